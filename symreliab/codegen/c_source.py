"""Write C99 for closed forms."""

import re
from collections.abc import Sequence
from functools import reduce

import sympy as sp

from symreliab.codegen.c_pieces import tree_statements
from symreliab.codegen.c_runtime import HELPERS
from symreliab.codegen.evaluator import abstract_numbers
from symreliab.codegen.identities import past_underflow
from symreliab.codegen.rewriting import Forms, rewrite
from symreliab.codegen.source import domain_rules, prepare
from symreliab.codegen.steadying import steady_rewrite
from symreliab.codegen.writer import ATOM, Writer, as_float, identifiers
from symreliab.numeric.approximation.pieces import PieceTree
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.floats import widen
from symreliab.symbolic.nodes.approximations import Approximation

_HEADER = "/* Written by symreliab. C99; link with -lm. */\n#include <errno.h>\n#include <math.h>"
_SAME = "exp log sin cos tan sinh cosh tanh asin acos atan atan2 asinh acosh atanh erf erfc"
_FUNCTIONS = {
    **{name: f"{name}({{}})" for name in _SAME.split()},
    **{
        name: f"(1.0 / {inverse}({{}}))"
        for name, inverse in zip(
            ["cot", "sec", "csc", "coth", "sech", "csch"],
            ["tan", "cos", "sin", "tanh", "cosh", "sinh"],
            strict=True,
        )
    },
    "Abs": "fabs({})",
    "re": "({})",
    "sign": "signum({})",
    "floor": "whole_steps({})",
    "ceiling": "(-whole_steps(-({})))",
    "Heaviside": "heaviside({})",
    "gamma": "tgamma({})",
    "loggamma": "real_log_gamma({})",
    "factorial": "tgamma(1.0 + {})",
    "uppergamma": "exp(log_upper_gamma({}))",
    "lowergamma": "exp(log_lower_gamma({}))",
    "UnevaluatedExpr": "({})",
    "Mod": "modulo({})",
    "LambertW": "lambert_w({})",
    "erfinv": "inverse_erf({})",
    "erfcinv": "inverse_erfc({})",
    "erfi": "imaginary_erf({})",
    "betainc_regularized": "incomplete_beta({})",
    "betainc": "unscaled_incomplete_beta({})",
    "polygamma": "polygamma({})",
    "zeta": "zeta_function({})",
    "dirichlet_eta": "alternating_zeta({})",
    "polylog": "polylogarithm({})",
    "lerchphi": "lerch({})",
    "besseli": "bessel_i({})",
    "besselj": "bessel_j({})",
    "besselk": "bessel_k({})",
    "Ei": "exponential_integral({})",
    "Si": "wave_integral({}, 0)",
    "Ci": "wave_integral({}, 1)",
}
#: The calls that ``rewrite`` makes. Those that are missing here have a helper of their own name.
_CALLS = {
    "np.exp": "exp({})",
    "np.arctanh": "atanh({})",
    "np.expm1": "expm1({})",
    "log_one_plus": "log1p({})",
    "scipy.special.erf": "erf({})",
    "scipy.special.erfc": "erfc({})",
    "scipy.special.erfcx": "exp(log_scaled_erfc({}))",
    "scipy.special.log_ndtr": "log_normal_cdf({})",
    "log_gamma": "lgamma({})",
    "scipy.special.erfcinv": "inverse_erfc({})",
    "scipy.special.betaln": "log_beta({})",
    "upper_gamma_ratio": "exp(log_upper_gamma_ratio({}))",
}
#: The last argument of a function that may be left out.
_DEFAULTS = {"LambertW": sp.S.Zero, "zeta": sp.S.One}
#: What takes the place of each check in a form that has others to fall back on.
_STRICT = {"checked_sum": "sound_sum", "checked_log": "sound_log"}
_WAYS_OUT = "export to Python instead, or first replace it by sr.approximate"
_FOLDS = {"And": "({} && {})", "Or": "({} || {})", "Min": "fmin({}, {})", "Max": "fmax({}, {})"}
_BY_GAMMAS = (sp.binomial, sp.beta, sp.RisingFactorial)
_RULES = {
    "positive": "{} > 0.0",
    "at least zero": "{} >= 0.0",
    "at most zero": "{} <= 0.0",
    "an integer": "{0} == floor({0})",
}
_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto if inline
int long register restrict return short signed sizeof static struct switch typedef union unsigned void
volatile while asm typeof bool true false errno error_before result main linux unix math_errhandling"""
_MATH = """expm1 log1p exp2 log2 log10 logb ilogb pow sqrt cbrt hypot fabs fmin fmax fmod fdim fma floor ceil
round lround llround rint lrint llrint nearbyint trunc tgamma lgamma nan frexp ldexp modf scalbn scalbln
remainder remquo copysign nextafter nexttoward isnan isinf isfinite isnormal signbit fpclassify"""
_LIBRARY = {name + suffix for name in f"{_SAME} {_MATH}".split() for suffix in ("", "f", "l")}
#: What most systems' ``math.h`` declares beyond the standard. A variable may hide these, a function may not.
_EXTENSIONS = {
    "gamma",
    "j0",
    "j1",
    "jn",
    "y0",
    "y1",
    "yn",
    "finite",
    "drem",
    "scalb",
    "significand",
    "signgam",
}


class _Reserved(frozenset):
    """Taken names, and any that looks like a macro of ``math.h`` or ``errno.h``."""

    def __contains__(self, name: object) -> bool:
        macro = re.fullmatch(r"(E[A-Z0-9]{2,}|(M|FP|MATH|HUGE)_\w*[A-Za-z0-9]|NAN|INFINITY)", str(name))
        return bool(macro) or super().__contains__(name)


_HELPER_NAMES = re.findall(r"^static double (\w+)", "".join(HELPERS.values()), re.MULTILINE)
_RESERVED = _Reserved({*_KEYWORDS.split(), *_LIBRARY, *_HELPER_NAMES})


def _refuse(part: sp.Basic, reason: str) -> ModelError:
    return ModelError(f"cannot write {str(part)[:200]} in C: {reason}; {_WAYS_OUT}")


def _reflected(function: sp.Expr) -> sp.Expr:
    """A Bessel function of a whole order with an argument that is not negative."""
    order, x = function.args
    if x.is_nonnegative or not order.is_Integer:
        return function
    return sp.sign(x) ** (order % 2) * function.func(order, sp.Abs(x, evaluate=False))


def _expressible(expression: sp.Expr) -> sp.Expr:
    """The expression in C's own functions, unless it has a part that C lacks."""
    for part in sp.preorder_traversal(expression):
        if isinstance(part, (sp.Integral, sp.Sum, sp.Product)) or (
            isinstance(part, Deferred)
            and not all(isinstance(node, Approximation) for node in prepare(part).atoms(Deferred))
        ):
            raise _refuse(part, "it is not a closed form, and needs a numerical kernel")
    expression = prepare(expression).replace(
        lambda part: isinstance(part, _BY_GAMMAS), lambda part: part.rewrite(sp.gamma)
    )
    expression = expression.replace(lambda part: isinstance(part, (sp.besseli, sp.besselj)), _reflected)
    for part in sp.preorder_traversal(expression):
        name = type(part).__name__
        if isinstance(part, (sp.Function, sp.RootSum)) and name not in (
            *_FUNCTIONS,
            "Piecewise",
            "expint",
            "hyper",
        ):
            raise _refuse(part, f"C99 has no {name}")
    if expression.has(sp.I):
        raise _refuse(expression, "it holds the imaginary unit")
    return expression


