"""Write a closed form so that it gives a bound on its error too, unless it is known that it needs none.

The functions that the written code calls are in ``numeric/error_bounds.py``, and for C in ``c/bounds.py``.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import sympy as sp

from symreliab.codegen.stability.rewriting import Call, Forms, rewrite, sign_of
from symreliab.codegen.writer import Writer, is_divisor, is_given
from symreliab.numeric.arrays import EPSILON
from symreliab.symbolic.core.deferred import Deferred

#: The relative error of a library's special function, which is less careful than its elementary ones.
SPECIAL_ERROR = 1e-14
#: A formula needs no bounds if it magnifies rounding errors by no more than this, which leaves ten digits.
HARMLESS_LOSS = 5e5
#: The size up to which a symbolic exponent is assumed to go. With a greater one, a power soon overflows.
LARGEST_EXPONENT = 100

_ELEMENTARY = {
    *["Pow", "exp", "log", "Abs", "Min", "Max", "re", "im", "Mod"],
    *["sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "coth", "sech", "csch"],
    *["asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh"],
    *["np.exp", "np.expm1", "np.arctanh", "exp_of_sum"],
    *["log_one_plus", "log_power", "power_from_log", "log_one_minus_exp"],
}
_STEPS = {"floor", "ceiling", "sign", "Heaviside", "KroneckerDelta", "DiracDelta", "gamma_sign"}
#: Logarithms of special functions, whose relative error is an absolute error of the logarithm.
_LOGARITHMS = {
    *["log_scaled_upper_gamma", "log_reduced_upper_gamma", "log_upper_gamma", "log_lower_gamma"],
    *["log_gamma_ratio", "log_binomial", "scipy.special.betaln", "log_scaled_bessel_i", "log_scaled_erfc"],
    *["log_gamma", "loggamma"],
}
#: Special functions with zeros, near which only the function of a slightly different argument is computed.
_WITH_ZEROS = {
    "besselj",
    "bessely",
    "airyai",
    "airybi",
    "airyaiprime",
    "airybiprime",
    "Ci",
    "Ei",
    "polygamma",
}
#: By how much a function can magnify the relative error of its last argument, within float64's range.
_GROWTH = {
    **dict.fromkeys(["exp", "np.exp", "np.expm1", "cosh", "sinh"], 750),
    **dict.fromkeys(["erfc", "scipy.special.erfc", "lower_gamma_ratio", "upper_gamma_ratio"], 1500),
    **dict.fromkeys(["erf", "scipy.special.erf", "atan", "tanh", "asinh", "Abs"], 1),
}


def _name_of(part: sp.Basic) -> str:
    return part.args[0].name if isinstance(part, Call) else type(part).__name__


def _is_polynomial(part: sp.Basic) -> bool:
    """Whether it is made of symbols by arithmetic and low powers, and so is far from under- or overflow."""
    if part.is_Pow:
        return bool(part.exp.is_Number and abs(part.exp) <= 3 and _is_polynomial(part.base))
    return not part.args or ((part.is_Add or part.is_Mul) and all(map(_is_polynomial, part.args)))


def _is_log_of_exact(part: sp.Basic, exact: Collection[sp.Symbol]) -> bool:
    is_logarithm = _name_of(part) in ("log", "log_one_plus")
    return is_logarithm and (part.args[-1] in exact or -part.args[-1] in exact)


def _worst_loss(part: sp.Basic, exact: Collection[sp.Symbol]) -> float:
    """By how much a formula can magnify rounding errors, at any point; infinite if that is not plain."""
    if not part.args or isinstance(part, Deferred) or _is_log_of_exact(part, exact):
        return 1.0
    if isinstance(part, sp.Piecewise):
        return max(_worst_loss(value, exact) for value, _ in part.args)
    if part.is_Add:
        has_one_sign = set(map(sign_of, part.args)) in ({1}, {-1})
        return max(_worst_loss(term, exact) for term in part.args) + 1 if has_one_sign else math.inf
    if part.is_Mul:
        # A factor that has underflowed must not meet one that is large.
        extreme = [factor for factor in part.args if not _is_polynomial(factor)]
        if len(extreme) > 1 or len(part.args) > 5:
            return math.inf
        return sum(_worst_loss(factor, exact) for factor in part.args)
    if part.is_Pow:
        is_moderate = _is_polynomial(part.base) or _is_log_of_exact(_without_sign(part.base), exact)
        if not (is_moderate and _is_polynomial(part.exp)):
            return math.inf
        size = abs(float(part.exp)) if part.exp.is_Number else LARGEST_EXPONENT
        # The rounding of an exponent counts as often as the logarithm of the power is large.
        own_loss = 1 if part.exp.is_Integer else 30
        return size * _worst_loss(part.base, exact) + own_loss
    name = _name_of(part)
    if name == "log_one_plus" and sign_of(part.args[-1]) == 1 and _is_polynomial(part.args[-1]):
        return _worst_loss(part.args[-1], exact) + 1
    if name in _GROWTH and not any(argument.args for argument in part.args[:-1]):
        return _GROWTH[name] * _worst_loss(part.args[-1], exact) + 10
    return math.inf


def _without_sign(part: sp.Expr) -> sp.Expr:
    """x for -x, and anything else as it is."""
    return -part if part.is_Mul and part.args[0] == -1 else part


def needs_bounds(rewritten: sp.Expr, exact: Collection[sp.Symbol]) -> bool:
    """Whether a formula might lose digits in float64. ``exact`` holds the symbols that are its arguments."""
    return not rewritten.has(sp.I) and not _worst_loss(rewritten, exact) <= HARMLESS_LOSS


class Step(NamedTuple):
    """One call of a function: its formula in symbols of its own, and the error that it adds."""

    symbols: list[sp.Symbol]
    formula: sp.Expr
    relative_error: float
    absolute_error: float


def _with_symbols(call: sp.Basic, operands: list[sp.Expr]) -> sp.Basic:
    """The call with a symbol for each operand that is not a number. Those operands are added to the list."""
    arguments = []
    for position, argument in enumerate(call.args):
        is_last = position == len(call.args) - 1
        if isinstance(argument, sp.Tuple):
            arguments.append(_with_symbols(argument, operands))
        elif not isinstance(argument, sp.Expr) or _stays_in_place(call, argument, is_last):
            arguments.append(argument)
        else:
            operands.append(argument)
            arguments.append(_operand_symbol(len(operands) - 1))
    if call.is_Pow:
        return sp.Pow(*arguments, evaluate=False)
    return sp.Basic.__new__(type(call), *arguments)


def _stays_in_place(call: sp.Basic, argument: sp.Expr, is_last: bool) -> bool:
    """Whether an argument is a number that selects the function's kind, or needs no rounding."""
    if not argument.is_Number:
        return False
    if isinstance(call, sp.Tuple) or isinstance(call, (sp.LambertW, sp.DiracDelta)) and is_last:
        return len(call.args) > 1 or isinstance(call, sp.Tuple)
    return not is_last or (call.is_Pow and argument.is_Rational and argument.q <= 2)


