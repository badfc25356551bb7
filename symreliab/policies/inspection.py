"""Inspection for failures and defects that do not show themselves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.modelling.domains import COUNT, NONNEGATIVE, POSITIVE
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity, unless_infinite
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.minimisation import SEARCH_RANGE
from symreliab.policies.core import Extent, Optimum, Policy, typical_age
from symreliab.policies.minimum import Minimum
from symreliab.renewal.equation import SummaryRows, as_lasting, on_grid
from symreliab.symbolic.asymptotics import maintenance  # noqa: F401  (the nodes' limits)
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.inspections import KNOWN_TIMES, LEAST_COST, BestInspection, BestInterval
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.optima import PLACE, RATE
from symreliab.symbolic.nodes.sums import summation


def _constant_hazard(law: Lifetime) -> sp.Expr | None:
    """The hazard, if it does not change with age."""
    rate = law.hazard(t := variable())
    return None if rate.has(t, Deferred) or law._atoms() else rate


def _lambert_root(level: sp.Expr) -> sp.Expr:
    """The positive x with (1 + x) exp(-x) = level."""
    return -1 - sp.LambertW(-level * sp.exp(-1), -1)


class _HiddenFailure(Model):
    """A unit whose failure stays unseen, at a cost, until an inspection finds it."""

    domains = {"inspection_cost": POSITIVE, "downtime_cost": POSITIVE}
    _positional = 1

    def __init__(self, lifetime: Lifetime, *, inspection_cost: Scalar, downtime_cost: Scalar) -> None:
        self._store(
            lifetime=as_lasting(lifetime), inspection_cost=inspection_cost, downtime_cost=downtime_cost
        )

    def _without_memory(self) -> Minimum[sp.Expr] | None:
        """The best interval under a constant hazard, where exp(x) = 1 + x + r for x and r in mean lives."""
        if (rate := _constant_hazard(self.lifetime)) is None:
            return None
        ratio = rate * self.inspection_cost / self.downtime_cost
        if ratio.is_number and (ratio.has(sp.Float) or not 1e-4 < ratio < 500):
            return None  # the formula would lose digits beside Lambert's branch point
        interval = (-1 - ratio - sp.LambertW(-sp.exp(-1 - ratio), -1)) / rate
        return Minimum(interval, self.inspection_cost + self.downtime_cost * interval)

    def _require_failure(self) -> None:
        if (mean := self.lifetime.mean()).is_number and float(mean) == np.inf:
            raise ModelError(
                f"the cost to detection is found only for a finite mean life, unlike that of {self.lifetime}"
            )


class PeriodicInspection(_HiddenFailure):
    r"""Inspect at times T, 2T, ... until the unit is found failed.

    .. math:: C(T) = (c_i + c_d T) \sum_{j \ge 0} \bar F(j T) - c_d E[X]

    This is the total cost to detection, with the inspection that detects the failure.

    Parameters
    ----------
    lifetime : Lifetime
        The law F of the time X to the hidden failure.
    inspection_cost : number or expression
        The cost :math:`c_i` of one inspection.
    downtime_cost : number or expression
        The cost :math:`c_d` of each unit of time for which the failure goes unseen.

    Examples
    --------
    >>> model = sr.PeriodicInspection(sr.Weibull(shape=2, scale=500), inspection_cost=10, downtime_cost=1)
    >>> round(float(model.optimum().at), 3)
    94.14
    """

    @quantity(interval=POSITIVE)
    def expected_inspections(self, interval: Time) -> Value:
        r"""The mean number of inspections, :math:`N(T) = \sum_{j \ge 0} \bar F(j T)`.

        Parameters
        ----------
        interval : number, expression or array
            The time T between inspections.
        """
        j = sp.Dummy(integer=True, positive=True)
        return 1 + summation(on_grid(self.lifetime._under_integrals()._sf, j * interval), j, 1, sp.oo)

    @quantity(interval=POSITIVE)
    def expected_downtime(self, interval: Time) -> Value:
        """The mean time from the failure to its detection, :math:`T N(T) - E[X]`.

        Parameters
        ----------
        interval : number, expression or array
            The time T between inspections.
        """
        return interval * self.expected_inspections(interval) - self.lifetime.mean()

    @quantity(interval=POSITIVE)
    def expected_cost(self, interval: Time) -> Value:
        """The mean total cost to detection, :math:`C(T)`.

        Parameters
        ----------
        interval : number, expression or array
            The time T between inspections.
        """
        mean, each = self.lifetime.mean(), self.inspection_cost + self.downtime_cost * interval
        cost = each * self.expected_inspections(interval) - self.downtime_cost * mean
        return cost if self.lifetime._has_all_moments() else unless_infinite(mean, cost)

    @quantity()
    def _search(self, result: int) -> sp.Expr:
        x, mean, ratio = variable(), self.lifetime.mean(), self.inspection_cost / self.downtime_cost
        j, law, each = sp.Dummy(integer=True, positive=True), self.lifetime, ratio + x
        count = self.expected_inspections(x)
        slope = count - each * summation(j * law._density(j * x), j, 1, sp.oo)
        cost = each * count - mean
        # The cost is below `most` at the typical interval, and above it outside the two ends.
        typical = sp.sqrt(ratio * mean)
        most = 2 * typical + ratio
        settings = [sp.oo, typical, 1, ratio * mean / most, mean + most]
        found = BestInterval.build([x], [x * cost, x, cost + x * slope, *settings], result)
        return found * (self.downtime_cost if result == RATE else 1)

    def optimum(self) -> Minimum[sp.Expr]:
        r"""The best interval and its cost, :math:`\min_T C(T)`. A constant hazard gives Lambert's W."""
        self._require_failure()
        return self._without_memory() or Minimum(self._search(PLACE), self._search(RATE))

    def _summary_rows(self) -> SummaryRows:
        interval = self._variable("T")
        yield f"cost({interval})", lambda: self.expected_cost(interval)
        yield f"best {interval}", lambda: self.optimum().at
        yield "least cost", lambda: self.optimum().value


