"""The reward of a Markov chain in time, by whichever method suits its size and stiffness.

A small chain is solved by squaring a dense matrix. A large one is followed jump by jump, by uniformisation,
if it needs few jumps or soon settles. Otherwise it takes Krylov steps, and any value that those leave
inaccurate goes back to one of the first two methods.
"""

import logging
import threading
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Numbers, for_each_parameter_set
from symreliab.numeric.errors import ModelError, warn_if_inaccurate
from symreliab.numeric.markov.sparse_chain import EXIT, REWARD, START, SparseChain, lumped_chain
from symreliab.numeric.markov.state_reduction import LARGE_CHAIN
from symreliab.numeric.markov.stiff import STIFF_TOLERANCE, StiffSolution
from symreliab.numeric.markov.uniformisation import (
    JUMP_COST,
    Jumps,
    MarkovChain,
    jumped_reward,
    one_step_reward,
    poisson_reach,
    small_reward,
    squared_reward,
)

#: Up to so many states dense matrices are the quickest, and up to so many they are possible.
SMALL_CHAIN = 60
DENSE_STATE_LIMIT = 1100
JUMP_WORK_LIMIT = 4e9  # in products of one entry
#: So many jumps cost no more than resolvents do; and so many are spent on seeing whether a chain settles.
FEW_JUMPS, TRIAL_JUMPS = 4000, 300


class LargeChain:
    """What has been computed of a large chain in time, which the search for a quantile asks for many times.

    Neither method's steps depend on the times that are asked for, so earlier calls change no result.
    """

    def __init__(self, chain: MarkovChain) -> None:
        self.chain, self.jumps, self.lock = chain, Jumps(chain), threading.Lock()

    @cached_property
    def stiff(self) -> StiffSolution:
        """The solution for the times that take too many jumps."""
        return StiffSolution(self.chain, FEW_JUMPS / 2 / self.jumps.clock)


@lru_cache(maxsize=2)
def large_chain(chain: SparseChain, order: int, values: tuple[float, ...]) -> LargeChain:
    """The solution for some values of a chain. Two are kept, for a law's cdf and its survival function."""
    return LargeChain(numeric_chain(chain, np.append(values, chain.constants)[chain.slots], order))


def large_reward(solution: LargeChain, integrated: bool, times: Array) -> Array:
    """The reward of a chain whose rates are a sparse matrix: by jumps, if they are few or soon settle."""
    chain, jumps = solution.chain, solution.jumps
    size = chain.initial.size
    times, places = np.unique(times, return_inverse=True)
    each = chain.rates.size + 3 * size + JUMP_COST
    ticks = jumps.clock * times
    few = ticks + poisson_reach(ticks) <= FEW_JUMPS
    work = np.inf if few.all() else max(TRIAL_JUMPS * each, min(5.0 * size**3, 1e8))
    found = jumped_reward(jumps, integrated, times, work)
    if found is not None:
        logging.getLogger(__name__).debug("followed a chain of %d states by uniformisation", size)
        return found[places]
    result, errors = np.zeros(times.size), np.where(few, 0.0, np.inf)
    if few.any():
        result[few] = jumped_reward(jumps, integrated, times[few], np.inf)
    if size > DENSE_STATE_LIMIT / 2:
        logging.getLogger(__name__).debug("a chain of %d states is stiff, and takes Krylov steps", size)
        result[~few], errors[~few] = solution.stiff.rewards(integrated, times[~few])
    poor = errors > STIFF_TOLERANCE
    if poor.any():
        if size <= DENSE_STATE_LIMIT:
            found = squared_reward(chain._replace(rates=chain.rates.toarray()), integrated, times[poor])
        else:
            # Where the jumps cannot get there, a value that is only inaccurate is not worth a long wait.
            hopeful = np.isnan(result).any() or ticks[poor].max() * each < 4 * JUMP_WORK_LIMIT
            found = jumped_reward(jumps, integrated, times[poor], JUMP_WORK_LIMIT / (1 if hopeful else 8))
        if found is not None:
            result[poor], errors[poor] = found, 0.0
    if np.isnan(result).any():
        raise ModelError(
            f"a chain of {size} states takes too many transitions to reach t = {times.max():g} or to settle, "
            "and its equations are too entangled or too ill-conditioned to step over them; "
            "ask for the steady state or a mean time, or merge states"
        )
    warn_if_inaccurate("a small value of a large stiff chain in time", errors.max())
    if chain.rewards.min() >= 0:
        result = np.maximum(result, 0)
    return result[places]


def numeric_chain(chain: SparseChain, entries: Array, order: int) -> MarkovChain:
    """The chain with these values of its entries. For an order above zero, its reward is that derivative."""
    size, rows, columns = chain.size, chain.rows, chain.columns
    moves = (rows >= 0) & (columns >= 0) & (rows != columns)
    if size <= SMALL_CHAIN:
        rates = np.zeros((size, size))
        np.add.at(rates, (rows[moves], columns[moves]), entries[moves])
    else:
        rates = scipy.sparse.csr_array((entries[moves], (rows[moves], columns[moves])), (size, size))
    starts = (rows == START) & (columns >= 0)
    initial = np.bincount(columns[starts], entries[starts], size)
    exits = np.bincount(rows[columns == EXIT], entries[columns == EXIT], size)
    rewards = np.bincount(rows[columns == REWARD], entries[columns == REWARD], size)
    for _ in range(order):
        rewards = rates @ rewards - (exits + rates.sum(axis=1)) * rewards
    return MarkovChain(initial, rates, exits, rewards)


def is_one_step(chain: SparseChain) -> bool:
    """Whether the chain starts in one state, and earns only in a second that it never comes back from."""
    if chain.size != 2:
        return False
    pattern = set(zip(chain.rows.tolist(), chain.columns.tolist(), strict=True))
    return pattern - {(0, EXIT), (1, EXIT)} == {(START, 0), (0, 1), (1, REWARD)}


def follow_chain(chain: SparseChain, order: int, time: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """The rate of reward at a time, or a derivative of it. For order -1, it is the integral from zero."""
    if chain.size > LARGE_CHAIN:
        chain = lumped_chain(chain)  # type: ignore[arg-type]
    time = np.clip(time, 0, 1e200)
    if not order and is_one_step(chain):
        return one_step_reward(chain, time, parameters)
    integrated = order < 0
    only_forwards = not np.any((chain.columns >= 0) & (chain.rows > chain.columns))

    def solve(times: Array, values: Sequence[Numbers]) -> Array:
        entries = np.append(np.array(values, float), chain.constants)[chain.slots]
        if chain.size > SMALL_CHAIN:
            if not np.isfinite(entries).all():
                return np.full(times.size, np.nan)
            solution = large_chain(chain, order, tuple(map(float, values)))  # type: ignore[arg-type]
            with solution.lock:
                return np.where(
                    np.isnan(times), np.nan, large_reward(solution, integrated, np.nan_to_num(times))
                )
        markov = numeric_chain(chain, entries, order)
        if integrated:
            return squared_reward(markov, True, times)
        leaving = markov.exits + markov.rates.sum(axis=1)
        if only_forwards and leaving.any():
            # In a chain without cycles, all that still moves by this time has underflowed.
            times = np.minimum(times, (800 + 4 * chain.size) / leaving[leaving > 0].min())
        if times.size > 200:
            return small_reward(markov, times)
        return squared_reward(markov, False, times)

    return for_each_parameter_set(solve, time, parameters)[()]
