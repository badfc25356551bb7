"""Deferred roots: quantiles, settling times and the solutions of a user's equation.

Their derivatives come from the implicit function theorem. A precise value starts from the float64 one and
takes secant steps in mpmath, which need no bracket from so close.
"""

from collections.abc import Callable, Sequence

import sympy as sp

from symreliab.numeric.search.least_root import least_root
from symreliab.numeric.search.roots import first_crossing, last_crossing
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.formulas.equations.quantiles import quantile_formula
from symreliab.symbolic.formulas.equations.solve import solve_by_rule
from symreliab.symbolic.nodes.equivalent import expand_equivalents
from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context


def polish_root(function: Callable[[Number], Number], estimate: float) -> Number:
    """A simple root to the context's precision, by secant steps from a float64 one."""
    mp = context()
    x = mp.mpf(estimate)
    if x == 0 or mp.isinf(x):
        return x
    previous = x * (1 - mp.mpf(1e-9))
    before = function(previous)
    for _ in range(12):
        value = function(x)
        if value == before:
            break
        previous, before, x = x, value, x - value * (x - previous) / (value - before)
        if abs(x / estimate - 1) > 1e-6:
            break
        if abs(x - previous) <= mp.ldexp(abs(x), 18 - mp.prec):
            return x
    raise PrecisionUnavailable


class Crossing(Deferred):
    """A point at which an expression, the last in the body, changes sign."""

    variable_names = "x"

    def kernel_arguments(self) -> Sequence[object]:
        return [(self.body.variables, self.body.expressions[-1])]

    def precise(self, *arguments: Number) -> Number:
        return polish_root(self.functions(arguments[self.operand_count :])[-1], self.estimate(*arguments))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        (x,) = self.body.variables
        function = self.body.expressions[0]
        return (-function.diff(symbol) / function.diff(x)).xreplace({x: self})


class FirstCrossing(Crossing):
    """The least x >= 0 at which a nondecreasing expression is at least zero."""

    kernel = staticmethod(first_crossing)

    def display(self, x: sp.Symbol, function: sp.Expr, *rest: sp.Expr) -> sp.Expr:
        return Notation("Least(#0, #1 >= 0)", r"\inf\left\{#0 : #1 \geq 0\right\}", x, function)


class Quantile(FirstCrossing):
    """The least x at which a distribution function F reaches p.

    The body holds F - p, 1 - F, p, and F - p again in the form that keeps its digits in both tails.
    """

    def display(self, x: sp.Symbol, function: sp.Expr, *rest: sp.Expr) -> sp.Expr:
        p = rest[1]
        patterns = "Least(#0, #1 >= #2)", r"\inf\left\{#0 : #1 \geq #2\right\}"
        return Notation(*patterns, x, close(function + p), p)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        (x,) = self.body.variables
        function, survival, p, _ = self.body.expressions
        slope = function.diff(symbol)
        if survival.has(symbol) and survival.has(Deferred):  # an integral from zero would cancel far out
            slope = sp.Piecewise((slope, p < sp.S.Half), (-(survival + p).diff(symbol), True))
        return (-slope / function.diff(x)).xreplace({x: self})

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough or is_abstract(self):
            return None
        x, _, survival, p, last = self.opened([sp.Dummy(positive=True)])
        if p == 1:  # the last branch, which holds the end of the support
            return sp.oo if last.is_infinite else x - last
        survival, symbols = assume_positive(survival)
        survival = close(survival)
        if survival.has(Deferred):
            return None
        level = sp.Dummy(positive=True)
        formula = quantile_formula(survival, x, level)
        if formula is None:
            return None
        formula = formula.xreplace({**symbols, level: p})
        at_zero = (1 - survival.xreplace({x: sp.S.Zero})).xreplace(symbols)
        has_atom = not at_zero.has(sp.nan, sp.zoo, sp.oo) and at_zero.is_positive
        return sp.Piecewise((0, p <= at_zero), (formula, True)) if has_atom else formula


class LastCrossing(Crossing):
    """The last x at which an expression is positive. The operand is the length over which it varies."""

    operand_count = 1
    kernel = staticmethod(last_crossing)

    def display(self, x: sp.Symbol, function: sp.Expr) -> sp.Expr:
        return Notation("Greatest(#0, #1 > 0)", r"\sup\left\{#0 : #1 > 0\right\}", x, function)


def _magnitude(part: sp.Expr) -> sp.Expr:
    """The size that a sum of products would have if nothing in it cancelled."""
    if part.is_Add or part.is_Mul:
        return part.func(*map(_magnitude, part.args))
    return sp.Abs(part, evaluate=False)


class Root(Crossing):
    """The least point between its operands at which an expression changes sign."""

    operand_count = 2
    kernel = staticmethod(least_root)

    def kernel_arguments(self) -> Sequence[object]:
        (function,) = self.body.expressions
        noise = _magnitude(function) / 10**11 if function.has(sp.Add) else sp.S.Zero
        # A kernel takes many times at once, but starts afresh for each value of a parameter.
        nodes = expand_equivalents(function).atoms(Deferred)
        is_expensive = any(sp.Tuple(*node.values).has(*self.body.variables) for node in nodes)
        decades = 35 if nodes else 300
        stride = 4 if is_expensive else 1
        return [(self.body.variables, [function, noise]), decades, stride]

    def display(self, x: sp.Symbol, function: sp.Expr) -> sp.Expr:
        if self.operands == (0, sp.oo):
            return Notation("Root(#1, #0)", r"\min\left\{#0 > 0 : #1 = 0\right\}", x, function)
        patterns = "Root(#1, (#0, #2, #3))", r"\min\left\{#2 < #0 \leq #3 : #1 = 0\right\}"
        return Notation(*patterns, x, function, *self.operands)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough or is_abstract(self):
            return None
        node, restore = assume_positive(self)
        x, function = node.opened()
        function = close(function)
        if function.has(Deferred):
            return None
        formula = solve_by_rule(function, x, node)
        if formula is None:
            return None
        # Where there is no root a formula is mostly complex, but it may be real and out of range.
        low, high = node.operands
        is_inside = (formula > low) & (formula <= high) if formula.is_real else sp.true
        return sp.Piecewise((formula, is_inside)).xreplace(restore)
