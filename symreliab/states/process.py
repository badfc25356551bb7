"""A state diagram as a Markov regenerative process on numbered states.

The future depends on the state alone whenever the system enters a state and no activity runs on. From such
an *entry* to the next is a *spell*. With Q the rates under which the activity runs on, and G its law, the
spell stays in state j, and ends there by firing, with the transforms

    integral of exp(-s x) exp(Q x)[entry, j] (1 - G(x)) dx,    integral of exp(-s x) exp(Q x)[entry, j] dG(x).

These solve the supplementary-variable equations along their characteristics. Several activities may start at
an entry, and the spell goes on while any of them runs on, provided that no other starts.
"""

from collections.abc import Callable, Collection, Iterator
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, variable
from symreliab.lifetimes.laws.from_transform import FromTransform, TransformLaw
from symreliab.lifetimes.laws.named import Exponential
from symreliab.lifetimes.operations.mixtures import Deterministic
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model, Shape, template
from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.sparse_chain import EXIT, REWARD, START, compared_by_content
from symreliab.states.embedded_chain import reached
from symreliab.states.rate_table import ONE
from symreliab.states.textbook import SpellFormula, in_values_of_transform
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.breakpoints import split_impulses
from symreliab.symbolic.nodes.integrals import integral, transform_of
from symreliab.symbolic.nodes.sparse_chains import Cell, Occupancy, sparse_chain

STAYING = -1
IMPULSE_LIMIT = 200
NEGLIGIBLE = sp.Rational(1, 10**300)


@compared_by_content
class Graph(NamedTuple):
    """A diagram's structure. A slot is a position among the process's values, followed by ``constants``."""

    size: int
    start: tuple[tuple[int, int], ...]  # state, slot
    flows: Array  # rows of source, target, slot, and 0 for a change of phase, which is no move of the user's
    clocks: tuple[tuple[int, int], ...]  # state, activity
    firings: tuple[tuple[int, ...], ...]  # source, activity, target, slot
    constants: Array
    restarts: tuple[bool, ...]  # for each activity
    origins: Array  # for each state, the user's state that it is a phase of

    def transitions(self) -> Array:
        """The rows of ``flows``, then the same for the firings. A move's key is its position here."""
        if not self.firings:
            return self.flows
        return np.vstack(
            [self.flows, [(source, target, slot, 1) for source, _, target, slot in self.firings]]
        )


class Spell(sp.Function):
    """Stands for one of a spell's transforms, with a power of x under the integral.

    The arguments are the entry, the state, the activity that fires or STAYING, the power, and s.
    """

    def fdiff(self, argindex: int = 5) -> sp.Expr:
        *place, power, s = self.args
        return -Spell(*place, power + 1, s)


class Move(NamedTuple):
    """A transition: at a rate if ``fired`` is STAYING, else with a probability when that activity ends."""

    target: int
    weight: Cell
    fired: int
    key: int


