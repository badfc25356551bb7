"""Numerical inversion of Laplace transforms by the Fourier-series method, with an estimate of its error.

The trapezoidal rule on a vertical (Bromwich) line turns the inverse into a damped Fourier series, which
``windows`` sums. Time is split into windows (T/8, T], so a density that is infinite at zero costs nothing,
and a million lives take seven windows. In each window the number of terms grows until two filters agree. An
oscillation above both filters would go unseen, so the windows are taken in order, and each hands on the
frequency that was still alive at its end.

The line must lie to the right of every pole. If it does not, the series *leaks*: it is not zero before time
zero. The line is then moved to the right, by bisection, until the leak stops.

References
----------
J. Abate and W. Whitt, "The Fourier-series method for inverting transforms of probability distributions",
*Queueing Systems* 10 (1992), 5-88.
"""

import logging
from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set
from symreliab.numeric.errors import NoSteadyStateError, collect_errors, warn_if_inaccurate
from symreliab.numeric.grouping import positive_kinks
from symreliab.numeric.laplace.batches import solve_in_batch
from symreliab.numeric.laplace.spectra import CUT_OFF, DAMPING, SampledFunctions
from symreliab.numeric.laplace.windows import FEWEST_TERMS, PERIOD, Window, values_near_kinks
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.singular_points import from_above_zero

WINDOW_RATIO = 8.0
MOST_TERMS = 2**19
#: The relative error at which a window has enough terms.
INVERSION_TOLERANCE = 2e-11
#: An error below this share of a window's level, if more terms do not lessen it, is the transform's noise.
TRANSFORM_NOISE = 1e-9
#: A leak of this share of the level spoils the values. The smaller one only makes us try another line.
HARMFUL_LEAK = 1e-7
SUSPICIOUS_LEAK = 1e-10
#: A leak is put down to a late rise, and not to a pole, if the function then grows by this factor.
STEEP_RISE = 1e7
EARLIER_TIMES = 2.0 ** -np.arange(-1, 30)

#: An earlier time counts as zero, since the frequencies that it needs would overflow.
LEAST_TIME = 1e-290


