"""Newton's method for a maximum within bounds, which tells a peak from a slope that only levels off.

The Hessian is scaled to a unit diagonal and its eigenvalues are replaced by their absolute values, so every
step leads uphill. A backtracking line search with Armijo's condition takes as much of the step as gains.
Coordinates that press against a bound are held there, as in an active-set method. SciPy's optimisers report
success wherever the gradient is small. A likelihood that has no maximum must be recognised instead, and so
this one also watches how the gain and the curvature change from step to step.

The *gain* of a step is the gradient times the step: twice the rise that the quadratic model predicts.

References
----------
J. Nocedal and S. J. Wright, *Numerical Optimization*, 2nd edition, Springer, 2006, chapter 3.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from symreliab.numeric.arrays import Array

#: A function of a point that gives a value of order one, its gradient and its Hessian.
Objective = Callable[[Array], tuple[float, Array, Array]]

EVALUATION_LIMIT = 600
#: How many steps in a row may be cut short by a *wall*: a region where the objective has no value.
WALL_LIMIT = 8
#: How far the first step, and a usual later one, may move a logarithmic coordinate.
FIRST_STEP = 1.0
LONGEST_STEP = 3.0
#: A scaled curvature below this is rounding noise.
LEAST_CURVATURE = 1e-11
#: A scaled curvature below this may be that of a ridge, seen from just beside it.
CLEAR_CURVATURE = 1e-5
#: A step must achieve this share of its gain (Armijo's condition).
ARMIJO_SHARE = 1e-4
#: So many steps in a row that each gain less than this mean that the objective levels off.
LEVEL_STEPS = 6
LEVEL_GAIN = 1e-11
#: If no step leads uphill, a gain below this also means that, and a larger one means an obstacle.
STALLED_GAIN = 1e-7


class Coordinates(Protocol):
    """The space that a climb moves in."""

    #: Which coordinates have units. The others are logarithms.
    real: Array
    #: The least and the greatest coordinates, as two rows, if any of them is finite.
    box: Array | None


class Outcome(Enum):
    """How a climb ended."""

    #: It found a strict local maximum.
    PEAK = auto()
    #: The objective levels off towards the end of a parameter's range, or along a ridge.
    LEVEL = auto()
    #: It was still rising at a wall, at the end of float64's range, or at the limit on evaluations.
    RISING = auto()


class Climb(NamedTuple):
    """Where a climb ended. ``held`` marks the coordinates that were fixed or pressed against a bound."""

    outcome: Outcome
    point: Array
    value: float
    hessian: Array
    held: Array


def uphill_step(gradient: Array, hessian: Array) -> tuple[Array, float]:
    """The modified Newton step, and the least scaled curvature. Neither depends on the coordinates' units."""
    units = np.sqrt(abs(hessian.diagonal()))
    units[units == 0] = 1
    scaled = -hessian / units / units[:, None]
    if not np.isfinite(scaled).all():
        return gradient, -1.0
    curvatures, axes = np.linalg.eigh(scaled)
    step = axes @ (gradient / units @ axes / np.maximum(abs(curvatures), LEAST_CURVATURE / 10))
    if curvatures[0] < -1e-6 and step @ step < 1e-6:
        # This is a saddle, such as a mixture of two equal laws. Leave it along the axis that curves up.
        step += np.copysign(0.05, step @ axes[:, 0]) * axes[:, 0]
    return step / units, curvatures[0]


