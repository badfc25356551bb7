"""Rewards of a sparse chain, by state reduction (the algorithm of Grassmann, Taksar and Heyman).

This is Gaussian elimination in which a pivot is the sum of all that leaves its state, so nothing is
subtracted and tiny probabilities keep their digits. Removing a state hands its row to the states that move
there. The state that touches the fewest entries goes first (Markowitz's rule). The last row gives the answer
as REWARD / HOLDING. That is the long-run rate of reward or, if a START row holds the initial weights and the
only unit of HOLDING, the total reward. A row may be scaled at will. The algorithm is written once, for any
arithmetic: arrays, decimals, dual numbers, polynomials and series.

References
----------
W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state distributions for
Markov chains", *Operations Research* 33 (1985), 1107-1116.
"""

import decimal
import heapq
import logging
from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, flatten, take
from symreliab.numeric.errors import ModelError, warn_if_inaccurate
from symreliab.numeric.markov.duals import Element, dual_parts, nested_dual
from symreliab.numeric.markov.frontal_elimination import remove_entries
from symreliab.numeric.markov.large_chains import reduce_large_chain
from symreliab.numeric.markov.sparse_chain import EXIT, HOLDING, REWARD, START, SparseChain, lumped_chain

#: From so many states on, array operations are quicker than a loop over the entries.
LARGE_CHAIN = 300
Rows = dict[int, dict[int, Element]]


def chain_rows(chain: SparseChain, values: Sequence[Element], order: int, number: Function) -> Rows:
    """The rows in the arithmetic of ``number``. For derivatives, ``values`` has 2**order parts."""
    count = len(values) >> order
    parts = [number(value) for value in values]
    table = [nested_dual(parts[slot::count]) for slot in range(count)]
    constants = map(number, chain.constants.tolist())
    slopes = [number(0)] * ((1 << order) - 1)
    if order:
        table += [nested_dual([constant, *slopes]) for constant in constants]
    else:
        table += constants
    rows: Rows = {state: {} for state in range(chain.size)}
    for state, column, slot in zip(*(part.tolist() for part in chain[1:4]), strict=True):
        if column != state:
            row = rows.setdefault(state, {})
            row[column] = row[column] + table[slot] if column in row else table[slot]
    return rows


def row_pivot(row: dict[int, Element]) -> Element:
    """The weight of all that leaves a state."""
    return sum(value for column, value in row.items() if column >= EXIT)


def hand_over(
    row: dict[int, Element], state: int, weight: Element, removed: dict[int, Element], pivot: Element
) -> None:
    """Let a row do in one move what it did through a removed state."""
    share = weight / pivot
    for column, value in removed.items():
        if column != state:
            row[column] = row[column] + share * value if column in row else share * value


def remove_states(rows: Rows, most_entries: float = np.inf, update: Function = hand_over) -> Rows:
    """Remove the cheapest state, until one row is left or the next would touch over ``most_entries`` entries.

    It gives the removed rows in their order.
    """
    gone: Rows = {}
    sources: dict[int, set[int]] = {state: set() for state in rows if state != START}
    for state, row in rows.items():
        for column in row:
            if column >= 0:
                sources[column].add(state)
    queue = [(len(found) * len(rows[state]), state) for state, found in sources.items()]
    heapq.heapify(queue)
    while len(rows) > 1:
        cost, state = heapq.heappop(queue)
        if state not in rows or cost != len(sources[state]) * len(rows[state]):
            continue
        if cost > most_entries:
            break
        removed = gone[state] = rows.pop(state)
        pivot = row_pivot(removed)
        before = sources.pop(state)
        after = [column for column in removed if column >= 0]
        for source in before:
            update(rows[source], source, rows[source].pop(state), removed, pivot)
        for target in after:
            sources[target] |= before
            sources[target] -= {state, target}
        for neighbour in before.union(after) - {START}:
            heapq.heappush(queue, (len(sources[neighbour]) * len(rows[neighbour]), neighbour))
    return gone


def state_totals(rows: Rows) -> list[Element]:
    """The total reward from each state of a chain that ends, by putting its states back one at a time."""
    totals: dict[int, Element] = {}
    for state, row in reversed(remove_states({START: {}} | rows).items()):
        onward = (value * totals[column] for column, value in row.items() if column >= 0)
        totals[state] = sum(onward, row[REWARD]) / row_pivot(row)
    return [totals[state] for state in rows]


