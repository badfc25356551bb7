"""The names that generated code may use, and the source of the kernels for exported code.

Generated code sees only the few *runtime* modules below, and each kernel that it was handed explicitly.
For export, names are followed through each module's own imports, so two modules may use one name freely.
"""

import ast
import importlib
import inspect
import io
import symtable
import tokenize
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

from symreliab import numeric

_RUNTIME_MODULES = (
    "arrays",
    "checks",
    "error_bounds",
    "evaluation",
    "exponential_sums",
    "special.functions",
    "special.gamma_ratios",
    "special.gamma_tails",
    "special.hypergeometric",
    "special.lerch",
)
#: A module's full name, and a global name in it.
Place = tuple[str, str]


@cache
def runtime_places() -> dict[str, Place]:
    """Where each function and class that generated code may call by name is defined."""
    places: dict[str, Place] = {
        name: (f"{numeric.__name__}.special.functions", name) for name in ("np", "scipy")
    }
    for short_name in _RUNTIME_MODULES:
        module = importlib.import_module(f"{numeric.__name__}.{short_name}")
        for name, value in vars(module).items():
            if name.startswith("__"):  # From Python 3.14 on, a module has its own function __annotate__.
                continue
            if callable(value) and getattr(value, "__module__", None) == module.__name__:
                if name in places:
                    raise ImportError(f"{name} is defined in both {places[name][0]} and {module.__name__}")
                places[name] = module.__name__, name
    return places


@cache
def runtime_namespace() -> dict[str, object]:
    """The globals in which generated source runs."""
    return {
        name: getattr(importlib.import_module(module), name) for name, (module, _) in runtime_places().items()
    }


class Definition(NamedTuple):
    """A top-level statement of a kernel module, with the global names that it binds and reads."""

    module: str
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


def renamed(source: str, names: Mapping[str, str]) -> str:
    """The source with some names changed, wherever they are not attributes."""
    if not names:
        return source
    lines, tokens = source.split("\n"), list(tokenize.generate_tokens(io.StringIO(source).readline))
    for position, token in reversed(list(enumerate(tokens))):
        if token.type == tokenize.NAME and token.string in names and tokens[position - 1].string != ".":
            (row, start), (_, end) = token.start, token.end
            lines[row - 1] = lines[row - 1][:start] + names[token.string] + lines[row - 1][end:]
    return "\n".join(lines)


@cache
def _contents(module: str) -> dict[str, Definition | Place]:
    """For each global name of a module, its definition, or the place that it is imported from."""
    source = inspect.getsource(importlib.import_module(module))
    lines = source.splitlines()
    contents: dict[str, Definition | Place] = {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(numeric.__name__):
            contents.update(
                {alias.asname or alias.name: (str(node.module), alias.name) for alias in node.names}
            )
            continue
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            definitions = []
            for alias in list(node.names):
                node.names = [alias]
                # An outside import is the same in every module, so it belongs to none.
                definitions.append(Definition("", ast.unparse(node), *global_names(ast.unparse(node)), True))
        else:
            start = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())]) - 1
            while start and lines[start - 1].startswith("#"):
                start -= 1
            text = "\n".join(lines[start : node.end_lineno])
            definitions = [Definition(module, text, *global_names(text), False)]
        contents.update({name: definition for definition in definitions for name in definition.binds})
    return contents


def _resolve(module: str, name: str) -> tuple[Definition, str] | None:
    """The definition that a name refers to in a module, and its name there; None for a builtin."""
    found = _contents(module).get(name)
    if found is None:
        return None
    return (found, name) if isinstance(found, Definition) else _resolve(*found)


class KernelSource:
    """The definitions that some kernels need, as one file in which every name has one meaning."""

    def __init__(self, places: Iterable[Place]) -> None:
        self.definitions: list[Definition] = []
        self._names: dict[tuple[Definition, str], str] = {}
        roots = [found for place in places if (found := _resolve(*place))]
        # The names that generated code asks for are given out first, so that they stay as they are.
        for definition, name in roots:
            self._give_name(definition, name)
        seen: set[Definition] = set()
        for definition, _ in roots:
            self._collect(definition, seen)

    def _give_name(self, definition: Definition, name: str) -> None:
        if (definition, name) not in self._names:
            unique = name
            while unique in self._names.values():
                unique += "_"
            self._names[definition, name] = unique

    def _collect(self, definition: Definition, seen: set[Definition]) -> None:
        """Add a definition after all that it reads."""
        if definition in seen:
            return
        seen.add(definition)
        for name in sorted(definition.binds):
            self._give_name(definition, name)
        for name in sorted(definition.reads if definition.module else ()):
            found = _resolve(definition.module, name)
            if found is not None:
                self._collect(found[0], seen)
        self.definitions.append(definition)

    def name_of(self, place: Place) -> str:
        """What a global name of one module is called in the file."""
        found = _resolve(*place)
        return place[1] if found is None else self._names[found]

    def source_of(self, definition: Definition) -> str:
        """A definition in the file's own names."""
        if definition.is_import:
            (name,) = definition.binds
            unique = self._names[definition, name]
            return (
                definition.source if unique == name else f"{definition.source.split(' as ')[0]} as {unique}"
            )
        names = {
            name: self.name_of((definition.module, name)) for name in definition.reads | definition.binds
        }
        return renamed(definition.source, {old: new for old, new in names.items() if old != new})
