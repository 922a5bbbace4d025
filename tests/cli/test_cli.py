"""The commands' options and formats, run in this process. test_cli_failures.py runs the installed command."""

import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from trigops.cli import folder
from trigops.cli.formats import json_lines
from trigops.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"
STRING = "-y'' = lam*y; y(0) = y(pi) = 0"
PARABOLA = "u'' = 2*a; u(0) = 0; u(1) = a"  # u = a*x^2
PNG = b"\x89PNG"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(texts):
        for name, text in texts.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")

    return write


def run(*arguments, code=0, **keywords):
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False, **keywords)
    assert result.exit_code == code, result.output
    return result


def records(*arguments, **keywords):
    lines = run("solve", "--format", "json", *arguments, **keywords).stdout.splitlines()
    return [json.loads(line, parse_constant=pytest.fail) for line in lines]


def rows(*arguments, **keywords):
    return [*csv.DictReader(io.StringIO(run("solve", "--format", "csv", *arguments, **keywords).stdout))]


def written(name):
    return sorted(path.relative_to(name).as_posix() for path in Path(name).rglob("*") if path.is_file())


def test_every_example_is_solved_and_says_what_its_comment_says():
    found = {Path(record["source"]).stem: record for record in records(EXAMPLES)}
    assert len(found) == len([*EXAMPLES.glob("*.ode")])
    assert found["paper-5-weighted-string"]["eigenvalues"][0] == pytest.approx(0.540319, abs=1e-6)
    assert found["convection-onset"]["eigenvalues"] == pytest.approx([1707.76], abs=0.01)
    assert found["orr-sommerfeld"]["eigenvalues"][0] == pytest.approx([0.23753, 0.00374], abs=1e-5)
    assert found["hydrogen"]["eigenvalues"] == pytest.approx([-0.5 / n**2 for n in (1, 2, 3, 4)])
    assert found["resonance"]["eigenvalues"][0] == pytest.approx([3.42639, -0.01277], abs=1e-5)
    assert found["most-unstable-mode"]["eigenvalues"][0] == pytest.approx([0.26400, 0], abs=1e-5)
    assert found["star-radius"]["constants"] == pytest.approx({"R": 6.89685}, abs=1e-5)
    assert found["cooling-fin"]["reported"]["efficiency"] == pytest.approx(0.48201, abs=1e-5)
    assert found["hermite-latex"]["eigenvalues"] == pytest.approx([0, 2, 4, 6, 8, 10], abs=1e-9)
    assert found["point-load"]["values"]["w"][5] == pytest.approx(1 / 48)
    assert found["channel-flow"]["constants"] == pytest.approx({"G": 12})
    assert len(found["finite-well"]["eigenvalues"]) == 2 and found["finite-well"]["notes"]


@pytest.mark.parametrize("fixed", ["", "; option N = 11"])
def test_a_table_shows_only_right_digits(fixed):
    result = run("solve", "-e", "-y'' = lam*y; y(0) = y(1) = 0" + fixed, "-k", 3, code=1 if fixed else 0)
    assert ("INACCURATE" in result.stdout) == bool(fixed) and not result.stderr
    shown = [line.split()[1] for line in result.stdout.splitlines()[3:6]]
    for n, text in enumerate(shown, 1):
        decimals = len(text.partition(".")[2])
        assert abs(float(text) - (n * math.pi) ** 2) <= 10**-decimals
        assert fixed or decimals > 8


def test_json_of_each_kind():
    eigen, bvp, error = records("-e", STRING, "-e", PARABOLA, "-e", "y''=1; y'(0)=y'(1)=0", "--set", "a=2", code=1)
    assert eigen.items() >= {"schema": 1, "source": "<text 1>", "status": "ok", "kind": "eigen", "notes": []}.items()
    assert eigen["eigenvalues"] == pytest.approx(np.arange(1, 7) ** 2) and max(eigen["errors"]) < 1e-8
    assert bvp["kind"] == "bvp" and bvp["values"]["u"] == pytest.approx(2 * np.array(bvp["x"]) ** 2)
    assert error.items() >= {"status": "error", "type": "IllPosedError", "reason": "no-solution"}.items()


def test_json_is_strict():
    assert json_lines([{"a": [math.nan, math.inf, 1j]}]) == '{"a": [null, null, [0.0, 1.0]]}\n'


def test_values_of_options_are_expressions():
    (record,) = records("-e", PARABOLA, "--set", "a=pi/2", "--at", "1/3,sqrt(1/2)", "--tol", "10^-8")
    assert record["values"]["u"] == pytest.approx([math.pi / 18, math.pi / 4])
    (record,) = records("-e", STRING, "--near", "3^2 + i", "-k", 1)
    assert record["eigenvalues"] == pytest.approx([9])
    (record,) = records("-e", "u'' = f(x); u(0) = 0; u(1) = 1", "--set", "f=6x", "--points", 3)
    assert record["values"]["u"] == pytest.approx([0, 1 / 8, 1])


