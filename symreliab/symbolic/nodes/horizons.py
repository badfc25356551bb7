"""Deferred costs up to a horizon."""

from collections.abc import Sequence

import sympy as sp

from symreliab.numeric.arrays import call_at
from symreliab.numeric.maintenance.horizons import horizon_cost
from symreliab.symbolic.core.breakpoints import FIRST_STEPS, kinks_of, moved_kinks
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.sequences import whole_floor
from symreliab.symbolic.nodes.slopes import slope_of
from symreliab.symbolic.precise.evaluation import Number


def annuity(rate: sp.Expr, time: sp.Expr) -> sp.Expr:
    """The present value of one unit of money per unit time, up to a time."""
    return time if rate.is_zero else (1 - sp.exp(-rate * time)) / rate


def _geometric(ratio_exponent: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The sum of exp(-j x) for j below a count."""
    return (1 - sp.exp(-ratio_exponent * count)) / (1 - sp.exp(-ratio_exponent))


class LastCycle(Deferred):
    """A cost that grows with time, in the part of a cycle that a horizon cuts off. So it stays bounded.

    Its operand is the time since the cycle began. The body holds the cost, the horizon and the interval.
    """

    operand_count = 1
    kernel = staticmethod(call_at)

    def kernel_arguments(self) -> Sequence[object]:
        return [(self.body.variables, close(self.body.expressions[0], thorough=False))]

    def cost(self) -> sp.Expr:
        """The same as a plain expression."""
        return self.body.at(*self.operands, *self.values)

    def display(self, *_: sp.Expr) -> sp.Expr:
        return close(self.cost())

    def precise(self, time: Number, *values: Number) -> Number:
        return self.functions(values)[0](time)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return self.cost().diff(symbol)

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        return kinks_of(self.cost(), variable)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        cost = close(self.cost(), thorough)
        return None if thorough and cost.has(Deferred) and self.operands[0].free_symbols else cost


class HorizonCost(Deferred):
    """Its operands: the horizon, planned age, initial age, discount rate, planned cost and cost of a failure.

    The body is in an age, a planned age and an initial age. It holds H, h, the running cost so far and its
    rate, the long-run cost rate, the value at an endless horizon, the renewal function, and the atoms' times.
    """

    operand_count = 6
    variable_names = "u T a"
    kernel = staticmethod(horizon_cost)

    def kernel_arguments(self) -> Sequence[object]:
        x, parts = self.body.variables[0], self.body.expressions
        has_running_cost = parts[2] != 0
        law = [close(part, thorough=False) for part in parts[: 4 if has_running_cost else 2]]
        atoms = list(parts[7:])
        return [((x,), law), ((), [*dict.fromkeys([*kinks_of(sp.Tuple(*law), x), *atoms])]), ((), atoms)]

    def parts(self) -> tuple[sp.Expr, ...]:
        """A fresh age, and the body's expressions for this planned and initial age."""
        x, _, _, *parts = self.opened([sp.Dummy(positive=True), *self.operands[1:3]])
        return x, *parts

    def display(
        self, x: sp.Symbol, age: sp.Symbol, start: sp.Symbol, cumulative_hazard: sp.Expr, *others: sp.Expr
    ) -> sp.Expr:
        patterns = (
            "CostUntil(#2, Lambda(#0, #1), age=#3, initial_age=#4, discount=#5, costs=(#6, #7))",
            r"V\left(#2;\ H(#0) = #1,\ T = #3,\ a = #4,\ \delta = #5,\ c_p = #6,\ c_f = #7\right)",
        )
        return Notation(*patterns, x, close(cumulative_hazard), *self.operands)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        planned, failure = self.operands[4:]
        if symbol not in (planned, failure):
            return slope_of(self, symbol, *((0, sp.oo) if symbol in self.operands else ()))
        # The cost is linear in each price. Only the kernel's own parts of the body go with it.
        x, _, _, cumulative_hazard, hazard, *rest = self.opened()
        parts = [cumulative_hazard, hazard, 0, 0, sp.nan, sp.nan, *rest[4:]]
        return HorizonCost.build(
            [x, sp.Dummy(), sp.Dummy()],
            parts,
            *self.operands[:4],
            int(symbol == planned),
            int(symbol == failure),
        )

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        horizon, age, start = self.operands[:3]
        steps = FIRST_STEPS if age is not sp.oo else ()
        return [point for n in steps for point in moved_kinks([0], horizon + start - n * age, variable)]

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        horizon, age, start, discount, planned, failure = self.operands
        x, _, hazard, running, running_rate, _, endless, renewals, *atoms = self.parts()
        if horizon is sp.oo and not endless.has(sp.nan):
            return close(endless, thorough)
        hazard, running_rate = (close(part, thorough=False) for part in (hazard, running_rate))
        if not (atoms or hazard.has(x) or running_rate.has(x)):
            # With a constant hazard, failures cost the same whatever the planned replacements do.
            if not thorough:
                return None
            unplanned = (failure * hazard + running_rate) * annuity(discount, horizon)
            if age is sp.oo:
                return unplanned
            return unplanned + planned * self._planned_without_memory(hazard)
        if thorough and age is sp.oo and start.is_zero and discount.is_zero and running == 0:
            return failure * close(renewals.xreplace({x: horizon}))
        return None

    def _planned_without_memory(self, hazard: sp.Expr) -> sp.Expr:
        """The discounted planned replacements under a constant hazard.

        One comes at each multiple of T after the start, or after a failure, that no failure has forestalled.
        """
        horizon, age, start, discount = self.operands[:4]
        lead = start if start.is_zero else sp.Min(start, age)
        first = close(whole_floor((horizon + lead) / age))
        count = close(whole_floor(horizon / age))
        decay = hazard + discount
        stay = sp.exp(-hazard * age)
        if discount.is_zero:
            total = stay * _geometric(hazard * age, count)
            later = horizon * total - age * (total - count * stay ** (count + 1)) / (1 - stay)
        else:
            later = sp.exp(-decay * age) * _geometric(decay * age, count)
            later = (later - sp.exp(-discount * horizon) * stay * _geometric(hazard * age, count)) / discount
        return sp.exp(-decay * (age - lead)) * _geometric(decay * age, first) + hazard * later