@dataclass(frozen=True, repr=False)
class InspectionTimes:
    """The endless sequence of the best times, as expressions. It is indexed from 0."""

    model: "SequentialInspection"

    @overload
    def __getitem__(self, index: int) -> sp.Expr: ...
    @overload
    def __getitem__(self, index: slice) -> list[sp.Expr]: ...
    def __getitem__(self, index: int | slice) -> sp.Expr | list[sp.Expr]:
        if not isinstance(index, slice):
            return self.model.inspection_time(index + 1)
        if index.stop is None or index.stop < 0:
            raise ModelError("the times have no end, so a slice of them needs one")
        return [self[n] for n in range(index.stop)[index]]

    __iter__ = None

    def __repr__(self) -> str:
        return f"[{self[0]}, {self[1]}, ...]"


class SequentialInspection(_HiddenFailure):
    r"""Inspect at any times :math:`t_1 < t_2 < \dots` until the unit is found failed.

    .. math:: C = \sum_{n \ge 0} \left(c_i + c_d (t_{n+1} - t_n)\right) \bar F(t_n) - c_d E[X], \qquad t_0 = 0

    This is the total cost to detection, with the inspection that detects the failure.

    Parameters
    ----------
    lifetime : Lifetime
        The law F of the time X to the hidden failure.
    inspection_cost : number or expression
        The cost :math:`c_i` of one inspection.
    downtime_cost : number or expression
        The cost :math:`c_d` of each unit of time for which the failure goes unseen.

    Examples
    --------
    >>> model = sr.SequentialInspection(sr.Weibull(shape=2, scale=500), inspection_cost=10, downtime_cost=1)
    >>> model.optimum().at[:3].round(2)
    array([205.61, 307.62, 392.28])
    """

    @quantity(n=COUNT)
    def _best(self, n: Time, special: int | None = None) -> Value:
        x, law = variable(), self.lifetime._under_integrals()
        parts, ratio = [law.cumulative_hazard(x), law._hazard(x)], self.inspection_cost / self.downtime_cost
        return BestInspection.build([x], parts, n if special is None else special, ratio)

    def inspection_time(self, n: Argument) -> Value:
        r"""The best time :math:`t_n` of the n-th inspection. These obey

        .. math:: t_{n+1} - t_n = \frac{F(t_n) - F(t_{n-1})}{f(t_n)} - \frac{c_i}{c_d}

        Parameters
        ----------
        n : int, expression or array
            The inspection's number, from 1.
        """
        if not np.asarray(n).ndim and (periodic := self._without_memory()):
            return COUNT.expression(n, "n") * periodic.at
        return self._best(n)

    def optimum(self) -> Minimum[Array | InspectionTimes]:
        r"""The best times and their cost, :math:`\min C`.

        With numbers the times are an array, which ends when a unit has all but surely failed. With symbols
        they are expressions, to be indexed or sliced.
        """
        self._require_failure()
        periodic = self._without_memory()
        value = periodic.value if periodic else self.downtime_cost * self._best(1, LEAST_COST)
        if not value.is_number:
            return Minimum(InspectionTimes(self), value)
        return Minimum(self._best(np.arange(self._best(1.0, KNOWN_TIMES)) + 1.0), value)

    def _plan(self, times: Sequence[Scalar] | Array) -> Array:
        """Zero and the times, as floats if any is one and all are numbers, and else as expressions."""
        if not isinstance(times, Iterable) or np.ndim(np.array(times, object)) != 1 or not len(times):
            raise ModelError(f"times must be a non-empty list of the times of inspection, got {times!r:.60}")
        if np.asarray(times).dtype.kind == "f" and not self.free_symbols:
            plan = np.append(0, POSITIVE.array(times, "each of times"))
            falls = np.diff(plan) <= 0
        else:
            plan = np.array([sp.S.Zero, *(POSITIVE.expression(time, "each of times") for time in times)])
            falls = np.array([bool(gap.is_nonpositive) for gap in np.diff(plan)])
        if falls.any():
            raise ModelError(
                f"times must rise, but {plan[falls.argmax() + 1]} follows {plan[falls.argmax()]}"
            )
        return plan

    @quantity(last=POSITIVE, gap=POSITIVE)
    def _afterwards(self, last: Time, gap: Time) -> Value:
        """The part of the cost from the last given time on, less all the time lived."""
        j, mean = sp.Dummy(integer=True, nonnegative=True), self.lifetime.mean()
        count = summation(self.lifetime._sf(last + j * gap), j, 0, sp.oo)
        cost = (self.inspection_cost + self.downtime_cost * gap) * count - self.downtime_cost * mean
        return cost if self.lifetime._has_all_moments() else unless_infinite(mean, cost)

    def expected_cost(self, times: Sequence[Scalar] | Array) -> Value:
        """The mean total cost C to detection. After the last of the times, the last gap is repeated.

        Parameters
        ----------
        times : list or array
            The rising times of inspection, as numbers or expressions.
        """
        plan = self._plan(times)
        prices = self.inspection_cost, self.downtime_cost
        if plan.dtype == object:
            alive = [self.lifetime.sf(time) for time in plan[1:-1]]
        else:
            alive, prices = [*self.lifetime.sf(plan[1:-1])], (float(prices[0]), float(prices[1]))
        gaps = np.diff(plan)
        return (prices[0] + prices[1] * gaps) @ np.array([1, *alive]) + self._afterwards(plan[-1], gaps[-1])

    def _summary_rows(self) -> SummaryRows:
        times = self.optimum().at
        yield from ((f"time {n}", lambda time=time: time) for n, time in enumerate(times[:3], 1))  # type: ignore[misc]
        yield "least cost", lambda: self.optimum().value


