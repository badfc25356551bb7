"""Replacement at failure or at a planned age.

A cycle ends at each replacement. Up to a horizon, the expected cost obeys a renewal equation in the
replacements at failure, which the node ``HorizonCost`` solves.

References
----------
.. [1] R. E. Barlow and F. Proschan, "Mathematical Theory of Reliability", Wiley, 1965, chapter 4.
"""

from collections.abc import Callable, Iterable

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import Scalar
from symreliab.policies.by_time import TimePolicy, count_since
from symreliab.policies.core import HUGE
from symreliab.policies.cycle_rules import as_repairs
from symreliab.policies.horizons import Prices
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.equation import as_lasting
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.horizons import HorizonCost
from symreliab.symbolic.nodes.integrals import integral


class AgeReplacement(TimePolicy):
    r"""Replace at failure, or at age T if that comes first.

    Other types of failure may be repaired without changing the age (Murtala and Ali, equation 14):

    .. math:: C(T) = \frac{c_p \bar F(T) + c_f F(T) + \sum_i c_i \int_0^T r_i(t) \bar F(t)\,dt}
        {\int_0^T \bar F(t)\,dt}

    With a discount rate :math:`\delta`, each cost and each moment of life is weighted by
    :math:`e^{-\delta t}`, and C is the equivalent annual cost: :math:`\delta` times the present value
    of all costs.

    Parameters
    ----------
    lifetime : Lifetime
        The law F of the time to a failure that needs a replacement.
    failure_cost, planned_cost : number or expression
        The costs :math:`c_f` and :math:`c_p` of the two kinds of replacement.
    repairs : list of (Lifetime, cost), optional
        For each repairable type, a law whose hazard :math:`r_i` is its intensity, and the cost of one repair.
    discount : number or expression
        The continuous discount rate.

    Examples
    --------
    >>> policy = sr.AgeReplacement(sr.Weibull(shape=2.5, scale=1000), failure_cost=5, planned_cost=1)
    >>> round(float(policy.optimum().at), 2)
    493.05
    """

    domains = dict.fromkeys(("failure_cost", "planned_cost", "repairs", "discount"), NONNEGATIVE)
    _nested = ("repairs",)

    def __init__(
        self,
        lifetime: Lifetime,
        *,
        failure_cost: Scalar,
        planned_cost: Scalar,
        repairs: Iterable[tuple[Lifetime, Scalar]] = (),
        discount: Scalar = 0,
    ) -> None:
        self._store(
            lifetime=as_lasting(lifetime),
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            repairs=as_repairs(repairs),
            discount=discount,
        )

    def _components(self) -> tuple[str, ...]:
        return "planned", "failure", *(f"repair {n}" for n in range(len(self.repairs)))

    def _while_in_use(self, age: sp.Expr, intensity: Callable[[sp.Expr], sp.Expr] = lambda t: 1) -> sp.Expr:
        """The expected present value of a flow that runs while the unit is in use, up to an age."""
        t, law = variable(), self.lifetime._under_integrals()
        return integral(intensity(t) * law.sf(t) * sp.exp(-self.discount * t), t, 0, age)

    def _repair_costs(self, age: sp.Expr) -> dict[str, sp.Expr]:
        return {
            f"repair {n}": cost * self._while_in_use(age, law._hazard)
            for n, (law, cost) in enumerate(self.repairs)
        }

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return {
            "planned": self.planned_cost * sp.exp(-self.discount * x) * self.lifetime.sf(x),
            "failure": self.failure_cost * self.lifetime._discounted_cdf(x, self.discount),
            **self._repair_costs(x),
        }

    def _length(self, x: sp.Expr) -> sp.Expr:
        return self._while_in_use(x) if self.discount else self.lifetime.restricted_mean(x)

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        failures = (self.failure_cost - self.planned_cost) * self.lifetime._hazard(x)
        repairs = sp.Add(*(cost * law._hazard(x) for law, cost in self.repairs))
        return failures + repairs - self.discount * self.planned_cost

    def _limit(self) -> sp.Expr:
        if self.discount:
            failures, length = self.lifetime.laplace(self.discount), self._while_in_use(sp.oo)
        else:
            failures, length = 1, self.lifetime.mean()
        return (self.failure_cost * failures + sp.Add(*self._repair_costs(sp.oo).values())) / length

    def _has_bounded_length(self) -> bool:
        return bool(self.lifetime._has_all_moments() or self.discount or not self.repairs)

    def _prices(self) -> Prices:
        return Prices(self.discount, self.planned_cost, self.failure_cost, sp.S.One)

    def _running(self, x: sp.Expr, prices: Prices) -> list[sp.Expr]:
        """The cost of the repairs up to an age, and its rate."""
        total = sp.Add(*(cost * law.cumulative_hazard(x) for law, cost in self.repairs))
        rate = sp.Add(*(cost * law._hazard(x) for law, cost in self.repairs))
        return [prices.running * total, prices.running * rate]

    def _cycle(self, start: sp.Expr, age: sp.Expr, prices: Prices) -> tuple[sp.Expr, sp.Expr]:
        """The present cost and discounted length of a cycle that begins at the age ``start``."""
        x, law, discount = variable(), self.lifetime, prices.discount
        wait = age if start == 0 else sp.Max(age - start, 0)

        def alive(time: sp.Expr) -> sp.Expr:
            if start == 0:
                return law.sf(time)
            return sp.exp(-count_since(law.cumulative_hazard, law, start, time))

        def failed(time: sp.Expr) -> sp.Expr:
            if start == 0:
                return law.cdf(time)
            return 1 - alive(time)

        def present(flow: sp.Expr) -> sp.Expr:
            return integral(flow * sp.exp(-discount * x), x, 0, wait)

        # By parts, the cost of a failure is its value at the planned time, plus the interest until then.
        ending = sp.exp(-discount * wait) * (prices.planned * alive(wait) + prices.failure * failed(wait))
        if not discount.is_zero:
            ending = equivalent(ending, sp.Piecewise((ending, age < HUGE), (0, True)))
        interest = prices.failure * discount * present(failed(x))
        _, repair_rate = self._running(start + x, prices)
        return ending + interest + present(alive(x) * repair_rate), present(alive(x))

    def _for_ever(self, age: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        first_cost, first_length = self._cycle(start, age, prices)
        cost, length = self._cycle(sp.S.Zero, age, prices)
        return first_cost + (1 / prices.discount - first_length) * cost / length

    def _until(self, age: sp.Expr, horizon: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        x, planned, initial = variable(), variable(), variable()
        law = self.lifetime._under_integrals()
        cost, length = self._cycle(sp.S.Zero, planned, prices)
        parts = [law.cumulative_hazard(x), law._hazard(x), *self._running(x, prices), cost / length]
        parts += [self._endless(planned, initial, prices), RenewalProcess(self.lifetime).expected_count(x)]
        atoms = [time for time, _ in law._atoms()]
        return HorizonCost.build([x, planned, initial], parts + atoms, horizon, age, start, *prices[:3])
