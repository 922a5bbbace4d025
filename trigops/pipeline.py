"""The stages of a solve, in order. A problem passes through each once.

compile_problem   text ─parse→ syntax ─read→ model ─expand→ polynomials in <1, x, d/dx>     once for each text
settle            a value for each name and option
prepare           what the ends admit ─substitute→ the rule for w; where the coefficients change
collocate         a mesh ─lower→ matrices ─solve, refine→ an answer with its error
solve             the answer as a Solution or a Spectrum, with its reports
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

from trigops.budget import DEFAULT_SECONDS, allowance
from trigops.claims.functions import Functions
from trigops.claims.spectrum import by_symmetric_route
from trigops.coefficients.compiled import Compiled
from trigops.coefficients.instance import check_equations, check_names, known_values
from trigops.coefficients.knots import compile_model, instance_of
from trigops.coefficients.survey import survey_coefficients
from trigops.ends.drift import drift_free
from trigops.ends.inside import pass_singular_points
from trigops.ends.plan import plan_conditions
from trigops.errors import ConvergenceError, IllPosedError, ProblemError, Source
from trigops.evaluation import Origin, with_reports
from trigops.language.builder import build_model, read_substitution
from trigops.language.names import canonical_name
from trigops.language.parser import parse_statements
from trigops.language.syntax import Node
from trigops.lowering.assembly import NotFinite
from trigops.lowering.change import Change
from trigops.lowering.junctions import check_jumps
from trigops.lowering.matrices import Matrices
from trigops.options import Keywords, checked_timeout
from trigops.request import Job, Posed, given_guesses, given_starts, settled_options
from trigops.results.solution import Names, Solution
from trigops.results.spectrum import Spectrum
from trigops.solvers.adaptive import solve_adaptively
from trigops.solvers.answers import Eigenpairs
from trigops.solvers.fixed import matrices_of, solve_fixed
from trigops.solvers.setting import Setting
from trigops.solvers.symmetric.route import Sturm, stacked_values, sturm_values
from trigops.solvers.symmetric.vectors import ritz_functions
from trigops.symbolic.substitution import TypedSubstitution
from trigops.values import Shape, given_names
from trigops.wanted import wanted_by

_log = logging.getLogger("trigops")


def compile_problem(posed: Posed) -> Compiled:
    """Parameters stay symbols, so the work is shared by every solve that gives values to the same names."""
    compiled = _compile(posed.source, posed.shape())
    if not compiled.model.structural.isdisjoint(posed.values):  # the order of a derivative cannot stay a symbol
        compiled = _compile(posed.source, posed.shape(compiled.model.structural))
    return compiled


@lru_cache(maxsize=64)
def _compile(source: Source, shape: Shape) -> Compiled:
    with _Stage("parse"):
        statements = parse_statements(source, dict(shape))
    seconds = _longer_timeout(statements)
    with allowance(seconds) if seconds else nullcontext():
        with _Stage("read"):
            model = build_model(source, statements, given_names(shape))
            check_names(model, dict(shape))
        with _Stage("expand"):
            return compile_model(model)


def _longer_timeout(statements: Sequence[Node]) -> float | None:
    """An `option timeout = 60` gives the symbolic work more time too, though options are settled only after it."""
    options = (statement.children for statement in statements if statement.kind == "option")
    seconds = [float(value.text) for name, value in options if name.text == "timeout" and value.kind == "number"]
    return seconds[-1] if seconds and seconds[-1] > DEFAULT_SECONDS else None


def compile_in_time(posed: Posed, keywords: Keywords) -> Compiled:
    """Within the time limit of the call that has these keywords."""
    with allowance(checked_timeout(keywords)):
        return compile_problem(posed)


def settle(posed: Posed, keywords: Keywords) -> Job:
    compiled = compile_in_time(posed, keywords)
    with np.errstate(all="ignore"):
        known = known_values(compiled, posed.numbers_and_callables)
        return Job(posed, compiled, known, settled_options(compiled, known, keywords), keywords.get("guess"))


def prepare(job: Job) -> Setting:
    """All that is known before any matrix exists. Callers are `working` on the job."""
    with _Stage("prepare"):
        instance = instance_of(job.compiled, job.posed.numbers_and_callables, job.known, given_starts(job))
        check_equations(instance)
        options, eigenvalue = job.options, job.compiled.eigenvalue_name
        wanted = wanted_by(options, instance.ranges.get(eigenvalue))
        if job.compiled.is_analytic and wanted.near:
            instance = instance.with_value(eigenvalue, np.complex128(wanted.near))
        plan, as_typed = plan_conditions(instance, wanted.near), None
        if not options.fixes_discretisation and (transformed := drift_free(plan)):
            with suppress(IllPosedError):  # without the drift, an end may no longer single out a solution
                plan, as_typed = plan_conditions(transformed[0], wanted.near), plan
        survey = survey_coefficients(plan.instance, plan.singular_points)
        pass_singular_points(plan.instance, survey)
        check_jumps(plan.instance, survey.breaks)
        text = options.typed_substitution
        change = None if text is None else Change(instance, typed_substitution(job.posed, text))
        return Setting(plan, survey, options, wanted, given_guesses(instance, job.guess), change, as_typed)


def collocate(setting: Setting, as_solved: bool = False) -> Functions | Eigenpairs:
    """`as_solved` leaves unknown points at the fixed ones that stand for them."""
    with _Stage("lower and solve"):
        answer = solve_fixed(setting) if setting.options.fixes_discretisation else solve_adaptively(setting)
    return setting.restored(answer) if isinstance(answer, Functions) and not as_solved else answer


def solve(job: Job) -> Solution | Spectrum:
    names = Names(*job.compiled.spelt_names)
    with working(job):
        if sturm := sturm_values(job.compiled, job.known, job.options):
            modes, census = LateModes.of(job, sturm), by_symmetric_route(sturm.indices, sturm.first_high)
            return with_reports(Spectrum(sturm.values, sturm.errors, True, (), modes, names, census), job)
        answer = collocate(prepare(job))
        if isinstance(answer, Functions):
            return with_reports(Solution(answer, names), job)
        spectrum = Spectrum(
            answer.values, answer.errors, answer.converged, answer.notes, answer.modes, names, answer.census
        )
        return with_reports(spectrum, job)


def solve_stacked(job: Job, points: Sequence[Mapping[str, complex]]) -> list[Spectrum | None]:
    """The symmetric route at many values of the job's parameters at once. None where a point needs `solve`."""
    compiled, options, ritz = job.compiled, job.options, None
    options_vary = any(value.free_symbols for value in compiled.model.options.values() if value)
    if compiled.kind == "eigen" and not (compiled.model.structural or compiled.model.reports or options_vary):
        columns = {canonical_name(name): np.array([[point[name]] for point in points]) for name in points[0]}
        seconds = (options.timeout or DEFAULT_SECONDS) * len(points)
        with suppress(ConvergenceError), allowance(seconds, options.memory), np.errstate(all="ignore"):
            known = known_values(compiled, job.posed.numbers_and_callables | columns)
            ritz = stacked_values(compiled, known, options, len(points))
    if ritz is None:
        return [None] * len(points)
    names, keywords = Names(*compiled.spelt_names), LateModes.of(job).keywords
    census, origin = by_symmetric_route(np.arange(options.count)), Origin.of(job)
    spectra: list[Spectrum | None] = [None] * len(points)
    for index in np.flatnonzero(ritz.nodes).tolist():
        posed = job.posed.with_values(points[index])
        spectrum = Spectrum(ritz.values[index], ritz.errors[index], True, (), LateModes(posed, keywords), names, census)
        spectrum._origin, spectra[index] = origin.at(posed.numbers_and_callables), spectrum
    return spectra


