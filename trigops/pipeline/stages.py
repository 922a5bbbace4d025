"""The stages of a solve, in order.

1. `PosedProblem`: a text, and the values that are given for its names.
2. `ConfiguredProblem`, from `configure`: the text is parsed, read as a model, and expanded into polynomials in
   <1, x, d/dx>, once for each text. Every name and option then gets its value.
3. `AnalysedProblem`, from `analyse`: which solutions the ends admit, where the coefficients change, and the factor w
   of the substitution y = w·v + h. It vanishes at the points of the conditions, so that they bind only h.
4. `DiscreteProblem`, from `discretise`: the problem on one mesh. `solve_analysed` lowers it to matrices and solves
   them, on ever finer meshes, until an answer with its error comes out and passes the checks of `claims`.

`solve` runs them all and wraps the answer as a Solution or a Spectrum. An eigenproblem that is typed in divergence form
may take the symmetric route after stage 2, which needs no analysis of its own.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from trigops.claims.functions import Functions
from trigops.claims.spectrum import by_symmetric_route
from trigops.coefficients.compiled import Compiled, compile_model
from trigops.coefficients.instantiation import check_equations, instantiate
from trigops.coefficients.parameters import check_names, known_values
from trigops.coefficients.survey import survey_coefficients
from trigops.common.budget import DEFAULT_SECONDS, allowance
from trigops.common.options import Keywords, checked_timeout
from trigops.common.wanted import wanted_by
from trigops.ends.inside import pass_singular_points
from trigops.ends.plan import plan_conditions
from trigops.errors import ConvergenceError, IllPosedError, ProblemError, Source
from trigops.language.builder import build_model, read_substitution
from trigops.language.names import canonical_name
from trigops.language.parser import parse_statements
from trigops.language.syntax import Node
from trigops.lowering.assembly import NotFinite
from trigops.lowering.change import Change
from trigops.lowering.junctions import check_jumps
from trigops.lowering.matrices import Matrices
from trigops.lowering.substituted import substituted
from trigops.pipeline.reports import Origin, with_reports
from trigops.pipeline.request import ConfiguredProblem, PosedProblem, given_guesses, given_starts, settled_options
from trigops.pipeline.values import Shape, given_names
from trigops.results.solution import Names, Solution
from trigops.results.spectrum import Spectrum
from trigops.solvers.adaptive import solve_adaptively
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.answer import Eigenpairs
from trigops.solvers.fixed import matrices_of, solve_fixed
from trigops.solvers.symmetric.route import SymmetricEigenvalues, stacked_values, symmetric_eigenvalues
from trigops.solvers.symmetric.vectors import ritz_functions
from trigops.symbolic.substitution import TypedSubstitution
from trigops.transformations.base import Transformation
from trigops.transformations.drift import strong_drift
from trigops.transformations.unknown_points import with_fixed_points

_log = logging.getLogger("trigops")


def compile_problem(posed: PosedProblem) -> Compiled:
    """Parameters stay symbols, so the work is shared by every solve that gives values to the same names."""
    compiled = _compile(posed.source, posed.shape())
    if not compiled.model.structural.isdisjoint(posed.values):  # the order of a derivative cannot stay a symbol
        compiled = _compile(posed.source, posed.shape(compiled.model.structural))
    return compiled


@lru_cache(maxsize=64)
def _compile(source: Source, shape: Shape) -> Compiled:
    with _Timed("parse"):
        statements = parse_statements(source, dict(shape))
    seconds = _longer_timeout(statements)
    with allowance(seconds) if seconds else nullcontext():
        with _Timed("read"):
            model = build_model(source, statements, given_names(shape))
            check_names(model, dict(shape))
        with _Timed("expand"):
            return compile_model(model)


def _longer_timeout(statements: Sequence[Node]) -> float | None:
    """An `option timeout = 60` gives the symbolic work more time too, though options are settled only after it."""
    options = (statement.children for statement in statements if statement.kind == "option")
    seconds = [float(value.text) for name, value in options if name.text == "timeout" and value.kind == "number"]
    return seconds[-1] if seconds and seconds[-1] > DEFAULT_SECONDS else None


def compile_in_time(posed: PosedProblem, keywords: Keywords) -> Compiled:
    """Compile within the time limit of the call that has these keywords."""
    with allowance(checked_timeout(keywords)):
        return compile_problem(posed)


def configure(posed: PosedProblem, keywords: Keywords) -> ConfiguredProblem:
    compiled = compile_in_time(posed, keywords)
    with np.errstate(all="ignore"):
        known = known_values(compiled, posed.numbers_and_callables)
        options = settled_options(compiled, known, keywords)
        return ConfiguredProblem(posed, compiled, known, options, keywords.get("guess"))


def analyse(configured: ConfiguredProblem) -> AnalysedProblem:
    """Find all that can be known before any matrix exists. Callers are `working` on the problem."""
    with _Timed("analyse"):
        compiled, given, options = configured.compiled, configured.posed.numbers_and_callables, configured.options
        transformations = list[Transformation]()
        if compiled.has_free_points:
            instance, fixed_points = with_fixed_points(compiled, given, given_starts(configured))
            transformations.append(fixed_points)
        else:
            instance = instantiate(compiled, given, configured.known)
        check_equations(instance)
        wanted = wanted_by(options, instance.ranges.get(compiled.eigenvalue_name))
        if compiled.is_analytic and wanted.near:
            instance = instance.with_values({compiled.eigenvalue_name: np.complex128(wanted.near)})

        plan, original_plan = plan_conditions(instance, wanted.near), None
        if not (options.fixes_discretisation or options.method == "symbolic") and (drift := strong_drift(plan)):
            without_drift = drift.applied_to(instance)
            with suppress(IllPosedError):  # without the drift, an end may no longer single out a solution
                plan, original_plan = plan_conditions(without_drift, wanted.near), plan
                transformations.append(drift)

        survey = survey_coefficients(plan.instance, plan.singular_points)
        pass_singular_points(plan.instance, survey)
        check_jumps(plan.instance, survey.breaks)
        text = options.typed_substitution
        typed = None if text is None else typed_substitution(configured.posed, text)
        change = Change(instance, typed) if typed else None
        polynomials = substituted(plan, survey, typed) if options.method == "symbolic" else None
        guesses = given_guesses(instance, configured.guess)
        return AnalysedProblem(
            plan, survey, options, wanted, guesses, change, original_plan, tuple(transformations), polynomials
        )


def solve_analysed(analysed: AnalysedProblem, as_solved: bool = False) -> Functions | Eigenpairs:
    """`as_solved` leaves unknown points at the fixed ones that stand for them."""
    with _Timed("lower and solve"):
        answer = solve_fixed(analysed) if analysed.options.fixes_discretisation else solve_adaptively(analysed)
    return analysed.restored(answer) if isinstance(answer, Functions) and not as_solved else answer


def solve(configured: ConfiguredProblem) -> Solution | Spectrum:
    names = Names(*configured.compiled.spelt_names)
    with working(configured):
        if symmetric := symmetric_eigenvalues(configured.compiled, configured.known, configured.options):
            modes = DeferredEigenfunctions.of(configured, symmetric)
            completeness = by_symmetric_route(symmetric.indices, symmetric.first_high)
            return with_reports(
                Spectrum(symmetric.values, symmetric.errors, True, (), modes, names, completeness), configured
            )
        answer = solve_analysed(analyse(configured))
        if isinstance(answer, Functions):
            return with_reports(Solution(answer, names), configured)
        spectrum = Spectrum(
            answer.values, answer.errors, answer.converged, answer.notes, answer.modes, names, answer.completeness
        )
        return with_reports(spectrum, configured)


def solve_stacked(configured: ConfiguredProblem, points: Sequence[Mapping[str, complex]]) -> list[Spectrum | None]:
    """The symmetric route at many values of the problem's parameters at once. None where a point needs `solve`."""
    compiled, options, ritz = configured.compiled, configured.options, None
    options_vary = any(value.free_symbols for value in compiled.model.options.values() if value)
    if compiled.kind == "eigen" and not (compiled.model.structural or compiled.model.reports or options_vary):
        columns = {canonical_name(name): np.array([[point[name]] for point in points]) for name in points[0]}
        seconds = (options.timeout or DEFAULT_SECONDS) * len(points)
        with suppress(ConvergenceError), allowance(seconds, options.memory), np.errstate(all="ignore"):
            known = known_values(compiled, configured.posed.numbers_and_callables | columns)
            ritz = stacked_values(compiled, known, options, len(points))
    if ritz is None:
        return [None] * len(points)
    names, keywords = Names(*compiled.spelt_names), DeferredEigenfunctions.of(configured).keywords
    completeness, origin = by_symmetric_route(np.arange(options.count)), Origin.of(configured)
    spectra: list[Spectrum | None] = [None] * len(points)
    for index in np.flatnonzero(ritz.nodes).tolist():
        posed = configured.posed.with_values(points[index])
        values, errors, modes = ritz.values[index], ritz.errors[index], DeferredEigenfunctions(posed, keywords)
        spectrum = Spectrum(values, errors, True, (), modes, names, completeness)
        spectrum._origin, spectra[index] = origin.at(posed.numbers_and_callables), spectrum
    return spectra


