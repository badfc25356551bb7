"""A policy that is stated by its rules: the times that end a cycle, and what each end costs.

``race`` gives the expected values over a cycle. The renewal-reward theorem turns them into long-run rates,
and its central limit theorem gives the variance.

References
----------
.. [1] T. Nakagawa, "Random Maintenance Policies", Springer, 2014.
.. [2] S. Asmussen, "Applied Probability and Queues", second edition, Springer, 2003, chapter VI.
"""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Self, cast

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.lifetimes.laws.named import Gamma
from symreliab.modelling.derivation import Abbreviation
from symreliab.modelling.domains import AGE, COUNT, NONNEGATIVE, Domain
from symreliab.modelling.model import Shape, Signature, Slot, assemble
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Quantity, Scalar, Value
from symreliab.numeric.errors import ModelError
from symreliab.policies.core import CountSearch, Extent, Optimum, Policy, TimeSearch, typical_age
from symreliab.policies.cycle_marginal import marginal_guide, renewal_names, structured_marginal
from symreliab.policies.cycle_ranges import Constraint, constraints_of
from symreliab.policies.cycle_rules import Cycle, as_repairs, as_variables, by_name, replaced
from symreliab.policies.cycle_search import best_count, best_time
from symreliab.policies.minimum import in_numbers
from symreliab.policies.race import depends, is_postponed, recedes
from symreliab.policies.theory import laws_in
from symreliab.renewal.equation import SummaryRows
from symreliab.renewal.times import NextRenewal, NthRenewal
from symreliab.symbolic.nodes.abstract_laws import Law
from symreliab.symbolic.nodes.minima import Least
from symreliab.symbolic.nodes.optima import LIMIT, PLACE, RATE

#: The search for a count tries each one up to the first of these, and looks ahead as far as the second.
DENSE_COUNTS, PROBED_COUNTS = 32, 4096
#: A count of renewals is sought this far beyond twice the number that a long cycle holds, up to the reach.
SPARE_COUNTS, COUNT_REACH = 16, 2**18
#: A search that needs a renewal density ends where a cycle still runs with no more than this chance.
LATE_CHANCE = sp.Rational(1, 10**15)


@cache
def _quantity_in(domains: tuple[Domain, ...]) -> Quantity:
    """A policy's ``_formula_at`` as a quantity that takes one argument for each of these domains."""
    names = [f"value{n}" for n in range(len(domains))]

    def formula(policy: "CyclePolicy", kind: str, name: str, **values: sp.Expr) -> sp.Expr:
        return policy._formula_at(kind, [values[key] for key in names], name)

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [inspect.Parameter(name, kind) for name in ("policy", "kind", "name", *names)]
    formula.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return quantity(**dict(zip(names, domains, strict=True)))(formula)


def _domain_of(x: sp.Symbol) -> Domain:
    return COUNT if x.is_integer else AGE


def _is_infinite(value: Argument) -> bool:
    return value is sp.oo or (isinstance(value, float) and value == np.inf)


