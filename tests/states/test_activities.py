import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import special, stats

import symreliab as sr

t, s, x, lam, mu, a, b, d = sp.symbols("t s x lambda mu a b d", positive=True)
G = sr.Lifetime.abstract("G")


def same(first, second):
    return sp.simplify(first - second) == 0


def idle_transform(s, rate, g):
    """The transform of state 0 of the standby pair, from its equations solved by hand."""
    return (1 - g(s) + g(s + rate)) / ((s + rate) * (1 - g(s)) + s * g(s + rate))


def test_cold_standby_for_any_repair_law(standby):
    model, g = standby(G, lam), G.laplace(lam)
    assert same(model.mean_time_to(2), 1 / lam + 1 / (lam * (1 - g)))
    assert model.steady_probability([0, 1]) == 1 / (g + lam * G.mean())
    assert same(model.transform(0, s), idle_transform(s, lam, G.laplace))
    assert same(model.steady_density(2, x), lam * (1 - sp.exp(-lam * x)) * G.sf(x) / (g + lam * G.mean()))
    assert model.probability(2, t).free_symbols == {lam, t}


def test_equal_rates_give_derivatives_of_the_transform():
    # In an M/G/1 queue with room for three, the departing customer leaves none with this chance.
    rates = {(n, n + 1): lam for n in range(3)}
    model = sr.StateModel(initial=0, rates=rates, activities=[sr.Activity(G, {1: 0, 2: 1, 3: 2})])
    none, one = G.laplace(lam), -lam * G.laplace(lam).diff(lam)
    empty = none**2 / (1 - one)
    assert same(model.steady_probability(0), empty / (empty + lam * G.mean()))


def test_published_values_for_a_repair_that_runs_on(standby):
    model = standby(sr.Gamma(shape=2, rate=3), 0.2, 0.1)
    found = [float(model.steady_probability(2)), float(model.mean_time_to(2)), model.probability(2, 2.5)]
    assert_allclose(found, [0.005965503825703541, 88.77049180327869, 0.005865496591064382], rtol=1e-10)


@pytest.mark.parametrize(
    ("law", "density"),
    [
        (sr.Weibull(shape=0.5, scale=1), stats.weibull_min(0.5).pdf),
        (sr.Weibull(shape=2, scale=1), stats.weibull_min(2).pdf),
        (sr.LogNormal(mu=0, sigma=1), stats.lognorm(1).pdf),
    ],
)
@pytest.mark.parametrize("time", [0.2, 1.5, 8.0])
def test_transients_against_an_independent_inversion(standby, law, density, time):
    """By Euler's summation of the Bromwich series (Abate and Whitt), with Gauss's rule in the root of u."""
    nodes, weights = special.roots_legendre(800)
    roots, weights = (nodes + 1) * np.sqrt(time), weights * np.sqrt(time)

    def g(points):
        return np.exp(-np.outer(points, roots**2)) @ (2 * roots * weights * density(roots**2))

    k = np.arange(60)
    terms = (-1.0) ** k * idle_transform((12.5 + 1j * np.pi * k) / time, 0.5, g).real
    sums = np.exp(12.5) / time * (np.cumsum(terms) - terms[0] / 2)
    expected = sums[-21:] @ stats.binom(20, 0.5).pmf(np.arange(21))
    assert standby(law, 0.5).probability(0, time) == pytest.approx(expected, rel=1e-8)


def test_a_fixed_repair_at_and_between_its_kinks():
    repair = sr.Activity(sr.Deterministic(value=2), {"down": "up"})
    model = sr.StateModel(initial="up", rates={("up", "down"): 0.7}, activities=[repair])
    times = np.array([0, 1, 2, 2 + 1e-6, 3.999, 4, 6, 7.3, 50])
    worked = [[0.7 * (time - 2 * n) for n in range(int(time / 2) + 1)] for time in times]
    expected = [
        float(sum(mpmath.exp(-w) * w**n / mpmath.fac(n) for n, w in enumerate(row))) for row in worked
    ]
    assert_allclose(model.probability("up", times), expected, rtol=1e-8)


def test_a_fixed_repair_that_runs_on(standby):
    z, times = sp.Symbol("z"), [0.5, 1.25, 2.5]
    transform = idle_transform(s, sp.S.Half, lambda point: z * sp.exp(s - point))
    delayed = [sp.lambdify(s, transform.diff(z, n).subs(z, 0) / sp.factorial(n), "mpmath") for n in range(3)]
    expected = [
        sum(mpmath.invertlaplace(delayed[n], time - n) for n in range(int(time) + 1)) for time in times
    ]
    found = standby(sr.Deterministic(value=1), 0.5).probability(0, times)
    assert_allclose(found, np.array(expected, float), rtol=1e-8)


