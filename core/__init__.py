"""Arrays in, arrays out. The names exported here are the public API; the rest is internal."""

from .api import Unmixing, abundances, count_endmembers, unmix
from .errors import UnmixingError

__all__ = ["Unmixing", "UnmixingError", "abundances", "count_endmembers", "unmix"]
