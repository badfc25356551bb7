"""A law's log-density and log-survival function with their derivatives, compiled once for each structure.

The derivatives are SymPy's, taken by the coordinates of ``parameters.Unknowns``, and are listed as
``derivatives.with_derivatives`` lists them. Where they have no practical form, finite differences serve.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from symreliab.codegen.source import Module, prepare
from symreliab.fitting.data.records import Rows
from symreliab.fitting.likelihood.covariates import Effect, effects_of
from symreliab.fitting.likelihood.derivatives import (
    logarithm,
    separated,
    with_derivatives,
    with_gamma_tails,
    with_kernel_calls,
    with_log_gammas,
    with_log_time,
)
from symreliab.fitting.likelihood.parameters import (
    LINEAR,
    NEGATIVE,
    NONPOSITIVE,
    Unknowns,
    domains_of,
    open_parameters,
)
from symreliab.fitting.likelihood.predictors import Design, PredictorFinder
from symreliab.lifetimes.base.atoms import families_of, is_endless
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import FRACTION, FREE, NONNEGATIVE, POSITIVE, REAL, Domain
from symreliab.modelling.model import Model, Shape
from symreliab.modelling.quantity import GenericFormula
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.differences import derivatives_by_differences
from symreliab.symbolic.core.bodies import placeholder
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.sealed import sealed

#: How many of a law's thresholds are tried at the ends of the data. Each triples the work.
THRESHOLD_LIMIT = 3
#: Stands for "t equals zero", which SymPy would deny of the positive symbol t.
TINY_TIME = 1e-300

Formula = Callable[..., list[Array]]
_TIME = (("t", REAL),)
_LOG_TIME = sp.Symbol("_log_t", real=True)


def _survival(law: Lifetime, t: sp.Symbol) -> sp.Expr:
    return law._sf(t)


def _density(law: Lifetime, t: sp.Symbol) -> sp.Expr:
    """The density of the continuous part, and at an atom its probability."""
    if law._is_on_lattice():
        return with_log_gammas(close(law._mass(t), thorough=False), t)
    if is_endless(law._atoms()):
        mass = law._mass(t)
        return sp.Piecewise((mass, sealed(mass, always=True) > 0), (law._density(t), True))
    atoms = []
    for time, mass in law._atoms():
        is_there = t < TINY_TIME if time == 0 else sp.Eq(t, time)
        atoms.append((mass, is_there))
    return sp.Piecewise(*atoms, (law._density(t), True))


def compile_list(arguments: Sequence[sp.Symbol], expressions: Sequence[sp.Expr]) -> Formula:
    """Expressions as one float64 function, without the checks of an evaluator."""
    module = Module()
    module.function(arguments, [with_kernel_calls(part) for part in expressions], name="formula")
    return module.load("formula")


def _slope(symbol: sp.Symbol, domain: Domain) -> sp.Expr:
    """The derivative of a parameter by its coordinate."""
    if domain in LINEAR:
        return sp.S.One
    if domain == FRACTION:
        return symbol * (1 - symbol)
    return symbol


class Term:
    """The logarithm of a function of a law, in the time, covariates, unknowns and fixed numbers."""

    def __init__(
        self, function: Callable, shape: Shape, values: tuple, covariates: tuple, unknowns: tuple
    ) -> None:
        derivation, domains = GenericFormula(function, shape, _TIME, ()), dict(unknowns)
        slots = dict(zip(derivation.parameters, values, strict=True))
        finder = PredictorFinder(domains, covariates)
        filled = {slot: finder.replaced(value) for slot, value in slots.items() if value is not None}
        formula = finder.replaced(prepare(close(derivation.formula, thorough=False)).xreplace(filled))
        self.expression = logarithm(with_gamma_tails(formula, [*domains, *finder.predictors]))
        self.columns = [*derivation.points, *covariates]
        self.unknowns = list(domains)
        #: The law's own variables, each with its derivative by its coordinate.
        self.slopes = [(symbol, _slope(symbol, domain)) for symbol, domain in domains.items()]
        self.design = self._design(finder) if finder.predictors else None
        self.constants = [*dict(self.slopes), *(slot for slot in slots if slots[slot] is None)]
        self.value = compile_list([*self.columns, *self.constants], [self.expression])

    def _design(self, finder: PredictorFinder) -> Design:
        """Make the predictors the law's own variables, in place of the unknowns that occur only in them."""
        predictors, slopes = list(finder.predictors.values()), [slope for _, slope in self.slopes]
        bends = [slope * slope.diff(symbol) for symbol, slope in self.slopes]
        direct = [n for n, symbol in enumerate(self.unknowns) if symbol in self.expression.free_symbols]
        self.slopes = [
            *(self.slopes[n] for n in direct),
            *((symbol, sp.S.One) for symbol in finder.predictors),
        ]
        columns = compile_list(self.columns[1:], [x for predictor in predictors for x in predictor.values()])
        return Design(
            self.unknowns, direct, predictors, columns, compile_list(self.unknowns, [*slopes, *bends])
        )

    def variables(self, rows: Rows, values: Iterable[Numbers]) -> Iterable[Numbers]:
        """The values of the law's own variables, given those of the unknowns."""
        return values if self.design is None else self.design.variables(rows.covariates, list(values))

    @cached_property
    def _parts(self) -> list[sp.Expr]:
        """The expressions of the value and its derivatives, or none if they are not practical to compute."""
        try:
            parts = with_derivatives(with_log_time(self.expression, self.columns[0], _LOG_TIME), self.slopes)
        except (ModelError, NotImplementedError):
            return []
        if any(part.has(sp.Derivative, sp.meijerg) for part in parts):
            return []
        return parts

    @cached_property
    def factored(self) -> tuple[Formula, Formula] | None:
        """The derivatives as a few functions of the row and a matrix, which sum faster, if that can be."""
        if not self._parts or self.design or self.expression.has(Deferred):
            return None
        columns = [_LOG_TIME, *self.columns]
        found = separated(self._parts, columns)
        if found is None:
            return None
        factors, matrix = found
        return compile_list([*columns, *self.constants], factors), compile_list(self.constants, matrix)

    @cached_property
    def derivatives(self) -> Formula | None:
        """The value with its derivatives, given log t first, or None if they are not practical to compute."""
        if not self._parts:
            return None
        try:
            return compile_list([_LOG_TIME, *self.columns, *self.constants], self._parts)
        except (ModelError, NotImplementedError):
            return None


