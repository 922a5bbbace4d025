"""LU factors of a lowered matrix, dense or sparse, with its rows scaled."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, cast

import numpy as np
from scipy.linalg import lapack

from trigops.common.budget import afford
from trigops.common.hints import EPS, Array
from trigops.errors import ConvergenceError
from trigops.interpolation.cache import stored
from trigops.lowering.blocks import Matrix

SMALLEST_ROW = 1e-290  # a smaller row is left unscaled, since its reciprocal would overflow
_PRICED_FROM = 400  # rows: a smaller matrix is factored in a few milliseconds
_RANK_REVEALING = 10  # times n³: what an SVD or a pivoted QR costs, counted at the speed of an LU factorisation
_SPARSE_FILL = 40  # bytes for each entry of a sparse matrix, with its factors


class Factors:
    """P·S·A = L·U, where S divides each row by Σⱼ|Aᵢⱼ|·weights[j], the sum of its terms at the expected sizes."""

    def __init__(self, matrix: Matrix, weights: Array | None = None) -> None:
        self.matrix, self.magnitudes, self.weights = matrix, abs(matrix), weights
        self.is_dense, self._is_complex = isinstance(matrix, np.ndarray), matrix.dtype.kind == "c"
        sizes = self.magnitudes.dot(_ones(matrix.shape[1]) if weights is None else weights)
        if not math.isfinite(sizes.dot(_ones(len(sizes)))):  # LAPACK would print its complaints, or never return
            raise ConvergenceError("the matrices overflow floating point. Rescale the problem.")
        self.row_scales: Array = 1 / np.where(sizes < SMALLEST_ROW, 1.0, sizes)[:, None]
        self.has_zero_pivot = False
        if self.is_dense:
            self._factor_dense(matrix * self.row_scales)
        else:
            self._factor_sparse(cast(Any, matrix * self.row_scales).tocsc())

    @classmethod
    def scaled_by_response(cls, matrix: Matrix, sides: Array, rounds: int, state: Array | None = None) -> Factors:
        """With the sizes of the responses to the columns of `sides`, and of a `state`, as weights.

        This is Skeel's scaling, which makes elimination stable however unequal the pieces are. The first response comes
        from unstable factors, and each round gains about eight digits of range.
        """
        factors, known = cls(matrix), 0 if state is None else np.abs(state) / (np.abs(state).max() or 1)
        for _ in range(rounds):
            responses = np.abs(factors.refined_solve(sides))
            largest = responses.max(axis=0)
            factors = cls(matrix, responses @ (1 / np.where(largest > 0, largest, 1)) + known)
        return factors

    @property
    def nbytes(self) -> int:
        """The memory of dense factors, for the store."""
        return int(3 * self._lu.nbytes)

    def scaled_dense(self) -> Array:
        """The matrix with its rows scaled, as an array, if a factorisation that reveals its rank can be afforded."""
        size = self.matrix.shape[0]
        afford(operations=_RANK_REVEALING * size**3, memory=3 * self.matrix.dtype.itemsize * size**2)
        return np.asarray(
            (self.matrix if isinstance(self.matrix, np.ndarray) else self.matrix.toarray()) * self.row_scales
        )

    def _factor_dense(self, scaled: Array) -> None:
        if len(scaled) > _PRICED_FROM:
            afford(operations=len(scaled) ** 3 * (3 if self._is_complex else 2 / 3))
        self._lu, self._pivots, info = (lapack.zgetrf if self._is_complex else lapack.dgetrf)(scaled)
        if info > 0:
            zeros = np.flatnonzero(self._lu.diagonal() == 0)
            self._lu[zeros, zeros], self.has_zero_pivot = EPS, True

    def _factor_sparse(self, scaled: Matrix) -> None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        afford(operations=4 * scaled.size**2 / scaled.shape[0], memory=_SPARSE_FILL * scaled.size)
        # SuperLU stops at a zero pivot, and prints complaints where no order of the rows fills the diagonal.
        if can_fill_diagonal(scaled):
            with suppress(RuntimeError):
                self._lu = splu(scaled)
                return
        nudge = diags_array(16 * EPS * (2 + random_signs(scaled.shape[0], 1)[:, 0]))
        try:
            self._lu, self.has_zero_pivot = splu((scaled + nudge).tocsc()), True
        except RuntimeError:
            raise ConvergenceError("solutions grow past the range of floating point. Shorten the interval.") from None

    def solve(self, columns: Array, transposed: bool = False) -> Array:
        if columns.dtype.kind == "c" and not self._is_complex:
            return self.solve(columns.real, transposed) + 1j * self.solve(columns.imag, transposed)
        columns = columns if transposed else columns * self.row_scales
        if self.is_dense:
            # SciPy shifts the pivots in place during the call, so threads that share factors each need a copy.
            substitute = lapack.zgetrs if self._is_complex else lapack.dgetrs
            result = substitute(self._lu, self._pivots.copy(), columns, int(transposed))[0]
        else:
            result = self._lu.solve(columns.astype(self.matrix.dtype), "T" if transposed else "N")
        return np.asarray(result * self.row_scales if transposed else result)

    def refined_solve(self, columns: Array) -> Array:
        """One step of iterative refinement makes each row's error small against its own terms."""
        result = self.solve(columns)
        return np.asarray(result + self.solve(columns - self.matrix @ result))

    def log_determinant(self) -> complex:
        """Return log det of the matrix. Its imaginary part, the phase, is right up to 2π."""
        if self.is_dense:
            pivots, swaps = self._lu.diagonal(), int(np.sum(self._pivots != np.arange(len(self._pivots))))
        else:
            pivots, swaps = self._lu.U.diagonal(), _transpositions(self._lu.perm_r) + _transpositions(self._lu.perm_c)
        return complex(np.log(pivots.astype(complex)).sum() - np.log(self.row_scales).sum() + 1j * np.pi * swaps)


def can_fill_diagonal(matrix: Matrix) -> bool:
    """Whether each column can have a row of its own: whether n units flow from a source, by the entries, to a sink.

    SciPy's `structural_rank` answers this too, but runs for hours on some chains of blocks. Dinic's flow is bounded.
    """
    from scipy.sparse import csc_array, csr_array
    from scipy.sparse.csgraph import maximum_flow

    by_column, size = csc_array(matrix), matrix.shape[0]
    # The vertices are the columns, the rows, the source and the sink, in that order.
    source, sink = 2 * size, 2 * size + 1
    heads = np.concatenate([size + by_column.indices, np.full(size, sink), np.arange(size)], dtype=np.int32)
    degrees = np.concatenate([np.diff(by_column.indptr), np.ones(size, int), [size, 0]])
    starts = np.append(0, degrees.cumsum()).astype(np.int32)
    network = csr_array((np.ones_like(heads), heads, starts), shape=(sink + 1, sink + 1))
    return bool(maximum_flow(network, source, sink).flow_value == size)


def _transpositions(permutation: Array) -> int:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = len(permutation)
    cycles = connected_components(coo_array((np.ones(size), (np.arange(size), permutation))), directed=False)[0]
    return int(size - cycles)


@stored
def _ones(count: int) -> Array:
    return np.ones(count)


@stored
def random_signs(rows: int, columns: int) -> Array:
    """The same on every call, so that results repeat."""
    return np.random.default_rng(rows).choice([-1.0, 1.0], (rows, columns))
