"""The functions and moments of a lifetime, each derived from whichever formulas a law gives.

Each public method calls a private one of the same name, which returns a SymPy formula. A law must override
``_sf``, and may override any other that it has a better formula for. The private methods run once for each
structure of law, on symbols, so they must not look at the values of parameters.
"""

from collections.abc import Callable
from functools import wraps
from typing import overload

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import Atoms, families_of, is_endless, mass_at, over_atoms, snapped
from symreliab.modelling.domains import (
    AGE,
    NONNEGATIVE,
    PROBABILITY,
    REAL,
    SURVIVAL_TIME,
    TIME,
    TRANSFORM_VARIABLE,
)
from symreliab.modelling.model import Model, template
from symreliab.modelling.quantity import is_numeric, quantity, unless_infinite
from symreliab.modelling.types import Argument, Scalar, Seed, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.floats import is_expensive_order, widen
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.abstract_laws import as_moments
from symreliab.symbolic.nodes.crossings import Quantile
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral, transform_of
from symreliab.symbolic.nodes.mass_sums import mass_sum

#: Up to this many atoms, each impulse of the hazard has its own divisor.
FEW_ATOMS = 20
#: A distribution function with steps may miss a probability by this much, which is the rounding of its sums.
STEP_SLACK = sp.Rational(1, 2**50)
#: Beyond this cumulative hazard, a difference of two of its values has too few digits to integrate.
LATE_CUMULATIVE_HAZARD = 10**6
#: A central moment below this share of the raw moment has lost too many digits as a difference of moments.
NARROW_LAW = 1e-3
#: An atom below this share of the survival function is the rounding error of a difference.
NEGLIGIBLE_ATOM = 1e-14


def variable() -> sp.Symbol:
    """Return a fresh positive symbol to integrate over."""
    return sp.Dummy(positive=True)


def tabulated_integral(integrand: sp.Expr, x: sp.Symbol, low: Scalar, high: Scalar) -> sp.Expr:
    """Integrate from 0 to a time, or from a time on, by a formula if there is a fast and stable one."""
    t = variable()
    if low == 0 and high is not sp.oo:
        time, definition = high, integral(integrand, x, 0, t)
    else:
        time, definition = low, integral(integrand, x, t, high)
    formula = close(definition, thorough=False)
    if formula.has(Deferred):
        return integral(integrand, x, low, high)
    # Unevaluated parts keep a formula's digits, but are not for the reader.
    result = equivalent(definition, formula) if formula.has(sp.UnevaluatedExpr) else formula
    return result.xreplace({t: time})


def minus_log(survival: sp.Expr, failure: sp.Expr) -> sp.Expr:
    """Return -log(survival), computed from the probability of failure while that is the smaller."""
    # This is -log(1 - failure), in a form that SymPy does not turn back into the survival function.
    early = 2 * sp.atanh(failure / (2 - failure), evaluate=False)
    late = -sp.log(survival)
    return equivalent(late, sp.Piecewise((early, sealed(failure) < sp.S.Half), (late, True)))


