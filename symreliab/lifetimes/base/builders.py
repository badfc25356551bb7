"""The table through which ``Lifetime``'s methods reach the subclasses that they return.

Those subclasses import the base, so the base cannot import them. Each enters itself here under the name
of its method, and the package's ``__init__`` loads them all.
"""

from collections.abc import Callable
from typing import TypeVar

from symreliab.numeric.arrays import Function

Builder = TypeVar("Builder", bound=Function)

_builders: dict[str, Function] = {}


def builds(method: str) -> Callable[[Builder], Builder]:
    """Declare that a class or function makes the law that ``Lifetime.<method>`` returns."""

    def enter(builder: Builder) -> Builder:
        _builders[method] = builder
        return builder

    return enter


def builder(method: str) -> Function:
    """What makes the law that ``Lifetime.<method>`` returns."""
    return _builders[method]
