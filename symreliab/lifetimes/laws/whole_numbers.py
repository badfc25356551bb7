"""Laws on the whole numbers, which may take infinitely many values.

Such a law is given by its probabilities p(n) or by its tail P(X > n). Its other quantities are sums over one
of the two, which close by the rules of ``formulas.sums.counts``.

References
----------
Johnson, Kemp and Kotz (2005), Univariate Discrete Distributions, third edition, Wiley.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import ATOM_INDEX, Atoms, atoms_from, is_whole, nearest_whole
from symreliab.lifetimes.base.information import logarithm_of
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.base.quantities import NARROW_LAW, STEP_SLACK
from symreliab.modelling.domains import POSITIVE, TIME
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.limits import limit
from symreliab.symbolic.nodes.crossings import FirstCrossing
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.mass_sums import mass_sum
from symreliab.symbolic.nodes.sequences import whole_floor

#: A finite support with at most this many values is listed atom by atom, which every model can use.
LISTED_ATOM_LIMIT = 30
#: Above this tail probability, its complement is summed for itself, so that it keeps its digits.
NEAR_ONE = sp.Rational(999, 1000)
#: Sampling looks its draws up in a table of the tail with at most this many entries.
SAMPLE_TABLE_LIMIT = 2**20
#: A probability below this is zero, which SymPy would deny of a positive symbol.
TINY_PROBABILITY = 1e-300
#: A time above this is infinite, which SymPy would deny likewise.
HUGE_TIME = 1e300


def whole_number() -> sp.Symbol:
    """Return a fresh symbol to sum over."""
    return sp.Dummy(integer=True, nonnegative=True)


class WholeLaw(Lifetime):
    """A law on the whole numbers from ``_lower()`` to ``_upper()``.

    A subclass gives those two, and ``_probability`` or ``_tail``. Both take a whole n within the support.
    """

    def _probability(self, n: sp.Expr) -> sp.Expr:
        """Return P(X = n)."""
        first = self._lower()
        return sp.Piecewise((self._head(first), n < first + sp.S.Half), (self._later_probability(n), True))

    def _later_probability(self, n: sp.Expr) -> sp.Expr:
        return self._tail(n - 1) - self._tail(n)

    def _tail(self, n: sp.Expr) -> sp.Expr:
        """Return P(X > n)."""
        k = whole_number()
        first = sp.Dummy(integer=True, positive=True)
        # A formula is found at once, since the kernels that call this do not look for one.
        tail = close(mass_sum(self._probability(k), k, first, self._upper(), falls=True), thorough=False)
        return tail.xreplace({first: n + 1})

    def _head(self, n: sp.Expr) -> sp.Expr:
        """Return P(X <= n)."""
        return 1 - self._tail(n)

    def _summed_head(self, n: sp.Expr) -> sp.Expr:
        """Return P(X <= n) for a law that is given by its probabilities."""
        k, tail = whole_number(), self._tail(n)
        summed = mass_sum(self._probability(k), k, self._lower(), n, falls=True)
        return equivalent(1 - tail, sp.Piecewise((1 - tail, sealed(tail) < NEAR_ONE), (summed, True)))

    def _sum(self, weight: Callable[[sp.Expr], sp.Expr], falls: bool = True) -> sp.Expr:
        """Return the mean of a function, as a sum over the probabilities."""
        n = whole_number()
        return mass_sum(weight(n) * self._probability(n), n, self._lower(), self._upper(), falls=falls)

    def _tail_sum(self, weight: Callable[[sp.Expr], sp.Expr], low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """Return the sum of weight(n) P(X > n) from ``low`` to ``high``, within the support."""
        n = whole_number()
        return mass_sum(weight(n) * self._tail(n), n, low, high, falls=True)

    def _by_tail(self) -> bool:
        """Return whether the tail is what is known, so that sums over it are the better way."""
        return True

    def _is_discrete(self) -> bool:
        return True

    _is_on_lattice = _is_discrete

    def _atoms(self) -> Atoms:
        first, length = self._lower(), self._upper() - self._lower()
        if length.is_Integer and length < LISTED_ATOM_LIMIT:
            return tuple((first + k, self._probability(first + k)) for k in range(length + 1))
        return atoms_from([(first + ATOM_INDEX, self._while_possible(first + ATOM_INDEX))])

    def _while_possible(self, n: sp.Expr) -> sp.Expr:
        if self._upper() is sp.oo:
            return self._probability(n)
        return sp.Piecewise((self._probability(n), n < self._upper() + sp.S.Half), (0, True))

    def _mass(self, t: sp.Expr) -> sp.Expr:
        first = self._lower()
        is_possible = sp.Eq(t, sp.floor(t)) & (t >= first) & (t <= self._upper())
        textbook = sp.Piecewise((self._probability(sp.floor(t)), is_possible), (0, True))
        # The first probability has a branch of its own, since a formula such as n**b has no slope at zero.
        computation = sp.Piecewise(
            (0, ~is_whole(t) | (t < first - sp.S.Half)),
            (self._probability(first), t < first + sp.S.Half),
            (self._while_possible(nearest_whole(t)), True),
        )
        return equivalent(textbook, computation)

    def _between_steps(self, t: sp.Expr, before: sp.Expr, value: sp.Expr, beyond: sp.Expr) -> sp.Expr:
        """Return ``value`` on the support. The ends are compared with the floor, which forgives rounding."""
        n, branches = whole_floor(t), []
        textbook = self._within_support(t, before, value, beyond)
        if self._lower() != 0:
            branches.append((before, n < self._lower() - sp.S.Half))
        if self._upper() is not sp.oo:
            branches.append((beyond, n > self._upper() - sp.S.Half))
        return equivalent(textbook, sp.Piecewise(*branches, (value, True)))

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._between_steps(t, sp.S.One, self._tail(whole_floor(t)), sp.S.Zero)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._between_steps(t, sp.S.Zero, self._head(whole_floor(t)), sp.S.One)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    _hazard = _density

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        x, q = variable(), sp.Dummy(nonnegative=True)
        # The search is in the nearer tail, and allows for the rounding of a probability that is hit exactly.
        excess = sp.Piecewise(
            (self._cdf(x) - p * (1 - 64 * STEP_SLACK), p < sp.S.Half),
            (q * (1 + 64 * STEP_SLACK) + STEP_SLACK / 8 - self._sf(x), True),
        )
        found = sp.floor(FirstCrossing.build([x], [self._cdf(x) - p, excess]) + sp.S.Half)
        ends = (self._lower(), p < TINY_PROBABILITY), (self._upper(), q <= 0)
        return sp.Piecewise(*ends, (found, True)).xreplace({q: 1 - p})

    def _expectation(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return self._sum(function, falls=False)

    def _generating(self, z: sp.Expr) -> sp.Expr:
        return self._sum(lambda n: z**n)

    def _tail_generating(self, z: sp.Expr) -> sp.Expr:
        first = self._lower()
        n = whole_number()
        certain = mass_sum(z**n, n, 0, first - 1) if first != 0 else 0
        return certain + self._tail_sum(lambda n: z**n, first, self._upper() - 1)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self._sum(lambda n: sp.exp(-s * n))

    def _moment(self, order: sp.Expr) -> sp.Expr:
        by_probabilities = self._sum(lambda n: n**order)
        if not self._by_tail():
            return by_probabilities
        first = self._lower()

        def rise(n: sp.Expr) -> sp.Expr:
            if order.is_Integer:
                return sp.expand((n + 1) ** order - n**order)
            return sp.Piecewise((1, n < sp.S.Half), (n**order * ((1 + 1 / n) ** order - 1), True))

        return first**order + self._tail_sum(rise, first, self._upper() - 1)

    def _central_moment(self, order: int) -> sp.Expr:
        mean, raw = self._moment(sp.S.One), self._moment(sp.Integer(order))
        lower = [sp.S.One, *(self._moment(sp.Integer(n)) for n in range(1, order))]
        difference = raw + sum(
            sp.binomial(order, n) * lower[n] * (-mean) ** (order - n) for n in range(order)
        )
        # For a narrow law the difference cancels, and the sum about the mean does not.
        centre = sp.Dummy(positive=True)
        about_mean = self._sum(lambda n: (n - centre) ** order).xreplace({centre: mean})
        spread = sealed(self._moment(sp.Integer(2)) / mean**2 - 1, always=True)
        stable = sp.Piecewise((difference, spread > NARROW_LAW), (about_mean, True))
        return self._if_finite(raw, equivalent(difference, self._if_finite(raw, stable)))

    def _inverse_moment(self, order: sp.Expr) -> sp.Expr:
        if self._lower() != 0:
            return self._sum(lambda n: n**-order)
        n = whole_number()
        rest = mass_sum(n**-order * self._probability(n), n, 1, self._upper(), falls=True)
        return sp.Piecewise((sp.oo, sealed(self._probability(sp.S.Zero), always=True) > 0), (rest, True))

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        k, n = whole_number(), whole_floor(t)
        if self._by_tail():
            lived = (
                self._lower() + self._tail_sum(lambda _: 1, self._lower(), n - 1) + (t - n) * self._tail(n)
            )
        else:
            lived = mass_sum(k * self._probability(k), k, self._lower(), n, falls=True) + t * self._tail(n)
        mean = self._moment(sp.S.One)
        return self._between_steps(
            t, t, equivalent(lived, sp.Piecewise((lived, t < HUGE_TIME), (mean, True))), mean
        )

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        k, n = whole_number(), whole_floor(t)
        if self._by_tail():
            left = n + 1 - t + self._tail_sum(lambda _: 1, n + 1, self._upper() - 1) / self._tail(n)
        else:
            left = mass_sum((k - t) * self._probability(k), k, n + 1, self._upper(), falls=True) / self._tail(
                n
            )
        return self._between_steps(t, self._moment(sp.S.One) - t, left, sp.S.Zero)

    def _discounted_cdf(self, t: sp.Expr, rate: sp.Expr) -> sp.Expr:
        if rate == 0:
            return self._cdf(t)
        k = whole_number()
        return mass_sum(
            sp.exp(-rate * k) * self._while_possible(k), k, self._lower(), whole_floor(t), falls=True
        )

    @quantity(s=POSITIVE)
    def _exponential_mean(self, s: Time) -> Value:
        return self._expectation(lambda n: sp.exp(s * n))

    def _rising_mgf(self, s: sp.Symbol) -> sp.Expr:
        value = self._exponential_mean(s)
        if self._upper() is not sp.oo or not value.has(Deferred):
            return value
        # A sum may seem to have ended long before its terms grow again, so the rate of the tail decides.
        x = variable()
        tail = close(self._tail(x) if self._by_tail() else self._probability(x))
        try:
            rate = limit(-logarithm_of(tail) / x, x, sp.oo)
        except ModelError as error:
            raise ModelError(
                f"the mgf of {self} is not known, since the rate at which its tail falls is not"
            ) from error
        return sp.Piecewise((value, s < rate), (sp.oo, True))

    @quantity(t=TIME)
    def _rough_sf(self, t: Time) -> Value:
        """The survival function in float64 alone, which is all that sampling needs."""
        return sealed(self._sf(t), always=True)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        draws = generator.random(count)
        first, length = float(self._lower()), 64
        while length < SAMPLE_TABLE_LIMIT and self._rough_sf(first + length - 1) > draws.min(initial=1.0):
            length *= 4
        tails = np.minimum.accumulate(self._rough_sf(first + np.arange(length)))
        positions = np.searchsorted(-tails, -draws)
        values = first + positions
        beyond = positions == length
        if beyond.any():
            values[beyond] = self.quantile(1 - draws[beyond])
        return values
