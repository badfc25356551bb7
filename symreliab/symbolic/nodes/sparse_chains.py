"""Deferred rewards of a sparse chain, whose entries are the nodes' values."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import sympy as sp

from symreliab.numeric.markov.state_reduction import (
    EXIT,
    HOLDING,
    REWARD,
    START,
    SparseChain,
    chain_rows,
    last_reward,
    reduce_chain,
    remove_states,
    row_pivot,
    unbounded_reward,
)
from symreliab.numeric.markov.uniformisation import follow_chain
from symreliab.symbolic.core.bodies import Body, Data
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.formulas.rational_functions import Field, Ratio, TooLarge, exact
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context

#: A row, a column and a value. Python's floats are numbers too many to become SymPy's.
Entry = tuple[int, int, Any]
PRECISE_STATE_LIMIT = 20
PRECISE_WORK_LIMIT = 20_000_000


class Effort(NamedTuple):
    """How far exact algebra may go: in states, in products of two terms, and in the size of its result."""

    states: int
    work: int
    terms: int
    bits: int


READABLE = Effort(states=300, work=2_000_000, terms=600, bits=1000)
UTMOST = Effort(states=1000, work=40_000_000, terms=100_000, bits=14_000)


def sparse_chain(size: int, entries: Iterable[Entry]) -> tuple[SparseChain, list[sp.Expr]]:
    """The chain with these entries, and its distinct values."""
    rows, columns, cells = zip(*entries, strict=True)
    values: dict[sp.Expr, int] = {}
    found = [None if type(cell) is float else values.setdefault(cell, len(values)) for cell in cells]
    constants, later = tuple([cell for cell in cells if type(cell) is float]), count(len(values))
    slots = tuple([next(later) if slot is None else slot for slot in found])
    return SparseChain(size, rows, columns, slots, constants), list(values)


@lru_cache(maxsize=64)
def _parameters(size: int) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Symbol(f"_p{n}") for n in range(size))


class ChainNode(Deferred):
    """A node whose body holds a ``SparseChain`` and an order of derivative."""

    @classmethod
    def of(cls, chain: SparseChain, order: int, values: Sequence[sp.Expr], *operands: sp.Expr) -> sp.Expr:
        return cls(Body((), _parameters(len(values)), (Data(chain), sp.Integer(order))), *operands, *values)

    @property
    def chain(self) -> SparseChain:
        return self.body.expressions[0].content

    @property
    def order(self) -> int:
        return int(self.body.expressions[1])

    def entries(self) -> list[Entry]:
        _, rows, columns, slots, constants = self.chain
        cells = (*self.values, *constants)
        return [(row, column, cells[slot]) for row, column, slot in zip(rows, columns, slots, strict=True)]

    def kernel_arguments(self) -> Sequence[Any]:
        return [self.body.expressions[0], self.order]


def _without_fractions(field: Field, chain: SparseChain, values: Sequence[sp.Expr]) -> Ratio:
    """The reduction on polynomials. A row may be scaled, so it needs no denominator and no common factor."""
    rows = chain_rows(chain, values, 0, field)
    for row in rows.values():
        row.update(zip(row, field.over_one_denominator(list(row.values())), strict=True))

    def update(row: dict[int, Any], state: int, weight: Any, removed: dict[int, Any], pivot: Any) -> None:
        if not pivot:
            raise ZeroDivisionError
        weight, pivot = field.coprime([weight, pivot])
        for column, value in row.items():
            row[column] = field.multiply(value, pivot)
        for column, value in removed.items():
            if column != state:
                row[column] = row.get(column, 0) + field.multiply(weight, value)
        row.update(zip(row, field.coprime(list(row.values())), strict=True))

    remove_states(rows, update=update)
    return last_reward({0: {key: Ratio(field, value, field.one) for key, value in rows.popitem()[1].items()}})


class ChainReward(ChainNode):
    """A chain's total reward or, if it has no START row, its long-run rate of reward.

    For a derivative, the values are followed by their own derivatives.
    """

    kernel = staticmethod(reduce_chain)

    def display(self, *parts: Any) -> sp.Expr:
        size, primes = self.chain.size, "'" * self.order
        if START in self.chain.rows:
            return Notation(
                f"(alpha*A{size}**(-1)*r){primes}", rf"\left(\alpha A_{{{size}}}^{{-1}} r\right){primes}"
            )
        return Notation(f"(pi{size}*r){primes}", rf"\left(\pi_{{{size}}}\, r\right){primes}")

    def precise(self, *values: Number) -> Number:
        mp, spent = context(), 0
        if infinite := {slot: value for slot, value in enumerate(values) if mp.isinf(value)}:
            return mp.mpf(unbounded_reward(self.chain, infinite, self.order))
        rows = chain_rows(self.chain, values, self.order, mp.mpmathify)
        for dearest in (10, 100, 1000, 10000):
            if (spent := spent + len(rows) * dearest) > PRECISE_WORK_LIMIT:
                break
            remove_states(rows, dearest)
        if len(rows) > 1:
            raise PrecisionUnavailable
        return last_reward(rows)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slopes = [value.diff(symbol) for value in self.values]
        return self.of(self.chain, self.order + 1, [*self.values, *slopes])

    def solved(self, effort: Effort) -> sp.Expr:
        """The formula in lowest terms. Raises ``TooLarge`` past the effort."""
        chain, values = self.chain, exact(sp.Tuple(*self.values))
        if chain.size > effort.states or chain.constants:
            raise TooLarge
        if infinite := {slot: value for slot, value in enumerate(values) if value.is_infinite}:
            return sp.sympify(unbounded_reward(chain, infinite, self.order))
        field = Field(values, effort.work // 4, effort.work)
        try:
            if self.order:
                remove_states(rows := chain_rows(chain, values, self.order, field))
                result = last_reward(rows)
            else:
                result = _without_fractions(field, chain, values)
        except ZeroDivisionError:
            return sp.oo
        if result.terms() > effort.terms or result.bits() > effort.bits:
            raise TooLarge
        return result.expression(oriented=True)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough or any(value.has(Deferred) for value in self.values):
            return None
        try:
            formula = self.solved(READABLE)
        except TooLarge:
            return None
        return sp.nfloat(formula) if self.has(sp.Float) else formula


@lru_cache(maxsize=32)
def _modes(chain: SparseChain, values: tuple[Number, ...], bits: int) -> list[tuple[Number, Number]]:
    """The exponents and amplitudes of the reward in time. Leaks too slow to see keep the exponents apart."""
    mp, size = context(), chain.size
    rows = chain_rows(chain, values, 0, mp.mpmathify)
    leaving = [row_pivot(rows[state]) for state in range(size)]
    leak = mp.ldexp(max(leaving) or 1, -bits)
    initial, *rates = ([rows[n].get(k, 0) for k in range(size)] for n in (START, *range(size)))
    generator = mp.matrix(rates) - mp.diag([rate + leak * mp.sqrt(n + 2) for n, rate in enumerate(leaving)])
    exponents, vectors = mp.eig(generator)[:2]
    left = mp.matrix([initial]) * vectors
    right = mp.lu_solve(vectors, [rows[state].get(REWARD, 0) for state in range(size)])
    return [(exponents[n], left[n] * right[n]) for n in range(size)]


class ChainTransient(ChainNode):
    """A Markov chain's rate of reward at a time, a derivative of it or, for order -1, its integral."""

    operand_count = 1
    kernel = staticmethod(follow_chain)

    def display(self, *parts: Any) -> sp.Expr:
        size, order = self.chain.size, self.order
        text, latex = f"alpha*exp(Q{size}*#0)*r", rf"\alpha \exp\left(Q_{{{size}}}\, #0\right) r"
        if order:
            text, latex = f"D**({order})[{text}]", rf"D^{{{order}}}\left[{latex}\right]"
        return Notation(text, latex, *self.operands)

    def transform(self, s: sp.Symbol) -> sp.Expr:
        """The Laplace transform, apart from impulses at time zero."""
        size = self.chain.size
        leaks = ((state, EXIT, s) for state in range(size))
        chain, values = sparse_chain(size, [(START, HOLDING, sp.S.One), *leaks, *self.entries()])
        return s**self.order * ChainReward.of(chain, 0, values)

    def precise(self, t: Number, *values: Number) -> Number:
        mp, order = context(), self.order
        if self.chain.size > PRECISE_STATE_LIMIT or mp.isinf(t):
            raise PrecisionUnavailable
        bits = mp.prec + 150
        with mp.workprec((self.chain.size + 1) * bits):
            total = mp.fsum(
                amplitude * (mp.expm1(rate * t) if order < 0 else mp.exp(rate * t)) * rate**order
                for rate, amplitude in _modes(self.chain, values, bits)
            )
        return +total.real

    def _by_values(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative through the entries, at a fixed time."""
        return inverse_of(self.transform(s := sp.Dummy(positive=True)).diff(symbol), s, *self.operands)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (t,) = self.operands
        result = self.of(self.chain, self.order + 1, self.values, t) * t.diff(symbol)
        return result + self._by_values(symbol) if any(value.has(symbol) for value in self.values) else result


class Occupancy(ChainTransient):
    """A transient inside an integrand, where an inverse transform would be too dear. Only its rates vary."""

    def _by_values(self, symbol: sp.Symbol) -> sp.Expr:
        """By the doubled chain [[Q, dQ], [0, Q]], with dQ scaled so that it disturbs no row's sum."""
        size, scale, entries = self.chain.size, sp.Rational(1, 2**130), []
        for row, column, value in self.entries():
            twin = column + size if column >= 0 else column
            entries += [(row, column, value)] * (column != REWARD) + [(row + size, twin, value)] * (
                row != START
            )
            if row != START and row != column and (slope := sp.diff(value, symbol) * scale) != 0:
                entries += [(row, twin, slope), (row, row + size, -slope)]
        chain, values = sparse_chain(2 * size, entries)
        return self.of(chain, self.order, values, *self.operands) / scale
