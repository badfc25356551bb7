"""A state diagram and the questions that it answers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import TypeAlias

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import COUNT, NONNEGATIVE, REAL
from symreliab.modelling.model import Model, assemble
from symreliab.modelling.types import Argument, Scalar, State, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.states.definition import (
    Activity,
    Targets,
    as_distribution,
    as_list,
    as_pairs,
    as_state,
    state_text,
    substituted,
)
from symreliab.states.drawing import graphviz_text
from symreliab.states.equations import Equations, state_equations
from symreliab.states.exploration import STATE_LIMIT, Explored, Rule, explore, merging, values_by_state
from symreliab.states.measure import Measure, marked
from symreliab.states.names import Name
from symreliab.states.overlap import is_regenerative, solvable
from symreliab.states.passage import FirstPassage, survival_measure
from symreliab.states.process import Graph, Process
from symreliab.states.rate_table import NOTHING, distinct, tabulate
from symreliab.symbolic.core.abstract_functions import latex_text

#: One state; a list, set or range of several; or a function that says whether a state is one of them.
States: TypeAlias = object
#: Rewards as a dict or as a function.
Rewards: TypeAlias = Mapping | Callable[..., Scalar] | None
DISPLAY_LIMIT = 1000
SUMMARY_STATES = 12


class StateModel(Model):
    r"""A system that moves between states at constant rates and when activities end.

    .. math:: P_k'(t) = \sum_j P_j(t)\, q_{jk} - P_k(t) \sum_j q_{kj}

    That is its equation without activities; ``equations`` gives them all. A state is any hashable value.
    Where a method takes ``states``, a list, set or range is several states, a function is a test of each
    state, and anything else is one. To give rules in place of a table, use ``explore``.

    Parameters
    ----------
    initial : state or dict
        The state at time zero, or the probability of each. Its activities start then.
    rates : dict
        The rate of each exponential transition, by ``(source, target)``.
    activities : list of Activity
        The durations with other laws. They may overlap freely in a simulation. For exact results, those
        that run at once must have started together, or be of phase type.

    Examples
    --------
    >>> lam, mu = sp.symbols("lambda mu", positive=True)
    >>> unit = sr.StateModel(initial="up", rates={("up", "down"): lam, ("down", "up"): mu})
    >>> unit.steady_probability("up")
    mu/(lambda + mu)
    """

    def __init__(
        self,
        *,
        initial: State | Mapping,
        rates: Mapping[tuple[State, State], Scalar] | None = None,
        activities: Iterable[Activity] = (),
    ) -> None:
        start, listed = as_distribution(initial, "initial"), as_list(activities, Activity, "activities")
        if callable(rates):
            raise ModelError("rates must be a dict here; for a function, use StateModel.explore")
        flows = as_pairs({} if rates is None else rates, "rates")
        moves = [(source, *dict(targets)) for activity in listed for source, targets in activity.moves]
        named = dict.fromkeys(chain.from_iterable(chain(flows, moves)))
        states = tuple(dict(start) | named)
        if any(activity.rule for activity in listed):
            states, *_, listed = explore(states, lambda _: {}, listed, STATE_LIMIT, False)
            named |= dict.fromkeys(source for activity in listed for source, _ in activity.moves)
        if named and not any(state in named for state, _ in start):
            raise ModelError(f"the initial state {start[0][0]!r} is in no transition; check its spelling")
        index = {state: position for position, state in enumerate(states)}
        ends = np.fromiter(map(index.__getitem__, chain.from_iterable(flows)), np.int32, 2 * len(flows))
        if (loops := ends[::2][ends[::2] == ends[1::2]]).size:
            raise ModelError(
                f"a rate must lead to another state, but one leads from {states[loops[0]]!r} to itself"
            )
        self._fill(start, Explored(states, ends[::2], ends[1::2], list(flows.values()), listed))

    @classmethod
    def explore(
        cls,
        *,
        initial: State | Mapping,
        rates: Rule | None = None,
        activities: Iterable[Activity] = (),
        symmetry: Callable[..., State] | None = None,
        limit: int = STATE_LIMIT,
        progress: bool | None = None,
    ) -> "StateModel":
        r"""The model of all the states that rules lead to.

        .. math:: q_{jk} = \operatorname{rates}(j)[k]

        Parameters
        ----------
        initial : state or dict
            The state at time zero, or the probability of each.
        rates : function, optional
            Takes a state, and gives a dict from targets to rates, which may be symbolic. A rate of zero, or
            one that leads to the same state, is no move.
        activities : list of Activity, optional
            The durations with other laws, each with a function or a dict.
        symmetry : function, optional
            Takes a state, and gives the one that stands for all that behave like it. Only those are explored.
        limit : int, optional
            The most states.
        progress : bool, optional
            Whether to show a bar. By default a long exploration shows one in a terminal or a notebook.

        Examples
        --------
        >>> lam, mu = sp.symbols("lambda mu", positive=True)
        >>> shop = sr.StateModel.explore(initial=0, rates=lambda n: {n + 1: (3 - n) * lam, n - 1: n * mu})
        >>> shop.steady_probability(lambda n: n == 3)
        lambda**3/(lambda + mu)**3
        """
        start, listed = as_distribution(initial, "initial"), as_list(activities, Activity, "activities")
        for name, given in (("rates", rates), ("symmetry", symmetry)):
            if given is not None and not callable(given):
                raise ModelError(f"{name} must be a function of a state, got {given!r:.60}")
        rule = rates or (lambda _: {})
        if symmetry is not None:
            if listed:
                raise ModelError(
                    "symmetry needs a model without activities, since it could exchange their clocks"
                )
            rule, start = merging(rule, symmetry), tuple(merging(dict, symmetry)(start).items())
        model = cls.__new__(cls)
        model._fill(start, explore(dict(start), rule, listed, int(COUNT.number(limit, "limit")), progress))
        return model

    def _fill(self, start: Targets, found: Explored) -> None:
        states, sources, targets, rates, activities = found
        slots, speeds = distinct(rates, lambda n: f"rates[{(states[sources[n]], states[targets[n]])!r}]")
        table = np.column_stack([sources, targets, slots])
        self._store(states=states, start=start, table=table, speeds=tuple(speeds), activities=activities)
        self._check()

    def _check(self) -> None:
        if is_regenerative(self._process):
            self._exact  # noqa: B018  it refuses a race whose winner is not known

    @property
    def initial(self) -> dict[State, sp.Expr]:
        """The probability of each state at time zero."""
        return dict(self.start)

    @property
    def rates(self) -> dict[tuple[State, State], sp.Expr]:
        """The rate of each transition (source, target)."""
        return self._rates(self.table, [*map(sp.S, self.speeds)])

    def _rates(self, table: Array, speeds: Sequence[Scalar]) -> dict[tuple[State, State], Scalar]:
        return {(self.states[j], self.states[k]): speeds[slot] for j, k, slot in table.tolist()}

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols in the rates, probabilities and laws."""
        return self._process.free_symbols

    def subs(self, values: Mapping) -> "StateModel":
        """The same model with values for some of its symbols. Its rules are not run again.

        Parameters
        ----------
        values : dict
            A value for each symbol, or a law for each abstract one.
        """
        self._process.subs(values)  # it refuses text
        symbols = {key: value for key, value in values.items() if not isinstance(key, Model)}
        changes = {
            "start": substituted(self.start, symbols, "initial"),
            "speeds": tuple(x.subs(symbols) if isinstance(x, sp.Expr) else x for x in self.speeds),
            "activities": tuple(activity.subs(values) for activity in self.activities),
        }
        model = assemble(type(self), self._fields | changes)
        model._check()
        return model

    def __eq__(self, other: object) -> bool:
        """Whether two diagrams are the same, in whatever order their states were named."""

        def parts(model: StateModel) -> Iterable[object]:
            yield hash(model)
            yield model.initial, set(model.states), model.rates
            yield [(item.law, item.restarts, item.transitions) for item in model.activities]

        if self is other or not isinstance(other, StateModel):
            return self is other
        return all(mine == theirs for mine, theirs in zip(parts(self), parts(other), strict=True))

    def __hash__(self) -> int:
        return hash((len(self.states), len(self.table), frozenset(self.start)))

    def probability(self, states: States, t: Argument) -> Value:
        """The probability of being in the states at time t.

        .. math:: P_S(t)

        Parameters
        ----------
        states : state, list or function
            One state, several, or a test of each state.
        t : number, array or expression
            The time.
        """
        return self._occupying(states).rate(t)

    def transform(self, states: States, s: Argument) -> Value:
        r"""The Laplace transform of the probability.

        .. math:: P_S^*(s) = \int_0^\infty e^{-st} P_S(t)\,dt

        Parameters
        ----------
        states : state, list or function
            One state, several, or a test of each state.
        s : number, array or expression
            Where to take the transform.
        """
        return self._occupying(states).transform(s)

    def steady_probability(self, states: States) -> sp.Expr:
        r"""The long-run fraction of time in the states.

        .. math:: \lim_{s \to 0} s P_S^*(s)

        With absorbing states or several closed classes, it depends on ``initial``.

        Parameters
        ----------
        states : state, list or function
            One state, several, or a test of each state.
        """
        return self._occupying(states).steady()

    def expected_time(self, states: States, t: Argument = sp.oo) -> Value:
        r"""The expected time in the states up to t.

        .. math:: \int_0^t P_S(u)\,du

        Parameters
        ----------
        states : state, list or function
            One state, several, or a test of each state.
        t : number, array or expression, optional
            The end of the time; by default there is none.
        """
        return self._occupying(states).accumulated(t)

    def density_transform(self, state: State, s: Argument, x: Argument) -> Value:
        """The transform in t of :math:`P_j(t, x)`, the density of being in a state at elapsed time x.

        Parameters
        ----------
        state : state
            A state in which an activity runs.
        s : number, array or expression
            Where to take the transform.
        x : number, array or expression
            The time for which the activity has run.
        """
        measure, position = self._timing(state)
        return measure.density_transform(position, s, x)

    def steady_density(self, state: State, x: Argument) -> Value:
        r"""The long-run density of being in a state at elapsed time x.

        .. math:: P_j(\infty, x)

        Parameters
        ----------
        state : state
            A state in which an activity runs.
        x : number, array or expression
            The time for which the activity has run.
        """
        measure, position = self._timing(state)
        return measure.steady_density(position, x)

    def time_to(self, states: States) -> Lifetime:
        r"""The law of the time T until the system first is in the states.

        .. math:: T = \inf\{t : X(t) \in S\}

        If it may never get there, the survival function levels off above zero and the mean is infinite.

        Parameters
        ----------
        states : state, list or function
            One state, several, or a test of each state.
        """
        goal = self._marks(states)
        for state, _ in self._process.start:
            if goal[state]:
                raise ModelError(
                    f"the system can start in {self.states[state]!r}, but a Lifetime must be positive; "
                    "start it elsewhere, or use mean_time_to"
                )
        return FirstPassage(self._stopped(goal), goal, self._name("T", goal))

    def mean_time_to(self, states: States) -> sp.Expr:
        r"""The mean time to reach the states.

        .. math:: E[T] = \int_0^\infty P(T > t)\,dt

        Parameters
        ----------
        states : state, list or function
            One state, several, or a test of each state.
        """
        goal = self._marks(states)
        return survival_measure(self._stopped(goal), goal, self._name("T", goal)).total()

    def frequency(self, sources: States, targets: States, t: Argument) -> Value:
        r"""The expected number of transitions from sources to targets per unit time at t.

        .. math:: W(t) = \sum_{jk} \left(q_{jk} P_j(t) + p_{jk} \int_0^\infty r(x) P_j(t, x)\,dx\right)

        Here r is the hazard of an activity, and p the chance that it leads from j to k.

        Parameters
        ----------
        sources : state, list or function
            The states that the transitions leave.
        targets : state, list or function
            The states that they enter.
        t : number, array or expression
            The time.
        """
        return self._moving(sources, targets).rate(t)

    def frequency_transform(self, sources: States, targets: States, s: Argument) -> Value:
        """The Laplace transform of the frequency.

        .. math:: W^*(s)

        Parameters
        ----------
        sources : state, list or function
            The states that the transitions leave.
        targets : state, list or function
            The states that they enter.
        s : number, array or expression
            Where to take the transform.
        """
        return self._moving(sources, targets).transform(s)

    def steady_frequency(self, sources: States, targets: States) -> sp.Expr:
        r"""The long-run number of transitions per unit time.

        .. math:: \lim_{s \to 0} s W^*(s)

        Parameters
        ----------
        sources : state, list or function
            The states that the transitions leave.
        targets : state, list or function
            The states that they enter.
        """
        return self._moving(sources, targets).steady()

    def expected_transitions(self, sources: States, targets: States, t: Argument = sp.oo) -> Value:
        r"""The expected number of transitions up to t.

        .. math:: \int_0^t W(u)\,du

        Parameters
        ----------
        sources : state, list or function
            The states that the transitions leave.
        targets : state, list or function
            The states that they enter.
        t : number, array or expression, optional
            The end of the time; by default there is none.
        """
        return self._moving(sources, targets).accumulated(t)

    def reward_rate(self, t: Argument, *, per_time: Rewards = None, per_transition: Rewards = None) -> Value:
        r"""The expected reward per unit time at t.

        .. math:: C(t) = \sum_j c_j P_j(t) + \sum_{jk} c_{jk} W_{jk}(t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        per_time : dict or function, optional
            What each state earns per unit time. A cost is negative.
        per_transition : dict or function, optional
            What each transition earns, by ``(source, target)``. A function takes those two.
        """
        return self._earning(per_time, per_transition).rate(t)

    def steady_reward_rate(self, *, per_time: Rewards = None, per_transition: Rewards = None) -> sp.Expr:
        r"""The long-run reward per unit time.

        .. math:: \lim_{s \to 0} s C^*(s)

        Parameters
        ----------
        per_time : dict or function, optional
            What each state earns per unit time. A cost is negative.
        per_transition : dict or function, optional
            What each transition earns, by ``(source, target)``. A function takes those two.
        """
        return self._earning(per_time, per_transition).steady()

    def expected_reward(
        self, t: Argument = sp.oo, *, per_time: Rewards = None, per_transition: Rewards = None
    ) -> Value:
        r"""The expected reward up to t.

        .. math:: \int_0^t C(u)\,du

        Parameters
        ----------
        t : number, array or expression, optional
            The end of the time; by default there is none.
        per_time : dict or function, optional
            What each state earns per unit time. A cost is negative.
        per_transition : dict or function, optional
            What each transition earns, by ``(source, target)``. A function takes those two.
        """
        return self._earning(per_time, per_transition).accumulated(t)

    def equations(self) -> Equations:
        """The state equations with their boundary and initial conditions, in time t and elapsed time x."""
        if len(self.states) > DISPLAY_LIMIT:
            raise ModelError(
                f"the equations of {len(self.states)} states are past the limit of {DISPLAY_LIMIT}; "
                "show those of a smaller model of the same kind"
            )
        names = [self._name("P", marks) for marks in np.eye(len(self.states), dtype=bool)]
        return state_equations(
            solvable(self._process, self.states, expand=False),
            names,
            self._variable("t"),
            self._variable("x"),
        )

    def graphviz(self) -> str:
        """The diagram in Graphviz's DOT language."""
        return graphviz_text(self.states, self.initial, self.rates, self.activities)

    @cached_property
    def _index(self) -> dict[State, int]:
        return {state: position for position, state in enumerate(self.states)}

    @cached_property
    def _process(self) -> Process:
        """The diagram in numbers, whether or not it can be solved."""
        # A large chain of rates needs no table of its states.
        index = self._index if self.activities else {state: n for n, (state, _) in enumerate(self.start)}
        clocks = tuple(
            (index[source], n) for n, item in enumerate(self.activities) for source, _ in item.moves
        )
        firings = [
            (index[source], n, index[target], chance)
            for n, activity in enumerate(self.activities)
            for source, targets in activity.moves
            for target, chance in targets
        ]
        start = [(index[state], chance) for state, chance in self.start]

        def name(slot: int) -> str:  # the probabilities are checked already, so only a rate can be refused
            source, target, _ = self.table[np.argmax(self.table[:, 2] == slot)]
            return f"rates[{(self.states[source], self.states[target])!r}]"

        found, values, constants = tabulate(
            [*self.speeds, *(x[-1] for x in (*start, *firings))], NONNEGATIVE, name
        )
        slots = iter(found[len(self.speeds) :].tolist())
        starting, firing = (
            tuple((*entry[:-1], slot) for entry in part if (slot := next(slots)) != NOTHING)
            for part in (start, firings)
        )
        flows = np.column_stack(
            [self.table[:, :2], found[self.table[:, 2]], np.ones(len(self.table), np.int32)]
        )
        size, restarts = len(self.states), tuple(activity.restarts for activity in self.activities)
        graph = Graph(
            size,
            starting,
            flows[flows[:, 2] != NOTHING],
            clocks,
            firing,
            constants,
            restarts,
            np.arange(size),
        )
        return Process(graph, values, tuple(activity.law for activity in self.activities))

    @cached_property
    def _exact(self) -> Process:
        return solvable(self._process, self.states)

    def _stopped(self, goal: Array) -> Process:
        """An overlap after the goal is no obstacle to reaching it."""
        return solvable(self._process.stopped(goal), self.states)

    def _position(self, state: State) -> int:
        if as_state(state, "each of states") not in self._index:
            known = repr(list(self.states[:SUMMARY_STATES]))[1:-1]
            known += ", ..." if self.states[SUMMARY_STATES:] else ""
            hint = " (several states go in a list or a set)" * isinstance(state, tuple)
            raise ModelError(f"there is no state {state!r:.80}{hint}; the states are {known}")
        return self._index[state]

    def _marks(self, states: States) -> Array:
        """For each of the model's states, whether it is one of these."""
        if callable(states) and not (isinstance(states, (sp.Basic, type)) and states in self._index):
            return np.array(values_by_state(states, "the test of a state", self.states, convert=bool), bool)
        several = isinstance(states, (list, set)) or (
            isinstance(states, (frozenset, range)) and states not in self._index
        )
        marks = np.zeros(len(self.states), bool)
        marks[[*map(self._position, states if several and isinstance(states, Iterable) else [states])]] = True
        return marks

    def _name(self, letter: str, *groups: Array) -> Name:
        """A name whose subscript lists some marked states, or sources and then targets."""
        texts = []
        for group in groups:
            shown = [state_text(self.states[state]) for state in np.flatnonzero(group)[:5]]
            texts.append(", ".join(shown if len(shown) < 5 else [*shown[:3], "..."]))
        return Name(letter, " -> ".join(texts), r" \to ".join(map(latex_text, texts)))

    def _occupying(self, states: States) -> Measure:
        marks = self._marks(states)
        return Measure(self._exact, self._name("P", marks), marked(marks))

    def _moving(self, sources: States, targets: States) -> Measure:
        before, after = self._marks(sources), self._marks(targets)
        return Measure(
            self._exact, self._name("W", before, after), moves=lambda j, k: marked(before[j] & after[k])
        )

    def _per_state(self, per_time: Rewards) -> list[Scalar]:
        if callable(per_time):
            return values_by_state(per_time, "per_time", self.states)
        if not isinstance(per_time := {} if per_time is None else per_time, Mapping):
            raise ModelError(
                f"per_time must be a dict from states to rewards, or a function, got {per_time!r:.60}"
            )
        rewards: list[Scalar] = [0] * len(self.states)
        for state, reward in per_time.items():
            rewards[self._position(state)] = reward
        return rewards

    def _per_move(self, per_transition: Rewards) -> tuple[Array, list[Scalar]]:
        """The moves that earn, in order, each as source * size + target; and their rewards."""
        if per_transition is None:
            return np.zeros(0, int), []
        size = len(self.states)
        fired = [
            (self._index[j], self._index[k])
            for item in self.activities
            for j, to in item.moves
            for k, _ in to
        ]
        drawn = np.unique(np.vstack([self.table[:, :2], np.array(fired, int).reshape(-1, 2)]) @ [size, 1])
        if callable(per_transition):
            ends = ([self.states[n] for n in part.tolist()] for part in np.divmod(drawn, size))
            return drawn, values_by_state(per_transition, "per_transition", *ends)
        rewards = {}
        for pair, reward in as_pairs(per_transition, "per_transition").items():
            rewards[move := self._position(pair[0]) * size + self._position(pair[1])] = reward
            if move not in drawn[drawn.searchsorted(move) :][:1]:
                raise ModelError(f"per_transition names {pair!r}, but there is no such transition")
        return np.array(sorted(rewards), int), [rewards[move] for move in sorted(rewards)]

    def _rewards(
        self, per_time: Rewards, per_transition: Rewards
    ) -> tuple[Array, Callable | None, tuple, Array]:
        """What a ``Measure`` takes after its name."""
        if per_time is None and per_transition is None:
            raise ModelError("give the rewards as per_time, per_transition or both")
        size, (keys, amounts) = len(self.states), self._per_move(per_transition)
        # A test's True is a reward of one.
        items = [
            int(x) if isinstance(x, (bool, np.bool_)) else x for x in (*self._per_state(per_time), *amounts)
        ]
        slots, values, constants = tabulate(items, REAL, lambda _: "each reward")
        slots = np.append(np.where(slots == NOTHING, NOTHING, slots + 1), NOTHING)

        def moves(sources: Array, targets: Array) -> Array:
            places = keys.searchsorted(wanted := sources * size + targets)
            return np.where(np.append(keys, -1)[places] == wanted, slots[size + places], NOTHING)

        return slots[:size], moves if keys.size else None, values, constants

    def _earning(self, per_time: Rewards, per_transition: Rewards) -> Measure:
        rewards = self._rewards(per_time, per_transition)
        return Measure(self._exact, Name("C"), *rewards)

    def _timing(self, state: State) -> tuple[Measure, int]:
        position, graph = self._position(state), self._process.graph.content
        if all(position != timed for timed, _ in graph.clocks):
            raise ModelError(f"no activity runs in state {state!r}, so it has no elapsed time")
        process = Process(graph, self._process.values, self._process.laws, memoryless=False)
        return Measure(
            solvable(process, self.states, expand=False), self._name("P", self._marks([state]))
        ), position

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        named: dict[str, object] = {
            "initial": self.initial if self.start[1:] else self.start[0][0],
            "rates": self._rates(self.table[:20], self.speeds),
            "activities": list(self.activities),
        }
        return "StateModel", [], {key: value for key, value in named.items() if key == "initial" or value}

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], Value]]]:
        for state in self.states[: SUMMARY_STATES if len(self.states) <= DISPLAY_LIMIT else 1]:
            yield f"steady probability of {state_text(state)}", partial(self.steady_probability, [state])
        left = self._process.graph.content.transitions()[:, 0]
        if absorbing := [self.states[n] for n in np.setdiff1d(np.arange(len(self.states)), left)]:
            yield "mean time to absorption", lambda: self.mean_time_to(absorbing)
