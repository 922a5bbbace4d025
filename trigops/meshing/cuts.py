"""The ways to make a mesh finer: more nodes, a cut in the middle, or cuts that shrink towards a singular point."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from trigops.common.hints import EPS, Array
from trigops.interpolation.nodes import Points, arc_ratio, positions
from trigops.interpolation.piecewise import Piece
from trigops.lowering.mesh import Mesh

TRAILING_SLACK = (
    30  # the trailing coefficients of a series overstate the error of the next finer solve by at least this
)
CUT_FROM = 33  # nodes: with fewer, trailing size says little about the need for a cut
MOST_NODES = 65  # on a piece, unless it started with more: past this, two pieces are cheaper and round less
GRADED_NODES = 25  # what a piece needs for about 13 digits, where its neighbours are _GRADING times as wide
MOST_NODES_ON_ONE_PIECE = 800  # that may not be cut: a dense eigenproblem of this size takes a second or two
_SHARE_OF_NODES = 0.25  # of those of a piece: enough to see its detail, which refinement then resolves
_LARGEST_BLOCK = 200  # columns of one piece: the cost of its factors grows as their cube
_GRADING = 8.0
_HOPELESS = 1e-3  # trailing size at which more nodes are less use than a cut
_MOST_PERIODIC_NODES = 1025  # a periodic domain is one dense block; past this, pieces are cheaper
_NARROWEST = 2e3 * EPS  # of its distance from 0: the nodes nearest an end must still be distinct floats
_SMALLEST = 1e-40  # a piece, as a share of the first mesh: its powers must stay in range


def node_count(mesh: Mesh) -> int:
    return sum(piece.N for piece in mesh.pieces)


def cap_for(unknowns: int) -> int | None:
    """The most nodes on a piece of a large system, which is factored many times. None for a small one."""
    return max(CUT_FROM, _LARGEST_BLOCK // unknowns) if unknowns * MOST_NODES > _LARGEST_BLOCK else None


def standard_node_count(count: float) -> int:
    """The first N from `count` up on a ladder of few sizes, whose matrices are stored and shared."""
    step = 4 if count <= 17 else 8 if count <= 129 else 2 ** (int(math.log2(count)) - 4 - int(count > 512))
    return max(9, step * math.ceil((count - 1) / step) + 1)


def enriched(mesh: Mesh) -> Mesh:
    """More nodes on every piece, so that no error is shared with the given mesh."""
    counts = (piece.N + max(6, min(piece.N / 8, 16 + piece.N / 64)) for piece in mesh.pieces)
    return with_node_counts(mesh, map(standard_node_count, counts))


def with_node_counts(mesh: Mesh, counts: Iterable[int]) -> Mesh:
    return mesh._replace(pieces=tuple(piece._replace(N=count) for piece, count in zip(mesh.pieces, counts)))


def with_nodes(mesh: Mesh, least: int) -> Mesh:
    return with_node_counts(mesh, [max(piece.N, least) for piece in mesh.pieces])


def as_one_piece(mesh: Mesh, is_periodic: bool) -> Mesh | None:
    """Join the pieces of a finite interval into one, whose nodes sample each of them well; None if too few can."""
    whole = Piece(*mesh.core, min(piece.N for piece in mesh.pieces))
    edges, needed = [whole.start, *(piece.end for piece in mesh.pieces)], np.array([piece.N for piece in mesh.pieces])
    while whole.N < MOST_NODES_ON_ONE_PIECE:
        x = whole.position(positions(Points("arc", whole.N, 1.0 if is_periodic else arc_ratio(whole.N))))
        if np.all(np.histogram(x, edges)[0] >= _SHARE_OF_NODES * needed):
            return mesh._replace(pieces=(whole,), is_periodic=is_periodic)
        whole = whole._replace(N=standard_node_count(1.2 * whole.N))
    return None


def halved(mesh: Mesh) -> Mesh:
    """Rounding grows with N, and with the range of the solution on one piece."""
    counts = [standard_node_count(min(piece.N, 0.5 * piece.N + 4)) for piece in mesh.pieces]
    pieces = itertools.chain(*map(_cut, mesh.pieces, counts))
    return mesh._replace(pieces=tuple(pieces), is_periodic=False)


def graded_further(mesh: Mesh, span: float) -> Mesh:
    """Grade the mesh further towards every point that may be singular."""
    parts = [_graded(p, towards, span) if (towards := _singular_ends(mesh, p)) else [p] for p in mesh.pieces]
    return mesh._replace(pieces=tuple(itertools.chain(*parts)))


def narrowest_pieces(mesh: Mesh) -> list[int]:
    """List the pieces at a singular point that floating point lets no cut approach further."""
    ends = [(place, piece, end) for place, piece in enumerate(mesh.pieces) for end in _singular_ends(mesh, piece)]
    narrowest = _GRADING * _NARROWEST
    return [place for place, piece, end in ends if end not in mesh.series and piece.scale < narrowest * abs(end)]


def cut_at(mesh: Mesh, points: Iterable[float]) -> Mesh:
    """Give the mesh an edge at each of these points of its finite pieces."""
    pieces, points = [], [*points]
    for piece in mesh.pieces:
        inside = [point for point in points if piece.start < point < piece.end and not piece.tail]
        pieces += _between([piece.start, *inside, piece.end], piece.N) if inside else [piece]
    return mesh._replace(pieces=tuple(pieces), is_periodic=mesh.is_periodic and len(pieces) == 1)


def refined(mesh: Mesh, trailing_size: Array, target: float, cap: int, span: float) -> Mesh:
    """Each piece whose `trailing_size` is not 0 is brought towards the `target`, with at most `cap` nodes."""
    pieces: list[Piece] = []
    for piece, size in zip(mesh.pieces, trailing_size.tolist()):
        pieces += _refined_piece(mesh, piece, size, target, cap, span) if size else [piece]
    return mesh._replace(pieces=tuple(pieces), is_periodic=mesh.is_periodic and len(pieces) == 1)


def _refined_piece(mesh: Mesh, piece: Piece, trailing_size: float, target: float, cap: int, span: float) -> list[Piece]:
    if mesh.is_periodic and piece.N < _MOST_PERIODIC_NODES and cap >= MOST_NODES:
        return [_with_more_nodes(piece, trailing_size, target)]
    towards = _singular_ends(mesh, piece)
    if not mesh.series.isdisjoint(towards):  # a series converges faster only on a shorter piece
        return _graded(piece._replace(N=GRADED_NODES), towards, span)
    if towards and piece.N >= GRADED_NODES and (cap <= piece.N or len(mesh.pieces) > 2):
        return _graded(piece, towards, span)
    is_full = (MOST_NODES if piece.tail else cap) <= piece.N
    is_hopeless = piece.N >= CUT_FROM and trailing_size > _HOPELESS and (piece.tail or cap <= MOST_NODES)
    if not (is_full or is_hopeless):
        return [_with_more_nodes(piece, trailing_size, target)]
    return _cut(piece, standard_node_count(max(min(piece.N, CUT_FROM), 0.6 * piece.N)))


def _singular_ends(mesh: Mesh, piece: Piece) -> list[float]:
    return [] if piece.tail else [end for end in (piece.start, piece.end) if end in mesh.singularities]


def _with_more_nodes(piece: Piece, trailing_size: float, target: float) -> Piece:
    """Give a piece as many nodes as a series that falls geometrically needs."""
    gain = math.log(min(target / TRAILING_SLACK, _HOPELESS)) / math.log(min(trailing_size, _HOPELESS))
    # Many nodes mean many waves, whose series falls off a cliff once they are resolved.
    most = 1.5 if trailing_size > _HOPELESS else min(2, 1 + MOST_NODES / piece.N)
    return piece._replace(N=standard_node_count(piece.N * min(max(gain, 1.15), most)))


def _between(points: Iterable[float], count: int) -> list[Piece]:
    return [Piece(start, end, count) for start, end in itertools.pairwise(sorted(points))]


def _cut(piece: Piece, count: int) -> list[Piece]:
    """Cut a piece in the middle. A tail gives up its start, and its scale grows fourfold."""
    if piece.tail:
        point = piece.origin + 3 * piece.tail * piece.scale
        start, end = sorted((point, piece.tail * math.inf))
        return sorted([*_between((piece.origin, point), count), Piece(start, end, count, 4 * piece.scale)])
    if piece.scale < _NARROWEST * abs(piece.origin):
        return [piece]
    return _between((piece.start, piece.origin, piece.end), count)


def _graded(piece: Piece, towards: list[float], span: float) -> list[Piece]:
    """Cuts that shrink geometrically towards the ends that may be singular, and one in the middle of a long piece."""
    cuts = {piece.start, piece.end}
    is_long = piece.N > CUT_FROM or len(towards) > 1
    for end in towards:
        distances = (piece.origin - end) * (1 if is_long else 2) / _GRADING ** np.arange(0 if is_long else 1, 3)
        cuts.update((end + distances[np.abs(distances) > max(_NARROWEST * abs(end), _SMALLEST * span)]).tolist())
    cuts = {piece.origin if abs(cut - piece.origin) < piece.scale / 4 else cut for cut in cuts}
    if len(cuts) == 2:
        return [piece]
    shares = [(part, min(math.sqrt(part.scale / piece.scale), 0.6)) for part in _between(cuts, 0)]
    return [part._replace(N=standard_node_count(max(GRADED_NODES, share * piece.N))) for part, share in shares]
