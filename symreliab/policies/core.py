"""The renewal-reward core that every policy stands on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import AGE, COUNT, FREE, NONNEGATIVE
from symreliab.modelling.model import Model, Signature
from symreliab.modelling.quantity import quantity
from symreliab.modelling.summary import Summary
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.minimisation import SEARCH_RANGE
from symreliab.renewal.equation import SummaryRows, dead_on_arrival
from symreliab.symbolic.core.bodies import bind
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.optima import LIMIT, PLACE, RATE, ContinuousOptimum, IntegerOptimum
from symreliab.symbolic.nodes.sums import adopt

COUNT_SEARCH_LIMIT = 2**22
DENSE_COUNTS = 1024
#: Periods near this still differ from their neighbours in float64.
PROBE_LIMIT = 2**48
#: The settings of a search, as the optimum's node takes them.
Extent: TypeAlias = list[Scalar]


@dataclass(frozen=True, repr=False)
class Optimum:
    """The global minimum of a cost rate.

    Attributes
    ----------
    at : expression
        The best age, interval or count; ``oo`` if it is best never to replace preventively.
    cost_rate : expression
        The cost rate there, or its limit.
    """

    at: sp.Expr
    cost_rate: sp.Expr

    @property
    def value(self) -> sp.Expr:
        """The cost rate, by the name that a ``Minimum`` has for it."""
        return self.cost_rate

    def __repr__(self) -> str:
        at, rate = (
            float(value) if value.is_number and value.has(Deferred) else value
            for value in (self.at, self.cost_rate)
        )
        return f"Optimum(at={at}, cost_rate={rate})"

    def _repr_latex_(self) -> str:
        return Summary("", {"at": self.at, "cost rate": self.cost_rate})._repr_latex_()


def typical_age(law: Lifetime) -> sp.Expr:
    """The age by which a third have failed, of the units that are not dead on arrival."""
    dead = dead_on_arrival(law)
    return law.quantile(dead + (1 - dead) / 3)


def step_ratio(extra_cost: sp.Expr, length: Callable[[sp.Expr], sp.Expr], n: sp.Expr) -> sp.Expr:
    """The cost per unit time of period n + 1; undefined in float64 where rounding hides its length."""
    before, after = sp.Dummy(positive=True), sp.Dummy(positive=True)
    lengths, per_time = {before: length(n), after: length(n + 1)}, 1 / (after - before)
    # Sealed, each length is computed once.
    guarded = sealed(sp.Piecewise((per_time, abs(after - before) > before / 10**9)))
    return equivalent(*(extra_cost * form.xreplace(lengths) for form in (per_time, guarded)))


class Policy(Model):
    """A cycle that repeats for ever, with expected cost K(x) and expected length L(x) for a decision x.

    A subclass states ``_costs``, ``_length`` and, if it knows a better form, ``_marginal``.
    """

    #: Whether x is a count.
    _counts = False

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        """The parts of K."""
        raise NotImplementedError

    def _length(self, x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _components(self) -> tuple[str, ...]:
        """The keys of ``_costs``."""
        return "planned", "failure"

    def _cost(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*self._costs(x).values())

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        if not self._counts:
            y = sp.Dummy(positive=True)
            return (self._cost(y).diff(y) / self._length(y).diff(y)).xreplace({y: x})
        return step_ratio(self._cost(x + 1) - self._cost(x), self._length, x)

    def _limit(self) -> sp.Expr:
        """The rate at infinity, or NaN to have it extrapolated."""
        return sp.nan

    def _extent(self) -> Extent:
        """The settings of the search, as the optimum's node takes them."""
        raise NotImplementedError

    def _check_decision(self, x: Argument) -> None:
        """Refuse a decision that the model says nothing about."""

    def _formula(self, name: str, x: sp.Expr) -> sp.Expr:
        if name == "marginal":
            return self._marginal(x)
        if name == "condition":
            return self._marginal(x) * self._length(x) - self._cost(x)
        rate = (self._costs(x)[name] if name in self._components() else self._cost(x)) / self._length(x)
        return 1 - rate / self._search(LIMIT) if name == "saving" else rate

    @quantity(x=AGE)
    def _by_time(self, name: str, x: Time) -> Value:
        return self._formula(name, x)

    @quantity(N=COUNT)
    def _by_count(self, name: str, N: Time) -> Value:
        return self._formula(name, N)

    def _value(self, name: str, x: Argument) -> Value:
        self._check_decision(x)
        if name in ("rate", "saving") and (x is sp.oo or (isinstance(x, float) and x == np.inf)):
            value = self._search(LIMIT) if name == "rate" else sp.S.Zero
            return float(value) if isinstance(x, float) and value.is_number else value
        return self._by_count(name, x) if self._counts else self._by_time(name, x)

    def cost_rate(self, x: Argument) -> Value:
        """The long-run cost per unit time. At ``oo`` it is that of never replacing preventively.

        .. math:: C(x) = K(x) / L(x)

        Parameters
        ----------
        x : number, expression or array
            The decision: an age, an interval or a count.
        """
        return self._value("rate", x)

    def cost_components(self, x: Argument) -> dict[str, Value]:
        """The parts :math:`K_i(x) / L(x)` of the cost rate, by name. They sum to it.

        Parameters
        ----------
        x : number, expression or array
            The decision: an age, an interval or a count.
        """
        return {name: self._value(name, x) for name in self._components()}

    def saving(self, x: Argument) -> Value:
        r"""The fraction saved against never replacing preventively, :math:`1 - C(x) / C(\infty)`.

        Parameters
        ----------
        x : number, expression or array
            The decision: an age, an interval or a count.
        """
        return self._value("saving", x)

    def marginal_cost(self, x: Argument) -> Value:
        """The cost per unit time of going on: :math:`q = K' / L'`, or for a count that of period x + 1.

        Parameters
        ----------
        x : number, expression or array
            The decision: an age, an interval or a count.
        """
        return self._value("marginal", x)

    def optimality_condition(self, x: Argument) -> Value:
        """:math:`q(x) L(x) - K(x)`, which has the sign of the cost rate's slope.

        It is zero at an interior optimum. For a count, a local optimum is where it stops being negative.

        Parameters
        ----------
        x : number, expression or array
            The decision: an age, an interval or a count.
        """
        return self._value("condition", x)

    @quantity()
    def _search(self, result: int) -> sp.Expr:
        x = sp.Dummy(positive=True, integer=self._counts or None)
        cycle = [self._cost(x), self._length(x), self._marginal(x)]
        if self._counts:
            return IntegerOptimum.build([x], [*cycle, *self._extent(), self._limit()], result)
        return ContinuousOptimum.build([x], [*cycle, self._limit(), *self._extent()], result)

    def optimum(self) -> Optimum:
        r"""The global minimum, :math:`\min_x C(x)`. On a tie the smaller count wins.

        It is a closed form where there is one, else a deferred node, which ``lambdify`` evaluates for
        arrays of parameters and ``diff`` differentiates implicitly.
        """
        at = self._search(PLACE)
        if not (isinstance(at, Deferred) and at.is_number):
            return Optimum(at, self._search(RATE))
        place = float(at)
        if place == np.inf:
            return Optimum(sp.oo, self._search(LIMIT))
        return Optimum(sp.Integer(int(place)) if self._counts or place == 0 else at, self._search(RATE))

    def _summary_rows(self) -> SummaryRows:
        x = self._variable("N", integer=True) if self._counts else self._variable("T")
        yield f"cost rate({x})", lambda: self.cost_rate(x)
        yield f"best {x}", lambda: self.optimum().at
        yield "least cost rate", lambda: self.optimum().cost_rate


