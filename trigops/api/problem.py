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
    """A parsed problem. It is immutable, and can be pickled.

    Its symbolic work is done once, with the parameters left as symbols, so solving it again for new numbers is
    fast.

    Parameters
    ----------
    source : str, or a list of texts and SymPy objects
        The equations and their conditions.
    params : dict, optional
        Values for names, as for `trigops.solve`.

    Examples
    --------
    >>> import trigops
    >>> string = trigops.Problem("-y'' = lam*y; y(0) = y(L) = 0")
    >>> string.kind, string.parameters
    ('eigen', ('L',))
    """

    def __init__(self, source: Statements | Source, params: Params | None = None) -> None:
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
        """The kind of problem: "bvp" if it is linear, "eigen" or "nonlinear"."""
        return self._compiled.kind

    @property
    def variable(self) -> str:
        """The name of the independent variable."""
        return self._compiled.spelt_names[0]

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The names of the unknown functions."""
        return self._compiled.spelt_names[1]

    @property
    def orders(self) -> tuple[int, ...]:
        """The order of each unknown."""
        return self._compiled.orders

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the constants that `params` can set."""
        compiled = self._compiled
        return tuple(compiled.spelt(name) for name in compiled.definitions if name != str(compiled.model.eigenvalue))

    @spelt_out
    def solve(self, params: Params | None = None, **options: Unpack[Keywords]) -> Result:
        """Solve the problem.

        Parameters
        ----------
        params : dict, optional
            Values for names, as for `trigops.solve`.
        **options
            The other keywords of `trigops.solve`.

        Returns
        -------
        Spectrum or Solution
            A `Spectrum` for an eigenproblem, and a `Solution` for any other.

        Raises
        ------
        TrigopsError
            As for `trigops.solve`.

        Examples
        --------
        >>> import trigops
        >>> beam = trigops.parse("w'''' = q; w(0) = w'(0) = w''(1) = w'''(1) = 0")
        >>> round(beam.solve({"q": 8})(1), 10)
        1.0
        """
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
        """Solve for each value of a parameter, or for each combination of several.

        A point that fails is marked, and the rest are kept, also after Ctrl-C.

        Parameters
        ----------
        values : dict
            For each parameter, its values. The last parameter varies fastest.
        params : dict, optional
            Values for names, as for `trigops.solve`.
        jobs : int, optional
            The number of worker processes, each with one BLAS thread.
        executor : concurrent.futures.Executor or Dask Client, optional
            Runs the work in the place of those processes.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal or in a notebook.
        **options
            The other keywords of `trigops.solve`.

        Returns
        -------
        Sweep
            The results, by point.

        Examples
        --------
        >>> import trigops
        >>> string = trigops.parse("-y'' = lam*y; y(0) = y(pi/n) = 0")
        >>> string.sweep({"n": [1, 2, 3]}, k=1).eigenvalues.round(9).ravel()
        array([1., 4., 9.])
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
        """Follow a branch of solutions through a range of one parameter, round its folds.

        The branch ends where it leaves the range, closes or runs away, and its `notes` say which. Ctrl-C keeps the
        points that have been found.

        Parameters
        ----------
        span : dict
            One parameter with the two ends of its range. The branch starts from the solution at the first.
        params : dict, optional
            Values for names, as for `trigops.solve`.
        guess, tol : optional
            As for `trigops.solve`.
        timeout, memory : float, optional
            The seconds and gigabytes that each point may take.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal or in a notebook.

        Returns
        -------
        Branch
            The solutions along the branch, with its folds and branch points.

        Raises
        ------
        ConvergenceError
            No solution is found at the first value.

        Examples
        --------
        >>> import trigops
        >>> bratu = trigops.parse("u'' + a*exp(u) = 0; u(0) = u(1) = 0")
        >>> round(bratu.follow({"a": (0, 4)}).folds[0].value, 9)
        3.513830719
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
        """Search for several solutions of a nonlinear problem, by deflation.

        The search is not exhaustive: there may be others.

        Parameters
        ----------
        params : dict, optional
            Values for names, as for `trigops.solve`.
        most : int, optional
            Stop at this number of solutions.
        guess, tol : optional
            As for `trigops.solve`.
        timeout, memory : float, optional
            The seconds and gigabytes that the whole search may take.

        Returns
        -------
        list of Solution
            The distinct solutions that were found, smallest first.

        Raises
        ------
        ConvergenceError
            None was found.

        Examples
        --------
        >>> import trigops
        >>> bratu = trigops.parse("u'' + a*exp(u) = 0; u(0) = u(1) = 0")
        >>> [round(u(0.5), 6) for u in bratu.solutions({"a": 1}, most=2)]
        [0.140539, 4.091467]
        """
        from trigops.batch.several import solutions

        keywords = Keywords(guess=guess, tol=tol, timeout=timeout, memory=memory)
        return solutions(stages.configure(self._posed.with_values(params), keywords), most)

    def check(self, params: Params | None = None) -> tuple[float, float]:
        """Raise whatever `solve` would raise before it builds a matrix.

        Parameters
        ----------
        params : dict, optional
            Values for names, as for `trigops.solve`.

        Returns
        -------
        tuple of float
            The two ends of the interval.

        Raises
        ------
        ProblemError, IllPosedError
            A name has no value, or the conditions do not fit the equation.
        """
        configured = stages.configure(self._posed.with_values(params), {})
        with stages.working(configured):
            instance = stages.analyse(configured).instance
        Origin.of(configured).reports()
        return instance.start, instance.end

    @spelt_out
    def explain(self, params: Params | None = None, **options: Unpack[Keywords]) -> Derivation:
        """Solve the problem, and show how: from the text as it was understood to the matrix equation.

        If a name has no value, the symbolic steps are shown alone.

        Parameters
        ----------
        params : dict, optional
            Values for names, as for `trigops.solve`.
        **options
            The other keywords of `trigops.solve`.

        Returns
        -------
        Derivation
            The steps. The first says which route gave the numbers.

        Examples
        --------
        >>> import trigops
        >>> trigops.parse("-y'' = lam*y; y(0) = y(pi) = 0").explain().substitution
        Eq(y(x), x*(x - pi)*v(x))
        """
        from trigops.display.explanation import explain

        return explain(self._posed.with_values(params), options)

    @spelt_out
    def lower(self, params: Params | None = None, **options: Unpack[Keywords]) -> Matrices:
        """Return the matrices of a discretisation.

        They are those for the given `N`, `nodes` or `period`, and without these, for the automatic answer. With
        method="symbolic" they are exactly the matrix equation that `explain` prints.

        Parameters
        ----------
        params : dict, optional
            Values for names, as for `trigops.solve`.
        **options
            The other keywords of `trigops.solve`.

        Returns
        -------
        Matrices
            The matrices, with their nodes and period.

        Examples
        --------
        >>> import trigops
        >>> trigops.parse("-y'' = lam*y; y(0) = y(pi) = 0").lower(N=21, method="symbolic").A.shape
        (21, 21)
        """
        return stages.lower(stages.configure(self._posed.with_values(params), options))

    def plot_convergence(
        self, N: Sequence[int] = range(5, 62, 4), ax: Axes | None = None, label: str | None = None, **options: Any
    ) -> Axes:
        """Draw the error against the number of nodes.

        Parameters
        ----------
        N : sequence of int, optional
            The odd numbers of nodes to solve with.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        label : str, optional
            The entry in the legend.
        **options
            The keywords of `trigops.solve`, and `params`. Here `nodes` is a function of N.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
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
    """Read a problem, without solving it.

    Parameters
    ----------
    text : str, or a list of texts and SymPy objects
        The equations and their conditions, as plain text or LaTeX.
    params : dict, optional
        Values for names, which a later call can override.

    Returns
    -------
    Problem
        The problem, ready to be solved, swept, followed or explained.

    Raises
    ------
    ParseError, ProblemError
        The text cannot be read, or means nothing.

    Examples
    --------
    >>> import trigops
    >>> print(trigops.parse("-d^2y/dx^2 = lam y, y(0) = y(1) = 0").orders)
    (2,)
    """
    return Problem(text, params)


def load(path: str | os.PathLike[str], params: Params | None = None) -> Problem:
    """Read a problem from a file.

    Parameters
    ----------
    path : path-like
        A file that holds one problem, usually with the ending .ode.
    params : dict, optional
        Values for names, which a later call can override.

    Returns
    -------
    Problem
        As from `parse`. Its errors name the file.

    Raises
    ------
    ParseError, ProblemError
        The text cannot be read, or means nothing.
    """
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
    method : {"auto", "collocation", "symbolic"}, optional
        The route to the matrices. "collocation" never takes the faster route for Sturm-Liouville problems, and
        "symbolic" solves exactly the matrix equation that `Problem.explain` prints.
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

    Examples
    --------
    >>> import trigops
    >>> trigops.solve("-y'' + x^2*y = lam*y; y(-inf) = y(inf) = 0", k=3).eigenvalues.round(9)
    array([1., 3., 5.])
    >>> u = trigops.solve("u'' = a; u(0) = u(1) = 0", {"a": 8})
    >>> round(u(0.5), 10), u.converged
    (-1.0, True)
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
