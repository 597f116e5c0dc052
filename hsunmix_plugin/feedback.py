"""A `Monitor` that speaks to Processing."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingFeedback
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ..core.monitor import Monitor


def monitor_for(feedback: QgsProcessingFeedback) -> Monitor:
    headless = QgsApplication.platform() == "qgis_process"

    def is_cancelled() -> bool:
        # qgis_process runs the algorithm on its main thread, where Ctrl-C waits as an event.
        if headless and QThread.currentThread() == QCoreApplication.instance().thread():
            QCoreApplication.processEvents()
        return bool(feedback.isCanceled())

    def on_progress(done: float) -> None:
        feedback.setProgress(max(100 * done, feedback.progress()))

    return Monitor(on_progress, is_cancelled, feedback.pushInfo, feedback.pushWarning)
