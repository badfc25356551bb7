"""Replacement at the times T, 2T, ..., with three ways to treat the failures in between.

Every cycle is alike, so the cost rate is that of one interval, and the cost up to a horizon is a geometric
sum over the whole intervals, plus the parts of the first and the last.

References
----------
.. [1] R. E. Barlow and F. Proschan, "Mathematical Theory of Reliability", Wiley, 1965, chapter 4.
.. [2] M. Kijima, H. Morimura and Y. Suzuki, "Periodical replacement problem without assuming minimal
       repair", European Journal of Operational Research 37, 1988.
"""

from functools import partial

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.modelling.derivation import Abbreviation, named
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import assemble
from symreliab.modelling.types import Scalar
from symreliab.numeric.maintenance.horizons import FORGOTTEN
from symreliab.numeric.search.minimisation import SEARCH_RANGE
from symreliab.policies.age import AgeReplacement
from symreliab.policies.by_time import TimePolicy, count_since
from symreliab.policies.core import HUGE, TINY
from symreliab.policies.horizons import Prices
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.equation import as_lasting
from symreliab.renewal.imperfect import AGE_FACTOR, ImperfectRepairProcess
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.nodes.crossings import FirstCrossing
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.horizons import LastCycle, annuity
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.optima import LIMIT
from symreliab.symbolic.nodes.sequences import whole_floor

#: The search for an overhaul interval ends where minimal repair would have met this many failures.
OVERHAUL_HAZARD = 10**4

#: How many typical lives that search covers at most under Kijima's first kind, and under the second kind
#: for each repair that a unit remembers.
KIND_1_REACH, KIND_2_REACH = 4**10, 4**4
#: Added to a divisor that vanishes at an age factor of 0 or 1.
FACTOR_MARGIN = sp.Rational(1, 10**4)
#: A time that is past a planned replacement by less than this share is past it by rounding.
ROUNDING = sp.Rational(1, 10**14)
#: The longest life is taken as the one that this share of the units outlast.
LONGEST_LIFE_TAIL = sp.Rational(1, 10**9)