def _count(arguments: str) -> str:
    return f"sizeof (const double[]){{{arguments}}} / sizeof(double)"


class _CWriter(Writer):
    declaration = "const double {} = {};"

    def __init__(
        self, unit: "_Unit", variables: Sequence[sp.Symbol], parts: Sequence[sp.Basic], strict: bool = False
    ) -> None:
        super().__init__({symbol: unit.names[symbol] for symbol in variables}, parts, unit.numbers)
        self.unit, self.strict = unit, strict

    def _write(self, expression: sp.Basic, checked: bool) -> tuple[str, int]:
        text, level = super()._write(expression, checked)
        if self.strict:
            text = re.sub(rf"\b({'|'.join(_STRICT)})\(", lambda call: f"{_STRICT[call[1]]}(", text)
        return text, level

    def parameters(self) -> str:
        return ", ".join(f"double {self.names[variable]}" for variable in self.variables)

    def truth(self, value: bool) -> str:
        return str(int(value))

    def number(self, number: sp.Expr) -> str:
        text = repr(as_float(number))
        if number.is_finite and text in ("inf", "-inf", "nan"):
            raise _refuse(sp.Float(number, 5), "it is outside the range of a double")
        return {"inf": "INFINITY", "-inf": "-INFINITY", "nan": "NAN"}.get(text, text)

    def named(self, name: str, arguments: str) -> str:
        if name == "exponential_sum":
            return f"{name}({_count(arguments)}, (const double[]){{{arguments}}})"
        if name not in _CALLS and name not in HELPERS:
            raise ModelError(f"cannot write {name} in C; {_WAYS_OUT}")
        return _CALLS.get(name, name + "({})").format(arguments)

    def variadic(self, name: str, terms: Sequence[str]) -> str:
        return f"{name}({len(terms)}, (const double[]){{{', '.join(terms)}}})"

    def power(self, base: sp.Expr, exponent: sp.Expr, checked: bool) -> tuple[str, int]:
        raised = self.code(base, checked)
        return f"sqrt({raised})" if exponent == sp.S.Half else f"pow({raised}, {self.code(exponent)})", ATOM

    def call(self, expression: sp.Basic, checked: bool) -> str:
        name, parts = type(expression).__name__, expression.args
        if isinstance(expression, sp.Piecewise):
            steps = [
                ("" if test == sp.true else f"{self.code(rewrite(test))} ? ") + self._branch(value, checked)
                for value, test in parts
            ]
            return f"({' : '.join(steps + ['NAN'] * (parts[-1].cond != sp.true))})"
        if isinstance(expression, Forms):
            return self._forms(expression, checked)
        if isinstance(expression, Approximation):
            return self.unit.table(
                expression.tree, self.listed(expression.values[: len(expression.tree.box)])
            )
        if isinstance(expression, sp.hyper):
            rows = (f"{len(row)}, (const double[]){{{self.listed(row) or 0}}}" for row in parts[:2])
            return f"hypergeometric({', '.join(rows)}, {self.code(parts[2])})"
        if name in _DEFAULTS and len(parts) == 1:
            parts += (_DEFAULTS[name],)
        if name in _FOLDS:
            return reduce(_FOLDS[name].format, map(self.code, parts))
        if isinstance(expression, sp.CRootOf) and expression.is_real:
            return f"({float(expression)!r})"
        if name not in _FUNCTIONS:
            raise _refuse(expression, f"C99 has no {name}")
        return _FUNCTIONS[name].format(self.listed(parts))

    def _branch(self, value: sp.Expr, checked: bool, strict: bool = False) -> str:
        """A branch that needs statements gets a function, so that it runs only when it is taken."""
        writer = _CWriter(self.unit, self.free(value), [value], self.strict or strict)
        result = writer.code(value, checked)
        return writer.called([*writer.lines, f"return {result};"]) if writer.lines else result

    def called(self, statements: Sequence[str]) -> str:
        """Define a function of this writer's variables, and give its call."""
        name = f"function_{len(self.unit.functions)}"
        self.unit.define(f"static double {name}({self.parameters() or 'void'})", statements)
        return f"{name}({self.listed(self.variables)})"

    def _forms(self, forms: Forms, checked: bool) -> str:
        """The first form that keeps its digits or, if none does, the usual one with its own check."""
        _, usual, *others = forms.args
        writer = _CWriter(self.unit, self.free(forms), [], self.strict)
        tried = [writer._branch(form, True, True) for form in (usual, *others) if not form.has(sp.I)]
        return writer.called(
            [
                "const int error_before = errno;",
                f"double result = {tried[0]};",
                *(f"if (isnan(result)) errno = error_before, result = {form};" for form in tried[1:]),
                f"if (isnan(result)) errno = error_before, result = {writer._branch(usual, checked)};",
                "return result;",
            ]
        )


