"""Nonlinear problems: damped Newton steps, each of them a linear problem lowered like any other."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from scipy import linalg

from trigops import limits
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import Piece
from trigops.lowering.assembly import Blend, NotFinite, System
from trigops.lowering.ends import Plan
from trigops.lowering.frame import Mesh
from trigops.lowering.instance import Instance
from trigops.lowering.space import Space
from trigops.solvers import measures
from trigops.solvers.algebra import EPS, Factors, random_signs
from trigops.solvers.answers import Functions
from trigops.solvers.level import Solved, examine, factorise
from trigops.solvers.linear import RESCALINGS, conclude, refine
from trigops.solvers.refinement import halved, node_count, refined
from trigops.solvers.stiffness import is_initial_value_problem

Guesses = Mapping[str, Callable[[Array], Any]]

_STEPS = 80  # far from the root of an exponential, each step gains only one e-folding
_LEAST_DAMPING = 1e-4
_FAST = 0.02  # a correction this much shorter than the last needs no new matrix
_ACCURACY = 0.1  # of the tolerance: where the iteration stops
_ROUNDING_STEP = 1e-5  # a step this small that no longer contracts is rounding, if `examine` agrees
_MOST_COLUMNS = 30_000
_LEAST_NODES = 25  # the coefficients say little about a nonlinear solution
_RESTARTS = 2  # each on a mesh with four times the pieces
_STAGES = 60
_STAGE_ROUGHNESS = 1e-4  # what the easier problems of continuation are resolved to
_MOST_STAGE_NODES = 2_000
_MARCHING_STEPS = 400
_MARCHING_ROUGHNESS = 1e-8
_SMALL_UNKNOWN = 1e-8  # of the largest: keeps an unknown that is still zero from dominating the norm of a step


class Stalled(Exception):
    """No damped step makes progress."""


def solve_nonlinear(
    instance: Instance, plan: Plan, mesh: Mesh, tol: float, guesses: Guesses, persistent: bool
) -> Functions:
    def solve_on(mesh: Mesh, previous: Solved) -> Solved:
        space = Space(instance, plan, mesh)
        return newton(space, measures.carried_over(previous.space, previous.vectors[:, 0], space), tol)

    tried, failure = [], None
    for method, attempt in islice(_attempts(instance, plan, mesh, guesses, tol), None if persistent else 2):
        tried.append(method)
        try:
            verdict = refine(attempt(), solve_on, tol, _MOST_COLUMNS)
            if verdict.fine.is_singular:
                failure = "The solution that it reaches is not isolated, so a condition may need to change."
                break
            answer = conclude(verdict, tol)
        except limits.OutOfTime:
            raise
        except (Stalled, ConvergenceError):
            continue
        except NotFinite as error:
            failure = f"At the start, {error.message[0].lower()}{error.message[1:]}"
            continue
        if not guesses and max(verdict.fine.sizes) == 0:
            return replace(answer, notes=("This is the zero solution. To look for another, give a guess.",))
        return answer
    start = "the guess" if guesses else "a function that meets the conditions"
    name = instance.name(instance.model.unknowns[0])
    ways = ", then ".join(dict.fromkeys(tried))
    raise ConvergenceError(
        f"no solution was found. Starting from {start}, Newton's method was tried {ways}. "
        + (failure or "There may be none for these parameters.")
        + f" Try another 'guess {name} = ...', or sweep a parameter from a value where the problem is easy.",
        instance.compiled.equations[0].span,
    )


def typed_guesses(instance: Instance) -> dict[str, Callable[[Array], Any]]:
    def evaluator(name: str) -> Callable[[Array], Any]:
        return lambda x: instance.compiled.guesses[name](x, *instance.known)[0]

    return {name: evaluator(name) for name in instance.compiled.guesses}


def _attempts(
    instance: Instance, plan: Plan, mesh: Mesh, guesses: Guesses, tol: float
) -> Iterator[tuple[str, Callable[[], Solved]]]:
    def direct(mesh: Mesh, offset: float = 0.0) -> Callable[[], Solved]:
        space = Space(instance, plan, mesh)
        return lambda: newton(space, starting_state(space, guesses, offset), tol)

    mesh = mesh._replace(pieces=tuple([piece._replace(N=max(piece.N, _LEAST_NODES)) for piece in mesh.pieces]))
    yield "with damping", direct(mesh)
    if is_initial_value_problem(instance) and instance.places and instance.places[0] in (instance.start, instance.end):
        yield "on a growing part of the interval", lambda: _marching(instance, plan, mesh, tol)
    finer = mesh
    for _ in range(_RESTARTS):
        finer = halved(halved(finer))
        finer = finer._replace(pieces=tuple(piece._replace(N=max(piece.N, 17)) for piece in finer.pieces))
        if node_count(finer) < _MOST_STAGE_NODES:
            yield "on finer meshes", direct(finer)
    yield "by continuation from an easier problem", lambda: _continuation(Space(instance, plan, mesh), guesses, tol)
    if not guesses:
        for offset in (1.0, -1.0):
            yield "from other starts", direct(mesh, offset)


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
    matrix = (factors.matrix if factors.is_dense else factors.matrix.toarray()) * factors.row_scales
    if not np.isfinite(matrix).all():
        raise Stalled
    return np.asarray(linalg.lstsq(matrix, side * factors.row_scales, cond=1e-12, lapack_driver="gelsy")[0][:, 0])


def newton(space: Space, state: Array, tol: float, blend: Blend | None = None, steps: int = _STEPS) -> Solved:
    level = _iterate(space, state, tol, blend, steps, None)
    for _ in range(RESCALINGS - 1):
        level = level if level.is_stable else _iterate(space, level.vectors[:, 0], tol, blend, steps, level.weights)
    return level


def _iterate(space: Space, state: Array, tol: float, blend: Blend | None, steps: int, weights: Array | None) -> Solved:
    """Deuflhard's damping: a step is kept if the next correction, with the same matrix, is shorter than it."""
    damping, sizes = 1.0, None
    for _ in range(steps):
        limits.check_time()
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
        while damping == 1 and gain < _FAST and left > _ACCURACY * tol:  # the same factors still serve
            following, shorter = _correction(space, factors, trial + correction[:, 0], blend, scales)
            if (gain := shorter / left) < 1:
                trial, correction, left = trial + correction[:, 0], following, shorter
        if damping == 1 and left <= _ACCURACY * tol:
            return _finish(system, factors, trial + correction[:, 0], correction)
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
    return bool(length < 1e3 * (noise.max(axis=1) / scales).max() or length < 1e3 * EPS)


