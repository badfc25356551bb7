"""
Materials for a gear train
==========================

The bevel gear train of Shu and Flowers: which materials are cheapest over a life cycle?
"""

import matplotlib.pyplot as plt
import sympy as sp

import symreliab as sr

# Their table 1: the cost of a driven bevel, and of the assembly of two driver bevels.
DRIVEN_COST = {"steel": 20, "brass": 15, "nylon": 5}
ASSEMBLY_COST = {"steel": 50, "brass": 40, "nylon": 15}
# Their table 2: a driver's Weibull shape and scale, by its own material and the one that it meshes with.
# A driven bevel has twice the scale.
WEAR = {
    "steel": {"steel": (6, 8), "brass": (7, 12), "nylon": (8, 16)},
    "brass": {"steel": (3, 4), "brass": (4, 8), "nylon": (5, 12)},
    "nylon": {"steel": (1, 1), "brass": (2, 2), "nylon": (2, 3)},
}
labor = sp.Symbol("labor", positive=True)


def gear_train(driver, driven):
    shape, scale = WEAR[driver][driven]
    assembly = sr.series(*[sr.Weibull(shape=shape, scale=scale)] * 2)
    shape, scale = WEAR[driven][driver]
    bevel = sr.Weibull(shape=shape, scale=2 * scale)
    sockets = [
        sr.Socket(sr.DiscreteRenewalProcess(assembly, interval=1), cost=ASSEMBLY_COST[driver]),
        sr.Socket(sr.DiscreteRenewalProcess(bevel, interval=1), cost=DRIVEN_COST[driven], count=2),
    ]
    return sr.Fleet(sockets, labor=labor)


pairs = [("steel", "steel"), ("steel", "brass"), ("brass", "nylon"), ("nylon", "nylon")]
designs = {"/".join(pair): gear_train(*pair) for pair in pairs}

figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for panel, value in zip(panels, (0, 60), strict=True):
    priced = {name: design.subs({labor: value}) for name, design in designs.items()}
    print(f"Cost up to time 50, with labor {value}:")
    for name, design in priced.items():
        print(f"  {name}  {design.cumulative_cost(50.0):7.1f}")
    sr.plot.cumulative_cost(priced, until=50, ax=panel).set_title(f"Labor {value}")
figure.savefig("gear_train.png", dpi=100)

gap = designs["steel/steel"].steady_cost_rate() - designs["brass/nylon"].steady_cost_rate()
(break_even,) = sp.solve(gap.evalf(), labor)
print(f"In the long run steel/steel beats brass/nylon once labor costs more than {break_even:.2f}")
