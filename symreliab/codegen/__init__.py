"""Expressions to functions and to source code."""

from symreliab.codegen.approximation import approximate
from symreliab.codegen.checking import FormulaCheck, check_formula
from symreliab.codegen.digits import enclosure
from symreliab.codegen.evaluator import lambdify
from symreliab.codegen.exporting import export
from symreliab.symbolic.core.border import provide_compiler

provide_compiler(lambdify)
__all__ = ["FormulaCheck", "approximate", "check_formula", "enclosure", "export", "lambdify"]
