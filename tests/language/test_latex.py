"""LaTeX as it stands in the source of a paper, and as trigops prints it."""

import subprocess
import sys
from pathlib import Path

import pytest
from meanings import meaning

import trigops

EXAMPLES = sorted(Path(__file__).parents[2].glob("examples/*.ode"))
ENDS = "; y(0) = 0; y(1) = 1"

PROBLEMS = {
    "-y'' = lam*y; y(0) = y(pi) = 0": [
        r"-\frac{d^2 y}{dx^2} = \lambda y, \quad y(0) = y(\pi) = 0",
        r"$-y'' = \lambda y$, $y(0) = y(\pi) = 0$.",
        r"$$-\dfrac{\mathrm{d}^{2}y}{\mathrm{d}x^{2}} = \lambda\,y \qquad y(0) = 0 \;\; y(\pi) = 0$$",
        r"-y^{\prime\prime}(x) = \lambda y(x) \text{ with } y(0) = 0 \text{ and } y\left(\pi\right) = 0",
        r"-\frac{\partial^2 y}{\partial x^2} = \lambda y \quad \text{subject to} \quad y|_{x=0} = y(\pi) = 0",
        r"-\partial_x^2 y = \lambda y; y(0) = y(pi) = 0",
        r"-\frac{{\rm d}^2}{{\rm d}x^2} y(x) = \lambda y \\ y(0) = 0 \\[2pt] y(\pi) = 0",
        r"-d^2y/dx^2 = \lambda y; y(0) = y(\pi) = 0",
        r"-y_{xx} = \lambda y; y(0) = y(\pi) = 0",
        r"-\ddot y = \lambda y; y(0) = y(\pi) = 0",
        "-ÿ = λy; y(0) = y(π) = 0",
        "\\begin{align}\n -y'' &= \\lambda y, \\label{eq:1} \\\\ % it's $5\n"
        " y(0) &= 0, & y(\\pi) &= 0. \\nonumber\n\\end{align}",
        "\\begin{equation*}\n -y''\n =\n \\lambda\n y,\n y(0) = y(\\pi) = 0\n\\end{equation*}",
        r"\begin{eqnarray} -y'' &=& \lambda y \\ y(0) &=& 0 \\ y(\pi) &=& 0 \end{eqnarray}",
        r"\left\{ \begin{array}{l} -y'' = \lambda y \\ y(0) = y(\pi) = 0 \end{array} \right.",
    ],
    "y'' + 2*y' = x; y(-1) = y(1) = 0; x in [-1, 1]": [
        r"y'' + 2y' = x \quad \text{in } (-1, 1), \quad y(\pm 1) = 0",
        r"$y'' + 2y' = x$ on $[-1, 1]$, where $y(\pm 1) = 0$",
        r"y'' + 2\frac{dy}{dx} = x \quad (-1 \le x \leq 1), \qquad y(\pm1) = 0",
        r"\begin{cases} y'' + 2y' = x & \text{for } -1 < x < 1, \\ y(\pm 1) = 0 \end{cases}",
        r"\begin{aligned} y'' &+ y' \\ &\quad + y' = x, && x \in [-1, 1] \\ y(\pm 1) &= 0 \end{aligned}",
        "ÿ + 2ẏ = x; y(-1) = y(1) = 0; x in [-1, 1]",
    ],
    "(r*u')'/r = -a; a = 2; u(0) bounded; 3*u'(1) = -u(1)": [
        r"\frac{1}{r}\frac{d}{dr}\left(r\frac{du}{dr}\right) = -a, a = 2, |u(0)| < \infty, "
        r"\left. 3\frac{du}{dr} \right|_{r=1} = -u(1)",
        r"\frac1r \frac{d(ru')}{dr} = -a \\ a = 2 \\ u(0) \text{ bounded} \\ 3\frac{du(1)}{dr} = -u(1)",
    ],
    "EI*diff(w, x, 4) = q_0; EI = 2; q_0 = 3; w(0) = w'(0) = w''(1) = w'''(1) = 0": [
        r"EIw^{(4)} = q_0, \; EI = 2, \; q_{0} = 3, \; w(0) = w'(0) = w''(1) = w^{(3)}(1) = 0",
        r"\mathrm{EI}\,w^{(iv)} = q_0, \text{EI} = 2, q_0 = 3, w(0) = w^\prime(0) = w''(1) = w'''(1) = 0",
    ],
    "y'' = y; y(0) = 1; y(inf) = 0": [r"y'' = y, y(0) = 1, \lim_{x \to \infty} y(x) = 0"],
    "y'' = c; unknown c; y(0) = y(1) = 0; integral(x*y) = 1; 0 < x < 1": [
        r"y'' = c; unknown c; y(0) = y(1) = 0; \int_0^1 xy \, \mathrm{d}x = 1",
        r"y'' = c \text{ on } [0, 1], \text{unknown } c, y(0) = y(1) = 0, \int\limits_{0}^{1} x y(x) dx = 1",
    ],
}
EXPRESSIONS = {
    "x*y/2": [r"xy\frac12", r"\frac{xy}{2}", r"y \frac x2", r"\tfrac{1}{2} x \cdot y", r"{x \times y}/2"],
    "cos(2*x)*y": [r"\cos 2x \, y", r"y\cos 2x", r"y \cos{2x}", r"\cos\left(2x\right) y", r"\cos\big(2x\big)y"],
    "sin(pi*x/2)^2": [r"\sin^2\frac{\pi x}{2}", r"\sin^{2}{\left(\frac{\pi x}{2}\right)}", r"\sin^2(\pi x/2)"],
    "sin(x)*y'": [r"\sin x \frac{dy}{dx}", r"\sin x\,y'"],
    "exp(-2*x)*(1 + x)": [r"e^{-2\,x}(1 + x)", r"\mathrm{e}^{-2x}\left[1 + x\right]", r"\exp\{-2x\}(1 + x)"],
    "y^2*x + x^(1/3) + sqrt(x)": [r"y^2x + \sqrt[3]{x} + \sqrt x", r"y^{2}(x) x + x^{\frac{1}{3}} + x^{1/2}"],
    "0.01*abs(x - 1/2)": [r"10^{-2} \left| x - \frac{1}{2} \right|", r"1 \times 10^-2 \lvert x - 0.5 \rvert"],
    "6*x": [
        r"k_BT_\infty x; k_B = 2; T_{\infty} = 3",
        r"\phi\varphi x; \phi = 2; \varphi = 3",
        r"\varepsilon x; eps = 6",
    ],
    "sqrt(x)*exp(x/2)": [r"x^\frac12 e^\frac{x}{2}"],
    "log10(1 + x)": [r"\log_{10}(1 + x)"],
    "piecewise(1, x < 0.1, x, 0.1 < x < 1/2, 3)": [
        r"\begin{cases} 1 & x < 0.1 \\ x, & \text{if } x \in [0.1, \frac12) \\ 3 & \text{otherwise.} \end{cases}",
        r"f; f(x) = \left\{\begin{array}{ll} 1, & x<0.1, \\ x, & 0.1 \le x<0.5, \\ 3, & x \ge 0.5 \end{array}\right.",
    ],
}
PAIRS = [(plain, latex) for plain, spellings in PROBLEMS.items() for latex in spellings]
PAIRS += [(f"y'' = {plain}{ENDS}", f"y'' = {latex}{ENDS}") for plain, some in EXPRESSIONS.items() for latex in some]


