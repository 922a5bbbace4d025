"""A compiled problem with a value for every name."""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from trigops.coefficients.callables import Inward, KnownFunction
from trigops.coefficients.compiled import Compiled
from trigops.errors import ProblemError, Span, nearest
from trigops.interpolation.nodes import Array
from trigops.symbolic.formulation import check_condition_count
from trigops.symbolic.model import Model

Value = Any  # of a name: a NumPy scalar, a column of them in a sweep, or a callable

_SAME_POINT = 4 * np.finfo(float).eps  # 0.1 + 0.2 and 0.3 are one point
_SHORTEST_INTERVAL = 1e-12  # of its distance from 0: a shorter one holds too few floats to place nodes on
_EXTREME_LENGTH = 1e200  # the length to the power of the order must stay well within the range of floats
_FARTHEST_POINT = 1e12  # limits at infinity are judged from here outward
_INSIDE, _OUTWARD = np.linspace(0.0031, 0.9957, 61), np.geomspace(1e-9, 1e2, 61)  # points that are nothing special
_NOT_NAMES = dict.fromkeys(("and", "with", "where", "for", "on"), " Separate statements with ';'.")
_BUILT_IN = ("pi", "inf", "sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh", "heaviside", "piecewise")


class Instance:
    """Callers hold NumPy's floating-point warnings off: values are checked for being finite instead."""

    def __init__(self, compiled: Compiled, given: Mapping[str, Any], known: list[Any]) -> None:
        self.compiled = compiled
        self.model = compiled.model
        self.given = given
        self.known = known
        self.values = dict(zip(compiled.definitions, self.known))
        *self.functions, inward = self.known[len(self.values) :]
        points = [self._point(point) for point in compiled.points(*self.known)]
        self.start, self.end = inward.interval = self._interval(points)
        self.length = self.end - self.start
        for function in self.functions:
            function.may_stray = compiled.kind == "nonlinear"
            function.interval = (self.start, self.end) if self.length < math.inf else (0.0, 0.0)
            for direction, end in ((-1, self.start), (1, self.end)):
                if math.isinf(end):
                    function.hold_beyond_overflow(self.anchor, direction)
        self.places = [self._inside(point, index) for index, point in enumerate(points[: len(compiled.places)])]

    @property
    def noise(self) -> float:
        """The relative error of the coefficients."""
        return max([sys.float_info.epsilon, *[function.noise for function in self.functions]])

    @property
    def anchor(self) -> float:
        """A finite point to measure from."""
        return next((end for end in (self.start, self.end) if abs(end) < math.inf), 0.0)

    def name(self, canonical: str) -> str:
        return self.compiled.spelt(canonical)

    def at(self, point: float) -> str:
        return f"{self.name(self.model.variable.name)} = {point:.10g}"

    @cached_property
    def linear_conditions(self) -> list[tuple[Any, list[Any]] | None]:
        """The constant term and the coefficients of each condition that is linear."""
        return [form(self.known) if form.is_linear else None for form in self.compiled.conditions]

    def guess(self, name: str, x: Array) -> Array:
        """The guess that the text gives."""
        return self.compiled.guesses[name](x, *self.known)[0]

    def coefficients(self, equation: int, x: Array) -> tuple[Any, list[Any]]:
        """Of a linear equation; of a nonlinear one, at a state that is nothing special."""
        form = self.compiled.equations[equation]
        return form(
            [x, *self.known], None if form.is_linear else lambda slot: np.full(x.shape, 0.61 + 0.13 * slot.order)
        )

    def symbol(self, equation: int, x: Array) -> Array:
        """[power of the eigenvalue, derivative, point]: the equation's coefficients for its own unknown."""
        terms, coefficients = self.compiled.equations[equation].terms, self.coefficients(equation, x)[1]
        shape = self.compiled.degree + 1, self.compiled.orders[equation] + 1, len(x)
        result = np.zeros(shape, np.result_type(*coefficients))
        for (slot, power), coefficient in zip(terms, coefficients):
            if slot.kind == "jet" and slot.number == equation:
                result[power, slot.order] = coefficient
        return result

    def _point(self, point: Any) -> float:
        if point.imag or math.isnan(point.real):
            raise ProblemError(f"{point} is not a real number, so it cannot be a point of the interval.")
        return float(point.real)

    def _interval(self, points: list[float]) -> tuple[float, float]:
        variable, order = self.model.variable.name, max(1, *self.compiled.orders)
        start, end = points[-2:] if self.model.interval else (min(points, default=0), max(points, default=0))
        if not self.model.interval and start == end:
            if not self.model.regularity:
                check_condition_count(self.compiled.formulation, 0)
            message = f"the conditions do not span an interval. Give one, as in {variable} in [0, 1]."
            raise ProblemError(message, self.model.periodic or self.model.equations[0].span)
        if not start < end:
            message = f"the interval from {start:g} to {end:g} is empty. Put the smaller end first."
            raise ProblemError(message, self.model.mentions.get(variable))
        if 0 < end - start < _EXTREME_LENGTH ** (-1 / order) or _EXTREME_LENGTH ** (1 / order) < end - start < math.inf:
            raise ProblemError(f"the interval is too long or too short for floating point. Rescale {variable}.")
        if end - start < _SHORTEST_INTERVAL * max(abs(start), abs(end)):
            raise ProblemError(f"the interval is too short for its distance from 0. Shift {variable} to start at 0.")
        if math.isinf(end - start) and any(_FARTHEST_POINT < abs(point) < math.inf for point in points):
            raise ProblemError(
                f"on an infinite interval, points must lie within {_FARTHEST_POINT:g} of 0. Rescale {variable}."
            )
        if self.model.periodic and math.isinf(end - start):
            raise ProblemError("periodic needs a finite interval: one period.", self.model.periodic)
        return start, end

    def _inside(self, point: float, index: int) -> float:
        for end in (self.start, self.end):
            if point == end or abs(point - end) <= _SAME_POINT * abs(end) < math.inf:
                return end
        if self.start < point < self.end:
            return point
        spans = [
            next(form.span for form in self.compiled.conditions if ("probe", number, 0) in form.slots)
            for number in range(len(self.compiled.probes))
        ]
        raise ProblemError(
            f"{self.at(point)} lies outside the interval [{self.start:g}, {self.end:g}]. Move the condition, or widen "
            "the interval.",
            [*spans, *(rule.span for rule in self.model.regularity)][index],
        )


