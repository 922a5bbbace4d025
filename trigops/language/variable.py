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
    """Return the bounds of the variable. All others are ranges."""
    if not bounds:
        return None
    sought = {*declared_names(statements), *algebraic, *_surely_functions(statements)}
    found = [bound for bound in bounds if bound.name not in sought]
    if len(found) > 1 or _can_be_eigenproblem(statements):
        found = [bound for bound in found if bound.name not in USUAL_EIGENVALUES]
    return _likeliest_interval(found) if len(found) > 1 else next(iter(found), None)


def _likeliest_interval(bounds: list[Bounds]) -> Bounds | None:
    """Prefer the bounds of a usual variable, and then those on both sides."""
    found = [bound for bound in bounds if bound.name in ("", *USUAL_VARIABLES)]
    found = found or [bound for bound in bounds if bound.low and bound.high]
    if len(found) <= 1:
        return next(iter(found), None)  # none, as for u > 0; v > 0
    is_integral = any(bound.is_of_integral for bound in found)
    cure = "An integral runs over all of it." if is_integral else "Keep one, such as 0 < x < 1."
    raise ProblemError(f"the interval is given twice. {cure}", found[1].span)


def _surely_functions(statements: Sequence[Node]) -> set[str]:
    """The names with a derivative or a value at a point, but for a variable that merely carries a prime."""
    differentiated = set(differentiated_names(statements))
    conditioned = set(conditioned_names(statements, "", set()))
    equations = sum(map(_is_differential_equation, statements))
    doubtful = {*USUAL_VARIABLES} if equations < len(differentiated) else set()
    return (differentiated - doubtful) | (conditioned & differentiated) | (conditioned - {*USUAL_VARIABLES})


def _is_differential_equation(statement: Node) -> bool:
    holds_integral = any(is_call(side, "integral") for side in statement.children)
    is_condition = any(conditioned_names([statement], "", set())) or holds_integral
    return any(differentiated_names([statement])) and not is_condition


def _can_be_eigenproblem(statements: Sequence[Node]) -> bool:
    """False if lam is written as the variable, or a term holds no unknown: then 0 < lam < 1 is the interval."""
    functions = set(differentiated_names(statements))
    if any(_varies_with_eigenvalue(node, functions) for statement in statements for node in statement.walk()):
        return False
    defined = {shape[0] for shape in map(signature, statements) if shape} - functions
    relations = [node for node in statements if node.kind == "relation" and head_name(node.children[0]) not in defined]
    return not any(_has_source(side, functions | defined) for relation in relations for side in relation.children)


def _varies_with_eigenvalue(node: Node, functions: set[str]) -> bool:
    """Whether this is d/dlam or y(lam)."""
    if node.kind == "application" and head_name(node) in functions and (argument := node.children[1].sole_item()):
        return argument.text in USUAL_EIGENVALUES
    return node.kind == "leibniz" and node.text in USUAL_EIGENVALUES


def _has_source(side: Node, functions: set[str]) -> bool:
    terms = side.children if side.kind == "sum" else [side]
    return any(term.text != "0" and functions.isdisjoint(name.text for name in term.names()) for term in terms)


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
    """Return the name of the variable. `texts` are the expressions that the call gives as values."""
    if variable := declared or next((name for name, _ in _differentiated_by(statements)), ""):
        return variable

    # An equation names the variable more surely than a definition, whose argument may have any name.
    equations, unknowns = _possible_equations(statements), set(differentiated_names(statements))
    arguments = _arguments_of_unknowns(equations, unknowns) - {*taken, *CONSTANTS}
    guesses = [statement for statement in statements if statement.kind == "guess"]
    for group in (equations, texts, guesses):
        if usual := _usual_variables(group, taken):
            return min(usual, key=lambda name: name not in arguments)
        if arguments and (name := _always_applied_to(equations, unknowns)) in arguments:
            return name
    unused = (name for name in USUAL_VARIABLES if name not in taken)
    return _argument_in_equation(equations, unknowns, taken) or next(unused, "xi")


def _possible_equations(statements: Sequence[Node]) -> list[Node]:
    """Return the relations that define no function; those of the shape name = ... come last."""
    equations = [statement for statement in statements if statement.kind == "relation" and not signature(statement)]
    return equations + [statement for statement in statements if (shape := signature(statement)) and not shape[1]]


def _arguments_of_unknowns(equations: Sequence[Node], unknowns: set[str]) -> set[str]:
    """Return the names q in y(q), except where that is a whole left side, which may be a condition."""
    names = set()
    for statement in equations:
        for node in statement.walk():
            is_call = node.kind == "application" and node is not left_side(statement) and head_name(node) in unknowns
            if is_call and (item := node.children[1].sole_item()) and item.kind == "name":
                names.add(item.text)
    return names


def _usual_variables(nodes: Sequence[Node], taken: set[str]) -> list[str]:
    free = {name.text for node in nodes for name in node.names()} - taken
    return [name for name in USUAL_VARIABLES if name in free]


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
