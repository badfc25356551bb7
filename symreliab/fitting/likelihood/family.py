"""A law's log-density and log-survival function with their derivatives, compiled once for each structure."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from symreliab.codegen.kernels import kernel_namespace
from symreliab.codegen.source import Module, prepare
from symreliab.fitting.data.records import Rows
from symreliab.fitting.likelihood.covariates import effects_of
from symreliab.fitting.likelihood.derivatives import (
    jet,
    logarithm,
    separated,
    with_gamma_tails,
    with_kernel_calls,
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
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import FRACTION, NONNEGATIVE, POSITIVE, REAL, Domain
from symreliab.modelling.model import Model, Shape
from symreliab.modelling.quantity import Derivation
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.differences import derivatives_by_differences
from symreliab.symbolic.core.bodies import placeholder
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract

Formula = Callable[..., list[Array]]
_TIME = (("t", REAL),)
_LOG_TIME = sp.Symbol("_log_t", real=True)


def _survival(law: Lifetime, t: sp.Symbol) -> sp.Expr:
    return law._sf(t)


def _density(law: Lifetime, t: sp.Symbol) -> sp.Expr:
    """The density of the continuous part, and at an atom its probability."""
    # The symbol t is positive, so SymPy would deny that it can equal zero.
    atoms = ((mass, t < 1e-300 if time == 0 else sp.Eq(t, time)) for time, mass in law._atoms())
    return sp.Piecewise(*atoms, (law._density(t), True))


def compile_list(arguments: Sequence[sp.Symbol], expressions: Sequence[sp.Expr]) -> Formula:
    """Expressions as one float64 function, without the checks of an evaluator."""
    module = Module()
    module.function(arguments, [with_kernel_calls(part) for part in expressions], name="formula")
    scope = {**kernel_namespace(), **module.constants}
    exec(compile(module.source(), "<symreliab likelihood>", "exec"), scope)
    return scope["formula"]


class Term:
    """The logarithm of a function of a law, in the time, covariates, unknowns and fixed numbers."""

    def __init__(
        self, function: Callable, shape: Shape, values: tuple, covariates: tuple, unknowns: tuple
    ) -> None:
        derivation, domains = Derivation(function, shape, _TIME, ()), dict(unknowns)
        slots = dict(zip(derivation.parameters, values, strict=True))
        formula = prepare(close(derivation.formula, thorough=False))
        formula = formula.xreplace({slot: value for slot, value in slots.items() if value is not None})
        self.expression = logarithm(with_gamma_tails(formula, domains))
        self.columns = [*derivation.points, *covariates]
        self.constants = [*domains, *(slot for slot in slots if slots[slot] is None)]
        self.slopes = [
            (x, sp.S.One if domain in LINEAR else x * (1 - x) if domain == FRACTION else x)
            for x, domain in domains.items()
        ]
        self.value = compile_list([*self.columns, *self.constants], [self.expression])

    @cached_property
    def _parts(self) -> list[sp.Expr]:
        """The jet's expressions, or none if they are not practical to compute."""
        try:
            parts = jet(with_log_time(self.expression, self.columns[0], _LOG_TIME), self.slopes)
        except (ModelError, NotImplementedError):
            return []
        return [] if any(part.has(sp.Derivative, sp.meijerg) for part in parts) else parts

    @cached_property
    def factored(self) -> tuple[Formula, Formula] | None:
        """The jet as a few functions of the row and a matrix, if it has that form: it sums faster."""
        columns = [_LOG_TIME, *self.columns]
        if not self._parts or self.expression.has(Deferred) or not (found := separated(self._parts, columns)):
            return None
        return compile_list([*columns, *self.constants], found[0]), compile_list(self.constants, found[1])

    @cached_property
    def jet(self) -> Formula | None:
        """The value with its derivatives, given log t first; None if they are not practical to compute."""
        try:
            arguments = [_LOG_TIME, *self.columns, *self.constants]
            return compile_list(arguments, self._parts) if self._parts else None
        except (ModelError, NotImplementedError):
            return None


_term = lru_cache(maxsize=256)(Term)


def _stand_in(position: int, domain: Domain) -> sp.Symbol:
    sign = "real" if domain == REAL else "negative" if domain in (NEGATIVE, NONPOSITIVE) else "positive"
    return sp.Symbol(f"_u{position}", **{sign: True})


def _may_leave(value: sp.Expr, domain: Domain) -> bool:
    """Whether a parameter that is a formula, such as 1 - p - q, has to be checked against its domain."""
    return not (value.is_Symbol or (domain.high == np.inf and (domain.low < 0 or value.is_positive)))


