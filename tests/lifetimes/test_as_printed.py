"""Laws typed as papers print them: as 1 - cdf, with periods, with real parameters, or by a transform."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from sympy import Rational, atan, exp, log, pi, tan

import symreliab as sr
from tests.expressions import a, b, k, lam, s, t

q = sp.Symbol("q", real=True)
from_sf, from_pdf, from_hazard = sr.Lifetime.from_sf, sr.Lifetime.from_pdf, sr.Lifetime.from_hazard


def near(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize("order", [0, 2])
def test_a_density_with_a_bessel_function_has_its_best_age(order):
    """The noncentral chi law. SciPy's Bessel functions end at an argument of 1e9, where a search does not."""
    density = t ** (order + 1) / 2**order * exp(-(t**2 + 4) / 2) * sp.besseli(order, 2 * t)
    policy = sr.AgeReplacement(sr.Lifetime.from_pdf(density, t), failure_cost=9, planned_cost=1)
    age, squared = float(policy.optimum().at), stats.ncx2(2 * order + 2, 4)
    lived = integrate.quad(lambda x: squared.sf(x**2), 0, age)[0]
    hazard = 2 * age * squared.pdf(age**2) / squared.sf(age**2)
    assert hazard * lived - squared.cdf(age**2) == near(1 / 8)


@pytest.mark.slow
def test_formulas_that_have_no_value_at_an_end_of_time():
    inverse_lindley = sr.Lifetime.from_pdf((1 + t) / (2 * t**3) * exp(-1 / t), t)
    assert sr.RenewalProcess(inverse_lindley).expected_count(0.0) == 0
    exponentiated = from_sf(1 - (1 - exp(-t)) ** 1.5, t)
    assert exponentiated.restricted_mean(1e6) == near(float(sp.harmonic(sp.Rational(3, 2))))


def test_a_cost_rate_with_typed_shapes_in_an_incomplete_beta_function():
    density = t ** (a - 1) * (1 + t) ** (-a - b) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b))
    law, theirs = sr.Lifetime.from_pdf(density, t).subs({a: 2.5, b: 4}), stats.betaprime(2.5, 4)
    rate = sr.AgeReplacement(law, failure_cost=12, planned_cost=1).cost_rate(0.3)
    assert rate == near((1 + 11 * theirs.cdf(0.3)) / integrate.quad(theirs.sf, 0, 0.3)[0])


def test_an_incomplete_beta_function_whose_limit_is_rounded_to_one():
    survival = (1 + t**a) ** (-5 / a)
    policy = sr.AgeReplacement(from_sf(survival, t).subs({a: 50.0}), failure_cost=1, planned_cost=1)
    lived = integrate.quad(sp.lambdify(t, survival.subs(a, 50)), 0, 2.2, points=[1], epsrel=1e-12)[0]
    assert policy.cost_rate(2.2) == near(1 / lived)


def test_a_simulation_judges_a_very_light_tail_in_numbers():
    survival = exp(-(((1 + t) ** 2.4 - 1) ** 1.8))
    model = sr.PeriodicInspection(
        sr.Lifetime.from_pdf(-survival.diff(t), t), inspection_cost=1, downtime_cost=9
    )
    estimate = sr.simulate(model, replications=2000, seed=1).expected_cost(0.1)
    assert abs(estimate.z_score(model.expected_cost(0.1))) < 3.5


@pytest.mark.slow
def test_a_hazard_that_has_a_pole_outside_its_parameters_range():
    q, base = sp.Symbol("q", real=True), 1 - sp.exp(-(t**2))
    failed = (1 + q) * base - q * base**2
    law = sr.Lifetime.from_hazard(failed.diff(t) / (1 - failed), t).subs({q: 0.4})
    assert law.cdf(0.8) == pytest.approx(float(failed.subs({q: 0.4, t: 0.8})), rel=1e-10)


@pytest.mark.slow
def test_one_less_a_cdf_has_a_finite_mean_and_a_best_age():
    law = from_sf(1 - (a ** (1 - exp(-lam * t)) - 1) / (a - 1), t)
    assert sr.lambdify([a, lam], law.mean())([5, 7.3], 1) == near([1.422783933696797, 1.5225831357636104])
    best = sr.AgeReplacement(law, failure_cost=10, planned_cost=1).optimum().at
    assert sr.lambdify([a, lam], best)(5, 1) == near(0.8996475108473901)
    assert float(from_sf(1 - tan(pi / 4 * (1 - exp(-(t**2)))), t).mean()) == near(0.983796327954255)


@pytest.mark.parametrize(
    ("cdf", "factor"), [((1 - exp(-(t**2))) ** 2.5, 2.5), (tan(pi / 4 * (1 - exp(-(t**2)))), np.pi / 2)]
)
def test_the_hazard_of_one_less_a_cdf_goes_on_past_underflow(cdf, factor):
    law, times = from_sf(1 - cdf, t), np.array([10.0, 23, 100, 1e4])
    assert law.cumulative_hazard(times) == near(times**2 - np.log(factor))
    assert law.hazard(times) == near(2 * times)


def test_a_formula_that_no_precision_resolves_is_rewritten():
    assert sr.lambdify([t], -log(1 - (1 - exp(-(t**2))) ** 2.5))(100.0) == near(1e4 - np.log(2.5))


def test_a_transform_that_cancels_far_out():
    busy_period = sr.Lifetime.from_laplace((s + 3 - sp.sqrt((s + 3) ** 2 - 8)) / 2, s)
    assert busy_period.pdf(1.0) == near(0.238463438486297)


