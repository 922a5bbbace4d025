"""One solve of a boundary-value problem, with its rounding error, and the comparison of two."""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import truediv

import numpy as np

from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import System
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.refinement import SLOW_CONVERGENCE, Verdict, converges_slowly
from trigops.solvers import measures
from trigops.solvers.algebra import EPS, Factors, random_signs

_SINGULAR = 2e-3  # if rounding moves the response to a load by this share, floats cannot tell it from singular
_RESOLVED_NULL = 1e-5  # the roughness at which a free function is taken to be real
_SETTLED = 0.2  # the response of an operator that is not singular changes less than this between two resolutions
_ZERO = 30  # an unknown within this many roundings of zero is zero, and has no relative error
_UNSTABLE = 300  # an elimination whose residual does this many times the harm of rounding is repeated, scaled anew
_DISTURBED = np.array([[1.0, 1, 1, 0, 0], [0, 0, 0, 1, 1]]) * EPS  # three trials for the solution, two for the response


@dataclass
class Solved:
    """`vectors` are the solution and the response to a generic load. Lists are by unknown function, then constant."""

    system: System
    factors: Factors
    vectors: Array
    sizes: list[float]
    rounding: list[float]
    response: float  # its size
    roughness: Array
    floor: float
    response_tails: Array
    is_singular: bool
    is_stable: bool  # the elimination lost no more than rounding in the matrix itself would

    @property
    def space(self) -> Space:
        return self.system.space

    @property
    def mesh(self) -> Mesh:
        return self.system.space.mesh

    @property
    def response_roughness(self) -> Array:
        return np.asarray(self.response_tails.max(axis=1) / (self.response or 1))

    @property
    def weights(self) -> Array:
        """Rows scaled by their terms at these sizes make elimination stable, whatever the pieces' widths (Skeel)."""
        return np.asarray(np.abs(self.vectors) @ [1 / (max(self.sizes) or 1), 1 / (self.response or 1)])


def factorise(system: System, expected_sizes: list[float] | None, state: Array | None = None) -> Factors:
    if system.space.is_uneven:
        return Factors.scaled_by_response(system.matrices()[0], system.load, state)
    if expected_sizes and len(expected_sizes) > 1 and math.isfinite(sum(expected_sizes)):
        return Factors(system.matrices()[0], measures.column_weights(system.space, np.array(expected_sizes)))
    return Factors(system.matrices()[0])


def glance(system: System, factors: Factors, vectors: Array, tol: float) -> Solved | None:
    """A first level on one piece that is resolved is only compared with the next, and needs no rounding error."""
    space = system.space
    if len(space.mesh.pieces) > 1 or len(space.unknowns) > 1 or factors.has_zero_pivot:
        return None
    measured, tails = measures.measure(space, vectors)
    sizes, responses = measured.T.tolist()
    if not tails[0, 0, 0] < tol * sizes[0] < math.inf:
        return None
    roughness, rounding = tails[0, :, 0] / sizes[0], [0.0] * len(sizes)
    return Solved(system, factors, vectors, sizes, rounding, max(responses), roughness, 0, tails[:, :, 1], False, True)


def examine(system: System, factors: Factors, vectors: Array, sides: Array, leftover: Array | None = None) -> Solved:
    """Measure a solution and a response. `leftover` is the correction that Newton's method would make next."""
    space, noise = system.space, system.space.instance.noise
    # Rounding disturbs each row by eps times its terms. Solving for such disturbances shows what they do to the answer.
    terms = factors.magnitudes @ np.abs(vectors)
    terms[space.first_condition :, 0] *= 1 + space.remoteness
    terms[:, 0] += np.abs(sides[:, 0]) * (noise / EPS + space.remoteness)
    disturbances = np.concatenate([terms @ _DISTURBED, sides - factors.matrix @ vectors], axis=1) * random_signs(
        len(terms), 7
    )
    columns = [vectors, factors.solve(disturbances), *([] if leftover is None else [leftover])]
    measured, tails = measures.measure(space, np.concatenate(columns, axis=1))
    rows = measured.tolist()
    sizes, responses, *_, harms, response_harms = list(zip(*rows))[:9]
    if not math.isfinite(sum(map(sum, rows))):
        raise ConvergenceError("the solution overflows floating point. Rescale the problem, or shorten the interval.")
    rounding = [max(row[2:5]) + 4 * EPS * row[0] for row in rows]
    response_rounding = max(max(row[5:7]) + 4 * EPS * row[1] for row in rows)
    is_singular = factors.has_zero_pivot or response_rounding > _SINGULAR * max(responses)
    is_stable = max(harms) <= _UNSTABLE * max(rounding) and max(response_harms) <= _UNSTABLE * response_rounding
    mistrust = (
        1 if max(harms) <= _UNSTABLE * max(rounding) else _UNSTABLE**2
    )  # unstable factors understate their own harm
    rounding = [own + mistrust * row[7] + noise * row[0] + sum(row[9:]) for own, row in zip(rounding, rows)]
    count = len(space.unknowns)
    visible = tails[:, :, 0] * (tails[:, :, 0] > [2 * own for own in rounding[:count]])
    roughness = measures.largest(visible / [size or 1 for size in sizes[:count]], 1)
    level = Solved(
        system,
        factors,
        vectors,
        [*sizes],
        rounding,
        max(responses),
        roughness,
        8 * EPS,
        tails[:, :, 1],
        is_singular,
        is_stable,
    )
    if is_singular:
        level.roughness, level.floor = level.response_roughness, _RESOLVED_NULL
    return level


def judge(coarse: Solved, fine: Solved) -> Verdict[Solved]:
    differences = measures.differences(coarse.space, coarse.vectors, fine.space, fine.vectors)
    beyond_rounding = (max(differences) - _ZERO * max(fine.rounding)) / (max(fine.sizes) or 1)
    worst, slowness = (
        measures.largest(fine.roughness),
        SLOW_CONVERGENCE if converges_slowly(coarse, fine, beyond_rounding) else 1,
    )
    errors = [
        slowness * max(difference, min(worst * size, 10 * difference)) + rounding + EPS * fine.space.remoteness * size
        for difference, size, rounding in zip(differences, fine.sizes, fine.rounding)
    ]
    if fine.is_singular:
        return Verdict(coarse, fine, np.array(errors), math.inf, math.inf)
    scales = [size if size > _ZERO * own else max(fine.sizes) or 1 for size, own in zip(fine.sizes, fine.rounding)]
    error = max(map(truediv, errors, scales))
    if abs(fine.response - coarse.response) > _SETTLED * fine.response:
        # The operator may be singular with a free function that this mesh cannot show yet.
        fine.roughness = np.maximum(fine.roughness, fine.response_roughness)
        return Verdict(coarse, fine, np.array(errors), max(1.0, error), 0)
    return Verdict(coarse, fine, np.array(errors), error, max(map(truediv, fine.rounding, scales)))
