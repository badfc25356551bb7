"""Sums of a random number of independent lives.

With like terms, the transform of the sum is G(f*(s)), where G is the generating function of the count. If the
sum of n terms has a formula, the functions of time are series over n instead. Their terms are positive, so
they keep their digits in both tails. With terms that change, G(f*(s)) becomes a sum of products.

References
----------
Feller (1968), An Introduction to Probability Theory and Its Applications, volume 1, chapter XII.
Lam (1988), "Geometric processes and replacement problem", Acta Mathematicae Applicatae Sinica 4, 366-377.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, wraps
from typing import Self

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symreliab.lifetimes.base.atoms import (
    ATOM_INDEX,
    Atoms,
    atoms_from,
    families_of,
    first_and_step,
    is_endless,
    lattice_times,
)
from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.lifetimes.laws.from_transform import TransformLaw
from symreliab.lifetimes.laws.typed_base import trial_values
from symreliab.lifetimes.laws.whole_numbers import WholeLaw, whole_number
from symreliab.lifetimes.operations.mixtures import Mixture
from symreliab.lifetimes.operations.standby import standby
from symreliab.modelling.domains import COUNT, FREE, PROBABILITY
from symreliab.modelling.model import Signature, template
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data, bind
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.inputs import as_symbol
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.abstract_laws import Law
from symreliab.symbolic.nodes.convolution_powers import ConvolutionPower, TabulatedChance
from symreliab.symbolic.nodes.equivalent import equivalent, expand_equivalents
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.mass_sums import FallingSum, GeneratingFunction, mass_sum, mixed_over
from symreliab.symbolic.nodes.sequences import CommonSpan, whole_floor
from symreliab.symbolic.nodes.sums import product, summation

#: Up to this mean count the functions of time are series. Beyond it they would be too long, and are inverted.
LONGEST_SERIES = 10**5
#: Up to this many steps, a sum of discrete terms is computed by convolution. Later times are inverted.
CONVOLVED_STEPS = 4096
#: Terms that change are written out one by one up to this count.
WRITTEN_TERM_LIMIT = 60
#: A count with no greatest value is cut off where its tail is below this.
NEGLIGIBLE_COUNTS = 1e-14
#: At these positions, a function of j must give the same law for a number as for a symbol.
CHECKED_POSITIONS = (1, 2, 3, 4, 5, 10, 12)
#: The means of those two laws may differ by this share through rounding.
MEAN_TOLERANCE = 1e-9
#: One call may draw this many terms in all, a block at a time.
SAMPLED_TERM_LIMIT, SAMPLE_BLOCK = 10**9, 2**22
#: The variables of the formulas that are cached.
_POINT, _TIME = variable(), variable()


def as_count(count: object) -> Lifetime:
    """Check the law of a count. A whole number, or a symbol, stands for a count that is certain."""
    if isinstance(count, (int, float, np.number, sp.Expr)):
        count = Deterministic(value=COUNT.expression(count, "count"))
    law = as_lifetime(count, "count")
    times = lattice_times(law._atoms()) if law._is_discrete() else [sp.S.Half]
    if any(time.is_number and not float(time).is_integer() for time in times):
        raise ModelError(
            f"count must be a law on the whole numbers, such as Lifetime.from_pmf gives, got {law}"
        )
    return law


def over_counts(count: Lifetime, term: Callable[[sp.Expr], sp.Expr], at_zero: sp.Expr) -> sp.Expr:
    """Return the mean of a bounded or slowly growing function of a count, whose value at zero is given."""
    n = sp.Dummy(integer=True, positive=True)
    if isinstance(count, WholeLaw) and count._lower().is_Integer:
        later = mixed_over(count._probability(n), term(n), n, max(count._lower(), 1), count._upper())
    elif is_endless(count._atoms()):
        later = mixed_over(count._mass(n), term(n), n, 1, count._upper())
    else:
        later = sp.Add(*(mass * term(time) for time, mass in count._atoms() if time != 0))
    return chance_of_zero(count) * at_zero + later


def chance_of_zero(law: Lifetime) -> sp.Expr:
    """Return P(X = 0). A time that is a parameter is positive."""
    starts = [first_and_step(time)[0] for time, _ in families_of(law._atoms())]
    return law._mass(sp.S.Zero) if any(not start.is_positive for start in starts) else sp.S.Zero


def draw_sums(counts: np.ndarray, draw: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Add up each sum's terms. ``draw`` gives a random term for each of an array of positions 1, 2, ..."""
    if not counts.sum() <= SAMPLED_TERM_LIMIT:
        raise ModelError(
            f"the sample needs {counts.sum():.3g} terms, past the limit of {SAMPLED_TERM_LIMIT:.0e}"
        )
    ends = np.cumsum(counts)
    totals = np.zeros(counts.size)
    for start in range(0, int(counts.sum()), SAMPLE_BLOCK):
        terms = np.arange(start, min(start + SAMPLE_BLOCK, ends[-1]))
        rows = np.searchsorted(ends, terms, "right")
        totals += np.bincount(rows, draw(terms - (ends - counts)[rows] + 1), counts.size)
    return totals


