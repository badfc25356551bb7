"""Ball arithmetic behind ``lambdify``, ``digits``, ``enclosure`` and ``float``, against known values."""

import logging
import signal

import flint
import numpy as np
import pytest
import sympy as sp
from sympy import Rational, erf, exp, log

import symreliab as sr
from symreliab.codegen.kernels import KernelSource
from symreliab.codegen.stability.expansion import limit_and_rest
from symreliab.symbolic.core.budget import attempt
from tests.codegen.cases import mp, t
from tests.stress import formulas

a, b = sp.symbols("a b", positive=True)


def near(value, tolerance=1e-10):
    return pytest.approx(value, rel=tolerance, abs=0)


#: Each cancels to far more digits than any precision holds. The second column is its value without that.
PAST_ALL_PRECISION = [
    (exp(t**2) * (1 - erf(t)), lambda t: mp.exp(t * t) * mp.erfc(t), 1000),
    (
        log(erf(2 * t**2 + 1) - erf(2 * t**2)),
        lambda t: mp.log(mp.erfc(2 * t * t) - mp.erfc(2 * t * t + 1)),
        25,
    ),
    (
        exp(t) * (sp.gamma(Rational(4, 3)) - sp.lowergamma(Rational(4, 3), t)),
        lambda t: mp.exp(t) * mp.gammainc(mp.mpf(4) / 3, t),
        10**7,
    ),
    ((log(1 + exp(-t)) - exp(-t)) * exp(2 * t), lambda t: -mp.one / 2, 10**6),
    (log(1 - sp.tanh(t)), lambda t: mp.log(2) - 2 * t, 10**5),
    (log(sp.gamma(2 + exp(-t)) - 1), lambda t: mp.log(1 - mp.euler) - t, 10**5),
    (log(1 - (t / (t + exp(-t))) ** Rational(3, 10)), lambda t: mp.log(mp.mpf(3) / 10 / t) - t, 10**5),
    (sp.Piecewise((1, 1 - erf(t) > 0), (0, True)), lambda t: mp.one, 100),
]


@pytest.mark.parametrize(("formula", "truth", "point"), PAST_ALL_PRECISION)
def test_cancellation_past_all_precision(formula, truth, point):
    expected = truth(mp.mpf(point))
    assert abs(mp.mpf(sr.lambdify([t], formula, digits=25)(point)) / expected - 1) < 1e-24
    if not formula.is_Piecewise:
        assert sr.lambdify([t], formula)(float(point)) == near(float(expected))


def test_many_points_come_from_a_table():
    points = np.geomspace(0.01, 1e4, 20_000)
    formula = exp(t) * (sp.gamma(Rational(4, 3)) - sp.lowergamma(Rational(4, 3), t))
    expected = [float(mp.exp(x) * mp.gammainc(mp.mpf(4) / 3, x)) for x in points[::499]]
    assert sr.lambdify([t], formula)(points)[::499] == near(expected)


def test_losses_that_multiply_are_seen():
    # Each of the two differences loses only four digits.
    formula = (sp.sqrt(1 + t) - 1) / t - Rational(1, 2)
    assert sr.lambdify([t], formula)(1e-4) == near(float((mp.sqrt(1 + mp.mpf(1e-4)) - 1) / 1e-4 - 0.5))


def test_an_ill_conditioned_function_and_a_step_that_underflows():
    assert sr.lambdify([t], sp.sin(t**2 / 3))(1e7 + 0.1) == near(float(mp.sin(mp.mpf(1e7 + 0.1) ** 2 / 3)))
    assert sr.lambdify([t], sp.sqrt(sp.erfc(t)))(30.0) == near(float(mp.sqrt(mp.erfc(30))))


@pytest.mark.parametrize(
    ("formula", "limit"),
    [(t ** Rational(1, 1000) * log(t), 0), (sp.sin(t) / t, 1), (1 / sp.gamma(t), 0), (sp.gamma(t), np.inf)],
    ids=str,
)
def test_limits_at_zero(formula, limit):
    assert sr.lambdify([t], formula)(0.0) == limit


def test_a_ball_that_holds_zero_warns_unless_it_is_proved():
    assert sr.lambdify([a, b], sp.besselk(1, a) - sp.besselk(1, b), digits=20)(0.3, 0.3) == 0
    with pytest.warns(sr.AccuracyWarning, match=r"narrowed only to \[.*\+/-"):
        sr.lambdify([t], sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1, digits=20)(2)


@pytest.mark.parametrize(
    ("formula", "point", "expected"),
    [
        (log(t, 10, evaluate=False), 100.0, 2),
        (sp.binomial(-t, sp.floor(t)), 3.0, -10),
        (sp.harmonic(t, Rational(1, 2)), 5.0, sum(n**-0.5 for n in range(1, 6))),
        (sp.hyper([-1], [-3], -t), 3.5, -1 / 6),
        (sp.polygamma(2, -t), 60000.25, float(mp.psi(2, 60001.25) - 2 * mp.pi**3 * -2)),
    ],
    ids=str,
)
def test_functions_at_whole_and_negative_arguments(formula, point, expected):
    assert sr.lambdify([t], formula)(np.full(3000, point))[0] == near(expected)
    assert float(sr.lambdify([t], formula, digits=20)(point)) == near(expected)


def test_an_enclosure_holds_the_value_and_is_narrow():
    low, high = sr.enclosure(exp(10**6) * (1 - erf(1000)), digits=30)
    truth = mp.exp(10**6) * mp.erfc(1000)
    assert mp.mpf(low.p) / low.q < truth < mp.mpf(high.p) / high.q
    assert high - low < low / 10**30
    assert sr.enclosure(Rational(1, 3)) == (Rational(1, 3), Rational(1, 3))
    # Ramanujan's constant is below a whole number by 7e-13.
    assert sr.enclosure(sp.floor(exp(sp.pi * sp.sqrt(163)), evaluate=False))[0] == 262537412640768743


