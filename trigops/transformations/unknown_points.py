"""Points that are unknown: an end, a period, a breakpoint or the point of a condition.

Between the knots x₀ < x₁ < ..., the change of variable x = xᵢ + Jᵢ·(s - sᵢ), with Jᵢ = (xᵢ₊₁ - xᵢ)/(sᵢ₊₁ - sᵢ),
takes every such point to a fixed sᵢ. Newton's method then sees ordinary unknown constants in the coefficients. The
variable keeps its name, and each sᵢ is the first guess of xᵢ, so that guesses need no change.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from sympy import Expr, S, Symbol

from trigops.claims.functions import Functions
from trigops.coefficients.arithmetic import FLOATS
from trigops.coefficients.compiled import Compiled, Value
from trigops.coefficients.instance import Instance
from trigops.coefficients.instantiation import instantiate
from trigops.coefficients.parameters import inside, known_values, ranges_of
from trigops.errors import ProblemError
from trigops.symbolic import calculus
from trigops.symbolic.atoms import Conditional, Delta, Magnitude, Prime, Sign, jet, split_jet
from trigops.symbolic.calculus import regular_part
from trigops.symbolic.free_points import PLAIN_SWITCHES, points_of, switch_points
from trigops.symbolic.model import Knot, Model, PointEvaluation, Relation
from trigops.symbolic.program import Program
from trigops.transformations.base import Transformation, rewritten

KNOT = "(knot "  # how the name of a fixed point starts; no user's name can
_SPLIT = 0.53  # of a stretch: where a point starts inside it. Not a half, at which a typed point is likely to lie


@dataclass(frozen=True)
class FixedPoints(Transformation):
    """`groups` are the knots in order, each with all its spellings. Each finite knot gets a new parameter (knot i)."""

    groups: tuple[tuple[Expr, ...], ...]

    def rewrite(self, model: Model) -> Model:
        change = _ChangeOfVariable(model, self.groups)
        knots, x = change.knots, model.variable
        at_points = {name: name / change.stretch_at(value) ** value.order for name, value in model.evaluations.items()}
        integrands = {symbol: change.in_s(body) * change.stretch for symbol, body in model.integrals.items()}
        return replace(
            model,
            interval=(knots[0].fixed, knots[-1].fixed),
            equations=tuple(map(change.equation_in_s, model.equations)),
            conditions=tuple(rewritten(model, old, lambda side: side.xreplace(at_points)) for old in model.conditions),
            evaluations={symbol: change.evaluation_in_s(value) for symbol, value in model.evaluations.items()},
            integrals={symbol: regular_part(body, x, model.unknowns) for symbol, body in integrands.items()},
            regularity=tuple(replace(rule, point=change.fixed(rule.point)) for rule in model.regularity),
            parameters={**model.parameters, **{knot.fixed: None for knot in knots if knot.fixed.is_Symbol}},
            knots=tuple(knots),
        )

    def restore(self, derived: Instance, answer: Functions) -> Functions:
        """Move the pieces to the user's variable. The error of the points moves the functions, and adds to theirs."""
        count = len(answer.functions)
        fixed, moving = derived.knots(answer.constants)
        shifted = derived.knots(np.add(answer.constants, answer.errors[count:]))[1]
        error_of_points = np.abs(np.nan_to_num(np.subtract(shifted, moving))).max()
        answer = answer.moved(fixed, moving)
        errors = np.array(answer.errors)
        errors[:count] += [error_of_points * np.abs(function.sample(order=1)[1]).max() for function in answer.functions]
        return replace(answer, errors=tuple(errors.tolist()))


