"""Finds the variable, and tells its interval from the ranges of other names."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from trigops.common import limits
from trigops.errors import ProblemError, Span
from trigops.language.bounds import Bounds
from trigops.language.functions import CONSTANTS
from trigops.language.shapes import (
    USUAL_EIGENVALUES,
    USUAL_VARIABLES,
    applications,
    conditioned_names,
    declared_names,
    differentiated_names,
    head_name,
    is_call,
    is_operator,
    left_side,
    signature,
)
from trigops.language.syntax import Node, spell


def find_interval(bounds: Sequence[Bounds], statements: Sequence[Node], algebraic: Sequence[str]) -> Bounds | None:
    """The bounds of the variable. All others are ranges."""
    if not bounds:
        return None
    sought = {*declared_names(statements), *algebraic, *_surely_functions(statements)}
    found = [bound for bound in bounds if bound.name not in sought]
    if len(found) > 1 or _can_be_eigenproblem(statements):
        found = [bound for bound in found if bound.name not in USUAL_EIGENVALUES]
    if len(found) > 1:
        usual = [bound for bound in found if bound.name in ("", *USUAL_VARIABLES)]
        closed = [bound for bound in found if bound.low and bound.high]
        found = usual or closed or found
    if len(found) > 1 and not any(bound.name in USUAL_VARIABLES or (bound.low and bound.high) for bound in found):
        return None  # as for u > 0; v > 0
    if len(found) > 1:
        is_integral = any(bounds.is_of_integral for bounds in found)
        cure = "An integral runs over all of it." if is_integral else "Keep one, such as 0 < x < 1."
        raise ProblemError(f"the interval is given twice. {cure}", found[1].span)
    return found[0] if found else None


def _surely_functions(statements: Sequence[Node]) -> set[str]:
    """The names with a derivative or a value at a point, but for a variable that merely carries a prime."""
    differentiated = set(differentiated_names(statements))
    conditioned = set(conditioned_names(statements, "", set()))
    equations = sum(map(_is_differential_equation, statements))
    doubtful = {*USUAL_VARIABLES} if equations < len(differentiated) else set()
    return (differentiated - doubtful) | (conditioned & differentiated) | (conditioned - {*USUAL_VARIABLES})


def _is_differential_equation(statement: Node) -> bool:
    is_condition = any(conditioned_names([statement], "", set())) or any(
        is_call(side, "integral") for side in statement.children
    )
    return any(differentiated_names([statement])) and not is_condition


def _can_be_eigenproblem(statements: Sequence[Node]) -> bool:
    """False if lam is written as the variable, or a term holds no unknown: then 0 < lam < 1 is the interval."""
    functions = set(differentiated_names(statements))
    for statement in statements:
        for node in statement.walk():
            argument = (
                node.children[1].sole_item() if node.kind == "application" and head_name(node) in functions else None
            )
            if (node.kind == "leibniz" and node.text in USUAL_EIGENVALUES) or (
                argument and argument.text in USUAL_EIGENVALUES
            ):
                return False
    defined = {shape[0] for shape in map(signature, statements) if shape} - functions
    for statement in statements:
        if statement.kind == "relation" and head_name(statement.children[0]) not in defined:
            terms = [term for side in statement.children for term in (side.children if side.kind == "sum" else [side])]
            for term in terms:
                if term.text != "0" and not {name.text for name in term.names()} & (functions | defined):
                    return False
    return True


def _differentiated_by(trees: Sequence[Node]) -> list[tuple[str, Span]]:
    """The x of each d/dx and diff(y, x)."""
    nodes = [node for tree in trees for node in tree.walk()]
    stated = [(node.text, node.span) for node in nodes if node.kind == "leibniz"]
    calls = [node.children[1].children for node in nodes if is_call(node, "diff")]
    return stated + [(call[1].text, call[1].span) for call in calls if len(call) > 1 and call[1].kind == "name"]


def is_written_as_variable(name: str, statements: Sequence[Node], unknowns: Collection[str]) -> bool:
    """Whether it stands as the q of d/dq, or of y(q)."""
    arguments = {spell(call.children[1]) for call in applications(statements, unknowns)}
    return f"({name})" in arguments or any(by == name for by, _ in _differentiated_by(statements))


def refuse_other_variables(trees: Sequence[Node], variable: str) -> None:
    for other, span in _differentiated_by(trees):
        if other != variable:
            raise ProblemError(
                f"the variable is {variable}, but this derivative is by {other}. Use one variable. For a derivative by "
                "a parameter, take differences in a sweep.",
                span,
            )


def find_variable(statements: Sequence[Node], declared: str, taken: set[str], texts: Sequence[Node]) -> str:
    """`texts` are the expressions that the call gives as values."""
    variable = declared or next((name for name, _ in _differentiated_by(statements)), "")
    if variable:
        return variable

    # An equation names the variable more surely than a definition, whose argument may have any name.
    equations = [statement for statement in statements if statement.kind == "relation" and not signature(statement)]
    equations += [s for s in statements if (shape := signature(s)) and not shape[1]]
    unknowns = set(differentiated_names(statements))
    applied = [
        item.text
        for statement in equations
        for node in statement.walk()
        if node.kind == "application" and node is not left_side(statement) and head_name(node) in unknowns
        if (item := node.children[1].sole_item()) and item.kind == "name" and item.text not in {*taken, *CONSTANTS}
    ]
    guesses = [statement for statement in statements if statement.kind == "guess"]
    for group in (equations, texts, guesses):
        free = {name.text for node in group for name in node.names()} - taken
        usual = [name for name in USUAL_VARIABLES if name in free]
        if usual:
            return next((name for name in usual if name in applied), usual[0])
        if applied and (name := _always_applied_to(equations, unknowns)) in applied:
            return name
    return _argument_in_equation(equations, unknowns, taken) or next(
        (name for name in USUAL_VARIABLES if name not in taken), "xi"
    )


def _argument_in_equation(equations: Sequence[Node], unknowns: set[str], taken: set[str]) -> str:
    """The q of u'(q) = v(q); v' = 1. Were it a point, no equation would be left for the highest derivative of u."""
    uses = [use for statement in equations for use in _uses(statement, statement, unknowns)]
    bare = [use for use in uses if use.argument is None]
    highest = {use.name: use.order for use in sorted(bare, key=lambda use: use.order)}
    with_bare = {id(use.statement) for use in bare}
    for use in uses:
        name = use.argument.text if use.argument and use.argument.kind == "name" else ""
        if not name or name in taken or name in CONSTANTS or use.order <= highest.get(use.name, 0):
            continue
        if id(use.statement) in with_bare or not highest.get(use.name):
            return name
    return ""


class _Use(NamedTuple):
    name: str
    order: int  # with the primes on the brackets round it
    argument: Node | None
    statement: Node


def _uses(
    statement: Node, node: Node, unknowns: set[str], order: int = 0, argument: Node | None = None
) -> Iterator[_Use]:
    if node.kind == "name" and node.text in unknowns:
        yield _Use(node.text, order, argument, statement)
    if node.kind == "application":
        head, group = node.children
        is_derivative = is_call(node, "diff") or is_operator(head)
        yield from _uses(statement, head, unknowns, order, argument or group.sole_item())
        yield from _uses(statement, group, unknowns, limits.DERIVATIVE_ORDER if is_derivative else order, argument)
        return
    for child in node.children:
        yield from _uses(statement, child, unknowns, order + node.order, argument)


def _always_applied_to(equations: Sequence[Node], unknowns: set[str]) -> str:
    """The q of y''(q) = y(q), in a text that never writes y'' alone."""
    nodes = [node for statement in equations for node in statement.walk()]
    applications = [node for node in nodes if node.kind == "application" and head_name(node) in unknowns]
    if len(applications) < sum(node.kind == "name" and node.text in unknowns for node in nodes):
        return ""
    return max(applications, key=lambda node: node.children[0].order).children[1].children[0].text
