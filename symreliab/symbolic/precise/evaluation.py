"""The one precise evaluator: it narrows a ball round a formula's value until the ball has enough digits.

The steps, each taken only if the last one failed, are these.

1. Evaluate in ball arithmetic, with four times the precision each time (``balls.py``).
2. Cancel the leading terms by algebra, and evaluate that form (``splitting.py``).
3. Put the point into the formula, which may show that it is exactly zero.

A ball that still holds zero is not taken for zero. It is returned as it is, and the caller warns or refuses.
Only at a point where the formula has no value, such as 0/0, is the limit taken from points close by.
"""

import logging
import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from symreliab.symbolic.precise.ball_functions import (
    ELEMENTARY_FUNCTIONS,
    UNKNOWN,
    ZERO,
    Undefined,
    Value,
    as_ball,
    is_exact_zero,
)
from symreliab.symbolic.precise.balls import (
    BallEvaluation,
    Point,
    accurate_bits,
    at_precision,
    from_mpmath,
    to_mpmath,
)
from symreliab.symbolic.precise.multiprecision import Number, PrecisionUnavailable, Scope, context, to_sympy
from symreliab.symbolic.precise.splitting import with_heads_cancelled, with_point_put_in

__all__ = [
    "Enclosure",
    "Evaluator",
    "Number",
    "PrecisionUnavailable",
    "Scope",
    "context",
    "evaluate_precisely",
    "evaluate_roughly",
    "evaluator_of",
    "exact_value",
    "to_sympy",
    "usable_number",
    "value_or_limit",
]
logger = logging.getLogger(__name__)

GUARD_BITS = 40
#: The most bits that are added for cancellation. They show terms of 1e308 to cancel past underflow.
#: Arb cannot be interrupted, and a special function can take minutes with many more.
EXTRA_BITS_LIMIT, ELEMENTARY_EXTRA_BITS_LIMIT = 2400, 20_000
#: The same for deferred nodes, which are far slower.
NODE_EXTRA_BITS_LIMIT = 140
#: Every number below 2 to this power rounds to zero in float64.
UNDERFLOW_EXPONENT = -1076
#: The numbers of Taylor terms with which a formula is rewritten, in turn.
TAYLOR_ORDERS = (2, 4)


class Enclosure(NamedTuple):
    """A ball round a value. It ``is_proved`` if no part of it came from mpmath, a tie or a limit."""

    value: Value
    is_proved: bool = True
    #: Whether two sides of a comparison could not be told apart, and were taken as equal.
    has_assumed_tie: bool = False

    @property
    def is_finite(self) -> bool:
        return not isinstance(self.value, float) and as_ball(self.value).is_finite()

    @property
    def underflows(self) -> bool:
        """Whether every number in the ball rounds to zero in float64."""
        return self.is_finite and bool(as_ball(self.value).abs_upper() < arb((1, UNDERFLOW_EXPONENT)))

    @property
    def relative_error(self) -> float:
        bits = accurate_bits(self.value)
        return math.inf if bits < 1 or self.has_assumed_tie else 2.0 ** -min(bits, 1000)

    def number(self) -> Number:
        """The midpoint at mpmath's precision, or zero for a ball that holds it. So it can be real too."""
        value = self.value
        if isinstance(value, acb) and value.is_finite():
            negligible = value.real.abs_lower() * arb((1, 20 - context().prec))
            if value.imag.contains(0) or value.imag.abs_upper() < negligible:
                value = value.real
        if isinstance(value, arb) and value.is_finite() and value.contains(0):
            value = ZERO
        return to_mpmath(value)