def by_branch(expression: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """Apply a function to an expression, inside each of its branches."""
    if expression.is_Mul and any(isinstance(part, sp.Piecewise) for part in expression.args):
        choice = next(part for part in expression.args if isinstance(part, sp.Piecewise))
        rest = sp.Mul(*(part for part in expression.args if part is not choice))
        expression = sp.Piecewise(*((value * rest, condition) for value, condition in choice.args))
    if not isinstance(expression, sp.Piecewise):
        return change(expression)
    return sp.Piecewise(*((by_branch(value, change), condition) for value, condition in expression.args))


def where_nonzero(expression: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """Apply a function to each branch of an expression that is not zero."""

    def changed(branch: sp.Expr) -> sp.Expr:
        # A branch that divides by zero is for parameters that make no law, and is never taken.
        is_undefined = branch is sp.nan or sp.zoo in sp.Mul.make_args(branch)
        return sp.S.Zero if branch == 0 or is_undefined else change(branch)

    return by_branch(expression, changed)


def pooled(atoms: Atoms) -> dict[sp.Expr, sp.Expr]:
    """Return the total probability of each distinct time."""
    masses: dict[sp.Expr, sp.Expr] = {}
    for time, mass in families_of(atoms):
        masses[time] = masses.get(time, 0) + mass
    return masses


def _is_zero_before(function: sp.Expr, x: sp.Symbol, point: sp.Expr) -> bool:
    """Return whether the branch of a function just left of one of its breakpoints is zero."""
    share = 1 - sp.Rational(1, 10**9)
    tests = {test: test.xreplace({x: point * share}) for test in function.atoms(sp.Rel)}
    return bool(function.xreplace(tests) == 0)


def _probability(method: Callable[..., Value]) -> Callable[..., Value]:
    """Keep a quantity's numbers from being rounded to just outside the range from 0 to 1."""

    @wraps(method)
    def clipped(*arguments: object, **named: object) -> Value:
        value = method(*arguments, **named)
        if isinstance(value, np.ndarray):
            return value.clip(0, 1, out=value)
        return min(max(value, 0.0), 1.0) if isinstance(value, float) else value

    return clipped


class Quantities(Model):
    """The part of ``Lifetime`` that gives its functions of time, its transform and its moments."""

    @_probability
    @quantity(t=SURVIVAL_TIME)
    def sf(self, t: Time) -> Value:
        r"""The survival function.

        .. math:: \bar F(t) = P(X > t)

        Parameters
        ----------
        t : number, array or expression
            The time.

        Examples
        --------
        >>> law = sr.Weibull(shape=2, scale=10)
        >>> law.sf(sp.Symbol("t", positive=True))
        exp(-t**2/100)
        >>> law.sf([5.0, 20.0]).round(4)
        array([0.7788, 0.0183])
        """
        return self._sf(t)

    @_probability
    @quantity(t=TIME)
    def cdf(self, t: Time) -> Value:
        r"""The distribution function, which keeps the digits of a small probability.

        .. math:: F(t) = P(X \le t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._cdf(t)

    @quantity(t=TIME)
    def pdf(self, t: Time) -> Value:
        r"""The density. An atom is a Dirac delta, whose numeric value is infinite.

        .. math:: f(t) = F'(t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        if is_endless(self._atoms()):
            raise ModelError("a law with infinitely many atoms has no density; pmf gives their probabilities")
        return self._density(t) + sp.Add(*(mass * sp.DiracDelta(t - time) for time, mass in self._atoms()))

    @_probability
    @quantity(t=TIME)
    def pmf(self, t: Time) -> Value:
        r"""The probability of exactly this time. It is zero wherever the law has no atom.

        .. math:: p(t) = P(X = t)

        Parameters
        ----------
        t : number, array or expression
            The time.

        Examples
        --------
        >>> sr.Discrete({1: sp.Rational(1, 4), 3: sp.Rational(3, 4)}).pmf(3)
        3/4
        """
        return self._mass(t)

    @_probability
    @quantity(t=TIME)
    def discrete_hazard(self, t: Time) -> Value:
        r"""The chance of failing at exactly this time, for a unit that has reached it.

        .. math:: h(t) = P(X = t) / P(X \ge t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        mass = self._mass(t)
        return self._while_alive(t, mass / (mass + self._sf(t)), 1)

    @quantity(t=TIME)
    def hazard(self, t: Time) -> Value:
        r"""The failure rate; infinite once failure is certain.

        .. math:: h(t) = f(t) / \bar F(t)

        For a law on the whole numbers, or on their multiples, it is ``discrete_hazard``.

        Parameters
        ----------
        t : number, array or expression
            The time.

        Examples
        --------
        >>> sr.Gamma(shape=2, rate=1).hazard(3)
        3/4
        """
        if self._is_on_lattice():
            return self.discrete_hazard(t)
        atoms = [(time, mass) for time, mass in self._atoms() if time != self._upper()]
        if len(atoms) <= FEW_ATOMS:
            impulses = sp.Add(
                *(mass / (mass + self._sf(time)) * sp.DiracDelta(t - time) for time, mass in atoms)
            )
        else:
            # One divisor serves all, or the formula would grow as the square of their number.
            here = sp.Add(*(mass * sp.KroneckerDelta(t, time) for time, mass in atoms))
            impulses = sp.Add(*(mass * sp.DiracDelta(t - time) for time, mass in atoms)) / (
                here + self._sf(t)
            )
        return self._while_alive(t, self._hazard(t) + impulses, sp.oo)

    @quantity(t=TIME)
    def cumulative_hazard(self, t: Time) -> Value:
        r"""The integral of the failure rate.

        .. math:: H(t) = -\log \bar F(t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._while_alive(t, self._cumulative_hazard(t), sp.oo)

    @quantity(p=PROBABILITY)
    def quantile(self, p: Time) -> Value:
        r"""The time by which a share p has failed.

        .. math:: Q(p) = \inf\{t : F(t) \ge p\}

        Parameters
        ----------
        p : number, array or expression
            A probability. An exact one keeps its digits, however near to one.

        Examples
        --------
        >>> sr.Exponential(rate=1).quantile(sp.Rational(1, 2))
        log(2)
        """
        return self._quantile(p)

    @quantity(s=TRANSFORM_VARIABLE)
    def laplace(self, s: Time) -> Value:
        r"""The transform of the density.

        .. math:: f^*(s) = E[e^{-sX}]

        Parameters
        ----------
        s : number, array or expression
            Its real part is at least zero.
        """
        return self._laplace(s)

    @quantity(t=TIME)
    def restricted_mean(self, t: Time) -> Value:
        r"""The mean time lived up to t.

        .. math:: E[\min(X, t)] = \int_0^t \bar F(u)\,du

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._restricted_mean(t)

    @quantity(t=AGE)
    def mean_residual_life(self, t: Time) -> Value:
        r"""The mean of what is left at age t; zero once failure is certain.

        .. math:: E[X - t \mid X > t] = \int_t^\infty \bar F(u)\,du / \bar F(t)

        Parameters
        ----------
        t : number, array or expression
            The age.
        """
        return self._while_alive(t, self._mean_residual_life(t), 0)

    @quantity()
    def mean(self) -> sp.Expr:
        r"""The mean life; ``oo`` if it diverges.

        .. math:: E[X] = \int_0^\infty \bar F(t)\,dt

        Examples
        --------
        >>> sr.Weibull(shape=2, scale=10).mean()
        5*sqrt(pi)
        """
        return self._moment(sp.S.One)

    @quantity()
    def variance(self) -> sp.Expr:
        r"""The variance; ``oo`` if it diverges.

        .. math:: E[X^2] - E[X]^2
        """
        return self._variance()

    def moment(self, order: Argument) -> Value:
        r"""The raw moment of any real order; ``oo`` if it diverges.

        .. math:: E[X^n] = \int_0^\infty t^n\,dF(t)

        Parameters
        ----------
        order : number, array or expression
            n. A symbol is taken to be positive unless it is declared real or negative.

        Examples
        --------
        >>> sr.Gamma(shape=3, rate=1).moment(-1)
        1/2
        """
        # The formulas assume a positive argument, so each sign has its own.
        if is_numeric(order) and np.asarray(order).ndim:
            orders = REAL.array(order, "order")
            result = np.ones(orders.shape)
            for chosen, method in ((orders > 0, self._any_moment), (orders < 0, self._any_inverse_moment)):
                if chosen.any():
                    result[chosen] = method(abs(orders[chosen]))
            return result
        n = REAL.expression(order, "order")
        if n.is_zero:
            return 1.0 if is_numeric(order) else sp.S.One
        if n.is_negative:
            return self._any_inverse_moment(-float(n) if is_numeric(order) else -n)
        if n.is_nonnegative or n.is_real is None:
            if n.is_Integer and not is_expensive_order(n):
                return self._whole_moment(n)
            return self._any_moment(order)
        size = variable()
        above, below = self._any_moment(size), self._any_inverse_moment(size)
        return sp.Piecewise(
            (above.xreplace({size: n}), n > 0), (below.xreplace({size: -n}), n < 0), (1, True)
        )

    @quantity(order=NONNEGATIVE)
    def _any_inverse_moment(self, order: Time) -> Value:
        return self._inverse_moment(order)

    @quantity()
    def _whole_moment(self, order: sp.Integer) -> sp.Expr:
        return self._moment(order)

    @quantity(order=NONNEGATIVE)
    def _any_moment(self, order: Time) -> Value:
        return self._moment(order)

    @overload
    def sample(self, size: None = None, seed: Seed = None) -> float: ...
    @overload
    def sample(self, size: int | tuple[int, ...], seed: Seed = None) -> Array: ...
    def sample(self, size: int | tuple[int, ...] | None = None, seed: Seed = None) -> float | Array:
        r"""Random lifetimes.

        .. math:: X = Q(U), \qquad U \text{ uniform}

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

    # The formulas that a law may supply.

    def _sf(self, t: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return 1 - self._sf(t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        """Return the density of the continuous part."""
        x = variable()
        return sp.piecewise_fold(-self._sf(x).diff(x)).xreplace({x: t})

    def _atoms(self) -> Atoms:
        """Return the atoms. A probability may turn out to be zero once the parameters have values."""
        return ()

    def _mass(self, t: sp.Expr) -> sp.Expr:
        return mass_at(self._atoms(), t)

    def _is_on_lattice(self) -> bool:
        """Return whether the law is that of a count of steps, rather than of a few listed times."""
        return self._is_discrete() and is_endless(self._atoms())

    def _has_atoms(self) -> bool:
        """Return whether some atom keeps a probability above zero, given the values of the parameters."""
        if is_endless(self._atoms()):
            return True
        for time, mass in self._atoms():
            if mass.is_zero:
                continue
            if self.free_symbols or not mass.is_number or self._is_discrete():
                return True
            if float(mass) > NEGLIGIBLE_ATOM * self.sf(float(time)):
                return True
        return False

    def _is_discrete(self) -> bool:
        """Return whether the atoms hold all the probability."""
        return False

    def _has_all_moments(self) -> bool:
        """Return whether every moment is known to be finite, whatever the parameters."""
        return False

    def _upper(self) -> sp.Expr:
        """Return the time by which failure is certain."""
        return sp.oo

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._density(t) / self._sf(t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return minus_log(self._sf(t), self._cdf(t))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        x, q = variable(), sp.Dummy(nonnegative=True)
        # The root is sought in the nearer tail, whose probability has the more digits. There q is 1 - p.
        slack = STEP_SLACK if self._atoms() else 0
        nearer_tail = sp.Piecewise(
            (self._cdf(x) - p * (1 - slack), p < sp.S.Half),
            (q + slack - self._sf(x), q > 0),
            (x - self._upper(), True),
        )
        late, bound = sp.Dummy(positive=True), self._quantile_bound(p)
        if bound is not None:
            nearer_tail = sp.Piecewise((1, (x > late) & (q > 0)), *nearer_tail.args)
        # 1 - p enters as one number, which keeps its digits even where p is rounded to one.
        search = Quantile.build([x], [self._cdf(x) - p, self._sf(x), p, nearer_tail])
        found = search.xreplace({q: 1 - p, late: bound or 1})
        return snapped(self._atoms(), found) if is_endless(self._atoms()) else found

    def _quantile_bound(self, p: sp.Expr) -> sp.Expr | None:
        """Return a time that is surely past a quantile, if the far tail is too expensive to search."""
        return None

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        x = variable()
        atoms = over_atoms(self._atoms(), lambda time, mass: mass * sp.exp(-s * time))
        return transform_of(self._density(x), x, s) + atoms

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return the transforms of the density and of the survival function, in forms that invert well."""
        x = variable()
        return s * transform_of(self._cdf(x), x, s), transform_of(self._sf(x), x, s)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return integral(self._sf(x), x, 0, t)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        # Relative to the survival at t nothing underflows. Far out, two terms of the asymptotic series serve.
        cumulative, rate = self._cumulative_hazard(t), self._hazard(x)
        relative = integral(sp.exp(cumulative - self.cumulative_hazard(t + x)), x, 0, self._upper() - t)
        asymptote = (1 / rate - rate.diff(x) / rate**3).xreplace({x: t})
        computation = sp.Piecewise((relative, sealed(cumulative) < LATE_CUMULATIVE_HAZARD), (asymptote, True))
        return equivalent(integral(self._sf(x), x, t, sp.oo) / self._sf(t), computation)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        x = variable()
        return integral(order * x ** (order - 1) * self._sf(x), x, 0, sp.oo)

    def _variance(self) -> sp.Expr:
        return self._central_moment(2)

    def _central_moment(self, order: int) -> sp.Expr:
        x, mean, raw = variable(), self._moment(sp.S.One), self._moment(sp.Integer(order))
        lower = [sp.S.One, *(self._moment(sp.Integer(n)) for n in range(1, order))]
        difference = raw + sum(
            sp.binomial(order, n) * lower[n] * (-mean) ** (order - n) for n in range(order)
        )
        if not raw.has(Deferred):
            return self._if_finite(raw, difference)
        # For a narrow law the difference cancels, and the integrals on either side of the mean do not.
        slope = order * (x - mean) ** (order - 1)
        above = integral(slope * self._sf(x), x, mean, self._upper())
        below = integral(slope * self._cdf(x), x, 0, mean)
        share = sealed(self._if_finite(raw, difference / raw, 1))
        stable = sp.Piecewise((difference, share > NARROW_LAW), (above - below, True))
        return self._if_finite(raw, equivalent(difference, self._if_finite(raw, stable)))

    def _inverse_moment(self, order: sp.Expr) -> sp.Expr:
        return self._expectation(lambda x: x**-order).xreplace({sp.zoo: sp.oo})

    def _expectation(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Return the mean of a function of the lifetime."""
        atoms = over_atoms(self._atoms(), lambda time, mass: mass * function(time))
        return atoms + self._over_density(lambda x, density: function(x) * density)

    def _over_density(self, integrand: Callable[[sp.Expr, sp.Expr], sp.Expr]) -> sp.Expr:
        """Integrate a function of the time and the density, wherever the density is not zero."""
        if self._is_discrete():
            return sp.S.Zero
        x = variable()
        function = where_nonzero(self._density(x), lambda density: integrand(x, density))
        moments = as_moments(function, x) if is_abstract(function) else None
        return integral(function, x, 0, sp.oo) if moments is None else moments

    def _lower(self) -> sp.Expr:
        """Return the time before which failure is impossible, as far as the formula shows one."""
        x = variable()
        failure = close(self._cdf(x), thorough=False)
        starts = [point for point in kinks_of(failure, x) if _is_zero_before(failure, x, point)]
        return sp.Max(0, *starts)

    def _discounted_cdf(self, t: sp.Expr, rate: sp.Expr) -> sp.Expr:
        """Integrate exp(-rate u) dF(u) up to t."""
        x = variable()
        return sp.exp(-rate * t) * self.cdf(t) + integral(rate * sp.exp(-rate * x) * self.cdf(x), x, 0, t)

    def _sum_of(self, count: sp.Expr) -> "Quantities | None":
        """Return the law of the sum of a positive number of these lives, if it has a formula, or None."""
        return None

    def _generating(self, z: sp.Expr) -> sp.Expr:
        """Return E[z**X], for a law on the whole numbers."""
        return self._expectation(lambda n: z**n)

    def _tail_generating(self, z: sp.Expr) -> sp.Expr:
        """Return the sum of P(X > n) z**n, which is (1 - E[z**X]) / (1 - z) without its cancellation."""
        n = sp.Dummy(integer=True, nonnegative=True)
        return mass_sum(self._sf(n) * z**n, n, 0, self._upper() - 1, falls=True)

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr | None:
        """Return the renewal function, or its density, as an exact series or formula, or None."""
        return None

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self.quantile(generator.random(count))

    def _known_function(self, kind: str, x: sp.Expr) -> sp.Expr:
        """Return the function that replaces an abstract law's when this law is put in for it."""
        name = "laplace" if kind == "transform" else kind
        shape, values = self._structure
        if not sp.Tuple(*values).has(sp.Float):
            return getattr(self, name)(x)
        # A rounded mean would no longer cancel the first term of the transform.
        law, symbols = template(shape)
        own = [sp.Dummy(**symbol.assumptions0) for symbol in symbols]
        formula = getattr(law.subs(dict(zip(symbols, own, strict=True))), name)(x)
        return formula.xreplace(dict(zip(own, map(widen, values), strict=True)))

    def _while_alive(self, t: sp.Expr, value: sp.Expr, afterwards: Scalar) -> sp.Expr:
        """Return ``value`` until the support ends, and ``afterwards`` from then on."""
        if self._upper() is sp.oo:
            return value
        return sp.Piecewise((value, t < self._upper()), (afterwards, True))

    def _within_support(self, t: sp.Expr, before: Scalar, value: sp.Expr, beyond: Scalar) -> sp.Expr:
        """Return ``value`` on the support, and a constant on either side of it."""
        start, value = self._lower(), self._while_alive(t, value, beyond)
        return value if start == 0 else sp.Piecewise((before, t < start), (value, True))

    def _if_finite(self, moment: sp.Expr, value: sp.Expr, otherwise: Scalar = sp.oo) -> sp.Expr:
        """Return ``value`` where a moment is finite. This guards formulas that would subtract infinities."""
        if self._has_all_moments():
            return value
        if moment.has(Deferred) and not isinstance(moment, Deferred):
            # SymPy refuses to compare some of the stable formulas that the nodes in a sum turn into.
            moment = equivalent(moment, sealed(moment, always=True))
        return unless_infinite(moment, value, otherwise)
