"""Starting QGIS without a desktop."""

import os
import sys

_ALIVE = []


def start_qgis(profile):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(profile)
    from qgis.core import QgsApplication

    app = QgsApplication([], True, str(profile))
    app.initQgis()
    sys.path.append(os.path.join(app.pkgDataPath(), "python", "plugins"))
    from processing.core.Processing import Processing

    from thalweg.plugin.provider import ThalwegProvider

    Processing.initialize()
    provider = ThalwegProvider()
    app.processingRegistry().addProvider(provider)
    # QGIS is never shut down: a layer that outlives exitQgis() crashes the interpreter.
    _ALIVE.extend([app, provider])
    return app
