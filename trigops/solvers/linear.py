"""Boundary-value problems: one solve with its rounding error, and the comparison of two."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trigops import limits
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import System
from trigops.lowering.ends import Plan
from trigops.lowering.instance import Instance
from trigops.lowering.space import Mesh, Space
from trigops.solvers import measures
from trigops.solvers.algebra import EPS, Factors, random_signs
from trigops.solvers.answers import Functions
from trigops.solvers.illposed import check_slack, diagnose
from trigops.solvers.refinement import Verdict, node_count, refine_until
from trigops.solvers.stiffness import is_initial_value_problem

_SINGULAR = (
    2e-3  # when rounding moves the response to a load by this share, the operator is singular as far as floats tell
)
_RESOLVED_NULL = 1e-5  # the roughness at which a free function is taken to be real
_SETTLED = 0.2  # the response of an operator that is not singular changes less than this between two resolutions
_ZERO = 30  # an unknown within this many roundings of zero is zero, and has no relative error
_SLOW_CONVERGENCE = 4  # beside a singular point the error falls as a low power of N, and a difference shows only part
_UNSTABLE = 300  # an elimination whose residual does this many times the harm of rounding is repeated, scaled anew
RESCALINGS = 4
USELESS = 0.3  # a relative error from which an answer says nothing
_GROWTH_PATIENCE = 7  # halvings allowed to an initial-value problem, each of which takes the root of its range


@dataclass
class Solved:
    """One level. `vectors` are the solution and the response to a generic load; `sizes` and `rounding` match them."""

    system: System
    factors: Factors
    vectors: Array
    sizes: Array
    rounding: Array
    roughness: Array
    floor: float
    response_roughness: Array
    is_singular: bool
    is_stable: bool  # the elimination lost no more than rounding in the matrix itself would

    @property
    def weights(self) -> Array:
        """Rows scaled by their terms at these sizes make elimination stable, whatever the pieces' widths (Skeel)."""
        sizes = self.sizes.max(axis=0)
        return np.asarray(np.abs(self.vectors) @ (1 / np.where(sizes > 0, sizes, 1)))

    @property
    def space(self) -> Space:
        return self.system.space

    @property
    def mesh(self) -> Mesh:
        return self.system.space.mesh


def solve_linear(instance: Instance, plan: Plan, mesh: Mesh, tol: float) -> Functions:
    def solve_on(mesh: Mesh, previous: Solved | None) -> Solved:
        system = System(Space(instance, plan, mesh))
        factors = factorise(system, None if previous is None else previous.sizes[:, 0])
        sides = np.stack([-system.residual, system.load], axis=1)
        for _ in range(RESCALINGS):
            level = examine(system, factors, factors.refined_solve(sides), sides)
            if level.is_stable:
                break
            factors = Factors(factors.matrix, level.weights)
        return level

    verdict = refine(solve_on(mesh, None), solve_on, tol, limits.MATRIX_SIZE)
    if verdict.fine.is_singular and not (
        is_initial_value_problem(instance) and not verdict.fine.factors.has_zero_pivot
    ):
        raise diagnose(verdict.fine.system, verdict.fine.factors)
    return conclude(verdict, tol)


def factorise(system: System, expected_sizes: Array | None) -> Factors:
    weighted = expected_sizes is not None and len(expected_sizes) > 1 and np.isfinite(expected_sizes).all()
    weights = measures.column_weights(system.space, expected_sizes) if weighted and expected_sizes is not None else None
    return Factors(system.matrices()[0], weights)


def refine(first: Solved, solve_on: Callable[[Mesh, Solved], Solved], tol: float, most_columns: int) -> Verdict[Solved]:
    most_nodes = most_columns * node_count(first.mesh) // first.space.shape[1]
    tol = max(tol, measures.attainable(first.space))
    if is_initial_value_problem(first.space.instance):
        return refine_until(first, solve_on, _judge, tol, most_nodes, _GROWTH_PATIENCE)
    return refine_until(first, solve_on, _judge, tol, most_nodes)


