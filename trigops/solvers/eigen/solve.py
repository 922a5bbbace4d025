"""Eigenproblems: which searches are made, and what may be said of their results."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from trigops import limits
from trigops.budget import OverBudget
from trigops.ends.continuum import GRAZING, Continuum
from trigops.ends.plan import Plan, unmet
from trigops.ends.record import meets_conditions, span_at
from trigops.ends.series import NoSeries
from trigops.ends.solutions import local_solutions
from trigops.errors import ConvergenceError, ProblemError, counted
from trigops.interpolation.nodes import Array
from trigops.meshing.cuts import node_count
from trigops.meshing.phase_space import Outlook, no_such_end, reach_of_rivals
from trigops.meshing.refinement import Verdict
from trigops.meshing.turns import SLIGHT_TURNS, WIDE_TURNS, turned
from trigops.solvers.answers import UNCOUNTED, Census, Eigenpairs, Functions
from trigops.solvers.eigen.analytic import analytic_modes_on
from trigops.solvers.eigen.candidates import LEAST_BINDING, Modes, modes_on
from trigops.solvers.eigen.census import take_census
from trigops.solvers.eigen.modes import eigenfunctions
from trigops.solvers.eigen.oscillation import is_sturm_liouville
from trigops.solvers.eigen.real_axis import eigenfunction_at
from trigops.solvers.eigen.search import search
from trigops.solvers.eigen.spacing import in_order, scales_of
from trigops.solvers.setting import Setting
from trigops.wanted import Wanted, check_count

_UNSETTLED = 1e-3  # a relative error from which a value may be a mere point of the pseudospectrum
_WEYL_TRUST = 0.8  # the share of Weyl's count that must be found, less one, for a list of bound states to be whole
_SAME = 100  # errors: two searches that agree this well have found one eigenvalue
_CLEAR = 3  # errors from the continuum: its points on a mesh approach the edge by about their distance from it
_SIDEWAYS_COUNT = 16  # eigenvalues that are first ranked, where the spectrum runs neither to the wanted end nor from it
_OUTER_SHARE = 1 / 3  # of those ranked, or of their region: a leader so far out suggests better ones beyond
_FURTHER = 3  # times the reach of those ranked: how far better ones are sought
_AHEAD = 1e-4  # of that reach: keeps the leaders, and any that tie with them, off the border of the search
_POLE = 1e-7  # relative: an eigenvalue this near a root of a cleared denominator is that root
_NO_LOWEST_END = "The spectrum has no lowest end, so the eigenvalues nearest to 0 come first; near= picks others."
_UNPROVEN = (
    "That no eigenvalue was skipped is not proved for this problem: it rests on the agreement of two resolutions."
)


@dataclass(frozen=True)
class Found:
    """Eigenvalues in order. Each has the search that found it, and its place there."""

    values: Array
    errors: Array
    sources: list[tuple[Verdict[Modes], int]]
    verdict: Verdict[Modes]  # that of the first search
    is_settled: bool
    notes: tuple[str, ...] = ()

    @property
    def is_from_one_search(self) -> bool:
        return all(verdict is self.verdict for verdict, _ in self.sources)

    def only(self, places: Array, *notes: str) -> Found:
        places = np.arange(len(self.values))[places]
        sources = [self.sources[place] for place in places]
        return Found(
            self.values[places], self.errors[places], sources, self.verdict, self.is_settled, (*self.notes, *notes)
        )

    def noting(self, *notes: str) -> Found:
        return replace(self, notes=(*self.notes, *notes))

    def doubted(self, note: str) -> Found:
        """Some may be missing."""
        return replace(self.noting(note), is_settled=False)


def solve_eigen(setting: Setting) -> Eigenpairs:
    """Search, judge what may be missing, drop what fails a condition, and count."""
    check_count(setting.wanted)
    plan, outlook, tol = setting.plan, setting.outlook, setting.options.tol
    if reason := _why_empty(plan):
        census = Census(True, np.zeros(0, int))
        return Eigenpairs(np.zeros(0), np.zeros(0), tuple, True, setting.first_mesh, (reason,), census)
    if outlook.wanted.takes_all and outlook.states > limits.MATRIX_EIGENVALUES:
        raise ProblemError(
            f"this region holds about {outlook.states:,.0f} eigenvalues, past the limit of "
            f"{limits.MATRIX_EIGENVALUES:,}. Make it smaller."
        )
    found = _ranked_sideways(setting) if outlook.is_sideways else _found(setting, outlook)
    found = _with_shortfall_explained(setting, _clear_of_the_edge(found, plan.continuum))
    count = take_census(found.verdict, outlook) if found.is_settled and found.is_from_one_search else UNCOUNTED
    found = _in_final_order(_meeting_the_conditions(setting, found), outlook.wanted)
    count = _selected(count, np.array([place for _, place in found.sources], int))

    values = _real_within_errors(found.values, found.errors)
    notes = [_NO_LOWEST_END] * (setting.wanted.near is None and outlook.wanted.near == 0 and not outlook.is_sideways)
    notes += [*found.notes, *_defective_notes(found)]
    notes += [_UNPROVEN] * (len(values) > 0 and isinstance(count, Census) and not count.complete)
    modes = cache(partial(_modes, setting, found, values, tol))
    return Eigenpairs(values, found.errors, modes, found.is_settled, found.verdict.fine.mesh, tuple(notes), count)


def _in_final_order(found: Found, wanted: Wanted) -> Found:
    places = np.arange(len(found.values))
    if wanted.is_sorted:
        places = in_order(found.values, found.errors, replace(wanted, near=None))
    return found.only(places[wanted.skip :])


def _real_within_errors(values: Array, errors: Array) -> Array:
    is_real = np.abs(values.imag) <= errors
    return values.real if is_real.all() else np.where(is_real, values.real, values)


def _selected(census: Census | Callable[[], Census], places: Array) -> Census | Callable[[], Census]:
    if callable(census):
        return lambda: _selected(census(), places)  # type: ignore[return-value]
    return census if census.indices is None else census._replace(indices=census.indices[places])


def _found(setting: Setting, outlook: Outlook) -> Found:
    """Outgoing waves need turned tails. So do modes beside the continuum of a problem that is not self-adjoint."""
    plan, mesh, tol, instance = setting.plan, setting.first_mesh, setting.options.tol, setting.instance
    solver = analytic_modes_on if instance.compiled.is_analytic else modes_on
    if outgoing := [end for end in plan.ends if end.statements.is_outgoing]:
        if not (bent := turned(plan, setting.survey, mesh, WIDE_TURNS, outlook)):
            raise ProblemError(
                "outgoing needs coefficients that are analytic towards infinity, which a callable or a lasting "
                "oscillation is not. End the interval where they have settled, with y'(a) = i*k*y(a).",
                span_at(instance, outgoing[0]),
            )
        angle = math.degrees(bent.turn - GRAZING)
        note = f"Modes whose wavenumber lies more than {angle:.0f}° below the real axis do not show."
        found = _usable(search(plan, bent, outlook, tol, solver), tol)
        return found.noting(note) if plan.continuum.is_outgoing else found
    may_hide = plan.continuum.waves and instance.length == math.inf and not instance.is_real
    meshes = [turned(plan, setting.survey, mesh, tuple(s * a for a in SLIGHT_TURNS)) for s in (1, -1) if may_hide]
    if may_hide and all(meshes) and sum(instance.compiled.orders) == 2:  # one of the two turns helps every mode
        mesh = meshes.pop() or mesh
    found = _usable(search(plan, mesh, outlook, tol, solver), tol)
    if not may_hide or not _reaches_continuum(found, outlook):
        return found
    if not all(meshes):
        note = "Modes that decay slowly may be missing: the coefficients cannot be continued off the real axis."
        return found.noting(note) if len(found.values) == outlook.wanted.count else found.doubted(note)
    for bent in meshes:
        found = _merged(found, _usable(search(plan, bent, outlook, tol, solver), tol), outlook.wanted)  # type: ignore[arg-type]
    return found


def _reaches_continuum(found: Found, outlook: Outlook) -> bool:
    keys = outlook.wanted.keys
    return len(found.values) < outlook.wanted.count or keys(outlook.continuum.points).min() < keys(found.values).max()


def _usable(verdict: Verdict[Modes], tol: float) -> Found:
    """The wanted values of one search, less those that double precision or the mesh cannot settle."""
    level, count = verdict.fine, verdict.fine.count
    values, errors = level.values[:count], verdict.errors[:count]
    found = Found(values, errors, [(verdict, place) for place in range(count)], verdict, bool(verdict.error <= tol))
    scales = scales_of(level.values, verdict.errors)[:count]
    is_usable, is_sensitive = errors < max(_UNSETTLED, tol) * scales, level.rounding[:count] > errors / _SAME
    notes = [verdict.stopped] if verdict.stopped else []
    if np.any(is_usable & is_sensitive & (errors > tol * scales)):
        notes.append("Double precision cannot settle some of these further: their errors come from their sensitivity.")
    if is_usable.all():
        return found.noting(*notes)
    if not is_usable.any():
        raise ConvergenceError(
            f"no usable answer: with {node_count(level.mesh):,} nodes no eigenvalue holds still. The spectrum may be "
            "empty or continuous there, or too sensitive for double precision. Check the conditions, or try near=. "
            f"{verdict.stopped}".strip()
        )
    cause = (
        "are too sensitive for double precision"
        if is_sensitive[~is_usable].any()
        else "do not hold still under refinement"
    )
    notes.append(f"{counted(int(np.sum(~is_usable)), 'value')} left out: they {cause}, and may be no eigenvalues.")
    return found.only(is_usable, *notes)


def _merged(first: Found, second: Found, wanted: Wanted) -> Found:
    """Of a value that both have, the better is kept."""
    values, errors = np.append(first.values, second.values), np.append(first.errors, second.errors)
    keep, unmatched = np.ones(len(values), bool), [*range(len(first.values))]
    for index in range(len(first.values), len(values)):
        twins = [j for j in unmatched if abs(values[j] - values[index]) <= _SAME * (errors[j] + errors[index])]
        if twins:
            unmatched.remove(twins[0])
            keep[max(twins[0], index, key=lambda j: errors[j])] = False
    notes = tuple(dict.fromkeys((*first.notes, *second.notes)))
    both = Found(values, errors, first.sources + second.sources, first.verdict, True, notes).only(keep)
    both = both.only(in_order(both.values, both.errors, wanted)[: wanted.count])
    return replace(both, is_settled=first.is_settled and second.is_settled)


def _ranked_sideways(setting: Setting) -> Found:
    """Rank ever more of the eigenvalues nearest to 0. If the later ones keep taking the lead, there is no such end."""
    wanted, name = setting.wanted, setting.instance.name(str(setting.instance.model.eigenvalue))
    if is_sturm_liouville(setting.plan):
        raise ProblemError(
            f'every {name} of this problem is real. Ask for an end of the real axis: which="SR" or "LR".'
        )
    count = max(_SIDEWAYS_COUNT, 3 * wanted.count)
    for size in (count, 3 * count):
        nearest = setting.asking(replace(setting.outlook.wanted, count=size, which=None))
        found = _found(nearest, nearest.outlook)
        leaders = _leaders(found, wanted, setting.options.tol)
        later = np.sum(np.abs(found.values) > np.abs(leaders.values).max(initial=0))
        if len(found.values) < size:
            return leaders.noting(f"These lead among the {len(found.values)} eigenvalues that were found.")
        if later >= _OUTER_SHARE * size:
            return _with_rivals(setting, leaders, float(np.abs(found.values).max()))
    raise no_such_end(wanted, name)


def _leaders(found: Found, wanted: Wanted, tol: float) -> Found:
    """The first in the wanted order; of tied ones, the smallest."""
    by_size = found.only(np.argsort(np.abs(found.values), kind="stable"))
    leaders = by_size.only(in_order(by_size.values, by_size.errors, wanted, keep_ties=True)[: wanted.count])
    is_settled = np.all(leaders.errors <= tol * scales_of(leaders.values, leaders.errors))
    return replace(leaders, is_settled=bool(is_settled), notes=())


def _with_rivals(setting: Setting, leaders: Found, radius: float) -> Found:
    """Those that lead within this radius may be beaten further out, so a rectangle ahead of them is searched."""
    wanted, tol = setting.wanted, setting.options.tol
    last = float(wanted.keys(leaders.values).max()) - _AHEAD * radius
    reach = max(_FURTHER * radius, 2 * reach_of_rivals(setting.instance, wanted, last))
    ahead = setting.asking(wanted.all_before(last, reach))
    try:
        rivals = _found(ahead, ahead.outlook)
    except (ProblemError, ConvergenceError, OverBudget):  # as where the rectangle holds a continuum
        return leaders.noting(f"These lead among the eigenvalues up to {radius:.3g} in size. No others were sought.")
    both = _leaders(_merged(leaders, rivals, replace(wanted, count=limits.MATRIX_EIGENVALUES)), wanted, tol)
    note = f"These lead among the eigenvalues up to {reach:.3g} in size. No others were sought."
    is_at_the_rim = np.abs(both.values).max() > (1 - _OUTER_SHARE) * reach
    return both.doubted(note) if is_at_the_rim else both.noting(note)


def _why_empty(plan: Plan) -> str:
    instance, compiled = plan.instance, plan.instance.compiled
    in_conditions = any(power for form in compiled.conditions for _, power in form.terms)
    values = {slot for form in compiled.conditions for slot in form.slots}
    is_at_one_point = instance.is_initial_value_problem and len(values) == len(compiled.conditions)
    is_regular = not any(end.is_singular for end in plan.ends) and not compiled.is_analytic
    leads = any(
        p and s.kind == "jet" and s.order >= compiled.orders[s.number] for f in compiled.equations for s, p in f.terms
    )
    if is_at_one_point and is_regular and not (in_conditions or leads):
        return "There are no eigenvalues: with every condition at one point, only the zero function meets them."
    if plan.continuum.edge == -math.inf and is_sturm_liouville(plan):
        return "There are no bound states: the potential falls without limit, so the whole spectrum is continuous."
    return ""


def _clear_of_the_edge(found: Found, continuum: Continuum) -> Found:
    """A value within its error of the continuum may be a point of it. So may the mean of a cluster that reaches it."""
    splits = [verdict.fine.splits[place] for verdict, place in found.sources]
    is_clear = np.abs(continuum.side * found.values - continuum.edge) > _CLEAR * np.maximum(found.errors, splits)
    if not math.isfinite(continuum.edge) or is_clear.all():
        return found
    number = counted(int(np.sum(~is_clear)), "value")
    return found.only(is_clear).doubted(f"{number} left out, too near the continuum to be told from it. Tighten tol.")


def _with_shortfall_explained(setting: Setting, found: Found) -> Found:
    """Where fewer came than were asked for: that there are no more is said only if it is established."""
    outlook, count, continuum = setting.outlook, len(found.values), setting.plan.continuum
    asks_within = outlook.wanted.near is not None and not continuum.clearance(np.array([outlook.centre + 0j]))[0]
    if continuum.waves and (asks_within or count < outlook.wanted.count) and _may_embed(setting.plan):
        note = "The coefficients oscillate and die slowly, so the continuum may hold eigenvalues, which are not sought."
        return found.doubted(note)
    if outlook.wanted.takes_all:
        return _with_region_judged(setting, found)
    if count >= setting.wanted.count or not found.is_settled:
        return found
    bound_states = _so_few(count, "bound state")
    if any(end.statements.is_outgoing for end in setting.plan.ends):
        return found.doubted(f"{_so_few(count, 'mode')}; more strongly damped ones may exist.")
    if setting.instance.compiled.is_analytic:
        return found.doubted(f"{_so_few(count, 'eigenvalue')}; more may lie further out.")
    if outlook.wanted.has_region:
        return found.noting(f"The range holds only {counted(count, 'eigenvalue')}.")
    if not continuum.exists:
        return found.noting(f"The spectrum holds only {counted(count, 'eigenvalue')}.")
    if not continuum.is_known or continuum.edge == -math.inf:
        return found.doubted(
            f"{bound_states}. Where the continuum lies is not known for these coefficients, so there may be more."
        )
    if math.isnan(continuum.edge) or not setting.instance.is_real:
        note = f"{_so_few(count, 'eigenvalue')} off the continuous spectrum."
        return found.noting(note) if count else found.doubted(note)  # an empty search establishes nothing
    if count < _WEYL_TRUST * outlook.states - 1:
        return found.doubted(
            f"The well should hold about {outlook.states:.0f} bound states or more, but only {count} could be resolved."
        )
    edge = continuum.side * continuum.edge if abs(continuum.edge) > LEAST_BINDING * outlook.depth else 0
    note = f"{bound_states}: the continuum runs from {edge:.6g} {'up' if continuum.side > 0 else 'down'}."
    has_power_tails = any(not waves.steepness for waves in continuum.waves)  # a weak state is no function of the basis
    is_established = is_sturm_liouville(setting.plan) or (count > 0 and not has_power_tails)
    return found.noting(note) if is_established else found.doubted(note)


def _so_few(count: int, noun: str) -> str:
    return f"Only {counted(count, noun)} found" if count else f"No {noun} found"


def _with_region_judged(setting: Setting, found: Found) -> Found:
    """A region that was not seen whole may hold more."""
    fine, coarse, wanted = found.verdict.fine, found.verdict.coarse, setting.wanted
    if fine.sight and not (fine.sight.covers and coarse.sight and fine.sight.agrees_with(coarse.sight)):
        note = "Part of the region is too near the continuous spectrum to be seen, and may hold more. Move it away."
        return found.doubted(note)
    if setting.instance.compiled.is_analytic and math.isinf(wanted.high.imag):
        note = "The strip was searched only as far from the real axis as it gave roots. A rectangle is searched whole."
        return found.noting(note) if len(found.values) else found.doubted(note)
    return found


def _may_embed(plan: Plan) -> bool:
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


def _meeting_the_conditions(setting: Setting, found: Found) -> Found:
    """Less the values at which a condition fails that had to wait for λ, or at which a cleared denominator vanishes."""
    typed = setting.as_typed or setting.plan
    found = found.only(~typed.instance.is_pole(found.values, _POLE))
    for end in typed.ends:
        waits = setting.as_typed or any(typed.instance.compiled.conditions[index].holds_limit for index in end.met)
        if not (waits and end.operator and end.met and len(found.values)):
            continue
        meets = np.array(
            [meets_conditions(typed.instance, end, value, error) for value, error in zip(found.values, found.errors)]
        )
        if not meets.any():
            raise unmet(typed.instance, end, span_at(typed.instance, end))
        if not meets.all():
            number, condition = counted(int(np.sum(~meets)), "value"), span_at(typed.instance, end).text
            found = found.only(meets, f"{number} left out, whose functions fail {condition}.")
    return found


def _defective_notes(found: Found) -> list[str]:
    splits = {
        value: verdict.fine.splits[place] for value, (verdict, place) in zip(found.values.tolist(), found.sources)
    }
    return [
        f"{value.real if abs(value.imag) < split else value:.10g} is a defective multiple eigenvalue, as far as double "
        f"precision can tell: a change of the problem by one rounding would split it by about {split:.0e}."
        for value, split in splits.items()
        if split
    ]


def _modes(setting: Setting, found: Found, values: Array, tol: float) -> list[Functions]:
    by_search: dict[int, list[Functions]] = {}
    modes = []
    for index, (verdict, place) in enumerate(found.sources):
        if setting.as_typed or verdict.fine.mesh.turn:
            copy = int(np.sum(np.abs(values[:index] - values[index]) <= _SAME * found.errors[index]))
            plan = setting.as_typed or setting.plan
            # Pieces that follow a weakly bound state far out could not hold it, once a drift makes it grow there.
            mesh = verdict.coarse.mesh if verdict.fine.mesh.turn else setting.first_mesh
            mesh = mesh._replace(series=plan.series_ends)
            modes.append(eigenfunction_at(plan, mesh, values[index].item(), found.errors[index], copy, tol))
            continue
        if id(verdict) not in by_search:
            by_search[id(verdict)] = eigenfunctions(verdict, verdict.fine.count, tol)
        modes.append(by_search[id(verdict)][place])
    return modes
