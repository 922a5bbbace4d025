"""Seeded slices of the fuzzing. For a long run: python tests/language/test_fuzz.py SEED COUNT."""

import random
import re
import sys

import pytest
import sympy as sp
from meanings import arbitrary, meaning, random_expression
from test_latex import PAIRS, PRINTED

import trigops

PROSE = [
    "y'' = a for 0 < x < 2, subject to y(0) = 0 and y(2) = 1, where a = 2; report s = y'(0)",
    "y'' + w^2*y = 0 on [0, inf); eigenvalue w; w > 0; y(0) = 0; y(inf) outgoing; option within = (0, 9)",
    "U(y) = y^2; y'' = U'(y) + u; u + y = 1; unknown a, b; y(a+) = y(a-) + b; y(0) = y(b) = 0; 0 < a < 1",
]
SEEDS = [*(latex for _, latex in PAIRS), *PRINTED, *PROSE * 8]
EXTRAS = r"""{ } ( ) [ ] | ^ _ & $ \\ , ; . = < - + ' / d x 0 12 ² ÿ ẏ ± ∂ % on and report outgoing in
\frac \sqrt \left \right
\left. \right. \int \lim \to \pm \dot \text \mathrm \operatorname{J} \rm \quad \, \sin \partial \prime \infty \mathbb
\begin{cases} \end{cases} \label \ {} _{} ^{(4)} ^+ ^- |_ \lfloor"""


def mutated(rng):
    tokens = re.findall(r"\\[A-Za-z]+|\\.|\w+|.", rng.choice(SEEDS), re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(tokens))
        choices = rng.choices(rng.choice([tokens, EXTRAS.split()]), k=rng.randint(0, 2))
        tokens[at : at + rng.randint(0, 2)] = [f"{token} " for token in choices]
    return "".join(tokens)


def reads(text):
    """Whether it is a problem. If so, it prints as text that reads back; if not, the error is ours."""
    try:
        problem = trigops.parse(text)
    except trigops.TrigopsError as error:
        assert error.message in str(error)
        return False
    again = trigops.parse(str(problem))
    assert again == problem
    first, second = ([part.residual for part in each._compiled.model.equations] for each in (problem, again))
    assert first == second
    return True


def sympys_latex_reads(rng):
    """Whether it is read. If so, it has its value."""
    x, y = sp.Symbol("x"), sp.Symbol("y")
    expression = random_expression(rng, 3) * rng.choice([1, y]) + random_expression(rng, 2)
    try:
        problem = trigops.parse(rf"y' = {sp.latex(expression)}, \quad y(0) = 0")
    except trigops.TrigopsError:
        return False
    expected = complex(expression.subs({x: arbitrary("x", 0), y: arbitrary("y", 0)}))
    assert arbitrary("y", 1) - meaning(problem).numbers[0] == pytest.approx(expected), sp.latex(expression)
    return True


def test_mutated_latex_and_prose_give_a_problem_or_a_trigops_error():
    rng = random.Random(5)
    assert 30 < sum(reads(mutated(rng)) for _ in range(600)) < 300


def test_the_latex_that_sympy_prints_is_never_misread():
    rng = random.Random(6)
    assert sum(sympys_latex_reads(rng) for _ in range(40)) > 15


if __name__ == "__main__":
    seed, count = map(int, sys.argv[1:])
    generator = random.Random(seed)
    for text in (mutated(generator) for _ in range(count)):
        try:
            reads(text)
        except Exception as error:
            print(text, repr(error), sep="\n    ")
