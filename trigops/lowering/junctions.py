"""The rows that join neighbouring pieces: continuity, or at a breakpoint the jump conditions of the equation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from trigops.coefficients.callables import beside
from trigops.coefficients.compiled import LoweredForm
from trigops.coefficients.instance import Instance
from trigops.coefficients.points import delta_strengths, typical_width
from trigops.errors import ProblemError
from trigops.interpolation.nodes import ENDS, Array
from trigops.lowering.space import Space
from trigops.symbolic.forms import Slot

_SAME_CONDITIONS = 1e-8  # the two readings of a jump differ by rounding, or else by about 1


class Rows(NamedTuple):
    residual: Array  # [junction, row]
    factors: Array  # [power, junction, row, side, unknown, derivative]
    by_constants: Array  # [power, junction, row, constant]


def junction_rows(space: Space, state: Array | None, plain: bool = False) -> Rows:
    """With `plain`, everything is continuous at the breakpoints too."""
    compiled, pieces = space.instance.compiled, space.mesh.pieces
    order = max([max(compiled.orders) - 1, *(own for form in compiled.interfaces for own in form.highest.values())])
    jets = np.zeros((space.interfaces, 2, len(compiled.orders), order + 1), float if state is None else state.dtype)
    if state is not None:
        ends = np.zeros((len(pieces), *jets.shape[1:]), state.dtype)
        for group in space.groups:
            for unknown in space.unknowns:
                ends[group.members, :, unknown] = group.jets(state, unknown, ENDS, order).transpose(1, 2, 0)
        jets[:, 0], jets[:, 1] = ends[: space.interfaces, 1], np.roll(ends[:, 0], -1, axis=0)[: space.interfaces]
    unknowns, derivatives = np.array([(j, k) for j, own in enumerate(compiled.orders) for k in range(own)]).T
    factors = np.zeros((compiled.degree + 1, space.interfaces, len(unknowns), *jets.shape[1:]))
    factors[0, :, np.arange(len(unknowns)), :, unknowns, derivatives] = (-1, 1)
    residual = jets[:, 1, unknowns, derivatives] - jets[:, 0, unknowns, derivatives]
    by_constants = np.zeros((*factors.shape[:3], len(space.instance.model.constants)))
    breaks = [i for i in range(space.interfaces) if pieces[i].end in space.mesh.breaks or i == len(pieces) - 1]
    if compiled.interfaces and breaks and not plain:
        left = np.array([pieces[i].end for i in breaks])
        right = np.array([pieces[(i + 1) % len(pieces)].start for i in breaks])
        constants = None if state is None else state[space.first_constant :]
        inputs = _inputs(space.instance, left, right)
        own = _evaluate(space.instance, compiled.interfaces, inputs, jets[breaks], constants)
        dtype = np.result_type(residual, own.residual)
        residual, factors, by_constants = (part.astype(dtype) for part in (residual, factors, by_constants))
        residual[breaks], factors[:, breaks], by_constants[:, breaks] = own
    return Rows(residual, factors, by_constants)


def check_jumps(instance: Instance, breaks: set[float]) -> None:
    if instance.compiled.interfaces and instance.compiled.kind != "nonlinear" and breaks:
        jump_factors(instance, sorted(breaks))


def jump_factors(instance: Instance, breaks: Sequence[float]) -> Array:
    """The factors of a linear problem's jump conditions, after checking that they have one meaning."""
    compiled, points = instance.compiled, np.array(breaks)
    order = max(own for form in compiled.interfaces for own in form.highest.values())
    jets = np.zeros((len(points), 2, len(compiled.orders), order + 1))
    inputs = _inputs(instance, points, points)
    readings = [_evaluate(instance, forms, inputs, jets, None) for forms in (compiled.interfaces, compiled.mirrored)]
    flat = [
        np.concatenate([factors.sum(axis=0).reshape(*own.shape, -1), own[:, :, None]], axis=2)
        for own, factors, _ in readings
    ]
    both = np.concatenate(flat, axis=1)
    for axis in (2, 1, 2):
        both = both / np.maximum(np.abs(both).max(axis=axis, keepdims=True), np.finfo(float).tiny)
    sizes = np.linalg.svd(np.nan_to_num(both), compute_uv=False)[:, len(compiled.interfaces) :]
    for point in points[(sizes > _SAME_CONDITIONS).any(axis=1)]:
        raise ProblemError(
            f"at {instance.at(point)}, something that jumps multiplies a delta or the derivative of a jump, which "
            "has no one meaning. Write the conserved quantity inside the derivative, as in (k(x)*T')'.",
            compiled.interfaces[0].span,
        )
    return readings[0].factors


def _inputs(instance: Instance, left: Array, right: Array) -> list[Any]:
    strengths = map(np.maximum, delta_strengths(instance, left), delta_strengths(instance, right))
    steps = [beside(points, typical_width(instance, points)) for points in (left, right)]
    return [right + steps[1], *strengths, left - steps[0], *instance.known]


def _evaluate(
    instance: Instance, forms: Sequence[LoweredForm], inputs: list[Any], jets: Array, constants: Array | None
) -> Rows:
    def state(slot: Slot) -> Any:
        if slot.kind == "constant":
            return 0.0 if constants is None else constants[slot.number]
        return jets[:, int(slot.kind == "right"), slot.number, slot.order]

    results = [form(inputs, state) for form in forms]
    dtype = np.result_type(*(part for value, coefficients in results for part in (value, *coefficients)))
    residual = np.zeros((len(jets), len(forms)), dtype)
    factors = np.zeros((instance.compiled.degree + 1, *residual.shape, *jets.shape[1:]), dtype)
    by_constants = np.zeros((*factors.shape[:3], len(instance.model.constants)), dtype)
    for row, (form, (value, coefficients)) in enumerate(zip(forms, results)):
        residual[:, row] = value
        for (slot, power), coefficient in zip(form.terms, coefficients):
            if slot.kind == "constant":
                by_constants[power, :, row, slot.number] = coefficient
            else:
                factors[power, :, row, int(slot.kind == "right"), slot.number, slot.order] = coefficient
    return Rows(residual, factors, by_constants)
