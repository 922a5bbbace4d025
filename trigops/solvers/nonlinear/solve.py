"""Nonlinear problems: the ways in which Newton's method is tried, from the most direct to the most patient."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from trigops.budget import OverBudget
from trigops.coefficients.instance import Instance
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import NotFinite
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.cuts import halved, node_count
from trigops.solvers.answers import Functions
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.nonlinear.easier import by_residual, by_stiffening
from trigops.solvers.nonlinear.events import event_of, start_at_event
from trigops.solvers.nonlinear.ground_state import ground_state
from trigops.solvers.nonlinear.kinks import with_kinks_resolved
from trigops.solvers.nonlinear.marching import Halted, marched
from trigops.solvers.nonlinear.newton import STEPS, Stalled, newton
from trigops.solvers.nonlinear.polish import NotIsolated, first_space, polished
from trigops.solvers.nonlinear.roots import by_root_as_unknown, by_softening, find_extinction
from trigops.solvers.nonlinear.starts import as_guesses, other_starts, starting_state
from trigops.solvers.setting import Setting

_RESTARTS = 2  # each on a mesh with four times the pieces
_MOST_RESTART_NODES = 2_000  # keeps a hopeless attempt to a few seconds
_FEW_STEPS = 6  # for an initial-value problem, which marching solves sooner than more steps would
_OTHER_STEPS = 30  # from each of many starts


class _Attempt(NamedTuple):
    way: str
    run: Callable[[], Functions]


def solve_nonlinear(setting: Setting) -> Functions:
    instance, tried, failure = setting.instance, [], "There may be none for these parameters."
    try:
        for way, run in islice(_attempts(setting), None if setting.options.persistent else 1 + _is_marched(setting)):
            tried.append(way)
            try:
                answer = run()
            except Halted as stop:
                if stop.is_unbounded:
                    raise _blow_up(instance, stop.point) from None
                continue
            except (Stalled, ConvergenceError):
                continue
            except NotIsolated:
                failure = "The solution that it reaches is not isolated, so a condition may need to change."
                if not instance.model.ranges and not instance.model.knots:
                    break
                continue
            except NotFinite as error:
                if len(tried) == 1:  # a later start is the solver's choice, and may be far too large
                    failure = f"At the start, {error.message[0].lower()}{error.message[1:]}"
                continue
            if span := outside_range(instance, answer):
                failure = f"The solutions that it reaches do not have {span.text}."
            elif setting.guesses or any(part.any() for f in answer.functions for part in f.coefficients):
                return answer
            else:
                return replace(
                    answer, notes=("This is the zero solution. To look for another, give a guess or a range.",)
                )
    except OverBudget as error:
        failure = f"Then it {error}" if str(error).startswith("timed") else f"Then {error}"
    start = "the guess" if setting.guesses else "a function that meets the conditions"
    name = instance.name(instance.model.unknowns[0])
    ways = ", then ".join(dict.fromkeys(tried))
    raise ConvergenceError(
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


def _is_marched(setting: Setting) -> bool:
    instance = setting.instance
    is_plain = all(form.is_linear for form in instance.compiled.conditions) and not setting.plan.checks
    return (
        instance.is_initial_value_problem
        and is_plain
        and bool({*instance.places} & {instance.start, instance.end} - {math.inf, -math.inf})
    )


def _attempts(setting: Setting) -> Iterator[_Attempt]:
    space, guesses = first_space(setting), setting.guesses

    def direct(space: Space, steps: int = STEPS) -> Functions:
        return solved_from(setting, space, starting_state(space, guesses), steps)

    if (
        setting.options.persistent
        and guesses.keys().isdisjoint(setting.instance.model.unknowns)
        and (event := event_of(setting.instance))
    ):
        yield _Attempt("by marching to the end", lambda: solved_from(setting, *start_at_event(setting, event)))
    if setting.instance.compiled.roots_of_unknowns and (extinction := find_extinction(setting)):
        yield _Attempt("with a root as the unknown", partial(by_root_as_unknown, setting, extinction))
    if _is_marched(setting):
        yield _Attempt("with damping", partial(direct, space, _FEW_STEPS))
        yield _Attempt("piece by piece", partial(_by_marching, setting, space))
    yield _Attempt("with damping", partial(direct, space))
    if setting.instance.compiled.roots_of_unknowns:
        yield _Attempt("with the roots made smooth", partial(by_softening, setting))
    others = (
        _Attempt("from other starts", partial(solved_from, setting, space, s, _OTHER_STEPS))
        for s in other_starts(space, guesses)
    )
    if setting.instance.model.ranges or setting.instance.model.knots:  # they say what kind of solution is wanted
        yield _Attempt("from other starts", lambda: solved_from(setting, space, ground_state(space), _OTHER_STEPS))
        yield from others
    finer = space.mesh
    for _ in range(_RESTARTS):
        finer = _with_nodes(halved(halved(finer)), 17)
        if node_count(finer) < _MOST_RESTART_NODES:
            yield _Attempt("on finer meshes", partial(direct, Space(setting.plan, finer)))
    if guesses.keys() >= {*setting.instance.model.unknowns}:
        yield _Attempt("by continuation from the guess", partial(by_residual, setting, Space(setting.plan, finer)))
    for in_proportion in (True, False)[setting.instance.length == math.inf :] if min(space.frame.orders) else ():
        yield _Attempt("by continuation from an easier problem", partial(by_stiffening, setting, space, in_proportion))
    yield from others


def solved_from(setting: Setting, space: Space, state: Array, steps: int = STEPS) -> Functions:
    if setting.instance.compiled.moving_tests:
        return with_kinks_resolved(setting, space, state, steps)
    return polished(setting, newton(space, state, setting.options.tol, steps, is_first=True))


def _with_nodes(mesh: Mesh, count: int) -> Mesh:
    return mesh._replace(pieces=tuple(piece._replace(N=max(piece.N, count)) for piece in mesh.pieces))


def _by_marching(setting: Setting, space: Space) -> Functions:
    functions = marched(space, starting_state(space, {}), setting.options.tol)
    tails = [piece for piece in space.mesh.pieces if piece.tail]
    space = Space(setting.plan, space.mesh._replace(pieces=tuple(sorted([*functions[0].pieces, *tails]))))
    guesses = as_guesses(setting.instance.model, Functions(tuple(functions), (), (), False, space.mesh))
    return solved_from(setting, space, starting_state(space, guesses), STEPS // 4)