def _operand_symbol(position: int) -> sp.Symbol:
    return sp.Symbol(f"x{position}", real=True)


class BoundWriter:
    """Writes the statements of one function with error bounds, in the language of a plain writer."""

    def __init__(self, plain: Writer, exact: Collection[sp.Symbol]) -> None:
        self.plain, self.exact = plain, exact
        self.names: dict[sp.Basic, str] = {}

    def code(self, expression: sp.Expr) -> str:
        """Source for the value of an expression, with its error."""
        if expression not in self.names:
            self.names[expression] = self._write(expression)
        return self.names[expression]

    def _named(self, text: str) -> str:
        """A new variable that holds a result."""
        name = f"part{len(self.plain.lines)}"
        self.plain.lines.append(self.plain.bounded_declaration.format(name, text))
        return name

    def _write(self, expression: sp.Expr) -> str:
        if not expression.args or isinstance(expression, sp.CRootOf):
            return self._leaf(expression)
        if expression.is_Add:
            is_difference = len(expression.args) == 2 and all(map(is_given, expression.args))
            operation = "bounded_difference" if is_difference else "bounded_sum"
            return self._folded(operation, [self.code(term) for term in expression.args])
        if expression.is_Mul or is_divisor(expression):
            return self._product(expression)
        if isinstance(expression, sp.UnevaluatedExpr):
            return self.code(expression.args[0])
        if isinstance(expression, sp.Piecewise):
            conditions = [self.plain.code(rewrite(test)) for _, test in expression.args]
            return self._named(
                self.plain.bounded_cases(conditions, [x for x, _ in expression.args], self.exact)
            )
        if isinstance(expression, Forms):
            return self._named(self.plain.bounded_forms(expression.args[1:], self.exact))
        if _name_of(expression) == "checked_wave":
            return self.code(expression.args[1])
        if _name_of(expression) == "log_either_way":
            # It reads only one of its arguments, so moving each in turn could show no effect at all.
            whole, excess = expression.args[1:]
            forms = [Call("log_one_plus", excess), sp.log(whole, evaluate=False)]
            return self._named(self.plain.bounded_forms(forms, self.exact))
        if _name_of(expression) == "near_or_far":
            return self._near_or_far(*expression.args[1:])
        return self._call(expression)

    def _leaf(self, leaf: sp.Expr) -> str:
        value = self.plain.numbers.get(leaf, leaf)
        is_exact = leaf in self.exact or (value.is_Rational and value.q in (1, 2, 4))
        return f"{'exact' if is_exact else 'rounded'}({self.plain.code(leaf)})"

    def _folded(self, operation: str, operands: Sequence[str]) -> str:
        result = operands[0]
        for operand in operands[1:]:
            result = self._named(f"{operation}({result}, {operand})")
        return result

    def _product(self, product: sp.Expr) -> str:
        factors = [factor for factor in sp.Mul.make_args(product) if factor != -1]
        above = [self.code(factor) for factor in factors if not is_divisor(factor)]
        below = [
            self.code(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
            for factor in factors
            if is_divisor(factor)
        ]
        numerator = self._folded("bounded_product", above or ["exact(1.0)"])
        result = self._folded("bounded_quotient", [numerator, *below])
        is_negated = (len(sp.Mul.make_args(product)) - len(factors)) % 2
        return f"negated({result})" if is_negated else result

    def _near_or_far(self, offset: sp.Expr, reach: sp.Expr, near: sp.Expr, far: sp.Expr) -> str:
        """The plain difference, unless it cancels. Only then is the step surely short enough for ``near``."""
        is_within_reach = sp.Lt(sp.Abs(offset, evaluate=False), reach, evaluate=False)
        within_reach = sp.Piecewise((near, is_within_reach), evaluate=False)
        return self._named(self.plain.bounded_forms([far, within_reach], self.exact))

    def _call(self, call: sp.Expr) -> str:
        name = _name_of(call)
        if isinstance(call, (Deferred, sp.RootSum)):
            # Its steps are out of sight, so it is one function of the formula's own variables.
            step = Step(self.plain.free(call), call, SPECIAL_ERROR, 0.0)
            return self._named(
                self.plain.bounded_step(step, [f"exact({self.plain.code(x)})" for x in step.symbols])
            )
        operands: list[sp.Expr] = []
        formula = _with_symbols(call, operands)
        arguments = [self.code(operand) for operand in operands]
        relative, absolute = EPSILON, 0.0
        if name in _STEPS:
            relative, arguments = 0.0, [f"before_jump({argument})" for argument in arguments]
        elif name not in _ELEMENTARY:
            relative, absolute = (4 * EPSILON, SPECIAL_ERROR) if name in _LOGARITHMS else (SPECIAL_ERROR, 0.0)
            # An order that is a plain symbol may have to stay a whole number, so it is not moved.
            for position, operand in enumerate(operands[:-1]):
                if not operand.args:
                    arguments[position] = f"exact({self.plain.code(operand)})"
            if name in _WITH_ZEROS and arguments:
                arguments[-1] = f"with_backward_error({arguments[-1]})"
        step = Step([_operand_symbol(n) for n in range(len(operands))], formula, relative, absolute)
        return self._named(self.plain.bounded_step(step, arguments))
