"""A problem from SymPy objects and texts, in any mix, and a SymPy expression as the value of a name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from types import FunctionType
from typing import Any, TypeAlias

import sympy as sp
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef

from trigops.common import limits
from trigops.errors import ProblemError, Source, Span
from trigops.language.functions import CONSTANTS
from trigops.language.names import canonical_name
from trigops.language.parser import is_latex, parse_statements
from trigops.language.shapes import USUAL_VARIABLES
from trigops.language.sympy.objects import TreeWriter, name_of, node
from trigops.language.syntax import Composed, Node, spell
from trigops.symbolic.calculus import check_size

Statements: TypeAlias = str | Basic | sp.MatrixBase | Mapping[Any, Any] | Sequence[Any]  # lists hold any of these

_JOINT = ";\n"
_OFTEN_TAKEN = ("i", "gamma", "delta", "sign", "min", "max", "mod", "floor")  # a value cannot see the problem's names
_WITH_ROLE = re.compile(r"\b(\w+)(?=\s*(?:\(\w+\))?\s*=|')")
_DECLARED = re.compile(r"\b(?:unknown|eigenvalue)\b([\w ,]*)")


class Written(str):
    """The text of a SymPy expression, which carries its syntax tree. It is stored as plain text."""

    source: Composed

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (self.source.text,)


def written_value(name: str, expression: Expr) -> Written:
    """The value of a name, in the problem's own variable and parameters."""
    return _written(name, expression, lambda writer: node("relation", writer.tree(expression)))


def written_function(name: str, function: sp.Lambda) -> Written:
    """The value of a name as a definition, f(argument_1) = ..., whose arguments are no names of the problem's."""
    arguments = sp.symbols(f"argument_1:{len(function.variables) + 1}")
    body = function.expr.xreplace(dict(zip(function.variables, arguments)))

    def definition(writer: TreeWriter) -> Node:
        head = node("application", node("name", text=name), node("group", *map(writer.tree, arguments)))
        return node("relation", head, writer.tree(body), operators="=")

    return _written(name, body, definition)


def _written(name: str, expression: Expr, statement_by: Callable[[TreeWriter], Node]) -> Written:
    _check_size(expression)
    writer = TreeWriter(_variable([expression], ()), _OFTEN_TAKEN)
    statement = statement_by(writer)
    if writer.intervals:
        raise ProblemError(f"the value of {name} cannot hold an Integral. Write it in the problem.")
    value = Written(spell(statement))
    value.source = _composed([statement], f"the value of {name}")
    return value


def as_lambda(value: object) -> sp.Lambda | None:
    """A SymPy function as a Lambda: sympy.sin, sympy.sqrt, a Poly, or a Lambda itself. None for anything else."""
    if isinstance(value, sp.Lambda):
        return value
    if isinstance(value, sp.Poly):
        return sp.Lambda(value.gens, value.as_expr()) if all(part.is_Symbol for part in value.gens) else None
    is_plain_function = isinstance(value, FunctionType) and value.__module__.startswith("sympy.functions.")
    if isinstance(value, sp.FunctionClass) or is_plain_function:
        argument = sp.Dummy()
        with suppress(TypeError, ValueError):  # it takes another number of arguments
            return sp.Lambda(argument, value(argument))  # type: ignore[operator]
    return None


def source_of(statements: Statements, given: Collection[str]) -> Source:
    """As for dsolve, an expression equals zero, and a dictionary holds conditions."""
    if isinstance(statements, str):
        return Source(statements)
    items = [*_flattened(statements, 0)]
    objects = [item for item in items if not isinstance(item, str)]
    text = _JOINT.join(item for item in items if isinstance(item, str))
    if not objects:
        return Source(text)
    for item in objects:
        _check_size(item)
    names = {name_of(named) for item in objects for named in item.free_symbols | item.atoms(AppliedUndef)}
    valued = {*given, *_with_roles(text), *(canonical_name(item.lhs) for item in objects if _defines_constant(item))}
    _refuse_look_alikes(objects, valued)
    writer = TreeWriter(_variable(objects, valued), {*names, *valued})
    parts: list[str | Node] = []
    for item in items:
        if isinstance(item, str):  # the whole text must read back, and in LaTeX its names would fall into letters
            parts += parse_statements(Source(item), {*names, *valued}) if is_latex(item) else [item]
        else:
            parts.append(_statement(writer, item))
    return _composed([*parts, *writer.intervals], "")


