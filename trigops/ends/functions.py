"""What each operation of a coefficient means on series, so that any program can be run beside an end."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from functools import partial

import mpmath
import numpy as np
from sympy import Expr

from trigops.coefficients.approximations import Asymptote
from trigops.coefficients.callables import KnownFunction, beside
from trigops.common.hints import EPS
from trigops.ends.series import FLAT, ZERO, NoSeries, Series, exp, log, split, taylor, term_limit
from trigops.symbolic.program import Arithmetic

_ROUNDED_POINT = 8 * EPS  # sin(pi) is this far from 0, as a share of its argument
_NOISE = 1e-13  # of the largest Taylor coefficient: numerical differentiation leaves this in one that is 0
_FAR_OUT = 1e6 * 2.0 ** np.arange(0, 30, 6)  # units of length: where a callable shows its power at infinity
_OVERFLOWED = 1e100  # a callable that gets this large grows exponentially
_STEADY_POWER = 1e-4  # between those points
_SETTLED = 1e-9  # a callable whose values there agree this well has reached its limit


def _constant(node: Expr) -> Series:
    value = complex(node)
    return Series.constant(value) if cmath.isfinite(value) else Series.unknown(-FLAT)


def _number(series: Series) -> complex:
    large, limit, small = split(series)
    if not (large.is_zero and small.is_zero):
        raise NoSeries
    return limit


def _power(base: Series, exponent: Series) -> Series:
    is_constant = all(term.order == 0 for term in exponent.terms) and exponent.known == math.inf
    return base ** _number(exponent) if is_constant and not exponent.exponent else exp(exponent * log(base))


def _sign(series: Series) -> float:
    return 0.0 if series.is_zero and series.known == math.inf else math.copysign(1, series.leading[1].real)


def _stair(rounding: Callable[[float], int], series: Series) -> Series:
    large, point, small = split(series)
    if not large.is_zero:
        return series + Series.unknown(0.0)
    return Series.constant(rounding(point.real + _sign(small) * _ROUNDED_POINT * max(1, abs(point))))


def _magnitude(series: Series) -> Series:
    if not series.terms:
        return series
    conjugate = Series({term: value.conjugate() for term, value in series.terms.items()}, series.known, series.exponent)
    return series * _sign(series) if conjugate == series else (series * conjugate) ** 0.5


def _cyclic(value: complex, slope: complex, sign: int, point: complex, small: Series) -> Series:
    """The Taylor series of a function with f'' = sign·f. A value that is only the rounding of the point is 0."""
    noise = _ROUNDED_POINT * abs(point)
    pair = value if abs(value) > noise * abs(slope) else 0j, slope if abs(slope) > noise * abs(value) else 0j
    return taylor([pair[k % 2] * sign ** (k // 2) / math.factorial(k) for k in range(term_limit.get() + 2)], small)


def _wave(is_sine: bool, series: Series) -> Series:
    is_real = not any(value.imag for value in series.terms.values())
    if series.exponential_trend > 0 or (not series.exponent and min(series.lowest_power, series.known - 1e-9) < 0):
        return Series.unknown(0.0) if is_real else _hyperbolic(is_sine, series * 1j) * (-1j if is_sine else 1)
    large, point, small = split(series)
    if not large.is_zero:
        return Series.unknown(0.0)
    sine, cosine = cmath.sin(point), cmath.cos(point)
    return _cyclic(sine, cosine, -1, point, small) if is_sine else _cyclic(cosine, -sine, -1, point, small)


def _hyperbolic(is_sine: bool, series: Series) -> Series:
    return (exp(series) + exp(-series) * (-1 if is_sine else 1)) * 0.5


_sin, _cos = partial(_wave, True), partial(_wave, False)
_sinh, _cosh = partial(_hyperbolic, True), partial(_hyperbolic, False)


def _tanh(series: Series) -> Series:
    side = _sign(series) if series.terms else 1.0
    decay = exp(series * (-2 * side))  # on the side where it cannot overflow
    return (1 + -decay) * (1 + decay) ** -1 * side


def _smooth(function: Callable[..., mpmath.mpc], far: Callable[[Series], Series] | None, *parts: Series) -> Series:
    """A function that is analytic at finite arguments, by its Taylor series; `far` gives it at infinite ones."""
    *orders, series = parts
    large, point, small = split(series)
    if not large.is_zero:
        if far is None:
            raise NoSeries
        return far(series)
    fixed = [_number(order).real for order in orders]
    count = 1 if small.is_zero else term_limit.get()
    context = mpmath.mp.clone()  # mpmath changes its context's precision while it works
    at = context.mpc(point) if point.imag else context.mpf(point.real)
    values = [complex(c) for c in context.taylor(lambda z: function(context, *fixed, z), at, count, singular=False)]
    noise = max(_NOISE * max(map(abs, values[:3])), _ROUNDED_POINT * abs(point * values[1]))
    return taylor([0j if k < 3 and abs(value) < noise else value for k, value in enumerate(values)], small)


def _special(name: str, far: Callable[[Series], Series] | None = None, **options: int) -> Callable[..., Series]:
    return partial(_smooth, lambda context, *arguments: getattr(context, name)(*arguments, **options), far)


def _settles(limit: Callable[[float], float]) -> Callable[[Series], Series]:
    return lambda series: Series.unknown(FLAT) + limit(_sign(series))


def _atan(series: Series) -> Series:
    return _special("atan", lambda large: _sign(large) * math.pi / 2 + -_atan(large**-1))(series)


def _asin(series: Series) -> Series:
    return _atan(series * (1 + -series * series) ** -0.5)


def _bessel(name: str, order: Series, series: Series) -> Series:
    """Expand a Bessel function. Only its size is known where it is singular, or far out."""
    large, point, small = split(series)
    degree = _number(order).real
    if not large.is_zero and name in "jy":
        return Series.unknown(0.0) * series**-0.5
    if not large.is_zero:
        leading = exp(series) * (2 * math.pi) ** -0.5 if name == "i" else exp(-series) * (math.pi / 2) ** 0.5
        return leading * series**-0.5 * (1 + Series.unknown(0.0) * series**-1)
    if point == 0 and name in "yk":
        return Series.unknown(-0.01) * small ** -abs(degree)
    if point == 0 and degree % 1:
        sign = -1 if name == "j" else 1
        terms = [sign**k / math.factorial(k) / math.gamma(k + degree + 1) + 0j for k in range(term_limit.get())]
        return (small * 0.5) ** degree * taylor(terms, small * small * 0.25)
    return _special(f"bessel{name}")(order, series)


def _known(function: KnownFunction, order: Series, series: Series) -> Series:
    """Expand a callable.

    Of a plain callable, only the leading term can be had: from its value, or far out from its steady power.
    """
    derivative = int(_number(order).real)
    large, point, small = split(series)
    if large.is_zero:
        offsets = np.array([0, 1e-7, 1e-5]) * (abs(point) or function.unit)
        steps = _sign(small) * beside(point.real, 0) + _sign(small) * offsets
        value, near, further = function.evaluate(derivative, point.real + steps)
        if small.is_zero or abs(value) > abs(near - value):
            return value + Series.unknown(0.0) * small
        return _power_law(np.abs(steps[1:]), np.array([near, further]), small * _sign(small))
    if (asymptote := function.asymptote(derivative, int(_sign(large)))) and (asymptote.rate or any(asymptote.terms)):
        return _along(asymptote, series, series * _sign(large))
    far_out = _FAR_OUT * function.unit
    values = function.evaluate(derivative, _sign(large) * far_out)
    if abs(values[-1]) > _OVERFLOWED:  # how fast it grows no longer matters
        return exp(series * _sign(large)) * (values[-1] / abs(values[-1]) + Series.unknown(0.0) * series**-1)
    # What is left of a decay where the callable is frozen.
    values = np.where(np.abs(values) < 1 / _OVERFLOWED, 0, values)
    if np.abs(values - values[-1])[1:].max() <= _SETTLED * abs(values[-1]):
        return values[-1] + Series.unknown(0.0) * series**-1
    return _power_law(far_out[1:], values[1:], series * _sign(large))


def _along(asymptote: Asymptote, series: Series, distance: Series) -> Series:
    """An earlier solution knows its limit, and how fast it gets there."""
    if asymptote.rate:
        total = Series.unknown(0.0) * exp(distance * -asymptote.rate)
    else:
        total = Series.unknown(0.0) * distance ** -round(asymptote.power, 1)
    for order, term in enumerate(asymptote.terms):
        total = total + ((series + -asymptote.start) ** order * term if order else term)
    return total


def _power_law(distances: np.ndarray, values: np.ndarray, series: Series) -> Series:
    powers = np.diff(np.log(np.abs(values))) / np.diff(np.log(distances))
    power = round(float(powers[-1]), 3)
    if not np.abs(powers - power).max() < _STEADY_POWER:
        raise NoSeries
    leading = series**power * (values[0] / distances[0] ** power)
    return leading * (1 + Series.unknown(abs(series.lowest_power) / 2))


def _over(above: Callable[[Series], Series] | None, below: Callable[[Series], Series]) -> Callable[[Series], Series]:
    return lambda series: below(series) ** -1 * (above(series) if above else 1)


SERIES = Arithmetic(
    _constant,
    {
        "Pow": _power,
        "reciprocal": lambda series: series**-1,
        "exp": exp,
        "log": log,
        "sin": _sin,
        "cos": _cos,
        "tan": _over(_sin, _cos),
        "cot": _over(_cos, _sin),
        "sec": _over(None, _cos),
        "csc": _over(None, _sin),
        "sinh": _sinh,
        "cosh": _cosh,
        "tanh": _tanh,
        "coth": _over(None, _tanh),
        "sech": _over(None, _cosh),
        "csch": _over(None, _sinh),
        "atan": _atan,
        "asin": _asin,
        "acos": lambda series: math.pi / 2 + -_asin(series),
        "asinh": lambda series: log(series * _sign(series) + (series * series + 1) ** 0.5) * _sign(series),
        "acosh": lambda series: log(series + (series * series - 1) ** 0.5),
        "atanh": lambda series: (log(1 + series) - log(1 + -series)) * 0.5,
        "erf": _special("erf", _settles(lambda side: side)),
        "erfc": _special("erfc", _settles(lambda side: 1 - side)),
        **{name: _special(name) for name in ("gamma", "polygamma", "legendre", "gegenbauer", "airyai", "airybi")},
        **{f"airy{name}prime": _special(f"airy{name}", derivative=1) for name in ("ai", "bi")},
        **{f"bessel{name}": partial(_bessel, name) for name in "jyik"},
        "Conditional": lambda test, above, below: above if _sign(test) > 0 else below,
        "Step": lambda series: Series.constant((1 + _sign(series)) / 2),
        "Sign": lambda series: Series.constant(_sign(series)),
        "Magnitude": _magnitude,
        "Abs": _magnitude,
        "Floor": partial(_stair, math.floor),
        "Ceiling": partial(_stair, math.ceil),
        "Defined": lambda test: Series.constant(1),  # where it is not, the first matrix says so
        "Delta": lambda series: ZERO,
        "Known": _known,
    },
)
