"""The way in to the rules of integration."""

from collections.abc import Sequence

import sympy as sp

from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.formulas.integration.periods import integrate_periods, is_periodic
from symreliab.symbolic.formulas.integration.pieces import integrate_pieces
from symreliab.symbolic.formulas.products import Axis
from symreliab.symbolic.formulas.terms import Effort, Exhausted, NoRule
from symreliab.symbolic.formulas.tidying import size
from symreliab.symbolic.precise.evaluation import Scope, context, value_or_limit

INTEGRAND_LIMIT = 6000
#: The effort of a quick search and of a thorough one. A unit takes about half a millisecond.
EFFORTS = (330, 1900)


def diverges_at_an_end(integrand: sp.Expr, x: sp.Symbol, ends: Sequence[sp.Expr], scope: Scope) -> bool:
    """Whether, next to one of the ends, a positive integrand holds as much in each decade as in the last."""
    if integrand.has(Deferred):
        return True
    mp = context()
    with mp.workprec(200):
        for end in (value_or_limit(end, scope) for end in ends):
            for side in (mp.sign(end),) if mp.isinf(end) else (1, -1):
                steps = [mp.mpf(10) ** (n if mp.isinf(end) else -n) for n in (20, 40)]
                points = [side * step + (0 if mp.isinf(end) else end) for step in steps]
                near, nearer = (
                    step * Axis(x, scope).value(integrand, point)
                    for step, point in zip(steps, points, strict=True)
                )
                if 0 < 0.9 * near <= nearer < mp.inf:
                    return True
    return False


def integrate_by_rule(
    integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, thorough: bool, share: float = 1
) -> sp.Expr | None:
    """The integral by our own rules, unchecked, and infinite where it diverges; None if no rule fits.

    Unless ``thorough``, the search is short, and gives only functions that are as quick as a kernel.
    ``share`` scales the effort.
    """
    if integrand.has(Deferred) or size(integrand) > INTEGRAND_LIMIT:
        return None
    y = sp.Symbol("_variable", **{"positive" if low.is_nonnegative else "real": True})
    integrand = integrand.xreplace({x: y})
    try:
        return (integrate_periods if is_periodic(integrand, y) else integrate_pieces)(
            integrand, y, low, high, thorough, Effort(share * EFFORTS[thorough])
        )
    except (NoRule, Exhausted):
        return None
