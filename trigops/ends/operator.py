"""The equations beside one end, as polynomials in θ = t·d/dt whose coefficients are series in t.

t is the distance from a finite end, and 1/|x| at an infinite one. θ·tᵖ = p·tᵖ, so the leading terms of such a
polynomial give the indicial equation.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from trigops.coefficients.compiled import Compiled, CompiledForm
from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.ends.functions import SERIES
from trigops.ends.series import ZERO, Monomial, NoSeries, Series, orders
from trigops.errors import ProblemError
from trigops.interpolation.monomials import exact_power
from trigops.symbolic.atoms import approaching
from trigops.symbolic.determinant import determinant
from trigops.symbolic.forms import Form, Slot

SAME_ORDER = 1e-6  # far below the weight of a logarithm, far above rounding
_LARGEST_SHIFT = 1e3  # beyond it, one unknown is exponentially smaller than another
_MARGINS = (1.0, 0.5, 0.1)  # powers of t by which λ's terms are put behind; a whole one keeps the series whole
_ABSENT = 1e9  # the order of an entry that is zero


@dataclass(frozen=True)
class Chart:
    """The variable t beside `point`; the interval lies on the side `inward` (±1) of it."""

    point: float
    inward: int

    @property
    def is_infinite(self) -> bool:
        return math.isinf(self.point)

    @property
    def x(self) -> Series:
        if self.is_infinite:
            return Series.term(-self.inward, -1)
        return self.point + Series.term(self.inward, 1)

    def derivative(self, order: int) -> tuple[Series, Array]:
        """∂ᵏ = (±t^m·θ)ᵏ as its factor ±t^(mk), and the coefficients of θ(θ + m)...(θ + (k - 1)m)."""
        m = 1 if self.is_infinite else -1
        return Series.term(self.inward**order, m * order), polynomial.polyfromroots(-m * np.arange(order))


@dataclass(frozen=True)
class Polynomial:
    """Σ terms[p, k]·λᵖ·θᵏ, with each series to the left of its θ."""

    terms: dict[tuple[int, int], Series]

    @classmethod
    def of(cls, terms: Iterable[tuple[tuple[int, int], Series]]) -> Polynomial:
        sums: dict[tuple[int, int], Series] = {}
        for key, series in terms:
            sums[key] = sums[key] + series if key in sums else series
        return cls({key: series for key, series in sums.items() if series.terms or series.known < math.inf})

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial.of([*self.terms.items(), *other.terms.items()])

    def __neg__(self) -> Polynomial:
        return Polynomial({key: -series for key, series in self.terms.items()})

    def __mul__(self, other: Polynomial) -> Polynomial:
        """As if θ commuted with t, which is right for the leading terms."""
        pairs = ((left, right) for left in self.terms.items() for right in other.terms.items())
        return Polynomial.of(((p + q, k + j), a * b) for ((p, k), a), ((q, j), b) in pairs)

    def at(self, eigenvalue: complex) -> Polynomial:
        return Polynomial.of(((0, k), series * eigenvalue**p if p else series) for (p, k), series in self.terms.items())

    def conjugated(self, slope: Series) -> Polynomial:
        """F⁻¹·(this)·F, where θ log F = slope: each θ becomes θ + slope."""
        if not slope.terms:
            return self
        powers = [[Series.constant(1)]]
        for _ in range(max((k for _, k in self.terms), default=0)):
            last = powers[-1]
            powers.append([a.theta() + slope * a + b for a, b in zip([*last, ZERO], [ZERO, *last])])
        terms = self.terms.items()
        return Polynomial.of(
            ((p, j), series * factor) for (p, k), series in terms for j, factor in enumerate(powers[k])
        )

    def applied(self, function: Series, slope: Series, power_of_eigenvalue: int = 0) -> Series:
        """One power of λ's part, applied to F·function and divided by F, where θ log F = slope."""
        result = ZERO
        for k in range(max((k for _, k in self.terms), default=-1) + 1):
            function = function.theta() + slope * function if k else function
            result += self.terms.get((power_of_eigenvalue, k), ZERO) * function
        return result


Row = dict[int, Polynomial]  # by unknown


class Balance(NamedTuple):
    """Where unknown j goes as t^(ρ + shifts[j]), equation i goes as t^(ρ + levels[i])."""

    shifts: list[float]
    levels: list[float]


