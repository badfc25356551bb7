"""Functions that have no float64 form of their own, written through those that do."""

from collections.abc import Callable

import sympy as sp


def _lerch(z: sp.Expr, order: sp.Expr, offset: sp.Expr) -> sp.Expr:
    """The sum of z**n / (n + offset)**order from n = 0, as an integral, where that converges."""
    x = sp.Dummy(positive=True)
    integrand = x ** (order - 1) * sp.exp(-offset * x) / (1 - z + z * sp.UnevaluatedExpr(1 - sp.exp(-x)))
    valid = (z <= 1) & (order > 0) & (offset > 0)
    return sp.Piecewise((sp.Integral(integrand, (x, 0, sp.oo)) / sp.gamma(order), valid))


_IDENTITIES: dict[type, Callable[..., sp.Expr]] = {
    sp.frac: lambda x: x - sp.floor(x),
    sp.sinc: lambda x: sp.Piecewise((1, sp.Eq(x, 0)), (sp.sin(x) / x, True)),
    sp.acot: lambda x: sp.atan(1 / x),
    sp.asec: lambda x: sp.acos(1 / x),
    sp.acsc: lambda x: sp.asin(1 / x),
    sp.acoth: lambda x: sp.atanh(1 / x),
    sp.li: lambda x: sp.Ei(sp.log(x)),
    sp.Shi: lambda x: (sp.Ei(x) - sp.Ei(-x)) / 2,
    sp.Chi: lambda x: (sp.Ei(x) + sp.Ei(-x)) / 2,
    sp.erf2: lambda x, y: sp.erf(y) - sp.erf(x),
    sp.FallingFactorial: lambda x, k: sp.RisingFactorial(x - k + 1, k),
    sp.lerchphi: _lerch,
    sp.polylog: lambda order, z: z * _lerch(z, order, sp.S.One),
}


def in_basic_functions(expression: sp.Basic) -> sp.Basic:
    """The expression with each of these functions replaced."""
    if not expression.has(*_IDENTITIES):
        return expression
    return expression.replace(
        lambda part: type(part) in _IDENTITIES, lambda part: _IDENTITIES[type(part)](*part.args)
    )
