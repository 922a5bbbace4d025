"""Nonlinear problems: the ways in which Newton's method is tried, from the most direct to the most patient."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.common.budget import OverBudget
from trigops.common.hints import Array
from trigops.errors import ConvergenceError
from trigops.lowering.assembly import NotFinite
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.meshing.cuts import halved, node_count, with_nodes
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.events import event_of, start_at_event
from trigops.solvers.nonlinear.ground_state import ground_state
from trigops.solvers.nonlinear.homotopy import by_residual, by_stiffening
from trigops.solvers.nonlinear.kinks import with_kinks_resolved
from trigops.solvers.nonlinear.marching import Halted, marched
from trigops.solvers.nonlinear.newton import STEPS, newton
from trigops.solvers.nonlinear.refinement import NotIsolated, first_discretisation, refined_answer
from trigops.solvers.nonlinear.roots import by_root_as_unknown, by_softening, find_extinction
from trigops.solvers.nonlinear.starts import as_guesses, other_starts, starting_state

_RESTARTS = 2  # each on a mesh with four times the pieces
_RESTART_NODES = 17  # on each of those pieces, so that a layer anywhere shows
_MOST_RESTART_NODES = 2_000  # keeps a hopeless attempt to a few seconds
_FEW_STEPS = 6  # for an initial-value problem, which marching solves sooner than more steps would
_OTHER_STEPS = 30  # from each of many starts


class _Attempt(NamedTuple):
    way: str
    run: Callable[[], Functions]


def solve_nonlinear(analysed: AnalysedProblem) -> Functions:
    """The first answer in range that any attempt reaches. A failure lists the attempts."""
    instance, attempts = analysed.instance, _attempts(analysed)
    if not analysed.options.persistent:
        attempts = islice(attempts, 2 if _is_marched(analysed) else 1)
    tried, failure = [], "There may be none for these parameters, or it may be too sensitive for double precision."
    try:
        for attempt in attempts:
            tried.append(attempt.way)
            try:
                answer = attempt.run()
            except Halted as stop:
                if stop.is_unbounded:
                    raise _blow_up(instance, stop.point) from None
            except (Stalled, ConvergenceError):
                continue
            except NotIsolated:
                failure = "The solution that it reaches is not isolated, so a condition may need to change."
                if not _says_what_is_wanted(instance):
                    break
            except NotFinite as error:
                if len(tried) == 1:  # a later start is the solver's choice, and may be far too large
                    failure = f"At the start, {error.message[0].lower()}{error.message[1:]}"
            else:
                if not (span := outside_range(instance, answer)):
                    return _noting_zero(analysed, answer)
                failure = f"The solutions that it reaches do not have {span.text}."
    except OverBudget as error:
        failure = f"Then it stopped: {error}"
    raise _not_found(analysed, tried, failure)


def _says_what_is_wanted(instance: Instance) -> bool:
    """A range or an unknown point singles out a kind of solution, so a trivial one is no reason to stop."""
    return bool(instance.model.ranges or instance.model.knots)


def _noting_zero(analysed: AnalysedProblem, answer: Functions) -> Functions:
    if analysed.guesses or any(part.any() for function in answer.functions for part in function.coefficients):
        return answer
    return replace(
        answer,
        notes=(
            *answer.notes,
            "This is the zero solution. To look for another, give a guess or a range.",
        ),
    )


def _not_found(analysed: AnalysedProblem, tried: list[str], failure: str) -> ConvergenceError:
    instance = analysed.instance
    start = "the guess" if analysed.guesses else "a function that meets the conditions"
    name, ways = instance.name(instance.model.unknowns[0]), ", then ".join(dict.fromkeys(tried))
    return ConvergenceError(
        f"no solution was found. Starting from {start}, Newton's method was tried {ways}. "
        f"{failure} Try another 'guess {name} = ...', or follow a parameter from a value where the problem is easy.",
        instance.compiled.equations[0].span,
    )


def _blow_up(instance: Instance, point: float) -> ConvergenceError:
    return ConvergenceError(
        f"the solution grows too fast to be followed beyond {instance.at(float(f'{point:.6g}'))}, where it seems to "
        "be infinite. End the interval before that point.",
        instance.compiled.equations[0].span,
    )


def _is_marched(analysed: AnalysedProblem) -> bool:
    """Whether linear conditions give all the values at one finite end."""
    instance = analysed.instance
    is_plain = all(form.is_linear for form in instance.compiled.conditions) and not analysed.plan.checks
    is_at_an_end = any(math.isfinite(place) and place in (instance.start, instance.end) for place in instance.places)
    return instance.is_initial_value_problem and is_plain and is_at_an_end


def _attempts(analysed: AnalysedProblem) -> Iterator[_Attempt]:
    """Yield the attempts in order. That is done lazily, since most problems need only the first."""
    discrete = first_discretisation(analysed)
    yield from _by_structure(analysed, discrete)
    yield _Attempt("with damping", partial(_directly, analysed, discrete))
    if analysed.instance.compiled.roots_of_unknowns:
        yield _Attempt("with the roots made smooth", partial(by_softening, analysed))
    if _says_what_is_wanted(analysed.instance):
        yield _Attempt(
            "from other starts", lambda: solved_from(analysed, discrete, ground_state(discrete), _OTHER_STEPS)
        )
        yield from _from_other_starts(analysed, discrete)
    yield from _with_patience(analysed, discrete)
    if not _says_what_is_wanted(analysed.instance):
        yield from _from_other_starts(analysed, discrete)


def _by_structure(analysed: AnalysedProblem, discrete: DiscreteProblem) -> Iterator[_Attempt]:
    """For a march to an event, a solution that dies out, and an initial-value problem."""
    instance = analysed.instance
    is_guessed = not analysed.guesses.keys().isdisjoint(instance.model.unknowns)
    if analysed.options.persistent and not is_guessed and (event := event_of(instance)):
        yield _Attempt("by marching to the end", lambda: solved_from(analysed, *start_at_event(analysed, event)))
    if instance.compiled.roots_of_unknowns and (extinction := find_extinction(analysed)):
        yield _Attempt("with a root as the unknown", partial(by_root_as_unknown, analysed, extinction))
    if _is_marched(analysed):
        yield _Attempt("with damping", partial(_directly, analysed, discrete, _FEW_STEPS))
        yield _Attempt("piece by piece", partial(_by_marching, analysed, discrete))


def _from_other_starts(analysed: AnalysedProblem, discrete: DiscreteProblem) -> Iterator[_Attempt]:
    for state in other_starts(discrete, analysed.guesses):
        yield _Attempt("from other starts", partial(solved_from, analysed, discrete, state, _OTHER_STEPS))


def _with_patience(analysed: AnalysedProblem, discrete: DiscreteProblem) -> Iterator[_Attempt]:
    """On finer meshes, and then by continuation."""
    instance, finer = analysed.instance, discrete.mesh
    for _ in range(_RESTARTS):
        finer = with_nodes(halved(halved(finer)), _RESTART_NODES)
        if node_count(finer) < _MOST_RESTART_NODES:
            yield _Attempt("on finer meshes", partial(_directly, analysed, discretise(analysed.plan, finer)))
    if analysed.guesses.keys() >= {*instance.model.unknowns}:
        on_finer_mesh = discretise(analysed.plan, finer)
        yield _Attempt("by continuation from the guess", partial(by_residual, analysed, on_finer_mesh))
    if min(discrete.space.orders):
        way = "by continuation from an easier problem"
        if instance.length < math.inf:
            yield _Attempt(way, partial(by_stiffening, analysed, discrete, in_proportion=True))
        yield _Attempt(way, partial(by_stiffening, analysed, discrete, in_proportion=False))


def _directly(analysed: AnalysedProblem, discrete: DiscreteProblem, steps: int = STEPS) -> Functions:
    return solved_from(analysed, discrete, starting_state(discrete, analysed.guesses), steps)


def solved_from(analysed: AnalysedProblem, discrete: DiscreteProblem, state: Array, steps: int = STEPS) -> Functions:
    if analysed.instance.compiled.moving_tests:
        return with_kinks_resolved(analysed, discrete, state, steps)
    return refined_answer(analysed, newton(discrete, state, analysed.options.tol, steps, is_first=True))


def _by_marching(analysed: AnalysedProblem, discrete: DiscreteProblem) -> Functions:
    functions = marched(discrete, starting_state(discrete, {}), analysed.options.tol)
    tails = [piece for piece in discrete.mesh.pieces if piece.tail]
    discrete = discretise(analysed.plan, discrete.mesh._replace(pieces=tuple(sorted([*functions[0].pieces, *tails]))))
    guesses = as_guesses(analysed.instance.model, Functions(tuple(functions), (), (), False, discrete.mesh))
    return solved_from(analysed, discrete, starting_state(discrete, guesses), STEPS // 4)
