"""The parameters to estimate, and the coordinates in which they are sought."""

import copy
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias, TypeVar

import numpy as np
import scipy
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import FRACTION, FREE, NONNEGATIVE, POSITIVE, REAL, Domain
from symreliab.modelling.model import Model
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import as_numbers

#: A parameter or a covariate: its symbol, or its name.
Name: TypeAlias = sp.Symbol | str
Bounds: TypeAlias = Mapping[Name, tuple[float | None, float | None]]
Given = TypeVar("Given")

NEGATIVE = Domain("negative and finite", high=0, open_below=True)
NONPOSITIVE = Domain("finite and at most zero", high=0, open_below=True, open_above=False)
#: A parameter that may be zero is its own coordinate.
LINEAR = (REAL, NONNEGATIVE, NONPOSITIVE)
CANDIDATE_LIMIT = 2000


def by_name(given: Mapping[Name, Given] | None, names: Sequence[str], argument: str) -> dict[str, Given]:
    """A dict whose keys are symbols or names, by name."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ModelError(f"{argument} must be a dict by symbol or by name, got {given!r:.60}")
    named = {str(getattr(key, "name", key)): value for key, value in given.items()}
    if strangers := [name for name in named if name not in names]:
        raise ModelError(f"{argument} names {strangers[0]!r}, but the parameters are {', '.join(names)}")
    return named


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
        if twins := {name for name in self.names if self.names.count(name) > 1}:
            raise ModelError(f"the law has two different symbols named {min(twins)}")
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
        if not (named := by_name(bounds, self.names, "bounds")):
            return self
        narrower = copy.copy(self)
        narrower.ends, narrower.closed = self.ends.copy(), self.closed.copy()
        for name, pair in named.items():
            position = self.names.index(name)
            ends, (low, high) = _pair(pair, name), self.ends[:, position]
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
        sized = np.exp(np.where(self.real, 0, point))
        if self.fraction.any():
            sized = np.where(self.fraction, scipy.special.expit(point), sized)
        return np.where(self.real, point, self.sign * sized)

    def point(self, values: Array) -> Array:
        """The inverse of ``values``."""
        if self._all_positive:
            return np.log(values)
        sized = np.where(self.real, 1, abs(values))
        odds = np.where(self.fraction, sized / np.where(self.fraction, 1 - sized, 1), sized)
        return np.where(self.real, values, np.log(odds))

    def slopes(self, values: Array) -> Array:
        """The derivative of each parameter by its coordinate."""
        return np.where(self.real, 1.0, np.where(self.fraction, values * (1 - values), values))

    def starts(self, start: Mapping[Name, float] | None) -> dict[str, float]:
        """The user's starting values, by name."""
        checked = {}
        for name, value in by_name(start, self.names, "start").items():
            position = self.names.index(name)
            if np.ndim(number := self.domains[position].array(value, f"the start of {name}")):
                raise ModelError(f"start must hold one number for each parameter, got {start!r:.60}")
            if not self.ends[0, position] <= number <= self.ends[1, position]:
                raise ModelError(f"the start of {name} must lie within its bounds, got {value}")
            checked[name] = float(number)
        return checked

    def _options(self, position: int, sizes: list[float], reals: list[float]) -> list[float]:
        """One parameter's values to try."""
        if self.names[position] in self.neutral:
            options = [self.neutral[self.names[position]]]
        elif self.real[position]:
            options = reals
        else:
            options = (
                [0.15, 0.35, 0.7] if self.fraction[position] else [self.sign[position] * x for x in sizes]
            )
        if not self.closed[:, position].any():
            return options
        low, high = self.ends[:, position]
        if np.isfinite(high - low):
            return [
                *(x for x in options if low < x < high),
                *(low + (high - low) * np.array([0.1, 0.45, 0.8])),
            ]
        beside = [low + size if high == np.inf else high - size for size in sizes]
        return [x for x in options if low <= x <= high] if len(options) == 1 else beside

    def candidates(
        self, landmarks: Sequence[float], given: Mapping[str, float], scales: Sequence[float] = ()
    ) -> Array:
        """Points to start from. Nothing says which parameters are times or rates: each is tried as both.

        ``scales`` are the sizes of covariates that a parameter may have to make up for.
        """
        first, typical, last = np.array(landmarks)
        sizes = [0.6, 1.5, 4.0, typical, 0.8 * first or typical / 9, 1.25 * last]
        sizes += [1 / typical, 0.1 / last, typical**-2, typical**-3, typical**2, typical**-0.5]
        sizes += [typical**n * scale**m for scale in scales for n in (-1, 0, 1) for m in (-1, 1)]
        reals = [0.0, np.log(typical), -np.log(typical), 1.0, -1.0, typical, 1 / typical, typical**-2]
        options = [
            [given[name]] if name in given else self._options(position, sizes, reals) or [self._end(position)]
            for position, name in enumerate(self.names)
        ]
        if len(options) <= 2 or np.prod([len(option) for option in options], dtype=float) <= CANDIDATE_LIMIT:
            return self.point(np.array(list(itertools.product(*options))))
        generator = np.random.default_rng(0)
        return self.point(np.column_stack([generator.choice(option, CANDIDATE_LIMIT) for option in options]))

    def _end(self, position: int) -> float:
        return min(self.ends[:, position], key=abs)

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
    return REAL if symbol.is_real or any(place is not FREE for place in places) else POSITIVE


def domains_of(model: Model, covariates: Collection[sp.Symbol] = ()) -> dict[sp.Symbol, Domain]:
    """The free symbols of a model, other than its covariates, with their ranges."""
    parameters = list(open_parameters(model))
    symbols = dict.fromkeys(symbol for value, _ in parameters for symbol in sp.ordered(value.free_symbols))
    domains = {}
    for symbol in (symbol for symbol in symbols if symbol not in covariates):
        places = [domain for value, domain in parameters if symbol in (value, 1 - value)]
        # A plain symbol inside a named law's parameter, such as a coefficient, may have either sign.
        inner = all(domain is not FREE for value, domain in parameters if value.has(symbol))
        free = bool(covariates) and inner and not places and symbol.is_real is None
        domains[symbol] = REAL if free else _domain(symbol, places)
    if not domains:
        raise ModelError(f"law has no symbols to estimate: {model}")
    return domains


@lru_cache(maxsize=64)
def _with_symbols(kind: type[Lifetime]) -> Lifetime:
    if not kind.domains or kind._nested:
        raise ModelError(f"the class {kind.__name__} needs more than numbers; give a law with symbols in it")
    return kind(
        **{
            name: sp.Symbol(name, real=True) if domain.low < 0 else sp.Symbol(name, positive=True)
            for name, domain in kind.domains.items()
        }
    )


def as_family(law: object) -> Lifetime:
    """A law with symbols: the law itself, or a class's with a symbol named after each parameter."""
    if isinstance(law, type) and issubclass(law, Lifetime):
        return _with_symbols(law)  # type: ignore[arg-type]
    if not isinstance(law, Lifetime):
        raise ModelError(f"law must be a class such as Weibull, or a Lifetime with symbols, got {law!r:.80}")
    return law
