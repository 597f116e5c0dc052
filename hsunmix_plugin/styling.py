"""How results arrive in the project."""

from __future__ import annotations

from qgis.core import (
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QTimer

# Without a Python reference a post-processor is collected, and silently never called.
_waiting: list[_StyleLoader] = []


class _StyleLoader(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, is_extra: bool) -> None:
        super().__init__()
        self.used, self._is_extra = False, is_extra

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()
        self.used = True
        if self._is_extra and isinstance(layer, QgsRasterLayer):
            # Results load in no fixed order, so the error could cover the fractions. Newer
            # versions of QGIS put the layer in the tree only after this call.
            layer_id = layer.id()
            QTimer.singleShot(0, lambda: _untick(layer_id))


def _untick(layer_id: str) -> None:
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    if node is not None:
        node.setItemVisibilityChecked(False)
        node.setExpanded(False)


def style_when_loaded(path: str, context: QgsProcessingContext) -> None:
    """Processing ignores the .qml beside a result, so the loaded layer is told to read it."""
    if context.willLoadLayerOnCompletion(path):
        details = context.layerToLoadOnCompletionDetails(path)
        loader = _StyleLoader(is_extra=details.outputName.startswith("OUTPUT_"))
        _waiting[:] = [*(other for other in _waiting if not other.used), loader]
        details.setPostProcessor(loader)


def add_on_top(layer: QgsMapLayer) -> QgsLayerTreeLayer:
    """QGIS would put it above the selected layer, where others may hide it."""
    QgsProject.instance().addMapLayer(layer, False)
    return QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
