"""Each line of a derivation is checked by SymPy's own calculus."""

import shutil
import subprocess
from pathlib import Path

import pytest
import sympy as sp

import trigops

x, lam = sp.symbols("x lam")
v = sp.Function("v")(x)
EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.ode"))


def text_of(derivation):
    return " ".join(str(derivation).split())


def test_the_papers_substitution():
    derivation = trigops.parse("-y'' = lam*y; y(0) = y(1) = 0").explain()
    assert derivation.substitution == sp.Eq(sp.Function("y")(x), x * (x - 1) * v)
    assert sp.expand(derivation.operator(v) + (x * (x - 1) * v).diff(x, 2)) == 0


@pytest.mark.parametrize(
    ("conditions", "residuals"),
    [
        ("y(0) = 1; y(2) = a", lambda y, a: [y(0, 0) - 1, y(0, 2) - a]),
        ("y'(0) = a; y'(2) = 0", lambda y, a: [y(1, 0) - a, y(1, 2)]),
        ("y'(0) = a*y(0); y(2) = 3", lambda y, a: [y(1, 0) - a * y(0, 0), y(0, 2) - 3]),
        ("y(0) = 1; y'(0) = 2; x in [0, 2]", lambda y, a: [y(0, 0) - 1, y(1, 0) - 2]),
        ("y(2) = a*y(0); y'(2) = y'(0) + 1", lambda y, a: [y(0, 2) - a * y(0, 0), y(1, 2) - y(1, 0) - 1]),
        ("y(0) = 0; y(2) = y(1) + 1", lambda y, a: [y(0, 0), y(0, 2) - y(0, 1) - 1]),
    ],
)
@pytest.mark.parametrize("value", ["", "; a = 3"])
def test_the_substitution_meets_the_conditions_and_gives_the_equation(conditions, residuals, value):
    derivation = trigops.parse(f"y'' + a*x*y' - y = sin(x); {conditions}{value}").explain()
    a, y = sp.Symbol("a"), derivation.substitution.rhs
    for residual in residuals(lambda order, point: y.subs(v, sp.exp(x)).diff(x, order).subs(x, point), a):
        assert sp.simplify(residual) == 0
    equation = y.diff(x, 2) + a * x * y.diff(x) - y - sp.sin(x)
    assert sp.simplify(derivation.equation.lhs - derivation.equation.rhs - equation) == 0


def test_a_value_that_cancels_a_pivot_is_not_divided_by():
    derivation = trigops.parse("y'' = y; y(0) = 1; h*y(1) + y'(1) = 0; h = -1").explain()
    assert not derivation.substitution.rhs.subs(derivation.parameters).has(sp.zoo, sp.nan)


def test_an_eigenproblem_keeps_its_eigenvalue():
    derivation = trigops.parse("-y'' = lam*(1 + x)*y; y'(0) = 0; y'(1) = lam*y(1)").explain()
    y = derivation.substitution.rhs
    assert sp.expand(derivation.equation.lhs - derivation.equation.rhs + y.diff(x, 2) + lam * (1 + x) * y) == 0
    assert "imposed by rows of the matrix: y'(1) = lam*y(1)" in text_of(derivation)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("x^2*y'' + x*y' + (x^2 - 1/9)*y = 0; y(0) bounded; y(5) = 1", "r^2 - 1/9 = 0: r = -1/3, r = 1/3"),
        ("(piecewise(1, x < 1/2, 4)*T')' = 1; T(0) = T(1) = 0", "[piecewise(1, x < 1/2, 4)*T'] = 0"),
        ("y'' = y; y(0) = 1; y(inf) = 0", "*(t + 1)/(1 - t)"),
        ("u'' + u^2 = 1; u(0) = u(1) = 0", "delta_u'' + 2*delta_u*u ="),
        ("y'' - y = sin(x); periodic; x in [0, 2*pi]", "equally spaced"),
        ("y'' + y = 1; y(0) = y(pi) = 0", "ends in an error: no solution"),
    ],
)
def test_each_kind_shows_its_own_step(text, line):
    assert line in text_of(trigops.parse(text).explain())


def test_the_users_substitution_is_shown_and_checked():
    problem = trigops.parse("-y'' = lam*y; y(0) = y(1) = 0")
    assert problem.explain(substitution="y = sin(pi*x)*v", N=21).substitution.rhs == sp.sin(sp.pi * x) * v
    with pytest.raises(trigops.ProblemError, match="does not meet"):
        problem.explain(substitution="y = x*v")


def test_names_stay_text():
    derivation = trigops.parse("input'' + def_x_y*é*input = write18; input(0) = input(1) = 0").explain()
    assert r"\mathit{input}" in derivation.latex()
    assert not any(f"\\{name}" in derivation.latex() for name in ("input", "def", "write"))
    assert "_x_" not in derivation._repr_markdown_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    odd = trigops.parse("a_b_c'' + é*Θ*a_b_c = k_1^2; a_b_c(0) = a_b_c(1) = 0").explain()
    long_sum = " + ".join(f"a_{n}*x^{n}" for n in range(12))
    wide = trigops.parse(
        f"y'' = exp({long_sum})/sqrt({long_sum}) + piecewise(sin({long_sum}), x < b, 1); y(0) = y(1) = 0"
    )
    body = "".join(problem.explain().latex() for problem in (wide, *map(trigops.load, EXAMPLES)))
    document = odd.latex(document=True).replace("\\end{document}", body + "\\end{document}")
    (tmp_path / "all.tex").write_text(document, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], cwd=tmp_path, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stdout[-2000:]
    assert b"Overfull" not in run.stdout
