"""Find the parameters of an inverse transform that only change its unit of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, take

#: The times, in units of the clock, at which two problems must agree to count as one.
SCALING_PROBES = np.array([1e-6, 1e-3, 0.03, 0.2, 0.45, 0.7, 0.9, 1.15, 1.5, 2.2, 4.0, 15.0, 300.0])[:, None]


class Scaling(NamedTuple):
    """A problem's value at t is that of a reduced one at t / stretch, times stretch**power.

    ``clock`` gives a problem's own unit of time, for any parameters.
    """

    parameters: list[Numbers]
    stretch: Array
    power: int
    clock: Function


def crossing_time(signal: Function, size: int) -> Array:
    """Where each of some monotone functions of time is one half; NaN if there is no such time."""
    low, high = np.full(size, -64.0), np.full(size, 64.0)

    def excess(u: Array) -> Array:
        return filled(signal(np.exp(u)), u.shape).real - 0.5

    rising = ~(excess(low) > 0)
    for _ in range(24):
        middle = (low + high) / 2
        before = (excess(middle) < 0) == rising
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    below, above = excess(low), excess(high)
    slope = (above - below) / (high - low)
    u = low - below / slope
    return np.where(below * above <= 0, np.exp(u - excess(u) / slope), np.nan)


class ScaleSearch:
    """``signals(t, *parameters)`` gives functions that fix a problem; the last two scale as it does."""

    def __init__(self, signals: Function, parameters: Sequence[Numbers], size: int) -> None:
        self.signals, self.parameters, self.size = signals, list(parameters), size

    def clock(self, which: int) -> Function:
        """The time at which one of the signals is one half. If that has no unit, this scales with time."""

        def timed(parameters: Sequence[Numbers]) -> Array:
            size = max(map(np.size, parameters), default=1)
            return crossing_time(lambda t: self.signals(t, *parameters)[which], size)

        return timed

    def probed(self, parameters: Sequence[Numbers], unit: Array) -> Array:
        times = SCALING_PROBES * filled(unit, (self.size,))
        return np.array([filled(part, times.shape) for part in self.signals(times, *parameters)[-2:]])

    def reduced(self, clock: Function) -> Scaling | None:
        """The problems with each parameter fixed that this clock shows to be a scale, if there is one."""
        if np.isnan(clock(take(self.parameters, slice(1)))).any():
            return None
        unit, found = clock(self.parameters), None
        given = self.probed(self.parameters, unit)
        telling = (abs(given) > 1e-30) & (abs(given) < 1e30)  # beyond, the rounding of the clock shows
        for position in (n for n, value in enumerate(self.parameters) if np.ndim(value)):
            trial = list(found.parameters if found else self.parameters)
            trial[position] = np.asarray(trial[position])[0]
            stretch = unit / (own := clock(trial))
            probed = self.probed(trial, own)
            # A parameter that hardly varies has hardly any effect, whether it is a scale or not.
            spread = np.ptp(values := self.parameters[position]) / np.max(np.abs(values))
            # One that leaves the clock alone is no scale: the probes have missed the times where it acts.
            moves = np.ptp(np.log(stretch / (found.stretch if found else 1))) > 1e-3 * min(spread, 1)
            is_candidate = moves and np.isfinite(stretch).all() and telling[-1].mean() > 0.3
            for power in (0, -1, 1, 2) if is_candidate else ():
                if np.allclose(given[telling], (probed * stretch**power)[telling], 1e-10 * min(spread, 1), 0):
                    found = Scaling(trial, filled(stretch, (self.size,)), power, clock)
                    break
        return found

    def scaling(self) -> Scaling:
        """The first reduction that a clock gives, or else none."""
        count = len(self.signals(np.ones(1), *take(self.parameters, 0)))
        found = (self.reduced(self.clock(which)) for which in range(count))
        return next(
            filter(None, found), Scaling(self.parameters, np.ones(self.size), 0, lambda _: np.ones(1))
        )
