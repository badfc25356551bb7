"""Continuous wear with independent increments: the gamma, inverse Gaussian and Wiener processes.

Each is a stationary process that runs on a *clock* v(t), a rising function of the time. The increment between
two times depends only on how far the clock has moved. So a subclass states its formulas in terms of v.

References
----------
van Noortwijk (2009), "A survey of the application of gamma processes in maintenance", Reliability Engineering
and System Safety 94, 2-21.
Wang and Xu (2010), "An inverse Gaussian process model for degradation data", Technometrics 52, 188-197.
Whitmore and Schenkelberg (1997), "Modelling accelerated degradation data using Wiener diffusion with a time
scale transformation", Lifetime Data Analysis 3, 27-45.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.degradation.base import AtLevel, Degradation
from symreliab.lifetimes.base.lifetime import Lifetime, minus_log, variable
from symreliab.lifetimes.laws.named import InverseGaussian
from symreliab.lifetimes.laws.named.common import normal_cdf
from symreliab.lifetimes.laws.reading import in_plain_branches, with_powers_as_values
from symreliab.lifetimes.laws.typed_base import PROBE_TIMES, Trial, refuse_if_always_faulty, trial_values
from symreliab.lifetimes.operations.formula_laws import values_of
from symreliab.modelling.calls import Method
from symreliab.modelling.domains import FREE, NONNEGATIVE, POSITIVE
from symreliab.modelling.model import Signature, assemble
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import bind
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.gamma_shapes import gamma_shape_score, lower_gamma_share, upper_gamma_share
from symreliab.symbolic.nodes.sums import adopt

#: A clock may fall, or jump, by this share of its value through rounding.
CLOCK_TOLERANCE = 1e-9
#: Beyond this standard score a normal tail nears underflow, and a hazard is computed in a scaled form.
LATE_SCORE = 20


class Wear(Degradation):
    """A process with independent increments, whose body holds its clock."""

    _nested = ("values",)
    #: The name of the constructor's argument that is the clock.
    _clock_name: str

    def _keep(self, clock: Scalar, time: sp.Symbol, **parameters: Scalar) -> None:
        name, x = self._clock_name, variable()
        formula = adopt(as_expression(clock, name)).xreplace({as_symbol(time, "time"): x})
        if any(str(other) == str(time) for other in formula.free_symbols - {x}):
            raise ModelError(f"{name} has a symbol named {time} whose assumptions differ from those of time")
        if not formula.has(x):
            raise ModelError(f"{name} must be a rising function of {time}, such as 2*{time}, got {clock}")
        if formula.has(sp.floor, sp.ceiling):
            raise ModelError(f"{name} must be continuous in time, got {clock}")
        for other, value in parameters.items():
            if as_expression(value, other).has(time):
                raise ModelError(f"{other} must not depend on the time, got {value}")
        formula, exponents = with_powers_as_values(in_plain_branches(formula, x, sp.nan))
        body, values = bind([x], [formula])
        self._store(body=body, values=tuple(value.xreplace(exponents) for value in values), **parameters)
        self._check()

    def _clock(self, t: sp.Expr) -> sp.Expr:
        return self.body.at(t, *self.values)

    def _pace(self, t: sp.Expr) -> sp.Expr:
        """Return the clock's derivative."""
        x = variable()
        return self._clock(x).diff(x).xreplace({x: t})

    def _is_stationary(self) -> bool:
        return not self.body.expressions[0].diff(*self.body.variables).has(*self.body.variables)

    def _is_power_of_time(self) -> bool:
        (x,), (formula,) = self.body.variables, self.body.expressions
        factor, power = sp.expand_power_base(formula, force=True).as_coeff_exponent(x)
        return not factor.has(x) and not power.has(x)

    @quantity(t=NONNEGATIVE)
    def _clock_at(self, t: Time) -> Value:
        return self._clock(t)

    def _check(self) -> None:
        if not is_abstract(self.body):
            symbols = list(sp.ordered(sp.Tuple(*self.values).free_symbols))
            refuse_if_always_faulty(trial_values(symbols), self._fault)

    def _readings(self, trial: Trial, times: Array) -> Array:
        """Return the clock's values at some rising times, when its symbols have the trial's values."""
        x, body = variable(), self.body
        numbers = [float(value.xreplace(trial)) for value in self.values]
        readings = values_of(self._clock(x).xreplace(trial), x, times).copy()
        # Near zero a difference such as (1 + t)**k - 1 cancels, so there it is computed again with care.
        lost = np.flatnonzero(np.isnan(readings) & ~np.maximum.accumulate(np.isinf(readings)))
        with suppress(ModelError):
            if lost.size:
                readings[lost] = lambdify([*body.variables, *body.parameters], body.expressions[0])(
                    times[lost], *numbers
                )
        return readings

    def _fault(self, trial: Trial) -> str | None:
        """Say what is wrong with the clock when its symbols have these values, or return None."""
        name, x = self._clock_name, variable()
        formula = self._clock(x).xreplace(trial)
        corners = np.array([float(point) for point in kinks_of(formula, x) if point.is_positive])
        times = np.union1d(PROBE_TIMES, [*corners, *np.outer(corners, np.linspace(0.05, 2, 40)).ravel()])
        readings = self._readings(trial, np.append(0.0, times))
        start, values = readings[0], readings[1:]
        before_overflow = ~np.maximum.accumulate(np.isinf(values))
        if np.isnan(values[before_overflow]).any():
            return f"{name} has no real value at the time {times[np.isnan(values).argmax()]:.6g}"
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]
        if abs(start) > CLOCK_TOLERANCE * min(1.0, abs(values).max(initial=0)):
            return f"{name} must be 0 at time 0, where the level is 0, but it is {start:.6g}"
        falls = np.diff(values, prepend=start) < -CLOCK_TOLERANCE * abs(values) - 1e-14 * min(1, values.max())
        if falls.any() or not values.max() > 0:
            return f"{name} must rise with time, but it falls or stays at 0 near {times[falls.argmax()]:.6g}"
        before, after = (values_of(formula, x, corners * (1 + side * 1e-13)) for side in (-1, 1))
        jumps = abs(after - before) > CLOCK_TOLERANCE * values_of(formula, x, 2 * corners)
        if jumps.any():
            return f"{name} must be continuous, but it jumps at the time {corners[jumps.argmax()]:.6g}"
        return None

    def _restarted(self, age: sp.Expr) -> "Wear":
        if self._is_stationary() or age.is_zero:
            return self
        x = variable()
        # The clock at the age stays a formula in the parameters, so that the difference starts at exactly 0.
        start = sp.Dummy(positive=True)
        (time,), (formula,) = self.body.variables, self.body.expressions
        body, names = bind([x], [formula.xreplace({time: start + x}) - formula.xreplace({time: start})])
        known = dict(zip((start, *self.body.parameters), (age, *self.values), strict=True))
        return assemble(type(self), {**self._fields, "body": body, "values": tuple(known[n] for n in names)})

    def _time_to(self, level: sp.Expr | Lifetime) -> Lifetime:
        return PassageTime(self, level)

    def _cdf(self, level: sp.Expr, t: sp.Expr) -> sp.Expr:
        return self._at_most(level, self._clock(t))

    def _paths(self, generator: np.random.Generator, times: Array, count: int) -> Array:
        moves = np.maximum(np.diff(self._clock_at(times), prepend=0), 0)
        increments = np.zeros((count, times.size))
        increments[:, moves > 0] = self._increments(generator, np.tile(moves[moves > 0], (count, 1)))
        return np.cumsum(increments, axis=1)

    # What a subclass gives. In each, v is how far the clock has moved.

    def _at_most(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        """Return the chance that the increment is at most a level."""
        raise NotImplementedError

    def _log_density(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        """Return the logarithm of the increment's density."""
        raise NotImplementedError

    def _increments(self, generator: np.random.Generator, moves: Array) -> Array:
        """Return a random increment for each positive move of the clock."""
        raise NotImplementedError

    def _not_passed(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        """Return the chance that a level has not yet been exceeded."""
        return self._at_most(level, v)

    def _passed(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        """Return the chance that it has, in a form that keeps the digits of a small one."""
        raise NotImplementedError

    def _passage_density(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        """Return the derivative of that chance by v."""
        raise NotImplementedError

    def _passage_hazard(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _passage_cumulative_hazard(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return minus_log(self._not_passed(level, v), self._passed(level, v))


class PassageTime(AtLevel):
    """The time at which continuous wear first exceeds a level. See ``time_to``."""

    def _call(self) -> Signature:
        return Method(self.process, "time_to"), [self.levels if self._is_random() else self.level], {}

    def _over_levels(self, formula: Callable[[sp.Expr, sp.Expr], sp.Expr], t: sp.Expr) -> sp.Expr:
        """Return one of the process's formulas at a time, averaged over the level if that is random."""
        clock = self.process._clock(t)
        if not self._is_random():
            return formula(self.level, clock)
        v = variable()
        return self.levels._expectation(lambda level: formula(level, v)).xreplace({v: clock})

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._over_levels(self.process._not_passed, t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._over_levels(self.process._passed, t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._over_levels(self.process._passage_density, t) * self.process._pace(t)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        if self._is_random():
            return super()._hazard(t)
        return self._over_levels(self.process._passage_hazard, t) * self.process._pace(t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        if self._is_random():
            return super()._cumulative_hazard(t)
        return self._over_levels(self.process._passage_cumulative_hazard, t)

    def _lower(self) -> sp.Expr:
        return sp.S.Zero

    def _has_all_moments(self) -> bool:
        return self.process._is_power_of_time() and (not self._is_random() or self.levels._has_all_moments())

    @quantity(p=NONNEGATIVE, level=POSITIVE)
    def _quantile_given(self, p: Time, level: Time) -> Value:
        return PassageTime(self.process, level)._quantile(p)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        if not self._is_random():
            return super()._sample(generator, count)
        return self._quantile_given(generator.random(count), self.levels._sample(generator, count))


class GammaProcess(Wear):
    r"""Wear that grows by many small jumps, and whose increments have gamma laws.

    .. math:: Z(t) - Z(s) \sim \text{Gamma}(\text{shape} = v(t) - v(s),\ \text{rate} = b)

    Parameters
    ----------
    shape : expression
        v(t), which is 0 at time 0 and rises, such as ``a * t`` or ``a * t**k``. The mean level is v(t) / b.
    rate : number or expression
        b > 0, per unit of wear.
    time : Symbol
        The time in ``shape``.

    Examples
    --------
    >>> t, a, b, K = sp.symbols("t a b K", positive=True)
    >>> sr.GammaProcess(shape=a * t, rate=b, time=t).time_to(K).sf(t)
    lowergamma(a*t, K*b)/gamma(a*t)
    """

    domains = {"values": FREE, "rate": POSITIVE}
    _clock_name = "shape"

    def __init__(self, *, shape: Scalar, rate: Scalar, time: sp.Symbol) -> None:
        self._keep(shape, time, rate=rate)

    def _call(self) -> Signature:
        t = self._variable("t")
        return "GammaProcess", [], {"shape": self._clock(t), "rate": self.rate, "time": t}

    def _mean(self, t: sp.Expr) -> sp.Expr:
        return self._clock(t) / self.rate

    def _variance(self, t: sp.Expr) -> sp.Expr:
        return self._clock(t) / self.rate**2

    def _at_most(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return lower_gamma_share(v, self.rate * level)

    def _log_density(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return v * sp.log(self.rate * level) - sp.log(level) - self.rate * level - sp.loggamma(v)

    def _increments(self, generator: np.random.Generator, moves: Array) -> Array:
        return generator.standard_gamma(moves) / float(self.rate)

    def _passed(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return upper_gamma_share(v, self.rate * level)

    def _passage_density(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return self._passage_hazard(level, v) * self._at_most(level, v)

    def _passage_hazard(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return -gamma_shape_score(v, self.rate * level)

    def _passage_cumulative_hazard(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        x, usual = self.rate * level, super()._passage_cumulative_hazard(level, v)
        # This is the logarithm of Kummer's series for P(v, x), in which nothing underflows.
        late = x + sp.loggamma(v + 1) - v * sp.log(x) - sp.log(sp.hyper([1], [v + 1], x))
        is_in_range = sealed(self._at_most(level, v)) > sp.Float(1e-250)
        return equivalent(-sp.log(self._at_most(level, v)), sp.Piecewise((usual, is_in_range), (late, True)))


class InverseGaussianProcess(Wear):
    r"""Wear that never falls, and whose increments have inverse Gaussian laws.

    .. math:: Z(t) \sim \text{IG}(\text{mean} = m(t),\ \text{shape} = \eta\, m(t)^2)

    Parameters
    ----------
    mean : expression
        m(t), which is 0 at time 0 and rises.
    shape : number or expression
        :math:`\eta > 0`. The variance of the level is :math:`m(t) / \eta`.
    time : Symbol
        The time in ``mean``.

    Examples
    --------
    >>> t = sp.Symbol("t", positive=True)
    >>> sr.InverseGaussianProcess(mean=3 * t**2, shape=6, time=t).variance(t)
    t**2/2
    """

    domains = {"values": FREE, "shape": POSITIVE}
    _clock_name = "mean"

    def __init__(self, *, mean: Scalar, shape: Scalar, time: sp.Symbol) -> None:
        self._keep(mean, time, shape=shape)

    def _call(self) -> Signature:
        t = self._variable("t")
        return "InverseGaussianProcess", [], {"mean": self._clock(t), "shape": self.shape, "time": t}

    def _mean(self, t: sp.Expr) -> sp.Expr:
        return self._clock(t)

    def _variance(self, t: sp.Expr) -> sp.Expr:
        return self._clock(t) / self.shape

    def _parts(self, level: sp.Expr, v: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return the standard score of the clock, and the second term of the distribution function."""
        root = sp.sqrt(self.shape / level)
        return root * (v - level), sp.exp(2 * self.shape * v) * normal_cdf(-root * (v + level))

    def _at_most(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(level, v)
        return normal_cdf(-score) + reflected

    def _log_density(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        scale = sp.log(v) + (sp.log(self.shape / (2 * sp.pi)) - 3 * sp.log(level)) / 2
        return scale - self.shape * (level - v) ** 2 / (2 * level)

    def _increments(self, generator: np.random.Generator, moves: Array) -> Array:
        # This is the method of Michael, Schucany and Haas. NumPy's form of it cancels for a short move.
        ratio = generator.standard_normal(moves.shape) ** 2 / (2 * float(self.shape) * moves)
        larger_root = 1 + ratio + np.sqrt(ratio * (2 + ratio))
        takes_larger = generator.random(moves.shape) * (1 + larger_root) < 1
        return moves * np.where(takes_larger, larger_root, 1 / larger_root)

    def _passed(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(level, v)
        return normal_cdf(score) - reflected

    def _passage_density(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(level, v)
        return (
            sp.sqrt(2 * self.shape / (sp.pi * level)) * sp.exp(-(score**2) / 2) - 2 * self.shape * reflected
        )

    def _scaled_tails(self, level: sp.Expr, v: sp.Expr) -> list[sp.Expr]:
        """Return the two terms of the survival function, each divided by exp(-score**2 / 2)."""
        root = sp.sqrt(self.shape / (2 * level))
        z = variable()
        scaled = sealed(sp.exp(z**2) * sp.erfc(z) / 2, always=True)
        return [scaled.xreplace({z: root * (v + sign * level)}) for sign in (-1, 1)]

    def _passage_hazard(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        textbook = self._passage_density(level, v) / self._at_most(level, v)
        near, far = self._scaled_tails(level, v)
        late = (sp.sqrt(2 * self.shape / (sp.pi * level)) - 2 * self.shape * far) / (near + far)
        return equivalent(
            textbook, sp.Piecewise((textbook, self._parts(level, v)[0] < LATE_SCORE), (late, True))
        )

    def _passage_cumulative_hazard(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        score, usual = self._parts(level, v)[0], super()._passage_cumulative_hazard(level, v)
        late = score**2 / 2 - sp.log(sp.Add(*self._scaled_tails(level, v)))
        return equivalent(
            -sp.log(self._at_most(level, v)), sp.Piecewise((usual, score < LATE_SCORE), (late, True))
        )


class WienerProcess(Wear):
    r"""Wear that drifts upwards with normal noise, so that it can also fall.

    .. math:: Z(t) = \nu\, v(t) + \sigma B(v(t))

    B is standard Brownian motion. The clock v(t) is the time itself unless ``clock`` is given.

    Parameters
    ----------
    drift : number or expression
        :math:`\nu > 0`.
    volatility : number or expression
        :math:`\sigma > 0`.
    clock : expression, optional
        v(t), which is 0 at time 0 and rises, such as ``t**k``. It makes a mean that is not linear in time.
    time : Symbol, optional
        The time in ``clock``.

    Examples
    --------
    >>> sr.WienerProcess(drift=2, volatility=1).time_to(10)
    InverseGaussian(mean=5, shape=100)
    """

    domains = {"values": FREE, "drift": POSITIVE, "volatility": POSITIVE}
    _clock_name = "clock"
    _is_monotone = False

    def __init__(
        self, *, drift: Scalar, volatility: Scalar, clock: Scalar | None = None, time: sp.Symbol | None = None
    ) -> None:
        if time is None and clock is not None:
            raise ModelError("clock needs time, the symbol that stands for the time in it")
        time = variable() if time is None else time
        if as_expression(drift, "drift").has(time):
            raise ModelError(
                f"drift must not depend on the time, got {drift}; for a mean that is not linear, give clock"
            )
        self._keep(time if clock is None else clock, time, drift=drift, volatility=volatility)

    def _call(self) -> Signature:
        t = self._variable("t")
        clock = {} if self._clock(t) == t else {"clock": self._clock(t), "time": t}
        return "WienerProcess", [], {"drift": self.drift, "volatility": self.volatility, **clock}

    def _mean(self, t: sp.Expr) -> sp.Expr:
        return self.drift * self._clock(t)

    def _variance(self, t: sp.Expr) -> sp.Expr:
        return self.volatility**2 * self._clock(t)

    def _at_most(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return normal_cdf((level - self.drift * v) / (self.volatility * sp.sqrt(v)))

    def _cdf_below_zero(self, depth: sp.Expr, t: sp.Expr) -> sp.Expr:
        return self._cdf(-depth, t)

    def _log_density(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        squared_score = (level - self.drift * v) ** 2 / (self.volatility**2 * v)
        return -(squared_score + sp.log(2 * sp.pi * v)) / 2 - sp.log(self.volatility)

    def _increments(self, generator: np.random.Generator, moves: Array) -> Array:
        return generator.normal(float(self.drift) * moves, float(self.volatility) * np.sqrt(moves))

    def _passage(self, level: sp.Expr) -> InverseGaussian:
        """Return the law of the clock's reading when the level is first reached."""
        return InverseGaussian(mean=level / self.drift, shape=(level / self.volatility) ** 2)

    def _time_to(self, level: sp.Expr | Lifetime) -> Lifetime:
        t = variable()
        if self._clock(t) == t and not isinstance(level, Lifetime):
            return self._passage(level)
        return super()._time_to(level)

    def _not_passed(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return self._passage(level)._sf(v)

    def _passed(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return self._passage(level)._cdf(v)

    def _passage_density(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return self._passage(level)._density(v)

    def _passage_hazard(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return self._passage(level)._hazard(v)

    def _passage_cumulative_hazard(self, level: sp.Expr, v: sp.Expr) -> sp.Expr:
        return self._passage(level)._cumulative_hazard(v)
