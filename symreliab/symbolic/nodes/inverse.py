"""The deferred inverse Laplace transform.

A model's transform is a formula in s and in the transforms of its laws, which are themselves deferred. The
kernel computes each of those, called a *spectrum*, at a whole line of points at once. So the node splits
its transform into a ``Plan``. For a closed form it tries partial fractions, then a table of pairs, and then
SymPy. A formula from the last two is checked against the kernel.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import ClassVar, NamedTuple

import sympy as sp

from symreliab.numeric.laplace.inversion import invert_laplace
from symreliab.symbolic.core.bodies import Body, is_simple
from symreliab.symbolic.core.breakpoints import kinks_of, moved_kinks
from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.algebra.generic import exact_if_simple, generic_values
from symreliab.symbolic.formulas.algebra.products import Axis
from symreliab.symbolic.formulas.algebra.signs import for_each_sign
from symreliab.symbolic.formulas.inversion.rational import invert_rational
from symreliab.symbolic.formulas.inversion.search import invert_by_rule
from symreliab.symbolic.formulas.tidying import SIZE_LIMIT, polish, size, tidy
from symreliab.symbolic.nodes.equivalent import expand_equivalents
from symreliab.symbolic.nodes.integrals import SEARCH_CALLS, UNWELCOME, LaplaceIntegral, integral
from symreliab.symbolic.precise.evaluation import (
    Number,
    PrecisionUnavailable,
    Scope,
    context,
    evaluate_precisely,
)
from symreliab.symbolic.precise.inversion import invert_precisely

_TIME = sp.Symbol("_time", positive=True)


class Plan(NamedTuple):
    """A transform as a formula in s and in the spectra of functions of time."""

    formula: sp.Expr
    spectra: list[sp.Symbol]
    functions: list[sp.Expr]
    kinks: list[sp.Expr]


@lru_cache(maxsize=256)
def _plan(body: Body) -> Plan:
    """Replace each transform of a function at a * s + b by a symbol for its spectrum."""
    s, x = body.variables
    transform = expand_equivalents(body.expressions[0])
    names: dict[sp.Expr, sp.Symbol] = {}
    functions = []
    for node in sp.ordered(transform.atoms(LaplaceIntegral)):
        stretch = node.operands[0].diff(s)
        shift = node.operands[0].xreplace({s: sp.S.Zero})
        if stretch.is_positive and not any(value.has(s) for value in (stretch, *node.values)):
            names[node] = sp.Symbol(f"_spectrum{len(names)}")
            function = node.opened([x])[1] * sp.exp(-shift * x)
            functions.append(function.xreplace({x: x / stretch}) / stretch)
    formula = transform.xreplace(names)
    slopes = [part.args[0].diff(s) for part in sp.ordered(formula.atoms(sp.exp))]
    delays = [-slope for slope in slopes if not slope.has(s, *names.values())]
    return Plan(formula, list(names.values()), functions, [*kinks_of(sp.Tuple(*functions), x), *delays])


def _in_range(plan: Plan, s: sp.Symbol) -> sp.Expr:
    """The formula with (s F)**n for s**n F**n, and (1 / x)**n for 1 / x**n, whose high powers overflow."""
    powers = [power for power in plan.formula.atoms(sp.Pow) if power.exp.is_Integer and power.has(s)]
    forms = {x: sp.UnevaluatedExpr(1 / x.base) ** -x.exp for x in powers if x.exp < -10 and x.base.is_Add}
    if any(power.base == s and power.exp > 2 for power in powers):
        forms |= {name: sp.UnevaluatedExpr(s * name) / s for name in plan.spectra}
    return plan.formula.xreplace(forms)


def _delay(part: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """A time before which the inverse is zero, or None if the part's behaviour for a large s is not plain."""
    if part.is_Symbol or not part.has(s):
        return sp.S.Zero
    if isinstance(part, sp.exp):
        slope = part.args[0].diff(s)
        has_spectrum = any(symbol.name.startswith("_spectrum") for symbol in slope.free_symbols)
        return None if slope.has(s) or has_spectrum else -slope
    if part.is_Pow and not part.exp.has(s):
        delay = _delay(part.base, s)
        if delay is not None and (part.exp.is_positive or delay == 0):
            return part.exp * delay
    elif part.is_Add or part.is_Mul:
        delays = [_delay(argument, s) for argument in part.args]
        if None in delays:
            return None
        if part.is_Mul:
            return sp.Add(*delays)
        if all(delay.is_real for delay in sp.Tuple(*delays)):
            return sp.Min(*delays)
    return None


