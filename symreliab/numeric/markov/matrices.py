"""Transients and resolvents of small continuous-time chains, given by their rates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symreliab.numeric.arrays import Array, Function, flatten, for_each_parameter_set, stack, take


def chain_arrays(entries: Sequence[Any], shape: tuple[int, ...] = ()) -> tuple[Array, Array, Array, Array]:
    """Unpack a flat list into initial weights, rates between states, exit rates and rewards."""
    table = stack(entries, shape)
    size = int(np.sqrt(len(entries) + 2.25) - 1.5 + 0.5)
    initial, exits, rewards = (table[..., n * size : (n + 1) * size] for n in range(3))
    return initial, table[..., 3 * size :].reshape(*table.shape[:-1], size, size), exits, rewards


def transient_distribution(initial: Array, rates: Array, exits: Array, times: Array) -> Array:
    """initial exp(Q t) for each time, by sums of positive terms, so small entries keep their digits."""
    size = initial.size + 1
    full = np.zeros((size, size))
    full[:-1, :-1], full[:-1, -1] = rates, exits
    leaving = full.sum(axis=1)
    fastest = max(leaving.max(), 1e-300)
    jump = (full + np.diag(fastest - leaving)) / fastest

    def advance(rows: Array, length: Any) -> Array:
        term, total = rows, rows
        for order in range(1, 20 + min(size, 150)):
            term = term @ jump * (length / order)
            total = total + term
        return total * np.exp(-length)

    steps = np.floor(np.minimum(times * fastest, 1e300))
    rows = advance(
        np.tile(np.append(initial, 0.0), (times.size, 1)), (times * fastest - steps).clip(0, 1)[:, None]
    )
    power, diagonal = advance(np.eye(size), 1.0), np.diag_indices(size)
    while steps.any():
        # A diagonal entry near one is known best as the complement of the rest of its row.
        staying = power[diagonal].copy()
        power[diagonal] = 0.0
        moving = power.sum(axis=1)
        power[diagonal] = np.where(moving < 0.5, 1 - moving, staying)
        power /= power.sum(axis=1, keepdims=True)
        odd = steps % 2 == 1
        rows[odd] = rows[odd] @ power
        steps, power = steps // 2, power @ power
    return rows


def chain_transient(entries: Function, absorbed: bool, time: Any, parameters: Sequence[Any]) -> Any:
    """initial exp(Q t) rewards or, if ``absorbed``, the weight that has left the chain by then."""

    def solve(times: Array, values: Sequence[Any]) -> Array:
        initial, rates, exits, rewards = chain_arrays(entries(*values))
        rows = transient_distribution(initial, rates, exits, np.maximum(times, 0))
        return rows[:, -1] if absorbed else rows[:, :-1] @ rewards

    return for_each_parameter_set(solve, time, parameters)[()]


def solve_by_elimination(rates: Array, exits: Array, rewards: Array) -> Array:
    """x with (diag(exits + row sums) - rates) x = rewards, over any leading axes.

    Each pivot is the sum of what leaves its state (Grassmann, Taksar and Heyman), so nothing is subtracted.
    """
    kind = np.result_type(rates, exits, rewards)
    rates, exits, result = rates.astype(kind), exits.astype(kind), rewards.astype(kind)
    size = exits.shape[-1]
    for state in range(size - 1, -1, -1):
        pivot = exits[..., state] + rates[..., state, :state].sum(axis=-1)
        rates[..., state, :state] /= pivot[..., None]
        result[..., state] /= pivot
        into = rates[..., :state, state]
        rates[..., :state, :state] += into[..., None] * rates[..., state, None, :state]
        exits[..., :state] += into * (exits[..., state] / pivot)[..., None]
        result[..., :state] += into * result[..., state, None]
    for state in range(1, size):
        result[..., state] += (rates[..., state, :state] * result[..., :state]).sum(axis=-1)
    return result


def chain_resolvent(entries: Function, power: int, s: Any, parameters: Sequence[Any]) -> Any:
    """initial (s I - Q)**-power rewards."""
    shape, values = flatten(s, *parameters)
    size, results = int(np.prod(shape)), [np.empty(0)]
    for first in range(0, size, 1024):
        point, *block = take(values, slice(first, first + 1024))
        initial, rates, exits, rewards = chain_arrays(entries(*block), (min(1024, size - first),))
        for _ in range(power):
            rewards = solve_by_elimination(rates, exits + np.reshape(point, (-1, 1)), rewards)
        results.append((initial * rewards).sum(axis=-1))
    return np.concatenate(results).reshape(shape)[()]
