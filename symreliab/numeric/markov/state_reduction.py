"""Rewards of a sparse chain, by removing its states one at a time (Grassmann, Taksar and Heyman).

A row may be scaled at will. Removing a state hands its row to those that move there, and the last row gives
the answer as REWARD / HOLDING. That is the long-run rate of reward or, if a START row holds the initial
weights and the only unit of HOLDING, the total reward. It is written once, for any arithmetic.
A pivot is the sum of what leaves its state, so nothing is subtracted.
"""

import decimal
import heapq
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
    count, parts = len(values) >> order, [number(value) for value in values]
    table = [nested_dual(parts[slot::count]) for slot in range(count)]
    constants, slopes = map(number, chain.constants.tolist()), [number(0)] * ((1 << order) - 1)
    table += (nested_dual([constant, *slopes]) for constant in constants) if order else constants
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


def remove_states(rows: Rows, dearest: float = np.inf, update: Function = hand_over) -> Rows:
    """Remove the cheapest state, until one row is left or the next would touch over ``dearest`` entries.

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
        if cost > dearest:
            break
        removed, before = gone.setdefault(state, rows.pop(state)), sources.pop(state)
        pivot, after = row_pivot(removed), [column for column in removed if column >= 0]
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
    """The answer at each point for the rows that are too dear to remove one by one."""
    sources = np.repeat(list(rows), [len(row) for row in rows.values()])
    targets = np.array([column for row in rows.values() for column in row])
    entries = [dual_parts(value) for row in rows.values() for value in row.values()]
    if isinstance(entries[0][0], decimal.Decimal):
        table = np.array(entries, str).astype(np.longdouble)[None]
        narrow = table.astype(float)
    else:
        table = narrow = np.array(
            [[np.broadcast_to(part, points) for part in x] for x in entries]
        ).T.swapaxes(1, 2)

    def solve(parts: Array, repeats: float) -> Numbers:
        return dual_parts(remove_entries(sources, targets, parts.T, repeats))[-1]

    results = np.array([solve(parts, points) for parts in narrow])
    if table is not narrow and not 1e-280 < abs(results[0]) < 1e280:  # it may have left float64's range
        return np.array([solve(table[0], 50)], float)
    return results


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
    if infinite := {slot: value for slot, value in enumerate(values) if abs(value) == np.inf}:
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


def reduce_chain(chain: SparseChain, order: int, parameters: Sequence[Numbers]) -> Array:
    """REWARD / HOLDING, or its derivative of the given order, for real or complex values."""
    shape, values = flatten(*parameters)
    size, kind = int(np.prod(shape)), np.result_type(float, *values)
    chain = lumped_chain(chain) if chain.size > LARGE_CHAIN else chain
    result = np.full(size, np.nan, kind)
    block = max(min(4096, 10**7 // len(chain.slots)), 1)
    # With few moves for each state and many points, the loop over the entries serves all points at once.
    thin = size > 30 and chain.rows.size < 5 * chain.size
    large = chain.size > LARGE_CHAIN and not (order or thin or kind.kind == "c")
    for point in range(size if large else 0):
        result[point] = reduce_large_chain(chain, np.array(take(values, point), float))
    for first in range(0, size if not large and (size > 1 or kind.kind == "c") else 0, block):
        here = slice(first, first + block)
        rows = chain_rows(chain, take(values, here), order, kind.type)
        remove_states(rows, 40 if block < 100 or size < 100 else 2000)
        result[here] = last_reward(rows) if len(rows) == 1 else reduce_core(rows, result[here].size)
    for point in np.flatnonzero(~np.isfinite(result) | (result == 0)).tolist() if kind.kind == "f" else ():
        result[point] = reduce_at_point(chain, order, take(values, point))
    return result.reshape(shape)[()]
