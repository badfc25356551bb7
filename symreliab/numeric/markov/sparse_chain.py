"""A sparse chain as arrays of entries, and the lumping of its states that behave alike.

Lumping is by partition refinement. All the states start in one class, and in each round a class is split by a
hash of its states' entries into every class, until none splits.

References
----------
J. G. Kemeny and J. L. Snell, *Finite Markov Chains*, Van Nostrand, 1960, chapter 6.
"""

import zlib
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from symreliab.numeric.arrays import Array

#: The one row and the three columns that are not states. See ``SparseChain``.
START, EXIT, REWARD, HOLDING = -1, -2, -3, -4
LUMPING_ROUNDS = 64
Record = TypeVar("Record", bound=type)


def hash_of_arrays(fields: tuple) -> int:
    """The hash of a tuple that holds arrays."""
    return hash(tuple(zlib.crc32(x.tobytes()) if isinstance(x, np.ndarray) else x for x in fields))


def equal_arrays(fields: tuple, other: object) -> bool:
    """Whether two tuples that hold arrays are equal."""
    if not isinstance(other, type(fields)):
        return False
    pairs = zip(fields, other, strict=True)
    return all(a is b or (np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b) for a, b in pairs)


def compared_by_content(kind: Record) -> Record:
    """Let a named tuple that holds arrays be a key. mypy does not see this, so cached calls ignore it."""
    methods = hash_of_arrays, equal_arrays, lambda fields, other: not equal_arrays(fields, other)
    for name, method in zip(("__hash__", "__eq__", "__ne__"), methods, strict=True):
        setattr(kind, name, method)
    return kind


@compared_by_content
class SparseChain(NamedTuple):
    """Entries by row and column, which add up where they coincide.

    Each state has a row: the weight of its move to every other state, of its EXIT from the chain, the REWARD
    that it earns and the time that it is HOLDING. A START row holds the initial weights. A slot is a position
    among the chain's values followed by its ``constants``.
    """

    size: int
    rows: Array
    columns: Array
    slots: Array
    constants: Array


def scrambled(keys: Array) -> Array:
    """Whole numbers mapped one to one onto numbers whose sums do not coincide."""
    keys = (keys.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift in (32, 29):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(0xD6E8FEB86659FD93)
    return keys ^ (keys >> np.uint64(32))


@lru_cache(maxsize=2)
def lumped_chain(chain: SparseChain) -> SparseChain:
    """The chain with one state for all that have the same slots into each class, if that is far smaller.

    Only a chain with many moves from each state is tried: it is slow to solve, and its classes show soon.
    """
    size, rows, columns, slots, _ = chain
    if rows.size < 8 * size:
        return chain
    own = np.flatnonzero(rows >= 0)
    kinds, labels, count = scrambled(slots[own]), np.zeros(size, int), 1
    for _ in range(LUMPING_ROUNDS):
        # Negative columns index the labels of their own at the end.
        targets = np.append(labels, np.arange(HOLDING, 0))[columns[own]]
        signatures = scrambled(labels)
        np.add.at(signatures, rows[own], scrambled(kinds + targets.astype(np.uint64)))
        _, chosen, labels = np.unique(signatures, return_index=True, return_inverse=True)
        if chosen.size == count:
            # The first state keeps its place, since solvers start from it.
            numbers = np.append(np.argsort(np.argsort(chosen))[labels], np.arange(HOLDING, 0))
            kept = (rows < 0) | (chosen[labels[rows]] == rows)
            return SparseChain(
                count, numbers[rows[kept]], numbers[columns[kept]], slots[kept], chain.constants
            )
        count = chosen.size
        if count > size // 4:
            break
    return chain
