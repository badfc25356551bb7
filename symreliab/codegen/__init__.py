"""Expressions to functions and to source code."""

from symreliab.codegen.evaluator import lambdify
from symreliab.symbolic.deferred import Deferred

Deferred.compile = staticmethod(lambdify)
__all__ = ["lambdify"]
