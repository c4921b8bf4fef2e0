"""Thalweg: where to sample a river network, and what the samples say about the rest of it."""


def classFactory(iface: object) -> object:
    """The entry point that QGIS calls. Until then nothing is imported, so `core` works alone."""
    from .plugin.plugin import ThalwegPlugin

    return ThalwegPlugin(iface)
