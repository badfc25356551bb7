"""Laws that the user types as a formula, and the checks that they must pass."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import plain_values
from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, HazardLaw, Lifetime, tabulated_integral, variable
from symreliab.lifetimes.base.underflow import past_cancellation
from symreliab.lifetimes.laws.reading import (
    in_plain_branches,
    with_limits_at_zero,
    with_powers_as_values,
    within_real_range,
    without_residue,
)
from symreliab.modelling.domains import FREE, NONNEGATIVE, TIME
from symreliab.modelling.model import Signature, assemble
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.bodies import Body, bind
from symreliab.symbolic.core.breakpoints import kinks_of, split_impulses
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.core.verification import sample_points, values_at
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral, jump
from symreliab.symbolic.nodes.sums import adopt

PROBE_TIMES = np.logspace(-15, 15, 601)
_BELOW_ZERO = "a lifetime has no mass below zero, but this formula's support starts there"


def _ends_of(support: object) -> tuple[sp.Expr, sp.Expr]:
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
    """A formula in one variable, closed over its parameters, with the ends of its support."""

    domains = {"values": FREE}
    _nested = ("values",)
    _method: str
    #: The formula's value before the support, and after it.
    _outside: tuple[Scalar, Scalar] = (0, 0)

    def __init__(self, expr: Scalar, t: sp.Symbol, support: tuple[Scalar, Scalar]) -> None:
        t, x = as_symbol(t, "the variable"), variable()
        expression, (low, high) = adopt(as_expression(expr, "expr")), _ends_of(support)
        if twins := [symbol for symbol in expression.free_symbols if symbol.name == t.name and symbol != t]:
            raise ModelError(
                f"expr has a symbol named {twins[0]} whose assumptions differ from the variable's"
            )
        if self._outside == (0, 0) and _has_mass_below_zero(expression, t):
            raise ModelError(_BELOW_ZERO)
        expression = in_plain_branches(expression.xreplace({t: x}), x, self._outside[1])
        expression, values = with_powers_as_values(expression)
        if self._method != "from_laplace":
            expression = with_limits_at_zero(expression)
        if (low, high) != (0, sp.oo):
            before, beyond = self._outside
            expression = sp.Piecewise((before, x < low), (expression, x < high), (beyond, True))
        elif self._method != "from_laplace":
            expression = within_real_range(expression, x, *self._outside)
        body, parameters = bind([x], [expression])
        parameters = [value.xreplace(values) for value in parameters]
        self._store(body=self._mended(body, parameters), values=tuple(parameters))
        self._check()

    def _mended(self, body: Body, values: Sequence[sp.Expr]) -> Body:
        """The body without the effects of its floats' rounding, where those would matter."""
        return body

    def _formula(self, t: sp.Expr) -> sp.Expr:
        return self.body.at(t, *self.values)

    def _call(self) -> Signature:
        t = self._variable("s" if self._method == "from_laplace" else "t")
        return f"Lifetime.{self._method}", [self._formula(t), t], {}

    def _upper(self) -> sp.Expr:
        return self._end

    @cached_property
    def _end(self) -> sp.Expr:
        """Where the formula takes its value for beyond the support, for good."""
        formula = sp.piecewise_fold(self._formula(x := variable()))
        if not isinstance(formula, sp.Piecewise):
            return sp.oo
        ends: list[sp.Expr] = []
        for value, condition in formula.args:
            tests = {
                test: test.func(sp.sign((test.lhs - test.rhs).diff(x)), 0)
                for test in condition.atoms(sp.Rel)
                if test.has(x)
            }
            if (far_out := condition.xreplace(tests)) not in (sp.true, sp.false) and any(
                side not in (sp.true, sp.false) for side in tests.values()
            ):
                return sp.oo  # the parameters decide whether it ends
            if far_out == sp.true:
                return sp.Max(*ends, *(kinks_of(condition, x) if value == self._outside[1] else [sp.oo]))
            ends += kinks_of(condition, x) if value != self._outside[1] else []
        return sp.oo

    def _alive(self, t: sp.Expr) -> sp.Basic | None:
        """The condition that the support has not ended, if the parameters decide whether it ever does."""
        formula = self._formula(x := variable())
        if self._end is not sp.oo or not formula.is_Piecewise or formula.args[-1].expr != self._outside[1]:
            return None
        alive = sp.Or(*(test for _, test in formula.args[:-1]))
        return alive.xreplace({x: t}) if alive.xreplace({x: sp.S.Zero}) == sp.true else None

    def _while_alive(self, t: sp.Expr, value: sp.Expr, afterwards: Scalar) -> sp.Expr:
        if (alive := self._alive(t)) is None:
            return super()._while_alive(t, value, afterwards)
        return sp.Piecewise((value, alive), (afterwards, True))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        general, alive = super()._quantile(p), self._alive(x := variable())
        ends = [] if alive is None else [(end, (p >= 1) & (1 / end > 0)) for end in kinks_of(alive, x)]
        return sp.Piecewise(*ends, (general, True))

    def _has_all_moments(self) -> bool:
        """Whether the tail has ended, or has fallen far below any power, by t = 1e100 at all trial values."""
        if (depth := self._depth(x := variable())).has(Deferred) or is_abstract(depth):
            return False
        symbols = list(sp.ordered(self.free_symbols))
        points = ([1e100, *point] for point in sample_points(symbols, 6 if symbols else 1))
        depths = values_at(depth, [x, *symbols], points)
        return self._upper() is not sp.oo or all(value.real > 1e6 for value in depths)

    def _depth(self, t: sp.Expr) -> sp.Expr:
        """A measure of how far the tail has fallen, of the order of the cumulative hazard."""
        return -sp.log(self._formula(t))

    def _may_last_for_ever(self) -> bool:
        """Whether survival is seen to level off above zero, which makes every moment infinite."""
        if (survival := self._sf(x := variable())).has(sp.floor, sp.Mod):  # which have no value at infinity
            return False
        level = survival.xreplace({x: sp.oo})
        return not level.has(Deferred, sp.AccumBounds) and bool(level.is_positive)

    def _check(self) -> None:
        """With symbols, a fault counts only if all trial values show it: some may be out of domain."""
        if is_abstract(self._formula(variable())):
            return
        symbols, fault = list(sp.ordered(self.free_symbols)), None
        for point in sample_points(symbols, 12 if symbols else 1):
            values = tuple(
                value.xreplace(dict(zip(symbols, map(sp.Float, point), strict=True))) for value in self.values
            )
            law = assemble(type(self), {**self._fields, "values": values})
            x = variable()
            corners = [float(point) for point in kinks_of(law._formula(x), x) if point.is_positive]
            times = np.unique(
                np.concatenate([PROBE_TIMES, np.outer(corners, np.linspace(0.01, 1.01, 21)).ravel()])
            )
            with collect_errors(), np.errstate(all="ignore"):
                try:
                    found = law._fault(times)
                except ModelError as error:
                    may_end = "no real value" in str(error) and self._method != "from_laplace"
                    found = f"{error}; if the law ends sooner, give its support" if may_end else str(error)
            if found is None:
                return
            fault = fault or found + (
                f" (for {dict(zip(symbols, np.round(point, 3).tolist(), strict=True))})" if symbols else ""
            )
        raise ModelError(fault)

    def _fault(self, times: np.ndarray) -> str | None:
        """What is wrong with a law without symbols, judging by these times."""
        raise NotImplementedError

    @quantity(t=TIME)
    def _typed_value(self, t: Time) -> Value:
        """The formula by the careful evaluator."""
        return self._formula(t)

    def _probe(self, times: np.ndarray) -> np.ndarray:
        """The formula in plain float64, which is NaN where it overflows or is not real."""
        return plain_values(
            (*self.body.variables, *self.body.parameters),
            self.body.expressions[0],
            [times, *(np.float64(value) for value in self.values)],
        )

    def _negative(self, times: np.ndarray, what: str) -> str | None:
        values = self._probe(times)
        for position in [*np.flatnonzero(values < 0)[:400:40], *np.flatnonzero(np.isnan(values))[:1]]:
            # Rounding can make a tiny value negative, so the careful evaluator has the last word.
            if self._typed_value(float(times[position])) < 0:
                return f"the {what} is negative at t = {times[position]:.6g}"
        return None


