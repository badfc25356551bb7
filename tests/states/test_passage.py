import math

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symreliab as sr

t, s, lam, mu, d = sp.symbols("t s lambda mu d", positive=True)


def test_the_law_of_a_standby_pair_for_any_repair_law(standby):
    G = sr.Lifetime.abstract("G")
    law, g = standby(G, lam).time_to(2), G.laplace(s + lam)
    expected = lam**2 * (1 - g) / ((s + lam) * (s + lam - lam * g))
    assert isinstance(law, sr.Lifetime)
    assert sp.simplify(law.laplace(s) - expected) == 0
    assert sp.simplify(law.moment(2) - expected.diff(s, 2).subs(s, 0)) == 0


def test_it_equals_the_phase_type_law_of_its_phases(standby):
    law = standby(sr.Gamma(shape=2, rate=3), 0.5).time_to(2)
    phases = sr.PhaseType(initial=[1, 0, 0], generator=[[-0.5, 0.5, 0], [0, -3.5, 3], [3, 0, -3.5]])
    times = np.array([0.01, 1, 20])
    for name in (
        "sf",
        "cdf",
        "pdf",
        "hazard",
        "cumulative_hazard",
        "restricted_mean",
        "mean_residual_life",
        "laplace",
    ):
        assert_allclose(getattr(law, name)(times), getattr(phases, name)(times), rtol=1e-8, err_msg=name)
    assert_allclose(law.quantile([0.1, 0.9]), phases.quantile([0.1, 0.9]), rtol=1e-8)
    assert float(law.variance()) == pytest.approx(float(phases.variance()), rel=1e-10)
    counts = [sr.RenewalProcess(each).expected_count([1.0, 50.0]) for each in (law, phases)]
    assert_allclose(*counts, rtol=1e-8)


def test_a_chain_without_repair_is_erlang():
    law = sr.StateModel(initial=0, rates={(n, n + 1): lam for n in range(3)}).time_to(3)
    assert sp.simplify(law.sf(t) - sr.Gamma(shape=3, rate=lam).sf(t)) == 0
    assert (law.mean(), law.variance()) == (3 / lam, 3 / lam**2)


def test_a_goal_that_may_be_missed():
    model = sr.StateModel(initial=0, rates={(0, "goal"): 1, (0, "lost"): 3, ("apart", 0): 1})
    law = model.time_to("goal")
    assert_allclose(law.sf([0.25, 1e9]), [0.75 + 0.25 / math.e, 0.75], rtol=1e-13)
    assert (law.mean(), law.variance(), law.laplace(0)) == (sp.oo, sp.oo, sp.Rational(1, 4))
    assert (model.time_to("apart").sf(t), model.mean_time_to("apart")) == (1, sp.oo)


def test_a_start_in_the_goal_counts_as_no_time():
    model = sr.StateModel(initial={0: sp.S.Half, 1: sp.S.Half}, rates={(0, 1): lam})
    assert model.mean_time_to(1) == 1 / (2 * lam)
    with pytest.raises(sr.ModelError, match="can start in 1.*mean_time_to"):
        model.time_to(1)


def test_a_fixed_duration_gives_an_atom():
    deadline = sr.Activity(sr.Deterministic(value=2), {"on": "off"})
    law = sr.StateModel(initial="on", rates={("on", "off"): 0.5}, activities=[deadline]).time_to("off")
    assert_allclose(law.sf([1, 2 - 1e-9, 2, 3]), [math.exp(-0.5), math.exp(-1), 0, 0], rtol=1e-8, atol=1e-10)
    assert_allclose(law.pdf([1, 2, 3]), [0.5 * math.exp(-0.5), np.inf, 0], rtol=1e-8, atol=1e-10)
    assert law.quantile(0.9) == pytest.approx(2, rel=1e-8)


def test_retries_at_fixed_intervals_are_geometric():
    attempt = sr.Activity(sr.Deterministic(value=1), {"trying": {"done": 0.25, "trying": 0.75}})
    law = sr.StateModel(initial="trying", activities=[attempt]).time_to("done")
    assert_allclose(law.sf([0.5, 1, 3.5]), [1, 0.75, 0.75**3], rtol=1e-8)
    assert_allclose([float(law.mean()), float(law.variance())], [4, 12], rtol=1e-12)
    with pytest.raises(sr.ModelError, match="impulses"):
        law.pdf(0.5)


def test_a_heavy_tail_carries_over_to_the_moments():
    wait = sr.Activity(sr.Lomax(shape=1.5, scale=1), {1: 2})
    law = sr.StateModel(initial=0, rates={(0, 1): 1}, activities=[wait]).time_to(2)
    assert (float(law.mean()), float(law.variance())) == (pytest.approx(3), math.inf)
