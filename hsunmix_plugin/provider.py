"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.registry import COMPARISON, ROBUST_NMF
from ..core.version import VERSION
from ..formats.raster_writer import RASTER_EXTENSIONS
from ..formats.tables import TABLE_EXTENSIONS
from .algorithm import Algorithm, Group, icon
from .algorithms.abundances import Abundances
from .algorithms.blind import NamedMethod, Unmix
from .algorithms.count_endmembers import CountEndmembers
from .algorithms.evaluate import Evaluate
from .algorithms.extract_endmembers import ExtractEndmembers
from .algorithms.import_scene import ImportScene
from .algorithms.resample_library import ResampleLibrary
from .algorithms.simulate import Simulate


def all_algorithms() -> list[Algorithm]:
    return [
        Unmix(),
        *(NamedMethod(method, Group.ROBUST_NMF) for method in ROBUST_NMF),
        *(NamedMethod(method, Group.COMPARISON) for method in COMPARISON),
        Abundances(),
        CountEndmembers(),
        ExtractEndmembers(),
        ResampleLibrary(),
        ImportScene(),
        Evaluate(),
        Simulate(),
    ]


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "hsunmix"

    def name(self) -> str:
        return "Hyperspectral unmixing"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return icon()

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(RASTER_EXTENSIONS)

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return list(TABLE_EXTENSIONS)

    def supportedOutputTableExtensions(self) -> list[str]:
        return list(TABLE_EXTENSIONS)

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def loadAlgorithms(self) -> None:
        for algorithm in all_algorithms():
            self.addAlgorithm(algorithm)
