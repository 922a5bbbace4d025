"""One solve of a boundary-value problem, with its rounding error, and the comparison of two."""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import truediv
from typing import NamedTuple

import numpy as np

from trigops.claims.null_space import RESOLVED_NULL
from trigops.common.hints import EPS, Array
from trigops.errors import ConvergenceError
from trigops.lowering import measures
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import random_signs
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.linearisation import Linearisation
from trigops.lowering.mesh import Mesh
from trigops.meshing.refinement import TwoGridComparison, slowness

_SINGULAR = 2e-3  # if rounding moves the response to a load by this share, floats cannot tell it from singular
_SETTLED = 0.2  # the response of an operator that is not singular changes less than this between two resolutions
_ZERO = 30  # an unknown within this many roundings of zero is zero, and has no relative error
_UNSTABLE = 300  # an elimination whose residual does this many times the harm of rounding is repeated, scaled anew
_DISTURBED = np.array([[1.0, 1, 1, 0, 0], [0, 0, 0, 1, 1]]) * EPS  # three trials for the solution, two for the response


class Response(NamedTuple):
    """To a generic load. It grows without limit under refinement if the operator is singular."""

    size: float
    trailing_coefficients: Array  # [piece, unknown]

    @property
    def trailing_size(self) -> Array:
        return np.asarray(self.trailing_coefficients.max(axis=1) / (self.size or 1))


@dataclass
class MeshSolution:
    """One level of refinement. Lists are by unknown function, then by constant; `trailing_size` is by piece."""

    linearisation: Linearisation
    vector: Array
    sizes: list[float]
    rounding: list[float]
    response: Response
    trailing_size: Array
    floor: float = 0.0  # a trailing size below this is rounding
    is_singular: bool = False
    is_stable: bool = True  # the elimination lost no more than rounding in the matrix itself would

    @property
    def discrete(self) -> DiscreteProblem:
        return self.linearisation.system.discrete

    @property
    def space(self) -> FunctionSpace:
        return self.linearisation.system.space

    @property
    def mesh(self) -> Mesh:
        return self.linearisation.system.space.mesh


class _Trials(NamedTuple):
    """For one unknown, the sizes of the vectors that `examine` solves for."""

    solution: float
    response: float
    disturbance: float  # of the solution, by rounding in the rows
    response_disturbance: float
    elimination: float  # the correction that the solution's residual asks for
    response_elimination: float
    next_correction: float  # of Newton's method

    @classmethod
    def of(cls, sizes: list[float]) -> _Trials:
        solution, response, *rest = sizes
        disturbed, response_disturbed, (elimination, response_elimination, *newton) = rest[:3], rest[3:5], rest[5:]
        rounding = max(disturbed), max(response_disturbed)
        return cls(solution, response, *rounding, elimination, response_elimination, sum(newton))


def examine_briefly(linearisation: Linearisation, vectors: Array, tol: float) -> MeshSolution | None:
    """A first level on one piece that is resolved is only compared with the next, and needs no rounding error."""
    space = linearisation.space
    if len(space.group_of) > 1 or len(space.unknowns) > 1 or linearisation.factors.has_zero_pivot:
        return None
    measured, trailing_coefficients = measures.measure(space, vectors)
    sizes, responses = measured.T.tolist()
    if not trailing_coefficients[0, 0, 0] < tol * sizes[0] < math.inf:
        return None
    response = Response(max(responses), trailing_coefficients[:, :, 1])
    trailing_size = trailing_coefficients[0, :, 0] / sizes[0]
    return MeshSolution(linearisation, vectors[:, 0], sizes, [0.0] * len(sizes), response, trailing_size)


