"""Deferred optima of cost rates, over a time or over a count.

The cost rate is K / L, the mean cost of a cycle over its mean length, and the marginal cost is q = K' / L'.
One body serves three nodes, whose operand selects the best place, the rate there, or the rate at infinity.
The node also picks the kernel's method, from what it can prove about q.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial

import sympy as sp

from symreliab.numeric.search.integer_minimisation import look_up, minimise_count
from symreliab.numeric.search.minimisation import minimise_rate
from symreliab.numeric.search.optimum_cache import BEST_PLACE, BEST_RATE, LIMIT_RATE
from symreliab.symbolic.core.bodies import Body, fingerprint
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.formulas.algebra.generic import generic_values
from symreliab.symbolic.formulas.equations.optima import (
    Cycle,
    Formulas,
    by_excess,
    power_law_time,
    quadratic_count,
)
from symreliab.symbolic.formulas.rules import NoRule
from symreliab.symbolic.nodes.crossings import polish_root
from symreliab.symbolic.nodes.equivalent import expand_equivalents
from symreliab.symbolic.nodes.integrals import Quadrature
from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context, evaluate_precisely

#: The operand that selects a node's result.
PLACE, RATE, LIMIT = BEST_PLACE, BEST_RATE, LIMIT_RATE


class _Optimum(Deferred):
    """The body holds the cycle cost K, the cycle length L, the marginal cost, and the search's settings."""

    operand_count = 1

    def result(self, which: int) -> sp.Expr:
        """Another result of the same search."""
        return self.func(self.body, which, *self.values)

    def display(self, x: sp.Symbol, cost: sp.Expr, length: sp.Expr, *settings: sp.Expr) -> sp.Expr:
        patterns = [
            ("argmin(#0, #1)", r"\operatorname*{arg\,min}_{#1} #0"),
            ("min(#0, #1)", r"\min_{#1} #0"),
            ("Limit(#0, #1, oo)", r"\lim_{#1 \to \infty} #0"),
        ]
        return Notation(*patterns[int(self.operands[0])], cost / length, x)

    def _cycle(self) -> Cycle | None:
        """What the rules need to know, unless the search is bounded."""
        raise NotImplementedError

    def _quick_formulas(self) -> Formulas:
        """The formulas that need no search, and hold for all values of the body's parameters."""
        raise NotImplementedError

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        # The operand selects a formula, so it must stay a number.
        generic = sp.Expr.__new__(type(self), self.body, *self.operands, *self.body.parameters)
        mapping = dict(zip(self.body.parameters, self.values, strict=True))
        slopes = ((name, value.diff(symbol)) for name, value in mapping.items())
        return sp.Add(
            *(generic.partial(name).xreplace(mapping) * slope for name, slope in slopes if slope != 0)
        )

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough:
            return None
        which, parameters = int(self.operands[0]), self.body.parameters
        formula = _quick_formulas(sp.Expr.__new__(type(self), self.body, sp.S.Zero, *parameters))[which]
        values = dict(zip(parameters, self.values, strict=True))
        if formula is None and which != LIMIT and self.free_symbols and not is_abstract(self):
            generic, values = generic_values(self.values)
            # The search's own settings stay as they are.
            used = sp.Tuple(*self.body.expressions[:3]).free_symbols
            generic = tuple(
                name if symbol in used or not value.is_number else value
                for symbol, name, value in zip(parameters, generic, self.values, strict=True)
            )
            formula = _solved(sp.Expr.__new__(type(self), self.body, sp.S.Zero, *generic))[which]
        if formula is None:
            return None
        formula = formula.xreplace(values)
        if formula.has(sp.nan, sp.zoo):
            return None
        return close(formula)


def _quickly_closed(parts: Sequence[sp.Expr], others: Sequence[sp.Expr] = ()) -> list[sp.Expr]:
    """Some parts with their quick closed forms, and then others as they are."""
    return [*(close(part, thorough=False) for part in parts), *others]


@lru_cache(maxsize=256)
def _quick_formulas(node: _Optimum) -> Formulas:
    return node._quick_formulas()


@lru_cache(maxsize=256)
def _solved(node: _Optimum) -> Sequence[sp.Expr | None]:
    """Formulas for the best place and its rate, from solving q L = K, or None for each."""
    with suppress(NoRule, TypeError):  # SymPy refuses to compare NaN
        cycle = node._cycle()
        if cycle:
            return by_excess(cycle, node, node.result(RATE))
    return None, None


