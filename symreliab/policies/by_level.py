"""Replacement when damage or wear passes a level that is below the level of failure.

Both policies rest on one identity. Let U(x) be the mean number of steps that start at a level of at most x,
and let the next step add an amount with the law G. A cycle ends with the first step that passes the level Z,
so it has U(Z) steps on average. It ends in a failure if that step also passes K, which has the chance

    the integral of (1 - G(K - x)) dU(x) over x from 0 to Z.

References
----------
.. [1] T. Nakagawa, "Shock and Damage Models in Reliability Theory", Springer, 2007, chapter 3.
.. [2] K. S. Park, "Optimal continuous-wear limit replacement under periodic inspections", IEEE Transactions
       on Reliability 37, 1988.
"""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from symreliab.degradation.base import Degradation, as_process
from symreliab.degradation.shocks import ShockProcess
from symreliab.degradation.wear import Wear, WienerProcess
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.named import Exponential
from symreliab.modelling.derivation import Derivation, Step, equation, named, remark
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE, REAL
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.policies.core import LIMIT, PLACE, Extent, Optimum, Policy, TimeSearch
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.equation import SummaryRows, span
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.crossings import FirstCrossing
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.levels import BEST_INTERVAL, BEST_LEVEL, LEAST_RATE, BestPlan, WalkCostRate
from symreliab.symbolic.nodes.mass_sums import FallingSum
from symreliab.symbolic.nodes.optima import IntegerOptimum
from symreliab.symbolic.nodes.sequences import whole_floor
from symreliab.symbolic.nodes.sums import summation

#: A level below this share of the level of failure is zero. SymPy would deny that of a positive symbol.
ZERO_SHARE = sp.Float(1e-300)
#: A sum over inspections ends at the age that only this share of the units reach.
NEGLIGIBLE_SURVIVAL = sp.Float(1e-30)
#: The quantiles of the life that give the search for an interval its scale and its spacing.
LIFE_QUANTILES = sp.Rational(16, 100), sp.S.Half, sp.Rational(84, 100)

Function = Callable[[sp.Expr], sp.Expr]


def _require_below_failure(level: Argument, failure_level: sp.Expr) -> None:
    if is_numeric(level) and failure_level.is_number:
        is_above = bool(np.any(NONNEGATIVE.array(level, "level") > float(failure_level)))
    else:
        is_above = bool((NONNEGATIVE.expression(level, "level") - failure_level).is_positive)
    if is_above:
        raise ModelError(f"level must be at most failure_level, {failure_level}, got {level!r:.60}")


def _plain(value: sp.Expr) -> sp.Expr:
    """Have a term of a sum or an integral computed in float64 alone. Its absolute error is what counts."""
    return value if isinstance(value, Deferred) else equivalent(value, sealed(value, always=True))


def _cut_at(w: sp.Expr, peak: sp.Expr) -> sp.Expr:
    """Return one, in a form that makes an integral cut its range at a peak, which may be narrow."""
    return sp.Heaviside(w - peak) + sp.Heaviside(peak - w)


def _past_failure(
    steps: Function, beyond: Function, density: Function, level: sp.Expr, top: sp.Expr
) -> sp.Expr:
    """Integrate beyond(top - x) d steps(x) from 0 to the level, by parts. ``density`` is minus its slope."""
    w = variable()
    return steps(level) * beyond(top - level) - integral(steps(top - w) * density(w), w, top - level, top)


