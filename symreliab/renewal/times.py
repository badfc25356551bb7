"""The laws of the times at which a renewal process renews: the n-th time, and the first after a given time.

References
----------
Cox (1962), Renewal Theory, Methuen, chapters 2 and 5.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.lifetimes.laws.from_transform import TransformLaw
from symreliab.lifetimes.laws.named import Exponential, Gamma
from symreliab.lifetimes.operations.mixtures import ATOM_LIMIT, Discrete
from symreliab.lifetimes.operations.standby import MANY_PARTS, standby
from symreliab.modelling.calls import Method
from symreliab.modelling.domains import COUNT, NONNEGATIVE
from symreliab.modelling.model import Signature
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.abstract_laws import Law
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.sequences import whole_floor

if TYPE_CHECKING:
    from symreliab.renewal.continuous import RenewalProcess

#: Up to this count, a sum of lives is written out as a standby system.
WRITTEN_COUNT_LIMIT = 200
#: The most renewals that are drawn one after another for a sample.
SAMPLED_RENEWAL_LIMIT = 100_000

#: A chance below this is lost in the error of a numerical inversion.
NEGLIGIBLE_CHANCE = 1e-14

Function = Callable[[sp.Expr], sp.Expr]


def _require_few_renewals(count: float) -> None:
    if count > SAMPLED_RENEWAL_LIMIT:
        raise ModelError(
            f"a sample would pass through more than {SAMPLED_RENEWAL_LIMIT:,} renewals; "
            "use an earlier time or a smaller count"
        )


class NthRenewal(TransformLaw):
    """The sum of the first life and of count - 1 later ones. See ``RenewalProcess.time_of``."""

    domains = {"count": COUNT}

    def __init__(self, process: "RenewalProcess", count: Scalar) -> None:
        self._store(process=process, count=count)

    def _call(self) -> Signature:
        return Method(self.process, "time_of"), [self.count], {}

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        law = super()._substituted(laws, symbols)
        return cast(Self, time_of(law.process, law.count))

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        if self.process.first is None:
            return self.process.lifetime._laplace(s) ** self.count
        return self.process._original._laplace(s) * self.process.lifetime._laplace(s) ** (self.count - 1)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if s == 0:
            return sp.S.One, self._moment(sp.S.One)
        # A high power would magnify the error of a density's own transform, and that of survival is smaller.
        # But one less s times that cancels at early times, which a sum of few lives may well reach.
        factors = []
        for law in (self.process._original, self.process.lifetime):
            own, survival = law._transforms(s)
            factors.append(sp.Piecewise((own, self.count < MANY_PARTS), (1 - s * survival, True)))
        density = equivalent(self._laplace(s), factors[0] * factors[1] ** (self.count - 1))
        return density, (1 - density) / s

    def _under_integrals(self) -> Lifetime:
        return _TrimmedNthRenewal(self.process, self.count)

    def _has_all_moments(self) -> bool:
        return self.process._original._has_all_moments() and self.process.lifetime._has_all_moments()

    def _total(self, part: Callable[[Lifetime], sp.Expr]) -> sp.Expr:
        """Add up a property of the lives. Those after the first may be infinite, and there may be none."""
        first, later = part(self.process._original), part(self.process.lifetime)
        if self.process.first is None:
            return self.count * first
        return first + sp.Piecewise(((self.count - 1) * later, self.count > 1), (0, True))

    def _upper(self) -> sp.Expr:
        if self.process.lifetime._upper() is sp.oo:
            return sp.oo
        return self._total(lambda law: law._upper())

    def _variance(self) -> sp.Expr:
        return self._total(lambda law: law._variance())

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order == 1:
            return self._total(lambda law: law._moment(sp.S.One))
        if order == 2:
            return self._variance() + self._moment(sp.S.One) ** 2
        return super()._moment(order)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        _require_few_renewals(int(self.count))
        times = self.process._original._sample(generator, count)
        for _ in range(int(self.count) - 1):
            times = times + self.process.lifetime._sample(generator, count)
        return times


class _TrimmedNthRenewal(NthRenewal):
    """The same law, with no inversion at the times when the renewal has surely not come, or surely has."""

    def _trimmed(self, inverse: sp.Expr, t: sp.Expr, before: int) -> sp.Expr:
        first, law, n = self.process._original, self.process.lifetime, self.count
        # If the sum is below t then so is each life, and if it is above t then some life is above t / n.
        is_early = sealed(first._cdf(t) * law._cdf(t) ** (n - 1), always=True) < NEGLIGIBLE_CHANCE
        is_late = sealed(first._sf(t / n) + (n - 1) * law._sf(t / n), always=True) < NEGLIGIBLE_CHANCE
        return equivalent(inverse, sp.Piecewise((before, is_early), (0, is_late), (inverse, True)))

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._trimmed(super()._sf(t), t, before=1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._trimmed(super()._density(t), t, before=0)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._trimmed(super()._density(t) / super()._sf(t), t, before=0)


class NextRenewal(Lifetime):
    r"""The first renewal after a time T. See ``RenewalProcess.next_after``.

    The part in use at T is the original one, or was installed at a renewal y <= T. So for t >= T,

    .. math:: P(X > t) = \bar F_1(t) + \int_0^T m(y) \bar F_2(t - y)\,dy
    """

    domains = {"time": NONNEGATIVE}

    def __init__(self, process: "RenewalProcess", time: Scalar) -> None:
        self._store(process=process, time=time)

    def _call(self) -> Signature:
        return Method(self.process, "next_after"), [self.time], {}

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        law = super()._substituted(laws, symbols)
        return cast(Self, next_after(law.process, law.time))

    def _over_renewals(self, function: Function, until: sp.Expr) -> sp.Expr:
        """The expected sum of a function over the renewals up to a time."""
        y = variable()
        return integral(self.process.rate(y) * function(y), y, 0, until)

    def _of_part_in_use(self, function: Callable[[Lifetime, sp.Expr], sp.Expr]) -> sp.Expr:
        """Add up ``function(law, time of installation)`` over the parts that may be in use at T."""
        later = self._over_renewals(lambda y: function(self.process.lifetime, y), self.time)
        return function(self.process._original, sp.S.Zero) + later

    def _sf(self, t: sp.Expr) -> sp.Expr:
        survival = self._of_part_in_use(lambda law, y: law._sf(t - y))
        return sp.Piecewise((1, t < self.time), (survival, True))

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        failure = self._of_part_in_use(lambda law, y: law._sf(self.time - y) - law._sf(t - y))
        return sp.Piecewise((0, t < self.time), (failure, True))

    def _density(self, t: sp.Expr) -> sp.Expr:
        density = self._of_part_in_use(lambda law, y: law._density(t - y))
        return sp.Piecewise((0, t < self.time), (density, True))

    def until_then(self, flow: Function, horizon: sp.Expr) -> sp.Expr:
        """The expected integral of a flow up to this time or a horizon: the sum over the parts' lives."""
        u, first, law = variable(), self.process._original, self.process.lifetime

        def during_life(start: sp.Expr) -> sp.Expr:
            return integral(flow(start + u) * law._sf(u), u, 0, horizon - start)

        later = self._over_renewals(during_life, sp.Min(self.time, horizon))
        return integral(flow(u) * first._sf(u), u, 0, horizon) + later

    def _lower(self) -> sp.Expr:
        return self.time

    def _upper(self) -> sp.Expr:
        return sp.Max(self.process._original._upper(), self.time + self.process.lifetime._upper())

    def _has_all_moments(self) -> bool:
        return self.process._original._has_all_moments() and self.process.lifetime._has_all_moments()

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order != 1:
            return super()._moment(order)
        # This is Wald's identity.
        later = self.process.lifetime._moment(order) * self.process.expected_count(self.time)
        return self.process._original._moment(order) + later

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        times = np.array(self.process._original._sample(generator, count), float)
        waiting, renewals = np.flatnonzero(times <= float(self.time)), 0
        while waiting.size:
            renewals += 1
            _require_few_renewals(renewals)
            times[waiting] += self.process.lifetime._sample(generator, waiting.size)
            waiting = waiting[times[waiting] <= float(self.time)]
        return times


