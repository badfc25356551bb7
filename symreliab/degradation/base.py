"""What all processes of degradation share: a level that starts at zero, and the time at which it fails."""

from collections.abc import Callable, Iterable

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import COUNT, NONNEGATIVE, POSITIVE, REAL
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Points, Scalar, Seed, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError

#: The most levels that one call may sample.
PATH_CELL_LIMIT = 10**8


def as_level(level: Scalar | Lifetime) -> sp.Expr | Lifetime:
    """Check a level of failure, which is positive or is a law."""
    if not isinstance(level, Lifetime):
        return POSITIVE.expression(level, "level")
    if level._mass(sp.S.Zero).is_positive:
        raise ModelError(f"a random level must be positive, but {level} can be zero")
    return level


class Degradation(Model):
    """A random level Z(t) with Z(0) = 0. A subclass gives the private formulas, for a positive time."""

    #: Whether the level never falls.
    _is_monotone = True

    def _mean(self, t: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _variance(self, t: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _cdf(self, level: sp.Expr, t: sp.Expr) -> sp.Expr:
        """Return P(Z(t) <= level) for a positive level."""
        raise NotImplementedError

    def _cdf_below_zero(self, depth: sp.Expr, t: sp.Expr) -> sp.Expr:
        """Return P(Z(t) <= -depth) for a positive depth."""
        return sp.S.Zero

    def _time_to(self, level: sp.Expr | Lifetime) -> Lifetime:
        raise NotImplementedError

    def _restarted(self, age: sp.Expr) -> "Degradation":
        """Return the process of the further degradation from an age on."""
        raise NotImplementedError

    def _paths(self, generator: np.random.Generator, times: Array, count: int) -> Array:
        """Return one row for each path, with its levels at some rising times."""
        raise NotImplementedError

    @quantity(t=NONNEGATIVE)
    def mean(self, t: Time) -> Value:
        r"""The mean level, :math:`E[Z(t)]`.

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._mean(t)

    @quantity(t=NONNEGATIVE)
    def variance(self, t: Time) -> Value:
        r"""The variance of the level, :math:`\operatorname{var} Z(t)`.

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._variance(t)

    @quantity(level=NONNEGATIVE, t=NONNEGATIVE)
    def _cdf_on_side(self, level: Time, t: Time, is_negative: bool) -> Value:
        return self._cdf_below_zero(level, t) if is_negative else self._cdf(level, t)

    def cdf(self, level: Argument, t: Argument) -> Value:
        r"""The distribution function of the level, :math:`P(Z(t) \le z)`.

        Parameters
        ----------
        level : number, array or expression
            z. A symbol is taken to be positive unless it is declared negative.
        t : number, array or expression
            The time.
        """
        has_symbols = any(isinstance(x, sp.Basic) and x.free_symbols for x in (level, t))
        if (is_numeric(level) or is_numeric(t)) and not (has_symbols or self.free_symbols):
            levels, times = np.broadcast_arrays(REAL.array(level, "level"), NONNEGATIVE.array(t, "t"))
            result = np.array(levels >= 0, float)  # This is the value at time zero.
            for is_negative in (False, True):
                chosen = (times > 0) & ((levels < 0) == is_negative)
                if chosen.any():
                    result[chosen] = self._cdf_on_side(abs(levels[chosen]), times[chosen], is_negative)
            return result.clip(0, 1) if result.ndim else min(max(float(result), 0.0), 1.0)
        level, t = REAL.expression(level, "level"), NONNEGATIVE.expression(t, "t")
        is_negative = bool(level.is_negative)
        if t.is_zero:
            return sp.Integer(not is_negative)
        return self._cdf_on_side(-level if is_negative else level, t, is_negative)

    def time_to(self, level: Scalar | Lifetime) -> Lifetime:
        r"""The law of the time at which the process first exceeds a level.

        .. math:: T = \inf\{t : Z(t) > K\}

        Parameters
        ----------
        level : number, expression or Lifetime
            K, positive. A law makes it random, and independent of the process.
        """
        return self._time_to(as_level(level))

    def remaining_life(self, level: Scalar | Lifetime, *, measured: Scalar, age: Scalar) -> Lifetime:
        r"""The law of the further life of a working unit whose level has been measured.

        .. math:: \inf\{t : z + Z(a + t) - Z(a) > K\}

        Parameters
        ----------
        level : number, expression or Lifetime
            K, the level of failure. A random one is known to be above the measured level.
        measured : number or expression
            z, the level that was measured.
        age : number or expression
            a, the age at the measurement. Unless shocks come as a Poisson process, it must be that of a
            shock.
        """
        given, level = level, as_level(level)
        later = self._restarted(NONNEGATIVE.expression(age, "age"))
        reached = (NONNEGATIVE if self._is_monotone else REAL).expression(measured, "measured")
        if isinstance(level, Lifetime):
            if not self._is_monotone:
                raise ModelError(
                    "remaining_life of a Wiener process needs a fixed level of failure, since the measured "
                    "level does not show how high the path has been"
                )
            return later.time_to(level.given_age(reached))
        if (level - reached).is_nonpositive:
            raise ModelError(f"measured must be below the level of failure, {given}, got {measured}")
        return later.time_to(level - reached)

    def sample_paths(self, times: Points, size: int = 1, seed: Seed = None) -> Array:
        """Random paths of the level, as an array with one row for each path and one column for each time.

        Parameters
        ----------
        times : array_like
            The times at which the level is read, in any order.
        size : int, optional
            The number of paths.
        seed : int or numpy.random.Generator, optional
            The source of randomness.
        """
        self._require_numbers("sampling")
        given, count = NONNEGATIVE.array(times, "times"), int(COUNT.number(size, "size"))
        if given.size * count > PATH_CELL_LIMIT:
            raise ModelError(f"size times the number of times is past the limit of {PATH_CELL_LIMIT:.0e}")
        try:
            generator = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise ModelError(f"seed must be an int or a Generator, got {seed!r}") from None
        distinct, position = np.unique(given, return_inverse=True)
        return self._paths(generator, distinct, count)[:, position.reshape(given.shape)]

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], object]]]:
        t, z = self._variable("t"), self._variable("z")
        yield f"mean({t})", lambda: self.mean(t)
        yield f"variance({t})", lambda: self.variance(t)
        yield f"cdf({z}, {t})", lambda: self.cdf(z, t)
        yield f"mean time to {z}", lambda: self.time_to(z).mean()


def as_process(value: object, name: str) -> Degradation:
    """Return an argument if it is a process of degradation, and refuse it otherwise."""
    if not isinstance(value, Degradation):
        raise ModelError(f"{name} must be a process of wear, such as a GammaProcess, got {value!r:.80}")
    return value


class AtLevel(Lifetime):
    """A law that tells when a process passes a level, which is fixed or has a law of its own."""

    domains = {"level": POSITIVE}

    def __init__(self, process: Degradation, level: sp.Expr | Lifetime) -> None:
        # A random level is a field of another name, since it is a model and no parameter.
        if isinstance(level, Lifetime):
            self._store(process=process, levels=level)
        else:
            self._store(process=process, level=level)

    def _is_random(self) -> bool:
        return "levels" in self._fields