class Inversion:
    """The inverse of ``transform(s, *spectra)``, where the spectra are the transforms of ``functions``."""

    def __init__(self, transform: Function, functions: SampledFunctions | None, kinks: Array) -> None:
        self.transform, self.functions, self.kinks = transform, functions, kinks
        #: After ``march``, the line of the last window before one that seemed to have a pole to its right.
        self.safe_line = 0.0

    def window(self, horizon: float, count: int, damping: float) -> Window:
        """The series with ``count`` terms for times up to ``horizon``."""
        period = PERIOD * horizon
        s = (damping + 2j * np.pi * np.arange(count)) / period
        spectra = self.functions.transforms(period, count, damping) if self.functions else ()
        return Window(filled(self.transform(s, *spectra), s.shape), horizon, damping)

    def solve(
        self, times: Array, known: Array, horizon: float, count: int, damping: float = DAMPING
    ) -> tuple[Array, Array, Window]:
        """Values and errors at the times within one window, with as many terms as they need."""
        previous_worst = np.inf
        while True:
            window = self.window(horizon, count, damping)
            values, errors, noise = window.at(times)
            allowed = np.maximum(INVERSION_TOLERANCE * abs(values + known), 8 * noise)
            (bad,) = (errors > allowed).nonzero()
            if bad.size and self.kinks.size and count > FEWEST_TERMS:
                one_sided, one_sided_errors = values_near_kinks(window, times[bad], self.kinks)
                is_better = one_sided_errors < errors[bad]
                improved = bad[is_better]
                values[improved], errors[improved] = one_sided[is_better], one_sided_errors[is_better]
                # Extrapolation magnifies the noise, so less is asked of these values.
                allowed[improved] *= 10
                noise[improved] *= 100
                bad = bad[errors[bad] > allowed[bad]]
            worst = errors[bad].max(initial=0.0)
            has_stalled = previous_worst / 4 < worst < TRANSFORM_NOISE * window.level
            if not bad.size or count >= MOST_TERMS or has_stalled:
                break
            count = int(np.clip(4 * count, FEWEST_TERMS, MOST_TERMS))
            previous_worst = worst

        errors += noise
        # What cannot be told from zero is given as zero, so that noise never becomes a tail.
        faint = abs(values) < 4 * errors
        if faint.any():
            faint &= errors < TRANSFORM_NOISE * window.level + 10 * window.alias
            values[faint & (errors > 1e-8 * abs(known))] = 0.0
        return values, errors, window

    def grows_too_fast(self, window: Window, share: float = HARMFUL_LEAK) -> bool:
        """Whether a pole lies right of the line. A function that has yet to rise leaks too, but far less."""
        leak = window.leak()
        if leak / share <= window.level + 1e-280 or leak < 100 * window.noise:
            return False
        if window.is_power() or window.dies_away():
            return False
        if self.functions:
            return leak > HARMFUL_LEAK * window.level and not window.is_late()
        # Nearer to s = 0, s F(s) shows how large the function becomes at later times.
        s = DAMPING / window.period / WINDOW_RATIO ** np.arange(1, 4) + 0j
        return not np.any(abs(s * self.transform(s)) > STEEP_RISE * leak + 10 * window.level)

    def quiet_time(self, functions: SampledFunctions) -> float:
        """A horizon short enough for the first line to lie right of every pole.

        A pole that is quicker than the functions shows as a change of sign along the real axis, where
        a function at t stands in for its spectrum at 1 / t.
        """
        t = functions.scale * EARLIER_TIMES
        shown = np.real(self.transform(1 / t, *(functions.functions(t) * t))) / t
        (changes,) = (shown[1:] * shown[:-1] < -1e-6 * shown[0] ** 2).nonzero()
        return t[changes[-1] + 1] / WINDOW_RATIO if changes.size else 4 * functions.scale

    def cover(
        self, times: Array, known: Array, horizon: float, count: int, explosive: bool
    ) -> tuple[Array, Array, Array, Window]:
        """What ``march`` gives for the times within one window, and that window."""
        values, errors, window = self.solve(times, known, horizon, count)
        # Exponential growth beyond the horizon must not excuse an error before it.
        level = window.size_so_far() if explosive else window.level
        if window.rises and window.count <= 8 * FEWEST_TERMS:
            self.recompute_small(times, known, values, errors, window)
        return values, errors, np.where(values == 0, max(level, 1e12 * window.alias), 1e-3 * level), window

    def march(self, times: Array, known: Array, explosive: bool) -> tuple[Array, Array, Array]:
        """Values, errors and the size below which an error counts as absolute, at sorted positive times.

        ``known`` is the part of the result that needs no inversion. ``explosive`` says that it grows
        exponentially, and so accounts for a pole right of the line.
        """
        results = np.zeros((3, times.size))
        values, errors, levels = results
        top = times[-1]
        quiet = self.quiet_time(self.functions) if self.functions else times[0] / WINDOW_RATIO**6
        first_step = max(int(np.log(top / quiet) / np.log(WINDOW_RATIO)), 0)
        count = FEWEST_TERMS
        unseen = 0.0  # The relative size of what the windows from here on cannot see.
        level_of_rise = np.inf  # If the next window reaches this level, a leak was only a steep rise.
        for step in range(first_step, -1, -1):
            horizon = top / WINDOW_RATIO**step
            here = slice(*times.searchsorted([horizon / WINDOW_RATIO, horizon], "right"))
            values[here], errors[here], levels[here], window = self.cover(
                times[here], known[here], horizon, count, explosive
            )
            if window.level > level_of_rise:
                self.safe_line = unseen = 0.0
            level_of_rise = np.inf
            # Where the known part is all there is, the rest of the transform is rounding, which leaks too.
            leaks = window.leak() > 1e-15 * abs(known[0])
            if leaks and not self.safe_line and self.grows_too_fast(window, SUSPICIOUS_LEAK):
                self.safe_line = WINDOW_RATIO * DAMPING / window.period
                if self.functions:
                    level_of_rise = STEEP_RISE * window.level
            if leaks and self.safe_line and not explosive and self.grows_too_fast(window):
                unseen = np.inf
            if unseen:
                errors[here] += unseen * window.level
            if step == first_step:
                first_window = window
            if step:
                live_count, live_size = window.live_terms()
                count = max(int(live_count * WINDOW_RATIO), FEWEST_TERMS)
                if count > MOST_TERMS:
                    count, unseen = FEWEST_TERMS, max(unseen, live_size)
        self.fill_early(times, known, explosive, first_window, results)
        return values, errors, levels

    def fill_early(self, times: Array, known: Array, explosive: bool, window: Window, results: Array) -> None:
        """Fill in the results before the first window. They get windows of their own only where needed."""
        values, errors, levels = results
        early = np.arange(times.searchsorted(window.horizon / WINDOW_RATIO, "right"))
        while early.size:
            values[early], truncation, noise = window.at(times[early])
            errors[early] = truncation + noise
            allowed = INVERSION_TOLERANCE * abs(values[early] + known[early])
            early = early[~(errors[early] < allowed) | (times[early] < window.horizon / 256)]
            if not early.size:
                return
            # A small correction to the known part needs few digits, and so few terms.
            is_slight = abs(values[early]).max() < 1e-5 * abs(known[early]).max()
            count = FEWEST_TERMS // 8 if is_slight else FEWEST_TERMS
            horizon = times[early].max()
            is_near = times[early] > horizon / WINDOW_RATIO
            here, early = early[is_near], early[~is_near]
            values[here], errors[here], levels[here], window = self.cover(
                times[here], known[here], horizon, count, explosive
            )

    def recompute_small(
        self, times: Array, known: Array, values: Array, errors: Array, window: Window
    ) -> None:
        """Replace, by shorter or more damped windows, the values that a steep rise has buried in rounding."""
        damping = window.better_damping()
        for _ in range(6):
            end = times.size if damping != window.damping else times.searchsorted(window.horizon / 1.6)
            here = np.flatnonzero(errors[:end] > 1e-10 * abs(values[:end] + known[:end]))
            if not here.size:
                break
            new_values, new_errors, trial = self.solve(
                times[here], known[here], times[here[-1]], window.count, damping
            )
            is_better = new_errors < errors[here]
            if is_better.any():
                window, damping = trial, trial.better_damping()
            elif damping > window.damping + 24:  # The rise was steep only long after the horizon.
                damping = window.damping + 24
            else:
                break
            values[here[is_better]], errors[here[is_better]] = new_values[is_better], new_errors[is_better]