class InverseLaplace(Deferred):
    """A known function of time plus the inverse transform of a function of s."""

    operand_count = 1
    variable_names = "s u"
    kernel = staticmethod(invert_laplace)
    relative: ClassVar[bool] = False
    is_expensive = True

    def kernel_arguments(self) -> Sequence[object]:
        plan = _plan(self.body)
        s, x = self.body.variables
        return [
            ((s, *plan.spectra), _in_range(plan, s)),
            ((x,), plan.functions),
            ((), plan.kinks),
            ((x,), self.body.expressions[1]),
            ((), _delay(plan.formula, s) or sp.S.Zero),
            self.relative,
            not sp.Tuple(plan.formula, *plan.functions, self.body.expressions[1]).has(Deferred),
        ]

    def display(self, s: sp.Symbol, x: sp.Symbol, transform: sp.Expr, known: sp.Expr) -> sp.Expr:
        (t,) = self.operands
        patterns = "InverseLaplace(#0, #1, #2)", r"\mathcal{L}^{-1}_{#1}\left[#0\right]\left(#2\right)"
        return known.xreplace({x: t}) + Notation(*patterns, transform, s, t)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        s, x = self.body.variables
        transform, known = self.body.expressions
        # The initial value adds only an impulse at time zero, which no method here sees.
        if symbol in self.operands:
            parts = s * transform, known.diff(x)
        else:
            parts = transform.diff(symbol), known.diff(symbol)
        return InverseLaplace.build([s, x], parts, *self.operands)

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        values = dict(zip(self.body.parameters, self.values, strict=True))
        points = [sp.S.Zero, *(point.xreplace(values) for point in _plan(self.body).kinks[:6])]
        return moved_kinks(
            [a + b for n, a in enumerate(points) for b in points[: n + 1]], self.operands[0], variable
        )

    def precise(self, t: Number, *values: Number) -> Number:
        mp = context()
        plan = _plan(self.body)
        s, x = self.body.variables
        estimate = self.estimate(t, *values)
        if t <= 0 or mp.isinf(estimate):
            return mp.mpf(estimate)
        if mp.isinf(t) or (self.relative and not estimate):  # nothing could confirm the result
            raise PrecisionUnavailable
        scope = dict(zip(self.body.parameters, values, strict=True))
        bits = mp.prec - 12

        def function_of(part: sp.Expr, *names: sp.Symbol) -> Callable:
            return lambda *point: evaluate_precisely(part, {**scope, **dict(zip(names, point, strict=True))})

        with mp.workprec(3 * bits // 2 + 30):
            known = function_of(self.body.expressions[1], x)(t)
            functions = [function_of(part, x) for part in plan.functions]
            kinks = [function_of(point)().real for point in plan.kinks]
            for rest, error in invert_precisely(
                function_of(plan.formula, s, *plan.spectra), functions, kinks, t, bits
            ):
                result = known + rest
                # A wave above all the terms fools both sums, but not the float64 kernel.
                confirmed = abs(result - estimate) < 1e-7 * abs(result) + 1e-12 * abs(rest)
                if confirmed and error <= mp.ldexp(abs(result), 12 - bits):
                    return result
        raise PrecisionUnavailable

    def _initial_value(self) -> sp.Expr | None:
        """The limit of s F(s) at infinity, if the functions' own initial values decide it."""
        plan = _plan(self.body)
        s, x = self.body.variables
        u = sp.Dummy()
        leading = plan.formula.xreplace({s: 1 / u, **{name: name * u for name in plan.spectra}}) / u
        if not plan.spectra or not leading.is_rational_function(u) or leading.count_ops() > 100:
            return None
        values = dict(zip(self.body.parameters, self.values, strict=True))
        starts = dict(zip(plan.spectra, plan.functions, strict=True))
        result = self.body.expressions[1] + sp.cancel(leading).xreplace({u: sp.S.Zero}).xreplace(starts)
        result = close(result.xreplace(values).xreplace({x: sp.S.Zero}))
        return None if result.has(sp.nan, sp.zoo) else result

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if is_abstract(self):
            return None
        if self.operands[0].is_zero:
            start = self._initial_value()
            if start is not None:
                return start
        # Symbols stay generic unless their values are known to lie in their domains.
        hidden = {
            symbol: sp.Dummy(positive=True)
            for symbol in sp.ordered(self.free_symbols - self.operands[0].free_symbols)
            if symbol.is_real is None
        }
        values = [exact_if_simple(value).xreplace(hidden) for value in self.values]
        formula = self._rational_inverse(values, thorough)
        # A single float is had sooner from the kernel.
        if formula is None and thorough and not (self.is_number and self.has(sp.Float)):
            generic, given = generic_values(values)
            formula = _tabulated_inverse(self.body, generic)
            if formula is not None:
                formula = formula.xreplace(given)
        if formula is None or formula.has(sp.nan, sp.zoo):
            logging.getLogger(__name__).debug(
                "the inverse of %s stays deferred: no partial fractions or pair gave a formula",
                self.body.expressions[0],
            )
            return None
        formula = formula.xreplace({dummy: symbol for symbol, dummy in hidden.items()})
        if formula.has(sp.RootSum):
            return formula.subs(_TIME, self.operands[0])
        return formula.xreplace({_TIME: self.operands[0]})

    def _rational_inverse(self, values: list[sp.Expr], thorough: bool) -> sp.Expr | None:
        """The inverse by partial fractions, if the transform is rational for these values."""
        if any(value.is_Rational and not is_simple(value) for value in values) and not _looks_rational(
            self.body, generic_values(values)[0]
        ):
            return None
        node = sp.Expr.__new__(type(self), self.body, _TIME, *values)
        s, _, transform, known = node.opened([sp.Dummy(positive=True), _TIME])
        transform = _closed_transform(transform, thorough)
        if transform is None:
            return None
        formula = invert_rational(transform, s, _TIME, thorough, self.has(sp.Float))
        return None if formula is None else close(known, thorough) + formula

    def mellin_transform(self, order: sp.Expr) -> sp.Expr | None:
        r"""The integral of t**(order - 1) times this function over all t, if it has a formula.

        .. math:: \int_0^\infty t^{r-1} f(t)\,dt
            = \frac{1}{r\,\Gamma(1 - r)} \int_0^\infty s^{-r} (s F(s))'\,ds
        """
        s, _, transform, known = self.opened([sp.Dummy(positive=True), _TIME])
        if known != 0:
            return None
        transform = _closed_transform(transform, True, True)
        if transform is None:
            return None
        r = sp.Symbol("_order", positive=True)
        formula = close(integral(s**-r * sp.expand_mul(s * transform, deep=False).diff(s), s, 0, sp.oo))
        if formula.has(Deferred) or formula.is_infinite or not order.is_positive:
            return None
        # The gamma function in front cancels the poles at whole orders, so the formula holds beyond them.
        tests = [test for test in formula.atoms(sp.Rel) if test.has(r)]
        formula = formula.xreplace({test: sp.true for test in tests if test.gts - test.lts == 1 - r})
        formula = tidy(sp.piecewise_fold(formula / sp.gamma(1 - r) / r))
        if isinstance(formula, sp.Piecewise):
            value, test = formula.args[0]
            smooth = [
                (tidy(value.xreplace({side: sp.S.One})), sp.Eq(side, 1))
                for side in test.args
                if side.is_Symbol and side != r
            ]
            formula = sp.Piecewise((value, test), *smooth, (sp.oo, True))
        return formula.xreplace({r: order})


def _is_inverse(formula: sp.Expr, node: sp.Expr) -> bool:
    """Whether a formula matches the kernel, whose error is a share of the function's size at later times."""

    def is_significant(scope: Scope, truth: complex) -> bool:
        value, *later = (complex(Axis(_TIME, scope).value(formula, n * scope[_TIME])) for n in (1, 3, 8, 20))
        noise = min(1e-9 * max(map(abs, later)), 1e-12)
        return not abs(value - truth) <= 1e-5 * abs(truth) + noise

    s, _, transform, known = node.opened([sp.Dummy(positive=True), _TIME])
    # A sum of special functions that cancels would send the kernel to high precision, and its terms do not.
    if transform.is_Add and transform.has(sp.expint, sp.Ei, sp.erfc, sp.uppergamma, sp.besselk):
        node = known + sp.Add(*(inverse_of(term, s, _TIME) for term in transform.args if term.has(s)))
    return agrees(formula, node, trusted=is_significant)


@lru_cache(maxsize=256)
def _tabulated_inverse(body: Body, values: tuple[sp.Expr, ...]) -> sp.Expr | None:
    """A checked formula for a transform that is not rational: by our own rules, or else by SymPy's."""
    node = sp.Expr.__new__(RelativeInverseLaplace, body, _TIME, *values)
    s, _, transform, known = node.opened([sp.Dummy(positive=True), _TIME])
    is_typed = not transform.has(Deferred)
    transform = _closed_transform(transform, True, True)
    if transform is None or transform.has(Deferred, sp.Piecewise, sp.RootSum) or size(transform) > SIZE_LIMIT:
        return None
    if transform.replace(sp.exp, lambda z: 2 if z.is_polynomial(s) else sp.exp(z)).is_rational_function(s):
        return None

    def derive(signs: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
        case = transform.xreplace(signs)
        if case.has(sp.nan, sp.zoo):
            return None
        formula = invert_by_rule(case, s, _TIME)
        if formula is None and is_typed and not signs:
            formula = attempt(
                lambda: sp.inverse_laplace_transform(case, s, _TIME),
                lambda found: not found.has(sp.InverseLaplaceTransform, *UNWELCOME),
                SEARCH_CALLS,
            )
        if formula is None:
            return None
        formula = polish(close(known.xreplace(signs)) + formula)
        return formula if _is_inverse(formula, node.xreplace(signs)) else None

    return for_each_sign(
        derive, lambda formula: _is_inverse(formula, node), list(sp.ordered(node.free_symbols))
    )


def _looks_rational(body: Body, values: tuple[sp.Expr, ...]) -> bool:
    """Whether the transform is rational for generic values, asked before exact powers of large numbers."""
    s, _, transform, _ = sp.Expr.__new__(InverseLaplace, body, sp.S.One, *values).opened()
    transform = _closed_transform(transform, True)
    return transform is not None and not any(
        part.has(s) and not part.exp.is_Integer for part in transform.atoms(sp.Pow)
    )


def _closed_transform(transform: sp.Expr, thorough: bool, algebraic: bool = False) -> sp.Expr | None:
    """The transform with its parts closed by rule: those that are rational or, if asked, algebraic too."""
    transform = expand_equivalents(transform)
    forms = {}
    for node in sp.ordered(transform.atoms(LaplaceIntegral)):
        generic, values = node.generalised(False)
        formula = generic.rational_form(thorough)
        if formula is None and algebraic:
            formula = generic.algebraic_form()
        if formula is None:
            return None
        forms[node] = formula.xreplace(values)
    return close(transform.xreplace(forms), thorough)


class RelativeInverseLaplace(InverseLaplace):
    """An inverse transform that is about to be divided by, and so warns when its relative error is large."""

    relative = True


def inverse_of(
    transform: sp.Expr, s: sp.Symbol, t: sp.Expr, known: Callable[[sp.Expr], sp.Expr] | None = None
) -> sp.Expr:
    """The deferred inverse at time t, plus ``known(t)``: a part that needs no inverting."""
    x = sp.Dummy(positive=True)
    return InverseLaplace.build([s, x], [transform, known(x) if known else 0], t)
