"""One problem at many values of its parameters."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trigops import limits, pipeline
from trigops.batch.workers import ordered_map
from trigops.coefficients.instance import known_values
from trigops.errors import AccuracyWarning, ConvergenceError, ProblemError, TrigopsError, counted
from trigops.language.tokens import canonical_name
from trigops.options import Keywords
from trigops.request import Posed
from trigops.results.solution import Names, Solution
from trigops.results.spectrum import Spectrum
from trigops.results.sweep import Outcome, Sweep
from trigops.solvers.eigen.symmetric import ritz_values

Point = dict[str, Any]

_SHARES_PER_JOB = 8  # enough to even out the workers' loads, and to move a progress bar
_LARGEST_SHARE = 250  # points that are stacked, or sent to a worker, at once
_BAR_DELAY = 2.0  # seconds before a progress bar appears
_HALVINGS = 3  # of the step from a neighbour, before a nonlinear point is solved from the start


def run_sweep(
    problem: Posed,
    values: Mapping[str, Iterable[Any]],
    options: Keywords,
    jobs: int,
    executor: Executor | None,
    progress: bool | None,
) -> Sweep:
    axes = _axes(values)
    shape = tuple(map(len, axes.values()))
    if math.prod(shape) > limits.SWEEP_POINTS:
        raise ProblemError(f"the sweep has more points than the limit of {limits.SWEEP_POINTS:,}. Use a coarser grid.")
    grids = {name: grid.ravel() for name, grid in zip(axes, np.meshgrid(*axes.values(), indexing="ij"))}
    points = [dict(zip(grids, own)) for own in zip(*grids.values())]
    problem = _with_a_usable_point(problem, points, options)
    job = pipeline.settle(problem, options)
    count = job.options.k if job.compiled.kind == "eigen" else None

    # A branch is followed along the last parameter, so a row of a nonlinear sweep stays with one worker.
    size = (
        min(_LARGEST_SHARE, math.ceil(len(points) / (_SHARES_PER_JOB * jobs)))
        if isinstance(jobs, int) and jobs > 0
        else 1
    )
    size = _LARGEST_SHARE if jobs == 1 and executor is None else size
    size = shape[-1] if job.compiled.kind == "nonlinear" else size
    shares = [points[start : start + size] for start in range(0, len(points), size)]
    stream: Iterable[Outcome]
    if jobs == 1 and executor is None:
        stream = (outcome for share in shares for outcome in _outcomes(problem, options, share))
    else:
        results = ordered_map(partial(_solve_share, problem, options), shares, jobs=jobs, executor=executor)
        stream = (
            one
            for share, own in zip(shares, results)
            for one in ([own] * len(share) if isinstance(own, TrigopsError) else own)
        )
    if progress or (
        progress is None and ((sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules)
    ):
        from tqdm import tqdm

        stream = tqdm(stream, total=len(points), unit="point", delay=0 if progress else _BAR_DELAY, leave=False)
    sweep = Sweep(grids, shape, list(stream), count)
    if (
        len(sweep.failures) == len(sweep)
        and len({*map(str, sweep.failures.values())}) == 1
        and isinstance(sweep.failures[0], ProblemError)
    ):
        raise sweep.failures[0]  # the fault is the problem's, not a point's
    if missed := len(sweep) - int(sweep.converged.sum()):
        message = (
            f"{counted(missed, 'point')} of {len(sweep)} failed or missed the tolerance; see converged and failures."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return sweep


def _with_a_usable_point(problem: Posed, points: list[Point], options: Keywords) -> Posed:
    """With the values of the first point whose options are sound. If there is none, the fault is no point's."""
    for point in points:
        try:
            pipeline.settle(problem.with_values(point), options)
        except ProblemError:
            if point is points[-1]:
                raise
        else:
            break
    return problem.with_values(point)


def _axes(values: Mapping[str, Iterable[Any]]) -> dict[str, Any]:
    if not isinstance(values, Mapping) or not values:
        raise ProblemError('sweep takes a dictionary of values, such as {"a": [0, 0.5, 1]}.')
    axes = {}
    for name, own in values.items():
        try:
            axis = np.array(own if isinstance(own, Sequence | np.ndarray) else list(own))
        except (TypeError, ValueError):
            axis = np.zeros(0)
        if axis.ndim != 1 or not len(axis) or axis.dtype.kind not in "iufc" or not np.isfinite(axis).all():
            raise ProblemError(f"the values of {name} must be a list of finite numbers, with at least one.")
        axes[name] = axis.astype(np.result_type(axis, float))
    return axes


def _solve_share(problem: Posed, options: Keywords, points: list[Point]) -> list[Outcome]:
    return list(_outcomes(problem, options, points))


def _outcomes(problem: Posed, options: Keywords, points: list[Point]) -> Iterator[Outcome]:
    neighbour: tuple[Point, Solution] | None = None
    for point, quick in zip(points, _stacked(problem, options, points)):
        outcome: Outcome
        try:
            outcome = (
                quick
                or (neighbour and _followed(problem, options, *neighbour, point))
                or pipeline.solve(pipeline.settle(problem.with_values(point), options))
            )
        except TrigopsError as error:
            outcome = error.with_traceback(None)
        if isinstance(outcome, Solution) and pipeline.compile_problem(problem).kind == "nonlinear":
            neighbour = point, outcome
        yield outcome


def _stacked(problem: Posed, options: Keywords, points: list[Point]) -> list[Spectrum | None]:
    """The points that the symmetric route can solve, all at once."""
    job = pipeline.settle(problem, options)
    compiled, values = job.compiled, problem.numbers_and_callables
    columns = {canonical_name(name): np.array([[point[name]] for point in points]) for name in points[0]}
    shaping = compiled.model.structural | {
        symbol.name for own in compiled.model.options.values() if own for symbol in own.free_symbols
    }
    if compiled.kind != "eigen" or shaping:
        return [None] * len(points)
    with np.errstate(all="ignore"):
        ritz = ritz_values(compiled, known_values(compiled, values | columns), job.options, len(points))
    if ritz is None:
        return [None] * len(points)
    names, keywords = Names(*compiled.spelt_names), pipeline.LateModes.of(job).keywords
    return [
        Spectrum(own, errors, True, (), pipeline.LateModes(problem.with_values(point), keywords), names)
        if nodes
        else None
        for point, own, errors, nodes in zip(points, ritz.values, ritz.errors, ritz.nodes.tolist())
    ]


def _followed(problem: Posed, options: Keywords, start: Point, solution: Solution, end: Point) -> Any:
    """The solution at `end` on the branch through `start`, in shorter steps if need be; None if it is lost."""
    done, step = 0.0, 1.0
    while step >= 0.5**_HALVINGS:
        share = min(1.0, done + step)
        point = end if share == 1 else {name: start[name] + share * (end[name] - start[name]) for name in end}
        try:
            job = pipeline.settle(problem.with_values(point), {**options, "guess": solution})
            solution = pipeline.solve(replace(job, options=replace(job.options, persistent=False)))  # type: ignore[assignment]
        except ConvergenceError:
            step /= 2
            continue
        if share == 1:
            return solution
        done = share
    return None
