"""Calls into SciPy's distributions, for laws that are taken from SciPy."""

from collections.abc import Sequence
from functools import lru_cache

from symreliab.numeric.arrays import Numbers


@lru_cache(maxsize=64)
def frozen_distribution(name: str, *arguments: float) -> object:
    """One of SciPy's classic distributions, given its name and its shapes, location and scale."""
    from scipy import stats  # It is slow to import, and seldom needed.

    return getattr(stats, name)(*arguments)


def distribution_method(
    distribution: object, method: str, x: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """Call a distribution's method at x.

    The distribution is a SciPy object, or a tuple of the arguments of ``frozen_distribution``. Only the tuple
    can be written into exported source.
    """
    if isinstance(distribution, tuple):
        distribution = frozen_distribution(*distribution)
    return getattr(distribution, method)(x)
