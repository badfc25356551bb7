"""The base of all policies: a cycle that repeats for ever, and its long-run cost rate.

By the renewal-reward theorem, the cost per unit time is C(x) = K(x) / L(x), the expected cost of a cycle
over its expected length. A policy states K and L. The slope of C has the sign of q L - K, where q = K' / L'
is the marginal cost, and the nodes of ``symbolic.nodes.optima`` search for the optimum with that condition.

References
----------
.. [1] R. E. Barlow and F. Proschan, "Mathematical Theory of Reliability", Wiley, 1965.
.. [2] T. Nakagawa, "Maintenance Theory of Reliability", Springer, 2005.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.derivation import Abbreviation, Derivation
from symreliab.modelling.domains import AGE, COUNT, FREE, NONNEGATIVE
from symreliab.modelling.model import Model, Signature
from symreliab.modelling.quantity import quantity
from symreliab.modelling.summary import Summary
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.minimisation import SEARCH_RANGE
from symreliab.policies.derivations import policy_steps
from symreliab.policies.theory import Theory, is_finite, laws_in
from symreliab.renewal.equation import SummaryRows, dead_on_arrival
from symreliab.symbolic.core.bodies import bind
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.optima import LIMIT, PLACE, RATE, ContinuousOptimum, IntegerOptimum
from symreliab.symbolic.nodes.sums import adopt

#: The difference of two lengths has too few digits if it is smaller than this share of them.
LEAST_DIFFERENCE = sp.Rational(1, 10**9)

#: In a condition, "below HUGE" means finite and "above TINY" means not zero. SymPy would decide the plain
#: conditions at once for a positive symbol, but a float that is put in later may be infinite or zero.
HUGE, TINY = 10**300, 1e-300


class TimeSearch(NamedTuple):
    """Where to search for the best time."""

    #: A time of the right order of magnitude.
    typical: Scalar
    #: How many times the typical time the search goes out to.
    reach: Scalar = SEARCH_RANGE
    #: The least and the greatest time that the policy allows.
    low: Scalar = 0
    high: Scalar = sp.oo


class CountSearch(NamedTuple):
    """Where to search for the best count. The defaults suit any cost that is a sum or an integral."""

    #: The greatest count that the policy allows.
    high: Scalar = sp.oo
    #: The greatest count at which the cost rate is computed.
    reach: Scalar = 2**18
    #: The greatest count at which the marginal cost is looked at, to show that no later count is better.
    probe: Scalar = 2**22
    #: Up to this count, every one is tried.
    dense: Scalar = 1024


#: The search for costs that are cheap formulas. Counts near 2**48 still differ from the next in float64.
LONG_COUNT_SEARCH = CountSearch(reach=2**22, probe=2**48)
#: What ``Policy._extent`` gives: one of the two records, a dict of some of its fields, or a list of all.
Extent: TypeAlias = TimeSearch | CountSearch | Mapping[str, Scalar] | Sequence[Scalar]


def shown(value: sp.Expr) -> sp.Expr | float:
    """A value for printing: a float for a constant that has no formula, and otherwise the value itself."""
    if value.is_number and value.has(Deferred):
        return float(value)
    return value


@dataclass(frozen=True, repr=False)
class Optimum:
    """The global minimum of a cost rate.

    Attributes
    ----------
    at : expression or tuple
        The best age, interval or count; ``oo`` if it is best never to replace preventively. For a policy in
        several variables, a tuple of them.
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
        at = tuple(map(shown, self.at)) if isinstance(self.at, tuple) else shown(self.at)
        return f"Optimum(at={at}, cost_rate={shown(self.cost_rate)})"

    def _repr_latex_(self) -> str:
        places = {"at": self.at}
        if isinstance(self.at, tuple):
            places = {f"at[{n}]": place for n, place in enumerate(self.at)}
        return Summary("", {**places, "cost rate": self.cost_rate})._repr_latex_()


def typical_age(law: Lifetime) -> sp.Expr:
    """The age by which a third have failed, of the units that are not dead on arrival."""
    dead = dead_on_arrival(law)
    return law.quantile(dead + (1 - dead) / 3)


def step_ratio(extra_cost: sp.Expr, length: Callable[[sp.Expr], sp.Expr], n: sp.Expr) -> sp.Expr:
    """The cost per unit time of period n + 1; undefined in float64 where rounding hides its length."""
    before, after = sp.Dummy(positive=True), sp.Dummy(positive=True)
    lengths = {before: length(n), after: length(n + 1)}
    per_time = 1 / (after - before)
    # Sealing keeps the lengths as arguments, so that each is computed only once.
    guarded = sealed(sp.Piecewise((per_time, abs(after - before) > LEAST_DIFFERENCE * before)))
    return equivalent(*(extra_cost * form.xreplace(lengths) for form in (per_time, guarded)))


