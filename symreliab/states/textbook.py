"""A state model's results as a textbook's formulas: in lowest terms, and in the laws' own transforms.

The chain is solved exactly, as rational functions. Within a period the occupancy is a sum of terms
c x**n exp(-r x), and the transform of each term times a weight is a derivative of the weight's own transform
at s + r. That gives the familiar expressions in g*(s + r).
"""

from collections.abc import Sequence
from functools import partial

import sympy as sp

from symreliab.numeric.cancellation import cancelling_sum
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.abstract_functions import Unknown
from symreliab.symbolic.core.bodies import Body
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.floats import exact
from symreliab.symbolic.formulas.algebra.rational_functions import TooLarge
from symreliab.symbolic.formulas.inversion.rational import invert_rational, rational_parts
from symreliab.symbolic.formulas.tidying import size
from symreliab.symbolic.nodes.abstract_laws import as_moments
from symreliab.symbolic.nodes.integrals import LaplaceIntegral, Reduction, transform_of
from symreliab.symbolic.nodes.inverse import InverseLaplace, inverse_of
from symreliab.symbolic.nodes.spanned_chains import SpannedReward, SpannedTransient
from symreliab.symbolic.nodes.sparse_chains import READABLE, ChainReward, ChainTransient, Effort
from symreliab.symbolic.precise.evaluation import Number

READABLE_SPAN = 6  # states that an activity runs on through
NUMERIC_DEGREE = 12  # of a polynomial whose roots a formula may sum over
ROOT_TERMS = 40  # in such a polynomial
ROOT_SUM_SIZE = 300  # nodes in a sum over roots that is still worth reading


class PeriodFormula(Deferred):
    """The transform of x**power times an occupancy and a weight, with the weight's own transform and moment.

    If ``staying``, the weight is a survival function, and the transform that is given is its density's.
    It is never computed: ``Writer`` replaces it.
    """

    operand_count = 1


def is_rational(expression: sp.Expr, *symbols: sp.Symbol) -> bool:
    """Whether the symbols, or else all parts, are in whole powers only, even where those are floats."""
    parts = expression.atoms(sp.Function, Deferred, sp.Pow)
    return all(
        part.is_Pow and part.exp.is_number and float(part.exp).is_integer()
        for part in parts
        if not symbols or part.has(*symbols)
    )


def _exponentials(function: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]] | None:
    """Each c, n and r, if the function is a sum of terms c x**n exp(-r x)."""
    waves = {wave: wave.rewrite(sp.exp) for wave in function.atoms(sp.cosh, sp.sinh)}
    function = function.xreplace(waves)
    # Only the structure in x is to be multiplied out, so all else hides behind symbols.
    hidden: dict[sp.Expr, sp.Symbol] = {}

    def hide(part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.exp) or not part.has(x):
            return hidden.setdefault(part, sp.Dummy())
        return part.func(*map(hide, part.args)) if part.is_Add or part.is_Mul else part

    terms = sp.Add.make_args(sp.expand_mul(hide(function)))
    found = []
    for term in terms:
        constant, rest = term.xreplace({name: part for part, name in hidden.items()}).as_independent(x)
        power, rate = sp.S.Zero, sp.S.Zero
        for factor in sp.Mul.make_args(rest):
            if isinstance(factor, sp.exp):
                rate -= factor.args[0].diff(x)
            elif factor.as_base_exp()[0] == x:
                power += factor.as_base_exp()[1]
            elif factor != 1:
                return None
        found.append((constant, power, rate))
    return found


def _has_unwieldy_roots(coefficients: Sequence) -> bool:
    """Whether a factor of a denominator is too large for a formula to sum over its roots."""
    degree = len(coefficients) - 1
    terms = sum(len(coefficient.top) for coefficient in coefficients)
    return degree > 2 and (degree > NUMERIC_DEGREE or terms > ROOT_TERMS)


