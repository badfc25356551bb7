"""A state diagram and the questions that it answers."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import chain, islice
from typing import Any

import sympy as sp

from symreliab.lifetimes.base import Lifetime
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model
from symreliab.modelling.types import Argument, Scalar, Value
from symreliab.numeric.errors import ModelError
from symreliab.states.definition import (
    Activity,
    State,
    always_loses,
    as_distribution,
    as_list,
    as_pairs,
    as_state,
    check_overlaps,
    running_activities,
    state_text,
    substituted,
)
from symreliab.states.drawing import graphviz_text
from symreliab.states.equations import Equations, state_equations
from symreliab.states.measure import Measure
from symreliab.states.names import Name
from symreliab.states.passage import FirstPassage, survival_measure
from symreliab.states.process import Graph, Process
from symreliab.states.rate_table import ONE, PLAIN, tabulate
from symreliab.symbolic.core.abstract_functions import latex_text
from symreliab.symbolic.core.inputs import as_expression

#: One state, or a list, set or range of several.
States = Any
DISPLAY_LIMIT = 1000
SUMMARY_STATES = 12


class StateModel(Model):
    """A system that moves between states at constant rates and when activities end.

    A state is any hashable value. Where a method takes ``states``, a list, set or range is several states,
    and anything else is one.

    Parameters
    ----------
    initial : state or dict
        The state at time zero, or the probability of each. Its activities start then.
    rates : dict
        The rate of each exponential transition, by ``(source, target)``.
    activities : list of Activity
        The durations with other laws. Several may race in one state, if all of them start on entry and are
        dropped on exit.

    Attributes
    ----------
    states : tuple
        All the states, in the order in which they are first named.
    """

    def __init__(
        self,
        *,
        initial: Any,
        rates: Mapping[tuple[State, State], Scalar] | None = None,
        activities: Iterable[Activity] = (),
    ) -> None:
        start, activities = as_distribution(initial, "initial"), as_list(activities, Activity, "activities")
        flows = as_pairs({} if rates is None else rates, "rates")
        for source, target in flows:
            if source == target:
                raise ModelError(
                    f"a rate must lead to another state, but one leads from {source!r} to itself"
                )
        moves = [(source, *dict(targets)) for activity in activities for source, targets in activity.moves]
        named = dict.fromkeys(chain.from_iterable(chain(flows, moves)))
        if named and not any(state in named for state, _ in start):
            raise ModelError(f"the initial state {start[0][0]!r} is in no transition; check its spelling")
        states = tuple(dict(start) | named)
        # Plain numbers are kept as they are, since SymPy's take too long to make by the million.
        kept = [
            rate if type(rate) in PLAIN else as_expression(rate, f"rates[{pair!r}]")
            for pair, rate in flows.items()
        ]
        self._store(states=states, start=start, pairs=tuple(flows), speeds=tuple(kept), activities=activities)
        check_overlaps(activities, ((states[j], states[k]) for j, k, _ in self._process.graph.content.flows))

    @property
    def initial(self) -> dict[State, sp.Expr]:
        """The probability of each state at time zero."""
        return dict(self.start)

    @property
    def rates(self) -> dict[tuple[State, State], sp.Expr]:
        """The rate of each transition (source, target)."""
        return dict(zip(self.pairs, map(sp.S, self.speeds), strict=True))

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols in the rates, probabilities and laws."""
        return self._process.free_symbols

    def subs(self, values: dict[sp.Symbol, Any]) -> "StateModel":
        """The same model with values for some of its symbols."""
        self._process.subs(values)  # it refuses text
        return StateModel(
            initial=substituted(self.initial, values),
            rates=substituted(dict(zip(self.pairs, self.speeds, strict=True)), values),
            activities=[activity.subs(values) for activity in self.activities],
        )

    def probability(self, states: States, t: Argument) -> Value:
        r"""The probability of being in the states at time t, :math:`P_S(t)`."""
        return self._occupying(states).rate(t)

    def transform(self, states: States, s: Argument) -> Value:
        r"""The Laplace transform of the probability, :math:`P_S^*(s) = \int_0^\infty e^{-st} P_S(t)\,dt`."""
        return self._occupying(states).transform(s)

    def steady_probability(self, states: States) -> sp.Expr:
        r"""The long-run fraction of time in the states, :math:`\lim_{s \to 0} s P_S^*(s)`.

        With absorbing states or several closed classes, it depends on ``initial``.
        """
        return self._occupying(states).steady()

    def expected_time(self, states: States, t: Argument = sp.oo) -> Value:
        r"""The expected time in the states up to t, :math:`\int_0^t P_S(u)\,du`."""
        return self._occupying(states).accumulated(t)

    def density_transform(self, state: State, s: Argument, x: Argument) -> Value:
        r"""The transform in t of :math:`P_j(t, x)`, the density of being in a state at elapsed time x."""
        measure, position = self._timing(state)
        return measure.density_transform(position, s, x)

    def steady_density(self, state: State, x: Argument) -> Value:
        r"""The long-run density of being in a state at elapsed time x, :math:`P_j(\infty, x)`."""
        measure, position = self._timing(state)
        return measure.steady_density(position, x)

    def time_to(self, states: States) -> Lifetime:
        r"""The law of the time T until the system first is in the states.

        If it may never get there, the survival function levels off above zero and the mean is infinite.
        """
        goal = self._positions(states)
        for state, _ in self._process.start:
            if state in goal:
                raise ModelError(
                    f"the system can start in {self.states[state]!r}, but a Lifetime must be positive; "
                    "start it elsewhere, or use mean_time_to"
                )
        return FirstPassage(self._process, goal, self._name("T", goal))

    def mean_time_to(self, states: States) -> sp.Expr:
        r"""The mean time to reach the states, :math:`E[T] = \int_0^\infty P(T > t)\,dt`."""
        goal = self._positions(states)
        return survival_measure(self._process, goal, self._name("T", goal)).total()

    def frequency(self, sources: States, targets: States, t: Argument) -> Value:
        r"""The expected number of transitions from sources to targets per unit time at t, :math:`W(t)`.

        A rate contributes :math:`q_{jk} P_j(t)`, and an activity with hazard r
        :math:`p_{jk} \int_0^\infty r(x) P_j(t, x)\,dx`.
        """
        return self._moving(sources, targets).rate(t)

    def frequency_transform(self, sources: States, targets: States, s: Argument) -> Value:
        r"""The Laplace transform of the frequency, :math:`W^*(s)`."""
        return self._moving(sources, targets).transform(s)

    def steady_frequency(self, sources: States, targets: States) -> sp.Expr:
        r"""The long-run number of transitions per unit time, :math:`\lim_{s \to 0} s W^*(s)`."""
        return self._moving(sources, targets).steady()

    def expected_transitions(self, sources: States, targets: States, t: Argument = sp.oo) -> Value:
        r"""The expected number of transitions up to t, :math:`\int_0^t W(u)\,du`."""
        return self._moving(sources, targets).accumulated(t)

    def reward_rate(self, t: Argument, *, per_time: Any = None, per_transition: Any = None) -> Value:
        r"""The expected reward per unit time at t, :math:`\sum_j c_j P_j(t) + \sum_{jk} c_{jk} W_{jk}(t)`.

        Parameters
        ----------
        t : number, array or expression
            The time.
        per_time : dict, optional
            What each state earns per unit time. A cost is negative.
        per_transition : dict, optional
            What each transition ``(source, target)`` earns.
        """
        return self._earning(per_time, per_transition).rate(t)

    def steady_reward_rate(self, *, per_time: Any = None, per_transition: Any = None) -> sp.Expr:
        """The long-run reward per unit time, with rewards as in ``reward_rate``."""
        return self._earning(per_time, per_transition).steady()

    def expected_reward(
        self, t: Argument = sp.oo, *, per_time: Any = None, per_transition: Any = None
    ) -> Value:
        """The expected reward up to t: the integral of ``reward_rate``."""
        return self._earning(per_time, per_transition).accumulated(t)

    def equations(self) -> Equations:
        """The state equations with their boundary and initial conditions, in time t and elapsed time x."""
        if len(self.states) > DISPLAY_LIMIT:
            raise ModelError(
                f"the equations of {len(self.states)} states are past the limit of {DISPLAY_LIMIT}; "
                "show those of a smaller model of the same kind"
            )
        names = [self._name("P", [state]) for state in range(len(self.states))]
        return state_equations(self._process, names, self._variable("t"), self._variable("x"))

    def graphviz(self) -> str:
        """The diagram in Graphviz's DOT language."""
        return graphviz_text(self.states, self.initial, self.rates, self.activities)

    @cached_property
    def _index(self) -> dict[State, int]:
        return {state: position for position, state in enumerate(self.states)}

    @cached_property
    def _process(self) -> Process:
        index, laws = self._index, tuple(activity.law for activity in self.activities)
        running = running_activities(self.activities)
        firings = [
            (index[source], position, index[target], chance)
            for position, activity in enumerate(self.activities)
            for source, targets in activity.moves
            if not always_loses(position, running[source], laws, source)
            for target, chance in targets
        ]
        items = [*self.speeds, *(chance for _, chance in self.start), *(firing[3] for firing in firings)]
        # The probabilities are checked already, so only a rate can be refused.
        labels = [*self.pairs, *[None] * (len(items) - len(self.pairs))]
        found, values, constants = tabulate(items, NONNEGATIVE, lambda n: f"rates[{labels[n]!r}]")
        slots = iter(found)

        def with_slots(places: Iterable[tuple]) -> tuple:
            return tuple((*place, slot) for place in places if (slot := next(slots)) is not None)

        flows = with_slots((index[source], index[target]) for source, target in self.pairs)
        start = with_slots((index[state],) for state, _ in self.start)
        clocks = tuple((index[state], position) for state in running for position in running[state])
        graph = Graph(
            len(index), start, flows, clocks, with_slots(firing[:3] for firing in firings), constants
        )
        return Process(graph, values, laws)

    def _position(self, state: State) -> int:
        if as_state(state, "each of states") not in self._index:
            known = repr(list(self.states[:SUMMARY_STATES]))[1:-1]
            known += ", ..." if self.states[SUMMARY_STATES:] else ""
            hint = " (several states go in a list or a set)" * isinstance(state, tuple)
            raise ModelError(f"there is no state {state!r:.80}{hint}; the states are {known}")
        return self._index[state]

    def _positions(self, states: States) -> frozenset[int]:
        several = isinstance(states, (list, set)) or (
            isinstance(states, (frozenset, range)) and states not in self._index
        )
        return frozenset(map(self._position, states if several else [states]))

    def _name(self, letter: str, *groups: Iterable[int]) -> Name:
        """A name whose subscript lists some states, or sources and then targets."""
        texts = []
        for group in groups:
            shown = [state_text(self.states[state]) for state in islice(sorted(group), 5)]
            texts.append(", ".join(shown if len(shown) < 5 else [*shown[:3], "..."]))
        return Name(letter, " -> ".join(texts), r" \to ".join(map(latex_text, texts)))

    def _occupying(self, states: States) -> Measure:
        positions = self._positions(states)
        return Measure(self._process, dict.fromkeys(sorted(positions), ONE), self._name("P", positions))

    def _moving(self, sources: States, targets: States) -> Measure:
        before, after = self._positions(sources), self._positions(targets)
        moves = (move for move in self._process.moves() if move[0] in before and move[1] in after)
        return Measure(self._process, dict.fromkeys(moves, ONE), self._name("W", before, after))

    def _earning(self, per_time: Any, per_transition: Any) -> Measure:
        if per_time is None and per_transition is None:
            raise ModelError("give the rewards as per_time, per_transition or both")
        if not isinstance(per_time := {} if per_time is None else per_time, Mapping):
            raise ModelError(f"per_time must be a dict from states to rewards, got {per_time!r:.60}")
        rewards: dict[Any, Any] = {self._position(state): reward for state, reward in per_time.items()}
        drawn = {*self.pairs, *((j, k) for item in self.activities for j, to in item.moves for k, _ in to)}
        for pair, reward in as_pairs(
            {} if per_transition is None else per_transition, "per_transition"
        ).items():
            rewards[tuple(map(self._position, pair))] = reward
            if pair not in drawn:
                raise ModelError(f"per_transition names {pair!r}, but there is no such transition")
        return Measure(self._process, rewards, Name("C"))

    def _timing(self, state: State) -> tuple[Measure, int]:
        position, graph = self._position(state), self._process.graph.content
        if all(position != timed for timed, _ in graph.clocks):
            raise ModelError(f"no activity runs in state {state!r}, so it has no elapsed time")
        process = Process(graph, self._process.values, self._process.laws, memoryless=False)
        return Measure(process, {}, self._name("P", [position])), position

    def _call(self) -> tuple[str, list[Any], dict[str, Any]]:
        named = {
            "initial": self.initial if self.start[1:] else self.start[0][0],
            "rates": dict(islice(zip(self.pairs, self.speeds, strict=True), 20)),
            "activities": list(self.activities),
        }
        return "StateModel", [], {key: value for key, value in named.items() if key == "initial" or value}

    def _summary_rows(self) -> Iterable[tuple[str, Any]]:
        left = {source for source, _ in self._process.moves()}
        for state in self.states[: SUMMARY_STATES if len(self.states) <= DISPLAY_LIMIT else 1]:
            yield (
                f"steady probability of {state_text(state)}",
                lambda state=state: self.steady_probability([state]),
            )
        if absorbing := [state for position, state in enumerate(self.states) if position not in left]:
            yield "mean time to absorption", lambda: self.mean_time_to(absorbing)
