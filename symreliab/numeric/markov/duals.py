"""Dual numbers, which carry a derivative through any arithmetic. Nesting them gives higher orders."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from symreliab.numeric.arrays import Array

#: A number of any arithmetic: NumPy's, Python's decimals, mpmath's, FLINT's, or dual numbers of those.
Element: TypeAlias = Any


class Dual:
    """value + slope * e, where e**2 = 0. The parts are numbers, arrays or dual numbers."""

    __slots__ = ("value", "slope")

    def __init__(self, value: Element, slope: Element) -> None:
        self.value, self.slope = value, slope

    def __add__(self, other: "Dual") -> "Dual":
        return Dual(self.value + other.value, self.slope + other.slope)

    def __radd__(self, constant: int) -> "Dual":
        return Dual(constant + self.value, self.slope)

    def __sub__(self, other: "Dual") -> "Dual":
        return Dual(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: "Dual") -> "Dual":
        return Dual(self.value * other.value, self.value * other.slope + self.slope * other.value)

    def __matmul__(self, other: "Dual") -> "Dual":
        return Dual(self.value @ other.value, self.value @ other.slope + self.slope @ other.value)

    def __truediv__(self, other: "Dual") -> "Dual":
        quotient = self.value / other.value
        return Dual(quotient, (self.slope - quotient * other.slope) / other.value)

    def __getitem__(self, index: object) -> "Dual":
        return Dual(self.value[index], self.slope[index])

    def __setitem__(self, index: object, other: "Dual") -> None:
        self.value[index], self.slope[index] = other.value, other.slope


def nested_dual(parts: Sequence[Element] | Array) -> Element:
    """The number whose 2**order parts these are, from the value to the highest derivative."""
    half = len(parts) // 2
    return Dual(nested_dual(parts[:half]), nested_dual(parts[half:])) if half else parts[0]


def dual_parts(number: Element) -> list[Element]:
    """The inverse of ``nested_dual``."""
    return [*dual_parts(number.value), *dual_parts(number.slope)] if isinstance(number, Dual) else [number]
