"""Whether the conditions at infinity single out one solution.

Collocation cannot tell: where many solutions meet them, it quietly picks the smoothest. So the solutions of one linear
equation are sorted by how they behave far out, as x^r; an exponential shows as a huge r.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.ends.plan import Plan
from trigops.errors import IllPosedError, ProblemError, Span
from trigops.interpolation.nodes import Array

_FAR_OUT = 1e15  # beyond every feature that the survey can hold, and its twelfth power is still a float
_SAME_POWER = 1e-3  # rounding splits a multiple root by less
_WAVE = 1e-9  # an exponent whose real part is below this share of its size neither grows nor decays
_STRONG_DRIFT = 50  # x·a₁/a₂: the other solution is then an exponential
_STEADY = 0.1  # the change in a power, between half the distance and all of it, that still makes it a constant
_SAME_LIMIT = 1e-8  # relative: what is left of a 1/√x at that distance


def check_infinite_ends(instance: Instance, plan: Plan, survey: Survey) -> Span | None:
    """Raises if the conditions rule out too few. Returns one that rules out too many for most data."""
    compiled, model, strict = instance.compiled, instance.model, None
    if compiled.kind == "eigen" and compiled.orders == (2,) and survey.horizon:
        _refuse_powers_of_the_eigenvalue(instance, survey.horizon)
    if compiled.kind != "bvp" or len(compiled.orders) > 1 or model.constants or survey.horizon is None:
        return None
    for side, end in enumerate((instance.start, instance.end)):
        orders = {number: probe.order for number, probe in enumerate(compiled.probes) if instance.places[number] == end}
        here = [
            index
            for index, form in enumerate(compiled.conditions)
            if any(own.kind == "probe" and own.number in orders for own in form.slots)
        ]
        if abs(end) < np.inf or not (count := len({*here} & {*plan.rows}) + plan.natural[0][side]):
            continue
        x = np.clip(np.array([np.sign(end) * _FAR_OUT]), *survey.horizon)
        symbol = instance.symbol(0, x)[0, :, 0]
        powers = _powers(symbol, x[0])
        span = compiled.conditions[here[-1]].span if here else model.regularity[-1].span
        if powers is None or (excluded := _excluded(powers, min(orders.values(), default=None))) == count:
            continue
        if excluded > count:
            strict = strict if np.any(np.abs(powers.imag) > 1 / _SAME_POWER) else span  # waves may yet die slowly
            continue
        for form in (compiled.conditions[index] for index in here if np.all(powers.real < 0)):
            value, factors = form(instance.known)
            limit = -np.ravel(instance.coefficients(0, x)[0])[0] / symbol[0]
            reached = limit * sum(own for (slot, _), own in zip(form.terms, factors) if orders.get(slot.number) == 0)
            if (
                all(slot.number in orders for slot in form.slots)
                and abs(value + reached) > _SAME_LIMIT * abs(value) > 0
            ):
                message = (
                    f"no solution: every solution of the equation tends to {limit:.6g} there. Change this condition."
                )
                raise IllPosedError(message, form.span, reason="no-solution")
        raise IllPosedError(
            "the solution is not unique: solutions of the homogeneous equation meet this at infinity by themselves, so "
            "it singles out too few. Give the limit of a lower derivative, or a condition at a finite point.",
            span,
            reason="not-unique",
        )
    return strict


def _refuse_powers_of_the_eigenvalue(instance: Instance, horizon: tuple[float, float]) -> None:
    """In Hermite's and Laguerre's equations solutions go as x^λ, and the spectrum rests on a weighted norm instead."""
    for end in (end for end in (instance.start, instance.end) if abs(end) == np.inf):
        x = np.clip(np.sign(end) * _FAR_OUT, *horizon) * np.array([0.5, 1])
        (level, slope, bend), (weight, *_) = instance.symbol(0, x)[:2]
        per_eigenvalue, fixed = np.abs(weight * x / slope), np.abs(level * x / slope)
        drifts = abs(slope[1] * x[1] / bend[1]) > _STRONG_DRIFT
        if drifts and abs(per_eigenvalue[1] / per_eigenvalue[0] - 1) < _STEADY and fixed[1] <= (1 + _STEADY) * fixed[0]:
            name = instance.name(instance.model.unknowns[0])
            raise ProblemError(
                f"towards infinity a solution goes as a power of {instance.model.variable} that depends on the "
                f"eigenvalue, so no limit there picks out a spectrum. Remove the first derivative by a substitution, "
                f"such as {name} = u*exp(x^2/2) for Hermite's equation, and ask for u(inf) = 0.",
                instance.compiled.equations[0].span,
            )


def _powers(symbol: Array, x: float) -> Array | None:
    """The r for which x^r solves the equation, with its coefficients frozen against their powers of x."""
    terms = symbol / symbol[-1] * x ** np.arange(len(symbol) - 1.0, -1, -1)
    if not np.isfinite(terms).all():
        return None
    polynomial = sum(
        (term * Polynomial.fromroots(range(k)) for k, term in enumerate(terms) if k), Polynomial(terms[:1])
    )
    return np.roots(polynomial.coef[::-1]).astype(complex)


def _excluded(powers: Array, derivative: int | None) -> int:
    """How many of the solutions a limit of this derivative rules out or fixes; None is `bounded`."""
    waves = np.abs(powers.real) < _WAVE * np.abs(powers.imag)
    excess = powers.real[~waves] - (derivative or 0)
    faster, level = int(np.sum(excess > _SAME_POWER)), int(np.sum(np.abs(excess) <= _SAME_POWER))
    return faster + max(level - 1, 0) if derivative is None else faster + level + int(waves.sum())
