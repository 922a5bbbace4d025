"""The geometry of a discretisation: pieces, a basis for each unknown on each, and the numbering of rows and columns.

A frame holds no coefficient of any equation, so one serves every solve on the same mesh.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trigops.ends.plan import Outline
from trigops.interpolation.basis import Basis, table
from trigops.interpolation.nodes import ENDS, Array, Points, arc_ratio, positions
from trigops.interpolation.piecewise import Piece, PiecewiseFunction

_ROOT_SEPARATION = 0.1  # of the half length: closer roots of w make the polynomial part ill-conditioned
_MOST_INNER_ROOTS = 4  # more would raise the degree of that polynomial too far
_UNEVEN = 1e7  # the range of entries that unequal pieces bring into the rows of the joins before plain scaling fails


class Mesh(NamedTuple):
    pieces: tuple[Piece, ...]
    breaks: frozenset[float] = frozenset()  # where coefficients jump, so that the interface conditions apply
    rough: frozenset[float] = frozenset()  # where the solution may be singular, so that pieces shrink towards them
    ring: bool = False  # one piece that is the period
    horizon: tuple[float, float] | None = None  # beyond these points, coefficients keep their values there
    substitute: bool = True
    ratio: float | None = None  # the interval's share of a period that the user gave
    nodes: tuple[float, ...] = ()  # the user's, on [-1, 1]
    change: Callable[[Array, int], tuple[Array, Array]] | None = None  # the user's substitution

    @property
    def core(self) -> tuple[float, float]:
        """The ends of the part between the tails."""
        finite = [piece for piece in self.pieces if not piece.tail]
        return finite[0].start, finite[-1].end


class Group:
    """The pieces that share their bases, so that they are lowered together. Lists are by unknown, or by equation."""

    def __init__(self, bases: list[Basis], points: list[Points]) -> None:
        self.bases, self.points = bases, points
        self.sizes = [basis.size for basis in bases]
        self.members: list[int] = []

    def locate(self, pieces: tuple[Piece, ...], columns: Array, rows: Array, order: int) -> None:
        self.pieces = [pieces[member] for member in self.members]
        self.starts, self.ends, self.scales = np.array([(own.start, own.end, own.scale) for own in self.pieces]).T[
            :, :, None
        ]
        self.columns, self.rows = columns[self.members].T.tolist(), rows[self.members].T.tolist()
        self.tail = self.pieces[0].tail
        self.collocation = [self.x(points) for points in self.points]
        self.by_x = self.scales ** -np.arange(order + 1.0)[:, None, None]  # turns derivatives by ξ into those by x
        self.all_columns = [_ranges(first, size) for first, size in zip(self.columns, self.sizes)]
        self.all_rows = [_ranges(first, points.number) for first, points in zip(self.rows, self.points)]

    def x(self, points: Points) -> Array:
        """[piece, point]"""
        t = positions(points)
        if self.tail:
            return self.pieces[0].position(t)[None]
        return np.where(t < 0, self.starts + self.scales * (1 + t), self.ends - self.scales * (1 - t))

    def own(self, vectors: Array, unknown: int) -> Array:
        """[piece, coefficient, ...]: one unknown's part of vectors."""
        return vectors[self.all_columns[unknown]]

    def jets(self, vector: Array, unknown: int, points: Points, order: int) -> Array:
        """[derivative, piece, point]"""
        values = self.own(vector, unknown) @ table(self.bases[unknown], points, order).transpose(0, 2, 1)
        return np.asarray(values * self.by_x[: order + 1])


def _ranges(firsts: list[int], size: int) -> tuple[None, slice] | Array:
    """An index that gives [piece, entry]."""
    return (None, slice(firsts[0], firsts[0] + size)) if len(firsts) == 1 else np.add.outer(firsts, np.arange(size))


