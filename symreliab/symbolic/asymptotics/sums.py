"""The series of sums and products, and of the solutions of discrete renewal equations.

A sum with a growing limit follows the Euler-Maclaurin formula. A sum whose terms move is expanded term by
term or, if it is a Riemann sum with a shrinking step, as its integral plus values of the zeta function.
"""

from collections.abc import Iterator

import sympy as sp

from symreliab.symbolic.asymptotics.expander import Expander, any_node, series_of
from symreliab.symbolic.asymptotics.integrals import accumulated, convergent, is_integrable, leading_integral
from symreliab.symbolic.asymptotics.regions import NoSeries, Oscillation, value_at
from symreliab.symbolic.asymptotics.series import (
    BEYOND_POWERS,
    UNIT,
    Scale,
    Series,
    Term,
    power_of_w,
    written,
)
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import close
from symreliab.symbolic.nodes import sums
from symreliab.symbolic.nodes.sequences import RenewalSequence, WholeSteps


def _leading_sum(scale: Scale, expand: Expander) -> Term:
    """The first term of the partial sums of a scale, apart from their constant."""
    w, term = expand.w, written(scale, expand.w)
    ratio = expand.limit(term.xreplace({w: w - 1}) / term)
    if ratio is sp.oo:
        return expand(-term.xreplace({w: w + 1})).split()[0]
    return leading_integral(scale, expand) if ratio == 1 else Term(1 / (1 - ratio), scale)


def _partial_sums(term: sp.Expr, n: sp.Symbol, low: sp.Expr, expand: Expander) -> Series:
    """The sum up to w, by Euler and Maclaurin's formula or its kin for terms that change fast."""
    w = expand.w

    def constant() -> Iterator[Term]:
        if not is_integrable(term.xreplace({n: w}), expand):
            yield expand.unknown(UNIT, "the constant term of a divergent sum is not known")
        yield Term(expand.finite(sums.summation(term, n, low, sp.oo)))

    moving = accumulated(
        expand(term.xreplace({n: w})),
        lambda scale: _leading_sum(scale, expand),
        lambda part: part - part.xreplace({w: w - 1}),
        expand,
    )
    return expand.add(moving, Series(expand, constant()))


def _fine_steps(term: sp.Expr, n: sp.Symbol, low: sp.Expr, expand: Expander) -> Series:
    """A sum of f(n h) as h falls: the integral over h, and a value of zeta for each power of f at zero."""
    w, x = expand.w, sp.Dummy(positive=True)
    function = sp.powsimp(sp.expand_power_base(sp.expand_mul(term.xreplace({n: x * w}))))
    function = function.replace(
        lambda part: part.is_Relational, lambda test: test.func(*(sp.expand_mul(side) for side in test.args))
    )
    if function.has(w) or kinks_of(function, x) or not low.is_Integer:
        raise NoSeries("there is no rule for a sum whose terms spread without bound")

    def corrections() -> Iterator[Term]:
        for coefficient, scale in expand(function.xreplace({x: 1 / w})):
            parts = expand.as_power(scale)
            if parts is None or parts[1]:
                yield expand.unknown(
                    scale if parts else BEYOND_POWERS, "no rule gives the next term of a sum"
                )
                return
            weight = (sp.zeta(parts[0]) + int(low == 0 and parts[0] == 0)) - sum(
                sp.Integer(j) ** -parts[0] for j in range(1, low)
            )
            yield Term(coefficient * weight, scale)
        yield Term(sp.nan, BEYOND_POWERS)

    area = Term(convergent(function, x, sp.S.Zero, sp.oo, expand), power_of_w(1))
    return expand.add(expand.of(area), Series(expand, corrections()))


def _term_by_term(term: sp.Expr, n: sp.Symbol, low: sp.Expr, high: sp.Expr, expand: Expander) -> Series:
    """The series of a sum whose limits are fixed and whose terms move."""

    def total(part: sp.Expr) -> sp.Expr:
        if high is sp.oo and not is_integrable(part.xreplace({n: expand.w}), expand):
            raise NoSeries("the next coefficient is a divergent sum")
        return expand.finite(sums.summation(part, n, low, high))

    def by_first_terms() -> Series:
        """Where each term is of a smaller order than the one before, as in a series of convolutions."""
        rows = [expand(term.xreplace({n: low + k})) for k in (0, 1)]
        first, second = (row.split()[0].scale for row in rows)
        if high is not sp.oo or expand.growth(expand.over(second, first)) >= 0:
            raise NoSeries("the terms of a sum do not fall in order")
        return expand.add_all(expand(term.xreplace({n: low + k})) for k in range(10**3))

    return expand.first_of(
        lambda: expand.termwise(term, n, total),
        by_first_terms,
        *([lambda: _fine_steps(term, n, low, expand)] if high is sp.oo else []),
    )


@series_of.register
def _sum(node: sums.SeriesSum, expand: Expander) -> Series:
    n, term = node.opened()
    low, high = node.operands
    w = expand.w

    def by_theory() -> Series:
        if not (low.has(w) or high.has(w)):
            return _term_by_term(close(term), n, low, high, expand)
        if term.has(w) or any(end.has(w) and expand.limit(end) is not sp.oo for end in (low, high)):
            return any_node(node, expand)
        if not low.has(w):
            return expand.compose(_partial_sums(close(term), n, low, expand), high)
        upper = sums.summation(term, n, 1, high)
        return expand(upper - sums.summation(term, n, 1, low - 1))

    return expand.first_of(lambda: expand.closed(node), by_theory)


@series_of.register
def _product(node: sums.SeriesProduct, expand: Expander) -> Series:
    n, term = node.opened()
    return expand.first_of(
        lambda: expand.closed(node),
        lambda: expand.exp(expand(sums.summation(sp.log(term), n, *node.operands))),
        lambda: any_node(node, expand),
    )


@series_of.register
def _whole_steps(node: WholeSteps, expand: Expander) -> Series:
    return expand(sp.floor(*node.operands))


@series_of.register
def _renewals(node: RenewalSequence, expand: Expander) -> Series:
    """By the discrete renewal theorem, with the first term of each sequence's generating function at one."""
    n, forcing, mass, survival, weight = node.opened()
    (step,) = node.operands
    w = expand.w
    if not step.has(w) or any(value.has(w) for value in node.values) or expand.limit(step) is not sp.oo:
        return any_node(node, expand)
    (point,) = expand.region.points(node, 1)
    support = [k for k in range(1, 40) if value_at(mass, {**point, n: sp.Integer(k)}) > 0]
    if support and sp.igcd(0, *support) > 1:
        raise Oscillation("its events lie on a lattice, so it oscillates for ever")
    factor = 1 / expand.finite(sums.summation(survival, n, 0, sp.oo))
    power = sp.S.Zero
    for sequence in (forcing, weight):
        if isinstance(sequence, sp.KroneckerDelta):
            continue
        if is_integrable(sequence.xreplace({n: w}), expand):
            factor *= expand.finite(sums.summation(sequence, n, 0, sp.oo))
            continue
        coefficient, scale = expand(sequence.xreplace({n: w})).split()[0]
        parts = expand.as_power(scale)
        if parts is None or parts[1] or parts[0] == -1:
            raise NoSeries("the forcing of a renewal equation is not like a power")
        factor = factor * coefficient * sp.gamma(parts[0] + 1)
        power = power + parts[0] + 1

    def terms() -> Iterator[Term]:
        yield Term(factor / sp.gamma(power + 1), power_of_w(power))
        raise NoSeries("only the first term of a discrete renewal equation's solution is known")

    return expand.compose(Series(expand, terms()), step)
