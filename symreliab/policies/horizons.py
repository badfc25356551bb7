"""What a policy by time costs up to a horizon, for one asset or a fleet.

The present cost, the money spent and the counts of events are all one kind of total, with different
``Prices``. So a policy states that total once.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symreliab.codegen.evaluator import lambdify
from symreliab.modelling.domains import AGE, NONNEGATIVE, POSITIVE, Domain
from symreliab.modelling.quantity import quantity
from symreliab.modelling.summary import Summary
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Argument, Time, Value
from symreliab.numeric.arrays import Array, whole_steps
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import as_numbers
from symreliab.policies.core import Policy
from symreliab.symbolic.asymptotics import maintenance  # noqa: F401  (the nodes' limits)

PLANNED_AGE = Domain("positive", 0, open_below=True, open_above=False)
#: The most entries, assets times periods, that a budget computes.
BUDGET_LIMIT = 10**7


class Prices(NamedTuple):
    """What a total counts: its discount rate, and the weights of the events and of the running costs."""

    discount: sp.Expr
    planned: sp.Expr
    failure: sp.Expr
    running: sp.Expr = sp.S.Zero


@dataclass(frozen=True, eq=False, repr=False)
class Budget:
    """A fleet's expected costs and events, period by period. A policy's ``budget`` makes it.

    Each array has the periods along its last axis, after any axes that the arguments have before the assets'.

    Attributes
    ----------
    times : ndarray
        The ends of the periods. The first period includes time zero.
    cost : ndarray
        What is spent in each period.
    present_cost : ndarray
        The same, discounted to time zero.
    replacements, failures : ndarray
        The numbers of these in each period.
    """

    times: Array
    cost: Array
    present_cost: Array
    replacements: Array
    failures: Array

    def _columns(self) -> dict[str, Array]:
        names = ("cost", "present_cost", "replacements", "failures")
        return {
            name.replace("_", " "): getattr(self, name).reshape(-1, self.times.size).mean(axis=0)
            for name in names
        }

    def summary(self) -> Summary:
        """The totals over all periods, averaged over any leading axes."""
        rows = {name: sp.Float(values.sum()) for name, values in self._columns().items()}
        return Summary(f"Budget up to {self.times[-1]:g}", rows)

    def __repr__(self) -> str:
        columns = {"until": self.times, **self._columns()}
        lines = ("".join(f"{value:>14.6g}" for value in row) for row in zip(*columns.values(), strict=True))
        return "\n".join(["".join(f"{name:>14}" for name in columns), *lines])


class HorizonPolicy(Policy):
    """A policy whose decision is a time, and whose costs can be summed up to a horizon.

    A subclass states ``_prices``, ``_until`` and ``_for_ever``.
    """

    #: Whether a failure ends in a replacement.
    _replaces_failures = True

    def _prices(self) -> Prices:
        """The policy's own costs and discount rate."""
        raise NotImplementedError

    def _until(self, age: sp.Expr, horizon: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        """The total up to a horizon, for a unit of age ``start``."""
        raise NotImplementedError

    def _for_ever(self, age: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        """The total without end, at a positive discount rate."""
        raise NotImplementedError

    def _counted(self, what: str) -> Prices:
        """The prices whose total is the "cost", the "spending", the "replacements" or the "failures"."""
        zero, one = sp.S.Zero, sp.S.One
        return {
            "cost": self._prices(),
            "spending": self._prices()._replace(discount=zero),
            "replacements": Prices(zero, one, one if self._replaces_failures else zero),
            "failures": Prices(zero, zero, one),
        }[what]

    def _endless(self, age: sp.Expr, start: sp.Expr, prices: Prices) -> sp.Expr:
        return sp.oo if prices.discount.is_zero else self._for_ever(age, start, prices)

    @quantity(age=PLANNED_AGE, initial_age=NONNEGATIVE)
    def _without_horizon(self, what: str, age: Time, initial_age: Time) -> Value:
        return self._endless(age, initial_age, self._counted(what))

    @quantity(age=PLANNED_AGE, horizon=AGE, initial_age=NONNEGATIVE)
    def _with_horizon(self, what: str, age: Time, horizon: Time, initial_age: Time) -> Value:
        return self._until(age, horizon, initial_age, self._counted(what))

    def _total(self, what: str, age: Argument, horizon: Argument, initial_age: Argument) -> Value:
        if horizon is sp.oo:
            return self._without_horizon(what, age, initial_age)
        return self._with_horizon(what, age, horizon, initial_age)

    def expected_cost(self, age: Argument, horizon: Argument, *, initial_age: Argument = 0) -> Value:
        r"""The expected present value of all costs up to and including a horizon.

        .. math:: V(t) = E \sum_{t_i \le t} c_i\, e^{-\delta t_i}

        It jumps at each planned replacement. The first unit is already paid for, and the last has no value.

        Parameters
        ----------
        age : number, expression or array
            The policy's age or interval T; it may be infinite.
        horizon : number, expression or array
            The time t; it may be infinite.
        initial_age : number, expression or array, optional
            The age of the unit in place at time zero. One that is due is replaced at once.

        Examples
        --------
        >>> law = sr.Weibull(shape=3, scale=40)
        >>> policy = sr.AgeReplacement(law, failure_cost=5, planned_cost=1, discount=0.04)
        >>> policy.expected_cost(20, [25, 55, np.inf], initial_age=10).round(4)
        array([1.1462, 1.7415, 1.9315])
        """
        return self._total("cost", age, horizon, initial_age)

    def expected_replacements(self, age: Argument, horizon: Argument, *, initial_age: Argument = 0) -> Value:
        r"""The expected number of replacements up to a horizon, planned or not: :math:`E\,\#\{t_i \le t\}`.

        Parameters
        ----------
        age, horizon, initial_age : number, expression or array
            As in ``expected_cost``.
        """
        return self._total("replacements", age, horizon, initial_age)

    def expected_failures(self, age: Argument, horizon: Argument, *, initial_age: Argument = 0) -> Value:
        r"""The expected number of failures of ``lifetime`` up to a horizon: :math:`E\,\#\{t_i \le t\}`.

        Parameters
        ----------
        age, horizon, initial_age : number, expression or array
            As in ``expected_cost``.
        """
        return self._total("failures", age, horizon, initial_age)

    def _columns(self, parameters: Mapping[sp.Symbol | str, ArrayLike] | None) -> dict[sp.Symbol, Array]:
        """The assets' values of each of the policy's symbols."""
        given = {} if parameters is None else as_dict(parameters, "parameters")
        if not isinstance(given, Mapping):
            raise ModelError(f"parameters must be a dict from symbols to columns, got {parameters!r:.60}")
        named = {getattr(key, "name", key): value for key, value in given.items()}
        symbols = {symbol.name: symbol for symbol in sp.ordered(self.free_symbols)}
        if named.keys() != symbols.keys():
            raise ModelError(f"parameters must give the policy's symbols {list(symbols)}, got {list(named)}")
        return {symbol: as_numbers(named[name], name) for name, symbol in symbols.items()}

    def budget(
        self,
        age: ArrayLike | None,
        horizon: float,
        *,
        step: float = 1,
        initial_age: ArrayLike = 0,
        parameters: Mapping[sp.Symbol | str, ArrayLike] | None = None,
    ) -> Budget:
        r"""What a fleet is expected to spend in each period up to a horizon.

        .. math:: B_j = \sum_i \left(V_i(t_j) - V_i(t_{j-1})\right)

        The arguments are broadcast together, and their last axis runs over the assets i. Earlier axes, such
        as one over draws of uncertain parameters, are kept.

        Parameters
        ----------
        age : array_like or None
            Each asset's planned age or interval. None gives each its own optimum.
        horizon : float
            The end of the last period.
        step : float, optional
            The length of a period.
        initial_age : array_like, optional
            Each asset's age now.
        parameters : dict, optional
            For each symbol of the policy, or its name, each asset's value.

        Examples
        --------
        >>> policy = sr.AgeReplacement(sr.Weibull(shape=3, scale=40), failure_cost=5, planned_cost=1)
        >>> policy.budget(20, 15, step=5, initial_age=[2, 12, 17]).replacements.round(2)
        array([1.05, 0.98, 0.08])
        """
        end, length = POSITIVE.number(horizon, "horizon"), POSITIVE.number(step, "step")
        columns, starts = self._columns(parameters), NONNEGATIVE.array(initial_age, "initial_age")
        ages = lambdify([*columns], self.optimum().at)(*columns.values()) if age is None else age
        arrays = [PLANNED_AGE.array(ages, "age"), starts, *columns.values()]
        try:
            shape = np.broadcast_shapes((1,), *(array.shape for array in arrays))
        except ValueError:
            names = ["age", "initial_age", *map(str, columns)]
            shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(names, arrays, strict=True))
            raise ModelError(f"the assets' columns must have one length, got the shapes {shapes}") from None
        periods = -whole_steps(-end / length)  # rounded up
        if periods * np.prod(shape) > BUDGET_LIMIT:
            raise ModelError(f"assets times periods is past the limit of {BUDGET_LIMIT:,}; use a longer step")
        times = np.minimum(length * np.arange(1, periods + 1), end)
        planned, initial, t = sp.symbols("age initial_age horizon", cls=sp.Dummy, positive=True)

        def by_period(what: str) -> Array:
            total = lambdify([planned, initial, *columns, t], self._total(what, planned, t, initial))
            values = total(*(np.broadcast_to(array, shape)[..., None] for array in arrays), times)
            return np.diff(values.sum(axis=-2), prepend=0)

        cost = by_period("spending")
        present = cost if self.discount.is_zero else by_period("cost")
        return Budget(times, cost, present, by_period("replacements"), by_period("failures"))