def _may_cancel(formula: sp.Expr) -> bool:
    """Whether a sum of rounded exponentials is long, or has needed extra digits for its close exponents."""
    return len(formula.atoms(sp.exp)) > 3 or any(x != sp.Float(x, 15) for x in formula.atoms(sp.Float))


def _shorter_sum(change: dict, *terms: sp.Expr) -> sp.Expr:
    """The sum with or without a substitution, whichever has fewer integrals."""
    changed = sp.Add(*(sp.expand_mul(term.xreplace(change)) for term in terms))
    return min(sp.Add(*terms), changed, key=lambda total: total.count(LaplaceIntegral))


def with_rivals_summed(formula: sp.Expr) -> sp.Expr:
    """The formula with one integral for each two that differ only in an abstract rival's G and 1 - G."""
    x = sp.Dummy(positive=True)
    if not is_abstract(formula):
        return formula
    for node in sp.ordered(formula.atoms(LaplaceIntegral)):
        s, function = node.operands[0], node.opened([x])[1]
        for ended in (part for part in sp.Mul.make_args(function) if isinstance(part, Unknown)):
            name, kind, *rest = ended.args
            if kind.name != "cdf":
                continue
            whole = as_moments(function / ended * sp.exp(-s * x), x)
            if whole is None:
                continue
            running = transform_of(function / ended * Unknown(name, "sf", *rest), x, s)
            formula = formula.replace(sp.Add, partial(_shorter_sum, {node: whole - running}))
    return formula