class CyclePolicy(Policy):
    r"""A cycle that ends at the first of several independent times, and then starts afresh.

    If time i has the survival function :math:`\bar F_i`, the cost :math:`c_i` and the mean downtime
    :math:`d_i`, and minimal repairs at the cost :math:`r_k` come with the intensity :math:`h_k`, then

    .. math:: P_i = \int_0^\infty \prod_{j \ne i} \bar F_j(t)\,dF_i(t), \qquad
        C = \frac{\sum_i c_i P_i + \sum_k r_k \int_0^\infty h_k(t) \prod_j \bar F_j(t)\,dt}
        {\int_0^\infty \prod_j \bar F_j(t)\,dt + \sum_i d_i P_i}

    Each method takes one value for each of the variables, in their order.

    Parameters
    ----------
    ends : dict
        A ``Lifetime`` or a fixed time for each name. The one that is listed first wins a tie.
    costs : dict
        The cost of each end, which is paid when it comes.
    variables : list of Symbol
        The decisions. One that is declared an integer runs over 1, 2, ..., and any other over positive times.
    repairs : list of (Lifetime, cost), optional
        For each type of failure that is repaired without ending the cycle, a law whose hazard is its
        intensity, and the cost of one repair.
    downtimes : dict, optional
        For some of the ends, a ``Lifetime`` or a fixed time that passes before the next cycle starts.
    discount : number or expression
        The continuous discount rate, which makes the cost rate the equivalent annual cost. Probabilities,
        lengths, availability and the variance are not discounted.

    Examples
    --------
    >>> T = sp.Symbol("T", positive=True)
    >>> ends = {"failure": sr.Weibull(shape=2, scale=10), "planned": T, "job": sr.Exponential(rate=0.5)}
    >>> first = sr.CyclePolicy(ends=ends, costs={"failure": 5, "planned": 1, "job": 1}, variables=[T])
    >>> round(float(first.optimum().at), 4)
    8.4466
    """

    _holds_for_any_law = True

    def __init__(
        self,
        *,
        ends: Mapping[str, Lifetime | Scalar],
        costs: Mapping[str, Scalar],
        variables: Sequence[sp.Symbol],
        repairs: Iterable[tuple[Lifetime, Scalar]] = (),
        downtimes: Mapping[str, Lifetime | Scalar] | None = None,
        discount: Scalar = 0,
    ) -> None:
        cycle = Cycle(*by_name(ends, costs, downtimes), as_repairs(repairs), discount)
        self._store(cycle=cycle, variables=as_variables(variables, cycle))

    def _call(self) -> Signature:
        cycle = self.cycle

        def plain(law: Lifetime) -> Lifetime | sp.Expr:
            return law.value if isinstance(law, Deterministic) else law

        keywords: dict[str, object] = {
            "ends": dict(zip(cycle.names, map(plain, cycle.laws), strict=True)),
            "costs": dict(zip(cycle.names, cycle.costs, strict=True)),
            "variables": list(self.variables),
            "repairs": list(cycle.repairs),
            "downtimes": {
                name: plain(law) for name, law in zip(cycle.names, cycle.downtimes, strict=True) if law
            },
            "discount": cycle.discount,
        }
        optional = ("repairs", "downtimes", "discount")
        return (
            "CyclePolicy",
            [],
            {key: value for key, value in keywords.items() if key not in optional or value},
        )

    @cached_property
    def _structure(self) -> tuple[Shape, tuple[sp.Expr, ...]]:
        """As for any model, but an expression in the variables is structure, and not a parameter."""
        shape, values = self.cycle._structure
        remaining, parameters = iter(values), []

        def visit(item: object) -> object:
            if isinstance(item, Shape):
                return Shape(item.kind, tuple((name, visit(value)) for name, value in item.fields))
            if type(item) is tuple:
                return tuple(map(visit, item))
            if not isinstance(item, Slot):
                return item
            value = next(remaining)
            if value.has(*self.variables):
                return value
            parameters.append(value)
            return item

        return Shape(type(self), (("cycle", visit(shape)), ("variables", self.variables))), tuple(parameters)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols in the parameters, without the variables."""
        return self.cycle.free_symbols - set(self.variables)

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        """A variable that is given a value is a variable no longer."""
        for x in set(self.variables) & symbols.keys():
            (COUNT if x.is_integer else NONNEGATIVE).expression(symbols[x], x.name)
        return self._with(
            self.cycle._substituted(laws, symbols), [x for x in self.variables if x not in symbols]
        )

    def _with(self, cycle: Cycle, variables: Sequence[sp.Symbol]) -> Self:
        return assemble(type(self), {"cycle": cycle, "variables": tuple(variables)})

    def _at(self, values: Sequence[sp.Expr]) -> Cycle:
        """The cycle for these values of the variables."""
        return replaced(self.cycle, dict(zip(self.variables, values, strict=True)))

    def _as_x_grows(self, x: sp.Symbol) -> Self | None:
        """The policy for an infinite x, if the ends that hold x then never come and another is left."""
        cycle = self.cycle.without([n for n, law in enumerate(self.cycle.laws) if recedes(law, x)])
        if not cycle.names or depends(cycle, x):
            return None
        moving = (n for n, law in enumerate(self.cycle.laws) if depends(law, x))
        if any(depends((self.cycle.costs[n], self.cycle.downtimes[n]), x) for n in moving):
            return None
        return self._with(cycle, [other for other in self.variables if other != x])

    def _formula_at(self, kind: str, values: Sequence[sp.Expr], name: str) -> sp.Expr:
        return self._at(values).formula(kind, name, values)

    @cached_property
    def _constraints(self) -> list[Constraint]:
        return constraints_of(self.cycle, self.variables)

    def _check_values(self, values: Sequence[Argument]) -> None:
        """Refuse values that a variable cannot take, or that put a time or a cost outside its range."""
        checked = {}
        for x, value in zip(self.variables, values, strict=True):
            domain = _domain_of(x)
            if _is_infinite(value):
                checked[x] = sp.oo
            elif is_numeric(value):
                checked[x] = domain.array(value, x.name)
            else:
                checked[x] = domain.expression(value, x.name)
        for constraint in self._constraints:
            constraint.check(checked)

    def _evaluate(self, kind: str, values: Sequence[Argument], name: str = "") -> Value:
        """A formula of ``Cycle`` at the user's values."""
        if len(values) != len(self.variables):
            raise ModelError(
                f"give one value for each of the variables {list(self.variables)}, got {len(values)}"
            )
        self._check_values(values)
        for position, (x, value) in enumerate(zip(self.variables, values, strict=True)):
            if not _is_infinite(value):
                continue
            limit = self._as_x_grows(x)
            if limit is not None:
                found = limit._evaluate(kind, [*values[:position], *values[position + 1 :]], name)
                return float(found) if is_numeric(value) and getattr(found, "is_number", False) else found
            if kind == "rate" and len(values) == 1:
                return self._value(kind, value)
        try:
            return _quantity_in(tuple(map(_domain_of, self.variables)))(self, kind, name, *values)
        except ModelError as error:
            # The quantity knows the variables only by their positions.
            message = str(error)
            for position, x in enumerate(self.variables):
                message = message.replace(f"value{position}", x.name)
            error.args = (message,)
            raise

    def cost_rate(self, *values: Argument) -> Value:
        """The long-run cost per unit time, :math:`C = K / L`.

        Parameters
        ----------
        *values : number, expression or array
            A value for each variable. It may be ``oo``.
        """
        return self._evaluate("rate", values)

    def cost_components(self, *values: Argument) -> dict[str, Value]:
        """The parts of the cost rate: one for each end, and one for each type of repair.

        Parameters
        ----------
        *values : number, expression or array
            A value for each variable.
        """
        return {name: self._evaluate("component", values, name) for name in self._components()}

    def saving(self, *values: Argument) -> Value:
        r"""The fraction saved against making every variable infinite, :math:`1 - C / C(\infty)`.

        Parameters
        ----------
        *values : number, expression or array
            A value for each variable.
        """
        rate, never = self.cost_rate(*values), self.cost_rate(*[sp.oo] * len(values))
        return 1 - rate / (never if isinstance(rate, sp.Expr) else float(never))

    def end_probability(self, name: str, *values: Argument) -> Value:
        r"""The chance that a cycle has this end, :math:`P_i = \int \prod_{j \ne i} \bar F_j\,dF_i`.

        Parameters
        ----------
        name : str
            One of the ends.
        *values : number, expression or array
            A value for each variable.
        """
        self.cycle.position(name)
        return self._evaluate("probability", values, name)

    def mean_length(self, *values: Argument) -> Value:
        r"""The mean length of a cycle with its downtime, :math:`L = \int \prod_j \bar F_j + \sum_i d_i P_i`.

        Parameters
        ----------
        *values : number, expression or array
            A value for each variable.
        """
        return self._evaluate("length", values)

    def availability(self, *values: Argument) -> Value:
        r"""The long-run fraction of the time that is not downtime, :math:`\int \prod_j \bar F_j / L`.

        Parameters
        ----------
        *values : number, expression or array
            A value for each variable.
        """
        return self._evaluate("availability", values)

    def cost_variance_rate(self, *values: Argument) -> Value:
        r"""The limit of the variance of the total cost up to t, divided by t.

        With R for the cost of a cycle and X for its length, it is

        .. math:: \sigma^2 = E[(R - C X)^2] / E[X]

        Parameters
        ----------
        *values : number, expression or array
            A value for each variable.
        """
        if not self.cycle.has_light_tail():
            length = self.mean_length(*values)
            if length is sp.oo or (not isinstance(length, sp.Expr) and np.isinf(length).any()):
                raise ModelError(
                    "the variance of the cost is found only for cycles of a finite mean length; "
                    "add an end at a fixed time, or give a finite value"
                )
        return self._evaluate("variance", values)

    # What the base needs of a policy in one variable.

    @property
    def _only_variable(self) -> sp.Symbol:
        if len(self.variables) != 1:
            raise ModelError(
                f"this needs a policy in one variable, but the variables are {list(self.variables)}; "
                "fix the others with subs"
            )
        return self.variables[0]

    @property
    def _counts(self) -> bool:  # type: ignore[override]
        return bool(self._only_variable.is_integer)

    def _components(self) -> tuple[str, ...]:
        return self.cycle.components()

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return self._at([x]).costs_by_name([x])

    def _length(self, x: sp.Expr) -> sp.Expr:
        return self._at([x]).discounted_length([x])

    def _paper_cost(self, x: sp.Expr) -> sp.Expr:
        moving = [n for n, law in enumerate(self.cycle.laws) if depends(law, self._only_variable)]
        return self._at([x]).cost_relative_to(moving[0], [x]) if moving else self._cost(x)

    def _cost(self, x: sp.Expr) -> sp.Expr:
        return self._at([x]).cost([x])

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        y = self._decision()
        marginal = structured_marginal(self._at([y]), y)
        return super()._marginal(x) if marginal is None else marginal.xreplace({y: x})

    def _marginal_guide(self, t: sp.Symbol) -> sp.Expr:
        x = self._decision()
        guide = marginal_guide(self._at([x]), x, t)
        return super()._marginal_guide(t) if guide is None else guide

    def _limit(self) -> sp.Expr:
        limit = self._as_x_grows(self._only_variable)
        return sp.nan if limit is None else limit._formula_at("rate", [], "")

    def _has_bounded_length(self) -> bool:
        limit = self._as_x_grows(self._only_variable)
        return limit is not None and (limit.cycle.has_light_tail() or not limit.cycle.repairs)

    def _lengthens(self) -> bool:
        x, cycle = self._only_variable, self.cycle
        if depends((cycle.costs, cycle.downtimes, cycle.repairs, cycle.discount), x):
            return False
        if not all(is_postponed(law, x) for law in cycle.laws):
            return False
        # Postponing an end hands cycles to the other ends, whose downtimes must then be no shorter.
        waits = [cycle.mean_downtime(n, cycle.discount) for n in range(len(cycle.laws))]
        moving = [wait for wait, law in zip(waits, cycle.laws, strict=True) if depends(law, x)]
        return all((other - wait).is_nonnegative for wait in moving for other in waits)

    def _is_discounted(self) -> bool:
        return bool(self.cycle.discount)

    def _laws(self) -> list[Lifetime]:
        return [law for law in self.cycle.laws if not any(depends(law, x) for x in self.variables)]

    def _abbreviations(self) -> list[Abbreviation]:
        return renewal_names(self.cycle)

    def _sections(self) -> list[Policy]:
        return [self._with(self.cycle, [x]) for x in self.variables]

    def _decision_symbol(self) -> sp.Symbol:
        name = self._only_variable.name
        if self._counts:
            return sp.Symbol(name, positive=True, integer=True)
        return sp.Symbol(name, positive=True)

    def _scale_laws(self) -> list[Lifetime]:
        """The ends that set the scale of a search: those that hold no variable, and are cheap to invert."""
        return [law for law in self._laws() if not isinstance(law, (NextRenewal, NthRenewal))]

    def _typical_time(self) -> sp.Expr:
        """A time on the scale of the laws that hold no variable."""
        laws = [*self._scale_laws(), *(law for law, _ in self.cycle.repairs)]
        ages = [typical_age(law) for law in laws if not any(depends(law, x) for x in self.variables)]
        return sp.Min(*ages, evaluate=False) if ages else sp.S.One

    def _late_time(self) -> sp.Expr:
        """A time by which the ends that hold no variable have all but surely ended the cycle."""
        return sp.Min(*(law.quantile(1 - LATE_CHANCE) for law in self._scale_laws()), evaluate=False)

    def _last_count(self, x: sp.Symbol) -> sp.Expr:
        """A count of renewals that hardly any cycle reaches, or ``oo`` if x counts something else."""
        laws = [law for law in self.cycle.laws if depends(law, x)]
        if len(laws) != 1 or not self._scale_laws() or self._as_x_grows(x) is None:
            return sp.oo
        if isinstance(laws[0], Gamma):
            gap = laws[0].shape.diff(x) / laws[0].rate
        elif isinstance(laws[0], NthRenewal):
            gap = laws[0].count.diff(x) * laws[0].process.lifetime.restricted_mean(self._late_time())
        else:
            return sp.oo
        if gap.has(*self.variables):
            return sp.oo
        # Later counts add nothing but the noise of the integrals, in which a search would see false minima.
        count = sp.Min(SPARE_COUNTS + 2 * self._late_time() / gap, COUNT_REACH, evaluate=False)
        return sp.floor(count, evaluate=False)

    def _extent(self) -> Extent:
        if self._counts:
            last = self._last_count(self._only_variable)
            if last is sp.oo:
                return CountSearch(probe=PROBED_COUNTS, dense=DENSE_COUNTS)
            return CountSearch(reach=last, probe=last, dense=DENSE_COUNTS)
        search = TimeSearch(self._typical_time())
        if self._scale_laws() and any(isinstance(law, (NextRenewal, NthRenewal)) for law in self.cycle.laws):
            late = self._late_time()
            return search._replace(reach=sp.Min(late / search.typical, search.reach, evaluate=False))
        return search

    @quantity()
    def _least(self, result: int) -> sp.Expr:
        """The node for the least cost rate (result 0), or for a variable there, by a joint search."""
        unit, lows, scaled, decisions = variable(), [], [], []
        for x in self.variables:
            lows.append(1 if x.is_integer else 0)
            scaled.append(sp.Dummy(positive=True, integer=x.is_integer or None))
            decisions.append(scaled[-1] if x.is_integer else unit * scaled[-1])
        cycle = self._at(decisions)
        rate = cycle.cost(decisions) / cycle.discounted_length(decisions)
        node = Least.build(scaled, [rate, *lows, *[sp.oo] * len(lows)], result)
        if result and not self.variables[result - 1].is_integer:
            node *= unit
        return node.xreplace({unit: self._typical_time()})

    def _by_profile(self, x: sp.Symbol) -> Optimum | None:
        """The optimum by a search in x, with an age at its best for each x; None if that cannot serve."""
        rest, endless = self._with(self.cycle, [y for y in self.variables if y != x]), self._as_x_grows(x)
        if endless is None or (x.is_integer and self._last_count(x) is sp.oo):
            return None
        if rest.variables and (rest._counts or not rest._lengthens()):
            return None
        if rest.variables:
            place, rate = rest._unclosed_search(PLACE), rest._unclosed_search(RATE)
        else:
            place, rate = sp.oo, self._cost(x) / self._length(x)
        if any(depends(endless.cycle, y) for y in rest.variables):
            limit = endless.optimum()
        else:
            limit = Optimum(sp.oo, endless.cost_rate(*[1] * len(rest.variables)))
        rates, never = lambdify([x], rate), float(limit.cost_rate)
        if x.is_integer:
            best: float | None = best_count(rates, never, float(self._last_count(x)))
        else:
            best = best_time(rates, never, float(self._typical_time()))
        if best is None:
            return None
        if best == np.inf:
            value, age, least = sp.oo, limit.at, limit.cost_rate
        else:
            value = sp.Integer(int(best)) if x.is_integer or best == 0 else sp.Float(best)
            age, least = sp.Float(lambdify([x], place)(best)), sp.Float(rates(best))
        if not rest.variables:
            return Optimum(value, least)
        at = tuple(value if y == x else age for y in self.variables)
        if all(0 < float(place) < np.inf for place in at):  # the inner search's own rate has fewer digits
            least = sp.Float(self.cost_rate(*map(float, at)))
        return Optimum(at, least)

    def _profiled_variables(self) -> list[sp.Symbol]:
        """The variables that ``_by_profile`` is faster in than the general searches are."""
        if self.free_symbols or any(law._is_abstract for law in laws_in(self)):
            return []
        is_inverted = any(isinstance(law, NthRenewal) for law in self.cycle.laws)
        if len(self.variables) == 1 and self._counts and (is_inverted or not self._lengthens()):
            return list(self.variables)
        return list(self.variables) if len(self.variables) == 2 else []

    def optimum(self) -> Optimum:
        r"""The global minimum of the cost rate. For several variables, ``at`` is a tuple in their order.

        A variable that is best made infinite is ``oo``, and then the cost rate is the limit.
        """
        if not self.variables:
            raise ModelError("this policy has no variables to optimise; its cost is cost_rate()")
        best = self._unchecked_optimum()
        places = best.at if isinstance(best.at, tuple) else (best.at,)
        if self._constraints and all(place.is_number for place in places):
            try:
                self._check_values([float(place) for place in places])
            except ModelError as error:
                raise ModelError(f"the search found {best}, where the rules do not hold: {error}") from None
        return best

    def _unchecked_optimum(self) -> Optimum:
        """The least value of the cost rate's formula, by the quickest search that applies."""
        for x in self._profiled_variables():
            best = self._by_profile(x)
            if best is not None:
                return best
        if len(self.variables) == 1 and self._lengthens():
            return super().optimum()
        nodes = [self._least(result) for result in range(1 + len(self.variables))]
        least, *places = nodes
        if least.is_number:
            found = in_numbers(self.variables, [(sp.S.Zero, sp.oo)] * len(places), nodes)
            least, places = found.value, list(found.at)
        if places == [sp.oo]:
            least = cast(sp.Expr, self._search(LIMIT))
        return Optimum(places[0] if len(places) == 1 else tuple(places), least)

    def _summary_rows(self) -> SummaryRows:
        variables = self.variables
        arguments = f"({', '.join(map(str, variables))})" if variables else ""
        yield f"cost rate{arguments}", partial(self.cost_rate, *variables)
        for name in self.cycle.names:
            yield f"probability of {name}{arguments}", partial(self.end_probability, name, *variables)
        yield f"mean length{arguments}", partial(self.mean_length, *variables)
        if not variables:
            return
        best = self.optimum()
        places = best.at if len(variables) > 1 else [best.at]
        for symbol, place in zip(variables, places, strict=True):
            yield f"best {symbol}", lambda place=place: place  # type: ignore[misc]
        yield "least cost rate", lambda: best.cost_rate
