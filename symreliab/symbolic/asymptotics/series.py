"""Lazy asymptotic series in a variable w that grows without bound, and their arithmetic.

A series is a stream of terms, each smaller than the last. A term's *scale* is a product of powers of w, of
its repeated logarithms, and of exponentials of other scales; the powers may be symbolic. Terms are found on
demand, since a later one may be expensive, infinite, or depend on a case that need not arise.

Two coefficients are special. Zero marks a term that cancelled, and so bounds all that follow. NaN stands for
an unknown remainder of the order of its scale, O(scale), and ends the series.

References
----------
J. Shackell, *Symbolic Asymptotics*, Springer, 2004.
"""

from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import NamedTuple, TypeAlias

import sympy as sp

from symreliab.symbolic.asymptotics.regions import NoSeries, Oscillation, Region

#: Pairs (key, c), for the exponential of the sum of c times what the key stands for. The key n stands for
#: the n-th repeated logarithm of w, so ((1, c),) is w**c. Any other key is a scale that grows.
Scale: TypeAlias = tuple[tuple["int | Scale", sp.Expr], ...]

ONE = sp.S.One
UNIT: Scale = ()
#: A scale that falls more slowly than any met in practice: its O is the o of one.
VANISHING: Scale = ((7, -ONE),)
#: One that falls faster than every power, but only just.
BEYOND_POWERS: Scale = ((((2, ONE), (7, ONE)), -ONE),)
#: A series gives up after so many cancelled terms in a row, or so many that do not tend to zero.
CANCELLATION_LIMIT = 12
LARGE_TERM_LIMIT = 12


def power_of_w(power: sp.Expr | int) -> Scale:
    """The scale w**power."""
    return ((1, sp.sympify(power, strict=True)),) if power != 0 else UNIT


def key_as_scale(key: int | Scale) -> Scale:
    """What a key stands for."""
    return ((key + 1, ONE),) if isinstance(key, int) else key


def written(scale: Scale, w: sp.Expr) -> sp.Expr:
    """A scale as an expression, given one for w."""
    base, direction = (w.base, -1) if w.is_Pow and w.exp == -1 else (w, 1)
    factors = []
    for key, power in scale:
        if key == 1:
            factors.append(base ** (direction * power))
        elif isinstance(key, int):
            logarithm = direction * sp.log(base)
            for _ in range(key - 2):
                logarithm = sp.log(logarithm)
            factors.append(logarithm**power)
        else:
            factors.append(sp.exp(power * written(key, w)))
    return sp.Mul(*factors)


class Term(NamedTuple):
    """A coefficient times a scale. A coefficient that holds w is a bounded wave."""

    coefficient: sp.Expr
    scale: Scale = UNIT


class Series:
    """A stream of terms that remembers them. Where its source fails, it ends with the o of its last term."""

    #: ``oo`` or ``-oo``, if that is the value for all large w. Then there are no terms.
    infinity: sp.Expr | None = None

    def __init__(self, algebra: "Algebra", terms: Iterable[Term]) -> None:
        self._algebra, self._source = algebra, iter(terms)
        self._known: list[Term] = []
        self._failure: NoSeries | None = None

    def get(self, position: int) -> Term | None:
        """A term by its position, or None past the end."""
        known = self._known
        if self._failure:
            raise self._failure
        while len(known) <= position and not (known and known[-1].coefficient is sp.nan):
            try:
                latest = known[-CANCELLATION_LIMIT:]
                if len(latest) == CANCELLATION_LIMIT and all(term.coefficient == 0 for term in latest):
                    raise NoSeries("what remains is smaller than every term that the rules give")
                term = next(self._source, None)
                if term is None:
                    break
            except NoSeries as failure:
                if not known:
                    self._failure = failure
                    raise
                term = self._algebra.unknown(self._algebra.times(known[-1].scale, VANISHING), failure)
            known.append(term)
        return known[position] if position < len(known) else None

    def __iter__(self) -> Iterator[Term]:
        for position in count():
            term = self.get(position)
            if term is None:
                return
            yield term

    def after(self, skipped: int) -> "Series":
        """The series without its first terms."""
        return Series(self._algebra, islice(self, skipped, None))

    def bound(self) -> Term | None:
        """The first term that is not zero, even if only its order is known."""
        return next((term for term in self if term.coefficient != 0), None)

    def split(self) -> tuple[Term, "Series"]:
        """The leading term, which must be known and keep its sign, and the rest."""
        for position, term in enumerate(self):
            if term.coefficient != 0:
                self._algebra.require_steady(term)
                return term, self.after(position + 1)
        raise NoSeries("it divides by zero, or takes the logarithm of zero")


