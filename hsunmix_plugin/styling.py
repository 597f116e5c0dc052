"""How results arrive in the project."""

from __future__ import annotations

from qgis.core import (
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)

# Without a Python reference a post-processor is collected, and silently never called.
_waiting: list[_StyleLoader] = []


class _StyleLoader(QgsProcessingLayerPostProcessorInterface):
    used = False

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()
        self.used = True


def style_when_loaded(path: str, context: QgsProcessingContext) -> None:
    """Processing ignores the .qml beside a result, so the loaded layer is told to read it."""
    if context.willLoadLayerOnCompletion(path):
        loader = _StyleLoader()
        _waiting[:] = [*(other for other in _waiting if not other.used), loader]
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(loader)


def add_on_top(layer: QgsMapLayer) -> QgsLayerTreeLayer:
    """QGIS would put it above the selected layer, where others may hide it."""
    QgsProject.instance().addMapLayer(layer, False)
    return QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
