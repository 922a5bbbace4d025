"""Text about an answer, evaluated: `Solution.evaluate`, and the problem's `report` statements."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np
from sympy import Expr, Symbol

from trigops.coefficients.callables import KnownFunction
from trigops.coefficients.compiled import Value
from trigops.common.budget import OverBudget, check_time
from trigops.common.hints import EPS
from trigops.derived.curve import Curve
from trigops.derived.estimates import Estimate
from trigops.derived.graphs import GRAPHS, VARIABLE, ExpressionGraph, number
from trigops.errors import ProblemError, Source, TrigopsError, counted, nearest
from trigops.language.context import blame
from trigops.language.parser import parse_expression, parse_statements
from trigops.language.queries import Measurement, Query, read_query
from trigops.language.roles import Roles, assign_roles
from trigops.pipeline.request import ConfiguredProblem
from trigops.pipeline.values import Shape, given_names
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.symbolic.atoms import may_jump, split_jet
from trigops.symbolic.program import Program

Reporting = TypeVar("Reporting", Solution, Spectrum)

_BESIDE = 8 * EPS  # of a point: far enough to be on one side of a jump there
_BESIDE_ZERO = 1e-150  # the same at 0; its square is still a float
_SURE_TO_PICKLE = ("scipy.interpolate", "trigops")  # the modules of callables that a stored result keeps
_FEW_DIGITS = 1e-3  # a relative error from which a number is doubtful, unless it is 0 within the solution's error
_MAGNIFIED = 1e4  # times that error


def with_reports(result: Reporting, configured: ConfiguredProblem) -> Reporting:
    """Give a result its `reported` numbers, and all that `evaluate` needs. Callers are `working` on the problem.

    A report that fails is NaN, with a note, and costs nothing else.
    """
    origin = Origin.of(configured)
    result._origin = origin
    if not configured.compiled.model.reports:
        return result
    spelt, queries = configured.compiled.spelt, origin.reports()
    failures: dict[str, str] = {}

    def reported(evaluator: _Evaluator, name: str) -> Estimate:
        try:
            return evaluator.report(name)
        except (TrigopsError, OverBudget) as error:
            reason = error.message if isinstance(error, TrigopsError) else error
            failures.setdefault(spelt(name), f"The report {spelt(name)} has no value: {reason}")
            return Estimate(np.float64(math.nan), math.inf)

    result._failed_reports = failures
    if isinstance(result, Solution):
        evaluator = _Evaluator(origin, lambda: result, None)
        result._reported = {spelt(name): reported(evaluator, name) for name in queries}
        result._answer = replace(result._answer, notes=(*result.notes, *doubts_about_reports(result)))
        return result
    pairs = enumerate(zip(result.eigenvalues, result.errors))
    modes = [_Evaluator(origin, partial(_mode, result, index), Estimate(*pair)) for index, pair in pairs]
    result._report({spelt(name): [reported(mode, name) for mode in modes] for name in queries})
    result.notes += tuple(doubts_about_reports(result))
    return result


def doubts_about_reports(result: Solution | Spectrum) -> list[str]:
    """A sentence for each that has no value, or has lost most of the answer's digits."""
    doubts = [*result._failed_reports.values()]
    for name, reported in result._reported.items():
        estimates = [reported] if isinstance(reported, Estimate) else reported
        if errors := [estimate.error for estimate in estimates if estimate.doubtful]:
            size = f"about {max(errors):.0e}" if max(errors) < math.inf else "any amount"
            doubts.append(f"The report {name} may be off by {size}.")
    return doubts


def first_failed_report(results: Iterable[Solution | Spectrum]) -> str:
    """The one warning for many results, or nothing if every report has a value."""
    failures = [failure for result in results for failure in result._failed_reports.values()]
    return f"NaN stands for {counted(len(failures), 'reported number')}. {failures[0]}" if failures else ""


def _mode(spectrum: Spectrum, index: int) -> Solution:
    if index >= len(spectrum.eigenfunctions):
        raise ProblemError("the eigenfunction that this needs was not found. Ask for fewer eigenvalues.")
    return spectrum.eigenfunctions[index]


