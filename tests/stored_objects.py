"""One of each thing that a user can store, and all that it shows through its public members.

`python tests/stored_objects.py FOLDER` writes them with the installed trigops. A folder in released/ was written so by
the release that it is named after.
"""

import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import sympy as sp
from scipy import interpolate

import trigops
from trigops import parse, solve

BRATU = "u'' + a*exp(u) = 0; u(0) = u(1) = 0; report top = u(1/2)"
MATHIEU = "-y'' + 2*q*cos(2*x)*y = lam*y; y(0) = y(pi) = 0; report slope = y'(0)"
WALL = "(k(x)*T')' = 0; T(0) = 0; T(1) = 1; report flux = (k(x)*T')(0)"
X = np.linspace(0, 1, 6)
SPLINES = {
    "cubic": lambda: interpolate.CubicSpline(X, 1 + X),
    "pchip": lambda: interpolate.PchipInterpolator(X, 1 + X),
    "bernstein": lambda: interpolate.BPoly([[1.0], [2.0]], [0, 1]),
    "b-spline": lambda: interpolate.make_interp_spline(X, 1 + X),
    "univariate": lambda: interpolate.UnivariateSpline(X, 1 + X, s=0),
    "interp1d": lambda: interpolate.interp1d(X, 1 + X, "cubic"),
}
COMMANDS = {
    "solve": ["-e", BRATU, "--set", "a=1", "--at", "0.25,0.5"],
    "modes": ["-e", MATHIEU, "--set", "q=1", "-k", "2", "--at", "1"],
    "sweep": ["-e", BRATU, "--sweep", "a=1,2,5", "--at", "0.5"],
    "follow": ["-e", BRATU, "--follow", "a=3.3:4", "--tol", "1e-8", "--at", "0.5"],
    "all": ["-e", BRATU, "--set", "a=1", "--all", "--at", "0.5"],
    "table": ["-e", WALL, "--data", "k=conductivity.txt", "--at", "0.5"],
}


def made():
    x, y, a = sp.Symbol("x"), sp.Function("y"), sp.Symbol("alpha")
    symbolic = parse([sp.Eq(y(x).diff(x, 2), a * sp.Symbol("V")), {y(0): 0, y(1): 0}], {a: 6, "V": x})
    sine = solve("u'' = -pi^2*sin(pi*x); u(0) = u(1) = 0; report slope = u'(0); report area = integral(u)")
    wall, long = solve(WALL, {"k": (X, 1 + X)}), np.linspace(0, 1, 2500)
    branch = parse(BRATU).follow({"a": (3.3, 4)})
    things = {
        "problem-sympy": symbolic,
        "problem-latex": parse(r"\varepsilon u'' = V_{0} x, \quad u(0) = u(1) = 0", {r"\epsilon": 2, "V_{0}": 12}),
        "problem-table": parse(WALL, {"k": (X, 1 + X)}),
        "problem-long-table": parse(WALL, {"k": (long, 1 + long)}),
        "problem-solution": parse("y' = f(x); y(0) = 0; x in [0, 1]", {"f": sine}),
        **{f"problem-{name}": parse(WALL, {"k": spline()}) for name, spline in SPLINES.items()},
        "solution-sympy": symbolic.solve(),
        "solution-reports": sine,
        "solution-derived": np.exp(sine) * sine.diff() + abs(sine - 0.5),
        "solution-table": wall,
        "solution-spline": solve(WALL, {"k": SPLINES["cubic"]()}),
        "solution-derived-from-table": wall.evaluate("k(x)*T"),
        "solution-free-end": solve("u'' + 2*u'/r + u = 0; u(0) = 1; u'(0) = 0; unknown R; u(R) = 0; guess R = 3"),
        "solution-half-line": solve("u'' = u; u(0) = 1; u(inf) = 0; report area = integral(u)"),
        "solution-complex-system": solve("u' = i*v; v' = i*u; u(0) = 1; v(0) = 0; t in [0, 1]"),
        "spectrum-reports": solve(MATHIEU, {"q": 1}, k=2),
        "spectrum-deferred-table": solve("-y'' + V(x)*y = lam*y; y(0) = y(1) = 0", {"V": (X, 1 + 0 * X)}, k=2),
        "sweep": parse(BRATU).sweep({"a": [1, 2, 5]}),
        "sweep-eigen": parse(MATHIEU).sweep({"q": [0, 1]}, k=2),
        "branch": branch,
        "branch-crossed": parse("u'' + a*sin(u) = 0; u(0) = u(pi) = 0").follow({"a": (0.8, 1.2)}),
        "station": branch.folds[0],
        "derivation": parse("-y'' = delta(x - 1/4) + legendre(2, x); y(0) = y(1) = 0").explain(),
        "matrices": parse("-y'' = lam*y; y(0) = y(pi) = 0").lower(N=9),
    }
    try:
        solve("u'' + u = 0; u(0) = u(pi) = 0")
    except trigops.IllPosedError as error:
        things["error"] = error
    return things


