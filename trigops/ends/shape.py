"""From the record of an end to the shape of the unknowns there: the factor in w, and the points that replace rows.

A solution that is ruled out needs no row if the basis cannot hold it. The equation is then collocated at one more
point, which is called natural. The factor is chosen so that the kept solutions are smooth, and the others are not.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.ends.frobenius import MOST_POWERS, Frobenius
from trigops.ends.operator import LocalOperator, local_operator
from trigops.ends.record import End, span_at
from trigops.ends.series import FLAT, ZERO, NoSeries, orders, term_limit
from trigops.ends.solutions import NEUTRAL, LocalSolution, continued, local_solutions, trend_of
from trigops.errors import ProblemError
from trigops.interpolation.envelope import Envelope
from trigops.interpolation.monomials import exact_power

_LARGEST_POWER = 4  # beyond this, dividing y by the power would only stretch the range of v
_FLAT_ENOUGH = 2  # past this power, the error of an energy falls faster than N^-12 with nodes spaced as √t
_MOST_GROWTH = 6  # powers of x that a tail takes as columns of their own
_LATEST_START = 2  # steps past its shift in which the first term of an unknown is looked for
_DEEPEST = 8  # powers past the first in which a logarithm is looked for; a later one costs no digit
_SQUARE_INTEGRABLE = 0.5 + NEUTRAL  # the power of 1/x from which a tail has a norm
_ZERO_COEFFICIENT = 1e-14  # of a condition's coefficient: the rounding of sin(pi)


class EndShape(NamedTuple):
    """Tuples are by unknown. Beside the end, each is (distance)^power·(a smooth function), or else a `series`."""

    natural: tuple[int, ...]  # further collocation points, which take the place of conditions that the basis meets
    powers: tuple[float, ...]
    growth: tuple[int, ...]  # the highest power of x on a tail
    envelope: Envelope | None = None  # on a tail, the wave or the growth that is divided out
    series: Frobenius | None = None
    slowest: float = math.inf  # the lowest power that is left unsmooth: the error falls as N to minus twice this


def typed_shape(instance: Instance, end: End) -> tuple[EndShape, tuple[int, ...]]:
    """Without the analysis, each statement counts once. Also return the conditions that a smooth basis meets itself."""
    compiled, count = instance.compiled, len(instance.compiled.orders)
    if end.statements.is_outgoing:
        raise _not_analysed(instance, end, "outgoing")
    natural, met = [0] * count, []
    for rule in end.statements.rules:
        natural[rule.unknown] += 1
    growth = [_typed_growth(instance, end, unknown) if end.chart.is_infinite else 0 for unknown in range(count)]
    for index in end.statements.conditions if end.is_singular else ():
        if _is_met_by_the_basis(instance, end, index, growth):
            natural[compiled.evaluations[compiled.conditions[index].slots[-1].number].unknown] += 1
            met.append(index)
    return EndShape(tuple(natural), (0.0,) * count, tuple(growth)), tuple(met)


def _is_met_by_the_basis(instance: Instance, end: End, index: int, growth: list[int]) -> bool:
    """Whether the left side of a condition is 0 for every function of the basis. Refuses what needs the analysis."""
    form, linear = instance.compiled.conditions[index], instance.linear_conditions[index]
    values = [instance.compiled.evaluations[slot.number] for slot in form.slots if slot.kind == "evaluation"]
    is_beyond_growth = end.chart.is_infinite and all(value.order > growth[value.unknown] for value in values)
    vanishing = [abs(factor) < _ZERO_COEFFICIENT for factor in linear[1]] if linear and form.holds_limit else [False]
    is_idle = index in end.statements.alone and (is_beyond_growth or all(vanishing))
    is_homogeneous = linear is not None and linear[0] == 0
    if instance.has_infinite_coefficient(index) or (any(vanishing) and not (is_idle and is_homogeneous)):
        raise _not_analysed(instance, end, "a limit of the form 0·∞")
    if is_idle and not is_homogeneous:
        message = "this derivative cannot tend to a value other than 0 while a lower one settles."
        raise ProblemError(f"{message} Check the conditions.", form.span)
    return is_idle


def _not_analysed(instance: Instance, end: End, what: str) -> ProblemError:
    return ProblemError(
        f"{what} needs the local solutions at {instance.at(end.chart.point)}. They are known only for a linear "
        "equation whose coefficients go as powers, logarithms or exponentials there, and at infinity a limit can "
        "measure only a whole power. End the interval short of that point, or make the quantity in the limit an "
        "unknown of its own.",
        span_at(instance, end),
    )


def _typed_growth(instance: Instance, end: End, unknown: int) -> int:
    """An unknown may grow until its lowest derivative with a limit settles, or vanishes."""
    compiled = instance.compiled
    pairs = zip(compiled.evaluations, instance.places)
    orders_here = [value.order for value, place in pairs if (value.unknown, place) == (unknown, end.chart.point)]
    if not orders_here:
        is_bounded = any(rule.unknown == unknown for rule in end.statements.rules)
        return int(not is_bounded and compiled.kind != "eigen" and len(compiled.orders) > 1)  # as f, where f' → 1
    lowest = min(orders_here)
    return max(0, lowest - _is_said_to_vanish(instance, end, unknown, lowest))


def _is_said_to_vanish(instance: Instance, end: End, unknown: int, order: int) -> bool:
    compiled = instance.compiled
    for index in end.statements.alone:
        form, linear = compiled.conditions[index], instance.linear_conditions[index]
        used = [compiled.evaluations[slot.number] for slot in form.slots]
        evaluations = {(value.unknown, value.order) for value in used}
        if evaluations == {(unknown, order)} and linear and not linear[0] and not form.holds_limit:
            return True
    return False


def shape_of(instance: Instance, end: End) -> EndShape:
    """Raises `NoSeries` if no basis can hold what the record keeps."""
    natural = _natural_points(end, instance.compiled.orders)
    return _infinite_shape(instance, end, natural) if end.chart.is_infinite else _finite_shape(instance, end, natural)


def _natural_points(end: End, orders_of_unknowns: tuple[int, ...]) -> tuple[int, ...]:
    """Count the further collocation points.

    One for each solution that is ruled out, in the equation of the unknown that it belongs to.
    """
    shares = sum((solution.shares for solution in end.dropped), np.zeros(len(orders_of_unknowns)))
    natural = np.zeros(len(shares), int)
    for _ in end.dropped:
        natural[np.where(natural < orders_of_unknowns, shares - natural, -np.inf).argmax()] += 1
    return tuple(natural.tolist())


class _Powers(NamedTuple):
    """Unknown j of every kept solution, and of the driven one, starts at t^(lowest + shift j) or later."""

    lowest: float
    slowest: float  # the first power past it that is not a whole step away, or that has a logarithm


def _powers_of(end: End, operator: LocalOperator) -> _Powers:
    kept = [solution for solution in end.kept if not solution.is_exponential]
    shifts, levels = operator.balance
    terms = [((s.power or 0).real, s.logs + s.oscillates + s.moves) for s in kept]
    for source, load, level in zip(operator.sources, operator.loads, levels):
        for series in (source, *load.values()):
            if series.exponential_trend >= 0 and not series.is_zero:
                driven = [(term.power - level, int(term.logs != 0)) for term in series.terms]
                terms += driven or [(series.known - level, 0)]
    lowest = min((power for power, _ in terms), default=math.inf)
    if lowest > FLAT / 2:
        return _Powers(math.inf, math.inf)
    steps = []
    for row, level in zip(operator.rows, levels):
        for j, entry in row.items():
            monomials = [term for series in entry.terms.values() if not series.exponent for term in series.terms]
            steps += [(term.power + shifts[j] - level, int(term.logs != 0)) for term in monomials]
    gaps = [*((p - lowest, logs) for p, logs in terms), *steps]
    not_smooth = [gap for gap, logs in gaps if logs or _is_fraction(gap)]
    return _Powers(lowest, min([*not_smooth, _first_logarithm(end, kept, lowest)]))


def _first_logarithm(end: End, kept: list[LocalSolution], lowest: float) -> float:
    """Where a series runs into a higher root of the indicial equation, a logarithm may arise."""
    roots = [(s.power or 0).real for s in end.solutions if not s.is_exponential]
    depth = min(max(roots, default=lowest) - lowest, _DEEPEST)
    if depth < NEUTRAL or any(solution.moves for solution in kept):
        return math.inf
    operator = end.solutions[0].operator
    expansions = [((s.power or 0).real, s.series(lowest + depth - (s.power or 0).real)) for s in kept]
    expansions.append((0.0, continued(operator, 0, (ZERO,) * len(operator.rows), [*operator.sources], lowest + depth)))
    places = []
    for power, functions in expansions:
        for series, shift in zip(functions, operator.balance.shifts):
            places += [power + term.power - shift - lowest for term in series.terms if term.logs]
    return min(places, default=math.inf)


def _is_fraction(power: float) -> bool:
    return abs(power - round(power)) > 100 * NEUTRAL


def _finite_shape(instance: Instance, end: End, natural: tuple[int, ...]) -> EndShape:
    """A power of the distance if one makes every kept solution smooth; else a series; else graded pieces."""
    assert end.operator
    none = (0,) * len(natural)
    lowest, slowest = _powers_of(end, end.operator)
    if any(solution.moves for solution in end.kept):
        return _moving_shape(end, natural)
    if lowest == math.inf:
        return EndShape(natural, (float(end.operator.is_homogeneous),) * len(natural), none)
    powers = _lowest_powers(end, lowest)
    admits_a_dropped_one = any(_is_representable(solution, powers) for solution in end.dropped)
    if slowest < math.inf or admits_a_dropped_one:
        try:
            return EndShape(natural, none, none, series=_frobenius(instance, end))
        except NoSeries:
            if admits_a_dropped_one or slowest <= max(NEUTRAL, _deepest_limit(end) - lowest):
                raise
    while min(powers) >= _LARGEST_POWER and not any(_is_representable(s, [p - 1 for p in powers]) for s in end.dropped):
        powers = [power - 1 for power in powers]
    return EndShape(natural, tuple(exact_power(power) for power in powers), none, slowest=slowest)


def _moving_shape(end: End, natural: tuple[int, ...]) -> EndShape:
    """λ is in the powers, so none makes the kept solutions smooth, and the pieces shrink towards the end.

    The factor is the power at which kept and dropped solutions part, their mean. Without it the basis would hold a
    dropped one at each λ that makes its power a whole number, and that λ would pass for an eigenvalue.
    """
    assert end.operator
    none = (0,) * len(natural)
    if any(solution.is_exponential for solution in end.solutions):
        return EndShape(natural, none, none, slowest=1.0)
    mean = float(np.mean([(solution.power or 0).real for solution in end.solutions]))
    parting = min([mean, *((solution.power or 0).real for solution in end.kept if not solution.moves)])
    powers = tuple(exact_power(parting + shift) for shift in end.operator.balance.shifts)
    return EndShape(natural, powers if max(powers) > 0 else none, none, slowest=1.0)


def _lowest_powers(end: End, lowest: float) -> list[float]:
    """Return the leading power of each unknown. In a system, one may start a step or two later than its shift says."""
    assert end.operator
    shifts = end.operator.balance.shifts
    kept = [solution for solution in end.kept if not solution.is_exponential]
    if len(shifts) == 1 or not end.operator.is_homogeneous:
        return [lowest + shift for shift in shifts]
    starts = np.min([[(s.power or 0).real + y.lowest_power for y in s.series(_LATEST_START)] for s in kept], axis=0)
    most_steps = np.maximum(0, np.ceil(-lowest - np.array(shifts)))
    steps = np.clip(np.floor(starts - lowest - shifts + 100 * NEUTRAL), 0, most_steps)
    return [lowest + shift + step for shift, step in zip(shifts, steps.tolist())]


def _is_representable(solution: LocalSolution, powers: list[float]) -> bool:
    """Whether a basis with these factors can hold it, by its leading terms."""
    if solution.is_exponential or solution.moves or solution.logs or solution.oscillates:
        return False
    gaps = [(solution.power or 0).real + y.lowest_power - power for y, power in zip(solution.start, powers) if y.terms]
    return all(gap > -NEUTRAL and not _is_fraction(gap) for gap in gaps)


def _deepest_limit(end: End) -> float:
    """The highest power whose weight a row measures."""
    entries = [entry for index, row in end.rows.items() if index not in end.met for entry in row.values()]
    return max((-min(orders([*entry.terms.values()], with_logs=False)) for entry in entries), default=-math.inf)


def _frobenius(instance: Instance, end: End) -> Frobenius:
    token = term_limit.set(MOST_POWERS + 2)
    try:
        return Frobenius.of(local_operator(instance, end.chart), [*end.solutions], end.dropped)
    finally:
        term_limit.reset(token)


def _infinite_shape(instance: Instance, end: End, natural: tuple[int, ...]) -> EndShape:
    """Choose for the tail a power of 1/x, columns for the powers of x that grow, or an envelope that is divided out."""
    assert end.operator
    unknowns, shifts = range(len(natural)), end.operator.balance.shifts
    none = (0,) * len(natural)
    if instance.compiled.kind != "eigen" and (envelope := envelope_of(instance, end)):
        return EndShape(natural, none, none, envelope)
    lowest, slowest = _powers_of(end, end.operator)
    if any(solution.moves and not solution.is_exponential for solution in end.kept):
        return _moving_shape(end, natural)
    if lowest == math.inf:  # any power suits the kept solutions, so it is the least that shuts out the dropped ones
        admitted = (
            p for p in range(1, _LARGEST_POWER) if any(_is_representable(s, [p] * len(natural)) for s in end.dropped)
        )
        return EndShape(natural, (1.0 + max(admitted, default=0),) * len(natural), none)
    grows_unevenly = lowest < 0 and _is_fraction(lowest)
    if (0 if grows_unevenly else slowest) <= _deepest_limit(end) - lowest + NEUTRAL < math.inf:
        raise NoSeries  # a row would measure a logarithm, or a power that the tail does not hold
    if grows_unevenly and len(natural) == 1:
        return EndShape(natural, none, none, Envelope((), lowest), slowest=slowest)
    starts = [min(lowest, _LARGEST_POWER - 1 + lowest % 1) + shift for shift in shifts]
    if not end.operator.is_homogeneous and len(natural) > 1:  # the leading terms of a system may cancel
        starts = [min(start, 0, -_typed_growth(instance, end, j)) for j, start in zip(unknowns, starts)]
    growth = tuple(min(_MOST_GROWTH, max(0, math.ceil(-start - NEUTRAL))) for start in starts)
    return EndShape(natural, tuple(exact_power(max(start, 0)) for start in starts), growth, slowest=slowest)


def envelope_of(instance: Instance, end: End) -> Envelope | None:
    """The one kept solution that does not simply die away on a tail: a wave, or a growing eigenfunction."""
    lasting = [solution for solution in end.kept if _lasts(instance, end, solution)]
    if len({_rounded(solution) for solution in lasting}) != 1 or not end.operator:
        return None
    in_full = local_solutions(end.operator, end.eigenvalue, in_full=True)
    solution = min(in_full, key=lambda other: _distance(other, lasting[0]))
    solution = replace(solution, power=solution.power or 0)
    if solution.rate.exponent or not (end.statements.count or instance.compiled.kind == "eigen"):
        return None
    rates = tuple((-term.power, rate) for term, rate in solution.rate.terms.items())
    return Envelope(rates, solution.power or 0)


def _lasts(instance: Instance, end: End, solution: LocalSolution) -> bool:
    if not solution.is_exponential:
        return solution.moves and (solution.power or 0).real < _SQUARE_INTEGRABLE
    rate = solution.rate.leading[1]
    is_wave = abs(rate.imag) > abs(rate.real) and (end.statements.is_outgoing or instance.compiled.kind == "eigen")
    return is_wave or trend_of(solution.rate) >= 0


def _rounded(solution: LocalSolution) -> complex:
    return complex(np.round(solution.rate.leading[1], 9)) if solution.is_exponential else 0


def _distance(first: LocalSolution, second: LocalSolution) -> float:
    if first.is_exponential != second.is_exponential:
        return math.inf
    if not first.is_exponential:
        return abs((first.power or 0) - (second.power or 0))
    (term, rate), (other_term, other_rate) = first.rate.leading, second.rate.leading
    return abs(rate - other_rate) if term == other_term else math.inf


def is_smooth_in_root(end: End) -> bool:
    """Whether one solution is kept, which vanishes and is a series in whole powers of √t, or as good as one."""
    if not end.operator or len(end.kept) != 1 or len(end.met) != len(end.statements.conditions):
        return False
    (solution,), (row,) = end.kept, end.operator.rows
    power = solution.power or 0j
    if solution.is_exponential or solution.moves or solution.logs or power.imag or power.real < 1:
        return False
    coefficients = [series for entry in row.values() for series in entry.terms.values()]
    if any(s.exponent or any(term.logs or _is_fraction(2 * term.power) for term in s.terms) for s in coefficients):
        return False
    return power.real > _FLAT_ENOUGH or not _is_fraction(2 * power.real)
