"""Layers that eigenfunctions have and coefficients do not show: at a delta, or at a stiff condition."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.coefficients.units import lengths_in_limits
from trigops.common.hints import Array
from trigops.lowering.junctions import jump_factors
from trigops.meshing.dispersion import DispersionRelation
from trigops.meshing.layout import Layer

THIN = 40  # a condition that makes a layer this many times thinner than the interval needs graded pieces
_THINNEST = 1e4  # steps `beside` a point: a thinner layer holds too few floats for its nodes
_TRAP_DEPTH = 4  # e-foldings of a surface mode across the first piece


class _PointTerm(NamedTuple):
    """size·λ^power·(a derivative), in a condition or a jump at one point."""

    power: int
    derivative: int
    size: float


def trapping_layers(instance: Instance, survey: Survey, x: Array, relations: list[DispersionRelation]) -> list[Layer]:
    """A condition y' = -a·y, or a delta well, can hold a state of width 1/a that a coarse mesh does not show at all."""
    layers = []
    for point, terms in _rows_at_points(instance, survey):
        # In such a state λ is about -stiffness·κᵈ, so it counts as d more derivatives.
        stiffness, degree = (np.interp(point, x, relations[0].stiffness), relations[0].power) if relations else (0, 0)
        by_order = [(term.derivative + term.power * degree, term.size * stiffness**term.power) for term in terms]
        sizes = {order: size for order, size in by_order if 0 < size < math.inf}
        widths = [(sizes[high] / sizes[low]) ** (1 / (high - low)) for low, high in pairwise(sorted(sizes))]
        if widths:
            thinnest = _THINNEST * beside(point, instance.length if instance.length < math.inf else 0)
            width = max(_TRAP_DEPTH * min(widths), thinnest)
            sides = ((-1, instance.start), (1, instance.end))
            layers += [Layer(point, sign * width) for sign, end in sides if point != end]
    for end, side in ((instance.start, 1), (instance.end, -1)):
        if end in survey.singularities and math.isfinite(end):
            lengths = lengths_in_limits(instance.compiled, instance.known, end, side)
            layers += [Layer(end, side * length) for length in lengths if length > _THINNEST * beside(end, 0)]
    return layers


def _rows_at_points(instance: Instance, survey: Survey) -> Iterator[tuple[float, list[_PointTerm]]]:
    """The terms that each condition, and each jump at a delta, has in one unknown at one point."""
    compiled = instance.compiled
    for form in (form for form in compiled.conditions if len(form.terms) > 1):
        terms: dict[tuple[float, int], list[_PointTerm]] = {}
        for (slot, power), coefficient in zip(form.terms, form(instance.known)[1]):
            if slot.kind == "evaluation" and math.isfinite(point := instance.places[slot.number]):
                evaluation = compiled.evaluations[slot.number]
                term = _PointTerm(power, evaluation.order, abs(coefficient))
                terms.setdefault((point, evaluation.unknown), []).append(term)
        yield from ((point, row) for (point, _), row in terms.items())
    points = [*sorted(survey.breaks), instance.start] if instance.model.periodic else sorted(survey.breaks)
    if compiled.formulation.strengths and points:
        sizes = np.abs(jump_factors(instance, points)).max(axis=3).transpose(1, 2, 3, 0, 4)
        for join, row, unknown in np.ndindex(sizes.shape[:3]):
            yield points[join], [_PointTerm(*place, size) for place, size in np.ndenumerate(sizes[join, row, unknown])]  # type: ignore[call-arg]
