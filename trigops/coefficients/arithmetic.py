"""What each SymPy operation means on NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from sympy import Expr

from trigops.coefficients import special
from trigops.coefficients.wide import narrowed, wide_operations, widened
from trigops.common.hints import EPS, Array
from trigops.errors import ProblemError
from trigops.symbolic.program import Arithmetic, Program

_IMAGINARY_ROUNDING = 1e-13  # a real quantity that was computed through complex ones keeps this share of them
_ROUNDINGS = 3 * EPS  # of a constant's terms: what a few operations leave of an exact 0
_MILD_POWER = 8  # up to here a power of any length, from nuclei to galaxies, fits a float
_MILD_BITS = 300  # and so does a product of three numbers this long


class _Evaluable(Protocol):
    def evaluate(self, order: int, argument: Array, /) -> Array: ...


def _constant(node: Expr) -> np.float64 | np.complex128:
    if node.is_Rational:
        try:
            return np.float64(int(node.p) / int(node.q))
        except OverflowError:
            raise ProblemError("a number here is too large for floating point. Rescale the problem.") from None
    value = complex(node) if node.is_finite or node.is_extended_real else complex("nan")
    return np.complex128(value) if value.imag else np.float64(value.real)


def real(value: Array) -> Array:
    if not np.iscomplexobj(value):
        return value
    if np.any(np.abs(value.imag) > _IMAGINARY_ROUNDING * np.abs(value)):
        raise ProblemError(
            "a complex value is compared, or its abs is differentiated. Write real and imaginary parts as two unknowns."
        )
    return value.real


def _power(base: Array, exponent: Array) -> Array:
    # A constant such as sqrt(E - V) may be imaginary. For a function of x that is more often a mistake, so it is NaN.
    if np.ndim(base) == 0 and not np.iscomplexobj(base) and base < 0 and np.any(np.real(exponent) % 1):
        return 1j * np.sqrt(-base) if np.all(exponent == 0.5) else np.complex128(base) ** exponent
    return base**exponent


def _reciprocal(value: Array) -> Array:
    return 1 / value


def _one_over(function: Callable[[Array], Array], value: Array) -> Array:
    return 1 / function(value)


def _special(name: str, value: Array) -> Array:
    return special.signalled(getattr(special.scipy_special(), name)(value))


def _polygamma(order: Array, value: Array) -> Array:
    return special.scipy_special().polygamma(order, real(value))[()]


def _branch(test: Array, above: Array, below: Array) -> Array:
    test = real(test)
    return np.where(test > 0, above, np.where(test <= 0, below, np.nan))[()]


def _step(value: Array) -> Array:
    return np.heaviside(real(value), 0.5)


def _defined(test: Array) -> Array:
    return np.where(np.real(test) > 0, 1.0, np.nan)[()]


def _sign(value: Array) -> Array:
    return np.sign(real(value))


def _whole(rounding: Callable[[Array], Array], value: Array) -> Array:
    """A constant within one rounding of a whole number is that number: the floor of 0.3/0.1 is 3."""
    value = real(value)
    if value.ndim and value.shape[-1] > 1:  # a function of x, whose steps must stay where they are
        return rounding(value)
    nearest = np.rint(value)
    return np.where(np.abs(value - nearest) <= np.abs(np.spacing(value)), nearest, rounding(value))[()]


def _cancelling(value: Array, size: Array) -> Array:
    if np.ndim(value) or abs(value) <= _ROUNDINGS * size < np.inf:
        return value * (abs(value) > _ROUNDINGS * size)
    return value


def _known(function: _Evaluable, order: Array, argument: Array) -> Array:
    return function.evaluate(int(order), real(argument))


def _may_leave_range(outputs: Sequence[Expr]) -> bool:
    """Whether a value that overflows or underflows could still lead to an ordinary result.

    That takes a steep function inside another function, under a quotient or a root, or times another steep one.
    """
    steep: dict[Expr, bool] = {}

    def holds_steep(node: Expr) -> bool:
        if node not in steep:
            steep[node] = any([*map(holds_steep, node.args)]) or _is_steep(node)
        return steep[node]

    def brings_back(node: Expr) -> bool:
        count = sum(steep[part] for part in node.args)
        if node.is_Add or (node.is_Pow and node.exp.is_Integer and node.exp.p > 0):
            return False
        return count > (1 if node.is_Mul else 0)

    return any([*map(holds_steep, outputs)]) and any(map(brings_back, steep))


def _is_steep(node: Expr) -> bool:
    if node.is_Rational:
        return bool(abs(node.p.bit_length() - node.q.bit_length()) > _MILD_BITS)
    if node.is_Pow:
        return not (node.exp.is_Rational and abs(node.exp.p) <= _MILD_POWER * node.exp.q)
    return type(node).__name__ in _STEEP


def _guarded(program: Program, inputs: Sequence[Any]) -> list[Array]:
    """Run a program on floats, and once more on wide numbers if a step overflowed or underflowed."""
    signals: list[str] = []
    with np.errstate(over="call", under="call", call=lambda kind, _: signals.append(kind)):
        outputs = program.run(inputs)
    if not signals:
        return outputs
    with np.errstate(divide="ignore", invalid="ignore"):
        return [narrowed(output) for output in program.run_through(_on_wide_numbers, inputs)]


def is_zero(program: Program, inputs: Sequence[Any]) -> Array:
    """Whether the one output is truly 0, and not merely too small for a float."""
    (output,) = program.run_through(_on_wide_numbers, inputs)
    return np.asarray(widened(output).mantissa == 0)


def _on_wide_numbers(operation: Callable[..., Array], *arguments: Any) -> Any:
    if operation in _WIDE:
        return _WIDE[operation](*map(widened, arguments))
    return operation(*map(narrowed, arguments))


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = {"cot": np.tan, "sec": np.cos, "csc": np.sin, "coth": np.tanh, "sech": np.cosh, "csch": np.sinh}
_BESSEL = {f"bessel{kind}": partial(special.bessel, kind) for kind in "jyik"}
_AIRY = {name: partial(special.airy, i) for i, name in enumerate(("airyai", "airyaiprime", "airybi", "airybiprime"))}
_STEEP = {"exp", "sinh", "cosh", "sech", "csch", "gamma", "erfc", *_BESSEL, *_AIRY}

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*_TRIGONOMETRIC, *(f"a{name}" for name in _TRIGONOMETRIC), "exp", "log")},
    **{name: partial(_one_over, function) for name, function in _RECIPROCALS.items()},
    **{name: partial(_special, name) for name in ("erf", "erfc", "gamma")},
    **_BESSEL,
    **_AIRY,
    **{"polygamma": _polygamma, "legendre": special.legendre, "gegenbauer": special.gegenbauer},
    **{"Pow": _power, "reciprocal": _reciprocal, "Conditional": _branch, "Step": _step, "Sign": _sign},
    **{"Floor": partial(_whole, np.floor), "Ceiling": partial(_whole, np.ceil)},
    **{
        "Magnitude": np.abs,
        "Abs": np.abs,
        "expm1": np.expm1,
        "log1p": np.log1p,
        "Known": _known,
        "Defined": _defined,
        "Delta": np.zeros_like,
        "Approach": np.positive,
        "Cancelling": _cancelling,
        "guard": _guarded,
    },
}
_WIDE = wide_operations(_OPERATIONS)

FLOATS = Arithmetic(_constant, _OPERATIONS, _may_leave_range)


def _on_real_part(operation: Callable[..., Array], test: Array, *others: Array) -> Array:
    return operation(np.real(test), *others)


def _continued_magnitude(value: Array) -> Array:
    return value * np.sign(value.real) if np.ndim(value) else np.abs(value)


# Off the real axis, each switch stays on the side that its real part picks, and so is analytic.
_SWITCHES = {name: partial(_on_real_part, _OPERATIONS[name]) for name in ("Conditional", "Step", "Sign")}
CONTINUED = Arithmetic(_constant, {**_OPERATIONS, **_SWITCHES, "Magnitude": _continued_magnitude}, _may_leave_range)
