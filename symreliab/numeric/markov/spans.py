"""Long-run rewards of a chain in which an activity with a general duration runs on through many states.

Such a group of states is a *span*, and a *sojourn* is one stay in it. During a sojourn, the moves among those
states form a Markov chain, which is uniformised. So the sojourn's time in each state, and its probability of
ending there, are sums of powers of one matrix with positive weights. Each sojourn then becomes one row of the
embedded chain, which is solved by state reduction.

References
----------
R. German, *Performance Analysis of Communication Systems: Modeling with Non-Markovian Stochastic Petri Nets*,
Wiley, 2000.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Function, Numbers, flatten, stack, take
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.markov.duals import dual_parts, nested_dual
from symreliab.numeric.markov.frontal_elimination import remove_entries
from symreliab.numeric.markov.sparse_chain import EXIT, SparseChain, compared_by_content

#: The roles of entries: per unit time, a move over which the activity runs on, and the exit by which a
#: transform discounts. Role n > 0 is per firing of the state's n-th activity.
PER_TIME, RUNNING_ON, DISCOUNT = 0, -1, -2
#: The limits on the ticks of the Poisson clock, and on the products of one sum over them.
SPAN_TICK_LIMIT = 2**14
SPAN_WORK_LIMIT = 4e9
#: Two sums that differ by less than this share agree.
SPAN_TOLERANCE = 1e-12


@compared_by_content
class SpannedChain(NamedTuple):
    """A chain, each entry's role, and for each state the first of its group's weights, or -1."""

    chain: SparseChain
    roles: Array
    groups: Array


def tick_sums(jump: Array, first: Array, weights: Function, tails: Function) -> Array:
    """For each sequence of weights, their sum with ``first`` times the powers of a matrix.

    The first axis of every result holds the parts of dual numbers. The ticks double until a sum that gives
    the whole tail to the last power no longer changes.
    """
    step = nested_dual([scipy.sparse.csr_array(part) for part in jump])
    power = nested_dual([first, *[0 * first] * (len(jump) - 1)])
    total, previous, done = None, np.inf, 0
    while True:
        ticks = np.arange(done, max(2 * done, first.shape[1] + 32), dtype=float)
        if ticks[-1] > SPAN_TICK_LIMIT or ticks[-1] * first.size * len(jump) ** 2 * 8 > SPAN_WORK_LIMIT:
            raise ModelError(
                f"an activity runs on through {first.shape[1]} states for more than {done} of their quickest "
                "moves, which is past the limit; merge states, or replace its law by exponential phases"
            )
        found = weights(ticks)[..., None, None]
        for tick in range(ticks.size):
            term = nested_dual(found[:, :, tick]) * power
            total = term if total is None else total + term
            power = power @ step
        done += ticks.size
        estimate = np.array(dual_parts(total + nested_dual(tails(np.array([done + 0.0]))[..., None]) * power))
        if not np.isfinite(estimate).all():
            raise ModelError("an activity that runs on through this many states must have a finite mean")
        if np.all(abs(estimate[0] - previous) <= SPAN_TOLERANCE * abs(estimate[0]) + 1e-290):
            return estimate
        previous = estimate[0]


class Span(NamedTuple):
    """The sojourns in one group of states. The first axis of ``jump`` and of an outcome holds dual parts."""

    starts: Array  # the states in which a sojourn can start
    ends: Array  # the columns that it can lead to
    first: Array  # for each start, its place in the group as a row
    clock: float
    jump: Array
    outcomes: list[Array]  # from each state to each end: per unit time, and then per firing of each activity

    @classmethod
    def of(cls, spanned: SpannedChain, parts: Array, group: int) -> "Span":
        """The span of one group, given the parts of the value of each of the chain's entries."""
        (_, rows, columns, _, _), roles, groups = spanned
        states = np.flatnonzero(groups == group)
        inside = (rows >= 0) & (groups[rows] == group)
        inner = inside & (roles == RUNNING_ON) & (columns >= 0)
        starts = np.intersect1d(states, columns[~inner])
        local = states.searchsorted(rows)
        ends = np.unique(columns[inside & ~inner])

        def table(chosen: Array, targets: Array) -> Array:
            result = np.zeros((len(parts), states.size, targets.size), parts.dtype)
            places = local[chosen], targets.searchsorted(columns[chosen])
            np.add.at(np.moveaxis(result, 0, -1), places, parts[:, chosen].T)
            return result

        # A discount is in the weights, and counts as an exit only in the rows that they give.
        leaving = np.zeros((len(parts), states.size))
        rated = inside & (roles <= PER_TIME) & (columns >= EXIT) & (roles != DISCOUNT)
        np.add.at(leaving.T, local[rated], parts[:, rated].real.T)
        clock = 1.02 * leaving[0].max()
        leaving[0] -= clock
        jump = (table(inner, states).real - leaving[:, :, None] * np.eye(states.size)) / (clock or 1)
        kinds = np.where(inside & ~inner, np.maximum(roles, 0), -1)
        outcomes = [table(kinds == n, ends) for n in range(1 + kinds.max())]
        return cls(starts, ends, np.eye(states.size)[states.searchsorted(starts)], clock, jump, outcomes)


def sojourn_entries(span: Span, group: int, weights: Function) -> tuple[Array, Array, Array]:
    """The rows, columns and parts of the sojourns that start in one group of states."""

    def chosen(tail: int) -> Function:
        return lambda ticks: weights(tail, ticks, span.clock)[:, group : group + len(span.outcomes)]

    sums = tick_sums(span.jump, span.first, chosen(0), chosen(1))
    found = sum(
        np.array(dual_parts(nested_dual(sums[:, n]) @ nested_dual(outcome)))
        for n, outcome in enumerate(span.outcomes)
    )
    rows = np.repeat(span.starts, span.ends.size)
    columns = np.tile(span.ends, span.starts.size)
    return rows, columns, np.reshape(found, (len(span.jump), -1))


def reduce_spanned_chain(
    spanned: SpannedChain,
    order: int,
    cells: Function,
    terms: Function,
    tails: Function,
    parameters: Sequence[Numbers],
) -> Array:
    """REWARD / HOLDING, or a derivative of it, for which each function gives 2**order parts.

    ``terms(k, clock)`` are the weights of k ticks, and ``tails(k, clock)`` those of k or more.
    """
    (_, rows, columns, slots, constants), _, groups = spanned
    plain = (rows < 0) | (groups[rows] < 0)

    def solve(values: Sequence[Numbers]) -> complex:
        def weights(tail: int, ticks: Array, clock: float) -> Array:
            function = tails if tail else terms
            with collect_errors() as errors:
                found = stack(function(ticks, clock, *values), ticks.shape)
            # Only a weight that is not about to underflow is worth a warning.
            large = ~((found != 0) & (abs(found) < 1e-270)).any(axis=1)
            if errors and large.any():
                function(ticks[large], clock, *values)
            return found.T.reshape(1 << order, -1, ticks.size)

        slopes = np.zeros(((1 << order) - 1, constants.size))
        parts = np.hstack([stack(cells(*values)).reshape(1 << order, -1), [constants, *slopes]])[:, slots]
        sojourns = [
            sojourn_entries(Span.of(spanned, parts, n), n, weights) for n in np.unique(groups[groups >= 0])
        ]
        sources, targets, parts = map(
            np.hstack, zip((rows[plain], columns[plain], parts[:, plain]), *sojourns, strict=True)
        )
        return dual_parts(remove_entries(sources, targets, parts))[-1]

    shape, values = flatten(*parameters)
    return np.array([solve(take(values, point)) for point in range(int(np.prod(shape)))]).reshape(shape)[()]
