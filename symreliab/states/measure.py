"""A reward that a process earns in states and on transitions. Every result of a state model is one.

With K the transforms of the moves from entry to entry and r those of a spell's reward, the transform of the
rate of reward is  initial (I - K)**-1 r.  A row of I - K sums to s times the spell's stay.
"""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symreliab.lifetimes.base import Atoms, variable
from symreliab.modelling.domains import NONNEGATIVE, REAL, TIME, TRANSFORM_VARIABLE, Domain
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.state_reduction import EXIT, HOLDING, START
from symreliab.states.embedded_chain import (
    Row,
    chain_entries,
    closed_classes,
    earns_for_ever,
    leading_to_rewards,
    reached,
)
from symreliab.states.names import Name
from symreliab.states.process import STAYING, Process, Spell
from symreliab.states.rate_table import ONE, ZERO, Cell, tabulate, times
from symreliab.states.solution import Solution
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.nodes.integrals import LaplaceTransform
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sparse_chains import (
    UTMOST,
    ChainReward,
    ChainTransient,
    Entry,
    Occupancy,
    sparse_chain,
)

INTEGRAL_LIMIT = 420
INVERTED_INTEGRAL_LIMIT = 110


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause Python's cycle collector, which would take two fifths of a large chain's time in vain."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def _check_overlap_count(transforms: set[sp.Expr], inverting: bool) -> None:
    """Refuse too many integrals over a matrix exponential, before any is computed."""
    nodes = set().union(*(transform.atoms(LaplaceTransform) for transform in transforms))
    count = sum(node.body.expressions[0].has(Occupancy) for node in nodes)
    if count > (limit := INVERTED_INTEGRAL_LIMIT if inverting else INTEGRAL_LIMIT):
        raise ModelError(
            f"activities run on through so many states that this result needs {count} integrals, past the "
            f"limit of {limit}; merge states, or replace the laws by exponential phases"
            + " (the steady state and mean times have a higher limit)"
            * inverting
        )