class Policy(Model):
    """A cycle that repeats for ever, with expected cost K(x) and expected length L(x) for a decision x.

    A subclass must give ``_costs`` and ``_length``. It may give ``_extent``, ``_marginal``, ``_limit`` and
    ``_check_decision``, and sets ``_counts`` if its decision is a whole number.
    """

    #: Whether x is a count.
    _counts = False
    #: Whether the formulas hold with an abstract law for each definite one, which a derivation then names.
    _holds_for_any_law = False

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        """The parts of K, under any names."""
        raise NotImplementedError

    def _length(self, x: sp.Expr) -> sp.Expr:
        """The expected length L of a cycle."""
        raise NotImplementedError

    def _components(self) -> tuple[str, ...]:
        """The keys of ``_costs``. A subclass may state them, which saves one derivation of the costs."""
        return self._cost_names

    @cached_property
    def _cost_names(self) -> tuple[str, ...]:
        return tuple(self._costs(self._decision()))

    def _decision(self) -> sp.Symbol:
        """A new symbol for the decision."""
        return sp.Dummy(positive=True, integer=self._counts or None)

    def _cost(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*self._costs(x).values())

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        """The marginal cost q: K' / L' for a time, and the ratio of their next steps for a count."""
        if not self._counts:
            y = sp.Dummy(positive=True)
            return (self._cost(y).diff(y) / self._length(y).diff(y)).xreplace({y: x})
        return step_ratio(self._cost(x + 1) - self._cost(x), self._length, x)

    def _limit(self) -> sp.Expr:
        """The rate at infinity, or NaN to have it extrapolated."""
        return sp.nan

    def _extent(self) -> Extent:
        """Where to search. By default a time is sought on the scale of the field ``lifetime``."""
        if self._counts:
            return CountSearch()
        if "lifetime" not in self._fields:
            raise ModelError(
                f"{type(self).__name__} does not say where to search for its optimum; give it a method "
                "_extent that returns {'typical': a time of the right order of magnitude}"
            )
        return TimeSearch(typical_age(self.lifetime))

    def _search_settings(self) -> TimeSearch | CountSearch:
        """The result of ``_extent`` as a record, with its defaults filled in."""
        extent = self._extent()
        record = CountSearch if self._counts else TimeSearch
        try:
            return record(**extent) if isinstance(extent, Mapping) else record(*extent)
        except TypeError:
            raise ModelError(
                f"_extent of {type(self).__name__} must give a dict with some of the keys "
                f"{', '.join(record._fields)} (a time needs 'typical'), got {extent!r:.80}"
            ) from None

    def _check_decision(self, x: Argument) -> None:
        """Refuse a decision that the model says nothing about."""

    def _formula(self, kind: str, x: sp.Expr, component: str = "") -> sp.Expr:
        """The formula of the "rate", "saving", "marginal" or "condition", or of a "component" of the rate."""
        if kind == "marginal":
            return self._marginal(x)
        if kind == "condition":
            return self._marginal(x) * self._length(x) - self._cost(x)
        if kind == "component":
            return self._costs(x)[component] / self._length(x)
        rate = self._cost(x) / self._length(x)
        if kind == "saving":
            return 1 - rate / self._search(LIMIT)
        return rate

    @quantity(x=AGE)
    def _by_time(self, kind: str, x: Time, component: str) -> Value:
        return self._formula(kind, x, component)

    @quantity(N=COUNT)
    def _by_count(self, kind: str, N: Time, component: str) -> Value:
        return self._formula(kind, N, component)

    def _value(self, kind: str, x: Argument, component: str = "") -> Value:
        """``_formula`` at the user's decision."""
        self._check_decision(x)
        is_infinite = x is sp.oo or (isinstance(x, float) and x == np.inf)
        if is_infinite and kind in ("rate", "saving"):
            value = self._search(LIMIT) if kind == "rate" else sp.S.Zero
            if isinstance(x, float) and value.is_number:
                return float(value)
            return value
        if self._counts:
            return self._by_count(kind, x, component)
        return self._by_time(kind, x, component)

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
        return {name: self._value("component", x, name) for name in self._components()}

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
        """The node for one result of the search: its PLACE, the RATE there, or the LIMIT at infinity."""
        return self._unclosed_search(result)

    def _unclosed_search(self, result: int) -> sp.Expr:
        """The same node, before any formula is sought for it."""
        x = self._decision()
        cycle = [self._cost(x), self._length(x), self._marginal(x)]
        if self._counts:
            return IntegerOptimum.build([x], [*cycle, *self._search_settings(), self._limit()], result)
        return ContinuousOptimum.build([x], [*cycle, self._limit(), *self._search_settings()], result)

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
        if self._counts or place == 0:
            at = sp.Integer(int(place))
        return Optimum(at, self._search(RATE))

    # What a derivation asks. The defaults are right for any policy, and a subclass may know more.

    def _decision_symbol(self) -> sp.Symbol:
        """The symbol under which the decision prints."""
        return self._variable("N", integer=True) if self._counts else self._variable("T")

    def _sections(self) -> list["Policy"]:
        """For each decision, the policy in that one alone."""
        return [self]

    def _paper_cost(self, x: sp.Expr) -> sp.Expr:
        """K in the form that reads best."""
        return self._cost(x)

    def _marginal_guide(self, t: sp.Symbol) -> sp.Expr:
        """A function of a real t that is monotone only if q is, with the same direction and limit."""
        return self._marginal(t)

    def _lengthens(self) -> bool:
        """Whether L is known not to fall as the decision grows."""
        return True

    def _has_bounded_length(self) -> bool:
        """Whether the marginal cost and the cost rate may have different limits, as for a bounded L."""
        return False

    def _is_discounted(self) -> bool:
        return bool(self._fields.get("discount"))

    def _laws(self) -> list[Lifetime]:
        """The laws whose atoms would make the cost rate jump."""
        return laws_in(self)

    def _abbreviations(self) -> list[Abbreviation]:
        """The names of the functions in K and L that have no formula."""
        return []

    def derivation(self) -> Derivation:
        r"""The steps from the cycle to the optimum, as a paper prints them.

        They are K, L, the cost rate and its limits, the optimality equation, the sign of its slope, the
        condition for a finite optimum, and the cost rate there:

        .. math:: Q(T^*) = \text{constant}, \qquad C(T^*) = q(T^*)

        Each is derived from the policy and checked numerically. Where a sign cannot be proved, the step says
        so. The result is a ``Summary``, so it prints, renders in a notebook, and has ``latex()`` and
        ``rows``.

        Examples
        --------
        >>> F = sr.Lifetime.abstract("F", hazard="increasing")
        >>> sr.MinimalRepair(F, repair_cost=1, planned_cost=4).derivation().rows["Q(T)"]
        T*h_F(T) - H_F(T)
        """
        return Derivation.from_steps(self, policy_steps(self))

    def finite_optimum_condition(self) -> sp.Basic:
        r"""The condition on the parameters under which the best decision is finite, as a SymPy Boolean.

        If the marginal cost q is monotone and a cycle's mean length is bounded, it is

        .. math:: q(\infty) > C(\infty)

        Where that cannot be shown, the condition holds the optimum's deferred node, and is decided once its
        symbols have values. An abstract law must have a declared shape.

        Examples
        --------
        >>> k, c = sp.symbols("k c", positive=True)
        >>> policy = sr.AgeReplacement(sr.Gamma(shape=k, rate=1), failure_cost=c, planned_cost=1)
        >>> policy.finite_optimum_condition()
        c*k > c + k
        """
        if len(self._sections()) == 1:
            return Theory(self).finite_optimum_condition()
        return sp.And(*map(is_finite, self.optimum().at))

    def _summary_rows(self) -> SummaryRows:
        x = self._decision_symbol()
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
        is_fractional = high.is_integer is False and high is not sp.oo
        if (high - low).is_nonpositive or (counts and (low not in (0, 1) or is_fractional)):
            raise ModelError(f"bounds must rise, and for a count run from 1 to a whole number, got {bounds}")
        body, values = bind([x], parts)
        self._store(body=body, values=tuple(values), bounds=(low, high), counts=counts)

    @property
    def _counts(self) -> bool:  # type: ignore[override]
        return self.counts

    def _call(self) -> Signature:
        x = self._variable("N", integer=True) if self.counts else self._variable("T")
        keywords = {"cycle_cost": self._cost(x), "cycle_length": self._length(x), "variable": x}
        if self.bounds != (0, sp.oo):
            keywords["bounds"] = self.bounds
        return "RenewalReward", [], keywords

    def _components(self) -> tuple[str, ...]:
        return ("total",)

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return {"total": self.body.at(x, *self.values)}

    def _length(self, x: sp.Expr) -> sp.Expr:
        return self.body.at(x, *self.values, position=1)

    def _extent(self) -> Extent:
        low, high = self.bounds
        if self.counts:
            return CountSearch(high=high)
        return TimeSearch(typical=1, low=low, high=high)
