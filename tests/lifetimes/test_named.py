"""The named and derived laws: textbook forms, far tails, atoms and the interface."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symreliab as sr
from tests.lifetimes.references import (
    decay,
    gompertz,
    inverse_gaussian,
    lomax,
    mixture,
    mp,
    phase_type,
    weibull,
)
from tests.lifetimes.tiers import one_in

t, s, p, a, b, k = sp.symbols("t s p a b k", positive=True)


def near(value, tolerance=1e-10):
    return pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("result", "text"),
    [
        (lambda: sr.Weibull(shape=k, scale=b).sf(t), "exp(-(t/b)**k)"),
        (lambda: sr.Weibull(shape=k, scale=b).mean(), "b*gamma(1 + 1/k)"),
        (
            lambda: sr.Weibull(shape=3, scale=12).laplace(s),
            "Integral(u**2*exp(-u**3/1728)*exp(-s*u)/576, (u, 0, oo))",
        ),
        (lambda: sr.Gamma(shape=2, rate=a).hazard(t), "a**2*t/(a*t + 1)"),
        (lambda: sr.Gamma(shape=k, rate=a).quantile(p), "Least(x, lowergamma(k, a*x)/gamma(k) >= p)"),
        (lambda: sr.Lomax(shape=k, scale=b).mean(), "Piecewise((b/(k - 1), k > 1), (oo, True))"),
        (lambda: sr.Lomax(shape=1, scale=b).mean(), "oo"),
        (
            lambda: sr.RenewalProcess(sr.Lomax(shape=k, scale=b)).steady_average_age(),
            "Piecewise((b/(k - 2), k > 2), (oo, True))",
        ),
        (
            lambda: sr.Uniform(low=0, high=2).equilibrium().hazard(t),
            "Piecewise((1/(1 - t/2), t < 2), (oo, True))",
        ),
        (lambda: sr.Deterministic(value=2).hazard(t), "Piecewise((0, t < 2), (oo, True))"),
        (lambda: sr.Exponential(rate=a).shifted(b).laplace(s), "a*exp(-b*s)/(a + s)"),
        (
            lambda: sr.PhaseType(initial=[1, 0], generator=[[-a, a], [0, -b]]).laplace(s),
            "a*b/((a + s)*(b + s))",
        ),
    ],
)
def test_results_read_like_a_textbook(result, text):
    assert str(result()) == text


def test_a_symbol_without_assumptions_is_taken_to_lie_in_its_domain():
    rate, time = sp.symbols("rate time")
    assert sr.Gamma(shape=2, rate=rate).laplace(time) == rate**2 / (rate + time) ** 2
    assert sr.Exponential(rate=rate).sf(time) == sp.exp(-rate * time)


@pytest.mark.parametrize("make", [inverse_gaussian, mixture, phase_type, weibull])
def test_hazards_go_on_where_survival_underflows(make):
    law, sf, pdf, *_ = make(2.0, 1.0)
    times = np.array([300.0, 741.0, 2230.0, 1e4] + [1e6] * (make is not weibull))
    assert law.hazard(times) == near([float(pdf(x) / sf(x)) for x in map(mp.mpf, times)])
    assert law.cumulative_hazard(times) == near([float(-mp.log(sf(x))) for x in map(mp.mpf, times)])


@pytest.mark.parametrize("make", one_in(2, [mixture, inverse_gaussian]))
def test_far_hazards_hold_inside_a_kernel(make):
    """Kernels have no high precision to fall back on."""
    law, sf, *_ = make(2.0, 1.0)
    for age in (3e3, 1e5):
        nodes, weights = np.polynomial.legendre.leggauss(12)
        truth = mp.fdot(weights / 2, [sf(age + mp.mpf(x + 1) / 2) for x in nodes]) / sf(mp.mpf(age))
        assert law.given_age(age).restricted_mean(1.0) == near(float(truth))


def test_a_mixture_follows_its_longest_lived_part():
    law = sr.Mixture([(0.5, sr.Weibull(shape=3, scale=1)), (0.5, sr.Weibull(shape=3, scale=5))])
    times = np.array([1e2, 1e4, 1e6, 1e8])
    assert law.hazard(times) == near(0.024 * times**2)


def test_the_hazard_is_infinite_from_the_end_of_the_support():
    assert sr.Deterministic(value=0.2).cumulative_hazard([0.1, 0.2]).tolist() == [0, np.inf]
    assert np.isinf(sr.Uniform(low=0, high=1).hazard(np.linspace(1, 2, 100_000))).all()


def test_probabilities_never_pass_one():
    law = sr.Weibull(shape=50, scale=1e9).equilibrium()
    assert law.cdf(np.linspace(1e9, 3e9, 50)).max() == law.cdf(3e9) == 1


def test_a_small_cumulative_hazard_is_the_probability_of_failure():
    law = sr.InverseGaussian(mean=1.0, shape=3.0)
    times = np.geomspace(1e-6, 0.03, 300)
    assert law.cumulative_hazard(times) == pytest.approx(
        stats.invgauss(1 / 3, scale=3).cdf(times), rel=1e-9, abs=1e-290
    )


def test_the_equilibrium_tail_of_a_heavy_tailed_law():
    times = np.array([0.1, 1e6, 1e30])
    assert sr.LogLogistic(shape=2, scale=1).equilibrium().sf(times) == near(np.arctan(1 / times) * 2 / np.pi)


def test_a_steep_law_early_in_life():
    """(t / b)**50 underflows here, but the mean residual life has already fallen by t."""
    law = sr.Weibull(shape=50, scale=1.0)
    mean = float(mp.gamma(1.02))
    assert law.mean_residual_life([0.0, 2e-7]) == near([mean, mean - 2e-7])
    assert law.equilibrium().sf(2e-7) == near(1 - 2e-7 / mean)


def test_gamma_hazard_far_in_the_tail():
    assert sr.Gamma(shape=2.5, rate=3).hazard(600.0) == near(2.9975013885027657)


def test_residual_life_in_far_tails():
    part = sr.Gamma(shape=1.25, rate=1)
    assert sr.standby(part, part).mean_residual_life(60.0) == near(
        float(mp.gammainc(3.5, 60) / mp.gammainc(2.5, 60) - 60)
    )
    # With shape 2 the integral of the survival function is an arctangent.
    times = [1e-9, 0.5, 7.0, 1e6, 1e12]
    assert sr.LogLogistic(shape=2, scale=1).mean_residual_life(times) == near(
        [float(mp.acot(x) * (1 + mp.mpf(x) ** 2)) for x in times]
    )


@pytest.mark.parametrize(("make", "shape"), [(lomax, 3.0), (lomax, 0.5), (gompertz, 0.2), (gompertz, 2.0)])
def test_closed_transforms_take_complex_arguments(make, shape):
    points = np.array([1e-9 + 1e-9j, 0.3 + 0.4j, 1e-3 + 1.1j, 2 + 40j, 1e4 + 1e4j])

    def truth(z):
        if make is lomax:
            return shape * z**shape * mp.exp(z) * mp.gammainc(-shape, z)
        return shape**z * mp.exp(shape) * mp.gammainc(1 - z, shape)

    assert make(shape, 1.0).law.laplace(points) == near([complex(truth(mp.mpc(z))) for z in points])


def test_rayleigh_transform_keeps_its_digits_at_large_complex_arguments():
    formula = sr.lambdify([s], sp.Integral(sr.Weibull(shape=2, scale=2).laplace(s), (t, 0, 1)))
    points = [0.5 + 1j, 3 + 9j, 1 + 1e3j, 1e8 + 1e8j]
    truth = [1 - mp.sqrt(mp.pi) * z * mp.exp(z * z) * mp.erfc(z) for z in map(mp.mpc, points)]
    assert formula(points) == near([*map(complex, truth)])


def test_a_narrow_density_is_not_missed():
    with mp.workdps(20):
        truth = mp.quad(lambda z: mp.npdf(z) * decay(mp.exp(z / 10**4)), [-12, 0, 12])
    assert sr.LogNormal(mu=7.0, sigma=1e-4).laplace(np.exp(-7.0)) == near(float(truth))


def test_atoms():
    law = sr.Discrete({3: 0.2, 1: 0.1, 2: 0.7})
    assert law.sf([0.5, 1.0, 2.5, 3.0]) == pytest.approx([1, 0.9, 0.2, 0])
    assert law.quantile([0.0, 0.1, 0.11, 0.8, 0.81, 1.0]).tolist() == [1, 1, 2, 2, 3, 3]
    assert law.hazard([0.5, 1.0, 3.0]).tolist() == [0, np.inf, np.inf]
    assert law.mean_residual_life(1.0) == near(1.1 / 0.9)
    assert law.restricted_mean(1.5) == near(1.45)
    assert float(law.variance()) == near(0.29)
    assert float(law.given_age(1).mean()) == near(1.1 / 0.9)
    assert law.laplace(1.0) == near(np.dot([0.1, 0.7, 0.2], np.exp([-1, -2, -3])))
    assert sr.Discrete({a: p, b: 1 - p}).mean().expand() == a * p + b - b * p


def test_many_atoms():
    law = sr.Discrete(dict.fromkeys(range(1, 51), 1 / 50))
    assert law.quantile([0.02, 0.5, 0.51, 1.0]).tolist() == [1, 25, 26, 50]
    assert law.hazard([2.5, 3.0]).tolist() == [0, np.inf]
    with pytest.raises(sr.ModelError, match="1000 times"):
        sr.Discrete(dict.fromkeys(range(1, 1002), 1 / 1001))


def test_a_mixture_of_an_atom_and_a_density():
    law = sr.Mixture([(0.5, sr.Deterministic(value=1)), (0.5, sr.Exponential(rate=1))])
    assert law.quantile([0.25, 0.5, 0.9]) == near([np.log(2), 1, np.log(5)])
    assert law.laplace(2.0) == near(np.exp(-2) / 2 + 1 / 6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (sr.Exponential(rate=0.25), stats.expon(scale=4)),
        (sr.Weibull(shape=1.5, scale=4), stats.weibull_min(1.5, scale=4)),
        (sr.Gamma(shape=1.5, rate=0.25), stats.gamma(1.5, scale=4)),
        (sr.LogNormal(mu=1, sigma=0.5), stats.lognorm(0.5, scale=np.e)),
        (sr.LogLogistic(shape=1.5, scale=4), stats.fisk(1.5, scale=4)),
        (sr.InverseGaussian(mean=2, shape=4), stats.invgauss(0.5, scale=4)),
        (sr.Gompertz(shape=1.5, rate=0.25), stats.gompertz(1.5, scale=4)),
        (sr.Lomax(shape=1.5, scale=4), stats.lomax(1.5, scale=4)),
        (sr.Uniform(low=1, high=5), stats.uniform(1, 4)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_scipy_conventions_in_the_docs(ours, theirs):
    times = np.array([0.5, 2.0, 4.5])
    assert ours.sf(times) == near(theirs.sf(times))
    assert sr.Lifetime.from_scipy(theirs).sf(times) == near(theirs.sf(times))


def test_abstract_laws_appear_by_name():
    law = sr.Lifetime.abstract("G")
    assert str(law.equilibrium().laplace(s)) == "(1 - g*(s))/(s*E[G])"
    assert str(law.given_age(a).sf(t)) == "Gbar(a + t)/Gbar(a)"
    assert sp.latex(law.laplace(s)) == r"g^{*}\left(s\right)"
    assert law.laplace(s).diff(s, 2).subs(s, 0) == law.moment(2)
    assert law.cdf(t).diff(t) == law.pdf(t)
    for call in (lambda: law.sf([1.0]), law.sample, lambda: sr.lambdify([t], law.sf(t))):
        with pytest.raises(sr.ModelError, match="abstract"):
            call()


def test_a_summary_lists_formulas_for_the_terminal_and_for_latex():
    summary = sr.Weibull(shape=2, scale=b).summary()
    assert summary.rows["mean"] == sp.sqrt(sp.pi) * b / 2
    assert "hazard(t)     2*t/b**2" in str(summary)
    assert r"\frac{2 t}{b^{2}}" in summary.latex()


def test_shapes_of_results_and_copies():
    law = sr.Weibull(shape=2, scale=3).shifted(1)
    assert law.sf(np.ones((2, 3))).shape == law.sample((2, 3), seed=0).shape == (2, 3)
    assert type(law.sf(2.0)) is type(law.sample()) is float
    assert law.sf([]).shape == (0,)
    assert law.moment([0, 1]) == near([1, float(law.mean())])
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sr.Uniform(low=2, high=1), "above low"),
        (lambda: sr.Discrete({1: 0.5}), "sum to 1"),
        (lambda: sr.Discrete({-1: 1}), "each time"),
        (lambda: sr.Mixture([(1, "weibull")]), "must be a Lifetime"),
        (lambda: sr.PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -1]]), "absorption"),
        (lambda: sr.PhaseType(initial=[1], generator=[[1]]), "row 0"),
        (lambda: sr.Uniform(low=0, high=1).given_age(1), "can reach"),
        (lambda: sr.Lomax(shape=1, scale=1).equilibrium(), "infinite"),
        (lambda: sr.Exponential(rate=1).quantile(1.5), "probability"),
        (lambda: sr.Exponential(rate=1).sf([np.nan]), "nan"),
        (lambda: sr.Exponential(rate=a).sf([1.0]), "depends on a"),
        (lambda: sr.Exponential(rate=1).sample(-1), "size"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()