class Measure(Model):
    """Rewards by key: a state's number for its time, and a pair of numbers for a move."""

    domains = {"values": REAL}
    _nested = ("values",)

    def __init__(self, process: Process, rewards: Mapping[Any, Any], name: Name) -> None:
        keys = [key for key, reward in rewards.items() if reward is not ONE]
        slots, values, constants = tabulate([rewards[key] for key in keys], REAL, lambda _: "each reward")
        earned = [(key, slot) for key, slot in zip(keys, slots, strict=True) if slot is not None]
        earned += [(key, -1) for key, reward in rewards.items() if reward is ONE]
        self._store(process=process, earned=Data((tuple(earned), constants)), values=values, name=Data(name))

    @cached_property
    def _is_bulk(self) -> bool:
        """Whether it is a large Markov chain of numbers, which goes to the kernels and into no cache."""
        graph = self.process.graph.content
        large = graph.size > UTMOST.states or graph.constants or self.earned.content[1]
        values = (*self.values, *self.process.values)
        return bool(large and not self.process.laws and all(value.is_number for value in values))

    @cached_property
    def _rewards(self) -> dict[Any, Cell]:
        earned, constants = self.earned.content
        cells = (*self.values, *constants, ONE)
        return {key: cells[slot] for key, slot in earned}

    def _rows(self, s: sp.Expr) -> dict[int, Row]:
        """The spells that can occur."""
        rewards, rows = self._rewards, {}

        def follow(entry: int) -> list[int]:
            row = rows[entry] = Row([], [], [])
            for state, stay, moves in self.process.visits(entry, s):
                row.stays.append(stay)
                if state in rewards:
                    row.rewards.append(times(stay, rewards[state]))
                for target, weight, ends in moves:
                    if ends:
                        row.moves.append((target, weight))
                    if (state, target) in rewards:
                        row.rewards.append(times(weight, rewards[state, target]))
            return [target for target, _ in row.moves]

        reached((state for state, _ in self.process.start), follow)
        return rows

    def _starts(self, index: Mapping[int, int]) -> list[Entry]:
        return [(START, index[state], chance) for state, chance in self.process.start if state in index]

    def _reduced(self, size: int, entries: list[Entry]) -> sp.Expr:
        chain, values = sparse_chain(size, entries)
        if self._is_bulk and all(value.is_real and value.is_number for value in values):
            with np.errstate(all="ignore"):
                return sp.Float(ChainReward.kernel(chain, 0, [float(value) for value in values]))
        return ChainReward.of(chain, 0, values)

    def _discounted(self, rows: Mapping[int, Row], s: sp.Expr) -> sp.Expr:
        """initial (I - K)**-1 r."""
        if not (index := leading_to_rewards(rows)):
            return ZERO
        entries = [(START, HOLDING, ONE), *self._starts(index), *chain_entries(rows, index)]
        if s != 0:
            entries += [(index[entry], EXIT, times(s, stay)) for entry in index for stay in rows[entry].stays]
        return self._reduced(len(index), entries)

    def _class_rate(self, rows: Mapping[int, Row], members: list[int]) -> sp.Expr:
        """The long-run rate of reward in a closed class: a cycle's reward over its length."""
        if not any(rows[entry].rewards for entry in members):
            return ZERO
        if all(rows[entry].rewards == rows[entry].stays for entry in members):
            return ONE
        index = {entry: position for position, entry in enumerate(members)}
        stays = [(index[entry], HOLDING, stay) for entry in members for stay in rows[entry].stays]
        return self._reduced(len(index), [*chain_entries(rows, index), *stays])

    def _long_run(self, rows: Mapping[int, Row]) -> sp.Expr:
        """The rate in each closed class, weighted by the chance of ending there."""
        classes = closed_classes(rows)
        rates = [self._class_rate(rows, members) for members in classes]
        if len(set(rates)) == 1:
            return rates[0]
        # A class becomes a state that pays its rate once and then stops.
        ends = {
            entry: Row([(EXIT, ONE)], [], [] if rate.is_zero else [rate])
            for members, rate in zip(classes, rates, strict=True)
            for entry in members
        }
        return self._discounted(
            {entry: ends.get(entry, Row(row.moves, [], [])) for entry, row in rows.items()}, ZERO
        )

    def _solution(
        self,
        formula: sp.Expr,
        name: sp.Expr,
        finish: Callable[[sp.Expr], sp.Expr] | None = None,
        inverting: bool = False,
    ) -> sp.Expr:
        """The result whose formula in the spells' transforms this is, after ``finish``."""
        pairs = {spell: self.process.forms(spell, inverting) for spell in formula.atoms(Spell)}
        _check_overlap_count({stable for _, stable in pairs.values()}, inverting)
        forms = (formula.xreplace({spell: pair[n] for spell, pair in pairs.items()}) for n in (0, 1))
        description, computation = map(finish, forms) if finish else forms
        return Solution.of(description, computation, name)

    def _markov(self, rows: Mapping[int, Row], order: int, t: sp.Expr) -> sp.Expr | None:
        """The result at time t, if no activity bears on it."""
        if not (index := leading_to_rewards(rows)):
            return ZERO
        if any(entry in self.process.clocks for entry in index):
            return None
        chain, values = sparse_chain(len(index), [*self._starts(index), *chain_entries(rows, index)])
        return ChainTransient.of(chain, order, values, t)

    # The formulas. A law that is built on a measure calls these.

    def transform_formula(self, s: sp.Expr, inverting: bool = False) -> sp.Expr:
        if s == 0:
            return self.total_formula()
        formula = self._discounted(self._rows(s), s)
        return self._solution(formula, self.name.content(s, star=True), inverting=inverting)

    def impulses(self) -> Atoms | None:
        """The times at which a fixed amount may be earned, with its expected size; None if too many."""
        return self.process.impulses(self._rewards)

    def time_formula(self, t: sp.Expr, order: int = 0, invert: Callable = inverse_of) -> sp.Expr:
        """The rate of reward apart from its impulses or, for order -1, the whole reward up to t."""
        rows, label = self._rows(s := variable()), self.name.content(t, integrated=order < 0)
        if (formula := self._markov(rows, order, t)) is not None:
            return self._solution(formula, label)
        if (impulses := () if order else self.impulses()) is None:
            raise ModelError(
                "fixed durations alone lead to these transitions again and again, so their rate is a train "
                "of impulses; ask for a total up to t (expected_transitions, expected_reward, cdf) instead"
            )
        formula = s**order * self._discounted(rows, s) - sum(size * sp.exp(-s * at) for at, size in impulses)
        return self._solution(formula, label, lambda transform: invert(transform, s, t), inverting=True)

    def steady_formula(self) -> sp.Expr:
        formula = self._long_run(self._rows(ZERO))
        return formula if formula.is_Number else self._solution(formula, self.name.content(sp.oo))

    def goes_on_for_ever(self) -> bool:
        """Whether something is still earned in the steady state."""
        return earns_for_ever(self._rows(ZERO))

    def total_formula(self, order: int = 1, name: sp.Expr | None = None) -> sp.Expr:
        """The integral over all time of the rate of reward, against the differential of t**order."""
        s = variable() if order > 1 else ZERO
        if earns_for_ever(rows := self._rows(s)):
            if not (self.values or self.earned.content[1]):
                return sp.oo
            rate = self.steady_formula()
            return sp.Piecewise((sp.oo, rate > 0), (-sp.oo, rate < 0))
        formula = self._discounted(rows, s)
        for _ in range(order - 1):
            formula = -formula.diff(s)
        if formula.is_Number:
            return formula
        name = self.name.content(sp.oo, integrated=True) if name is None else name
        return self._solution(order * formula.xreplace({s: ZERO}), name)

    def _aged(self, rows: Mapping[int, Row], state: int, x: sp.Expr) -> dict[int, Row]:
        """The rows that earn the chance of being in a state at elapsed time x, were no activity to fire."""
        process = self.process
        inside = [entry for entry in rows if entry in process.clocks and state in process.span(entry)]
        rewards = {entry: [process.occupancy(entry, state, x)] for entry in inside}
        return {entry: row._replace(rewards=rewards.get(entry, [])) for entry, row in rows.items()}

    # The quantities.

    @quantity(s=TRANSFORM_VARIABLE, x=NONNEGATIVE)
    def density_transform(self, state: int, s: Time, x: Time) -> Value:
        formula = self._discounted(self._aged(self._rows(s), state, x), s)
        factor = sp.exp(-s * x) * self.process.weight(state, STAYING, x)
        return factor * self._solution(formula, self.name.content(s, x, star=True) / factor)

    @quantity(x=NONNEGATIVE)
    def steady_density(self, state: int, x: Time) -> Value:
        formula = self._long_run(self._aged(self._rows(ZERO), state, x))
        factor = self.process.weight(state, STAYING, x)
        return factor * self._solution(formula, self.name.content(sp.oo, x) / factor)

    @quantity(s=TRANSFORM_VARIABLE)
    def _transform(self, s: Time) -> Value:
        return self.transform_formula(s)

    @quantity(t=TIME)
    def _in_time(self, t: Time, order: int) -> Value:
        formula, impulses = self.time_formula(t, order), None if order else self.impulses()
        return formula + sum(size * sp.DiracDelta(t - at) for at, size in impulses or ())

    @quantity()
    def _steady(self) -> sp.Expr:
        return self.steady_formula()

    @quantity()
    def _total(self) -> sp.Expr:
        return self.total_formula()

    def steady(self) -> sp.Expr:
        """The long-run rate of reward."""
        return _without_collection()(self.steady_formula)() if self._is_bulk else self._steady()

    def total(self) -> sp.Expr:
        """The reward over all time."""
        return _without_collection()(self.total_formula)() if self._is_bulk else self._total()

    def transform(self, s: Argument) -> Value:
        """The transform of the rate of reward."""
        return self._at(s, "s", TRANSFORM_VARIABLE, 0, self._transform, self.total)

    def rate(self, t: Argument) -> Value:
        """The rate of reward at time t."""
        return self._at(t, "t", TIME, np.inf, lambda time: self._before_the_end(time, 0), self.steady)

    def accumulated(self, t: Argument) -> Value:
        """The reward up to time t."""
        return self._at(t, "t", TIME, np.inf, lambda time: self._before_the_end(time, -1), self.total)

    def _before_the_end(self, t: Argument, order: int) -> Value:
        if not (self._is_bulk and is_numeric(t)):
            return self._in_time(t, order)
        node, t = self._markov(self._rows(ONE), order, ONE), TIME.array(t, "t")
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
        if not (there := points == end).any():
            return general(point)
        if not points.ndim:
            return float(value) if (value := limit()).is_number else value
        result = np.zeros(points.shape, points.dtype)
        result[~there] = general(points[~there])
        result[there] = float(limit())
        return result
