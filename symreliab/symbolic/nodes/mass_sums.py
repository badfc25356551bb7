"""Deferred sums over the values of a count, whose terms hold its probabilities as a factor."""

import cmath
from typing import ClassVar

import sympy as sp

from symreliab.numeric.mass_sums import (
    at_counts,
    last_count,
    power_series,
    sum_of_falling_terms,
    sum_of_masses,
)
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.rules import NoRule, require
from symreliab.symbolic.formulas.sums.counts import binomial_series, infinite_series
from symreliab.symbolic.formulas.tidying import tidy
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import Reduction
from symreliab.symbolic.nodes.sums import SeriesSum
from symreliab.symbolic.precise.evaluation import Number, context


class MassSum(SeriesSum):
    """A sum of probabilities times any function of the count. It may diverge."""

    kernel = staticmethod(sum_of_masses)
    #: Whether the function grows no faster than a power, so that a geometric factor is known to fall.
    falls: ClassVar[bool] = False

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self.operands:
            return sp.S.Zero
        slope = self.body.expressions[0].diff(symbol)
        return mass_sum(slope, *self.body.variables, *self.operands, falls=self.falls)

    def _by_table(self, term: sp.Expr, n: sp.Symbol) -> sp.Expr:
        low, high = self.operands
        if low == 0 and high is not sp.oo and term.has(sp.binomial(high, n)):
            return binomial_series(term, n, high)
        total = infinite_series(term, n, low, self.falls)
        if high is sp.oo:
            return total
        require(not total.has(sp.oo))
        return total - infinite_series(term, n, high + 1, self.falls)

    def by_rule(self, thorough: bool) -> sp.Expr | None:
        """The series of the usual laws of counts. A finite sum is the difference of two of their tails."""
        n, term = self.opened()
        _, high = self.operands
        term = close(term, thorough)
        if term.has(Deferred, sp.Piecewise) or not (thorough or high is sp.oo):
            return None
        try:
            total = self._by_table(term, n)
        except NoRule:
            return None
        if total is sp.oo:
            return total
        if total.has(sp.nan, sp.zoo):
            return None
        total = tidy(total, thorough)
        # A trial value may make no law, such as a probability of 3. The sum then diverges, and says nothing.
        return total if agrees(total, self, trusted=lambda _, truth: cmath.isfinite(truth)) else None


class MomentSum(MassSum):
    """A sum of probabilities times a function that grows no faster than a power."""

    falls = True


class FallingSum(SeriesSum):
    """A sum whose terms may be complex, and fall from the first on. Its terms may be too costly to probe."""

    kernel = staticmethod(sum_of_falling_terms)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self.operands:
            return sp.S.Zero
        return FallingSum.build(self.body.variables, [self.body.expressions[0].diff(symbol)], *self.operands)


class GeneratingFunction(Reduction):
    """A power series whose coefficients are probabilities. Its kernel tabulates them once for all points."""

    operand_count = 1
    variable_names = "j"
    kernel = staticmethod(power_series)

    def display(self, n: sp.Symbol, coefficient: sp.Expr) -> sp.Expr:
        return sp.Sum(close(coefficient) * self.operands[0] ** n, (n, 0, sp.oo))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        (n,), (coefficient,) = self.body.variables, self.body.expressions
        slope = (
            (n + 1) * coefficient.xreplace({n: n + 1})
            if symbol in self.operands
            else coefficient.diff(symbol)
        )
        return GeneratingFunction.build([n], [slope], *self.operands)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        return None


class AtCount(Deferred):
    """An expensive function of a count, which many sums ask for at the same counts."""

    operand_count = 1
    variable_names = "j"
    kernel = staticmethod(at_counts)

    def display(self, n: sp.Symbol, value: sp.Expr) -> sp.Expr:
        return value.xreplace({n: self.operands[0]})

    def precise(self, count: Number, *values: Number) -> Number:
        return self.functions(values)[0](count)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return AtCount.build(self.body.variables, [self.body.expressions[0].diff(symbol)], *self.operands)


class LastCount(Deferred):
    """Where a sum over a count's probabilities may end in float64. In higher precision it goes on."""

    variable_names = "j"
    kernel = staticmethod(last_count)

    def display(self, n: sp.Symbol, mass: sp.Expr) -> sp.Expr:
        return sp.oo

    def precise(self, *values: Number) -> Number:
        return context().inf

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


def mixed_over(mass: sp.Expr, term: sp.Expr, n: sp.Symbol, low: sp.Expr | int, high: sp.Expr) -> sp.Expr:
    """The sum of a count's probabilities times a bounded term, in a form that is cheap for many terms."""
    k = sp.Dummy(integer=True, nonnegative=True)
    last = low + LastCount.build([k], [mass.xreplace({n: low + k})]) if high is sp.oo else high
    shared = AtCount.build([n], [mass], n)
    return equivalent(
        mass_sum(mass * term, n, low, high, falls=True), mass_sum(shared * term, n, low, last, falls=True)
    )


def mass_sum(
    term: sp.Expr, n: sp.Symbol, low: sp.Expr | int, high: sp.Expr | int, *, falls: bool = False
) -> sp.Expr:
    """The deferred sum for n from low to high. ``falls`` says that it is a ``MomentSum``."""
    if term == 0:
        return sp.S.Zero
    # Constant factors stay inside, since they may be all that keeps the terms from overflowing.
    return (MomentSum if falls else MassSum).build([n], [term], low, high)
