"""The kernels' names for generated code, and their source for exported code."""

import ast
import importlib
import inspect
import pkgutil
import symtable
from collections.abc import Iterable
from functools import cache
from graphlib import TopologicalSorter
from types import ModuleType
from typing import NamedTuple

from symreliab import numeric


def kernel_modules() -> list[ModuleType]:
    """Every module of the numeric package."""
    return [
        importlib.import_module(found.name)
        for found in pkgutil.walk_packages(numeric.__path__, f"{numeric.__name__}.")
    ]


@cache
def kernel_namespace() -> dict[str, object]:
    """The globals in which generated source runs."""
    return {
        name: value
        for module in kernel_modules()
        for name, value in vars(module).items()
        if not name.startswith("__")
    }


class Definition(NamedTuple):
    """A top-level statement of a kernel module, with the names that it binds and those that it reads."""

    source: str
    binds: frozenset[str]
    reads: frozenset[str]
    is_import: bool


def global_names(source: str) -> tuple[frozenset[str], frozenset[str]]:
    """The global names that some source binds, and those that it reads."""
    top = symtable.symtable(source, "<source>", "exec")
    binds = {
        symbol.get_name() for symbol in top.get_symbols() if symbol.is_assigned() or symbol.is_imported()
    }
    reads, tables = set(), [top]
    while tables:
        table = tables.pop()
        tables += table.get_children()
        reads |= {s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()}
    return frozenset(binds), frozenset(reads)


def _statements(module: ModuleType) -> tuple[list[Definition], set[str]]:
    """A module's definitions, with one for each name that it imports, and the kernel modules that it uses."""
    source = inspect.getsource(module)
    lines, found, siblings = source.splitlines(), [], set()
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(numeric.__name__):
            siblings.add(str(node.module))
        elif isinstance(node, (ast.Import, ast.ImportFrom)):
            for alias in list(node.names):
                node.names = [alias]
                text = ast.unparse(node)
                found.append(Definition(text, *global_names(text), True))
        elif not isinstance(node, ast.Expr):
            start = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())]) - 1
            while start and lines[start - 1].startswith("#"):
                start -= 1
            text = "\n".join(lines[start : node.end_lineno])
            found.append(Definition(text, *global_names(text), False))
    return found, siblings


@cache
def kernel_definitions() -> tuple[Definition, ...]:
    """Everything in the numeric package, in an order in which it runs as one file."""
    modules = {module.__name__: _statements(module) for module in kernel_modules()}
    order = TopologicalSorter({name: sorted(used) for name, (_, used) in modules.items()}).static_order()
    return tuple(dict.fromkeys(definition for name in order for definition in modules[name][0]))


def definitions_for(names: Iterable[str]) -> list[Definition]:
    """The definitions that the names need, directly or not."""
    needed = set(names)
    while True:
        chosen = [definition for definition in kernel_definitions() if definition.binds & needed]
        if not (more := set().union(*(definition.reads for definition in chosen)) - needed):
            return chosen
        needed |= more