class Writer:
    """Solves the chains in an expression exactly, or raises ``TooLarge``."""

    def __init__(self, effort: Effort, numeric: bool) -> None:
        self.effort, self.numeric = effort, numeric
        #: Symbols for the laws' transforms that hold floats or integrals, which algebra must leave whole.
        self.inexact: dict[sp.Expr, sp.Symbol] = {}
        #: Whether rounded terms cancel, so that the formula is fit to read but not to compute with.
        self.cancels = False

    def write(self, expression: sp.Expr) -> sp.Expr:
        """The expression with a formula in place of each node of a state model."""
        if isinstance(expression, ChainReward):
            self._check_size(expression)
            values = [self.write(value) for value in expression.values]
            return expression.of(expression.chain, expression.order, values).solved(self.effort)
        if isinstance(expression, ChainTransient):
            self._check_size(expression)
            s = sp.Dummy(positive=True)
            return self._inverse(expression.transform(s), s, *expression.operands)
        if isinstance(expression, InverseLaplace) and expression.body.expressions[0].has(ChainReward):
            s, _, transform, _ = expression.opened()
            return self._inverse(transform, s, *expression.operands)
        if isinstance(expression, (SpannedReward, SpannedTransient)):
            raise TooLarge
        if isinstance(expression, PeriodFormula):
            return self._period(expression)
        if expression.has(Deferred) and not isinstance(expression, Deferred):
            return expression.func(*map(self.write, expression.args))
        return close(expression)

    def restored(self, formula: sp.Expr) -> sp.Expr:
        """The formula with the values of ``inexact`` in place of their symbols."""
        return formula.xreplace({name: value for value, name in self.inexact.items()})

    def _whole(self, value: sp.Expr) -> sp.Expr:
        """The value, or a symbol for it if algebra must not take it apart."""
        return self.inexact.setdefault(value, sp.Dummy()) if value.has(sp.Float, Deferred) else value

    def is_too_long(self, expression: sp.Expr) -> bool:
        """Whether an activity runs on through more states than a formula can show."""
        occupancies = (period.body.expressions[0] for period in expression.atoms(PeriodFormula))
        spans = [part.chain.size for part in occupancies if isinstance(part, ChainTransient)]
        return self.effort is READABLE and max(spans, default=0) > READABLE_SPAN

    def _check_size(self, node: ChainReward | ChainTransient) -> None:
        if self.is_too_long(node) or node.chain.size > self.effort.states or node.chain.constants.size:
            raise TooLarge

    def _inverse(self, transform: sp.Expr, s: sp.Symbol, t: sp.Expr, numeric: bool | None = None) -> sp.Expr:
        """The inverse of a transform: in closed form, if its poles can be written down."""
        transform, x = self.write(transform), sp.Dummy(positive=True)
        if transform.has(*self.inexact.values()):
            return inverse_of(self.restored(transform), s, t)
        try:
            parts = rational_parts(transform, s)
        except TooLarge:
            return inverse_of(transform, s, t)
        if parts and any(_has_unwieldy_roots(factor) for factor, _ in parts[2]):
            return inverse_of(transform, s, t)
        if numeric is None:
            numeric = self.numeric
        formula = invert_rational(transform, s, x, True, numeric)
        if formula is None or any(size(part) > ROOT_SUM_SIZE for part in formula.atoms(sp.RootSum)):
            return inverse_of(transform, s, t)
        # Impulses are added apart, and only the rounding of their weights would be left here.
        formula = formula.replace(lambda part: isinstance(part, sp.DiracDelta), lambda _: sp.S.Zero)
        self.cancels |= numeric and _may_cancel(formula)
        return formula.subs(x, t)

    def _period(self, period: PeriodFormula) -> sp.Expr:
        """A period's transform. Each exponential term of the occupancy shifts the weight's transform."""
        x, z, occupancy, weight, transform, staying, at_zero, power = period.opened()
        s, occupancy = exact(period.operands[0]), exact(occupancy)
        # An integral with floats is only shown, so no search for its formula is worth the wait.
        transform = close(transform, not (transform.has(sp.Float) and transform.has(Reduction)))
        if isinstance(occupancy, ChainTransient):
            occupancy = self._inverse(occupancy.transform(z), z, x, numeric=False)
        terms = _exponentials(occupancy, x)
        if terms is None:
            return transform_of(x**power * weight * occupancy, x, s)
        if is_rational(transform, z):
            transform = exact(transform)

        def derivative(order: int, point: sp.Expr) -> sp.Expr:
            if self.numeric and is_abstract(transform):  # g*(0.1), as it was typed
                point = point.xreplace({q: sp.Float(q) for q in point.atoms(sp.Rational) if not q.is_Integer})
            return self._whole(transform.diff(z, order).xreplace({z: point}))

        # A float for a law's own moment is as good as its parameters, but a closed integral may cancel.
        moment = self._whole(close(at_zero)) if at_zero.has(Deferred) else at_zero

        def weighted(order: int, point: sp.Expr) -> sp.Expr:
            """The transform of x**order times the weight. Where that is survival, it comes by parts."""
            if not staying:
                return (-1) ** order * derivative(order, point)
            earlier = order * weighted(order - 1, point) if order else 1
            return (earlier - (-1) ** order * derivative(order, point)) / point

        parts = []
        for constant, order, rate in terms:
            point = s + sp.expand(rate)
            parts.append(constant * (moment if point == 0 else weighted(power + order, point)))
        return sp.Add(*parts)


class CancellingSum(Deferred):
    """The sum of its values, which warns if they cancel in float64."""

    kernel = staticmethod(cancelling_sum)

    def kernel_arguments(self) -> Sequence[object]:
        return []

    def display(self) -> sp.Expr:
        return sp.Add(*self.values)

    def precise(self, *values: Number) -> Number:
        return sum(values)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return CancellingSum(self.body, *(value.diff(symbol) for value in self.values))


def in_values_of_transform(period: sp.Expr) -> sp.Expr:
    """A ``PeriodFormula`` in a form to compute with, for a law that is known by nothing but its transform."""
    writer = Writer(READABLE, numeric=False)
    if writer.is_too_long(period):
        raise ModelError(
            f"a law given by its transform may run on through at most {READABLE_SPAN} states; "
            "give it by its density or survival function"
        )
    terms = sp.Add.make_args(writer.restored(sp.expand_mul(writer.write(period))))
    return CancellingSum(Body((), sp.symbols(f"_p:{len(terms)}"), ()), *terms)
