"""The discretisation: pieces, a basis for each unknown on each, and the numbering of rows and columns."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from trigops.interpolation.basis import Basis, table
from trigops.interpolation.nodes import ENDS, Array, Points, arc_ratio, positions
from trigops.interpolation.piecewise import Piece, PiecewiseFunction
from trigops.lowering.ends import Plan
from trigops.lowering.instance import Instance

_ROOT_SEPARATION = 0.1  # of the half length: closer roots of w make the polynomial part ill-conditioned
_MOST_INNER_ROOTS = 4


@dataclass(frozen=True)
class Mesh:
    pieces: tuple[Piece, ...]
    breaks: frozenset[float] = frozenset()  # where coefficients jump, so that the interface conditions apply
    rough: frozenset[float] = frozenset()  # where the solution may be singular, so that pieces shrink towards them
    ring: bool = False  # one piece that is the period
    horizon: tuple[float, float] | None = None  # beyond these points, coefficients keep their values there
    substitute: bool = True
    ratio: float | None = None  # the interval's share of a period that the user gave
    nodes: tuple[float, ...] = ()  # the user's, on [-1, 1]
    change: Callable[[Array, int], tuple[Array, Array]] | None = None  # the user's substitution


@dataclass
class Group:
    """The pieces that share their bases, so that they are lowered together. Lists are by unknown, or by equation."""

    bases: list[Basis]
    points: list[Points]
    members: list[int] = field(default_factory=list)

    def locate(self, pieces: tuple[Piece, ...], columns: Array, rows: Array) -> None:
        self.pieces = [pieces[member] for member in self.members]
        self.starts, self.ends, self.scales = np.array([(own.start, own.end, own.scale) for own in self.pieces]).T[
            :, :, None
        ]
        self.columns, self.rows = columns[self.members].T, rows[self.members].T
        self.tail = self.pieces[0].tail

    def x(self, points: Points) -> Array:
        """[piece, point]"""
        t = positions(points)
        if self.tail:
            return self.pieces[0].position(t)[None]
        return np.where(t < 0, self.starts + self.scales * (1 + t), self.ends - self.scales * (1 - t))

    def own(self, vectors: Array, unknown: int) -> Array:
        """[piece, coefficient, ...]: one unknown's part of vectors."""
        first, size = self.columns[unknown], self.bases[unknown].size
        if len(first) == 1:
            return vectors[None, first[0] : first[0] + size]
        return np.asarray(vectors[first[:, None] + np.arange(size)])

    def jets(self, vector: Array, unknown: int, points: Points, order: int) -> Array:
        """[derivative, piece, point]"""
        values = self.own(vector, unknown) @ table(self.bases[unknown], points, order).transpose(0, 2, 1)
        return np.asarray(values / self.scales ** np.arange(order + 1)[:, None, None])


