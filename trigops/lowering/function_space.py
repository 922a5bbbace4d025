"""The geometry of a discretisation: pieces, a basis for each unknown on each, and the numbering of rows and columns.

A function space holds no coefficient of any equation, so one serves every solve on the same mesh.
"""

from __future__ import annotations

import cmath
import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.ends.plan import BasisRequirements, PlacedEvaluation
from trigops.interpolation.basis import AnyBasis, Basis, table
from trigops.interpolation.monomials import Monomials, exact_power
from trigops.interpolation.nodes import ENDS, Points, arc_ratio, positions
from trigops.interpolation.piecewise import Piece, PiecewiseFunction
from trigops.lowering.mesh import Mesh

_UNEVEN = 1e7  # the range of entries that unequal pieces bring into the rows of the joins before plain scaling fails


class Group:
    """The pieces that share their bases, so that they are lowered together. Lists are by unknown, or by equation."""

    def __init__(self, bases: list[AnyBasis], points: list[Points], scaling_onset: float | None) -> None:
        self.bases, self.points, self.scaling_onset = bases, points, scaling_onset
        self.sizes = [basis.size for basis in bases]
        self.members: list[int] = []

    def locate(self, mesh: Mesh, columns: Array, rows: Array, order: int) -> None:
        """`columns` and `rows` are [piece, unknown]: the first of each."""
        self.pieces = [mesh.pieces[member] for member in self.members]
        self.tail = self.pieces[0].tail
        edges = np.array([(piece.start, piece.end, piece.scale) for piece in self.pieces])
        self.starts, self.ends, self.scales = edges.T[:, :, None]
        self.columns, self.rows = columns[self.members].T.tolist(), rows[self.members].T.tolist()
        self.all_columns = [_ranges(first, size) for first, size in zip(self.columns, self.sizes)]
        self.all_rows = [_ranges(first, points.number) for first, points in zip(self.rows, self.points)]
        self.collocation = [self.x(points) for points in self.points]
        self.direction = 1.0 if self.scaling_onset is None else cmath.exp(1j * mesh.scaling_angle)
        # [derivative, piece, 1]: turns derivatives by ξ into those by x
        self.by_x = (self.scales * self.direction) ** -np.arange(order + 1.0)[:, None, None]

    def x(self, points: Points) -> Array:
        """[piece, point], before any complex scaling."""
        t = positions(points)
        if self.tail:
            return self.pieces[0].position(t)[None]
        return np.where(t < 0, self.starts + self.scales * (1 + t), self.ends - self.scales * (1 - t))

    def part(self, vectors: Array, unknown: int) -> Array:
        """[piece, coefficient, ...]: one unknown's part of vectors."""
        return vectors[self.all_columns[unknown]]

    def jets(self, vector: Array, unknown: int, points: Points, order: int) -> Array:
        """[derivative, piece, point]"""
        values = self.part(vector, unknown) @ table(self.bases[unknown], points, order).transpose(0, 2, 1)
        return np.asarray(values * self.by_x[: order + 1])


def _ranges(firsts: list[int], size: int) -> tuple[None, slice] | Array:
    """An index that gives [piece, entry]."""
    return (None, slice(firsts[0], firsts[0] + size)) if len(firsts) == 1 else np.add.outer(firsts, np.arange(size))


class EvaluationRow(NamedTuple):
    """The entries that give a value at a point, from the column `first` on; None if that value is infinite."""

    first: int
    entries: Array | None


