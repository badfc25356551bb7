"""
The study of a new distribution
===============================

The whole study of a law: its formulas, its fit, its estimators and an evaluator in C.

The law is the exponentiated exponential. The data are the endurance of 23 ball bearings, in millions of
revolutions, from Lieblein and Zelen (1956). As is usual, every life is taken to be complete.
"""

from pathlib import Path

import sympy as sp
from matplotlib import pyplot

import symreliab as sr
from symreliab import plot

t, u, a, b, c = sp.symbols("t u a b c", positive=True)
law = sr.Exponential(rate=b).distorted(u**a, u)

summary = law.summary()
print(summary)
print("\nFirst of five to fail:", law.order_statistic(1, 5).sf(t))
print("The hazard in old age:", sr.limit(law.hazard(t), t, sp.oo))
definition = sp.Integral(law.sf(t), (t, 0, sp.oo))
print("The mean against its definition:", sr.check_formula(law.mean(), definition))

members = {f"a = {power}": law.subs({a: power, b: 1}) for power in (0.5, 1, 3)}
print("Hazards:", {name: member.hazard_shape() for name, member in members.items()})

lives = [17.88, 28.92, 33.00, 41.52, 42.12, 45.60, 48.48, 51.84, 51.96, 54.12, 55.56, 67.80]
lives += [68.64, 68.64, 68.88, 84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.40]
fits = {
    "Exponentiated": sr.fit(law, lives),
    **{rival.__name__: sr.fit(rival, lives) for rival in (sr.Weibull, sr.Gamma, sr.Exponential)},
}
result, comparison = fits["Exponentiated"], sr.compare(fits)
print(f"\n{result}\n{comparison}")
print("Profile interval of a: {:.2f} to {:.2f}".format(*result.confidence_interval(a, method="profile")))
test = result.goodness_of_fit(seed=1, replications=199).anderson_darling
print(f"Anderson-Darling p-value: {test.p_value:.2f}")

# The paper's table of estimators, from samples of the fitted law.
methods = ["likelihood", "spacings", "least_squares", "anderson_darling"]
estimators = sr.study(law, result.parameters, size=[23, 100], methods=methods, replications=100, seed=1)
print(f"\n{estimators}\n")

# A failure costs c times as much as a planned replacement.
age = sr.AgeReplacement(result.lifetime, failure_cost=c, planned_cost=1).optimum().at
quick = sr.approximate(age, {c: (3, 100)}, tolerance=1e-6)
print(f"Best age for c = 10: {float(quick.subs(c, 10)):.2f}")

Path("study.tex").write_text(f"{summary.latex()}\n{comparison.latex()}\n{estimators.latex()}")
Path("best_age.c").write_text(sr.export([c], quick, name="best_age", language="c"))

figure, ((hazards, survival), (paper, profile)) = pyplot.subplots(2, 2, figsize=(10, 7), layout="constrained")
plot.hazard(members, until=5, ax=hazards)
plot.fit(fits, ax=survival)
plot.probability_plot(result, ax=paper)
plot.profile_likelihood(result, "a", ax=profile)
figure.savefig("new_distribution.png")
print("Wrote study.tex, best_age.c and new_distribution.png.")
