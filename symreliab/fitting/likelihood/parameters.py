"""The parameters to estimate, and the coordinates in which they are sought.

A positive parameter is sought by its logarithm, and a fraction by its log-odds. No step can then leave a
parameter's range, and the search does not depend on the unit of time.
"""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias, TypeVar

import numpy as np
import scipy
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import FRACTION, FREE, NONNEGATIVE, POSITIVE, REAL, Domain
from symreliab.modelling.model import Model
from symreliab.modelling.tables import as_dict
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import as_numbers
from symreliab.symbolic.core.inputs import as_expression

#: A parameter or a covariate: its symbol, or its name.
Name: TypeAlias = sp.Symbol | str
Bounds: TypeAlias = Mapping[Name, tuple[float | None, float | None]]
Given = TypeVar("Given")

NEGATIVE = Domain("negative and finite", high=0, open_below=True)
NONPOSITIVE = Domain("finite and at most zero", high=0, open_below=True, open_above=False)
#: A parameter that may be zero is its own coordinate.
LINEAR = (REAL, NONNEGATIVE, NONPOSITIVE)


def checked_name(key: Name, names: Sequence[str], argument: str) -> str:
    """The name of a symbol, which must be one of ``names``."""
    name = str(getattr(key, "name", key))
    if name not in names:
        raise ModelError(f"{argument} names {name!r}, but the parameters are {', '.join(names)}")
    return name


def by_name(given: Mapping[Name, Given] | None, names: Sequence[str], argument: str) -> dict[str, Given]:
    """A dict whose keys are symbols or names, by name."""
    if given is None:
        return {}
    given = as_dict(given, argument)
    if not isinstance(given, Mapping):
        raise ModelError(f"{argument} must be a dict by symbol or by name, got {given!r:.60}")
    return {checked_name(key, names, argument): value for key, value in given.items()}


def in_symbols(expr: object, known: Mapping[str, sp.Symbol], parameters: Collection[str]) -> sp.Expr:
    """An expression, or a parameter's name, in the known symbols. Its own symbols are matched by name."""
    expression = sp.Symbol(expr) if isinstance(expr, str) else as_expression(expr, "expr")
    unknown_names = sorted({symbol.name for symbol in expression.free_symbols} - known.keys())
    if unknown_names:
        raise ModelError(
            f"expr depends on {unknown_names[0]}, but the parameters are {', '.join(parameters)}; "
            "give it a value with subs, or for a fit a range of values in confidence_band"
        )
    return expression.xreplace({symbol: known[symbol.name] for symbol in expression.free_symbols})


class Unknowns:
    """Symbols, each with a domain and perhaps narrower bounds.

    A point is a vector of coordinates: the logarithm of a parameter's size, its log-odds, or itself.
    ``neutral`` gives the values at which covariates have no effect.
    """

    def __init__(
        self, domains: Mapping[sp.Symbol, Domain], neutral: Mapping[sp.Symbol, float] | None = None
    ) -> None:
        self.symbols, self.domains = tuple(domains), tuple(domains.values())
        self.names = [symbol.name for symbol in self.symbols]
        for name in self.names:
            if self.names.count(name) > 1:
                raise ModelError(f"the law has two different symbols named {name}; use one for both")
        self.neutral = {symbol.name: value for symbol, value in (neutral or {}).items()}
        self.real = np.array([domain in LINEAR for domain in self.domains])
        self.fraction = np.array([domain == FRACTION for domain in self.domains])
        self.sign = np.array([-1.0 if domain == NEGATIVE else 1.0 for domain in self.domains])
        self._all_positive = all(domain == POSITIVE for domain in self.domains)
        #: The least and the greatest values, and which of them the user allows an estimate to take.
        self.ends = np.array([[domain.low, domain.high] for domain in self.domains], float).T
        self.closed = np.zeros(self.ends.shape, bool)
        self.box = self._box()

    def _box(self) -> Array | None:
        """The least and the greatest coordinates, if any is finite."""
        with np.errstate(divide="ignore"):
            box = np.sort(self.point(self.ends), axis=0)
        return box if np.isfinite(box).any() else None

    def within(self, bounds: Bounds | None) -> "Unknowns":
        """The same parameters between the user's bounds, which they may reach."""
        named = by_name(bounds, self.names, "bounds")
        if not named:
            return self
        narrower = copy.copy(self)
        narrower.ends, narrower.closed = self.ends.copy(), self.closed.copy()
        for name, pair in named.items():
            position = self.names.index(name)
            ends = _pair(pair, name)
            low, high = self.ends[:, position]
            if -np.inf < ends[0] < low and self.symbols[position].is_real is None:
                raise ModelError(
                    f"the bounds of {name} reach below zero, but it counts as positive; declare it real=True"
                )
            if not max(ends[0], low) < min(ends[1], high):
                raise ModelError(f"{name} must be {self.domains[position].rule}, but its bounds are {pair}")
            narrower.ends[:, position] = ends.clip(low, high)
            narrower.closed[:, position] |= np.isfinite(ends)
        narrower.box = narrower._box()
        return narrower

    def values(self, point: Array) -> Array:
        """The parameters at a point, or at each row of points."""
        if self._all_positive:
            return np.exp(point)
        magnitude = np.exp(np.where(self.real, 0, point))
        if self.fraction.any():
            magnitude = np.where(self.fraction, scipy.special.expit(point), magnitude)
        return np.where(self.real, point, self.sign * magnitude)

    def point(self, values: Array) -> Array:
        """The inverse of ``values``."""
        if self._all_positive:
            return np.log(values)
        magnitude = np.where(self.real, 1, abs(values))
        odds = np.where(self.fraction, magnitude / np.where(self.fraction, 1 - magnitude, 1), magnitude)
        return np.where(self.real, values, np.log(odds))

    def slopes(self, values: Array) -> Array:
        """The derivative of each parameter by its coordinate."""
        complement = np.where(self.fraction, 1 - values, 1.0)
        return np.where(self.real, 1.0, values * complement)

    def starts(self, start: Mapping[Name, float] | None) -> dict[str, float]:
        """The user's starting values, by name."""
        checked = {}
        for name, value in by_name(start, self.names, "start").items():
            position = self.names.index(name)
            number = self.domains[position].array(value, f"the start of {name}")
            if np.ndim(number):
                raise ModelError(f"start must hold one number for each parameter, got {start!r:.60}")
            if not self.ends[0, position] <= number <= self.ends[1, position]:
                raise ModelError(f"the start of {name} must lie within its bounds, got {value}")
            checked[name] = float(number)
        return checked

    def describe(self, point: Array) -> str:
        """The parameters at a point, for a message."""
        pairs = zip(self.names, self.values(point), strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)


