"""Many problems in one call."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Unpack

from trigops.api.problem import Problem
from trigops.batch.attempts import END, Emit, as_failure, interrupted
from trigops.batch.shared import check_all_used, used_options, used_values
from trigops.batch.workers import share_out
from trigops.common.options import Keywords, Params, spelt_out
from trigops.errors import AccuracyWarning, ProblemError, Source, TrigopsError
from trigops.language.files import read_source
from trigops.language.sympy.composing import Statements, source_of
from trigops.pipeline import stages
from trigops.pipeline.reports import first_failed_report
from trigops.pipeline.request import PosedProblem
from trigops.pipeline.values import checked_values
from trigops.results.either import Result


@spelt_out
def solve_many(
    problems: Iterable[Statements | os.PathLike[str] | Problem],
    params: Params | None = None,
    *,
    jobs: int = 1,
    executor: Executor | None = None,
    **options: Unpack[Keywords],
) -> list[Result | TrigopsError]:
    """Solve many problems, perhaps in parallel.

    Ctrl-C keeps the results so far, with an error in the place of each other one.

    Parameters
    ----------
    problems : iterable
        Each is a text, a list of SymPy objects, a `Problem`, or the `Path` of a file.
    params : dict, optional
        Values for names. Each problem takes those that it uses.
    jobs : int, optional
        The number of worker processes, each with one BLAS thread.
    executor : concurrent.futures.Executor or Dask Client, optional
        Runs the work in the place of those processes.
    **options
        The keywords of `trigops.solve`. `timeout` is for each problem, and a worker process that passes it is
        killed.

    Returns
    -------
    list
        The results in input order. Where a problem fails, its `TrigopsError` stands in its place and is not
        raised.

    Examples
    --------
    >>> import trigops
    >>> growth, bad = trigops.solve_many(["y' = y; y(0) = 1; x in [0, 1]", "y'' = 1; y(0) = 0; x in [0, 1]"])
    >>> round(growth(1), 9), bad.reason
    (2.718281828, 'too-few-conditions')
    """
    if isinstance(problems, str | bytes | os.PathLike) or not isinstance(problems, Iterable):
        raise ProblemError("solve_many takes a list of problems. For a folder, pass sorted(folder.glob('*.ode')).")
    values = checked_values(params)
    items = [_loaded(values, problem) for problem in problems]
    check_all_used((_source(item) for item in items if not isinstance(item, TrigopsError)), values)
    finished: dict[int, Result | TrigopsError] = {}

    def receive(index: int, part: Result | TrigopsError | None) -> None:
        if part is not END:
            finished[index] = part

    try:
        work = partial(_solve, values, options)
        share_out(work, items, receive, jobs=jobs, executor=executor, timeout=options.get("timeout"))
    except KeyboardInterrupt:
        if not finished:
            raise
        warnings.warn(f"the run was interrupted after {len(finished)} of {len(items)}.", AccuracyWarning, stacklevel=2)
    results = [finished[index] if index in finished else interrupted() for index in range(len(items))]
    missed = [i for i, result in enumerate(results) if not isinstance(result, TrigopsError) and not result.converged]
    if missed:
        message = f"{len(missed)} of {len(results)} results did not converge; the first is at index {missed[0]}."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    elif failure := first_failed_report(result for result in results if not isinstance(result, TrigopsError)):
        warnings.warn(failure, AccuracyWarning, stacklevel=2)
    return results


def _loaded(values: Params, problem: object) -> Source | Problem | TrigopsError:
    try:
        return _read(values, problem)
    except Exception as error:
        return as_failure(error)


def _read(values: Params, problem: object) -> Source | Problem:
    if isinstance(problem, str):
        return Source(problem)
    if isinstance(problem, os.PathLike):
        return read_source(problem)
    if isinstance(problem, Problem):
        return problem
    if isinstance(problem, list | tuple):
        return source_of(problem, values)
    raise ProblemError(f"a problem is text, a list, a Path or a Problem, but this is of type {type(problem).__name__}.")


def _source(item: Source | Problem) -> Source:
    return item._posed.source if isinstance(item, Problem) else item


def _solve(values: Params, options: Keywords, item: Source | Problem | TrigopsError, emit: Emit) -> None:
    if isinstance(item, TrigopsError):
        raise item
    used = used_values(_source(item), values)
    posed = item._posed.with_values(used) if isinstance(item, Problem) else PosedProblem(item, checked_values(used))
    kind = stages.compile_in_time(posed, options).kind
    emit(stages.solve(stages.configure(posed, used_options(kind, options))))
