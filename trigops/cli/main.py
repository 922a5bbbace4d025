"""The commands and their options. Nothing heavy is imported until a command runs, so that --help is instant."""

from __future__ import annotations

import gc
import math
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import click

from trigops import __version__
from trigops.cli import values
from trigops.cli.console import accept_any_encoding, quiet_endings
from trigops.cli.inputs import Input, gather
from trigops.cli.values import Read
from trigops.common import limits

if TYPE_CHECKING:
    from trigops.common.options import Keywords

Command = Callable[..., None]
Named = Sequence[tuple[str, object]]


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Without its -e, a problem that starts with a minus sign would be read as a cluster of short options."""
        for before, argument in zip(["", *args], args):
            if before != "-e" and "--" not in args and re.match("-[^-].*=", argument):
                raise click.UsageError("to give a problem as text, put -e and a space before it.", ctx)
        return super().parse_args(ctx, args)


class _Commands(click.Group):
    command_class = _Command

    def main(self, *args: Any, **kwargs: Any) -> Any:
        accept_any_encoding()
        gc.disable()  # until `_load`
        try:
            return super().main(*args, **kwargs)
        finally:
            gc.enable()

    def invoke(self, ctx: click.Context) -> Any:
        with quiet_endings():
            return super().invoke(ctx)


def _load() -> None:
    """Imports make many objects and no garbage. Left alone by the collector, they also stay shared among forks."""
    import_module("trigops.cli.runs")
    gc.freeze()
    gc.enable()


def _problem_options(command: Command) -> Command:
    command = click.option(
        "--set",
        "settings",
        type=Read("NAME=VALUE", values.setting),
        multiple=True,
        help="Give a name a value, such as a=pi/2 or V=x^2. Repeatable.",
    )(command)
    command = click.option(
        "--data",
        "tables",
        type=Read("NAME=FILE", values.table),
        multiple=True,
        help="Give a known function as a table of two columns, such as V=table.csv. Repeatable.",
    )(command)
    return click.option("-e", "texts", metavar="TEXT", multiple=True, help="A problem as inline text.")(command)


def _solver_options(command: Command) -> Command:
    readers = {"--within": values.region, "--which": values.which, "--method": values.method}
    for flag, shown, meaning in (
        ("--method", "auto|collocation|symbolic", "The route from the problem to its matrices.  [default: auto]"),
        ("--tol", "T", "The relative error to reach.  [default: 1e-10]"),
        ("--within", "A:B", "Find all eigenvalues with real parts from A to B, or between two complex corners."),
        ("--index", "N", "Start at the eigenvalue with this place, counting from 0."),
        ("--which", "LR|SR|LI|SI|SM", "Find those of largest or smallest real or imaginary part, or least modulus."),
        ("--near", "Z", "Find the eigenvalues nearest to Z, such as 100 or 1+2i, and not the lowest."),
        ("-k", "N", "The number of eigenvalues.  [default: 6]"),
    ):
        read = readers.get(flag) or partial(values.option, flag.lstrip("-"))
        command = click.option(flag, type=Read(shown, read), help=meaning)(command)
    return command


_jobs_option = click.option(
    "-j", "--jobs", type=click.IntRange(min=1), default=1, metavar="N", help="The number of worker processes."
)


@click.group("trigops", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="trigops", message="%(prog)s %(version)s")
def main() -> None:
    """Solve ODE boundary-value and eigenvalue problems, typed as on paper.

    \b
    Examples:
      trigops solve -e "-y'' = lam*y; y(0) = y(pi) = 0" -k 3
      trigops solve problems/ --jobs 4 --format json
      trigops explain beam.ode
      trigops check problems/
    """


@main.command()
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@_problem_options
@_solver_options
@click.option(
    "--sweep",
    "axes",
    type=Read("NAME=START:END:COUNT", values.axis),
    multiple=True,
    help="Solve for each of these values, or for a list such as a=1,2,5. Repeat it for a grid.",
)
@click.option(
    "--follow",
    "span",
    type=Read("NAME=START:END", values.span),
    help="Follow the solution at START round its folds, and mark folds and branch points.",
)
@click.option("--all", "finds_all", is_flag=True, help="Give every distinct solution that a search finds.")
@click.option(
    "--points",
    type=click.IntRange(2, limits.OUTPUT_POINTS),
    metavar="N",
    help="Give the solution, or the eigenfunctions, at N equally spaced points.  [default: 11; no eigenfunctions]",
)
@click.option("--at", type=Read("X,X,...", values.points), help="The same, at these points.")
@click.option("--format", "form", type=click.Choice(["text", "json", "csv"]), default="text", help="[default: text]")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Also write each problem's result to a file of its own in DIR.",
)
@click.option("--plot", is_flag=True, help="With --out, write a PNG picture beside each result.")
@_jobs_option
@click.option(
    "--timeout",
    type=Read("SECONDS", values.seconds),
    help="The time that a problem may take, with all its sweep.  [default: 10 for each solve]",
)
@click.option(
    "--memory",
    type=Read("GB", partial(values.option, "memory")),
    help="The memory that a solve may take.  [default: 2]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
def solve(
    paths: Sequence[str],
    texts: Sequence[str],
    settings: Named,
    tables: Named,
    axes: Sequence[tuple[str, Sequence[complex]]],
    span: tuple[str, tuple[float, float]] | None,
    finds_all: bool,
    points: int | None,
    at: tuple[float, ...] | None,
    form: str,
    out: Path | None,
    plot: bool,
    jobs: int,
    scheduler: str | None,
    **options: Unpack[Keywords],
) -> None:
    """Solve problems and print the results, in input order.

    A PATH is a file, a folder (every .ode file below it), or - for standard input. The exit code is 0 if every result
    is ok, 1 if some are inaccurate or failed, and 2 for bad usage.

    \b
    Examples:
      trigops solve -e "u'' + u = x; u(0) = u(1) = 0" --at 0.25,0.5
      trigops solve well.ode -k 10 --set depth=50
      trigops solve mathieu.ode --sweep q=0:10:41 --format csv
      trigops solve bratu.ode --follow a=0:4 --at 0.5
      trigops solve problems/ --jobs 4 --timeout 30 --out results --plot
    """
    if points and at:
        raise click.UsageError("give --points or --at, not both.")
    if bool(axes) + bool(span) + finds_all > 1:
        raise click.UsageError("give only one of --sweep, --follow and --all.")
    if plot and out is None:
        raise click.UsageError("--plot writes pictures into a folder. Add --out DIR.")
    if plot and not scheduler and not find_spec("matplotlib"):
        raise click.UsageError("--plot needs matplotlib. Install it: pip install 'trigops[plot]'.")
    if math.prod(len(axis) for _, axis in axes) > limits.SWEEP_POINTS:
        raise click.UsageError(f"the sweep is past the limit of {limits.SWEEP_POINTS:,} points. Use fewer.")
    axes = [span] if span else axes
    _refuse_repeated(axes, (*settings, *tables), f"--{'follow' if span else 'sweep'} or --set")
    inputs = _inputs(paths, texts)
    from trigops.cli.reports import Request
    from trigops.cli.runs import solve_all

    request = Request(_params(settings, tables), len(inputs) > 1, options, dict(axes), points or at, form, plot)
    request = replace(request, follows=bool(span), finds_all=finds_all)
    sys.exit(0 if solve_all(inputs, request, out, jobs, scheduler) else 1)


@main.command()
@click.argument("paths", nargs=-1, metavar="[PATH]")
@_problem_options
@_solver_options
@click.option("--latex", is_flag=True, help="Print a LaTeX document.")
def explain(
    paths: Sequence[str],
    texts: Sequence[str],
    settings: Named,
    tables: Named,
    latex: bool,
    **options: Unpack[Keywords],
) -> None:
    """Show the derivation, from one problem's text to its matrices.

    \b
    Examples:
      trigops explain -e "-y'' = lam*y; y(0) = y(1) = 0"
      trigops explain beam.ode --latex > beam.tex
    """
    inputs = _inputs(paths, texts)
    if len(inputs) > 1:
        raise click.UsageError(f"explain takes one problem, not {len(inputs)}. Name one file, or one -e TEXT.")
    from trigops.cli.reports import Request
    from trigops.cli.runs import explain_one

    sys.exit(0 if explain_one(inputs[0], Request(_params(settings, tables), options=options), latex) else 1)


@main.command()
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@_problem_options
@_jobs_option
def check(paths: Sequence[str], texts: Sequence[str], settings: Named, tables: Named, jobs: int) -> None:
    """Read and classify problems, without solving them.

    \b
    Examples:
      trigops check problems/
      trigops check well.ode --set depth=50
    """
    inputs = _inputs(paths, texts)
    from trigops.cli.reports import Request
    from trigops.cli.runs import check_all

    sys.exit(0 if check_all(inputs, Request(_params(settings, tables), len(inputs) > 1), jobs) else 1)


def _params(settings: Named, tables: Named) -> dict[str, object]:
    from trigops.language.names import canonical_name

    _refuse_repeated(tables, settings, "--data or --set")
    last = {canonical_name(name): (name, value) for name, value in (*settings, *tables)}  # a later --set overrides
    return dict(last.values())


def _refuse_repeated(single: Named, others: Named, flags: str) -> None:
    """Each name among `single` may be given only once, in any spelling."""
    from trigops.language.names import canonical_name

    names = [canonical_name(name) for name, _ in (*single, *others)]
    for name, _ in single:
        if names.count(canonical_name(name)) > 1:
            raise click.UsageError(f"'{name}' is given twice. Keep one {flags} for it.")


def _inputs(paths: Sequence[str], texts: Sequence[str]) -> list[Input]:
    if not paths and not texts:
        raise click.UsageError("no problem is given. Name a file or a folder, use -e TEXT, or - for standard input.")
    inputs = gather(paths, texts)
    _load()
    return inputs
