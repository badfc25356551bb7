"""Which uncertain inputs of a result are probabilities, and so must not be sampled outside 0 to 1.

A fault tree says so itself. Its formula is plain algebra, though, so a formula that was taken out of its tree
is recognised by its form.
"""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symreliab.faults.tree import FaultTree
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.deferred import Deferred

#: At how many random points a formula is tested for the form of a system's probability.
TRIALS = 64
ROUNDING = 1e-9


def event_probabilities(tree: FaultTree) -> list[sp.Expr]:
    """The probabilities of a tree's events, for those that have a fixed one."""
    return [value for value in tree.events.values() if isinstance(value, sp.Expr) and value.free_symbols]


def _is_probability_of_system(function: Callable[[Array], Array], medians: Array, chosen: Array) -> bool:
    """Whether a function of some inputs is like a + b - a b: linear in each, with values from 0 to 1, and
    rising less with one input when the others are high. The inputs that are not chosen stay at their medians.
    """
    generator, count = np.random.default_rng(0), np.count_nonzero(chosen)
    trials = np.arange(TRIALS)

    def at(inputs: Array) -> Array:
        points = np.tile(medians, (len(inputs), 1))
        points[:, chosen] = inputs
        return function(points)

    # High powers make some inputs small, as they must be for a large tree not to fail surely.
    points = generator.random((TRIALS, count)) ** generator.integers(1, 30, (TRIALS, 1))
    moved = generator.integers(count, size=TRIALS)
    along = []
    for level in (0.0, 0.5, 1.0):
        points[trials, moved] = level
        along.append(at(points))
    low, middle, high = along
    is_linear = np.allclose(middle, (low + high) / 2, rtol=ROUNDING, atol=ROUNDING)
    is_in_range = min(low.min(), high.min()) >= -ROUNDING and max(low.max(), high.max()) <= 1 + ROUNDING
    points = np.ones((TRIALS, count))
    points[trials, moved] = 0
    rise_among_ones = at(np.ones((1, count))) - at(points)
    return bool(
        is_linear
        and is_in_range
        and np.any((high - low > rise_among_ones + ROUNDING) & (rise_among_ones >= 0))
    )


def recognised_probabilities(
    expression: sp.Expr, symbols: Sequence[sp.Symbol], function: Callable[[Array], Array], medians: Array
) -> list[sp.Symbol]:
    """The symbols that the form of an expression shows to be probabilities."""
    arguments = {argument for node in expression.atoms(Deferred) for argument in node.arguments}
    in_diagrams = [symbol for symbol in symbols if symbol in arguments and 1 - symbol in arguments]
    if in_diagrams or expression.has(Deferred):
        return in_diagrams
    not_polynomial = expression.atoms(sp.Function, sp.Pow)
    curved = set().union(*(part.free_symbols for part in not_polynomial))
    chosen = np.array([symbol not in curved for symbol in symbols]) & (medians > 0) & (medians < 1)
    try:
        with collect_errors():
            is_system = chosen.any() and _is_probability_of_system(function, medians, chosen)
    except ModelError:
        return []
    return [symbol for symbol, is_chosen in zip(symbols, chosen, strict=True) if is_system and is_chosen]
