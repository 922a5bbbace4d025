"""The lowest eigenvalues and vectors of small symmetric matrices. LAPACK is called directly: wrappers cost as much."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from trigops.common.hints import Array


def lowest(matrices: Array, count: int) -> Array:
    """[problem, count], from [problem, row, column]."""
    if len(matrices) > 1:
        return np.linalg.eigvalsh(matrices)[:, :count]
    values, _, failed = lapack.dsyev(matrices[0].T, compute_v=0, lower=1, overwrite_a=1)
    return np.asarray(values[None, :count] * np.nan if failed else values[None, :count])


def lowest_of_pencils(stiffness: Array, mass: Array, count: int, shifts: Array) -> Array:
    """Solve K·v = λ·M·v as M·v = μ·(K - shift·M)·v, so that the stiffest modes do not round the lowest."""
    values, shifted = np.full((len(mass), count), np.nan), stiffness - shifts[:, :, None] * mass
    for row in range(len(mass)):
        inverted, _, failed = lapack.dsygv(mass[row].T, shifted[row].T, jobz="N", overwrite_b=1)
        if not failed:
            values[row] = inverted[: -count - 1 : -1]
    return np.asarray(shifts + 1 / values)


def lowest_pairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """All eigenvalues, and the first vectors by inverse iteration on the tridiagonal form. NaN where that fails."""
    size = len(matrix)
    reflectors, diagonal, beside, scales, _ = lapack.dsytrd(matrix.T, lower=1)
    values, failed = lapack.dsterf(diagonal, beside)
    if failed or not np.isfinite(values[0]):
        return values, np.full((size, count), np.nan)
    one_block = np.ones(size, np.int32)
    vectors, failed = lapack.dstein(diagonal, beside, values[:count], one_block, size * one_block)
    vectors[1:] = lapack.dormqr("L", "N", reflectors[1:, :-1], scales, vectors[1:], count)[0]
    return values, vectors * np.nan if failed else vectors


def lowest_pairs_of_pencil(stiffness: Array, mass: Array, count: int, shift: float) -> tuple[Array, Array]:
    inverted, vectors, failed = lapack.dsygvd(mass, stiffness - shift * mass)
    return shift + 1 / inverted[::-1], vectors[:, : -count - 1 : -1] * (np.nan if failed else 1)
