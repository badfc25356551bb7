"""The ratio of two long-run rewards of a large chain.

States that add few moves are removed first, many at a time. What is left is solved by Gauss-Seidel sweeps if
they converge soon, by a sparse LU factorisation if its residual proves the result, and otherwise by the
frontal method. Throughout, ``moves`` holds the weights of the moves
between states, and ``gains`` each state's reward and holding time.

References
----------
W. J. Stewart, *Introduction to the Numerical Solution of Markov Chains*, Princeton University Press, 1994.
"""

import logging
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
import scipy

from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.frontal_elimination import (
    FRONT_WORK_LIMIT,
    front_order,
    front_work,
    remove_in_fronts,
)
from symreliab.numeric.markov.poisson_equation import proved_ratio
from symreliab.numeric.markov.sparse_chain import (
    EXIT,
    HOLDING,
    REWARD,
    START,
    SparseChain,
    compared_by_content,
    scrambled,
)

#: A state that is left with less than this chance is not removed, since its moves may have underflowed.
LEAST_PIVOT = 1e-150
#: The sweeps end when what they have yet to earn is below this share.
SWEEP_TOLERANCE = 1e-13
#: The limit on the entries that the sweeps visit, and the overhead of one sweep in the same unit.
SWEEP_WORK_LIMIT = 4e9
SWEEP_OVERHEAD = 5000
#: So many sweeps are tried before anything else. They cost less than a factorisation.
FIRST_SWEEPS = 160
#: How many dense operations take as long as one entry of a sweep, and as the overhead of removing a state.
SWEEP_COST, REMOVAL_COST = 15, 2e5


@compared_by_content
class Pattern(NamedTuple):
    """Where a sparse matrix has entries. Orders are kept by it, so that other values reuse them."""

    indices: Array
    starts: Array

    @classmethod
    def of(cls, matrix: "scipy.sparse.csr_array") -> Hashable:
        return cast(Hashable, cls(matrix.indices, matrix.indptr))

    def matrix(self) -> "scipy.sparse.csr_array":
        return scipy.sparse.csr_array((np.ones(self.indices.size), *self), (self.starts.size - 1,) * 2)


@lru_cache(maxsize=2)
def removal_plan(pattern: Pattern) -> tuple[Array, float]:
    """Each state's place in the frontal method, and the work of that."""
    rows, columns = pattern.matrix().nonzero()
    places = front_order(pattern.starts.size - 1, rows, columns)
    return places, front_work(places.size, places[rows], places[columns])


@lru_cache(maxsize=2)
def homeward_order(pattern: Pattern, home: int) -> Array:
    """The states from which another can be reached, the farthest first."""
    return scipy.sparse.csgraph.breadth_first_order(pattern.matrix().T, home, return_predecessors=False)[::-1]


def without_cheap_states(
    moves: "scipy.sparse.csr_array", gains: Array
) -> tuple["scipy.sparse.csr_array", Array]:
    """The chain after removing, in rounds, states that add few moves and are not each other's targets."""
    while len(gains) > 1:
        size = len(gains)
        leaving, outward = moves.sum(axis=1), np.diff(moves.indptr)
        inward = np.bincount(moves.indices, minlength=size)
        cheap = (inward * outward <= inward + outward + 1) & (leaving > LEAST_PIVOT)
        if cheap.sum() < size / 4:
            break
        # Of two cheap neighbours, the one with the higher pseudo-random rank waits for a later round.
        rank = np.where(cheap, scrambled(np.arange(size) + size) >> np.uint64(1), np.uint64(2**63))
        rows, columns = np.repeat(np.arange(size), outward), moves.indices
        cheap[np.where(rank[rows] > rank[columns], rows, columns)] = False
        gone, kept = np.flatnonzero(cheap), np.flatnonzero(~cheap)
        staying = moves[kept]
        through = staying[:, gone] @ scipy.sparse.diags_array(1 / leaving[gone])
        moves = staying[:, kept] + through @ moves[gone][:, kept]
        gains = gains[kept] + through @ gains[gone]
        moves = moves - scipy.sparse.diags_array(moves.diagonal())
    return moves, gains


