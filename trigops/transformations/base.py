"""The one type for a change of the problem."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from sympy import Expr, S

from trigops.claims.functions import Functions
from trigops.coefficients.compiled import Compiled, Value, compile_model
from trigops.coefficients.instance import Instance
from trigops.coefficients.instantiation import instantiate
from trigops.symbolic.calculus import regular_part
from trigops.symbolic.model import Model, Relation


@dataclass(frozen=True)
class Transformation(ABC):
    """Rewrites a model as another, which the ordinary solvers take, and maps the answer of that one back.

    A subclass's fields hold symbols, and identify the rewriting, so that its result is compiled only once. Numbers go
    into `values`, for the parameters that the rewriting adds.
    """

    values: Mapping[str, Value] = field(default_factory=dict, compare=False, kw_only=True)

    @abstractmethod
    def rewrite(self, model: Model) -> Model:
        """Return the model of the derived problem."""

    def restore(self, derived: Instance, answer: Functions) -> Functions:
        """Map a solution of the derived boundary-value problem back. By default its unknowns are the original ones."""
        return answer

    def compiled_from(self, compiled: Compiled) -> Compiled:
        return _compiled(self, compiled)

    def applied_to(self, instance: Instance) -> Instance:
        return instantiate(self.compiled_from(instance.compiled), {**instance.given, **self.values})


@lru_cache(maxsize=128)
def _compiled(transformation: Transformation, compiled: Compiled) -> Compiled:
    return compile_model(transformation.rewrite(compiled.model))


def rewritten(model: Model, relation: Relation, rule: Callable[[Expr], Expr]) -> Relation:
    """Apply a rule to both sides as they were typed, so that jumps and deltas keep their meaning."""
    left, right = rule(relation.left), rule(relation.right)
    return Relation(left, right, regular_part(left - right, model.variable, model.unknowns), relation.span)


def with_residual(relation: Relation, residual: Expr) -> Relation:
    """Return the relation residual = 0, in the place of this one."""
    return Relation(residual, S.Zero, residual, relation.span)
