"""The base class of lifetime laws."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import numpy as np
import sympy as sp

from symreliab.lifetimes.builders import builder
from symreliab.modelling.domains import AGE, NONNEGATIVE, PROBABILITY, SURVIVAL_TIME, TIME, TRANSFORM_VARIABLE
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import is_numeric, quantity, unless_infinite
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.crossings import Quantile
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral, transform_of

Atoms = tuple[tuple[sp.Expr, sp.Expr], ...]


def variable() -> sp.Symbol:
    """A fresh positive symbol to integrate over."""
    return sp.Dummy(positive=True)


def tabulated_integral(integrand: sp.Expr, x: sp.Symbol, low: Any, high: Any) -> sp.Expr:
    """An integral from 0 to t, or from t on, that kernels will call often, so by formula if there is one."""
    t = variable()
    ends, time = ((0, t), high) if low == 0 and high is not sp.oo else ((t, high), low)
    definition = integral(integrand, x, *ends)
    formula = close(definition, thorough=False)
    if formula.has(Deferred):
        return integral(integrand, x, low, high)
    # Unevaluated parts keep a formula's digits, but are not for the reader.
    result = equivalent(definition, formula) if formula.has(sp.UnevaluatedExpr) else formula
    return result.xreplace({t: time})


def minus_log(survival: sp.Expr, failure: sp.Expr) -> sp.Expr:
    """-log(survival), computed from the probability of failure while that is the smaller."""
    # This is -log(1 - failure), in a form that SymPy does not turn back into the survival function.
    early = 2 * sp.atanh(failure / (2 - failure), evaluate=False)
    late = -sp.log(survival)
    return equivalent(late, sp.Piecewise((early, sealed(failure) < sp.S.Half), (late, True)))


def _probability(method: Callable[..., Value]) -> Callable[..., Value]:
    """Keep a quantity's numbers from being rounded to just outside the range from 0 to 1."""

    @wraps(method)
    def clipped(*arguments: Any, **named: Any) -> Value:
        value = method(*arguments, **named)
        if isinstance(value, np.ndarray):
            return value.clip(0, 1, out=value)
        return min(max(value, 0.0), 1.0) if isinstance(value, float) else value

    return clipped