def swept_ratio(
    moves: "scipy.sparse.csr_array", gains: Array, work: float, home: int, tries: int = 3
) -> float:
    """The ratio from the visits between two returns to ``home``, or NaN if that takes more than ``work``.

    Each Gauss-Seidel sweep follows the weight that is still away until it next steps back. What that weight
    can yet earn is bounded, since some number of sweeps brings half of it home from anywhere. If another
    state is visited far more often than ``home``, the search starts again from that one.
    """
    sparse = scipy.sparse
    order = homeward_order(Pattern.of(moves), home)
    sweep_limit = int(work / (moves.nnz + SWEEP_OVERHEAD))
    if order.size < len(gains) or sweep_limit < 100:
        return np.nan
    # The home state is last in the order. The moves among the others are split into onward and back.
    leaving = moves.sum(axis=1)
    jumps = (sparse.diags_array(1 / leaving) @ moves)[order][:, order[:-1]]
    back = sparse.tril(jumps[:-1], format="csr")
    onward = sparse.eye_array(order.size - 1, format="csr") - sparse.triu(jumps[:-1], format="csr")
    solve = sparse.linalg.splu(onward.T, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1).solve
    per_visit = (gains / leaving[:, None])[order[:-1]]
    per_sweep = solve(np.column_stack([per_visit, abs(per_visit)]), "T")
    most_per_sweep = per_sweep[:, 2:].max(axis=0)

    staying = np.ones(order.size - 1)
    halving_sweeps = 0
    while staying.max() > 0.5 and halving_sweeps + 1 < sweep_limit / 4:
        staying = solve(back @ staying, "T")
        halving_sweeps += 1
    has_bound = staying.max() <= 0.5

    total = gains[home] / leaving[home]
    magnitude = abs(total)
    away = jumps[[-1]].toarray()[0]
    visits = np.zeros(away.size)
    returning = back.T.tocsr()
    trial_sweeps = 20
    for sweep in range(1, 1 + (sweep_limit - halving_sweeps if has_bound else trial_sweeps)):
        earned = away @ per_sweep
        total = total + earned[:2]
        magnitude = magnitude + earned[2:]
        new_visits = solve(away)
        visits += new_visits
        away = returning @ new_visits
        still_to_earn = away.sum() * 2 * halving_sweeps * most_per_sweep
        if has_bound and np.all(still_to_earn <= SWEEP_TOLERANCE * magnitude):
            return total[0] / total[1]
        if sweep == trial_sweeps and visits.max() > 4:
            break
    if tries and visits.max() > 4:
        return swept_ratio(moves, gains, work, int(order[visits.argmax()]), tries - 1)
    return np.nan


def frontal_ratio(moves: "scipy.sparse.csr_array", gains: Array, places: Array) -> float:
    """The ratio by removing all states but one."""
    size, table = places.size, moves.tocoo()
    rows = np.concatenate([places[table.row], places, places])
    columns = np.concatenate([places[table.col], np.repeat([size + 1, size + 2], size)])
    return float(remove_in_fronts(size, rows, columns, np.append(table.data, gains.T)[None]))


def core_ratio(moves: "scipy.sparse.csr_array", gains: Array) -> float:
    """The ratio by the first method that succeeds. Sweeps go on while removing states would cost more."""
    if moves.sum(axis=1).min() <= LEAST_PIVOT:
        return np.nan
    ratio = swept_ratio(moves, gains, FIRST_SWEEPS * (moves.nnz + SWEEP_OVERHEAD), 0)
    if not np.isnan(ratio):
        return ratio
    places, work = removal_plan(Pattern.of(moves))
    if work < FRONT_WORK_LIMIT:
        ratio = proved_ratio(moves, gains)
    if np.isnan(ratio):
        removal_work = max(work, gains.shape[0] * REMOVAL_COST)
        ratio = swept_ratio(moves, gains, min(removal_work / SWEEP_COST, SWEEP_WORK_LIMIT), 0)
    if not np.isnan(ratio):
        return ratio
    logging.getLogger(__name__).debug(
        "sweeps are too slow for %d states; using the frontal method", len(gains)
    )
    return frontal_ratio(moves, gains, places)


def reduce_large_chain(chain: SparseChain, values: Array) -> float:
    """REWARD / HOLDING for real values; NaN where float64 may have failed."""
    _, rows, columns, slots, constants = chain
    weights = np.append(values, constants)[slots]
    has_start = START in rows
    # A total is the long-run ratio of a chain that starts again whenever it ends.
    size = chain.size + has_start
    rows = np.where(rows == START, size - 1, rows)
    targets = np.where(columns == EXIT, size - 1, columns)
    moving = (targets >= 0) & (targets != rows) & (weights != 0)
    if not np.isfinite(weights).all() or (weights[moving] < 0).any():
        return np.nan
    scale = np.bincount(rows[moving], weights[moving], size)
    weights = weights / scale[rows]
    moves = scipy.sparse.csr_array((weights[moving], (rows[moving], targets[moving])), (size, size))
    gains = np.column_stack(
        [np.bincount(rows[columns == k], weights[columns == k], size) for k in (REWARD, HOLDING)]
    )
    if not scale.all():
        return np.nan
    largest = abs(gains).max(axis=0)
    moves, gains = without_cheap_states(moves, gains / largest)
    ratio = gains[0, 0] / gains[0, 1] if gains.shape[0] == 1 else core_ratio(moves, gains)
    return ratio * largest[0] / largest[1] if LEAST_PIVOT < abs(ratio) < 1 / LEAST_PIVOT else np.nan