def _pair(pair: object, name: str) -> Array:
    if not isinstance(pair, (tuple, list, np.ndarray)) or len(pair) != 2:
        raise ModelError(f"the bounds of {name} must be a pair (low, high), got {pair!r:.60}")
    filled = [far if end is None else end for end, far in zip(pair, (-np.inf, np.inf), strict=True)]
    ends = as_numbers(filled, f"the bounds of {name}")
    if ends.shape != (2,) or ends.dtype.kind == "c" or not ends[0] < ends[1]:
        raise ModelError(f"the bounds of {name} must rise, got {pair}; to fix it, put the number in the law")
    return ends


def open_parameters(item: object, domain: Domain | None = None) -> Iterator[tuple[sp.Expr, Domain]]:
    """A model's parameters that hold symbols, with their domains, in the constructor's order."""
    if isinstance(item, Model):
        for name, value in item._fields.items():
            yield from open_parameters(value, item.domains.get(name))
    elif type(item) is tuple:
        for part in sp.ordered(item) if domain is FREE else item:
            yield from open_parameters(part, domain)
    elif domain is not None and isinstance(item, sp.Expr) and item.free_symbols:
        yield item, domain


def _domain(symbol: sp.Symbol, places: list[Domain]) -> Domain:
    """A symbol's range, from its assumptions and the domains of the parameters that are just this symbol."""
    if symbol.is_integer:
        raise ModelError(f"{symbol} is an integer, which cannot be estimated; fit each value and compare")
    if any(place.high == 1 for place in places):
        return FRACTION
    if symbol.is_nonpositive:
        return NEGATIVE
    if symbol.is_nonnegative or any(place.low == 0 for place in places):
        return POSITIVE
    if symbol.is_real or any(place is not FREE for place in places):
        return REAL
    return POSITIVE  # a typed formula takes a symbol without assumptions as positive


def domains_of(model: Model, covariates: Collection[sp.Symbol] = ()) -> dict[sp.Symbol, Domain]:
    """The free symbols of a model, other than its covariates, with their ranges."""
    parameters = list(open_parameters(model))
    symbols = dict.fromkeys(symbol for value, _ in parameters for symbol in sp.ordered(value.free_symbols))
    domains = {}
    for symbol in symbols:
        if symbol in covariates:
            continue
        places = [domain for value, domain in parameters if symbol in (value, 1 - value)]
        # A plain symbol inside a named law's parameter, such as a coefficient, may have either sign.
        in_named_law = all(domain is not FREE for value, domain in parameters if value.has(symbol))
        if covariates and in_named_law and not places and symbol.is_real is None:
            domains[symbol] = REAL
        else:
            domains[symbol] = _domain(symbol, places)
    if not domains:
        raise ModelError(f"law has no symbols to estimate: {model}")
    return domains


@lru_cache(maxsize=64)
def _with_symbols(kind: type[Lifetime]) -> Lifetime:
    if not kind.domains or kind._nested:
        raise ModelError(f"the class {kind.__name__} needs more than numbers; give a law with symbols in it")
    symbols = {}
    for name, domain in kind.domains.items():
        symbols[name] = sp.Symbol(name, real=True) if domain.low < 0 else sp.Symbol(name, positive=True)
    return kind(**symbols)


def as_family(law: object) -> Lifetime:
    """A law with symbols: the law itself, or a class's with a symbol named after each parameter."""
    if isinstance(law, type) and issubclass(law, Lifetime):
        return _with_symbols(law)  # type: ignore[arg-type]
    if not isinstance(law, Lifetime):
        raise ModelError(f"law must be a class such as Weibull, or a Lifetime with symbols, got {law!r:.80}")
    return law
