"""The questions that a state diagram answers.

Each answer is a reward that the process earns in some states or on some transitions: a probability is a
reward of one per unit time, and a frequency a reward of one per transition. ``measure`` computes them all.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import chain, compress

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.calls import built_by
from symreliab.modelling.derivation import Derivation
from symreliab.modelling.domains import COUNT
from symreliab.modelling.types import Argument, Scalar, State, Value
from symreliab.numeric.errors import ModelError
from symreliab.states.definition import (
    Activity,
    as_distribution,
    as_list,
    as_pairs,
    state_text,
)
from symreliab.states.derivation import state_steps
from symreliab.states.diagram import StateDiagram, States
from symreliab.states.equations import Equations, state_equations
from symreliab.states.exploration import STATE_LIMIT, Explored, Rule, explore, merging
from symreliab.states.measure import Measure
from symreliab.states.names import Name
from symreliab.states.overlap import solvable
from symreliab.states.passage import FirstPassage, survival_measure
from symreliab.states.process import Process
from symreliab.states.regeneration import RegenerationChain
from symreliab.states.reward_chain import marked
from symreliab.states.rewards import Rewards, reward_table
from symreliab.states.transitions import refuse_time_in
from symreliab.states.varying import VaryingMeasure, VaryingPassage
from symreliab.symbolic.core.inputs import as_expression

#: The most states whose equations are shown, and the most that a summary lists.
DISPLAY_LIMIT = 1000
SUMMARY_STATES = 12


def _without_loops(found: Explored) -> Explored:
    """Drop the zero rates from a state to itself, as on the diagonal of a table, and refuse any others."""
    is_loop = found.sources == found.targets
    if not is_loop.any():
        return found
    for n in np.flatnonzero(is_loop):
        state = found.states[found.sources[n]]
        if not as_expression(found.rates[n], f"rates[{(state, state)!r}]").is_zero:
            raise ModelError(
                f"a rate must lead to another state, but one leads from {state!r} to itself; "
                "leave it out, or make it zero"
            )
    rates = list(compress(found.rates, ~is_loop))
    return found._replace(sources=found.sources[~is_loop], targets=found.targets[~is_loop], rates=rates)


class StateModel(StateDiagram):
    r"""A system that moves between states at given rates and when activities end.

    .. math:: P_k'(t) = \sum_j P_j(t)\, q_{jk} - P_k(t) \sum_j q_{kj}

    That is its equation without activities; ``equations`` gives them all. A state is any hashable value.
    Where a method takes ``states``, a list, set, range or array is several states, a function is a test of
    each state, and anything else is one. To give rules in place of a table, use ``explore``.

    Parameters
    ----------
    initial : state or dict
        The state at time zero, or the probability of each. Its activities start then.
    rates : dict
        The rate of each exponential transition, by ``(source, target)``. A rate is constant, unless it holds
        ``time``. One from a state to itself must be zero.
    activities : list of Activity
        The durations with other laws. They may overlap freely in a simulation. For exact results, those
        that run at once must have started together, or be of phase type.
    time : Symbol, optional
        The symbol for the time in rates that vary, as in a phased mission. Such a model has no activities.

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
        time: sp.Symbol | None = None,
    ) -> None:
        start = as_distribution(initial, "initial")
        listed = as_list(activities, Activity, "activities")
        if callable(rates):
            raise ModelError("rates must be a dict here; for a function, use StateModel.explore")
        flows = as_pairs({} if rates is None else rates, "rates")
        # The states are numbered in the order in which they are first named.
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
        self._fill(
            start, _without_loops(Explored(states, ends[::2], ends[1::2], [*flows.values()], listed)), time
        )

    @classmethod
    def explore(
        cls,
        *,
        initial: State | Mapping,
        rates: Rule | None = None,
        activities: Iterable[Activity] = (),
        time: sp.Symbol | None = None,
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
        time : Symbol, optional
            The symbol for the time in rates that vary.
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
            rule = merging(rule, symmetry)
            start = tuple(merging(dict, symmetry)(start).items())
        model = cls.__new__(cls)
        model._fill(
            start, explore(dict(start), rule, listed, int(COUNT.number(limit, "limit")), progress), time
        )
        return model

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
        return self._occupying(states).rate(self._time(t))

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
        return self._occupying(states).accumulated(self._time(t))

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
        return built_by(self._passage(goal), self, "time_to", list(compress(self.states, goal)))

    def _passage(self, goal: np.ndarray) -> Lifetime:
        if self._varies:
            rewards = [(marked(~goal), None), (marked(goal), None), (None, lambda _, k: marked(goal[k]))]
            surviving, arrived, arriving = (VaryingMeasure(self, *pair, stops=goal) for pair in rewards)
            return VaryingPassage(surviving, arrived, arriving, self._name("T", goal).text)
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
        if self._varies:
            return self._passage(goal).mean()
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
        return self._moving(sources, targets).rate(self._time(t))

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
        return self._moving(sources, targets).accumulated(self._time(t))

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
        return self._earning(per_time, per_transition).rate(self._time(t))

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
        measure = self._earning(per_time, per_transition)
        if self.time is None:
            refuse_time_in(measure.values, t, "a reward")
        return measure.accumulated(self._time(t))

    def embedded_chain(self) -> RegenerationChain:
        r"""The Markov chain between regeneration points: entries into a state with no activity running on.

        .. math:: p_{ij} = P(\text{the next point is in } j \mid i), \qquad \mu_i = E[\text{its time} \mid i]

        The result has ``states``, ``probabilities[i, j]``, ``mean_times[i]``, and ``times_in[i, j]``, the
        part of the mean time that is spent in state j. Each is indexed by the model's own states.

        Examples
        --------
        >>> lam, G = sp.Symbol("lambda", positive=True), sr.Lifetime.abstract("G")
        >>> repair = sr.Activity(G, {1: 0, 2: 1})
        >>> pair = sr.StateModel(initial=0, rates={(0, 1): lam, (1, 2): lam}, activities=[repair])
        >>> pair.embedded_chain().probabilities[1, 0]
        g*(lambda)
        """
        self._require_constant_rates("an embedded chain")
        return RegenerationChain(self._process, self.states)

    def derivation(self, failed: States = None) -> Derivation:
        r"""The embedded chain, the mean time to failure and the steady state, as a ``Summary`` of steps.

        .. math:: m_i = \mu_i + \sum_j p_{ij} m_j, \qquad P_j = \sum_i \nu_i \mu_{ij} / \sum_i \nu_i \mu_i

        Parameters
        ----------
        failed : state, list or function, optional
            The states in which the system has failed; by default the absorbing ones. If they are given, the
            last step is the availability.
        """
        listed = None if failed is None else list(compress(self.states, self._marks(failed)))
        return Derivation.from_steps(self, state_steps(self, listed))

    def equations(self) -> Equations:
        """The state equations with their boundary and initial conditions, in time t and elapsed time x."""
        if len(self.states) > DISPLAY_LIMIT:
            raise ModelError(
                f"the equations of {len(self.states)} states are past the limit of {DISPLAY_LIMIT}; "
                "show those of a smaller model of the same kind"
            )
        names = [self._name("P", marks) for marks in np.eye(len(self.states), dtype=bool)]
        process = solvable(self._process, self.states, expand=False)
        return state_equations(process, names, self.time or self._variable("t"), self._variable("x"))

    def _time(self, t: Argument) -> Argument:
        """The user's time, unless a rate depends on it."""
        if not self._varies:
            self._process.require_constant_rates(t)
        return t

    def _occupying(self, states: States) -> Measure | VaryingMeasure:
        """A reward of one per unit time in these states."""
        marks = self._marks(states)
        if self._varies:
            return VaryingMeasure(self, marked(marks))
        return Measure(self._exact, self._name("P", marks), marked(marks))

    def _moving(self, sources: States, targets: States) -> Measure | VaryingMeasure:
        """A reward of one for each transition from the sources to the targets."""
        before, after = self._marks(sources), self._marks(targets)
        if self._varies:
            return VaryingMeasure(self, moves=lambda j, k: marked(before[j] & after[k]))
        name = self._name("W", before, after)
        return Measure(self._exact, name, moves=lambda j, k: marked(before[j] & after[k]))

    def _earning(self, per_time: Rewards, per_transition: Rewards) -> Measure | VaryingMeasure:
        rewards = reward_table(self, per_time, per_transition)
        if self._varies or any(self.time in value.free_symbols for value in rewards.values):
            if self.activities:
                raise ModelError(
                    f"a reward that holds the time, {self.time}, needs a model without activities"
                )
            return VaryingMeasure(self, rewards.stays, rewards.moves, (*rewards.values, *rewards.constants))
        return Measure(self._exact, Name("C"), *rewards)

    def _timing(self, state: State) -> tuple[Measure, int]:
        """The measure for densities in a state, and its position. Even an exponential activity is timed."""
        position, graph = self._position(state), self._process.graph.content
        if all(position != timed for timed, _ in graph.clocks):
            raise ModelError(f"no activity runs in state {state!r}, so it has no elapsed time")
        process = Process(graph, self._process.values, self._process.laws, memoryless=False)
        name = self._name("P", self._marks([state]))
        return Measure(solvable(process, self.states, expand=False), name), position

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], Value]]]:
        shown = SUMMARY_STATES if len(self.states) <= DISPLAY_LIMIT else 1
        for state in self.states[:shown]:
            if self._varies:
                yield f"probability of {state_text(state)}", partial(self.probability, [state], self.time)
                continue
            yield f"steady probability of {state_text(state)}", partial(self.steady_probability, [state])
        sources = self._process.graph.content.transitions()[:, 0]
        absorbing = [self.states[n] for n in np.setdiff1d(np.arange(len(self.states)), sources)]
        if absorbing:
            yield "mean time to absorption", lambda: self.mean_time_to(absorbing)
