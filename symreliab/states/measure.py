"""A reward that a process earns in states and on transitions. Every result of a state model is one.

With K the transforms of the moves from entry to entry and r those of a spell's reward, the transform of the
rate of reward is  initial (I - K)**-1 r.  A row of I - K sums to s times the spell's stay.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Atoms, variable
from symreliab.lifetimes.laws.from_transform import TransformLaw
from symreliab.modelling.domains import NONNEGATIVE, REAL, TIME, TRANSFORM_VARIABLE, Domain
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.spans import DISCOUNT, PER_TIME, RUNNING_ON
from symreliab.numeric.markov.sparse_chain import EXIT, HOLDING, REWARD, START, compared_by_content
from symreliab.states.embedded_chain import Spells, reached
from symreliab.states.long_spans import spanned_reward, spanned_transient, transform_of_impulses
from symreliab.states.names import Name
from symreliab.states.process import STAYING, Move, Process, Spell
from symreliab.states.rate_table import NOTHING, ONE, ZERO, times
from symreliab.states.solution import Solution
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.nodes.integrals import LaplaceTransform
from symreliab.symbolic.nodes.inverse import InverseLaplace, RelativeInverseLaplace
from symreliab.symbolic.nodes.sparse_chains import (
    UTMOST,
    Cell,
    ChainReward,
    ChainTransient,
    Occupancy,
    packed_chain,
)

#: The states through which an activity may run on with an integral for each pair of them, and past which
#: it does so only where it must: for a density, or beside an overlap.
SPAN_LIMIT, SHORT_SPAN = 25, 16
INTEGRAL_LIMIT = 420
INVERTED_INTEGRAL_LIMIT = 110
_LONG_SPANS = "merge states, or replace the laws by exponential phases"


def _check_overlap_count(transforms: set[sp.Expr], inverting: bool) -> None:
    """Refuse too many integrals over a matrix exponential, before any is computed."""
    nodes = set().union(*(transform.atoms(LaplaceTransform) for transform in transforms))
    count = sum(node.body.expressions[0].has(Occupancy) for node in nodes)
    if count > (limit := INVERTED_INTEGRAL_LIMIT if inverting else INTEGRAL_LIMIT):
        raise ModelError(
            f"activities run on through so many states that this result needs {count} integrals, past the "
            f"limit of {limit}; {_LONG_SPANS}"
            + " (the steady state and mean times have no such limit)"
            * inverting
        )


@compared_by_content
class Earnings(NamedTuple):
    """A slot or NOTHING for each state, and for each move by its key; and the floats in the last slots.

    Slot 0 holds one, and the measure's values follow.
    """

    stays: Array
    moves: Array
    constants: Array


def marked(marks: Array) -> Array:
    """The slots of a reward of one wherever there is a mark."""
    return np.where(marks, 0, NOTHING).astype(np.int8)


class Measure(Model):
    """Rewards for the time in states, and for moves.

    ``stays`` gives the slot for each of the user's states, and ``moves`` those for arrays of the user's
    sources and targets. Slot 0 is a reward of one, and ``values`` and then ``constants`` follow.
    """

    domains = {"values": REAL}
    _nested = ("values",)

    def __init__(
        self,
        process: Process,
        name: Name,
        stays: Array | None = None,
        moves: Callable[[Array, Array], Array] | None = None,
        values: tuple[sp.Expr, ...] = (),
        constants: Sequence[float] | Array = (),
    ) -> None:
        graph, paid = process.graph.content, np.zeros(0, int)
        if moves is not None:
            sources, targets, _, seen = graph.transitions().T
            paid = np.where(seen, moves(graph.origins[sources], graph.origins[targets]), NOTHING)
        held = np.full(graph.size, NOTHING) if stays is None else stays[graph.origins]
        earned = Earnings(held, paid, np.array(constants, float))
        self._store(process=process, earned=Data(earned), values=values, name=Data(name))

    @cached_property
    def _is_bulk(self) -> bool:
        """Whether it is a large Markov chain of numbers, which goes to the kernels and into no cache."""
        graph = self.process.graph.content
        large = graph.size > UTMOST.states or graph.constants.size or self.earned.content.constants.size
        values = (*self.values, *self.process.values)
        return bool(large and not self.process.laws and all(value.is_number for value in values))

    @cached_property
    def _amounts(self) -> tuple[Cell, ...]:
        """What the slots hold. NOTHING indexes the last."""
        return (ONE, *self.values, *self.earned.content.constants.tolist(), ZERO)

    def _paid(self, move: Move) -> Cell:
        moves = self.earned.content.moves
        return self._amounts[moves[move.key]] if moves.size else ZERO

    def _rated(self) -> Spells:
        """The START row, and the rows of the states with no activity, each scaled to one unit of time."""
        process, graph, (stays, paid, _) = self.process, self.process.graph.content, self.earned.content
        table, first = Spells.empty(graph.size, (*process.cells, *self._amounts)), len(process.cells)
        plain = np.ones(graph.size, bool)
        plain[list(process.clocks)] = False
        states, keys = np.flatnonzero(plain), np.flatnonzero(plain[graph.flows[:, 0]])
        earning, (sources, targets, slots, _) = states[stays[states] != NOTHING], graph.flows[keys].T
        table = table.joined(START, *np.array(graph.start).T).joined(states, HOLDING, first)
        table = table.joined(earning, REWARD, first + stays[earning].astype(int)).joined(
            sources, targets, slots
        )
        if paid.size and (chosen := paid[keys] != NOTHING).any():
            pairs, places = np.unique(
                slots[chosen] + first * paid[keys][chosen].astype(int), return_inverse=True
            )
            products = [times(table.cells[n % first], self._amounts[n // first]) for n in pairs.tolist()]
            table = table.joined(sources[chosen], REWARD, np.array([*map(table.slot, products)])[places])
        exponential = ((j, move) for j, moves in process.firings.items() if plain[j] for move in moves)
        return table.listed(
            entry for j, move in exponential for entry in self._moving(j, move, ONE, PER_TIME)
        )

    def _moving(
        self, row: int, move: Move, count: Cell, role: int | None
    ) -> Iterator[tuple[int, int, Cell, int]]:
        """The entries for so many times a move. Without a role it stays inside its spell, and only pays."""
        if role is not None:
            yield row, move.target, times(count, move.weight), role
        if (amount := self._paid(move)) is not ZERO:
            yield row, REWARD, times(times(count, move.weight), amount), max(role or PER_TIME, PER_TIME)

    def _staying(self, row: int, state: int, stay: Cell) -> Iterator[tuple[int, int, Cell, int]]:
        yield row, HOLDING, stay, PER_TIME
        if (amount := self._amounts[self.earned.content.stays[state]]) is not ZERO:
            yield row, REWARD, times(stay, amount), PER_TIME

    def _spell(self, entry: int, s: sp.Expr) -> Iterator[tuple[int, int, Cell, int]]:
        """The row of a spell, in its transforms."""
        process = self.process
        if len(span := process.span(entry)) > SPAN_LIMIT:
            raise ModelError(
                f"activity {process.clocks[entry][0]} runs on through {len(span)} states. For a density, "
                f"beside an overlap or inside another model's transform, the limit is {SPAN_LIMIT}; "
                f"{_LONG_SPANS}"
            )
        for j in span:
            yield from self._staying(entry, j, Spell(entry, j, STAYING, 0, s))
            for move in process.moves(j):
                role = None if process.runs_on(j, move) else PER_TIME
                yield from self._moving(entry, move, Spell(entry, j, move.fired, 0, s), role)

    def _unsummed(self, state: int) -> Iterator[tuple[int, int, Cell, int]]:
        """The row of a state of a long span: its rates, and what each firing does."""
        process = self.process
        yield from self._staying(state, state, ONE)
        for move in process.moves(state):
            role = RUNNING_ON if process.runs_on(state, move) else PER_TIME
            role = role if move.fired == STAYING else 1 + process.clocks[state].index(move.fired)
            yield from self._moving(state, move, ONE, role)

    def _rows(self, s: sp.Expr, longest: float = SHORT_SPAN) -> Spells:
        """The spells that can occur. Those through up to ``longest`` states are given by their transforms."""
        table, process = self._rated(), self.process
        if not process.clocks:
            return table.occurring()
        long, entries = process.long_spans(longest), []

        def follow(entry: int) -> list[int]:
            if entry not in process.clocks:
                return [move.target for move in process.moves(entry)]
            entries.extend(row := list(self._unsummed(entry) if entry in long else self._spell(entry, s)))
            return [column for _, column, _, _ in row if column >= 0]

        reached((state for state, _ in process.start), follow)
        return table.listed(entries).occurring()

    def _reduced(self, table: Spells, states: Array, s: sp.Expr) -> sp.Expr:
        """REWARD / HOLDING of a numbered table, whose rows are those of these states."""
        if (table.roles > PER_TIME).any():
            return spanned_reward(self.process, table, states, s)
        chain, values = packed_chain(*table[:4], table.cells)
        if self._is_bulk and all(value.is_real and value.is_number for value in values):
            with np.errstate(all="ignore"):
                return sp.Float(ChainReward.kernel(chain, 0, [float(value) for value in values]))
        return ChainReward.of(chain, 0, values)

    def _discounted(self, rows: Spells, s: sp.Expr) -> sp.Expr:
        """initial (I - K)**-1 r."""
        table, states = rows.leading_to_rewards()
        if not states.size:
            return ZERO
        stays = table.where(table.columns == HOLDING)
        table = table.where(table.columns != HOLDING).joined(START, HOLDING, table.slot(ONE))
        if s != 0:
            slots, places = np.unique(stays.slots, return_inverse=True)
            leaks = np.array([table.slot(times(s, table.cells[slot])) for slot in slots])
            table = table.joined(stays.rows, EXIT, leaks[places], DISCOUNT)
        return self._reduced(table, states, s)

    def _class_rate(self, members: Spells) -> sp.Expr:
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

    def _long_run(self, rows: Spells) -> sp.Expr:
        """The rate in each closed class, weighted by the chance of ending there."""
        labels = rows.class_labels()
        rates = {label: self._class_rate(members) for label, members in rows.earning_classes(labels)}
        closed = np.flatnonzero(labels >= 0)
        if len(different := {rates.get(label, ZERO) for label in np.unique(labels[closed]).tolist()}) == 1:
            return different.pop()
        # A class becomes a state that pays its rate once and then stops.
        slots = {label: rows.slot(rate) for label, rate in rates.items() if not rate.is_zero}
        paying = closed[np.isin(labels[closed], list(slots))]
        passing = (
            rows.where(rows.columns != REWARD).of_states(labels < 0).joined(closed, EXIT, rows.slot(ONE))
        )
        ends = passing.joined(
            paying, REWARD, np.array([slots[label] for label in labels[paying].tolist()], int)
        )
        return self._discounted(ends.occurring(), ZERO)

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

    def _markov(self, rows: Spells, order: int, t: sp.Expr) -> sp.Expr | None:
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
        rows, label = self._rows(s := variable()), self.name.content(t, integrated=order < 0)
        if (formula := self._markov(rows, order, t)) is not None:
            return self._solution(formula, label)
        if (impulses := () if order else self.impulses()) is None:
            raise ModelError(
                "fixed durations alone lead to these transitions again and again, so their rate is a train "
                "of impulses; ask for a total up to t (expected_transitions, expected_reward, cdf) instead"
            )
        if self._needs_ticks(s):
            parts = *self._rows(s, 0).leading_to_rewards(), order, relative, impulses, t
            return self._solution(spanned_transient(self.process, *parts), label)
        formula = s**order * self._discounted(self._rows(s, np.inf), s) - transform_of_impulses(impulses, s)
        node = RelativeInverseLaplace if relative else InverseLaplace
        return self._solution(
            formula, label, lambda x: node.build([s, variable()], [x, 0], t), inverting=True
        )

    def _needs_ticks(self, s: sp.Symbol) -> bool:
        """Whether the spells in time have too many integrals, and can do without them."""
        process = self.process
        if process.long_spans(0) != process.clocks.keys() or any(
            isinstance(x, TransformLaw) for x in process.laws
        ):
            return False
        if process.long_spans(SPAN_LIMIT):
            return True
        spells = sp.Tuple(*self._rows(s, np.inf).cells).atoms(Spell)
        count = sum(x.args[0] != x.args[1] for x in spells)
        return count > INVERTED_INTEGRAL_LIMIT - 20 and not all(law._is_discrete() for law in process.laws)

    def steady_formula(self) -> sp.Expr:
        formula = self._long_run(self._rows(ZERO))
        return formula if formula.is_Number else self._solution(formula, self.name.content(sp.oo))

    def goes_on_for_ever(self) -> bool:
        """Whether something is still earned in the steady state."""
        return self._rows(ZERO).earns_for_ever()

    def total_formula(self, order: int = 1, name: sp.Expr | None = None) -> sp.Expr:
        """The integral over all time of the rate of reward, against the differential of t**order."""
        s = variable() if order > 1 else ZERO
        if (rows := self._rows(s)).earns_for_ever():
            if not (self.values or self.earned.content.constants.size):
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

    def _aged(self, s: sp.Expr, state: int, x: sp.Expr) -> Spells:
        """The rows that earn the chance of being in a state at elapsed time x, were no activity to fire."""
        process, rows = self.process, self._rows(s, np.inf)
        inside = (
            j for j in np.unique(rows.rows).tolist() if j in process.clocks and state in process.span(j)
        )
        return rows.listed((entry, REWARD, process.occupancy(entry, state, x), PER_TIME) for entry in inside)

    # The quantities.

    @quantity(s=TRANSFORM_VARIABLE, x=NONNEGATIVE)
    def density_transform(self, state: int, s: Time, x: Time) -> Value:
        formula = self._discounted(self._aged(s, state, x), s)
        factor = sp.exp(-s * x) * self.process.weight(state, STAYING, x)
        return factor * self._solution(formula, self.name.content(s, x, star=True) / factor)

    @quantity(x=NONNEGATIVE)
    def steady_density(self, state: int, x: Time) -> Value:
        formula = self._long_run(self._aged(ZERO, state, x))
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
        return self.steady_formula() if self._is_bulk else self._steady()

    def total(self) -> sp.Expr:
        """The reward over all time."""
        return self.total_formula() if self._is_bulk else self._total()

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
