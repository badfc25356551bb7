import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symreliab as sr

t, s, lam, mu, a, c = sp.symbols("t s lambda mu a c", positive=True)
UNIT = sr.StateModel(initial="up", rates={("up", "down"): lam, ("down", "up"): mu})


def same(first, second):
    return sp.simplify(first - second) == 0


def priority_repair(symbols):
    """The lowest-numbered failed unit is repaired first."""
    count = len(symbols) // 2
    states = range(2**count)
    rates = {(x, x | 1 << n): symbols[n] for x in states for n in range(count) if not x >> n & 1}
    rates |= {(x, x & x - 1): symbols[count - 1 + (x & -x).bit_length()] for x in states[1:]}
    return sr.StateModel(initial=0, rates=rates)


def test_one_unit_has_the_textbook_formulas():
    decay = sp.exp(-(lam + mu) * t)
    assert UNIT.steady_probability("up") == mu / (lam + mu)
    assert same(UNIT.probability("up", t), (mu + lam * decay) / (lam + mu))
    assert same(UNIT.transform("up", s), (s + mu) / (s * (s + lam + mu)))
    assert same(UNIT.expected_time("down", t), lam * (t - (1 - decay) / (lam + mu)) / (lam + mu))
    assert same(UNIT.frequency("up", "down", t), lam * UNIT.probability("up", t))
    assert same(UNIT.frequency_transform("up", "down", s), lam * UNIT.transform("up", s))
    assert same(UNIT.expected_transitions("down", "up", t), mu * UNIT.expected_time("down", t))
    assert UNIT.steady_frequency("down", "up") == lam * mu / (lam + mu)
    assert UNIT.expected_time("up") == UNIT.expected_transitions("up", "down") == sp.oo


def test_rewards_add_up_states_and_transitions():
    rewards = {"per_time": {"up": a}, "per_transition": {("up", "down"): -c}}
    assert UNIT.steady_reward_rate(**rewards) == mu * (a - c * lam) / (lam + mu)
    assert same(UNIT.reward_rate(t, **rewards), (a - c * lam) * UNIT.probability("up", t))
    numeric, times = UNIT.subs({lam: 0.5, mu: 2.0}), np.array([1e-9, 1, 1e6])
    costs = {"per_time": {"up": 3, "down": -1}, "per_transition": {("down", "up"): -10}}
    up, down = (numeric.expected_time(state, times) for state in ("up", "down"))
    assert_allclose(numeric.expected_reward(times, **costs), 3 * up - 21 * down, rtol=1e-12)
    assert_allclose(up + down, times, rtol=1e-13)
    assert numeric.expected_reward(**costs) == -sp.oo


def test_times_at_the_ends_of_the_range():
    model = UNIT.subs({lam: 1, mu: 3})
    assert_allclose(model.probability("up", [-1, 0, 1e300, np.inf]), [0, 1, 0.75, 0.75], rtol=1e-14)
    assert model.probability("up", sp.oo) == sp.Rational(3, 4)
    assert model.probability("up", 0) == 1
    assert model.probability([], 1.0) == 0
    assert model.transform("up", [0, 1])[0] == np.inf


def test_symbols_without_assumptions_come_back_as_given():
    x, y = sp.symbols("x y")
    model = sr.StateModel(initial=0, rates={(0, 1): x, (1, 0): y})
    assert model.steady_probability(0) == y / (x + y)
    assert model.probability(0, t).free_symbols == {x, y, t}


def test_closed_classes_are_weighted_by_the_chance_of_reaching_them():
    rates = {("start", "up"): a, ("start", "lost"): c, ("up", "down"): lam, ("down", "up"): mu}
    model = sr.StateModel(initial={"start": sp.S.Half, "down": sp.S.Half}, rates=rates)
    assert model.steady_probability("start") == 0
    assert same(model.steady_probability("lost"), c / (a + c) / 2)
    assert same(model.steady_probability("up"), (1 + a / (a + c)) / 2 * mu / (lam + mu))
    assert same(model.expected_time("start"), 1 / (a + c) / 2)
    assert same(model.expected_transitions("start", "up"), a / (a + c) / 2)
    assert model.mean_time_to("lost") == sp.oo


