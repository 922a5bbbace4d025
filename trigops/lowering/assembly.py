"""Collocation: from operator polynomials and a mesh to matrices.

Each equation is imposed at points of each piece. aₖ(x) becomes aₖ(X), and ∂ᵏ·w becomes Σ C(k, i)·w⁽ᵏ⁻ⁱ⁾(X)·Dⁱ, which
`table` holds. That is the polynomial of `symbolic.expansion`, with the product rule carried out in numbers. The
unknowns are nodal values v, so D stands where `lowering.polynomials` has D̂ = Ψ⁻¹DΨ. Joins and conditions are further
rows.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trigops.coefficients.compiled import CompiledForm, State
from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.errors import ProblemError, Span
from trigops.interpolation.basis import envelope_sizes, gauss_weights, table
from trigops.interpolation.monomials import Monomials
from trigops.interpolation.nodes import Points
from trigops.lowering.blocks import Block, Matrix, dense_matrices, sparse_matrices
from trigops.lowering.discrete import Blend, DiscreteProblem
from trigops.lowering.function_space import Group, generic
from trigops.lowering.junctions import join_blocks, junction_rows
from trigops.lowering.limit_rows import limit_row
from trigops.symbolic.forms import Slot

SPARSE_FROM = 260  # columns: about where sparse LU of a few pieces overtakes dense
_SETTLING = 5  # e-foldings across the finite pieces

Rows = int | slice | tuple[None, slice] | Array


class NotFinite(ProblemError):
    """An expression has no finite value at a point where it is needed."""


def not_finite(instance: Instance, point: float, span: Span) -> NotFinite:
    return NotFinite(
        f"this has no finite value at {instance.at(point)}. Look for a root or logarithm of a negative number, a "
        "division by zero, an overflow, or a gap between the cases of a piecewise function.",
        span,
    )


class SampledTerm(NamedTuple):
    """coefficient·λ^power·slot, with a coefficient for each [piece, point]."""

    slot: Slot
    power: int
    coefficient: Array


class Slopes(NamedTuple):
    """Part of the derivative of some rows: values[piece, row, entry], from each piece's column on."""

    power: int
    columns: Sequence[int]
    values: Array


class Measured(NamedTuple):
    """A number that conditions use, and its derivative."""

    value: complex
    slopes: list[Slopes]