class Frame:
    """Columns: the pieces' coefficients, the unknown constants, the slack. Rows: equations, interfaces, conditions."""

    def __init__(self, outline: Outline, mesh: Mesh, highest_order: int) -> None:
        self.outline, self.mesh = outline, mesh
        self.unknowns = range(len(outline.orders))
        self.wraps = outline.periodic and not mesh.ring
        self.conditions = () if mesh.change else outline.conditions
        last = len(mesh.pieces) - 1
        groups: dict[tuple[int, bool, bool], Group] = {}
        self.group_of = []
        for index, piece in enumerate(mesh.pieces):
            key = piece.N, index == 0, index == last
            if key not in groups:
                groups[key] = self._group(piece, key[1:])
            groups[key].members.append(index)
            self.group_of.append(groups[key])
        self.groups = list(groups.values())
        sizes = np.array([[group.sizes, [own.number for own in group.points]] for group in self.group_of])
        by_kind = sizes.transpose(1, 0, 2).reshape(2, -1)
        totals = by_kind.cumsum(axis=1)
        self.columns, rows = (totals - by_kind).reshape(2, last + 1, -1)
        for group in self.groups:
            group.locate(mesh.pieces, self.columns, rows, highest_order)
        self.first_constant, self.first_interface = totals[:, -1].tolist()
        self.interfaces = last + self.wraps
        self.first_condition = self.first_interface + self.interfaces * sum(outline.orders)
        self.first_slack = self.first_constant + outline.constants
        self.shape = self.first_condition + len(self.conditions) + bool(mesh.change), self.first_slack + outline.slack
        self.probes = {number: self._probe(*probe) for number, *probe in outline.probes if not mesh.change}  # type: ignore[arg-type]
        self.load_shape = self._load_shape()
        widths = [piece.scale for piece in mesh.pieces]
        self.is_uneven = math.log(max(widths) / min(widths)) * (max(outline.orders) - 1) > math.log(_UNEVEN)
        edges = sorted(point for point in (*outline.ends, *mesh.breaks) if abs(point) < math.inf)
        # A stretch between ends or jumps that is short and far from 0 has a width uncertain by this many roundings.
        self.remoteness = max((max(-low, high) / (high - low) / 2 for low, high in pairwise(edges)), default=0.0)

    def _group(self, piece: Piece, outer: tuple[bool, bool]) -> Group:
        mesh, outline = self.mesh, self.outline
        nodes = Points("arc", piece.N, 1.0 if mesh.ring else mesh.ratio or arc_ratio(piece.N))
        nodes = nodes._replace(kind="given", given=mesh.nodes) if mesh.nodes else nodes
        bases, points = [], []
        for unknown, order in enumerate(outline.orders):
            roots = self._roots(unknown, piece, outer) if mesh.substitute and not (mesh.ring or mesh.change) else ()
            left, right = (0.0, 0.0) if mesh.change else outline.powers[unknown]
            growth = outline.growth[unknown][piece.tail > 0] if piece.tail else 0
            basis = Basis(nodes, roots, (left * outer[0], right * outer[1]), piece.tail, growth, mesh.ring, mesh.change)
            natural = sum(own for own, is_outer in zip(outline.natural[unknown], outer) if is_outer)
            count = piece.N if mesh.ring or mesh.change else basis.size - order + natural
            bases.append(basis)
            points.append(_with_nodes(nodes, count) if mesh.nodes else basis.points(max(count, 0)))
        return Group(bases, points)

    def _roots(self, unknown: int, piece: Piece, outer: tuple[bool, bool]) -> tuple[tuple[float, int], ...]:
        """w vanishes, at each point of a condition or an interface, to one more than the highest derivative there."""
        order, ends = self.outline.orders[unknown], self.outline.ends
        roots = {t: order for t, is_outer in zip((-1.0, 1.0), outer) if order and (self.wraps or not is_outer)}
        inner: dict[float, int] = {}
        for _, owner, derivative, point in self.outline.probes:
            if owner == unknown and point in ends:
                if outer[side := ends.index(point)]:
                    t = 2.0 * side - 1
                    roots[t] = max(roots.get(t, 0), 1 if math.isinf(point) else derivative + 1)
            elif owner == unknown and all(outer):
                t = float(piece.reference(np.array(point)))
                inner[t] = max(inner.get(t, 0), derivative + 1)
        if 0 < len(inner) <= _MOST_INNER_ROOTS and np.diff(sorted([*roots, *inner])).min(initial=2) >= _ROOT_SEPARATION:
            roots |= inner
        return tuple(sorted(roots.items()))

    def _probe(self, unknown: int, order: int, point: float) -> tuple[int, Array | None]:
        """The first column and the entries of the row that gives a value at a point; None if that is infinite."""
        index = bisect_left(self.mesh.pieces, point, key=lambda piece: piece.end)
        piece, basis = self.mesh.pieces[index], self.group_of[index].bases[unknown]
        if point in (piece.start, piece.end):
            row = table(basis, ENDS, order)[-1, int(point == piece.end)]
        else:
            row = basis.values(piece.reference(np.array([point])), order)[-1, 0]
        return int(self.columns[index, unknown]), row / piece.scale**order if np.isfinite(row).all() else None

    def _load_shape(self) -> Array:
        """On the equations' rows: a smooth function with no symmetry, sized for a response of about 1."""
        load = np.zeros(self.shape[0])
        start, end = self.mesh.core
        length = np.float64(end - start)
        for group in (group for group in self.groups if not group.tail):
            for equation, order in enumerate(self.outline.orders):
                position = (group.collocation[equation] - start) / length
                load[group.all_rows[equation]] = generic(position, equation, self.outline.periodic) / length**order
        return load

    def function(self, vector: Array, unknown: int) -> PiecewiseFunction:
        bases = tuple(group.bases[unknown] for group in self.group_of)
        firsts = self.columns[:, unknown].tolist()
        parts = (vector[first : first + group.sizes[unknown]] for first, group in zip(firsts, self.group_of))
        return PiecewiseFunction(self.mesh.pieces, bases, tuple(parts))


def generic(position: Array, seed: int, periodic: bool) -> Array:
    """A smooth function on [0, 1] with no symmetry, and another for each seed."""
    if periodic:
        angle = 2 * np.pi * position + 1.3 * seed
        first_harmonic = (0.9 + 0.4 * np.cos(seed + 1)) * np.sin(angle + 0.7)
        return np.asarray(1 + 0.3 * seed + first_harmonic + 0.6 * np.cos(2 * angle + seed))
    return np.asarray(1.1 + np.sin(2.3 * position + 0.4 + 1.7 * seed) + position)


def _with_nodes(nodes: Points, count: int) -> Points:
    """The user's nodes, all of them; where more points are needed, the middles of the widest gaps too."""
    points = [*nodes.given]
    while len(points) < count:
        edges = np.unique([-1.0, *points, 1.0])
        widest = np.diff(edges).argmax()
        points.append(float(edges[widest : widest + 2].mean()))
    return nodes._replace(number=len(points), given=tuple(points))
