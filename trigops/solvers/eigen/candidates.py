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
from trigops.common.hints import EPS, Array
from trigops.errors import ConvergenceError, IllPosedError
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import Matrix
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.mesh import Mesh
from trigops.lowering.polynomials import lowered_system
from trigops.meshing.spectrum_estimate import SpectrumEstimate
from trigops.solvers.eigen.pencil import LOPSIDED, OFF_CENTRE, Pencil, Polished, pencil_of, real_if_it_is

SPARE = 3  # eigenvalues kept beyond those wanted, for their spacing and for ties at the last place
_SURELY = 100  # roundings: a value this far from the continuum is not part of it
_PERSISTS = 0.02  # of its distance from the continuum, whose points on a mesh move by all of theirs under refinement
_COARSE_LAYERS = 50  # a mode that leads a cluster may move this much more, while its critical layer is unresolved
_SMOOTH = 1e-5  # the trailing size of a function that is surely not of the continuum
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
class MeshEigenpairs:
    """One level: up to `count` wanted eigenpairs in order, then some spare ones."""

    discrete: DiscreteProblem
    values: Array
    vectors: Array
    rounding: Array
    count: int
    trailing_size: Array  # by piece
    floor: float
    unresolved: Array  # for each wanted one
    splits: Array  # for each, how far rounding splits it if it is defective, and else 0
    seen: Array  # all the eigenvalues of the matrix that were computed

    @property
    def mesh(self) -> Mesh:
        return self.discrete.mesh

    @property
    def space(self) -> FunctionSpace:
        return self.discrete.space


def modes_on(discrete: DiscreteProblem, estimate: SpectrumEstimate, previous: MeshEigenpairs | None) -> MeshEigenpairs:
    system = lowered_system(discrete)
    pencil, chosen = _well_shifted(system, estimate, previous)
    vectors = pencil.vectors(chosen)
    polished = pencil.polished(chosen, vectors, discrete.instance.noise)
    values, rounding, splits = _with_defective_merged(polished, pencil.values[chosen], pencil.shift)
    level = level_of(discrete, estimate, Polished(values, rounding), system.in_space(vectors), splits)
    level.seen = pencil.values
    return level


def level_of(
    discrete: DiscreteProblem, estimate: SpectrumEstimate, found: Polished, vectors: Array, splits: Array
) -> MeshEigenpairs:
    """Put eigenpairs in order, less those in the continuum, and measure how well the wanted ones are resolved."""
    wanted, (values, rounding) = estimate.target, found
    order = in_order(values, rounding, wanted)
    if estimate.continuum.exists:
        clearance = estimate.continuum.clearance(values[order], discrete.mesh.scaling_angle)
        order = order[clearance > _SURELY * rounding[order]]
    margin = _SURELY * rounding[order] + splits[order] + 1e3 * EPS * (estimate.radius + abs(estimate.centre))
    is_inside = wanted.holds(values[order], -margin if wanted.is_open else margin)
    order, count = np.append(order[is_inside], order[~is_inside]), min(wanted.count, int(is_inside.sum()))
    values, vectors, rounding = values[order], vectors[:, order], rounding[order]
    trailing_size = measures.trailing_size(discrete.space, vectors[:, :count])
    floor = min(4 * (rounding / scales_of(values, rounding))[:count].max(initial=EPS), RESOLVED)
    unresolved = trailing_size.max(axis=0) > UNRESOLVED
    by_piece = trailing_size.max(axis=1, initial=0)
    return MeshEigenpairs(
        discrete, values, vectors, rounding, count, by_piece, floor, unresolved, splits[order], values
    )


