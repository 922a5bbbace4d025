"""Layers that eigenfunctions have and coefficients do not show: at a high step, a delta or a stiff condition."""

from __future__ import annotations

import math
from itertools import pairwise, product

import numpy as np

from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.ends.dispersion import Branch
from trigops.interpolation.nodes import Array
from trigops.lowering.junctions import jump_factors

_WALL_DEPTH = 8  # e-foldings across the first piece
THIN = 40  # a condition that makes a layer this many times thinner than the interval needs graded pieces


def wall_layers(
    instance: Instance, survey: Survey, x: Array, branches: list[Branch], top: float
) -> list[tuple[float, float]]:
    """Into a step that is high above the eigenvalue `top`, eigenfunctions decay within a thin layer."""
    layers = []
    edges = sorted({*survey.breaks, *(end for end in (instance.start, instance.end) if abs(end) < math.inf)})
    span = edges[-1] - edges[0] if edges else 0
    for point, sign, branch in product(survey.breaks, (-1, 1), branches):
        index = np.searchsorted(x, point + sign * 1e3 * beside(point, span)).clip(0, len(x) - 1)
        height = (branch.potential[index] - branch.side[index] * top) / branch.stiffness[index]
        if 0 < height < math.inf and (width := _WALL_DEPTH / height ** (1 / branch.power)) * THIN < span:
            layers.append((point, sign * max(width, 1e4 * beside(point, span))))
    return layers


def trapping_layers(instance: Instance, survey: Survey, x: Array, branches: list[Branch]) -> list[tuple[float, float]]:
    """A condition y' = -a·y, or a delta well, can hold a state of width 1/a that a coarse mesh does not show at all."""
    compiled = instance.compiled
    rows: list[tuple[float, list[tuple[int, int, float]]]] = []  # a point, and each term's power, derivative and size
    for form in (form for form in compiled.conditions if len(form.terms) > 1):
        terms: dict[tuple[float, int], list[tuple[int, int, float]]] = {}
        for (slot, power), coefficient in zip(form.terms, form(instance.known)[1]):
            if slot.kind == "probe" and abs(point := instance.places[slot.number]) < math.inf:
                probe = compiled.probes[slot.number]
                terms.setdefault((point, probe.unknown), []).append((power, probe.order, abs(coefficient)))
        rows += [(point, own) for (point, _), own in terms.items()]
    points = sorted(survey.breaks) + [instance.start] * bool(instance.model.periodic)
    if compiled.formulation.strengths and points:
        factors = np.abs(jump_factors(instance, points)).max(axis=3).transpose(1, 2, 3, 0, 4)
        for index in np.ndindex(factors.shape[:3]):
            rows.append((points[index[0]], [(*place, size) for place, size in np.ndenumerate(factors[index])]))
    layers = []
    for point, own in rows:
        # In such a state λ is about -stiffness·κᵈ, so it counts as d more derivatives.
        stiffness, degree = (np.interp(point, x, branches[0].stiffness), branches[0].power) if branches else (0, 0)
        sizes = {
            order + p * degree: size * stiffness**p for p, order, size in own if 0 < size * stiffness**p < math.inf
        }
        widths = [4 * (sizes[high] / sizes[low]) ** (1 / (high - low)) for low, high in pairwise(sorted(sizes))]
        if widths:
            width = max(min(widths), 1e4 * beside(point, instance.length if instance.length < math.inf else 0))
            layers += [(point, sign * width) for sign in (-1, 1) if point != (instance.start, instance.end)[sign > 0]]
    return layers
