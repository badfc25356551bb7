import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import symreliab as sr
from tests.expressions import a, b, closed, k, lam, s, t, units
from tests.lifetimes.references import REFERENCES, mp
from tests.lifetimes.tiers import examples, one_in
from tests.renewal.identities import convolution

R = sp.Rational
shapes = st.floats(0.5, 8)


def each_family(step, start):
    families = one_in(step, REFERENCES, start)
    return pytest.mark.parametrize("family", families, ids=lambda family: family.__name__)


def weibull(shape, scale):
    return sr.Weibull(shape=shape, scale=scale)


def test_weibull_renewal_function():
    counts = sr.RenewalProcess(weibull(3, 12)).expected_count([0.5, 6, 12, 30, 48])
    expected = [
        7.233560827037048e-05,
        0.11826266899118122,
        0.6723291002383116,
        2.3677031442783454,
        4.045338788307624,
    ]
    assert_allclose(counts, expected, rtol=1e-11)


def test_the_table_of_tijms():
    """A First Course in Stochastic Models, table 8.1.1."""
    process = sr.RenewalProcess(weibull(2.1013490946885485, 1.129063389539609))
    assert_allclose(process.expected_count([0.2, 0.6, 1, 2]), [0.0261, 0.2422, 0.6091, 1.627], atol=5e-4)


def test_a_density_that_is_infinite_at_zero():
    process, times = sr.RenewalProcess(weibull(0.5, 1)), [0.001, 0.1, 1, 10]
    counts = [0.03190892008064245, 0.34550418205018585, 1.3079842642114996, 6.652845822726582]
    rates = [16.097903964644928, 1.8775364872666818, 0.8187406504076603, 0.5332085377547853]
    assert_allclose([process.expected_count(times), process.rate(times)], [counts, rates], rtol=1e-10)
    assert process.rate(0.0) == np.inf


def test_modified_parts():
    tires = sr.RenewalProcess(weibull(3, 15), first=weibull(3, 12))
    rates = [0.040531731714586086, 0.10191178321721087, 0.07741526434469718, 0.07508559226353681]
    assert_allclose(tires.rate([5, 12, 25, 45]), rates, rtol=1e-10)
    sharp = sr.RenewalProcess(weibull(10, 10), first=weibull(3, 10))
    values = [sharp.expected_count(37.0), sharp.rate(37.0), sharp.average_age(37.0)]
    assert_allclose(values, [3.45365001742155, 0.11123048971880707, 4.873324741791526], rtol=1e-9)


def test_lognormal():
    count = sr.RenewalProcess(sr.LogNormal(mu=1, sigma=0.5)).expected_count(9.0)
    assert count == approx(2.5637204523230097, rel=1e-10)


@pytest.mark.parametrize("shape", [0.3, 1.5, 50.5, 400.0])
def test_gamma_against_its_series(shape):
    times, n = shape * np.array([9.5, 1e-3, 1, 1.5, 5, 60.2]), np.arange(1, 600)[:, None]
    process = sr.RenewalProcess(sr.Gamma(shape=shape, rate=1))
    assert_allclose(
        process.expected_count(times), stats.gamma.cdf(times, n * shape).sum(0), rtol=1e-10, atol=1e-13
    )
    assert_allclose(process.rate(times), stats.gamma.pdf(times, n * shape).sum(0), rtol=1e-10, atol=1e-13)


def test_a_density_with_jumps():
    process = sr.RenewalProcess(sr.Uniform(low=0, high=1))
    assert_allclose(
        process.expected_count([0.5, 1, 2.5]), [np.exp(0.5) - 1, np.e - 1, 4.666050514033892], rtol=1e-9
    )
    assert_allclose(
        process.rate([0.999, 1.001]), [np.exp(0.999), np.exp(1.001) - 1.001 * np.exp(0.001)], rtol=1e-8
    )


