"""The bounded search for an inverse Laplace transform, through the table of pairs and the steps.

It uses iterative deepening, as the search for integrals does, so the shortest derivation is found first.
"""

import logging
from functools import partial

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import Axis, Product, sampled_axis
from symreliab.symbolic.formulas.integration.integrate import integrate_by_rule
from symreliab.symbolic.formulas.inversion.pairs import TABLE, S, T
from symreliab.symbolic.formulas.inversion.rational import invert_rational
from symreliab.symbolic.formulas.inversion.steps import STEPS
from symreliab.symbolic.formulas.rules import ZERO, NoRule, require
from symreliab.symbolic.precise.evaluation import context

logger = logging.getLogger(__name__)

#: For each round of the search, the most steps in a row and whether they may integrate. Integrals are
#: expensive and their results are long, so they come last.
ROUNDS = ((0, False), (1, False), (2, False), (3, False), (1, True), (2, True))
#: The most products that one search looks at, and the most integrals that it tries.
PRODUCT_LIMIT, INTEGRAL_LIMIT = 120, 3
#: A sample of s that is to the right of every singularity, when the parameters are below one.
FAR_RIGHT = 977.3


class Search:
    """The search for one inverse, with the successes and failures that it has met."""

    def __init__(self, transform: sp.Expr) -> None:
        self.axis = Axis(S, {**sampled_axis(transform, S).sample, S: context().mpf(FAR_RIGHT)})
        self.effort, self.may_integrate = PRODUCT_LIMIT, False
        self._found: dict[Product, sp.Expr] = {}
        self._failed: dict[tuple[Product, bool], int] = {}
        self._integrals: dict[sp.Expr, sp.Expr | None] = {}

    def up_to_time(self, integrand: sp.Expr) -> sp.Expr:
        """Integrate a function that is written in s from 0 to t."""
        if integrand not in self._integrals and len(self._integrals) < INTEGRAL_LIMIT:
            self._integrals[integrand] = integrate_by_rule(integrand, S, ZERO, T, True)
        found = self._integrals.get(integrand)
        if found is None or found.has(sp.oo, -sp.oo):
            raise NoRule
        return found

    def invert(self, transform: sp.Expr, depth: int) -> sp.Expr:
        """Invert a transform in at most ``depth`` steps, as a whole or else term by term."""
        term = self.axis.product(transform)
        try:
            return term.coefficient * self._of_product(term.shape, depth)
        except NoRule:
            terms = self.axis.multiplied_out(term)
            if len(terms) < 2:
                raise
        return sp.Add(*(part.coefficient * self._of_product(part.shape, depth) for part in terms))

    def _of_product(self, term: Product, depth: int) -> sp.Expr:
        """Invert one product, unless that has already failed with as many steps."""
        if term not in self._found:
            tried = self._failed.get((term, self.may_integrate), -1)
            require(tried < depth)
            self.effort -= 1
            require(self.effort > 0)
            self._failed[term, self.may_integrate] = depth
            self._found[term] = self._by_any_rule(term, depth)
        return self._found[term]

    def _by_any_rule(self, term: Product, depth: int) -> sp.Expr:
        """Return the result of the first entry or step that fits."""
        if term == term.rational_part(S):
            inverse = invert_rational(self.axis.expression(term), S, T, True)
            require(inverse is not None)
            return inverse
        rules = [partial(entry, term, self.axis) for entry in TABLE]
        if depth:
            invert_other = partial(self.invert, depth=depth - 1)
            rules += [partial(step, term, self, invert_other) for step in STEPS]
        for rule in rules:
            try:
                inverse = rule()
            except NoRule:
                continue
            if not inverse.has(sp.nan, sp.zoo):
                logger.debug("The rule %s gives the inverse %s.", rule.func.__name__, inverse)
                return inverse
        raise NoRule


def invert_by_rule(transform: sp.Expr, s: sp.Symbol, t: sp.Symbol) -> sp.Expr | None:
    """Return the inverse transform for t > 0, or None if no rule fits. The result is not checked."""
    transform = transform.xreplace({s: S})
    search = Search(transform)
    for depth, may_integrate in ROUNDS:
        search.may_integrate = may_integrate
        try:
            return search.invert(transform, depth).xreplace({T: t})
        except NoRule:
            continue
    reason = "no pair or step fits" if search.effort > 0 else "the search has used up its effort"
    logger.debug("The transform %s stays deferred, since %s.", transform, reason)
    return None
