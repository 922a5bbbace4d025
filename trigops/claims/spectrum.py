"""Whether a list of eigenvalues is complete, and their places in the whole spectrum.

A request is for the lowest in some direction, the nearest to a point, or all in a region. With its answer, each marks
out a part of the plane. The list is complete if that part holds no other eigenvalue, which takes one of these:

- a theorem that the spectrum is empty;
- the min-max principle or the phase, from the symmetric route;
- Sturm's count of zeros;
- a count inside a contour, and for an unbounded part a bound beyond which there is none.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trigops.claims.bound import RunsOff, radius_of_bound, spacing_of_longest_waves
from trigops.claims.count import meets_continuum, resolved_on, zeros_inside
from trigops.claims.frozen import NoEvidence
from trigops.claims.ordering import in_order
from trigops.claims.regions import Contour, Gap, Rectangle
from trigops.claims.sturm import bound_states, is_sturm_liouville, orientation, zeros_of
from trigops.coefficients.survey import Survey
from trigops.common.budget import OverBudget
from trigops.common.hints import Array
from trigops.common.wanted import Wanted
from trigops.ends.plan import BoundaryPlan
from trigops.ends.series import NoSeries
from trigops.ends.solutions import local_solutions
from trigops.errors import ConvergenceError, ProblemError, counted
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.lowering.mesh import Mesh

_MARGIN = 0.15  # of the size of the answer, shared among its values: how far outside the region the contour runs
_MARGIN_SHARES = (1, 0.4, 2.5, 0.15, 0.03, 6, 3e-3, 3e-4)  # tried in turn, to keep clear of eigenvalues and continua
_CLOSER = (1, 0.02)  # of that margin, for a first count and a second
_TIED = 10  # margins: a value so little outside the region is counted with it
_SEPARATE = 1e3  # errors apart from its neighbours, an eigenfunction is not mixed with theirs


class Completeness(NamedTuple):
    """What is established of a list of eigenvalues. Only this module makes one that is complete."""

    complete: bool  # none of those asked for is missing
    indices: Array | None  # their places in the whole spectrum
    evidence: str = ""  # what that rests on, or why it could not be established


UNCOUNTED = Completeness(False, None)


class Accepted(NamedTuple):
    """The eigenvalues that have passed `are_eigenpairs`: those asked for, and any neighbours."""

    values: Array
    margins: Array  # within which each may truly lie
    functions: Sequence[PiecewiseFunction]  # of the first unknown
    mesh: Mesh  # a count starts from it
    meets_original: (
        Array  # false for a zero of the determinant that the typed problem lacks, as at a cleared denominator
    )


class Count(NamedTuple):
    """The completeness, whose indices are those of `asked_for`, and what it says to the search."""

    completeness: Completeness
    is_refuted: bool = False  # some are known to be missing
    missing: tuple[Contour, Mesh] | None = None  # where they are, and a mesh that shows them
    runs_off: bool = False  # the spectrum goes on for ever in the region, or beside it
    is_in_doubt: bool = False  # the problem is of a kind in which a search is known to miss some


def asked_for(values: Array, margins: Array, meets_original: Array, wanted: Wanted) -> Array:
    """The places of those that the request selects, in its order. A value on the border belongs to a closed region."""
    typed = np.flatnonzero(meets_original)
    by_size = typed[np.argsort(np.abs(values[typed]), kind="stable")]
    order = by_size[in_order(values[by_size], margins[by_size], wanted, keep_ties=wanted.is_sideways)]
    is_inside = wanted.holds(values[order], -margins[order] if wanted.is_open else margins[order])
    return np.asarray(order[is_inside][: wanted.count])


def by_symmetric_route(indices: Array, first_by_phase: float = math.inf) -> Completeness:
    """The weak form and the phase function each give an eigenvalue together with its index."""
    by_ritz = (
        "the k-th eigenvalue of the weak form bounds the true k-th from above (the min-max principle), and two bases "
        "that resolve the coefficients agree on it"
    )
    by_phase = "the phase function counts the zeros of each eigenfunction, which is its index (Sturm's theorem)"
    if indices[-1:].sum() < first_by_phase:
        return Completeness(True, indices, by_ritz)
    evidence = by_phase if indices[0] >= first_by_phase else f"{by_ritz}; higher up, {by_phase}"
    return Completeness(True, indices, evidence)


def empty_by_theorem(plan: BoundaryPlan, survey: Survey) -> Completeness | None:
    if _has_only_initial_values(plan):
        evidence = "with every condition at one point, only the zero function meets them"
        return Completeness(True, np.zeros(0, int), evidence)
    if plan.continuum.edge == -math.inf and is_sturm_liouville(plan, survey):
        evidence = "the potential falls without limit, so the whole spectrum is continuous"
        return Completeness(True, np.zeros(0, int), evidence)
    return None


def _has_only_initial_values(plan: BoundaryPlan) -> bool:
    """Whether the conditions set every derivative below the order to 0 at a point, where the equations are regular."""
    instance, compiled = plan.instance, plan.instance.compiled
    if not instance.is_initial_value_problem or compiled.is_analytic or any(end.is_singular for end in plan.ends):
        return False
    terms = [term for form in compiled.equations for term in form.terms]
    leads = any(power and slot.kind == "jet" and slot.order >= compiled.orders[slot.number] for slot, power in terms)
    in_conditions = any(power for form in compiled.conditions for _, power in form.terms)
    if leads or in_conditions or any(p.side or p.order >= compiled.orders[p.unknown] for p in compiled.evaluations):
        return False
    firsts = np.cumsum([0, *compiled.orders])
    matrix = np.zeros((len(compiled.conditions), sum(compiled.orders)), complex)
    for row, form in zip(matrix, compiled.conditions):
        for slot, coefficient in instance.terms_at(form, [], 0.0).items():
            evaluation = compiled.evaluations[slot.number]
            row[firsts[evaluation.unknown] + evaluation.order] += coefficient / instance.unit**evaluation.order
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), np.finfo(float).tiny)
    return bool(np.linalg.matrix_rank(matrix) == sum(compiled.orders))


def count_spectrum(plan: BoundaryPlan, survey: Survey, wanted: Wanted, accepted: Accepted) -> Count:
    """Whether `asked_for` of the accepted values are all that the request asks for."""
    chosen = asked_for(accepted.values, accepted.margins, accepted.meets_original, wanted)
    by_sturm = Count(UNCOUNTED)
    is_about_continuum = wanted.near is not None and not plan.continuum.clearance(np.array([wanted.near + 0j]))[0]
    if plan.continuum.waves and (is_about_continuum or len(chosen) < wanted.count) and _may_embed_eigenvalues(plan):
        reason = (
            "the coefficients oscillate and die slowly, so the continuum may hold eigenvalues, which are not sought"
        )
        return Count(Completeness(False, None, reason), is_in_doubt=True)
    try:
        if is_sturm_liouville(plan, survey) and not accepted.mesh.scaling_angle:
            by_sturm = _by_sturm(plan, survey, wanted, accepted, chosen)
        if by_sturm.completeness.complete:
            return by_sturm
        by_contour = _by_contour(plan, survey, wanted, accepted, chosen)
    except NoEvidence as lack:
        by_contour = Count(Completeness(False, None, str(lack)), runs_off=isinstance(lack, RunsOff))
    except (OverBudget, ConvergenceError, ProblemError, np.linalg.LinAlgError) as error:
        reason_text = getattr(error, "message", str(error)).partition(". ")[0].rstrip(".")
        by_contour = Count(Completeness(False, None, f"the count could not be finished ({reason_text})"))
    if by_sturm.is_refuted:
        return Count(by_sturm.completeness._replace(indices=None), True, by_contour.missing)
    if by_contour.completeness.complete and by_contour.completeness.indices is None:
        return Count(by_contour.completeness._replace(indices=by_sturm.completeness.indices))
    return by_contour


def has_converged(errors: Array, tol: float, wanted: Wanted, count: Count, is_search_settled: bool) -> bool:
    """Whether a list with these relative errors can be used as it stands.

    Without a count, it must be as long as was asked, and the search must have left no doubtful value behind.
    """
    is_unchallenged = len(errors) == wanted.count and is_search_settled and not (count.is_refuted or count.is_in_doubt)
    return bool(np.all(errors <= tol)) and (count.completeness.complete or is_unchallenged)


def _may_embed_eigenvalues(plan: BoundaryPlan) -> bool:
    """A wave that loses or gains a power of x to the coefficients may be square-integrable (von Neumann and Wigner)."""
    try:
        far = [local_solutions(end.operator, end.eigenvalue, in_full=True) for end in plan.ends if end.operator]
    except NoSeries:
        return False
    rows = [row for end in plan.ends if end.operator for row in end.operator.rows]
    coefficients = [series for row in rows for entry in row.values() for series in entry.terms.values()]
    oscillates = any(not series.is_zero and series.known <= series.lowest_power + 1 for series in coefficients)
    is_unsettled = any(solution.power is None and solution.moves for solutions in far for solution in solutions)
    return oscillates and is_unsettled and not plan.instance.functions


def _by_sturm(plan: BoundaryPlan, survey: Survey, wanted: Wanted, accepted: Accepted, chosen: Array) -> Count:
    """If as many were skipped below the region as below a point above it, none inside it was."""
    sign, continuum = orientation(plan), plan.continuum
    order = np.argsort(sign * accepted.values.real)
    values, margins, ranks = sign * accepted.values.real[order], accepted.margins[order], np.argsort(order)[chosen]
    low, high = sorted(sign * end for end in _real_interval(wanted, accepted.values.real[chosen]))

    def skipped_below(candidates: Array) -> int | None:
        """The true index less the rank among the accepted, for the first of these ranks whose zeros all show."""
        for rank in candidates.tolist():
            gap = np.abs(np.delete(values, rank) - values[rank]).min(initial=math.inf)
            noise = _SEPARATE * margins[rank] / gap if gap else 1.0
            zeros = zeros_of(plan, survey, accepted.functions[order[rank]], sign * values[rank], noise)
            if zeros is not None:
                return int(zeros - rank)
        return None

    # With no eigenvalue at or below the region to go by, the count starts at the bottom of the spectrum.
    before_region = skipped_below(np.flatnonzero(values - margins <= low)[::-1]) or 0
    in_all: float | None = skipped_below(np.flatnonzero(values + margins >= high))
    evidence = "the zeros of the eigenfunctions count the eigenvalues below them (Sturm's theorem)"
    # A skipped one may lie outside the region, unless that runs from the bottom up to the point of the count.
    is_from_bottom = low == -math.inf and len(chosen) == wanted.count
    is_inside = is_from_bottom and bool(in_all and skipped_below(ranks.max(keepdims=True)))
    if in_all is None and math.isfinite(continuum.edge) and continuum.side == sign:
        total = bound_states(plan, survey, accepted.mesh)
        if total is not None:
            in_all, evidence = total - len(values), _on_bound_states(total)
            is_inside = low == -math.inf and high >= continuum.edge
    if in_all != before_region:
        # A count in the region may yet show that none is missing, and then these are the indices.
        skipped = skipped_below(ranks) if accepted.meets_original.all() else None
        is_refuted = is_inside and in_all is not None and in_all > before_region
        return Count(Completeness(False, None if skipped is None else ranks + skipped, evidence), is_refuted)
    return Count(Completeness(True, ranks + before_region if accepted.meets_original.all() else None, evidence))


def _on_bound_states(total: float) -> str:
    if total == math.inf:
        return "the solutions at the edge of the continuum oscillate without end, so the bound states do not end"
    zeros = counted(int(total), "zero")
    return f"the solution at the edge of the continuum has {zeros}, one for each bound state (Sturm's theorem)"


def _real_interval(wanted: Wanted, chosen: Array) -> tuple[float, float]:
    """The stretch of the real axis that the chosen values claim to exhaust."""
    low, high = wanted.low.real, wanted.high.real
    if len(chosen) < wanted.count:
        return low, high
    if wanted.near is not None:
        reach = float(np.abs(chosen - wanted.near.real).max())
        return max(low, wanted.near.real - reach), min(high, wanted.near.real + reach)
    return (low, float(chosen.max())) if wanted.direction == 1 else (float(chosen.min()), high)


def _by_contour(plan: BoundaryPlan, survey: Survey, wanted: Wanted, accepted: Accepted, chosen: Array) -> Count:
    """Count inside a contour that runs just outside the region, and compare with the accepted values in there."""
    values = accepted.values[chosen] + 0j
    is_full = len(chosen) == wanted.count
    last = float(wanted.keys(values).max()) if is_full else math.inf
    region = Rectangle(wanted.low, wanted.high)
    if is_full and wanted.near is None:
        region = Rectangle.before(wanted, last)
    focus, scale = _focus_and_scale(plan, wanted, region, accepted.values, values)
    gap, beyond = Gap.of(plan.continuum, focus.real), ""
    disc = (wanted.near, last) if is_full and wanted.near is not None else None
    if not (disc or region.is_bounded):
        radius = radius_of_bound(plan, survey, region, focus, scale, gap)
        region = region.meet(Rectangle.about(focus, radius))
        beyond = (
            f"; and none lies beyond it, more than {radius:.3g} from {_shown(focus)}, since there the frozen equations "
            "have no waves and the determinant of their decaying solutions has no zero"
        )
    margin = _usual_margin(accepted, region, disc, gap, scale, len(chosen))
    for share in _CLOSER:  # a surplus may lie in the margin, and not in the region
        contour = _clear_contour(plan, accepted, region, disc, gap, scale, share * margin)
        known = accepted.values[contour.holds(accepted.values + 0j)] + 0j
        discretisation = resolved_on(plan, survey, accepted.mesh, contour, focus, scale)
        count, inside = zeros_inside(discretisation, contour, focus, scale, known, is_needed=not is_full), len(known)
        if count <= inside:
            break
    evidence = (
        f"the determinant has {counted(count, 'zero')} in {_described(contour, disc)}, on a mesh that resolves the "
        "problem all round that region"
    )
    if count != inside:
        completeness = Completeness(False, None, f"{evidence}, and {inside} of them were found")
        return Count(completeness, count > inside, (contour, discretisation.discrete.mesh) if count > inside else None)
    starts_at_the_end = wanted.near is None and wanted.direction == 1 and not wanted.has_region
    return Count(Completeness(True, np.arange(len(chosen)) if starts_at_the_end else None, evidence + beyond))


def _focus_and_scale(
    plan: BoundaryPlan, wanted: Wanted, region: Rectangle, accepted: Array, chosen: Array
) -> tuple[complex, float]:
    """A point of the region about which the answer lies, and the distance over which it does."""
    if region.is_bounded or math.isfinite((region.high - region.low).real):
        middle = complex(*((a + b) / 2 if math.isfinite(b - a) else 0 for a, b in _sides(region)))
        widths = [b - a for a, b in _sides(region) if math.isfinite(b - a)]
    else:
        middle, widths = complex(chosen[-1]) if len(chosen) else 0j, []
        if plan.instance.is_real and wanted.direction.imag == 0:
            middle = complex(middle.real)
        if not len(chosen) and math.isfinite(plan.continuum.edge):
            middle = complex(plan.continuum.side * plan.continuum.edge)
    if wanted.near is not None and len(chosen) == wanted.count:
        middle, widths = complex(wanted.near), []
    focus = complex(region.nearest(np.array(middle)))
    distances = np.abs(accepted - focus)
    reach = max([np.abs(chosen - focus).max(initial=0), *widths, np.median(distances) / 4 if len(distances) else 0])
    scale = reach if reach > 1e-6 * abs(focus) else spacing_of_longest_waves(plan.instance) or abs(focus) or 1
    return focus, float(scale)


def _sides(region: Rectangle) -> list[tuple[float, float]]:
    return [(region.low.real, region.high.real), (region.low.imag, region.high.imag)]


def _usual_margin(
    accepted: Accepted, region: Rectangle, disc: tuple[complex, float] | None, gap: Gap, scale: float, count: int
) -> float:
    """At most halfway to the next eigenvalue outside the region, or to the continuum. Less, if no next one is known."""
    points = np.append(accepted.values, [edge for edge in gap if math.isfinite(edge)]) + 0j
    outside = np.abs(points - region.nearest(points))
    if disc:
        outside = np.maximum(outside, np.abs(points - disc[0]) - disc[1])
    of_values, of_edges = np.split(outside, [len(accepted.values)])
    to_next = of_values[of_values > _TIED * accepted.margins].min(initial=math.inf)
    shares = math.sqrt(count + 1) if to_next < math.inf else count + 4
    return float(min(_MARGIN * scale / shares, to_next / 2, of_edges[of_edges > 0].min(initial=math.inf) / 2))


def _clear_contour(
    plan: BoundaryPlan,
    accepted: Accepted,
    region: Rectangle,
    disc: tuple[complex, float] | None,
    gap: Gap,
    scale: float,
    usual: float,
) -> Contour:
    """The first, of several just outside the region, that keeps away from the accepted values and the continuum."""
    for margin in (share * usual for share in _MARGIN_SHARES):
        wider = region.widened(margin)
        contour = Contour.round_disc(*disc, margin, wider) if disc else Contour(wider.corners)
        distances = contour.distances(accepted.values + 0j)
        if np.all(distances > np.maximum(margin / 4, accepted.margins)):
            contour = contour.slit(gap, scale)
            if not meets_continuum(plan, contour, accepted.mesh.scaling_angle):
                return contour
    if plan.continuum.exists:
        raise NoEvidence("the region meets the continuous spectrum")
    raise NoEvidence("the eigenvalues are too crowded to be counted")


def _described(contour: Contour, disc: tuple[complex, float] | None) -> str:
    vertices = contour.vertices
    if disc:
        shape = f"the disc of radius {np.abs(vertices - disc[0]).max():.4g} about {_shown(disc[0])}"
    else:
        low, high = (complex(part(vertices.real), part(vertices.imag)) for part in (np.min, np.max))
        shape = f"the rectangle from {_shown(low)} to {_shown(high)}"
    return f"{shape}, less the continuum" if contour.is_slit else shape


def _shown(value: complex) -> str:
    return f"{value.real:.4g}{value.imag:+.4g}i" if value.imag else f"{value.real:.4g}"
