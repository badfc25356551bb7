"""Share a sweep between the quick tier of tests and the one that ``--slow`` adds."""

import pytest
from hypothesis import settings


def one_in(step, cases, start=0):
    """Parameters for a test, of which every ``step``-th is quick, from ``start`` on. The rest are slow."""
    parameters = []
    for position, case in enumerate(cases):
        marks = [] if position % step == start else [pytest.mark.slow]
        parameters.append(pytest.param(*(case if isinstance(case, tuple) else (case,)), marks=marks))
    return parameters


def examples(tenths):
    """Settings for an expensive property: so many tenths of the current profile's number of examples."""
    return settings(max_examples=max(1, settings().max_examples * tenths // 10))
