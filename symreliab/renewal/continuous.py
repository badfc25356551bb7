"""Renewal processes in continuous time.

Each quantity solves a renewal equation, and so is the inverse of a Laplace transform. It prints in the
textbook's form, with 1 - f*(s). That difference cancels for a small s, so it is computed as s times the
transform of the survival function.

References
----------
Cox (1962), Renewal Theory, Methuen. The average age follows Jiang, Shu and Benhabib, sections 3.1 and 4.2.
"""

from functools import partial

import numpy as np
import scipy
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.modelling.derivation import Derivation
from symreliab.modelling.domains import COUNT, FRACTION, NONNEGATIVE, TIME, TRANSFORM_VARIABLE
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity, unless_infinite
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, NoSteadyStateError, collect_errors
from symreliab.renewal.counts import chances_of_at_least
from symreliab.renewal.derivations import renewal_steps
from symreliab.renewal.equation import (
    SummaryRows,
    as_lasting,
    dead_on_arrival,
    renewed,
    require_aperiodic,
    solve,
)
from symreliab.renewal.times import next_after, time_of
from symreliab.symbolic.core.deferred import close
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.limits import limit
from symreliab.symbolic.nodes.crossings import LastCrossing
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral, transform_of
from symreliab.symbolic.nodes.inverse import inverse_of

#: The farthest from its mean that the distribution of a count is computed.
COUNT_RANGE_LIMIT = 3000
#: That distribution may leave out this much probability above its range, and below it. Smaller single
#: probabilities than the last are rounding error.
UPPER_TAIL, LOWER_TAIL, NEGLIGIBLE_CHANCE = 1e-12, 1e-11, 1e-13
#: From this count on, all the probabilities come from one characteristic function. They must agree with
#: separate inversions to the tolerance.
LARGE_COUNT, AGREEMENT_TOLERANCE = 100, 1e-9
#: From this count on, its variance is close to the linear trend.
HUGE_COUNT = 10**6
#: After so many mean lives the usual formula of the count's variance cancels, and at the time it overflows.
LATE_LIVES, OVERFLOW_TIME = 100, 10**300
#: An integral of the survival function's tail is dropped below this share of the mean.
NEGLIGIBLE_TAIL = 1e-15
#: The rate is not accurate enough to settle within a smaller tolerance than this.
LEAST_TOLERANCE = 1e-9


