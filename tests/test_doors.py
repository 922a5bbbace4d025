"""One problem through every door and every call, at several scales and under several spellings of its parameter.

u'' = α·V(x)/L² with V = 6x/L, u(0) = 0 and u(L) = α has the solution α·(x/L)³.
"""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from click.testing import CliRunner

import trigops
from trigops.cli.main import main

x, t, alpha, L, u, V = *sp.symbols("x t alpha L"), sp.Function("u"), sp.Function("V")
TEXT = "u'' = alpha*V(x)/L^2; u(0) = 0; u(L) = alpha"
LATEX = r"\frac{d^2u}{dx^2} = \frac{\alpha V(x)}{L^2}, \quad u(0) = 0, \quad u(L) = \alpha"
SYMPY = [sp.Eq(u(x).diff(x, 2), alpha * V(x) / L**2), {u(0): 0, u(L): alpha}]
SPELLINGS = ["alpha", "α", r"\alpha", alpha, sp.Symbol(r"\alpha")]
SCALES = [1e-30, 1.0, 2.6e13, 1e30]
SHARES = np.linspace(0, 1, 5)
DOORS = {
    "text": lambda size: (TEXT, "6*x/L"),
    "latex": lambda size: (LATEX, r"\frac{6x}{L}"),
    "sympy": lambda size: (SYMPY, 6 * x / L),
    "lambda": lambda size: (SYMPY, sp.Lambda(t, 6 * t / L)),
    "poly": lambda size: (TEXT, sp.Poly(6 * t / L, t)),
    "table": lambda size: (LATEX, (size * SHARES, 6 * SHARES)),
    "frame": lambda size: (TEXT, pd.DataFrame({"x": size * SHARES, "V": 6 * SHARES})),
    "series": lambda size: (SYMPY, pd.Series(6 * SHARES, size * SHARES)),
    "callable": lambda size: (TEXT, lambda z: 6 * z / size),
    "solution": lambda size: (LATEX, trigops.solve("v' = 6/L; v(0) = 0; x in [0, L]", {"L": size})),
}
CALLS = {
    "solve": lambda problem, name: problem.solve({name: 2}),
    "sweep": lambda problem, name: problem.sweep({name: [1, 2]})[1],
    "follow": lambda problem, name: problem.follow({name: (1, 2)})[-1],
    "solutions": lambda problem, name: problem.solutions({name: 2})[0],
    "many": lambda problem, name: trigops.solve_many([problem], {name: 2})[0],
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("door", DOORS)
def test_every_door_through_every_call(door, call):
    turn = [*DOORS].index(door) + [*CALLS].index(call)  # so that each door and each call meets every scale and spelling
    size, name = SCALES[turn % len(SCALES)], SPELLINGS[turn % len(SPELLINGS)]
    statements, function = DOORS[door](size)
    solution = CALLS[call](trigops.parse(statements, {"V": function, "L": size}), name)
    assert solution.converged
    np.testing.assert_allclose(solution(size * SHARES), 2 * SHARES**3, atol=1e-9)


@pytest.mark.parametrize("flag", ["--set={}=2", "--sweep={}=1,2", "--follow={}=1:2"])
@pytest.mark.parametrize(("text", "name", "size"), [(TEXT, "α", 1e30), (LATEX, r"\alpha", 1e-30)])
def test_every_door_of_the_command_line(flag, text, name, size, tmp_path):
    np.savetxt(tmp_path / "V.csv", np.column_stack([size * SHARES, 6 * SHARES]), delimiter=",")
    for function in ("--set=V=6*x/L", f"--data=V={tmp_path / 'V.csv'}"):
        arguments = [
            "-e",
            text,
            "-e",
            text,
            f"--set=L={size}",
            function,
            flag.format(name),
            "--points=5",
            "--format=json",
        ]
        last = json.loads(CliRunner().invoke(main, ["solve", *arguments]).stdout.splitlines()[-1])
        np.testing.assert_allclose(last["values"]["u"], 2 * SHARES**3, atol=1e-9)


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("V_{0}", ["V_{0}", "V_0", sp.Symbol("V_{0}")]),
        (r"\omega_{\text{max}}", [r"\omega_{\text{max}}", "ω_max"]),
        (r"\mathrm{Re}", [r"\mathrm{Re}", "Re"]),
        (r"\Delta x", [r"\Delta x", "Δx", sp.Symbol(r"\Delta x")]),
        (r"\hbar", [r"\hbar", "ℏ"]),
    ],
)
def test_a_stacked_sweep_takes_any_spelling(typed, names):
    text = rf"-y'' + {typed} y = \lambda y, \quad y(0) = y(\pi) = 0"
    for name in names:
        sweep = trigops.parse(text, {names[0]: 7}).sweep({name: [10, 20]}, k=1)
        np.testing.assert_allclose(sweep.eigenvalues, [[11], [21]])
        assert sweep.values[names[0]].tolist() == sweep.values[name].tolist() == [10, 20]


def test_results_and_guesses_take_any_spelling():
    phi = sp.Function("phi")
    solution = trigops.solve("φ' = β; unknown β; φ(0) = 0; φ(1)^2 = 4", guess={r"\beta": -1, phi: lambda z: -z})
    assert [solution.constants["β"], solution[phi](1), solution[r"\phi'"](0)] == pytest.approx([-2, -2, -2])
    sweep = trigops.parse(TEXT, {"V": 1, "L": 1}).sweep({"α": [1]})
    assert r"\alpha" in sweep.values and sweep.values.get("alpha") == [1]
    assert type(pickle.loads(pickle.dumps(sweep.values))) is dict


def test_two_spellings_of_one_name_are_refused():
    problem = trigops.parse(TEXT, {"V": 1, "L": 1})
    for call in (lambda: problem.solve({"α": 1, "alpha": 2}), lambda: problem.sweep({"α": [1], alpha: [2]})):
        with pytest.raises(trigops.ProblemError, match="given twice"):
            call()
    assert CliRunner().invoke(main, ["solve", "-e", TEXT, "--set=α=1", "--sweep=alpha=1,2"]).exit_code == 2


@pytest.mark.parametrize(
    ("table", "cure"),
    [
        ([(0, 3), (1, 5)], "two rows or two columns"),
        (np.array([[0, 3], [1, 5]]), "two rows or two columns"),
        (pd.Series([3.0, 4.0, 5.0]), "no points"),
        (pd.DataFrame(np.eye(3)), "3 columns"),
        (pd.Series([3.0, 5.0], pd.to_datetime(["2020-01-01", "2020-01-02"])), "numbers"),
    ],
)
def test_a_table_whose_points_are_not_clear_is_refused(table, cure):
    with pytest.raises(trigops.ProblemError, match=cure):
        trigops.solve("u' = V(x); u(0) = 0; x in [0, 1]", {"V": table})


def test_every_worker_route_takes_lambdas():
    problem = trigops.parse(TEXT, {"V": lambda z: 6 * z, "L": 1})
    with ProcessPoolExecutor(1) as executor:
        for sharing in ({"jobs": 2}, {"executor": executor}):
            (many,) = trigops.solve_many([problem], {"alpha": 2}, guess=lambda z: z, **sharing)
            assert [many(0.5), *problem.sweep({"alpha": [2]}, **sharing)(0.5)] == pytest.approx([0.25, 0.25])
