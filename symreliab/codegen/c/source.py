"""Write C99 for closed forms."""

import re
from collections.abc import Collection, Sequence
from functools import reduce

import sympy as sp

from symreliab.codegen.bounds import BoundWriter, Step, needs_bounds
from symreliab.codegen.c.diagrams import DIAGRAM_KINDS, diagram_statements
from symreliab.codegen.c.pieces import tree_statements
from symreliab.codegen.c.runtime import HELPERS
from symreliab.codegen.constants import abstract_numbers
from symreliab.codegen.source import domain_rules, prepare
from symreliab.codegen.stability.alternatives import stable_rewrite
from symreliab.codegen.stability.identities import past_underflow
from symreliab.codegen.stability.rewriting import Forms, rewrite
from symreliab.codegen.writer import ATOM, Writer, as_float, identifiers
from symreliab.numeric.approximation.pieces import PieceTree
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.floats import widen
from symreliab.symbolic.nodes.approximations import Approximation
from symreliab.symbolic.nodes.diagrams import Decision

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
volatile while asm typeof bool true false errno error_before result bounded main linux unix
math_errhandling"""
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


_HELPER_NAMES = re.findall(r"^static \w+ (\w+)", "".join(HELPERS.values()), re.MULTILINE)
_RESERVED = _Reserved({*_KEYWORDS.split(), *_LIBRARY, *_HELPER_NAMES})


def _refuse(part: sp.Basic, reason: str) -> ModelError:
    return ModelError(f"cannot write {str(part)[:200]} in C: {reason}; {_WAYS_OUT}")


def _reflected(function: sp.Expr) -> sp.Expr:
    """A Bessel function of a whole order with an argument that is not negative."""
    order, x = function.args
    if x.is_nonnegative or not order.is_Integer:
        return function
    return sp.sign(x) ** (order % 2) * function.func(order, sp.Abs(x, evaluate=False))


def _has_table(node: Deferred) -> bool:
    """Whether a node is computed from a table of numbers, which C can hold."""
    return isinstance(node, Approximation) or (
        isinstance(node, Decision) and node._layout()[1] in DIAGRAM_KINDS
    )


def _expressible(expression: sp.Expr) -> sp.Expr:
    """The expression in C's own functions, unless it has a part that C lacks."""
    for part in sp.preorder_traversal(expression):
        if isinstance(part, (sp.Integral, sp.Sum, sp.Product)) or (
            isinstance(part, Deferred) and not all(_has_table(node) for node in prepare(part).atoms(Deferred))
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
    bounded_declaration = "const bounded {} = {};"

    def __init__(self, unit: "_Unit", names: dict[sp.Symbol, str], parts: Sequence[sp.Basic] = ()) -> None:
        super().__init__(names, parts, unit.numbers)
        self.unit = unit

    def _inner(self, parts: Sequence[sp.Expr]) -> "_CWriter":
        """A writer for a function of those variables that occur in some parts."""
        return _CWriter(self.unit, {x: self.names[x] for x in self.free(sp.Tuple(*parts))}, parts)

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

    def power(self, base: sp.Expr, exponent: sp.Expr, checked: bool) -> tuple[str, int]:
        raised = self.code(base, checked)
        return f"sqrt({raised})" if exponent == sp.S.Half else f"pow({raised}, {self.code(exponent)})", ATOM

    def call(self, expression: sp.Basic, checked: bool) -> str:
        name, parts = type(expression).__name__, expression.args
        if isinstance(expression, sp.Piecewise):
            conditions = [self.code(rewrite(test)) for _, test in parts]
            return self._cases(conditions, [self._branch(value) for value, _ in parts], "NAN")
        if isinstance(expression, Approximation):
            return self.unit.table(
                expression.tree, self.listed(expression.values[: len(expression.tree.box)])
            )
        if isinstance(expression, Decision):
            function = self.unit.step(diagram_statements(*expression._layout()))
            return f"{function}((const double[]){{{self.listed(expression.values)}}})"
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

    def _cases(self, conditions: Sequence[str], branches: Sequence[str], otherwise: str) -> str:
        """A chain of conditional expressions."""
        steps = [f"{condition} ? {branch}" for condition, branch in zip(conditions, branches, strict=True)]
        if conditions[-1] == self.truth(True):
            steps, otherwise = steps[:-1], branches[-1]
        return f"({' : '.join([*steps, otherwise])})"

    def _branch(self, value: sp.Expr) -> str:
        """A branch that needs statements gets a function, so that it runs only when it is taken."""
        writer = self._inner([value])
        result = writer.code(value)
        return writer.called("double", [*writer.lines, f"return {result};"]) if writer.lines else result

    def _bounded_branch(self, value: sp.Expr, exact: Collection[sp.Symbol]) -> str:
        writer = self._inner([value])
        writer.uses.clear()
        result = BoundWriter(writer, exact).code(value)
        return writer.called("bounded", [*writer.lines, f"return {result};"]) if writer.lines else result

    def called(self, kind: str, statements: Sequence[str]) -> str:
        """Define a function of this writer's variables that returns a C type, and give its call."""
        name = f"function_{len(self.unit.functions)}"
        self.unit.define(f"static {kind} {name}({self.parameters() or 'void'})", statements)
        return f"{name}({self.listed(self.variables)})"

    def bounded_step(self, step: Step, arguments: Sequence[str]) -> str:
        writer = _CWriter(self.unit, {symbol: f"x[{n}]" for n, symbol in enumerate(step.symbols)})
        result = writer.code(step.formula)
        if not arguments:
            self.lines += writer.lines
            return f"rounded({result})"
        function = self.unit.step([*writer.lines, f"return {result};"])
        errors = f"{step.relative_error:.1e}, {step.absolute_error:.1e}"
        listed = f"{len(arguments)}, (const bounded[]){{{', '.join(arguments)}}}"
        return f"bounded_call({function}, {errors}, {listed})"

    def bounded_cases(
        self, conditions: Sequence[str], branches: Sequence[sp.Expr], exact: Collection[sp.Symbol]
    ) -> str:
        written = [self._bounded_branch(branch, exact) for branch in branches]
        return self._cases(conditions, written, "(bounded){NAN, NAN}")

    def bounded_forms(self, forms: Sequence[sp.Expr], exact: Collection[sp.Symbol]) -> str:
        forms = [form for form in forms if not form.has(sp.I)]
        writer = self._inner(forms)
        first, *others = (writer._bounded_branch(form, exact) for form in forms)
        retries = [f"if (!is_good(result)) result = more_accurate(result, {form});" for form in others]
        return writer.called("bounded", [f"bounded result = {first};", *retries, "return result;"])


class _Unit:
    """One C file's names and functions."""

    def __init__(self, arguments: Sequence[sp.Symbol], numbers: dict[sp.Symbol, sp.Expr]) -> None:
        self.names = dict(zip(arguments, identifiers(arguments, _RESERVED), strict=True))
        self.numbers = numbers
        self.functions: list[str] = []
        self.tables: dict[PieceTree, str] = {}
        self.steps: dict[tuple[str, ...], str] = {}

    def step(self, statements: Sequence[str]) -> str:
        """The name of a function of an array ``x``, which is defined once however often it is used."""
        key = tuple(statements)
        if key not in self.steps:
            self.steps[key] = f"function_{len(self.functions)}"
            self.define(f"static double {self.steps[key]}(const double *x)", statements)
        return self.steps[key]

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
    stable = [stable_rewrite(past_underflow(widen(part)), arguments, thorough=True) for part in parts]
    pairs = zip(stable, structure, strict=True)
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
    risky = [part for part in parts if needs_bounds(part, arguments)]
    writer = _CWriter(unit, unit.names, [part for part in parts if part not in risky])
    bounds = BoundWriter(writer, arguments)
    if risky:
        writer.lines.append("const int error_before = errno;")
    results = [
        f"bounded_result({bounds.code(part)})" if part in risky else f"checked_result({writer.code(part)})"
        for part in parts
    ]
    if risky:  # the steps may have set errno on their way to a good value
        writer.lines.append("errno = error_before;")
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
