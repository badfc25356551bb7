"""Rewrite a formula whose terms cancel to more digits than any precision can hold.

At s = 1000, ``1 - erf(s)`` cancels to 1.4 million bits. The cure is algebra: each part of the formula is
split into a *head* and a *tail* that is negligible beside it, as erf(s) is into 1 and -erfc(s). The heads
then cancel as symbols, and the tails are left with all their digits. A function of a head plus a tail is
split by Taylor's theorem, with the remainder in Lagrange's form, which ball arithmetic can enclose.

The values at one point decide where to split, but each step is an identity. So a poor choice can only
leave the ball wide, and a form that was found at one point can be tried at others.
"""

import math

import sympy as sp
from flint import acb, arb, fmpq

from symreliab.symbolic.precise.ball_functions import UNKNOWN, Undefined, Value, as_ball, is_exact_zero
from symreliab.symbolic.precise.balls import BallEvaluation, Point, accurate_bits
from symreliab.symbolic.precise.complements import AT_LARGE_ARGUMENT, NEAR_BRANCH_POINT, NEED_THEIR_SIGN
from symreliab.symbolic.precise.metering import metered

#: How many parts one rewriting may look at. Nested remainders grow exponentially.
PART_LIMIT = 1500
#: SymPy's own simplification of each new part can be slow too, so the whole is metered.
CALL_LIMIT, SECONDS_LIMIT = 700_000, 3.0
#: How many times over the heads of one sum may cancel.
DEPTH_LIMIT = 5
#: From this size of its argument on, a function such as erf is written by its complement.
LARGE_ARGUMENT = 4
#: Exact powers and gamma functions of fractions up to this height are quick in SymPy.
SHORT_FRACTION = 60

_JUMPS = (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.sign, sp.Heaviside, sp.DiracDelta, sp.Min, sp.Max)
_NOT_ANALYTIC = (*_JUMPS, sp.Abs, sp.re, sp.im, sp.conjugate, sp.KroneckerDelta, sp.atan2)
Split = tuple[sp.Expr, sp.Expr]


class Between(sp.Expr):
    """Some real number between two others, as in the mean value theorem."""

    is_commutative = True
    is_number = False

    def ball(self, first: Value, second: Value) -> Value:
        if isinstance(first, (acb, float)) or isinstance(second, (acb, float)):
            return UNKNOWN
        return as_ball(first).union(as_ball(second))


class Opaque(sp.Expr):
    """A part that is computed by itself, and that neither SymPy nor the splitting looks into."""

    is_commutative = True
    is_number = False

    def ball(self, value: Value) -> Value:
        return value


class OneWherePositive(sp.Expr):
    """One where the argument is positive, and unknown elsewhere. It guards a step that needs that."""

    is_commutative = True
    is_number = False

    def ball(self, value: Value) -> Value:
        return fmpq(1) if not isinstance(value, acb) and value > 0 else UNKNOWN


class _TooLong(Exception):
    """The rewriting has passed its limit of work."""


def _unevaluated(call: sp.Basic, *arguments: sp.Basic) -> sp.Expr:
    """A function of other arguments, with none of SymPy's own rewriting."""
    if arguments == call.args:
        return call
    if call.is_Pow:
        return sp.Pow(*arguments, evaluate=False)
    return sp.Basic.__new__(type(call), *arguments)


def _distributed(total: sp.Expr) -> sp.Expr:
    """A sum with its products multiplied out, but nothing changed inside any function."""
    terms = []
    for term in sp.Add.make_args(total):
        products = [sp.S.One]
        for factor in sp.Mul.make_args(term):
            base, count = factor.as_base_exp()
            repeats = int(count) if base.is_Add and count in (1, 2, 3, 4) else 0
            for _ in range(repeats):
                products = [
                    left * right for left in products for right in _distributed(base).as_ordered_terms()
                ]
            if not repeats:
                products = [product * factor for product in products]
            if len(products) > PART_LIMIT:
                raise _TooLong
        terms += products
    return sp.Add(*terms)


