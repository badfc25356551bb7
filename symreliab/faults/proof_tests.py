"""Units whose failures stay hidden until a periodic test.

A test that finds a failure renews the unit, so the renewals fall on a grid and each quantity is a recurrence
over the tests. A repair time delays the start of the new life. A test that misses some failures splits the
unit into two independent failure modes in series, as IEC 61508-6 does.

References
----------
.. [1] M. Rausand, "Reliability of Safety-Critical Systems", Wiley, 2014.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
import sympy as sp

from symreliab.faults.schedules import evident_ratio
from symreliab.faults.units import KINDS, Function, Phase, RepairableUnit, Schedule
from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.laws.named import Exponential, Weibull
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE, PROBABILITY, Domain
from symreliab.modelling.model import Model, Signature, assemble
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.renewal.equation import on_grid, step_mass
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.abstract_laws import Law
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.sequences import renewal_sequence, whole_floor
from symreliab.symbolic.nodes.sums import summation

POSITIVE_OR_INFINITE = Domain("positive, or oo for never", 0, open_below=True, open_above=False)
#: The three-point Gauss-Legendre rule on [0, 1], as nodes and weights.
GAUSS_RULE = (
    (sp.S.Half - sp.sqrt(15) / 10, sp.Rational(5, 18)),
    (sp.S.Half, sp.Rational(8, 18)),
    (sp.S.Half + sp.sqrt(15) / 10, sp.Rational(5, 18)),
)
#: The rounding error of a difference of two probabilities, as a share of the smaller tail.
DIFFERENCE_ROUNDING = sp.Rational(1, 10**13)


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


def hazard_share(law: Lifetime, share: sp.Expr) -> Lifetime:
    """The law whose hazard is a share of another's."""
    if (share - 1).is_zero:
        return law
    if isinstance(law, Exponential):
        return Exponential(rate=share * law.rate)
    if isinstance(law, Weibull):
        return Weibull(shape=law.shape, scale=law.scale / share ** (1 / law.shape))
    u = sp.Dummy("u", positive=True)
    return law.distorted(1 - (1 - u) ** share, u)


def _of_life(law: Lifetime, kind: str) -> Function:
    """A law's survival function, distribution function or density, for one of ``KINDS``."""
    return {"works": law._sf, "fails": law._cdf, "density": law._density}[kind]


def _in_series(modes: Sequence[Callable[[str], Value]], kind: str) -> Value:
    """One of ``KINDS`` for a unit that is down when either of its modes is. Nothing is subtracted."""
    first, *others = modes
    if not others:
        return first(kind)
    (second,) = others
    if kind == "works":
        return first("works") * second("works")
    if kind == "fails":
        return first("fails") + first("works") * second("fails")
    return first("density") * second("works") + first("works") * second("density")


def _once_each(function: Callable[[Value], Value], times: Value) -> Value:
    """A function that may be an infinite sum, so that equal times are computed only once."""
    if not isinstance(times, np.ndarray):
        return function(times)
    distinct, places = np.unique(times, return_inverse=True)
    return np.asarray(function(distinct))[places].reshape(times.shape)


