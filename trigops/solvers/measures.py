"""Sizes, differences and roughness of coefficient vectors, measured as functions."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from trigops.interpolation.basis import Basis, highest_modes, samples, table
from trigops.interpolation.nodes import Array
from trigops.lowering.space import Space
from trigops.solvers.algebra import EPS


def sampled(space: Space, vectors: Array, unknown: int, like: Space | None = None) -> Array:
    """[point, vector]: an unknown's values, in no set order; at the points of `like`, which has the same pieces."""
    parts = []
    for group in (like or space).groups:
        points = group.bases[unknown].points(group.bases[unknown].size + 4)
        own = space.group_of[group.members[0]]
        if own.members == group.members:
            parts.append(samples(own.bases[unknown], points) @ own.own(vectors, unknown))
            continue
        for member in group.members:
            basis, first = space.group_of[member].bases[unknown], space.columns[member, unknown]
            parts.append(samples(basis, points) @ vectors[first : first + basis.size])
    return np.concatenate([part.reshape(-1, vectors.shape[1]) for part in parts])


def sizes(space: Space, vectors: Array) -> Array:
    """[unknown function or constant, vector]: the largest absolute value."""
    functions = [np.abs(sampled(space, vectors, unknown)).max(axis=0) for unknown in space.unknowns]
    return np.array([*functions, *np.abs(vectors[space.first_constant : space.first_slack])])


def differences(coarse: Space, coarse_vectors: Array, fine: Space, fine_vectors: Array) -> Array:
    """The same for the difference between vectors of two spaces with the same pieces."""
    functions = [sampled(fine, fine_vectors, j) - sampled(coarse, coarse_vectors, j, fine) for j in fine.unknowns]
    constants = (
        fine_vectors[fine.first_constant : fine.first_slack]
        - coarse_vectors[coarse.first_constant : coarse.first_slack]
    )
    return np.array([*(np.abs(own).max(axis=0) for own in functions), *np.abs(constants)])


def tails(space: Space, vectors: Array) -> Array:
    """[piece, unknown, vector]: the size of the last terms of each series."""
    result = np.empty((len(space.mesh.pieces), len(space.unknowns), vectors.shape[1]))
    for group in space.groups:
        for unknown, basis in enumerate(group.bases):
            result[group.members, unknown] = np.abs(highest_modes(basis) @ group.own(vectors, unknown)).max(axis=1)
    return result


def column_weights(space: Space, unknown_sizes: Array) -> Array:
    """For each column, the size of the unknown that it belongs to."""
    positive = np.where(unknown_sizes > 0, unknown_sizes, unknown_sizes.max() or 1)
    counts = np.diff(space.columns.ravel(), append=space.first_constant)
    functions = np.repeat(np.tile(positive[: len(space.unknowns)], len(space.mesh.pieces)), counts)
    return np.concatenate([functions, positive[len(space.unknowns) :], np.ones(space.plan.slack)])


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
            result[group.columns[unknown][:, None] + np.arange(basis.size)] = interpolated(basis, values)
    return result


def interpolated(basis: Basis, values: Array) -> Array:
    """[piece, coefficient] from values at the basis's own points."""
    return np.linalg.solve(table(basis, basis.points(basis.size), 0)[0], values.T).T


def position_rounding(space: Space) -> float:
    """The width of a stretch between ends or jumps is known only to this share, if it is short and far from 0."""
    edges = sorted(
        point for point in (space.instance.start, space.instance.end, *space.mesh.breaks) if abs(point) < np.inf
    )
    return EPS / 2 * max((max(-low, high) / (high - low) for low, high in pairwise(edges)), default=0.0)


def attainable(space: Space) -> float:
    """The relative error below which no mesh can go."""
    return 2 * (position_rounding(space) + space.instance.noise + 4 * EPS)
