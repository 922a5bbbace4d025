"""The schema of a pickle against the classes behind it, so that a renamed field cannot change the format unseen."""

import dataclasses
import pkgutil

import pytest

from trigops.storage.schema import PRIVATE_RECORDS, PUBLIC_CLASSES

SCHEMAS = PUBLIC_CLASSES | PRIVATE_RECORDS


def fields_of(record_class):
    """None for a class that does not declare its fields."""
    if dataclasses.is_dataclass(record_class):
        return {field.name for field in dataclasses.fields(record_class)}
    return set(record_class._fields) if issubclass(record_class, tuple) else None


@pytest.mark.parametrize("schema", SCHEMAS.values(), ids=SCHEMAS)
def test_the_schema_names_a_class_and_exactly_its_fields(schema):
    declared = fields_of(pkgutil.resolve_name(f"trigops.{schema.home}"))
    transient = {"solved"} if schema.home.endswith("DeferredEigenfunctions") else set()
    assert declared is None or declared - transient == {*schema.attributes.values()} - transient
