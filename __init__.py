"""Hyperspectral unmixing: a QGIS plugin over the NumPy core in `hsunmix.core`."""

from typing import Any


def classFactory(iface: Any) -> Any:  # noqa: N802 (the name that QGIS calls)
    # Imported here so that the package loads without QGIS.
    from .hsunmix_plugin.plugin import Plugin

    return Plugin(iface)
