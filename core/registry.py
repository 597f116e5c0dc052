"""Every named method. A new one costs a file in methods/ and a line here."""

from __future__ import annotations

from .method import Method
from .methods import canmftv, cenmf, mlenmf, sscnmf, ssnmf

ROBUST_NMF: tuple[Method, ...] = (
    canmftv.METHOD,
    cenmf.METHOD,
    ssnmf.METHOD,
    mlenmf.METHOD,
    sscnmf.METHOD,
)
COMPARISON: tuple[Method, ...] = ()
METHODS: dict[str, Method] = {method.id: method for method in ROBUST_NMF + COMPARISON}