class Process(Model):
    """What the continuous and the discrete process share."""

    _positional = 1

    @property
    def _original(self) -> Lifetime:
        return self.first or self.lifetime

    def _ever_replaced(self) -> sp.Expr:
        """Return the chance that the original part fails at all."""
        if self.first is None or self.first._has_all_moments():
            return sp.S.One
        survivors = self.first._sf(sp.oo)
        return self.first.laplace(0) if survivors.has(sp.nan, sp.oo, sp.zoo) else 1 - survivors

    def _unless_ages_diverge(self, age: sp.Expr) -> sp.Expr:
        """Return the replacement parts' steady average age, or infinity if their tail is too heavy."""
        return self.lifetime._if_finite(self.lifetime.moment(2), age)

    def _with_original_age(self, age: sp.Expr) -> sp.Expr:
        """Add the share of very old original parts, which is the limit of t sf(t), to the average age."""
        if self.first is None or self.first._has_all_moments():
            return age
        t, mean = variable(), self.first.mean()
        if mean.is_number and float(mean) < np.inf:
            return age
        try:
            return age + limit(t * self.first.sf(t), t, sp.oo)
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
        """Return the rate's transform as it is printed."""
        return self._original.laplace(s) / (1 - self.lifetime.laplace(s))

    def _stable(self, s: sp.Expr) -> sp.Expr:
        """Return the rate's transform in the form that does not cancel."""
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
        numerator = equivalent(first.laplace(s), first._transforms(s)[0])
        denominator = equivalent(1 - law.laplace(s), s * law._transforms(s)[1])
        return numerator / denominator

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
        """Return the average age's transform as printed, and the replacement parts' share in stable form."""
        original, later = (-((1 - law.laplace(s)) / s).diff(s) for law in (self._original, self.lifetime))
        replaced = -self._stable(s) * self.lifetime._transforms(s)[1].diff(s)
        return original + self._textbook(s) * later, replaced

    @quantity(s=TRANSFORM_VARIABLE)
    def average_age_transform(self, s: Time) -> Value:
        r""":math:`A^*(s) = -\frac{d}{ds}\bar F_1^*(s) - m^*(s) \frac{d}{ds}\bar F_2^*(s)`.

        Parameters
        ----------
        s : number, expression or array
            The variable of the transform.
        """
        x = variable()
        textbook, replaced = self._age_transforms(x)
        return equivalent(textbook, replaced - self._original._transforms(x)[1].diff(x)).xreplace({x: s})

    def _renewals(self, t: sp.Expr, density: bool) -> sp.Expr:
        """Return the renewal function, or its density, by the law's own formula if it has one."""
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
            """Return the original part's share of the average age."""
            return x * first._sf(x)

        def second(x: sp.Expr) -> sp.Expr:
            """Return the first replacement's share."""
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
        textbook = pairs + count - count**2
        if law._is_discrete() or close(mean, thorough=False) is sp.oo:
            return equivalent(textbook, early)
        late = self._late_variance(t)
        computation = sp.Piecewise((early, t < LATE_LIVES * mean), (late, t < OVERFLOW_TIME), (sp.oo, True))
        return equivalent(textbook, computation)

    def _late_variance(self, t: sp.Expr) -> sp.Expr:
        """Return the count's variance with the trend t / mean taken out of both squares, where it cancels."""
        s, x, law, mean = variable(), variable(), self.lifetime, self.lifetime.mean()
        survival = law._transforms(s)[1]
        matters = sealed((1 + x / mean) * law._under_integrals()._sf(x)) > NEGLIGIBLE_TAIL
        # One less the restricted mean over the mean would cancel all along the tail.
        y = variable()
        equilibrium_survival = sp.Piecewise((integral(law._sf(y), y, x, sp.oo) / mean, matters), (0, True))
        excess = transform_of(equilibrium_survival, x, s) / survival
        own = excess - self._original._transforms(s)[1] / survival
        # The lead is M(t) - t / mean. It may be zero, so it is offset to have its error judged absolutely.
        lead = inverse_of(own / s, s, t, known=lambda _: 2) - 2
        transform = 2 * (own + excess - 1) / (mean * s**2) + 2 * own * (excess - 1) / s
        return inverse_of(transform, s, t, lambda time: time / mean) - 2 * t / mean * lead + lead - lead**2

    @quantity(s=TRANSFORM_VARIABLE)
    def _survival_transform(self, s: Time, original: bool) -> Value:
        return (self._original if original else self.lifetime)._transforms(s)[1]

    def _large_count_tails(self, counts: Array, t: float) -> Array | None:
        """Return P(N(t) >= n) for many large n at once, or None if that method is not confirmed here."""
        first, law = self._original, self.lifetime
        if (
            counts[0] < LARGE_COUNT
            or law._atoms()
            or not (law._has_all_moments() and first._has_all_moments())
        ):
            return None

        def log_transform(s: Array, original: bool) -> Array:
            return scipy.special.log1p(-s * self._survival_transform(s, original=original))

        # The range of counts covers the spread of the sums of lives, so twice its length in time holds them.
        period = 2 * (counts.size * float(law.mean()) + float(first.mean()))
        with collect_errors() as errors:
            tails = chances_of_at_least(
                counts,
                t,
                period,
                partial(log_transform, original=True),
                partial(log_transform, original=False),
            )
        if tails is None or errors:
            return None
        # A law that is nearly on a lattice has high frequencies that the method does not see.
        probes = counts.size // 2 + np.array([-counts.size // 16, 0, 1])
        error = abs(tails[probes] - self._at_least(counts[probes], t)).max()
        return tails if error < AGREEMENT_TOLERANCE else None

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
        law, variance = self.lifetime, 0.0
        if middle > HUGE_COUNT:
            # The trend of the variance is cheap, and shows at once if the range is far past the limit.
            variance = middle * float(law.variance() / law.mean() ** 2)
        if not COUNT_RANGE_LIMIT**2 < variance < np.inf:
            variance = max(self.count_variance(t), 0)
        reach = 8 + int(4 * np.sqrt(variance))
        if middle - 2 * reach > LARGE_COUNT and 2 * reach <= COUNT_RANGE_LIMIT:
            reach *= 2  # A large count is nearly normal, so it needs about eight standard deviations.
        while reach <= COUNT_RANGE_LIMIT:
            low = max(middle - reach, 0)
            counts = np.arange(low + 1.0, middle + reach)
            tails = self._large_count_tails(counts, t)
            if tails is None:
                tails = np.asarray(self._at_least(counts, t))
            if tails[-1] < UPPER_TAIL and (low == 0 or tails[0] > 1 - LOWER_TAIL):
                chances = -np.diff(np.concatenate([np.ones(low + 1), tails, [0.0]]))
                return np.trim_zeros(np.where(chances < NEGLIGIBLE_CHANCE, 0.0, chances), "b")
            reach *= 2
        raise ModelError(
            f"the count at t = {t} spreads over more than {2 * COUNT_RANGE_LIMIT} values; "
            "use expected_count and count_variance"
        )

    @quantity()
    def steady_rate(self) -> sp.Expr:
        r"""The long-run rate, :math:`1 / E[X_2]`, times the chance that the original part ever fails."""
        return self._ever_replaced() / self.lifetime.mean()

    def time_of(self, n: Scalar) -> Lifetime:
        r"""The law of the time of the n-th renewal, :math:`X_1 + \dots + X_n`.

        Parameters
        ----------
        n : int or expression
            The renewal's number, from 1. It may be the variable of a ``CyclePolicy``.

        Examples
        --------
        >>> sr.RenewalProcess(sr.Exponential(rate=2)).time_of(3)
        Gamma(shape=3, rate=2)
        """
        return time_of(self, n)

    def next_after(self, t: Scalar) -> Lifetime:
        r"""The law of the time of the first renewal after t. It is counted from zero, and not from t.

        .. math:: P(X > x) = \bar F_1(x) + \int_0^t \bar F_2(x - u)\,dM(u), \qquad x \ge t

        Parameters
        ----------
        t : number or expression
            The time. It may be the variable of a ``CyclePolicy``.

        Examples
        --------
        >>> sr.RenewalProcess(sr.Exponential(rate=2)).next_after(3).mean()
        7/2
        """
        return next_after(self, t)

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
        self.steady_age()  # This refuses a process that never settles.
        if isinstance(tolerance, float) and 0 < tolerance < LEAST_TOLERANCE:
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

    def derivation(self) -> Derivation:
        """The renewal equation, its solution and the long-run rate, as a ``Summary`` of steps."""
        return Derivation.from_steps(self, renewal_steps(self))

    def _summary_rows(self) -> SummaryRows:
        t, s = self._variable("t"), self._variable("s")
        yield f"rate transform({s})", lambda: self.rate_transform(s)
        yield f"expected count({t})", lambda: self.expected_count(t)
        yield from super()._summary_rows()
