"""
A cluster of workstations
=========================

The workstation cluster of Haverkort, Hermanns and Katoen: 10,132 states from a few rules.

Two groups of workstations each have a switch, and a line joins the switches. One repairer serves them all.
Times are in hours.
"""

from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import symreliab as sr

SIDE = 16
station_rate = sp.Symbol("lambda", positive=True)
# For each kind of part: how many there are, and the rates of failure and of repair.
PARTS = {
    "left": (SIDE, station_rate, 2.0),
    "right": (SIDE, station_rate, 2.0),
    "left_switch": (1, 1 / 4000, 0.25),
    "right_switch": (1, 1 / 4000, 0.25),
    "line": (1, 1 / 5000, 0.125),
}


class State(NamedTuple):
    """The working parts of each kind, and the kind that is under repair."""

    left: int = SIDE
    right: int = SIDE
    left_switch: int = 1
    right_switch: int = 1
    line: int = 1
    job: str | None = None


def moves(state):
    rates = {}
    for kind, (count, failure, repair) in PARTS.items():
        working = getattr(state, kind)
        rates[state._replace(**{kind: working - 1})] = working * failure
        if state.job == kind:
            rates[state._replace(**{kind: working + 1}, job=None)] = repair
        elif state.job is None and working < count:
            rates[state._replace(job=kind)] = 10.0
    return rates


def connected(state):
    """The most workstations that can reach each other."""
    left, right = state.left * state.left_switch, state.right * state.right_switch
    return left + right if state.line else max(left, right)


general = sr.StateModel.explore(initial=State(), rates=moves)
cluster = general.subs({station_rate: 1 / 500})
degraded = cluster.steady_probability(lambda state: connected(state) < SIDE)
outage = cluster.time_to(lambda state: connected(state) < 3 * SIDE // 4)
print(f"{len(cluster.states):,} states")
print(f"Share of time without premium service: {float(degraded):.6e}")
print(f"Chance of losing minimal service within 2,000 h: {outage.cdf(2000.0):.6e}")
print(f"Mean time until then: {float(outage.mean()):.4g} h")

# The rules ran once. Their result is an expression in the symbol, which compiles like any other.
share = sr.lambdify(station_rate, general.steady_probability(lambda state: connected(state) < SIDE))
lives, ax = np.geomspace(200, 20_000, 12), plt.subplots()[1]
ax.loglog(lives, share(1 / lives))
ax.set(xlabel="mean life of a workstation (h)", ylabel="share of time without premium service")
plt.savefig("workstation_cluster.png")
