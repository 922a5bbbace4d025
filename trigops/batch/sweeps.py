"""One problem at many values of its parameters."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from trigops import limits, pipeline
from trigops.batch.progress import with_bar
from trigops.batch.workers import LEAST_WINDOW, check_jobs, ordered_map
from trigops.budget import allowance, check_time
from trigops.course import Course, anchored
from trigops.errors import AccuracyWarning, ConvergenceError, ProblemError, TrigopsError, counted
from trigops.interpolation.nodes import Array
from trigops.options import Keywords
from trigops.request import Job, Posed
from trigops.results.records import Outcome
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.results.sweep import Sweep
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.nonlinear.branches import Axis
from trigops.solvers.nonlinear.continuation import followed_to
from trigops.solvers.nonlinear.easier import STAGE_TOLERANCE
from trigops.solvers.nonlinear.newton import Stalled
from trigops.solvers.nonlinear.polish import NotIsolated

Point = dict[str, complex]

_SHARES_PER_JOB = 8  # enough to even out the workers' loads, and to move a progress bar
_LARGEST_SHARE = 250  # points that are stacked, or sent to a worker, at once
_JUMP = 0.3  # of an unknown's size: after a larger change, Newton's method may have reached another branch
_COMPARED = 23  # points at which that is judged
_LONGEST_STEP = 0.5  # of the way to the next value
_MOST_STEPS = 60  # on that way; more would use up the time that a solve from the start needs


def run_sweep(
    posed: Posed,
    values: Mapping[str, Iterable[complex]],
    keywords: Keywords,
    jobs: int,
    executor: Executor | None,
    progress: bool | None,
) -> Sweep:
    check_jobs(jobs)
    shape, grids = _grid(values)
    points = [dict(zip(grids, coordinates)) for coordinates in zip(*grids.values())]
    job = _first_sound_job(posed, keywords, points)
    family = _Family(job.posed, keywords)

    # A branch is followed along the last parameter, so a row of a nonlinear sweep stays with one worker.
    size = shape[-1] if job.compiled.kind == "nonlinear" else _share_size(len(points), jobs, executor)
    shares = [points[start : start + size] for start in range(0, len(points), size)]
    outcomes = with_bar(_shared_out(family, shares, jobs, executor), len(points), progress)
    least_width = 1 if job.options.within else job.options.count  # a region holds as many as it does
    sweep = Sweep(grids, shape, [*outcomes], least_width if job.compiled.kind == "eigen" else None)

    failures = [*sweep.failures.values()]
    if len(failures) == len(sweep) and len({*map(str, failures)}) == 1 and isinstance(failures[0], ProblemError):
        raise failures[0]  # the fault is the problem's, not a point's
    if missed := len(sweep) - int(sweep.converged.sum()):
        message = f"{counted(missed, 'point')} of {len(sweep)} failed or missed the tolerance"
        warnings.warn(f"{message}; see converged and failures.", AccuracyWarning, stacklevel=3)
    return sweep


def _grid(values: Mapping[str, Iterable[complex]]) -> tuple[tuple[int, ...], dict[str, Array]]:
    """Its shape, and each parameter's value at every point."""
    if not isinstance(values, Mapping) or not values:
        raise ProblemError('sweep takes a dictionary of values, such as {"a": [0, 0.5, 1]}.')
    axes = [_axis(name, numbers) for name, numbers in values.items()]
    shape = tuple(map(len, axes))
    if math.prod(shape) > limits.SWEEP_POINTS:
        raise ProblemError(f"the sweep has more points than the limit of {limits.SWEEP_POINTS:,}. Use a coarser grid.")
    return shape, {name: grid.ravel() for name, grid in zip(values, np.meshgrid(*axes, indexing="ij"))}


def _axis(name: str, numbers: Iterable[complex]) -> Array:
    with suppress(TypeError, ValueError, OverflowError):
        axis = np.array(numbers if isinstance(numbers, np.ndarray | str | bytes) else [*numbers])
        if axis.dtype == object and not any(isinstance(number, str) for number in axis):  # such as fractions
            axis = np.array([*map(complex, axis)])
            axis = axis if axis.imag.any() else axis.real
        if axis.ndim == 1 and len(axis) and axis.dtype.kind in "iufc" and np.isfinite(axis).all():
            return axis.astype(np.result_type(axis, float))
    raise ProblemError(f"the values of {name} must be a list of finite numbers, with at least one.")


