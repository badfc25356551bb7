"""The laws of used units: the life that remains at a given age, and that in a steady population."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import atoms_from, families_of
from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, HazardLaw, Lifetime, tabulated_integral, variable
from symreliab.lifetimes.base.quantities import LATE_CUMULATIVE_HAZARD
from symreliab.lifetimes.operations.derived import Derived
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import EquivalentForms, equivalent
from symreliab.symbolic.nodes.integrals import Reduction, integral

#: Over less than the age divided by this, a difference of cumulative hazards has lost too many digits.
SHORT_TIME_DIVISOR = 10**4
#: Below this, a survival function has underflowed, and what it multiplies may have no value.
UNDERFLOW = 1e-300


@builds("given_age")
class GivenAge(Derived, HazardLaw):
    """The law of X - age, given that X > age. See ``Lifetime.given_age``."""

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
        cumulative = self.law._cumulative_hazard(self.age) if self.age else 0
        difference = self.law._cumulative_hazard(self.age + t) - cumulative
        if self.law._atoms() or not self.age:
            return difference
        # Over a short time the difference cancels, and Gauss's two-point rule is exact enough.
        by_rule = t / 2 * sum(self._hazard(t * (1 + sign / sp.sqrt(3)) / 2) for sign in (1, -1))
        x = variable()
        corners = kinks_of(self.law._sf(x), x)
        distances = (abs(point - self.age) for point in corners)
        smooth_for = sp.Min(self.age, *distances, evaluate=False)
        return equivalent(
            difference, sp.Piecewise((by_rule, t < smooth_for / SHORT_TIME_DIVISOR), (difference, True))
        )

    def _atoms(self) -> Atoms:
        survival = self.law._sf(self.age)
        return atoms_from(
            (time - self.age, sp.Piecewise((mass / survival, time > self.age), (0, True)))
            for time, mass in families_of(self.law._atoms())
        )

    def _upper(self) -> sp.Expr:
        return self.law._upper() - self.age

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self.law._mean_residual_life(self.age + t)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.law._mean_residual_life(self.age) if order == 1 else super()._moment(order)


@builds("equilibrium")
class Equilibrium(Derived):
    """The law whose density is sf(t) / E[X]. See ``Lifetime.equilibrium``."""

    _method = "equilibrium"

    def __init__(self, law: Lifetime) -> None:
        self._store(law=law)
        self._check()

    def _check(self) -> None:
        if self.law._has_all_moments():
            return
        mean = self.law.mean()
        if mean.is_number and float(mean) == np.inf:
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
        # Where the mean residual life has a formula, that is faster than the integral of the tail.
        if tail.has(Deferred) and not close(survival * left, thorough=False).has(Reduction, EquivalentForms):
            tail = equivalent(tail, sp.Piecewise((survival * left, sealed(survival) > UNDERFLOW), (0, True)))
        return tail / self.law.mean()

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return t * self._sf(t) + integral(x * self._density(x), x, 0, t)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        x, law = variable(), self.law
        definition = integral(x * self._density(x), x, t, sp.oo) / self._sf(t) - t
        # Relative to the survival at t nothing underflows. Farther out still, both laws have one hazard.
        cumulative = law._cumulative_hazard(t)
        relative = sp.exp(cumulative - law.cumulative_hazard(t + x))
        ratio = integral(x * relative, x, 0, law._upper() - t) / law._mean_residual_life(t)
        computation = sp.Piecewise(
            (ratio, sealed(cumulative) < LATE_CUMULATIVE_HAZARD), (law._mean_residual_life(t), True)
        )
        return self._if_finite(law._moment(sp.Integer(2)), equivalent(definition, computation))

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return 1 / self.law._mean_residual_life(t)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return equivalent((1 - self.law._laplace(s)) / s, self.law._transforms(s)[1]) / self.law.mean()

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.law._moment(order + 1) / ((order + 1) * self.law.mean())
