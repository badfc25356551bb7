"""Write an expression as statements: what Python and C have in common."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import sympy as sp

from symreliab.codegen.stability.rewriting import Call, Forms, sign_of
from symreliab.symbolic.core.bodies import leaves
from symreliab.symbolic.core.deferred import Deferred

if TYPE_CHECKING:
    from symreliab.codegen.bounds import Step

#: How tightly a piece of source binds.
SUM, PRODUCT, POWER, ATOM = range(4)
#: A longer piece of source gets a variable of its own.
LINE_LENGTH = 100
#: The names that generated code gives to its own variables and functions.
_GENERATED_NAME = re.compile(r"(part|power|(function|data|formula|bounded)_?)\d+|kernel_\w*[A-Za-z0-9]")
#: The functions through which the relative error of an argument reaches the result.
_PASS_ERRORS_ON = (
    "near_or_far",
    "np.expm1",
    "np.arctanh",
    "log_one_plus",
    "log_either_way",
    "power_from_log",
    "exponential_sum",
)


def _identifier(text: str, any_script: bool) -> str:
    # Python reads a keyword in this normal form, in which the micro sign is the Greek mu.
    written = unicodedata.normalize("NFKC", text)
    if any_script and written.isidentifier() and not written.isascii():
        return written
    name = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:30] or "argument"
    return f"argument_{name}" if name[0].isdigit() else name


def identifiers(
    symbols: Sequence[sp.Symbol], reserved: Collection[str], any_script: bool = False
) -> list[str]:
    """Distinct, harmless names that resemble the symbols' own: in ASCII, unless ``any_script``."""
    names: list[str] = []
    for symbol in symbols:
        name = _identifier(symbol.name, any_script)
        while name in reserved or name in names or _GENERATED_NAME.fullmatch(name):
            name += "_"
        names.append(name)
    return names


def is_divisor(factor: sp.Basic) -> bool:
    """Whether a factor is written below the fraction bar."""
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


def is_given(value: sp.Expr) -> bool:
    """Whether a value is a symbol or a number, with either sign, and so is not computed."""
    return bool(value.is_Number or value.is_Symbol or (-value).is_Symbol)


def tested_powers(piecewise: sp.Piecewise) -> list[sp.Expr]:
    """The expensive powers that conditions compare, and that branches can therefore have for nothing."""
    sides = (side for _, test in piecewise.args if test.is_Relational for side in test.args)
    return [
        side
        for side in dict.fromkeys(sides)
        if side.is_Pow and side.exp.is_Symbol and not side.base.has(sp.Add, sp.Function, Deferred)
    ]


def _count_uses(parts: Sequence[sp.Basic]) -> Counter[sp.Basic]:
    """How often each subexpression is needed, leaving out the branches that get functions of their own."""
    uses: Counter[sp.Basic] = Counter()
    pending = list(parts)
    while pending:
        part = pending.pop()
        uses[part] += 1
        if isinstance(part, sp.Piecewise):
            pending += 2 * tested_powers(part)
        elif uses[part] == 1 and not isinstance(part, (sp.RootSum, Forms)):
            pending.extend(part.args)
    return uses


