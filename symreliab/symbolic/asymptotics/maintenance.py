"""The series of counts under imperfect repair, of costs up to a horizon, and of inspections.

These nodes have no formula to expand, so each rule counts only the events that matter: the first failures at
an early time, or the steady flow at a late one. Each series ends with the order of what that leaves out.
"""

import sympy as sp

from symreliab.symbolic.asymptotics.expander import Expander, any_node, series_of
from symreliab.symbolic.asymptotics.regions import NoSeries
from symreliab.symbolic.asymptotics.series import UNIT, VANISHING, Series
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.nodes.horizons import HorizonCost, LastCycle
from symreliab.symbolic.nodes.inspections import LEAST_COST, BestInspection, BestInterval
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.optima import ContinuousOptimum
from symreliab.symbolic.nodes.virtual_age import VirtualAgeCount, VirtualAgeRate


def _apart_from(known: sp.Expr, error: sp.Expr, reason: str, expand: Expander) -> Series:
    """The series of one expression, as far as it outweighs another."""
    return expand.add(expand(known), expand.of(expand.unknown(expand(error).split()[0].scale, reason)))


def _leading(known: sp.Expr, reason: str, expand: Expander) -> Series:
    """The leading term of an expression, with the reason why no more are known."""
    term = expand(known).split()[0]
    return expand.of(term, expand.unknown(expand.times(term.scale, VANISHING), reason))


def _end_of_time(node: Deferred, expand: Expander) -> sp.Expr | None:
    """Where the first operand is heading, if nothing else moves."""
    return None if sp.Tuple(*node.args[2:]).has(expand.w) else expand.limit(node.operands[0])


def _early_count(node: VirtualAgeCount, expand: Expander) -> Series:
    """The first two failures, on which both kinds agree. A third has the order of H cubed."""
    x, cumulative_hazard, hazard, *_ = node.opened()
    t, factor = node.operands
    u = sp.Dummy(positive=True)
    cumulative_hazard = close(cumulative_hazard)
    hazard = close(hazard)
    rest = sp.Dummy(positive=True)

    def at(function: sp.Expr, share: sp.Expr) -> sp.Expr:
        return function.xreplace({x: share * t})

    # The share of t that passes after a failure at u t has a symbol of its own, known to be positive.
    def second(function: sp.Expr) -> sp.Expr:
        gain = (
            at(function, rest)
            - at(function, 1)
            - (0 if node.order else at(cumulative_hazard, factor * u) - at(cumulative_hazard, u))
        )
        return t * at(hazard, u) * gain

    function = hazard if node.order else cumulative_hazard
    correction = expand.termwise(
        second(function),
        u,
        lambda part: expand.finite(integral(part.xreplace({rest: 1 - u + factor * u}), u, 0, 1)),
    )
    first = _apart_from(
        at(function, 1), at(cumulative_hazard**2 * function, 1), "only two failures are allowed for", expand
    )
    return expand.add(first, correction)


def _late_count(node: VirtualAgeCount, expand: Expander) -> Series:
    """The steady rate for Kijima's second model, and the hazard at the repaired age for the first."""
    x, cumulative_hazard, hazard, *_ = node.opened()
    t, factor = node.operands
    if node.model_kind == 2:
        rate = VirtualAgeRate(node.body, sp.oo, *node.args[2:])
        return _leading(rate * (1 if node.order else t), "only the steady rate is known", expand)
    if expand.limit((x * hazard).xreplace({x: t})) is not sp.oo:
        raise NoSeries("the gaps between failures stay comparable with the age")
    known = (hazard if node.order else cumulative_hazard / factor).xreplace({x: factor * t})
    return _leading(known, "only the hazard at the repaired age is allowed for", expand)


@series_of.register
def _count(node: VirtualAgeCount, expand: Expander) -> Series:
    rule = {0: _early_count, sp.oo: _late_count}.get(_end_of_time(node, expand), any_node)
    return expand.first_of(lambda: expand.closed(node), lambda: rule(node, expand))


def _early_cost(node: HorizonCost, expand: Expander) -> Series:
    """The first cycle alone. The next adds the product of two small chances."""
    x, cumulative_hazard, hazard, running, running_rate, *_ = node.parts()
    horizon, age, start, discount, _, failure = node.operands
    if expand.sign(age - start) <= 0 or node.body.expressions[7:]:
        raise NoSeries("a cost may fall at time zero")
    used = cumulative_hazard.xreplace({x: start + x}) - (
        0 if start.is_zero else cumulative_hazard.xreplace({x: start})
    )
    flow = (failure * hazard + running_rate).xreplace({x: start + x}) * sp.exp(-used - discount * x)
    error = (used * (cumulative_hazard + running)).xreplace({x: horizon})
    return _apart_from(integral(close(flow), x, 0, horizon), error, "only one cycle is allowed for", expand)


def _late_cost(node: HorizonCost, expand: Expander) -> Series:
    """The long-run trend of an undiscounted cost, or the limit of a discounted one."""
    rate, endless = node.parts()[5:7]
    horizon = node.operands[0]
    if node.operands[3].is_zero:
        return _apart_from(expand.finite(rate) * horizon, sp.S.One, "the cost swings about its trend", expand)
    fading = sp.exp(-node.operands[3] * horizon)
    return _apart_from(expand.finite(endless), fading, "the cost beyond the horizon swings", expand)


@series_of.register
def _cost(node: HorizonCost, expand: Expander) -> Series:
    rule = {0: _early_cost, sp.oo: _late_cost}.get(_end_of_time(node, expand), any_node)
    return expand.first_of(lambda: expand.closed(node), lambda: rule(node, expand))


@series_of.register
def _last_cycle(node: LastCycle, expand: Expander) -> Series:
    _, cost, horizon, interval = node.opened()
    if sp.Tuple(cost, interval).has(expand.w) or expand.limit(horizon) is not sp.oo:
        return expand(node.cost())
    return expand.of(expand.unknown(UNIT, "the cost swings about its trend"))


@series_of.register
def _interval(node: BestInterval, expand: Expander) -> Series:
    """Cheap inspections cost r E[X] / T, and leave a downtime of T / 2."""
    typical, least, most = (node.opened()[position] for position in (5, 7, 8))
    if expand.limit(least / most) != 0 or expand.limit(typical / most) != 0:
        return series_of.dispatch(ContinuousOptimum)(node, expand)
    return _leading(sp.sqrt(2) * close(typical), "the next term depends on the law's corners", expand)


@series_of.register
def _plan(node: BestInspection, expand: Expander) -> Series:
    """Cheap inspections come at the rate sqrt(h / 2 r)."""
    x, cumulative_hazard, hazard = node.opened()
    number, ratio = node.operands
    if expand.limit(ratio) != 0:
        return any_node(node, expand)
    if number != LEAST_COST or sp.Tuple(*node.values).has(expand.w):
        raise NoSeries("only the least cost is known for cheap inspections")
    total = expand.finite(integral(sp.exp(-cumulative_hazard) * sp.sqrt(hazard), x, 0, sp.oo))
    return _leading(sp.sqrt(2 * ratio) * total, "the inspections are counted as a flow", expand)