def shifted_inverse(
    at_shift: Function, times: Array, known: Array, explosive: bool
) -> tuple[Array, Array, Array]:
    """What ``march`` gives, on a line that is moved right of every singularity.

    ``at_shift(a)`` is the ``Inversion`` of F(s + a), whose inverse is the one sought times exp(-a t).
    """
    inversion = at_shift(0.0)
    plain = inversion.march(times, known, explosive)
    if not inversion.safe_line or explosive:
        return plain

    def leaks(shift: float) -> bool:
        trial = at_shift(shift)
        trial.march(times[[0, -1]], np.zeros(2), False)
        return bool(trial.safe_line)

    low, high = 0.0, inversion.safe_line
    if leaks(high):  # then it was no pole
        return plain
    while (high - low) * times[-1] > 1 and high - low > 1e-4 * high:
        middle = (low + high) / 2
        if leaks(middle):
            low = middle
        else:
            high = middle
    shift = high + 3 / times[-1]
    logging.getLogger(__name__).debug("the inverse grows exponentially, so the line moves right by %g", shift)
    growth = np.exp(shift * times)
    values, errors, levels = at_shift(shift).march(times, known / growth, False)
    is_better = np.isinf(plain[1]).any() or np.all(errors <= 1e-10 * np.maximum(abs(values), levels))
    if not is_better:
        return plain
    values[np.isinf(growth) & (abs(values) < 1e3 * errors)] = np.nan  # noise, so the overflow has no sign
    values *= growth
    # After too large a shift, the level is that of an early peak, which must not excuse a later error.
    return values, errors * growth, np.minimum(levels * growth, abs(values).max())


def limit_of_transform(transform: Function, functions: Function, points: Sequence[float]) -> float:
    """The limit of s F(s) along the first usable pair of points that head for infinity."""
    for pair in zip(points[::2], points[1::2], strict=True):
        s = np.array(pair)
        first, second = filled(s * transform(s, *(functions(1 / s) / s)), (2,)).real
        overflowed = second == 0 and abs(first) > 1e-30 and pair[1] > 1e100
        if np.isfinite(first) and not (np.isnan(second) or overflowed):
            if abs(second - first) <= 1e-3 * abs(first):
                return second
            if abs(second) < abs(first):
                return 0.0
            return np.sign(second) * np.inf
    return np.nan


def final_value(function: Function) -> float:
    """The limit of a function of time, from times beyond any model's own."""
    with collect_errors() as errors:
        values = function(np.concatenate([[1e-12], 1e24 * 64.0 ** np.arange(5)]))[1:]
    if max(errors, default=0) > 1e-3:
        raise NoSteadyStateError(
            "found no value at infinity: the function oscillates or grows, or its transform cancels"
        )
    settled = abs(values[-1] - values[-2]) <= 1e-10 * abs(values[-1])
    limit, error = (values[-1], 0.0) if settled else sequence_limit(values)
    warn_if_inaccurate("a limit at infinity", max([error, *errors]))
    return limit


