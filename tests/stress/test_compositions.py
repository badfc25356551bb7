"""A few random compositions of laws against their definitions. ``compositions.py`` runs many."""

import numpy as np
import pytest

from tests.stress.compositions import composition, examine

QUICK_SEEDS, SLOW_SEEDS = (8, 11), (4, 5, 6, 7, 9, 10, 12)


def outcomes(case):
    """Each answer's outcome. The limit only guards against a hang, since tests do not judge speed."""
    return {name: (outcome, detail) for name, outcome, detail in examine(case, seconds=120)}


@pytest.mark.parametrize(
    "seed", [*QUICK_SEEDS, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW_SEEDS)]
)
def test_every_quantity_matches_its_definition(seed):
    results = outcomes(composition(seed))
    assert {name: result for name, result in results.items() if result[0] not in ("right", "unchecked")} == {}
    assert sum(outcome == "right" for outcome, _ in results.values()) >= 18


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_law_from_a_mechanism_matches_its_definition(seed):
    results = outcomes(composition(seed, mechanisms=True))
    assert {name: result for name, result in results.items() if result[0] not in ("right", "unchecked")} == {}


def test_a_law_that_is_slightly_off_is_judged_wrong():
    case = composition(8)
    sf = case.truth.sf
    case.truth.sf = lambda times: np.minimum(sf(times) * (1 + 1e-5), 1)
    assert outcomes(case)["sf"][0] == "wrong"
