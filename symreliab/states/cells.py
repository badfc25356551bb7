"""The numbers of a diagram: SymPy's where they are few, and Python's floats where they are very many."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from symreliab.modelling.domains import Domain

ZERO, ONE = sp.S.Zero, sp.S.One
PARAMETER_LIMIT = 256
#: An expression or, in a model with very many numbers, one of Python's floats.
Cell = Any


def tabulate(
    items: Sequence[Any], domain: Domain, name: Callable[[int], str]
) -> tuple[list[int | None], tuple[sp.Expr, ...], tuple[float, ...]]:
    """A slot for each item, or None for a zero, and the distinct expressions and then floats in the slots.

    Numbers stay Python's floats when they are too many to be parameters.
    """
    keys = [
        (type(item), item) if isinstance(item, (int, float, sp.Expr)) else n for n, item in enumerate(items)
    ]
    first = {key: n for n, key in reversed(list(enumerate(keys)))}
    many = len(first) > PARAMETER_LIMIT
    cells: dict[Any, Cell] = {}
    for key, position in reversed(first.items()):
        item = items[position]
        if many and isinstance(item, (int, float)) and type(item) is not bool and domain.contains(item):
            cells[key] = float(item)
        else:
            cell = domain.expression(item, name(position))
            cells[key] = float(cell) if many and cell.is_Number else cell
    constants = tuple(dict.fromkeys(cell for cell in cells.values() if type(cell) is float and cell))
    values = tuple(dict.fromkeys(x for x in cells.values() if type(x) is not float and not x.is_zero))
    slots = {cell: slot for slot, cell in enumerate((*values, *constants))}
    return [slots.get(cells[key]) for key in keys], values, constants


def times(first: Cell, second: Cell) -> Cell:
    """The product, which leaves one of Python's floats as it is where it can."""
    return second if first is ONE else first if second is ONE else first * second