def test_a_zero_rate_is_no_transition():
    model = UNIT.subs({mu: 0})
    assert (model.steady_probability("down"), model.expected_time("up")) == (1, 1 / lam)


def test_stiff_rates_keep_their_digits(birth_death):
    model = birth_death(5, 1e-9, 1.0)
    assert float(model.steady_probability(4)) == pytest.approx(9.99999999e-37, rel=1e-13, abs=0)
    assert float(model.mean_time_to(4)) == pytest.approx(1.000000002e36, rel=1e-13)
    with mpmath.workdps(120):
        generator = mpmath.zeros(5)
        for (source, target), rate in model.rates.items():
            generator[source, target] = float(rate)
            generator[source, source] -= float(rate)
        expected = [float(mpmath.expm(generator * time)[0, 4]) for time in (1e-3, 1, 1e9)]
    assert_allclose(model.probability(4, [1e-3, 1, 1e9]), expected, rtol=1e-12)
    assert_allclose(model.probability(4, np.tile([1e-3, 1, 1e9], 100))[:3], expected, rtol=1e-12)
    assert_allclose(sr.lambdify(t, model.probability(4, t))([1e-3, 1, 1e9]), expected, rtol=1e-12)
    assert model.time_to(4).sf(1e36) == pytest.approx(math.exp(-1 / 1.000000002), rel=1e-11)


def test_a_long_result_stays_deferred_and_still_computes():
    symbols = sp.symbols("l0:4 m0:4", positive=True)
    result, point = (
        priority_repair(symbols).steady_probability(15),
        dict(zip(symbols, range(1, 9), strict=True)),
    )
    assert (str(result), sp.latex(result)) == ("P[15](oo)", r"P_{\text{15}}\left(\infty\right)")
    assert sr.lambdify(symbols, result)(*range(1, 9)) == pytest.approx(0.054147726987117756, rel=1e-14)
    exact = result.subs(point).doit()
    assert exact.is_Rational and abs(result.subs(point).evalf(40) - exact) < 1e-40
    nearby = result.subs({**point, symbols[0]: 1 + sp.Rational(1, 10**20)}).doit()
    assert float(result.diff(symbols[0]).subs(point)) == pytest.approx(
        float((nearby - exact) * 10**20), rel=1e-12
    )
    assert pickle.loads(pickle.dumps(result)) == result
    scope = {}
    exec(sr.export(symbols, result, name="down"), scope)
    assert scope["down"](*range(1, 9)) == pytest.approx(float(exact), rel=1e-14)


def test_a_deferred_result_expands_on_request(birth_death):
    result = birth_death(400, lam, mu).steady_probability(0)
    assert str(result) == "P[0](oo)"
    assert result.doit().subs({lam: 1, mu: 2}) == sp.Rational(2**399, 2**400 - 1)
    with pytest.raises(sr.ModelError, match="too large to write out.*lambdify"):
        birth_death(2000, lam, mu).steady_probability(0).doit()


def test_results_are_in_lowest_terms_and_factored(independent_units):
    result = independent_units([lam, a, c], mu).steady_probability(7)
    assert result == lam * a * c / ((lam + mu) * (a + mu) * (c + mu))


def test_a_deferred_transient_has_digits_and_derivatives(birth_death):
    result, point = birth_death(9, lam, mu).probability(3, t), {lam: 1, mu: 2, t: 2}

    def reference(up, time):
        generator = mpmath.zeros(9)
        for n in range(8):
            generator[n, n + 1], generator[n + 1, n] = up, 2
            generator[n, n] -= up
            generator[n + 1, n + 1] -= 2
        return mpmath.expm(generator * time)[0, 3]

    with mpmath.workdps(40):
        assert abs(result.subs(point).evalf(30) - reference(1, 2)) < 1e-30
        slopes = mpmath.diff(lambda x: reference(x, 2), 1), mpmath.diff(lambda x: reference(1, x), 2)
    found = [float(result.diff(symbol).subs(point)) for symbol in (lam, t)]
    assert_allclose(found, np.array(slopes, float), rtol=1e-9)


