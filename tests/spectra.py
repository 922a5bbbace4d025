"""Seeded eigenproblems on a finite interval, of order 2 or 4, single or coupled, self-adjoint or not.

Each is (-d²/ds²)ᵖ·Y + (A + B·cos(m·s))·Y = μ·Y on [0, π], in another variable and gauge. Its truth comes from Hill's
method: in sines, cosines or Bloch waves the operator is a banded matrix, whose eigenvectors decay very fast.
"""

import numpy as np
from scipy import linalg

from tests.judging import Known

WAVES = 90  # in Hill's matrix
TRUSTED = 60  # of its eigenvalues, for each unknown
SIMPLE = 1e-4  # relative: an eigenvalue with a nearer neighbour has no function that the truth could settle


def _waves(ends, phase):
    """Wavenumbers, and the function of which the waves are made."""
    if ends == "bloch":
        return 2.0 * np.arange(-WAVES // 2, WAVES // 2) + phase, lambda angle: np.exp(1j * angle)
    first = {"fixed": 1, "free": 0, "mixed": 0.5}[ends]
    return np.arange(WAVES) + first, np.cos if ends == "free" else np.sin


def _times_cosine(ends, numbers, m):
    """The matrix of cos(m·s)."""
    matrix = (np.isclose(abs(numbers[:, None] - numbers), m)) / 2
    if ends == "bloch":
        return matrix
    matrix += np.isclose(numbers[:, None] + numbers, m) / 2 * (1 if ends == "free" else -1)
    matrix[numbers == 0] /= 2
    return matrix


def _eigenpairs(matrix, count):
    """The lowest, each polished by inverse iteration and a Rayleigh quotient, which large entries do not spoil."""
    values, left, right = linalg.eig(matrix, left=True)
    order = np.argsort(values.real)[:count]
    left, right = left[:, order].conj(), right[:, order]
    values = (left * (matrix @ right)).sum(axis=0) / (left * right).sum(axis=0)

    def vector(place):
        factors = linalg.lu_factor(matrix - (values[place] * (1 + 1e-11) + 1e-11) * np.eye(len(matrix)))
        return linalg.lu_solve(factors, linalg.lu_solve(factors, right[:, place]))

    return values, vector


def spelt(value):
    return f"({value.real} + {value.imag}*i)" if value.imag else f"({value.real})"


def _derivative(name, k):
    """Of Y = G·y, by s."""
    return f"({_derivative(name, k - 1)}'/J)" if k else f"(G*{name})"


def _conditions(ends, order, name, phase):
    if ends == "bloch":
        factor = f"exp(i*pi*{phase})*" * bool(phase)
        return [f"{_derivative(name, k)}(b) = {factor}{_derivative(name, k)}(a)" for k in range(order)]
    firsts = {"a": int(ends == "free"), "b": int(ends != "fixed")}
    return [f"{_derivative(name, k)}({point}) = 0" for point, first in firsts.items() for k in range(first, order, 2)]


def _request(rng, values, is_quadratic):
    """Regions have their borders in the gaps between eigenvalues."""
    k, kind = int(rng.choice([1, 2, 4, 8, 15])), rng.choice(["first", "which", "index", "within", "near"])
    by_size = values[np.argsort(abs(values))]
    chosen = by_size[rng.integers(20)]
    if kind == "which":
        return {"k": k, "which": "SM" if is_quadratic else str(rng.choice(["SR", "SM"]))}
    if kind == "index" and not is_quadratic:
        return {"k": k, "index": int(rng.integers(1, 25))}
    if kind == "near":
        near = complex(np.round(chosen * rng.uniform(0.8, 1.2), 2))
        return {"k": k, "near": near if near.imag else near.real}
    if kind != "within":
        return {"k": k}
    reach = rng.uniform(0.1, 0.7) * (1 + abs(chosen))
    if is_quadratic or (values.imag.any() and rng.random() < 0.5):
        return {"within": tuple(complex(np.round(chosen + sign * reach * (1 + 0.7j), 4)) for sign in (-1, 1))}
    return {"within": tuple(float(np.round(chosen.real + sign * reach, 4)) for sign in (-1, 1))}


def spectral(seed):
    rng = np.random.default_rng(seed)
    order, size = [(2, 1), (2, 1), (4, 1), (2, 2)][seed % 4]
    kind = rng.choice(["self-adjoint", "self-adjoint", "drifting", "complex", "damped"])
    ends = rng.choice(["fixed", "free", "mixed", "bloch"], p=[0.4, 0.2, 0.2, 0.2])
    phase, m = rng.choice([0, round(rng.uniform(0.1, 0.9), 2)]), 2 * int(rng.integers(1, 4))
    couplings = rng.normal(size=(2, size, size)) * 10 ** rng.uniform(-0.5, 2)
    if kind == "complex":
        couplings = couplings + 1j * rng.normal(size=couplings.shape) * 10 ** rng.uniform(-0.5, 1.8)
    elif kind != "drifting":
        couplings = couplings + couplings.transpose(0, 2, 1)
    constant, varying = couplings.round(2)

    numbers, wave = _waves(ends, phase)
    matrix = np.kron(np.eye(size), np.diag(numbers**order)) + np.kron(constant, np.eye(WAVES))
    values, vector = _eigenpairs(matrix + np.kron(varying, _times_cosine(ends, numbers, m)), TRUSTED * size)
    right, eigenvalues = "lam", values
    if kind == "damped":
        damping = round(rng.uniform(0.1, 3), 2)
        right = f"-(lam^2 + 2*{damping}*lam)"
        eigenvalues = (np.outer([1, -1], np.sqrt(damping**2 - values + 0j)) - damping).ravel()

    length = float(f"{10 ** rng.uniform(-3, 3):.2g}")
    start = float(f"{length * rng.choice([0, 0, -0.5, 3]):.4g}")
    bend = rng.choice([0, round(rng.uniform(-0.6, 0.6), 2)])
    drift = round(rng.uniform(-1, 1) * (16 / order), 1) if kind == "drifting" else 0
    names = "yz"[:size]
    statements = [
        f"a = {start}; b = a + {length}; x in [a, b]; t = (x - a)/{length}; G = exp({drift}*t)",
        f"s = pi*(t + {bend}*t*(1 - t)); J = pi*(1 + {bend}*(1 - 2*t))/{length}",
    ]
    for name, steady, waving in zip(names, constant, varying):
        potential = [f"({spelt(a)} + {spelt(b)}*cos({m}*s))*{to}" for a, b, to in zip(steady, waving, names)]
        highest = f"{'-' * (order == 2)}{_derivative(name, order)}/G"
        statements += [f"{highest} + {' + '.join(potential)} = {right}*{name}", *_conditions(ends, order, name, phase)]

    def function(place, x):
        place %= len(values)
        if np.sort(abs(values - values[place]))[1] < SIMPLE * (1 + abs(values[place])):
            return None
        t = (x - start) / length
        waves = wave(np.outer(numbers, np.pi * (t + bend * t * (1 - t))))
        return vector(place).reshape(size, WAVES) @ waves * np.exp(-drift * t)

    options = {"tol": 10.0 ** -int(rng.integers(5, 12)), **_request(rng, eigenvalues, kind == "damped")}
    family, x = f"{kind}, {ends}, {size} of order {order}", start + length * np.linspace(0.001, 0.999, 101)
    return Known(family, "; ".join(statements), options, eigenvalues, function, x, tuple(names))
