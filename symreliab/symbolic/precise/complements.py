"""Identities that write a function as its limit plus a small complement, such as erf = 1 - erfc."""

from collections.abc import Callable

import sympy as sp


def _erfc(z: sp.Expr) -> sp.Expr:
    """erfc(z), which SymPy would turn back into 2 - erfc(-z) if z looks negative."""
    return sp.erfc(z, evaluate=False)


def _beta_near_one(whole: sp.Expr, kind: type, a: sp.Expr, b: sp.Expr, low: sp.Expr, d: sp.Expr) -> sp.Expr:
    below = kind(a, b, 0, low) if low else 0
    return whole - kind(b, a, 0, -d) - below


#: A function of a large argument. Each rule takes the argument's sign, and then the function's arguments.
#: It gives None where the function is small already.
AT_LARGE_ARGUMENT: dict[type, Callable[..., sp.Expr | None]] = {
    sp.erf: lambda sign, z: sign * (1 - _erfc(sign * z)),
    sp.erfc: lambda sign, z: 2 - _erfc(-z) if sign < 0 else None,
    sp.atan: lambda sign, z: sign * sp.pi / 2 - sp.atan(1 / z, evaluate=False),
    sp.acot: lambda sign, z: sp.atan(1 / z, evaluate=False),
    sp.tanh: lambda sign, z: sign * (1 - 2 / (1 + sp.exp(2 * sign * z))),
    sp.coth: lambda sign, z: sign * (1 + 2 / (sp.exp(2 * sign * z) - 1)),
    sp.cosh: lambda sign, z: (sp.exp(z) + sp.exp(-z)) / 2,
    sp.sinh: lambda sign, z: (sp.exp(z) - sp.exp(-z)) / 2,
    sp.asinh: lambda sign, z: sign * sp.log(sign * z + sp.sqrt(z**2 + 1)),
    sp.Abs: lambda sign, z: sign * z,
    sp.lowergamma: lambda sign, a, z: sp.gamma(a) - sp.uppergamma(a, z, evaluate=False),
}
#: The rules among those that hold only for the sign that they were given.
NEED_THEIR_SIGN = (sp.atan, sp.Abs)

#: A function whose last argument is 0 or 1 plus a small d, where it has no Taylor series. Each rule takes the
#: other arguments, and then d.
NEAR_BRANCH_POINT: dict[tuple[type, int | None], Callable[..., sp.Expr]] = {
    (sp.asin, 1): lambda d: sp.pi / 2 - 2 * sp.asin(sp.sqrt(-d / 2), evaluate=False),
    (sp.acos, 1): lambda d: 2 * sp.asin(sp.sqrt(-d / 2), evaluate=False),
    (sp.uppergamma, 0): lambda a, d: sp.gamma(a) - sp.lowergamma(a, d, evaluate=False),
    (sp.betainc_regularized, 1): lambda *rest: _beta_near_one(sp.S.One, sp.betainc_regularized, *rest),
    (sp.betainc, 1): lambda a, b, *rest: _beta_near_one(sp.beta(a, b), sp.betainc, a, b, *rest),
}
