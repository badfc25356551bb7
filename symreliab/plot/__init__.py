"""Pictures of models, drawn with matplotlib.

Each function draws on ``ax``, or on a new figure, and returns the Axes. ``until`` is the end of the
horizontal axis; by default it is found from the model. A dict from labels to models draws them together.
"""

from symreliab.plot.laws import density, fit, hazard, survival
from symreliab.plot.policies import cost_rate
from symreliab.plot.processes import age_fractions, average_age, cumulative_cost, rate
from symreliab.plot.states import probability

__all__ = [
    "age_fractions",
    "average_age",
    "cost_rate",
    "cumulative_cost",
    "density",
    "fit",
    "hazard",
    "probability",
    "rate",
    "survival",
]
