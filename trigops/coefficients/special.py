"""SciPy's special functions, mended where they fail at a high degree or leave the range of floats in silence."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

import numpy as np

from trigops.common import limits
from trigops.common.hints import Array
from trigops.errors import ProblemError

_NEAR_UNDERFLOW = 1e-280  # SciPy's Bessel functions return 0 from about 1e-290 down
_FAR_ARGUMENT = 1e8  # no float this large is an exact zero of Y
_TINY = np.finfo(float).tiny


def scipy_special() -> ModuleType:
    """Imported when first used, to keep start-up short."""
    return import_module("scipy.special")


def out_of_range(values: Array) -> Array:
    size = np.abs(values)
    return np.asarray((size < _NEAR_UNDERFLOW) | (size > 1 / _NEAR_UNDERFLOW))


def signalled(values: Array) -> Array:
    """The values. NumPy's underflow is signalled if some are out of range, as its own functions would."""
    if out_of_range(values).any():
        np.multiply(_TINY, _TINY)
    return values


def real_order(order: Array) -> Array:
    if np.iscomplexobj(order) and np.any(order.imag):
        raise ProblemError("the order of a special function must be real. Pass this function as a callable in params.")
    return np.real(order)


def bessel(kind: str, order: Array, x: Array) -> Array:
    """J, Y, I or K, for the `kind` "j", "y", "i" or "k"."""
    order = real_order(order)
    values = getattr(scipy_special(), f"{kind}v")(order, x)
    if kind == "y":  # at a high order and an argument near 1e9, SciPy gives up and returns 0
        values = np.where((values == 0) & (np.abs(x) > _FAR_ARGUMENT), np.nan, values)[()]
    return signalled(values)


def airy(index: int, x: Array) -> Array:
    """Ai, Ai′, Bi or Bi′."""
    values = scipy_special().airy(x)[index]
    if not np.iscomplexobj(x):  # SciPy gives NaN where these overflow or underflow
        values = np.where(np.isnan(values) & (x > 0), np.inf if index >= 2 else 0.0, values)[()]
    return signalled(values)


def gegenbauer(degree: Array, weight: Array | float, x: Array) -> Array:
    """Cₙᵃ(x) for a = 1/2, 3/2, ...: Legendre's function Pₙ, and up to a factor its derivatives.

    SciPy is accurate at a high degree only if that is an integer. Any other is reached from its fractional part by
    n·Cₙ = 2(n + a − 1)·x·Cₙ₋₁ − (n + 2a − 2)·Cₙ₋₂.
    """
    degree, special = real_order(degree), scipy_special()
    if np.ndim(degree):
        return np.asarray(np.vectorize(gegenbauer)(degree, weight, x))
    n = max(degree, -degree - 2 * weight)  # C is the same for both
    if n > limits.POWER:
        raise ProblemError(f"the degree of legendre is past the limit of {limits.POWER:,}. Use its asymptotic form.")
    if n % 1 == 0:
        return special.eval_legendre(int(n), x) if weight == 0.5 else special.eval_gegenbauer(int(n), weight, x)
    if not n > 2:
        return special.eval_gegenbauer(n, weight, x)
    before, last = (special.eval_gegenbauer(n % 1 + step, weight, x) for step in (0, 1))
    for k in n % 1 + np.arange(2, int(n) + 1):
        before, last = last, (2 * (k + weight - 1) * x * last - (k + 2 * weight - 2) * before) / k
    return last


def legendre(degree: Array, x: Array) -> Array:
    return gegenbauer(degree, 0.5, x)
