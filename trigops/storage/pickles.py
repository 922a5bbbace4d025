"""Pickles. One names a public class, and holds the rest as plain data, as `storage.schema` lays down."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any, Self

from trigops.storage.schema import FORMAT, PRIVATE_RECORDS, PUBLIC_CLASSES, RENAMED_OPERATIONS, RecordSchema
from trigops.storage.splines import accept_earlier_layouts, spline_as_arrays, spline_from_arrays

_SEQUENCES = {"tuple": tuple, "list": list}
_KINDS = {f"trigops.{schema.home}": kind for kind, schema in PRIVATE_RECORDS.items()}  # by the path of the class


class StartsEarlierPickles:
    """A class whose instance may come before a spline in a pickle of format 1 or 2."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        if not (arguments or keywords):  # only such a pickle asks for a blank instance in this way
            accept_earlier_layouts()
        return super().__new__(cls)


class Stored(StartsEarlierPickles):
    """The base of every public class."""

    def __reduce__(self) -> str | tuple[Any, ...]:
        if not type(self).__module__.startswith("trigops."):  # a user's subclass goes by its own name
            return super().__reduce__()
        arguments = self.args if isinstance(self, Exception) else ()
        home = PUBLIC_CLASSES[public_name(self)].home
        return import_module("trigops")._blank, (home, *arguments), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        fields = _stored_fields(PUBLIC_CLASSES[public_name(self)], self._fields_to_store())
        return {"format": FORMAT, "fields": _packed(fields)}

    def __setstate__(self, state: Any) -> None:
        version, kind = state.get("format", 1), public_name(self)
        if version > FORMAT:
            raise ValueError(f"this pickle has format {version}, from a later trigops. Upgrade trigops to open it.")
        if version == 1:
            fields = import_module("trigops.storage.format1").upgraded(kind, state)
        else:
            fields = _unpacked(state["fields"])
        vars(self).update(attributes_of(PUBLIC_CLASSES[kind], fields))

    def _fields_to_store(self) -> dict[str, Any]:
        """Return the attributes. Any that the schema lacks, such as a user's own, are stored under their names."""
        return dict(vars(self))


def public_name(instance: Stored) -> str:
    """The name of the nearest public class, since some errors have private ones."""
    own_classes = (kind for kind in type(instance).__mro__ if kind.__module__.startswith("trigops."))
    return next(kind.__name__ for kind in own_classes if kind.__name__ in PUBLIC_CLASSES)


def blank(public_class: type, *arguments: Any) -> Any:
    """An instance that waits for its stored state. An exception takes its `args` here."""
    return super(StartsEarlierPickles, public_class).__new__(public_class, *arguments)  # type: ignore[misc]


def _stored_fields(schema: RecordSchema, attributes: dict[str, Any]) -> dict[str, Any]:
    stored_names = {attribute: name for name, attribute in schema.attributes.items()}
    return {stored_names.get(attribute, attribute): value for attribute, value in attributes.items()}


def attributes_of(schema: RecordSchema, fields: dict[str, Any]) -> dict[str, Any]:
    """Give stored fields the names that the class has for them today."""
    return {schema.attributes.get(name, name): value for name, value in fields.items()}


def _packed(value: Any) -> Any:
    """Turn containers, records, splines and operations into (kind, contents). Anything else pickles as itself."""
    if type(value) in (tuple, list):
        return type(value).__name__, [_packed(item) for item in value]
    if type(value) is dict:
        return "dict", {key: _packed(item) for key, item in value.items()}
    if type(value).__module__.startswith("trigops.") and hasattr(type(value), "storable"):
        value = value.storable()
    if kind := _KINDS.get(f"{type(value).__module__}.{type(value).__name__}"):
        attributes = value._asdict() if isinstance(value, tuple) else vars(value)  # type: ignore[attr-defined]
        return kind, {name: _packed(item) for name, item in _stored_fields(PRIVATE_RECORDS[kind], attributes).items()}
    if callable(value) and (name := _operation_names().get(id(value))):
        return "operation", name
    if callable(value) and (spline := spline_as_arrays(value)):
        return "spline", spline
    return value


def _unpacked(value: Any) -> Any:
    if type(value) is not tuple:
        return value
    kind, contents = value
    if kind == "operation":
        return _operations()[RENAMED_OPERATIONS.get(contents) or contents]
    if kind == "spline":
        return spline_from_arrays(*contents)
    if kind in _SEQUENCES:
        return _SEQUENCES[kind](map(_unpacked, contents))
    fields = {name: _unpacked(field) for name, field in contents.items()}
    if kind == "dict":
        return fields
    if kind == "Operation":
        fields["name"] = RENAMED_OPERATIONS.get(fields["name"], fields["name"])
    return record_from(kind, fields)


def record_from(kind: str, fields: dict[str, Any]) -> Any:
    """Rebuild a private record. Its class is imported only now, since most stand in higher rooms."""
    schema = PRIVATE_RECORDS[kind]
    module, _, name = schema.home.rpartition(".")
    record_class, attributes = getattr(import_module(f"trigops.{module}"), name), attributes_of(schema, fields)
    if issubclass(record_class, tuple):
        return record_class(**attributes)
    record = object.__new__(record_class)
    vars(record).update(attributes)
    return record


def _operations() -> dict[str, Any]:
    return dict(import_module("trigops.coefficients.arithmetic").FLOATS.functions)


@cache
def _operation_names() -> dict[int, str]:
    return {id(function): name for name, function in _operations().items()}