def test_the_enclosure_of_a_hidden_zero_has_both_signs():
    with pytest.warns(sr.AccuracyWarning, match="enclosure"):
        low, high = sr.enclosure(sp.sin(2) ** 2 + sp.cos(2) ** 2 - 1)
    assert low < 0 < high


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (t, "depends on t"),
        (sp.Integral(a**a, (a, 0, 1)), "closed form"),
        (log(-2), "complex"),
        (sp.oo, "infinite"),
    ],
    ids=str,
)
def test_an_enclosure_is_refused_with_its_cause(number, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.enclosure(number)


def test_arb_keeps_the_users_precision():
    before = flint.ctx.prec
    sr.enclosure(sp.pi, digits=200)
    assert flint.ctx.prec == before


def test_the_float_of_an_exact_result_that_cancels():
    repair = sr.Weibull(shape=2, scale=10).truncated(0, 5)
    pair = sr.StateModel(
        initial=0, rates={(0, 1): 15, (1, 2): 15}, activities=[sr.Activity(repair, {1: 0, 2: 1})]
    )
    assert float(pair.mean_time_to(2)) == near(0.13336012695169844)
    law = sr.Lifetime.from_sf(1 - (1 - exp(-t)) ** sp.pi, t)
    assert float(law.cumulative_hazard(500)) == near(500 - np.log(np.pi))


def test_a_difference_of_error_functions_comes_in_its_tails():
    assert not sr.integrate(exp(-a * t - t**2), (t, 0, b)).has(erf)


def test_the_budget_hides_only_what_sympy_raises():
    assert attempt(lambda: sp.Poly(1 / t, t), bool) is None
    with pytest.raises(KeyError):
        attempt(lambda: {}["a fault of the caller"], bool)


def test_a_users_timeout_passes_through_the_budget():
    def interrupt(*_):
        raise TimeoutError

    previous = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05, 0.05)
    try:
        with pytest.raises(TimeoutError):
            attempt(lambda: sp.integrate(sp.atan(t) * t * exp(-t) / (1 + t**4), t), bool)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def test_two_kernel_modules_may_use_one_name(tmp_path, monkeypatch):
    for number in (1, 2):
        (tmp_path / f"clash{number}.py").write_text(f"LIMIT = {number}\n\n\ndef get():\n    return LIMIT\n")
    monkeypatch.syspath_prepend(tmp_path)
    places = [("clash1", "get"), ("clash2", "get")]
    kernels, scope = KernelSource(places), {}
    exec("\n".join(map(kernels.source_of, kernels.definitions)), scope)
    assert [scope[kernels.name_of(place)]() for place in places] == [1, 2]


def test_the_log_names_the_fallback(caplog):
    with caplog.at_level(logging.DEBUG, logger="symreliab"):
        sr.lambdify([t], sp.sinh(t) - t)(1e-9)
    assert "recomputing 1 elements" in caplog.text


#: A step function of a doubtful argument in C, a logarithm of a doubtful argument, a difference of Airy
#: functions, a hypergeometric series of one term, and a difference of incomplete beta functions.
HARD_SEEDS = [2024, 2134, 2239, 2315, 2369]


@pytest.mark.parametrize(
    "seed", [*range(6), *HARD_SEEDS, *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 200))]
)
def test_random_formulas_agree_with_arb(seed):
    assert [found for found in formulas.outcomes(seed) if formulas.is_fault(found[0], found[2])] == []


def test_substitute_keeps_a_value_that_cancels_past_its_spare_digits():
    assert float(sr.substitute(1 - erf(t), {t: 20.0})) == near(float(mp.erfc(20)))
    assert float(sr.substitute(1 - (1 - exp(-t)) ** a, {t: 400, a: 1.5})) == near(1.5 * np.exp(-400))
    assert float(sr.substitute(sp.sqrt(t**2 + 1) - t, {t: 1e100})) == near(5e-101)
    hazard = exp(-(t**2)) / (1 - erf(t))
    assert float(sr.substitute(hazard, {t: 20.0})) == near(float(mp.exp(-400) / mp.erfc(20)))


def test_an_exact_time_keeps_a_tail_that_cancels_past_its_spare_digits():
    assert float(sr.Lifetime.from_sf(1 - erf(0.5 * t), t).sf(40)) == near(float(mp.erfc(20)))


def test_a_tail_holds_for_either_sign_of_a_parameter():
    tail = sp.pi**2 / 4 - sp.atan((a - 2) * t) ** 2
    falling, rising = sr.lambdify([a], sp.Integral(tail / t, (t, 1, sp.oo)))([1.0, 3.0])
    truth = float(mp.quad(lambda x: mp.atan(x) * (mp.pi - mp.atan(x)) / x, [0, 1]))
    assert [falling, rising] == near([truth, truth])


def test_an_imaginary_argument_has_no_limit_to_split_off():
    assert limit_and_rest(1 - sp.erfc(sp.sqrt(a - 2) * t), t, far=True) is None


def test_an_integer_past_float64_is_refused():
    with pytest.raises(sr.ModelError, match="t is too large for a float"):
        sr.lambdify([t], 1 / t)(10**400)


@pytest.mark.parametrize("order", [200_000, 5 * 10**13])
def test_an_exponential_integral_of_a_huge_order(order):
    x = sp.Rational(1, 10)
    low, high = sr.enclosure(sp.expint(order, x, evaluate=False) * sp.exp(x), digits=40)
    # The inequality of Abramowitz and Stegun, 5.1.19.
    assert 1 / (x + order) < low <= high <= 1 / (x + order - 1)
