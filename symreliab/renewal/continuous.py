"""Renewal processes in continuous time (Jiang, Shu and Benhabib, sections 3.1 and 4.2)."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.modelling.domains import COUNT, FRACTION, NONNEGATIVE, TIME, TRANSFORM_VARIABLE
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity, unless_infinite
from symreliab.modelling.types import Argument, Time, Value
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.renewal.equation import (
    SummaryRows,
    as_lasting,
    dead_on_arrival,
    renewed,
    require_aperiodic,
    solve,
)
from symreliab.symbolic.core.deferred import close
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.limits import limit
from symreliab.symbolic.nodes.crossings import LastCrossing
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral, transform_of
from symreliab.symbolic.nodes.inverse import inverse_of

COUNT_RANGE_LIMIT = 3000


class Process(Model):
    """What the continuous and the discrete process share."""

    _positional = 1

    @property
    def _original(self) -> Lifetime:
        return self.first or self.lifetime

    def _ever_replaced(self) -> sp.Expr:
        """The chance that the original part fails at all."""
        if self.first is None or self.first._has_all_moments():
            return sp.S.One
        survivors = self.first._sf(sp.oo)
        return self.first.laplace(0) if survivors.has(sp.nan, sp.oo, sp.zoo) else 1 - survivors

    def _unless_ages_diverge(self, age: sp.Expr) -> sp.Expr:
        """The replaced parts' share of the steady average age, unless a heavy tail makes it infinite."""
        return self.lifetime._if_finite(self.lifetime.moment(2), age)

    def _with_original_age(self, age: sp.Expr) -> sp.Expr:
        """The steady average age, with the limit of t sf(t), which very old original parts add."""
        if self.first is None or self.first._has_all_moments():
            return age
        if (mean := self.first.mean()).is_number and float(mean) < np.inf:
            return age
        try:
            return age + limit((t := variable()) * self.first.sf(t), t, sp.oo)
        except ModelError:
            if mean.is_number:
                raise
            return unless_infinite(mean, age, sp.nan)

    def _summary_rows(self) -> SummaryRows:
        return ("steady rate", self.steady_rate), ("steady average age", self.steady_average_age)


