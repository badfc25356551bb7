"""The base of the laws that the user types as a formula in one variable.

The formula is stored as a ``Body``, whose symbols and floats are parameters. It is checked by sampling when
the law is made, and again whenever ``subs`` gives its symbols values.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import plain_values
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.reading import (
    in_plain_branches,
    with_limits_at_zero,
    with_powers_as_values,
    within_real_range,
)
from symreliab.modelling.domains import FREE, NONNEGATIVE, TIME
from symreliab.modelling.model import Signature, assemble
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.bodies import Body, bind
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.core.verification import sample_points, values_at
from symreliab.symbolic.nodes.sums import adopt

#: A formula is checked at these times, which cover every usual unit, and at these shares of each breakpoint.
PROBE_TIMES = np.logspace(-15, 15, 601)
BREAKPOINT_SHARES = np.linspace(0.01, 1.01, 21)
#: The number of trial values of its symbols at which a formula is checked.
TRIAL_COUNT = 12
#: At this time, a tail that falls as any moderate power has a cumulative hazard far below the second number.
FAR_TIME, LIGHT_TAIL_DEPTH = 1e100, 1e6
_BELOW_ZERO = "a lifetime has no mass below zero, but this formula's support starts there"

#: A number for each symbol.
Trial = dict[sp.Symbol, sp.Expr]


def trial_values(symbols: Sequence[sp.Symbol]) -> list[Trial]:
    """Return the values of some symbols at which a typed formula is checked."""
    points = sample_points(symbols, TRIAL_COUNT if symbols else 1)
    return [dict(zip(symbols, map(sp.Float, point), strict=True)) for point in points]


def refuse_if_always_faulty(trials: list[Trial], fault_of: Callable[[Trial], str | None]) -> None:
    """Raise the first fault if every trial has one. One alone may just lie outside the formula's domain."""
    messages = []
    for trial in trials:
        with collect_errors(), np.errstate(all="ignore"):
            fault = fault_of(trial)
        if fault is None:
            return
        shown = {symbol: round(float(value), 3) for symbol, value in trial.items()}
        messages.append(f"{fault} (for {shown})" if trial else fault)
    raise ModelError(messages[0])


def _ends_of(support: object) -> tuple[sp.Expr, sp.Expr]:
    """Check the argument ``support``, and return its two ends."""
    if not isinstance(support, (tuple, list)) or len(support) != 2:
        raise ModelError(f"support must be a pair (low, high), got {support!r}")
    low, high = (as_expression(end, "support") for end in support)
    if low.is_extended_negative:
        raise ModelError(_BELOW_ZERO)
    if (high - NONNEGATIVE.expression(low, "support")).is_nonpositive:
        raise ModelError(f"support must end after it starts, got {support}")
    return low, high


def _has_mass_below_zero(density: sp.Expr, t: sp.Symbol) -> bool:
    return density.has(sp.Piecewise) and any(point.is_negative for point in kinks_of(density, t))


