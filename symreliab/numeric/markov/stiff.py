"""The reward of a large Markov chain in time, at a cost that does not grow with its stiffness.

This is the shift-and-invert Krylov method. The backward equation v' = Q v is advanced in the Krylov spaces of
the resolvent (I - h Q)**-1, which Arnoldi's method builds. The exponential of the small projected matrix
comes from a Pade approximant by scaling and squaring, and a smaller space gives the error. The *scale* h
starts small enough for every oscillation that lasts, and grows only as fast as the solution allows.

References
----------
J. van den Eshof and M. Hochbruck, "Preconditioning Lanczos approximations to the matrix exponential", *SIAM
Journal on Scientific Computing* 27 (2006), 1438-1457.
"""

import bisect
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.resolvents import ChainSolver, farthest_first
from symreliab.numeric.markov.uniformisation import MarkovChain
from symreliab.numeric.work import TooMuchWork

#: The sizes at which a space is tried, and by how much the space that it is compared with is smaller.
KRYLOV_SIZES, KRYLOV_MARGIN = (14, 20, 28, 38, 48), 6
#: The error that one step may add to a vector whose largest entry is one.
KRYLOV_TOLERANCE = 2e-13
#: The longest step in units of the scale, and by how much the scale changes.
KRYLOV_REACH, KRYLOV_GROWTH = 256, 16
#: A reward with a larger relative error than this is computed again.
STIFF_TOLERANCE = 1e-9


@cache
def pade_factors() -> tuple[Array, Array]:
    """The zeros and poles of the approximant of exp, of degrees 7 and 8, which vanishes at infinity."""
    above, below = (
        [math.comb(degree, n) * math.factorial(15 - n) * sign**n for n in range(degree, -1, -1)]
        for degree, sign in ((7, 1), (8, -1))
    )
    return np.append(np.sort_complex(np.roots(above)), np.inf), np.sort_complex(np.roots(below))


def projected_step(hessenberg: Array, length: float) -> Array:
    """exp(length (I - H**-1)), for a length in units of the scale. H is never inverted."""
    halvings = max(math.ceil(math.log2(max(length, 1e-300) * 16)), 0)
    identity = np.eye(len(hessenberg))
    generator = (hessenberg - identity) * (length / 2**halvings)
    change = np.zeros(hessenberg.shape, complex)
    # The result is held less the identity, which keeps the digits of slow decay.
    for zero, pole in zip(*pade_factors(), strict=True):
        factor = np.linalg.solve(hessenberg - generator / pole, generator * (1 / pole - 1 / zero))
        change += factor + factor @ change
    change = change.real
    for _ in range(halvings):
        change = 2 * change + change @ change
    return identity + change


class KrylovSpace(NamedTuple):
    """An orthonormal basis as rows, the operator in it, and whether it holds the whole solution."""

    basis: Array
    hessenberg: Array
    invariant: bool

    def step_with_error(self, length: float) -> tuple[Array, Array]:
        """The coefficients after a step, and by how much those of a smaller space differ."""
        found = projected_step(self.hessenberg, length)[:, 0]
        less = slice(-KRYLOV_MARGIN)
        if self.invariant:
            return found, 0 * found
        lesser = projected_step(self.hessenberg[less, less], length)[:, 0]
        return found, found - np.append(lesser, np.zeros(KRYLOV_MARGIN))

    def area(self, seen: Array, length: float) -> float:
        """The integral over a step of the coefficients times ``seen``, which one more row gathers."""
        unit = abs(seen).max() or 1.0
        wider = np.block([[self.hessenberg, np.zeros((seen.size, 1))], [seen @ self.hessenberg / unit, 1]])
        return projected_step(wider, length)[-1, 0] * unit


def krylov_spaces(apply: Callable[[Array], Array], vector: Array) -> Iterator[KrylovSpace]:
    """Ever larger spaces, by Arnoldi's method."""
    most = KRYLOV_SIZES[-1]
    basis = np.empty((most + 1, vector.size))
    hessenberg = np.zeros((most + 1, most))
    basis[0] = vector / np.linalg.norm(vector)
    for size in range(1, most + 1):
        image = apply(basis[size - 1])
        for _ in range(2):
            overlaps = basis[:size] @ image
            hessenberg[:size, size - 1] += overlaps
            image -= overlaps @ basis[:size]
        hessenberg[size, size - 1] = rest = float(np.linalg.norm(image))
        if rest < 1e-100 or size in KRYLOV_SIZES:
            yield KrylovSpace(basis[:size], hessenberg[:size, :size], rest < 1e-100)
        if rest < 1e-100:
            return
        basis[size] = image / rest


def accurate_step(
    solver: ChainSolver, vector: Array, wanted: float, careful: bool
) -> tuple[KrylovSpace, float, float] | None:
    """A space, the longest step up to the one wanted on which a smaller space agrees, and their difference.

    The vector's largest entry is one. A careful step also ends before the solution has shrunk by much.
    """
    norm = np.linalg.norm(vector)
    for space in krylov_spaces(solver, vector):
        spread, length = abs(space.basis).max(axis=1) * norm, wanted
        while length >= min(wanted, 1):
            found, gap = space.step_with_error(length)
            error = np.linalg.norm(gap * spread)
            left = np.linalg.norm(found * spread)
            if error <= KRYLOV_TOLERANCE and (left > 1e-3 or not careful or length < 1.5):
                return space, length, float(error)
            if error > KRYLOV_TOLERANCE and len(spread) < KRYLOV_SIZES[-1]:
                break
            length /= 1.5
    return None


