"""Carries out a command: shares out the inputs, and passes their results to the output in order."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import click

from trigops.batch.attempts import Work, work_here
from trigops.batch.shared import check_all_used
from trigops.cli.console import Console
from trigops.cli.folder import ResultFolder
from trigops.cli.inputs import Input
from trigops.cli.output import PICTURE_SUFFIX, Output, suffix_for
from trigops.cli.reports import Request, Sharing, check_input, explain_input, solve_input
from trigops.errors import Source, TrigopsError


def solve_all(inputs: Sequence[Input], request: Request, out: Path | None, jobs: int, scheduler: str | None) -> bool:
    """Whether every result is ok."""
    _check_names(inputs, request)
    with ExitStack() as stack:
        executor, timeout = None, request.options.get("timeout")
        if scheduler is not None:
            executor, jobs = _connect(stack, scheduler)
        output = stack.enter_context(_output(inputs, request, out, gap="\n" if request.format == "text" else ""))
        is_local = not (request.follows and executor)  # a branch cannot be shared out
        if request.axes and len(inputs) == 1 and timeout is None and is_local:  # workers take points, not the problem
            progress = False if sys.stdout.isatty() else None  # on a terminal, the rows show the progress
            _run(partial(solve_input, request, Sharing(jobs, executor, progress)), inputs, output)
        else:
            _run(partial(solve_input, request, Sharing()), inputs, output, jobs, executor, timeout)
    return output.counts["ok"] == len(inputs)


def check_all(inputs: Sequence[Input], request: Request, jobs: int) -> bool:
    _check_names(inputs, request)
    with _output(inputs, request) as output:
        _run(partial(check_input, request), inputs, output, jobs)
    return output.counts["ok"] == len(inputs)


def explain_one(given: Input, request: Request, latex: bool) -> bool:
    with _output([given], request) as output:
        _run(partial(explain_input, request, latex), [given], output)
    return output.counts["ok"] == 1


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


def _run(
    work: Work[Input],
    inputs: Sequence[Input],
    output: Output,
    jobs: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
) -> None:
    if len(inputs) == 1 and executor is None and timeout is None:  # spares the import of multiprocessing
        work_here(work, inputs, output.receive)
        return
    from trigops.batch.workers import share_out

    share_out(work, map(Input.loaded, inputs), output.receive, jobs=jobs, executor=executor, timeout=timeout)


@contextmanager
def _output(inputs: Sequence[Input], request: Request, out: Path | None = None, gap: str = "") -> Iterator[Output]:
    """However the run ends, what has arrived is written."""
    try:
        suffixes = suffix_for(request), PICTURE_SUFFIX
        folder = None if out is None else ResultFolder(out, suffixes, (given.name for given in inputs))
    except OSError as error:
        raise click.BadParameter(f"cannot make {out}: {error.strerror}.", param_hint="'--out'") from None
    with closing(Console(len(inputs))) as console:
        output = Output(inputs, request, console, folder, gap)
        try:
            yield output
        finally:
            output.close_input()
    if len(inputs) > 1:
        click.echo(output.summary(), err=True)
