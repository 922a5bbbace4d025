"""The loop around every solve: refine where a piece is unresolved, then judge the answer by a finer one."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from trigops.common import limits
from trigops.common.budget import OverBudget, check_time
from trigops.common.hints import EPS, Array
from trigops.lowering.mesh import Mesh
from trigops.meshing.cuts import (
    CUT_FROM,
    MOST_NODES,
    MOST_NODES_ON_ONE_PIECE,
    TRAILING_SLACK,
    enriched,
    graded_further,
    halved,
    node_count,
    refined,
    standard_node_count,
    with_nodes,
)

_log = logging.getLogger("trigops")

PATIENCE = 3  # comparisons in a row that fail to halve the error
_ROUNDS = 70  # enough to bisect down to rounding, with some to spare
_SURPRISE = 100  # estimates of one error differ by less than this
_POLLUTION = 1e-3  # a piece this much smoother than the worst may only show its pollution
_ENDLESS = 10  # rounds without gain: an unresolved tail, now a million times as long, is taken to have no limit
_NOISE = 1e-6  # trailing size below this that a mesh _NOISE_GROWTH times as large does not halve is the data's own
_NOISE_GROWTH = 6  # enough to halve the error even of a kink
_NO_DIGIT = 0.5  # no mesh mends a rounding error this large


class Level(Protocol):
    """A solve on one mesh. `trailing_size` is relative, by piece; below `floor` it is rounding."""

    @property
    def mesh(self) -> Mesh: ...

    trailing_size: Array
    floor: float


L = TypeVar("L", bound=Level)


@dataclass
class TwoGridComparison(Generic[L]):
    """The comparison of two levels. `error` and `rounding` are the largest relative ones; `errors` are absolute."""

    coarse: L
    fine: L
    errors: Array
    error: float
    rounding: float
    stopped: str = ""  # the limit that cut refinement short


class _Gain(NamedTuple):
    """The last time that the trailing size halved."""

    trailing_size: float
    nodes: int
    round: int


def refine_until(
    first: L,
    solve_on: Callable[[Mesh, L], L],
    compare: Callable[[L, L], TwoGridComparison[L]],
    tol: float,
    most_nodes: int,
    patience: int = PATIENCE,
    cap: int | None = None,
) -> TwoGridComparison[L]:
    """The best comparison, once it meets `tol`, stops improving, would pass `most_nodes`, or runs out of budget.

    An unresolved piece with `cap` nodes is cut, and gets no more.
    """
    loop = _Refinement(first, solve_on, compare, tol, most_nodes)
    loop.cap = cap or loop.cap
    try:
        loop.run(patience)
    except OverBudget as error:
        if loop.best is None:
            raise
        return replace(loop.best, stopped=f"Refinement stopped: {error}")
    assert loop.best is not None, "the last round always compares"
    return loop.best


def raise_node_count(
    first: L, solve_on: Callable[[Mesh, L], L], compare: Callable[[L, L], TwoGridComparison[L]], tol: float
) -> TwoGridComparison[L]:
    """Refine one piece that may not be cut, until two levels agree to `tol` or rounding takes over."""
    level, best, failures = first, None, 0
    while best is None or (
        best.error > tol and failures < PATIENCE and node_count(level.mesh) < MOST_NODES_ON_ONE_PIECE
    ):
        check_time()
        count = node_count(level.mesh)
        finer = with_nodes(level.mesh, standard_node_count(max(count + 6, 1.25 * count)))
        comparison = compare(level, solve_on(finer, level))
        level = comparison.fine
        is_resolved = level.trailing_size.max() < max(_NOISE, level.floor)
        if best and comparison.error > best.error / 2 and (is_resolved or best.error < _NOISE):
            failures += 1
        if (
            best is None
            or comparison.error <= best.error
            or (is_resolved and comparison.error < _NO_DIGIT and _disagree(best, comparison, comparison.rounding))
        ):
            best = comparison
    return best


class _Refinement(Generic[L]):
    def __init__(
        self,
        first: L,
        solve_on: Callable[[Mesh, L], L],
        compare: Callable[[L, L], TwoGridComparison[L]],
        tol: float,
        most: int,
    ) -> None:
        self.level, self.solve_on, self.compare, self.tol, self.most_nodes = first, solve_on, compare, tol, most
        self.best: TwoGridComparison[L] | None = None
        self.target = TRAILING_SLACK * tol  # the trailing size at which two levels are compared
        self.cap = max(MOST_NODES, 2 * max(piece.N for piece in first.mesh.pieces) - CUT_FROM)
        self.span = first.mesh.span
        self.gain = _Gain(math.inf, 0, 0)

    def run(self, patience: int) -> None:
        """Refine the unresolved pieces until none is left, then compare with a finer level; again, while that gains."""
        failures, rounding = 0, 0.0  # the largest since the best comparison: its estimate is erratic where it is large
        for round_number in range(_ROUNDS):
            check_time()
            level, worst, nodes = self.level, float(self.level.trailing_size.max()), node_count(self.level.mesh)
            _log.debug("%d pieces, %d nodes: trailing size %.1e", len(level.mesh.pieces), nodes, worst)
            if worst < self.gain.trailing_size / 2:
                self.gain = _Gain(worst, nodes, round_number)
            is_last = self._is_hopeless(round_number, worst, nodes)
            if worst > max(self.target, level.floor) and not is_last:
                mesh = self._smoother(round_number - self.gain.round)
                is_last = mesh == level.mesh or not self._fits(mesh)
                if not is_last:
                    self.level = self.solve_on(mesh, level)
                    continue
            comparison = self.compare(level, self.solve_on(enriched(level.mesh), level))
            _log.debug("error %.1e, of which rounding %.1e", comparison.error, comparison.rounding)
            failures = 0 if self.best is None or comparison.error < self.best.error / 2 else failures + 1
            rounding = max(rounding, comparison.rounding)
            if self.best is None or comparison.error <= self.best.error or _disagree(self.best, comparison, rounding):
                self.best, rounding = comparison, 0.0
            is_last |= bool(failures) and comparison.rounding > _NO_DIGIT
            if self.best.error <= self.tol or is_last or failures >= patience or not self._go_on(comparison):
                return

    def _is_hopeless(self, round_number: int, worst: float, nodes: int) -> bool:
        level = self.level
        if worst < _NOISE and nodes > _NOISE_GROWTH * self.gain.nodes:
            return True
        if round_number - self.gain.round >= _ENDLESS:
            pairs = zip(level.mesh.pieces, level.trailing_size)
            if any(piece.tail and trailing_size > worst / 10 for piece, trailing_size in pairs):
                return True
        return round_number == _ROUNDS - 1

    def _smoother(self, fruitless_rounds: int) -> Mesh:
        """The mesh with its unresolved pieces refined."""
        level, goal = self.level, self.target
        pollution = _POLLUTION * level.trailing_size.max()
        if fruitless_rounds and level.mesh.pieces[level.trailing_size.argmax()].tail:
            goal, pollution = goal * _POLLUTION, 0  # a tail magnifies the error of the slopes that it is handed
        marked = level.trailing_size > max(goal, level.floor, pollution)
        return refined(level.mesh, np.where(marked, level.trailing_size, 0), goal, self.cap, self.span)

    def _go_on(self, comparison: TwoGridComparison[L]) -> bool:
        """Move to the level that may mend what the comparison shows, if one fits."""
        worst, mesh = self.level.trailing_size.max(), comparison.fine.mesh
        if comparison.rounding > comparison.error / 4:
            mesh = halved(self.level.mesh)
        else:
            # A singular slope does harm that values do not show.
            if mesh.singularities and worst < comparison.error / TRAILING_SLACK:
                graded = graded_further(graded_further(self.level.mesh, self.span), self.span)
                mesh = mesh if graded == self.level.mesh else graded  # an unresolved tail has no point to grade towards
            self.target = max(EPS, min(self.target, max(worst, comparison.fine.trailing_size.max()) / TRAILING_SLACK))
        if not self._fits(mesh):
            return False
        self.level = comparison.fine if mesh == comparison.fine.mesh else self.solve_on(mesh, comparison.fine)
        return True

    def _fits(self, mesh: Mesh) -> bool:
        finer = enriched(mesh)
        largest = max(piece.N for piece in finer.pieces)
        return node_count(finer) <= self.most_nodes and len(finer.pieces) <= limits.PIECES and largest <= limits.NODES


def slowness(coarse: Level, fine: Level, difference: float) -> float:
    """The factor between a relative `difference` of two levels and their error: 1, but for a singular point.

    There the error falls as a low power of N, so more nodes did little, or nothing else explains the difference.
    """
    mesh = fine.mesh
    if not mesh.singularities:
        return 1.0
    is_beside = not mesh.singularities.isdisjoint(mesh.pieces[fine.trailing_size.argmax()][:2])
    before, after = coarse.trailing_size.max(), fine.trailing_size.max()
    is_slow = (is_beside and after > before / TRAILING_SLACK) or difference > TRAILING_SLACK * max(before, fine.floor)
    return mesh.slowness if is_slow else 1.0


def _disagree(best: TwoGridComparison[L], later: TwoGridComparison[L], rounding: float) -> bool:
    """A finer mesh that shows far more error, and not from rounding, has found what the earlier one missed."""
    return later.error > _SURPRISE * max(best.error, rounding)
