"""`Problem.follow`: the stages of a branch as solutions, each on a budget of its own, and why they ended."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from trigops import limits, pipeline
from trigops.batch.progress import progress_bar
from trigops.course import Course, anchored
from trigops.errors import AccuracyWarning, ConvergenceError, ProblemError, TrigopsError, counted
from trigops.evaluation import first_failed_report
from trigops.language.names import canonical_name, spelling_of
from trigops.options import Keywords
from trigops.request import Job, Posed
from trigops.results.branch import BRANCH_POINT, FOLD, Branch, Station
from trigops.results.solution import Solution
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.nonlinear.branches import (
    LONGEST_STEP,
    Arc,
    Axis,
    Footing,
    Runaway,
    Stage,
    landed,
    stages,
    with_crossing_scales,
    with_expected_scales,
)
from trigops.solvers.nonlinear.continuation import Point, null_direction
from trigops.solvers.nonlinear.newton import Stalled
from trigops.solvers.nonlinear.polish import NotIsolated

_NUDGE = 1e-3  # of the range: where a branch starts if the problem is singular at the first value
_MOST_MISSES = 5  # of the tolerance, in a row; a few may come beside a singular point
_SAME_POINT = 1e-6  # of the range and of the solution: a branch point this near to the first closes the branch


def follow(
    posed: Posed,
    span: Mapping[Any, Sequence[complex]],
    keywords: Keywords,
    progress: bool | None,
    take: Callable[[Station], object] = lambda _: None,
) -> Branch:
    """`take` gets each station as soon as it is sure to stay on the branch."""
    name, axis = _checked_span(span)
    if pipeline.compile_in_time(posed.with_values({name: axis.first}), keywords).kind == "eigen":
        raise ProblemError(f"this is an eigenproblem, which has no branch to follow. Use a sweep of {name}.")
    notes = []
    try:
        trail, solution, start = _begun(posed, keywords, name, axis)
    except TrigopsError as error:
        try:
            trail, solution, start = _begun(posed, keywords, name, axis._replace(first=axis.value(_NUDGE)))
        except TrigopsError:
            raise error from None
        notes.append(f"It starts at {trail.at(0)}, since no isolated solution was found at {name} = {axis.first:g}.")
    first = Station(trail.axis.first.real, solution)
    take(first)
    walk = _Walk(trail, progress, take)
    walk.run(start, None)
    return _warned(trail.branch([first, *walk.stations], walk.arcs, [None, *walk.footings], notes, [walk]))


def _checked_span(span: Mapping[Any, Sequence[complex]]) -> tuple[str, Axis]:
    with suppress(AttributeError, TypeError, ValueError, OverflowError):
        ((name, ends),) = span.items()
        first, last = (complex(end) for end in ends if not isinstance(end, str))
        if not (first.imag or last.imag) and 0 < abs(last - first) < math.inf:
            return spelling_of(name), Axis(first.real, last.real)
    raise ProblemError('follow takes one parameter with two different real ends, such as {"a": (0, 4)}.')


def _begun(posed: Posed, keywords: Keywords, name: str, axis: Axis) -> tuple[Trail, Solution, Point]:
    job = pipeline.settle(posed.with_values({name: axis.first}), keywords)
    if job.options.fixes_discretisation:
        raise ProblemError("a branch needs a mesh that adapts. Remove the options N, nodes, period and substitution.")
    if canonical_name(name) in job.compiled.model.structural:
        raise ProblemError(f"{name} shapes the problem, so it cannot vary smoothly. Use a sweep.")
    solution = pipeline.solve(job)
    assert isinstance(solution, Solution)
    trail = Trail(posed, anchored(keywords, solution), name, axis)
    with trail.working("cannot be started"):
        course = trail.course()
        return trail, solution, with_expected_scales(course.family, course.start(solution))


def _warned(branch: Branch) -> Branch:
    if missed := len(branch) - int(branch.converged.sum()):
        message = f"{counted(missed, 'point')} of {len(branch)} missed the tolerance; see converged."
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    elif failure := first_failed_report(branch):
        warnings.warn(failure, AccuracyWarning, stacklevel=4)
    return branch


@dataclass(frozen=True)
class Trail:
    """What a `Branch` needs to solve again. Arc i leads from station i to the next; branch points have a footing."""

    posed: Posed
    keywords: Keywords
    name: str
    axis: Axis
    arcs: tuple[Arc, ...] = ()
    footings: tuple[Footing | None, ...] = ()

    def course(self) -> Course:
        return Course(self.posed, self.keywords, self.name, self.axis, LONGEST_STEP)

    def job(self, value: complex) -> Job:
        return pipeline.settle(self.posed.with_values({self.name: value}), self.keywords)

    def at(self, position: float) -> str:
        return f"{self.name} = {self.axis.value(position):.6g}"

    @contextmanager
    def working(self, failure: str) -> Iterator[None]:
        try:
            with pipeline.working(self.job(self.axis.first)):
                yield
        except (Stalled, NotIsolated):
            raise ConvergenceError(
                f"the branch {failure}: Newton's method is singular there. Move the value of {self.name} a little."
            ) from None

    def branch(
        self,
        stations: list[Station],
        arcs: list[Arc],
        footings: list[Footing | None],
        notes: list[str],
        walks: list[_Walk],
    ) -> Branch:
        notes = [*dict.fromkeys([*notes, *(note for walk in walks for note in walk.notes)])]
        trail = replace(self, arcs=tuple(arcs), footings=tuple(footings))
        return Branch(self.name, stations, notes, trail, any(walk.is_interrupted for walk in walks))

    def solve_on(self, arc: int, value: float) -> Solution:
        job = self.job(value)
        if job.compiled.kind != "nonlinear":  # it has no other solution to tell this one from
            return cast(Solution, pipeline.solve(job))
        with self.working(f"cannot be solved at {self.name} = {value:.10g}"):
            course, stretch = self.course(), self.arcs[arc]
            origin = stretch.origin.point(course.first.plan.outline)
            return course.solution(landed(course.family, origin, stretch, self.axis.position(value))[1], value)

    def switch(self, index: int, station: Station, progress: bool | None) -> Branch:
        """Both ways from the branch point, unless the first comes back to it."""
        footing = self.footings[index]
        assert footing
        with self.working("cannot be switched"):
            course = self.course()
            start = null_direction(course.family, footing.point(course.first.plan.outline))
            start = with_crossing_scales(course.family, start)
        forth, back = _Walk(self, progress), _Walk(self, progress)
        forth.run(start, station)
        if not (forth.is_closed or forth.is_interrupted):
            back.run(replace(start, tangent=-start.tangent), station)
        stations = [*back.stations[::-1], station, *forth.stations]
        crossing = Footing.of(start)  # from which a switch leads back
        footings = [*back.footings[::-1], crossing, *forth.footings]
        return _warned(self.branch(stations, [*back.arcs[::-1], *forth.arcs], footings, [], [back, forth]))


@dataclass
class _Walk:
    """One way along a branch. Each arc leads to the station of the same index."""

    trail: Trail
    progress: bool | None
    take: Callable[[Station], object] = lambda _: None
    stations: list[Station] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)
    footings: list[Footing | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    position: float = 0.0
    taken: int = 0  # the number of stations that `take` has had
    is_closed: bool = False
    is_interrupted: bool = False

    def run(self, start: Point, branch_point: Station | None) -> None:
        self.position = start.value
        try:
            with progress_bar(None, self.progress) as advance:
                for stage, station in self._solved(start, branch_point):
                    self.arcs.append(stage.arc)
                    self.footings.append(Footing.of(stage.point) if stage.branches else None)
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
        del self.stations[count:], self.arcs[count:], self.footings[count:]
        self.position = self.arcs[-1].positions[1] if count else self.position

    def _end(self, how: str, why: str = ".") -> None:
        self.notes.append(f"The branch {how} at {self.trail.at(self.position)}{why}")

    def _solved(self, start: Point, branch_point: Station | None) -> Iterator[tuple[Stage, Station]]:
        trail, job = self.trail, self.trail.job(self.trail.axis.first)
        with pipeline.working(job):
            course = trail.course()
        runaway = Runaway(trail.axis, start)
        steps = stages(course.family, trail.axis, start, job.options.tol, branch_point is not None)
        misses = 0
        for _ in range(limits.BRANCH_POINTS):
            with pipeline.working(job):
                stage = next(steps)
                station = _station(course, stage)
                span = outside_range(course.first.instance, station.solution._answer)
            if span:
                return self._end("stops", f": beyond, its solutions do not have {span.text}.")
            misses = 0 if station.solution.converged else misses + 1
            if misses == _MOST_MISSES + 1 and len(self.stations) > _MOST_MISSES:
                self._keep(len(self.stations) - _MOST_MISSES)
                return self._end("stops", ": beyond, the tolerance cannot be met. Loosen tol to go further.")
            if stage.passed_unlocated:
                where = f"{trail.name} = {station.value:.4g}"
                self.notes.append(
                    f"Near {where} it passes a multiple branch point, or a point that could not be located."
                )
            if branch_point and stage.branches and _is_same(station, branch_point, stage.point, trail.axis):
                self.is_closed, station = True, branch_point
            yield stage, station
            self.position = stage.point.value
            if self.position in (0, 1):
                return self._end("leaves the range")
            if self.is_closed:
                return self._end("closes")
            if runaway.shows_at(stage.point):
                return self._end("runs away", f": the solution keeps growing while {trail.name} hardly moves.")
        return self._end("stops", f", at the limit of {limits.BRANCH_POINTS:,} points.")


def _station(course: Course, stage: Stage) -> Station:
    value = course.axis.value(stage.point.value).real
    if not stage.special:
        return Station(value, course.solution(stage.point, value))
    solution = course.special_solution(stage.special.answer, value)
    error = stage.special.error * course.axis.slope(stage.point.value)
    return Station(value, solution, BRANCH_POINT if stage.branches else FOLD, error)


def _is_same(first: Station, second: Station, point: Point, axis: Axis) -> bool:
    if abs(first.value - second.value) > _SAME_POINT * axis.slope(point.value):
        return False
    pairs = zip(first.solution._answer.functions, second.solution._answer.functions, point.scales)
    return all(np.abs(f(f.nodes) - g(f.nodes)).max() < _SAME_POINT * scale for f, g, scale in pairs)
