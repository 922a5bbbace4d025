"""The refinement of an eigenproblem. A value counts only if its eigenfunction is resolved, and it holds still."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from trigops import limits
from trigops.ends.plan import Plan
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import Piece
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.cuts import CUT_FROM, halved, narrowest_pieces, node_count
from trigops.meshing.layout import BASE_NODES
from trigops.meshing.phase_space import Outlook
from trigops.meshing.refinement import Verdict, refine_until, slowness
from trigops.solvers import measures
from trigops.solvers.algebra import EPS
from trigops.solvers.eigen.candidates import CREDIBLE, Modes, modes_on
from trigops.solvers.eigen.oscillation import is_sturm_liouville, zeros_beyond_index
from trigops.solvers.eigen.spacing import scales_of

_REACH_PIECES = 5  # each four times the last: with the tail's own nodes they reach a million widths of the well
_MOST_COLUMNS = 12_000  # fewer than for a linear problem, since every eigenvalue may factor them
_BESIDE_CRITICAL_LAYER = (4, 8)  # pieces: they show modes down to about 1% of the range of speeds from it
_MANY = 100  # eigenvalues, from which only the dense method finds them
_DENSE_GROWTH = 4  # a mesh this many times the first, with nothing left to iterate on, has shown what it can
_SLIGHT = 1e-6  # a relative move that says something of the mesh, and not of one hard eigenvalue

Solver = Callable[[Space, Outlook, Modes | None], Modes]


def search(plan: Plan, mesh: Mesh, outlook: Outlook, tol: float, solver: Solver = modes_on) -> Verdict[Modes]:
    """From one first mesh. Where a well holds fewer states than are wanted, the tails are followed much further."""
    count, continuum = outlook.wanted.count, outlook.continuum
    counts_zeros = outlook.ascending and not outlook.wanted.has_region and not mesh.turn and is_sturm_liouville(plan)

    def solve_on(mesh: Mesh, previous: Modes | None) -> Modes:
        return solver(Space(plan, mesh), outlook, previous)

    def settle(first: Modes) -> Verdict[Modes]:
        nodes, columns = node_count(first.mesh), first.frame.shape[1]
        most = max(_MOST_COLUMNS * nodes // columns, 2 * nodes)
        if plan.instance.compiled.degree != 1 or first.count >= _MANY:
            most = min(most, max(limits.DENSE_MATRIX_SIZE, most // 4))
        if math.isnan(continuum.edge) or mesh.turn:
            most = min(most, max(_DENSE_GROWTH * nodes, limits.DENSE_MATRIX_SIZE // 4 * nodes // columns))
        judge = partial(_judge, counts_zeros=counts_zeros, takes_all=outlook.wanted.takes_all)
        return refine_until(first, solve_on, judge, max(tol, measures.attainable(first.space)), most)

    ends_short = outlook.wanted.takes_all and not outlook.wanted.holds(continuum.points, EPS * outlook.radius).any()
    reaches_far = bool(continuum.waves) and continuum.is_real and not mesh.turn and not ends_short
    is_shallow = reaches_far and math.isfinite(continuum.edge) and outlook.states < count + 0.5
    verdict = settle(solve_on(_extended(mesh) if is_shallow else mesh, None))
    if reaches_far and verdict.fine.count < count and not is_shallow:
        verdict = settle(solve_on(_extended(verdict.coarse.mesh), verdict.fine))
    for pieces in _BESIDE_CRITICAL_LAYER if len(continuum.critical) else ():
        if (
            verdict.fine.count < count and not outlook.wanted.takes_all
        ):  # with no mode in sight, nothing has asked for a finer mesh
            for _ in range(math.ceil(math.log2(pieces / len(mesh.pieces)))):
                mesh = halved(mesh)
            finer = mesh._replace(pieces=tuple(piece._replace(N=CUT_FROM) for piece in mesh.pieces))
            verdict = max(verdict, settle(solve_on(finer, None)), key=lambda candidate: candidate.fine.count)
    return verdict


def _extended(mesh: Mesh) -> Mesh:
    """A weakly bound state reaches far beyond its well."""
    pieces = [piece for piece in mesh.pieces if not piece.tail]
    for tail in (piece for piece in mesh.pieces if piece.tail):
        edges = (tail.origin + tail.tail * tail.scale * (4.0 ** np.arange(_REACH_PIECES + 1) - 1)).tolist()
        pieces += [Piece(min(pair), max(pair), BASE_NODES) for pair in itertools.pairwise(edges)]
        far = edges[-1], tail.tail * math.inf
        pieces.append(Piece(min(far), max(far), BASE_NODES, tail.scale * 4.0**_REACH_PIECES))
    return mesh._replace(pieces=tuple(sorted(pieces)))


def _judge(coarse: Modes, fine: Modes, counts_zeros: bool, takes_all: bool) -> Verdict[Modes]:
    """The error of each value: its distance from the nearest of the coarser level, and its rounding."""
    count = fine.count
    moves = _moves(coarse, fine)
    errors = moves * slowness(coarse, fine, 0) + fine.rounding + EPS * fine.frame.remoteness * np.abs(fine.values)
    is_blind = takes_all and bool(fine.sight and coarse.sight and not fine.sight.agrees_with(coarse.sight))
    if not count:
        return Verdict(coarse, fine, errors, float(bool(coarse.count) or is_blind), 0)
    errors[:count] += _beyond_floats(fine)
    errors[:count][fine.unresolved] = np.inf  # such a value may hold still and yet be the mesh's own
    scales = scales_of(fine.values, errors)[:count]
    error = np.nan_to_num(errors[:count] / scales, nan=np.inf, posinf=np.inf).max()
    is_lost = coarse.count != count or fine.roughness.max() > CREDIBLE
    skips = counts_zeros and (zeros_beyond_index(fine, errors, count - 1) or 0) > 0
    return Verdict(
        coarse, fine, errors, max(error, float(is_lost or skips or is_blind)), (fine.rounding[:count] / scales).max()
    )


def _beyond_floats(level: Modes) -> Array:
    """What no level sees, closer to a singular point than floats can come: the square of the mode's swing there."""
    values, vectors = level.values[: level.count], level.vectors[:, : level.count]
    unseen = sum(measures.swing(level.frame, vectors, place) ** 2 for place in narrowest_pieces(level.mesh))
    return np.asarray(unseen * np.abs(values))


def _moves(coarse: Modes, fine: Modes) -> Array:
    """From the nearest value of the coarser level. One may be small by chance, so some borrow a neighbour's."""
    values, sizes = fine.values, np.abs(fine.values)
    moves = np.abs(values[:, None] - coarse.values).min(axis=1, initial=np.inf)
    # A mesh splits a multiple eigenvalue, and one copy may land beside a coarse one.
    lends = np.abs(values[:, None] - values) <= 2 * moves
    if fine.mesh.rough:  # the error falls slowly there, so both levels may be off alike; a smaller value shows it
        lends |= (sizes <= sizes[:, None]) & (np.arange(len(values)) < fine.count) & (moves < _SLIGHT * sizes)
    return np.asarray(np.maximum(moves, np.where(lends & (moves < CREDIBLE * sizes), moves, 0).max(axis=1, initial=0)))
