"""The values of the names in a problem: those that are given, and those that follow from definitions."""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from trigops.coefficients.arithmetic import is_zero
from trigops.coefficients.callables import Inward, KnownFunction
from trigops.coefficients.compiled import Compiled, CompiledDefinition, Value
from trigops.common import limits
from trigops.errors import ProblemError, Span, nearest
from trigops.symbolic.model import Model

_NOT_NAMES = dict.fromkeys(("and", "with", "where", "for", "on"), " Separate statements with ';'.")

_BUILT_IN = ("pi", "inf", "sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh", "heaviside", "piecewise")


def ranges_of(compiled: Compiled, known: list[Value]) -> dict[str, tuple[float, float]]:
    """By name, what all the ranges in the text leave."""
    bounds, ranges = compiled.ranges(*known), dict[str, tuple[float, float]]()
    for stated, low, high in zip(compiled.model.ranges, bounds[::2], bounds[1::2]):
        before = ranges.get(stated.name, (-math.inf, math.inf))
        ranges[stated.name] = max(before[0], float(low.real)), min(before[1], float(high.real))
        if low.imag or high.imag or not ranges[stated.name][0] < ranges[stated.name][1]:
            raise ProblemError("no number lies in this range. Give real bounds, the smaller first.", stated.span)
    return ranges


def inside(bounds: tuple[float, float] | None, value: Value) -> Value:
    """The value if it lies between the bounds, and else one that does."""
    if bounds is None or bounds[0] < value.real < bounds[1]:
        return value
    low, high = bounds
    if math.isinf(high - low):
        return low + (abs(low) / 2 or 1.0) if math.isinf(high) else high - (abs(high) / 2 or 1.0)
    return (low + high) / 2


def check_names(model: Model, given: Iterable[str]) -> None:
    for name in given:
        if name not in model.mentions:
            hint = nearest(name, model.mentions) or " Remove it, or check its spelling."
            raise ProblemError(f"'{name}' is given a value, but the problem does not use it.{hint}")


def known_values(compiled: Compiled, given: Mapping[str, Value]) -> list[Value]:
    """A value for each of `compiled.known`; a column of them, where a column is given."""
    model, values = compiled.model, {}
    for name, definition in compiled.definitions.items():
        if name in given:
            values[name] = given[name]
        elif definition is None:
            raise _no_value(compiled, given, name, "'{}' has no value.", "{} = 1")
        else:
            values[name] = _defined_value(name, definition, values, model.mentions.get(name))
    for symbol in model.callables:
        if symbol.name not in given:
            raise _no_value(
                compiled, given, symbol.name, "the function '{}' is not defined.", f"{{}}({model.variable}) = 1"
            )
    return [*values.values(), *(KnownFunction(symbol.name, given[symbol.name]) for symbol in model.callables), Inward()]


def changed_values(
    compiled: Compiled, known: list[Value], given: Collection[str], changes: Mapping[str, Value]
) -> list[Value]:
    """Return `known` with these changes, and with new values for the parameters whose definitions use them."""
    values, changed = {**dict(zip(compiled.definitions, known)), **changes}, {*changes}
    for name, definition in compiled.definitions.items():
        if definition and name not in given and not changed.isdisjoint(definition.uses):
            values[name] = _defined_value(name, definition, values, compiled.model.mentions.get(name))
            changed.add(name)
    return [*(values[name] for name in compiled.definitions), *known[len(compiled.definitions) :]]


def _defined_value(name: str, definition: CompiledDefinition, values: Mapping[str, Value], span: Span | None) -> Value:
    """In a column of values, NaN stands where a single one would be refused."""
    inputs = [values[used] for used in definition.uses]
    (value,) = definition.program(*inputs)
    is_tiny = np.abs(value) < sys.float_info.min
    has_underflowed = is_tiny & ~is_zero(definition.program, inputs) if is_tiny.any() else is_tiny
    if value.ndim:
        return np.where(has_underflowed, np.nan, value)
    if has_underflowed:
        raise ProblemError(
            f"'{name}' is below the limit of 1e-{limits.DECIMAL_EXPONENT}, and would count as 0. Rescale it, or "
            "write its definition where it is used.",
            span,
        )
    if not cmath.isfinite(value):
        raise ProblemError(f"'{name}' is infinite or undefined. Check its definition.", span)
    return value


def _no_value(compiled: Compiled, given: Mapping[str, Value], name: str, message: str, example: str) -> ProblemError:
    model, spelt = compiled.model, compiled.model.spellings.get(name, name)
    unvalued = {other for other, definition in compiled.definitions.items() if definition is None}
    known = [*(model.mentions.keys() - unvalued), *given, model.variable.name, "lam", *_BUILT_IN]
    hint = _NOT_NAMES.get(name) or nearest(name, sorted(known), products=True)
    for function in (prefix for prefix in _BUILT_IN[2:] if name.removeprefix(prefix) in set(known) - {name}):
        hint = f" Did you mean {function}({name.removeprefix(function)})?"
    if not hint:
        has_source = any(form.has_source for form in (*compiled.equations, *compiled.conditions))
        homogeneous = not model.eigenvalue and not has_source
        hint = f" Define it, as in {example.format(spelt)}, or pass it in params."
        if name in compiled.definitions and not any(model.variable in e.residual.free_symbols for e in model.equations):
            hint += f" If it is the variable, write '{spelt} in [a, b]'."
        if name in compiled.definitions:
            hint += f" If it is to be found, write 'unknown {spelt}' and add a condition."
        if name in compiled.definitions and homogeneous:
            hint += f" If it is the eigenvalue, write 'eigenvalue {spelt}'."
    return ProblemError(message.format(spelt) + hint, model.mentions.get(name))
