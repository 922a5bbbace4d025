"""Sizes, differences and roughness of coefficient vectors, measured as functions."""

from __future__ import annotations

import numpy as np

from trigops.interpolation.basis import Basis, gauge, samples, table
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Array
from trigops.lowering.space import Space
from trigops.solvers.algebra import EPS, Factors

largest = np.maximum.reduce  # the method `max` costs twice as much on arrays this small


def sampled(space: Space, vectors: Array, unknown: int, like: Space | None = None) -> Array:
    """[point, vector]: an unknown's values, in no set order; at the points of `like`, which has the same pieces."""
    parts = []
    for group in (like or space).groups:
        points, own = group.bases[unknown].sample_points, space.group_of[group.members[0]]
        if own.members == group.members:
            parts.append(
                (samples(own.bases[unknown], points) @ own.own(vectors, unknown)).reshape(-1, vectors.shape[1])
            )
            continue
        for member in group.members:
            basis, first = space.group_of[member].bases[unknown], space.columns[member, unknown]
            parts.append(samples(basis, points) @ vectors[first : first + basis.size])
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def measure(space: Space, vectors: Array) -> tuple[Array, Array]:
    """[unknown function or constant, vector]: the largest absolute value. [piece, unknown, vector]: the last terms."""
    both = np.empty((len(space.mesh.pieces), len(space.unknowns), 2, vectors.shape[1]))
    for group in space.groups:
        members = group.members if len(group.members) > 1 else slice(group.members[0], group.members[0] + 1)
        for unknown, basis in enumerate(group.bases):
            matrix, parts = gauge(basis)
            both[members, unknown] = np.maximum.reduceat(np.abs(matrix @ group.own(vectors, unknown)), parts, axis=1)
    values = largest(both[:, :, 0]) if len(both) > 1 else both[0, :, 0]
    if space.first_slack > space.first_constant:
        values = np.concatenate([values, np.abs(vectors[space.first_constant : space.first_slack])])
    return values, both[:, :, 1]


def sizes(space: Space, vectors: Array) -> Array:
    if len(space.group_of) > 1 or space.shape[1] > space.groups[0].sizes[0]:
        return measure(space, vectors)[0]
    matrix, parts = gauge(space.groups[0].bases[0])
    return np.asarray(largest(np.abs(matrix[: parts[1]].dot(vectors)), keepdims=True))


def differences(coarse: Space, coarse_vectors: Array, fine: Space, fine_vectors: Array) -> list[float]:
    """For each unknown function and constant, the largest difference between two spaces with the same pieces."""
    first, second = coarse_vectors[:, :1], fine_vectors[:, :1]
    result = [
        float(largest(np.abs(sampled(fine, second, j) - sampled(coarse, first, j, fine)), None)) for j in fine.unknowns
    ]
    count = fine.first_slack - fine.first_constant
    return result + [
        abs(second[fine.first_constant + j, 0] - first[coarse.first_constant + j, 0]).item() for j in range(count)
    ]


def column_weights(space: Space, unknown_sizes: Array) -> Array:
    """For each column, the size of the unknown that it belongs to."""
    positive = np.where(unknown_sizes > 0, unknown_sizes, unknown_sizes.max() or 1)
    counts = np.diff(space.columns.ravel(), append=space.first_constant)
    functions = np.repeat(np.tile(positive[: len(space.unknowns)], len(space.mesh.pieces)), counts)
    return np.concatenate([functions, positive[len(space.unknowns) :], np.ones(space.plan.slack)])


def attainable(space: Space) -> float:
    """The relative error below which no mesh can go."""
    return 2 * (space.instance.noise + (4 + space.remoteness) * EPS)


def carried_over(old: Space, vector: Array, new: Space) -> Array:
    """The coefficients, in a new space, of the functions that `vector` stands for in an old one."""
    result = np.zeros(new.shape[1], vector.dtype)
    result[new.first_constant :] = vector[old.first_constant :]
    places = {piece[:2]: index for index, piece in enumerate(old.mesh.pieces)}
    for unknown in new.unknowns:
        function = old.function(vector, unknown)
        for group in new.groups:
            basis = group.bases[unknown]
            points = basis.points(basis.size)
            sources = [places.get(piece[:2]) for piece in group.pieces]
            values = np.empty((len(sources), basis.size), vector.dtype)
            for row, source in enumerate(sources):
                if source is not None:
                    values[row] = table(function.bases[source], points, 0)[0] @ function.coefficients[source]
            if missing := [row for row, source in enumerate(sources) if source is None]:
                values[missing] = function(group.x(points)[missing].ravel()).reshape(len(missing), -1)
            result[group.all_columns[unknown]] = interpolated(basis, values)
    return result


def interpolated(basis: Basis, values: Array) -> Array:
    """[piece, coefficient] from values at the basis's own points."""
    return _interpolation(basis).solve(values.T).T


@stored
def _interpolation(basis: Basis) -> Factors:
    return Factors(table(basis, basis.points(basis.size), 0)[0])
