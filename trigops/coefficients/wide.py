"""Numbers past the range of floats, for the steps between an ordinary argument and an ordinary result.

In log(cosh(745)) or besseli(0, x)*exp(-x), only a value in the middle overflows. Here it is held as m·eᵏ.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from trigops.coefficients.special import bessel, out_of_range, real_order, scipy_special
from trigops.common.hints import Array
from trigops.common.limits import LOGARITHM

_UNIT = 256.0  # k is a multiple of this, so sums of k are exact, and an ordinary number has k = 0
_LARGE_ORDER = 18  # a Bessel function of lower order is out of range only where its first term is exact to rounding
_DEBYE_TERMS = 12  # the next is below rounding from that order up


class Wide(NamedTuple):
    """The numbers mantissa·exp(exponent). Zero has the lowest exponent, and infinity the highest."""

    mantissa: Array
    exponent: Array


def widened(value: Array | Wide) -> Wide:
    return value if isinstance(value, Wide) else _scaled(value, 0.0)


def narrowed(value: Array | Wide) -> Array:
    """As floats, which may be 0 or infinite."""
    if not isinstance(value, Wide):
        return value
    root = np.exp(value.exponent / 2)
    return value.mantissa * root * root


def _scaled(mantissa: Array, exponent: Array | float) -> Wide:
    """Bring the mantissa near 1. Past the limit on logarithms a number is 0 or infinite, as floats are."""
    level = _UNIT * np.rint(np.log(np.abs(mantissa)) / _UNIT)
    shift = _within(level, 2 * _UNIT)
    mantissa = mantissa * np.exp(-shift)
    exponent = _within(exponent + np.where(np.isinf(level), level, shift), 2 * LOGARITHM)
    return Wide(mantissa * np.exp(exponent * (np.abs(exponent) > LOGARITHM)), exponent)


def _within(value: Array, bound: float) -> Array:
    return np.minimum(np.maximum(value, -bound), bound)


def _times_exp(factor: Array | float, power: Array) -> Wide:
    growth = _within(power.real, 2 * LOGARITHM)
    exponent = _UNIT * np.rint(growth / _UNIT)
    turn = np.exp(1j * power.imag) if np.iscomplexobj(power) else 1
    return _scaled(factor * turn * np.exp(growth - exponent), exponent)


def _where(chosen: Array, first: Wide, second: Wide) -> Wide:
    return Wide(*(np.where(chosen, one, other)[()] for one, other in zip(first, second)))


def _add(first: Wide, second: Wide) -> Wide:
    top = np.maximum(first.exponent, second.exponent)
    return _scaled(first.mantissa * np.exp(first.exponent - top) + second.mantissa * np.exp(second.exponent - top), top)


def _multiply(first: Wide, second: Wide) -> Wide:
    return _scaled(first.mantissa * second.mantissa, first.exponent + second.exponent)


def _reciprocal(value: Wide) -> Wide:
    return Wide(np.where(np.isinf(value.mantissa), 0, 1 / value.mantissa)[()], -value.exponent)


def _log(value: Wide) -> Array:
    return np.log(value.mantissa) + value.exponent


def _power(plain: Callable[..., Array], base: Wide, exponent: Wide) -> Wide:
    """bᵖ = (b/|b|)ᵖ·exp(p·log|b|), where floats do not hold it."""
    power, size = narrowed(exponent), np.abs(base.mantissa)
    direct = plain(narrowed(base), power)
    overflows = out_of_range(direct) | np.isnan(direct)  # a complex power does so to NaN
    lost = (overflows | out_of_range(narrowed(base))) & (size > 0) & (size < np.inf)
    far = _times_exp(plain(base.mantissa / size, power), power * (np.log(size) + base.exponent))
    if np.iscomplexobj(direct):  # a complex infinity has no phase, and NumPy makes NaN of its powers
        direct = np.where(np.isinf(size), np.inf ** np.real(power), direct)
    return _where(lost, far, widened(direct))


def _hyperbolic(sign: int, value: Wide) -> Wide:
    """(eˣ + sign·e⁻ˣ)/2."""
    x = narrowed(value)
    near = widened(np.cosh(x)) if sign > 0 else _through_zero(np.sinh, value)
    side = np.sign(x.real)
    return _where(np.abs(x.real) > _UNIT, _times_exp((side if sign < 0 else 1) / 2, side * x), near)


def _through_zero(plain: Callable[[Array], Array], value: Wide) -> Wide:
    """A function that is x to first order."""
    return _where(value.exponent < 0, value, widened(plain(narrowed(value))))


def _area(plain: Callable[[Array], Array], value: Wide) -> Wide:
    """asinh or acosh, which far out are ±log|2x|."""
    side = np.sign(plain(2 * np.sign(value.mantissa)))  # NaN where acosh is undefined
    far = side * (np.log(2 * np.abs(value.mantissa)) + value.exponent)
    near = _through_zero(plain, value) if plain is np.asinh else widened(plain(narrowed(value)))
    return near if np.iscomplexobj(far) else _where(value.exponent > 0, widened(far), near)


def _gamma(value: Wide) -> Wide:
    x, special = narrowed(value), scipy_special()
    direct = special.gamma(x)
    sign, logarithm = (1.0, special.loggamma(x)) if np.iscomplexobj(x) else (special.gammasgn(x), special.gammaln(x))
    return _where(out_of_range(direct), _times_exp(sign, logarithm), widened(direct))


def _erfc(value: Wide) -> Wide:
    x, special = narrowed(value), scipy_special()
    return _where(x.real > 1, _times_exp(special.erfcx(x), -x * x), widened(special.erfc(x)))


def _airy(index: int, value: Wide) -> Wide:
    x, special = narrowed(value), scipy_special()
    growth = 2 / 3 * x * np.sqrt(x)
    far = _times_exp(special.airye(x)[index], np.abs(growth.real) if index >= 2 else -growth)
    far = _where(growth.real > LOGARITHM, widened(np.array(np.inf if index >= 2 else 0.0)), far)
    return _where(np.abs(growth) > _UNIT, far, widened(special.airy(x)[index]))


def _bessel(kind: str, order: Wide, argument: Wide) -> Wide:
    """A large argument is taken out by SciPy's scaled functions, and a large order by `_bessel_of_large_order`."""
    nu, x, special = real_order(narrowed(order)), narrowed(argument), scipy_special()
    direct = bessel(kind, nu, x)
    scaled = getattr(special, f"{kind}ve")(nu, x)
    growth = {"i": np.abs(x.real), "k": -x}.get(kind, np.abs(x.imag))
    result = _where(out_of_range(direct) & np.isfinite(scaled), _times_exp(scaled, growth), widened(direct))
    lost = (out_of_range(scaled) | np.isnan(scaled)) & (x != 0) & (nu > 0) & ((kind in "ik") | (np.abs(x) < nu))
    if np.iscomplexobj(x) or not lost.any():
        return result
    mirrored = np.where(x > 0, 1, (-1.0) ** nu if kind in "ij" else np.nan)
    return _where(lost, _multiply(widened(mirrored), _bessel_of_large_order(kind, nu, np.abs(x))), result)


