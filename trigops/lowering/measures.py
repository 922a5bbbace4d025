"""Sizes, differences and trailing coefficients of coefficient vectors, measured as functions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trigops.common.hints import EPS, Array
from trigops.interpolation.basis import gauge, samples
from trigops.interpolation.nodes import Points
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.function_space import FunctionSpace

largest = np.maximum.reduce  # the method `max` costs twice as much on arrays this small


class Measures(NamedTuple):
    sizes: Array  # [unknown function or constant, vector]: the largest absolute value
    trailing_coefficients: Array  # [piece, unknown, vector]: the largest of the trailing coefficients of its series


def sampled(space: FunctionSpace, vectors: Array, unknown: int, like: FunctionSpace | None = None) -> Array:
    """[point, vector]: an unknown's values, in no set order; at the points of `like`, which has the same pieces."""
    parts = []
    for target in (like or space).groups:
        points, group = target.bases[unknown].sample_points, space.group_of[target.members[0]]
        if group.members == target.members:
            values = samples(group.bases[unknown], points) @ group.part(vectors, unknown)
            parts.append(values.reshape(-1, vectors.shape[1]))
            continue
        parts += [_sampled_on_piece(space, vectors, unknown, member, points) for member in target.members]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def _sampled_on_piece(space: FunctionSpace, vectors: Array, unknown: int, place: int, points: Points) -> Array:
    basis, first = space.group_of[place].bases[unknown], space.columns[place, unknown]
    return np.asarray(samples(basis, points) @ vectors[first : first + basis.size])


def all_sampled(space: FunctionSpace, vectors: Array, like: FunctionSpace | None = None) -> Array:
    """`sampled` for one unknown after another."""
    return np.concatenate([sampled(space, vectors, unknown, like) for unknown in space.unknowns])


def measure(space: FunctionSpace, vectors: Array) -> Measures:
    both = np.empty((len(space.group_of), len(space.unknowns), 2, vectors.shape[1]))
    for group in space.groups:
        members = group.members if len(group.members) > 1 else slice(group.members[0], group.members[0] + 1)
        for unknown, basis in enumerate(group.bases):
            matrix, parts = gauge(basis)
            both[members, unknown] = np.maximum.reduceat(np.abs(matrix @ group.part(vectors, unknown)), parts, axis=1)
    values = largest(both[:, :, 0]) if len(both) > 1 else both[0, :, 0]
    if space.requirements.constants:
        values = np.concatenate([values, np.abs(space.constants(vectors))])
    return Measures(values, both[:, :, 1])


def sizes(space: FunctionSpace, vectors: Array) -> Array:
    """Return the sizes of `measure` alone, which is faster for one unknown on one piece."""
    if space.shape[1] > space.groups[0].sizes[0]:
        return measure(space, vectors).sizes
    matrix, parts = gauge(space.groups[0].bases[0])
    return np.asarray(largest(np.abs(matrix[: parts[1]].dot(vectors[: space.shape[1]])), keepdims=True))


def trailing_size(space: FunctionSpace, vectors: Array) -> Array:
    """[piece, vector]: the trailing coefficients, against the size of the largest unknown."""
    if not vectors.shape[1]:
        return np.zeros((len(space.group_of), 0))
    measured = measure(space, vectors)
    return np.asarray(measured.trailing_coefficients.max(axis=1) / measured.sizes[: len(space.unknowns)].max(axis=0))


def swing(space: FunctionSpace, vectors: Array, place: int) -> Array:
    """[vector]: how far the values on one piece lie apart, against the size of the largest unknown."""
    swings = []
    for unknown, basis in enumerate(space.group_of[place].bases):
        values = _sampled_on_piece(space, vectors, unknown, place, basis.sample_points)
        swings.append(np.abs(values - values[0]).max(axis=0))
    return np.asarray(np.max(swings, axis=0) / sizes(space, vectors)[: len(space.unknowns)].max(axis=0))


def differences(coarse: FunctionSpace, coarse_vector: Array, fine: FunctionSpace, fine_vector: Array) -> list[float]:
    """For each unknown function and constant, the largest difference between two spaces with the same pieces."""
    result = []
    for unknown in fine.unknowns:
        change = sampled(fine, fine_vector[:, None], unknown) - sampled(coarse, coarse_vector[:, None], unknown, fine)
        result.append(float(largest(np.abs(change), None)))
    if fine.requirements.constants:
        result += np.abs(fine.constants(fine_vector) - coarse.constants(coarse_vector)).tolist()
    return result


def column_weights(space: FunctionSpace, unknown_sizes: Array) -> Array:
    """For each column, the size of the unknown that it belongs to."""
    positive, count = np.where(unknown_sizes > 0, unknown_sizes, unknown_sizes.max() or 1), len(space.unknowns)
    widths = np.diff(space.columns.ravel(), append=space.first_constant)
    functions = np.repeat(np.tile(positive[:count], len(space.group_of)), widths)
    return np.concatenate([functions, positive[count:], np.ones(space.shape[1] - space.first_slack)])


def attainable(discrete: DiscreteProblem) -> float:
    """The relative error below which no mesh can go."""
    return 2 * (discrete.instance.noise + (4 + discrete.space.remoteness) * EPS)
