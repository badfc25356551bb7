"""The functions and moments of a law that is left unspecified."""

import re

import sympy as sp
from sympy.core.symbol import Str
from sympy.printing.latex import greek_letters_set
from sympy.printing.printer import Printer

from symreliab.symbolic.core.hooks import Expandable

_ESCAPES = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}


def latex_text(text: str) -> str:
    """A user's text as LaTeX that shows it and does nothing else."""
    escaped = re.sub(r"[\\^~{}$&#_%]", lambda match: _ESCAPES.get(match[0], "\\" + match[0]), text)
    return rf"\text{{{escaped}}}"


def latex_name(name: str) -> str:
    """A name as a mathematical symbol if it looks like one, else as text."""
    return (
        sp.latex(sp.Symbol(name)) if re.fullmatch(r"[A-Za-z]+(_?[A-Za-z0-9]+)?", name) else latex_text(name)
    )


class Unknown(Expandable):
    """A function of an abstract law G: its name, the kind, the order of derivative, and the argument.

    The kinds are ``cdf``, ``sf``, ``pdf``, ``transform`` and ``moment``, whose argument is its order.
    """

    is_commutative = True
    is_number = False
    is_abstract = True

    def __new__(
        cls, name: str | Str, kind: str | Str, order: int | sp.Expr, argument: int | sp.Expr
    ) -> sp.Expr:
        name, kind, order, argument = (
            Str(str(name)),
            Str(str(kind)),
            sp.Integer(order),
            sp.sympify(argument, strict=True),
        )
        if argument.is_zero:
            if str(kind) == "transform":
                return (-1) ** order * cls(name, "moment", 0, order)
            if str(kind) != "pdf":
                return sp.S.Zero if str(kind) == "cdf" else sp.S.One
        return super().__new__(cls, name, kind, order, argument)

    def _eval_is_positive(self) -> bool | None:
        _, kind, order, argument = self.args
        return (
            True if kind.name in ("moment", "transform") and order == 0 and argument.is_nonnegative else None
        )

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        name, kind, order, argument = self.args
        if kind.name in ("cdf", "sf"):
            slope = Unknown(name, "pdf", 0, argument) * (1 if kind.name == "cdf" else -1)
        else:
            slope = Unknown(name, kind, order + 1, argument)
        return slope * argument.diff(symbol)

    def _sympystr(self, printer: Printer) -> str:
        name, kind, order, argument = self.args
        text, primes = printer._print(argument), "'" * int(order)
        if kind.name == "moment":
            return f"E[{name}]" if argument == 1 else f"E[{name}**{printer.parenthesize(argument, 60)}]"
        head = {
            "cdf": f"{name}",
            "sf": f"{name}bar",
            "pdf": name.name.lower(),
            "transform": f"{name.name.lower()}*",
        }
        return f"{head[kind.name]}{primes}({text})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        name, kind, order, argument = self.args
        upper, lower, text, primes = (
            latex_name(name.name),
            latex_name(name.name.lower()),
            printer._print(argument),
            r"\prime" * int(order),
        )
        if kind.name == "moment":
            shown = rf"\mathrm{{E}}\left[{upper if argument == 1 else f'{{{upper}}}^{{{text}}}'}\right]"
        else:
            head = {
                "cdf": upper,
                "sf": rf"\bar{{{upper}}}",
                "pdf": f"{lower}^{{{primes}}}" if order else lower,
                "transform": f"{lower}^{{*{primes}}}",
            }
            shown = rf"{head[kind.name]}\left({text}\right)"
        return f"{shown}^{{{exp}}}" if exp else shown


def safe_latex(expression: sp.Basic) -> str:
    """LaTeX in which a symbol's name is mathematics only if it is letters, digits, indices or Greek."""
    greek = "|".join(sorted(greek_letters_set))
    harmless = re.compile(
        rf"(\\({greek})|[A-Za-z0-9'])+([_^]([A-Za-z0-9]+|\{{[A-Za-z0-9,]+\}}))*", re.IGNORECASE
    )
    names = {
        symbol: latex_text(symbol.name)
        for symbol in expression.free_symbols
        if not harmless.fullmatch(symbol.name)
    }
    return sp.latex(expression, symbol_names=names)
