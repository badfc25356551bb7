"""The histories of repaired units, as records that run from each event of a unit to its next."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symreliab.fitting.data.columns import column, flags, refuse_rows, vector
from symreliab.fitting.data.records import Records
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError


class Histories(NamedTuple):
    """Records in which the rows of a unit stand together, in order of time."""

    records: Records
    #: For each record, how many records of its unit come before it.
    ranks: Array
    #: For each record, its row in the user's data.
    rows: Array


def _unit_numbers(unit: ArrayLike | None, length: int) -> Array:
    """Each row's unit, numbered from 0 in the order of first appearance."""
    if unit is None:
        return np.zeros(length, int)
    numbers: dict[object, int] = {}
    labels = vector(unit, "unit", length).tolist()
    for row, label in enumerate(labels):
        # NaN differs from itself, and for the NA of pandas the comparison is neither True nor False.
        if label is None or (label != label) is not False:
            raise ModelError(f"unit must name each row's unit, but row {row} has {label}")
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def checked_histories(times: ArrayLike, unit: ArrayLike | None, observed: ArrayLike | None) -> Histories:
    """The histories for the user's columns, whose rows may come in any order."""
    ends = column(times, "times")
    failed = flags(observed, ends.size)
    units = _unit_numbers(unit, ends.size)
    # At equal times, a failure comes before the end of the observation.
    order = np.lexsort((~failed, ends, units))
    ranks = np.arange(ends.size) - np.searchsorted(units[order], units[order])
    # The checks run in the user's order, so that an error names the user's row.
    unsort = np.argsort(order)
    starts = np.where(ranks > 0, np.roll(ends[order], 1), 0)[unsort]
    after_end = ((ranks > 0) & ~np.roll(failed[order], 1))[unsort]
    refuse_rows(after_end, ends, "a row that is not observed must be the last of its unit in time")
    return Histories(Records.checked(ends, failed, starts, None, None).part(order), ranks, order)