class Family:
    """A law with unknowns, as functions of their values. A jet is a list: see ``derivatives.jet``.

    The model is the law, or a process of it, which may have unknowns of its own.
    """

    def __init__(self, model: Model, covariates: tuple[sp.Symbol, ...] = ()) -> None:
        self.model, self.covariates = model, covariates
        self.law = law = model if isinstance(model, Lifetime) else model.lifetime
        domains = domains_of(model, covariates)
        if is_abstract(law._sf(sp.Dummy(positive=True))):
            raise ModelError("an abstract law cannot be fitted")
        if any(time.free_symbols & domains.keys() for time, _ in law._atoms()):
            raise ModelError("the time of an atom cannot be estimated: the likelihood has no slope in it")
        effects = effects_of(law, covariates, domains) if covariates else {}
        effects = {symbol: effect for symbol, effect in effects.items() if domains[symbol] != FRACTION}
        for symbol, effect in effects.items():
            if effect.neutral == 0:
                domains[symbol] = {POSITIVE: NONNEGATIVE, NEGATIVE: NONPOSITIVE}.get(domains[symbol], REAL)
        self.effects = [effects.get(symbol) for symbol in domains]
        self.unknowns = Unknowns(domains, {symbol: effect.neutral for symbol, effect in effects.items()})
        self.size, self.pairs = len(domains), np.triu_indices(len(domains))
        self._square = np.empty((self.size, self.size), int)
        self._square[self.pairs] = self._square[self.pairs[::-1]] = (
            1 + self.size + np.arange(self.pairs[0].size)
        )

        stand_ins = {symbol: _stand_in(n, domain) for n, (symbol, domain) in enumerate(domains.items())}
        for n, symbol in enumerate(covariates):
            stand_ins[symbol] = placeholder(f"_z{n}", symbol if symbol.is_real else sp.Dummy(real=True))
        shape, values = law._structure
        self.fixed = [np.float64(value) for value in values if not value.free_symbols]
        self._key = (
            shape,
            tuple(value.xreplace(stand_ins) if value.free_symbols else None for value in values),
            tuple(stand_ins[symbol] for symbol in covariates),
            tuple((stand_ins[symbol], domain) for symbol, domain in domains.items()),
        )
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
        """Whether the first peak will do: a named law has only one."""
        plain = self.effects.count(None) <= 2 and not self.law._nested and self.model is self.law
        return plain or self.is_deferred

    @cached_property
    def edges(self) -> list[int]:
        """The unknowns that are themselves times at which the density changes its formula."""
        kinks = kinks_of(self.density.expression, self.density.columns[0])
        return [position for position in range(self.size) if self.density.constants[position] in kinks]

    def allows(self, values: Iterable[Numbers], covariates: Sequence[Array] = ()) -> Array | np.bool_:
        """Whether the parameters lie in their domains, in every row. The values may be columns."""
        allowed: Array | np.bool_ = np.True_
        for value, (_, domain) in zip(self._limited(*covariates, *values), self._limits, strict=True):
            allowed = allowed & np.atleast_1d(domain.contains(value)).all(axis=-1)
        return allowed

    def value(self, term: Term, rows: Rows, values: Iterable[Numbers]) -> Array:
        """A term alone. The values may be columns."""
        return term.value(rows.times, *rows.covariates, *values, *self.fixed)[0]

    def log_survival(self, rows: Rows, values: Iterable[Numbers]) -> Array:
        """That term, with zero at time zero, which stands for the time before any unit can have failed."""
        return np.where(rows.times == 0, 0.0, self.value(self.survival, rows, values))

    def jet(self, term: Term, rows: Rows, values: Array, logs: Array | None = None) -> list[Array]:
        """A term with its derivatives by the coordinates. ``logs`` are those of the times, if known."""
        if term.jet is not None:
            logs = np.log(rows.times) if logs is None else logs
            return term.jet(logs, rows.times, *rows.covariates, *values, *self.fixed)
        unknowns = self.unknowns
        return derivatives_by_differences(
            lambda point: self.value(term, rows, unknowns.values(point)),
            unknowns.point(values),
            unknowns.real,
        )

    def summed_jet(self, term: Term, rows: Rows, values: Array, logs: Array) -> Array:
        """The same, summed over the rows."""
        if term.factored is None:
            return np.array([rows.total(part) for part in self.jet(term, rows, values, logs)])
        (factors, matrix), constants = term.factored, [*values, *self.fixed]
        sums = [rows.total(part) for part in factors(logs, rows.times, *rows.covariates, *constants)]
        return np.array(matrix(*constants)).reshape(-1, len(sums)) @ sums

    def stacked(self, term: Term, rows: Rows, values: Array) -> Array:
        """A jet as a matrix, with no slope where the function is zero, nor for survival at time zero."""
        parts = np.array(np.broadcast_arrays(rows.times, *self.jet(term, rows, values))[1:], float)
        if term is self.survival:
            parts[:, rows.times == 0] = 0
        parts[1:, parts[0] == -np.inf] = 0
        return parts

    def log_interval(self, low: Array, rows: Rows, values: Sequence[Numbers]) -> Array:
        """log P(low < X <= the rows' times)."""
        before = self.log_survival(rows._replace(times=low), values)
        after = self.value(self.survival, rows, values)
        return np.where(before == -np.inf, before, before + np.log(abs(np.expm1(after - before))))

    def log_interval_jet(self, low: Array, rows: Rows, values: Array) -> Array:
        """The same, with its derivatives."""
        before, after = (
            self.stacked(self.survival, ends, values) for ends in (rows._replace(times=low), rows)
        )
        gap = before - after
        odds = 1 / np.expm1(gap[0])
        parts = before + odds * gap
        parts[0] = before[0] + np.log(-np.expm1(-gap[0]))
        first, second = self.pairs
        parts[1 + self.size :] -= (odds * gap[1 + first]) * ((1 + odds) * gap[1 + second])
        return parts

    def unpacked(self, parts: Array) -> tuple[float, Array, Array]:
        """A summed jet as a value, a gradient and a Hessian."""
        return parts[0], parts[1 : 1 + self.size], parts[self._square]


family_of = lru_cache(maxsize=256)(Family)
