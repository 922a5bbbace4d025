"""An infinite interval cut short, with rows at each cut that say which solutions go on beyond it.

Where the coefficients have reached their limits, those rows are exact, and the determinant is Evans's function. It is
analytic right up to the continuous spectrum, where no tail could follow the slowly decaying waves.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import polynomial

from trigops.claims.frozen import NoEvidence, first_order_form
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.coefficients.symbols import symbols
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.interpolation.piecewise import Piece
from trigops.lowering.condensation import Bordered
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.mesh import Mesh
from trigops.meshing.cuts import GRADED_NODES

_SETTLED = 1e-9  # of its range: a coefficient this near its limit moves no eigenvalue noticeably
_FARTHEST_CUT = 100  # widths of the finite pieces; coefficients that settle later have tails that fall as a power
_NEAR_SINGULAR_END = 0.05  # of that width: values there are left out of a coefficient's range
_GRADING = 4.0  # between the pieces that lead out to a cut

Cuts = Mapping[int, float]  # by side, 0 for the left: where the interval is cut


def settled_cuts(plan: BoundaryPlan, survey: Survey, mesh: Mesh, typical: complex) -> Cuts:
    """For each infinite end that has one, the point beyond which the coefficients are constant, for a `typical` λ."""
    instance = plan.instance
    sides = [end.side for end in plan.ends if end.chart.is_infinite]
    has_far_rows = any({*plan.ends[side].statements.conditions} & {*plan.rows} for side in sides)
    if mesh.scaling_angle or has_far_rows or instance.model.integrals or instance.model.constants:
        return {}
    (low, high), cuts = mesh.focus, {}
    x = survey.interior(instance)
    for point in survey.singularities:
        x = x[np.abs(x - point) > _NEAR_SINGULAR_END * (high - low)]
    for side in sides:
        outward = x[x >= low] if side else x[x <= high][::-1]
        if plan.ends[side].operator and all(waves.side != side for waves in plan.continuum.waves):
            continue  # a wall, whose coefficients stand still only where they have overflowed
        within_cutoffs = np.clip(outward, *survey.overflow_cutoffs or (None, math.inf))
        moving = np.flatnonzero(~_has_settled(instance, within_cutoffs, typical))
        cut = float(outward[min(moving.max(initial=0) + 1, len(outward) - 1)])
        cuts[side] = max(cut, high) if side else min(cut, low)
    return {side: cut for side, cut in cuts.items() if abs(cut - (low + high) / 2) < _FARTHEST_CUT * (high - low)}


def _has_settled(instance: Instance, x: Array, eigenvalue: complex) -> Array:
    """Whether at each point every coefficient has its value at the last, and so has every exponent κ.

    The second test gives a scale where a coefficient's own range has none, as beside a wall.
    """
    is_settled, threshold = np.ones(len(x), bool), max(_SETTLED, 10 * instance.noise)
    for equation in range(len(instance.compiled.orders)):
        for values in instance.coefficients(equation, x)[1]:
            if np.ndim(values):
                changes = np.abs(values - values[-1])
                is_settled &= changes <= threshold * changes.max()
    for symbol in symbols(instance, x):
        in_exponent = np.asarray(polynomial.polyval(eigenvalue, symbol))
        monic = in_exponent[:-1] / in_exponent[-1]
        degrees = np.arange(len(monic), 0, -1)[:, None]
        rate = (np.abs(monic[:, -1:]) ** (1 / degrees)).max(initial=0)
        is_settled &= np.all(np.abs(monic - monic[:, -1:]) <= threshold * rate**degrees, axis=0)
    return is_settled


def ending_at(mesh: Mesh, cuts: Cuts) -> Mesh:
    """Give the mesh finite pieces out to each cut.

    A token tail remains beyond it, whose rows and columns are then dropped.
    """
    low, high = cuts.get(0, -math.inf), cuts.get(1, math.inf)
    pieces = [p._replace(start=max(p.start, low), end=min(p.end, high)) for p in mesh.pieces if not p.tail]
    pieces = [piece for piece in pieces if piece.start < piece.end]
    for side, cut in cuts.items():
        sign, outermost = (1, pieces[-1]) if side else (-1, pieces[0])
        edge, width = outermost[side], 2 * outermost.scale
        while edge != cut:
            width = min(_GRADING * width, abs(edge - sum(mesh.focus) / 2) * (_GRADING - 1))
            ahead = cut if abs(cut - edge) < 2 * width else edge + sign * width
            pieces, edge = sorted([*pieces, Piece(min(edge, ahead), max(edge, ahead), GRADED_NODES)]), ahead
    tails = [Piece(*sorted((cut, math.inf if side else -math.inf)), 9, 1.0) for side, cut in cuts.items()]  # type: ignore[call-arg, arg-type]
    tails = [tail._replace(reach=pieces[0 if tail.tail < 0 else -1].scale) for tail in tails]
    kept = [piece for piece in mesh.pieces if piece.tail and int(piece.tail > 0) not in cuts]
    return mesh._replace(pieces=tuple(sorted([*pieces, *tails, *kept])))


class Truncation:
    """Takes matrices and vectors on a mesh that is `ending_at` these cuts to those of the finite part."""

    def __init__(self, space: FunctionSpace, cuts: Cuts) -> None:
        self.space, self.cuts = space, cuts
        self._pieces = slice(int(0 in cuts), len(space.mesh.pieces) - (1 in cuts))
        self.rows, self._columns = np.ones(space.shape[0], bool), np.ones(space.shape[1], bool)
        self._joins, size = {}, sum(space.orders)
        for side in cuts:
            tail = space.group_of[-side]
            for unknown in space.unknowns:
                self.rows[tail.all_rows[unknown]] = self._columns[tail.all_columns[unknown]] = False
            self._joins[side] = (space.joins - 1) * size * side + np.arange(size)
            self.rows[space.first_join + self._joins[side]] = False

    def inner(self, matrix: Bordered) -> Bordered:
        border = matrix.border[self.rows[self.space.first_join :]][:, self._columns]
        return Bordered(matrix.blocks[self._pieces], matrix.loads[self._pieces], border)

    def states(self, matrix: Bordered, side: int) -> Array:
        """The rows that give, at a cut, each unknown and its derivatives below its order."""
        return np.asarray(matrix.border[self._joins[side]][:, self._columns] * (-1 if side else 1))

    def padded(self, vectors: Array) -> Array:
        """As coefficients on the whole mesh, with zeros beyond the cuts."""
        whole = np.zeros((self.space.shape[1], vectors.shape[1]), vectors.dtype)
        whole[self._columns] = vectors
        return whole


class GrowingSolutions:
    """At one cut, the rows that rule out the solutions which grow beyond it, as an analytic function of λ.

    They are fixed rows times the spectral projector. Should they lose rank, the count can only come out too high.
    """

    def __init__(self, instance: Instance, side: int, far: float, reference: complex) -> None:
        """The coefficients are taken at the point `far`, where they have their limits."""
        self._instance, self._far, self._outward = instance, far, 1 if side else -1
        _, duals = self._split(reference)
        self.count = len(duals)
        self._fixed = duals / np.abs(duals).max(axis=1, keepdims=True, initial=0)

    def __call__(self, eigenvalue: complex) -> Array:
        growing, duals = self._split(eigenvalue)
        if len(duals) != self.count:
            raise NoEvidence("the region meets the continuous spectrum")
        return np.asarray(self._fixed @ growing @ duals)

    def _split(self, eigenvalue: complex) -> tuple[Array, Array]:
        (matrix,), _ = first_order_form(self._instance, self._far, np.array([eigenvalue]))
        rates, vectors = np.linalg.eig(matrix)
        is_growing = self._outward * rates.real > 0
        return vectors[:, is_growing], np.linalg.inv(vectors)[is_growing]
