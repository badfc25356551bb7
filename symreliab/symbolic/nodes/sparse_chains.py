"""Deferred rewards of a sparse chain, as state models need.

The chain's pattern is held as arrays, and only its distinct entries are the node's values. A closed form
comes from the same state reduction as a number does, run on polynomials. ``chains`` says why phase-type laws
have nodes of their own.
"""

import logging
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import sympy as sp

from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.duals import Element
from symreliab.numeric.markov.sparse_chain import EXIT, HOLDING, REWARD, START, SparseChain
from symreliab.numeric.markov.state_reduction import (
    chain_rows,
    last_reward,
    reduce_chain,
    remove_states,
    row_pivot,
    unbounded_reward,
)
from symreliab.numeric.markov.transients import follow_chain
from symreliab.symbolic.core.bodies import Body, Data
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.floats import exact, in_floats_of
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.formulas.algebra.rational_functions import Field, Ratio, TooLarge
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context

#: An expression or, where numbers are too many to become SymPy's, one of Python's floats.
Cell: TypeAlias = sp.Expr | float
#: A row, a column and a value.
Entry: TypeAlias = tuple[int, int, Cell]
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


def packed_chain(
    size: int, rows: Array, columns: Array, slots: Array, cells: Sequence[Cell]
) -> tuple[SparseChain, list[sp.Expr]]:
    """The chain whose slots are positions among some cells, and the distinct expressions that it uses."""
    used = np.flatnonzero(np.bincount(slots)).tolist()
    floats = [slot for slot in used if type(cells[slot]) is float]
    values: dict[sp.Expr, int] = {}
    places = np.zeros(len(cells), np.int32)
    for slot in used if len(floats) < len(used) else ():
        if type(cells[slot]) is not float:
            places[slot] = values.setdefault(cells[slot], len(values))
    places[floats] = len(values) + np.arange(len(floats))
    constants = np.array([cells[slot] for slot in floats], float)
    return SparseChain(size, rows.astype(np.int32), columns.astype(np.int32), places[slots], constants), list(
        values
    )


def sparse_chain(size: int, entries: Iterable[Entry]) -> tuple[SparseChain, list[sp.Expr]]:
    """The chain with these entries, and its distinct values."""
    rows, columns, cells = zip(*entries, strict=True)
    return packed_chain(size, np.array(rows), np.array(columns), np.arange(len(cells)), cells)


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
        rows, columns, slots, constants = (part.tolist() for part in self.chain[1:])
        cells = (*self.values, *constants)
        return [(row, column, cells[slot]) for row, column, slot in zip(rows, columns, slots, strict=True)]

    def kernel_arguments(self) -> Sequence[object]:
        return [self.body.expressions[0], self.order]


def _without_fractions(field: Field, chain: SparseChain, values: Sequence[sp.Expr]) -> Ratio:
    """The reduction on polynomials. A row may be scaled, so it needs no denominator and no common factor."""
    rows = chain_rows(chain, values, 0, field)
    for row in rows.values():
        row.update(zip(row, field.over_one_denominator(list(row.values())), strict=True))

    def update(
        row: dict[int, Element], state: int, weight: Element, removed: dict[int, Element], pivot: Element
    ) -> None:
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

    def display(self, *parts: sp.Basic) -> sp.Expr:
        size, primes = self.chain.size, "'" * self.order
        if START in self.chain.rows:
            return Notation(
                f"(alpha*A{size}**(-1)*r){primes}", rf"\left(\alpha A_{{{size}}}^{{-1}} r\right){primes}"
            )
        return Notation(f"(pi{size}*r){primes}", rf"\left(\pi_{{{size}}}\, r\right){primes}")

    def precise(self, *values: Number) -> Number:
        mp, spent = context(), 0
        infinite = {slot: value for slot, value in enumerate(values) if mp.isinf(value)}
        if infinite:
            return mp.mpf(unbounded_reward(self.chain, infinite, self.order))
        rows = chain_rows(self.chain, values, self.order, mp.mpmathify)
        for most_entries in (10, 100, 1000, 10000):
            spent += len(rows) * most_entries
            if spent > PRECISE_WORK_LIMIT:
                break
            remove_states(rows, most_entries)
        if len(rows) > 1:
            raise PrecisionUnavailable
        return last_reward(rows)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slopes = [value.diff(symbol) for value in self.values]
        return self.of(self.chain, self.order + 1, [*self.values, *slopes])

    def solved(self, effort: Effort) -> sp.Expr:
        """The formula in lowest terms. Raises ``TooLarge`` past the effort."""
        chain, values = self.chain, exact(sp.Tuple(*self.values))
        if chain.size > effort.states or chain.constants.size:
            raise TooLarge
        infinite = {slot: value for slot, value in enumerate(values) if value.is_infinite}
        if infinite:
            return sp.sympify(unbounded_reward(chain, infinite, self.order))
        field = Field(values, effort.work // 4, effort.work)
        try:
            if self.order:
                rows = chain_rows(chain, values, self.order, field)
                remove_states(rows)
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
            logging.getLogger(__name__).debug(
                "the reward of a chain of %d states stays deferred: its formula is too large", self.chain.size
            )
            return None
        return in_floats_of(self, formula)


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

    def display(self, *parts: sp.Basic) -> sp.Expr:
        size, order = self.chain.size, self.order
        text, latex = f"alpha*exp(Q{size}*#0)*r", rf"\alpha \exp\left(Q_{{{size}}}\, #0\right) r"
        if order:
            text = f"D**({order})[{text}]"
            latex = rf"D^{{{order}}}\left[{latex}\right]"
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
                for rate, amplitude in _modes(cast(Hashable, self.chain), values, bits)
            )
        return +total.real

    def _by_values(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative through the entries, at a fixed time."""
        s = sp.Dummy(positive=True)
        return inverse_of(self.transform(s).diff(symbol), s, *self.operands)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (t,) = self.operands
        result = self.of(self.chain, self.order + 1, self.values, t) * t.diff(symbol)
        return result + self._by_values(symbol) if any(value.has(symbol) for value in self.values) else result


class Occupancy(ChainTransient):
    """A transient inside an integrand, where an inverse transform would be too slow. Only its rates vary."""

    def _by_values(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative from the doubled chain [[Q, dQ], [0, Q]], which starts in its first copy.

        dQ is scaled down so far that it disturbs no row's sum.
        """
        size = self.chain.size
        scale = sp.Rational(1, 2**130)
        entries: list[Entry] = []
        for row, column, value in self.entries():
            copied_column = column + size if column >= 0 else column
            if column != REWARD:
                entries.append((row, column, value))
            if row == START:
                continue
            entries.append((row + size, copied_column, value))
            slope = sp.diff(value, symbol) * scale
            if row != column and slope != 0:
                entries += [(row, copied_column, slope), (row, row + size, -slope)]
        chain, values = sparse_chain(2 * size, entries)
        return self.of(chain, self.order, values, *self.operands) / scale
