"""The reward of a sparse Markov chain in time, by sums of positive terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, for_each_parameter_set
from symreliab.numeric.errors import ModelError
from symreliab.numeric.matrices import transient_distribution
from symreliab.numeric.state_reduction import EXIT, REWARD, START, SparseChain, chain_rows, row_pivot

DENSE_STATE_LIMIT = 1100
JUMP_WORK_LIMIT = 5e9  # in sparse products of one entry


def squared_reward(
    initial: Array, rates: Array, exits: Array, rewards: Array, order: int, times: Array
) -> Array:
    """The reward by repeated squaring, whose cost does not grow with the stiffness."""
    if order >= 0:
        return transient_distribution(initial, rates, exits, times)[:, :-1] @ rewards
    # The integral is what a leak in proportion to the reward would drain, were it too slow to matter.
    size, result = initial.size, np.zeros(times.size)
    closed = np.zeros((size + 1, size + 1))
    closed[:size, :size], closed[:size, size] = rates, exits
    for sign in (1, -1):
        if (part := np.maximum(sign * rewards, 0)).any():
            leak = 1e-18 / (part.max() * max(times.max(), 1e-100))
            drained = transient_distribution(np.append(initial, 0), closed, np.append(part * leak, 0), times)
            result += sign * drained[:, -1] / leak
    return result


def rewards_by_jump(initial: Array, jump: Any, rewards: Array, count: int) -> Array | None:
    """The reward after each of ``count`` jumps, or until no probability changes. None past the limit."""
    found, current = [], initial
    for step in range(min(count, int(JUMP_WORK_LIMIT / (jump.nnz + 10000)))):
        found.append(current @ rewards)
        current, previous = jump @ current, current
        if step % 16 == 15:
            current[current < 1e-300] = 0.0  # subnormal numbers are slow
            if np.all(abs(current - previous) <= 8 * EPSILON * previous + 1e-290):
                return np.array(found)
    return np.array(found) if len(found) == count else None


def poisson_average(values: Array, slope: float, mean: float) -> float:
    """The mean of a sequence at a Poisson index. Past its end, the sequence goes on with this slope."""
    reach = 40 * np.sqrt(mean) + 200
    if mean - reach >= values.size:
        return values[-1] + slope * (mean - values.size + 1)
    mode = int(mean)
    below, above = np.arange(mode, max(int(mean - reach), 0), -1), np.arange(mode + 1, int(mean + reach))
    weights = np.concatenate([np.cumprod(below / mean)[::-1], [1.0], np.cumprod(mean / above)])
    index = mode - below.size + np.arange(weights.size)
    terms = values[np.minimum(index, values.size - 1)] + slope * np.maximum(index - values.size + 1, 0)
    return weights @ terms / weights.sum()


def jumped_reward(
    initial: Array, rates: Any, exits: Array, rewards: Array, order: int, times: Array
) -> Array:
    """The reward from the chain's jumps at the ticks of a Poisson clock (Jensen)."""
    from scipy import sparse

    leaving = exits + rates.sum(axis=1)
    # Every state keeps a chance of staying, so that the jumps have no period.
    clock = 1.05 * leaving.max() or 1.0
    jump = sparse.csr_array((rates.T + sparse.diags_array(clock - leaving)) / clock)
    ticks = min(clock * times.max(), 1e18)
    values = rewards_by_jump(initial, jump, rewards, int(ticks + 40 * np.sqrt(ticks) + 200))
    if values is None:
        raise ModelError(
            f"a chain of {initial.size} states is still moving long before t = {times.max():g}, "
            f"which is {ticks:.1e} of its fastest transitions; ask for the steady state or a mean time, "
            f"or merge it into at most {DENSE_STATE_LIMIT} states"
        )
    slope = 0.0
    if order < 0:
        values, slope = np.append(0, np.cumsum(values)) / clock, values[-1] / clock
    return np.array([poisson_average(values, slope, clock * time) for time in times])


def one_step_reward(first: Any, step: Any, second: Any, time: Any) -> Any:
    """The chance of being in the second of two states, which are left at these rates."""
    gap = abs(first - second)
    spread = np.where(gap * time > 1e-17, -np.expm1(-gap * time) / gap, time)
    return step * spread * np.exp(-np.minimum(first, second) * time)


def follow_chain(chain: SparseChain, order: int, time: Any, parameters: Sequence[Any]) -> Any:
    """The rate of reward at a time, or a derivative of it; for order -1, its integral from time zero."""
    rows, columns, slots = (np.array(part) for part in chain[1:4])
    moves, size = (rows >= 0) & (columns >= 0) & (rows != columns), chain.size

    pattern = set(zip(chain.rows, chain.columns, strict=True)) if size == 2 else set()
    if not order and pattern - {(0, EXIT), (1, EXIT)} == {(START, 0), (0, 1), (1, REWARD)}:
        # The commonest chain in an integrand has a formula, which serves all sets of parameters at once.
        table = chain_rows(chain, parameters, 0, np.float64)
        chance = one_step_reward(
            row_pivot(table[0]), table[0][1], row_pivot(table[1]), np.clip(time, 0, 1e200)
        )
        return table[START][0] * table[1][REWARD] * chance
    one_way = order >= 0 and np.all(rows[moves] < columns[moves])

    def solve(times: Array, values: Sequence[Any]) -> Array:
        entries, times = np.array([*values, *chain.constants], float)[slots], np.clip(times, 0, 1e200)
        starts = (rows == START) & (columns >= 0)
        initial = np.bincount(columns[starts], entries[starts], size)
        exits, rewards = (
            np.bincount(rows[columns == k], entries[columns == k], size) for k in (EXIT, REWARD)
        )
        leaving = exits + np.bincount(rows[moves], entries[moves], size)
        if one_way and leaving.any():  # by then, all that still moves has underflowed
            times = np.minimum(times, (800 + 4 * size) / leaving[leaving > 0].min())
        stiff = times.max() * leaving.max() * (moves.sum() + 10000) > min(10.0 * size**3, JUMP_WORK_LIMIT / 2)
        if dense := size <= 60 or (stiff and size <= DENSE_STATE_LIMIT):
            rates = np.bincount(rows[moves] * size + columns[moves], entries[moves], size**2).reshape(
                size, size
            )
        else:
            from scipy import sparse

            rates = sparse.csr_array((entries[moves], (rows[moves], columns[moves])), (size, size))
        for _ in range(order):
            rewards = rates @ rewards - leaving * rewards
        return (squared_reward if dense else jumped_reward)(initial, rates, exits, rewards, order, times)

    return for_each_parameter_set(solve, time, parameters)[()]
