"""The problems of the comparison, each for trigops and for its peer. The parameter `a` changes on every call."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import cos, cosh, exp, pi, sin, sinh, sqrt, tanh
from scipy import optimize, special


@dataclass(frozen=True)
class Well:
    """-y'' + V y = lam y, with y = 0 at both ends."""

    name: str
    typed: str
    potential: Callable[[float], Callable[[float], float]]
    start: float
    end: float
    a: float

    @property
    def text(self) -> str:
        return f"-y'' + ({self.typed})*y = lam*y; y({self.start!r}) = y({self.end!r}) = 0"


WELLS = [
    Well("Paine", "a*exp(x)", lambda a: lambda x: a * math.exp(x), 0, pi, 1),
    Well("Mathieu", "2*a*cos(2*x)", lambda a: lambda x: 2 * a * math.cos(2 * x), 0, pi, 5),
    Well("quartic", "x^2 + a*x^4", lambda a: lambda x: x * x + a * x**4, -4, 4, 0.5),
    Well(
        "Coffey-Evans",
        "a^2*sin(2*x)^2 - 2*a*cos(2*x)",
        lambda a: lambda x: (a * math.sin(2 * x)) ** 2 - 2 * a * math.cos(2 * x),
        -pi / 2,
        pi / 2,
        10,
    ),
    Well("inverse square", "a/(x + 0.1)^2", lambda a: lambda x: a / (x + 0.1) ** 2, 0, pi, 1),
]


@dataclass(frozen=True)
class TwoPoint:
    """y'' = f(x, y, y', a), with y given at both ends by the exact solution. `slopes` are ∂f/∂y and ∂f/∂y'."""

    name: str
    equation: str
    f: Callable[..., Any]
    slopes: Callable[..., tuple[Any, Any]]
    exact: Callable[[Any, float], Any]
    start: float
    end: float
    a: float

    @property
    def text(self) -> str:
        return f"{self.equation}; y({self.start}) = left; y({self.end}) = right"

    def params(self, a: float) -> dict[str, float]:
        return {"a": a, "left": float(self.exact(self.start, a)), "right": float(self.exact(self.end, a))}


def _bratu(x: Any, a: float) -> Any:
    theta = optimize.brentq(lambda t: t - sqrt(2 * a) * cosh(t / 4), 0, 4.7, xtol=1e-15)
    return -2 * np.log(cosh((x - 0.5) * theta / 2) / cosh(theta / 4))


# fmt: off
SMOOTH = [
    TwoPoint("fin", "y'' = a^2*y", lambda x, y, p, a: a * a * y, lambda x, y, p, a: (a * a, 0),
             lambda x, a: sinh(a * (1 - x)) / sinh(a), 0, 1, 4),
    TwoPoint("Airy", "y'' = a^3*x*y", lambda x, y, p, a: a**3 * x * y, lambda x, y, p, a: (a**3 * x, 0),
             lambda x, a: special.airy(a * x)[0], -5, 2, 1),
    TwoPoint("conduction", "((1 + a^2*x^2)*y')' = 0", lambda x, y, p, a: -2 * a * a * x * p / (1 + (a * x) ** 2),
             lambda x, y, p, a: (0, -2 * a * a * x / (1 + (a * x) ** 2)), lambda x, a: np.arctan(a * x), -1, 1, 2),
    TwoPoint("Helmholtz", "y'' + a^2*y = a^2*x", lambda x, y, p, a: a * a * (x - y), lambda x, y, p, a: (-a * a, 0),
             lambda x, a: x + cos(a * x), 0, 1, 20),
    TwoPoint("damped", "y'' + 2*y' + (1 + a^2)*y = 0", lambda x, y, p, a: -2 * p - (1 + a * a) * y,
             lambda x, y, p, a: (-1 - a * a, -2), lambda x, a: exp(-x) * sin(a * x), 0, 2, 4),
]

LAYERS = [
    problem
    for a in (1e-3, 1e-4, 1e-5, 1e-6)
    for problem in (
        TwoPoint(f"reaction {a:.0e}", "a*y'' = y", lambda x, y, p, a: y / a, lambda x, y, p, a: (1 / a, 0),
                 lambda x, a: exp(-x / sqrt(a)), 0, 1, a),
        TwoPoint(f"convection {a:.0e}", "a*y'' + y' = 1", lambda x, y, p, a: (1 - p) / a,
                 lambda x, y, p, a: (0, -1 / a), lambda x, a: x + exp(-x / a), 0, 1, a),
        TwoPoint(f"shock {a:.0e}", "a*y'' + x*y' = 0", lambda x, y, p, a: -x * p / a,
                 lambda x, y, p, a: (0, -x / a), lambda x, a: special.erf(x / sqrt(2 * a)), -1, 1, a),
    )
]

NONLINEAR = [
    TwoPoint("Bratu", "y'' + a*exp(y) = 0", lambda x, y, p, a: -a * exp(y), lambda x, y, p, a: (-a * exp(y), 0),
             _bratu, 0, 1, 2),
    TwoPoint("cubic", "y'' = 2*a^2*y^3", lambda x, y, p, a: 2 * a * a * y**3, lambda x, y, p, a: (6 * (a * y) ** 2, 0),
             lambda x, a: 1 / (1 + a * x), 0, 1, 3),
    TwoPoint("Burgers", "y'' + 2*a*y*y' = 0", lambda x, y, p, a: -2 * a * y * p,
             lambda x, y, p, a: (-2 * a * p, -2 * a * y), lambda x, a: tanh(a * x), 0, 1, 5),
    TwoPoint("catenary", "y*y'' = a^2*y^2/2 + (1 + (y')^2)/2", lambda x, y, p, a: a * a * y / 2 + (1 + p * p) / (2 * y),
             lambda x, y, p, a: (a * a / 2 - (1 + p * p) / (2 * y * y), p / y), lambda x, a: cosh(a * x) / a, 0, 1, 1),
    TwoPoint("double layer", "y'' = a^2*sinh(y)", lambda x, y, p, a: a * a * sinh(y),
             lambda x, y, p, a: (a * a * cosh(y), 0), lambda x, a: 4 * np.arctanh(0.7 * exp(-a * x)), 0, 1, 3),
]
# fmt: on