class _PeriodicPolicy(TimePolicy):
    """Replace every T. A subclass states the count of failures in a cycle, and its rate."""

    #: The field that holds the cost of a failure.
    _failure = "repair_cost"
    _replaces_failures = False

    def _count(self, t: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _rate(self, t: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _components(self) -> tuple[str, ...]:
        return "planned", self._failure.removesuffix("_cost")

    def _prices(self) -> Prices:
        return Prices(self.discount, self.planned_cost, self._fields[self._failure])

    def _present_count(self, start: sp.Expr, t: sp.Expr, discount: sp.Expr) -> sp.Expr:
        """The discounted failures in the time t after a cycle has reached the age ``start``."""
        x = variable()
        count = partial(count_since, self._count, self.lifetime, start)
        # This is the integral of the discount factor against the count, taken by parts.
        interest = integral(discount * sp.exp(-discount * x) * count(x), x, 0, t)
        if t is sp.oo:
            return interest
        return sp.exp(-discount * t) * count(t) + interest

    def _end_of_time(self, discount: sp.Expr) -> sp.Expr:
        """The time past which discounted failures do not count."""
        return sp.oo

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        discount, planned, failure, _ = self._prices()
        costs = planned * sp.exp(-discount * x), failure * self._present_count(sp.S.Zero, x, discount)
        return dict(zip(self._components(), costs, strict=True))

    def _length(self, x: sp.Expr) -> sp.Expr:
        return annuity(self.discount, x)

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        return self._prices().failure * self._rate(x) - self.discount * self.planned_cost

    def _has_bounded_length(self) -> bool:
        return bool(self.discount)

    def _abbreviations(self) -> list[Abbreviation]:
        t, meaning = self._variable("t"), "The expected number of failures up to a time, and its rate"
        count = Abbreviation(meaning, named("M", "M", t), self._count(t), t, starts_at_zero=True)
        rate = Abbreviation(meaning, named("m", "m", t), self._rate(t), t)
        return [name for name in (count, rate) if isinstance(name.formula, Deferred)]

    def _undiscounted_limit(self) -> sp.Expr:
        return sp.nan

    def _limit(self) -> sp.Expr:
        if self.discount.is_zero:
            return self._undiscounted_limit()
        return self._failures(sp.S.Zero, self._end_of_time(self.discount), self._prices()) * self.discount

    def _lead(self, age: sp.Expr, start: sp.Expr) -> sp.Expr:
        """How much of the first interval has passed at time zero."""
        return sp.Min(start, age)

    def _failures(self, start: sp.Expr, t: sp.Expr, prices: Prices) -> sp.Expr:
        """The present cost of the failures in the time t after a cycle has reached the age ``start``."""
        if prices.failure == 0:
            return sp.S.Zero
        return prices.failure * self._present_count(start, t, prices.discount)

    def _until(self, age: sp.Expr, horizon: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        lead, discount = self._lead(age, start), prices.discount
        count = whole_floor((horizon + lead) / age)  # of the planned replacements
        rest = horizon + lead - count * age
        # Rounding must not start the next cycle, in which the hazard may be infinite.
        rest = equivalent(abs(rest), sp.Piecewise((rest, rest > ROUNDING * (horizon + lead)), (0, True)))

        def repeated(times: sp.Expr) -> sp.Expr:
            """The present value of a payment of one at the start of each of so many intervals."""
            return annuity(discount, times * age) / annuity(discount, age)

        x = variable()
        first_cycle = self._failures(start, age - lead, prices)
        whole_cycles = self._failures(sp.S.Zero, age, prices) * repeated(count - 1)
        last_cycle = LastCycle.build([x], [self._failures(sp.S.Zero, x, prices), horizon, age], rest)
        # The later costs are valued at the first planned replacement.
        later = prices.planned * repeated(count) + whole_cycles
        later += sp.exp(-discount * age * (count - 1)) * last_cycle
        total = sp.Piecewise(
            (self._failures(start, horizon, prices), count < 1),
            (first_cycle + sp.exp(-discount * (age - lead)) * later, True),
        )
        endless = self._endless(age, start, prices)
        return equivalent(total, sp.Piecewise((total, horizon < HUGE), (endless, True)))

    def _for_ever(self, age: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        wait, discount_factor = age - self._lead(age, start), sp.exp(-prices.discount * age)
        cycles = (prices.planned + self._failures(sp.S.Zero, age, prices)) / (1 - discount_factor)
        planned = self._failures(start, wait, prices) + sp.exp(-prices.discount * wait) * cycles
        never = self._failures(start, self._end_of_time(prices.discount), prices)
        return equivalent(planned, sp.Piecewise((planned, age < HUGE), (never, True)))


class BlockReplacement(_PeriodicPolicy):
    r"""Replace at every failure, and at times T, 2T, ... whatever the age.

    .. math:: C(T) = \frac{c_p + c_f M(T)}{T}

    Up to a horizon, an initial age is that of the part alone: the first planned replacement is still at T.

    Parameters
    ----------
    lifetime : Lifetime
        The law of a part, whose renewal function is M.
    failure_cost, planned_cost : number or expression
        The costs :math:`c_f` and :math:`c_p` of the two kinds of replacement.
    discount : number or expression
        The continuous discount rate, as in ``AgeReplacement``.

    Examples
    --------
    >>> policy = sr.BlockReplacement(sr.Weibull(shape=3, scale=12), failure_cost=5, planned_cost=1)
    >>> round(policy.cost_rate(6.0), 4)
    0.2652
    """

    domains = dict.fromkeys(("failure_cost", "planned_cost", "discount"), NONNEGATIVE)
    _failure = "failure_cost"
    _replaces_failures = True

    def __init__(
        self, lifetime: Lifetime, *, failure_cost: Scalar, planned_cost: Scalar, discount: Scalar = 0
    ) -> None:
        self._store(
            lifetime=as_lasting(lifetime),
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            discount=discount,
        )

    def _count(self, t: sp.Expr) -> sp.Expr:
        return RenewalProcess(self.lifetime).expected_count(t)

    def _rate(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self.lifetime._is_discrete() else RenewalProcess(self.lifetime).rate(t)

    def _lead(self, age: sp.Expr, start: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def _failures(self, start: sp.Expr, t: sp.Expr, prices: Prices) -> sp.Expr:
        if start == 0 and prices.discount.is_zero:
            return prices.failure * self._count(t)
        between = AgeReplacement(self.lifetime, failure_cost=1, planned_cost=0)
        return prices.failure * between._until(sp.oo, t, start, Prices(prices.discount, sp.S.Zero, sp.S.One))

    def _limit(self) -> sp.Expr:
        return AgeReplacement(
            self.lifetime, failure_cost=self.failure_cost, planned_cost=0, discount=self.discount
        )._limit()

    def _reach(self, typical: sp.Expr) -> Scalar:
        # Past the longest life, M(T) - T / mean is an average of its earlier values, so the best T is before.
        longest = self.lifetime.quantile(1 - LONGEST_LIFE_TAIL)
        return sp.Min(2 * longest / typical, SEARCH_RANGE, evaluate=False)


class MinimalRepair(_PeriodicPolicy):
    r"""Replace at times T, 2T, ..., and in between repair each failure without changing the age.

    .. math:: C(T) = \frac{c_p + c_m H(T)}{T}

    Parameters
    ----------
    lifetime : Lifetime
        The law whose cumulative hazard H counts the failures.
    repair_cost, planned_cost : number or expression
        The costs :math:`c_m` of a repair and :math:`c_p` of a replacement.
    discount : number or expression
        The continuous discount rate, as in ``AgeReplacement``.

    Examples
    --------
    >>> sr.MinimalRepair(sr.Weibull(shape=2, scale=10), repair_cost=1, planned_cost=4).optimum()
    Optimum(at=20, cost_rate=2/5)
    """

    domains = dict.fromkeys(("repair_cost", "planned_cost", "discount"), NONNEGATIVE)

    def __init__(
        self, lifetime: Lifetime, *, repair_cost: Scalar, planned_cost: Scalar, discount: Scalar = 0
    ) -> None:
        self._store(
            lifetime=as_lasting(lifetime),
            repair_cost=repair_cost,
            planned_cost=planned_cost,
            discount=discount,
        )

    def _count(self, t: sp.Expr) -> sp.Expr:
        return self.lifetime.cumulative_hazard(t)

    def _rate(self, t: sp.Expr) -> sp.Expr:
        return self.lifetime._hazard(t)

    def _undiscounted_limit(self) -> sp.Expr:
        if self.lifetime._upper() is sp.oo or not self.repair_cost:
            return sp.nan
        return sp.oo  # a bounded life fails infinitely often before its end


class ImperfectRepair(_PeriodicPolicy):
    r"""Overhaul to new at times T, 2T, ..., and in between repair each failure imperfectly.

    .. math:: C(T) = \frac{c_p + c_m M(T)}{T}

    M is the count of an ``ImperfectRepairProcess``. Up to a horizon, an initial age is the time since the
    last overhaul, and the repairs since then are taken as unknown.

    Parameters
    ----------
    lifetime : Lifetime
        The law of a new unit's time to failure.
    age_factor : number or expression
        Kijima's q, from 0 to 1.
    kind : {1, 2}
        Kijima's kind.
    repair_cost, planned_cost : number or expression
        The costs :math:`c_m` of a repair and :math:`c_p` of an overhaul.
    discount : number or expression
        The continuous discount rate, as in ``AgeReplacement``.

    Examples
    --------
    >>> law = sr.Weibull(shape=2, scale=1)
    >>> policy = sr.ImperfectRepair(law, age_factor=0.5, kind=1, repair_cost=2, planned_cost=7)
    >>> round(policy.cost_rate(3.0), 6)
    6.141066
    """

    domains = {"age_factor": AGE_FACTOR, **MinimalRepair.domains}

    def __init__(
        self,
        lifetime: Lifetime,
        *,
        age_factor: Scalar,
        kind: int,
        repair_cost: Scalar,
        planned_cost: Scalar,
        discount: Scalar = 0,
    ) -> None:
        process = ImperfectRepairProcess(lifetime, age_factor=age_factor, kind=kind)
        self._store(**process._fields, repair_cost=repair_cost, planned_cost=planned_cost, discount=discount)

    @property
    def process(self) -> ImperfectRepairProcess:
        """The failures between two overhauls."""
        return assemble(
            ImperfectRepairProcess, {name: self._fields[name] for name in ("lifetime", "age_factor", "kind")}
        )

    def _check(self) -> None:
        self.process._check()

    def _same_as(self) -> _PeriodicPolicy | None:
        """The classic policy that a factor of 0 or 1 makes of this one."""
        costs = {"planned_cost": self.planned_cost, "discount": self.discount}
        if self.age_factor.is_zero:
            return BlockReplacement(self.lifetime, failure_cost=self.repair_cost, **costs)
        if (self.age_factor - 1).is_zero:
            return MinimalRepair(self.lifetime, repair_cost=self.repair_cost, **costs)
        return None

    def _search(self, result: int) -> sp.Expr:  # type: ignore[override]
        classic = self._same_as()
        if classic is not None:
            return classic._search(result)
        return super()._search(result)

    def _count(self, t: sp.Expr) -> sp.Expr:
        return self.process.expected_count(t)

    def _rate(self, t: sp.Expr) -> sp.Expr:
        return self.process.rate(t)

    def _end_of_time(self, discount: sp.Expr) -> sp.Expr:
        return FORGOTTEN / discount  # the solvers refuse a count that grows fast enough to matter later

    def _undiscounted_limit(self) -> sp.Expr:
        steady = self.repair_cost * self._rate(sp.oo)
        if self.kind == 2:
            return sp.Piecewise((steady, self.age_factor < 1), (sp.nan, True))
        # Under the first kind the virtual age grows without end, so the limit is that of minimal repair.
        costs = {"repair_cost": self.repair_cost, "planned_cost": self.repair_cost}
        minimal = MinimalRepair(self.lifetime, **costs)._search(LIMIT)
        return sp.Piecewise((minimal, self.age_factor > TINY), (steady, True))

    def _reach(self, typical: sp.Expr) -> Scalar:
        if self.kind == 2:
            return KIND_2_REACH / (1 - self.age_factor + FACTOR_MARGIN)
        x = variable()
        oldest = FirstCrossing.build([x], [self.lifetime.cumulative_hazard(x) - OVERHAUL_HAZARD])
        return sp.Min(oldest / (typical * (self.age_factor + FACTOR_MARGIN)), KIND_1_REACH, evaluate=False)
