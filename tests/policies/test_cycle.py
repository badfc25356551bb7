"""Policies from their rules, against quadrature of the definitions, the named policies, and simulation."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import symreliab as sr

T, S, b = sp.symbols("T S b", positive=True)
N = sp.Symbol("N", integer=True, positive=True)
LIFE, JOB, ROUGH_JOB = sr.Weibull(shape=2, scale=10), sr.Exponential(rate=0.5), sr.Weibull(shape=1.5, scale=2)
JOBS = sr.RenewalProcess(JOB)
slow = pytest.mark.slow


def policy(planned, life=LIFE, variables=(T,), costs=None, **more):
    costs = {"failure": 5, **dict.fromkeys(planned, 1), **(costs or {})}
    return sr.CyclePolicy(ends={"failure": life, **planned}, costs=costs, variables=list(variables), **more)


def later_of(law):
    return sr.parallel(law, sr.Deterministic(value=T))


@pytest.mark.parametrize(
    ("planned", "age", "rate"),
    [
        ({"age": T, "job": JOB}, 8.446620952831319, 0.6757296762265049),
        ({"last": later_of(JOB)}, 5.136458100028499, 0.4109166480022803),
        ({"overtime": JOBS.next_after(T)}, 3.748446486337221, 0.42578675504156654),
    ],
)
def test_first_last_and_overtime(planned, age, rate):
    best = policy(planned).optimum()
    assert (float(best.at), float(best.cost_rate)) == pytest.approx((age, rate), rel=1e-9)


def test_an_age_and_a_count_together():
    best = policy({"age": T, "jobs": JOBS.time_of(N)}, variables=[T, N], costs={"jobs": 0.8}).optimum()
    assert best.at[1] == 4
    assert (float(best.at[0]), float(best.cost_rate)) == pytest.approx(
        (5.44381054878, 0.40434784130), rel=1e-8
    )


@slow
def test_two_times_agree_with_the_general_search():
    rules = policy({"age": S + T, "chance": JOBS.next_after(S)}, variables=[S, T], costs={"chance": 0.6})
    best, general = rules.optimum(), sr.minimize(rules.cost_rate(S, T), [S, T])
    assert [*map(float, best.at)] == pytest.approx([*map(float, general.at)], rel=1e-7)
    assert float(best.cost_rate) == pytest.approx(float(general.value), rel=1e-10)


@slow
def test_a_symbolic_count_of_weibull_jobs_agrees_with_each_count_written_out():
    jobs = sr.RenewalProcess(ROUGH_JOB).time_of(N)
    rules = policy({"age": T, "jobs": jobs}, variables=[T, N], costs={"jobs": 0.8})
    rates = [float(rules.subs({N: n}).optimum().cost_rate) for n in range(1, 6)]
    best = rules.optimum()
    assert (best.at[1], float(best.cost_rate)) == (1 + np.argmin(rates), pytest.approx(min(rates), rel=1e-9))
    early = rules.subs({N: 4}).end_probability("jobs", 0.5)
    assert rules.end_probability("jobs", 0.5, 4.0) == pytest.approx(early, rel=1e-7)


def test_a_count_that_never_pays_is_infinite():
    best = policy({"age": T, "jobs": JOBS.time_of(N)}, variables=[T, N]).optimum()
    by_age = sr.AgeReplacement(LIFE, failure_cost=5, planned_cost=1).optimum()
    assert best.at[1] is sp.oo and float(best.at[0]) == pytest.approx(float(by_age.at), rel=1e-9)


@pytest.mark.parametrize("job", [JOB, sr.Gamma(shape=2, rate=1), pytest.param(ROUGH_JOB, marks=slow)])
@pytest.mark.parametrize("shape", [2, 0.8])
def test_the_best_count_is_the_least_of_the_rates(job, shape):
    counted = policy({"jobs": sr.RenewalProcess(job).time_of(N)}, sr.Weibull(shape=shape, scale=10), [N])
    rates = counted.cost_rate(np.arange(1.0, 9))
    assert counted.optimum().at == (1 + rates.argmin() if shape > 1 else sp.oo)


@given(shape=st.floats(0.6, 4), scale=st.sampled_from([1e-6, 1.0, 1e7]), share=st.floats(0.05, 3))
def test_the_chances_of_the_ends_sum_to_one_and_match_quadrature(shape, scale, share):
    other = sr.Gamma(shape=2.5, rate=2 / scale)
    rules = policy({"other": other, "age": T}, sr.Weibull(shape=shape, scale=scale))
    chances = [rules.end_probability(name, share * scale) for name in ("failure", "other", "age")]
    rival, life = stats.gamma(2.5, scale=0.5), stats.weibull_min(shape)
    assert sum(chances) == pytest.approx(1, rel=1e-10)
    assert chances[1] == pytest.approx(
        integrate.quad(lambda t: rival.pdf(t) * life.sf(t), 0, share)[0], rel=1e-6
    )


@given(shape=st.floats(1.2, 4), discount=st.sampled_from([0, 0.07]), age=st.floats(0.5, 30))
def test_it_equals_the_named_policies_that_it_restates(shape, discount, age):
    life = sr.Weibull(shape=shape, scale=10.0)
    more = {"repairs": [(sr.Gamma(shape=2, rate=0.5), 0.3)], "discount": discount}
    periodic = sr.CyclePolicy(
        ends={"age": T}, costs={"age": 4}, variables=[T], repairs=[(life, 1)], discount=discount
    )
    for rules, named in (
        (policy({"age": T}, life, **more), sr.AgeReplacement(life, failure_cost=5, planned_cost=1, **more)),
        (periodic, sr.MinimalRepair(life, repair_cost=1, planned_cost=4, discount=discount)),
    ):
        assert rules.cost_rate(age) == pytest.approx(named.cost_rate(age), rel=1e-9)
        assert rules.marginal_cost(age) == pytest.approx(named.marginal_cost(age), rel=1e-9)


@given(scale=st.floats(2, 20), age=st.floats(0.5, 20))
def test_the_formula_agrees_with_the_numbers(scale, age):
    rules = policy({"last": later_of(JOB)}, sr.Gamma(shape=2, rate=1 / b))
    by_formula = sr.lambdify([b, T], rules.cost_rate(T))(scale, age)
    assert by_formula == pytest.approx(rules.subs({b: scale}).cost_rate(age), rel=1e-9)


@pytest.mark.parametrize(
    "rules",
    [
        policy(
            {"last": later_of(JOB), "shock": sr.Discrete({0: 0.1, 5: 0.3, 9: 0.6})},
            downtimes={"failure": sr.Gamma(shape=2, rate=1), "last": 0.5},
            repairs=[(ROUGH_JOB, 0.3)],
            discount=0.05,
        ),
        pytest.param(policy({"job": sr.RenewalProcess(ROUGH_JOB).next_after(T), "limit": 7}), marks=slow),
    ],
)
def test_it_equals_its_own_simulation(rules):
    simulator = sr.simulate(rules, replications=40_000, seed=1)
    for method in ("cost_rate", "mean_length", "availability", "cost_variance_rate"):
        assert abs(getattr(simulator, method)(5.0).z_score(getattr(rules, method)(5.0))) < 4
    assert abs(simulator.end_probability("failure", 5.0).z_score(rules.end_probability("failure", 5.0))) < 4


def test_variance_and_downtimes():
    assert policy({"age": T}).cost_variance_rate(5.0) == pytest.approx(0.8416929265609624, rel=1e-9)
    rules = policy({"age": T}, downtimes={"failure": sr.Gamma(shape=2, rate=2 / 3), "age": 0.5})
    assert rules.availability(5.0) == pytest.approx(0.8141486576075784, rel=1e-9)
    assert rules.cost_rate(5.0) == pytest.approx(0.33266161371912834, rel=1e-9)


def test_a_cycle_that_shortens_as_the_age_grows_still_has_its_optimum():
    rules, ages = policy({"age": T}, downtimes={"age": 8}), np.linspace(0.001, 30, 3000)
    assert float(rules.optimum().cost_rate) == pytest.approx(
        rules.cost_rate(np.append(ages, 0)).min(), rel=1e-6
    )


def test_an_age_beyond_another_fixed_end_is_never_planned():
    rules = policy({"age": T, "limit": 3})
    assert rules.optimum().at is sp.oo
    assert float(rules.optimum().cost_rate) == pytest.approx(rules.cost_rate(3.0))
    assert float(policy({"age": T, "limit": 9}).optimum().at) == pytest.approx(
        float(policy({"age": T}).optimum().at)
    )


def test_repairs_need_a_hazard_only_while_the_unit_can_live():
    rules = policy({"age": T}, sr.Uniform(low=0, high=3), repairs=[(sr.Uniform(low=0, high=6), 1)])
    assert rules.cost_rate(8.0) == pytest.approx((5 + 1 - np.log(2)) / 1.5, rel=1e-10)


def test_a_life_on_the_whole_numbers():
    rules = policy({"age": T}, sr.Lifetime.from_pmf(sp.Rational(1, 5) * sp.Rational(4, 5) ** (N - 1), N))
    for age in (4.0, np.nextafter(4, 0)):  # a time that is whole but for rounding counts as whole
        assert rules.end_probability("failure", age) == pytest.approx(1 - 0.8**4, rel=1e-10)
    assert rules.cost_rate(4.0) == pytest.approx((5 - 4 * 0.8**4) / (5 * (1 - 0.8**4)), rel=1e-10)


def test_the_first_listed_wins_a_tie():
    rules = policy({"age": T, "limit": 5}, sr.Discrete({5: 0.25, 9: 0.75}))
    assert [rules.end_probability(name, 5.0) for name in ("failure", "age", "limit")] == [0.25, 0.75, 0]


def test_abstract_laws_take_definite_ones_later():
    F, G = sr.Lifetime.abstract("F"), sr.Lifetime.abstract("G")
    general, laws = policy({"age": T, "job": G}, F), {F: LIFE, G: JOB}
    assert general.subs(laws) == policy({"age": T, "job": JOB})
    assert float(sr.substitute(general.cost_rate(T), {**laws, T: 8.446620952831319})) == pytest.approx(
        0.67572967623
    )


def test_it_is_rebuilt_from_its_call_and_from_a_pickle():
    rules = policy({"age": S + T, "job": JOBS.next_after(S)}, variables=[S, T], downtimes={"age": 1})
    assert sr.CyclePolicy(**rules._call()[2]) == rules == pickle.loads(pickle.dumps(rules))
    assert rules.subs({S: 2}).cost_rate(3.0) == pytest.approx(rules.cost_rate(2.0, 3.0), rel=1e-10)


@pytest.mark.parametrize(
    ("build", "word"),
    [
        (lambda: policy({"age": T}, costs={"typo": 1}), "typo"),
        (lambda: sr.CyclePolicy(ends={"age": T}, costs={}, variables=[T]), "age"),
        (lambda: policy({"age": T, "later": sp.oo}), "later"),
        (lambda: policy({"age": 5}), "variable T"),
        (lambda: policy({"age": T}, downtimes={"typo": 1}), "typo"),
        (lambda: policy({"age": T}, costs={"age": -1}), "age"),
        (lambda: policy({}, sr.Lifetime.from_sf((1 + sp.exp(-S)) / 2, S), []), "never"),
        (lambda: policy({"age": T}).cost_rate(1.0, 2.0), "one value"),
        (lambda: policy({"age": T}).cost_rate(-1.0), "T must"),
        (lambda: policy({"age": T}).end_probability("typo", 1.0), "typo"),
    ],
)
def test_bad_input_is_named(build, word):
    with pytest.raises(sr.ModelError, match=word):
        build()


def test_the_plot_marks_the_optimum():
    (curve, mark), best = sr.plot.cost_rate(policy({"age": T})).lines, policy({"age": T}).optimum()
    assert mark.get_xdata()[0] == float(best.at) and curve.get_ydata().min() == pytest.approx(
        float(best.cost_rate)
    )


def _age_policy(**changes):
    rules = {"ends": {"failure": LIFE, "planned": T}, "costs": {"failure": 5, "planned": 1}}
    return sr.CyclePolicy(**rules | changes, variables=[T])


@pytest.mark.parametrize("value", [5, 5.0, [1.0, 5.0], sp.oo])
@pytest.mark.parametrize(
    "changes",
    [
        {"downtimes": {"planned": 3 - T}},
        {"costs": {"failure": 5, "planned": 3 - T}},
        {"ends": {"failure": LIFE, "planned": 3 - T}},
        {"ends": {"failure": sr.Exponential(rate=3 - T), "planned": T}},
        {"repairs": [(LIFE, 3 - T)]},
    ],
)
def test_a_value_that_makes_a_rule_negative_is_refused(changes, value):
    policy = _age_policy(**changes)
    assert policy.cost_rate(1.0) == pytest.approx(float(policy.subs({T: 1}).cost_rate()))
    with pytest.raises(sr.ModelError, match="3 - T in the"):
        policy.cost_rate(value)


def test_an_optimum_at_a_negative_cost_is_refused():
    with pytest.raises(sr.ModelError, match="the rules do not hold"):
        _age_policy(costs={"failure": 5, "planned": 3 - T}).optimum()
    shifted = _age_policy(ends={"failure": LIFE, "planned": T - 3})
    assert float(shifted.optimum().at) == pytest.approx(float(_age_policy().optimum().at) + 3)


def test_a_scipy_law_is_refused_as_an_end():
    with pytest.raises(sr.ModelError, match="a Lifetime or a fixed time"):
        _age_policy(ends={"failure": stats.expon(), "planned": T})