def test_points_ask_for_the_eigenfunctions():
    (record,) = records("-e", STRING, "-k", 2, "--at", "pi/4")
    expected = [math.sqrt(2 / math.pi) * math.sin(n * math.pi / 4) for n in (1, 2)]
    assert [mode["values"]["y"][0] for mode in record["eigenfunctions"]] == pytest.approx(expected)
    assert "y[1]" in run("solve", "-e", STRING, "-k", 2, "--points", 3).stdout
    assert [row["index"] for row in rows("-e", STRING, "-k", 2, "--at", 1) if row["name"] == "y"] == ["0", "1"]


def test_a_point_outside_the_interval_is_an_error_row():
    (record,) = records("-e", "u'' = 1; u(0) = u(1) = 0", "--at", 4, code=1)
    assert record["type"] == "ProblemError" and "outside the interval" in record["message"]


def test_csv_keeps_text_as_text_and_numbers_as_numbers(files):
    files({"=1+1.ode": "u'' = 0; u(0) = -1; u(1) = i", "@bad, really.ode": "u'' = ("})
    *good, bad = rows("=1+1.ode", "@bad, really.ode", "--points", 2, code=1)
    assert [(row["source"], row["x"]) for row in good] == [("'=1+1.ode", "0.0"), ("'=1+1.ode", "1.0")]
    assert [complex(float(row["real"]), float(row["imag"])) for row in good] == pytest.approx([-1, 1j])
    assert bad["source"] == "'@bad, really.ode" and bad["message"].startswith("'@bad, really.ode:1:7: ")


def test_inputs_come_in_order_and_a_bad_one_costs_nothing(files):
    files(dict.fromkeys(["d/b.ODE", "d/a/é x.ode", "d/c.txt", "z.txt", "none/c.txt"], STRING))
    found = records("z.txt", "gone.ode", "d", "none", "-", PARABOLA, input=STRING.encode("utf-16"), code=1)
    assert [(record["source"], record["status"]) for record in found] == [
        ("z.txt", "ok"),
        ("gone.ode", "error"),
        ("d/a/é x.ode", "ok"),
        ("d/b.ODE", "ok"),
        ("none", "error"),
        ("<stdin>", "ok"),
        (PARABOLA, "error"),
    ]
    assert "no .ode files" in found[4]["message"] and "put -e before it" in found[6]["message"]


def test_text_errors_go_to_standard_error_with_a_caret(files):
    files({"bad.ode": "y'' = 1\ny(0) = y(1) = ?", "good.ode": STRING})
    result = run("solve", ".", code=1)
    assert "good.ode" in result.stdout and "bad.ode" not in result.stdout
    assert result.stderr.splitlines()[1:] == ["    y(0) = y(1) = ?", " " * 18 + "^", "2 problems: 1 ok, 1 failed"]
    assert result.stderr.startswith("./bad.ode:2:15: ")


def test_each_of_several_problems_takes_the_values_that_apply_to_it(files):
    files({"a.ode": STRING + " # a", "b.ode": PARABOLA})
    eigen, bvp = records(".", "--set", "a=2*b", "--set", "b=2", "--near", 10, "-k", 1)
    assert eigen["eigenvalues"] == pytest.approx([9]) and bvp["values"]["u"][-1] == pytest.approx(4)
    assert "none of the problems uses it. Did you mean a?" in run("solve", ".", "--set", "A=1", code=2).stderr
    assert "does not use it" in run("solve", "a.ode", "--set", "a=1", code=1).stderr


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["-k", "0"], "whole number"),
        (["-k", "10^9"], "limit"),
        (["--tol", "2"], "below 1"),
        (["--near", "__import__('os')"], "not part of the language"),
        (["--near", "9^9^9^9"], "limit"),
        (["--set", "a"], "a=1"),
        (["--set", "a=0,5"], "decimal"),
        (["--set", "a=nan"], "finite"),
        (["--set", "a=1+"], "Complete it"),
        (["--at", "1,i"], "real"),
        (["--at", "1", "--points", "3"], "not both"),
        (["--sweep", "a=0:1"], "start:end:count"),
        (["--sweep", "a=0:1:0.1"], "whole number"),
        (["--sweep", "a=0:1:2000", "--sweep", "b=0:1:2000"], "limit"),
        (["--sweep", "a=1,2", "--set", "a=1"], "twice"),
        (["--plot"], "--out"),
        (["--out", Path(__file__) / "results"], "cannot make"),
        (["--timeout", "0"], "positive"),
        (["--jobs", "0"], "--jobs"),
        (["-eps*y'' = 1; y(0) = y(1) = 0"], "put -e"),
    ],
)
def test_bad_usage_exits_with_2_and_names_the_cure(arguments, cure):
    result = run("solve", "-e", STRING, *arguments, code=2)
    assert cure in result.stderr and not result.stdout