def _finish(system: System, factors: Factors, state: Array, leftover: Array) -> Solved:
    sides = np.array([factors.matrix @ state, system.load]).T
    vectors = np.concatenate([state[:, None], factors.refined_solve(sides[:, 1:])], axis=1)
    return examine(system, factors, vectors, sides, leftover)


def _continuation(space: Space, guesses: Guesses, tol: float) -> Solved:
    """Add a large multiple of each equation's highest derivative, which makes it nearly linear, and take it away."""
    instance, plan = space.instance, space.plan
    state = starting_state(space, guesses)
    leading = System(space, state).leading_coefficients()
    span = sum(piece.scale for piece in space.mesh.pieces)

    def stage(space: Space, state: Array, extra: float) -> Solved:
        blend = Blend(1.0, [extra * own for own in leading]) if extra else None
        level = newton(space, state, _STAGE_ROUGHNESS if extra else tol, blend, _STEPS // 4)
        while extra and level.roughness.max() > _STAGE_ROUGHNESS and node_count(level.mesh) < _MOST_STAGE_NODES:
            mesh = refined(
                level.mesh, level.roughness * (level.roughness > _STAGE_ROUGHNESS), _STAGE_ROUGHNESS, 65, span
            )
            if mesh == level.mesh:
                break
            finer = Space(instance, plan, mesh)
            start = measures.carried_over(level.space, level.vectors[:, 0], finer)
            level = newton(finer, start, _STAGE_ROUGHNESS, blend, _STEPS // 4)
        return level

    level, factor, ratio = None, 1.0, 3.0  # the highest derivative is multiplied by `factor`
    for _ in range(_STAGES):
        attempt = 10 * factor if level is None else max(1.0, factor / ratio)
        try:
            level = stage(space, state, attempt - 1)
        except (Stalled, NotFinite):
            factor, ratio = (attempt, ratio) if level is None else (factor, math.sqrt(min(ratio, factor)))
            if ratio < 1.01 or factor > 1e8:
                break
            continue
        if attempt == 1:
            return level
        space, state, factor, ratio = level.space, level.vectors[:, 0], attempt, min(4.0, ratio**1.3)
    raise Stalled


def _marching(instance: Instance, plan: Plan, mesh: Mesh, tol: float) -> Solved:
    """An initial-value problem holds on any first part of its interval: add one piece at a time."""
    direction = 1 if instance.places[0] == instance.start else -1
    stops = [piece[direction > 0] for piece in mesh.pieces[::direction] if not piece.tail]
    position, width, count = instance.places[0], abs(stops[0] - instance.places[0]) / 4, mesh.pieces[0].N
    pieces: list[Piece] = []
    level = None
    for _ in range(_MARCHING_STEPS):
        if stops:
            reached = stops[0] if abs(stops[0] - position) < 1.5 * width else position + direction * width
            piece = Piece(min(position, reached), max(position, reached), min(count, 33))
        else:
            piece = mesh.pieces[::direction][-1]
        space = Space(instance, plan, mesh._replace(pieces=tuple([*pieces, piece][::direction])))
        state = (
            starting_state(space, {})
            if level is None
            else measures.carried_over(level.space, level.vectors[:, 0], space)
        )
        try:
            attempt = newton(space, state, tol, steps=_STEPS // 8)
        except (Stalled, NotFinite):
            attempt = None
        if piece.tail and attempt:
            return attempt
        if attempt is None or attempt.roughness[::direction][-1] > _MARCHING_ROUGHNESS:
            width = piece.scale / 2
            if piece.tail or width < _MARCHING_ROUGHNESS * abs(position - instance.places[0]):
                break
            continue
        level, position, width, pieces = attempt, reached, 3 * piece.scale, [*pieces, piece]
        stops = stops[position == stops[0] :]
        if position in (instance.start, instance.end):
            return level
    raise Stalled
