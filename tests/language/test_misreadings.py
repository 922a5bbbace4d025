"""What is not understood whole is refused, and each reading that an error offers reads back and means what it says."""

import math
import re

import pytest

import trigops

sin, exp = math.sin, math.exp
X = 0.3


def value_of(expression, others="", params=None):
    """At the point X, as the slope of a solution."""
    problem = f"u' = {expression}; u(0.2) = 0; x \\in [0.2, 0.4]; {others}"
    is_latex = "\\" in expression or "{" in expression
    return trigops.solve(problem if is_latex else problem.replace("\\in", "in"), params).diff()(X)


@pytest.mark.parametrize(
    ("expression", "first", "second"),
    [
        ("1/(2m) x", 1 / (6 * X), X / 6),
        ("1/(2 + m) x", 1 / (5 * X), X / 5),
        ("x/(m/2)(1 + x)", X / (1.5 * (1 + X)), X / 1.5 * (1 + X)),
        ("4/m/2x*5", 4 / 3 / (2 * X) * 5, 4 / 3 / 2 * X * 5),
        ("1/-2x", -1 / (2 * X), -X / 2),
        ("1/m^2 x", 1 / (9 * X), X / 9),
        ("1/2^m(1 + x)", 1 / (8 * (1 + X)), (1 + X) / 8),
        ("1/V(x) m", 1 / (3 * X**2), 3 / X**2),
        ("1/abs(x - 1) x", 1 / (0.7 * X), X / 0.7),
        ("2 sin x/m", 2 * sin(X) / 3, 2 * sin(X / 3)),
        ("-sin x/2 + 1", 1 - sin(X) / 2, 1 - sin(X / 2)),
        ("m sin 2x", 3 * sin(2 * X), 3 * sin(2) * X),
        ("sin x^2", sin(X**2), sin(X) ** 2),
        ("sin^2 x^2", sin(X**2) ** 2, sin(X) ** 4),
        ("sin x(1 - x)", sin(X * (1 - X)), sin(X) * (1 - X)),
        ("d/dx x^3", 3 * X**2, 1),
        ("m e^-2x", 3 * exp(-2 * X), 3 * exp(-2) * X),
        ("e^m(1 - x)", exp(3 * (1 - X)), exp(3) * (1 - X)),
        ("x^2'", 2 * X, 1),
        ("sin^-1(2*x)", math.asin(2 * X), 1 / sin(2 * X)),
        ("m(x)", 3 * X, 3),
    ],
)
def test_each_offered_reading_works(expression, first, second):
    definitions = "m = 3; V(x) = x^2"
    with pytest.raises(trigops.ParseError, match="two readings") as caught:
        value_of(expression, definitions)
    doubtful, *readings = re.fullmatch(
        r"'(.*)' has two readings: (.*) or (.*)\. Write.*", caught.value.message
    ).groups()
    cures = [expression.replace(doubtful, re.sub(r"^the \w+ ", "", reading)) for reading in readings]
    assert [value_of(cure, definitions) for cure in cures] == pytest.approx([first, second], rel=1e-8)


@pytest.mark.parametrize(
    ("latex", "others", "value"),
    [
        (r"\sin{\pi}x", "", sin(math.pi * X)),
        (r"\sin{2}{x}", "", sin(2 * X)),
        (r"\sin{\pi}\,x + \cos{2x} m", "m = 3", 3 * math.cos(2 * X)),
        (r"\ln{2} \sin{x}", "", math.log(2) * sin(X)),
        (r"\sqrt[3]{-8}", "", -2),
        (r"\sqrt[n]{a}", "n = 5; a = -32", -2),
        (r"\sqrt[n]{a}", "n = 2; a = -4", 2j),
        (r"\sqrt[3]{x - 1}", "", -(0.7 ** (1 / 3))),
        (r"\Delta x^2", r"\Delta x = 0.5", 0.25),
        (r"1/\delta t", r"\delta t = 0.5", 2),
        (r"\Delta x^2", r"\Delta = 2", 2 * X**2),
        ("Δx^2", "Δx = 0.5", 0.25),
        (r"10^{(2)} + e^{(1)}", "", 100 + math.e),
        (r"{x + 1} - 2", "", X - 1),
        (r"\begin{cases} 1 & 0 \le x < 0.25 \\ 2 & 0.25 < x \le 0.4 \end{cases}", "", 2),
        (r"\begin{cases} 1 & a \in [0, 1) \\ 2 & \text{otherwise} \end{cases}", "a = 0", 1),
        (r"\int_{0.2}^{0.4} x \, dx", "", 0.06),
    ],
)
def test_latex_means_what_it_looks_like(latex, others, value):
    assert value_of(latex, others) == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    ("latex", "cause"),
    [
        (r"\sin{x + 1}", "braces are not seen"),
        (r"2{x + 1}", "braces are not seen"),
        (r"{x + 1}^2", "braces are not seen"),
        (r"\sin{x}^2", "two readings"),
        (r"\sin{m}(x + 1)", "two readings"),
        (r"\gamma(x + 1)", "not defined"),
        (r"\Pi x", "no value"),
        (r"\left. m x^2 \right|_{x=1}", "cannot be taken at"),
        (r"\left. u \right|_{m=0.3}", "taken in m"),
        (r"\int u \, dm", "taken in m"),
        (r"\begin{cases} 1 & x < 0.25 \\ 2 & x > 0.2501 \end{cases}", "gap between the cases"),
    ],
)
def test_latex_that_would_be_misread_is_refused(latex, cause):
    with pytest.raises((trigops.ParseError, trigops.ProblemError), match=cause):
        value_of(latex, "m = 3")


