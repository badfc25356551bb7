"""The derivation of a state model by the method of regenerative points.

It gives the embedded chain, and from that the mean time to failure by first-step analysis, and the steady
state by the Markov renewal theorem. Both are solved in the chain's own symbols, as papers print them.

References
----------
.. [1] V. G. Kulkarni, "Modeling and Analysis of Stochastic Systems", Chapman and Hall, 1995.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from symreliab.modelling.derivation import Step, checked, equation, remark
from symreliab.modelling.types import State
from symreliab.numeric.errors import ModelError
from symreliab.states.embedded_chain import reached
from symreliab.states.regeneration import RegenerationChain, indexed
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.formulas.tidying import size

if TYPE_CHECKING:
    from symreliab.states.model import StateModel

#: The most regeneration states of a derivation.
STATE_LIMIT = 20
#: The most nodes of a solution in the chain's symbols that is printed, and of one that is sought.
PRINTED_SIZE, SOLVED_SIZE = 120, 3000

Moves = dict[State, dict[State, sp.Expr]]


class _Symbols:
    """A chain's entries as symbols, with the name that each prints as and the value that it stands for."""

    def __init__(self, chain: RegenerationChain) -> None:
        self.chain = chain
        self.names: dict[sp.Symbol, sp.Expr] = {}
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.moves: Moves = {state: {} for state in chain.states}
        self.times: dict[State, sp.Expr] = {}

    def symbol(self, name: sp.Expr, value: sp.Expr) -> sp.Expr:
        if value == 1:
            return value
        symbol = sp.Dummy(positive=True)
        self.names[symbol], self.values[symbol] = name, value
        return symbol

    def steps(self, reason: str, tilde: bool = False) -> Iterator[Step]:
        """Enter the probabilities and the mean times, and yield a step for each."""
        letters = (("p~", r"\tilde{p}"), ("mu~", r"\tilde{\mu}")) if tilde else (("p", "p"), ("mu", r"\mu"))
        for (source, target), value in self.chain.probabilities.items():
            name = indexed(*letters[0], source, target)()
            self.moves[source][target] = self.symbol(name, value)
            if self.chain.mean_times[source] is not sp.oo:
                yield equation(reason, name, value)
        for state, value in self.chain.mean_times.items():
            name = indexed(*letters[1], state)()
            self.times[state] = self.symbol(name, value)
            if value is not sp.oo:
                yield equation("The mean time from each to the next", name, value)

    def result(
        self, reason: str, name: sp.Expr, solution: sp.Expr | None, value: sp.Expr, *forms: sp.Expr
    ) -> Step:
        """The model's own result, beside the chain's solution if that is short and agrees with it."""
        if solution is not None:
            shown = [solution.xreplace(self.names)] if size(solution) <= PRINTED_SIZE else []
            steps = checked(
                equation(reason, name, value, *forms, *shown), solution.xreplace(self.values), value
            )
            if steps:
                return steps[0]
        return equation(reason + " (from the model's own solver)", name, value)


def _reduce(moves: Moves, rewards: list[dict[State, sp.Expr]], state: State) -> None:
    """Take a state out of a chain, and hand its moves and rewards to the states that lead to it."""
    onward = {target: chance for target, chance in moves.pop(state).items() if target != state}
    leaving = sp.Add(*onward.values()) if len(onward) > 1 else next(iter(onward.values()))
    for source, row in moves.items():
        if state not in row:
            continue
        visits = row.pop(state) / leaving
        for target, chance in onward.items():
            row[target] = row.get(target, 0) + visits * chance
        for reward in rewards:
            reward[source] += visits * reward[state]


def _until_return(moves: Moves, rewards: list[dict[State, sp.Expr]], kept: State) -> bool:
    """Take out every state but one. Return whether the formulas have stayed within the limit."""
    for state in reversed([state for state in moves if state != kept]):
        _reduce(moves, rewards, state)
        if size(sp.Tuple(*(reward[source] for reward in rewards for source in moves))) > SOLVED_SIZE:
            return False
    return True


def _one_fraction(expression: sp.Expr) -> sp.Expr:
    return sp.together(expression) if size(expression) <= PRINTED_SIZE else expression


def _reaches(moves: Moves, source: State) -> set[State]:
    states = list(moves)
    found = reached([states.index(source)], lambda n: (states.index(j) for j in moves[states[n]]))
    return {states[n] for n in found}


