"""Numbers with errors, and how each operation passes the errors on: a running error analysis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from trigops.coefficients.arithmetic import FLOATS
from trigops.common.hints import EPS

_TINY = float(np.finfo(float).tiny)
_MAY_UNDERFLOW = {"exp", "Pow", "sech", "csch", "erfc", "besselk", "airyai"}
_ROUNDING = 4 * EPS  # of a library function's value
_MAGNIFIED = 1e4  # a function that multiplies an error by this, and leaves no more digits, is beside a singularity

# None of these moves its result by more than its argument is moved.
_CONTRACTIONS: dict[str, Callable[..., Any]] = {"re": np.real, "im": np.imag, "conj": np.conj, "Magnitude": np.abs}


class Estimate(NamedTuple):
    """A NumPy number or array, and a bound on its absolute error. `doubtful`: most digits of its inputs were lost."""

    value: Any
    error: Any = 0.0
    doubtful: bool = False


def operate(name: str, operands: Sequence[Estimate]) -> Estimate:
    """Callers hold NumPy's floating-point warnings off."""
    if name == "add":
        a, b = operands
        return _rounded(a.value + b.value, a.error + b.error, EPS, operands)
    if name == "mul":
        a, b = operands
        error = abs(a.value) * b.error + a.error * (abs(b.value) + b.error)
        return _with_underflow(_rounded(a.value * b.value, error, EPS, operands), operands)
    if name in _CONTRACTIONS:
        return _rounded(_CONTRACTIONS[name](operands[0].value), operands[0].error, EPS, operands)
    result = perturbed(FLOATS.functions[name], operands)
    return _with_underflow(result, operands) if name in _MAY_UNDERFLOW else result


def _with_underflow(result: Estimate, operands: Sequence[Estimate]) -> Estimate:
    """A result that is too small for a float is not exactly 0, which matters if a large factor brings it back."""
    is_tiny = abs(result.value) < _TINY
    if not np.any(is_tiny):
        return result
    for operand in operands:
        is_tiny = is_tiny & (operand.value != 0)
    return result._replace(error=result.error + np.where(is_tiny, _TINY, 0))


def perturbed(function: Callable[..., Any], operands: Sequence[Estimate], noise: float = _ROUNDING) -> Estimate:
    """The error is the sum, over the operands, of the change when one moves by its error. That holds at kinks too."""
    values = [operand.value for operand in operands]
    value, error = function(*values), np.zeros(())
    for index, operand in enumerate(operands):
        if not np.any(operand.error):
            continue
        before, after = values[:index], values[index + 1 :]
        moved = [function(*before, operand.value + steps * operand.error, *after) for steps in (-1, 1)]
        # The root of a zero that came out a little negative is taken where it exists, and has no correct digit.
        is_outside = np.isnan(value)
        if is_outside.any():
            value = np.where(is_outside, np.where(np.isnan(moved[0]), moved[1], moved[0]), value)[()]
            error = error + np.where(is_outside, abs(value), 0)
        error = error + np.fmax(abs(moved[0] - value), abs(moved[1] - value))
    result = _rounded(value, error, noise, operands)
    magnified = result.error > _MAGNIFIED * sum(operand.error for operand in operands)
    is_lost = bool(np.any(magnified & (result.error * _MAGNIFIED >= abs(value))))
    return result._replace(doubtful=result.doubtful or is_lost)


def _rounded(value: Any, error: Any, share: float, operands: Sequence[Estimate]) -> Estimate:
    error = error + share * abs(value)
    return Estimate(value, np.where(np.isnan(error), np.inf, error)[()], any(operand.doubtful for operand in operands))
