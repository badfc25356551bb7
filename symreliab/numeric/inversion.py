"""Numerical inversion of Laplace transforms, with an estimate of its own error.

Time is split into windows (T/8, T]. In each, the Bromwich integral is a damped Fourier series, summed
by FFT under a smooth filter. The filter confines the effect of a singularity to its neighbourhood, so
a density that is infinite at zero costs nothing, and a million lives take seven windows.

A second, lower filter gives the error, and the number of terms grows until the two agree. An
oscillation above both filters would go unseen, so the windows are taken in order, and each hands on
the frequency that was still alive at its end. Next to a kink, the value is extrapolated from the clean
points on its own side.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, filled, for_each_parameter_set
from symreliab.numeric.errors import warn_if_inaccurate
from symreliab.numeric.spectra import CUT_OFF, DAMPING, SampledFunctions

WINDOW_RATIO = 8.0
PERIOD = 5.0  # in windows
FEWEST_TERMS = 512
MOST_TERMS = 2**19
FILTER_SHARPNESS = 30.0
INVERSION_TOLERANCE = 2e-11
STENCIL = 14


def transition_width(count: int) -> int:
    """The number of terms over which the filter for ``count`` terms falls from one to zero."""
    return max(min(count, FEWEST_TERMS), count // 2)


@lru_cache(maxsize=32)
def low_pass(count: int) -> Array:
    """The integral of a Kaiser-like window: nearly the most local filter of its width."""
    width = transition_width(count)
    bump = np.exp(FILTER_SHARPNESS * np.sqrt(1 - np.linspace(-1, 1, width) ** 2))
    return np.concatenate([np.ones(count - width), np.cumsum(bump[::-1])[::-1] / bump.sum()])


@cache
def stencil_matrix() -> Array:
    """Takes values at equally spaced points to the polynomial's coefficients about their middle."""
    points = np.arange(STENCIL) - (STENCIL - 1) / 2
    rows = [np.poly(points[points != x]) / np.prod(x - points[points != x]) for x in points]
    return np.array(rows).T


