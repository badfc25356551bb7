"""Activities that run at once, and how a diagram with such overlaps is made regenerative.

Activities that started together share one elapsed time, so their race has exact transforms. If one starts
while another runs, there is no such formula. Laws of phase type are then replaced by their exponential
phases, which become part of the state. If that does not remove the overlap, only simulation is left.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from math import prod

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import State
from symreliab.numeric.errors import ModelError
from symreliab.states.embedded_chain import reached
from symreliab.states.phases import PHASE_LIMIT, Phases, phases_of
from symreliab.states.process import Process
from symreliab.states.rate_table import ONE, tabulate, times, with_slots
from symreliab.states.transitions import STAYING, Graph, Move
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.nodes.sparse_chains import Cell

#: How many activities may start together and end one by one. Each adds a level of integration.
NESTING_LIMIT = 3
#: Past so many states that an activity runs on through, its phases are cheaper than its integrals.
PHASED_SPAN = 10

#: A time is shortened by this share to look just before it, where an activity would win a tie.
JUST_BEFORE = 1e-15


def _obstacle(process: Process) -> tuple[int, Move] | None:
    """A state and a move after which activities run that did not all start together, if there is one."""
    clocks = process.clocks
    if all(len(running) == 1 for running in clocks.values()):
        return None
    starts = (state for state, _ in process.start)
    for state in reached(starts, lambda j: (move.target for move in process.moves(j))):
        for move in process.moves(state):
            carried = process.carried(state, move)
            if not carried:
                continue
            too_nested = carried != clocks[state] and len(clocks[state]) > NESTING_LIMIT
            if too_nested or carried != clocks[move.target]:
                return state, move
    return None


def _always_loses(activity: int, rivals: Sequence[int], laws: Sequence[Lifetime], state: State) -> bool:
    """Whether another activity that started with it is sure to end first. In a tie, the first listed wins."""
    law = laws[activity]
    for rival in set(rivals) - {activity}:
        end = laws[rival]._upper()
        if isinstance(law, Deterministic) and isinstance(laws[rival], Deterministic):
            lead, _ = assume_positive(law.value - end)
            loses = lead.is_nonnegative if rival < activity else lead.is_positive
            if loses is None:
                raise ModelError(
                    f"the fixed durations {law.value} and {end} race in state {state!r}, but which is "
                    "shorter is not known; keep only the shorter, or give numbers"
                )
        elif end.is_number and end.is_finite:
            deadline = float(end) * (1 - JUST_BEFORE) if rival < activity else float(end)
            loses = sp.S(law.cdf(deadline)).is_zero
        else:
            loses = False
        if loses:
            return True
    return False


def _without_losers(process: Process, states: Sequence[State]) -> Process:
    """The process without the firings of activities that never win their race."""
    graph, clocks = process.graph.content, process.clocks
    firings = tuple(
        (source, activity, *rest)
        for source, activity, *rest in graph.firings
        if activity not in clocks.get(source, ())
        or not _always_loses(activity, clocks[source], process.laws, states[graph.origins[source]])
    )
    return process if firings == graph.firings else process.on(graph._replace(firings=firings))


class _PhaseExpansion:
    """The states of a process paired with the phases of some activities, found from the initial states."""

    def __init__(self, process: Process, phases: dict[int, Phases], running: list[list[int]]) -> None:
        self.process, self.phases, self.running = process, phases, running
        #: The new states, each an old one with a phase for each of its activities in ``running``.
        self.places: list[tuple[int, tuple[int, ...]]] = []
        self._numbers: dict[tuple[int, tuple[int, ...]], int] = {}
        #: Rows of source, target, whether the user sees the move, and rate.
        self.flows: list[tuple[int, int, bool, Cell]] = []
        #: Rows of source, activity, target and probability, for the activities that have no phases.
        self.firings: list[tuple[int, int, int, Cell]] = []
        self.start = [found for state, chance in process.start for found in self._entered(state, {}, chance)]
        for source, (state, current) in enumerate(self.places):  # the list grows as it is read
            self._add_moves(source, state, dict(zip(running[state], current, strict=True)))

    def _entered(self, state: int, kept: dict[int, int], weight: Cell) -> Iterator[tuple[int, Cell]]:
        """The new states and weights on entering an old one. Activities not in ``kept`` start afresh."""
        choices = ([(kept[n], ONE)] if n in kept else self.phases[n].initial for n in self.running[state])
        for choice in product(*choices):
            place = state, tuple(phase for phase, _ in choice)
            if place not in self._numbers:
                self._numbers[place] = len(self.places)
                self.places.append(place)
            yield self._numbers[place], reduce(times, (chance for _, chance in choice), weight)

    def _add_moves(self, source: int, state: int, current: dict[int, int]) -> None:
        for activity, phase in current.items():
            for following, rate in self.phases[activity].moves[phase]:
                for target, weight in self._entered(state, current | {activity: following}, rate):
                    self.flows.append((source, target, False, weight))
        for move in self.process.moves(state):
            kept = {n: current[n] for n in self.process.carried(state, move) if n in current}
            if move.fired != STAYING and move.fired not in current:
                for target, weight in self._entered(move.target, kept, move.weight):
                    self.firings.append((source, move.fired, target, weight))
                continue
            rate = ONE if move.fired == STAYING else self.phases[move.fired].exits[current[move.fired]]
            if rate != 0:
                for target, weight in self._entered(move.target, kept, times(rate, move.weight)):
                    self.flows.append((source, target, True, weight))


def _in_phases(process: Process, phases: dict[int, Phases]) -> Process:
    """The process whose states also hold the phase of each of these activities that runs."""
    graph = process.graph.content
    running = [[n for n in process.clocks.get(state, ()) if n in phases] for state in range(graph.size)]
    size = sum(prod(len(phases[n].exits) for n in own) for own in running)
    if size > PHASE_LIMIT:
        raise ModelError(
            f"the phases of the overlapping activities make {size} states, past the limit of {PHASE_LIMIT}; "
            "use fewer phases, or simulate the model"
        )
    expansion = _PhaseExpansion(process, phases, running)
    tables: list[Sequence[tuple]] = [expansion.start, expansion.firings, expansion.flows]
    weights = [row[-1] for table in tables for row in table]
    slots, values, constants = tabulate(weights, NONNEGATIVE, lambda _: "the rate of a phase")
    start, firings, flows = with_slots(tables, slots)
    states = [state for state, _ in expansion.places]
    clocks = []
    for number, state in enumerate(states):
        clocks += [(number, n) for n in process.clocks.get(state, ()) if n not in phases]
    expanded = Graph(
        size=len(states),
        start=start,
        flows=np.array(flows, np.int32).reshape(-1, 4)[:, [0, 1, 3, 2]],
        clocks=tuple(clocks),
        firings=firings,
        constants=constants,
        restarts=graph.restarts,
        origins=graph.origins[states],
    )
    return Process(expanded, values, process.laws)


def _wanted_phases(process: Process, blocked: bool) -> dict[int, Phases]:
    """The phases of the activities that overlap if ``blocked``, and else of those with long spans."""
    clocks = process.clocks
    states = [j for j in clocks if len(clocks[j]) > 1] if blocked else process.long_spans(PHASED_SPAN)
    activities = sorted({n for state in states for n in clocks[state]})
    phases = {}
    for activity in activities:
        found = phases_of(process.laws[activity])
        if found:
            phases[activity] = found
    size = prod(len(found.exits) for found in phases.values()) * process.graph.content.size
    if blocked or (size <= PHASE_LIMIT and len(phases) == len(activities)):
        return phases
    return {}


def is_regenerative(process: Process) -> bool:
    """Whether all the activities that run in any state have started together."""
    return _obstacle(process) is None


def solvable(process: Process, states: Sequence[State], expand: bool = True) -> Process:
    """An equal process that is regenerative, with phases if it needs them and ``expand`` allows."""
    obstacle = _obstacle(process)
    phases = _wanted_phases(process, obstacle is not None) if expand else {}
    if phases:
        process = _in_phases(process, phases)
        obstacle = _obstacle(process)
    if obstacle is None:
        return _without_losers(process, states)
    origin, move = obstacle
    busiest = max((origin, move.target), key=lambda state: len(process.clocks[state]))
    origins = process.graph.content.origins
    source, target, shared_state = (states[origins[j]] for j in (origin, move.target, busiest))
    advice = "Use simulate(model)"
    if expand:
        advice += ", give the laws as phase-type ones (PhaseType, or Gamma with a whole shape),"
    raise ModelError(
        f"activities {process.clocks[busiest]} overlap in state {shared_state!r}, and activity "
        f"{process.carried(origin, move)[0]} keeps its elapsed time on the move from {source!r} to "
        f"{target!r}, so this quantity has no exact solution here. {advice} or set restarts=True"
    )