class _ChangeOfVariable:
    """x as a piecewise linear function of s, and the expressions of a model in terms of s."""

    def __init__(self, model: Model, groups: Sequence[Sequence[Expr]]) -> None:
        self._model, x = model, model.variable
        earlier = [int(symbol.name[len(KNOT) : -1]) for symbol in model.parameters if symbol.name.startswith(KNOT)]
        self.knots = [
            Knot(group[0] if group[0].is_infinite else Symbol(f"{KNOT}{number})"), group[0])
            for number, group in enumerate(groups, 1 + max(earlier, default=-1))
        ]
        self._number_of = {point: number for number, group in enumerate(groups) for point in group}
        self._stretches, positions = [], []  # J and x, between each two knots
        for left, right in pairwise(self.knots):
            is_tail = left.fixed.is_infinite or right.fixed.is_infinite
            self._stretches.append(S.One if is_tail else (right.moving - left.moving) / (right.fixed - left.fixed))
            anchor = right if left.fixed.is_infinite else left
            positions.append(anchor.moving + self._stretches[-1] * (x - anchor.fixed))
        self.stretch, self._position = self._piecewise(self._stretches), self._piecewise(positions)
        at_knots = {test: point for test, point in switch_points(model).items() if point in self._number_of}
        self._tests = {test: calculus.partial(test, x) * (x - self.fixed(point)) for test, point in at_knots.items()}

    def fixed(self, point: Expr) -> Expr:
        return self.knots[self._number_of[point]].fixed

    def _piecewise(self, values: list[Expr]) -> Expr:
        result = values[-1]
        for knot, value in zip(self.knots[-2:0:-1], values[-2::-1]):
            result = Conditional(knot.fixed - self._model.variable, value, result)
        return result

    def in_s(self, node: Expr) -> Expr:
        if node.is_Symbol:
            return self._symbol_in_s(node)
        parts = [self.in_s(part) for part in node.args]
        if isinstance(node, PLAIN_SWITCHES) and node.args[0] in self._tests:
            test = self._tests[node.args[0]]
            if isinstance(node, Magnitude):
                return Sign(test) * parts[0]
            return node.func(test, *parts[1:]) / (self.stretch if isinstance(node, Delta) else 1)
        if isinstance(node, Prime):
            return Prime(parts[0]) / self.stretch
        return node.func(*parts) if parts else node

    def _symbol_in_s(self, symbol: Symbol) -> Expr:
        name, order = split_jet(symbol)
        if name not in self._model.unknowns or not order:
            return self._position if symbol == self._model.variable else symbol
        if len(self._stretches) > 1:  # J jumps, so it must stand under the derivatives
            return self.in_s(Prime(jet(name, order - 1)))
        return symbol / self.stretch**order

    def equation_in_s(self, equation: Relation) -> Relation:
        """Multiply by a power of J too, or the knots would have no say where the derivatives start as 0."""
        jets = [split_jet(symbol) for symbol in equation.residual.free_symbols]
        order = max((order for name, order in jets if name in self._model.unknowns), default=0)
        in_s = rewritten(self._model, equation, self.in_s)
        return replace(in_s, residual=in_s.residual * self.stretch**order)

    def stretch_at(self, value: PointEvaluation) -> Expr:
        """Return J on the side of the point from which the value is taken."""
        number = self._number_of[value.point]
        span = number if value.side > 0 else number - 1
        return self._stretches[min(max(span, 0), len(self._stretches) - 1)]

    def evaluation_in_s(self, value: PointEvaluation) -> PointEvaluation:
        is_inner = 0 < self._number_of[value.point] < len(self._stretches)
        return replace(value, point=self.fixed(value.point), side=value.side if is_inner else 0)


def with_fixed_points(
    compiled: Compiled, given: Mapping[str, Value], starts: Mapping[str, complex]
) -> tuple[Instance, FixedPoints]:
    """Take every unknown point to a fixed one: its start, if `starts` or the text has one."""
    model, known = compiled.model, known_values(compiled, given)
    points = [*dict.fromkeys([*points_of(model), *switch_points(model).values()])]
    constants = _first_values(compiled, known, starts, points)
    place_of = dict(zip(points, _places(compiled, tuple(points), [*known, *constants])))
    groups = _coinciding_points(model, place_of)
    transformation = FixedPoints(groups)
    fixed = transformation.compiled_from(compiled)
    knots = [knot for knot in fixed.model.knots if knot.fixed.is_Symbol]
    values = {knot.fixed.name: np.float64(place_of[knot.moving]) for knot in knots}
    starts = {c.name: value for c, value in zip(model.constants, constants) if any(point.has(c) for point in points)}
    return replace(instantiate(fixed, {**given, **values}), starts=starts), transformation


