"""Functions made of pieces, each an expansion in a `Basis`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.basis import AnyBasis, Basis, envelope_sizes, gauss_weights, grid_of, stretch, table
from trigops.interpolation.monomials import Monomials
from trigops.interpolation.nodes import Points, positions

_MATRIX_ENTRIES = 2**20  # points are evaluated in batches, to keep the barycentric matrix this small
_SHARED_ENTRIES = 2**16  # up to this size the last few are kept, since eigenfunctions are drawn at the same points
_NOISE = 100  # errors: a value on a tail that is smaller may be zero
_BESIDE_INFINITY = 1e-3  # in t: about 2,000 scales out
_FASTER = 2.1  # 1/x doubles at half the distance; an integrable tail gains more
_PLAIN = Basis(Points("arc"))[1:]  # all but the nodes, of a basis without factors or further columns
_UNSEEN = 5e-3  # the share of a function's variation that a picture may leave out at each infinite end


class Piece(NamedTuple):
    """[start, end] with N nodes. On it x = origin + scale·ξ; `reach` is the scale of a piece that runs to infinity."""

    start: float
    end: float
    N: int
    reach: float = 0.0

    @property
    def tail(self) -> int:
        return int(self.end == math.inf) - int(self.start == -math.inf)

    @property
    def scale(self) -> float:
        return self.reach or (self.end - self.start) / 2

    @property
    def origin(self) -> float:
        return ((self.start + self.end) / 2, self.start, self.end)[self.tail]

    def position(self, t: Array) -> Array:
        if self.tail:
            return self.origin + self.scale * stretch(t, self.tail)
        return np.where(t < 0, self.start + self.scale * (1 + t), self.end - self.scale * (1 - t))

    def reference(self, x: Array) -> Array:
        """t from x."""
        if self.tail:
            return np.asarray(self.tail * (1 - 2 / (1 + np.abs(x - self.origin) / self.scale)))
        return np.asarray(np.clip(((x - self.start) - (self.end - x)) / (self.end - self.start), -1, 1))


@dataclass(frozen=True)
class PiecewiseFunction:
    pieces: tuple[Piece, ...]
    bases: tuple[AnyBasis, ...]
    coefficients: tuple[Array, ...]

    @property
    def interval(self) -> tuple[float, float]:
        return self.pieces[0].start, self.pieces[-1].end

    def __call__(self, x: Array, order: int = 0) -> Array:
        """A derivative at a flat array of points in the interval; where two pieces meet, from the right."""
        basis = self.bases[0]
        if len(self.pieces) == 1 and not order and len(x) * basis.size <= _SHARED_ENTRIES and _is_nodal(basis):
            return _cardinals(basis, self.pieces[0], x.astype(float, copy=False).tobytes()).dot(self.coefficients[0])
        owners = self.owners(x)
        envelopes = (envelope_sizes(basis, np.zeros(1)) for basis in (self.bases[0], self.bases[-1]) if basis.envelope)
        result = np.empty(len(x), np.result_type(self.coefficients[0], *envelopes))
        by_owner = np.argsort(owners, kind="stable")
        used, firsts = np.unique(owners[by_owner], return_index=True)
        for index, owned in zip(used, np.split(by_owner, firsts[1:])):
            batch = max(1, _MATRIX_ENTRIES // self.bases[index].size)
            for first in range(0, len(owned), batch):
                chosen = owned[first : first + batch]
                piece, points = self.pieces[index], x[chosen]
                gaps = None if piece.tail else np.array([points - piece.start, piece.end - points]) / piece.scale
                result[chosen] = self.on_piece(index, piece.reference(points), order, gaps)
        return result

    def owners(self, x: Array) -> Array:
        """The piece of each point."""
        return np.searchsorted([piece.start for piece in self.pieces[1:]], x, side="right")

    def on_piece(self, index: int, t: Array, order: int = 0, gaps: Array | None = None) -> Array:
        values = self.bases[index].values(t, order, self.coefficients[index][:, None], gaps)
        result = values[order, :, 0] / self.pieces[index].scale ** order
        return np.asarray(result * envelope_sizes(self.bases[index], t) if self.bases[index].envelope else result)

    def sample(self, density: int = 1, order: int = 0) -> tuple[Array, Array]:
        """Ascending points that follow the function's detail, `density` to a node, and a derivative there."""
        points, values = [], []
        for piece, basis, coefficients in zip(self.pieces, self.bases, self.coefficients):
            chosen = basis.points(density * basis.size)
            points.append(piece.position(positions(chosen)))
            values.append(table(basis, chosen, order)[order] @ coefficients / piece.scale**order)
            if basis.envelope:  # it may be a wave, or grow, so only its start is shown
                near = np.abs(points[-1] - piece.origin) < piece.scale
                points[-1], values[-1] = points[-1][near], (values[-1] * envelope_sizes(basis, chosen))[near]
        return np.concatenate(points), np.concatenate(values)

    def detail(self, density: int) -> Array:
        """The points of `sample` alone."""
        pairs = zip(self.pieces, self.bases)
        return np.concatenate([piece.position(positions(basis.points(density * basis.size))) for piece, basis in pairs])

    @property
    def nodes(self) -> Array:
        pairs = zip(self.pieces, self.bases)
        return np.sort(np.concatenate([piece.position(positions(basis.nodes)) for piece, basis in pairs]))

    def window(self) -> tuple[float, float]:
        """The interval; where that is infinite, the part in which the function still changes."""
        start, end = self.interval
        if end - start < math.inf:
            return start, end
        if any(basis.envelope or not basis.is_bounded for basis in self.bases):
            finite = [piece for piece in self.pieces if not piece.tail]
            return finite[0].start, finite[-1].end
        x, slopes = self.sample(2, order=1)
        slope_changes = np.abs(np.diff(slopes))  # a straight asymptote is no change, as in Blasius's problem
        values = np.abs(np.diff(self(x)))
        grows = any(basis.growth and weights[-1] for basis, weights in zip(self.bases, self.coefficients))
        change = np.cumsum(slope_changes if grows else values)
        low, high = x[np.searchsorted(change, np.array([_UNSEEN, 1 - _UNSEEN]) * change[-1]) + np.arange(2)]
        low, high = (start if start > -math.inf else low), (end if end < math.inf else high)
        margin = (high - low) / 5 if change[-1] else self.pieces[-1].scale
        return max(start, low - margin), min(end, high + margin)

    def is_integrable(self, error: float) -> bool:
        """Whether the function, and x times it, vanish at each infinite end."""
        for index in {0, len(self.pieces) - 1}:
            if self.bases[index].envelope:
                return False
            if tail := self.pieces[index].tail:
                far = self.on_piece(index, tail * np.array([1, 1 - _BESIDE_INFINITY, 1 - 2 * _BESIDE_INFINITY]))
                falls_too_slowly = abs(far[1]) > _NOISE * error and abs(far[2]) < _FASTER * abs(far[1])
                if not abs(far[0]) <= _NOISE * error or falls_too_slowly:
                    return False
        return True

    def integral(self, order: int = 0) -> np.number:
        """Integrate a derivative over the interval. The deltas that it has where a lower one jumps are counted."""
        if order:
            first, last = (self.on_piece(index, np.array([t]), order - 1)[0] for index, t in ((0, -1.0), (-1, 1.0)))
            parts = [last, -first]
        else:
            triples = zip(self.pieces, self.bases, self.coefficients)
            parts = [piece.scale * _integral(basis, coefficients) for piece, basis, coefficients in triples]
        return np.sum(parts)


