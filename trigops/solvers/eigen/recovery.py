"""The eigenfunction of a known eigenvalue, where that was found with the drift removed or with complex-scaled tails.

It is a null vector of P(λ) for the problem as it was typed, on the real axis, refined like any solution. A tail on
which it grows or oscillates has that divided out. Such a tail can hold an incoming wave too, so that P(λ) has other
null vectors. The right one is that which agrees with the scaled solution between the onsets, where x is real for both.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from trigops.claims.functions import Functions
from trigops.common.budget import afford
from trigops.common.hints import EPS, Array
from trigops.ends.plan import at_eigenvalue
from trigops.interpolation.basis import table
from trigops.interpolation.nodes import positions
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import evaluated
from trigops.lowering.discrete import discretise
from trigops.lowering.factors import Factors
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.mesh import Mesh
from trigops.meshing.refinement import TwoGridComparison, refine_until
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.found import Pair
from trigops.solvers.eigen.modes import FUNCTION_SLACK, NO_NORM, has_norm, normalised

_MOST_NODES = 4_000
_FIT_WEIGHT = 1e-4  # of those values against the equations, which must hold to rounding whatever their error
_AIM = 0.1  # of the error that an eigenfunction may have; to go further would only let a growing tail gather rounding
_BEYOND_TRAILING = 1e3  # times the trailing coefficients: a larger difference is not for want of nodes
_STEPS = 2  # of inverse iteration: the first gains all the digits of λ, unless the load misses the eigenfunction


@dataclass
class _Mode:
    space: FunctionSpace
    vector: Array
    trailing_size: Array
    floor: float = 8 * EPS

    @property
    def mesh(self) -> Mesh:
        return self.space.mesh


def eigenfunction_at(analysed: AnalysedProblem, pair: Pair, value: complex, copy: int) -> Functions:
    """Each `copy` of a multiple eigenvalue starts from another load."""
    plan, tol = at_eigenvalue(analysed.users_plan, value), analysed.options.tol
    scaled = pair.search.fine
    # Pieces that follow a weakly bound state far out could not hold it, once a drift makes it grow there.
    mesh = pair.search.coarse.mesh if scaled.mesh.scaling_angle else analysed.first_mesh

    def solve_on(mesh: Mesh, previous: _Mode | None) -> _Mode:
        system = System(discretise(plan, mesh))
        is_compared = previous is not None and len(mesh.pieces) == len(previous.mesh.pieces)
        moved = value + pair.error / FUNCTION_SLACK if is_compared else value  # so that its error shows in theirs
        if scaled.mesh.scaling_angle and not analysed.original_plan:
            vector = _continued(system, moved, scaled.space, scaled.vectors[:, pair.place])
        else:
            vector = _by_inverse_iteration(system, moved, copy)
        vector = normalised(system.space, np.array([value]), vector / np.abs(vector).max(), [], 0.0)
        return _Mode(system.space, vector[:, 0], measures.trailing_size(system.space, vector)[:, 0])

    first = solve_on(mesh._replace(scaling_angle=0.0, series=plan.series_ends), None)
    comparison = refine_until(first, solve_on, _compare, _AIM * FUNCTION_SLACK * tol, _MOST_NODES)
    fine, coarse_functions = comparison.fine, comparison.coarse.space.functions(comparison.coarse.vector)
    converged = comparison.error <= FUNCTION_SLACK * tol
    mode = Functions.of(fine.space, fine.vector, float(comparison.errors.max()), converged, coarse_functions)
    return mode if has_norm(fine.space) else replace(mode, notes=(NO_NORM,))


def _by_inverse_iteration(system: System, value: complex, copy: int) -> Array:
    matrices = system.matrices()
    side = (system.load * np.cos(copy * np.linspace(0, 7, system.space.shape[0])))[:, None]
    factors = Factors.scaled_by_response(evaluated(matrices, value), side, 1)
    for _ in range(_STEPS):
        vector = factors.solve(side)
        side = evaluated(matrices, value, 1) @ (vector / np.abs(vector).max())
    return vector


def _continued(system: System, value: complex, scaled: FunctionSpace, scaled_vector: Array) -> Array:
    """Solve P(λ)·y = 0 by least squares, together with y = the scaled solution between its onsets."""
    space, (low, high) = system.space, scaled.mesh.scaling_onsets
    matrix = evaluated(system.matrices(sparse=False), value)
    afford(operations=20 * matrix.shape[1] ** 3)
    rows, data = [matrix / np.abs(matrix).sum(axis=1, keepdims=True)], [np.zeros(len(matrix))]
    for place, piece in enumerate(space.mesh.pieces):
        for unknown in space.unknowns if low <= piece.start and piece.end <= high and not piece.tail else ():
            basis, first = space.group_of[place].bases[unknown], space.columns[place, unknown]
            points = basis.points(basis.size)
            rows.append(np.zeros((points.number, space.shape[1]), matrix.dtype))
            rows[-1][:, first : first + basis.size] = _FIT_WEIGHT * table(basis, points, 0)[0]
            data.append(_FIT_WEIGHT * scaled.function(scaled_vector, unknown)(piece.position(positions(points))))
    return np.asarray(linalg.lstsq(np.vstack(rows), np.concatenate(data)[:, None], cond=EPS, lapack_driver="gelsy")[0])


def _compare(coarse: _Mode, fine: _Mode) -> TwoGridComparison[_Mode]:
    size = float(measures.sizes(fine.space, fine.vector[:, None]).max())
    differences = measures.differences(coarse.space, coarse.vector, fine.space, fine.vector)
    errors = np.array(differences) + FUNCTION_SLACK * EPS * size
    error = float(errors.max() / size)
    is_rounding = error > _BEYOND_TRAILING * coarse.trailing_size.max()  # which a tail that grows magnifies
    return TwoGridComparison(coarse, fine, errors, error, error if is_rounding else 0.0)
