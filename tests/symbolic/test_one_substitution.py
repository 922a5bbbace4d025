"""The derivation that is shown is the one that is solved: its own matrices, built by hand, give the solver's answer."""

import numpy as np
import pytest
import sympy as sp
from scipy import linalg

import trigops
from trigops.toolkit import Grid, lower

x, lam = sp.symbols("x lam")
v = sp.Function("v")(x)
NODES = 21


def random_problem(seed, is_eigenproblem):
    rng = np.random.default_rng(seed)
    a, b, c, robin = rng.uniform(0.3, 2, 4).round(2)
    if seed % 3:
        left = f"-(2 + sin({a}*x))*y'' + {b}*x*y' + exp({c}*x)*y"
        firsts, lasts = ["y(0)", "y'(0)", f"y'(0) - {robin}*y(0)"], ["y(2)", "y'(2)", f"y'(2) + {robin}*y(2)"]
        conditions = [rng.choice(firsts), rng.choice([*lasts, "y(2) - y(1)/9", "y(2) - y(0)/7"])]
    else:
        left = f"(1 + {a}*x)*y'''' + {b}*y' + {c}*y"
        conditions = ["y(0)", rng.choice(["y'(0)", "y''(0)"]), "y(2)", rng.choice(["y'(2)", "y''(2)"])]
    data = np.zeros(4) if is_eigenproblem else rng.integers(-3, 4, 4)
    right = "lam*(1 + x)*y" if is_eigenproblem else "cos(x)"
    return trigops.parse([f"{left} = {right}", *(f"{side} = {value}" for side, value in zip(conditions, data))])


class ByHand:
    """Columns are v's nodal values, then the free numbers. There are as many points of collocation as columns."""

    def __init__(self, derivation):
        self.derivation, self.grid = derivation, Grid.arc(0, 2, NODES)
        self.numbers = sorted(derivation.substitution.rhs.free_symbols - {x}, key=str)
        self.points = self._chebyshev(NODES + len(self.numbers)) if self.numbers else self.grid.nodes
        self.rest = (derivation.equation.lhs - derivation.equation.rhs).subs(v, 0).doit().expand()

    @staticmethod
    def _chebyshev(count):
        return 1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)

    def sampled(self, expression):
        return sp.lambdify(x, expression)(self.points) * np.ones(len(self.points))

    def matrix(self, power):
        operator, cardinals = self.derivation.operators[0, 0, power], self.grid.cardinals(self.points)
        if not self.numbers:
            return lower(operator, self.grid, hat=False)
        on_v = sum(
            self.sampled(a)[:, None] * cardinals @ np.linalg.matrix_power(self.grid.D, k)
            for k, a in enumerate(operator.coefficients)
        )
        return np.column_stack([on_v, *(self.sampled(self.rest.coeff(lam, power).diff(c)) for c in self.numbers)])

    def source(self):
        return -self.sampled(self.rest.subs(dict.fromkeys(self.numbers, 0)))

    def y(self, vector, point):
        values = {v: self.grid.interpolate(vector[:NODES], point), **dict(zip(self.numbers, vector[NODES:]))}
        return float(self.derivation.substitution.rhs.subs(values).subs(x, point))


@pytest.mark.parametrize("seed", range(12))
def test_the_shown_matrices_give_the_solution(seed):
    problem = random_problem(seed, is_eigenproblem=False)
    by_hand, solution = ByHand(problem.explain()), problem.solve()
    vector = linalg.solve(by_hand.matrix(0), by_hand.source())
    points = [0.0, 0.3, 1.1, 2.0]
    assert [by_hand.y(vector, point) for point in points] == pytest.approx(solution(points), abs=1e-8)


@pytest.mark.parametrize("seed", range(12, 24))
def test_the_shown_matrices_give_the_eigenvalues(seed):
    problem = random_problem(seed, is_eigenproblem=True)
    by_hand = ByHand(problem.explain(k=2))
    values = 1 / linalg.eigvals(linalg.solve(by_hand.matrix(0), -by_hand.matrix(1)))
    assert sorted(values, key=abs)[:2] == pytest.approx(problem.solve(k=2).eigenvalues, rel=1e-8)
