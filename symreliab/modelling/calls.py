"""How a model or a fit states the public call that builds it, which is what prints and what is saved."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from typing import ParamSpec, TypeAlias, TypeVar

#: The name, positional arguments and keywords of a call.
Signature: TypeAlias = tuple[str, Sequence[object], Mapping[str, object]]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Method(str):
    """The name in a call of another model's method. As text it is that model, a dot, and the method."""

    owner: object
    method: str

    def __new__(cls, owner: object, method: str) -> "Method":
        name = super().__new__(cls, f"{owner!r}.{method}")
        name.owner, name.method = owner, method
        return name


def built_by(result: Result, owner: object, method: str, *arguments: object) -> Result:
    """Note which method made a model whose own fields do not tell. The note is no part of its value."""
    vars(result)["_origin"] = owner, method, arguments
    return result


def _snapshot(value: object) -> object:
    """A copy of some data that later changes to the user's arrays do not reach."""
    if isinstance(value, dict):
        return {key: _snapshot(item) for key, item in value.items()}
    if isinstance(value, list) or hasattr(value, "__array__"):
        return copy.copy(value)
    return iter(()) if isinstance(value, Iterator) else value  # a used-up generator could not be pickled


def recorded(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function that fits a model note its arguments on the result, so that the fit can be saved."""

    @wraps(function)
    def recording(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        result = function(*arguments, **keywords)
        vars(result)["_recorded_call"] = function.__name__, [*map(_snapshot, arguments)], _snapshot(keywords)
        return result

    return recording