def _bessel_of_large_order(kind: str, nu: Array, x: Array) -> Wide:
    """Debye's expansion: with r = √(ν² ± x²), I and J are exp(r + ν·log(x/(ν + r)))/√(2πr) · Σ uₖ(ν/r)/νᵏ.

    K and Y have the opposite exponent and alternating terms. At a low order x is tiny, and the power series serves.
    """
    side = 1 if kind in "ij" else -1
    factor = {"k": np.pi, "y": -2.0}.get(kind, 1.0)
    root = np.sqrt(nu**2 + (x**2 if kind in "ik" else -(x**2)))
    series = sum(u(nu / root) / (side * nu) ** k for k, u in enumerate(_debye_polynomials()))
    debye = _times_exp(factor * series / np.sqrt(2 * np.pi * root), side * (root + nu * np.log(x / (nu + root))))
    power = side * (nu * np.log(x / 2) - scipy_special().gammaln(nu))
    first_term = _times_exp(1 / nu if side > 0 else factor / (2 * np.pi), power)
    return _where((nu < _LARGE_ORDER) & (x < 1), first_term, debye)


@cache
def _debye_polynomials() -> list[Polynomial]:
    """u₀ = 1, and uₖ₊₁ = t²(1 − t²)·uₖ′/2 + ∫₀ᵗ (1 − 5t²)·uₖ/8."""
    t, polynomials = Polynomial([0, 1]), [Polynomial([1])]
    while len(polynomials) < _DEBYE_TERMS:
        last = polynomials[-1]
        polynomials.append(t**2 * (1 - t**2) * last.deriv() / 2 + ((1 - 5 * t**2) * last).integ() / 8)
    return polynomials


def _branch(plain: Callable[..., Array], test: Wide, above: Wide, below: Wide) -> Wide:
    return Wide(*(plain(test.mantissa, one, other) for one, other in zip(above, below)))


def wide_operations(plain: dict[str, Callable[..., Array]]) -> dict[Callable[..., Array], Callable[..., Array | Wide]]:
    """For each operation on floats that can make or use a number out of their range, the same on `Wide` numbers."""
    by_name: dict[str, Callable[..., Array | Wide]] = {
        "reciprocal": _reciprocal,
        "Pow": partial(_power, plain["Pow"]),
        "Conditional": partial(_branch, plain["Conditional"]),
        "Step": lambda value: plain["Step"](value.mantissa),
        "Sign": lambda value: plain["Sign"](value.mantissa),
        "Abs": lambda value: Wide(np.abs(value.mantissa), value.exponent),
        "exp": lambda value: _times_exp(1.0, narrowed(value)),
        "log": _log,
        "cosh": partial(_hyperbolic, 1),
        "sinh": partial(_hyperbolic, -1),
        "sech": lambda value: _reciprocal(_hyperbolic(1, value)),
        "csch": lambda value: _reciprocal(_hyperbolic(-1, value)),
        "gamma": _gamma,
        "erfc": _erfc,
        **{name: partial(_through_zero, plain[name]) for name in ("sin", "tan", "tanh", "asin", "atan", "atanh")},
        **{name: partial(_area, plain[name]) for name in ("asinh", "acosh")},
        **{f"bessel{kind}": partial(_bessel, kind) for kind in "jyik"},
        **{name: partial(_airy, i) for i, name in enumerate(("airyai", "airyaiprime", "airybi", "airybiprime"))},
    }
    return {operator.add: _add, operator.mul: _multiply} | {plain[name]: wide for name, wide in by_name.items()}
