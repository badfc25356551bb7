"""Read a law's formula as its paper means it, rather than as SymPy has stored it."""

from collections.abc import Sequence

import sympy as sp

from symreliab.codegen.deviations import limit_and_rest
from symreliab.symbolic.core.bodies import Body, is_simple
from symreliab.symbolic.core.breakpoints import solve_simple
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.floats import refold
from symreliab.symbolic.core.verification import sampled_values


def _with_bare_powers(expression: sp.Basic, x: sp.Symbol) -> sp.Basic:
    """x**k / b**k for (x / b)**k, so that the place where a condition changes can be read off."""
    return expression.replace(lambda part: part.is_Pow and part.base.has(x), sp.expand_power_base)


def in_plain_branches(expression: sp.Expr, x: sp.Symbol, otherwise: sp.Expr) -> sp.Expr:
    """The expression with every change of formula in x as a ``Piecewise`` that has a last branch."""

    def plain(part: sp.Basic) -> sp.Basic:
        if isinstance(part, (sp.Min, sp.Max)) and part.has(x):
            return part.rewrite(sp.Piecewise)
        if isinstance(part, sp.Heaviside):
            return sp.Piecewise((0, part.args[0] < 0), (1, True))
        if part.is_Relational:
            return _with_bare_powers(part, x)
        if isinstance(part, sp.Piecewise) and part.args[-1].cond != sp.true:
            return sp.Piecewise(*part.args, (otherwise, True))
        return part.rewrite(sp.gamma) if isinstance(part, sp.beta) else part  # so that it cancels in results

    return expression.replace(lambda part: isinstance(part, (sp.Expr, sp.Rel)), plain)


def with_powers_as_values(expression: sp.Expr) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The expression with symbols for long exponents, which are values rather than structure, and those."""
    names: dict[sp.Expr, sp.Symbol] = {}

    def named(number: sp.Expr) -> sp.Expr:
        return sp.sign(number) * names.setdefault(abs(number), sp.Dummy(positive=True))

    def folded(product: sp.Expr) -> sp.Expr:
        if (parts := refold(product)) is None:
            return product
        others, rate, variable, power = parts
        return others * (named(rate) * variable) ** named(power)

    expression = expression.replace(lambda part: part.is_Mul, folded)
    numbers = (number for power in expression.atoms(sp.Pow) for number in power.exp.atoms(sp.Rational))
    long = {number: named(number) for number in sp.ordered(numbers) if number > 0 and not is_simple(number)}
    return expression.xreplace(long), {name: number for number, name in names.items()}


def with_limits_at_zero(expression: sp.Expr) -> sp.Expr:
    """The expression with a branch for each real parameter at whose zero it has only a limit."""
    for symbol in sp.ordered(expression.free_symbols):
        if symbol.is_real and symbol.is_zero is None and not expression.has(sp.Piecewise, Deferred):
            divides = any(
                part.exp.is_negative and part.base.xreplace({symbol: sp.S.Zero}) == 0
                for part in expression.atoms(sp.Pow)
            )
            if divides and (found := limit_and_rest(expression, symbol, far=False, order=2)):
                return sp.Piecewise((found[0], sp.Eq(symbol, 0)), (expression, True))
    return expression


def within_real_range(expression: sp.Expr, x: sp.Symbol, before: sp.Expr, beyond: sp.Expr) -> sp.Expr:
    """The expression on the support that its powers imply: where a base such as 1 + q x is positive."""
    if any(test.has(x) for test in expression.atoms(sp.Rel)):
        return expression
    bases = {part.base for part in expression.atoms(sp.Pow) if not (part.exp.is_integer or part.exp.has(x))}
    for base in (_with_bare_powers(base, x) for base in sp.ordered(bases)):
        start = base.xreplace({x: sp.S.Zero})
        ends = solve_simple(base, x) if base.has(sp.Add) and not base.is_positive else []
        if ends and not ends[0].has(x) and (start.is_positive or start.is_negative):
            branches = expression.args if expression.is_Piecewise else [(expression, sp.true)]
            inside = ((value, base > 0 if test == sp.true else test) for value, test in branches)
            return sp.Piecewise(*inside, (beyond if start.is_positive else before, True))
    return expression


def without_residue(body: Body, values: Sequence[sp.Expr]) -> Body:
    """A survival function that runs from exactly one to exactly zero, if it missed them only by rounding.

    With floats, 1 - cdf levels off near 1e-16, which would make every moment infinite.
    """
    (x,), (formula,) = body.variables, body.expressions
    if not sp.Tuple(*values).has(sp.Float) or formula.has(sp.Piecewise, Deferred) or is_abstract(formula):
        return body
    levels = []
    for far, meant in ((False, sp.S.One), (True, sp.S.Zero)):
        found = limit_and_rest(formula, x, far) if formula.has(sp.Add) else None
        miss = (
            sp.S.One
            if found is None
            else found[0].xreplace(dict(zip(body.parameters, values, strict=True))) - meant
        )
        symbols = list(sp.ordered(miss.free_symbols))
        rounded = (
            found
            and found[0].is_Add
            and all(abs(value) < 1e-13 for value in sampled_values(miss, symbols, 2))
        )
        levels.append(found[0] if found and rounded else meant)
    start, end = levels
    return Body(body.variables, body.parameters, ((formula - end) / (start - end),))