def _is_nodal(basis: AnyBasis) -> bool:
    return basis[1:] == _PLAIN


@lru_cache(maxsize=4)
def _cardinals(basis: Basis, piece: Piece, points: bytes) -> Array:
    return grid_of(basis.nodes).cardinals(piece.reference(np.frombuffer(points)))


class DeferredFunction(PiecewiseFunction):
    """A function that is large, and so is made only when it is first used."""

    def __init__(self, make: Callable[[], PiecewiseFunction]) -> None:
        self._whole = cache(make)

    def __getattr__(self, name: str) -> object:
        if name not in ("pieces", "bases", "coefficients"):
            raise AttributeError(name)
        return getattr(self._whole(), name)

    def storable(self) -> PiecewiseFunction:
        return self._whole()


def _integral(basis: AnyBasis, coefficients: Array) -> np.number:
    """Integrate the function of one piece over ξ."""
    if isinstance(basis, Monomials):
        used = coefficients != 0
        return basis.integrals()[used] @ coefficients[used]
    if basis.tail and not basis.envelope and basis.powers[basis.tail > 0] > 1:
        return _integral_of_power(basis, coefficients)
    return gauss_weights(basis.gauss_points, basis.tail) @ (table(basis, basis.gauss_points, 0)[0] @ coefficients)


def _integral_of_power(basis: Basis, coefficients: Array) -> np.number:
    """Integrate over a tail that falls as a power. Gauss-Jacobi quadrature takes that power as its weight."""
    from scipy.special import roots_jacobi

    exponent = basis.powers[basis.tail > 0] - 2
    s, weights = roots_jacobi(2 * basis.size, exponent, 0)
    values = basis.values(basis.tail * s, 0, coefficients[:, None])[0, :, 0]
    return np.sum(2 * weights * values / (1 - s) ** (exponent + 2))


def moved(pieces: Sequence[Piece], old: Sequence[float], new: Sequence[float]) -> tuple[Piece, ...]:
    """Map the edges of pieces as these points move: linearly between two, and by a shift beyond the finite ones."""
    pairs = [(a, b) for a, b in zip(old, new) if math.isfinite(a)]
    if not pairs or all(a == b for a, b in pairs):
        return tuple(pieces)
    before, after = zip(*pairs)
    move = partial(moved_point, old=before, new=after)
    return tuple(piece._replace(start=move(piece.start), end=move(piece.end)) for piece in pieces)


def moved_point(point: float, old: Sequence[float], new: Sequence[float]) -> float:
    """Map one point in that way. The points that move must be finite."""
    nearest = min(max(point, old[0]), old[-1])
    return float(np.interp(nearest, old, new) + (point - nearest))
