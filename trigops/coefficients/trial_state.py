"""The state about which a nonlinear equation is linearised before any solve, to survey its coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trigops.coefficients.compiled import Compiled
from trigops.common.hints import Array
from trigops.symbolic.forms import Slot

# The values are no numbers that anyone types, and differ by derivative and by unknown.
_VALUE, _BY_DERIVATIVE, _BY_UNKNOWN = 0.6104738261, 0.1301937457, 0.0011709253
TRIAL_SIZES = [sign * 10.0**power for power in sorted(range(-30, 31), key=abs) for sign in (1, -1)]  # likeliest first


class TrialState(NamedTuple):
    """Unknowns of this `size` that change over this `length`."""

    size: float
    length: Array | float
    given: dict[int, tuple[int, float]]  # as from `given_derivatives`

    def at(self, x: Array, slot: Slot) -> Array:
        """If a condition gives a derivative of the unknown, that sets its size."""
        value = self.size * (_VALUE + _BY_DERIVATIVE * slot.order + _BY_UNKNOWN * slot.number)
        if slot.kind == "jet":
            order, given = self.given.get(slot.number, (0, 1.0))
            value = value * (given if order else 1.0) * self.length ** (order - slot.order)
        return np.broadcast_to(value, x.shape)


def given_derivatives(
    compiled: Compiled, linear_conditions: Sequence[tuple[complex, list[complex]] | None]
) -> dict[int, tuple[int, float]]:
    """By unknown, the lowest derivative to which a condition gives a value other than 0, and that value's size."""
    found: list[tuple[int, float, int]] = []
    for form, linear in zip(compiled.conditions, linear_conditions):
        if linear and len(form.terms) == 1 and form.slots[0].kind == "evaluation":
            evaluation, size = compiled.evaluations[form.slots[0].number], float(abs(linear[0] / linear[1][0]))
            if 0 < size < math.inf:
                found.append((evaluation.order, size, evaluation.unknown))
    return {unknown: (order, size) for order, size, unknown in sorted(found, reverse=True)}
