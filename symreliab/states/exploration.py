"""Find the states that the user's rules lead to, by a breadth-first search with a limit on its size."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Scalar, State
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.states.definition import Activity, Targets

#: Gives the rate of each move from a state, by target.
Rule: TypeAlias = Callable[..., Mapping]
STATE_LIMIT = 1_000_000
#: How many bytes a state may take on average, so that one that grows without end is refused in time too.
STATE_BYTES = 400
#: The size of a state is judged as if there were at least this many of them.
LEAST_STATES = 5000
#: A progress bar appears after so many states.
QUIET_STATES = 20_000
#: The errors by which a user's function shows a mistake in it. They are reported along with the state.
RULE_ERRORS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    NameError,
    RuntimeError,
    TypeError,
    ValueError,
)
#: The limits are checked after each of the first states, since a number that is squared at every step is
#: soon too large, and then after each batch.
SINGLE_STATES, BATCH_SIZE = 64, 1024


class _Numbers(dict[State, int]):
    """Numbers each state when it is first looked up."""

    def __init__(self) -> None:
        self.states: list[State] = []

    def __missing__(self, state: State) -> int:
        number = self[state] = len(self.states)
        self.states.append(state)
        return number


class Explored(NamedTuple):
    """The states; each rate transition's source, target and rate; and the activities, as tables."""

    states: tuple[State, ...]
    sources: Array
    targets: Array
    rates: list[Scalar]
    activities: tuple[Activity, ...]


def _batches(states: list[State], limit: int, progress: bool | None) -> Iterator[Iterator[State]]:
    """The states of a growing list, until it ends or is past the limit."""
    waiting, done, bar = iter(states), 0, None
    with ExitStack() as stack:
        while done < len(states):
            count = 1 if done < SINGLE_STATES else BATCH_SIZE
            yield islice(waiting, count)
            done = min(done + count, len(states))
            memory = _bytes(states[-1]) * max(len(states), LEAST_STATES)
            if len(states) > limit or memory > STATE_BYTES * max(limit, STATE_LIMIT):
                raise ModelError(
                    f"the rules lead to more states than the limit of {limit} allows, such as "
                    f"{_shown(states[-1])}; bound what grows, or raise limit"
                )
            if bar is None and (progress or (progress is None and done > QUIET_STATES)):
                from tqdm.auto import tqdm

                quiet = {} if progress else {"delay": 1, "disable": None}
                bar = stack.enter_context(tqdm(desc="exploring", unit=" states", leave=False, **quiet))
            if bar is not None:
                bar.update(done - bar.n)


def _bytes(state: State) -> int:
    """The size of a state, or of its largest part."""
    if isinstance(state, tuple):
        return max(map(sys.getsizeof, (state, *state)))
    return sys.getsizeof(state)


def _shown(state: State) -> str:
    try:
        return f"{state!r:.80}"
    except (ValueError, RecursionError):
        return "one too large to print"


def merging(rule: Rule, symmetry: Callable[..., State]) -> Rule:
    """The rule with each target replaced by the state that stands for it."""

    def merged(state: State) -> Mapping:
        moves: dict[State, Scalar] = {}
        for target, rate in as_dict(rule(state), "rates").items():
            target = symmetry(target)
            moves[target] = moves[target] + rate if target in moves else rate
        return moves

    return merged


def _real_moves(state: State, moves: Mapping) -> dict[State, Scalar]:
    """The moves without those of rate zero, and the one to the same state. None stays, to be refused."""
    return {target: rate for target, rate in moves.items() if target != state and (rate or rate is None)}


def explore(
    starts: Iterable[State], rule: Rule, activities: Sequence[Activity], limit: int, progress: bool | None
) -> Explored:
    """All that can be reached from some states, breadth first."""
    numbers = _Numbers()
    number, states = numbers.__getitem__, numbers.states
    counts, targets, rates = list[int](), list[int](), list[Scalar]()
    tables: list[tuple[Activity, dict[State, Targets]]] = [(activity, {}) for activity in activities]
    for state in starts:
        number(state)
    for batch in _batches(states, limit, progress):
        for state in batch:
            try:
                moves = rule(state)
                if type(moves) is not dict:
                    moves = as_dict(moves, "rates")
                if state in moves or not all(moves.values()):
                    moves = _real_moves(state, moves)
                targets += map(number, moves)
                rates += moves.values()
                counts.append(len(moves))
                for activity, table in tables:
                    found = activity._targets(state)
                    if found:
                        table[state] = tuple((states[number(key)], p) for key, p in found if not p.is_zero)
            except RULE_ERRORS as error:
                raise ModelError(
                    f"in state {_shown(state)}, a rule failed with {type(error).__name__}: {error}. "
                    "The rates must give a dict from states to rates, and an activity a target or None"
                ) from error
    resolved = tuple(activity._with(table) for activity, table in tables)
    sources = np.repeat(np.arange(len(states), dtype=np.int32), counts)
    return Explored(tuple(states), sources, np.array(targets, np.int32), rates, resolved)


def values_by_state(
    function: Callable, name: str, *states: Sequence[State], convert: type | None = None
) -> list:
    """A user's function of each state, or of each source and target. An error in it names them."""
    found: list = []
    try:
        values = map(function, *states)
        found += values if convert is None else map(convert, values)
    except RULE_ERRORS as error:
        place = " to ".join(_shown(part[len(found)]) for part in states)
        raise ModelError(f"{name} failed for {place} with {type(error).__name__}: {error}") from error
    return found
