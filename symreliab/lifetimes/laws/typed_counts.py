"""Laws on the whole numbers that are typed as probabilities or as a survival function with ``floor``."""

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import plain_values
from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.reading import with_powers_as_values
from symreliab.lifetimes.laws.typed import LEVEL_TOLERANCE, MASS_TOLERANCE, FromSurvival
from symreliab.lifetimes.laws.typed_base import Trial, refuse_if_always_faulty, trial_values
from symreliab.lifetimes.laws.whole_numbers import WholeLaw, whole_number
from symreliab.modelling.domains import FREE, INDEX, POSITIVE
from symreliab.modelling.model import Signature, assemble
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import bind
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.formulas.sums.counts import telescoped
from symreliab.symbolic.nodes.mass_sums import mass_sum
from symreliab.symbolic.nodes.sums import adopt

#: A formula is checked at these distances from the start of its support.
PROBE_STEPS = np.unique([*range(200), *np.rint(np.geomspace(200, 1e6, 100))])
#: The positions in the body of the ends of the support, which follow the formula.
LOW, HIGH = 1, 2


def _formula_in(expr: Scalar, symbol: sp.Symbol, name: str, new: sp.Symbol) -> sp.Expr:
    """Check a typed formula, and return it in a new variable."""
    expression = adopt(as_expression(expr, "expr"))
    as_symbol(symbol, name)
    if any(other.name == symbol.name and other != symbol for other in expression.free_symbols):
        raise ModelError(f"expr has a symbol named {symbol} whose assumptions differ from the variable's")
    return expression.xreplace({symbol: new})


def _whole_support(support: object) -> tuple[sp.Expr, sp.Expr]:
    """Check the argument ``support``, and return its two ends."""
    if not isinstance(support, (tuple, list)) or len(support) != 2:
        raise ModelError(f"support must be a pair (low, high), got {support!r}")
    low, high = INDEX.expression(support[0], "the start of support"), as_expression(support[1], "support")
    if high is not sp.oo:
        high = INDEX.expression(high, "the end of support")
    if (high - low).is_negative:
        raise ModelError(f"support must not end before it starts, got {support}")
    return low, high


class TypedCount(WholeLaw):
    """A law on the whole numbers whose body holds a typed formula, and the two ends of its support."""

    domains = {"values": FREE}
    _nested = ("values",)

    def __init__(self, formula: sp.Expr, n: sp.Symbol, low: sp.Expr, high: sp.Expr) -> None:
        formula, exponents = with_powers_as_values(formula)
        body, values = bind([n], [formula, low, high])
        self._store(body=body, values=tuple(value.xreplace(exponents) for value in values))
        self._check()

    def _formula(self, n: sp.Expr, position: int = 0) -> sp.Expr:
        return self.body.at(n, *self.values, position=position)

    def _lower(self) -> sp.Expr:
        return self._formula(sp.S.Zero, LOW)

    def _upper(self) -> sp.Expr:
        return self._formula(sp.S.Zero, HIGH)

    def _has_all_moments(self) -> bool:
        return self._upper() is not sp.oo

    def _check(self) -> None:
        if is_abstract(self.body):
            return
        _whole_support((self._lower(), self._upper()))
        symbols = list(sp.ordered(self.free_symbols))
        counts = sp.Tuple(self._lower(), self._upper()).free_symbols
        trials = trial_values(symbols)
        for trial in trials:
            trial.update({symbol: sp.Float(sp.ceiling(trial[symbol])) for symbol in counts})
        # Each trial also comes with every parameter but one a probability, as the usual laws need.
        for trial in trials[: 2 * bool(symbols)]:
            trials += [{**trials[0], symbol: sp.Float(2.0 + int(trial[symbol]))} for symbol in symbols]
        refuse_if_always_faulty(trials, self._fault_at)

    def _fault_at(self, trial: Trial) -> str | None:
        law = assemble(type(self), {**self._fields, "values": tuple(x.xreplace(trial) for x in self.values)})
        points = float(law._lower()) + PROBE_STEPS
        points = points[points <= float(law._upper())]
        arguments = [points, *map(np.float64, law.values)]
        body = law.body
        try:
            values = plain_values((*body.variables, *body.parameters), body.expressions[0], arguments)
            return law._fault(points, values)
        except ModelError as error:
            return str(error)

    def _fault(self, points: np.ndarray, values: np.ndarray) -> str | None:
        """Say what is wrong with a law without symbols, given rough values of its formula, or return None."""
        raise NotImplementedError

    @quantity(n=INDEX)
    def _typed_value(self, n: Time) -> Value:
        """The formula, computed with the usual control of errors."""
        return self._formula(n)