def _time_to_failure(model: "StateModel", failed: list[State], symbols: _Symbols) -> Iterator[Step]:
    """First-step analysis of a chain in which the failed states are absorbing."""
    chain, name = symbols.chain, Notation("MTTF", r"\mathrm{MTTF}")
    working = [state for state in chain.states if chain._state_of(state) not in failed]
    means = {state: indexed("m", "m", state)() for state in working}
    for state in working:
        later = (p.xreplace(symbols.names) * means[j] for j, p in symbols.moves[state].items() if j in means)
        line = (means[state], "=", sp.Add(symbols.times[state].xreplace(symbols.names), *later))
        yield Step("The mean times to failure from the regeneration points satisfy", "", sp.true, line)
    solution = None
    if all(_reaches(symbols.moves, state) - set(working) for state in working):
        start = object()
        moves: Moves = {start: chain._start, **{state: dict(symbols.moves[state]) for state in working}}
        times = {start: sp.S.Zero, **symbols.times}
        if _until_return(moves, [times], start):
            solution = _one_fraction(times[start])
    yield symbols.result("So the mean time to failure is", name, solution, model.mean_time_to(failed))


def _steady_state(
    model: "StateModel", groups: Mapping[sp.Expr, list[State]], symbols: _Symbols
) -> Iterator[Step]:
    """The long-run fraction of time in each group of states."""
    chain = symbols.chain
    reach = {state: _reaches(symbols.moves, state) for state in chain.states}
    recurrent = [state for state in chain.states if all(state in reach[other] for other in reach[state])]
    if reach[recurrent[0]] != set(recurrent) or chain.mean_times[recurrent[0]] is sp.oo:
        for name, states in groups.items():
            yield equation("In the long run, from the initial state", name, model.steady_probability(states))
        return
    shares = {state: indexed("nu", r"\nu", state)() for state in recurrent}
    for state in recurrent:
        inflow = (
            shares[i] * symbols.moves[i].get(state, sp.S.Zero).xreplace(symbols.names) for i in recurrent
        )
        line = (shares[state], "=", sp.Add(*inflow))
        yield Step("The stationary weights of the chain satisfy", "", sp.true, line)
    spent: dict[State, dict[State, sp.Expr]] = {state: {} for state in recurrent}
    for source, state in chain.times_in:
        if source not in spent:
            continue
        if sum(i == source for i, _ in chain.times_in) == 1:
            spent[source][state] = symbols.times[source]
            continue
        name, value = indexed("mu", r"\mu", source, state)(), chain.times_in[source, state]
        spent[source][state] = symbols.symbol(name, value)
        yield equation(
            "A period that passes through several states spends in each the mean time", name, value
        )
    rewards = [
        {i: sp.Add(*(spent[i].get(j, 0) for j in states)) for i in recurrent} for states in groups.values()
    ]
    lengths = {state: symbols.times[state] for state in recurrent}
    moves = {state: dict(symbols.moves[state]) for state in recurrent}
    is_solved = _until_return(moves, [lengths, *rewards], recurrent[0])
    reason = "The steady probabilities are the weighted mean times in the states, over those of the periods"
    for (name, states), reward in zip(groups.items(), rewards, strict=True):
        solution = _one_fraction(reward[recurrent[0]] / lengths[recurrent[0]]) if is_solved else None
        yield symbols.result(reason, name, solution, model.steady_probability(states))


def state_steps(model: "StateModel", failed: list[State] | None) -> Iterator[Step]:
    """The chain, the mean time to the failed states, and the steady state."""
    chain = model.embedded_chain()
    if len(chain.states) > STATE_LIMIT:
        raise ModelError(
            f"a derivation is written for at most {STATE_LIMIT} regeneration states, but this model has "
            f"{len(chain.states)}; derive a smaller model of the same kind"
        )
    symbols = _Symbols(chain)
    yield from symbols.steps("The chance of each move from one regeneration point to the next")
    absorbing = [chain._state_of(state) for state, time in chain.mean_times.items() if time is sp.oo]
    if failed is None and not absorbing:
        yield remark("No state is absorbing or is named as failed, so no time to failure is derived")
    elif failed is None or set(failed) == set(absorbing):
        yield from _time_to_failure(model, absorbing, symbols)
        if len(absorbing) == 1:
            return
    else:
        stopped = _Symbols(RegenerationChain(model._process.stopped(model._marks(failed)), model.states))
        yield from stopped.steps("The same chances if the failed states are made absorbing", tilde=True)
        yield from _time_to_failure(model, failed, stopped)
    groups = {indexed("P", "P", state)(): [state] for state in absorbing or model.states}
    if failed is not None:
        groups[Notation("A", "A")] = [state for state in model.states if state not in failed]
    yield from _steady_state(model, groups, symbols)
