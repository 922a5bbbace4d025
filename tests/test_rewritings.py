"""A quick slice of `python -m benchmarks.rewritings`."""

import pytest
from rewritings import ANSWERED, REWRITINGS, draft_of, judged, trial

import trigops

SLICE = [case for case in ANSWERED if case["tier"] in ("general", "piecewise", "nonlinear")][::4]
SLICE = [case for case in SLICE if case["name"] != "two-integral-conditions"]  # turned round, it is the last test
SEED = 1


@pytest.mark.parametrize("rewriting", REWRITINGS, ids=lambda rewriting: rewriting.__name__)
def test_each_rewriting_changes_the_text_and_not_the_answer(rewriting):
    trials = [(case, found) for case in SLICE[::3] if (found := trial(case, SEED, [rewriting]))]
    assert any(found.draft.text != draft_of(case["text"]).text for case, found in trials)
    assert [found for _, found in trials if found.outcome != "right"] == []


def test_rewritings_together():
    assert [found for case in SLICE if (found := trial(case, SEED)) and found.outcome != "right"] == []


def test_a_changed_problem_is_caught():
    case = next(case for case in ANSWERED if case["name"] == "beam-clamped")
    assert judged(case, draft_of(case["text"].replace("lam*y", "1.001*lam*y")))[0] == "misleading"


def test_an_equation_with_the_variable_alone_on_the_left():
    assert trigops.solve("x = y''; y(0) = y(1) = 0; x in [0, 1]")(0.5) == pytest.approx(-1 / 16)
