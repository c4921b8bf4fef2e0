"""The five steps on the example river, saved as a QGIS project and a picture. See `demo`."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from qgis import processing
from qgis.core import (
    QgsApplication,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsReferencedRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize

from thalweg.plugin.provider import ThalwegProvider

# From the top of the legend down, and whether each starts visible.
LEGEND = {
    "design": ("Design: 60 existing and 15 new sites", True),
    "predictions": ("Predictions at the candidates", False),
    "painted": ("Predicted temperature (\N{DEGREE SIGN}C)", True),
    "problems": ("Repairs", False),
    "fit": ("Fit at the observed sites", False),
    "temperatures": ("Observed temperature (\N{DEGREE SIGN}C)", False),
    "network": ("Network", True),
    "streams": ("Raw stream lines", False),
    "catchment": ("Catchment", True),
}


def run_steps(folder: Path) -> None:
    def step(title: str, name: str, **parameters: Any) -> None:
        start = time.perf_counter()
        processing.runAndLoadResults(f"thalweg:{name}", parameters)
        print(f"{title} ({time.perf_counter() - start:.1f} s)", flush=True)

    def file(name: str) -> str:
        return str(folder / (name if "." in name else f"{name}.gpkg"))

    network, model = {"NETWORK": file("network")}, file("model.json")
    step(
        "Carved the example river",
        "exampleriver",
        STREAMS=file("streams"),
        OBSERVATIONS=file("temperatures"),
        CATCHMENT=file("catchment"),
    )
    step(
        "1. Built and repaired the network",
        "buildnetwork",
        INPUT=file("streams"),
        WEIGHT_FIELD="area_km2",
        OUTPUT=file("network"),
        PROBLEMS=file("problems"),
    )
    step(
        "2. Snapped the observations",
        "snapsites",
        **network,
        INPUT=file("temperatures"),
        OUTPUT=file("sites"),
    )
    step(
        "   and generated candidates",
        "generatesites",
        **network,
        SPACING=600,
        OUTPUT=file("candidates"),
    )
    step(
        "3. Fitted the model",
        "fitmodel",
        **network,
        SITES=file("sites"),
        RESPONSE="temp_c",
        COVARIATES=["elevation"],
        MODEL=model,
        OUTPUT=file("fit"),
        REPORT=file("fit.html"),
    )
    step(
        "4. Predicted at the candidates",
        "krige",
        **network,
        MODEL=model,
        INPUT=file("candidates"),
        OUTPUT=file("predictions"),
    )
    step("   and along the streams", "krigestreams", **network, MODEL=model, OUTPUT=file("painted"))
    step(
        "5. Chose 15 new sites",
        "optimisedesign",
        **network,
        MODEL=model,
        CANDIDATES=file("candidates"),
        EXISTING=file("sites"),
        SIZE=15,
        UTILITY="K",
        SEED=1,
        OUTPUT=file("design"),
        REPORT=file("design.html"),
    )


def arrange(project: QgsProject) -> list[QgsVectorLayer]:
    """Name and order the layers of `LEGEND`, drop the others, and return the visible ones."""
    layers = {
        Path(layer.source().split("|")[0]).stem: layer for layer in project.mapLayers().values()
    }
    root = project.layerTreeRoot()
    root.removeAllChildren()
    for key, (title, visible) in LEGEND.items():
        layers[key].setName(title)
        node = root.addLayer(layers[key])
        node.setItemVisibilityChecked(visible)
        node.setExpanded(visible)
    project.removeMapLayers([layer.id() for key, layer in layers.items() if key not in LEGEND])
    crs, extent = layers["network"].crs(), layers["catchment"].extent().buffered(600)
    project.setCrs(crs)
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(extent, crs))
    return list(root.checkedLayers())


def draw(project: QgsProject, layers: list[QgsVectorLayer], target: Path) -> None:
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(1200, 1300))
    settings.setOutputDpi(130)
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if not job.renderedImage().save(str(target)):
        sys.exit(f"Cannot write {target}.")


def main(folder: Path) -> None:
    sys.path.append(os.path.join(QgsApplication.pkgDataPath(), "python", "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    provider = ThalwegProvider()
    QgsApplication.processingRegistry().addProvider(provider)
    folder.mkdir(parents=True, exist_ok=True)
    run_steps(folder)
    project = QgsProject.instance()
    draw(project, arrange(project), folder / "map.png")
    if not project.write(str(folder / "demo.qgz")):
        sys.exit(project.error())
    project.clear()
    print(f"Wrote demo.qgz, map.png and the reports fit.html and design.html to {folder}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as profile:
        application = QgsApplication([], True, profile)
        application.initQgis()
        main(Path(sys.argv[1]))