class ProofTested(RepairableUnit):
    r"""A unit whose failure stays hidden until a periodic test, after which it is repaired as good as new.

    A unit that passes a test keeps its age. With an instant repair, at a time u after a test, in the long
    run:

    .. math:: A(u) = \frac{\sum_{n \ge 0} \bar F(nT + u)}{\sum_{n \ge 0} \bar F(nT)}

    Parameters
    ----------
    lifetime : Lifetime
        The law F of the time to failure.
    interval : number or expression
        The time T between tests.
    offset : number or expression, optional
        The time of the first test, which staggers a unit against others. With 0 it is at T.
    repair_time : number or expression, optional
        How long a unit stays down after the test that finds its failure. It must be less than T.
    coverage : number or expression, optional
        The share of the hazard whose failures a test finds. The other failures wait for an overhaul.
    overhaul : number or expression, optional
        The time between overhauls, which is a whole number of intervals. An overhaul is a test that finds
        every failure, and makes the unit new. The first is at ``offset``, or with 0 at ``overhaul``.

    Examples
    --------
    >>> lam, T = sp.symbols("lambda T", positive=True)
    >>> sr.ProofTested(sr.Exponential(rate=lam), interval=T).steady_availability()
    (1 - exp(-T*lambda))/(T*lambda)
    >>> round(float(sr.ProofTested(sr.Weibull(shape=2, scale=500), interval=100).steady_availability()), 8)
    0.89860346
    >>> valve = sr.ProofTested(sr.Exponential(rate=1e-5), interval=8760, coverage=0.9, overhaul=87600)
    >>> round(float(valve.steady_unavailability()), 8)
    0.07926568
    """

    domains = {
        "interval": POSITIVE,
        "offset": NONNEGATIVE,
        "repair_time": NONNEGATIVE,
        "coverage": PROBABILITY,
        "overhaul": POSITIVE_OR_INFINITE,
    }

    def __new__(
        cls,
        lifetime: Lifetime,
        *,
        interval: Scalar,
        offset: Scalar = 0,
        repair_time: Scalar = 0,
        coverage: Scalar = 1,
        overhaul: Scalar = sp.oo,
    ) -> "ProofTested":
        """A test that misses some failures, or an overhaul of an ageing unit, needs its own class."""
        found_share = cls.domains["coverage"].expression(coverage, "coverage")
        overhaul = cls.domains["overhaul"].expression(overhaul, "overhaul")
        overhaul_matters = overhaul is not sp.oo and not isinstance(lifetime, Exponential)
        is_plain = (found_share - 1).is_zero and not overhaul_matters
        return object.__new__(cls if is_plain or cls is not ProofTested else PartlyTested)

    def __init__(
        self,
        lifetime: Lifetime,
        *,
        interval: Scalar,
        offset: Scalar = 0,
        repair_time: Scalar = 0,
        coverage: Scalar = 1,
        overhaul: Scalar = sp.oo,
    ) -> None:
        self._store(
            lifetime=as_lifetime(lifetime, "lifetime"),
            interval=interval,
            offset=offset,
            repair_time=repair_time,
            coverage=coverage,
            overhaul=overhaul,
            modes=(),
        )
        if (self.repair_time - self.interval).is_nonnegative:
            raise ModelError(f"repair_time must be less than interval, {interval}, got {repair_time}")
        tests = evident_ratio(self.overhaul, self.interval)
        if self.overhaul is not sp.oo and tests.is_number and not tests.is_Integer:
            raise ModelError(f"overhaul must be a whole multiple of interval, {interval}, got {overhaul}")
        self._fields["modes"] = self._modes()

    def _modes(self) -> tuple["ProofTested | Lifetime", ...]:
        return ()

    def _with(self, lifetime: Lifetime) -> "ProofTested":
        """The unit with another life, under the same tests."""
        return ProofTested(lifetime, **{name: self._fields[name] for name in self.domains})

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        # The modes are made afresh, since a share of zero leaves one out.
        given = Model._substituted(assemble(type(self), self._fields | {"modes": ()}), laws, symbols)
        return given._with(given.lifetime)  # type: ignore[return-value]

    def _call(self) -> Signature:
        keywords = {"interval": self.interval, "offset": self.offset}
        for name, default in (("repair_time", 0), ("coverage", 1), ("overhaul", sp.oo)):
            if self._fields[name] != default:
                keywords[name] = self._fields[name]
        return "ProofTested", [self.lifetime], keywords

    @property
    def _life(self) -> Lifetime:
        return self.lifetime

    @property
    def _schedules(self) -> tuple[Schedule, ...]:
        return (Schedule(self.interval, self.offset, self.repair_time, self.interval),)

    @property
    def _ages(self) -> bool:
        """Whether a unit that passes a test differs from a new one."""
        return not isinstance(self.lifetime, Exponential)

    @property
    def _is_instant(self) -> bool:
        """Whether a repair takes no time."""
        return bool(self.repair_time.is_zero)

    @property
    def _start(self) -> sp.Expr:
        """The time of test 0. It is zero only if the original unit is like one that a test has renewed."""
        return self.interval if self.offset == 0 and not self._is_instant else self.offset

    def _since_test(self, t: sp.Expr, interval: sp.Expr | None = None) -> tuple[sp.Expr, sp.Expr]:
        """The whole intervals since test 0, and the time since the last test."""
        interval = interval or self.interval
        steps = whole_floor((t - self._start) / interval)
        phase = t - self._start - steps * interval
        return steps, equivalent(phase, abs(phase))

    def _delayed(self, function: Function, meanwhile: int, repairing: bool | None = None) -> Function:
        """A function of age as one of the time since a renewal. It is ``meanwhile`` during the repair."""

        def delayed(u: sp.Expr) -> sp.Expr:
            if self._is_instant:
                return function(u)
            if repairing:
                return sp.Integer(meanwhile)
            later = function(self._less_repair(u))
            if repairing is None:
                return sp.Piecewise((meanwhile, u < self.repair_time), (later, True))
            return later

        return delayed

    def _less_repair(self, time: sp.Expr) -> sp.Expr:
        """The age of a unit at a time after the test that renewed it, once the repair is over."""
        return time - self.repair_time

    def _first_found(self, n: sp.Expr) -> sp.Expr:
        """The chance that test n renews the original unit. If test 0 is at time zero, that makes it."""
        law, period = self.lifetime, self.interval
        if self._start == 0:
            return sp.KroneckerDelta(n, 0)
        later = _mass(law, self._start + abs(n - 1) * period, period)
        return sp.Piecewise((law._cdf(self._start), n < 1), (later, True))

    def _step_mass(self, n: sp.Expr) -> sp.Expr:
        """The chance that the n-th test after a renewing one renews the unit again."""
        law, period = self.lifetime, self.interval
        if self._is_instant:
            return step_mass(law, period, n)
        later = _mass(law, abs(self._less_repair((n - 1) * period)), period)
        return sp.Piecewise((0, n < 1), (on_grid(law._cdf, self._less_repair(period)), n < 2), (later, True))

    def _over_renewals(
        self, young: Function, meanwhile: int, t: sp.Expr, old: Callable | None = None
    ) -> sp.Expr:
        """The sum over the units installed by t of a function of age, which is ``meanwhile`` during a repair.

        ``old(a, u)`` serves instead for a unit that was of age a at the last test, a time u ago.
        """
        steps, phase = self._since_test(t)
        n, u = sp.Dummy(integer=True, nonnegative=True), sp.Dummy(nonnegative=True)
        old = old or (lambda age, since: young(age + since))
        age = self._less_repair(n * self.interval)
        survival = sp.Piecewise((1, n < 1), (on_grid(self.lifetime._sf, age), True))
        weight = sp.Piecewise((self._delayed(young, meanwhile)(u), n < 1), (old(age, u), True))
        total = renewal_sequence(n, self._first_found(n), self._step_mass(n), survival, steps, weight)
        total = total.xreplace({u: phase})
        if self._start == 0:
            return total
        return self._after(t, young, total + old(t - phase, phase))  # the original unit is added

    def _after(self, t: sp.Expr, before: Function, later: sp.Expr) -> sp.Expr:
        """``before(t)`` until the first test, and ``later`` from then on."""
        if self._start == 0:
            return later
        return sp.Piecewise((before(t), t < self._start), (later, True))

    def _under_repair(self, steps: sp.Expr) -> sp.Expr:
        """The chance that a test finds a unit with a constant hazard failed.

        It obeys p' = F(T) - (F(T) - F(T - r)) p, since a unit that was repaired has had less time to fail.
        """
        law = self.lifetime
        sheltered = law._sf(self._less_repair(self.interval)) * law._cdf(self.repair_time)
        steady = law._cdf(self.interval) / (1 + sheltered)
        if steps is sp.oo:
            return steady
        sign = 1 - 2 * (steps - 2 * whole_floor(steps / 2))
        decay = sp.Piecewise((1, steps < sp.S.Half), (sign * sheltered**steps, True))
        return steady * (1 - decay) + law._cdf(self._start) * decay

    def _memoryless(self, kind: str, steps: sp.Expr, u: sp.Expr, repairing: bool | None = None) -> sp.Expr:
        """One of ``KINDS`` for a unit with a constant hazard, at a time u after a test."""
        young = _of_life(self.lifetime, kind)
        if self._is_instant:
            return young(u)
        found = self._under_repair(steps)
        return (1 - found) * young(u) + found * self._delayed(young, int(kind == "fails"), repairing)(u)

    def _in_time(self, kind: str, t: sp.Expr) -> sp.Expr:
        """One of ``KINDS`` at time t."""
        young = _of_life(self.lifetime, kind)
        if not self._ages:
            return self._after(t, young, self._memoryless(kind, *self._since_test(t)))
        if kind == "fails":
            return self._over_renewals(young, 1, t, lambda age, since: _mass(self.lifetime, age, since))
        return self._over_renewals(young, 0, t)

    def _up(self, t: sp.Expr) -> sp.Expr:
        return self._in_time("works", t)

    def _down(self, t: sp.Expr) -> sp.Expr:
        return self._in_time("fails", t)

    def _rate(self, t: sp.Expr) -> sp.Expr:
        return self._in_time("density", t)

    def _time_up(self, t: sp.Expr) -> sp.Expr:
        lived = self.lifetime._restricted_mean
        if self._ages or not self._is_instant:
            return self._over_renewals(lived, 0, t)
        steps, phase = self._since_test(t)
        return self._after(t, lived, lived(self.offset) + steps * lived(self.interval) + lived(phase))

    def _tests(self, function: Function) -> sp.Expr:
        """The sum of a function over the times T, 2 T, ..."""
        n = sp.Dummy(integer=True, positive=True)
        return summation(function(n * self.interval), n, 1, sp.oo)

    def _survival_at_test(self, time: sp.Expr) -> sp.Expr:
        """The chance that a unit lasts until a test that comes some time after the one that renewed it."""
        return on_grid(self.lifetime._sf, self._less_repair(time))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        law, period, start = self.lifetime, self.interval, self._start
        step = 1 - sp.exp(-s * period)
        if not self._ages and self._is_instant:
            first, later = ((1 - sp.exp(-(s + law.rate) * x)) / (s + law.rate) for x in (start, period))
            return first + sp.exp(-s * start) * later / step
        # One less the transform of the cycle's law, and the transform of the first renewal's.
        rest = step * (1 + self._tests(lambda time: sp.exp(-s * time) * self._survival_at_test(time)))
        found = self._tests(lambda age: sp.exp(-s * age) * _mass(law, start + age - period, period))
        survival = equivalent((1 - law.laplace(s)) / s, law._transforms(s)[1])
        if start == 0:
            return survival / rest
        return survival * (1 + sp.exp(-s * (start + self.repair_time)) * (law._cdf(start) + found) / rest)

    def _cycle(self) -> sp.Expr:
        if not self._ages:
            return self.interval / self._under_repair(sp.oo)
        return self.interval * (1 + self._tests(self._survival_at_test))

    @quantity(u=NONNEGATIVE)
    def _at_phase(self, u: Time, kind: str, repairing: bool | None) -> Value:
        """One of ``KINDS`` in the long run, at a time u after a test."""
        law = self.lifetime
        if not self._ages:
            return self._memoryless(kind, sp.oo, u, repairing)
        young = _of_life(law, kind)
        if kind == "fails":
            older = self._tests(lambda time: _mass(law, self._less_repair(time), u))
        else:
            older = self._tests(lambda time: young(self._less_repair(time) + u))
        newest = self._delayed(young, int(kind == "fails"), repairing)(u)
        value = (newest + older) * self.interval / self._cycle()
        return law._if_finite(law.mean(), value, int(kind == "works"))

    def _between_tests(self, phases: Sequence[Phase], kind: str) -> Value:
        """One of ``KINDS`` in the long run, given the phase of each of its schedules."""
        ((since, repairing),) = phases
        return _once_each(lambda u: self._at_phase(u, kind, repairing), since)

    def _over_interval(self, function: Callable[[sp.Expr, bool], sp.Expr]) -> sp.Expr:
        """The integral over one interval of a function of the phase, and of whether repairs run."""
        u = variable()
        later = integral(function(u + self.repair_time, False), u, 0, self._less_repair(self.interval))
        if self._is_instant:
            return later
        return integral(function(u, True), u, 0, self.repair_time) + later

    def _steady_down(self) -> sp.Expr:
        time_down = self._over_interval(lambda u, repairing: self._at_phase(u, "fails", repairing))
        return equivalent(1 - self._share(True), time_down / self.interval)


