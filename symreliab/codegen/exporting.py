"""Turn expressions into source code that runs without the package."""

import re
import textwrap

import sympy as sp

from symreliab.codegen.c.source import c_source
from symreliab.codegen.constants import abstract_numbers
from symreliab.codegen.evaluator import Expressions, Symbols, arguments_of, parts_of
from symreliab.codegen.python_source import python_source
from symreliab.numeric.errors import ModelError

DESCRIPTION_LIMIT = 1500


def _description(expr: Expressions) -> str:
    """The expression as a few lines of printable ASCII."""
    text = sp.sstr(expr, full_prec=False)
    text = text if len(text) <= DESCRIPTION_LIMIT else text[:DESCRIPTION_LIMIT] + " ..."
    return textwrap.fill(re.sub(r"[^ -~]", "?", re.sub(r"\s+", " ", text)), 100, break_on_hyphens=False)


def export(args: Symbols, expr: Expressions, *, name: str, language: str = "python") -> str:
    """Source code for a function that computes an expression without this package or SymPy.

    Parameters
    ----------
    args : Symbol or list of Symbol
        The function's arguments, in order.
    expr : expression, list or Matrix
        What to compute.
    name : str
        The function's name: letters, digits and underscores.
    language : {"python", "c"}
        Python needs only NumPy and SciPy, broadcasts like ``lambdify``, and carries the source of the
        kernels that its deferred nodes need. C99 is for closed forms, and takes and returns doubles; for
        a list or a matrix it fills an array, row by row, that is its last argument.

    Examples
    --------
    >>> t, b = sp.symbols("t b", positive=True)
    >>> source = sr.export([t, b], 1 - sp.exp(-b * t), name="failed", language="c")
    >>> "expm1" in source
    True
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ModelError(f"name must be letters, digits and underscores, with no digit first, got {name!r}")
    if not isinstance(language, str) or language.lower() not in ("python", "c", "c99"):
        raise ModelError(f"language must be 'python' or 'c', got {language!r}")
    arguments = arguments_of(args)
    layout, parts = parts_of(expr, arguments)
    if not parts:
        raise ModelError(f"expr must hold at least one expression, got {expr!r}")
    structure, numbers = abstract_numbers(sp.Tuple(*parts))
    if language.lower() == "python":
        return python_source(arguments, layout, structure.args, numbers, name, _description(expr))
    return c_source(arguments, layout == 0, parts, name, _description(expr))
