"""Trigonometric interpolation on any odd number of distinct nodes."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from trigops.common.hints import Array
from trigops.interpolation.nodes import Points, arc_ratio, positions, quadrature
from trigops.storage.pickles import Stored

_SAME_NODE = 1e-14  # as a share of the period: closer nodes cannot be told apart in floating point
_CANCELLATION = 100  # a row of D this much larger than in D̂ loses two digits in its sum; arc nodes give about 10
_SPARE_GAUSS_POINTS = 24  # beyond two a wave, so that the rule is exact to rounding


class Grid(Stored):
    """N = 2n + 1 nodes, on which the trigonometric polynomials of degree n and a given period are interpolated.

    Parameters
    ----------
    nodes : array_like
        An odd number of points, no two of which lie a whole period apart.
    period : float
        The period L.

    Examples
    --------
    >>> import numpy as np
    >>> grid = Grid([0.0, 1.0, 2.5], period=2 * np.pi)
    >>> np.allclose(grid.D @ np.sin(grid.nodes), np.cos(grid.nodes))
    True
    """

    def __init__(self, nodes: ArrayLike, period: float) -> None:
        self.nodes: Array = np.array(nodes, dtype=float)
        self.period = float(period)
        if self.nodes.ndim != 1 or len(self.nodes) % 2 == 0:
            raise ValueError(f"nodes must be a list of an odd number of points, not of shape {self.nodes.shape}")
        if not (np.isfinite(self.nodes).all() and 0 < self.period < math.inf):
            raise ValueError("the nodes must be finite, and the period positive and finite")
        sines = self._sines()
        if np.abs(sines).min() < _SAME_NODE:
            raise ValueError("two nodes coincide, or lie a whole period apart; leave one out")
        self._signs = np.sign(sines).prod(axis=1)
        self._logs = np.log(np.abs(sines)).sum(axis=1)  # the product itself underflows from about 1,000 nodes
        self._barycentric = self._signs * np.exp(self._logs.min() - self._logs)

    @classmethod
    def arc(cls, start: float, end: float, N: int, period: float | None = None) -> Grid:
        """Make a grid whose nodes are stable on an interval that is an arc of a longer period.

        Parameters
        ----------
        start, end : float
            The ends of the interval.
        N : int
            The odd number of nodes.
        period : float, optional
            By default, the shortest that still gives 14 digits.

        Returns
        -------
        Grid
            With the nodes of Bos and Vianello.
        """
        ratio = arc_ratio(N) if period is None else (end - start) / period
        if not (start < end and 0 < ratio <= 1):
            raise ValueError("the interval must have a positive length, no longer than the period")
        return cls((start + end) / 2 + (end - start) / 2 * positions(Points("arc", N, ratio)), (end - start) / ratio)

    def __repr__(self) -> str:
        low, high = self.nodes.min(), self.nodes.max()
        return f"Grid({len(self.nodes)} nodes from {low:g} to {high:g}, period {self.period:g})"

    def _sines(self) -> Array:
        sines: Array = np.sin(np.pi / self.period * (self.nodes[:, None] - self.nodes))
        np.fill_diagonal(sines, 1)
        return sines

    @property
    def nbytes(self) -> int:
        """About the memory that the grid and its matrix D take."""
        return self.nodes.nbytes * (len(self.nodes) + 4)

    @property
    def psi(self) -> Array:
        """ψⱼ = Π sin(π(xⱼ − xₖ)/L) over k ≠ j, which is the diagonal of Ψ."""
        return np.asarray(self._signs * np.exp(self._logs))

    @property
    def scaled_psi(self) -> Array:
        """ψ divided by its smallest size: all that Ψ⁻¹DΨ needs, and free of underflow."""
        return 1 / self._barycentric

    @property
    def X(self) -> Array:
        """The matrix that multiplies by x."""
        return np.diag(self.nodes)

    @cached_property
    def D(self) -> Array:
        """The matrix that differentiates nodal values."""
        plain = np.pi / self.period / self._sines()
        np.fill_diagonal(plain, 0)
        matrix: Array = plain * (self._barycentric / self._barycentric[:, None])
        # A diagonal of minus the row's sum gives constants the derivative 0, but cancels where ψ varies widely.
        cancels = np.abs(matrix).sum(axis=1) > _CANCELLATION * np.abs(plain).sum(axis=1)
        np.fill_diagonal(matrix, self.D_hat.diagonal() if cancels.any() else -matrix.sum(axis=1))
        matrix.flags.writeable = False
        return matrix

    @property
    def D_hat(self) -> Array:
        """The matrix D̂ = Ψ⁻¹DΨ, which differentiates nodal values divided by ψ."""
        angles = np.pi / self.period * (self.nodes[:, None] - self.nodes)
        np.fill_diagonal(angles, np.pi / 2)
        matrix = 1 / np.sin(angles)
        np.fill_diagonal(matrix, (np.cos(angles) * (1 - np.eye(len(angles))) * matrix).sum(axis=1))
        return np.asarray(np.pi / self.period * matrix)

    def cardinals(self, x: ArrayLike) -> Array:
        """Evaluate the cardinal functions.

        Parameters
        ----------
        x : array_like
            The points.

        Returns
        -------
        ndarray
            The matrix [point, node] that takes nodal values to values at those points.
        """
        sines = np.sin(np.pi / self.period * (np.ravel(x)[:, None] - self.nodes))
        on_node = np.abs(sines) < np.finfo(float).tiny ** 0.5
        terms = self._barycentric / np.where(on_node, 1, sines)
        hit = on_node.any(axis=1)
        terms[hit] = on_node[hit]
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))

    def interpolate(self, values: ArrayLike, x: ArrayLike) -> Array | float | complex:
        """Evaluate the interpolant of nodal values.

        Parameters
        ----------
        values : array_like
            One for each node.
        x : float or array_like
            The points.

        Returns
        -------
        float, complex or ndarray
            The values, in the shape of `x`.
        """
        return (self.cardinals(x) @ np.asarray(values)).reshape(np.shape(x))[()]

    def weights(self, start: float, end: float) -> Array:
        """Return the weights of quadrature on the nodes.

        Parameters
        ----------
        start, end : float
            The bounds of the integral.

        Returns
        -------
        ndarray
            `weights @ values` is the integral of the interpolant.
        """
        waves = len(self.nodes) * abs(end - start) / self.period / 2
        t, weights = quadrature(Points("gauss", math.ceil(2 * waves) + _SPARE_GAUSS_POINTS))
        return np.asarray((end - start) / 2 * weights @ self.cardinals((start + end) / 2 + (end - start) / 2 * t))
