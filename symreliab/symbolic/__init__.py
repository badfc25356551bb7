"""The verbs that work on any expression: transforms, limits, expansions, roots and substitution."""

from symreliab.symbolic.algebra import integrate, latex, root, simplify, substitute
from symreliab.symbolic.core.border import provide_expander
from symreliab.symbolic.final_value import steady_state
from symreliab.symbolic.limits import expansion, limit, series_to_order
from symreliab.symbolic.transforms import inverse_laplace, laplace

provide_expander(series_to_order)
__all__ = [
    "expansion",
    "integrate",
    "inverse_laplace",
    "laplace",
    "latex",
    "limit",
    "root",
    "simplify",
    "steady_state",
    "substitute",
]
