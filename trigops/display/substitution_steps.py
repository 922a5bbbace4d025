"""The boundary substitution as a derivation shows it. w is the solver's own, from `symbolic.factor`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.display.algebra_steps import equals, fresh_name, in_lines, written
from trigops.display.derivation import Part
from trigops.display.notation import formula, in_order, joined, listed, number
from trigops.lowering.discrete import DiscreteProblem
from trigops.symbolic.factor import Factor, choose_factor
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.model import Model
from trigops.symbolic.substitution import (
    Substitution,
    TypedSubstitution,
    derive_substitution,
    envelopes_of,
    no_substitution,
)

Ends = tuple[Expr, Expr]
Values = Mapping[Symbol, Expr]


class Shown(NamedTuple):
    substitution: Substitution
    reasons: list[Part]
    new: str | None = None  # the user's name for v
    on_pieces: bool = False


def shown_as_typed(typed: TypedSubstitution, model: Model, is_checked: bool) -> Shown:
    checked = " It meets every condition, whatever the new unknown is." if is_checked else ""
    return Shown(typed.as_substitution(model), [f"This is your own substitution.{checked}"], typed.new.name)


def none_shown(formulation: Formulation, reason: str) -> Shown:
    return Shown(no_substitution(formulation), [f"None is made. {reason}"])


def automatic_substitution(
    formulation: Formulation, discrete: DiscreteProblem | None, ends: Ends | None, values: Values
) -> Shown:
    """Without a `discrete` problem, some name has no value yet."""
    model = formulation.model
    if discrete.mesh.is_periodic if discrete else model.periodic:
        further = " The further conditions are rows of the matrix." if model.conditions else ""
        return none_shown(formulation, f"A trigonometric polynomial of this period is periodic by itself.{further}")
    if any(end.is_infinite for end in ends or ()) or (discrete and discrete.space.joins):
        return _on_pieces(formulation)
    if discrete:
        factors, imposed, absorbable = discrete.plan.requirements.factors, discrete.plan.rows, discrete.plan.plain_rows
    else:
        factors = _by_stand_ins(formulation, ends, values)
        imposed = absorbable = tuple(range(len(model.conditions)))
    envelopes = envelopes_of(factors, model.variable, ends, number) if ends else [S.One] * len(factors)
    substitution = derive_substitution(formulation, factors, envelopes, absorbable, values)
    return Shown(substitution, _reasons(model, substitution, factors, imposed))


def stand_in_place(model: Model, point: Expr, values: Values) -> float:
    """A name with no value is taken to be large and positive, as a length is."""
    names = sorted([*model.parameters, *model.constants], key=str)
    stand_ins = {symbol: sp.Integer(1000 + 100 * index) for index, symbol in enumerate(names)}
    return float(sp.re(point.xreplace(values).xreplace(stand_ins)))


def _by_stand_ins(formulation: Formulation, ends: Ends | None, values: Values) -> tuple[Factor, ...]:
    model = formulation.model
    start, end = (stand_in_place(model, point, values) for point in ends or (S.Zero, S.Zero))
    evaluations: list[list[tuple[Expr, float, int]]] = [[] for _ in formulation.orders]
    for evaluation in model.evaluations.values():
        place = stand_in_place(model, evaluation.point, values)
        evaluations[evaluation.unknown].append((evaluation.point, place, evaluation.order))
    pairs = zip(formulation.orders, evaluations)
    return tuple(choose_factor(order, (start, end), at, (0.0, 0.0)) for order, at in pairs)


def _on_pieces(formulation: Formulation) -> Shown:
    model, x, size = formulation.model, formulation.model.variable, len(formulation.orders)
    edge, weight = fresh_name(model, "a", "e"), fresh_name(model, "c", "b")

    def functions(letters: str) -> tuple[Expr, ...]:
        letter = fresh_name(model, *letters)
        return tuple(sp.Function(letter + (f"_{name}" if size > 1 else ""))(x) for name in model.unknowns)

    factors, polynomials, lines = functions("wW"), functions("hH"), list[Part]()
    for factor, polynomial, order in zip(factors, polynomials, formulation.orders):
        terms = in_order([Symbol(f"{weight}{k}") * x**k for k in range(2 * order)], x)
        roots = ((x - Symbol(f"{edge}0")) * (x - Symbol(f"{edge}1"))) ** order
        spelt_out = joined(equals(polynomial, terms.value), formula(polynomial, x), " = ", terms)
        lines.append(listed([formula(equals(factor, roots), x), spelt_out]))
    sentence = (
        f"This is on a piece from {edge}0 to {edge}1. The factor vanishes at both edges, with every derivative "
        "that the joins speak of, so their rows hold only the polynomial's numbers. At an end of the interval it "
        "vanishes as far as the conditions there need, and they are rows too."
    )
    return Shown(Substitution(factors, (polynomials,), (S.Zero,) * size, ()), [*lines, sentence], on_pieces=True)


def _reasons(model: Model, substitution: Substitution, factors: Sequence[Factor], imposed: Sequence[int]) -> list[Part]:
    """Say which conditions the substitution meets, and which are left as rows."""
    sentences, parts = _on_its_parts(model, substitution, factors), list[Part]()
    if substitution.absorbed:
        parts.append(" ".join([*sentences, "So, whatever the new unknown is:"]))
        parts += in_lines([written(model.conditions[index], model) for index in substitution.absorbed])
    hidden = [index for index in imposed if index >= len(model.typed_conditions)]
    if hidden:
        parts.append("Each value or integral in the equation is one more unknown number, with a row that defines it.")
    if others := [index for index in imposed if index not in (*substitution.absorbed, *hidden)]:
        parts.append(" ".join([*(() if parts else sentences), "What is left is imposed by rows of the matrix:"]))
        parts += in_lines([written(model.conditions[index], model) for index in others])
    return parts or ["No condition needs one."]


def _on_its_parts(model: Model, substitution: Substitution, factors: Sequence[Factor]) -> list[str]:
    sentences = []
    for name, factor in zip(model.unknowns, factors):
        if places := [formula(root.point).text + _with_derivatives(root.multiplicity - 1) for root in factor.roots]:
            whose = f"For {name}, the" if len(factors) > 1 else "The"
            sentences.append(f"{whose} factor of the new unknown vanishes at {' and at '.join(places)}.")
    if substitution.free:
        sentences.append("The terms with a free number are all the lower polynomials that zero data would allow.")
    if any(offset != 0 for offset in substitution.offsets):
        sentences.append("The last part carries the data.")
    return sentences


def _with_derivatives(count: int) -> str:
    return ["", " (with its slope)", f" (with {count} derivatives)"][min(count, 2)]
