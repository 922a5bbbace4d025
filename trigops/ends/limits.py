"""What the limit in a condition comes to on a local solution: nothing, a number, or no limit at all."""

from __future__ import annotations

import math

from trigops.ends.operator import LocalOperator, Polynomial, Row
from trigops.ends.series import ZERO, Monomial, NoSeries, Series, orders
from trigops.ends.solutions import NEUTRAL, LocalSolution, applied, continued, trend_of

INFINITE = complex(math.inf)
UNSETTLED = complex(0, math.inf)  # bounded, but oscillating


def value_of(unknown: int) -> Row:
    return {unknown: Polynomial({(0, 0): Series.constant(1)})}


def limit_on(row: Row, solution: LocalSolution) -> complex:
    """The limit of the row, for one value of λ, applied to a solution: a number, `INFINITE` or `UNSETTLED`."""
    if solution.is_exponential:
        return max((_on_exponential(entry, solution) for entry in row.values()), key=lambda z: (abs(z), z.real))
    assert solution.power is not None
    shifts = solution.operator.balance.shifts
    lowest = min(min(orders([*entry.terms.values()]), default=math.inf) + shifts[j] for j, entry in row.items())
    depth = -(lowest + solution.power.real)
    if depth < -NEUTRAL:
        return 0j
    leading = tuple(series + Series.unknown(shift + 10 * NEUTRAL) for series, shift in zip(solution.start, shifts))
    try:
        return _limit_of(applied(row, leading, solution.power), solution.power)
    except NoSeries:  # the leading terms cancel
        return _limit_of(applied(row, solution.series(depth), solution.power), solution.power)


def limit_on_particular(row: Row, operator: LocalOperator) -> complex:
    """The same, on the solution that the sources drive."""
    depth = -min(min(orders([*entry.terms.values()])) for entry in row.values())
    functions = continued(operator, 0, (ZERO,) * len(operator.rows), [*operator.sources], depth)
    return _limit_of(applied(row, functions, 0), 0)


def _limit_of(series: Series, power: complex) -> complex:
    """Return the limit of t^power·series."""
    if series.exponent:
        return INFINITE if series.exponential_trend > 0 and series.leading else 0j
    if series.lowest_power + power.real > NEUTRAL:
        return 0j
    term, value = series.leading
    if term.power + power.real < -NEUTRAL or term.logs > 0:
        return INFINITE
    if abs(power.imag) > NEUTRAL:
        return UNSETTLED
    return 0j if term.logs else value


def _on_exponential(entry: Polynomial, solution: LocalSolution) -> complex:
    factor = entry.applied(Series.constant(1), solution.slope)
    if factor.is_zero:
        return 0j
    rate = solution.rate + Series.of((Monomial(power), power * value) for power, value in factor.exponent)
    if trend := trend_of(rate):
        return INFINITE if trend > 0 else 0j
    if solution.power is None:
        raise NoSeries
    power = solution.power.real + factor.lowest_power
    if power > NEUTRAL:
        return 0j
    if not (factor.terms and rate.terms):  # a finite limit that needs the exponential itself divided out
        raise NoSeries
    return INFINITE if power < -NEUTRAL else UNSETTLED
