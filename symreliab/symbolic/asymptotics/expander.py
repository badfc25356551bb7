"""The series of an expression: the table of rules, and those for sums, products, powers and branches.

An ``Expander`` walks an expression from the top, and finds each part's rule in ``series_of`` by the part's
class. A function without a rule gets its Taylor series about the limit of its arguments. The rules call their
expander ``expand``.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce, singledispatch
from itertools import count, islice

import sympy as sp

from symreliab.symbolic.asymptotics.regions import NoSeries, Oscillation, Region, value_at
from symreliab.symbolic.asymptotics.series import UNIT, VANISHING, Algebra, Series, Term, written
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.sealed import Sealed
from symreliab.symbolic.nodes.equivalent import EquivalentForms
from symreliab.symbolic.nodes.integrals import Quadrature
from symreliab.symbolic.precise.evaluation import context

_UNDEFINED = (sp.nan, sp.zoo, sp.Derivative, sp.Subs, sp.meijerg, sp.AccumBounds)


class Expander(Algebra):
    """Called on an expression in w, it gives the series as w grows."""

    def __init__(self, w: sp.Symbol, region: Region) -> None:
        super().__init__(w, region)
        self._found: dict[sp.Expr, Series] = {}

    def __call__(self, expression: sp.Expr) -> Series:
        if expression not in self._found:
            if expression == self.w:
                series = self.of(Term(sp.S.One, ((1, sp.S.One),)))
            elif expression.has(self.w):
                series = self._with_infinities(expression) or series_of(expression, self)
            else:
                series = self.constant(self.settled(expression))
            self._found[expression] = series
        return self._found[expression]

    def _with_infinities(self, expression: sp.Expr) -> Series | None:
        """The series of a formula in which an argument is infinite for all large w. None if none is."""
        if not isinstance(expression, (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log)):
            return None
        infinities: dict[sp.Expr, sp.Expr] = {}
        for part in expression.args:
            if self(part).infinity is not None:
                infinities[part] = self(part).infinity
        if not infinities:
            return None
        if expression.is_Pow and expression.exp in infinities:
            return self(sp.exp(expression.exp * sp.log(expression.base), evaluate=False))
        if expression.is_Pow:
            return self.constant(infinities[expression.base] ** self.sign(expression.exp))
        signs = []
        if expression.is_Mul:  # Only the signs of the finite factors matter.
            signs = [sp.Integer(self.sign(part)) for part in expression.args if part not in infinities]
        return self(expression.func(*infinities.values(), *signs))

    def settled(self, value: sp.Expr) -> sp.Expr:
        """A constant with its branches chosen, and zero if it cancels."""
        if isinstance(value, sp.Piecewise) and self.can_choose(value):
            return self.settled(self.branch(value))
        if value.has(sp.Piecewise) and (value.is_Add or value.is_Mul or value.is_Pow):
            value = value.func(*map(self.settled, value.args))
        if value.has(*_UNDEFINED) and not value.has(sp.Piecewise):
            raise NoSeries("a coefficient is undefined")
        if (
            value.has(sp.oo, -sp.oo)
            and (value.is_Add or value.is_Mul)
            and any(x.is_infinite for x in value.args)
        ):
            signs = [self.region.sign(part) for part in value.args if value.is_Mul or part.is_infinite]
            return self.settled(sp.Mul(*signs) * sp.oo)
        if value.is_Float and value % 1 == 0 and abs(value) < 100:
            return sp.Integer(int(value))
        return self.region.total(value)

    def finite(self, value: sp.Expr) -> sp.Expr:
        """A constant in closed form where it has one. It must be finite."""
        value = self.settled(close(value))
        if value.is_infinite:
            raise NoSeries("the next coefficient is infinite")
        if value.has(Deferred) and not any(
            context().isfinite(value_at(value, point)) for point in self.region.points(value, 2)
        ):
            raise NoSeries("the next coefficient is infinite or undefined")
        return value

    def sign(self, expression: sp.Expr) -> int:
        """The sign that an expression keeps for large w."""
        series = self(expression)
        if series.infinity is not None:
            return self.region.sign(series.infinity)
        return 0 if series.bound() is None else self.region.sign(series.split()[0].coefficient)

    def limit(self, expression: sp.Expr) -> sp.Expr:
        """The limit as w grows."""
        series = self(expression)
        if series.infinity is not None:
            return series.infinity
        for term in series:
            growth = self.growth(term.scale)
            if growth < 0 or (not growth and term.coefficient == 0):
                break
            if term.coefficient != 0:
                self.require_steady(term)
                return self.region.sign(term.coefficient) * sp.oo if growth else term.coefficient
        return sp.S.Zero

    def gap(self, expression: sp.Expr) -> Series:
        """The series of an expression less its limit, which is finite."""
        return self.large_part(self(expression))[1]

    def can_choose(self, choice: sp.Piecewise) -> bool:
        """Whether the branch is the same all over the range of any variable that an integral binds."""
        tests = [test for _, condition in choice.args for test in condition.atoms(sp.Rel)]
        return all(test.has(self.w) or test.free_symbols <= self.region.parameters for test in tests)

    def holds(self, condition: sp.Basic) -> bool:
        """Whether a condition holds for all large w."""
        if isinstance(condition, sp.And):
            return all(map(self.holds, sp.ordered(condition.args)))
        if isinstance(condition, sp.Or):
            return any(map(self.holds, sp.ordered(condition.args)))
        if not condition.is_Relational:
            return bool(condition) if condition.is_Atom else self.holds(condition.to_nnf())
        if not (condition.lhs.is_infinite or condition.rhs.is_infinite):
            return bool(condition.func(self.sign(condition.lhs - condition.rhs), 0))
        if condition.has(Deferred) and not condition.has(self.w):  # whether an integral converges
            (point,) = self.region.points(condition, 1)
            sides = [sp.sympify(float(value_at(side, point))) for side in condition.args]
            held = sp.nan not in sides and bool(condition.func(*sides))
            if condition.free_symbols:
                self.region.provisos.append(condition if held else ~condition)
            return held
        return bool(condition.func(*(self(side).infinity or 0 for side in condition.args)))

    def branch(self, choice: sp.Piecewise) -> sp.Expr:
        """The branch that holds for all large w."""
        for value, condition in choice.args:
            if self.holds(condition):
                return value
        raise NoSeries("the expression has no value there")

    def compose(self, series: Series, large: sp.Expr) -> Series:
        """A series with, in the place of w, an expression that grows with w."""
        if large == self.w or series.infinity is not None:
            return series

        def row(term: Term) -> Series:
            scale = self(written(term.scale, large))
            return self.scaled(scale, Term(term.coefficient.xreplace({self.w: large})))

        return self.add_all(map(row, series))

    def termwise(self, expression: sp.Expr, x: sp.Symbol, operation: Callable[[sp.Expr], sp.Expr]) -> Series:
        """The series with a linear operation over x, such as an integral, applied to each coefficient."""

        def terms() -> Iterator[Term]:
            for coefficient, scale in self(expression):
                if coefficient.has(self.w):
                    raise Oscillation("a part of it oscillates")
                if written(scale, self.w).has(x):
                    raise NoSeries("the mass of an integral or sum gathers at one point")
                yield Term(coefficient if coefficient in (0, sp.nan) else operation(coefficient), scale)

        return Series(self, terms())

    def first_of(self, *ways: Callable[[], Series]) -> Series:
        """The first of some ways to a series that gives it a leading term, or else an order."""
        failures, only_orders = [], []
        for way in ways:
            try:
                series = way()
                if series.infinity is not None:
                    return series
                head = series.get(0)
                if head is None or head.coefficient is not sp.nan:
                    return series
                if isinstance(self.obstacle, Oscillation):
                    return series
                only_orders.append((series, self.obstacle))
            except Oscillation:
                raise
            except NoSeries as failure:
                failures.append(failure)
        if not only_orders:
            raise failures[0]
        series, self.obstacle = only_orders[0]
        return series

    def taylor(self, function: sp.Expr) -> Series:
        """The series of a function or node that is smooth where its arguments are heading."""
        ends = {part: self.limit(part) for part in _moving_arguments(function, self.w)}
        if any(end.is_infinite for end in ends.values()):
            raise NoSeries(f"there is no rule for {type(function).__name__} at infinity")
        step = sp.Dummy(real=True)
        gaps = {part: sp.Dummy(real=True) if len(ends) > 1 else sp.S.One for part in ends}
        line = function.xreplace({part: end + step * gaps[part] for part, end in ends.items()})

        def coefficients() -> Iterator[sp.Expr]:
            derivative = line
            for n in count():
                try:
                    yield self.finite(derivative.xreplace({step: sp.S.Zero}) / sp.factorial(n))
                    derivative = derivative.diff(step)
                except (NotImplementedError, TypeError, ValueError) as error:
                    raise NoSeries(f"{type(function).__name__} is not smooth there") from error
                if derivative == 0:
                    return

        if len(ends) == 1:
            return self.power_series(coefficients(), self.gap(*ends))
        largest = self.add(*(self.scaled(self.gap(part), Term(sp.S.Zero)) for part in ends)).get(0)
        differences = {gaps[part]: part - end for part, end in ends.items()}
        return self.add_all(
            self.add(
                self(form.xreplace(differences)),
                self.of(Term(sp.S.Zero, self.raised(largest.scale if largest else UNIT, n))),
            )
            for n, form in enumerate(coefficients())
        )

    def at_the_end(self, node: sp.Expr, reason: str) -> Series:
        """The value where the arguments are heading, and nothing more."""
        ends = {part: self.limit(part) for part in _moving_arguments(node, self.w)}
        value = self.finite(node.xreplace(ends))
        if value.has(Deferred) and all(value_at(value, point) == 0 for point in self.region.points(value, 2)):
            value = sp.S.Zero
        return self.of(Term(value), self.unknown(VANISHING, reason))

    def closed(self, node: sp.Expr) -> Series:
        """The series of a node's closed form."""
        formula = close(node)
        if formula == node:
            raise NoSeries(f"{type(node).__name__} has no closed form")
        return self(formula)


