"""A law's log-density and log-survival function with their derivatives, compiled once for each structure."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symreliab.codegen.kernels import kernel_namespace
from symreliab.codegen.source import Module, prepare
from symreliab.fitting.derivatives import jet, logarithm, with_gamma_tails, with_kernel_calls
from symreliab.fitting.parameters import NEGATIVE, open_parameters, unknowns_of
from symreliab.lifetimes.base import Lifetime
from symreliab.modelling.domains import FRACTION, REAL, Domain
from symreliab.modelling.model import Shape
from symreliab.modelling.quantity import Derivation
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract

_TIME = (("t", REAL),)
_DIFFERENCE_STEP = 2e-3


def _survival(law: Lifetime, t: sp.Symbol) -> sp.Expr:
    return law._sf(t)


def _density(law: Lifetime, t: sp.Symbol) -> sp.Expr:
    """The density of the continuous part, and at an atom its probability."""
    return sp.Piecewise(*((mass, sp.Eq(t, time)) for time, mass in law._atoms()), (law._density(t), True))


def _compile(arguments: Sequence[sp.Symbol], expressions: Sequence[sp.Expr]) -> Callable[..., list]:
    module = Module()
    module.function(arguments, [with_kernel_calls(part) for part in expressions], name="formula")
    scope = {**kernel_namespace(), **module.constants}
    exec(compile(module.source(), "<symreliab likelihood>", "exec"), scope)
    return scope["formula"]


class _Term:
    """The logarithm of one function of a law, in the time, the unknowns and the fixed parameters."""

    def __init__(self, function: Callable, shape: Shape, values: tuple, domains: dict[sp.Symbol, Domain]):
        derivation = Derivation(function, shape, _TIME, ())
        slots = dict(zip(derivation.parameters, values, strict=True))
        formula = prepare(close(derivation.formula, thorough=False))
        formula = formula.xreplace({slot: value for slot, value in slots.items() if value is not None})
        self.expression = logarithm(with_gamma_tails(formula, domains))
        self.arguments = [*derivation.points, *domains, *(slot for slot in slots if slots[slot] is None)]
        self.slopes = [
            (x, {REAL: sp.S.One, FRACTION: x * (1 - x)}.get(domain, x)) for x, domain in domains.items()
        ]
        self.value = _compile(self.arguments, [self.expression])

    @cached_property
    def jet(self) -> Callable[..., list] | None:
        """The value with its derivatives, or None where they have no form that is practical to compute."""
        try:
            parts = jet(self.expression, self.slopes)
            if any(part.has(sp.Derivative, sp.meijerg) for part in parts):
                return None
            return _compile(self.arguments, parts)
        except (ModelError, NotImplementedError):
            return None


@lru_cache(maxsize=256)
def _term(function: Callable, shape: Shape, values: tuple, domains: tuple) -> _Term:
    return _Term(function, shape, values, dict(domains))


class Family:
    """A law with unknowns, as functions of points. A jet is a list: see ``derivatives.jet``."""

    def __init__(self, law: Lifetime) -> None:
        self.law, self.unknowns = law, unknowns_of(law)
        if is_abstract(law._sf(sp.Dummy(positive=True))):
            raise ModelError("an abstract law cannot be fitted")
        if any(time.free_symbols for time, _ in law._atoms()):
            raise ModelError("the time of an atom cannot be estimated: the likelihood has no slope in it")
        pairs = list(zip(self.unknowns.symbols, self.unknowns.domains, strict=True))
        stand_ins = {
            symbol: sp.Symbol(
                f"_u{n}", **{{REAL: "real", NEGATIVE: "negative"}.get(domain, "positive"): True}
            )
            for n, (symbol, domain) in enumerate(pairs)
        }
        shape, values = law._structure
        self._fixed = [np.float64(value) for value in values if not value.free_symbols]
        self._key = (
            shape,
            tuple(value.xreplace(stand_ins) if value.free_symbols else None for value in values),
            tuple((stand_ins[symbol], domain) for symbol, domain in pairs),
        )
        self._limits = [(value, domain) for value, domain in open_parameters(law) if not value.is_Symbol]
        self._limited = _compile(self.unknowns.symbols, [value for value, _ in self._limits])
        self.size = len(pairs)
        self.pairs = np.triu_indices(self.size)

    @cached_property
    def density(self) -> _Term:
        return _term(_density, *self._key)

    @cached_property
    def survival(self) -> _Term:
        return _term(_survival, *self._key)

    @cached_property
    def is_deferred(self) -> bool:
        """Whether each set of parameters costs an integral or the like."""
        return self.survival.expression.has(Deferred)

    @cached_property
    def edges(self) -> list[int]:
        """The unknowns that are themselves times at which the density changes its formula."""
        t, *symbols = self.density.arguments
        kinks = kinks_of(self.density.expression, t)
        return [position for position in range(self.size) if symbols[position] in kinks]

    def allows(self, values: Iterable[Any]) -> Any:
        """Whether parameters that are formulas in the unknowns, such as 1 - p - q, lie in their domains."""
        allowed = True
        for value, (_, domain) in zip(self._limited(*values), self._limits, strict=True):
            allowed = allowed & domain.contains(value)
        return allowed

    def value(self, term: _Term, times: Any, values: Iterable[Any]) -> Any:
        """A term alone. The values may be columns."""
        return term.value(times, *values, *self._fixed)[0]

    def jet(self, term: _Term, times: Array, values: Array) -> list:
        """A term with its derivatives by the coordinates."""
        if term.jet is not None:
            return term.jet(times, *values, *self._fixed)
        point, axes = self.unknowns.point(values), np.eye(self.size)
        steps = _DIFFERENCE_STEP * np.where(self.unknowns.real & (point != 0), abs(point), 1)
        centre = self.value(term, times, values)

        def differences(direction: Array) -> tuple[Any, Any]:
            a, b, c, d = (
                self.value(term, times, self.unknowns.values(point + n * steps * direction)) - centre
                for n in (-2, -1, 1, 2)
            )
            return (a - d + 8 * (c - b)) / 12, (16 * (b + c) - a - d) / 12

        first, second = zip(*map(differences, axes), strict=True)
        hessian = [
            (second[i] if i == j else (differences(axes[i] + axes[j])[1] - second[i] - second[j]) / 2)
            / (steps[i] * steps[j])
            for i, j in zip(*self.pairs, strict=True)
        ]
        return [centre, *(slope / step for slope, step in zip(first, steps, strict=True)), *hessian]

    def stacked(self, term: _Term, times: Array, values: Array) -> Array:
        """A jet as a matrix, with no slope where the function is zero, nor for survival at time zero."""
        parts = np.array(np.broadcast_arrays(times, *self.jet(term, times, values))[1:], float)
        if term is self.survival:
            parts[:, times == 0] = 0
        parts[1:, parts[0] == -np.inf] = 0
        return parts

    def log_interval(self, low: Array, high: Array, values: Iterable[Any]) -> Any:
        """log P(low < X <= high)."""
        before = np.where(low == 0, 0.0, self.value(self.survival, low, values))
        after = self.value(self.survival, high, values)
        return np.where(before == -np.inf, before, before + np.log(abs(np.expm1(after - before))))

    def log_interval_jet(self, low: Array, high: Array, values: Array) -> Array:
        """The same, with its derivatives."""
        before, after = (self.stacked(self.survival, ends, values) for ends in (low, high))
        gap = before - after
        odds = 1 / np.expm1(gap[0])
        parts = before + odds * gap
        parts[0] = before[0] + np.log(-np.expm1(-gap[0]))
        rows, columns = self.pairs
        parts[1 + self.size :] -= (odds * gap[1 + rows]) * ((1 + odds) * gap[1 + columns])
        return parts

    def unpacked(self, parts: Array) -> tuple[float, Array, Array]:
        """A summed jet as a value, a gradient and a Hessian."""
        hessian = np.empty((self.size, self.size))
        hessian[self.pairs] = hessian[self.pairs[::-1]] = parts[1 + self.size :]
        return parts[0], parts[1 : 1 + self.size], hessian


family_of = lru_cache(maxsize=256)(Family)
