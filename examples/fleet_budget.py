"""
A fleet's budget
================

From a fleet's lives to next decade's budget, with its uncertainty. The fleet and its costs are made up.
"""

import numpy as np
from matplotlib import pyplot

import symreliab as sr
from symreliab import plot

# 120 transformers were installed up to 45 years ago. Those that failed were replaced.
installed = np.random.default_rng(1).uniform(5, 45, 120)
lives = sr.Weibull(shape=3, scale=45).sample(120, seed=2)
failed = lives < installed
ages_now = np.where(failed, installed - lives, installed)

fitted = sr.fit(sr.Weibull, np.minimum(lives, installed), observed=failed)
print(fitted)

# The policy keeps the law's symbols, so that each draw of them can be priced.
policy = sr.AgeReplacement(fitted.law, failure_cost=500, planned_cost=100, discount=0.04)
age = fitted.estimate(policy.optimum().at)
print(f"Replace at {age:.1f} years; {np.sum(ages_now >= age)} units are due now.\n")

draws = {name: values[:, None] for name, values in fitted.sample(40, seed=3).items()}
budget = policy.budget(age, 10, initial_age=ages_now, parameters=draws)
low, middle, high = np.quantile(budget.present_cost.sum(axis=-1), [0.05, 0.5, 0.95])
print(budget)
print(f"\nPresent cost of the decade: {middle:.0f}, and from {low:.0f} to {high:.0f} in 90% of the draws")

figure, (survival, costs) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot.fit(fitted, confidence=0.9, ax=survival).set_xlabel("Age in years")
plot.budget(budget, ax=costs).set_xlabel("Years from now")
figure.savefig("fleet_budget.png")
