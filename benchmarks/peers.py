"""trigops against pyslise, solve_bvp and solve_ivp, on one thread: `python -m benchmarks.peers [ROW ...]`.

Every timed call has a new parameter value. Both sides are checked against a reference, and the peer gets the loosest
tolerance that reaches the accuracy of the row; trigops is asked for that accuracy, and its time includes the estimate.
"""

from __future__ import annotations

import itertools
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_bvp, solve_ivp
from tabulate import tabulate
from threadpoolctl import threadpool_limits

import trigops
from benchmarks.problems import (
    LAYERS,
    LINES,
    NONLINEAR,
    ORBITS,
    PERIODIC,
    RADIAL,
    SMOOTH,
    STEPS,
    WELLS,
    Orbit,
    TwoPoint,
    Well,
)

SECONDS_PER_SIDE = 0.6
ROUNDS = 5  # the two sides take turns, so that a busy moment costs both
TOLERANCES = 10.0 ** -np.arange(1, 13.1, 0.5)
EIGEN_ACCURACY = 1e-10  # of max(1, |λ|)
REFERENCE_TOLERANCE = 1e-14
FUNCTION_ACCURACY = 1e-8
_nudges = (1 + 1e-7 * step for step in itertools.count(1))


@dataclass
class Race:
    name: str
    ours: float  # seconds
    peer: float | None  # None where no tolerance reaches the accuracy
    our_error: float
    peer_error: float
    peer_tolerance: float


def median_times(a: float, *sides: Callable[[float], Any]) -> list[float]:
    times: list[list[float]] = [[] for _ in sides]
    for _, (taken, side) in itertools.product(range(ROUNDS), zip(times, sides)):
        stop = time.perf_counter() + SECONDS_PER_SIDE / ROUNDS
        while True:
            value, start = a * next(_nudges), time.perf_counter()
            side(value)
            taken.append(time.perf_counter() - start)
            if start + taken[-1] > stop:
                break
    return [statistics.median(taken) for taken in times]


def race(name: str, a: float, ours: Any, peer: Any, error: Callable[[Any], float], accuracy: float) -> Race:
    our_error = error(ours(a))
    if not our_error <= accuracy:
        raise SystemExit(f"{name}: trigops is off by {our_error:.1e}")
    for tolerance in TOLERANCES:
        if (peer_error := error(peer(a, tolerance))) <= accuracy:
            return Race(name, *median_times(a, ours, partial(peer, tol=tolerance)), our_error, peer_error, tolerance)
    return Race(name, *median_times(a, ours), None, our_error, peer_error, tolerance)


def slise(well: Well, k: int, a: float, tol: float) -> list[float]:
    from pyslise import Pyslise, PyslisePeriodic

    if well in PERIODIC:
        found = PyslisePeriodic(well.potential(a), well.start, well.end, tolerance=tol).eigenvaluesByIndex(0, k)
        return [value for _, value, copies in found for _ in range(copies)][:k]
    problem = Pyslise(well.potential(a), well.start, well.end, tolerance=tol, jumps=[*well.jumps])
    return [value for _, value in problem.eigenvaluesByIndex(0, k, (0, 1))]


def eigen_error(values: Any, reference: Any) -> float:
    values, reference = np.hstack(values), np.hstack(reference)
    if len(values) != len(reference):
        return np.inf
    return float(np.max(np.abs(np.subtract(values, reference)) / np.maximum(1, np.abs(reference))))


def eigenvalues(well: Well, k: int, accuracy: float = EIGEN_ACCURACY) -> Race:
    problem, reference = trigops.parse(well.text), slise(well, k, well.a, REFERENCE_TOLERANCE)

    def ours(a: float) -> Any:
        return problem.solve({"a": a}, k=k, tol=accuracy).eigenvalues

    return race(well.name, well.a, ours, partial(slise, well, k), partial(eigen_error, reference=reference), accuracy)


