"""Arguments that change from one period to the next.

The user gives a constant, a sequence, or a function that is called once, with a symbol for the period. Each
becomes one SymPy expression in that symbol, which sums and products can then take.
"""

from collections.abc import Callable, Iterable, Sized
from typing import cast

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

#: The longest sequence. Each entry becomes a parameter of the compiled formulas.
SEQUENCE_LIMIT = 5000
#: How many periods are checked against their domain, for a cheap formula and for one that holds a node.
CHEAP_SAMPLE, EXPENSIVE_SAMPLE = 20_000, 50
#: After a value beyond these, a formula may reach zero or infinity through float64's range alone.
NEAR_UNDERFLOW, NEAR_OVERFLOW = 1e-100, 1e100


def _is_sequence(argument: object) -> bool:
    if isinstance(argument, (list, tuple, range)):
        return True
    return not isinstance(argument, sp.Basic) and getattr(argument, "ndim", 0) == 1


def _in_period(argument: object, j: sp.Expr, name: str) -> object:
    """The value of a constant, a sequence or a function in period j."""
    if _is_sequence(argument):
        return list(cast(Iterable, argument))[j - 1]
    if not callable(argument) or isinstance(argument, sp.Symbol):
        return argument
    try:
        return argument(j)
    except TypeError as error:
        raise ModelError(
            f"{name} is called with a SymPy symbol, so it must use SymPy's functions and Piecewise: {error}"
        ) from error


def each_period(function: Callable, **arguments: object) -> list[sp.Expr] | Callable[[sp.Expr], sp.Expr]:
    """Apply a function period by period.

    The result is a list if any argument is a sequence, and otherwise a function of the period.
    """

    def at(j: sp.Expr) -> sp.Expr:
        return function(*(_in_period(value, j, name) for name, value in arguments.items()))

    lengths = [len(cast(Sized, value)) for value in arguments.values() if _is_sequence(value)]
    if not lengths:
        return at
    return [at(sp.Integer(j)) for j in range(1, min(lengths) + 1)]


class PerPeriod(Model):
    """A value for each period j = 1, 2, ..., up to ``last``."""

    domains = {"values": FREE}
    _nested = ("values",)

    def __init__(self, argument: object, name: str) -> None:
        j = sp.Dummy(integer=True, positive=True)
        given = each_period(lambda value: as_expression(value, name), **{name: argument})
        if not isinstance(given, list):
            formula, last = adopt(given(j)), sp.oo
        elif 0 < len(given) <= SEQUENCE_LIMIT:
            formula, last = Entry.of(given, j), sp.Integer(len(given))
        else:
            raise ModelError(
                f"{name} must have from 1 to {SEQUENCE_LIMIT} entries, or be a function; got {len(given)}"
            )
        body, values = bind([j], [formula])
        self._store(body=body, values=tuple(values), last=last)

    def as_argument(self) -> sp.Lambda | list[sp.Expr]:
        """The values as a constructor takes them: a function of the period, or a list."""
        if self.last is sp.oo:
            j = self._variable("j", integer=True)
            return sp.Lambda(j, self.body.at(j, *self.values))
        return [self.body.at(sp.Integer(j), *self.values).doit() for j in range(1, self.last + 1)]

    def at(self, j: sp.Expr) -> sp.Expr:
        """The value in period j."""
        return self.body.at(j, *self.values)

    @property
    def is_cheap(self) -> bool:
        """Whether millions of periods can be evaluated."""
        return all(isinstance(node, Entry) for node in self.body.expressions[0].atoms(Deferred))

    def __repr__(self) -> str:
        j = self._variable("j", integer=True)
        formula = self.at(j)
        if isinstance(formula, Entry):
            return str(list(formula.values))
        if formula.has(j):
            return f"lambda {j}: {formula}"
        return str(formula)

    def _latex(self, printer: object = None) -> str:
        return sp.latex(self.at(self._variable("j", integer=True)))

    def sample(self) -> np.ndarray:
        """The values for the first periods; none if they are not numbers."""
        j = sp.Dummy(integer=True, positive=True)
        if self.free_symbols or is_abstract(self.at(j)):
            return np.empty(0)
        count = min(self.last, CHEAP_SAMPLE if self.is_cheap else EXPENSIVE_SAMPLE)
        return lambdify([j], self.at(j))(np.arange(1.0, int(count) + 1))

    def require(self, domain: Domain, name: str, values: np.ndarray) -> None:
        """Refuse the first of the sampled values, or a first period, that lies outside the domain."""
        if not values.size:
            domain.expression(self.at(sp.S.One), name)
            return
        # A formula that tends to zero or to infinity gets there in float64, long after it matters.
        extreme = ((abs(values) < NEAR_UNDERFLOW) & (values != 0)) | (values > NEAR_OVERFLOW)
        after_extreme = np.logical_or.accumulate(np.append(False, extreme[:-1]))
        bad = np.flatnonzero(~domain.contains(values) & ~after_extreme)
        if bad.size:
            raise ModelError(f"{name} must be {domain.rule}, got {values[bad[0]]:g} in period {bad[0] + 1}")