class InversionProblem:
    """The arguments of ``invert_laplace``, for one set of scalar parameters."""

    def __init__(self, parts: Sequence[Function], relative: bool, values: Sequence[Numbers]) -> None:
        self.transform, self.functions, self.kinks, self.known, self.delay = parts
        self.relative, self.values = relative, values

    def sample(self, points: Array) -> Array:
        """A row of values for each of the functions."""
        parts = self.functions(points, *self.values)
        rows = np.empty((len(parts), *points.shape))
        for row, part in zip(rows, parts, strict=True):
            row[:] = part
        if not np.isfinite(rows.sum()):
            rows[~np.isfinite(rows)] = 0.0  # This is overflow times underflow, far out in a tail.
        return rows

    def transform_at(self, s: Array, *spectra: Array) -> Array:
        """The transform, given those of the functions."""
        return self.transform(s, *spectra, *self.values)

    def known_at(self, times: Numbers) -> Numbers:
        """The part that needs no inversion."""
        return self.known(times, *self.values)

    def add_inverse(self, times: Array, result: Array) -> None:
        """Add the inverse at sorted, positive, finite times to the known part in ``result``."""
        kinks = positive_kinks(self.kinks(*self.values))
        end = 1.001 * CUT_OFF * PERIOD * times[-1]
        has_functions = bool(self.functions(times[:1], *self.values))
        mesh_errors = [0.0]

        def at_shift(shift: float) -> Inversion:
            def damped(x: Array) -> Array:
                return self.sample(x) * np.exp(-shift * x) if shift else self.sample(x)

            sampled = None
            if has_functions:
                sampled = SampledFunctions(damped, kinks, times[0], end)
                mesh_errors.append(sampled.error)
            return Inversion(lambda s, *spectra: self.transform_at(s + shift, *spectra), sampled, kinks)

        explosive = bool(np.isinf(self.known_at(1e6 * end)))
        inverse, errors, levels = shifted_inverse(at_shift, times, result, explosive)
        result += inverse
        floor = 1e-290 if self.relative else levels + 1e-290
        relative_errors = np.where(np.isinf(inverse), 0.0, errors / np.maximum(abs(result), floor))
        warn_if_inaccurate("an inverse Laplace transform", max(relative_errors.max(), mesh_errors[-1]))

    def at(self, times: Array) -> Array:
        """The result at any times. Zero and infinity come from the initial and final value theorems."""
        if np.isnan(times[-1]) or not (times[1:] >= times[:-1]).all():
            order = np.argsort(times)[: np.count_nonzero(~np.isnan(times))]
            result = np.full(times.size, np.nan)
            if order.size:
                result[order] = self.at(times[order])
            return result
        zero, positive, infinite = times.searchsorted([0, LEAST_TIME, np.inf])
        result = np.array(filled(self.known_at(times), times.shape), float)
        result[:zero] = 0.0
        if zero < positive:
            if np.isnan(result[zero]):  # The known part is zero times infinity there.
                result[zero:positive] = from_above_zero(self.known_at, [np.zeros(1)], 1)
            result[zero:positive] += limit_of_transform(
                self.transform_at, self.sample, (1e100, 1e120, 1e30, 1e36)
            )
        if infinite < times.size:
            result[infinite:] = final_value(self.at)
        positive = max(positive, times.searchsorted(self.delay(*self.values) * (1 - 1e-14)))
        if positive < infinite:
            self.add_inverse(times[positive:infinite], result[positive:infinite])
        return result


def invert_laplace(
    transform: Function,
    functions: Function,
    kinks: Function,
    known: Function,
    delay: Function,
    relative: bool,
    cheap: bool,
    time: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """``known(t)`` plus the inverse of ``transform(s, *spectra)``, with the spectra of ``functions(t)``.

    Every function also takes the parameters. The inverse is zero before ``delay()``. The error is judged
    against the larger of the value and a thousandth of the function's recent size (the whole size, where the
    inverse is zero) or, if ``relative``, against the value alone. ``cheap`` says that the functions cost no
    more for many sets of parameters than for as many times.
    """

    def solve(times: Array, values: Sequence[Numbers]) -> Array:
        return InversionProblem((transform, functions, kinks, known, delay), relative, values).at(times)

    def signals(t: Array, *values: Numbers) -> list[Numbers]:
        """The functions, then the transform at s = 1 / t with each function standing in for its spectrum."""
        parts = functions(t, *values)
        shown = transform(1 / t, *(part * t for part in parts), *values)
        return [*parts, shown, known(t, *values), shown / t]

    if not (cheap and any(map(np.ndim, parameters))):
        return for_each_parameter_set(solve, time, parameters)[()]
    smooth = not any(np.any(corner) for corner in kinks(*parameters))
    return solve_in_batch(solve, signals, smooth, time, parameters)[()]
