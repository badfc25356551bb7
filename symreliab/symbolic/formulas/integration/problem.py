"""What a rule of integration is given: the limits, and the means to ask for other integrals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import Axis, Product
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.rules import NoRule

#: Every integral of a search is written in one of these variables, so that a repeat is recognised.
POSITIVE, REAL = sp.Symbol("_v", positive=True), sp.Symbol("_w", real=True)


class Divergent(NoRule):
    """The integral of a term is infinite, whatever the parameters."""


class Limits(NamedTuple):
    """The limits of an integral in x. A symbolic limit lies somewhere between ``start`` and ``end``."""

    low: sp.Expr
    high: sp.Expr
    start: sp.Expr
    end: sp.Expr
    x: sp.Symbol = POSITIVE


class Found(NamedTuple):
    """An integral's value, and the expressions that must be positive for it to converge."""

    value: sp.Expr
    conditions: tuple[sp.Expr, ...]


class Change(NamedTuple):
    """An integral in a new variable, and how much that has lowered its complexity."""

    gain: float
    integrand: sp.Expr
    limits: Limits


class Solver(Protocol):
    """The search that a rule is part of."""

    thorough: bool
    #: The integrands as the caller gave them, and the changes of variable found for each integral.
    given: set[sp.Expr]
    changes: dict[tuple[sp.Expr, Limits], list[Change]]

    def axis(self, limits: Limits) -> Axis: ...

    def solve(self, integrand: sp.Expr, limits: Limits, depth: int) -> Found: ...


@dataclass
class Problem:
    """An integral as one rule sees it.

    ``depth`` is the number of further steps that the rule may take. ``conditions`` collects the expressions
    that must be positive for the integral to converge.
    """

    search: Solver
    limits: Limits
    depth: int
    conditions: list[sp.Expr] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.low, self.high, self.start, self.end, self.x = self.limits
        self.axis, self.thorough = self.search.axis(self.limits), self.search.thorough
        self.is_half_line = (self.low, self.high) == (0, sp.oo)

    def require_positive(self, value: sp.Expr) -> None:
        """Note that the integral diverges unless a value is positive."""
        if value.is_positive:
            return
        value = lowest_terms(value)
        if value.is_nonpositive:
            raise Divergent
        if not value.is_positive:
            self.conditions.append(value)

    def integrate(
        self, integrand: sp.Expr, limits: Limits | None = None, depth: int | None = None
    ) -> sp.Expr:
        """Find another integral that this one needs, by default over the same range."""
        found = self.search.solve(integrand, limits or self.limits, self.depth if depth is None else depth)
        self.conditions += found.conditions
        return found.value

    def between(self, low: sp.Expr, high: sp.Expr) -> Limits:
        """Return other limits between the same ``start`` and ``end``."""
        return self.limits._replace(low=low, high=high)


#: An entry of a table gives the integral of one product, without its coefficient, or raises ``NoRule``.
Entry = Callable[[Product, Problem], sp.Expr]
#: A step gives the integral of any expression in terms of other integrals, or raises ``NoRule``.
Step = Callable[[sp.Expr, Problem], sp.Expr]
