"""What all rules share: the way to decline an expression, and the measures of work and of size."""

import math

import sympy as sp

ZERO, ONE = sp.S.Zero, sp.S.One
#: The most terms to which an expression is multiplied out. A longer formula would help no reader.
TERM_LIMIT = 300
#: The highest power of a sum that is multiplied out.
EXPANDED_POWER_LIMIT = 40


class NoRule(Exception):
    """The rule does not apply to this expression."""


class Exhausted(Exception):
    """The search has done as much work as it may."""


class Effort:
    """The work that a search has left. It is counted, not timed, so no result depends on the machine."""

    def __init__(self, left: float = math.inf) -> None:
        self.left = left

    def spend(self, amount: int) -> None:
        """Use up some of the work, and raise ``Exhausted`` if none is left."""
        self.left -= amount
        if self.left < 0:
            raise Exhausted


def require(condition: object) -> None:
    """Raise ``NoRule`` unless a condition of the rule holds."""
    if not condition:
        raise NoRule


def has_known_sign(value: sp.Expr) -> bool:
    """Return whether the assumptions show a value to be positive, or show it to be negative."""
    return bool(value.is_positive or value.is_negative)


def size(expression: sp.Basic) -> int:
    """Count the nodes of an expression tree. A minus sign is free, so it never decides between two forms."""
    if expression.is_Mul and expression.args[0] is sp.S.NegativeOne:
        factors = expression.args[1:]
        is_product = len(factors) > 1
        return sum(map(size, factors)) + is_product
    return 1 + sum(map(size, expression.args))