class DamageReplacement(Policy):
    r"""Replace at the shock that takes the damage above a level Z. If it is above K too, that is a failure.

    With M the renewal function of the damage's law G, and :math:`\mu` the mean gap between shocks,

    .. math:: C(Z) = \frac{c_p + (c_f - c_p) \left(\bar G(K) + \int_0^Z \bar G(K - x)\,dM(x)\right)}
        {\mu\,(1 + M(Z))}

    The decision Z runs from 0, which replaces at every shock, to K, which replaces only at failure.

    Parameters
    ----------
    shocks : ShockProcess
        The shocks, after each of which the damage is known. The damage has a density, or is discrete.
    failure_level : number or expression
        K > 0.
    failure_cost, planned_cost : number or expression
        The costs :math:`c_f` and :math:`c_p` of the two kinds of replacement.

    Examples
    --------
    >>> shocks = sr.ShockProcess(gaps=sr.Exponential(rate=1), damage=sr.Exponential(rate=1))
    >>> policy = sr.DamageReplacement(shocks, failure_level=10, failure_cost=5, planned_cost=1)
    >>> round(float(policy.optimum().at), 3)
    6.71
    """

    domains = {"failure_level": POSITIVE, "failure_cost": NONNEGATIVE, "planned_cost": NONNEGATIVE}
    _positional = 1

    def __init__(
        self, shocks: ShockProcess, *, failure_level: Scalar, failure_cost: Scalar, planned_cost: Scalar
    ) -> None:
        if not isinstance(shocks, ShockProcess):
            raise ModelError(
                f"shocks must be a ShockProcess, got {shocks!r:.80}; for wear use ConditionBasedReplacement"
            )
        self._store(
            shocks=shocks, failure_level=failure_level, failure_cost=failure_cost, planned_cost=planned_cost
        )
        self._check()

    def _check(self) -> None:
        damage = self.shocks.damage
        if not damage._is_discrete() and any(time != 0 for time, _ in damage._atoms()):
            raise ModelError(
                f"the damage must have a density or be discrete, but {damage} is a mixture of both"
            )

    def _check_decision(self, x: Argument) -> None:
        if not (x is sp.oo or (isinstance(x, float) and x == np.inf)):
            _require_below_failure(x, self.failure_level)

    def _components(self) -> tuple[str, ...]:
        return "planned", "failure"

    def _shocks_in_cycle(self, x: sp.Expr) -> sp.Expr:
        return 1 + RenewalProcess(self.shocks.damage).expected_count(x)

    def _failure_chance(self, x: sp.Expr) -> sp.Expr:
        damage, top = self.shocks.damage, self.failure_level
        if damage._is_discrete():
            k, step = sp.Dummy(integer=True, nonnegative=True), span(damage)
            # By parts again: the steps that start at or below k, and that pass the top only from above k.
            last, top_step = whole_floor(x / step), whole_floor(top / step)
            passed = self._shocks_in_cycle((k + sp.S.Half) * step) * damage._mass((top_step - k) * step)
            beyond = damage._sf((top_step - last + sp.S.Half) * step)
            return self._shocks_in_cycle(x) * beyond - summation(passed, k, 0, last - 1)
        y, dead = variable(), damage._mass(sp.S.Zero)
        by_parts = _past_failure(self._shocks_in_cycle, damage._sf, damage._density, x, top)
        if dead != 0:
            return by_parts
        textbook = damage._sf(top) + integral(damage._sf(top - y) * RenewalProcess(damage).rate(y), y, 0, x)
        # If the renewal density has a formula, the textbook's integral may have one too.
        return equivalent(textbook, by_parts)

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        failure = self._failure_chance(x)
        return {"planned": self.planned_cost * (1 - failure), "failure": self.failure_cost * failure}

    def _cost(self, x: sp.Expr) -> sp.Expr:
        return self.planned_cost + (self.failure_cost - self.planned_cost) * self._failure_chance(x)

    def _length(self, x: sp.Expr) -> sp.Expr:
        return self.shocks.gaps.mean() * self._shocks_in_cycle(x)

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        passes = self.shocks.damage._sf(self.failure_level - x)
        return (self.failure_cost - self.planned_cost) * passes / self.shocks.gaps.mean()

    def _limit(self) -> sp.Expr:
        return self.failure_cost / self._length(self.failure_level)

    def _extent(self) -> Extent:
        return TimeSearch(typical=self.failure_level, high=self.failure_level)

    def _laws(self) -> list[Lifetime]:
        return [self.shocks.damage]

    def _decision_symbol(self) -> sp.Symbol:
        return self._variable("Z")

    def _search(self, result: int) -> sp.Expr:  # type: ignore[override]
        if result == LIMIT:
            return self._rate_at_failure()
        return self._search_lattice(result) if self.shocks.damage._is_discrete() else super()._search(result)

    @quantity()
    def _rate_at_failure(self) -> sp.Expr:
        return self._limit()

    @quantity()
    def _search_lattice(self, result: int) -> sp.Expr:
        """Discrete damage makes the cost rate a staircase, so the search is over its steps 1, 2, ..."""
        n, step = sp.Dummy(integer=True, positive=True), span(self.shocks.damage)
        level, count = (n - 1) * step, whole_floor(self.failure_level / step) + 1
        cycle = [self._cost(level), self._length(level), self._marginal(n * step)]
        found = IntegerOptimum.build([n], [*cycle, count, count, count, count, sp.nan], result)
        return (found - 1) * step if result == PLACE else found


