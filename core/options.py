"""Options declared once, as fields of a frozen dataclass.

    @dataclass(frozen=True)
    class Options:
        sparsity: float | None = option(None, "Sparsity weight λ", "Thins ...", minimum=0)

The Processing parameter (`SPARSITY`), its help and the reference docs come from the field. The
default's type is the option's type; None is a number that is estimated from the data.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar

from .errors import UnmixingError

T = TypeVar("T")


@dataclass(frozen=True)
class Option:
    default: bool | int | float | str | None
    label: str
    help: str
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()

    def check(self, name: str, value: Any) -> None:
        if value is None and self.default is None:
            return
        if self.choices:
            if value not in self.choices:
                raise UnmixingError(
                    f"{name.upper()} is {value!r}; choose one of {', '.join(self.choices)}."
                )
        elif isinstance(self.default, bool):
            if value not in (True, False):
                raise UnmixingError(f"{name.upper()} is {value!r}; give true or false.")
        elif not isinstance(self.default, str):
            self._check_number(name, value)

    def _check_number(self, name: str, value: Any) -> None:
        whole = isinstance(self.default, int)
        number: Any = value if isinstance(value, Integral if whole else Real) else math.nan
        if not (math.isfinite(number) and self.minimum <= number <= self.maximum):
            kind = "a whole number" if whole else "a number"
            raise UnmixingError(
                f"{name.upper()} is {value!r}; give {kind} {self.range}".strip() + "."
            )

    @property
    def range(self) -> str:
        if math.isfinite(self.maximum):
            return f"from {self.minimum:.10g} to {self.maximum:.10g}"
        return f"of at least {self.minimum:g}" if math.isfinite(self.minimum) else ""


def option(default: Any, label: str, help: str, **limits: Any) -> Any:
    """A dataclass field. `limits` are `minimum`, `maximum` or `choices`."""
    return field(default=default, metadata={"option": Option(default, label, help, **limits)})


def declared_options(declaration: Any) -> dict[str, Option]:
    return {f.name: f.metadata["option"] for f in fields(declaration) if "option" in f.metadata}


def build_options(declaration: type[T], values: Mapping[str, Any]) -> T:
    """An instance of `declaration` from checked values; the rest keep their defaults."""
    declared = declared_options(declaration)
    for name, value in values.items():
        if name not in declared:
            known = ", ".join(declared) or "none"
            raise UnmixingError(f"There is no option {name!r}; the options are: {known}.")
        declared[name].check(name, value)
    return declaration(**values)


@dataclass(frozen=True)
class NoOptions:
    pass