class FunctionSpace:
    """Columns: the pieces' coefficients, the unknown constants, the slack, the released jumps.

    Rows: the equations at their points of collocation, the joins, the conditions.
    """

    def __init__(self, requirements: BasisRequirements, mesh: Mesh) -> None:
        self.requirements, self.mesh = requirements, mesh
        self.unknowns = range(len(requirements.factors))
        self.orders = [factor.order for factor in requirements.factors]
        self.wraps = requirements.periodic and not mesh.is_periodic
        self.conditions = () if mesh.change else requirements.conditions
        self.group_of = self._grouped()
        self.groups = list(dict.fromkeys(self.group_of))

        column_counts = np.array([group.sizes for group in self.group_of])
        row_counts = np.array([[points.number for points in group.points] for group in self.group_of])
        self.columns, self.rows = _firsts(column_counts), _firsts(row_counts)
        for group in self.groups:
            group.locate(mesh, self.columns, self.rows, requirements.highest_order)
        self.first_constant = int(column_counts.sum())
        self.first_slack = self.first_constant + requirements.constants
        self.first_release = self.first_slack + requirements.slack
        self.joins = len(mesh.pieces) - 1 + self.wraps
        self.first_join = int(row_counts.sum())
        self.first_condition = self.first_join + self.joins * sum(self.orders)
        height = self.first_condition + len(self.conditions) + bool(mesh.change)
        self.shape = height, self.first_release + requirements.released

        used = () if mesh.change else requirements.evaluations
        self.evaluations = {evaluation.number: self._evaluation_row(evaluation) for evaluation in used}
        self.load_shape = self._load_shape()
        widths = [piece.scale for piece in mesh.pieces]
        self.is_uneven = math.log(max(widths) / min(widths)) * (max(self.orders) - 1) > math.log(_UNEVEN)
        edges = sorted(point for point in (*requirements.factors[0].ends, *mesh.breaks) if math.isfinite(point))
        # A stretch between ends or jumps that is short and far from 0 has a width uncertain by this many roundings.
        self.remoteness = max((max(-low, high) / (high - low) / 2 for low, high in pairwise(edges)), default=0.0)

    def _grouped(self) -> list[Group]:
        """The group of each piece."""
        groups: dict[tuple[int, bool, bool, float | None], Group] = {}
        result, last = [], len(self.mesh.pieces) - 1
        for index, piece in enumerate(self.mesh.pieces):
            is_first, is_last = index == 0, index == last
            key = piece.N, is_first, is_last, self.mesh.onset_before(piece)
            if key not in groups:
                groups[key] = self._series_group(piece, is_last) or self._group(piece, is_first, is_last)
            groups[key].members.append(index)
            result.append(groups[key])
        return result

    def _group(self, piece: Piece, is_first: bool, is_last: bool) -> Group:
        """One piece's basis w·v + h for each unknown, and its points: a point for each column that no row takes."""
        mesh, (left, right) = self.mesh, self.requirements.shapes
        nodes = Points("arc", piece.N, 1.0 if mesh.is_periodic else mesh.ratio or arc_ratio(piece.N))
        if mesh.nodes:
            nodes = nodes._replace(kind="given", given=mesh.nodes)
        if mesh.is_periodic or mesh.change:  # v alone, collocated at its own nodes
            plain = Basis(nodes, is_periodic=mesh.is_periodic, change=mesh.change)
            return Group([plain] * len(self.unknowns), [nodes] * len(self.unknowns), None)
        far = right if piece.tail > 0 else left
        envelope = far.envelope.on_tail(piece.origin, piece.tail, piece.scale) if piece.tail and far.envelope else None
        own_ends = [shape for shape, is_own in ((left, is_first), (right, is_last)) if is_own]
        bases: list[AnyBasis] = []
        points = []
        for unknown, factor in enumerate(self.requirements.factors):
            roots = factor.on_piece(is_first, is_last, self.wraps) if mesh.substitute else ()
            powers = factor.powers[0] if is_first else 0.0, factor.powers[1] if is_last else 0.0
            basis = Basis(nodes, roots, powers, piece.tail, far.growth[unknown] if piece.tail else 0, envelope=envelope)
            count = basis.size - factor.order + sum(shape.natural[unknown] for shape in own_ends)
            bases.append(basis)
            points.append(_with_nodes(nodes, count) if mesh.nodes else basis.points(max(count, 0)))
        return Group(bases, points, mesh.onset_before(piece))

    def _series_group(self, piece: Piece, is_last: bool) -> Group | None:
        """Make the group of a series, if this piece is one.

        Its rows are recurrences, not points, and all of them are counted with the first equation.
        """
        shape = self.requirements.shapes[1 if is_last else 0]
        if not shape.series or (piece.end if is_last else piece.start) not in self.mesh.series:
            return None
        terms, nodes = shape.series.terms_for(piece.N), Points("arc", piece.N, arc_ratio(piece.N))
        bases: list[AnyBasis] = []
        for shift in shape.series.fixed.balance.shifts:
            shifted = tuple((exact_power(power + shift), logs) for power, logs in terms)
            bases.append(Monomials(shifted, int(is_last), 2 * piece.scale, nodes))
        count = len(terms) * len(bases) - sum(self.orders) + sum(shape.natural)
        return Group(bases, [bases[0].points(0 if unknown else count) for unknown in self.unknowns], None)

    def _evaluation_row(self, evaluation: PlacedEvaluation) -> EvaluationRow:
        search = bisect_right if evaluation.side > 0 else bisect_left
        index = min(search(self.mesh.pieces, evaluation.place, key=lambda piece: piece.end), len(self.mesh.pieces) - 1)
        piece, basis = self.mesh.pieces[index], self.group_of[index].bases[evaluation.unknown]
        if evaluation.place in (piece.start, piece.end):
            row = table(basis, ENDS, evaluation.order)[-1, int(evaluation.place == piece.end)]
        else:
            row = basis.values(piece.reference(np.array([evaluation.place])), evaluation.order)[-1, 0]
        entries = row / piece.scale**evaluation.order if np.isfinite(row).all() else None
        return EvaluationRow(int(self.columns[index, evaluation.unknown]), entries)

    def _load_shape(self) -> Array:
        """Return the generic load on the rows of the equations, but for those of tails and series."""
        load = np.zeros(self.shape[0])
        for group in self.groups:
            for equation in () if group.tail or is_series(group) else self.unknowns:
                load[group.all_rows[equation]] = self.load_profile(group.collocation[equation], equation)
        return load

    def load_profile(self, x: Array, equation: int) -> Array:
        """Return a smooth function with no symmetry, sized for a response of about 1.

        It fades out before a tail, where a step would make a layer that the solution itself does not have, and at a
        singular end as w does, or the basis could not hold the response.
        """
        (start, end), outermost = self.mesh.core, (self.mesh.pieces[0], self.mesh.pieces[-1])
        length = np.float64(end - start)
        position = (x - start) / length
        ends = zip(outermost, self.requirements.shapes)
        left, right = (2 if piece.tail else max(0, shape.powers[equation]) for piece, shape in ends)
        shape = generic(position, equation, self.requirements.periodic) * (position**left * (1 - position) ** right)
        return np.asarray(shape / length ** self.orders[equation])

    def function(self, vector: Array, unknown: int) -> PiecewiseFunction:
        bases = tuple(group.bases[unknown] for group in self.group_of)
        firsts = self.columns[:, unknown].tolist()
        parts = (vector[first : first + group.sizes[unknown]] for first, group in zip(firsts, self.group_of))
        return PiecewiseFunction(self.mesh.pieces, bases, tuple(parts))

    def functions(self, vector: Array) -> tuple[PiecewiseFunction, ...]:
        return tuple(self.function(vector, unknown) for unknown in self.unknowns)

    def constants(self, vector: Array) -> Array:
        return vector[self.first_constant : self.first_slack]


def is_series(group: Group) -> bool:
    return isinstance(group.bases[0], Monomials)


def _firsts(counts: Array) -> Array:
    return np.asarray(counts.cumsum().reshape(counts.shape) - counts)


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
