"""The minimum of a user's own expression in several variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import arguments_of, lambdify
from symreliab.modelling.summary import Summary
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.inputs import as_expression
from symreliab.symbolic.nodes.minima import Least
from symreliab.symbolic.nodes.sums import adopt

Where = TypeVar("Where")
VARIABLE_LIMIT = 10


def _shown(item: object) -> object:
    """The item with each constant that has no formula as a float."""
    if isinstance(item, tuple):
        return tuple(map(_shown, item))
    if isinstance(item, sp.Expr) and item.is_number and item.has(Deferred, sp.Float):
        return float(item)
    return item


@dataclass(frozen=True, eq=False, repr=False)
class Minimum(Generic[Where]):
    """Where a cost is least, and how much it is there.

    Attributes
    ----------
    at : tuple, expression or sequence
        From ``minimize``, a value for each variable. For inspections, the interval or the times.
    value : expression
        The least cost, or its limit.
    on_bounds : dict
        From ``minimize`` with numbers, the variables that are at an end of their range, perhaps at ``oo``.
    """

    at: Where
    value: sp.Expr
    on_bounds: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def __repr__(self) -> str:
        at = np.array2string(self.at, threshold=8) if isinstance(self.at, np.ndarray) else _shown(self.at)
        ends = f", on_bounds={self.on_bounds}" if self.on_bounds else ""
        return f"Minimum(at={at}, value={_shown(self.value)}{ends})"

    def _repr_latex_(self) -> str | None:
        if isinstance(self.at, tuple):
            places = {f"at[{n}]": place for n, place in enumerate(self.at)}
        elif isinstance(self.at, sp.Expr):
            places = {"at": self.at}
        else:  # a long sequence reads better as plain text
            return None
        ends = {f"{symbol}, on its bound": end for symbol, end in self.on_bounds.items()}
        return Summary("", {**places, "value": self.value, **ends})._repr_latex_()


def _natural_range(symbol: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The ends that a variable's assumptions give it. One without assumptions is positive."""
    low = -sp.oo
    if symbol.is_integer and symbol.is_positive:
        low = sp.S.One
    elif symbol.is_nonnegative or symbol.is_real is None:
        low = sp.S.Zero
    high = sp.S.Zero if symbol.is_nonpositive else sp.oo
    return low, high


def _range(symbol: sp.Symbol, pair: object) -> tuple[sp.Expr, sp.Expr]:
    """A variable's ends, from its assumptions and the user's pair."""
    if not isinstance(pair, (tuple, list)) or len(pair) != 2:
        raise ModelError(f"the bounds of {symbol} must be a pair (low, high), got {pair!r:.60}")
    least, greatest = _natural_range(symbol)
    low = least if pair[0] is None else as_expression(pair[0], f"the bounds of {symbol}")
    high = greatest if pair[1] is None else as_expression(pair[1], f"the bounds of {symbol}")
    if symbol.is_real is not None:  # the formula may rely on the assumptions, so they outrank the bounds
        if (low - least).is_extended_negative:
            low = least
        if (high - greatest).is_extended_positive:
            high = greatest
    if (high - low).is_extended_negative or low is sp.oo or high is -sp.oo:
        raise ModelError(f"the bounds of {symbol} must rise, and hold a value that it can take; got {pair}")
    return low, high


def in_numbers(variables: Sequence[sp.Symbol], ranges: list[tuple], nodes: list[sp.Expr]) -> Minimum:
    """The result for nodes without symbols: the least value, and then the place of each variable."""
    least, *found = np.asarray(lambdify([], nodes)())
    places, on_bounds = [], {}
    for x, at, ends in zip(variables, found, ranges, strict=True):
        place = sp.Integer(int(at)) if x.is_integer and np.isfinite(at) else sp.Float(at)
        for end in ends:
            if float(end) == at:
                place = on_bounds[x] = end
        places.append(place)
    return Minimum(tuple(places), sp.Float(least), on_bounds)


def minimize(
    expr: sp.Expr,
    symbols: sp.Symbol | Sequence[sp.Symbol],
    *,
    bounds: Mapping[sp.Symbol, tuple[Scalar | None, Scalar | None]] | None = None,
) -> Minimum[tuple[sp.Expr, ...]]:
    r"""The global minimum of an expression, such as a cost rate, over several variables.

    .. math:: \min_{x_1, \dots, x_n} C(x_1, \dots, x_n)

    A scan over thirty decades gives starts for Newton's method, with the expression's exact derivatives. An
    integer symbol is searched over integers, and a tie goes to the smaller. If other symbols remain, the
    results are deferred expressions in them, which compile and differentiate.

    Parameters
    ----------
    expr : expression
        What to minimise. It may hold sums, integrals and any model's results.
    symbols : Symbol or list of Symbol
        The variables. Each ranges as its assumptions allow; one without any is positive.
    bounds : dict, optional
        A pair ``(low, high)`` for some of the variables. An end may be None, or hold other symbols.

    Returns
    -------
    Minimum
        Its ``at`` is a tuple in the order of ``symbols``, and ``on_bounds`` lists the variables that are best
        at a bound, at zero or at infinity.

    Examples
    --------
    >>> T, N = sp.Symbol("T", positive=True), sp.Symbol("N", integer=True, positive=True)
    >>> best = sr.minimize((N * (N + 1) * T**2 / 2 + 38 + 2 * N) / (N * T), [T, N])
    >>> round(float(best.at[0]), 4), best.at[1]
    (2.1448, 4)
    >>> sr.minimize(2 + 1 / T, [T])
    Minimum(at=(oo,), value=2.0, on_bounds={T: oo})
    """
    variables, cost = arguments_of(symbols), adopt(as_expression(expr, "expr"))
    if not 0 < len(variables) <= VARIABLE_LIMIT:
        raise ModelError(f"symbols must be from 1 to {VARIABLE_LIMIT} variables, got {len(variables)}")
    for x in variables:
        if x not in cost.free_symbols:
            raise ModelError(
                f"expr does not depend on {x}, or has a symbol of that name with other assumptions"
            )
    given = {} if bounds is None else as_dict(bounds, "bounds")
    if not isinstance(given, Mapping) or given.keys() - set(variables):
        raise ModelError(f"bounds must be a dict from some of {list(variables)} to pairs, got {bounds!r:.80}")
    ranges = [_range(x, given.get(x, (None, None))) for x in variables]
    if sp.Tuple(*ranges).has(*variables):
        raise ModelError(
            "a bound must not depend on another variable; write that one as a difference or a ratio"
        )
    parts = [cost, *(low for low, _ in ranges), *(high for _, high in ranges)]
    value, *places = (Least.build(variables, parts, result) for result in range(1 + len(variables)))
    if value.is_number:
        return in_numbers(variables, ranges, [value, *places])
    return Minimum(tuple(places), value)
