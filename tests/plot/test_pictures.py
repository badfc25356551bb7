"""Pictures show the models' values, over a sensible range, on labelled axes."""

import io
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot

import symreliab as sr
from symreliab import plot

LAW = sr.Weibull(shape=3, scale=12)
PROCESS, INSPECTED = sr.RenewalProcess(LAW), sr.DiscreteRenewalProcess(LAW, interval=2)
POLICY = sr.AgeReplacement(LAW, failure_cost=5, planned_cost=1)
FLEET = sr.Fleet([sr.Socket(PROCESS, cost=3)], labor=1)
CHAIN = sr.StateModel(initial="up", rates={("up", "down"): 1, ("down", "up"): 3})
CURVES = {
    "density": (LAW, LAW.pdf),
    "survival": (LAW, LAW.sf),
    "hazard": (LAW, LAW.hazard),
    "rate": (PROCESS, PROCESS.rate),
    "average_age": (INSPECTED, INSPECTED.average_age),
    "cumulative_cost": (FLEET, FLEET.cumulative_cost),
    "cost_rate": (POLICY, POLICY.cost_rate),
    "probability": (CHAIN, lambda t: 0.75 + 0.25 * np.exp(-4 * t)),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(ax):
    return [entry.get_text() for entry in ax.get_legend().get_texts()]


def dashed(ax):
    return [line.get_ydata()[0] for line in ax.lines if line.get_linestyle() == "--"]


@pytest.mark.parametrize("name", CURVES)
def test_draws_the_models_values_on_the_given_axes(name):
    (model, exact), ax = CURVES[name], pyplot.subplots()[1]
    assert getattr(plot, name)(model, until=25, ax=ax) is ax
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(exact(x), abs=1e-8) and x[-1] >= 25
    assert ax.get_xlim() == (0, 25) and ax.get_xlabel() and ax.get_ylabel()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("shape", [0.5, 3, 50])
def test_ranges_follow_the_unit_of_time(shape, unit):
    def ends(scale):
        law = sr.Weibull(shape=shape, scale=scale)
        pictures = (
            plot.density(law),
            plot.cost_rate(sr.MinimalRepair(law, repair_cost=1, planned_cost=2)),
            plot.probability(sr.StateModel(initial=0, rates={(0, 1): 1 / scale})),
        )
        return np.array([ax.get_xlim()[1] / scale for ax in pictures])

    assert ends(unit) == pytest.approx(ends(1.0), rel=1e-6)


def test_range_holds_the_law_and_a_pole_does_not_flatten_it():
    assert 0.995 < LAW.cdf(plot.survival(LAW).get_xlim()[1]) < 0.9999
    laws = {"early": sr.Weibull(shape=0.5, scale=10), "wear": LAW}
    assert plot.density(laws).get_ylim()[1] < 0.3
    assert plot.hazard(laws).get_ylim()[1] < 1.2 and plot.hazard(laws).get_xlim()[1] < 45


def test_a_second_picture_does_not_cut_off_the_first():
    ax = plot.density(LAW)
    right, top = ax.get_xlim()[1], ax.get_ylim()[1]
    plot.density(sr.Uniform(low=0, high=100), until=5, ax=ax)
    assert (ax.get_xlim()[1], ax.get_ylim()[1]) == (right, top)


def test_atoms_are_arrows():
    law = sr.Discrete({1: 0.25, 2: 0.75})
    assert [(note.xy[0], note.get_text()) for note in plot.density(law).texts] == [(1, "0.25"), (2, "0.75")]
    assert [note.get_text() for note in plot.hazard(law).texts] == ["0.25", "1"]


def test_steady_values_are_dashed_where_they_exist():
    assert dashed(plot.rate(PROCESS)) == pytest.approx([1 / float(LAW.mean())])
    assert dashed(plot.probability(CHAIN)) == pytest.approx([0.75, 0.25])
    assert dashed(plot.average_age(sr.RenewalProcess(sr.Deterministic(value=2)))) == []


def test_age_fractions():
    ax = plot.age_fractions(INSPECTED, 10)
    assert [bar.get_height() for bar in ax.patches] == pytest.approx(INSPECTED.age_fractions(10.0))
    assert ax.lines[0].get_ydata().sum() == pytest.approx(1, abs=1e-3)


def test_optimum_is_marked():
    best, ax = POLICY.optimum(), plot.cost_rate(POLICY)
    assert ax.lines[1].get_xydata()[0] == pytest.approx([float(best.at), float(best.cost_rate)])
    never = plot.cost_rate(sr.AgeReplacement(sr.Exponential(rate=0.1), failure_cost=5, planned_cost=1))
    assert dashed(never) == pytest.approx([0.5])
    shocks = sr.EventReplacement.after_shocks(
        [0.1, 0.2, 0.5], 2, failure_cost=9, planned_cost=2, event_cost=0
    )
    assert plot.cost_rate(shocks).lines[0].get_xdata().tolist() == [1, 2, 3]


def test_fit_against_kaplan_meier():
    fitted = sr.fit(sr.Weibull, [2, 3, 5, 8], observed=[1, 0, 1, 1])
    steps, curve = plot.fit(fitted).lines
    assert steps.get_xydata() == pytest.approx(np.array([[0, 1], [2, 0.75], [5, 0.375], [8, 0]]))
    assert curve.get_ydata() == pytest.approx(fitted.lifetime.sf(curve.get_xdata()))
    grouped = plot.fit({"Weibull": sr.fit_histogram(sr.Weibull, [1, 4, 9, 3])})
    assert legend(grouped) == ["Kaplan-Meier (Turnbull)", "Weibull"]


def test_states_are_grouped_and_the_range_reaches_a_slow_end():
    model = sr.StateModel(initial=0, rates={(0, 1): 1e-4, (1, 0): 1, (1, 2): 1e-4})
    ax = plot.probability(model, {"working": [0, 1]})
    assert legend(ax) == ["working"] and 1e-4 < ax.lines[0].get_ydata()[-1] < 0.01


@pytest.mark.slow
def test_range_waits_for_a_state_behind_a_delay():
    late = sr.StateModel(
        initial=0, rates={(1, 2): 1}, activities=[sr.Activity(sr.Deterministic(value=50), {0: 1})]
    )
    assert 50 < plot.probability(late, 1).get_xlim()[1] < 100


def test_labels_stay_text():
    ax = plot.survival({"_$\\bad{$": LAW, 7: LAW})
    ax.figure.savefig(io.BytesIO(), dpi=20)
    assert legend(ax) == [" _\\$\\bad{\\$", "7"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.density(PROCESS), "needs a Lifetime"),
        (lambda: plot.density({}), "needs a Lifetime"),
        (lambda: plot.density(sr.Exponential(rate=sp.Symbol("r"))), "needs numbers for r"),
        (lambda: plot.density(sr.Lifetime.abstract("G")), "abstract"),
        (lambda: plot.density(LAW, until=-1), "until must be"),
        (lambda: plot.density(LAW, until=sp.Symbol("t")), "until must be"),
        (lambda: plot.density(LAW, ax="left"), "ax must be"),
        (lambda: plot.age_fractions(PROCESS, 3), "DiscreteRenewalProcess"),
        (lambda: plot.fit(LAW), "needs a Fit"),
        (lambda: plot.probability(LAW), "needs a StateModel"),
        (lambda: plot.probability(CHAIN, "lost"), "no state 'lost'"),
        (
            lambda: plot.probability(sr.StateModel(initial=0, rates={(n, n + 1): 1 for n in range(30)})),
            "curves",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()


def test_matplotlib_is_loaded_only_to_draw():
    code = "import sys, symreliab.plot; sys.exit('matplotlib' in sys.modules or 'tqdm' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def test_missing_matplotlib_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"symreliab\[plot\]"):
        plot.density(LAW)
