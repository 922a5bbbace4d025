"""Sizes, differences and roughness of coefficient vectors, measured as functions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trigops.interpolation.basis import AnyBasis, gauge, samples, table
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Array, Points
from trigops.lowering.factors import EPS, Factors
from trigops.lowering.frame import Frame
from trigops.lowering.space import Space

largest = np.maximum.reduce  # the method `max` costs twice as much on arrays this small


class Measures(NamedTuple):
    sizes: Array  # [unknown function or constant, vector]: the largest absolute value
    last_terms: Array  # [piece, unknown, vector]: the largest of the last terms of its series


def sampled(frame: Frame, vectors: Array, unknown: int, like: Frame | None = None) -> Array:
    """[point, vector]: an unknown's values, in no set order; at the points of `like`, which has the same pieces."""
    parts = []
    for target in (like or frame).groups:
        points, group = target.bases[unknown].sample_points, frame.group_of[target.members[0]]
        if group.members == target.members:
            values = samples(group.bases[unknown], points) @ group.part(vectors, unknown)
            parts.append(values.reshape(-1, vectors.shape[1]))
            continue
        parts += [_sampled_on_piece(frame, vectors, unknown, member, points) for member in target.members]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def _sampled_on_piece(frame: Frame, vectors: Array, unknown: int, place: int, points: Points) -> Array:
    basis, first = frame.group_of[place].bases[unknown], frame.columns[place, unknown]
    return np.asarray(samples(basis, points) @ vectors[first : first + basis.size])


def all_sampled(frame: Frame, vectors: Array, like: Frame | None = None) -> Array:
    """`sampled` for one unknown after another."""
    return np.concatenate([sampled(frame, vectors, unknown, like) for unknown in frame.unknowns])


def measure(frame: Frame, vectors: Array) -> Measures:
    both = np.empty((len(frame.group_of), len(frame.unknowns), 2, vectors.shape[1]))
    for group in frame.groups:
        members = group.members if len(group.members) > 1 else slice(group.members[0], group.members[0] + 1)
        for unknown, basis in enumerate(group.bases):
            matrix, parts = gauge(basis)
            both[members, unknown] = np.maximum.reduceat(np.abs(matrix @ group.part(vectors, unknown)), parts, axis=1)
    values = largest(both[:, :, 0]) if len(both) > 1 else both[0, :, 0]
    if frame.outline.constants:
        values = np.concatenate([values, np.abs(frame.constants(vectors))])
    return Measures(values, both[:, :, 1])


def sizes(frame: Frame, vectors: Array) -> Array:
    """Those of `measure` alone, and sooner for one unknown on one piece."""
    if frame.shape[1] > frame.groups[0].sizes[0]:
        return measure(frame, vectors).sizes
    matrix, parts = gauge(frame.groups[0].bases[0])
    return np.asarray(largest(np.abs(matrix[: parts[1]].dot(vectors[: frame.shape[1]])), keepdims=True))


def roughness(frame: Frame, vectors: Array) -> Array:
    """[piece, vector]: the last terms, against the size of the largest unknown."""
    if not vectors.shape[1]:
        return np.zeros((len(frame.group_of), 0))
    measured = measure(frame, vectors)
    return np.asarray(measured.last_terms.max(axis=1) / measured.sizes[: len(frame.unknowns)].max(axis=0))


def swing(frame: Frame, vectors: Array, place: int) -> Array:
    """[vector]: how far the values on one piece lie apart, against the size of the largest unknown."""
    swings = []
    for unknown, basis in enumerate(frame.group_of[place].bases):
        values = _sampled_on_piece(frame, vectors, unknown, place, basis.sample_points)
        swings.append(np.abs(values - values[0]).max(axis=0))
    return np.asarray(np.max(swings, axis=0) / sizes(frame, vectors)[: len(frame.unknowns)].max(axis=0))


def differences(coarse: Frame, coarse_vector: Array, fine: Frame, fine_vector: Array) -> list[float]:
    """For each unknown function and constant, the largest difference between two frames with the same pieces."""
    result = []
    for unknown in fine.unknowns:
        change = sampled(fine, fine_vector[:, None], unknown) - sampled(coarse, coarse_vector[:, None], unknown, fine)
        result.append(float(largest(np.abs(change), None)))
    if fine.outline.constants:
        result += np.abs(fine.constants(fine_vector) - coarse.constants(coarse_vector)).tolist()
    return result


def column_weights(frame: Frame, unknown_sizes: Array) -> Array:
    """For each column, the size of the unknown that it belongs to."""
    positive, count = np.where(unknown_sizes > 0, unknown_sizes, unknown_sizes.max() or 1), len(frame.unknowns)
    widths = np.diff(frame.columns.ravel(), append=frame.first_constant)
    functions = np.repeat(np.tile(positive[:count], len(frame.group_of)), widths)
    return np.concatenate([functions, positive[count:], np.ones(frame.shape[1] - frame.first_slack)])


def attainable(space: Space) -> float:
    """The relative error below which no mesh can go."""
    return 2 * (space.instance.noise + (4 + space.frame.remoteness) * EPS)


def carried_over(old: Frame, vector: Array, new: Frame) -> Array:
    """The coefficients, in a new frame, of the functions that `vector` stands for in an old one."""
    result = np.zeros(new.shape[1], vector.dtype)
    result[new.first_constant :] = vector[old.first_constant :]
    places = {piece._replace(N=0): index for index, piece in enumerate(old.mesh.pieces)}
    for unknown in new.unknowns:
        function = old.function(vector, unknown)
        for group in new.groups:
            basis = group.bases[unknown]
            points = basis.points(basis.size)
            sources = [places.get(piece._replace(N=0)) for piece in group.pieces]
            values = np.empty((len(sources), basis.size), vector.dtype)
            for row, source in enumerate(sources):
                if source is not None:
                    values[row] = table(function.bases[source], points, 0)[0] @ function.coefficients[source]
            if missing := [row for row, source in enumerate(sources) if source is None]:
                values[missing] = function(group.x(points)[missing].ravel()).reshape(len(missing), -1)
            result[group.all_columns[unknown]] = interpolated(basis, values)
    return result


def interpolated(basis: AnyBasis, values: Array) -> Array:
    """[piece, coefficient] from values at the basis's own points."""
    return _interpolation(basis).solve(values.T).T


@stored
def _interpolation(basis: AnyBasis) -> Factors:
    return Factors(table(basis, basis.points(basis.size), 0)[0])
