import math

import pytest

import trigops


@pytest.mark.parametrize(
    ("integrand", "end", "exact"),
    [
        ("floor(3*x)", "1", 1),
        ("ceil(3*x)", "1", 2),
        ("floor(-x)", "2.5", -4.5),
        ("mod(x, 0.3)", "1", 3 * 0.045 + 0.005),
        ("mod(x, -1)", "2", -1),
        ("floor(x^2)", "2", 5 - math.sqrt(2) - math.sqrt(3)),
        ("floor(x)", "300", 299 * 150),
        ("mod(floor(x), 2)", "7.5", 3.5),
        ("floor(sin(x))", "2*pi", -math.pi),
        ("floor(sin(x))", "pi", 0),
        ("ceil(cos(x))", "2*pi", math.pi),
        ("floor(1.000001*sin(x))", "3", 2 * math.acos(1 / 1.000001)),
        ("heaviside(0.01 - mod(x, 1))", "5", 0.05),
        ("piecewise(1, mod(x, 1) < 0.25, 0)", "3", 0.75),
        ("floor(a/b); a = 0.3; b = 0.1", "1", 3),
        ("mod(7, 3) + ceil(pi)", "1", 5),
    ],
)
def test_integrals(integrand, end, exact):
    u = trigops.solve(f"u(0) = 0; x in [0, {end}]; u' = {integrand}")
    assert u.converged
    assert u(u.interval[1]) == pytest.approx(exact, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("k", ["1 + floor(3*x)", "ceil(3*x)", "floor(3*x + a) - 999; a = 1000"])
def test_the_flux_is_continuous_across_the_steps(k):
    T = trigops.solve(f"(k*T')' = 0; T(0) = 0; T(1) = 1; k = {k}")
    assert T([1 / 3, 2 / 3]) == pytest.approx([6 / 11, 9 / 11], abs=1e-11)


def test_the_derivative_of_a_step_is_a_delta():
    assert trigops.solve("u' = (mod(x, 1))'; u(0) = 0; x in [0, 3]")(2.25) == pytest.approx(0.25)


def test_a_condition_takes_the_value_inside_the_interval():
    assert trigops.solve("T'' = 0; T(0) = 0; (ceil(3*x)*T')(1) + (floor(3*x)*T')(1) = 5")(1) == pytest.approx(1)


def test_stairs_are_shown():
    derivation = trigops.parse("u'' = floor(3*x) + ceil(x/2); u(0) = u(1) = 0").explain()
    assert "floor(3*x)" in str(derivation)
    assert r"\lceil" in derivation._repr_latex_()


@pytest.mark.parametrize("name", ["floor", "ceil", "mod"])
def test_the_names_remain_free(name):
    assert trigops.parse(f"u' = {name}*x; u(0) = 0; x in [0, 1]").solve({name: 4})(1) == pytest.approx(2)
    assert trigops.solve(f"{name}' = 2; {name}(0) = 0; x in [0, 1]")(1) == pytest.approx(2)
    assert trigops.solve(f"u' = {name}(x); {name}(x) = 2*x; u(0) = 0; x in [0, 1]")(1) == pytest.approx(1)
