"""The border between a node and the layers that compile and expand it.

A node needs its own float64 value, and a formula its numerical check, yet writing code is the job of the
layer above. SymPy asks a node for its series, whose rules know all the nodes. Each of those two layers hands
one function over here, once, and nothing else crosses downwards.
"""

from collections.abc import Callable, Sequence

import sympy as sp

from symreliab.numeric.arrays import Function

#: Takes the arguments and an expression in them, and gives a function on arrays.
Compiler = Callable[[Sequence[sp.Symbol], sp.Expr], Function]

#: Takes an expression, its variable, the power to stop at or None for one term, and the side of zero.
SeriesMaker = Callable[[sp.Expr, sp.Symbol, sp.Expr | None, int], sp.Expr]

_compilers: list[Compiler] = []
_expanders: list[SeriesMaker] = []


def provide_compiler(compiler: Compiler) -> None:
    """Say what compiles expressions."""
    _compilers[:] = [compiler]


def compile_expression(arguments: Sequence[sp.Symbol], expression: sp.Expr) -> Function:
    """The expression as a float64 function of the arguments."""
    return _compilers[0](arguments, expression)


def provide_expander(expander: SeriesMaker) -> None:
    """Say what expands expressions."""
    _expanders[:] = [expander]


def expand_at_zero(expression: sp.Expr, x: sp.Symbol, order: sp.Expr | None, side: int) -> sp.Expr:
    """The terms of the series at x = 0 below a power of x or, without one, the first term."""
    return _expanders[0](expression, x, order, side)
