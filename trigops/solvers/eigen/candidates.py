"""One solve of an eigenproblem: the shift, and which of the matrix's eigenvalues are the wanted ones."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trigops.errors import IllPosedError
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import System
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.phase_space import Outlook
from trigops.solvers import measures
from trigops.solvers.algebra import EPS, random_signs
from trigops.solvers.eigen.pencil import Pencil
from trigops.solvers.eigen.spacing import in_order, scales_of

_SPARE = 3  # eigenvalues kept beyond k, for their spacing and for ties at the last place
OFF_CENTRE = 0.0137  # of the radius: keeps the shift off round numbers, where eigenvalues like to lie
_SURELY = 100  # roundings: a value this far from the continuum is not part of it
_UNRESOLVED = 0.03  # roughness from which an eigenfunction has no correct digit to speak of
_LOPSIDED = 1e-5  # a shift this much nearer to one eigenvalue than to the last costs the last its digits
_SINGULAR = 1e-2  # a pencil that rounding changes this much at two shifts is singular at every λ
CREDIBLE = 1e-3  # roughness below which an eigenvalue far from the shift is real, not an artefact of the mesh
LEAST_BINDING = 1e-11  # of the depth of the well: a state bound less than this cannot be told from the continuum


@dataclass
class Modes:
    """One level: up to `count` wanted eigenpairs in order, then some spare ones."""

    space: Space
    values: Array
    vectors: Array
    rounding: Array
    count: int
    roughness: Array
    floor: float
    unresolved: Array  # for each wanted one

    @property
    def mesh(self) -> Mesh:
        return self.space.mesh


def modes_on(space: Space, outlook: Outlook, k: int, previous: Modes | None) -> Modes:
    instance, system = space.instance, System(space)
    matrices = system.matrices()
    known = np.zeros(0) if previous is None else previous.values[: previous.count + 1]
    shift = _shift(outlook, known, k)
    for retries_left in (2, 1, 0):
        pencil = Pencil(
            matrices,
            shift,
            k,
            outlook.has_continuum or outlook.may_cling,
            system.load if space.is_uneven else None,
            _envelope(space, outlook),
        )
        chosen = _choose(space, pencil, outlook, k)
        distances = np.abs(pencil.values[chosen[: k + 1]] - shift)
        singular = _is_singular(pencil)
        if not singular and (
            len(distances) < 2 or distances.min() > _LOPSIDED * distances.max() / k ** sum(instance.compiled.orders)
        ):
            break
        if singular and not retries_left:
            raise IllPosedError(
                f"every value of {instance.model.eigenvalue} has an eigenfunction, as far as rounding can tell: the "
                "conditions are not independent, or do not tie the solution down. Change one of them.",
                instance.compiled.conditions[-1].span if instance.compiled.conditions else None,
                reason="not-unique",
            )
        step = (
            np.sort(distances)[len(distances) // 2]
            if len(distances) > 1 and not singular
            else outlook.radius or abs(shift) or 1
        )
        shift -= 5 * OFF_CENTRE * step * (3 - retries_left) ** 2
    vectors = pencil.vectors(chosen)
    values, rounding = pencil.polished(chosen, vectors, instance.noise) if len(chosen) else (np.zeros(0), np.zeros(0))
    order = in_order(values, rounding, None if outlook.ascending else outlook.centre)
    if outlook.has_continuum and not math.isnan(outlook.edge):
        beyond = outlook.side * values.real[order] >= outlook.edge - _SURELY * rounding[order]
        order = order[~beyond | (np.abs(values.imag[order]) > _SURELY * rounding[order])]
    values, vectors, rounding, count = values[order], vectors[:, order], rounding[order], min(k, len(order))
    roughness = _roughness(space, vectors[:, :count])
    floor = 4 * (rounding / scales_of(values, rounding))[:count].max(initial=EPS)
    return Modes(
        space,
        values,
        vectors,
        rounding,
        count,
        roughness.max(axis=1, initial=0),
        min(floor, CREDIBLE),
        roughness.max(axis=0) > _UNRESOLVED,
    )


def _envelope(space: Space, outlook: Outlook) -> Array | None:
    if outlook.drift is None:
        return None
    sizes, x = np.ones(space.shape[0]), outlook.demands.x
    exponent = np.cumsum(outlook.drift * np.gradient(x))
    for group in space.groups:
        sizes[group.all_rows[0]] = np.exp(np.interp(group.collocation[0], x, exponent - exponent.mean()))
    return sizes


def _shift(outlook: Outlook, known: Array, k: int) -> complex:
    if not outlook.ascending:
        radius = (
            np.abs(known - outlook.centre).max() if len(known) > 1 else outlook.radius or abs(outlook.centre) or 1.0
        )
        return outlook.centre - OFF_CENTRE * outlook.side * radius
    lowest, radius = outlook.centre.real, outlook.radius or 1.0
    if len(known) > 1 and np.ptp(known.real):
        lowest, radius = min(lowest, known.real.min()), np.ptp(known.real)
    return lowest - 10 * OFF_CENTRE * radius / math.sqrt(k)


def _is_singular(pencil: Pencil) -> bool:
    factors = pencil.factors
    signs = random_signs(factors.matrix.shape[0], 2)
    response = factors.solve(signs[:, :1] / factors.row_scales)
    moved = factors.solve(EPS * (factors.magnitudes @ np.abs(response)) * signs[:, 1:])
    return factors.has_zero_pivot or bool(np.abs(moved).max() > _SINGULAR * np.abs(response).max())


def _choose(space: Space, pencil: Pencil, outlook: Outlook, k: int) -> Array:
    """The nearest to the centre that are not continuum; and in ascending order, any credible ones left of those."""
    values = pencil.values
    order = np.argsort(np.abs(values - (pencil.shift if outlook.ascending else outlook.centre)), kind="stable")
    if outlook.has_continuum:
        bound = outlook.side * values.real[order] < outlook.edge - LEAST_BINDING * outlook.depth
        if (math.isnan(outlook.edge) or pencil.matrices[0].dtype.kind == "c") and len(order):
            far = [index for index, piece in enumerate(space.mesh.pieces) if piece.tail]
            bound |= _roughness(space, pencil.vectors(order))[far].max(axis=0) < CREDIBLE**2
        order = order[bound]
        if not math.isnan(outlook.edge) and len(order):  # below the edge lie the mesh's artefacts too
            plausible = np.abs(values[order] - outlook.side * outlook.edge) <= 4 * outlook.depth
            order = order[plausible | (_roughness(space, pencil.vectors(order)).max(axis=0) < CREDIBLE)]
    chosen, others = order[: k + _SPARE], order[k + _SPARE :]
    if outlook.ascending and len(others := others[values.real[others] < values.real[chosen].max(initial=-np.inf)]):
        chosen = np.append(chosen, others[_roughness(space, pencil.vectors(others)).max(axis=0) < CREDIBLE])
    return chosen


def _roughness(space: Space, vectors: Array) -> Array:
    """[piece, vector]"""
    if not vectors.shape[1]:
        return np.zeros((len(space.mesh.pieces), 0))
    sizes, tails = measures.measure(space, vectors)
    return np.asarray(tails.max(axis=1) / sizes[: len(space.unknowns)].max(axis=0))
