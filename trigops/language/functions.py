"""The functions and constants that every problem may use."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sympy as sp
from sympy import Expr, S

from trigops.common import limits
from trigops.errors import ProblemError
from trigops.symbolic.atoms import Ceiling, Conditional, Delta, Floor, Magnitude, Sign, Step
from trigops.symbolic.calculus import build, check_size

CONSTANTS = {"pi": S.Pi, "Pi": S.Pi, "e": S.Exp1, "i": S.ImaginaryUnit} | dict.fromkeys(
    ("inf", "Inf", "infinity", "Infinity", "infty", "oo"), S.Infinity
)

_TRIGONOMETRIC = ("sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "coth", "sech", "csch")
_INVERSE = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
_OTHER = ("exp", "log", "erf", "erfc", "gamma", "airyai", "airybi")
_WITH_ORDER = ("besselj", "bessely", "besseli", "besselk", "legendre")


def _with_order(function: type, order: Expr, argument: Expr) -> Expr:
    value = order.evalf(3) if order.is_number else order
    if value.has(S.ImaginaryUnit):
        raise ProblemError(f"the order of {function} must be real. For a complex one, pass a callable in params.")
    if value.is_Float and abs(value) > limits.POWER:
        raise ProblemError(f"the order of {function} is past the limit of {limits.POWER:,}. Use its asymptotic form.")
    return build(function, order, argument)


def _extreme(largest: bool, *values: Expr) -> Expr:
    """Write a maximum or a minimum by halves.

    A branch holds each side twice, so that one value after another would double the size with each.
    """
    if len(values) == 1:
        return values[0]
    a, b = _extreme(largest, *values[::2]), _extreme(largest, *values[1::2])
    return check_size(Conditional(a - b, a, b) if largest else Conditional(a - b, b, a))


def _remainder(value: Expr, divisor: Expr) -> Expr:
    """mod(a, b) = a − b·floor(a/b), which has the sign of b."""
    if divisor == 0:
        raise ProblemError("this divides by zero.")
    return check_size(value - divisor * Floor(build(sp.Mul, value, build(sp.Pow, divisor, S.NegativeOne))))


def _root(value: Expr, degree: Expr) -> Expr:
    """What a root sign means: an odd root of a negative number is real. Any other root is the principal one."""
    if degree == 0:
        raise ProblemError("this divides by zero.")
    exponent = build(sp.Pow, degree, S.NegativeOne)
    principal = build(sp.Pow, value, exponent)
    if value.has(S.ImaginaryUnit) or degree.is_odd is False:
        return principal
    if_negative = Conditional(Magnitude(_remainder(degree, S(2)) - 1), principal, -build(sp.Pow, -value, exponent))
    return check_size(Conditional(-value, if_negative, principal))


# Each with its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    **{name: (1, partial(build, getattr(sp, name))) for name in (*_TRIGONOMETRIC, *_INVERSE, *_OTHER)},
    **{name: (2, partial(_with_order, getattr(sp, name))) for name in _WITH_ORDER},
    "sqrt": (1, lambda value: build(sp.Pow, value, S.Half)),
    "nthroot": (2, _root),
    "log10": (1, lambda value: build(sp.log, value) / sp.log(10)),
    "log2": (1, lambda value: build(sp.log, value) / sp.log(2)),
    "abs": (1, Magnitude),
    "sign": (1, Sign),
    "heaviside": (1, Step),
    "delta": (1, Delta),
    "floor": (1, Floor),
    "ceil": (1, Ceiling),
    "mod": (2, _remainder),
    "min": (None, partial(_extreme, False)),
    "max": (None, partial(_extreme, True)),
}
FORMS = ("piecewise", "diff", "integral")  # their arguments are not plain expressions
_ALIASES = {"ln": "log", "sgn": "sign", "ceiling": "ceil", "diracdelta": "delta"} | {
    f"arc{name[1:]}": name for name in _INVERSE
}
_OTHER_MEANING = ("Delta",)  # a common name for a constant, never Dirac's delta


def function_name(typed: str) -> str | None:
    """The built-in function that a name spells, in any case: Sin, BesselJ, arctan."""
    name = _ALIASES.get(typed.lower(), typed.lower())
    return name if (name in FUNCTIONS or name in FORMS) and typed not in _OTHER_MEANING else None
