"""The residual of a function in the equations and conditions as typed, against what its stated error can explain.

By Bernstein's and Markov's inequalities, an error e in an interpolant on N nodes is at most about e·(N/√(1 - t²))ᵏ in its
k-th derivative at t, and e·N²ᵏ at an end. Putting those bounds into an equation bounds its residual. A larger residual
proves the stated error false, whatever produced it. The equations are tested at Gauss points, which are never nodes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trigops.coefficients.compiled import LoweredForm, Value
from trigops.coefficients.instance import Instance
from trigops.interpolation.basis import AnyBasis, envelope_sizes, gauss_weights, stretch, table
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import ENDS, Array, Points, positions
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.lowering.factors import EPS
from trigops.lowering.frame import Mesh
from trigops.lowering.junctions import interface_inputs
from trigops.symbolic.forms import Slot

_TEST_POINTS = Points("gauss", 16)  # on each piece; the error of a spectral method is spread over all of it
_ARC_FACTOR = math.pi / 2  # an interpolant on an arc holds waves this much shorter than a polynomial of its size does
_TERM_ROUNDING = 50 * EPS  # of the size of its terms: the rounding of a residual itself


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


_State = Callable[[Slot], _Inexact]


def excess_residual(instance: Instance, trial: Trial, skipped_ends: Sequence[float] = ()) -> Array:
    """For each answer, the largest ratio of a residual to its bound. A true error estimate keeps that below about 1.

    Conditions at the `skipped_ends` are limits at singular points, which values there do not show.
    """
    ratios = [*_in_equations(instance, trial), *_in_conditions(instance, trial, skipped_ends)]
    if len(trial.mesh.pieces) > 1 or (instance.model.periodic and not trial.mesh.ring):
        ratios += _at_joins(instance, trial)
    count = trial.errors.shape[1]
    stacked = np.concatenate([np.zeros((1, count)), *(ratio.reshape(-1, count) for ratio in ratios)])
    return np.asarray(np.fmax.reduce(stacked))  # NaN stands where a coefficient overflows, and says nothing


def _residual(instance: Instance, form: LoweredForm, inputs: Sequence[Value], state: _State, trial: Trial) -> _Inexact:
    """The value of a form, and how far from 0 the errors of its arguments could put it."""
    noise = _TERM_ROUNDING + instance.noise
    if trial.eigenvalues is not None:
        slopes = instance.terms_at(form, inputs, trial.eigenvalues)
        moved = instance.terms_at(form, inputs, trial.eigenvalues + trial.eigenvalue_errors)
        value, bound = 0.0, sum(abs((moved[slot] - slope) * state(slot).value) for slot, slope in slopes.items())
    else:
        values = None if form.is_linear else lambda slot: state(slot).value
        value, coefficients = form([*inputs, *instance.known], values)
        slopes, bound = dict(zip((slot for slot, _ in form.terms), coefficients)), noise * abs(value)
    for slot, slope in slopes.items():
        argument = state(slot)
        if form.is_linear:
            value = value + slope * argument.value
        bound = bound + abs(slope) * (argument.error + noise * abs(argument.value))
    return _Inexact(np.asarray(value), np.asarray(bound))


def _ratio(residual: _Inexact) -> Array:
    return np.asarray(abs(residual.value) / residual.error)


@stored
def _amplification(size: int, tail: int, points: Points, order: int) -> Array:
    """[derivative, point, 1]: the bound on each derivative, by ξ, of an interpolant whose values are at most 1."""
    t = positions(points)
    rate = np.minimum(_ARC_FACTOR * size / np.sqrt(1 - t * t), size**2)
    if tail:
        rate = rate * (1 - tail * t) ** 2 / 2
    return np.asarray(rate[:, None] ** np.arange(order + 1)[:, None, None])


def _jets(trial: Trial, unknown: int, members: Sequence[int], points: Points, order: int) -> _Inexact:
    """[piece, derivative, point, answer]: an unknown on pieces that share a basis."""
    function = trial.functions[unknown]
    basis, first = function.bases[members[0]], function.pieces[members[0]]
    coefficients = np.array([function.coefficients[member] for member in members])
    scales = np.array([function.pieces[member].scale for member in members])
    by_x = (scales[:, None] ** -np.arange(order + 1.0))[:, :, None, None]
    values = table(basis, points, order) @ coefficients[:, None]
    errors = _amplification(basis.size, first.tail, points, order) * trial.errors[unknown]
    if basis.envelope or basis.growth or not basis.is_bounded:
        values, errors = _with_growth(basis, points, values, errors)
    return _Inexact(values * by_x, errors * by_x)


def _with_growth(basis: AnyBasis, points: Points, values: Array, errors: Array) -> _Inexact:
    """Where a function grows without limit, its error is stated short of the end, and grows in proportion beyond."""
    t = positions(points)
    if basis.envelope:
        slopes = np.abs(basis.envelope.slopes(stretch(t, basis.tail), basis.tail, len(errors) - 1))
        sizes = envelope_sizes(basis, points)[:, None]
        return _Inexact(values * sizes, (errors + errors[0] * slopes[:, :, None]) * np.abs(sizes))
    growth = np.abs(table(basis, points, 0)[0]).max(axis=1, keepdims=True)
    return _Inexact(values, errors * np.maximum(growth, 1))


def _on_real_axis(trial: Trial) -> list[list[int]]:
    """The pieces, in groups that share their bases. Those that complex scaling has turned are left out."""
    groups: dict[tuple[AnyBasis, ...], list[int]] = {}
    for index, bases in enumerate(zip(*(function.bases for function in trial.functions))):
        if trial.mesh.bend_before(trial.mesh.pieces[index]) is None:
            groups.setdefault(bases, []).append(index)
    return [*groups.values()]


def _on_pieces(instance: Instance, form: LoweredForm, trial: Trial, members: list[int], points: Points) -> _Inexact:
    """[piece, point, answer]: the residual of an equation, or the values of an integrand."""
    t, mesh = positions(points), trial.mesh
    x = np.array([mesh.pieces[member].position(t) for member in members])[:, :, None]
    jets = {unknown: _jets(trial, unknown, members, points, order) for unknown, order in form.highest.items()}

    def state(slot: Slot) -> _Inexact:
        if slot.kind == "constant":
            return _constant(trial, slot.number)
        return _Inexact(jets[slot.number].value[:, slot.order], jets[slot.number].error[:, slot.order])

    return _residual(instance, form, [np.clip(x, *mesh.horizon) if mesh.horizon else x], state, trial)


def _constant(trial: Trial, number: int) -> _Inexact:
    return _Inexact(trial.constants[number], trial.errors[len(trial.functions) + number])


def _in_equations(instance: Instance, trial: Trial) -> Iterator[Array]:
    for members in _on_real_axis(trial):
        for form in instance.compiled.equations:
            yield _ratio(_on_pieces(instance, form, trial, members, _TEST_POINTS))


def _in_conditions(instance: Instance, trial: Trial, skipped_ends: Sequence[float]) -> Iterator[Array]:
    def state(slot: Slot) -> _Inexact:
        if slot.kind == "constant":
            return _constant(trial, slot.number)
        if slot.kind == "integral":
            return _integral(instance, instance.compiled.integrands[slot.number], trial)
        return _point_value(instance, slot.number, trial)

    for form in instance.compiled.conditions:
        if not any(slot.kind == "probe" and instance.places[slot.number] in skipped_ends for slot in form.slots):
            yield _ratio(_residual(instance, form, [], state, trial))


def _point_value(instance: Instance, number: int, trial: Trial) -> _Inexact:
    probe, place = instance.compiled.probes[number], instance.places[number]
    function = trial.functions[probe.unknown]
    index = sum(piece.end <= place if probe.side > 0 else piece.end < place for piece in function.pieces[:-1])
    piece, basis = function.pieces[index], function.bases[index]
    if place in (piece.start, piece.end):
        row = table(basis, ENDS, probe.order)[-1, int(place == piece.end)]
    else:
        row = basis.values(piece.reference(np.array([place])), probe.order)[-1, 0]
    by_x = piece.scale**-probe.order
    error = trial.errors[probe.unknown] * (basis.size ** (2 * probe.order) * by_x)
    return _Inexact(row.dot(function.coefficients[index]) * by_x, error)


def _integral(instance: Instance, form: LoweredForm, trial: Trial) -> _Inexact:
    value = error = np.zeros(trial.errors.shape[1])
    for members in _on_real_axis(trial):
        bases = [function.bases[members[0]] for function in trial.functions]
        points = max((basis.gauss_points for basis in bases), key=lambda points: points.number)
        scales = np.array([trial.mesh.pieces[member].scale for member in members])
        weights = scales[:, None, None] * gauss_weights(points, bases[0].tail)[:, None]
        integrand = _on_pieces(instance, form, trial, members, points)
        value = value + (weights * integrand.value).sum(axis=(0, 1))
        # On a long piece where the function has died away, its stated error would excuse any residual.
        error = error + np.minimum(
            (weights * integrand.error).sum(axis=1), (weights * abs(integrand.value)).sum(axis=1)
        ).sum(axis=0)
    return _Inexact(value, error)


def _at_joins(instance: Instance, trial: Trial) -> list[Array]:
    """Continuity, or at a breakpoint the jump conditions of the equation."""
    compiled, pieces = instance.compiled, trial.mesh.pieces
    order = max(max(compiled.orders) - 1, compiled.interface_order)
    shape = 2, len(trial.functions), len(pieces), order + 1, 2, trial.errors.shape[1]
    at_ends = np.full(shape, np.nan, np.result_type(*(function.coefficients[0] for function in trial.functions)))
    for members in _on_real_axis(trial):
        for unknown in range(len(trial.functions)):
            jets = _jets(trial, unknown, members, ENDS, order)
            at_ends[0, unknown, members], at_ends[1, unknown, members] = jets.value.real, jets.error
            if np.iscomplexobj(at_ends):
                at_ends[0, unknown, members] = jets.value
    joins = np.arange(len(pieces) - 1 + bool(instance.model.periodic))
    following = (joins + 1) % len(pieces)
    left, right = at_ends[:, :, joins, :, 1], at_ends[:, :, following, :, 0]  # [join, value or error, unknown, ...]
    is_typed = np.array([pieces[join].end in instance.one_sided_places for join in joins])  # conditions rule there
    is_break = np.array([pieces[join].end in trial.mesh.breaks or join == len(pieces) - 1 for join in joins])
    is_break &= bool(compiled.interfaces) & ~is_typed

    gaps = np.abs(right[:, 0] - left[:, 0]) / np.abs(right[:, 1] + left[:, 1])
    ratios = [gaps[~is_break & ~is_typed, unknown, :count] for unknown, count in enumerate(compiled.orders)]
    if not is_break.any():
        return ratios

    def state(slot: Slot) -> _Inexact:
        if slot.kind == "constant":
            return _constant(trial, slot.number)
        side = (right if slot.kind == "right" else left)[is_break]
        return _Inexact(side[:, 0, slot.number, slot.order], np.abs(side[:, 1, slot.number, slot.order]))

    before = np.array([pieces[join].end for join in joins[is_break]])
    after = np.array([pieces[join].start for join in following[is_break]])
    # A single column would pass for the values of a parameter, whose steps are rounded.
    inputs = interface_inputs(instance, before, after)[: -len(instance.known)]
    inputs = [np.repeat(np.reshape(part, (-1, 1)), max(2, trial.errors.shape[1]), axis=1) for part in inputs]
    return ratios + [_ratio(_residual(instance, form, inputs, state, trial)) for form in compiled.interfaces]