class _Unit:
    """One C file's names and functions."""

    def __init__(self, arguments: Sequence[sp.Symbol], numbers: dict[sp.Symbol, sp.Expr]) -> None:
        self.names = dict(zip(arguments, identifiers(arguments, _RESERVED), strict=True))
        self.numbers = numbers
        self.functions: list[str] = []
        self.tables: dict[PieceTree, str] = {}

    def table(self, tree: PieceTree, point: str) -> str:
        """The call of an approximation, which is defined once however often it is used."""
        if tree not in self.tables:
            self.tables[tree] = f"function_{len(self.functions)}"
            self.define(f"static double {self.tables[tree]}(const double *point)", tree_statements(tree))
        return f"{self.tables[tree]}((const double[]){{{point}}})"

    def define(self, head: str, statements: Sequence[str]) -> None:
        self.functions.append("\n    ".join([head + "\n{", *statements]) + "\n}")

    def source(self) -> str:
        """The functions, after the helpers that they call."""
        text = "\n\n".join(self.functions)
        for name, helper in reversed(HELPERS.items()):
            if re.search(rf"\b{name}\(", re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)):
                text = f"{helper.strip()}\n\n{text}"
        return f"{_HEADER}\n\n{text}\n"


def _rewritten(
    parts: Sequence[sp.Expr], arguments: Sequence[sp.Symbol]
) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """The parts in the forms that keep their digits, and the values of the symbols that stand for numbers."""
    structure, numbers = abstract_numbers(sp.Tuple(*(parts := [*map(_expressible, parts)])))
    # Whether a sum cancels depends on its numbers, so other forms of it are found with them in place.
    steady = [steady_rewrite(past_underflow(widen(part)), arguments, thorough=True) for part in parts]
    pairs = zip(steady, structure, strict=True)
    return [form if form.has(Forms) else rewrite(past_underflow(part)) for form, part in pairs], numbers


