"""One search for both the place of an optimum and the cost rate there.

They are two deferred nodes, so generated code calls the kernel twice. A small cache saves the second search.
Its key is the whole problem, and it keeps the search's error with its results, so every call gives the same
numbers and the same warning as if it had searched.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import collect_errors, warn_if_inaccurate

#: The rows of a search's results: the best place, the cost rate there, and the cost rate at infinity.
BEST_PLACE, BEST_RATE, LIMIT_RATE = range(3)
#: Cost rates that differ by less than this share are equal.
COST_TIE = 1e-12


@dataclass(frozen=True)
class SearchRequest:
    """A problem by its name, the bytes of its parameters, and the function that would solve it."""

    name: str
    only_limit: bool
    parameters: tuple[tuple[str, tuple[int, ...], bytes], ...]
    search: Callable[[], Array] = field(compare=False)


@lru_cache(maxsize=4)
def search_results(request: SearchRequest) -> tuple[Array, float]:
    """The results of a search, and the worst error that it reported."""
    with collect_errors() as errors:
        results = request.search()
    return results, max(errors, default=0.0)


def cached_optimum(name: str, row: int, values: Sequence[Numbers], search: Callable[[], Array]) -> Array:
    """One row of the results of ``search()``, which the problem's name and its parameters must determine."""
    contents = tuple((array.dtype.char, array.shape, array.tobytes()) for array in map(np.asarray, values))
    results, error = search_results(SearchRequest(name, row == LIMIT_RATE, contents, search))
    warn_if_inaccurate("an optimum", error)
    return results[row].copy()
