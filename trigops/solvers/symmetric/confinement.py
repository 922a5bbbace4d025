"""Where an infinite interval may be cut. Past its turning point a bound state falls as exp(-S), with the action
S = ∫√((q - λw)/p), so a wall where S is large moves its eigenvalue by a share of only exp(-2S).
"""

from __future__ import annotations

import math

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.cache import stored
from trigops.meshing import weyl
from trigops.solvers.symmetric.batch import Batch, everywhere, is_in_reach

# Closely where most problems live, and coarsely from nuclei to galaxies in metres.
_DISTANCES = 10.0 ** (0.5 + 1.6 * np.sinh(np.linspace(-3, 3, 181)))
_NARROWINGS = 7  # eightfold each; the last ones serve states that crowd below the edge of a continuum
_SPARE_STATES = 0.2  # for the error of Weyl's law
_SPARE_ACTION = 3.0  # for the sample's coarseness, and for the factor in front of exp(-2S)
_WIDEST = 12  # times the classically allowed part: a state that reaches further is left to the tails of collocation
_PREFACTOR = 4  # the effect is about exp(-2S) times the kinetic energy, or for a shallow state the binding
_HIGHEST_WALL = 1e60
_DIP = 1 - 1e-9  # an inner expression that falls less than this has settled


def confined(batch: Batch, k: int, tol: float) -> Batch | None:
    """With walls that the first k states do not feel, by Weyl's law. `wall_effect` later tests that."""
    form, start, end = batch.form, batch.edges[0], batch.edges[-1]
    cuts = everywhere(np.isinf(start)), everywhere(np.isinf(end))
    offsets, widths = _sample(cuts)
    x = (0.0 if all(cuts) else end if cuts[0] else start) + offsets
    p, q, w, *features = form.coefficients(x, *batch.known)
    if "phase" in form.features or np.result_type(p, q, w).kind == "c" or not everywhere(p * w > 0):
        return None  # far ripples cannot be sampled
    shape = batch.size, offsets.shape[1]
    level = q / w + p / w / 4 / offsets**2 if batch.is_singular else q / w  # with Langer's term
    level, steps, x = (_spread(part, shape) for part in (np.fmin(level, _HIGHEST_WALL), widths * np.sqrt(w / p), x))
    top = _level_of_state(level, steps, k + _SPARE_STATES - (sum(cuts) + batch.is_singular) / 4)
    decay, is_allowed = np.sqrt(np.maximum(level - top, 0)) * steps, level < top
    goal = _SPARE_ACTION - math.log(tol) / 2
    left, low = _wall(x[:, ::-1], decay[:, ::-1], is_allowed[:, ::-1], goal) if cuts[0] else (start, start)
    right, high = _wall(x, decay, is_allowed, goal) if cuts[1] else (end, end)
    edges = [left, *batch.edges[1:-1], right]
    if not (everywhere(right - left < _WIDEST * (high - low)) and everywhere((left < edges[1]) & (edges[-2] < right))):
        return None
    is_beyond = (x < left) | (x > right)
    inner = [*features, *(form.bases(x, *batch.known) if form.bases else ())]
    if not is_in_reach(left, right) or any(np.any(_dips(part) & is_beyond[:, 1:-1]) for part in inner):
        return None
    outside = np.min(level, axis=1, keepdims=True, where=is_beyond, initial=math.inf)
    return batch._replace(edges=edges, cuts=cuts, top=top, outside=outside)


def _spread(values: Array, shape: tuple[int, int]) -> Array:
    return values if values.shape == shape else np.broadcast_to(values, shape)


@stored
def _sample(cuts: tuple[bool, bool]) -> tuple[Array, Array]:
    offsets = np.concatenate([side for side, is_cut in zip((-_DISTANCES[::-1], _DISTANCES), cuts) if is_cut])
    return offsets[None], np.gradient(offsets)[None]


def _level_of_state(level: Array, steps: Array, states: float) -> Array:
    """[problem, 1]: the λ at which ∫√(λ - level)/π, the number of states below it, has this value.

    With h the height above the bottom, and L(h) the length that lies lower, √h·L(h/2)/√2 ≤ ∫ ≤ √h·L(h). So the h at
    which the upper bound gives the number is too low by a factor of 2 at most.
    """
    rows, ascending = np.arange(len(level))[:, None], level.argsort(axis=1)
    bottom = level[rows, ascending[:, :1]]
    heights, steps = level[rows, ascending] - bottom, steps[rows, ascending]
    low = np.maximum(heights, weyl.energy_of(states, steps.cumsum(axis=1))).min(axis=1)
    reached = np.count_nonzero((heights < 2 * low[:, None]).any(axis=0))
    heights, steps = heights[:, None, :reached], steps[:, :reached, None]

    def count_at(trials: Array) -> Array:
        return weyl.state_count(np.sqrt(np.maximum(trials[:, :, None] - heights, 0)), steps)[:, :, 0]

    bracket = weyl.level_holding(states, count_at, (low, 2 * low), sections=8, rounds=_NARROWINGS, states=_SPARE_STATES)
    return np.asarray(bottom + bracket.high[:, None])


def _wall(x: Array, decay: Array, is_allowed: Array, goal: float) -> tuple[Array, Array]:
    """Find where the action reaches the goal, or NaN, and the last turning point, from which it is counted."""
    rows, places = np.arange(len(x))[:, None], np.arange(x.shape[1])
    turning = np.where(is_allowed, places, 0).max(axis=1, keepdims=True)
    action = np.cumsum(np.where(places > turning, decay, 0), axis=1)
    after = np.minimum((action < goal).sum(axis=1, keepdims=True), len(places) - 2)
    share = (goal - action[rows, after - 1]) / decay[rows, after]  # of the cell around that point
    middle, step = x[rows, after], x[rows, after + 1] - x[rows, after]
    return np.where(share <= 1, middle + step * (share - 0.5), np.nan), x[rows, turning + (turning < len(places) - 1)]


def _dips(values: Array) -> Array:
    """Whether an inner expression passes through 0, or near it, at each point but the first and last."""
    sizes = np.abs(values)
    is_least = (sizes[..., 1:-1] < _DIP * sizes[..., :-2]) & (sizes[..., 1:-1] < _DIP * sizes[..., 2:])
    return np.asarray(is_least | (np.real(values[..., :-2] * values[..., 2:]) < 0))


def wall_effect(batch: Batch, level: Array, steps: Array, values: Array) -> Array:
    """[problem, k]: how far the walls may have moved the `values`. `level` and `steps` are [problem, point]."""
    excess, effect = level[:, None] - values[:, :, None], 0.0
    decay = np.sqrt(np.maximum(excess, 0)) * steps[:, None]
    for inward, is_cut in zip((1, -1), batch.cuts):
        if is_cut:
            is_outside = np.logical_and.accumulate(excess[:, :, ::inward] > 0, axis=2)
            effect = effect + np.exp(-2 * decay[:, :, ::inward].sum(axis=2, where=is_outside))
    depth = np.minimum(values - level.min(axis=1, keepdims=True), _PREFACTOR * (batch.outside - values))
    return np.where(values < batch.outside, effect * np.abs(depth), np.nan)
