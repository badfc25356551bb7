"""Identities that put an expression in terms of what float64 can compute."""

from collections.abc import Callable

import sympy as sp

from symreliab.symbolic.core.deferred import Deferred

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
}


def _without_alternation(product: sp.Expr) -> sp.Expr:
    """(-1)**j binomial(n, j) as a smooth function of j, so that the rest of its series can be integrated."""
    for choice in (part for part in product.args if isinstance(part, sp.binomial)):
        n, j = choice.args
        sign = (-1) ** j
        if j.is_integer and sign in product.args and (n + 1).is_positive:
            smooth = -sp.sin(sp.pi * n) / sp.pi * sp.beta(n + 1, j - n)
            late = (j > n + 20) & sp.Ne(n, sp.floor(n))
            return product / (sign * choice) * sp.Piecewise((smooth, late), (sp.binomial(j - n - 1, j), True))
    return product


def in_basic_functions(expression: sp.Basic) -> sp.Basic:
    """The expression with each of these functions replaced."""
    # A logarithm that was built without evaluation, as ``parse_latex`` builds it, keeps its base apart.
    if any(len(part.args) == 2 for part in expression.atoms(sp.log)):
        expression = expression.replace(sp.log, lambda x, base=sp.E: sp.log(x) / sp.log(base))
    if expression.has(sp.binomial):
        expression = expression.replace(lambda part: part.is_Mul, _without_alternation)
    if not expression.has(*_IDENTITIES):
        return expression
    return expression.replace(
        lambda part: type(part) in _IDENTITIES, lambda part: _IDENTITIES[type(part)](*part.args)
    )


def _feels_underflow(function: sp.Expr) -> bool:
    """Whether an incomplete gamma function may have a tiny shape, and a high power as its argument."""
    shape, x = function.args
    may_be_tiny = shape.is_positive and not (shape - sp.Rational(1, 16)).is_nonnegative
    if not (may_be_tiny and x.is_nonnegative) or function.has(sp.Piecewise, Deferred):
        return False
    return any(not power.exp.is_Number or abs(power.exp) > 2 for power in x.atoms(sp.Pow))


def past_underflow(expression: sp.Basic) -> sp.Basic:
    """The expression with a branch for where a power inside an incomplete gamma function underflows.

    For a shape of 1/50, that function still differs from its value at zero in the seventh digit.
    """
    functions = list(filter(_feels_underflow, sp.ordered(expression.atoms(sp.uppergamma, sp.lowergamma))))
    if not isinstance(expression, sp.Expr) or not functions:
        return expression
    x, leading = functions[0].args[1], {}
    for function in functions:
        if function.args[1] == x:
            shape = function.args[0]
            lower = sp.Mul(*(base ** (power * shape) for base, power in x.as_powers_dict().items())) / shape
            leading[function] = lower if isinstance(function, sp.lowergamma) else sp.gamma(shape) - lower
    return sp.Piecewise((expression.xreplace(leading), x < 1e-280), (expression, True))