@lru_cache(maxsize=128)
def _generating_function(count: Lifetime, of_tail: bool) -> sp.Expr:
    """Return the generating function of a count, or that of its tail, at ``_POINT``."""
    z, n = _POINT, whole_number()
    formula = close(count._generating(z), thorough=False)
    if of_tail and formula.is_rational_function(z) and not formula.has(Deferred, sp.Piecewise, sp.Float):
        formula = sp.factor(sp.cancel((formula.xreplace({z: 1}) - formula) / (1 - z)))
    elif of_tail:
        formula = close(count._tail_generating(z), thorough=False)
    if formula.has(Deferred):
        return GeneratingFunction.build([n], [count._sf(n) if of_tail else count._mass(n)], z)
    return formula


def _derived_once(method: Callable[["RandomSum", sp.Expr], sp.Expr]) -> Callable[..., sp.Expr]:
    """Derive a function of time once for each law. An operation on the law may ask for it at many times."""

    @lru_cache(maxsize=64)
    def formula(law: "RandomSum") -> sp.Expr:
        return method(law, _TIME)

    @wraps(method)
    def at_time(law: "RandomSum", t: sp.Expr) -> sp.Expr:
        return formula(law).xreplace({_TIME: t})

    return at_time


class RandomSum(TransformLaw):
    """The sum of a random number of like lives. See ``random_sum``."""

    def __init__(self, law: Lifetime, count: Lifetime) -> None:
        self._store(law=law, count=count)
        self._check()

    def _check(self) -> None:
        as_count(self.count)

    def _call(self) -> Signature:
        return "random_sum", [self.law, self.count], {}

    def _generating_at(self, value: sp.Expr, of_tail: bool = False) -> sp.Expr:
        """Return the generating function of the count, or that of its tail, at a value."""
        return _generating_function(self.count, of_tail).xreplace({_POINT: value})

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self._generating_at(self.law._laplace(s))

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if s == 0:
            return sp.S.One, self._moment(sp.S.One)
        density, survival = self.law._transforms(s)
        return self._generating_at(density), survival * self._generating_at(density, of_tail=True)

    def _by_series(self, inverse: sp.Expr, name: str, t: sp.Expr, at_zero: int) -> sp.Expr:
        """Return a function of time as a series over the count, if the sum of n terms has a formula."""
        if self.law._sum_of(variable()) is None or not close(inverse, thorough=False).has(Deferred):
            return inverse
        series = over_counts(self.count, lambda n: getattr(self.law._sum_of(n), name)(t), sp.Integer(at_zero))
        is_short = sealed(self.count._moment(sp.S.One), always=True) < LONGEST_SERIES
        return equivalent(series, sp.Piecewise((series, is_short), (inverse, True)))

    @_derived_once
    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._by_series(super()._sf(t), "_sf", t, 0)

    @_derived_once
    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._by_series(super()._cdf(t), "_cdf", t, 1)

    @_derived_once
    def _density(self, t: sp.Expr) -> sp.Expr:
        if self._is_discrete():
            return sp.S.Zero
        s = variable()
        inverse = inverse_of(self._transforms(s)[0] - self._at_zero(), s, t)
        return self._by_series(inverse, "_density", t, 0)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self._by_series(super()._restricted_mean(t), "_restricted_mean", t, 0)

    @_derived_once
    def _divisor(self, t: sp.Expr) -> sp.Expr:
        # A table of the count has only absolute accuracy. The inversion warns where that is not enough.
        if expand_equivalents(self.count._sf(variable())).has(TabulatedChance):
            return super()._divisor(t)
        return self._by_series(super()._divisor(t), "_sf", t, 0)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        if self.law._sum_of(variable()) is None:
            return super()._mean_residual_life(t)
        x = variable()
        return self._if_finite(self._moment(sp.S.One), integral(self._sf(x), x, t, sp.oo) / self._sf(t))

    def _at_zero(self) -> sp.Expr:
        dead = chance_of_zero(self.law)
        return chance_of_zero(self.count) if dead == 0 else self._generating_at(dead)

    def _atoms(self) -> Atoms:
        if any(time != 0 for time, _ in families_of(self.law._atoms())):
            # The sums of the terms' atoms lie on a lattice, where their masses are convolved.
            k = whole_number()
            mass = self._on_lattice(k, lambda i: sp.KroneckerDelta(i, 0), by_tail=False)
            return atoms_from([(self._step() * ATOM_INDEX, mass.xreplace({k: ATOM_INDEX}))])
        mass = self._at_zero()
        return () if mass == 0 else ((sp.S.Zero, mass),)

    def _step(self) -> sp.Expr:
        return close(CommonSpan.of(lattice_times(self.law._atoms())), thorough=False)

    def _on_lattice(self, k: sp.Expr, start: Callable[[sp.Expr], sp.Expr], by_tail: bool) -> sp.Expr:
        """Convolve a sequence n times with the terms' masses, and weight that by P(N = n) or P(N > n)."""
        i, n = whole_number(), whole_number()
        power = ConvolutionPower.build([i], [self.law._mass(i * self._step()), start(i)], n, k)
        weight = self.count._sf(n) if by_tail else self.count._mass(n)
        return mass_sum(weight * power, n, 0, self.count._upper(), falls=True)

    def _has_all_moments(self) -> bool:
        return self.law._has_all_moments() and self.count._has_all_moments()

    def _lower(self) -> sp.Expr:
        return sp.S.Zero

    def _upper(self) -> sp.Expr:
        ends = self.law._upper(), self.count._upper()
        return sp.oo if sp.oo in ends else ends[0] * ends[1]

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if not order.is_Integer:
            return super()._moment(order)
        # This is Faa di Bruno's formula, in the factorial moments of the count.
        own = [self.law._moment(sp.Integer(n)) for n in range(1, order + 1)]
        names = [variable() for _ in own]
        counts = [self.count._moment(sp.Integer(n)) for n in range(1, order + 1)]
        total = sp.S.Zero
        for k in range(1, order + 1):
            falling = sum(stirling(k, j, kind=1, signed=True) * counts[j - 1] for j in range(1, k + 1))
            total += falling * sp.bell(order, k, names[: order - k + 1])
        total = total.xreplace(dict(zip(names, own, strict=True)))
        return total if order == 1 else self._unless_a_part_diverges(order, total)

    def _unless_a_part_diverges(self, order: sp.Expr, value: sp.Expr) -> sp.Expr:
        for part in (self.law, self.count):
            value = part._if_finite(part._moment(order), value)
        return value

    def _variance(self) -> sp.Expr:
        one = sp.S.One
        return (
            self.count._moment(one) * self.law._variance()
            + self.count._variance() * self.law._moment(one) ** 2
        )

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return draw_sums(self.count._sample(generator, count), lambda j: self.law._sample(generator, j.size))


