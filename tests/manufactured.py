"""Seeded random problems whose solution is chosen first: any order, coefficients, conditions, interval and scale."""

from dataclasses import dataclass

import numpy as np

import trigops


@dataclass
class Trial:
    text: str
    tol: float
    converged: bool
    error: float  # relative, like the estimate
    estimate: float


def _function(rng, wild):
    """Text in S, which runs over [-1, 1], and the same function for NumPy."""
    a, b, c = (round(float(value), 3) for value in rng.uniform(-1, 1, 3))
    rate = round(float(10 ** rng.uniform(0, 1.7 if wild else 0.6)), 2)
    return [
        (f"sin({rate}*S + {a})", lambda s: np.sin(rate * s + a)),
        (f"exp({a}*S*{min(rate, 8)})", lambda s: np.exp(a * s * min(rate, 8))),
        (f"1/(1 + {rate}*(S - {b})^2)", lambda s: 1 / (1 + rate * (s - b) ** 2)),
        (f"tanh({rate}*(S - {c}))", lambda s: np.tanh(rate * (s - c))),
        (f"({a} + {b}*S + S^3)", lambda s: a + b * s + s**3),
        (f"exp(-({rate}*(S - {a}))^2)", lambda s: np.exp(-((rate * (s - a)) ** 2))),
        (f"log(2.1 + {b} + S)", lambda s: np.log(2.1 + b + s)),
    ][rng.integers(7)]


def _conditions(rng, order):
    """Each as text in which {0} is the function."""

    def value(k, point):
        return f"h^{k}*{{0}}{k * chr(39)}(m + {point}*h)"

    style, left = rng.integers(6), rng.integers(order + 1) if order < 3 else order // 2
    if style == 0:
        return [value(k, -1) for k in range(order)]
    places = [(k, -1) for k in rng.permutation(order)[:left]] + [(k, 1) for k in rng.permutation(order)[left:]]
    conditions = [value(k, point) for k, point in places]
    for index, (k, point) in enumerate(places):
        weight = round(rng.uniform(-2, 2), 2)
        if style == 2:
            conditions[index] += f" + {weight}*{value((k + 1) % order, point)}"
        elif style == 3:
            conditions[index] += f" + {weight}*{value(rng.integers(order), -point)}"
        elif style == 4 and index == 0:
            conditions[index] = value(k, round(rng.uniform(-1, 1), 2))
        elif style == 5 and index == 0:
            conditions[index] = "integral((2 + S)*{0})/h"
    return conditions


def trial(seed):
    rng = np.random.default_rng(seed)
    order = int(rng.choice([1, 2, 2, 2, 2, 3, 4, 4, 5, 6, 8]))
    half = float(f"{10 ** rng.uniform(-6, 6):.3g}")
    middle = float(f"{half * rng.choice([0, 1, -3, 50]):.6g}")
    size, tol = float(f"{10 ** rng.uniform(-12, 12):.3g}"), 10.0 ** -rng.integers(4, 13)
    (first, f), (second, g) = _function(rng, order < 5), _function(rng, False)
    imaginary = rng.random() < 0.15
    stiff = rng.random() < 0.2  # many of these amplify rounding past any use, which the estimate must show
    sizes = 10 ** (
        rng.uniform(-1, 2, order) if stiff else rng.uniform(-1.5, np.minimum(2, 0.5 * np.arange(order, 0, -1)) - 0.5)
    )
    coefficients = [f"{own:.3g}*{_function(rng, False)[0]}" for own in sizes]
    coefficients[0] += "*(1 + i)" * imaginary
    coefficients.append(f"{10 ** rng.uniform(-2 if order < 3 else -0.5, 0):.3g}*(1.5 + sin({rng.uniform(0, 4):.2f}*S))")
    operator = " + ".join(f"{own}*h^{k}*{{0}}{k * chr(39)}" for k, own in enumerate(coefficients))
    conditions = [f"{own.format('y')} = {own.format('U')}" for own in _conditions(rng, order)]
    text = "; ".join(
        [
            f"{operator.format('y')} = {operator.format('U')}",
            *conditions,
            f"U(x) = {size}*({first} + {second}/2); S = (x - m)/h; m = {middle}; h = {half}; x in [m - h, m + h]",
        ]
    )
    solution = trigops.solve(text, tol=tol)
    x = np.union1d(solution.sample(), solution.sample(777))
    exact = size * (f((x - middle) / half) + g((x - middle) / half) / 2)
    scale = abs(exact).max()
    return Trial(text, tol, solution.converged, abs(solution(x) - exact).max() / scale, solution.error / scale)
