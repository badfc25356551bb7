"""The tables of integration rules, and the bounded search through them.

An *entry* is a standard integral, and a *step* turns an integral into other integrals. The search uses
iterative deepening: it tries the table alone, then with one step, then with two, so that the shortest
derivation is found first. It remembers each success and failure, and its work is counted by an ``Effort``.

To add a standard integral, write an entry and list it in ``TABLE``. To add a step, list it in ``STEPS``.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import SAMPLE_BITS, Axis, Product
from symreliab.symbolic.formulas.integration import classical, steps, termwise
from symreliab.symbolic.formulas.integration.problem import (
    Change,
    Divergent,
    Entry,
    Found,
    Limits,
    Problem,
    Step,
)
from symreliab.symbolic.formulas.rules import ZERO, Effort, NoRule, require
from symreliab.symbolic.precise.evaluation import Number, context

logger = logging.getLogger(__name__)

#: The entries in the order in which they are tried. Each is marked with whether its formulas are as fast as
#: a numerical kernel. Only those serve a quick search, which is made for a call with plain numbers.
TABLE: dict[Entry, bool] = {
    classical.power: True,
    classical.gamma_integral: True,
    classical.gaussian: True,
    classical.damped_wave: True,
    classical.secant_squared: True,
    classical.lorentzian: True,
    classical.rational: False,
    classical.beta_integral: True,
    classical.reciprocal_exponents: True,
    classical.gaussian_error_function: False,
    classical.parabolic_cylinder: False,
    classical.damped_lorentzian: False,
    termwise.mellin_transform: False,
    termwise.logarithms_by_derivative: False,
    termwise.bose_fermi: False,
    termwise.series_from_zero: False,
    termwise.euler_transform: False,
    termwise.laplace_transform: False,
}
#: The steps, marked in the same way.
STEPS: dict[Step, bool] = {
    steps.sum_of_waves: True,
    steps.substitution: True,
    steps.parts_of_special: True,
    steps.split_fractions: False,
    termwise.cancelling_poles: False,
    steps.unit_range: False,
    steps.parts_of_survival: False,
    steps.complementary_range: False,
    steps.complementary_function: False,
}
#: These steps come before the table, since their results are shorter where they apply.
SHORTCUTS: list[Step] = [steps.product_rule, steps.conjugate_lines]
#: The most steps in a row, in a quick search and in a thorough one.
QUICK_DEPTH, THOROUGH_DEPTH = 2, 4
#: A sum with more terms than this cannot be the derivative of one product, so it is split at once.
LONG_SUM = 8
#: The sample point lies at this share of the range. It is not round, so that it misses special points.
SAMPLE_SHARE = 0.37
#: The sample value of a small parameter that a rule brings in.
SMALL_PARAMETER = 0.0137


class _Sample(dict[sp.Symbol, Number]):
    """Sample values, with a default for the parameters that rules bring in."""

    def __missing__(self, symbol: sp.Symbol) -> Number:
        return context().mpf(SMALL_PARAMETER)


class Search:
    """A search for integrals that share their parameters. Without ``steps`` it uses the table alone."""

    def __init__(
        self, sample: Mapping[sp.Symbol, Number], thorough: bool, effort: Effort, steps: bool
    ) -> None:
        self.sample, self.thorough, self.effort = sample, thorough, effort
        self.depth = 0
        if steps:
            self.depth = THOROUGH_DEPTH if thorough else QUICK_DEPTH
        self.entries = [entry for entry, is_quick in TABLE.items() if thorough or is_quick]
        self.steps = [step for step, is_quick in STEPS.items() if thorough or is_quick]
        self.given: set[sp.Expr] = set()
        self.changes: dict[tuple[sp.Expr, Limits], list[Change]] = {}
        self._axes: dict[tuple[sp.Expr, ...], Axis] = {}
        self._found: dict[tuple[Product, Limits], Found] = {}
        self._failed: dict[tuple[Product, Limits], tuple[int, type[NoRule]]] = {}

    def axis(self, limits: Limits) -> Axis:
        """Return the axis for a range, whose sample point lies inside that range."""
        key = (limits.start, limits.end, limits.x)
        if key not in self._axes:
            mp, sample = context(), _Sample(self.sample)
            axis = self._axes[key] = Axis(limits.x, sample, self.effort)
            start, end = axis.value(limits.start), axis.value(limits.end)
            with mp.workprec(SAMPLE_BITS):
                if not start > -mp.inf:
                    start = min(end, 1) - 1
                width = end - start if end < mp.inf else abs(start) + 1
                sample[limits.x] = start + mp.mpf(SAMPLE_SHARE) * width
        return self._axes[key]

    def integrate(self, integrand: sp.Expr, limits: Limits) -> Found:
        """Find an integral that the caller asks for, in as few steps as possible."""
        self.given.add(integrand)
        for depth in range(self.depth):
            try:
                return self.solve(integrand, limits, depth)
            except NoRule:
                continue
        return self.solve(integrand, limits, self.depth)

    def solve(self, integrand: sp.Expr, limits: Limits, depth: int) -> Found:
        """Find an integral in at most ``depth`` steps, or raise ``NoRule``."""
        if limits.low == limits.high or integrand == 0:
            return Found(ZERO, ())
        if integrand.is_Add and len(integrand.args) > LONG_SUM:
            return self._by_terms(self.axis(limits).terms(integrand), limits, depth)
        term = self.axis(limits).product(integrand)
        key = (term, limits)
        if key not in self._found:
            tried, failure = self._failed.get(key, (-1, NoRule))
            if tried >= depth:
                raise failure
            self._failed[key] = depth, NoRule  # This keeps a step from leading back here.
            try:
                self._found[key] = self._by_any_rule(integrand, term, limits, tried, depth)
            except NoRule as error:
                self._failed[key] = depth, type(error)
                raise
        return self._found[key]

    def _by_any_rule(
        self, integrand: sp.Expr, term: Product, limits: Limits, tried: int, depth: int
    ) -> Found:
        """Try the rules that an earlier search to the depth ``tried`` has not. At first it is -1."""
        terms = self.axis(limits).multiplied_out(term)
        if tried < 0:
            found = self._by_steps(SHORTCUTS, integrand, limits, 0) or self._by_table(term, limits)
            if found:
                return found
        first_depth = max(tried, 0)
        for steps_left in range(first_depth, depth + 1):
            if steps_left > first_depth:
                found = self._by_steps(self.steps, integrand, limits, steps_left - 1)
                if found:
                    return found
            if len(terms) > 1:
                with suppress(NoRule):
                    return self._by_terms(terms, limits, steps_left)
        logger.debug("No entry fits %s, directly or after %d steps.", integrand, depth)
        raise NoRule

    def _by_table(self, term: Product, limits: Limits) -> Found | None:
        """Return the result of the first entry that fits."""
        for entry in self.entries:
            problem = Problem(self, limits, 0)
            try:
                value = term.coefficient * entry(term, problem)
            except Divergent:
                logger.debug("The entry %s shows that the integral diverges.", entry.__name__)
                return Found(term.coefficient * sp.oo, ())
            except NoRule:
                continue
            logger.debug("The entry %s gives %s.", entry.__name__, value)
            return Found(value, tuple(problem.conditions))
        return None

    def _by_steps(self, choices: list[Step], integrand: sp.Expr, limits: Limits, depth: int) -> Found | None:
        """Return the result of the first step that leads to a value."""
        for step in choices:
            problem = Problem(self, limits, depth)
            try:
                value = step(integrand, problem)
            except NoRule:
                continue
            if not value.has(sp.nan, sp.zoo):
                logger.debug("The step %s integrates %s.", step.__name__, integrand)
                return Found(value, tuple(problem.conditions))
        return None

    def _by_terms(self, terms: list[Product], limits: Limits, depth: int) -> Found:
        """Integrate a sum term by term."""
        axis = self.axis(limits)
        parts = [self.solve(axis.expression(term), limits, depth) for term in terms]
        infinite = [part.value for part in parts if part.value.has(sp.oo, -sp.oo)]
        if not infinite:
            conditions = tuple(condition for part in parts for condition in part.conditions)
            return Found(sp.Add(*(part.value for part in parts)), conditions)
        # The sum surely diverges only if all the terms that may diverge have the same sign.
        coefficients = [
            term.coefficient
            for term, part in zip(terms, parts, strict=True)
            if part.conditions or part.value in infinite
        ]
        require(all((other / coefficients[0]).is_positive for other in coefficients))
        return Found(infinite[0], ())