class DelayTimeInspection(Policy):
    r"""Inspect every T for defects, each of which becomes a failure after a random delay (Christer's model).

    Defects arise as a Poisson process. An inspection finds and repairs all that are there, and a failure is
    mended at once.

    .. math:: C(T) = \frac{c_i + \lambda \int_0^T \left(c_f F(t) + c_r \bar F(t)\right) dt}{T}

    Parameters
    ----------
    delay : Lifetime
        The law F of the time from a defect to its failure.
    defect_rate : number or expression
        The rate :math:`\lambda` at which defects arise.
    inspection_cost, repair_cost, failure_cost : number or expression
        The costs :math:`c_i` of an inspection, :math:`c_r` of a defect found, and :math:`c_f` of a failure.

    Examples
    --------
    >>> costs = {"inspection_cost": 200, "repair_cost": 100, "failure_cost": 1000}
    >>> policy = sr.DelayTimeInspection(sr.Weibull(shape=2, scale=20), defect_rate=0.1, **costs)
    >>> round(float(policy.optimum().at), 3)
    11.781
    """

    domains = dict.fromkeys(("inspection_cost", "repair_cost", "failure_cost"), NONNEGATIVE) | {
        "defect_rate": POSITIVE
    }
    _positional = 1

    def __init__(
        self,
        delay: Lifetime,
        *,
        defect_rate: Scalar,
        inspection_cost: Scalar,
        repair_cost: Scalar,
        failure_cost: Scalar,
    ) -> None:
        self._store(
            delay=as_lifetime(delay, "delay"),
            defect_rate=defect_rate,
            inspection_cost=inspection_cost,
            repair_cost=repair_cost,
            failure_cost=failure_cost,
        )

    @quantity(interval=NONNEGATIVE)
    def failures_per_interval(self, interval: Time) -> Value:
        r"""The mean number of failures between two inspections, :math:`\lambda \int_0^T F(t)\,dt`.

        Parameters
        ----------
        interval : number, expression or array
            The time T between inspections.
        """
        t, lived = variable(), self.delay.restricted_mean(interval)
        stable = sp.Piecewise(
            (interval - lived, sealed(self.delay.cdf(interval)) > 0.01),
            (integral(self.delay.cdf(t), t, 0, interval), True),
        )
        return self.defect_rate * equivalent(interval - lived, stable)

    def _components(self) -> tuple[str, ...]:
        return "inspection", "repair", "failure"

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return {
            "inspection": self.inspection_cost,
            "repair": self.repair_cost * self.defect_rate * self.delay.restricted_mean(x),
            "failure": self.failure_cost * self.failures_per_interval(x),
        }

    def _length(self, x: sp.Expr) -> sp.Expr:
        return x

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        return self.defect_rate * (
            self.repair_cost + (self.failure_cost - self.repair_cost) * self.delay.cdf(x)
        )

    def _limit(self) -> sp.Expr:
        return self.defect_rate * self.failure_cost if self.delay._has_all_moments() else sp.nan

    def _extent(self) -> Extent:
        return [typical_age(self.delay), SEARCH_RANGE, 0, sp.oo]

    def optimum(self) -> Optimum:
        r"""The best interval and its cost rate, :math:`\min_T C(T)`. A constant hazard gives Lambert's W."""
        rate, gain = _constant_hazard(self.delay), self.defect_rate * (self.failure_cost - self.repair_cost)
        if rate is None or not (share := self.inspection_cost * rate / gain).free_symbols:
            return super().optimum()
        interval, pays = _lambert_root(1 - share) / rate, self.inspection_cost * rate < gain
        never = self.defect_rate * self.failure_cost
        least = never - gain * sp.exp(-rate * interval)
        return Optimum(
            sp.Piecewise((interval, pays), (sp.oo, True)), sp.Piecewise((least, pays), (never, True))
        )
