"""The record of an end, and the plan of the conditions, against the textbook's local solutions."""

import math

import numpy as np
import pytest

from tests.stages import analysed
from trigops.ends import series
from trigops.ends.series import Monomial, Series

T = Series.term(1, 1)


def plan_of(text):
    return analysed(text).plan


def test_regular_ends_need_no_analysis_and_each_condition_is_a_row():
    plan = plan_of("y'' = y; y(0) = 1; y'(1) = 0")
    assert not any(end.is_singular for end in plan.ends)
    assert (plan.rows, plan.met, plan.slack) == ((0, 1), (), 0)
    assert [root.multiplicity for root in plan.requirements.factors[0].roots] == [1, 2]


@pytest.mark.parametrize("order", [0.25, 1, 2.5])
def test_bessels_equation_keeps_the_positive_exponent(order):
    plan = plan_of(f"x^2*y'' + x*y' + (x^2 - {order}^2)*y = 0; y(0) bounded; y(1) = 1")
    end = plan.ends[0]
    assert [solution.power for solution in (*end.kept, *end.dropped)] == pytest.approx([order, -order])
    assert plan.shapes[0].natural == (1,)


def test_a_double_exponent_brings_a_logarithm():
    end = plan_of("(x*y')' + x*y = 0; y(0) bounded; y(1) = 1").ends[0]
    assert [solution.logs for solution in (*end.kept, *end.dropped)] == [0, 1]


def test_a_limit_at_infinity_is_met_by_dropping_the_growing_solution():
    plan = plan_of("y'' = 4*y; y(0) = 1; y(inf) = 0")
    assert [solution.trend for solution in (*plan.ends[1].kept, *plan.ends[1].dropped)] == [-1, 1]
    assert (plan.rows, plan.met) == ((0,), (1,))


@pytest.mark.parametrize(("potential", "edge"), [("3 - sech(x)^2", 3), ("tanh(x)", -1), ("x^2", math.nan)])
def test_the_continuum_starts_at_the_lower_limit_of_the_potential(potential, edge):
    continuum = plan_of(f"-y'' + ({potential})*y = lam*y; y(-inf) = y(inf) = 0").continuum
    assert continuum.exists == math.isfinite(edge)
    assert not continuum.exists or continuum.edge == pytest.approx(edge)


def test_a_condition_on_both_sides_releases_that_derivative():
    plan = plan_of("y'' = 0; y(0) = y(2) = 0; y'(1+) - y'(1-) = 1")
    assert plan.released == ((1.0, 0, 1),)


def test_series_have_their_taylor_coefficients():
    def coefficients(function):
        return np.array([function.coefficient(Monomial(power)) for power in range(4)])

    assert coefficients(series.exp(T)) == pytest.approx([1, 1, 1 / 2, 1 / 6])
    assert coefficients(series.log(1 + T)) == pytest.approx([0, 1, -1 / 2, 1 / 3])
    assert coefficients((1 + T) ** 0.5) == pytest.approx([1, 1 / 2, -1 / 8, 1 / 16])


def test_series_keep_logarithms_and_exponentials_apart_from_powers():
    assert (T * series.log(T)).theta().terms == {Monomial(1, 1): 1, Monomial(1, 0): 1}
    flat, power, steep = series.orders([series.exp(-(T**-1)), T**5, series.exp(T**-1)])
    assert steep < power < flat
