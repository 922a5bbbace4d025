"""Eigenvalues of P(λ) = A₀ + λA₁ + λ²A₂ + ..., by shift and invert.

With P(σ + 1/μ) = Σ Sₚ/μᵖ, the μ are the eigenvalues of the companion matrix whose first row is -Sₚ·S₀⁻¹. That makes the
wanted eigenvalues the largest, so that the huge entries of a high derivative do not swamp them, as they do in QZ. Rows
that do not hold λ drop out, and their infinite eigenvalues with them. The others are divided by the size of their terms
in λ, so that the companion's vectors are values of the eigenfunction, whatever factor the equation was typed with.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from trigops.common import limits
from trigops.common.budget import afford, check_time
from trigops.common.hints import EPS, Array
from trigops.errors import ConvergenceError
from trigops.lowering.blocks import Matrix, evaluated
from trigops.lowering.factors import SMALLEST_ROW, Factors, random_signs

OFF_CENTRE = 0.0137  # of the radius: keeps the shift off round numbers, where eigenvalues like to lie
LOPSIDED = 1e-5  # a shift this much nearer to one eigenvalue than to the last costs the last its digits
_ITERATIVE_FROM = 300  # rows: where Arnoldi's method, or inverse iteration for the vectors, overtakes the dense method
_ITERATIVE_SHARE = 8  # and only if less than this fraction of the spectrum is wanted
_VECTOR_SHARE = 16  # for more than this fraction of the vectors, inverse iteration is slower than the dense method
_SPARE = 6  # eigenvalues beyond those wanted, unless they are too crowded to be had
_RESTARTS = (2, 8, 300)  # of Arnoldi's method, until enough converge; the last only where no dense method could follow
_KRYLOV_TOL = 1e-14  # relative; at rounding itself, the iteration would wait for luck
_INFINITE = 1e-14  # an inverted eigenvalue this small against the largest is the rounding of zero
_CLUSTER = 1e-7  # eigenvalues this near, against their distance from the shift, may have mixed vectors
_SMALL_STEP = 3e-11  # on the same scale: a correction this short is safe even inside a cluster
_NUDGE = 1e-12  # on the same scale: keeps P(λ) invertible, and lets inverse iteration tell the copies of a multiple λ
_MAY_BE_ZERO = 1e-4  # of the shift: a power of λ this small is looked at, in case it is 0 but for rounding
_SINGULAR = 1e-2  # rounding changes the response this much where P(σ) is singular
_DENSE_OPERATIONS = 25  # times n³, at the speed of a factorisation: the QR algorithm, for real values alone
_OVERFLOW = "the matrices overflow floating point. Rescale the problem."


class Vectors(NamedTuple):
    right: Array
    left: Array


class Polished(NamedTuple):
    values: Array
    rounding: Array  # how far rounding in the matrices can move each


class Pencil:
    """`values` holds all finite eigenvalues if `is_whole`, and else those near the shift that an iteration has found.

    The iteration aims at the `wanted` nearest, and some more. Beside a cluster it may give fewer. With `prefer_dense`
    all are found wherever that is affordable. Given a `load`, rows are scaled by the response to it, as columns of very
    unequal size need.
    """

    def __init__(
        self,
        matrices: list[Matrix],
        shift: complex,
        wanted: int,
        *,
        prefer_dense: bool = False,
        load: Array | None = None,
    ) -> None:
        self.matrices, self.shift, self._size = matrices, shift, matrices[0].shape[0]
        at_shift, *higher = (evaluated(matrices, shift, derivative) for derivative in range(len(matrices)))
        self.factors = Factors(at_shift) if load is None else Factors.scaled_by_response(at_shift, load[:, None], 2)
        size = abs(shift) or 1
        weights = np.asarray(sum(abs(matrix).sum(axis=1) * size**p for p, matrix in enumerate(matrices[1:])))
        self._rows = np.flatnonzero(weights)
        self._weights = np.maximum(weights[self._rows, None], SMALLEST_ROW)
        self._higher = [matrix[self._rows] * (1 / self._weights) for matrix in higher]
        self._left: Array | None = None
        self._right: Array | None = None
        self._iterated: dict[int, Vectors] = {}
        order = len(higher) * len(self._rows)
        is_few = order > _ITERATIVE_FROM and (wanted + _SPARE) * _ITERATIVE_SHARE < order
        self.is_whole = order <= limits.DENSE_MATRIX_SIZE and (prefer_dense or not is_few)
        if not order:
            inverted = np.zeros(0)
        elif self.is_whole:
            needs_vectors = order < _ITERATIVE_FROM / 2 or (wanted + _SPARE) * _VECTOR_SHARE > order
            inverted = self._dense(with_vectors=needs_vectors)
        else:
            inverted = self._arnoldi(wanted)
        self._finite = np.flatnonzero(np.abs(inverted) > _INFINITE * np.abs(inverted).max(initial=0))
        self.values = shift + 1 / inverted[self._finite]

    def is_singular_at_shift(self) -> bool:
        factors, signs = self.factors, random_signs(self._size, 2)
        response = factors.solve(signs[:, :1] / factors.row_scales)
        moved = factors.solve(EPS * (factors.magnitudes @ np.abs(response)) * signs[:, 1:])
        return factors.has_zero_pivot or bool(np.abs(moved).max() > _SINGULAR * np.abs(response).max())

    def _responses(self, reduced: Array) -> Array:
        """P(σ)⁻¹ applied to vectors that are given on the rows that hold λ."""
        full = np.zeros((self._size, reduced.shape[1]), reduced.dtype)
        full[self._rows] = reduced * self._weights
        return self.factors.solve(full)

    def _dense(self, with_vectors: bool) -> Array:
        """Every μ = 1/(λ - shift), from the companion matrix of the inverted pencil."""
        count, order = len(self._rows), len(self._rows) * len(self._higher)
        weight = (1 + with_vectors) * (3 if self.factors.matrix.dtype.kind == "c" else 1)
        memory = 8 * weight * (3 * order**2 + self._size * count)
        afford(operations=weight * _DENSE_OPERATIONS * order**3, memory=memory)
        responses = self._responses(np.eye(count))
        companion = np.eye(order, k=-count, dtype=responses.dtype)
        companion[:count] = -np.hstack([matrix @ responses for matrix in self._higher])
        if not np.isfinite(companion).all():
            raise ConvergenceError(_OVERFLOW)
        del responses
        if not with_vectors:
            return np.asarray(linalg.eigvals(companion, overwrite_a=True, check_finite=False))
        inverted, self._left, self._right = linalg.eig(companion, left=True, overwrite_a=True, check_finite=False)
        return np.asarray(inverted)

    def _arnoldi(self, wanted: int) -> Array:
        """The largest μ = 1/(λ - shift) that converge, by ARPACK on the same companion."""
        from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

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
        sought = min(wanted + _SPARE, len(start) - 2)
        basis = min(len(start), 3 * sought + _SPARE)
        afford(operations=20 * len(start) * basis**2, memory=32 * len(start) * basis)
        for restarts in _RESTARTS if len(start) > limits.DENSE_MATRIX_SIZE else _RESTARTS[:-1]:
            try:
                inverted, self._right = eigs(operator, sought, v0=start, ncv=basis, maxiter=restarts, tol=_KRYLOV_TOL)
            except ArpackNoConvergence as partly:
                inverted, self._right = partly.eigenvalues, partly.eigenvectors
            except ArpackError:
                inverted = np.zeros(0)
            if len(inverted) >= wanted:
                break
        return np.asarray(inverted)

    def vectors(self, chosen: Array) -> Array:
        """[coefficient, eigenvalue]: the right ones."""
        if self._right is None or not len(chosen):
            return np.hstack([np.zeros((self._size, 0)), *(self._inverse_iteration(index).right for index in chosen)])
        return self._responses(real_if_it_is(self._right[: len(self._rows), self._finite[chosen]]))

    def polished(self, chosen: Array, vectors: Array, noise: float) -> Polished:
        """After one two-sided Rayleigh step, λ - yᵀP(λ)x with yᵀP'(λ)x = 1.

        Rounding disturbs row i of P(λ)x by eps times its terms, and that moves λ by yᵢ times as much: the left vector y
        carries the condition number.
        """
        values = real_if_it_is(self.values[chosen])
        if not len(chosen):
            return Polished(values, np.zeros(0))
        products = [matrix @ vectors for matrix in self.matrices]
        residuals = sum(values**p * product for p, product in enumerate(products))
        slopes = sum(p * values ** (p - 1) * product for p, product in enumerate(products) if p)
        left, reach, apart = self._left_vectors(chosen), np.abs(values - self.shift), np.abs(values[:, None] - values)
        together = apart <= _CLUSTER * reach
        overlaps = left.T @ slopes * together
        if not np.isfinite(overlaps).all():
            raise ConvergenceError(_OVERFLOW)
        try:
            left = np.linalg.solve(overlaps, left.T).T
        except np.linalg.LinAlgError:  # exactly defective
            return Polished(values, reach * EPS ** (1 / together.sum(axis=1)))
        terms = sum(np.abs(values) ** p * (abs(matrix) @ np.abs(vectors)) for p, matrix in enumerate(self.matrices))
        rounding = EPS * np.linalg.norm(np.abs(left) * terms, axis=0) + (noise + 2 * EPS) * np.abs(values)
        step = (left * residuals).sum(axis=0)
        np.fill_diagonal(apart, np.inf)
        # At a defective eigenvalue the step is as long as the split, and only says how far off both may be.
        trusted = np.abs(step) < np.maximum(apart.min(axis=1) / 10, _SMALL_STEP * reach)
        left_over = np.abs(step) * np.where(trusted, np.abs(step) / reach, 2)
        return Polished(values - np.where(trusted, step, 0), rounding + left_over)

    def _left_vectors(self, chosen: Array) -> Array:
        if self._left is None:
            return np.hstack([self._inverse_iteration(index).left for index in chosen])
        reduced = real_if_it_is(self._left[: len(self._rows), self._finite[chosen]].conj())
        distances = real_if_it_is(self.values[chosen] - self.shift)
        sides = np.sum([distances**p * (matrix.T @ reduced) for p, matrix in enumerate(self._higher)], axis=0)
        return self.factors.solve(sides, transposed=True)

    def _inverse_iteration(self, index: int) -> Vectors:
        if index not in self._iterated:
            value = real_if_it_is(self.values[index] + _NUDGE * (self.values[index] - self.shift)).item()
            factors = Factors(evaluated(self.matrices, value), self.factors.weights)
            self._iterated[index] = inverse_iteration(factors, evaluated(self.matrices, value, 1), index)
        return self._iterated[index]


class _PowerPencil(Pencil):
    """A₀ + λᵐAₘ, solved for λᵐ, which is faster and does not split a zero. Its values are all the m-th roots."""

    def __init__(self, matrices: list[Matrix], shift: complex, wanted: int, load: Array | None) -> None:
        self._degree = degree = len(matrices) - 1
        self._powers = Pencil(matrices[::degree], shift**degree, wanted, prefer_dense=True, load=load)
        distances = np.sort(np.abs(self._powers.values - shift**degree))[:wanted]
        if len(distances) and distances[0] < LOPSIDED * distances[-1]:  # as the power makes of a fair shift
            moved = shift**degree - OFF_CENTRE * distances[-1]
            self._powers = Pencil(matrices[::degree], moved, wanted, prefer_dense=True, load=load)
        self.matrices, self.shift, self.is_whole = matrices, shift, self._powers.is_whole
        self.factors, self._size = self._powers.factors, matrices[0].shape[0]
        powers = self._powers.values + 0j
        small = np.flatnonzero(np.abs(powers) < _MAY_BE_ZERO * abs(self._powers.shift))
        powers[small] = self._zeros_made_exact(small, self._powers.vectors(small), 0.0).values
        roots_of_unity = np.exp(2j * np.pi * np.arange(degree) / degree).round(15)  # so that i is exact
        self.values = np.asarray(np.outer(roots_of_unity, powers ** (1 / degree)).ravel(), complex)

    def vectors(self, chosen: Array) -> Array:
        return self._powers.vectors(chosen % len(self._powers.values))

    def polished(self, chosen: Array, vectors: Array, noise: float) -> Polished:
        degree, raw = self._degree, self.values[chosen]
        distinct, first, place = np.unique(chosen % len(self._powers.values), return_index=True, return_inverse=True)
        powers, rounding = (part[place] for part in self._zeros_made_exact(distinct, vectors[:, first], noise))
        # Of the m roots, that which is nearest to the raw one.
        roots: Array = raw * (powers / np.where(raw == 0, 1, raw) ** degree) ** (1 / degree)
        reach = np.maximum(np.abs(roots), rounding ** (1 / degree) / 2)
        return Polished(real_if_it_is(roots), rounding / reach ** (degree - 1))

    def _zeros_made_exact(self, chosen: Array, vectors: Array, noise: float) -> Polished:
        powers, rounding = self._powers.polished(chosen, vectors, noise)
        return Polished(np.where(np.abs(powers) > 4 * rounding, powers, 0), rounding)


def pencil_of(matrices: list[Matrix], shift: complex, wanted: int, prefer_dense: bool, load: Array | None) -> Pencil:
    has_one_power = len(matrices) > 2 and not any(abs(matrix).sum() for matrix in matrices[1:-1])
    if has_one_power and matrices[0].shape[0] <= (limits.DENSE_MATRIX_SIZE if prefer_dense else _ITERATIVE_FROM):
        return _PowerPencil(matrices, shift, wanted, load)
    return Pencil(matrices, shift, wanted, prefer_dense=prefer_dense, load=load)


def inverse_iteration(factors: Factors, slope: Matrix, seed: int) -> Vectors:
    """The null vectors of a nearly singular P(λ), as columns, from its factors and P'(λ)."""
    check_time()
    right = left = np.random.default_rng(seed).standard_normal((slope.shape[0], 1))
    for _ in range(3):
        right = factors.solve(slope @ (right / np.abs(right).max()))
        left = factors.solve(slope.T @ (left / np.abs(left).max()), transposed=True)
    return Vectors(right / np.abs(right).max(), left / np.abs(left).max())


def real_if_it_is(values: Array) -> Array:
    return values if np.any(values.imag) else values.real