class ConditionBasedReplacement(Model):
    r"""Inspect the wear every T, and replace the unit if it is above a level Z, or if it has failed.

    The unit fails when its wear exceeds K, and the next inspection finds that. Every inspection is paid for.
    With N the number of inspections in a cycle, and P the chance that it ends in a failure,

    .. math:: C(Z, T) = \frac{c_i E[N] + c_p (1 - P) + c_f P}{T\, E[N]}

    Parameters
    ----------
    process : GammaProcess, InverseGaussianProcess, WienerProcess or ShockProcess
        The wear. A Wiener process must be linear in time. Shocks must have exponential gaps, and a damage
        with a density.
    failure_level : number or expression
        K > 0.
    inspection_cost, failure_cost, planned_cost : number or expression
        The costs :math:`c_i` of an inspection, and :math:`c_f` and :math:`c_p` of the two kinds of
        replacement.

    Examples
    --------
    >>> t = sp.Symbol("t", positive=True)
    >>> wear = sr.GammaProcess(shape=2 * t, rate=1, time=t)
    >>> policy = sr.ConditionBasedReplacement(
    ...     wear, failure_level=10, inspection_cost=0.1, failure_cost=5, planned_cost=1
    ... )
    >>> round(policy.cost_rate(6.0, 1.0), 4)
    0.4253
    """

    domains = {
        "failure_level": POSITIVE,
        **dict.fromkeys(("inspection_cost", "failure_cost", "planned_cost"), NONNEGATIVE),
    }
    _positional = 1

    def __init__(
        self,
        process: Degradation,
        *,
        failure_level: Scalar,
        inspection_cost: Scalar,
        failure_cost: Scalar,
        planned_cost: Scalar,
    ) -> None:
        self._store(
            process=as_process(process, "process"),
            failure_level=failure_level,
            inspection_cost=inspection_cost,
            failure_cost=failure_cost,
            planned_cost=planned_cost,
        )
        self._check()

    def _check(self) -> None:
        process = self.process
        if isinstance(process, WienerProcess) and not process._is_stationary():
            raise ModelError(
                "a Wiener process that is inspected must be linear in time, so leave out its clock"
            )
        if isinstance(process, ShockProcess) and (
            not isinstance(process.gaps, Exponential) or process.damage._has_atoms()
        ):
            raise ModelError(
                f"shocks that are inspected need Exponential gaps and a damage with no atoms, got {process}"
            )

    def _wear_cycle(self, level: sp.Expr, interval: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return E[N] and P for wear that never falls, at a level strictly between 0 and K."""
        process: Wear = self.process
        n, top = sp.Dummy(integer=True, positive=True), self.failure_level
        clock, first = process._clock(n * interval), process._clock(interval)
        move = first if process._is_stationary() else process._clock((n + 1) * interval) - clock

        def beyond(w: sp.Expr) -> sp.Expr:
            return _plain(process._passed(w, move))

        def density(w: sp.Expr) -> sp.Expr:
            value = _plain(sp.exp(process._log_density(w, move)))
            return equivalent(value, value * _cut_at(w, process._mean(interval)))

        def later_steps(x: sp.Expr) -> sp.Expr:
            return FallingSum.build([n], [_plain(process._at_most(x, clock))], 1, sp.oo)

        if process._is_stationary():
            later = _past_failure(later_steps, beyond, density, level, top)
        else:
            # Each step has a law of its own, so the sum over the steps goes inside the integral.
            w, last, age = variable(), variable(), variable()

            def over_steps(term: sp.Expr) -> sp.Expr:
                return equivalent(summation(term, n, 1, sp.oo), summation(_plain(term), n, 1, last))

            at_end = over_steps(process._at_most(level, clock) * beyond(top - level))
            inside = over_steps(process._at_most(top - w, clock) * sp.exp(process._log_density(w, move)))
            peaks = _cut_at(w, process._mean(interval))
            oldest = FirstCrossing.build([age], [NEGLIGIBLE_SURVIVAL - process._cdf(top, age)])
            later = at_end - integral(equivalent(inside, inside * peaks), w, top - level, top)
            later = later.xreplace({last: oldest / interval + 1})
        return 1 + later_steps(level), process._passed(top, first) + later

    def _shock_cycle(self, level: sp.Expr, interval: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return E[N] and P for Poisson shocks, from the transform of the damage of one interval."""
        s, shocks = variable(), self.process.gaps.rate * interval
        damage, survival = self.process.damage._transforms(s)
        changed = 1 - sp.exp(-shocks * s * survival)

        def steps(x: sp.Expr) -> sp.Expr:
            return inverse_of(1 / (s * changed), s, x)

        def beyond(w: sp.Expr) -> sp.Expr:
            return inverse_of(changed / s, s, w)

        def density(w: sp.Expr) -> sp.Expr:
            return inverse_of(sp.exp(-shocks * s * survival) * (1 - sp.exp(-shocks * damage)), s, w)

        return steps(level), _past_failure(steps, beyond, density, level, self.failure_level)

    def _cycle(self, level: sp.Expr, interval: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return E[N] and P for a level that never falls, with the two ends of the level's range."""
        process, top = self.process, self.failure_level
        if isinstance(process, ShockProcess):
            steps, failure = self._shock_cycle(level, interval)
            s, shocks = variable(), process.gaps.rate * interval
            least_steps = 1 / (1 - sp.exp(-shocks))
            changed = 1 - sp.exp(-shocks * s * process.damage._transforms(s)[1])
            least_failure = least_steps * inverse_of(changed / s, s, top)
        else:
            steps, failure = self._wear_cycle(level, interval)
            least_steps, least_failure = sp.S.One, process._passed(top, process._clock(interval))
        is_zero = level < ZERO_SHARE * top
        all_steps = sp.Piecewise((least_steps, is_zero), (steps, True))
        all_failures = sp.Piecewise((least_failure, is_zero), (failure, level < top), (1, True))
        return equivalent(steps, all_steps), equivalent(failure, all_failures)

    def _per_inspection(self, level: sp.Expr, interval: sp.Expr, fixed: Scalar, extra: Scalar) -> sp.Expr:
        """Return (fixed + extra P) / E[N]."""
        process = self.process
        if not isinstance(process, WienerProcess):
            steps, failure = self._cycle(level, interval)
            return (fixed + extra * failure) / steps
        noise = sp.sqrt(process._variance(interval))
        walk = (part / noise for part in (process._mean(interval), level, self.failure_level))
        return WalkCostRate.build([], [], *walk, fixed, extra)

    def _rate(self, level: sp.Expr, interval: sp.Expr) -> sp.Expr:
        replacing = self._per_inspection(
            level, interval, self.planned_cost, self.failure_cost - self.planned_cost
        )
        return (self.inspection_cost + replacing) / interval

    @quantity(level=NONNEGATIVE, interval=POSITIVE)
    def _formula(self, level: Time, interval: Time, kind: str) -> Value:
        if kind == "rate":
            return self._rate(level, interval)
        if isinstance(self.process, WienerProcess):
            steps = 1 / self._per_inspection(level, interval, 1, 0)
            failure = self._per_inspection(level, interval, 0, 1) * steps
        else:
            steps, failure = self._cycle(level, interval)
        return failure if kind == "failure" else steps * interval

    def _value(self, level: Argument, interval: Argument, kind: str) -> Value:
        _require_below_failure(level, self.failure_level)
        return self._formula(level, interval, kind)

    def cost_rate(self, level: Argument, interval: Argument) -> Value:
        """The long-run cost per unit time, C(Z, T).

        Parameters
        ----------
        level : number, expression or array
            Z, from 0 to the level of failure.
        interval : number, expression or array
            T, the time between inspections.
        """
        return self._value(level, interval, "rate")

    def failure_probability(self, level: Argument, interval: Argument) -> Value:
        """The chance P that a cycle ends in a failure.

        Parameters
        ----------
        level, interval : number, expression or array
            As for ``cost_rate``.
        """
        return self._value(level, interval, "failure")

    def mean_length(self, level: Argument, interval: Argument) -> Value:
        """The mean time between replacements, T E[N].

        Parameters
        ----------
        level, interval : number, expression or array
            As for ``cost_rate``.
        """
        return self._value(level, interval, "length")

    @quantity(result=REAL)
    def _search(self, result: Time) -> Value:
        level, interval = variable(), variable()
        life = self.process._time_to(self.failure_level)
        costs = self.inspection_cost, self.planned_cost, self.failure_cost
        extent = self.failure_level, *map(life._quantile, LIFE_QUANTILES), *costs
        return BestPlan.build([level, interval], [self._rate(level, interval), *extent], result)

    def optimum(self) -> Optimum:
        """The lowest local minimum of the cost rate. Its ``at`` is the pair of the level and the interval.

        A failure costs the same however late it is found, so the cost rate also tends to zero as the interval
        grows without bound. That is no plan, and is left out. The search covers intervals of up to twice the
        median life, and raises ``ModelError`` if the cost rate has no minimum there.
        """
        wanted = BEST_LEVEL, BEST_INTERVAL, LEAST_RATE
        if self.free_symbols:
            results = [self._search(result) for result in wanted]
        else:
            # As floats, the three results share one compiled function and one search.
            results = [sp.Float(self._search(float(result))) for result in wanted]
        return Optimum(tuple(results[:2]), results[2])

    def _steps(self) -> Iterator[Step]:
        level, interval = self._variable("Z"), self._variable("T")
        length, failure, rate = (named(letter, letter, level, interval) for letter in "LPC")
        reason = (
            "The expected length of a cycle, which ends at the first inspection that finds the wear above Z"
        )
        yield equation(reason, length, self.mean_length(level, interval))
        reason = "The chance that the unit has failed by then"
        yield equation(reason, failure, self.failure_probability(level, interval))
        replacing = self.planned_cost + (self.failure_cost - self.planned_cost) * failure
        reason = "The cost per unit time, by the renewal-reward theorem"
        line = (rate, "=", self.inspection_cost / interval + replacing / length)
        yield Step(reason, sp.sstr(rate), self.cost_rate(level, interval), line)
        yield remark(
            "The cost rate tends to zero as T grows, since a failure costs the same however late it is "
            "found. "
            "The optimum is the lowest local minimum, and is found by a search"
        )
        best = self.optimum()
        if best.cost_rate.is_number:
            places = [Notation("#0*", "{#0}^{*}", x) for x in (level, interval)]
            yield from (equation("The optimum", *pair) for pair in zip(places, best.at, strict=True))
            yield equation("The optimum", named("C", "C", *places), best.cost_rate)

    def derivation(self) -> Derivation:
        """The steps from the cycle to the optimum: its length, its chance of failure, and the cost rate."""
        return Derivation.from_steps(self, self._steps())

    def _summary_rows(self) -> SummaryRows:
        level, interval = self._variable("Z"), self._variable("T")
        yield f"cost rate({level}, {interval})", lambda: self.cost_rate(level, interval)
        yield f"best {level}", lambda: self.optimum().at[0]
        yield f"best {interval}", lambda: self.optimum().at[1]
        yield "least cost rate", lambda: self.optimum().cost_rate
