"""Functions made of pieces, each an expansion in a `Basis`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trigops.interpolation.basis import Basis, gauss_weights, stretch, table
from trigops.interpolation.nodes import Array, positions

_MATRIX_ENTRIES = 2**20  # points are evaluated in batches, to keep the barycentric matrix this small


class Piece(NamedTuple):
    """[start, end] with N nodes. On it x = origin + scale·ξ; `reach` is the scale of a piece that runs to infinity."""

    start: float
    end: float
    N: int
    reach: float = 0.0

    @property
    def tail(self) -> int:
        return (self.end == math.inf) - (self.start == -math.inf)

    @property
    def scale(self) -> float:
        return self.reach or (self.end - self.start) / 2

    @property
    def origin(self) -> float:
        return ((self.start + self.end) / 2, self.start, self.end)[self.tail]

    def position(self, t: Array) -> Array:
        if self.tail:
            return self.origin + self.scale * stretch(t, self.tail)
        return np.where(t < 0, self.start + self.scale * (1 + t), self.end - self.scale * (1 - t))

    def reference(self, x: Array) -> Array:
        """t from x."""
        if self.tail:
            return np.asarray(self.tail * (1 - 2 / (1 + np.abs(x - self.origin) / self.scale)))
        return np.asarray(np.clip(((x - self.start) - (self.end - x)) / (self.end - self.start), -1, 1))


@dataclass(frozen=True)
class PiecewiseFunction:
    pieces: tuple[Piece, ...]
    bases: tuple[Basis, ...]
    coefficients: tuple[Array, ...]

    @property
    def interval(self) -> tuple[float, float]:
        return self.pieces[0].start, self.pieces[-1].end

    def __call__(self, x: Array, order: int = 0) -> Array:
        """A derivative at a flat array of points in the interval; where two pieces meet, from the right."""
        owners = np.searchsorted([piece.start for piece in self.pieces[1:]], x, side="right")
        result = np.empty(len(x), self.coefficients[0].dtype)
        by_owner = np.argsort(owners, kind="stable")
        used, firsts = np.unique(owners[by_owner], return_index=True)
        for index, own in zip(used, np.split(by_owner, firsts[1:])):
            batch = max(1, _MATRIX_ENTRIES // self.bases[index].size)
            for first in range(0, len(own), batch):
                chosen = own[first : first + batch]
                result[chosen] = self.on_piece(index, self.pieces[index].reference(x[chosen]), order)
        return result

    def on_piece(self, index: int, t: Array, order: int = 0) -> Array:
        values = self.bases[index].values(t, order, self.coefficients[index][:, None])
        return np.asarray(values[order, :, 0] / self.pieces[index].scale ** order)

    def sample(self, density: int = 1, order: int = 0) -> tuple[Array, Array]:
        """Ascending points that follow the function's detail, `density` to a node, and a derivative there."""
        points, values = [], []
        for piece, basis, coefficients in zip(self.pieces, self.bases, self.coefficients):
            own = basis.points(density * basis.size)
            points.append(piece.position(positions(own)))
            values.append(table(basis, own, order)[order] @ coefficients / piece.scale**order)
        return np.concatenate(points), np.concatenate(values)

    def integral(self) -> Any:
        return sum(
            piece.scale * gauss_weights(basis.gauss_points, basis.tail) @ (table(basis, basis.gauss_points, 0)[0] @ own)
            for piece, basis, own in zip(self.pieces, self.bases, self.coefficients)
        )
