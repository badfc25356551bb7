"""LaTeX that is fit for a paper, and that pdflatex compiles with the package amsmath alone.

A user's text never acts as a command, and the output is ASCII. Formulas follow a journal's habits: a sum
starts with a positive term, factors stand before an integral sign, and a fraction inside a fraction or an
exponent is written with a slash.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

import sympy as sp
from sympy.printing.latex import LatexPrinter

_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
#: The name of each Greek letter that LaTeX has a command for.
_GREEK = dict(
    zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", f"{_SMALL_GREEK} {_CAPITAL_GREEK}".split(), strict=True)
)
#: The other Greek letters look like Latin ones, and dashes and quotation marks have plain stand-ins.
_LOOK_ALIKES = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΧο–—−‘’`“”", "ABEZHIKMNOPTXo---'''\"\"")
#: The characters that are set as mathematics, since text fonts lack them or print something else.
_MATHEMATICS = {letter: f"\\{name}" for letter, name in _GREEK.items()} | {
    "<": "<",
    ">": ">",
    "|": "|",
    "ς": r"\varsigma",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "→": r"\to",
    "←": r"\leftarrow",
    "∞": r"\infty",
    "°": r"{}^{\circ}",
}
_ACCENTS = {
    "\u0300": "grave",
    "\u0301": "acute",
    "\u0302": "hat",
    "\u0303": "tilde",
    "\u0304": "bar",
    "\u0306": "breve",
    "\u0307": "dot",
    "\u0308": "ddot",
    "\u030a": "mathring",
    "\u030c": "check",
}
_ESCAPES = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"} | {
    character: f"\\{character}" for character in "{}$&#_%"
}
#: A symbol's name that is mathematics as it stands: letters, digits or Greek commands, and then indices.
_HARMLESS = re.compile(
    rf"(\\({'|'.join(_GREEK.values())})(?![A-Za-z])|[A-Za-z0-9'])+([_^]([A-Za-z0-9]+|\{{[A-Za-z0-9,]+\}}))*"
)


def _character(character: str) -> tuple[bool, str]:
    """Return whether a character is set as mathematics, and its LaTeX."""
    if character in _MATHEMATICS:
        return True, f"{{{_MATHEMATICS[character]}}}"
    if character.isspace():
        return False, " "
    if character.isascii() and character.isprintable():
        return False, _ESCAPES.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return True, rf"\{_ACCENTS[mark]}{{\text{{{letter}}}}}"
    return False, f"[U+{ord(character):04X}]"


def latex_text(text: str) -> str:
    """A user's text as LaTeX that shows it and does nothing else.

    A character that pdflatex cannot set appears as its code point, such as ``[U+6545]``.
    """
    characters = map(_character, unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES))
    runs = []
    for is_mathematics, run in groupby(characters, key=lambda pair: pair[0]):
        joined = "".join(latex for _, latex in run)
        runs.append(joined if is_mathematics else rf"\text{{{joined}}}")
    if len(runs) == 1:
        return runs[0]
    return "{" + "".join(runs) + "}"


def for_notebook(latex: str) -> str:
    """The LaTeX with its code points turned back into letters, which a browser can show."""

    def letter(match: re.Match) -> str:
        character = chr(int(match[1], 16))
        return match[0] if character.isascii() else character

    return re.sub(r"\[U\+([0-9A-F]{4,5})\]", letter, latex)


def _spelled_out(name: str) -> str:
    """A name such as λ₁ or c_μ with its Greek letters spelled as SymPy knows them."""
    name = unicodedata.normalize("NFKC", name)
    return re.sub(r"(?<![^\W_])\w(?![^\W\d_])", lambda match: _GREEK.get(match[0], match[0]), name)


def latex_name(name: str) -> str:
    """A name as a mathematical symbol if it looks like one, else as text."""
    spelled = _spelled_out(name)
    if re.fullmatch(r"[A-Za-z]+(_?[A-Za-z0-9]+)?", spelled):
        return sp.latex(sp.Symbol(spelled))
    return latex_text(name)


def positive_first(terms: list[sp.Expr]) -> list[sp.Expr]:
    """The terms of a sum, with the first one that has no minus sign moved to the front."""
    for position, term in enumerate(terms):
        if not term.as_coeff_Mul()[0].is_extended_negative:
            return [term, *terms[:position], *terms[position + 1 :]]
    return terms


def _is_operator(factor: sp.Expr) -> bool:
    """Whether a factor prints with a sign that would seem to take in whatever follows it."""
    shown = factor._shown() if hasattr(factor, "_shown") else factor
    return isinstance(shown, (sp.Integral, sp.Sum, sp.Product, sp.Limit))


def _is_reciprocal(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp.is_negative)


class PaperPrinter(LatexPrinter):
    """SymPy's LaTeX printer, with the habits that this module's docstring lists."""

    #: Whether a fraction is to be written with a slash.
    _is_inline = False
    #: How many digits of a float are printed, if not all.
    digits: int | None = None

    @contextmanager
    def _inline(self) -> Iterator[None]:
        before, self._is_inline = self._is_inline, True
        try:
            yield
        finally:
            self._is_inline = before

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return positive_first(super()._as_ordered_terms(expr, order))

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        spelled = _spelled_out(expr.name)
        if _HARMLESS.fullmatch(spelled):
            return self._deal_with_super_sub(spelled, style=style)
        return latex_text(expr.name)

    def _product(self, factors: list[sp.Expr]) -> str:
        if len(factors) <= 1:
            return self._print(sp.Mul(*factors))
        factors = sorted(factors, key=_is_operator)
        latex = ""
        for position, factor in enumerate(factors):
            text = self._print(factor)
            is_last = position == len(factors) - 1
            if self._needs_mul_brackets(factor, first=position == 0, last=is_last):
                text = rf"\left({text}\right)"
            if position:
                latex += r" \cdot " if text[0].isdigit() else " "
            latex += text
        return latex

    def _quotient(self, above: list[sp.Expr], below: list[sp.Expr]) -> str:
        is_nested = self._is_inline
        with self._inline():
            top, bottom = self._product(above), self._product(below)
        if not is_nested:
            return rf"\frac{{{top}}}{{{bottom}}}"
        if len(above) == 1 and self._needs_mul_brackets(above[0]):
            top = rf"\left({top}\right)"
        if len(below) > 1 or self._needs_mul_brackets(below[0]):
            bottom = rf"\left({bottom}\right)"
        return f"{top} / {bottom}"

    def _print_Mul(self, expr: sp.Expr) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        above, below = [], []
        for factor in (abs(coefficient), *rest.as_ordered_factors()):
            if factor.is_Rational:
                above.append(sp.Integer(factor.p))
                below.append(sp.Integer(factor.q))
            elif _is_reciprocal(factor):
                below.append(
                    factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False)
                )
            else:
                above.append(factor)
        above, below = ([factor for factor in side if factor is not sp.S.One] for side in (above, below))
        latex = self._quotient(above, below) if below else self._product(above)
        if not coefficient.is_extended_negative:
            return latex
        if not below and len(above) == 1 and self._needs_mul_brackets(above[0], last=True):
            latex = rf"\left({latex}\right)"
        return f"- {latex}"

    def _print_Float(self, expr: sp.Float) -> str:
        return super()._print_Float(sp.Float(expr, self.digits) if self.digits else expr)

    def _print_Rational(self, expr: sp.Rational) -> str:
        if self._is_inline and expr.q != 1:
            return f"{expr.p} / {expr.q}"
        return super()._print_Rational(expr)

    def _print_Pow(self, expr: sp.Pow) -> str:
        if _is_reciprocal(expr):
            return self._print_Mul(expr)
        with self._inline():
            return super()._print_Pow(expr)

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        with self._inline():
            return super()._print_ExpBase(expr, exp)

    def _print_Integral(self, expr: sp.Integral) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")


def safe_latex(expression: sp.Basic, digits: int | None = None) -> str:
    """LaTeX in which a symbol's name is mathematics only if it is letters, digits, indices or Greek."""
    printer = PaperPrinter()
    printer.digits = digits
    return printer.doprint(expression)
