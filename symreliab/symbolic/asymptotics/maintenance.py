"""The series of counts under imperfect repair, of costs up to a horizon, and of inspections."""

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
    term = expand(known).split()[0]
    return expand.of(term, expand.unknown(expand.times(term.scale, VANISHING), reason))


def _end_of_time(node: Deferred, expand: Expander) -> sp.Expr | None:
    """Where the first operand is heading, if nothing else moves."""
    return None if sp.Tuple(*node.args[2:]).has(expand.w) else expand.limit(node.operands[0])


def _early_count(node: VirtualAgeCount, expand: Expander) -> Series:
    """The first two failures, on which both kinds agree. A third has the order of H cubed."""
    (x, spent, hazard, *_), (t, factor), u = node.opened(), node.operands, sp.Dummy(positive=True)
    spent, hazard, rest = close(spent), close(hazard), sp.Dummy(positive=True)

    def at(function: sp.Expr, share: sp.Expr) -> sp.Expr:
        return function.xreplace({x: share * t})

    # The share of t that passes after a failure at u t has a symbol of its own, known to be positive.
    def second(function: sp.Expr) -> sp.Expr:
        gain = (
            at(function, rest) - at(function, 1) - (0 if node.order else at(spent, factor * u) - at(spent, u))
        )
        return t * at(hazard, u) * gain

    function = hazard if node.order else spent
    correction = expand.termwise(
        second(function),
        u,
        lambda part: expand.finite(integral(part.xreplace({rest: 1 - u + factor * u}), u, 0, 1)),
    )
    first = _apart_from(
        at(function, 1), at(spent**2 * function, 1), "only two failures are allowed for", expand
    )
    return expand.add(first, correction)


def _late_count(node: VirtualAgeCount, expand: Expander) -> Series:
    (x, spent, hazard, *_), (t, factor) = node.opened(), node.operands
    if node.model_kind == 2:
        rate = VirtualAgeRate(node.body, sp.oo, *node.args[2:])
        return _leading(rate * (1 if node.order else t), "only the steady rate is known", expand)
    if expand.limit((x * hazard).xreplace({x: t})) is not sp.oo:
        raise NoSeries("the gaps between failures stay comparable with the age")
    known = (hazard if node.order else spent / factor).xreplace({x: factor * t})
    return _leading(known, "only the hazard at the repaired age is allowed for", expand)


@series_of.register
def _count(node: VirtualAgeCount, expand: Expander) -> Series:
    rule = {0: _early_count, sp.oo: _late_count}.get(_end_of_time(node, expand), any_node)
    return expand.first_of(lambda: expand.closed(node), lambda: rule(node, expand))


def _early_cost(node: HorizonCost, expand: Expander) -> Series:
    """The first cycle alone. The next adds the product of two small chances."""
    (x, spent, hazard, running, running_rate, *_), (horizon, age, start, discount, _, failure) = (
        node.parts(),
        node.operands,
    )
    if expand.sign(age - start) <= 0 or node.body.expressions[7:]:
        raise NoSeries("a cost may fall at time zero")
    used = spent.xreplace({x: start + x}) - (0 if start.is_zero else spent.xreplace({x: start}))
    flow = (failure * hazard + running_rate).xreplace({x: start + x}) * sp.exp(-used - discount * x)
    error = (used * (spent + running)).xreplace({x: horizon})
    return _apart_from(integral(close(flow), x, 0, horizon), error, "only one cycle is allowed for", expand)


def _late_cost(node: HorizonCost, expand: Expander) -> Series:
    (rate, endless), horizon = node.parts()[5:7], node.operands[0]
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
    (x, spent, hazard), (number, ratio) = node.opened(), node.operands
    if expand.limit(ratio) != 0:
        return any_node(node, expand)
    if number != LEAST_COST or sp.Tuple(*node.values).has(expand.w):
        raise NoSeries("only the least cost is known for cheap inspections")
    total = expand.finite(integral(sp.exp(-spent) * sp.sqrt(hazard), x, 0, sp.oo))
    return _leading(sp.sqrt(2 * ratio) * total, "the inspections are counted as a flow", expand)
