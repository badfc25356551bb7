"""The entry point to the rules of integration, and a numerical test of divergence."""

import logging
from collections.abc import Sequence

import sympy as sp

from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.formulas.algebra.products import Axis
from symreliab.symbolic.formulas.integration.periods import integrate_periods, is_periodic
from symreliab.symbolic.formulas.integration.pieces import integrate_pieces
from symreliab.symbolic.formulas.rules import Effort, Exhausted, NoRule
from symreliab.symbolic.formulas.tidying import size
from symreliab.symbolic.precise.evaluation import Scope, context, value_or_limit

logger = logging.getLogger(__name__)

#: No search is made for an integrand with more nodes than this.
INTEGRAND_LIMIT = 6000
#: The effort of a quick search and of a thorough one. A unit takes about half a millisecond.
QUICK_EFFORT, THOROUGH_EFFORT = 330, 1900
#: The test of divergence looks this many decades towards an end, with enough bits to resolve them.
DECADES, DIVERGENCE_BITS = (20, 40), 200
#: An integral diverges if the farther of those decades holds at least this share of what the nearer holds.
DIVERGENCE_RATIO = 0.9


def diverges_at_an_end(integrand: sp.Expr, x: sp.Symbol, ends: Sequence[sp.Expr], scope: Scope) -> bool:
    """Return whether a positive integrand holds as much in each decade as in the last, next to some end."""
    if integrand.has(Deferred):
        return True
    mp, axis = context(), Axis(x, scope)
    with mp.workprec(DIVERGENCE_BITS):
        for end in (value_or_limit(end, scope) for end in ends):
            if mp.isinf(end):
                origin, sides, distances = 0, [mp.sign(end)], [mp.mpf(10) ** n for n in DECADES]
            else:
                origin, sides, distances = end, [1, -1], [mp.mpf(10) ** -n for n in DECADES]
            for side in sides:
                first, second = (step * axis.value(integrand, origin + side * step) for step in distances)
                if 0 < DIVERGENCE_RATIO * first <= second < mp.inf:
                    return True
    return False


def integrate_by_rule(
    integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, thorough: bool, share: float = 1
) -> sp.Expr | None:
    """Integrate by the package's own rules, or return None if none fits.

    The result is not checked, and is infinite where the integral diverges. Unless ``thorough`` is set, the
    search is short, and returns only functions that are as fast as a kernel. ``share`` scales its effort.
    """
    if integrand.has(Deferred) or size(integrand) > INTEGRAND_LIMIT:
        logger.debug("No rule is tried, since the integrand is too long or holds a deferred node.")
        return None
    assumption = "positive" if low.is_nonnegative else "real"
    y = sp.Symbol("_variable", **{assumption: True})
    integrand = integrand.xreplace({x: y})
    integrate = integrate_periods if is_periodic(integrand, y) else integrate_pieces
    effort = Effort(share * (THOROUGH_EFFORT if thorough else QUICK_EFFORT))
    try:
        return integrate(integrand, y, low, high, thorough, effort)
    except NoRule:
        logger.debug("No rule integrates %s from %s to %s.", integrand, low, high)
    except Exhausted:
        logger.debug("The search for the integral of %s has used up its effort.", integrand)
    return None