class Window:
    """The inverse transform up to ``horizon``, from one spectrum."""

    def __init__(self, spectrum: Array, horizon: float) -> None:
        self.spectrum, self.horizon, self.period = spectrum, horizon, PERIOD * horizon
        self.count = count = spectrum.size
        self.signal = self.filtered(count, 4 * count)
        self.level = float(abs(self.signal).max())
        gap = abs(self.signal - self.filtered(3 * count // 4, 4 * count))[: count + 16]
        # The gap oscillates through zero, so take its envelope.
        for reach in (1, 2, 4):
            gap[reach:] = np.maximum(gap[reach:], gap[:-reach])
            gap[:-reach] = np.maximum(gap[reach:], gap[:-reach])
        self.gap = gap
        self.noise = 4 * EPSILON * float(abs(spectrum).sum()) / self.period

    def filtered(self, count: int, points: int) -> Array:
        """The damped function over one period, from the first ``count`` terms."""
        return np.fft.irfft(self.spectrum[:count] * low_pass(count), points) * (points / self.period)

    def at(self, times: Array) -> tuple[Array, Array, Array]:
        """Values, their truncation errors, and their rounding errors."""
        position = times * (self.signal.size / self.period)
        cell = position.astype(int)
        offsets = np.arange(STENCIL)[:, None] - (STENCIL // 2 - 1)
        if times.size > self.gap.size:
            table = stencil_matrix() @ self.signal[np.arange(self.gap.size) + offsets]
            coefficients: Any = (row.take(cell) for row in table)
        else:
            coefficients = iter(stencil_matrix() @ self.signal[cell + offsets])
        fraction, values = position - cell - 0.5, next(coefficients)
        for row in coefficients:
            values *= fraction
            values += row
        growth = np.exp(times * (DAMPING / self.period))
        return values * growth, self.gap.take(cell) * growth, self.noise * growth

    def from_side(self, times: Array, kinks: Array, side: Array) -> tuple[Array, Array]:
        """Values and errors, extrapolated to each time from beyond the reach of its kink."""
        reach = 1.05 * FILTER_SHARPNESS * self.period / (np.pi * transition_width(3 * self.count // 4))
        nodes = np.cos(np.pi * np.arange(9) / 8)
        points = kinks[:, None] + side[:, None] * reach * (5 + 4 * nodes)
        inside = (points.min(axis=1) > 0) & (points.max(axis=1) < 1.24 * self.horizon)
        values, errors, _ = (
            part.reshape(-1, 9) for part in self.at(np.clip(points, 0, 1.24 * self.horizon).ravel())
        )
        series = values @ np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, 8)).T
        terms = series * np.polynomial.chebyshev.chebvander((abs(times - kinks) / reach - 5) / 4, 8)
        error = abs(terms[:, -1]) + 0.1 * abs(terms[:, -2]) + errors.max(axis=1)
        return terms.sum(axis=1), np.where(inside, error, np.inf)

    def live_terms(self) -> tuple[int, float]:
        """How many terms the strongest oscillation at the window's end needs, and its relative size."""
        count, first = FEWEST_TERMS // 8, None
        probes = slice(int(0.152 * self.signal.size), int(0.158 * self.signal.size))
        size = max(abs(self.signal[probes]).max(), 1e-3 * self.level, 1e-290)
        while count < self.count:
            gap = abs(self.filtered(count, self.signal.size)[probes] - self.signal[probes]).max() / size
            first = gap if first is None else first
            if gap <= max(2e-11, first / 2):
                break
            count *= 2
        return count, float(first or 0.0)

    def grows_too_fast(self) -> bool:
        """Whether a pole lies right of the line, which shows as a signal before time zero."""
        return bool(abs(self.signal[int(0.8 * self.signal.size)]) > 1e-7 * self.level + 1e-290)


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


def mend_near_kinks(window: Window, times: Array, kinks: Array) -> tuple[Array, Array]:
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


class Inversion:
    """The inverse of ``transform(s, *spectra)``, where the spectra are the transforms of ``functions``."""

    def __init__(self, transform: Function, functions: SampledFunctions | None, kinks: Array) -> None:
        self.transform, self.functions, self.kinks = transform, functions, kinks

    def window(self, horizon: float, count: int) -> Window:
        period = PERIOD * horizon
        s = (DAMPING + 2j * np.pi * np.arange(count)) / period
        spectra = self.functions.transforms(period, count) if self.functions else ()
        return Window(filled(self.transform(s, *spectra), s.shape), horizon)

    def solve(self, times: Array, known: Array, horizon: float, count: int) -> tuple[Array, Array, Window]:
        """Values and errors at the times within one window, with as many terms as they need."""
        previous = np.inf
        while True:
            window = self.window(horizon, count)
            values, errors, noise = window.at(times)
            allowed = np.maximum(INVERSION_TOLERANCE * abs(values + known), 8 * noise)
            bad = np.flatnonzero(errors > allowed)
            if bad.size and self.kinks.size and count > FEWEST_TERMS:
                mended, mended_errors = mend_near_kinks(window, times[bad], self.kinks)
                better = mended_errors < errors[bad]
                values[bad[better]], errors[bad[better]] = mended[better], mended_errors[better]
                allowed[bad[better]] *= 10
                noise[bad[better]] *= 100
                bad = bad[errors[bad] > allowed[bad]]
            worst = errors[bad].max(initial=0.0)
            stalled = worst > previous / 4 and worst < 1e-9 * window.level
            if not bad.size or count >= MOST_TERMS or stalled:
                errors += noise
                # What cannot be told from zero is zero, so that noise never becomes a tail.
                values[(abs(values) < 4 * errors) & (errors < 1e-9 * window.level)] = 0.0
                return values, errors, window
            count, previous = min(4 * count, MOST_TERMS), worst

    def march(self, times: Array, known: Array) -> tuple[Array, Array, Array]:
        """Values, errors and the function's recent size, at positive finite times."""
        values, errors, levels = np.empty((3, times.size))
        top = times.max()
        rung = (np.log(top / times) * (1 / np.log(WINDOW_RATIO))).astype(int)
        quiet = 4 * self.functions.scale if self.functions else times.min() / WINDOW_RATIO**6
        start = max(int(np.log(top / quiet) / np.log(WINDOW_RATIO)), 0)
        count, unseen = FEWEST_TERMS, 0.0
        for step in range(max(start, rung.max()), -1, -1):
            here = np.flatnonzero(rung == step)
            if step > start and not here.size:
                continue
            horizon = top / WINDOW_RATIO**step
            values[here], errors[here], window = self.solve(times[here], known[here], horizon, count)
            if step <= start and not self.functions and window.grows_too_fast():
                unseen = np.inf
            errors[here] += unseen * window.level
            levels[here] = window.level
            self.resolve_small(times, known, values, errors, here, window)
            if 0 < step <= start:
                live, size = window.live_terms()
                count = int(live * WINDOW_RATIO)
                if count > MOST_TERMS:
                    count, unseen = FEWEST_TERMS, max(unseen, size)
        return values, errors, levels

    def resolve_small(
        self, times: Array, known: Array, values: Array, errors: Array, here: Array, window: Window
    ) -> None:
        """Give shorter windows to early values that a steep rise has buried in rounding error."""
        horizon = window.horizon
        if abs(window.signal).argmax() < window.signal.size / (PERIOD * WINDOW_RATIO):
            return
        for _ in range(3):
            here = here[
                (errors[here] > 1e-10 * abs(values[here] + known[here])) & (times[here] < horizon / 1.6)
            ]
            if not here.size or window.count > 16 * FEWEST_TERMS:
                return
            horizon = times[here].max()
            again, again_errors, _ = self.solve(times[here], known[here], horizon, window.count)
            better = again_errors < errors[here]
            values[here[better]], errors[here[better]] = again[better], again_errors[better]


def limit_of_transform(transform: Function, functions: Function, points: Sequence[float]) -> float:
    """The limit of s F(s) along the first usable pair of points that head for infinity."""
    for pair in zip(points[::2], points[1::2], strict=True):
        s = np.array(pair)
        first, second = filled(s * transform(s, *(functions(1 / s) / s)), (2,)).real
        if np.isfinite(first) and not np.isnan(second):
            if abs(second - first) <= 1e-3 * abs(first):
                return second
            return 0.0 if abs(second) < abs(first) else np.sign(second) * np.inf
    return np.nan


def invert_laplace(
    transform: Function,
    functions: Function,
    kinks: Function,
    known: Function,
    relative: bool,
    time: Any,
    parameters: Sequence[Any],
) -> Any:
    """``known(t)`` plus the inverse of ``transform(s, *spectra)``, the spectra being those of ``functions(t)``.

    Every function also takes the parameters. The error is judged against the larger of the value and a
    thousandth of the function's recent size or, if ``relative``, against the value alone.
    """

    def solve(times: Array, values: Sequence[Any]) -> Array:
        def sample(points: Array) -> Array:
            rows = np.array([filled(row, points.shape) for row in functions(points, *values)], float)
            rows[~np.isfinite(rows)] = 0.0  # overflow times underflow, far out in a tail
            return rows.reshape(-1, *points.shape)

        def bound(s: Array, *spectra: Array) -> Array:
            return transform(s, *spectra, *values)

        result = np.where(times < 0, 0.0, known(times, *values))
        result[np.isposinf(times)] = np.nan
        if (times == 0).any():
            result[times == 0] += limit_of_transform(bound, sample, (1e100, 1e120, 1e30, 1e36))
        inside = np.flatnonzero((times > 0) & (times < np.inf))
        if inside.size:
            points = times[inside]
            corners = np.unique(np.array(kinks(*values), float))
            corners = corners[(corners > 0) & (corners < np.inf)]
            end, sampled = 1.001 * CUT_OFF * PERIOD * points.max(), None
            if functions(points[:1], *values):
                sampled = SampledFunctions(sample, corners, points.min(), end)
            rest, errors, levels = Inversion(bound, sampled, corners).march(points, result[inside])
            result[inside] += rest
            size = np.maximum(abs(result[inside]), 1e-290 if relative else 1e-3 * levels + 1e-290)
            warn_if_inaccurate(
                "an inverse Laplace transform", max((errors / size).max(), sampled.error if sampled else 0)
            )
        return result

    return for_each_parameter_set(solve, time, parameters)[()]
