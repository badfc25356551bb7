"""What all repairable units share, and the unit whose repair starts as soon as it fails.

A restoration makes a unit new, so each quantity solves a renewal equation. Here it is solved by its Laplace
transform. Units whose failures wait for a test are in ``proof_tests``.

References
----------
.. [1] M. Rausand and A. Høyland, "System Reliability Theory", 2nd edition, Wiley, 2004.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.operations.standby import standby
from symreliab.modelling.domains import NONNEGATIVE, TRANSFORM_VARIABLE, Domain
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Time, Value
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.renewal.equation import renewed
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.inverse import inverse_of

Function = Callable[[sp.Expr], sp.Expr]
#: Finite times, for quantities that are one before time zero, and for those that are zero.
UP_TIME = Domain("a finite real number", open_below=True, before=1)
DOWN_TIME = Domain("a finite real number", open_below=True, before=0)


#: What a tree asks of an event: the chance that it has not occurred, the chance that it has, and its rate.
KINDS = ("works", "fails", "density")


class Schedule(NamedTuple):
    """When a unit is tested. A failure that a test finds takes ``repair_time`` to repair."""

    interval: sp.Expr
    offset: sp.Expr
    repair_time: sp.Expr
    #: A time that the repair is known to be shorter than.
    repair_bound: sp.Expr


class Phase(NamedTuple):
    """A moment in a schedule: the time since the last test, and whether repairs run, if known."""

    since: Value
    repairing: bool | None = None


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

    @property
    def _schedules(self) -> tuple[Schedule, ...]:
        """Its periodic tests. A unit that has any also gives ``_between_tests``."""
        return ()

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
