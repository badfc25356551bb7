"""Deferred integrals and Laplace transforms.

A closed form is sought once for each *structure* of an integral: the arguments that do not decide its shape
are replaced by symbols, and the formula is cached. The package's own rules are tried first, and then SymPy's
``integrate`` under a budget. Either answer is accepted only if it agrees with numerical quadrature.
"""

import cmath
import logging
from collections.abc import Mapping, Sequence
from functools import lru_cache

import sympy as sp
from sympy.simplify.fu import TR8

from symreliab.numeric.quadrature import integrate, laplace_integral
from symreliab.symbolic.core.abstract_functions import in_hazards
from symreliab.symbolic.core.bodies import Body, is_simple, placeholder
from symreliab.symbolic.core.breakpoints import kinks_of, moved_kinks, peaks_of, split_impulses
from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred, close, filled_in, is_abstract, unwrapped
from symreliab.symbolic.core.floats import LARGEST_EXACT_ORDER
from symreliab.symbolic.core.verification import agrees, is_stable, sample_points
from symreliab.symbolic.formulas.algebra.expansion import monomials, terms_of
from symreliab.symbolic.formulas.algebra.signs import for_each_sign, limit_at_zero
from symreliab.symbolic.formulas.integration.integrate import diverges_at_an_end, integrate_by_rule
from symreliab.symbolic.formulas.integration.series import as_infinite_sum
from symreliab.symbolic.formulas.rules import NoRule
from symreliab.symbolic.formulas.tidying import size, tidy
from symreliab.symbolic.precise.evaluation import Number, context, evaluate_precisely
from symreliab.symbolic.precise.quadrature import integrate_precisely

#: In a larger integrand than this, a quick search does not try each sign of each symbol.
QUICK_SIZE = 60
#: The budget of one of SymPy's algorithms, in Python calls.
SEARCH_CALLS = 200_000
#: An answer from SymPy that holds one of these is no use to a reader or to compiled code.
UNWELCOME = (
    sp.Integral,
    sp.meijerg,
    sp.hyper,
    sp.I,
    sp.exp_polar,
    sp.polar_lift,
    sp.arg,
    sp.nan,
    sp.zoo,
    sp.RootSum,
)


@lru_cache(maxsize=1024)
def body_kinks(body: Body) -> list[sp.Expr]:
    """The kinks of a body's first expression in its first variable."""
    return kinks_of(body.expressions[0], body.variables[0])


@lru_cache(maxsize=1024)
def _cuts(body: Body) -> list[sp.Expr]:
    """Where a kernel cuts the range: at kinks, and at peaks, which may be too narrow for it to find."""
    return list(dict.fromkeys([*body_kinks(body), *peaks_of(body.expressions[0], body.variables[0])]))


@lru_cache(maxsize=1024)
def _structural_parameters(body: Body) -> set[sp.Symbol]:
    """The parameters whose values decide a formula's shape: exponents, and orders of special functions."""
    found = set()
    for part in sp.preorder_traversal(sp.Tuple(*body.expressions)):
        if part.is_Pow:
            found |= part.exp.free_symbols
        elif isinstance(part, (sp.uppergamma, sp.lowergamma)):
            found |= part.args[0].free_symbols
        elif isinstance(part, Deferred):
            found |= part.free_symbols
    return found


def _is_convolution(integrand: sp.Expr, x: sp.Symbol) -> bool:
    """Whether x and some t - x both stand under powers, so that no quick rule can fit."""
    bases = sp.Tuple(*(part.base for part in integrand.atoms(sp.Pow) if not part.exp.is_Integer))
    gaps = {part for part in bases.atoms(sp.Add) if part.has(x) and (part + x).is_Symbol}
    return bool(gaps) and integrand.has(sp.exp) and bases.xreplace(dict.fromkeys(gaps, sp.Dummy())).has(x)


def _model_of_assumptions(value: sp.Expr, parameter: sp.Symbol | None) -> sp.Expr:
    """The expression whose assumptions a symbol takes on, when it stands in for an argument."""
    if value.is_positive or value.is_negative or (parameter is None and value.is_nonnegative):
        model = value
    elif parameter is not None and parameter.is_real:
        model = parameter
    elif value.is_extended_real and value.is_Symbol:
        model = value
    else:
        return sp.S.One
    # A continuous quantity that may be zero is treated as positive.
    if model.is_nonnegative and not model.is_integer:
        return sp.S.One
    return model


