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

from trigops.common.hints import EPS, Array
from trigops.errors import ConvergenceError, ProblemError
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import Factors
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.inner_products import InnerProduct
from trigops.lowering.linearisation import Linearisation, bordered
from trigops.lowering.mesh import Mesh
from trigops.lowering.transfer import carried_over
from trigops.meshing.cuts import MOST_NODES, TRAILING_SLACK, node_count, refined
from trigops.meshing.fitting import fitted
from trigops.solvers.nonlinear.corrector import Corrector, NewtonStep, Stalled
from trigops.solvers.nonlinear.newton import STEPS, newton

_log = logging.getLogger("trigops")

_DIFFERENCE = 1e-7  # of the parameter's scale: the step that gives F's derivative by it
_CORRECTIONS = 9  # a step that needs more was too long
_CONTRACTION = 0.6  # and so was one whose corrections shrink more slowly
_ROUNDING_STEP = 1e-8  # below which they may stop shrinking
_QUADRATIC = 1e-3  # of the step along the curve: a correction this short converges quadratically
_STRAYING = 0.35  # of the step: a corrector that moves further may have jumped to another branch
_LEAST_COSINE = 0.92  # between the tangents before and after a step, for the same reason
_SHORTEST_STEP = 1e-7
_WORTH_COARSENING = 0.8  # of the nodes
_MOST_REFINEMENTS = 25
_MOST_NODES = 5_000  # keeps a hopeless path to a few seconds
_MODE_WEIGHT = 1e-4  # of a response's trailing size: a mode need only be seen, since locating it refines the mesh
_SMALL_UNKNOWN = 1e-3  # of the largest: one that is smaller is measured against that share


class Family(NamedTuple):
    """A family of problems F(u, a) = 0, and how its curve of solutions is to be followed."""

    at: Callable[[float, Mesh], DiscreteProblem]  # the problem at a, on a mesh that stands for that at the first value
    scale: float  # of the parameter
    base: Mesh  # the coarsest that serves
    longest_step: float
    source: Callable[[Mesh], Array] | None = None  # a times this is taken from the residual
    detail: float = 0.0  # see `InnerProduct`
    resolves_modes: bool = False  # also those of the Jacobian, of which a plain solution such as 0 shows nothing

    def inner_product(self, point: Point) -> InnerProduct:
        return InnerProduct(point.space, point.scales, self.detail, self.scale)

    def linearised(self, point: Point, state: Array, normal: Array) -> Linearisation:
        """Linearise at a state on the point's mesh, whose last entry is a. ∂F/∂a is a difference quotient."""
        mesh, value, step = point.space.mesh, float(state[-1].real), _DIFFERENCE * self.scale
        system = System(self.at(value, mesh), state[:-1])
        if self.source:
            by_parameter = -self.source(mesh)
        else:
            nearby = System(self.at(value + step, mesh), state[:-1], jacobian=False)
            by_parameter = (nearby.residual - system.residual) / step
        return bordered(system, by_parameter, normal, self.inner_product(point))


@dataclass(frozen=True)
class Point:
    """`state` and `tangent` end with the parameter's part. `scales` are the sizes of the unknowns along the curve."""

    space: FunctionSpace
    state: Array
    tangent: Array
    scales: Array
    linearisation: Linearisation | None = None  # with the bordered matrix, which is singular at a branch point
    curvature: Array | None = None  # half the curve's second derivative, where the step ahead is known

    @property
    def value(self) -> float:
        return float(self.state[-1].real)

    @property
    def factors(self) -> Factors:
        assert self.linearisation, "only a point that was corrected has factors"
        return self.linearisation.factors

    @property
    def trailing_size(self) -> Array:
        """The relative size of the trailing coefficients, by piece. The zero function is resolved on any mesh."""
        if not self.state[: self.space.first_constant].any():
            return np.zeros(len(self.space.group_of))
        return measures.trailing_size(self.space, self.state[:, None])[:, 0]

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
        """How far the curve has moved away from its tangent."""
        return self.after.state - self.before.state - self.length * self.before.tangent

    @property
    def origin(self) -> Point:
        """The point before, from which any part of the step is easily taken again."""
        return replace(self.before, curvature=self.departure / self.length**2)


def starting_point(
    family: Family, space: FunctionSpace, vector: Array, value: float, direction: float, tol: float
) -> Point:
    """Make a point of a solution, with the tangent along which the parameter moves in this direction."""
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
            product = family.inner_product(before)
            departure = product.norm(step.departure)
            cosine = product(before.tangent, after.tangent).real / product.norm(after.tangent)
            if not departure < _STRAYING * taken or cosine < _LEAST_COSINE:
                raise Stalled
            if accepts and not accepts(step):
                raise Stalled
        except Stalled:
            _log.debug("a step of %.1e from %.6g is refused", length, point.value)
            length /= 2.5
            continue
        _log.debug("a step of %.1e to %.6g, on %d nodes", length, after.value, node_count(after.space.mesh))
        yield step
        length = min(family.longest_step, length * min(2.0, _STRAYING / 2.5 * taken / max(departure, EPS)))
        point = _rescaled(family, _coarsened(family, after, tol))
    raise Stalled


def resolved_step(family: Family, point: Point, length: float, tol: float) -> ArclengthStep:
    """The point, and the one a step further, on a mesh that resolves both."""
    span, after = family.base.span, corrected(family, point, length, tol)
    for _ in range(_MOST_REFINEMENTS):
        trailing_size, mesh = _trailing_size(family, after), after.space.mesh
        marked = trailing_size > max(TRAILING_SLACK * tol, 1e-3 * trailing_size.max())
        finer = refined(mesh, np.where(marked, trailing_size, 0), tol, MOST_NODES, span)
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
    if not (family.resolves_modes and point.linearisation):
        return point.trailing_size
    response = point.factors.solve(np.append(point.space.load_shape, 0)[:, None])
    return np.fmax(point.trailing_size, _MODE_WEIGHT * measures.trailing_size(point.space, response)[:, 0])


