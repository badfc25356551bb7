"""Transients and resolvents of small continuous-time chains, given by dense matrices of rates.

The matrix exponential over one tick of the fastest state comes from uniformisation, and longer times from
repeated squaring. Unlike ``scipy.linalg.expm``, this adds only positive terms, so a probability of 1e-200 is
as accurate as one of a half. A resolvent is solved by ``state_reduction``.
"""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, for_each_parameter_set, take
from symreliab.numeric.markov.duals import Element
from symreliab.numeric.markov.sparse_chain import EXIT, REWARD
from symreliab.numeric.markov.state_reduction import state_totals


def chain_parts(entries: Sequence[Element]) -> tuple[list, list[list], list, list]:
    """Unpack a flat list into initial weights, rates between states, exit rates and rewards."""
    size = round((len(entries) + 2.25) ** 0.5 - 1.5)
    initial, exits, rewards, *rates = (list(entries[n : n + size]) for n in range(0, len(entries), size))
    return initial, rates, exits, rewards


def transient_distribution(initial: Array, rates: Array, exits: Array, times: Array) -> Array:
    """initial exp(Q t) for each time, by sums of positive terms, so small entries keep their digits."""
    size = initial.size + 1
    full = np.zeros((size, size))
    full[:-1, :-1], full[:-1, -1] = rates, exits
    leaving = full.sum(axis=1)
    fastest = max(leaving.max(), 1e-300)
    jump = (full + np.diag(fastest - leaving)) / fastest

    def advance(rows: Array, length: Numbers) -> Array:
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


def chain_transient(
    entries: Function, absorbed: bool, time: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """initial exp(Q t) rewards or, if ``absorbed``, the weight that has left the chain by then."""

    def solve(times: Array, values: Sequence[Numbers]) -> Array:
        initial, rates, exits, rewards = (np.array(part, float) for part in chain_parts(entries(*values)))
        rows = transient_distribution(initial, rates, exits, np.maximum(times, 0))
        return rows[:, -1] if absorbed else rows[:, :-1] @ rewards

    return for_each_parameter_set(solve, time, parameters)[()]


def resolved_reward(entries: Sequence[Element], s: Element, power: int) -> Element:
    """initial (s I - Q)**-power rewards, in whatever arithmetic the entries have."""
    initial, rates, exits, rewards = chain_parts(entries)
    for _ in range(power):
        rows = {
            state: {k: rate for k, rate in enumerate(row) if np.any(rate)} | {EXIT: s + exit, REWARD: reward}
            for state, (row, exit, reward) in enumerate(zip(rates, exits, rewards, strict=True))
        }
        rewards = state_totals(rows)
    return sum(weight * total for weight, total in zip(initial, rewards, strict=True))


def chain_resolvent(entries: Function, power: int, s: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """initial (s I - Q)**-power rewards."""
    shape, values = flatten(s, *parameters)
    size, results = int(np.prod(shape)), [np.empty(0)]
    for first in range(0, size, 4096):
        point, *block = take(values, slice(first, first + 4096))
        results.append(filled(resolved_reward(entries(*block), point, power), (min(4096, size - first),)))
    return np.concatenate(results).reshape(shape)[()]