def members(thing, *names):
    return {name: shown(getattr(thing, name)) for name in names}


def shown(thing):
    """As plain data. What a result can still compute is computed, so that nothing it needs for that is missing."""
    if isinstance(thing, trigops.Problem):
        described = members(thing, "text", "kind", "variable", "unknowns", "orders", "parameters")
        return described | {"solved": shown(thing.solve()(X))}
    if isinstance(thing, trigops.Solution):
        return shown_solution(thing)
    if isinstance(thing, trigops.Spectrum):
        described = members(thing, "name", "eigenvalues", "errors", "converged", "complete", "indices", "notes")
        modes = [mode(np.linspace(*mode.interval, 4)) for mode in thing.eigenfunctions]
        return described | members(thing, "reported", "reported_errors") | {"modes": shown(modes)}
    if isinstance(thing, trigops.Sweep):
        described = members(thing, "values", "shape", "kind", "converged", "errors", "reported", "failures")
        return described | {"points": shown([*thing])}
    if isinstance(thing, trigops.Branch):
        return shown_branch(thing)
    if isinstance(thing, trigops.Station):
        return members(thing, "value", "kind", "error", "solution")
    if isinstance(thing, trigops.Derivation):
        return {"text": str(thing), "titles": [step.title for step in thing.steps]}
    if isinstance(thing, trigops.Matrices):
        return members(thing, "A", "B", "nodes", "period", "psi")
    if isinstance(thing, trigops.TrigopsError):
        free = shown(getattr(thing, "free_functions", ()))
        return members(thing, "message", "line", "column") | {"type": type(thing).__name__, "free": free}
    if isinstance(thing, dict):
        return {str(key): shown(value) for key, value in thing.items()}
    if isinstance(thing, np.ndarray | np.generic):
        return shown(thing.tolist())
    if isinstance(thing, list | tuple):
        return [*map(shown, thing)]
    return [thing.real, thing.imag] if isinstance(thing, complex) else thing


def shown_solution(solution):
    x = solution.sample(4)
    described = members(solution, "variable", "unknowns", "interval", "converged", "notes", "error")
    described |= members(solution, "constants", "constant_errors", "reported", "reported_errors")
    for name in solution.unknowns:
        described[name] = shown([solution[name](x), solution[name].diff()(x)])
    if "flux" in solution.reported:
        described["evaluated"] = solution.evaluate("(k(x)*T')(1/2)")
    return described


def shown_branch(branch):
    described = members(branch, "parameter", "values", "notes", "interrupted", "converged", "errors", "reported")
    described |= members(branch, "folds", "branch_points")
    described["between"] = shown([solution(0.5) for solution in branch.at(branch.values[:2].mean())])
    described["switched"] = shown([branch.switch(point)[0].diff()(0) ** 2 for point in branch.branch_points])
    return described


def write(folder):
    np.savetxt(folder / "conductivity.txt", np.column_stack([X, 1 + X]), "%g")
    for name, thing in made().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
        (folder / f"{name}.shown").write_text(json.dumps(shown(thing)) + "\n", encoding="utf-8")
        if hasattr(thing, "to_csv"):
            thing.to_csv(folder / f"{name}.csv", points=3)
    for name, arguments in COMMANDS.items():
        for form in ("json", "csv"):
            command = [sys.executable, "-m", "trigops", "solve", *arguments, "--format", form]
            output = subprocess.run(command, capture_output=True, cwd=folder).stdout
            (folder / f"command-{name}.{form}").write_bytes(output)


if __name__ == "__main__":
    warnings.simplefilter("ignore", trigops.AccuracyWarning)
    write(Path(sys.argv[1]))
