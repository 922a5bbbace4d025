"""Pseudo-arclength continuation (Keller): a curve of solutions of F(u, a) = 0, followed round its folds.

From a point with the unit tangent τ, a step of length h solves F(u, a) = 0 and ⟨τ, (u, a) - point⟩ = h by Newton's
method, whose matrix is F's derivative with one more row and column. The same loop serves branches, sweeps and the
search for a start.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trigops.common.budget import check_time
from trigops.common.hints import Array
from trigops.errors import ConvergenceError, ProblemError
from trigops.interpolation.basis import samples
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import Matrix
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import EPS, Factors
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.mesh import Mesh
from trigops.lowering.transfer import carried_over
from trigops.meshing.cuts import MOST_NODES, TAIL_SLACK, node_count, refined
from trigops.meshing.fitting import fitted
from trigops.solvers.nonlinear.newton import STEPS, Stalled, newton

_log = logging.getLogger("trigops")

_DIFFERENCE = 1e-7  # of the parameter's scale: the step that gives F's derivative by it
_CORRECTIONS = 10  # a step that needs more was too long
_CONTRACTION = 0.6  # and so was one whose corrections shrink more slowly
_ROUNDING_STEP = 1e-8  # below which they may stop shrinking
_STRAYING = 0.35  # of the step: a corrector that moves further may have jumped to another branch
_LEAST_COSINE = 0.92  # between the tangents before and after a step, for the same reason
_SHORTEST_STEP = 1e-7
_WORTH_COARSENING = 0.8  # of the nodes
_MOST_REFINEMENTS = 25
_MOST_NODES = 5_000  # keeps a hopeless path to a few seconds
_SPARSE_FROM = 450  # columns; later than elsewhere, since the full last row and column fill sparse factors
_MODE_WEIGHT = 1e-4  # of a response's roughness: a mode need only be seen, since locating it refines the mesh
_SMALL_UNKNOWN = 1e-3  # of the largest: one that is smaller is measured against that share


class Family(NamedTuple):
    """`discrete(a, mesh)` is the problem at one value, on a mesh that stands for that at the first value."""

    discrete: Callable[[float, Mesh], DiscreteProblem]
    scale: float  # of the parameter
    base: Mesh  # the coarsest that serves
    longest_step: float
    source: Callable[[Mesh], Array] | None = None  # a times this is taken from the residual
    detail: float = 0.0  # the share of the norm in which all pieces count alike, so that steps feel a narrow core
    resolves_modes: bool = False  # also those of the derivative, of which a plain solution such as 0 shows nothing


@dataclass(frozen=True)
class Point:
    """`state` and `tangent` end with the parameter's part. `scales` are the sizes of the unknowns along the curve."""

    space: FunctionSpace
    state: Array
    tangent: Array
    scales: Array
    factors: Factors | None = None  # of the bordered matrix, which is singular at a branch point
    curvature: Array | None = None  # half the curve's second derivative, where the step ahead is known

    @property
    def value(self) -> float:
        return float(self.state[-1].real)

    @property
    def trailing_size(self) -> Array:
        return (
            measures.trailing_size(self.space, self.state[:, None])[:, 0]
            if self.state[: self.space.first_constant].any()
            else np.zeros(len(self.space.group_of))
        )

    def on(self, space: FunctionSpace) -> Point:
        if space.mesh == self.space.mesh:
            return self

        def carried(vector: Array) -> Array:
            return np.append(carried_over(self.space, vector[:-1], space), vector[-1])

        curvature = None if self.curvature is None else carried(self.curvature)
        return Point(space, carried(self.state), carried(self.tangent), self.scales, curvature=curvature)

    def predicted(self, length: float) -> Array:
        return self.state + length * self.tangent + (0 if self.curvature is None else length**2 * self.curvature)


class ArclengthStep(NamedTuple):
    """Both points are on one mesh."""

    before: Point
    length: float
    after: Point

    @property
    def departure(self) -> Array:
        """Of the curve from its tangent."""
        return self.after.state - self.before.state - self.length * self.before.tangent

    @property
    def origin(self) -> Point:
        """The point before, from which any part of the step is easily taken again."""
        return replace(self.before, curvature=self.departure / self.length**2)


def starting_point(
    family: Family, space: FunctionSpace, vector: Array, value: float, direction: float, tol: float
) -> Point:
    """With the tangent along which the parameter moves in this direction."""
    along = np.append(np.zeros(len(vector)), math.copysign(family.scale, direction))
    point = Point(space, np.append(vector, value), along, _scales(space, vector, np.zeros(1)))
    return corrected(family, point, 0.0, tol)


