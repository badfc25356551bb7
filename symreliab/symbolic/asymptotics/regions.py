"""Signs of expressions in the parameters, and the cases that arise where a sign may go either way.

A derivation runs in one ``Region``, which is held as a set of sample points of the parameters. Asked for a
sign that the assumptions leave open, the region takes one that occurs at its points, notes the choice, and
drops the points that disagree. ``in_every_region`` then repeats the derivation for the other choices, and
joins the results in a ``Piecewise``. To *settle* a sign is to make such a choice.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.work import WorkCounter
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.floats import WIDE_BITS
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.tidying import size, tidy
from symreliab.symbolic.nodes.abstract_laws import with_trial_laws
from symreliab.symbolic.precise.evaluation import Number, context, value_or_limit

#: The sample points of a region, and those at which an expression with special functions or nodes is tried.
POINTS = 3000
EXPENSIVE_POINTS = 16
#: The most signs that one derivation may choose, and the most derivations for one result.
CHOICE_LIMIT = 7
REGION_LIMIT = 60
COEFFICIENT_SIZE_LIMIT = 4000
#: A sum below this share of its terms may be rounding, so it has no sign.
SIGN_ROUNDING = 1e-12
#: The precision of a value in mpmath.
BITS = 160


class NoSeries(Exception):
    """Theory, or the table of rules, gives no further term. The message says why."""


class Oscillation(NoSeries):
    """The quantity never settles."""


Facts = tuple[tuple[sp.Expr, int], ...]
Point = dict[sp.Symbol, sp.Expr]


class Choice(NamedTuple):
    """An expression, the sign that was taken for it, and the others that it can have."""

    factor: sp.Expr
    taken: int
    others: tuple[int, ...]


def _column(symbol: sp.Symbol, seed: int) -> Array:
    """Values for a symbol: first below one, where a probability is valid, then above, then ever wider."""
    generator = np.random.default_rng(seed)
    spread = np.repeat([1.3, 3.0, 25.0], POINTS // 3)
    values = np.exp(spread * generator.uniform(-1, 1, POINTS))
    values[:2] = generator.uniform(0.55, 0.85), generator.uniform(1.6, 2.9)
    if symbol.is_integer:
        values = np.ceil(3 * values)
    if symbol.is_nonpositive:
        return -values
    is_either = symbol.is_real and symbol.is_nonnegative is None
    return values * np.append([1, -1], generator.choice([1, -1], POINTS - 2)) if is_either else values


def factored(expression: sp.Expr) -> sp.Expr:
    """One factored quotient, in which b**k, b**(1 - k) and b**(2 k) are powers of one thing."""
    names: dict[sp.Expr, sp.Symbol] = {}

    def split(power: sp.Expr) -> sp.Expr:
        base, exponent = power.as_base_exp()
        factors = []
        for term in sp.Add.make_args(sp.expand_mul(exponent)):
            multiple, rest = term.as_coeff_Mul()
            if multiple.is_Integer and rest != 1:
                factors.append(names.setdefault(base**rest, sp.Dummy(positive=True)) ** multiple)
            else:
                factors.append(base ** (multiple * rest))
        return sp.Mul(*factors)

    def visit(part: sp.Expr) -> sp.Expr:
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            return part.func(*map(visit, part.args))
        base, exponent = part.as_base_exp()
        return split(part) if base.is_positive and not exponent.is_number and exponent.is_real else part

    return lowest_terms(visit(expression)).xreplace({name: power for power, name in names.items()})


def _node_value(node: sp.Expr) -> float:
    """A node's float64 value, or NaN if it has none or is very inaccurate."""
    try:
        with collect_errors() as errors:
            value = float(node)
    except (ModelError, TypeError):
        return np.nan
    return value if max(errors, default=0) < 1e-4 else np.nan


