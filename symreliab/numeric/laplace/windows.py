"""One window of an inverse Laplace transform: a damped Fourier series, summed by FFT under a filter.

A truncated Fourier series converges slowly everywhere if the function has a singularity anywhere. A smooth
low-pass filter confines that error to the singularity's neighbourhood, and a second filter with a lower
cut-off gives an estimate of it. The FFT gives the sum on an equally spaced grid, and a local polynomial gives
the values between. Next to a kink, the value is extrapolated from accurate points on its own side.

References
----------
D. Gottlieb and C.-W. Shu, "On the Gibbs phenomenon and its resolution", *SIAM Review* 39 (1997), 644-668.
"""

import math
from functools import cache, lru_cache

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array
from symreliab.numeric.polynomials import chebyshev_interpolant

#: The period of the series, in units of the window's horizon.
PERIOD = 5.0
FEWEST_TERMS = 1024
#: Beyond its reach, the filter lets through about exp(-30) of a singularity's effect.
FILTER_SHARPNESS = 30.0
#: So many points of the FFT's grid give a value between them. The grid is oversampled, so that is stable.
STENCIL = 14
STENCIL_OFFSETS = np.arange(STENCIL)[:, None] - (STENCIL // 2 - 1)
#: The largest value of each power of the distance from a cell's middle.
POWER_WEIGHTS = 2.0 ** -np.arange(STENCIL - 1, -1, -1)


def transition_width(count: int) -> int:
    """The number of terms over which the filter for ``count`` terms falls from one to zero."""
    return max(FEWEST_TERMS // 2, count // 2) if count > FEWEST_TERMS // 2 else count


@lru_cache(maxsize=32)
def low_pass(count: int) -> Array:
    """The integral of a Kaiser-like window: nearly the most local filter of its width."""
    width = transition_width(count)
    bump = np.exp(FILTER_SHARPNESS * np.sqrt(1 - np.linspace(-1, 1, width) ** 2))
    return np.concatenate([np.ones(count - width), np.cumsum(bump[::-1])[::-1] / bump.sum()])


@lru_cache(maxsize=8)
def filter_pair(count: int) -> Array:
    """The filter for a value, and its difference from the lower one that gives the error."""
    upper = low_pass(count)
    return np.array([upper, upper - np.pad(low_pass(3 * count // 4), (0, count - 3 * count // 4))])


@cache
def stencil_matrix() -> Array:
    """Takes values at equally spaced points to the polynomial's coefficients about their middle."""
    points = np.arange(STENCIL) - (STENCIL - 1) / 2
    rows = [np.poly(points[points != x]) / np.prod(x - points[points != x]) for x in points]
    return np.array(rows).T


class Window:
    """The inverse transform up to ``horizon``, from the transform's values along one line.

    Attributes
    ----------
    signal : array
        The damped function, at equally spaced times over one period.
    level, noise : float
        Its largest size, and its rounding error.
    gap : array
        The envelope of the difference between the two filters, which estimates the truncation error.
    alias, power : float
        What a steep rise in the next period adds to this one, and the power of time that it follows.
    """

    def __init__(self, spectrum: Array, horizon: float, damping: float) -> None:
        self.spectrum, self.horizon, self.period = spectrum, horizon, PERIOD * horizon
        count = spectrum.size
        self.damping, self.count = damping, count
        self.signal, gap = np.fft.irfft(
            spectrum * (filter_pair(count) / self.period), 4 * count, norm="forward"
        )
        peak = abs(self.signal).argmax()
        self.level = float(abs(self.signal[peak]))
        #: Where in the period the damped function peaks, and whether that is past an eighth of the window.
        self.peak = peak / self.signal.size
        self.rises = 8 * PERIOD * self.peak >= 1
        gap = abs(np.concatenate([gap[7:0:-1], gap[: count + 23]]))
        # The gap oscillates through zero, so take its envelope.
        for reach in (1, 2, 4, 7):
            gap = np.maximum(gap[reach:], gap[:-reach])
        self.gap = gap
        self.noise = 4 * EPSILON * float(abs(spectrum).sum()) / self.period
        self.alias, self.power = self.steep_alias() if self.rises else (0.0, 0.0)

    def steep_alias(self) -> tuple[float, float]:
        """What comes round again of a steep or late rise, if it goes on as a power of time; and the power."""
        before, last = (abs(float(self.signal[int(share * self.signal.size)])) for share in (0.75, 0.85))
        if not last > 30 * self.noise > 0:
            return 0.0, 0.0
        rise = math.log(last / max(before, self.noise)) + 0.1 * self.damping
        power = min(max(rise / math.log(0.85 / 0.75), 0), 60)
        return last * math.exp(-0.15 * self.damping) * (1.2 / 0.85) ** power, power

    def better_damping(self) -> float:
        """The damping under which such a rise peaks at the horizon, and its alias is gone."""
        if self.alias:
            return 12 * math.ceil(max(PERIOD * self.power, self.damping + 12) / 12)
        # A damping that was chosen for a later, steeper rise leaves the peak too early.
        return min(self.damping, 12 * math.ceil(max(PERIOD * self.peak * self.damping, 60) / 12))

    def filtered(self, count: int, points: int) -> Array:
        """The damped function over one period, from the first ``count`` terms."""
        return np.fft.irfft(self.spectrum[:count] * low_pass(count), points) * (points / self.period)

    def at(self, times: Array) -> tuple[Array, Array, Array]:
        """Values, their truncation errors, and their rounding errors."""
        position = times * (self.signal.size / self.period)
        cell = position.astype(int)
        if times.size < 200:
            table = stencil_matrix() @ self.signal[cell + STENCIL_OFFSETS]
            values = (np.vander(position - cell - 0.5, STENCIL) * table.T).sum(axis=1)
        else:
            first, fraction = cell.min(), position - cell - 0.5
            table = stencil_matrix() @ self.signal[np.arange(first, cell.max() + 1) + STENCIL_OFFSETS]
            # Where the function is smooth, the highest powers are below its rounding error.
            highest = (abs(table).max(axis=1) * POWER_WEIGHTS > self.noise / 4).argmax()
            place = cell - first
            values = table[highest].take(place)
            for row in table[highest + 1 :]:
                values *= fraction
                values += row.take(place, mode="clip")
        growth = np.exp(times * (self.damping / self.period))
        return values * growth, self.gap.take(cell) * growth, self.noise * growth + self.alias

    def from_side(self, times: Array, kinks: Array, side: Array) -> tuple[Array, Array]:
        """Values and errors, extrapolated to each time from beyond the filter's reach round its kink."""
        reach = 1.05 * FILTER_SHARPNESS * self.period / (np.pi * transition_width(3 * self.count // 4))
        interpolant = chebyshev_interpolant(9)
        # The nodes lie from one to nine reaches away from the kink.
        points = kinks[:, None] + side[:, None] * reach * (5 + 4 * interpolant.nodes)
        last = 1.24 * self.horizon
        values, errors, _ = (part.reshape(points.shape) for part in self.at(points.clip(0, last).ravel()))
        places = (abs(times - kinks) / reach - 5) / 4
        terms = interpolant.coefficients(values, axis=1) * interpolant.polynomials(places)
        error = abs(terms[:, -1]) + 0.1 * abs(terms[:, -2]) + errors.max(axis=1)
        inside = (points.min(axis=1) > 0) & (points.max(axis=1) < last)
        return terms.sum(axis=1), np.where(inside, error, np.inf)

    def live_terms(self) -> tuple[int, float]:
        """How many terms the strongest oscillation at the window's end needs, and its relative size."""
        count, first = 64, None
        probes = slice(int(0.152 * self.signal.size), int(0.158 * self.signal.size))
        size = max(abs(self.signal[probes]).max(), 1e-3 * self.level, 1e-290)
        while count < self.count:
            gap = abs(self.filtered(count, self.signal.size)[probes] - self.signal[probes]).max() / size
            if first is None:
                first = gap
            if gap <= max(2e-11, first / 2):
                break
            count *= 2
        return count, float(first or 0.0)

    def size_so_far(self) -> float:
        """The damped function's size up to the horizon."""
        return float(abs(self.signal[: int(self.signal.size / PERIOD) + 1]).max())

    def is_late(self) -> bool:
        """Whether the damped function peaks beyond the horizon, as one that has yet to rise does."""
        return 1 / PERIOD < self.peak < 0.99

    def is_power(self) -> bool:
        """Whether the function is one power of time through the later part of the period."""
        shares = np.array([0.4, 0.6, 0.8])
        damped = self.signal[(shares * self.signal.size).astype(int)]
        first, second = np.diff(np.log(damped / damped[0]) + self.damping * shares) / np.diff(np.log(shares))
        return bool(abs(second - first) < 0.02 * first)

    def dies_away(self) -> bool:
        """Whether the damped function still falls fast at the period's end, where a pole's would rise."""
        start, end = (int(share * self.signal.size) for share in (0.9, 0.95))
        return bool(8 * abs(self.signal[start:end]).max() < self.leak())

    def leak(self) -> float:
        """The signal before time zero, which a pole right of the line would cause."""
        return float(abs(self.signal[int(0.8 * self.signal.size) : int(0.95 * self.signal.size)]).max())


def kink_lattice(kinks: Array, horizon: float) -> Array:
    """The sums of kinks, where convolutions have theirs. Long sums are smooth, unless of one atom."""
    kinks = kinks[kinks <= horizon]
    sums = np.zeros(1)
    for _ in range(10):
        if sums.size * kinks.size > 20000:
            break
        sums = np.union1d(sums, sums[:, None] + kinks)
        sums = sums[sums <= horizon]
    multiples = [kink * np.arange(min(horizon / kink + 1, 20000)) for kink in kinks[:50]]
    return np.unique(np.concatenate([sums, kinks, *multiples]))


def values_near_kinks(window: Window, times: Array, kinks: Array) -> tuple[Array, Array]:
    """One-sided values and errors for times that lie next to a kink. At a jump, the right side counts."""
    lattice = kink_lattice(kinks, 1.25 * window.horizon)
    nearest = lattice[np.searchsorted((lattice[1:] + lattice[:-1]) / 2, times)]
    side = np.where(times >= nearest * (1 - 16 * EPSILON), 1.0, -1.0)
    values, errors = window.from_side(times, nearest, side)
    # On a kink that is no jump, the left side will do, and it is often the smooth one.
    other, other_errors = window.from_side(times, nearest, -side)
    on_kink = abs(times - nearest) <= 16 * EPSILON * times
    swap = on_kink & (other_errors < errors) & (abs(other - values) < 1e3 * errors) & (errors < np.inf)
    swap &= errors > 1e-9 * abs(values)
    swap &= abs(other - values) < 1e-3 * window.level
    return np.where(swap, other, values), np.where(swap, other_errors, errors)