class Ascent:
    """The state of one climb.

    Attributes
    ----------
    fixed : array
        The coordinates that the caller holds.
    held : array
        Those, and the coordinates that the gradient presses against a bound.
    radius : float
        How far the next step may move a logarithmic coordinate.
    """

    def __init__(self, objective: Objective, space: Coordinates, point: Array, fixed: Array) -> None:
        self.objective = objective
        self.logarithmic, self.box = ~space.real, space.box
        self.fixed = self.held = fixed
        self.has_fixed = bool(fixed.any())
        self.evaluations = self.wall_steps = 0
        self.radius = FIRST_STEP
        self.point = point
        self.value, self.gradient, self.hessian = self.evaluate(point)

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        """The objective. Its value is minus infinity where it or one of its derivatives is not finite."""
        self.evaluations += 1
        value, gradient, hessian = self.objective(point)
        if self.has_fixed:
            gradient = np.where(self.fixed, 0, gradient)
            hessian = np.where(self.fixed | self.fixed[:, None], 0, hessian)
        if not np.isfinite(value + gradient.sum() + hessian.sum()):
            value = -np.inf
        return value, gradient, hessian

    def blocked(self, direction: Array) -> Array:
        """Which coordinates cannot move in a direction."""
        if self.box is None:
            return self.fixed
        return self.fixed | np.where(direction > 0, self.point >= self.box[1], self.point <= self.box[0])

    def step(self) -> tuple[Array, float]:
        """Newton's step in the coordinates that are free to move, and the least curvature in them."""
        self.held = self.blocked(self.gradient)
        if self.box is None and not self.has_fixed:
            step, curvature = uphill_step(self.gradient, self.hessian)
        else:
            step, curvature = np.zeros(self.point.size), 1.0
            free = ~self.held
            while free.any():
                step[free], curvature = uphill_step(self.gradient[free], self.hessian[np.ix_(free, free)])
                blocked = free & self.blocked(step)
                if not blocked.any():
                    break
                step[:] = 0
                free &= ~blocked
        # On a plateau the curvature is rounding noise, which looks like a peak's once it is scaled.
        flattest = self.hessian.diagonal()[self.logarithmic & ~self.held].max(initial=-np.inf)
        return step, min(curvature, -flattest)

    def moved(self, step: Array) -> Array:
        """The point after a step, within the bounds."""
        if self.box is None:
            return self.point + step
        return (self.point + step).clip(*self.box)

    def line_search(self, step: Array, gain: float, length: float) -> bool:
        """Take as much of a step of this length as leads uphill, and say whether any did."""
        longest = self.radius / length if length > self.radius else 1.0
        share = longest
        if self.box is not None:
            # Go a hair past the first bound, so as to land exactly on it.
            room = (np.where(step > 0, self.box[1], self.box[0]) - self.point) / step
            share = min(share, (1 + 1e-12) * room[step != 0].min(initial=np.inf))
        # Next to a peak, the gain is smaller than the objective's own noise.
        noise = 1e-9 if gain < 1e-8 else 0.0
        hit_wall = False
        for _ in range(30):
            point = self.moved(share * step)
            value, gradient, hessian = self.evaluate(point)
            if value >= self.value + ARMIJO_SHARE * share * gain - noise:
                break
            share *= 0.4
            hit_wall = value == -np.inf
        else:
            return False

        # A long, straight ridge, on which the quadratic model holds, earns longer steps.
        predicted = gain * share * (1 - share / 2)
        model_holds = abs((value - self.value) / (predicted or 1) - 1) < 0.1
        if model_holds and share == longest < 1:
            self.radius *= 2
        else:
            self.radius = LONGEST_STEP
        self.wall_steps = self.wall_steps + 1 if hit_wall else 0
        self.point, self.value, self.gradient, self.hessian = point, value, gradient, hessian
        return True

    def run(self) -> Outcome:
        """Climb until the outcome is clear."""
        level_steps = 0
        previous_gain = previous_curvature = np.inf
        while self.value > -np.inf and self.evaluations < EVALUATION_LIMIT and self.wall_steps < WALL_LIMIT:
            step, curvature = self.step()
            gain = float(self.gradient @ step)
            length = abs(step[self.logarithmic]).max(initial=0)

            # Near a peak the gain is squared at each step. On the way to a limit it only shrinks by a factor.
            converges_fast = gain < 1e-14 and gain < 1e-4 * previous_gain and curvature > 0.01
            has_arrived = (gain < 1e-16 or converges_fast) and length < 1e-5
            # A ridge's curvature vanishes as the climb closes in on it, while a peak's stays the same.
            keeps_curvature = curvature > LEAST_CURVATURE and abs(1 - previous_curvature / curvature) < 0.01
            if has_arrived and (curvature > CLEAR_CURVATURE or keeps_curvature):
                self.point = self.moved(step)
                self.value += gain / 2
                return Outcome.PEAK

            if gain < LEVEL_GAIN and gain < 2 * previous_gain + 1e-20:
                level_steps += 1
            else:
                level_steps = 0
            if level_steps >= LEVEL_STEPS or not self.line_search(step, gain, length):
                return Outcome.LEVEL if gain < STALLED_GAIN else Outcome.RISING
            previous_gain, previous_curvature = gain, curvature
        return Outcome.RISING


def climb(objective: Objective, point: Array, space: Coordinates, held: Array | None = None) -> Climb:
    """Go uphill from a point, within the bounds. The coordinates marked in ``held`` stay as they are."""
    if held is None:
        held = np.zeros(point.size, bool)
    ascent = Ascent(objective, space, point, held)
    outcome = ascent.run()
    return Climb(outcome, ascent.point, ascent.value, ascent.hessian, ascent.held)


def highest_climb(climbs: Sequence[Climb]) -> Climb:
    """The highest peak, unless the objective levels off clearly above it.

    A climb that is still rising does not outrank a peak. The likelihoods of mixtures and of shifted laws
    have spikes at single observations, which estimate nothing.
    """
    settled = [found for found in climbs if found.outcome is not Outcome.RISING]
    return max(settled or climbs, key=lambda found: found.value + 1e-9 * (found.outcome is Outcome.PEAK))