class LatticeSum(RandomSum):
    """A random sum of discrete terms, whose functions are staircases."""

    def _is_discrete(self) -> bool:
        return True

    def _by_convolution(self, t: sp.Expr, exact: sp.Expr, inverse: sp.Expr) -> sp.Expr:
        return sp.Piecewise((exact, t < CONVOLVED_STEPS * self._step()), (inverse, True))

    def _steps(self, t: sp.Expr) -> sp.Expr:
        return whole_floor(t / self._step())

    def _convolved_tail(self, k: sp.Expr) -> sp.Expr:
        """The sum passes k steps with its term n + 1 if there is one, and the first n have not."""
        return self._on_lattice(k, lambda i: self.law._sf((i + sp.S.Half) * self._step()), by_tail=True)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        # The inversion would give only noise where the tail has already vanished.
        last = sealed(self._convolved_tail(sp.Integer(CONVOLVED_STEPS // 16)), always=True)
        early = t < CONVOLVED_STEPS // 16 * self._step()
        exact = self._convolved_tail(self._steps(t))
        later = sp.Piecewise((0, last < 1e-280), (self._by_convolution(t, exact, super()._sf(t)), True))
        return sp.Piecewise((exact, early), (sealed(later, always=True), True))

    def _divisor(self, t: sp.Expr) -> sp.Expr:
        return self._sf(t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        exact = self._on_lattice(self._steps(t), lambda _: sp.S.One, by_tail=False)
        return sp.Piecewise((exact, t < CONVOLVED_STEPS // 16 * self._step()), (1 - self._sf(t), True))

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        k, steps, step = whole_number(), self._steps(t), self._step()
        exact = step * summation(self._convolved_tail(k), k, 0, steps - 1) + (t - steps * step) * self._sf(t)
        return self._by_convolution(t, exact, super()._restricted_mean(t))


class ChangingSum(TransformLaw):
    """The sum of a random number of lives whose law changes with their position j. See ``random_sum``.

    It stores the structure of the terms' law, and that law's parameters as functions of j. ``length`` is a
    count that is hardly ever exceeded, if there is a short one, and otherwise None.
    """

    domains = {"values": FREE}
    _nested = ("values",)

    def __init__(self, law: Lifetime, j: sp.Symbol, count: Lifetime) -> None:
        if law._atoms():
            raise ModelError("terms that change with j must have densities, unless the count has few values")
        shape, parameters = law._structure
        body, values = bind([j], list(parameters))
        length = None
        if not count.free_symbols and count.sf(float(WRITTEN_TERM_LIMIT)) < NEGLIGIBLE_COUNTS:
            length = int(np.argmax(count.sf(np.arange(WRITTEN_TERM_LIMIT + 1.0)) < NEGLIGIBLE_COUNTS))
        self._store(shape=Data(shape), body=body, values=tuple(values), count=count, length=length)
        for position in (1, 2, 10):
            if not (count._upper() - position).is_negative:
                self._term(sp.Integer(position))  # This refuses a parameter that leaves its domain.

    @cached_property
    def _template(self) -> tuple[Lifetime, list[sp.Symbol]]:
        return template(self.shape.content)

    def _parameters(self, j: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return {name: self.body.at(j, *self.values, position=n) for n, name in enumerate(self._template[1])}

    def _term(self, j: sp.Expr) -> Lifetime:
        """Return the law of the j-th term."""
        fresh = {name: sp.Dummy(**name.assumptions0) for name in self._template[1]}
        values = {fresh[name]: value for name, value in self._parameters(j).items()}
        return self._template[0].subs(fresh).subs(values)

    def _of_term(self, formula: Callable[[Lifetime, sp.Expr], sp.Expr], x: sp.Expr, j: sp.Expr) -> sp.Expr:
        """Return a formula of the j-th term's law at x. The template's symbols may also occur in x."""
        own = x if x.is_number else variable()
        generic = close(formula(self._template[0], own), thorough=False)
        return generic.xreplace({**self._parameters(j), own: x})

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        j = sp.Dummy("j", integer=True, positive=True)
        count = as_count(self.count._substituted(laws, symbols))
        return type(self)(self._term(j)._substituted(laws, symbols), j, count)

    def _call(self) -> Signature:
        j = self._variable("j", integer=True)
        return "random_sum", [self._term(j), self.count], {"index": j}

    def _over_terms(self, term: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Add up a function of j over the terms that the sum has, and take the mean."""
        j, last = sp.Dummy(integer=True, positive=True), self.count._upper()
        if isinstance(self.count, Deterministic):
            return summation(term(j), j, 1, last)
        if isinstance(self.count, WholeLaw) and self.count._lower() in (0, 1):
            is_there = close(self.count._tail(j - 1), thorough=False)
        else:
            is_there = self.count._sf(j - 1)
        # Far out, a term's mean may overflow where its chance has long underflowed.
        guarded = sp.Piecewise((is_there * term(j), sealed(is_there, always=True) > 0), (0, True))
        plain = sp.powsimp(is_there * term(j), combine="exp")
        return equivalent(
            mass_sum(plain, j, 1, last), summation(plain if not plain.has(Deferred) else guarded, j, 1, last)
        )

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if s == 0:
            return sp.S.One, self._moment(sp.S.One)
        i = sp.Dummy(integer=True, positive=True)
        if not self._of_term(lambda law, x: law._laplace(x), s, i).has(Deferred):
            density = self._of_term(lambda law, x: law._laplace(x), s, i)
            # The chance of j terms or more falls, so the terms of this sum do, and it needs no probes.
            n = sp.Dummy(integer=True, positive=True)
            own = self._of_term(lambda law, x: (1 - law._laplace(x)) / x, s, n)
            term = self.count._sf(n - 1) * own * product(density, i, 1, n - 1)
            survival = FallingSum.build([n], [term], 1, self.count._upper())
            return 1 - s * survival, survival
        if self.length is None:
            raise ModelError(
                "the distribution of a sum of changing terms needs terms whose Laplace transform has a "
                f"formula, or a count without symbols that stays below {WRITTEN_TERM_LIMIT}; the mean and "
                "the other moments are still available"
            )
        survival = sp.S.Zero
        for j in map(sp.Integer, range(self.length, 0, -1)):
            own = self._of_term(lambda law, x: law._transforms(x)[1], s, j)
            survival = self.count._sf(j - 1) * own + (1 - s * own) * survival
        return 1 - s * survival, survival

    def _atoms(self) -> Atoms:
        mass = chance_of_zero(self.count)
        return () if mass == 0 else ((sp.S.Zero, mass),)

    def _lower(self) -> sp.Expr:
        return sp.S.Zero

    def _has_all_moments(self) -> bool:
        return self.count._upper() is not sp.oo and self._template[0]._has_all_moments()

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if not order.is_Integer:
            return super()._moment(order)

        def rise(power: int, j: sp.Expr) -> sp.Expr:
            """The j-th term's share of a power of the sum, by the binomial theorem."""
            total = self._of_term(lambda law, n: law._moment(n), sp.Integer(power), j)
            for k in range(1, power):
                i = sp.Dummy(integer=True, positive=True)
                own = self._of_term(lambda law, n: law._moment(n), sp.Integer(power - k), j)
                total += sp.binomial(power, k) * own * summation(rise(k, i), i, 1, j - 1)
            return total

        return self._over_terms(lambda j: rise(int(order), j))

    @quantity(p=PROBABILITY, j=COUNT)
    def _term_quantile(self, p: Time, j: Time) -> Value:
        return self._of_term(lambda law, x: law._quantile(x), p, j)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        counts = self.count._sample(generator, count)
        return draw_sums(counts, lambda j: self._term_quantile(generator.random(j.size), j))


def _written_out(term: Callable[[int], Lifetime], count: Lifetime) -> Lifetime | None:
    """Return the sum as a mixture of fixed sums if the count has a few known values, and else None."""
    atoms = count._atoms()
    if is_endless(atoms) or not all(time.is_number and time <= WRITTEN_TERM_LIMIT for time, _ in atoms):
        return None
    terms = [as_lifetime(term(j), "each term") for j in range(1, 1 + max(int(time) for time, _ in atoms))]
    sums = [(mass, standby(*terms[: int(time)]) if time else Deterministic(value=0)) for time, mass in atoms]
    return sums[0][1] if len(sums) == 1 else Mixture(sums)


def _differ(first: Lifetime, second: Lifetime) -> bool:
    """Return whether two laws differ by more than the way in which they are written."""
    if first == second:
        return False
    ratio = first.mean() / second.mean()
    trial = trial_values(list(sp.ordered(ratio.free_symbols)))[0]
    value = ratio.subs(trial).evalf()
    return not (value.is_Float and abs(value - 1) < MEAN_TOLERANCE)


def _general_term(law: Callable[..., Lifetime], j: sp.Symbol, count: Lifetime) -> Lifetime:
    """Call a function with the symbol j, and check that the result holds for particular positions.

    A test such as ``j == 1`` is false for a symbol, so a Python branch on it would be lost without an error.
    """
    advice = "write it with SymPy's functions and Piecewise, and without Python's if, lists or dicts"
    try:
        term = as_lifetime(law(j), "each term")
    except (TypeError, LookupError) as error:
        raise ModelError(f"law must accept a symbol for j, so {advice}; it raised {error!r}") from error
    for position in map(sp.Integer, CHECKED_POSITIONS):
        if (count._upper() - position).is_negative:
            break
        particular = as_lifetime(law(position), "each term")
        if j in term.free_symbols:
            is_lost = _differ(particular, term.subs({j: position}))
        else:
            is_lost = particular != term
        if is_lost:
            raise ModelError(
                f"law gives {particular} for j = {position}, but {term} for a symbol j; {advice}"
            )
    return term


def random_sum(
    law: Lifetime | Callable[..., Lifetime],
    count: Lifetime | int | sp.Expr,
    *,
    index: sp.Symbol | None = None,
) -> Lifetime:
    r"""The sum of a random number N of independent lives, where N is independent of them.

    .. math:: X = X_1 + \dots + X_N, \qquad f^*(s) = \sum_n P(N = n) \prod_{j \le n} f_j^*(s)

    Parameters
    ----------
    law : Lifetime or callable
        The law of every term, or a function that gives the law of the term j = 1, 2, ... The function is
        called with a symbol, unless the count has only a few values.
    count : Lifetime, int or Symbol
        The law of N, on the whole numbers. A sum of no terms is zero.
    index : Symbol, optional
        A symbol in ``law`` that stands for j. It is another way to give terms that change.

    Examples
    --------
    >>> n = sp.Symbol("n", integer=True)
    >>> t, p, b = sp.symbols("t p b", positive=True)
    >>> tries = sr.Lifetime.from_pmf(p * (1 - p) ** (n - 1), n)
    >>> sr.random_sum(sr.Exponential(rate=b), tries).sf(t)
    exp(-b*p*t)
    >>> sr.random_sum(lambda j: sr.Exponential(rate=2 ** (j - 1)), 3).mean()
    7/4
    """
    counts = as_count(count)
    if index is not None:
        given, symbol = as_lifetime(law, "law"), as_symbol(index, "index")
        return random_sum(lambda j: given.subs({symbol: j}), counts)
    if isinstance(law, Lifetime):
        if isinstance(law, Deterministic) and law.value != 0:
            return counts.scaled(law.value)
        return (LatticeSum if law._is_discrete() else RandomSum)(law, counts)
    if not callable(law) or isinstance(law, type):
        raise ModelError(f"law must be a Lifetime, or a function of j that gives one, got {law!r:.80}")
    written = _written_out(law, counts)
    if written is not None:
        return written
    j = sp.Dummy("j", integer=True, positive=True)
    term = _general_term(law, j, counts)
    return ChangingSum(term, j, counts) if j in term.free_symbols else random_sum(term, counts)
