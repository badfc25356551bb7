"""Write NumPy source for an expression, calling the kernels for its deferred nodes."""

import keyword
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, cached_property, partial, reduce

import sympy as sp

from symreliab.codegen.bounds import BoundWriter, Step
from symreliab.codegen.kernels import runtime_namespace
from symreliab.codegen.precise_values import InKernel
from symreliab.codegen.stability.alternatives import stable_rewrite
from symreliab.codegen.stability.identities import in_basic_functions, past_underflow
from symreliab.codegen.stability.rewriting import Forms, rewrite
from symreliab.codegen.writer import ATOM, POWER, Writer, as_float, identifiers, tested_powers
from symreliab.numeric.arrays import Function
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data, Parameter
from symreliab.symbolic.core.budget import EXCLUSIVE
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.sealed import AsInKernel
from symreliab.symbolic.nodes.equivalent import expand_equivalents
from symreliab.symbolic.nodes.sums import adopt

#: Python's compiler recurses on a chain of operators, so a longer one is written as a call.
CHAIN_LIMIT = 40
#: A branch whose source is longer than this gets a named function instead of a lambda.
LAMBDA_LENGTH = 30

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
    "binomial": "binomial({})",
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
    "airyaiprime": "scipy.special.airy({})[1]",
    "airybi": "scipy.special.airy({})[2]",
    "airybiprime": "scipy.special.airy({})[3]",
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
    return frozenset({*keyword.kwlist, *runtime_namespace(), "abs", "sum"})


def domain_rules(symbol: sp.Symbol) -> list[str]:
    """What a symbol's assumptions demand of its values. Zero passes for positive, since times start there."""
    rules = []
    if isinstance(symbol, Parameter) and symbol.is_positive:
        rules.append("positive")
    elif symbol.is_nonnegative:
        rules.append("at least zero")
    elif symbol.is_nonpositive:
        rules.append("at most zero")
    if symbol.is_integer:
        rules.append("an integer")
    return rules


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


