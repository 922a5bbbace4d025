"""An initial-value problem, one piece after another, at a cost in proportion to the length.

On a piece, y = (1 + t)ᵐ·v + (its Taylor polynomial at the start), so Newton's method has only the nodal values v to
find. The result starts one solve on all the pieces, whose estimate knows how the problem amplifies errors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from trigops.coefficients.compiled import Value
from trigops.coefficients.instance import Instance
from trigops.common import limits
from trigops.common.budget import check_time
from trigops.common.hints import Array
from trigops.interpolation.basis import Basis, gauge
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Points, arc_ratio, positions
from trigops.interpolation.piecewise import Piece, PiecewiseFunction
from trigops.lowering.discrete import DiscreteProblem
from trigops.solvers.nonlinear.corrector import Corrector, NewtonStep, Stalled
from trigops.symbolic.forms import Slot

_NODES = Points("arc", 25, arc_ratio(25))
_PLAIN = Basis(_NODES)
_STEPS = 8  # of Newton's method: a piece that needs more is too long
_SMOOTHEST = 1e-13  # the trailing size asked of a piece is kept above its rounding
_GROWTH_POWER = 1 / 18  # trailing size grows about as this root of the width
_CAUTION = 0.85  # of the width at which a piece would just be smooth enough
_STRETCH = 0.99 / _CAUTION  # of a piece, to reach a stop. With more, one that was refused would be tried again for ever
_SHORT, _SHORTEST = 1e-2, 1e-10  # of the way so far: pieces have begun to shrink, and the march is given up
_UNBOUNDED = 100  # a solution that grows this much between the two blows up


class _Tables(NamedTuple):
    """[derivative, point, function], at the nodes and then at the end of the piece, by the variable t."""

    free: Array  # (1 + t)ᵐ times each cardinal function
    taylor: Array  # (1 + t)ᵏ/k!


@stored
def _tables(order: int, highest: int) -> _Tables:
    t = np.append(positions(_NODES), 1.0)
    free = Basis(_NODES, ((-1.0, order),) if order else ()).values(t, highest)[:, :, : _NODES.number]
    taylor = np.zeros((highest + 1, len(t), order))
    for k in range(order):
        for derivative in range(k + 1):
            taylor[derivative, :, k] = (1 + t) ** (k - derivative) / math.factorial(k - derivative)
    return _Tables(free, taylor)


class Stride(NamedTuple):
    """One piece, in the direction of the march. Each unknown has its [derivative, point], at the nodes and the end."""

    start: float
    end: float
    states: list[Array]

    @property
    def points(self) -> Array:
        return np.asarray(self.start + (self.end - self.start) * (1 + np.append(positions(_NODES), 1)) / 2)


class Halted(Stalled):
    """No piece, however short, can be taken from this point."""

    def __init__(self, point: float, is_unbounded: bool) -> None:
        self.point, self.is_unbounded = point, is_unbounded


def marched(discrete: DiscreteProblem, start: Array, tol: float) -> list[PiecewiseFunction]:
    """March over the finite pieces, from the initial values that the state `start` has."""
    instance = discrete.instance
    position = instance.places[0]
    direction = 1 if position == instance.start else -1
    finite = [piece for piece in discrete.mesh.pieces[::direction] if not piece.tail]
    stops = [piece.end if direction > 0 else piece.start for piece in finite]
    pairs = zip(discrete.space.functions(start), instance.compiled.orders)
    jets = [np.array([function(np.array([position]), k)[0] for k in range(order)]) for function, order in pairs]
    return joined([*strides(instance, position, jets, stops, tol)])


def strides(
    instance: Instance,
    origin: float,
    jets: list[Array],
    stops: list[float],
    tol: float,
    constants: Sequence[Value] = (),
) -> Iterator[Stride]:
    """From each unknown's derivatives at the origin, with an edge at each stop. The last stop may be infinite."""
    position, direction = origin, math.copysign(1, stops[0] - origin)
    first_width = width = abs(stops[0] - origin) / 8
    target, sizes, count = max(tol, _SMOOTHEST), np.zeros(len(jets)), 0
    usual = sizes  # before the pieces began to shrink
    matrix, (_, first_term) = gauge(_PLAIN)
    while stops:
        check_time()
        reached = stops[0] if abs(stops[0] - position) < _STRETCH * width else position + direction * width
        width, trailing_size = abs(reached - position), math.inf
        if states := _PieceCorrector(instance, position, reached, jets, target, constants).states():
            values = np.array([state[0, :-1] for state in states])
            largest = np.maximum(sizes, np.abs(values).max(axis=1))
            trailing = np.abs(values @ matrix[first_term:].T).max(axis=1)
            trailing_size = (trailing / np.where(largest > 0, largest, 1)).max()
        if states and trailing_size <= target:
            yield Stride(position, reached, states)
            if width > _SHORT * abs(reached - origin):
                usual = largest
            jets = [state[: len(jet), -1] for state, jet in zip(states, jets)]
            position, sizes, count = reached, largest, count + 1
            stops = [stop for stop in stops if stop != reached]
        elif width < _SHORTEST * abs(position - origin) or width < _SHORTEST**3 * first_width:
            raise Halted(position, count > 0 and bool(np.any(sizes > _UNBOUNDED * usual)))
        if count > limits.PIECES:
            raise Stalled
        width *= min(2.0, max(0.4, _CAUTION * (target / (trailing_size or _SMOOTHEST**2)) ** _GROWTH_POWER))