@pytest.mark.parametrize(("plain", "latex"), PAIRS)
def test_latex_means_what_the_plain_text_does(plain, latex):
    problem = trigops.parse(latex)
    assert meaning(problem).same_as(meaning(trigops.parse(plain)))
    again = trigops.parse(str(problem))
    assert again == problem and meaning(again).same_as(meaning(problem))


PRINTED = [
    "y'' = besselj(1/3, x)^2 + legendre(3, x)*besselk(0, 1 + x) + airyai(x)^2 + airybi(x) + erf(x)*gamma(1 + x)" + ENDS,
    "y'' = y*max(x, 1/2, 1 - x) + heaviside(x - 1/3)^2 + floor(3*x) + mod(x, 0.3) + asin(x) + log2(1 + x)" + ENDS,
    "diff(y, x, 5) = y*(x^2)'; y(0) = y'(0) = y''(0) = y(1) = y'(1) = 1",
    "dy/dσ = σ*with; with = 2; y(0) = 1; σ in [0, 1]",
]


@pytest.mark.parametrize("text", [*(path.read_text("utf-8") for path in EXAMPLES), *PRINTED], ids=len)
def test_the_latex_of_a_problem_reads_back(text):
    problem = trigops.parse(text)
    assert meaning(trigops.parse(problem._repr_latex_())).same_as(meaning(problem))
    assert trigops.parse(str(problem)) == problem


