"""A share of the table of nodes and operations: each row and each column at least once."""

from itertools import cycle

import pytest

from tests.symbolic.node_table import OPERATIONS, ROWS, run_cell


@pytest.mark.parametrize(("name", "operation"), list(zip(ROWS, cycle(reversed(OPERATIONS)), strict=False)))
def test_an_operation_is_right_or_refused(name, operation):
    run_cell(name, operation)
