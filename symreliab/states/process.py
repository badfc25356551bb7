"""A state diagram as a Markov regenerative process on numbered states.

The future depends on the state alone whenever the system enters a state and no activity runs on. From such
an *entry* to the next is a *spell*. With Q the rates under which the activity runs on, and G its law, the
spell stays in state j, and ends there by firing, with the transforms

    integral of exp(-s x) exp(Q x)[entry, j] (1 - G(x)) dx,    integral of exp(-s x) exp(Q x)[entry, j] dG(x).

These solve the supplementary-variable equations along their characteristics.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sympy as sp

from symreliab.lifetimes.base import Atoms, Lifetime, variable
from symreliab.lifetimes.mixtures import Deterministic
from symreliab.lifetimes.named import Exponential
from symreliab.lifetimes.transformed import FromTransform, TransformLaw
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model, Shape, template
from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.state_reduction import EXIT, REWARD, START
from symreliab.states.embedded_chain import reached
from symreliab.states.rate_table import ONE, Cell
from symreliab.states.textbook import SpellFormula, in_values_of_transform
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.breakpoints import split_impulses
from symreliab.symbolic.nodes.integrals import integral, transform_of
from symreliab.symbolic.nodes.sparse_chains import Occupancy, sparse_chain

STAYING = -1
SPAN_LIMIT = 25
IMPULSE_LIMIT = 200
NEGLIGIBLE = sp.Rational(1, 10**300)


class Graph(NamedTuple):
    """A diagram's structure. A slot is a position among the process's values, followed by ``constants``."""

    size: int
    start: tuple[tuple[int, int], ...]  # state, slot
    flows: tuple[tuple[int, int, int], ...]  # source, target, slot
    clocks: tuple[tuple[int, int], ...]  # state, activity
    firings: tuple[tuple[int, int, int, int], ...]  # source, activity, target, slot
    constants: tuple[float, ...]


class Spell(sp.Function):
    """Stands for one of a spell's transforms, with a power of x under the integral.

    The arguments are the entry, the state, the activity that fires or STAYING, the power, and s.
    """

    def fdiff(self, argindex: int = 5) -> sp.Expr:
        *place, power, s = self.args
        return -Spell(*place, power + 1, s)


class Visit(NamedTuple):
    """A spell's time in one state, and its moves from there: target, frequency, and whether it ends."""

    state: int
    stay: Cell
    moves: list[tuple[int, Cell, bool]]


