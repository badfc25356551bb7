"""The best times at which to inspect for a hidden failure.

With H the cumulative hazard, h the hazard and r the cost of an inspection in units of downtime, the best
times obey::

    exp(H(t[n]) - H(t[n - 1])) - 1 = (r + t[n + 1] - t[n]) h(t[n])

Run forwards, this multiplies an error by 1 / sf. So it is solved as a boundary problem, by Newton's method,
with the last gap fixed so far out that its error dies before it reaches the others. Dynamic programming on a
grid gives the start, and so picks the best of the local minima.

References
----------
R. E. Barlow, L. C. Hunter and F. Proschan, "Optimum checking procedures", *Journal of the Society for
Industrial and Applied Mathematics* 11 (1963), 1078-1095.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.grouping import positive_kinks
from symreliab.numeric.quadrature import integrate
from symreliab.numeric.search.roots import first_crossing

#: The cumulative hazard at the last time solved for, and how much earlier the reported ones end.
LAST_HAZARD, SETTLING_HAZARD = 52.0, 24.0
#: The most inspections in a plan, and the most for which dynamic programming gives the start.
INSPECTION_LIMIT = 300_000
PROGRAMMED_LIMIT = 4000
#: Newton's method ends when no time changes by more than this share.
INSPECTION_TOLERANCE = 1e-11


def reported_hazard(last: float) -> float:
    """The cumulative hazard up to which times can be trusted, given that at the last one."""
    return max(min(last, LAST_HAZARD) - SETTLING_HAZARD, min(last, LAST_HAZARD) / 4)


class InspectionPlanner:
    """The problem for one law, whose ``law(t)`` gives H and h."""

    def __init__(self, law: Function, kinks: Array, ratio: float) -> None:
        self.law, self.kinks, self.ratio, self.origin = law, kinks, ratio, 5e-324
        dead = self.cumulative_hazard(np.array([1e-300]))
        if dead[0] > 1e-9:
            # A share that is dead on arrival may be worth an inspection just after zero.
            self.origin = 1e-15 * min(
                ratio, *first_crossing(lambda x, level: self.cumulative_hazard(x) - level, [dead + 0.1])
            )
            self.kinks = np.append(self.origin, kinks)

    def cumulative_hazard(self, times: Array) -> Array:
        """H, with zero at the start, before even a unit that is dead on arrival has failed."""
        return np.where(times >= self.origin, np.nan_to_num(self.law(times)[0], nan=np.inf, posinf=np.inf), 0)

    def hazard(self, times: Array) -> Array:
        """The hazard h."""
        return filled(self.law(times)[1], times.shape)

    def first_plan(self) -> Array:
        """Times from zero that are near the best."""
        levels = np.append(np.geomspace(1e-14, 1, 280), np.linspace(1, LAST_HAZARD, 520)[1:])
        ages = first_crossing(lambda x, level: self.cumulative_hazard(x) - level, [levels])
        reached = ages < np.inf
        ages = np.append(0, ages[reached])
        steps = np.diff(levels[reached], prepend=0)
        # Where inspections are frequent, there are sqrt(h / 2 r) of them per unit time.
        counts = np.append(0, np.cumsum(np.sqrt(steps * np.diff(ages) / (2 * self.ratio))))
        kept = np.searchsorted(counts, INSPECTION_LIMIT)
        if kept < 2 or levels[kept - 2] < 10:
            raise ModelError(
                f"the plan is past the limit of {INSPECTION_LIMIT:,} inspections, or never ends because the "
                "unit may never fail"
            )
        ages, counts = ages[:kept], counts[:kept]
        if counts[-1] > PROGRAMMED_LIMIT:
            return np.interp(np.linspace(0, counts[-1], round(counts[-1]) + 1), counts, ages)
        clock = counts + np.append(0, np.cumsum(steps))[:kept]
        density = np.clip(5000 / clock[-1], 8, 60)
        grid = np.interp(np.linspace(0, clock[-1], int(density * clock[-1])), clock, ages)
        return self.programmed(np.union1d(grid, self.kinks[self.kinks < ages[-1]]), int(40 * density))

    def programmed(self, grid: Array, window: int) -> Array:
        """The best plan whose times lie on a grid, by dynamic programming over ``window`` points ahead."""
        cumulative_hazard = self.cumulative_hazard(grid)
        costs = np.zeros(grid.size)
        following = np.arange(grid.size)
        for n in range(grid.size - 2, -1, -1):
            ahead = slice(n + 1, n + 1 + window)
            totals = (
                grid[ahead]
                + np.exp(np.fmin(cumulative_hazard[n] - cumulative_hazard[ahead], 0)) * costs[ahead]
            )
            following[n] += 1 + totals.argmin()
            costs[n] = self.ratio - grid[n] + totals[following[n] - n - 1]
        path = [0]
        while path[-1] < grid.size - 1:
            path.append(following[path[-1]])
        return grid[path]

    def directions(self, inner: Array, growth: Array, waits: Array) -> tuple[Array, Array]:
        """The side from which each time's derivatives are taken, and which times stay where they are.

        A time stays on a kink if the cost rises on both sides of it.
        """
        sides, held = np.ones(inner.size), np.zeros(inner.size, bool)
        on_kink = np.flatnonzero(np.isin(inner, self.kinks))
        if on_kink.size:
            before, after = inner[on_kink] * (1 - 1e-14), inner[on_kink] * (1 + 1e-14)
            has_no_atom = self.cumulative_hazard(after) - self.cumulative_hazard(before) < 1e-9
            rightwards = growth[on_kink] < waits[on_kink] * self.hazard(after)
            leftwards = has_no_atom & (growth[on_kink] > waits[on_kink] * self.hazard(before))
            sides[on_kink] = np.where(rightwards, 1, -1)
            held[on_kink] = ~(rightwards | leftwards)
        return sides, held

    def newton_step(self, times: Array, endless: bool) -> Array:
        """The change of all the times but the first and the last. ``endless`` says that life has no end."""
        inner, gaps = times[1:-1], np.diff(times)
        # The recurrence is growth = waits * hazard.
        growth = np.expm1(np.diff(self.cumulative_hazard(times[:-1])))
        waits = self.ratio + gaps[1:]
        sides, held = self.directions(inner, growth, waits)
        hazard = self.hazard(inner * (1 + 1e-15 * sides))
        step = sides * (1e-4 * np.minimum(gaps[1:], gaps[:-1]) + 1e-13 * inner)
        hazard_slope = (4 * self.hazard(inner + step) - 3 * hazard - self.hazard(inner + 2 * step)) / (
            2 * step
        )

        # The Jacobian is tridiagonal. Its diagonal is kept positive, so that the step lowers the cost.
        diagonal = np.fmax((growth + 2) * hazard - waits * hazard_slope, 0.1 * (growth + 2) * hazard)
        if endless:  # The last time follows the one before it.
            diagonal[-1] -= hazard[-1]
        held |= ~((diagonal > 0) & (diagonal < np.inf))
        bands = np.zeros((3, inner.size))
        bands[0, 1:] = np.where(held, 0, -hazard)[:-1]
        bands[1] = np.where(held, 1, diagonal)
        bands[2, :-1] = np.where(held[1:] | held[:-1], 0, -(growth[1:] + 1) * hazard[:-1])
        residual = np.where(held, 0, waits * hazard - growth)
        return scipy.linalg.solve_banded((1, 1), bands, residual, check_finite=False)

    def settled(self, times: Array) -> tuple[Array, float]:
        """The times that solve the recurrence, and the last relative change of those that matter."""
        endless = bool(self.cumulative_hazard(times[-1:])[0] < np.inf)
        end = np.inf if endless else times[-1]
        barriers = np.concatenate([[0], self.kinks[self.kinks < times[-1]], [end]])
        change = 0.0
        for _ in range(100):
            if times.size < 3:
                return times, 0.0
            inner = times[1:-1]
            step = self.newton_step(times, endless)
            cumulative_hazard = self.cumulative_hazard(times[1:])
            matters = cumulative_hazard[:-1] < reported_hazard(cumulative_hazard[-1])
            change = float(np.max(abs(step / inner)[matters], initial=0))

            # No gap may close in one step, but the last may: that inspection was one too many.
            closing = -np.diff(step, prepend=0) / np.diff(times[:-1])
            moved = inner + step * min(1, 0.7 / closing.max(initial=0.7))
            # Nor may a time cross a kink without stopping on it.
            low = barriers[barriers.searchsorted(inner) - 1]
            high = barriers[barriers.searchsorted(inner, "right")]
            moved = np.unique(moved.clip(low, high))
            last = moved[-1] + times[-1] - times[-2] if endless else times[-1]
            times = np.concatenate([[0], moved[(moved > 0) & (moved < last * (1 - 1e-11))], [last]])
            if not change > INSPECTION_TOLERANCE:
                break
        return times, change

    def time_to_detection(self, times: Array) -> float:
        """The mean time at which the failure is found, with r added for each inspection."""
        return float((self.ratio + np.diff(times)) @ np.exp(-self.cumulative_hazard(times[:-1])))

    def best_plan(self) -> tuple[Array, float]:
        """The times from zero, and their relative error."""
        first = self.first_plan()
        times, error = self.settled(first)
        # Where life has an end, a last short gap may be too small for the grid.
        while self.cumulative_hazard(times[-1:])[0] == np.inf and times.size < 2 * first.size + 8:
            more, other_error = self.settled(np.insert(times, -1, times[-1] - (times[-1] - times[-2]) / 1000))
            if more.size <= times.size or not self.time_to_detection(more) < self.time_to_detection(times):
                break
            times, error = more, other_error
        if self.time_to_detection(times) <= self.time_to_detection(first) * (1 + 1e-12):
            return times, error
        return first, 0.1

    def cost(self, times: Array) -> tuple[float, float]:
        """The mean cost in units of downtime, and its relative error from the part past the last time."""
        lived = integrate(
            lambda x: np.exp(-self.cumulative_hazard(x)), lambda: self.kinks, 0.0, times[-1], ()
        )
        total = self.time_to_detection(times) - float(lived)
        last = self.cumulative_hazard(times[-2:])
        if last[1] > 40:
            return total, 0.0

        def beyond(x: Array) -> Array:
            return np.exp(-self.cumulative_hazard(x)) * (
                np.sqrt(2 * self.ratio * self.hazard(x)) + self.ratio * self.hazard(x) / 2
            )

        rest = integrate(beyond, lambda: self.kinks, times[-1], np.inf, ())
        return float(total + rest), rest * (last[1] - last[0]) / total


@lru_cache(maxsize=32)
def inspection_schedule(law: Function, kinks: Function, ratio: float, values: tuple) -> tuple[Array, float]:
    """The least cost followed by the times that can be trusted, and their error."""
    if not ratio > 0:
        raise ModelError("inspection_cost and downtime_cost must be positive")
    corners = positive_kinks(kinks(*values))
    planner = InspectionPlanner(lambda t: law(t, *values), corners, ratio)
    with collect_errors():  # the far tail needs few digits
        times, error = planner.best_plan()
    with collect_errors() as errors:
        cost, other_error = planner.cost(times)
    cumulative_hazard = planner.cumulative_hazard(times)
    trusted = reported_hazard(cumulative_hazard[-1])
    count = times.size - 1
    if cumulative_hazard[-1] < np.inf:
        count = min(int(cumulative_hazard.searchsorted(trusted)), count)
        error = max(error, np.exp(trusted - cumulative_hazard[-1]) / count)
    return np.append(cost, times[1 : count + 1]), max(error, other_error, *errors)


def best_inspections(
    law: Function, kinks: Function, number: Numbers, ratio: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The time of the inspection with this number; for 0 the least cost, and for -1 how many are known."""

    def solve(numbers: Array, values: Sequence[float]) -> Array:
        found, error = inspection_schedule(law, kinks, float(values[0]), tuple(map(np.float64, values[1:])))
        if numbers.max() >= found.size:
            raise ModelError(
                f"the plan has {found.size - 1} inspections, after which a unit has all but surely been "
                f"found failed; got n = {numbers.max():.0f}"
            )
        warn_if_inaccurate("a plan of inspections", error)
        return np.where(numbers < 0, found.size - 1, found[numbers.astype(int)])

    return for_each_parameter_set(solve, number, (ratio, *parameters))[()]
