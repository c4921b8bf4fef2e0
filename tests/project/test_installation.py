"""The ZIP, the wheel and a git URL, each used outside the checkout."""

import configparser
import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from support.data import ROOT
from support.manual import python_examples
from support.source import source_files

tomllib = pytest.importorskip("tomllib" if sys.version_info >= (3, 11) else "tomli")

CLEAN = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "QGIS_CUSTOM_CONFIG_PATH")}


def call(*command, cwd, **environment):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=CLEAN | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zip")
    call(sys.executable, ROOT / "scripts/build_zip.py", folder, cwd=folder)
    with zipfile.ZipFile(next(folder.glob("*.zip"))) as opened:
        yield opened


def test_the_zip_meets_the_rules_of_the_plugin_repository(archive):
    names = archive.namelist()
    assert os.path.getsize(archive.filename) < 25e6
    assert {name.split("/")[0] for name in names} == {"thalweg"}
    assert {"thalweg/LICENSE", "thalweg/__init__.py"} <= set(names)
    assert {f"thalweg/{file.relative_to(ROOT)}" for file in source_files()} <= set(names)
    suffixes = {os.path.splitext(name)[1] for name in names}
    assert suffixes <= {"", ".py", ".txt", ".md", ".svg", ".png", ".model3"}
    assert not [name for name in names if "/." in name or "/tests/" in name]
    metadata = configparser.ConfigParser()
    metadata.read_string(archive.read("thalweg/metadata.txt").decode())
    general = metadata["general"]
    assert all(general[key] for key in ("name", "description", "author", "qgisMinimumVersion"))
    assert all(library in general["about"] for library in ("scipy", "networkx"))
    assert f"thalweg/{general['icon']}" in names
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert general["version"] == project["version"]


def test_the_zip_passes_bandit(archive, tmp_path):
    pytest.importorskip("bandit")
    archive.extractall(tmp_path)
    command = ("bandit", "-q", "-r", "--ignore-nosec", "--exit-zero", "-f", "json", "thalweg")
    found = json.loads(call(sys.executable, "-m", *command, cwd=tmp_path))
    assert [(r["filename"], r["line_number"], r["test_id"]) for r in found["results"]] == []
    assert found["metrics"]["_totals"]["loc"] > 1000


def test_the_zip_runs_the_main_job_through_qgis_process(archive, tmp_path):
    archive.extractall(tmp_path / ".local/share/QGIS/QGIS3/profiles/default/python/plugins")
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    places = {"XDG_DATA_HOME": tmp_path / ".local/share", "HOME": tmp_path, "PATH": "/usr/bin:/bin"}
    environment = {key: str(value) for key, value in places.items()}

    def process(*words):
        return call(program, *words, cwd=tmp_path, QT_QPA_PLATFORM="offscreen", **environment)

    def run(name, words):
        output = process("--json", "run", f"thalweg:{name}", "--", *words.split())
        return json.loads(output[output.index("{") :])["results"]

    process("plugins", "enable", "thalweg")
    run("exampleriver", "STREAMS=raw.gpkg OBSERVATIONS=seen.gpkg")
    run("buildnetwork", "INPUT=raw.gpkg WEIGHT_FIELD=area_km2 OUTPUT=net.gpkg")
    run("generatesites", "NETWORK=net.gpkg COUNT=40 OUTPUT=grid.gpkg")
    known = "NETWORK=net.gpkg MODEL=model.json"
    fit = run("fitmodel", f"{known} SITES=seen.gpkg RESPONSE=temp_c COVARIATES=elevation")
    run("krige", f"{known} INPUT=grid.gpkg OUTPUT=predicted.csv")
    design = run(
        "optimisedesign",
        f"{known} CANDIDATES=grid.gpkg EXISTING=seen.gpkg SIZE=3 DRAWS=8 OUTPUT=plan.csv",
    )
    assert fit["RMSPE"] < 1.3  # the example's noise has this standard deviation
    assert design["UTILITY_VALUE"] > 0
    assert len((tmp_path / "predicted.csv").read_text().splitlines()) == 1 + 40
    assert (tmp_path / "plan.csv").read_text().count(",new,") == 3


@pytest.mark.parametrize("library", ["scipy", "networkx"])
def test_the_plugin_loads_without_a_library_and_says_how_to_get_it(archive, tmp_path, library):
    archive.extractall(tmp_path)
    script = f"""
import sys
sys.modules[{library!r}] = None
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.messageLog().messageReceived.connect(lambda text, *_: print(text))
import thalweg
plugin = thalweg.classFactory(None)
plugin.initProcessing()
plugin.unload()
"""
    said = call(sys.executable, "-c", script, cwd=tmp_path, QT_QPA_PLATFORM="offscreen")
    assert f"sudo apt install python3-{library}" in said


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {file.parent.relative_to(ROOT).parts for file in source_files()}
    assert set(listed) == {".".join(("thalweg", *parts)) for parts in {(), *folders}}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_readme_example_runs_from_an_installed_package(tmp_path, source):
    pytest.importorskip("pip")
    pip, offline = (sys.executable, "-m", "pip", "-q"), ("--no-deps", "--no-build-isolation")
    if source == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("this copy is not a git checkout")
        package = f"git+{ROOT.as_uri()}"
    else:
        # From a copy, as setuptools leaves its build folder in the source.
        shutil.copytree(ROOT, tmp_path / "checkout", ignore=shutil.ignore_patterns(".*", "build"))
        call(*pip, "wheel", *offline, tmp_path / "checkout", cwd=tmp_path)
        package = next(tmp_path.glob("*.whl"))
    call(*pip, "install", *offline, "--target", tmp_path / "site", package, cwd=tmp_path)
    barred = "import sys; sys.modules.update(qgis=None, PyQt5=None, osgeo=None, matplotlib=None)\n"
    (example,) = python_examples(ROOT / "README.md")
    script = f"{barred}{example}\nprint(design.size, sys.modules['thalweg'].__file__)"
    said = call(sys.executable, "-c", script, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    assert said.splitlines()[-1] == f"10 {tmp_path}/site/thalweg/__init__.py"


def test_the_demo_writes_a_styled_project_and_a_map(tmp_path):
    call(ROOT / "scripts/demo", tmp_path, cwd=tmp_path, DISPLAY="", WAYLAND_DISPLAY="")
    with zipfile.ZipFile(tmp_path / "demo.qgz") as project:
        text = project.read("demo.qgs").decode()
    assert all(f'attr="{field}"' in text for field in ("pred", "role"))
    assert (tmp_path / "map.png").stat().st_size > 100_000  # a blank one takes 10 kB
