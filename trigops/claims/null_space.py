"""Whether a problem is singular. A small pivot is no evidence; a null function that meets the problem as typed is."""

from __future__ import annotations

import numpy as np

from trigops.claims.eigenpairs import are_solutions
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import evaluated
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.factors import Factors, random_signs
from trigops.lowering.function_space import FunctionSpace
from trigops.meshing.cuts import enriched

RESOLVED_NULL = 1e-5  # trailing coefficients at which a null vector is a function, and no spike of the mesh
_UNRELATED = np.array([0.731 + 0.382j, -1.377 + 0.159j, 0.213 - 2.119j])  # times the scale of the spectrum
_ROUNDED = 1e-13  # of the terms of a row: the residual that rounding leaves of a null vector
_MESHES = 4  # each finer than the last, on which a null function is sought


def are_null_functions(plan: BoundaryPlan, space: FunctionSpace, vectors: Array, eigenvalue: complex = 0.0) -> Array:
    """Whether each column is a resolved function that meets the equations and conditions without their sources."""
    is_resolved = measures.trailing_size(space, vectors).max(axis=0) <= RESOLVED_NULL
    values = np.full(vectors.shape[1], eigenvalue)
    return np.asarray(is_resolved & are_solutions(plan, space, vectors, values, np.zeros(len(values))))


def is_singular_for_every_value(discrete: DiscreteProblem, scale: float) -> bool:
    """Whether an eigenproblem has a null function at values of λ that are related to nothing in it."""
    if discrete.space.is_uneven:  # a kink could hide in a piece so narrow that any residual is excused there
        return False
    if any(solution.moves for end in discrete.plan.ends for solution in end.solutions):
        return False  # λ decides what such an end admits, and no residual shows whether a function keeps to that
    for _ in range(_MESHES):
        matrices = System(discrete).matrices()
        unrelated = (scale * _UNRELATED).tolist()
        if all(_has_null_function(discrete, evaluated(matrices, value), value) for value in unrelated):
            return True
        discrete = discretise(discrete.plan, enriched(discrete.mesh))
    return False


def _has_null_function(discrete: DiscreteProblem, matrix: Array, value: complex) -> bool:
    factors = Factors(matrix)
    vector = factors.solve(random_signs(matrix.shape[0], 1) / factors.row_scales)
    size = np.abs(vector).max()  # its reciprocal is the residual in the scaled rows
    return bool(size * _ROUNDED > 1 and are_null_functions(discrete.plan, discrete.space, vector / size, value)[0])