def _well_shifted(system: System, estimate: SpectrumEstimate, previous: MeshEigenpairs | None) -> tuple[Pencil, Array]:
    """At a shift that is neither an eigenvalue nor very near one, with enough values found to cover those wanted."""
    discrete, wanted = system.discrete, estimate.target
    matrices, count = system.matrices(), _count_to_find(estimate, previous)
    load = system.load if discrete.space.is_uneven else None
    if followed := _followed(system, matrices, load, estimate, previous):
        return followed
    known = np.zeros(0) if previous is None else previous.values[: previous.count + 1]
    shift = _shift(estimate, known, count)
    is_dense = _needs_all_values(estimate, discrete.mesh, matrices)
    for attempt in range(1, _ATTEMPTS + 1):
        pencil = pencil_of(matrices, shift, count, prefer_dense=is_dense, load=load)
        chosen = _choose(system, pencil, estimate, previous)
        distances = np.abs(pencil.values[chosen[: count + 1]] - shift)
        is_singular, is_partial = pencil.is_singular_at_shift(), not (pencil.is_whole or is_dense)
        too_near = LOPSIDED * distances.max(initial=0) / count ** sum(discrete.space.orders)
        if is_partial and not _spans(pencil, estimate, chosen):
            count, is_dense = 3 * count, attempt > 1 or estimate.has_clusters or len(pencil.values) < count
        elif not is_singular and (len(distances) < 2 or distances.min() > too_near):
            break
        elif is_singular and attempt == _ATTEMPTS:
            raise _singular_everywhere(discrete)
        else:
            has_distances = len(distances) > 1 and not is_singular
            step = np.median(distances) if has_distances else estimate.radius or abs(shift) or 1
            shift -= 5 * OFF_CENTRE * step * attempt**2 * wanted.direction
    return pencil, chosen


def _followed(
    system: System,
    matrices: list[Matrix],
    load: Array | None,
    estimate: SpectrumEstimate,
    previous: MeshEigenpairs | None,
) -> tuple[Pencil, Array] | None:
    """A few modes that a coarser mesh has resolved need no whole spectrum: an iteration beside them finds them."""
    is_large = matrices[0].shape[0] * (len(matrices) - 1) > _FOLLOWED_FROM
    if not (is_large and previous and estimate.ascending and previous.count == estimate.target.count <= _FEW):
        return None
    known = previous.values[: previous.count]
    if previous.trailing_size.max() > RESOLVED or not _needs_all_values(estimate, system.space.mesh, matrices):
        return None
    reach = np.abs(previous.values[: previous.count + 1] - known.mean()).max() or abs(known[0]) or 1.0
    shift = real_if_it_is(known.mean() - OFF_CENTRE * reach * estimate.target.direction).item()
    pencil = Pencil(matrices, shift, previous.count, load=load)
    moves = np.abs(known[:, None] - pencil.values).min(axis=1, initial=np.inf)
    chosen = _choose(system, pencil, estimate, previous)
    return (pencil, chosen) if moves.max() < _PERSISTS * reach and len(chosen) >= previous.count else None


def _count_to_find(estimate: SpectrumEstimate, previous: MeshEigenpairs | None) -> int:
    wanted = estimate.target
    if not wanted.takes_all:
        return 2 * wanted.count if wanted.has_region else wanted.count  # half may lie beyond the region's bound
    expected = int(_OVER_WEYL * estimate.states) + 2 * SPARE
    return max(expected, previous.count + SPARE) if previous else expected


def _is_scattered(estimate: SpectrumEstimate, is_complex: bool) -> bool:
    """Whether the first in the wanted order need not be the nearest to the shift."""
    runs_across = estimate.spread > 0 and (is_complex or bool(estimate.target.which))
    return runs_across and (estimate.ascending or estimate.target.takes_all)


def _needs_all_values(estimate: SpectrumEstimate, mesh: Mesh, matrices: list[Matrix]) -> bool:
    """An iteration finds those nearest to the shift. The wanted ones may lie elsewhere, or behind a continuum's."""
    is_scattered = _is_scattered(estimate, matrices[0].dtype.kind == "c")
    if estimate.may_have_surface_mode or estimate.target.which or is_scattered:
        return True
    return estimate.continuum.exists and (estimate.ascending or (bool(mesh.scaling_angle) and len(matrices) > 2))


def _spans(pencil: Pencil, estimate: SpectrumEstimate, chosen: Array) -> bool:
    """Whether an iteration has found enough, and all that are as near to the centre as the last of them."""
    wanted, reach = estimate.target, np.abs(pencil.values - pencil.shift).max(initial=0)
    if wanted.takes_all:
        return bool(np.abs(pencil.values - estimate.centre).max(initial=0) >= wanted.radius)
    inside = pencil.values[chosen][wanted.holds(pencil.values[chosen])]
    if len(inside) < wanted.count:
        return False
    radius = np.abs(inside[: wanted.count] - estimate.centre).max()
    is_followed_by_cluster = len(pencil.values) <= wanted.count + SPARE  # or more would have converged
    return bool(estimate.ascending or is_followed_by_cluster or radius + abs(pencil.shift - estimate.centre) <= reach)


