"""Newton's method for a maximum, which tells a peak from a slope that only levels off."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from symreliab.fitting.parameters import Unknowns
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError

#: A function of a point that gives a value of order one, its gradient and its Hessian.
Objective = Callable[[Array], tuple[float, Array, Array]]

EVALUATION_LIMIT = 600
#: How many steps in a row may be cut short by a region where the objective has no value.
WALL_LIMIT = 8
LONGEST_STEP = 3.0
LEAST_CURVATURE = 1e-11


class Outcome(Enum):
    """How a climb ended."""

    PEAK = auto()
    #: The objective levels off towards the end of a parameter's range, or along a ridge.
    LEVEL = auto()
    #: It was still rising at a wall, at the end of float64's range, or at the limit on work.
    RISING = auto()


class Climb(NamedTuple):
    """Where a climb ended."""

    outcome: Outcome
    point: Array
    value: float
    hessian: Array


def _newton_step(gradient: Array, hessian: Array) -> tuple[Array, float]:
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


def _usable(value: float, gradient: Array, hessian: Array) -> bool:
    return bool(np.isfinite(value + gradient.sum() + hessian.sum()))


def climb(objective: Objective, point: Array, real: Array) -> Climb:
    """Go uphill from a point. ``real`` marks the coordinates that have units; the others are logarithms."""
    value, gradient, hessian = objective(point)
    if not _usable(value, gradient, hessian):
        return Climb(Outcome.RISING, point, -np.inf, hessian)
    evaluations, level_steps, wall_steps, previous = 0, 0, 0, np.inf
    while evaluations < EVALUATION_LIMIT and wall_steps < WALL_LIMIT:
        step, curvature = _newton_step(gradient, hessian)
        gain, length = float(gradient @ step), abs(step[~real]).max(initial=0)
        # On a plateau the curvature is rounding noise, which looks like a peak's once it is scaled.
        curvature = min(curvature, -hessian.diagonal()[~real].max(initial=-np.inf))
        if gain < 1e-16 and length < 1e-5 and curvature > LEAST_CURVATURE:
            return Climb(Outcome.PEAK, point + step, value, hessian)
        # Near a peak the gain is squared at each step. On the way to a limit it only shrinks by a factor.
        level_steps = level_steps + 1 if gain < 1e-11 and gain < 2 * previous + 1e-20 else 0
        if level_steps > 4:
            return Climb(Outcome.LEVEL, point, value, hessian)
        previous, share = gain, min(1.0, LONGEST_STEP / length) if length else 1.0
        noise, blocked = 1e-9 if gain < 1e-8 else 0.0, False
        for _ in range(30):
            evaluations += 1
            trial = objective(point + share * step)
            if _usable(*trial) and trial[0] >= value + 1e-4 * share * gain - noise:
                break
            share, blocked = 0.4 * share, not _usable(*trial)
        else:
            return Climb(Outcome.LEVEL if gain < 1e-7 else Outcome.RISING, point, value, hessian)
        wall_steps = wall_steps + 1 if blocked else 0
        point, (value, gradient, hessian) = point + share * step, trial
    return Climb(Outcome.RISING, point, value, hessian)


def highest(climbs: Sequence[Climb]) -> Climb:
    """The highest peak, unless the objective levels off above it.

    A climb that is still rising does not outrank a peak: the likelihoods of mixtures and of shifted laws
    have spikes at single observations, which estimate nothing.
    """
    settled = [found for found in climbs if found.outcome is not Outcome.RISING]
    return max(settled or climbs, key=lambda found: found.value + 1e-9 * (found.outcome is Outcome.PEAK))


def require_peak(found: Climb, unknowns: Unknowns, failure: str) -> Climb:
    """The climb, if it reached a peak. ``failure`` begins the message if it did not."""
    if found.outcome is Outcome.PEAK:
        return found
    where = unknowns.describe(found.point)
    if found.outcome is Outcome.LEVEL:
        raise ModelError(
            f"{failure}: it levels off near {where}, so a parameter runs to the end of its range or the "
            "data cannot tell the parameters apart; fix one as a number, or choose a simpler law"
        )
    raise ModelError(
        f"{failure} that could be found: it was still improving at {where}; "
        "the data may be too few for this law, or start may help"
    )
