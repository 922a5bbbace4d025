"""How cost grows with k, with the pieces and with accuracy; memory; start-up: `python -m benchmarks.scaling`."""

from __future__ import annotations

import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from tabulate import tabulate
from threadpoolctl import threadpool_limits

import trigops
from benchmarks.peers import REFERENCE_TOLERANCE, eigen_error, median_times, scipy_solution, slise, two_point_error
from benchmarks.problems import LAYERS, SMOOTH, WELLS

ROOT = Path(__file__).parent.parent
LAUNCHES = 15
MEMORY = """
import resource, trigops
assert trigops.solve("-y'' + exp(x)*y = lam*y; y(0) = y(pi) = 0", k=1000).eigenfunctions[-1].converged
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


def by_k() -> str:
    well, rows = WELLS[0], []
    problem = trigops.parse(well.text)
    for k in (10, 30, 100, 300, 1000):
        sides = (
            lambda a, k=k: problem.solve({"a": a}, k=k),
            lambda a, k=k: problem.solve({"a": a}, k=k).eigenfunctions,
            partial(slise, well, k, tol=1e-8),
        )
        rows.append((k, *(1e3 * own for own in median_times(well.a, *sides))))
    return tabulate(rows, ("k", "Eigenvalues, ms", "With eigenfunctions, ms", "pyslise, ms"), "github", floatfmt=".1f")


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
        for own, command in zip(times, commands):
            start = time.perf_counter()
            subprocess.run([sys.executable, *command], check=True, capture_output=True)
            own.append(time.perf_counter() - start)
    ours, bare = map(min, times)
    return f"trigops solve: {ours:.2f} s; the bare import: {bare:.2f} s; ratio {ours / bare:.2f}"


def work_precision() -> None:
    well, figure = WELLS[1], Figure(figsize=(9, 2.9), layout="constrained")
    eigenproblem = trigops.parse(well.text)
    panels: list[tuple[str, str, float, Any, Any, Any]] = [
        (
            "10 eigenvalues, Mathieu",
            "pyslise",
            well.a,
            lambda a, tol: eigenproblem.solve({"a": a}, k=10, tol=tol).eigenvalues,
            partial(slise, well, 10),
            partial(eigen_error, reference=slise(well, 10, well.a, REFERENCE_TOLERANCE)),
        )
    ]
    for title, own in (("Airy's equation", SMOOTH[1]), ("An inner layer, ε = 1e-5", LAYERS[8])):
        ours = partial(
            lambda a, tol, own, parsed: parsed.solve(own.params(a), tol=tol), own=own, parsed=trigops.parse(own.text)
        )
        panels.append((title, "solve_bvp", own.a, ours, partial(scipy_solution, own), partial(two_point_error, own)))
    for ax, (title, peer_name, a, ours, peer, error) in zip(figure.subplots(1, 3), panels):
        for label, side, digits in (("trigops", ours, range(3, 12, 2)), (peer_name, peer, range(2, 10))):
            calls = [partial(side, tol=10.0**-own) for own in digits]
            errors = np.array([error(call(a)) for call in calls])
            ax.loglog(errors, 1e3 * np.array(median_times(a, *calls)), "o-", label=label, markersize=4)
        ax.set(title=title, xlabel="true error", ylabel="time, ms", xlim=(1e-2, 1e-15), ylim=(0.1, 300))
        ax.legend(loc="upper left" if title != panels[-1][0] else "lower left")
    figure.savefig(ROOT / "docs" / "images" / "work-precision.png", dpi=90)


if __name__ == "__main__":
    with threadpool_limits(1), np.errstate(all="ignore"):
        # First, since a child's peak memory starts from its parent's.
        megabytes = subprocess.run([sys.executable, "-c", MEMORY], check=True, capture_output=True, text=True).stdout
        print(f"1,000 eigenvalues and eigenfunctions: {megabytes.strip()} MB")
        print(by_k(), by_pieces(), start_up(), sep="\n\n")
        work_precision()