def _singular_everywhere(discrete: DiscreteProblem) -> IllPosedError | ConvergenceError:
    instance = discrete.instance
    scale = spacing_of_longest_waves(instance) or 1.0
    if discrete.plan.continuum.exists or not is_singular_for_every_value(discrete, scale):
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


def _shift(estimate: SpectrumEstimate, known: Array, count: int) -> complex:
    """Beside the centre, or below the lowest eigenvalue, by a small share of the reach of those wanted."""
    if not estimate.ascending:
        known_radius = np.abs(known - estimate.centre).max() if len(known) > 1 else 0
        radius_or_size = known_radius or estimate.radius or abs(estimate.centre) or 1.0
        return estimate.centre - OFF_CENTRE * estimate.side * radius_or_size
    keys, direction = estimate.target.keys(known), estimate.target.direction
    lowest, radius = (estimate.centre / direction).real, estimate.radius or 1.0
    if len(known) > 1 and np.ptp(keys):
        lowest, radius = min(lowest, keys.min()), np.ptp(keys)
    return direction * (lowest - 10 * OFF_CENTRE * radius / math.sqrt(count))


def _choose(system: System, pencil: Pencil, estimate: SpectrumEstimate, previous: MeshEigenpairs | None) -> Array:
    """The candidates, and some neighbours. The mesh is refined until their functions are resolved."""
    wanted, values = estimate.target, pencil.values
    keys, distances = wanted.keys(values), np.abs(values - (pencil.shift if estimate.ascending else estimate.centre))
    order = np.argsort(distances, kind="stable")
    slack = _PERSISTS * np.minimum(estimate.radius, np.abs(values - pencil.shift))  # unresolved, it may be so far off
    may_be_inside = wanted.holds(values, slack)[order]
    inside, outside = order[may_be_inside], order[~may_be_inside]
    if estimate.continuum.exists or (estimate.has_clusters and estimate.ascending):
        by_key = np.argsort((keys + _ON_CONTINUUM * np.abs(values))[inside])  # of those that tie, the smallest first
        return _off_the_continuum(system, pencil, estimate, previous, inside[by_key])
    reach = _PLAUSIBLE * (distances[inside[: wanted.count + 1]].max(initial=0) + estimate.spread + estimate.depth)
    if estimate.ascending and _is_scattered(estimate, pencil.matrices[0].dtype.kind == "c"):
        near = inside[distances[inside] <= reach]
        inside = np.append(near[np.argsort(keys[near], kind="stable")], inside[distances[inside] > reach])
    on_border = ~wanted.holds(values[inside], -slack[inside])  # these may turn out to lie outside, so they do not count
    enough = int(np.searchsorted(np.cumsum(~on_border), wanted.count + SPARE)) + 1
    chosen, others = np.split(inside, [min(enough, _WITH_BORDER * (wanted.count + SPARE))])
    if estimate.ascending:  # a surface mode lies far from the shift, and before all the others
        earlier = others[keys[others] < keys[chosen].max(initial=-np.inf)]
        chosen = np.append(chosen, _credible(system, pencil, previous, earlier))
    # The nearest outside the region, on each side, tell the check how much room its contour has.
    outside = outside[np.argsort(wanted.distances_outside(values[outside]))]
    is_left = values[outside].real < estimate.centre.real
    chosen = np.concatenate([chosen, outside[is_left][:1], outside[~is_left][:1]]).astype(int)
    return np.append(chosen, np.setdiff1d(np.flatnonzero(np.isin(values, values[chosen])), chosen))  # with all copies


def trailing_sizes(system: System, pencil: Pencil, indices: Array) -> Array:
    """Return for each of these eigenvalues the relative size of its function's trailing coefficients."""
    return np.asarray(measures.trailing_size(system.space, system.in_space(pencil.vectors(indices))).max(axis=0))


