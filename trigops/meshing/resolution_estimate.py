"""Layers and waves of a boundary-value problem, foreseen from exp(κx) with the coefficients frozen at each point."""

from __future__ import annotations

import math
from functools import partial
from itertools import islice

import numpy as np

from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import EVEN, Survey
from trigops.coefficients.units import FARTHEST_SCALE
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.interpolation.brackets import multisect
from trigops.meshing.dispersion import local_exponents
from trigops.meshing.layout import Layer, ResolutionEstimate, core_of

_LAYER_DEPTH = 8.0  # e-foldings across the first piece of a layer: what 17 to 25 nodes resolve
_MILD = 60.0  # e-foldings across the interval that one piece takes in its stride
_FEW_POINTS, _MOST_POINTS = 64, 600  # where the survey found no detail, and where it did
_OFFSETS = 2.0 ** -np.arange(44, 0, -1)  # widths of layers, as shares of the length, down to near rounding
_SECTIONS, _NARROWINGS = 64, 3  # place a turning point to 4e-6 of the gap between two samples
_DECADE = 11  # points of the sample on an infinite interval that span a factor of ten
_STEADY = 0.01  # a rate that changes less than this over the last decade is that of an exponential, not of a power
_FAR_SLOWER = 1e6  # refinement moves a tail out to any nearer scale by itself
_DIED_AWAY = 30  # e-foldings after which a decaying wave can be left to a tail, which cannot follow waves
_MOST_RADIANS = 2e4  # radians


def natural_scales(instance: Instance, x: Array, exponents: Array) -> list[float]:
    """Find how far out, each way, solutions have changed by a few e-foldings, and their waves have died away."""
    points, distance = [], x - instance.anchor
    oscillates = np.abs(exponents.imag) > 2 * np.abs(exponents.real)
    rates = np.abs([exponents.real, exponents.imag]).max(axis=1, initial=0, where=oscillates)
    for direction in (-1, 1):
        is_ahead = (direction * distance > 0) & (np.abs(distance) < FARTHEST_SCALE * instance.unit)
        ahead = np.flatnonzero(is_ahead)[::direction]
        reach = np.abs(exponents[:, ahead]).max(axis=0) * np.abs(distance[ahead])
        if not len(ahead) or not (changed := reach > _LAYER_DEPTH / 2 + reach.min()).any():
            continue
        places = np.flatnonzero(changed)
        beyond_calmest = places[places > reach.argmin()]  # none where solutions change less and less all the way out
        points.append(float(x[ahead[beyond_calmest[0] if len(beyond_calmest) else places[-1]]]))
        decay, phase = np.cumsum(rates[:, ahead] * np.abs(np.gradient(x[ahead])), axis=1)
        last = np.argmax(decay > _DIED_AWAY)
        if instance.compiled.kind == "bvp" and decay[last] > _DIED_AWAY and phase[last] < _MOST_RADIANS:
            points.append(float(x[ahead[last]]))
    return points


def _slow_decays(instance: Instance, exponents: Array, scales: list[float]) -> list[float]:
    """How far each way a solution reaches that decays far more slowly than the `scales` suggest.

    A tail of their length would take it for a constant, at every resolution alike.
    """
    points = []
    for direction, end in ((-1, instance.start), (1, instance.end)):
        if math.isinf(end):
            outward = -direction * exponents.real[:, ::direction]
            farthest, nearer = (rates[rates > 0].min(initial=math.inf) for rates in outward[:, [-1, -_DECADE]].T)
            reach = _LAYER_DEPTH / 2 / farthest
            known = max((abs(scale - instance.anchor) for scale in scales), default=instance.unit)
            if abs(farthest - nearer) < _STEADY * farthest and reach > _FAR_SLOWER * known:
                points.append(float(instance.anchor + direction * reach))
    return points


def estimate_resolution(plan: BoundaryPlan, survey: Survey) -> ResolutionEstimate:
    """What the solution of a boundary-value problem will need: its waves, its layers, and how far it reaches."""
    instance, landmarks = plan.instance, []
    if instance.length == math.inf:
        exponents = local_exponents(instance, survey.x)
        has_envelope = any(shape.envelope for shape in plan.shapes)  # its waves need no pieces
        landmarks = natural_scales(instance, survey.x, np.abs(exponents) if has_envelope else exponents)
        if instance.compiled.kind == "bvp":
            landmarks += _slow_decays(instance, exponents, landmarks)
    low, high = core_of(instance, survey, landmarks)
    x = survey.x[(low < survey.x) & (survey.x < high)] if instance.length == math.inf else survey.x[1:-1]
    most = _MOST_POINTS if max(instance.compiled.orders) <= 2 and len(x) > len(EVEN) else _FEW_POINTS
    x = x[:: len(x) // most + 1] if len(x) > 2 else np.array([low, high])
    resolution = ResolutionEstimate(x, np.zeros(len(x)), landmarks=landmarks)
    if instance.compiled.kind == "nonlinear":
        return resolution
    exponents = local_exponents(instance, x)
    resolution.waves = np.maximum.reduce(np.abs(exponents.imag))
    if instance.places and instance.is_initial_value_problem:
        resolution.growth = np.maximum(0, (exponents.real * np.sign(x - instance.places[0])).max(axis=0))
    if np.abs(exponents.real).max() * (high - low) > _MILD:
        edges = {low, high, *survey.breaks} - plan.singular_points
        resolution.layers = _layers(instance, [*edges, *_turning_points(instance, x)][:_MOST_POINTS], low, high)
    resolution.layers += [Layer(instance.anchor, point - instance.anchor) for point in landmarks]
    return resolution


def _turning_points(instance: Instance, x: Array) -> list[float]:
    """Find where the two coefficients after the leading one change sign."""
    points = []
    for equation in range(len(instance.compiled.orders)):
        for order, values in list(enumerate(instance.symbol(equation, x)[0].real))[-3:-1]:
            gaps = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
            if len(gaps):
                has_changed = partial(_has_changed_sign, instance, equation, order)
                *_, (low, high, _) = islice(multisect(has_changed, x[gaps], x[gaps + 1], _SECTIONS), _NARROWINGS)
                points += ((low + high) / 2).tolist()
    return points


def _has_changed_sign(instance: Instance, equation: int, order: int, x: Array) -> Array:
    """Return 1 where a coefficient has another sign than at the start of its row of points, and else -1."""
    is_negative = instance.symbol(equation, x.ravel())[0, order].real.reshape(x.shape) < 0
    return np.where(is_negative == is_negative[:, :1], -1, 1)


def _layers(instance: Instance, points: list[float], low: float, high: float) -> list[Layer]:
    """The width beside each point over which a solution that decays away from it does so."""
    if not points:
        return []
    offsets = np.array([[-1], [1]]) * _OFFSETS * (high - low)
    x = np.array(points)[:, None, None] + offsets
    exponents = local_exponents(instance, np.clip(x, low, high).ravel()).real.reshape(-1, *x.shape)
    depth = (-exponents * offsets).max(axis=0) * ((low < x) & (x < high) & (np.abs(offsets) > 1e4 * beside(x, 0)))
    first_deep = (depth > _LAYER_DEPTH).argmax(axis=2)[:, :, None]
    widths = np.take_along_axis(np.broadcast_to(offsets, x.shape), first_deep, 2)[:, :, 0]
    thin = (depth > _LAYER_DEPTH).any(axis=2) & (np.abs(widths) * _MILD < _LAYER_DEPTH * (high - low))
    return [Layer(points[index], float(widths[index, side])) for index, side in zip(*np.nonzero(thin))]
