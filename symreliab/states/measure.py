"""Solve for a reward that a process earns in states and on transitions. Every result of a state model is one.

Let K be the matrix of the transforms of the moves from entry to entry, and r the vector of those of a
period's reward. By the Markov renewal equation, the rate of reward has the transform  initial (I - K)**-1 r.
A row of I - K sums to s times the transform of the period's stay, so the system is solved by state reduction,
with no subtraction. The long-run rate in a closed class is a cycle's reward over its length.

References
----------
.. [1] E. Çinlar, "Introduction to Stochastic Processes", Prentice-Hall, 1975, chapter 10.
.. [2] W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state distributions
       for Markov chains", Operations Research 33, 1985.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Atoms, variable
from symreliab.lifetimes.laws.from_transform import TransformLaw
from symreliab.modelling.domains import NONNEGATIVE, TIME, TRANSFORM_VARIABLE, Domain
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.spans import DISCOUNT, PER_TIME
from symreliab.numeric.markov.sparse_chain import EXIT, HOLDING, REWARD, START
from symreliab.states.embedded_chain import EmbeddedChain
from symreliab.states.long_spans import spanned_reward, spanned_transient, transform_of_impulses
from symreliab.states.process import PeriodTransform
from symreliab.states.rate_table import ONE, ZERO, times
from symreliab.states.reward_chain import LONG_SPAN_ADVICE, SHORT_SPAN, SPAN_LIMIT, RewardChain
from symreliab.states.solution import Solution
from symreliab.states.transitions import STAYING
from symreliab.symbolic.nodes.integrals import LaplaceIntegral
from symreliab.symbolic.nodes.inverse import InverseLaplace, RelativeInverseLaplace
from symreliab.symbolic.nodes.sparse_chains import (
    UTMOST,
    ChainReward,
    ChainTransient,
    Occupancy,
    packed_chain,
)

#: The most integrals over a matrix exponential in one result, and in one that must be inverted.
INTEGRAL_LIMIT = 420
INVERTED_INTEGRAL_LIMIT = 110

#: With more integrals than this, uniformisation is the faster way to a result in time.
UNIFORMISATION_THRESHOLD = 90


def _check_overlap_count(transforms: set[sp.Expr], inverting: bool) -> None:
    """Refuse too many integrals over a matrix exponential, before any is computed."""
    nodes = set().union(*(transform.atoms(LaplaceIntegral) for transform in transforms))
    count = sum(node.body.expressions[0].has(Occupancy) for node in nodes)
    limit = INVERTED_INTEGRAL_LIMIT if inverting else INTEGRAL_LIMIT
    if count > limit:
        note = " (the steady state and mean times have no such limit)" if inverting else ""
        raise ModelError(
            f"activities run on through so many states that this result needs {count} integrals, past the "
            f"limit of {limit}; {LONG_SPAN_ADVICE}{note}"
        )


class Measure(RewardChain):
    """A reward with its rate in time, its transform, its total and its long-run rate."""

    @cached_property
    def _is_large_numeric(self) -> bool:
        """Whether it is a large Markov chain of numbers, which goes to the kernels and into no cache."""
        graph = self.process.graph.content
        large = graph.size > UTMOST.states or graph.constants.size or self.earned.content.constants.size
        values = (*self.values, *self.process.values)
        return bool(large and not self.process.laws and all(value.is_number for value in values))

    def _reduced(self, table: EmbeddedChain, states: Array, s: sp.Expr) -> sp.Expr:
        """REWARD / HOLDING of a numbered table, whose rows are those of these states."""
        if (table.roles > PER_TIME).any():
            return spanned_reward(self.process, table, states, s)
        chain, values = packed_chain(*table[:4], table.cells)
        if self._is_large_numeric and all(value.is_real and value.is_number for value in values):
            with np.errstate(all="ignore"):
                return sp.Float(ChainReward.kernel(chain, 0, [float(value) for value in values]))
        return ChainReward.of(chain, 0, values)

    def _discounted(self, rows: EmbeddedChain, s: sp.Expr) -> sp.Expr:
        """The transform of the rate of reward, initial (I - K)**-1 r."""
        table, states = rows.leading_to_rewards()
        if not states.size:
            return ZERO
        stays = table.where(table.columns == HOLDING)
        table = table.where(table.columns != HOLDING).joined(START, HOLDING, table.slot(ONE))
        if s != 0:  # discounting is a leak from each row, of s times its stay
            slots, places = np.unique(stays.slots, return_inverse=True)
            leaks = np.array([table.slot(times(s, table.cells[slot])) for slot in slots])
            table = table.joined(stays.rows, EXIT, leaks[places], DISCOUNT)
        return self._reduced(table, states, s)

    def _class_rate(self, members: EmbeddedChain) -> sp.Expr:
        """The long-run rate of reward in a closed class: a cycle's reward over its length."""
        earned, held = (members.where(members.columns == column) for column in (REWARD, HOLDING))
        if np.array_equal(earned.rows, held.rows) and not earned.roles.any():
            pairs = set(zip(earned.slots.tolist(), held.slots.tolist(), strict=True))
            if all(members.cells[reward] == members.cells[stay] for reward, stay in pairs):
                return ONE
        if members.rows.size == 2:  # an absorbing state
            return sp.S(members.cells[earned.slots[0]])
        states = np.flatnonzero(np.bincount(members.rows))
        return self._reduced(members.numbered(states), states, ZERO)

    def _long_run(self, rows: EmbeddedChain) -> sp.Expr:
        """The rate in each closed class, weighted by the chance of ending there."""
        labels = rows.class_labels()
        rates = {label: self._class_rate(members) for label, members in rows.earning_classes(labels)}
        closed = np.flatnonzero(labels >= 0)
        different = {rates.get(label, ZERO) for label in np.unique(labels[closed]).tolist()}
        if len(different) == 1:
            return different.pop()
        # A class becomes a state that pays its rate once and then stops.
        slots = {label: rows.slot(rate) for label, rate in rates.items() if not rate.is_zero}
        paying = closed[np.isin(labels[closed], list(slots))]
        payments = np.array([slots[label] for label in labels[paying].tolist()], int)
        transient = rows.where(rows.columns != REWARD).of_states(labels < 0)
        ends = transient.joined(closed, EXIT, rows.slot(ONE)).joined(paying, REWARD, payments)
        return self._discounted(ends.occurring(), ZERO)

    def _solution(
        self,
        formula: sp.Expr,
        name: sp.Expr,
        finish: Callable[[sp.Expr], sp.Expr] | None = None,
        inverting: bool = False,
    ) -> sp.Expr:
        """The result whose formula in the periods' transforms this is, after ``finish``."""
        readable, stable = {}, {}
        for period in formula.atoms(PeriodTransform):
            readable[period], stable[period] = self.process.forms(period, inverting)
        _check_overlap_count(set(stable.values()), inverting)
        description, computation = formula.xreplace(readable), formula.xreplace(stable)
        if finish:
            description, computation = finish(description), finish(computation)
        return Solution.of(description, computation, name)

    def _markov(self, rows: EmbeddedChain, order: int, t: sp.Expr) -> sp.Expr | None:
        """The result at time t, if no activity bears on it."""
        table, states = rows.leading_to_rewards()
        if not states.size:
            return ZERO
        if np.isin(list(self.process.clocks), states).any():
            return None
        table = table.where(table.columns != HOLDING)
        chain, values = packed_chain(*table[:4], table.cells)
        return ChainTransient.of(chain, order, values, t)

    # The formulas. A law that is built on a measure calls these.

    def transform_formula(self, s: sp.Expr, inverting: bool = False) -> sp.Expr:
        """The transform of the rate of reward. If ``inverting``, it is in the form that suits inversion."""
        if s == 0:
            return self.total_formula()
        formula = self._discounted(self._rows(s, np.inf if inverting else SHORT_SPAN), s)
        return self._solution(formula, self.name.content(s, star=True), inverting=inverting)

    def impulses(self) -> Atoms | None:
        """The times at which a fixed amount may be earned, with its expected size; None if too many."""
        return self.process.impulses(self._paid) if self.earned.content.moves.size else ()

    def time_formula(self, t: sp.Expr, order: int = 0, relative: bool = False) -> sp.Expr:
        """The rate of reward apart from its impulses or, for order -1, the whole reward up to t.

        If ``relative``, it is about to be divided by, so its error counts against its value alone.
        """
        s = variable()
        label = self.name.content(t, integrated=order < 0)
        formula = self._markov(self._rows(s), order, t)
        if formula is not None:
            return self._solution(formula, label)
        impulses = self.impulses() if order == 0 else ()
        if impulses is None:
            raise ModelError(
                "fixed durations alone lead to these transitions again and again, so their rate is a train "
                "of impulses; ask for a total up to t (expected_transitions, expected_reward, cdf) instead"
            )
        if self._needs_uniformisation(s):
            table, states = self._rows(s, 0).leading_to_rewards()
            formula = spanned_transient(self.process, table, states, order, relative, impulses, t)
            return self._solution(formula, label)
        node = RelativeInverseLaplace if relative else InverseLaplace

        def inverse(transform: sp.Expr) -> sp.Expr:
            return node.build([s, variable()], [transform, 0], t)

        formula = s**order * self._discounted(self._rows(s, np.inf), s) - transform_of_impulses(impulses, s)
        return self._solution(formula, label, inverse, inverting=True)

    def _needs_uniformisation(self, s: sp.Symbol) -> bool:
        """Whether the periods in time have too many integrals, and can do without them."""
        process = self.process
        has_rivals = process.long_spans(0) != process.clocks.keys()
        if has_rivals or any(isinstance(law, TransformLaw) for law in process.laws):
            return False
        if process.long_spans(SPAN_LIMIT):
            return True
        periods = sp.Tuple(*self._rows(s, np.inf).cells).atoms(PeriodTransform)
        count = sum(x.args[0] != x.args[1] for x in periods)
        return count > UNIFORMISATION_THRESHOLD and not all(law._is_discrete() for law in process.laws)

    def steady_formula(self) -> sp.Expr:
        """The long-run rate of reward."""
        formula = self._long_run(self._rows(ZERO))
        return formula if formula.is_Number else self._solution(formula, self.name.content(sp.oo))

    def goes_on_for_ever(self) -> bool:
        """Whether something is still earned in the steady state."""
        return self._rows(ZERO).earns_for_ever()

    def total_formula(self, order: int = 1, name: sp.Expr | None = None) -> sp.Expr:
        """The integral over all time of the rate of reward, against the differential of t**order."""
        s = variable() if order > 1 else ZERO
        rows = self._rows(s)
        if rows.earns_for_ever():
            if not (self.values or self.earned.content.constants.size):
                return sp.oo
            rate = self.steady_formula()
            return sp.Piecewise((sp.oo, rate > 0), (-sp.oo, rate < 0))
        formula = self._discounted(rows, s)
        for _ in range(order - 1):
            formula = -formula.diff(s)
        if formula.is_Number:
            return formula
        if name is None:
            name = self.name.content(sp.oo, integrated=True)
        return self._solution(order * formula.xreplace({s: ZERO}), name)

    def _at_elapsed_time(self, s: sp.Expr, state: int, x: sp.Expr) -> EmbeddedChain:
        """The rows that earn the chance of being in a state at elapsed time x, were no activity to fire."""
        process, rows = self.process, self._rows(s, np.inf)
        inside = (
            j for j in np.unique(rows.rows).tolist() if j in process.clocks and state in process.span(j)
        )
        return rows.listed((entry, REWARD, process.occupancy(entry, state, x), PER_TIME) for entry in inside)

    # The quantities.

    @quantity(s=TRANSFORM_VARIABLE, x=NONNEGATIVE)
    def density_transform(self, state: int, s: Time, x: Time) -> Value:
        """The transform in t of the density of being in a state at the elapsed time x."""
        formula = self._discounted(self._at_elapsed_time(s, state, x), s)
        factor = sp.exp(-s * x) * self.process.weight(state, STAYING, x)
        return factor * self._solution(formula, self.name.content(s, x, star=True) / factor)

    @quantity(x=NONNEGATIVE)
    def steady_density(self, state: int, x: Time) -> Value:
        """The long-run density of being in a state at the elapsed time x."""
        formula = self._long_run(self._at_elapsed_time(ZERO, state, x))
        factor = self.process.weight(state, STAYING, x)
        return factor * self._solution(formula, self.name.content(sp.oo, x) / factor)

    @quantity(s=TRANSFORM_VARIABLE)
    def _transform(self, s: Time) -> Value:
        return self.transform_formula(s)

    @quantity(t=TIME)
    def _in_time(self, t: Time, order: int) -> Value:
        formula = self.time_formula(t, order)
        if order == 0:
            formula += sum(size * sp.DiracDelta(t - at) for at, size in self.impulses() or ())
        return formula

    @quantity()
    def _steady(self) -> sp.Expr:
        return self.steady_formula()

    @quantity()
    def _total(self) -> sp.Expr:
        return self.total_formula()

    def steady(self) -> sp.Expr:
        """The long-run rate of reward."""
        if self._is_large_numeric:
            return self.steady_formula()
        return self._steady()

    def total(self) -> sp.Expr:
        """The reward over all time."""
        if self._is_large_numeric:
            return self.total_formula()
        return self._total()

    def transform(self, s: Argument) -> Value:
        """The transform of the rate of reward."""
        return self._at(s, "s", TRANSFORM_VARIABLE, 0, self._transform, self.total)

    def rate(self, t: Argument) -> Value:
        """The rate of reward at time t."""
        return self._at(t, "t", TIME, np.inf, lambda time: self._at_finite_time(time, 0), self.steady)

    def accumulated(self, t: Argument) -> Value:
        """The reward up to time t."""
        return self._at(t, "t", TIME, np.inf, lambda time: self._at_finite_time(time, -1), self.total)

    def _at_finite_time(self, t: Argument, order: int) -> Value:
        """The rate (order 0) or the total (order -1). A large chain goes straight to its kernel."""
        if not (self._is_large_numeric and is_numeric(t)):
            return self._in_time(t, order)
        node = self._markov(self._rows(ONE), order, ONE)
        t = TIME.array(t, "t")
        if not isinstance(node, ChainTransient):
            return np.zeros(t.shape) if t.ndim else 0.0
        with np.errstate(all="ignore"):
            result = node.kernel(node.chain, order, t, [float(value) for value in node.values]) * (t >= 0)
        return result if t.ndim else float(result)

    def _at(
        self,
        point: Argument,
        name: str,
        domain: Domain,
        end: float,
        general: Callable,
        limit: Callable[[], sp.Expr],
    ) -> Value:
        """``general(point)``, except at the end of the range, where the limit has a formula of its own."""
        if not is_numeric(point):
            return limit() if point == end else general(point)
        points = domain.array(point, name)
        at_end = points == end
        if not at_end.any():
            return general(point)
        value = limit()
        if not points.ndim:
            return float(value) if value.is_number else value
        result = np.zeros(points.shape, points.dtype)
        result[~at_end] = general(points[~at_end])
        result[at_end] = float(value)
        return result