def _progress(family: Family, point: Point, state: Array) -> float:
    return float((_normal(family, point) @ (state - point.state)).real)


def _normal(family: Family, point: Point) -> Array:
    """The row that measures length along the tangent, whose norm is 1 only on the mesh that it was found on."""
    row = family.inner_product(point).dual(point.tangent)
    return np.asarray(row / (row @ point.tangent))


def _corrected_patiently(family: Family, point: Point, length: float, tol: float, start: Array) -> Point:
    """On a new mesh a shorter step is no help, so Newton's method is damped instead."""
    try:
        return corrected(family, point, length, tol, start)
    except Stalled:
        if family.source:
            raise
    try:
        level = newton(family.at(float(start[-1].real), point.space.mesh), start[:-1], tol, STEPS // 4)
    except (ProblemError, ConvergenceError):
        raise Stalled from None
    return corrected(family, point, length, tol, np.append(level.vector, start[-1]))


def corrected(family: Family, point: Point, length: float, tol: float, start: Array | None = None) -> Point:
    """Find the solution in the plane that lies a step of this length along the tangent. Raises `Stalled`."""
    corrector = _ArclengthCorrector(family, point, _normal(family, point), length, tol)
    step = corrector.solve(point.predicted(length) if start is None else start, _CORRECTIONS)
    state = _with_exact_zero(point, step.end, step.size)
    return along(family, Point(point.space, state, step.tangent, point.scales, step.linearisation), step.tangent)


@dataclass(frozen=True, eq=False)
class _BorderedStep(NewtonStep):
    linearisation: Linearisation
    tangent: Array  # of the curve, which the same factors give


@dataclass
class _ArclengthCorrector(Corrector[_BorderedStep]):
    """Solves F(u, a) = 0 together with normal·((u, a) - point) = length."""

    family: Family
    point: Point
    normal: Array
    length: float
    tol: float
    contraction = _CONTRACTION

    def step_at(self, state: Array) -> _BorderedStep:
        family, point = self.family, self.point
        try:
            linearisation = family.linearised(point, state, self.normal)
        except (ProblemError, ConvergenceError):
            raise Stalled from None
        if not linearisation.discrete.instance.admits(point.space.constants(state)):
            raise Stalled
        residual = linearisation.system.residual
        if family.source:
            residual = residual + state[-1] * linearisation.by_parameter
        sides = np.zeros((len(state), 2), np.result_type(state, residual))
        sides[:, 0] = np.append(-residual, self.length - self.normal @ (state - point.state))
        sides[-1, 1] = 1
        vector, tangent = linearisation.factors.solve(sides).T
        vector[-1] = vector[-1].real
        return _BorderedStep(state, vector, linearisation.inner_product.max_norm(vector), linearisation, tangent)

    def has_converged(self, step: _BorderedStep, previous_size: float) -> bool:
        if not step.size < self.contraction * previous_size:
            return step.size < _ROUNDING_STEP
        # Where convergence is quadratic, the step after this one would be far below the tolerance.
        is_quadratic = step.size < _QUADRATIC * self.length
        return step.size <= self.tol or (is_quadratic and step.size <= math.sqrt(self.tol) / 100)


def _with_exact_zero(point: Point, state: Array, correction: float) -> Array:
    """Functions smaller than the last correction are 0. Left as they are, they would look unresolved on any mesh."""
    space = point.space
    sizes = (measures.sizes(space, state[:, None])[:, 0] / point.scales)[: len(space.unknowns)]
    if sizes.max() > min(correction, _ROUNDING_STEP) + EPS:
        return state
    return np.concatenate([np.zeros(space.first_constant), state[space.first_constant :]])


def null_direction(family: Family, point: Point) -> Point:
    """Give a branch point, for its tangent, the null vector that is orthogonal to the branch.

    Its first lobe is positive.
    """
    factors = family.linearised(point, point.state, _normal(family, point)).factors
    null = factors.solve(np.append(point.space.load_shape, 0)[:, None])[:, 0]
    values = measures.all_sampled(point.space, null[:, None])[:, 0].real
    null = null * math.copysign(1, values[np.argmax(np.abs(values) >= np.abs(values).max() / 2)])
    return along(family, point, null)


def along(family: Family, point: Point, direction: Array) -> Point:
    """Give the point this direction, scaled to length 1, as its tangent."""
    return replace(point, tangent=direction / family.inner_product(point).norm(direction))


def _scales(space: FunctionSpace, vector: Array, earlier: Array) -> Array:
    """Return the scales of the unknowns.

    They only grow, so that a curve can pass through u = 0. Where it starts there, they are 1.
    """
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
            return lighter if _trailing_size(family, lighter).max() < TRAILING_SLACK**2 * tol else point
    return point


def followed_to(family: Family, point: Point, goal: float, tol: float, most_steps: int) -> Point:
    """Return the first point at or past the goal. Raises `Stalled` if the parameter turns back before that."""
    side = math.copysign(1, goal - point.value)
    for count, (_, _, after) in enumerate(trace(family, point, tol, goal)):
        if side * (after.value - goal) >= 0:
            return after
        if count > most_steps or side * after.tangent[-1].real < 0:
            break
    raise Stalled