class _LocalTerm(NamedTuple):
    """series·λ^power·θ^degree, acting on one unknown in one equation. Its size is t^order."""

    equation: int
    unknown: int
    power: int
    degree: int
    series: Series
    order: float

    def leads(self, balance: Balance) -> bool:
        return self.order + balance.shifts[self.unknown] < balance.levels[self.equation] + SAME_ORDER


@dataclass(frozen=True)
class LocalOperator:
    """Equation i is Σ rows[i][j]·yⱼ + Σ λᵖ·loads[i][p, c]·(constant c) + sources[i] = 0."""

    rows: tuple[Row, ...]
    sources: tuple[Series, ...]
    loads: tuple[dict[tuple[int, int], Series], ...]
    given_balance: Balance | None = None

    @property
    def is_homogeneous(self) -> bool:
        """Whether the sources vanish, to every power of t."""
        driving = (*self.sources, *(series for load in self.loads for series in load.values()))
        return all(series.is_zero or series.exponential_trend < 0 for series in driving)

    def at(self, eigenvalue: complex) -> LocalOperator:
        rows = tuple({j: entry.at(eigenvalue) for j, entry in row.items()} for row in self.rows)
        return LocalOperator(rows, self.sources, self.loads, None if self.eigenvalue_leads else self.balance)

    def conjugated(self, slope: Series) -> LocalOperator:
        rows = tuple({j: entry.conjugated(slope) for j, entry in row.items()} for row in self.rows)
        return LocalOperator(rows, self.sources, self.loads)

    @cached_property
    def balance(self) -> Balance:
        """If some balance keeps λ out of the leading terms, that one: what follows from them then holds for every λ."""
        if self.given_balance:
            return self.given_balance
        terms, size = self._terms(0.0), len(self.rows)
        least = _balanced(terms, size)
        if any(term.power and term.leads(least) for term in terms) and size > 1:
            for margin in _MARGINS:
                other = _balanced([t._replace(order=t.order - margin) if t.power else t for t in terms], size)
                if sum(other.levels) - sum(other.shifts) > sum(least.levels) - sum(least.shifts) - SAME_ORDER:
                    return other
        return least

    @cached_property
    def eigenvalue_leads(self) -> bool:
        return any(term.power and term.leads(self.balance) for term in self._terms(0.0))

    @cached_property
    def characteristic(self) -> Polynomial:
        """The determinant, with each unknown's θ shifted as `balance` asks."""
        shifts = self.balance.shifts
        if max(shifts) > _LARGEST_SHIFT:
            raise NoSeries
        rows = [{j: entry.conjugated(Series.constant(shifts[j])) for j, entry in row.items()} for row in self.rows]
        if (result := determinant(rows)) is None:
            raise NoSeries
        return result

    def leading_matrices(self, steepness: float) -> Array:
        """[k, equation, unknown]: the terms in θᵏ that lead, where θ is of the size t^-steepness."""
        terms, size = self._terms(steepness), len(self.rows)
        balance = _balanced(terms, size) if steepness else self.balance
        result = np.zeros((1 + max(term.degree for term in terms), size, size), complex)
        for term in terms:
            if term.leads(balance):
                monomial, value = term.series.leading
                if monomial.logs:
                    raise NoSeries
                result[term.degree, term.equation, term.unknown] += value * _constant_factor(term.series)
        return result

    def _terms(self, steepness: float) -> list[_LocalTerm]:
        entries = [(i, j, entry) for i, row in enumerate(self.rows) for j, entry in row.items()]
        found = [(i, j, *key, series) for i, j, entry in entries for key, series in entry.terms.items()]
        sizes = orders([series for *_, series in found], with_logs=False)
        return [
            _LocalTerm(i, j, power, degree, series, min(size - degree * steepness, _ABSENT))
            for (i, j, power, degree, series), size in zip(found, sizes)
        ]


def _constant_factor(series: Series) -> complex:
    return complex(np.exp(sum(value for power, value in series.exponent if not power)))


