"""Limits at s = 0 from power series, whose coefficients are moments where transforms are deferred."""

import numpy as np
import sympy as sp

from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.verification import sampled_values
from symreliab.symbolic.formulas.power_series import NoSeries, laurent_series
from symreliab.symbolic.formulas.tidying import tidy
from symreliab.symbolic.nodes.equivalent import Equivalent


def _is_approached(limit: sp.Expr, function: sp.Expr, s: sp.Symbol) -> bool:
    """Whether the function heads for the limit at sample values of its parameters."""
    symbols = list(sp.ordered(function.free_symbols - {s}))
    near, nearer, claimed = (
        np.array([*sampled_values(value, symbols, 4)])
        for value in (*(function.xreplace({s: sp.Float(10) ** -n}) for n in (40, 80)), limit)
    )
    with np.errstate(invalid="ignore"):
        closer = abs(nearer - claimed) <= abs(near - claimed) / 2 + 1e-9 * abs(claimed)
    return bool(np.all(np.where(np.isinf(claimed), abs(nearer) > 2 * abs(near), closer)))


def limit_at_zero(function: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """The limit as s falls to zero, or None. An unbounded function gives ``oo``, whatever its sign."""
    while nodes := function.atoms(Equivalent):
        function = function.xreplace({node: node.opened()[0] for node in nodes})
    try:
        order, term = laurent_series(function, s)
        return sp.oo if order < 0 else sp.S.Zero if order else tidy(term(0))
    except NoSeries:
        if function.has(Deferred) or is_abstract(function):
            return None
    return attempt(
        lambda: sp.limit(function, s, 0, "+"),
        lambda found: not found.has(sp.Limit, sp.AccumBounds) and _is_approached(found, function, s),
    )
