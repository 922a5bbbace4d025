"""The indicial equation at a singular end, from the exact coefficients in 80-digit arithmetic.

SymPy's `limit` has no bound on its time. Evaluating the same expressions within 1e-30 of the end gives the same limits.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import mpmath
import numpy as np
from numpy.polynomial import Polynomial

from trigops.coefficients.compiled import Compiled, LoweredForm
from trigops.coefficients.instance import Instance
from trigops.symbolic.program import Arithmetic, Program

_DIGITS = 80  # room for 1 - cos(x) to cancel at the nearer distance
_DISTANCES = ("1e-24", "1e-30")  # far inside any layer that floats could hold
_SETTLED = 1e-5  # the limits at the two distances agree this well if their corrections go as a fourth root or faster
_SAME_ROOT = 3e-8  # √eps: how far rounding splits a double root of a quadratic
_SAME_ROOT_OF_MANY = 1e-3  # and a root of multiplicity up to five
_lock = threading.Lock()  # mpmath changes its context's precision while it works


@dataclass(frozen=True)
class Indicial:
    """Solutions go as (distance to the end)^r, for r in `exponents`: the roots of `polynomial`, by real part."""

    polynomial: tuple[complex, ...]  # ascending
    exponents: tuple[complex, ...]
    holds_eigenvalue: bool


def indicial_equation(instance: Instance, equation: int, side: int) -> Indicial | None:
    """None where the end is an irregular singular point."""
    with _lock:
        try:
            limits = np.array([_limits(instance, equation, side, distance) for distance in _DISTANCES])
        except (ZeroDivisionError, OverflowError, ValueError, TypeError):
            return None
    if not np.all(np.abs(limits[0] - limits[1]) <= _SETTLED * np.maximum(1, np.abs(limits[1]))):
        return None
    terms = np.where(np.abs(limits[1]) < np.abs(limits[0]) / 2, 0, limits[1])
    falling = [Polynomial.fromroots(range(k)) if k else Polynomial([1]) for k in range(terms.shape[1])]
    polynomial = np.real_if_close(sum((term * own for term, own in zip(terms[0], falling)), Polynomial([0])).coef)
    if len(polynomial) < len(falling):  # the eigenvalue multiplies the highest derivative
        return None
    roots = np.roots(polynomial[::-1]).astype(complex)
    near = np.abs(roots[:, None] - roots) < (_SAME_ROOT if len(roots) <= 2 else _SAME_ROOT_OF_MANY) * (
        1 + np.abs(roots)
    )
    roots = np.round(near @ roots / near.sum(axis=1), 13)
    roots = np.where(np.abs(roots - roots.real.round()) < _SAME_ROOT**1.5 * 100, roots.real.round(), roots)
    return Indicial(tuple(polynomial.tolist()), tuple(np.sort_complex(roots + 0).tolist()), bool(terms[1:].any()))


def _limits(instance: Instance, equation: int, side: int, distance: str) -> Any:
    """[power, k]: aₖ·s^(m − k)/aₘ, at the distance s from the end."""
    context, compiled = _context(), instance.compiled
    definitions, points, forms = _precise(compiled)
    values: dict[str, Any] = {}
    for name, definition in definitions.items():
        if name in instance.given or definition is None:
            value = instance.values[name]
            values[name] = context.mpc(value) if value.imag else context.mpf(repr(float(value.real)))
        else:
            (values[name],) = definition[1](*(values[used] for used in definition[0]))
    known = [*values.values(), *instance.known[len(values) :]]
    ends = [point.real for point in points(*known)]
    end = ends[side - 2] if instance.model.interval else (min, max)[side](ends)
    step = (1 - 2 * side) * context.mpf(distance) * (instance.length if instance.length < np.inf else 1)
    order, form = compiled.orders[equation], forms[equation]
    own = [(slot.order, power, value) for (slot, power), value in zip(form.terms, form([end + step, *known])[1])
           if slot[:2] == ("jet", equation)]  # fmt: skip
    leading = next(value for k, _, value in own if k == order)
    result = np.zeros((compiled.degree + 1, order + 1), complex)
    for k, power, value in own:
        result[power, k] = complex(value * step ** (order - k) / leading)
    return result


@cache
def _context() -> Any:
    context = mpmath.mp.clone()
    context.dps = _DIGITS
    return context


@lru_cache(maxsize=16)
def _precise(compiled: Compiled) -> tuple[Any, Program, list[LoweredForm]]:
    arithmetic, model = _arithmetic(), compiled.model
    points = Program(compiled.known, [*compiled.places, *(model.interval or ())], arithmetic)
    forms = [LoweredForm(form, compiled.inputs, arithmetic) for form in compiled.formulation.equations]
    return compiled.parameter_programs(arithmetic), points, forms


@cache
def _arithmetic() -> Arithmetic:
    context = _context()
    names = "sin cos tan cot sec csc sinh cosh tanh coth sech csch asin acos atan asinh acosh atanh exp log erf erfc "
    names += "gamma polygamma besselj bessely besseli besselk legendre gegenbauer airyai airybi"

    def constant(node: Any) -> Any:
        return context.j if node.is_imaginary else context.mpf(str(node.evalf(_DIGITS + 10)).replace("oo", "inf"))

    return Arithmetic(
        constant,
        {
            **{name: getattr(context, name) for name in names.split()},
            "airyaiprime": lambda value: context.airyai(value, derivative=1),
            "airybiprime": lambda value: context.airybi(value, derivative=1),
            "Pow": context.power,
            "reciprocal": lambda value: 1 / value,
            "Branch": lambda test, above, below: above if test.real > 0 else below,
            "Step": lambda value: (1 + context.sign(value.real)) / 2,
            "Sign": lambda value: context.sign(value.real),
            "Magnitude": abs,
            "Abs": abs,
            "Known": lambda function, order, x: context.mpmathify(function.evaluate(int(order), float(x.real)).item()),
        },
    )
