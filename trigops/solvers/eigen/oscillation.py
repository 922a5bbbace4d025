"""Sturm's oscillation theorem: the eigenfunction of index j has j zeros, which proves that none was skipped."""

from __future__ import annotations

import math

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.ends.plan import Plan
from trigops.interpolation.nodes import Array
from trigops.lowering.space import Space

UNPROVEN = (
    "That no eigenvalue was skipped is not proved for this problem: it rests on the agreement of two resolutions."
)
_VISIBLE = 1e-6  # of its largest value: where an eigenfunction is smaller, its sign may be error
_SEPARATE = 1e3  # errors apart from its neighbours, an eigenfunction is not mixed with theirs
_SAMPLES_PER_NODE = 3  # a resolved function has at most one zero to a node


def is_sturm_liouville(instance: Instance, plan: Plan) -> bool:
    """One real equation of second order, with λ in a weight of one sign, and one condition at each end."""
    compiled, model = instance.compiled, instance.model
    if compiled.orders != (2,) or compiled.degree != 1 or model.periodic or model.integrals or model.constants:
        return False
    if any(power for form in compiled.interfaces for _, power in form.terms):  # a point mass may be negative
        return False
    ends = [side for side in (0, 1) if plan.natural[0][side]]
    for form in (compiled.conditions[index] for index in plan.rows):
        points = {instance.places[slot.number] for slot in form.slots}
        if any(power for _, power in form.terms) or len(points) > 1 or np.any(np.imag(form(instance.known)[1])):
            return False
        ends += [side for side, end in enumerate((instance.start, instance.end)) if end in points]
    finite = [end for end in (instance.start, instance.end) if abs(end) < math.inf]
    x = (
        np.linspace(finite[0], finite[-1], 259)[1:-1]
        if len(finite) == 2
        else sum(finite) + np.sinh(np.linspace(-12, 12, 256))
    )
    symbol = instance.symbol(0, x[(instance.start < x) & (x < instance.end)])
    signs = np.sign(np.nan_to_num(symbol[1, 0] / symbol[0, 2]).real)
    definite = signs.min() >= 0 or signs.max() <= 0
    return (
        sorted(ends) == [0, 1] and definite and not np.nan_to_num(symbol[1, 1:]).any() and not np.iscomplexobj(symbol)
    )


def zeros_beyond_index(space: Space, values: Array, errors: Array, vectors: Array, count: int) -> int | None:
    """Zeros less index, for the first eigenfunction from the last wanted one on whose zeros can all be seen."""
    result = None
    for index in range(count - 1, len(values)):
        others = np.delete(values, index)
        if np.abs(others - values[index]).min(initial=np.inf) > _SEPARATE * errors[index]:
            samples = space.function(vectors[:, index], 0).sample(_SAMPLES_PER_NODE)[1]
            samples = (samples / samples[np.abs(samples).argmax()]).real
            noise = max(_VISIBLE, _SEPARATE * errors[index] / np.abs(others - values[index]).min(initial=np.inf))
            result = int(np.count_nonzero(np.diff(np.sign(samples[np.abs(samples) > noise])))) - index
            if result >= 0:
                break
    return result