class RenewalProcess(Process):
    """A socket whose part is replaced at once whenever it fails.

    Counts and rates leave out the first installation.

    Parameters
    ----------
    lifetime : Lifetime
        The law :math:`F_2` of the replacement parts.
    first : Lifetime, optional
        The law :math:`F_1` of the original part, if it differs.

    Examples
    --------
    >>> t, b = sp.symbols("t b", positive=True)
    >>> sr.RenewalProcess(sr.Gamma(shape=2, rate=b)).rate(t)
    b*(1 - exp(-2*b*t))/2
    """

    def __init__(self, lifetime: Lifetime, *, first: Lifetime | None = None) -> None:
        lifetime = as_lasting(lifetime)
        self._store(
            lifetime=lifetime,
            first=None if first is None or first == lifetime else as_lifetime(first, "first"),
        )

    def _textbook(self, s: sp.Expr) -> sp.Expr:
        return self._original.laplace(s) / (1 - self.lifetime.laplace(s))

    def _stable(self, s: sp.Expr) -> sp.Expr:
        """The rate's transform, with 1 - f* as s times the survival function's transform."""
        return self._original._transforms(s)[0] / (s * self.lifetime._transforms(s)[1])

    @quantity(s=TRANSFORM_VARIABLE)
    def rate_transform(self, s: Time) -> Value:
        r"""The transform of the rate, :math:`m^*(s) = f_1^*(s) / (1 - f_2^*(s))`.

        Parameters
        ----------
        s : number, expression or array
            The variable of the transform.
        """
        first, law = self._original, self.lifetime
        return equivalent(first.laplace(s), first._transforms(s)[0]) / equivalent(
            1 - law.laplace(s), s * law._transforms(s)[1]
        )

    @quantity(s=TRANSFORM_VARIABLE)
    def expected_count_transform(self, s: Time) -> Value:
        r""":math:`M^*(s) = m^*(s) / s`.

        Parameters
        ----------
        s : number, expression or array
            The variable of the transform.
        """
        return self.rate_transform(s) / s

    def _age_transforms(self, s: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        """The average age's transform in textbook form, and the replaced parts' share in stable form."""
        original, later = (-((1 - law.laplace(s)) / s).diff(s) for law in (self._original, self.lifetime))
        return original + self._textbook(s) * later, -self._stable(s) * self.lifetime._transforms(s)[1].diff(
            s
        )

    @quantity(s=TRANSFORM_VARIABLE)
    def average_age_transform(self, s: Time) -> Value:
        r""":math:`A^*(s) = -\frac{d}{ds}\bar F_1^*(s) - m^*(s) \frac{d}{ds}\bar F_2^*(s)`.

        Parameters
        ----------
        s : number, expression or array
            The variable of the transform.
        """
        textbook, replaced = self._age_transforms(x := variable())
        return equivalent(textbook, replaced - self._original._transforms(x)[1].diff(x)).xreplace({x: s})

    def _renewals(self, t: sp.Expr, density: bool) -> sp.Expr:
        exact = None if self.first else self.lifetime._exact_renewals(t, density)
        if exact is not None and not exact.has(sp.Sum):
            return exact
        s, first = variable(), self._original
        computation = renewed(
            self.lifetime,
            first.pdf if density else first._cdf,
            lambda s: first._transforms(s)[0] / (1 if density else s),
            t,
            stepped=not self.first,
        )
        return equivalent(inverse_of(self._textbook(s) / (1 if density else s), s, t), computation, exact)

    @quantity(t=TIME)
    def rate(self, t: Time) -> Value:
        r"""Replacements per unit time, :math:`m(t) = f_1(t) + \int_0^t m(t - u)\,dF_2(u)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        if self.lifetime._is_discrete() and self._original._atoms():
            raise ModelError("the rate of a discrete law is a train of impulses; use expected_count")
        return self._renewals(t, density=True)

    @quantity(t=TIME)
    def expected_count(self, t: Time) -> Value:
        r"""The renewal function, :math:`M(t) = F_1(t) + \int_0^t M(t - u)\,dF_2(u)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        return self._renewals(t, density=False)

    @quantity(t=TIME)
    def average_age(self, t: Time) -> Value:
        r"""The mean age of the part in use.

        .. math:: A(t) = t \bar F_1(t) + \int_0^t (t - u) \bar F_2(t - u)\,dM(u)

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        s, u, first, law = variable(), variable(), self._original, self.lifetime
        textbook, replaced = self._age_transforms(s)

        def original(x: sp.Expr) -> sp.Expr:
            return x * first._sf(x)

        def second(x: sp.Expr) -> sp.Expr:
            at_once = dead_on_arrival(first) * x * law._sf(x)
            return at_once + integral(first.pdf(u) * (x - u) * law._sf(x - u), u, 0, x)

        inverse = inverse_of(replaced, s, t, original)
        computation = solve(law, original, inverse, t)
        if self.first and law._is_discrete():
            computation = original(t) + solve(law, second, inverse_of(replaced, s, t), t)
        return equivalent(inverse_of(textbook, s, t), computation)

    @quantity(t=TIME)
    def count_variance(self, t: Time) -> Value:
        r"""The variance of the count, :math:`2 \int_0^t M_2(t - u)\,dM(u) + M(t) - M(t)^2`.

        :math:`M_2` is the renewal function of a socket that starts with a replacement part.

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        s, law, mean = variable(), self.lifetime, self.lifetime.mean()
        if self.first is None and law._is_discrete() and len(law._atoms()) == 1:
            return sp.S.Zero
        count, (density, survival) = self.expected_count(t), law._transforms(s)
        pairs = inverse_of(2 * self._textbook(s) * law.laplace(s) / (1 - law.laplace(s)) / s, s, t)
        early = inverse_of(2 * self._stable(s) * density / (s**2 * survival), s, t) + count - count**2
        if law._is_discrete() or close(mean, thorough=False) is sp.oo:
            return equivalent(pairs + count - count**2, early)
        # Late on the two squares cancel, so the trend t / mean is taken out of both beforehand.
        x = variable()
        matters = sealed((1 + x / mean) * law._under_integrals()._sf(x)) > 1e-15
        y = variable()
        # One less the restricted mean over the mean would cancel all along the tail.
        tail = sp.Piecewise((integral(law._sf(y), y, x, sp.oo) / mean, matters), (0, True))
        excess = transform_of(tail, x, s) / survival
        own = excess - self._original._transforms(s)[1] / survival
        lead = (
            inverse_of(own / s, s, t, known=lambda _: 2) - 2
        )  # it may be zero, so judge its error absolutely
        late = (
            inverse_of(
                2 * (own + excess - 1) / (mean * s**2) + 2 * own * (excess - 1) / s, s, t, lambda x: x / mean
            )
            - 2 * t / mean * lead
            + lead
            - lead**2
        )
        return equivalent(
            pairs + count - count**2,
            sp.Piecewise((early, t < 100 * mean), (late, t < 10**300), (sp.oo, True)),
        )

    @quantity(n=COUNT, t=TIME)
    def _at_least(self, n: Time, t: Time) -> Value:
        s = variable()
        return inverse_of(
            self._original._transforms(s)[0] * self.lifetime._transforms(s)[0] ** (n - 1) / s, s, t
        )

    def count_distribution(self, t: float) -> np.ndarray:
        r"""P(N(t) = n) for n = 0, 1, ..., until the rest is negligible.

        .. math:: P(N(t) \ge n) = (F_1 * F_2^{*(n-1)})(t)

        Parameters
        ----------
        t : float
            The time since the original part was installed.
        """
        self._require_numbers("count_distribution")
        t = NONNEGATIVE.number(t, "t")
        middle = int(self.expected_count(t))
        # Far past the limit, the variance's trend shows that at once.
        law = self.lifetime
        trend = middle * float(law.variance() / law.mean() ** 2) if middle > 10**6 else 0
        is_plain = COUNT_RANGE_LIMIT**2 < trend < np.inf
        reach = 8 + int(4 * np.sqrt(trend if is_plain else max(self.count_variance(t), 0)))
        while reach <= COUNT_RANGE_LIMIT:
            low = max(middle - reach, 0)
            tails = np.asarray(self._at_least(np.arange(low + 1.0, middle + reach), t))
            if tails[-1] < 1e-12 and (low == 0 or tails[0] > 1 - 1e-11):
                chances = -np.diff(np.concatenate([np.ones(low + 1), tails, [0.0]]))
                return np.trim_zeros(np.where(chances < 1e-13, 0.0, chances), "b")
            reach *= 2
        raise ModelError(
            f"the count at t = {t} spreads over more than {2 * COUNT_RANGE_LIMIT} values; "
            "use expected_count and count_variance"
        )

    @quantity()
    def steady_rate(self) -> sp.Expr:
        r"""The long-run rate, :math:`1 / E[X_2]`, times the chance that the original part ever fails."""
        return self._ever_replaced() / self.lifetime.mean()

    def steady_age(self) -> Lifetime:
        r"""The law of the age in the steady state, with density :math:`\bar F_2(x) / E[X_2]`."""
        require_aperiodic(self.lifetime)
        return self.lifetime.equilibrium()

    def steady_average_age(self) -> sp.Expr:
        r"""The limit of the average age.

        .. math:: A(\infty) = \frac{E[X_2^2]}{2 E[X_2]} + \lim_{t \to \infty} t \bar F_1(t)
        """
        require_aperiodic(self.lifetime)
        return self._with_original_age(self._steady_average_age())

    @quantity()
    def _steady_average_age(self) -> sp.Expr:
        return self._unless_ages_diverge(self.lifetime.moment(2) / (2 * self.lifetime.mean()))

    def count_asymptote(self, t: Argument) -> Value:
        r"""The line that the count approaches, :math:`(t - E[X_1]) / E[X_2] + E[X_2^2] / (2 E[X_2]^2)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        require_aperiodic(self.lifetime)
        for moment in (self.lifetime.moment(2), self._original.mean()):
            if moment.is_number and float(moment) == np.inf:
                raise NoSteadyStateError(
                    "the count has no linear asymptote, since a moment that it needs is infinite"
                )
        return self._count_asymptote(t)

    @quantity(t=NONNEGATIVE)
    def _count_asymptote(self, t: Time) -> Value:
        mean = self.lifetime.mean()
        return t / mean + (self.lifetime.moment(2) / (2 * mean**2) - self._original.mean() / mean)

    def settling_time(self, tolerance: Argument = 0.01) -> Value:
        r"""The time from which the rate stays within a relative tolerance of its steady value.

        .. math:: \sup\{t : |m(t) / m(\infty) - 1| > \text{tolerance}\}

        Parameters
        ----------
        tolerance : number, expression or array, optional
            The relative distance from the steady rate, at least 1e-9.
        """
        self.steady_age()
        if isinstance(tolerance, float) and 0 < tolerance < 1e-9:
            raise ModelError(f"tolerance must be at least 1e-9, got {tolerance}")
        return self._settling_time(tolerance)

    @quantity(tolerance=FRACTION)
    def _settling_time(self, tolerance: Time) -> Value:
        x, mean = variable(), self.lifetime.mean()
        return LastCrossing.build(
            [x],
            [(self.rate(x) / self.steady_rate() - 1) ** 2 - tolerance**2],
            sp.Max(mean, self._original.quantile(sp.S.Half) / 4, evaluate=False),
        )

    def _summary_rows(self) -> SummaryRows:
        t, s = self._variable("t"), self._variable("s")
        yield f"rate transform({s})", lambda: self.rate_transform(s)
        yield f"expected count({t})", lambda: self.expected_count(t)
        yield from super()._summary_rows()
