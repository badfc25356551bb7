"""The maintenance kernels in the cases that have closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from symreliab.numeric.maintenance.horizons import horizon_cost
from symreliab.numeric.maintenance.inspection import best_inspections
from symreliab.numeric.maintenance.virtual_age import virtual_age_count

TIMES = np.array([0.01, 0.7, 3.0])


def exponential(x):
    return x, 1 + 0 * x


def erlang(x):
    return x - np.log1p(x), x / (1 + x)


def erlang_renewals(t):
    return t / 2 + np.expm1(-2 * t) / 4


def test_failures_up_to_a_horizon_are_the_renewal_function():
    found = horizon_cost(erlang, list, list, TIMES, np.inf, 0.0, 0.0, 0.0, 1.0, ())
    assert_allclose(found, erlang_renewals(TIMES), rtol=1e-8)


def test_planned_replacement_does_not_change_the_failures_of_an_exponential_law():
    found = horizon_cost(exponential, list, list, TIMES, 0.4, 0.0, 0.1, 0.0, 5.0, ())
    assert_allclose(found, -50 * np.expm1(-0.1 * TIMES), rtol=1e-8)


def test_an_exponential_law_is_inspected_periodically():
    interval = optimize.brentq(lambda x: np.expm1(x) - x - 0.1, 0.01, 5, xtol=1e-14)
    found = best_inspections(exponential, list, np.arange(4.0), 0.1, ())
    assert_allclose(found, [0.1 + interval, interval, 2 * interval, 3 * interval], rtol=1e-8)


def repairs(law, kind, order, factor):
    return virtual_age_count(lambda x: law(x)[0], lambda x: law(x)[1], list, kind, order, TIMES, factor, ())


@pytest.mark.parametrize("kind", [1, 2])
def test_imperfect_repair_at_its_extremes(kind):
    assert_allclose(repairs(erlang, kind, 0, 0.0), erlang_renewals(TIMES), rtol=1e-8)
    assert_allclose(repairs(erlang, kind, 0, 1.0), erlang(TIMES)[0])
    assert_allclose(repairs(exponential, kind, 1, 0.5), 1, rtol=1e-8)