class Writer(ABC):
    """Writes the statements of one function, computing a repeated part once.

    ``names`` holds the function's variables, among which may be powers that its caller has computed.
    ``numbers`` holds the symbols that are written as their values.
    """

    #: The statements that define a variable: for a plain value, and for one with an error bound.
    declaration: str
    bounded_declaration: str

    def __init__(
        self, names: Mapping[sp.Symbol, str], parts: Sequence[sp.Basic], numbers: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        self.variables, self.names, self.numbers = list(names), dict(names), numbers
        self.lines: list[str] = []
        self.uses = _count_uses(parts)

    def code(self, expression: sp.Basic, checked: bool = False, within: int = SUM) -> str:
        """Source for an expression, in parentheses if it binds less tightly than ``within``.

        With ``checked``, each step that can spoil the result's relative accuracy is a checked operation.
        """
        if expression in self.names:
            return self.names[expression]
        text, level = self._write(self.numbers.get(expression, expression), checked)
        if expression.args and (self.uses[expression] > 1 or len(text) > LINE_LENGTH):
            self.names[expression] = f"part{len(self.lines)}"
            self.lines.append(self.declaration.format(self.names[expression], text))
            return self.names[expression]
        return f"({text})" if level < within else text

    def listed(self, parts: Sequence[sp.Basic]) -> str:
        """Source for several expressions, with commas between them."""
        return ", ".join(self.code(part) for part in parts)

    def free(self, expression: sp.Basic) -> list[sp.Symbol]:
        """The function's variables that occur in an expression."""
        symbols = expression.free_symbols
        return [x for x in self.variables if x in symbols or (not x.is_Symbol and expression.has(x))]

    def _write(self, expression: sp.Basic, checked: bool) -> tuple[str, int]:
        """Source for an expression, and how tightly it binds."""
        if expression in (sp.true, sp.false):
            return self.truth(bool(expression)), ATOM
        if not expression.args and expression.is_number:
            text = self.number(expression)
            return text, SUM if text.startswith("-") else ATOM
        if expression.is_Add:
            return self._sum(expression, checked)
        if expression.is_Mul or is_divisor(expression):
            return self._product(expression, checked)
        if expression.is_Pow:
            return self.power(expression.base, expression.exp, checked)
        return self._function(expression, checked), ATOM

    def _function(self, call: sp.Basic, checked: bool) -> str:
        if call.is_Relational:
            return f"({self.code(call.lhs)} {call.rel_op} {self.code(call.rhs)})"
        if isinstance(call, (sp.ITE, sp.Not)):
            return self.code(call.to_nnf())
        if isinstance(call, Call):
            return self._kernel_call(call.args[0].name, call.args[1:], checked)
        if isinstance(call, sp.atanh):
            return self._kernel_call("np.arctanh", call.args, checked)
        if checked and isinstance(call, sp.log) and call.args[0].has(sp.Add, sp.Function, Call):
            return f"checked_log({self.code(call.args[0], True)})"
        if checked and isinstance(call, sp.LambertW) and not is_given(call.args[0]):
            # Near -1/e, Lambert's W magnifies the rounding of its argument. Adding 0 * NaN passes that on.
            gap = self.variadic("checked_sum", [repr(1 / math.e), self.code(call.args[0])])
            return f"({self.call(call, checked)} + 0.0 * {self.named('np.exp', f'-{gap}')})"
        return self.call(call, checked)

    def _kernel_call(self, name: str, arguments: Sequence[sp.Expr], checked: bool) -> str:
        if name == "exp_of_sum" and checked:
            terms = sorted(sp.Add.make_args(arguments[0]), key=self._lateness)
            return self.variadic("checked_exp", [self.code(term) for term in terms])
        if name == "checked_wave":
            value = self.code(arguments[0])
            if not checked:
                return f"({value})"
            # This sum is NaN where the rounding of the angle is as large as the value.
            angle = self.code(arguments[1], within=ATOM)
            return f"({value} + 0.0 * {self.variadic('checked_sum', [angle, f'{value} - {angle}'])})"
        listed = ", ".join(self.code(argument, checked and name in _PASS_ERRORS_ON) for argument in arguments)
        return self.named("np.exp" if name == "exp_of_sum" else name, listed)

    def _sum(self, expression: sp.Expr, checked: bool) -> tuple[str, int]:
        terms = self._in_order(expression.args, lambda term: term.could_extract_minus_sign())
        codes = [self.code(term, checked) for term in terms]
        # The difference of two given floats is exact where they are close.
        is_exact = len(terms) == 2 and all(is_given(x) and (x.is_Integer or not x.is_Number) for x in terms)
        if checked and not is_exact and set(map(sign_of, terms)) not in ({1}, {-1}):
            return self.variadic("checked_sum", codes), ATOM
        return self.plain_sum(codes), SUM

    def _lateness(self, factor: sp.Basic) -> int:
        """A key for sorting operands. The first variable is usually the long array, so it comes last."""
        return sum(1 + 9 * (leaf in self.variables[:1]) for leaf in leaves(factor) if leaf.is_Symbol)

    def _in_order(self, parts: Sequence[sp.Expr], is_inverse: Callable[[sp.Expr], bool]) -> list[sp.Expr]:
        """The terms or factors by lateness, but t / b for 1 / b * t and k - 1 for -1 + k."""
        ordered = sorted(parts, key=self._lateness)
        if len(ordered) > 1 and is_inverse(ordered[0]) and not is_inverse(ordered[1]):
            ordered[:2] = ordered[1], ordered[0]
        return ordered

    def _divisor(self, factor: sp.Pow, checked: bool) -> str:
        inverse = factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False)
        divisor = self.code(inverse, checked, POWER)
        may_underflow = factor.base.has(sp.exp, Call, sp.erfc, sp.uppergamma)
        return f"checked_divisor({divisor})" if checked and may_underflow else divisor

    def _product(self, expression: sp.Expr, checked: bool) -> tuple[str, int]:
        coefficient, factors = expression.as_coeff_mul(rational=False)
        if abs(coefficient) == 1:
            text, factors = "", self._in_order(factors, is_divisor)
        else:
            text, factors = self.code(abs(coefficient)), sorted(factors, key=self._lateness)
        for factor in factors:
            if is_divisor(factor):
                text = f"{text or '1.0'} / {self._divisor(factor, checked)}"
            else:
                text += (" * " if text else "") + self.code(factor, checked, POWER)
        return (f"-{text}", SUM) if coefficient < 0 else (text, PRODUCT)

    def plain_sum(self, terms: Sequence[str]) -> str:
        """Source for a sum with no check."""
        return " + ".join(terms).replace("+ -", "- ")

    def variadic(self, name: str, terms: Sequence[str]) -> str:
        """The call of a checked operation that takes any number of terms."""
        return self.named(name, ", ".join(terms))

    # What each language supplies.

    @abstractmethod
    def truth(self, value: bool) -> str:
        """Source for true or false."""

    @abstractmethod
    def number(self, number: sp.Expr) -> str:
        """Source for a number."""

    @abstractmethod
    def named(self, name: str, arguments: str) -> str:
        """The call of a function that a ``Call`` names."""

    @abstractmethod
    def power(self, base: sp.Expr, exponent: sp.Expr, checked: bool) -> tuple[str, int]:
        """Source for a power, and how tightly it binds."""

    @abstractmethod
    def call(self, expression: sp.Basic, checked: bool) -> str:
        """Source for one of SymPy's functions, or a node."""

    @abstractmethod
    def bounded_step(self, step: "Step", arguments: Sequence[str]) -> str:
        """Source for one function of arguments that have error bounds."""

    @abstractmethod
    def bounded_cases(
        self, conditions: Sequence[str], branches: Sequence[sp.Expr], exact: Collection[sp.Symbol]
    ) -> str:
        """Source for the first branch whose condition holds, with its error bound."""

    @abstractmethod
    def bounded_forms(self, forms: Sequence[sp.Expr], exact: Collection[sp.Symbol]) -> str:
        """Source for the most accurate of some equal forms, with its error bound."""


def as_float(number: sp.Expr) -> float:
    """The nearest float; NaN for a number too small for float64, which must not pass for zero."""
    if number is sp.zoo:
        return math.nan
    value = float(number)
    return math.nan if value == 0 and not number.is_zero else value
