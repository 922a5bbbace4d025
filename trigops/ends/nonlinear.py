"""An infinite end of a nonlinear problem: the analysis, applied to the linearisation about the limit.

Only exponentials count, since they carry over to the nonlinear problem (the stable manifold theorem). A power of the
linearisation may or may not, and is given the benefit of the doubt.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.ends.limits import limit_on
from trigops.ends.operator import local_condition, local_operator
from trigops.ends.record import End, span_at
from trigops.ends.series import NoSeries, Series
from trigops.ends.solutions import LocalSolution, local_solutions, trend_of
from trigops.errors import IllPosedError
from trigops.interpolation.piecewise import PiecewiseFunction

_DIGITS = 7  # of a computed limit, against the unknown's size: so that one which is 0 or 1 is that exactly
_SLOW_RATE = 1e-3  # e-foldings across the finite pieces: a slower exponential may be the rounding of a power
_SHIFT = 0.1  # of a limit, to see whether its neighbours are limits too
_FAR = 1e8  # units of length: where an equation is tested for rest


def typed_limits(instance: Instance, end: End) -> dict[int, complex]:
    """By unknown, the values that the conditions give at this end."""
    compiled, limits = instance.compiled, {}
    for index in end.statements.alone:
        form, linear = compiled.conditions[index], instance.linear_conditions[index]
        evaluation = compiled.evaluations[form.slots[0].number]
        if linear and len(form.terms) == 1 and not evaluation.order and linear[1][0]:
            limits[evaluation.unknown] = -linear[0] / linear[1][0]
    return limits


def idle_limits(instance: Instance, end: End) -> int:
    """How many of the limits typed at this end are met by themselves, as far as is known before the solve."""
    trends = _trends_about_limit(instance, end)
    return 0 if trends is None else max(0, end.statements.count - sum(trend >= 0 for trend in trends))


def implied_conditions(instance: Instance, end: End) -> int:
    """How many more solutions the limits rule out than they are in number: y(inf) = 0 says y'(inf) = 0 too."""
    trends = _trends_about_limit(instance, end)
    return 0 if trends is None else max(0, sum(trend > 0 for trend in trends) - end.statements.count)


def _trends_about_limit(instance: Instance, end: End) -> list[int] | None:
    """For each local solution, whether it grows or decays exponentially; None unless the text gives the whole limit."""
    limits, unknowns = typed_limits(instance, end), range(len(instance.compiled.orders))
    if len(limits) < len(unknowns) or instance.model.constants:
        return None
    try:
        solutions = local_solutions(local_operator(instance, end.chart, [Series.constant(limits[j]) for j in unknowns]))
    except NoSeries:
        return None
    return [trend_of(solution.rate) for solution in solutions]


def check_singled_out(
    instance: Instance, imposed: dict[End, int], functions: Sequence[PiecewiseFunction], constants: Sequence[complex]
) -> None:
    """Raise if the ends, about the answer's limits, rule out fewer solutions than they were `imposed` to."""
    ruled_out = 0
    for end, count in imposed.items():
        state = [*(_far_series(end, function) for function in functions), *map(Series.constant, constants)]
        length = sum(2 * piece.scale for piece in functions[0].pieces if not piece.tail)
        try:
            solutions = local_solutions(local_operator(instance, end.chart, state))
            ruled_out += sum(not _is_free(instance, end, solution, state, length) for solution in solutions)
        except NoSeries:
            ruled_out += count + len(functions)
    if ruled_out < sum(imposed.values()):
        raise IllPosedError(
            "the solution is not unique: the solutions beside the one that was found have such a limit at infinity "
            "too, so this singles out too few. Give a condition at a finite point in its place.",
            span_at(instance, max(imposed, key=imposed.__getitem__)),
            reason="not-unique",
        )


def _far_series(end: End, function: PiecewiseFunction) -> Series:
    """Return a function's limit, or its highest power of x."""
    size, far = np.abs(function.sample()[1]).max() or 1.0, np.array([end.chart.point])
    for order in range(function.bases[-end.side].growth + 1):
        limit = function(far, order)[0]
        if np.isfinite(limit):
            leading = end.chart.x**order * (complex(np.round(limit / size, _DIGITS)) * size / math.factorial(order))
            return leading + Series.unknown(1 - order) if order else leading
    raise NoSeries


def _is_free(instance: Instance, end: End, solution: LocalSolution, state: list[Series], length: float) -> bool:
    """Whether any small multiple of it can be added to the answer, and the end's conditions still hold."""
    if solution.is_exponential:
        term, rate = solution.rate.leading
        return trend_of(solution.rate) < 0 and abs(rate.real) * length**-term.power > _SLOW_RATE
    rows = [local_condition(instance, end.chart, index) for index in end.statements.alone]
    if solution.trend or solution.oscillates or any(limit_on(row, solution) for row in rows):
        return False
    if len(rows) < len(end.statements.conditions) or any(series.lowest_power < 0 for series in state):
        return False
    limits = [series.coefficient() for series in state]
    shifts = [_SHIFT * (max(map(abs, limits)) or 1) * series.coefficient() for series in solution.start]
    moved = [limit + shift for limit, shift in zip(limits, [*shifts, *[0] * len(limits)])]
    far = -end.chart.inward * _FAR * instance.unit
    return not any(np.any(residual) for residual in instance.residuals_at_rest(far, moved))
