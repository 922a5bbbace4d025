"""Eigenvalues of P(λ) = A₀ + λA₁ + λ²A₂ + ..., by shift and invert.

Inverting P(σ) makes the wanted eigenvalues the largest, so that the huge entries of a high derivative do not swamp
them, as they do in QZ. Rows that do not hold λ drop out, and their infinite eigenvalues with them.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import linalg

from trigops import limits
from trigops.budget import check_time
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.solvers.algebra import EPS, Factors, random_signs

_ITERATIVE_FROM = 300  # rows: where Arnoldi's method, or inverse iteration for the vectors, overtakes the dense method
_ITERATIVE_SHARE = 8  # and only if less than this fraction of the spectrum is wanted
_SPARE = 6  # eigenvalues beyond those wanted, unless they are too crowded to be had
_FEW_RESTARTS, _MANY_RESTARTS = 6, 300  # of Arnoldi's method: with the dense method to fall back on, and without
_INFINITE = 1e-14  # an inverted eigenvalue this small against the largest is the rounding of zero
_CLUSTER = 1e-7  # eigenvalues this near, against their distance from the shift, may have mixed vectors
_SMALL_STEP = 3e-11  # on the same scale: a correction this short is safe even inside a cluster
_NUDGE = 1e-12  # on the same scale: keeps P(λ) invertible, and lets inverse iteration tell the copies of a multiple λ
_OVERFLOW = "the matrices overflow floating point. Rescale the problem."


class Pencil:
    """`values` holds all finite eigenvalues or, for a large pencil, the `wanted` nearest to the shift.

    With `prefer_dense` it holds them all wherever that is affordable. Given a `load`, rows are scaled by their terms in
    the response to it, which keeps elimination stable where pieces differ greatly in width. `sizes` is how large
    eigenfunctions are expected to be on each row, and is divided out.
    """

    def __init__(
        self,
        matrices: list[Any],
        shift: complex,
        wanted: int,
        prefer_dense: bool = False,
        load: Array | None = None,
        sizes: Array | None = None,
    ) -> None:
        self.matrices, self.shift = matrices, shift
        degree, self._size = len(matrices) - 1, matrices[0].shape[0]
        shifted: list[Any] = [
            sum(math.comb(p, q) * shift ** (p - q) * matrices[p] for p in range(q, degree + 1))
            for q in range(degree + 1)
        ]
        self.factors = Factors(shifted[0]) if load is None else Factors.scaled_by_response(shifted[0], load)
        self._rows = np.flatnonzero(sum(abs(matrix).sum(axis=1) for matrix in matrices[1:]))
        self._sizes = 1.0 if sizes is None else sizes[self._rows, None]
        self._higher = [matrix[self._rows] * (1 / self._sizes) for matrix in shifted[1:]]
        self._left: Array | None = None
        self._right: Array | None = None
        self._iterated: dict[int, tuple[Array, Array]] = {}
        order = degree * len(self._rows)
        few = order > _ITERATIVE_FROM and (wanted + _SPARE) * _ITERATIVE_SHARE < order
        inverted = None if order else np.zeros(0)
        if order > limits.DENSE_MATRIX_SIZE or (few and not prefer_dense):
            restarts = _MANY_RESTARTS if order > limits.DENSE_MATRIX_SIZE else _FEW_RESTARTS
            inverted = self._arnoldi(min(wanted + _SPARE, order - 2), restarts)
            inverted = self._arnoldi(min(wanted, order - 2), restarts) if inverted is None else inverted
        if inverted is None:
            if order > limits.DENSE_MATRIX_SIZE:
                raise ConvergenceError("the eigenvalues are too crowded to be separated. Ask for fewer, or use near=.")
            inverted = self._dense(with_vectors=not few or (prefer_dense and shifted[0].dtype.kind == "c"))
        self._finite = np.flatnonzero(np.abs(inverted) > _INFINITE * np.abs(inverted).max(initial=0))
        self.values = shift + 1 / inverted[self._finite]

    def _responses(self, reduced: Array) -> Array:
        """P(σ)⁻¹ applied to vectors that are given on the rows that hold λ."""
        full = np.zeros((self._size, reduced.shape[1]), reduced.dtype)
        full[self._rows] = reduced * self._sizes
        return self.factors.solve(full)

    def _dense(self, with_vectors: bool) -> Array:
        count = len(self._rows)
        responses = self._responses(np.eye(count))
        companion = np.eye(count * len(self._higher), k=-count, dtype=responses.dtype)
        companion[:count] = -np.hstack([matrix @ responses for matrix in self._higher])
        if not np.isfinite(companion).all():
            raise ConvergenceError(_OVERFLOW)
        del responses
        if not with_vectors:
            return np.asarray(linalg.eigvals(companion, overwrite_a=True, check_finite=False))
        inverted, self._left, self._right = linalg.eig(companion, left=True, overwrite_a=True, check_finite=False)
        return np.asarray(inverted)

    def _arnoldi(self, wanted: int, restarts: int) -> Array | None:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        count, degree = len(self._rows), len(self._higher)

        def apply(vector: Array) -> Array:
            check_time()
            responses = self._responses(vector.reshape(degree, count).T)
            if not np.isfinite(responses).all():
                raise ConvergenceError(_OVERFLOW)
            first = -sum(matrix @ response for matrix, response in zip(self._higher, responses.T))
            return np.concatenate([first, vector.ravel()[:-count]])

        operator = LinearOperator((degree * count,) * 2, apply, dtype=self.factors.matrix.dtype)
        start = random_signs(degree * count, 1)[:, 0].astype(operator.dtype)
        try:
            inverted, self._right = eigs(
                operator, wanted, v0=start, ncv=min(len(start), 3 * wanted + 20), maxiter=restarts
            )
        except ArpackError:
            return None
        return np.asarray(inverted)

    def vectors(self, chosen: Array) -> Array:
        if self._right is None:
            return np.hstack([np.zeros((self._size, 0)), *(self._inverse_iteration(index)[0] for index in chosen)])
        return self._responses(_real_if_it_is(self._right[: len(self._rows), self._finite[chosen]]))

    def polished(self, chosen: Array, vectors: Array, noise: float) -> tuple[Array, Array]:
        """The eigenvalues after one two-sided Rayleigh step, and how far rounding in the matrices can move each."""
        values = _real_if_it_is(self.values[chosen])
        products = [matrix @ vectors for matrix in self.matrices]
        residuals = sum(values**p * product for p, product in enumerate(products))
        slopes = sum(p * values ** (p - 1) * product for p, product in enumerate(products) if p)
        left, reach, apart = self._left_vectors(chosen), np.abs(values - self.shift), np.abs(values[:, None] - values)
        together = apart <= _CLUSTER * reach
        try:
            left = np.linalg.solve(left.T @ slopes * together, left.T).T
        except np.linalg.LinAlgError:  # exactly defective
            return values, reach * EPS ** (1 / together.sum(axis=1))
        terms = sum(np.abs(values) ** p * (abs(matrix) @ np.abs(vectors)) for p, matrix in enumerate(self.matrices))
        rounding = EPS * np.linalg.norm(np.abs(left) * terms, axis=0) + (noise + 2 * EPS) * np.abs(values)
        step = (left * residuals).sum(axis=0)
        np.fill_diagonal(apart, np.inf)
        # At a defective eigenvalue the step is as long as the split, and only says how far off both may be.
        trusted = np.abs(step) < np.maximum(apart.min(axis=1) / 10, _SMALL_STEP * reach)
        return values - np.where(trusted, step, 0), rounding + np.abs(step) * np.where(trusted, np.abs(step) / reach, 2)

    def _left_vectors(self, chosen: Array) -> Array:
        if self._left is None:
            return np.hstack([self._inverse_iteration(index)[1] for index in chosen])
        reduced = _real_if_it_is(self._left[: len(self._rows), self._finite[chosen]].conj())
        distances = _real_if_it_is(self.values[chosen] - self.shift)
        sides = np.sum([distances**p * (matrix.T @ reduced) for p, matrix in enumerate(self._higher)], axis=0)
        return self.factors.solve(sides, transposed=True)

    def _inverse_iteration(self, index: int) -> tuple[Array, Array]:
        """The right and the left vector of one eigenvalue."""
        if index not in self._iterated:
            check_time()
            value = _real_if_it_is(self.values[index] + _NUDGE * (self.values[index] - self.shift)).item()
            factors = Factors(sum(value**p * matrix for p, matrix in enumerate(self.matrices)), self.factors.weights)
            slope = sum(p * value ** (p - 1) * matrix for p, matrix in enumerate(self.matrices) if p)
            right = left = np.random.default_rng(index).standard_normal((self._size, 1))
            for _ in range(3):
                right = factors.solve(slope @ (right / np.abs(right).max()))
                left = factors.solve(slope.T @ (left / np.abs(left).max()), transposed=True)  # type: ignore[union-attr]
            self._iterated[index] = right / np.abs(right).max(), left / np.abs(left).max()
        return self._iterated[index]


def _real_if_it_is(values: Array) -> Array:
    return values if np.any(values.imag) else values.real
