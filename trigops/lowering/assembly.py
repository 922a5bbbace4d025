"""The lowering pass: operator polynomials to matrices.

aₖ(x) becomes aₖ(X), and ∂ᵏ·w becomes Σ C(k, i)·w⁽ᵏ⁻ⁱ⁾(X)·Dⁱ, which `table` holds. That is the expanded polynomial with
its coefficients left factored. The unknowns are nodal values v, so D stands where the paper has D̂ = Ψ⁻¹DΨ and Ψ⁻¹v.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trigops.coefficients.compiled import LoweredForm, State
from trigops.errors import ProblemError
from trigops.interpolation.basis import gauss_weights, table
from trigops.interpolation.nodes import ENDS, Array, Points
from trigops.lowering.frame import Group, generic
from trigops.lowering.junctions import junction_rows
from trigops.lowering.space import Space
from trigops.symbolic.forms import Slot

SPARSE_FROM = 260  # columns: about where sparse LU of a few pieces overtakes dense
_SETTLING = 5  # e-foldings across the finite pieces


class NotFinite(ProblemError):
    """An expression has no finite value at a point where it is needed."""


class Block(NamedTuple):
    """values[g] goes into the matrix for `power`, with its corner at (rows[g], columns[g])."""

    power: int
    rows: Any
    columns: Any
    values: Array


@dataclass(frozen=True)
class Blend:
    """Each equation becomes weight·(itself) + stiffness·(its highest derivative): an easier problem to start from."""

    weight: float
    stiffness: Sequence[float]


class System:
    """The rows at a `state`: their `residual`, and its derivative as a matrix for each power of the eigenvalue.

    `load` is a right side with nothing special about it, whose response shows whether the operator is singular.
    """

    def __init__(
        self, space: Space, state: Array | None = None, jacobian: bool = True, blend: Blend | None = None
    ) -> None:
        self.space, self._state, self._jacobian, self._blend = space, state, jacobian, blend
        self._instance, self._compiled = space.instance, space.instance.compiled
        self._blocks: list[Block] = []
        self._residuals: list[tuple[Any, Any]] = []
        self._leading: list[tuple[int, Any, Any]] = []
        for group in space.groups:
            for equation in space.unknowns:
                self._equation(group, equation)
        if space.interfaces and space.first_condition > space.first_interface:
            self._interfaces()
        self._conditions()
        self.residual = np.zeros(space.shape[0], np.result_type(float, *[values for _, values in self._residuals]))
        for rows, values in self._residuals:
            self.residual[rows] = values

    @property
    def load(self) -> Array:
        load = self.space.load_shape.copy()
        for _, rows, leading in self._leading:
            load[rows] *= abs(leading)
        return load

    def leading_coefficients(self) -> list[Any]:
        """For each equation, the largest coefficient of its highest derivative."""
        values = [[np.ravel(own) for number, _, own in self._leading if number == i] for i in self.space.unknowns]
        return [max(np.concatenate(own), key=abs) or 1.0 for own in values]

    def matrices(self, sparse: bool | None = None) -> list[Any]:
        shape, blocks = self.space.shape, self._blocks
        dtype = np.result_type(float, *{block.values.dtype for block in blocks})
        if sparse or (sparse is None and shape[1] >= SPARSE_FROM and len(self.space.mesh.pieces) > 2):
            powers = range(self._compiled.degree + 1)
            return [_sparse([block for block in blocks if block.power == power], shape, dtype) for power in powers]
        result = np.zeros((self._compiled.degree + 1, *shape), dtype)
        for power, rows, columns, values in blocks:
            _, height, width = values.shape
            for index, (row, column) in enumerate(zip(rows, columns)):
                target = result[power, row : row + height, column : column + width]
                target += values[index]
        return [*result]

    def _state_on(self, form: LoweredForm, group: Group, points: Points) -> State | None:
        if (state := self._state) is None:
            return None
        jets = {unknown: group.jets(state, unknown, points, order) for unknown, order in form.highest.items()}
        constants = state[self.space.first_constant :, None]
        return lambda slot: jets[slot.number][slot.order] if slot.kind == "jet" else constants[slot.number]

    def _equation(self, group: Group, equation: int) -> None:
        form, points, space = self._compiled.equations[equation], group.points[equation], self.space
        x, state = group.collocation[equation], self._state_on(form, group, points)
        terms, top = list(form.terms), self._compiled.leading_slots[equation]
        coefficients: list[Any]
        # In a system, a linear equation is easy as it stands, and ties its unknowns together.
        blend = (
            None
            if self._blend and not self._blend.weight and form.is_linear and len(space.unknowns) > 1
            else self._blend
        )
        if blend and not blend.weight:
            residual, coefficients, terms = 0.0, [], []
        else:
            residual, coefficients = self._finite(form, x, state)
        if blend and state:
            stiffness, weight = blend.stiffness[equation], blend.weight
            added: list[tuple[Slot, Any]] = [(top, stiffness)]
            if self._instance.length == math.inf and top.order and (group.tail or not weight):
                added.append((top._replace(order=top.order - 1), stiffness * self._outward_decay(x)))
            residual = weight * residual + sum(factor * state(slot) for slot, factor in added)
            coefficients = [*(weight * own for own in coefficients), *(factor for _, factor in added)]
            terms += [(slot, 0) for slot, _ in added]
        for spare in range(space.plan.slack):
            slot = Slot("constant", len(self._instance.model.constants) + spare)
            terms.append((slot, 0))
            coefficients.append(
                generic((x - self._instance.start) / self._instance.length, equation + 3 + 7 * spare, True)
            )
            residual = residual + (coefficients[-1] * state(slot) if state else 0)
        rows = group.all_rows[equation]
        self._residuals.append((rows, residual))
        if self._jacobian:
            self._leading.append((equation, rows, coefficients[terms.index((top, 0))] if (top, 0) in terms else 1.0))
            for power, columns, values in self._lowered(terms, coefficients, group, points):
                self._blocks.append(Block(power, group.rows[equation], columns, values))

    def _outward_decay(self, x: Array) -> Array:
        """A signed rate at which the easier problem's solutions settle towards each infinity."""
        instance = self._instance
        low, high = self.space.mesh.core
        centre = low if low == instance.start else high if high == instance.end else (low + high) / 2
        return np.asarray(np.sign(x - centre) * _SETTLING / (high - low))

    def _lowered(self, terms: Sequence[tuple[Slot, int]], coefficients: list[Any], group: Group, points: Points) -> Any:
        """Σ aₖ(X)·∂ᵏ for each unknown and power, as (power, first columns, [piece, point, coefficient])."""
        operators: dict[tuple[int, int], list[tuple[int, Any]]] = {}
        for (slot, power), coefficient in zip(terms, coefficients):
            if slot.kind == "jet":
                operators.setdefault((slot.number, power), []).append((slot.order, coefficient))
            else:
                column = np.broadcast_to(coefficient, (len(group.members), points.number))[:, :, None]
                yield power, [self.space.first_constant + slot.number] * len(column), column
        for (unknown, power), operator in operators.items():
            slopes = table(group.bases[unknown], points, max([order for order, _ in operator]))
            parts = [(coefficient * group.by_x[order])[:, :, None] * slopes[order] for order, coefficient in operator]
            yield power, group.columns[unknown], sum(parts[1:], parts[0])

    def _finite(self, form: LoweredForm, x: Array, state: State | None) -> tuple[Any, list[Any]]:
        horizon = self.space.mesh.horizon
        residual, coefficients = form([np.clip(x, *horizon) if horizon else x, *self._instance.known], state)
        total = sum(coefficients, residual)
        if not cmath.isfinite(np.add.reduce(total, None)) and not np.isfinite(total).all():
            point = x[np.broadcast_to(~np.isfinite(total), x.shape)][0]
            raise NotFinite(
                f"this has no finite value at {self._instance.at(point)}. Look for a root or logarithm of a negative "
                "number, a division by zero or an overflow.",
                form.span,
            )
        return residual, coefficients

    def _interfaces(self) -> None:
        space = self.space
        residual, factors, by_constants = junction_rows(
            space, self._state, plain=bool(self._blend and not self._blend.weight)
        )
        for power, own in enumerate(by_constants if by_constants.size else ()):
            self._blocks.append(
                Block(power, [space.first_interface], [space.first_constant], own.reshape(1, residual.size, -1))
            )
        count = residual.shape[1]
        self._residuals.append((slice(space.first_interface, space.first_condition), residual.ravel()))
        for group in space.groups if self._jacobian else ():
            members = np.array(group.members)
            for side in (0, 1):  # a piece is left of the interface with its own number, and right of the one before
                junctions = (members - side) % len(space.mesh.pieces)
                used = junctions < space.interfaces
                for unknown in space.unknowns if used.any() else ():
                    order = factors.shape[-1] - 1
                    ends = table(group.bases[unknown], ENDS, order)[:, 1 - side]
                    scales = group.scales[used][:, :, None] ** -np.arange(order + 1.0)
                    rows = space.first_interface + count * junctions[used]
                    for power, own in enumerate(factors[:, junctions[used], :, side, unknown].transpose(1, 0, 2, 3)):
                        if own.any():
                            self._blocks.append(
                                Block(power, rows, np.array(group.columns[unknown])[used], own * scales @ ends)
                            )

    def _conditions(self) -> None:
        space, state, compiled = self.space, self._state, self._compiled
        measured: dict[Slot, tuple[Any, list[tuple[int, Any, Array]]]] = {}
        for row, index in enumerate(space.conditions, space.first_condition):
            form = compiled.conditions[index]
            if self._blend and not self._blend.weight and not form.is_linear:
                continue
            for slot in form.slots:
                measured[slot] = measured.get(slot) or self._measure(slot)
            if linear := self._instance.linear_conditions[index]:
                value, coefficients = linear
            else:  # on arrays, so that a negative value has a NaN root, which damping steps back from
                value, coefficients = form(self._instance.known, lambda slot: np.array([measured[slot][0]]))
                value, coefficients = value.item(), [own.item() for own in coefficients]
            for (slot, power), coefficient in zip(form.terms, coefficients):
                value += coefficient * measured[slot][0] if form.is_linear else 0
                for extra, columns, values in measured[slot][1]:
                    self._blocks.append(Block(power + extra, [row] * len(values), columns, coefficient * values))
            if not cmath.isfinite(sum(coefficients, value)):
                raise NotFinite("this condition has no finite value. At a singular end, write y(0) bounded.", form.span)
            self._residuals.append((row, value))
        if space.mesh.change:  # the coefficient of the user's g is 1
            row, column = space.shape[0] - 1, space.first_constant - 1
            self._blocks.append(Block(0, [row], [column], np.ones((1, 1, 1))))
            self._residuals.append((row, (0 if state is None else state[column]) - float(compiled.kind != "eigen")))

    def _measure(self, slot: Slot) -> tuple[Any, list[tuple[int, Any, Array]]]:
        """A number that conditions use: its value, and its derivative as (power, first columns, [piece, 1, entry])."""
        space, state = self.space, self._state
        if slot.kind != "integral":
            column, row = (
                space.probes[slot.number] if slot.kind == "probe" else (space.first_constant + slot.number, np.ones(1))
            )
            if row is None:
                span = next(form.span for form in self._compiled.conditions if slot in form.slots)
                raise ProblemError(
                    "this derivative is infinite at the singular end, so it cannot be imposed. Write bounded.", span
                )
            value = 0.0 if state is None else row.dot(state[column : column + len(row)])
            return value, [(0, [column], row[None, None])] if self._jacobian else []
        form, total, rows = self._compiled.integrands[slot.number], 0.0, []
        if self._blend and not self._blend.weight and not form.is_linear:
            return total, []
        for group in space.groups:
            points = max((basis.gauss_points for basis in group.bases), key=lambda own: own.number)
            weights = group.scales * gauss_weights(points, group.tail)
            value, coefficients = self._finite(form, group.x(points), self._state_on(form, group, points))
            total = total + (weights * value).sum()
            lowered = self._lowered(form.terms, coefficients, group, points) if self._jacobian else ()
            rows += [(power, columns, weights[:, None] @ values) for power, columns, values in lowered]
        return total, rows


def _sparse(blocks: list[Block], shape: tuple[int, int], dtype: Any) -> Any:
    from scipy.sparse import csr_array

    rows, columns, entries = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, dtype)]
    for block in blocks:
        _, height, width = block.values.shape
        kept = block.values != 0
        own_rows = np.asarray(block.rows)[:, None, None] + np.arange(height)[:, None]
        own_columns = np.asarray(block.columns)[:, None, None] + np.arange(width)
        rows.append(np.broadcast_to(own_rows, kept.shape)[kept])
        columns.append(np.broadcast_to(own_columns, kept.shape)[kept])
        entries.append(block.values[kept])
    return csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), shape=shape)
