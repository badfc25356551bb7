"""The examples in the docstrings run, and print what they show."""

import doctest
import importlib
import pkgutil

import numpy as np
import pytest
import sympy as sp

import symreliab as sr

MODULES = [importlib.import_module(found.name) for found in pkgutil.walk_packages(sr.__path__, "symreliab.")]
EXAMPLES = [test for module in MODULES for test in doctest.DocTestFinder().find(module) if test.examples]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_prints_what_it_shows(example):
    example.globs = {"sr": sr, "sp": sp, "np": np}
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example, out=report.append)
    assert not outcome.failed, "".join(report)
