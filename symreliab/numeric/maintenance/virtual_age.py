"""The expected number of failures under imperfect repair, and their rate.

After a repair, a unit goes on from a *virtual age*. In Kijima's first model the repair multiplies the age
gained since the last one by a factor q, and in his second model it multiplies the whole age. Each model has
its own solver, which gives a table over time. Early on, when a second failure is negligible, the count is the
cumulative hazard. Until a third failure matters, the two models agree, and the first one's solver serves.

References
----------
M. Kijima, "Some results for repairable systems with general repair", *Journal of Applied Probability* 26
(1989), 89-102.
"""

import logging
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.grouping import positive_kinks
from symreliab.numeric.maintenance.count_table import CountTable
from symreliab.numeric.maintenance.virtual_age_evolution import second_kind_table
from symreliab.numeric.maintenance.virtual_age_volterra import first_kind_table
from symreliab.numeric.search.roots import first_crossing

#: Below these cumulative hazards a second failure, and a third, change the count by too little to matter.
SECOND_FAILURE, THIRD_FAILURE = 1e-11, 2e-5
#: No table starts before this share of the age at which one unit in a hundred has failed.
YOUNGEST_AGE = 1e-60
#: Past this cumulative hazard, its differences have too few digits.
HAZARD_LIMIT = 1e9
#: A table of the second kind spans this ratio of times.
TABLE_RATIO = 16.0


@lru_cache(maxsize=64)
def ages_at_hazards(cumulative_hazard: Function, values: tuple[float, ...]) -> Array:
    """The ages at which the cumulative hazard reaches the levels at which the methods change."""
    levels = np.array([SECOND_FAILURE, THIRD_FAILURE, 0.01])
    with collect_errors():
        ages = first_crossing(
            lambda x, level: np.nan_to_num(cumulative_hazard(x, *values), nan=np.inf) - level, [levels]
        )
    return np.maximum(ages[:2], YOUNGEST_AGE * np.nan_to_num(ages[2], posinf=0))


@lru_cache(maxsize=32)
def virtual_age_table(
    functions: tuple[Function, ...], kind: int, factor: float, horizon: float, values: tuple[float, ...]
) -> tuple[CountTable, float]:
    """The table up to a horizon, and the worst error of the law's own functions. A search asks many times."""

    def cumulative_hazard(ages: Array) -> Array:
        return np.where(ages > 0, filled(functions[0](ages, *values), ages.shape), 0.0)

    def hazard(ages: Array) -> Array:
        return filled(functions[1](ages, *values), ages.shape)

    logging.getLogger(__name__).debug("tabulating Kijima's model %d up to the time %g", kind, horizon)
    kinks = positive_kinks(functions[2](*values))
    first, third = ages_at_hazards(functions[0], values)
    with collect_errors() as errors:
        if kind == 1:
            table = first_kind_table(cumulative_hazard, kinks, factor, first, horizon)
        else:
            table = second_kind_table(
                cumulative_hazard, hazard, kinks, factor, max(third, horizon / TABLE_RATIO), horizon
            )
    return table, max(errors, default=0.0)


def tabulated_counts(
    functions: tuple[Function, ...], kind: int, order: int, times: Array, factor: float, values: tuple
) -> Array:
    """Counts or rates from tables whose horizons are round, so that nearby times share them."""
    if kind == 1 and functions[0](factor * times.max(), *values) > HAZARD_LIMIT and factor:
        raise ModelError(
            f"the time {times.max():.4g} is past the limit of a cumulative hazard of {HAZARD_LIMIT:.0e} "
            "at the repaired age, where float64 no longer tells one failure from the next"
        )
    horizon = 2 ** np.ceil(np.log2(times.max()))
    table, inner = virtual_age_table(functions, kind, factor, horizon, values)
    early = times < horizon / TABLE_RATIO
    if kind == 2 and early.any():
        result = np.empty(times.size)
        for chosen in (early, ~early):
            result[chosen] = tabulated_counts(functions, kind, order, times[chosen], factor, values)
        return result
    if times.max() > table.edges[-1]:
        raise ModelError(
            f"the count under imperfect repair can be followed only up to the time {table.edges[-1]:.4g}, "
            f"where failures come too fast or too regularly; got {times.max():.4g}"
        )
    found, errors = table.at(times, order)
    # A rate may dip to almost nothing between two waves of failures.
    sizes = np.maximum(abs(found), table.at(times, 0)[0] / times if order else 0)
    warn_if_inaccurate("a count under imperfect repair", max(np.max(errors / sizes), inner))
    return found.clip(0)


def steady_repair_rate(functions: tuple[Function, ...], factor: float, values: tuple) -> float:
    """The limit of the rate of the second kind, from ever later times."""
    time, rates = ages_at_hazards(functions[0], values)[1], [np.nan]
    for _ in range(12):
        time *= TABLE_RATIO**2
        with collect_errors() as errors:
            rates += [tabulated_counts(functions, 2, 1, np.array([time]), factor, values)[0]]
        change = abs(rates[-1] / rates[-2] - 1)
        if change < max([1e-9, *errors]) or time * rates[-1] > 1e7:
            break
    warn_if_inaccurate("the steady rate under imperfect repair", max([change, *errors]))
    return rates[-1]


def virtual_age_count(
    cumulative_hazard: Function,
    hazard: Function,
    kinks: Function,
    kind: int,
    order: int,
    time: Numbers,
    factor: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """The count (order 0) or the rate (order 1) in Kijima's model of a kind, given H and h."""

    def solve(times: Array, given: Sequence[float]) -> Array:
        q, values = float(given[0]), tuple(map(np.float64, given[1:]))
        if not 0 <= q <= 1:
            raise ModelError(f"age_factor must be from 0 to 1, got {q}")
        result = np.where(
            times < 0, 0.0, filled((cumulative_hazard, hazard)[order](abs(times), *values), times.shape)
        )
        if q == 1:
            return result
        first, third = ages_at_hazards(cumulative_hazard, values)
        # Of the first kind, a repair that leaves an age that no unit survives is followed by endless others.
        endless = (times > first) & (kind == 1) & (cumulative_hazard(q * times, *values) == np.inf) & (q > 0)
        endless |= times == np.inf
        result[endless & ((order == 0) | (times < np.inf))] = np.inf
        if order == 1 and (kind == 2 or q == 0) and times.max() == np.inf:
            result[times == np.inf] = steady_repair_rate((cumulative_hazard, hazard, kinks), q, values)
        late = (times > third) & (kind == 2)
        for method, chosen in ((1, (times > first) & ~late & ~endless), (2, late & ~endless)):
            if chosen.any():
                result[chosen] = tabulated_counts(
                    (cumulative_hazard, hazard, kinks), method, order, times[chosen], q, values
                )
        return result

    return for_each_parameter_set(solve, time, (factor, *parameters))[()]
