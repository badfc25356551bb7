"""One of every kind of thing that can be saved. ``version_1.json`` holds them as the first format wrote
them.
"""

import numpy as np
import scipy.stats
import sympy as sp

import symreliab as sr

t, s, a, b, c, T, u = sp.symbols("t s a b c T u", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
x, y, z, g = sp.symbols("x y z g")
LIFE, REPAIR, QUICK = sr.Weibull(shape=2, scale=a), sr.Gamma(shape=2.5, rate=b), sr.Exponential(rate=b)
COSTS = {"failure_cost": c, "planned_cost": 1}
REPAIRS = {"repair_cost": c, "planned_cost": 1}
TIMES = [3.1, 4.7, 5.2, 6.9, 8.4, 11.0]


def named_laws():
    """Every law with only plain parameters, with a symbol for each."""
    from symreliab.lifetimes.laws import named

    for name in sr.lifetimes.__all__:
        kind = getattr(sr, name)
        if isinstance(kind, type) and kind.__module__.startswith(named.__name__):
            yield name, kind(**{key: sp.Symbol(key, positive=True) for key in kind.domains})


def models():
    shocks, wear = sr.ShockProcess(gaps=QUICK, damage=REPAIR), sr.GammaProcess(shape=a * t, rate=b, time=t)
    renewals, mode = (
        sr.RenewalProcess(LIFE, first=QUICK),
        sr.RepairableMode(rate=a, inspection=QUICK, repair=QUICK),
    )
    repair = sr.Activity(REPAIR, {"one": "none", ("two", 2): {"one": 0.25, "none": 0.75}}, restarts=True)
    pair = sr.StateModel(
        initial="none", rates={("none", "one"): a, ("one", ("two", 2)): 0.1}, activities=[repair]
    )
    phased = sr.StateModel(initial=0, rates={(0, 1): sp.Piecewise((a, t < T), (b * t, True))}, time=t)
    group = sr.CommonCause([x, y], mgl=[0.1])
    tree = sr.FaultTree(g | z, {x: QUICK, y: QUICK, z: 0.01}, gates={g: x & y}, common_causes=[group])
    bridge = sr.BlockDiagram([["a", "b"], ["c"]], {"a": LIFE, "b": QUICK, "c": REPAIR})
    socket = sr.Socket(renewals, cost=c, count=3)
    return dict(named_laws()) | {
        "fixed": sr.Deterministic(value=sp.Rational(1, 3)),
        "discrete": sr.Discrete({1: 0.25, 2.5: 0.75}),
        "mixture": sr.Mixture([(0.3, LIFE), (0.7, QUICK)]),
        "phases": sr.PhaseType(initial=[1, 0], generator=[[-a, a], [0, -b]]),
        "abstract": sr.Lifetime.abstract("G", hazard="increasing"),
        "hazard": sr.Lifetime.from_hazard(a + b * t**2, t).shifted(0.1),
        "density": sr.Lifetime.from_pdf(2 * t / a**2, t, support=(0, a)),
        "survival": sr.Lifetime.from_sf(sp.exp(-0.3 * t**1.7), t).scaled(a),
        "transform": sr.Lifetime.from_laplace(1 / (1 + a * s) ** 2, s),
        "counts": sr.Lifetime.from_pmf(sp.Rational(1, 2) ** n, n),
        "scipy": sr.Lifetime.from_scipy(scipy.stats.fisk(3.0, scale=2.0)),
        "aged": LIFE.given_age(1).truncated(0, 5).equilibrium(),
        "rank": LIFE.order_statistic(2, 5),
        "distorted": LIFE.distorted(u**c, u).transformed(t**2, t),
        "mixed": QUICK.mixed(b, LIFE),
        "systems": sr.series(sr.parallel(LIFE, QUICK), sr.k_out_of_n(2, [LIFE, QUICK, REPAIR])),
        "copula": sr.parallel(LIFE, QUICK, copula=sp.Lambda((x, y), x * y * (1 + (1 - x) * (1 - y) / 2))),
        "standby": sr.standby(LIFE, REPAIR),
        "sharing": sr.load_sharing(LIFE, 2, hazard_factor=lambda alive: sp.Rational(2, alive)),
        "sum": sr.random_sum(LIFE, sr.Discrete({1: 0.5, 2: 0.5})),
        "network": bridge,
        "network life": bridge.lifetime(),
        "renewals": renewals,
        "third renewal": renewals.time_of(3),
        "steps": sr.DiscreteRenewalProcess(LIFE, interval=2),
        "equation": sr.RenewalEquation(LIFE, forcing=sp.exp(-t), variable=t),
        "socket": socket,
        "fleet": sr.Fleet([socket], labor=2, batches={0: 4, 5: 6}),
        "imperfect process": sr.ImperfectRepairProcess(LIFE, age_factor=0.5, kind=2),
        "shocks": shocks,
        "wear": wear,
        "worn out": wear.time_to(10),
        "wiener": sr.WienerProcess(drift=a, volatility=b),
        "inverse gaussian": sr.InverseGaussianProcess(mean=a * t, shape=b, time=t),
        "age": sr.AgeReplacement(LIFE, discount=0.05, **COSTS),
        "block": sr.BlockReplacement(LIFE, **COSTS),
        "minimal": sr.MinimalRepair(LIFE, **REPAIRS),
        "imperfect": sr.ImperfectRepair(LIFE, age_factor=0.5, kind=1, **REPAIRS),
        "failures": sr.FailureCountReplacement(LIFE, **REPAIRS),
        "events": sr.EventReplacement(
            failure_probability=[0.1, 0.3], mean_duration=lambda j: a / j, event_cost=2, **COSTS
        ),
        "event repairs": sr.EventMinimalRepair(
            expected_repairs=lambda j: a * j, mean_duration=2, event_cost=2, **REPAIRS
        ),
        "reward": sr.RenewalReward(cycle_cost=c + n**2, cycle_length=n, variable=n, bounds=(1, 9)),
        "cycle": sr.CyclePolicy(
            ends={"failure": LIFE, "planned": T},
            costs={"failure": c, "planned": 1},
            variables=[T],
            downtimes={"failure": REPAIR},
        ),
        "damage": sr.DamageReplacement(shocks, failure_level=10, **COSTS),
        "condition": sr.ConditionBasedReplacement(wear, failure_level=10, inspection_cost=0.1, **COSTS),
        "delay": sr.DelayTimeInspection(
            LIFE, defect_rate=b, inspection_cost=1, repair_cost=2, failure_cost=c
        ),
        "periodic": sr.PeriodicInspection(LIFE, inspection_cost=1, downtime_cost=c),
        "sequential": sr.SequentialInspection(LIFE, inspection_cost=1, downtime_cost=c),
        "activity": repair,
        "states": pair,
        "long chain": sr.StateModel(initial=0, rates={(k, k + 1): k + 1 for k in range(25)}),
        "passage": pair.time_to([("two", 2)]),
        "phased": phased,
        "phased passage": phased.time_to(1).subs({a: 2}),
        "mode": mode,
        "modes": sr.PartiallyRepairable(modes=[mode], fatal_rates=[c]),
        "repaired": sr.AlternatingRenewal(up=LIFE, down=REPAIR),
        "tested": sr.ProofTested(QUICK, interval=1, repair_time=0.1, coverage=0.9, overhaul=4),
        "group": group,
        "tree": tree,
        "top event": tree.lifetime(),
        "formulas": [LIFE.mean(), REPAIR.cdf(t), sp.Float("0.1", 40) * sp.Symbol("a", real=True) + a / 3**50],
    }


def fits():
    return {
        "fit": sr.fit(sr.Weibull, np.array(TIMES), observed=[True] * 5 + [False]),
        "spacings": sr.fit(sr.Exponential, TIMES, method="spacings"),
    }
