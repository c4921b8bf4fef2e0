"""A real dock beside a real canvas, and a small river on which every step takes a moment."""

import sys

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorFileWriter, QgsVectorLayer

from support.layers import make_lines, make_points
from support.user import Window, pick, type_into
from thalweg.core.network import generate_sites, simulate_network

ORIGIN = np.array([600_000.0, 4_900_000.0])


@pytest.fixture(autouse=True)
def _no_faults_in_slots(qgis_app, monkeypatch):
    """Qt swallows an exception in a slot, where QGIS would show the user a traceback."""
    faults = []
    monkeypatch.setattr(sys, "excepthook", lambda *error: faults.append(error[1]))
    yield
    if faults:
        raise faults[0]


@pytest.fixture
def user(project):
    window = Window()
    yield window.user
    window.discard()


@pytest.fixture(scope="session")
def river(qgis_app, tmp_path_factory):
    """The files of 15 lines, one drawn upstream, and of 22 observations, two of them misplaced."""
    network, rng = simulate_network(15, seed=3), np.random.default_rng(1)
    lines = [network.lines[reach] + ORIGIN for reach in range(len(network))]
    inner = np.flatnonzero((network.parent >= 0) & (network.tree.inflows > 0))[0]
    lines[inner] = lines[inner][::-1]
    height = 100 + network.up_dist / 20
    streams = make_lines(lines, height=height, TotDASqKM=network.tree.accumulate(network.length))
    sites = generate_sites(network, "systematic", count=22)
    xy = sites.xy + ORIGIN + rng.normal(0, 2, sites.xy.shape)
    xy[0] = ORIGIN + network.lines.first[np.argmax(network.lines.first[:, 1])] + (0, 150)
    xy[1] = ORIGIN + network.lines.xy.max(axis=0) + 900
    warmth = 20 - height[sites.reach] / 60 + np.sin(sites.up_dist / 900) + rng.normal(0, 0.2, 22)
    warmth[0] = warmth.min() - 0.5  # as befits the source that it was moved to
    points = make_points(xy, site_id=np.arange(22) + 0.0, temp=warmth, shade=rng.random(22).round())
    folder = tmp_path_factory.mktemp("river")
    for name, layer in (("streams", streams), ("samples", points)):
        options = QgsVectorFileWriter.SaveVectorOptions()
        QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, str(folder / f"{name}.gpkg"), layer.transformContext(), options
        )
    return folder


def add_river(user, river, names=("streams", "samples")):
    project = QgsProject.instance()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:32611"))
    for name in names:
        project.addMapLayer(QgsVectorLayer(str(river / f"{name}.gpkg"), name))
    user.wait()


@pytest.fixture
def raw(user, river):
    """A user with the river's layers in the project."""
    add_river(user, river)
    return user


@pytest.fixture(scope="session")
def planned_project(river):
    """A saved project in which the first four steps are done, with a plan of five new sites."""
    window = Window()
    user, dock = window.user, window.dock
    add_river(user, river)
    user.go()
    user.next()
    type_into(dock.sites.spacing, 400)
    user.go()
    user.next()
    dock.model.covariates.restore(["height"])
    pick(dock.model.covariance, "Choose it myself")
    pick(dock.model.kernels["TAILDOWN"], "None")
    user.go()
    user.next()
    type_into(dock.design.count, 5)
    dock.design.draws.setValue(24)
    dock.design.seed.setValue(7)
    user.go()
    path = str(river / "planned.qgz")
    assert QgsProject.instance().write(path)
    window.discard()
    QgsProject.instance().clear()
    return path


@pytest.fixture
def planned(planned_project, user):
    """A user who has opened that project."""
    assert QgsProject.instance().read(planned_project)
    user.dock.session.finder.show_all(user.dock.workspace.layer("network"))
    user.wait()
    return user
