"""Discrete renewal equations, and totals of counts."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from symreliab.numeric.sequences import common_span, count_distribution, quantile_of_total, solve_sequence


def test_a_geometric_life_renews_at_a_constant_rate():
    def mass(n, p):
        return stats.geom.pmf(n, p)

    steps = np.array([-1, 0, 7, 20_000.0])
    found = solve_sequence(mass, mass, lambda n, p: (1 - p) ** n, lambda n, p: 1.0, steps, [0.01])
    assert_allclose(found, 0.01 * steps.clip(0), rtol=1e-11)


def test_its_count_is_binomial():
    masses = stats.geom.pmf(np.arange(21), 0.3)
    assert_allclose(
        count_distribution(masses, masses)[:15], stats.binom.pmf(np.arange(15), 20, 0.3), rtol=1e-9
    )


def test_the_quantile_of_a_total_of_counts():
    assert quantile_of_total([(np.array([0.7, 0.3]), 1000)], 0.95) == stats.binom.ppf(0.95, 1000, 0.3)


def test_a_common_span():
    assert_allclose(common_span([0.3, 0.5, 1.2]), 0.1)
    assert common_span([1.0, np.pi]) < 1e-20
