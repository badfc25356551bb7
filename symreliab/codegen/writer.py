"""Write an expression as statements: what Python and C have in common."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

import sympy as sp

from symreliab.codegen.rewriting import Call, Forms, sign_of
from symreliab.symbolic.core.bodies import leaves
from symreliab.symbolic.core.deferred import Deferred

#: How tightly a piece of source binds.
SUM, PRODUCT, POWER, ATOM = range(4)
LINE_LENGTH = 100


def identifiers(
    symbols: Sequence[sp.Symbol], reserved: Collection[str], any_script: bool = False
) -> list[str]:
    """Distinct, harmless names that resemble the symbols' own: in ASCII, unless ``any_script``."""
    names: list[str] = []
    for symbol in symbols:
        name = re.sub(r"[^A-Za-z0-9]+", "_", symbol.name).strip("_")[:30] or "argument"
        name = f"argument_{name}" if name[0].isdigit() else name
        # Python reads a keyword in this normal form, in which the micro sign is the Greek mu.
        written = unicodedata.normalize("NFKC", symbol.name)
        name = written if any_script and written.isidentifier() and not written.isascii() else name
        while (
            name in reserved
            or name in names
            or re.fullmatch(r"(part|power|(function|data|formula|steadier)_?)\d+", name)
        ):
            name += "_"
        names.append(name)
    return names


def _is_divisor(factor: sp.Basic) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


def _is_given(value: sp.Expr) -> bool:
    return bool(value.is_Symbol or (-value).is_Symbol)


def tested_powers(piecewise: sp.Piecewise) -> list[sp.Expr]:
    """The dear powers that conditions compare, and that branches can therefore have for nothing."""
    sides = (side for _, test in piecewise.args if test.is_Relational for side in test.args)
    return [
        side
        for side in dict.fromkeys(sides)
        if side.is_Pow and side.exp.is_Symbol and not side.base.has(sp.Add, sp.Function, Deferred)
    ]


