"""Policies that replace after N events, such as faults, uses, maintenances or shocks.

The time between two events is a period, and the law of the unit may change from each period to the next. The
numbers of the equations are those of Nakagawa's paper on replacement with changing failure distributions.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.laws.named import Exponential
from symreliab.modelling.domains import COUNT, NONNEGATIVE, POSITIVE, PROBABILITY
from symreliab.modelling.model import Signature
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.policies.core import LONG_COUNT_SEARCH, Extent, Policy
from symreliab.policies.periods import PerPeriod, each_period
from symreliab.symbolic.core.deferred import close
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.sums import product, summation

#: An argument for each period: a constant, a sequence, or a function of the period's symbol.
Scalars: TypeAlias = Scalar | Sequence[Scalar] | Array | Callable[[sp.Expr], Scalar]
Laws: TypeAlias = Lifetime | Sequence[Lifetime] | Callable[[sp.Expr], Lifetime]

#: How many periods are searched if each needs an integral or the like.
EXPENSIVE_PERIODS = 2**14
#: A chance of failure that reaches one from nearer than this has got there by rounding.
NEARLY_CERTAIN = 1 - 1e-9
#: A period that is reached with a smaller chance than this does not matter.
NEGLIGIBLE_CHANCE = 1e-12
#: The greatest value that rounding can make of a probability of one.
ROUNDED_ONE = 1 + 1e-15


def _period() -> sp.Symbol:
    return sp.Dummy(integer=True, positive=True)


def _of_law(formula: Callable[..., sp.Expr], lifetime: Laws, **others: object) -> Scalars:
    """``formula(law, *others)`` in each period."""

    def in_period(law: object, *values: object) -> sp.Expr:
        return formula(as_lifetime(law, "lifetime"), *values)

    return each_period(in_period, lifetime=lifetime, **others)


def _until_certain_failure(chances: Array) -> tuple[Array, int | None]:
    """The chances of failure in the periods that can be reached, and the first period with a certain one.

    Later periods are never reached, so it does not matter if their formula gives no probability.
    """
    certain = np.flatnonzero(chances >= 1)
    if not certain.size or (certain[0] > 0 and chances[certain[0] - 1] >= NEARLY_CERTAIN):
        return chances, None
    last = int(certain[0]) + 1
    chances = chances[:last]
    is_reached = np.prod(1 - chances[:-1]) > NEGLIGIBLE_CHANCE
    if is_reached and chances[-1] > ROUNDED_ONE:
        return chances, last  # the caller refuses this chance
    return np.minimum(chances, 1), last


class _EventPolicy(Policy):
    """A policy whose decision is a count of periods, and whose fields may be given ``PerPeriod``."""

    _counts = True

    def _stored_call(self) -> Signature:
        name, arguments, keywords = self._call()
        plain = {key: x.as_argument() if isinstance(x, PerPeriod) else x for key, x in keywords.items()}
        return name, arguments, plain

    def _periods(self) -> list[PerPeriod]:
        return [value for value in self._fields.values() if isinstance(value, PerPeriod)]

    def _check_decision(self, x: Argument) -> None:
        last = min(part.last for part in self._periods())
        if last is sp.oo or getattr(x, "free_symbols", None):
            return
        if np.any(np.asarray(x, float) > int(last)):
            raise ModelError(
                f"N must be at most {last}, the length of the sequences given; "
                "give longer sequences, or functions"
            )

    def _last(self) -> sp.Expr:
        """The last period that can be reached."""
        return min(part.last for part in self._periods())

    def _extent(self) -> Extent:
        search = LONG_COUNT_SEARCH._replace(high=self._last())
        if all(part.is_cheap for part in self._periods()):
            return search
        return search._replace(reach=EXPENSIVE_PERIODS)

    def cost_bounds(self, N: Argument) -> tuple[Value, Value]:
        """The marginal costs of periods N and N + 1.

        At an interior optimum they enclose the cost rate (Nakagawa's inequality 7).

        Parameters
        ----------
        N : int, expression or array
            The number of the event at which the unit is replaced.
        """
        return self._period_cost(N), self.marginal_cost(N)

    @quantity(N=COUNT)
    def _period_cost(self, N: Time) -> Value:
        return self._marginal(N - 1)


class EventReplacement(_EventPolicy):
    r"""Replace at failure, or at the N-th event if that comes first (Nakagawa's equation 5).

    .. math:: C(N) = \frac{c_f (1 - P_N) + c_p P_N + c_e \sum_{j=1}^{N-1} P_j}{\sum_{j=1}^N \mu_j P_{j-1}},
        \qquad P_j = \prod_{i \le j} (1 - p_i)

    A per-period argument is a constant, a sequence, or a function that is called with a SymPy symbol for
    the period j = 1, 2, ... With a sequence, N is at most its length.

    Parameters
    ----------
    failure_probability : per period
        :math:`p_j`, the chance of failing in period j, having reached it.
    mean_duration : per period
        :math:`\mu_j`, the mean length of period j.
    failure_cost, planned_cost, event_cost : number or expression
        :math:`c_f`, :math:`c_p`, and the cost :math:`c_e` of each event after which the unit stays in use.

    Examples
    --------
    >>> costs = {"failure_cost": 50, "planned_cost": 20, "event_cost": 1}
    >>> policy = sr.EventReplacement.after_shocks(lambda j: 1 - sp.exp(-j / 20), 3, **costs)
    >>> policy.optimum().at
    6
    """

    domains = dict.fromkeys(("failure_cost", "planned_cost", "event_cost"), NONNEGATIVE)

    def __init__(
        self,
        *,
        failure_probability: Scalars,
        mean_duration: Scalars,
        failure_cost: Scalar,
        planned_cost: Scalar,
        event_cost: Scalar,
    ) -> None:
        chance = PerPeriod(failure_probability, "failure_probability")
        duration = PerPeriod(mean_duration, "mean_duration")
        chances, certain = _until_certain_failure(chance.sample())
        chance.require(PROBABILITY, "failure_probability", chances)
        duration.require(POSITIVE, "mean_duration", duration.sample()[:certain])
        self._store(
            failure_probability=chance,
            mean_duration=duration,
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            event_cost=event_cost,
            certain=certain,
        )

    def _call(self) -> Signature:
        keywords = {name: value for name, value in self._fields.items() if name != "certain"}
        return "EventReplacement", [], keywords

    @classmethod
    def after_faults(
        cls,
        recovery_probability: Scalars,
        mean_duration: Scalars,
        *,
        failure_cost: Scalar,
        planned_cost: Scalar,
        event_cost: Scalar,
    ) -> "EventReplacement":
        r"""Replace at the N-th fault, or at one that cannot be recovered from (equation 8).

        .. math:: p_j = 1 - \alpha_j

        Parameters
        ----------
        recovery_probability : per period
            The chance of recovering from fault j.
        mean_duration : per period
            The mean time before fault j.
        failure_cost, planned_cost, event_cost : number or expression
            As in the constructor.
        """
        chance = each_period(
            lambda alpha: 1 - PROBABILITY.expression(alpha, "recovery_probability"),
            recovery_probability=recovery_probability,
        )
        return cls(
            failure_probability=chance,
            mean_duration=mean_duration,
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            event_cost=event_cost,
        )

    @classmethod
    def after_uses(
        cls,
        lifetime: Laws,
        usage: Laws,
        *,
        failure_cost: Scalar,
        planned_cost: Scalar,
        event_cost: Scalar,
    ) -> "EventReplacement":
        r"""Replace after N uses of random length U (equations 11 and 13).

        .. math:: p_j = P(X_j \le U), \qquad \mu_j = E[U]

        A use in which the unit fails counts at its full mean length.

        Parameters
        ----------
        lifetime : Lifetime, per period
            The law of the time to failure within period j.
        usage : Lifetime, per period
            The law of the length U of a use.
        failure_cost, planned_cost, event_cost : number or expression
            As in the constructor.
        """

        def fails(law: Lifetime, use: Lifetime) -> sp.Expr:
            if isinstance(as_lifetime(use, "usage"), Exponential):
                return law.laplace(use.rate)
            if isinstance(law, Exponential):
                return 1 - use.laplace(law.rate)
            t = variable()
            return close(integral(law.cdf(t) * use.pdf(t), t, 0, sp.oo))

        duration = each_period(lambda use: as_lifetime(use, "usage").mean(), usage=usage)
        return cls(
            failure_probability=_of_law(fails, lifetime, usage=usage),
            mean_duration=duration,
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            event_cost=event_cost,
        )

    @classmethod
    def after_maintenances(
        cls,
        lifetime: Laws,
        interval: Scalars,
        *,
        failure_cost: Scalar,
        planned_cost: Scalar,
        event_cost: Scalar,
    ) -> "EventReplacement":
        r"""Maintain every T, and replace at the N-th time (equation 14).

        .. math:: p_j = F_j(T), \qquad \mu_j = \int_0^T \bar F_j(t)\,dt

        Parameters
        ----------
        lifetime : Lifetime, per period
            The law of the time to failure within period j.
        interval : per period
            The time T between maintenances.
        failure_cost, planned_cost, event_cost : number or expression
            As in the constructor.
        """
        interval = each_period(lambda value: POSITIVE.expression(value, "interval"), interval=interval)
        chance = _of_law(Lifetime.cdf, lifetime, interval=interval)
        duration = _of_law(Lifetime.restricted_mean, lifetime, interval=interval)
        return cls(
            failure_probability=chance,
            mean_duration=duration,
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            event_cost=event_cost,
        )

    @classmethod
    def after_shocks(
        cls,
        failure_probability: Scalars,
        mean_interval: Scalars,
        *,
        failure_cost: Scalar,
        planned_cost: Scalar,
        event_cost: Scalar,
    ) -> "EventReplacement":
        """Replace at the N-th shock, or at one that destroys the unit (equation 16).

        Parameters
        ----------
        failure_probability : per period
            The chance that shock j destroys the unit.
        mean_interval : per period
            The mean time before shock j.
        failure_cost, planned_cost, event_cost : number or expression
            As in the constructor.
        """
        duration = each_period(
            lambda value: POSITIVE.expression(value, "mean_interval"), mean_interval=mean_interval
        )
        return cls(
            failure_probability=failure_probability,
            mean_duration=duration,
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            event_cost=event_cost,
        )

    def _last(self) -> sp.Expr:
        return min(super()._last(), self.certain or sp.oo)

    def _components(self) -> tuple[str, ...]:
        return "planned", "failure", "event"

    def _survival(self, n: sp.Expr) -> sp.Expr:
        """The chance of getting through the first n periods."""
        i = _period()
        chance = self.failure_probability.at(i)
        if self.certain:
            chance = sp.Min(chance, 1)
        return product(1 - chance, i, 1, n)

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        j = _period()
        return {
            "planned": self.planned_cost * self._survival(x),
            "failure": self.failure_cost * (1 - self._survival(x)),
            "event": self.event_cost * summation(self._survival(j), j, 1, x - 1),
        }

    def _length(self, x: sp.Expr) -> sp.Expr:
        j = _period()
        return summation(self.mean_duration.at(j) * self._survival(j - 1), j, 1, x)

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        extra_cost = (self.failure_cost - self.planned_cost) * self.failure_probability.at(x + 1)
        return (extra_cost + self.event_cost) / self.mean_duration.at(x + 1)

    @quantity(N=COUNT)
    def threshold(self, N: Time) -> Value:
        """Nakagawa's L(N) of equation 6: ``optimality_condition(N) + planned_cost``.

        If it rises with N, the optimum is the first N at which it reaches the planned cost.

        Parameters
        ----------
        N : int, expression or array
            The number of the event at which the unit is replaced.
        """
        return self._formula("condition", N) + self.planned_cost


class EventMinimalRepair(_EventPolicy):
    r"""Replace at the N-th event, and until then repair each failure minimally (Nakagawa's equation 18).

    .. math:: C(N) = \frac{c_m \sum_{j=1}^N m_j + c_p + (N - 1) c_e}{\sum_{j=1}^N \mu_j}

    Parameters
    ----------
    expected_repairs : per period
        :math:`m_j`, the mean number of failures in period j.
    mean_duration : per period
        :math:`\mu_j`, the mean length of period j.
    repair_cost, planned_cost, event_cost : number or expression
        :math:`c_m`, :math:`c_p`, and the cost :math:`c_e` of each event before the last.

    Examples
    --------
    >>> costs = {"repair_cost": 1, "planned_cost": 20, "event_cost": 1}
    >>> sr.EventMinimalRepair(expected_repairs=lambda j: j, mean_duration=1, **costs).optimum().at
    6
    """

    domains = dict.fromkeys(("repair_cost", "planned_cost", "event_cost"), NONNEGATIVE)

    def __init__(
        self,
        *,
        expected_repairs: Scalars,
        mean_duration: Scalars,
        repair_cost: Scalar,
        planned_cost: Scalar,
        event_cost: Scalar,
    ) -> None:
        repairs = PerPeriod(expected_repairs, "expected_repairs")
        duration = PerPeriod(mean_duration, "mean_duration")
        repairs.require(NONNEGATIVE, "expected_repairs", repairs.sample())
        duration.require(POSITIVE, "mean_duration", duration.sample())
        self._store(
            expected_repairs=repairs,
            mean_duration=duration,
            repair_cost=repair_cost,
            planned_cost=planned_cost,
            event_cost=event_cost,
        )

    @classmethod
    def after_maintenances(
        cls,
        lifetime: Laws,
        interval: Scalars,
        *,
        repair_cost: Scalar,
        planned_cost: Scalar,
        event_cost: Scalar,
    ) -> "EventMinimalRepair":
        r"""Maintain every T, and replace at the N-th time (equation 19).

        .. math:: m_j = H_j(T), \qquad \mu_j = T

        Parameters
        ----------
        lifetime : Lifetime, per period
            The law of the time to failure within period j.
        interval : per period
            The time T between maintenances.
        repair_cost, planned_cost, event_cost : number or expression
            As in the constructor.
        """
        interval = each_period(lambda value: POSITIVE.expression(value, "interval"), interval=interval)
        repairs = _of_law(Lifetime.cumulative_hazard, lifetime, interval=interval)
        return cls(
            expected_repairs=repairs,
            mean_duration=interval,
            repair_cost=repair_cost,
            planned_cost=planned_cost,
            event_cost=event_cost,
        )

    def _components(self) -> tuple[str, ...]:
        return "planned", "repair", "event"

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        j = _period()
        return {
            "planned": self.planned_cost,
            "repair": self.repair_cost * summation(self.expected_repairs.at(j), j, 1, x),
            "event": (x - 1) * self.event_cost,
        }

    def _length(self, x: sp.Expr) -> sp.Expr:
        j = _period()
        return summation(self.mean_duration.at(j), j, 1, x)

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        cost = self.repair_cost * self.expected_repairs.at(x + 1) + self.event_cost
        return cost / self.mean_duration.at(x + 1)
