"""Whether every condition of a problem can be substituted away, and the programs for the polynomials that result."""

from __future__ import annotations

import math

import sympy as sp
from sympy import Expr, S

from trigops.coefficients.compiled import Compiled
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey, has_periodic_coefficients
from trigops.ends.plan import BoundaryPlan
from trigops.errors import ProblemError, Span
from trigops.symbolic.expansion import Expansion, expand
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.substitution import TypedSubstitution, derive_substitution, envelopes_of, no_substitution


class SubstitutedProblem:
    """An `Expansion` as functions of x, which `PolynomialSystem` evaluates at the nodes."""

    def __init__(self, compiled: Compiled, expansion: Expansion) -> None:
        substitution = expansion.substitution
        self.operators = {key: compiled.of_x(operator.coefficients) for key, operator in expansion.operators.items()}
        # For each equation and power of the eigenvalue: the columns of the free numbers and constants, then L(g) - f.
        self.rests = {
            key: compiled.of_x([*expansion.by_free_numbers[key], *expansion.by_constants[key], known])
            for key, known in expansion.known_terms.items()
        }
        # For each unknown: w, each hₖ, and g.
        by_unknown = zip(substitution.factors, *substitution.free, substitution.offsets)
        self.parts = [compiled.of_x(parts) for parts in by_unknown]
        self.degree = max(power for _, power in self.rests)
        self.free_numbers = len(substitution.free)


def substituted(plan: BoundaryPlan, survey: Survey, typed: TypedSubstitution | None) -> SubstitutedProblem:
    """Substitute the conditions away and expand, or raise a ProblemError that says why that cannot be done."""
    instance, formulation = plan.instance, plan.instance.compiled.formulation
    _check_one_piece(plan, survey)
    if typed:
        substitution = typed.as_substitution(instance.model)
    elif instance.model.periodic:
        substitution = no_substitution(formulation)
    else:
        values = {symbol: _number(instance.values[symbol.name]) for symbol in instance.model.parameters}
        envelopes = envelopes_of(plan.requirements.factors, instance.model.variable, _typed_ends(instance), _number)
        substitution = derive_substitution(formulation, plan.requirements.factors, envelopes, plan.plain_rows, values)
    for index in plan.rows:
        if index not in substitution.absorbed or plan.slack or _holds_eigenvalue(formulation, index):
            raise not_covered(_why_it_stays(plan, index), instance.compiled.conditions[index].span)
    return SubstitutedProblem(instance.compiled, expand(formulation, substitution))


def _check_one_piece(plan: BoundaryPlan, survey: Survey) -> None:
    instance, span = plan.instance, plan.instance.model.equations[0].span
    if instance.compiled.kind == "nonlinear":
        raise not_covered("a linear problem, and this one is nonlinear", span)
    if instance.length == math.inf:
        raise not_covered("a finite interval", span)
    if breaks := survey.breaks | instance.one_sided_places:
        raise not_covered(f"one smooth piece, and this problem has a breakpoint at {instance.at(min(breaks))}", span)
    if plan.series_ends:
        where = instance.at(min(plan.series_ends))
        raise not_covered(f"one piece, and the singular end {where} takes a series on a piece of its own", span)
    if instance.model.periodic and not has_periodic_coefficients(instance, survey):
        raise not_covered("one smooth piece, and the coefficients do not join smoothly over the period", span)


def _holds_eigenvalue(formulation: Formulation, condition: int) -> bool:
    return formulation.model.eigenvalue in formulation.model.conditions[condition].residual.free_symbols


def _why_it_stays(plan: BoundaryPlan, index: int) -> str:
    form = plan.instance.compiled.conditions[index]
    kinds = {slot.kind for slot in form.slots}
    if index >= len(plan.instance.model.typed_conditions):
        cause = "a value or an integral in the equation needs a row that defines it"
    elif _holds_eigenvalue(plan.instance.compiled.formulation, index):
        cause = "this one holds the eigenvalue"
    elif kinds != {"evaluation"}:
        cause = f"this one holds {'an integral' if 'integral' in kinds else 'an unknown constant'}"
    elif plan.slack:
        cause = "there are more of them than the order"
    elif index not in plan.plain_rows:
        cause = "this one is a limit at a singular end"
    else:
        cause = "their points are too many or too close together, or they contradict each other"
    return f"conditions that can be substituted away, but {cause}"


def not_covered(need: str, span: Span) -> ProblemError:
    return ProblemError(f'the symbolic method needs {need}. Leave method out, or choose "collocation".', span)


def _typed_ends(instance: Instance) -> tuple[Expr, Expr]:
    at = dict(zip(instance.places, instance.compiled.places))
    return instance.model.interval or (at[instance.start], at[instance.end])


def _number(value: complex) -> Expr:
    number = complex(value) if value.imag else float(value.real)
    return sp.Integer(value.real) if value == round(value.real) else S(number)