class Reduction(Deferred):
    """A node that reduces one expression over one variable, and looks for closed forms by structure."""

    def kernel_arguments(self) -> Sequence[object]:
        return [(self.body.variables, self.body.expressions[0]), ((), _cuts(self.body))]

    def precise_kinks(self, values: Sequence[Number]) -> list[Number]:
        """The points at which to cut the range, in mpmath."""
        scope = dict(zip(self.body.parameters, values, strict=True))
        return [evaluate_precisely(point, scope).real for point in _cuts(self.body)]

    def by_rule(self, thorough: bool) -> sp.Expr | None:
        """A checked formula from the package's own rules."""
        raise NotImplementedError

    def by_search(self) -> sp.Expr | None:
        """A checked formula from SymPy's general algorithm."""
        return None

    def integral_by_rule(
        self, integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, thorough: bool
    ) -> sp.Expr | None:
        """A checked formula for the integral that this node is. Unless it is for the reader, a stable one."""
        variables = sp.Tuple(*self.operands).free_symbols
        if not thorough and _is_convolution(integrand, x):
            return None

        def holds(formula: sp.Expr, definition: sp.Expr, case: sp.Expr, ends: list[sp.Expr]) -> bool:
            edges = [*ends, *kinks_of(case, x)[:8]]
            return agrees(
                formula,
                definition,
                trusted=lambda scope, truth: (
                    cmath.isfinite(truth) or diverges_at_an_end(case, x, edges, scope)
                ),
            )

        def derive(known: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
            case = integrand.xreplace({symbol: value for symbol, value in known.items() if value != 0})
            for symbol in (symbol for symbol, value in known.items() if value == 0):
                case = limit_at_zero(case, symbol)
                if case is None:
                    return None
            ends = [low.xreplace(known), high.xreplace(known)]
            share = 1 / 3 if known and thorough else 1  # the signs together must not take much longer
            formula = integrate_by_rule(case, x, ends[0], ends[1], thorough, share)
            if formula is None:
                return None
            definition = Quadrature.build([x], [case], *ends) if 0 in known.values() else self.xreplace(known)
            formula = tidy(formula, thorough)
            if holds(formula, definition, case, ends):
                return formula
            logging.getLogger(__name__).debug("a rule's integral of %s failed its numerical check", case)
            return None

        symbols = list(sp.ordered(integrand.free_symbols - {x}))
        if not thorough and size(integrand) > QUICK_SIZE:
            symbols = []  # each sign is a search of its own
        formula = for_each_sign(derive, lambda formula: holds(formula, self, integrand, [low, high]), symbols)
        if formula is None or thorough:
            return formula
        return formula if formula.is_infinite is not True and is_stable(formula, variables) else None

    def _decides_formula(self, value: sp.Expr, parameter: sp.Symbol | None) -> bool:
        """Whether an argument must stay as it is. ``parameter`` is None for an operand."""
        if value.is_zero or value.is_infinite:
            return True
        if not is_simple(value):
            return False
        if parameter is None:
            return bool(value == 1 and self.operand_count == 2)
        return parameter in _structural_parameters(self.body)

    def generalised(self, keep_numbers: bool) -> tuple["Reduction", dict[sp.Symbol, sp.Expr]]:
        """This node with symbols for the arguments that do not decide its formula, and their values."""
        structural = _structural_parameters(self.body)
        names: dict[sp.Expr, sp.Symbol] = {}
        arguments = []
        parameters = [None] * self.operand_count + list(self.body.parameters)
        for parameter, value in zip(parameters, self.arguments, strict=True):
            is_whole_float = value.is_Float and float(value).is_integer()
            if is_whole_float and parameter in structural and abs(value) < LARGEST_EXACT_ORDER:
                value = sp.Integer(int(value))
            if value.is_zero:
                arguments.append(sp.S.Zero)
            elif self._decides_formula(value, parameter) or (keep_numbers and value.is_Rational):
                arguments.append(value)
            else:
                symbol = placeholder(f"_g{len(names)}", _model_of_assumptions(value, parameter))
                arguments.append(names.setdefault(value, symbol))
        node = sp.Expr.__new__(type(self), self.body, *arguments)
        return node, {name: value for value, name in names.items()}

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if is_abstract(self):
            return None
        for keep_numbers in (False, True):
            node, values = self.generalised(keep_numbers)
            formula = _formula(node, thorough, thorough and not keep_numbers)
            if formula is not None:
                formula = filled_in(formula, values)
                if not formula.has(sp.nan, sp.zoo):
                    return formula
            # The numbers themselves may help if they are a special case, or put the kinks in order.
            if not (thorough and (formula is not None or body_kinks(self.body))):
                break
        return None


@lru_cache(maxsize=1024)
def _formula(node: Reduction, thorough: bool, search: bool) -> sp.Expr | None:
    """A node's formula from our rules or else, if ``search``, from SymPy."""
    formula = node.by_rule(thorough)
    if formula is None and search:
        formula = node.by_search()
    if formula is None:
        tried = "neither a rule nor SymPy" if search else "no rule"
        logging.getLogger(__name__).debug(
            "a %s of %s stays deferred: %s gave a checked formula",
            type(node).__name__,
            node.body.expressions[0],
            tried,
        )
    return formula


def _searched_integral(integrand: sp.Expr, limits: tuple, node: Deferred) -> sp.Expr | None:
    """SymPy's integral, if it is worth asking for and agrees with the node's numbers."""
    # Where functions of the variable are nested, or have symbolic exponents, the rules know what there is to
    # know. SymPy would spend its budget, and end with a Meijer function at best.
    x = limits[0]
    raised = [part for part in integrand.atoms(sp.Pow) if part.has(x) and not part.exp.is_Number]
    inner = sp.Tuple(*(part.args[0] for part in integrand.atoms(sp.Function, sp.Pow) if part.has(x)))
    nested = [part for part in inner.atoms(sp.Function) if part.has(x)]
    if nested or integrand.has(Deferred, sp.Piecewise, sp.Abs, sp.floor, sp.Mod):
        return None
    if any(part.base.is_Add or inner.has(part) for part in raised):
        return None
    return attempt(
        lambda: sp.integrate(integrand, limits, conds="piecewise"),
        lambda found: not found.has(*UNWELCOME) and agrees(found, node, 8),
        SEARCH_CALLS,
    )


class _Integral(Reduction):
    """An integral, which ``rewrite(sympy.Sum)`` turns into a series if it can."""

    def _eval_rewrite(self, rule: object, args: tuple, **hints: object) -> sp.Expr | None:
        if rule is sp.Sum and not is_abstract(self):
            # Floats, and symbols without assumptions, are put back into a series that holds for all.
            node, values = self.generalised(True)
            series = _series(node)
            if series is not None:
                return series.xreplace(values)
        return super()._eval_rewrite(rule, args, **hints)


@lru_cache(maxsize=256)
def _series(node: _Integral) -> sp.Expr | None:
    """The integral as an infinite sum, if it has one."""
    shown = node.display(*node.opened([sp.Dummy(positive=True)]))
    ((x, low, high),) = shown.limits
    return as_infinite_sum(node, shown.function, x, low, high, integral)


def _by_own_transform(integrand: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The integral over all x of a fractional power times a node that knows its Mellin transform."""
    for node in sp.Mul.make_args(integrand):
        if hasattr(node, "mellin_transform") and node.operands == (x,) and not sp.Tuple(*node.values).has(x):
            constant, rest = sp.powsimp(integrand / node).as_independent(x, as_Add=False)
            base, power = rest.as_base_exp()
            if base != x or power.is_Integer:
                continue
            formula = node.mellin_transform(power + 1)
            if formula is not None:
                return constant * formula
    return None


class Quadrature(_Integral):
    """The integral of an expression between two limits."""

    operand_count = 2
    kernel = staticmethod(integrate)

    def __new__(cls, body: Body, low: sp.Expr | int, high: sp.Expr | int, *values: sp.Expr | int) -> sp.Expr:
        if unwrapped(low) == unwrapped(high) or body.expressions[0] == 0:
            return sp.S.Zero
        return super().__new__(cls, body, low, high, *values)

    def display(self, x: sp.Symbol, integrand: sp.Expr) -> sp.Expr:
        return sp.Integral(in_hazards(close(integrand)), (x, *self.operands))

    def precise(self, low: Number, high: Number, *values: Number) -> Number:
        estimate = self.estimate(low, high, *values)
        if context().isinf(estimate):
            return context().mpf(estimate)
        return integrate_precisely(self.functions(values)[0], low, high, self.precise_kinks(values))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        (x,) = self.body.variables
        (integrand,) = self.body.expressions
        low, high = self.operands
        if symbol in (low, high):
            return integrand.xreplace({x: symbol}) * (1 if symbol == high else -1)
        return integral(derivative_with_jumps(integrand, x, symbol), x, low, high)

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        x, integrand = self.opened()
        points = [*kinks_of(integrand, x), *(end for end in self.operands if not end.is_infinite)]
        return [zero for n, point in enumerate(points) for zero in moved_kinks(points[:n], point, variable)]

    def by_rule(self, thorough: bool) -> sp.Expr | None:
        low, high = self.operands
        x, integrand = self.opened([sp.Dummy(positive=True) if low.is_nonnegative else sp.Dummy(real=True)])
        if thorough and (low, high) == (0, sp.oo):
            formula = _by_own_transform(integrand, x)
            if formula is not None:
                return formula
        return self.integral_by_rule(close(integrand, thorough), x, low, high, thorough)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        formula = super().closed_form(thorough)
        return self._divergence() if formula is None and thorough else formula

    def _divergence(self) -> sp.Expr | None:
        """Plus or minus infinity, if the integral diverges to that whatever the values of its symbols.

        A symbol in an exponent may decide whether it diverges, so then the integral stays deferred.
        """
        x, integrand = self.opened([sp.Dummy(positive=True)])
        symbols = list(sp.ordered(self.free_symbols))
        if self.operands != (0, sp.oo) or is_abstract(self):
            return None
        integrand = close(integrand)
        if integrand.has(Deferred):
            return None
        if sp.Tuple(*(part.exp for part in integrand.atoms(sp.Pow, sp.exp))).has(*symbols):
            return None
        values, height = set(), sp.Abs(integrand, evaluate=False)
        for point in sample_points(symbols, 6 if symbols else 1):
            scope = dict(zip(symbols, map(context().mpf, point), strict=True))
            node = self.xreplace(dict(zip(symbols, map(sp.Float, point), strict=True)))
            if not (diverges_at_an_end(height, x, self.operands, scope) and node.is_infinite):
                return None
            values.add(sp.oo if node.is_extended_positive else -sp.oo)
        return values.pop() if len(values) == 1 else None

    def by_search(self) -> sp.Expr | None:
        x, integrand = self.opened()
        return _searched_integral(integrand, (x, *self.operands), self)


def derivative_with_jumps(expression: sp.Expr, x: sp.Symbol, symbol: sp.Symbol) -> sp.Expr:
    """The derivative by ``symbol``, with an impulse for each jump in ``x`` that the symbol moves."""
    result = expression.diff(symbol)
    for point in kinks_of(expression, x):
        if point.has(symbol):
            speed = 1 if symbol == x else -point.diff(symbol)
            result += speed * jump(expression, x, point) * sp.DiracDelta(x - point)
    return result


def jump(expression: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """The value just right of a point less the value just left of it."""
    sides = []
    for side in (1, -1):
        tests = {}
        for test in expression.atoms(sp.Rel):
            gap = test.lhs - test.rhs
            if test.has(x) and sp.expand(gap.xreplace({x: point})) == 0:
                tests[test] = test.func(side * gap.diff(x).xreplace({x: point}), 0)
        sides.append(expression.xreplace(tests).xreplace({x: point}))
    return sides[0] - sides[1]


def _constant_factor(function: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """A constant and the rest. One that shares symbols with the rest, as a density's does, stays inside."""
    constant, rest = function.as_independent(x, as_Add=False)
    if constant.free_symbols & rest.free_symbols and not constant.has(Deferred, sp.Piecewise):
        return sp.S.One, function
    return constant, rest


def integral(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr | int, high: sp.Expr | int) -> sp.Expr:
    """The deferred integral over (low, high], with impulses sifted out and constants in front."""
    integrand, impulses = split_impulses(sp.sympify(integrand, strict=True), x)
    sifted = sp.Add(
        *(sp.Piecewise((weight, (point > low) & (point <= high)), (0, True)) for point, weight in impulses)
    )
    constant, rest = _constant_factor(integrand, x)
    return sifted + constant * Quadrature.build([x], [rest], low, high)


def _transform_of_wave(wave: sp.Expr, power: sp.Integer, x: sp.Symbol, s: sp.Expr) -> sp.Expr:
    """The transform of x**power times a sine or cosine whose argument is linear in x."""
    z = sp.Dummy()
    frequency = monomials(wave.args[0], x)[1]
    start = wave.xreplace({x: 0})
    slope = wave.diff(x).xreplace({x: 0})
    transform = (z * start + slope) / (z**2 + frequency**2)
    return sp.factor((-1) ** power * transform.diff(z, power)).xreplace({z: s})


def _formal_transform(function: sp.Expr, x: sp.Symbol, s: sp.Expr) -> sp.Expr:
    """The transform of powers times exponentials and waves, continued to every s."""
    function = function.replace(
        lambda part: isinstance(part, (sp.cosh, sp.sinh)), lambda part: part.rewrite(sp.exp)
    )
    total = sp.S.Zero
    for coefficient, power, exponent, others in terms_of(function, x):
        rates = monomials(exponent, x)
        if not (set(rates) <= {1} and (power + 1).is_positive):
            raise NoRule
        shifted = s - rates.get(1, 0)
        wave = sp.Mul(*others)
        is_single = isinstance(wave, (sp.sin, sp.cos)) and power.is_Integer
        if wave == 1:
            total += coefficient * sp.gamma(power + 1) / shifted ** (power + 1)
        elif is_single and set(monomials(wave.args[0], x)) <= {0, 1}:
            total += coefficient * _transform_of_wave(wave, power, x, shifted)
        elif wave.has(sp.sin, sp.cos):
            # TR8 turns a product of sines and cosines into a sum of them.
            summed = sp.expand(TR8(wave))
            if not summed.is_Add:
                raise NoRule
            total += coefficient * _formal_transform(x**power * sp.exp(exponent) * summed, x, s)
        else:
            raise NoRule
    return total


class LaplaceIntegral(_Integral):
    """The integral of exp(-s t) f(t) over positive t."""

    operand_count = 1
    kernel = staticmethod(laplace_integral)

    def __new__(cls, body: Body, s: sp.Expr | int, *values: sp.Expr | int) -> sp.Expr:
        return sp.S.Zero if body.expressions[0] == 0 else super().__new__(cls, body, s, *values)

    def display(self, x: sp.Symbol, function: sp.Expr) -> sp.Expr:
        return sp.Integral(sp.exp(-self.operands[0] * x) * close(function), (x, 0, sp.oo))

    def precise(self, s: Number, *values: Number) -> Number:
        mp = context()
        (function,) = self.functions(values)
        return integrate_precisely(
            lambda x: function(x) * mp.exp(-s * x) if (s * x).real < 1e15 else mp.zero,
            mp.zero,
            mp.inf,
            self.precise_kinks(values),
        )

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        (x,) = self.body.variables
        (function,) = self.body.expressions
        (s,) = self.operands
        return transform_of(
            -x * function if symbol == s else derivative_with_jumps(function, x, symbol), x, s
        )

    def rational_form(self, thorough: bool) -> sp.Expr | None:
        """The formula, if the function is of a kind whose transform can be rational with delays."""
        x, function = self.opened([sp.Dummy(positive=True)])
        if thorough and body_kinks(self.body):
            return _formula(self, True, False)
        try:
            return _formal_transform(close(function, thorough), x, *self.operands)
        except NoRule:
            return None

    def algebraic_form(self) -> sp.Expr | None:
        """The formula, for a function of the gamma or first-passage kind, whose transform can be inverted."""
        x, function = self.opened([sp.Dummy(positive=True)])
        kinds = (sp.uppergamma, sp.lowergamma, sp.erf, sp.erfc, sp.besseli, sp.exp)
        functions = [part for part in function.atoms(sp.Function) if part.has(x)]
        inside = sp.Tuple(*(part.args[-1] for part in functions))
        powers = {part.exp for part in inside.atoms(sp.Pow) if part.has(x) and not part.base.is_Add}
        if inside.has(sp.exp) or not all(isinstance(part, kinds) for part in functions):
            return None
        if not all(abs(2 * power) in (1, 2) for power in powers):
            return None
        return _formula(self, True, False)

    def by_rule(self, thorough: bool) -> sp.Expr | None:
        x, function = self.opened([sp.Dummy(positive=True)])
        function = close(function, thorough)
        (s,) = self.operands
        try:
            return _formal_transform(function, x, s)
        except NoRule:
            return self.integral_by_rule(function * sp.exp(-s * x), x, sp.S.Zero, sp.oo, thorough)

    def by_search(self) -> sp.Expr | None:
        x, function = self.opened()
        return _searched_integral(function * sp.exp(-self.operands[0] * x), (x, 0, sp.oo), self)


def transform_of(function: sp.Expr, x: sp.Symbol, s: sp.Expr) -> sp.Expr:
    """The deferred Laplace transform, with impulses sifted out and constants in front."""
    function, impulses = split_impulses(sp.sympify(function, strict=True), x)
    sifted = sp.Add(*(weight * sp.exp(-s * point) for point, weight in impulses if not point.is_negative))
    constant, rest = _constant_factor(function, x)
    return sifted + (constant / s if rest == 1 else constant * LaplaceIntegral.build([x], [rest], s))
