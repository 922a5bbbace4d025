"""`Problem.follow`: the stages of a branch as solutions, each on a budget of its own, and why they ended."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from trigops.common import limits
from trigops.common.options import Keywords
from trigops.common.progress import progress_bar
from trigops.continuation.branches import (
    LONGEST_STEP,
    Arc,
    Axis,
    BlowUpDetector,
    Segment,
    StoredPoint,
    landed,
    segments,
    with_crossing_scales,
    with_expected_scales,
)
from trigops.continuation.parametrised import ParametrisedProblem, anchored
from trigops.errors import AccuracyWarning, ConvergenceError, ProblemError, TrigopsError, counted
from trigops.language.names import canonical_name, spelling_of
from trigops.pipeline import stages
from trigops.pipeline.reports import first_failed_report
from trigops.pipeline.request import ConfiguredProblem, PosedProblem
from trigops.results.branch import BRANCH_POINT, FOLD, Branch, Station
from trigops.results.solution import Solution
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.nonlinear.arclength import Point, null_direction
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.refinement import NotIsolated

_NUDGE = 1e-3  # of the range: where a branch starts if the problem is singular at the first value
_MOST_MISSES = 5  # of the tolerance, in a row; a few may come beside a singular point
_SAME_POINT = 1e-6  # of the range and of the solution: a branch point this near to the first closes the branch


def follow(
    posed: PosedProblem,
    span: Mapping[Any, Sequence[complex]],
    keywords: Keywords,
    progress: bool | None,
    take: Callable[[Station], object] = lambda _: None,
) -> Branch:
    """`take` gets each station as soon as it is sure to stay on the branch."""
    name, axis = _checked_span(span)
    if stages.compile_in_time(posed.with_values({name: axis.first}), keywords).kind == "eigen":
        raise ProblemError(f"this is an eigenproblem, which has no branch to follow. Use a sweep of {name}.")
    notes = []
    try:
        branch_data, solution, start = _begun(posed, keywords, name, axis)
    except TrigopsError as error:
        try:
            branch_data, solution, start = _begun(posed, keywords, name, axis._replace(first=axis.value(_NUDGE)))
        except TrigopsError:
            raise error from None
        notes.append(
            f"It starts at {branch_data.at(0)}, since no isolated solution was found at {name} = {axis.first:g}."
        )
    first = Station(branch_data.axis.first.real, solution)
    take(first)
    walk = _Walk(branch_data, progress, take)
    walk.run(start, None)
    return _warned(branch_data.branch([first, *walk.stations], walk.arcs, [None, *walk.stored_points], notes, [walk]))


def _checked_span(span: Mapping[Any, Sequence[complex]]) -> tuple[str, Axis]:
    with suppress(AttributeError, TypeError, ValueError, OverflowError):
        ((name, ends),) = span.items()
        first, last = (complex(end) for end in ends if not isinstance(end, str))
        if not (first.imag or last.imag) and 0 < abs(last - first) < math.inf:
            return spelling_of(name), Axis(first.real, last.real)
    raise ProblemError('follow takes one parameter with two different real ends, such as {"a": (0, 4)}.')


def _begun(posed: PosedProblem, keywords: Keywords, name: str, axis: Axis) -> tuple[BranchData, Solution, Point]:
    configured = stages.configure(posed.with_values({name: axis.first}), keywords)
    if configured.options.fixes_discretisation:
        raise ProblemError("a branch needs a mesh that adapts. Remove the options N, nodes, period and substitution.")
    if canonical_name(name) in configured.compiled.model.structural:
        raise ProblemError(f"{name} shapes the problem, so it cannot vary smoothly. Use a sweep.")
    solution = stages.solve(configured)
    assert isinstance(solution, Solution)
    branch_data = BranchData(posed, anchored(keywords, solution), name, axis)
    with branch_data.working("cannot be started"):
        parametrised = branch_data.parametrised()
        return branch_data, solution, with_expected_scales(parametrised.family, parametrised.start(solution))


def _warned(branch: Branch) -> Branch:
    if missed := len(branch) - int(branch.converged.sum()):
        message = f"{counted(missed, 'point')} of {len(branch)} missed the tolerance; see converged."
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    elif failure := first_failed_report(branch):
        warnings.warn(failure, AccuracyWarning, stacklevel=4)
    return branch


@dataclass(frozen=True)
class BranchData:
    """What a `Branch` needs to solve again. Arc i leads from station i to the next; branch points are stored."""

    posed: PosedProblem
    keywords: Keywords
    name: str
    axis: Axis
    arcs: tuple[Arc, ...] = ()
    stored_points: tuple[StoredPoint | None, ...] = ()

    def parametrised(self) -> ParametrisedProblem:
        return ParametrisedProblem(self.posed, self.keywords, self.name, self.axis, LONGEST_STEP)

    def configured(self, value: complex) -> ConfiguredProblem:
        return stages.configure(self.posed.with_values({self.name: value}), self.keywords)

    def at(self, position: float) -> str:
        return f"{self.name} = {self.axis.value(position):.6g}"

    @contextmanager
    def working(self, failure: str) -> Iterator[None]:
        try:
            with stages.working(self.configured(self.axis.first)):
                yield
        except (Stalled, NotIsolated):
            raise ConvergenceError(
                f"the branch {failure}: Newton's method is singular there. Move the value of {self.name} a little."
            ) from None

    def branch(
        self,
        stations: list[Station],
        arcs: list[Arc],
        stored_points: list[StoredPoint | None],
        notes: list[str],
        walks: list[_Walk],
    ) -> Branch:
        notes = [*dict.fromkeys([*notes, *(note for walk in walks for note in walk.notes)])]
        branch_data = replace(self, arcs=tuple(arcs), stored_points=tuple(stored_points))
        return Branch(self.name, stations, notes, branch_data, any(walk.is_interrupted for walk in walks))

    def solve_on(self, arc: int, value: float) -> Solution:
        configured = self.configured(value)
        if configured.compiled.kind != "nonlinear":  # it has no other solution to tell this one from
            return cast(Solution, stages.solve(configured))
        with self.working(f"cannot be solved at {self.name} = {value:.10g}"):
            parametrised, stretch = self.parametrised(), self.arcs[arc]
            origin = stretch.origin.point(parametrised.first.plan.requirements)
            _, point = landed(parametrised.family, origin, stretch, self.axis.position(value))
            return parametrised.solution(point, value)

    def switch(self, index: int, station: Station, progress: bool | None) -> Branch:
        """Follow the crossing branch both ways from the branch point, unless the first comes back to it."""
        stored_point = self.stored_points[index]
        assert stored_point
        with self.working("cannot be switched"):
            parametrised = self.parametrised()
            start = null_direction(parametrised.family, stored_point.point(parametrised.first.plan.requirements))
            start = with_crossing_scales(parametrised.family, start)
        forth, back = _Walk(self, progress), _Walk(self, progress)
        forth.run(start, station)
        if not (forth.is_closed or forth.is_interrupted):
            back.run(replace(start, tangent=-start.tangent), station)
        stations = [*back.stations[::-1], station, *forth.stations]
        crossing = StoredPoint.of(start)  # from which a switch leads back
        stored_points = [*back.stored_points[::-1], crossing, *forth.stored_points]
        return _warned(self.branch(stations, [*back.arcs[::-1], *forth.arcs], stored_points, [], [back, forth]))


@dataclass
class _Walk:
    """One way along a branch. Each arc leads to the station of the same index."""

    branch_data: BranchData
    progress: bool | None
    take: Callable[[Station], object] = lambda _: None
    stations: list[Station] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)
    stored_points: list[StoredPoint | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    position: float = 0.0
    taken: int = 0  # the number of stations that `take` has had
    is_closed: bool = False
    is_interrupted: bool = False

    def run(self, start: Point, branch_point: Station | None) -> None:
        self.position = start.value
        try:
            with progress_bar(None, self.progress) as advance:
                for segment, station in self._solved(start, branch_point):
                    self.arcs.append(segment.arc)
                    self.stored_points.append(StoredPoint.of(segment.point) if segment.branches else None)
                    self.stations.append(station)
                    advance(1)
                    if station.solution.converged:  # a run of others may yet be taken back
                        self._hand_over()
        except KeyboardInterrupt:
            self.is_interrupted = True
            self._keep(len(self.stations))
            self._end("was interrupted")
        except Stalled:
            self._end("stops", ": no step beyond converges. The solution may turn singular there, or cease to exist.")
        except NotIsolated:
            self._end("stops", ": beyond, the solutions are not isolated.")
        except TrigopsError as error:
            self._end("stops", f": {error.message}")
        self._hand_over()

    def _hand_over(self) -> None:
        for station in self.stations[self.taken :]:
            self.taken += 1
            self.take(station)

    def _keep(self, count: int) -> None:
        del self.stations[count:], self.arcs[count:], self.stored_points[count:]
        self.position = self.arcs[-1].positions[1] if count else self.position

    def _end(self, how: str, why: str = ".") -> None:
        self.notes.append(f"The branch {how} at {self.branch_data.at(self.position)}{why}")

    def _solved(self, start: Point, branch_point: Station | None) -> Iterator[tuple[Segment, Station]]:
        branch_data, configured = self.branch_data, self.branch_data.configured(self.branch_data.axis.first)
        with stages.working(configured):
            parametrised = branch_data.parametrised()
        runaway = BlowUpDetector(branch_data.axis, start)
        steps = segments(parametrised.family, branch_data.axis, start, configured.options.tol, branch_point is not None)
        misses = 0
        for _ in range(limits.BRANCH_POINTS):
            with stages.working(configured):
                segment = next(steps)
                station = _station(parametrised, segment)
                span = outside_range(parametrised.first.instance, station.solution._answer)
            if span:
                return self._end("stops", f": beyond, its solutions do not have {span.text}.")
            misses = 0 if station.solution.converged else misses + 1
            if misses == _MOST_MISSES + 1 and len(self.stations) > _MOST_MISSES:
                self._keep(len(self.stations) - _MOST_MISSES)
                return self._end("stops", ": beyond, the tolerance cannot be met. Loosen tol to go further.")
            if segment.passed_unlocated:
                where = f"{branch_data.name} = {station.value:.4g}"
                self.notes.append(
                    f"Near {where} it passes a multiple branch point, or a point that could not be located."
                )
            if branch_point and segment.branches and _is_same(station, branch_point, segment.point, branch_data.axis):
                self.is_closed, station = True, branch_point
            yield segment, station
            self.position = segment.point.value
            if self.position in (0, 1):
                return self._end("leaves the range")
            if self.is_closed:
                return self._end("closes")
            if runaway.shows_at(segment.point):
                return self._end("runs away", f": the solution keeps growing while {branch_data.name} hardly moves.")
        return self._end("stops", f", at the limit of {limits.BRANCH_POINTS:,} points.")


def _station(parametrised: ParametrisedProblem, segment: Segment) -> Station:
    value = parametrised.axis.value(segment.point.value).real
    if not segment.special:
        return Station(value, parametrised.solution(segment.point, value))
    solution = parametrised.special_solution(segment.special.answer, value)
    error = segment.special.error * parametrised.axis.slope(segment.point.value)
    return Station(value, solution, BRANCH_POINT if segment.branches else FOLD, error)


def _is_same(first: Station, second: Station, point: Point, axis: Axis) -> bool:
    if abs(first.value - second.value) > _SAME_POINT * axis.slope(point.value):
        return False
    pairs = zip(first.solution._answer.functions, second.solution._answer.functions, point.scales)
    return all(np.abs(f(f.nodes) - g(f.nodes)).max() < _SAME_POINT * scale for f, g, scale in pairs)
