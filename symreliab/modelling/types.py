"""The names of the things that models take and give."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Protocol, TypeAlias, overload

import numpy as np
import sympy as sp

from symreliab.numeric.arrays import Array

#: A model's parameter: a number or any SymPy expression.
Scalar: TypeAlias = float | Fraction | sp.Expr
#: Several numbers, which ask for an array.
Points: TypeAlias = Sequence[float] | Sequence[Sequence[float]] | Array
#: A time, or another argument of a quantity. A symbol, an int or a Rational asks for an expression.
Argument: TypeAlias = Scalar | Points
#: The same, as the body of a ``@quantity`` sees it. To its callers the method is a ``Quantity``.
Time: TypeAlias = sp.Expr
#: What a quantity gives.
Value: TypeAlias = sp.Expr | float | Array
State: TypeAlias = Hashable
Seed: TypeAlias = int | np.random.Generator | None


class Quantity(Protocol):
    """A method whose last positional argument decides whether it gives an expression, a float or an array."""

    @overload
    def __call__(self, t: int, /, **named: object) -> sp.Expr: ...
    @overload
    def __call__(self, t: float, /, **named: object) -> float: ...
    @overload
    def __call__(self, t: Points, /, **named: object) -> Array: ...
    @overload
    def __call__(self, first: object, t: int, /, **named: object) -> sp.Expr: ...
    @overload
    def __call__(self, first: object, t: float, /, **named: object) -> float: ...
    @overload
    def __call__(self, first: object, t: Points, /, **named: object) -> Array: ...
    @overload
    def __call__(self, *arguments: object, **named: object) -> sp.Expr: ...
