"""One Sturm-Liouville problem at one or many parameter values: its pieces, and what holds at its ends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from trigops.coefficients.compiled import Value
from trigops.coefficients.instance import Instance
from trigops.ends.record import analysed, bare_end
from trigops.ends.series import NoSeries, term_limit
from trigops.ends.shape import is_smooth_in_root
from trigops.interpolation.nodes import Array
from trigops.lowering.weak import Closure, WeakForm

STIFFEST_SPRING = 20  # |y'/y| at an end, times the length: beyond it a state may cling to the end unseen
_FARTHEST = 1e3  # lengths from 0: further out, rounding in the ends' positions counts
_TERMS = 4  # of the series at a singular end; a later one that is not smooth costs no digit
_MOST_PIECES = 12  # with more, the sparse matrices of collocation are cheaper


class Batch(NamedTuple):
    """Each `Value` is a number, or a column with a row for each problem."""

    form: WeakForm
    known: Sequence[Value]
    size: int
    edges: Sequence[Value]  # of the pieces, ascending
    closure: Closure
    ratios: tuple[Value | None, Value | None]  # -y'/y at each end, where that is what its condition gives
    is_singular: bool = False  # at the start, from which x then grows as the square of the variable
    cuts: tuple[bool, bool] = (False, False)  # the ends that stand in for infinite ones
    top: Value | None = None  # with cuts: an estimate of the last eigenvalue
    outside: Value = math.inf  # with cuts: the least potential beyond them

    def part(self, rows: Array | slice) -> Batch:
        def pick(value: Value) -> Value:
            return value[rows] if np.ndim(value) else value

        return self._replace(
            known=[*map(pick, self.known)],
            size=len(np.arange(self.size)[rows]),
            edges=[*map(pick, self.edges)],
            ratios=(pick(self.ratios[0]), pick(self.ratios[1])),
            top=pick(self.top),
            outside=pick(self.outside),
        )

    @property
    def is_finite(self) -> bool:
        length = self.edges[-1] - self.edges[0]
        return math.isfinite(length.flat[0] if isinstance(length, np.ndarray) else length)

    @property
    def is_flat(self) -> bool:
        """Whether the mass matrix is the identity."""
        return self.form.is_schroedinger and len(self.edges) == 2 and not (self.is_singular or self.closure.twist)

    def geometry(self, t: Array, piece: Array) -> tuple[Array, Value]:
        """x and dx/dt, at [1, point] of the reference interval on each point's piece."""
        if len(self.edges) == 2:
            start, half = self.edges[0], (self.edges[1] - self.edges[0]) / 2
        else:
            edges = np.empty((self.size, len(self.edges)))
            for place, edge in enumerate(self.edges):
                edges[:, place : place + 1] = edge
            start = edges.take(piece, 1)
            half = (edges[:, 1:].take(piece, 1) - start) / 2
        if not self.is_singular:
            return (start + half) + half * t, half
        return start + half * np.where(piece, 1 + t, (1 + t) ** 2 / 2), half * np.where(piece, 1, 1 + t)


def everywhere(tests: Value) -> bool:
    return bool(np.count_nonzero(tests) == tests.size if isinstance(tests, np.ndarray) else tests)


def batch_of(form: WeakForm, known: Sequence[Value], size: int) -> Batch | None:
    """None unless each end has one condition or needs none, or the two are joined. Edges may be infinite."""
    batch = _with_fixed_ends(form) if form.has_fixed_ends else _from_conditions(form, known)
    if batch is None:
        return None
    batch, start = Batch(form, known, size, *batch[3:]), batch.edges[0]
    is_open = batch.ratios[0] is math.nan
    if (is_open or "pole" in form.features) and everywhere(np.isfinite(start)):
        potential = form.coefficients(start + np.zeros(1), *known)[1]
        if is_open or not np.isfinite(potential).all():
            return _with_singular_start(batch)
    return batch._replace(ratios=(None, batch.ratios[1])) if is_open else batch


@lru_cache(maxsize=64)
def _with_fixed_ends(form: WeakForm) -> Batch | None:
    return _from_conditions(form, [None] * len(form.compiled.known))


