"""Read a typed formula as its paper means it, rather than as SymPy has stored it.

A paper leaves out the last branch of a definition, the limit at a parameter's zero, and the support that a
fractional power implies. The functions here put them in.
"""

import sympy as sp

from symreliab.codegen.stability.expansion import limit_and_rest
from symreliab.symbolic.core.bodies import is_simple
from symreliab.symbolic.core.breakpoints import solve_simple
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.floats import refold


def _with_bare_powers(expression: sp.Basic, x: sp.Symbol) -> sp.Basic:
    """Write (x / b)**k as x**k / b**k, so that the point where a condition changes can be read off."""
    return expression.replace(lambda part: part.is_Pow and part.base.has(x), sp.expand_power_base)


def in_plain_branches(expression: sp.Expr, x: sp.Symbol, otherwise: sp.Expr) -> sp.Expr:
    """Write every change of formula in x as a ``Piecewise`` whose last branch has no condition."""

    def plain(part: sp.Basic) -> sp.Basic:
        if isinstance(part, (sp.Min, sp.Max)) and part.has(x):
            return part.rewrite(sp.Piecewise)
        if isinstance(part, sp.Heaviside):
            return sp.Piecewise((0, part.args[0] < 0), (1, True))
        if part.is_Relational:
            return _with_bare_powers(part, x)
        if isinstance(part, sp.Piecewise) and part.args[-1].cond != sp.true:
            return sp.Piecewise(*part.args, (otherwise, True))
        if isinstance(part, sp.beta):
            return part.rewrite(sp.gamma)  # In this form it cancels in results.
        return part

    return expression.replace(lambda part: isinstance(part, (sp.Expr, sp.Rel)), plain)


def with_powers_as_values(expression: sp.Expr) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """Replace long fractions in exponents by symbols, and return what each symbol stands for.

    SymPy would factor huge integers in order to take an exact power such as ``606**(2151/1250)``.
    """
    names: dict[sp.Expr, sp.Symbol] = {}

    def named(number: sp.Expr) -> sp.Expr:
        return sp.sign(number) * names.setdefault(abs(number), sp.Dummy(positive=True))

    def folded(product: sp.Expr) -> sp.Expr:
        parts = refold(product)
        if parts is None:
            return product
        others, rate, variable, power = parts
        return others * (named(rate) * variable) ** named(power)

    expression = expression.replace(lambda part: part.is_Mul, folded)
    numbers = (number for power in expression.atoms(sp.Pow) for number in power.exp.atoms(sp.Rational))
    long = {number: named(number) for number in sp.ordered(numbers) if number > 0 and not is_simple(number)}
    return expression.xreplace(long), {name: number for number, name in names.items()}


def with_limits_at_zero(expression: sp.Expr) -> sp.Expr:
    """Add a branch for each real parameter at whose zero the expression has only a limit."""
    if expression.has(sp.Piecewise, Deferred):
        return expression
    divisors = [part.base for part in expression.atoms(sp.Pow) if part.exp.is_negative]
    for symbol in sp.ordered(expression.free_symbols):
        may_be_zero = symbol.is_real and symbol.is_zero is None
        if may_be_zero and any(divisor.xreplace({symbol: sp.S.Zero}) == 0 for divisor in divisors):
            found = limit_and_rest(expression, symbol, far=False, order=2)
            if found:
                return sp.Piecewise((found[0], sp.Eq(symbol, 0)), (expression, True))
    return expression


def within_real_range(expression: sp.Expr, x: sp.Symbol, before: sp.Expr, beyond: sp.Expr) -> sp.Expr:
    """Confine an expression to where the base of a fractional power, such as 1 + q x, is positive."""
    if any(test.has(x) for test in expression.atoms(sp.Rel)):
        return expression
    bases = {part.base for part in expression.atoms(sp.Pow) if not (part.exp.is_integer or part.exp.has(x))}
    for base in (_with_bare_powers(base, x) for base in sp.ordered(bases)):
        if base.is_positive or not base.has(sp.Add):
            continue
        start, zeros = base.xreplace({x: sp.S.Zero}), solve_simple(base, x)
        if zeros and not zeros[0].has(x) and (start.is_positive or start.is_negative):
            *special, (general, _) = expression.args if expression.is_Piecewise else [(expression, True)]
            outside = beyond if start.is_positive else before
            return sp.Piecewise(*special, (general, base > 0), (outside, True))
    return expression
