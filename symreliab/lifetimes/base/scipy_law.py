"""A law in the form of a ``scipy.stats`` distribution. This module is loaded on first use."""

import numpy as np
import sympy as sp
from scipy import stats

from symreliab.lifetimes.base.quantities import Quantities
from symreliab.numeric.arrays import Array


class SciPyLaw(stats.rv_continuous):
    """SciPy's documented hooks, each handed to the law."""

    def __init__(self, law: Quantities, **options: object) -> None:
        self.law = law
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, object]:  # freezing builds the distribution anew
        return {**super()._updated_ctor_param(), "law": self.law}

    def _pdf(self, x: Array) -> Array:
        return self.law.pdf(x)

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
        rare = q < 1e-5  # where 1 - q would lose digits, unless it is exact
        times[rare] = [float(self.law.quantile(1 - sp.Rational(repr(float(level))))) for level in q[rare]]
        return times

    def _munp(self, n: int) -> float:
        return float(self.law.moment(int(n)))

    def _stats(self, moments: str = "mv") -> tuple[float | None, ...]:
        law = self.law
        rows = {"m": law.mean, "v": law.variance, "s": law.skewness, "k": lambda: law.kurtosis() - 3}
        return tuple(float(compute()) if letter in moments else None for letter, compute in rows.items())

    def _entropy(self) -> float:
        return float(self.law.entropy())

    def _rvs(self, size: tuple[int, ...], random_state: np.random.Generator | np.random.RandomState) -> Array:
        return np.asarray(self.law.sample(size, int.from_bytes(random_state.bytes(16))))
