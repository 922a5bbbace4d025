"""The flags that choose eigenvalues, follow a branch and ask for every solution."""

import csv
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner

from trigops.cli.main import main
from trigops.continuation import following

STRING = "-y'' = lam*y; y(0) = y(pi) = 0"
GROWTH = "y'' + 3*y = lam*y; y(0) = y(pi) = 0"
BRATU = "u'' + a*exp(u) = 0; u(0) = u(1) = 0"


def run(text, *arguments):
    return CliRunner().invoke(main, ["solve", "-e", text, *arguments])


def records(text, *arguments):
    result = run(text, *arguments, "--format", "json")
    assert result.exit_code == 0, result.output
    return [*map(json.loads, result.stdout.splitlines())]


@pytest.mark.parametrize(
    ("text", "arguments", "values"),
    [
        (GROWTH, ["--which", "LR", "-k", "2"], [2, -1]),
        (GROWTH, ["--within", "-7:-1/2"], [-6, -1]),
        (GROWTH, ["--within=-2-i:3+i"], [-1, 2]),
        (STRING, ["--index", "9", "-k", "2"], [100, 121]),
        (STRING, ["--within", "5:8"], []),
    ],
)
def test_choices(text, arguments, values):
    (record,) = records(text, *arguments)
    np.testing.assert_allclose(record["eigenvalues"], values)
    assert record["complete"]


def test_text_shows_places_and_completeness():
    title, _, _, row = run(STRING, "--index", "9", "-k", "1").stdout.splitlines()
    assert title.endswith("1 eigenvalue, complete")
    assert row.split()[0] == "9"


def test_in_a_batch_only_eigenproblems_choose():
    spectrum, solution = records(STRING, "-e", "y'' = 2; y(0) = 0; y(1) = 1", "--within", "0:5")
    assert (spectrum["indices"], solution["status"]) == ([0, 1], "ok")


def test_a_branch_in_each_format():
    arguments = "--follow", "a=3:4", "--at", "0.5"
    assert "Fold at a = 3.513830719" in run(BRATU, *arguments).stdout
    points = records(BRATU, *arguments)
    (fold,) = (point for point in points if point["special"] == "fold")
    assert abs(fold["params"]["a"] - 3.513830719125161) <= fold["param_errors"]["a"] < 1e-10
    assert points[-1]["notes"] == ["The branch leaves the range at a = 3."]
    rows = [*csv.DictReader(io.StringIO(run(BRATU, *arguments, "--format", "csv").stdout))]
    assert [row["special"] for row in rows] == [point["special"] or "" for point in points]


def test_the_parameter_may_be_called_lambda():
    assert "Fold at λ = 3.513830719" in run(BRATU.replace("a*", "λ*"), "--follow", "λ=3:4").stdout


def test_an_interrupted_branch_is_printed_and_ends_the_run(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(following, "_station", interrupt)
    result = run(BRATU, "-e", BRATU, "--follow", "a=1:4")
    assert (result.exit_code, result.stdout.count("was interrupted at a = 1.")) == (130, 1)


def test_all():
    found = records(BRATU, "--all", "--set", "a=1", "--at", "0.5")
    assert [record["solution"] for record in found] == [0, 1]
    np.testing.assert_allclose([record["values"]["u"] for record in found], [[0.1405392144], [4.0914672462]])


@pytest.mark.parametrize(
    "arguments",
    [
        "--which LM",
        "--within 1",
        "--within 1:1",
        "--index -1",
        "--follow a=1",
        "--follow a=0:1 --all",
        "--follow a=1:1",
    ],
)
def test_bad_usage(arguments):
    assert run(BRATU, *arguments.split()).exit_code == 2
