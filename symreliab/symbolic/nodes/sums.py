"""Deferred sums and products, and the adoption of SymPy's own ``Integral``, ``Sum`` and ``Product``.

A short sum is written out. A longer one closes by the rule for polynomials times geometric terms or, if its
term is rational, by SymPy's algorithms under a budget.
"""

from collections.abc import Callable
from typing import ClassVar

import sympy as sp
from sympy.core.evalf import evalf, evalf_integral, evalf_table

from symreliab.numeric import summation as kernels
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.rules import NoRule
from symreliab.symbolic.formulas.sums.geometric import geometric_sum
from symreliab.symbolic.formulas.tidying import tidy
from symreliab.symbolic.nodes.integrals import Reduction, integral
from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context
from symreliab.symbolic.precise.quadrature import integrate_precisely

#: The most terms that are added in mpmath.
PRECISE_TERM_LIMIT = 20_000
#: Fewer terms than this are written out. So is an infinite sum whose terms vanish before the second limit.
WRITTEN_OUT_LIMIT = 60
FINITE_SUPPORT_LIMIT = 500


class _Fold(Reduction):
    """What sums and products share. ``operation`` joins the terms, and ``notation`` prints them."""

    operand_count = 2
    variable_names = "j"
    operation: ClassVar[type]
    notation: ClassVar[type]

    def display(self, n: sp.Symbol, term: sp.Expr) -> sp.Expr:
        return self.notation(close(term), (n, *self.operands))

    def generalised(self, keep_numbers: bool) -> tuple[Reduction, dict[sp.Symbol, sp.Expr]]:
        node, values = super().generalised(keep_numbers)
        # A formula is checked at sample values, and holds only for whole limits.
        whole = {
            end: sp.Symbol(end.name, integer=True, positive=True) for end in node.operands if end.is_Symbol
        }
        return node.xreplace(whole), {whole.get(name, name): value for name, value in values.items()}

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        low, high = self.operands
        if (high - low).is_Integer and high - low < WRITTEN_OUT_LIMIT:
            n, term = self.opened()
            return self.operation(
                *(close(term.xreplace({n: low + k}), thorough) for k in range(high - low + 1))
            )
        return super().closed_form(thorough)

    def by_search(self) -> sp.Expr | None:
        n, term = self.opened()
        term = close(term)
        if term.has(Deferred, sp.Piecewise) or not term.is_rational_function(n):
            return None
        unwelcome = (sp.Sum, sp.Product, sp.hyper, sp.I, sp.nan, sp.zoo, sp.RootSum)
        return attempt(
            # SymPy cannot differentiate a rising factorial.
            lambda: (
                self.notation(term, (n, *self.operands))
                .doit()
                .replace(sp.rf, lambda x, k: sp.gamma(x + k) / sp.gamma(x))
            ),
            lambda found: not found.has(*unwelcome) and agrees(found, self),
            200_000,
        )


class SeriesSum(_Fold):
    """The sum of a term over consecutive integers. The upper limit may be infinite."""

    kernel = staticmethod(kernels.summation)
    operation, notation = sp.Add, sp.Sum

    def precise(self, low: Number, high: Number, *values: Number) -> Number:
        mp = context()
        (term,) = self.functions(values)
        if not mp.isinf(high):
            if high - low > PRECISE_TERM_LIMIT:
                raise PrecisionUnavailable
            # Alternating terms can be far larger than their sum.
            extra = 0
            while extra < 4000:
                with mp.extraprec(extra):
                    terms = [term(low + k) for k in range(int(mp.floor(high - low)) + 1)]
                    total = mp.fsum(terms)
                if not total or mp.mag(max(map(abs, terms))) - mp.mag(total) <= extra + 8:
                    return total
                extra = 2 * extra + 100
            raise PrecisionUnavailable
        total = mp.zero
        last = mp.inf
        smooth = max([low, *self.precise_kinks(values)])
        for k in range(PRECISE_TERM_LIMIT):
            value = term(low + k)
            total += value
            has_vanished = abs(value) <= abs(last) and abs(value) * (k + 1) < mp.ldexp(abs(total), -mp.prec)
            if low + k > smooth and has_vanished:
                return total
            if low + k > smooth + 10 * mp.prec and 0.9 < value / last < 1:
                return total + self._precise_remainder(term, low + k + 1)
            last = value or mp.inf
        raise PrecisionUnavailable

    def _precise_remainder(self, term: Callable[[Number], Number], start: Number) -> Number:
        """Gregory's formula: the integral, corrected by forward differences."""
        mp = context()
        if any(isinstance(part, Deferred) for part in sp.preorder_traversal(self.body.expressions[0])):
            raise PrecisionUnavailable
        total = integrate_precisely(term, start, mp.inf, [])
        order = mp.prec // 3
        with mp.extraprec(2 * order):
            differences = [term(start + k) for k in range(order)]
            weights = [mp.one]
            for n in range(1, order + 1):
                weights.append(
                    -mp.fsum(weight * (-1) ** (n - k) / mp.mpf(n - k + 1) for k, weight in enumerate(weights))
                )
                correction = weights[n] * differences[0]
                total += correction
                differences = [b - a for a, b in zip(differences, differences[1:], strict=False)]
        if abs(correction) > mp.ldexp(abs(total), 20 - mp.prec):
            raise PrecisionUnavailable
        return total

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        n, term = self.opened()
        low, high = self.operands
        ends = []
        if thorough and high is sp.oo and low.is_Integer:
            term = close(term)
            ends = kinks_of(term, n)
        if ends and all(end.is_Rational and end < FINITE_SUPPORT_LIMIT for end in ends):
            last = int(max(ends)) + 1
            late = term.xreplace({test: test.xreplace({n: sp.Integer(last)}) for test in term.atoms(sp.Rel)})
            if late == 0 and not term.has(Deferred):
                return sp.Add(*(term.xreplace({n: sp.Integer(k)}) for k in range(low, last)))
        return super().closed_form(thorough)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self.operands:
            return sp.S.Zero
        return summation(self.body.expressions[0].diff(symbol), *self.body.variables, *self.operands)

    def by_rule(self, thorough: bool) -> sp.Expr | None:
        """Polynomials times geometric terms."""
        n, term = self.opened()
        low, high = self.operands
        try:
            total = geometric_sum(close(term, thorough), n, low, high, thorough)
        except NoRule:
            return None
        total = tidy(total, thorough)
        return total if agrees(total, self) else None


