"""A frame together with the problem that is lowered onto it."""

from __future__ import annotations

import cmath
import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from trigops.budget import afford
from trigops.coefficients.compiled import Value
from trigops.ends.plan import Plan
from trigops.lowering.blocks import Block
from trigops.lowering.frame import Frame, Mesh

_MOST_SHARED_PIECES = 32  # a larger frame is cheap beside its solve, and would hold too much memory
_BYTES_PER_ENTRY = 24  # a block, its sum and its place in a sparse matrix
_FEW_NODES = 200  # on a piece: up to here no block is worth pricing

_shared_frame = lru_cache(maxsize=128)(Frame)


@dataclass(frozen=True)
class Blend:
    """An easier problem: each equation F(u, ..., u⁽ⁿ⁾) becomes weight·F(u, ..., gain·u⁽ⁿ⁾) + stiffness·u⁽ⁿ⁾."""

    weight: float
    stiffness: Sequence[complex]
    gain: float = 1.0


FixedRow = tuple[complex, list[Block]]  # a condition's constant term, and its entries


class Space:
    def __init__(self, plan: Plan, mesh: Mesh, blend: Blend | None = None) -> None:
        self.plan, self.instance, self.mesh, self.blend = plan, plan.instance, mesh, blend
        self._fixed_rows: dict[int, FixedRow | None] = {}
        if len(mesh.pieces) > _MOST_SHARED_PIECES or mesh.pieces[0].N > _FEW_NODES:
            blocks = sum(len(form.highest) for form in self.instance.compiled.equations)
            afford(memory=_BYTES_PER_ENTRY * blocks * sum(piece.N**2 for piece in mesh.pieces))
        is_shared = not (mesh.change or mesh.series or len(mesh.pieces) > _MOST_SHARED_PIECES)
        self.frame = (_shared_frame if is_shared else Frame)(plan.outline, mesh)

    def at(self, name: str, value: Value) -> Space:
        """With another value for a parameter that changes neither the points nor what the ends admit."""
        other = copy.copy(self)
        other.instance, other._fixed_rows = self.instance.with_value(name, value), {}
        return other

    def fixed_row(self, row: int, condition: int) -> FixedRow | None:
        """Of a condition that is linear in values at points: it is the same at every state."""
        if row not in self._fixed_rows:
            self._fixed_rows[row] = self._lowered_once(row, condition)
        return self._fixed_rows[row]

    def _lowered_once(self, row: int, condition: int) -> FixedRow | None:
        linear = self.instance.linear_conditions[condition]
        if not linear or not cmath.isfinite(sum(linear[1], linear[0])):
            return None
        blocks = []
        for (slot, power), coefficient in zip(self.instance.compiled.conditions[condition].terms, linear[1]):
            probe = self.frame.probes.get(slot.number) if slot.kind == "probe" else None
            if probe is None or probe[1] is None:
                return None
            blocks.append(Block(power, [row], [probe[0]], coefficient * probe[1][None, None]))
        return linear[0], blocks
