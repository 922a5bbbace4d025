"""The one test that an eigenvalue must pass, however it was asked for and however it was found."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trigops.claims.functions import RESIDUAL_SLACK, singular_ends
from trigops.claims.ordering import scales_of
from trigops.claims.residuals import Trial, excess_residual
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.ends.record import End, meets_conditions
from trigops.lowering import measures
from trigops.lowering.function_space import FunctionSpace

RESOLVED = 1e-3  # trailing coefficients below which a function is no spike of the mesh, which has about 1/N
UNRESOLVED = 0.03  # and from which it has no correct digit to speak of; beside a singular point, this limit applies
_UNSETTLED = 1e-3  # a relative error from which a value may be a mere point of the pseudospectrum
_CLEAR = 3  # errors from the continuum: its points on a mesh approach the edge by about their distance from it
_BEYOND_TRAILING = 10  # the error of a function is at most about this many times its trailing coefficients
_VECTOR_ROUNDING = 1e-11  # an eigenvector is not polished as its eigenvalue is


class Proposed(NamedTuple):
    """Eigenpairs of the matrices on one mesh."""

    space: FunctionSpace
    values: Array
    errors: Array  # the change from a coarser mesh, and rounding
    vectors: Array  # [coefficient, eigenvalue]
    mismatch: Array  # how far from its value the one may lie to which each vector belongs, as where it is defective


def are_eigenpairs(plan: BoundaryPlan, proposed: Proposed, tol: float) -> Array:
    """Whether each converges under refinement, lies off the continuum, and has a function that solves the problem."""
    space, values, errors, vectors, mismatch = proposed
    if not len(values):
        return np.zeros(0, bool)
    converges = errors < max(_UNSETTLED, tol) * scales_of(values, errors)
    is_isolated = distance_from_continuum(plan, values, space.mesh.scaling_angle) > _CLEAR * np.maximum(
        errors, mismatch
    )
    return np.asarray(converges & is_isolated & are_solutions(plan, space, vectors, values, errors + mismatch))


def meet_original_problem(typed: BoundaryPlan, solved: BoundaryPlan, values: Array, margins: Array) -> Array:
    """False where a cleared denominator vanishes, or a condition at a singular end fails that had to wait for λ."""
    meets_original = ~typed.instance.is_pole(values, margins)
    for end in ends_with_deferred_conditions(typed, solved):
        meets_original &= np.array(
            [meets_conditions(typed.instance, end, *pair) for pair in zip(values, margins)], bool
        )
    return np.asarray(meets_original)


def ends_with_deferred_conditions(typed: BoundaryPlan, solved: BoundaryPlan) -> list[End]:
    """List the ends with a condition that has no row, and that the kept solutions meet only at some λ."""
    conditions = typed.instance.compiled.conditions
    analysed_ends = [end for end in typed.ends if end.operator and end.met]
    return [end for end in analysed_ends if typed is not solved or any(conditions[i].holds_limit for i in end.met)]


def distance_from_continuum(plan: BoundaryPlan, values: Array, scaling_angle: float) -> Array:
    continuum = plan.continuum
    return np.fmin(continuum.clearance(values, scaling_angle), np.abs(continuum.side * values - continuum.edge))


def are_solutions(plan: BoundaryPlan, space: FunctionSpace, vectors: Array, values: Array, errors: Array) -> Array:
    """Whether each vector is a resolved function that meets the homogeneous problem between the nodes, at its λ."""
    by_piece = measures.trailing_size(space, vectors)
    singular = space.mesh.singularities
    limits = [UNRESOLVED if singular & {piece.start, piece.end} else RESOLVED for piece in space.mesh.pieces]
    trailing, is_resolved = by_piece.max(axis=0), np.all(by_piece < np.array(limits)[:, None], axis=0)
    sizes = measures.sizes(space, vectors)
    function_errors = (_BEYOND_TRAILING * trailing + _VECTOR_ROUNDING) * sizes.max(axis=0) + np.zeros(sizes.shape)
    trial = Trial(space.mesh, space.functions(vectors), space.constants(vectors), function_errors, values, errors)
    return np.asarray(is_resolved & (excess_residual(plan.instance, trial, singular_ends(plan)) <= RESIDUAL_SLACK))
