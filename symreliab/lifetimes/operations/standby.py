"""Cold standby systems, whose life is the sum of their parts' lives.

The transform of a sum is the product of the transforms, and is inverted numerically unless a closed form is
found. An inversion is accurate only in absolute terms, so a pair of parts is convolved directly instead,
which keeps the relative accuracy of the right tail.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import ATOM_INDEX, atoms_from, is_endless, lattice_times, over_atoms
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, as_parts, variable
from symreliab.lifetimes.base.underflow import past_underflow
from symreliab.lifetimes.laws.from_transform import TransformLaw
from symreliab.modelling.model import Signature
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.log_integrals import LogQuadrature
from symreliab.symbolic.nodes.sequences import CommonSpan
from symreliab.symbolic.nodes.slopes import slope_of

#: From this many parts on, a density's transform is computed from the survival function's. A high power would
#: magnify the error of cutting off a distribution function, which does not die away.
MANY_PARTS = 60


def _transforms_of_sum(parts: list[tuple[sp.Expr, sp.Expr]]) -> tuple[sp.Expr, sp.Expr]:
    """Combine the parts' transforms of density and survival. Halving keeps those of equal parts short."""
    if len(parts) == 1:
        return parts[0]
    cut = 1 if len(parts) % 2 else len(parts) // 2
    density, survival = _transforms_of_sum(parts[:cut])
    if parts[:cut] == parts[cut:]:
        return density**2, survival * (1 + density)
    later_density, later_survival = _transforms_of_sum(parts[cut:])
    return density * later_density, survival + density * later_survival


class Standby(TransformLaw):
    """The sum of independent lives. See ``standby``."""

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
        if len(self.laws) >= MANY_PARTS:
            parts = {law: (1 - s * survival, survival) for law, (_, survival) in parts.items()}
        return _transforms_of_sum([parts[law] for law in self.laws])

    def _is_pair(self) -> bool:
        """Return whether there are two parts with densities, which can be convolved directly."""
        return len(self.laws) == 2 and not any(
            law._atoms() or isinstance(law, TransformLaw) for law in self.laws
        )

    def _count_and_rest(self) -> tuple[Lifetime | None, Lifetime]:
        """Split off a part that lies on a lattice, if there is one. An inversion would blur its steps."""
        for position, law in enumerate(self.laws):
            if law._is_discrete() and is_endless(law._atoms()):
                return law, standby(*self.laws[:position], *self.laws[position + 1 :])
        return None, self

    def _under_integrals(self) -> Lifetime:
        return _InvertedStandby(self.laws)

    def _convolution(self, function: Callable[[sp.Expr], sp.Expr], t: sp.Expr) -> sp.Expr:
        """Convolve the first part's density with a function."""
        density, x = self.laws[0]._density, variable()
        # Each half of the range has its singular end at zero, where it is resolved best.
        return integral(density(x) * function(t - x) + density(t - x) * function(x), x, 0, t / 2)

    def _convolved(self, inverse: sp.Expr, t: sp.Expr, name: str) -> sp.Expr:
        """Return an inverse transform that a pair computes by convolving the second part's named function."""
        count, rest = self._count_and_rest()
        if count is not None:
            later = getattr(rest, name)
            total = over_atoms(count._atoms(), lambda time, mass: mass * later(t - time), until=t)
            return total + (count._sf(t) if name == "_sf" else 0)
        if not self._is_pair():
            return inverse
        first, second = self.laws
        first_still_works = first._sf(t) if name == "_sf" else 0
        return equivalent(inverse, self._convolution(getattr(second, name), t) + first_still_works)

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

    def _late_cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        """Compute a pair's cumulative hazard wholly in logarithms, so that nothing underflows.

        The survival function has three terms: the first part's own, and the two halves of the convolution.
        """
        first, second = self.laws
        x, age, rest = variable(), variable(), variable()
        # This is minus the logarithm of the integrand. Sealed, both its times stay known as positive.
        log_hazard = sp.log(sealed(first.hazard(age), always=True))
        depth = sealed(
            first.cumulative_hazard(age) - log_hazard + second.cumulative_hazard(rest), always=True
        )
        halves = [depth.xreplace({age: x, rest: t - x}), depth.xreplace({age: t - x, rest: x})]
        terms = [first.cumulative_hazard(t), *(LogQuadrature.build([x], [half], t / 2) for half in halves)]
        # The terms are added by the log-sum-exp method, relative to the largest.
        names = [variable() for _ in terms]
        least = sp.Min(*names, evaluate=False)
        total = least - sp.log(sp.Add(*(sp.exp(sealed(least, always=True) - name) for name in names)))
        return sealed(total, always=True).xreplace(dict(zip(names, terms, strict=True)))

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        x, usual = variable(), super()._hazard(t)
        if not self._is_pair():
            return usual
        return past_underflow(self, t, usual, slope_of(self._late_cumulative_hazard(x), x).xreplace({x: t}))

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        usual = super()._cumulative_hazard(t)
        if not self._is_pair():
            return usual
        return past_underflow(self, t, usual, self._late_cumulative_hazard(t))

    def _divisor(self, t: sp.Expr) -> sp.Expr:
        return self._convolved(super()._divisor(t), t, "_sf")

    def _atoms(self) -> Atoms:
        if not all(law._atoms() for law in self.laws):
            return ()
        count, rest = self._count_and_rest()
        if count is not None and rest._is_discrete():
            step = CommonSpan.of([time for law in self.laws for time in lattice_times(law._atoms())])
            total = variable()
            mass = over_atoms(count._atoms(), lambda time, mass: mass * rest._mass(total - time), until=total)
            return atoms_from([(step * ATOM_INDEX, mass.xreplace({total: step * ATOM_INDEX}))])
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
        # The parts are added one at a time, each by the binomial theorem.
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
    """A standby system that is always inverted. One inversion serves all times, unlike a convolution."""

    def _is_pair(self) -> bool:
        return False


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
    parts: list[Lifetime] = []
    for law in as_parts(laws):
        parts += law.laws if isinstance(law, Standby) else [law]
    return parts[0] if len(parts) == 1 else Standby(tuple(parts))
