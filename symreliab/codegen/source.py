"""Write NumPy source for an expression, calling the kernels for its deferred nodes."""

import keyword
import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

import sympy as sp

from symreliab.codegen.kernels import kernel_namespace
from symreliab.codegen.rewriting import Call, rewrite
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.deferred import Data, Deferred, Parameter, is_abstract, leaves
from symreliab.symbolic.equivalent import expand_equivalents
from symreliab.symbolic.sums import adopt

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_NUMPY = "exp log sin cos tan sinh cosh tanh sign"
_SCIPY = "gamma erf erfc erfi erfinv erfcinv beta"
_FUNCTIONS = {
    **{name: f"np.{name}({{}})" for name in _NUMPY.split()},
    **{name: f"special.{name}({{}})" for name in _SCIPY.split()},
    **{f"a{name}": f"np.arc{name}({{}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    **{f"bessel{name}": f"special.{name}v({{}})" for name in "ijky"},
    **{
        name: f"(1 / np.{inverse}({{}}))"
        for name, inverse in (
            ("cot", "tan"),
            ("sec", "cos"),
            ("csc", "sin"),
            ("coth", "tanh"),
            ("sech", "cosh"),
            ("csch", "sinh"),
        )
    },
    "Abs": "abs({})",
    "re": "np.real({})",
    "im": "np.imag({})",
    "floor": "whole_steps({})",
    "ceiling": "(-whole_steps(-({})))",
    "Mod": "np.mod({})",
    "Heaviside": "np.heaviside({})",
    "KroneckerDelta": "(1.0 * np.equal({}))",
    "loggamma": "special.loggamma({})",
    "factorial": "special.gamma(1 + {})",
    "binomial": "special.binom({})",
    "RisingFactorial": "special.poch({})",
    "harmonic": "harmonic({})",
    "polygamma": "special.polygamma({})",
    "zeta": "special.zeta({})",
    "Ei": "special.expi({})",
    "Si": "special.sici({})[0]",
    "Ci": "special.sici({})[1]",
    "uppergamma": "np.exp(log_upper_gamma({}))",
    "lowergamma": "np.exp(log_lower_gamma({}))",
    "betainc_regularized": "incomplete_beta({})",
    "betainc": "unscaled_incomplete_beta({})",
    "LambertW": "lambert_w({})",
    "hyper": "hypergeometric({})",
    "meijerg": "meijer_g({})",
    "UnevaluatedExpr": "({})",
}


@cache
def _reserved() -> frozenset[str]:
    return frozenset(
        {*keyword.kwlist, *kernel_namespace(), "abs", "len", "min", "max", "range", "float", "int", "zip"}
    )


def identifiers(symbols: Sequence[sp.Symbol], reserved: frozenset[str] | None = None) -> list[str]:
    """Distinct, harmless names that resemble the symbols' own."""
    reserved = _reserved() if reserved is None else reserved
    names: list[str] = []
    for symbol in symbols:
        name = re.sub(r"[^A-Za-z0-9]+", "_", symbol.name).strip("_")[:30] or "argument"
        name = f"argument_{name}" if name[0].isdigit() else name
        while name in reserved or name in names or re.fullmatch(r"(part|function_|data_)\d+|formula", name):
            name += "_"
        names.append(name)
    return names


def domain_rules(symbol: sp.Symbol) -> list[str]:
    """What a symbol's assumptions demand of its values. Zero passes for positive, since times start there."""
    sign = (
        ["positive"]
        if isinstance(symbol, Parameter) and symbol.is_positive
        else ["at least zero"]
        if symbol.is_nonnegative
        else ["at most zero"]
        if symbol.is_nonpositive
        else []
    )
    return sign + ["an integer"] * bool(symbol.is_integer)


def prepare(expression: sp.Basic) -> sp.Basic:
    """The expression with only the nodes that source can be written for."""
    if is_abstract(expression):
        raise ModelError(
            f"cannot compute {str(expression)[:200]}: it holds an abstract law or an undefined function"
        )
    if expression.has(sp.Derivative, sp.Subs):
        expression = expression.replace(
            lambda part: isinstance(part, (sp.Derivative, sp.Subs)), lambda part: part.doit(deep=False)
        )
    return expand_equivalents(adopt(expression))


class Module:
    """The functions that one expression needs, in the order of their definitions."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        #: Data that the functions refer to by name.
        self.constants: dict[str, Any] = {}
        self._known: dict[tuple, str] = {}

    def constant(self, item: Any) -> str:
        """Source for a kernel's constant argument."""
        if not isinstance(item, Data):
            return repr(item)
        name = self._known.setdefault((item,), f"data_{len(self.constants)}")
        self.constants[name] = item.content
        return name

    def function(
        self,
        variables: Sequence[sp.Symbol],
        content: Any,
        checked: bool = False,
        name: str = "",
        rewritten: bool = False,
    ) -> str:
        """Define a function that returns an expression, or a list of them, and give its name."""
        many = isinstance(content, list)
        key = (tuple(variables), tuple(content) if many else content, checked)
        if name or key not in self._known:
            parts = [sp.sympify(part, strict=True) for part in (content if many else [content])]
            parts = parts if rewritten else [rewrite(prepare(part)) for part in parts]
            writer = _Writer(self, variables, parts, checked)
            results = [writer.code(part, checked) for part in parts]
            self._known[key] = name or f"function_{len(self.definitions)}"
            lines = [*writer.lines, f"return [{', '.join(results)}]" if many else f"return {results[0]}"]
            head = f"def {self._known[key]}({', '.join(writer.names[variable] for variable in variables)}):"
            self.definitions.append("\n    ".join([head, *lines]))
        return self._known[key]

    def source(self) -> str:
        return "\n\n\n".join(self.definitions) + "\n"


class _Writer:
    """Writes the statements of one function, computing a repeated part once."""

    def __init__(
        self, module: Module, variables: Sequence[sp.Symbol], parts: list[sp.Basic], checked: bool
    ) -> None:
        self.module, self.variables = module, list(variables)
        self.names: dict[sp.Basic, str] = dict(zip(variables, identifiers(variables), strict=True))
        self.lines: list[str] = []
        self.uses: Counter[sp.Basic] = Counter()
        pending = list(parts)
        while pending:
            part = pending.pop()
            self.uses[part] += 1
            if self.uses[part] == 1 and not isinstance(part, (sp.Piecewise, sp.RootSum)):
                pending.extend(part.args)

    def code(self, expression: sp.Basic, checked: bool = False, within: int = _SUM) -> str:
        """Source for an expression. ``checked`` says that its relative error reaches the result."""
        if expression in self.names:
            return self.names[expression]
        text, level = self._write(expression, checked)
        if expression.args and (self.uses[expression] > 1 or len(text) > 100):
            self.names[expression] = f"part{len(self.lines)}"
            self.lines.append(f"{self.names[expression]} = {text}")
            return self.names[expression]
        return f"({text})" if level < within else text

    def _list(self, parts: Sequence[sp.Basic]) -> str:
        return ", ".join(self.code(part) for part in parts)

    def _free(self, expression: sp.Basic) -> list[sp.Symbol]:
        free = expression.free_symbols
        return [variable for variable in self.variables if variable in free]

    def _number(self, number: sp.Basic) -> tuple[str, int]:
        value = complex(number) if number is not sp.zoo else complex("nan")
        if number is sp.I:
            return "1j", _ATOM
        text = {"inf": "np.inf", "-inf": "-np.inf", "nan": "np.nan"}.get(repr(value.real), repr(value.real))
        # A number that float64 cannot hold must send the result to the precise path.
        return (
            "np.nan" if value.real == 0 and not number.is_zero else text
        ), _SUM if value.real < 0 else _ATOM

    def _write(self, expression: sp.Basic, checked: bool) -> tuple[str, int]:
        if expression in (sp.true, sp.false):
            return str(bool(expression)), _ATOM
        if not expression.args and expression.is_number:
            return self._number(expression)
        if expression.is_Add:
            return self._sum(expression, checked)
        if expression.is_Mul or (expression.is_Pow and expression.exp.is_Number and expression.exp < 0):
            return self._product(expression, checked)
        if expression.is_Pow:
            if expression.exp == sp.S.Half:
                return f"np.sqrt({self.code(expression.base, checked)})", _ATOM
            base = self.code(expression.base, checked, _ATOM)
            if not expression.base.free_symbols:
                base = f"np.float64({base})"
            return (
                f"{base}**{expression.exp if expression.exp.is_Integer else self.code(expression.exp, False, _ATOM)}",
                _POWER,
            )
        return self._call(expression, checked), _ATOM

    def _sum(self, expression: sp.Expr, checked: bool) -> tuple[str, int]:
        terms = sorted(expression.args, key=self._lateness)
        exact = len(terms) == 2 and all(
            not term.as_coeff_Mul()[1].args and abs(term.as_coeff_Mul()[0]) == 1 or term.is_Integer
            for term in terms
        )
        same_sign = all(_sign(term) == 1 for term in terms) or all(_sign(term) == -1 for term in terms)
        codes = [self.code(term, checked) for term in terms]
        if checked and not exact and not same_sign:
            return f"checked_sum({', '.join(codes)})", _ATOM
        if len(codes) > 40:  # Python's compiler recurses on a long chain of operators
            return f"sum([{', '.join(codes)}])", _ATOM
        return " + ".join(codes).replace("+ -", "- "), _SUM

    def _lateness(self, factor: sp.Basic) -> int:
        """The first argument is usually the long array, so whatever holds it is combined last."""
        return sum(1 + 9 * (leaf == self.variables[0]) for leaf in leaves(factor) if leaf.is_Symbol)

    def _product(self, expression: sp.Expr, checked: bool) -> tuple[str, int]:
        coefficient, factors = expression.as_coeff_mul(rational=False)
        text = "" if abs(coefficient) == 1 else self.code(abs(coefficient))
        for factor in sorted(factors, key=self._lateness):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                divisor = self.code(
                    factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False),
                    checked,
                    _POWER,
                )
                if checked and factor.base.has(sp.exp, Call, sp.erfc, sp.uppergamma):
                    divisor = f"checked_divisor({divisor})"
                text = f"{text or '1.0'} / {divisor}"
            else:
                text += (" * " if text else "") + self.code(factor, checked, _POWER)
        return (f"-{text}", _SUM) if coefficient < 0 else (text, _PRODUCT)

    def _call(self, expression: sp.Basic, checked: bool) -> str:
        name, parts = type(expression).__name__, expression.args
        if isinstance(expression, Call):
            passes_on = checked and parts[0].name in ("np.expm1", "log_one_plus")
            return f"{parts[0].name}({', '.join(self.code(part, passes_on) for part in parts[1:])})"
        if isinstance(expression, Deferred):
            return self._node(expression)
        if isinstance(expression, sp.Piecewise):
            free = self._free(sp.Tuple(*(value for value, _ in parts)))
            branches = ", ".join(
                self.module.function(free, value, checked, rewritten=True) for value, _ in parts
            )
            conditions = self._list(
                [rewrite(condition) if condition.is_Relational else condition for _, condition in parts]
            )
            return f"piecewise([{conditions}], [{branches}], [{self._list(free)}])"
        if isinstance(expression, sp.RootSum):
            free = self._free(expression.fun)
            term = self.module.function([*expression.fun.variables, *free], expression.fun.expr)
            return f"root_sum([{self._list(expression.poly.all_coeffs())}], {term}, [{self._list(free)}])"
        if isinstance(expression, sp.Tuple):
            return f"[{self._list(parts)}]"
        if expression.is_Relational:
            return f"({self.code(parts[0])} {expression.rel_op} {self.code(parts[1])})"
        if isinstance(expression, (sp.ITE, sp.Not)):
            return self.code(expression.to_nnf())
        folds = {"And": "np.logical_and", "Or": "np.logical_or", "Min": "np.minimum", "Max": "np.maximum"}
        if name in folds:
            text = self.code(parts[0])
            for part in parts[1:]:
                text = f"{folds[name]}({text}, {self.code(part)})"
            return text
        if isinstance(expression, sp.DiracDelta):
            return f"impulse({self.code(parts[0])})"
        if isinstance(expression, sp.CRootOf):
            return repr(complex(expression) if not expression.is_real else float(expression)).join("()")
        if checked and isinstance(expression, sp.log) and parts[0].has(sp.Add, sp.Function, Call):
            return f"checked_log({self.code(parts[0], True)})"
        if name not in _FUNCTIONS:
            raise ModelError(f"cannot compile {str(expression)[:200]}: {name} has no float64 form")
        return _FUNCTIONS[name].format(self._list(parts))

    def _node(self, node: Deferred) -> str:
        parameters = node.body.parameters
        leading = [
            self.module.function([*item[0], *parameters], item[1])
            if isinstance(item, tuple)
            else self.module.constant(item)
            for item in node.kernel_arguments()
        ]
        values = []
        for parameter, value in zip(parameters, node.values, strict=True):
            text = self.code(value) if value.free_symbols else f"np.float64({self.code(value)})"
            if (
                isinstance(parameter, Parameter)
                and parameter.is_nonnegative
                and not (isinstance(value, Parameter) or value.is_number)
            ):
                label = str(value) if value.is_Symbol and not value.name.startswith("_") else "a parameter"
                text = f"require({text}, {domain_rules(parameter)[0]!r}, {label!r})"
            values.append(text)
        return f"{node.kernel.__name__}({', '.join([*leading, *map(self.code, node.operands)])}, [{', '.join(values)}])"


def _sign(term: sp.Expr) -> int:
    """1 or -1 if the term never has the other sign, else 0."""
    if term.is_Mul:
        signs = [_sign(factor) for factor in term.args]
        return 0 if 0 in signs else (-1) ** signs.count(-1)
    if isinstance(term, Call):
        if term.args[0].name in ("np.expm1", "log_one_plus"):
            return _sign(term.args[1])
        return int(
            term.args[0].name
            in ("np.exp", "power_from_log", "special.gammainc", "special.gammaincc", "special.erfc")
        )
    return 1 if isinstance(term, sp.exp) or term.is_nonnegative else -1 if term.is_nonpositive else 0
