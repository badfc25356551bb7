"""``check_formula`` passes what is right, and finds where a wrong formula is worst."""

import math

import pytest
import sympy as sp

import symreliab as sr

t, a, k = sp.symbols("t a k", positive=True)
MEAN = sp.Integral(sp.exp(-(t**k)), (t, 0, sp.oo))


def test_a_right_formula_passes_against_its_integral():
    result = sr.check_formula(sp.gamma(1 + 1 / k), MEAN, ranges={k: (0.2, 50)})
    assert result
    assert (result.checked, result.skipped) == (30, 0)
    assert result.error < 1e-12


def test_a_wrong_formula_fails_at_its_worst_point():
    result = sr.check_formula(sp.gamma(1 / k), MEAN, ranges={k: (1, 3)})
    assert not result
    assert result.point[k] > 2.8
    assert result.error == pytest.approx(result.point[k] - 1)
    assert result.expected == pytest.approx(math.gamma(1 + 1 / result.point[k]))
    assert str(result).startswith("FAILED at 30 points")


def test_a_missing_condition_is_found():
    definition = sp.Integral((1 + t) ** -k, (t, 0, sp.oo))
    assert sr.check_formula(1 / (k - 1), definition, ranges={k: (1.1, 9)})
    result = sr.check_formula(1 / (k - 1), definition)
    assert (result.error, result.expected) == (math.inf, math.inf)
    assert result.point[k] < 1


def test_real_and_integer_symbols_are_sampled_as_declared():
    x, n = sp.Symbol("x", real=True), sp.Symbol("n", integer=True, positive=True)
    assert sr.check_formula(x, abs(x)).point[x] < 0
    assert sr.check_formula(sp.gamma(n + 1), sp.Product(t, (t, 1, n)))


def test_one_expression_is_checked_against_high_precision():
    assert sr.check_formula(sr.Gamma(shape=k, rate=a).hazard(t), ranges={t: (1e-6, 1e6), a: 2}, samples=40)
    assert sr.check_formula(MEAN, ranges={k: (1, 3)}, samples=2).error < 1e-12
    # float64 rounds the argument of this sine by far more than a period. Only closed forms are watched.
    wave = sp.sin(sp.exp(t))
    assert sr.check_formula(wave, ranges={t: (50, 60)}, samples=10)
    assert not sr.check_formula(wave * sp.Integral(a**a, (a, 0, 1)), ranges={t: (50, 60)}, samples=1)


def test_a_seed_repeats_and_changes_the_points():
    first, again, other = (sr.check_formula(t, t**2, samples=5, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": {a: (1, 2)}}, "among the symbols"),
        ({"ranges": {t: (2, 1)}}, "range of t"),
        ({"ranges": {t: (-1, 1)}}, "at least zero"),
        ({"samples": 0}, "samples"),
        ({"tolerance": -1}, "tolerance"),
        ({"reference": sp.Symbol("t")}, "two symbols named t"),
        ({"reference": "t"}, "SymPy expression"),
        ({"reference": sp.Piecewise((t, t > 100)), "samples": 3}, "no trustworthy value"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.check_formula(t, **options)