def test_a_command_needs_its_problem():
    assert "no problem is given" in run("solve", code=2).stderr
    assert "one problem" in run("explain", EXAMPLES, code=2).stderr


def test_out_gives_every_input_a_file_of_its_own(files):
    files({name: f"a = {a}; {PARABOLA}" for a, name in enumerate(["p/a.ode", "q/A.ode", "q/a-2.ode", "q/sub/a.ode"])})
    files({"q/wrong.ode": "u'' ="})
    shown = records("p", "q", "--out", "out", "--plot", code=1)
    stems = ["a", "A-2", "a-2-2", "sub/a"]
    assert written("out") == sorted(["wrong.json", *(stem + suffix for stem in stems for suffix in (".json", ".png"))])
    assert [json.loads(Path(f"out/{stem}.json").read_text()) for stem in [*stems, "wrong"]] == shown
    assert Path("out/a.png").read_bytes().startswith(PNG)


def test_out_replaces_an_old_result_but_never_an_input(files):
    files({"a.txt": STRING, "a-2.txt": "old"})
    shown = run("solve", "a.txt", "--out", ".").stdout
    assert (Path("a.txt").read_text(), Path("a-2.txt").read_text()) == (STRING, shown)


@pytest.mark.parametrize("unnamed_files", [True, False])
def test_a_result_that_cannot_be_written_costs_only_itself(files, monkeypatch, unnamed_files):
    if not unnamed_files:
        monkeypatch.delattr(folder.os, "O_TMPFILE", raising=False)
    files({"a.ode": STRING, "b.ode": STRING, "out/a.csv/keep": ""})
    result = run("solve", "a.ode", "b.ode", "--out", "out", "--format", "csv", code=1)
    assert "a.ode: its result cannot be written" in result.stderr
    assert written("out") == ["a.csv/keep", "b.csv"] and Path("out/b.csv").read_text().startswith("source,")


@pytest.mark.parametrize("sharing", [[], ["--jobs", 2], ["--timeout", 600]])
def test_a_sweep_over_a_grid(sharing):
    text = "-y'' + a*y = lam*y; y(0) = y(L) = 0"
    found = records("-e", text, "--sweep", "a=0:1:3", "--sweep", "L=pi,pi/2", "-k", 1, *sharing)
    assert [record["params"] for record in found][1:3] == [{"a": 0, "L": math.pi / 2}, {"a": 0.5, "L": math.pi}]
    assert [record["eigenvalues"][0] for record in found] == pytest.approx([1, 4, 1.5, 4.5, 2, 5])


def test_a_sweep_marks_a_failed_point_in_every_format():
    arguments = ["-e", "u'' + a^2*u = 1; u(0) = u(pi) = 0", "--sweep", "a=0,1,1.5", "--at", 1]
    statuses = ["ok", "error", "ok"]
    assert [record["status"] for record in records(*arguments, "--out", "out", "--plot", code=1)] == statuses
    assert written("out") == ["text.jsonl", "text.png"]
    assert [(row["a"], row["status"]) for row in rows(*arguments, code=1)] == [*zip(["0.0", "1.0", "1.5"], statuses)]
    result = run("solve", *arguments, code=1)
    assert [
        line.split()[-1] for line in result.stdout.splitlines()[3:6]
    ] == statuses and "At a = 1: <text>" in result.stderr


def test_a_sweep_solves_once_a_problem_that_lacks_the_parameter():
    found = rows("-e", STRING, "-e", PARABOLA, "--sweep", "a=1,2", "-k", 1, "--at", 1)
    assert [(row["a"], row["name"]) for row in found] == [("", "lam"), ("", "y"), ("1.0", "u"), ("2.0", "u")]


def test_check_classifies_without_solving():
    resonant = "u'' + u = 1; u(0) = u(pi) = 0"
    result = run("check", EXAMPLES / "blasius.ode", "-e", resonant, "-e", STRING, "-e", PARABOLA, code=1)
    assert [line.partition(": ")[2] for line in result.stdout.splitlines()] == [
        "nonlinear problem in f (order 1), u (order 2), x from 0 to inf",
        "linear boundary-value problem in u (order 2), x from 0 to 3.14159",
        "eigenvalue problem in y (order 2), x from 0 to 3.14159",
    ]
    assert "'a'" in result.stderr
    run("check", "-e", PARABOLA, "--set", "a=1")


def test_explain_as_text_and_as_latex():
    assert "d/dx" in run("explain", "-e", PARABOLA).stdout
    assert run("explain", "-", "--latex", input=STRING).stdout.rstrip().endswith(r"\end{document}")
    assert "never closed" in run("explain", "-e", "y'' = (", code=1).stderr
