"""Calls into SciPy's distributions."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from symreliab.numeric.arrays import Numbers


@lru_cache(maxsize=64)
def frozen_distribution(name: str, *arguments: float) -> Any:
    """A classic SciPy distribution, given its shapes, location and scale."""
    from scipy import stats  # slow to import, and seldom needed

    return getattr(stats, name)(*arguments)


def distribution_method(distribution: Any, method: str, x: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """A method of a distribution, or of the one that a tuple of ``frozen_distribution``'s arguments names."""
    return getattr(
        frozen_distribution(*distribution) if isinstance(distribution, tuple) else distribution, method
    )(x)
