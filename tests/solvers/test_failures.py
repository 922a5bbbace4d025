"""Problems that must not be answered, and what is said instead."""

import numpy as np
import pytest

import trigops

ENDS = "y(0) = y(1) = 0"
STRING = f"-y'' = lam*y; {ENDS}"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f"y'' + (20*pi)^2*y = 0; {ENDS}", "not-unique"),
        (f"y'' + (21*pi)^2*y = 1; {ENDS}", "no-solution"),
        (f"y'' + pi^2*y = sin(2*pi*x) + 1e-5; {ENDS}", "no-solution"),
        ("y'' + 2500*y = sin(x); periodic; x in [0, 2*pi]", "not-unique"),
        ("y'' = 1 + sin(x); periodic; y(0) = 0; x in [0, 2*pi]", "no-solution"),
        ("y'' - y = sin(x); periodic; y(0) = 1; x in [0, 2*pi]", "no-solution"),
        ("y'' = sign(x); y'(-1) = y'(1) = 0", "not-unique"),
        ("y'' = delta(x); y'(-1) = y'(1) = 0", "no-solution"),
        ("((1 - x^2)*y')' + 6*y = x; y(-1) bounded; y(1) bounded", "not-unique"),
        ("((1 - x^2)*y')' + 6*y = x^2; y(-1) bounded; y(1) bounded", "no-solution"),
        ("-y'' + (x^2 - 1)*y = exp(-x^2); y(-inf) = y(inf) = 0", "no-solution"),
        ("y'' + 3*y' + 2*y = 0; y(0) = 1; y(inf) = 0", "not-unique"),
        ("(x*y')' = 0; y(1) = 1; y(inf) = 0", "no-solution"),
        ("y'' = 0; y(0) = 1; y(inf) = 0", "no-solution"),
        (
            "diff(y, x, 4) + 2/x*diff(y, x, 3) - 9/x^2*y'' + 9/x^3*y' = lam*y; y(0) bounded; y'(0) = y(1) = y'(1) = 0",
            "not-unique",
        ),
        ("y'' + y' = 0; y(0) = 1; y(inf) bounded", "not-unique"),
        ("y'' + 2/r*y' = 0; y(1) = 1; y'(inf) = 0", "not-unique"),
        ("y'' + 2*x*y' = 0; y(0) = 1; y'(inf) = 0", "not-unique"),
        ("y''' + y'' = 0; y(0) = 0; y'(inf) = 1; y''(inf) = 0", "not-unique"),
        ("y'' + y = 0; y(0) = 0; y(inf) bounded", "not-unique"),
        ("y'' = cos(pi*x) + 1e-9; y'(0) = y'(1) = 0", "no-solution"),
        ("y'' + 3*y' + 2*y = 1; y(0) = 1; y(inf) = 1", "no-solution"),
        ("u' = v; v' = -u; u(0) = 0; u(pi) = 1", "no-solution"),
        ("y'' = y; y(0) = 1; 2*y(0) = 2; x in [0, 1]", "not-unique"),
        ("x^2*y'' - 2*x*y' + 2*y = 0; y(0) = 0; y(1) = 1", "not-unique"),
        ("-y'' = lam*y; y(0) = y(1); y'(0) = -y'(1)", "not-unique"),
        ("y'' + y'/x + y = 0; y(1) = 1; x in [0, 1]", "too-few-conditions"),
        (f"y'' = c; unknown c; {ENDS}", "too-few-conditions"),
        (f"{STRING}; integral(y) = 0", "too-many-conditions"),
    ],
)
def test_ill_posed(text, reason):
    with pytest.raises(trigops.IllPosedError) as caught:
        trigops.solve(text)
    assert caught.value.reason == reason


def test_free_functions_span_the_null_space():
    with pytest.raises(trigops.IllPosedError, match="any combination of 2") as caught:
        trigops.solve("w'''' = 0; w''(0) = w'''(0) = w''(1) = w'''(1) = 0")
    x = np.linspace(0, 1, 9)
    free = [function(x) for function in caught.value.free_functions]
    assert np.linalg.matrix_rank(free, 1e-8) == np.linalg.matrix_rank([*free, x, x**0], 1e-8) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("y'' + y'/x + y = 0; y(0) = 2; y(1) = 1", "cannot be imposed"),
        ("-((1 - x^2)*y')' = lam*y; y(-1) = y(1) = 0", "cannot be imposed"),
        ("y'' + y'/x + y = 0; y(1) = 1; y'(1) = 0; x in [0, 1]", "infinite at the singular end"),
        ("y'' = y; y(0) bounded; y(1) = 1", "not singular"),
        ("-y'' - y/x = lam*y; y(0) bounded; y(1) = 0", "every solution is bounded"),
        (f"-y'' - y/x^2 = lam*y; {ENDS}", "oscillates"),
        ("x*y'' + y = 0; y(-1) = 0; y(2) = 1", "inside the interval"),
        ("y'' = tan(x); y(0) = y(2) = 0", "inside the interval"),
        ("y'' = sqrt(x); y(-1) = y(1) = 0", "no finite value"),
        (f"y'' = delta(x); {ENDS}", "delta at an end"),
        (f"y'' = delta((x - 1/2)^2); {ENDS}", "cross zero"),
        (f"y'' + y'*delta(x - 1/2) = 1; {ENDS}", "no one meaning"),
        (f"k(x) = piecewise(1, x < 1/2, 2); k(x)*y'' + k'(x)*y' = 1; {ENDS}", "no one meaning"),
        (f"(piecewise(1, y < 0, 2)*y')' = 1; {ENDS}", "cannot move"),
        (f"a*y'' + y' = 1; a = 0; {ENDS}", "lower order"),
        (f"-y'' = lam*y + 1; {ENDS}", "every term must hold an unknown"),
        (f"y'' + lam*exp(y) = 0; {ENDS}", "nonlinear"),
        ("y'' = 1; y(1e300) = y(1) = 0", "too long"),
        (f"n = i; y'' = legendre(n, x); {ENDS}", "must be real"),
        (f"y'' = sinx; x in [0, 1]; {ENDS}", r"sin\(x\)"),
        (f"-y'' = E*y; {ENDS}", "eigenvalue E"),
        ("y'' = y; y(1e200) = 1; y(inf) = 0", "rescale"),
        ("y'' = y; periodic; x in [0, inf)", "finite interval"),
    ],
)
def test_refused_with_a_reason(text, words):
    with pytest.raises(trigops.ProblemError, match=words):
        trigops.solve(text)


@pytest.mark.parametrize(
    "text", ["y'' + y = 0; y(0) = 1; y(inf) = 0", "y'' = y; y(0) = 0; y(inf) = 1", "y' = y^2; y(0) = 1; x in [0, 2]"]
)
def test_no_answer_where_none_exists(text):
    with pytest.raises((trigops.ConvergenceError, trigops.IllPosedError)):
        trigops.solve(text)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": 0}, "whole number"),
        ({"k": 10**9}, "limit"),
        ({"tol": -1}, "positive"),
        ({"N": 20}, "odd"),
        ({"period": 0.5}, "at least the length"),
        ({"period": 1e12}, "so much longer"),
        ({"nodes": [0.1, 0.5, 2]}, "lie in the interval"),
        ({"toll": 1e-8}, "Did you mean tol"),
        ({"params": {"b": 1}}, "does not use it"),
        ({"substitution": "y = x*v"}, "does not meet"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(trigops.ProblemError, match=words):
        trigops.solve(STRING, **options)
