"""One solve of an eigenproblem: the shift, and which of the matrix's eigenvalues are the wanted ones."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trigops.claims.bound import spacing_of_longest_waves
from trigops.claims.eigenpairs import RESOLVED, UNRESOLVED
from trigops.claims.null_space import is_singular_for_every_value
from trigops.claims.ordering import clusters, in_order, scales_of
from trigops.claims.regions import LEAST_BINDING
from trigops.errors import ConvergenceError, IllPosedError
from trigops.interpolation.nodes import Array
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import Matrix
from trigops.lowering.factors import EPS
from trigops.lowering.frame import Frame, Mesh
from trigops.lowering.space import Space
from trigops.meshing.phase_space import Outlook
from trigops.solvers.eigen.pencil import LOPSIDED, OFF_CENTRE, Pencil, Polished, pencil_of, real_if_it_is

SPARE = 3  # eigenvalues kept beyond those wanted, for their spacing and for ties at the last place
_SURELY = 100  # roundings: a value this far from the continuum is not part of it
_PERSISTS = 0.02  # of its distance from the continuum, whose points on a mesh move by all of theirs under refinement
_COARSE_LAYERS = 50  # a mode that leads a cluster may move this much more, while its critical layer is unresolved
_SMOOTH = 1e-5  # the roughness of a function that is surely not of the continuum
_COPIES = 4  # of an eigenvalue, at most; so the distance to the next is that of the fourth, over this
_WITH_BORDER = 5  # times as many: if w⁴ is the eigenvalue, each w > 0 has two roots on the border, and 0 up to eight
_TESTED = 20  # values of a first level, beyond twice those wanted, whose functions are looked at
_ON_CONTINUUM = 1e-8  # of its distance from the shift: rounding moves a point of the continuum this far off it
_PLAUSIBLE = 4  # times the expected reach: further out, an unresolved value is the mesh's own
_DEFECTIVE = 1e-10  # of its distance from the shift: only a defective value is this sensitive, and has twins so near
_OVER_WEYL = 1.3  # times Weyl's count for a region: the circle about it holds more than the region does
_FEW, _FOLLOWED_FROM = 8, 400  # modes, and rows of the companion matrix, for which following them pays
_ATTEMPTS = 4  # shifts: a pencil that is singular at so many is singular everywhere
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

    @property
    def mesh(self) -> Mesh:
        return self.space.mesh

    @property
    def frame(self) -> Frame:
        return self.space.frame


def modes_on(space: Space, outlook: Outlook, previous: Modes | None) -> Modes:
    system = System(space)
    pencil, chosen = _well_shifted(system, outlook, previous)
    vectors = pencil.vectors(chosen)
    polished = pencil.polished(chosen, vectors, space.instance.noise)
    values, rounding, splits = _with_defective_merged(polished, pencil.values[chosen], pencil.shift)
    level = level_of(space, outlook, Polished(values, rounding), vectors, splits)
    level.seen = pencil.values
    return level


def level_of(space: Space, outlook: Outlook, found: Polished, vectors: Array, splits: Array) -> Modes:
    """Put eigenpairs in order, less those in the continuum, and measure how well the wanted ones are resolved."""
    wanted, (values, rounding) = outlook.wanted, found
    order = in_order(values, rounding, wanted)
    if outlook.continuum.exists:
        order = order[outlook.continuum.clearance(values[order], space.mesh.turn) > _SURELY * rounding[order]]
    margin = _SURELY * rounding[order] + splits[order] + 1e3 * EPS * (outlook.radius + abs(outlook.centre))
    is_inside = wanted.holds(values[order], -margin if wanted.is_open else margin)
    order, count = np.append(order[is_inside], order[~is_inside]), min(wanted.count, int(is_inside.sum()))
    values, vectors, rounding = values[order], vectors[:, order], rounding[order]
    roughness = measures.roughness(space.frame, vectors[:, :count])
    floor = min(4 * (rounding / scales_of(values, rounding))[:count].max(initial=EPS), RESOLVED)
    unresolved = roughness.max(axis=0) > UNRESOLVED
    by_piece = roughness.max(axis=1, initial=0)
    return Modes(space, values, vectors, rounding, count, by_piece, floor, unresolved, splits[order], values)


def _well_shifted(system: System, outlook: Outlook, previous: Modes | None) -> tuple[Pencil, Array]:
    """At a shift that is neither an eigenvalue nor very near one, with enough values found to cover those wanted."""
    space, wanted = system.space, outlook.wanted
    matrices, count = system.matrices(), _count_to_find(outlook, previous)
    load = system.load if space.frame.is_uneven else None
    if followed := _followed(space, matrices, load, outlook, previous):
        return followed
    known = np.zeros(0) if previous is None else previous.values[: previous.count + 1]
    has_outlier = _has_outlier(outlook, known)
    shift = _shift(outlook, known[1:] if has_outlier else known, count)
    is_dense = has_outlier or _needs_all_values(outlook, space.mesh, matrices)
    for attempt in range(1, _ATTEMPTS + 1):
        pencil = pencil_of(matrices, shift, count, prefer_dense=is_dense, load=load)
        chosen = _choose(space, pencil, outlook, previous)
        distances = np.abs(pencil.values[chosen[: count + 1]] - shift)
        is_singular, is_partial = pencil.is_singular_at_shift(), not (pencil.is_whole or is_dense)
        too_near = LOPSIDED * distances.max(initial=0) / count ** sum(space.frame.orders)
        if is_partial and not _spans(pencil, outlook, chosen):
            count, is_dense = 3 * count, attempt > 1 or outlook.has_clusters or len(pencil.values) < count
        elif not is_singular and (len(distances) < 2 or distances.min() > too_near):
            break
        elif is_singular and attempt == _ATTEMPTS:
            raise _singular_everywhere(space)
        else:
            step = np.median(distances) if len(distances) > 1 and not is_singular else outlook.radius or abs(shift) or 1
            shift -= 5 * OFF_CENTRE * step * attempt**2 * wanted.direction
    return pencil, chosen


def _followed(
    space: Space, matrices: list[Matrix], load: Array | None, outlook: Outlook, previous: Modes | None
) -> tuple[Pencil, Array] | None:
    """A few modes that a coarser mesh has resolved need no whole spectrum: an iteration beside them finds them."""
    is_large = matrices[0].shape[0] * (len(matrices) - 1) > _FOLLOWED_FROM
    if not (is_large and previous and outlook.ascending and previous.count == outlook.wanted.count <= _FEW):
        return None
    known = previous.values[: previous.count]
    if previous.roughness.max() > RESOLVED or not _needs_all_values(outlook, space.mesh, matrices):
        return None
    reach = np.abs(previous.values[: previous.count + 1] - known.mean()).max() or abs(known[0]) or 1.0
    shift = real_if_it_is(known.mean() - OFF_CENTRE * reach * outlook.wanted.direction).item()
    pencil = Pencil(matrices, shift, previous.count, load=load)
    moves = np.abs(known[:, None] - pencil.values).min(axis=1, initial=np.inf)
    chosen = _choose(space, pencil, outlook, previous)
    return (pencil, chosen) if moves.max() < _PERSISTS * reach and len(chosen) >= previous.count else None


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
    return bool(abs(known[0]) * LOPSIDED > np.abs(known[1:]).max())


def _is_scattered(outlook: Outlook, is_complex: bool) -> bool:
    """Whether the first in the wanted order need not be the nearest to the shift."""
    runs_across = outlook.spread > 0 and (is_complex or bool(outlook.wanted.which))
    return runs_across and (outlook.ascending or outlook.wanted.takes_all)


def _needs_all_values(outlook: Outlook, mesh: Mesh, matrices: list[Matrix]) -> bool:
    """An iteration finds those nearest to the shift. The wanted ones may lie elsewhere, or behind a continuum's."""
    if outlook.may_cling or outlook.wanted.which or _is_scattered(outlook, matrices[0].dtype.kind == "c"):
        return True
    return outlook.continuum.exists and (outlook.ascending or (bool(mesh.turn) and len(matrices) > 2))


