"""The reward of a Markov chain in time, by whichever method suits its size and stiffness."""

from collections.abc import Sequence

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Numbers, for_each_parameter_set
from symreliab.numeric.errors import ModelError, warn_if_inaccurate
from symreliab.numeric.markov.frontal_elimination import FRONT_WORK_LIMIT
from symreliab.numeric.markov.large_chains import Pattern, removal_plan
from symreliab.numeric.markov.sparse_chain import EXIT, REWARD, START, SparseChain, lumped_chain
from symreliab.numeric.markov.state_reduction import LARGE_CHAIN
from symreliab.numeric.markov.stiff import krylov_reward
from symreliab.numeric.markov.uniformisation import (
    JUMP_COST,
    MarkovChain,
    jumped_reward,
    one_step_reward,
    poisson_reach,
    small_reward,
    squared_reward,
)

SMALL_CHAIN = 60
DENSE_STATE_LIMIT = 1100
JUMP_WORK_LIMIT = 4e9  # in products of one entry
#: Work that is too little to be worth avoiding.
CHEAP_JUMP_WORK = 1e8
TRANSIENT_TOLERANCE = 1e-10


def jump_work(chain: MarkovChain, end: float) -> float:
    """The most products that uniformisation can take."""
    ticks = 1.05 * (chain.exits + chain.rates.sum(axis=1)).max() * end
    return (ticks + poisson_reach(ticks)) * (chain.rates.size + 3 * chain.exits.size + JUMP_COST)


def stiff_reward(chain: MarkovChain, integrated: bool, times: Array) -> tuple[Array, float] | None:
    """The reward from resolvents, with its relative error; None if the chain is too entangled for them."""
    rates = scipy.sparse.csr_array(chain.rates)
    if removal_plan(Pattern(rates.indices, rates.indptr))[1] > FRONT_WORK_LIMIT:
        return None
    distinct, places = np.unique(times, return_inverse=True)
    if (found := krylov_reward(*chain, integrated, distinct, 1.0)) is None:
        return None
    result, errors = found
    # The bound is absolute. A small value is often far better, which a run with other steps shows.
    small = errors > TRANSIENT_TOLERANCE * abs(result)
    if small.any() and (other := krylov_reward(*chain, integrated, distinct[small], 2.7)) is not None:
        errors[small] = 10 * abs(other[0] - result[small])
    worst = np.max(errors / abs(result), initial=0.0, where=errors > 0)
    return (np.maximum(result, 0) if chain.rewards.min() >= 0 else result)[
        places
    ], np.inf if worst > 0.1 else worst


def whole_reward(chain: MarkovChain, integrated: bool, times: Array) -> tuple[Array, float]:
    """The reward and its relative error: by jumps if they are few or soon settle, and else by other means."""
    size = chain.initial.size
    dense = size <= DENSE_STATE_LIMIT
    work = min(5.0 * size**3, 3 * CHEAP_JUMP_WORK) if dense else 3 * CHEAP_JUMP_WORK
    if (result := jumped_reward(chain, integrated, times, work)) is not None:
        return result, 0.0
    found = stiff_reward(chain, integrated, times) if size > DENSE_STATE_LIMIT / 2 else None
    if found is not None and found[1] <= 10 * TRANSIENT_TOLERANCE:
        return found
    if dense:
        return squared_reward(chain._replace(rates=chain.rates.toarray()), integrated, times), 0.0
    hopeless = found is not None and jump_work(chain, times.max()) > 4 * JUMP_WORK_LIMIT
    if not hopeless and (result := jumped_reward(chain, integrated, times, JUMP_WORK_LIMIT)) is not None:
        return result, 0.0
    if found is None:
        raise ModelError(
            f"a chain of {size} states takes too many transitions to reach t = {times.max():g} or to settle, "
            "and is too entangled to factorise; ask for the steady state or a mean time, or merge states"
        )
    return found


