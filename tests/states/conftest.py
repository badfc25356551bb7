"""Diagrams that several test files use."""

import pytest

import symreliab as sr


@pytest.fixture(scope="session")
def standby():
    """Two units and one repairer. The state counts the failed units."""

    def build(repair, first, second=None):
        rates = {(0, 1): first, (1, 2): first if second is None else second}
        return sr.StateModel(initial=0, rates=rates, activities=[sr.Activity(repair, {1: 0, 2: 1})])

    return build


@pytest.fixture(scope="session")
def birth_death():
    def build(size, up, down):
        rates = {(n, n + 1): up for n in range(size - 1)} | {(n + 1, n): down for n in range(size - 1)}
        return sr.StateModel(initial=0, rates=rates)

    return build


@pytest.fixture(scope="session")
def independent_units():
    """Each unit has its own repairer. The state's bits are the failed units."""

    def build(failures, repair):
        rates = {
            (state, state ^ 1 << n): repair if state >> n & 1 else failure
            for state in range(2 ** len(failures))
            for n, failure in enumerate(failures)
        }
        return sr.StateModel(initial=0, rates=rates)

    return build