def _spans(pencil: Pencil, outlook: Outlook, chosen: Array) -> bool:
    """Whether an iteration has found enough, and all that are as near to the centre as the last of them."""
    wanted, reach = outlook.wanted, np.abs(pencil.values - pencil.shift).max(initial=0)
    if wanted.takes_all:
        return bool(np.abs(pencil.values - outlook.centre).max(initial=0) >= wanted.radius)
    inside = pencil.values[chosen][wanted.holds(pencil.values[chosen])]
    if len(inside) < wanted.count:
        return False
    radius = np.abs(inside[: wanted.count] - outlook.centre).max()
    is_followed_by_cluster = len(pencil.values) <= wanted.count + SPARE  # or more would have converged
    return bool(outlook.ascending or is_followed_by_cluster or radius + abs(pencil.shift - outlook.centre) <= reach)


def _singular_everywhere(space: Space) -> IllPosedError | ConvergenceError:
    instance = space.instance
    if space.plan.continuum.exists or not is_singular_for_every_value(space, spacing_of_longest_waves(instance) or 1.0):
        return ConvergenceError(
            "no usable answer: where the search began, the matrix is singular to rounding at every value, as in or "
            "beyond a continuous spectrum. Start it elsewhere with near=."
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


def _choose(space: Space, pencil: Pencil, outlook: Outlook, previous: Modes | None) -> Array:
    """The candidates, and some neighbours. The mesh is refined until their functions are resolved."""
    wanted, values = outlook.wanted, pencil.values
    keys, distances = wanted.keys(values), np.abs(values - (pencil.shift if outlook.ascending else outlook.centre))
    order = np.argsort(distances, kind="stable")
    slack = _PERSISTS * np.minimum(outlook.radius, np.abs(values - pencil.shift))  # unresolved, it may be so far off
    may_be_inside = wanted.holds(values, slack)[order]
    inside, outside = order[may_be_inside], order[~may_be_inside]
    if outlook.continuum.exists or (outlook.has_clusters and outlook.ascending):
        by_key = np.argsort((keys + _ON_CONTINUUM * np.abs(values))[inside])  # of those that tie, the smallest first
        return _off_the_continuum(space, pencil, outlook, previous, inside[by_key])
    reach = _PLAUSIBLE * (distances[inside[: wanted.count + 1]].max(initial=0) + outlook.spread + outlook.depth)
    if wanted.takes_all and math.isinf(wanted.high.imag):  # far up a strip lie the mesh's own values
        far = distances[inside] > _PLAUSIBLE * (wanted.radius + outlook.spread)
        inside = np.append(inside[~far], _credible(space, pencil, previous, inside[far]))
    if outlook.ascending and _is_scattered(outlook, pencil.matrices[0].dtype.kind == "c"):
        near = inside[distances[inside] <= reach]
        inside = np.append(near[np.argsort(keys[near], kind="stable")], inside[distances[inside] > reach])
    on_border = ~wanted.holds(values[inside], -slack[inside])  # these may turn out to lie outside, so they do not count
    enough = int(np.searchsorted(np.cumsum(~on_border), wanted.count + SPARE)) + 1
    chosen, others = np.split(inside, [min(enough, _WITH_BORDER * (wanted.count + SPARE))])
    if outlook.ascending:  # a surface mode lies far from the shift, and before all the others
        earlier = others[keys[others] < keys[chosen].max(initial=-np.inf)]
        chosen = np.append(chosen, _credible(space, pencil, previous, earlier))
    # The nearest outside the region, on each side, tell the check how much room its contour has.
    outside = outside[np.argsort(wanted.distances_outside(values[outside]))]
    is_left = values[outside].real < outlook.centre.real
    chosen = np.concatenate([chosen, outside[is_left][:1], outside[~is_left][:1]]).astype(int)
    return np.append(chosen, np.setdiff1d(np.flatnonzero(np.isin(values, values[chosen])), chosen))  # with all copies


def _credible(space: Space, pencil: Pencil, previous: Modes | None, indices: Array) -> Array:
    """Those with a smooth function. Of many, only the steadiest are tested, or at first the nearest."""
    values = pencil.values[indices]
    if previous is not None and len(indices) > _TESTED:
        moves = np.abs(values[:, None] - previous.seen).min(axis=1, initial=np.inf) / np.abs(values - pencil.shift)
        steadiest = np.argsort(moves, kind="stable")
        indices = indices[np.sort(steadiest[: max(_TESTED, int(np.sum(moves < _SMOOTH)))])]
    else:
        indices = indices[:_TESTED]
    return np.asarray(indices[measures.roughness(space.frame, pencil.vectors(indices)).max(axis=0) < RESOLVED])


def _off_the_continuum(space: Space, pencil: Pencil, outlook: Outlook, previous: Modes | None, order: Array) -> Array:
    """The first in this order that are not of the cloud into which a mesh turns a continuum or a cluster.

    The functions of that cloud are rough, and its values move with the mesh.
    """
    continuum, values, enough = outlook.continuum, pencil.values[order], outlook.wanted.count + SPARE
    clearance, distances = continuum.clearance(values, space.mesh.turn), np.abs(values - pencil.shift)
    is_possible = clearance > _ON_CONTINUUM * distances
    is_sure, is_below = np.zeros((2, len(order)), bool)
    if math.isfinite(continuum.edge) and not space.mesh.turn:
        is_below = continuum.side * values.real < continuum.edge - LEAST_BINDING * outlook.depth
        binding = np.abs(values - continuum.side * continuum.edge)
        is_sure = is_below & (_ON_CONTINUUM * outlook.depth < binding) & (binding <= _PLAUSIBLE * outlook.depth)
        is_possible = is_below | (is_possible & (pencil.matrices[0].dtype.kind == "c"))
    elif len(continuum.critical) and not (outlook.ascending or outlook.wanted.takes_all):
        is_sure = clearance > _PLAUSIBLE * distances  # it lies far nearer to the target than to a critical layer
    doubtful = np.flatnonzero(is_possible & ~is_sure)
    clearance = np.minimum(clearance, distances)
    if previous is None:  # the clearest are tested, and the next level finds any others
        clearest = np.argsort(-(clearance / distances)[doubtful], kind="stable")[: 2 * outlook.wanted.count + _TESTED]
        doubtful, limits = np.sort(doubtful[clearest]), np.full(len(clearest), _SMOOTH)
    else:
        moves = np.abs(values[doubtful, None] - previous.seen).min(axis=1, initial=np.inf)
        spacing = np.sort(np.abs(values[doubtful, None] - pencil.values), axis=1)[:, _COPIES : _COPIES + 1].min(
            axis=1, initial=np.inf
        )
        moves = moves / np.minimum(clearance[doubtful], spacing / _COPIES)
        moves = moves / _COARSE_LAYERS if outlook.has_clusters and outlook.ascending else moves
        doubtful, moves = doubtful[moves < _PERSISTS], moves[moves < _PERSISTS]
        may_be_rough = (moves < _PERSISTS / 10) & (is_below[doubtful] | outlook.has_clusters)
        limits = np.where(may_be_rough, UNRESOLVED, RESOLVED)
    for first in range(0, len(doubtful), enough):  # each function may cost a factorisation
        batch = doubtful[first : first + enough]
        if np.sum(is_sure[: batch[0]]) >= enough:
            break
        trailing = measures.roughness(space.frame, pencil.vectors(order[batch])).max(axis=0)
        is_sure[batch] = trailing < (limits[first : first + enough] if continuum.is_known else RESOLVED**2)
    return np.asarray(order[is_sure][:enough])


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