def likely_reward(chain: MarkovChain, integrated: bool, times: Array) -> tuple[Array, float] | None:
    """The reward of the likeliest states alone, if the chance of leaving them by then does not matter."""
    initial, rates, exits, rewards = chain
    costs = scipy.sparse.csr_array(rates, copy=True)
    costs.data = 1e-9 - np.log(costs.data / np.repeat(exits + costs.sum(axis=1), np.diff(costs.indptr)))
    unlikeliness = scipy.sparse.csgraph.dijkstra(costs, indices=np.flatnonzero(initial), min_only=True)
    order, count, most = np.argsort(unlikeliness, kind="stable"), 512, abs(rewards).max()
    while count < initial.size / 3:
        kept, count = np.sort(order[:count]), count * 3
        # Even the likeliest path out must be rare.
        if unlikeliness[order[kept.size]] < 30 or initial[order[kept.size :]].any():
            continue
        outside = np.ones(initial.size)
        outside[kept] = 0
        inner, leaks = rates[kept][:, kept], rates[kept] @ outside
        part = MarkovChain(initial[kept], inner, exits[kept] + leaks, rewards[kept])
        result, error = whole_reward(part, integrated, times)
        lost, doubt = whole_reward(part._replace(rewards=leaks), True, times)
        bound = 2 * lost * most * (times if integrated else 1)
        if doubt < 0.1 and np.all(bound <= TRANSIENT_TOLERANCE / 10 * abs(result)):
            return result, error
    return None


def large_reward(chain: MarkovChain, integrated: bool, times: Array) -> Array:
    """The reward of a chain whose rates are a sparse matrix."""
    dear = jump_work(chain, times.max()) > CHEAP_JUMP_WORK
    found = likely_reward(chain, integrated, times) if dear else None
    result, error = found or whole_reward(chain, integrated, times)
    warn_if_inaccurate("a small value of a large stiff chain in time", error)
    return result


def follow_chain(chain: SparseChain, order: int, time: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """The rate of reward at a time, or a derivative of it; for order -1, its integral from time zero."""
    chain = lumped_chain(chain) if chain.size > LARGE_CHAIN else chain
    size, time = chain.size, np.clip(time, 0, 1e200)
    pattern = set(zip(chain.rows.tolist(), chain.columns.tolist(), strict=True)) if size == 2 else set()
    if not order and pattern - {(0, EXIT), (1, EXIT)} == {(START, 0), (0, 1), (1, REWARD)}:
        return one_step_reward(chain, time, parameters)
    rows, columns, slots = chain[1:4]
    moves, starts = (rows >= 0) & (columns >= 0) & (rows != columns), (rows == START) & (columns >= 0)

    def solve(times: Array, values: Sequence[Numbers]) -> Array:
        entries = np.append(np.array(values, float), chain.constants)[slots]
        if size <= SMALL_CHAIN:
            rates = np.zeros((size, size))
            np.add.at(rates, (rows[moves], columns[moves]), entries[moves])
        else:
            rates = scipy.sparse.csr_array((entries[moves], (rows[moves], columns[moves])), (size, size))
        exits, rewards = (
            np.bincount(rows[columns == k], entries[columns == k], size) for k in (EXIT, REWARD)
        )
        leaving = exits + rates.sum(axis=1)
        for _ in range(order):
            rewards = rates @ rewards - leaving * rewards
        markov = MarkovChain(np.bincount(columns[starts], entries[starts], size), rates, exits, rewards)
        if size > SMALL_CHAIN:
            return large_reward(markov, order < 0, times)
        if order >= 0 and np.all(rows[moves] < columns[moves]) and leaving.any():
            # In a chain without cycles, all that still moves by then has underflowed.
            times = np.minimum(times, (800 + 4 * size) / leaving[leaving > 0].min())
        return (
            small_reward(markov, times)
            if order >= 0 and times.size > 200
            else squared_reward(markov, order < 0, times)
        )

    return for_each_parameter_set(solve, time, parameters)[()]
