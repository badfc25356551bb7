"""Numerical inversion of Laplace transforms, with an estimate of its own error.

Time is split into windows (T/8, T], so a density that is infinite at zero costs nothing, and a million
lives take seven windows. In each, the number of terms grows until two filters agree. An oscillation
above both would go unseen, so the windows are taken in order, and each hands on the frequency that was
still alive at its end.
"""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set
from symreliab.numeric.errors import NoSteadyStateError, collect_errors, warn_if_inaccurate
from symreliab.numeric.evaluation import from_above_zero
from symreliab.numeric.laplace.batches import solve_in_batch
from symreliab.numeric.laplace.spectra import CUT_OFF, DAMPING, SampledFunctions
from symreliab.numeric.laplace.windows import FEWEST_TERMS, PERIOD, Window, mend_near_kinks
from symreliab.numeric.search.extrapolation import sequence_limit

WINDOW_RATIO = 8.0
MOST_TERMS = 2**19
INVERSION_TOLERANCE = 2e-11
#: A leak is put down to a late rise, and not to a pole, if the function then grows by this factor.
STEEP_RISE = 1e7
EARLIER_TIMES = 2.0 ** -np.arange(-1, 30)


class Inversion:
    """The inverse of ``transform(s, *spectra)``, where the spectra are the transforms of ``functions``."""

    def __init__(self, transform: Function, functions: SampledFunctions | None, kinks: Array) -> None:
        self.transform, self.functions, self.kinks = transform, functions, kinks
        #: After ``march``, the line of the last window before one that seemed to have a pole to its right.
        self.safe_line = 0.0

    def window(self, horizon: float, count: int, damping: float) -> Window:
        period = PERIOD * horizon
        s = (damping + 2j * np.pi * np.arange(count)) / period
        spectra = self.functions.transforms(period, count, damping) if self.functions else ()
        return Window(filled(self.transform(s, *spectra), s.shape), horizon, damping)

    def solve(
        self, times: Array, known: Array, horizon: float, count: int, damping: float = DAMPING
    ) -> tuple[Array, Array, Window]:
        """Values and errors at the times within one window, with as many terms as they need."""
        previous = np.inf
        while True:
            window = self.window(horizon, count, damping)
            values, errors, noise = window.at(times)
            allowed = np.maximum(INVERSION_TOLERANCE * abs(values + known), 8 * noise)
            (bad,) = (errors > allowed).nonzero()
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
                if (faint := abs(values) < 4 * errors).any():
                    faint &= errors < 1e-9 * window.level + 10 * window.alias
                    values[faint & (errors > 1e-8 * abs(known))] = 0.0
                return values, errors, window
            count, previous = int(np.clip(4 * count, FEWEST_TERMS, MOST_TERMS)), worst

    def grows_too_fast(self, window: Window, share: float = 1e-7) -> bool:
        """Whether a pole lies right of the line. A function that has yet to rise leaks too, but far less."""
        leak = window.leak() / share
        if leak <= window.level + 1e-280 or window.leak() < 100 * window.noise:
            return False
        if window.is_power() or window.dies_away():
            return False
        if self.functions:
            return window.leak() > 1e-7 * window.level and not window.is_late()
        s = DAMPING / window.period / WINDOW_RATIO ** np.arange(1, 4) + 0j
        return not np.any(abs(s * self.transform(s)) > STEEP_RISE * window.leak() + 10 * window.level)

    def quiet_time(self, functions: SampledFunctions) -> float:
        """A horizon short enough for the first line to lie right of every pole.

        A pole that is quicker than the functions shows as a change of sign along the real axis, where
        a function at t stands in for its spectrum at 1 / t.
        """
        t = functions.scale * EARLIER_TIMES
        shown = np.real(self.transform(1 / t, *(functions.functions(t) * t))) / t
        (changes,) = (shown[1:] * shown[:-1] < -1e-6 * shown[0] ** 2).nonzero()
        return t[changes[-1] + 1] / WINDOW_RATIO if changes.size else 4 * functions.scale

    def march(self, times: Array, known: Array, explosive: bool) -> tuple[Array, Array, Array]:
        """Values, errors and the size below which an error counts as absolute, at sorted positive times."""
        values, errors, levels = np.zeros((3, times.size))

        def cover(here: slice | Array, horizon: float, count: int) -> Window:
            found, doubts, window = self.solve(times[here], known[here], horizon, count)
            # Exponential growth beyond the horizon must not excuse an error before it.
            level = window.size_so_far() if explosive else window.level
            if window.rises and window.count <= 8 * FEWEST_TERMS:
                self.resolve_small(times[here], known[here], found, doubts, window)
            values[here], errors[here], levels[here] = found, doubts, 1e-3 * level
            if not found.all():
                levels[here] = np.where(found == 0, max(level, 1e12 * window.alias), 1e-3 * level)
            return window

        top = times[-1]
        quiet = self.quiet_time(self.functions) if self.functions else times[0] / WINDOW_RATIO**6
        start = max(int(np.log(top / quiet) / np.log(WINDOW_RATIO)), 0)
        count, unseen, risen = FEWEST_TERMS, 0.0, np.inf
        for step in range(start, -1, -1):
            horizon = top / WINDOW_RATIO**step
            here = slice(*times.searchsorted([horizon / WINDOW_RATIO, horizon], "right"))
            window = cover(here, horizon, count)
            if window.level > risen:  # what leaked before was a steep rise that came round, and no pole
                self.safe_line, unseen = 0.0, 0.0
            risen = np.inf
            # Where the known part is all there is, the rest of the transform is rounding, which leaks too.
            leaks = window.leak() > 1e-15 * abs(known[0])
            if leaks and not self.safe_line and self.grows_too_fast(window, 1e-10):
                self.safe_line = WINDOW_RATIO * DAMPING / window.period
                risen = STEEP_RISE * window.level if self.functions else np.inf
            if leaks and self.safe_line and not explosive and self.grows_too_fast(window):
                unseen = np.inf
            if unseen:
                errors[here] += unseen * window.level
            if step == start:
                first = window
            if step:
                live, size = window.live_terms()
                count = max(int(live * WINDOW_RATIO), FEWEST_TERMS)
                if count > MOST_TERMS:
                    count, unseen = FEWEST_TERMS, max(unseen, size)

        # Earlier times need windows of their own only where the last one is not good enough.
        early, window = np.arange(times.searchsorted(first.horizon / WINDOW_RATIO, "right")), first
        while early.size:
            values[early], truncation, noise = window.at(times[early])
            errors[early] = truncation + noise
            allowed = INVERSION_TOLERANCE * abs(values[early] + known[early])
            early = early[~(errors[early] < allowed) | (times[early] < window.horizon / 256)]
            if early.size:
                horizon = times[early].max()
                near = times[early] > horizon / WINDOW_RATIO
                # A small correction to the known part needs few digits, and so few terms.
                slight = abs(values[early]).max() < 1e-5 * abs(known[early]).max()
                window = cover(early[near], horizon, FEWEST_TERMS // (8 if slight else 1))
                early = early[~near]
        return values, errors, levels

    def resolve_small(self, times: Array, known: Array, values: Array, errors: Array, window: Window) -> None:
        """Mend in place, by shorter or more damped windows, values that a steep rise has buried."""
        damping = window.better_damping()
        for _ in range(6):
            end = times.size if damping != window.damping else times.searchsorted(window.horizon / 1.6)
            here = np.flatnonzero(errors[:end] > 1e-10 * abs(values[:end] + known[:end]))
            if not here.size:
                break
            again, again_errors, trial = self.solve(
                times[here], known[here], times[here[-1]], window.count, damping
            )
            if (better := again_errors < errors[here]).any():
                window, damping = trial, trial.better_damping()
            elif damping > window.damping + 24:  # the rise was steep only long after the horizon
                damping = window.damping + 24
            else:
                break
            values[here[better]], errors[here[better]] = again[better], again_errors[better]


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
        (trial := at_shift(shift)).march(times[[0, -1]], np.zeros(2), False)
        return bool(trial.safe_line)

    low, high = 0.0, inversion.safe_line
    if leaks(high):  # then it was no pole
        return plain
    while (high - low) * times[-1] > 1 and high - low > 1e-4 * high:
        low, high = ((low + high) / 2, high) if leaks((low + high) / 2) else (low, (low + high) / 2)
    growth = np.exp((shift := high + 3 / times[-1]) * times)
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
            return 0.0 if abs(second) < abs(first) else np.sign(second) * np.inf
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
        def sample(points: Array) -> Array:
            parts = functions(points, *values)
            rows = np.empty((len(parts), *points.shape))
            for row, part in zip(rows, parts, strict=True):
                row[:] = part
            if not np.isfinite(rows.sum()):
                rows[~np.isfinite(rows)] = 0.0  # overflow times underflow, far out in a tail
            return rows

        def bound(s: Array, *spectra: Array) -> Array:
            return transform(s, *spectra, *values)

        if np.isnan(times[-1]) or not (times[1:] >= times[:-1]).all():
            order, result = np.argsort(times)[: np.count_nonzero(times == times)], np.full(times.size, np.nan)
            result[order] = solve(times[order], values) if order.size else 0
            return result
        zero, positive, infinite = times.searchsorted([0, 5e-324, np.inf])
        result = np.array(filled(known(times, *values), times.shape), float)
        result[:zero] = 0.0
        if zero < positive:
            if np.isnan(result[zero]):  # zero times infinity
                result[zero:positive] = from_above_zero(lambda t: known(t, *values), [np.zeros(1)], 1)
            result[zero:positive] += limit_of_transform(bound, sample, (1e100, 1e120, 1e30, 1e36))
        if infinite < times.size:
            result[infinite:] = final_value(lambda points: solve(points, values))
        positive = max(positive, times.searchsorted(delay(*values) * (1 - 1e-14)))
        if positive < infinite:
            points, inside = times[positive:infinite], result[positive:infinite]
            corners = np.array(sorted({float(x) for x in kinks(*values) if 0 < x < np.inf}))
            end, has_functions = 1.001 * CUT_OFF * PERIOD * points[-1], bool(functions(points[:1], *values))
            mesh_errors = [0.0]

            def at_shift(a: float) -> Inversion:
                damped = (lambda x: sample(x) * np.exp(-a * x)) if a else sample
                sampled = SampledFunctions(damped, corners, points[0], end) if has_functions else None
                mesh_errors.append(sampled.error if sampled else 0.0)
                return Inversion(
                    (lambda s, *spectra: bound(s + a, *spectra)) if a else bound, sampled, corners
                )

            explosive = bool(np.isinf(known(1e6 * end, *values)))
            rest, errors, levels = shifted_inverse(at_shift, points, inside, explosive)
            inside += rest
            size = np.maximum(abs(inside), 1e-290 if relative else levels + 1e-290)
            ratios = np.where(np.isinf(rest), 0.0, errors / size)
            warn_if_inaccurate("an inverse Laplace transform", max(ratios.max(), mesh_errors[-1]))
        return result

    def signals(t: Array, *values: Numbers) -> list[Numbers]:
        """The functions, then the transform at s = 1 / t with each function standing in for its spectrum."""
        parts = functions(t, *values)
        shown = transform(1 / t, *(part * t for part in parts), *values)
        return [*parts, shown, known(t, *values), shown / t]

    if not (cheap and any(map(np.ndim, parameters))):
        return for_each_parameter_set(solve, time, parameters)[()]
    smooth = not any(np.any(corner) for corner in kinks(*parameters))
    return solve_in_batch(solve, signals, smooth, time, parameters)[()]
