"""Processing ignores the .qml beside a result, so each loaded layer is told to read it."""

from __future__ import annotations

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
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
    if context.willLoadLayerOnCompletion(path):
        loader = _StyleLoader()
        _waiting[:] = [*(other for other in _waiting if not other.used), loader]
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(loader)
