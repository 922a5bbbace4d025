"""A problem as it was understood: SymPy expressions, with the places in the text that they came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from sympy import Expr, Symbol

from trigops.errors import Span


@dataclass(frozen=True)
class Relation:
    """left = right as typed; `residual` is their difference, with primes carried out and deltas dropped."""

    left: Expr
    right: Expr
    residual: Expr
    span: Span


@dataclass(frozen=True)
class PointEvaluation:
    """A derivative of one unknown at one point."""

    unknown: int
    order: int
    point: Expr  # it may hold unknown constants
    side: int = 0  # -1 or +1 for the limit from the left or from the right


@dataclass(frozen=True)
class Regularity:
    """`y(point) bounded`, or `y(point) outgoing`."""

    unknown: int
    point: Expr
    span: Span
    kind: Literal["bounded", "outgoing"] = "bounded"


@dataclass(frozen=True)
class Ordering:
    """One unknown constant is less than another. Both go by their numbers."""

    smaller: int
    larger: int
    span: Span


@dataclass(frozen=True)
class Range:
    """low < name < high, for the eigenvalue, an unknown constant or an unknown function. A bound may be infinite."""

    name: str
    low: Expr
    high: Expr
    span: Span


@dataclass(frozen=True)
class Knot:
    """A point of the user's variable, which may hold unknown constants, and the fixed one that stands for it."""

    fixed: Expr
    moving: Expr


@dataclass(frozen=True)
class Model:
    """Unknown functions appear as the symbols of `atoms.jet`; values at points and integrals as symbols too."""

    variable: Symbol
    interval: tuple[Expr, Expr] | None  # None: it spans the conditions' points
    unknowns: tuple[str, ...]
    constants: tuple[Symbol, ...]  # unknown numbers: those declared, then the stand-ins
    stand_ins: Mapping[Symbol, Symbol]  # for values and integrals in the equations; the last conditions define them
    eigenvalue: Symbol | None
    equations: tuple[Relation, ...]
    conditions: tuple[Relation, ...]
    evaluations: Mapping[Symbol, PointEvaluation]
    integrals: Mapping[Symbol, Expr]
    regularity: tuple[Regularity, ...]
    periodic: Span | None
    parameters: Mapping[Symbol, Expr | None]  # each after those that it uses; None where the text gives no value
    callables: tuple[Symbol, ...]  # functions that the text uses and does not define
    guesses: Mapping[str, Expr]
    options: Mapping[str, Expr | None]
    structural: frozenset[str]  # parameters whose value shaped the model, such as a derivative's order
    mentions: Mapping[str, Span]  # where each name is first used
    spellings: Mapping[str, str]  # each name as the user wrote it
    ranges: tuple[Range, ...] = ()
    orderings: tuple[Ordering, ...] = ()
    knots: tuple[Knot, ...] = ()  # where unknown points were taken to fixed ones
    reports: Mapping[str, Span] = field(default_factory=dict)  # each name's formula; `Roles.reports` has its syntax

    @property
    def declared_constants(self) -> tuple[Symbol, ...]:
        return self.constants[: len(self.constants) - len(self.stand_ins)]

    @property
    def typed_conditions(self) -> tuple[Relation, ...]:
        return self.conditions[: len(self.conditions) - len(self.stand_ins)]

    @property
    def named_points(self) -> list[Expr]:
        """The points at which values are taken, and then those of `bounded` and `outgoing`."""
        return [*(value.point for value in self.evaluations.values()), *(rule.point for rule in self.regularity)]