class Process(Model):
    """The structure, numbers and laws of a diagram. If ``memoryless``, exponential activities are rates."""

    domains = {"values": NONNEGATIVE}
    _nested = ("values",)

    def __init__(
        self, graph: Graph, values: tuple[sp.Expr, ...], laws: tuple[Lifetime, ...], memoryless: bool = True
    ) -> None:
        self._store(graph=Data(graph), values=values, laws=laws, memoryless=memoryless)

    def stopped(self, goal: Collection[int]) -> "Process":
        """The process that stays for ever in the first of these states that it reaches."""
        size, start, *moves, constants = self.graph.content
        flows, clocks, firings = (tuple(item for item in part if item[0] not in goal) for part in moves)
        return Process(Graph(size, start, flows, clocks, firings, constants), self.values, self.laws)

    def _is_timed(self, activity: int) -> bool:
        return not (self.memoryless and isinstance(self.laws[activity], Exponential))

    @cached_property
    def _cells(self) -> tuple[Cell, ...]:
        return (*self.values, *self.graph.content.constants)

    @cached_property
    def start(self) -> list[tuple[int, Cell]]:
        """The initial states, with their probabilities."""
        return [(state, self._cells[slot]) for state, slot in self.graph.content.start]

    @cached_property
    def flows(self) -> list[list[tuple[int, Cell]]]:
        """For each state, the targets and rates of its exponential transitions."""
        graph, cells = self.graph.content, self._cells
        flows: list[list[tuple[int, Cell]]] = [[] for _ in range(graph.size)]
        for source, target, slot in graph.flows:
            flows[source].append((target, cells[slot]))
        for source, activity, target, slot in graph.firings:
            if not self._is_timed(activity):
                flows[source].append((target, self.laws[activity].rate * cells[slot]))
        return flows

    @cached_property
    def clocks(self) -> dict[int, list[int]]:
        """The activities that run in each state that has any."""
        clocks: dict[int, list[int]] = {}
        for state, activity in self.graph.content.clocks:
            if self._is_timed(activity):
                clocks.setdefault(state, []).append(activity)
        return clocks

    @cached_property
    def firings(self) -> dict[int, list[tuple[int, int, Cell]]]:
        """For each state in ``clocks``: an activity, a target, and the probability of that target."""
        firings: dict[int, list[tuple[int, int, Cell]]] = {state: [] for state in self.clocks}
        for source, activity, target, slot in self.graph.content.firings:
            if self._is_timed(activity):
                firings[source].append((activity, target, self._cells[slot]))
        return firings

    def moves(self) -> Iterator[tuple[int, int]]:
        """The source and target of each transition."""
        graph = self.graph.content
        yield from ((source, target) for source, target, _ in graph.flows)
        yield from ((source, target) for source, _, target, _ in graph.firings)

    def impulses(self, rewards: Mapping[Any, Cell]) -> Atoms | None:
        """The times and sizes of rewards for moves that fixed durations alone lead to; None if too many."""
        x = variable()
        jumps = {
            entry: [
                (target, time, mass * chance * self.occupancy(entry, j, time), rewards.get((j, target), 0))
                for j in self.span(entry)
                for activity, target, chance in self.firings[j]
                if self.laws[activity]._atoms()
                for time, mass in split_impulses(self.weight(j, activity, x), x)[1]
            ]
            for entry in self.clocks
        }
        paying = (entry for entry in jumps if any(jump[3] != 0 for jump in jumps[entry]))
        useful = reached(paying, lambda k: (j for j in jumps if any(jump[0] == k for jump in jumps[j])))
        paths = [(entry, sp.S.Zero, chance) for entry, chance in self.start if entry in useful]
        found: dict[sp.Expr, sp.Expr] = {}
        for entry, elapsed, weight in paths:
            if len(paths) > IMPULSE_LIMIT:
                return None
            for target, time, mass, reward in jumps[entry]:
                if reward != 0:
                    found[elapsed + time] = found.get(elapsed + time, 0) + weight * mass * reward
                if target in useful:
                    paths.append((target, elapsed + time, weight * mass))
        return tuple(found.items())

    def runs_on(self, source: int, target: int) -> bool:
        """Whether an activity keeps its elapsed time over a rate transition."""
        return source in self.clocks and self.clocks[source] == self.clocks.get(target)

    def span(self, entry: int) -> dict[int, int]:
        """The states that a spell can pass through."""
        states = reached([entry], lambda j: (k for k, _ in self.flows[j] if self.runs_on(j, k)))
        if len(states) > SPAN_LIMIT:
            raise ModelError(
                f"activity {self.clocks[entry][0]} runs on through {len(states)} states, past the limit of "
                f"{SPAN_LIMIT}; merge states, or replace its law by exponential phases"
            )
        return states

    def _visits(self, entry: int, s: sp.Expr) -> Iterator[Visit]:
        for j in self.span(entry):
            stay = Spell(entry, j, STAYING, 0, s)
            moves = [(k, stay * rate, not self.runs_on(j, k)) for k, rate in self.flows[j]]
            moves += [(k, Spell(entry, j, fired, 0, s) * p, True) for fired, k, p in self.firings[j]]
            yield Visit(j, stay, moves)

    def visits(self, entry: int, s: sp.Expr) -> Iterable[Visit]:
        """The spell from an entry. Without an activity, it is scaled to one unit of time."""
        if entry in self.clocks:
            return self._visits(entry, s)
        return (Visit(entry, ONE, [(k, rate, True) for k, rate in self.flows[entry]]),)

    def _decay(self, entry: int, state: int) -> sp.Expr | None:
        """The rate of leaving, if a spell is in this state only until its first move."""
        moves = ((j, k) for j in self.span(entry) for k, _ in self.flows[j])
        if state != entry or any(k == entry and self.runs_on(j, k) for j, k in moves):
            return None
        return sp.Add(*(rate for _, rate in self.flows[entry]))

    def occupancy(self, entry: int, state: int, x: sp.Expr) -> sp.Expr:
        """exp(Q x)[entry, state]: the chance of being in a state after x, were no activity to fire."""
        if (rate := self._decay(entry, state)) is not None:
            return sp.exp(-rate * x)
        between = [j for j in self.span(entry) if state in self.span(j)]
        index = {j: position for position, j in enumerate(between)}
        entries = [(START, 0, ONE), (index[state], REWARD, ONE)]
        entries += [(index[j], index.get(k, EXIT), rate) for j in between for k, rate in self.flows[j]]
        chain, values = sparse_chain(len(between), entries)
        return Occupancy.of(chain, 0, values, x)

    def weight(self, state: int, fired: int, x: sp.Expr) -> sp.Expr:
        """The density of one activity's ending first at x or, for STAYING, the chance that none has."""
        rivals = {activity: self.laws[activity] for activity in self.clocks[state] if activity != fired}
        survival = sp.Mul(*(law._sf(x) for law in rivals.values()))
        if fired == STAYING:
            return survival
        result = self.laws[fired]._density(x) * survival
        for time, mass in self.laws[fired]._atoms():
            for activity, law in rivals.items():
                ties = law._atoms() if activity > fired else ()
                mass *= law._sf(time) + sum(sp.Piecewise((p, sp.Eq(at, time)), (0, True)) for at, p in ties)
            result += mass * sp.DiracDelta(x - time)
        return result

    def _only_law(self, state: int) -> Lifetime | None:
        activity, *rivals = self.clocks[state]
        return None if rivals else self.laws[activity]

    def _race_transform(self, state: int, fired: int, power: int, s: sp.Expr) -> sp.Expr:
        """The transform of x**power times the weight. A fixed duration ends the range of the integral."""
        x, laws = variable(), (self.laws[activity] for activity in self.clocks[state] if activity != fired)
        function = x**power * self.weight(state, fired, x)
        ends = [law.value for law in laws if isinstance(law, Deterministic)]
        if len(ends) != 1 or function.has(sp.DiracDelta):
            return transform_of(function, x, s)
        return integral(sp.exp(-s * x) * function.xreplace({x < ends[0]: sp.true}), x, 0, ends[0])

    def _moment(self, state: int, fired: int, power: int) -> sp.Expr:
        """The integral of x**power times the weight."""
        if (law := self._only_law(state)) is None:
            return self._race_transform(state, fired, power, sp.S.Zero)
        return law.moment(power + 1) / (power + 1) if fired == STAYING else law.moment(power)

    def forms(self, spell: Spell, inverting: bool) -> tuple[sp.Expr, sp.Expr]:
        """A spell's transform for reading, and for computing or, if ``inverting``, for inverting."""
        (entry, state, fired, power), s = map(int, spell.args[:4]), spell.args[4]
        rate, law = self._decay(entry, state), self._only_law(state)
        if rate is None or law is None:
            return self._textbook(spell), self._stable(spell, inverting)
        shape, values = law._structure
        symbols, forms = _lone_forms(shape, fired == STAYING, power, rate == 0, s == 0, inverting)
        mapping = dict(zip(symbols, (rate, s, *values), strict=True))
        return forms[0].xreplace(mapping), forms[1].xreplace(mapping)

    def _stable(self, spell: Spell, inverting: bool) -> sp.Expr:
        """A spell's transform as the integral of a positive function, in which stiff rates cancel nothing."""
        (entry, state, fired, power), s, x = map(int, spell.args[:4]), spell.args[4], variable()
        rate, law = self._decay(entry, state), self._only_law(state)
        if isinstance(law, FromTransform) and not inverting:
            # Its survival function has a floor of noise, which an integral over all time would gather.
            return in_values_of_transform(self._textbook(spell))
        if rate is None:
            weight, law = x**power * self.weight(state, fired, x), self.laws[self.clocks[state][0]]
            function = weight * self.occupancy(entry, state, x)
            if not weight.has(sp.DiracDelta) and function != 0:
                # The occupancy is dear, so it is not computed where the activity has surely ended.
                running = x < law._upper() if law._upper() is not sp.oo else law._sf(x) > NEGLIGIBLE
                function = sp.Piecewise((function, running), (0, True))
            return transform_of(function, x, s)
        if s + rate == 0:
            return self._moment(state, fired, power)
        if law and not power and not law._atoms() and (inverting or isinstance(law, TransformLaw)):
            return law._transforms(s + rate)[fired == STAYING]
        return transform_of(x**power * self.weight(state, fired, x), x, s + rate)

    def _textbook(self, spell: Spell) -> sp.Expr:
        """A spell's transform, to be written in terms of the law's own."""
        (entry, state, fired, power), s = map(int, spell.args[:4]), spell.args[4]
        x, z, law = variable(), variable(), self._only_law(state)
        weight = self.weight(state, fired, x)
        transform = law._laplace(z) if law else self._race_transform(state, fired, 0, z)
        staying = int(law is not None and fired == STAYING)
        at_zero = self._moment(state, fired, power) if s == 0 else 0
        parts = [self.occupancy(entry, state, x), weight, transform, staying, at_zero, power]
        return SpellFormula.build([x, z], parts, s)


@lru_cache(maxsize=256)
def _lone_forms(
    shape: Shape, staying: bool, power: int, undisturbed: bool, at_zero: bool, inverting: bool
) -> tuple[list[sp.Symbol], tuple[sp.Expr, sp.Expr]]:
    """The symbols and forms of a spell in one state, which all laws of a structure share."""
    (law, parameters), rate, s = template(shape), variable(), variable()
    process = Process(
        Graph(2, (), () if undisturbed else ((0, 1, 0),), ((0, 0),), (), ()), (rate,), (law,), False
    )
    spell = Spell(0, 0, STAYING if staying else 0, power, 0 if at_zero else s)
    return [rate, s, *parameters], (process._textbook(spell), process._stable(spell, inverting))
