"""The eigenfunctions of the Ritz method. They have half the digits of its eigenvalues, so they take a larger basis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trigops.claims.functions import Functions, with_residuals_checked
from trigops.claims.residuals import Trial
from trigops.common.hints import EPS, Array
from trigops.interpolation.basis import Basis, table
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Points, arc_ratio
from trigops.interpolation.piecewise import Piece, PiecewiseFunction
from trigops.lowering.measures import largest
from trigops.lowering.mesh import Mesh
from trigops.lowering.weak import EssentialConditions, piece_basis, ritz_basis
from trigops.solvers.eigen.modes import FIRST_LOBE, FUNCTION_SLACK
from trigops.solvers.symmetric import dense
from trigops.solvers.symmetric.batch import Batch, everywhere
from trigops.solvers.symmetric.matrices import lowered
from trigops.solvers.symmetric.sizes import MOST_NODES, odd

_ACCURACIES = (1e-11, 1e-13, 3e-14, 1e-14)  # of the arc, at each level
_MORE_NODES = 1.2, 1.1  # the first level against that of the eigenvalues, and each against the last
_ROUNDING = 10 * EPS  # of the eigenvalues' size, over the gap to a neighbour


class _RitzVectors(NamedTuple):
    """[node, eigenfunction] values in a plain basis."""

    basis: Basis
    nodal: Array
    values: Array
    mixing: Array  # the share of its neighbours that rounding may give each


def ritz_functions(batch: Batch, k: int, nodes: int, tol: float) -> list[Functions] | None:
    """Compute the eigenfunctions of one problem on one finite piece.

    None where rounding mixes two of them, or they do not settle.
    """
    if len(batch.edges) > 2 or batch.is_singular or batch.essential.periodicity or not batch.is_finite:
        return None
    count = odd(_MORE_NODES[0] * nodes + 4)
    coarse = _level(batch, count, _ACCURACIES[0], k)
    for accuracy in _ACCURACIES[1:]:
        if (count := odd(_MORE_NODES[1] * count + 2)) > MOST_NODES:
            break
        fine = _level(batch, count, accuracy, k)
        heights = largest(np.abs(fine.nodal))
        errors = largest(np.abs(table(coarse.basis, fine.basis.nodes, 0)[0].dot(coarse.nodal) - fine.nodal))
        errors += fine.mixing * heights
        if everywhere(errors <= FUNCTION_SLACK * tol * heights):
            modes = _as_functions(batch, fine, coarse, errors)
            together = PiecewiseFunction(modes[0].mesh.pieces, (fine.basis,), (fine.nodal,))
            changes = np.abs(fine.values - coarse.values)
            trial = Trial(modes[0].mesh, [together], np.zeros((0, k)), errors[None], fine.values, changes)
            return with_residuals_checked(modes, batch.instance(), trial)
        coarse = fine
    return None


@stored
def _to_plain(count: int, essential: EssentialConditions, accuracy: float) -> tuple[Basis, Array]:
    """A basis without w, and the matrix from the weak form's functions to its nodal values."""
    plain = Basis(Points("arc", count + 4, arc_ratio(count + 4)))
    values = table(piece_basis(count, essential.is_dirichlet, accuracy), plain.nodes, 0)[0, :, :count]
    return plain, values @ ritz_basis((count,), essential, accuracy).mixture


def _level(batch: Batch, count: int, accuracy: float, k: int) -> _RitzVectors:
    """[node, k]: the eigenvectors on one basis. Rounding turns each by about eps·‖K‖ over its gap."""
    problem = lowered(batch, ritz_basis((count,), batch.essential, accuracy))
    if problem.mass is None:
        values, vectors = dense.lowest_pairs(problem.stiffness[0], k)
    else:
        values, vectors = dense.lowest_pairs_of_pencil(problem.stiffness[0], problem.mass[0], k, problem.shift.item())
        vectors = vectors / np.linalg.norm(vectors, axis=0)
    basis, matrix = _to_plain(count, batch.essential, accuracy)
    nodal = matrix.dot(vectors)
    sizes = np.abs(nodal)
    first_lobes = (sizes > FIRST_LOBE * largest(sizes)).argmax(axis=0)
    nodal *= np.sign(nodal[first_lobes, np.arange(k)]) / np.sqrt(problem.stretch)
    gaps = values[1 : k + 1] - values[:k]
    gaps[1:] = np.minimum(gaps[1:], gaps[:-1])
    size = max(abs(values[0]), abs(values[k])) + largest(np.abs(problem.level), None)
    return _RitzVectors(basis, nodal, values[:k], EPS * count + _ROUNDING * size / gaps)


def _as_functions(batch: Batch, fine: _RitzVectors, coarse: _RitzVectors, errors: Array) -> list[Functions]:
    start, end = map(float, batch.edges)
    pieces, coarse_pieces = ((Piece(start, end, level.basis.nodes.number),) for level in (fine, coarse))
    mesh, bases, coarse_bases = Mesh(pieces), (fine.basis,), (coarse.basis,)
    modes = []
    for nodal, coarse_nodal, error in zip(fine.nodal.T.copy(), coarse.nodal.T.copy(), errors.tolist()):
        function = PiecewiseFunction(pieces, bases, (nodal,))
        coarse_function = PiecewiseFunction(coarse_pieces, coarse_bases, (coarse_nodal,))
        modes.append(Functions((function,), (), (error,), True, mesh, (coarse_function,)))
    return modes
