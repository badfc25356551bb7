"""SymPy expressions as JSON, and back.

A whole number or a float stands for itself, a string for a symbol in the file's table of symbols, and a list
for a function and its arguments: ``["Mul", 2, ["exp", "a"]]``. Only the functions that are listed here can be
named. A large part that recurs, or a deep one, is stored once in the table of parts, as ``["Part", n]``.
"""

import math
from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import Boolean

from symreliab.faults.gates import AtLeast, logic_function
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import Deferred

_FUNCTION_NAMES = """Add Mul Pow exp log Abs sign floor ceiling frac Mod Min Max re im arg conjugate
sin cos tan cot sec csc asin acos atan acot atan2 sinc sinh cosh tanh coth sech csch asinh acosh atanh acoth
gamma loggamma lowergamma uppergamma polygamma digamma trigamma beta factorial factorial2 binomial
RisingFactorial FallingFactorial harmonic erf erfc erfi erf2 erfinv erfcinv Ei expint li Si Ci Shi Chi
fresnels fresnelc LambertW zeta dirichlet_eta polylog lerchphi besseli besselj besselk bessely airyai airybi
elliptic_k elliptic_e hyper meijerg betainc betainc_regularized marcumq laguerre assoc_laguerre exp_polar
Heaviside DiracDelta KroneckerDelta Piecewise Tuple Lambda UnevaluatedExpr Sum Product Integral Derivative
Subs Indexed IndexedBase Equality Unequality LessThan StrictLessThan GreaterThan StrictGreaterThan"""
_GATES = (sp.And, sp.Or, sp.Not, sp.Xor, sp.Implies, sp.Equivalent, sp.ITE, AtLeast)
_LOGIC = {kind.__name__: kind for kind in _GATES}
FUNCTIONS: dict[str, Callable] = {name: getattr(sp, name) for name in _FUNCTION_NAMES.split()}
CONSTANTS = {
    **{name: getattr(sp, name) for name in ("pi", "E", "I", "oo", "EulerGamma", "Catalan", "GoldenRatio")},
    **{"-oo": -sp.oo, "true": sp.true, "false": sp.false, "zoo": sp.zoo, "nan": sp.nan},
}
_NAMES = {kind: name for name, kind in (FUNCTIONS | _LOGIC).items()} | {ExprCondPair: "Tuple"}
_CONSTANT_NAMES = {value: name for name, value in CONSTANTS.items()}
#: SymPy would work these out exactly for whole numbers, which takes too long past ``LARGEST_ORDER``.
_COSTLY = """Pow gamma loggamma lowergamma uppergamma polygamma digamma trigamma beta factorial factorial2
binomial RisingFactorial FallingFactorial harmonic expint zeta dirichlet_eta laguerre assoc_laguerre"""
LARGEST_ORDER = 3000
#: A part goes into the table if it is this deep, or if it has this many nodes and recurs.
DEEPEST_PART, SHARED_SIZE = 30, 20
#: The most nodes in a formula once its parts are written out, and the most bits in a float's precision.
NODE_LIMIT, PRECISION_LIMIT = 200_000, 100_000
#: Every reader of JSON holds a whole number exactly up to this.
LARGEST_PLAIN = 2**53


def plain_number(number: sp.Basic) -> int | float | None:
    """The Python number that is exactly this one, if JSON holds it."""
    if number.is_Integer and abs(number) <= LARGEST_PLAIN:
        return int(number)
    if number.is_Float and math.isfinite(number) and sp.Float(float(number)) == number:
        return float(number)
    return None


