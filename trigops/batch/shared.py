"""Values and options given to many problems at once. Each problem takes those that apply to it."""

from __future__ import annotations

from collections.abc import Iterable

from trigops.common.options import Keywords, Params
from trigops.errors import ProblemError, Source, TrigopsError, nearest
from trigops.language.names import canonical_name
from trigops.language.parser import parse_statements


def used_values(source: Source, values: Params) -> dict[str, object]:
    """Return the values that the text names, or that the text of another used value names."""
    used: dict[str, object] = {}
    names = _names(source, values) if values else set()
    while fresh := {name: values[name] for name in values if name not in used and canonical_name(name) in names}:
        used |= fresh
        names = set().union(*(_names(Source(value), values) for value in fresh.values() if isinstance(value, str)))
    return used


def used_options(kind: str, options: Keywords) -> Keywords:
    return options if kind == "eigen" else {**options, "near": None, "which": None, "index": None, "within": None}


def check_all_used(sources: Iterable[Source], values: Params) -> None:
    """A name that no problem uses is a slip. Reading stops as soon as every name is found."""
    unused, seen = [*values], set()
    for source in sources if unused else ():
        try:
            used = used_values(source, values)
            seen |= _names(source, values)
        except TrigopsError:  # it gets an error of its own, which says more than ours would
            used = {name: None for name in unused if str(name) in source.text}
        if not (unused := [name for name in unused if name not in used]):
            return
    if unused and seen:
        hint = nearest(str(unused[0]), sorted(seen)) or " Remove it, or check its spelling."
        raise ProblemError(f"'{unused[0]}' is given a value, but none of the problems uses it.{hint}")


def _names(source: Source, values: Params) -> set[str]:
    """Return the names, as the text reads with these values.

    In LaTeX, a run of letters is one name if it has a value.
    """
    statements = parse_statements(source, {*map(canonical_name, values)})
    return {name.text for statement in statements for name in statement.names()}
