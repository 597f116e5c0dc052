"""The map tool that picks a pixel."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProject,
)
from qgis.gui import QgsMapCanvas, QgsMapToolEmitPoint, QgsVertexMarker
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QColor


class Picker(QgsMapToolEmitPoint):
    """Marks a click, and gives its x and y in `crs`."""

    picked = pyqtSignal(float, float)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.crs = QgsCoordinateReferenceSystem()
        self._marker: QgsVertexMarker | None = None
        self.canvasClicked.connect(self._clicked)

    def clear(self) -> None:
        if self._marker is not None:
            self.canvas().scene().removeItem(self._marker)
            self._marker = None

    def deactivate(self) -> None:
        self.clear()
        super().deactivate()

    def _clicked(self, point: QgsPointXY, button: Any) -> None:
        self.clear()
        self._marker = QgsVertexMarker(self.canvas())
        self._marker.setIconType(QgsVertexMarker.IconType.ICON_CIRCLE)
        self._marker.setColor(QColor("black"))
        self._marker.setFillColor(QColor("white"))
        self._marker.setPenWidth(2)
        self._marker.setCenter(point)
        shown = self.canvas().mapSettings().destinationCrs()
        try:
            point = QgsCoordinateTransform(shown, self.crs, QgsProject.instance()).transform(point)
        except QgsCsException:
            point = QgsPointXY(float("nan"), float("nan"))
        self.picked.emit(point.x(), point.y())
