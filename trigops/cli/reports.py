"""The work on one input, which hands over its results as they finish. This runs in the workers."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from trigops.api.problem import Problem
from trigops.batch.attempts import Emit, as_failure
from trigops.batch.shared import used_options, used_values
from trigops.cli.inputs import Input
from trigops.common.budget import allowance, check_time
from trigops.common.hints import Axes
from trigops.common.options import Keywords, Params
from trigops.common.progress import progress_bar
from trigops.errors import AccuracyWarning
from trigops.pipeline import stages
from trigops.pipeline.request import PosedProblem
from trigops.results.branch import Station, station_record
from trigops.results.records import Outcome, Record, Where, record_of
from trigops.results.solution import Solution
from trigops.results.spreadsheet import Sheet

_PICTURE_DPI = 120


class Drawable(Protocol):
    def plot(self, *, ax: Axes) -> Axes: ...


@dataclass(frozen=True)
class Request:
    """What the command line asks of every input. Among `several`, each takes only the values that apply to it."""

    values: Params
    several: bool = False
    options: Keywords = field(default_factory=Keywords)
    axes: Mapping[str, Sequence[complex]] = field(default_factory=dict)
    where: Where = None
    format: str = "text"
    plot: bool = False
    follows: bool = False  # the one axis is then the two ends of a range
    finds_all: bool = False

    @property
    def sheet(self) -> Sheet:
        places = ["point", "special"] if self.follows else ["solution"] * self.finds_all
        return Sheet(["source", *places], [*self.axes], ["index", "x"])


class FoundSolution(NamedTuple):
    """One of several solutions, which are shown by `size` once the search has ended."""

    size: tuple[float, float]
    record: Record


class Ending(NamedTuple):
    """Why a branch or a search ended."""

    notes: Sequence[str]


class Picture(NamedTuple):
    """A PNG file, or why there is none."""

    data: bytes
    failure: str = ""


Part = list[Record] | FoundSolution | Ending | Picture | str  # what the work emits; a string is output as it stands


class Sharing(NamedTuple):
    """How the points of a single problem's sweep are shared out and shown."""

    jobs: int = 1
    executor: Executor | None = None
    progress: bool | None = False


def solve_input(request: Request, sharing: Sharing, given: Input, emit: Emit) -> None:
    problem, axes = _problem(request, given)
    options = used_options(problem.kind, request.options) if request.several else request.options
    results: Sequence[Drawable]
    if request.finds_all and not (request.several and problem.kind == "eigen"):
        results = _search(request, given.name, problem._posed, options, emit)
    elif axes and request.follows:
        results = _follow(request, given.name, problem._posed, axes, options, sharing.progress, emit)
    elif axes:
        results = _sweep(request, given.name, problem._posed, axes, options, sharing, emit)
    else:
        result = stages.solve(stages.configure(problem._posed, options))
        emit([record_of(given.name, result, request.where)])
        results = [result]
    if request.plot:
        emit(_picture(results))
    if axes or request.finds_all:
        check_time()  # a run that the timeout has cut short is not ok


def _search(request: Request, source: str, posed: PosedProblem, options: Keywords, emit: Emit) -> Sequence[Drawable]:
    from trigops.batch.several import search, size_of

    found: list[Solution] = []

    def take(solution: Solution) -> None:
        found.append(solution)
        emit(FoundSolution(size_of(solution), record_of(source, solution, request.where, solution=None)))

    emit(Ending(search(stages.configure(posed, options), None, take)))
    return sorted(found, key=size_of)


def _follow(
    request: Request,
    source: str,
    posed: PosedProblem,
    span: Mapping[str, Sequence[complex]],
    options: Keywords,
    progress: bool | None,
    emit: Emit,
) -> Sequence[Drawable]:
    from trigops.continuation.following import follow

    (parameter,), indices = span, count()

    def take(station: Station) -> None:
        emit([station_record(source, parameter, next(indices), station, request.where)])

    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # each point has its status
        branch = follow(posed, span, options, progress, take)
    emit(Ending(branch.notes))
    if branch.interrupted:
        raise KeyboardInterrupt
    return [branch]


def _sweep(
    request: Request,
    source: str,
    posed: PosedProblem,
    axes: Mapping[str, Sequence[complex]],
    options: Keywords,
    sharing: Sharing,
    emit: Emit,
) -> Sequence[Drawable]:
    from trigops.batch.sweeps import Finished, SweepRun

    run = SweepRun(posed, axes, options)

    def record(place: int, outcome: Outcome) -> Record:
        params = {name: np.asarray(value).item() for name, value in run.points[place].items()}
        return record_of(source, outcome, request.where, params=params)

    def take(finished: Finished) -> None:
        emit([record(*pair) for pair in finished])
        advance(len(finished))

    with progress_bar(len(run.points), sharing.progress) as advance:
        run.run(take, sharing.jobs, sharing.executor)
    return [run.result()]


def check_input(request: Request, given: Input, emit: Emit) -> None:
    problem, _ = _problem(request, given)
    start, end = problem.check()
    kind = {"bvp": "linear boundary-value", "eigen": "eigenvalue"}.get(problem.kind, problem.kind)
    unknowns = ", ".join(f"{name} (order {order})" for name, order in zip(problem.unknowns, problem.orders))
    interval = f"{problem.variable} from {start:.6g} to {end:.6g}"
    if problem._compiled.has_free_points:
        interval += ", with unknown points at their first guesses"
    emit(f"{given.name}: {kind} problem in {unknowns}, {interval}\n")


def explain_input(request: Request, latex: bool, given: Input, emit: Emit) -> None:
    with allowance():
        problem = Problem(given.source(), request.values)
    derivation = problem.explain(**request.options)
    emit((derivation.latex(document=True) if latex else str(derivation)).rstrip("\n") + "\n")


def _problem(request: Request, given: Input) -> tuple[Problem, dict[str, Sequence[complex]]]:
    source = given.source()
    used = {**request.values, **request.axes}
    used = used_values(source, used) if request.several else used
    axes = {name: axis for name, axis in request.axes.items() if name in used}
    with allowance():
        return Problem(source, used | {name: axis[0] for name, axis in axes.items()}), axes  # so lam is no eigenvalue


def _picture(results: Sequence[Drawable]) -> Picture:
    picture = io.BytesIO()
    try:
        from matplotlib.figure import Figure  # not pyplot, which looks for a display

        figure = Figure(layout="constrained")
        ax = figure.subplots()
        for result in results:
            result.plot(ax=ax)
        figure.savefig(picture, format="png", dpi=_PICTURE_DPI)
    except Exception as error:
        return Picture(b"", str(as_failure(error)))
    return Picture(picture.getvalue())