def _moving_arguments(function: sp.Basic, w: sp.Symbol) -> list[sp.Expr]:
    """The distinct arguments that depend on w, including those inside a tuple of parameters."""
    parts = (_moving_arguments(part, w) if isinstance(part, sp.Tuple) else [part] for part in function.args)
    return list(dict.fromkeys(part for group in parts for part in group if part.has(w)))


@singledispatch
def series_of(expression: sp.Expr, expand: Expander) -> Series:
    """The table of rules. Each takes an expression that holds ``expand.w``, and gives its series.

    A rule usually restates its node and calls ``expand`` on that. It raises ``NoSeries`` with the reason
    where theory gives nothing.
    """
    return expand.taylor(expression)


@series_of.register
def any_node(node: Deferred, expand: Expander) -> Series:
    """For a node with no rule of its own: Taylor's series, a closed form, or just the limit."""
    return expand.first_of(
        lambda: expand.taylor(node),
        lambda: expand.closed(node),
        lambda: expand.at_the_end(node, f"only the limit of {type(node).__name__} is known"),
    )


@series_of.register
def _equivalent(node: EquivalentForms, expand: Expander) -> Series:
    series = expand.first_of(lambda: expand(node.opened()[0]), lambda: expand(node.computation()))

    def terms() -> Iterator[Term]:
        """Where the definition gives only zeros, as of a light tail, the other form goes on."""
        zeros = list(islice(series, 1))
        yield from zeros
        bound = series.bound() if zeros and zeros[0].coefficient == 0 else None
        if bound and bound.coefficient is sp.nan:
            with suppress(NoSeries):
                other = expand(node.computation())
                if expand.growth(expand.over(other.split()[0].scale, zeros[0].scale)) < 0:
                    yield from (term for term in other if term.coefficient != 0)
                    return
        yield from islice(series, 1, None)

    is_twofold = series.infinity is None and node.computation().has(Quadrature)
    return Series(expand, terms()) if is_twofold else series


