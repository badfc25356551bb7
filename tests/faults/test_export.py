import ctypes
import shutil
import subprocess

import pytest
import sympy as sp

import symreliab as sr
from tests.expressions import t


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize("quantity", ["probability", "frequency"])
def test_a_large_tree_in_c(tmp_path, quantity):
    events = sp.symbols("e:20")
    laws = {event: sr.Exponential(rate=0.01 * (n + 1)) for n, event in enumerate(events)}
    ask = getattr(sr.FaultTree(sr.at_least(4, *events[:18]) | events[18] & events[19], laws), quantity)
    source = sr.export([t], ask(t), name="f", language="c")
    command = ["cc", "-std=c99", "-shared", "-fPIC", "-xc", "-", "-o", str(tmp_path / "f.so"), "-lm"]
    subprocess.run(command, input=source, text=True, check=True)
    function = ctypes.CDLL(str(tmp_path / "f.so")).f
    function.argtypes, function.restype = [ctypes.c_double], ctypes.c_double
    for time in (1e-9, 0.3, 20.0):
        assert function(time) == pytest.approx(ask(time), rel=1e-11, abs=0)