@pytest.mark.parametrize(
    "law", [sr.Deterministic(value=1.0), sr.Weibull(shape=2.5, scale=1), sr.Gamma(shape=2, rate=1)]
)
def test_a_tiny_rate_beside_an_activity_keeps_its_digits(standby, law):
    model, rate = standby(law, 1e-12), 1e-12
    down = rate**2 * float(law.moment(2)) / 2
    assert float(model.steady_probability(2)) == pytest.approx(down, rel=1e-10, abs=0)
    assert model.probability(2, 1000.0) == pytest.approx(down, rel=1e-8, abs=0)
    assert float(model.mean_time_to(2)) == pytest.approx(1 / (rate**2 * float(law.mean())), rel=1e-10)
    assert sr.lambdify(lam, standby(law, lam).steady_probability(2))(rate) == pytest.approx(
        down, rel=1e-10, abs=0
    )


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("shape", [0.2, 50])
def test_no_result_depends_on_the_unit_of_time(standby, shape, unit):
    def results(unit):
        model = standby(sr.Weibull(shape=shape, scale=unit), 0.3 / unit)
        means = float(model.steady_probability(2)), float(model.mean_time_to(2)) / unit
        return [*means, *model.probability(2, np.array([0.5, 3]) * unit)]

    assert_allclose(results(unit), results(1.0), rtol=1e-8)


def test_rates_may_cycle_while_an_activity_runs():
    # A unit that fails and recovers by itself is reset at fixed intervals.
    reset = sr.Activity(sr.Deterministic(value=d), {"up": "up", "down": "up"})
    model = sr.StateModel(initial="up", rates={("up", "down"): lam, ("down", "up"): mu}, activities=[reset])
    expected = lam / (lam + mu) * (1 - (1 - sp.exp(-(lam + mu) * d)) / ((lam + mu) * d))
    point = {lam: 0.3, mu: 2.0, d: 1.5}
    assert same(model.steady_probability("down"), expected)
    assert float(model.subs(point).steady_probability("down")) == pytest.approx(
        float(expected.subs(point)), rel=1e-10
    )
    assert same(model.steady_frequency(["up", "down"], "up"), 1 / d + mu * expected)


def test_a_race_is_age_replacement():
    life = sr.Weibull(shape=2.5, scale=b)
    activities = [
        sr.Activity(life, {"on": "failed"}),
        sr.Activity(sr.Deterministic(value=d), {"on": "planned"}),
    ]
    model = sr.StateModel(
        initial="on", rates={("failed", "on"): a, ("planned", "on"): mu}, activities=activities
    )
    point, law = {a: 0.5, mu: 4.0, b: 3.0, d: 2.0}, life.subs({b: 3.0})
    expected = law.restricted_mean(2.0) / (law.restricted_mean(2.0) + law.cdf(2.0) / 0.5 + law.sf(2.0) / 4)
    assert float(model.steady_probability("on").subs(point)) == pytest.approx(expected, rel=1e-10)
    assert_allclose(model.subs(point).probability("on", [1e4, np.inf]), expected, rtol=1e-8)
    assert model.subs(point).probability("planned", 2.0) == pytest.approx(law.sf(2.0), rel=1e-8)


@pytest.mark.parametrize(("second", "winner"), [(1, "b"), (2, "a"), (3, "a")])
def test_the_shorter_fixed_duration_wins_and_the_first_listed_in_a_tie(second, winner):
    def race(duration):
        laws = {"a": sr.Deterministic(value=2), "b": sr.Deterministic(value=duration)}
        activities = [sr.Activity(law, {0: name}) for name, law in laws.items()]
        return sr.StateModel(initial=0, rates={("a", 0): 1}, activities=activities)

    assert race(second).steady_probability("b") == int(winner == "b")
    assert race(second).steady_probability("a") == sp.Rational(int(winner == "a"), 3)
    with pytest.raises(sr.ModelError, match="which is shorter"):
        race(d)


