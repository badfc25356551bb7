"""The series of roots and optima, by the method of dominant balance.

For a root that grows or falls to zero, the equation is expanded in the unknown, and each pair of its first
terms is tried as the two that cancel. That gives a first term, which the node's own numbers must confirm.
Newton's method on series then gives each later term. A *direction* is 1 for a root that grows, -1 for one
that falls to zero, and 0 for one that settles at a positive value.

References
----------
N. G. de Bruijn, *Asymptotic Methods in Analysis*, North-Holland, 1958, chapter 2.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import count, islice

import sympy as sp

from symreliab.symbolic.asymptotics.checking import approaches
from symreliab.symbolic.asymptotics.expander import Expander, any_node, series_of
from symreliab.symbolic.asymptotics.regions import NoSeries, value_at
from symreliab.symbolic.asymptotics.series import VANISHING, Scale, Series, Term, written
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.nodes.crossings import Crossing, LastCrossing, Root
from symreliab.symbolic.nodes.optima import LIMIT, PLACE, ContinuousOptimum, IntegerOptimum
from symreliab.symbolic.precise.evaluation import context

#: So many terms of an equation are tried in a balance, and a root's trend is read at so many points.
BALANCE_TERMS = 4
TREND_POINTS = 8


def _newton(equation: sp.Expr, x: sp.Symbol, start: Term, expand: Expander) -> Iterator[Term]:
    """The terms of a root from its first one. Each is the leading term of a Newton step."""
    slope, term, total = equation.diff(x), start, sp.S.Zero
    while True:
        yield term
        total += expand.expression(term)
        residual = expand(equation.xreplace({x: total}))
        if residual.bound() is None:
            return
        gap, size = residual.split()[0]
        steepness, scale = expand(slope.xreplace({x: total})).split()[0]
        step = Term(-gap / steepness, expand.over(size, scale))
        if expand.growth(expand.over(step.scale, term.scale)) >= 0:
            raise NoSeries("the root is not a simple one")
        term = step


def _inverted(scale: Scale, value: sp.Expr, expand: Expander) -> sp.Expr | None:
    """To leading order, the w at which a scale has a value; None if only its logarithm is fixed so."""
    key, power = expand.dominant(scale)
    if not isinstance(key, int):
        return _inverted(key, sp.log(value) / power, expand)
    if key > 1:
        return None
    slower = tuple(pair for pair in scale if pair[0] != 1)
    return (value / written(slower, value ** (1 / power))) ** (1 / power)


class _Trends:
    """Where a root is heading, by its numbers at sample points of the region as it now stands.

    -1, 0 or 1 say that it falls, settles or grows; a half, that it moves so slowly that it may yet settle;
    and an infinity, that it stays at an end of the axis.
    """

    def __init__(self, node: sp.Expr, expand: Expander) -> None:
        self.node, self.w, self.region = node, expand.w, expand.region
        self._at = cache(self._trend)

    def _trend(self, *point: tuple[sp.Symbol, sp.Expr]) -> float:
        near, far = (abs(value_at(self.node, {**dict(point), self.w: sp.Float(size)})) for size in (1e4, 1e8))
        if near == far and far in (0, math.inf):
            return math.inf if far else -math.inf
        if context().isnan(far):
            return math.nan
        rises = sum(far > near * step for step in (1.005, 1.25))
        falls = sum(near > far * step for step in (1.005, 1.25))
        return (rises - falls) / 2

    def _known(self, count: int) -> Iterator[float]:
        others = sp.Tuple(*self.node.free_symbols - {self.w})
        found = (self._at(*point.items()) for point in self.region.points(others, count))
        return (trend for trend in found if not math.isnan(trend))

    def first(self) -> float:
        """The trend at the most typical point."""
        return next(self._known(1), 0)

    def all(self) -> set[float]:
        """The trends at several points."""
        return set(self._known(TREND_POINTS))

    def rule_out(self, direction: int) -> bool:
        """Whether the root goes that way nowhere or, for a direction of 0, does not settle everywhere."""
        if direction == 0:
            return abs(self.first()) >= 1 or any(abs(trend) >= 1 for trend in self.all())
        return not any(0 < direction * trend <= 1 for trend in self._known(TREND_POINTS))


def _balances(
    equation: sp.Expr, x: sp.Symbol, direction: int, trends: _Trends, expand: Expander
) -> Iterator[Series]:
    """The roots that grow or fall to zero, as ``direction`` says, by the cancelling of two terms in x."""
    w, held = expand.w, sp.Dummy(positive=True)
    series = expand(equation.xreplace({w: held, x: w**direction}))
    terms = (term for term in islice(series, 3 * BALANCE_TERMS) if term.coefficient not in (0, sp.nan))
    known: list[Term] = []
    for second in islice(terms, BALANCE_TERMS):
        for first in known:
            ratio = (-second[0] / first[0]).xreplace({held: w})
            scale = expand.over(first[1], second[1])
            with suppress(NoSeries):
                if expand.limit(ratio) is not sp.oo:
                    continue
                size = _inverted(scale, ratio, expand)
                if size is None:
                    y = sp.Dummy(positive=True)
                    inner = implicit(
                        equation.xreplace({x: sp.exp(direction * y)}),
                        y,
                        direction * sp.log(trends.node),
                        expand,
                        (1,),
                    )
                    yield expand.exp(expand.scaled(inner, Term(sp.Integer(direction))))
                    continue
                level = equation
                if expand.as_power(scale) is None:  # Newton's steps need a function that varies gently
                    gentle = second if expand.as_power(second.scale) else first
                    part = gentle.coefficient.xreplace({held: w}) * written(gentle.scale, x**direction)
                    level = sp.log((part - equation) / part)
                yield Series(expand, _newton(level, x, expand(size**direction).split()[0], expand))
        known.append(second)
        if len(known) > 1 and trends.all() and trends.rule_out(direction):
            return  # more terms would only split the region


def _settling(equation: sp.Expr, x: sp.Symbol, node: sp.Expr, expand: Expander) -> Iterator[Series]:
    """The root that tends to that of the limiting equation."""
    with suppress(NoSeries):
        yield Series(expand, _newton(equation, x, expand.at_the_end(node, "").split()[0], expand))
    with suppress(NoSeries):
        limiting = expand(equation).split()[0].coefficient
        if limiting.has(x):
            end = expand.finite(Root.build([x], [limiting], 0, sp.oo))
            yield Series(expand, _newton(equation, x, Term(end), expand))


def implicit(
    equation: sp.Expr, x: sp.Symbol, node: sp.Expr, expand: Expander, directions: tuple[int, ...] = (0, -1, 1)
) -> Series:
    """The series of the root of an equation in x that a node computes. Its numbers choose among the roots.

    A balance narrows the region to where it holds. That a root settles, or stays at an end, shows only in
    its numbers, so those must agree all over what the balances leave.
    """
    trends = _Trends(node, expand)
    trend = trends.first()
    ways = sorted(directions, key=lambda direction: abs(direction - trend) if abs(trend) <= 1 else direction)
    if ways[0] == 0 and trends.rule_out(0):
        ways.append(0)  # It may settle all over what the balances leave of the region.
    for direction in ways:
        if direction >= 0 and len(directions) > 1 and trends.rule_out(direction):
            continue
        with suppress(NoSeries):
            found = (
                _balances(equation, x, direction, trends, expand)
                if direction
                else _settling(equation, x, node, expand)
            )
            for series in found:
                if approaches(node, [expand.expression(series.split()[0])], expand.w, expand.region):
                    return series
    if math.isinf(trend) and trends.all() == {trend}:
        return expand.constant(sp.oo if trend > 0 else sp.S.Zero)
    raise NoSeries("no two terms of its equation balance")


@series_of.register
def _crossing(node: Crossing, expand: Expander) -> Series:
    x, equation, *_ = node.opened([sp.Dummy(positive=True)])
    return expand.first_of(
        lambda: expand.closed(node),
        lambda: implicit(close(equation, False), x, node, expand),
        lambda: any_node(node, expand),
    )


@series_of.register
def _last_crossing(node: LastCrossing, expand: Expander) -> Series:
    """Newton's steps would expand the inverse transform in its equation in two variables at once."""
    return expand.taylor(node) if _is_at_an_ordinary_point(node, expand) else _crossing(node, expand)


