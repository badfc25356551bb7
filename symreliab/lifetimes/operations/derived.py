"""Laws made from one other law."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, HazardLaw, Lifetime, tabulated_integral, variable
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE
from symreliab.modelling.model import Signature
from symreliab.modelling.quantity import after
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import Equivalent, equivalent
from symreliab.symbolic.nodes.integrals import Reduction, integral


class _Derived(Lifetime):
    _method: str

    def _call(self) -> Signature:
        return f"{self.law!r}.{self._method}", list(self._fields.values())[1:], {}

    def _is_discrete(self) -> bool:
        return self.law._is_discrete()

    def _has_all_moments(self) -> bool:
        return self.law._has_all_moments()


@builds("shifted")
class Shifted(_Derived):
    """See ``Lifetime.shifted``."""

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
        return tuple((time + self.delay, mass) for time, mass in self.law._atoms())

    def _upper(self) -> sp.Expr:
        return self.law._upper() + self.delay

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.law._quantile(p) + self.delay

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.delay) * self.law._laplace(s)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        density, survival = self.law._transforms(s)
        lag = sp.exp(-s * self.delay)
        return lag * density, (self.delay if s == 0 else (1 - lag) / s) + lag * survival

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
class Scaled(_Derived):
    """See ``Lifetime.scaled``."""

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
        return tuple((time * self.factor, mass) for time, mass in self.law._atoms())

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


@builds("given_age")
class GivenAge(_Derived, HazardLaw):
    """See ``Lifetime.given_age``."""

    domains = {"age": NONNEGATIVE}
    _method = "given_age"

    def __init__(self, law: Lifetime, age: Scalar) -> None:
        self._store(law=law, age=age)
        self._check()

    def _check(self) -> None:
        if self._upper().is_nonpositive:
            raise ModelError(f"age must be one that the unit can reach, got {self.age}")

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self.law._hazard(self.age + t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        spent = self.law._cumulative_hazard(self.age) if self.age else 0
        difference = self.law._cumulative_hazard(self.age + t) - spent
        if self.law._atoms() or not self.age:
            return difference
        # Over a short time the difference cancels, and Gauss's two-point rule is exact enough.
        by_rule = t / 2 * sum(self._hazard(t * (1 + sign / sp.sqrt(3)) / 2) for sign in (1, -1))
        corners = kinks_of(self.law._sf(x := variable()), x)
        distances = (abs(point - self.age) for point in corners)
        smooth_for = sp.Min(self.age, *distances, evaluate=False)
        return equivalent(difference, sp.Piecewise((by_rule, t < smooth_for / 10**4), (difference, True)))

    def _atoms(self) -> Atoms:
        survival = self.law._sf(self.age)
        return tuple(
            (time - self.age, sp.Piecewise((mass / survival, time > self.age), (0, True)))
            for time, mass in self.law._atoms()
        )

    def _upper(self) -> sp.Expr:
        return self.law._upper() - self.age

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self.law._mean_residual_life(self.age + t)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.law._mean_residual_life(self.age) if order == 1 else super()._moment(order)


@builds("equilibrium")
class Equilibrium(_Derived):
    """See ``Lifetime.equilibrium``."""

    _method = "equilibrium"

    def __init__(self, law: Lifetime) -> None:
        self._store(law=law)
        self._check()

    def _check(self) -> None:
        if not self.law._has_all_moments() and (mean := self.law.mean()).is_number and float(mean) == np.inf:
            raise NoSteadyStateError(f"there is no equilibrium law, since the mean of {self.law} is infinite")

    def _is_discrete(self) -> bool:
        return False

    def _upper(self) -> sp.Expr:
        return self.law._upper()

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self.law._sf(t) / self.law.mean()

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self.law._restricted_mean(t) / self.law.mean()

    def _sf(self, t: sp.Expr) -> sp.Expr:
        x, survival, left = variable(), self.law._sf(t), self.law.mean_residual_life(t)
        tail = tabulated_integral(self.law._sf(x), x, t, sp.oo)
        if tail.has(Deferred) and not close(survival * left, thorough=False).has(Reduction, Equivalent):
            tail = equivalent(tail, sp.Piecewise((survival * left, sealed(survival) > 1e-300), (0, True)))
        return tail / self.law.mean()

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return t * self._sf(t) + integral(x * self._density(x), x, 0, t)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        x, law = variable(), self.law
        definition = integral(x * self._density(x), x, t, sp.oo) / self._sf(t) - t
        # Relative to the survival at t nothing underflows. Farther out still, both laws have one hazard.
        spent = law._cumulative_hazard(t)
        relative = sp.exp(spent - law.cumulative_hazard(t + x))
        ratio = integral(x * relative, x, 0, law._upper() - t) / law._mean_residual_life(t)
        computation = sp.Piecewise((ratio, sealed(spent) < 10**6), (law._mean_residual_life(t), True))
        return self._if_finite(law._moment(sp.Integer(2)), equivalent(definition, computation))

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return 1 / self.law._mean_residual_life(t)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return equivalent((1 - self.law._laplace(s)) / s, self.law._transforms(s)[1]) / self.law.mean()

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.law._moment(order + 1) / ((order + 1) * self.law.mean())
