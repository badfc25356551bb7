"""The laws of a lifetime that is shifted by a delay, or multiplied by a factor."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import atoms_from, families_of
from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime
from symreliab.lifetimes.operations.derived import Derived
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE
from symreliab.modelling.quantity import after
from symreliab.modelling.types import Scalar


@builds("shifted")
class Shifted(Derived):
    """The law of X + delay. See ``Lifetime.shifted``."""

    domains = {"delay": NONNEGATIVE}
    _method = "shifted"

    def __init__(self, law: Lifetime, delay: Scalar) -> None:
        self._store(law=law, delay=delay)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return after(self.delay, t, self.law._sf, 1)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return after(self.delay, t, self.law._cdf)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return after(self.delay, t, self.law._density)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return after(self.delay, t, self.law._hazard)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return after(self.delay, t, self.law._cumulative_hazard)

    def _atoms(self) -> Atoms:
        return atoms_from((time + self.delay, mass) for time, mass in families_of(self.law._atoms()))

    def _upper(self) -> sp.Expr:
        return self.law._upper() + self.delay

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.law._quantile(p) + self.delay

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.delay) * self.law._laplace(s)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        density, survival = self.law._transforms(s)
        lag = sp.exp(-s * self.delay)
        during_delay = self.delay if s == 0 else (1 - lag) / s
        return lag * density, during_delay + lag * survival

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return after(self.delay, t, lambda age: self.delay + self.law._restricted_mean(age), t)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return after(self.delay, t, self.law._mean_residual_life, self._moment(sp.S.One) - t)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if not order.is_Integer:
            return super()._moment(order)
        return sum(
            sp.binomial(order, n) * self.delay ** (order - n) * self.law.moment(n) for n in range(order + 1)
        )

    def _variance(self) -> sp.Expr:
        return self.law._variance()

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self.law._sample(generator, count) + float(self.delay)


@builds("scaled")
class Scaled(Derived):
    """The law of factor * X. See ``Lifetime.scaled``."""

    domains = {"factor": POSITIVE}
    _method = "scaled"

    def __init__(self, law: Lifetime, factor: Scalar) -> None:
        self._store(law=law, factor=factor)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self.law._sf(t / self.factor)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self.law._cdf(t / self.factor)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self.law._density(t / self.factor) / self.factor

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self.law._hazard(t / self.factor) / self.factor

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self.law._cumulative_hazard(t / self.factor)

    def _atoms(self) -> Atoms:
        return atoms_from((time * self.factor, mass) for time, mass in families_of(self.law._atoms()))

    def _upper(self) -> sp.Expr:
        return self.law._upper() * self.factor

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.law._quantile(p) * self.factor

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self.law._laplace(s * self.factor)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        density, survival = self.law._transforms(s * self.factor)
        return density, survival * self.factor

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self.law._restricted_mean(t / self.factor) * self.factor

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self.law._mean_residual_life(t / self.factor) * self.factor

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.law._moment(order) * self.factor**order

    def _variance(self) -> sp.Expr:
        return self.law._variance() * self.factor**2

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self.law._sample(generator, count) * float(self.factor)