class Evaluator:
    """Encloses one formula at any number of points. It keeps the last form that resolved a cancellation.

    With ``is_literal``, floats and ``floor`` are read exactly as SymPy defines them.
    """

    def __init__(self, expression: sp.Basic, is_literal: bool = False) -> None:
        self.expression, self.is_literal = expression, is_literal
        parts = list(sp.preorder_traversal(expression))
        self.has_nodes = any(hasattr(part, "precise") for part in parts)
        self.is_expensive = any(hasattr(part, "is_expensive") for part in parts)
        self.is_elementary = all(type(part) in ELEMENTARY_FUNCTIONS or part.is_Atom for part in parts)
        self.last_form: sp.Expr | None = None

    def by_precision(
        self,
        form: sp.Basic,
        point: Point,
        bits: int,
        for_float: bool = False,
        node_bits: int = 0,
        allow_ties: bool = False,
        extra_limit: int = ELEMENTARY_EXTRA_BITS_LIMIT,
    ) -> Enclosure:
        """Step 1. With ``for_float``, a ball that underflows in float64 is narrow enough."""
        node_values: dict[sp.Basic, Value] = {}
        extra, last_radius, is_last = GUARD_BITS, None, False
        while True:
            evaluation = BallEvaluation(
                point, bits + extra, node_bits or bits, node_values, is_last and allow_ties, self.is_literal
            )
            found = Enclosure(evaluation.value(form), evaluation.is_proved, evaluation.has_assumed_tie)
            # A node's value has no more bits than were asked of it, and each step after it loses a few.
            needed = bits - 12 if node_values and not node_bits else bits
            if is_last or accurate_bits(found.value) >= needed or (for_float and found.underflows):
                return found
            radius = as_ball(found.value).rad() if found.is_finite else None
            is_stalled = radius is not None and last_radius is not None and radius * 16 > last_radius
            if is_stalled and node_values:
                return found
            limit = min(extra_limit, EXTRA_BITS_LIMIT) if evaluation.has_special_function else extra_limit
            extra, last_radius = min(4 * (bits + extra), limit), radius
            is_last = extra == limit

    def _other_forms(self, point: Point, bits: int) -> Iterator[tuple[sp.Expr, Point]]:
        """Steps 2 and 3: equal formulas, each with the point at which to evaluate it."""
        for order in TAYLOR_ORDERS:
            form = with_heads_cancelled(self.expression, point, bits, order)
            if form is None or form == self.expression:
                break
            yield form, point
        if not self.is_literal or not self.expression.has(sp.Float, sp.floor, sp.ceiling):
            form, rest = with_point_put_in(self.expression, point)
            yield form, rest
            form = with_heads_cancelled(form, rest, bits, TAYLOR_ORDERS[-1]) if form.args else None
            if form is not None:
                yield form, rest

    def _with_nodes(self, point: Point, bits: int) -> Enclosure:
        """The value of a formula with deferred nodes, which are computed again if their values cancel."""
        extra = 12
        found = self.by_precision(self.expression, point, bits, False, bits + extra, True)
        while found.is_finite and accurate_bits(found.value) < bits and extra < NODE_EXTRA_BITS_LIMIT:
            sure_bits = accurate_bits(found.value)
            extra = int(
                min(extra + (bits - sure_bits + 8 if sure_bits > 0 else 2 * bits), NODE_EXTRA_BITS_LIMIT)
            )
            try:
                found = self.by_precision(self.expression, point, bits, False, bits + extra, True)
            except PrecisionUnavailable:
                break
        return found._replace(has_assumed_tie=False)

    def enclose(self, point: Point, bits: int, for_float: bool = False) -> Enclosure:
        """The narrowest ball that the three steps reach. It raises ``Undefined`` at a singular point."""
        if self.has_nodes:
            return self._with_nodes(point, bits)

        def is_enough(found: Enclosure) -> bool:
            return accurate_bits(found.value) >= bits or (for_float and found.underflows)

        def attempt(form: sp.Basic, where: Point, extra_limit: int = EXTRA_BITS_LIMIT) -> Enclosure:
            try:
                return self.by_precision(form, where, bits, for_float, extra_limit=extra_limit)
            except Undefined:
                if form is self.expression:
                    raise
                return Enclosure(UNKNOWN)

        if self.last_form is not None:  # then this point, too, is likely to be past any precision
            for form in (self.expression, self.last_form):
                found = attempt(form, point, 3 * bits + 400)
                if is_enough(found):
                    return found
        found = attempt(self.expression, point)
        if is_enough(found):
            return found
        logger.debug("%s cancels past %d bits, and is rewritten", self.expression, EXTRA_BITS_LIMIT)
        for form, where in self._other_forms(point, bits):
            found = attempt(form, where)
            if is_enough(found):
                if where is point:
                    self.last_form = form
                return found
        return self.by_precision(self.expression, point, bits, for_float, allow_ties=True)

    def value_or_limit(self, point: Point, bits: int, for_float: bool = False) -> Enclosure:
        """The value or, at a singular point, the limit from above. It is unknown if that does not settle."""
        try:
            found = self.enclose(point, bits, for_float)
        except (Undefined, PrecisionUnavailable):
            found = Enclosure(UNKNOWN)
        # The limit takes hundreds of bits, which an expensive node cannot give.
        if found.is_finite or self.is_expensive:
            return found
        limit = self._limit(point, bits, isinstance(found.value, float))
        return found if limit is None else Enclosure(limit, is_proved=False)

    def _values_towards(
        self, point: Point, bits: int, depths: tuple[int, ...], only_ends: bool
    ) -> list[Value]:
        """Values at points that are 2**-depth away from this one. The list ends where one is not resolved."""
        values: list[Value] = []
        for depth in depths:
            try:
                found = self.enclose(_moved(point, depth, only_ends), bits)
            except (Undefined, PrecisionUnavailable):
                break
            if accurate_bits(found.value) < bits - 8 and not found.underflows:
                break
            values.append(ZERO if accurate_bits(found.value) < 0 else found.value)
        return values

    def _limit(self, point: Point, bits: int, is_infinite: bool) -> Value | None:
        """The limit at a singular point, from enclosed values at points that come ever closer to it."""
        values = self._values_towards(point, bits, (3 * bits, 6 * bits), only_ends=False)
        limit = _settled(values, bits)
        has_ends = any(isinstance(value, float) or is_exact_zero(value) for value in point.values())
        if limit is None and has_ends and self.is_elementary:
            # A ball's exponent can be huge, which shows even the limit of t**0.001 * log(t).
            deeper = self._values_towards(point, bits, (2 ** (bits + 8), 2 ** (2 * bits)), only_ends=True)
            values = deeper if len(deeper) == 2 else values
            limit = _settled(values, bits)
        if limit is not None or len(values) < 2:
            return limit
        near, nearer = (abs(to_mpmath(value)) for value in values)
        if nearer > 1.2 * near:
            return math.inf if to_mpmath(values[1]).real > 0 else -math.inf
        return ZERO if nearer < 0.6 * near and not is_infinite else None


