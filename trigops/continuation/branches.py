"""A whole branch: its steps cut at the special points, the rules that end it, and the way onto one that crosses it.

The parameter is a position on an `Axis`, from 0 to 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.continuation.special_points import TRACING_TOLERANCE, Located, crossings, detections, located
from trigops.ends.plan import BasisRequirements
from trigops.lowering import measures
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.mesh import Mesh
from trigops.solvers.nonlinear.arclength import ArclengthStep, Family, Point, along, corrected, trace
from trigops.solvers.nonlinear.corrector import Stalled

LONGEST_STEP = 0.1  # of the range, or of the solution's size: short enough for a smooth picture
DETAIL = 0.5  # see `Family`
_DECADES = 100  # a range whose ends differ by this factor is crossed in equal ratios
_COINCIDENT = 1e-4  # the shortest step that is taken to tell two branch points apart
_FIRST_STEPS = (0.02, 4e-3, 8e-4, 1e-4)  # away from a branch point, tried in turn
_FIRST_MOVEMENT = 3e-4, 1e-2  # of the range, in that step: less drowns in rounding, and more is no small step
_RESCALINGS = 25  # each threefold
_LANDING = 1e-11  # of the range: how near to a given value a point is brought, before Newton's method takes over
_LANDING_STEPS = 40
_GROWTH = 1.5  # of the solution, over which the parameter's movement is judged
_SETTLED = 1e-3  # of the parameter: if it moves less during such a growth, and less than before, it has a limit
_HUGE = 1e3  # times the first size, or 1: a smaller solution may only be passing an imperfect pitchfork
_SMALL_UNKNOWN = 1e-3  # of the largest, as in continuation
_VANISHED = 1e-6  # of its largest value: a parameter this small tends to 0
_STILL = 1e-9  # of the range: a movement that is only the error of the curve


class Axis(NamedTuple):
    """The values of a parameter, at positions from 0 to 1."""

    first: complex
    last: complex

    @property
    def is_geometric(self) -> bool:
        ratio = self.last / self.first if self.first else 0
        return not ratio.imag and ratio.real > 0 and abs(math.log(ratio.real)) >= math.log(_DECADES)

    def value(self, position: float) -> complex:
        if position == 1:
            return self.last
        if self.is_geometric:
            return self.first * (self.last / self.first) ** position
        return self.first + position * (self.last - self.first)

    def position(self, value: float) -> float:
        if not self.is_geometric:
            return ((value - self.first) / (self.last - self.first)).real
        ratio = (value / self.first).real
        return math.log(ratio) / math.log((self.last / self.first).real) if ratio > 0 else math.nan

    def slope(self, position: float) -> float:
        """The size of the value's derivative."""
        if self.is_geometric:
            return abs(self.value(position) * math.log((self.last / self.first).real))
        return abs(self.last - self.first)


class StoredPoint(NamedTuple):
    """A `Point` as plain data."""

    mesh: Mesh
    state: Array
    tangent: Array
    scales: Array
    curvature: Array | None

    @classmethod
    def of(cls, point: Point) -> StoredPoint:
        return cls(point.space.mesh, point.state, point.tangent, point.scales, point.curvature)

    def point(self, requirements: BasisRequirements) -> Point:
        space = FunctionSpace(requirements, self.mesh)
        return Point(space, self.state, self.tangent, self.scales, curvature=self.curvature)


class Arc(NamedTuple):
    """A stretch with no turn: between two `lengths` along a step, the parameter goes between two `positions`."""

    origin: StoredPoint
    lengths: tuple[float, float]
    positions: tuple[float, float]


class Segment(NamedTuple):
    """The `point` at the end of an `arc`, with its own answer if it is `special`."""

    arc: Arc
    point: Point
    special: Located | None = None
    branches: bool = False
    passed_unlocated: bool = False  # a fold or branch points, which could not be located or told apart


def segments(family: Family, axis: Axis, start: Point, tol: float, is_branch_point: bool) -> Iterator[Segment]:
    """Yield the segments of a branch.

    They end where the branch leaves the range, with a point at exactly 0 or 1. Raises `Stalled`.
    """
    steps: Iterator[ArclengthStep] = iter(())
    if is_branch_point:
        steps = iter([first := _step_off(family, start)])
        start = along(family, first.after, first.after.tangent)
    for count, step in enumerate(chain(steps, trace(family, start, TRACING_TOLERANCE, 1.0, _is_plain))):
        for segment in [_whole(step)] if is_branch_point and not count else _cut(family, axis, step, tol):
            if 0 < segment.point.value < 1:
                yield segment
                continue
            edge = float(segment.point.value >= 1)
            length, point = landed(family, step.origin, segment.arc, edge)
            origin, (first_length, _), (first_position, _) = segment.arc
            yield Segment(Arc(origin, (first_length, length), (first_position, edge)), point)
            return


def _is_plain(step: ArclengthStep) -> bool:
    """Two branch points in one step would hide each other."""
    return step.length < _COINCIDENT or crossings(step.before, step.after) < 2


