"""The series of the nodes that solve Markov chains, by way of their exact transforms."""

import sympy as sp

from symreliab.numeric.markov.state_reduction import chain_rows, last_reward, remove_states
from symreliab.symbolic.asymptotics.expander import Expander, any_node, series_of
from symreliab.symbolic.asymptotics.regions import NoSeries
from symreliab.symbolic.asymptotics.series import Series
from symreliab.symbolic.asymptotics.truncated import Truncated, by_arithmetic
from symreliab.symbolic.formulas.algebra.rational_functions import TooLarge
from symreliab.symbolic.nodes.chains import Resolvent, Transient, unpack
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sparse_chains import READABLE, ChainReward, ChainTransient

#: A formula need not be readable to be expanded.
EFFORT = READABLE._replace(terms=3000, bits=14_000)
TRUNCATED_ENTRIES = 20_000


@series_of.register
def _reward(node: ChainReward, expand: Expander) -> Series:
    def solved() -> Series:
        try:
            return expand(node.solved(EFFORT))
        except TooLarge:
            raise NoSeries("the chain is too large to solve exactly") from None

    def reduced(values: list[Truncated]) -> Truncated:
        rows = chain_rows(node.chain, values, 0, lambda value: value)
        remove_states(rows)
        return last_reward(rows)

    def truncated() -> Series:
        if node.order or node.chain.constants.size or node.chain.rows.size > TRUNCATED_ENTRIES:
            raise NoSeries("the chain is too large to expand")
        return by_arithmetic(reduced, node.values, expand)

    return expand.first_of(solved, truncated, lambda: any_node(node, expand))


@series_of.register
def _sparse_transient(node: ChainTransient, expand: Expander) -> Series:
    s = sp.Dummy(positive=True)
    return expand.first_of(
        lambda: expand(inverse_of(node.transform(s), s, *node.operands)), lambda: any_node(node, expand)
    )


@series_of.register
def _transient(node: Transient, expand: Expander) -> Series:
    s, entries = sp.Dummy(positive=True), node.opened()
    inverse = inverse_of(Resolvent.build([], [1, *entries], s), s, *node.operands)
    return expand.first_of(
        lambda: expand.closed(node),
        lambda: expand(sum(unpack(entries)[0]) - inverse if node.absorbed else inverse),
    )


@series_of.register
def _resolvent(node: Resolvent, expand: Expander) -> Series:
    return expand.first_of(lambda: expand.closed(node), lambda: any_node(node, expand))
