"""Rewrites the many spellings of a derivative into primes."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from trigops.errors import ParseError, Span
from trigops.language.shapes import declared_names, differentiated_names, signature
from trigops.language.syntax import Node, spell
from trigops.symbolic.calculus import check_order


def two_readings(span: Span, first: str, second: str) -> ParseError:
    """Each reading is text that can stand in the place of the whole span, perhaps after words that name it."""
    return ParseError(f"'{span.text}' has two readings: {first} or {second}. Write the one that you mean.", span)


def rewrite(node: Node, rule: Callable[[Node], Node | None]) -> Node:
    changed = rule(node)
    if changed or not node.children:
        return changed or node
    return replace(node, children=tuple(rewrite(child, rule) for child in node.children))


def subscripts_to_leibniz(
    statements: Sequence[Node], defined: Collection[str], variables: Collection[str]
) -> list[Node]:
    """y_xx is d^2y/dx^2, unless it has a value of its own or no y appears beside it."""
    names = {name.text for statement in statements for name in statement.names()}

    def rule(node: Node) -> Node | None:
        base, _, letters = node.text.rpartition("_")
        if node.kind != "name" or node.text in defined or base in defined or base not in names:
            return None
        for variable in variables:
            if letters and not letters.replace(variable, ""):
                order = len(letters) // len(variable)
                return Node("leibniz", node.span, (replace(node, text=base),), text=variable, order=order)
        return None

    has_subscript = any("_" in name for name in names)
    return [rewrite(statement, rule) for statement in statements] if has_subscript else [*statements]


def double_dots_to_primes(statements: Sequence[Node], taken: Collection[str]) -> list[Node]:
    """ÿ is y'', unless no y appears beside it, or it is a name: taken, differentiated, or defined and used."""
    names = [name.text for statement in statements for name in statement.names()]
    letters = {name: unicodedata.normalize("NFD", name)[0] for name in names if name in ("ä", "ë", "ï", "ö", "ü", "ÿ")}
    if not letters:
        return [*statements]
    defined = {shape[0] for shape in map(signature, statements) if shape and names.count(shape[0]) > 1}
    declared = declared_names(statements)
    kept = {*taken, *defined, *declared, *differentiated_names(statements)}

    def rule(node: Node) -> Node | None:
        if node.kind != "name" or node.text in kept or letters.get(node.text) not in names:
            return None
        return Node("primes", node.span, (replace(node, text=letters[node.text]),), order=2)

    return [rewrite(statement, rule) for statement in statements]


def functions_of_unknowns(statements: Sequence[Node]) -> set[tuple[str, str]]:
    """The pairs (U, y), where the text defines U(y) and y is an unknown function."""
    shapes = {shape for shape in map(signature, statements) if shape and shape[1]}
    functions = set(differentiated_names(statements)) if shapes else set()
    return {(name, arguments[0]) for name, arguments in shapes if len(arguments) == 1 and arguments[0] in functions}


def by_arguments_to_primes(statements: Sequence[Node], pairs: Collection[tuple[str, str]]) -> list[Node]:
    """dU/dy is U'(y), for each of the `pairs` (U, y)."""

    def rule(node: Node) -> Node | None:
        head = node.children[0] if node.kind == "application" else node
        if head.kind != "leibniz" or not head.children or (head.children[0].text, head.text) not in pairs:
            return None
        bare = Node("group", node.span, (Node("name", node.span, text=head.text),))
        primes = Node("primes", head.span, head.children, order=head.order)
        return Node("application", node.span, (primes, bare if head is node else node.children[1]))

    return [rewrite(statement, rule) for statement in statements] if pairs else [*statements]


def bracketed_orders_to_primes(statements: Sequence[Node], unknowns: Collection[str], conditions: int) -> list[Node]:
    """y^(4) is a derivative where no power makes sense: `conditions` is the number that the text gives."""

    def order_of(node: Node) -> int:
        if node.kind != "power" or node.children[0].kind != "name" or node.children[0].text not in unknowns:
            return 0
        exponent = node.children[1]
        item = (exponent.children[0] if exponent.kind == "application" else exponent).sole_item()
        return int(item.text) if item and item.kind == "number" and item.text.isdigit() and len(item.text) < 9 else 0

    nodes = [node for statement in statements for node in statement.walk()]
    highest = max(map(order_of, nodes), default=0)
    if not highest:
        return [*statements]
    at_points = {id(node.children[0]) for node in nodes if node.kind == "application" and _at_a_number(node)}
    others = [node.order for node in nodes if node.order and id(node) not in at_points]
    others += [1 for node in nodes if node.kind == "name" and node.text == "diff"]

    def rule(node: Node) -> Node | None:
        order = order_of(node)
        if not order:
            return None
        name, exponent = node.children
        primes = Node("primes", node.span, (name,), order=order)
        if exponent.kind == "application":
            return Node("application", node.span, (primes, exponent.children[1]))
        if not others or (max(others) < order and highest == conditions):
            return primes
        check_order(order)
        raise two_readings(node.span, f"the derivative {spell(primes)}", f"the power {name.text}^{order}")

    return [rewrite(statement, rule) for statement in statements]


def _at_a_number(application: Node) -> bool:
    return not application.children[1].names()