def eigenfunctions(well: Well) -> Race:
    from pyslise import Pyslise

    problem, x = trigops.parse(well.text), np.linspace(well.start, well.end, 200)

    def ours(a: float) -> Any:
        return [mode(x) for mode in problem.solve({"a": a}, k=10, tol=EIGEN_ACCURACY).eigenfunctions]

    def peer(a: float, tol: float) -> Any:
        pairs = Pyslise(well.potential(a), well.start, well.end, tolerance=tol).eigenpairsByIndex(0, 10, (0, 1))
        return [mode(x)[0] for _, _, mode in pairs]

    def error(modes: Any) -> float:
        return max(min(np.abs(mode - sign * exact).max() for sign in (1, -1)) for mode, exact in zip(modes, reference))

    reference = peer(well.a, REFERENCE_TOLERANCE)
    return race(well.name, well.a, ours, peer, error, FUNCTION_ACCURACY)


def orbit(problem: Orbit) -> Race:
    parsed, t = trigops.parse(f"{problem.text}; t in [0, {problem.end}]"), np.linspace(0, problem.end, 200)

    def ours(a: float) -> Any:
        return parsed.solve({"a": a}, tol=FUNCTION_ACCURACY)["u"](t)

    def peer(a: float, tol: float) -> Any:
        return solve_ivp(problem.slopes, t[[0, -1]], problem.initial, "DOP853", t, args=(a,), rtol=tol, atol=tol).y[0]

    def error(values: Any) -> float:
        return float(np.abs(values - reference).max() / np.abs(reference).max())

    reference = peer(problem.a, 3e-14)
    return race(problem.name, problem.a, ours, peer, error, FUNCTION_ACCURACY)


def sweep(well: Well, points: int) -> Race:
    least = 0.9 if well in LINES else 0.5  # so that the cuts made for the peer still hold
    problem, factors = trigops.parse(well.text), np.linspace(least, 1.5, points)

    def ours(a: float) -> Any:
        return problem.sweep({"a": a * factors}, k=10, tol=EIGEN_ACCURACY, progress=False).eigenvalues

    def peer(a: float, tol: float) -> Any:
        return [slise(well, 10, a * factor, tol) for factor in factors.tolist()]

    error = partial(eigen_error, reference=peer(well.a, REFERENCE_TOLERANCE))
    return race(well.name, well.a, ours, peer, error, EIGEN_ACCURACY)


def scipy_solution(problem: TwoPoint, a: float, tol: float) -> Callable[[Any], Any]:
    """With exact Jacobians, from the straight line between the ends, where trigops starts too."""
    _, left, right = problem.params(a).values()

    def jacobian(x: Any, y: Any) -> Any:
        matrix = np.zeros((2, 2, len(x)))
        matrix[0, 1], (matrix[1, 0], matrix[1, 1]) = 1, problem.slopes(x, *y, a)
        return matrix

    x = np.linspace(problem.start, problem.end, 11)
    result = solve_bvp(
        lambda x, y: np.array([y[1], problem.f(x, *y, a)]),
        lambda first, last: np.array([first[0] - left, last[0] - right]),
        x,
        np.array([np.linspace(left, right, len(x)), np.full(len(x), (right - left) / (x[-1] - x[0]))]),
        fun_jac=jacobian,
        bc_jac=lambda first, last: (np.array([[1.0, 0], [0, 0]]), np.array([[0, 0], [1.0, 0]])),
        tol=tol,
        max_nodes=100_000,
    )
    return lambda x: result.sol(x)[0] if result.success else np.full(len(x), np.inf)


def two_point_error(problem: TwoPoint, solution: Callable[[Any], Any]) -> float:
    near_zero = np.geomspace(1e-8, 1, 400)  # where the layers are
    x = np.concatenate([np.linspace(problem.start, problem.end, 2001), near_zero, -near_zero])
    x = x[(problem.start <= x) & (x <= problem.end)]
    exact = problem.exact(x, problem.a)
    return float(np.abs(solution(x) - exact).max() / np.abs(exact).max())


