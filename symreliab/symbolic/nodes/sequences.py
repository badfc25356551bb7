"""Deferred solutions of discrete renewal equations."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from symreliab.numeric.arrays import whole_steps
from symreliab.numeric.sequences import common_span, count_steps, solve_sequence
from symreliab.symbolic.core.bodies import Body, placeholder
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.floats import exact
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context, evaluate_precisely

WRITTEN_OUT_STEPS = 10
PRECISE_STEPS = 1500


def _recurrence(tables: Sequence[Sequence[Any]], finish: Callable) -> Any:
    """The last term, from tables of g, f and w, in their own arithmetic. ``finish`` tidies each term."""
    forcing, mass, weight = tables
    solution: list[Any] = []
    for n, value in enumerate(forcing):
        solution.append(finish(value + sum(mass[n - i] * z for i, z in enumerate(solution))))
    return finish(sum(w * z for w, z in zip(weight, reversed(solution), strict=True)))


def _power_series(term: sp.Expr, n: sp.Symbol, z: sp.Symbol) -> sp.Expr:
    """The generating function, without the branches for the first terms where one formula serves."""
    term = close(term)
    general = term.xreplace({n < 1: sp.false, n < 2: sp.false})
    for start in (0, 1):
        gaps = (term - general * int(k >= start) for k in range(3))
        if all(sp.expand_mul(gap.xreplace({n: sp.Integer(k)})) == 0 for k, gap in enumerate(gaps)):
            return sp.Sum(general * z**n, (n, start, sp.oo))
    return sp.Sum(term * z**n, (n, 0, sp.oo))


class RenewalSequence(Deferred):
    """z convolved with a weight w, at a step, where z(n) = g(n) + sum over 0 < i <= n of f(i) z(n - i).

    The body holds g, f, the survival 1 - sum of f, and w.
    """

    operand_count = 1
    variable_names = "i"
    kernel = staticmethod(solve_sequence)

    def display(
        self, n: sp.Symbol, forcing: sp.Expr, mass: sp.Expr, survival: sp.Expr, weight: sp.Expr
    ) -> sp.Expr:
        z = sp.Symbol("z" if "z" not in {symbol.name for symbol in self.free_symbols} else "zeta")
        g, f, w = (
            1 if isinstance(part, sp.KroneckerDelta) else _power_series(part, n, z)
            for part in (forcing, mass, weight)
        )
        return Notation(
            "Coefficient(#0, #1, #2)", r"\left[#1^{#2}\right] #0", w * g / (1 - f), z, *self.operands
        )

    def precise(self, step: Number, *values: Number) -> Number:
        mp = context()
        if step > PRECISE_STEPS:
            raise PrecisionUnavailable
        forcing, mass, _, weight = self.functions(values)
        return mp.zero + _recurrence(
            [[part(mp.mpf(n)) for n in range(int(step) + 1)] for part in (forcing, mass, weight)],
            lambda value: value,
        )

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self.operands:
            return sp.S.Zero
        (n,) = self.body.variables
        forcing, mass, survival, weight = self.body.expressions
        # In generating functions, d(w g / (1 - f)) = (dw g + w dg) / (1 - f) + w df z / (1 - f).
        response = RenewalSequence.build([n], [forcing, mass, survival, mass.diff(symbol)], n)
        pairs = (forcing.diff(symbol) + response, weight), (forcing, weight.diff(symbol))
        return sp.Add(
            *(RenewalSequence.build([n], [g, mass, survival, w], *self.operands) for g, w in pairs if w != 0)
        )

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        (step,) = self.operands
        if not (thorough and step.is_Integer and step <= WRITTEN_OUT_STEPS):
            return None
        n, forcing, mass, _, weight = self.opened()
        tables = [
            [close(part.xreplace({n: sp.Integer(k)})) for k in range(step + 1)]
            for part in (forcing, mass, weight)
        ]
        forcings, masses, _ = tables
        if sp.Tuple(*forcings, *masses).has(Deferred) or sum(map(sp.count_ops, masses)) > 40 * len(masses):
            return None
        return _recurrence(tables, sp.expand_mul)


class CommonSpan(Deferred):
    """The greatest common divisor of its values."""

    kernel = staticmethod(common_span)

    @classmethod
    def of(cls, times: Sequence[sp.Expr]) -> sp.Expr:
        times = list(dict.fromkeys(times))
        parameters = tuple(placeholder(f"_p{n}", sp.Symbol("x")) for n in range(len(times)))
        return times[0] if len(times) == 1 else cls(Body((), parameters, ()), *times)

    def display(self) -> sp.Expr:
        return Notation("gcd#0", r"\gcd #0", sp.Tuple(*self.values))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return self / symbol / len(self.values)  # it is defined only along a change of scale

    def precise(self, *values: Number) -> Number:
        return max(values) / context().nint(max(values) / self.estimate(*values))

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        ratios = [sp.cancel(exact(value) / exact(self.values[0])) for value in self.values]
        if not all(ratio.is_Rational for ratio in ratios):
            return None
        return self.values[0] / sp.ilcm(*(ratio.q for ratio in ratios))


def renewal_sequence(
    n: sp.Symbol,
    forcing: sp.Expr,
    mass: sp.Expr,
    survival: sp.Expr,
    step: sp.Expr,
    weight: sp.Expr | None = None,
) -> sp.Expr:
    """The deferred ``RenewalSequence``."""
    return RenewalSequence.build(
        [n], [forcing, mass, survival, sp.KroneckerDelta(n, 0) if weight is None else weight], step
    )


class WholeSteps(Deferred):
    """The floor of a ratio. SymPy's own would make 2 of 0.3 / 0.1 as soon as the floats were substituted."""

    operand_count = 1
    kernel = staticmethod(count_steps)

    def display(self) -> sp.Expr:
        return sp.floor(*self.operands, evaluate=False)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        return kinks_of(self.display(), variable)

    def precise(self, ratio: Number) -> Number:
        x = sp.Dummy()
        return evaluate_precisely(sp.floor(x), {x: ratio})

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        (ratio,) = self.operands
        return sp.Integer(int(whole_steps(float(ratio)))) if ratio.is_Float else sp.floor(ratio)


def whole_floor(ratio: sp.Expr) -> sp.Expr:
    """The number of whole steps in a ratio of times."""
    return WholeSteps.build([], [], ratio)
