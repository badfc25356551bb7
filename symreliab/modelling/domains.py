"""The sets of values that parameters and arguments may take."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import as_numbers
from symreliab.symbolic.core.inputs import as_expression


@dataclass(frozen=True)
class Domain:
    """An interval. ``before`` is a time function's value at negative times, which are then allowed."""

    rule: str
    low: float = -math.inf
    high: float = math.inf
    open_below: bool = False
    open_above: bool = True
    integer: bool = False
    before: int | None = None

    def contains(self, x: float | np.ndarray) -> bool | np.ndarray:
        """Whether a float, or each element of an array, lies in the domain."""
        above = x > self.low if self.open_below else x >= self.low
        below = x < self.high if self.open_above else x <= self.high
        inside = above & below
        return inside & (x == np.floor(x)) if self.integer else inside

    def _surely_excludes(self, value: sp.Expr) -> bool:
        """Whether the assumptions on an expression's symbols put it outside."""
        if self.low == 0 and (value.is_nonpositive if self.open_below else value.is_negative):
            return True
        return value.is_real is False or bool(self.high < math.inf and (value - self.high).is_positive)

    def expression(self, value: object, name: str) -> sp.Expr:
        """The value as an expression, unless it is known to lie outside."""
        result = as_expression(value, name)
        if result.is_number:
            try:
                bad = not self.contains(float(result))
            except TypeError:  # a complex number
                bad = True
            if self.integer and not bad and result.is_Float:
                result = sp.Integer(int(result))
        else:
            bad = self._surely_excludes(result)
        if bad:
            raise ModelError(f"{name} must be {self.rule}, got {value}")
        return result

    def number(self, value: object, name: str) -> float:
        """The value as one float that lies inside."""
        result = self.expression(value, name)
        if not result.is_number:
            raise ModelError(f"{name} must be a number, got {value}")
        return float(result)

    def array(self, value: object, name: str) -> np.ndarray:
        """The value as an array, all of whose elements lie inside."""
        result = as_numbers(value, name)
        inside = np.asarray(self.contains(result.real))
        if result.dtype.kind == "c" and self is not TRANSFORM_VARIABLE:
            inside = inside & (result.imag == 0)
        if not inside.all():
            raise ModelError(f"{name} must be {self.rule}, got {result[~inside].flat[0]}")
        return result


POSITIVE = Domain("positive and finite", 0, open_below=True)
NONNEGATIVE = Domain("finite and at least zero", 0)
REAL = Domain("a finite real number", open_below=True)
PROBABILITY = Domain("a probability, from 0 to 1", 0, 1, open_above=False)
FRACTION = Domain("between 0 and 1, both excluded", 0, 1, open_below=True)
COUNT = Domain("a whole number, at least 1", 1, integer=True)
INDEX = Domain("a whole number, at least 0", 0, integer=True)
TRANSFORM_VARIABLE = Domain("a number whose real part is at least zero", 0)
#: Times, for quantities that are zero before time zero, and for those that are one.
TIME = Domain("a real number", open_above=False, before=0)
SURVIVAL_TIME = Domain("a real number", open_above=False, before=1)
AGE = Domain("at least zero", 0, open_above=False)
#: A parameter that may be anything; its own assumptions are all that is known of it.
FREE = Domain("a finite number", open_below=True)


def check_total(weights: Iterable[sp.Expr], name: str) -> None:
    """Refuse probabilities that are known not to sum to one."""
    total = sp.Add(*weights)
    if total.is_number and abs(float(total) - 1) > 1e-12:
        raise ModelError(f"{name} must sum to 1, got a sum of {total}")