def _balanced(terms: list[_LocalTerm], size: int) -> Balance:
    """The least shifts ≥ 0 that let the largest term of the determinant lead in every equation (Jacobi's offsets)."""
    table = np.full((size, size), _ABSENT)
    for term in terms:
        table[term.equation, term.unknown] = min(table[term.equation, term.unknown], term.order)
    if size == 1:
        return Balance([0.0], [float(table[0, 0])])
    from scipy.optimize import linear_sum_assignment

    equations, partners = linear_sum_assignment(table)
    shifts = np.zeros(len(table))
    for _ in table:
        levels = table[equations, partners] + shifts[partners]
        shifts = np.maximum(shifts, (levels[:, None] - table).max(axis=0))
    return Balance(shifts.round(9).tolist(), (table[equations, partners] + shifts[partners]).round(9).tolist())


def local_operator(instance: Instance, chart: Chart, state: Sequence[Series] | None = None) -> LocalOperator:
    """A nonlinear problem is linearised about the `state`: a series for each unknown function, then each constant."""
    rows, sources, loads = [], [], []
    for form in _on_series(instance.compiled, instance.compiled.formulation.equations, frozenset()):
        source, coefficients = _evaluated(form, instance, chart, state)
        terms = [*zip(form.terms, coefficients)]
        rows.append(_row(chart, [(s.number, s.order, p, series) for (s, p), series in terms if s.kind == "jet"]))
        loads.append({(p, slot.number): series for (slot, p), series in terms if slot.kind == "constant"})
        sources.append(source if form.is_linear else ZERO)
    return LocalOperator(tuple(rows), tuple(sources), tuple(loads))


def local_condition(instance: Instance, chart: Chart, index: int) -> Row:
    """The part of a linear condition that is a limit at this end."""
    compiled = instance.compiled
    here = {number for number in range(len(compiled.evaluations)) if instance.places[number] == chart.point}
    points = frozenset(compiled.evaluations[number].point for number in here)
    (form,) = _on_series(compiled, (compiled.formulation.conditions[index],), points)
    terms = [
        (compiled.evaluations[slot.number].unknown, compiled.evaluations[slot.number].order, power, series)
        for (slot, power), series in zip(form.terms, _evaluated(form, instance, chart, None)[1])
        if slot.kind == "evaluation" and slot.number in here
    ]
    return _row(chart, terms)


def _row(chart: Chart, terms: Iterable[tuple[int, int, int, Series]]) -> Row:
    """From each term's unknown, derivative, power of λ and coefficient."""
    parts: dict[int, list[tuple[tuple[int, int], Series]]] = {}
    for unknown, order, power, series in terms:
        factor, weights = chart.derivative(order)
        scaled = series * factor
        parts.setdefault(unknown, []).extend(((power, k), scaled * w) for k, w in enumerate(weights.tolist()) if w)
    return {unknown: Polynomial.of(entry) for unknown, entry in parts.items()}


def _evaluated(
    form: CompiledForm, instance: Instance, chart: Chart, state: Sequence[Series] | None
) -> tuple[Series, list[Series]]:
    def value_of(slot: Slot) -> Series:
        assert state is not None, "a nonlinear equation is linearised about a state"
        if slot.kind == "constant":
            return state[len(instance.model.unknowns) + slot.number]
        derivative = _row(chart, [(0, slot.order, 0, Series.constant(1))])[0]
        return derivative.applied(state[slot.number], ZERO)

    known = [
        Series.constant(complex(value)) if isinstance(value, np.number) and np.isfinite(value) else value
        for value in instance.known
    ]
    try:
        return form([chart.x, *known], None if form.is_linear else value_of)
    except (ArithmeticError, ValueError) as error:
        raise NoSeries from error


def _on_series(compiled: Compiled, forms: Sequence[Form], points: frozenset[object]) -> list[CompiledForm]:
    try:
        return [_lowered(compiled, form, points) for form in forms]
    except ProblemError as error:  # a function that has no series
        raise NoSeries from error


@lru_cache(maxsize=256)
def _lowered(compiled: Compiled, form: Form, points: frozenset[object]) -> CompiledForm:
    x = compiled.model.variable
    return CompiledForm(form.rewritten(lambda part: approaching(part, points, x)), compiled.inputs, SERIES)


def monomial(power: float, logs: int = 0) -> Series:
    return Series({Monomial(exact_power(power), logs): 1 + 0j})
