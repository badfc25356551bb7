"""Write a function as its limit plus what is left, so that a sum's limits cancel before any rounding.

For 1 - F(x) far out, that leaves the survival function in terms that are all small. Every step is an
identity. Values at two probes only choose among the steps, so a poor guess costs digits, never truth.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from math import factorial

import numpy as np
import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.numeric.polynomials import gauss_rule
from symreliab.symbolic.precise.complements import AT_LARGE_ARGUMENT, NEAR_BRANCH_POINT, NEED_THEIR_SIGN
from symreliab.symbolic.precise.evaluation import Number, context, evaluate_roughly

#: A sum, as the coefficient of each product that depends on the variable.
Terms = dict[sp.Expr, sp.Expr]
TERM_LIMIT = 80
#: How many nodes of expressions one end may evaluate. Nested remainders grow exponentially.
WORK_LIMIT = 20_000
PROBE_BITS = 420
#: A sum counts as cancelling if it is smaller than its largest term by this factor.
CANCELLING_LOSS = 10**7
#: A constant counts as zero if it is smaller than its largest term by this factor. Only the rounding of the
#: package's own long floats leaves so little.
VANISHING_LOSS = 10**100
#: The nodes of the Gauss rule for a Taylor remainder. The step is short wherever the rule is used.
REMAINDER_NODES = 8
ONE = sp.S.One


class Unexpandable(Exception):
    """The expression has no value at the probes, or its expansion is too long."""


class Step(sp.Function):
    """A call that SymPy must leave alone, named by its first argument as in generated code."""

    @classmethod
    def of(cls, name: str, *arguments: sp.Expr) -> sp.Expr:
        return sp.Expr.__new__(cls, sp.core.symbol.Str(name), *arguments)

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return self.args[1:]

    is_commutative = True

    def precise(self, d: Number, *choices: Number) -> Number:
        """The value at a probe, which only guides the expansion."""
        if choices:
            reach, near, far = choices
            return near if abs(d) < reach else far
        function = context().expm1 if self.args[0].name == "np.expm1" else context().log1p
        return function(d) if abs(d) < 1e9 else context().one


def sample_values(symbols: Iterable[sp.Symbol]) -> dict[sp.Basic, Number]:
    """Ordinary values for parameters, with no relation among them."""
    mp, values = context(), {}
    for n, symbol in enumerate(sp.ordered(symbols)):
        # Steps of the golden ratio never repeat.
        value = mp.mpf(2 + n % 3) if symbol.is_integer else mp.mpf(0.55 + (0.618034 * (n + 1)) % 1 * 0.4)
        values[symbol] = -value if symbol.is_nonpositive else value
    return values


@cache
def _gauss_rule() -> list[tuple[sp.Float, sp.Float]]:
    nodes, weights, _ = gauss_rule(REMAINDER_NODES)
    return [(sp.Float(x), sp.Float(w)) for x, w in zip(nodes, weights, strict=True)]


@lru_cache(maxsize=4096)
def tree_size(expression: sp.Basic) -> int:
    """The number of nodes, with each repeat of a part counted again."""
    return 1 + sum(map(tree_size, expression.args))


def _merged(*sums: Terms) -> Terms:
    """The sum of several sums."""
    result: Terms = {}
    for terms in sums:
        for product, coefficient in terms.items():
            result[product] = result.get(product, sp.S.Zero) + coefficient
    if len(result) > TERM_LIMIT:
        raise Unexpandable
    return {product: coefficient for product, coefficient in result.items() if coefficient != 0}


def _has_nested_exponential(whole: sp.Expr, x: sp.Symbol) -> bool:
    for function in whole.atoms(sp.exp):
        exponent = function.args[0]
        is_exponential = exponent.has(sp.exp) or any(power.exp.has(x) for power in exponent.atoms(sp.Pow))
        if is_exponential and exponent.has(x) and not exponent.has(sp.log):
            return True
    return False


#: With a huge order, these would be summed for hours.
_BY_SERIES = (sp.hyper, sp.betainc, sp.betainc_regularized, sp.besseli, sp.besselk, sp.besselj, sp.lerchphi)


class End:
    """One end of a variable's range: infinity if ``far``, else zero.

    ``order`` is how many terms of each function's Taylor series are written out, and so can cancel.
    """

    def __init__(self, whole: sp.Expr, x: sp.Symbol, far: bool, order: int = 1) -> None:
        if far and any(sp.Tuple(*part.args[:-1]).has(x) for part in whole.atoms(*_BY_SERIES)):
            raise Unexpandable
        self.x, self.order, self.work = x, order, 0
        #: Whether a sum that was written still cancels.
        self.still_cancels = False
        self.sample = sample_values(whole.free_symbols - {x})
        self.known: dict[object, Number] = {}
        self.probes = [self._probe(whole, 1e40 if far else 1e-40)]
        self.probes.append(context().sqrt(self.probes[0]))

    def _probe(self, whole: sp.Expr, point: float) -> Number:
        """The point, or one much nearer to 1 if nested exponentials would have no value there."""
        mp = context()
        self.probes = [mp.mpf(point)]
        if not _has_nested_exponential(whole, self.x):
            return mp.mpf(point)
        is_in_range = all(abs(self.value(part.args[0])) < 1e100 for part in whole.atoms(sp.exp))
        self.known.clear()
        return mp.mpf(point) if is_in_range else mp.mpf(point) ** 0.05

    def largest(self, terms: Terms) -> sp.Expr:
        """The product that is largest at this end."""
        if not terms:
            raise Unexpandable
        return max(sp.ordered(terms), key=lambda product: abs(self.value(product)))

    def value(self, expression: sp.Expr, probe: int = 0) -> Number:
        """The value at a probe; the first is the one nearer to the end."""
        if (expression, probe) not in self.known:
            self.work += tree_size(expression)
            if self.work > WORK_LIMIT:
                raise Unexpandable
            try:
                with context().workprec(PROBE_BITS):
                    found = evaluate_roughly(expression, {**self.sample, self.x: self.probes[probe]})
            except ModelError:
                raise Unexpandable from None
            if context().isnan(found):
                raise Unexpandable
            self.known[expression, probe] = found
        return self.known[expression, probe]

    def cancels(self, terms: Iterable[sp.Expr]) -> bool:
        """Whether a sum is far smaller here than its terms."""
        values = [self.value(term) for term in terms]
        return bool(abs(context().fsum(values)) < max(map(abs, values), default=0) / CANCELLING_LOSS)

    def _trend(self, product: sp.Expr) -> int:
        """1 if it grows without bound, -1 if it vanishes, else 0."""
        near, before = abs(self.value(product)), abs(self.value(product, 1))
        # From one probe to the other, even a logarithm changes by a factor of two.
        if near < 0.7 * before or not near:
            return -1
        return int(near > 1.4 * before or near == np.inf)

    def _vanishes(self, constant: sp.Expr) -> bool:
        values = [self.value(term) for term in sp.Add.make_args(constant)]
        with context().workprec(PROBE_BITS):
            return bool(abs(context().fsum(values)) <= max(map(abs, values)) / VANISHING_LOSS)

    def joined(self, terms: Terms) -> sp.Expr:
        """The terms as one sum, which ``still_cancels`` notes if it cancels."""
        parts = [coefficient * product for product, coefficient in terms.items()]
        self.still_cancels |= len(parts) > 1 and self.cancels(parts)
        return sp.Add(*parts)

    def _single(self, product: sp.Expr) -> Terms:
        """One product as a sum of one term."""
        coefficient, rest = product.as_independent(self.x, as_Add=False)
        # Exponents that cancel must do so here, and not in float64 at a large x.
        growing = [part for part in sp.Mul.make_args(rest) if isinstance(part, sp.exp)]
        if len(growing) > 1:
            exponents = [term for part in growing for term in sp.Add.make_args(sp.expand_mul(part.exp))]
            left = sp.Add.make_args(sp.Add(*exponents))
            if len(left) < len(exponents):
                rest = sp.Mul(*(part for part in rest.args if part not in growing), *map(sp.exp, left))
        return {rest: coefficient} if product != 0 else {}

    def _times(self, first: Terms, second: Terms) -> Terms:
        if len(first) * len(second) > 4 * TERM_LIMIT:
            raise Unexpandable
        products = []
        for left, a in first.items():
            for right, b in second.items():
                products += [
                    {product: a * b * factor} for product, factor in self._single(left * right).items()
                ]
        return _merged(*products)

    def terms(self, expression: sp.Expr) -> Terms:
        """The expression as a sum in which a constant term is the limit."""
        if not expression.has(self.x) or expression == self.x:
            return self._single(expression)
        if expression.is_Add:
            total = _merged(*map(self.terms, expression.args))
            return {product: value for product, value in total.items() if not self._vanishes(value)}
        if expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer and 1 < expression.exp < 9):
            result: Terms = {ONE: ONE}
            for factor in expression.args if expression.is_Mul else [expression.base] * int(expression.exp):
                result = self._times(result, self.terms(factor))
            return result
        if isinstance(expression, sp.exp):
            return self._exponential(self.terms(expression.args[0]))
        if isinstance(expression, sp.log):
            return self._logarithm(self.terms(expression.args[0]))
        if expression.is_Pow and expression.exp.has(self.x):
            logarithm = self._logarithm(self.terms(expression.base))
            return self._exponential(self._times(self.terms(expression.exp), logarithm))
        if expression.is_Pow:
            return self._power(self.terms(expression.base), expression.exp)
        if isinstance(expression, (sp.Piecewise, Step)) or not isinstance(expression, sp.Function):
            return {expression: ONE}
        return self._function(expression)

    def form(self, expression: sp.Expr) -> sp.Expr:
        """The expression with its limits cancelled, over one divisor that cannot overflow."""
        top, bottom = sp.fraction(sp.together(expression, deep=False), exact=True)
        scale, divisors = {ONE: ONE}, []
        for factor in sp.Mul.make_args(bottom):
            base, power = factor.as_base_exp()
            size, leader, d = self._factored(self.terms(base)) if base.is_Add else (ONE, base, {})
            raised = sp.exp(-power * leader.args[0]) if isinstance(leader, sp.exp) else leader**-power
            scale = self._times(scale, self._single(size**-power * raised))
            divisors.append((1 + self.joined(d)) ** power)
        return self.joined(self._times(self.terms(top), scale)) / sp.Mul(*divisors)

    def _split(self, terms: Terms) -> tuple[sp.Expr, Terms, Terms]:
        """The constant, the terms that vanish, and the others."""
        small = {key: value for key, value in terms.items() if key != 1 and self._trend(key) < 0}
        others = {key: value for key, value in terms.items() if key != 1 and key not in small}
        return terms.get(ONE, sp.S.Zero), small, others

    def _factored(self, terms: Terms) -> tuple[sp.Expr, sp.Expr, Terms]:
        """c, m and a small d such that the sum is c m (1 + d), with c positive; or else m is the sum."""
        leader = self.largest(terms)
        size, rest = terms[leader], {key: value for key, value in terms.items() if key != leader}
        d = self._times(rest, self._single(1 / (size * leader)))
        if not self.value(leader) or any(self._trend(key) >= 0 for key in d):
            return ONE, self.joined(terms), {}
        return (-size, -leader, d) if leader != 1 and self.value(size).real < 0 else (size, leader, d)

    def _change(self, function: sp.Expr, y: sp.Symbol, level: sp.Expr, small: Terms, reach: sp.Expr) -> Terms:
        """f(level + d) - f(level): its first Taylor terms, and their remainder as an integral.

        The remainder is taken by a Gauss rule while d is within ``reach``, and as a plain difference beyond.
        """
        if not small:
            return {}
        d, order = self.joined(small), self.order
        if order == 1 and isinstance(function, (sp.exp, sp.log)):
            return {Step.of("np.expm1" if isinstance(function, sp.exp) else "log_one_plus", d): ONE}
        result: Terms = {}
        power: Terms = {ONE: ONE}
        polynomial, slope = function.xreplace({y: level}), function
        for n in range(1, order):
            slope, power = slope.diff(y), self._times(power, small)
            coefficient = slope.xreplace({y: level}) / factorial(n)
            result = _merged(result, self._times(power, self._single(coefficient)))
            polynomial += coefficient * d**n
        slope = slope.diff(y)
        if slope.has(sp.Derivative):
            raise Unexpandable
        mean = sp.Add(
            *(w * (1 - u) ** (order - 1) * slope.xreplace({y: level + u * d}) for u, w in _gauss_rule())
        )
        near, far = d**order * mean / factorial(order - 1), function.xreplace({y: level + d}) - polynomial
        return _merged(result, {Step.of("near_or_far", d, reach, near, far): ONE})

    def _exponential(self, exponent: Terms) -> Terms:
        constant, small, others = self._split(exponent)
        y = sp.Dummy()
        change = self._change(sp.exp(y), y, sp.S.Zero, small, ONE)
        return self._times(self._single(sp.exp(constant) * sp.exp(self.joined(others))), {ONE: ONE, **change})

    def _logarithm(self, terms: Terms) -> Terms:
        size, leader, d = self._factored(terms)
        y, parts = sp.Dummy(), [self._single(sp.log(size))]
        factors = sp.Mul.make_args(leader)
        for factor in factors if all(self.value(part).real > 0 for part in factors) else [leader]:
            exponential = isinstance(factor, sp.exp)
            parts.append(self.terms(factor.args[0]) if exponential else self._single(sp.log(factor)))
        return _merged(*parts, self._change(sp.log(y), y, ONE, d, sp.Rational(1, 4)))

    def _power(self, base: Terms, exponent: sp.Expr) -> Terms:
        size, leader, d = self._factored(base)
        logarithm = self._logarithm({ONE: ONE, **d})
        raised = sp.exp(exponent * leader.args[0]) if isinstance(leader, sp.exp) else leader**exponent
        return self._times(
            self._single(size**exponent * raised), self._exponential(self._times(logarithm, {ONE: exponent}))
        )

    def _at_large_argument(self, call: sp.Function, argument: sp.Expr) -> sp.Expr | None:
        """The call as its limit plus a complement, if its argument grows and an identity for that holds."""
        rule = AT_LARGE_ARGUMENT.get(type(call))
        if rule is None or self._trend(argument) <= 0:
            return None
        real_part = self.value(argument).real
        if real_part == 0:  # Neither z nor -z is positive, so erfc would be reflected for ever.
            return None
        sign = 1 if real_part > 0 else -1
        # The probe shows the sign only for the sample values of the parameters.
        if type(call) in NEED_THEIR_SIGN and not (sign * call.args[-1]).is_nonnegative:
            return None
        return rule(sign, *call.args)

    def _function(self, call: sp.Function) -> Terms:
        """Any other function, of which only the last argument may hold the variable."""
        *fixed, argument = call.args
        if any(part.has(self.x) for part in fixed):
            return {call: ONE}
        terms = self.terms(argument)
        level, small, others = self._split(terms)
        if others:
            whole = self.joined(terms)
            form = self._at_large_argument(call, whole)
            if form is not None:
                return self.terms(form)
            # SymPy's incomplete beta functions take no such option.
            options = {} if isinstance(call, (sp.betainc, sp.betainc_regularized)) else {"evaluate": False}
            return {call.func(*fixed, whole, **options): ONE}
        whole_level = next((n for n in (0, 1) if self._vanishes(level - n)), None)
        near_rule = NEAR_BRANCH_POINT.get((type(call), whole_level))
        if near_rule and small:
            return _merged(*map(self._single, sp.Add.make_args(near_rule(*fixed, self.joined(small)))))
        if whole_level == 0 and (fixed or (self.order == 1 and call.func(0) == 0)):
            return self._single(call.func(*fixed, self.joined(small)))
        y = sp.Dummy(real=True)
        function = call.func(*fixed, y)
        start = function.xreplace({y: level})
        if start.has(sp.zoo, sp.oo, sp.nan):
            return self._single(call.func(*fixed, self.joined(terms)))
        reach = (sp.Min(1, abs(level), evaluate=False) if level != 0 else ONE) / 5
        return _merged(self._single(start), self._change(function, y, level, small, reach))


def limit_and_rest(
    expression: sp.Expr, x: sp.Symbol, far: bool, order: int = 1
) -> tuple[sp.Expr, sp.Expr] | None:
    """The limit at infinity or at zero and the expression less it; None if no finite limit is in sight."""
    try:
        end = End(expression, x, far, order)
        limit, small, others = end._split(end.terms(expression))
        return None if others else (limit, end.joined(small))
    except Unexpandable:
        return None
