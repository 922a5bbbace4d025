"""Singular points inside the interval. Each is an end of two sides, and solutions pass it only if all are smooth."""

from __future__ import annotations

from trigops.coefficients.instance import Instance
from trigops.coefficients.points import growth_towards
from trigops.coefficients.survey import Survey
from trigops.ends.operator import Chart, local_operator
from trigops.ends.series import NoSeries
from trigops.ends.solutions import local_solutions
from trigops.errors import ProblemError

_NOT_INTEGRABLE = 0.9  # an inverse power from about 1 up
_NOTHING_SPECIAL = 0.731 + 0.382j  # an eigenvalue


def pass_singular_points(instance: Instance, survey: Survey) -> None:
    """An apparent singularity leaves the survey, so that a piece spans it. Any other that is too strong is refused."""
    for point in survey.singularities & survey.breaks if instance.compiled.kind != "nonlinear" else ():
        for equation, form in enumerate(instance.compiled.equations):
            if max(max(growth_towards(instance, equation, point, side)) for side in (-1, 1)) <= _NOT_INTEGRABLE:
                continue
            if not _is_apparent(instance, point):
                raise ProblemError(
                    f"the equation is singular at {instance.at(point)}, inside the interval, and no solution can be "
                    "carried across it. Solve each side apart, with that point as an end.",
                    form.span,
                )
            survey.singularities.discard(point)
            survey.breaks.discard(point)
            survey.apparent.add(point)


def _is_apparent(instance: Instance, point: float) -> bool:
    if "switch" in instance.compiled.feature_kinds:
        return False
    try:
        operator = local_operator(instance, Chart(point, 1))
        solutions = local_solutions(operator, _NOTHING_SPECIAL)
        if not operator.is_homogeneous or not all(solution.is_smooth for solution in solutions):
            return False
        depth = max(solution.lowest_power for solution in solutions)
        expansions = [series for solution in solutions for series in solution.series(depth - solution.lowest_power)]
    except NoSeries:
        return False
    return not any(term.logs or term.power % 1 for series in expansions for term in series.terms)
