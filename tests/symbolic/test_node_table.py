"""The table of nodes and operations, and what holds for every node."""

import importlib
import pkgutil
from itertools import cycle, product

import pytest
import sympy as sp
from sympy.printing.printer import Printer

import symreliab as sr
from symreliab.symbolic.core.deferred import Deferred
from tests.symbolic.node_table import CUBIC, OPERATIONS, ROWS, run_cell, t

#: Each row and each column at least once.
SAMPLE = set(zip(ROWS, cycle(reversed(OPERATIONS)), strict=False))
#: Cheaper cells in the place of the two that take seconds.
SAMPLE -= {("Decision", "sympy.solve"), ("LastCrossing", "sympy.series")}
SAMPLE |= {("Decision", "substitute"), ("LastCrossing", "substitute")}
SAMPLE |= {("Quadrature", "sympy.solve"), ("Quadrature", "sympy.series")}
CELLS = [
    pytest.param(*cell, marks=() if cell in SAMPLE else pytest.mark.slow)
    for cell in product(ROWS, OPERATIONS)
]


@pytest.mark.parametrize(("name", "operation"), CELLS)
def test_an_operation_is_right_or_refused(name, operation):
    run_cell(name, operation)


def descendants(kind):
    for child in kind.__subclasses__():
        yield child
        yield from descendants(child)


def test_no_node_has_a_name_that_a_sympy_printer_dispatches_on():
    for module in pkgutil.walk_packages(sp.printing.__path__, "sympy.printing."):
        if ".tests" not in module.name:
            importlib.import_module(module.name)
    printers = [kind for kind in descendants(Printer) if kind.__module__.startswith("sympy.")]
    methods = {name for printer in printers for name in dir(printer)}
    assert "_print_Equivalent" in methods
    ours = {kind for node in descendants(Deferred) for kind in node.__mro__ if "symreliab" in kind.__module__}
    assert [kind for kind in ours if f"_print_{kind.__name__}" in methods] == []


def test_sympy_refuses_to_write_a_node_in_c():
    with pytest.raises(NotImplementedError):
        sp.ccode(sr.RenewalProcess(CUBIC).expected_count(t))


def test_evalf_of_a_sympy_integral_of_a_node_uses_our_quadrature():
    area = sp.Integral(sr.RenewalProcess(CUBIC).expected_count(t), (t, 0, 1))
    assert float(area.evalf()) == pytest.approx(0.198620034939148, rel=1e-9)
    assert float((2 * area + 1).evalf()) == pytest.approx(1.397240069878296, rel=1e-9)
    assert abs(sp.Integral(sp.exp(t), (t, 0, 1)).evalf(30) - (sp.E - 1)) < 1e-28
