"""A law in the form of a ``scipy.stats`` distribution. This module is loaded on first use."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from scipy import stats

from symreliab.lifetimes.base.properties import Properties
from symreliab.numeric.arrays import Array

#: Below this, a density is near enough to underflow that its logarithm must be found another way.
TINY_DENSITY = 1e-290
#: Below this, 1 - q loses too many digits of q, and is formed exactly.
SMALL_TAIL = 1e-5


class SciPyLaw(stats.rv_continuous):
    """A SciPy distribution that passes each of SciPy's documented hooks on to a law."""

    def __init__(self, law: Properties, **options: object) -> None:
        self.law = law
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, object]:
        """Keep the law when SciPy builds the distribution anew in order to freeze it."""
        return {**super()._updated_ctor_param(), "law": self.law}

    def _pdf(self, x: Array) -> Array:
        return self.law.pdf(x)

    def _logpdf(self, x: Array) -> Array:
        x = np.atleast_1d(x)
        density = self.law.pdf(x)
        tiny = density < TINY_DENSITY
        with np.errstate(divide="ignore"):
            result = np.log(density)
            if tiny.any():
                survival = self.law.sf(x)
                early = tiny & (survival > 0.5) & (x > self.a)
                late = tiny & (survival <= 0.5) & (x < self.b)
                if early.any():
                    result[early] = self.law._log_density(x[early])
                if late.any():
                    result[late] = np.log(self.law.hazard(x[late])) - self.law.cumulative_hazard(x[late])
        return result

    def _cdf(self, x: Array) -> Array:
        return np.asarray(self.law.cdf(x))

    def _sf(self, x: Array) -> Array:
        return np.asarray(self.law.sf(x))

    def _logsf(self, x: Array) -> Array:
        return -self.law.cumulative_hazard(x)

    def _ppf(self, p: Array) -> Array:
        return self.law.quantile(p)

    def _isf(self, q: Array) -> Array:
        times = np.array(self.law.quantile(1 - q))
        rare = q < SMALL_TAIL
        times[rare] = [float(self.law.quantile(1 - sp.Rational(repr(float(level))))) for level in q[rare]]
        return times

    def _munp(self, n: int) -> float:
        return float(self.law.moment(int(n)))

    def _stats(self, moments: str = "mv") -> tuple[float | None, ...]:
        law = self.law
        rows: dict[str, Callable[[], sp.Expr]] = {
            "m": law.mean,
            "v": law.variance,
            "s": law.skewness,
            "k": lambda: law.kurtosis() - 3,
        }
        return tuple(float(compute()) if letter in moments else None for letter, compute in rows.items())

    def _entropy(self) -> float:
        return float(self.law.entropy())

    def _rvs(self, size: tuple[int, ...], random_state: np.random.Generator | np.random.RandomState) -> Array:
        return np.asarray(self.law.sample(size, int.from_bytes(random_state.bytes(16))))