def _stepped(x: Value, step: Value) -> Value:
    return x + abs(x) * step


def _moved(point: Point, depth: int, only_ends: bool) -> Point:
    """A point 2**-depth above this one, in a direction that keeps no two of its coordinates equal."""
    moved = dict(point)
    for position, (symbol, value) in enumerate(point.items()):
        weight = fmpq(int(2**40 * math.sqrt(position + 2)), 2**40)
        step = arb(weight) * arb((1, -depth)) if only_ends else weight / 2**depth
        if isinstance(value, float):
            moved[symbol] = (arb((1, depth)) if only_ends else weight * 2**depth) * (1 if value > 0 else -1)
        elif is_exact_zero(value):
            moved[symbol] = step
        elif not only_ends:
            moved[symbol] = at_precision(2 * depth + 100, partial(_stepped, value, step))
    return moved


def _settled(values: list[Value], bits: int) -> Value | None:
    """The second of two values, if they agree to so many bits."""
    if len(values) < 2:
        return None
    mp = context()
    with mp.workprec(bits + GUARD_BITS):
        near, nearer = map(to_mpmath, values)
        agree = near == nearer or abs(near - nearer) < mp.ldexp(abs(nearer), 8 - bits)
        return values[1] if agree and not mp.isnan(nearer) else None


evaluator_of = lru_cache(maxsize=2048)(Evaluator)


def exact_value(number: sp.Expr, bits: int = 0) -> Value:
    """A number as a fraction if it is one, and else as a ball that is narrow enough for any cancellation."""
    evaluator = evaluator_of(number)
    extra = EXTRA_BITS_LIMIT if evaluator.is_elementary else NODE_EXTRA_BITS_LIMIT
    try:
        return evaluator.by_precision(number, {}, bits + extra, allow_ties=True, extra_limit=500).value
    except Undefined:
        return UNKNOWN


def _point(scope: Scope) -> Point:
    return {symbol: from_mpmath(value) for symbol, value in scope.items()}


def evaluate_roughly(expression: sp.Basic, scope: Scope) -> Number:
    """The value by more precision alone, and zero if that resolves nothing. It serves only as a guide."""
    evaluator = evaluator_of(expression)
    try:
        found = evaluator.by_precision(
            expression, _point(scope), context().prec, allow_ties=True, extra_limit=EXTRA_BITS_LIMIT
        )
    except Undefined:
        return context().nan
    return found.number()


def usable_number(found: Enclosure) -> Number:
    """The midpoint of a ball, or NaN for one that holds zero and is too wide to stand for it."""
    if found.is_finite and accurate_bits(found.value) < 1 and not as_ball(found.value).abs_upper() < 1:
        return context().nan
    return found.number()


def evaluate_precisely(expression: sp.Basic, scope: Scope) -> Number:
    """The value at mpmath's precision, with symbols taken from ``scope``; NaN where it has none.

    It serves the integrands of deferred nodes, where a value that underflows in float64 is as good as zero.
    Nodes inside the expression are computed once, since the caller can repeat the whole if it must.
    """
    if expression.is_Symbol:
        return scope[expression]
    evaluator = evaluator_of(expression)
    if evaluator.has_nodes:
        return evaluate_roughly(expression, scope)
    try:
        return usable_number(evaluator.enclose(_point(scope), context().prec, for_float=True))
    except Undefined:
        return context().nan


def value_or_limit(expression: sp.Basic, scope: Scope) -> Number:
    """As ``evaluate_precisely``, but with the limit from above at a singular point."""
    return usable_number(
        evaluator_of(expression).value_or_limit(_point(scope), context().prec, for_float=True)
    )
