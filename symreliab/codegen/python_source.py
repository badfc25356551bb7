"""Write a Python module that computes expressions with nothing but NumPy and SciPy."""

import builtins
import io
import keyword
import math
import sys
import tokenize
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import Layout, write_formula, write_steadier
from symreliab.codegen.kernels import Definition, definitions_for, global_names, kernel_namespace
from symreliab.codegen.source import Module, domain_rules, reserved_names
from symreliab.codegen.writer import identifiers
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.floats import widen


def _literal(content: object) -> str:
    """Source for a kernel's data."""
    if isinstance(content, np.generic):
        return _literal(content.item())
    if isinstance(content, np.ndarray):
        return f"np.array({_literal(content.tolist())}, {content.dtype.name!r}).reshape({content.shape})"
    if isinstance(content, (tuple, list)):
        items = ", ".join(map(_literal, content))
        if kernel_namespace().get(type(content).__name__) is type(content):
            return f"{type(content).__name__}({items})"
        return f"[{items}]" if isinstance(content, list) else f"({items}{',' * (len(content) == 1)})"
    if isinstance(content, float) and not math.isfinite(content):
        return f"float('{content}')"
    if content is None or type(content) in (bool, int, float, str, Fraction):
        return repr(content)
    raise ModelError(
        f"cannot export {content!r:.80}, a Python object that has no source here; "
        "type the law as a formula, or take one of SciPy's classic frozen distributions"
    )


def _renamed(source: str, old: str, new: str) -> str:
    """The source with a name changed wherever it is not an attribute."""
    lines, tokens = source.split("\n"), list(tokenize.generate_tokens(io.StringIO(source).readline))
    for position, token in reversed(list(enumerate(tokens))):
        if token.type == tokenize.NAME and token.string == old and tokens[position - 1].string != ".":
            (row, start), (_, end) = token.start, token.end
            lines[row - 1] = lines[row - 1][:start] + new + lines[row - 1][end:]
    return "\n".join(lines)


def _imports(statements: Sequence[str]) -> str:
    """The imports merged, with the standard library's first."""
    groups: list[list[str]] = [[], []]
    ordered = sorted(statements, key=lambda text: (text.startswith("from"), text))
    for head, same in groupby(ordered, lambda text: text.partition(" import ")[0]):
        names = ", ".join(text.partition(" import ")[2] for text in same)
        standard = head.split()[1].partition(".")[0] in sys.stdlib_module_names
        groups[not standard].append(f"{head} import {names}" if names else head)
    return "\n\n".join("\n".join(group) for group in groups if group)


def _joined(blocks: Sequence[str]) -> str:
    """Definitions with two blank lines round those that span several lines, and none between the others."""
    runs = groupby(blocks, lambda block: "\n" in block)
    return "\n\n\n".join(("\n\n\n" if long else "\n").join(run) for long, run in runs)


def _entry_point(arguments: Sequence[sp.Symbol], layout: Layout, options: list[str], name: str) -> list[str]:
    """The public function's parameter list, then its statements."""
    # The arguments keep the names that ``lambdify`` gives them, unless the statements need those.
    names = identifiers(arguments, {*keyword.kwlist, "domains", "evaluate", "assemble", name}, True)
    listed = ", ".join(names)
    domains = f"domains = {[domain_rules(symbol) for symbol in arguments]}"
    calls = [
        f"evaluate(formula_{n}, {names}, [{listed}], {option}, rules=domains)"
        for n, option in enumerate(options)
    ]
    if layout == 0:
        return [listed, domains, f"return {calls[0]}"]
    return [listed, domains, f"return assemble({layout}, [", *(f"    {call}," for call in calls), "])"]


def _write_part(arguments: Sequence[sp.Symbol], part: sp.Expr, module: Module, position: int) -> str:
    """Add one scalar expression to the module, and give the options with which to evaluate it."""
    if not write_formula(arguments, part, module, f"formula_{position}"):
        return "closed=False"
    whole, name = (
        part.xreplace({key: widen(value) for key, value in module.numbers.items()}),
        f"steadier_{position}",
    )
    write_steadier(arguments, whole, trial := Module({}), name, arguments)
    if "first_sound" not in trial.source():
        return "closed=True"
    write_steadier(arguments, whole, module, name, arguments)
    return f"closed=True, steadier={name}"


def python_source(
    arguments: Sequence[sp.Symbol],
    layout: Layout,
    parts: Sequence[sp.Expr],
    numbers: dict[sp.Symbol, sp.Expr],
    name: str,
    description: str,
) -> str:
    """The public function, then its formulas, then the library's own source of the kernels that they call."""
    if keyword.iskeyword(name):
        raise ModelError(f"name must not be a Python keyword, got {name!r}")
    module = Module(numbers)
    options = [_write_part(arguments, part, module, n) for n, part in enumerate(parts)]
    parameters, *statements = _entry_point(arguments, layout, options, name)
    own = [
        *reversed(module.definitions),
        *(f"{label} = {_literal(content)}" for label, content in module.constants.items()),
    ]
    head = f"def {name}({parameters}):"
    body = "\n    ".join(statements)
    written = Definition("", *global_names("\n".join([f"def _({parameters}):\n    {body}", *own])), False)
    needed = definitions_for(written.reads)
    imports = [definition for definition in needed if definition.is_import]
    kernels = [definition.source for definition in needed if not definition.is_import]
    read = written.reads.union(*(definition.reads for definition in needed))
    if name in read and (hasattr(builtins, name) or any(name in item.binds for item in imports)):
        raise ModelError(f"name must not be one that the source itself relies on, got {name!r}")
    functions, data = own[: len(module.definitions)], own[len(module.definitions) :]
    rest = _joined([body + "\n", *functions, "# The numerical kernels.\n", *kernels, *data])
    if name in read:
        spare = name + "_kernel"
        while spare in reserved_names() or spare in rest:
            spare += "_"
        rest = _renamed(f"if 1:\n    {rest}", name, spare).removeprefix("if 1:\n    ")
    escaped = description.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\n    ")
    return (
        '"""Written by symreliab. It needs only NumPy and SciPy."""\n\n'
        f"{_imports([item.source for item in imports])}\n\n\n"
        f'{head}\n    """Evaluate, broadcasting the arguments:\n\n    {escaped}\n    """\n'
        f"    {rest}\n".replace("\n\n\n\n", "\n\n\n")
    )