def _whole(step: ArclengthStep) -> Segment:
    positions = (step.before.value, step.after.value)
    return Segment(Arc(StoredPoint.of(step.origin), (0.0, step.length), positions), step.after)


def _cut(family: Family, axis: Axis, step: ArclengthStep, tol: float) -> Iterator[Segment]:
    """One step as stages that end at the folds and branch points inside it."""
    before, length, after = step
    origin, done, position = StoredPoint.of(step.origin), 0.0, before.value
    is_unlocated = length < _COINCIDENT and crossings(before, after) > 1
    for detection in detections(family, step):
        unit = max(abs(axis.value(before.value)), abs(axis.value(after.value))) / axis.slope(before.value)
        try:
            special = located(family, step, detection, tol, unit)
        except Stalled:
            is_unlocated = True
            continue
        arc = Arc(origin, (done, special.length), (position, special.point.value))
        yield Segment(arc, special.point, special, detection.branches)
        done, position = special.length, special.point.value
    yield Segment(Arc(origin, (done, length), (position, after.value)), after, passed_unlocated=is_unlocated)


def _step_off(family: Family, point: Point) -> ArclengthStep:
    """The plane across the null vector meets the crossing branch, at whatever angle, and not the old one."""
    for length in _FIRST_STEPS:
        with suppress(Stalled):
            after = corrected(family, point, length, TRACING_TOLERANCE)
            if abs(after.value - point.value) < family.longest_step / 2:
                return ArclengthStep(point, length, after)
    raise Stalled


def landed(family: Family, origin: Point, arc: Arc, position: float) -> tuple[float, Point]:
    """Find the length at which the arc has this position, and its point there. Raises `Stalled`."""
    from scipy.optimize import brentq

    point_at = cache(lambda length: corrected(family, origin, length, _LANDING))
    at_ends = dict(zip(arc.lengths, arc.positions))  # these are known, and may be singular points

    def miss(length: float) -> float:
        return (at_ends[length] if length in at_ends else point_at(length).value) - position

    if miss(arc.lengths[0]) * miss(arc.lengths[1]) > 0:
        raise Stalled
    length, outcome = brentq(miss, *arc.lengths, xtol=_LANDING, maxiter=_LANDING_STEPS, full_output=True, disp=False)
    if not outcome.converged:
        raise Stalled
    return length, replace(point_at(length), state=np.append(point_at(length).state[:-1], position))


def with_expected_scales(family: Family, point: Point) -> Point:
    """A solution that starts at 0, or nearly, is measured against the size that its slope promises, up to 1."""
    sizes, slopes = measures.sizes(point.space, np.transpose([point.state, point.tangent])).T
    expected = np.minimum(slopes / abs(point.tangent[-1]), 1)
    if not expected.any():
        return point
    scales = np.maximum(point.scales if sizes.any() else 0, np.maximum(expected, _SMALL_UNKNOWN * expected.max()))
    return along(family, replace(point, scales=scales), point.tangent)


def with_crossing_scales(family: Family, point: Point) -> Point:
    """The zero solution has no size to lend. Take one at which the branch that leaves it visibly bends."""
    if point.state[:-1].any():
        return point
    trial = point
    for _ in range(_RESCALINGS):
        try:
            movement = abs(corrected(family, trial, _FIRST_STEPS[0], TRACING_TOLERANCE).value - point.value)
        except Stalled:
            movement = math.inf
        if _FIRST_MOVEMENT[0] < movement < _FIRST_MOVEMENT[1]:
            return trial
        factor = 3 if movement <= _FIRST_MOVEMENT[0] else 1 / 3
        trial = along(family, replace(trial, scales=factor * trial.scales), point.tangent)
    return point


class BlowUpDetector:
    """Watches for a solution that grows without bound while the parameter tends to a limit."""

    def __init__(self, axis: Axis, start: Point) -> None:
        self._axis, self._size, self._marked_size = axis, start.scales.max(), start.scales.max()
        self._huge = _HUGE * max(1, self._size)
        self._positions = [start.value]  # since the solution had the marked size
        self._earlier_movement, self._largest = 0.0, abs(axis.value(start.value))

    def shows_at(self, point: Point) -> bool:
        """Given each point of the branch in turn."""
        axis, size, value = self._axis, point.scales.max(), self._axis.value(point.value).real
        has_grown, self._size, self._largest = size > self._size, size, max(self._largest, abs(value))
        self._positions.append(point.value)
        latest = max(abs(axis.value(position)) for position in self._positions[-2:])
        if has_grown and latest < _VANISHED * self._largest and (axis.first * axis.last).real <= 0:
            return True
        if size < _GROWTH * self._marked_size:
            return False
        movement, earlier = float(np.ptp(self._positions)), self._earlier_movement
        self._positions, self._marked_size, self._earlier_movement = [point.value], size, movement
        is_slowing = movement < max(earlier, _STILL)
        return size > self._huge and is_slowing and movement * axis.slope(point.value) < _SETTLED * abs(value)