def test_atoms():
    fixed = sr.RenewalProcess(sr.Deterministic(value=0.1))
    assert list(fixed.expected_count([0.05, 0.3, 1e6])) == [0, 3, 10**7]
    assert fixed.average_age(0.37) == approx(0.07) and list(fixed.count_distribution(0.25)) == approx(
        [0, 0, 1]
    )
    # u(n) = u(n - 1) / 4 + 3 u(n - 2) / 4 gives 1/4, 13/16 and 25/64.
    lattice = sr.RenewalProcess(sr.Discrete({1: 0.25, 2: 0.75}))
    assert lattice.expected_count([1, 2.5, 3]) == approx(np.cumsum([1 / 4, 13 / 16, 25 / 64]), rel=1e-13)
    with pytest.raises(sr.ModelError, match="impulses"):
        lattice.rate(1.0)


def test_an_atom_among_a_density():
    law = sr.series(sr.Exponential(rate=1), sr.Deterministic(value=1))
    # Failures are a Poisson process, and the limit is reached at 1 or one unit after a failure.
    times = np.array([0.5, 1.0, 1.5])
    expected = times + np.where(times >= 1, np.exp(-1) * times, 0)
    assert_allclose(sr.RenewalProcess(law).expected_count(times), expected, rtol=1e-8)


def test_times_unsorted_at_zero_and_a_million_lives_ahead():
    counts = sr.RenewalProcess(weibull(3, 15)).expected_count([[1e7, 0], [-1, np.inf]])
    assert_allclose(counts, [[746563.9138614708, 0], [0, np.inf]], rtol=1e-12)
    assert sr.RenewalProcess(weibull(3, 15)).count_variance(np.inf) == np.inf


def test_closed_forms():
    erlang = sr.RenewalProcess(sr.Gamma(shape=2, rate=lam))
    assert sp.expand(erlang.rate(t)) == lam / 2 - lam * sp.exp(-2 * lam * t) / 2
    assert sr.RenewalProcess(sr.Exponential(rate=lam)).count_variance(t) == lam * t
    third = sr.RenewalProcess(sr.Gamma(shape=3, rate=lam)).expected_count(t)
    assert closed(third, {lam: R(7, 10), t: 6}) == approx(1.065960147397444, rel=1e-14)
    fifth = sr.lambdify([t, lam], sr.RenewalProcess(sr.Gamma(shape=5, rate=lam)).rate(t))
    assert_allclose(
        fifth(np.array([2, 9, 900]), 1.5), [0.2561018875162768, 0.30000219994571453, 0.3], rtol=1e-12
    )


@pytest.mark.parametrize(
    "law",
    [
        sr.Mixture([(R(1, 3), sr.Exponential(rate=a)), (R(2, 3), sr.Exponential(rate=b))]),
        sr.PhaseType(initial=[1, 0], generator=[[-a, a / 2], [0, -b]]),
        sr.Gamma(shape=4, rate=a),
    ],
    ids=["hyperexponential", "phase type", "Erlang"],
)
@pytest.mark.parametrize("name", ["rate", "expected_count", "average_age", "count_variance"])
def test_closed_forms_agree_with_the_kernel(law, name):
    values = {a: R(7, 10), b: R(9, 4)}
    formula = getattr(sr.RenewalProcess(law), name)(t)
    number = getattr(sr.RenewalProcess(law.subs({a: 0.7, b: 2.25})), name)(3.0)
    assert closed(formula, {**values, t: 3}) == approx(number, rel=1e-10)


@pytest.mark.parametrize(
    "law",
    [sr.Gamma(shape=R(5, 2), rate=2), sr.Uniform(low=1, high=2), sr.InverseGaussian(mean=1, shape=3)],
    ids=repr,
)
def test_exact_series_agree_with_the_kernel(law):
    process = sr.RenewalProcess(law)
    series = process.expected_count(t).doit()
    assert series.has(sp.Sum)
    *inner, (n, low, high) = series.limits
    term = sp.Sum(series.function, *inner) if inner else series.function
    terms = (
        term.xreplace({n: i, t: R(7, 2)}).doit() for i in sp.Range(low, min(high.subs(t, R(7, 2)), 30) + 1)
    )
    assert sum(map(float, terms)) == approx(process.expected_count(3.5), rel=1e-9)


