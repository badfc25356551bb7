"""Quantities that divide by a survival function which float64 can no longer hold."""

import sympy as sp

from symreliab.lifetimes.base import Lifetime
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent


def past_underflow(law: Lifetime, t: sp.Expr, plain: sp.Expr, late: sp.Expr) -> sp.Expr:
    """A quantity that prints as ``plain``, and is computed as ``late`` once survival is below 1e-250."""
    return equivalent(plain, sp.Piecewise((plain, sealed(law._sf(t)) > 1e-250), (late, True)))
