"""Newton's method for a maximum, which tells a peak from a slope that only levels off."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from symreliab.numeric.arrays import Array

#: A function of a point that gives a value of order one, its gradient and its Hessian.
Objective = Callable[[Array], tuple[float, Array, Array]]

EVALUATION_LIMIT = 600
#: How many steps in a row may be cut short by a region where the objective has no value.
WALL_LIMIT = 8
FIRST_STEP, LONGEST_STEP = 1.0, 3.0
LEAST_CURVATURE = 1e-11
#: A smaller curvature than this may be that of a ridge, seen from just beside it.
CLEAR_CURVATURE = 1e-5


class Coordinates(Protocol):
    """The space that a climb moves in."""

    #: Which coordinates have units. The others are logarithms.
    real: Array
    #: The least and the greatest coordinates, if any is finite.
    box: Array | None


class Outcome(Enum):
    """How a climb ended."""

    PEAK = auto()
    #: The objective levels off towards the end of a parameter's range, or along a ridge.
    LEVEL = auto()
    #: It was still rising at a wall, at the end of float64's range, or at the limit on work.
    RISING = auto()


class Climb(NamedTuple):
    """Where a climb ended, and which coordinates were held there or pressed against a bound."""

    outcome: Outcome
    point: Array
    value: float
    hessian: Array
    held: Array


def uphill_step(gradient: Array, hessian: Array) -> tuple[Array, float]:
    """An uphill step, and the least curvature. Both are free of the coordinates' units."""
    units = np.sqrt(abs(hessian.diagonal()))
    units[units == 0] = 1
    scaled = -hessian / units / units[:, None]
    if not np.isfinite(scaled).all():
        return gradient, -1.0
    curvatures, axes = np.linalg.eigh(scaled)
    step = axes @ (gradient / units @ axes / np.maximum(abs(curvatures), LEAST_CURVATURE / 10))
    if curvatures[0] < -1e-6 and step @ step < 1e-6:  # a saddle, such as a mixture of two equal laws
        step += np.copysign(0.05, step @ axes[:, 0]) * axes[:, 0]
    return step / units, curvatures[0]


class Ascent:
    """The state of one climb."""

    def __init__(self, objective: Objective, space: Coordinates, point: Array, held: Array) -> None:
        self.objective, self.logarithmic, self.box = objective, ~space.real, space.box
        self.point, self.fixed, self.held, self.holds = point, held, held, bool(held.any())
        self.evaluations, self.wall_steps, self.reach = 0, 0, FIRST_STEP
        self.value, self.gradient, self.hessian = self.evaluate(point)

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        """The objective, with minus infinity for its value where it or a slope is not finite."""
        self.evaluations += 1
        value, gradient, hessian = self.objective(point)
        if self.holds:
            gradient = np.where(self.fixed, 0, gradient)
            hessian = np.where(self.fixed | self.fixed[:, None], 0, hessian)
        return value if np.isfinite(value + gradient.sum() + hessian.sum()) else -np.inf, gradient, hessian

    def _outwards(self, direction: Array) -> Array:
        if self.box is None:
            return self.fixed
        return self.fixed | np.where(direction > 0, self.point >= self.box[1], self.point <= self.box[0])

    def step(self) -> tuple[Array, float]:
        """Newton's step in the coordinates that are free to move, and the least curvature in them."""
        self.held = self._outwards(self.gradient)
        if self.box is None and not self.holds:
            step, curvature = uphill_step(self.gradient, self.hessian)
        else:
            step, curvature, free = np.zeros(self.point.size), 1.0, ~self.held
            while free.any():
                step[free], curvature = uphill_step(self.gradient[free], self.hessian[np.ix_(free, free)])
                if not (blocked := free & self._outwards(step)).any():
                    break
                step[:], free = 0, free & ~blocked
        # On a plateau the curvature is rounding noise, which looks like a peak's once it is scaled.
        flattest = self.hessian.diagonal()[self.logarithmic & ~self.held].max(initial=-np.inf)
        return step, min(curvature, -flattest)

    def moved(self, step: Array) -> Array:
        """The point after a step, within the bounds."""
        return self.point + step if self.box is None else (self.point + step).clip(*self.box)

    def advance(self, step: Array, gain: float, length: float) -> bool:
        """Take as much of the step as leads uphill, and say whether any did."""
        share = longest = min(1.0, self.reach / length) if length else 1.0
        if self.box is not None:  # a hair past the first bound, so as to land on it
            room = (np.where(step > 0, self.box[1], self.box[0]) - self.point) / step
            share = min(share, (1 + 1e-12) * room[step != 0].min(initial=np.inf))
        noise, blocked = 1e-9 if gain < 1e-8 else 0.0, False
        for _ in range(30):
            trial = self.evaluate(point := self.moved(share * step))
            if trial[0] >= self.value + 1e-4 * share * gain - noise:
                # A long straight valley, such as that of a raw stress, earns longer steps.
                foretold = abs((trial[0] - self.value) / (gain * share * (1 - share / 2) or 1) - 1) < 0.1
                self.reach = 2 * self.reach if foretold and share == longest < 1 else LONGEST_STEP
                self.wall_steps = self.wall_steps + 1 if blocked else 0
                self.point, (self.value, self.gradient, self.hessian) = point, trial
                return True
            share, blocked = 0.4 * share, trial[0] == -np.inf
        return False

    def run(self) -> Outcome:
        """Climb until the outcome is clear."""
        level_steps, previous, earlier_curvature = 0, np.inf, np.inf
        while self.value > -np.inf and self.evaluations < EVALUATION_LIMIT and self.wall_steps < WALL_LIMIT:
            step, curvature = self.step()
            gain, length = float(self.gradient @ step), abs(step[self.logarithmic]).max(initial=0)
            # Near a peak the gain is squared at each step. On the way to a limit it only shrinks by a factor.
            arrived = gain < 1e-16 or (gain < 1e-14 and gain < 1e-4 * previous and curvature > 0.01)
            # A ridge's curvature vanishes as the climb closes in on it, while a peak's stays.
            steady = curvature > LEAST_CURVATURE and abs(curvature - earlier_curvature) < 0.01 * curvature
            if arrived and length < 1e-5 and (curvature > CLEAR_CURVATURE or steady):
                self.point, self.value = self.moved(step), self.value + gain / 2
                return Outcome.PEAK
            level_steps = level_steps + 1 if gain < 1e-11 and gain < 2 * previous + 1e-20 else 0
            if level_steps > 5 or not self.advance(step, gain, length):
                return Outcome.LEVEL if gain < 1e-7 else Outcome.RISING
            previous, earlier_curvature = gain, curvature
        return Outcome.RISING


def climb(objective: Objective, point: Array, space: Coordinates, held: Array | None = None) -> Climb:
    """Go uphill from a point, within the bounds. The coordinates marked in ``held`` stay."""
    ascent = Ascent(objective, space, point, np.zeros(point.size, bool) if held is None else held)
    outcome = ascent.run()
    return Climb(outcome, ascent.point, ascent.value, ascent.hessian, ascent.held)


def highest_climb(climbs: Sequence[Climb]) -> Climb:
    """The highest peak, unless the objective levels off above it.

    A climb that is still rising does not outrank a peak: the likelihoods of mixtures and of shifted laws
    have spikes at single observations, which estimate nothing.
    """
    settled = [found for found in climbs if found.outcome is not Outcome.RISING]
    return max(settled or climbs, key=lambda found: found.value + 1e-9 * (found.outcome is Outcome.PEAK))
