"""LU factors of a lowered matrix, dense or sparse, with its rows scaled."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import lapack

from trigops.errors import ConvergenceError
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Array

EPS = float(np.finfo(float).eps)
_RESCALINGS = 2  # the first response comes from unstable factors
_SMALLEST_ROW = 1e-290  # a smaller row is left unscaled, since its reciprocal would overflow


class Factors:
    """`weights` are the expected sizes of the unknowns, so that a row is scaled by the sum of its terms."""

    def __init__(self, matrix: Any, weights: Array | None = None) -> None:
        self.matrix, self.magnitudes, self.weights = matrix, abs(matrix), weights
        self.is_dense = isinstance(matrix, np.ndarray)
        sizes = self.magnitudes @ (_ones(matrix.shape[1]) if weights is None else weights)
        self.row_scales = (1 / (sizes + (sizes < _SMALLEST_ROW)))[:, None]
        self._complex = matrix.dtype.kind == "c"
        if self.is_dense:
            self._lu, self._pivots, info = (lapack.zgetrf if self._complex else lapack.dgetrf)(matrix * self.row_scales)
            self.has_zero_pivot = info > 0
            if self.has_zero_pivot:
                zeros = np.flatnonzero(self._lu.diagonal() == 0)
                self._lu[zeros, zeros] = EPS
        else:
            self._factor_sparse((matrix * self.row_scales).tocsc())

    @property
    def nbytes(self) -> int:
        """Of dense factors, for the store."""
        return int(3 * self._lu.nbytes)

    @classmethod
    def scaled_by_response(cls, matrix: Any, load: Array, state: Array | None = None) -> Factors:
        """With the sizes of the response to a load, and of a `state`, as weights: stable however unequal the pieces."""
        factors, known = cls(matrix), 0 if state is None else np.abs(state) / (np.abs(state).max() or 1)
        for _ in range(_RESCALINGS):
            response = np.abs(factors.refined_solve(load[:, None])[:, 0])
            factors = cls(matrix, response / (response.max() or 1) + known)
        return factors

    def scaled_dense(self) -> Array:
        """The matrix with its rows scaled, as an array."""
        return np.asarray((self.matrix if self.is_dense else self.matrix.toarray()) * self.row_scales)

    def _factor_sparse(self, scaled: Any) -> None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        self.has_zero_pivot = False
        for _ in range(2):
            try:
                self._lu = splu(scaled)
                return
            except RuntimeError:  # SuperLU stops at a zero pivot, so move off it by about a rounding
                nudge = diags_array(16 * EPS * (2 + random_signs(scaled.shape[0], 1)[:, 0]))
                scaled, self.has_zero_pivot = (scaled + nudge).tocsc(), True
        raise ConvergenceError("solutions grow past the range of floating point. Shorten the interval.")

    def solve(self, columns: Array, transposed: bool = False) -> Array:
        if columns.dtype.kind == "c" and not self._complex:
            return self.solve(columns.real, transposed) + 1j * self.solve(columns.imag, transposed)
        columns = columns if transposed else columns * self.row_scales
        if self.is_dense:
            # SciPy shifts the pivots in place during the call, so threads that share factors each need their own.
            result = (lapack.zgetrs if self._complex else lapack.dgetrs)(
                self._lu, self._pivots.copy(), columns, int(transposed)
            )[0]
        else:
            result = self._lu.solve(columns.astype(self.matrix.dtype), "T" if transposed else "N")
        return np.asarray(result * self.row_scales if transposed else result)

    def refined_solve(self, columns: Array) -> Array:
        """One step of iterative refinement makes each row's error small against its own terms."""
        result = self.solve(columns)
        return np.asarray(result + self.solve(columns - self.matrix @ result))


@stored
def _ones(count: int) -> Array:
    return np.ones(count)


@stored
def random_signs(rows: int, columns: int) -> Array:
    """The same on every call, so that results repeat."""
    return np.random.default_rng(rows).choice([-1.0, 1.0], (rows, columns))
