"""The functions and moments of a law that is left unspecified."""

import sympy as sp
from sympy.core.symbol import Str
from sympy.printing.printer import Printer

from symreliab.symbolic.core.hooks import Expandable
from symreliab.symbolic.core.latex import latex_name, latex_text, safe_latex

__all__ = ["Unknown", "in_densities", "in_hazards", "latex_text", "safe_latex"]

#: The values that every law's functions have at time zero, and at infinity.
_AT_ZERO = {"cdf": sp.S.Zero, "sf": sp.S.One, "cumulative_hazard": sp.S.Zero, "moment": sp.S.One}
_AT_INFINITY = {"cdf": sp.S.One, "sf": sp.S.Zero, "cumulative_hazard": sp.oo}


class Unknown(Expandable):
    """A function of an abstract law G: its name, the kind, the order of derivative, and the argument.

    The kinds are ``cdf``, ``sf``, ``pdf``, ``hazard``, ``cumulative_hazard``, ``transform`` and ``moment``,
    whose argument is its order.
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
        if argument.is_zero and str(kind) == "transform":
            return (-1) ** order * cls(name, "moment", 0, order)
        if argument.is_zero and str(kind) in _AT_ZERO:
            return _AT_ZERO[str(kind)]
        if argument is sp.oo and str(kind) in _AT_INFINITY:
            return _AT_INFINITY[str(kind)]
        return super().__new__(cls, name, kind, order, argument)

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        """Sort as SymPy's own functions do, so that it prints before an integral that it multiplies."""
        return 4, 10_000, cls.__name__

    @property
    def kind(self) -> str:
        return self.args[1].name

    def as_kind(self, kind: str) -> sp.Expr:
        """Another function of the same law, at the same argument."""
        return Unknown(self.args[0], kind, 0, self.args[3])

    def by_density(self) -> sp.Expr:
        """A hazard or a cumulative hazard by its definition. Any other function is returned as it is."""
        name, _, order, argument = self.args
        if self.kind == "cumulative_hazard":
            return -sp.log(self.as_kind("sf"))
        if self.kind != "hazard" or argument.is_infinite:
            return self
        x = sp.Dummy(positive=True)
        ratio = Unknown(name, "pdf", 0, x) / Unknown(name, "sf", 0, x)
        return ratio.diff(x, order).xreplace({x: argument})

    def _eval_is_positive(self) -> bool | None:
        _, kind, order, argument = self.args
        return (
            True if kind.name in ("moment", "transform") and order == 0 and argument.is_nonnegative else None
        )

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        name, kind, order, argument = self.args
        if kind.name in ("cdf", "sf"):
            slope = Unknown(name, "pdf", 0, argument) * (1 if kind.name == "cdf" else -1)
        elif kind.name == "cumulative_hazard":
            slope = self.as_kind("hazard")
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
            "hazard": f"h_{name}",
            "cumulative_hazard": f"H_{name}",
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
                "hazard": f"h_{{{upper}}}" + "'" * int(order),
                "cumulative_hazard": f"H_{{{upper}}}",
                "transform": f"{lower}^{{*{primes}}}",
            }
            shown = rf"{head[kind.name]}\left({text}\right)"
        return f"{shown}^{{{exp}}}" if exp else shown


def in_densities(expression: sp.Basic) -> sp.Basic:
    """The expression with f / sf for each abstract hazard, and -log(sf) for each cumulative one."""
    # A hazard's derivative is left alone, since its definition is long.
    plain = (part for part in expression.atoms(Unknown) if part.args[2] == 0)
    return expression.xreplace({part: part.by_density() for part in plain})


def _with_hazards(product: sp.Expr) -> sp.Expr:
    """A product with the hazard in the place of each density over its own survival function."""
    powers = dict(factor.as_base_exp() for factor in product.args)
    for density, power in powers.items():
        if not (isinstance(density, Unknown) and density.kind == "pdf" and density.args[2] == 0):
            continue
        survival = density.as_kind("sf")
        if power.is_positive and powers.get(survival, sp.S.Zero).is_negative:
            product *= (density.as_kind("hazard") * survival / density) ** power
    return product


def _with_cumulative_hazard(argument: sp.Expr) -> sp.Expr:
    """The logarithm of an expression, with -H for that of each abstract survival function in it."""
    total, rest = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(argument):
        base, power = factor.as_base_exp()
        if isinstance(base, Unknown) and base.kind == "sf":
            total -= power * base.as_kind("cumulative_hazard")
        else:
            rest *= factor
    return total + sp.log(rest)


def in_hazards(expression: sp.Basic) -> sp.Basic:
    """The expression with the hazards h and H of abstract laws, wherever they make it shorter."""
    if not expression.has(Unknown):
        return expression
    expression = in_densities(expression).replace(lambda part: part.is_Mul, _with_hazards)
    return expression.replace(
        lambda part: isinstance(part, sp.log) and part.has(Unknown),
        lambda logarithm: _with_cumulative_hazard(logarithm.args[0]),
    )
