"""Cumulative damage: shocks come as a renewal process, and each adds a random amount to the level.

The number of shocks that it takes to exceed a level is a renewal count in the level. The life is then a
random sum of the gaps between the shocks.

References
----------
Esary, Marshall and Proschan (1973), "Shock models and wear processes", Annals of Probability 1, 627-649.
Nakagawa (2007), Shock and Damage Models in Reliability Theory, Springer, chapter 2.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symreliab.degradation.base import AtLevel, Degradation, as_level
from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.lifetimes.laws.named import Exponential
from symreliab.lifetimes.laws.whole_numbers import WholeLaw, whole_number
from symreliab.lifetimes.operations.random_sums import SAMPLED_TERM_LIMIT, draw_sums, random_sum
from symreliab.modelling.calls import Method
from symreliab.modelling.model import Signature
from symreliab.modelling.types import Scalar
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.equation import span
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.convolution_powers import ConvolutionPower, TabulatedChance
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sequences import whole_floor

#: The sampler of a count draws about this many terms at once.
DRAW_BLOCK = 2**21


def terms_within(law: Lifetime, generator: np.random.Generator, ends: Array) -> Array:
    """Count how many successive draws fit below each end. Each row of rising ends has its own draws."""
    counts, totals = np.zeros(ends.shape), np.zeros(len(ends))
    active, width, drawn = np.arange(len(ends)), 4, 0
    while active.size and ends.size:
        sums = totals[active, None] + np.cumsum(
            law._sample(generator, active.size * width).reshape(-1, width), 1
        )
        # The margin lets a sum of decimals, such as 0.1 + 0.2, fit below the decimal that it should equal.
        for column in range(ends.shape[1]):
            counts[active, column] += (sums <= ends[active, column, None] * (1 + 1e-12)).sum(axis=1)
        totals[active], drawn = sums[:, -1], drawn + sums.size
        active = active[totals[active] <= ends[active, -1] * (1 + 1e-12)]
        width = max(min(2 * width, DRAW_BLOCK // max(active.size, 1)), 1)
        # The pace so far shows whether the rest can be finished.
        if drawn > DRAW_BLOCK and active.size:
            covered = np.mean(totals[active] / ends[active, -1])
            if not drawn <= SAMPLED_TERM_LIMIT * covered:
                raise ModelError(
                    f"the sample needs more than {SAMPLED_TERM_LIMIT:.0e} shocks, which is the limit"
                )
    return counts


class ShockCount(AtLevel, WholeLaw):
    """The number of the shock that takes the damage above a level. See ``ShockProcess.shocks_to``."""

    def _call(self) -> Signature:
        return Method(self.process, "shocks_to"), [self.levels if self._is_random() else self.level], {}

    def _over_levels(self, formula: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return self.levels._expectation(formula) if self._is_random() else formula(self.level)

    def _lower(self) -> sp.Expr:
        return sp.S.One

    def _has_all_moments(self) -> bool:
        return not self._is_random() or self.levels._has_all_moments()

    def _has_formula(self) -> bool:
        """Return whether the damage of n shocks has a law with formulas, and the level is fixed."""
        return not self._is_random() and self.process.damage._sum_of(variable()) is not None

    def _is_poisson(self) -> bool:
        return not self._is_random() and isinstance(self.process.damage, Exponential)

    def _is_geometric(self) -> bool:
        return self._is_random() and isinstance(self.levels, Exponential)

    def _within(self, n: sp.Expr, level: sp.Expr) -> sp.Expr:
        """Return the chance that the damage of n shocks is at most a level."""
        damage = self.process.damage
        if damage._sum_of(n) is not None:
            return damage._sum_of(n)._cdf(level)
        if isinstance(damage, Deterministic):
            return sp.Piecewise((1, n < whole_floor(level / damage.value) + sp.S.Half), (0, True))
        if damage._is_discrete():
            i, step = whole_number(), span(damage)
            return ConvolutionPower.build([i], [damage._mass(i * step), 1], n, whole_floor(level / step))
        s = variable()
        return inverse_of(damage._transforms(s)[0] ** n / s, s, level)

    def _tail(self, n: sp.Expr) -> sp.Expr:
        damage, k = self.process.damage, sp.Dummy(integer=True, positive=True)
        if self._is_geometric():
            return damage._laplace(self.levels.rate) ** n
        chance = self._over_levels(lambda level: self._within(k, level))
        if self._has_formula() or (damage._is_discrete() and not self._is_random()):
            return chance.xreplace({k: n})
        return TabulatedChance.build([k], [chance], n)

    def _head(self, n: sp.Expr) -> sp.Expr:
        if not self._has_formula():
            return super()._head(n)
        k = variable()
        return self.process.damage._sum_of(k)._sf(self.level).xreplace({k: n})

    def _probability(self, n: sp.Expr) -> sp.Expr:
        damage = self.process.damage
        if self._is_poisson():
            mean = damage.rate * self.level
            return sp.exp(-mean) * mean ** (n - 1) / sp.gamma(n)
        if self._is_geometric():
            spared = damage._laplace(self.levels.rate)
            return (1 - spared) * spared ** (n - 1)
        first = self._over_levels(damage._sf)
        later = self._later_probability(n)
        if self._has_formula():
            is_early = sealed(self._head(n), always=True) < sp.S.Half
            later = equivalent(
                later, sp.Piecewise((self._head(n) - self._head(n - 1), is_early), (later, True))
            )
        return first if n == 1 else sp.Piecewise((first, n < sp.Rational(3, 2)), (later, True))

    def _by_tail(self) -> bool:
        return not (self._is_poisson() or self._is_geometric())

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order == 1 and self._by_tail():
            return 1 + self._over_levels(RenewalProcess(self.process.damage).expected_count)
        return super()._moment(order)

    def _variance(self) -> sp.Expr:
        if self._is_random() or not self._by_tail():
            return super()._variance()
        return equivalent(RenewalProcess(self.process.damage).count_variance(self.level), super()._variance())

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        levels = (
            self.levels._sample(generator, count) if self._is_random() else np.full(count, float(self.level))
        )
        return 1 + terms_within(self.process.damage, generator, levels[:, None])[:, 0]


class ShockProcess(Degradation):
    r"""Damage that adds up over shocks, which come after independent gaps.

    .. math:: Z(t) = \sum_{j=1}^{N(t)} W_j, \qquad P(Z(t) \le z) = \sum_n P(N(t) = n)\, G^{*n}(z)

    Parameters
    ----------
    gaps : Lifetime
        The law of the time between shocks. An exponential one makes them a Poisson process.
    damage : Lifetime
        The law G of the damage W that one shock does.

    Examples
    --------
    >>> a, b, K = sp.symbols("a b K", positive=True)
    >>> shocks = sr.ShockProcess(gaps=sr.Exponential(rate=a), damage=sr.Exponential(rate=b))
    >>> shocks.time_to(K).mean()
    (K*b + 1)/a
    """

    def __init__(self, *, gaps: Lifetime, damage: Lifetime) -> None:
        self._store(gaps=as_lifetime(gaps, "gaps"), damage=as_lifetime(damage, "damage"))
        self._check()

    def _check(self) -> None:
        for name, law in self._fields.items():
            if law._upper().is_zero:
                raise ModelError(f"{name} must not be zero for certain, got {law}")

    def shocks_to(self, level: Scalar | Lifetime) -> Lifetime:
        r"""The law of the number N of the shock that takes the damage above a level.

        .. math:: P(N > n) = G^{*n}(K)

        Parameters
        ----------
        level : number, expression or Lifetime
            K, positive. A law makes it random, and independent of the shocks.
        """
        return ShockCount(self, as_level(level))

    def _time_to(self, level: sp.Expr | Lifetime) -> Lifetime:
        return random_sum(self.gaps, ShockCount(self, level))

    def _restarted(self, age: sp.Expr) -> "ShockProcess":
        return self

    def _mean(self, t: sp.Expr) -> sp.Expr:
        return self.damage.mean() * RenewalProcess(self.gaps).expected_count(t)

    def _variance(self, t: sp.Expr) -> sp.Expr:
        shocks = RenewalProcess(self.gaps)
        return (
            shocks.expected_count(t) * self.damage.variance()
            + shocks.count_variance(t) * self.damage.mean() ** 2
        )

    def _cdf(self, level: sp.Expr, t: sp.Expr) -> sp.Expr:
        return self._time_to(level)._sf(t)

    def _paths(self, generator: np.random.Generator, times: Array, count: int) -> Array:
        shocks = terms_within(self.gaps, generator, np.tile(times, (count, 1)))
        new_shocks = np.diff(shocks, prepend=0, axis=1).ravel()
        increments = draw_sums(new_shocks, lambda j: self.damage._sample(generator, j.size))
        return np.cumsum(increments.reshape(shocks.shape), axis=1)
