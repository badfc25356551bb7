"""Arguments that are dicts, which users often hold as pandas objects."""

from collections.abc import Mapping
from typing import TypeVar, cast

from symreliab.numeric.errors import ModelError

Given = TypeVar("Given")


def as_dict(value: Given, name: str) -> Given:
    """Turn a pandas Series into a dict by its index, and a DataFrame into a dict of its columns.

    Anything else is returned as it is, for the caller to check. The objects are known by their methods, so
    that pandas need not be installed. ``name`` is the argument's name, for the error message.
    """
    if isinstance(value, Mapping) or not (hasattr(value, "to_dict") and hasattr(value, "items")):
        return value
    table = {}
    for key, item in value.items():
        if key in table:
            raise ModelError(f"{name} has the label {key!r} twice; give one value for each label")
        table[key] = item
    return cast(Given, table)
