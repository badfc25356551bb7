"""Plots of models, drawn with matplotlib.

Each function draws on ``ax``, or on a new figure, and returns the Axes. ``until`` is the end of the
horizontal axis; by default it is found from the model. A dict from labels to models draws them together.
"""

from symreliab.plot.degradation import paths
from symreliab.plot.faults import availability, fault_tree, importance, unavailability
from symreliab.plot.fits import fit, histogram, probability_plot, total_time_on_test
from symreliab.plot.inference import life_stress, profile_likelihood
from symreliab.plot.laws import cdf, cumulative_hazard, density, hazard, mean_residual_life, survival
from symreliab.plot.maintenance import budget, expected_cost, expected_count, inspections
from symreliab.plot.policies import cost_rate
from symreliab.plot.processes import age_fractions, average_age, cumulative_cost, rate
from symreliab.plot.spreads import posterior, sensitivity, uncertainty
from symreliab.plot.states import probability

# A plot can also be found under the name of the method that it draws.
importances = importance
kaplan_meier = fit
pdf = density
sf = survival

__all__ = [
    "age_fractions",
    "availability",
    "average_age",
    "budget",
    "cdf",
    "cost_rate",
    "cumulative_cost",
    "cumulative_hazard",
    "density",
    "expected_cost",
    "expected_count",
    "fault_tree",
    "fit",
    "hazard",
    "histogram",
    "importance",
    "importances",
    "inspections",
    "kaplan_meier",
    "life_stress",
    "mean_residual_life",
    "paths",
    "pdf",
    "posterior",
    "probability",
    "probability_plot",
    "profile_likelihood",
    "rate",
    "sensitivity",
    "sf",
    "survival",
    "total_time_on_test",
    "unavailability",
    "uncertainty",
]
