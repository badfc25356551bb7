"""The numbers of a diagram: SymPy's where they are few, and Python's floats where they are very many."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symreliab.modelling.domains import Domain
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.inputs import as_expression
from symreliab.symbolic.nodes.sparse_chains import Cell

ZERO, ONE = sp.S.Zero, sp.S.One
PARAMETER_LIMIT = 256
#: The numbers that need not become SymPy's.
PLAIN = (float, int, np.float64)
#: The slot of a zero.
NOTHING = -1


def distinct(items: Sequence[object], name: Callable[[int], str]) -> tuple[Array, list[Cell]]:
    """Each item's position among the different ones, and those. ``name`` takes a position among the items.

    Plain numbers are kept as they are, since SymPy's take too long to make by the million.
    """
    kinds = set(map(type, items))
    if odd := {kind for kind in kinds if kind not in PLAIN and not issubclass(kind, sp.Expr)}:
        items = [as_expression(x, name(n)) if type(x) in odd else x for n, x in enumerate(items)]
    # 2 and 2.0 are one key, but only the first gives an exact result.
    typed = len(kinds) > 1 and len(items) < 100 * PARAMETER_LIMIT
    keys: Sequence = [(type(item), item) for item in items] if typed else items
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    positions = np.fromiter(map(places.__getitem__, keys), np.int32, len(keys))
    return positions, [key[1] for key in places] if typed else list(places)


def tabulate(
    items: Sequence[Cell], domain: Domain, name: Callable[[int], str]
) -> tuple[Array, tuple[sp.Expr, ...], Array]:
    """A slot for each item, or NOTHING for a zero, and the distinct expressions and then floats in the slots.

    Numbers stay Python's floats when they are too many to be parameters.
    """
    positions, found = distinct(items, name)
    many = sum(isinstance(item, (int, float, sp.Number)) for item in found) > PARAMETER_LIMIT

    def check(item: Cell, place: int) -> Cell:
        try:
            cell = domain.expression(item, "")
        except ModelError:  # only now is the name worth finding
            cell = domain.expression(item, name(int(np.argmax(positions == place))))
        return float(cell) if many and cell.is_Number else cell

    cells = [
        float(item) if many and type(item) in PLAIN and domain.low < item < math.inf else check(item, place)
        for place, item in enumerate(found)
    ]
    values = tuple(dict.fromkeys(x for x in cells if not isinstance(x, float) and not x.is_zero))
    constants = tuple(dict.fromkeys(cell for cell in cells if isinstance(cell, float) and cell))
    slots = {cell: slot for slot, cell in enumerate((*values, *constants))}
    return (
        np.array([slots.get(cell, NOTHING) for cell in cells], np.int32)[positions],
        values,
        np.array(constants),
    )


def times(first: Cell, second: Cell) -> Cell:
    """The product, which leaves one of Python's floats as it is where it can."""
    return second if first is ONE else first if second is ONE else first * second