def lower(configured: ConfiguredProblem) -> Matrices:
    with working(configured):
        return matrices_of(analyse(configured))


def typed_substitution(posed: PosedProblem, text: str) -> TypedSubstitution:
    statements = parse_statements(Source(text, "substitution"))
    if len(statements) != 1:
        raise ProblemError("write one substitution, as in y = x*(1 - x)*v.")
    problem = parse_statements(posed.source, posed.values)
    _, new, right = read_substitution(problem, given_names(posed.shape()), statements[0])
    return TypedSubstitution.of(right, new, statements[0].span)


@dataclass(frozen=True)
class DeferredEigenfunctions:
    """The eigenfunctions that the symmetric route did without. They are found when first used."""

    posed: PosedProblem
    keywords: Keywords
    solved: tuple[ConfiguredProblem, SymmetricEigenvalues] | None = (
        None  # spares finding the eigenvalues again, and is not pickled
    )

    @classmethod
    def of(cls, configured: ConfiguredProblem, symmetric: SymmetricEigenvalues | None = None) -> DeferredEigenfunctions:
        options, corners = configured.options, configured.options.within
        is_strip = corners is not None and math.isinf(corners[0].imag)
        within = (corners[0].real, corners[1].real) if corners and is_strip else corners
        chosen = Keywords(k=options.k, index=options.index, near=options.near, within=within)
        keywords = Keywords(**chosen, tol=options.tol, timeout=options.timeout, memory=options.memory)
        return cls(configured.posed, keywords, (configured, symmetric) if symmetric else None)

    def storable(self) -> DeferredEigenfunctions:
        return DeferredEigenfunctions(self.posed, self.keywords)

    def __call__(self) -> Sequence[Functions]:
        configured, symmetric = self.solved or (configure(self.posed, self.keywords), None)
        with working(configured):
            symmetric = symmetric or symmetric_eigenvalues(configured.compiled, configured.known, configured.options)
            if symmetric is None:
                return _collocated_modes(configured)
            indices = symmetric.indices.tolist()
            lowest = max((i for i in indices if i < symmetric.first_high), default=-1) + 1
            low = ritz_functions(symmetric.batch, lowest, symmetric.nodes, configured.options.tol) if lowest else []
            if low is None:
                options = replace(configured.options, k=lowest, index=0, near=None, within=None)
                low = [*_collocated_modes(replace(configured, options=options))]
            high = iter(symmetric.wave_functions(configured.options.tol))
            return [next(high) if i >= symmetric.first_high else low[i] for i in indices if not len(low) <= i < lowest]


def _collocated_modes(configured: ConfiguredProblem) -> Sequence[Functions]:
    answer = solve_analysed(analyse(configured))
    assert isinstance(answer, Eigenpairs)
    return answer.modes()


@contextmanager
def working(configured: ConfiguredProblem) -> Iterator[None]:
    """The numerical stages run in here: on the problem's budget, and with their signals turned into public errors."""
    try:
        with allowance(configured.options.timeout, configured.options.memory), np.errstate(all="ignore"):
            yield
    except IllPosedError as error:
        names = Names(*configured.compiled.spelt_names)
        error.free_functions = tuple(Solution(functions, names) for functions in error.free_functions)
        raise
    except NotFinite as error:
        raise ProblemError(error.message, error.span) from None
    except OverflowError as error:
        raise ConvergenceError("a number passes the range of floating point. Rescale the problem.") from error
    except np.linalg.LinAlgError as error:
        raise ConvergenceError(f"the linear algebra failed ({error}). Rescale the problem.") from error


class _Timed:
    """Logs the time that a stage takes, so that a slow run explains itself."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __enter__(self) -> None:
        self._start = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        _log.debug("%s: %.2f ms", self._name, 1e3 * (time.perf_counter() - self._start))
