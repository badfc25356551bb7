"""Write a Python module that computes expressions with nothing but NumPy and SciPy."""

import builtins
import keyword
import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby

import numpy as np
import sympy as sp

from symreliab import numeric
from symreliab.codegen.formulas import write_formula, write_stable_form
from symreliab.codegen.kernels import KernelSource, global_names, renamed, runtime_places
from symreliab.codegen.source import Module, domain_rules
from symreliab.codegen.writer import identifiers
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import Layout
from symreliab.symbolic.core.floats import widen

_HEADER = '"""Written by symreliab. It needs only NumPy and SciPy."""'


def _literal(content: object, module: Module) -> str:
    """Source for a kernel's data."""
    if isinstance(content, np.generic):
        return _literal(content.item(), module)
    if isinstance(content, np.ndarray):
        return (
            f"np.array({_literal(content.tolist(), module)}, {content.dtype.name!r}).reshape({content.shape})"
        )
    if isinstance(content, (tuple, list)):
        items = ", ".join(_literal(item, module) for item in content)
        if type(content).__module__.startswith(numeric.__name__):  # one of the kernels' named tuples
            return f"{module.kernel(type(content))}({items})"
        return f"[{items}]" if isinstance(content, list) else f"({items}{',' * (len(content) == 1)})"
    if isinstance(content, float) and not math.isfinite(content):
        return f"float('{content}')"
    if content is None or type(content) in (bool, int, float, str):
        return repr(content)
    if isinstance(content, Fraction):
        module.imports.add("from fractions import Fraction")
        return repr(content)
    raise ModelError(
        f"cannot export {content!r:.80}, a Python object that has no source here; "
        "type the law as a formula, or take one of SciPy's classic frozen distributions"
    )


def _merged_imports(statements: set[str]) -> str:
    """The imports merged, with the standard library's first."""
    standard: list[str] = []
    others: list[str] = []
    ordered = sorted(statements, key=lambda text: (text.startswith("from"), text))
    for head, same in groupby(ordered, lambda text: text.partition(" import ")[0]):
        names = ", ".join(text.partition(" import ")[2] for text in same)
        package = head.split()[1].partition(".")[0]
        group = standard if package in sys.stdlib_module_names else others
        group.append(f"{head} import {names}" if names else head)
    return "\n\n".join("\n".join(group) for group in (standard, others) if group)


def _joined(blocks: Sequence[str]) -> str:
    """Definitions with two blank lines round those that span several lines, and none between the others."""
    runs = groupby(blocks, lambda block: "\n" in block)
    return "\n\n\n".join(("\n\n\n" if is_long else "\n").join(run) for is_long, run in runs)


def _write_part(arguments: Sequence[sp.Symbol], part: sp.Expr, module: Module, position: int) -> str:
    """Add one scalar expression to the module, and give the source of its ``Formula`` record."""
    facts = write_formula(arguments, part, module, f"formula_{position}")
    fields = [f"formula_{position}", f"is_closed={facts.pop('is_closed')}"]
    if fields[1].endswith("True"):
        with_numbers = part.xreplace({key: widen(value) for key, value in module.numbers.items()})
        bounded = write_stable_form(arguments, part, with_numbers, arguments, module, f"bounded_{position}")
        fields += [f"bounded={bounded}"] * bool(bounded)
    return f"Formula({', '.join(fields + [f'{name}=True' for name, holds in facts.items() if holds])})"


def _entry_point(
    arguments: Sequence[sp.Symbol], layout: Layout, records: list[str], name: str
) -> tuple[str, str]:
    """The public function's parameter list, and its body."""
    # The arguments keep the names that ``lambdify`` gives them, unless the statements need those.
    reserved = {*keyword.kwlist, "domains", "evaluate", "assemble", "Formula", name}
    names = identifiers(arguments, reserved, any_script=True)
    listed = ", ".join(names)
    calls = [f"evaluate({record}, {names}, [{listed}], domains)" for record in records]
    statements = [f"domains = {[domain_rules(symbol) for symbol in arguments]}"]
    if layout == 0:
        statements.append(f"return {calls[0]}")
    else:
        statements += [f"return assemble({layout}, [", *(f"    {call}," for call in calls), "])"]
    return listed, "\n    ".join(statements)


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
    records = [_write_part(arguments, part, module, n) for n, part in enumerate(parts)]
    parameters, body = _entry_point(arguments, layout, records, name)
    functions = list(reversed(module.definitions))
    data = [f"{label} = {_literal(content, module)}" for label, content in module.constants.items()]

    binds, reads = global_names("\n".join([f"def _({parameters}):\n    {body}", *functions, *data]))
    runtime = [runtime_places()[read] for read in sorted(reads) if read in runtime_places()]
    handed = {label: (kernel.__module__, kernel.__name__) for label, kernel in module.kernels.items()}
    kernels = KernelSource([*runtime, *handed.values()])
    imports = module.imports | {kernels.source_of(item) for item in kernels.definitions if item.is_import}
    copied = [kernels.source_of(item) for item in kernels.definitions if not item.is_import]
    aliases = [f"{label} = {kernels.name_of(place)}" for label, place in handed.items()]
    rest = _joined([body + "\n", *functions, "# The numerical kernels.\n", *copied, *aliases, *data])

    # The user's name for the function wins over one of ours, but cannot replace an import or a builtin.
    indented = f"def _({parameters}):\n    {rest}"
    binds, reads = global_names(indented)
    imported, _ = global_names("\n".join(imports))
    if name in reads and (hasattr(builtins, name) or name in imported):
        raise ModelError(f"name must not be one that the source itself relies on, got {name!r}")
    if name in binds:
        spare = f"{name}_kernel"
        while spare in rest:
            spare += "_"
        rest = renamed(f"if 1:\n    {rest}", {name: spare}).removeprefix("if 1:\n    ")

    escaped = description.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\n    ")
    docstring = f'"""Evaluate, broadcasting the arguments:\n\n    {escaped}\n    """'
    function = f"def {name}({parameters}):\n    {docstring}\n    {rest}\n".replace("\n\n\n\n", "\n\n\n")
    return f"{_HEADER}\n\n{_merged_imports(imports)}\n\n\n{function}"
