"""Pictures of models, drawn with matplotlib.

Each function draws on ``ax``, or on a new figure, and returns the Axes. ``until`` is the end of the
horizontal axis; by default it is found from the model. A dict from labels to models draws them together.
"""

from symreliab.plot.faults import fault_tree, importance, unavailability
from symreliab.plot.fits import fit, histogram, probability_plot, total_time_on_test
from symreliab.plot.inference import life_stress, profile_likelihood
from symreliab.plot.laws import density, hazard, survival
from symreliab.plot.maintenance import budget, expected_cost, expected_count, inspections
from symreliab.plot.policies import cost_rate
from symreliab.plot.processes import age_fractions, average_age, cumulative_cost, rate
from symreliab.plot.states import probability

__all__ = [
    "age_fractions",
    "average_age",
    "budget",
    "cost_rate",
    "cumulative_cost",
    "density",
    "expected_cost",
    "expected_count",
    "fault_tree",
    "fit",
    "hazard",
    "histogram",
    "importance",
    "inspections",
    "life_stress",
    "probability",
    "probability_plot",
    "profile_likelihood",
    "rate",
    "survival",
    "total_time_on_test",
    "unavailability",
]
