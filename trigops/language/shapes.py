"""What the shape of the statements tells about their names, before any name has a role."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from trigops.language.functions import CONSTANTS, function_name
from trigops.language.syntax import Node

USUAL_VARIABLES = ("x", "t", "r", "s", "z", "theta")
USUAL_EIGENVALUES = ("lam", "lambda", "lamda")  # the last as SymPy spells it
CONDITION_KINDS = ("relation", "bounded", "outgoing")


def left_side(statement: Node) -> Node | None:
    return statement.children[0] if statement.kind == "relation" else None


def head_name(node: Node) -> str:
    """The name in y, y' or y(x)."""
    while node.kind in ("application", "primes"):
        node = node.children[0]
    return node.text if node.kind == "name" else ""


def is_call(node: Node, function: str) -> bool:
    return node.kind == "application" and node.children[0].kind == "name" and function_name(head_name(node)) == function


def is_operator(node: Node) -> bool:
    return node.kind == "leibniz" and not node.children


def signature(statement: Node) -> tuple[str, tuple[str, ...]] | None:
    """The name and arguments of a statement that has the shape of a definition."""
    left = left_side(statement)
    if left and left.kind == "name":
        return left.text, ()
    if left and left.kind == "application" and left.children[0].kind == "name":
        arguments = left.children[1].children
        if all(argument.kind == "name" for argument in arguments) and not is_call(left, "integral"):
            return left.children[0].text, tuple(argument.text for argument in arguments)
    return None


def declared_names(statements: Sequence[Node], *kinds: str) -> list[str]:
    kinds = kinds or ("unknown", "eigenvalue")
    return [*dict.fromkeys(name.text for node in statements if node.kind in kinds for name in node.children)]


def differentiated_names(statements: Sequence[Node]) -> Iterator[str]:
    for statement in statements:
        for node in statement.walk():
            target = None
            if node.kind in ("primes", "leibniz") and node.children:
                target = node.children[0]
            elif is_call(node, "diff") or (node.kind == "application" and is_operator(node.children[0])):
                target = node.children[1].children[0]
            if target and target.kind == "application":  # y(x)' differentiates y; a(y + 1)' does not differentiate a
                inner = target.children[1].sole_item()
                target = target.children[0] if inner and inner.text in USUAL_VARIABLES else None
                target = None if target and function_name(target.text) else target
            if target and target.kind == "name":
                yield target.text


def conditioned_names(statements: Sequence[Node], variable: str, valued: set[str]) -> Iterator[str]:
    """The y of y(0) = 1, but not the lam of y'' = lam(y + y')."""
    constants = declared_names(statements)
    functions = set(differentiated_names(statements))
    for statement in statements:
        if statement.kind not in CONDITION_KINDS or any(name.text == variable for name in statement.names()):
            continue
        for side in statement.children:
            name = head_name(side) if side.kind == "application" else ""
            if not name or name in valued or name in constants or name in CONSTANTS or function_name(name):
                continue
            if functions.isdisjoint(used.text for used in side.children[1].names()):
                yield name


def applications(statements: Sequence[Node], names: Collection[str]) -> list[Node]:
    """Every y(...) and y'(...) of these names."""
    nodes = (node for statement in statements for node in statement.walk())
    return [node for node in nodes if node.kind == "application" and head_name(node) in names]