class Module:
    """The functions that one expression needs, in the order of their definitions.

    ``numbers`` gives values for symbols that are not arguments, in a module that is to be exported.
    """

    def __init__(self, numbers: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.numbers, self.exported = numbers or {}, numbers is not None
        self.definitions: list[str] = []
        #: Data that the functions refer to by name.
        self.constants: dict[str, object] = {}
        #: The kernels that they call, by the names that they use for them.
        self.kernels: dict[str, Callable] = {}
        #: The kinds of deferred node that occur, at any depth.
        self.node_types: set[type] = set()
        #: The import statements that the data of an exported module need.
        self.imports: set[str] = set()
        self._known: dict[tuple, str] = {}

    def constant(self, item: object) -> str:
        """Source for a kernel's constant argument."""
        if not isinstance(item, Data):
            return repr(item)
        name = self._known.setdefault((item,), f"data_{len(self.constants)}")
        self.constants[name] = item.content
        return name

    def kernel(self, kernel: Callable) -> str:
        """The name by which the source calls a kernel."""
        name = f"kernel_{kernel.__name__}"
        while self.kernels.setdefault(name, kernel) is not kernel:
            name += "2"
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

        Where a ``ranging`` variable nears zero or infinity, the function keeps its digits as far as
        ``stable_rewrite`` can. If that is not enough, ``slowly`` lets it fall back on ball arithmetic.
        """
        many = isinstance(content, list)
        key = (tuple(variables), tuple(content) if many else content, checked, tuple(ranging), slowly)
        if name or key not in self._known:
            parts = [
                stable_rewrite(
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
        if writer.lines or len(result) > LAMBDA_LENGTH:
            return self._define(writer, result)
        return f"lambda {writer.listed(variables)}".strip() + f": {result}"

    def bounded(
        self, variables: Sequence[sp.Symbol], rewritten: sp.Expr, exact: Collection[sp.Symbol], name: str = ""
    ) -> str:
        """Define a function that gives a closed form with a bound on its error, and give its name."""
        writer = _NumPyWriter(self, variables, [])
        return self._define(writer, BoundWriter(writer, exact).code(rewritten), name)

    def _define(self, writer: Writer, result: str, name: str = "") -> str:
        name = name or f"function_{len(self.definitions)}"
        head = f"def {name}({writer.listed(writer.variables)}):"
        self.definitions.append("\n    ".join([head, *writer.lines, f"return {result}"]))
        return name

    def source(self) -> str:
        """The source of all the functions."""
        return "\n\n\n".join(self.definitions) + "\n"

    def load(self, name: str) -> Function:
        """Run the source, and give one of its functions."""
        scope = {**runtime_namespace(), **self.kernels, **self.constants}
        # The source holds only our own templates, numbers and sanitised names.
        exec(compile(self.source(), "<symreliab formula>", "exec"), scope)
        return scope[name]  # type: ignore[return-value]


class _CompiledOnFirstCall:
    """A function that a kernel may never need. ``content`` gives what it returns."""

    def __init__(
        self, symbols: Sequence[sp.Symbol], content: Callable[[], list[sp.Expr]], ranging: Sequence[sp.Symbol]
    ) -> None:
        self.symbols, self.content, self.ranging = symbols, content, ranging

    @cached_property
    def function(self) -> Function:
        with EXCLUSIVE:
            module = Module()
            return module.load(module.function(self.symbols, self.content(), ranging=self.ranging))

    def __call__(self, *values: object) -> object:
        return self.function(*values)


class _NumPyWriter(Writer):
    declaration = bounded_declaration = "{} = {}"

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
        return f"sum([{', '.join(terms)}])" if len(terms) > CHAIN_LIMIT else super().plain_sum(terms)

    def named(self, name: str, arguments: str) -> str:
        return f"{name}({arguments})"

    def _array(self, value: sp.Expr, checked: bool = False, within: int = 0) -> str:
        """Source for a NumPy value, since Python's own floats raise errors where NumPy's overflow."""
        if self.free(value):
            return self.code(value, checked, within)
        return f"np.float64({self.code(value, checked)})"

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
        if name in ("Min", "Max") and len(parts) > CHAIN_LIMIT:
            return f"stack([{self.listed(parts)}]).{name.lower()}(axis=-1)"
        if name in _FOLDS:
            return reduce(f"{_FOLDS[name]}({{}}, {{}})".format, map(self.code, parts))
        if isinstance(expression, sp.DiracDelta):
            return f"impulse({self.code(parts[0])})"
        if isinstance(expression, sp.CRootOf):
            return repr(complex(expression) if not expression.is_real else float(expression)).join("()")
        if name not in _FUNCTIONS:
            raise ModelError(
                f"cannot compile {str(expression)[:200]}: {name} has no float64 form; rewrite it in other "
                "functions, or use evalf"
            )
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
            last = self.module.constant(Data(InKernel(tuple(free), unsolved.content)))
        return f"first_accurate([{tried}], {last}, [{self.listed(free)}])"

    def bounded_step(self, step: Step, arguments: Sequence[str]) -> str:
        function = self.module.branch(step.symbols, step.formula, checked=False)
        errors = f"{step.relative_error:.1e}, {step.absolute_error:.1e}"
        return f"bounded_call({', '.join([function, errors, *arguments])})"

    def _bounded_functions(self, parts: Sequence[sp.Expr], exact: Collection[sp.Symbol]) -> str:
        """Source for a list of functions with error bounds, and then for the list of their arguments."""
        free = self.free(sp.Tuple(*parts))
        functions = ", ".join(self.module.bounded(free, part, exact) for part in parts)
        return f"[{functions}], [{self.listed(free)}]"

    def bounded_cases(
        self, conditions: Sequence[str], branches: Sequence[sp.Expr], exact: Collection[sp.Symbol]
    ) -> str:
        return f"bounded_piecewise([{', '.join(conditions)}], {self._bounded_functions(branches, exact)})"

    def bounded_forms(self, forms: Sequence[sp.Expr], exact: Collection[sp.Symbol]) -> str:
        return f"most_accurate({self._bounded_functions(forms, exact)})"

    def _kernel_argument(self, node: Deferred, item: object) -> str:
        if not isinstance(item, tuple):
            return self.module.constant(item)
        variables, content = item
        symbols, ranging = [*variables, *node.body.parameters], variables[:1]
        if isinstance(content, partial):
            if not self.module.exported:
                return self.module.constant(Data(_CompiledOnFirstCall(symbols, content, ranging)))
            content = content()
        return self.module.function(
            symbols, content, ranging=ranging, slowly=not isinstance(node, AsInKernel)
        )

    def _node(self, node: Deferred) -> str:
        self.module.node_types.add(type(node))
        parameters = node.body.parameters
        arguments = [self._kernel_argument(node, item) for item in node.kernel_arguments()]
        values = []
        for parameter, value in zip(parameters, node.values, strict=True):
            text = self._array(value)
            unchecked = self.free(value) and not isinstance(value, Parameter)
            if unchecked and isinstance(parameter, Parameter) and parameter.is_nonnegative:
                label = str(value) if value.is_Symbol and not value.name.startswith("_") else "a parameter"
                text = f"require({text}, {domain_rules(parameter)[0]!r}, {label!r})"
            values.append(text)
        arguments += [*map(self.code, node.operands), f"[{', '.join(values)}]"]
        return f"{self.module.kernel(node.kernel)}({', '.join(arguments)})"