def _first_sound_job(posed: Posed, keywords: Keywords, points: list[Point]) -> Job:
    """If no point has sound values and options, the fault is no point's, and is raised."""
    for point in points[:-1]:
        with suppress(ProblemError):
            return pipeline.settle(posed.with_values(point), keywords)
    return pipeline.settle(posed.with_values(points[-1]), keywords)


def _share_size(count: int, jobs: int, executor: Executor | None) -> int:
    if jobs == 1 and executor is None:
        return _LARGEST_SHARE
    shares = _SHARES_PER_JOB * jobs
    if executor is not None:  # it does not say how wide it is, so it gets as many as may be under way at once
        shares = max(shares, LEAST_WINDOW)
    return min(_LARGEST_SHARE, math.ceil(count / shares))


def _shared_out(family: _Family, shares: list[list[Point]], jobs: int, executor: Executor | None) -> Iterator[Outcome]:
    if jobs == 1 and executor is None:
        for share in shares:
            yield from family.outcomes(share)
        return
    for share, outcomes in zip(shares, ordered_map(family.solve_share, shares, jobs=jobs, executor=executor)):
        yield from [outcomes] * len(share) if isinstance(outcomes, TrigopsError) else outcomes


@dataclass(frozen=True)
class _Family:
    """The problem, at a sound point, and its options: all that a worker needs."""

    posed: Posed
    keywords: Keywords

    def solve_share(self, points: list[Point]) -> list[Outcome]:
        return [*self.outcomes(points)]

    def outcomes(self, points: list[Point]) -> Iterator[Outcome]:
        job = pipeline.settle(self.posed, self.keywords)
        neighbour: tuple[Point, Solution] | None = None
        for point, stacked in zip(points, pipeline.solve_stacked(job, points)):
            check_time()  # of a limit on the whole sweep, where there is one
            try:
                result = self._solve(point, neighbour) if stacked is None else stacked
            except TrigopsError as error:
                yield error.with_traceback(None)
                continue
            if job.compiled.kind == "nonlinear" and isinstance(result, Solution):
                neighbour = point, result
            yield result

    def _solve(self, point: Point, neighbour: tuple[Point, Solution] | None) -> Solution | Spectrum:
        job = pipeline.settle(self.posed.with_values(point), self.keywords)
        with allowance(job.options.timeout, job.options.memory):  # one for all the tries at this point
            if neighbour is None:
                return pipeline.solve(job)
            start, solution = neighbour
            direct = _by_newton(replace(job, guess=solution))
            if direct and not _may_have_jumped(solution, direct):
                return direct
            return self._followed(job, start, solution, point) or direct or pipeline.solve(job)

    def _followed(self, job: Job, start: Point, solution: Solution, end: Point) -> Solution | None:
        """The solution at `end` on the branch through `start`; None if that turns back or is lost on the way."""
        name = [*end][-1]  # the one that changes along a row
        if start[name] == end[name] or job.options.fixes_discretisation or job.compiled.model.structural:
            return None
        axis, keywords = Axis(start[name], end[name]), anchored(self.keywords, solution)
        with suppress(Stalled, NotIsolated, TrigopsError), pipeline.working(_within_allowance(job)):
            course = Course(job.posed, keywords, name, axis, _LONGEST_STEP)
            reached = followed_to(course.family, course.start(solution), 1, STAGE_TOLERANCE, _MOST_STEPS, False)
            followed = course.solution(reached, end[name])
            return None if outside_range(course.first.instance, followed._answer) else followed
        return None


def _within_allowance(job: Job) -> Job:
    return replace(job, options=replace(job.options, persistent=False, timeout=None))


def _by_newton(job: Job) -> Solution | None:
    with suppress(ConvergenceError):
        return cast(Solution, pipeline.solve(_within_allowance(job)))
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
