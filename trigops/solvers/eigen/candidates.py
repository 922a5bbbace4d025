"""One solve of an eigenproblem: the shift, and which of the matrix's eigenvalues are the wanted ones."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trigops.errors import ConvergenceError, IllPosedError
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import System
from trigops.lowering.blocks import Matrix
from trigops.lowering.frame import Frame, Mesh
from trigops.lowering.space import Space
from trigops.meshing.phase_space import Outlook
from trigops.solvers import measures
from trigops.solvers.algebra import EPS
from trigops.solvers.eigen.pencil import Pencil, Polished, pencil_of
from trigops.solvers.eigen.sight import Sight, sight_of
from trigops.solvers.eigen.spacing import clusters, in_order, scales_of

OFF_CENTRE = 0.0137  # of the radius: keeps the shift off round numbers, where eigenvalues like to lie
CREDIBLE = 1e-3  # roughness below which an eigenvalue far from the shift is real, not an artefact of the mesh
LEAST_BINDING = 1e-11  # of the depth of the well: a state bound less than this cannot be told from the continuum
SPARE = 3  # eigenvalues kept beyond those wanted, for their spacing and for ties at the last place
_SURELY = 100  # roundings: a value this far from the continuum is not part of it
_UNRESOLVED = 0.03  # roughness from which an eigenfunction has no correct digit to speak of
_LOPSIDED = 1e-5  # a shift this much nearer to one eigenvalue than to the last costs the last its digits
_PERSISTS = 0.02  # of its distance from the continuum, whose points on a mesh move by all of theirs under refinement
_SMOOTH = 1e-5  # the roughness of a function that is surely not of the continuum
_COPIES = 4  # of an eigenvalue, at most; so the distance to the next is that of the fourth, over this
_TESTED = 20  # values of a first level, beyond twice those wanted, whose functions are looked at
_ON_CONTINUUM = 1e-8  # of its distance from the shift: rounding moves a point of the continuum this far off it
_PLAUSIBLE = 4  # times the expected reach: further out, an unresolved value is the mesh's own
_REMOTE = 1e3  # times that reach: there a spike at a join holds still, with the value of a huge coefficient
_DEFECTIVE = 1e-10  # of its distance from the shift: only a defective value is this sensitive, and has twins so near
_OVER_WEYL = 1.3  # times Weyl's count for a region: the circle about it holds more than the region does
_ATTEMPTS = 3  # shifts: a pencil that is singular at so many is singular everywhere
_TIGHT = 1e-2  # of the distance to any other: the width of a cluster that rounding has split


@dataclass
class Modes:
    """One level: up to `count` wanted eigenpairs in order, then some spare ones."""

    space: Space
    values: Array
    vectors: Array
    rounding: Array
    count: int
    roughness: Array  # by piece
    floor: float
    unresolved: Array  # for each wanted one
    splits: Array  # for each, how far rounding splits it if it is defective, and else 0
    seen: Array  # all the eigenvalues of the matrix that were computed
    doubt: float  # the least key of one that was passed over, and is not surely the mesh's own
    matrices: list[Matrix] | None  # kept where an iteration may have missed some
    sight: Sight | None = None

    @property
    def mesh(self) -> Mesh:
        return self.space.mesh

    @property
    def frame(self) -> Frame:
        return self.space.frame


class _Choice(NamedTuple):
    chosen: Array
    doubt: float


def modes_on(space: Space, outlook: Outlook, previous: Modes | None) -> Modes:
    system = System(space)
    pencil, choice = _well_shifted(system, outlook, previous)
    vectors = pencil.vectors(choice.chosen)
    polished = pencil.polished(choice.chosen, vectors, space.instance.noise)
    values, rounding, splits = _with_defective_merged(polished, pencil.values[choice.chosen], pencil.shift)
    level = level_of(space, outlook, Polished(values, rounding), vectors, splits)
    level.seen, level.doubt, level.matrices = pencil.values, choice.doubt, None if pencil.is_whole else pencil.matrices
    if outlook.may_hide and level.count < outlook.wanted.count:
        level.sight = sight_of(system, pencil.matrices, outlook)
        level.roughness = np.maximum(level.roughness, level.sight.roughness)
    return level


def level_of(space: Space, outlook: Outlook, found: Polished, vectors: Array, splits: Array) -> Modes:
    """Put eigenpairs in order, less those in the continuum, and measure how well the wanted ones are resolved."""
    wanted, (values, rounding) = outlook.wanted, found
    order = in_order(values, rounding, wanted)
    if outlook.continuum.exists:
        order = order[outlook.continuum.clearance(values[order], space.mesh.turn) > _SURELY * rounding[order]]
    margin = _SURELY * rounding[order] + 1e3 * EPS * (outlook.radius + abs(outlook.centre))
    is_inside = wanted.holds(values[order], -margin if wanted.is_open else margin)
    order, count = np.append(order[is_inside], order[~is_inside]), min(wanted.count, int(is_inside.sum()))
    values, vectors, rounding = values[order], vectors[:, order], rounding[order]
    roughness = measures.roughness(space.frame, vectors[:, :count])
    floor = min(4 * (rounding / scales_of(values, rounding))[:count].max(initial=EPS), CREDIBLE)
    unresolved = roughness.max(axis=0) > _UNRESOLVED
    by_piece = roughness.max(axis=1, initial=0)
    return Modes(
        space, values, vectors, rounding, count, by_piece, floor, unresolved, splits[order], values, math.inf, None
    )


def _well_shifted(system: System, outlook: Outlook, previous: Modes | None) -> tuple[Pencil, _Choice]:
    """At a shift that is neither an eigenvalue nor very near one, with enough values found to cover those wanted."""
    space, wanted, continuum = system.space, outlook.wanted, outlook.continuum
    matrices, count = system.matrices(), _count_to_find(outlook, previous)
    is_complex = matrices[0].dtype.kind == "c"
    is_scattered = outlook.spread > 0 and (outlook.ascending or wanted.takes_all) and (is_complex or bool(wanted.which))
    known = np.zeros(0) if previous is None else previous.values[: previous.count + 1]
    has_outlier = _has_outlier(outlook, known)
    shift = _shift(outlook, known[1:] if has_outlier else known, count)
    is_dense = is_scattered or has_outlier or _needs_all_values(outlook, space.mesh, matrices, previous)
    load = system.load if space.frame.is_uneven else None
    for attempt in range(1, _ATTEMPTS + 1):
        pencil = pencil_of(matrices, shift, count, prefer_dense=is_dense, load=load)
        choice = _choose(space, pencil, outlook, previous, is_scattered)
        distances = np.abs(pencil.values[choice.chosen[: count + 1]] - shift)
        is_singular, is_partial = pencil.is_singular_at_shift(), not (pencil.is_whole or is_dense)
        too_near = _LOPSIDED * distances.max(initial=0) / count ** sum(space.frame.orders)
        if wanted.takes_all and not pencil.is_whole and np.abs(pencil.values - outlook.centre).max() < wanted.radius:
            count *= 3
        elif is_partial and continuum.exists and not wanted.takes_all and len(distances) < wanted.count:
            is_dense = True  # the continuum has crowded them out
        elif is_partial and not _spans(pencil, outlook, choice.chosen):
            count, is_dense = 2 * count, continuum.exists
        elif not is_singular and (len(distances) < 2 or distances.min() > too_near):
            break
        elif is_singular and attempt == _ATTEMPTS:
            raise _every_value(space, outlook)
        else:
            step = np.median(distances) if len(distances) > 1 and not is_singular else outlook.radius or abs(shift) or 1
            shift -= 5 * OFF_CENTRE * step * attempt**2 * wanted.direction
    return pencil, choice


def _count_to_find(outlook: Outlook, previous: Modes | None) -> int:
    wanted = outlook.wanted
    if not wanted.takes_all:
        return 2 * wanted.count if wanted.has_region else wanted.count  # half may lie beyond the region's bound
    expected = int(_OVER_WEYL * outlook.states) + 2 * SPARE
    return max(expected, previous.count + SPARE) if previous else expected


def _has_outlier(outlook: Outlook, known: Array) -> bool:
    """A shift below a far outlier, such as a mode that clings to an end, would cost the others their digits."""
    if not outlook.ascending or outlook.continuum.exists or len(known) <= 2:
        return False
    return bool(abs(known[0]) * _LOPSIDED > np.abs(known[1:]).max())


def _needs_all_values(outlook: Outlook, mesh: Mesh, matrices: list[Matrix], previous: Modes | None) -> bool:
    """An iteration finds those nearest to the shift. The wanted ones may lie elsewhere, or behind a continuum's."""
    if outlook.may_cling or outlook.wanted.which:
        return True
    was_needed = previous is not None and previous.matrices is None
    is_turned_polynomial = bool(mesh.turn) and len(matrices) > 2
    return outlook.continuum.exists and (outlook.ascending or is_turned_polynomial or was_needed)