def two_point(problem: TwoPoint, accuracy: float, new_text: bool = False) -> Race:
    parsed = trigops.parse(problem.text)

    def ours(a: float) -> Any:
        if not new_text:
            return parsed.solve(problem.params(a), tol=accuracy)
        # The number goes into the equation itself, so that SymPy has seen none of its expressions.
        _, left, right = problem.params(a).values()
        text = problem.text.replace("left", repr(left)).replace("right", repr(right)).replace("a", f"({a!r})")
        return trigops.solve(text, tol=accuracy)

    peer = partial(scipy_solution, problem)
    return race(problem.name, problem.a, ours, peer, partial(two_point_error, problem), accuracy)


class Row(NamedTuple):
    work: str
    peer: str
    target: float
    compare: Callable[[Any], Race]
    problems: Sequence[Any]


ROWS = {
    "ten": Row("10 eigenvalues to 1e-10, already parsed", "pyslise", 1, partial(eigenvalues, k=10), WELLS),
    "hundred": Row("100 eigenvalues", "pyslise", 1.2, partial(eigenvalues, k=100), WELLS),
    "thousand": Row("1,000 eigenvalues", "pyslise", 4, partial(eigenvalues, k=1000), WELLS),
    "myriad": Row("10,000 eigenvalues", "pyslise", 30, partial(eigenvalues, k=10_000), WELLS),
    "functions": Row("10 eigenfunctions to 1e-8, at 200 points", "pyslise", 0.7, eigenfunctions, WELLS),
    "sweep": Row("sweep of 1,000 values, 10 eigenvalues each", "pyslise", 3, partial(sweep, points=1000), WELLS),
    "line": Row("10 eigenvalues of a well on the whole line", "pyslise", 1, partial(eigenvalues, k=10), LINES),
    "wells": Row("sweep of 200 such wells", "pyslise", 3, partial(sweep, points=200), LINES),
    "radial": Row("10 of a radial problem", "pyslise", 0.5, partial(eigenvalues, k=10), RADIAL),
    "steps": Row("10 of a potential with steps", "pyslise", 0.25, partial(eigenvalues, k=10), STEPS),
    "periodic": Row(
        "10 of a periodic one, to 1e-8", "pyslise", 1.5, partial(eigenvalues, k=10, accuracy=1e-8), PERIODIC
    ),
    "smooth": Row("smooth linear problem to 1e-9, parsed", "solve_bvp", 10, partial(two_point, accuracy=1e-9), SMOOTH),
    "text": Row("the same from new text", "solve_bvp", 2, partial(two_point, accuracy=1e-9, new_text=True), SMOOTH),
    "layers": Row("layers to 1e-8, ε from 1e-3 to 1e-6", "solve_bvp", 4, partial(two_point, accuracy=1e-8), LAYERS),
    "nonlinear": Row("nonlinear, to 1e-9", "solve_bvp", 3, partial(two_point, accuracy=1e-9), NONLINEAR),
    "orbits": Row("nonlinear initial-value problem to 1e-8", "DOP853", 0.5, orbit, ORBITS),
}


def main(keys: list[str]) -> None:
    summary = []
    for key in keys or ROWS:
        work, peer, target, compare, problems = ROWS[key]
        with threadpool_limits(1), np.errstate(all="ignore"):
            races = [compare(problem) for problem in problems]
        ratios = [run.peer / run.ours for run in races if run.peer]
        lines = [
            (
                run.name,
                1e3 * run.ours,
                run.peer and 1e3 * run.peer,
                run.peer and run.peer / run.ours,
                run.our_error,
                run.peer_error,
                run.peer_tolerance,
            )
            for run in races
        ]
        header = work, "trigops ms", f"{peer} ms", "ratio", "our error", "peer's error", "peer's tol"
        print(
            tabulate(lines, header, floatfmt=("", ".2f", ".2f", ".2f", ".0e", ".0e", ".0e"), missingval="fails"),
            end="\n\n",
            flush=True,
        )
        summary.append((work, peer, statistics.geometric_mean(ratios), min(ratios), max(ratios), target))
    print(
        tabulate(
            summary, ("Work", "Peer", "Peer's time over ours", "Least", "Most", "Target"), "github", floatfmt=".2f"
        )
    )


if __name__ == "__main__":
    main(sys.argv[1:])
