"""The loop around every solve: refine where a piece is unresolved, then judge the answer by a finer one."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from trigops import limits
from trigops.budget import check_time
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import Piece
from trigops.lowering.frame import Mesh

_log = logging.getLogger("trigops")

SLOW_CONVERGENCE = 4  # beside a singular point the error falls as a low power of N, and a difference shows only part
_ROUNDS = 70  # enough to bisect down to rounding, with some to spare
_PATIENCE = 3  # comparisons in a row that fail to halve the error
_SURPRISE = 100  # estimates of one error differ by less than this
_TAIL_SLACK = 30  # the last terms of a series overstate the error of the next finer solve by at least this
_POLLUTION = 1e-3  # a piece this much smoother than the roughest may only be echoing it
_FRUITLESS = 5  # rounds without gain, after which the roughest piece is taken to be the echo instead
_ENDLESS = 10  # and after which a rough tail, now a million times as long, is taken to have no limit
_HOPELESS = 1e-3  # roughness at which more nodes are less use than a cut
_CUT_FROM = 33  # nodes: with fewer, roughness says little about the need for a cut
_MOST_NODES = 65  # on a piece, unless it started with more: past this, two pieces are cheaper and round less
_MOST_RING_NODES = 1025  # a ring is one dense block; past this, pieces are cheaper
_GRADING = 8.0  # the ratio of neighbouring pieces towards a singular point
_GRADED_NODES = 25  # what that ratio needs for about 13 digits
_EPS = float(np.finfo(float).eps)
_NARROWEST = 2e3 * _EPS  # of its distance from 0: the nodes nearest an end must still be distinct floats
_SMALLEST, _LARGEST = 1e-40, 1e30  # pieces, as shares of the first mesh: their powers must stay in range
_NOISE = 1e-6  # roughness below this that a mesh _NOISE_GROWTH times as large does not halve is the data's own
_NOISE_GROWTH = 6  # enough to halve the error even of a kink


class Level(Protocol):
    """A solve on one mesh. `roughness` is relative, by piece; below `floor` it is rounding."""

    @property
    def mesh(self) -> Mesh: ...

    roughness: Array
    floor: float


L = TypeVar("L", bound=Level)


@dataclass
class Verdict(Generic[L]):
    """The comparison of two levels. `error` and `rounding` are the largest relative ones; `errors` are absolute."""

    coarse: L
    fine: L
    errors: Array
    error: float
    rounding: float


def refine_until(
    first: L,
    solve_on: Callable[[Mesh, L], L],
    judge: Callable[[L, L], Verdict[L]],
    tol: float,
    most_nodes: int,
    patience: int = _PATIENCE,
) -> Verdict[L]:
    """The best verdict, once it meets `tol`, stops improving, or the mesh would pass `most_nodes`."""
    level, best, failures, target = first, None, 0, _TAIL_SLACK * tol
    cap = max(_MOST_NODES, 2 * max(piece.N for piece in first.mesh.pieces) - _CUT_FROM)
    span = sum(piece.scale for piece in first.mesh.pieces)
    mark = math.inf, 0, _ROUNDS  # the roughness, size and round of the last real gain
    for rounds_left in reversed(range(_ROUNDS)):
        check_time()
        worst, size = level.roughness.max(), node_count(level.mesh)
        _log.debug("%d pieces, %d nodes: roughness %.1e", len(level.mesh.pieces), size, worst)
        mark = (worst, size, rounds_left) if worst < mark[0] / 2 else mark
        endless = mark[2] - rounds_left >= _ENDLESS and any(
            piece.tail and own > worst / 10 for piece, own in zip(level.mesh.pieces, level.roughness)
        )
        capped = not rounds_left or endless or (worst < _NOISE and size > _NOISE_GROWTH * mark[1])
        if worst > max(target, level.floor) and not capped:
            echo = _POLLUTION * worst if mark[2] - rounds_left < _FRUITLESS else 0
            # A tail magnifies the error of the slopes that it is handed.
            magnified = mark[2] > rounds_left and level.mesh.pieces[level.roughness.argmax()].tail
            goal, echo = (target * _POLLUTION, 0) if magnified else (target, echo)
            marked = level.roughness > max(goal, level.floor, echo)
            mesh = refined(level.mesh, level.roughness * marked, goal, cap, span)
            capped = mesh == level.mesh or not _fits(enriched(mesh), most_nodes)
            if not capped:
                level = solve_on(mesh, level)
                continue
        verdict = judge(level, solve_on(enriched(level.mesh), level))
        _log.debug("error %.1e, of which rounding %.1e", verdict.error, verdict.rounding)
        failures = 0 if best is None or verdict.error < best.error / 2 else failures + 1
        best = verdict if best is None or verdict.error <= best.error or _disagree(best, verdict) else best
        if best.error <= tol or capped or failures >= patience:
            break
        mostly_rounding = verdict.rounding > verdict.error / 4
        mesh = halved(level.mesh) if mostly_rounding else verdict.fine.mesh
        if not mostly_rounding and level.mesh.rough and worst < verdict.error / _TAIL_SLACK:
            mesh = _closer(_closer(level.mesh, span), span)  # a singular slope does harm that the values do not show
        if not _fits(enriched(mesh), most_nodes):
            break
        level = verdict.fine if mesh == verdict.fine.mesh else solve_on(mesh, verdict.fine)
        target = (
            target
            if mostly_rounding
            else max(_EPS, min(target, max(worst, verdict.fine.roughness.max()) / _TAIL_SLACK))
        )
    assert best is not None, "the last round always compares"
    return best


def converges_slowly(coarse: Level, fine: Level, difference: float) -> bool:
    """Whether a singular point is behind a relative `difference`: more nodes did little there, or nothing else is."""
    if not fine.mesh.rough:
        return False
    beside = not fine.mesh.rough.isdisjoint(fine.mesh.pieces[fine.roughness.argmax()][:2])
    before, after = coarse.roughness.max(), fine.roughness.max()
    return bool((beside and after > before / _TAIL_SLACK) or difference > _TAIL_SLACK * max(before, fine.floor))


def _disagree(best: Verdict[L], later: Verdict[L]) -> bool:
    """A finer mesh that shows far more error, and not from rounding, has found what the earlier one missed."""
    return later.error > _SURPRISE * max(best.error, later.rounding)


def node_count(mesh: Mesh) -> int:
    return sum(piece.N for piece in mesh.pieces)


def _fits(mesh: Mesh, most_nodes: int) -> bool:
    largest = max(piece.N for piece in mesh.pieces)
    return node_count(mesh) <= most_nodes and len(mesh.pieces) <= limits.PIECES and largest <= limits.NODES


def rung(count: float) -> int:
    """The first N from `count` up on a ladder of few sizes, whose matrices are stored and shared."""
    step = 4 if count <= 17 else 8 if count <= 129 else 2 ** (int(math.log2(count)) - 4 - int(count > 512))
    return max(9, step * math.ceil((count - 1) / step) + 1)


def enriched(mesh: Mesh) -> Mesh:
    """More nodes on every piece, so that no error is shared with the given mesh."""
    return mesh._replace(
        pieces=tuple(
            piece._replace(N=rung(piece.N + max(6, min(piece.N / 8, 16 + piece.N / 64)))) for piece in mesh.pieces
        )
    )


def halved(mesh: Mesh) -> Mesh:
    """Rounding grows with N, and with the range of the solution on one piece."""
    pieces = [part for piece in mesh.pieces for part in _cut(piece, rung(min(piece.N, 0.5 * piece.N + 4)))]
    return mesh._replace(pieces=tuple(pieces), ring=False)


def refined(mesh: Mesh, roughness: Array, target: float, cap: int, span: float) -> Mesh:
    pieces: list[Piece] = []
    for piece, own in zip(mesh.pieces, roughness.tolist()):
        towards = [end for end in (piece.start, piece.end) if end in mesh.rough]
        gain = math.log(min(target / _TAIL_SLACK, _HOPELESS)) / math.log(
            min(own or target, _HOPELESS)
        )  # if the series falls geometrically
        # Many nodes mean many waves, whose series falls off a cliff once they are resolved.
        most = 1.5 if own > _HOPELESS else min(2, 1 + _MOST_NODES / piece.N)
        more = piece._replace(N=rung(piece.N * min(max(gain, 1.15), most)))
        hopeless = piece.N >= _CUT_FROM and own > _HOPELESS
        if not own:
            pieces.append(piece)
        elif mesh.ring and piece.N < _MOST_RING_NODES:
            pieces.append(more)
        elif towards and piece.N >= _GRADED_NODES and not piece.tail and (cap <= piece.N or len(mesh.pieces) > 2):
            pieces += _graded(piece, towards, span)
        elif (_MOST_NODES if piece.tail else cap) <= piece.N or (hopeless and (piece.tail or cap == _MOST_NODES)):
            pieces += (
                _cut(piece, rung(max(min(piece.N, _CUT_FROM), 0.6 * piece.N)))
                if piece.scale < _LARGEST * span
                else [piece]
            )
        else:
            pieces.append(more)
    return mesh._replace(pieces=tuple(pieces), ring=mesh.ring and len(pieces) == 1)


def _closer(mesh: Mesh, span: float) -> Mesh:
    """Graded further towards every point that may be singular."""
    towards = [[] if piece.tail else [end for end in piece[:2] if end in mesh.rough] for piece in mesh.pieces]
    parts = [_graded(piece, own, span) if own else [piece] for piece, own in zip(mesh.pieces, towards)]
    return mesh._replace(pieces=tuple(piece for own in parts for piece in own))


def _between(points: Iterable[float], count: int) -> list[Piece]:
    edges = sorted(points)
    return [Piece(start, end, count) for start, end in itertools.pairwise(edges)]


def _cut(piece: Piece, count: int) -> list[Piece]:
    if piece.tail:
        point = piece.origin + 3 * piece.tail * piece.scale
        start, end = sorted((point, piece.tail * math.inf))
        tail = Piece(start, end, count, 4 * piece.scale)
        return sorted([*_between((piece.origin, point), count), tail])
    if piece.scale < _NARROWEST * abs(piece.origin):
        return [piece]
    return _between((piece.start, piece.origin, piece.end), count)


def _graded(piece: Piece, towards: list[float], span: float) -> list[Piece]:
    """Cuts that shrink geometrically towards the ends that may be singular, and one in the middle of a long piece."""
    cuts = {piece.start, piece.end}
    long = piece.N > _CUT_FROM or len(towards) > 1
    for end in towards:
        distances = (piece.origin - end) * (1 if long else 2) / _GRADING ** np.arange(0 if long else 1, 3)
        cuts.update((end + distances[np.abs(distances) > max(_NARROWEST * abs(end), _SMALLEST * span)]).tolist())
    cuts = {piece.origin if abs(cut - piece.origin) < piece.scale / 4 else cut for cut in cuts}
    shares = [(part, math.sqrt(part.scale / piece.scale)) for part in _between(cuts, 0)]
    return (
        [part._replace(N=rung(max(_GRADED_NODES, min(share, 0.6) * piece.N))) for part, share in shares]
        if len(cuts) > 2
        else [piece]
    )