def _spans(pencil: Pencil, outlook: Outlook, chosen: Array) -> bool:
    """Whether the values found about the shift include all that are as near to the centre as the chosen ones."""
    if outlook.ascending or outlook.wanted.takes_all:
        return True
    radius = np.abs(pencil.values[chosen[: outlook.wanted.count]] - outlook.centre).max(initial=0)
    return bool(radius + abs(pencil.shift - outlook.centre) <= np.abs(pencil.values - pencil.shift).max(initial=0))


def _every_value(space: Space, outlook: Outlook) -> IllPosedError | ConvergenceError:
    instance = space.instance
    is_irregular = any(
        solution.is_exponential and solution.moves for end in space.plan.ends for solution in end.solutions
    )
    if outlook.continuum.exists or is_irregular:  # the basis may hold too many solutions, whatever the conditions are
        return ConvergenceError(
            "no usable answer: where the search began, every value looks like an eigenvalue, as in or beyond a "
            "continuous spectrum. Start it elsewhere with near=."
        )
    return IllPosedError(
        f"every value of {instance.model.eigenvalue} has an eigenfunction, as far as rounding can tell: the "
        "conditions are not independent, or do not tie the solution down. Change one of them.",
        instance.compiled.conditions[-1].span if instance.compiled.conditions else None,
        reason="not-unique",
    )


