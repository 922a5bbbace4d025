"""What the release 162632c stored still opens, whole. Its files in released/ never change."""

import csv
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from stored_objects import COMMANDS, SPLINES, X, shown

from trigops.cli.main import main

RELEASED = Path(__file__).parent / "released" / "162632c"
NAMES = sorted(path.stem for path in RELEASED.glob("*.pickle"))
BRATU_FOLD = 3.513830719125161


def opened(name):
    return pickle.loads((RELEASED / f"{name}.pickle").read_bytes())


def assert_holds(now, then, path="top"):
    """All that was there is still there; keys may have been added. Numbers that are computed anew may round anew."""
    if isinstance(then, dict):
        for key in then:
            assert_holds(now[key], then[key], f"{path}.{key}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}[{index}]")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-8, abs=1e-8, nan_ok=True), path
    else:
        assert now == then, path


def cells(text):
    def read(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    return [{column: read(cell) for column, cell in row.items()} for row in csv.DictReader(io.StringIO(text))]


@pytest.mark.parametrize("name", NAMES)
def test_a_pickle_shows_all_that_it_showed_and_can_be_stored_again(name):
    then = json.loads((RELEASED / f"{name}.shown").read_text(encoding="utf-8"))
    assert_holds(shown(opened(name)), then)
    assert_holds(shown(pickle.loads(pickle.dumps(opened(name)))), then)


@pytest.mark.parametrize("name", ["table", "long-table", *SPLINES])
def test_a_stored_coefficient_gives_the_closed_form(name):
    np.testing.assert_allclose(opened(f"problem-{name}").solve()(X), np.log2(1 + X), atol=1e-10)


def test_stored_results_have_their_closed_forms():
    sine = np.sin(np.pi * X)
    derived = np.exp(sine) * np.pi * np.cos(np.pi * X) + abs(sine - 0.5)
    np.testing.assert_allclose(opened("solution-derived")(X), derived, atol=1e-9)
    np.testing.assert_allclose(opened("solution-sympy")(X), X**3 - X, atol=1e-10)
    assert opened("solution-reports").reported == pytest.approx({"slope": np.pi, "area": 2 / np.pi})
    assert opened("branch").folds[0].value == pytest.approx(BRATU_FOLD)


@pytest.mark.parametrize("name", ["sweep", "sweep-eigen", "branch", "branch-crossed"])
def test_a_stored_result_writes_its_stored_csv(name):
    assert_holds(cells(opened(name).to_csv(points=3)), cells((RELEASED / f"{name}.csv").read_text(encoding="utf-8")))


@pytest.mark.parametrize("form", ["json", "csv"])
@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_writes_what_it_wrote(name, form, monkeypatch):
    monkeypatch.chdir(RELEASED)
    now = CliRunner().invoke(main, ["solve", *COMMANDS[name], "--format", form]).stdout
    then = (RELEASED / f"command-{name}.{form}").read_text(encoding="utf-8")
    read = cells if form == "csv" else lambda text: [*map(json.loads, text.splitlines())]
    assert_holds(settled(read(now)), settled(read(then)))


def settled(rows):
    """Without what is the solver's to choose: the wording of an error, and a branch's steps between its landmarks."""
    if "point" in rows[0]:
        rows = [row for row in rows if row["special"] or row["point"] in (0, rows[-1]["point"])]
    return [row | {key: key in row for key in ("point", "message")} for row in rows]
