"""Properties that hold for any law, on laws that are made up for each example."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import symreliab as sr
from tests.expressions import units, value_and_stated_error
from tests.lifetimes.generated import b, generated_laws, t
from tests.lifetimes.tiers import examples

#: In units of the scale: from a probability near 1e-20 to a survival that 1 - cdf has long lost.
SHARES = np.array([1e-7, 0.02, 0.8, 3.5])


@examples(3)
@given(generated_laws, st.sampled_from(["sf", "cdf"]))
def test_all_evaluation_paths_agree(case, name):
    law, times = case.law(), case.values[b] * SHARES
    truths = [case.truth(case.cdf if name == "cdf" else 1 - case.cdf, time) for time in times]
    general, own = getattr(case.symbolic("sf"), name)(t), getattr(law, name)
    scope = {}
    exec(sr.export([t], own(t), name="f"), scope)
    paths = {
        "array": own(times),
        "exact time": [float(own(sp.Rational(str(time)))) for time in times],
        "subs": [float(own(t).subs(t, sp.Rational(str(time)))) for time in times],
        "lambdify": sr.lambdify([t, *case.values], general)(times, *case.values.values()),
        "export": scope["f"](times),
    }
    for path, values in paths.items():
        assert_allclose(values, truths, rtol=1e-9, err_msg=path)


@pytest.mark.slow
@examples(3)
@given(generated_laws, st.sampled_from(["pdf", "hazard"]))
def test_the_way_that_a_law_is_typed_makes_no_difference(case, way):
    first, second, times = case.law(), case.law(way), case.values[b] * SHARES[1:3]
    for name in ("sf", "cdf", "pdf", "hazard"):
        assert_allclose(getattr(second, name)(times), getattr(first, name)(times), rtol=1e-9, err_msg=name)
    assert_allclose(second.quantile(0.3), first.quantile(0.3), rtol=1e-9)


@pytest.mark.slow
@examples(2)
@given(generated_laws, units)
def test_the_unit_of_time_makes_no_difference(case, unit):
    def study(unit):
        law, time = case.law(unit=unit), case.values[b] * unit
        best = sr.AgeReplacement(law, failure_cost=20, planned_cost=1).optimum()
        count = sr.RenewalProcess(law).expected_count(2 * time)
        return [
            law.restricted_mean(9 * time) / unit,
            count,
            float(best.at) / unit,
            float(best.cost_rate) * unit,
        ]

    assert_allclose(study(unit), study(1.0), rtol=1e-8)


@given(st.floats(1e-4, 0.2), units)
def test_a_warning_covers_the_error_of_a_slowly_converging_integral(power, unit):
    x = sp.Symbol("x", positive=True)
    integrand = 1 / ((x + 3 * b) * sp.log(3 + x / b) ** (1 + t))
    function = sr.lambdify([t, b], sp.Integral(integrand, (x, 0, sp.oo)))
    value, error = value_and_stated_error(lambda: function(power, unit))
    assert abs(value * power * np.log(3) ** power - 1) <= error or error >= 1


@given(st.floats(1.2, 40), st.floats(1e-3, 30))
def test_a_warning_covers_the_error_of_a_steep_inverse(shape, time):
    """The sum of three gamma lives, one of which hides that its transform is a power."""
    laws = [sr.Gamma(shape=shape, rate=1), sr.Gamma(shape=0.7, rate=1), sr.Weibull(shape=1.0, scale=1)]
    value, error = value_and_stated_error(lambda: sr.standby(*laws).cdf(time))
    assert abs(value / sr.Gamma(shape=shape + 1.7, rate=1).cdf(time) - 1) <= error


def test_a_quantile_is_found_before_the_tail_in_which_a_typed_hazard_is_lost():
    cdf = (1 - sp.exp(1.1 * (1 - sp.exp(t / 1e-5)))) ** 1.6
    median = sr.Lifetime.from_hazard(cdf.diff(t) / (1 - cdf), t).quantile(0.5)
    assert float(cdf.subs(t, median)) == pytest.approx(0.5, rel=1e-9)