def trace(
    family: Family,
    point: Point,
    tol: float,
    goal: float | None = None,
    accepts: Callable[[ArclengthStep], bool] | None = None,
) -> Iterator[ArclengthStep]:
    """The steps along the curve. Raises `Stalled`.

    One that would pass the parameter's `goal` is shortened to end about there, and so is one that `accepts` refuses.
    """
    length = family.longest_step / 4
    while length > _SHORTEST_STEP:
        if goal is not None and 0 < (rest := (goal - point.value) / (point.tangent[-1].real or math.inf)) < length:
            length = 1.02 * rest + _SHORTEST_STEP
        try:
            before, taken, after = step = resolved_step(family, point, length, tol)
            drift = _norm(family, before, step.departure)
            cosine = _weighed(family, before, before.tangent) @ after.tangent / _norm(family, before, after.tangent)
            if not drift < _STRAYING * taken or cosine.real < _LEAST_COSINE:
                raise Stalled
            if accepts and not accepts(step):
                raise Stalled
        except Stalled:
            _log.debug("a step of %.1e from %.6g is refused", length, point.value)
            length /= 2.5
            continue
        _log.debug("a step of %.1e to %.6g, on %d nodes", length, after.value, node_count(after.space.mesh))
        yield step
        length = min(family.longest_step, length * min(2.0, _STRAYING / 2.5 * taken / max(drift, EPS)))
        point = _rescaled(family, _coarsened(family, after, tol))
    raise Stalled


def resolved_step(family: Family, point: Point, length: float, tol: float) -> ArclengthStep:
    """The point, and the one a step further, on a mesh that resolves both."""
    span, after = sum(piece.scale for piece in family.base.pieces), corrected(family, point, length, tol)
    for _ in range(_MOST_REFINEMENTS):
        trailing_size, mesh = _trailing_size(family, after), after.space.mesh
        marked = trailing_size > max(TAIL_SLACK * tol, 1e-3 * trailing_size.max())
        finer = refined(mesh, trailing_size * marked, tol, MOST_NODES, span)
        if finer == mesh or node_count(finer) > _MOST_NODES:
            break
        space = FunctionSpace(point.space.requirements, finer)
        origin, start = point.on(space), after.on(space).state
        after = _corrected_patiently(family, origin, _progress(family, origin, start), tol, start)
    if after.trailing_size.max() > math.sqrt(tol):
        raise Stalled
    if after.space.mesh != point.space.mesh:  # the curve has moved with the mesh
        point = point.on(after.space)
        point = _corrected_patiently(family, point, 0.0, tol, point.state)
        length = _progress(family, point, after.state)
    return ArclengthStep(point, length, after)


def _trailing_size(family: Family, point: Point) -> Array:
    if not (family.resolves_modes and point.factors):
        return point.trailing_size
    response = point.factors.solve(np.append(point.space.load_shape, 0)[:, None])
    return np.fmax(point.trailing_size, _MODE_WEIGHT * measures.trailing_size(point.space, response)[:, 0])


def _progress(family: Family, point: Point, state: Array) -> float:
    return float((_normal(family, point) @ (state - point.state)).real)


def _normal(family: Family, point: Point) -> Array:
    """The row that measures length along the tangent, whose norm is 1 only on the mesh that it was found on."""
    row = _weighed(family, point, point.tangent)
    return np.asarray(row / (row @ point.tangent))


