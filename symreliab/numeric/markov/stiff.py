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


def krylov_rewards(
    solver: ChainSolver, chain: MarkovChain, integrated: bool, times: Array, weights: Array, attempt: int
) -> Iterator[tuple[float, float]]:
    """The reward or its integral at each of some rising positive times, with an estimate of its error.

    Each attempt takes other steps, and all but the first are careful.
    """
    vector, initial = chain.rewards / weights, chain.initial * weights
    # With q the quickest rate, a mode of frequency w decays at a rate of at least w**2 / (2 q).
    scale = min(math.sqrt(times[0] / solver.leaving.max() / 1000), times[0] / 10) * 0.7**attempt
    waiting = times.tolist()[::-1]
    now = area = error = factored_scale = 0.0
    while waiting:
        largest = abs(vector).max()
        is_constant = not chain.exits.any() and np.ptp(vector * weights) <= 1e-11 * abs(vector @ initial)
        if is_constant or not largest > 1e-290:
            break  # The reward can change no more.
        if factored_scale != scale:
            solver.prepare(scale, weights)
            factored_scale = scale
        to_last = (waiting[0] - now) / scale
        step = accurate_step(solver, vector / largest, min(to_last, KRYLOV_REACH), attempt > 0)
        if step is None:
            scale /= 4
            continue
        space, length, step_error = step
        norm = np.linalg.norm(vector / largest) * largest
        basis_rewards = space.basis @ initial * norm
        end = waiting[0] if length == to_last else now + length * scale
        error += (step_error + 1e-14) * largest * initial.sum()
        while waiting and waiting[-1] <= end:
            time = waiting.pop()
            part = (time - now) / scale
            coefficients, gaps = space.step_with_error(part)
            rate_error = error + abs(gaps @ basis_rewards)
            if integrated:
                yield area + space.area(basis_rewards, part) * scale, rate_error * time
            else:
                yield coefficients @ basis_rewards, rate_error
        vector = projected_step(space.hessenberg, length)[:, 0] * norm @ space.basis
        area += space.area(basis_rewards, length) * scale
        now = end
        if length >= KRYLOV_REACH / 2.5:
            scale = min(scale * KRYLOV_GROWTH, max(scale, (times[-1] - now) / 30))
    final_rate = vector @ initial
    for time in reversed(waiting):
        if integrated:
            yield area + final_rate * (time - now), error * time
        else:
            yield final_rate, error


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


def stiff_reward(chain: MarkovChain, integrated: bool, times: Array) -> tuple[Array, Array]:
    """The reward at rising positive times, or NaN where it is out of reach; and its relative errors."""
    chain = farthest_first(chain)
    solver = ChainSolver(chain)
    result = np.full(times.size, np.nan)
    errors = np.full(times.size, np.inf)
    with suppress(TooMuchWork):
        weights = np.ones(chain.exits.size)
        for n, (value, error) in enumerate(krylov_rewards(solver, chain, integrated, times, weights, 0)):
            result[n], errors[n] = value, error / abs(value) if value else np.inf
        # That estimate is absolute. A small value is found again in its own units, until two runs agree.
        for attempt in range(1, 4):
            small = np.flatnonzero(errors > STIFF_TOLERANCE)
            if not small.size:
                break
            weights = reward_sizes(solver, chain, times[small[-1 if attempt == 1 else small.size // attempt]])
            found = krylov_rewards(solver, chain, integrated, times[small], weights, attempt)
            for n, (value, _) in zip(small.tolist(), found, strict=True):
                result[n], errors[n] = value, 10 * abs(result[n] / value - 1) if value else np.inf
    return result, np.where(errors < 0.1, errors, np.inf)