def check_names(model: Model, given: Iterable[str]) -> None:
    for name in given:
        if name not in model.mentions:
            hint = nearest(name, model.mentions) or " Remove it, or check its spelling."
            raise ProblemError(f"'{name}' is given a value, but the problem does not use it.{hint}")


def known_values(compiled: Compiled, given: Mapping[str, Any]) -> list[Any]:
    """A value for each of `compiled.known`; a column of them, where a column is given."""
    model, values = compiled.model, {}
    for name, definition in compiled.definitions.items():
        if name in given:
            values[name] = given[name]
        elif definition is None:
            raise _no_value(compiled, given, name, "'{}' has no value.", "{} = 1")
        else:
            (values[name],) = definition[1](*(values[used] for used in definition[0]))
            if not values[name].ndim and not cmath.isfinite(values[name]):
                raise ProblemError(
                    f"'{name}' is infinite or undefined. Check its definition.", model.mentions.get(name)
                )
    for symbol in model.callables:
        if symbol.name not in given:
            raise _no_value(
                compiled, given, symbol.name, "the function '{}' is not defined.", f"{{}}({model.variable}) = 1"
            )
    return [*values.values(), *(KnownFunction(symbol.name, given[symbol.name]) for symbol in model.callables), Inward()]


def _no_value(compiled: Compiled, given: Mapping[str, Any], name: str, message: str, example: str) -> ProblemError:
    model, spelt = compiled.model, compiled.model.spellings.get(name, name)
    unvalued = {other for other, definition in compiled.definitions.items() if definition is None}
    known = [*(model.mentions.keys() - unvalued), *given, model.variable.name, "lam", *_BUILT_IN]
    hint = _NOT_NAMES.get(name) or nearest(name, sorted(known), products=True)
    for function in (own for own in _BUILT_IN[2:] if name.removeprefix(own) in set(known) - {name}):
        hint = f" Did you mean {function}({name.removeprefix(function)})?"
    if not hint:
        homogeneous = not model.eigenvalue and not any(
            form.has_source for form in (*compiled.equations, *compiled.conditions)
        )
        hint = f" Define it, as in {example.format(spelt)}, or pass it in params."
        hint += f" If it is to be found, write 'unknown {spelt}' and add a condition." * (name in compiled.definitions)
        hint += f" If it is the eigenvalue, write 'eigenvalue {spelt}'." * (
            homogeneous and name in compiled.definitions
        )
    return ProblemError(message.format(spelt) + hint, model.mentions.get(name))


def check_equations(instance: Instance) -> None:
    """What only the values of the parameters can show."""
    compiled = instance.compiled
    finite = [end for end in (instance.start, instance.end) if abs(end) < np.inf]
    x = (
        instance.start + instance.length * _INSIDE
        if len(finite) == 2
        else sum(finite) + (1 if instance.end == np.inf else -1) * _OUTWARD
    )
    for equation, form in enumerate(compiled.equations):
        source, coefficients = instance.coefficients(equation, x)
        top = ("jet", equation, compiled.orders[equation])
        if not any(np.count_nonzero(own) for (slot, _), own in zip(form.terms, coefficients) if slot == top):
            raise ProblemError(
                "with these values the highest derivative has the coefficient 0, so the equation is of lower order. "
                "Remove that term, and the conditions that it needed.",
                form.span,
            )
        if compiled.kind == "eigen" and form.has_source and np.any(source != 0):
            raise _not_homogeneous(instance, form.span)
    for form in compiled.conditions if compiled.kind == "eigen" else ():
        if form.has_source and form(instance.known)[0] != 0:
            raise _not_homogeneous(instance, form.span)


def _not_homogeneous(instance: Instance, span: Span) -> ProblemError:
    name = instance.name(str(instance.model.eigenvalue))
    return ProblemError(
        f"'{name}' has no value, so this is an eigenproblem, in which every term must hold an unknown. Give {name} a "
        f"value, make this statement homogeneous, or write 'unknown {name}' with one more condition.",
        span,
    )
