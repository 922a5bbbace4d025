"""Problems with closed-form or independently computed answers, beyond those in cases/."""

import numpy as np
from numpy import cos, cosh, exp, log, pi, sin, sinh, sqrt, tanh
from scipy import optimize, special


def n(count, first=0):
    return np.arange(first, first + count, dtype=float)


def roots(function, low, high, count=None):
    x = np.linspace(low, high, 20001)
    changes = np.flatnonzero(np.sign(function(x[:-1])) != np.sign(function(x[1:])))
    found = [optimize.brentq(function, x[i], x[i + 1], xtol=1e-15, rtol=1e-15) for i in changes]
    return np.array(found[:count])


def bessel_zeros(order, count):
    return roots(lambda z: special.jv(order, z), order + 0.5, 2 * order + 4 * count + 10, count)


def square_well(depth, half_width):
    def matching(e):
        k, decay = sqrt(e), sqrt(depth - e)
        return (k**2 - decay**2) * sin(2 * k * half_width) - 2 * k * decay * cos(2 * k * half_width)

    return roots(matching, 1e-6, depth - 1e-9)


LINE = "y(-inf) = y(inf) = 0"
HALF_LINE = "y(0) = y(inf) = 0"
ENDS = "y(0) = y(1) = 0"
CLAMPED = roots(lambda z: cos(z) - 1 / cosh(z), 1, 130)

