"""Policies that replace at an age or at intervals."""

from collections.abc import Callable, Iterable
from functools import partial

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Signature, assemble
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.numeric.maintenance.horizons import FORGOTTEN
from symreliab.numeric.search.minimisation import SEARCH_RANGE
from symreliab.policies.core import Extent, typical_age
from symreliab.policies.horizons import HorizonPolicy, Prices
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.equation import as_lasting, dead_on_arrival
from symreliab.renewal.imperfect import AGE_FACTOR, ImperfectRepairProcess
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.crossings import FirstCrossing
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.horizons import HorizonCost, LastCycle, annuity
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.optima import LIMIT
from symreliab.symbolic.nodes.sequences import whole_floor

#: The search for an overhaul interval ends where minimal repair would have met this many failures.
OVERHAUL_HAZARD = 10**4


def _since(count: Callable[[sp.Expr], sp.Expr], law: Lifetime, age: sp.Expr, time: sp.Expr) -> sp.Expr:
    """What a count gains in the time after an initial age. A new unit may yet prove dead on arrival."""
    if age == 0:
        return count(time)
    # Each count is computed by itself, since the formulas for integrals of their difference cancel.
    formula = count(x := variable())
    before, after = (
        equivalent(formula, sealed(formula, always=True)).xreplace({x: at}) for at in (age, age + time)
    )
    return after - (sp.Piecewise((before, age > 1e-300), (0, True)) if dead_on_arrival(law) != 0 else before)


