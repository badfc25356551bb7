"""The tables of integration rules, and the bounded search through them.

To add a standard integral, write an entry and list it in ``TABLE``; to add a step, list it in ``STEPS``.
"""

from collections.abc import Mapping

import sympy as sp

from symreliab.symbolic.formulas.integration import classical, steps, termwise
from symreliab.symbolic.formulas.integration.ranges import (
    Change,
    Divergent,
    Entry,
    Found,
    Limits,
    Range,
    Step,
)
from symreliab.symbolic.formulas.products import Axis, Product
from symreliab.symbolic.formulas.terms import ZERO, Effort, NoRule
from symreliab.symbolic.precise.evaluation import Number, context

#: The entries whose formulas are as quick as a kernel, and so serve calls with plain numbers too.
QUICK_TABLE: tuple[Entry, ...] = (
    classical.power,
    classical.gamma_integral,
    classical.gaussian,
    classical.damped_wave,
    classical.secant_squared,
    classical.beta_integral,
    classical.reciprocal_exponents,
)
TABLE: tuple[Entry, ...] = (
    *QUICK_TABLE[:5],
    classical.rational,
    *QUICK_TABLE[5:],
    classical.parabolic_cylinder,
    classical.damped_lorentzian,
    termwise.mellin_transform,
    termwise.logarithms_by_derivative,
    termwise.bose_fermi,
    termwise.series_from_zero,
    termwise.euler_transform,
    termwise.laplace_transform,
)
QUICK_STEPS: tuple[Step, ...] = (
    steps.sum_of_waves,
    steps.substitution,
    steps.parts_of_special,
)
STEPS: tuple[Step, ...] = (
    *QUICK_STEPS,
    steps.split_fractions,
    termwise.cancelling_poles,
    steps.unit_range,
    steps.parts_of_survival,
    steps.complementary_range,
    steps.complementary_function,
)
#: Steps whose result is shorter than the table's, where they fit.
SHORTCUTS: tuple[Step, ...] = (steps.product_rule, steps.conjugate_lines)
#: The most steps in a row, when quick and when thorough.
DEPTHS = (2, 4)
#: The sample value of a parameter that a rule brings in.
_SMALL = 0.0137


class _Sample(dict[sp.Symbol, Number]):
    def __missing__(self, symbol: sp.Symbol) -> Number:
        return context().mpf(_SMALL)


class Search:
    """Finds integrals for one set of parameters, the fewest steps first."""

    def __init__(
        self, sample: Mapping[sp.Symbol, Number], thorough: bool, effort: Effort, steps: bool
    ) -> None:
        self.sample, self.thorough, self.effort = sample, thorough, effort
        self.depth = DEPTHS[thorough] if steps else 0
        self.given: set[sp.Expr] = set()
        self.changes: dict[tuple[sp.Expr, Limits], list[Change]] = {}
        self._axes: dict[tuple[sp.Expr, ...], Axis] = {}
        self._found: dict[tuple[Product, Limits], Found] = {}
        self._failed: dict[tuple[Product, Limits], tuple[int, type[NoRule]]] = {}

    def axis(self, limits: Limits) -> Axis:
        if limits[2:] not in self._axes:
            mp, sample = context(), _Sample(self.sample)
            axis = self._axes[limits[2:]] = Axis(limits.x, sample, self.effort)
            start, end = axis.value(limits.start), axis.value(limits.end)
            with mp.workprec(80):
                start = start if start > -mp.inf else min(end, 1) - 1
                sample[limits.x] = start + mp.mpf(0.37) * (end - start if end < mp.inf else abs(start) + 1)
        return self._axes[limits[2:]]

    def integrate(self, integrand: sp.Expr, limits: Limits) -> Found:
        """An integral that the caller asks for."""
        self.given.add(integrand)
        for depth in range(self.depth):
            try:
                return self.solve(integrand, limits, depth)
            except NoRule:
                continue
        return self.solve(integrand, limits, self.depth)

    def solve(self, integrand: sp.Expr, limits: Limits, depth: int) -> Found:
        """An integral in at most so many steps."""
        if limits.low == limits.high or integrand == 0:
            return Found(ZERO, ())
        if integrand.is_Add and len(integrand.args) > 8:  # too long to have been one product's derivative
            return self._by_terms(self.axis(limits).terms(integrand), limits, depth)
        term = self.axis(limits).product(integrand)
        if (key := (term, limits)) not in self._found:
            tried, failure = self._failed.get(key, (-1, NoRule))
            if tried >= depth:
                raise failure
            self._failed[key] = depth, NoRule  # so that no step leads back here
            try:
                self._found[key] = self._by_any_rule(integrand, term, limits, tried, depth)
            except NoRule as error:
                self._failed[key] = depth, type(error)
                raise
        return self._found[key]

    def _by_any_rule(
        self, integrand: sp.Expr, term: Product, limits: Limits, tried: int, depth: int
    ) -> Found:
        terms = self.axis(limits).multiplied_out(term)
        if tried < 0 and (found := self._by_steps(SHORTCUTS, integrand, limits, 0)):
            return found
        for entry in (TABLE if self.thorough else QUICK_TABLE) if tried < 0 else ():
            on = Range(self, limits, 0)
            try:
                return Found(term.coefficient * entry(term, on), tuple(on.margins))
            except Divergent:
                return Found(term.coefficient * sp.oo, ())
            except NoRule:
                continue
        for steps_left in range(max(tried, 0), depth + 1):
            if steps_left > max(tried, 0) and (
                found := self._by_steps(
                    STEPS if self.thorough else QUICK_STEPS, integrand, limits, steps_left - 1
                )
            ):
                return found
            if len(terms) > 1:
                try:
                    return self._by_terms(terms, limits, steps_left)
                except NoRule:
                    continue
        raise NoRule

    def _by_steps(
        self, choices: tuple[Step, ...], integrand: sp.Expr, limits: Limits, depth: int
    ) -> Found | None:
        for step in choices:
            on = Range(self, limits, depth)
            try:
                if not (value := step(integrand, on)).has(sp.nan, sp.zoo):
                    return Found(value, tuple(on.margins))
            except NoRule:
                continue
        return None

    def _by_terms(self, terms: list[Product], limits: Limits, depth: int) -> Found:
        axis = self.axis(limits)
        parts = [self.solve(axis.expression(term), limits, depth) for term in terms]
        infinite = [part.value for part in parts if part.value.has(sp.oo, -sp.oo)]
        if not infinite:
            return Found(sp.Add(*(part.value for part in parts)), sum((part.margins for part in parts), ()))
        # A sum diverges if no other term can cancel that.
        doubtful = [
            term.coefficient
            for term, part in zip(terms, parts, strict=True)
            if part.margins or part.value in infinite
        ]
        if not all((other / doubtful[0]).is_positive for other in doubtful):
            raise NoRule
        return Found(infinite[0], ())
