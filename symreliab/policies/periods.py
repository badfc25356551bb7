"""Arguments that change from one period to the next."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.modelling.domains import FREE, Domain
from symreliab.modelling.model import Model
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import bind
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.inputs import as_expression
from symreliab.symbolic.nodes.optima import Entry
from symreliab.symbolic.nodes.sums import adopt

SEQUENCE_LIMIT = 5000


def _is_sequence(argument: object) -> bool:
    return isinstance(argument, (list, tuple, range)) or (
        not isinstance(argument, sp.Basic) and getattr(argument, "ndim", 0) == 1
    )


def _call(function: Callable, j: sp.Expr, name: str) -> object:
    try:
        return function(j)
    except TypeError as error:
        raise ModelError(
            f"{name} is called with a SymPy symbol, so it must use SymPy's functions and Piecewise: {error}"
        ) from error


def each_period(function: Callable, **arguments: Any) -> list[sp.Expr] | Callable[[sp.Expr], sp.Expr]:
    """Apply a function period by period, to constants, sequences and functions of the period."""

    def at(j: sp.Expr) -> sp.Expr:
        values = (
            list(value)[j - 1]
            if _is_sequence(value)
            else _call(value, j, name)
            if callable(value) and not isinstance(value, sp.Symbol)
            else value
            for name, value in arguments.items()
        )
        return function(*values)

    lengths = [len(value) for value in arguments.values() if _is_sequence(value)]
    return [at(sp.Integer(j)) for j in range(1, min(lengths) + 1)] if lengths else at


class PerPeriod(Model):
    """A value for each period j = 1, 2, ..., up to ``last``."""

    domains = {"values": FREE}
    _nested = ("values",)

    def __init__(self, argument: object, name: str) -> None:
        j, given = (
            sp.Dummy(integer=True, positive=True),
            each_period(lambda value: as_expression(value, name), **{name: argument}),
        )
        if isinstance(given, list) and not 0 < len(given) <= SEQUENCE_LIMIT:
            raise ModelError(
                f"{name} must have from 1 to {SEQUENCE_LIMIT} entries, or be a function; got {len(given)}"
            )
        body, values = bind([j], [Entry.of(given, j) if isinstance(given, list) else adopt(given(j))])
        self._store(
            body=body, values=tuple(values), last=sp.Integer(len(given)) if isinstance(given, list) else sp.oo
        )

    def at(self, j: sp.Expr) -> sp.Expr:
        return self.body.at(j, *self.values)

    @property
    def is_cheap(self) -> bool:
        """Whether millions of periods can be evaluated."""
        return all(isinstance(node, Entry) for node in self.body.expressions[0].atoms(Deferred))

    def __repr__(self) -> str:
        formula = self.at(j := self._variable("j", integer=True))
        return (
            str(list(formula.values))
            if isinstance(formula, Entry)
            else f"lambda {j}: {formula}"
            if formula.has(j)
            else str(formula)
        )

    def _latex(self, printer: object = None) -> str:
        return sp.latex(self.at(self._variable("j", integer=True)))

    def sample(self) -> np.ndarray:
        """The values for the first periods; none if they are not numbers."""
        j = sp.Dummy(integer=True, positive=True)
        if self.free_symbols or is_abstract(self.at(j)):
            return np.empty(0)
        return lambdify([j], self.at(j))(
            np.arange(1.0, min(self.last, 20000 if self.is_cheap else 50) + 1.0, dtype=float)
        )

    def require(self, domain: Domain, name: str, values: np.ndarray) -> None:
        """Refuse the first of the sampled values, or a first period, that lies outside the domain."""
        if not values.size:
            domain.expression(self.at(sp.S.One), name)
        # A formula that tends to zero or to infinity gets there in float64, long after it matters.
        rounded = np.logical_or.accumulate(
            np.append(False, (abs(values[:-1]) < 1e-100) & (values[:-1] != 0) | (values[:-1] > 1e100))
        )[: values.size]
        if (bad := np.flatnonzero(~domain.contains(values) & ~rounded)).size:
            raise ModelError(f"{name} must be {domain.rule}, got {values[bad[0]]:g} in period {bad[0] + 1}")
