"""Expressions that exist only to print well."""

import re

import sympy as sp
from sympy.printing.printer import Printer


class Bound(sp.Dummy):
    """A bound variable in a result. No substitution can capture it, yet it prints as a plain name."""

    __slots__ = ()

    def _sympystr(self, printer: Printer) -> str:
        return self.name


def with_plain_names(expression: sp.Basic) -> sp.Basic:
    """The expression with ``Bound`` for the dummies that its sums and integrals run over."""
    taken, names = {symbol.name for symbol in expression.free_symbols}, {}
    for dummy in sp.ordered(expression.atoms(sp.Dummy) - expression.free_symbols):
        name = dummy.name
        while name in taken:
            name += "'"
        names[dummy] = Bound(name, **dummy.assumptions0)
    return expression.xreplace(names)


class Notation(sp.Expr):
    """Printing only: text and LaTeX patterns, whose ``#n`` stand for the other arguments."""

    is_commutative = True
    is_number = False

    def __new__(cls, text: object, latex: object, *parts: sp.Basic) -> "Notation":
        return super().__new__(cls, *(sp.core.symbol.Str(str(pattern)) for pattern in (text, latex)), *parts)

    def _filled(self, pattern: sp.Basic, printer: Printer) -> str:
        parts = self.args[2:]
        if not parts:  # it may be a user's own text, in which # means nothing
            return pattern.name
        return re.sub(r"#(\d)", lambda match: printer._print(parts[int(match[1])]), pattern.name)

    def _sympystr(self, printer: Printer) -> str:
        return self._filled(self.args[0], printer)

    def _latex(self, printer: Printer) -> str:
        return self._filled(self.args[1], printer)
