"""The reward of a Markov chain in time, by uniformisation.

The chain is watched at the *ticks* of a Poisson clock that is at least as fast as every state. That gives a
discrete chain, whose rewards are averaged over the Poisson number of ticks. All the terms are positive, so
tiny probabilities keep their digits. The work grows with the number of ticks, unless the chain settles first.

References
----------
A. Jensen, "Markoff chains as an aid in the study of Markoff processes", *Skandinavisk Aktuarietidskrift* 36
(1953), 87-91.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from symreliab.numeric.arrays import EPSILON, Array, Numbers
from symreliab.numeric.markov.matrices import transient_distribution
from symreliab.numeric.markov.sparse_chain import REWARD, START, SparseChain
from symreliab.numeric.markov.state_reduction import chain_rows, row_pivot

#: The overhead of one jump, in products of one entry.
JUMP_COST = 10000
JUMPS_BETWEEN_CHECKS = 32
#: Times of up to so many ticks share one power series.
EARLY_TICKS = 30


class MarkovChain(NamedTuple):
    """A chain of numbers. ``rates`` has nothing on its diagonal, and is a dense array for a small chain."""

    initial: Array
    rates: "scipy.sparse.csr_array"
    exits: Array
    rewards: Array


def squared_reward(chain: MarkovChain, integrated: bool, times: Array) -> Array:
    """The reward by repeated squaring, whose cost does not grow with the stiffness."""
    initial, rates, exits, rewards = chain
    if not integrated:
        return transient_distribution(initial, rates, exits, times)[:, :-1] @ rewards
    # The integral is what a leak in proportion to the reward would drain, were it too slow to matter.
    size, result = initial.size, np.zeros(times.size)
    closed = np.zeros((size + 1, size + 1))
    closed[:size, :size], closed[:size, size] = rates, exits
    for sign in (1, -1):
        part = np.maximum(sign * rewards, 0)
        if part.any():
            leak = 1e-18 / (part.max() * max(times.max(), 1e-100))
            drained = transient_distribution(np.append(initial, 0), closed, np.append(part * leak, 0), times)
            result += sign * drained[:, -1] / leak
    return result


def small_reward(chain: MarkovChain, times: Array) -> Array:
    """The reward at many times. The early ones share one power series, and equal late ones one squaring."""
    leaving = chain.exits + chain.rates.sum(axis=1)
    size = chain.initial.size
    clock = leaving.max() or 1.0
    jump = (chain.rates + np.diag(clock - leaving)) / clock
    current = chain.rewards
    terms = []
    for step in range(1, 3 * EARLY_TICKS + size + 2):
        terms.append(chain.initial @ current)
        current = jump @ current * (EARLY_TICKS / step)
    early = clock * times <= EARLY_TICKS
    result = np.empty(times.size)
    ticks = clock * times[early]
    result[early] = np.polynomial.polynomial.polyval(ticks / EARLY_TICKS, terms) * np.exp(-ticks)
    if not early.all():
        late, positions = np.unique(times[~early], return_inverse=True)
        result[~early] = squared_reward(chain, False, late)[positions]
    return result


def one_step_reward(chain: SparseChain, time: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """The reward of the second of two states, in a formula that serves all sets of parameters at once."""
    rows = chain_rows(chain, parameters, 0, np.float64)
    first, second = row_pivot(rows[0]), row_pivot(rows[1])
    gap = abs(first - second)
    spread = np.where(gap * time > 1e-17, -np.expm1(-gap * time) / gap, time)
    return rows[START][0] * rows[0][1] * rows[1][REWARD] * spread * np.exp(-np.minimum(first, second) * time)


def poisson_reach(mean: Numbers) -> Numbers:
    """How far from its mean a Poisson count has a probability that float64 can hold."""
    return 40 * np.sqrt(mean) + 200


def poisson_average(values: Array, mean: float) -> Array:
    """The mean of a sequence at a Poisson index."""
    mode, reach = int(mean), poisson_reach(mean)
    below = np.arange(mode, max(int(mean - reach), 0), -1)
    above = np.arange(mode + 1, int(mean + reach))
    weights = np.concatenate([np.cumprod(below / mean)[::-1], [1.0], np.cumprod(mean / above)])
    return weights @ values[mode - below.size :][: weights.size] / weights.sum()


class Jumps:
    """The discrete chain at the ticks of the clock, followed as far as has been asked for.

    After each jump it records the weight that still moves, its reward, and the reward of the absorbed weight.
    Once the moving weight keeps its ``shape`` there is nothing more to follow.
    """

    def __init__(self, chain: MarkovChain) -> None:
        sparse, self.chain = scipy.sparse, chain
        self.leaving = chain.exits + chain.rates.sum(axis=1)
        # Every state keeps a chance of staying, so the jumps have no period.
        self.clock = 1.05 * self.leaving.max() or 1.0
        # In the order of their distance from the start, the states not yet reached cost nothing.
        starts = np.flatnonzero(chain.initial)
        distance = sparse.csgraph.dijkstra(chain.rates, indices=starts, unweighted=True, min_only=True)
        self.order = np.argsort(distance)
        self.distance = distance[self.order]
        jump = (chain.rates.T + sparse.diags_array(self.clock - self.leaving)) / self.clock
        self.jump = sparse.csr_array(jump)[self.order][:, self.order]
        self.moving = self.leaving[self.order] > 0
        rewards = chain.rewards[self.order]
        self.probes = np.array([self.moving, rewards * self.moving, rewards * ~self.moving])
        self.current = chain.initial[self.order]
        #: For each block of jumps, its records and the work up to its end.
        self.blocks: list[tuple[Array, float]] = []
        self.shape: Array | None = None

    def _follow_block(self) -> None:
        farthest = self.distance[np.flatnonzero(self.current).max(initial=0)]
        size = self.distance.searchsorted(farthest + JUMPS_BETWEEN_CHECKS, "right")
        active = self.jump if size == self.current.size else self.jump[:size, :size]
        part, probes, records = self.current[:size], self.probes[:, :size], []
        for _ in range(JUMPS_BETWEEN_CHECKS):
            records.append(probes @ part)
            part, previous = active @ part, part
        current = self.current.copy()
        current[:size] = np.where(part < 1e-300, 0.0, part)  # subnormal numbers are slow
        before, after = (weights * self.moving[:size] for weights in (previous, part))
        shapes = [weights / (weights.sum() or 1) for weights in (before, after)]
        shape = None
        if np.all(abs(shapes[1] - shapes[0]) <= 32 * EPSILON * shapes[0] + 1e-290 / (after.sum() or 1e-290)):
            shape = np.zeros(current.size)
            shape[self.order[:size]] = shapes[1]
            records.append(self.probes @ current)
        work = JUMPS_BETWEEN_CHECKS * (active.nnz + 3 * size + JUMP_COST) + (
            self.blocks[-1][1] if self.blocks else 0
        )
        self.current, self.shape, self.blocks = current, shape, [*self.blocks, (np.array(records), work)]

    def follow(self, count: float, work: float) -> tuple[Array, Array | None] | None:
        """The records of so many jumps, and the shape if it settles by then; None if that passes ``work``."""
        needed = math.ceil(count / JUMPS_BETWEEN_CHECKS)
        while (
            len(self.blocks) < needed
            and self.shape is None
            and not (self.blocks and self.blocks[-1][1] > work)
        ):
            self._follow_block()
        blocks = self.blocks[: min(needed, len(self.blocks))]
        if blocks[-1][1] > work:
            return None
        return np.vstack([records for records, _ in blocks]), self.shape if needed >= len(
            self.blocks
        ) else None


def jumped_reward(jumps: Jumps, integrated: bool, times: Array, work: float) -> Array | None:
    """The reward from the jumps at the ticks of a Poisson clock; None if they take more than ``work``."""
    chain, leaving, clock, last = jumps.chain, jumps.leaving, jumps.clock, times.max()
    followed = jumps.follow(clock * last + poisson_reach(clock * last), work)
    if followed is None:
        return None
    found, shape = followed
    if shape is not None:
        # From then on the chain is one state that drains, into absorbing states or out of the chain.
        absorbing = leaving == 0
        drain = shape @ (chain.exits + chain.rates @ absorbing)
        gain = shape @ (chain.rates @ (chain.rewards * absorbing))
        ticks = (20 + np.sqrt(600 + len(found))) ** 2
        left = np.exp(np.arange(ticks + poisson_reach(ticks) - len(found) + 2) * np.log1p(-drain / clock))
        weight, earning, absorbed = found[-1]
        absorbed = absorbed + weight * gain / clock * np.cumsum(left[:-1])
        found = np.vstack([found, np.column_stack([weight * left[1:], earning * left[1:], absorbed])])
        last = min(last, ticks / clock)
    values = found[:, 1] + found[:, 2]
    if integrated:
        values = np.append(0, np.cumsum(values)) / clock
    distinct, positions = np.unique(np.minimum(times, last), return_inverse=True)
    result = np.array([poisson_average(values, clock * time) for time in distinct])[positions]
    late = times > last
    if shape is not None and late.any():
        weight, _, absorbed = poisson_average(found, clock * last)
        rewards = np.array([shape @ chain.rewards, gain / (drain or 1)])
        lumped = MarkovChain(np.array([weight, 0]), np.array([[0, drain], [0, 0]]), np.zeros(2), rewards)
        since = times[late] - last
        rest = squared_reward(lumped, integrated, since)
        if integrated:
            result[late] += rest + absorbed * since
        else:
            result[late] = rest + absorbed
    return result