@builds("from_pdf")
class FromDensity(Typed):
    """See ``Lifetime.from_pdf``."""

    _method = "from_pdf"

    def _density(self, t: sp.Expr) -> sp.Expr:
        return split_impulses(self._formula(x := variable()), x)[0].xreplace({x: t})

    def _atoms(self) -> Atoms:
        return tuple(split_impulses(self._formula(x := variable()), x)[1])

    def _upper(self) -> sp.Expr:
        return sp.oo if self._atoms() else self._end

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return tabulated_integral(self._formula(x := variable()), x, t, sp.oo)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return tabulated_integral(self._formula(x := variable()), x, 0, t)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        by_density = t * self._sf(t) + integral(x * self._formula(x), x, 0, t)
        return (
            by_density if self._sf(x).has(Deferred) else equivalent(by_density, super()._restricted_mean(t))
        )

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return equivalent(
            integral(x * self._formula(x), x, t, sp.oo) / self._sf(t) - t,
            integral((x - t) * self._formula(x), x, t, sp.oo) / self._sf(t),
        )

    def _moment(self, order: sp.Expr) -> sp.Expr:
        x = variable()
        return integral(x**order * self._formula(x), x, 0, sp.oo)

    @quantity(t=TIME)
    def _mass_below(self, t: Time) -> Value:
        """``cdf``, but not kept from passing one."""
        return integral(self._formula(x := variable()), x, 0, t)

    def _fault(self, times: np.ndarray) -> str | None:
        if fault := self._negative(times, "density"):
            return fault
        total = self._mass_below(np.inf)
        hint = "; is there mass below zero?" if total < 1 else ""
        return (
            None
            if abs(total - 1) < 1e-7
            else f"the density must integrate to 1 over t > 0, but its integral is {total:.9g}{hint}"
        )


