"""The lowered problem for people to take away: in the paper's scaling, with the conditions substituted away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from trigops.common import limits
from trigops.common.hints import Array
from trigops.errors import ProblemError
from trigops.interpolation.basis import Basis, grid_of
from trigops.interpolation.nodes import positions
from trigops.lowering.assembly import System
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.polynomials import PolynomialSystem
from trigops.storage.pickles import Stored

_SMALLEST_PSI = 1e-250  # below this, Ψ⁻¹f would overflow, and ψ is scaled to 1 instead


@dataclass(frozen=True, repr=False)
class Matrices(Stored):
    """The matrix equation A·c = rhs, or A·c = λ·B·c, from `Problem.lower`.

    The first entries of c are Ψ⁻¹v, with v the nodal values. For a nonlinear problem, c is Newton's correction to
    the start.

    Attributes
    ----------
    pencil : tuple of ndarray
        The matrix for each power of the eigenvalue, so that Σ λᵖ·pencil[p]·c = 0.
    rhs : ndarray or None
        The right side; None for an eigenproblem.
    nodes : ndarray
        The nodes of interpolation.
    period : float
        The period of the trigonometric interpolants.
    psi : ndarray
        The diagonal of Ψ.
    """

    pencil: tuple[Array, ...]
    rhs: Array | None
    nodes: Array
    period: float
    psi: Array

    @property
    def A(self) -> Array:
        """The matrix of the terms without the eigenvalue."""
        return self.pencil[0]

    @property
    def B(self) -> Array | None:
        """The matrix that the eigenvalue multiplies; None if there is no eigenvalue."""
        return -self.pencil[1] if len(self.pencil) > 1 else None

    def __repr__(self) -> str:
        equation = {1: "A c = rhs", 2: "A c = λ B c"}.get(len(self.pencil), "Σ λ^p pencil[p] c = 0")
        rows, columns = self.A.shape
        return f"Matrices({equation}, {rows} × {columns}, {len(self.nodes)} nodes, period {self.period:.6g})"


def square(space: FunctionSpace) -> Array:
    """The rows of an eigenproblem. Where every node has a row, conditions take the places of the outermost."""
    surplus = space.shape[0] - space.shape[1]
    group, dropped = space.groups[0], []
    for equation, points in enumerate(group.points) if surplus else ():
        outermost = np.argsort(-np.abs(positions(points)), kind="stable")[: space.orders[equation]]
        dropped += (group.rows[equation][0] + outermost).tolist()
    return np.delete(np.arange(space.shape[0]), dropped[:surplus])


def export(discrete: DiscreteProblem, state: Array | None) -> Matrices:
    space, is_eigenproblem = discrete.space, discrete.instance.compiled.kind == "eigen"
    if space.shape[1] > 2 * limits.DENSE_MATRIX_SIZE:
        raise ProblemError(f"these matrices have {space.shape[1]:,} columns, too many to write out. Give a smaller N.")
    if discrete.substituted:
        return _as_printed(PolynomialSystem(discrete, discrete.substituted))
    system = System(discrete, state)
    rows = square(space) if is_eigenproblem else np.arange(space.shape[0])
    pencil, rhs = np.array(system.matrices(sparse=False)), -system.residual
    pairs = [(piece, group.bases[0].nodes) for piece, group in zip(space.mesh.pieces, space.group_of)]
    nodes = np.concatenate([piece.position(positions(points)) for piece, points in pairs])
    widest, points = max((pair for pair in pairs if not pair[0].tail), key=lambda pair: pair[0].scale)
    psi = np.ones(len(nodes))
    if len(pairs) == len(space.unknowns) == 1:
        psi, pencil, rhs = _in_the_papers_scaling(space, pencil, rhs)
        rows, pencil, rhs = _with_conditions_eliminated(space, rows, pencil, rhs)
    period = 2 * widest.scale / points.ratio
    return Matrices(tuple(pencil[:, rows]), None if is_eigenproblem else rhs[rows], nodes, period, psi)


def _as_printed(system: PolynomialSystem) -> Matrices:
    (piece,), points = system.space.mesh.pieces, system.space.groups[0].bases[0].nodes
    rhs = None if system.discrete.instance.compiled.kind == "eigen" else -system.residual
    nodes, period = piece.position(positions(points)), 2 * piece.scale / points.ratio
    return Matrices(tuple(np.array(system.matrices())), rhs, nodes, period, system.psi)


def _in_the_papers_scaling(space: FunctionSpace, pencil: Array, rhs: Array) -> tuple[Array, Array, Array]:
    """ψ, and the matrices and right side with D̂ = Ψ⁻¹DΨ in the place of D, and with w in x rather than in t."""
    (group,) = space.groups
    basis, grid = group.bases[0], grid_of(group.bases[0].nodes)
    assert isinstance(basis, Basis)
    psi = grid.psi if np.abs(grid.psi).min() > _SMALLEST_PSI else grid.scaled_psi
    # ψ is of the order 2⁻ᴺ. Whatever is not scaled by it is scaled by its size, or a library's solver would see zeros.
    size, width = np.abs(psi).max(), group.pieces[0].scale ** (basis.degree + sum(basis.powers))
    pencil = pencil * width * np.append(psi, np.full(pencil.shape[2] - len(psi), size))
    divisors = np.full(len(rhs), size)
    if np.array_equal(positions(group.points[0]), positions(basis.nodes)):
        divisors[: len(psi)] = psi
    for row in range(space.first_condition, len(rhs)):
        largest = max(pencil[:, row].ravel(), key=abs)
        divisors[row] = np.copysign(abs(largest), largest.real) or size
    return psi, pencil / divisors[:, None], rhs / divisors


def _with_conditions_eliminated(
    space: FunctionSpace, rows: Array, pencil: Array, rhs: Array
) -> tuple[Array, Array, Array]:
    """The conditions that hold only the polynomial h give it as g + Σ cⱼhⱼ, whose cⱼ remain as columns."""
    count = space.mesh.pieces[0].N
    conditions = rows[rows >= space.first_condition]
    absorbed = [row for row in conditions if not pencil[1:, row].any() and not pencil[0, row, :count].any()]
    sizes = np.abs(pencil[0][absorbed, count:]).max(axis=1, initial=np.finfo(float).tiny)
    on_polynomial, data = pencil[0][absorbed, count:] / sizes[:, None], rhs[absorbed] / sizes
    if not absorbed or np.linalg.matrix_rank(on_polynomial) < len(absorbed):
        return rows, pencil, rhs
    rhs = rhs - pencil[0, :, count:] @ linalg.lstsq(on_polynomial, data)[0]
    free = pencil[:, :, count:] @ linalg.null_space(on_polynomial)
    return np.setdiff1d(rows, absorbed), np.concatenate([pencil[:, :, :count], free], axis=2), rhs
