"""Builds a `Derivation` from the objects of a real solve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from sympy import Expr, S, Symbol
from sympy.core.function import AppliedUndef

from trigops import pipeline
from trigops.coefficients.compiled import Compiled
from trigops.display.algebra_steps import Algebra, equals, fresh_name, in_lines, problem_step, written
from trigops.display.derivation import Derivation, Step, stacked
from trigops.display.mesh_steps import discretisation_step, number, pieces_step, singular_step, tail_step
from trigops.display.notation import Formula, declarations, formula, in_order, joined, listed
from trigops.errors import ConvergenceError, IllPosedError
from trigops.lowering.space import Space
from trigops.options import AUTO, Keywords
from trigops.request import Posed
from trigops.solvers.eigen.symmetric import ritz_values
from trigops.symbolic.formulation import Formulation, check_condition_count
from trigops.symbolic.model import Model
from trigops.symbolic.substitution import Substitution, derive_substitution


def problem_latex(compiled: Compiled) -> str:
    model = compiled.model
    values = {symbol: value for symbol, value in model.parameters.items() if value is not None}
    parts = problem_step(compiled.formulation, model.interval, values).parts
    return stacked([*(part for part in parts if isinstance(part, Formula)), *declarations(model)])


def explain(posed: Posed, keywords: Keywords) -> Derivation:
    compiled, given = pipeline.compile_problem(posed), posed.numbers_and_callables
    formulation, model = compiled.formulation, compiled.model
    shown = {
        symbol: _exact(given[symbol.name]) if symbol.name in given else own for symbol, own in model.parameters.items()
    }
    missing = [symbol.name for symbol, value in shown.items() if value is None]
    missing += [symbol.name for symbol in model.callables if symbol.name not in given]
    shown = {symbol: value for symbol, value in shown.items() if value is not None}
    values: dict[Symbol, Expr] = {}
    for symbol, value in shown.items():
        values[symbol] = sp.S(value).xreplace(values)
    typed = keywords.get("substitution", None if "substitution" in model.options else AUTO)
    if missing:
        if not model.regularity:
            check_condition_count(formulation, 0)
        space, ends, before = None, _symbolic_ends(model, values), []
        sentence = f"The period, the nodes and N are chosen once there are values for {', '.join(missing)}."
        unchecked = " Your substitution is checked against the conditions then." * (typed not in (AUTO, None))
        after = Step("The discretisation", (sentence + unchecked,))
    else:
        space, after = _solved(posed, keywords)
        ends, before = _ends(space), [*singular_step(space), *tail_step(space), *pieces_step(space)]
    if typed in (AUTO, None):
        new, (substitution, reason) = None, _automatic(formulation, space, ends, values, typed is None)
    else:
        own = pipeline.typed_substitution(posed, str(typed))
        new, substitution = (
            own.new.name,
            Substitution((own.factor,), (), (own.offset,), tuple(range(len(model.conditions)))),
        )
        reason = [
            "This is your own substitution." + " It meets every condition, whatever the new unknown is." * (not missing)
        ]
    algebra = Algebra(
        formulation,
        substitution,
        new,
        on_pieces=any(own.atoms(AppliedUndef) for free in substitution.free for own in free),
    )
    substitutions, equations, v = algebra.substitutions(), algebra.equations(), ", ".join(algebra.names)
    steps = [
        problem_step(formulation, ends, shown),
        *([algebra.linearisation()] if algebra.nonlinear else []),
        *before,
        Step("The substitution", (*substitutions, *reason)),
        Step(
            f"The equation for {v}",
            (
                *["Each correction has this form too, without the data. From here on, v is the correction's:"]
                * algebra.nonlinear,
                *equations,
            ),
        ),
        Step("The polynomial in <1, x, d/dx>".replace("x", model.variable.name), _polynomial_parts(algebra)),
        Step("The matrix equation", (_lowering_sentence(algebra), *algebra.matrix_equations())),
        after,
    ]
    return Derivation(tuple(steps), _one_or_all(substitutions), _one_or_all(equations), algebra.operators, values)


def _one_or_all(formulas: list[Formula]) -> Any:
    return formulas[0].value if len(formulas) == 1 else tuple(own.value for own in formulas)


def _exact(value: Any) -> Expr:
    return sp.Rational(repr(float(value.real))) + sp.I * sp.Rational(repr(float(value.imag)))


def _solved(posed: Posed, keywords: Keywords) -> tuple[Space, Step]:
    job, answer, failure = pipeline.settle(posed, keywords), None, ""
    with pipeline.working(job):
        setting = pipeline.prepare(job)
        ritz = ritz_values(job.compiled, job.known, job.options)
    try:
        with pipeline.working(job):
            answer = pipeline.collocate(setting)
    except (IllPosedError, ConvergenceError) as error:
        failure = error.message
    with pipeline.working(job):
        space = setting.space(answer.mesh if answer else setting.first_mesh)
    return space, discretisation_step(space, job.options, answer, failure, ritz)


def _ends(space: Space) -> tuple[Expr, Expr]:
    instance = space.instance
    points = dict(zip(instance.places, instance.compiled.places))
    return instance.model.interval or (points[instance.start], points[instance.end])


def _symbolic_ends(model: Model, values: Mapping[Symbol, Expr]) -> tuple[Expr, Expr] | None:
    """A name with no value is taken to be positive, as a length is."""
    points = {*(probe.point for probe in model.probes.values()), *(rule.point for rule in model.regularity)}
    if model.interval or len(points) < 2:
        return model.interval
    stand_ins = {symbol: sp.Integer(1000 + index) for index, symbol in enumerate(sorted(model.parameters, key=str))}
    ordered = sorted(points, key=lambda point: float(sp.re(point.xreplace(values).xreplace(stand_ins))))
    return ordered[0], ordered[-1]


def _automatic(
    formulation: Formulation,
    space: Space | None,
    ends: tuple[Expr, Expr] | None,
    values: Mapping[Symbol, Expr],
    rows: bool,
) -> tuple[Substitution, list[str | Formula]]:
    model, x, size = formulation.model, formulation.model.variable, len(formulation.orders)
    if rows or (space.mesh.ring if space else model.periodic):
        reason = (
            "Each condition is a row of the matrix."
            if rows
            else "A trigonometric polynomial of this period is periodic by itself."
        )
        further = " The further conditions are rows of the matrix." * bool(model.conditions and not rows)
        return Substitution((S.One,) * size, (), (S.Zero,) * size, ()), [f"None is made. {reason}{further}"]
    infinite = ends and any(end.is_infinite for end in ends)
    if infinite or (space and (len(space.mesh.pieces) > 1 or space.wraps)):
        letter = fresh_name(model, "a", "e")
        names = [
            [fresh_name(model, *wishes) + f"_{name}" * (size > 1) for name in model.unknowns] for wishes in ("wW", "hH")
        ]
        factors, polynomials = ([sp.Function(name)(x) for name in own] for own in names)
        lines = []
        for factor, polynomial, order in zip(factors, polynomials, formulation.orders):
            terms = in_order([Symbol(f"{fresh_name(model, 'c', 'b')}{k}") * x**k for k in range(2 * order)], x)
            edges = ((x - Symbol(f"{letter}0")) * (x - Symbol(f"{letter}1"))) ** order
            lines.append(
                listed(
                    [
                        formula(equals(factor, edges), x),
                        joined(equals(polynomial, terms.value), formula(polynomial, x), " = ", terms),
                    ]
                )
            )
        sentence = (
            f"This is on a piece from {letter}0 to {letter}1. The factor vanishes at both edges, with every derivative "
            "that the joins speak of, so their rows hold only the polynomial's numbers. At an end of the interval it "
            "vanishes as far as the conditions there need, and they are rows too."
        )
        return Substitution(tuple(factors), (tuple(polynomials),), (S.Zero,) * size, ()), [*lines, sentence]

    all_roots: list[dict[Expr, int]] = [{} for _ in range(size)]
    conditions = space.conditions if space else range(len(formulation.conditions))
    probes = [*model.probes.values()]
    used = {
        term.slot.number
        for index in conditions
        for term in formulation.conditions[index].terms
        if term.slot.kind == "probe"
    }
    for index, probe in ((index, probes[index]) for index in sorted(used)):
        multiplicity = max(probe.order + 1, all_roots[probe.unknown].get(probe.point, 0))
        if space:
            t = float(space.mesh.pieces[0].reference(np.array(space.instance.places[index])))
            multiplicity = dict(space.groups[0].bases[probe.unknown].roots).get(t, 0)
            if any(
                space.instance.places[other] == space.instance.places[index]
                and probes[other].point in all_roots[probe.unknown]
                for other in used
            ):
                continue
        if multiplicity:
            all_roots[probe.unknown][probe.point] = multiplicity
    envelopes = [S.One] * size
    if space and ends:
        envelopes = [
            (x - ends[0]) ** number(left) * (ends[1] - x) ** number(right) for left, right in space.plan.powers
        ]
    substitution = derive_substitution(formulation, all_roots, envelopes, conditions, values)
    return substitution, _reasons(model, substitution, all_roots, [*conditions])


def _reasons(
    model: Model, substitution: Substitution, roots: list[dict[Expr, int]], conditions: list[int]
) -> list[str | Formula]:
    sentences = []
    for name, own in zip(model.unknowns, roots):
        places = [f"{formula(point).text}{_with_derivatives(multiplicity - 1)}" for point, multiplicity in own.items()]
        whose = f"For {name}, the" if len(roots) > 1 else "The"
        sentences += [f"{whose} factor of the new unknown vanishes at {' and at '.join(places)}."] * bool(places)
    if substitution.free:
        sentences.append("The terms with a free number are all the lower polynomials that zero data would allow.")
    if any(offset != 0 for offset in substitution.offsets):
        sentences.append("The last part carries the data.")
    parts: list[str | Formula] = []
    if substitution.absorbed:
        parts.append(" ".join([*sentences, "So, whatever the new unknown is:"]))
        parts += in_lines([written(model.conditions[index], model) for index in substitution.absorbed])
    hidden = [index for index in conditions if index >= len(model.typed_conditions)]
    parts += ["Each value or integral in the equation is one more unknown number, with a row that defines it."] * bool(
        hidden
    )
    if others := [index for index in conditions if index not in (*substitution.absorbed, *hidden)]:
        parts.append(" ".join([*(() if parts else sentences), "What is left is imposed by rows of the matrix:"]))
        parts += in_lines([written(model.conditions[index], model) for index in others])
    return parts or ["No condition needs one."]


def _with_derivatives(count: int) -> str:
    return ["", " (with its slope)", f" (with {count} derivatives)"][min(count, 2)]


def _polynomial_parts(algebra: Algebra) -> tuple[str | Formula, ...]:
    v, eigenvalue = "v" if len(algebra.names) > 1 else algebra.names[0], algebra.model.eigenvalue
    form = [f"A {v}", f"A {v} = {eigenvalue} B {v}", f"the sum of {eigenvalue}^p A_p {v}"][min(algebra.degree, 2)]
    indices = " The two indices are the equation's and the unknown's." * (len(algebra.names) > 1)
    sentence = f"The terms in {v} are {form}, with every derivative moved to the right by the product rule.{indices}"
    return sentence, *algebra.polynomials()


def _lowering_sentence(algebra: Algebra) -> str:
    sentence = (
        f"{algebra.model.variable} becomes the diagonal matrix X of the nodes, 1 becomes I, and the derivative becomes "
        "D̂, the trigonometric differentiation matrix scaled by Ψ. The vector holds the nodal values divided by Ψ."
    )
    if algebra.numbers:
        sentence += " The free numbers are unknowns too, so there are as many more points of collocation as they need."
    return sentence