def _credible(system: System, pencil: Pencil, previous: MeshEigenpairs | None, indices: Array) -> Array:
    """Keep the eigenvalues with a smooth function. Of many, only the steadiest are tested, or at first the nearest."""
    values = pencil.values[indices]
    if previous is not None and len(indices) > _TESTED:
        moves = np.abs(values[:, None] - previous.seen).min(axis=1, initial=np.inf) / np.abs(values - pencil.shift)
        steadiest = np.argsort(moves, kind="stable")
        indices = indices[np.sort(steadiest[: max(_TESTED, int(np.sum(moves < _SMOOTH)))])]
    else:
        indices = indices[:_TESTED]
    return np.asarray(indices[trailing_sizes(system, pencil, indices) < RESOLVED])


def _off_the_continuum(
    system: System, pencil: Pencil, estimate: SpectrumEstimate, previous: MeshEigenpairs | None, order: Array
) -> Array:
    """The first in this order that are not of the cloud into which a mesh turns a continuum or a cluster.

    The functions of that cloud are unresolved, and its values move with the mesh.
    """
    continuum, values, enough = estimate.continuum, pencil.values[order], estimate.target.count + SPARE
    clearance, distances = continuum.clearance(values, system.space.mesh.scaling_angle), np.abs(values - pencil.shift)
    is_possible = clearance > _ON_CONTINUUM * distances
    is_sure, is_below = np.zeros((2, len(order)), bool)
    if math.isfinite(continuum.edge) and not system.space.mesh.scaling_angle:
        is_below = continuum.side * values.real < continuum.edge - LEAST_BINDING * estimate.depth
        binding = np.abs(values - continuum.side * continuum.edge)
        is_sure = is_below & (_ON_CONTINUUM * estimate.depth < binding) & (binding <= _PLAUSIBLE * estimate.depth)
        is_possible = is_below | (is_possible & (pencil.matrices[0].dtype.kind == "c"))
    doubtful = np.flatnonzero(is_possible & ~is_sure)
    clearance = np.minimum(clearance, distances)
    if previous is None:  # the clearest are tested, and the next level finds any others
        clearest = np.argsort(-(clearance / distances)[doubtful], kind="stable")[: 2 * estimate.target.count + _TESTED]
        doubtful, limits = np.sort(doubtful[clearest]), np.full(len(clearest), _SMOOTH)
    else:
        moves = np.abs(values[doubtful, None] - previous.seen).min(axis=1, initial=np.inf)
        to_others = np.sort(np.abs(values[doubtful, None] - pencil.values), axis=1)
        spacing = to_others[:, _COPIES : _COPIES + 1].min(axis=1, initial=np.inf)
        moves = moves / np.minimum(clearance[doubtful], spacing / _COPIES)
        moves = moves / _COARSE_LAYERS if estimate.has_clusters and estimate.ascending else moves
        doubtful, moves = doubtful[moves < _PERSISTS], moves[moves < _PERSISTS]
        may_be_unresolved = (moves < _PERSISTS / 10) & (is_below[doubtful] | estimate.has_clusters)
        limits = np.where(may_be_unresolved, UNRESOLVED, RESOLVED)
    for first in range(0, len(doubtful), enough):  # each function may cost a factorisation
        batch = doubtful[first : first + enough]
        if np.sum(is_sure[: batch[0]]) >= enough:
            break
        trailing = trailing_sizes(system, pencil, order[batch])
        is_sure[batch] = trailing < (limits[first : first + enough] if continuum.is_known else RESOLVED**2)
    return np.asarray(order[is_sure][:enough])


def _with_defective_merged(polished: Polished, raw: Array, shift: complex) -> tuple[Array, Array, Array]:
    """Values, their rounding, and splits. Rounding splits an m-fold eigenvalue by eps^(1/m), but not its mean."""
    values, rounding, splits = polished.values.copy(), polished.rounding.copy(), np.zeros(len(raw))
    reach = np.abs(raw - shift)
    is_sensitive = rounding > _DEFECTIVE * reach
    for members in clusters(raw, np.where(is_sensitive, _SURELY / 10 * rounding, 0)) if is_sensitive.sum() > 1 else ():
        mean = raw[members].mean()
        width = np.abs(raw[members] - mean).max()
        gap = np.abs(np.delete(raw, members) - mean).min(initial=abs(mean - shift))
        if width < _TIGHT * gap:
            values = values.astype(np.result_type(values, mean))
            splits[members] = max(width, rounding[members].min())
            values[members], rounding[members] = mean, _SURELY * EPS * (reach[members].max() + abs(mean))
    return values if values.imag.any() else values.real, rounding, splits
