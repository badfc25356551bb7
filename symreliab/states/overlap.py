"""Activities that run at once: which overlaps leave enough regeneration, and phases for those that do not."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from math import prod

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.operations.mixtures import Deterministic
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import State
from symreliab.numeric.errors import ModelError
from symreliab.states.embedded_chain import reached
from symreliab.states.phases import PHASE_LIMIT, Phases, phases_of
from symreliab.states.process import STAYING, Graph, Move, Process
from symreliab.states.rate_table import NOTHING, ONE, tabulate, times
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.nodes.sparse_chains import Cell

#: How many activities may start together and end one by one. Each adds a level of integration.
NESTING_LIMIT = 3
#: Past so many states that an activity runs on through, its phases are cheaper than its integrals.
PHASED_SPAN = 10


def _obstacle(process: Process) -> tuple[int, Move] | None:
    """A state and a move after which activities run that did not all start together, if there is one."""
    clocks = process.clocks
    if all(len(running) == 1 for running in clocks.values()):
        return None
    starts = (state for state, _ in process.start)
    for state in reached(starts, lambda j: (move.target for move in process.moves(j))):
        for move in process.moves(state) if state in clocks else ():
            if carried := process.carried(state, move):
                nested = carried != clocks[state] and len(clocks[state]) > NESTING_LIMIT
                if nested or carried != clocks[move.target]:
                    return state, move
    return None


def _always_loses(activity: int, rivals: Sequence[int], laws: Sequence[Lifetime], state: State) -> bool:
    """Whether another activity that started with it is sure to end first. In a tie, the first listed wins."""
    law = laws[activity]
    for rival in set(rivals) - {activity}:
        end = laws[rival]._upper()
        if isinstance(law, Deterministic) and isinstance(laws[rival], Deterministic):
            lead, _ = assume_positive(law.value - end)
            if (loses := lead.is_nonnegative if rival < activity else lead.is_positive) is None:
                raise ModelError(
                    f"the fixed durations {law.value} and {end} race in state {state!r}, but which is "
                    "shorter is not known; keep only the shorter, or give numbers"
                )
        else:
            known = end.is_number and end.is_finite
            loses = known and sp.S(law.cdf(float(end) * (1 - 1e-15 * (rival < activity)))).is_zero
        if loses:
            return True
    return False


def _without_losers(process: Process, states: Sequence[State]) -> Process:
    graph, clocks = process.graph.content, process.clocks
    firings = tuple(
        (source, activity, *rest)
        for source, activity, *rest in graph.firings
        if activity not in clocks.get(source, ())
        or not _always_loses(activity, clocks[source], process.laws, states[graph.origins[source]])
    )
    return process if firings == graph.firings else process.on(graph._replace(firings=firings))


def _in_phases(process: Process, phases: dict[int, Phases]) -> Process:
    """The process whose states also hold the phase of each of these activities that runs."""
    graph = process.graph.content
    running = [[n for n in process.clocks.get(state, ()) if n in phases] for state in range(graph.size)]
    if (size := sum(prod(len(phases[n].exits) for n in own) for own in running)) > PHASE_LIMIT:
        raise ModelError(
            f"the phases of the overlapping activities make {size} states, past the limit of {PHASE_LIMIT}; "
            "use fewer phases, or simulate the model"
        )
    numbers: dict[tuple[int, tuple[int, ...]], int] = {}
    places: list[tuple[int, tuple[int, ...]]] = []

    def entered(state: int, kept: dict[int, int], weight: Cell) -> Iterator[tuple[int, Cell]]:
        choices = ([(kept[n], ONE)] if n in kept else phases[n].initial for n in running[state])
        for choice in product(*choices):
            if (place := (state, tuple(phase for phase, _ in choice))) not in numbers:
                numbers[place] = len(places)
                places.append(place)
            yield numbers[place], reduce(times, (chance for _, chance in choice), weight)

    start = [found for state, chance in process.start for found in entered(state, {}, chance)]
    flows, firings = list[tuple[int, int, bool, Cell]](), list[tuple[int, int, int, Cell]]()
    for source, (state, current) in enumerate(places):
        now = dict(zip(running[state], current, strict=True))
        for n, phase in now.items():
            for following, rate in phases[n].moves[phase]:
                flows += ((source, k, False, x) for k, x in entered(state, now | {n: following}, rate))
        for move in process.moves(state):
            kept = {n: now[n] for n in process.carried(state, move) if n in now}
            if move.fired != STAYING and move.fired not in now:
                firings += ((source, move.fired, *found) for found in entered(move.target, kept, move.weight))
            elif (rate := phases[move.fired].exits[now[move.fired]] if move.fired in now else ONE) != 0:
                flows += (
                    (source, k, True, x) for k, x in entered(move.target, kept, times(rate, move.weight))
                )
    items = [entry[-1] for entry in (*start, *firings, *flows)]
    found, values, constants = tabulate(items, NONNEGATIVE, lambda _: "the rate of a phase")
    slots = iter(found.tolist())
    starting, firing, flowing = (
        tuple((*entry[:-1], slot) for entry in part if (slot := next(slots)) != NOTHING)
        for part in (start, firings, flows)
    )
    clocks = tuple(
        (number, n)
        for number, (state, _) in enumerate(places)
        for n in process.clocks.get(state, ())
        if n not in phases
    )
    table = np.array(flowing, np.int32).reshape(-1, 4)[:, [0, 1, 3, 2]]
    origins = graph.origins[[state for state, _ in places]]
    return Process(
        Graph(len(places), starting, table, clocks, firing, constants, graph.restarts, origins),
        values,
        process.laws,
    )


def _wanted_phases(process: Process, blocked: bool) -> dict[int, Phases]:
    """The phases of the activities that overlap if ``blocked``, and else of those with long spans."""
    clocks = process.clocks
    states = [j for j in clocks if clocks[j][1:]] if blocked else process.long_spans(PHASED_SPAN)
    activities = sorted({n for state in states for n in clocks[state]})
    phases = {n: found for n in activities if (found := phases_of(process.laws[n]))}
    size = prod(len(found.exits) for found in phases.values()) * process.graph.content.size
    return phases if blocked or (size <= PHASE_LIMIT and len(phases) == len(activities)) else {}


def is_regenerative(process: Process) -> bool:
    """Whether all the activities that run in any state have started together."""
    return _obstacle(process) is None


def solvable(process: Process, states: Sequence[State], expand: bool = True) -> Process:
    """An equal process that is regenerative, with phases if it needs them and ``expand`` allows."""
    obstacle = _obstacle(process)
    if expand and (phases := _wanted_phases(process, obstacle is not None)):
        obstacle = _obstacle(process := _in_phases(process, phases))
    if obstacle is None:
        return _without_losers(process, states)
    origin, move = obstacle
    crowded = max((origin, move.target), key=lambda state: len(process.clocks[state]))
    source, target, shared_state = (
        states[process.graph.content.origins[j]] for j in (origin, move.target, crowded)
    )
    raise ModelError(
        f"activities {process.clocks[crowded]} overlap in state {shared_state!r}, and activity "
        f"{process.carried(origin, move)[0]} keeps its elapsed time on the move from {source!r} to "
        f"{target!r}, so this quantity has no exact solution here. Use simulate(model)"
        + ", give the laws as phase-type ones (PhaseType, or Gamma with a whole shape)," * expand
        + " or set restarts=True"
    )
