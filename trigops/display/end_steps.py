"""The steps of a derivation that come from the record of the ends, and the changes of variable before it."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import pairwise

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.coefficients.instance import Instance
from trigops.display.algebra_steps import equals, fresh_name, in_lines, written
from trigops.display.derivation import DerivationStep, Part
from trigops.display.notation import Formula, formula, in_order, joined, listed, number, ordinary
from trigops.ends.operator import Chart
from trigops.ends.plan import BoundaryPlan
from trigops.ends.record import End, with_local_solutions
from trigops.ends.series import NoSeries, Series
from trigops.ends.shape import EndShape
from trigops.ends.solutions import LocalSolution, local_solutions, newton_polygon, roots_with_multiplicity
from trigops.errors import ProblemError
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.model import Model
from trigops.symbolic.substitution import tidy

_DIGITS = 6


def end_steps(plan: BoundaryPlan, eigenvalue: complex | None, shows_factor: bool = True) -> list[DerivationStep]:
    """Make a step for each singular or infinite end.

    The local solutions are those at `eigenvalue`, where they depend on it.
    """
    steps = []
    for end, shape in zip(plan.ends, plan.shapes):
        if not end.is_singular:
            continue
        parts = _local_parts(plan.instance, end, eigenvalue) if end.operator else [_unanalysed(plan.instance, end)]
        parts += _factor_parts(plan.instance.model, end, shape) if shows_factor else []
        steps.append(DerivationStep(f"The end {plan.instance.at(end.chart.point)}", (*parts, *end.notes)))
    return steps


def _unanalysed(instance: Instance, end: End) -> str:
    if instance.compiled.kind == "nonlinear":
        checked = " The answer's own linearisation there is analysed afterwards, to see that they single it out."
        sentence = "The equation is nonlinear, so each condition counts as typed."
        return sentence + checked if end.chart.is_infinite else sentence
    return "The coefficients have no series here, so the local solutions are not known. Each condition counts as typed."


def _local_parts(instance: Instance, end: End, eigenvalue: complex | None) -> list[Part]:
    model, shown = instance.model, end
    if eigenvalue is not None:
        with suppress(NoSeries, ProblemError):
            there = with_local_solutions(instance, end, eigenvalue)
            shown = there if len(there.reasons) == len(end.reasons) else end
    assert shown.operator
    solutions = shown.solutions
    with suppress(NoSeries):
        solutions = tuple(local_solutions(shown.operator, shown.eigenvalue, in_full=True))
    when = "The"
    if model.eigenvalue:
        lead = "At the trial value" if shown is end else "With"
        when = f"{lead} {model.eigenvalue} = {formula(number(shown.eigenvalue, _DIGITS)).text}, the"
    parts: list[Part] = [*_indicial_parts(model, shown), f"{when} local solutions go as"]
    for place, solution in enumerate(solutions):
        verdict = f"ruled out: {shown.reasons[place]}" if place in shown.reasons else "kept"
        parts.append(_local_solution(model, end.chart, solution))
        parts.append(f"which is {verdict}{'.' if place == len(solutions) - 1 else ';'}")
    if end.touched:
        parts.append("The conditions here measure the weights of those that are kept, and are rows of the matrix.")
    return parts


def _indicial_parts(model: Model, end: End) -> list[Part]:
    assert end.operator
    flat = [edge for edge in newton_polygon(end.operator.characteristic) if not edge.steepness]
    if not flat or end.chart.is_infinite or len(model.unknowns) > 1:
        return []
    r, coefficients = Symbol(fresh_name(model, "r", "m", "p")), flat[0].polynomial(end.eigenvalue)
    polynomial = sp.Add(*(number(value / coefficients[-1]) * r**k for k, value in enumerate(coefficients)))
    roots = sorted((root for root, _ in roots_with_multiplicity(coefficients)), key=lambda z: (z.real, z.imag))
    equation = equals(polynomial, S.Zero)
    solved = listed([formula(equals(r, number(z))) for z in roots])
    sentence = f"A solution that goes as the distance to the power {r} has the indicial equation"
    return [sentence, joined(equation, formula(equation), (":  ", r":\qquad "), solved)]


def _local_solution(model: Model, chart: Chart, solution: LocalSolution) -> Formula:
    """exp(Q)·t^ρ, times the leading term of each unknown."""
    x, t = model.variable, _small_variable(model, chart)
    common = _power(t, solution.power) if solution.power else S.One
    if solution.rate.exponent:  # Q has no closed form
        common *= sp.exp(sp.Integral(_expression(solution.rate, t) * t.diff(x) / t, x))
    elif solution.is_exponential:
        terms = [number(c / term.power, _DIGITS) * _power(t, term.power) for term, c in solution.rate.terms.items()]
        common *= sp.exp(sp.Add(*terms))
    if len(model.unknowns) > 1 and not solution.start:
        return joined(common, ("some unknown ~ ", r"\text{some unknown}\sim "), formula(common, x))
    values = [common * _expression(series, t) for series in solution.start] or [common]
    shown = [(formula(Symbol(name)), value) for name, value in zip(model.unknowns, values) if value != 0]
    return listed([joined(value, name, (" ~ ", r"\sim "), formula(value, x)) for name, value in shown])


def _small_variable(model: Model, chart: Chart) -> Expr:
    """t, which tends to 0 at the end."""
    x = model.variable
    return 1 / (-chart.inward * x) if chart.is_infinite else chart.inward * (x - number(chart.point))


def _power(t: Expr, exponent: complex) -> Expr:
    """A power of 1/x is written as one of x."""
    numerator, denominator = t.as_numer_denom()
    if denominator.free_symbols:
        return (denominator / numerator) ** number(-exponent, _DIGITS)
    return t ** number(exponent, _DIGITS)


def _expression(series: Series, t: Expr) -> Expr:
    exponent = sp.Add(*(number(c, _DIGITS) * _power(t, power) for power, c in series.exponent))
    terms = [number(c, _DIGITS) * _power(t, m.power) * sp.log(t) ** number(m.logs) for m, c in series.terms.items()]
    return sp.exp(exponent) * sp.Add(*terms)


def _factor_parts(model: Model, end: End, shape: EndShape) -> list[Part]:
    t, parts = _small_variable(model, end.chart), list[Part]()
    if powers := [(name, power) for name, power in zip(model.unknowns, shape.powers) if power]:
        factors = [equals(Symbol("w" if len(shape.powers) == 1 else f"w_{name}"), _power(t, p)) for name, p in powers]
        parts += ["So w takes the factor", *in_lines([formula(f) for f in factors])]
    if shape.envelope:
        exponent = sp.Add(*(number(-c / s, _DIGITS) * _power(t, -s) for s, c in shape.envelope.rates))
        envelope = equals(Symbol("w"), sp.exp(exponent) * _power(t, shape.envelope.power))
        parts += ["What is kept does not die away, so on the tail it goes into w:", formula(envelope, model.variable)]
    if shape.series:
        parts.append("No one power makes all that is kept smooth, so the piece at this end is the sum of their series.")
    if grows := [name for name, power in zip(model.unknowns, shape.growth) if power]:
        parts.append(f"Powers of {model.variable} join the basis on the tail, since {', '.join(grows)} may grow.")
    if natural := sum(shape.natural):
        points = "one more point" if natural == 1 else f"{natural} more points"
        parts.append(f"What is ruled out is not in the basis, so it needs no row: the equation is imposed at {points}.")
    return parts


def drift_step(rate: Expr, free: Formulation) -> DerivationStep:
    model, (equation,) = free.model, free.equations
    x, name, rate = model.variable, model.unknowns[0], ordinary(rate, model)
    new = sp.Function(fresh_name(model, "z", "q", "u"))(x)
    exponent = sp.integrate(rate, x) if rate.is_polynomial(x) else sp.Integral(rate, x)
    terms = [
        tidy(ordinary(term.coefficient, model)) * sp.Pow(model.eigenvalue, term.power) * new.diff(x, term.slot.order)
        for term in sorted(equation.terms, key=lambda term: -term.slot.order)
    ]
    left = in_order([term for term in terms if term != 0], x)
    return DerivationStep(
        "The drift",
        (
            "The first derivative makes the eigenfunctions differ widely in size. A factor takes it out, and leaves "
            "the eigenvalues as they are:",
            formula(equals(sp.Function(name)(x), sp.exp(exponent) * new), x),
            joined(equals(left.value, S.Zero), left, " = 0"),
            f"From here on, {name} stands for {new.name}.",
        ),
    )


def unknown_points_step(instance: Instance) -> DerivationStep:
    model, x = instance.model, instance.model.variable
    s = Symbol(fresh_name(model, "s", "xi", "z"))
    fixed = [number(place) for place in instance.knots([0.0] * len(model.constants))[0]]
    maps = []
    for (a, first), (b, second) in pairwise(zip(fixed, (ordinary(knot.moving, model) for knot in model.knots))):
        stretch = S.One if math.inf in (-a, b) else (second - first) / (b - a)
        right = in_order([second, s - b] if a.is_infinite else [first, stretch * (s - a)], None)
        span = formula(a), " < ", formula(s), " < ", formula(b)
        maps.append(joined(equals(x, right.value), formula(x), " = ", right, (" for ", r"\text{ for }"), *span))
    return DerivationStep(
        "The unknown points",
        (
            "A change of variable takes each unknown point to a fixed one, its first guess:",
            *maps,
            listed([formula(equals(knot.fixed, z)) for knot, z in zip(model.knots, fixed) if knot.fixed.is_Symbol]),
            f"Below, {x} stands for {s}. The answer is taken back to your own {x}.",
            *(written(relation, model) for relation in (*model.equations, *model.typed_conditions)),
        ),
    )
