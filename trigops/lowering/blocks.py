"""Dense blocks, and the dense or sparse matrices that they add up to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from trigops.common.budget import afford
from trigops.common.hints import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Matrix: TypeAlias = "Array | csr_array"

_COPIES = 3  # of a dense matrix while it is solved with: itself, its magnitudes and its factors


class Block(NamedTuple):
    """values[g] goes into the matrix for this `power` of λ, with its corner at (rows[g], columns[g])."""

    power: int
    rows: Sequence[int] | Array
    columns: Sequence[int] | Array
    values: Array


def dense_matrices(blocks: list[Block], degree: int, shape: tuple[int, int]) -> list[Matrix]:
    dtype = np.result_type(float, *{block.values.dtype for block in blocks})
    afford(memory=(degree + _COPIES) * shape[0] * shape[1] * dtype.itemsize)
    result: list[Matrix] = [np.zeros(shape, dtype) for _ in range(degree + 1)]
    for power, rows, columns, values in blocks:
        _, height, width = values.shape
        for index, (row, column) in enumerate(zip(rows, columns)):
            target = result[power][row : row + height, column : column + width]
            target += values[index]
    return result


def sparse_matrices(blocks: list[Block], degree: int, shape: tuple[int, int]) -> list[Matrix]:
    dtype = np.result_type(float, *{block.values.dtype for block in blocks})
    return [_sparse([block for block in blocks if block.power == power], shape, dtype) for power in range(degree + 1)]


def _sparse(blocks: list[Block], shape: tuple[int, int], dtype: np.dtype) -> Matrix:
    from scipy.sparse import csr_array

    rows, columns, entries = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, dtype)]
    for block in blocks:
        _, height, width = block.values.shape
        kept = block.values != 0
        block_rows = np.asarray(block.rows)[:, None, None] + np.arange(height)[:, None]
        block_columns = np.asarray(block.columns)[:, None, None] + np.arange(width)
        rows.append(np.broadcast_to(block_rows, kept.shape)[kept])
        columns.append(np.broadcast_to(block_columns, kept.shape)[kept])
        entries.append(block.values[kept])
    return csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), shape=shape)


def evaluated(matrices: list[Matrix], value: complex, derivative: int = 0) -> Matrix:
    """P⁽ᵈ⁾(value)/d!, for P(λ) = Σ λᵖ·matrices[p]."""
    powers = range(derivative, len(matrices))
    terms = [math.comb(p, derivative) * value ** (p - derivative) * matrices[p] for p in powers]
    return sum(terms[1:], terms[0])