class Typed(Lifetime):
    """A law that is given by one formula. A subclass says what the formula means, and what it must obey."""

    domains = {"values": FREE}
    _nested = ("values",)
    #: The name of the constructor, and that under which the variable prints. A variable "t" is a time.
    _method: str
    _variable_name = "t"
    #: The formula's value before the support starts, and after it ends.
    _before: Scalar = 0
    _beyond: Scalar = 0

    def __init__(self, expr: Scalar, t: sp.Symbol, support: tuple[Scalar, Scalar]) -> None:
        t, x = as_symbol(t, "the variable"), variable()
        expression = adopt(as_expression(expr, "expr"))
        low, high = _ends_of(support)
        if any(symbol.name == t.name and symbol != t for symbol in expression.free_symbols):
            raise ModelError(f"expr has a symbol named {t} whose assumptions differ from the variable's")
        if self._before == self._beyond == 0 and _has_mass_below_zero(expression, t):
            raise ModelError(_BELOW_ZERO)
        expression = in_plain_branches(expression.xreplace({t: x}), x, self._beyond)
        expression, exponents = with_powers_as_values(expression)
        if self._variable_name == "t":
            expression = self._on_support(with_limits_at_zero(expression), x, low, high)
        body, parameters = bind([x], [expression])
        self._keep(body, tuple(value.xreplace(exponents) for value in parameters))
        self._check()

    def _on_support(self, expression: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """Add the branches for the times outside the support, whether that is given or implied."""
        if (low, high) == (0, sp.oo):
            return within_real_range(expression, x, self._before, self._beyond)
        return sp.Piecewise((self._before, x < low), (expression, x < high), (self._beyond, True))

    def _keep(self, body: Body, values: tuple[sp.Expr, ...]) -> None:
        """Store the formula. A subclass may first undo the effects of rounding in its floats."""
        self._store(body=body, values=values)

    def _formula(self, t: sp.Expr) -> sp.Expr:
        return self.body.at(t, *self.values)

    def _call(self) -> Signature:
        t = self._variable(self._variable_name)
        return f"Lifetime.{self._method}", [self._formula(t), t], {}

    def _upper(self) -> sp.Expr:
        return self._end

    @cached_property
    def _end(self) -> sp.Expr:
        """The time from which the formula keeps its value for beyond the support."""
        x = variable()
        formula = sp.piecewise_fold(self._formula(x))
        if not isinstance(formula, sp.Piecewise):
            return sp.oo
        decided = (sp.true, sp.false)
        ends: list[sp.Expr] = []
        for value, condition in formula.args:
            # For a large x, the slope of a test's two sides decides it.
            tests = [test for test in condition.atoms(sp.Rel) if test.has(x)]
            late_truths = {test: test.func(sp.sign((test.lhs - test.rhs).diff(x)), 0) for test in tests}
            holds_late = condition.xreplace(late_truths)
            if holds_late not in decided and any(truth not in decided for truth in late_truths.values()):
                return sp.oo  # The parameters decide whether the support ends.
            if holds_late == sp.true:
                return sp.Max(*ends, *kinks_of(condition, x)) if value == self._beyond else sp.oo
            if value != self._beyond:
                ends += kinks_of(condition, x)
        return sp.oo

    def _alive(self, t: sp.Expr) -> sp.Basic | None:
        """Return the condition that the support has not ended, if the parameters decide whether it does."""
        x = variable()
        formula = self._formula(x)
        if self._end is not sp.oo or not formula.is_Piecewise or formula.args[-1].expr != self._beyond:
            return None
        alive = sp.Or(*(test for _, test in formula.args[:-1]))
        return alive.xreplace({x: t}) if alive.xreplace({x: sp.S.Zero}) == sp.true else None

    def _while_alive(self, t: sp.Expr, value: sp.Expr, afterwards: Scalar) -> sp.Expr:
        alive = self._alive(t)
        if alive is None:
            return super()._while_alive(t, value, afterwards)
        return sp.Piecewise((value, alive), (afterwards, True))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        x = variable()
        general, alive = super()._quantile(p), self._alive(x)
        if alive is None:
            return general
        # The last quantile is the end of the support, for the parameters that make that finite and positive.
        ends = [(end, (p >= 1) & (1 / end > 0)) for end in kinks_of(alive, x)]
        return sp.Piecewise(*ends, (general, True))

    def _has_all_moments(self) -> bool:
        return self._has_light_tail

    @cached_property
    def _has_light_tail(self) -> bool:
        """Whether the tail ends, or falls far faster than a power, at all trial values."""
        x = variable()
        depth = self._tail_depth(x)
        if depth.has(Deferred) or is_abstract(depth):
            return False
        if self._upper() is not sp.oo:
            return True
        symbols = list(sp.ordered(self.free_symbols))
        points = ([FAR_TIME, *point] for point in sample_points(symbols, 6 if symbols else 1))
        return all(value.real > LIGHT_TAIL_DEPTH for value in values_at(depth, [x, *symbols], points))

    def _tail_depth(self, t: sp.Expr) -> sp.Expr:
        """Return a measure of how far the tail has fallen, of the order of the cumulative hazard."""
        return -sp.log(self._formula(t))

    def _may_last_for_ever(self) -> bool:
        """Return whether survival is seen to level off above zero, which makes every moment infinite."""
        x = variable()
        survival = self._sf(x)
        if survival.has(sp.floor, sp.Mod):  # These have no value at infinity.
            return False
        level = survival.xreplace({x: sp.oo})
        return not level.has(Deferred, sp.AccumBounds) and bool(level.is_positive)

    def _check(self) -> None:
        if not is_abstract(self._formula(variable())):
            refuse_if_always_faulty(trial_values(list(sp.ordered(self.free_symbols))), self._fault_at)

    def _fault_at(self, trial: Trial) -> str | None:
        """Say what is wrong with the law when its symbols have these values, or return None."""
        values = tuple(value.xreplace(trial) for value in self.values)
        law, x = assemble(type(self), {**self._fields, "values": values}), variable()
        breakpoints = [float(point) for point in kinks_of(law._formula(x), x) if point.is_positive]
        try:
            return law._fault(np.union1d(PROBE_TIMES, np.outer(breakpoints, BREAKPOINT_SHARES)))
        except ModelError as error:
            if "no real value" in str(error) and self._variable_name == "t":
                return f"{error}; if the law ends sooner, give its support"
            return str(error)

    def _fault(self, times: np.ndarray) -> str | None:
        """Say what is wrong with a law without symbols, judging by these times, or return None."""
        raise NotImplementedError

    @quantity(t=TIME)
    def _typed_value(self, t: Time) -> Value:
        """The formula, computed with the usual control of errors."""
        return self._formula(t)

    def _probe(self, times: np.ndarray) -> np.ndarray:
        """Compute the formula in float64 alone, with NaN where it overflows or is not real."""
        symbols = (*self.body.variables, *self.body.parameters)
        return plain_values(symbols, self.body.expressions[0], [times, *map(np.float64, self.values)])

    def _negative_value(self, times: np.ndarray, name: str) -> str | None:
        """Say where the formula is negative, or return None."""
        values = self._probe(times)
        # Rounding can make a tiny value negative, so a few of the suspects are computed again with care.
        suspects = [*times[values < 0][:400:40], *times[np.isnan(values)][:1]]
        for time in suspects:
            if self._typed_value(float(time)) < 0:
                return f"the {name} is negative at t = {time:.6g}"
        return None
