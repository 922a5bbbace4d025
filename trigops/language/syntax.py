"""The syntax tree, and its clean spelling. Nothing here knows what a name stands for."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from trigops.errors import Source, Span

Kind = Literal[
    "number",  # text
    "name",  # text
    "leibniz",  # d/dx or dy/dx: text is the variable, order is set, children hold the name if there is one
    "group",  # a bracket; its items are the children. It has a text if it is no factor: see ARGUMENT
    "application",  # head, group
    "primes",  # one child; order is set
    "power",  # base, exponent; text is "raised" for a superscript
    "sided",  # the point in u(a+): one child; text is the sign
    "negation",
    "juxtaposition",
    "product",  # operators stand between the children, as in a sum and a comparison
    "sum",
    "comparison",
    # Statements
    "relation",  # a comparison, or one bare expression
    "interval",  # the name if there is one, start, end; text is "integral" if an integral's limits state it
    "periodic",
    "bounded",
    "outgoing",
    "unknown",
    "eigenvalue",
    "guess",  # target, value
    "option",  # name, value
    "report",  # name, value
]

# LaTeX and SymPy can say that a bracket holds an argument, where plain text would allow a product. The text of such a
# group is this mark, and then the name of the variable if that is written too, as in y|_{x=0}.
ARGUMENT = "@"


@dataclass(frozen=True)
class Node:
    kind: Kind
    span: Span
    children: tuple[Node, ...] = ()
    text: str = ""
    order: int = 0
    operators: tuple[str, ...] = ()
    depth: int = 1

    def walk(self) -> tuple[Node, ...]:
        """This node and all below it, in the order of the text."""
        return (self, *self._below)

    @cached_property
    def _below(self) -> tuple[Node, ...]:
        """Remembered, since finding the roles of the names asks many questions of each statement."""
        found, pending = [], [*reversed(self.children)]
        while pending:
            found.append(pending.pop())
            pending.extend(reversed(found[-1].children))
        return tuple(found)

    def names(self) -> list[Node]:
        return [node for node in self.walk() if node.kind == "name"]

    def sole_item(self) -> Node | None:
        """What a bracket holds, if it holds one thing."""
        return self.children[0] if self.kind == "group" and len(self.children) == 1 else None


@dataclass(frozen=True)
class Composed(Source):
    """A text, some of whose statements were built from SymPy objects. Those are spelt in it, and are not parsed."""

    built: list[Node] = field(default_factory=list, compare=False, repr=False)

    def storable(self) -> Source:
        """Its text reads back as its trees, so a pickle needs only that."""
        return Source(self.text, self.name)


def spell(node: Node) -> str:
    """Text that reads back as the same tree."""
    parts = [spell(child) for child in node.children]
    match node.kind:
        case "number" | "name":
            return node.text
        case "leibniz":
            order = f"^{node.order}" if node.order > 1 else ""
            return f"d{order}{''.join(parts)}/d{_letter(node.text)}{order}"
        case "group":
            return f"({', '.join(parts)})"
        case "application":
            return "".join(parts)
        case "primes":
            return parts[0] + "'" * node.order
        case "power":
            return parts[0] + (parts[1].translate(RAISE) if node.text else f"^{parts[1]}")
        case "sided":
            return parts[0] + node.text
        case "negation":
            return f"-{parts[0]}"
        case "juxtaposition":
            return " ".join(parts)
        case "product" | "sum" | "comparison" | "relation":
            gap = "" if node.kind == "product" else " "
            return parts[0] + "".join(f"{gap}{sign}{gap}{part}" for sign, part in zip(node.operators, parts[1:]))
        case "interval":
            return " ".join([*parts[:-2], f"in [{parts[-2]}, {parts[-1]}]"])  # `on` might be a name of the user's
        case "bounded" | "outgoing":
            return f"{parts[0]} {node.kind}"
        case "guess" | "option" | "report":
            return f"{node.kind} {parts[0]} = {parts[1]}"
    return " ".join([node.kind, *parts])


def _letter(name: str) -> str:
    """After /d, only a few Greek letters can be spelt out, so that depth/density stays a quotient."""
    if len(name) == 1 or name in ("theta", "zeta", "eta", "xi", "rho", "tau", "phi"):
        return name
    return unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}")


RAISE = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
