"""How quickly the dock answers, measured on its real widgets with mouse events."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from ..bench import Bench, case

SITES, TARGETS, MOVES = 100, 1000, 60


@case("a drag updates the efficiency within 100 ms; a search never blocks the window for 200 ms")
def dock(bench: Bench) -> None:
    bench.start_qgis()
    from support.user import Window, type_into

    window = Window()
    user, panel = window.user, window.dock
    panel.load_example()
    user.wait()
    user.go()
    user.next()
    type_into(panel.sites.spacing, _spacing(panel))
    user.go()
    user.next()
    panel.model.covariance.restore("own")
    user.go()
    user.next()
    type_into(panel.design.count, SITES)
    panel.design.seed.setValue(1)
    _search(bench, user, panel.workspace.layer("candidates").featureCount())
    user.next()
    _drag(bench, user)
    window.discard()


def _spacing(panel: Any) -> int:
    return int(
        sum(reach["Length"] for reach in panel.workspace.layer("network").getFeatures()) / TARGETS
    )


def _search(bench: Bench, user: Any, targets: int) -> None:
    """From the click until the plan, its map and its plot are shown."""
    from qgis.PyQt.QtCore import QTimer

    from support.user import pause

    beats, heart = [], QTimer()
    heart.timeout.connect(lambda: beats.append((time.perf_counter(), time.thread_time())))
    heart.start(5)
    with bench.timed(f"Dock: search for {SITES} sites, {targets:,} targets") as row:
        pause(20)
        user.go()
    heart.stop()
    wall, cpu = 1000 * np.diff(beats, axis=0).max(axis=0)
    row.quality = f"window blocked for {wall:.0f} ms at most ({cpu:.0f} ms of its own CPU)"


def _drag(bench: Bench, user: Any) -> None:
    """From each mouse event until the new efficiency and colours are painted."""
    from qgis.PyQt.QtCore import QEventLoop

    editor, loop, waits = user.dock.what_if.editor, QEventLoop(), []
    ground = editor.board.ground
    start = ground.sites_at(editor.draft.sites).xy[0]
    path = ground.candidates.sites.xy[:: len(ground.spots) // MOVES][:MOVES] + 40
    editor.scored.connect(loop.quit)
    user.press(start)
    with bench.timed(f"Dock: {MOVES} steps of a drag in that design") as row:
        for xy in path:
            began = time.perf_counter(), time.process_time()
            user.move(xy)
            loop.exec()
            user.dock.window().repaint()
            waits.append(np.subtract((time.perf_counter(), time.process_time()), began))
    quick = editor.score.efficiency
    with row.against("all draws at each step", times=MOVES):
        user.release(path[-1])
        user.wait()
    wall, cpu = 1000 * np.array(waits).T
    row.quality = (
        f"median {np.median(wall):.0f} ms, slowest {wall.max():.0f} ms (CPU {cpu.max():.0f} ms); "
        f"efficiency {quick:.2%} while dragging and {editor.score.efficiency:.2%} after the drop"
    )
