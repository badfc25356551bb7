import pickle

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy import stats

import symreliab as sr
from symreliab.modelling import quantity
from tests.expressions import b, c, closed, k, t

LAW = sr.Weibull(shape=3, scale=b)
PROCESS = sr.RenewalProcess(LAW, first=sr.Exponential(rate=2))
COSTS = {"failure_cost": c, "planned_cost": 1}
MODELS = [
    PROCESS,
    sr.DiscreteRenewalProcess(LAW, interval=0.5),
    sr.RenewalEquation(LAW, forcing=sp.exp(-t), variable=t),
    sr.Socket(PROCESS, cost=c),
    sr.Fleet([sr.Socket(PROCESS, cost=c, count=2)], labor=3),
    sr.BlockDiagram([["a", "b"], ["c"]], dict.fromkeys("abc", sr.Exponential(rate=b))),
    sr.AgeReplacement(LAW, **COSTS),
    sr.BlockReplacement(LAW, **COSTS),
    sr.MinimalRepair(LAW, repair_cost=c, planned_cost=1),
    sr.FailureCountReplacement(LAW, repair_cost=1, planned_cost=c),
    sr.EventReplacement.after_shocks(lambda j: j / (j + 20), b, event_cost=0, **COSTS),
    sr.EventMinimalRepair(
        expected_repairs=lambda j: j / b, mean_duration=1, repair_cost=1, planned_cost=c, event_cost=0
    ),
    sr.RenewalReward(cycle_cost=c + t**2, cycle_length=b * t, variable=t),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


@every_model
def test_models_are_immutable_hashable_and_picklable(model):
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model and hash(copy) == hash(model) and model.subs({b: 2, c: 7}) != model
    with pytest.raises(AttributeError, match="immutable"):
        model.lifetime = LAW


@every_model
def test_summaries_agree_between_symbols_and_numbers(model):
    values = {b: 2, c: 7}
    general, special = model.summary(), model.subs(values).summary()
    last = list(general.rows)[-1]
    assert float(general.rows[last].subs(values)) == approx(float(special.rows[last]), rel=1e-10)
    assert repr(general).startswith(type(model).__name__) and last in repr(special)
    assert general.latex().count("&=") == len(general.rows) and general._repr_latex_().startswith("$$")


def test_the_argument_decides_between_expression_and_number():
    process = sr.RenewalProcess(sr.Gamma(shape=2, rate=1))
    assert all(isinstance(process.rate(x), sp.Expr) for x in (t, 1, sp.Rational(1, 2)))
    assert type(process.rate(1.0)) is float and process.rate([[1, 2]]).shape == (1, 2)
    assert process.rate(np.empty(0)).shape == (0,) and process.rate(-1.0) == 0 == process.rate(-1)


def test_an_array_in_a_symbolic_model_is_refused_by_name():
    assert PROCESS.rate(1.0).free_symbols == {b}
    with pytest.raises(sr.ModelError, match="depends on b"):
        PROCESS.rate([1.0, 2.0])


def test_symbols_without_assumptions_lie_in_the_domain():
    x, r = sp.symbols("x r")
    rate = sr.RenewalProcess(sr.Gamma(shape=2, rate=r)).rate(x)
    assert closed(rate, {x: 1, r: 2}) == approx(1 - np.exp(-4), rel=1e-14)


def test_a_loop_over_numbers_derives_once():
    sr.RenewalProcess(sr.Weibull(shape=1.5, scale=2.0)).rate(1.0)
    misses = quantity._derive.cache_info().misses
    for shape in (1.7, 2.9, 3.3):
        sr.RenewalProcess(sr.Weibull(shape=shape, scale=shape + 1)).rate(1.0)
    assert quantity._derive.cache_info().misses == misses


@pytest.mark.parametrize("time", ["1", float("nan"), [1, None], 1j])
def test_a_bad_time_is_refused(time):
    with pytest.raises(sr.ModelError, match="t must be"):
        sr.RenewalProcess(sr.Exponential(rate=1)).rate(time)


def test_substitution_checks_the_domain():
    with pytest.raises(sr.ModelError, match="shape"):
        sr.RenewalProcess(sr.Weibull(shape=k, scale=1)).subs({k: -1})


def test_floats_do_not_cancel_in_a_closed_form():
    variance = sr.LogNormal(mu=0, sigma=1e-9).variance()
    assert float(variance) == approx(1e-18, rel=1e-14, abs=0) and str(variance) == "1.00000000000000e-18"


@pytest.mark.parametrize(
    ("law", "shown"), [(stats.norm(0, scale=-1), r"norm\(0, scale=-1\);"), (stats.gamma, "gamma;")]
)
def test_a_bad_scipy_law_is_named_as_it_was_typed(law, shown):
    with pytest.raises(sr.ModelError, match=f"got {shown}"):
        sr.propagate(b, {b: law}, seed=1)