@series_of.register
def _sealed(node: Sealed, expand: Expander) -> Series:
    return expand(node.opened()[0])


@series_of.register(sp.UnevaluatedExpr)
@series_of.register(sp.re)  # a series with complex terms fails its check
def _wrapped(wrapped: sp.Expr, expand: Expander) -> Series:
    return expand(wrapped.args[0])


@series_of.register
def _sum(total: sp.Add, expand: Expander) -> Series:
    return expand.add(*map(expand, total.args))


@series_of.register
def _product(product: sp.Mul, expand: Expander) -> Series:
    return reduce(expand.multiply, map(expand, product.args))


@series_of.register
def _power(power: sp.Pow, expand: Expander) -> Series:
    if power.exp.has(expand.w):
        if power.base == -1:
            return expand.of(Term(power))
        return expand.exp(expand(power.exp * sp.log(power.base)))
    return expand.power(expand(power.base), expand.settled(power.exp))


@series_of.register
def _exponential(function: sp.exp, expand: Expander) -> Series:
    return expand.exp(expand(function.args[0]))


@series_of.register
def _logarithm(function: sp.log, expand: Expander) -> Series:
    argument = expand(function.args[0])
    return expand.constant(-sp.oo) if argument.get(0) is None else expand.log(argument)


@series_of.register
def _branches(choice: sp.Piecewise, expand: Expander) -> Series:
    if expand.can_choose(choice):
        return expand(expand.branch(choice))
    if any(condition.has(expand.w) for _, condition in choice.args):
        raise NoSeries("a break moves within the range of an integral or sum")

    def only(chosen: int) -> sp.Expr:
        return sp.Piecewise(*((int(n == chosen), test) for n, (_, test) in enumerate(choice.args)))

    return expand.add(
        *(expand.scaled(expand(value), Term(only(n))) for n, (value, _) in enumerate(choice.args))
    )
