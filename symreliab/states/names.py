"""The names under which unknown functions and long results print."""

from typing import NamedTuple

import sympy as sp
from sympy.printing.printer import Printer

from symreliab.symbolic.core.notation import Notation


class Label(sp.Expr):
    """Printing only: a function's name as text and as LaTeX, then its arguments."""

    is_commutative = True
    is_number = False

    def __new__(cls, text: object, latex: object, *arguments: object) -> "Label":
        return super().__new__(cls, *(sp.core.symbol.Str(str(name)) for name in (text, latex)), *arguments)

    def _sympystr(self, printer: Printer) -> str:
        text, _, *arguments = self.args
        if not arguments:
            return text.name
        return f"{text.name}({', '.join(map(printer._print, arguments))})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        _, name, *arguments = self.args
        latex = name.name
        if arguments:
            latex += rf"\left({', '.join(map(printer._print, arguments))}\right)"
        if exp:
            latex = f"{{{latex}}}^{{{exp}}}"
        return latex


class Name(NamedTuple):
    """What a reward is called where its formula is too long: a letter, and a subscript as text and LaTeX."""

    letter: str
    text: str = ""
    latex: str = ""

    def __call__(self, *arguments: sp.Expr, star: bool = False, integrated: bool = False) -> sp.Expr:
        """The name applied to arguments: starred for a transform, or under an integral from zero."""
        text = latex = self.letter
        if star:
            text += "*"
            latex += "^{*}"
        if self.text:
            text += f"[{self.text}]"
        if self.latex:
            latex += f"_{{{self.latex}}}"
        if not integrated:
            return Label(text, latex, *arguments)
        patterns = "Integral(#0, (u, 0, #1))", r"\int\limits_{0}^{#1} #0\, du"
        return Notation(*patterns, Label(text, latex, Label("u", "u")), *arguments)