@builds("from_sf")
class FromSurvival(Typed):
    """See ``Lifetime.from_sf``."""

    _method = "from_sf"
    _outside = (1, 0)

    def _mended(self, body: Body, values: Sequence[sp.Expr]) -> Body:
        return without_residue(body, values)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        formula = self._formula(t)
        # At a jump the survival function takes its later value.
        later = {
            test: test.func(*test.args).strict
            if (test.lts - test.gts).has(t) and test.lts.has(t)
            else test.weak
            for test in formula.atoms(sp.Le, sp.Ge, sp.Lt, sp.Gt)
            if test.has(t)
        }
        return formula.xreplace(later) if t.is_Symbol else self._sf(x := variable()).xreplace({x: t})

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return sp.piecewise_fold(1 - self._sf(t))

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(self._sf(t))]
        if all(base.is_positive for base, _ in factors) and not any(
            power == 1 and base.is_Add for base, power in factors
        ):
            return past_cancellation(self, t, -sp.Add(*(power * sp.log(base) for base, power in factors)), 0)
        return past_cancellation(self, t, super()._cumulative_hazard(t), 0)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        def rate(survival: sp.Expr) -> sp.Expr:
            if survival.is_Piecewise:
                return sp.Piecewise(*((rate(value), test) for value, test in survival.args))
            factors = sp.Mul.make_args(survival)
            return sp.Add(*(-factor.diff(x) / factor for factor in factors)) if survival != 0 else sp.oo

        return past_cancellation(self, t, rate(self._sf(x := variable())).xreplace({x: t}), 1)

    def _atoms(self) -> Atoms:
        formula = self._formula(x := variable())
        drops = ((point, sp.expand(-jump(formula, x, point))) for point in kinks_of(formula, x))
        return tuple((point, drop) for point, drop in drops if drop != 0 and not drop.has(sp.nan, sp.zoo))

    def _moment(self, order: sp.Expr) -> sp.Expr:
        x = variable()
        if self._may_last_for_ever():
            return sp.oo
        # The density's form can close where the survival function's terms diverge one by one.
        by_survival = super()._moment(order)
        proper = not self._atoms() and self._formula(x).xreplace({x: sp.oo}) == 0
        return (
            by_survival
            if not proper
            else equivalent(integral(x**order * self._density(x), x, 0, sp.oo), by_survival)
        )

    def _fault(self, times: np.ndarray) -> str | None:
        if abs((start := self._typed_value(0.0)) - 1) > 1e-9:
            return f"the survival function must be 1 at t = 0, but is {start:.9g}" + (
                "; that is mass at or below zero (for a share dead on arrival, mix in Deterministic(value=0))"
                if start < 1
                else ""
            )
        values = self._probe(times).copy()
        unknown = np.flatnonzero(np.isnan(values))
        for position in unknown[2 ** np.arange(unknown.size.bit_length()) - 1]:
            values[position] = self._typed_value(float(times[position]))
        times, values = times[~np.isnan(values)], values[~np.isnan(values)]
        if np.any(rising := np.diff(values) > 1e-7):
            return f"the survival function rises near t = {times[rising.argmax()]:.6g}"
        return (
            f"the survival function is negative at t = {times[(values < -1e-9).argmax()]:.6g}"
            if np.any(values < -1e-9)
            else None
        )


@builds("from_hazard")
class FromHazard(Typed, HazardLaw):
    """See ``Lifetime.from_hazard``."""

    _method = "from_hazard"
    _outside = (0, sp.oo)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._formula(t)

    def _depth(self, t: sp.Expr) -> sp.Expr:
        return t * self._formula(t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return tabulated_integral(self._formula(x).xreplace({sp.oo: sp.S.Zero}), x, 0, t)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return sp.oo if self._may_last_for_ever() else super()._moment(order)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return sp.oo if self._may_last_for_ever() else super()._mean_residual_life(t)

    def _atoms(self) -> Atoms:
        """Whatever is left at the end of the support fails there."""
        if self._end is sp.oo or not (left := sp.exp(-self._cumulative_hazard(self._end))).is_positive:
            return ()
        return ((self._end, left),)

    def _fault(self, times: np.ndarray) -> str | None:
        fault = self._negative(times, "hazard")
        return fault or (
            None if np.isfinite(self.cumulative_hazard(1e-15)) else "the hazard is not integrable at t = 0"
        )
