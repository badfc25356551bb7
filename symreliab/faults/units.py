"""Units that fail and are restored: at once by a repair that takes time, or by periodic tests.

A restoration makes a unit new, so each quantity solves a renewal equation. Under repairs it is solved by its
Laplace transform. Under tests the renewals fall on a grid, and it becomes a recurrence over the tests.

References
----------
.. [1] M. Rausand and A. Høyland, "System Reliability Theory", 2nd edition, Wiley, 2004.
"""

from collections.abc import Callable, Iterable

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.laws.named import Exponential
from symreliab.lifetimes.operations.standby import standby
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE, TRANSFORM_VARIABLE, Domain
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.renewal.equation import on_grid, renewed, step_mass
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sequences import renewal_sequence, whole_floor
from symreliab.symbolic.nodes.sums import summation

Function = Callable[[sp.Expr], sp.Expr]
#: Finite times, for quantities that are one before time zero, and for those that are zero.
UP_TIME = Domain("a finite real number", open_below=True, before=1)
DOWN_TIME = Domain("a finite real number", open_below=True, before=0)

#: The three-point Gauss-Legendre rule on [0, 1], as nodes and weights.
GAUSS_RULE = (
    (sp.S.Half - sp.sqrt(15) / 10, sp.Rational(5, 18)),
    (sp.S.Half, sp.Rational(8, 18)),
    (sp.S.Half + sp.sqrt(15) / 10, sp.Rational(5, 18)),
)
#: The rounding error of a difference of two probabilities, as a share of the smaller tail.
DIFFERENCE_ROUNDING = sp.Rational(1, 10**13)