def _flattened(item: object, depth: int) -> Iterator[str | Basic]:
    if depth > limits.NESTING:
        raise ProblemError("the lists are nested past the limit. Give one list of statements.")
    if isinstance(item, bool) or item is sp.true or item is sp.false:
        raise ProblemError(f"a statement is just {item}. Write Eq(a, b) and not a == b, and check for equal sides.")
    if isinstance(item, Mapping):
        yield from (_equation(left, right) for left, right in item.items())
    elif isinstance(item, sp.Equality) and item.lhs.is_Matrix and item.lhs.shape == getattr(item.rhs, "shape", None):
        yield from map(_equation, item.lhs.as_explicit(), item.rhs.as_explicit())
    elif isinstance(item, tuple | sp.Tuple) and len(item) == 3 and isinstance(item[0], Symbol):  # (x, 0, 1)
        yield sp.Tuple(*map(_expression, item))
    elif isinstance(item, list | tuple | sp.Tuple | sp.MatrixBase):
        for part in item:
            yield from _flattened(part, depth + 1)
    elif isinstance(item, str | Basic):
        yield item
    else:
        raise ProblemError(
            f"a problem is text, SymPy objects or a list of them, not a {type(item).__name__}. To read a file, use "
            "trigops.load."
        )


def _equation(left: object, right: object) -> Basic:
    return sp.Eq(_expression(left), _expression(right), evaluate=False)


def _expression(value: object) -> Expr:
    try:
        expression = sp.sympify(value, strict=True)  # which never evaluates text
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, Expr):
        raise ProblemError(f"a SymPy expression or a number is needed here, not a {type(value).__name__}.")
    return expression


def _check_size(item: Basic) -> None:
    """Refuse a huge object before SymPy walks through it: shared parts can make a small object a huge expression."""
    try:
        check_size(item)
    except RecursionError:
        raise ProblemError("this expression is nested past the limit. Pass it as a callable in params.") from None


def _with_roles(text: str) -> set[str]:
    """The names that the text defines, differentiates or declares, and perhaps a few more."""
    text = text[: limits.TEXT_LENGTH]
    declared = (name for names in _DECLARED.findall(text) for name in re.findall(r"\w+", names))
    return {canonical_name(name) for name in (*_WITH_ROLE.findall(text), *declared)}


def _defines_constant(item: Basic) -> bool:
    return isinstance(item, sp.Equality) and bool(item.lhs.is_Symbol)


def _refuse_look_alikes(objects: Sequence[Basic], valued: Collection[str]) -> None:
    for name in {name_of(symbol) for item in objects for symbol in item.free_symbols}:
        if name in CONSTANTS and name not in valued:
            raise ProblemError(
                f"the Symbol '{name}' has no value, and would be read as the constant of that name. Give it a value "
                "or another name, or use SymPy's own E, I, pi or oo."
            )


def _variable(objects: Sequence[Basic], valued: Collection[str]) -> str:
    """Return the variable of the highest derivative, since SymPy also writes y'(L) as a derivative by L."""
    orders: Counter[str] = Counter()
    uses: Counter[str] = Counter()
    for item in objects:
        for derivative in item.atoms(sp.Derivative):
            for symbol, order in derivative.variable_count:
                if symbol.is_Symbol and symbol in item.free_symbols:
                    name = name_of(symbol)
                    orders[name] = max(orders[name], int(order) if order.is_Integer else limits.DERIVATIVE_ORDER)
                    uses[name] += 1
        uses.update(name_of(integral.variables[0]) for integral in item.atoms(sp.Integral))
    names = sorted(name for name in uses if name not in valued)
    return max(names, key=lambda name: (orders[name], name in USUAL_VARIABLES, uses[name]), default="x")


def _statement(writer: TreeWriter, item: Basic) -> Node:
    if isinstance(item, sp.Contains) and isinstance(item.args[1], sp.Interval):
        item = sp.Tuple(item.args[0], *item.args[1].args[:2])
    if isinstance(item, sp.Tuple | sp.Interval):
        return node("interval", *map(writer.tree, item.args[: 3 if isinstance(item, sp.Tuple) else 2]))
    if isinstance(item, sp.Equality):
        return node("relation", writer.tree(item.lhs), writer.tree(item.rhs), operators="=")
    if isinstance(item, sp.Rel | sp.And) and not item.has(sp.Ne, sp.Eq):
        return replace(writer.comparison(item), kind="relation")
    return node("relation", writer.tree(item), node("number", text="0"), operators="=")


def _composed(parts: Sequence[str | Node], name: str) -> Composed:
    texts = [part if isinstance(part, str) else spell(part) for part in parts]
    source = Composed(_JOINT.join(texts), name)
    start = 0
    for part, text in zip(parts, texts):
        if isinstance(part, Node):
            source.built.append(_placed(part, Span(source, start, start + len(text))))
        start += len(text) + len(_JOINT)
    return source


def _placed(tree: Node, span: Span) -> Node:
    """With each node at the place of its spelling, for messages to point at."""
    children, start = [], span.start
    for child in tree.children:
        text = spell(child)
        found = span.source.text.find(text, start, span.end)
        place = Span(span.source, found, found + len(text)) if found >= 0 else span  # as for the 2 of x²
        children.append(_placed(child, place))
        start = place.end
    return replace(tree, span=span, children=tuple(children))