@pytest.mark.slow
def test_twenty_five_digits():
    value = sr.RenewalProcess(weibull(3, 12)).expected_count(20).evalf(25)
    assert abs(value - sp.Float("1.43008948992365347898553659312", 30)) < 1e-23


def test_the_steady_state_forgets_the_original_part():
    process = sr.RenewalProcess(weibull(k, b), first=weibull(3, 12))
    results = [
        process.steady_rate(),
        sr.steady_state(process.rate_transform(s), s),
        process.steady_average_age(),
        sr.steady_state(process.average_age_transform(s), s),
    ]
    expected = [0.07465643478147904] * 2 + [7.5820213223413395] * 2
    assert [closed(result, {k: 3, b: 15}) for result in results] == approx(expected, rel=1e-14)


def test_abstract_laws_give_the_textbook_formulas():
    later, first = sr.Lifetime.abstract("G"), sr.Lifetime.abstract("F")
    process = sr.RenewalProcess(later, first=first)
    assert sp.simplify(process.rate_transform(s) - first.laplace(s) / (1 - later.laplace(s))) == 0
    assert sr.steady_state(process.rate_transform(s), s) == 1 / later.mean()


def test_transforms_are_those_of_the_time_functions():
    process = sr.RenewalProcess(weibull(2.5, 2), first=weibull(1.5, 1))
    nodes, weights = np.polynomial.legendre.leggauss(200)
    roots = 3 * (nodes + 1)
    for name in ("rate", "expected_count", "average_age"):
        integral = (getattr(process, name)(roots**2) * np.exp(-(roots**2)) * 6 * roots) @ weights
        assert getattr(process, f"{name}_transform")(1.0) == approx(integral, rel=1e-10)


def test_the_count_distribution_and_variance():
    chances = sr.RenewalProcess(sr.Exponential(rate=2)).count_distribution(3.0)
    assert_allclose(chances, stats.poisson.pmf(np.arange(chances.size), 6), atol=1e-12)
    assert sr.RenewalProcess(sr.Exponential(rate=2)).count_variance(1e6) == approx(2e6, rel=1e-10)
    process = sr.RenewalProcess(weibull(3, 15), first=weibull(2, 5))
    chances = process.count_distribution(40.0)
    n = np.arange(chances.size)
    assert process.count_variance(40.0) == approx(chances @ n**2 - (chances @ n) ** 2, rel=1e-9)
    law = weibull(3, 15)
    slope = np.diff(process.count_variance([1e3, 1e7]))[0] / (1e7 - 1e3)
    assert slope == approx(float(law.variance() / law.mean() ** 3), rel=1e-9)


def test_the_asymptote_and_the_settling_time():
    process = sr.RenewalProcess(weibull(3, 15), first=weibull(2, 5))
    assert process.count_asymptote(500.0) == approx(process.expected_count(500.0), rel=1e-11)
    assert sr.RenewalProcess(sr.Gamma(shape=2, rate=1)).settling_time(0.01) == approx(
        np.log(100) / 2, rel=1e-9
    )
    settled = process.settling_time(0.001)
    gaps = abs(process.rate(np.linspace(settled, 5 * settled, 2000)) / float(process.steady_rate()) - 1)
    assert gaps[0] == approx(0.001, rel=1e-7) and gaps[1:].max() < 0.001