def joined(march: list[Stride]) -> list[PiecewiseFunction]:
    """Join the strides into one function for each unknown."""
    direction = 1 if march[0].end > march[0].start else -1
    march = march[::direction]
    pieces = tuple(Piece(min(start, end), max(start, end), _NODES.number) for start, end, _ in march)
    by_unknown = zip(*([state[0, :-1][::direction] for state in stride.states] for stride in march))
    return [PiecewiseFunction(pieces, (_PLAIN,) * len(pieces), values) for values in by_unknown]


def _at_nodes(states: list[Array], constants: Sequence[Value], slot: Slot) -> Array:
    return np.asarray(states[slot.number][slot.order, :-1] if slot.kind == "jet" else constants[slot.number])


class _PieceCorrector(Corrector[NewtonStep]):
    """Newton's method on one piece. Its state is v, as [unknown, node]."""

    contraction = 2.0

    def __init__(
        self, instance: Instance, start: float, end: float, jets: list[Array], tol: float, constants: Sequence[Value]
    ) -> None:
        compiled, scale = instance.compiled, (end - start) / 2
        self._equations, self._tol, self._constants = compiled.equations, tol, constants
        self._inputs = [start + scale * (1 + positions(_NODES)), *instance.known]
        by_x = scale ** -np.arange(compiled.highest_order + 1.0)
        tables = [_tables(order, compiled.highest_order) for order in compiled.orders]
        self._free = [part.free * by_x[:, None, None] for part in tables]
        self._taylor = [part.taylor @ (jet / by_x[: len(jet)]) * by_x[:, None] for part, jet in zip(tables, jets)]

    def states(self) -> list[Array] | None:
        """Return those of a `Stride`; None if Newton's method fails."""
        try:
            return self._derivatives(self.solve(np.zeros((len(self._free), _NODES.number)), _STEPS).end)
        except Stalled:
            return None

    def _derivatives(self, v: Array) -> list[Array]:
        return [taylor + free @ part for taylor, free, part in zip(self._taylor, self._free, v)]

    def step_at(self, state: Array) -> NewtonStep:
        derivatives, count = self._derivatives(state), _NODES.number
        rows = [form(self._inputs, partial(_at_nodes, derivatives, self._constants)) for form in self._equations]
        residual = np.concatenate([residual for residual, _ in rows])
        jacobian = np.zeros((*state.shape, *state.shape), residual.dtype)
        for equation, (form, (_, coefficients)) in enumerate(zip(self._equations, rows)):
            for (slot, _), coefficient in zip(form.terms, coefficients):
                if slot.kind == "jet":
                    derivative = self._free[slot.number][slot.order, :count]
                    jacobian[equation, :, slot.number] += (coefficient * derivative.T).T
        if not math.isfinite(abs(residual.sum() + jacobian.sum())):
            raise Stalled
        solve = lapack.zgesv if residual.dtype.kind == "c" else lapack.dgesv
        vector = solve(jacobian.reshape(len(residual), -1), -residual)[2].reshape(state.shape)
        sizes = []
        for free, part, before in zip(self._free, vector, derivatives):
            change = free[0] @ part
            sizes.append(np.abs(change).max() / (np.abs(before[0] + change).max() or 1))
        return NewtonStep(state, vector, max(sizes))

    def has_converged(self, step: NewtonStep, previous_size: float) -> bool:
        return step.size**2 < self._tol
