"""The gallery's laws against mpmath, and in each kind of model."""

import numpy as np
import pytest

import symreliab as sr
from tests.lifetimes.gallery import GALLERY, QUANTITIES, VALUES, decay, formula_of, law_of, mp, p, s, t
from tests.lifetimes.tiers import one_in

#: The quick tier takes the same few laws through every test, so that they share their derivations.
pytestmark = pytest.mark.parametrize("name", one_in(7, GALLERY))
TIME = 0.9


def integral(name, function, low, high=mp.inf):
    cuts = (x for x in (*GALLERY[name].kinks, 1, 4) if low < x < high)
    with mp.workdps(14):
        return mp.quad(function, sorted({low, high, *cuts}))


def near(value, tolerance=1e-9):
    return pytest.approx(float(value), rel=tolerance, abs=0)


def test_formulas_and_numbers_match_mpmath(name):
    sf, x = GALLERY[name].sf, mp.mpf(TIME)
    # Powers of the variable tame a heavy tail, whose second moment converges slowly.
    second = integral(name, lambda u: 2 * u * sf(u), 0, 4) + integral(
        name, lambda v: 2 * 16 * 5 * v**-11 * sf(4 * v**-5), 0, 1
    )
    lived, left = integral(name, sf, 0, x), integral(name, sf, x)
    truths = {
        "sf": sf(x),
        "hazard": -mp.diff(sf, x) / sf(x),
        "quantile": x,
        "mean": lived + left,
        "variance": second - (lived + left) ** 2,
        "laplace": 1 - x * integral(name, lambda u: decay(x * u) * sf(u), 0),
        "restricted_mean": lived,
        "mean_residual_life": left / sf(x),
    }
    law, level = law_of(name).subs(VALUES), float(1 - sf(x))
    for quantity, truth in truths.items():
        function = sr.lambdify([t, s, p, *VALUES], formula_of(name, quantity))
        assert function(TIME, TIME, level, *VALUES.values()) == near(truth), quantity
        point = [] if quantity in ("mean", "variance") else [level if quantity == "quantile" else TIME]
        assert float(getattr(law, quantity)(*point)) == near(truth), quantity
    assert {*truths, "renewal"} == set(QUANTITIES)


def test_both_tails_keep_their_digits(name):
    law, sf = law_of(name).subs(VALUES), GALLERY[name].sf
    early, late = law.quantile([1e-5, 1 - 1e-10])
    assert law.cdf(early) == near(1 - sf(mp.mpf(early)))
    for time in (early, late):
        assert law.cumulative_hazard(time) == near(-mp.log(sf(mp.mpf(time))))
    if not GALLERY[name].kinks:
        relative = integral(name, lambda u: sf(late * (1 + u / 9)) / sf(mp.mpf(late)), 0)
        assert law.mean_residual_life(late) == near(relative * late / 9, 1e-8)


def test_the_renewal_function_solves_its_equation(name):
    """The integral of sf(t - u) dM(u) is F(t), here by the midpoint rule."""
    edges = 2 * TIME * np.linspace(0, 1, 2001) ** 2
    counts = sr.lambdify([t, *VALUES], formula_of(name, "renewal"))(edges, *VALUES.values())
    survival = law_of(name).subs(VALUES).sf(edges[-1] - (edges[1:] + edges[:-1]) / 2)
    assert survival @ np.diff(counts) == near(1 - GALLERY[name].sf(mp.mpf(edges[-1])), 1e-5)


def test_age_replacement_finds_the_least_cost(name):
    sf = GALLERY[name].sf
    policy = sr.AgeReplacement(law_of(name).subs(VALUES), failure_cost=10, planned_cost=1)
    best = policy.optimum()
    age, cost = mp.mpf(float(best.at)), float(best.cost_rate)
    assert cost == near((10 - 9 * sf(age)) / integral(name, sf, 0, age))
    assert cost <= policy.cost_rate(np.geomspace(0.01, 30, 60)).min() * (1 + 1e-10)


def test_cold_standby_with_this_repair_time(name):
    """Two units that fail at rate 1 last for 1 + 1 / (1 - g*(1)) on average."""
    repair = sr.Activity(law_of(name).subs(VALUES), {"one": "two"})
    model = sr.StateModel(initial="two", rates={("two", "one"): 1, ("one", "none"): 1}, activities=[repair])
    unfinished = integral(name, lambda u: decay(u) * GALLERY[name].sf(u), 0)
    assert float(model.mean_time_to("none")) == near(1 + 1 / unfinished)