@dataclass(frozen=True)
class Origin:
    """The problem that a result answers, as far as names need it."""

    source: Source
    shape: Shape
    values: dict[str, Value]
    unknowns: tuple[str, ...]

    @classmethod
    def of(cls, configured: ConfiguredProblem) -> Origin:
        posed, model = configured.posed, configured.compiled.model
        return cls(posed.source, posed.shape(model.structural), posed.numbers_and_callables, model.unknowns)

    def at(self, values: Mapping[str, Value]) -> Origin:
        """Return a copy with other numbers for some of its parameters."""
        return Origin(self.source, self.shape, {**self.values, **values}, self.unknowns)

    @property
    def roles(self) -> Roles:
        return _roles(self.source, self.shape, self.unknowns)

    def reports(self) -> Mapping[str, Query]:
        return _reports(self.source, self.shape, self.unknowns)

    def evaluate(self, text: str, solution: Solution, eigenvalue: Estimate | None) -> ExpressionGraph | Estimate:
        query = read_query(self.roles, parse_expression(Source(text)))
        _check_names(query, self.roles, self.roles.reports)
        evaluator = _Evaluator(self, lambda: solution, eigenvalue)
        return evaluator.function(query) if query.varies else evaluator.number(query)

    def storable(self) -> Origin:
        """Without the callables that might stop a result from being pickled, or from being opened elsewhere."""
        kept = {
            name: value
            for name, value in self.values.items()
            if not callable(value) or type(value).__module__.startswith(_SURE_TO_PICKLE)
        }
        return replace(self, values=kept)


@lru_cache(maxsize=64)
def _roles(source: Source, shape: Shape, unknowns: tuple[str, ...]) -> Roles:
    statements, given = parse_statements(source, dict(shape)), given_names(shape)
    roles = assign_roles(statements, given)
    algebraic = [name for name in unknowns if name not in roles.unknowns]
    return assign_roles(statements, given, algebraic) if algebraic else roles


@lru_cache(maxsize=64)
def _reports(source: Source, shape: Shape, unknowns: tuple[str, ...]) -> dict[str, Query]:
    """Each may use those before it."""
    roles, queries = _roles(source, shape, unknowns), dict[str, Query]()
    for name, node in roles.reports.items():
        query = read_query(roles, node)
        _check_names(query, roles, queries)
        if query.varies:
            message = f"a report is one number, but this depends on {roles.variable}."
            raise ProblemError(f"{message} Take it at a point, or its integral, max or min.", node.span)
        queries[name] = query
    return queries


def _check_names(query: Query, roles: Roles, reported: Collection[str]) -> None:
    for name in sorted(query.needs - {*roles.given, *reported}):
        hint = nearest(name, [*roles.unknowns, *roles.constants, *roles.definitions, *roles.given, *reported])
        raise ProblemError(f"'{name}' has no value.{hint or ' Define it in the problem.'}", query.span)


