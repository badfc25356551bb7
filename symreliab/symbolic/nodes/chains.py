"""Deferred transients and resolvents of a small Markov chain, as phase-type laws need.

The nodes of ``sparse_chains`` compute the same kind of number, and both families end in the same two kernels:
the squaring of ``transient_distribution``, and state reduction. They stay apart because they hold different
things. These hold their matrices as expressions, so they print them, take powers of the resolvent for
moments, and have a precise value at any size. Those hold arrays of indices, so that a chain of 100,000 states
never becomes a SymPy expression.
"""

from collections.abc import Sequence
from typing import ClassVar

import sympy as sp

from symreliab.numeric.markov.matrices import chain_parts as unpack
from symreliab.numeric.markov.matrices import chain_resolvent, chain_transient, resolved_reward
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.floats import exact, in_floats_of
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.formulas.algebra.rational_functions import Field, TooLarge
from symreliab.symbolic.formulas.inversion.rational import invert_rational
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.precise.evaluation import Number, context


def pack(
    initial: Sequence[sp.Expr],
    rates: Sequence[Sequence[sp.Expr]],
    exits: Sequence[sp.Expr],
    rewards: Sequence[sp.Expr],
) -> list[sp.Expr]:
    """The flat list that the nodes hold. The diagonal of ``rates`` is zero."""
    return [*initial, *exits, *rewards, *(rate for row in rates for rate in row)]


def _exact_resolvent(entries: Sequence[sp.Expr], s: sp.Expr, power: int) -> sp.Expr | None:
    """The resolvent as a formula in lowest terms, or None if that is too large."""
    *entries, s = exact(sp.Tuple(*entries, s))
    field = Field([*entries, s], 100_000)
    try:
        result = resolved_reward([field(entry) for entry in entries], field(s), power)
    except (TooLarge, ZeroDivisionError):
        return None
    return result.expression() if len(result.top) + len(result.bottom) < 500 else None


def _matrices(entries: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The row of initial weights, the generator and the column of rewards."""
    initial, rates, exits, rewards = unpack(entries)
    generator = sp.Matrix(rates) - sp.diag(*(sum(row) + rate for row, rate in zip(rates, exits, strict=True)))
    return sp.ImmutableMatrix([initial]), sp.ImmutableMatrix(generator), sp.ImmutableMatrix(rewards)


class Resolvent(Deferred):
    """initial (s I - Q)**-n rewards. The body holds n, then the packed chain."""

    operand_count = 1
    kernel = staticmethod(chain_resolvent)

    def kernel_arguments(self) -> Sequence[object]:
        return [((), list(self.body.expressions[1:])), int(self.body.expressions[0])]

    def display(self, power: sp.Expr, *entries: sp.Expr) -> sp.Expr:
        return Notation(
            "#0*(#3*I - #1)**(-#4)*#2",
            r"#0 \left(#3 I - #1\right)^{-#4} #2",
            *_matrices(entries),
            *self.operands,
            power,
        )

    def precise(self, s: Number, *values: Number) -> Number:
        power, *entries = (function() for function in self.functions(values))
        return resolved_reward(entries, s, int(power))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        power, *entries = self.body.expressions
        if symbol in self.operands:
            return -power * Resolvent.build([], [power + 1, *entries], symbol)
        return Resolvent.build([], [power, *_sensitivity_chain(entries, symbol)], *self.operands)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        power, *entries = self.opened()
        formula = _exact_resolvent(entries, self.operands[0], int(power)) if thorough else None
        return None if formula is None else in_floats_of(self, formula)


def _sensitivity_chain(entries: Sequence[sp.Expr], symbol: sp.Symbol) -> list[sp.Expr]:
    """A doubled chain whose matrix is [[Q, dQ], [0, Q]], so that its functions hold the derivative."""
    initial, generator, rewards = _matrices(entries)
    zero = sp.zeros(*generator.shape)
    doubled = sp.Matrix(sp.BlockMatrix([[generator, generator.diff(symbol)], [zero, generator]]))
    exits = [-sum(doubled.row(n)) for n in range(doubled.rows)]
    rates = (doubled - sp.diag(*doubled.diagonal())).tolist()
    return pack([*initial, *initial.diff(symbol)], rates, exits, [*rewards.diff(symbol), *rewards])


class Transient(Deferred):
    """initial exp(Q t) rewards. The body holds the packed chain."""

    operand_count = 1
    kernel = staticmethod(chain_transient)
    absorbed: ClassVar[bool] = False

    def kernel_arguments(self) -> Sequence[object]:
        return [((), list(self.body.expressions)), self.absorbed]

    def display(self, *entries: sp.Expr) -> sp.Expr:
        shown = Notation(
            "#0*exp(#1*#3)*#2", r"#0 \exp\left(#1 #3\right) #2", *_matrices(entries), *self.operands
        )
        return 1 - shown if self.absorbed else shown

    def precise(self, t: Number, *values: Number) -> Number:
        mp = context()
        with mp.extraprec(mp.prec + 200 * self.absorbed):
            initial, rates, exits, rewards = unpack([function() for function in self.functions(values)])
            generator = mp.matrix(rates) - mp.diag(
                [sum(row) + rate for row, rate in zip(rates, exits, strict=True)]
            )
            value = (mp.matrix([initial]) * mp.expm(generator * t) * mp.matrix(rewards))[0]
            return sum(initial) - value if self.absorbed else value

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        entries = self.body.expressions
        sign = -1 if self.absorbed else 1
        if symbol in self.operands:
            _, generator, rewards = _matrices(entries)
            return Transient.build([], pack(*unpack(entries)[:3], list(sign * generator * rewards)), symbol)
        s = sp.Dummy()
        return sign * inverse_of(Resolvent.build([], [1, *entries], s).diff(symbol), s, *self.operands)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough:
            return None
        s = sp.Dummy()
        t = sp.Dummy(positive=True)
        entries = [close(entry) for entry in self.opened()]
        transform = _exact_resolvent(entries, s, 1)
        if transform is None:
            return None
        formula = invert_rational(transform, s, t, True, numeric=self.has(sp.Float))
        if formula is None:
            return None
        formula = formula.subs(t, *self.operands)
        return sum(unpack(entries)[0]) - formula if self.absorbed else formula


class Absorbed(Transient):
    """The weight that has left the chain by time t. The rewards are all one."""

    absorbed = True
