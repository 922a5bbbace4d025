"""The public entry: text in, results out.

text ─compile→ operator polynomials ─bind values→ instance ─plan, survey→ setting ─lower, solve, refine→ result
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from trigops.compiler import check_names, checked_values, compile_substitution, compile_text, shape_of
from trigops.errors import AccuracyWarning, ProblemError, Source, TrigopsError
from trigops.job import Job, options_of
from trigops.language.files import read_source
from trigops.language.parser import parse_statements
from trigops.language.syntax import spell
from trigops.lowering.compiled import Compiled
from trigops.lowering.instance import known_values
from trigops.lowering.matrices import Matrices
from trigops.options import AUTO
from trigops.results.solution import Solution
from trigops.results.spectrum import Deferred, Spectrum
from trigops.solvers.answers import Eigenpairs, Functions

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from trigops.display.derivation import Derivation
    from trigops.results.sweep import Sweep


class Problem:
    """A parsed problem: immutable and picklable. Its symbolic work is done once, with parameters left as symbols."""

    def __init__(self, source: Source, params: Mapping[str, Any] | None = None) -> None:
        self._source, self._values = source, checked_values(params)
        check_names(self._compiled, self._values)

    @cached_property
    def _compiled(self) -> Compiled:
        try:
            plain = compile_text(self._source)
        except TrigopsError:  # it may read only once the given names are known
            if not self._values:
                raise
            return compile_text(self._source, shape_of(self._values, None))
        return compile_text(self._source, shape) if (shape := shape_of(self._values, plain)) else plain

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self._source, self._values)

    @property
    def text(self) -> str:
        """The text as it was typed. `str(problem)` is its clean spelling, which reads back as the same problem."""
        return self._source.text

    @property
    def kind(self) -> str:
        """ "bvp", "eigen" or "nonlinear"."""
        return self._compiled.kind

    @property
    def variable(self) -> str:
        return self._compiled.spelt(self._compiled.model.variable.name)

    @property
    def unknowns(self) -> tuple[str, ...]:
        return tuple(map(self._compiled.spelt, self._compiled.model.unknowns))

    @property
    def orders(self) -> tuple[int, ...]:
        """The order of each unknown."""
        return self._compiled.orders

    @property
    def parameters(self) -> tuple[str, ...]:
        """The constants that `params` can set."""
        return tuple(map(self._compiled.spelt, self._compiled.definitions))

    def solve(self, params: Mapping[str, Any] | None = None, **options: Any) -> Any:
        """A `Spectrum` for an eigenproblem, and a `Solution` for any other. `trigops.solve` lists the options."""
        return _warned(self._job(params, options).result())

    def sweep(
        self,
        values: Mapping[str, Iterable[Any]],
        params: Mapping[str, Any] | None = None,
        *,
        jobs: int = 1,
        executor: Executor | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Sweep:
        """Solve for each value of a parameter; with several parameters, for each combination, the last varying fastest.

        A point that fails is marked and the rest are kept. `jobs` or an `executor` shares the points out.
        """
        from trigops.batch.sweeps import run_sweep

        return run_sweep(self, values, params, options, jobs, executor, progress)

    def check(self, params: Mapping[str, Any] | None = None) -> tuple[float, float]:
        """Raise what `solve` would raise before it builds a matrix; otherwise return the interval."""
        instance = self._job(params, {}).setting.instance
        return instance.start, instance.end

    def explain(self, params: Mapping[str, Any] | None = None, **options: Any) -> Derivation:
        """The derivation, from the problem as it was understood to the matrix equation. Names need no values."""
        from trigops.display.explanation import explain

        return explain(self, params, options)

    def lower(self, params: Mapping[str, Any] | None = None, **options: Any) -> Matrices:
        """The matrices for the given N, nodes or period; without them, those of the automatic answer."""
        return self._job(params, options).lower()

    def plot_convergence(
        self, N: Sequence[int] = range(5, 62, 4), ax: Any = None, label: str | None = None, **options: Any
    ) -> Any:
        """Draw the error against N, and return the matplotlib axes. `nodes` may be a function of N."""
        from trigops.results.plots import plot_convergence

        nodes, params = options.pop("nodes", None), options.pop("params", None)
        results = [self._job(params, {**options, "N": count, "nodes": nodes and nodes(count)}).result() for count in N]
        return plot_convergence(N, results, ax, label)

    def __str__(self) -> str:
        return "; ".join(map(spell, parse_statements(self._source)))

    def __repr__(self) -> str:
        return f"Problem({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and (str(self), self._values) == (str(other), other._values)

    def __hash__(self) -> int:
        return hash(str(self))

    def _repr_latex_(self) -> str:
        from trigops.display.explanation import problem_latex

        return problem_latex(self._compiled)

    def _with(self, params: Mapping[str, Any] | None) -> tuple[Compiled, dict[str, Any]]:
        values = checked_values(params)
        compiled, model = self._compiled, self._compiled.model
        plain = values.keys() <= compiled.definitions.keys() and {*map(type, values.values())} <= {
            np.float64,
            np.complex128,
        }
        if plain and not (self._values or model.structural):
            return compiled, values
        if (
            not plain
            or not model.structural.isdisjoint(values)
            or any(isinstance(self._values.get(name), str) for name in values)
        ):
            compiled = Problem(self._source, self._values | values)._compiled
        return compiled, {name: value for name, value in (self._values | values).items() if not isinstance(value, str)}

    def _holding(self, params: Mapping[str, Any]) -> Problem:
        return Problem(self._source, self._values | checked_values(params))

    def _typed_substitution(self, params: Mapping[str, Any] | None, text: str) -> tuple[Any, ...]:
        return compile_substitution(self._source, shape_of(self._values | checked_values(params), None), text)

    def _job(self, params: Mapping[str, Any] | None, keywords: Mapping[str, Any]) -> Job:
        compiled, values = self._with(params)
        with np.errstate(all="ignore"):
            known = known_values(compiled, values)
            options = options_of(compiled, known, keywords)
        typed = options.substitution not in (AUTO, None)
        substitution = self._typed_substitution(params, str(options.substitution))[1:] if typed else ()
        modes = Deferred(plain_modes, self, params and dict(params), options.k, options.tol)
        return Job(compiled, values, known, options, modes, keywords.get("guess"), substitution)


def plain_modes(problem: Problem, params: Mapping[str, Any] | None, k: int, tol: float) -> Sequence[Functions]:
    answer = problem._job(params, {"k": k, "tol": tol}).run()
    assert isinstance(answer, Eigenpairs)
    return answer.modes()


def _warned(result: Solution | Spectrum) -> Solution | Spectrum:
    if not result.converged:
        error = result.errors.max(initial=0) if isinstance(result, Spectrum) else result.error
        message = f"the tolerance was not reached; the estimated error is {error:.1e}. {' '.join(result.notes)}"
        warnings.warn(message.strip(), AccuracyWarning, stacklevel=3)
    return result


def parse(text: str, params: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem. `params` become its own values, which a later call can override."""
    if not isinstance(text, str):
        raise ProblemError(f"a problem is text, not a {type(text).__name__}. To read a file, use trigops.load.")
    return Problem(Source(text), params)


def load(path: str | os.PathLike[str], params: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem from a file."""
    return Problem(read_source(path), params)


def solve(text: str | Problem, params: Mapping[str, Any] | None = None, **options: Any) -> Any:
    """Solve a problem: a `Spectrum` for an eigenproblem, and a `Solution` for any other.

    params: values for names, overriding the text: numbers, text, or for a known function a callable.
    k, near: the k lowest eigenvalues (default 6), or the k nearest to `near`.
    tol: the relative error to reach (default 1e-10): against max|u| for each unknown, or |λ| for each eigenvalue.
    N, nodes, period: fix the discretisation. Nothing is then refined or filtered; the error is still estimated.
    substitution: "auto", None (the conditions become rows), or text such as "y = x*(1 - x)*v".
    guess: where Newton's method starts: an earlier Solution, a callable, a number, or a dictionary of them by name.

    An answer that misses `tol` has `converged=False` and its honest error, and warns with `AccuracyWarning`.
    Bad text raises `ParseError` or `ProblemError`; no solution or many, `IllPosedError`; no usable answer,
    `ConvergenceError`.
    """
    if isinstance(text, Problem):
        return _warned(text._job(params, options).result())
    return _warned(parse(text, params)._job(None, options).result())
