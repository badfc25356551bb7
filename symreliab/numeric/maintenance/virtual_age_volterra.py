"""Kijima's first model, in which a repair at time s leaves the age q s.

Either nothing has failed by t, or there was a last failure at some s. So, with F the cdf and H the cumulative
hazard, the rate of failures m obeys a Volterra equation of the first kind::

    F(t) = integral of m(s) G(s, t) ds,    G(s, t) = exp(H(q s) - H(q s + t - s))

This form needs no density, and its errors do not add up over many failures. It is solved by collocation at
Radau points on one panel after another, each as long as the decay of its Legendre coefficients allows.

References
----------
H. Brunner, *Collocation Methods for Volterra Integral and Related Functional Differential Equations*,
Cambridge University Press, 2004.
"""

from contextlib import suppress
from functools import cache

import numpy as np
import scipy

from symreliab.numeric.arrays import EPSILON, Array, Function
from symreliab.numeric.maintenance.count_table import PANEL_TERMS, CountTable
from symreliab.numeric.polynomials import gauss_rule
from symreliab.numeric.work import TooMuchWork, WorkCounter

#: The relative size that a panel's last two coefficients may have.
VOLTERRA_TOLERANCE = 3e-11
#: The march ends after this many values of G, or where the rounding of H leaves G this inexact.
VOLTERRA_WORK, VOLTERRA_NOISE = 4e7, 1e-4


@cache
def radau_points() -> Array:
    """Points in (0, 1] that include the end, which makes the march stable."""
    return np.append((scipy.special.roots_jacobi(PANEL_TERMS - 1, 1, 0)[0] + 1) / 2, 1)


