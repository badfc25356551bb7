"""Limits and expansions of any expression, each checked against its numbers.

The variable is written in terms of a w that grows, and ``asymptotics`` finds the series in w, once for each
case of the parameters. The derivation runs under the trace hook of ``attempt`` and not under a plain counter,
because its time goes into SymPy's arithmetic on the coefficients, where a single step can run on.
"""

import logging
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice

import sympy as sp

from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.symbolic.asymptotics.checking import approaches
from symreliab.symbolic.asymptotics.expander import Expander
from symreliab.symbolic.asymptotics.regions import NoSeries, Oscillation, Region, in_every_region
from symreliab.symbolic.asymptotics.series import Series, Term, power_of_w, written
from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred, is_abstract, with_plain_powers
from symreliab.symbolic.core.floats import in_floats_of, settle, widen
from symreliab.symbolic.core.inputs import as_expression, as_symbol, assume_positive
from symreliab.symbolic.formulas.inversion.rounding import without_rounding
from symreliab.symbolic.formulas.tidying import size, tidy
from symreliab.symbolic.nodes.guarded_sums import without_guards
from symreliab.symbolic.nodes.sums import adopt

TERM_LIMIT = 40
CALL_LIMIT = 15_000_000
#: For a limit that the package takes of its own accord, and can do without.
CHEAP_CALL_LIMIT = 1_500_000
SECONDS_LIMIT = 20.0
_NO_EXPANSION = "found no expansion as {x} tends to {end}"
_NO_LIMIT = "found no limit as {x} tends to {end}"
_TOO_MUCH_WORK = "it takes too much work; give numbers for some of the symbols"
_UNCONFIRMED = "the numbers do not confirm what the rules give"


def _short(coefficient: sp.Expr) -> sp.Expr:
    """The shorter of one quotient and a sum of them."""
    quotient = tidy(coefficient)
    if quotient.has(sp.log) and not quotient.has(Deferred):
        quotient = min(quotient, tidy(sp.expand_log(coefficient)), key=size)
    terms = sp.Add.make_args(sp.expand_mul(quotient, deep=False)) if size(quotient) < 200 else [quotient]
    return min(quotient, sp.Add(*map(tidy, terms)), key=size)


class Approach:
    """A variable on its way to a point from one side, as a function of a w that grows."""

    def __init__(self, x: sp.Symbol, point: sp.Expr, side: int) -> None:
        self.x, self.point, self.side = x, point, side
        self.w = sp.Dummy("w", positive=True)

    def variable(self) -> sp.Expr:
        """x, in terms of w."""
        return sp.sign(self.point) * self.w if self.point.is_infinite else self.point + self.side / self.w

    def shown(self, term: Term) -> sp.Expr:
        """A term, in terms of x."""
        w = (
            sp.sign(self.point) * self.x
            if self.point.is_infinite
            else 1 / (self.side * (self.x - self.point))
        )
        coefficient = _short(term.coefficient).xreplace({self.w: w})
        scale = tuple((key, tidy(power)) for key, power in term.scale)
        product = sp.Mul(coefficient, written(scale, w))
        return product if all(power.is_number for _, power in scale) else tidy(product)

    def confirm(self, expression: sp.Expr, terms: list[sp.Expr], region: Region) -> None:
        """Refuse terms that the expression's numbers do not bear out."""
        if not approaches(
            expression, terms, self.w, region, bool(self.x.is_integer and self.point.is_infinite)
        ):
            raise NoSeries(_UNCONFIRMED)


#: What to make of an expression in w, in one region of its parameters.
Derive = Callable[[sp.Expr, Expander, Approach], sp.Expr]


def _floats_in_sight(part: sp.Basic) -> set[sp.Float]:
    """The floats that a reader sees, without those that only choose a branch or a way to compute."""
    if part.is_Float or not part.has(sp.Float):
        return part.atoms(sp.Float)
    if isinstance(part, Deferred):
        return _floats_in_sight(part._shown())
    inner = [value for value, _ in part.args] if isinstance(part, sp.Piecewise) else part.args
    return set().union(*map(_floats_in_sight, inner))


def _derived(
    derive: Derive, expression: sp.Expr, x: sp.Symbol, point: sp.Expr, side: int, calls: int
) -> sp.Expr:
    """What ``derive`` gives in each case of the parameters, within the budget."""
    whole = sp.Tuple(without_guards(adopt(expression)), x, point)
    is_wide = any(number._prec > 56 for number in whole.atoms(sp.Float))
    (expression, x, point), restore = assume_positive(whole if is_wide else widen(whole))
    approach = Approach(x, point, side)
    if point == 0 and expression.has(sp.Float) and expression.is_rational_function(x):
        expression = without_rounding(expression, x)

    def work() -> sp.Expr | NoSeries:
        try:
            moving = expression.xreplace({x: approach.variable()})
            return in_every_region(
                lambda part, region: derive(part, Expander(approach.w, region), approach),
                moving,
                list(sp.ordered(moving.free_symbols - {approach.w})),
            )
        except NoSeries as failure:
            return failure
        except ModelError as error:
            return NoSeries(str(error))

    result = attempt(work, lambda _: True, calls, SECONDS_LIMIT)
    if not isinstance(result, sp.Expr):
        raise result or NoSeries(_TOO_MUCH_WORK)
    if not result.has(sp.Float):
        result = in_floats_of(sp.Tuple(*_floats_in_sight(whole)), result)
    return settle(with_plain_powers(result)).xreplace(restore)


