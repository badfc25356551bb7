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
    """The rate so far. Failures before ``start`` are so rare that they count as coming just then."""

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
        """Rows, points s and weights that integrate polynomials against G."""
        nodes, weights, analysis = gauss_rule(PANEL_TERMS + 4)
        start = self.edges[-1]
        width = times[-1] - self.edges[-1]
        failed = -np.expm1(-self.cumulative_hazard(times))
        rate = max(self.rates[-1].sum() if self.rates.size else 0, failed[-1] / width)
        means = np.append(abs(self.rates[:, 0]), rate)
        row, left, right = self.pieces(times, 1 / rate if start * rate > 1 else start)
        done = []
        for depth in range(40):
            points = left[:, None] + (right - left)[:, None] * nodes
            values = self.survival(points, times[row, None])
            mass = (right - left) * means[np.searchsorted(self.edges, left, "right") - 1]
            tail = abs(values @ analysis[:, -2:]).sum(axis=1) - 10 * noise * values.max(axis=1)
            split = (tail * mass > 1e-12 * failed[row]) & (right - left > 1e-13 * right)
            split &= depth < 39 and split.sum() < 2000
            done.append((row[~split], points[~split], (values * weights * (right - left)[:, None])[~split]))
            if not split.any():
                break
            row = np.tile(row[split], 2)
            middle = (left[split] + right[split]) / 2
            left = np.append(left[split], middle)
            right = np.append(middle, right[split])
        rows, places, sizes = (np.concatenate(part) for part in zip(*done, strict=True))
        return rows, places, sizes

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
        """Add panels until the horizon, or until they can no longer be had."""
        width, floor, missed = self.edges[0] / 4, 0.0, [np.inf, np.inf]
        while self.edges[-1] < horizon:
            start = self.edges[-1]
            shortest = 1e-12 * start
            end = self.kinks[self.kinks > start + shortest].min(initial=start + max(width, shortest))
            before, after = self.cumulative_hazard(self.factor * end * np.array([1 - 1e-6, 1]))
            rough = self.roughness(start, end)
            noise = 20 * EPSILON * (1 + after + 1e6 * (after - before)) + rough
            if not noise < VOLTERRA_NOISE and (end - start < start / 100):
                return
            rate = self.solve(end, noise) if noise < VOLTERRA_NOISE else np.full(PANEL_TERMS, np.nan)
            width, tail = end - start, abs(rate[-2:]).sum()
            allowed = max(VOLTERRA_TOLERANCE, 10 * noise) * max(rate[0], self.counts[-1] / end)
            # An error that shorter panels do not lessen is the law's own rounding.
            if missed[0] / 2 < tail * width < 1e-8:
                floor = max(floor, 2 * tail * width)
            rounding = 1e-12 * min(self.counts[-1], 1) + 500 * (rough + EPSILON * end * abs(rate[0]))
            allowed += (floor + rounding) / width
            missed = [np.inf, np.inf] if tail <= allowed else [missed[-1], tail * width]
            if tail <= allowed or (width < 2 * shortest and np.isfinite(tail)):
                self.edges, self.rates = np.append(self.edges, end), np.vstack([self.rates, rate])
                self.counts.append(self.counts[-1] + width * rate[0])
                self.errors.append(tail + noise * abs(rate[0]))
            elif width < 2 * shortest:
                return
            growth = np.nan_to_num(0.85 * (allowed / tail) ** (1 / 13))
            if tail * width <= floor + rounding:  # noise, which says nothing against a longer panel
                growth = max(growth, 1.6)
            # Beside a singularity the tail hardly falls with the width.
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
