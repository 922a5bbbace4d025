"""Inner products and norms of coefficient vectors, measured as the functions that they stand for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import truediv
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.basis import gauss_weights, samples
from trigops.lowering import measures
from trigops.lowering.function_space import FunctionSpace


@dataclass(frozen=True, eq=False)
class InnerProduct:
    """⟨u, v⟩ = Σⱼ mean(conj(uⱼ)·vⱼ)/scalesⱼ², over the unknown functions and constants.

    A vector with one entry more than the space has columns ends with a parameter, which counts against its own scale.
    The mean is taken over the pieces by their widths, but for the share `detail`, in which all pieces count alike, so
    that a narrow layer is felt.
    """

    space: FunctionSpace
    scales: Sequence[float] | Array
    detail: float = 0.0
    parameter_scale: float = 1.0

    @classmethod
    def unscaled(cls, space: FunctionSpace) -> InnerProduct:
        """Every unknown and every piece counts alike."""
        return cls(space, [1.0] * (len(space.unknowns) + space.requirements.constants), detail=1.0)

    def dual(self, vector: Array) -> Array:
        """Return the row r with r·v = ⟨vector, v⟩."""
        space, row = self.space, np.zeros(len(vector), vector.dtype)
        widths = sum(group.scales.sum() for group in space.groups if not group.tail)
        for group in space.groups:
            shares = (1 - self.detail) * np.minimum(group.scales / widths, 1) + self.detail / len(space.group_of)
            for unknown, basis in enumerate(group.bases):
                values = samples(basis, basis.sample_points)
                weights = shares / len(values) / self.scales[unknown] ** 2
                row[group.all_columns[unknown]] = (group.part(vector, unknown) @ values.T * weights) @ values
        constants = slice(space.first_constant, space.first_slack)
        row[constants] = vector[constants] / np.square(self.scales[len(space.unknowns) :])
        row[space.shape[1] :] = vector[space.shape[1] :] / self.parameter_scale**2
        return row.conj()

    def __call__(self, first: Array, second: Array) -> complex:
        return complex(self.dual(first) @ second)

    def norm(self, vector: Array) -> float:
        return math.sqrt(abs(self(vector, vector)))

    def max_norm(self, vector: Array) -> float:
        """Return the largest value of any unknown, against its scale; infinite if some value is not a number."""
        shares = [*map(truediv, measures.sizes(self.space, vector[:, None])[:, 0].tolist(), self.scales)]
        if len(vector) > self.space.shape[1]:
            shares.append(abs(vector[-1]) / self.parameter_scale)
        return math.inf if math.isnan(sum(shares)) else float(max(shares))


class GaussSamples(NamedTuple):
    """Functions at Gauss points, unknown by unknown and from left to right. Their L2 product is Σ roots²·values²."""

    x: Array
    roots: Array  # of the weights
    position: Array  # bounded, and ascending throughout
    values: Array


def gauss_samples(space: FunctionSpace, vectors: Array) -> GaussSamples:
    """Sample the columns of `vectors` for the L2 product. A tail whose function does not die away is left out."""
    start, end = space.mesh.core
    points, roots, positions, values = [], [], [], []
    for unknown in space.unknowns:
        for group in (group for group in space.groups if not group.bases[unknown].envelope):
            basis = group.bases[unknown]
            points.append(group.x(basis.gauss_points).ravel())
            roots.append(np.sqrt(group.scales * gauss_weights(basis.gauss_points, basis.tail)).ravel())
            positions.append(3 * unknown + np.arctan((points[-1] - start) / (end - start)) / 1.1)
            by_piece = samples(basis, basis.gauss_points) @ group.part(vectors, unknown)
            values.append(by_piece.reshape(-1, vectors.shape[1]))
    order = np.argsort(np.concatenate(positions), kind="stable")
    x, root, position, value = (np.concatenate(parts)[order] for parts in (points, roots, positions, values))
    return GaussSamples(x, root[:, None], position[:, None] / len(space.unknowns), value)
