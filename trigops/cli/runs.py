"""Carries out a command: shares out the inputs, and streams their reports in order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from trigops.batch.attempts import attempt
from trigops.batch.shared import check_all_used
from trigops.cli.console import Console
from trigops.cli.folder import ResultFolder
from trigops.cli.inputs import Input
from trigops.cli.reports import Report, Request, checked, failed, solved, summary
from trigops.errors import Source, TrigopsError
from trigops.problem import Problem

if TYPE_CHECKING:
    from concurrent.futures import Executor

_SUFFIXES = {"text": ".txt", "json": ".json", "csv": ".csv"}
_PICTURE_SUFFIX = ".png"


def solve_all(inputs: Sequence[Input], request: Request, out: Path | None, jobs: int, scheduler: str | None) -> bool:
    """Whether every result is ok."""
    _check_names(inputs, request)
    with ExitStack() as stack:
        executor, timeout = None, request.options.get("timeout")
        if scheduler is not None:
            executor, jobs = _connect(stack, scheduler)
        is_local = not (request.follows and executor)  # a branch cannot be shared out
        if request.axes and len(inputs) == 1 and timeout is None and is_local:  # workers take points, not the problem
            work = partial(solved, request, jobs=jobs, executor=executor, progress=None)
            reports = _mapped(stack, work, inputs, 1)
        else:
            reports = _mapped(stack, partial(solved, request), inputs, jobs, executor, timeout)
        return _deliver(inputs, request, reports, out, gap="\n" if request.format == "text" else "")


def check_all(inputs: Sequence[Input], request: Request, jobs: int) -> bool:
    _check_names(inputs, request)
    with ExitStack() as stack:
        return _deliver(inputs, request, _mapped(stack, partial(checked, request), inputs, jobs), None, gap="")


def explain_one(given: Input, request: Request, latex: bool) -> bool:
    def explained(given: Input) -> Report:
        derivation = Problem(given.source(), request.values).explain(**request.options)
        return Report("ok", (derivation.latex(document=True) if latex else str(derivation)).rstrip("\n") + "\n")

    return _deliver([given], request, [attempt(explained, None, given)], None, gap="")


def _check_names(inputs: Sequence[Input], request: Request) -> None:
    def sources() -> Iterator[Source]:
        for given in inputs:
            with suppress(TrigopsError):
                yield given.source()

    try:
        check_all_used(sources(), {**request.values, **request.axes} if request.several else {})
    except TrigopsError as error:
        raise click.UsageError(str(error)) from None


def _connect(stack: ExitStack, address: str) -> tuple[Executor, int]:
    from trigops.batch.cluster import cluster_executor

    try:
        executor, threads = stack.enter_context(cluster_executor(address))
    except TrigopsError as error:
        raise click.BadParameter(str(error), param_hint="'--scheduler'") from None
    if not threads:
        click.echo(f"The cluster has no workers yet. Waiting for: dask worker {address}", err=True)
    return executor, max(threads, 1)


def _mapped(
    stack: ExitStack,
    work: Callable[[Input], Report],
    inputs: Sequence[Input],
    jobs: int,
    executor: Executor | None = None,
    timeout: float | None = None,
) -> Iterable[Report | TrigopsError]:
    if len(inputs) == 1 and executor is None and timeout is None:  # spares the import of multiprocessing
        return (attempt(work, None, given) for given in inputs)
    from trigops.batch.workers import ordered_map

    reports = ordered_map(work, map(Input.loaded, inputs), jobs=jobs, executor=executor, timeout=timeout)
    return stack.enter_context(closing(reports))


def _deliver(
    inputs: Sequence[Input], request: Request, reports: Iterable[Report | TrigopsError], out: Path | None, gap: str
) -> bool:
    header = request.sheet.header() if request.format == "csv" else ""
    suffix = ".jsonl" if (request.axes or request.finds_all) and request.format == "json" else _SUFFIXES[request.format]
    try:
        folder = out and ResultFolder(out, (suffix, _PICTURE_SUFFIX), (given.name for given in inputs))
    except OSError as error:
        raise click.BadParameter(f"cannot make {out}: {error.strerror}.", param_hint="'--out'") from None
    counts: Counter[str] = Counter()
    before = header
    with closing(Console(len(inputs))) as console:
        for given, outcome in zip(inputs, reports):
            report = failed(request, given, outcome) if isinstance(outcome, TrigopsError) else outcome
            unsaved = _save(folder, given, report, header, suffix) if folder else ()
            if report.output:
                console.result(before + report.output)
                before = gap
            for line in (*report.diagnostics, *unsaved):
                console.diagnostic(line)
            counts["error" if unsaved else report.status] += 1
            console.advance()
            if report.interrupted:
                raise KeyboardInterrupt
    if len(inputs) > 1:
        click.echo(summary(counts), err=True)
    return counts["ok"] == len(inputs)


def _save(folder: ResultFolder, given: Input, report: Report, header: str, suffix: str) -> tuple[str, ...]:
    """What went wrong, if anything did."""
    text = header + report.output + "".join(f"{line}\n" for line in report.diagnostics if suffix == _SUFFIXES["text"])
    contents = {suffix: text.encode("utf-8", "backslashreplace")}
    try:
        folder.write(given.stem, contents | ({_PICTURE_SUFFIX: report.picture} if report.picture else {}))
    except OSError as error:
        return (f"{given.name}: its result cannot be written: {error.strerror}. Check the --out folder.",)
    return ()