def _coinciding_points(model: Model, place_of: Mapping[Expr, float]) -> tuple[tuple[Expr, ...], ...]:
    """Group the points of the interval by their places, in ascending order."""
    named, span = [place_of[point] for point in points_of(model)], model.equations[0].span
    start, end = [place_of[point] for point in model.interval] if model.interval else (min(named), max(named))
    if not start < end or not all(start <= place <= end for place in named):
        message = "with its guess, an unknown point leaves the interval, or makes it empty."
        raise ProblemError(f"{message} Give another guess, or a range.", span)
    groups: dict[float, list[Expr]] = {}
    for point, place in place_of.items():
        if start <= place <= end:
            groups.setdefault(place, []).append(point)
    for group in groups.values():
        if len({frozenset(point.free_symbols & {*model.constants}) for point in group}) > 1:
            raise ProblemError(f"the points {group[0]} and {group[1]} start at one place. Guess another.", span)
    return tuple(tuple(groups[place]) for place in sorted(groups))


def _first_values(
    compiled: Compiled, known: list[Value], starts: Mapping[str, complex], points: list[Expr]
) -> list[Value]:
    """Return a start for each unknown constant. Those without a guess keep to their ranges and their order."""
    model, ranges = compiled.model, ranges_of(compiled, known)
    settled = tuple(point for point in points_of(model) if not point.has(*model.constants))
    places = _places(compiled, settled, [*known, *np.zeros(len(model.constants))])
    finite = [*filter(math.isfinite, places)] or [0.0]
    values, unguessed, count = list[Value](), set[int](), 0
    for number, constant in enumerate(model.constants):
        if constant.name in starts:
            values.append(np.array(starts[constant.name] + 0.0)[()])
        elif constant.name in model.guesses:
            values.append(compiled.guesses[constant.name](np.float64(0), *known)[0])
        else:
            count += any(point.has(constant) for point in points)
            value = _default_place(model, constant, count, min(finite), max(finite))
            values.append(np.float64(inside(ranges.get(constant.name), value)))
            unguessed.add(number)
    return _in_stated_order(model, values, unguessed, min(finite))


def _default_place(model: Model, constant: Symbol, count: int, low: float, high: float) -> float:
    """The count-th unknown point starts between the known ones, unless it is an end or they span no interval."""
    beyond = count * ((high - low) or abs(high) or 1.0)
    if model.interval and model.interval[0].has(constant):
        return low - beyond
    if low == high or (model.interval and model.interval[1].has(constant)):
        return high + beyond
    return high - (high - low) * _SPLIT**count


def _in_stated_order(model: Model, values: list[Value], movable: set[int], low: float) -> list[Value]:
    for order in model.orderings * len(model.orderings):  # so that a chain of them settles
        smaller, larger = values[order.smaller], values[order.larger]
        if smaller >= larger and order.smaller in movable:
            values[order.smaller] = np.float64(low + (larger - low) * _SPLIT)
        elif smaller >= larger and order.larger in movable:
            values[order.larger] = np.float64(low + (smaller - low) / _SPLIT)
    return values


def _places(compiled: Compiled, points: tuple[Expr, ...], inputs: list[Value]) -> list[float]:
    return [float(place.real) for place in _program(compiled, points)(*inputs)]


@lru_cache(maxsize=64)
def _program(compiled: Compiled, points: tuple[Expr, ...]) -> Program:
    return Program([*compiled.known, *compiled.model.constants], points, FLOATS)
