"""The border between expressions and generated code.

A node needs its own float64 value, and a formula its numerical check, yet writing code is the job of the
layer above. That layer hands its compiler over here, once, and nothing else crosses downwards.
"""

from collections.abc import Callable, Sequence

import sympy as sp

from symreliab.numeric.arrays import Function

#: Takes the arguments and an expression in them, and gives a function on arrays.
Compiler = Callable[[Sequence[sp.Symbol], sp.Expr], Function]

_compilers: list[Compiler] = []


def provide_compiler(compiler: Compiler) -> None:
    """Say what compiles expressions."""
    _compilers[:] = [compiler]


def compile_expression(arguments: Sequence[sp.Symbol], expression: sp.Expr) -> Function:
    """The expression as a float64 function of the arguments."""
    return _compilers[0](arguments, expression)