class VolterraMarch:
    """The solution so far. Failures before ``start`` are so rare that they count as coming just then.

    Attributes
    ----------
    edges, counts
        The edges of the panels, and the expected number of failures by each.
    rates, errors
        The Legendre coefficients of the rate on each panel, and the error of the rate up to each edge.
    """

    def __init__(self, cumulative_hazard: Function, kinks: Array, factor: float, start: float) -> None:
        self.cumulative_hazard, self.kinks, self.factor = cumulative_hazard, kinks, factor
        self.edges, self.rates = np.array([start]), np.empty((0, PANEL_TERMS))
        self.counts = [-np.expm1(-cumulative_hazard(self.edges))[0]]
        self.errors = [0.0]
        self.work = WorkCounter(VOLTERRA_WORK)

    def survival(self, s: Array, t: Array) -> Array:
        """G(s, t)."""
        age = self.factor * s
        self.work.spend(age.size)
        return np.nan_to_num(np.exp(self.cumulative_hazard(age) - self.cumulative_hazard(age + (t - s))))

    def pieces(self, times: Array, scale: float) -> tuple[Array, Array, Array]:
        """For each time, the stretches of s on which m is one polynomial and G is smooth and matters."""
        t, q = times[:, None], self.factor
        depth = np.clip(np.log(max(1 / max(q, 1e-3), times[-1] / scale)) / np.log(3) + 1, 1, 20)
        graded = t * (1 - 3.0 ** -np.arange(1, depth + 1))
        fixed = np.tile(np.append(self.edges, self.kinks / q), (times.size, 1))
        cuts = np.hstack([fixed, graded, (t - self.kinks) / (1 - q), t])
        cuts = np.sort(np.nan_to_num(cuts).clip(self.edges[0], t))
        alive = self.survival(cuts, t) > 1e-20
        row, column = np.nonzero((cuts[:, 1:] > cuts[:, :-1]) & (alive[:, 1:] | alive[:, :-1]))
        return row, cuts[row, column], cuts[row, column + 1]

    def quadrature(self, times: Array, noise: float) -> tuple[Array, Array, Array]:
        """A rule for the integral of a polynomial against G(s, t), for each of the times.

        For each of its stretches it gives the time's position, the points s, and their weights. A stretch is
        halved until a polynomial resolves G on it, apart from G's relative ``noise``.
        """
        nodes, weights, analysis = gauss_rule(PANEL_TERMS + 4)
        start = self.edges[-1]
        cdf = -np.expm1(-self.cumulative_hazard(times))
        # The rate on the new panel is not known yet, so it is guessed from that at the last edge.
        last_rate = self.rates[-1].sum() if self.rates.size else 0
        rate = max(last_rate, cdf[-1] / (times[-1] - start))
        mean_rates = np.append(abs(self.rates[:, 0]), rate)
        row, left, right = self.pieces(times, min(start, 1 / rate))
        finished = []
        for depth in range(40):
            width = right - left
            points = left[:, None] + width[:, None] * nodes
            values = self.survival(points, times[row, None])
            failures = width * mean_rates[np.searchsorted(self.edges, left, "right") - 1]
            error = abs(values @ analysis[:, -2:]).sum(axis=1) - 10 * noise * values.max(axis=1)
            split = (error * failures > 1e-12 * cdf[row]) & (width > 1e-13 * right)
            if depth == 39 or split.sum() >= 2000:
                split[:] = False
            finished.append((row[~split], points[~split], (values * weights * width[:, None])[~split]))
            if not split.any():
                break
            middle = (left[split] + right[split]) / 2
            row = np.tile(row[split], 2)
            left, right = np.append(left[split], middle), np.append(middle, right[split])
        row, points, weights = (np.concatenate(part) for part in zip(*finished, strict=True))
        return row, points, weights

    def solve(self, end: float, noise: float) -> Array:
        """The rate's coefficients on the panel from the last edge to ``end``."""
        start, edges = self.edges[-1], np.append(self.edges, end)
        times = start + (end - start) * radau_points()
        row, points, weights = self.quadrature(times, noise)
        panel = (np.searchsorted(edges, points.mean(axis=1)) - 1).clip(0, edges.size - 2)
        places = 2 * (points - edges[panel, None]) / np.diff(edges)[panel, None] - 1
        past = panel < self.edges.size - 1
        earlier = np.polynomial.legendre.legval(places[past], self.rates[panel[past]].T[..., None], False)
        known = np.bincount(row[past], (earlier * weights[past]).sum(axis=1), PANEL_TERMS)
        known = known + self.counts[0] * self.survival(self.edges[:1], times)
        basis = np.polynomial.legendre.legvander(places[~past], PANEL_TERMS - 1)
        matrix = np.zeros((PANEL_TERMS, PANEL_TERMS))
        np.add.at(matrix, row[~past], (weights[~past, None] @ basis)[:, 0])
        try:
            return np.linalg.solve(matrix, -np.expm1(-self.cumulative_hazard(times)) - known)
        except np.linalg.LinAlgError:
            return np.full(PANEL_TERMS, np.nan)

    def roughness(self, start: float, end: float) -> float:
        """The rounding noise of F on a panel. A typed law's is well above float64's."""
        times = start + (end - start) * (0.5 + 1e-4 * np.arange(12))
        return float(np.nan_to_num(abs(np.diff(np.expm1(-self.cumulative_hazard(times)), 4)).max() / 8))

    def run(self, horizon: float) -> None:
        """Add panels until the horizon, or until rounding leaves no accurate one to be had."""
        width = self.edges[0] / 4
        noise_floor = 0.0
        # The errors in the count of the last two panels that were rejected in a row.
        rejected = [np.inf, np.inf]
        while self.edges[-1] < horizon:
            start = self.edges[-1]
            shortest = 1e-12 * start
            end = self.kinks[self.kinks > start + shortest].min(initial=start + max(width, shortest))
            width = end - start

            # G is the exponential of a difference of H, so it has the rounding of H and of its argument.
            before, after = self.cumulative_hazard(self.factor * end * np.array([1 - 1e-6, 1]))
            cdf_noise = self.roughness(start, end)
            noise = 20 * EPSILON * (1 + after + 1e6 * (after - before)) + cdf_noise
            if noise < VOLTERRA_NOISE:
                rate = self.solve(end, noise)
            elif width < start / 100:
                return
            else:
                rate = np.full(PANEL_TERMS, np.nan)

            error = abs(rate[-2:]).sum()
            # An error that shorter panels do not lessen is the law's own rounding.
            if rejected[0] / 2 < error * width < 1e-8:
                noise_floor = max(noise_floor, 2 * error * width)
            rounding = 1e-12 * min(self.counts[-1], 1) + 500 * (cdf_noise + EPSILON * end * abs(rate[0]))
            allowed = max(VOLTERRA_TOLERANCE, 10 * noise) * max(rate[0], self.counts[-1] / end)
            allowed += (noise_floor + rounding) / width
            is_accurate = error <= allowed
            is_shortest = width < 2 * shortest
            rejected = [np.inf, np.inf] if is_accurate else [rejected[-1], error * width]
            if is_accurate or (is_shortest and np.isfinite(error)):
                self.edges = np.append(self.edges, end)
                self.rates = np.vstack([self.rates, rate])
                self.counts.append(self.counts[-1] + width * rate[0])
                self.errors.append(error + noise * abs(rate[0]))
            elif is_shortest:
                return

            # The usual control of the step, for an error that goes as the thirteenth power of the width.
            growth = np.nan_to_num(0.85 * (allowed / error) ** (1 / 13))
            if error * width <= noise_floor + rounding:  # Noise says nothing against a longer panel.
                growth = max(growth, 1.6)
            # Beside a singularity the error hardly falls with the width, so the panel is cut hard.
            width *= min(growth, 3) if growth > 0.6 else 0.3

    def table(self) -> CountTable:
        """The count and the rate on the panels so far."""
        widths, errors = np.diff(self.edges), np.array(self.errors[1:])
        counts = np.polynomial.legendre.legint(self.rates, lbnd=-1, axis=1) * widths[:, None] / 2
        counts[:, 0] += self.counts[:-1]
        rates = np.pad(self.rates, ((0, 0), (0, 1)))
        return CountTable(self.edges, np.array([counts, rates]), np.array([errors * widths, errors]))


def first_kind_table(
    cumulative_hazard: Function, kinks: Array, factor: float, start: float, horizon: float
) -> CountTable:
    """The table from ``start`` to the horizon, or as far as it can be had."""
    march = VolterraMarch(cumulative_hazard, kinks, factor, start)
    with suppress(TooMuchWork):
        march.run(horizon)
    return march.table()
