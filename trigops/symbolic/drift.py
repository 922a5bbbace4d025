"""The substitution y = exp(∫g)·v with g = -a₁/2a₂, which removes the first derivative of a second-order eigenproblem.

A strong first derivative makes the eigenfunctions differ in size by more than floats can hold, or grow without limit,
as Hermite's polynomials do. v has the same eigenvalues, and is of one size throughout. The poles of g at singular ends
are left out of it, since the power in w takes care of those.
"""

from __future__ import annotations

from dataclasses import replace
from math import comb

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.symbolic.atoms import Approach, jet, may_jump
from trigops.symbolic.calculus import partial, substitute
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.model import Model, Probe, Relation

ENDS = Symbol("(start)"), Symbol("(end)")
RESIDUES = Symbol("(residue at the start)"), Symbol("(residue at the end)")


def drift_rate(formulation: Formulation) -> Expr | None:
    """-a₁/2a₂, or None unless this is one equation whose conditions each look at one point."""
    model = formulation.model
    if formulation.orders != (2,) or formulation.jumps or model.constants or model.integrals or model.periodic:
        return None
    if any(term.power and term.slot.order for term in formulation.equations[0].terms) or formulation.is_analytic:
        return None
    points = [{model.probes[symbol].point for symbol in form.slots} for form in formulation.conditions]
    _, first, second = formulation.operator().coefficients
    if first == 0 or may_jump(first) or may_jump(second) or any(len(looked_at) > 1 for looked_at in points):
        return None
    # Term by term, so that a weight cancels: (x**a*exp(-x)*y')' has the rate 1/2 - a/(2x), free of its rounding.
    sums, factors = sp.sift(sp.Mul.make_args(first), lambda factor: factor.is_Add, binary=True)
    factor, terms = sp.Mul(*factors), sp.Add.make_args(sp.Mul(*sums))
    return sp.Add(*(sp.powsimp(-factor * term / (2 * second), combine="exp") for term in terms))


def without_poles(rate: Expr, x: Symbol, sides: tuple[int, ...]) -> Expr:
    return rate - sp.Add(*(RESIDUES[side] / (x - ENDS[side]) for side in sides))


def without_drift(model: Model, rate: Expr) -> Model:
    """The problem for v. At infinity it needs no condition, since only one of its solutions has a finite norm."""
    x, (name,) = model.variable, model.unknowns
    ratios = [S.One]  # the k-th derivative of exp(∫g), over itself
    for _ in range(max([2, *(probe.order for probe in model.probes.values())])):
        ratios.append(partial(ratios[-1], x) + rate * ratios[-1])

    def derivative(order: int, of_v: list[Symbol], at: Expr) -> Expr:
        return sp.Add(*(comb(order, k) * substitute(ratios[order - k], {x: at}) * of_v[k] for k in range(order + 1)))

    jets = [jet(name, order) for order in range(3)]
    replacements = {symbol: derivative(order, jets, x) for order, symbol in enumerate(jets)}
    probes: dict[Symbol, Probe] = {}
    for symbol, probe in model.probes.items():
        if not probe.point.is_infinite:
            lower = {Symbol(f"{jet(name, k)}({probe.point})"): replace(probe, order=k) for k in range(probe.order + 1)}
            replacements[symbol], probes = derivative(probe.order, [*lower], Approach(probe.point)), probes | lower

    def for_v(relation: Relation) -> Relation:
        residual = relation.residual.xreplace(replacements)
        return Relation(residual, S.Zero, residual, relation.span)

    finite = [condition for condition in model.conditions if condition.residual.free_symbols & replacements.keys()]
    return replace(
        model,
        interval=ENDS,
        equations=tuple(map(for_v, model.equations)),
        conditions=tuple(map(for_v, finite)),
        probes=probes,
        regularity=tuple(rule for rule in model.regularity if rule.kind == "outgoing" or not rule.point.is_infinite),
        parameters={**model.parameters, **dict.fromkeys((*ENDS, *RESIDUES))},
    )
