"""One problem at many values of its parameters."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from trigops import limits, pipeline
from trigops.batch.workers import LEAST_WINDOW, check_jobs, ordered_map
from trigops.budget import allowance, check_time
from trigops.errors import AccuracyWarning, ConvergenceError, ProblemError, TrigopsError, counted
from trigops.interpolation.nodes import Array
from trigops.options import Keywords
from trigops.request import Job, Posed
from trigops.results.records import Outcome
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.results.sweep import Sweep

Point = dict[str, complex]

_SHARES_PER_JOB = 8  # enough to even out the workers' loads, and to move a progress bar
_LARGEST_SHARE = 250  # points that are stacked, or sent to a worker, at once
_BAR_DELAY = 2.0  # seconds before a progress bar appears
_HALVINGS = 3  # of the step from a neighbour, before a nonlinear point is solved from the start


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
    outcomes = _with_bar(_shared_out(family, shares, jobs, executor), len(points), progress)
    sweep = Sweep(grids, shape, [*outcomes], job.options.count if job.compiled.kind == "eigen" else None)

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


def _with_bar(outcomes: Iterator[Outcome], count: int, progress: bool | None) -> Iterable[Outcome]:
    is_watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (is_watched if progress is None else progress):
        return outcomes
    from tqdm import tqdm

    bar = type("Bar", (tqdm,), {"monitor_interval": 0})  # with no thread, so that workers can be forked
    return bar(outcomes, total=count, unit="point", delay=0 if progress else _BAR_DELAY, leave=False)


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
            followed = neighbour and self._followed(*neighbour, point)
            return followed or pipeline.solve(job)

    def _followed(self, start: Point, solution: Solution, end: Point) -> Solution | None:
        """The solution at `end` on the branch through `start`, in shorter steps if need be; None if it is lost."""
        done, step = 0.0, 1.0
        while done < 1 and step >= 0.5**_HALVINGS:
            share = min(1.0, done + step)
            point = end if share == 1 else {name: start[name] + share * (end[name] - start[name]) for name in end}
            job = pipeline.settle(self.posed.with_values(point), {**self.keywords, "guess": solution})
            try:
                result = pipeline.solve(replace(job, options=replace(job.options, persistent=False, timeout=None)))
            except ConvergenceError:
                step /= 2
            else:
                assert isinstance(result, Solution)
                done, solution = share, result
        return solution if done == 1 else None
