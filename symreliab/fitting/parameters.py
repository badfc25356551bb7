"""The parameters to estimate, and the unbounded coordinates in which they are sought."""

import itertools
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np
import scipy
import sympy as sp

from symreliab.lifetimes.base import Lifetime
from symreliab.modelling.domains import FRACTION, FREE, POSITIVE, REAL, Domain
from symreliab.modelling.model import Model
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError

NEGATIVE = Domain("negative and finite", high=0, open_below=True)
CANDIDATE_LIMIT = 2000


class Unknowns:
    """Symbols, each positive, negative, a fraction or real.

    A point is a vector of coordinates: the logarithm of a parameter's size, its log-odds, or itself.
    """

    def __init__(self, domains: Mapping[sp.Symbol, Domain]) -> None:
        self.symbols, self.domains = tuple(domains), tuple(domains.values())
        self.names = [symbol.name for symbol in self.symbols]
        if twins := {name for name in self.names if self.names.count(name) > 1}:
            raise ModelError(f"the law has two different symbols named {min(twins)}")
        self.real = np.array([domain == REAL for domain in self.domains])
        self.fraction = np.array([domain == FRACTION for domain in self.domains])
        self.sign = np.array([-1.0 if domain == NEGATIVE else 1.0 for domain in self.domains])

    def values(self, point: Array) -> Array:
        """The parameters at a point, or at each row of points."""
        sized = np.where(self.fraction, scipy.special.expit(point), np.exp(np.where(self.real, 0, point)))
        return np.where(self.real, point, self.sign * sized)

    def point(self, values: Array) -> Array:
        """The inverse of ``values``."""
        sized = np.where(self.real, 1, abs(values))
        return np.where(self.real, values, np.where(self.fraction, scipy.special.logit(sized), np.log(sized)))

    def slopes(self, values: Array) -> Array:
        """The derivative of each parameter by its coordinate."""
        return np.where(self.real, 1.0, np.where(self.fraction, values * (1 - values), values))

    def candidates(self, landmarks: tuple[float, float, float], start: Any) -> Array:
        """Points to start from. Nothing says which parameters are times or rates: each is tried as both."""
        first, typical, last = np.array(landmarks)
        sizes = [0.6, 1.5, 4.0, typical, 0.8 * first or typical / 9, 1.25 * last]
        sizes += [1 / typical, 0.1 / last, typical**-2, typical**-3, typical**2, typical**-0.5]
        reals = [0.0, np.log(typical), -np.log(typical), 1.0, -1.0, typical, 1 / typical, typical**-2]
        options = [
            [given]
            if given is not None
            else {FRACTION: [0.15, 0.35, 0.7], REAL: reals}.get(domain, [sign * size for size in sizes])
            for domain, sign, given in zip(self.domains, self.sign, self._given(start), strict=True)
        ]
        if len(options) <= 2 or np.prod([len(option) for option in options], dtype=float) <= CANDIDATE_LIMIT:
            return self.point(np.array(list(itertools.product(*options))))
        generator = np.random.default_rng(0)
        return self.point(np.column_stack([generator.choice(option, CANDIDATE_LIMIT) for option in options]))

    def _given(self, start: Any) -> list[float | None]:
        if start is None:
            return [None] * len(self.names)
        if not isinstance(start, Mapping):
            raise ModelError(f"start must be a dict from parameters' names to numbers, got {start!r:.60}")
        given = {getattr(key, "name", key): value for key, value in start.items()}
        if strangers := [name for name in given if name not in self.names]:
            raise ModelError(f"start names {strangers[0]!r}, but the parameters are {', '.join(self.names)}")
        values = [
            domain.array(given[name], f"the start of {name}") if name in given else None
            for name, domain in zip(self.names, self.domains, strict=True)
        ]
        if any(np.ndim(value) for value in values if value is not None):
            raise ModelError(f"start must hold one number for each parameter, got {start!r:.60}")
        return [None if value is None else float(value) for value in values]

    def describe(self, point: Array) -> str:
        """The parameters at a point, for a message."""
        pairs = zip(self.names, self.values(point), strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)


def open_parameters(item: Any, domain: Domain | None = None) -> Iterator[tuple[sp.Expr, Domain]]:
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


@lru_cache(maxsize=256)
def unknowns_of(law: Lifetime) -> Unknowns:
    """The free symbols of a law."""
    parameters = list(open_parameters(law))
    symbols = dict.fromkeys(symbol for value, _ in parameters for symbol in sp.ordered(value.free_symbols))
    if not symbols:
        raise ModelError(f"law has no symbols to estimate: {law}")
    return Unknowns(
        {
            symbol: _domain(symbol, [domain for value, domain in parameters if symbol in (value, 1 - value)])
            for symbol in symbols
        }
    )


@lru_cache(maxsize=64)
def _with_symbols(kind: Any) -> Lifetime:
    if not kind.domains or kind._nested:
        raise ModelError(f"the class {kind.__name__} needs more than numbers; give a law with symbols in it")
    return kind(
        **{
            name: sp.Symbol(name, real=True) if domain.low < 0 else sp.Symbol(name, positive=True)
            for name, domain in kind.domains.items()
        }
    )


def as_family(law: Any) -> Lifetime:
    """A law with symbols: the law itself, or a class's with a symbol named after each parameter."""
    if isinstance(law, type) and issubclass(law, Lifetime):
        return _with_symbols(cast(Any, law))
    if not isinstance(law, Lifetime):
        raise ModelError(f"law must be a class such as Weibull, or a Lifetime with symbols, got {law!r:.80}")
    return law
