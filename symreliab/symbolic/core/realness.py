"""Whether a node's body can have complex values where its symbols are real."""

from functools import lru_cache

import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Body
from symreliab.symbolic.precise.evaluation import context, evaluate_roughly

#: Each symbol takes these in a turn of its own, so that any two are seen in either order.
_VALUES = (0.37, 2.9, 0.81, 13.0, 0.052, 1.7, 5.3)


def _has_branch_cut(part: sp.Basic) -> bool:
    if part.is_Pow:
        return not (part.exp.is_integer or part.base.is_extended_nonnegative)
    if isinstance(part, sp.log):
        return not part.args[0].is_extended_nonnegative
    return isinstance(part, (sp.asin, sp.acos, sp.acosh, sp.LambertW))


def _is_complex_somewhere(expression: sp.Basic) -> bool:
    mp, symbols = context(), list(sp.ordered(expression.free_symbols))
    for turn in range(len(_VALUES)):
        scope = {}
        for n, symbol in enumerate(symbols):
            size = _VALUES[(turn + n * (turn % 3 + 1)) % len(_VALUES)]
            is_below = symbol.is_nonpositive or (symbol.is_real and not symbol.is_nonnegative and turn % 2)
            scope[symbol] = (mp.ceil(size) if symbol.is_integer else mp.mpf(size)) * (-1 if is_below else 1)
        try:
            with mp.workprec(53):
                value = evaluate_roughly(expression, scope)
        except ModelError:
            continue
        if abs(value.imag) > 1e-9 * abs(value.real):
            return True
    return False


def _is_opaque(part: sp.Basic) -> bool:
    """Whether it is a node, or a function of an abstract law."""
    return hasattr(part, "precise") or hasattr(part, "is_abstract")


@lru_cache(maxsize=1024)
def may_be_complex(body: Body) -> bool:
    """Whether the imaginary unit occurs, or a root or logarithm is complex at some trial point.

    A cut that only a node's value could reach does not count.
    """
    for expression in body.expressions:
        parts = list(sp.preorder_traversal(expression))
        if any(may_be_complex(part) if isinstance(part, Body) else part is sp.I for part in parts):
            return True
        is_suspect = any(map(_has_branch_cut, parts)) and not any(map(_is_opaque, parts))
        if is_suspect and _is_complex_somewhere(expression):
            return True
    return False