def value_at(expression: sp.Expr, point: Point) -> Number:
    """The value in mpmath, with nodes in float64 and trial laws for abstract ones. NaN if there is none."""
    mp, expression = context(), with_trial_laws(expression)
    names = {node: sp.Dummy(real=True) for node in expression.atoms(Deferred)}
    plain = expression.xreplace(names)
    try:
        with mp.workprec(BITS):
            scope = {symbol: mp.mpf(float(point[symbol])) for symbol in plain.free_symbols & point.keys()}
            for node, name in names.items():
                if plain.has(name):
                    scope[name] = mp.mpf(_node_value(node.xreplace(point)))
            value = value_or_limit(plain, dict(sorted(scope.items(), key=lambda item: item[1])))
    except (ModelError, TypeError, ValueError):  # no definition, or a comparison with NaN
        return mp.nan
    return mp.nan if value.imag else value.real


def noise_of(expression: sp.Expr) -> float:
    """The relative error that ``value_at`` may have."""
    # Widened floats began as float64.
    bits = [53 if number._prec >= WIDE_BITS - 8 else number._prec for number in expression.atoms(sp.Float)]
    return 1e-10 if expression.has(Deferred) else 2.0 ** (9 - min([125, *bits]))


class Region:
    """The values of the parameters at which some expressions have given signs, held as sample points.

    Any symbol that is not a parameter is bound, as by an integral, and no case may depend on it.
    """

    def __init__(self, parameters: Sequence[sp.Symbol], facts: Facts = ()) -> None:
        self.parameters = set(parameters)
        self.choices: list[Choice] = []
        #: Conditions on nodes, which hold at the sample point and stay in the result.
        self.provisos: list[sp.Basic] = []
        self._columns = {symbol: _column(symbol, n) for n, symbol in enumerate(parameters)}
        self._inside = np.ones(POINTS, bool)
        self._margins = np.ones(POINTS)
        self._depth = len(facts)
        self._totals: dict[tuple[sp.Expr, ...], sp.Expr] = {}
        self._signs: dict[sp.Expr, int] = {}
        self._values = cache(self._relative_values)
        for factor, sign in facts:
            self._keep(factor, sign)

    @property
    def is_empty(self) -> bool:
        return not self._inside.any()

    def _column(self, symbol: sp.Symbol) -> Array:
        if symbol not in self._columns:
            self._columns[symbol] = _column(symbol, len(self._columns))
        return self._columns[symbol]

    def _point(self, index: int, expression: sp.Basic) -> Point:
        return {
            symbol: (sp.Integer if symbol.is_integer else sp.Float)(self._column(symbol)[index])
            for symbol in sp.ordered(expression.free_symbols)
        }

    def _best(self) -> Array:
        """The points inside, with those first that are moderate and far from the region's edges."""
        inside = np.flatnonzero(self._inside)
        score = np.minimum(self._margins[inside], 0.2) - 0.06 * (inside // (POINTS // 3))
        return inside[np.argsort(-score, kind="stable")]

    def points(self, expression: sp.Basic, count: int) -> Iterator[Point]:
        """Typical values in the region for an expression's symbols."""
        return (self._point(index, expression) for index in self._best()[:count])

    def _array(self, expression: sp.Expr) -> Array:
        """The values of an elementary expression at all points."""
        if expression.is_Symbol:
            return self._column(expression)
        if expression.is_Atom:
            return np.full(POINTS, float(expression))
        operations = {sp.Add: np.add, sp.Mul: np.multiply, sp.Pow: np.power}
        if type(expression) in operations:
            return reduce(operations[type(expression)], map(self._array, expression.args))
        return {sp.exp: np.exp, sp.log: np.log}[type(expression)](self._array(expression.args[0]))

    def _relative_values(self, factor: sp.Expr) -> Array:
        """A sum as a share of its terms' sizes. NaN where it was not computed, or is only rounding."""
        terms = sp.Add.make_args(factor)
        with np.errstate(all="ignore"):
            try:
                values = np.array([self._array(term) for term in terms])
            except (KeyError, TypeError):
                values = np.full((len(terms), POINTS), np.nan)
                for index in self._best()[: EXPENSIVE_POINTS if factor.free_symbols else 1]:
                    point = self._point(index, factor)
                    values[:, index] = [float(value_at(term, point)) for term in terms]
            shares = values.sum(axis=0) / abs(values).sum(axis=0)
        return shares if factor.is_integer else np.where(abs(shares) > SIGN_ROUNDING, shares, np.nan)

    def _keep(self, factor: sp.Expr, sign: int) -> None:
        """Narrow the region to the points at which a factor has this sign."""
        values = self._values(factor)
        self._inside = self._inside & (np.sign(values) == sign)
        self._margins = np.fmin(self._margins, abs(values))

    def _sign_of_factor(self, factor: sp.Expr, settle: bool) -> int:
        """The sign of a factor that does not split further. If it has several, one is chosen and noted."""
        if factor.is_extended_positive or factor.is_extended_negative:
            return 1 if factor.is_extended_positive else -1
        if is_abstract(factor) and factor.is_Add:
            raise NoSeries(f"it depends on the sign of {factor}")
        values = self._values(factor)[self._best()]
        signs = [int(sign) for sign in dict.fromkeys(np.sign(values[~np.isnan(values)]).tolist())]
        if not signs:
            raise NoSeries(f"the sign of {factor} is not known")
        taken = next((sign for sign in signs if sign), 0)
        if len(signs) == 1 or not settle:
            return taken
        if not factor.free_symbols <= self.parameters:
            raise NoSeries("its form changes within the range of an integral or sum")
        if self._depth + len(self.choices) >= CHOICE_LIMIT:
            raise NoSeries("it has too many cases; give numbers for some of the symbols")
        others = {*signs, 0} - {taken}
        self.choices.append(Choice(factor, taken, tuple(sorted(others))))
        self._keep(factor, taken)
        return taken

    def sign(self, value: sp.Expr, settle: bool = True) -> int:
        """The sign in this region, which narrows if it must. Unless ``settle``, that at a typical point."""
        if value.is_Number:
            if value.is_zero:
                return 0
            return 1 if value > 0 else -1
        if value in self._signs:
            return self._signs[value]
        result = 1
        for part in sp.Mul.make_args(value if value.is_positive else factored(value)):
            base, exponent = part.as_base_exp()
            if exponent.is_odd or not (part.is_Pow or isinstance(part, sp.exp)):
                result *= self._sign_of_factor(base, settle)
        if settle:
            self._signs[value] = result
        return result

    def total(self, *parts: sp.Expr) -> sp.Expr:
        """The sum, which is exactly zero if it cancels: by algebra, or to rounding at sample points."""
        parts = tuple(part for part in parts if part != 0)
        plain = sp.Add(*parts)
        if plain.is_Rational or plain is sp.nan or (len(parts) == 1 and not plain.is_Add):
            return plain
        if parts not in self._totals:
            if size(plain) > COEFFICIENT_SIZE_LIMIT:
                raise NoSeries("the next coefficient is too long to write")
            total = factored(plain)
            self._totals[parts] = sp.S.Zero if total == 0 or self._cancels(parts) else total
        return self._totals[parts]

    def _cancels(self, parts: Sequence[sp.Expr]) -> bool:
        """Whether a sum is zero to within its rounding at sample points."""
        terms = sp.Tuple(*(term for part in parts for term in sp.Add.make_args(part)))
        mp = context()
        for point in self.points(terms, 2 if terms.free_symbols else 1):
            with mp.workprec(BITS):
                values = [value_at(term, point) for term in terms]
                largest = max(map(abs, values))
                if not (mp.isfinite(largest) and abs(mp.fsum(values)) <= noise_of(terms) * largest):
                    return False
        # Sample points would miss a term that is not zero only over a short range.
        return not terms.has(sp.Piecewise)


def _condition(factor: sp.Expr, relation: type[sp.Rel]) -> sp.Basic:
    """A comparison with zero, written with the negative terms on the other side."""
    losses, gains = sp.sift(sp.Add.make_args(factor), lambda term: term.could_extract_minus_sign(), True)
    condition = relation(sp.Add(*gains), -sp.Add(*losses))
    return condition.reversed if condition.is_Relational and condition.lhs.is_number else condition


def _edge(factor: sp.Expr) -> Point | None:
    """A value of one symbol at which the factor is zero, if it is linear in one. A positive value is best."""
    if factor.has(Deferred):
        return None
    edges = []
    for symbol in sp.ordered(factor.free_symbols):
        slope = factor.diff(symbol)
        if slope != 0 and not slope.has(symbol):
            edges.append({symbol: tidy(-factor.xreplace({symbol: sp.S.Zero}) / slope)})
    return min(edges, key=lambda edge: not next(iter(edge.values())).is_positive, default=None)


def _same(first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two results are equal after tidying."""
    return first == second or (first - second).is_finite is not False and tidy(first - second) == 0


def _joined(factor: sp.Expr, results: dict[int, sp.Expr]) -> sp.Expr:
    """One expression from those for each sign of the factor. NaN stands for none."""
    edge, on_edge = _edge(factor) or {}, results.pop(0)
    shared = [sign for sign in sorted(results) if _same(results[sign].xreplace(edge), on_edge)]
    if shared and len(set(results.values())) == 1:
        return results[shared[0]]
    relations = {1: (sp.Gt, sp.Ge), -1: (sp.Lt, sp.Le)}
    branches = [
        (value, _condition(factor, relations[sign][shared[:1] == [sign]])) for sign, value in results.items()
    ]
    if not shared:
        branches.append((on_edge, _condition(factor, sp.Eq)))
    branches.sort(key=lambda branch: (branch[0] is sp.nan, branch[0].is_infinite is True, -size(branch[0])))
    known = [branch for branch in branches if branch[0] is not sp.nan]
    if len(known) == len(branches):
        known[-1] = (known[-1][0], sp.true)
    return sp.Piecewise(*known) if known else sp.nan


def in_every_region(
    derive: Callable[[sp.Expr, Region], sp.Expr], expression: sp.Expr, parameters: Sequence[sp.Symbol]
) -> sp.Expr:
    """What ``derive`` gives for an expression, as a ``Piecewise`` of the cases in which it gives anything."""
    failures: list[NoSeries] = []
    runs = WorkCounter(REGION_LIMIT)

    def on_edge(factor: sp.Expr, whole: sp.Expr, facts: Facts) -> sp.Expr:
        edge = _edge(factor)
        if edge is None:
            return sp.nan
        signed = [(symbol, 1) for symbol in edge if symbol.is_positive and not edge[symbol].is_positive]
        try:
            moved = whole.xreplace(edge)
        except (TypeError, ValueError):  # a comparison with NaN
            return sp.nan
        facts = tuple((fact.xreplace(edge), sign) for fact, sign in (*facts, *signed))
        return sp.nan if moved.has(sp.zoo) or moved is sp.nan else explore(moved, facts)

    def explore(whole: sp.Expr, facts: Facts) -> sp.Expr:
        if runs.left <= 0:
            return sp.nan
        runs.spend(1)
        region = Region(parameters, facts)
        if region.is_empty:
            return sp.nan
        try:
            result = derive(whole, region)
            result = sp.Piecewise((result, sp.And(*region.provisos)))
        except NoSeries as failure:
            failures.append(failure)
            result = sp.nan
        for position, (factor, taken, others) in reversed(list(enumerate(region.choices))):
            before = (*facts, *(choice[:2] for choice in region.choices[:position]))
            results = {
                sign: explore(whole, (*before, (factor, sign))) if sign else on_edge(factor, whole, before)
                for sign in others
            }
            result = _joined(factor, dict(sorted({taken: result, **results}.items(), reverse=True)))
        return result

    result = explore(expression, ())
    if result is sp.nan:
        raise failures[0] if failures else NoSeries("the expression has no value")
    return result
