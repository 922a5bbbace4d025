"""The substitution y = exp(∫g)·v with g = -a₁/2a₂, which removes the first derivative of a second-order eigenproblem.

A strong first derivative makes the eigenfunctions differ in size by more than floats can hold, or grow without limit,
as Hermite's polynomials do. v has the same eigenvalues, and is of one size throughout. The poles of g at singular ends
are left out of it, since the basis has the right power of the distance there.

Here g and v are this substitution's own. The boundary substitution is made afterwards, on the problem for v.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from math import comb

import numpy as np
import sympy as sp
from sympy import Expr, S, Symbol

from trigops.coefficients.instance import Instance
from trigops.ends.operator import SAME_ORDER
from trigops.ends.plan import BoundaryPlan
from trigops.ends.record import End
from trigops.ends.series import ZERO, orders
from trigops.symbolic.atoms import Approach, jet, may_jump
from trigops.symbolic.calculus import partial, substitute
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.model import Model, PointEvaluation, Relation
from trigops.transformations.base import Transformation, with_residual

_STRONG = 12  # e-foldings of exp(∫g), from which one piece cannot hold an eigenfunction to full precision
_SHARES = (np.arange(200) + 0.5) / 200
END_SYMBOLS = Symbol("(start)"), Symbol("(end)")
RESIDUES = Symbol("(residue at the start)"), Symbol("(residue at the end)")


@dataclass(frozen=True)
class DriftRemoval(Transformation):
    """y = exp(∫g)·v, where g is the `rate`.

    The eigenvalues stay the same. Multiplying v back would magnify its error, so
    `solvers.eigen.recovery` computes the eigenfunctions from the problem as it was typed.
    """

    rate: Expr

    def rewrite(self, model: Model) -> Model:
        """Return the problem for v. At infinity it needs no condition, since only one solution has a finite norm.

        The conditions that are dropped are tested for each eigenvalue, by `claims.eigenpairs.meet_original_problem`.
        """
        x, (name,), rate = model.variable, model.unknowns, self.rate
        ratios = [S.One]  # the k-th derivative of exp(∫g), over itself
        for _ in range(max([2, *(evaluation.order for evaluation in model.evaluations.values())])):
            ratios.append(partial(ratios[-1], x) + rate * ratios[-1])

        def derivative(order: int, of_v: list[Symbol], at: Expr) -> Expr:
            terms = [comb(order, k) * substitute(ratios[order - k], {x: at}) * of_v[k] for k in range(order + 1)]
            return sp.Add(*terms)

        jets = [jet(name, order) for order in range(3)]
        replacements = {symbol: derivative(order, jets, x) for order, symbol in enumerate(jets)}
        evaluations: dict[Symbol, PointEvaluation] = {}
        for symbol, evaluation in model.evaluations.items():
            if not evaluation.point.is_infinite:
                orders_up_to_it = range(evaluation.order + 1)
                lower = {
                    Symbol(f"{jet(name, k)}({evaluation.point})"): replace(evaluation, order=k) for k in orders_up_to_it
                }
                replacements[symbol] = derivative(evaluation.order, [*lower], Approach(evaluation.point))
                evaluations = evaluations | lower

        def for_v(relation: Relation) -> Relation:
            return with_residual(relation, relation.residual.xreplace(replacements))

        finite = [condition for condition in model.conditions if condition.residual.free_symbols & replacements.keys()]
        return replace(
            model,
            interval=END_SYMBOLS,
            equations=tuple(map(for_v, model.equations)),
            conditions=tuple(map(for_v, finite)),
            evaluations=evaluations,
            regularity=tuple(
                rule for rule in model.regularity if rule.kind == "outgoing" or not rule.point.is_infinite
            ),
            parameters={**model.parameters, **dict.fromkeys((*END_SYMBOLS, *RESIDUES))},
        )


def strong_drift(plan: BoundaryPlan) -> DriftRemoval | None:
    """Return the removal of an eigenproblem's first derivative, if exp(∫g) varies too much to be left in.

    It does where it changes by many e-foldings, and where it is exponential at an end, as for any constant drift on an
    infinite interval.
    """
    instance, ends = plan.instance, (plan.instance.start, plan.instance.end)
    if instance.compiled.kind != "eigen" or (rate := _drift_rate(instance.compiled.formulation)) is None:
        return None
    if any(end.chart.is_infinite and not end.operator for end in plan.ends):  # v gets its condition from the analysis
        return None
    found = [_residue(end) for end in plan.ends]
    residues = [residue or 0j for residue in found]
    if None not in found and _growth(instance, residues) <= _STRONG:
        return None
    poles = [RESIDUES[side] / (instance.model.variable - END_SYMBOLS[side]) for side in (0, 1) if residues[side]]
    numbers = (*ends, *(residue if residue.imag else residue.real for residue in residues))
    values = {symbol.name: np.array(number)[()] for symbol, number in zip((*END_SYMBOLS, *RESIDUES), numbers)}
    return DriftRemoval(rate - sp.Add(*poles), values=values)


def _residue(end: End) -> complex | None:
    """Return the residue of g at a finite singular end, and 0 at any other end where exp(∫g) goes as a power.

    None if exp(∫g) grows or decays exponentially towards the end.
    """
    if not end.operator:
        return 0j
    first, second = (end.operator.characteristic.terms.get((0, k), ZERO) for k in (1, 2))
    first_order, second_order = orders([first, second])
    if first_order < second_order - SAME_ORDER:
        return None
    # With θ = t·d/dt, the operator is a₂·θ² + (t·a₁ - a₂)·θ.
    return 0j if end.chart.is_infinite else -((first * second**-1).coefficient() + 1) / 2


def _growth(instance: Instance, residues: list[complex]) -> float:
    """Return ∫|Re g| over a finite interval, without the poles at its ends."""
    if instance.length == math.inf:
        return 0.0
    x = instance.spread(_SHARES)
    _, first, second = instance.symbol(0, x)[0]
    poles = sum(residue / (x - end) for residue, end in zip(residues, (instance.start, instance.end)) if residue)
    return float(np.nan_to_num(np.abs((-first / second / 2 - poles).real).mean() * instance.length))


@lru_cache(maxsize=64)
def _drift_rate(formulation: Formulation) -> Expr | None:
    """-a₁/2a₂, or None unless this is one equation whose conditions each involve one point."""
    model = formulation.model
    if not formulation.is_local_second_order or formulation.jumps or model.periodic:
        return None
    if any(term.power and term.slot.order for term in formulation.equations[0].terms) or formulation.is_analytic:
        return None
    points = [{model.evaluations[symbol].point for symbol in form.slots} for form in formulation.conditions]
    _, first, second = formulation.operator().coefficients
    if first == 0 or may_jump(first) or may_jump(second) or any(len(own_points) > 1 for own_points in points):
        return None
    # Term by term, so that a weight cancels: (x**a*exp(-x)*y')' has the rate 1/2 - a/(2x), free of its rounding.
    sums, factors = sp.sift(sp.Mul.make_args(first), lambda factor: factor.is_Add, binary=True)
    factor, terms = sp.Mul(*factors), sp.Add.make_args(sp.Mul(*sums))
    return sp.Add(*(sp.powsimp(-factor * term / (2 * second), combine="exp") for term in terms))
