"""The residual of a function in the equations and conditions as typed, against what its stated error can explain.

By Bernstein's and Markov's inequalities, an error e in an interpolant on N nodes is at most about e·(N/√(1 - t²))ᵏ in
its k-th derivative at t, and e·N²ᵏ at an end. Putting those bounds into an equation bounds its residual. A larger
residual proves the stated error false, whatever produced it. The equations are tested at Gauss points, never at nodes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from trigops.coefficients.compiled import CompiledForm, Value
from trigops.coefficients.instance import Instance
from trigops.common.hints import EPS, Array
from trigops.interpolation.basis import AnyBasis, envelope_sizes, gauss_weights, stretch, table
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Points, positions
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.lowering.junctions import interface_inputs
from trigops.lowering.mesh import Mesh
from trigops.symbolic.forms import Slot

_INSIDE = legendre.leggauss(16)[0]  # on each piece; the error of a spectral method is spread over all of it
_TEST_POINTS = Points("given", len(_INSIDE) + 2, given=(-1.0, *_INSIDE.tolist(), 1.0))
_ARC_FACTOR = math.pi / 2  # an interpolant on an arc holds waves this much shorter than a polynomial of its size does
_SOURCE_ROUNDING = 50 * EPS  # of a source; that of the other terms is covered by the errors of the unknowns


class Trial(NamedTuple):
    """Answers on one mesh, side by side. The last axis of every array, coefficients too, runs over the answers."""

    mesh: Mesh
    functions: Sequence[PiecewiseFunction]
    constants: Array
    errors: Array  # absolute: of each unknown function, and then of each constant
    eigenvalues: Array | None = None  # with these, or with zeros for a null function, sources are left out
    eigenvalue_errors: Array | float = 0.0


class _Inexact(NamedTuple):
    value: Array
    error: Array


def excess_residual(instance: Instance, trial: Trial, skipped_ends: Sequence[float] = ()) -> Array:
    """For each answer, the largest ratio of a residual to its bound. A true error estimate keeps that below about 1.

    Conditions at the `skipped_ends` are limits at singular points, which values there do not show.
    """
    order, count = instance.compiled.highest_order, trial.errors.shape[1]
    geometries = [_geometry(trial.mesh, function.bases, order) for function in trial.functions]
    jets = [*map(_jets, trial.functions, trial.errors, geometries)]
    residuals = [*_in_equations(instance, trial, jets, geometries[0].x)]
    residuals += _in_conditions(instance, trial, jets, skipped_ends)
    if len(trial.mesh.pieces) > 1 or (instance.model.periodic and not trial.mesh.is_periodic):
        residuals += _at_joins(instance, trial, jets)
    ratios = np.concatenate([abs(value) / error for value, error in residuals], axis=None).reshape(-1, count)
    # NaN stands where a coefficient overflows or a piece is complex-scaled, and says nothing.
    return np.asarray(np.fmax.reduce(ratios, initial=0))


def _residual(
    instance: Instance, form: CompiledForm, inputs: Sequence[Value], state: Mapping[Slot, _Inexact], trial: Trial
) -> _Inexact:
    """The value of a form, and how far from 0 the errors of its arguments could put it."""
    value: Value = 0.0
    bound: Value = 0.0
    if trial.eigenvalues is None:
        arguments = None if form.is_linear else lambda slot: state[slot].value
        value, coefficients = form([*inputs, *instance.known], arguments)
        slopes = {slot: coefficient for (slot, _), coefficient in zip(form.terms, coefficients)}
        bound = (_SOURCE_ROUNDING + instance.noise) * abs(value) if form.has_source else 0.0
    else:
        slopes, bound = _at_eigenvalues(instance, form, inputs, state, trial)
    for slot, slope in slopes.items():
        argument, error = state[slot]
        if form.is_linear:
            value = value + slope * argument
        bound = bound + abs(slope) * error
    return _Inexact(value, bound)


def _at_eigenvalues(
    instance: Instance, form: CompiledForm, inputs: Sequence[Value], state: Mapping[Slot, _Inexact], trial: Trial
) -> tuple[dict[Slot, Value], Value]:
    """The coefficient of each slot, and the residual that the errors of the eigenvalues can explain."""
    assert trial.eigenvalues is not None
    values, errors = trial.eigenvalues, trial.eigenvalue_errors
    if instance.compiled.is_analytic:
        slopes, moved = (instance.terms_at(form, inputs, at) for at in (values, values + errors))
        return slopes, sum(abs((moved[slot] - slope) * state[slot].value) for slot, slope in slopes.items())
    slopes, bound = {}, 0.0
    for (slot, power), coefficient in zip(form.terms, form([*inputs, *instance.known])[1]):
        if power:
            change = (abs(values) + errors) ** power - abs(values) ** power
            bound = bound + abs(coefficient * state[slot].value) * change
            coefficient = coefficient * values**power
        slopes[slot] = slopes[slot] + coefficient if slot in slopes else coefficient
    return slopes, bound


@stored
def _test_tables(basis: AnyBasis, points: Points, order: int) -> tuple[Array, Array]:
    """[derivative, point, function] by ξ, and [derivative, point, 1]: their bounds, where values are at most 1.

    Where a function grows without limit, its error is stated short of the end, and grows in proportion beyond.
    """
    t, values = positions(points), table(basis, points, order)
    rates = np.minimum(_ARC_FACTOR * basis.size / np.sqrt(1 - t * t), basis.size**2)
    if basis.tail:
        rates = rates * (1 - basis.tail * t) ** 2 / 2
    bounds = rates ** np.arange(order + 1)[:, None]
    if basis.envelope:
        sizes, slopes = envelope_sizes(basis, points), basis.envelope.slopes(stretch(t, basis.tail), basis.tail, order)
        values, bounds = values * sizes[:, None], (bounds + np.abs(slopes)) * np.abs(sizes)
    elif basis.growth or not basis.is_bounded:
        bounds = bounds * np.maximum(np.abs(values[0]).max(axis=1), 1)
    return values, bounds[:, :, None]


class _Geometry(NamedTuple):
    """Of one unknown on a mesh. NaN stands on the pieces that leave the real axis."""

    tables: list[Array]  # by piece: [derivative and test point, function], by ξ
    by_x: Array  # [piece, derivative, 1, 1]: turns derivatives by ξ into those by x
    bounds: Array  # [piece, derivative, test point, 1]: of derivatives by x, where values are at most 1
    x: Array  # [piece, inner test point, 1]


@lru_cache(maxsize=16)  # a sweep meets the same mesh again and again
def _geometry(mesh: Mesh, bases: tuple[AnyBasis, ...], order: int) -> _Geometry:
    tables, bounds = zip(*(_test_tables(basis, _TEST_POINTS, order) for basis in bases))
    matrices = [values.reshape(-1, values.shape[-1]) for values in tables]
    starts, scales = np.array([(piece.start, piece.scale) for piece in mesh.pieces]).T[:, :, None]
    by_x = (scales ** -np.arange(order + 1.0))[:, :, None, None]
    by_x[[mesh.onset_before(piece) is not None for piece in mesh.pieces]] = np.nan
    x = starts + scales * (1 + _INSIDE)
    for index in (0, -1):
        if mesh.pieces[index].tail:
            x[index] = mesh.pieces[index].position(_INSIDE)
    return _Geometry(matrices, by_x, np.array(bounds) * by_x, mesh.within_cutoffs(x)[:, :, None])


def _jets(function: PiecewiseFunction, errors: Array, geometry: _Geometry) -> _Inexact:
    """[piece, derivative, test point, answer]"""
    parts = [matrix.dot(part) for matrix, part in zip(geometry.tables, function.coefficients)]
    values = (np.concatenate(parts) if len(parts) > 1 else parts[0]).reshape(*geometry.bounds.shape[:3], -1)
    return _Inexact(values * geometry.by_x, geometry.bounds * errors)


def _constants(trial: Trial) -> dict[Slot, _Inexact]:
    if not len(trial.constants):
        return {}
    errors = trial.errors[len(trial.functions) :]
    return {Slot("constant", number): _Inexact(*pair) for number, pair in enumerate(zip(trial.constants, errors))}


def _in_equations(instance: Instance, trial: Trial, jets: list[_Inexact], x: Array) -> Iterator[_Inexact]:
    state = _constants(trial)
    for form in instance.compiled.equations:
        for slot in form.slots:
            if slot.kind == "jet":
                values, errors = jets[slot.number]
                state[slot] = _Inexact(values[:, slot.order, 1:-1], errors[:, slot.order, 1:-1])
        yield _residual(instance, form, [x], state, trial)


def _in_conditions(
    instance: Instance, trial: Trial, jets: list[_Inexact], skipped_ends: Sequence[float]
) -> Iterator[_Inexact]:
    state = _constants(trial)
    for number, form in enumerate(instance.compiled.integrands):
        state[Slot("integral", number)] = _integral(instance, form, trial)
    for number, place in enumerate(instance.places[: len(instance.compiled.evaluations)]):
        if place not in skipped_ends:
            state[Slot("evaluation", number)] = _point_value(instance, number, trial, jets)
    for form in instance.compiled.conditions:
        if not skipped_ends or all(slot in state for slot in form.slots):
            yield _residual(instance, form, [], state, trial)


def _point_value(instance: Instance, number: int, trial: Trial, jets: list[_Inexact]) -> _Inexact:
    evaluation, place = instance.compiled.evaluations[number], instance.places[number]
    function, (values, errors) = trial.functions[evaluation.unknown], jets[evaluation.unknown]
    if place in (instance.start, instance.end):
        side = -1 if place == instance.end else 0
        # Numbers are faster than arrays.
        at_end = (side, evaluation.order, side, 0 if values.shape[-1] == 1 else slice(None))
        return _Inexact(values[at_end], errors[at_end])
    index = sum(piece.end <= place if evaluation.side > 0 else piece.end < place for piece in function.pieces[:-1])
    piece = function.pieces[index]
    row = function.bases[index].values(piece.reference(np.array([place])), evaluation.order)[-1, 0]
    value = row @ function.coefficients[index] / piece.scale**evaluation.order
    return _Inexact(value, errors[index, evaluation.order].max(axis=0))


def _integral(instance: Instance, form: CompiledForm, trial: Trial) -> _Inexact:
    value = error = np.zeros(trial.errors.shape[1])
    for index, piece in enumerate(trial.mesh.pieces):
        points = max((f.bases[index].gauss_points for f in trial.functions), key=lambda points: points.number)
        state = _constants(trial)
        for slot in (slot for slot in form.slots if slot.kind == "jet"):
            function, by_x = trial.functions[slot.number], piece.scale**-slot.order
            matrix, bounds = _test_tables(function.bases[index], points, slot.order)
            errors = bounds[-1] * by_x * trial.errors[slot.number]
            state[slot] = _Inexact(matrix[-1] @ function.coefficients[index] * by_x, errors)
        x = trial.mesh.within_cutoffs(piece.position(positions(points)))
        integrand = _residual(instance, form, [x[:, None]], state, trial)
        weights = piece.scale * gauss_weights(points, piece.tail)[:, None]
        value = value + (weights * integrand.value).sum(axis=0)
        # On a long piece where the function has died away, its stated error would excuse any residual.
        size = (weights * abs(integrand.value)).sum(axis=0)
        error = error + np.minimum((weights * integrand.error).sum(axis=0), size)
    return _Inexact(value, error)


def _at_joins(instance: Instance, trial: Trial, jets: list[_Inexact]) -> Iterator[_Inexact]:
    """Continuity, or at a breakpoint the jump conditions of the equation. Conditions on one side overrule both."""
    compiled, pieces, typed = instance.compiled, trial.mesh.pieces, instance.one_sided_places
    joins = [j for j in range(len(pieces) - 1 + bool(instance.model.periodic)) if pieces[j].end not in typed]
    breaks = {*trial.mesh.breaks, instance.end} if compiled.interfaces else set()
    smooth, jumping = ([j for j in joins if (pieces[j].end in breaks) == jumps] for jumps in (False, True))

    def beside(joins: list[int], unknown: int, orders: int | slice, side: int) -> _Inexact:
        values, errors = jets[unknown]
        index = ([(j + 1) % len(pieces) for j in joins], orders, 0) if side > 0 else (joins, orders, -1)
        return _Inexact(values[index], errors[index])

    for unknown, order in enumerate(compiled.orders) if smooth else ():
        left, right = (beside(smooth, unknown, slice(order), side) for side in (-1, 1))
        yield _Inexact(right.value - left.value, right.error + left.error)
    if not jumping:
        return
    before = np.array([pieces[j].end for j in jumping])
    after = np.array([pieces[(j + 1) % len(pieces)].start for j in jumping])
    # A single column would pass for the values of a parameter, whose steps are rounded.
    inputs = interface_inputs(instance, before, after)[: -len(instance.known)]
    inputs = [np.repeat(np.reshape(part, (-1, 1)), max(2, trial.errors.shape[1]), axis=1) for part in inputs]
    state = _constants(trial)
    for form in compiled.interfaces:
        for slot in (slot for slot in form.slots if slot.kind != "constant"):
            state[slot] = beside(jumping, slot.number, slot.order, 1 if slot.kind == "right" else -1)
        yield _residual(instance, form, inputs, state, trial)
