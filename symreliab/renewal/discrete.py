"""Populations whose failed parts are replaced at fixed intervals.

Each quantity solves a discrete renewal equation. The model is that of Shu and Flowers, and of Jiang, Shu and
Benhabib, sections 3.2 and 4.1.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime
from symreliab.modelling.derivation import Derivation
from symreliab.modelling.domains import INDEX, NONNEGATIVE, POSITIVE, PROBABILITY, TIME
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.arrays import Array, whole_steps
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.numeric.sequences import STEP_LIMIT, count_distribution
from symreliab.renewal.continuous import Process
from symreliab.renewal.derivations import discrete_steps
from symreliab.renewal.equation import on_grid, step_mass
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.sequences import renewal_sequence, whole_floor
from symreliab.symbolic.nodes.sums import summation

#: The most ages for which exact fractions are written out.
EXACT_BIN_LIMIT = 2000
#: The most steps times replacements for which the count's distribution is computed.
COUNT_WORK_LIMIT = 10**8


def _index() -> sp.Symbol:
    return sp.Dummy(integer=True, nonnegative=True)


class DiscreteRenewalProcess(Process):
    r"""A population that is inspected every :math:`\Delta`, when the parts that have failed are replaced.

    Between inspections every quantity keeps the value from the last one. With :math:`p_k(i)` the chance
    that a part fails in its i-th interval, the fraction replaced at step n is

    .. math:: q(n) = p_1(n) + \sum_{i=1}^{n-1} q(n - i)\, p_2(i).

    Parameters
    ----------
    lifetime : Lifetime
        The law :math:`F_2` of the replacement parts.
    interval : number or expression
        :math:`\Delta > 0`.
    first : Lifetime, optional
        The law :math:`F_1` of the original parts, if it differs.

    Examples
    --------
    >>> process = sr.DiscreteRenewalProcess(sr.Weibull(shape=2, scale=3), interval=1)
    >>> process.age_fractions(3.0).round(4)
    array([0.3278, 0.2369, 0.0674, 0.3679])
    """

    domains = {"interval": POSITIVE}

    def __init__(self, lifetime: Lifetime, *, interval: Scalar, first: Lifetime | None = None) -> None:
        lifetime = as_lifetime(lifetime, "lifetime")
        self._store(
            lifetime=lifetime,
            interval=interval,
            first=None if first is None or first == lifetime else as_lifetime(first, "first"),
        )

    def _survival(self, law: Lifetime, n: sp.Expr) -> sp.Expr:
        """Return the chance that a part outlives n inspections."""
        return sp.Piecewise((1, n < 1), (on_grid(law._sf, n * self.interval), True))

    def _sequence(
        self, n: sp.Symbol, forcing: sp.Expr, step: sp.Expr, weight: sp.Expr | None = None
    ) -> sp.Expr:
        """Solve the discrete renewal equation at a step, and convolve with ``weight`` if it is given."""
        return renewal_sequence(
            n,
            forcing,
            step_mass(self.lifetime, self.interval, n),
            self._survival(self.lifetime, n),
            step,
            weight,
        )

    def _step(self, t: sp.Expr) -> sp.Expr:
        return whole_floor(t / self.interval)

    @quantity(step=INDEX)
    def _replaced(self, step: Time) -> Value:
        n = _index()
        return self._sequence(n, step_mass(self._original, self.interval, n), step)

    @quantity(t=TIME)
    def rate(self, t: Time) -> Value:
        r"""Replacements per unit time at the last inspection, :math:`q(n) / \Delta`.

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        return self._replaced(self._step(t)) / self.interval

    @quantity(t=TIME)
    def expected_count(self, t: Time) -> Value:
        r"""Replacements so far in each socket, :math:`\sum_{i \le n} q(i)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        n = _index()
        return self._sequence(
            n,
            sp.Piecewise((0, n < 1), (on_grid(self._original._cdf, n * self.interval), True)),
            self._step(t),
        )

    @quantity(t=TIME)
    def average_age(self, t: Time) -> Value:
        r"""The mean age after the last inspection, :math:`\Delta \sum_i i\, q_i(n)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        n, step = _index(), self._step(t)
        replaced = self._sequence(
            n, step_mass(self._original, self.interval, n), step, n * self._survival(self.lifetime, n)
        )
        return self.interval * (replaced + step * on_grid(self._original._sf, step * self.interval))

    @quantity(step=INDEX, age=INDEX)
    def _fraction(self, step: Time, age: Time) -> Value:
        replaced = self._replaced(step - age) * self._survival(self.lifetime, age)
        return sp.Piecewise(
            (replaced, age < step), (self._survival(self._original, step), sp.Eq(age, step)), (0, True)
        )

    def age_fractions(self, t: Argument) -> Array | sp.Array:
        r"""The fractions aged 0, :math:`\Delta`, ... after the last inspection, youngest first.

        .. math:: q_i(n) = q(n - i)\, \bar F_2(i\Delta), \qquad q_n(n) = \bar F_1(n\Delta)

        Times in an array add a last axis, padded with zeros. An exact time gives a SymPy array.

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        if is_numeric(t) and not self.free_symbols:
            steps = np.asarray(whole_steps(NONNEGATIVE.array(t, "t") / float(self.interval)))
            if (steps.max(initial=0) + 1) * steps.size > 5 * STEP_LIMIT or steps.max(initial=0) > STEP_LIMIT:
                raise ModelError(
                    f"the ages are past the limit of {STEP_LIMIT} steps; use steady_age_fraction"
                )
            return self._fraction(steps[..., None], np.arange(steps.max(initial=0) + 1))
        step = whole_floor(NONNEGATIVE.expression(t, "t") / self.interval).doit()
        if not (step.is_Integer and step <= EXACT_BIN_LIMIT):
            raise ModelError(
                f"t must be a known number of intervals, "
                f"at most {EXACT_BIN_LIMIT} unless it is a float; got {t}"
            )
        return sp.Array([self._fraction(step, age) for age in range(step + 1)])

    def _total(self, law: Lifetime, weight: Callable[[sp.Expr], sp.Expr] = lambda n: 1) -> sp.Expr:
        """Sum the survival function over all ages, with a weight."""
        n = _index()
        return weight(0) + summation(weight(n) * on_grid(law._sf, n * self.interval), n, 1, sp.oo)

    @quantity(z=PROBABILITY)
    def generating_function(self, z: Time) -> Value:
        r"""The generating function of the fractions replaced.

        .. math:: \sum_n q(n) z^n = P_1(z) / (1 - P_2(z)), \qquad P_k(z) = \sum_i p_k(i) z^i

        Parameters
        ----------
        z : number, expression or array
            The variable of the series.
        """
        n, decay = _index(), sp.Dummy(positive=True)

        def beyond(law: Lifetime) -> sp.Expr:
            """Return 1 - P(z). With exp(-decay) for z, the sum is known to converge, and so can close."""
            damped = self._total(law, lambda n: sp.exp(-decay * n)).xreplace({decay: -sp.log(z)})
            return (1 - z) * equivalent(self._total(law, lambda n: z**n), damped)

        masses = summation(step_mass(self._original, self.interval, n) * z**n, n, 1, sp.oo)
        return equivalent(1 - beyond(self._original), masses) / beyond(self.lifetime)

    @quantity()
    def steady_rate(self) -> sp.Expr:
        r"""The long-run rate, :math:`1 / (\Delta \sum_{i \ge 0} \bar F_2(i\Delta))`."""
        return self._ever_replaced() / (self.interval * self._total(self.lifetime))

    @quantity(step=INDEX)
    def _mass(self, step: Time, original: bool) -> Value:
        return step_mass(self._original if original else self.lifetime, self.interval, step)

    def _require_aperiodic(self) -> None:
        """Refuse a law whose lives are all multiples of two or more intervals."""
        steps = self.lifetime._upper() / self.interval
        if self.free_symbols:
            is_fixed_time = len(self.lifetime._atoms()) == 1 and self.lifetime._is_discrete()
            period = sp.ceiling(steps) if is_fixed_time else sp.S.One
        elif steps < STEP_LIMIT:
            period = sp.Integer(
                np.gcd.reduce(np.flatnonzero(self._mass(np.arange(float(steps) + 2), False) > 0))
            )
        else:
            return
        if period != 1:
            raise NoSteadyStateError(
                f"there is no steady state: every part lasts a multiple of {period} intervals, "
                "so the ages are periodic"
            )

    def steady_age_fraction(self, step: Argument) -> Value:
        r"""The steady fraction aged i intervals.

        .. math:: q_i(\infty) = \bar F_2(i\Delta) / \sum_{j \ge 0} \bar F_2(j\Delta)

        Parameters
        ----------
        step : int, expression or array
            The age, in intervals.
        """
        self._require_aperiodic()
        return self._steady_age_fraction(step)

    @quantity(step=INDEX)
    def _steady_age_fraction(self, step: Time) -> Value:
        return (
            self._ever_replaced()
            * equivalent(self.lifetime._sf(step * self.interval), self._survival(self.lifetime, step))
            / self._total(self.lifetime)
        )

    def steady_average_age(self) -> sp.Expr:
        r"""The limit of the average age.

        .. math:: A(\infty) = \Delta \sum_i i \bar F_2(i\Delta) / \sum_i \bar F_2(i\Delta)
        """
        self._require_aperiodic()
        return self._with_original_age(self._steady_average_age())

    @quantity()
    def _steady_average_age(self) -> sp.Expr:
        ages = self._total(self.lifetime, lambda n: n)
        return self._unless_ages_diverge(self.interval * ages / self._total(self.lifetime))

    def derivation(self) -> Derivation:
        """The discrete renewal equation, its solution and the long-run rate, as a ``Summary`` of steps."""
        return Derivation.from_steps(self, discrete_steps(self))

    def count_distribution(self, t: float) -> np.ndarray:
        """P(N(t) = n) for n = 0, 1, ..., until the rest is negligible.

        Parameters
        ----------
        t : float
            The time since the original part was installed.
        """
        self._require_numbers("count_distribution")
        steps = whole_steps(NONNEGATIVE.number(t, "t") / float(self.interval))
        if steps * (1 + self.expected_count(float(t))) > COUNT_WORK_LIMIT:
            raise ModelError(
                "steps times replacements is past the limit of 1e8; "
                "use a longer interval or a continuous process"
            )
        return count_distribution(*(self._mass(np.arange(steps + 1), original) for original in (True, False)))