class Writer:
    """Writes the statements of one function, computing a repeated part once.

    ``names`` holds the function's variables, among which may be powers that its caller has computed.
    ``numbers`` holds the symbols that are written as their values.
    """

    declaration: str

    def __init__(
        self, names: Mapping[sp.Symbol, str], parts: Sequence[sp.Basic], numbers: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        self.variables, self.names, self.numbers = list(names), dict(names), numbers
        self.lines: list[str] = []
        self.uses: Counter[sp.Basic] = Counter()
        pending = list(parts)
        while pending:
            part = pending.pop()
            self.uses[part] += 1
            if self.uses[part] == 1 and not isinstance(part, (sp.Piecewise, sp.RootSum, Forms)):
                pending.extend(part.args)
            elif isinstance(part, sp.Piecewise):
                pending += 2 * tested_powers(part)

    def code(self, expression: sp.Basic, checked: bool = False, within: int = SUM) -> str:
        """Source for an expression. ``checked`` says that its relative error reaches the result."""
        if expression in self.names:
            return self.names[expression]
        text, level = self._write(self.numbers.get(expression, expression), checked)
        if expression.args and (self.uses[expression] > 1 or len(text) > LINE_LENGTH):
            self.names[expression] = f"part{len(self.lines)}"
            self.lines.append(self.declaration.format(self.names[expression], text))
            return self.names[expression]
        return f"({text})" if level < within else text

    def listed(self, parts: Sequence[sp.Basic]) -> str:
        return ", ".join(self.code(part) for part in parts)

    def free(self, expression: sp.Basic) -> list[sp.Symbol]:
        """The function's variables that occur in an expression."""
        free = expression.free_symbols
        return [x for x in self.variables if (x in free if x.is_Symbol else expression.has(x))]

    def _write(self, expression: sp.Basic, checked: bool) -> tuple[str, int]:
        if expression in (sp.true, sp.false):
            return self.truth(bool(expression)), ATOM
        if not expression.args and expression.is_number:
            text = self.number(expression)
            return text, SUM if text.startswith("-") else ATOM
        if expression.is_Add:
            return self._sum(expression, checked)
        if expression.is_Mul or _is_divisor(expression):
            return self._product(expression, checked)
        if expression.is_Pow:
            return self.power(expression.base, expression.exp, checked)
        if expression.is_Relational:
            return f"({self.code(expression.lhs)} {expression.rel_op} {self.code(expression.rhs)})", ATOM
        if isinstance(expression, (sp.ITE, sp.Not)):
            return self.code(expression.to_nnf()), ATOM
        if isinstance(expression, Call):
            return self._kernel_call(expression.args[0].name, expression.args[1:], checked), ATOM
        if checked and isinstance(expression, sp.log) and expression.args[0].has(sp.Add, sp.Function, Call):
            return f"checked_log({self.code(expression.args[0], True)})", ATOM
        # Near -1/e, Lambert's W magnifies the rounding of an argument that was computed.
        if checked and isinstance(expression, sp.LambertW) and not _is_given(expression.args[0]):
            gap = self.variadic("checked_sum", [repr(1 / math.e), self.code(expression.args[0])])
            return f"({self.call(expression, checked)} + 0.0 * {self.named('np.exp', f'-{gap}')})", ATOM
        if isinstance(expression, sp.atanh):
            return self._kernel_call("np.arctanh", expression.args, checked), ATOM
        return self.call(expression, checked), ATOM

    def _kernel_call(self, name: str, arguments: Sequence[sp.Expr], checked: bool) -> str:
        if name == "exp_of_sum" and checked:
            terms = sorted(sp.Add.make_args(arguments[0]), key=self._lateness)
            return self.variadic("checked_exp", [self.code(term) for term in terms])
        if name == "checked_wave":  # NaN where the rounding of the argument is as large as the value
            value = self.code(arguments[0])
            if not checked:
                return f"({value})"
            angle = self.code(arguments[1], within=ATOM)
            return f"({value} + 0.0 * {self.variadic('checked_sum', [angle, f'{value} - {angle}'])})"
        passes_on = checked and name in (
            "near_or_far",
            "np.expm1",
            "np.arctanh",
            "log_one_plus",
            "log_either_way",
            "power_from_log",
            "exponential_sum",
        )
        listed = ", ".join(self.code(argument, passes_on) for argument in arguments)
        return self.named("np.exp" if name == "exp_of_sum" else name, listed)

    def _sum(self, expression: sp.Expr, checked: bool) -> tuple[str, int]:
        terms = self._in_order(expression.args, lambda term: term.could_extract_minus_sign())
        exact = len(terms) == 2 and all(term.is_Integer or _is_given(term) for term in terms)
        codes = [self.code(term, checked) for term in terms]
        if checked and not exact and set(map(sign_of, terms)) not in ({1}, {-1}):
            return self.variadic("checked_sum", codes), ATOM
        return self.plain_sum(codes), SUM

    def _lateness(self, factor: sp.Basic) -> int:
        """The first argument is usually the long array, so whatever holds it is combined last."""
        return sum(1 + 9 * (leaf in self.variables[:1]) for leaf in leaves(factor) if leaf.is_Symbol)

    def _in_order(self, parts: Sequence[sp.Expr], is_inverse: Callable[[sp.Expr], bool]) -> list[sp.Expr]:
        """The terms or factors by lateness, but t / b for 1 / b * t and k - 1 for -1 + k."""
        ordered = sorted(parts, key=self._lateness)
        if len(ordered) > 1 and is_inverse(ordered[0]) and not is_inverse(ordered[1]):
            ordered[:2] = ordered[1], ordered[0]
        return ordered

    def _product(self, expression: sp.Expr, checked: bool) -> tuple[str, int]:
        coefficient, factors = expression.as_coeff_mul(rational=False)
        text = "" if abs(coefficient) == 1 else self.code(abs(coefficient))
        for factor in sorted(factors, key=self._lateness) if text else self._in_order(factors, _is_divisor):
            if _is_divisor(factor):
                inverse = (
                    factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False)
                )
                divisor = self.code(inverse, checked, POWER)
                if checked and factor.base.has(sp.exp, Call, sp.erfc, sp.uppergamma):
                    divisor = f"checked_divisor({divisor})"
                text = f"{text or '1.0'} / {divisor}"
            else:
                text += (" * " if text else "") + self.code(factor, checked, POWER)
        return (f"-{text}", SUM) if coefficient < 0 else (text, PRODUCT)

    def plain_sum(self, terms: Sequence[str]) -> str:
        return " + ".join(terms).replace("+ -", "- ")

    # What each language supplies.

    def truth(self, value: bool) -> str:
        raise NotImplementedError

    def number(self, number: sp.Expr) -> str:
        raise NotImplementedError

    def named(self, name: str, arguments: str) -> str:
        raise NotImplementedError

    def variadic(self, name: str, terms: Sequence[str]) -> str:
        raise NotImplementedError

    def power(self, base: sp.Expr, exponent: sp.Expr, checked: bool) -> tuple[str, int]:
        raise NotImplementedError

    def call(self, expression: sp.Basic, checked: bool) -> str:
        raise NotImplementedError


def as_float(number: sp.Expr) -> float:
    """The nearest float; NaN for a number too small for float64, which must not pass for zero."""
    value = float(number) if number is not sp.zoo else float("nan")
    return float("nan") if value == 0 and not number.is_zero else value