def reduce_core(rows: Rows, points: int) -> Array:
    """The answer at each point, by the frontal method, for rows that are too full to remove one by one."""
    sources = np.repeat(list(rows), [len(row) for row in rows.values()])
    targets = np.array([column for row in rows.values() for column in row])
    entries = [dual_parts(value) for row in rows.values() for value in row.values()]

    def solve(parts: Array, repeats: float) -> Element:
        return dual_parts(remove_entries(sources, targets, parts.T, repeats))[-1]

    if not isinstance(entries[0][0], decimal.Decimal):
        table = np.array([[np.broadcast_to(part, points) for part in entry] for entry in entries])
        return np.array([solve(table[..., point], points) for point in range(points)])
    wide = np.array(entries, str).astype(np.longdouble)
    result = solve(wide.astype(float), 1)
    if not 1e-280 < abs(result) < 1e280:
        # It may have left float64's range. Long doubles have more, but are about fifty times slower.
        result = solve(wide, 50)
    return np.array([result], float)


def last_reward(rows: Rows) -> Element:
    """REWARD / HOLDING of the one row that is left, or its highest derivative."""
    (row,) = rows.values()
    return dual_parts(row[REWARD] / row[HOLDING])[-1]


def unbounded_reward(chain: SparseChain, infinite: dict[int, Element], order: int) -> Element:
    """The answer when the values in some slots are infinite, as an activity's mean may be."""
    places = list(zip(*(part.tolist() for part in chain[1:4]), strict=True))
    earned, held = (
        sorted((row, slot) for row, column, slot in places if column == kind and slot in infinite)
        for kind in (REWARD, HOLDING)
    )
    if START in chain.rows:
        return next(iter(infinite.values())) if order else sum(infinite[slot] for _, slot in earned)
    if earned and earned != held:
        raise ModelError(
            "the states in which an activity with an infinite mean runs take all the time between them; "
            "ask for the probability of all of them, or give it a law with a finite mean"
        )
    return int(bool(earned) and not order)


def reduce_at_point(chain: SparseChain, order: int, values: Sequence[float]) -> float:
    """The answer for real values. Decimals have the range that a long chain's probabilities span."""
    infinite = {slot: value for slot, value in enumerate(values) if abs(value) == np.inf}
    if infinite:
        return unbounded_reward(chain, infinite, order)
    wide = decimal.Context(19, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
    with decimal.localcontext(wide):
        rows = chain_rows(chain, values, order, lambda value: wide.create_decimal_from_float(float(value)))
        remove_states(rows, 40)
        if len(rows) > 1:
            return reduce_core(rows, 1)[0]
        result = last_reward(rows)
    if result.is_finite() and np.isinf(float(result)):
        warn_if_inaccurate(f"a result of {result:.6e}, which is past the range of float64,", np.inf)
    return float(result)


def reduce_on_arrays(chain: SparseChain, order: int, values: Sequence[Numbers], result: Array) -> None:
    """Fill in the result at many points, with one loop over the entries for a whole block of them."""
    block = max(min(4096, 10**7 // len(chain.slots)), 1)
    # The more points share the loop, the longer it pays to go on before the dense method takes over.
    most_entries = 40 if min(block, result.size) < 100 else 2000
    for first in range(0, result.size, block):
        here = slice(first, first + block)
        rows = chain_rows(chain, take(values, here), order, result.dtype.type)
        remove_states(rows, most_entries)
        if len(rows) == 1:
            result[here] = last_reward(rows)
        else:
            result[here] = reduce_core(rows, result[here].size)


def reduce_chain(chain: SparseChain, order: int, parameters: Sequence[Numbers]) -> Array:
    """REWARD / HOLDING, or its derivative of the given order, for real or complex values."""
    shape, values = flatten(*parameters)
    size = int(np.prod(shape))
    result = np.full(size, np.nan, np.result_type(float, *values))
    is_real = result.dtype.kind == "f"
    if chain.size > LARGE_CHAIN:
        chain = lumped_chain(chain)  # type: ignore[arg-type]
    suits_arrays = size > 30 and chain.rows.size < 5 * chain.size
    if chain.size > LARGE_CHAIN and is_real and not order and not suits_arrays:
        logging.getLogger(__name__).debug("reducing a chain of %d states by sparse matrices", chain.size)
        for point in range(size):
            result[point] = reduce_large_chain(chain, np.array(take(values, point), float))
    elif size > 1 or not is_real:
        reduce_on_arrays(chain, order, values, result)
    if is_real:
        # Decimals take a single point, and each point at which float64 may have left its range.
        for point in np.flatnonzero(~np.isfinite(result) | (result == 0)).tolist():
            result[point] = reduce_at_point(chain, order, take(values, point))
    return result.reshape(shape)[()]
