"""Tables of the laws of sums of 1, 2, 3, ... like terms, which a random sum or a shock process looks up.

A sum over a count asks for the same entries at every time, so each table is kept in a small cache. Its key is
the whole problem, and it keeps the table's error, so every call gives the same numbers and the same warning.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, parameter_sets
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.sequences import without_trailing_zeros

#: A table of chances that come from an inversion ends at this one, below which they are noise.
LAST_CHANCE = 1e-14
#: The most entries of such a table that lie between certainty and that end.
CHANCE_TABLE_LIMIT = 2048
#: The most entries of a table on a lattice, and the most multiplications that may go into it.
LATTICE_CELL_LIMIT, LATTICE_WORK_LIMIT = 3e7, 2e10
#: A row of such a table whose entries are all below this is the last.
LAST_ROW = 1e-290


@dataclass(frozen=True)
class TableRequest:
    """A table by the name of its problem and its parameters, and the function that would compute it."""

    name: str
    parameters: tuple[float, ...]
    compute: Callable[[], tuple[float, Array]] = field(compare=False)


@lru_cache(maxsize=512)
def chance_table(request: TableRequest) -> tuple[float, Array, float]:
    """The count at which a table starts, its entries, and the worst error that computing them reported."""
    with collect_errors() as errors:
        first, entries = request.compute()
    return first, entries, max(errors, default=0.0)


def falling_chances(chance: Callable[[Array], Array]) -> tuple[float, Array]:
    """Tabulate a chance that falls from one to zero as the count grows, from where it leaves one."""

    def first_below(level: float) -> float:
        low, high = 0.0, 1.0
        with collect_errors():
            while chance(np.array([high]))[0] >= level:
                low, high = high, 2 * high
                if high > 2**40:
                    raise ModelError(
                        "the level takes more than 1e12 shocks to reach, which is past the limit"
                    )
            while high - low > 1 + high / 16 * (high < CHANCE_TABLE_LIMIT / 8):
                middle = (low + high) // 2
                low, high = (middle, high) if chance(np.array([middle]))[0] >= level else (low, middle)
        return high

    # The table grows from the median in both directions, a block at a time.
    middle = first_below(0.5)
    block = 4 + int(np.sqrt(middle))
    counts = np.array([middle])
    chances = chance(counts)
    while counts.size <= CHANCE_TABLE_LIMIT:
        earlier = np.arange(max(counts[0] - block, 1), counts[0] if chances[0] < 1 - 1e-12 else 0)
        later = np.arange(counts[-1] + 1, counts[-1] + 1 + block if chances[-1] > LAST_CHANCE else 0)
        if not earlier.size + later.size:
            return counts[0], np.minimum.accumulate(chances.clip(0, 1))
        found = chance(np.concatenate([earlier, later]))
        counts = np.concatenate([earlier, counts, later])
        chances = np.concatenate([found[: earlier.size], chances, found[earlier.size :]])
    raise ModelError(
        f"the number of shocks to the level spreads over more than {CHANCE_TABLE_LIMIT} values, which is "
        "past "
        "the limit; use gamma or inverse Gaussian damage, or a GammaProcess"
    )


def tabulated_chance(chance: Function, name: str, count: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """``chance(count, *parameters)``, which falls from one at a count of zero, by way of a table."""
    shape, (count, *parameters) = flatten(count, *parameters)
    result = np.empty(shape).ravel()
    counts = filled(count, result.shape)
    for index, values in parameter_sets(parameters) if result.size else ():

        def compute(values: Sequence[Numbers] = values) -> tuple[float, Array]:
            return falling_chances(lambda n: filled(chance(n, *values), n.shape))

        first, entries, error = chance_table(TableRequest(name, tuple(map(float, values)), compute))
        warn_if_inaccurate("the law of the number of shocks", error)
        position = np.clip(np.nan_to_num(counts[index]) - first + 1, 0, entries.size + 1).astype(int)
        result[index] = np.concatenate([[1.0], entries, [0.0]])[position]
    return result.reshape(shape)[()]


@lru_cache(maxsize=4)
def lattice_powers(masses: bytes, start: bytes) -> Array:
    """Row n holds a sequence convolved n times with the masses. Every sum in it has positive terms only."""
    rows, step_masses = [np.frombuffer(start)], without_trailing_zeros(np.frombuffer(masses))
    size = rows[0].size
    while rows[-1].max() > LAST_ROW:
        if len(rows) * size > LATTICE_CELL_LIMIT or len(rows) * size * step_masses.size > LATTICE_WORK_LIMIT:
            raise ModelError(f"a sum of discrete terms over {size} steps is past the limit of work")
        row = np.convolve(rows[-1], step_masses)[:size]
        rows.append(np.where(row > LAST_ROW / 1e10, row, 0.0))  # Subnormal numbers are slow.
    return np.array([*rows, np.zeros(size)])


def convolution_power(
    mass: Function, start: Function, count: Numbers, step: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The sequence ``start``, convolved ``count`` times with the sequence ``mass``, at a step."""
    shape, (count, step, *parameters) = flatten(count, step, *parameters)
    result = np.empty(shape).ravel()
    counts, steps = filled(count, result.shape), filled(step, result.shape)
    for index, values in parameter_sets(parameters) if result.size else ():
        last = steps[index].max()
        if not last < np.sqrt(LATTICE_CELL_LIMIT):
            raise ModelError(f"a sum of discrete terms over {last:.6g} steps is past the limit of work")
        # The table's length is rounded up, so that calls with nearby steps share it.
        grid = np.arange(64 * (max(last, 0) // 64 + 1))
        tables = [
            np.array(filled(part(grid, *values), grid.shape), float).tobytes() for part in (mass, start)
        ]
        table = lattice_powers(*tables)
        rows = np.clip(counts[index], 0, len(table) - 1).astype(int)
        result[index] = np.where(steps[index] < 0, 0.0, table[rows, np.maximum(steps[index], 0).astype(int)])
    return result.reshape(shape)[()]
