"""How cost grows with k, with the pieces and with accuracy; memory; start-up: `python -m benchmarks.scaling`."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from tabulate import tabulate
from threadpoolctl import threadpool_limits

import trigops
from benchmarks.peers import REFERENCE_TOLERANCE, eigen_error, median_times, scipy_solution, slise, two_point_error
from benchmarks.problems import LAYERS, SMOOTH, WELLS, TwoPoint, Well

ROOT = Path(__file__).parent.parent
LAUNCHES = 15
MEMORY = """
import resource, trigops
spectrum = trigops.solve("-y'' + exp(x)*y = lam*y; y(0) = y(pi) = 0", k=100_000)
assert spectrum.converged and spectrum.complete
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


class Panel(NamedTuple):
    title: str
    peer_name: str
    a: float
    ours: Callable[..., object]  # of a and tol, like the peer
    peer: Callable[..., object]
    error: Callable[..., float]  # of what either returns


def by_k() -> str:
    well, rows = WELLS[0], []
    problem = trigops.parse(well.text)
    for k in (10, 100, 1000, 10_000, 100_000):
        sides = (
            lambda a, k=k: problem.solve({"a": a}, k=k),
            lambda a, k=k: problem.solve({"a": a}, index=k - 1),
            partial(slise, well, k, tol=1e-8),
        )
        rows.append((k, *(1e3 * seconds for seconds in median_times(well.a, *sides))))
    return tabulate(rows, ("k", "The lowest k, ms", "The k-th alone, ms", "pyslise, ms"), "github", floatfmt=".1f")


def by_pieces() -> str:
    problem, rows = trigops.parse("((2 + sign(sin(n*pi*x)))*T')' = a; T(0) = T(1) = 0"), []
    for count in (10, 100, 1000, 3000):
        (seconds,) = median_times(1, lambda a, count=count: problem.solve({"a": a, "n": count}))
        rows.append((count, 1e3 * seconds))
    return tabulate(rows, ("Pieces", "ms"), "github", floatfmt=".0f")


def start_up() -> str:
    commands = (
        ["-m", "trigops", "solve", str(ROOT / "examples" / "paper-3-string.ode")],
        ["-c", "import sympy, scipy.linalg, lark"],
    )
    times: list[list[float]] = [[], []]
    for _ in range(LAUNCHES):
        for taken, command in zip(times, commands):
            start = time.perf_counter()
            subprocess.run([sys.executable, *command], check=True, capture_output=True)
            taken.append(time.perf_counter() - start)
    ours, bare = map(min, times)
    return f"trigops solve: {ours:.2f} s; the bare import: {bare:.2f} s; ratio {ours / bare:.2f}"


def eigen_panel(title: str, well: Well) -> Panel:
    parsed = trigops.parse(well.text)

    def ours(a: float, tol: float) -> object:
        return parsed.solve({"a": a}, k=10, tol=tol).eigenvalues

    error = partial(eigen_error, reference=slise(well, 10, well.a, REFERENCE_TOLERANCE))
    return Panel(title, "pyslise", well.a, ours, partial(slise, well, 10), error)


def two_point_panel(title: str, problem: TwoPoint) -> Panel:
    parsed = trigops.parse(problem.text)

    def ours(a: float, tol: float) -> object:
        return parsed.solve(problem.params(a), tol=tol)

    peer, error = partial(scipy_solution, problem), partial(two_point_error, problem)
    return Panel(title, "solve_bvp", problem.a, ours, peer, error)


def work_precision() -> None:
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    panels = [
        eigen_panel("10 eigenvalues, Mathieu", WELLS[1]),
        two_point_panel("Airy's equation", SMOOTH[1]),
        two_point_panel("An inner layer, ε = 1e-5", LAYERS[8]),
    ]
    for ax, (title, peer_name, a, ours, peer, error) in zip(figure.subplots(1, 3), panels):
        for label, side, digits in (("trigops", ours, range(3, 12, 2)), (peer_name, peer, range(2, 10))):
            calls = [partial(side, tol=10.0**-count) for count in digits]
            errors = np.array([error(call(a)) for call in calls])
            ax.loglog(errors, 1e3 * np.array(median_times(a, *calls)), "o-", label=label, markersize=4)
        ax.set(title=title, xlabel="true error", ylabel="time, ms", xlim=(1e-2, 1e-15), ylim=(0.1, 300))
        ax.legend(loc="upper left" if title != panels[-1].title else "lower left")
    figure.savefig(ROOT / "docs" / "images" / "work-precision.png", dpi=90)


if __name__ == "__main__":
    with threadpool_limits(1), np.errstate(all="ignore"):
        # First, since a child's peak memory starts from its parent's.
        megabytes = subprocess.run([sys.executable, "-c", MEMORY], check=True, capture_output=True, text=True).stdout
        print(f"100,000 eigenvalues: {megabytes.strip()} MB")
        print(by_k(), by_pieces(), start_up(), sep="\n\n")
        work_precision()