class ExpressionWriter:
    """Writes the expressions of one file, and gathers its ``symbols`` and ``parts``."""

    def __init__(self) -> None:
        self.symbols: dict[str, dict[str, object]] = {}
        self.parts: list[object] = []
        self._keys: dict[sp.Symbol, str] = {}

    def _symbol(self, symbol: sp.Symbol) -> str:
        if symbol not in self._keys:
            key = symbol.name
            while key in self.symbols:
                key += "'"
            self._keys[symbol] = key
            entry: dict[str, object] = dict(symbol._assumptions_orig)
            if symbol.is_commutative:
                entry.pop("commutative", None)
            if key != symbol.name:
                entry["name"] = symbol.name
            if symbol.is_Dummy:
                entry["dummy"] = symbol.dummy_index
            self.symbols[key] = entry
        return self._keys[symbol]

    def _atom(self, atom: sp.Basic) -> object | None:
        if isinstance(atom, sp.Symbol):
            return self._symbol(atom)
        if plain_number(atom) is not None:
            return plain_number(atom)
        if atom.is_Rational:
            return ["Rational", *(x if abs(x) <= LARGEST_PLAIN else hex(x) for x in (atom.p, atom.q))]
        if atom.is_Float:  # a mantissa times a power of two, and the bits of precision
            sign, mantissa, exponent, _ = atom._mpf_
            return ["Float", hex(-int(mantissa) if sign else int(mantissa)), int(exponent), atom._prec]
        return [_CONSTANT_NAMES[atom]] if atom.is_Atom and atom in _CONSTANT_NAMES else None

    def _call(self, part: sp.Basic) -> tuple[list[object], tuple]:
        """The head of a part's list, and its arguments."""
        if isinstance(part, sp.CRootOf):
            return ["CRootOf", int(part.index)], tuple(part.poly.all_coeffs())
        if isinstance(part, sp.RootSum):
            return ["RootSum"], (part.fun, *part.poly.all_coeffs())
        if isinstance(part, sp.MatrixBase):
            return ["Matrix", part.rows, part.cols], tuple(part)
        if isinstance(part, AppliedUndef) and not getattr(part, "is_abstract", False):
            return ["Function", part.name, dict(part.func._kwargs)], part.args
        if isinstance(part, sp.Tuple):
            return ["Tuple"], part.args
        if type(part) not in _NAMES:
            reason = (
                "it is not a closed form"
                if isinstance(part, Deferred)
                else f"the format has no {type(part).__name__}"
            )
            raise ModelError(
                f"cannot save {str(part)[:120]}: {reason}; save the model and ask it again "
                "after loading, or save a number"
            )
        # The public args of And and Or are sorted on each use, which is exponential in shared gates.
        return [_NAMES[type(part)]], part._args if isinstance(part, (sp.And, sp.Or)) else part.args

    def write(self, whole: sp.Basic) -> object:
        """An expression as JSON."""
        calls: dict[int, tuple[list[object], tuple]] = {}
        order, uses, pending = [], {id(whole): 1}, [(whole, False)]
        found: dict[int, tuple[object, int, int]] = {}
        while pending:
            part, is_finished = pending.pop()
            if is_finished:
                order.append(part)
            elif id(part) not in calls and id(part) not in found:
                atom = self._atom(part)
                if atom is not None:
                    found[id(part)] = atom, 0, 1
                    continue
                calls[id(part)] = _, arguments = self._call(part)
                for argument in arguments:
                    uses[id(argument)] = uses.get(id(argument), 0) + 1
                pending += [(part, True), *((argument, False) for argument in reversed(arguments))]
        for part in order:
            head, arguments = calls[id(part)]
            inner = [found[id(argument)] for argument in arguments]
            text = [*head, *(item for item, _, _ in inner)]
            depth, size = 1 + max((x[1] for x in inner), default=0), 1 + sum(x[2] for x in inner)
            if depth >= DEEPEST_PART or (size >= SHARED_SIZE and uses[id(part)] > 1):
                self.parts.append(text)
                text, depth, size = ["Part", len(self.parts) - 1], 0, 1
            found[id(part)] = text, depth, size
        return found[id(whole)][0]


def _whole(item: object) -> int:
    if isinstance(item, str):
        return int(item, 16)
    if type(item) is not int:
        raise ModelError(f"{item!r:.40} is not a whole number")
    return item


def _assumptions(entry: dict) -> dict[str, bool]:
    if not all(isinstance(x, bool) for x in entry.values()):
        raise ModelError(f"{entry!r:.80} are not assumptions")
    return entry


def _is_too_costly(name: str, arguments: list[sp.Basic]) -> bool:
    orders = arguments
    if name == "Pow":
        base, *orders = arguments
        if not any(factor.is_number and not factor.is_Float for factor in sp.Mul.make_args(base)):
            return False
    return name in _COSTLY.split() and any(x.is_Rational and abs(x) > LARGEST_ORDER for x in orders)


