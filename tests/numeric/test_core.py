"""The parts that all the kernels share."""

import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose

from symreliab.numeric.errors import AccuracyWarning, warn_if_inaccurate
from symreliab.numeric.laplace.scaling import crossing_time
from symreliab.numeric.polynomials import chebyshev_interpolant, chebyshev_values, gauss_error, gauss_rule
from symreliab.numeric.search.optimum_cache import BEST_PLACE, BEST_RATE, cached_optimum
from symreliab.numeric.search.roots import refine_root
from symreliab.numeric.search.several import minimise_several
from symreliab.numeric.work import TooMuchWork, WorkCounter


def test_an_interpolant_gives_values_between_its_nodes():
    interpolant, places = chebyshev_interpolant(17), np.linspace(-1, 1, 9)
    values = np.exp(interpolant.nodes)
    assert_allclose(chebyshev_values(interpolant.coefficients(values), places), np.exp(places), rtol=1e-13)
    assert_allclose(interpolant.weights(places) @ values, np.exp(places), rtol=1e-13)


@pytest.mark.parametrize("order", [8, 16, 24])
@pytest.mark.parametrize("power", [0.5, 1.5, 4.5])
def test_the_error_estimate_covers_the_error_of_a_gauss_rule(order, power):
    nodes, weights, _ = gauss_rule(order)
    assert abs(nodes**power @ weights - 1 / (power + 1)) < gauss_error(nodes**power)


def test_a_tolerance_ends_a_root_search_early():
    calls = []

    def excess(x):
        calls.append(x)
        return x**3 - 2

    ends = np.array([1.2]), np.array([1.3])
    root = refine_root(excess, *ends, (), (ends[0] ** 3 - 2, ends[1] ** 3 - 2), tolerance=1e-13)
    assert_allclose(root, 2 ** (1 / 3), rtol=1e-13)
    assert len(calls) < 12


def test_the_time_at_which_a_signal_is_one_half():
    rates = np.array([1e-9, 3.0, 1e9])
    assert_allclose(crossing_time(lambda t, rate: np.exp(-rate * t), [rates]), np.log(2) / rates)
    assert_allclose(crossing_time(lambda t, rate: -np.expm1(-rate * t), [rates]), np.log(2) / rates)
    assert np.isnan(crossing_time(lambda t, rate: 0.3 * np.exp(-rate * t), [rates])).all()


def test_a_cached_optimum_repeats_its_warning():
    def search():
        warn_if_inaccurate("a cycle", 1e-3)
        return np.ones((3, 1))

    for row in (BEST_PLACE, BEST_RATE, BEST_PLACE):
        with pytest.warns(AccuracyWarning):
            cached_optimum("an inaccurate problem", row, [1.0], search)


def test_work_past_the_limit_is_refused():
    work = WorkCounter(10)
    work.spend(10)
    with pytest.raises(TooMuchWork):
        work.spend(1)


def test_a_kernel_logs_what_it_decides(caplog):
    with caplog.at_level(logging.DEBUG, "symreliab"):
        minimise_several(lambda x: 3 + 1 / x, None, lambda: [0, np.inf], [False], 0, 0, ())
    assert "is a limit" in caplog.text
