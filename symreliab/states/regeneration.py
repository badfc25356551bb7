"""The Markov chain that a state model forms at its regeneration points.

A regeneration point is an entry into a state with no activity running on. The transforms of ``process`` at
s = 0 are the chances of the next such point, and the mean times spent in each state until then.

References
----------
.. [1] V. G. Kulkarni, "Modeling and Analysis of Stochastic Systems", Chapman and Hall, 1995.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import sympy as sp

from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import State
from symreliab.numeric.errors import ModelError
from symreliab.states.definition import state_text
from symreliab.states.embedded_chain import reached
from symreliab.states.measure import Measure
from symreliab.states.names import Label, Name
from symreliab.states.overlap import is_regenerative, solvable
from symreliab.states.process import PeriodTransform, Process
from symreliab.states.rate_table import ONE, ZERO
from symreliab.states.reward_chain import marked
from symreliab.states.transitions import STAYING
from symreliab.symbolic.core.latex import latex_text

Key = TypeVar("Key")

#: The most states of a model whose embedded chain is given.
CHAIN_LIMIT = 1000


class _Periods(Measure):
    """The quantities of one period, which starts at an entry."""

    def successors(self, entry: int) -> list[int]:
        """The entries that can come next. An absorbing state follows itself."""
        process = self.process
        if entry not in process.clocks:
            return list(dict.fromkeys(move.target for move in process.moves(entry))) or [entry]
        ending = (
            move for j in process.span(entry) for move in process.moves(j) if not process.runs_on(j, move)
        )
        return list(dict.fromkeys(move.target for move in ending))

    def _total_rate(self, entry: int) -> sp.Expr:
        return sp.Add(*(move.weight for move in self.process.moves(entry)))

    @quantity()
    def probability(self, entry: int, target: int, name: Name) -> sp.Expr:
        process = self.process
        if entry not in process.clocks:
            if not process.moves(entry):
                return ONE
            rate = sp.Add(*(move.weight for move in process.moves(entry) if move.target == target))
            return rate / self._total_rate(entry)
        if self.successors(entry) == [target]:
            return ONE
        terms = (
            move.weight * PeriodTransform(entry, j, move.fired, 0, ZERO)
            for j in process.span(entry)
            for move in process.moves(j)
            if move.target == target and not process.runs_on(j, move)
        )
        return self._solution(sp.Add(*terms), name())

    @quantity()
    def time(self, entry: int, states: tuple[int, ...], name: Name) -> sp.Expr:
        if entry not in self.process.clocks:
            return 1 / self._total_rate(entry) if self.process.moves(entry) else sp.oo
        return self._solution(sp.Add(*(PeriodTransform(entry, j, STAYING, 0, ZERO) for j in states)), name())


class _Table(Mapping[Key, sp.Expr], Generic[Key]):
    """Expressions that are computed when they are asked for. It lists those that are not always zero."""

    def __init__(self, keys: Sequence[Key], compute: Callable[[Key], sp.Expr]) -> None:
        self._keys, self._compute = keys, compute

    def __getitem__(self, key: Key) -> sp.Expr:
        return self._compute(key)

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[Key]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return repr(dict(self))


class RegenerationChain:
    """The chain between regeneration points. ``StateModel.embedded_chain`` makes these.

    Attributes
    ----------
    states : tuple
        The states whose entry can be a regeneration point.
    probabilities : mapping
        ``probabilities[i, j]`` is the chance that the point after one in state i is in state j.
    mean_times : mapping
        ``mean_times[i]`` is the mean time from a point in state i to the next; ``oo`` if i is absorbing.
    times_in : mapping
        ``times_in[i, j]`` is the part of that time which is spent in state j.
    """

    def __init__(self, process: Process, states: Sequence[State]) -> None:
        if len(states) > CHAIN_LIMIT:
            raise ModelError(
                f"the embedded chain is given for at most {CHAIN_LIMIT} states, not {len(states)}"
            )
        self._process = solvable(process, states, expand=not is_regenerative(process))
        self._user_states = states
        self._periods = _Periods(self._process, Name("p"), marked(np.zeros(len(states), bool)))
        #: The user's state for each of the process's own, which may be one of its phases.
        self._origins = [states[n] for n in self._process.graph.content.origins.tolist()]
        entries = sorted(reached((j for j, _ in self._process.start), self._periods.successors))
        self._entries = dict(zip(self._labels(entries), entries, strict=True))
        self._label_of = {entry: label for label, entry in self._entries.items()}
        self.states = tuple(self._entries)

    def _labels(self, entries: list[int]) -> Iterator[State]:
        """Each entry's state, paired with a number if the phases of activities split that state."""
        sizes, seen = Counter(self._origins[entry] for entry in entries), Counter[State]()
        for entry in entries:
            state = self._origins[entry]
            seen[state] += 1
            yield state if sizes[state] == 1 else (state, f"phase {seen[state]}")

    def _entry(self, state: State) -> int:
        if state not in self.states:
            raise ModelError(
                f"no regeneration point lies in the state {state!r:.60}; they lie in "
                f"{list(self.states)!r:.200}"
            )
        return self._entries[state]

    def _pair(self, key: object) -> tuple[State, State]:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise ModelError(f"give a pair of states, as in probabilities[i, j]; got {key!r:.60}")
        if key[1] not in self.states and key[1] not in self._user_states:
            raise ModelError(f"there is no state {key[1]!r:.60}")
        return key[0], key[1]

    def _span(self, entry: int) -> list[int]:
        return list(self._process.span(entry)) if entry in self._process.clocks else [entry]

    def _probability(self, key: object) -> sp.Expr:
        source, target = self._pair(key)
        entry = self._entry(source)
        if self._entries.get(target) not in self._periods.successors(entry):
            return ZERO
        return self._periods.probability(entry, self._entries[target], indexed("p", "p", source, target))

    def _mean_time(self, state: State) -> sp.Expr:
        entry = self._entry(state)
        return self._periods.time(entry, tuple(self._span(entry)), indexed("mu", r"\mu", state))

    def _time_in(self, key: object) -> sp.Expr:
        source, state = self._pair(key)
        entry = self._entry(source)
        inside = tuple(j for j in self._span(entry) if self._origins[j] == state)
        return self._periods.time(entry, inside, indexed("mu", r"\mu", source, state)) if inside else ZERO

    @cached_property
    def probabilities(self) -> Mapping[tuple[State, State], sp.Expr]:
        successors = self._periods.successors
        keys = [
            (i, self._label_of[j]) for i, entry in self._entries.items() for j in sorted(successors(entry))
        ]
        return _Table(keys, self._probability)

    @cached_property
    def mean_times(self) -> Mapping[State, sp.Expr]:
        return _Table(self.states, self._mean_time)

    @cached_property
    def times_in(self) -> Mapping[tuple[State, State], sp.Expr]:
        keys = ((i, self._origins[j]) for i, entry in self._entries.items() for j in self._span(entry))
        return _Table(list(dict.fromkeys(keys)), self._time_in)

    @property
    def _start(self) -> dict[State, sp.Expr]:
        return {self._label_of[entry]: sp.S(chance) for entry, chance in self._process.start}

    def _state_of(self, label: State) -> State:
        return self._origins[self._entries[label]]

    def __repr__(self) -> str:
        return f"RegenerationChain(probabilities={self.probabilities}, mean_times={self.mean_times})"


class IndexedName(Name):
    """A ``Name`` whose letter is given as text and as LaTeX, with a space between them."""

    def __call__(self, *arguments: sp.Expr, star: bool = False, integrated: bool = False) -> sp.Expr:
        text, latex = self.letter.split(" ")
        return Label(f"{text}[{self.text}]", f"{latex}_{{{self.latex}}}", *arguments)


def indexed(text: str, latex: str, *states: State) -> Name:
    """A letter with states as its indices."""
    words = [state_text(state) for state in states]
    return IndexedName(f"{text} {latex}", ", ".join(words), ",".join(map(latex_text, words)))
