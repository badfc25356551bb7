"""Decision diagrams of systems whose reliability is in every textbook."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from symreliab.numeric.diagrams.building import path_diagram, threshold_diagram
from symreliab.numeric.diagrams.cut_sets import CutSets
from symreliab.numeric.diagrams.probabilities import evaluate_diagram

BRIDGE = ((0, 3), (1, 4), (0, 2, 4), (1, 2, 3))


def test_the_bridge_network():
    p, diagram = np.array([0.1, 0.9]), path_diagram(BRIDGE)
    assert_allclose(
        evaluate_diagram(diagram, "works", [p] * 5 + [1 - p] * 5), 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    )
    critical = evaluate_diagram(diagram, "sensitivities", [p] * 5 + [1 - p] * 5)[0]
    assert_allclose(critical[2], 2 * p**2 * (1 - p) ** 2)
    assert CutSets(diagram, 1000).listed() == [{0, 1}, {3, 4}, {0, 2, 4}, {1, 2, 3}]


@pytest.mark.parametrize("q", [1e-12, 0.3])
def test_a_vote_keeps_the_digits_of_a_tiny_chance(q):
    found = evaluate_diagram(threshold_diagram(25, 30), "fails", [1 - q] * 30 + [q] * 30)
    assert_allclose(found, stats.binom.sf(5, 30, q), rtol=1e-11)


def test_the_hazard_of_a_pair_whose_survival_underflows():
    values = [2000.0, 1000.0, 2.0, 1.0]
    assert_allclose(
        [evaluate_diagram(threshold_diagram(1, 2), kind, values) for kind in ("cumulative_hazard", "hazard")],
        [1000, 1],
    )
