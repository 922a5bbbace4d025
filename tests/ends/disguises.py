"""Seeded problems with singular or infinite ends: a solvable one, disguised by another variable, gauge or form."""

from dataclasses import dataclass, replace

import mpmath
import numpy as np
import sympy as sp
from sympy import I, Rational, cosh, exp, log, oo, sinh, tanh

from tests.judging import Known

x, lam, y = sp.symbols("x lam y")
LINE, HALF, UNIT = (-oo, oo), (sp.S(0), oo), (sp.S(-1), sp.S(1))
N = np.arange(40)
BOUNDED, OUTGOING, UNSAID = "bounded", "outgoing", "unsaid"


@dataclass(frozen=True)
class Limit:
    """of_value·y + of_slope·y' → value"""

    value: object = 0
    of_value: object = 1
    of_slope: object = 0


@dataclass(frozen=True)
class Solvable:
    """a₀·y + a₁·y' + a₂·y'' = right. `exact` is the solution, or the function of the first eigenvalue."""

    a: tuple
    right: object
    interval: tuple
    ends: tuple
    eigenvalues: object = None
    exact: object = None
    near: complex | None = None
    points: object = None
    is_limit_point: bool = False  # at both ends, so that no condition is needed


def number(rng, low, high):
    """Round numbers often, since they make exponents meet."""
    steps = int(rng.choice([2, 10, 100]))
    return Rational(int(np.clip(round(rng.uniform(low, high) * steps) * 100 // steps, 100 * low, 100 * high)), 100)


def schrodinger(potential, interval, eigenvalues, exact=None, **more):
    more = {"ends": (Limit(), Limit()), "is_limit_point": True} | more
    return Solvable((potential, 0, -1), lam * y, interval, eigenvalues=eigenvalues, exact=exact, **more)


def oscillator(rng):
    w = number(rng, 0.2, 4)
    return schrodinger(w**2 * x**2, LINE, float(w) * (2 * N + 1), exp(-w * x**2 / 2))


def radial_oscillator(rng):
    m = number(rng, 0, 4)
    exact = x ** (m + 1) * exp(-(x**2) / 2)
    return schrodinger(m * (m + 1) / x**2 + x**2, HALF, 4 * N + 2 * float(m) + 3, exact, is_limit_point=m > 0.5)


def hydrogen(rng):
    m, z = number(rng, 0, 3), number(rng, 0.5, 4)
    values, exact = -((float(z) / (N + float(m) + 1)) ** 2), x ** (m + 1) * exp(-z * x / (m + 1))
    return schrodinger(m * (m + 1) / x**2 - 2 * z / x, HALF, values, exact, is_limit_point=m > 0.5)


def poschl_teller(rng):
    m = number(rng, 0.3, 6)
    return schrodinger(-m * (m + 1) / cosh(x) ** 2, LINE, -((float(m) - N[: sp.ceiling(m)]) ** 2), cosh(x) ** -m)


def morse(rng):
    m = number(rng, 0.3, 7)
    depth = m + sp.S.Half
    values = -((float(m) - N[: sp.ceiling(m)]) ** 2)
    return schrodinger(depth**2 * (exp(-2 * x) - 2 * exp(-x)), LINE, values, exp(-m * x - depth * exp(-x)))


def airy(rng):
    values = np.array([-float(mpmath.airyaizero(n + 1)) for n in range(9)])
    return schrodinger(x, HALF, values, sp.airyai(x - values[0]), is_limit_point=False)


def bessel(rng):
    m = number(rng, 0, 4)
    zeros = np.array([float(mpmath.besseljzero(float(m), n + 1)) for n in range(7)])
    a, interval = (m**2 / x**2, -1 / x, -1), (sp.S(0), sp.S(1))
    return Solvable(a, lam * y, interval, (BOUNDED, Limit()), zeros**2, sp.besselj(m, zeros[0] * x))


def jacobi(rng):
    a, b = number(rng, 0, 3), number(rng, 0, 3)
    terms, values = (0, (a + b + 2) * x + a - b, x**2 - 1), N * (N + float(a + b) + 1)
    return Solvable(terms, lam * y, UNIT, (BOUNDED, BOUNDED), values, sp.S(1), is_limit_point=min(a, b) > 1)


def legendre(rng):
    m = number(rng, 0, 3)
    terms, values = (m**2 / (1 - x**2), 2 * x, x**2 - 1), (N + float(m)) * (N + float(m) + 1)
    return Solvable(terms, lam * y, UNIT, (BOUNDED, BOUNDED), values, (1 - x**2) ** (m / 2), is_limit_point=m > 1)


def laguerre(rng):
    a = number(rng, 0, 3)
    return Solvable((0, x - a - 1, -x), lam * y, HALF, (BOUNDED, UNSAID), 1.0 * N, sp.S(1), is_limit_point=a > 1)


def hermite(rng):
    return Solvable((0, 2 * x, -1), lam * y, LINE, (UNSAID, UNSAID), 2.0 * N, sp.S(1), is_limit_point=True)


def resonance(rng):
    height = number(rng, 4, 30)
    values = np.outer([1, -1], np.sqrt(float(height) - 0.25)) - 1j * (N + 0.5)
    a = (height / cosh(x) ** 2, 0, -1)
    return Solvable(
        a, lam**2 * y, LINE, (OUTGOING, OUTGOING), values.ravel(), near=round(float(values[0, 0].real) + 0.1, 1)
    )


def driven(a, interval, ends, exact):
    source = sum(coefficient * exact.diff(x, k) for k, coefficient in enumerate(a))
    return Solvable(a, source, interval, ends, exact=exact)


def flux(rng):
    p, c, interval = number(rng, 0.2, 2.5), number(rng, 0.5, 3), (sp.S(0), sp.S(1))
    exact = (log(x) if p == 1 else x ** (1 - p) / (1 - p)) + c * x**2 + 1
    ends = Limit(1, 0, x**p), Limit(exact.subs(x, 1))
    return Solvable((0, p / x, 1), 2 * c * (1 + p), interval, ends, exact=exact)


def line_source(rng):
    k = number(rng, 0.3, 3)
    return Solvable((-(k**2), 1 / x, 1), 0, HALF, (Limit(-1, 0, x), Limit()), exact=sp.besselk(0, k * x))


def regular_core(rng):
    m, interval = number(rng, 0, 3), (sp.S(0), sp.S(2))
    ends, exact = (BOUNDED, Limit(1)), sp.besseli(m, x) / sp.besseli(m, 2)
    return Solvable((-1 - m**2 / x**2, 1 / x, 1), 0, interval, ends, exact=exact)


def power_decay(rng):
    p, q = rng.choice([Rational(1, 100), number(rng, 0.05, 3)]), number(rng, 0, 2)
    return Solvable((-p * q, (1 + p - q) * x, x**2), 0, (sp.S(1), oo), (Limit(1), Limit()), exact=x**-p)


def slow_source(rng):
    p, far = number(rng, 0.05, 3), number(rng, 0, 1)
    return driven((-1, 0, 1), HALF, (Limit(1 + far), Limit(far)), far + (1 + x) ** -p)


def error_function(rng):
    return Solvable((0, 2 * x, 1), 0, LINE, (Limit(1), Limit(3)), exact=2 + sp.erf(x))


def radiation(rng):
    k = number(rng, 0.5, 6)
    return Solvable((k**2, 2 / x, 1), 0, (sp.S(1), oo), (Limit(1), OUTGOING), exact=exp(I * k * (x - 1)) / x)


def front(rng):
    start = number(rng, 0, 0.8)
    exact = (start + tanh(x)) / (1 + start * tanh(x))
    return Solvable((2, 0, 1), 2 * y**3, HALF, (Limit(start), Limit(1)), exact=exact)


def algebraic_front(rng):
    c = number(rng, 0.5, 3)
    return Solvable((0, 0, 1), 6 * y**2, HALF, (Limit(1 / c**2), Limit()), exact=(x + c) ** -2)


FAMILIES = [oscillator, radial_oscillator, hydrogen, poschl_teller, morse, airy, bessel, jacobi, legendre, laguerre]
FAMILIES += [hermite, resonance, flux, line_source, regular_core, power_decay, slow_source, error_function, radiation]
FAMILIES += [front, algebraic_front]


def substituted(problem, old, new, interval):
    """The old variable is `old`(x), and x is `new`(the old one); `interval` holds the images of the old ends."""

    def at(expression):
        result = sp.sympify(expression).subs(x, old)
        return sp.factor(result) if result.is_rational_function(x) and not old.is_polynomial(x) else result

    rate, (a0, a1, a2) = sp.factor(1 / old.diff(x)), map(at, problem.a)
    ends = [
        Limit(end.value, at(end.of_value), at(end.of_slope) * rate) if isinstance(end, Limit) else end
        for end in problem.ends
    ]
    return replace(
        problem,
        a=(a0, a1 * rate + a2 * rate * rate.diff(x), a2 * rate**2),
        right=at(problem.right),
        interval=tuple(map(sp.sympify, interval)),
        ends=tuple(ends),
        exact=problem.exact and at(problem.exact),
        points=sp.lambdify(x, new)(problem.points),
    )


def stretch(rng, problem):
    scale = number(rng, 1, 3) * sp.S(10) ** int(rng.integers(-3, 4)) * int(rng.choice([1, 1, -1]))
    shift = scale * number(rng, -3, 3) * int(rng.integers(2))
    return substituted(problem, (x - shift) / scale, scale * x + shift, [scale * e + shift for e in problem.interval])


def variable(rng, problem):
    p = rng.choice([Rational(1, 2), Rational(3, 2), sp.S(2), sp.S(3)])
    start, end = problem.interval
    maps = [(x**p, x ** (1 / p), (start, end ** (1 / p))), (1 / x, 1 / x, (1 / start if start else oo, 1 / end))]
    maps += [(exp(x), log(x), (log(start) if start > 0 else -oo, log(end)))] if start >= 0 else []
    if problem.interval == LINE:
        maps = [(sinh(x), sp.asinh(x), LINE), (log(x), exp(x), HALF), (sp.atanh(x), tanh(x), UNIT)]
        maps += [(sp.tan(x), sp.atan(x), (-sp.pi / 2, sp.pi / 2))]
    elif problem.interval == HALF:
        maps += [(x / (1 - x), x / (1 + x), (0, 1))]
    elif problem.interval == UNIT:
        maps = [(sp.cos(x), sp.acos(x), (sp.pi, 0)), (x / sp.sqrt(1 + x**2), x / sp.sqrt(1 - x**2), LINE)]
    return problem if OUTGOING in problem.ends else substituted(problem, *maps[rng.integers(len(maps))])


def gauge(rng, problem):
    """The old unknown is g·y. A factor that changes how solutions go at an end leaves the conditions unsaid."""
    b = number(rng, 0.2, 1.5)
    factors = [1 + b / (1 + x**2), exp(I * b / (1 + x**2))]
    is_strong = problem.is_limit_point and rng.random() < 0.5
    if is_strong:
        factors = [exp(b * x), exp(-b * x), (1 + x**2) ** b] + [x**b] * (problem.interval == HALF)
    g = factors[rng.integers(len(factors))]
    first, (a0, a1, a2) = sp.factor(g.diff(x) / g), problem.a
    ends = [
        Limit(end.value, g * (end.of_value + end.of_slope * first), g * end.of_slope) if isinstance(end, Limit) else end
        for end in problem.ends
    ]
    return replace(
        problem,
        a=(a0 + a1 * first + a2 * (first**2 + first.diff(x)), a1 + 2 * a2 * first, a2),
        right=sp.sympify(problem.right).subs(y, g * y) / g,
        ends=(UNSAID, UNSAID)
        if is_strong
        else tuple(new if _needs_factor(old) else old for old, new in zip(problem.ends, ends)),
        exact=problem.exact and problem.exact / g,
    )


def _needs_factor(end):
    return isinstance(end, Limit) and end != Limit()


def complex_shift(rng, problem):
    """Of the variable on the whole line, and else of the eigenvalue."""
    shift = I * number(rng, 0.1, 0.5)
    if problem.interval == LINE:
        return replace(substituted(problem, x + shift, x, LINE), points=problem.points)
    if problem.eigenvalues is None:
        return problem
    a = (problem.a[0] + shift, *problem.a[1:])
    return replace(problem, a=a, eigenvalues=problem.eigenvalues + complex(shift))


def spelt(expression):
    return str(expression).replace("**", "^").replace("I", "i").replace("oo", "inf").replace("E", "exp(1)")


def text_of(problem, as_system):
    a0, a1, a2 = (f"({spelt(coefficient)})" for coefficient in problem.a)
    slope = "v" if as_system else "y'"
    statements = [f"{a2}*{slope}' + {a1}*{slope} + {a0}*y = {spelt(problem.right)}", *["y' = v"] * as_system]
    for end, point in zip(problem.ends, map(spelt, problem.interval)):
        if isinstance(end, Limit):
            terms = [(end.of_value, "y"), (end.of_slope, slope)]
            limit = " + ".join(name if c == 1 else f"({spelt(c)})*{name}" for c, name in terms if c != 0)
            statements.append(f"{limit if limit == 'y' else f'({limit})'}({point}) = {spelt(end.value)}")
        elif end != UNSAID:
            statements.append(f"y({point}) {end}")
    return "; ".join([*statements, "x in [{}, {}]".format(*map(spelt, sorted(problem.interval)))])


def dirac(rng, options):
    """A mass that changes sign binds a state at 0, and pairs at ±E."""
    m, scale, shift = number(rng, 1.2, 5), number(rng, 0.3, 3), number(rng, -2, 2)
    s = (x - shift) / scale
    n = N[1:] if rng.random() < 0.5 else N[1 : sp.ceiling(m)]
    mass, squares = (m * s, 2 * float(m) * n) if len(n) == len(N) - 1 else (m * tanh(s), n * (2 * float(m) - n))
    text = f"-{scale}*v' + W*v = lam*u; {scale}*u' + W*u = lam*v; W = {spelt(mass)}; u(-inf) = 0; u(inf) = 0"
    return Known("dirac", text, options | {"near": 0.3}, np.concatenate([[0], np.sqrt(squares), -np.sqrt(squares)]))


def disguised(seed):
    rng = np.random.default_rng(seed)
    options, k = {"tol": 10.0 ** -int(rng.choice([6, 8, 10]))}, int(rng.choice([1, 3, 5]))
    if seed % (len(FAMILIES) + 1) == len(FAMILIES):
        return dirac(rng, options | {"k": k})
    family = FAMILIES[seed % (len(FAMILIES) + 1)]
    problem = family(rng)
    start, end = (float(point) for point in problem.interval)
    problem = replace(problem, points=np.linspace(max(start, -3), min(end, 4), 23)[1:-1])
    first = [None, gauge, variable, complex_shift][rng.choice(4, p=[0.15, 0.3, 0.4, 0.15])]
    changes = [first] * bool(first) + [stretch] * (rng.random() < 0.4)
    for change in changes:
        problem = change(rng, problem)
    as_system = rng.random() < 0.25
    if problem.eigenvalues is not None:
        options |= {"k": k} if problem.near is None else {"k": min(k, 2), "near": problem.near}

    def function(place, points):
        if place or problem.exact is None:
            return None
        exact = sp.lambdify(x, problem.exact, "mpmath")
        with mpmath.workdps(25):
            return np.array([[complex(exact(mpmath.mpf(point))) for point in points]])

    name = " + ".join([family.__name__, *(change.__name__ for change in changes), *["system"] * as_system])
    return Known(name, text_of(problem, as_system), options, problem.eigenvalues, function, problem.points)
