"""Logarithms of formulas, and their exact derivatives, in forms that compile to fast code.

Throughout the fitting code, the derivatives of a function are one flat list: its value, then its gradient,
then the upper triangle of its Hessian by rows. ``with_derivatives`` makes such a list.
"""

from collections.abc import Collection, Sequence

import sympy as sp

from symreliab.codegen.stability.rewriting import Call, rewrite
from symreliab.symbolic.core.deferred import Deferred


class GammaTail(sp.Function):
    """The logarithm of a regularised incomplete gamma function of (a, x), or a derivative of that by a.

    The arguments are the side (1 for the upper tail, -1 for the lower), the order of the derivative, a and x.
    The kernel ``log_gamma_tail`` computes it, whereas SymPy's derivatives by a are slow Meijer functions.
    """

    is_real = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        side, order, a, x = self.args
        if argindex == 3:
            return GammaTail(side, order + 1, a, x)
        slope = -side * sp.exp((a - 1) * sp.log(x) - x - sp.loggamma(a) - GammaTail(side, 0, a, x))
        if order == 0:
            return slope
        return slope * (sp.log(x) - sp.digamma(a) - self)

    def _eval_evalf(self, precision: int) -> None:
        return None


def with_gamma_tails(expression: sp.Expr, symbols: Collection[sp.Symbol]) -> sp.Expr:
    """The expression with ``GammaTail`` for each incomplete gamma function whose shape varies."""

    def has_varying_shape(part: sp.Basic) -> bool:
        return isinstance(part, (sp.uppergamma, sp.lowergamma)) and part.args[0].has(*symbols)

    def as_tail(part: sp.Function) -> sp.Expr:
        side = 1 if isinstance(part, sp.uppergamma) else -1
        return sp.gamma(part.args[0]) * sp.exp(GammaTail(side, 0, *part.args))

    return expression.replace(has_varying_shape, as_tail)


def with_log_gammas(expression: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """A probability of the count t with its factorials as exponentials, whose logarithms are in range."""

    def in_logarithms(part: sp.Expr) -> sp.Expr:
        x, y = part.args[0], part.args[-1]
        if isinstance(part, sp.binomial):
            if not (x.has(t) or x.is_integer):
                return part  # Its gamma functions may have negative arguments.
            return sp.exp(sp.loggamma(x + 1) - sp.loggamma(y + 1) - sp.loggamma(x - y + 1))
        if isinstance(part, sp.beta):
            return sp.exp(sp.loggamma(x) + sp.loggamma(y) - sp.loggamma(x + y))
        return sp.exp(sp.loggamma(x + 1 if isinstance(part, sp.factorial) else x))

    kinds = (sp.factorial, sp.gamma, sp.binomial, sp.beta)
    return expression.replace(lambda part: isinstance(part, kinds) and part.has(t), in_logarithms)


def with_kernel_calls(expression: sp.Expr) -> sp.Expr:
    """The expression with a call of the kernel for each ``GammaTail``."""
    tails = expression.atoms(GammaTail)
    return expression.xreplace({tail: Call("log_gamma_tail", *map(rewrite, tail.args)) for tail in tails})


def logarithm(expression: sp.Expr) -> sp.Expr:
    """The logarithm, spread over positive factors so that nothing underflows."""
    if expression == 0:
        return -sp.oo
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((logarithm(value), condition) for value, condition in expression.args))
    terms, rest = [], []
    for factor in sp.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if isinstance(factor, sp.exp):
            terms.append(power)
        elif isinstance(base, sp.gamma) and base.args[0].is_positive:
            terms.append(power * sp.loggamma(base.args[0]))
        elif not factor.is_Rational and (base.is_positive or not power.is_Integer):
            terms.append(power * sp.log(base))
        else:
            rest.append(factor)
    return sp.Add(*terms, sp.log(sp.Mul(*rest)))


def with_log_time(expression: sp.Expr, t: sp.Symbol, log_t: sp.Symbol) -> sp.Expr:
    """The expression with a symbol for log t, which the data fix, in its logarithms and its real powers."""

    def is_multiple(base: sp.Expr) -> bool:
        rest, power = base.as_independent(t, as_Add=False)
        return bool(power == t and rest.is_positive)

    def visit(part: sp.Basic) -> sp.Basic:
        if not part.has(t) or part == t or isinstance(part, (Deferred, sp.Piecewise)):
            return part
        if isinstance(part, sp.log) and is_multiple(part.args[0]):
            return log_t + sp.expand_log(sp.log(part.args[0] / t))
        if part.is_Pow and not part.exp.is_number and is_multiple(part.base):
            return sp.exp(visit(part.exp) * visit(sp.log(part.base)))
        return part.func(*map(visit, part.args))

    return visit(expression)


def _along(expression: sp.Expr, symbol: sp.Symbol, slope: sp.Expr) -> sp.Expr:
    """The derivative by a symbol's coordinate, given the ``slope`` of the symbol by that coordinate.

    The slope is multiplied into each term, where it cancels the symbol from denominators.
    """
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((_along(value, symbol, slope), test) for value, test in expression.args))
    return sp.Add(*(slope * term for term in sp.Add.make_args(expression.diff(symbol))))


def separated(
    parts: Sequence[sp.Expr], columns: Sequence[sp.Symbol]
) -> tuple[list[sp.Expr], list[sp.Expr]] | None:
    """Write each part as a sum of factors that depend on the row, with coefficients that do not.

    Only the factors then have to be summed over the data. The result is the distinct factors, and the matrix
    of coefficients by rows. It is None if there are more factors than parts, or if a factor is not a
    polynomial in exponentials, since such a factor may be accurate only within its sum.
    """
    rows: list[dict[sp.Expr, sp.Expr]] = [{} for _ in parts]
    for row, part in zip(rows, parts, strict=True):
        for term in sp.Add.make_args(part):
            coefficient, factor = term.as_independent(*columns, as_Add=False)
            row[factor] = row.get(factor, 0) + coefficient
    factors = list(dict.fromkeys(factor for row in rows for factor in row))
    plain = (factor.replace(sp.exp, lambda _: columns[0]).is_polynomial(*columns) for factor in factors)
    if len(factors) > len(parts) or not all(plain):
        return None
    return factors, [row.get(factor, sp.S.Zero) for row in rows for factor in factors]


def with_derivatives(expression: sp.Expr, slopes: Sequence[tuple[sp.Symbol, sp.Expr]]) -> list[sp.Expr]:
    """The expression, its gradient, and the upper triangle of its Hessian by rows."""
    gradient = [_along(expression, *pair) for pair in slopes]
    hessian = [_along(entry, *pair) for row, entry in enumerate(gradient) for pair in slopes[row:]]
    return [expression, *gradient, *hessian]
