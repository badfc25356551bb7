"""Trees whose gates are shared, which is what the simplifier rewrites, against their truth tables."""

import random

import numpy as np
import pytest
import sympy as sp

import symreliab as sr

EVENTS = sp.symbols("e:10")
STATES = np.arange(2 ** len(EVENTS))


@pytest.mark.parametrize("negation", [0, 0.15])
def test_random_shared_gates(negation):
    generator = random.Random(3)
    for _ in range(120):
        truth = {event: STATES >> n & 1 for n, event in enumerate(EVENTS)}
        gates = {}
        for gate in sp.symbols("g:14"):
            inputs = generator.sample(list(truth), generator.randint(2, 3))
            inputs = {*inputs, *list(gates)[-1:]} if generator.random() < 0.6 else inputs
            signs = {x: generator.random() < negation for x in sorted(inputs, key=str)}
            needed = generator.choice([1, 2, len(signs)])
            gates[gate] = sr.at_least(needed, *(~x if negated else x for x, negated in signs.items()))
            truth[gate] = (sum(truth[x] ^ negated for x, negated in signs.items()) >= needed).astype(int)
        chances = [generator.uniform(0.01, 0.6) for _ in EVENTS]
        tree = sr.FaultTree(gate, dict(zip(EVENTS, chances, strict=True)), gates=gates)
        weights = np.prod(
            [np.where(truth[x], q, 1 - q) for x, q in zip(EVENTS, chances, strict=True)], axis=0
        )
        assert float(tree.probability()) == pytest.approx(weights @ truth[gate], rel=1e-12)
        failing = STATES[truth[gate] == 1]
        minimal = [state for state in failing if np.count_nonzero(failing & state == failing) == 1]
        cuts = {frozenset(x for x in EVENTS if truth[x][state]) for state in minimal}
        assert set(tree.minimal_cut_sets()) == cuts
        likely = {
            cut for cut in cuts if len(cut) < 4 and np.prod([chances[EVENTS.index(x)] for x in cut]) > 0.02
        }
        assert set(tree.minimal_cut_sets(max_order=3, min_probability=0.02)) == likely