class SeriesProduct(_Fold):
    """The product of a term over consecutive integers."""

    kernel = staticmethod(kernels.product)
    operation, notation = sp.Mul, sp.Product

    def precise(self, low: Number, high: Number, *values: Number) -> Number:
        mp = context()
        (term,) = self.functions(values)
        if high - low > PRECISE_TERM_LIMIT // 10:
            raise PrecisionUnavailable
        return mp.fprod(term(low + k) for k in range(int(mp.floor(high - low)) + 1))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self.operands:
            return sp.S.Zero
        (term,) = self.body.expressions
        return self * summation(term.diff(symbol) / term, *self.body.variables, *self.operands)

    def by_rule(self, thorough: bool) -> sp.Expr | None:
        """Constants, and exponentials of what ``SeriesSum`` can sum."""
        n, term = self.opened()
        low, high = self.operands
        constant, rest = close(term, thorough).as_independent(n, as_Add=False)
        if high == sp.oo or not (rest == 1 or isinstance(rest, sp.exp)):
            return None
        exponent = sp.S.Zero if rest == 1 else close(summation(rest.args[0], n, low, high), thorough)
        return None if exponent.has(SeriesSum) else constant ** (high - low + 1) * sp.exp(exponent)


def summation(term: sp.Expr, n: sp.Symbol, low: sp.Expr | int, high: sp.Expr | int) -> sp.Expr:
    """The deferred sum for n from low to high; zero when high is below low."""
    constant, rest = sp.sympify(term, strict=True).as_independent(n, as_Add=False)
    return constant * SeriesSum.build([n], [rest], low, high) if constant != 0 else constant


def product(term: sp.Expr, n: sp.Symbol, low: sp.Expr | int, high: sp.Expr | int) -> sp.Expr:
    """The deferred product for n from low to high; one when high is below low."""
    return SeriesProduct.build([n], [term], low, high)


def _as_node(operation: sp.Basic) -> sp.Expr:
    """One of SymPy's integrals, sums or products as deferred nodes. An indefinite one stays as it is."""
    build: Callable[..., sp.Expr]
    if isinstance(operation, sp.Integral):
        build = integral
    elif isinstance(operation, sp.Sum):
        build = summation
    else:
        build = product
    result = operation.function
    for limits in operation.limits:
        if len(limits) != 3:
            return operation
        result = build(result, *limits)
    return result


def adopt(expression: sp.Basic) -> sp.Basic:
    """Replace SymPy's own ``Integral``, ``Sum`` and ``Product`` by the deferred nodes."""
    kinds = (sp.Integral, sp.Sum, sp.Product)
    if not expression.has(*kinds):
        return expression
    return expression.replace(lambda part: isinstance(part, kinds), _as_node)


def _evalf_integral(operation: sp.Integral, precision: int, options: dict) -> tuple:
    """``evalf`` of an ``Integral``: by our quadrature if it holds a deferred node, and else by SymPy's.

    SymPy's quadrature doubles the precision whenever it is a bit short of its goal, and would then ask for
    thousands of 40-digit values of a node that takes seconds for each.
    """
    if operation.function.has(Deferred):
        adopted = adopt(operation)
        if not adopted.has(sp.Integral):
            return evalf(adopted, precision, options)
    return evalf_integral(operation, precision, options)


evalf_table[sp.Integral] = _evalf_integral
