"""Quantities that divide by a survival function which float64 can no longer hold."""

import sympy as sp

from symreliab.codegen.steadying import vanishing_logarithm
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent


def past_underflow(law: Lifetime, t: sp.Expr, plain: sp.Expr, late: sp.Expr) -> sp.Expr:
    """A quantity that prints as ``plain``, and is computed as ``late`` once survival is below 1e-250."""
    return equivalent(plain, sp.Piecewise((plain, sealed(law._sf(t)) > 1e-250), (late, True)))


def past_cancellation(law: Lifetime, t: sp.Expr, plain: sp.Expr, order: int) -> sp.Expr:
    """``plain``, the cumulative hazard's derivative of this order, for a survival function such as 1 - cdf.

    Far out, no working precision would resolve that difference, so its leading terms take over.
    """
    survival, logarithms = law._sf(x := variable()), []
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(survival)):
        found = vanishing_logarithm(base, x, True) if base.is_Add and not base.has(Deferred) else None
        logarithms.append((power * (sp.log(base) if found is None else found), found is not None))
    if not any(is_new for _, is_new in logarithms):
        return plain
    depth = -sp.Add(*(logarithm for logarithm, _ in logarithms))
    # Near zero the leading terms may be small too, but there they do not fall.
    margin = sealed(sp.Min(depth - 500, depth.diff(x), evaluate=False), always=True).xreplace({x: t})
    return equivalent(plain, sp.Piecewise((depth.diff(x, order).xreplace({x: t}), margin > 0), (plain, True)))