@lru_cache(maxsize=256)
def _monotone_parts(body: Body) -> list[sp.Expr]:
    """q' and K(0), if the marginal cost q is smooth and its slope has one sign for all x."""
    (x,) = body.variables
    cost, _, marginal, _, _, _, low, high = body.expressions
    if marginal.has(Deferred, sp.Piecewise) or low != 0 or high is not sp.oo or marginal.count_ops() > 60:
        return []
    slope = marginal.diff(x)
    if not (slope == 0 or sp.factor_terms(slope).as_independent(x, as_Add=False)[1].is_positive):
        return []
    fixed = expand_equivalents(cost).xreplace({x: sp.S.Zero})
    return [] if fixed.has(sp.nan, sp.zoo) or kinks_of(cost, x) else [slope, fixed]


def _table_parts(body: Body) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """L' and q, then K and what L is for a tiny x; empty if the search is bounded or L has no slope."""
    (x,) = body.variables
    cost, length, marginal, *_, low, high = body.expressions
    cost, length, marginal = map(expand_equivalents, (cost, length, marginal))
    if low != 0 or high is not sp.oo or marginal == 0 or marginal.has(sp.DiracDelta):
        return [], []
    length_slope = expand_equivalents(length.diff(x))
    early = {node: x * node.opened([x])[1] for node in length.atoms(Quadrature) if node.operands == (0, x)}
    parts = [close(part, thorough=False) for part in (length_slope, marginal, cost, length.xreplace(early))]
    return ([], []) if length_slope.has(sp.DiracDelta, sp.Derivative, sp.Subs) else (parts[:2], parts[2:])


class ContinuousOptimum(_Optimum):
    """Its settings: the rate at infinity or NaN, a typical x, how many times that to search, the bounds."""

    variable_names = "T"
    kernel = staticmethod(minimise_rate)

    def kernel_arguments(self) -> Sequence[object]:
        body = self.body
        limit, *extent = _quickly_closed(body.expressions[3:])
        extra = _monotone_parts(body)
        # Newton's method would integrate afresh at every step.
        if extra and expand_equivalents(sp.Tuple(*_quickly_closed(body.expressions[:2]))).has(Deferred):
            extra = []
        totals: list[sp.Expr]
        if extra:
            method, slopes, totals = "newton", extra, []
        else:
            slopes, totals = _table_parts(body)
            method = "table" if slopes else "scan"
        cycle = partial(_quickly_closed, body.expressions[:3], extra)
        return [
            # The table seldom needs the cycle itself, whose integrals take the longest to close and compile.
            (body.variables, cycle if method == "table" else cycle()),
            ((), extent),
            ((), [] if extra else self._corners()),
            ((), limit),
            (body.variables, slopes),
            (body.variables, totals),
            method,
            fingerprint(body),
        ]

    def _corners(self) -> list[sp.Expr]:
        return kinks_of(sp.Tuple(*self.body.expressions[:3]), *self.body.variables)

    def _excess(self) -> sp.Expr:
        cost, length, marginal = self.body.expressions[:3]
        return marginal * length - cost

    def precise(self, which: Number, *values: Number) -> Number:
        mp = context()
        cost, length, marginal, limit, *_ = self.functions(values)
        at = mp.inf if which == LIMIT else mp.mpf(self.estimate(mp.zero, *values))
        if which == PLACE and (at == 0 or mp.isinf(at)):
            return at
        if at == 0 or (mp.isinf(at) and self.body.expressions[3] is sp.nan):
            raise PrecisionUnavailable
        if mp.isinf(at):
            return limit()
        scope = dict(zip(self.body.parameters, values, strict=True))
        corners = (
            evaluate_precisely(point, scope) for point in (*self._corners(), *self.body.expressions[-2:])
        )
        corner = next((point for point in corners if point == at), None)
        if corner is None:
            corner = polish_root(lambda x: marginal(x) * length(x) - cost(x), at)
        return corner if which == PLACE else cost(corner) / length(corner)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        (x,) = self.body.variables
        cost, length, marginal, limit, *_, low, high = self.body.expressions
        which, rate = self.operands[0], cost / length
        if which == LIMIT:
            return limit.diff(symbol)
        if which == RATE:
            # By the envelope theorem, the rate ignores the motion of an interior optimum.
            interior = rate.diff(symbol)
            at_infinity = limit if limit is sp.nan else limit.diff(symbol)
        else:
            interior = -self._excess().diff(symbol) / (marginal.diff(x) * length)
            at_infinity = sp.S.Zero

        # The conditions use a symbol without assumptions, or SymPy would decide them at once.
        y = sp.Dummy()
        branches = [(at_infinity, y >= sp.Float(1e300))]
        for point in (*self._corners(), low, high):
            if point in (0, sp.oo):
                continue
            # An optimum that lies at a kink or a bound moves with it.
            slope = point.diff(symbol)
            if which == RATE:
                slope = interior + rate.diff(x) * slope
            branches.append((slope, (abs(x - point) < point / 10**11).xreplace({x: y})))
        at = self.result(PLACE)
        return sp.Piecewise(*branches, (0, y <= 0), (interior, True)).xreplace({x: at, y: at})

    def _cycle(self) -> Cycle | None:
        *parts, _, _, low, high = self.opened([sp.Symbol("_age", positive=True)])
        return Cycle(*parts) if low == 0 and high is sp.oo else None

    def _quick_formulas(self) -> Formulas:
        (x,) = self.body.variables
        _, _, marginal, limit, *_ = self.body.expressions
        known = None if limit is sp.nan else limit
        with suppress(NoRule):
            cycle = self._cycle()
            if cycle:
                return power_law_time(cycle)
        if (
            not marginal.has(x)
            and _monotone_parts(self.body)
            and _monotone_parts(self.body)[1].is_nonnegative
        ):
            return sp.oo, known, known
        return None, None, known