def test_the_limits_of_a_known_integral_do_not_become_the_interval():
    with pytest.raises(trigops.ProblemError, match="state the interval"):
        trigops.solve(r"u'' = \int_0^2 x \, dx, \quad u(0) = u(1) = 0")


@pytest.mark.parametrize(
    "derivative", ["(dy/dq)(1/4)", "dq/dq", "(d/dq(y^2))(1/4)", r"\frac{\partial y}{\partial q}(0)"]
)
def test_a_derivative_by_a_parameter_is_refused(derivative):
    text = "-y'' = q; y(0) = y(1) = 0; q = 1"
    for call in (
        lambda: trigops.solve(f"{text}; report a = {derivative}"),
        lambda: trigops.solve(text).evaluate(derivative),
    ):
        with pytest.raises(trigops.ProblemError, match="this derivative is by q"):
            call()


@pytest.mark.parametrize(
    ("text", "params"),
    [
        ("-y'' + q*y = lam*y; y(0) = y(1) = 0; report a = dlam/dq", {"q": 1}),
        ("y'' = V; y(0) = y(1) = 0; W = q^2*x; q = 1", {"V": "dW/dq"}),
        ("y'' = dW/dq; y(0) = y(1) = 0; W = q^2", {"q": 1}),
    ],
)
def test_it_is_refused_wherever_it_stands(text, params):
    with pytest.raises(trigops.ProblemError, match="variable"):
        trigops.solve(text, params)


def test_a_report_may_differentiate_a_function_by_its_argument():
    u = trigops.solve("U(y) = y^3; y' = 2; y(0) = 0; x in [0, 1]; report a = (dU/dy)(1)")
    assert u.reported["a"] == pytest.approx(12)


@pytest.mark.parametrize("term", ["y(y)", "y(y/2)", "y'(y)", "y(x - y)", "y(1 - y(x))", "y(sin(y))"])
def test_an_unknown_at_an_unknown_point_is_no_product(term):
    with pytest.raises(trigops.ParseError, match="moving point"):
        trigops.parse(f"y'' = {term}; y(0) = y(1) = 1")


@pytest.mark.parametrize(("term", "product"), [("y(1 - y)", "y*(1 - y)"), ("y(y')^2", "y*y'^2")])
def test_a_bracket_that_a_factor_needs_stays_a_product(term, product):
    first, second = (trigops.solve(f"y'' = {each}; y(0) = 0; y(1) = 1")(0.5) for each in (term, product))
    assert first == pytest.approx(second)


@pytest.mark.parametrize(("bound", "sign"), [("u > 0", 1), ("u < 0", -1), ("0 < u < 9", 1), ("u in (-9, 0)", -1)])
def test_a_bound_on_an_algebraic_unknown_is_its_range(bound, sign):
    problem = trigops.parse(f"y' = u; u^2 = a + x; y(0) = 0; y(1) = c; unknown c; {bound}")
    assert (problem.variable, problem.unknowns) == ("x", ("y", "u"))
    assert problem.solve({"a": 1}).constants["c"] == pytest.approx(sign * 2 / 3 * (2**1.5 - 1))


def test_ranges_of_two_algebraic_unknowns():
    assert trigops.solve("y'' = u*v; u^2 = 1 + x; v^2 = 1/(1 + x); y(0) = y(1) = 0; u > 0; v < 0")["y"](
        0.5
    ) == pytest.approx(1 / 8)


def test_a_bound_that_may_be_the_interval_or_a_range_is_refused():
    with pytest.raises(trigops.ParseError, match="two readings"):
        trigops.parse("y'' = u; u^2 = x/2; y(0) = y(1) = 0; 0 < u < 1")
    assert trigops.parse("y'' = z; z + y = eta; y(0) = y(1) = 0; 0 < eta < 1").variable == "eta"


@pytest.mark.parametrize("name", [r"T_\infty", r"T_{\infty}", "T_∞", "T_inf"])
@pytest.mark.parametrize("spelt", [r"T_\infty", "T_∞", "T_inf"])
def test_a_subscript_of_infinity(name, spelt):
    assert trigops.solve(f"T'' = {spelt}; T(0) = 0; T(1) = 0", {name: 8})(0.5) == pytest.approx(-1)


def test_a_value_from_the_call_does_not_change_the_reading():
    text = "y'' = delta y + delta_y; y(0) = 0; y(1) = 0; delta = 1; delta_y = 2"
    assert trigops.solve(text, {"delta_y": 2})(0.5) == pytest.approx(2 / math.cosh(0.5) - 2)


def test_a_limit_at_both_infinities():
    spectrum = trigops.solve(r"-y'' + x^2 y = \lambda y, \lim_{x \to \pm\infty} y(x) = 0", k=2)
    assert spectrum.eigenvalues == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("term", "cure"), [("np.exp(y)", "Write exp alone"), ("\frac{1}{2}y", "raw string"), ("\alpha y", "raw string")]
)
def test_slips_from_python(term, cure):
    with pytest.raises(trigops.ParseError, match=cure):
        trigops.parse(f"y'' + {term} = 0; y(0) = 0; y(1) = 1")
