"""Su's printed equations, by their numbers."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import symreliab as sr

t, s, x = sp.symbols("t s x", positive=True)
RATES, FATAL = sp.symbols("a0:2", positive=True), sp.symbols("b0:2", positive=True)
H, G = ([sr.Lifetime.abstract(f"{letter}{i}") for i in range(2)] for letter in "HG")
MODES = [sr.RepairableMode(rate=RATES[i], inspection=H[i], repair=G[i]) for i in range(2)]
SYSTEM = sr.PartiallyRepairable(modes=MODES, fatal_rates=FATAL)
DIAGRAM = SYSTEM.state_model()

h, g = ([law.laplace(s) for law in laws] for laws in (H, G))
D = s + sum(RATES) + sum(FATAL) - sum(RATES[i] * h[i] * g[i] for i in range(2))
B = 1 + sum(RATES[i] * (H[i].mean() + G[i].mean()) for i in range(2))
SURVIVAL = (1 + sum(RATES[i] * ((1 - h[i]) / s + h[i] * (1 - g[i]) / s) for i in range(2))) / D

EQUATIONS = {
    9: (lambda: DIAGRAM.transform("working", s), 1 / D),
    10: (
        lambda: DIAGRAM.density_transform(("inspection", 1), s, x),
        RATES[1] * H[1].sf(x) * sp.exp(-s * x) / D,
    ),
    11: (
        lambda: DIAGRAM.density_transform(("repair", 1), s, x),
        RATES[1] * h[1] * G[1].sf(x) * sp.exp(-s * x) / D,
    ),
    13: (lambda: SYSTEM.survival_transform(s), SURVIVAL),
    14: (lambda: SYSTEM.time_to_fatal_failure().mean(), B / sum(FATAL)),
    15: (lambda: SYSTEM.time_to_first_failure().sf(t), sp.exp(-(sum(RATES) + sum(FATAL)) * t)),
    16: (lambda: SYSTEM.time_to_first_failure().cdf(t), 1 - sp.exp(-(sum(RATES) + sum(FATAL)) * t)),
    17: (lambda: SYSTEM.time_to_first_failure().mean(), 1 / (sum(RATES) + sum(FATAL))),
    19: (lambda: SYSTEM.availability_transform(s), 1 / D),
    20: (SYSTEM.mean_working_time, 1 / sum(FATAL)),
    21: (SYSTEM.mean_availability, 1 / B),
    23: (lambda: SYSTEM.failure_frequency_transform(1, s), RATES[1] / D),
    24: (lambda: SYSTEM.expected_failures(1), RATES[1] / sum(FATAL)),
    25: (lambda: SYSTEM.mean_failure_frequency(1), RATES[1] / B),
    27: (lambda: SYSTEM.repair_frequency_transform(0, s), RATES[0] * h[0] / D),
    28: (lambda: SYSTEM.expected_repairs(0), RATES[0] / sum(FATAL)),
    29: (lambda: SYSTEM.mean_repair_frequency(0), RATES[0] / B),
    31: (lambda: SYSTEM.inspection_frequency_transform(s), sum(RATES) / D),
    32: (SYSTEM.expected_inspections, sum(RATES) / sum(FATAL)),
    33: (SYSTEM.mean_inspection_frequency, sum(RATES) / B),
}
IN_TIME = {
    12: (lambda: SYSTEM.time_to_fatal_failure().sf(t), SURVIVAL),
    18: (lambda: SYSTEM.availability(t), 1 / D),
    22: (lambda: SYSTEM.failure_frequency(0, t), RATES[0] / D),
    26: (lambda: SYSTEM.repair_frequency(1, t), RATES[1] * h[1] / D),
    30: (lambda: SYSTEM.inspection_frequency(t), sum(RATES) / D),
}


def erlang_system(rate=0.3, fatal_rates=(0.05, 0.01)):
    modes = [
        sr.RepairableMode(rate=rate, inspection=sr.Exponential(rate=4), repair=sr.Gamma(shape=2, rate=3)),
        sr.RepairableMode(rate=0.1, inspection=sr.Gamma(shape=2, rate=5), repair=sr.Exponential(rate=1)),
    ]
    return sr.PartiallyRepairable(modes=modes, fatal_rates=fatal_rates)


@pytest.mark.parametrize("number", EQUATIONS)
def test_the_printed_formula_holds_for_any_laws(number):
    call, printed = EQUATIONS[number]
    assert sp.expand(sp.numer(sp.together(call() - printed))) == 0


@pytest.mark.parametrize("number", IN_TIME)
def test_a_function_of_time_is_the_inverse_of_the_printed_transform(number):
    call, printed = IN_TIME[number]
    constant, inverse = call().as_independent(t)
    variable, _, transform, known = inverse.opened()
    assert known == 0
    assert sp.expand(sp.numer(sp.together(constant * transform.xreplace({variable: s}) - printed))) == 0


def test_transients_and_means_for_erlang_laws():
    system = erlang_system()
    life = system.time_to_fatal_failure()
    found = [
        system.availability(6.0),
        life.sf(6.0),
        system.repair_frequency(0, 6.0),
        system.failure_frequency(1, 6.0),
    ]
    assert_allclose(
        found, [0.5386341407061078, 0.7695577128594436, 0.16331272827401325, 0.05386341407061078], rtol=1e-9
    )
    found = [life.mean(), system.mean_working_time(), system.mean_availability(), system.expected_failures(0)]
    assert_allclose(np.array(found, float), [23.583333333333332, 50 / 3, 0.7067137809187279, 5], rtol=1e-13)


@given(st.floats(0.01, 5), st.floats(0.001, 1))
def test_symbolic_then_substituted_equals_numeric(rate, fatal):
    symbolic, numeric = erlang_system(RATES[0], [FATAL[0]]), erlang_system(rate, [fatal])
    for ask in (
        lambda m: m.mean_availability(),
        lambda m: m.availability(3),
        lambda m: m.expected_repairs(0),
    ):
        value = ask(symbolic).subs({RATES[0]: rate, FATAL[0]: fatal})
        assert float(value) == pytest.approx(float(ask(numeric)), rel=1e-8)


@pytest.mark.parametrize("fatal_rates", [[], [0]])
def test_without_a_fatal_mode_it_is_an_ordinary_repairable_system(fatal_rates):
    system = sr.PartiallyRepairable(modes=MODES, fatal_rates=fatal_rates)
    life = system.time_to_fatal_failure()
    totals = (
        life.mean(),
        system.mean_working_time(),
        system.expected_failures(0),
        system.expected_inspections(),
    )
    assert totals == (sp.oo,) * 4
    assert sp.cancel(system.mean_availability() - 1 / B) == 0
    assert system.availability(sp.oo) == system.mean_availability()
    assert system.repair_frequency(1, sp.oo) == system.mean_repair_frequency(1)
    assert life.sf(t) == 1


def test_without_a_repairable_mode_the_life_is_exponential():
    system = sr.PartiallyRepairable(modes=[], fatal_rates=[FATAL[0]])
    assert system.availability(t) == sp.exp(-FATAL[0] * t)
    assert (system.mean_availability(), system.expected_inspections()) == (1, 0)


def test_many_modes():
    laws = [sr.Lifetime.abstract(f"G{i}") for i in range(40)]
    modes = [sr.RepairableMode(rate=i + 1, inspection=H[0], repair=law) for i, law in enumerate(laws)]
    expected = 1 + sum((i + 1) * (H[0].mean() + law.mean()) for i, law in enumerate(laws))
    assert sr.PartiallyRepairable(modes=modes, fatal_rates=[1]).mean_availability() == 1 / expected


def test_the_summary_holds_the_main_indices():
    rows = SYSTEM.summary().rows
    assert rows["mean availability"] == SYSTEM.mean_availability()
    assert rows["mean time to first failure"] == 1 / (sum(RATES) + sum(FATAL))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: SYSTEM.expected_failures(2), "mode.*got 2"),
        (lambda: SYSTEM.repair_frequency(-1, t), "mode.*got -1"),
        (lambda: SYSTEM.mean_repair_frequency(0.5), "mode.*got 0.5"),
        (lambda: sr.PartiallyRepairable(modes=MODES[0], fatal_rates=[]), "modes must be a list"),
        (lambda: sr.PartiallyRepairable(modes=MODES, fatal_rates=0.1), "fatal_rates must be a list"),
        (lambda: sr.PartiallyRepairable(modes=MODES, fatal_rates=[-1]), "fatal_rates.*-1"),
        (lambda: sr.RepairableMode(rate=-1, inspection=H[0], repair=G[0]), "rate.*-1"),
        (lambda: sr.RepairableMode(rate=1, inspection=2, repair=G[0]), "inspection must be a Lifetime"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(sr.ModelError, match=words):
        call()
