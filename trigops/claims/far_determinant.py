"""The characteristic determinant at large λ, and how far out it may still vanish.

There the solutions are exponentials, each of which decays away from an end, a breakpoint or the point of a condition.
Put into the conditions, they give a small determinant that is algebraic in λ, up to exponentially small terms. Its
zeros are the surface modes: y(0) = 1000*integral(y) gives 1 - 1000/κ. Along a ray, its logarithm is a straight line in
log|λ| except beside a zero, where it has a sharp dip. Beyond the last dip on every ray there is no zero.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from trigops.claims.frozen import Exponentials, NoEvidence, exponentials, solve_each
from trigops.coefficients.callables import beside
from trigops.coefficients.compiled import CompiledForm
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.lowering.junctions import interface_inputs
from trigops.symbolic.forms import Slot

RADIUS_STEP = 3.0  # between samples on a ray
_DIP = 0.5  # a second difference: a zero between two samples and two rays 45° apart still makes 0.9
_STRAIGHT_RUN = 6  # samples without a dip, which show that the determinant has reached its power law
_NUDGE, _NOISE = 1e-9, 1e-2  # a relative change of λ, and one of the logarithm that only rounding can make of it
_WELL_OUT = 14  # the sample, on the first ray, that says how many solutions decay each way, and their scale
_LARGEST = 64  # rows
_SLOWEST = 0.5  # over the length: slower exponentials are not told apart by their rates
_BY_DERIVATIVE = 0.1  # the weight of each derivative in the choice of rows, so that values are preferred
_LOG_SHARES = np.arange(-70.0, 0.1, 0.5)  # of a stretch: the trapezoidal rule in log x, for layers of any width
_MOST_SAMPLES = 300  # of the interval, for the integral of a function without layers


class _DecayingSolutions(NamedTuple):
    """The solutions that decay away from a `point` in the `direction` ±1, as far as the next point or the end."""

    point: float
    direction: int
    length: float
    solutions: Exponentials


def special_points(plan: BoundaryPlan, survey: Survey) -> list[float]:
    """Where a surface mode can sit: the regular ends, the points of conditions, and the jumps of the equation."""
    instance = plan.instance
    points = {end.chart.point for end in plan.ends if not end.is_singular}
    places = [evaluation.place for evaluation in plan.requirements.evaluations]
    points |= {place for place in places if instance.start < place < instance.end}
    return sorted(points | (survey.breaks if instance.compiled.interfaces else set()))


def samples_before_power_law(plan: BoundaryPlan, survey: Survey, rays: Array) -> int:
    """The first sample of the `rays`, which are [ray, radius], that lies beyond every dip."""
    logs = _log_determinants(plan, survey, rays.ravel()).reshape(rays.shape)
    has_dip = ~np.all(np.abs(np.diff(logs, 2, axis=1)) < _DIP, axis=0)  # at each sample but the first and the last
    if has_dip[_STRAIGHT_RUN:].any():  # far out, rounding makes dips too; but it does not repeat them
        moved = rays * (1 + _NUDGE)
        moved[0, _WELL_OUT] = rays[0, _WELL_OUT]  # it chooses the normalisation, which both must share
        nudged = _log_determinants(plan, survey, moved.ravel()).reshape(rays.shape)
        is_noise = ~np.all(np.abs(nudged - logs) < _NOISE, axis=0)[2:]
        if is_noise.any():
            has_dip = has_dip[: is_noise.argmax()]
    if len(has_dip) < _STRAIGHT_RUN or has_dip[-_STRAIGHT_RUN:].any():
        raise NoEvidence("the conditions give no bound on how far out an eigenvalue may lie")
    return int(np.flatnonzero(has_dip)[-1]) + 2 if has_dip.any() else 0


def _log_determinants(plan: BoundaryPlan, survey: Survey, eigenvalues: Array) -> Array:
    instance, points = plan.instance, special_points(plan, survey)
    at_singular_ends = {index for end in plan.ends if end.is_singular for index in end.statements.conditions}
    if plan.released or at_singular_ends & {*plan.rows}:
        raise NoEvidence("no bound is known for conditions on both sides of a point, or at a singular end")
    if len(points) * sum(instance.compiled.orders) > _LARGEST:
        raise NoEvidence("there are too many breakpoints for a bound")
    matrix = _Matrix(instance, survey, _layers(instance, points, eigenvalues), eigenvalues)
    rows = [matrix.row(instance.compiled.conditions[index]) for index in plan.rows]
    joins = [(point, point) for point in points if instance.start < point < instance.end]
    if instance.model.periodic:
        joins.append((instance.end, instance.start))
    for left, right in joins:
        rows += matrix.join(left, right, is_break=left in survey.breaks or left != right)
    if len(rows) != matrix.columns:
        raise NoEvidence("for large eigenvalues the conditions do not single out solutions, so they give no bound")
    if not rows:
        return np.zeros(len(eigenvalues))
    square = np.stack(rows, axis=1)
    sizes = np.abs(square).max(axis=2, keepdims=True)
    return np.asarray(np.linalg.slogdet(square / sizes)[1] + np.log(sizes).sum(axis=(1, 2)))


def _layers(instance: Instance, points: list[float], eigenvalues: Array) -> list[_DecayingSolutions]:
    edges, layers = sorted({instance.start, instance.end, *points}), []
    for start, end in pairwise(edges):
        length = end - start
        extent = length if length < math.inf else instance.unit
        for point, direction in ((start, 1), (end, -1)):
            if point in points:
                inside = point + direction * beside(point, extent)
                every = exponentials(instance, inside, eigenvalues, _SLOWEST / extent)
                decaying = int(np.sum(every.rates[_WELL_OUT].real < 0))
                solutions = every.only(slice(decaying) if direction > 0 else slice(decaying, None))
                layers.append(_DecayingSolutions(point, direction, length, solutions))
    return layers


def _normaliser(solutions: Exponentials) -> Array:
    """[λ, solution, solution]: takes the solutions to those for which some fixed derivatives are the identity.

    Eigenvectors have arbitrary factors. These combinations are analytic in λ.
    """
    count = solutions.rates.shape[1]
    sample = np.nan_to_num(solutions.states[_WELL_OUT])
    for axis in (1, 0, 1):
        sample = sample / np.maximum(np.abs(sample).max(axis=axis, keepdims=True, initial=0), np.finfo(float).tiny)
    derivatives = np.concatenate([np.arange(order) for order in solutions.orders])
    rows = linalg.qr(sample.T * _BY_DERIVATIVE**derivatives, mode="r", pivoting=True)[1][:count] if count else []
    return solve_each(solutions.states[:, rows], np.tile(np.eye(count, dtype=complex), (len(solutions.rates), 1, 1)))


class _Matrix:
    """Rows are [λ, column]. The columns are the solutions of each layer, and then the unknown constants."""

    def __init__(
        self, instance: Instance, survey: Survey, layers: list[_DecayingSolutions], eigenvalues: Array
    ) -> None:
        self.instance, self.survey, self.layers, self.eigenvalues = instance, survey, layers, eigenvalues
        self.normalisers = [_normaliser(layer.solutions) for layer in layers]
        self.first_constant = sum(layer.solutions.rates.shape[1] for layer in layers)
        self.columns = self.first_constant + len(instance.model.constants)

    def row(self, condition: CompiledForm) -> Array:
        terms = self.instance.terms_at(condition, [], self.eigenvalues[:, None])
        return np.asarray(sum(coefficient * self._measured(slot) for slot, coefficient in terms.items()))

    def join(self, left: float, right: float, is_break: bool) -> list[Array]:
        instance = self.instance
        if not (is_break and instance.compiled.interfaces):
            derivatives = [(j, k) for j, order in enumerate(instance.compiled.orders) for k in range(order)]
            return [self._at(right, 1, j, k) - self._at(left, -1, j, k) for j, k in derivatives]

        def measured(slot: Slot) -> Array:
            if slot.kind == "constant":
                return self._measured(slot)
            point, side = (right, 1) if slot.kind == "right" else (left, -1)
            return self._at(point, side, slot.number, slot.order)

        inputs = interface_inputs(instance, np.array([left]), np.array([right]))[: -len(instance.known)]
        forms = [instance.terms_at(form, inputs, self.eigenvalues[:, None]) for form in instance.compiled.interfaces]
        return [np.asarray(sum(factor * measured(slot) for slot, factor in terms.items())) for terms in forms]

    def _measured(self, slot: Slot) -> Array:
        instance = self.instance
        if slot.kind == "constant":
            return np.tile(np.eye(self.columns)[self.first_constant + slot.number], (len(self.eigenvalues), 1))
        if slot.kind == "integral":
            return self._integral(instance.compiled.integrands[slot.number])
        evaluation, place = instance.compiled.evaluations[slot.number], instance.places[slot.number]
        side = -1 if place == instance.end or (evaluation.side <= 0 and place != instance.start) else 1
        return self._at(place, side, evaluation.unknown, evaluation.order)

    def _at(self, point: float, side: int, unknown: int, order: int) -> Array:
        """A derivative just to one side of a special point. The layer of the next point reaches it, however faintly."""
        parts = []
        for layer in self.layers:
            values, distance = layer.solutions.derivative(unknown, order), layer.direction * (point - layer.point)
            if (layer.point, layer.direction) == (point, side):
                parts.append(values)
            elif layer.direction == -side and distance == layer.length:
                parts.append(values * np.exp(layer.solutions.rates * (point - layer.point)))
            else:
                parts.append(np.zeros(values.shape))
        driven = self._driven(np.array([point + side * beside(point, self.instance.unit)]))[:, 0, unknown]
        return self._assembled(parts, driven if order == 0 else np.zeros(driven.shape))

    def _integral(self, integrand: CompiledForm) -> Array:
        instance, eigenvalues, parts = self.instance, self.eigenvalues[:, None], []
        for layer in self.layers:
            offsets = min(layer.length, np.ptp(self.survey.x)) * np.exp(_LOG_SHARES)
            terms = instance.terms_at(integrand, [layer.point + layer.direction * offsets], eigenvalues)
            decay = np.exp(layer.solutions.rates[:, :, None] * (layer.direction * offsets))
            part = np.zeros(layer.solutions.rates.shape, complex)
            for slot, factor in terms.items():
                if slot.kind == "jet":
                    weights = np.nan_to_num(factor * offsets * np.gradient(_LOG_SHARES)) + np.zeros(eigenvalues.shape)
                    part += layer.solutions.derivative(slot.number, slot.order) * (decay @ weights[:, :, None])[:, :, 0]
            parts.append(part)
        x = self.survey.x[1 : -1 : 1 + len(self.survey.x) // _MOST_SAMPLES]
        driven, total = self._driven(x), np.zeros((len(eigenvalues), len(instance.model.constants)), complex)
        for slot, factor in instance.terms_at(integrand, [x], eigenvalues).items():
            weights = np.nan_to_num(factor * np.gradient(x)) + np.zeros(eigenvalues.shape)
            if slot.kind == "constant":
                total[:, slot.number] += weights.sum(axis=1)
            elif slot.order == 0:
                total += (weights[:, :, None] * np.nan_to_num(driven[:, :, slot.number])).sum(axis=1)
        return self._assembled(parts, total)

    def _driven(self, x: Array) -> Array:
        """[λ, point, unknown, constant]: the slowly varying solution that each unknown constant drives."""
        instance, count = self.instance, len(self.instance.compiled.orders)
        terms = np.zeros((len(self.eigenvalues), len(x), count, count + len(instance.model.constants)), complex)
        if not instance.model.constants:
            return terms[..., count:]
        for equation, form in enumerate(instance.compiled.equations):
            for slot, factor in instance.terms_at(form, [x], self.eigenvalues[:, None]).items():
                column = slot.number + count if slot.kind == "constant" else slot.number
                terms[:, :, equation, column] += factor * (1j / instance.unit) ** slot.order
        stack = terms.reshape(-1, *terms.shape[2:])
        return np.asarray(-solve_each(stack[:, :, :count], stack[:, :, count:]).reshape(*terms.shape[:3], -1))

    def _assembled(self, by_layer: list[Array], by_constant: Array) -> Array:
        parts = [(part[:, None] @ normaliser)[:, 0] for part, normaliser in zip(by_layer, self.normalisers)]
        return np.concatenate([*parts, by_constant], axis=1)
