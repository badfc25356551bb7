"""Solve for many sets of parameters with few solutions.

A parameter that only sets the unit of time is scaled away. Over the others, the logarithm of the solution
is interpolated on a Chebyshev grid, which is doubled while that is cheaper than solving what is left. Each
element is judged by its own last coefficients, and is solved directly if they are not negligible. Last, the
elements with the least and greatest value of each parameter are solved directly, and must agree.
"""

import itertools
import logging
import math
from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import (
    Array,
    Function,
    Numbers,
    filled,
    flatten,
    for_each_parameter_set,
    take,
)
from symreliab.numeric.errors import collect_errors
from symreliab.numeric.grouping import distinct_combinations
from symreliab.numeric.laplace.scaling import ScaleSearch
from symreliab.numeric.polynomials import chebyshev_interpolant, chebyshev_values

#: Fewer sets of parameters than this are solved one by one.
FEWEST_SETS = 24
#: The relative error that an interpolated value may have, and its gap from a direct solution.
BATCH_TOLERANCE = 3e-11
BATCH_CHECK = 1e-8
#: One solution costs as much as this many more times in it.
TIMES_PER_SOLUTION = 8000
FINEST_GRID = 96


def series_error(series: Array) -> Array:
    """For each element along the last axis, the error of ending the series along the first."""
    last, before = (
        abs(terms).reshape(-1, series.shape[-1]).max(axis=0) for terms in (series[-2:], series[-4:-2])
    )
    return last * np.clip(np.fmin(3 * last / before, 1), 0.1, 1)


