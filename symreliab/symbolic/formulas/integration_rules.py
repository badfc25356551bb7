"""A table of integrals over the positive axis, for the families that lifetime laws produce."""

from typing import NamedTuple

import sympy as sp
from sympy.simplify.fu import TR8

ZERO, ONE = sp.S.Zero, sp.S.One
TERM_LIMIT = 300


class NoRule(Exception):
    """The table has no entry for this integrand."""


class Term(NamedTuple):
    """coefficient * x**power * exp(exponent) * the product of the others."""

    coefficient: sp.Expr
    power: sp.Expr
    exponent: sp.Expr
    others: tuple[sp.Expr, ...]


def _terms_of(factor: sp.Expr, x: sp.Symbol) -> list[Term]:
    if not factor.has(x):
        return [Term(factor, ZERO, ZERO, ())]
    if factor.is_Add:
        return [term for part in factor.args for term in _terms_of(part, x)]
    base, power = factor.as_base_exp()
    if factor.is_Mul or (base.is_Add and power.is_Integer and 1 < power <= 40):
        terms = [Term(ONE, ZERO, ZERO, ())]
        for part in factor.args if factor.is_Mul else [base] * int(power):
            merged: dict[tuple, sp.Expr] = {}
            for b in _terms_of(part, x):
                for a in terms:
                    key = (a.power + b.power, a.exponent + b.exponent, a.others + b.others)
                    merged[key] = merged.get(key, ZERO) + a.coefficient * b.coefficient
            terms = [Term(coefficient, *key) for key, coefficient in merged.items() if coefficient != 0]
            if len(terms) > TERM_LIMIT:
                raise NoRule
        return terms
    if not base.has(x):
        constant, rest = sp.expand_mul(power * sp.log(base)).as_independent(x, as_Add=True)
        for part in sp.Add.make_args(rest):
            if isinstance(logarithm := part.as_independent(x)[1], sp.log):  # a power in disguise
                return _terms_of(logarithm.args[0] ** (part / logarithm) * sp.exp(constant + rest - part), x)
        return [Term(sp.exp(constant), ZERO, rest, ())]
    if base == x and not power.has(x):
        return [Term(ONE, power, ZERO, ())]
    if base.is_Mul and not power.has(x):
        scale, rest = base.as_independent(x)
        if rest.as_base_exp()[0] == x:
            return [Term(scale**power, rest.as_base_exp()[1] * power, ZERO, ())]
    return [Term(ONE, ZERO, ZERO, (factor,))]


def terms_of(expression: sp.Expr, x: sp.Symbol) -> list[Term]:
    """The expression multiplied out."""
    return _terms_of(expression, x)