def test_the_comparison_of_meanings_sees_a_difference():
    meanings = [meaning(trigops.parse(f"y'' = {plain}{ENDS}")) for plain in EXPRESSIONS]
    assert sum(first.same_as(second) for first in meanings for second in meanings) == len(meanings)


def test_a_name_that_is_given_is_whole():
    solution = trigops.solve(r"y'' = Re\,x + \omega_0" + ENDS, {"Re": 6, "omega0": 0})
    assert solution(0.5) == pytest.approx(1 / 8)


def test_a_name_with_two_dots_stays_a_name():
    assert trigops.solve("ÿ = 2; y'' = ÿ" + ENDS)(0.5) == pytest.approx(1 / 4)
    assert trigops.solve("y'' = 6ÿ; 0 < ÿ < 1" + ENDS)(0.5) == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("expression", "message", "marked"),
    [
        (r"\frac{1}{\input{secret}}", r"\\input is not read", r"\input"),
        (r"1 \def\a{1}", r"\\def is not read", r"\def"),
        (r"\begin{tabular} 1 \end{tabular}", "tabular is not read", r"\begin{tabular}"),
        (r"\frac{1}{2} \alpha", "'alpha' has no value", r"\alpha"),
        (r"\pi \pm y", "two conditions", r"\pm"),
        (r"\pi}", "closes nothing", "}"),
        (r"\pi \text{ at } x", "'at' is not read", "at"),
        (r"\pi x \qquad (3)", "no '='", "(3)"),
        (r"\sin\frac{\pi}{2} x", "how far", r"\frac{\pi}{2}"),
        (r"\sin \pi \frac{x}{2}", "how far", r"\sin \pi \frac{x}{2}"),
        (r"\frac{d^2y}{dx}", "orders", r"\frac{d^2y}{dx}"),
        (r"\frac{d^2y}{dx\,dt}", "one variable", r"\frac{d^2y}{dx\,dt}"),
        (r"\int_0^{1/2} y\,dx; 0 < x < 1", "runs over all", r"\int_0^{1/2} y\,dx"),
        (r"\pi y^{(n)}", "derivative or a power", "^{(n)}"),
        (r"2\frac{1}{2}", r"2 \+ 1/2 or 2\*1/2", r"\frac{1}{2}"),
        (r"\pi !", "factorial", "!"),
    ],
)
def test_an_error_points_into_the_text_as_it_was_given(expression, message, marked):
    with pytest.raises(trigops.TrigopsError, match=message) as caught:
        trigops.solve(f"y'' = {expression}{ENDS}")
    assert caught.value.span.text == marked


@pytest.mark.parametrize("opening", ["{", r"\sqrt{", r"\frac{1}{", r"\begin{split}", r"\int ", r"\lim_{x \to 0}"])
def test_deep_nesting_is_refused(opening):
    closing = {"{": "}", "}": r"\end{split}" * ("split" in opening), " ": " dx"}[opening[-1]]
    with pytest.raises(trigops.TrigopsError):
        trigops.parse(rf"y'' = \pi {opening * 1500} x {closing * 1500} = 0")


def test_plain_text_does_not_load_the_latex_reader():
    script = (
        "import sys, trigops; trigops.parse(\"y' = 1 # \\\\pi\"); sys.exit('trigops.language.latex' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
