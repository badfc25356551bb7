"""State models: exact algebra beside SymPy's, and large chains of numbers."""

import time
from itertools import count

import numpy as np
import sympy as sp
from harness import Row, best_times, in_new_process
from sympy.polys.matrices import DomainMatrix

import symreliab as sr

FRESH = count()
BIRTH_DEATH = """
rates = {{(n, n + 1): 1 + n * 1e-6 for n in range({size} - 1)}}
rates |= {{(n + 1, n): 2 + n * 1e-6 for n in range({size} - 1)}}
value = float(sr.StateModel(initial=0, rates=rates).steady_probability(0))
weights = np.cumprod((1 + np.arange(2000) * 1e-6) / (2 + np.arange(2000) * 1e-6))
assert abs(value * (1 + weights.sum()) - 1) < 1e-13
"""


def priority_rates(units):
    """Units with their own rates and one repairer, who takes the lowest-numbered first; in fresh symbols."""
    run, states = next(FRESH), range(2**units)
    failure, repair = (sp.symbols(f"{letter}{run}_:{units}", positive=True) for letter in "lm")
    rates = {(x, x | 1 << n): failure[n] for x in states for n in range(units) if not x >> n & 1}
    rates |= {(x, x & x - 1): repair[(x & -x).bit_length() - 1] for x in states[1:]}
    return rates, dict(zip((*failure, *repair), map(sp.Integer, count(1)), strict=False))


def expanded(units):
    rates, point = priority_rates(units)
    return sr.StateModel(initial=0, rates=rates).steady_probability(2**units - 1).doit(), point


def by_domain_matrix(units, method):
    (rates, point), size = priority_rates(units), 2**units
    balance = sp.zeros(size)
    for (source, target), rate in rates.items():
        balance[target, source] += rate
        balance[source, source] -= rate
    balance[0, :] = sp.ones(1, size)
    matrix, right = DomainMatrix.from_Matrix(balance).unify(DomainMatrix.from_Matrix(sp.eye(size)[:, 0]))
    if method == "lu_solve":
        return matrix.to_field().lu_solve(right.to_field())[-1, 0].to_sympy(), point
    top, bottom = matrix.solve_den(right)
    return matrix.domain.to_sympy(top[-1, 0].element) / matrix.domain.to_sympy(bottom), point


def error(found, expected):
    formula, point = found
    return abs(float(formula.xreplace(point)) / expected - 1)


def steady_by_numpy(units):
    (rates, point), size = priority_rates(units), 2**units
    generator = np.zeros((size, size))
    for pair, rate in rates.items():
        generator[pair] = point[rate]
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    return np.linalg.solve(generator.T, np.eye(size)[0])[-1]


def standby_transient(nudge):
    repair = sr.Activity(sr.Weibull(shape=2 * nudge, scale=1), {1: 0, 2: 1})
    model = sr.StateModel(initial=0, rates={(0, 1): 0.5, (1, 2): 0.5}, activities=[repair])
    times = np.linspace(0, 100, 1000)
    return abs(model.probability(2, times)[-1] / float(model.steady_probability(2)) - 1)


def rows():
    methods = "lu_solve", "solve_den"
    calls = (lambda _, method=method: by_domain_matrix(3, method) for method in methods)
    (ours, found), *others = best_times(lambda _: expanded(3), *calls, rounds=1)
    peers = dict(zip(methods, others, strict=True))
    method = min(peers, key=lambda name: peers[name][0])
    (theirs, their_result), expected = peers[method], steady_by_numpy(3)
    work, peer = "Steady state in 6 symbols, 8 states, written out", f"SymPy DomainMatrix.{method}"
    yield Row(work, ours, error(found, expected), peer, theirs, error(their_result, expected))

    start = time.perf_counter()
    found = expanded(4)
    seconds = time.perf_counter() - start
    yield Row("Steady state in 8 symbols, 16 states, written out", seconds, error(found, steady_by_numpy(4)))

    for size in (10_000, 100_000):
        seconds, memory = in_new_process("import numpy as np, symreliab as sr", BIRTH_DEATH.format(size=size))
        yield Row(f"Steady state of a birth-death chain, {size:,} states ({memory:.0f} MB)", seconds)

    yield Row(
        "Standby pair with Weibull repair, 1,000 times and the steady state",
        *best_times(standby_transient, rounds=2)[0],
    )
