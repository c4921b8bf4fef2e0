"""Running a script inside the real QGIS desktop, on a virtual screen, with the ZIP installed."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

_SETTINGS = r"""
[PythonPlugins]
thalweg=true
processing=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[qgis]
checkVersion=false
askToSaveProjectChanges=false
projOpenAtLaunch=3
[app]
plugin_installer\checkOnStart=false
[UI]
UITheme={theme}
"""
_STARTER = """
import sys
sys.path.insert(0, {tests!r})
from support.desktop import perform
perform({script!r}, {folder!r})
"""


def has_desktop():
    return all(map(shutil.which, ("xvfb-run", "qgis")))


def run_desktop(script, folder, size=(1366, 768), theme="default", patience=300):
    """Call `main(iface, folder)` of the file `script`. Raises if it, or QGIS, fails."""
    folder = Path(folder)
    profile = folder / "profiles" / "default"
    archive = runpy.run_path(str(ROOT / "scripts/build_zip.py"))["build"](folder)
    shutil.unpack_archive(archive, profile / "python/plugins")
    (profile / "QGIS").mkdir()
    for name in ("QGIS3.ini", "QGIS4.ini"):
        (profile / "QGIS" / name).write_text(_SETTINGS.format(theme=theme))
    starter = folder / "start.py"
    paths = {"tests": ROOT / "tests", "script": script, "folder": folder}
    starter.write_text(_STARTER.format(**{key: str(path) for key, path in paths.items()}))
    own = ("QT_QPA_PLATFORM", "QGIS_CUSTOM_CONFIG_PATH", "PYTHONPATH")
    command = [
        *("xvfb-run", "-a", "-s", f"-screen 0 {size[0]}x{size[1]}x24 -dpi 96"),
        *("timeout", "-k", "5", str(patience)),
        *("qgis", "--noversioncheck", "--nologo", "--profiles-path", folder, "--code", starter),
    ]
    environment = {key: value for key, value in os.environ.items() if key not in own}
    # QGIS takes its Python library from the first python3 on the PATH, which must be the system's.
    environment["PATH"] = os.path.dirname(shutil.which("qgis")) + os.pathsep + os.environ["PATH"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    verdict = folder / "verdict.txt"
    faults = verdict.read_text() if verdict.exists() else "The script did not finish."
    if faults or done.returncode:
        raise RuntimeError(f"{faults}\nQGIS exited with {done.returncode}:\n{done.stderr[-3000:]}")
    return done.stdout


def perform(script, folder):
    """The part that runs inside QGIS."""
    import traceback

    from qgis.core import QgsProject
    from qgis.PyQt.QtCore import QTimer
    from qgis.PyQt.QtWidgets import QApplication
    from qgis.utils import iface

    faults = []

    def note(*error):
        faults.extend(traceback.format_exception(*error))
        Path(folder, "verdict.txt").write_text("".join(faults))

    sys.excepthook = note

    def dismiss():
        """Nobody is there to answer a question, so one is a failure and not a hang."""
        dialog = QApplication.activeModalWidget()
        if dialog is not None:
            faults.append(f"QGIS asked '{dialog.windowTitle()}'\n")
            Path(folder, "verdict.txt").write_text("".join(faults))
            dialog.close()

    watchdog = QTimer(iface.mainWindow())
    watchdog.timeout.connect(dismiss)
    watchdog.start(3000)

    def act():
        try:
            window = iface.mainWindow()
            window.setGeometry(window.screen().geometry())
            runpy.run_path(script)["main"](iface, Path(folder))
        except BaseException:
            note(*sys.exc_info())
        sys.stdout.flush()
        Path(folder, "verdict.txt").write_text("".join(faults))
        QgsProject.instance().clear()
        iface.actionExit().trigger()

    QTimer.singleShot(0, act)
