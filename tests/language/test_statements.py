"""What each kind of statement puts into the model."""

import pytest
import sympy as sp

import trigops
from trigops.errors import Source
from trigops.language.builder import build_model
from trigops.language.parser import parse_statements
from trigops.language.roles import Given
from trigops.language.syntax import spell

STRING = "-y'' = lam*y; y(0) = y(1) = 0"
oo = sp.oo


def model_of(text, *given):
    """Also checks that the clean spelling reads back."""
    statements = parse_statements(Source(text), given)
    clean = "; ".join(map(spell, statements))
    assert "; ".join(map(spell, parse_statements(Source(clean), given))) == clean
    return build_model(Source(text), statements, dict.fromkeys(given, Given()))


def test_outgoing():
    model = model_of("y'' + lam*y = 0; y(-inf) bounded and y(inf) outgoing")
    assert [(rule.point, rule.kind) for rule in model.regularity] == [(-oo, "bounded"), (oo, "outgoing")]


@pytest.mark.parametrize(
    ("text", "ranges", "interval"),
    [
        (STRING + "; lam > 0", [("lam", 0, oo)], None),
        (STRING + "; 0 < lam < 1; 0 < x < 1", [("lam", 0, 1)], (0, 1)),
        (STRING + "; lam < 50; 5 < lam", [("lam", 5, 50)], None),
        ("y'' = lam; y(0) = y(1) = 0; 0 < lam < 1", [], (0, 1)),
        ("x'' = x^2; x(0) = x(1) = 1; x > 0", [("x", 0, oo)], None),
        ("y'' = x'; y(0) = y(1) = 1; 0 < x < 1", [], (0, 1)),
        ("y' = -1; y(0) = 1; y(R) = 0; unknown R; R > 0; xi in [0, R]", [("R", 0, oo)], (0, sp.Symbol("R"))),
        ("y' = c; y(0) = y(1) = 1; unknown c; a = 2; a > c", [("c", -oo, sp.Symbol("a"))], None),
        ("y'' = u; u^2 + y = 1; y(0) = y(1) = 0; u > 0", [("u", 0, oo)], None),
        ("u^2 = q; q in [1, 2]; u > 0", [("u", 0, oo)], (1, 2)),
    ],
)
def test_an_inequality_is_a_range_or_the_interval(text, ranges, interval):
    model = model_of(text)
    assert [(each.name, each.low, each.high) for each in model.ranges] == ranges
    assert model.interval == interval


@pytest.mark.parametrize("point", ["T", "s"])
def test_a_condition_at_an_unknown_point(point):
    model = model_of(f"y' = 2; unknown {point}; y(0) = -1; y({point}) = {point}")
    assert [probe.point for probe in model.evaluations.values()] == [0, sp.Symbol(point)]


def test_one_sided_values_take_a_jumping_coefficient_on_their_side():
    model = model_of("k(x) = piecewise(1, x < 1, 5); (k*T')' = 0; T(0) = T(2) = 0; (k(x)*T')(1-) = k(1+)*T'(1^+)")
    assert [probe.side for probe in model.evaluations.values()] == [0, 0, -1, 1]
    condition = model.conditions[-1].residual
    moved = condition.replace(lambda node: type(node).__name__ == "Known", lambda node: node.args[2] + node.args[1] / 9)
    assert moved == sp.Symbol("T'(1-)") - 5 * sp.Symbol("T'(1+)")


@pytest.mark.parametrize(
    ("text", "unknowns"),
    [
        ("y'' = u; u + y = 1; y(0) = y(1) = 0", ("y", "u")),
        ("y'' = u(x); u(x) + a*y = 1; y(0) = y(1) = b", ("y", "u")),
        ("y'' = u; y(0) = y(1) = 0", ("y",)),
        ("u^2 + sin(u) = x; x in [-1, 1]", ("u",)),
        ("u + v = x; u*v = a; guess u = 1; guess v = 0; on [0, 1]", ("u", "v")),
    ],
)
def test_unknowns_of_order_zero(text, unknowns):
    assert model_of(text).unknowns == unknowns


def test_options_that_choose_eigenvalues():
    options = model_of(STRING + "; option which = LI; option index = 3; option within = (1, 2 + i)").options
    assert options == {"which": sp.Symbol("LI"), "index": 3, "within": sp.Tuple(1, 2 + sp.I)}


def test_a_report_is_no_part_of_the_problem():
    model = model_of("T'' = 1; T(0) = T(1) = 0; report Nu = -T'(2)*t + w'(0); report top = max(T)")
    assert {name: span.text for name, span in model.reports.items()} == {"Nu": "-T'(2)*t + w'(0)", "top": "max(T)"}
    assert (model.unknowns, model.variable.name, len(model.evaluations), model.parameters) == (("T",), "x", 2, {})


@pytest.mark.parametrize(
    ("text", "constants"), [("unknown a, b, c", "abc"), ("unknown a, b = 6, c = 1", "a"), ("unknown a, b, c = 1", "ab")]
)
def test_a_declaration_with_commas(text, constants):
    assert model_of(text + "; u' = a + b + c").constants == tuple(map(sp.Symbol, constants))


@pytest.mark.parametrize(
    "text",
    [
        "y'' = a for 0 < x < 2, subject to y(0) = 0 and y(1) = 1, where a = 2",
        "y'' = a on [0, 2) with y(0) = 0 and -y(1) = -1 and a = 2",
        "y'' = a in (0, 2)\nsubject to\ny(0) = 0, and y(1) = 1\nwhere\na = 2",
        "y'' = a for all x in [0, 2] with boundary conditions y(0) = 0, y(1) = 1; a = 2",
    ],
)
def test_joining_words(text):
    problem = trigops.parse(text)
    assert problem.check() == (0, 2) and problem.solve()(1.5) == pytest.approx(2.25)


@pytest.mark.parametrize("word", ["on", "with", "and", "for", "where", "subject", "report", "outgoing"])
def test_a_word_that_the_user_defines_is_a_name(word):
    text = f"{word} y = y'' - 3 {word}; y(0) = 1 {word} y(1) = 0"
    expected = trigops.solve(text.replace(word, "a"), {"a": 2})(0.5)
    assert trigops.solve(f"{text}; {word} = 2")(0.5) == pytest.approx(expected)
    assert trigops.solve(text, {word: 2})(0.5) == pytest.approx(expected)
    assert trigops.solve(f"y(0) = y(1) = 0; {word} y = y'' - 1", {word: 0})(0.5) == pytest.approx(-1 / 8)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("0 < x < 1; 0 < x < 2", "twice"),
        ("lam > 0; lam > 1", "twice"),
        ("2 < lam < 1", "empty"),
        ("0 < x < 1; a = 1; a > 0", "a range is for"),
        ("y' > 0", "one name"),
        ("option which = up", "LR"),
        ("option within = 3", "two numbers"),
        ("y'(x+) = 0", "missing"),
        ("a = sin(1 +)", "missing"),
        ("report a = 1; report a = 2", "twice"),
    ],
)
def test_refusals(statement, message):
    with pytest.raises(trigops.TrigopsError, match=message):
        model_of(f"{STRING}; {statement}")


def test_an_interval_without_a_name_reads_back_beside_a_name_on():
    assert model_of("on = 2; y' = on in (0, 3); y(0) = 0").interval == (0, 3)
