"""The rows that join neighbouring pieces: continuity, or at a breakpoint the jump conditions of the equation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trigops.coefficients.callables import beside
from trigops.coefficients.compiled import CompiledForm, Value
from trigops.coefficients.instance import Instance
from trigops.coefficients.points import delta_strengths, typical_width
from trigops.common.hints import Array
from trigops.errors import ProblemError
from trigops.interpolation.basis import table
from trigops.interpolation.nodes import ENDS
from trigops.lowering.blocks import Block
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.function_space import FunctionSpace
from trigops.symbolic.forms import Slot

_SAME_CONDITIONS = 1e-8  # the two readings of a jump differ by rounding, or else by about 1


class Rows(NamedTuple):
    """The rows of a join run by unknown, and for each from its value to its highest continuous derivative."""

    residual: Array  # [join, row]
    factors: Array  # [power, join, row, side, unknown, derivative]
    by_constants: Array  # [power, join, row, constant]


def junction_rows(discrete: DiscreteProblem, state: Array | None, plain: bool = False) -> Rows:
    """With `plain`, everything is continuous at the breakpoints too."""
    space, compiled, pieces = discrete.space, discrete.instance.compiled, discrete.mesh.pieces
    jets = _jets_at_joins(space, state, max(max(compiled.orders) - 1, compiled.interface_order))
    unknowns, derivatives = np.array([(j, k) for j, order in enumerate(compiled.orders) for k in range(order)]).T
    factors = np.zeros((compiled.degree + 1, space.joins, len(unknowns), *jets.shape[1:]))
    factors[0, :, np.arange(len(unknowns)), :, unknowns, derivatives] = (-1, 1)
    residual = jets[:, 1, unknowns, derivatives] - jets[:, 0, unknowns, derivatives]
    rows = Rows(residual, factors, np.zeros((*factors.shape[:3], len(discrete.instance.model.constants))))
    breaks = [i for i in range(space.joins) if pieces[i].end in discrete.mesh.breaks or i == len(pieces) - 1]
    if compiled.interfaces and breaks and not plain:
        left = np.array([pieces[i].end for i in breaks])
        right = np.array([pieces[(i + 1) % len(pieces)].start for i in breaks])
        constants = None if state is None else space.constants(state)
        inputs = interface_inputs(discrete.instance, left, right)
        jumps = _evaluate(discrete.instance, compiled.interfaces, inputs, jets[breaks], constants)
        rows = Rows(*(part.astype(np.result_type(residual, jumps.residual)) for part in rows))
        rows.residual[breaks], rows.factors[:, breaks], rows.by_constants[:, breaks] = jumps
    return rows


def _jets_at_joins(space: FunctionSpace, state: Array | None, order: int) -> Array:
    """[join, side, unknown, derivative]"""
    shape = 2, len(space.unknowns), order + 1
    if state is None:
        return np.zeros((space.joins, *shape))
    at_ends = np.zeros((len(space.mesh.pieces) + 1, *shape), state.dtype)
    for group in space.groups:
        for unknown in space.unknowns:
            at_ends[group.members, :, unknown] = group.jets(state, unknown, ENDS, order).transpose(1, 2, 0)
    at_ends[-1] = at_ends[0]  # the last join of a period leads back to the first piece
    return np.stack([at_ends[: space.joins, 1], at_ends[1 : space.joins + 1, 0]], axis=1)


def join_blocks(space: FunctionSpace, rows: Rows) -> Iterator[Block]:
    """The derivative of the rows by each piece's coefficients, and by the constants."""
    for power, columns in enumerate(rows.by_constants if rows.by_constants.size else ()):
        yield Block(power, [space.first_join], [space.first_constant], columns.reshape(1, rows.residual.size, -1))
    order = rows.factors.shape[-1] - 1
    for group in space.groups:
        for side in (0, 1):  # a piece is left of the join with its own number, and right of the one before
            joins = [(member - side) % len(space.mesh.pieces) for member in group.members]
            used = [place for place, join in enumerate(joins) if join < space.joins]
            if not used:
                continue
            first_rows = [space.first_join + rows.residual.shape[1] * joins[place] for place in used]
            # [power, join, row, unknown, derivative], for derivatives by ξ
            factors = rows.factors[:, [joins[place] for place in used]][:, :, :, side]
            factors = factors * group.by_x[: order + 1, used].transpose(1, 2, 0)[:, None]
            for unknown in space.unknowns:
                at_edge = table(group.bases[unknown], ENDS, order)[:, 1 - side]
                columns = [group.columns[unknown][place] for place in used]
                for power, part in enumerate(factors[:, :, :, unknown]):
                    if np.count_nonzero(part):
                        yield Block(power, first_rows, columns, part @ at_edge)


def check_jumps(instance: Instance, breaks: set[float]) -> None:
    if instance.compiled.interfaces and instance.compiled.kind != "nonlinear" and breaks:
        jump_factors(instance, sorted(breaks))


def jump_factors(instance: Instance, breaks: Sequence[float]) -> Array:
    """`Rows.factors` of a linear problem. The rows must be the same with the coefficients taken from either side."""
    compiled, points = instance.compiled, np.array(breaks)
    jets = np.zeros((len(points), 2, len(compiled.orders), compiled.interface_order + 1))
    inputs = interface_inputs(instance, points, points)
    readings = [_evaluate(instance, forms, inputs, jets, None) for forms in (compiled.interfaces, compiled.mirrored)]
    augmented = [
        np.concatenate([rows.factors.sum(axis=0).reshape(*rows.residual.shape, -1), rows.residual[:, :, None]], axis=2)
        for rows in readings
    ]
    both = np.concatenate(augmented, axis=1)
    for axis in (2, 1, 2):
        both = both / np.maximum(np.abs(both).max(axis=axis, keepdims=True), np.finfo(float).tiny)
    beyond_rank = np.linalg.svd(np.nan_to_num(both), compute_uv=False)[:, len(compiled.interfaces) :]
    for point in points[(beyond_rank > _SAME_CONDITIONS).any(axis=1)]:
        raise ProblemError(
            f"at {instance.at(point)}, something that jumps multiplies a delta or the derivative of a jump, which "
            "has no one meaning. Write the conserved quantity inside the derivative, as in (k(x)*T')'.",
            compiled.interfaces[0].span,
        )
    return readings[0].factors


def interface_inputs(instance: Instance, left: Array, right: Array) -> list[Value]:
    """What an interface's program takes: x just right of each join, the deltas' strengths, x just left, the values."""
    strengths = map(np.maximum, delta_strengths(instance, left), delta_strengths(instance, right))
    before, after = (beside(points, typical_width(instance, points)) for points in (left, right))
    return [right + after, *strengths, left - before, *instance.known]


def _evaluate(
    instance: Instance, forms: Sequence[CompiledForm], inputs: list[Value], jets: Array, constants: Array | None
) -> Rows:
    """The jump conditions at `jets`, which is [break, side, unknown, order], and their factors by power of λ."""

    def state(slot: Slot) -> Value:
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
