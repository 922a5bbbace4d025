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
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.solvers.algebra import EPS, Factors, random_signs

_ITERATIVE_FROM = 450  # rows: where Arnoldi's method overtakes the dense one
_ITERATIVE_SHARE = 6  # and only if it is asked for less than this fraction of the spectrum
_INFINITE = 1e-14  # an inverted eigenvalue this small against the largest is the rounding of zero
_CLUSTER = 1e-7  # eigenvalues this near, against their distance from the shift, may have mixed vectors


class Pencil:
    """`values` holds all finite eigenvalues, or for a large sparse pencil the `wanted` nearest to the shift."""

    def __init__(self, matrices: list[Any], shift: complex, wanted: int, prefer_dense: bool = False) -> None:
        self.matrices, self.shift = matrices, shift
        degree, size = len(matrices) - 1, matrices[0].shape[0]
        shifted = [
            sum(math.comb(p, q) * shift ** (p - q) * matrices[p] for p in range(q, degree + 1))
            for q in range(degree + 1)
        ]
        self.factors = Factors(shifted[0])
        self._rows = np.flatnonzero(sum(abs(matrix).sum(axis=1) for matrix in matrices[1:]))
        self._higher = [matrix[self._rows] for matrix in shifted[1:]]
        order = degree * len(self._rows)
        large = order > (limits.DENSE_MATRIX_SIZE // 2 if prefer_dense else _ITERATIVE_FROM)
        self._left = None
        if not order:
            inverted, self._right = np.zeros(0), np.zeros((0, 0))
        elif large and (
            order > limits.DENSE_MATRIX_SIZE or (not self.factors.is_dense and wanted * _ITERATIVE_SHARE < order)
        ):
            inverted, self._right = self._arnoldi(min(wanted, order - 2), size)
        else:
            responses = self.factors.solve(self._spread(np.eye(len(self._rows)), size))
            companion = np.eye(order, k=-len(self._rows), dtype=responses.dtype)
            companion[: len(self._rows)] = -np.hstack([matrix @ responses for matrix in self._higher])
            if not np.isfinite(companion).all():
                raise ConvergenceError("the matrices overflow floating point. Rescale the problem.")
            inverted, self._left, self._right = linalg.eig(companion, left=True, overwrite_a=True, check_finite=False)
        self._finite = np.flatnonzero(np.abs(inverted) > _INFINITE * np.abs(inverted).max(initial=0))
        self.values = shift + 1 / inverted[self._finite]

    def _spread(self, reduced: Array, size: int) -> Array:
        full = np.zeros((size, reduced.shape[1]), reduced.dtype)
        full[self._rows] = reduced
        return full

    def _arnoldi(self, wanted: int, size: int) -> tuple[Array, Array]:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        count, degree = len(self._rows), len(self._higher)

        def apply(vector: Array) -> Array:
            limits.check_time()
            responses = self.factors.solve(self._spread(vector.reshape(degree, count).T, size))
            first = -sum(matrix @ response for matrix, response in zip(self._higher, responses.T))
            return np.concatenate([first, vector.ravel()[:-count]])

        operator = LinearOperator((degree * count,) * 2, apply, dtype=self.factors.matrix.dtype)
        start = random_signs(degree * count, 1)[:, 0].astype(operator.dtype)
        try:
            values, vectors = eigs(operator, wanted, v0=start, ncv=min(degree * count, 3 * wanted + 20), maxiter=300)
        except ArpackError:
            raise ConvergenceError(
                "the eigenvalues are too crowded to be separated. Ask for them with near=."
            ) from None
        return values, vectors

    def vectors(self, chosen: Array) -> Array:
        reduced = self._right[: len(self._rows), self._finite[chosen]]
        reduced = reduced if np.any(reduced.imag) else reduced.real
        return self.factors.solve(self._spread(reduced, self.matrices[0].shape[0]))

    def polished(self, chosen: Array, vectors: Array, noise: float) -> tuple[Array, Array]:
        """The eigenvalues after one two-sided Rayleigh step, and how far rounding in the matrices can move each."""
        values = self.values[chosen]
        values = values if np.any(values.imag) else values.real
        products = [matrix @ vectors for matrix in self.matrices]
        residuals = sum(values**p * product for p, product in enumerate(products))
        slopes = sum(p * values ** (p - 1) * product for p, product in enumerate(products) if p)
        left = self._left_vectors(chosen, values)
        together = np.abs(values[:, None] - values) <= _CLUSTER * np.abs(values - self.shift)
        try:
            left = np.linalg.solve(left.T @ slopes * together, left.T).T
        except np.linalg.LinAlgError:  # exactly defective
            return values, np.abs(values - self.shift) * EPS ** (1 / together.sum(axis=1))
        terms = sum(np.abs(values) ** p * (abs(matrix) @ np.abs(vectors)) for p, matrix in enumerate(self.matrices))
        rounding = EPS * np.linalg.norm(np.abs(left) * terms, axis=0) + (noise + 2 * EPS) * np.abs(values)
        step = (left * residuals).sum(axis=0)
        others = np.abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
        # At a defective eigenvalue the step is as long as the split, and only says how far off both may be.
        trusted = (np.abs(step) < others.min(axis=1, initial=np.inf) / 10) | (
            np.abs(step) < _CLUSTER**1.5 * np.abs(values - self.shift)
        )
        return values - np.where(trusted, step, 0), rounding + np.where(trusted, 0, 2 * np.abs(step))

    def _left_vectors(self, chosen: Array, values: Array) -> Array:
        if self._left is None:
            starts = random_signs(self.matrices[0].shape[0], len(values))
            nudged = values + 1e-12 * (values - self.shift)  # so that the factors exist
            matrices = (sum(value**p * matrix for p, matrix in enumerate(self.matrices)) for value in nudged)
            return np.hstack(
                [self._inverse_iteration(matrix, start[:, None]) for matrix, start in zip(matrices, starts.T)]
            )
        reduced = self._left[: len(self._rows), self._finite[chosen]].conj()
        reduced = reduced if np.any(reduced.imag) else reduced.real
        sides = sum((values - self.shift) ** p * (matrix.T @ reduced) for p, matrix in enumerate(self._higher))
        return self.factors.solve(sides, transposed=True)

    def _inverse_iteration(self, matrix: Any, start: Array) -> Array:
        limits.check_time()
        factors = Factors(matrix)
        first = factors.solve(start, transposed=True)
        second = factors.solve(self._higher[0].T @ first[self._rows] / np.abs(first).max(), transposed=True)
        return np.asarray(second / np.abs(second).max())
