"""The optimum of a cost rate K / L whose marginal cost q is monotone, by Newton's method.

g = q L - K then has one root at most. The steps are taken on y = log(1 + g / K(0)) against u = log x, which
is nearly a straight line. The cycle is the dear part, so a step before the first uses q' alone, and each
later one takes the curvature of y from the two latest slopes.
"""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, take


def power_law_guess(slopes: Function, x: Array, values: Sequence[Numbers]) -> tuple[Array, Array]:
    """The root if q' is a power of x and L is x; and where q never rises."""
    (slope, fixed), (earlier, _) = slopes(x, *values), slopes(x / np.e, *values)
    power = np.log(slope / earlier) + 2
    step = np.log(power * fixed / (slope * x * x)) / power
    usable = (abs(step) < 20) & (power > 0) & (power < 20)
    return x * np.exp(np.where(usable, step, 0.0)), filled((slope <= 0) & (fixed > 0), x.shape)


def newton_optimum(
    cycle: Function, slopes: Function, start: Array, low: Array, high: Array, values: Sequence[Numbers]
) -> tuple[Array, Array, Array]:
    """The root of g and the rate there, NaN where none was found, and where the marginal cost never rises.

    ``cycle(x)`` gives K, L, q, q' and K(0), and ``slopes(x)`` the last two.
    """
    (at, rate), active = np.full((2, start.size), np.nan), np.arange(start.size)
    guess, falling = power_law_guess(slopes, start, values)
    x, going = np.where((guess > low) & (guess < high), guess, start), ~falling
    before: list[Array] = []
    for _ in range(60):
        if not going.all():
            if not (index := going.nonzero()[0]).size:
                break
            active, x, low, high, *before = take([active, x, low, high, *before], index)
            values = take(values, index)
        cost, length, marginal, slope, fixed = cycle(x, *values)
        excess = marginal * length - cost
        rise = x * slope * length / (excess + fixed)
        step, done = -np.log1p(excess / fixed) / rise, np.array(False)
        if before:
            moved = np.log(x / before[0])
            bend = step * (rise - before[1]) / (2 * rise * moved)
            step = np.where(abs(bend) < 0.1, step * (1 - bend), step)
            done = (step * step * abs(moved) < 1e-13) & (abs(step) < 1e-3 * abs(moved))
            # The rate still falls a little over the last step.
            cost = cost + np.where(done, excess * step * np.log(length / before[2]) / (2 * moved), 0.0)
        done = (done | (abs(step) < 1e-7)) & (slope > 0)
        following, before = x * np.exp(step), [x, rise, filled(length, x.shape)]
        if done.any():
            at[active[done]], rate[active[done]] = following[done], filled(cost / length, x.shape)[done]
            if done.all():
                break
        low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
        going = ~done & (high > low * (1 + 1e-9))
        inside = (following > low) & (following < high)
        x = following if inside.all() else np.where(inside, following, np.sqrt(low * high))
    return at, rate, falling
