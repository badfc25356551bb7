"""Every law against its definition in mpmath, in float64 and in high precision."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import example, given
from hypothesis import strategies as st

import symreliab as sr
from tests.lifetimes.references import REFERENCES, decay, mp
from tests.lifetimes.tiers import examples, one_in

few = examples(2)


def each_law(step, start):
    return pytest.mark.parametrize("make", one_in(step, REFERENCES, start), ids=lambda make: make.__name__)


def spread(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda power: float(np.exp(power)))


shapes, scales, levels = spread(0.2, 50), spread(1e-9, 1e9), st.floats(0.01, 0.99)
NAMED = [
    *(sr.Exponential, sr.Weibull, sr.Gamma, sr.LogNormal, sr.LogLogistic, sr.InverseGaussian),
    *(sr.Gompertz, sr.Lomax, sr.Uniform, sr.Deterministic),
]
OF_TIME = ["sf", "cdf", "pdf", "hazard", "cumulative_hazard", "restricted_mean", "mean_residual_life"]


def near(value, tolerance=1e-10):
    return pytest.approx(float(value), rel=tolerance, abs=1e-290)


@each_law(1, 0)
@given(shapes, scales, levels)
@example(0.2, 1e-9, 0.5)
@example(50.0, 1e9, 0.5)
def test_functions_of_time_keep_their_digits_in_both_tails(make, k, b, level):
    law, sf, pdf, *_ = make(k, b)
    times = law.quantile([1e-12, level, 1 - 1e-12])
    truths = {
        "sf": sf,
        "cdf": lambda t: 1 - sf(t),
        "pdf": pdf,
        "hazard": lambda t: pdf(t) / sf(t),
        "cumulative_hazard": lambda t: -mp.log(sf(t)),
    }
    for name, truth in truths.items():
        assert getattr(law, name)(times).tolist() == [near(truth(mp.mpf(t))) for t in times], name
    assert float(1 - sf(mp.mpf(times[1]))) == near(level)


@each_law(6, 1)
@few
@given(shapes, scales, levels)
def test_integrals_match_mpmath(make, k, b, level):
    reference = make(k, b)
    law, sf, pdf, _, index = reference
    t = law.quantile(level)
    lived = t * sf(mp.mpf(t)) + reference.integral(lambda x: x * pdf(x), 0, t)
    left = reference.integral(lambda x: (x - t) * pdf(x), t, np.inf) if index > 1 else np.inf
    assert law.restricted_mean(t) == near(lived)
    assert law.mean_residual_life(t) == near(left / sf(mp.mpf(t)))
    assert float(law.mean()) == near(lived + left)
    assert law.laplace(1 / t) == near(reference.integral(lambda x: decay(x / t) * pdf(x), 0, np.inf))
    second = reference.integral(lambda x: x * x * pdf(x), 0, np.inf) if index > 2 else np.inf
    assert float(law.moment(2)) == near(second)
    assert float(law.variance() + law.mean() ** 2) == near(second)


@st.composite
def laws_from_domains(draw, kind):
    """Symbols for a named law's parameters, with values from the domains that the class declares."""
    values = {
        sp.Symbol(name, real=True) if domain.low < 0 else sp.Symbol(name, positive=True): draw(
            (st.floats(-5, 5) if domain.low < 0 else spread(0.2, 20)).filter(domain.contains)
        )
        for name, domain in kind.domains.items()
    }
    if kind is sr.Uniform:
        low, high = values
        values[high] += values[low]
    return values


@pytest.mark.parametrize("kind", one_in(3, NAMED, 1))
@few
@given(data=st.data(), level=levels)
def test_numbers_formulas_and_evalf_agree(kind, data, level):
    values, x = data.draw(laws_from_domains(kind)), sp.Symbol("x", positive=True)
    general = kind(**{symbol.name: symbol for symbol in values})
    law = kind(**{symbol.name: value for symbol, value in values.items()})
    t = 0.9 * law.quantile(level)
    for name, point in {
        **dict.fromkeys(OF_TIME, t),
        "laplace": 1 / t,
        "quantile": level,
        "moment": 1 + level,
    }.items():
        formula, number = getattr(general, name)(x), getattr(law, name)(point)
        assert sr.lambdify([x, *values], formula)(point, *values.values()) == near(number), name
        exact = {symbol: sp.Float(value, 30) for symbol, value in {**values, x: point}.items()}
        assert float(formula.xreplace(exact).evalf(18)) == near(number), name


@pytest.mark.parametrize("kind", NAMED)
def test_values_outside_a_declared_domain_are_refused(kind):
    good = {name: 1 + position for position, name in enumerate(kind.domains)}
    for name, domain in kind.domains.items():
        for bad in (-1, 0, np.inf, np.nan, 1j, "1", None, [1]):
            if not (isinstance(bad, int) and domain.contains(bad)):
                with pytest.raises(sr.ModelError, match=name):
                    kind(**{**good, name: bad})


@each_law(4, 2)
@given(shapes, scales, levels)
def test_a_change_of_unit_rescales_the_answer(make, k, b, level):
    unit, other = make(k, 1.0).law, make(k, b).law
    t = unit.quantile(level)
    assert other.quantile(level) == near(b * t, 1e-9)
    assert other.restricted_mean(b * t) == near(b * unit.restricted_mean(t), 1e-9)
    assert other.laplace(1 / (b * t)) == near(unit.laplace(1 / t), 1e-9)


@each_law(1, 0)
def test_samples_follow_the_law(make):
    law, sf, *_ = make(1.7, 3.0)
    draws = np.sort(law.sample(4000, seed=1))[99::200]
    expected = [float(1 - sf(mp.mpf(t))) for t in draws]
    # The Kolmogorov bound at the 0.1% level.
    assert np.abs(expected - np.arange(100, 4000, 200) / 4000).max() < 1.95 / np.sqrt(4000)


@pytest.mark.parametrize("make", REFERENCES[:-1], ids=lambda make: make.__name__)
def test_both_ends_of_time(make):
    law = make(2.5, 3.0).law
    assert law.sf([-1.0, 0.0, np.inf]).tolist() == [1, near(1), 0]
    assert law.cdf([-1.0, 0.0, np.inf]).tolist() == [0, 0, near(1)]
    assert law.restricted_mean([0.0, np.inf]).tolist() == [0, near(law.mean())]
    assert law.mean_residual_life(0.0) == near(law.mean())
    assert law.laplace(0.0) == near(1)
