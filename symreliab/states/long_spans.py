"""The nodes for periods that pass through too many states to have an integral for each pair of them.

By uniformisation, exp(Q x) is a mixture of the powers of one stochastic matrix, weighted by the chance that
a Poisson clock ticks k times in x. So a period needs only one integral of its weight for each k.

References
----------
.. [1] A. Jensen, "Markoff chains as an aid in the study of Markoff processes", Skandinavisk
       Aktuarietidskrift 36, 1953.
"""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Atoms, variable
from symreliab.lifetimes.laws.named import Gamma
from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.spans import PER_TIME, SpannedChain
from symreliab.states.embedded_chain import EmbeddedChain
from symreliab.states.process import Process
from symreliab.states.transitions import STAYING
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.breakpoints import split_impulses
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.spanned_chains import SpannedReward, SpannedTransient
from symreliab.symbolic.nodes.sparse_chains import packed_chain


def _grouped(
    process: Process, table: EmbeddedChain, states: Array, x: sp.Symbol
) -> tuple[SpannedChain, list[sp.Expr], list[sp.Expr]]:
    """The chain, its values, and the weights at x. States with the same activities share them."""
    chain, values = packed_chain(*table[:4], table.cells)
    firsts: dict[tuple[int, ...], int] = {}  # where the weights of each set of activities begin
    weights: list[sp.Expr] = []
    groups = np.full(states.size, -1)
    for row in np.unique(table.rows[table.roles > PER_TIME]).tolist():
        running = tuple(process.clocks[states[row]])
        if running not in firsts:
            firsts[running] = len(weights)
            weights += (process.weight(states[row], fired, x) for fired in (STAYING, *running))
        groups[row] = firsts[running]
    return SpannedChain(chain, table.roles, groups), values, weights


def _with_ticks(weight: sp.Expr, x: sp.Symbol, k: sp.Symbol, clock: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The integral of a weight with k ticks of a Poisson clock, and with k or more."""
    smooth, atoms = split_impulses(weight, x)

    def total(chance: sp.Expr, at_zero: sp.Expr) -> sp.Expr:
        # A breakpoint shows quadrature the narrow peak of the ticks.
        cut = sp.Piecewise((chance, x < (k + 1) / clock), (sealed(chance), True))
        terms = [integral(smooth * cut, x, 0, sp.oo)]
        for time, mass in atoms:
            if time == 0:  # the formula of the chance holds log(x)
                terms.append(mass * at_zero)
            else:
                terms.append(mass * chance.xreplace({x: time}))
        return sp.Add(*terms)

    exactly = sp.exp(k * sp.log(clock * x) - clock * x - sp.loggamma(k + 1))
    at_least = Gamma(shape=k, rate=clock)._cdf(x)
    return total(exactly, sp.KroneckerDelta(k, 0)), total(at_least, sp.S.Zero)


def spanned_reward(process: Process, table: EmbeddedChain, states: Array, s: sp.Expr) -> sp.Expr:
    """REWARD / HOLDING of a numbered table, whose rows are those of these states, with a discount of s."""
    x, variables = variable(), (sp.Dummy(nonnegative=True), variable())
    chain, values, weights = _grouped(process, table, states, x)
    ticked = [_with_ticks(sp.exp(-s * x) * weight, x, *variables) for weight in weights]
    return SpannedReward.of(chain, values, variables, ticked)


def transform_of_impulses(impulses: Atoms, s: sp.Expr) -> sp.Expr:
    """The Laplace transform of some times and sizes."""
    return sp.Add(*(size * sp.exp(-s * at) for at, size in impulses))


def spanned_transient(
    process: Process,
    table: EmbeddedChain,
    states: Array,
    order: int,
    relative: bool,
    impulses: Atoms,
    t: sp.Expr,
) -> sp.Expr:
    """The table's reward at time t, without the impulses that are given."""
    x, s = variable(), variable()
    chain, values, weights = _grouped(process, table, states, x)
    parts = [
        Data(chain),
        sp.Integer(order),
        Data(relative),
        sp.Tuple(*values),
        sp.Tuple(*weights),
        transform_of_impulses(impulses, s),
    ]
    return SpannedTransient.build([x, s], parts, t)
