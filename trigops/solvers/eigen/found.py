"""The eigenpairs that searches have found and the acceptance test has passed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trigops.claims.eigenpairs import Proposed, are_eigenpairs, meet_original_problem
from trigops.claims.ordering import scales_of
from trigops.claims.spectrum import Accepted, asked_for
from trigops.common.hints import EPS, Array
from trigops.common.wanted import Wanted
from trigops.ends.plan import BoundaryPlan
from trigops.lowering.mesh import Mesh
from trigops.meshing.refinement import TwoGridComparison
from trigops.solvers.eigen.candidates import MeshEigenpairs

SAME = 100  # errors: two searches that agree this well have found one eigenvalue
_ROUNDINGS = 100  # an eigenvalue lies within this many times its estimated rounding, even where that estimate is low
_SPLITS = 4  # and within this many times the split, if it is defective


class Pair(NamedTuple):
    """An eigenvalue, as its place among those of the finer mesh of a search."""

    search: TwoGridComparison[MeshEigenpairs]
    place: int
    scale: float  # that its error is measured against
    meets_original: bool = True  # see `Accepted`

    @property
    def value(self) -> complex:
        return self.search.fine.values[self.place].item()

    @property
    def error(self) -> float:
        return float(self.search.errors[self.place])

    @property
    def rounding(self) -> float:
        return float(self.search.fine.rounding[self.place])

    @property
    def split(self) -> float:
        return float(self.search.fine.splits[self.place])

    @property
    def margin(self) -> float:
        """How far from its computed value it may truly lie."""
        return self.error + _ROUNDINGS * (self.rounding + EPS * self.scale) + _SPLITS * self.split

    @property
    def was_sought(self) -> bool:
        """The mesh was refined for it; for a neighbour it was not."""
        return self.place < self.search.fine.count


@dataclass(frozen=True)
class FoundEigenpairs:
    """In no set order. They include the neighbours of those that were sought."""

    pairs: tuple[Pair, ...]
    mesh: Mesh  # of the first search
    coarse_mesh: Mesh
    rejected: tuple[Pair, ...] = ()  # those that were sought, and failed the test
    is_steady: bool = True  # the two meshes of each search had equally many
    stopped: tuple[str, ...] = ()  # the limit that cut a search short
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, search: TwoGridComparison[MeshEigenpairs], typed: BoundaryPlan, tol: float) -> FoundEigenpairs:
        """`typed` is the user's own problem, of which the one that was solved may be a transformation."""
        level, errors = search.fine, search.errors
        mismatch = np.abs(level.values[:, None] - level.seen).min(axis=1, initial=np.inf) + level.splits
        proposed = Proposed(level.space, level.values, errors, level.vectors, mismatch)
        is_accepted = are_eigenpairs(level.discrete.plan, proposed, tol)
        pairs = [Pair(search, place, scale) for place, scale in enumerate(scales_of(level.values, errors).tolist())]
        margins = np.array([pair.margin for pair in pairs])
        meets_original = meet_original_problem(typed, level.discrete.plan, level.values, margins)
        pairs = [pair._replace(meets_original=bool(flag)) for pair, flag in zip(pairs, meets_original)]
        return cls(
            pairs=tuple(pair for pair in pairs if is_accepted[pair.place]),
            mesh=level.mesh,
            coarse_mesh=search.coarse.mesh,
            rejected=tuple(pair for pair in pairs[: level.count] if not is_accepted[pair.place]),
            is_steady=search.coarse.count == level.count,
            stopped=(search.stopped,) if search.stopped else (),
        )

    @property
    def is_settled(self) -> bool:
        """Whether the searches left no doubtful value behind."""
        return self.is_steady and not self.rejected

    @property
    def values(self) -> Array:
        return np.array([pair.value for pair in self.pairs])

    @property
    def errors(self) -> Array:
        return np.array([pair.error for pair in self.pairs])

    @property
    def margins(self) -> Array:
        return np.array([pair.margin for pair in self.pairs])

    @property
    def meets_original(self) -> Array:
        return np.array([pair.meets_original for pair in self.pairs], bool)

    def as_answer(self, mesh: Mesh) -> Accepted:
        """For the check, which starts from this mesh."""
        levels = [pair.search.fine for pair in self.pairs]
        functions = [level.space.function(level.vectors[:, pair.place], 0) for level, pair in zip(levels, self.pairs)]
        return Accepted(self.values, self.margins, functions, mesh, self.meets_original)

    def only(self, places: Array) -> FoundEigenpairs:
        return replace(self, pairs=tuple(self.pairs[place] for place in np.arange(len(self.pairs))[places]))

    def asked_for(self, wanted: Wanted) -> FoundEigenpairs:
        return self.only(asked_for(self.values, self.margins, self.meets_original, wanted))

    def noting(self, *notes: str) -> FoundEigenpairs:
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def merged(self, other: FoundEigenpairs) -> FoundEigenpairs:
        """Join the finds of two searches.

        Of an eigenvalue that both have, the more accurate is kept. Copies of a multiple one are matched in turn.
        """
        pairs, unmatched = [*self.pairs], [*range(len(self.pairs))]
        for pair in other.pairs:
            twins = [place for place in unmatched if _are_one(pairs[place], pair)]
            if not twins:
                pairs.append(pair)
                continue
            twin = min(twins, key=lambda place: abs(pairs[place].value - pair.value))
            unmatched.remove(twin)
            pairs[twin] = min(pairs[twin], pair, key=lambda either: either.error)
        return replace(
            self.noting(*other.notes),
            pairs=tuple(pairs),
            rejected=self.rejected + other.rejected,
            is_steady=self.is_steady and other.is_steady,
            stopped=self.stopped or other.stopped,
        )


def _are_one(first: Pair, second: Pair) -> bool:
    return abs(first.value - second.value) <= SAME * (first.error + second.error) + first.split + second.split
