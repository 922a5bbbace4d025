"""Layers and waves of a boundary-value problem, foreseen from exp(κx) with the coefficients frozen at each point."""

from __future__ import annotations

import math

import numpy as np

from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import EVEN, Survey
from trigops.ends.plan import Plan
from trigops.interpolation.nodes import Array
from trigops.meshing.layout import Demands, core_of

_LAYER_DEPTH = 8.0  # e-foldings across the first piece of a layer: what 17 to 25 nodes resolve
_MILD = 60.0  # e-foldings across the interval that one piece takes in its stride
_FEW_POINTS, _MOST_POINTS = 64, 600  # where the survey found no detail, and where it did
_OFFSETS = 2.0 ** -np.arange(44, 0, -1)  # widths of layers, as shares of the length, down to near rounding
_FARTHEST_SCALE = 1e12  # beyond it, the sample serves to judge limits
_HUGE = 1e150  # its square would overflow
_BOTH_SIGNS = np.array([[1], [-1]])
_RING_DOWN = 30  # e-foldings after which a decaying wave can be left to a tail, which cannot follow waves
_MOST_RINGS = 2e4  # radians


def local_exponents(symbol: Array) -> Array:
    """[root, point]: the κ with Σ aₖ κᵏ = 0, from [k, point]; zero where the coefficients are not finite."""
    order = len(symbol) - 1
    monic = symbol[:-1] / symbol[-1]
    if not np.abs(monic).sum() < _HUGE:
        monic = np.where((np.abs(monic) < _HUGE).all(axis=0), monic, 0)
    if order <= 1:
        return -monic if order else np.zeros((1, symbol.shape[1]))
    if order == 2:
        root = np.sqrt(monic[1] ** 2 / 4 - monic[0] + 0j)
        return np.asarray(root * _BOTH_SIGNS - monic[1] / 2)
    companion = np.zeros((symbol.shape[1], order, order), monic.dtype)
    companion[:, 1:, :-1], companion[:, :, -1] = np.eye(order - 1), -monic.T
    return np.linalg.eigvals(companion).T


def _exponents(instance: Instance, x: Array) -> Array:
    exponents = [local_exponents(instance.symbol(i, x)[0]) for i in range(len(instance.compiled.orders))]
    return np.concatenate(exponents) if len(exponents) > 1 else exponents[0]


def is_initial_value_problem(instance: Instance) -> bool:
    model = instance.model
    return len(set(instance.places)) <= 1 and not (
        model.integrals or model.constants or model.periodic or model.regularity
    )


def natural_scales(instance: Instance, survey: Survey) -> list[float]:
    """On an infinite interval: how far each way solutions have changed by a few e-foldings."""
    anchor, points = instance.anchor, []
    exponents = _exponents(instance, survey.x)
    reach = np.abs(exponents).max(axis=0) * np.abs(survey.x - anchor)
    for direction in (-1, 1):
        ahead = (direction * (survey.x - anchor) > 0) & (np.abs(survey.x - anchor) < _FARTHEST_SCALE)
        x, own = survey.x[ahead][::direction], reach[ahead][::direction]
        if len(x) and (changed := own > _LAYER_DEPTH / 2 + own.min()).any():
            points.append(float(x[changed[own.argmin() :].argmax() + own.argmin()]))
            waves = np.abs(exponents.imag) > 2 * np.abs(exponents.real)
            parts = [
                (np.abs(part) * waves).max(axis=0)[ahead][::direction] for part in (exponents.real, exponents.imag)
            ]
            decay, phase = np.cumsum(parts * np.abs(np.gradient(x)), axis=1)
            if (
                instance.compiled.kind == "bvp"
                and decay[-1] > _RING_DOWN
                and phase[last := np.argmax(decay > _RING_DOWN)] < _MOST_RINGS
            ):
                points.append(float(x[last]))
    return points


def foresee(instance: Instance, plan: Plan, survey: Survey) -> Demands:
    landmarks = natural_scales(instance, survey) if instance.length == math.inf else []
    low, high = core_of(instance, survey, landmarks)
    x = survey.x[(low < survey.x) & (survey.x < high)] if instance.length == math.inf else survey.x[1:-1]
    x = (
        x[:: len(x) // (_MOST_POINTS if max(instance.compiled.orders) <= 2 and len(x) > len(EVEN) else _FEW_POINTS) + 1]
        if len(x) > 2
        else np.array([low, high])
    )
    demands = Demands(x, np.zeros(len(x)), landmarks=landmarks)
    if instance.compiled.kind == "nonlinear":
        return demands
    exponents = _exponents(instance, x)
    demands.waves = np.abs(exponents.imag).max(axis=0)
    decay = np.abs(exponents.real).max(axis=0)
    if instance.places and is_initial_value_problem(instance):
        demands.growth = np.maximum(0, (exponents.real * np.sign(x - instance.places[0])).max(axis=0))
    if decay.max() * (high - low) > _MILD:
        singular = {end.point for end in plan.singular}
        edges = [point for point in {low, high, *survey.breaks} if point not in singular]
        demands.layers = _layers(instance, [*edges, *_turning_points(instance, x)][:_MOST_POINTS], low, high)
    if instance.length == math.inf:
        demands.layers += [(instance.anchor, point - instance.anchor) for point in landmarks]
    return demands


def _turning_points(instance: Instance, x: Array) -> list[float]:
    """Where the two coefficients after the leading one change sign."""
    points = []
    for equation in range(len(instance.compiled.orders)):
        for order, values in list(enumerate(instance.symbol(equation, x)[0].real))[-3:-1]:
            for index in np.flatnonzero((values[:-1] < 0) != (values[1:] < 0)):
                ends = x[index : index + 2]
                for _ in range(3):
                    grid = np.linspace(ends[0], ends[1], 65)
                    own = instance.symbol(equation, grid)[0, order].real
                    first = int(np.argmax((own[:-1] < 0) != (own[1:] < 0)))
                    ends = grid[first : first + 2]
                points.append(float(ends.mean()))
    return points


def _layers(instance: Instance, points: list[float], low: float, high: float) -> list[tuple[float, float]]:
    """The width beside each point over which a solution that decays away from it does so."""
    if not points:
        return []
    offsets = np.array([[-1], [1]]) * _OFFSETS * (high - low)
    x = np.array(points)[:, None, None] + offsets
    exponents = _exponents(instance, np.clip(x, low, high).ravel()).real.reshape(-1, *x.shape)
    depth = (-exponents * offsets).max(axis=0) * ((low < x) & (x < high) & (np.abs(offsets) > 1e4 * beside(x, 0)))
    widths = np.take_along_axis(
        np.broadcast_to(offsets, x.shape), (depth > _LAYER_DEPTH).argmax(axis=2)[:, :, None], 2
    )[:, :, 0]
    thin = (depth > _LAYER_DEPTH).any(axis=2) & (np.abs(widths) * _MILD < _LAYER_DEPTH * (high - low))
    return [(points[index], float(widths[index, side])) for index, side in zip(*np.nonzero(thin))]
