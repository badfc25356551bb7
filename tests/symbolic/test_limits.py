"""Limits and expansions of results, against theory and against their own numbers."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, exp, gamma, oo

import symreliab as sr
from symreliab.symbolic.asymptotics.checking import _tends_to_zero
from symreliab.symbolic.precise.evaluation import context
from tests.expressions import T, a, b, c, closed, k, lam, s, t

WEIBULL, G = sr.Weibull(shape=k, scale=b), sr.Lifetime.abstract("G")
RENEWALS, CUBIC = sr.RenewalProcess(WEIBULL), sr.Weibull(shape=3, scale=b)
VALUES = {k: Rational(5, 2), b: 7}
PAIR = sr.StateModel(initial=0, rates={(0, 1): lam, (1, 2): lam}, activities=[sr.Activity(G, {1: 0, 2: 1})])
fractions = st.integers(3, 16).map(lambda n: Rational(n, 5))


def near(value, tolerance=1e-12):
    return pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (lambda: sr.limit(RENEWALS.expected_count(t) - t / WEIBULL.mean(), t, oo), -0.40844772657853917),
        (lambda: sr.limit(sr.Gamma(shape=k, rate=b).hazard(t), t, oo), 7),
        (lambda: sr.Gamma(shape=k, rate=b).hazard(oo), 7),
        (lambda: RENEWALS.rate(oo), 0.16100864256943254),
        (
            lambda: sr.limit(sr.AgeReplacement(WEIBULL, failure_cost=5, planned_cost=1).cost_rate(T), T, oo),
            0.8050432128471626,
        ),
    ],
)
def test_limits_close_for_any_shape(make, value):
    assert closed(make(), VALUES) == near(value)


def test_a_limit_that_depends_on_a_parameter_has_each_case():
    late = sr.limit(WEIBULL.hazard(t), t, oo)
    assert [late.subs({k: shape, b: 4}) for shape in (sp.S.Half, 1, 2)] == [0, Rational(1, 4), oo]
    mixed = sr.limit((a * exp(-a * t) + b * exp(-b * t)) * exp(b * t), t, oo)
    assert [mixed.subs({a: rate, b: 2}) for rate in (1, 2, 3)] == [oo, 4, 2]


@pytest.mark.parametrize(
    "expression", [sp.sin(t), sr.RenewalProcess(sr.Deterministic(value=2)).average_age(t)], ids=str
)
def test_what_never_settles_is_refused(expression):
    with pytest.raises(sr.NoSteadyStateError, match="oscillat|period|lattice"):
        sr.limit(expression, t, oo)


def test_a_light_tail_needs_no_cases():
    law = sr.Lifetime.from_sf(exp(-a * ((1 + t / b) ** c - 1) ** k), t)
    product = sr.limit(sr.RenewalProcess(law).rate(t), t, oo) * law.mean()
    assert float(product.subs({**VALUES, a: 2, c: 3})) == near(1, 1e-9)


def test_early_renewals_follow_the_series_of_smith_and_leadbetter():
    early = sr.expansion(RENEWALS.expected_count(t), t, terms=3)
    assert closed(early, {t: 9, b: 10, k: Rational(7, 10)}) == near(1.0665263465428296)


def test_rare_failures_for_any_repair_law():
    rule = sr.expansion(PAIR.steady_probability(2), lam, terms=2)
    assert sr.expansion(rule, lam, terms=1) == lam**2 * G.moment(2) / 2
    value = closed(sr.substitute(rule, {G: WEIBULL.subs(VALUES)}), {lam: Rational(1, 10)})
    assert value == near(0.16520264816153588)


def test_the_best_age_when_failures_are_very_costly():
    best = sr.AgeReplacement(CUBIC, failure_cost=c, planned_cost=1).optimum().at
    assert closed(sr.expansion(best, c, oo, terms=1), {b: 10, c: 40}) == near(2.3207944168063896)


def test_watsons_lemma_gives_a_transform_far_out():
    found = sr.expansion(CUBIC.laplace(s), s, oo, terms=2)
    assert sp.expand(found) == 6 / (b * s) ** 3 - 360 / (b * s) ** 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"terms": 0}, "terms"),
        ({"terms": 2, "direction": "up"}, "direction"),
        ({"terms": 1, "point": t}, "point"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(sr.ModelError, match=words):
        sr.expansion(exp(t), t, **arguments)


@settings(max_examples=settings().max_examples // 5)
@given(fractions, fractions, st.integers(-6, 6))
def test_a_limit_agrees_with_values_far_out(shape, power, decade):
    scale = sp.Integer(10) ** decade
    process = sr.RenewalProcess(
        sr.Lifetime.from_sf(exp(-((t / scale) ** (1 + shape)) - power * t / scale), t)
    )
    for quantity in (process.rate, process.average_age):
        assert float(sr.limit(quantity(t), t, oo)) == near(quantity(300 * float(scale)), 1e-9)


@settings(max_examples=settings().max_examples // 5)
@given(fractions, st.integers(1, 2))
def test_the_error_of_an_expansion_falls_at_the_order_of_its_next_term(shape, terms):
    count = sr.RenewalProcess(sr.Lifetime.from_sf((1 + t**shape) ** -4, t)).expected_count(t)
    times = np.array([2e-3, 1e-3]) ** (1 / float(shape))
    errors = sr.lambdify([t], count)(times) - sr.lambdify([t], sr.expansion(count, t, terms=terms))(times)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(terms + 1, abs=0.05)


def final_value(transform):
    return sp.limit(s * transform, s, 0)


def test_the_steady_states_of_jiang_shu_and_benhabib_by_the_final_value_theorem():
    tires = sr.RenewalProcess(sr.Weibull(shape=3, scale=15), first=sr.Weibull(shape=3, scale=12))
    assert closed(final_value(tires.rate_transform(s))) == near(float(1 / (15 * gamma(Rational(4, 3)))))
    age = 15 * gamma(Rational(2, 3)) / gamma(Rational(1, 3))
    assert closed(final_value(tires.average_age_transform(s))) == near(float(age))


def test_the_steady_cost_of_shu_and_flowers_by_the_final_value_theorem():
    gears = sr.RenewalProcess(sr.series(*[sr.Weibull(shape=7, scale=12)] * 2))
    truth = 50 * 2 ** Rational(1, 7) / (12 * gamma(Rational(8, 7)))
    assert closed(final_value(50 * gears.rate_transform(s))) == near(float(truth))


@pytest.mark.slow
def test_the_cost_rate_of_murtala_and_ali_by_the_final_value_theorem():
    """Costs accrue as in a renewal reward process, whose cycle ends at a failure or at the age T."""
    law, age = sr.Gamma(shape=2, rate=Rational(1, 5)), T
    repairs = 30 * sr.Gamma(shape=2, rate=1).hazard(t) + 40 * sr.Gamma(shape=2, rate=sp.S.Half).hazard(t)
    ending, planned = sr.integrate(exp(-s * t) * law.pdf(t), (t, 0, age)), exp(-s * age) * law.sf(age)
    cost = 1500 * ending + 300 * planned + sr.integrate(exp(-s * t) * law.sf(t) * repairs, (t, 0, age))
    assert float(final_value(cost / (1 - ending - planned)).subs(T, 5.511188)) == near(165.90309, 1e-7)


def test_the_cost_rate_of_nakagawa_by_the_final_value_theorem():
    """Replacement at the third maintenance, with j times as many repairs in period j."""
    period = sr.Weibull(shape=3, scale=2)
    policy = sr.EventMinimalRepair(
        expected_repairs=lambda j: j,
        mean_duration=period.mean(),
        repair_cost=4,
        planned_cost=20,
        event_cost=1,
    )
    step = period.laplace(s)
    cost = sum((4 * j + (1 if j < 3 else 20)) * step**j for j in (1, 2, 3))
    assert closed(final_value(cost / (1 - step**3))) == near(policy.cost_rate(3.0))


def test_the_steady_availability_of_su_by_the_final_value_theorem():
    def mode():
        return sr.RepairableMode(rate=a, inspection=sr.Weibull(shape=3, scale=1), repair=CUBIC)

    mortal = sr.PartiallyRepairable(modes=[mode()], fatal_rates=[c]).availability_transform(s)
    assert final_value(mortal) == 0
    truth = 1 / (1 + a * (1 + b) * gamma(Rational(4, 3)))
    assert closed(final_value(mortal.subs(c, 0)) / truth, {a: 2, b: 3}) == near(1)


def test_the_best_age_for_costly_failures_is_finite_only_where_the_hazard_rises():
    policy = sr.AgeReplacement(sr.LogLogistic(shape=k, scale=b), failure_cost=c, planned_cost=1)
    found = sr.expansion(policy.optimum().at, c, oo, terms=1)
    assert sp.simplify(found.subs(k, 3) - b / (2 * c) ** Rational(1, 3)) == 0
    assert found.subs(k, Rational(1, 2)) == oo


def test_the_variance_of_a_count_grows_at_its_textbook_rate():
    law = sr.Weibull(shape=3, scale=1)
    rate = sr.limit(sr.RenewalProcess(law).count_variance(t) / t, t, sp.oo)
    assert float(rate) == pytest.approx(float(law.variance() / law.mean() ** 3), rel=1e-9)


@pytest.mark.parametrize(("claim", "holds"), [(1, True), (sp.Rational(10001, 10000), False)])
def test_the_numerical_check_sees_a_small_constant_behind_a_falling_error(claim, holds):
    errors = (context().mpf(float(1 + 0.23**n - claim)) for n in range(24))
    assert _tends_to_zero(errors) is holds
