"""One problem at many values of its parameters."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, cast

import numpy as np

from trigops.batch.attempts import END, Emit, interrupted
from trigops.batch.workers import LEAST_WINDOW, check_jobs, share_out
from trigops.common import limits
from trigops.common.budget import allowance, check_time
from trigops.common.hints import Array
from trigops.common.options import Keywords
from trigops.common.progress import progress_bar
from trigops.continuation.branches import Axis
from trigops.continuation.parametrised import ParametrisedProblem, anchored
from trigops.errors import AccuracyWarning, ConvergenceError, ProblemError, TrigopsError, counted
from trigops.language.names import by_canonical_name, spelling_of
from trigops.pipeline import stages
from trigops.pipeline.reports import first_failed_report
from trigops.pipeline.request import ConfiguredProblem, PosedProblem
from trigops.results.records import Outcome
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.results.sweep import Sweep
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.nonlinear.arclength import followed_to
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.homotopy import STAGE_TOLERANCE
from trigops.solvers.nonlinear.refinement import NotIsolated

Point = dict[str, complex]
Finished = list[tuple[int, Outcome]]  # the outcomes of some points, each with its place in the sweep

_SHARES_PER_JOB = 8  # enough to even out the workers' loads, and to move a progress bar
_LARGEST_SHARE = 250  # points that are stacked, or sent to a worker, at once
_JUMP = 0.3  # of an unknown's size: after a larger change, Newton's method may have reached another branch
_COMPARED = 23  # points at which that is judged
_LONGEST_STEP = 0.5  # of the way to the next value
_MOST_STEPS = 60  # on that way; more would use up the time that a solve from the start needs


class _DelayedWhileAlike:
    """Holds the first points back while all have one and the same ProblemError: the fault may be the problem's."""

    def __init__(self, take: Callable[[Finished], object]) -> None:
        self.points = Finished()
        self._take, self._is_holding = take, True

    def add(self, finished: Finished) -> None:
        self.points += finished
        self._is_holding = self._is_holding and all(
            isinstance(outcome, ProblemError) and str(outcome) == str(self.points[0][1]) for _, outcome in finished
        )
        if not self._is_holding:
            passed, self.points = self.points, Finished()
            self._take(passed)


class SweepRun:
    """A sweep that is checked and ready. `outcomes` has None for each point that has not been reached."""

    def __init__(self, posed: PosedProblem, values: Mapping[Any, Iterable[complex]], keywords: Keywords) -> None:
        self._shape, self._grids = _grid(values)
        self.points = [dict(zip(self._grids, coordinates)) for coordinates in zip(*self._grids.values())]
        self.outcomes: list[Outcome | None] = [None] * len(self.points)
        self._job, self._keywords = _first_sound_job(posed, keywords, self.points), keywords

    def run(self, take: Callable[[Finished], object], jobs: int, executor: Executor | None) -> None:
        """Pass the points to `take` as they finish. If every one fails in the same way, that is raised instead."""
        check_jobs(jobs)
        count = len(self.points)
        # A branch is followed along the last parameter, so a row of a nonlinear sweep stays with one worker.
        size = self._shape[-1] if self._job.compiled.kind == "nonlinear" else _share_size(count, jobs, executor)
        starts = range(0, count, size)
        shares = ([*enumerate(self.points[start : start + size], start)] for start in starts)
        delayed = _DelayedWhileAlike(take)

        def record(finished: Finished) -> None:
            for place, outcome in finished:
                self.outcomes[place] = outcome
            delayed.add(finished)

        def receive(share: int, part: Finished | TrigopsError | None) -> None:
            if isinstance(part, TrigopsError):  # the rest of the share was lost with its worker
                places = range(starts[share], min(starts[share] + size, count))
                record([(place, part) for place in places if self.outcomes[place] is None])
            elif part is not END:
                record(part)

        family = _SweptProblem(self._job.posed, self._keywords)
        if jobs == 1 and executor is None:  # a limit on the whole sweep then ends it, and not just one share
            for share in shares:
                family.solve_share(share, record)
        else:
            share_out(family.solve_share, shares, receive, jobs=jobs, executor=executor)
        if delayed.points:
            raise cast(ProblemError, delayed.points[0][1])

    def result(self) -> Sweep:
        options, not_reached = self._job.options, interrupted()
        least_width = 1 if options.within else options.count  # a region holds as many as it does
        outcomes = [not_reached if outcome is None else outcome for outcome in self.outcomes]
        width = least_width if self._job.compiled.kind == "eigen" else None
        return Sweep(self._grids, self._shape, outcomes, width, any(outcome is None for outcome in self.outcomes))


def sweep(
    posed: PosedProblem,
    values: Mapping[Any, Iterable[complex]],
    keywords: Keywords,
    jobs: int,
    executor: Executor | None,
    progress: bool | None,
) -> Sweep:
    run = SweepRun(posed, values, keywords)
    try:
        with progress_bar(len(run.points), progress) as advance:
            run.run(lambda finished: advance(len(finished)), jobs, executor)
    except KeyboardInterrupt:
        if all(outcome is None for outcome in run.outcomes):
            raise
    result = run.result()
    if missed := len(result) - int(result.converged.sum()):
        message = f"{counted(missed, 'point')} of {len(result)} failed or did not converge"
        if result.interrupted:
            message = f"the sweep was interrupted, and {counted(missed, 'point')} of {len(result)} did not converge"
        warnings.warn(f"{message}; see converged and failures.", AccuracyWarning, stacklevel=3)
    elif failure := first_failed_report(point for point in result if point is not None):
        warnings.warn(failure, AccuracyWarning, stacklevel=3)
    return result