def _corrected_patiently(family: Family, point: Point, length: float, tol: float, start: Array) -> Point:
    """On a new mesh a shorter step is no help, so Newton's method is damped instead."""
    try:
        return corrected(family, point, length, tol, start)
    except Stalled:
        if family.source:
            raise
    try:
        level = newton(family.discrete(float(start[-1].real), point.space.mesh), start[:-1], tol, STEPS // 4)
    except (ProblemError, ConvergenceError):
        raise Stalled from None
    return corrected(family, point, length, tol, np.append(level.vector, start[-1]))


def corrected(family: Family, point: Point, length: float, tol: float, start: Array | None = None) -> Point:
    """The solution in the plane that lies a step of this length along the tangent, with its own tangent."""
    normal, mesh = _normal(family, point), point.space.mesh
    state, last = point.predicted(length) if start is None else start, math.inf
    for _ in range(_CORRECTIONS):
        check_time()
        try:
            system, factors = _bordered(family, mesh, state, normal)
        except (ProblemError, ConvergenceError):
            raise Stalled from None
        residual = system.residual - (state[-1] * family.source(mesh) if family.source else 0)
        sides = np.zeros((len(state), 2), np.result_type(state, residual))
        sides[:, 0], sides[-1, 1] = np.append(-residual, length - normal @ (state - point.state)), 1
        step, tangent = factors.solve(sides).T
        step[-1] = step[-1].real
        size = max(
            abs(step[-1]) / family.scale, (measures.sizes(point.space, step[:, None])[:, 0] / point.scales).max()
        )
        is_rounding = size < _ROUNDING_STEP and not size < _CONTRACTION * last
        if not (size < _CONTRACTION * last or is_rounding) or not system.discrete.instance.admits(
            point.space.constants(state)
        ):
            break
        state, last = state + step, size
        if size <= max(tol, 1e-2 * math.sqrt(tol) * (size < 1e-3 * length)) or is_rounding:
            state = _without_dust(point, state, size)
            return Point(point.space, state, tangent / _norm(family, point, tangent), point.scales, factors)
    raise Stalled


def _without_dust(point: Point, state: Array, correction: float) -> Array:
    """Functions smaller than the last correction are 0. Left as they are, they would look rough on any mesh."""
    space = point.space
    sizes = (measures.sizes(space, state[:, None])[:, 0] / point.scales)[: len(space.unknowns)]
    if sizes.max() > min(correction, _ROUNDING_STEP) + EPS:
        return state
    return np.concatenate([np.zeros(space.first_constant), state[space.first_constant :]])


def _bordered(family: Family, mesh: Mesh, state: Array, normal: Array) -> tuple[System, Factors]:
    """Keller's matrix [[∂F/∂u, ∂F/∂a], [normal]], factored. The last entry of `state` is the parameter a."""
    value, step = float(state[-1].real), _DIFFERENCE * family.scale
    system = System(family.discrete(value, mesh), state[:-1])
    if family.source:
        by_value = -family.source(mesh)
    else:
        nearby = System(family.discrete(value + step, mesh), state[:-1], jacobian=False)
        by_value = (nearby.residual - system.residual) / step
    if len(state) < _SPARSE_FROM:
        matrix: Matrix = np.vstack([np.column_stack([system.matrices(sparse=False)[0], by_value]), normal])
    else:
        from scipy import sparse

        matrix = sparse.block_array(
            [[system.matrices(sparse=True)[0], by_value[:, None]], [normal[None, :-1], normal[None, -1:]]]
        )
        matrix = sparse.csr_array(matrix)
    if len(mesh.pieces) > 2:
        return system, Factors.scaled_by_response(matrix, np.append(system.load, 0)[:, None], 1, state)
    return system, Factors(matrix)


def null_direction(family: Family, point: Point) -> Point:
    """At a branch point: the point with, for its tangent, the null vector that is orthogonal to the branch.

    Its first lobe is positive.
    """
    factors = _bordered(family, point.space.mesh, point.state, _normal(family, point))[1]
    null = factors.solve(np.append(point.space.load_shape, 0)[:, None])[:, 0]
    values = measures.all_sampled(point.space, null[:, None])[:, 0].real
    null = null * math.copysign(1, values[np.argmax(np.abs(values) >= np.abs(values).max() / 2)])
    return replace(point, tangent=null / _norm(family, point, null))


def along(family: Family, point: Point, direction: Array) -> Point:
    return replace(point, tangent=direction / _norm(family, point, direction))


def _weighed(family: Family, point: Point, vector: Array) -> Array:
    """The row that takes the inner product with this vector: mean squares of the unknowns, against their scales."""
    space, row = point.space, np.zeros(len(vector), vector.dtype)
    widths = sum(group.scales.sum() for group in space.groups if not group.tail)
    for group in space.groups:
        shares = (1 - family.detail) * np.minimum(group.scales / widths, 1) + family.detail / len(space.group_of)
        for unknown, basis in enumerate(group.bases):
            values = samples(basis, basis.sample_points)
            weights = shares / len(values) / point.scales[unknown] ** 2
            row[group.all_columns[unknown]] = (group.part(vector, unknown) @ values.T * weights) @ values
    row[space.first_constant : space.first_slack] = space.constants(vector) / point.scales[len(space.unknowns) :] ** 2
    row[-1] = vector[-1] / family.scale**2
    return row.conj()


def _norm(family: Family, point: Point, vector: Array) -> float:
    return math.sqrt(abs(_weighed(family, point, vector) @ vector))


def _scales(space: FunctionSpace, vector: Array, earlier: Array) -> Array:
    """They only grow, so that a curve can pass through u = 0. Where it starts there, they are 1."""
    sizes = np.maximum(measures.sizes(space, vector[:, None])[:, 0], earlier)
    return np.asarray(np.maximum(sizes, _SMALL_UNKNOWN * sizes.max()) if sizes.max() > 0 else sizes + 1)


def _rescaled(family: Family, point: Point) -> Point:
    return along(family, replace(point, scales=_scales(point.space, point.state, point.scales)), point.tangent)


def _coarsened(family: Family, point: Point, tol: float) -> Point:
    """A layer that moves would leave a trail of needless pieces."""
    mesh = point.space.mesh
    if len(mesh.pieces) <= len(family.base.pieces) + 2:
        return point
    coarser = fitted(point.space.functions(point.state), family.base, mesh, tol)
    if node_count(coarser) < _WORTH_COARSENING * node_count(mesh):
        with suppress(Stalled):  # a mesh that holds the functions may still be too coarse for the equations
            lighter = corrected(family, point.on(FunctionSpace(point.space.requirements, coarser)), 0.0, tol)
            return lighter if _trailing_size(family, lighter).max() < TAIL_SLACK**2 * tol else point
    return point


def followed_to(family: Family, point: Point, goal: float, tol: float, most_steps: int, rounds_folds: bool) -> Point:
    """The first point at or past the parameter's goal. Raises `Stalled`."""
    side = math.copysign(1, goal - point.value)
    for count, (_, _, after) in enumerate(trace(family, point, tol, goal)):
        if side * (after.value - goal) >= 0:
            return after
        if count > most_steps or (side * after.tangent[-1].real < 0 and not rounds_folds):
            break
    raise Stalled