def examine(linearisation: Linearisation, vectors: Array, sides: Array, leftover: Array | None = None) -> MeshSolution:
    """Measure a solution and a response, the two columns of A·vectors = sides.

    Rounding disturbs row i by about eps·Σⱼ|Aᵢⱼ||xⱼ|. Solving for such disturbances, with random signs, shows what they
    do to the answer. `leftover` is the correction that Newton's method would make next.
    """
    space, factors, noise = linearisation.space, linearisation.factors, linearisation.discrete.instance.noise
    terms = factors.magnitudes.dot(np.abs(vectors))
    terms[space.first_condition :, 0] *= 1 + space.remoteness
    terms[:, 0] += np.abs(sides[:, 0]) * (noise / EPS + space.remoteness)
    disturbances = np.concatenate([terms.dot(_DISTURBED), sides - factors.matrix.dot(vectors)], axis=1)
    columns = [vectors, factors.solve(disturbances * random_signs(*disturbances.shape))]
    if leftover is not None:
        columns.append(leftover)
    stacked = np.concatenate(columns, axis=1)
    coefficients = linearisation.system.in_space(stacked, data=np.arange(stacked.shape[1]) == 0)
    measured, trailing_coefficients = measures.measure(space, coefficients)
    if not math.isfinite(measured.sum()):
        raise ConvergenceError("the solution overflows floating point. Rescale the problem, or shorten the interval.")
    trials = [_Trials.of(row) for row in measured.tolist()]
    disturbed = [trial.disturbance + 4 * EPS * trial.solution for trial in trials]
    response_disturbed = max(trial.response_disturbance + 4 * EPS * trial.response for trial in trials)
    solution_is_stable = max(trial.elimination for trial in trials) <= _UNSTABLE * max(disturbed)
    response_is_stable = max(trial.response_elimination for trial in trials) <= _UNSTABLE * response_disturbed
    mistrust = 1 if solution_is_stable else _UNSTABLE**2  # unstable factors understate their own harm
    rounding = [
        disturbance + mistrust * trial.elimination + noise * trial.solution + trial.next_correction
        for disturbance, trial in zip(disturbed, trials)
    ]
    sizes, count = [trial.solution for trial in trials], len(space.unknowns)
    response = Response(max(trial.response for trial in trials), trailing_coefficients[:, :, 1])
    trailing = trailing_coefficients[:, :, 0]
    visible = np.where(trailing > [2 * error for error in rounding[:count]], trailing, 0)
    trailing_size = measures.largest(visible / [size or 1 for size in sizes[:count]], 1)
    vector = coefficients[:, 0].copy()
    level = MeshSolution(linearisation, vector, sizes, rounding, response, trailing_size, floor=8 * EPS)
    level.is_stable = solution_is_stable and response_is_stable
    if factors.has_zero_pivot or response_disturbed > _SINGULAR * response.size:
        level.is_singular, level.trailing_size, level.floor = True, response.trailing_size, RESOLVED_NULL
    return level


def compare(coarse: MeshSolution, fine: MeshSolution) -> TwoGridComparison[MeshSolution]:
    """The error of the finer level: its difference from the coarser, its rounding, and that of the ends' places."""
    differences = measures.differences(coarse.space, coarse.vector, fine.space, fine.vector)
    beyond_rounding = (max(differences) - _ZERO * max(fine.rounding)) / (max(fine.sizes) or 1)
    worst, factor = measures.largest(fine.trailing_size), slowness(coarse, fine, beyond_rounding)
    errors = [
        factor * max(difference, min(worst * size, 10 * difference)) + rounding + EPS * fine.space.remoteness * size
        for difference, size, rounding in zip(differences, fine.sizes, fine.rounding)
    ]
    if fine.is_singular:
        return TwoGridComparison(coarse, fine, np.array(errors), math.inf, math.inf)
    scales = [size if size > _ZERO * noise else max(fine.sizes) or 1 for size, noise in zip(fine.sizes, fine.rounding)]
    error = max(map(truediv, errors, scales))
    if abs(fine.response.size - coarse.response.size) > _SETTLED * fine.response.size:
        # The operator may be singular with a free function that this mesh cannot show yet.
        fine.trailing_size = np.maximum(fine.trailing_size, fine.response.trailing_size)
        return TwoGridComparison(coarse, fine, np.array(errors), max(1.0, error), 0)
    return TwoGridComparison(coarse, fine, np.array(errors), error, max(map(truediv, fine.rounding, scales)))
