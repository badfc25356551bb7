"""Large stiff chains in time, against products of small ones whose solutions are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import symreliab as sr
from tests.states.prism_models import Controller, embedded_system, tandem_queue

explore = sr.StateModel.explore


@pytest.fixture(scope="module")
def wearing():
    """Slow wear beside a quick cycle: far from normal, and it never settles."""
    return explore(
        initial=(0, 0), rates=lambda x: {(min(x[0] + 1, 600), x[1]): 1e-3, (x[0], (x[1] + 1) % 4): 50.0}
    )


def units(count, failure):
    """Independent units whose repair rates span six decades; and each one's chance of being down."""
    fails, mends = failure * np.arange(1, count + 1), 10.0 ** (np.arange(count) % 4 * 2 - 4)
    rates = list(zip(fails.tolist(), mends.tolist(), strict=True))
    model = explore(initial=0, rates=lambda x: {x ^ 1 << n: pair[x >> n & 1] for n, pair in enumerate(rates)})
    return model, lambda times: fails / (fails + mends) * -np.expm1(-np.outer(times, fails + mends))


def test_a_chain_that_never_settles(wearing):
    times = np.array([2.9e5, 3e5])
    assert_allclose(
        wearing.probability((310, 1), times), stats.poisson.pmf(310, times / 1000) / 4, rtol=1e-10
    )
    assert wearing.expected_reward(3e5, per_time=lambda x: x[0]) == pytest.approx(3e5**2 / 2000, rel=1e-11)
    assert wearing.time_to(lambda x: x[0] == 310).sf(3e5) == pytest.approx(
        stats.poisson.cdf(309, 300), rel=1e-10
    )


def test_a_value_too_small_to_find_warns(wearing):
    with pytest.warns(sr.AccuracyWarning, match="stiff"):
        assert 0 <= wearing.probability((310, 1), 1e5) < 1e-15


def test_a_lasting_oscillation_is_not_stepped_over():
    size, time = 300, 40.3
    model = explore(
        initial=(0, 0), rates=lambda x: {((x[0] + 1) % size, x[1]): size, (x[0], (x[1] + 1) % 5): 1e5}
    )
    phases = np.fft.fft(np.exp(size * time * (np.exp(2j * np.pi * np.arange(size) / size) - 1))).real / size
    assert model.probability(lambda x: x[0] < 75, time) == pytest.approx(phases[:75].sum(), rel=1e-10)


@pytest.mark.parametrize(("failure", "down"), [(1e-5, 2), (1e-7, 8)])
def test_an_entangled_stiff_chain_keeps_small_probabilities(failure, down):
    (model, chances), times, mask = units(11, failure), np.array([1e-3, 1e3, 1e5]), 2**down - 1
    expected = chances(times)[:, :down].prod(axis=1)
    assert_allclose(model.probability(lambda x: x & mask == mask, times), expected, rtol=1e-10)


def test_any_time_after_the_chain_has_mixed(birth_death):
    assert_allclose(birth_death(3000, 1.0, 1.0).probability(0, [1e9, 1e100]), 1 / 3000, rtol=1e-10)


def test_a_chain_past_the_limits_on_work_is_refused(monkeypatch):
    for name in (
        "resolvents.RESOLVENT",
        "transients.JUMP",
        "frontal_elimination.FRONT",
        "large_chains.SWEEP",
        "large_chains.FRONT",
    ):
        monkeypatch.setattr(f"symreliab.numeric.markov.{name}_WORK_LIMIT", 1e5)
    model, _ = units(11, 1e-4)
    with pytest.raises(sr.ModelError, match="steady state or a mean time"):
        model.probability(0, 1e5)
    with pytest.raises(sr.ModelError, match="entangled.*merge"):
        model.steady_probability(0)


def test_the_median_life_of_the_embedded_control_system():
    rates, is_down = embedded_system(2)
    life = sr.StateModel.explore(initial=Controller(), rates=rates).time_to(is_down)
    before = life.cdf(3e6)
    assert life.quantile(0.5) == pytest.approx(1265691.7567242, rel=1e-9)
    assert life.cdf(3e6) == before  # the solution that is kept changes no result


@pytest.mark.slow
def test_the_tandem_queue_whose_probabilities_pass_the_range_of_floats():
    model = sr.StateModel.explore(initial=(0, 1, 0), rates=tandem_queue(255))
    assert float(model.steady_reward_rate(per_time=lambda x: x[0] + x[2])) == pytest.approx(
        255.82809698041928, 1e-10
    )
