"""The order of eigenvalues, and the sizes that their errors are measured against."""

from __future__ import annotations

import numpy as np

from trigops.interpolation.nodes import Array

NEAR_ZERO = 1e-2  # of the distance to its neighbour: a smaller eigenvalue is measured against that distance
_DISTINCT = 100  # errors apart: nearer eigenvalues are copies of one
_TIE = 1e-9  # relative: real parts or distances this close are equal, whatever rounding did to them
_NEIGHBOURS = 12  # only the few smallest can be near zero


def scales_of(values: Array, errors: Array) -> Array:
    sizes = np.abs(values)
    scales = sizes.astype(float)
    for index in np.argsort(sizes)[:_NEIGHBOURS] if len(values) and sizes.min() < 2 * NEAR_ZERO * sizes.max() else ():
        distances = np.abs(values - values[index])
        distances = distances[distances > max(_DISTINCT * errors[index], _TIE * sizes.max())]
        if len(distances) and sizes[index] < NEAR_ZERO * distances.min():
            scales[index] = distances.min()
    return np.where((scales <= _DISTINCT * errors) & (len(values) == 1) | (scales == 0), 1.0, scales)


def in_order(values: Array, errors: Array, near: complex | None) -> Array:
    """Indices by distance from `near` if given, then by real part, then by imaginary part."""
    slack = 4 * errors + _TIE * np.abs(values)
    keys = (
        [values.real, _ranks(values.real, slack)]
        if not np.iscomplexobj(values)
        else [
            values.real,
            np.sign(values.imag) * (np.abs(values.imag) > slack) * np.abs(values.imag),
            _ranks(values.real, slack),
        ]
    )
    if near is not None:
        distances = np.abs(values - near)
        opposite = (
            np.abs(values[:, None] - values) > 2 * slack
        )  # only a tie between different eigenvalues needs breaking
        tied = ((np.abs(distances[:, None] - distances) <= slack) & opposite).any(axis=1)
        keys.append(_ranks(distances, slack * tied))
    return np.lexsort(keys)


def _ranks(keys: Array, slack: Array) -> Array:
    order = np.argsort(keys)
    ranks = np.zeros(len(keys), int)
    ranks[order[1:]] = np.cumsum(np.diff(keys[order]) > np.maximum(slack[order[1:]], slack[order[:-1]]))
    return ranks
