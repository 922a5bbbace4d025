"""The last stage before the matrices: a problem on one mesh."""

from __future__ import annotations

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from trigops.coefficients.compiled import Value
from trigops.coefficients.instance import Instance
from trigops.common.budget import afford
from trigops.ends.plan import BoundaryPlan
from trigops.lowering.blocks import Block
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.mesh import Mesh
from trigops.lowering.substituted import SubstitutedProblem

_MOST_SHARED_PIECES = 32  # a larger space is cheap beside its solve, and would hold too much memory
_BYTES_PER_ENTRY = 24  # a block, its sum and its place in a sparse matrix
_FEW_NODES = 200  # on a piece: up to here no block is worth pricing

_shared_space = lru_cache(maxsize=128)(FunctionSpace)


@dataclass(frozen=True)
class Blend:
    """An easier problem: each equation F(u, ..., u⁽ⁿ⁾) becomes weight·F(u, ..., gain·u⁽ⁿ⁾) + stiffness·u⁽ⁿ⁾.

    With the weight 0 it is linear throughout: nonlinear conditions and jumps are left out too. That gives a first
    start.
    """

    weight: float
    stiffness: Sequence[complex]
    gain: float = 1.0


FixedRow = tuple[complex, list[Block]]  # a condition's constant term, and its entries


@dataclass(frozen=True, eq=False)
class DiscreteProblem:
    """Stage 4: a problem with the space of functions in which it is solved. `System` lowers it to matrices."""

    plan: BoundaryPlan
    space: FunctionSpace
    blend: Blend | None = None
    substituted: SubstitutedProblem | None = None  # on the symbolic route
    _fixed_rows: dict[int, FixedRow | None] = field(default_factory=dict, init=False)

    @property
    def instance(self) -> Instance:
        return self.plan.instance

    @property
    def mesh(self) -> Mesh:
        return self.space.mesh

    def with_values(self, changes: Mapping[str, Value]) -> DiscreteProblem:
        """Change parameters that change neither the points nor what the ends admit."""
        return replace(self, plan=self.plan.with_values(changes))

    def fixed_row(self, row: int, condition: int) -> FixedRow | None:
        """Return the row of a condition that is linear in point values, which is the same at every state."""
        if row not in self._fixed_rows:
            self._fixed_rows[row] = self._lowered_once(row, condition)
        return self._fixed_rows[row]

    def _lowered_once(self, row: int, condition: int) -> FixedRow | None:
        linear = self.instance.linear_conditions[condition]
        if not linear or not cmath.isfinite(sum(linear[1], linear[0])):
            return None
        blocks = []
        for (slot, power), coefficient in zip(self.instance.compiled.conditions[condition].terms, linear[1]):
            evaluation = self.space.evaluations.get(slot.number) if slot.kind == "evaluation" else None
            if evaluation is None or evaluation[1] is None:
                return None
            blocks.append(Block(power, [row], [evaluation[0]], coefficient * evaluation[1][None, None]))
        return linear[0], blocks


def discretise(plan: BoundaryPlan, mesh: Mesh, blend: Blend | None = None) -> DiscreteProblem:
    """Put a problem on a mesh. A small function space is shared by every problem with the same requirements."""
    if len(mesh.pieces) > _MOST_SHARED_PIECES or mesh.pieces[0].N > _FEW_NODES:
        blocks = sum(len(form.highest) for form in plan.instance.compiled.equations)
        afford(memory=_BYTES_PER_ENTRY * blocks * sum(piece.N**2 for piece in mesh.pieces))
    is_shared = not (mesh.change or mesh.series or len(mesh.pieces) > _MOST_SHARED_PIECES)
    return DiscreteProblem(plan, (_shared_space if is_shared else FunctionSpace)(plan.requirements, mesh), blend)
