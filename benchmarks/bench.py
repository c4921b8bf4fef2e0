"""What a benchmark case measures with."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


class Unavailable(Exception):
    """A case cannot run on this machine."""


@dataclass
class Measurement:
    """One row of the table. Times are seconds, memory is MB."""

    label: str
    cpu: float = 0.0
    wall: float = 0.0
    peak: float = 0.0
    growth: float = 0.0
    """The peak less what the process held before."""
    quality: str = ""
    baseline: str = ""
    baseline_cpu: float = 0.0

    @contextlib.contextmanager
    def against(self, name: str, times: float = 1.0) -> Iterator[None]:
        """Time the baseline; a block that is one of many equal steps counts `times` times."""
        start = time.process_time()
        yield
        self.set_baseline(name, times * (time.process_time() - start))

    def set_baseline(self, name: str, cpu: float) -> None:
        self.baseline, self.baseline_cpu = name, cpu


@dataclass
class Bench:
    """Handed to a case, which runs in a process of its own."""

    scratch: Path
    rows: list[Measurement] = field(default_factory=list)

    @contextlib.contextmanager
    def timed(self, label: str) -> Iterator[Measurement]:
        """Measure a block; fill in the row's `quality` and baseline afterwards."""
        row = Measurement(label)
        Path("/proc/self/clear_refs").write_text("5")  # restarts the peak of resident memory
        before, cpu, wall = _memory("VmRSS"), time.process_time(), time.perf_counter()
        yield row
        row.cpu, row.wall = time.process_time() - cpu, time.perf_counter() - wall
        row.peak = _memory("VmHWM")
        row.growth = row.peak - before
        self.rows.append(row)

    def shared(self, relative: str) -> str:
        path = ROOT.parent / "shared" / relative
        if not path.exists():
            raise Unavailable(f"../shared/{relative} is missing")
        return str(path)

    def start_qgis(self) -> None:
        """After this, `support.layers.run` runs algorithms."""
        from support.application import start_qgis

        start_qgis(self.scratch / "profile")

    def peer(self, package: str, script: str, *arguments: object) -> dict[str, float] | None:
        """Run `peers/<script>`, whose last line is a JSON object; None without the R package."""
        rscript = shutil.which("Rscript")
        probe = f"quit(status = !nzchar(system.file(package = '{package}')))"
        if rscript is None or subprocess.run([rscript, "-e", probe], check=False).returncode:
            return None
        command = [rscript, str(ROOT / "benchmarks" / "peers" / script), *map(str, arguments)]
        # Idle BLAS threads spin, which would count against the peer.
        alone = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(
            command, env=alone, capture_output=True, text=True, cwd=self.scratch, check=False
        )
        if done.returncode:
            raise RuntimeError(f"{script} failed:\n{done.stderr}")
        return dict(json.loads(done.stdout.strip().splitlines()[-1]))


@dataclass(frozen=True)
class Case:
    target: str
    function: Callable[[Bench], None]


CASES: dict[str, Case] = {}


def case(target: str) -> Callable[[Callable[[Bench], None]], None]:
    """Register a case under its function's name, with its target in words."""

    def register(function: Callable[[Bench], None]) -> None:
        CASES[function.__name__] = Case(target, function)

    return register


def _memory(key: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key)) * 1024 / 1e6
