"""The numbers of a diagram: SymPy's where they are few, and Python's floats where they are very many."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symreliab.modelling.domains import Domain

ZERO, ONE = sp.S.Zero, sp.S.One
PARAMETER_LIMIT = 256
#: The numbers that need not become SymPy's.
PLAIN = (float, int, np.float64)
#: An expression or, in a model with very many numbers, one of Python's floats.
Cell = Any


def tabulate(
    items: Sequence[Any], domain: Domain, name: Callable[[int], str]
) -> tuple[list[int | None], tuple[sp.Expr, ...], tuple[float, ...]]:
    """A slot for each item, or None for a zero, and the distinct expressions and then floats in the slots.

    Numbers stay Python's floats when they are too many to be parameters.
    """
    many = len({item for item in items if isinstance(item, (int, float, sp.Number))}) > PARAMETER_LIMIT
    checked: dict[tuple[type, Any], Cell] = {}

    def check(item: Any, position: int) -> Cell:
        key = type(item), item if isinstance(item, Hashable) else position
        if key not in checked:
            cell = domain.expression(item, name(position))
            checked[key] = float(cell) if many and cell.is_Number else cell
        return checked[key]

    cells = [
        float(item)
        if many and type(item) in PLAIN and domain.low < item < math.inf
        else check(item, position)
        for position, item in enumerate(items)
    ]
    values = tuple(dict.fromkeys(x for x in checked.values() if type(x) is not float and not x.is_zero))
    constants = tuple(dict.fromkeys(cell for cell in cells if type(cell) is float and cell))
    slots = {cell: slot for slot, cell in enumerate((*values, *constants))}
    return [*map(slots.get, cells)], values, constants


def times(first: Cell, second: Cell) -> Cell:
    """The product, which leaves one of Python's floats as it is where it can."""
    return second if first is ONE else first if second is ONE else first * second