class _Splitter:
    """Splits expressions at one point. A tail is below its head by ``gap`` bits or more."""

    def __init__(self, point: Point, gap: int, order: int) -> None:
        self.evaluation = BallEvaluation(point, 3 * gap, gap, {})
        self.gap, self.order = gap, order
        self.known: dict[sp.Basic, Split] = {}

    def value(self, expression: sp.Expr) -> Value:
        try:
            return self.evaluation.value(expression)
        except Undefined:
            return UNKNOWN

    def is_resolved(self, expression: sp.Expr) -> bool:
        value = self.value(expression)
        return not isinstance(value, float) and accurate_bits(value) > 20

    def is_negligible(self, small: sp.Expr, large: sp.Expr) -> bool:
        first, second = self.value(small), self.value(large)
        if isinstance(first, float) or isinstance(second, float):
            return False
        return bool(as_ball(first).abs_upper() * arb((1, self.gap)) < as_ball(second).abs_lower())

    def whole(self, expression: sp.Basic) -> sp.Basic:
        """The expression with everything inside it cancelled."""
        if isinstance(expression, sp.Tuple):
            return _unevaluated(expression, *map(self.whole, expression.args))
        return sp.Add(*self.split(expression))

    def split(self, expression: sp.Expr, depth: int = 0) -> Split:
        """A head and a tail whose sum is the expression."""
        if expression not in self.known:
            if len(self.known) > PART_LIMIT:
                raise _TooLong
            self.known[expression] = expression, sp.S.Zero  # in case a rule leads back here
            self.known[expression] = self._split(expression, depth)
        return self.known[expression]

    def _split(self, expression: sp.Expr, depth: int) -> Split:
        if expression.is_Add:
            return self._sum(expression, depth)
        if expression.is_Mul:
            return self._product(expression)
        if isinstance(expression, sp.Piecewise):
            return self._piecewise(expression)
        if expression.is_Pow:
            return self._power(expression)
        if isinstance(expression, sp.log) and len(expression.args) == 2:
            return self.split(sp.log(expression.args[0]) / sp.log(expression.args[1]))
        if isinstance(expression, sp.Function):
            return self._function(expression)
        return expression, sp.S.Zero

    def _sum(self, total: sp.Expr, depth: int) -> Split:
        heads, tails = zip(*map(self.split, total.args), strict=True)
        head, tail = sp.Add(*heads), sp.Add(*tails)
        if head.is_Add and not self.is_resolved(head):
            head = _distributed(head)
        if head.is_Add:
            head, tail = self._without_small_terms(head, tail)
        if head != 0 and is_exact_zero(self.value(head)):
            # Fractions that cancel only at this point stay, in a sum of their own where they do so exactly.
            later_head, later_tail = self.split(tail, depth + 1)
            return later_head, later_tail + Opaque(head)
        if tail == 0 or self.is_negligible(tail, head) or depth > DEPTH_LIMIT:
            return head, tail
        return self.split(_distributed(head + tail), depth + 1)

    def _without_small_terms(self, head: sp.Expr, tail: sp.Expr) -> Split:
        small = [term for term in head.args if any(self.is_negligible(term, other) for other in head.args)]
        return head - sp.Add(*small), tail + sp.Add(*small)

    def _product(self, product: sp.Expr) -> Split:
        head, tail = sp.S.One, sp.S.Zero
        for factor_head, factor_tail in map(self.split, product.args):
            tail = tail * factor_head + head * factor_tail + tail * factor_tail
            head = head * factor_head
        return head, tail

    def _piecewise(self, piecewise: sp.Piecewise) -> Split:
        """The branch that is taken, if that is known; else the cases with their conditions cancelled."""
        cases = []
        for value, condition in piecewise.args:
            relations = {
                test: _unevaluated(test, self.whole(test.lhs - test.rhs), sp.S.Zero)
                for test in condition.atoms(sp.Rel)
                if not test.has(sp.oo, -sp.oo)
            }
            cases.append((value, condition.xreplace(relations)))
        for position, (value, _) in enumerate(cases):
            marks = [(sp.Integer(n == position), test) for n, (_, test) in enumerate(cases)]
            is_taken = sp.Piecewise(*marks, evaluate=False)
            if self.value(is_taken) == 1:
                head, tail = self.split(value)
                return head, self._guarded(tail, is_taken)
        return piecewise, sp.S.Zero

    def _guarded(self, tail: sp.Expr, positive: sp.Expr) -> sp.Expr:
        """A tail that is unknown at any other point at which a step's condition fails."""
        return tail + Opaque(OneWherePositive(positive) - 1)

    def _power(self, power: sp.Pow) -> Split:
        exponent_head, exponent_tail = self.split(power.exp)
        if exponent_tail != 0 or self.is_negligible(exponent_head, sp.S.One):
            return self.split(sp.exp(power.exp * sp.log(power.base), evaluate=False))
        head, tail = self.split(power.base)
        if tail == 0:
            return self._raised(head, exponent_head), sp.S.Zero
        y = sp.Dummy()
        found = self._by_taylor((1 + y) ** exponent_head, y, sp.S.Zero, tail / head)
        if found is None:
            return _unevaluated(power, head + tail, exponent_head), sp.S.Zero
        scale = self._raised(head, exponent_head)
        return scale * found[0], scale * found[1]

    def _raised(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        is_long = base.as_coeff_Mul()[0] not in (1, -1) and exponent.is_Rational and not _is_short(exponent)
        return Opaque(base) ** exponent if is_long else base**exponent

    def _function(self, call: sp.Function) -> Split:
        *others, argument = call.args
        others = [self.whole(part) for part in others]
        head, tail = self.split(argument)
        if self.is_negligible(head, sp.S.One) and not isinstance(call, sp.log):
            head, tail = sp.S.Zero, head + tail
        plain = _unevaluated(call, *others, head + tail)
        found = self._by_complement(plain, head, tail)
        if found is not None:
            return found
        if isinstance(call, _NOT_ANALYTIC):
            return plain, sp.S.Zero
        y = sp.Dummy()
        if isinstance(call, sp.log):
            found = self._by_taylor(sp.log(1 + y), y, sp.S.Zero, tail / head)
            if found is None or not self.is_resolved(OneWherePositive(head)):
                return plain, sp.S.Zero
            start = sp.expand_log(sp.log(head), deep=False)
            return (
                self.split(start + found[0] + found[1]) if self._is_zero(start) else (start, sp.Add(*found))
            )
        if tail != 0:
            found = self._by_taylor(_unevaluated(call, *others, y), y, head, tail)
        if found is None:
            return (sp.exp(head) if isinstance(call, sp.exp) and tail == 0 else plain), sp.S.Zero
        return found

    def _is_zero(self, expression: sp.Expr) -> bool:
        return is_exact_zero(self.value(expression))

    def _by_complement(self, call: sp.Function, head: sp.Expr, tail: sp.Expr) -> Split | None:
        kind, size = type(call), self.value(head)
        if isinstance(size, (acb, float)):
            return None
        if tail != 0 and head in (0, 1) and (kind, int(head)) in NEAR_BRANCH_POINT:
            form = NEAR_BRANCH_POINT[kind, int(head)](*call.args[:-1], tail)
            return self.split(form) if self.is_resolved(form) else None
        if kind is sp.uppergamma and self.is_resolved(sp.gamma(call.args[0], evaluate=False)):
            lower = sp.lowergamma(*call.args, evaluate=False)
            if self.is_negligible(lower, call):
                return sp.gamma(call.args[0]), -lower
        if kind not in AT_LARGE_ARGUMENT or not (abs(size) > LARGE_ARGUMENT or kind is sp.Abs):
            return None
        if kind is sp.lowergamma and not self.is_negligible(sp.uppergamma(*call.args, evaluate=False), call):
            return None
        sign = 1 if size > 0 else -1
        form = AT_LARGE_ARGUMENT[kind](sign, *call.args)
        if form is None:
            return None
        form_head, form_tail = self.split(form)
        if kind in NEED_THEIR_SIGN:
            form_tail = self._guarded(form_tail, sign * call.args[-1])
        return form_head, form_tail

    def _by_taylor(self, function: sp.Expr, y: sp.Symbol, centre: sp.Expr, step: sp.Expr) -> Split | None:
        """A function of y at centre + step, as its value at the centre and its change; None if that fails."""
        if step == 0:
            return function.xreplace({y: centre}), sp.S.Zero
        terms, derivative = [], function
        for n in range(self.order):
            coefficient = derivative.xreplace({y: centre})
            derivative = derivative.diff(y)
            if derivative.has(sp.Derivative, sp.Subs) or coefficient.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
                return None
            terms.append(coefficient * step**n / math.factorial(n))
        last = derivative.xreplace({y: Between(centre, Opaque(centre + step))})
        terms.append(Opaque(last * Opaque(step) ** self.order) / math.factorial(self.order))
        terms = [term for term in terms if term != 0]
        if len(terms) < 2 or not self.is_negligible(terms[-1], terms[0]):
            return None
        head, tail = self.split(terms[0]) if function.xreplace({y: centre}) == 0 else (terms[0], sp.S.Zero)
        return head, sp.Add(tail, *terms[1:])


def with_heads_cancelled(expression: sp.Expr, point: Point, bits: int, order: int) -> sp.Expr | None:
    """An equal formula that is likely to give so many bits at the point, or None if the work is too long.

    ``order`` is the number of Taylor terms that are written out, and so can cancel.
    """
    try:
        splitter = _Splitter(point, bits + 100, order)
        return metered(lambda: splitter.whole(expression), CALL_LIMIT, SECONDS_LIMIT)
    except _TooLong:
        return None


def _is_short(fraction: sp.Rational) -> bool:
    return max(abs(fraction.p), fraction.q) <= SHORT_FRACTION


def with_point_put_in(expression: sp.Expr, point: Point) -> tuple[sp.Expr, Point]:
    """The formula with the point's fractions in it, and a point for the symbols that are left.

    SymPy then sees zeros such as sin(pi t) at t = 1, or f(a) - f(b) at a = b. A long fraction inside a
    function becomes a symbol, one for each value, since SymPy could spend hours on its exact power.
    """
    evaluation = BallEvaluation(point, 64, 64, {})
    symbols: dict[sp.Rational, sp.Symbol] = {}

    def with_short_factor(part: sp.Basic) -> sp.Basic:
        if not isinstance(part, sp.Expr):
            return part
        factor, rest = part.as_coeff_Mul(rational=True)
        if part.is_Add:
            return sp.Add(*map(with_short_factor, part.args))
        if _is_short(factor):
            return part
        return sp.sign(factor) * symbols.setdefault(abs(factor), sp.Dummy(positive=True)) * rest

    def visit(part: sp.Basic) -> sp.Basic:
        if part.is_Symbol or part.is_Float:
            value = evaluation.value(part)
            return sp.Rational(int(value.p), int(value.q)) if isinstance(value, fmpq) else part
        if not (part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, (sp.Function, sp.Tuple))):
            return part
        if isinstance(part, sp.Piecewise):
            return part
        arguments = [visit(argument) for argument in part.args]
        is_arithmetic = part.is_Add or part.is_Mul or (part.is_Pow and arguments[1] in (-2, -1, 2, 3))
        return part.func(*(arguments if is_arithmetic else map(with_short_factor, arguments)))

    formula = metered(lambda: visit(expression), CALL_LIMIT, SECONDS_LIMIT)
    if formula is None:
        return expression, point
    return formula, {**point, **{symbol: fmpq(value.p, value.q) for value, symbol in symbols.items()}}
