"""Builds a `Derivation` from the objects of a real solve."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, cast

import sympy as sp
from sympy import Expr, Symbol

from trigops.claims.spectrum import by_symmetric_route
from trigops.coefficients.compiled import Compiled
from trigops.common.options import AUTO, Keywords, Options
from trigops.display.algebra_steps import Algebra, problem_step
from trigops.display.derivation import Derivation, DerivationStep, Part, stacked
from trigops.display.end_steps import drift_step, end_steps, unknown_points_step
from trigops.display.mesh_steps import discretisation_step, evidence_step, pieces_step, symmetric_steps, tail_step
from trigops.display.notation import Formula, declarations, number
from trigops.display.substitution_steps import (
    Ends,
    Shown,
    Values,
    automatic_substitution,
    none_shown,
    shown_as_typed,
    stand_in_place,
)
from trigops.errors import ConvergenceError, IllPosedError
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.pipeline import stages
from trigops.pipeline.request import PosedProblem
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.answer import Eigenpairs
from trigops.solvers.symmetric.route import SymmetricEigenvalues, symmetric_eigenvalues
from trigops.symbolic.formulation import Formulation, check_condition_count, formulate
from trigops.symbolic.model import Model
from trigops.transformations.drift import END_SYMBOLS, RESIDUES, DriftRemoval


class _Numerics(NamedTuple):
    """What a solve adds to a derivation: the problem that is left after the steps `before`, and the last steps."""

    formulation: Formulation
    ends: Ends | None
    discrete: DiscreteProblem | None
    before: list[DerivationStep]
    after: list[DerivationStep]
    route: str


def problem_latex(compiled: Compiled) -> str:
    model = compiled.model
    values = {symbol: value for symbol, value in model.parameters.items() if value is not None}
    parts = problem_step(compiled.formulation, model.interval, values).parts
    return stacked([*(part for part in parts if isinstance(part, Formula)), *declarations(model)])


def explain(posed: PosedProblem, keywords: Keywords) -> Derivation:
    compiled, given = stages.compile_in_time(posed, keywords), posed.numbers_and_callables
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
        shown = none_shown(numerics.formulation, "Each condition is a row of the matrix.")
    elif choice == AUTO:
        shown = automatic_substitution(numerics.formulation, numerics.discrete, numerics.ends, values)
    else:
        shown = shown_as_typed(stages.typed_substitution(posed, str(choice)), model, not missing)
    return _derivation(problem_step(compiled.formulation, typed_ends, defined), numerics, shown, values)


def _derivation(problem: DerivationStep, numerics: _Numerics, shown: Shown, values: Values) -> Derivation:
    algebra = Algebra(numerics.formulation, shown.substitution, shown.new, shown.on_pieces)
    substitutions, equations = algebra.substitutions(), algebra.equations()
    correction = "Each correction has this form too, without the data. From here on, v is the correction's:"
    steps = (
        replace(problem, parts=(numerics.route, *problem.parts)),
        *numerics.before,
        *([algebra.linearisation()] if algebra.nonlinear else []),
        DerivationStep("The substitution", (*substitutions, *shown.reasons)),
        DerivationStep(
            f"The equation for {', '.join(algebra.names)}",
            (correction, *equations) if algebra.nonlinear else tuple(equations),
        ),
        DerivationStep(
            "The polynomial in <1, x, d/dx>".replace("x", algebra.model.variable.name), _polynomial_parts(algebra)
        ),
        DerivationStep("The matrix equation", (_lowering_sentence(algebra), *algebra.matrix_equations())),
        *numerics.after,
    )
    return Derivation(steps, _one_or_all(substitutions), _one_or_all(equations), algebra.operators, values)


def _one_or_all(formulas: list[Formula]) -> Expr | tuple[Expr, ...]:
    return formulas[0].value if len(formulas) == 1 else tuple(formula.value for formula in formulas)


def _exact(value: complex) -> Expr:
    return sp.Rational(repr(float(value.real))) + sp.I * sp.Rational(repr(float(value.imag)))


def _typed_ends(model: Model, values: Values) -> Ends | None:
    points = model.named_points
    if model.interval or len(set(points)) < 2:
        return model.interval
    ordered = sorted(points, key=lambda point: stand_in_place(model, point, values))
    return ordered[0], ordered[-1]


def _without_numbers(formulation: Formulation, ends: Ends | None, missing: list[str], is_typed: bool) -> _Numerics:
    if not formulation.model.regularity and not (ends and any(end.is_infinite for end in ends)):
        check_condition_count(formulation, 0)
    sentence = f"The period, the nodes and N are chosen once there are values for {', '.join(missing)}."
    if is_typed:
        sentence += " Your substitution is checked against the conditions then."
    route = "Route: none yet, since nothing is solved until every name has a value."
    return _Numerics(formulation, ends, None, [], [DerivationStep("The discretisation", (sentence,))], route)


def _with_numbers(posed: PosedProblem, keywords: Keywords, ends: Ends | None) -> _Numerics:
    configured, answer, failure = stages.configure(posed, keywords), None, ""
    with stages.working(configured):
        symmetric = symmetric_eigenvalues(configured.compiled, configured.known, configured.options)
        if symmetric and symmetric.prufer:  # the matrices are shown for the lowest eigenvalues alone
            lowest = replace(configured.options, k=None, index=0, near=None, within=None)
            configured = replace(configured, options=lowest)
        analysed = stages.analyse(configured)
        try:
            answer = stages.solve_analysed(analysed, as_solved=True)
        except (IllPosedError, ConvergenceError) as error:
            failure = error.message
    with stages.working(configured):
        discrete = discretise(analysed.plan, answer.mesh if answer else analysed.first_mesh)
        eigenvalue = None
        if isinstance(answer, Eigenpairs) and len(answer.values):
            eigenvalue = answer.values[0].item() if abs(answer.values[0]) > answer.errors[0] else 0
        formulation, before = _changes_and_ends(analysed, eigenvalue, ends)
    if formulation.model.knots:
        ends = formulation.model.interval
    before += [*tail_step(discrete), *pieces_step(discrete)]
    after = [discretisation_step(discrete, configured.options, answer, failure), *symmetric_steps(symmetric)]
    completeness = answer.completeness if isinstance(answer, Eigenpairs) else None
    if symmetric:
        completeness = by_symmetric_route(symmetric.indices, symmetric.first_high)
    after += [] if answer is None else [evidence_step(completeness, configured.options)]
    return _Numerics(formulation, ends, discrete, before, after, _route(configured.options, symmetric))


def _route(options: Options, symmetric: SymmetricEigenvalues | None) -> str:
    """Say which matrices gave the numbers, and how they relate to the matrix equation that is shown."""
    if options.method == "symbolic":
        return "Route: symbolic. The numbers come from exactly the matrix equation that is shown below."
    if symmetric is None:
        return (
            "Route: collocation. The numbers come from an equivalent of the matrix equation that is shown below, in "
            "which the product rule is carried out in numbers and the conditions stay rows."
        )
    sources = ["the weak form, by the method of Rayleigh and Ritz"] if symmetric.nodes else []
    sources += ["a phase function"] if symmetric.prufer else []
    return (
        f"Route: symmetric. The eigenvalues come from {', and from '.join(sources)}. The matrix equation that is shown "
        "below did not give them; it is what the other routes solve."
    )


def _changes_and_ends(
    analysed: AnalysedProblem, eigenvalue: complex | None, ends: Ends | None
) -> tuple[Formulation, list[DerivationStep]]:
    instance = analysed.instance
    if not analysed.original_plan:
        points = [unknown_points_step(instance)] if instance.model.knots else []
        return instance.compiled.formulation, [*points, *end_steps(analysed.plan, eigenvalue)]
    numbers: dict[Symbol, Expr] = {symbol: number(instance.values[symbol.name]) for symbol in (*END_SYMBOLS, *RESIDUES)}
    typed = analysed.original_plan.instance.model
    rate = cast(DriftRemoval, analysed.transformations[-1]).rate.xreplace(numbers)
    free = formulate(replace(DriftRemoval(rate).rewrite(typed), interval=ends, parameters=typed.parameters))
    steps = [*end_steps(analysed.original_plan, eigenvalue, shows_factor=False), drift_step(rate, free)]
    return free, [*steps, *end_steps(analysed.plan, eigenvalue)]


def _polynomial_parts(algebra: Algebra) -> tuple[Part, ...]:
    v, eigenvalue = "v" if len(algebra.names) > 1 else algebra.names[0], algebra.model.eigenvalue
    form = [f"A {v}", f"A {v} = {eigenvalue} B {v}", f"the sum of {eigenvalue}^p A_p {v}"][min(algebra.degree, 2)]
    indices = " The two indices are the equation's and the unknown's." if len(algebra.names) > 1 else ""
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