class System:
    """The rows at a `state`: their `residual`, and its derivative as a matrix for each power of the eigenvalue.

    Without a state, which only a linear problem allows, the unknowns are 0 and the residual is minus the data.
    """

    def __init__(self, discrete: DiscreteProblem, state: Array | None = None, jacobian: bool = True) -> None:
        self.discrete, self.space, self.state, self._jacobian = discrete, discrete.space, state, jacobian
        self._instance, self._compiled = discrete.instance, discrete.instance.compiled
        self._only_linear_parts = bool(discrete.blend and not discrete.blend.weight)
        self._blocks: list[Block] = []
        self._residuals: list[tuple[Rows, Array | complex]] = []
        self._leading: list[tuple[int, Rows, Array | float]] = []
        for group in self.space.groups:
            if isinstance(group.bases[0], Monomials):
                self._recurrences(group, group.bases[0])
                continue
            for equation in self.space.unknowns:
                self._equation(group, equation)
        if self.space.first_condition > self.space.first_join:
            self._joins()
        self._conditions()
        self.residual = np.zeros(self.space.shape[0], np.result_type(float, *[part for _, part in self._residuals]))
        for rows, part in self._residuals:
            self.residual[rows] = part

    @property
    def load(self) -> Array:
        """A right side with nothing special about it, whose response shows whether the operator is singular."""
        load = self.space.load_shape.copy()
        for _, rows, leading in self._leading:
            load[rows] *= abs(leading)
        return load

    def in_space(self, vectors: Array, data: Array | float = 0.0) -> Array:
        """Turn columns of unknowns of these matrices into coefficients in the function space, which here they are.

        `data` is 1 for a column that solves the problem with its sources, and 0 for any other.
        """
        return vectors

    def leading_coefficients(self) -> list[complex]:
        """For each equation, the largest coefficient of its highest derivative."""
        by_equation = [[np.ravel(part) for i, _, part in self._leading if i == j] for j in self.space.unknowns]
        return [max(np.concatenate(parts), key=abs) or 1.0 for parts in by_equation]

    def matrices(self, sparse: bool | None = None) -> list[Matrix]:
        if sparse is None:
            sparse = self.space.shape[1] >= SPARSE_FROM and len(self.space.mesh.pieces) > 2
        return (sparse_matrices if sparse else dense_matrices)(self._blocks, self._compiled.degree, self.space.shape)

    def _equation(self, group: Group, equation: int) -> None:
        """Add an equation's rows on a group's pieces: Σ aₖ(X)·∂ᵏ at the points of collocation."""
        form, points, x = self._compiled.equations[equation], group.points[equation], group.collocation[equation]
        state, top = self._state_on(form, group, points), self._compiled.leading_slots[equation]
        # In a system, a linear equation is easy as it stands, and ties its unknowns together.
        is_easy = self._only_linear_parts and form.is_linear and len(self.space.unknowns) > 1
        if group.scaling_onset is not None:
            form = self._compiled.continued_equations[equation]
        if self.discrete.blend and state and not is_easy:
            residual, terms = self._blended(self.discrete.blend, form, group, equation, state)
        else:
            residual, terms = self._evaluated(form, group, x, state)
        for spare in range(self.discrete.plan.slack):
            slot = Slot("constant", len(self._instance.model.constants) + spare)
            terms.append(SampledTerm(slot, 0, self._spare_source(x, equation + 3 + 7 * spare)))
            residual = residual + (terms[-1].coefficient * state(slot) if state else 0)
        if group.bases[equation].envelope:
            sizes = envelope_sizes(group.bases[equation], points)
            residual = _divided(residual, sizes)
            terms = [
                t if t.slot.kind == "jet" else t._replace(coefficient=_divided(t.coefficient, sizes)) for t in terms
            ]
        self._residuals.append((group.all_rows[equation], residual))
        if self._jacobian:
            leading = next((term.coefficient for term in terms if term.slot == top and not term.power), 1.0)
            self._leading.append((equation, group.all_rows[equation], leading))
            for power, columns, values in self._lowered(terms, group, points):
                self._blocks.append(Block(power, group.rows[equation], columns, values))

    def _evaluated(
        self, form: CompiledForm, group: Group, x: Array, state: State | None
    ) -> tuple[Array, list[SampledTerm]]:
        at = self.space.mesh.within_cutoffs(x)
        if group.scaling_onset is not None:
            at = group.scaling_onset + group.direction * (at - group.scaling_onset)
        residual, coefficients = form([at, *self._instance.known], state)
        total = sum(coefficients, residual)
        if not cmath.isfinite(np.add.reduce(total, None)) and not np.isfinite(total).all():
            point = x[np.broadcast_to(~np.isfinite(total), x.shape)][0]
            raise not_finite(self._instance, point, form.span)
        return residual, [SampledTerm(slot, power, value) for (slot, power), value in zip(form.terms, coefficients)]

    def _blended(
        self, blend: Blend, form: CompiledForm, group: Group, equation: int, state: State
    ) -> tuple[Array, list[SampledTerm]]:
        x, top = group.collocation[equation], self._compiled.leading_slots[equation]
        residual, terms = np.zeros(()), list[SampledTerm]()
        if blend.weight:
            gains = {top: blend.gain}
            residual, terms = self._evaluated(form, group, x, lambda slot: state(slot) * gains.get(slot, 1.0))
            terms = [term._replace(coefficient=term.coefficient * gains.get(term.slot, 1.0)) for term in terms]
        added = [SampledTerm(top, 0, np.asarray(blend.stiffness[equation]))]
        if self._instance.length == math.inf and top.order and (group.tail or not blend.weight):
            lower = top._replace(order=top.order - 1)
            added.append(SampledTerm(lower, 0, added[0].coefficient * self._outward_decay(x)))
        residual = blend.weight * residual + sum(term.coefficient * state(term.slot) for term in added)
        return residual, [*(term._replace(coefficient=blend.weight * term.coefficient) for term in terms), *added]

    def _outward_decay(self, x: Array) -> Array:
        """A signed rate at which the easier problem's solutions settle towards each infinity."""
        low, high = self.space.mesh.focus
        centre = low if low == self._instance.start else high if high == self._instance.end else (low + high) / 2
        return np.asarray(np.sign(x - centre) * _SETTLING / (high - low))

    def _spare_source(self, x: Array, seed: int) -> Array:
        """Evaluate a source that gives a surplus condition room. It dies away towards infinity."""
        low, high = self.space.mesh.focus
        position = (x - low) / (high - low)
        if self._instance.model.periodic:
            return generic(position, seed, True)
        return np.asarray(generic(position, seed, False) * np.exp(-((2 * position - 1) ** 2)))

    def _state_on(self, form: CompiledForm, group: Group, points: Points) -> State | None:
        if (state := self.state) is None:
            return None
        jets = {unknown: group.jets(state, unknown, points, order) for unknown, order in form.highest.items()}
        constants = state[self.space.first_constant :, None]
        return lambda slot: jets[slot.number][slot.order] if slot.kind == "jet" else constants[slot.number]

    def _lowered(self, terms: list[SampledTerm], group: Group, points: Points) -> Iterator[Slopes]:
        """Σ aₖ(X)·∂ᵏ for each unknown and each power of λ, and a column for each constant."""
        operators: dict[tuple[int, int], list[SampledTerm]] = {}
        for term in terms:
            if term.slot.kind == "jet":
                operators.setdefault((term.slot.number, term.power), []).append(term)
            else:
                column = np.broadcast_to(term.coefficient, (len(group.members), points.number))[:, :, None]
                yield Slopes(term.power, [self.space.first_constant + term.slot.number] * len(column), column)
        for (unknown, power), operator in operators.items():
            derivatives = table(group.bases[unknown], points, max([term.slot.order for term in operator]))
            parts = [(a * group.by_x[slot.order])[:, :, None] * derivatives[slot.order] for slot, _, a in operator]
            yield Slopes(power, group.columns[unknown], sum(parts[1:], parts[0]))

    def _recurrences(self, group: Group, basis: Monomials) -> None:
        series, constants = self.discrete.plan.shapes[basis.side].series, len(self._instance.model.constants)
        assert series
        recurrence = series.recurrence(basis.nodes.number, basis.width, self._compiled.degree, constants)
        residual, first = recurrence.source, group.columns[0][0]
        for power, (matrix, loads) in enumerate(zip(recurrence.matrices, recurrence.loads)):
            self._blocks.append(Block(power, group.rows[0], [first], matrix[None]))
            self._blocks.append(Block(power, group.rows[0], [self.space.first_constant], loads[None]))
        if self.state is not None:
            residual = residual + recurrence.matrices[0] @ self.state[first : first + sum(group.sizes)]
            residual = residual + recurrence.loads[0] @ self.space.constants(self.state)
        self._residuals.append((group.all_rows[0], residual))

    def _joins(self) -> None:
        space, state = self.space, self.state
        rows = junction_rows(self.discrete, state, plain=self._only_linear_parts)
        residual = rows.residual.ravel()
        for column, release in enumerate(self.discrete.plan.released, space.first_release):  # its jump is an unknown
            join = next(index for index, piece in enumerate(self.space.mesh.pieces) if piece.end == release.place)
            row = join * sum(space.orders) + sum(space.orders[: release.unknown]) + release.order
            self._blocks.append(Block(0, [space.first_join + row], [column], np.ones((1, 1, 1))))
            residual[row] += 0 if state is None else state[column]
        self._residuals.append((slice(space.first_join, space.first_condition), residual))
        if self._jacobian:
            self._blocks += join_blocks(space, rows)

    def _conditions(self) -> None:
        space, measured = self.space, dict[Slot, Measured]()
        for row, index in enumerate(space.conditions, space.first_condition):
            if fixed := self.discrete.fixed_row(row, index):
                self._fixed_condition(row, *fixed)
            elif self._compiled.conditions[index].is_linear or not self._only_linear_parts:
                self._condition(row, index, measured)
        if self.space.mesh.change:  # the coefficient of the user's g is 1
            row, column = space.shape[0] - 1, space.first_constant - 1
            weight = 0 if self.state is None else self.state[column]
            self._blocks.append(Block(0, [row], [column], np.ones((1, 1, 1))))
            self._residuals.append((row, weight - float(self._compiled.kind != "eigen")))

    def _fixed_condition(self, row: int, value: complex, blocks: list[Block]) -> None:
        self._blocks += blocks
        if self.state is not None:
            for block in blocks:
                first, entries = block.columns[0], block.values[0, 0]
                value = value + entries.dot(self.state[first : first + len(entries)])
        self._residuals.append((row, value))

    def _condition(self, row: int, index: int, measured: dict[Slot, Measured]) -> None:
        """By the chain rule, from the numbers that it uses. Those that others have `measured` are shared."""
        form = self._compiled.conditions[index]
        slots = [slot for slot in form.slots if slot.kind != "evaluation" or slot.number in self.space.evaluations]
        for slot in slots:
            measured[slot] = measured.get(slot) or self._measure(slot, form)
        value, coefficients = self._condition_at_state(index, measured)
        parts = [(power, c, measured[slot]) for (slot, power), c in zip(form.terms, coefficients) if slot in slots]
        if len(slots) < len(form.slots):
            parts += [(0, 1.0, limit) for limit in self._limits(index)]
        for power, coefficient, number in parts:
            value += coefficient * number.value if form.is_linear else 0
            for extra, columns, values in number.slopes:
                self._blocks.append(Block(power + extra, [row] * len(values), columns, coefficient * values))
        if not cmath.isfinite(sum([coefficient for _, coefficient, _ in parts], value)):
            raise NotFinite("this condition has no finite value. At a singular end, write y(0) bounded.", form.span)
        self._residuals.append((row, value))

    def _condition_at_state(self, index: int, measured: dict[Slot, Measured]) -> tuple[complex, list[complex]]:
        """Return a condition's value and its slopes; of a linear one, its constant term and its coefficients."""
        if linear := self._instance.linear_conditions[index]:
            return linear
        # On arrays, so that a negative value has a NaN root, which damping steps back from.
        form = self._compiled.conditions[index]
        value, slopes = form(self._instance.known, lambda slot: np.array([measured[slot].value]))
        return value.item(), [slope.item() for slope in slopes]

    def _measure(self, slot: Slot, condition: CompiledForm) -> Measured:
        if slot.kind == "integral":
            return self._integral(self._compiled.integrands[slot.number])
        if slot.kind == "constant":
            return self._of_row(self.space.first_constant + slot.number, np.ones((1, 1)))
        first, entries = self.space.evaluations[slot.number]
        if entries is None:
            message = "this derivative is infinite at the singular end, so it cannot be imposed. Write bounded."
            raise ProblemError(message, condition.span)
        return self._of_row(first, entries[None])

    def _of_row(self, first: int, by_power: Array) -> Measured:
        value = 0.0 if self.state is None else by_power[0].dot(self.state[first : first + by_power.shape[1]])
        slopes = [Slopes(p, [first], row[None, None]) for p, row in enumerate(by_power) if self._jacobian]
        return Measured(value, slopes)

    def _limits(self, index: int) -> Iterator[Measured]:
        for end in self.discrete.plan.ends:
            place = -end.side
            for unknown, entry in end.rows.get(index, {}).items():
                piece, basis = self.space.mesh.pieces[place], self.space.group_of[place].bases[unknown]
                row = limit_row(end, entry, piece, basis, self._compiled.degree)
                yield self._of_row(int(self.space.columns[place, unknown]), row)

    def _integral(self, form: CompiledForm) -> Measured:
        total, slopes = 0.0, []
        for group in self.space.groups if form.is_linear or not self._only_linear_parts else ():
            points = max((basis.gauss_points for basis in group.bases), key=lambda points: points.number)
            weights = group.scales * group.direction * gauss_weights(points, group.tail)
            value, terms = self._evaluated(form, group, group.x(points), self._state_on(form, group, points))
            total = total + (weights * value).sum()
            if group.bases[0].envelope:
                weights = weights * envelope_sizes(group.bases[0], points)
            for power, columns, values in self._lowered(terms, group, points) if self._jacobian else ():
                slopes.append(Slopes(power, columns, weights[:, None] @ values))
        return Measured(total, slopes)


def _divided(values: Array, sizes: Array) -> Array:
    """Far out, both may have left the range of floats."""
    return np.where((values == 0) | ~np.isfinite(sizes), 0, values / sizes)