def examine(system: System, factors: Factors, vectors: Array, sides: Array, leftover: Array | None = None) -> Solved:
    """Measure a solution and a response. `leftover` is the correction that Newton's method would make next."""
    space, instance = system.space, system.space.instance
    if not np.isfinite(vectors).all():
        raise ConvergenceError("the solution overflows floating point. Rescale the problem, or shorten the interval.")
    # Rounding disturbs each row by eps times its terms. Solving for such disturbances shows what they do to the answer.
    terms = factors.magnitudes @ np.abs(vectors)
    shift = measures.position_rounding(space) / EPS
    terms[:, 0] += np.abs(sides[:, 0]) * (instance.noise / EPS + shift)
    terms[space.first_condition :, 0] *= 1 + shift
    missed = np.abs(sides - factors.matrix @ vectors)
    disturbances = np.concatenate([EPS * terms[:, [0, 0, 0, 1, 1]], missed], axis=1) * random_signs(len(terms), 7)
    measured = measures.sizes(
        space, np.concatenate([vectors, factors.solve(disturbances), *([] if leftover is None else [leftover])], axis=1)
    )
    sizes, harm = measured[:, :2], measured[:, 7:9]
    rounding = np.stack([measured[:, 2:5].max(axis=1), measured[:, 5:7].max(axis=1)], axis=1) + 4 * EPS * sizes
    is_singular = factors.has_zero_pivot or bool(rounding[:, 1].max() > _SINGULAR * sizes[:, 1].max())
    is_stable = bool(np.all(harm.max(axis=0) <= _UNSTABLE * rounding.max(axis=0)))
    # Unstable factors understate their own harm too.
    rounding[:, 0] += harm[:, 0] * (1 if is_stable else _UNSTABLE**2) + instance.noise * sizes[:, 0]
    rounding[:, 0] += 0 if leftover is None else measured[:, 9]
    count = len(space.unknowns)
    tails = measures.tails(space, vectors)
    response = tails[:, :, 1].max(axis=1) / (sizes[:count, 1].max() or 1)
    if is_singular:
        return Solved(system, factors, vectors, sizes, rounding, response, _RESOLVED_NULL, response, True, is_stable)
    visible = np.where(tails[:, :, 0] > 2 * rounding[:count, 0], tails[:, :, 0], 0)
    roughness = (visible / np.where(sizes[:count, 0] > 0, sizes[:count, 0], 1)).max(axis=1)
    return Solved(system, factors, vectors, sizes, rounding, roughness, 8 * EPS, response, False, is_stable)


def _judge(coarse: Solved, fine: Solved) -> Verdict[Solved]:
    differences = measures.differences(coarse.space, coarse.vectors, fine.space, fine.vectors)
    sizes, rounding = fine.sizes[:, 0], fine.rounding[:, 0]
    count, pieces = len(fine.space.unknowns), fine.mesh.pieces
    truncation = differences[:, 0]
    truncation[:count] = np.maximum(
        truncation[:count], np.minimum(fine.roughness.max() * sizes[:count], 10 * truncation[:count])
    )
    slow = any(end in fine.mesh.rough for end in pieces[fine.roughness.argmax()][:2])
    errors = (
        truncation * (_SLOW_CONVERGENCE if slow and fine.roughness.max() > coarse.roughness.max() / 30 else 1)
        + rounding
    )
    errors += measures.position_rounding(fine.space) * sizes
    scales = np.where(sizes > _ZERO * rounding, sizes, sizes.max() or 1)
    if fine.is_singular:
        return Verdict(coarse, fine, errors, math.inf, math.inf)
    if np.abs(fine.sizes[:, 1] - coarse.sizes[:, 1]).max() > _SETTLED * fine.sizes[:, 1].max():
        # The operator may be singular with a free function that this mesh cannot show yet.
        fine.roughness = np.maximum(fine.roughness, fine.response_roughness)
        return Verdict(coarse, fine, errors, max(1.0, (errors / scales).max()), 0)
    return Verdict(coarse, fine, errors, (errors / scales).max(), (rounding / scales).max())


def conclude(verdict: Verdict[Solved], tol: float) -> Functions:
    fine, coarse, space = verdict.fine, verdict.coarse, verdict.fine.space
    if not verdict.error < USELESS:
        worst = fine.mesh.pieces[np.maximum(fine.roughness, fine.response_roughness).argmax()]
        unbounded = worst.tail or (
            space.instance.length == math.inf and worst in fine.mesh.pieces[1:2] + fine.mesh.pieces[-2:-1]
        )
        place = "towards infinity" if unbounded else f"near {space.instance.at(worst.origin)}"
        raise ConvergenceError(
            f"no usable answer: with {node_count(fine.mesh):,} nodes the solution still changes, most of all {place}. "
            "Check that a solution exists, stays finite and can meet the conditions there."
        )
    check_slack(space, fine.vectors[:, 0], fine.sizes[:, 0], verdict.error)
    vector = _without_idle_growth(space, fine.vectors[:, 0], verdict.errors)
    return Functions(
        functions=tuple(space.function(vector, unknown) for unknown in space.unknowns),
        constants=tuple(vector[space.first_constant : space.first_slack].tolist()),
        errors=tuple(verdict.errors.tolist()),
        converged=bool(verdict.error <= tol),
        mesh=fine.mesh,
        rivals=tuple(coarse.space.function(coarse.vectors[:, 0], unknown) for unknown in space.unknowns),
    )


def _without_idle_growth(space: Space, vector: Array, errors: Array) -> Array:
    """A power of x whose coefficient is only error would still take over at infinity."""
    vector = vector.copy()
    for group in (group for group in space.groups if group.tail):
        for unknown, basis in enumerate(group.bases):
            growth = group.own(vector, unknown)[0, basis.size - basis.growth :]
            growth[np.abs(growth) <= errors[unknown]] = 0
    return vector
