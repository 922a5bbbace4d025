"""Texts that could be read in two ways: each takes the one that a person means, or is refused with both."""

import numpy as np
import pytest

import trigops

ENDS = "; y(0) = 0; y(1) = 1"
SINH = np.sinh(0.5) / np.sinh(1)


@pytest.mark.parametrize(
    ("text", "middle"),
    [
        ("U(y) = y^2/2; y'' = U'(y)" + ENDS, SINH),
        ("U(q) = q^2/2; y'' = U'(y)" + ENDS, SINH),
        ("U(y) = y^3/6; U''(y) = y''" + ENDS, SINH),
        ("U(y) = y^2/2; y'' = dU/dy" + ENDS, SINH),
        ("U(y) = y^2/2; d^2y/dt^2 = U'(y)" + ENDS, SINH),
        ("U(y) = a*y^2; F(y) = -U'(y); a = 1/2; y'' + F(y) = 0" + ENDS, SINH),
        ("U(y) = y^2/2; y'' = U'(y); y(0) = 0; y(1) = U'(1)", SINH),
        ("unknown c; y'' = c(y + 0*y'); y'(0) = 2/(e - 1/e); guess c = 1" + ENDS, SINH),
        ("V(q) = q^2; y'' = 3*V'(x)" + ENDS, 1 / 8),
        ("U(y) = y^2/2; (U(y))'' = 0; y(0) = 1; y(1) = 2", 2.5**0.5),
        ("y'(eta) = v(eta); v' = 2; y(0) = 0; y(1) = 1", 1 / 4),
        ("y''(eta) + y' = y' + 6*eta" + ENDS, 1 / 8),
        ("y'' = z; z - y = 0" + ENDS, None),
    ],
)
def test_the_reading_that_a_person_means(text, middle):
    problem = trigops.parse(text)
    if middle is None:
        assert problem.unknowns == ("y", "z")
    else:
        assert problem.solve()["y"](0.5) == pytest.approx(middle, abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "y'' = y(a) + 1" + ENDS,
        "y'' = 1; y(0) = 0; y'(a) = y(a)",
        "(2*y'')'' = 1; y(0) = y'(0) = y''(a) = y'''(a) = 0",
        "y'(x) = v(x); v'(x) = 1; v(0) = 0; y(a) = a",
    ],
)
def test_a_point_without_a_value_is_not_the_variable(text):
    problem = trigops.parse(text)
    assert problem.variable == "x" and problem.parameters == ("a",)


def test_a_number_given_for_a_coefficient_is_that_number_at_every_point():
    solution = trigops.solve("(k(x)*T')' = 0; k(0)*T'(0) + T(0) = 4; T(3) = k(3)", {"k": 2})
    assert solution(0) == pytest.approx(8)


@pytest.mark.parametrize(
    ("text", "params", "first", "second"),
    [
        ("U = y^2/2; y'' = U'(y)", {}, "U'*(y)", "U(y) = ..."),
        ("U(y) = y^2/2; y'' = U'", {}, "U'(y)", "(U(y))'"),
        ("V = x^2; y'' = V(y)", {}, "V*(y)", "V(x) = ..."),
        ("(k(y)*y')' = 1", {"k": 2}, "k*y", "constant k"),
        ("k = 2; y'' = k(0)", {}, "k*0", "constant k"),
        ("y'' = y^2'", {}, "(y^2)'", "(y')^2"),
        ("y'' = e^x'; 0 < x < 1", {}, "(e^x)'", "e^(x')"),
        ("y'' = d/dx(1 + y)^2", {}, "d/dx((1 + y)^2)", "(d/dx(1 + y))^2"),
        ("d/dx (1 + x) y' = 1", {}, "d/dx((1 + x)*y')", "d/dx(1 + x)*y'"),
    ],
)
def test_both_readings_are_named(text, params, first, second):
    with pytest.raises(trigops.ParseError, match="two readings") as caught:
        trigops.parse(text + ENDS, params)
    assert first in caught.value.message and second in caught.value.message
