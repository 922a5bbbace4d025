"""-(p·y')' + q·y = λ·w·y, lowered in weak form: K = ∫ p·φ'φ' + q·φφ and M = ∫ w·φφ are symmetric matrices.

Here, and throughout the symmetric route, w is the weight, and not the factor of the boundary substitution.
The functions φ are those of collocation, (a factor that vanishes at Dirichlet ends)·(trigonometric interpolants),
combined once per N so that they are orthonormal and their slopes orthogonal. Pieces are tied together by one hat
function at each join. Parameters may be columns of values, and the matrices are then stacked.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from trigops.coefficients.arithmetic import FLOATS
from trigops.coefficients.compiled import Compiled, Value
from trigops.common.hints import Array
from trigops.interpolation.basis import Basis
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Points, arc_ratio, quadrature
from trigops.symbolic.divergence_form import DivergenceForm, divergence_form
from trigops.symbolic.program import Program

_SPARE_GAUSS_POINTS = 6  # beyond those that integrate a product of two functions: room for the coefficient
_FEW_FUNCTIONS = 39  # up to here, all products of two fit the processor's cache


class EssentialConditions(NamedTuple):
    """What the functions do at the two ends of the interval."""

    is_dirichlet: tuple[bool, bool]  # y = 0 there
    periodicity: int = 0  # ±1: y at the end is this times y at the start


class RitzBasis(NamedTuple):
    """[point, function] at Gauss points, times the roots of the weights. The stiffest come first, which rounds best."""

    t: Array  # [1, point], on each piece in turn, between a first -1 and a last 1
    piece: Array  # of each of those
    weights: Array
    values: Array
    slopes: Array
    ends: Array  # [end, function]
    stiffness: Array | None = None  # on one piece: the diagonal of ∫ slopes², which is all of it
    products: Array | None = None  # [point, row·column] of the values, if few: one product then lowers a whole batch
    mixture: Array | None = None  # on one piece: from the functions to the nodal values of v
    joins: Array | None = None  # on several: the last point of each piece but the last


def piece_basis(count: int, is_dirichlet: tuple[bool, bool], accuracy: float) -> Basis:
    roots = tuple((end, 1) for end, vanishes in zip((-1.0, 1.0), is_dirichlet) if vanishes)
    return Basis(Points("arc", count, arc_ratio(count, accuracy)), roots)


@stored
def ritz_basis(counts: tuple[int, ...], essential: EssentialConditions, accuracy: float) -> RitzBasis:
    """Build the basis with these numbers of nodes on the pieces."""
    if len(counts) > 1 or essential.periodicity:
        vanishing = EssentialConditions((True, True))
        return _joined([ritz_basis((count,), vanishing, accuracy) for count in counts], essential)
    (count,), basis = counts, piece_basis(counts[0], essential.is_dirichlet, accuracy)
    number = count * max(1.0, math.pi / 2 * basis.nodes.ratio) + 2 * count ** (1 / 3) + _SPARE_GAUSS_POINTS
    t, weights = quadrature(Points("gauss", math.ceil(number)))
    jets = basis.values(np.append(t, (-1, 1)), 1)[:, :, :count]
    values, slopes = np.sqrt(weights)[:, None] * jets[:, :-2]
    orthonormal = linalg.inv(np.linalg.qr(values, mode="r"))
    _, singular_values, rotation = linalg.svd(slopes @ orthonormal, full_matrices=False)
    mixture = orthonormal @ rotation.T
    values, t = values @ mixture, np.concatenate([[-1], t, [1]])
    products = (values[:, :, None] * values[:, None]).reshape(len(values), -1) if count <= _FEW_FUNCTIONS else None
    at_points = t[None], np.zeros(len(t), int), weights, values, slopes @ mixture
    return RitzBasis(*at_points, jets[0, -2:] @ mixture, singular_values**2, products, mixture)


def _joined(parts: list[RitzBasis], essential: EssentialConditions) -> RitzBasis:
    t, weights = np.concatenate([part.t[0, 1:-1] for part in parts]), np.concatenate([part.weights for part in parts])
    piece = np.repeat(np.arange(len(parts)), [len(part.weights) for part in parts])
    edges = np.eye(len(parts) + 1)  # [edge, hat]: the values of the hat functions
    edges[-1, 0] = essential.periodicity
    starts_at_zero, ends_at_zero = essential.is_dirichlet
    edges = edges[:, 1 if starts_at_zero else 0 : -1 if ends_at_zero or essential.periodicity else None]
    left, right, roots = edges[piece], edges[piece + 1], np.sqrt(weights)[:, None]
    hats = roots * (left + (right - left) * (1 + t[:, None]) / 2)
    values = np.hstack([linalg.block_diag(*(part.values for part in parts)), hats])
    slopes = np.hstack([linalg.block_diag(*(part.slopes for part in parts)), roots * (right - left) / 2])
    ends = np.pad(edges[[0, -1]], ((0, 0), (values.shape[1] - edges.shape[1], 0)))
    t, piece = np.concatenate([[-1], t, [1]])[None], np.pad(piece, 1, "edge")
    return RitzBasis(t, piece, weights, values, slopes, ends, joins=np.flatnonzero(np.diff(piece)))


def weighed(functions: Array, coefficient: Array) -> Array:
    """[problem, row, column]: ∫ coefficient·φφ, from [problem, point]."""
    if len(coefficient) == 1:
        return np.asarray((functions.T * coefficient).dot(functions)[None])
    return np.asarray(functions.T @ (coefficient[:, :, None] * functions))


def schroedinger_matrices(basis: RitzBasis, potential: Array, kinetic: Value) -> Array:
    """K for one piece with constant p and w, where M is the identity."""
    assert basis.stiffness is not None
    count = len(basis.stiffness)
    if basis.products is None or len(potential) == 1:
        matrices = weighed(basis.values, potential)
    else:
        matrices = potential.dot(basis.products).reshape(-1, count, count)
    diagonal = matrices.reshape(len(potential), -1)[:, :: count + 1]
    diagonal += kinetic * basis.stiffness
    return matrices


class Condition(NamedTuple):
    """For each term: the place of its point among `Compiled.points`, and its derivative."""

    points: tuple[int, ...]
    orders: tuple[int, ...]


class WeakForm:
    """`coefficients` gives p, q and w, and then the inner expressions of the kinds in `features`."""

    def __init__(self, compiled: Compiled, problem: DivergenceForm) -> None:
        formulation, model = compiled.formulation, compiled.model
        features = [feature for feature in formulation.features if feature.kind not in ("base", "switch")]
        bases = [feature.expression for feature in formulation.features if feature.kind == "base"]
        self.compiled = compiled
        self.coefficients = compiled.of_x([*problem[:3], *(feature.expression for feature in features)])
        self.features = [feature.kind for feature in features]
        self.bases = compiled.of_x(bases) if bases else None  # of whole powers: a well may lie where one vanishes
        self.breaks = Program(compiled.known, problem.breaks, FLOATS) if problem.breaks else None
        self.is_schroedinger = not (problem.p.has(model.variable) or problem.w.has(model.variable))
        factors = (term.coefficient for form in formulation.conditions for term in form.terms)
        at_ends = (*compiled.places, *(model.interval or ()), *factors, *problem.breaks)
        self.has_fixed_ends = not any(part.free_symbols for part in at_ends)
        self.conditions = [
            Condition(*zip(*((slot.number, compiled.evaluations[slot.number].order) for slot, _ in form.terms)))
            for form in compiled.conditions
        ]


@lru_cache(maxsize=64)
def weak_form(compiled: Compiled) -> WeakForm | None:
    """None unless the equation is of this kind, and the conditions hold only values and slopes, without λ."""
    problem = divergence_form(compiled.formulation)
    if problem is None or any(evaluation.order > 1 or evaluation.side for evaluation in compiled.evaluations):
        return None
    if any(form.has_source or not form.terms or any(power for _, power in form.terms) for form in compiled.conditions):
        return None
    return None if any(rule.kind != "bounded" for rule in compiled.model.regularity) else WeakForm(compiled, problem)
