"""The optimum of a cost rate whose marginal cost is monotone, by Newton's method.

In the notation of ``minimisation``, the excess g = q L - K then has one root at most. The steps are taken on
y = log(1 + g / K(0)) as a function of u = log x, which is a straight line for a power law and nearly one for
most others. The cycle is expensive, so two things save evaluations of it. The first guess uses q' alone. Each
later step is corrected for the curvature of y, which comes from the two latest slopes. A step that leaves the
bracket found so far is replaced by a bisection.
"""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, take

NEWTON_STEP_LIMIT = 60
#: After a plain step of this size in log x, the error is about its square.
FINAL_NEWTON_STEP = 1e-7
#: The error after a corrected step is about the step squared times the step before. It must be below this.
CORRECTED_STEP_ERROR = 1e-13


def power_law_guess(slopes: Function, x: Array, values: Sequence[Numbers]) -> tuple[Array, Array]:
    """The root of g if q' were a power of x and L were x, and where q never rises."""
    slope, fixed_cost = slopes(x, *values)
    earlier_slope, _ = slopes(x / np.e, *values)
    power = np.log(slope / earlier_slope) + 2
    step = np.log(power * fixed_cost / (slope * x * x)) / power
    is_plausible = (abs(step) < 20) & (power > 0) & (power < 20)
    return x * np.exp(np.where(is_plausible, step, 0.0)), filled((slope <= 0) & (fixed_cost > 0), x.shape)


def newton_optimum(
    cycle: Function, slopes: Function, start: Array, low: Array, high: Array, values: Sequence[Numbers]
) -> tuple[Array, Array, Array]:
    """Find the root of g between ``low`` and ``high``.

    ``cycle(x)`` gives K, L, q, q' and K(0). ``slopes(x)`` gives only the last two.

    Returns
    -------
    at, rate : array
        The root and the cost rate there, or NaN where none was found.
    never_rises : array
        Where the marginal cost never rises, so that the optimum is at infinity.
    """
    at, rate = np.full((2, start.size), np.nan)
    guess, never_rises = power_law_guess(slopes, start, values)
    x = np.where((guess > low) & (guess < high), guess, start)
    active = np.arange(start.size)
    going = ~never_rises
    previous: list[Array] = []
    for _ in range(NEWTON_STEP_LIMIT):
        if not going.all():
            kept = np.flatnonzero(going)
            if not kept.size:
                break
            active, x, low, high, *previous = take([active, x, low, high, *previous], kept)
            values = take(values, kept)

        cost, length, marginal, marginal_slope, fixed_cost = cycle(x, *values)
        excess = marginal * length - cost
        y_slope = x * marginal_slope * length / (excess + fixed_cost)
        step = -np.log1p(excess / fixed_cost) / y_slope
        done = np.array(False)
        if previous:
            previous_x, previous_slope, previous_length = previous
            moved = np.log(x / previous_x)
            correction = step * (y_slope - previous_slope) / (2 * y_slope * moved)
            step = np.where(abs(correction) < 0.1, step * (1 - correction), step)
            done = (step * step * abs(moved) < CORRECTED_STEP_ERROR) & (abs(step) < 1e-3 * abs(moved))
            # The cycle is not evaluated after the last step, over which the rate still falls a little.
            cost = cost + np.where(done, excess * step * np.log(length / previous_length) / (2 * moved), 0.0)
        done = (done | (abs(step) < FINAL_NEWTON_STEP)) & (marginal_slope > 0)
        following = x * np.exp(step)
        previous = [x, y_slope, filled(length, x.shape)]
        if done.any():
            at[active[done]] = following[done]
            rate[active[done]] = filled(cost / length, x.shape)[done]
            if done.all():
                break

        low = np.where(excess < 0, x, low)
        high = np.where(excess < 0, high, x)
        going = ~done & (high > low * (1 + 1e-9))
        inside = (following > low) & (following < high)
        x = following if inside.all() else np.where(inside, following, np.sqrt(low * high))
    return at, rate, never_rises
