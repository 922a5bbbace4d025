"""`Problem.solutions`: the distinct solutions of one problem."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Callable
from itertools import islice
from typing import cast

import numpy as np

from trigops.continuation.parametrised import as_solution
from trigops.errors import AccuracyWarning, ConvergenceError, ProblemError, counted
from trigops.pipeline import stages
from trigops.pipeline.reports import doubts_about_reports
from trigops.pipeline.request import ConfiguredProblem
from trigops.results.solution import Solution
from trigops.solvers.adaptive import checked
from trigops.solvers.nonlinear.deflation import distinct_solutions

_DIGITS = 6  # to which sizes are compared, so that mirror images come in an order that rounding does not decide


def solutions(configured: ConfiguredProblem, most: int | None) -> list[Solution]:
    found: list[Solution] = []
    try:
        notes = search(configured, most, found.append)
    except KeyboardInterrupt:
        if not found:
            raise
        notes = [f"The search was interrupted, with {counted(len(found), 'solution')}."]
    if missed := sum(not solution.converged for solution in found):
        notes.append(f"{counted(missed, 'solution')} of {len(found)} missed the tolerance; see converged.")
    notes += dict.fromkeys(doubt for solution in found for doubt in doubts_about_reports(solution))
    if notes:
        warnings.warn(" ".join(notes), AccuracyWarning, stacklevel=3)
    return sorted(found, key=size_of)


def search(configured: ConfiguredProblem, most: int | None, take: Callable[[Solution], object]) -> list[str]:
    """Pass each solution to `take` as it is found. Returns a note if the search was cut short."""
    if most is not None and (isinstance(most, bool) or not isinstance(most, numbers.Integral) or most < 1):
        raise ProblemError(f"most must be a whole number from 1 up, not {most!r}.")
    if configured.compiled.kind == "eigen":
        raise ProblemError("this is an eigenproblem, whose solutions are its eigenfunctions. Solve it as it is.")
    if configured.compiled.kind != "nonlinear":
        take(cast(Solution, stages.solve(configured)))
        return []
    if configured.options.fixes_discretisation:
        raise ProblemError("the search needs a mesh that adapts. Remove the options N, nodes, period and substitution.")
    count = 0
    try:
        with stages.working(configured):
            analysed = stages.analyse(configured)
            for answer in islice(distinct_solutions(analysed), most):
                take(as_solution(configured, analysed, checked(analysed, answer)))
                count += 1
    except ConvergenceError as error:
        if not count:
            raise
        return [f"The search ended early, with {counted(count, 'solution')}: {error.message}"]
    return []


def size_of(solution: Solution) -> tuple[float, float]:
    """The largest absolute value; among equals, the one that is higher at the start comes first."""
    x = solution.sample(4001)
    values = np.array([solution[name](x) for name in solution.unknowns])
    return float(f"{np.abs(values).max():.{_DIGITS}g}"), -float(values[0].real @ np.linspace(1, 0, len(x)) ** 4)
