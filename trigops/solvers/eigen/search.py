"""The refinement of an eigenproblem. A value counts only if its eigenfunction is resolved, and it converges."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from trigops.claims.eigenpairs import RESOLVED
from trigops.claims.ordering import scales_of
from trigops.common import limits
from trigops.common.hints import EPS, Array
from trigops.ends.plan import BoundaryPlan
from trigops.interpolation.piecewise import Piece
from trigops.lowering import measures
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.mesh import Mesh
from trigops.meshing.cuts import CUT_FROM, cap_for, halved, narrowest_pieces, node_count, with_node_counts
from trigops.meshing.layout import BASE_NODES
from trigops.meshing.refinement import TwoGridComparison, raise_node_count, refine_until, slowness
from trigops.meshing.spectrum_estimate import SpectrumEstimate
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.candidates import MeshEigenpairs, modes_on

_REACH_PIECES = 5  # each four times the last: with the tail's own nodes they reach a million widths of the well
_MOST_COLUMNS = 12_000  # fewer than for a linear problem, since every eigenvalue may factor them
_BESIDE_CRITICAL_LAYER = (4, 8)  # pieces: they show modes down to about 1% of the range of speeds from it
_ON_TRIAL = 4  # a mesh this many times the first has shown whether a candidate beside a continuum converges
_PROVEN = 1e-4  # the relative error with which it has
_SLIGHT = 1e-6  # a relative move that says something of the mesh, and not of one hard eigenvalue

Solver = Callable[[DiscreteProblem, SpectrumEstimate, MeshEigenpairs | None], MeshEigenpairs]


def search(
    plan: BoundaryPlan, mesh: Mesh, estimate: SpectrumEstimate, tol: float, solver: Solver = modes_on
) -> TwoGridComparison[MeshEigenpairs]:
    """Find and refine the wanted eigenpairs, from one first mesh.

    Where a well holds fewer states than are wanted, the tails are followed much further.
    """
    count, continuum = estimate.target.count, estimate.continuum

    def solve_on(mesh: Mesh, previous: MeshEigenpairs | None) -> MeshEigenpairs:
        return solver(discretise(plan, mesh), estimate, previous)

    def settle(first: MeshEigenpairs) -> TwoGridComparison[MeshEigenpairs]:
        nodes, columns = node_count(first.mesh), first.space.shape[1]
        most = max(_MOST_COLUMNS * nodes // columns, 2 * nodes)
        goal, cap = max(tol, measures.attainable(first.discrete)), cap_for(len(first.space.unknowns))
        if not (math.isnan(continuum.edge) or mesh.scaling_angle):
            return refine_until(first, solve_on, _compare, goal, most, cap=cap)
        # Beside a continuum the candidates may be its own points, which no mesh resolves. So they are put on trial.
        on_trial = min(most, max(_ON_TRIAL * nodes, limits.DENSE_MATRIX_SIZE // 4 * nodes // columns))
        comparison = refine_until(first, solve_on, _compare, goal, on_trial, cap=cap)
        if goal < comparison.error < _PROVEN and comparison.rounding < goal and not comparison.stopped:
            further = refine_until(comparison.fine, solve_on, _compare, goal, most, cap=cap)
            return further if further.error < comparison.error else comparison
        return comparison

    ends_short = estimate.target.takes_all and not estimate.target.holds(continuum.points, EPS * estimate.radius).any()
    reaches_far = bool(continuum.waves) and continuum.is_real and not mesh.scaling_angle and not ends_short
    is_shallow = reaches_far and math.isfinite(continuum.edge) and estimate.states < count + 0.5
    comparison = settle(solve_on(_extended(mesh) if is_shallow else mesh, None))
    if reaches_far and comparison.fine.count < count and not is_shallow:
        comparison = settle(solve_on(_extended(comparison.coarse.mesh), comparison.fine))
    for pieces in _BESIDE_CRITICAL_LAYER if len(continuum.critical) else ():
        # With no mode in sight, nothing has asked for a finer mesh.
        if comparison.fine.count < count and not estimate.target.takes_all:
            for _ in range(math.ceil(math.log2(pieces / len(mesh.pieces)))):
                mesh = halved(mesh)
            finer = with_node_counts(mesh, itertools.repeat(CUT_FROM))
            comparison = max(comparison, settle(solve_on(finer, None)), key=lambda candidate: candidate.fine.count)
    return comparison


def search_on_one_piece(
    analysed: AnalysedProblem, estimate: SpectrumEstimate, solver: Solver
) -> TwoGridComparison[MeshEigenpairs]:
    """Search on the symbolic route, where only N can grow."""

    def solve_on(mesh: Mesh, previous: MeshEigenpairs | None) -> MeshEigenpairs:
        return solver(analysed.on(mesh), estimate, previous)

    return raise_node_count(solve_on(analysed.first_mesh, None), solve_on, _compare, analysed.options.tol)


def _extended(mesh: Mesh) -> Mesh:
    """A weakly bound state reaches far beyond its well."""
    pieces = [piece for piece in mesh.pieces if not piece.tail]
    for tail in (piece for piece in mesh.pieces if piece.tail):
        edges = (tail.origin + tail.tail * tail.scale * (4.0 ** np.arange(_REACH_PIECES + 1) - 1)).tolist()
        pieces += [Piece(min(pair), max(pair), BASE_NODES) for pair in itertools.pairwise(edges)]
        far = edges[-1], tail.tail * math.inf
        pieces.append(Piece(min(far), max(far), BASE_NODES, tail.scale * 4.0**_REACH_PIECES))
    return mesh._replace(pieces=tuple(sorted(pieces)))


def _compare(coarse: MeshEigenpairs, fine: MeshEigenpairs) -> TwoGridComparison[MeshEigenpairs]:
    """The error of each value: its distance from the nearest of the coarser level, and its rounding."""
    count = fine.count
    moves = _moves(coarse, fine)
    errors = moves * slowness(coarse, fine, 0) + fine.rounding + EPS * fine.space.remoteness * np.abs(fine.values)
    if not count:
        return TwoGridComparison(coarse, fine, errors, float(coarse.count > 0), 0)
    errors[:count] += _beyond_floats(fine)
    errors[:count][fine.unresolved] = np.inf  # such a value may not move and yet be the mesh's own
    scales = scales_of(fine.values, errors)[:count]
    error = np.nan_to_num(errors[:count] / scales, nan=np.inf, posinf=np.inf).max()
    is_lost = coarse.count != count or fine.trailing_size.max() > RESOLVED
    return TwoGridComparison(coarse, fine, errors, max(error, float(is_lost)), (fine.rounding[:count] / scales).max())


def _beyond_floats(level: MeshEigenpairs) -> Array:
    """What no level sees, closer to a singular point than floats can come: the square of the mode's swing there."""
    values, vectors = level.values[: level.count], level.vectors[:, : level.count]
    unseen = sum(measures.swing(level.space, vectors, place) ** 2 for place in narrowest_pieces(level.mesh))
    return np.asarray(unseen * np.abs(values))


def _moves(coarse: MeshEigenpairs, fine: MeshEigenpairs) -> Array:
    """Measure how far each value lies from the nearest value of the coarser level.

    One may be small by chance, so some borrow a neighbour's.
    """
    values, sizes = fine.values, np.abs(fine.values)
    moves = np.abs(values[:, None] - coarse.values).min(axis=1, initial=np.inf)
    # A mesh splits a multiple eigenvalue, and one copy may land beside a coarse one.
    lends = np.abs(values[:, None] - values) <= 2 * moves
    # The error falls slowly there, so both levels may be off alike; a smaller value shows it.
    if fine.mesh.singularities:
        lends |= (sizes <= sizes[:, None]) & (np.arange(len(values)) < fine.count) & (moves < _SLIGHT * sizes)
    return np.asarray(np.maximum(moves, np.where(lends & (moves < RESOLVED * sizes), moves, 0).max(axis=1, initial=0)))
