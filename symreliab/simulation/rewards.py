"""What paths through a state diagram earn, by staying in states and by moving between them."""

from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.simulation.source import Source
from symreliab.simulation.timeline import Timeline
from symreliab.simulation.walks import Stays, Walker


class Rewards(NamedTuple):
    """An amount per unit time for each state, and an amount for each of the walker's moves."""

    per_time: Array
    per_move: Array


def _move_rewards(walker: Walker, rewards: Rewards, stays: Stays) -> Array:
    """What the move that ends each stay earns."""
    lumps, ending = np.zeros(stays.paths.size), stays.ends < np.inf
    moves = np.searchsorted(walker.moves, stays.states[ending] * walker.size + stays.targets[ending])
    lumps[ending] = rewards.per_move[moves]
    return lumps


def presence(walker: Walker, chosen: Array, times: Array, source: Source, size: int) -> Array:
    """Whether a path is in the chosen states at each time."""
    timeline = Timeline(times, size)
    for stays in walker.walk(source, size, times[-1]):
        inside = chosen[stays.states]
        timeline.add(stays.paths[inside], stays.starts[inside], 1.0)
        timeline.add(stays.paths[inside], stays.ends[inside], -1.0)
    return timeline.totals()


def earnings(walker: Walker, rewards: Rewards, times: Array, source: Source, size: int) -> Array:
    """What a path has earned by each time. Between moves that is a line, with a slope and an intercept."""
    slopes, intercepts = Timeline(times, size), Timeline(times, size)
    for stays in walker.walk(source, size, times[-1]):
        rates = rewards.per_time[stays.states]
        slopes.add(stays.paths, stays.starts, rates)
        slopes.add(stays.paths, stays.ends, -rates)
        intercepts.add(stays.paths, stays.starts, -rates * stays.starts)
        ends = np.minimum(stays.ends, times[-1])
        intercepts.add(stays.paths, stays.ends, rates * ends + _move_rewards(walker, rewards, stays))
    return slopes.totals() * times + intercepts.totals()


def earnings_until(
    walker: Walker, rewards: Rewards, stop: Array, source: Source, size: int
) -> tuple[Array, Array]:
    """What a path earns until it enters a state marked in ``stop``, and how long that takes."""
    totals, lengths, can_stop = np.zeros(size), np.zeros(size), walker.can_reach(stop)
    for stays in walker.walk(source, size, np.inf, stop):
        if not (can_stop[stays.states] & (stays.ends < np.inf)).all():
            raise ModelError(
                "a path goes on for ever, so there is no finite mean to estimate; simulate to a finite time"
            )
        spans = stays.ends - stays.starts
        totals[stays.paths] += rewards.per_time[stays.states] * spans + _move_rewards(walker, rewards, stays)
        lengths[stays.paths] += spans
    return totals, lengths


def total_earnings(walker: Walker, rewards: Rewards, stop: Array, source: Source, size: int) -> Array:
    """What a path earns until it enters a state marked in ``stop``."""
    return earnings_until(walker, rewards, stop, source, size)[0]


def exhausted(walker: Walker, rewards: Rewards) -> Array:
    """The states from which nothing more can be earned."""
    earning = rewards.per_time != 0
    earning[walker.moves[rewards.per_move != 0] // walker.size] = True
    return ~walker.can_reach(earning)
