"""Functions of time that are polynomials on the same panels in every period, and integrals of them.

Times here are in periods, and the *phase* of a time is its fractional part. A panel's nodes may be graded
towards its start by a power, which absorbs an algebraic singularity there. A *place* is a position in a
panel, on the scale from -1 to 1 on which the function is a polynomial.
"""

from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from symreliab.numeric.arrays import Array
from symreliab.numeric.polynomials import ChebyshevInterpolant, gauss_rule

#: Times that differ by less than this many periods are the same.
SAME_PHASE = 1e-13
#: Each of the panels that shrink towards a period's start is this many times shorter than the next.
GRADING = 3.0


@cache
def graded_rule(order: int, power: int) -> tuple[Array, Array, Array]:
    """A Gauss rule that is graded towards both ends of [0, 1], with an extra first point at zero.

    It gives the points, their distances from 1, and the weights.
    """
    nodes, weights, _ = gauss_rule(order)
    points = scipy.special.betainc(power, power, nodes)
    density = (nodes * (1 - nodes)) ** (power - 1) / scipy.special.beta(power, power)
    return np.append(0, points), np.append(1, points[::-1]), np.append(0, weights * density)


class Lookback(NamedTuple):
    """Stretches of x, each within one panel of t - x: its row, ends, points, weights, and where they fall."""

    row: Array
    low: Array
    high: Array
    points: Array
    weights: Array
    period: Array
    panel: Array
    places: Array


class PeriodMesh:
    """Panels that begin at the singular phases, each cut into ``parts``, with ``terms`` nodes to a panel.

    Where most lives are far shorter than the period, ``depth`` more panels shrink towards its start.
    """

    def __init__(self, singular: tuple[float, ...], kinks: tuple[float, ...], level: tuple[int, ...]) -> None:
        self.kinks, (self.terms, self.power, parts, depth) = np.array(kinks), level
        self.graded = GRADING ** -np.arange(1, depth + 1)
        ends = np.append(singular, 1)
        counts = np.ceil(parts * np.diff(ends)).astype(int)
        starts = [
            np.linspace(a, b, n, endpoint=False) for a, b, n in zip(ends, ends[1:], counts, strict=False)
        ]
        edges = np.append(np.concatenate(starts), 1)
        self.edges = np.union1d(edges, [x for x in self.graded if abs(edges / x - 1).min() > 0.1])
        self.widths, self.size = np.diff(self.edges), (self.edges.size - 1) * self.terms
        self.powers = np.where(np.isin(self.edges[:-1], singular), self.power, 1.0)
        # A panel's start is a node, since the function is continuous from the right.
        nodes = -np.cos(2 * np.pi * np.arange(self.terms) / (2 * self.terms - 1))
        self.interpolant = ChebyshevInterpolant(nodes)
        offsets = self.widths[:, None] * ((nodes + 1) / 2) ** self.powers[:, None]
        self.nodes = (self.edges[:-1, None] + offsets).ravel()

    def _places(self, panel: Array, offsets: Array) -> Array:
        """The places that lie at these distances from the starts of their panels."""
        shares = (offsets / self.widths[panel]).clip(0, 1)
        # One power for all the panels is much quicker than an array of them.
        power = self.power if self.powers.min() == self.power else self.powers[panel]
        return 2 * shares ** (1 / power) - 1

    def locate(self, times: Array, slack: Array | float = SAME_PHASE) -> tuple[Array, Array, Array]:
        """The period, panel and place of each time. One that rounding has put beside an edge is on it."""
        period = np.floor(times + slack)
        panel = (np.searchsorted(self.edges, times - period + slack, "right") - 1).clip(
            0, self.widths.size - 1
        )
        offsets = times - period - self.edges[panel]
        return period, panel, self._places(panel, np.where(offsets < slack, 0, offsets))

    def look_back(self, times: Array, reach: Array, kinks: Array) -> Lookback:
        """The rule for integrals over x from 0 to ``reach``, of a function of t - x times one with kinks."""
        t = times[:, None]
        spanned = np.arange(-np.ceil(reach.max(initial=0)), 1)
        edges = (spanned[:, None] + self.edges[:-1]).ravel()
        cuts = np.column_stack([0 * times, t - edges, kinks, 0 * t + self.graded, reach])
        cuts = np.sort(cuts.clip(0, reach[:, None]))
        row, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        low, high = cuts[row, column], cuts[row, column + 1]
        position = (np.searchsorted(edges, times[row] - (low + high) / 2, "right") - 1).clip(0)
        period = spanned[position // self.widths.size]
        panel = position % self.widths.size
        points, rests, weights = graded_rule(self.terms + 4, self.power)
        lengths = (high - low)[:, None]
        places = self._places(
            panel[:, None], (times[row] - edges[position] - high)[:, None] + lengths * rests
        )
        return Lookback(
            row, low, high, low[:, None] + lengths * points, lengths * weights, period, panel, places
        )

    @cached_property
    def whole_period(self) -> tuple[Lookback, Array]:
        """The rule that looks back one period from each node, and its basis."""
        rule = self.look_back(self.nodes, np.ones(self.size), np.tile(self.kinks, (self.size, 1)))
        return rule, self.interpolant.weights(rule.places)


period_mesh = lru_cache(maxsize=12)(PeriodMesh)


def singular_phases(kinks: tuple[float, ...], periods: float, limit: int) -> tuple[float, ...]:
    """The phases of sums of kinks that fit in so many periods; the shortest sums, if there are too many."""
    phases, sums = [0.0], [0.0]
    while sums:
        latest, sums = sums, []
        for total in (earlier + kink for earlier in latest for kink in kinks):
            phase = total % 1
            is_new = min(abs(phase - other) for other in (*phases, 1)) > 10 * SAME_PHASE
            if is_new and total <= periods and len(phases) < limit:
                phases.append(phase)
                sums.append(total)
    return tuple(sorted(phases))
