"""One Sturm-Liouville problem at one or many parameter values: its pieces, and what holds at its ends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np

from trigops.coefficients.compiled import Value
from trigops.coefficients.instance import Instance
from trigops.coefficients.instantiation import instantiate
from trigops.common.hints import Array
from trigops.ends.record import bare_end, with_local_solutions
from trigops.ends.series import NoSeries, term_limit
from trigops.ends.shape import is_smooth_in_root
from trigops.lowering.weak import EssentialConditions, WeakForm

# Limits on |y'/y| at an end, times the length.
STIFFEST_PUSH = 20  # where |y| grows towards the end: with more, a surface mode may go unseen
_STIFFEST_PULL = 1e3  # where |y| falls: with more, the Robin term rounds the eigenvalues more than the basis does
_FARTHEST = 1e3  # lengths from 0: further out, rounding in the ends' positions counts
_TERMS = 4  # of the series at a singular end; a later one that is not smooth costs no digit
_MOST_PIECES = 12  # with more, the sparse matrices of collocation are cheaper

Condition = dict[int, Value]  # at one end: the factor of y and that of y', by the order of the derivative


class Batch(NamedTuple):
    """Each `Value` is a number, or a column with a row for each problem."""

    form: WeakForm
    known: Sequence[Value]
    size: int
    edges: Sequence[Value]  # of the pieces, ascending
    essential: EssentialConditions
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

    def instance(self) -> Instance:
        """Return the `Instance` of a batch that holds one problem."""
        return instantiate(self.form.compiled, {}, [*self.known])

    @property
    def is_finite(self) -> bool:
        length = self.edges[-1] - self.edges[0]
        return math.isfinite(length.flat[0] if isinstance(length, np.ndarray) else length)

    @property
    def suits_matrices(self) -> bool:
        """Whether the Robin conditions are mild, and the pieces few. The phase function needs neither."""
        for side, ratio in enumerate(self.ratios):
            if ratio is not None:
                pull = (ratio if side else -ratio) * (self.edges[-1] - self.edges[0])
                if not everywhere((pull > -STIFFEST_PUSH) & (pull < _STIFFEST_PULL)):
                    return False
        return len(self.edges) <= _MOST_PIECES + 1

    @property
    def is_flat(self) -> bool:
        """Whether the mass matrix is the identity."""
        is_one_plain_piece = len(self.edges) == 2 and not (self.is_singular or self.essential.periodicity)
        return self.form.is_schroedinger and is_one_plain_piece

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


class _Boundary(NamedTuple):
    """What the conditions say, as a `Batch` holds it."""

    edges: Sequence[Value]
    essential: EssentialConditions
    ratios: tuple[Value | None, Value | None] = (None, None)
    is_open: bool = False  # nothing is said at the start, or only `bounded`


def batch_of(form: WeakForm, known: Sequence[Value], size: int) -> Batch | None:
    """None unless each end has one condition or needs none, or the two are joined. Edges may be infinite."""
    boundary = _fixed_boundary(form) if form.has_fixed_ends else _boundary_of(form, known)
    if boundary is None:
        return None
    batch, start = Batch(form, known, size, boundary.edges, boundary.essential, boundary.ratios), boundary.edges[0]
    if (boundary.is_open or "pole" in form.features) and everywhere(np.isfinite(start)):
        potential = form.coefficients(start + np.zeros(1), *known)[1]
        if boundary.is_open or not np.isfinite(potential).all():
            return _with_singular_start(batch)
    return batch


@lru_cache(maxsize=64)
def _fixed_boundary(form: WeakForm) -> _Boundary | None:
    """Where no parameter enters it, it is shared by every solve."""
    return _boundary_of(form, [None] * len(form.compiled.known))


def _boundary_of(form: WeakForm, known: Sequence[Value]) -> _Boundary | None:
    """Sort the conditions by their ends. None if any lies inside, or an end has more than one."""
    compiled, points = form.compiled, form.compiled.points(*known)
    factors = [condition(known)[1] for condition in compiled.conditions]
    is_complex = np.result_type(float, *points, *chain(*factors)).kind == "c"
    if not points or is_complex or not (edges := _edges(form, points, known)):
        return None
    sides = [_side_of(point, edges[0], edges[-1]) for point in points]
    if None in sides:
        return None
    bounded = sides[len(compiled.evaluations) : len(compiled.places)]
    by_end = [{sides[point] for point in condition.points} for condition in form.conditions]
    if compiled.model.periodic or {0, 1} in by_end:
        cannot_repeat = bounded or everywhere(np.isinf(edges[-1] - edges[0]))
        periodicity = 0 if cannot_repeat else _periodicity(form, factors, by_end)
        return _Boundary(edges, EssentialConditions((False, False), periodicity)) if periodicity else None
    ends: list[Condition] = [{}, {}]
    for condition, row, (side,) in zip(form.conditions, factors, by_end):
        ends[side or 0] = dict(zip(condition.orders, row))
    is_one_each = all(by_end.count({side}) + bounded.count(side) <= 1 for side in (0, 1))
    return _separated(edges, *ends) if is_one_each else None


def _side_of(point: Value, start: Value, end: Value) -> int | None:
    if everywhere(point == start):
        return 0
    return 1 if everywhere(point == end) else None


def _separated(edges: list[Value], first: Condition, last: Condition) -> _Boundary | None:
    """Describe the boundary from one condition at each end; an infinite end or a singular start may have none."""
    if not (last or everywhere(np.isinf(edges[-1]))):
        return None
    ratios: list[Value | None] = [None, None]
    for side, (condition, point) in enumerate([(first, edges[0]), (last, edges[-1])]):
        if 1 in condition:
            ratio = condition.get(0, 0.0) / condition[1]
            is_free = everywhere(ratio == 0) and everywhere(np.isfinite(point))
            if not (is_free or everywhere(np.isfinite(ratio * (edges[-1] - edges[0])))):
                return None
            ratios[side] = ratio
        elif condition and not everywhere(condition[0] != 0):
            return None
    essential = EssentialConditions((ratios[0] is None, ratios[1] is None))
    return _Boundary(edges, essential, (ratios[0], ratios[1]), is_open=not first)


def is_in_reach(start: Value, end: Value) -> bool:
    return everywhere(abs(start + end) < _FARTHEST * (end - start))


def _edges(form: WeakForm, points: Sequence[Value], known: Sequence[Value]) -> list[Value] | None:
    """Return the ends and the breaks. None if the interval does not suit, or the problems' breaks differ in order."""
    has_interval = bool(form.compiled.model.interval)
    start, end = points[-2:] if has_interval else (reduce(np.minimum, points), reduce(np.maximum, points))
    is_infinite = everywhere(np.isinf(start)) or everywhere(np.isinf(end))
    if not (everywhere(start < end) and (form.is_schroedinger if is_infinite else is_in_reach(start, end))):
        return None
    edges = [start]
    for point in sorted(form.breaks(*known) if form.breaks else (), key=lambda value: np.ravel(value)[0]):
        if np.iscomplexobj(point):
            return None
        if everywhere((edges[-1] < point) & (point < end)):
            edges.append(point)
        elif not (everywhere(point == edges[-1]) or everywhere((point <= start) | (point >= end))):
            return None
    return [*edges, end]


def _periodicity(form: WeakForm, factors: list[list[Value]], by_end: list[set[int | None]]) -> int:
    """±1 if the conditions make y periodic or antiperiodic, and else 0."""
    if form.compiled.model.periodic:
        return int(not form.conditions)
    if sorted(condition.orders for condition in form.conditions) != [(0, 0), (1, 1)] or by_end != [{0, 1}] * 2:
        return 0
    return next((sign for sign in (1, -1) if all(everywhere((a == -sign * b) & (a != 0)) for a, b in factors)), 0)


def _with_singular_start(batch: Batch) -> Batch | None:
    """The record of that end must keep one solution, which vanishes there and is smooth in the root of the distance."""
    form = batch.form
    if batch.size > 1 or not form.is_schroedinger or not batch.essential.is_dirichlet[0]:
        return None
    instance, token = batch.instance(), term_limit.set(_TERMS)
    try:
        is_smooth = is_smooth_in_root(with_local_solutions(instance, bare_end(instance, 0), 1j))
    except NoSeries:
        return None
    finally:
        term_limit.reset(token)
    return batch._replace(is_singular=True) if is_smooth else None