def _grid(values: Mapping[Any, Iterable[complex]]) -> tuple[tuple[int, ...], dict[str, Array]]:
    """Return the sweep's shape, and each parameter's value at every point."""
    if not isinstance(values, Mapping) or not values:
        raise ProblemError('sweep takes a dictionary of values, such as {"a": [0, 0.5, 1]}.')
    axes = [*by_canonical_name({name: _axis(name, numbers) for name, numbers in values.items()}).values()]
    shape = tuple(map(len, axes))
    if math.prod(shape) > limits.SWEEP_POINTS:
        raise ProblemError(f"the sweep has more points than the limit of {limits.SWEEP_POINTS:,}. Use a coarser grid.")
    return shape, {spelling_of(name): grid.ravel() for name, grid in zip(values, np.meshgrid(*axes, indexing="ij"))}


def _axis(name: str, numbers: Iterable[complex]) -> Array:
    with suppress(TypeError, ValueError, OverflowError):
        axis = np.array(numbers if isinstance(numbers, np.ndarray | str | bytes) else [*numbers])
        if axis.dtype == object and not any(isinstance(number, str) for number in axis):  # such as fractions
            axis = np.array([*map(complex, axis)])
            axis = axis if axis.imag.any() else axis.real
        if axis.ndim == 1 and len(axis) and axis.dtype.kind in "iufc" and np.isfinite(axis).all():
            return axis.astype(np.result_type(axis, float))
    raise ProblemError(f"the values of {name} must be a list of finite numbers, with at least one.")


def _first_sound_job(posed: PosedProblem, keywords: Keywords, points: list[Point]) -> ConfiguredProblem:
    """If no point has sound values and options, the fault is no point's, and is raised."""
    for point in points[:-1]:
        with suppress(ProblemError):
            return stages.configure(posed.with_values(point), keywords)
    return stages.configure(posed.with_values(points[-1]), keywords)


def _share_size(count: int, jobs: int, executor: Executor | None) -> int:
    if jobs == 1 and executor is None:
        return _LARGEST_SHARE
    shares = _SHARES_PER_JOB * jobs
    if executor is not None:  # it does not say how wide it is, so it gets as many as may be under way at once
        shares = max(shares, LEAST_WINDOW)
    return min(_LARGEST_SHARE, math.ceil(count / shares))


@dataclass(frozen=True)
class _SweptProblem:
    """The problem, at a sound point, and its options: all that a worker needs."""

    posed: PosedProblem
    keywords: Keywords

    def solve_share(self, share: list[tuple[int, Point]], emit: Emit) -> None:
        """Points that are solved together are handed over together, and each other one as soon as it is finished."""
        configured = stages.configure(self.posed, self.keywords)
        neighbour: tuple[Point, Solution] | None = None
        stacked = stages.solve_stacked(configured, [point for _, point in share])
        for is_solved, group in groupby(zip(share, stacked), lambda pair: pair[1] is not None):
            if is_solved:
                emit([(place, spectrum) for (place, _), spectrum in group])
                continue
            for (place, point), _ in group:
                check_time()  # of a limit on the whole sweep, where there is one
                outcome: Outcome
                try:
                    outcome = self._solve(point, neighbour)
                except TrigopsError as error:
                    outcome = error.with_traceback(None)
                if configured.compiled.kind == "nonlinear" and isinstance(outcome, Solution):
                    neighbour = point, outcome
                emit([(place, outcome)])

    def _solve(self, point: Point, neighbour: tuple[Point, Solution] | None) -> Solution | Spectrum:
        configured = stages.configure(self.posed.with_values(point), self.keywords)
        with allowance(configured.options.timeout, configured.options.memory):  # one for all the tries at this point
            if neighbour is None:
                return stages.solve(configured)
            start, solution = neighbour
            direct = _by_newton(replace(configured, guess=solution))
            if direct and not _may_have_jumped(solution, direct):
                return direct
            return self._followed(configured, start, solution, point) or direct or stages.solve(configured)

    def _followed(self, configured: ConfiguredProblem, start: Point, solution: Solution, end: Point) -> Solution | None:
        """The solution at `end` on the branch through `start`; None if that turns back or is lost on the way."""
        name = [*end][-1]  # the one that changes along a row
        if start[name] == end[name] or configured.options.fixes_discretisation or configured.compiled.model.structural:
            return None
        axis, keywords = Axis(start[name], end[name]), anchored(self.keywords, solution)
        with suppress(Stalled, NotIsolated, TrigopsError), stages.working(_within_allowance(configured)):
            parametrised = ParametrisedProblem(configured.posed, keywords, name, axis, _LONGEST_STEP)
            reached = followed_to(parametrised.family, parametrised.start(solution), 1, STAGE_TOLERANCE, _MOST_STEPS)
            followed = parametrised.solution(reached, end[name])
            return None if outside_range(parametrised.first.instance, followed._answer) else followed
        return None


def _within_allowance(configured: ConfiguredProblem) -> ConfiguredProblem:
    return replace(configured, options=replace(configured.options, persistent=False, timeout=None))


def _by_newton(configured: ConfiguredProblem) -> Solution | None:
    with suppress(ConvergenceError):
        return cast(Solution, stages.solve(_within_allowance(configured)))
    return None


def _may_have_jumped(before: Solution, after: Solution) -> bool:
    """Whether an unknown has changed by much of its size, at equal shares of the two intervals."""
    for old, new in zip(before._answer.functions, after._answer.functions):
        was, now = (
            f(np.linspace(*solution._answer.mesh.core, _COMPARED)) for f, solution in ((old, before), (new, after))
        )
        if np.abs(now - was).max() > _JUMP * max(np.abs(was).max(), np.abs(now).max()) + before.error + after.error:
            return True
    return False
