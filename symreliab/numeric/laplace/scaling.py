"""Find the parameters of an inverse transform that only change its unit of time.

Problems that differ only in such a parameter share one solution. The test is numerical. A *clock* gives each
problem a time of its own, at which one of its functions is one half. A parameter is a scale if, with time
measured by that clock, the problems agree at several times whatever its value.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, take
from symreliab.numeric.search.roots import refine_root

#: The times, in units of the clock, at which two problems must agree to count as one.
SCALING_PROBES = np.array([1e-6, 1e-3, 0.03, 0.2, 0.45, 0.7, 0.9, 1.15, 1.5, 2.2, 4.0, 15.0, 300.0])[:, None]
#: The error of a clock. It must be far below the 1e-10 to which two problems are compared.
CLOCK_TOLERANCE = 1e-14


class Scaling(NamedTuple):
    """A problem's value at t is that of a reduced one at t / stretch, times stretch**power.

    ``clock`` gives a problem's own unit of time, for any parameters.
    """

    parameters: list[Numbers]
    stretch: Array
    power: int
    clock: Function


def crossing_time(signal: Function, parameters: Sequence[Numbers]) -> Array:
    """The time at which a monotone ``signal(t, *parameters)`` is one half, or NaN if there is none."""

    def excess(t: Array, sign: Numbers, *values: Numbers) -> Array:
        found = sign * (filled(signal(t, *values), t.shape).real - 0.5)
        found[abs(found) < CLOCK_TOLERANCE] = 0.0
        found[np.isnan(found)] = 1.0  # A formula fails only late, where it overflows.
        return found

    size = max(map(np.size, parameters), default=1)
    low, high = np.full(size, 1e-28), np.full(size, 1e28)
    sign = np.where(filled(signal(low, *parameters), low.shape).real > 0.5, -1.0, 1.0)
    time = refine_root(excess, low, high, [sign, *parameters], tolerance=CLOCK_TOLERANCE)
    is_crossing = (excess(time, sign, *parameters) < 0.25) & (time < high)
    return np.where(is_crossing, time, np.nan)


class ScaleSearch:
    """``signals(t, *parameters)`` gives functions that fix a problem; the last two scale as it does."""

    def __init__(self, signals: Function, parameters: Sequence[Numbers], size: int) -> None:
        self.signals, self.parameters, self.size = signals, list(parameters), size

    def clock(self, which: int) -> Function:
        """The time at which one of the signals is one half, as a function of the parameters."""
        return partial(crossing_time, lambda t, *values: self.signals(t, *values)[which])

    def probed(self, parameters: Sequence[Numbers], unit: Array) -> Array:
        """The last two signals at the probing times, in the given units."""
        times = SCALING_PROBES * filled(unit, (self.size,))
        return np.array([filled(part, times.shape) for part in self.signals(times, *parameters)[-2:]])

    def reduced(self, clock: Function) -> Scaling | None:
        """The problems with each parameter fixed that this clock shows to be a scale, if there is one."""
        if np.isnan(clock(take(self.parameters, slice(1)))).any():
            return None
        unit = clock(self.parameters)
        given = self.probed(self.parameters, unit)
        # In more extreme values, the rounding of the clock would show.
        usable = (abs(given) > 1e-30) & (abs(given) < 1e30)
        if usable[-1].mean() <= 0.3:
            return None
        unscaled = best = Scaling(self.parameters, np.ones(self.size), 0, clock)
        for position, values in enumerate(self.parameters):
            if not np.ndim(values):
                continue
            trial = list(best.parameters)
            trial[position] = np.asarray(values)[0]
            trial_unit = clock(trial)
            stretch = unit / trial_unit
            # A parameter that hardly varies has hardly any effect, so the tolerances shrink with its spread.
            spread = min(np.ptp(values) / np.max(np.abs(values)), 1)
            # One that leaves the clock alone is no scale. The probes have missed the times where it acts.
            moves_clock = np.ptp(np.log(stretch / best.stretch)) > 1e-3 * spread
            if not (moves_clock and np.isfinite(stretch).all()):
                continue
            probed = self.probed(trial, trial_unit)
            for power in (0, -1, 1, 2):
                if np.allclose(given[usable], (probed * stretch**power)[usable], rtol=1e-10 * spread, atol=0):
                    best = Scaling(trial, filled(stretch, (self.size,)), power, clock)
                    break
        return None if best is unscaled else best

    def scaling(self) -> Scaling:
        """The first reduction that a clock gives, or else a scaling that changes nothing."""
        signal_count = len(self.signals(np.ones(1), *take(self.parameters, 0)))
        for which in range(signal_count):
            found = self.reduced(self.clock(which))
            if found is not None:
                return found
        return Scaling(self.parameters, np.ones(self.size), 0, lambda _: np.ones(1))
