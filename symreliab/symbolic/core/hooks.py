"""The methods through which plain SymPy expands, rewrites, solves and compiles a node."""

import pickle
from functools import lru_cache

import mpmath
import numpy as np
import sympy as sp
from sympy.printing.pycode import AbstractPythonCodePrinter

from symreliab.numeric.arrays import Array, Function, Numbers
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.border import compile_expression, expand_at_zero
from symreliab.symbolic.core.notation import Notation, with_plain_names


class Expandable(sp.Expr):
    """An expression whose series ``sympy.limit`` and ``sympy.series`` take from the package's rules."""

    # Otherwise ``solve`` hides it behind a constant, and reports that there is no solution.
    is_Function = True

    def _eval_as_leading_term(self, x: sp.Symbol, logx: sp.Expr | None, cdir: int) -> sp.Expr:
        return _with_logarithm(expand_at_zero(self, x, None, int(cdir)), x, logx)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: sp.Expr | None, cdir: int = 0) -> sp.Expr:
        terms = expand_at_zero(self, x, sp.sympify(n, strict=True), int(cdir))
        return _with_logarithm(terms, x, logx) + sp.Order(x**n, x)

    def _eval_rewrite_as_tractable(self, *_: object, **__: object) -> None:
        """Gruntz's algorithm begins here. It would take a node for a function that is smooth everywhere."""
        raise NotImplementedError("SymPy cannot take this limit of a deferred quantity; use symreliab.limit")


def _with_logarithm(terms: sp.Expr, x: sp.Symbol, logx: sp.Expr | None) -> sp.Expr:
    return terms if logx is None else terms.xreplace({sp.log(x): logx})


class SymPyHooks(Expandable):
    """What a deferred node adds: its definition for ``rewrite``, and its code for ``sympy.lambdify``."""

    def _eval_rewrite(self, rule: object, args: tuple, **hints: object) -> sp.Expr | None:
        if rule not in (sp.Integral, sp.Sum, sp.Product):
            return None
        shown = self.func(*args)._shown()
        return None if shown.has(Notation) or not shown.has(rule) else with_plain_names(shown.rewrite(rule))

    def _eval_simplify(self, **_: object) -> sp.Expr:
        return self.doit()

    def _call_in_code(self, printer: AbstractPythonCodePrinter, function: str) -> str:
        if not self.func(self.args[0], *(sp.S.One for _ in self.arguments)).is_number:
            raise ModelError(f"cannot compute {self}: it depends on an abstract law")
        # SymPy's namespace takes only what can be imported, so the node travels in the source.
        operands = [
            part if part.is_number else sp.Symbol(f"_a{n}", real=True)
            for n, part in enumerate(self.arguments)
        ]
        packed = pickle.dumps(self.func(self.args[0], *operands))
        values = (printer._print(part) for part in self.arguments if not part.is_number)
        return f"{printer._module_format(f'{__name__}.{function}')}({packed!r}, {', '.join(values)})"

    def _pythoncode(self, printer: AbstractPythonCodePrinter) -> str:
        return self._call_in_code(printer, "deferred_value")

    _numpycode = _lambdacode = _pythoncode

    def _mpmathcode(self, printer: AbstractPythonCodePrinter) -> str:
        return self._call_in_code(printer, "deferred_mpmath_value")


@lru_cache(maxsize=64)
def _unpacked(packed: bytes) -> tuple[sp.Expr, list[sp.Symbol], Function]:
    node = pickle.loads(packed)  # written by ``_call_in_code``, into the very source that calls this
    symbols = [part for part in node.arguments if part.is_Symbol]
    return node, symbols, compile_expression(symbols, node)


def deferred_value(packed: bytes, *values: Array | complex) -> Numbers:
    """What the code of ``sympy.lambdify`` calls for a node. ``sympy.plot`` passes reals as complex."""
    return _unpacked(packed)[2](*(value if np.any(np.imag(value)) else np.real(value) for value in values))


def deferred_mpmath_value(packed: bytes, *values: mpmath.mpf) -> mpmath.mpf:
    """The same in mpmath: from float64 at the usual precision, with the guard digits of ``findroot``."""
    node, symbols, _ = _unpacked(packed)
    if mpmath.mp.dps <= 21:
        return mpmath.mpmathify(deferred_value(packed, *map(complex, values)))
    point = {symbol: sp.sympify(value, strict=True) for symbol, value in zip(symbols, values, strict=True)}
    return mpmath.mpmathify(node.xreplace(point).evalf(mpmath.mp.dps))