class Process(Model):
    """The structure, numbers and laws of a diagram. If ``memoryless``, exponential activities are rates."""

    domains = {"values": NONNEGATIVE}
    _nested = ("values",)

    def __init__(
        self, graph: Graph, values: tuple[sp.Expr, ...], laws: tuple[Lifetime, ...], memoryless: bool = True
    ) -> None:
        self._store(graph=Data(graph), values=values, laws=laws, memoryless=memoryless)

    def on(self, graph: Graph) -> "Process":
        """The process with another structure."""
        return Process(graph, self.values, self.laws, self.memoryless)

    def stopped(self, goal: Array) -> "Process":
        """The process that stays for ever in the first of the user's marked states that it reaches."""
        graph = self.graph.content
        goal = goal[graph.origins]
        clocks, firings = (tuple(x for x in part if not goal[x[0]]) for part in (graph.clocks, graph.firings))
        return self.on(
            graph._replace(flows=graph.flows[~goal[graph.flows[:, 0]]], clocks=clocks, firings=firings)
        )

    def _is_timed(self, activity: int) -> bool:
        return not (self.memoryless and isinstance(self.laws[activity], Exponential))

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """What the slots hold."""
        return (*self.values, *self.graph.content.constants.tolist())

    @cached_property
    def start(self) -> list[tuple[int, Cell]]:
        """The initial states, with their probabilities."""
        return [(state, self.cells[slot]) for state, slot in self.graph.content.start]

    @cached_property
    def firings(self) -> dict[int, list[Move]]:
        """The moves of each state's activities. Those of an exponential one are rates."""
        graph, found = self.graph.content, dict[int, list[Move]]()
        for key, (source, activity, target, slot) in enumerate(graph.firings, len(graph.flows)):
            move = Move(target, self.cells[slot], activity, key)
            if not self._is_timed(activity):
                move = Move(target, self.laws[activity].rate * move.weight, STAYING, key)
            found.setdefault(source, []).append(move)
        return found

    @cached_property
    def _moves(self) -> list[list[Move]]:
        graph = self.graph.content
        moves: list[list[Move]] = [[] for _ in range(graph.size)]
        for key, (source, target, slot, _) in enumerate(graph.flows.tolist()):
            moves[source].append(Move(target, self.cells[slot], STAYING, key))
        return [own + self.firings.get(source, []) for source, own in enumerate(moves)]

    def moves(self, state: int) -> list[Move]:
        """All the transitions from a state."""
        return self._moves[state]

    def flows(self, state: int) -> list[Move]:
        """Those that are exponential."""
        return [move for move in self._moves[state] if move.fired == STAYING]

    @cached_property
    def clocks(self) -> dict[int, list[int]]:
        """The activities that run in each state that has any."""
        clocks: dict[int, list[int]] = {}
        for state, activity in self.graph.content.clocks:
            if self._is_timed(activity):
                clocks.setdefault(state, []).append(activity)
        return clocks

    def carried(self, source: int, move: Move) -> list[int]:
        """The activities that keep their elapsed time over a move."""
        graph, later = self.graph.content, self.clocks.get(move.target, ())
        hidden = move.key < len(graph.flows) and not graph.flows[move.key, 3]
        return [
            activity
            for activity in self.clocks.get(source, ())
            if activity in later and activity != move.fired and (hidden or not graph.restarts[activity])
        ]

    @cached_property
    def _onward(self) -> dict[int, list[Move]]:
        """For each state in ``clocks``, the moves that do not end the spell."""
        return {j: [move for move in self.moves(j) if self.carried(j, move)] for j in self.clocks}

    def runs_on(self, source: int, move: Move) -> bool:
        """Whether a spell goes on over a move."""
        return bool(self.carried(source, move))

    def span(self, entry: int) -> dict[int, int]:
        """The states that a spell can pass through."""
        return reached([entry], lambda j: (move.target for move in self._onward[j]))

    def long_spans(self, size: float) -> set[int]:
        """The states of each set of more than so many, over which all their activities run on together."""
        neighbours: dict[int, list[int]] = {j: [] for j in self.clocks}
        for j, moves in self._onward.items():
            for move in moves:
                neighbours[j].append(move.target)
                neighbours[move.target].append(j)
        long, waiting = set[int](), set(neighbours)
        while waiting:
            waiting -= (states := reached([waiting.pop()], neighbours.__getitem__)).keys()
            if len(states) > size and len({tuple(self.clocks[j]) for j in states}) == 1:
                long |= states.keys()
        return long

    def impulses(self, reward: Callable[[Move], Cell]) -> Atoms | None:
        """The times and sizes of rewards for moves that fixed durations alone lead to; None if too many."""
        x = variable()

        @cache
        def jumps(entry: int) -> list[tuple[int, sp.Expr, sp.Expr, Cell]]:
            """The next entry or else -1, the time, chance and reward of each firing at a fixed time."""
            return [
                (
                    -1 if self.runs_on(j, move) else move.target,
                    time,
                    mass * move.weight * self.occupancy(entry, j, time, move.fired),
                    reward(move),
                )
                for j in (self.span(entry) if entry in self.clocks else ())
                for move in self.moves(j)
                if move.fired != STAYING and self.laws[move.fired]._atoms()
                for time, mass in split_impulses(self.weight(j, move.fired, x), x)[1]
            ]

        entries = reached((entry for entry, _ in self.start), lambda j: (jump[0] for jump in jumps(j)))
        paying = (entry for entry in entries if any(jump[3] != 0 for jump in jumps(entry)))
        useful = reached(paying, lambda k: (j for j in entries if any(jump[0] == k for jump in jumps(j))))
        paths = [(entry, sp.S.Zero, chance) for entry, chance in self.start if entry in useful]
        found: dict[sp.Expr, sp.Expr] = {}
        for entry, elapsed, weight in paths:
            if len(paths) > IMPULSE_LIMIT:
                return None
            for target, time, mass, amount in jumps(entry):
                if amount != 0:
                    found[elapsed + time] = found.get(elapsed + time, 0) + weight * mass * amount
                if target in useful:
                    paths.append((target, elapsed + time, weight * mass))
        return tuple(found.items())

    def _decay(self, entry: int, state: int) -> sp.Expr | None:
        """The rate of leaving, if a spell is in this state only until its first move."""
        if state != entry or any(move.target == entry for j in self.span(entry) for move in self._onward[j]):
            return None
        return sp.Add(*(move.weight for move in self.flows(entry)))

    def occupancy(self, entry: int, state: int, x: sp.Expr, fired: int = STAYING) -> sp.Expr:
        """The chance of being in a state after x, were no activity to fire: exp(Q x)[entry, state].

        ``fired`` is the activity that is about to, which decides its ties with those that came before.
        """
        if self.clocks[state] != self.clocks[entry]:
            return sp.Add(*self._after_rivals(entry, state, x, fired))
        if (rate := self._decay(entry, state)) is not None:
            return sp.exp(-rate * x)
        between = [j for j in self.span(entry) if state in self.span(j)]
        index = {j: position for position, j in enumerate(between)}
        entries = [(START, 0, ONE), (index[state], REWARD, ONE)]
        entries += [
            (index[j], index.get(move.target, EXIT) if self.runs_on(j, move) else EXIT, move.weight)
            for j in between
            for move in self.flows(j)
        ]
        chain, values = sparse_chain(len(between), entries)
        return Occupancy.of(chain, 0, values, x)

    def _after_rivals(self, entry: int, state: int, x: sp.Expr, fired: int) -> Iterator[sp.Expr]:
        """The terms of an occupancy, by the move at a time y that ended the last of the state's rivals."""
        y, running = variable(), self.clocks[state]
        for j, move in [(k, onward) for k in self.span(entry) for onward in self._onward[k]]:
            if (
                self.clocks[j] == running
                or self.clocks[move.target] != running
                or state not in self.span(move.target)
            ):
                continue
            inflow = self.occupancy(entry, j, y, move.fired) * self.weight(j, move.fired, y, running)
            smooth, atoms = split_impulses(inflow * self.occupancy(move.target, state, x - y), y)
            law = self.laws[move.fired]
            if move.fired != STAYING and not atoms and smooth == law._density(y):
                yield move.weight * law._cdf(x)
                continue
            earlier = sp.Lt if move.fired > fired != STAYING else sp.Le
            fixed = (sp.Piecewise((mass, earlier(time, x)), (0, True)) for time, mass in atoms)
            yield move.weight * sp.Add(integral(smooth, y, 0, x), *fixed)

    def weight(self, state: int, fired: int, x: sp.Expr, ignored: Collection[int] = ()) -> sp.Expr:
        """The density of one activity's ending first at x or, for STAYING, the chance that none has."""
        rivals = {n: self.laws[n] for n in self.clocks[state] if n != fired and n not in ignored}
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
        if self.clocks[state] != self.clocks[entry]:
            x = variable()
            function = x**power * self.weight(state, fired, x) * self.occupancy(entry, state, x, fired)
            return (transform_of(function, x, s),) * 2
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
    flows = np.array([] if undisturbed else [(0, 1, 0, 1)], int).reshape(-1, 4)
    graph = Graph(2, (), flows, ((0, 0),), (), np.zeros(0), (False,), np.arange(2))
    process = Process(graph, (rate,), (law,), False)
    spell = Spell(0, 0, STAYING if staying else 0, power, 0 if at_zero else s)
    return [rate, s, *parameters], (process._textbook(spell), process._stable(spell, inverting))
