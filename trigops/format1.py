"""The private names in pickles of format 1 whose modules are gone. `trigops/__init__.py` leads the old paths here.

They occur in a solution found under a typed substitution, which holds a program for its w and g. Old names in modules
that remain stand there, each with a comment.
"""

from __future__ import annotations

from collections.abc import Callable

from numpy.typing import ArrayLike
from scipy import special

from trigops.coefficients.arithmetic import FLOATS
from trigops.coefficients.callables import Inward, KnownFunction
from trigops.interpolation.nodes import Array

__all__ = ["Inward", "KnownFunction"]

_power, _reciprocal, _branch, _step, _sign, _known = (
    FLOATS.functions[name] for name in ("Pow", "reciprocal", "Branch", "Step", "Sign", "Known")
)


def _one_over(function: Callable[[ArrayLike], Array], value: ArrayLike) -> Array:
    return 1 / function(value)


def _special(name: str, *arguments: ArrayLike) -> Array:
    return getattr(special, name)(*arguments)


def _airy(index: int, value: ArrayLike) -> Array:
    return special.airy(value)[index]