class KrylovStep(NamedTuple):
    """One step, with what is needed to give the reward at any time inside it."""

    start: float
    end: float
    scale: float
    #: The space without its basis, and the reward of each basis vector.
    space: KrylovSpace
    rewards: Array
    #: The integral of the reward up to the start, and the error of the reward up to the end.
    area: float
    error: float


class Trajectory:
    """The reward in time, followed as far as has been asked for. Its steps do not depend on those times.

    It is computed in units of ``weights``, from a first ``scale``. A ``careful`` one keeps small values.
    """

    def __init__(self, chain: MarkovChain, weights: Array, scale: float, careful: bool) -> None:
        self.solver, self.has_exits = ChainSolver(chain), bool(chain.exits.any())
        self.weights, self.initial, self.careful = weights, chain.initial * weights, careful
        self.vector, self.scale, self.factored_scale = chain.rewards / weights, scale, 0.0
        self.steps: list[KrylovStep] = []
        self.now = self.area = self.error = 0.0

    def _has_settled(self) -> bool:
        spread, reward = np.ptp(self.vector * self.weights), abs(self.vector @ self.initial)
        is_constant = not self.has_exits and spread <= 1e-11 * reward
        return bool(is_constant or not abs(self.vector).max() > 1e-290)

    def _advance(self) -> None:
        """Take one step or, if none is accurate, shorten the scale."""
        scale, largest = self.scale, abs(self.vector).max()
        if self.factored_scale != scale:
            self.factored_scale = 0.0
            self.solver.prepare(scale, self.weights)
            self.factored_scale = scale
        found = accurate_step(self.solver, self.vector / largest, KRYLOV_REACH, self.careful)
        if found is None:
            self.scale /= 4
            return
        space, length, step_error = found
        norm = np.linalg.norm(self.vector / largest) * largest
        rewards = space.basis @ self.initial * norm
        error = self.error + (step_error + 1e-14) * largest * self.initial.sum()
        end = self.now + length * scale
        step = KrylovStep(self.now, end, scale, space._replace(basis=np.empty(0)), rewards, self.area, error)
        vector = projected_step(space.hessenberg, length)[:, 0] * norm @ space.basis
        area = self.area + space.area(rewards, length) * scale
        next_scale = scale * KRYLOV_GROWTH if length >= KRYLOV_REACH / 2.5 else scale
        self.vector, self.area, self.error, self.now, self.scale = vector, area, error, end, next_scale
        self.steps.append(step)

    def reward(self, time: float, integrated: bool) -> tuple[float, float]:
        """The reward or its integral at a positive time, with an estimate of its error."""
        while self.now < time and not self._has_settled():
            self._advance()
        if time > self.now:
            rate = self.vector @ self.initial
            return (
                (self.area + rate * (time - self.now), self.error * time)
                if integrated
                else (rate, self.error)
            )
        step = self.steps[bisect.bisect_left(self.steps, time, key=lambda step: step.end)]
        length = (time - step.start) / step.scale
        coefficients, gaps = step.space.step_with_error(length)
        error = step.error + abs(gaps @ step.rewards)
        if integrated:
            return step.area + step.space.area(step.rewards, length) * step.scale, error * time
        return coefficients @ step.rewards, error


def first_scale(chain: MarkovChain, time: float) -> float:
    """A scale that is small enough for every oscillation that lasts until a time."""
    # With q the quickest rate, a mode of frequency w decays at a rate of at least w**2 / (2 q).
    quickest = (chain.exits + chain.rates.sum(axis=1)).max()
    return min(math.sqrt(time / quickest / 1000), time / 10)


def reward_sizes(solver: ChainSolver, chain: MarkovChain, time: float) -> Array:
    """About how large each state's reward is at a random time of this mean. Each round finds ten decades."""
    earned = abs(chain.rewards)
    weights = np.full(earned.size, earned.max())
    for _ in range(28):
        solver.prepare(time, weights)
        found = abs(solver(earned / weights))
        weights = weights * (found + 1e-10)
        if found[chain.initial > 0].max() > 1e-9:
            break
    return weights


class StiffSolution:
    """A chain's reward by Krylov steps, at times from ``earliest`` on. One trajectory serves every call."""

    def __init__(self, chain: MarkovChain, earliest: float) -> None:
        self.chain = farthest_first(chain)
        self.trajectory = Trajectory(
            self.chain, np.ones(chain.exits.size), first_scale(chain, earliest), False
        )

    def rewards(self, integrated: bool, times: Array) -> tuple[Array, Array]:
        """The reward at rising times, or NaN where it is out of reach; and its relative errors."""
        chain, result, errors = self.chain, np.full(times.size, np.nan), np.full(times.size, np.inf)
        with suppress(TooMuchWork):
            for n, time in enumerate(times.tolist()):
                value, error = self.trajectory.reward(time, integrated)
                result[n], errors[n] = value, error / abs(value) if value else np.inf
            # That estimate is absolute. A small value is found again in its own units, until two runs agree.
            for attempt in range(1, 4):
                small = np.flatnonzero(errors > STIFF_TOLERANCE)
                if not small.size:
                    break
                typical = times[small[-1 if attempt == 1 else small.size // attempt]]
                weights = reward_sizes(ChainSolver(chain), chain, typical)
                # Each attempt starts from another scale, so that it takes other steps.
                careful = Trajectory(chain, weights, first_scale(chain, times[small[0]]) * 0.7**attempt, True)
                for n in small.tolist():
                    value, _ = careful.reward(times[n], integrated)
                    result[n], errors[n] = value, 10 * abs(result[n] / value - 1) if value else np.inf
        return result, np.where(errors < 0.1, errors, np.inf)