@pytest.mark.parametrize(("up", "state"), [(0.5, 0), (2.0, 4999)])
def test_a_long_chain_whose_probabilities_leave_the_range_of_float64(birth_death, up, state):
    model = birth_death(5000, up, 1.0)
    assert float(model.steady_probability(state)) == pytest.approx(0.5, rel=1e-13)
    assert float(model.steady_probability(abs(state - 900))) == pytest.approx(0.5**901, rel=1e-12, abs=0)


def test_a_mean_past_the_range_of_float64_warns(birth_death):
    with pytest.warns(sr.AccuracyWarning, match="range"):
        birth_death(2000, 0.5, 1.0).mean_time_to(1999)


@pytest.mark.slow
def test_many_distinct_numbers():
    # The M/M/infinity queue is Poisson at every time.
    rates = {(n, n + 1): 3.0 for n in range(2000)} | {(n, n - 1): n for n in range(1, 2001)}
    model, times = sr.StateModel(initial=0, rates=rates), np.array([0.01, 1, 30, 1e7])
    means, length = -3 * np.expm1(-times), {n: n for n in range(2001)}
    assert_allclose(model.probability(20, times), np.exp(-means) * means**20 / math.factorial(20), rtol=1e-10)
    assert_allclose(model.expected_reward(times, per_time=length), 3 * times - means, rtol=1e-10)
    assert float(model.steady_reward_rate(per_time=length)) == pytest.approx(3, rel=1e-13)


def test_an_entangled_chain_is_solved_in_blocks(independent_units):
    failures = 1e-5 * np.arange(1, 10)
    model, times = independent_units(failures.tolist(), 1.0), np.array([0.5, 5, 1e8])
    down = failures / (1 + failures)
    assert float(model.steady_probability(511)) == pytest.approx(down.prod(), rel=1e-13, abs=0)
    expected = np.prod(down * -np.expm1(-np.outer(times, 1 + failures)), axis=1)
    assert_allclose(model.probability(511, times), expected, rtol=1e-11)


def test_an_entangled_chain_equals_its_lumped_form(independent_units):
    model = independent_units([0.02] * 8, 1.0)
    rates = {(n, n + 1): 0.02 * (8 - n) for n in range(8)} | {(n, n - 1): float(n) for n in range(1, 9)}
    large = model.time_to([state for state in model.states if state.bit_count() > 4])
    small, times = sr.StateModel(initial=0, rates=rates).time_to(5), [0.1, 50, 1e4, 1e6, 1e8]
    for name in ("sf", "cdf", "pdf", "restricted_mean"):
        assert_allclose(getattr(large, name)(times), getattr(small, name)(times), rtol=1e-10)
    assert_allclose(large.laplace([1e-6, 1 + 1j]), small.laplace([1e-6, 1 + 1j]), rtol=1e-12)
    for order in (1, 2, 3):
        assert float(large.moment(order)) == pytest.approx(float(small.moment(order)), rel=1e-12)


def test_an_entangled_chain_whose_probabilities_leave_the_range_of_float64(independent_units):
    model = independent_units([1e-60] * 7, 1.0)
    assert float(model.steady_probability(3)) == pytest.approx(1e-120, rel=1e-13, abs=0)
    assert float(independent_units([1e60] * 7, 1.0).steady_probability(127)) == pytest.approx(1)


def test_one_evaluator_serves_arrays_and_threads(birth_death):
    evaluate = sr.lambdify([lam, mu], birth_death(700, lam, mu).steady_probability(1))
    ups = np.linspace(0.1, 0.9, 8)
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(lambda up: evaluate(up, 1.0), ups)), ups * (1 - ups), rtol=1e-12)
    assert_allclose(evaluate([*ups, 5.0], 1.0), [*(ups * (1 - ups)), 0], rtol=1e-12)
