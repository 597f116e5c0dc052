"""Every named method. A new one costs a file in methods/ and a line here."""

from __future__ import annotations

from .method import Method
from .methods import mlenmf

ROBUST_NMF: tuple[Method, ...] = (mlenmf.METHOD,)
COMPARISON: tuple[Method, ...] = ()
METHODS: dict[str, Method] = {method.id: method for method in ROBUST_NMF + COMPARISON}
