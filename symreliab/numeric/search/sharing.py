"""One search for an optimum's place and its rate, which are asked for one after the other."""

from collections.abc import Callable, Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import collect_errors, warn_if_inaccurate

#: Rates that differ by less than this share are equal.
COST_TIE = 1e-12
#: The problem and the row of the last search that has not been asked for yet, with its parameters.
SPARE_RESULT: dict[tuple[str, int], tuple[list[Array], Array]] = {}


def shared_search(key: str, row: int, values: Sequence[Numbers], search: Callable[[], Array]) -> Array:
    """A row of the search's results: 0 for the place, 1 for the rate, 2 for the limit."""
    spare = SPARE_RESULT.pop((key, row), None)
    if spare and all(map(np.array_equal, spare[0], values)):
        return spare[1]
    with collect_errors() as errors:
        results = search()
    warn_if_inaccurate("an optimum", max(errors, default=0.0))
    SPARE_RESULT.clear()
    if row < 2 and not errors:
        SPARE_RESULT[key, 1 - row] = [np.array(value) for value in values], results[1 - row]
    return results[row]
