"""Laws that are known by their Laplace transforms."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, as_lifetime, minus_log, variable
from symreliab.lifetimes.base.underflow import past_underflow
from symreliab.lifetimes.laws.typed import Typed
from symreliab.modelling.model import Signature
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.limits import limit_at_zero
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.inverse import RelativeInverseLaplace, inverse_of
from symreliab.symbolic.nodes.log_integrals import LogQuadrature
from symreliab.symbolic.nodes.slopes import slope_of

MANY_PARTS = 60


class TransformLaw(Lifetime):
    """A law whose functions of time are inverses of ``_transforms``."""

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self._transforms(s)[0]

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return inverse_of(self._transforms(s := variable())[1], s, t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return inverse_of(self._transforms(s := variable())[0] / s, s, t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return inverse_of(self._transforms(s := variable())[0], s, t)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return inverse_of(self._transforms(s := variable())[1] / s, s, t)

    def _discounted_cdf(self, t: sp.Expr, rate: sp.Expr) -> sp.Expr:
        s = variable()
        return inverse_of(self._transforms(s + rate)[0] / s, s, t) if rate else self.cdf(t)

    def _divisor(self, t: sp.Expr) -> sp.Expr:
        """The survival function, in a form that warns when its tail has lost its digits."""
        s = variable()
        return RelativeInverseLaplace.build([s, variable()], [self._transforms(s)[1], 0], t)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._density(t) / self._divisor(t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return minus_log(self._divisor(t), self._cdf(t))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        s, mean = variable(), self._moment(sp.S.One)
        beyond = RelativeInverseLaplace.build([s, variable()], [(mean - self._transforms(s)[1]) / s, 0], t)
        return self._if_finite(mean, beyond / self._divisor(t))


@builds("from_laplace")
class FromTransform(Typed, TransformLaw):
    """See ``Lifetime.from_laplace``."""

    _method = "from_laplace"

    def __init__(self, expr: sp.Expr, s: sp.Symbol) -> None:
        super().__init__(expr, s, (0, sp.oo))

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return self._formula(s), self._moment(sp.S.One) if s == 0 else (1 - self._formula(s)) / s

    def _moment(self, order: sp.Expr) -> sp.Expr:
        s = variable()
        found = (
            limit_at_zero((-1) ** order * self._formula(s).diff(s, order), s) if order.is_Integer else None
        )
        return super()._moment(order) if found is None else found

    def _has_all_moments(self) -> bool:
        return False  # the formula is not a function of time, so it shows no tail

    def _fault(self, times: np.ndarray) -> str | None:
        values = self.laplace(np.concatenate([[1e-200], times]))
        if abs(values[0] - 1) > 1e-8:
            return f"the transform of a density is 1 at s = 0, but this one is {values[0]:.6g}"
        if np.any(values < -1e-12) or np.any(np.diff(values) > 1e-9):
            return (
                "a density's transform is positive and falls; this one has negative mass or mass below zero"
            )
        middle = 1 / times[min(int(np.searchsorted(-values[1:], -0.5)), times.size - 1)]
        if np.any(np.diff(self.cdf(middle * np.linspace(0.05, 8, 64))) < -1e-3):
            return "the density that has this transform is negative somewhere"
        return None


def _of_a_sum(parts: list[tuple[sp.Expr, sp.Expr]]) -> tuple[sp.Expr, sp.Expr]:
    """The transforms of a sum of lives from theirs, by halves, which keeps those of like parts short."""
    if len(parts) == 1:
        return parts[0]
    cut = 1 if len(parts) % 2 else len(parts) // 2
    density, survival = _of_a_sum(parts[:cut])
    if parts[:cut] == parts[cut:]:
        return density**2, survival * (1 + density)
    later_density, later_survival = _of_a_sum(parts[cut:])
    return density * later_density, survival + density * later_survival


class Standby(TransformLaw):
    """See ``standby``."""

    def __init__(self, laws: tuple[Lifetime, ...]) -> None:
        self._store(laws=laws)

    def _call(self) -> Signature:
        return "standby", list(self.laws), {}

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.Mul(*(law._laplace(s) for law in self.laws))

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if s == 0:
            return sp.S.One, self._moment(sp.S.One)
        parts = {law: law._transforms(s) for law in dict.fromkeys(self.laws)}
        if len(self.laws) >= MANY_PARTS:  # a high power magnifies the cut in a cdf, which does not die away
            parts = {law: (1 - s * survival, survival) for law, (_, survival) in parts.items()}
        return _of_a_sum([parts[law] for law in self.laws])

    def _is_pair(self) -> bool:
        """Whether to convolve directly, which unlike an inversion keeps the digits of the right tail."""
        return len(self.laws) == 2 and not any(
            law._atoms() or isinstance(law, TransformLaw) for law in self.laws
        )

    def _under_integrals(self) -> Lifetime:
        return _InvertedStandby(self.laws)

    def _convolution(self, function: Callable[[sp.Expr], sp.Expr], t: sp.Expr) -> sp.Expr:
        """The first part's density convolved with a function."""
        density, x = self.laws[0]._density, variable()
        # Each half of the range has its singular end at zero, where it is resolved best.
        return integral(density(x) * function(t - x) + density(t - x) * function(x), x, 0, t / 2)

    def _convolved(self, inverse: sp.Expr, t: sp.Expr, name: str) -> sp.Expr:
        if not self._is_pair():
            return inverse
        unswitched = self.laws[0]._sf(t) if name == "_sf" else 0
        return equivalent(inverse, self._convolution(getattr(self.laws[1], name), t) + unswitched)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        inverse = super()._mean_residual_life(t)
        if not self._is_pair():
            return inverse
        first, second = self.laws
        switched = self._convolution(lambda age: second._sf(age) * second.mean_residual_life(age), t)
        unswitched = first._sf(t) * (first.mean_residual_life(t) + second.mean())
        return equivalent(inverse, self._if_finite(self.mean(), (switched + unswitched) / self._sf(t)))

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._convolved(super()._sf(t), t, "_sf")

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._convolved(super()._cdf(t), t, "_cdf")

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._convolved(super()._density(t), t, "_density")

    def _spent_in_logarithms(self, t: sp.Expr) -> sp.Expr:
        """A pair's cumulative hazard, from the logarithms of the three terms of its survival function."""
        (first, second), x = self.laws, variable()

        age, rest = variable(), variable()
        # Sealed, both times stay known as positive.
        depth = sealed(
            first.cumulative_hazard(age)
            - sp.log(sealed(first.hazard(age), always=True))
            + second.cumulative_hazard(rest),
            always=True,
        )
        halves = (depth.xreplace({age: a, rest: b}) for a, b in ((x, t - x), (t - x, x)))
        terms = [first.cumulative_hazard(t), *(LogQuadrature.build([x], [half], t / 2) for half in halves)]
        names = [variable() for _ in terms]
        least = sp.Min(*names, evaluate=False)
        total = least - sp.log(sp.Add(*(sp.exp(sealed(least, always=True) - name) for name in names)))
        return sealed(total, always=True).xreplace(dict(zip(names, terms, strict=True)))

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        x, plain = variable(), super()._hazard(t)
        if not self._is_pair():
            return plain
        return past_underflow(self, t, plain, slope_of(self._spent_in_logarithms(x), x).xreplace({x: t}))

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        plain = super()._cumulative_hazard(t)
        return past_underflow(self, t, plain, self._spent_in_logarithms(t)) if self._is_pair() else plain

    def _divisor(self, t: sp.Expr) -> sp.Expr:
        return self._convolved(super()._divisor(t), t, "_sf")

    def _atoms(self) -> Atoms:
        choices = product(*(law._atoms() for law in self.laws))
        return tuple(
            (sp.Add(*(time for time, _ in atoms)), sp.Mul(*(mass for _, mass in atoms))) for atoms in choices
        )

    def _is_discrete(self) -> bool:
        return all(law._is_discrete() for law in self.laws)

    def _has_all_moments(self) -> bool:
        return all(law._has_all_moments() for law in self.laws)

    def _upper(self) -> sp.Expr:
        return sp.Add(*(law._upper() for law in self.laws))

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if not order.is_Integer:
            return super()._moment(order)
        moments = [sp.S.One] + [sp.S.Zero] * order
        for law in self.laws:
            own = [law.moment(n) for n in range(order + 1)]
            moments = [
                sum(sp.binomial(n, j) * moments[j] * own[n - j] for j in range(n + 1) if moments[j] != 0)
                for n in range(order + 1)
            ]
        return moments[-1]

    def _variance(self) -> sp.Expr:
        return sp.Add(*(law._variance() for law in self.laws))

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return np.sum([law._sample(generator, count) for law in self.laws], axis=0)


class _InvertedStandby(Standby):
    """One inversion serves all times, where each would need a convolution of its own."""

    def _is_pair(self) -> bool:
        return False


def as_parts(laws: Any) -> tuple[Lifetime, ...]:
    """The parts of a system: at least one law."""
    if isinstance(laws, Lifetime) or not hasattr(laws, "__iter__"):
        raise ModelError(f"laws must be a list of laws, got {laws!r:.80}")
    if not (parts := tuple(as_lifetime(law, "each part") for law in laws)):
        raise ModelError("a system needs at least one part")
    return parts


def standby(*laws: Lifetime) -> Lifetime:
    r"""Independent parts used one after another, with perfect switching and no ageing in reserve.

    .. math:: X = X_1 + \dots + X_n

    Parameters
    ----------
    *laws : Lifetime
        The parts, in any order.

    Examples
    --------
    >>> t, b = sp.symbols("t b", positive=True)
    >>> sr.standby(sr.Exponential(rate=b), sr.Exponential(rate=b)).sf(t)
    (b*t + 1)*exp(-b*t)
    """
    parts = [inner for law in as_parts(laws) for inner in (law.laws if isinstance(law, Standby) else [law])]
    return parts[0] if len(parts) == 1 else Standby(tuple(parts))
