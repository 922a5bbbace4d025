"""solve_many, in this process, in worker processes and on executors."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import trigops

STRING = "-y'' = lam*y; y(0) = y(pi) = 0"
PARABOLA = "u'' = 2*a; u(0) = 0; u(1) = a"  # u = a*x^2


@pytest.mark.parametrize("sharing", [{}, {"jobs": 2}, {"timeout": 600}, {"executor": ThreadPoolExecutor(2)}])
def test_results_and_failures_keep_their_places(tmp_path, sharing):
    (path := tmp_path / "parabola.ode").write_text(PARABOLA)
    problems = [STRING, path, "y'' = (", trigops.parse(PARABOLA, {"a": 1}), Path("gone.ode"), 7, "y''=0; y'(0)=y'(1)=0"]
    results = trigops.solve_many(iter(problems), {"a": 4}, k=2, near=8, **sharing)
    spectrum, from_file, slip, parsed, gone, seven, free = results
    assert spectrum.eigenvalues == pytest.approx([9, 4]) and spectrum.eigenfunctions[0](0) == pytest.approx(0)
    assert [from_file(0.5), parsed(0.5)] == pytest.approx([1, 1])
    assert isinstance(slip, trigops.ParseError) and slip.column == 7
    assert "gone.ode: cannot be read" in str(gone) and "is of type int" in str(seven)
    assert free.reason == "not-unique" and free.free_functions[0](0.2) == pytest.approx(free.free_functions[0](0.9))


def test_a_name_that_no_problem_uses_is_refused():
    with pytest.raises(trigops.ProblemError, match="none of the problems uses it"):
        trigops.solve_many([STRING, PARABOLA], {"a": 1, "b": 2})


def test_a_broken_problem_may_be_the_one_that_uses_a_name():
    spectrum, slip = trigops.solve_many([STRING, PARABOLA + "("], {"a": 1})
    assert spectrum.converged and isinstance(slip, trigops.ParseError)


def test_one_text_is_not_a_list_of_problems():
    with pytest.raises(trigops.ProblemError, match="list of problems"):
        trigops.solve_many(STRING)
    assert trigops.solve_many([], jobs=2) == []


def test_inaccurate_results_warn_once_in_the_caller():
    with pytest.warns(trigops.AccuracyWarning, match="2 of 3 results") as caught:
        results = trigops.solve_many([STRING, *[STRING + "; option N = 9"] * 2], jobs=2)
    assert len(caught) == 1 and [result.converged for result in results] == [True, False, False]
