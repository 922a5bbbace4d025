"""Input as people really write it: spellings, encodings, limits and slips."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

import trigops
from trigops.common import budget, limits
from trigops.language.numbers import read_number

EXAMPLES = [path.read_text("utf-8") for path in sorted(Path(__file__).parents[2].glob("examples/*.ode"))]
X = np.array([0.1, 0.45, 0.8])
ENDS = "; y(0) = 0; y(1) = 1"


def source(expression):
    return f"y'' = {expression}{ENDS}"


SAME_PROBLEM = {
    "y'' + x*y' = y" + ENDS: [
        "y''(x) + x*y'(x) = y(x)" + ENDS,
        "d^2y/dx^2 + x*dy/dx = y" + ENDS,
        "d²y/dx² + x dy/dx = y" + ENDS,
        "d/dx(dy/dx) + x*d/dx(y) = y" + ENDS,
        "diff(y, x, 2) + x*diff(y, x) = y" + ENDS,
        "y_xx + x*y_x = y" + ENDS,
        "y'' + x y' = y" + ENDS,
        "(y')' + [x*y'] = y" + ENDS,
        "y''[x] + x y'[x] == y[x], y[0] == 0, y[1] == 1",
        "y″ + x·y′ − y = 0" + ENDS,
        "y” + x×y’ = y" + ENDS,
        "y’’\u00a0+\u00a0x\u202fy’\u00a0=\u00a0y" + ENDS,
        "𝑦′′ + 𝑥 𝑦′ = 𝑦" + ENDS,
        "y'' + t*y' = y" + ENDS,
        "y''(q) + q*y'(q) = y(q)" + ENDS,
        "y(1) = 1; 0 < x < 1; y(0) = 0; y = y'' + x*y'",
        "x in [0, 1]; y'' + x*y' = y" + ENDS,
        "0 ≤ x ≤ 1; y'' + x*y' = y" + ENDS,
        "# heading\r\n\r\ny'' +  # goes on\r\n\t(x*\ry'\n) = y;\r\ny(0) = 0\ry(1) = 1\n",
    ],
    "((1 + x)*y')' = 1" + ENDS: [
        "p(x) = 1 + x; d/dx(p*y') = 1" + ENDS,
        "p(s) = 1 + s; (p(x)*y')' = 1" + ENDS,
        "p = 1 + x; p*y'' + p'*y' = 1" + ENDS,
        "[(1 + x) y']' = 1" + ENDS,
    ],
    "y'''' = 1; y(0) = y'(0) = y(1) = y'(1) = 0": [
        f"{fourth} = 1; y(0) = y'(0) = y(1) = y'(1) = 0" for fourth in ("y^(4)", "y^(4)(x)", "y⁽⁴⁾", "y″″", "y_xxxx")
    ],
    "-y'' = lam*y; y(0) = y(1) = 0": [
        "−y″ = λy; y(0) = y(1) = 0",
        "-y'' = lambda y, y(0) = 0, y(1) = 0",
        "eigenvalue E; -ψ'' = E ψ; psi(0) = ψ(1) = 0",
    ],
    "y'' = y; y(0) = 1; y(inf) = 0": ["y'' = y; y(0) = 1; y(∞) = 0", "r in (0, inf); y'' = y; y(0) = 1; y(inf) = 0"],
    "(x*y')' = x; y(0) bounded; y(1) = 0": ["(x*y')' = x; y(0) finite; y(1) = 0"],
}
SAME_EXPRESSION = {
    "2*pi*x": ["2 pi x", "2πx", "2π x", "2·π×x", "pi*2x"],
    "3*(x + 1)": ["3(x+1)", "3[x+1]", "a(x+1); a = 3", "α(x+1); alpha = 3", "(x+1)*3"],
    "sin(x)": ["Sin[x]", "sin x", "sin (x)", "SIN(x)"],
    "-(x^2)": ["-x^2", "-x**2", "−x²", "-x³/x"],
    "2^(x^2)": ["2^x^2", "2**x**2"],
    "sqrt(1 + x)": ["√(1 + x)", "(1 + x)^0.5", "(1 + x)^(1/2)"],
    "exp(-x)": ["e^-x", "e^(-x)", "Exp[-x]"],
    "log(1 + x)": ["ln(1 + x)"],
    "abs(x - 1/2)": ["|x - 1/2|", "max(x - 1/2, -1, 1/2 - x)", "-min(1, x - 1/2, 2, 1/2 - x)"],
    "3/5": ["0.6", ".6", "6e-1", "60E-2"],
    "4": ["k_x*k; k_x = 2; k = 2", "y_x; y_x = 4", "p_x; p(x) = 4*x", "4; k_x = 3; k(x) = x"],
    "2*x": [f"{name}*x; {name} = 2" for name in ("E", "I", "N", "S", "gamma", "beta", "e", "i", "EI", "xy")],
}


def numbers(text):
    result = trigops.solve(text)
    return result.eigenvalues if isinstance(result, trigops.Spectrum) else result(X)


SPELLINGS = [(clean, other) for clean, others in SAME_PROBLEM.items() for other in others]
SPELLINGS += [(source(clean), source(other)) for clean, others in SAME_EXPRESSION.items() for other in others]


@pytest.mark.parametrize(("clean", "other"), SPELLINGS)
def test_a_spelling_gives_the_clean_result(clean, other):
    np.testing.assert_allclose(numbers(other), numbers(clean), rtol=1e-10)


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        (source("1/2x"), "1/(2 x)", "(1/2)*x"),
        (source("sin x^2"), "sin(x^2)", "sin(x)^2"),
        (source("sin 2x"), "sin(2 x)", "sin(2) x"),
        (source("sin x/2"), "sin(x)/2", "sin(x/2)"),
        (source("sin^-1(x)"), "asin(x)", "1/sin(x)"),
        (source("e^2x"), "exp(2*x)", "e^2*x"),
        (source("y^(2)"), "derivative y''", "power y^2"),
        ("y'' = 1; y(0) = 0,5; y(1) = 0", "0.5", "0; 5"),
    ],
)
def test_a_form_with_two_readings_is_refused_with_both(text, first, second):
    with pytest.raises(trigops.ParseError, match="two readings") as caught:
        trigops.parse(text)
    assert first in caught.value.message and second in caught.value.message


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding, line_end):
    path = tmp_path / "poutre encastrée.ODE"
    path.write_bytes(line_end.join(["# Équation", "y’’\t= 2·x²", "y(0) = 0", "y(1) = 1", ""]).encode(encoding))
    np.testing.assert_allclose(trigops.load(path).solve()(X), (X**4 + 5 * X) / 6)


@pytest.mark.parametrize(
    "content", [b"\x89PNG\r\n\x1a\n\x81\x8d", bytes(range(256)), b"", b"\xff\xfe\x00", b"1" * 10**6], ids=len
)
def test_a_file_that_is_no_problem_is_named(tmp_path, content):
    (path := tmp_path / "wrong.ode").write_bytes(content)
    with pytest.raises(trigops.TrigopsError, match=r"wrong\.ode"):
        trigops.load(path)


def test_an_error_gives_the_place_the_line_a_caret_and_a_cure(tmp_path):
    (path := tmp_path / "slip.ode").write_bytes("ω = 2\r\ny″ + omgea*y = 1\r\ny(0) = y(1) = 0".encode())
    with pytest.raises(trigops.ProblemError) as caught:
        trigops.load(path).solve()
    first, line, caret = str(caught.value).split("\n")
    assert first.startswith(f"{path}:2:6: ") and "Did you mean" in first
    assert (line, caret) == ("    y″ + omgea*y = 1", "         ^^^^^")


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("k_x; k = 2", "'k_x'"),
        ("legendre(i, x)", "must be real"),
        ("besselj(inf, 2)", "cannot be evaluated"),
        ("d0y/dx0", "orders"),
        ("erfc(1e300)", "cannot be evaluated"),
        ("asin(legendre(9999, 2))", "cannot be evaluated"),
    ],
)
def test_odd_text_is_refused_at_its_place(expression, message):
    with pytest.raises(trigops.TrigopsError, match=message) as caught:
        trigops.solve(source(expression))
    assert caught.value.column == 7


def chain(first, step, length):
    return "; ".join([first, *(step.format(n=n + 1, m=n) for n in range(length))])


PAST_A_LIMIT = {
    "text": source("1" + " " * limits.TEXT_LENGTH),
    "brackets": source("(" * 5000 + "x" + ")" * 5000),
    "signs": source("-" * 5000 + "x"),
    "powers of powers": source("x^" * 5000 + "x"),
    "primes on primes": source("x" + "' " * 5000),
    "tower": source("9^9^9^9"),
    "power": source("(1 + x)^1000000"),
    "exponent": source("1e999999999"),
    "digits": source("7" * 5000),
    "product of large numbers": source("*".join(["1e300"] * 2000)),
    "factorial": source("gamma(10^9)"),
    "degree": source("legendre(10^8, x)"),
    "order of a Bessel function": source("besselk(1e9, 1e9)"),
    "nested maxima": source("max(" * 25 + "x" + ", 1 - x)" * 25),
    "order": "diff(y, x, 100000) = 1" + ENDS,
    "primes": "y" + "'" * 5000 + " = 1" + ENDS,
    "squared numbers": chain("f0(x) = x^2", "f{n}(x) = f{m}(f{m}(x))", 40) + "; " + source("f40(3)"),
    "doubling definitions": chain("f0(x) = sin(x)", "f{n}(x) = f{m}(x + 1)*f{m}(2*x)", 40) + "; " + source("f40(x)"),
    "chain of definitions": chain("g0 = x", "g{n} = sin(g{m})", 2000) + "; " + source("g2000"),
    "unknowns": chain("u0' = 1", "u{n}' = u{m}", 100),
    "k": "-y'' = lam*y; y(0) = y(1) = 0; option k = 10^9",
    "N": source("1; option N = 1000001"),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_past_a_limit_the_refusal_says_so(name):
    with pytest.raises(trigops.ProblemError, match="limit"):
        trigops.solve(PAST_A_LIMIT[name])


@pytest.mark.parametrize(
    ("text", "second_derivative"),
    [
        (source("(" * 50 + "2" + ")" * 50), 2),
        (source(" + ".join(["1/1000"] * 2000)), 2),
        (chain("a0 = 0", "a{n} = a{m} + 1/100", 200) + "; " + source("a200"), 2),
        (source(" + ".join(f"sin(x + {n})^2 + cos(x + {n})^2" for n in range(100))), 100),
    ],
    ids=["nesting", "terms", "definitions", "functions"],
)
def test_ten_times_the_usual_size_is_solved(text, second_derivative):
    np.testing.assert_allclose(numbers(text), X + second_derivative * X * (X - 1) / 2)


@pytest.mark.parametrize("count", [4, 30])
def test_many_two_sided_cases(count):
    cases = "".join(f"{n}, {n} <= x < {n + 1}, " for n in range(count))
    y = trigops.solve(f"y' = piecewise({cases}0); y(0) = 0; 0 < x < {count}")
    np.testing.assert_allclose(y(np.arange(1, count + 1)), np.cumsum(range(count)), atol=1e-9)


def test_text_is_never_executed(tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()"
    for run in (
        lambda: trigops.solve(source(code)),
        lambda: trigops.solve(source("a"), {"a": code}),
        lambda: trigops.solve(source("1"), substitution=f"y = {code}"),
        lambda: read_number(code),
    ):
        with pytest.raises(trigops.ParseError):
            run()
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("name", ["import", "exec", "numpy", "self", "None", "def", "x0"])
def test_names_from_python_are_only_names(name):
    np.testing.assert_allclose(numbers(source(f"{name}; {name} = 2")), X**2)


@pytest.mark.parametrize(("text", "value"), [("pi/2", np.pi / 2), ("−1e-3", -1e-3), ("1 + 2i", 1 + 2j), ("2j", 2j)])
def test_a_number_is_read_in_the_language(text, value):
    assert read_number(text) == value


@pytest.mark.parametrize("text", ["", "x", "nan", "inf", "1/0", "10^400", "1 2", "a = 1", "f(1)", "exp(exp(1000))"])
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(trigops.TrigopsError):
        read_number(text)


def meaning(problem):
    model = problem._compiled.model
    return model.interval, [relation.residual for relation in (*model.equations, *model.conditions)]


def random_expression(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "y'", "2", "0.25", "1e-2", "π", "α", "dy/dx", "x²", "3x"])
    forms = ["{} + {}", "{} − {}", "{}*{}", "({})/[{}]", "-{}", "({})^2", "Sin[{}]", "2({})", "max({}, {})", "|{}|"]
    return rng.choice(forms).format(*(random_expression(rng, rng.randrange(depth)) for _ in range(2)))


def mutated(rng, text):
    tokens = re.findall(r"\w+|.", re.sub("#.*", "", text), re.DOTALL)
    extras = [*"()[]|,;=<+-*/^'²λ∞√\n#.\0", "0", "1e300", "inf", "i", "sin", "delta", "d/dx", "periodic", "guess"]
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(tokens))
        tokens[at : at + rng.randint(0, 2)] = rng.choices(rng.choice([tokens, extras]), k=rng.randint(0, 2))
    return "".join(tokens)


def test_a_problem_printed_and_parsed_again_is_the_same_problem():
    rng = random.Random(1)
    texts = [*EXAMPLES, *(other for _, other in SPELLINGS)]
    texts += [source(f"{random_expression(rng, 4)}; α = 2") for _ in range(100)]
    read = 0
    for text in texts:
        try:
            problem = trigops.parse(text)
        except trigops.ProblemError:  # a random division by zero, or a jump that depends on y
            continue
        again, read = trigops.parse(str(problem)), read + 1
        assert again == problem and meaning(again) == meaning(problem), text
    assert read > 0.8 * len(texts)


def test_mutated_text_gives_a_problem_or_a_trigops_error():
    rng, accepted = random.Random(2), 0
    for _ in range(800):
        text = mutated(rng, rng.choice(EXAMPLES))
        try:
            problem = trigops.parse(text)
            problem.check()
        except trigops.TrigopsError as error:
            assert error.message in str(error), text
        else:
            accepted += 1
            assert trigops.parse(str(problem)) == problem, text
    assert 30 < accepted < 400


@pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
def test_mutated_text_gives_an_answer_or_a_trigops_error():
    rng, answered = random.Random(3), 0
    for _ in range(300):
        text = mutated(rng, rng.choice(SPELLINGS)[0])
        try:
            with budget.allowance(0.5):
                answered += bool(repr(trigops.solve(text)))
        except trigops.TrigopsError as error:
            assert error.message in str(error), text
    assert answered > 10