def monomials(expression: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each power of x in a sum of powers."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in terms_of(expression, x) if expression != 0 else ():
        if term.exponent != 0 or term.others:
            raise NoRule
        found[term.power] = found.get(term.power, ZERO) + term.coefficient
    return found


def _line_to_shift_by(term: Term, other: sp.Expr, x: sp.Symbol, high: sp.Expr) -> sp.Expr | None:
    """The a + b x whose power keeps a term from being multiplied out, if it serves as a new variable."""
    if not (term.power.is_Integer and term.power >= 0):
        return None
    for part in sp.ordered((term.exponent + other).atoms(sp.Pow)):
        line = part.base
        if part.exp.is_Integer and part.exp > 0 or not line.has(x) or part.exp.has(x):
            continue
        line = line.as_independent(x, as_Add=False)[1] if line.is_Mul else line
        if not line.is_Add or (slope := line.diff(x)).has(x):
            continue
        if term.exponent != 0:
            return line if slope.is_positive else None
        # To infinity, the terms of a shifted polynomial would diverge one by one.
        return line if part == other and (high != sp.oo or term.power == 0) else None
    return None


class Table:
    """One use of the table. ``conditions`` gathers what convergence needs."""

    def __init__(self, thorough: bool) -> None:
        self.thorough = thorough
        self.conditions: list[sp.Basic] = []

    def require_positive(self, value: sp.Expr) -> None:
        value = sp.factor(value)
        if value.is_positive is False:
            raise NoRule
        if not value.is_positive:
            top, bottom = value.as_numer_denom()
            gain, loss = sp.sift(
                sp.Add.make_args(top if bottom.is_positive else value),
                lambda part: part.could_extract_minus_sign(),
                binary=True,
            )[::-1]
            self.conditions.append(sp.Add(*gain) > -sp.Add(*loss))

    def integrate(
        self, integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, depth: int = 0
    ) -> sp.Expr:
        if depth > 4:
            raise NoRule
        terms = [term for term in terms_of(integrand, x) if term.coefficient != 0]
        before = len(self.conditions)
        try:
            return sp.Add(*(term.coefficient * self.term(term, x, low, high, depth) for term in terms))
        except NoRule:
            if depth or high != sp.oo or not (integrand.is_Add and ONE in integrand.args):
                raise
        # The terms of 1 - F diverge one by one, and those of x F' may not. The numerical check has the say.
        del self.conditions[before:]
        edge = ZERO if low == 0 else low * integrand.xreplace({x: low})
        return self.integrate(-x * integrand.diff(x), x, low, high, 1) - edge

    def term(self, term: Term, x: sp.Symbol, low: sp.Expr, high: sp.Expr, depth: int) -> sp.Expr:
        """The integral of one term without its coefficient, by the first rule that fits its form."""
        _, power, exponent, others = term
        other, plain = sp.powsimp(sp.Mul(*others)), x**power * sp.exp(exponent)
        if any(logarithm.has(x) for logarithm in exponent.atoms(sp.log)):
            return self.lognormal(plain * other, x, low, high)
        if isinstance(other, (sp.erfc, sp.erf, sp.uppergamma, sp.lowergamma, sp.log)):
            return self.by_parts(plain, other, x, low, high, depth)
        if isinstance(other, (sp.sin, sp.cos)):
            return self.wave(power, exponent, other, x, low, high)
        if other.has(sp.sin, sp.cos) and (waves := sp.expand_mul(TR8(other))).is_Add:
            return self.integrate(plain * waves, x, low, high, depth + 1)
        growths = [part for part in sp.ordered((exponent + other).atoms(sp.exp)) if part.has(x)]
        if growths:
            return self.exponential_substitution(power, exponent, other, growths[0], x, low, high, depth)
        if (line := _line_to_shift_by(term, other, x, high)) is not None:
            u, start, slope = sp.Dummy(positive=True), line.xreplace({x: ZERO}), line.diff(x)
            shifted = (plain * other).xreplace({line: u}).xreplace({x: (u - start) / slope}) / slope
            ends = [end if end == sp.oo else start + slope * end for end in (low, high)]
            return self.integrate(shifted, u, ends[0], ends[1], depth + 1)
        rates = {order: -value for order, value in monomials(exponent, x).items() if value != 0}
        factor = sp.exp(-rates.pop(ZERO, ZERO))
        if other == 1:
            return factor * self.power_times_exponential(power, rates, low, high)
        base, index = other.as_base_exp()
        parts = monomials(base, x)
        if rates or len(parts) != 2 or ZERO not in parts or index.has(x) or not base.is_Add:
            raise NoRule
        constant = parts.pop(ZERO)
        ((order, slope),) = parts.items()
        return factor * constant**index * self.beta(power, slope / constant, order, index, low, high)

    def power_times_exponential(self, power: sp.Expr, rates: dict, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The integral of x**power exp(-sum of rate x**order), given the rates by their orders."""
        if not rates:
            return self.power(power, low, high)
        if len(rates) == 1:
            ((order, rate),) = rates.items()
            return self.gamma(power, rate, order, low, high)
        for first, second in (list(rates), list(rates)[::-1]) if len(rates) == 2 else ():
            index, a, b = (power + 1) / first - 1, rates[first], rates[second]
            if (
                second == 2 * first
                and first.is_positive
                and index.is_Integer
                and index >= 0
                and b.is_positive
            ):
                tails = [self.gaussian_tail(int(index), b, a, end**first) for end in (low, high)]
                return (tails[0] - tails[1]) / first
            if (first, second, low, high) == (1, -1, 0, sp.oo) and a.is_positive and b.is_positive:
                return 2 * (b / a) ** ((power + 1) / 2) * sp.besselk(power + 1, 2 * sp.sqrt(a * b))
        raise NoRule

    def lognormal(self, integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The integral of x**p log(x)**n exp(quadratic in log(x)), which is Gaussian in log(x)."""
        u, total = sp.Dummy(real=True), ZERO
        for coefficient, power, exponent, others in terms_of(
            sp.expand_log(integrand * x).xreplace({sp.log(x): u}).xreplace({x: sp.exp(u)}), u
        ):
            parts = monomials(exponent, u)
            square, linear = -parts.get(2, ZERO), -parts.get(1, ZERO)
            if (
                others
                or not (set(parts) <= {0, 1, 2} and square.is_positive and power.is_Integer)
                or power < 0
            ):
                raise NoRule
            # A range from zero is mirrored, so that it too is one tail.
            sign, ends = (-1, (high, low)) if low == 0 and high != sp.oo else (1, (low, high))
            tails = [
                self.gaussian_tail(int(power), square, sign * linear, sign * (sp.log(end) if end else -sp.oo))
                for end in ends
            ]
            total += coefficient * sp.exp(parts.get(0, ZERO)) * sign**power * (tails[0] - tails[1])
        return total

    def wave(
        self, power: sp.Expr, exponent: sp.Expr, wave: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr
    ) -> sp.Expr:
        """The integral of x**power exp(r x) times a sine or cosine, by parts."""
        rate, frequency = exponent.diff(x), wave.args[0].diff(x)
        if rate.has(x) or frequency.has(x) or not power.is_Integer or power < 0:
            raise NoRule
        if high == sp.oo and not rate.is_negative:
            raise NoRule
        total = ZERO
        for n in range(power + 1):
            wave = sp.expand_mul(rate * wave - wave.diff(x)) / (rate**2 + frequency**2)
            total += (-1) ** n * sp.ff(power, n) * x ** (power - n) * wave * sp.exp(exponent)
        return (ZERO if high == sp.oo else total.xreplace({x: high})) - total.xreplace({x: low})

    def power(self, power: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The integral of x**power."""
        order = power + 1
        if low == 0 or high == 0:
            self.require_positive(order)
        if high == sp.oo:
            self.require_positive(-order)
            return -(low**order) / order
        if order == 0:
            return sp.log(high / low)
        if low == high:
            return ZERO
        value = ((high**order if high != 0 else 0) - (low**order if low != 0 else 0)) / order
        return (
            value
            if order.is_nonzero or 0 in (low, high)
            else sp.Piecewise((sp.log(high / low), sp.Eq(order, 0)), (value, True))
        )

    def gamma(self, power: sp.Expr, rate: sp.Expr, order: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The integral of x**power exp(-rate x**order)."""
        shape = sp.expand_mul((power + 1) / order)
        elementary = shape.is_Integer and shape > 0 and high != sp.oo and (self.thorough or rate.is_nonzero)
        if not (rate.is_positive or elementary) or not order.is_nonzero:
            raise NoRule
        limits = {ZERO: ZERO, sp.oo: sp.oo} if order.is_positive else {ZERO: sp.oo, sp.oo: ZERO}
        near, far = (limits.get(end, rate * end**order) for end in (low, high))
        if order.is_negative:
            near, far = far, near
        elif not order.is_positive:
            raise NoRule
        scale = rate**-shape / abs(order)
        if near == 0:
            self.require_positive(shape)
            if far != sp.oo and not self.thorough and rate.is_positive and shape.is_Integer and shape > 1:
                shape = sp.UnevaluatedExpr(shape)  # written out, the function cancels near zero
            return scale * (sp.gamma(shape) if far == sp.oo else sp.lowergamma(shape, far))
        return scale * (sp.uppergamma(shape, near) - (0 if far == sp.oo else sp.uppergamma(shape, far)))

    def gaussian_tail(self, power: int, square: sp.Expr, linear: sp.Expr, start: sp.Expr) -> sp.Expr:
        """The integral of x**power exp(-square x**2 - linear x) from ``start`` on."""
        if start == sp.oo:
            return ZERO
        whole_line, start = (True, ZERO) if start == -sp.oo else (False, start)
        edge = ZERO if whole_line else sp.exp(-square * start**2 - linear * start)
        root = sp.sqrt(square)
        # Each moment is a multiple of the first plus a multiple of the integrand at the edge.
        moments = [(ONE, ZERO)]
        for n in range(power):
            before = moments[n - 1] if n else (ZERO, ZERO)
            moments.append(
                tuple(
                    sp.expand((n * before[i] - linear * moments[n][i] + i * start**n) / (2 * square))
                    for i in (0, 1)
                )
            )
        first = (
            sp.sqrt(sp.pi)
            / (2 * root)
            * sp.exp(linear**2 / (4 * square))
            * (2 if whole_line else sp.erfc(root * start + linear / (2 * root)))
        )
        return moments[power][0] * first + moments[power][1] * edge

    def beta(
        self, power: sp.Expr, slope: sp.Expr, order: sp.Expr, index: sp.Expr, low: sp.Expr, high: sp.Expr
    ) -> sp.Expr:
        """The integral of x**power (1 + slope x**order)**index."""
        if not order.is_positive:
            raise NoRule
        a = sp.expand_mul((power + 1) / order)
        ends = [slope * end**order if end not in (0, sp.oo) else end for end in (low, high)]
        if a == 1 and (slope.is_positive or high != sp.oo):
            return self.power(index, 1 + ends[0], 1 + ends[1]) / (slope * order)
        if slope.is_positive:
            b, ends = -index - a, [ONE if end == sp.oo else end / (1 + end) for end in ends]
        elif slope.is_negative and high != sp.oo:
            b, ends = index + 1, [sp.powsimp(-end, force=True) for end in ends]
        else:
            raise NoRule
        if not a.is_positive:
            raise NoRule
        if not (ends[1] == 1 or b.is_positive):
            if low != 0 or not self.thorough:
                raise NoRule
            return high ** (power + 1) / (power + 1) * sp.hyper([-index, a], [a + 1], -slope * high**order)
        self.require_positive(b)
        whole = abs(slope) ** -a / order * sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)
        if ends[1] == 1 and ends[0] != 0:  # from the other side, so that a tail keeps its digits
            return whole * sp.betainc_regularized(b, a, 0, sp.together(1 - ends[0]))
        return whole if ends == [0, 1] else whole * sp.betainc_regularized(a, b, *ends)

    def by_parts(
        self, plain: sp.Expr, special: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, depth: int
    ) -> sp.Expr:
        y = sp.Dummy(positive=True)
        antiderivative = self.integrate(plain, x, ZERO, y, depth + 1).xreplace({y: x})
        if antiderivative.has(sp.lowergamma, sp.erf, sp.erfc):
            raise NoRule
        # The boundary term at infinity is taken as zero; the numerical check rejects the result if it is not.
        edges = [
            ZERO if end in (0, sp.oo) else (antiderivative * special).xreplace({x: end})
            for end in (low, high)
        ]
        return edges[1] - edges[0] - self.integrate(antiderivative * special.diff(x), x, low, high, depth + 1)

    def exponential_substitution(
        self,
        power: sp.Expr,
        exponent: sp.Expr,
        other: sp.Expr,
        growth: sp.Expr,
        x: sp.Symbol,
        low: sp.Expr,
        high: sp.Expr,
        depth: int,
    ) -> sp.Expr:
        """Integrands in exp(b x). A power of x comes from differentiating by the linear rate."""
        rate, u = growth.args[0] / x, sp.Dummy(positive=True)
        if rate.has(x) or not (power.is_Integer and power >= 0) or not (rate.is_positive or rate.is_negative):
            raise NoRule
        if power and (rate.is_positive or (low, high) != (0, sp.oo)):
            raise NoRule
        linear, rest = exponent.xreplace({growth: u}).as_independent(u, as_Add=True)
        tilt = sp.Dummy(positive=True) if power else ZERO
        integrand = (
            u ** (sp.expand_mul((linear / x - tilt) / rate) - 1)
            * sp.exp(rest)
            * other.xreplace({growth: u})
            / abs(rate)
        )
        if integrand.has(x):
            raise NoRule
        ends = [
            sp.exp(rate * low),
            sp.exp(rate * high) if high != sp.oo else sp.oo if rate.is_positive else ZERO,
        ]
        start, end = ends if rate.is_positive else ends[::-1]
        value = self.integrate(integrand, u, start, end, depth + 1)
        return (-1) ** power * value.diff(tilt, power).xreplace({tilt: ZERO}) if power else value
