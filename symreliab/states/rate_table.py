"""The table of a diagram's distinct rates, probabilities and rewards.

A transition refers to its number by a *slot*, a position in that table. Where the numbers are few they are
SymPy's, and become parameters of the formulas. Where they are very many they stay Python's floats.
"""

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
#: The most distinct numbers that become SymPy's.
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
    others = {kind for kind in kinds if kind not in PLAIN and not issubclass(kind, sp.Expr)}
    if others:
        items = [as_expression(x, name(n)) if type(x) in others else x for n, x in enumerate(items)]
    # 2 and 2.0 are one key, but only the first gives an exact result, so a short list keeps them apart.
    by_type = len(kinds) > 1 and len(items) < 100 * PARAMETER_LIMIT
    keys: Sequence = [(type(item), item) for item in items] if by_type else items
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    positions = np.fromiter(map(places.__getitem__, keys), np.int32, len(keys))
    if by_type:
        return positions, [item for _, item in places]
    return positions, list(places)


def tabulate(
    items: Sequence[Cell], domain: Domain, name: Callable[[int], str]
) -> tuple[Array, tuple[sp.Expr, ...], Array]:
    """A slot for each item, or NOTHING for a zero, and the distinct expressions and then floats in the slots.

    Numbers stay Python's floats when they are too many to be parameters.
    """
    positions, found = distinct(items, name)
    many = sum(isinstance(item, (int, float, sp.Number)) for item in found) > PARAMETER_LIMIT

    def checked(item: Cell, place: int) -> Cell:
        if many and type(item) in PLAIN and domain.low < item < math.inf:
            return float(item)
        try:
            cell = domain.expression(item, "")
        except ModelError:  # the name takes a search, so it is found only for the error
            cell = domain.expression(item, name(int(np.argmax(positions == place))))
        return float(cell) if many and cell.is_Number else cell

    cells = [checked(item, place) for place, item in enumerate(found)]
    values = tuple(dict.fromkeys(x for x in cells if not isinstance(x, float) and not x.is_zero))
    constants = tuple(dict.fromkeys(cell for cell in cells if isinstance(cell, float) and cell))
    slot_of = {cell: slot for slot, cell in enumerate((*values, *constants))}
    slots = np.array([slot_of.get(cell, NOTHING) for cell in cells], np.int32)
    return slots[positions], values, np.array(constants)


def with_slots(tables: Sequence[Sequence[tuple]], slots: Array) -> list[tuple]:
    """The tables with a slot in place of each row's last entry, and without the rows where that is zero.

    ``slots`` runs through the rows of all the tables in turn.
    """
    remaining = iter(slots.tolist())
    results = []
    for table in tables:
        rows = [(*row[:-1], next(remaining)) for row in table]
        results.append(tuple(row for row in rows if row[-1] != NOTHING))
    return results


def times(first: Cell, second: Cell) -> Cell:
    """The product, which leaves one of Python's floats as it is where it can."""
    if first is ONE:
        return second
    if second is ONE:
        return first
    return first * second