# name: (text, all the eigenvalues that come back, options). k is their number, unless it is given.
SPECTRA = {
    "string-far-from-zero": ("-y'' = lam*y; y(1e6) = y(1e6 + 1) = 0", (pi * n(5, 1)) ** 2, {"tol": 1e-9}),
    "string-nanometre": ("-y'' = lam*y; y(0) = y(1e-9) = 0", (1e9 * pi * n(5, 1)) ** 2, {}),
    "string-near": (f"-y'' = lam*y; {ENDS}", (pi * np.array([101, 100, 102])) ** 2, {"near": 1e5}),
    "string-near-an-eigenvalue": ("-y'' = lam*y; y(0) = y(pi) = 0", [9, 4, 16, 1], {"near": 9}),
    "string-negative": (f"y'' = lam*y; {ENDS}", -((pi * n(4, 1)) ** 2), {}),
    "string-large-offset": (f"-y'' + 1e8*y = lam*y; {ENDS}", 1e8 + (pi * n(4, 1)) ** 2, {}),
    "neumann-many": ("-y'' = lam*y; y'(0) = y'(pi) = 0", n(150) ** 2, {}),
    "antiperiodic": ("-y'' = lam*y; y(0) = -y(pi); y'(0) = -y'(pi)", [1, 1, 9, 9, 25, 25], {}),
    "periodic-typed-out": ("-y'' = lam*y; y(0) = y(2*pi); y'(0) = y'(2*pi)", [0, 1, 1, 4, 4], {}),
    "periodic-many": ("-y'' = lam*y; periodic; x in [0, 2*pi]", ((n(101) + 1) // 2) ** 2, {}),
    "robin-surface-state": (
        "-y'' = lam*y; y'(0) = -5000*y(0); y(1) = 0",
        [-25e6, *roots(lambda z: z * cos(z) - 5000 * sin(z), 1, 10) ** 2],
        {},
    ),
    "negative-end-mass": ("-y'' = lam*y; y(0) = 0; y'(1) = -0.001*lam*y(1)", [-1e6], {}),
    "negative-bead": (f"-y'' = lam*(1 - 0.002*delta(x - 1/2))*y; {ENDS}", [-1e6], {}),
    "compressed-beam": (
        "1e-5*y'''' + y'' = lam*y; y(0) = y''(0) = y(pi) = y''(pi) = 0",
        np.sort(1e-5 * n(400) ** 4 - n(400) ** 2)[:2],
        {},
    ),
    "string-far-up": ("-y'' = lam*y; y(0) = y(pi) = 0", [500**2, 499**2], {"near": 500**2 - 1}),
    "dying-weight": ("-y'' = lam*sech(x)^2*y; y(-inf) bounded; y(inf) bounded", n(4) * n(4, 1), {}),
    "dying-weight-half-line": ("-y'' = lam*exp(-x)*y; y(0) = 0; y'(inf) = 0", bessel_zeros(0, 3) ** 2 / 4, {}),
    "algebraic-weight": ("-y'' = lam*y/x^4; y(1) = 0; y(inf) bounded", (pi * n(3, 1)) ** 2, {}),
    "one-open-channel": (
        "-u'' - 2*sech(x)^2*u = lam*u; -v'' + (x^2 - 10.5)*v = lam*v; u(-inf) = u(inf) = 0; v(-inf) = v(inf) = 0",
        [-9.5, -7.5, -5.5, -3.5, -1.5, -1],
        {},
    ),
    "very-deep-well": (
        f"-y'' + piecewise(0, abs(x) < 1, 1e10)*y = lam*y; {LINE}",
        roots(lambda k: 2 * k + 2 * np.arcsin(k / 1e5) - pi, 1, 2) ** 2,
        {},
    ),
    "steklov": ("y'' = y; y'(1) = lam*y(1); y'(0) = -lam*y(0)", [tanh(0.5), 1 / tanh(0.5)], {"k": 6}),
    "damped-string": (
        "y'' = lam^2*y + 2*lam*y; y(0) = y(pi) = 0",
        [-1 - 1j * sqrt(3), -1 + 1j * sqrt(3)],
        {"near": -1 + 0j, "k": 4, "skip": 2, "tol": 1e-5},
    ),
    "quadratic": ("y'' + lam^2*y = 0; y(0) = y(pi) = 0", [-1, 1, -2, 2], {}),
    "buckling": ("y'''' + lam*y'' = 0; y(0) = y''(0) = 0; y(1) = y''(1) = 0", (pi * n(8, 1)) ** 2, {}),
    "buckling-clamped": (
        "y'''' + lam*y'' = 0; y(0) = y'(0) = 0; y(1) = y'(1) = 0",
        np.sort([*(2 * pi * n(2, 1)), *(2 * roots(lambda z: sin(z) - z * cos(z), 1, 9))]) ** 2,
        {},
    ),
    "beam-forty-modes": ("y'''' = lam*y; y(0) = y'(0) = 0; y(1) = y'(1) = 0", CLAMPED[:40] ** 4, {}),
    "beam-si-units": (
        "2e11*8e-6*y'''' = lam*7850*0.01*y; y(0) = y'(0) = 0; y(12) = y'(12) = 0",
        (CLAMPED[:5] / 12) ** 4 * 1.6e6 / 78.5,
        {},
    ),
    "beam-with-a-sliver": (
        "y'''' = lam*(1 + 1e-30*heaviside(1e-7 - abs(x - 1e-3)))*y; y(0) = y'(0) = 0; y(1) = y'(1) = 0",
        CLAMPED[:5] ** 4,
        {},
    ),
    "eighth-order": (
        "diff(y, x, 8) = lam*y; y(0) = y''(0) = y''''(0) = y''''''(0) = 0; "
        "y(pi) = y''(pi) = y''''(pi) = y''''''(pi) = 0",
        n(4, 1) ** 8,
        {"tol": 1e-8},
    ),
    "first-order-system": ("u' = v; v' = -lam*u; u(0) = u(pi) = 0", n(5, 1) ** 2, {}),
    "dirac": ("u' = lam*v; v' = -lam*u; u(0) = u(pi) = 0", [0, -1, 1, -2, 2], {}),
    "uncoupled-twins": ("-u'' = lam*u; -v'' = lam*v; u(0) = u(pi) = 0; v(0) = v(pi) = 0", [1, 1, 4, 4, 9, 9], {}),
    "unequal-unknowns": (
        "-u'' + 1e12*v = lam*u; -v'' + 1e-12*u = lam*v; u(0) = u(pi) = 0; v(0) = v(pi) = 0",
        [0, 2, 3, 5, 8],
        {},
    ),
    "strong-drift": (f"-0.01*y'' + y' = lam*y; {ENDS}", 25 + 0.01 * (pi * n(5, 1)) ** 2, {"tol": 1e-8}),
    "complex-oscillator": (f"-y'' + i*x^2*y = lam*y; {LINE}", (2 * n(5) + 1) * exp(1j * pi / 4), {"tol": 1e-8}),
    "imaginary-cubic": (f"-y'' + i*x^3*y = lam*y; {LINE}", [1.156267071988113, 4.109228752809652], {}),
    "delta-in-a-box": (
        "-y'' - 2000*delta(x)*y = lam*y; y(-1) = y(1) = 0",
        [-1e6, pi**2, roots(lambda z: z * cos(z) - 1000 * sin(z), 1, 4)[0] ** 2],
        {},
    ),
    "delta-on-the-line": (f"-y'' - 3*delta(x - 7)*y = lam*y; {LINE}", [-2.25], {"k": 3}),
    "dirac-comb": (
        "-y'' + 4*delta(x)*y = lam*y; periodic; x in [0, 1]",
        np.sort([2 * pi, *roots(lambda z: z * sin(z / 2) - 2 * cos(z / 2), 0.1, 9)]) ** 2,
        {},
    ),
    "bead-on-a-string": (
        f"-y'' = lam*(1 + delta(x - 1/2))*y; {ENDS}",
        np.sort([2 * pi, *roots(lambda z: z * sin(z / 2) - 2 * cos(z / 2), 0.1, 9)]) ** 2,
        {},
    ),
    "finite-well": (f"-y'' + piecewise(0, abs(x) < 1, 30)*y = lam*y; {LINE}", square_well(30, 1), {"k": 8}),
    "weak-finite-well": (f"-y'' + piecewise(0, abs(x) < 1, 0.01)*y = lam*y; {LINE}", square_well(0.01, 1), {"k": 2}),
    "vee": (f"-y'' + abs(x)*y = lam*y; {LINE}", np.sort(-np.concatenate(special.ai_zeros(3)[:2])), {}),
    "narrow-oscillator": (f"-y'' + 1e16*x^2*y = lam*y; {LINE}", 1e8 * (2 * n(5) + 1), {}),
    "wide-oscillator": (f"-y'' + 1e-16*x^2*y = lam*y; {LINE}", 1e-8 * (2 * n(5) + 1), {}),
    "far-oscillator": (f"-y'' + (x - 5000)^2*y = lam*y; {LINE}", 2 * n(5) + 1, {}),
    "far-oscillator-expanded": (f"-y'' + (x^2 - 200*x)*y = lam*y; {LINE}", 2 * n(5) + 1 - 1e4, {}),
    "oscillator-in-a-huge-box": ("-y'' + x^2*y = lam*y; y(-1e4) = y(3e4) = 0", 2 * n(5) + 1, {}),
    "oscillator-many": (f"-y'' + x^2*y = lam*y; {LINE}", 2 * n(100) + 1, {}),
    "oscillator-near": (f"-y'' + x^2*y = lam*y; {LINE}", [101, 99], {"near": 100.5}),
    "oscillator-si-units": (
        f"-hbar^2/(2*m)*y'' + m*w^2*x^2/2*y = lam*y; hbar = 1.05e-34; m = 9.1e-31; w = 1e15; {LINE}",
        1.05e-19 * (n(4) + 0.5),
        {},
    ),
    "far-narrow-well": (f"-y'' - 12e4*sech((x - 300)/0.01)^2*y = lam*y; {LINE}", [-9e4, -4e4, -1e4], {"k": 6}),
    "narrow-well-in-a-box": ("-y'' - 6e6*sech((x - 0.3)/0.001)^2*y = lam*y; y(-1) = y(1) = 0", [-4e6, -1e6], {}),
    "barely-bound": (f"-y'' - 1.01*2.01*sech(x)^2*y = lam*y; {LINE}", [-(1.01**2), -1e-4], {"k": 4}),
    "no-well": (f"-y'' + exp(-x^2)*y = lam*y; {LINE}", [], {"k": 3}),
    "free-particle": (f"-y'' = lam*y; {LINE}", [], {"k": 3}),
    "morse": (f"-y'' + 25*(exp(-2*x) - 2*exp(-x))*y = lam*y; {LINE}", -((4.5 - n(5)) ** 2), {"k": 8}),
    "overflowing-well": (f"-y'' - 24*exp(2*x)/(1 + exp(2*x))^2*y = lam*y; {LINE}", [-4, -1], {"k": 4}),
    "hulthen": (
        f"-y'' - 10/(exp(x) - 1)*y = lam*y; {HALF_LINE}",
        -(((10 - n(3, 1) ** 2) / (2 * n(3, 1))) ** 2),
        {"k": 5},
    ),
    "hydrogen-twenty": (f"-y'' - 2/x*y = lam*y; {HALF_LINE}", -1 / n(20, 1) ** 2, {}),
    "hydrogen-radial": ("-(r^2*R')'/r^2 - 2/r*R = lam*R; R(0) bounded; R(inf) = 0", -1 / n(4, 1) ** 2, {}),
    "hydrogen-high-l": (f"-y'' + (110/x^2 - 2/x)*y = lam*y; {HALF_LINE}", -1 / n(3, 11) ** 2, {}),
    "hydrogen-plane": (f"-y'' - (1/(4*x^2) + 2/x)*y = lam*y; {HALF_LINE}", -1 / (n(3) + 0.5) ** 2, {}),
    "left-half-line": ("-y'' - x*y = lam*y; y(-inf) = y(0) = 0", -special.ai_zeros(4)[0], {}),
    "hermite": ("y'' - 2*x*y' + lam*y = 0; y(0) = 0; y(7) = 0", [2, 6], {"tol": 1e-8}),
    "laguerre-functions": ("-(x*y')' + x/4*y = lam*y; y(0) bounded; y(inf) = 0", n(5) + 0.5, {}),
    "weight-that-decays": (f"-y'' + y = lam*sech(x)^2*y; {LINE}", n(4, 1) * n(4, 2), {}),
    "two-channels": (
        "-u'' - 6*sech(x)^2*u + v = lam*u; -v'' - 6*sech(x)^2*v + u = lam*v; "
        "u(-inf) = u(inf) = 0; v(-inf) = v(inf) = 0",
        [-5, -3, -2],
        {"k": 6},
    ),
    "bessel-one-third": (
        "x^2*y'' + x*y' + (lam*x^2 - 1/9)*y = 0; y(0) bounded; y(1) = 0",
        bessel_zeros(1 / 3, 6) ** 2,
        {},
    ),
    "bessel-order-forty": ("y'' + y'/x + (lam - 1600/x^2)*y = 0; y(0) = y(1) = 0", bessel_zeros(40, 4) ** 2, {}),
    "bessel-slope-typed": ("y'' + y'/r + lam*y = 0; y'(0) = 0; y(1) = 0", bessel_zeros(0, 5) ** 2, {}),
    "bessel-said-twice": ("y'' + y'/r + lam*y = 0; y(0) bounded; y'(0) = 0; y(1) = 0", bessel_zeros(0, 5) ** 2, {}),
    "bessel-at-the-right": ("-y'' + (pi^2 - 1/4)/(3 - x)^2*y = lam*y; y(2) = y(3) = 0", bessel_zeros(pi, 4) ** 2, {}),
    "legendre-hundred": ("-((1 - x^2)*y')' = lam*y; y(-1) bounded; y(1) bounded", n(100) * n(100, 1), {"tol": 1e-9}),
    "jacobi": (
        "-((1 - x)^11*(1 + x)^21*y')' = lam*(1 - x)^10*(1 + x)^20*y; y(-1) bounded; y(1) bounded",
        n(20) * n(20, 31),
        {"tol": 1e-8},
    ),
    "legendre-order-one": (
        "-((1 - x^2)*y')' + y/(1 - x^2) = lam*y; y(-1) bounded; y(1) bounded",
        n(6, 1) * n(6, 2),
        {},
    ),
    "legendre-in-theta": (
        "-(sin(theta)*y')'/sin(theta) + 4/sin(theta)^2*y = lam*y; y(0) bounded; y(pi) bounded",
        n(5, 2) * n(5, 3),
        {},
    ),
    "power-weight": (f"-y'' = lam*sqrt(x)*y; {ENDS}", (1.25 * bessel_zeros(0.4, 4)) ** 2, {}),
    "singular-weight": (f"-y'' = lam*y/sqrt(x); {ENDS}", (0.75 * bessel_zeros(2 / 3, 4)) ** 2, {}),
    "clamped-disc": (
        "w'''' + 2/r*w''' - w''/r^2 + w'/r^3 = lam*w; w(0) bounded; w(1) = w'(1) = 0",
        roots(lambda z: special.j0(z) * special.i1e(z) + special.j1(z) * special.i0e(z), 1, 10) ** 4,
        {"tol": 1e-8},
    ),
}


def bratu(x, a=1.0):
    theta = optimize.brentq(lambda t: t - sqrt(2 * a) * cosh(t / 4), 0, 4.7987, xtol=1e-15)
    return -2 * log(cosh((x - 0.5) * theta / 2) / cosh(theta / 4))


def bump_response(x, centre, width):
    """The second integral of a Gaussian of unit area."""
    z = (x - centre) / width
    return width / 2 * (z * special.erf(z) + exp(-(z**2)) / sqrt(pi))


def pinned(function):
    return lambda x: function(x) - function(0.0) * (1 - x) - function(1.0) * x


# name: (text, the first unknown as a function, options)
SOLUTIONS = {
    "zero": (f"y'' + y = 0; {ENDS}", lambda x: 0 * x, {}),
    "growth": ("y'' = 1600*y; y(0) = 1; y'(0) = 40; x in [0, 2]", lambda x: exp(40 * x), {}),
    "growth-system": ("u' = 30*v; v' = 30*u; u(0) = v(0) = 1; x in [0, 2]", lambda x: exp(30 * x), {}),
    "final-values": ("y'' + y = 0; y(100) = 0; y'(100) = 1; x in [0, 100]", lambda x: sin(x - 100), {}),
    "stiff-decay": ("y' = -1e6*(y - cos(t)) - sin(t); y(0) = 0; t in [0, 3]", lambda t: cos(t) - exp(-1e6 * t), {}),
    "thousand-waves": (
        "y'' + 6000^2*y = 0; y(0) = 0; y'(0) = 6000; x in [0, 1]",
        lambda x: sin(6000 * x),
        {"tol": 1e-8},
    ),
    "waves-in-a-system": ("u' = 300*v; v' = -300*u; u(0) = 0; v(1) = cos(300)", lambda x: sin(300 * x), {}),
    "chirp": ("y' = 400*x*cos(200*x^2); y(0) = 0; x in [0, 2]", lambda x: sin(200 * x**2), {}),
    "value-in-the-equation": (f"y'' = y(1/2) + 1; {ENDS}", lambda x: 4 / 9 * x * (x - 1), {}),
    "integral-in-the-equation": (f"y'' = integral(y) + 1; {ENDS}", lambda x: 6 / 13 * x * (x - 1), {}),
    "nearly-singular-neumann": ("-y'' + 1e-9*y = 1; y'(0) = y'(1) = 0", lambda x: 1e9 + 0 * x, {}),
    "close-conditions": ("y'' = 2; y(0.5) = 0.25; y(0.501) = 0.251001; x in [0, 1]", lambda x: x**2, {}),
    "twelfth-order": (
        "diff(y, x, 12) = y; " + "; ".join(f"y{k * chr(39)}({p}) = exp({p})" for k in range(6) for p in (0, 1)),
        exp,
        {"tol": 1e-8},
    ),
    "sixth-order-with-a-sliver": (
        "diff(y, x, 6) - y = 1e-30*heaviside(1e-7 - abs(x - 1e-3)); "
        + "; ".join(f"y{k * chr(39)}({p}) = exp({p})" for k in range(3) for p in (0, 1)),
        exp,
        {},
    ),
    "nonlinear-with-a-sliver": (
        "diff(y, x, 6) - y^2*exp(-x) = 1e-30*heaviside(1e-7 - abs(x - 1e-3)); "
        + "; ".join(f"y{k * chr(39)}({p}) = exp({p})" for k in range(3) for p in (0, 1)),
        exp,
        {},
    ),
    "periodic-sawtooth": ("y' + y = x; periodic; x in [0, 1]", lambda x: x - 1 + exp(-x) / (1 - exp(-1)), {}),
    "very-narrow-source": (
        f"y'' = exp(-((x - 0.4137)/1e-7)^2)/(1e-7*sqrt(pi)); {ENDS}",
        pinned(lambda x: bump_response(x, 0.4137, 1e-7)),
        {"tol": 1e-8},
    ),
    "narrow-source-at-an-end": (f"y'' = 1e10*exp(-1e5*x); {ENDS}", pinned(lambda x: exp(-1e5 * x)), {}),
    "narrow-slot": (
        "y' = 1e6*heaviside(1e-12 - (x - 0.3)^2); y(0) = 0; x in [0, 1]",
        lambda x: 1e6 * np.clip(x - 0.3 + 1e-6, 0, 2e-6),
        {"tol": 1e-8},
    ),
    "lorentzian": (
        "y' = 1e-7/(1e-14 + (x - 0.3)^2); y(0) = 0; x in [0, 1]",
        lambda x: np.arctan((x - 0.3) / 1e-7) + np.arctan(3e6),
        {"tol": 1e-8},
    ),
    "high-power": ("y' = 5001*x^5000; y(0) = 0; x in [0, 1]", lambda x: x**5001, {}),
    "layer-1e-8": ("1e-8*y'' + y' = 1; y(0) = y(1) = 0", lambda x: x - 1 + exp(-x / 1e-8), {}),
    "layer-at-the-right": ("1e-6*y'' - y' = 0; y(0) = 1; y(1) = 0", lambda x: 1 - exp((x - 1) / 1e-6), {"tol": 1e-9}),
    "shock-off-centre": (
        "1e-6*y'' + (x - 0.2345)*y' = 0; y(-1) = -1; y(1) = 1",
        lambda x: special.erf((x - 0.2345) / sqrt(2e-6)),
        {},
    ),
    "layer-in-a-system": ("u' = v; 1e-6*v' = u; u(0) = 1; u(1) = 0", lambda x: exp(-1000 * x), {}),
    "layer-in-a-beam": (
        "1e-8*y'''' - y'' = 0; y(0) = 1; y'(0) = -1e4; y(1) = y'(1) = 0",
        lambda x: exp(-1e4 * x),
        {"tol": 1e-8},
    ),
    "skin-effect": ("y'' = 2e8*i*y; y(0) = 1; y(1) = 0", lambda x: exp(-1e4 * (1 + 1j) * x), {}),
    "point-load": (f"-y'' = 3*delta(2*x - 1/2); {ENDS}", lambda x: 1.5 * np.minimum(0.75 * x, 0.25 * (1 - x)), {}),
    "beam-point-load": (
        "2*w'''' = 12*delta(x - 1/2); w(0) = w'(0) = 0; w''(1) = w'''(1) = 0",
        lambda x: np.where(x < 0.5, x**2 * (1.5 - x), (3 * x - 0.5) / 4),
        {},
    ),
    "beam-point-moment": (
        "w'''' = (delta(x - 1/2))'; w(0) = w'(0) = 0; w''(1) = w'''(1) = 0",
        lambda x: np.where(x < 0.5, -(x**2) / 2, 1 / 8 - x / 2),
        {},
    ),
    "stepped-beam": (
        "(piecewise(2, x < 1/2, 1)*w'')'' = 0; w(0) = w'(0) = 0; w''(1) = 1; w'''(1) = 0",
        lambda x: x**2 / 4 + np.maximum(x - 0.5, 0) ** 2 / 4,
        {},
    ),
    "high-contrast": (
        "(piecewise(1e-6, x < 1/2, 1e6)*T')' = 0; T(0) = 0; T(1) = 1e6 + 1e-6",
        lambda x: 2e6 * np.minimum(x, 0.5) + 2e-6 * np.maximum(x - 0.5, 0),
        {},
    ),
    "square-wave": (
        "y' = sign(sin(50*pi*x)); y(0) = 0; x in [0, 1]",
        lambda x: np.arccos(cos(50 * pi * x)) / (50 * pi),
        {"tol": 1e-7},
    ),
    "many-laminae": (
        "y' = 1 + sign(sin(512*pi*x)); y(0) = 0; x in [0, 1]",
        lambda x: x + abs((512 * x + 1) % 2 - 1) / 512,
        {},
    ),
    "cusp": (
        "y' = 1.5*sqrt(abs(x - 1/3)); y(1/3) = 0; x in [0, 1]",
        lambda x: np.sign(x - 1 / 3) * abs(x - 1 / 3) ** 1.5,
        {},
    ),
    "layered-sphere": (
        "(r^2*piecewise(2, r < 1/2, 1)*T')'/r^2 = -6; T(0) bounded; T(1) = 0",
        lambda r: np.where(r < 0.5, 0.875 - r**2 / 2, 1 - r**2),
        {},
    ),
    "logarithmic-load": (f"y'' = log(x); {ENDS}", lambda x: special.xlogy(x**2, x) / 2 - 0.75 * x * (x - 1), {}),
    "reciprocal-load": (f"y'' = 1/x; {ENDS}", lambda x: special.xlogy(x, x), {"tol": 1e-8}),
    "load-singular-at-the-right": (f"y'' = 0.75/sqrt(1 - x); {ENDS}", lambda x: (1 - x) ** 1.5 - (1 - x), {}),
    "fractional-power-with-source": (
        "x^2*y'' + x*y' - y/4 = x; y(0) = 0; y(1) = 1",
        lambda x: (4 * x - sqrt(x)) / 3,
        {"tol": 1e-8},
    ),
    "square-root-solution": ("(sqrt(x)*y')' = 0; y(0) = 1; y(1) = 2", lambda x: 1 + sqrt(x), {"tol": 1e-8}),
    "bessel-from-the-origin": ("x^2*y'' + x*y' + (x^2 - 1)*y = 0; y(0) = 0; y'(0) = 1/2; x in [0, 20]", special.j1, {}),
    "first-order-singular": ("x*y' + y = cos(x); y(0) bounded; x in [0, 3]", lambda x: np.sinc(x / pi), {}),
    "irregular-end": ("y'' = (1/x^4 - 2/x^3)*y; y(0) = 0; y(1) = 1", lambda x: exp(1 - 1 / np.maximum(x, 1e-9)), {}),
    "loaded-disc": ("(r*((r*w')'/r)')'/r = 64; w'(0) = w'''(0) = 0; w(1) = w'(1) = 0", lambda r: (1 - r**2) ** 2, {}),
    "singular-system": (
        "u'' + 2/r*u' = v; v'' + 2/r*v' = u; u'(0) = v'(0) = 0; u(1) = v(1) = sinh(1)",
        lambda r: np.sinc(1j * r / pi).real,
        {},
    ),
    "slow-decay": ("y'' = 1e-10*y; y(0) = 1; y(inf) = 0", lambda x: exp(-1e-5 * x), {}),
    "fast-decay": ("y'' = 1e14*y; y(0) = 1; y(inf) = 0", lambda x: exp(-1e7 * x), {}),
    "algebraic-decay": ("y'' + 2/r*y' = 0; y(2) = 1; y(inf) = 0", lambda r: 2 / r, {}),
    "fractional-decay": ("x^2*y'' = 3.75*y; y(1) = 1; y(inf) = 0", lambda x: x**-1.5, {}),
    "limit-not-zero": ("y'' - y = -1; y(0) = 0; y'(inf) = 0", lambda x: 1 - exp(-x), {}),
    "bounded-at-infinity": ("y'' - y = -1; y(0) = 0; y(inf) bounded", lambda x: 1 - exp(-x), {}),
    "decaying-waves": (
        "y'' + 0.2*y' + 25.01*y = 0; y(0) = 0; y'(0) = 5; x in [0, inf)",
        lambda x: exp(-x / 10) * sin(5 * x),
        {},
    ),
    "far-source": (f"-y'' + y = 2*delta(x - 1e4); {LINE}", lambda x: exp(-abs(x - 1e4)), {}),
    "far-bump": (
        "y' = 20*exp(-(20*(x - 900))^2)/sqrt(pi); y(-inf) = 0; x in (-inf, inf)",
        lambda x: special.erfc(20 * (900 - x)) / 2,
        {},
    ),
    "beam-on-a-foundation": (
        "w'''' + 4*w = 0; w(0) = 1; w'(0) = -1; w(inf) = w'(inf) = 0",
        lambda x: exp(-x) * cos(x),
        {},
    ),
    "bratu-no-guess": ("u'' + exp(u) = 0; u(0) = u(1) = 0", bratu, {}),
    "bratu-near-the-fold": ("u'' + 3.5138*exp(u) = 0; u(0) = u(1) = 0", lambda x: bratu(x, 3.5138), {}),
    "kink": ("y'' + 2*y*(1 - y^2) = 0; y(0) = 0; y(inf) = 1", tanh, {}),
    "burgers-layer": ("1e-5*y'' + y*y' = 0; y(0) = 0; y(1) = 1", lambda x: tanh(x / 2e-5), {}),
    "blow-up-ahead": ("y' = y^2; y(0) = 1; x in [0, 0.999]", lambda x: 1 / (1 - x), {}),
    "kirchhoff": ("(T*T')' = 0; T(0) = 4; T(1) = 300", lambda x: sqrt(16 + 89984 * x), {}),
    "kirchhoff-cubic": ("(T^3*T')' = 0; T(0) = 30; T(1) = 300", lambda x: (30**4 + (300**4 - 30**4) * x) ** 0.25, {}),
    "kirchhoff-exponential": ("(exp(10*u)*u')' = 0; u(0) = 0; u(1) = 1", lambda x: np.log1p(np.expm1(10) * x) / 10, {}),
    "corner-layer": (
        "1e-4*y'' + y'^2 = 1; y(0) = 1.745 - 1e-4*log(2); y(1) = 1.255 - 1e-4*log(2)",
        lambda x: 1 + 1e-4 * (np.logaddexp((x - 0.745) / 1e-4, (0.745 - x) / 1e-4) - log(2)),
        {},
    ),
    "integrable-inner-singularity": (
        "y'' = 1/sqrt(abs(x)); y(-1) = y(1) = 0",
        lambda x: (abs(x) ** 1.5 - 1) * 4 / 3,
        {},
    ),
    "singular-load-at-a-free-end": ("y'' = 1/sqrt(x); y'(0) = y(1) = 0", lambda x: (x**1.5 - 1) * 4 / 3, {}),
    "two-layers-from-one-turning-point": (
        "0.03*y'' - x*y' = 0; y(-1) = -1; y(1) = 1",
        lambda x: special.erfi(x / sqrt(0.06)) / special.erfi(1 / sqrt(0.06)),
        {"tol": 1e-8},
    ),
    "logistic": ("y' = y*(1 - y); y(0) = 1e-4; t in [0, 30]", lambda t: 1 / (1 + 9999 * exp(-t)), {}),
    "pendulum": (
        "y'' + sin(y) = 0; y(0) = 0; y'(0) = 1; t in [0, 40]",
        lambda t: 2 * np.arcsin(special.ellipj(t, 0.25)[0] / 2),
        {},
    ),
    "lane-emden-five": (
        "y'' + 2/x*y' + y^5 = 0; y(0) = 1; y'(0) = 0; x in [0, 30]",
        lambda x: (1 + x**2 / 3) ** -0.5,
        {},
    ),
    "poisson-boltzmann": ("y'' = sinh(y); y(0) = 10; y(inf) = 0", lambda x: 4 * np.arctanh(tanh(2.5) * exp(-x)), {}),
    "nonlinear-layers-of-material": (
        "(piecewise(1, x < 1/2, 3)*T*T')' = 0; T(0) = 1; T(1) = sqrt(5)",
        lambda x: sqrt(1 + 6 * np.minimum(x, 0.5) + 2 * np.maximum(x - 0.5, 0)),
        {},
    ),
    "nonlinear-eigenvalue": (
        "y'' + c*y = 0; unknown c; y(0) = y(pi) = 0; y'(0) = 2; guess c = 3.5; guess y = sin(2*x)",
        lambda x: sin(2 * x),
        {},
    ),
    "division-by-the-unknown": ("y'' = 1/y^3; y(0) = 1; y(1) = sqrt(2)", lambda x: sqrt(1 + x**2), {}),
    "absolute-value": (
        "y'' + abs(y) = 0; y(0) = 0; y'(0) = 1; x in [0, 4]",
        lambda x: np.where(x < pi, sin(x), -sinh(x - pi)),
        {"tol": 1e-8},
    ),
    "complex-nonlinear": ("y' = i*y^2; y(0) = 1; x in [0, 2]", lambda x: 1 / (1 - 1j * x), {}),
    "nonlinear-periodic": ("y' + y^3 = cos(x) + (2 + sin(x))^3; periodic; x in [0, 2*pi]", lambda x: 2 + sin(x), {}),
    "nonlinear-neumann": ("y'' = y^3 - 8; y'(0) = y'(1) = 0", lambda x: 2 + 0 * x, {}),
}
