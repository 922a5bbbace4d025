"""A self-adjoint equation of second order, -(p·y')' + q·y = λ·w·y, lowered in weak form to symmetric matrices.

The functions are those of collocation, (a factor that vanishes at Dirichlet ends)·(trigonometric interpolants),
combined once per N so that they are orthonormal and their slopes orthogonal. Parameters may be columns of values.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from sympy import S

from trigops.coefficients.compiled import Compiled
from trigops.interpolation.basis import Basis
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Array, Points, arc_ratio, quadrature
from trigops.symbolic.calculus import partial

_SPARE_GAUSS_POINTS = 6  # beyond those that integrate a product of two functions: room for the coefficient
_FEW_FUNCTIONS = 39  # up to here, all products of two fit the processor's cache


class Modes(NamedTuple):
    """Functions at Gauss points, times the roots of the weights. The stiffest come first, which LAPACK rounds best."""

    t: Array
    values: Array
    slopes: Array
    stiffness: Array  # the diagonal of ∫ slopes², which is all of it
    ends: Array  # values at -1 and 1
    products: Array | None  # [point, row·column] of the values, for few functions: one product then lowers q


@stored
def modes(count: int, dirichlet: tuple[bool, bool], accuracy: float) -> Modes:
    ratio = arc_ratio(count, accuracy)
    number = count * max(1.0, math.pi / 2 * ratio) + 2 * count ** (1 / 3) + _SPARE_GAUSS_POINTS
    t, weights = quadrature(Points("gauss", math.ceil(number)))
    roots = tuple((end, 1) for end, is_dirichlet in zip((-1.0, 1.0), dirichlet) if is_dirichlet)
    jets = Basis(Points("arc", count, ratio), roots).values(np.append(t, (-1, 1)), 1)[:, :, :count]
    values, slopes = np.sqrt(weights)[:, None] * jets[:, :-2]
    orthonormal = linalg.inv(np.linalg.qr(values, mode="r"))
    _, singular_values, rotation = linalg.svd(slopes @ orthonormal, full_matrices=False)
    mixture = orthonormal @ rotation.T
    values = values @ mixture
    products = (values[:, :, None] * values[:, None]).reshape(len(t), -1) if count <= _FEW_FUNCTIONS else None
    return Modes(t, values, slopes @ mixture, singular_values**2, jets[0, -2:] @ mixture, products)


class WeakForm:
    """`coefficients` gives p, q and w, and then the inner expressions of the kinds in `features`."""

    def __init__(self, compiled: Compiled) -> None:
        formulation = compiled.formulation
        operator, weight = formulation.operator(), formulation.operator(power=1)
        features = [feature for feature in formulation.features if feature.kind != "base"]
        parts = [-operator.coefficients[2], operator.coefficients[0], -weight.coefficients[0]]
        self.coefficients = compiled.of_x([*parts, *(feature.expression for feature in features)])
        self.features = [feature.kind for feature in features]
        self.is_schroedinger = not any(part.has(compiled.model.variable) for part in parts[::2])
        at_ends = [
            *compiled.places,
            *(compiled.model.interval or ()),
            *(term.coefficient for form in formulation.conditions for term in form.terms),
        ]
        self.has_fixed_ends = not any(part.free_symbols for part in at_ends)
        self.probes = [form.slots[0].number for form in compiled.conditions]
        self.orders = [[compiled.probes[slot.number].order for slot, _ in form.terms] for form in compiled.conditions]

    def matrices(
        self, own: Modes, p: Any, q: Array, w: Any, half: Any, springs: list[Any]
    ) -> tuple[Array, Array | None]:
        """Stiffness and mass, [problem, row, column]; no mass where it is the identity.

        `half` is half the interval's length, and `springs` what the condition at each end adds to the energy.
        """
        flat = self.is_schroedinger
        level, count = q / w if flat else q, len(own.stiffness)
        if own.products is not None:
            stiffness = level.dot(own.products).reshape(-1, count, count)
        else:
            stiffness = own.values.T @ (level[:, :, None] * own.values)
        if flat:
            diagonal = stiffness.reshape(len(q), -1)[:, :: count + 1]
            diagonal += p / (w * half * half) * own.stiffness
        else:
            stiffness += own.slopes.T @ ((p / half**2)[:, :, None] * own.slopes)
        for side, spring in enumerate(springs):
            if spring is not None:
                stiffness += np.reshape(spring / half / (w if flat else 1), (-1, 1, 1)) * np.outer(
                    own.ends[side], own.ends[side]
                )
        return stiffness, None if flat else own.values.T @ (w[:, :, None] * own.values)


@lru_cache(maxsize=64)
def weak_form(compiled: Compiled) -> WeakForm | None:
    """None unless the text alone shows the problem to be of this kind, with one condition at each of two points."""
    formulation, model = compiled.formulation, compiled.model
    extras = model.constants or model.integrals or model.regularity or model.periodic or model.callables
    if compiled.kind != "eigen" or compiled.orders != (2,) or compiled.degree != 1 or extras:
        return None
    operator, forms = formulation.operator(), compiled.conditions
    if len(forms) != 2 or "switch" in compiled.feature_kinds or formulation.operator(power=1).order != 0:
        return None
    for form in forms:
        probes = [compiled.probes[slot.number] for slot in form.slots]
        plain = not form.has_source and not any(power for _, power in form.terms)
        if not plain or len({probe.point for probe in probes}) != 1 or max(probe.order for probe in probes) > 1:
            return None
    if (
        compiled.equations[0].has_source
        or partial(operator.coefficients[2], model.variable) - operator.coefficients[1] != S.Zero
    ):
        return None
    return WeakForm(compiled)