def _sum_of_discrete(laws: list[Lifetime]) -> Lifetime:
    """The law of a sum of discrete lives, with the chances of equal totals pooled."""
    totals = {sp.S.Zero: sp.S.One}
    for law in laws:
        earlier, totals = totals, {}
        for total, chance in earlier.items():
            for time, mass in law._atoms():
                totals[total + time] = totals.get(total + time, 0) + chance * mass
        if len(totals) > ATOM_LIMIT:
            raise ModelError(
                f"the time of this renewal has more than {ATOM_LIMIT} possible values; "
                "use a smaller n, or lives with a density"
            )
    return Discrete(totals)


def time_of(process: "RenewalProcess", n: Scalar) -> Lifetime:
    """The law of the n-th renewal, as a named law if it is one."""
    count, first, law = COUNT.expression(n, "n"), process._original, process.lifetime
    if count.is_integer is False:
        raise ModelError(f"n must be {COUNT.rule}, got {n}")
    if count == 1:
        return first
    if isinstance(first, Deterministic) and isinstance(law, Deterministic):
        return Deterministic(value=first.value + (count - 1) * law.value)
    if process.first is None and isinstance(law, Exponential):
        return Gamma(shape=count, rate=law.rate)
    if process.first is None and isinstance(law, Gamma):
        return Gamma(shape=count * law.shape, rate=law.rate)
    is_written_out = count.is_Integer and count <= WRITTEN_COUNT_LIMIT
    lives = [first, *[law] * (count - 1)] if is_written_out else []
    if lives and first._is_discrete() and law._is_discrete():
        return _sum_of_discrete(lives)
    if lives and len(first._atoms()) * len(law._atoms()) ** (len(lives) - 1) <= ATOM_LIMIT:
        return standby(*lives)
    if first._atoms() and (law._atoms() or not count.is_Integer):
        raise ModelError(f"for lives with atoms, such as {first}, n must be a small whole number; got {n}")
    return NthRenewal(process, count)


def next_after(process: "RenewalProcess", t: Scalar) -> Lifetime:
    """The law of the first renewal after t, as a simpler law if it is one."""
    time, law = NONNEGATIVE.expression(t, "t"), process.lifetime
    if process.first is None and isinstance(law, Exponential):
        return law.shifted(time)
    if process.first is None and isinstance(law, Deterministic):
        return Deterministic(value=(whole_floor(time / law.value) + 1) * law.value)
    for part in (process._original, law):
        if part._has_atoms():
            raise ModelError(
                f"next_after needs lives with a density, or one fixed life, but {part} has atoms"
            )
    return process._original if time.is_zero else NextRenewal(process, time)