def _shift(outlook: Outlook, known: Array, count: int) -> complex:
    """Beside the centre, or below the lowest eigenvalue, by a small share of the reach of those wanted."""
    if not outlook.ascending:
        known_radius = np.abs(known - outlook.centre).max() if len(known) > 1 else 0
        return outlook.centre - OFF_CENTRE * outlook.side * (
            known_radius or outlook.radius or abs(outlook.centre) or 1.0
        )
    keys, direction = outlook.wanted.keys(known), outlook.wanted.direction
    lowest, radius = (outlook.centre / direction).real, outlook.radius or 1.0
    if len(known) > 1 and np.ptp(keys):
        lowest, radius = min(lowest, keys.min()), np.ptp(keys)
    return direction * (lowest - 10 * OFF_CENTRE * radius / math.sqrt(count))


def _choose(space: Space, pencil: Pencil, outlook: Outlook, previous: Modes | None, is_scattered: bool) -> _Choice:
    """The nearest to the centre that are not continuum; from an end of the spectrum, also any that lie beyond those."""
    wanted, values = outlook.wanted, pencil.values
    keys, distances = wanted.keys(values), np.abs(values - (pencil.shift if outlook.ascending else outlook.centre))
    order = np.argsort(distances, kind="stable")
    slack = _PERSISTS * np.minimum(outlook.radius, distances[order])  # unresolved, a value may lie just outside
    inside, outside = order[wanted.holds(values[order], slack)], order[~wanted.holds(values[order], slack)]
    order = _outside_continuum(space, pencil, outlook, previous, inside) if outlook.continuum.exists else inside
    reach = _PLAUSIBLE * (distances[order[: wanted.count + 1]].max(initial=0) + outlook.spread + outlook.depth)
    reach = max(reach, wanted.radius * wanted.takes_all)
    if wanted.takes_all and math.isinf(wanted.high.imag):  # far up a strip lie the mesh's own values
        far = distances[order] > _PLAUSIBLE * (wanted.radius + outlook.spread)
        order = np.append(order[~far], _credible(space, pencil, previous, order[far]))
    if is_scattered and outlook.ascending:  # the first in order need not be near the shift
        near = order[distances[order] <= reach]
        order = np.append(near[np.argsort(keys[near], kind="stable")], order[distances[order] > reach])
    chosen, others = order[: wanted.count + SPARE], order[wanted.count + SPARE :]
    if outlook.ascending and len(others := others[keys[others] < keys[chosen].max(initial=-np.inf)]):
        chosen = np.append(chosen, _credible(space, pencil, previous, others))
    passed_over = np.setdiff1d(inside[distances[inside] <= reach], chosen)
    passed_over = passed_over[wanted.holds(values[passed_over])]
    if wanted.takes_all and not outlook.continuum.exists:
        chosen = np.append(chosen, outside[:2])
    return _Choice(chosen.astype(int), float(keys[passed_over].min(initial=np.inf)))


