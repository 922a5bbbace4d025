"""The order of eigenvalues, and the sizes that their errors are measured against."""

from __future__ import annotations

import numpy as np

from trigops.common.hints import Array
from trigops.common.wanted import Wanted

NEAR_ZERO = 1e-2  # of the distance to its neighbour: a smaller eigenvalue is measured against that distance
_DISTINCT = 100  # errors apart: nearer eigenvalues are copies of one
_CLEARLY = 3  # errors from zero: such an eigenvalue can give a scale to a smaller one
_ZERO = 1e-13  # of the largest: what rounding leaves of a zero eigenvalue, whatever its estimated error
_TIE = 1e-9  # relative: real parts or distances this close are equal, whatever rounding did to them
_NEIGHBOURS = 12  # only the few smallest can be near zero


def scales_of(values: Array, errors: Array) -> Array:
    """|λ|; for one near zero, its distance from the next."""
    sizes = np.abs(values)
    scales = sizes.astype(float)
    is_not_zero = sizes > _CLEARLY * errors + _ZERO * sizes.max(initial=0)
    for index in np.argsort(sizes)[:_NEIGHBOURS] if len(values) and sizes.min() < 2 * NEAR_ZERO * sizes.max() else ():
        distances = np.abs(values - values[index])
        is_copy = distances <= np.minimum(_DISTINCT * errors[index] + _TIE * sizes.max(), NEAR_ZERO * sizes[index])
        distance = distances[is_not_zero & ~is_copy].min(initial=np.inf)
        if sizes[index] < NEAR_ZERO * distance < np.inf:
            scales[index] = distance
    are_all_zero = np.all(sizes <= _DISTINCT * errors) and np.isfinite(errors).all()  # then nothing gives a scale
    return np.where(are_all_zero | (scales == 0), 1.0, scales)


def in_order(values: Array, errors: Array, wanted: Wanted, keep_ties: bool = False) -> Array:
    """Indices by the wanted key; then, unless ties are to `keep` their order, by real and by imaginary part."""
    slack = 4 * errors + _TIE * np.abs(values)
    keys = [values.real, np.where(np.abs(values.imag) > slack, values.imag, 0), _ranks(values.real, slack)]
    if wanted.near is not None:
        distances = wanted.keys(values)
        # Only a tie between different eigenvalues needs breaking.
        is_other = np.abs(values[:, None] - values) > 2 * slack
        is_tied = ((np.abs(distances[:, None] - distances) <= slack) & is_other).any(axis=1)
        keys.append(_ranks(distances, np.where(is_tied, slack, 0)))
    elif wanted.direction != 1 or keep_ties:
        keys.append(_ranks(wanted.keys(values), slack))
    return np.lexsort(keys[-1:] if keep_ties else keys)


def clusters(values: Array, reach: Array) -> list[list[int]]:
    """The groups of two or more that are linked, where two are linked if each lies within twice the other's reach."""
    linked = np.abs(values[:, None] - values) <= 2 * np.minimum(reach[:, None], reach)
    groups: list[set[int]] = []
    for row in linked[(linked.sum(axis=1) > 1) & (reach > 0)]:
        members = {*np.flatnonzero(row).tolist()}
        members = members.union(*(group for group in groups if group & members))
        groups = [*(group for group in groups if not group & members), members]
    return sorted(map(sorted, groups))


def _ranks(keys: Array, slack: Array) -> Array:
    """The same for keys that lie within the slack of each other."""
    order = np.argsort(keys)
    ranks = np.zeros(len(keys), int)
    ranks[order[1:]] = np.cumsum(np.diff(keys[order]) > np.maximum(slack[order[1:]], slack[order[:-1]]))
    return ranks
