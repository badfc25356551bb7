"""Fault trees: a large one with every importance, and a repairable system beside RePyability."""

import random
from pathlib import Path

import numpy as np
import sympy as sp
from harness import Row, best_times, in_new_process
from scipy import special

import symreliab as sr

MEASURES = "birnbaum", "criticality", "achievement_worth", "reduction_worth", "fussell_vesely"


def plant(size):
    """The top and the probabilities of a plant's tree, in which a tenth of the events are shared.

    Each system is three voting trains of nine events of their own. Each train also needs two supplies, out of
    those near its system, which neighbouring systems need too. Two neighbouring systems must fail.
    """
    generator, events = random.Random(size), sp.symbols(f"e:{size}")
    supplies, own = events[: size // 10], events[size // 10 :]
    trains = []
    for first in range(0, len(own), 9):
        a, b, c, d, *rest = own[first : first + 9]
        near = first // 9
        needed = [
            supplies[near],
            supplies[min(max(near + generator.choice([-3, -2, 2, 3]), 0), len(supplies) - 1)],
        ]
        trains.append(sp.Or(a & b, c & d, sr.at_least(2, *rest[:3]), *rest[3:], *needed))
    systems = [sr.at_least(2, *trains[first : first + 3]) for first in range(0, len(trains) - 3, 3)]
    top = sp.Or(*(first & second for first, second in zip(systems, [*systems[1:], trains[-1]], strict=True)))
    return top, {event: 10 ** generator.uniform(-5, -2) for event in events}


def voting_unavailability(times):
    """Two of three units with gamma lives and repairs of one rate, whose cycles add up exactly."""
    shapes = 3.0 * np.arange(200)[:, None]
    down = (special.gammainc(shapes + 2.5, times / 40) - special.gammainc(shapes + 3, times / 40)).sum(axis=0)
    return 3 * down**2 - 2 * down**3


def repairable_row(label, ours, theirs, exact):
    import surpyval
    from repyability import RepairableRBD

    events, times = sp.symbols("a b c"), np.linspace(0, 1000, 1000)

    def by_us(nudge):
        unit = sr.AlternatingRenewal(**ours(nudge))
        return 1 - sr.FaultTree(sr.at_least(2, *events), dict.fromkeys(events, unit)).probability(times)

    def by_repyability(nudge):
        edges = [edge for name in "abc" for edge in (("s", name), (name, "t"))]
        parts = dict.fromkeys("abc", theirs(surpyval, nudge))
        return RepairableRBD(edges, parts, k={"t": 2}).point_availability(times)

    (mine, found), (peer, other) = best_times(by_us, by_repyability, rounds=2)
    errors = [abs(values - 1 + exact(times)).max() for values in (found, other)]
    return Row(label, mine, errors[0], "RePyability", peer, errors[1])


def rows():
    for size, measures in ((1000, MEASURES), (10_000, MEASURES[:4])):
        setup = f"import sys\nsys.path.append({str(Path(__file__).parent)!r})\nfrom bench_faults import *"
        work = f"tree = sr.FaultTree(*given)\nfor name in {measures}: tree.importances(measure=name)"
        seconds, memory = in_new_process(f"{setup}\ngiven = plant({size})", work)
        label = f"Fault tree of {size:,} events, a tenth shared, {len(measures)} importances of each"
        yield Row(f"{label} ({memory:.0f} MB)", seconds)
    yield repairable_row(
        "Availability of two of three repairable units, 1,000 times",
        lambda x: {"up": sr.Gamma(shape=2.5 * x, rate=1 / 40), "down": sr.Gamma(shape=0.5, rate=1 / 40)},
        lambda laws, x: {
            "reliability": laws.Gamma.from_params([2.5 * x, 1 / 40]),
            "repairability": laws.Gamma.from_params([0.5, 1 / 40]),
        },
        voting_unavailability,
    )
