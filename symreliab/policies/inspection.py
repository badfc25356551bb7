"""Inspection of a unit whose failure stays hidden, at fixed intervals or at the best times.

These models have one cycle, so their objective is the total cost until the failure is found, and not a rate.

References
----------
.. [1] R. E. Barlow, L. C. Hunter and F. Proschan, "Optimum checking procedures", Journal of the Society for
       Industrial and Applied Mathematics 11, 1963.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.modelling.derivation import Derivation
from symreliab.modelling.domains import COUNT, POSITIVE
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity, unless_infinite
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.policies.core import TimeSearch
from symreliab.policies.inspection_steps import periodic_steps, sequential_steps
from symreliab.policies.minimum import Minimum
from symreliab.renewal.equation import SummaryRows, as_lasting, on_grid
from symreliab.symbolic.asymptotics import maintenance  # noqa: F401  (the nodes' limits)
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.nodes.inspections import KNOWN_TIMES, LEAST_COST, BestInspection, BestInterval
from symreliab.symbolic.nodes.optima import PLACE, RATE
from symreliab.symbolic.nodes.sums import summation

#: The cost ratios for which the formula in Lambert's W keeps its digits. Below them it is too near the
#: branch point, and above them its argument nears underflow.
LAMBERT_RANGE = (1e-4, 500)


def constant_hazard(law: Lifetime) -> sp.Expr | None:
    """The hazard, if it does not change with age."""
    t = variable()
    rate = law.hazard(t)
    if rate.has(t, Deferred) or law._atoms():
        return None
    return rate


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
        rate = constant_hazard(self.lifetime)
        if rate is None:
            return None
        ratio = rate * self.inspection_cost / self.downtime_cost
        low, high = LAMBERT_RANGE
        if ratio.is_number and (ratio.has(sp.Float) or not low < ratio < high):
            return None
        interval = (-1 - ratio - sp.LambertW(-sp.exp(-1 - ratio), -1)) / rate
        return Minimum(interval, self.inspection_cost + self.downtime_cost * interval)

    def _if_mean_is_finite(self, cost: sp.Expr) -> sp.Expr:
        """The cost, or infinity where the mean life is infinite and the formula would be undefined."""
        if self.lifetime._has_all_moments():
            return cost
        return unless_infinite(self.lifetime.mean(), cost)

    def _require_failure(self) -> None:
        mean = self.lifetime.mean()
        if mean.is_number and float(mean) == np.inf:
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
        return self._if_mean_is_finite(cost)

    @quantity()
    def _search(self, result: int) -> sp.Expr:
        """The node for the best interval (PLACE) or its cost (RATE), in units of the downtime cost."""
        x, j = variable(), sp.Dummy(integer=True, positive=True)
        mean, ratio = self.lifetime.mean(), self.inspection_cost / self.downtime_cost
        count = self.expected_inspections(x)
        cost = (ratio + x) * count - mean
        slope = count - (ratio + x) * summation(j * self.lifetime._density(j * x), j, 1, sp.oo)
        # The cost is below `most` at the typical interval, and above it outside the two ends.
        typical = sp.sqrt(ratio * mean)
        most = 2 * typical + ratio
        search = TimeSearch(typical, reach=1, low=ratio * mean / most, high=mean + most)
        # The node minimises K / L, so it is given K = x * cost and L = x.
        found = BestInterval.build([x], [x * cost, x, cost + x * slope, sp.oo, *search], result)
        if result == RATE:
            return found * self.downtime_cost
        return found

    def optimum(self) -> Minimum[sp.Expr]:
        r"""The best interval and its cost, :math:`\min_T C(T)`. A constant hazard gives Lambert's W."""
        self._require_failure()
        return self._without_memory() or Minimum(self._search(PLACE), self._search(RATE))

    def derivation(self) -> Derivation:
        """The count of inspections, the cost, its slope and the optimum, as a ``Summary`` of steps."""
        return Derivation.from_steps(self, periodic_steps(self))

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
            raise ModelError("the times have no end, so a slice of them needs one, as in times[:10]")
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
        """The node for the n-th time or, if ``special`` is LEAST_COST or KNOWN_TIMES, for that result."""
        x, law = variable(), self.lifetime._under_integrals()
        ratio = self.inspection_cost / self.downtime_cost
        wanted = n if special is None else special
        return BestInspection.build([x], [law.cumulative_hazard(x), law._hazard(x)], wanted, ratio)

    def inspection_time(self, n: Argument) -> Value:
        r"""The best time :math:`t_n` of the n-th inspection. These obey

        .. math:: t_{n+1} - t_n = \frac{F(t_n) - F(t_{n-1})}{f(t_n)} - \frac{c_i}{c_d}

        Parameters
        ----------
        n : int, expression or array
            The inspection's number, from 1.
        """
        periodic = None if np.asarray(n).ndim else self._without_memory()
        if periodic:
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
        return self._if_mean_is_finite(cost)

    def expected_cost(self, times: Sequence[Scalar] | Array) -> Value:
        """The mean total cost C to detection. After the last of the times, the last gap is repeated.

        Parameters
        ----------
        times : list or array
            The rising times of inspection, as numbers or expressions.
        """
        plan = self._plan(times)
        inspection, downtime = self.inspection_cost, self.downtime_cost
        if plan.dtype == object:
            alive = [self.lifetime.sf(time) for time in plan[1:-1]]
        else:
            alive = list(self.lifetime.sf(plan[1:-1]))
            inspection, downtime = float(inspection), float(downtime)
        gaps = np.diff(plan)
        return (inspection + downtime * gaps) @ np.array([1, *alive]) + self._afterwards(plan[-1], gaps[-1])

    def derivation(self) -> Derivation:
        """The cost, the recurrence of the best times and their cost, as a ``Summary`` of steps."""
        return Derivation.from_steps(self, sequential_steps(self))

    def _summary_rows(self) -> SummaryRows:
        times = self.optimum().at
        yield from ((f"time {n}", lambda time=time: time) for n, time in enumerate(times[:3], 1))  # type: ignore[misc]
        yield "least cost", lambda: self.optimum().value
