"""Elimination piece by piece, for the many factorisations that a contour takes.

The equations on one piece leave as many of its coefficients free as the order. Eliminating the others, with column
pivoting, leaves a small matrix for the joins and the conditions (static condensation).
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from trigops.common.hints import Array
from trigops.lowering.blocks import Matrix
from trigops.lowering.factors import Factors
from trigops.lowering.function_space import FunctionSpace


class Bordered(NamedTuple):
    """A matrix with a block for each piece. The border's columns are those of the pieces, and then of the constants."""

    blocks: Sequence[Array]  # the equations of each piece, by its own coefficients
    loads: Sequence[Array]  # the same rows, by the constants
    border: Array  # the joins and the conditions

    @classmethod
    def of(cls, matrix: Matrix, space: FunctionSpace) -> Bordered:
        def dense(rows: slice, columns: slice) -> Array:
            part = matrix[rows, columns]
            return np.array(part) if isinstance(part, np.ndarray) else part.toarray()

        rows = [slice(*edges) for edges in pairwise([*space.rows[:, 0], space.first_join])]
        columns = [slice(*edges) for edges in pairwise([*space.columns[:, 0], space.first_constant])]
        loads = [dense(part, slice(space.first_constant, None)) for part in rows]
        return cls([*map(dense, rows, columns)], loads, dense(slice(space.first_join, None), slice(None)))

    @classmethod
    def polynomial(cls, terms: Sequence[Bordered], value: complex) -> Bordered:
        """Σ valueᵖ·terms[p]"""

        def summed(*parts: Array) -> Array:
            total = parts[-1]
            for part in parts[-2::-1]:
                total = total * value + part
            return total

        blocks, loads, borders = zip(*terms)
        return cls([*map(summed, *blocks)], [*map(summed, *loads)], summed(*borders))


class _Eliminated(NamedTuple):
    """blockᵀ[order] = L·U. The pivot coefficients are `response` - `coupling`·(the free ones, then the constants)."""

    order: Array
    factors: Array  # the square part of L and U
    coupling: Array

    def response(self, rows: Array) -> Array:
        halfway = blas.ztrsm(1, self.factors, rows, trans_a=1)
        return np.asarray(blas.ztrsm(1, self.factors, halfway, lower=1, trans_a=1, diag=1))


class Condensed:
    """The factors of a `Bordered` matrix, in complex arithmetic."""

    def __init__(self, matrix: Bordered) -> None:
        self._matrix, self._pieces, self._logarithm = matrix, list[_Eliminated](), 0j
        first, free_columns = 0, []
        constants = matrix.border[:, sum(block.shape[1] for block in matrix.blocks) :].astype(complex)
        for block, load in zip(matrix.blocks, matrix.loads):
            count, size = block.shape
            factors, swaps, _ = lapack.zgetrf(block.T)
            order = lapack.dlaswp(np.arange(size, dtype=float)[:, None], swaps)[:, 0].astype(int)
            square = np.asfortranarray(factors[:count])
            exchanges = np.count_nonzero(swaps != np.arange(count))
            self._logarithm += np.log(square.diagonal()).sum() + 1j * np.pi * exchanges
            coupling = blas.ztrsm(1, square, factors[count:].T, lower=1, trans_a=1, diag=1)
            piece = _Eliminated(first + order, square, coupling)
            if load.size:
                piece = piece._replace(coupling=np.hstack([piece.coupling, piece.response(load)]))
            through_pivots = matrix.border[:, piece.order[:count]] @ piece.coupling
            free_columns.append(matrix.border[:, piece.order[count:]] - through_pivots[:, : size - count])
            constants -= through_pivots[:, size - count :]
            self._pieces.append(piece)
            first += size
        reduced = np.hstack([*free_columns, constants])
        self._reduced = Factors(reduced) if reduced.size else None

    def log_determinant(self) -> complex:
        """Return log det, up to a constant that depends on the shapes alone, and to multiples of 2πi."""
        return complex(self._logarithm + (self._reduced.log_determinant() if self._reduced else 0))

    def solve(self, sides: Array) -> Array:
        border = self._matrix.border
        result, first = np.zeros((border.shape[1], sides.shape[1]), complex), 0
        for piece in self._pieces:
            count = len(piece.factors)
            result[piece.order[:count]] = piece.response(sides[first : first + count])
            first += count
        if not self._reduced:
            return result
        unknowns, first = self._reduced.solve(sides[first:] - border @ result), 0
        constants = unknowns[len(unknowns) - self._matrix.loads[0].shape[1] :]
        for piece in self._pieces:
            count = len(piece.factors)
            free = unknowns[first : first + len(piece.order) - count]
            result[piece.order[count:]] = free
            result[piece.order[:count]] -= piece.coupling @ np.vstack([free, constants])
            first += len(free)
        result[len(result) - len(constants) :] = constants
        return result
