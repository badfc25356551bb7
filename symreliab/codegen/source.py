"""Write NumPy source for an expression, calling the kernels for its deferred nodes."""

import keyword
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symreliab.codegen.identities import in_basic_functions, past_underflow
from symreliab.codegen.kernels import kernel_namespace
from symreliab.codegen.rewriting import Forms, rewrite
from symreliab.codegen.steadying import steady_rewrite
from symreliab.codegen.writer import ATOM, POWER, Writer, as_float, identifiers, tested_powers
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data, Parameter
from symreliab.symbolic.core.budget import spend_precise_points
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.sealed import AsInKernel
from symreliab.symbolic.nodes.equivalent import expand_equivalents
from symreliab.symbolic.nodes.sums import adopt
from symreliab.symbolic.precise.evaluation import context, value_or_limit

DEEPEST_BITS = 400
_NUMPY = "exp log sin cos tan sinh cosh tanh sign"
_SCIPY = "gamma erf erfc erfi erfinv erfcinv beta"
_FUNCTIONS = {
    **{name: f"np.{name}({{}})" for name in _NUMPY.split()},
    **{name: f"scipy.special.{name}({{}})" for name in _SCIPY.split()},
    **{f"a{name}": f"np.arc{name}({{}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    **{f"bessel{name}": f"scipy.special.{name}v({{}})" for name in "ijky"},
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
    "loggamma": "scipy.special.loggamma({})",
    "factorial": "scipy.special.gamma(1 + {})",
    "binomial": "scipy.special.binom({})",
    "RisingFactorial": "scipy.special.poch({})",
    "harmonic": "harmonic({})",
    "polygamma": "polygamma({})",
    "lerchphi": "lerch({})",
    "polylog": "polylogarithm({})",
    "dirichlet_eta": "alternating_zeta({})",
    "zeta": "scipy.special.zeta({})",
    "Ei": "scipy.special.expi({})",
    "Si": "scipy.special.sici({})[0]",
    "Ci": "cosine_integral({})",
    "airyai": "scipy.special.airy({})[0]",
    "airybi": "scipy.special.airy({})[2]",
    "uppergamma": "np.exp(log_upper_gamma({}))",
    "lowergamma": "np.exp(log_lower_gamma({}))",
    "betainc_regularized": "incomplete_beta({})",
    "betainc": "unscaled_incomplete_beta({})",
    "LambertW": "lambert_w({})",
    "hyper": "hypergeometric({})",
    "meijerg": "meijer_g({})",
    "UnevaluatedExpr": "({})",
}


_FOLDS = {"And": "np.logical_and", "Or": "np.logical_or", "Min": "np.minimum", "Max": "np.maximum"}


@cache
def reserved_names() -> frozenset[str]:
    """The names that a formula's source may use, and so its variables may not."""
    return frozenset({*keyword.kwlist, *kernel_namespace(), "abs", "sum"})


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
    return adopt(in_basic_functions(expand_equivalents(adopt(expression))))


class InHighPrecision(NamedTuple):
    """A sum that cancels in every form that was found, as a slow function on arrays."""

    variables: tuple[sp.Symbol, ...]
    expression: sp.Expr

    def __call__(self, *values: Numbers) -> Array:
        def at(*point: complex) -> complex:
            mp = context()
            with mp.workprec(DEEPEST_BITS):
                scope = dict(zip(self.variables, map(mp.mpmathify, point), strict=True))
                terms = [value_or_limit(term, scope) for term in sp.Add.make_args(self.expression)]
                noise = mp.ldexp(max(*map(abs, terms), int(len(terms) == 1)), 40 - DEEPEST_BITS)
                return complex(total if abs(total := mp.fsum(terms)) > noise else 0 * total)

        spend_precise_points(np.broadcast(*values).size if values else 1)
        result = np.vectorize(at, otypes=[complex])(*values)
        return result if any(map(np.iscomplexobj, values)) else np.where(result.imag, np.nan, result.real)


class Module:
    """The functions that one expression needs, in the order of their definitions.

    ``numbers`` gives values for symbols that are not arguments, in a module that is to be exported.
    """

    def __init__(self, numbers: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.numbers, self.exported = numbers or {}, numbers is not None
        self.definitions: list[str] = []
        #: Data that the functions refer to by name.
        self.constants: dict[str, Any] = {}
        self._known: dict[tuple, str] = {}

    def constant(self, item: object) -> str:
        """Source for a kernel's constant argument."""
        if not isinstance(item, Data):
            return repr(item)
        name = self._known.setdefault((item,), f"data_{len(self.constants)}")
        self.constants[name] = item.content
        return name

    def function(
        self,
        variables: Sequence[sp.Symbol],
        content: sp.Expr | list[sp.Expr],
        checked: bool = False,
        name: str = "",
        ranging: Sequence[sp.Symbol] = (),
        slowly: bool = True,
    ) -> str:
        """Define a function that returns an expression, or a list of them, and give its name.

        It keeps its digits, as far as ``steady_rewrite`` can, where a ``ranging`` variable nears an end:
        if need be, and ``slowly`` allows it, by high precision.
        """
        many = isinstance(content, list)
        key = (tuple(variables), tuple(content) if many else content, checked, tuple(ranging), slowly)
        if name or key not in self._known:
            parts = [
                steady_rewrite(
                    past_underflow(prepare(sp.sympify(part, strict=True))), ranging, checked, slowly
                )
                for part in (content if many else [content])
            ]
            writer = _NumPyWriter(self, variables, parts)
            results = ", ".join(writer.code(part, checked) for part in parts)
            self._known[key] = self._define(writer, f"[{results}]" if many else results, name)
        return self._known[key]

    def branch(self, variables: Sequence[sp.Symbol], rewritten: sp.Expr, checked: bool) -> str:
        """A function for one branch of a ``Piecewise``, in place if it is short."""
        writer = _NumPyWriter(self, variables, [rewritten])
        result = writer.code(rewritten, checked)
        if writer.lines or len(result) > 30:
            return self._define(writer, result)
        return f"lambda {writer.listed(variables)}".strip() + f": {result}"

    def _define(self, writer: Writer, result: str, name: str = "") -> str:
        name = name or f"function_{len(self.definitions)}"
        head = f"def {name}({writer.listed(writer.variables)}):"
        self.definitions.append("\n    ".join([head, *writer.lines, f"return {result}"]))
        return name

    def source(self) -> str:
        return "\n\n\n".join(self.definitions) + "\n"


class _NumPyWriter(Writer):
    declaration = "{} = {}"

    def __init__(self, module: Module, variables: Sequence[sp.Symbol], parts: list[sp.Basic]) -> None:
        symbols = [variable for variable in variables if not variable.is_Pow]
        names = dict(zip(symbols, identifiers(symbols, reserved_names()), strict=True))
        names = {variable: names.get(variable, f"power{n}") for n, variable in enumerate(variables)}
        super().__init__(names, parts, module.numbers)
        self.module = module

    def truth(self, value: bool) -> str:
        return str(value)

    def number(self, number: sp.Expr) -> str:
        text = "1j" if number is sp.I else repr(as_float(number))
        return {"inf": "np.inf", "-inf": "-np.inf", "nan": "np.nan"}.get(text, text)

    def plain_sum(self, terms: Sequence[str]) -> str:
        # Python's compiler recurses on a long chain of operators.
        return f"sum([{', '.join(terms)}])" if len(terms) > 40 else super().plain_sum(terms)

    def named(self, name: str, arguments: str) -> str:
        return f"{name}({arguments})"

    def variadic(self, name: str, terms: Sequence[str]) -> str:
        return self.named(name, ", ".join(terms))

    def _array(self, value: sp.Expr, checked: bool = False, within: int = 0) -> str:
        """Source for a NumPy value, since Python's own floats raise errors where NumPy's overflow."""
        return (
            self.code(value, checked, within)
            if self.free(value)
            else f"np.float64({self.code(value, checked)})"
        )

    def power(self, base: sp.Expr, exponent: sp.Expr, checked: bool) -> tuple[str, int]:
        if exponent == sp.S.Half:
            return f"np.sqrt({self.code(base, checked)})", ATOM
        raised = self._array(base, checked, ATOM)
        return f"{raised}**{exponent if exponent.is_Integer else self.code(exponent, False, ATOM)}", POWER

    def call(self, expression: sp.Basic, checked: bool) -> str:
        name, parts = type(expression).__name__, expression.args
        if isinstance(expression, Deferred):
            return self._node(expression)
        if isinstance(expression, sp.Piecewise):
            values = sp.Tuple(*(value for value, _ in parts))
            shared = (power for power in tested_powers(expression) if values.has(power) and self.free(power))
            free = list(dict.fromkeys([*self.free(values), *shared]))
            branches = ", ".join(self.module.branch(free, value, checked) for value, _ in parts)
            conditions = self.listed([rewrite(test) for _, test in parts])
            return f"piecewise([{conditions}], [{branches}], [{self.listed(free)}])"
        if isinstance(expression, Forms):
            return self._forms(expression, checked)
        if isinstance(expression, sp.RootSum):
            free = self.free(expression.fun)
            term = self.module.function([*expression.fun.variables, *free], expression.fun.expr)
            return f"root_sum([{self.listed(expression.poly.all_coeffs())}], {term}, [{self.listed(free)}])"
        if isinstance(expression, sp.Tuple):
            return f"[{self.listed(parts)}]"
        if name in ("Min", "Max") and len(parts) > 40:  # too many for Python's compiler to nest
            return f"stack([{self.listed(parts)}]).{name.lower()}(axis=-1)"
        if name in _FOLDS:
            return reduce(f"{_FOLDS[name]}({{}}, {{}})".format, map(self.code, parts))
        if isinstance(expression, sp.DiracDelta):
            return f"impulse({self.code(parts[0])})"
        if isinstance(expression, sp.CRootOf):
            return repr(complex(expression) if not expression.is_real else float(expression)).join("()")
        if name not in _FUNCTIONS:
            raise ModelError(f"cannot compile {str(expression)[:200]}: {name} has no float64 form")
        return _FUNCTIONS[name].format(self.listed(parts))

    def _forms(self, forms: Forms, checked: bool) -> str:
        unsolved, usual, *others = forms.args
        free = self.free(forms)
        tried = ", ".join(self.module.branch(free, form, True) for form in (usual, *others))
        if checked or unsolved.content is None:
            last = self.module.branch(free, usual, checked)
        elif self.module.exported:
            last = f"with_warning({self.module.branch(free, usual, False)})"
        else:
            last = self.module.constant(Data(InHighPrecision(tuple(free), unsolved.content)))
        return f"first_sound([{tried}], {last}, [{self.listed(free)}])"

    def _node(self, node: Deferred) -> str:
        parameters = node.body.parameters
        arguments = [
            self.module.function(
                [*item[0], *parameters], item[1], ranging=item[0][:1], slowly=not isinstance(node, AsInKernel)
            )
            if isinstance(item, tuple)
            else self.module.constant(item)
            for item in node.kernel_arguments()
        ]
        values = []
        for parameter, value in zip(parameters, node.values, strict=True):
            text = self._array(value)
            unchecked = self.free(value) and not isinstance(value, Parameter)
            if unchecked and isinstance(parameter, Parameter) and parameter.is_nonnegative:
                label = str(value) if value.is_Symbol and not value.name.startswith("_") else "a parameter"
                text = f"require({text}, {domain_rules(parameter)[0]!r}, {label!r})"
            values.append(text)
        arguments += [*map(self.code, node.operands), f"[{', '.join(values)}]"]
        return f"{node.kernel.__name__}({', '.join(arguments)})"
