"""Symbolic and numeric reliability modelling."""

# ruff: noqa: F403

from symreliab import (
    codegen,
    degradation,
    faults,
    fitting,
    formats,
    lifetimes,
    policies,
    renewal,
    simulation,
    states,
    studies,
    symbolic,
)
from symreliab.codegen import *
from symreliab.degradation import *
from symreliab.faults import *
from symreliab.fitting import *
from symreliab.formats import *
from symreliab.lifetimes import *
from symreliab.modelling.summary import Summary
from symreliab.numeric.errors import AccuracyWarning, ModelError, NoSteadyStateError
from symreliab.policies import *
from symreliab.renewal import *
from symreliab.simulation import *
from symreliab.states import *
from symreliab.studies import *
from symreliab.symbolic import *

__all__ = ["AccuracyWarning", "ModelError", "NoSteadyStateError", "Summary"]
__all__ += codegen.__all__
__all__ += degradation.__all__
__all__ += faults.__all__
__all__ += fitting.__all__
__all__ += formats.__all__
__all__ += lifetimes.__all__
__all__ += policies.__all__
__all__ += renewal.__all__
__all__ += simulation.__all__
__all__ += states.__all__
__all__ += studies.__all__
__all__ += symbolic.__all__


def __getattr__(name: str) -> object:
    if name == "plot":  # on first use, so that matplotlib stays optional
        import importlib

        return importlib.import_module("symreliab.plot")
    raise AttributeError(f"module 'symreliab' has no attribute {name!r}")