class IntegerOptimum(_Optimum):
    """Its settings are those of the ``extent`` of ``minimise_count``."""

    variable_names = "N"
    kernel = staticmethod(minimise_count)

    def kernel_arguments(self) -> Sequence[object]:
        variables, parts = self.body.variables, self.body.expressions
        return [
            (variables, list(parts[:2])),
            (variables, parts[2]),
            ((), list(parts[3:])),
            fingerprint(self.body),
        ]

    def precise(self, which: Number, *values: Number) -> Number:
        mp = context()
        cost, length, *_ = self.functions(values)
        at = mp.inf if which == LIMIT else mp.mpf(self.estimate(mp.zero, *values))
        if which == PLACE:
            return at
        previous = mp.inf
        for count in [at] if at < mp.inf else map(mp.mpf, (20, 40, 80, 160, 320)):
            rate = cost(count) / length(count)
            if count == at or abs(rate - previous) < mp.ldexp(abs(rate), 16 - mp.prec):
                return rate
            previous = rate
        raise PrecisionUnavailable

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if self.operands[0] == PLACE:
            return sp.S.Zero
        (n,) = self.body.variables
        cost, length = self.body.expressions[:2]
        slope, at = (cost / length).diff(symbol), self.result(PLACE)
        # The limit of the slope is that of a rate whose cycle cost is slope times length.
        moved = slope * length
        step = (moved.xreplace({n: n + 1}) - moved) / (length.xreplace({n: n + 1}) - length)
        far = IntegerOptimum.build([n], [moved, length, step, sp.oo, 2**17, 1, 1024, sp.nan], LIMIT)
        if self.operands[0] == LIMIT:
            return far
        y = sp.Dummy()
        return sp.Piecewise((slope, y < 10**300), (far, True)).xreplace({n: at, y: at})

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        # With numbers the search is quick, and settles a tie whatever the rounding.
        return None if self.is_number else super().closed_form(thorough)

    def _cycle(self) -> Cycle | None:
        n, cost, length, marginal, last, *_, limit = self.opened(
            [sp.Symbol("_count", integer=True, positive=True)]
        )
        return Cycle(n, cost, length, marginal, limit) if last is sp.oo else None

    def _quick_formulas(self) -> Formulas:
        with suppress(NoRule):
            cycle = self._cycle()
            if cycle:
                return quadratic_count(cycle)
        return None, None, None


class Entry(Deferred):
    """The j-th of its values, counting from one."""

    operand_count = 1
    kernel = staticmethod(look_up)

    @classmethod
    def of(cls, entries: Sequence[sp.Expr], index: sp.Expr) -> sp.Expr:
        return cls(Body((), tuple(sp.Symbol(f"_p{n}") for n in range(len(entries))), ()), index, *entries)

    def display(self) -> sp.Expr:
        return Notation("#0[#1]", "{#0}_{#1}", sp.Tuple(*self.values), *self.operands)

    def precise(self, index: Number, *values: Number) -> Number:
        return values[int(index) - 1] if 1 <= index <= len(values) else context().nan

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol not in self.values:
            return sp.S.Zero
        return sp.KroneckerDelta(*self.operands, self.values.index(symbol) + 1)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        (index,) = self.operands
        return self.values[index - 1] if index.is_Integer and 1 <= index <= len(self.values) else None