def _by_sympy(expression: sp.Expr, w: sp.Symbol) -> sp.Expr | None:
    """SymPy's limit, for a function that has no rule. It is yet to be checked."""
    if expression.has(Deferred, sp.Piecewise) or is_abstract(expression) or expression.free_symbols != {w}:
        return None
    unwelcome = (sp.Limit, sp.AccumBounds, sp.nan, sp.zoo, w)
    return attempt(lambda: sp.limit(expression, w, sp.oo), lambda found: not found.has(*unwelcome))


def _limit(expression: sp.Expr, expand: Expander, approach: Approach) -> sp.Expr:
    """The checked limit as w grows, by our series or else by SymPy."""
    try:
        value = _short(expand.limit(expression))
    except Oscillation:
        raise
    except NoSeries:
        value = _by_sympy(expression, expand.w)
        if value is None:
            raise
    if expand.w in expression.free_symbols:
        approach.confirm(expression, [value] if value != 0 else [], expand.region)
    return value


def _known_terms(series: Series, expand: Expander) -> Iterator[Term]:
    """The nonzero terms of a series. Asking for one past those that theory gives is an error."""
    for position, term in enumerate(term for term in series if term.coefficient != 0):
        if term.coefficient is sp.nan:
            known = {0: "", 1: "only one term is known: "}.get(position, f"only {position} terms are known: ")
            raise type(expand.obstacle)(f"{known}{expand.obstacle}")
        yield term


def _checked_sum(expression: sp.Expr, terms: list[Term], expand: Expander, approach: Approach) -> sp.Expr:
    """The sum of some terms in the user's variable, once the numbers have confirmed them."""
    approach.confirm(expression, [expand.expression(term) for term in terms], expand.region)
    return sp.Add(*map(approach.shown, terms))


def _sides(x: sp.Symbol, point: sp.Expr, direction: str | None) -> tuple[int, ...]:
    """The sides to approach from, in the order to try them: 1 for above and -1 for below."""
    if direction not in (None, "+", "-"):
        raise ModelError(f"direction must be '+' or '-', got {direction!r}")
    if point.has(x) or point.is_extended_real is False:
        raise ModelError(f"point must be real and free of {x}, got {point}")
    if direction or point.is_infinite:
        return (-1 if direction == "-" else 1,)
    if point == 0 and x.is_nonnegative:
        return (1,)
    if point == 0 and x.is_nonpositive:
        return (-1,)
    return (1, -1)


def _from_either_side(
    derive: Derive,
    what: str,
    expr: object,
    x: object,
    point: object,
    direction: str | None,
    calls: int = CALL_LIMIT,
) -> sp.Expr:
    """Check the user's arguments, and derive from the first side that works. ``what`` begins the error."""
    expression = as_expression(expr, "expr")
    symbol = as_symbol(x, "x")
    end = as_expression(point, "point")
    if any(other != symbol and str(other) == str(symbol) for other in expression.free_symbols):
        raise ModelError(f"expr has a symbol named {symbol} whose assumptions differ from those of x")
    failures, infinite = [], []
    for side in _sides(symbol, end, direction):
        try:
            result = _derived(derive, expression, symbol, end, side, calls)
        except NoSeries as failure:
            logging.getLogger(__name__).debug(
                "no series as %s tends to %s from side %d: %s", symbol, end, side, failure
            )
            failures.append(failure)
            if str(failure) == _TOO_MUCH_WORK:
                break
            continue
        if not result.is_infinite or derive is _limit:
            return result
        infinite.append(result)
    if infinite:
        return infinite[0]
    kind = NoSteadyStateError if isinstance(failures[0], Oscillation) else ModelError
    raise kind(f"{what.format(x=symbol, end=end)}: {failures[0]}")


