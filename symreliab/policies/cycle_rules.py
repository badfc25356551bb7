"""One cycle of a ``CyclePolicy``: the checks of the user's rules, and the formulas that follow."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar, cast

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model, assemble
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.policies.minimum import VARIABLE_LIMIT
from symreliab.policies.race import Function, Race, depends
from symreliab.renewal.times import NextRenewal, NthRenewal
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.horizons import annuity

Item = TypeVar("Item")
Repairs = tuple[tuple[Lifetime, sp.Expr], ...]
Downtimes = tuple[Lifetime | None, ...]

#: The formulas grow as the square of the number of ends.
END_LIMIT = 30
#: A chance of never ending that is below this is rounding error.
NEGLIGIBLE_CHANCE = 1e-12


def replaced(item: Item, values: Mapping[sp.Symbol, sp.Expr]) -> Item:
    """A model, or a field of one, with other expressions for some symbols. Nothing is checked."""
    if not any(depends(item, symbol) for symbol in values):
        return item
    if isinstance(item, Model):
        return cast(Item, assemble(type(item), {key: replaced(x, values) for key, x in item._fields.items()}))
    if isinstance(item, tuple):
        return cast(Item, tuple(replaced(part, values) for part in item))
    return cast(sp.Basic, item).xreplace(values)


def _as_table(table: object, argument: str) -> Mapping[str, object]:
    table = as_dict(table, argument)
    if not isinstance(table, Mapping) or not all(isinstance(name, str) for name in table):
        raise ModelError(f"{argument} must be a dict whose keys are the names of ends, got {table!r:.80}")
    return table


def _as_time(value: object, name: str) -> Lifetime:
    if isinstance(value, Lifetime):
        return value
    if hasattr(value, "cdf"):
        raise ModelError(
            f"{name} must be a Lifetime or a fixed time, got a {type(value).__name__}; "
            "use a law of this library, such as Weibull"
        )
    return Deterministic(value=NONNEGATIVE.expression(value, name))


def by_name(
    ends: object, costs: object, downtimes: object
) -> tuple[tuple[str, ...], tuple[Lifetime, ...], tuple[sp.Expr, ...], Downtimes]:
    """The names of the ends, and in their order the laws, the costs and the downtimes."""
    times, prices = _as_table(ends, "ends"), _as_table(costs, "costs")
    waits = _as_table({} if downtimes is None else downtimes, "downtimes")
    if not 0 < len(times) <= END_LIMIT:
        raise ModelError(f"ends must name from 1 to {END_LIMIT} times that end a cycle, got {len(times)}")
    for argument, table in (("costs", prices), ("downtimes", waits)):
        for name in table:
            if name not in times:
                raise ModelError(f"{argument} names {name!r}, which is no end; the ends are {list(times)}")
    for name, time in times.items():
        if name not in prices:
            raise ModelError(f"the end {name!r} has no cost; add it to costs, as 0 if it is free")
        if time is sp.oo or (isinstance(time, float) and time == np.inf):
            raise ModelError(f"the end {name!r} never comes, since its time is infinite; leave it out")
    return (
        tuple(times),
        tuple(_as_time(time, f"the time of the end {name!r}") for name, time in times.items()),
        tuple(NONNEGATIVE.expression(prices[name], f"the cost of {name!r}") for name in times),
        tuple(
            _as_time(waits[name], f"the downtime of {name!r}") if name in waits else None for name in times
        ),
    )


def as_repairs(repairs: Iterable[tuple[Lifetime, Scalar]]) -> Repairs:
    """The pairs of a law and a cost, each checked."""
    try:
        pairs = [(law, cost) for law, cost in repairs]
    except (TypeError, ValueError):
        raise ModelError(f"repairs must be a list of (law, cost) pairs, got {repairs!r:.80}") from None
    return tuple(
        (as_lifetime(law, "each law in repairs"), NONNEGATIVE.expression(cost, "each cost in repairs"))
        for law, cost in pairs
    )


def as_variables(variables: object, cycle: "Cycle") -> tuple[sp.Symbol, ...]:
    """The decisions: distinct symbols, each of which some rule holds."""
    listed = tuple(variables) if isinstance(variables, (list, tuple)) else (variables,)
    if not all(isinstance(x, sp.Symbol) for x in listed) or len(set(listed)) < len(listed):
        raise ModelError(f"variables must be a list of distinct SymPy symbols, got {variables!r:.80}")
    if len(listed) > VARIABLE_LIMIT:
        raise ModelError(f"variables may have at most {VARIABLE_LIMIT} symbols, got {len(listed)}")
    for x in listed:
        if x.is_nonpositive:
            raise ModelError(
                f"the variable {x} is a time or a count, so it must be able to be positive; "
                "declare it positive=True"
            )
        if x not in cycle.free_symbols:
            raise ModelError(
                f"nothing depends on the variable {x}; use it in an end, a cost or a downtime, "
                "as a symbol with the same assumptions"
            )
    return listed


def _chance_of_never(law: Lifetime) -> float:
    """The chance that a time never comes, or 0 if that is not known."""
    if law._has_all_moments() or law.free_symbols or is_abstract(law._sf(sp.Dummy(positive=True))):
        return 0.0
    return float(law.sf(np.inf))


class Cycle(Model):
    """The ends of a cycle, as parallel tuples, with its repairs and its discount rate.

    The formulas take the ``decisions``, the expressions in which they are to be smooth.
    """

    domains = dict.fromkeys(("costs", "repairs", "discount"), NONNEGATIVE)
    _nested = ("costs", "repairs")

    def __init__(
        self,
        names: tuple[str, ...],
        laws: tuple[Lifetime, ...],
        costs: tuple[sp.Expr, ...],
        downtimes: Downtimes,
        repairs: Repairs,
        discount: Scalar,
    ) -> None:
        self._store(
            names=names, laws=laws, costs=costs, downtimes=downtimes, repairs=repairs, discount=discount
        )
        self._check()

    def _check(self) -> None:
        if len(set(self.components())) < len(self.components()):
            raise ModelError("an end must not have the name of a repair's cost, such as 'repair 0'")
        for law, _ in self.repairs:
            if law._has_atoms():
                raise ModelError(f"each law in repairs must have a hazard rate, but {law} has atoms")
        if not self.has_light_tail() and min(map(_chance_of_never, self.laws)) > NEGLIGIBLE_CHANCE:
            raise ModelError(
                f"a cycle may never end, since each of the ends {list(self.names)} may never come; "
                "add one that is sure to"
            )
        for name, law in zip(self.names, self.laws, strict=True):
            if isinstance(law, Deterministic) and law.value.is_zero and not any(self.downtimes):
                raise ModelError(f"the end {name!r} comes at time zero, so a cycle has no length")

    def components(self) -> tuple[str, ...]:
        """The names of the parts of the cost."""
        return *self.names, *(f"repair {n}" for n in range(len(self.repairs)))

    def position(self, name: str) -> int:
        """The position of the end with a user's name."""
        if not isinstance(name, str) or name not in self.names:
            raise ModelError(f"there is no end {name!r:.60}; the ends are {list(self.names)}")
        return self.names.index(name)

    def without(self, ends: Sequence[int]) -> "Cycle":
        """The cycle without the ends at these positions."""
        kept = {
            key: tuple(item for n, item in enumerate(self._fields[key]) if n not in ends)
            for key in ("names", "laws", "costs", "downtimes")
        }
        return assemble(Cycle, self._fields | kept)

    def has_light_tail(self) -> bool:
        """Whether the time for which a cycle runs is known to have all its moments."""
        return any(law._has_all_moments() for law in self.laws)

    def worth(self, t: sp.Expr) -> sp.Expr:
        """The present value of one unit of money at time t."""
        return sp.exp(-self.discount * t)

    def mean_downtime(self, end: int, discount: sp.Expr) -> sp.Expr:
        """The mean of the downtime after an end, discounted to its start."""
        law = self.downtimes[end]
        if law is None:
            return sp.S.Zero
        if discount.is_zero:
            return law._moment(sp.S.One)
        return (
            annuity(discount, law.value) if isinstance(law, Deterministic) else law._transforms(discount)[1]
        )

    def repair_rate(self, t: sp.Expr, law: Lifetime) -> sp.Expr:
        """The intensity of one type of repair."""
        return law._while_alive(t, law._hazard(t), sp.oo)

    def _repair_costs(self, race: Race) -> list[sp.Expr]:
        def count(law: Lifetime) -> sp.Expr:
            if not race.random and self.discount.is_zero:
                return law.cumulative_hazard(race.horizon)
            return race.while_running(lambda t: self.repair_rate(t, law) * self.worth(t))

        return [cost * count(law) for law, cost in self.repairs]

    def costs_by_name(self, decisions: Sequence[sp.Expr]) -> dict[str, sp.Expr]:
        """The parts of the expected present cost K of a cycle."""
        race = Race(self.laws, decisions)
        ends = [cost * race.at_end(n, self.worth) for n, cost in enumerate(self.costs)]
        return dict(zip(self.components(), [*ends, *self._repair_costs(race)], strict=True))

    def cost_relative_to(self, end: int, decisions: Sequence[sp.Expr]) -> sp.Expr:
        """K as papers write it: the cost of one end, plus what each of the others costs more."""
        race, base = Race(self.laws, decisions), self.costs[end]
        extra = [(cost - base) * race.at_end(n, self.worth) for n, cost in enumerate(self.costs) if n != end]
        saved_interest = self.discount * base * race.while_running(self.worth)
        return sp.Add(base, *extra, *self._repair_costs(race)) - saved_interest

    def cost(self, decisions: Sequence[sp.Expr]) -> sp.Expr:
        """K in a form that does without the density of a renewal's time, which is expensive to compute."""
        for end, law in enumerate(self.laws):
            if isinstance(law, (NextRenewal, NthRenewal)):
                return self.cost_relative_to(end, decisions)
        return sp.Add(*self.costs_by_name(decisions).values())

    def _downtime(self, race: Race) -> sp.Expr:
        waits = [self.mean_downtime(n, self.discount) for n in range(len(self.laws))]
        return sp.Add(*(wait * race.at_end(n, self.worth) for n, wait in enumerate(waits) if wait != 0))

    def discounted_length(self, decisions: Sequence[sp.Expr]) -> sp.Expr:
        """The expected discounted length L of a cycle, with its downtime."""
        race = Race(self.laws, decisions)
        return race.while_running(self.worth) + self._downtime(race)

    def _squared_deviation(self, end: int, rate: sp.Expr) -> Function:
        """E[(R - C X)**2], given this end and its time. The counts of repairs are then Poisson."""
        wait = self.downtimes[end]

        def square(t: sp.Expr) -> sp.Expr:
            counts = [(cost, law.cumulative_hazard(t)) for law, cost in self.repairs]
            mean = self.costs[end] + sum(cost * count for cost, count in counts)
            mean -= rate * (t + self.mean_downtime(end, sp.S.Zero))
            variance = sum(cost**2 * count for cost, count in counts)
            if wait is not None and not isinstance(wait, Deterministic):
                variance += rate**2 * wait._variance()
            return mean**2 + variance

        return square

    def formula(self, kind: str, name: str, decisions: Sequence[sp.Expr]) -> sp.Expr:
        """The "rate", "length", "availability" or "variance", or a named "component" or "probability"."""
        if kind == "rate" and any(isinstance(law, NthRenewal) for law in self.laws):
            return self.cost(decisions) / self.discounted_length(decisions)
        if kind in ("rate", "component"):
            costs = self.costs_by_name(decisions)
            cost = sp.Add(*costs.values()) if kind == "rate" else costs.get(name, sp.S.Zero)
            return cost / self.discounted_length(decisions)
        if not self.discount.is_zero:
            return assemble(Cycle, self._fields | {"discount": sp.S.Zero}).formula(kind, name, decisions)
        race = Race(self.laws, decisions)
        if kind == "probability":
            return race.at_end(self.position(name)) if name in self.names else sp.S.Zero
        up, down = race.while_running(self.worth), self._downtime(race)
        if kind == "length":
            return up + down
        if kind == "availability":
            share = up / (up + down)
            return share if self.has_light_tail() else equivalent(share, 1 / (1 + down / up))
        # A symbol keeps the cost rate outside the integrals, so that it is computed only once.
        rate = sp.Dummy(positive=True)
        squares = sp.Add(*(race.at_end(n, self._squared_deviation(n, rate)) for n in range(len(self.laws))))
        return squares.xreplace({rate: self.formula("rate", "", decisions)}) / (up + down)
