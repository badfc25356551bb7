"""A table of integrals over the positive axis, for the families that lifetime laws produce."""

from typing import NamedTuple

import sympy as sp

from symreliab.symbolic.kinks import kinks_of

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
        return sp.Add(
            *(
                term.coefficient * self.term(term, x, low, high, depth)
                for term in terms_of(integrand, x)
                if term.coefficient != 0
            )
        )

    def term(self, term: Term, x: sp.Symbol, low: sp.Expr, high: sp.Expr, depth: int) -> sp.Expr:
        _, power, exponent, others = term
        other = sp.powsimp(sp.Mul(*others))
        if isinstance(other, (sp.erfc, sp.erf, sp.uppergamma, sp.lowergamma, sp.log)):
            return self.by_parts(x**power * sp.exp(exponent), other, x, low, high, depth)
        growths = [part for part in sp.ordered((exponent + other).atoms(sp.exp)) if part.has(x)]
        if growths:
            return self.exponential_substitution(power, exponent, other, growths[0], x, low, high, depth)
        rates = {order: -value for order, value in monomials(exponent, x).items()}
        if other != 1:
            base, index = other.as_base_exp()
            parts = monomials(base, x)
            if len(parts) != 2 or ZERO not in parts or index.has(x) or not base.is_Add:
                raise NoRule
            constant = parts.pop(ZERO)
            ((order, slope),) = parts.items()
            if (
                order == 1
                and power.is_Integer
                and power >= 0
                and set(rates) <= {ONE}
                and (rates or high != sp.oo or power == 0)
            ):
                u = sp.Dummy(positive=True)
                shifted = (
                    (x**power * sp.exp(exponent)).xreplace({x: (u - constant) / slope}) * u**index / slope
                )
                if slope.is_positive or not rates:
                    return self.integrate(
                        shifted,
                        u,
                        constant + slope * low,
                        constant + slope * high if high != sp.oo else high,
                        depth + 1,
                    )
            if rates:
                raise NoRule
            return constant**index * self.beta(power, slope / constant, order, index, low, high)
        if not rates:
            return self.power(power, low, high)
        if len(rates) == 1:
            ((order, rate),) = rates.items()
            return self.gamma(power, rate, order, low, high)
        if len(rates) == 2:
            for first, second in (list(rates), list(rates)[::-1]):
                index = (power + 1) / first - 1
                if (
                    second == 2 * first
                    and first.is_positive
                    and index.is_Integer
                    and index >= 0
                    and rates[second].is_positive
                ):
                    tails = [
                        self.gaussian_tail(int(index), rates[second], rates[first], end**first)
                        for end in (low, high)
                    ]
                    return (tails[0] - tails[1]) / first
                if (
                    (first, second, low, high) == (1, -1, 0, sp.oo)
                    and rates[first].is_positive
                    and rates[second].is_positive
                ):
                    a, b = rates[first], rates[second]
                    return 2 * (b / a) ** ((power + 1) / 2) * sp.besselk(power + 1, 2 * sp.sqrt(a * b))
        raise NoRule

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
        near, far = (
            sp.oo if (end == sp.oo) == bool(order.is_positive) else ZERO if end in (0, sp.oo) else None
            for end in (low, high)
        )
        near, far = (
            rate * end**order if end not in (0, sp.oo) else limit for end, limit in ((low, near), (high, far))
        )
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
        edge = sp.exp(-square * start**2 - linear * start)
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
            * sp.erfc(root * start + linear / (2 * root))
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

    def across_kinks(self, integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """Integrate branch by branch. One limit may lie in any branch, which gives a ``Piecewise``."""
        integrand = integrand.replace(
            lambda part: isinstance(part, (sp.Heaviside, sp.Min, sp.Max, sp.Abs)) and part.has(x),
            lambda part: part.rewrite(sp.Piecewise),
        )
        points = [point for point in kinks_of(integrand, x) if not point.is_nonpositive]
        if not points:
            return self.integrate(integrand, x, low, high)
        try:
            edges = [
                ZERO,
                *sorted(points, key=lambda point: sum(bool(point - other > 0) for other in points)),
                sp.oo,
            ]
            if not edges[1].is_positive or (low != 0 and high != sp.oo):
                raise NoRule
        except TypeError:  # the order depends on the parameters
            raise NoRule from None
        pieces = []
        for start, end in zip(edges, edges[1:], strict=False):
            inside = 2 * start if end == sp.oo else (start + end) / 2
            tests = {
                test: test.func(sp.expand((test.lhs - test.rhs).xreplace({x: inside})), 0)
                for test in integrand.atoms(sp.Rel)
                if test.has(x)
            }
            if any(truth.is_Relational for truth in tests.values()):
                raise NoRule
            pieces.append((integrand.xreplace(tests), start, end))
        if low == 0 and high == sp.oo:
            return sp.Add(*(self.integrate(piece, x, start, end) for piece, start, end in pieces))
        total, branches = ZERO, []
        for piece, start, end in pieces if low == 0 else pieces[::-1]:
            part = self.integrate(piece, x, *((start, high) if low == 0 else (low, end)))
            last = end == sp.oo if low == 0 else start == 0
            branches.append((total + part, True if last else high < end if low == 0 else low >= start))
            total += ZERO if last else self.integrate(piece, x, start, end)
        return sp.Piecewise(*branches)


def integrate_by_rule(
    integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, thorough: bool
) -> sp.Expr | None:
    """The integral from the table, unchecked, infinite where it diverges; None if the table has no entry."""
    if not low.is_nonnegative:
        return None
    table = Table(thorough)
    try:
        value = table.across_kinks(integrand, x, low, high)
    except NoRule:
        return None
    return sp.Piecewise((value, sp.And(*table.conditions)), (sp.oo, True)) if table.conditions else value