def c_source(
    arguments: Sequence[sp.Symbol],
    single: bool,
    parts: Sequence[sp.Expr],
    name: str,
    description: str,
) -> str:
    """A function that returns a ``single`` value, or else fills an array with the parts."""
    if name in _RESERVED or name in _EXTENSIONS or re.fullmatch(r"function_\d+|_\w*", name):
        raise ModelError(f"name must not be one that C or its library reserves, got {name!r}")
    parts, numbers = _rewritten(parts, arguments)
    unit = _Unit(arguments, numbers)
    writer = _CWriter(unit, arguments, parts)
    results = [f"checked_result({writer.code(part, True)})" for part in parts]
    valid = " && ".join(
        " && ".join(_RULES[rule].format(label) for rule in domain_rules(symbol)) or f"!isnan({label})"
        for symbol, label in unit.names.items()
    )
    if single:
        head = f"double {name}({writer.parameters() or 'void'})"
        refusal, ending = "return checked_result(NAN);", [f"return {results[0]};"]
    else:
        head = (
            f"void {name}({', '.join(filter(None, [writer.parameters(), f'double result[{len(parts)}]']))})"
        )
        refusal = (
            "{ " + "".join(f"result[{n}] = " for n in range(len(parts))) + "checked_result(NAN); return; }"
        )
        ending = [f"result[{n}] = {result};" for n, result in enumerate(results)]
    # No slash may touch a star, and no question marks may form a trigraph.
    comment = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", description).replace("\\\n", "\\ \n")
    comment = comment.replace("\n", "\n * ")
    guard = [f"if (!({valid})) {refusal}"] if valid else []
    unit.define(f"/* {comment} */\n{head}", [*guard, *writer.lines, *ending])
    return unit.source()
