"""What QGIS loads and unloads."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

from qgis.core import QgsApplication

if find_spec("scipy") is None:
    raise ImportError(
        "hsunmix needs SciPy; install python3-scipy with your package manager, or with OSGeo4W "
        "Setup on Windows, and restart QGIS."
    )

from .provider import Provider


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._menu: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        # Imported here, as qgis_process has no use for widgets.
        from .menu import Menu

        self.initProcessing()
        self._menu = Menu(self._iface)

    def unload(self) -> None:
        if self._menu is not None:
            self._menu.remove()
            self._menu = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("hsunmix")
            self._provider = None