def test_an_activity_is_dropped_on_leaving_its_states_and_may_branch():
    p = sp.Symbol("p", positive=True)
    activity = sr.Activity(G, {"trying": {"done": p, "trying": 1 - p}})
    model = sr.StateModel(initial="trying", rates={("trying", "lost"): lam}, activities=[activity])
    g = G.laplace(lam)
    assert same(model.steady_probability("done"), p * g / (1 - (1 - p) * g))
    assert same(model.expected_transitions("trying", "trying"), (1 - p) * g / (1 - (1 - p) * g))


@pytest.mark.parametrize("law", [sr.Exponential(rate=2), sr.Weibull(shape=1.5, scale=0.7)])
def test_the_density_in_elapsed_time_integrates_to_the_probability(standby, law):
    model, (nodes, weights) = standby(law, 0.4), np.polynomial.legendre.leggauss(60)
    roots, weights = 2 * (nodes + 1), 2 * weights
    for state in (1, 2):
        total = 2 * roots * weights @ model.density_transform(state, 0.3, roots**2)
        assert total == pytest.approx(model.transform(state, 0.3), rel=1e-9)
        total = 2 * roots * weights @ model.steady_density(state, roots**2)
        assert total == pytest.approx(float(model.steady_probability(state)), rel=1e-9)


@pytest.mark.slow
def test_a_result_with_integrals_has_digits_and_derivatives(standby):
    result = standby(sr.Weibull(shape=3, scale=2), lam).steady_probability(2)

    def reference(rate):
        g = mpmath.quad(lambda u: 3 * u**2 / 8 * mpmath.exp(-(u**3) / 8 - rate * u), [0, 2, 12])
        return 1 - 1 / (g + 2 * rate * mpmath.gamma(mpmath.mpf(4) / 3))

    with mpmath.workdps(30):
        assert abs(result.subs(lam, sp.S.Half).evalf(20) - reference(mpmath.mpf(0.5))) < 1e-20
        slopes = [float(mpmath.diff(reference, 0.5, order)) for order in (1, 2)]
    assert_allclose([float(result.diff(lam, order).subs(lam, 0.5)) for order in (1, 2)], slopes, rtol=1e-9)


def test_a_repair_with_an_infinite_mean():
    repair = sr.Activity(sr.Lomax(shape=0.5, scale=1), {"down": "up"})
    model = sr.StateModel(initial="up", rates={("up", "down"): 1}, activities=[repair])
    assert [float(model.steady_probability(state)) for state in ("up", "down")] == [0, 1]
    assert sr.StateModel(initial="down", activities=[repair]).mean_time_to("up") == sp.oo


def test_a_fixed_duration_from_time_zero_gives_an_impulse_in_the_frequency():
    timer = sr.Activity(sr.Deterministic(value=1), {"on": "off"})
    model = sr.StateModel(initial="on", rates={("on", "off"): lam}, activities=[timer])
    assert model.frequency("on", "off", t).subs(t, sp.S.Half) == lam * sp.exp(-lam / 2)
    assert model.frequency("on", "off", t).has(sp.DiracDelta(t - 1))
    assert model.subs({lam: 1}).frequency("on", "off", 0.5) == pytest.approx(np.exp(-0.5), rel=1e-8)
    cycle = sr.StateModel(initial="on", activities=[sr.Activity(sr.Deterministic(value=1), {"on": "on"})])
    assert cycle.expected_transitions("on", "on", 2.5) == pytest.approx(2, rel=1e-8)
    with pytest.raises(sr.ModelError, match="impulses.*expected_transitions"):
        cycle.frequency("on", "on", 2.5)


def test_a_law_given_by_its_transform_is_right_or_warns(standby):
    typed, named = sr.Lifetime.from_laplace((2 / (2 + s)) ** 1.5, s), sr.Gamma(shape=1.5, rate=2)
    found, expected = (float(standby(law, 0.3, 0.2).steady_probability(2)) for law in (typed, named))
    assert found == pytest.approx(expected, rel=1e-10)
    with pytest.warns(sr.AccuracyWarning):
        float(standby(typed, 1e-7).steady_probability(2))


def test_the_final_value_of_a_deferred_transform_is_the_steady_probability(standby):
    model = standby(sr.Weibull(shape=3, scale=1), sp.S.Half)
    assert float(sr.steady_state(model.transform(0, s), s)) == pytest.approx(
        float(model.steady_probability(0))
    )


def test_a_float_rate_stays_a_float_in_an_abstract_transform(standby):
    assert standby(G, 0.1).mean_time_to(2).has(G.laplace(0.1))
