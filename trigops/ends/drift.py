"""When an eigenproblem's first derivative is strong enough to go into w, and the problem that is then left."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from sympy import Expr

from trigops.coefficients.compiled import Compiled
from trigops.coefficients.instance import Instance, known_values
from trigops.ends.operator import SAME_ORDER
from trigops.ends.plan import Plan
from trigops.ends.series import ZERO, orders
from trigops.symbolic.drift import ENDS, RESIDUES, drift_rate, without_drift, without_poles
from trigops.symbolic.formulation import formulate

_STRONG = 12  # e-foldings of exp(∫g), from which one piece cannot hold an eigenfunction to full precision
_SHARES = (np.arange(200) + 0.5) / 200

_rate_of = lru_cache(maxsize=64)(drift_rate)


def drift_free(plan: Plan) -> tuple[Instance, Expr] | None:
    """The problem for v in y = exp(∫g)·v, and g; None if the drift is too weak to matter."""
    instance = plan.instance
    if instance.compiled.kind != "eigen" or _rate_of(instance.compiled.formulation) is None:
        return None
    if any(end.chart.is_infinite and not end.operator for end in plan.ends):  # v gets its condition from the analysis
        return None
    residues, is_strong = [0j, 0j], False
    for end in (end for end in plan.ends if end.operator):
        first, second = (end.operator.characteristic.terms.get((0, k), ZERO) for k in (1, 2))  # type: ignore[union-attr]
        first_order, second_order = orders([first, second])
        if first_order < second_order - SAME_ORDER:
            is_strong = True
        elif not end.chart.is_infinite:  # a₂·θ² + (t·a₁ - a₂)·θ
            residues[end.side] = -((first * second**-1).coefficient() + 1) / 2
    x = instance.spread(_SHARES)
    sides = tuple(side for side in (0, 1) if residues[side])
    if instance.length < math.inf:
        symbol = instance.symbol(0, x)[0]
        poles = sum(residues[side] / (x - (instance.start, instance.end)[side]) for side in sides)
        is_strong |= np.abs((-symbol[1] / symbol[2] / 2 - poles).real).mean() * instance.length > _STRONG
    if not is_strong:
        return None
    compiled, rate = _compiled(instance.compiled, sides)
    values = (instance.start, instance.end, *(residue if residue.imag else residue.real for residue in residues))
    given = {**instance.given, **{symbol.name: np.array(z)[()] for symbol, z in zip((*ENDS, *RESIDUES), values)}}
    return Instance(compiled, given, known_values(compiled, given)), rate


@lru_cache(maxsize=16)
def _compiled(compiled: Compiled, sides: tuple[int, ...]) -> tuple[Compiled, Expr]:
    rate = without_poles(_rate_of(compiled.formulation), compiled.model.variable, sides)
    return Compiled(formulate(without_drift(compiled.model, rate))), rate
