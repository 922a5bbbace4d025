"""The lowered problem for people to take away: in the paper's scaling, with the conditions substituted away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from trigops import limits
from trigops.errors import ProblemError
from trigops.interpolation.basis import grid_of
from trigops.interpolation.nodes import Array, positions
from trigops.lowering.assembly import System
from trigops.lowering.space import Space
from trigops.stored import Stored, published

_SMALLEST_PSI = 1e-250  # below this, Ψ⁻¹f would overflow, and ψ is scaled to 1 instead


@published("trigops")
@dataclass(frozen=True, repr=False)
class Matrices(Stored):
    """A·c = rhs, or A·c = λ·B·c. The first entries of c are Ψ⁻¹v, with v the nodal values and Ψ = diag(psi).

    For a polynomial in λ, Σ λᵖ·pencil[p]·c = 0. For a nonlinear problem, c is Newton's correction to the start.
    """

    pencil: tuple[Array, ...]
    rhs: Array | None
    nodes: Array
    period: float
    psi: Array

    @property
    def A(self) -> Array:
        return self.pencil[0]

    @property
    def B(self) -> Array | None:
        return -self.pencil[1] if len(self.pencil) > 1 else None

    def __repr__(self) -> str:
        equation = (
            "A c = rhs" if self.B is None else "A c = λ B c" if len(self.pencil) == 2 else "Σ λ^p pencil[p] c = 0"
        )
        rows, columns = self.A.shape
        return f"Matrices({equation}, {rows} × {columns}, {len(self.nodes)} nodes, period {self.period:.6g})"


def square(space: Space) -> Array:
    """The rows of an eigenproblem. Where every node has a row, conditions take the places of the outermost."""
    surplus = space.shape[0] - space.shape[1]
    group, dropped = space.groups[0], []
    for equation, points in enumerate(group.points) if surplus else ():
        outermost = np.argsort(-np.abs(positions(points)), kind="stable")[: space.instance.compiled.orders[equation]]
        dropped += (group.rows[equation][0] + outermost).tolist()
    return np.delete(np.arange(space.shape[0]), dropped[:surplus])


def export(space: Space, state: Array | None) -> Matrices:
    if space.shape[1] > 2 * limits.DENSE_MATRIX_SIZE:
        raise ProblemError(f"these matrices have {space.shape[1]:,} columns, too many to write out. Give a smaller N.")
    system, compiled = System(space, state), space.instance.compiled
    rows = square(space) if compiled.kind == "eigen" else np.arange(space.shape[0])
    pencil, rhs = np.array(system.matrices(sparse=False)), -system.residual
    groups = [space.group_of[index] for index in range(len(space.mesh.pieces))]
    nodes = np.concatenate(
        [piece.position(positions(group.bases[0].nodes)) for piece, group in zip(space.mesh.pieces, groups)]
    )
    widest = max((piece for piece in space.mesh.pieces if not piece.tail), key=lambda piece: piece.scale)
    period = 2 * widest.scale / groups[space.mesh.pieces.index(widest)].bases[0].nodes.ratio
    if len(groups) > 1 or len(space.unknowns) > 1:
        return Matrices(
            tuple(pencil[:, rows]), None if compiled.kind == "eigen" else rhs[rows], nodes, period, np.ones(len(nodes))
        )

    basis, count = groups[0].bases[0], len(nodes)
    grid = grid_of(basis.nodes)
    psi = grid.psi if np.abs(grid.psi).min() > _SMALLEST_PSI else grid.scaled_psi
    # ψ is of the order 2⁻ᴺ. Whatever is not scaled by it is scaled by its size, or a library's solver would see zeros.
    size, width = np.abs(psi).max(), widest.scale ** (basis.degree + sum(basis.powers))  # w is in x, not in t
    pencil *= width * np.append(psi, np.full(pencil.shape[2] - count, size))
    divisors = np.full(len(rhs), size)
    if np.array_equal(positions(groups[0].points[0]), positions(basis.nodes)):
        divisors[:count] = psi
    for row in range(space.first_condition, len(rhs)):
        entries = pencil[:, row].ravel()
        largest = entries[np.argmax(np.abs(entries))]
        divisors[row] = np.copysign(abs(largest), largest.real) or size
    pencil, rhs = pencil / divisors[:, None], rhs / divisors
    absorbed = [
        row
        for row in rows[rows >= space.first_condition]
        if not pencil[1:, row].any() and not pencil[0, row, :count].any()
    ]
    fixed = pencil[0][absorbed, count:]
    fixed_rhs = rhs[absorbed] / np.abs(fixed).max(axis=1, initial=np.finfo(float).tiny)
    fixed = fixed / np.abs(fixed).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    if absorbed and np.linalg.matrix_rank(fixed) == len(absorbed):
        rows = np.setdiff1d(rows, absorbed)
        rhs = rhs - pencil[0, :, count:] @ linalg.lstsq(fixed, fixed_rhs)[0]
        pencil = np.concatenate([pencil[:, :, :count], pencil[:, :, count:] @ linalg.null_space(fixed)], axis=2)
    return Matrices(tuple(pencil[:, rows]), None if compiled.kind == "eigen" else rhs[rows], nodes, period, psi)