def _credible(space: Space, pencil: Pencil, previous: Modes | None, indices: Array) -> Array:
    """Those with a smooth function. Of many, only the steadiest are tested, or at first the nearest."""
    values = pencil.values[indices]
    if previous is not None and len(indices) > _TESTED:
        moves = np.abs(values[:, None] - previous.seen).min(axis=1, initial=np.inf) / np.abs(values - pencil.shift)
        steadiest = np.argsort(moves, kind="stable")
        indices = indices[np.sort(steadiest[: max(_TESTED, int(np.sum(moves < _SMOOTH)))])]
    else:
        indices = indices[:_TESTED]
    return np.asarray(indices[measures.roughness(space.frame, pencil.vectors(indices)).max(axis=0) < CREDIBLE])


def _outside_continuum(space: Space, pencil: Pencil, outlook: Outlook, previous: Modes | None, order: Array) -> Array:
    """A mesh turns the continuum into a cloud of values around it. Their functions are rough, and they do not stay."""
    continuum, values = outlook.continuum, pencil.values[order]
    clearance = continuum.clearance(values, space.mesh.turn)
    is_sure = np.zeros(len(order), bool)
    is_possible = clearance > _ON_CONTINUUM * np.abs(values - pencil.shift)
    if math.isfinite(continuum.edge) and not space.mesh.turn:
        is_below = continuum.side * values.real < continuum.edge - LEAST_BINDING * outlook.depth
        is_sure = is_below & (np.abs(values - continuum.side * continuum.edge) <= _PLAUSIBLE * outlook.depth)
        is_possible = is_below | (is_possible & (pencil.matrices[0].dtype.kind == "c"))
    doubtful = np.flatnonzero(is_possible & ~is_sure)
    clearance = np.minimum(clearance, np.abs(values - pencil.shift))
    if previous is None:  # the clearest are tested, and the next level finds any others
        doubtful = doubtful[np.argsort(-(clearance / np.abs(values - pencil.shift))[doubtful], kind="stable")]
        doubtful, limit = doubtful[: 2 * outlook.wanted.count + _TESTED], np.array(_SMOOTH)
    else:
        moves = np.abs(values[doubtful, None] - previous.seen).min(axis=1, initial=np.inf)
        spacing = np.sort(np.abs(values[doubtful, None] - pencil.values), axis=1)[:, : _COPIES + 1][:, -1:].ravel()
        moves = moves / np.minimum(clearance[doubtful], spacing / _COPIES)
        doubtful, moves = doubtful[moves < _PERSISTS], moves[moves < _PERSISTS]
        reach = outlook.radius + outlook.spread + outlook.depth or math.inf
        is_in_reach = np.abs(values[doubtful] - outlook.centre) < _REMOTE * reach
        limit = np.where((moves < _PERSISTS / 10) & is_in_reach, _UNRESOLVED, CREDIBLE)  # the steadiest may be rougher
    roughness = measures.roughness(space.frame, pencil.vectors(order[doubtful])).max(axis=0)
    is_sure[doubtful] = roughness < (limit if continuum.is_known else CREDIBLE**2)
    return np.asarray(order[is_sure])


def _with_defective_merged(polished: Polished, raw: Array, shift: complex) -> tuple[Array, Array, Array]:
    """Values, their rounding, and splits. Rounding splits an m-fold eigenvalue by eps^(1/m), but not its mean."""
    values, rounding, splits = polished.values.copy(), polished.rounding.copy(), np.zeros(len(raw))
    reach = np.abs(raw - shift)
    is_sensitive = rounding > _DEFECTIVE * reach
    for members in clusters(raw, _SURELY / 10 * rounding * is_sensitive) if is_sensitive.sum() > 1 else ():
        mean = raw[members].mean()
        width, gap = (
            np.abs(raw[members] - mean).max(),
            np.abs(np.delete(raw, members) - mean).min(initial=abs(mean - shift)),
        )
        if width < _TIGHT * gap:
            values = values.astype(np.result_type(values, mean))
            splits[members] = max(width, rounding[members].min())
            values[members], rounding[members] = mean, _SURELY * EPS * (reach[members].max() + abs(mean))
    return values if values.imag.any() else values.real, rounding, splits
