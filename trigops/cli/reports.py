"""One input to its finished output. This runs in the workers, so that formatting and drawing are shared out too."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol

from trigops import pipeline
from trigops.batch.attempts import attempt
from trigops.batch.shared import used_options, used_values
from trigops.cli.formats import json_lines
from trigops.cli.inputs import Input
from trigops.cli.tables import failure_text, result_text, sweep_text
from trigops.errors import AccuracyWarning, TrigopsError, counted
from trigops.options import Keywords, Params
from trigops.problem import Problem
from trigops.request import Job
from trigops.results.records import Record, Where, record_of
from trigops.results.spreadsheet import Sheet

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes

STATUSES = ("ok", "inaccurate", "error")  # from best to worst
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


@dataclass(frozen=True)
class Report:
    status: str
    output: str
    diagnostics: tuple[str, ...] = ()
    picture: bytes | None = None
    interrupted: bool = False  # it holds what was found until then


def solved(
    request: Request, given: Input, progress: bool | None = False, jobs: int = 1, executor: Executor | None = None
) -> Report:
    """The last three are for the points of a sweep."""
    problem, axes = _problem(request, given)
    options = used_options(problem.kind, request.options) if request.several else request.options
    if request.finds_all and not (request.several and problem.kind == "eigen"):
        return _all_solutions(request, given, pipeline.settle(problem._posed, options))
    if axes and request.follows:
        from trigops.batch.following import follow

        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # each point has its status
            branch = follow(problem._posed, axes, options, progress)
        report = _report(request, [*branch._records(given.name, request.where)], [branch])
        return replace(report, interrupted=branch.interrupted)
    if axes:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            sweep = problem.sweep(axes, progress=progress, jobs=jobs, executor=executor, **options)
        return _report(request, [*sweep._records(given.name, request.where)], [sweep])
    result = pipeline.solve(pipeline.settle(problem._posed, options))
    return _report(request, [record_of(given.name, result, request.where)], [result])


def _all_solutions(request: Request, given: Input, job: Job) -> Report:
    from trigops.batch.several import search

    found, notes = search(job, None)
    records = [record_of(given.name, solution, request.where, solution=index) for index, solution in enumerate(found)]
    records[-1].get("notes", []).extend(notes)
    return _report(request, records, found)


def checked(request: Request, given: Input) -> Report:
    problem, _ = _problem(request, given)
    start, end = problem.check()
    kind = {"bvp": "linear boundary-value", "eigen": "eigenvalue"}.get(problem.kind, problem.kind)
    unknowns = ", ".join(f"{name} (order {order})" for name, order in zip(problem.unknowns, problem.orders))
    interval = f"{problem.variable} from {start:.6g} to {end:.6g}"
    interval += ", with unknown points at their first guesses" * problem._compiled.has_free_points
    return Report("ok", f"{given.name}: {kind} problem in {unknowns}, {interval}\n")


def failed(request: Request, given: Input, error: TrigopsError) -> Report:
    return _report(request, [record_of(given.name, error, None)], [])


def _problem(request: Request, given: Input) -> tuple[Problem, dict[str, Sequence[complex]]]:
    source = given.source()
    used = {**request.values, **request.axes}
    used = used_values(source, used) if request.several else used
    axes = {name: axis for name, axis in request.axes.items() if name in used}
    return Problem(source, used | {name: axis[0] for name, axis in axes.items()}), axes  # so lam is no eigenvalue


def _report(request: Request, records: Sequence[Record], results: Sequence[Drawable]) -> Report:
    picture = attempt(_picture, None, results) if request.plot and results else None
    status = max((record["status"] for record in records), key=STATUSES.index)
    diagnostics = []
    if request.format == "json":
        output = json_lines(records)
    elif request.format == "csv":
        output = request.sheet.lines(records)
    else:
        diagnostics = [failure_text(record) for record in records if record["status"] == "error"]
        if "params" in records[0]:
            output = sweep_text(records) + "\n"
        else:
            output = "\n".join(result_text(record) + "\n" for record in records if record["status"] != "error")
    if isinstance(picture, TrigopsError):
        return Report("error", output, (*diagnostics, f"{records[0]['source']}: no picture: {picture}"))
    return Report(status, output, tuple(diagnostics), picture)


def _picture(results: Sequence[Drawable]) -> bytes:
    from matplotlib.figure import Figure  # not pyplot, which looks for a display

    figure = Figure(layout="constrained")
    ax = figure.subplots()
    for result in results:
        result.plot(ax=ax)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_PICTURE_DPI)
    return picture.getvalue()


def summary(counts: Mapping[str, int]) -> str:
    parts = [f"{counts[status]} {status.replace('error', 'failed')}" for status in STATUSES if counts.get(status)]
    return f"{counted(sum(counts.values()), 'problem')}: {', '.join(parts)}"
