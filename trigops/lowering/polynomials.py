"""The paper's lowering: a polynomial Σ aₖ(x)·∂ᵏ becomes the matrix Σ aₖ(X)·D̂ᵏ, which acts on v̂ = Ψ⁻¹v.

The paper is Bihun, Bren, Dyrud and Heysse, "Discrete approximations of differential equations via trigonometric
interpolation". `interpolation.interpolant.Grid` defines Ψ, D and D̂.

method="symbolic" solves these matrices. Collocation, in `lowering.assembly`, builds an equivalent system from factored
coefficients, and keeps the conditions as rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from trigops.common.hints import Array
from trigops.errors import ProblemError
from trigops.interpolation.basis import grid_of
from trigops.interpolation.nodes import positions
from trigops.lowering.assembly import System, not_finite
from trigops.lowering.blocks import Matrix
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.substituted import SubstitutedProblem
from trigops.lowering.transfer import interpolated
from trigops.symbolic.program import Program

_SMALLEST_PSI = 1e-100  # below this, products of Ψ⁻¹ would overflow, and ψ is scaled to 1 instead


def lower_polynomial(coefficients: Sequence[Array], powers: Sequence[Array]) -> Array:
    """Return Σ aₖ(X)·D̂ᵏ, from the values of each aₖ at the nodes and the powers of D̂."""
    return sum((values[:, None] * power for values, power in zip(coefficients, powers)), np.zeros(powers[0].shape))


def powers_of(matrix: Array, highest: int) -> list[Array]:
    return [*accumulate([matrix] * highest, np.matmul, initial=np.eye(len(matrix)))]


class PolynomialSystem(System):
    """The matrix equation that `explain()` prints.

    The columns are v̂ for each unknown, the free numbers cₖ of the substitution, and the unknown constants. Each
    equation has a row for each node, divided by ψ there. Where w has more roots than the order, the equation gets as
    many more rows: the same polynomial, at points between two nodes. Where w has fewer, as it may in a system, as
    many nodes are left out.
    """

    def __init__(self, discrete: DiscreteProblem, problem: SubstitutedProblem) -> None:
        self.discrete, self.space, self.state, self._problem = discrete, discrete.space, None, problem
        (self._group,) = self.space.groups
        self._grid, self._piece = grid_of(self._group.bases[0].nodes), self._group.pieces[0]
        self.psi = self._grid.psi if np.abs(self._grid.psi).min() > _SMALLEST_PSI else self._grid.scaled_psi
        self._size = np.abs(self.psi).max()  # other columns and rows are scaled by it, to be of one size with v̂'s
        self._powers = powers_of(self._grid.D_hat / self._piece.scale, discrete.instance.compiled.highest_order)
        rows = [self._rows(equation) for equation in self.space.unknowns]
        augmented, self._load = (np.concatenate(parts, axis=-2) for parts in zip(*rows))
        self._pencil, self.residual = augmented[:, :, :-1], augmented[0, :, -1] / self._size

    @property
    def load(self) -> Array:
        return self._load[:, 0]

    def matrices(self, sparse: bool | None = None) -> list[Matrix]:
        return [*self._pencil]

    def _points(self, equation: int) -> tuple[Array, Array]:
        """Return the nodes at which an equation is imposed, by number, and its further points, in t."""
        nodes, order = self._grid.nodes, np.argsort(self._grid.nodes)
        surplus = self._group.bases[equation].size - len(nodes) - self.space.orders[equation]
        surplus += sum(shape.natural[equation] for shape in self.space.requirements.shapes)
        if self.space.mesh.is_periodic or self.space.mesh.change:
            surplus = 0
        if abs(surplus) >= len(nodes):
            raise ProblemError(f"N = {len(nodes)} is too few for an equation of this order. Raise N.")
        # Well spread out.
        gaps = ((np.arange(abs(surplus)) + 0.5) * (len(nodes) - 1) / max(abs(surplus), 1)).astype(int)
        if surplus < 0:
            return np.delete(np.arange(len(nodes)), order[gaps]), np.zeros(0)
        return np.arange(len(nodes)), (nodes[order[gaps]] + nodes[order[gaps + 1]]) / 2

    def _rows(self, equation: int) -> tuple[Array, Array]:
        """Return [power of λ, row, column], with the known terms as a last column; and a generic load on these rows."""
        compiled, (kept, further) = self.discrete.instance.compiled, self._points(equation)
        t = np.append(self._grid.nodes[kept], further)
        divisors = np.append(self.psi[kept], np.full(len(further), self._size))[:, None]
        # At a further point, the interpolant of Ψ·D̂ᵏ·v̂ takes the place of its nodal value.
        between = self._grid.cardinals(further) * self.psi / self._size
        powers = [np.vstack([power[kept], between @ power]) for power in self._powers]
        by_power = []
        for power in range(self._problem.degree + 1):
            coefficients = [self._values(self._problem.operators[equation, j, power], t) for j in self.space.unknowns]
            rest = self._values(self._problem.rests[equation, power], t).T * self._size / divisors
            by_power.append(np.hstack([*(lower_polynomial([*own], powers) for own in coefficients), rest]))
        if not np.isfinite(by_power).all():
            point = self._piece.position(t[~np.isfinite(by_power).all(axis=(0, 2))])[0]
            raise not_finite(self.discrete.instance, point, compiled.equations[equation].span)
        leading = np.abs(self.discrete.instance.symbol(equation, self._piece.position(t))[0, -1])
        load = leading * self.space.load_profile(self._piece.position(t), equation)
        return np.array(by_power), load[:, None] / divisors

    def _values(self, program: Program, t: Array) -> Array:
        """Return [output, point]."""
        x = self._piece.position(t)
        return np.array(np.broadcast_arrays(x, *program(x, *self.discrete.instance.known)))[1:]

    def in_space(self, vectors: Array, data: Array | float = 0.0) -> Array:
        """Interpolate y = w·v + Σ cₖhₖ + data·g, which lies in the space."""
        count, free = len(self.psi), self._problem.free_numbers
        numbers, data = self._size * vectors[count * len(self.space.unknowns) :], data + np.zeros((1, vectors.shape[1]))
        parts = []
        for unknown, basis in enumerate(self._group.bases):
            v = self.psi[:, None] * vectors[count * unknown : count * (unknown + 1)]
            if self.discrete.mesh.change:  # the space's own coefficients are v, and that of g
                return np.vstack([v, data])
            t = positions(basis.points(basis.size))
            w, *others = self._values(self._problem.parts[unknown], t)
            y = w[:, None] * (self._grid.cardinals(t) @ v) + np.transpose(others) @ np.vstack([numbers[:free], data])
            parts.append(interpolated(basis, y.T).T)
        return np.vstack([*parts, numbers[free:]])


def lowered_system(discrete: DiscreteProblem) -> System:
    """Lower a linear problem or an eigenproblem, by the route that it is on."""
    return PolynomialSystem(discrete, discrete.substituted) if discrete.substituted else System(discrete)