def _is_at_an_ordinary_point(node: Deferred, expand: Expander) -> bool:
    ends = (expand.limit(part) for part in node.values if part.has(expand.w))
    return all(end.is_finite and end.is_nonzero for end in ends)


@series_of.register(sp.erfinv)
@series_of.register(sp.erfcinv)
def _inverse_error_function(function: sp.Expr, expand: Expander) -> Series:
    x = sp.Dummy(positive=True)
    tail = function.args[0] if isinstance(function, sp.erfcinv) else 1 - function.args[0]
    end = expand.limit(tail)
    if end not in (0, 2):
        return expand.taylor(function)
    side, tail = (1, tail) if end == 0 else (-1, 2 - tail)
    return expand.scaled(
        implicit(sp.erfc(x) - tail, x, sp.erfcinv(tail), expand, (1,)), Term(sp.Integer(side))
    )


def _at_branch_point() -> Iterator[sp.Expr]:
    """The coefficients of W(z) in powers of p, where p**2 = 2 (e z + 1).

    They follow from the equation (p**2 / 2 - 1) (1 + W) W' = p W.
    """
    found = [-sp.S.One, sp.S.One]
    yield from found

    def square(n: int, start: int = 1) -> sp.Expr:
        """The coefficient of p**n in (1 + W)**2."""
        return sp.Add(*(found[j] * found[n - j] for j in range(start, n - start + 1)))

    for n in count(2):
        found.append(
            (sp.Rational(n - 1, 2) * square(n - 1) - 2 * found[n - 1]) / (2 * (n + 1)) - square(n + 1, 2) / 2
        )
        yield found[-1]