def lower(job: Job) -> Matrices:
    with working(job):
        return matrices_of(prepare(job))


def typed_substitution(posed: Posed, text: str) -> TypedSubstitution:
    statements = parse_statements(Source(text, "substitution"))
    if len(statements) != 1:
        raise ProblemError("write one substitution, as in y = x*(1 - x)*v.")
    _, new, right = read_substitution(
        parse_statements(posed.source, posed.values), given_names(posed.shape()), statements[0]
    )
    return TypedSubstitution.of(right, new, statements[0].span)


@dataclass(frozen=True)
class LateModes:
    """The eigenfunctions that the symmetric route did without. They are found when first used."""

    posed: Posed
    keywords: Keywords
    solved: tuple[Job, Sturm] | None = None  # spares finding the eigenvalues again, and is not pickled

    @classmethod
    def of(cls, job: Job, sturm: Sturm | None = None) -> LateModes:
        options, corners = job.options, job.options.within
        within = corners and (corners if math.isfinite(corners[0].imag) else (corners[0].real, corners[1].real))
        chosen = Keywords(k=options.k, index=options.index, near=options.near, within=within)
        keywords = Keywords(**chosen, tol=options.tol, timeout=options.timeout, memory=options.memory)
        return cls(job.posed, keywords, sturm and (job, sturm))

    def storable(self) -> LateModes:
        return LateModes(self.posed, self.keywords)

    def __call__(self) -> Sequence[Functions]:
        job = self.solved[0] if self.solved else settle(self.posed, self.keywords)
        with working(job):
            sturm = self.solved[1] if self.solved else sturm_values(job.compiled, job.known, job.options)
            if sturm is None:
                return _collocated_modes(job)
            indices = sturm.indices.tolist()
            lowest = max((i for i in indices if i < sturm.first_high), default=-1) + 1
            low = ritz_functions(sturm.batch, lowest, sturm.nodes, job.options.tol) if lowest else []
            if low is None:
                options = replace(job.options, k=lowest, index=0, near=None, within=None)
                low = [*_collocated_modes(replace(job, options=options))]
            high = iter(sturm.wave_functions(job.options.tol))
            return [next(high) if i >= sturm.first_high else low[i] for i in indices if not len(low) <= i < lowest]


def _collocated_modes(job: Job) -> Sequence[Functions]:
    answer = collocate(prepare(job))
    assert isinstance(answer, Eigenpairs)
    return answer.modes()


@contextmanager
def working(job: Job) -> Iterator[None]:
    """The numerical stages run in here: on the job's budget, and with their signals turned into public errors."""
    try:
        with allowance(job.options.timeout, job.options.memory), np.errstate(all="ignore"):
            yield
    except IllPosedError as error:
        names = Names(*job.compiled.spelt_names)
        error.free_functions = tuple(Solution(functions, names) for functions in error.free_functions)
        raise
    except NotFinite as error:
        raise ProblemError(error.message, error.span) from None
    except OverflowError as error:
        raise ConvergenceError("a number passes the range of floating point. Rescale the problem.") from error
    except np.linalg.LinAlgError as error:
        raise ConvergenceError(f"the linear algebra failed ({error}). Rescale the problem.") from error


class _Stage:
    """Logs the time that a stage takes, so that a slow run explains itself."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __enter__(self) -> None:
        self._start = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        _log.debug("%s: %.2f ms", self._name, 1e3 * (time.perf_counter() - self._start))