class ExpressionReader:
    """Reads the expressions of one file. SymPy is only ever handed its own objects, and never text."""

    def __init__(self, symbols: dict[str, dict], parts: list) -> None:
        self.symbols = {key: self._symbol(key, dict(entry)) for key, entry in symbols.items()}
        self.parts: list[tuple[sp.Basic, int]] = []
        for part in parts:
            self.parts.append(self._sized(part))

    def _symbol(self, key: str, entry: dict) -> sp.Symbol:
        name, index = entry.pop("name", key), entry.pop("dummy", None)
        if index is None:
            return sp.Symbol(name, **_assumptions(entry))
        return sp.Dummy(name, dummy_index=_whole(index), **_assumptions(entry))

    def _literal(self, name: str, rest: list) -> sp.Basic:
        if name == "Rational":
            numerator, denominator = map(_whole, rest)
            return sp.Rational(numerator, denominator)
        mantissa, exponent, precision = map(_whole, rest)
        if not 0 < precision <= PRECISION_LIMIT:
            raise ModelError(f"a float may have up to {PRECISION_LIMIT} bits, got {precision}")
        return sp.Float(
            (int(mantissa < 0), abs(mantissa), exponent, mantissa.bit_length()), precision=precision
        )

    def _applied(self, name: str, head: list, arguments: list[sp.Basic]) -> sp.Basic:
        if name == "CRootOf":
            return sp.CRootOf(sp.Poly(arguments, sp.Symbol("x")), _whole(head[0]))
        if name == "RootSum":
            return sp.RootSum(sp.Poly(arguments[1:], sp.Dummy("x")), arguments[0], auto=False)
        if name == "Matrix":
            return sp.ImmutableMatrix(*map(_whole, head), arguments)
        if name == "Function":
            return sp.Function(str(head[0]), **_assumptions(head[1]))(*arguments)
        if name in _LOGIC:
            inputs = arguments[name == "AtLeast" :]
            count = {"Not": 1, "Implies": 2, "ITE": 3}.get(name, len(inputs))
            has_count = name != "AtLeast" or arguments[0].is_Integer
            if len(inputs) != count or not has_count or not all(isinstance(x, Boolean) for x in inputs):
                raise ModelError(f"a gate {name} has the wrong inputs")
            return logic_function(_LOGIC[name], arguments)
        if name not in FUNCTIONS:
            raise ModelError(f"{name!r:.60} is not a function of the format")
        if name in ("Add", "Mul", "Pow") and not all(isinstance(x, sp.Expr) for x in arguments):
            raise ModelError(f"an argument of {name} is not a number or a formula")
        if _is_too_costly(name, arguments):
            return FUNCTIONS[name](*arguments, evaluate=False)
        return FUNCTIONS[name](*arguments)

    def _sized(self, item: object) -> tuple[sp.Basic, int]:
        """An expression, and the number of its nodes. Gates do not count, since nothing expands them."""
        if isinstance(item, str):
            return self.symbols[item], 1
        if type(item) in (int, float):
            return (sp.Integer(item) if isinstance(item, int) else sp.Float(item)), 1
        if not isinstance(item, list) or not item:
            raise ModelError(f"{item!r:.60} is not an expression")
        name, *rest = item
        if name == "Part":
            return self.parts[_whole(rest[0])]
        if name in ("Rational", "Float"):
            return self._literal(name, rest), 1
        if name in CONSTANTS:
            return CONSTANTS[name], 1
        split = {"CRootOf": 1, "Matrix": 2, "Function": 2}.get(name, 0)
        inner = [self._sized(argument) for argument in rest[split:]]
        size = 1 if name in _LOGIC else 1 + sum(count for _, count in inner)
        if size > NODE_LIMIT:
            raise ModelError(f"a formula is past the limit of {NODE_LIMIT} nodes")
        return self._applied(name, rest[:split], [argument for argument, _ in inner]), size

    def read(self, item: object) -> sp.Basic:
        """The expression that some JSON stands for."""
        return self._sized(item)[0]
