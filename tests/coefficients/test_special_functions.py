"""Values in the middle of an expression may leave the range of floats. The truth is mpmath's."""

import pickle

import mpmath
import numpy as np
import pytest

import trigops

MPMATH = {name: getattr(mpmath, name) for name in dir(mpmath)} | {"abs": abs, "max": max}


def evaluated(text, x):
    problem = trigops.parse(f"u' = {text}; u(0) = 0; x in [0, 1]")
    compiled = problem._compiled
    with np.errstate(all="ignore"):
        return -compiled.equations[0]([np.array([x], float), None])[0][0]


@pytest.mark.parametrize("order", range(3))
@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("x*log(cosh(x))", 745),
        ("x^2*sinh(x)/cosh(x + 1)", -900),
        ("x^2*sech(x)/csch(x)", 900),
        ("x^2*exp(x)/(1 + exp(x))", 800),
        ("x^2*log(exp(-x) + exp(-2*x))", 740),
        ("x^2*(1 + exp(x))^(1/x)", 2000),
        ("x^200*exp(-x)/gamma(201)", 190),
        ("x^2*asinh(-exp(x)) + acosh(exp(x))", 800),
        ("x^2*sin(exp(-x))*exp(x)", 800),
        ("x*log(max(cosh(x), abs(sinh(2*x))))", -800),
        ("x^2*cosh((1 + 2*j)*x)/cosh(x)", 800),
        ("1e-300*exp(x)", 720),
        ("x*gamma(x + 1/2)/gamma(x)", 500),
        ("gamma(x)*gamma(1 - x)", -200.3),
        ("x^3*erfc(x)*exp(x^2)", 30),
        ("erf(x)", 0.7),
        ("x^2*besseli(0, x)*exp(-x)", 800),
        ("x^2*besselk(1, x)*exp(x)", 700),
        ("x^2*besselk(1/3, x)*besseli(1/3, x)", 900),
        *[(f"log(abs(bessel{kind}(300, x)))", 2) for kind in "jyik"],
        *[(f"log(abs(bessel{kind}(400.5, x)))", 40) for kind in "jyik"],
        *[(f"x^2*log(abs(bessel{kind}(17, x/10^20)))", 2) for kind in "jyik"],
        *[(f"x^2*log(abs(bessel{kind}(19, x/10^20)))", 2) for kind in "jyik"],
        *[(f"bessel{kind}(1000, x)", 1100) for kind in "jy"],
        ("log(-besselj(301, x)) + log(besseli(300, x))", -2),
        ("x^2*airyai(x)*airybi(x)", 150),
        ("airyai(x) + airybi(x)", -500),
        *[(f"legendre({degree}, x)", 0.83) for degree in (0, 1, 25, 171, -172, 2000, 0.5, -0.3, 300.5)],
        ("legendre(171, x)", 1.5),
    ],
)
def test_a_function_and_its_derivatives(text, x, order):
    code = compile(text.replace("^", "**").replace("1/3", "mpf(1)/3"), "the test's own text", "eval")
    with mpmath.workdps(40):
        value, exact = (
            complex(mpmath.diff(lambda t: eval(code, MPMATH, {"x": t}), mpmath.mpf(x), n, h=1e-11)) for n in (0, order)
        )
    typed = f"({text.replace('*j', '*i')})" + "'" * order
    # The product rule subtracts terms of the value's size, so a derivative is no more accurate than that.
    assert evaluated(typed, x) == pytest.approx(exact, rel=1e-11, abs=1e-11 * abs(value))


@pytest.mark.parametrize(
    ("value", "exact"),
    [
        ("log(cosh(745))", 745 - np.log(2)),
        ("eps*log(cosh(0.745/eps)); eps = 1e-8", 0.745 - 1e-8 * np.log(2)),
        ("exp(a)/exp(b); a = 800; b = 799", np.e),
        ("gamma(200)/gamma(199)", 199),
        ("sqrt(cosh(1000))/exp(500)", 0.5**0.5),
    ],
)
def test_constants(value, exact):
    assert trigops.solve(f"u' = 0; x in [0, 1]; u(0) = {value}")(1) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("value", ["cosh(745)", "exp(exp(exp(9)))", "sin(exp(10^6))", "log(cosh(1/a)); a = 1e-10"])
def test_what_is_past_the_limits_is_refused(value):
    with pytest.raises(trigops.ProblemError):
        trigops.solve(f"u' = 0; x in [0, 1]; u(0) = {value}")


def test_a_slowly_decaying_product_on_a_half_line():
    u = trigops.solve("u' = (besseli(0, x)*exp(-x))^4; u(0) = 0; x in [0, inf]")
    exact = mpmath.quad(lambda x: (mpmath.besseli(0, x) * mpmath.exp(-x)) ** 4, [0, 1, 10, 100, 5000])
    assert u(5000) == pytest.approx(float(exact), abs=1e-9)


def test_a_polynomial_of_high_degree_is_differentiated():
    u = trigops.solve("u' = (legendre(171, x))'; u(0) = 0; x in [0, 1]")
    assert u(0.97) == pytest.approx(float(mpmath.legendre(171, 0.97)), abs=1e-10)


def test_a_stored_substitution_keeps_its_range():
    u = trigops.solve("u'' = 2; u(0) = 0; u(1) = 1", substitution="u = x + x*(1 - x)*v*cosh(800 + x)/exp(800 + x)")
    assert pickle.loads(pickle.dumps(u))(0.5) == pytest.approx(0.25)
