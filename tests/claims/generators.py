"""Seeded eigenproblems of the kinds on which a search is apt to miss something, each with its true spectrum.

The truths share nothing with the solver: Hill's method, roots of exact characteristic determinants, and closed forms.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from tests.judging import Known
from tests.spectra import spectral, spelt

TRUTH = 2e-11  # the relative accuracy of the eigenvalues of a Hill matrix, and of roots by Newton's method
NEWTON_STEPS = 60
SAME_ROOT = 1e-7  # relative


def _rounded(value, digits=3):
    return float(f"{value:.{digits}g}")


def _tolerance(rng):
    return 10.0 ** -int(rng.integers(5, 11))


def _between(values, place):
    """A short number in the gap after this place of some ascending reals, or None if they are too close for one."""
    low, high = values[place : place + 2]
    point = _rounded(low + 0.4 * (high - low), 6)
    return point if min(point - low, high - point) > 1e-4 * (1 + abs(point)) else None


def _request(rng, values, ends=("SR",)):
    """For a spectrum that has these ends, and of which at least the 25 smallest are known."""
    k, kind = (
        int(rng.choice([1, 2, 3, 6])),
        rng.choice(["end", "end", "near", "within"] if ends else ["near", "within"]),
    )
    chosen = values[np.argsort(abs(values))][rng.integers(min(10, len(values)))]
    if kind == "end":
        which = str(rng.choice(ends))
        return {"k": k} if which == "SR" and rng.random() < 0.7 else {"k": k, "which": which}
    if kind == "near":
        near = complex(np.round((chosen + 0.1) * rng.uniform(0.7, 1.3), 3))
        return {"k": k, "near": near if near.imag else near.real}
    reach = rng.uniform(0.1, 0.7) * (1 + abs(chosen))
    return {"within": tuple(complex(np.round(chosen + sign * reach * (1 + 0.7j), 5)) for sign in (-1, 1))}


def in_a_range(seed):
    """A problem of `tests.spectra`, with a bound on one side of its eigenvalue or on both."""
    rng = np.random.default_rng([seed, 1])
    known = next(k for k in map(spectral, rng.integers(10**6, size=50)) if not k.family.startswith("damped"))
    reals, place = np.sort(known.eigenvalues.real), int(rng.integers(12))
    low, high = (_between(reals, place) or reals[0] - 1, _between(reals, place + int(rng.integers(1, 9))) or np.inf)
    low, high = [(low, np.inf), (low, high), (-np.inf, high)][rng.integers(3)] if high < np.inf else (low, high)
    statements = [f"lam > {low}"] * bool(low > -np.inf) + [f"lam < {high}"] * bool(high < np.inf)
    options = {"k": int(rng.choice([1, 3, 6])), "tol": known.options["tol"]}
    text = "; ".join([known.text, *statements])
    return replace(known, family=f"range, {known.family}", text=text, options=options, bounds=(low, high))


def _hill(rng, size, order, is_free, is_symmetric):
    """(-∂²)ᵖ·Y + (A + B·cos 2x)·Y on [0, π]: its terms as text, its conditions, and its eigenvalues."""
    couplings = (rng.normal(size=(2, size, size)) * 10 ** rng.uniform(-0.5, 1.5)).round(2)
    constant, varying = couplings + couplings.transpose(0, 2, 1) if is_symmetric else couplings
    numbers, diffusivities = np.arange(60) + (not is_free), (10 ** rng.uniform(-1, 0.5, size)).round(2)
    cosine = (abs(numbers[:, None] - numbers) == 2) / 2 + (numbers[:, None] + numbers == 2) / 2 * (1 if is_free else -1)
    cosine[numbers == 0] /= 2
    matrix = np.kron(np.diag(diffusivities), np.diag(numbers**order)) + np.kron(constant, np.eye(60))
    matrix += np.kron(varying, cosine)
    shift = -1.1 * abs(couplings).sum() - 1  # inverted, the large entries do not round the small eigenvalues
    values = shift + 1 / linalg.eigvals(linalg.inv(matrix - shift * np.eye(len(matrix))))
    names = "uvwz"[:size]
    sides = [
        f"{'-' * (order == 2)}{diffusivity}*{name}{chr(39) * order} + "
        + " + ".join(f"({a:.2f} + {b:.2f}*cos(2*x))*{to}" for a, b, to in zip(steady, waving, names))
        for name, diffusivity, steady, waving in zip(names, diffusivities, constant, varying)
    ]
    derivatives = [name + "'" * k for name in names for k in range(int(is_free), order, 2)]
    conditions = [f"{derivative}(0) = {derivative}(pi) = 0" for derivative in derivatives]
    return names, sides, conditions, values[np.argsort(values.real)][: 35 * size]


def system(seed):
    rng = np.random.default_rng([seed, 2])
    size, is_symmetric = int(rng.integers(2, 5)), rng.random() < 0.3
    names, sides, conditions, values = _hill(rng, size, 2, rng.random() < 0.5, is_symmetric)
    sign = rng.choice([1, -1])
    equations = [f"{side} = {'-' * int(sign < 0)}lam*{name}" for side, name in zip(sides, names)]
    options = {"tol": _tolerance(rng), **_request(rng, sign * values, ("SR",) if sign > 0 else ("LR",))}
    return Known(f"system of {size}", "; ".join(equations + conditions), options, sign * values, noise=TRUTH)


def polynomial_pencil(seed):
    """L·y = p(λ)·y has the roots of p(λ) = μ, for each eigenvalue μ of L."""
    rng = np.random.default_rng([seed, 3])
    names, sides, conditions, values = _hill(rng, int(rng.integers(1, 3)), int(rng.choice([2, 4])), False, True)
    coefficients = (rng.normal(size=int(rng.integers(2, 4))) * 2).round(1)
    coefficients[-1] = rng.choice([-1, 1])
    factor = " + ".join(f"{coefficient}*lam^{power}" for power, coefficient in enumerate(coefficients, 1))
    equations = [f"{side} = ({factor})*{name}" for side, name in zip(sides, names)]
    roots = np.concatenate([np.roots([*coefficients[::-1], -value.real]) for value in values])
    options = {"tol": _tolerance(rng), **_request(rng, roots, ())}
    return Known(
        f"pencil of degree {len(coefficients)}", "; ".join(equations + conditions), options, roots, noise=TRUTH
    )


def zero_mode(seed):
    """Frequencies of a free string or beam, whose rigid motions lie on the border of w > 0."""
    rng = np.random.default_rng([seed, 4])
    length, stiffness = _rounded(10 ** rng.uniform(-2, 2)), _rounded(10 ** rng.uniform(-3, 6))
    n = np.arange(1, 60)
    kind = rng.choice(["free string", "ring", "free beam", "pinned and free beam", "sliding beam"])
    roots = {"free beam": (n + 0.5) * np.pi, "pinned and free beam": (n + 0.25) * np.pi}.get(kind, n * np.pi)
    for _ in range(30):  # cos(b)·cosh(b) = 1 and tan(b) = tanh(b), as contractions
        if kind == "free beam":
            roots = (n + 0.5) * np.pi - (-1.0) ** n * np.arcsin(1 / np.cosh(roots))
        elif kind == "pinned and free beam":
            roots = n * np.pi + np.arctan(np.tanh(roots))
    equation, conditions = {
        "free string": ("-EI*y''", "y'(0) = y'(L) = 0"),
        "ring": ("-EI*y''", "periodic; x in [0, 2*L]"),
        "free beam": ("EI*y''''", "y''(0) = y'''(0) = y''(L) = y'''(L) = 0"),
        "pinned and free beam": ("EI*y''''", "y(0) = y''(0) = y''(L) = y'''(L) = 0"),
        "sliding beam": ("EI*y''''", "y'(0) = y'''(0) = y'(L) = y'''(L) = 0"),
    }[kind]
    frequencies = np.repeat(
        stiffness**0.5 * (roots / length) ** (2 if "beam" in kind else 1), 2 if kind == "ring" else 1
    )
    name, values = [("w^2", frequencies), ("w", frequencies**2)][rng.integers(2)]
    text = f"{equation} = {name}*y; {conditions}; EI = {stiffness}; L = {length}; eigenvalue w; w > 0"
    zeros = np.zeros(1 + (kind == "free beam"))
    options = {"k": int(rng.choice([1, 2, 5])), "tol": _tolerance(rng)}
    return Known(f"zero mode, {kind}", text, options, np.append(zeros, values), bounds=(0, np.inf))


def _random_condition(rng, names, order, lead, has_integrals):
    """{(name, derivative or None for the integral, point): coefficient}, led by one term that keeps it regular."""
    terms = {lead: 1.0}
    for _ in range(rng.choice([0, 1, 1, 2])):
        derivative = None if has_integrals and (lead[1] == 0 or rng.random() < 0.4) else rng.integers(max(1, lead[1]))
        if lead[1] or derivative is None:
            size = _rounded(
                rng.choice([-1, 1])
                * 10 ** rng.uniform(-1, 3.5 * (lead[1] - (-1 if derivative is None else derivative)) / (order / 2))
            )
            size = size * np.round(np.exp(1j * rng.uniform(-1, 1)), 2) if rng.random() < 0.15 else size
            terms[str(rng.choice([*names])), derivative, int(rng.integers(2)) * (derivative is not None)] = size
    return terms


def _characteristic(names, order, diffusivities, conditions, load, roots, signs):
    """det of the conditions on exp(-κx) and exp(-κ(1 - x)), for λ = -roots^order. `signs` keep Re κ positive."""
    columns = []
    for name, diffusivity, row_of_signs in zip(names, diffusivities, signs):
        for turn, sign in zip((1, 1j), row_of_signs):
            rate = sign * turn * roots / diffusivity ** (1 / order)
            columns += [(name, rate, 0), (name, rate, 1)]

    def on_column(name, derivative, point, column):
        own, rate, origin = column
        if name != own:
            return 0 * rate
        if derivative is None:
            return -np.expm1(-rate) / rate
        return (rate if origin else -rate) ** derivative * np.exp(-rate * (point != origin))

    matrix = [
        [sum(c * on_column(*term, column) for term, c in terms.items()) for column in columns] for terms in conditions
    ]
    if load:  # the first equation has load·integral(u), which drives a constant
        for row, terms in zip(matrix, conditions):
            row.append(
                sum(c for (name, derivative, _), c in terms.items() if name == "u" and not derivative) + 0 * roots
            )
        matrix.append(
            [
                *(load * on_column("u", None, 0, column) for column in columns),
                load + roots**order * (-1) ** (order // 2 + 1),
            ]
        )
    return np.linalg.det(np.moveaxis(np.array(matrix), -1, 0))


def _roots_by_newton(names, order, diffusivities, conditions, load):
    """λ = ∓s^order, from starts along the oscillating branch and all over the sector of the surface modes."""
    along = 1j * np.arange(0.3, 130, 0.4) * min(diffusivities) ** (1 / order)
    angles = np.exp(1j * np.linspace(-1.57, 1.57, 21))
    roots = np.concatenate(
        [*(along + side for side in (-2, -0.5, 0.1, 2, 6)), np.outer(np.geomspace(0.3, 1e6, 70), angles).ravel()]
    )
    for _ in range(NEWTON_STEPS):
        signs = [[np.where((turn * roots).real < 0, -1, 1) for turn in (1, 1j)[: order // 2]] for _ in names]
        h = 1e-7 * np.minimum(abs(roots), 1e3) + 1e-12 * abs(roots)
        values = [
            _characteristic(names, order, diffusivities, conditions, load, roots + step, signs) for step in (0, h)
        ]
        steps = values[0] * h / (values[1] - values[0])
        roots = roots - steps * np.minimum(1, 0.3 * abs(roots) / abs(steps))
    values = (-1) ** (order // 2) * roots[(abs(steps) < 1e-11 * abs(roots)) & (abs(roots) > 0.02)] ** order
    if not any(np.iscomplexobj(c) for terms in conditions for c in terms.values()):
        values = np.append(values, values.conj())
    distinct = []
    for value in values[np.argsort(abs(values))]:
        if not any(abs(value - other) < SAME_ROOT * abs(value) for other in distinct[-8:]):
            distinct.append(value)
    return np.array(distinct)


def _with_conditions(rng, has_integrals):
    order, size = [(2, 1), (2, 1), (2, 2), (4, 1)][rng.integers(4)]
    names, diffusivities = "uv"[:size], [1.0, _rounded(rng.uniform(0.3, 0.8))][:size]
    leads = [
        (name, int(derivative), point)
        for name in names
        for point in (0, 1)
        for derivative in (
            rng.choice([0, 1, 1], 1) if order == 2 else [(0, 1), (0, 2), (2, 3), (1, 3)][rng.integers(4)]
        )
    ]
    load = _rounded(rng.choice([-1, 1]) * 10 ** rng.uniform(0, 6)) if has_integrals and rng.random() < 0.4 else 0
    conditions = [_random_condition(rng, names, order, lead, has_integrals) for lead in leads]
    potential = _rounded(rng.uniform(1, 3))  # it keeps λ = 0, where exponentials fail, from being special

    def term(name, derivative, point):
        return f"integral({name})" if derivative is None else f"{name}{chr(39) * derivative}({point})"

    statements = [
        f"{'-' * (order == 2)}{diffusivity}*{name}{chr(39) * order} + {potential}*{name}"
        + f" + {load}*integral(u)" * bool(load and name == "u")
        + f" = lam*{name}"
        for name, diffusivity in zip(names, diffusivities)
    ]
    statements += [" + ".join(f"{spelt(c)}*{term(*t)}" for t, c in terms.items()) + " = 0" for terms in conditions]
    with np.errstate(all="ignore"):
        values = _roots_by_newton(names, order, diffusivities, conditions, load)
        # A polynomial that meets the conditions is an eigenfunction that no exponential shows.
        values = (
            np.append(values, np.zeros(_polynomial_modes(names, order, diffusivities, conditions, load))) + potential
        )
    options = {"tol": _tolerance(rng), **_request(rng, values)}
    family = f"{'nonlocal' if has_integrals else 'coupled'} conditions, {size} of order {order}"
    return Known(family, "; ".join([*statements, "x in [0, 1]"]), options, values, noise=TRUTH)


def _polynomial_modes(names, order, diffusivities, conditions, load):
    """How many there are. Without a load, those that start a Jordan chain count twice."""
    powers = [(name, np.polynomial.Polynomial.basis(k)) for name in names for k in range(order if load else 2 * order)]
    powers += [("u", np.polynomial.Polynomial.basis(order))] * bool(load)

    def measured(name, derivative, point, own, power):
        return (name == own) * (power.integ()(1) if derivative is None else power.deriv(derivative)(point))

    rows = [
        [sum(c * measured(*term, *column) for term, c in terms.items()) for column in powers] for terms in conditions
    ]
    if load:
        highest = [(-1) ** (order // 2) * measured("u", order, 0, *column) for column in powers]
        rows.append([top + load * measured("u", None, 0, *column) for top, column in zip(highest, powers)])
    else:  # the image of each under the equation must meet the conditions too
        images = [(name, diffusivities[names.index(name)] * power.deriv(order)) for name, power in powers]
        rows += [
            [sum(c * measured(*term, *image) for term, c in terms.items()) for image in images] for terms in conditions
        ]
    rows = np.array(rows)
    rows = rows / np.maximum(abs(rows).max(axis=1, keepdims=True), 1e-300)
    return len(rows) - np.linalg.matrix_rank(rows, 1e-13)


def coupled_conditions(seed):
    return _with_conditions(np.random.default_rng([seed, 5]), has_integrals=False)


def nonlocal_conditions(seed):
    return _with_conditions(np.random.default_rng([seed, 6]), has_integrals=True)


def bound_states(seed):
    """Pöschl and Teller's well, with a state just bound or just not: real, complex, or two of them mixed."""
    rng = np.random.default_rng([seed, 7])
    kind = rng.choice(["real", "complex", "mixed"])
    depths = rng.integers(0, 4, 2) + rng.choice([-1, 1], 2) * 10 ** rng.uniform(-3, -0.3, 2)
    depths = abs(depths).round(5) + (1j * round(rng.uniform(-1, 1), 2) if kind == "complex" else 0)
    wells = [f"{spelt(depth)}*({spelt(depth)} + 1)*sech(x)^2" for depth in depths]
    levels = [-((depth - np.arange(np.ceil(depth.real))) ** 2) for depth in depths]
    if kind == "mixed":
        angle = round(rng.uniform(0.2, 1.3), 2)
        text = (
            f"A = {wells[0]}; B = {wells[1]}; c = cos({angle}); s = sin({angle}); x in [-inf, inf]\n"
            "-u'' - (c^2*A + s^2*B)*u - c*s*(A - B)*v = lam*u; -v'' - (s^2*A + c^2*B)*v - c*s*(A - B)*u = lam*v"
        )
    else:
        text, levels = f"-y'' - {wells[0]}*y = lam*y; x in [-inf, inf]", levels[:1]
    options = {"k": int(rng.choice([1, 2, 8])), "tol": 10.0 ** -int(rng.integers(5, 9))}
    return Known(f"bound states, {kind}", text, options, np.concatenate(levels))


FAMILIES = (in_a_range, polynomial_pencil, zero_mode, coupled_conditions, nonlocal_conditions, system, bound_states)


def hard_to_count(seed):
    return FAMILIES[seed % len(FAMILIES)](seed)
