"""Builds a `Derivation` from the objects of a real solve."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import sympy as sp
from sympy import Expr, Symbol

from trigops import pipeline
from trigops.claims.spectrum import by_symmetric_route
from trigops.coefficients.compiled import Compiled
from trigops.display.algebra_steps import Algebra, problem_step
from trigops.display.derivation import Derivation, Part, Step, stacked
from trigops.display.end_steps import drift_step, end_steps, unknown_points_step
from trigops.display.mesh_steps import discretisation_step, evidence_step, pieces_step, symmetric_steps, tail_step
from trigops.display.notation import Formula, declarations, number
from trigops.display.substitution_steps import (
    Ends,
    Shown,
    Values,
    automatic_substitution,
    no_substitution,
    stand_in_place,
    typed_substitution,
)
from trigops.ends.drift import drift_free
from trigops.errors import ConvergenceError, IllPosedError
from trigops.lowering.space import Space
from trigops.options import AUTO, Keywords
from trigops.request import Posed
from trigops.solvers.answers import Eigenpairs
from trigops.solvers.setting import Setting
from trigops.solvers.symmetric.route import sturm_values
from trigops.symbolic.drift import ENDS, RESIDUES, without_drift
from trigops.symbolic.formulation import Formulation, check_condition_count, formulate
from trigops.symbolic.model import Model


class _Numerics(NamedTuple):
    """What a solve adds to a derivation: the problem that is left after the steps `before`, and the last steps."""

    formulation: Formulation
    ends: Ends | None
    space: Space | None
    before: list[Step]
    after: list[Step]


def problem_latex(compiled: Compiled) -> str:
    model = compiled.model
    values = {symbol: value for symbol, value in model.parameters.items() if value is not None}
    parts = problem_step(compiled.formulation, model.interval, values).parts
    return stacked([*(part for part in parts if isinstance(part, Formula)), *declarations(model)])


def explain(posed: Posed, keywords: Keywords) -> Derivation:
    compiled, given = pipeline.compile_in_time(posed, keywords), posed.numbers_and_callables
    model = compiled.model
    defined = {s: _exact(given[s.name]) if s.name in given else value for s, value in model.parameters.items()}
    missing = [symbol.name for symbol, value in defined.items() if value is None and symbol != model.eigenvalue]
    missing += [symbol.name for symbol in model.callables if symbol.name not in given]
    defined = {symbol: value for symbol, value in defined.items() if value is not None and symbol != model.eigenvalue}
    values: dict[Symbol, Expr] = {}
    for symbol, value in defined.items():
        values[symbol] = sp.S(value).xreplace(values)

    choice = keywords.get("substitution", None if "substitution" in model.options else AUTO)
    typed_ends = _typed_ends(model, values)
    if missing:
        numerics = _without_numbers(compiled.formulation, typed_ends, missing, choice not in (AUTO, None))
    else:
        numerics = _with_numbers(posed, keywords, typed_ends)
    if choice is None:
        shown = no_substitution(numerics.formulation, "Each condition is a row of the matrix.")
    elif choice == AUTO:
        shown = automatic_substitution(numerics.formulation, numerics.space, numerics.ends, values)
    else:
        shown = typed_substitution(pipeline.typed_substitution(posed, str(choice)), model, not missing)
    return _derivation(problem_step(compiled.formulation, typed_ends, defined), numerics, shown, values)


def _derivation(problem: Step, numerics: _Numerics, shown: Shown, values: Values) -> Derivation:
    algebra = Algebra(numerics.formulation, shown.substitution, shown.new, shown.on_pieces)
    substitutions, equations = algebra.substitutions(), algebra.equations()
    correction = "Each correction has this form too, without the data. From here on, v is the correction's:"
    steps = (
        problem,
        *numerics.before,
        *([algebra.linearisation()] if algebra.nonlinear else []),
        Step("The substitution", (*substitutions, *shown.reasons)),
        Step(f"The equation for {', '.join(algebra.names)}", (*[correction] * algebra.nonlinear, *equations)),
        Step("The polynomial in <1, x, d/dx>".replace("x", algebra.model.variable.name), _polynomial_parts(algebra)),
        Step("The matrix equation", (_lowering_sentence(algebra), *algebra.matrix_equations())),
        *numerics.after,
    )
    return Derivation(steps, _one_or_all(substitutions), _one_or_all(equations), algebra.operators, values)


def _one_or_all(formulas: list[Formula]) -> Expr | tuple[Expr, ...]:
    return formulas[0].value if len(formulas) == 1 else tuple(formula.value for formula in formulas)


def _exact(value: complex) -> Expr:
    return sp.Rational(repr(float(value.real))) + sp.I * sp.Rational(repr(float(value.imag)))


def _typed_ends(model: Model, values: Values) -> Ends | None:
    points = [*(probe.point for probe in model.probes.values()), *(rule.point for rule in model.regularity)]
    if model.interval or len(set(points)) < 2:
        return model.interval
    ordered = sorted(points, key=lambda point: stand_in_place(model, point, values))
    return ordered[0], ordered[-1]


def _without_numbers(formulation: Formulation, ends: Ends | None, missing: list[str], is_typed: bool) -> _Numerics:
    if not formulation.model.regularity and not (ends and any(end.is_infinite for end in ends)):
        check_condition_count(formulation, 0)
    sentence = f"The period, the nodes and N are chosen once there are values for {', '.join(missing)}."
    unchecked = " Your substitution is checked against the conditions then." * is_typed
    return _Numerics(formulation, ends, None, [], [Step("The discretisation", (sentence + unchecked,))])


def _with_numbers(posed: Posed, keywords: Keywords, ends: Ends | None) -> _Numerics:
    job, answer, failure = pipeline.settle(posed, keywords), None, ""
    with pipeline.working(job):
        sturm = sturm_values(job.compiled, job.known, job.options)
        if sturm and sturm.turns:  # the matrices are shown for the lowest eigenvalues alone
            job = replace(job, options=replace(job.options, k=None, index=0, near=None, within=None))
        setting = pipeline.prepare(job)
        try:
            answer = pipeline.collocate(setting, as_solved=True)
        except (IllPosedError, ConvergenceError) as error:
            failure = error.message
    with pipeline.working(job):
        space = Space(setting.plan, answer.mesh if answer else setting.first_mesh)
        eigenvalue = None
        if isinstance(answer, Eigenpairs) and len(answer.values):
            eigenvalue = answer.values[0].item() * bool(abs(answer.values[0]) > answer.errors[0])
        formulation, before = _changes_and_ends(setting, eigenvalue, ends)
    if formulation.model.knots:
        ends = formulation.model.interval
    before += [*tail_step(space), *pieces_step(space)]
    after = [discretisation_step(space, job.options, answer, failure), *symmetric_steps(sturm)]
    census = by_symmetric_route(sturm.indices, sturm.first_high) if sturm else getattr(answer, "census", None)
    after += [] if answer is None else [evidence_step(census, job.options)]
    return _Numerics(formulation, ends, space, before, after)


def _changes_and_ends(
    setting: Setting, eigenvalue: complex | None, ends: Ends | None
) -> tuple[Formulation, list[Step]]:
    instance = setting.instance
    if not (setting.as_typed and (transformed := drift_free(setting.as_typed))):
        points = [unknown_points_step(instance)] if instance.model.knots else []
        return instance.compiled.formulation, [*points, *end_steps(setting.plan, eigenvalue)]
    numbers: dict[Symbol, Expr] = {symbol: number(instance.values[symbol.name]) for symbol in (*ENDS, *RESIDUES)}
    typed, rate = setting.as_typed.instance.model, transformed[1].xreplace(numbers)
    free = formulate(replace(without_drift(typed, rate), interval=ends, parameters=typed.parameters))
    steps = [*end_steps(setting.as_typed, eigenvalue, shows_factor=False), drift_step(rate, free)]
    return free, [*steps, *end_steps(setting.plan, eigenvalue)]


def _polynomial_parts(algebra: Algebra) -> tuple[Part, ...]:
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