class _TimePolicy(HorizonPolicy):
    _positional = 1

    def _call(self) -> Signature:
        name, arguments, named = super()._call()
        return name, arguments, {key: value for key, value in named.items() if key != "discount" or value}

    def _reach(self, typical: sp.Expr) -> Scalar:
        """How many typical times to search."""
        return SEARCH_RANGE

    def _extent(self) -> Extent:
        reach = self._reach(typical := typical_age(self.lifetime))
        if self.discount:  # later costs are worth less than float64 can hold
            reach = sp.Min(750 / (self.discount * typical), reach, evaluate=False)
        return [typical, reach, 0, sp.oo]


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
        try:
            pairs = [(law, cost) for law, cost in repairs]
        except (TypeError, ValueError):
            raise ModelError(f"repairs must be a list of (law, cost) pairs, got {repairs!r:.80}") from None
        checked = tuple(
            (as_lifetime(law, "each law in repairs"), NONNEGATIVE.expression(cost, "each cost in repairs"))
            for law, cost in pairs
        )
        self._store(
            lifetime=as_lasting(lifetime),
            failure_cost=failure_cost,
            planned_cost=planned_cost,
            repairs=checked,
            discount=discount,
        )

    def _components(self) -> tuple[str, ...]:
        return "planned", "failure", *(f"repair {n}" for n in range(len(self.repairs)))

    def _while_in_use(self, age: sp.Expr, intensity: Callable[[sp.Expr], sp.Expr] = lambda t: 1) -> sp.Expr:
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

    def _prices(self) -> Prices:
        return Prices(self.discount, self.planned_cost, self.failure_cost, sp.S.One)

    def _running(self, x: sp.Expr, prices: Prices) -> list[sp.Expr]:
        """The cost of the repairs up to an age, and its rate."""
        forms = ([cost * law.cumulative_hazard(x), cost * law._hazard(x)] for law, cost in self.repairs)
        return [prices.running * sp.Add(*terms) for terms in zip([0, 0], *forms, strict=True)]

    def _cycle(self, start: sp.Expr, age: sp.Expr, prices: Prices) -> tuple[sp.Expr, sp.Expr]:
        """The present cost and discounted length of a cycle that begins at the age ``start``."""
        x, law, wait = variable(), self.lifetime, age if start == 0 else sp.Max(age - start, 0)

        def alive(time: sp.Expr) -> sp.Expr:
            return law.sf(time) if start == 0 else sp.exp(-_since(law.cumulative_hazard, law, start, time))

        def failed(time: sp.Expr) -> sp.Expr:
            return law.cdf(time) if start == 0 else 1 - alive(time)

        def present(flow: sp.Expr) -> sp.Expr:
            return integral(flow * sp.exp(-prices.discount * x), x, 0, wait)

        ending = sp.exp(-prices.discount * wait) * (
            prices.planned * alive(wait) + prices.failure * failed(wait)
        )
        if not prices.discount.is_zero:
            ending = equivalent(ending, sp.Piecewise((ending, age < 10**300), (0, True)))
        earlier = prices.failure * prices.discount * present(failed(x))
        return ending + earlier + present(alive(x) * self._running(start + x, prices)[1]), present(alive(x))

    def _for_ever(self, age: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        (first, lasts), (cost, length) = (self._cycle(begin, age, prices) for begin in (start, sp.S.Zero))
        return first + (1 / prices.discount - lasts) * cost / length

    def _until(self, age: sp.Expr, horizon: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        x, planned, initial, law = variable(), variable(), variable(), self.lifetime._under_integrals()
        cost, length = self._cycle(sp.S.Zero, planned, prices)
        parts = [law.cumulative_hazard(x), law._hazard(x), *self._running(x, prices), cost / length]
        parts += [self._endless(planned, initial, prices), RenewalProcess(self.lifetime).expected_count(x)]
        atoms = [time for time, _ in law._atoms()]
        return HorizonCost.build([x, planned, initial], parts + atoms, horizon, age, start, *prices[:3])


class _PeriodicPolicy(_TimePolicy):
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
        x, count = variable(), partial(_since, self._count, self.lifetime, start)
        waiting = integral(discount * sp.exp(-discount * x) * count(x), x, 0, t)
        return waiting if t is sp.oo else sp.exp(-discount * t) * count(t) + waiting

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
        return prices.failure * self._present_count(start, t, prices.discount) if prices.failure != 0 else 0

    def _until(self, age: sp.Expr, horizon: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        lead, discount, zero = self._lead(age, start), prices.discount, sp.S.Zero
        count = whole_floor((horizon + lead) / age)
        rest = horizon + lead - count * age
        # Rounding must not start the next cycle, in which the hazard may be infinite.
        rest = equivalent(abs(rest), sp.Piecewise((rest, rest > (horizon + lead) / 10**14), (0, True)))
        first, whole = self._failures(start, age - lead, prices), self._failures(zero, age, prices)

        def repeated(times: sp.Expr) -> sp.Expr:
            return annuity(discount, times * age) / annuity(discount, age)

        last = LastCycle.build([x := variable()], [self._failures(zero, x, prices), horizon, age], rest)
        later = prices.planned * repeated(count) + sp.exp(-discount * age * (count - 1)) * last
        worth = sp.exp(-discount * (age - lead))
        total = sp.Piecewise(
            (self._failures(start, horizon, prices), count < 1),
            (first + worth * (later + whole * repeated(count - 1)), True),
        )
        endless = self._endless(age, start, prices)
        return equivalent(total, sp.Piecewise((total, horizon < 10**300), (endless, True)))

    def _for_ever(self, age: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        wait, fading = age - self._lead(age, start), sp.exp(-prices.discount * age)
        cycles = (prices.planned + self._failures(sp.S.Zero, age, prices)) / (1 - fading)
        planned = self._failures(start, wait, prices) + sp.exp(-prices.discount * wait) * cycles
        never = self._failures(start, self._end_of_time(prices.discount), prices)
        return equivalent(planned, sp.Piecewise((planned, age < 10**300), (never, True)))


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
        longest = self.lifetime.quantile(1 - sp.Rational(1, 10**9))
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
        return sp.nan if self.lifetime._upper() is sp.oo or not self.repair_cost else sp.oo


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
        return (
            MinimalRepair(self.lifetime, repair_cost=self.repair_cost, **costs)
            if (self.age_factor - 1).is_zero
            else None
        )

    def _search(self, result: int) -> sp.Expr:  # type: ignore[override]
        return classic._search(result) if (classic := self._same_as()) else super()._search(result)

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
        minimal = MinimalRepair(
            self.lifetime, repair_cost=self.repair_cost, planned_cost=self.repair_cost
        )._search(LIMIT)
        return sp.Piecewise((minimal, self.age_factor > 1e-300), (steady, True))

    def _reach(self, typical: sp.Expr) -> Scalar:
        if self.kind == 2:
            return 4**4 / (1 - self.age_factor + sp.Rational(1, 10**4))
        x = variable()
        oldest = FirstCrossing.build([x], [self.lifetime.cumulative_hazard(x) - OVERHAUL_HAZARD])
        return sp.Min(oldest / (typical * (self.age_factor + sp.Rational(1, 10**4))), 4**10, evaluate=False)
