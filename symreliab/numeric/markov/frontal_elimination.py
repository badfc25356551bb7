"""State reduction of a sparse chain in dense blocks, by the frontal method.

The states are ordered so that their moves are short, by the reverse Cuthill-McKee algorithm. The *front* is
the dense matrix of the states that the removed ones have touched. A block of states is removed from it by
matrix products, and further states join as they are reached. As in ``state_reduction``, nothing is
subtracted.

References
----------
B. M. Irons, "A frontal solution program for finite element analysis", *International Journal for Numerical
Methods in Engineering* 2 (1970), 5-32.
"""

import numpy as np
import scipy

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.duals import Element, nested_dual
from symreliab.numeric.markov.sparse_chain import EXIT, START

#: So many states are removed at once.
FRONT_BLOCK = 128
#: The limit on the multiplications of one solution.
FRONT_WORK_LIMIT = 3e11


def block_visits(rates: Array, leaving: Array) -> Element:
    """The inverse of diag(leaving + row sums) - rates. The first axis holds the parts of dual numbers."""
    size = rates.shape[-1]
    parts = np.concatenate([leaving[..., None], rates, np.zeros_like(rates)], axis=-1)
    parts[0, :, size + 1 :] = np.eye(size)
    table = nested_dual(parts)
    for state in range(size):
        parts[:, state, 1 + state] = 0
        into = nested_dual(parts[:, :, 1 + state, None].copy())
        parts[:, :, 1 + state] = 0
        table[state] = table[state] / nested_dual(parts[:, state, : size + 1].sum(axis=-1))
        table[:] += into * table[state]
    return table[:, size + 1 :]


def front_order(size: int, rows: Array, columns: Array) -> Array:
    """A place for each state that keeps the moves short. The few states that very many touch come last."""
    degrees = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    hubs = degrees > max(10 * np.sqrt(size), 4 * degrees.mean())
    short = ~hubs[rows] & ~hubs[columns]
    pattern = scipy.sparse.csr_array(
        (np.ones(short.sum(), bool), (rows[short], columns[short])), (size, size)
    )
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(pattern + pattern.T, True)
    return np.argsort(order[np.argsort(hubs[order], kind="stable")])


def first_touches(size: int, rows: Array, columns: Array) -> Array:
    """For each state, and the three columns after them, the first state that it has an entry with."""
    touched = np.arange(size + 3)
    touched[size - 1 :] = 0
    np.minimum.at(touched, np.maximum(rows, columns), np.minimum(rows, columns))
    return touched


def front_work(size: int, rows: Array, columns: Array) -> float:
    """The operations that the frontal method takes."""
    entering = np.bincount(first_touches(size, rows, columns), minlength=size)[:size]
    return float((np.cumsum(entering - 1.0) ** 2).sum())


def remove_in_fronts(size: int, rows: Array, columns: Array, parts: Array, repeats: float = 1) -> Element:
    """REWARD / HOLDING of the last row, by dense updates of the states that the removed ones have touched.

    The columns past ``size`` are EXIT, REWARD and HOLDING. The limit on the work is shared by ``repeats``.
    """
    earlier = np.minimum(rows, columns)
    touched = first_touches(size, rows, columns)
    if front_work(size, rows, columns) * len(parts) ** 1.6 * repeats > FRONT_WORK_LIMIT:
        raise ModelError(
            f"the chain of {size} states is too entangled to solve; "
            "merge states that behave alike, or model independent units one by one"
        )
    order = np.argsort(earlier, kind="stable")
    rows = rows[order]
    columns = columns[order]
    parts = parts[:, order]
    earlier = earlier[order]
    held = np.arange(0)
    front = np.zeros((len(parts), 0, 0), parts.dtype)
    for first in range(0, size - 1, FRONT_BLOCK):
        last = min(first + FRONT_BLOCK, size - 1)
        states = first + np.flatnonzero(touched[first:] < last)
        # Widen the front to the states that this block touches, and add the entries that it brings in.
        wider = np.zeros((len(parts), states.size, states.size), parts.dtype)
        kept = states.searchsorted(held)
        wider[:, kept[:, None], kept] = front
        new = slice(earlier.searchsorted(first), earlier.searchsorted(last) if last < size - 1 else None)
        places = states.searchsorted(rows[new]), states.searchsorted(columns[new])
        np.add.at(np.moveaxis(wider, 0, -1), places, parts[:, new].T)
        # Hand the block's rows to the states that move into it.
        count, table = last - first, nested_dual(wider)
        visits = block_visits(wider[:, :count, :count], wider[:, :count, count:-2].sum(axis=-1))
        table[count:, count:] += table[count:, :count] @ (visits @ table[:count, count:])
        held, front = states[count:], wider[:, count:, count:]
    return nested_dual(front[:, 0, -2]) / nested_dual(front[:, 0, -1])


def remove_entries(rows: Array, columns: Array, parts: Array, repeats: float = 1) -> Element:
    """``remove_in_fronts`` for the entries of a ``SparseChain``, whose states may have any numbers."""
    states = np.unique(rows)
    size = states.size
    sources = states.searchsorted(rows)
    targets = states.searchsorted(columns)
    moves = (columns >= 0) & (rows != START)
    order = np.argsort(front_order(size, sources[moves], targets[moves]))
    places = np.argsort(order[np.argsort(states[order] == START, kind="stable")])
    targets = np.where(columns >= 0, places[np.minimum(targets, size - 1)], size + EXIT - columns)
    return remove_in_fronts(size, places[sources], targets, parts, repeats)
