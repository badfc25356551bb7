"""One axis of a piece: where it is sampled, and how it divides."""

from typing import NamedTuple

import numpy as np

from symreliab.numeric.approximation.pieces import axis_coordinate
from symreliab.numeric.arrays import Array
from symreliab.numeric.polynomials import ChebyshevInterpolant

#: A power law next to a singular end is checked at these depths, in the logarithm of the distance.
TAIL_DEPTHS = np.array([1.0, 3, 7, 14, 30, 60, 120, 200])


class AxisSpan(NamedTuple):
    """The floats from ``low`` to ``high``, within a stretch whose ``ends`` may be singular.

    A span with a ``depth`` reaches its anchor, and the function is taken as a power of the distance there.
    """

    low: float
    high: float
    ends: tuple[float, float]
    anchor: float = 0.0
    side: int = 0
    depth: float = 0.0

    @classmethod
    def between(cls, low: float, high: float, end: float) -> "AxisSpan":
        """The span of a whole stretch. One that covers decades runs over the logarithm."""
        side = 0
        if 0 < 4 * low < high:
            side = 1
        elif low < 4 * high < 0:
            side = -1
        return cls(low, high, (low, end), side=side)

    def coordinate(self, x: Array) -> Array:
        """The variable that the series is in: x, or the logarithm of its distance from the anchor."""
        return axis_coordinate(x, self.anchor, self.side)

    def place(self, u: Array) -> Array:
        """The inverse of ``coordinate``, kept within the span."""
        return np.clip(self.anchor + self.side * np.exp(u) if self.side else u, self.low, self.high)

    def frame(self) -> tuple[float, float]:
        """The middle and the half width of the coordinates that are fitted."""
        least, most = np.sort(self.coordinate(np.array([self.low, self.high])))
        least = max(least, most - 20) if self.depth else least
        return float(least / 2 + most / 2), float(most / 2 - least / 2) or 1.0

    def samples(self, count: int) -> tuple[Array, Array]:
        """The points to fit on, and others to check at, both ends among them."""
        middle, half = self.frame()
        if self.depth:
            nodes = middle + half * np.array([-1, 1])
            checks = middle + half - TAIL_DEPTHS
            return np.unique(self.place(nodes)), np.unique(self.place(checks))
        grid = self.place(middle + half * np.cos(np.pi * np.arange(1, 2 * count) / (2 * count)))
        return np.unique(grid[::2]), np.unique([self.low, *grid[1::2], self.high])

    def interpolant(self, x: Array) -> ChebyshevInterpolant:
        """The interpolant at some points of the span."""
        middle, half = self.frame()
        return ChebyshevInterpolant((self.coordinate(x) - middle) / half)

    def cut(self, point: float) -> tuple["AxisSpan", "AxisSpan"]:
        """The floats below a point, and the rest."""
        point = max(float(point), float(np.nextafter(self.low, np.inf)))
        return self._replace(high=float(np.nextafter(point, -np.inf))), self._replace(low=point)

    def divided(self, trouble: float, at_once: bool) -> list["AxisSpan"]:
        """Two or three shorter spans, in order, given the point of the worst error.

        Halving gains little at a singular end, so there the span turns to the distance from that end:
        ``at_once``, or after halving has failed.
        """
        if self.depth:
            edge = self.place(np.array(sum(self.frame()) - self.depth))
            near, far = self.cut(float(edge))[:: self.side]
            depth = 2 * self.depth if near.low < near.high else 0.0
            return [near._replace(depth=depth), far._replace(depth=0.0)][:: self.side]
        small = at_once or 7 * (self.high - self.low) < self.ends[1] - self.ends[0]
        for end, side in zip(self.ends, (1, -1), strict=True):
            if small and abs(trouble - end) <= abs(np.spacing(end)) and (not self.side or end != self.anchor):
                return self.towards(end, side)
        return list(self.cut(float(self.place(np.array(self.frame()[0])))))

    def towards(self, end: float, side: int) -> list["AxisSpan"]:
        """The end by itself, and what is left as a power of the distance from it."""
        tail = self._replace(anchor=end, side=side, depth=3.0)
        if not self.low <= end <= self.high:
            return tail.divided(end, False)
        point = AxisSpan(end, end, self.ends)
        if side > 0:
            return [point, tail._replace(low=float(np.nextafter(end, np.inf)))]
        return [tail._replace(high=float(np.nextafter(end, -np.inf))), point]
