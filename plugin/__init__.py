"""The life cycle of the plugin inside QGIS."""