class Space:
    """Columns: the pieces' coefficients, the unknown constants, the slack. Rows: equations, interfaces, conditions."""

    def __init__(self, instance: Instance, plan: Plan, mesh: Mesh) -> None:
        self.instance, self.plan, self.mesh = instance, plan, mesh
        self.unknowns = range(len(instance.compiled.orders))
        self.wraps = bool(instance.model.periodic) and not mesh.ring
        self.conditions = [] if mesh.change else plan.rows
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
        sizes = np.array([[[own.size for own in g.bases], [own.number for own in g.points]] for g in self.group_of])
        by_kind = sizes.transpose(1, 0, 2).reshape(2, -1)
        totals = by_kind.cumsum(axis=1)
        self.columns, rows = (totals - by_kind).reshape(2, last + 1, -1)
        for group in self.groups:
            group.locate(mesh.pieces, self.columns, rows)
        self.first_constant, self.first_interface = totals[:, -1].tolist()
        self.interfaces = last + self.wraps
        self.first_condition = self.first_interface + self.interfaces * sum(instance.compiled.orders)
        self.first_slack = self.first_constant + len(instance.model.constants)
        self.shape = self.first_condition + len(self.conditions) + bool(mesh.change), self.first_slack + plan.slack

    def _group(self, piece: Piece, outer: tuple[bool, bool]) -> Group:
        mesh, plan = self.mesh, self.plan
        nodes = Points("arc", piece.N, 1.0 if mesh.ring else mesh.ratio or arc_ratio(piece.N))
        nodes = nodes._replace(kind="given", given=mesh.nodes) if mesh.nodes else nodes
        bases, points = [], []
        for unknown, order in enumerate(self.instance.compiled.orders):
            roots = self._roots(unknown, piece, outer) if mesh.substitute and not (mesh.ring or mesh.change) else ()
            powers = plan.powers[unknown][0] * outer[0], plan.powers[unknown][1] * outer[1]
            growth = plan.growth[unknown][piece.tail > 0] if piece.tail else 0
            basis = Basis(
                nodes, roots, (0.0, 0.0) if mesh.change else powers, piece.tail, growth, mesh.ring, mesh.change
            )
            natural = sum(own for own, is_outer in zip(plan.natural[unknown], outer) if is_outer)
            count = piece.N if mesh.ring or mesh.change else basis.size - order + natural
            bases.append(basis)
            points.append(_with_nodes(nodes, count) if mesh.nodes else basis.points(count))
        return Group(bases, points)

    def _roots(self, unknown: int, piece: Piece, outer: tuple[bool, bool]) -> tuple[tuple[float, int], ...]:
        """w vanishes, at each point of a condition or an interface, to one more than the highest derivative there."""
        instance, compiled = self.instance, self.instance.compiled
        order = compiled.orders[unknown]
        roots = {t: order for t, is_outer in zip((-1.0, 1.0), outer) if order and (self.wraps or not is_outer)}
        inner: dict[float, int] = {}
        for slot in (
            slot for index in self.conditions for slot in compiled.conditions[index].slots if slot.kind == "probe"
        ):
            probe, point = compiled.probes[slot.number], instance.places[slot.number]
            if probe.unknown == unknown and point in (instance.start, instance.end):
                side = point == instance.end
                if outer[side]:
                    t = 2.0 * side - 1
                    roots[t] = max(roots.get(t, 0), 1 if abs(point) == np.inf else probe.order + 1)
            elif probe.unknown == unknown and all(outer):
                t = float(piece.reference(np.array(point)))
                inner[t] = max(inner.get(t, 0), probe.order + 1)
        if (
            inner
            and len(inner) <= _MOST_INNER_ROOTS
            and np.diff(sorted([*roots, *inner])).min(initial=2) >= _ROOT_SEPARATION
        ):
            roots |= inner
        return tuple(sorted(roots.items()))

    def probe(self, number: int) -> tuple[int, Array]:
        """The first column and the entries of the row that gives a value at a point."""
        probe, point = self.instance.compiled.probes[number], self.instance.places[number]
        index = bisect_left(self.mesh.pieces, point, key=lambda piece: piece.end)
        piece, basis = self.mesh.pieces[index], self.group_of[index].bases[probe.unknown]
        if point in (piece.start, piece.end):
            row = table(basis, ENDS, probe.order)[-1, int(point == piece.end)]
        else:
            row = table(basis, Points("given", 1, given=(float(piece.reference(np.array(point))),)), probe.order)[-1, 0]
        return self.columns[index, probe.unknown], row / piece.scale**probe.order

    def function(self, vector: Array, unknown: int) -> PiecewiseFunction:
        bases = tuple(group.bases[unknown] for group in self.group_of)
        parts = (vector[first : first + basis.size] for first, basis in zip(self.columns[:, unknown].tolist(), bases))
        return PiecewiseFunction(self.mesh.pieces, bases, tuple(parts))


def _with_nodes(nodes: Points, count: int) -> Points:
    """The user's nodes, all of them; where more points are needed, the middles of the widest gaps too."""
    points = [*nodes.given]
    while len(points) < count:
        edges = np.unique([-1.0, *points, 1.0])
        widest = np.diff(edges).argmax()
        points.append(float(edges[widest : widest + 2].mean()))
    return nodes._replace(number=len(points), given=tuple(points))
