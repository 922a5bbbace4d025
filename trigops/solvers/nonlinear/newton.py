"""Damped Newton steps, each of them a linear problem lowered like any other, and the state that they start from."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from trigops.budget import check_time
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import Blend, NotFinite, System
from trigops.lowering.space import Space
from trigops.solvers import measures
from trigops.solvers.algebra import EPS, Factors, random_signs
from trigops.solvers.linear.level import Solved, examine, factorise, glance
from trigops.solvers.linear.solve import RESCALINGS

Guesses = Mapping[str, Callable[[Array], Any]]
STEPS = 80  # far from the root of an exponential, each step gains only one e-folding
_LEAST_DAMPING = 1e-4  # shorter steps mean a fold or a singular matrix ahead
_FAST = 0.02  # a correction this much shorter than the last needs no new matrix
_ACCURACY = 0.1  # of the tolerance: where the iteration stops
_RANK = 1e-12  # singular values of the start's scaled matrix below this are those of its free functions
_NOISE_MARGIN = 1e3  # rounding in a residual's own terms, which the matrix does not show, can be this much larger
_ROUNDING_STEP = 1e-5  # a step this small that no longer contracts is rounding, if `examine` agrees
_SMALL_UNKNOWN = 1e-8  # of the largest: keeps an unknown that is still zero from dominating the norm of a step


class Stalled(Exception):
    """No damped step makes progress."""


def starting_state(space: Space, guesses: Guesses, offset: float = 0.0) -> Array:
    """The guesses; for the rest, the simplest functions that meet the linear conditions, and constants of 1."""
    model = space.instance.model
    state = np.zeros(space.shape[1])
    if not guesses.keys() >= {*model.unknowns}:
        system = System(space, state, blend=Blend(0, [1.0] * len(model.unknowns)))
        if system.residual.any():
            state = _least_squares(system)
    for unknown, name in enumerate(model.unknowns):
        for group in space.groups if name in guesses or offset else ():
            basis = group.bases[unknown]
            x = group.x(basis.points(basis.size))
            values = np.broadcast_to(guesses[name](x) if name in guesses else offset, x.shape)
            if not np.isfinite(values).all():
                raise NotFinite(
                    f"the guess for {name} has no finite value at {space.instance.at(x[~np.isfinite(values)][0])}."
                )
            columns = group.all_columns[unknown]
            state = state.astype(np.result_type(state, values))
            state[columns] = measures.interpolated(basis, values) + (0 if name in guesses else state[columns])
    for column, constant in enumerate(model.constants, space.first_constant):
        value = guesses[constant.name](np.zeros(())) if constant.name in guesses else state[column] or 1.0
        state = state.astype(np.result_type(state, value))
        state[column] = value
    return state


def _least_squares(system: System) -> Array:
    factors = factorise(system, None)
    side = -system.residual[:, None]
    if not factors.has_zero_pivot and not system.space.mesh.ring:
        return factors.solve(side)[:, 0]
    matrix = factors.scaled_dense()
    if not np.isfinite(matrix).all():
        raise Stalled
    return np.asarray(linalg.lstsq(matrix, side * factors.row_scales, cond=_RANK, lapack_driver="gelsy")[0][:, 0])


def newton(
    space: Space, state: Array, tol: float, blend: Blend | None = None, steps: int = STEPS, is_first: bool = False
) -> Solved:
    """`is_first` marks a level that will only be compared with a finer one."""
    level = _iterate(space, state, tol, blend, steps, None, is_first)
    for _ in range(RESCALINGS - 1):
        level = level if level.is_stable else _iterate(space, level.vectors[:, 0], tol, blend, steps, level.weights)
    return level


def _iterate(
    space: Space,
    state: Array,
    tol: float,
    blend: Blend | None,
    steps: int,
    weights: Array | None,
    is_first: bool = False,
) -> Solved:
    """Deuflhard's damping: a step is kept if the next correction, with the same matrix, is shorter than it."""
    damping, sizes = 1.0, None
    for _ in range(steps):
        check_time()
        system = System(space, state, blend=blend)
        factors = factorise(system, sizes, state) if weights is None else Factors(system.matrices()[0], weights)
        step = factors.solve(-system.residual[:, None])
        rows = measures.sizes(space, np.array([step[:, 0], state, state + step[:, 0]]).T).tolist()
        if not math.isfinite(sum(map(sum, rows))):
            break
        sizes = [max(row[1:]) for row in rows]
        scales = [max(size, _SMALL_UNKNOWN * max(sizes)) or 1 for size in sizes]
        length = max(row[0] / scale for row, scale in zip(rows, scales))
        if length <= _ACCURACY * tol:
            return _finish(system, factors, state + step[:, 0], step)
        while damping >= _LEAST_DAMPING:
            trial = state + damping * step[:, 0]
            correction, left = _correction(space, factors, trial, blend, scales)
            if left > length / 4 and length < _ROUNDING_STEP and _is_rounding(system, factors, state, length, scales):
                return _finish(system, factors, state, step)
            if left < (1 - damping / 4) * length:
                break
            damping /= 2 if left < 4 * length else 4
        else:
            break
        gain = left / length
        # The last correction is applied too. For a first level that counts, since the next level tests it.
        goal = _ACCURACY * tol / (min(1, max(2 * gain, _FAST**2)) if is_first else 1)
        while damping == 1 and gain < _FAST and left > goal:  # the same factors still serve
            following, shorter = _correction(space, factors, trial + correction[:, 0], blend, scales)
            if (gain := shorter / left) < 1:
                trial, correction, left = trial + correction[:, 0], following, shorter
        if damping == 1 and left <= goal:
            return _finish(system, factors, trial + correction[:, 0], correction, tol * is_first)
        state = trial + correction[:, 0] if damping == 1 and left < length / 4 else trial
        damping = min(1.0, damping * (4 if left < (1 - 0.7 * damping) * length else 2))
    raise Stalled


def _correction(
    space: Space, factors: Factors, state: Array, blend: Blend | None, scales: list[float]
) -> tuple[Array, float]:
    """The step from `state` with an earlier matrix, and its relative length."""
    try:
        step = factors.solve(-System(space, state, jacobian=False, blend=blend).residual[:, None])
    except NotFinite:
        return state, math.inf
    length = max(size / scale for (size,), scale in zip(measures.sizes(space, step).tolist(), scales))
    return step, length if length >= 0 else math.inf


def _is_rounding(system: System, factors: Factors, state: Array, length: float, scales: list[float]) -> bool:
    terms = (factors.magnitudes @ np.abs(state))[:, None] * random_signs(len(state), 2)
    noise = measures.sizes(system.space, factors.solve(max(EPS, system.space.instance.noise) * terms))
    return bool(length < _NOISE_MARGIN * max(EPS, (noise.max(axis=1) / scales).max()))


def _finish(system: System, factors: Factors, state: Array, leftover: Array, enough: float = 0) -> Solved:
    if enough:
        vectors = np.array([state, factors.solve(system.load[:, None])[:, 0]]).T
        if level := glance(system, factors, vectors, enough):
            return level
    sides = np.array([factors.matrix @ state, system.load]).T
    vectors = np.concatenate([state[:, None], factors.refined_solve(sides[:, 1:])], axis=1)
    return examine(system, factors, vectors, sides, leftover)