_term = lru_cache(maxsize=256)(Term)


def _stand_in(position: int, domain: Domain) -> sp.Symbol:
    """A symbol in place of the user's, so that laws which differ only in their names share their code."""
    name = f"_u{position}"
    if domain == REAL:
        return sp.Symbol(name, real=True)
    if domain in (NEGATIVE, NONPOSITIVE):
        return sp.Symbol(name, negative=True)
    return sp.Symbol(name, positive=True)


def _may_leave(value: sp.Expr, domain: Domain) -> bool:
    """Whether a parameter that is a formula, such as 1 - p - q, has to be checked against its domain."""
    if value.is_Symbol:
        return False
    return domain.high < np.inf or (domain.low >= 0 and not value.is_positive)


def _require_estimable(law: Lifetime, unknowns: dict[sp.Symbol, Domain]) -> None:
    if is_abstract(law._sf(sp.Dummy(positive=True))):
        raise ModelError("an abstract law cannot be fitted; put a law with a formula in its place with subs")
    if any(time.free_symbols & unknowns.keys() for time, _ in families_of(law._atoms())):
        raise ModelError(
            "the time of an atom cannot be estimated, since the likelihood has no slope in it; "
            "give that time as a number"
        )


def _usable_effects(
    law: Lifetime, covariates: tuple[sp.Symbol, ...], unknowns: dict[sp.Symbol, Domain]
) -> dict[sp.Symbol, Effect]:
    """The effects of the covariates, except those of fractions, whose log-odds never reach 0 or 1."""
    if not covariates:
        return {}
    effects = effects_of(law, covariates, unknowns)
    return {symbol: effect for symbol, effect in effects.items() if unknowns[symbol] != FRACTION}