class _Evaluator:
    """For one solution or mode. The `solution` is fetched only if needed, since eigenfunctions may cost a solve."""

    def __init__(self, origin: Origin, solution: Callable[[], Solution], eigenvalue: Estimate | None) -> None:
        self._origin, self._roles, self._solution, self._eigenvalue = origin, origin.roles, solution, eigenvalue
        self._reported: dict[str, Estimate] = {}
        self._named: dict[str, ExpressionGraph | KnownFunction] = {}

    def report(self, name: str) -> Estimate:
        if name not in self._reported:
            self._reported[name] = self.number(self._origin.reports()[name])
        return self._reported[name]

    def function(self, query: Query) -> ExpressionGraph:
        with blame(query.span):
            return self._graph(query.formula, query, {})

    def number(self, query: Query) -> Estimate:
        check_time()
        estimate = self.function(query).constant
        assert estimate
        if np.isnan(estimate.value):
            message = "this has no value for the answer that was found, or the answer's error hides it."
            raise ProblemError(f"{message} Check its roots, logs and limits.", query.span)
        is_lost = estimate.error > _FEW_DIGITS * abs(estimate.value) or math.isinf(estimate.error)
        if is_lost and any(isinstance(meaning, Measurement) for meaning in query.meanings.values()):
            return estimate._replace(doubtful=estimate.doubtful or not self._is_plain_zero(estimate))
        return estimate

    def _is_plain_zero(self, estimate: Estimate) -> bool:
        """Whether its error is no more than a value or a derivative of the solution would have."""
        leaves = [leaf for graph in self._named.values() if isinstance(graph, ExpressionGraph) for leaf in graph.leaves]
        errors = [leaf.error if leaf.by_piece is None else leaf.by_piece.min() for leaf in leaves]
        return bool(estimate.error <= _MAGNIFIED * max(errors, default=math.inf))

    def _graph(
        self, formula: Expr, query: Query, found: dict[Symbol, ExpressionGraph | KnownFunction]
    ) -> ExpressionGraph:
        symbols = sorted(formula.free_symbols, key=str)
        for symbol in symbols:
            if symbol in found:
                continue
            meaning = query.meanings.get(symbol)
            if isinstance(meaning, Measurement):
                body, *places = (self._graph(part, query, found) for part in (meaning.body, *meaning.places))
                found[symbol] = number(self._measured(meaning, body, [self._place(place) for place in places]))
            else:
                found[symbol] = self._name(symbol) if meaning is None else self._graph(meaning, query, found)
        return Program(symbols, [formula], GRAPHS)(*map(found.__getitem__, symbols))[0]

    def _name(self, symbol: Symbol) -> ExpressionGraph | KnownFunction:
        if symbol.name not in self._named:
            self._named[symbol.name] = self._look_up(*split_jet(symbol))
        return self._named[symbol.name]

    def _look_up(self, name: str, order: int) -> ExpressionGraph | KnownFunction:
        roles, values = self._roles, self._origin.values
        if name == roles.variable:
            return VARIABLE
        if name == roles.eigenvalue and self._eigenvalue:
            return number(self._eigenvalue)
        if name in self._origin.unknowns:
            return self._solution()._leaf(self._origin.unknowns.index(name), order)
        if name in roles.constants:
            solution, index = self._solution(), roles.constants.index(name)
            value, error = [*solution.constants.values()][index], [*solution.constant_errors.values()][index]
            return number(Estimate(np.asarray(value)[()], error))
        if name in values:
            return self._known(name) if callable(values[name]) else number(values[name])
        if name in roles.given:
            raise ProblemError(f"the callable {name} was not pickled with this result. Put this in a report instead.")
        return number(self.report(name))

    def _known(self, name: str) -> KnownFunction:
        function, (start, end) = KnownFunction(name, self._origin.values[name]), self._solution().interval
        if end - start < math.inf:
            function.interval = start, end
        anchor = next((point for point in (start, end) if abs(point) < math.inf), 0.0)
        for direction, point in ((-1, start), (1, end)):
            if math.isinf(point):
                function.freeze_beyond_overflow(anchor, direction)
        return function

    def _place(self, place: ExpressionGraph) -> Estimate:
        assert place.constant
        value, error, _ = place.constant
        if value.imag or np.isnan(value):
            raise ProblemError(f"{value} is not a real number, so it cannot be a point of the interval.")
        return Estimate(value.real, 0.0 if np.isinf(value) else error)

    def _measured(self, measurement: Measurement, body: ExpressionGraph, places: list[Estimate]) -> Estimate:
        if measurement.kind == "value" and not body.leaves and not may_jump(measurement.body):
            value, error, _ = body.at(np.array([places[0].value]))
            if np.isfinite(error[0]) and places[0].error <= _BESIDE * abs(places[0].value):
                return Estimate(value[0], error[0])  # of a known function, which needs no solution
        solution = self._solution()
        curve = solution._curve_of(body, "this function")
        if measurement.kind in ("max", "min"):
            return curve.extreme(1 if measurement.kind == "max" else -1)[1]
        if measurement.kind == "value":
            point = solution._inside(places[0].value, places[0].error).item() if body.leaves else places[0].value
            side = measurement.side
            if not side and may_jump(measurement.body):
                side = -1 if point == curve.interval[1] else 1
            return _value(curve, Estimate(point, places[0].error), side)
        bounds = [solution._inside(place.value, place.error).item() for place in places]
        value, error, doubtful = curve.integral(*(bounds or curve.interval))
        for bound, place in zip(bounds, places):
            if place.error > _BESIDE * abs(bound):
                error += place.error * abs(curve.at(np.array([bound])).value[0])
        return Estimate(value, error, doubtful)


def _value(curve: Curve, point: Estimate, side: int) -> Estimate:
    """Evaluate a curve at a point, on one `side` of a jump. A point that was itself computed passes its error on."""
    x = point.value + (side * max(_BESIDE * abs(point.value), _BESIDE_ZERO) if abs(point.value) < math.inf else 0)
    shifts = [0, -point.error, point.error] if point.error > _BESIDE * abs(x) and not side else [0]
    points = x + np.array(shifts, float)
    values, errors, doubtful = curve.at(np.clip(points, *curve.interval) if curve.graph.leaves else points)
    return Estimate(values[0], errors[0] + np.nanmax(np.abs(values - values[0]), initial=0), doubtful)