class Algebra:
    """The arithmetic of scales and series, in one region of the parameters."""

    def __init__(self, w: sp.Symbol, region: Region) -> None:
        self.w, self.region = w, region
        #: Why the latest series that was cut short ended there.
        self.obstacle = NoSeries("the rules give no further term")

    def unknown(self, scale: Scale, reason: NoSeries | str) -> Term:
        """The O of a scale."""
        self.obstacle = NoSeries(reason) if isinstance(reason, str) else reason
        return Term(sp.nan, scale)

    def require_steady(self, term: Term) -> None:
        """Refuse a term whose coefficient is not a known constant."""
        if term.coefficient is sp.nan:
            raise self.obstacle
        if term.coefficient.has(self.w):
            raise Oscillation("it oscillates")

    # Scales.

    def _is_same_key(self, first: int | Scale, second: int | Scale) -> bool:
        if isinstance(first, int) or isinstance(second, int) or first == second:
            return first == second
        return not self.over(first, second)

    def times(self, first: Scale, second: Scale) -> Scale:
        """The product of two scales."""
        pairs = list(first)
        for key, power in second:
            position = next((n for n, pair in enumerate(pairs) if self._is_same_key(pair[0], key)), None)
            if position is None:
                pairs.append((key, power))
            else:
                pairs[position] = (key, self.region.total(pairs[position][1], power))
        return tuple(pair for pair in pairs if pair[1] != 0)

    def raised(self, scale: Scale, exponent: sp.Expr | int) -> Scale:
        """A power of a scale."""
        return tuple((key, power * exponent) for key, power in scale) if exponent != 0 else UNIT

    def over(self, first: Scale, second: Scale) -> Scale:
        """The quotient of two scales."""
        return self.times(first, self.raised(second, -1))

    def dominant(self, scale: Scale, settle: bool = True) -> tuple[int | Scale, sp.Expr]:
        """The factor that decides whether a scale grows."""
        best = scale[0]
        for pair in scale[1:]:
            if isinstance(pair[0], int) and isinstance(best[0], int):
                if pair[0] < best[0]:
                    best = pair
            elif self.growth(self.over(key_as_scale(pair[0]), key_as_scale(best[0])), settle) > 0:
                best = pair
        return best

    def growth(self, scale: Scale, settle: bool = True) -> int:
        """1 if a scale grows, -1 if it falls, and 0 if it is one."""
        if not scale:
            return 0
        if all(power.is_positive for _, power in scale) or all(power.is_negative for _, power in scale):
            return 1 if scale[0][1].is_positive else -1
        return self.region.sign(self.dominant(scale, settle)[1], settle)

    def as_power(self, scale: Scale) -> tuple[sp.Expr, Scale] | None:
        """The power of w and the slower factors; None if the scale outruns every power."""
        if any(
            not isinstance(key, int) and self.growth(self.over(key, key_as_scale(1))) > 0 for key, _ in scale
        ):
            return None
        return dict(scale).get(1, sp.S.Zero), tuple(pair for pair in scale if pair[0] != 1)

    # Series.

    def of(self, *terms: Term) -> Series:
        """The series of these terms, which are in order."""
        return Series(self, terms)

    def expression(self, term: Term) -> sp.Expr:
        """A term as an expression in w."""
        return term.coefficient * written(term.scale, self.w)

    def constant(self, value: sp.Expr) -> Series:
        """The series of a constant, which may be infinite."""
        if not value.is_infinite:
            return self.of(Term(value)) if value != 0 else self.of()
        series = self.of()
        series.infinity, series._failure = value, NoSeries("a part of it is infinite")
        return series

    def _merged_terms(self, parts: Iterable[Series], later: Iterable[Series]) -> Iterator[Term]:
        """The terms of a sum, largest first, as in a merge of sorted lists.

        Each of the ``later`` series starts below the one before, so it joins only when that one has begun.
        """
        # For each series that has joined, by its number: the series and the position of its next term.
        cursors = {number: (part, 0) for number, part in enumerate(parts)}
        waiting = enumerate(later, len(cursors))
        not_begun = None
        while True:
            if not_begun is None:
                for number, part in waiting:
                    if part.get(0) is not None:
                        cursors[number] = (part, 0)
                        not_begun = number
                        break
            heads = {}
            for number, (part, position) in cursors.items():
                head = part.get(position)
                if head is not None:
                    heads[number] = head
            if not heads:
                return
            # A first guess at the largest spares the cases that would only put the smaller ones in order.
            largest = next(iter(heads.values())).scale
            for settle in (False, True):
                for term in heads.values():
                    if self.growth(self.over(term.scale, largest), settle) > 0:
                        largest = term.scale
            tied = [number for number, term in heads.items() if not self.over(term.scale, largest)]
            yield Term(self.region.total(*(heads[number].coefficient for number in tied)), largest)
            cursors = {
                number: (cursors[number][0], cursors[number][1] + (number in tied)) for number in heads
            }
            if not_begun in tied:
                not_begun = None

    def add(self, *parts: Series) -> Series:
        """The sum of some series."""
        return parts[0] if len(parts) == 1 else Series(self, self._merged_terms(parts, ()))

    def add_all(self, parts: Iterable[Series]) -> Series:
        """The sum of any number of series, each of which starts below the one before."""
        return Series(self, self._merged_terms((), parts))

    def scaled(self, series: Series, factor: Term) -> Series:
        """A series times a term."""
        if factor.coefficient == 0:  # Only the order of the product is left.
            return Series(
                self, (Term(sp.S.Zero, self.times(scale, factor.scale)) for _, scale in islice(series, 1))
            )
        return Series(
            self, (Term(c * factor.coefficient, self.times(scale, factor.scale)) for c, scale in series)
        )

    def multiply(self, first: Series, second: Series) -> Series:
        """The product of two series."""

        def rows() -> Iterator[Series]:
            if second.get(0) is not None:
                yield from (self.scaled(second, term) for term in first)

        return self.add_all(rows())

    def power_series(self, coefficients: Iterable[sp.Expr], small: Series) -> Series:
        """The sum of the n-th coefficient times the n-th power of a series that tends to zero."""

        def rows() -> Iterator[Series]:
            power, scale, source = self.constant(ONE), UNIT, iter(coefficients)
            for n in count():
                try:
                    coefficient = next(source, None)
                    if coefficient is None:
                        return
                except NoSeries as failure:
                    if not n:
                        raise
                    yield self.of(self.unknown(self.times(scale, VANISHING), failure))
                    return
                yield self.scaled(power, Term(coefficient))
                head = small.get(0)
                if head is None:
                    return
                power = self.multiply(small, power)
                scale = self.raised(head.scale, n)

        return self.add_all(rows())

    def _relative(self, series: Series) -> tuple[Term, Series]:
        """The leading term, and the rest divided by it."""
        lead, rest = series.split()
        return lead, self.scaled(rest, Term(1 / lead.coefficient, self.raised(lead.scale, -1)))

    def of_wave(self, series: Series, coefficient: sp.Expr, scale: Scale) -> Series:
        """A continuous function of a series that leads with a wave, given its value for that wave alone."""
        known = (term for term in series if term.coefficient != 0)
        rest = [self.unknown(self.times(scale, VANISHING), "it oscillates") for _ in islice(known, 1, 2)]
        return self.of(Term(coefficient, scale), *rest)

    def power(self, series: Series, exponent: sp.Expr) -> Series:
        """A constant power, by the binomial series."""
        if exponent.is_Integer and 0 < exponent <= 4:
            return series if exponent == 1 else self.multiply(series, self.power(series, exponent - 1))
        bound = series.bound()
        if (bound is None or bound.coefficient is sp.nan) and self.region.sign(exponent) > 0:
            return self.of(*([Term(sp.nan, self.raised(bound.scale, exponent))] if bound else []))
        if bound and bound.coefficient.has(self.w) and self.region.sign(exponent) > 0:
            return self.of_wave(series, bound.coefficient**exponent, self.raised(bound.scale, exponent))
        lead, small = self._relative(series)

        def binomials() -> Iterator[sp.Expr]:
            value = ONE
            for n in count():
                yield value
                value = value * self.region.total(exponent, -sp.Integer(n)) / (n + 1)
                if value == 0:
                    return

        factor = Term(sp.expand_power_base(lead.coefficient**exponent), self.raised(lead.scale, exponent))
        return self.scaled(self.power_series(binomials(), small), factor)

    def log(self, series: Series) -> Series:
        """The logarithm."""
        lead, small = self._relative(series)
        return self.add(
            *(self.of(Term(power, key_as_scale(key))) for key, power in lead.scale),
            self.constant(sp.expand_log(sp.log(lead.coefficient))),
            self.power_series((sp.Rational((-1) ** (n + 1), n) if n else sp.S.Zero for n in count()), small),
        )

    def large_part(self, series: Series) -> tuple[list[Term], Series]:
        """The terms that do not tend to zero, and the rest."""
        terms: list[Term] = []
        for position in range(LARGE_TERM_LIMIT):
            term = series.get(position)
            if term is None:
                return terms, series.after(position)
            growth = self.growth(term.scale)
            if growth < 0:
                return terms, series.after(position)
            if term.coefficient != 0:
                terms.append(term)
            if not growth:
                return terms, series.after(position + 1)
        raise NoSeries("too many of its terms grow")

    def exp(self, series: Series) -> Series:
        """The exponential."""
        large, small = self.large_part(series)
        coefficient, scale = ONE, UNIT
        for term in large:
            if term.scale and term.coefficient is sp.nan and self.growth(scale) < 0:
                return self.of(Term(sp.nan, self.raised(scale, sp.S.Half)))
            if not term.scale:
                coefficient = sp.exp(term.coefficient)
                continue
            self.require_steady(term)
            (key, power), *others = term.scale
            if not others and isinstance(key, int) and key > 1 and (power - 1).is_zero:
                scale += ((key - 1, term.coefficient),)  # exp(c log(v)) is v**c.
            else:
                scale += ((term.scale, term.coefficient),)
        return self.scaled(
            self.power_series((1 / sp.factorial(n) for n in count()), small), Term(coefficient, scale)
        )