class Family:
    """A law with unknowns, as functions of their values.

    The model is the law, or a process of it, which may have unknowns of its own.
    """

    def __init__(self, model: Model, covariates: tuple[sp.Symbol, ...] = ()) -> None:
        self.model, self.covariates = model, covariates
        self.law = model if isinstance(model, Lifetime) else model.lifetime
        domains = domains_of(model, covariates)
        _require_estimable(self.law, domains)
        effects = _usable_effects(self.law, covariates, domains)
        for symbol, effect in effects.items():
            if effect.neutral == 0:  # the search starts at zero, so the range must include it
                domains[symbol] = {POSITIVE: NONNEGATIVE, NEGATIVE: NONPOSITIVE}.get(domains[symbol], REAL)
        #: For each unknown, its effect on the covariates, or None.
        self.effects = [effects.get(symbol) for symbol in domains]
        self.unknowns = Unknowns(domains, {symbol: effect.neutral for symbol, effect in effects.items()})

        self.size = len(domains)
        #: The rows and the columns of the Hessian's upper triangle.
        self.pairs = np.triu_indices(self.size)
        #: The length of a list of derivatives, and where in it each entry of the Hessian stands.
        self.length = 1 + self.size + self.pairs[0].size
        self._square = np.empty((self.size, self.size), int)
        self._square[self.pairs] = self._square[self.pairs[::-1]] = np.arange(1 + self.size, self.length)

        stand_ins = {symbol: _stand_in(n, domain) for n, (symbol, domain) in enumerate(domains.items())}
        for n, symbol in enumerate(covariates):
            stand_ins[symbol] = placeholder(f"_z{n}", symbol if symbol.is_real else sp.Dummy(real=True))
        shape, values = self.law._structure
        #: The law's numbers. They are passed at each call, so laws that differ only in them share their code.
        self.fixed = [np.float64(value) for value in values if not value.free_symbols]
        # These are the arguments of a Term, by which it is cached. None marks the place of a number.
        self._key = (
            shape,
            tuple(value.xreplace(stand_ins) if value.free_symbols else None for value in values),
            tuple(stand_ins[symbol] for symbol in covariates),
            tuple((stand_ins[symbol], domain) for symbol, domain in domains.items()),
        )
        # These parameters can leave their domains although every unknown stays in its own.
        self._limits = [
            (value, domain)
            for value, domain in open_parameters(model)
            if value in covariates or _may_leave(value.xreplace(stand_ins), domain)
        ]
        self._limited = compile_list([*covariates, *domains], [value for value, _ in self._limits])

    def __reduce__(self) -> tuple:
        return Family, (self.model, self.covariates)

    @cached_property
    def density(self) -> Term:
        """The logarithm of the density."""
        return _term(_density, *self._key)

    @cached_property
    def survival(self) -> Term:
        """The logarithm of the survival function."""
        return _term(_survival, *self._key)

    @cached_property
    def is_deferred(self) -> bool:
        """Whether each set of parameters costs an integral or the like."""
        return self.survival.expression.has(Deferred)

    @cached_property
    def has_one_peak(self) -> bool:
        """Whether the search stops at its first peak: a named law has only one, and a node is expensive."""
        plain = self.effects.count(None) <= 2 and not self.law._nested and self.model is self.law
        return plain or self.is_deferred

    @cached_property
    def thresholds(self) -> list[int]:
        """The positions of the unknowns that are times at which the density changes its formula."""
        kinks = kinks_of(self.density.expression, self.density.columns[0])
        found = [position for position in range(self.size) if self.density.unknowns[position] in kinks]
        return found[:THRESHOLD_LIMIT]

    @cached_property
    def whole_parameters(self) -> set[sp.Expr]:
        """The symbols that are a parameter of a named law by themselves, as k is in ``shape=k``."""
        parameters = open_parameters(self.model)
        return {value for value, domain in parameters if value.is_Symbol and domain is not FREE}

    def allows(self, values: Iterable[Numbers], covariates: Sequence[Array] = ()) -> Array | np.bool_:
        """Whether the parameters lie in their domains, in every row. The values may be columns."""
        allowed: Array | np.bool_ = np.True_
        for value, (_, domain) in zip(self._limited(*covariates, *values), self._limits, strict=True):
            allowed = allowed & np.atleast_1d(domain.contains(value)).all(axis=-1)
        return allowed

    def value(self, term: Term, rows: Rows, values: Iterable[Numbers]) -> Array:
        """A term without its derivatives. The values may be columns, one row for each set of parameters."""
        return term.value(rows.times, *rows.covariates, *term.variables(rows, values), *self.fixed)[0]

    def log_survival(self, rows: Rows, values: Iterable[Numbers]) -> Array:
        """The log-survival function. Time zero stands for the time before any unit can have failed."""
        return np.where(rows.times == 0, 0.0, self.value(self.survival, rows, values))

    def _own_derivatives(self, term: Term, rows: Rows, values: Array, logs: Array | None) -> list[Array]:
        """A term with its derivatives by the law's own variables."""
        assert term.derivatives is not None
        logs = np.log(rows.times) if logs is None else logs
        return term.derivatives(
            logs, rows.times, *rows.covariates, *term.variables(rows, values), *self.fixed
        )

    def derivatives(self, term: Term, rows: Rows, values: Array, logs: Array | None = None) -> list[Array]:
        """A term with its derivatives by the coordinates. ``logs`` are those of the times, if known."""
        if term.derivatives is not None:
            parts = self._own_derivatives(term, rows, values, logs)
            return (
                parts
                if term.design is None
                else list(term.design.chained(parts, rows.covariates, values, None))
            )
        unknowns = self.unknowns
        return derivatives_by_differences(
            lambda point: self.value(term, rows, unknowns.values(point)),
            unknowns.point(values),
            unknowns.real,
        )

    def summed_derivatives(self, term: Term, rows: Rows, values: Array, logs: Array) -> Array:
        """A term with its derivatives, summed over the rows."""
        if term.design is not None and term.derivatives is not None:
            parts = self._own_derivatives(term, rows, values, logs)
            return term.design.chained(parts, rows.covariates, values, rows.counts)
        if term.factored is None:
            return np.array([rows.total(part) for part in self.derivatives(term, rows, values, logs)])
        factors, matrix = term.factored
        constants = [*values, *self.fixed]
        sums = [rows.total(part) for part in factors(logs, rows.times, *rows.covariates, *constants)]
        return np.array(matrix(*constants)).reshape(-1, len(sums)) @ sums

    def derivative_matrix(self, term: Term, rows: Rows, values: Array) -> Array:
        """A term with its derivatives, as a matrix with a column for each row of the data.

        The derivatives are zero where the function is zero, and so are those of survival at time zero.
        """
        parts = np.empty((self.length, rows.times.size))
        for row, part in zip(parts, self.derivatives(term, rows, values), strict=True):
            row[:] = part
        if term is self.survival:
            parts[:, rows.times == 0] = 0
        parts[1:, parts[0] == -np.inf] = 0
        return parts

    def log_interval(self, low: Array, rows: Rows, values: Sequence[Numbers]) -> Array:
        """log P(low < X <= the rows' times)."""
        before = self.log_survival(rows._replace(times=low), values)
        after = self.value(self.survival, rows, values)
        return np.where(before == -np.inf, before, before + np.log(abs(np.expm1(after - before))))

    def log_interval_derivatives(self, low: Array, rows: Rows, values: Array) -> Array:
        """``log_interval`` with its derivatives, by the chain rule from those of log sf at both ends."""
        before = self.derivative_matrix(self.survival, rows._replace(times=low), values)
        after = self.derivative_matrix(self.survival, rows, values)
        gap = before - after
        odds = 1 / np.expm1(gap[0])
        parts = before + odds * gap
        parts[0] = before[0] + np.log(-np.expm1(-gap[0]))
        first, second = self.pairs
        parts[1 + self.size :] -= (odds * gap[1 + first]) * ((1 + odds) * gap[1 + second])
        return parts

    def unpacked(self, parts: Array) -> tuple[float, Array, Array]:
        """A list of derivatives as a value, a gradient and a Hessian."""
        return parts[0], parts[1 : 1 + self.size], parts[self._square]


family_of = lru_cache(maxsize=256)(Family)
