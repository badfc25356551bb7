"""A law's quantities from their definitions, in NumPy alone, as the reference for random compositions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

#: The tail probabilities at whose quantiles every integral is cut.
TAIL_LEVELS = np.array([0.5, 0.2, 0.03, 1e-3, 1e-6, 1e-11, 1e-20, 1e-40, 1e-80, 1e-140])
#: A moment is checked only if the tail's power is this far above its order. Nearer, it converges too slowly.
TAIL_MARGIN = 0.7


class Unresolved(Exception):
    """The reference cannot give this quantity accurately, so the answer goes unchecked."""


def tanh_sinh(step):
    """The nodes and weights of the tanh-sinh rule on (0, 1), which bears singular ends."""
    x = step * np.arange(-round(3.2 / step), round(3.2 / step) + 1)
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(x)))
    return nodes, step * np.pi * np.cosh(x) * nodes * nodes[::-1]


def piecewise_integral(function, edges, step=0.125):
    """The integral over the panels between edges, which run along the last axis."""
    nodes, weights = tanh_sinh(step)
    starts, widths = edges[..., :-1, None], np.diff(edges)[..., None]
    terms = function(starts + widths * nodes) * widths * weights
    return np.where(np.isfinite(terms), terms, 0).sum(axis=(-1, -2))


@dataclass
class Definition:
    """A law's functions on arrays of positive times. Each keeps its digits where it is small."""

    sf: Callable
    cdf: Callable
    pdf: Callable
    #: The times at which a formula changes, the ends of a bounded support among them.
    kinks: tuple = ()
    #: The times that have positive probability.
    atoms: tuple = ()

    def bisect(self, is_past, shape):
        low, high = np.full(shape, 1e-250), np.full(shape, 1e250)
        for _ in range(64):
            middle = np.sqrt(low) * np.sqrt(high)
            past = is_past(middle)
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return high

    def quantile(self, p):
        return self.bisect(lambda t: self.cdf(t) >= p, np.shape(p))

    def upper_quantile(self, q):
        return self.bisect(lambda t: ~(self.sf(t) > q), np.shape(q))

    @cached_property
    def median(self):
        return float(self.quantile(0.5))

    @cached_property
    def tail_times(self):
        return self.upper_quantile(TAIL_LEVELS)

    @cached_property
    def edges(self):
        return np.unique([*self.quantile(TAIL_LEVELS[1:7]), *self.tail_times, *self.kinks])

    @cached_property
    def tail_power(self):
        """The power of the time at which the survival function falls, far out."""
        return np.log(TAIL_LEVELS[-2] / TAIL_LEVELS[-1]) / np.log(self.tail_times[-1] / self.tail_times[-2])

    def integral(self, function, low=0.0, high=np.inf):
        """An integral in the logarithm of time, on whose value two rules must agree."""
        edges = np.concatenate([self.edges[:1] * [1e-40, 1e-12, 1e-3], self.edges, [low, high]])
        edges = np.unique(edges[(edges >= low) & (edges <= high) & (edges > 0) & (edges < np.inf)])

        def integrand(logarithm):
            t = self.median * np.exp(logarithm)
            return function(t) * t

        coarse, fine = (piecewise_integral(integrand, np.log(edges / self.median), h) for h in (0.15, 0.1))
        if not abs(coarse - fine) <= 1e-9 * abs(fine):
            raise Unresolved
        return fine

    def diverges(self, order):
        if order - 0.05 < self.tail_power < order + TAIL_MARGIN:
            raise Unresolved
        return self.tail_power < order

    def moment(self, order):
        if self.diverges(order):
            return np.inf
        return self.integral(lambda t: order * t ** (order - 1) * self.sf(t))

    @cached_property
    def mean(self):
        return self.moment(1)

    def central_moment(self, order):
        if self.diverges(order):
            return np.inf
        above = self.integral(lambda t: (t - self.mean) ** (order - 1) * self.sf(t), low=self.mean)
        below = self.integral(lambda t: (t - self.mean) ** (order - 1) * self.cdf(t), high=self.mean)
        return order * (above - below)

    def standardised_moment(self, order):
        if self.diverges(order):
            return np.inf
        return self.central_moment(order) / self.central_moment(2) ** (order / 2)

    def laplace(self, s):
        return 1 - s * self.integral(lambda t: np.exp(-s * t) * self.sf(t))

    def mean_residual_life(self, age):
        if self.diverges(1):
            return np.inf
        return self.integral(self.sf, low=age) / self.sf(np.array(age))

    def over_density(self, function):
        """The mean of a function of the density, which is taken in units of the median."""
        if abs(self.integral(self.pdf) - 1) > 1e-10:  # float64 cannot come near enough to a singular point
            raise Unresolved
        return self.integral(lambda t: self.pdf(t) * function(self.pdf(t) * self.median))

    def entropy(self):
        return np.log(self.median) - self.over_density(np.log)

    def renyi_entropy(self, order):
        if self.diverges(1 / order - 1):
            return np.inf
        return np.log(self.median) + np.log(self.over_density(lambda f: f ** (order - 1))) / (1 - order)

    def jump(self, t):
        return self.sf(np.array(t * (1 - 1e-12))) - self.sf(np.array(t * (1 + 1e-12)))

    @cached_property
    def grid(self):
        """Times from the quantile at 1e-6 to that at 1 - 1e-6, none of them at a kink."""
        marks = self.quantile(np.array([1e-6, 1e-3, 0.03, 0.2, 0.5, 0.8, 0.97, 1 - 1e-3, 1 - 1e-6]))
        times = np.unique(np.geomspace(marks[:-1], marks[1:], 40, endpoint=False))
        return times[~np.isclose(times[:, None], self.kinks, rtol=1e-9, atol=0).any(axis=1)]

    def hazard_turns(self):
        """The directions in which the hazard plainly moves on the grid, in order."""
        rates = self.pdf(self.grid) / self.sf(self.grid)
        steps = np.diff(rates) / rates[1:]
        signs = np.sign(steps[abs(steps) > 1e-4])
        return "".join("+" if sign > 0 else "-" for sign in signs[np.diff(signs, prepend=0) != 0])
