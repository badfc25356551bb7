"""Random numbers that are counted, so that a run without end is stopped."""

from collections.abc import Callable, Iterator

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError

#: The most transitions, or periods, that one replication may go through one after another.
STEP_LIMIT = 100_000
#: The greatest mean for which NumPy draws from a Poisson law.
POISSON_LIMIT = 1e18
#: A loop's pace is first judged after so many steps, and then after each doubling.
FIRST_PACE_CHECK = 512
ADVICE = "use a shorter time or fewer replications, or rely on the model's own method"


class Source:
    """A generator that gives at most ``budget`` numbers. ``limit`` names that budget, for the refusal."""

    def __init__(self, generator: np.random.Generator, budget: float = np.inf, limit: str = "") -> None:
        self._generator, self._budget, self._limit = generator, budget, limit

    def reserve(self, count: float) -> None:
        """Refuse now if this many numbers cannot follow."""
        if count > self._budget:
            raise ModelError(f"the simulation is past the limit of {self._limit}; {ADVICE}")

    def is_near_limit(self, time: float, life: float) -> bool:
        """Whether filling a time with lives of this length takes over a hundredth of the budget."""
        return self._budget < np.inf and 100 * time > self._budget * life

    def _spend(self, count: int) -> np.random.Generator:
        self.reserve(count)
        self._budget -= count
        return self._generator

    def lives(self, law: Lifetime, count: int) -> Array:
        """Draws from a law."""
        return law.sample(count, self._spend(count))

    def uniform(self, count: int) -> Array:
        """Draws from 0 to 1."""
        return self._spend(count).random(count)

    def exponential(self, count: int) -> Array:
        """Gaps between the points of a Poisson process of rate one."""
        return self._spend(count).standard_exponential(count)

    def arrival(self, number: float, count: int) -> Array:
        """The time of that process's point with this number."""
        return self._spend(count).standard_gamma(number, count)

    def points_before(self, ends: Numbers, count: int) -> Array:
        """How many of that process's points come before each end. Past NumPy's range, their mean number."""
        points = self._spend(count).poisson(np.minimum(ends, POISSON_LIMIT), count)
        return np.where(ends < POISSON_LIMIT, points, ends)


def steps(clock: Callable[[], float] | None = None, end: float = 0.0) -> Iterator[int]:
    """0, 1, 2, ..., for a loop that must end before the limit.

    A loop that runs until its ``clock`` reaches ``end`` is refused as soon as its pace shows that it cannot.
    """
    earlier = 0.0
    for step in range(STEP_LIMIT):
        if clock and step >= FIRST_PACE_CHECK and step.bit_count() == 1:
            now = clock()
            # Each doubling of the steps is taken to stretch the time as the last did, or to double it.
            if earlier > 0 and 2 * now * max(now / earlier, 2) ** np.log2(STEP_LIMIT / step) < end:
                break
            earlier = now
        yield step
    raise ModelError(
        f"a replication is past the limit of {STEP_LIMIT:,} steps; use a shorter time or, "
        "if the event is rare, rely on the model's own method"
    )
