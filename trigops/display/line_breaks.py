"""A formula in LaTeX that fits the width of a page.

TeX breaks a formula in a paragraph at its operators, but never inside braces, \\left and \\right, or an environment.
So the wide ones among those are rewritten in a form that has no such box.
"""

from __future__ import annotations

import re

_LINE = 50  # glyphs: a displayed formula of this many fits the 345 pt of an article, with its spaces
_WIDEST_BOX = 30  # glyphs, of a part that cannot be broken
_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|.", re.DOTALL)
_UNSEEN = re.compile(r"\\(?:left|right|math[a-z]+|text[a-z]*|boldsymbol|operatorname|hat|frac)|[{}^_ ]")
_NAMED_FUNCTION = re.compile(r"\\(?=(?:sin|cos|tan|cot|sec|csc|exp|log|min|max))")
_LAST_RESORT = r"\penalty900 "  # a break after a bracket is worse than one after an operator, which costs 700
_CASES_IN_LINE = {"&": r"\allowbreak\;", "\\\\": r";\allowbreak\;"}
_OPENINGS = {"{": "}", r"\begin{cases}": r"\end{cases}"}

Tree = list["str | Tree"]  # tokens; a list inside is a group or an environment, with its own opening and closing


def fitted(latex: str) -> str:
    """Displayed if it is short, and else as a paragraph."""
    if _width(latex) <= _LINE:
        return f"\\[ {latex} \\]"
    return f"\\begin{{flushleft}}$\\displaystyle {_breakable(_parsed(latex))}$\\end{{flushleft}}"


def _width(latex: str) -> int:
    """In glyphs, with the two halves of a fraction side by side, which errs on the safe side."""
    return len(_TOKEN.findall(_UNSEEN.sub("", _NAMED_FUNCTION.sub("", latex)).replace(r"\quad", "qq")))


def _parsed(latex: str) -> Tree:
    open_groups: list[Tree] = [[]]
    for token in _TOKEN.findall(latex):
        if token in _OPENINGS:
            open_groups.append([])
        open_groups[-1].append(token)
        if token in _OPENINGS.values():
            group = open_groups.pop()
            open_groups[-1].append(group)
    return open_groups[0]


def _spelt(item: str | Tree) -> str:
    return item if isinstance(item, str) else "".join(map(_spelt, item))


def _is_wide(item: str | Tree) -> bool:
    return _width(_spelt(item)) > _WIDEST_BOX


def _inside(group: str | Tree) -> str:
    return _breakable(list(group[1:-1]))


def _breakable(items: Tree) -> str:
    """The items that stand directly in the paragraph. Each wide box among them is opened."""
    parts: list[str] = []
    rest = items[::-1]
    while rest:
        item = rest.pop()
        following = rest[-2:][::-1]
        if item in (r"\left", r"\right"):
            parts.append(r"\bigl" if item == r"\left" else r"\bigr")
        elif item in (")", "]", ",", r"\quad"):
            is_held = following[:1] in (["^"], ["'"]) or _spelt(rest[:-4:-1]).lstrip().startswith((")", r"\right"))
            parts.append(str(item) if is_held else f"{item}{_LAST_RESORT}")
        elif item == r"\frac" and any(map(_is_wide, following)):
            above, below = _inside(rest.pop()), _inside(rest.pop())
            parts.append(rf"\bigl({above}\bigr)\allowbreak\bigl({below}\bigr)^{{-1}}\allowbreak ")
        elif item == r"\frac":
            parts.append(item + _spelt(rest.pop()) + _spelt(rest.pop()))
        elif item == r"\sqrt":
            parts.append(_root(rest))
        elif item == "e" and following[:1] == ["^"] and _is_wide(following[1]):
            rest.pop()
            parts.append(rf"\exp\bigl({_inside(rest.pop())}\bigr)")
        elif isinstance(item, str) or not _is_wide(item) or parts[-1:] in (["^"], ["_"]):
            parts.append(_spelt(item))
        elif item[0] == "{":
            parts.append(f" {_inside(item)}")
        else:
            cases = [_CASES_IN_LINE.get(part, part) if isinstance(part, str) else part for part in item]
            parts.append(rf"\bigl\{{{_inside(cases)}\bigr\}}")
    return "".join(parts)


def _root(rest: Tree) -> str:
    """Takes the degree, if there is one, and the radicand from the end of `rest`."""
    degree = ""
    while isinstance(rest[-1], str):
        degree += _spelt(rest.pop())
    radicand = rest.pop()
    if not _is_wide(radicand):
        return rf"\sqrt{degree}{_spelt(radicand)}"
    return rf"\bigl({_inside(radicand)}\bigr)^{{1/{degree.strip('[]') or 2}}}"
