"""Policies that replace at an age or at intervals."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symreliab.lifetimes.base import Lifetime, as_lifetime, variable
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.minimisation import SEARCH_RANGE
from symreliab.policies.core import Policy
from symreliab.renewal.continuous import RenewalProcess
from symreliab.symbolic.nodes.integrals import integral


class _TimePolicy(Policy):
    _positional = 1

    def _length(self, x: sp.Expr) -> sp.Expr:
        return x

    def _extent(self) -> list[Any]:
        return [self.lifetime.quantile(sp.Rational(1, 3)), SEARCH_RANGE, 0, sp.oo]


class AgeReplacement(_TimePolicy):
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
        try:
            pairs = [(law, cost) for law, cost in repairs]
        except (TypeError, ValueError):
            raise ModelError(f"repairs must be a list of (law, cost) pairs, got {repairs!r:.80}") from None
        checked = tuple(
            (as_lifetime(law, "each law in repairs"), NONNEGATIVE.expression(cost, "each cost in repairs"))
            for law, cost in pairs
        )
        self._store(
            lifetime=as_lifetime(lifetime, "lifetime"),
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            repairs=checked,
            discount=discount,
        )

    def _call(self) -> tuple[str, list[Any], dict[str, Any]]:
        name, arguments, named = super()._call()
        return name, arguments, {key: value for key, value in named.items() if key != "discount" or value}

    def _components(self) -> tuple[str, ...]:
        return "planned", "failure", *(f"repair {n}" for n in range(len(self.repairs)))

    def _while_in_use(self, age: sp.Expr, intensity: Any = lambda t: 1) -> sp.Expr:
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
        repairs = sp.Add(*(cost * law._hazard(x) for law, cost in self.repairs))
        return (
            (self.failure_cost - self.planned_cost) * self.lifetime._hazard(x)
            + repairs
            - self.discount * self.planned_cost
        )

    def _limit(self) -> sp.Expr:
        failures, length = (
            (self.lifetime.laplace(self.discount), self._while_in_use(sp.oo))
            if self.discount
            else (1, self.lifetime.mean())
        )
        return (self.failure_cost * failures + sp.Add(*self._repair_costs(sp.oo).values())) / length

    def _extent(self) -> list[Any]:
        typical, reach, *bounds = super()._extent()
        if self.discount:  # later costs are worth less than float64 can hold
            reach = sp.Min(750 / (self.discount * typical), reach, evaluate=False)
        return [typical, reach, *bounds]


class BlockReplacement(_TimePolicy):
    r"""Replace at every failure, and at times T, 2T, ... whatever the age.

    .. math:: C(T) = \frac{c_p + c_f M(T)}{T}

    Parameters
    ----------
    lifetime : Lifetime
        The law of a part, whose renewal function is M.
    failure_cost, planned_cost : number or expression
        The costs :math:`c_f` and :math:`c_p` of the two kinds of replacement.
    """

    domains = dict.fromkeys(("failure_cost", "planned_cost"), NONNEGATIVE)

    def __init__(self, lifetime: Lifetime, *, failure_cost: Scalar, planned_cost: Scalar) -> None:
        self._store(
            lifetime=as_lifetime(lifetime, "lifetime"), failure_cost=failure_cost, planned_cost=planned_cost
        )

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return {
            "planned": self.planned_cost,
            "failure": self.failure_cost * RenewalProcess(self.lifetime).expected_count(x),
        }

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        return (
            sp.S.Zero
            if self.lifetime._is_discrete()
            else self.failure_cost * RenewalProcess(self.lifetime).rate(x)
        )

    def _limit(self) -> sp.Expr:
        return self.failure_cost / self.lifetime.mean()

    def _extent(self) -> list[Any]:
        # Past the longest life, M(T) - T / mean is an average of its earlier values, so the best T is before.
        typical, widest, *bounds = super()._extent()
        longest = self.lifetime.quantile(1 - sp.Rational(1, 10**9))
        return [typical, sp.Min(2 * longest / typical, widest, evaluate=False), *bounds]


class MinimalRepair(_TimePolicy):
    r"""Replace at times T, 2T, ..., and in between repair each failure without changing the age.

    .. math:: C(T) = \frac{c_p + c_m H(T)}{T}

    Parameters
    ----------
    lifetime : Lifetime
        The law whose cumulative hazard H counts the failures.
    repair_cost, planned_cost : number or expression
        The costs :math:`c_m` of a repair and :math:`c_p` of a replacement.
    """

    domains = dict.fromkeys(("repair_cost", "planned_cost"), NONNEGATIVE)

    def __init__(self, lifetime: Lifetime, *, repair_cost: Scalar, planned_cost: Scalar) -> None:
        self._store(
            lifetime=as_lifetime(lifetime, "lifetime"), repair_cost=repair_cost, planned_cost=planned_cost
        )

    def _components(self) -> tuple[str, ...]:
        return "planned", "repair"

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return {"planned": self.planned_cost, "repair": self.repair_cost * self.lifetime.cumulative_hazard(x)}

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        return self.repair_cost * self.lifetime._hazard(x)

    def _limit(self) -> sp.Expr:
        return sp.nan if self.lifetime._upper() is sp.oo or not self.repair_cost else sp.oo
