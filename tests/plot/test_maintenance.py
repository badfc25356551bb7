"""The pictures of maintenance show the models' own numbers."""

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import symreliab as sr
from symreliab import plot

LAW = sr.Weibull(shape=3, scale=40)
POLICY = sr.AgeReplacement(LAW, failure_cost=5, planned_cost=1)


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def test_a_fitted_process_over_its_data(ax):
    result = sr.fit_repairs(
        sr.Weibull, [30, 70, 80, 55, 85, 100], unit=list("aaabbb"), observed=[1, 1, 0] * 2
    )
    data, fitted = plot.expected_count(result, ax=ax).lines
    assert data.get_ydata() == approx([0, 0.5, 1, 1.5, 2.5, 2.5])
    assert fitted.get_ydata() == approx(result.lifetime.cumulative_hazard(fitted.get_xdata()))


def test_the_cost_jumps_at_the_planned_age(ax):
    times, costs = plot.expected_cost(POLICY, 20, initial_age=5, until=30, ax=ax).lines[0].get_data()
    jump = np.diff(costs).argmax()
    assert times[jump] == approx(15) and np.diff(costs)[jump] == approx(LAW.sf(20.0) / LAW.sf(5.0))


def test_a_budget_of_several_draws(ax):
    plan = POLICY.budget([[20], [25]], 12, step=4, initial_age=[3, 18])
    assert [bar.get_height() for bar in plot.budget(plan, ax=ax).patches] == approx(plan.cost.mean(axis=0))
    assert ax.get_legend().get_texts()[0].get_text() == "90% of the draws"
    with pytest.raises(sr.ModelError, match="needs a Budget"):
        plot.budget(POLICY)


def test_plans_of_inspection(ax):
    kinds = sr.PeriodicInspection, sr.SequentialInspection
    models = [kind(LAW, inspection_cost=1, downtime_cost=1) for kind in kinds]
    periodic, sequential = plot.inspections(models, ax=ax).lines
    assert periodic.get_ydata() == approx(float(models[0].optimum().at))
    assert sequential.get_xdata() == approx(models[1].optimum().at)
