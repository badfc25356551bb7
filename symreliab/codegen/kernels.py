"""The kernels' names for generated code, and their source for exported code."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import Any

from symreliab import numeric


def kernel_modules() -> list[ModuleType]:
    """Every module of the numeric package."""
    return [
        importlib.import_module(f"{numeric.__name__}.{found.name}")
        for found in pkgutil.iter_modules(numeric.__path__)
    ]


@cache
def kernel_namespace() -> dict[str, Any]:
    """The globals in which generated source runs."""
    return {
        name: value
        for module in kernel_modules()
        for name, value in vars(module).items()
        if not name.startswith("__")
    }