@series_of.register
def _lambert(function: sp.LambertW, expand: Expander) -> Series:
    x = sp.Dummy(positive=True)
    value, *branch = function.args
    end = expand.limit(value)
    side = -1 if branch == [-1] else 1
    if end == 0 and side > 0:
        coefficients = (sp.Integer(-n) ** (n - 1) / sp.factorial(n) if n else sp.S.Zero for n in count())
        return expand.power_series(coefficients, expand(value))
    if end.is_finite and expand.region.total(end, sp.exp(-1)) == 0:
        return expand.power_series(_at_branch_point(), expand(side * sp.sqrt(2 * (sp.E * value + 1))))
    if end is not sp.oo and end != 0:
        # At z exp(z) the value is z, which SymPy does not see if z is a symbol.
        for z in (part.args[0] for part in sp.ordered(sp.powsimp(end).atoms(sp.exp))):
            if expand.region.total(end, -z * sp.exp(z)) == 0 and expand.region.sign(z + 1) == side:
                y = sp.Dummy(real=True)
                return Series(expand, _newton(y * sp.exp(y) - value, y, Term(z), expand))
        return expand.taylor(function)
    level = side * x + sp.log(x) - sp.log(side * value)
    start = expand(side * sp.log(side * value)).split()[0]
    return expand.scaled(Series(expand, _newton(level, x, start, expand)), Term(sp.Integer(side)))


def _least_rate(node: ContinuousOptimum | IntegerOptimum, expand: Expander) -> Series:
    """The cost rate at the optimum, or in the limit."""
    x, cost, length = node.opened()[:3]
    place = node.result(PLACE)
    if node.operands[0] != LIMIT and expand(place).infinity is None:
        is_fixed = isinstance(node, IntegerOptimum)
        return expand((cost / length).xreplace({x: expand.limit(place) if is_fixed else place}))
    limit = node.opened()[4 if isinstance(node, ContinuousOptimum) else -1]
    return _by_ends(node, expand) if limit is sp.nan else expand(limit)


def _by_ends(node: Deferred, expand: Expander) -> Series:
    return expand.at_the_end(node, "only the limit of this optimum is known")


@series_of.register
def _optimum(node: ContinuousOptimum, expand: Expander) -> Series:
    if node.operands[0] != PLACE:
        return _least_rate(node, expand)
    x, cost, length, marginal, *_ = node.opened([sp.Dummy(positive=True)])
    condition = close(marginal * length - cost)
    return expand.first_of(lambda: implicit(condition, x, node, expand), lambda: _by_ends(node, expand))


@series_of.register
def _best_count(node: IntegerOptimum, expand: Expander) -> Series:
    """A whole number that has a limit is constant in the end."""
    if node.operands[0] != PLACE:
        return _least_rate(node, expand)
    if node.free_symbols != {expand.w}:
        return expand.of(_by_ends(node, expand).split()[0], Term(sp.nan, VANISHING))
    counts = {float(value_at(node, {expand.w: sp.Float(size)})) for size in (1e6, 1e8, 1e10)}
    if len(counts) > 1:
        raise NoSeries("the best count does not settle, and no rule gives its growth")
    return expand.constant(sp.oo if math.inf in counts else sp.Integer(counts.pop()))
