"""The door for Python: `parse`, `load`, `solve` and `Problem`. `pipeline.stages` does the work."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Unpack, cast

import numpy as np

from trigops.coefficients.compiled import Compiled
from trigops.common.budget import allowance
from trigops.common.hints import Axes
from trigops.common.options import Keywords, Params, Start, checked_timeout, spelt_out
from trigops.display.derivation import Derivation
from trigops.errors import AccuracyWarning, Source
from trigops.language.files import read_source
from trigops.language.parser import parse_statements
from trigops.language.sympy.composing import Statements, source_of
from trigops.language.syntax import spell
from trigops.lowering.matrices import Matrices
from trigops.pipeline import stages
from trigops.pipeline.reports import Origin, doubts_about_reports
from trigops.pipeline.request import PosedProblem
from trigops.pipeline.values import checked_values
from trigops.results.branch import Branch
from trigops.results.either import Result
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.results.sweep import Sweep
from trigops.storage.pickles import Stored


class Problem(Stored):
    """A parsed problem: immutable and picklable. Its symbolic work is done once, with parameters left as symbols."""

    def __init__(self, source: Statements | Source, params: Params | None = None) -> None:
        """`Problem(text, params)` is `parse(text, params)`."""
        values = checked_values(params)
        self._posed = PosedProblem(source if isinstance(source, Source) else source_of(source, values), values)
        stages.compile_problem(self._posed)

    @property
    def _compiled(self) -> Compiled:
        return stages.compile_problem(self._posed)

    @property
    def text(self) -> str:
        """The text as it was typed. `str(problem)` is its clean spelling, which reads back as the same problem."""
        return self._posed.source.text

    @property
    def kind(self) -> str:
        """ "bvp", "eigen" or "nonlinear"."""
        return self._compiled.kind

    @property
    def variable(self) -> str:
        return self._compiled.spelt_names[0]

    @property
    def unknowns(self) -> tuple[str, ...]:
        return self._compiled.spelt_names[1]

    @property
    def orders(self) -> tuple[int, ...]:
        """The order of each unknown."""
        return self._compiled.orders

    @property
    def parameters(self) -> tuple[str, ...]:
        """The constants that `params` can set."""
        compiled = self._compiled
        return tuple(compiled.spelt(name) for name in compiled.definitions if name != str(compiled.model.eigenvalue))

    @spelt_out
    def solve(self, params: Params | None = None, **options: Unpack[Keywords]) -> Result:
        """A `Spectrum` for an eigenproblem, and a `Solution` for any other. `trigops.solve` explains the options."""
        return _warned(*_solved(self, params, options))

    @spelt_out
    def sweep(
        self,
        values: Mapping[Any, Iterable[complex]],
        params: Params | None = None,
        *,
        jobs: int = 1,
        executor: Executor | None = None,
        progress: bool | None = None,
        **options: Unpack[Keywords],
    ) -> Sweep:
        """Solve for each value of a parameter; with several parameters, for each combination, the last varying fastest.

        A point that fails is marked and the rest are kept, also after Ctrl-C. `jobs` or an `executor` shares the points
        out.
        """
        from trigops.batch.sweeps import sweep

        return sweep(self._posed.with_values(params), values, options, jobs, executor, progress)

    def follow(
        self,
        span: Mapping[Any, tuple[float, float]],
        params: Params | None = None,
        *,
        guess: Start | Mapping[Any, Start] | None = None,
        tol: float | None = None,
        timeout: float | None = None,
        memory: float | None = None,
        progress: bool | None = None,
    ) -> Branch:
        """Follow the solution at the first value of a range, such as {"a": (0, 4)}, round its folds.

        The branch ends where it leaves the range, closes or runs away; its `notes` say which. `timeout` and `memory`
        are for each point. An interrupt keeps the points found so far.
        """
        from trigops.continuation.following import follow

        keywords = Keywords(guess=guess, tol=tol, timeout=timeout, memory=memory)
        return follow(self._posed.with_values(params), span, keywords, progress)

    def solutions(
        self,
        params: Params | None = None,
        *,
        most: int | None = None,
        guess: Start | Mapping[Any, Start] | None = None,
        tol: float | None = None,
        timeout: float | None = None,
        memory: float | None = None,
    ) -> list[Solution]:
        """The distinct solutions that a search finds, smallest first; there may be others. It ends at `most`."""
        from trigops.batch.several import solutions

        keywords = Keywords(guess=guess, tol=tol, timeout=timeout, memory=memory)
        return solutions(stages.configure(self._posed.with_values(params), keywords), most)

    def check(self, params: Params | None = None) -> tuple[float, float]:
        """Raise what `solve` would raise before it builds a matrix; otherwise return the interval."""
        configured = stages.configure(self._posed.with_values(params), {})
        with stages.working(configured):
            instance = stages.analyse(configured).instance
        Origin.of(configured).reports()
        return instance.start, instance.end

    @spelt_out
    def explain(self, params: Params | None = None, **options: Unpack[Keywords]) -> Derivation:
        """The derivation, from the problem as it was understood to the matrix equation. Names need no values."""
        from trigops.display.explanation import explain

        return explain(self._posed.with_values(params), options)

    @spelt_out
    def lower(self, params: Params | None = None, **options: Unpack[Keywords]) -> Matrices:
        """The matrices for the given N, nodes or period; without them, those of the automatic answer."""
        return stages.lower(stages.configure(self._posed.with_values(params), options))

    def plot_convergence(
        self, N: Sequence[int] = range(5, 62, 4), ax: Axes | None = None, label: str | None = None, **options: Any
    ) -> Axes:
        """Draw the error against N, and return the axes. It takes what `solve` does; `nodes` may be a function of N."""
        from trigops.results.plots import plot_convergence

        nodes_for, posed = options.pop("nodes", None), self._posed.with_values(options.pop("params", None))
        errors = []
        for count in N:
            keywords: Any = {**options, "N": count, "nodes": nodes_for and nodes_for(count)}
            errors.append(_largest_error(stages.solve(stages.configure(posed, keywords))))
        name = self._compiled.spelt_names[3] if self.kind == "eigen" else ", ".join(self.unknowns)
        return plot_convergence(N, errors, name, ax, label)

    def __str__(self) -> str:
        return "; ".join(map(spell, parse_statements(self._posed.source, self._posed.values)))

    def __repr__(self) -> str:
        return f"Problem({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and (str(self), self._posed.values) == (str(other), other._posed.values)

    def __hash__(self) -> int:
        return hash(str(self))

    def _repr_latex_(self) -> str:
        from trigops.display.explanation import problem_latex

        return problem_latex(self._compiled)


def parse(text: Statements, params: Params | None = None) -> Problem:
    """Read text, or a list of texts and SymPy objects. `params` become its values, which a later call can override."""
    return Problem(text, params)


def load(path: str | os.PathLike[str], params: Params | None = None) -> Problem:
    """Read a problem from a file."""
    return Problem(read_source(path), params)


@spelt_out
def solve(text: Statements | Problem, params: Params | None = None, **options: Unpack[Keywords]) -> Result:
    """Solve a boundary-value or eigenvalue problem.

    Parameters
    ----------
    text : str, Problem, or a list of texts and SymPy objects
        The equations and their conditions, as plain text or LaTeX.
    params : dict, optional
        Values for names, overriding the text: numbers, text, SymPy expressions, callables, or tables (xs, ys).
    k : int, optional
        The number of eigenvalues; by default the 6 lowest.
    near : complex, optional
        Find the eigenvalues nearest to this number.
    which : {"LR", "SR", "LI", "SI", "SM"}, optional
        Find those of largest or smallest real or imaginary part, or of smallest modulus.
    index : int, optional
        Start at this place of the default order, counting from 0.
    within : pair of numbers, optional
        Find all whose real part lies in this range, or all between two complex corners.
    tol : float, optional
        The relative error to reach, against max|u| for each unknown or |λ| for each eigenvalue; by default 1e-10.
    guess : Solution, callable, number, or a dict of them by name, optional
        Where Newton's method starts.
    N, nodes, period : optional
        Fix the discretisation. Nothing is then refined or filtered; the error is still estimated.
    substitution : "auto", None or str, optional
        With None the conditions become rows of the matrix. Text, such as "y = x*(1 - x)*v", is used as given.
    timeout, memory : float, optional
        The seconds (by default 10) and gigabytes (by default 2) that the solve may take.

    Returns
    -------
    Spectrum or Solution
        A `Spectrum` for an eigenproblem, and a `Solution` for any other. An answer that misses `tol` has
        `converged=False` and its honest error, and warns with `AccuracyWarning`.

    Raises
    ------
    ParseError, ProblemError
        The text cannot be read, or means nothing.
    IllPosedError
        There is no solution, or there are many.
    ConvergenceError
        No usable answer was found.
    """
    return _warned(*_solved(text, params, options))


def _solved(text: Statements | Problem, params: Params | None, options: Keywords) -> tuple[Solution | Spectrum, float]:
    """The answer, and the tolerance that it was held to."""
    with allowance(checked_timeout(options)):  # one for the symbolic and the numerical work together
        posed = text._posed.with_values(params) if isinstance(text, Problem) else Problem(text, params)._posed
        configured = stages.configure(posed, options)
        return stages.solve(configured), configured.options.tol


def _largest_error(result: Solution | Spectrum) -> float:
    return result.errors.max(initial=0) if isinstance(result, Spectrum) else result.error


def _why_not_converged(result: Solution | Spectrum, tol: float) -> str:
    """A spectrum whose values are all accurate fails for what it may lack, which its notes say."""
    notes = " ".join(result.notes)
    if isinstance(result, Spectrum) and notes and np.all(result.errors <= tol * np.abs(result.eigenvalues)):
        return f"this spectrum may not be the one asked for. {notes}"
    return f"the tolerance was not reached; the estimated error is {_largest_error(result):.1e}. {notes}".strip()


def _warned(result: Solution | Spectrum, tol: float) -> Result:
    if not result.converged:
        warnings.warn(_why_not_converged(result, tol), AccuracyWarning, stacklevel=3)
    elif result._reported and (doubts := doubts_about_reports(result)):
        warnings.warn(" ".join(doubts), AccuracyWarning, stacklevel=3)
    return cast(Result, result)