class FromProbabilities(TypedCount):
    """The law with typed probabilities. See ``Lifetime.from_pmf``."""

    def _call(self) -> Signature:
        n = self._variable("n")
        n = sp.Symbol(n.name, integer=True, nonnegative=True)
        return "Lifetime.from_pmf", [self._formula(n), n], {"support": (self._lower(), self._upper())}

    def _probability(self, n: sp.Expr) -> sp.Expr:
        return self._formula(n)

    def _telescoped(self) -> sp.Expr | None:
        """Return P(X >= n) in the body's symbols, if the formula is typed as a difference of its values."""
        return telescoped(self.body.expressions[0], *self.body.variables) if self._upper() is sp.oo else None

    def _by_tail(self) -> bool:
        return self._telescoped() is not None

    def _tail(self, n: sp.Expr) -> sp.Expr:
        at_least = self._telescoped()
        if at_least is None:
            return super()._tail(n)
        mapping = dict(zip((*self.body.variables, *self.body.parameters), (n + 1, *self.values), strict=True))
        # The difference does not show a constant that was added to both its terms. The first value does.
        start = at_least.xreplace({**mapping, self.body.variables[0]: self._lower()})
        return at_least.xreplace(mapping) + (1 - start)

    def _head(self, n: sp.Expr) -> sp.Expr:
        return super()._head(n) if self._by_tail() else self._summed_head(n)

    @quantity(whole=POSITIVE)
    def _total_as_share_of(self, whole: Time) -> Value:
        """The sum of the formula over the support, divided by ``whole``. It is not clipped at one."""
        k = whole_number()
        return mass_sum(self._formula(k), k, self._lower(), self._upper()) / whole

    def _fault(self, points: np.ndarray, values: np.ndarray) -> str | None:
        # Rounding can make a tiny value negative, so a few of the suspects are computed again with care.
        for point in [*points[values < 0][:400:40], *points[np.isnan(values)][:2]]:
            value = self._typed_value(float(point))
            if not value >= 0:
                return f"the probability of {point:.0f} is {value:.6g}, but it must not be negative"
        total = self._total_as_share_of(1.0)
        if abs(total - 1) < MASS_TOLERANCE:
            return None
        return (
            f"the probabilities must sum to 1 over the support, from {points[0]:.0f} to "
            f"{float(self._upper()):.0f}, but their sum is {total:.9g}; is the support right?"
        )


class FromSteps(TypedCount):
    """The law whose survival function is typed in terms of floor(t). See ``Lifetime.from_sf``."""

    def _call(self) -> Signature:
        t = self._variable("t")
        support = (
            {}
            if (self._lower(), self._upper()) == (0, sp.oo)
            else {"support": (self._lower(), self._upper())}
        )
        return "Lifetime.from_sf", [self._formula(sp.floor(t)), t], support

    def _tail(self, n: sp.Expr) -> sp.Expr:
        return self._formula(n)

    def _later_probability(self, n: sp.Expr) -> sp.Expr:
        if self._upper() is sp.oo:
            return super()._later_probability(n)
        return self._tail(n - 1) - sp.Piecewise((self._tail(n), n < self._upper() - sp.S.Half), (0, True))

    def _fault(self, points: np.ndarray, values: np.ndarray) -> str | None:
        values = np.append(1.0, [self._typed_value(float(points[0])), *values[1:]])
        points, values = np.append(-1, points)[~np.isnan(values)], values[~np.isnan(values)]
        rising, negative = np.diff(values) > MASS_TOLERANCE, values < -LEVEL_TOLERANCE
        if values.size < 2:
            return "the survival function has no real value"
        if rising.any():
            return f"the survival function rises, or is above 1, at t = {points[1 + rising.argmax()]:.6g}"
        if negative.any():
            return f"the survival function is negative at t = {points[negative.argmax()]:.6g}"
        return None


@builds("from_pmf")
def from_probabilities(expr: Scalar, n: sp.Symbol, support: tuple[Scalar, Scalar]) -> Lifetime:
    """Make the law with typed probabilities."""
    k = whole_number()
    return FromProbabilities(_formula_in(expr, n, "n", k), k, *_whole_support(support))


@builds("from_sf")
def from_survival(expr: Scalar, t: sp.Symbol, support: tuple[Scalar, Scalar]) -> Lifetime:
    """Make the law with a typed survival function, which is a staircase if t only occurs in one floor."""
    x, k = variable(), whole_number()
    formula = _formula_in(expr, t, "the variable", x)
    # A survival function is continuous from the right, where ceiling(t) is floor(t) + 1.
    formula = formula.replace(
        lambda part: isinstance(part, sp.ceiling) and part.has(x), lambda part: sp.floor(*part.args) + 1
    )
    floors = [part for part in formula.atoms(sp.floor) if part.has(x)]
    if len(floors) == 1 and isinstance(support, (tuple, list)) and len(support) == 2:
        step, steps = x / floors[0].args[0], formula.xreplace({floors[0]: k})
        if not steps.has(x) and not step.has(x):
            ends = [as_expression(end, "support") / step for end in support]
            law = FromSteps(steps, k, *_whole_support(ends))
            return law if step == 1 else law.scaled(step)
    return FromSurvival(expr, t, support)
