"""Two of PRISM's case studies, from rules to answer, beside SciPy's solvers on the same rules."""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse.linalg
from harness import Row, timed

import symreliab as sr

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.states.prism_models import Controller, embedded_system, tandem_queue


def embedded_life(most_skipped):
    rates, is_down = embedded_system(most_skipped)
    return sr.StateModel.explore(initial=Controller(), rates=rates).time_to(is_down)


def tandem_by_us(capacity):
    model = sr.StateModel.explore(initial=(0, 1, 0), rates=tandem_queue(capacity))
    return float(model.steady_reward_rate(per_time=lambda state: state[0] + state[2]))


def tandem_by_scipy(capacity):
    """The balance equations by ``splu``, with the weight of a likely state fixed at one."""
    rates, states = tandem_queue(capacity), [(capacity, 1, 0)]
    numbers, entries = {states[0]: 0}, []
    for source, state in enumerate(states):
        for target, rate in rates(state).items():
            if target not in numbers:
                numbers[target] = len(states)
                states.append(target)
            entries += [(numbers[target], source, rate), (source, source, -rate)]
    rows, columns, values = zip(*entries, strict=True)
    balance = scipy.sparse.csc_array((values, (rows, columns)))
    weights = np.append(
        1, scipy.sparse.linalg.splu(balance[1:, 1:]).solve(-balance[1:, [0]].toarray().ravel())
    )
    return weights @ [first + second for first, _, second in states] / weights.sum()


def rows():
    yield Row("Embedded control system, median life", timed(lambda: embedded_life(2).quantile(0.5))[0])
    yield Row(
        "Embedded control system, 8,548 states, failure by 12 h",
        timed(lambda: embedded_life(8).cdf(43200.0))[0],
    )
    (seconds, ours), (theirs, other) = timed(tandem_by_us, 255), timed(tandem_by_scipy, 255)
    yield Row(
        "Tandem queue of capacity 255, steady state", seconds, abs(ours / other - 1), "SciPy's `splu`", theirs
    )
