"""The best value of one variable of a cycle, when the rate for each value may be a minimum over another.

Few cycles reach a late renewal or a late time, so the rates settle on that of an infinite value. A general
search in two variables would wander over that plateau. These searches know its level, and they ask for many
values at once, for which the inner minima are found together.
"""

from collections.abc import Callable

import numpy as np

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import collect_errors

#: So many counts are tried at once. The first two blocks skip none, and later steps grow by the factor.
BLOCK, GROWTH = 8, 2**0.25
#: A rate within this share of the limit has settled, and one must beat the limit by more to be the best.
SETTLED = 1e-9
#: The times that are scanned, as multiples of a typical one. The first stands for zero.
SCANNED_TIMES = np.append(2.0**-60, 2 ** np.arange(-20, 20, 0.25))
#: Each round narrows the range round the best time eightfold, which ends near a relative width of 1e-9.
ZOOM_POINTS, ZOOM_ROUNDS = 17, 9
#: The relative step of the differences for the last Newton step, and the noise that it allows for.
DIFFERENCE_STEP, RATE_NOISE = 1e-3, 1e-13


def _next_block(top: float) -> Array:
    if top < 2 * BLOCK:
        return top + np.arange(1, BLOCK + 1)
    return np.unique(np.ceil(top * GROWTH ** np.arange(1, BLOCK // 2 + 1)))


def best_count(rate: Callable[[Array], Array], limit: float, last: float) -> float:
    """The count with the least rate, or infinity if none up to ``last`` is below the ``limit``."""
    rates: dict[float, float] = {}

    def sample(counts: Array) -> Array:
        with collect_errors():  # The caller computes the best one again, with its warnings.
            values = np.nan_to_num(rate(counts), nan=np.inf)
        rates.update(zip(counts.tolist(), values.tolist(), strict=True))
        return values

    while max(rates, default=0) < last:
        values = sample(_next_block(max(rates, default=0.0)))
        if np.all(abs(values[-2:] - limit) <= SETTLED * abs(limit)):
            break
    while True:
        counts = sorted(rates)
        best = min(counts, key=rates.__getitem__)
        if not rates[best] < limit - SETTLED * abs(limit):
            return np.inf
        # The counts that were skipped on either side of the best are filled in, until none is left.
        position = counts.index(best)
        neighbours = counts[max(position - 1, 0) : position + 2]
        skipped = np.setdiff1d(np.rint(np.linspace(neighbours[0], neighbours[-1], BLOCK + 1)), counts)
        if not skipped.size:
            return best
        sample(skipped)


def best_time(rate: Callable[[Array], Array], limit: float, typical: float) -> float | None:
    """The time with the least rate, which may be zero or infinite; None if the scan does not enclose it."""

    def sample(times: Array) -> Array:
        with collect_errors():
            return np.nan_to_num(rate(times), nan=np.inf)

    times = typical * SCANNED_TIMES
    values = sample(times)
    best, least = int(values.argmin()), values.min()
    if not least < limit - SETTLED * abs(limit):
        return np.inf
    if values[0] <= least + SETTLED * abs(least):
        return 0.0
    if best in (1, times.size - 1):
        return None
    for _ in range(ZOOM_ROUNDS):
        times = np.linspace(times[max(best - 1, 0)], times[min(best + 1, times.size - 1)], ZOOM_POINTS)
        values = sample(times)
        best = int(values.argmin())
    # Values alone place a smooth minimum to half the digits. A step by five-point differences gives the rest.
    time, step = times[best], DIFFERENCE_STEP * times[best]
    around = sample(time + step * np.arange(-2, 3))
    slope, curvature = around @ [1, -8, 0, 8, -1] / 12, around @ [0, 1, -2, 1, 0]
    if not abs(slope) < curvature:
        return time
    polished = time - step * slope / curvature
    is_no_worse = sample(np.array([polished]))[0] <= values[best] + RATE_NOISE * abs(values[best])
    return polished if is_no_worse else time