class RepairableUnit(Model):
    """A unit that is new at time zero.

    A subclass gives the formulas ``_up``, ``_down``, ``_rate`` and ``_time_up`` in time, the ``_transform``
    of the availability, the mean ``_cycle`` between restorations, and ``_steady_down``.
    """

    @quantity(t=UP_TIME)
    def availability(self, t: Time) -> Value:
        r"""The chance that the unit is up at time t, where M counts its restorations.

        .. math:: A(t) = \bar F(t) + \int_0^t \bar F(t - u)\,dM(u)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._up(t)

    @quantity(t=DOWN_TIME)
    def unavailability(self, t: Time) -> Value:
        r"""The chance that it is down, computed by itself so that a small one keeps its digits.

        .. math:: U(t) = 1 - A(t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._down(t)

    @quantity(t=DOWN_TIME)
    def frequency(self, t: Time) -> Value:
        r"""The expected number of failures per unit time at t.

        .. math:: w(t) = f(t) + \int_0^t f(t - u)\,dM(u)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        self._require_density()
        return self._rate(t)

    @quantity(t=NONNEGATIVE)
    def mean_availability(self, t: Time) -> Value:
        r"""The expected share of the time up to t in which the unit is up.

        .. math:: \bar A(t) = \frac1t \int_0^t A(u)\,du

        Parameters
        ----------
        t : number, array or expression
            The length of the mission.
        """
        share = self._time_up(t) / t
        start = self._life._sf(sp.S.Zero)
        return equivalent(share, sp.Piecewise((share, sealed(t, True) > 0), (start, True)))

    @quantity(s=TRANSFORM_VARIABLE)
    def availability_transform(self, s: Time) -> Value:
        r"""The Laplace transform of the availability.

        .. math:: A^*(s) = \bar F^*(s) \left(1 + \int_0^\infty e^{-su}\,dM(u)\right)

        Parameters
        ----------
        s : number, array or expression
            Where to take it.
        """
        return self._transform(s)

    def steady_availability(self) -> sp.Expr:
        r"""The long-run share of time up: the mean life over the mean time C between restorations.

        .. math:: A = E[X] / E[C]
        """
        self._require_a_mean()
        return self._share(True)

    def steady_unavailability(self) -> sp.Expr:
        r"""The long-run share of time down, which keeps its digits however small it is.

        .. math:: U = E[C - X] / E[C]
        """
        self._require_a_mean()
        return self._share(False)

    @quantity()
    def _share(self, up: bool) -> sp.Expr:
        if not up:
            return self._steady_down()
        mean = self._life.mean()
        return self._life._if_finite(mean, mean / self._cycle(), 1)

    def _require_a_mean(self) -> None:
        """Refuse a unit whose shares of time have no limit."""

    @quantity()
    def steady_frequency(self) -> sp.Expr:
        r"""The long-run number of failures per unit time.

        .. math:: w = 1 / E[C]
        """
        return self._life._if_finite(self._life.mean(), 1 / self._cycle(), 0)

    @property
    def _life(self) -> Lifetime:
        """The law of the time from a restoration to the next failure."""
        raise NotImplementedError

    def _require_density(self) -> None:
        if self._life._atoms():
            raise ModelError(
                f"the frequency needs a life with a density, but {self._life} can end at a fixed age"
            )

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], Value]]]:
        yield "steady availability", self.steady_availability
        yield "steady unavailability", self.steady_unavailability
        yield "steady frequency", self.steady_frequency


class AlternatingRenewal(RepairableUnit):
    r"""A unit that is up and down by turns. Its repair starts when it fails, and makes it new.

    .. math:: A^*(s) = \frac{1 - f^*(s)}{s\,(1 - f^*(s)\,g^*(s))}

    Parameters
    ----------
    up : Lifetime
        The law F of the time to failure.
    down : Lifetime
        The law G of the time to repair.

    Examples
    --------
    >>> lam, mu = sp.symbols("lambda mu", positive=True)
    >>> sr.AlternatingRenewal(up=sr.Exponential(rate=lam), down=sr.Exponential(rate=mu)).steady_availability()
    mu/(lambda + mu)
    >>> unit = sr.AlternatingRenewal(up=sr.Weibull(shape=2, scale=100), down=sr.LogNormal(mu=2, sigma=0.5))
    >>> round(unit.availability(50.0), 8)
    0.93643282
    """

    def __init__(self, *, up: Lifetime, down: Lifetime) -> None:
        self._store(up=as_lifetime(up, "up"), down=as_lifetime(down, "down"))

    @property
    def _life(self) -> Lifetime:
        return self.up

    def _cycle(self) -> sp.Expr:
        return self.up.mean() + self.down.mean()

    def _solved(self, forcing: Function, transform: Function, textbook: Function, t: sp.Expr) -> sp.Expr:
        """The sum over all cycles of what the first one gives, which is ``forcing``.

        ``transform`` is the transform of that in a stable form, and ``textbook`` the form that is printed.
        """
        s = variable()
        definition = inverse_of(textbook(s) / (1 - self.up.laplace(s) * self.down.laplace(s)), s, t)
        return equivalent(definition, renewed(standby(self.up, self.down), forcing, transform, t))

    def _first_up(self, s: sp.Expr) -> sp.Expr:
        return (1 - self.up.laplace(s)) / s

    def _up(self, t: sp.Expr) -> sp.Expr:
        return self._solved(self.up._sf, lambda s: self.up._transforms(s)[1], self._first_up, t)

    def _down(self, t: sp.Expr) -> sp.Expr:
        if self.up._is_discrete():
            return 1 - self._up(t)
        s = variable()
        f, g = self.up.laplace(s), self.down.laplace(s)
        textbook = f * (1 - g) / (s * (1 - f * g))
        # With the transforms of the survival functions in place of 1 - f and 1 - g, nothing cancels.
        density, survival = self.up._transforms(s)
        _, repair = self.down._transforms(s)
        stable = density * repair / (s * (survival + density * repair))
        return equivalent(inverse_of(textbook, s, t), inverse_of(stable, s, t))

    def _rate(self, t: sp.Expr) -> sp.Expr:
        return self._solved(self.up._density, lambda s: self.up._transforms(s)[0], self.up.laplace, t)

    def _time_up(self, t: sp.Expr) -> sp.Expr:
        return self._solved(
            self.up._restricted_mean,
            lambda s: self.up._transforms(s)[1] / s,
            lambda s: self._first_up(s) / s,
            t,
        )

    def _transform(self, s: sp.Expr) -> sp.Expr:
        stable = self.up._transforms(s)[1] / (s * standby(self.up, self.down)._transforms(s)[1])
        return equivalent(self._first_up(s) / (1 - self.up.laplace(s) * self.down.laplace(s)), stable)

    def _steady_down(self) -> sp.Expr:
        repair = self.down.mean()
        return self.down._if_finite(repair, repair / self._cycle(), 1)

    def _require_a_mean(self) -> None:
        means = (law.mean() if not law._has_all_moments() else sp.S.One for law in (self.up, self.down))
        if all(mean.is_number and float(mean) == float("inf") for mean in means):
            raise NoSteadyStateError("there is no steady availability, since both laws have an infinite mean")


def _mass(law: Lifetime, age: sp.Expr, width: sp.Expr) -> sp.Expr:
    """The chance of failing between ``age`` and ``age + width``, free of the noise of a small difference."""
    survival_before, survival_after = on_grid(law._sf, age), on_grid(law._sf, age + width)
    # These are sealed, or SymPy would cancel the ones of 1 - sf and leave the wrong tail.
    before, after = sealed(on_grid(law._cdf, age), True), sealed(on_grid(law._cdf, age + width), True)
    plain = survival_before - survival_after
    difference = sp.Piecewise((after - before, before < sp.S.Half), (plain, True))
    gauss = width * sum(weight * law._density(age + width * node) for node, weight in GAUSS_RULE)
    # Gauss's rule serves only where it equals the difference to within the rounding of that.
    slack = sealed(DIFFERENCE_ROUNDING * sp.Min(before, survival_before) - abs(gauss - difference), True)
    return equivalent(plain, sp.Piecewise((gauss, slack > 0), (difference, True)))


class ProofTested(RepairableUnit):
    r"""A unit whose failure stays hidden until a periodic test, which then renews it at once.

    A unit that passes a test keeps its age. At a time u after a test, in the long run:

    .. math:: A(u) = \frac{\sum_{n \ge 0} \bar F(nT + u)}{\sum_{n \ge 0} \bar F(nT)}

    Parameters
    ----------
    lifetime : Lifetime
        The law F of the time to failure.
    interval : number or expression
        The time T between tests.
    offset : number or expression, optional
        The time of the first test, which staggers a unit against others. With 0 it is at T.

    Examples
    --------
    >>> lam, T = sp.symbols("lambda T", positive=True)
    >>> sr.ProofTested(sr.Exponential(rate=lam), interval=T).steady_availability()
    (1 - exp(-T*lambda))/(T*lambda)
    >>> round(float(sr.ProofTested(sr.Weibull(shape=2, scale=500), interval=100).steady_availability()), 8)
    0.89860346
    """

    domains = {"interval": POSITIVE, "offset": NONNEGATIVE}
    _positional = 1

    def __init__(self, lifetime: Lifetime, *, interval: Scalar, offset: Scalar = 0) -> None:
        self._store(lifetime=as_lifetime(lifetime, "lifetime"), interval=interval, offset=offset)

    @property
    def _life(self) -> Lifetime:
        return self.lifetime

    @property
    def _ages(self) -> bool:
        """Whether a unit that passes a test differs from a new one."""
        return not isinstance(self.lifetime, Exponential)

    def _since_test(self, t: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The whole intervals since the first test, and the time since the last."""
        steps = whole_floor((t - self.offset) / self.interval)
        phase = t - self.offset - steps * self.interval
        return steps, equivalent(phase, abs(phase))

    def _first_found(self, n: sp.Expr) -> sp.Expr:
        """The chance that test n renews the original unit. Without an offset, it is new at test 0."""
        law, period = self.lifetime, self.interval
        if self.offset == 0:
            return sp.KroneckerDelta(n, 0)
        later = _mass(law, self.offset + abs(n - 1) * period, period)
        return sp.Piecewise((law._cdf(self.offset), n < 1), (later, True))

    def _over_renewals(self, young: Function, t: sp.Expr, old: Callable | None = None) -> sp.Expr:
        """The sum over the units installed by t of a function of age.

        ``old(a, u)`` serves instead for a unit that was of age a at the last test, a time u ago.
        """
        law, period = self.lifetime, self.interval
        steps, phase = self._since_test(t)
        n, u = sp.Dummy(integer=True, nonnegative=True), sp.Dummy(nonnegative=True)
        old = old or (lambda age, since: young(age + since))
        survival = sp.Piecewise((1, n < 1), (on_grid(law._sf, n * period), True))
        weight = sp.Piecewise((young(u), n < 1), (old(n * period, u), True))
        total = renewal_sequence(n, self._first_found(n), step_mass(law, period, n), survival, steps, weight)
        total = total.xreplace({u: phase})
        if self.offset == 0:
            return total
        return self._after(t, young, total + old(t - phase, phase))  # the original unit is added

    def _after(self, t: sp.Expr, before: Function, later: sp.Expr) -> sp.Expr:
        """``before(t)`` until the first test, and ``later`` from then on."""
        if self.offset == 0:
            return later
        return sp.Piecewise((before(t), t < self.offset), (later, True))

    def _of_age(self, function: Function, t: sp.Expr, old: Callable | None = None) -> sp.Expr:
        """The mean of a function of the age of the unit that is in place at t."""
        if self._ages:
            return self._over_renewals(function, t, old)
        return self._after(t, function, function(self._since_test(t)[1]))

    def _up(self, t: sp.Expr) -> sp.Expr:
        return self._of_age(self.lifetime._sf, t)

    def _down(self, t: sp.Expr) -> sp.Expr:
        return self._of_age(self.lifetime._cdf, t, lambda age, since: _mass(self.lifetime, age, since))

    def _rate(self, t: sp.Expr) -> sp.Expr:
        return self._of_age(self.lifetime._density, t)

    def _time_up(self, t: sp.Expr) -> sp.Expr:
        lived = self.lifetime._restricted_mean
        if self._ages:
            return self._over_renewals(lived, t)
        steps, phase = self._since_test(t)
        return self._after(t, lived, lived(self.offset) + steps * lived(self.interval) + lived(phase))

    def _tests(self, function: Function) -> sp.Expr:
        """The sum of a function over the ages T, 2 T, ..."""
        n = sp.Dummy(integer=True, positive=True)
        return summation(function(n * self.interval), n, 1, sp.oo)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        law, period, start = self.lifetime, self.interval, self.offset
        step = 1 - sp.exp(-s * period)
        if not self._ages:
            first, later = ((1 - sp.exp(-(s + law.rate) * x)) / (s + law.rate) for x in (start, period))
            return first + sp.exp(-s * start) * later / step
        # One less the transform of the cycle's law, and the transform of the first renewal's.
        rest = step * (1 + self._tests(lambda age: sp.exp(-s * age) * on_grid(law._sf, age)))
        found = self._tests(lambda age: sp.exp(-s * age) * _mass(law, start + age - period, period))
        survival = equivalent((1 - law.laplace(s)) / s, law._transforms(s)[1])
        if start == 0:
            return survival / rest
        return survival * (1 + sp.exp(-s * start) * (law._cdf(start) + found) / rest)

    def _cycle(self) -> sp.Expr:
        if not self._ages:
            return self.interval / self.lifetime._cdf(self.interval)
        return self.interval * (1 + self._tests(lambda age: on_grid(self.lifetime._sf, age)))

    @quantity(u=NONNEGATIVE)
    def _at_phase(self, u: Time, kind: str) -> Value:
        """In the long run and a time u after a test: the chance that it works or fails, or its density."""
        law = self.lifetime
        young = {"works": law._sf, "fails": law._cdf, "density": law._density}[kind]
        if not self._ages:
            return young(u)
        if kind == "fails":
            older = self._tests(lambda age: _mass(law, age, u))
        else:
            older = self._tests(lambda age: young(age + u))
        value = (young(u) + older) * self.interval / self._cycle()
        return law._if_finite(law.mean(), value, int(kind == "works"))

    def _steady_down(self) -> sp.Expr:
        u = variable()
        average = integral(self._at_phase(u, "fails"), u, 0, self.interval) / self.interval
        return equivalent(1 - self._share(True), average)
