"""New laws made as papers make them, from a baseline and a generator, with their values in mpmath."""

from typing import NamedTuple

import mpmath
import sympy as sp
from hypothesis import strategies as st
from sympy import exp

import symreliab as sr
from tests.expressions import units

t, b, c, k = sp.symbols("t b c k", positive=True)
q = sp.Symbol("q", real=True)
BASELINES = {
    "Weibull": 1 - exp(-((t / b) ** k)),
    "log-logistic": 1 - 1 / (1 + (t / b) ** (k + 2)),
    "Lomax": 1 - (1 + t / b) ** (-k - 2),
    "Gompertz": 1 - exp(-k * (exp(t / b) - 1)),
}
GENERATORS = {
    "exponentiated": lambda G: G**c,
    "Marshall-Olkin": lambda G: G / (c + (1 - c) * G),
    "transmuted": lambda G: (1 + q) * G - q * G**2,
    "alpha power": lambda G: ((1 + c) ** G - 1) / c,
    "sine": lambda G: sp.sin(sp.pi / 2 * G),
}


class Generated(NamedTuple):
    """A cdf and numbers for its parameters."""

    baseline: str
    generator: str
    values: dict

    @property
    def cdf(self):
        return GENERATORS[self.generator](BASELINES[self.baseline])

    def symbolic(self, way):
        """The law with symbols, typed as 1 - cdf, as a density or as a hazard."""
        density = self.cdf.diff(t)
        formula = {"sf": 1 - self.cdf, "pdf": density, "hazard": density / (1 - self.cdf)}[way]
        return getattr(sr.Lifetime, f"from_{way}")(formula, t)

    def law(self, way="sf", unit=1.0):
        return self.symbolic(way).subs({**self.values, b: self.values[b] * unit})

    def truth(self, formula, time):
        """A formula's value in so many digits that nothing cancels."""
        with mpmath.workdps(150):
            function = sp.lambdify([t, *self.values], formula, "mpmath")
            return float(function(*map(mpmath.mpf, (time, *self.values.values()))))


generated_laws = st.builds(
    Generated,
    st.sampled_from(sorted(BASELINES)),
    st.sampled_from(sorted(GENERATORS)),
    st.fixed_dictionaries(
        {b: units, c: st.floats(0.3, 4), k: st.floats(0.6, 3), q: st.sampled_from([-0.9, 0.0, 0.4])}
    ),
)