class Lifetime(Model):
    """The law of a positive random time X.

    A subclass gives the private formulas that it has, for t >= 0: at least ``_sf``. The rest are
    derived. To type in a law without a subclass, use ``from_pdf`` and its siblings.
    """

    @_probability
    @quantity(t=SURVIVAL_TIME)
    def sf(self, t: Time) -> Value:
        r"""The survival function, :math:`\bar F(t) = P(X > t)`."""
        return self._sf(t)

    @_probability
    @quantity(t=TIME)
    def cdf(self, t: Time) -> Value:
        r"""The distribution function, :math:`F(t) = P(X \le t)`."""
        return self._cdf(t)

    @quantity(t=TIME)
    def pdf(self, t: Time) -> Value:
        r"""The density, :math:`f(t) = F'(t)`. An atom is a Dirac delta, whose numeric value is infinite."""
        return self._density(t) + sp.Add(*(mass * sp.DiracDelta(t - time) for time, mass in self._atoms()))

    @quantity(t=TIME)
    def hazard(self, t: Time) -> Value:
        r"""The failure rate, :math:`h(t) = f(t) / \bar F(t)`; infinite once failure is certain."""
        atoms = [(time, mass) for time, mass in self._atoms() if time != self._upper()]
        if len(atoms) <= 20:
            impulses = sp.Add(
                *(mass / (mass + self._sf(time)) * sp.DiracDelta(t - time) for time, mass in atoms)
            )
        else:  # one divisor for all, or the formula would grow as the square of their number
            here = sp.Add(*(mass * sp.KroneckerDelta(t, time) for time, mass in atoms))
            impulses = sp.Add(*(mass * sp.DiracDelta(t - time) for time, mass in atoms)) / (
                here + self._sf(t)
            )
        return self._while_alive(t, self._hazard(t) + impulses, sp.oo)

    @quantity(t=TIME)
    def cumulative_hazard(self, t: Time) -> Value:
        r""":math:`H(t) = -\log \bar F(t)`."""
        return self._while_alive(t, self._cumulative_hazard(t), sp.oo)

    @quantity(p=PROBABILITY)
    def quantile(self, p: Time) -> Value:
        r"""The least t with :math:`F(t) \ge p`."""
        return self._quantile(p)

    @quantity(s=TRANSFORM_VARIABLE)
    def laplace(self, s: Time) -> Value:
        r"""The transform of the density, :math:`f^*(s) = E[e^{-sX}]`."""
        return self._laplace(s)

    @quantity(t=TIME)
    def restricted_mean(self, t: Time) -> Value:
        r"""The mean time lived up to t, :math:`E[\min(X, t)] = \int_0^t \bar F(u)\,du`."""
        return self._restricted_mean(t)

    @quantity(t=AGE)
    def mean_residual_life(self, t: Time) -> Value:
        r"""The mean of what is left at age t; zero once failure is certain.

        .. math:: E[X - t \mid X > t] = \int_t^\infty \bar F(u)\,du / \bar F(t)
        """
        return self._while_alive(t, self._mean_residual_life(t), 0)

    @quantity()
    def mean(self) -> sp.Expr:
        r""":math:`E[X] = \int_0^\infty \bar F(t)\,dt`."""
        return self._moment(sp.S.One)

    @quantity()
    def variance(self) -> sp.Expr:
        r""":math:`E[X^2] - E[X]^2`."""
        return self._variance()

    def moment(self, order: Argument) -> Value:
        r"""The raw moment :math:`E[X^n]`, for any order n >= 0."""
        if is_numeric(order):
            # The formulas assume a positive order.
            orders = NONNEGATIVE.array(order, "order")
            if orders.all():
                return self._any_moment(order)
            return (
                np.where(orders == 0, 1.0, self._any_moment(orders + (orders == 0))) if orders.ndim else 1.0
            )
        if (order := NONNEGATIVE.expression(order, "order")).is_Integer:
            return self._whole_moment(order) if order else sp.S.One
        return self._any_moment(order)

    @quantity()
    def _whole_moment(self, order: sp.Integer) -> sp.Expr:
        return self._moment(order)

    @quantity(order=NONNEGATIVE)
    def _any_moment(self, order: Time) -> Value:
        return self._moment(order)

    def sample(self, size: int | tuple[int, ...] | None = None, seed: Any = None) -> Any:
        """Random lifetimes.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. Without it, one float.
        seed : int or numpy.random.Generator, optional
            The source of randomness.
        """
        self._require_numbers("sampling")
        try:
            shape, generator = np.empty(() if size is None else size, bool).shape, np.random.default_rng(seed)
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"size must be a shape and seed an int or a Generator, got {size!r} and {seed!r}"
            ) from error
        values = np.asarray(self._sample(generator, int(np.prod(shape))), float).reshape(shape)
        return float(values) if size is None else values

    def shifted(self, delay: Scalar) -> "Lifetime":
        """The law of X + delay."""
        return builder("shifted")(self, delay)

    def scaled(self, factor: Scalar) -> "Lifetime":
        """The law of factor * X."""
        return builder("scaled")(self, factor)

    def given_age(self, age: Scalar) -> "Lifetime":
        r"""The life that remains at an age a, with survival :math:`\bar F(a + t) / \bar F(a)`."""
        return builder("given_age")(self, age)

    def equilibrium(self) -> "Lifetime":
        r"""The law with density :math:`\bar F(t) / E[X]`: the age in a steady population."""
        return builder("equilibrium")(self)

    @staticmethod
    def abstract(name: str) -> "Lifetime":
        """An unspecified law with finite moments, whose functions and moments appear in results by name."""
        return builder("abstract")(name)

    @staticmethod
    def from_pdf(expr: Any, t: sp.Symbol, *, support: tuple[Any, Any] = (0, sp.oo)) -> "Lifetime":
        """The law with this density in t, which is zero outside ``support`` and must integrate to one."""
        return builder("from_pdf")(expr, t, support)

    @staticmethod
    def from_sf(expr: Any, t: sp.Symbol, *, support: tuple[Any, Any] = (0, sp.oo)) -> "Lifetime":
        """The law with this survival function in t on ``support``. It may jump, and level off above zero."""
        return builder("from_sf")(expr, t, support)

    @staticmethod
    def from_hazard(expr: Any, t: sp.Symbol, *, support: tuple[Any, Any] = (0, sp.oo)) -> "Lifetime":
        r"""The law with this hazard in t on ``support``: :math:`\bar F(t) = \exp(-\int_0^t h(u)\,du)`."""
        return builder("from_hazard")(expr, t, support)

    @staticmethod
    def from_laplace(expr: Any, s: sp.Symbol) -> "Lifetime":
        """The law whose density has this Laplace transform in s."""
        return builder("from_laplace")(expr, s)

    @staticmethod
    def from_sympy(rv: Any) -> "Lifetime":
        """The law of a continuous or finite random variable from ``sympy.stats``."""
        return builder("from_sympy")(rv)

    @staticmethod
    def from_scipy(frozen: Any) -> "Lifetime":
        """The law of a continuous SciPy distribution: a classic frozen one, or a new-style one."""
        return builder("from_scipy")(frozen)

    # The formulas that a law may supply.

    def _sf(self, t: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return 1 - self._sf(t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        """The density of the continuous part."""
        x = variable()
        return sp.piecewise_fold(-self._sf(x).diff(x)).xreplace({x: t})

    def _atoms(self) -> Atoms:
        """The times that have positive probability, with those probabilities."""
        return ()

    def _is_discrete(self) -> bool:
        """Whether the atoms are all there is."""
        return False

    def _has_all_moments(self) -> bool:
        """Whether every moment is known to be finite, whatever the parameters."""
        return False

    def _upper(self) -> sp.Expr:
        """The time by which failure is certain."""
        return sp.oo

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._density(t) / self._sf(t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return minus_log(self._sf(t), self._cdf(t))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        x, q = variable(), sp.Dummy(nonnegative=True)
        # A stepped distribution function must not miss p by a rounding error.
        slack = sp.Rational(1, 2**50) if self._atoms() else 0
        nearer_tail = sp.Piecewise(
            (self._cdf(x) - p * (1 - slack), p < sp.S.Half),
            (q + slack - self._sf(x), q > 0),
            (x - self._upper(), True),
        )
        # 1 - p enters as one number, which keeps its digits even where p is rounded to one.
        return Quantile.build([x], [self._cdf(x) - p, self._sf(x), p, nearer_tail]).xreplace({q: 1 - p})

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        x = variable()
        atoms = sp.Add(*(mass * sp.exp(-s * time) for time, mass in self._atoms()))
        return transform_of(self._density(x), x, s) + atoms

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The transforms of the density and of the survival function, in the forms that invert best."""
        x = variable()
        return s * transform_of(self._cdf(x), x, s), transform_of(self._sf(x), x, s)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return integral(self._sf(x), x, 0, t)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        # Through the cumulative hazard nothing underflows. Farther out still, its asymptote is exact enough.
        spent, rate = self._cumulative_hazard(t), self._hazard(x)
        relative = integral(sp.exp(spent - self.cumulative_hazard(t + x)), x, 0, self._upper() - t)
        asymptote = (1 / rate - rate.diff(x) / rate**3).xreplace({x: t})
        computation = sp.Piecewise((relative, sealed(spent) < 10**6), (asymptote, True))
        return equivalent(integral(self._sf(x), x, t, sp.oo) / self._sf(t), computation)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        x = variable()
        return integral(order * x ** (order - 1) * self._sf(x), x, 0, sp.oo)

    def _variance(self) -> sp.Expr:
        x, mean, second = variable(), self._moment(sp.S.One), self._moment(sp.Integer(2))
        difference = second - mean**2
        if not second.has(Deferred):
            return self._if_finite(second, difference)
        # For a narrow law the difference cancels, and these two positive parts do not.
        below = integral(2 * (mean - x) * self._cdf(x), x, 0, mean)
        above = integral(2 * (x - mean) * self._sf(x), x, mean, self._upper())
        stable = sp.Piecewise((difference, sealed(difference / second) > 1e-3), (below + above, True))
        return self._if_finite(second, equivalent(difference, self._if_finite(second, stable)))

    def _discounted_cdf(self, t: sp.Expr, rate: sp.Expr) -> sp.Expr:
        """The integral of exp(-rate u) dF(u) up to t."""
        x = variable()
        return sp.exp(-rate * t) * self.cdf(t) + integral(rate * sp.exp(-rate * x) * self.cdf(x), x, 0, t)

    def _under_integrals(self) -> "Lifetime":
        """The same law in a form that is cheap at very many times, though its far tail may lose digits."""
        return self

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr | None:
        """The renewal function, or its density, as an exact series or formula."""
        return None

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self.quantile(generator.random(count))

    def _known_function(self, kind: str, x: sp.Expr) -> sp.Expr:
        """The function that takes the place of an abstract law's."""
        return getattr(self, "laplace" if kind == "transform" else kind)(x)

    def _while_alive(self, t: sp.Expr, value: sp.Expr, afterwards: Any) -> sp.Expr:
        return (
            value if self._upper() is sp.oo else sp.Piecewise((value, t < self._upper()), (afterwards, True))
        )

    def _if_finite(self, moment: sp.Expr, value: sp.Expr, otherwise: Any = sp.oo) -> sp.Expr:
        return value if self._has_all_moments() else unless_infinite(moment, value, otherwise)

    def _summary_rows(self) -> Iterable[tuple[str, Any]]:
        t, s = self._variable("t"), self._variable("s")
        yield from (
            (f"{name}({t})", lambda name=name: getattr(self, name)(t)) for name in ("pdf", "sf", "hazard")
        )
        yield from (
            (f"laplace({s})", lambda: self.laplace(s)),
            ("mean", self.mean),
            ("variance", self.variance),
        )


class HazardLaw(Lifetime):
    """A law that is given by ``_cumulative_hazard`` and ``_hazard``."""

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._while_alive(t, sp.exp(-self._cumulative_hazard(t)), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._while_alive(t, 1 - sp.exp(-self._cumulative_hazard(t)), 1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._while_alive(t, self._hazard(t) * sp.exp(-self._cumulative_hazard(t)), 0)


def as_lifetime(value: Any, name: str) -> Lifetime:
    """The value, if it is a law."""
    if not isinstance(value, Lifetime):
        raise ModelError(f"{name} must be a Lifetime, such as Weibull(shape=2, scale=10), got {value!r:.80}")
    return value
