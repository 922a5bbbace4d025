"""The numbers behind `symbolic.free_points`: the order of the knots, and the way back to the user's variable."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from sympy import Expr

from trigops.coefficients.arithmetic import FLOATS
from trigops.coefficients.compiled import Compiled, Value
from trigops.coefficients.instance import Instance, inside, known_values, ranges_of
from trigops.errors import ProblemError
from trigops.interpolation.piecewise import Piece
from trigops.symbolic.formulation import formulate
from trigops.symbolic.free_points import points_of, switch_points, with_fixed_points
from trigops.symbolic.model import Model
from trigops.symbolic.program import Program


def instance_of(
    compiled: Compiled, given: Mapping[str, Value], known: list[Value], starts: Mapping[str, complex]
) -> Instance:
    """With every unknown point taken to a fixed one: its start, if `starts` or the text has one."""
    model = compiled.model
    if not compiled.has_free_points:
        return Instance(compiled, given, known)
    points, named = [*dict.fromkeys([*points_of(model), *switch_points(model).values()])], points_of(model)
    constants = _first_values(compiled, known, starts, points)
    place_of = dict(zip(points, (float(z.real) for z in _program(compiled, tuple(points))(*known, *constants))))
    start, end = (
        [place_of[p] for p in model.interval] if model.interval else (f(place_of[p] for p in named) for f in (min, max))
    )
    if not start < end or not all(start <= place_of[point] <= end for point in named):
        raise ProblemError(
            "with its guess, an unknown point leaves the interval, or makes it empty. Give another guess, or a range.",
            model.equations[0].span,
        )
    places = sorted({place for place in place_of.values() if start <= place <= end})
    groups = tuple(tuple(point for point in points if place_of[point] == place) for place in places)
    for group in groups:
        if len(group) > 1 and len({frozenset(point.free_symbols & {*model.constants}) for point in group}) > 1:
            raise ProblemError(
                f"the points {group[0]} and {group[1]} start at one place. Guess another.", model.equations[0].span
            )
    fixed = _with_fixed_points(compiled, groups)
    pairs = zip(fixed.model.knots, places)
    given = {**given, **{knot.fixed.name: np.float64(place) for knot, place in pairs if knot.fixed.is_Symbol}}
    instance = Instance(fixed, given, known_values(fixed, given))
    instance.starts = {c.name: value for c, value in zip(model.constants, constants) if any(p.has(c) for p in points)}
    return instance


def _first_values(
    compiled: Compiled, known: list[Value], starts: Mapping[str, complex], points: list[Expr]
) -> list[Value]:
    """Without a guess, a point starts inside the interval if the others span one, and else beyond them."""
    model, ranges = compiled.model, ranges_of(compiled, known)
    settled = tuple(point for point in points_of(model) if not point.has(*model.constants))
    places = [float(z.real) for z in _program(compiled, settled)(*known, *[np.float64(0)] * len(model.constants))]
    finite = [place for place in places if math.isfinite(place)] or [0.0]
    low, high = min(finite), max(finite)
    values, count = list[Value](), 0
    for constant in model.constants:
        if constant.name in starts:
            values.append(np.array(starts[constant.name] + 0.0)[()])
        elif constant.name in model.guesses:
            values.append(compiled.guesses[constant.name](np.float64(0), *known)[0])
        else:
            count += any(point.has(constant) for point in points)
            is_start = bool(model.interval and model.interval[0].has(constant))
            is_end = low == high or bool(model.interval and model.interval[1].has(constant))
            beyond = count * ((high - low) or abs(high) or 1.0)
            value = low - beyond if is_start else high + beyond if is_end else high - (high - low) * 0.53**count
            values.append(np.float64(inside(ranges.get(constant.name), value)))
    guessed = {number for number, c in enumerate(model.constants) if c.name in starts or c.name in model.guesses}
    for order in model.orderings * len(model.orderings):  # so that a chain of them settles
        smaller, larger = values[order.smaller], values[order.larger]
        if smaller >= larger and order.smaller not in guessed:
            values[order.smaller] = np.float64(low + (larger - low) * 0.53)
        elif smaller >= larger and order.larger not in guessed:
            values[order.larger] = np.float64(low + (smaller - low) / 0.53)
    return values


@lru_cache(maxsize=64)
def _program(compiled: Compiled, points: tuple[Expr, ...]) -> Program:
    return Program([*compiled.known, *compiled.model.constants], points, FLOATS)


@lru_cache(maxsize=32)
def _with_fixed_points(compiled: Compiled, groups: tuple[tuple[Expr, ...], ...]) -> Compiled:
    return compile_model(with_fixed_points(compiled.model, groups))


def compile_model(model: Model) -> Compiled:
    return Compiled(formulate(model))


def moved(pieces: Sequence[Piece], old: Sequence[float], new: Sequence[float]) -> tuple[Piece, ...]:
    """With their edges mapped as the knots are: linearly between two, and by a shift beyond the finite ones."""
    pairs = [(a, b) for a, b in zip(old, new) if math.isfinite(a)]
    if not pairs or all(a == b for a, b in pairs):
        return tuple(pieces)
    before, after = zip(*pairs)
    return tuple(
        piece._replace(start=moved_point(piece.start, before, after), end=moved_point(piece.end, before, after))
        for piece in pieces
    )


def moved_point(point: float, old: Sequence[float], new: Sequence[float]) -> float:
    """For finite knots."""
    nearest = min(max(point, old[0]), old[-1])
    return float(np.interp(nearest, old, new) + (point - nearest))
