"""Quantities that divide by a survival function which float64 can no longer hold."""

import sympy as sp

from symreliab.codegen.stability.alternatives import vanishing_logarithm
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent

#: Below this survival, a quotient by it is near enough to underflow to lose digits.
TINY_SURVIVAL = 1e-250
#: Beyond this cumulative hazard, the leading terms of a survival function are exact in float64.
ASYMPTOTIC_DEPTH = 500
#: One symbol serves every call, so that the expensive expansions of a law's tail are found in the cache.
_TIME = variable()


def past_underflow(law: Lifetime, t: sp.Expr, plain: sp.Expr, late: sp.Expr) -> sp.Expr:
    """Return a quantity that prints as ``plain``, and is computed as ``late`` once survival is tiny."""
    return equivalent(plain, sp.Piecewise((plain, sealed(law._sf(t)) > TINY_SURVIVAL), (late, True)))


def past_cancellation(law: Lifetime, t: sp.Expr, plain: sp.Expr, order: int) -> sp.Expr:
    """Extend a derivative of the cumulative hazard into the tail of a survival function such as 1 - cdf.

    ``plain`` is the usual formula of the derivative of this order. Far out, no working precision would
    resolve the difference 1 - cdf, so its leading terms take over.
    """
    x = _TIME
    depth, cancels = sp.S.Zero, False
    for factor in sp.Mul.make_args(law._sf(x)):
        base, power = factor.as_base_exp()
        leading = vanishing_logarithm(base, x, True) if base.is_Add and not base.has(Deferred) else None
        cancels = cancels or leading is not None
        depth -= power * (sp.log(base) if leading is None else leading)
    if not cancels:
        return plain
    # Near zero the leading terms may be small too, but there they do not fall.
    lateness = sealed(sp.Min(depth - ASYMPTOTIC_DEPTH, depth.diff(x), evaluate=False), always=True)
    late = depth.diff(x, order).xreplace({x: t})
    return equivalent(plain, sp.Piecewise((late, lateness.xreplace({x: t}) > 0), (plain, True)))
