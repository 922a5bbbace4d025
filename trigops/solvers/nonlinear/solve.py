"""Nonlinear problems: the ways in which Newton's method is tried, from the most direct to the most patient."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from trigops.coefficients.instance import Instance
from trigops.ends.plan import Plan
from trigops.errors import ConvergenceError, ProblemError
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import Piece
from trigops.lowering.assembly import Blend, NotFinite, System
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.refinement import halved, node_count, refined
from trigops.meshing.stiffness import is_initial_value_problem
from trigops.solvers import measures
from trigops.solvers.answers import Functions
from trigops.solvers.linear.level import Solved
from trigops.solvers.linear.solve import conclude, refine
from trigops.solvers.nonlinear.newton import STEPS, Guesses, Stalled, newton, starting_state

_MOST_COLUMNS = 30_000  # fewer than for a linear problem, since every step factors them
_LEAST_NODES = 33  # the coefficients say little about a nonlinear solution
_RESTARTS = 2  # each on a mesh with four times the pieces
_STAGES = 90  # enough for ten decades at the usual ratio, with retreats
_LEAST_RATIO = 1.02  # between two stages: a path that needs shorter steps has reached a fold
_MOST_STIFFNESS = 1e10  # a problem that is not easy by then never will be
_STAGE_ROUGHNESS = 1e-7  # what the easier problems of continuation are resolved to
_MOST_STAGE_NODES = 2_000  # keeps a hopeless attempt to a few seconds
_MARCHING_STEPS = 400  # each solves all the pieces so far, so the cost grows as the square
_MARCHING_ROUGHNESS = 1e-8  # good enough to stay on the solution; refinement does the rest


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
        except (Stalled, ConvergenceError):
            continue
        except NotFinite as error:
            failure = f"At the start, {error.message[0].lower()}{error.message[1:]}"
            continue
        _check_coverage(verdict.fine)
        _refuse_moving_jumps(verdict.fine)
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


def _check_coverage(level: Solved) -> None:
    """Newton's steps may leave the range of a table, but the answer may not."""
    if bounded := [function for function in level.space.instance.functions if function.approximation]:
        for function in bounded:
            function.seen = math.inf, -math.inf
        System(level.space, level.vectors[:, 0], jacobian=False)
        for form in level.space.instance.compiled.conditions:
            if form.is_linear:  # the system has these from before
                form(level.space.instance.known)
        for function in bounded:
            function.check_covers(*function.seen)


def _refuse_moving_jumps(level: Solved) -> None:
    """The delta that a derivative makes of such a jump has no fixed place, and was left out."""
    instance = level.space.instance
    for number, derivatives, span in instance.compiled.moving_calls:
        function = instance.known[number]
        function.seen = math.inf, -math.inf
        System(level.space, level.vectors[:, 0], jacobian=False)
        if any(map(function.jumps, range(derivatives))):
            raise ProblemError(
                f"the callable {function.name} jumps under a derivative, at a place that moves with the unknowns. "
                "Smooth it, or make the flux an unknown of its own.",
                span,
            )


def _attempts(
    instance: Instance, plan: Plan, mesh: Mesh, guesses: Guesses, tol: float
) -> Iterator[tuple[str, Callable[[], Solved]]]:
    def direct(mesh: Mesh, offset: float = 0.0) -> Callable[[], Solved]:
        space = Space(instance, plan, mesh)
        return lambda: newton(space, starting_state(space, guesses, offset), tol, is_first=True)

    mesh = mesh._replace(
        pieces=tuple(
            [piece._replace(N=max(piece.N, _LEAST_NODES if len(mesh.pieces) < 4 else 0)) for piece in mesh.pieces]
        )
    )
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


def _continuation(space: Space, guesses: Guesses, tol: float) -> Solved:
    """Add a large multiple of each equation's highest derivative, which makes it nearly linear, and take it away."""
    instance, plan = space.instance, space.plan
    state = starting_state(space, guesses)
    leading = System(space, state).leading_coefficients()
    span = sum(piece.scale for piece in space.mesh.pieces)

    def stage(space: Space, state: Array, extra: float) -> Solved:
        blend = Blend(1.0, [extra * own for own in leading]) if extra else None
        level = newton(space, state, _STAGE_ROUGHNESS if extra else tol, blend, STEPS // 4)
        while extra and level.roughness.max() > _STAGE_ROUGHNESS and node_count(level.mesh) < _MOST_STAGE_NODES:
            mesh = refined(
                level.mesh, level.roughness * (level.roughness > _STAGE_ROUGHNESS), _STAGE_ROUGHNESS, 65, span
            )
            if mesh == level.mesh:
                break
            finer = Space(instance, plan, mesh)
            start = measures.carried_over(level.space, level.vectors[:, 0], finer)
            level = newton(finer, start, _STAGE_ROUGHNESS, blend, STEPS // 4)
        return level

    level, extra, ratio = None, 1.0, 3.0
    for count in range(_STAGES):
        attempt = 10 * extra if level is None else 0 if extra < 1 and count % 3 == 0 else extra / ratio
        try:
            level = stage(space, state, attempt)
        except (Stalled, NotFinite):
            extra, ratio = (attempt, ratio) if level is None else (extra, math.sqrt(ratio) if attempt else ratio)
            if ratio < _LEAST_RATIO or extra > _MOST_STIFFNESS:
                break
            continue
        if not attempt:
            return level
        space, state, extra, ratio = level.space, level.vectors[:, 0], attempt, min(4.0, ratio**1.3)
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
            attempt = newton(space, state, tol, steps=STEPS // 8)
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