def _from_conditions(form: WeakForm, known: Sequence[Value]) -> Batch | None:
    """The ratio at the start is NaN if nothing but `bounded` is said there."""
    compiled, points = form.compiled, form.compiled.points(*known)
    breaks = form.breaks(*known) if form.breaks else ()
    factors = [condition(known)[1] for condition in compiled.conditions]
    if not points or np.result_type(*points, *breaks, *(part for row in factors for part in row)).kind == "c":
        return None
    ends = points[-2:] if compiled.model.interval else (reduce(np.minimum, points), reduce(np.maximum, points))
    sides = [0 if everywhere(point == ends[0]) else 1 if everywhere(point == ends[1]) else None for point in points]
    length, is_infinite = ends[1] - ends[0], [everywhere(np.isinf(end)) for end in ends]
    if None in sides or not (everywhere(length > 0) and (any(is_infinite) or is_in_reach(ends[0], ends[1]))):
        return None
    edges = _edges(ends, breaks)
    bounded = sides[len(compiled.probes) : len(compiled.places)]
    by_end = [{sides[point] for point in condition.points} for condition in form.conditions]
    if edges is None or (any(is_infinite) and not form.is_schroedinger):
        return None
    if compiled.model.periodic or {0, 1} in by_end:
        twist = 0 if bounded or any(is_infinite) else _twist(form, factors, by_end)
        return Batch(form, known, 1, edges, Closure((False, False), twist), (None, None)) if twist else None
    ratios: list[Value | None] = []
    for side in (0, 1):
        rows = [dict(zip(c.orders, row)) for c, row, at in zip(form.conditions, factors, by_end) if at == {side}]
        if len(rows) + bounded.count(side) > 1 or (side and not rows and not is_infinite[side]):
            return None
        ratio = math.nan if not (rows or side) else None
        if rows and 1 in rows[0]:
            ratio = rows[0].get(0, 0.0) / rows[0][1]
            if any(is_infinite) and everywhere(ratio == 0) and not is_infinite[side]:
                ratio = 0.0
            elif not everywhere(abs(ratio) * length < STIFFEST_SPRING):
                return None
        elif rows and not everywhere(rows[0][0] != 0):
            return None
        ratios.append(ratio)
    held = ratios[0] is None or ratios[0] is math.nan, ratios[1] is None
    return Batch(form, known, 1, edges, Closure(held), (ratios[0], ratios[1]))


def is_in_reach(start: Value, end: Value) -> bool:
    return everywhere(abs(start + end) < _FARTHEST * (end - start))


def _edges(ends: Sequence[Value], breaks: Sequence[Value]) -> list[Value] | None:
    """None unless the problems all have their breaks in one order."""
    edges = [ends[0]]
    for point in sorted(breaks, key=lambda value: np.ravel(value)[0]):
        if everywhere((edges[-1] < point) & (point < ends[1])):
            edges.append(point)
        elif not (everywhere(point == edges[-1]) or everywhere((point <= ends[0]) | (point >= ends[1]))):
            return None
    return [*edges, ends[1]] if len(edges) <= _MOST_PIECES else None


def _twist(form: WeakForm, factors: list[list[Value]], by_end: list[set[int | None]]) -> int:
    """±1 if the conditions make y periodic or antiperiodic, and else 0."""
    if form.compiled.model.periodic:
        return int(not form.conditions)
    if sorted(condition.orders for condition in form.conditions) != [(0, 0), (1, 1)] or by_end != [{0, 1}] * 2:
        return 0
    return next((sign for sign in (1, -1) if all(everywhere((a == -sign * b) & (a != 0)) for a, b in factors)), 0)


def _with_singular_start(batch: Batch) -> Batch | None:
    """The record of that end must keep one solution, which vanishes there and is smooth in the root of the distance."""
    form = batch.form
    if batch.size > 1 or not form.is_schroedinger or not batch.closure.held[0]:
        return None
    instance, token = Instance(form.compiled, {}, [*batch.known]), term_limit.set(_TERMS)
    try:
        is_smooth = is_smooth_in_root(analysed(instance, bare_end(instance, 0), 1j))
    except NoSeries:
        return None
    finally:
        term_limit.reset(token)
    return batch._replace(ratios=(None, batch.ratios[1]), is_singular=True) if is_smooth else None
