"""A substitution that the user typed: y = w·v + g."""

from __future__ import annotations

from math import comb

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.errors import ProblemError
from trigops.interpolation.piecewise import Piece
from trigops.symbolic.calculus import partial
from trigops.symbolic.substitution import TypedSubstitution

_MET = 1e-11  # of the size of its terms: a condition that holds exactly is missed by rounding alone


class Change:
    """Gives the derivatives of w and g by t, after checking that w·v + g meets the conditions for every v."""

    def __init__(self, instance: Instance, typed: TypedSubstitution) -> None:
        factor, offset, span = typed.factor, typed.offset, typed.span
        compiled, model = instance.compiled, instance.model
        if len(model.unknowns) > 1 or model.constants or model.periodic or instance.length == np.inf:
            message = "your own substitution needs one unknown, on a finite interval that is not periodic."
            raise ProblemError(message, span)
        if strangers := (factor.free_symbols | offset.free_symbols) - {*compiled.inputs}:
            raise ProblemError(f"the substitution cannot use {min(map(str, strangers))}: w and g must be known.", span)
        slopes = [factor, offset]
        for _ in range(max([compiled.orders[0], *(evaluation.order for evaluation in compiled.evaluations)]) + 2):
            slopes += [partial(slope, model.variable) for slope in slopes[-2:]]
        self._program, self._known = compiled.of_x(slopes), instance.known
        self._piece, self._orders = Piece(instance.start, instance.end, 0), len(slopes) // 2
        self._check(instance)

    def __call__(self, t: Array, order: int) -> tuple[Array, Array]:
        if order >= self._orders:
            raise ProblemError(f"with your own substitution, derivatives go up to order {self._orders - 1}.")
        by_t = self._piece.scale ** np.arange(order + 1)[:, None, None]
        values = self._at(self._piece.position(t))[: order + 1] * by_t
        return values[:, 0], values[:, 1]

    def _at(self, x: Array) -> Array:
        """[derivative, w or g, point]"""
        return np.array(np.broadcast_arrays(x, *self._program(x, *self._known))[1:]).reshape(self._orders, 2, -1)

    def _check(self, instance: Instance) -> None:
        """Put y = w·v + g into each condition by Leibniz's rule: g's part and each derivative of v's must vanish."""
        compiled = instance.compiled
        inside = np.abs(self._at(self._piece.position(np.linspace(-0.95, 0.95, 20))))
        natural = np.nanmax(inside[0], axis=1) / instance.length ** np.arange(self._orders)[:, None]
        sizes = np.nanmax(inside, axis=2) + natural
        for form in compiled.conditions:
            if not form.is_linear or any(power or slot.kind != "evaluation" for slot, power in form.terms):
                message = 'no substitution can meet this condition for every v. Use substitution="auto".'
                raise ProblemError(message, form.span)
            value, coefficients = form(instance.known)
            missed: dict[object, complex] = {"g": value}
            allowed: dict[object, float] = {"g": abs(value)}
            for (slot, _), coefficient in zip(form.terms, coefficients):
                order, point = compiled.evaluations[slot.number].order, instance.places[slot.number]
                jets = self._at(np.array([point]))[:, :, 0]
                parts = [("g", 1, order, 1), *(((point, i), comb(order, i), order - i, 0) for i in range(order + 1))]
                for key, factor, derivative, which in parts:
                    missed[key] = missed.get(key, 0) + coefficient * factor * jets[derivative, which]
                    allowed[key] = allowed.get(key, 0) + abs(coefficient) * factor * sizes[derivative, which]
            if not all(abs(missed[key]) <= _MET * allowed[key] for key in missed):
                raise ProblemError(
                    "the substitution does not meet this condition for every v. Make w vanish here, to one order more "
                    "than the derivative, and let g take the value.",
                    form.span,
                )