def limit(
    expr: sp.Expr | float, x: sp.Symbol, point: sp.Expr | float, *, direction: str | None = None
) -> sp.Expr:
    r"""The limit of any expression, deferred nodes and abstract laws included.

    .. math:: \lim_{x \to \text{point}} \text{expr}

    Where the limit depends on the parameters it is a ``Piecewise``, which leaves out any case that has
    none. Each case is checked against the expression's numbers before it is returned.

    Parameters
    ----------
    expr : expression
        Any expression, or a matrix of them. A symbol without assumptions is taken to be positive.
    x : Symbol
        The time, or any parameter.
    point : number or expression
        Where x is heading; it may be ``oo``.
    direction : {"+", "-"}, optional
        The side from which x nears a finite point. By default from above or, if the expression has no
        value there, from below.

    Raises
    ------
    NoSteadyStateError
        If the expression oscillates.
    ModelError
        If no rule gives the limit. The message says why.

    Examples
    --------
    >>> t, k, b = sp.symbols("t k b", positive=True)
    >>> sr.limit(sr.Gamma(shape=k, rate=b).hazard(t), t, sp.oo)
    b
    >>> sr.limit(sr.RenewalProcess(sr.Weibull(shape=3, scale=b)).rate(t), t, sp.oo)
    1/(b*gamma(4/3))
    """
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: limit(entry, x, point, direction=direction))
    return _from_either_side(_limit, _NO_LIMIT, expr, x, point, direction)


def expansion(
    expr: sp.Expr | float,
    x: sp.Symbol,
    point: sp.Expr | float = 0,
    *,
    terms: int,
    direction: str | None = None,
) -> sp.Expr:
    r"""The first nonzero terms of an expression's asymptotic series, with no order term.

    .. math:: \text{expr} = a_1(x) + \dots + a_n(x) + o(a_n(x)), \qquad a_{j+1}(x) = o(a_j(x))

    A term may hold fractional and symbolic powers, logarithms and exponentials. Where the order of the
    terms depends on the parameters, the result is a ``Piecewise``. It is checked numerically.

    Parameters
    ----------
    expr : expression
        Any expression, or a matrix of them. A symbol without assumptions is taken to be positive.
    x : Symbol
        The time, or any parameter.
    point : number or expression
        Where x is heading; it may be ``oo``.
    terms : int
        How many terms, from 1 to 40. There are fewer only if the series ends.
    direction : {"+", "-"}, optional
        The side from which x nears a finite point, as for `limit`.

    Raises
    ------
    ModelError
        If theory gives fewer terms. The message says how many, and why.

    Examples
    --------
    >>> t, lam = sp.symbols("t lam", positive=True)
    >>> sr.expansion(sr.RenewalProcess(sr.Weibull(shape=2, scale=1)).expected_count(t), t, terms=2)
    -t**4/3 + t**2
    >>> sr.expansion(sr.Lifetime.abstract("G").laplace(lam), lam, terms=2)
    -lam*E[G] + 1
    """
    if isinstance(terms, bool) or not hasattr(terms, "__index__") or not 1 <= terms <= TERM_LIMIT:
        raise ModelError(f"terms must be a whole number from 1 to {TERM_LIMIT}, got {terms!r}")
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: expansion(entry, x, point, terms=terms, direction=direction))

    def derive(expression: sp.Expr, expand: Expander, approach: Approach) -> sp.Expr:
        series = expand(expression)
        if series.infinity is not None:
            return series.infinity
        return _checked_sum(expression, [*islice(_known_terms(series, expand), int(terms))], expand, approach)

    return _from_either_side(derive, _NO_EXPANSION, expr, x, point, direction)


@lru_cache(maxsize=64)
def series_to_order(expression: sp.Expr, x: sp.Symbol, order: sp.Expr | None, side: int) -> sp.Expr:
    """For SymPy's own algorithms: the terms at x = 0 below a power of x or, without one, the first."""

    def derive(moving: sp.Expr, expand: Expander, approach: Approach) -> sp.Expr:
        if order is None:
            return _checked_sum(moving, [*islice(_known_terms(expand(moving), expand), 1)], expand, approach)
        terms = []
        for term in islice(expand(moving), 3 * TERM_LIMIT):
            if expand.growth(expand.times(term.scale, power_of_w(order))) <= 0:
                break
            expand.require_steady(term)
            if term.coefficient != 0:
                terms.append(term)
        return _checked_sum(moving, terms, expand, approach) if terms else sp.S.Zero

    result = _from_either_side(derive, _NO_EXPANSION, expression, x, 0, "-" if side < 0 else "+")
    if isinstance(result, sp.Piecewise):
        raise ModelError("the expansion depends on the parameters; use symreliab's limit or expansion")
    return result


def cheap_limit(expression: sp.Expr, x: sp.Symbol, point: sp.Expr, side: str = "+") -> sp.Expr | None:
    """The limit, if it is found with little work."""
    try:
        return _from_either_side(_limit, _NO_LIMIT, expression, x, point, side, CHEAP_CALL_LIMIT)
    except ModelError:
        return None


def limit_at_zero(function: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """The limit as s falls to zero, or None."""
    try:
        return limit(function, s, 0, direction="+")
    except ModelError:
        return None


def late_value(inverse: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The limit in time of an inverse transform, whose own rule checks that it settles."""

    def derive(expression: sp.Expr, expand: Expander, approach: Approach) -> sp.Expr:
        value = _short(expand.limit(expression))
        if value.is_infinite:
            raise Oscillation("the function grows without bound")
        return value

    return _from_either_side(derive, "there is no steady state", inverse, t, sp.oo, None)
