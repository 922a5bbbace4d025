"""The problems of the comparison, each for trigops and for its peer. The parameter `a` changes on every call."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import cos, cosh, exp, pi, sin, sinh, sqrt, tanh
from scipy import optimize, special

Potential = Callable[[float], Callable[[float], float]]


@dataclass(frozen=True)
class Well:
    """-y'' + V y = lam y. Without other `conditions`, y = 0 at both ends."""

    name: str
    typed: str
    potential: Potential
    start: float
    end: float
    a: float
    conditions: str = ""
    jumps: tuple[float, ...] = ()

    @property
    def text(self) -> str:
        conditions = self.conditions or f"y({self.start!r}) = y({self.end!r}) = 0"
        return f"-y'' + ({self.typed})*y = lam*y; {conditions}"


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


def _line(name: str, typed: str, potential: Potential, start: float, end: float, a: float) -> Well:
    return Well(name, typed, potential, start, end, a, "y(-inf) = y(inf) = 0")


def _radial(name: str, typed: str, potential: Potential, start: float, end: float, a: float) -> Well:
    return Well(name, typed, potential, start, end, a, "y(0) = y(inf) = 0")


def _periodic(name: str, typed: str, potential: Potential, end: float, a: float) -> Well:
    return Well(name, typed, potential, 0, end, a, f"periodic; x in [0, {end!r}]")


def _steps(name: str, heights: Callable[[float], list[float]], typed: str, edges: list[float], a: float) -> Well:
    def potential(a: float) -> Callable[[float], float]:
        levels = heights(a)
        return lambda x: levels[bisect.bisect(edges, x, 1, len(edges) - 1) - 1]

    return Well(name, typed, potential, edges[0], edges[-1], a, jumps=tuple(edges[1:-1]))


# The peer's infinite intervals and singular ends are cut by hand, about as closely as the accuracy allows.
# fmt: off
LINES = [
    _line("harmonic", "a*x^2", lambda a: lambda x: a * x * x, -9, 9, 1),
    _line("anharmonic", "x^2 + a*x^4", lambda a: lambda x: x * x + a * x**4, -5.5, 5.5, 1),
    _line("double well", "x^4 - a*x^2", lambda a: lambda x: x**4 - a * x * x, -5.5, 5.5, 5),
    _line("Morse", "a*(exp(-2*x) - 2*exp(-x))", lambda a: lambda x: a * (math.exp(-2 * x) - 2 * math.exp(-x)),
          -2, 9, 400),
    _line("Poschl-Teller", "-a*sech(x)^2", lambda a: lambda x: -a / math.cosh(x) ** 2, -7, 7, 400),
]
RADIAL = [
    _radial("hydrogen, l = 1", "2/x^2 - a/x", lambda a: lambda x: 2 / x**2 - a / x, 1e-4, 500, 2),
    _radial("hydrogen, l = 2", "6/x^2 - a/x", lambda a: lambda x: 6 / x**2 - a / x, 1e-2, 600, 2),
    _radial("Cornell", "2/x^2 - a/x + x", lambda a: lambda x: 2 / x**2 - a / x + x, 1e-4, 24, 1),
    _radial("Coulomb and harmonic", "6/x^2 - a/x + x^2", lambda a: lambda x: 6 / x**2 - a / x + x * x, 3e-3, 10, 1),
    _radial("Yukawa", "12/x^2 - a*exp(-x/20)/x", lambda a: lambda x: 12 / x**2 - a * math.exp(-x / 20) / x,
            1e-3, 45, 40),
]
STEPS = [
    _steps("one step", lambda a: [0, a], "piecewise(0, x < 1, a)", [0, 1, pi], 50),
    _steps("barrier", lambda a: [0, a, 0], "piecewise(0, x < 1, a, x < 1.5, 0)", [0, 1, 1.5, pi], 30),
    _steps("well in a box", lambda a: [a, 0, a], "piecewise(0, abs(x) < 1, a)", [-2, -1, 1, 2], 40),
    _steps("staircase", lambda a: [0, a, 2 * a], "piecewise(0, x < 1, a, x < 2, 2*a)", [0, 1, 2, 3], 20),
    _steps("two barriers", lambda a: [0, a, 0, a, 0], "piecewise(0, x < 1, a, x < 1.2, 0, x < 2, a, x < 2.2, 0)",
           [0, 1, 1.2, 2, 2.2, 3], 25),
]
PERIODIC = [
    _periodic("Mathieu", "2*a*cos(2*x)", lambda a: lambda x: 2 * a * math.cos(2 * x), pi, 5),
    _periodic("Andrew", "a*x^2*(pi - x)", lambda a: lambda x: a * x * x * (math.pi - x), pi, 1),
    _periodic("Whittaker-Hill", "a*cos(2*x) + cos(4*x)", lambda a: lambda x: a * math.cos(2 * x) + math.cos(4 * x),
              pi, 4),
    _periodic("exponential", "a*exp(sin(x))", lambda a: lambda x: a * math.exp(math.sin(x)), 2 * pi, 3),
    _periodic("ramp", "a*x", lambda a: lambda x: a * x, pi, 3),
]
# fmt: on


@dataclass(frozen=True)
class Orbit:
    """An initial-value problem from t = 0. The peer's first component is the first unknown of the text."""

    name: str
    text: str
    slopes: Callable[[float, Any, float], list[float]]
    initial: list[float]
    end: float
    a: float


# fmt: off
ORBITS = [
    Orbit("Duffing", "u'' + u + a*u^3 = 0; u(0) = 1; u'(0) = 0",
          lambda t, y, a: [y[1], -y[0] - a * y[0] ** 3], [1, 0], 100, 1),
    Orbit("pendulum", "u'' + a*sin(u) = 0; u(0) = 2; u'(0) = 0",
          lambda t, y, a: [y[1], -a * math.sin(y[0])], [2, 0], 100, 1),
    Orbit("van der Pol", "u'' = a*(1 - u^2)*u' - u; u(0) = 2; u'(0) = 0",
          lambda t, y, a: [y[1], a * (1 - y[0] ** 2) * y[1] - y[0]], [2, 0], 60, 1),
    Orbit("Lotka-Volterra", "u' = a*u - u*v; v' = u*v - v; u(0) = 2; v(0) = 1",
          lambda t, y, a: [a * y[0] - y[0] * y[1], y[0] * y[1] - y[1]], [2, 1], 60, 1.5),
    Orbit("Lorenz", "u' = 10*(v - u); v' = u*(a - w) - v; w' = u*v - 8/3*w; u(0) = -14; v(0) = -15; w(0) = 20",
          lambda t, y, a: [10 * (y[1] - y[0]), y[0] * (a - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]],
          [-14, -15, 20], 8, 28),
]
# fmt: on