class ParameterGrid:
    """Solutions at all the times, for the nodes of a grid over the parameters that vary."""

    def __init__(self, solve: Function, clock: Function, times: Array, parameters: Sequence[Numbers]) -> None:
        self.solve, self.clock, self.parameters = solve, clock, parameters
        self.axes = [n for n, value in enumerate(parameters) if np.ndim(value)]
        self.logarithmic = [bool(np.min(parameters[n]) > 0) for n in self.axes]
        self.places = [
            np.log(parameters[n]) if is_log else np.asarray(parameters[n])
            for n, is_log in zip(self.axes, self.logarithmic, strict=True)
        ]
        self.times, self.degrees = times, [6] * len(self.axes)
        self.known: dict[tuple[int, ...], Array] = {}

    def nodes(self) -> list[tuple[int, ...]]:
        """The grid, by the places of its nodes in the finest one."""
        return list(itertools.product(*(range(0, FINEST_GRID + 1, FINEST_GRID // n) for n in self.degrees)))

    def solve_new_nodes(self) -> None:
        """Solve at the nodes that the last doubling added."""
        new = [node for node in self.nodes() if node not in self.known]
        values = list(self.parameters)
        shares = np.sin(np.pi / 2 / FINEST_GRID * np.array(new).T) ** 2
        for n, is_log, place, share in zip(self.axes, self.logarithmic, self.places, shares, strict=True):
            spot = place.min() + np.ptp(place) * share
            values[n] = np.exp(spot) if is_log else spot
        units = filled(self.clock(values), (len(new),))
        for position, node in enumerate(new):
            self.known[node] = self.solve(self.times * units[position], take(values, position))

    def estimate(self) -> tuple[Array, Array]:
        """Each element's value, and for each axis its relative error."""
        self.solve_new_nodes()
        table = np.array([self.known[node] for node in self.nodes()])
        positive = (table > 0).all(axis=0)
        series = np.where(positive, np.log(table), table).reshape(*(n + 1 for n in self.degrees), -1)
        for axis, degree in enumerate(self.degrees):
            series = chebyshev_interpolant(degree + 1).coefficients(series, axis)
        errors = np.array([series_error(np.moveaxis(series, axis, 0)) for axis in range(len(self.axes))])
        for place in self.places:
            z = 2 * (place - place.min()) / np.ptp(place) - 1
            series = chebyshev_values(series, z)
        errors /= np.where(positive, 1, abs(series) + 1e-300)
        return np.where(positive, np.exp(series), series), np.nan_to_num(errors, nan=np.inf)

    def needed(self, errors: Array) -> float:
        """How many nodes a typical element needs, if its errors go on falling as they have."""
        typical = np.clip(np.median(errors, axis=1), 1e-300, 0.5)
        growth = np.maximum(np.log(BATCH_TOLERANCE) / np.log(typical), 1)
        return math.prod(np.array(self.degrees) * growth + 1)

    def values(self, owner: Array) -> Array:
        """The values, NaN where a direct solution is needed. ``owner`` numbers each element's set."""
        result = np.full(self.times.size, np.nan)
        left = np.ones(self.times.size, bool)
        cost = 1 + self.times.size / TIMES_PER_SOLUTION
        direct_cost = np.unique(owner).size / 3
        while (len(self.nodes()) - len(self.known)) * cost < direct_cost:
            with collect_errors() as warnings:
                found, errors = self.estimate()
            if warnings:
                break
            good = left & (errors.sum(axis=0) <= BATCH_TOLERANCE)
            result[good], left = found[good], left & ~good
            direct_cost = np.unique(owner[left]).size
            if not direct_cost or (self.needed(errors[:, left]) - len(self.known)) * cost > direct_cost:
                break
            self.degrees[int(np.median(errors[:, left], axis=1).argmax())] *= 2
            if max(self.degrees) > FINEST_GRID:
                break
        return result


def scalar_if_constant(values: Numbers) -> Numbers:
    """One element of a vector whose elements are all equal, and anything else as it is."""
    if np.ndim(values) and not np.ptp(values):
        return np.asarray(values)[0]
    return values


def agrees_at_extremes(solve: Function, result: Array, times: Array, values: Sequence[Numbers]) -> bool:
    """Whether direct solutions confirm the elements with the least and greatest value of each parameter."""
    extremes = np.unique([pick(x) for x in values if np.ndim(x) for pick in (np.argmin, np.argmax)])
    with collect_errors():
        direct = for_each_parameter_set(solve, times[extremes], take(values, extremes))
    return np.allclose(result[extremes], direct, rtol=BATCH_CHECK, atol=0)


def solve_in_batch(
    solve: Function, signals: Function, smooth: bool, time: Numbers, parameters: Sequence[Numbers]
) -> Array:
    """``solve(times, values)`` for broadcast times and parameters.

    ``signals`` is as for ``ScaleSearch``. ``smooth`` says that no kink moves with the parameters.
    """
    if math.prod(np.size(value) for value in parameters) < FEWEST_SETS:
        return for_each_parameter_set(solve, time, parameters)
    shape, (given_times, *given_values) = flatten(time, *parameters)
    size = math.prod(shape)
    first, group = distinct_combinations(given_values, size)
    if first.size < FEWEST_SETS or any(map(np.iscomplexobj, [given_times, *given_values])):
        return for_each_parameter_set(solve, time, parameters)

    sets = [scalar_if_constant(value) for value in take(given_values, first)]
    with collect_errors():
        reduced, stretch, power, clock = ScaleSearch(signals, sets, first.size).scaling()
    times = given_times / stretch[group]
    values = take(reduced, group)
    result = np.full(size, np.nan)
    if smooth and any(map(np.ndim, values)):
        clock_times = times / filled(clock(reduced), first.shape)[group]
        order = np.argsort(clock_times)
        grid = ParameterGrid(solve, clock, clock_times[order], take(values, order))
        result[order] = grid.values(distinct_combinations(values, size)[1][order])
    rest = np.isnan(result)
    logging.getLogger(__name__).debug(
        "a batch of inversions interpolates %d of %d values", size - rest.sum(), size
    )
    result[rest] = for_each_parameter_set(solve, times[rest], take(values, rest))
    result *= stretch[group] ** power

    took_shortcut = (stretch != 1).any() or not rest.all()
    if took_shortcut and not agrees_at_extremes(solve, result, filled(given_times, (size,)), given_values):
        return for_each_parameter_set(solve, time, parameters)
    return result.reshape(shape)