class RenewalReward(Policy):
    """Any policy whose cycles repeat independently.

    .. math:: C(x) = K(x) / L(x)

    Parameters
    ----------
    cycle_cost : expression
        K, the expected cost of a cycle.
    cycle_length : expression
        L, its expected length: positive, and not falling as x grows.
    variable : Symbol
        The decision x. Declared an integer, it runs over 1, 2, ...; otherwise over the positive reals.
    bounds : pair of numbers or expressions, optional
        The range of x. For a count only the upper bound can be set.

    Examples
    --------
    >>> T = sp.Symbol("T", positive=True)
    >>> sr.RenewalReward(cycle_cost=9 + T**2, cycle_length=T, variable=T).optimum()
    Optimum(at=3, cost_rate=6)
    """

    domains = {"values": FREE, "bounds": NONNEGATIVE}
    _nested = ("values", "bounds")

    def __init__(
        self,
        *,
        cycle_cost: Scalar,
        cycle_length: Scalar,
        variable: sp.Symbol,
        bounds: tuple[Scalar, Scalar] = (0, sp.oo),
    ) -> None:
        counts = bool(as_symbol(variable, "variable").is_integer)
        x = sp.Dummy(positive=True, integer=counts or None)
        parts = [
            adopt(as_expression(value, name)).xreplace({variable: x})
            for value, name in ((cycle_cost, "cycle_cost"), (cycle_length, "cycle_length"))
        ]
        if not parts[1].has(x) or parts[1].is_nonpositive:
            raise ModelError(f"cycle_length must be positive and depend on {variable}, got {cycle_length}")
        if not isinstance(bounds, (tuple, list)) or len(bounds) != 2:
            raise ModelError(f"bounds must be a pair (low, high), got {bounds!r}")
        low, high = NONNEGATIVE.expression(bounds[0], "bounds"), AGE.expression(bounds[1], "bounds")
        if (high - low).is_nonpositive or (
            counts and (low not in (0, 1) or high.is_integer is False and high is not sp.oo)
        ):
            raise ModelError(f"bounds must rise, and for a count run from 1 to a whole number, got {bounds}")
        body, values = bind([x], parts)
        self._store(body=body, values=tuple(values), bounds=(low, high), counts=counts)

    @property
    def _counts(self) -> bool:  # type: ignore[override]
        return self.counts

    def _call(self) -> Signature:
        x = self._variable("N" if self.counts else "T")
        return (
            "RenewalReward",
            [],
            {"cycle_cost": self._cost(x), "cycle_length": self._length(x), "variable": x},
        )

    def _components(self) -> tuple[str, ...]:
        return ("total",)

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return {"total": self.body.at(x, *self.values)}

    def _length(self, x: sp.Expr) -> sp.Expr:
        return self.body.at(x, *self.values, position=1)

    def _extent(self) -> Extent:
        return (
            [self.bounds[1], 2**18, 2**22, DENSE_COUNTS] if self.counts else [1, SEARCH_RANGE, *self.bounds]
        )
