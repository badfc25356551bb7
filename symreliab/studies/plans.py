"""The censoring plans of a simulated life test."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from symreliab.fitting.data.columns import column
from symreliab.fitting.data.records import Records
from symreliab.fitting.inference.resampling import progressive_chances
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import INDEX, POSITIVE
from symreliab.numeric.errors import ModelError


class Plan(NamedTuple):
    """A test that withdraws some units after each failure, and ends at a time. Every plan is one of these."""

    label: str
    removals: tuple[float, ...]
    end: float = math.inf

    def samples(self, law: Lifetime, generator: np.random.Generator, count: int) -> list[Records]:
        """The records of several tests."""
        removals = np.array(self.removals)
        failures = law.quantile(progressive_chances(removals, generator, count))
        if self.end < math.inf:
            return [Records(np.minimum(row, self.end), row <= self.end) for row in failures]
        if np.isinf(failures).any():
            raise ModelError(
                "some units of this law never fail, so the test needs an end: censoring={'time': ...}"
            )
        return [Records.progressive(row, removals) for row in failures]


def _stopped_at_count(value: object, size: int) -> Plan:
    number = POSITIVE.number(value, "the count of failures")
    # In a list of shares such as 0.5, 0.75 and 1.0, the last means all the units and not one failure.
    is_share = number < 1 or (number == 1 and isinstance(value, (float, np.floating)))
    count = max(round(number * size), 1) if is_share else number
    if count != int(count) or count > size:
        raise ModelError(
            f"the count of failures must be a share up to 1.0, or a whole number up to {size}, got {value}"
        )
    label = f"count {number}" if is_share else f"count {int(count)}"
    return Plan(label, (0,) * (int(count) - 1) + (size - count,))


def _progressive(value: object, size: int) -> Plan:
    removals = column(value, "removals", domain=INDEX)
    if removals.size + removals.sum() != size:
        raise ModelError(
            f"removals has {removals.size} failures and {removals.sum():g} withdrawals, which must add up to "
            f"the size, {size}"
        )
    # Papers write a run of equal removals as 0*5.
    starts = np.flatnonzero(np.diff(removals, prepend=-1))
    runs = zip(removals[starts], np.diff(starts, append=removals.size), strict=True)
    label = ", ".join(f"{number:g}*{length}" if length > 1 else f"{number:g}" for number, length in runs)
    return Plan(f"removals ({label})", tuple(removals))


def plan_for(censoring: object, size: int) -> Plan:
    """The plan that a user's description gives for a test of so many units."""
    if censoring is None:
        return Plan("none", (0,) * size)
    if isinstance(censoring, Mapping) and len(censoring) == 1:
        ((kind, value),) = censoring.items()
        if kind == "time":
            end = POSITIVE.number(value, "the time of censoring")
            return Plan(f"time {end:.12g}", (0,) * size, end)
        if kind == "count":
            return _stopped_at_count(value, size)
        if kind == "removals":
            return _progressive(value, size)
    raise ModelError(
        "censoring must be None, {'time': end}, {'count': failures} or {'removals': [...]}, or a list of "
        f"these, got {censoring!r:.60}"
    )
