"""Copulas, load sharing, signatures and competing risks, against lives drawn from each mechanism."""

from itertools import permutations

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symreliab as sr

t, u, v, w, a, b, theta = sp.symbols("t u v w a b theta", positive=True)
CLAYTON = sp.Lambda((u, v), (u**-theta + v**-theta - 1) ** (-1 / theta))
CLAYTON_OF_THREE = sp.Lambda((u, v, w), (u**-theta + v**-theta + w**-theta - 2) ** (-1 / theta))
GUMBEL = sp.Lambda((u, v), sp.exp(-(((-sp.log(u)) ** theta + (-sp.log(v)) ** theta) ** (1 / theta))))
PARTS = [sr.Weibull(shape=2, scale=10), sr.Weibull(shape=2.5, scale=4), sr.Exponential(rate=0.2)]
DRAWS = 20_000


def assert_share(value, happened):
    assert abs(value - happened.mean()) < 5 * happened.std() / np.sqrt(happened.size) + 5 / happened.size


@pytest.mark.parametrize("way", ["copula", "survival_copula"])
@given(strength=st.floats(0.3, 6), needed=st.integers(1, 3))
def test_claytons_copula_matches_lives_with_a_shared_frailty(way, strength, needed):
    generator = np.random.default_rng(1)
    frailty = generator.gamma(1 / strength, size=DRAWS)
    shares = (1 + generator.exponential(size=(3, DRAWS)) / frailty) ** (-1 / strength)
    lives = [
        part.quantile(share if way == "copula" else 1 - share)
        for part, share in zip(PARTS, shares, strict=True)
    ]
    system = sr.k_out_of_n(needed, PARTS, **{way: CLAYTON_OF_THREE})
    law = system.subs({theta: strength})
    assert_share(law.sf(4.0), np.sort(lives, axis=0)[3 - needed] > 4)
    assert float(system.sf(t).subs({t: 4, theta: strength})) == pytest.approx(law.sf(4.0), rel=1e-9)


def test_a_parallel_pair_and_its_density():
    law = sr.parallel(*PARTS[:2], copula=CLAYTON).subs({theta: 2})
    assert [law.sf(8.0), float(law.mean())] == pytest.approx(
        [0.5276629398260793, 8.873902545658924], rel=1e-9
    )
    assert law.pdf(3.0) == pytest.approx((law.cdf(3 + 1e-5) - law.cdf(3 - 1e-5)) / 2e-5, rel=1e-7)


@pytest.mark.parametrize("copula", [CLAYTON, pytest.param(GUMBEL, marks=pytest.mark.slow)])
def test_the_first_and_the_last_life_add_up_under_a_heavy_tail(copula):
    part = sr.Lomax(shape=1.5, scale=1)
    means = [
        float(join(part, part, copula=copula).subs({theta: 2.5}).mean()) for join in (sr.series, sr.parallel)
    ]
    assert sum(means) == pytest.approx(4, rel=1e-9)


def test_the_far_tail_of_a_part_that_is_typed_with_floats():
    part = sr.Lifetime.from_pdf((0.35 * t / 0.529 + 0.65) * sp.exp(-t / 0.529) / 0.529, t)
    law = sr.parallel(sr.Uniform(low=0, high=1), part, copula=CLAYTON).subs({theta: 0.8})
    assert law.sf(30.0) == pytest.approx(part.sf(30.0), rel=1e-9, abs=0)


def test_gumbels_survival_copula_of_exponential_parts_is_exponential():
    law = sr.series(sr.Exponential(rate=3), sr.Exponential(rate=4), survival_copula=GUMBEL).subs({theta: 2})
    assert law.hazard([0.1, 20.0]) == pytest.approx([5, 5], rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "words"),
    [((u + v) / 2, "must equal its variable"), (u * v * (1 + 1.05 * (1 - u) * (1 - v)), "negative")],
)
def test_a_formula_that_is_no_copula_is_refused(formula, words):
    with pytest.raises(sr.ModelError, match=words):
        sr.series(*PARTS[:2], copula=sp.Lambda((u, v), formula))


@given(st.floats(0.7, 4), st.floats(0, 2), st.integers(1, 3))
def test_load_sharing_matches_parts_that_fail_one_by_one(shape, power, needed):
    generator, ages = np.random.default_rng(2), np.zeros(DRAWS)
    for alive in range(4, needed - 1, -1):
        each = (ages**shape + generator.exponential((alive / 4) ** power, (alive, DRAWS))) ** (1 / shape)
        ages = each.min(axis=0)
    law = sr.load_sharing(
        sr.Weibull(shape=shape, scale=1), 4, needed=needed, hazard_factor=lambda n: (4 / n) ** power
    )
    assert_share(law.sf(0.7), ages > 0.7)
    assert float(law.sf(t).subs(t, 0.7)) == pytest.approx(law.sf(0.7), rel=1e-9)


def test_parts_that_share_no_load_are_independent():
    part = sr.Uniform(low=1, high=2)
    shared, independent = sr.load_sharing(part, 3, hazard_factor=lambda n: 1), sr.parallel(part, part, part)
    times = [0.5, 1.001, 1.5, 2.5]
    assert shared.cdf(times) == pytest.approx(independent.cdf(times), rel=1e-9)
    assert shared.pdf(times) == pytest.approx(independent.pdf(times), rel=1e-9)
    with pytest.raises(sr.ModelError, match=r"hazard_factor\(1\)"):
        sr.load_sharing(part, 3, hazard_factor=lambda n: n - 1)


@given(st.lists(st.sets(st.integers(0, 4), min_size=1), min_size=1, max_size=4))
def test_a_signature_counts_the_orders_of_failure(paths):
    ranks = [max(min(order[part] for part in path) for path in paths) for order in permutations(range(5))]
    diagram = sr.BlockDiagram(paths, dict.fromkeys(range(5), PARTS[0]))
    assert diagram.signature() == tuple(sp.Rational(ranks.count(rank), 120) for rank in range(5))


@given(st.floats(0.6, 5), st.floats(1, 20))
def test_cumulative_incidence_matches_a_race(shape, time):
    generator = np.random.default_rng(3)
    own, rival = 10 * generator.weibull(shape, DRAWS), generator.gamma(2, 5, DRAWS)
    value = sr.cumulative_incidence(sr.Weibull(shape=shape, scale=10), [sr.Gamma(shape=2, rate=0.2)], time)
    assert_share(value, own < np.minimum(rival, time))


def test_the_shares_of_all_causes_add_up_to_one():
    causes = [PARTS[0], sr.Deterministic(value=6), PARTS[2]]
    shares = [
        sr.cumulative_incidence(cause, causes[:n] + causes[n + 1 :], np.inf) for n, cause in enumerate(causes)
    ]
    assert sum(shares) == pytest.approx(1, rel=1e-10)
