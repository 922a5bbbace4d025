"""The one record of a linearised problem, which linear solves, Newton's method and continuation all use."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trigops.common.hints import Array
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import Matrix
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import Factors
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.inner_products import InnerProduct

_UNEVEN_ROUNDS = 2  # of rescaling the rows, for pieces of very unequal width
_UNSTABLE_ROUNDS = 4  # the same, where an elimination has proved unstable
_BORDERED_SPARSE_FROM = 450  # columns; later than elsewhere, since the full last row and column fill sparse factors


@dataclass(frozen=True, eq=False)
class Linearisation:
    """F(u + δu, p + δp) ≈ F + J·δu + (∂F/∂p)·δp, at one state of a discrete problem.

    `system` has F and the Jacobian J. The `factors` are those of J; or, if there is a parameter, those of Keller's
    bordered matrix [[J, ∂F/∂p], [normal]]. Steps are measured by the `inner_product`.
    """

    system: System
    factors: Factors
    inner_product: InnerProduct
    by_parameter: Array | None = None  # ∂F/∂p

    @property
    def discrete(self) -> DiscreteProblem:
        return self.system.discrete

    @property
    def space(self) -> FunctionSpace:
        return self.system.space

    def solve(self, side: Array) -> Array:
        return self.factors.solve(side[:, None])[:, 0]

    def newton_step(self, state: Array | None = None) -> Array:
        """Return -J⁻¹·F. Given another state, F is taken there and J stays, which is the simplified Newton step."""
        system = self.system if state is None else System(self.system.discrete, state, jacobian=False)
        return self.solve(-system.residual)


def factorised(system: System, expected_sizes: list[float] | None = None, was_unstable: bool = False) -> Linearisation:
    """Factor J, with its rows scaled by what is known of the sizes of the unknowns.

    `was_unstable` asks for the most careful scaling.
    """
    space, state = system.space, system.state
    matrix = system.matrices()[0]
    if was_unstable:
        factors = Factors.scaled_by_response(matrix, np.transpose([system.load, system.residual]), _UNSTABLE_ROUNDS)
    elif space.is_uneven:
        factors = Factors.scaled_by_response(matrix, system.load[:, None], _UNEVEN_ROUNDS, state)
    elif expected_sizes and len(expected_sizes) > 1 and math.isfinite(sum(expected_sizes)):
        factors = Factors(matrix, measures.column_weights(space, np.array(expected_sizes)))
    else:
        factors = Factors(matrix)
    return Linearisation(system, factors, InnerProduct.unscaled(space))


def bordered(system: System, by_parameter: Array, normal: Array, product: InnerProduct) -> Linearisation:
    """Factor Keller's matrix [[J, ∂F/∂p], [normal]]. The `normal` ends with the parameter's entry."""
    if len(normal) < _BORDERED_SPARSE_FROM:
        matrix: Matrix = np.vstack([np.column_stack([system.matrices(sparse=False)[0], by_parameter]), normal])
    else:
        from scipy import sparse

        blocks = [[system.matrices(sparse=True)[0], by_parameter[:, None]], [normal[None, :-1], normal[None, -1:]]]
        matrix = sparse.csr_array(sparse.block_array(blocks))
    return Linearisation(system, Factors(matrix), product, by_parameter)
