"""The deferred solution of a chain whose rates vary in time.

It has a closed form if each phase of the rates has one. A phase whose rates are all multiples of one function
is an ordinary chain on another clock. A phase in which no state is entered twice is solved state by state,
with an integrating factor.
"""

from collections.abc import Sequence
from functools import cmp_to_key
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symreliab.numeric.markov.varying_rates import varying_transient
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.chains import Transient, pack
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.slopes import slope_of

#: A closed form is sought for up to so many states and phases, while each formula has at most so many
#: operations.
CLOSED_STATES, CLOSED_PHASES, CLOSED_OPERATIONS = 6, 6, 400


class _NoFormula(Exception):
    """A step has no closed form."""


def _closed(expression: sp.Expr) -> sp.Expr:
    formula = close(expression)
    if formula.has(Deferred, sp.nan, sp.zoo) or sp.count_ops(formula) > CLOSED_OPERATIONS:
        raise _NoFormula
    return formula


def _antiderivative(function: sp.Expr, u: sp.Symbol) -> sp.Expr:
    x = sp.Dummy(positive=True)
    return _closed(integral(function.xreplace({u: x}), x, 0, u)) if function != 0 else function


def _one_phase(start: Sequence[sp.Expr], matrix: sp.Matrix, u: sp.Symbol) -> list[sp.Expr]:
    """The states at a time u into a phase."""
    states = range(matrix.rows)
    parts = [sp.factor_terms(entry).as_independent(u, as_Add=False) for entry in matrix]
    clocks = {clock for constant, clock in parts if constant != 0}
    if len(clocks) == 1:
        constants = sp.Matrix(matrix.rows, matrix.rows, [constant for constant, _ in parts])
        rates = (constants - sp.diag(*constants.diagonal())).tolist()
        exits = [-sum(constants.row(j)) for j in states]
        elapsed, x = _antiderivative(clocks.pop(), u), sp.Dummy(positive=True)

        def moved(j: int, k: int) -> sp.Expr:
            first, last = ([sp.Integer(n == state) for n in states] for state in (j, k))
            return _closed(Transient.build([], pack(first, rates, exits, last), x)).xreplace({x: elapsed})

        return [_closed(sp.Add(*(start[j] * moved(j, k) for j in states if start[j] != 0))) for k in states]
    sources = {k: [j for j in states if j != k and matrix[j, k] != 0] for k in states}
    found: dict[int, sp.Expr] = {}
    for k in TopologicalSorter(sources).static_order():
        growth = _antiderivative(matrix[k, k], u)
        inflow = sp.expand(sp.Add(*(found[j] * matrix[j, k] for j in sources[k])) * sp.exp(-growth))
        found[k] = sp.exp(growth) * (start[k] + _antiderivative(sp.powsimp(inflow), u))
    return [found[k] for k in states]


def _earlier(first: sp.Expr, second: sp.Expr) -> int:
    if (second - first).is_positive is None:
        raise _NoFormula
    return -1 if (second - first).is_positive else 1


class VaryingTransient(Deferred):
    """A weighted sum of the solution of y' = y A(t). The body holds the kernel's layout, then its
    functions.
    """

    operand_count = 1
    kernel = staticmethod(varying_transient)

    def _kinks(self) -> list[sp.Expr]:
        return kinks_of(sp.Tuple(*self.body.expressions[1:]), *self.body.variables)

    def kernel_arguments(self) -> Sequence[object]:
        layout, *functions = self.body.expressions
        return [
            (self.body.variables, [close(x, thorough=False) for x in functions]),
            ((), self._kinks()),
            layout,
        ]

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        u, _, *functions = self.opened()
        return kinks_of(sp.Tuple(*functions).xreplace({u: self.operands[0]}), variable)

    def display(self, u: sp.Symbol, layout: Data, *functions: sp.Expr) -> sp.Expr:
        rates = sp.Tuple(*functions[: min(layout.content[1], 8)])
        return Notation(
            "VaryingChain(Lambda(#0, #1), #2)", r"P\left(#2;\ #0 \mapsto #1\right)", u, rates, *self.operands
        )

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        (u,), (layout, *functions) = self.body.variables, self.body.expressions
        size, rate_count, entries, start, weights = layout.content
        count = len(functions)
        if symbol in self.operands:
            terms = [sp.S.Zero] * size
            of_state = {state: functions[slot] for state, slot in weights}
            for row, column, slot, sign in entries:
                terms[row] += sign * functions[slot] * of_state.get(column, 0)
            for state, weight in of_state.items():
                terms[state] += weight.diff(u)
            changed = (size, rate_count, entries, start, tuple((n, count + n) for n in range(size)))
            return VaryingTransient.build([u], [Data(changed), *functions, *terms], symbol)
        if any(kink.has(symbol) for kink in self._kinks()):  # the symbol moves a jump
            return slope_of(self, symbol)
        # The derivatives obey the same equations, driven by the states through the derivative of A.
        doubled = (
            2 * size,
            rate_count,
            (
                *entries,
                *((size + row, size + column, slot, sign) for row, column, slot, sign in entries),
                *((row, size + column, count + slot, sign) for row, column, slot, sign in entries),
            ),
            (*start, *((size + state, count + slot) for state, slot in start)),
            (
                *((size + state, slot) for state, slot in weights),
                *((state, count + slot) for state, slot in weights),
            ),
        )
        slopes = [function.diff(symbol) for function in functions]
        return VaryingTransient.build([u], [Data(doubled), *functions, *slopes], *self.operands)

    def _by_phases(self) -> sp.Expr:
        t, layout, *functions = self.opened()
        size, _, entries, start, weights = layout.content
        whole, u, (time,) = sp.Tuple(*map(_closed, functions)), sp.Dummy(positive=True), self.operands
        cuts = [kink for kink in kinks_of(whole, t) if not kink.is_nonpositive]
        if (
            len(cuts) >= CLOSED_PHASES
            or whole.has(sp.floor, sp.ceiling, sp.Mod)
            or not all(x.is_positive for x in cuts)
        ):
            raise _NoFormula
        cuts = [sp.S.Zero, *sorted(cuts, key=cmp_to_key(_earlier)), sp.oo]
        states = [sum((whole[slot] for state, slot in start if state == n), sp.S.Zero) for n in range(size)]
        branches = []
        for low, high in zip(cuts, cuts[1:], strict=False):
            middle = low + 1 if high is sp.oo else (low + high) / 2
            local = whole.xreplace(
                {test: test.subs(t, middle) for test in whole.atoms(sp.Rel) if test.has(t)}
            )
            if local.has(sp.Piecewise, sp.Min, sp.Max, sp.Heaviside):
                raise _NoFormula
            local, matrix = local.xreplace({t: low + u}), sp.zeros(size)
            for row, column, slot, sign in entries:
                matrix[row, column] += sign * local[slot]
            states = _one_phase(states, matrix, u)
            result = sp.Add(
                *(states[n].xreplace({u: time - low}) * whole[slot].subs(t, time) for n, slot in weights)
            )
            branches.append((result, True if high is sp.oo else time < high))
            states = [state.xreplace({u: high - low}) for state in states] if high is not sp.oo else states
        return sp.Piecewise(*branches)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough or self.body.expressions[0].content[0] > CLOSED_STATES or self.operands[0] is sp.oo:
            return None
        try:
            return self._by_phases()
        except (_NoFormula, CycleError):
            return None