def test_heavy_tails_diverge_or_have_no_asymptote():
    assert sr.RenewalProcess(sr.Lomax(shape=R(3, 2), scale=1)).steady_average_age() is sp.oo
    assert sr.RenewalProcess(sr.Lomax(shape=R(1, 2), scale=1)).steady_rate() == 0
    with pytest.raises(sr.NoSteadyStateError, match="asymptote"):
        sr.RenewalProcess(sr.Lomax(shape=1.5, scale=1)).count_asymptote(t)


def test_a_periodic_process_has_no_steady_age():
    with pytest.raises(sr.NoSteadyStateError, match="multiple of 5"):
        sr.RenewalProcess(sr.Discrete({10: 0.5, 15: 0.5})).steady_average_age()


@each_family(6, 1)
@examples(2)
@given(shapes, units, st.floats(0.2, 4))
def test_the_residual_of_the_renewal_equation_vanishes(family, shape, unit, lives):
    case = family(shape, unit)
    process, time = sr.RenewalProcess(case.law), lives * case.law.quantile(0.6)
    right = float(1 - case.sf(mp.mpf(time))) + convolution(case.law, process.expected_count, time, case.kinks)
    assert process.expected_count(time) == approx(right, rel=1e-8, abs=1e-12)


@each_family(6, 1)
@examples(2)
@given(shapes, units)
def test_rescaling_time_rescales_the_answer(family, shape, unit):
    one, other = (sr.RenewalProcess(family(shape, scale).law) for scale in (1.0, unit))
    times = np.array([0.37, 1.43, 20.1]) * one.lifetime.quantile(0.6)
    assert_allclose(other.rate(times * unit) * unit, one.rate(times), rtol=1e-8, atol=1e-11)


@each_family(6, 1)
@examples(2)
@given(st.floats(4, 9), units)
def test_the_transient_tends_to_the_steady_state(family, shape, unit):
    process = sr.RenewalProcess(family(shape, unit).law, first=sr.Exponential(rate=1 / unit))
    steady = [float(process.steady_rate()), float(process.steady_average_age())]
    assert [process.rate(1e6 * unit), process.average_age(1e6 * unit)] == approx(steady, rel=1e-8, abs=0)


@given(shapes, st.floats(0.1, 10), st.floats(0.1, 30))
def test_symbolic_then_substituted_equals_numeric(shape, scale, time):
    general, special = sr.RenewalProcess(weibull(k, b)), sr.RenewalProcess(weibull(shape, scale))
    count, values = general.expected_count(t), {k: shape, b: scale, t: time}
    assert float(count.subs(values)) == approx(special.expected_count(time), rel=1e-10)
    assert sr.lambdify([k, b, t], count.diff(t))(shape, scale, time) == approx(special.rate(time), rel=1e-9)


def test_a_part_that_may_never_fail():
    immortal = sr.Lifetime.from_sf((1 + sp.exp(-t)) / 2, t)
    process = sr.RenewalProcess(sr.Exponential(rate=2), first=immortal)
    assert process.steady_rate() == 1 and process.rate(100.0) == approx(1, rel=1e-11)
    assert process.steady_average_age() is sp.oo
    # The count is geometric.
    assert sr.RenewalProcess(immortal).count_variance(200.0) == approx(2, rel=1e-10)


@pytest.mark.slow
def test_the_late_variance_of_a_law_without_formulas():
    law = sr.parallel(weibull(3.5, 1), weibull(0.7, 1))
    slope = np.diff(sr.RenewalProcess(law).count_variance([1e6, 2e6]))[0] / 1e6
    assert slope == approx(float(law.variance() / law.mean() ** 3), rel=1e-9)


@pytest.mark.parametrize("shape", [0.6, 7.5])
def test_a_large_count_of_gamma_lives(shape):
    time = 5000 * shape
    chances = sr.RenewalProcess(sr.Gamma(shape=shape, rate=1)).count_distribution(time)
    at_least = np.append(1, stats.gamma.cdf(time, shape * np.arange(1, chances.size + 1)))
    assert_allclose(chances, -np.diff(at_least), rtol=0, atol=1e-11)
