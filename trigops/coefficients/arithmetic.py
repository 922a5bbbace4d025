"""What each SymPy operation means on NumPy arrays."""

from __future__ import annotations

from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from sympy import Expr

from trigops.errors import ProblemError
from trigops.symbolic.program import Arithmetic

_IMAGINARY_ROUNDING = 1e-13  # a real quantity that was computed through complex ones keeps this share of them


def _constant(node: Expr) -> Any:
    if node.is_Rational:
        try:
            return np.float64(int(node.p) / int(node.q))
        except OverflowError:
            raise ProblemError("a number here is too large for floating point. Rescale the problem.") from None
    value = complex(node) if node.is_finite or node.is_extended_real else complex("nan")
    return np.complex128(value) if value.imag else np.float64(value.real)


def real(value: Any) -> Any:
    if not np.iscomplexobj(value):
        return value
    if np.any(np.abs(value.imag) > _IMAGINARY_ROUNDING * np.abs(value)):
        raise ProblemError(
            "a complex value is compared, or its abs is differentiated. Write real and imaginary parts as two unknowns."
        )
    return value.real


def _power(base: Any, exponent: Any) -> Any:
    # A constant such as sqrt(E - V) may be imaginary. For a function of x that is more often a mistake, so it is NaN.
    if np.ndim(base) == 0 and not np.iscomplexobj(base) and base < 0 and np.any(np.real(exponent) % 1):
        return 1j * np.sqrt(-base) if np.all(exponent == 0.5) else np.complex128(base) ** exponent
    return base**exponent


def _reciprocal(value: Any) -> Any:
    return 1 / value


def _one_over(function: Any, value: Any) -> Any:
    return 1 / function(value)


def _special(name: str, *arguments: Any) -> Any:
    orders = [_real_order(own) for own in arguments[:-1]]
    return getattr(import_module("scipy.special"), name)(
        *orders, real(arguments[-1]) if name == "polygamma" else arguments[-1]
    )


def _real_order(order: Any) -> Any:
    if np.iscomplexobj(order) and np.any(order.imag):
        raise ProblemError("the order of a special function must be real. Pass this function as a callable in params.")
    return np.real(order)


def _airy(index: int, value: Any) -> Any:
    return _special("airy", value)[index]


def _branch(test: Any, above: Any, below: Any) -> Any:
    test = real(test)
    return np.where(test > 0, above, np.where(test <= 0, below, np.nan))[()]


def _step(value: Any) -> Any:
    return np.heaviside(real(value), 0.5)


def _sign(value: Any) -> Any:
    return np.sign(real(value))


def _known(function: Any, order: Any, argument: Any) -> Any:
    return function.evaluate(int(order), real(argument))


_SAME_NAME = (
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "asin",
    "acos",
    "atan",
    "asinh",
    "acosh",
    "atanh",
    "exp",
    "log",
)
_RECIPROCALS = {"cot": np.tan, "sec": np.cos, "csc": np.sin, "coth": np.tanh, "sech": np.cosh, "csch": np.sinh}
_SPECIAL = {
    **{name: name for name in ("erf", "erfc", "gamma", "polygamma")},
    **{f"bessel{kind}": f"{kind}v" for kind in "jyik"},
    **{name: f"eval_{name}" for name in ("legendre", "gegenbauer")},
}
_AIRY = ("airyai", "airyaiprime", "airybi", "airybiprime")

FLOATS = Arithmetic(
    _constant,
    {
        **{name: getattr(np, name) for name in _SAME_NAME},
        **{name: partial(_one_over, function) for name, function in _RECIPROCALS.items()},
        **{name: partial(_special, own) for name, own in _SPECIAL.items()},
        **{name: partial(_airy, index) for index, name in enumerate(_AIRY)},
        **{"Pow": _power, "reciprocal": _reciprocal, "Branch": _branch, "Step": _step, "Sign": _sign},
        **{"Magnitude": np.abs, "Abs": np.abs, "Known": _known, "Delta": np.zeros_like},
    },
)