def test_periodic_hazards_hold_past_the_first_period():
    seasonal = from_hazard(sp.Abs(sp.sin(pi * t / 12)) / 20, t)
    assert [float(seasonal.sf(35)), seasonal.sf(35.0)] == near([0.3200084419482026] * 2)
    daily = from_hazard(sp.Piecewise((Rational(1, 100), sp.Mod(t, 24) < 2), (Rational(1, 10000), True)), t)
    assert daily.sf([100.0, 8760.0]) == near([0.8967304174982355, 0.0003026298852258491])


def test_a_slope_of_either_sign_or_none():
    law = from_hazard(a * exp(q * t), t)
    medians = sr.lambdify([a, q], law.quantile(Rational(1, 2)))(1, [-0.1, 0.0, 0.1])
    assert medians == near([0.7183410187919167, 0.6931471805599453, 0.6701799288288137])
    best = sr.AgeReplacement(law, failure_cost=5, planned_cost=1).optimum().at
    ages = sr.lambdify([a, q], best)(1, np.linspace(0.1, 1, 20))
    assert ages[[0, 9, 19]] == near([3.0991917987670154, 0.9744875324226632, 0.6426258750597145])


def test_a_support_that_a_real_shape_implies():
    pareto, values = from_sf((1 + q * t / b) ** (-1 / q), t), {q: Rational(-1, 2), b: 2}
    assert float(pareto.mean().subs(values)) == near(4 / 3)
    assert pareto.subs(values).sf([2.0, 6.0, 12.0]) == near([0.25, 0, 0])
    assert pareto.subs({q: 0, b: 2}).sf(2.0) == near(np.exp(-1))


def test_a_quantile_at_the_removable_point_of_its_formula():
    transmuted = from_sf(1 - (1 - exp(-b * t)) * (1 + q * exp(-b * t)), t)
    assert float(transmuted.quantile(a).subs({q: 0, b: 2, a: Rational(1, 2)})) == near(0.34657359027997264)


def test_moments_converge_or_are_infinite():
    half_logistic = from_pdf(2 * exp(-t / b) / (b * (1 + exp(-t / b)) ** 2), t)
    assert float(half_logistic.mean().subs(b, Rational(3, 2))) == near(2.0794415416798357)
    inverse_lindley = from_pdf(a**2 / (1 + a) * (1 + t) / t**3 * exp(-a / t), t)
    assert float(inverse_lindley.variance().subs(a, 2)) == np.inf
    defective = from_sf(1 - a + a * exp(-((t / b) ** k)), t).subs({a: 0.3, b: 28.4, k: 1.5})
    assert float(defective.variance()) == np.inf


def test_a_tail_that_falls_as_a_logarithm():
    log_cauchy = from_sf(Rational(1, 2) - atan((log(t) - q) / b) / pi, t)
    assert sr.lambdify([s, q, b], log_cauchy.laplace(s))(0.6, 0, 1) == near(0.5092488279706016, 1e-8)


def test_a_law_that_is_known_by_its_transform():
    mittag_leffler = sr.Lifetime.from_laplace(1 / (1 + (b * s) ** a), s)
    law = mittag_leffler.subs({a: Rational(7, 10), b: 1})
    assert float(law.moment(0.25)) == near(1.0162446242095715, 1e-8)
    assert float(law.mean()) == np.inf
    best = sr.AgeReplacement(mittag_leffler, failure_cost=10, planned_cost=1).optimum().at
    assert sr.lambdify([a, b], best)(0.7, 1) == np.inf


def test_a_support_that_ends_where_a_scaled_power_reaches_one():
    kumaraswamy = from_sf((1 - (t / b) ** k) ** a, t).subs({a: 2.5, b: 1000, k: 1.5})
    assert kumaraswamy.sf(np.array([500.0, 1500.0])) == near([(1 - 0.5**1.5) ** 2.5, 0])
    assert float(kumaraswamy.mean()) == near(float(2500 * sp.beta(Rational(5, 3), Rational(5, 2))))


def test_a_mean_with_a_polylogarithm_of_a_fractional_order_is_a_float():
    weibull = exp(-((t / 1000) ** Rational(3, 2)))
    survival = 3 * weibull / (1 + 2 * weibull)
    assert float(from_sf(survival, t).mean()) == near(integrate.quad(sp.lambdify(t, survival), 0, 2e4)[0])


def test_the_mean_life_under_a_weekly_and_a_yearly_cycle():
    def survival(day):
        weekends = 2 * (day // 7) + max(day % 7 - 5, 0)
        return np.exp(-(1.5 * day - 365 / (8 * np.pi) * np.sin(4 * np.pi * day / 365)) / 1000 - weekends / 50)

    weekend = sp.Piecewise((Rational(1, 50), sp.Mod(t, 7) > 5), (0, True))
    law = from_hazard((1 + sp.sin(2 * pi * t / 365) ** 2) / 1000 + weekend, t)
    truth = sum(integrate.quad(survival, day, day + 1)[0] for day in range(4000))
    assert float(law.mean()) == near(truth)


def test_a_support_that_cannot_be_read_off_is_asked_for():
    survival = (1 - log(1 + t) / 2) ** Rational(5, 2)
    with pytest.raises(sr.ModelError, match="give its support"):
        from_sf(survival, t)
    assert from_sf(survival, t, support=(0, exp(2) - 1)).sf(np.array([np.e - 1, 7])) == near([0.5**2.5, 0])