class PartlyTested(ProofTested):
    """A ``ProofTested`` whose tests miss some failures, or whose overhauls undo its ageing.

    It is its ``modes`` in series: a plainly tested unit for the failures that tests find, and another for
    those that only overhauls find, which is a mere life if there are none. A constant hazard needs no more.
    The modes of an ageing unit describe the time from one overhaul to the next, and then start afresh.
    """

    @property
    def _starts_afresh(self) -> bool:
        return self._ages and self.overhaul is not sp.oo

    def _modes(self) -> tuple[ProofTested | Lifetime, ...]:
        if self._starts_afresh and not self._is_instant:
            raise ModelError(
                "a repair_time together with an overhaul needs an Exponential lifetime; leave one of them out"
            )
        tests = {} if self._starts_afresh else {"offset": self.offset, "repair_time": self.repair_time}
        modes: list[ProofTested | Lifetime] = []
        if not self.coverage.is_zero:
            found = hazard_share(self.lifetime, self.coverage)
            modes.append(ProofTested(found, interval=self.interval, **tests))
        if not (self.coverage - 1).is_zero:
            missed = hazard_share(self.lifetime, 1 - self.coverage)
            is_a_life = self._starts_afresh or self.overhaul is sp.oo
            modes.append(missed if is_a_life else ProofTested(missed, interval=self.overhaul, **tests))
        return tuple(modes)

    @property
    def _schedules(self) -> tuple[Schedule, ...]:
        intervals = [self.interval] if self.overhaul is sp.oo else [self.interval, self.overhaul]
        return tuple(Schedule(x, self.offset, self.repair_time, self.interval) for x in intervals)

    def _of_modes(self, kind: str, t: sp.Expr) -> sp.Expr:
        """One of ``KINDS`` for the modes in series, at time t."""

        def of_mode(mode: ProofTested | Lifetime) -> Callable[[str], sp.Expr]:
            if isinstance(mode, ProofTested):
                return lambda name: mode._in_time(name, t)
            return lambda name: _of_life(mode, name)(t)

        return _in_series([*map(of_mode, self.modes)], kind)

    def _in_time(self, kind: str, t: sp.Expr) -> sp.Expr:
        if not self._starts_afresh:
            return self._of_modes(kind, t)
        _, age = self._since_test(t, self.overhaul)
        return self._after(t, _of_life(self.lifetime, kind), self._of_modes(kind, age))

    @quantity(t=NONNEGATIVE)
    def _since_overhaul(self, t: Time, kind: str) -> Value:
        return self._of_modes(kind, t)

    def _between_tests(self, phases: Sequence[Phase], kind: str) -> Value:
        if self._starts_afresh:
            return _once_each(lambda t: self._since_overhaul(t, kind), phases[-1].since)

        def of_mode(position: int, mode: ProofTested | Lifetime) -> Callable[[str], Value]:
            phase = phases[-1] if position == len(self.modes) - 1 else phases[0]
            if isinstance(mode, ProofTested):
                return lambda name: mode._between_tests([phase], name)
            ever = sp.S.One if mode._has_all_moments() else mode.laplace(0)
            limits = dict(zip(KINDS, (1 - ever, ever, sp.S.Zero), strict=True))
            if isinstance(phase.since, np.ndarray):
                return lambda name: np.full(np.shape(phase.since), float(limits[name]))
            return limits.__getitem__

        return _in_series([of_mode(*pair) for pair in enumerate(self.modes)], kind)

    def _over_intervals(self, function: Function, count: sp.Expr) -> sp.Expr:
        """The integral of a function of time over some intervals from test 0, in pieces that are smooth."""
        n = sp.Dummy(integer=True, nonnegative=True)
        one = self._over_interval(lambda u, _: function(self._start + n * self.interval + u))
        return summation(one, n, 0, count - 1)

    def _time_up(self, t: sp.Expr) -> sp.Expr:
        lived, u = self.lifetime._restricted_mean, variable()
        steps, phase = self._since_test(t)
        repair = sp.Min(phase, self.repair_time)
        last = [integral(self._up(t - phase + u), u, *ends) for ends in ((0, repair), (repair, phase))]
        return self._after(
            t, lived, lived(self._start) + self._over_intervals(self._up, steps) + sp.Add(*last)
        )

    def _transform(self, s: sp.Expr) -> sp.Expr:
        u = variable()
        first = integral(sp.exp(-s * u) * self.lifetime._sf(u), u, 0, self._start)
        return first + self._over_intervals(lambda t: sp.exp(-s * t) * self._up(t), sp.oo)

    def _mean_over_tests(self, kind: str, u: sp.Expr, repairing: bool) -> sp.Expr:
        """For a constant hazard: one of ``KINDS`` of the missed failures at u, as a mean over the tests."""
        missed = self.modes[-1]
        if kind == "fails":
            return 1 - self._mean_over_tests("works", u, repairing)
        # In each later interval the chance of working is a fixed share of that in the one before.
        life = missed.lifetime
        later_intervals = life._cdf(self.overhaul - self.interval) / life._cdf(self.interval)
        first, second = missed._at_phase(u, kind, repairing), missed._at_phase(u + self.interval, kind, False)
        return (first + second * later_intervals) * self.interval / self.overhaul

    @quantity()
    def _steady(self, kind: str) -> sp.Expr:
        """The long-run average of one of ``KINDS``."""
        if self._starts_afresh:
            n = sp.Dummy(integer=True, nonnegative=True)
            one = self._over_interval(lambda u, _: self._of_modes(kind, n * self.interval + u))
            tests = sp.floor(self.overhaul / self.interval + sp.S.Half)
            return summation(one, n, 0, tests - 1) / self.overhaul

        def at_phase(u: sp.Expr, repairing: bool) -> sp.Expr:
            if self.overhaul is sp.oo:
                return self._between_tests([Phase(u, repairing)], kind)
            found = [lambda name, x=mode: x._at_phase(u, name, repairing) for mode in self.modes[:-1]]
            return _in_series([*found, lambda name: self._mean_over_tests(name, u, repairing)], kind)

        return self._over_interval(at_phase) / self.interval

    def steady_availability(self) -> sp.Expr:
        """The long-run share of time up."""
        return self._steady("works")

    def steady_unavailability(self) -> sp.Expr:
        """The long-run share of time down."""
        return self._steady("fails")

    def steady_frequency(self) -> sp.Expr:  # type: ignore[override]
        """The long-run number of failures per unit time."""
        self._require_density()
        return self._steady("density")
