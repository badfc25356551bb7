"""Symbols of a law that are columns of the data, and the parameters that say how much they matter."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symreliab.fitting.data.records import column
from symreliab.fitting.likelihood.parameters import NONPOSITIVE, Name, open_parameters
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import FREE, NONNEGATIVE, REAL
from symreliab.modelling.model import Model
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.nodes.equivalent import expand_equivalents


class Effect(NamedTuple):
    """A parameter's value at which some covariates drop out of the law."""

    neutral: int
    covariates: frozenset[sp.Symbol]


def checked_covariates(
    model: Model, covariates: Mapping[Name, ArrayLike] | None, length: int
) -> dict[sp.Symbol, Array]:
    """The user's columns, by the model's own symbols. A data frame gives those that it shares with it."""
    if covariates is None:
        return {}
    symbols = {symbol.name: symbol for symbol in model.free_symbols}
    if hasattr(covariates, "columns"):
        shared = {name: covariates[name] for name in covariates.columns if name in symbols}
        if not shared:
            raise ModelError(f"no column of covariates is named like a symbol of the law, {sorted(symbols)}")
        covariates = shared
    if not isinstance(covariates, Mapping):
        raise ModelError(f"covariates must be a dict from symbols to columns, got {covariates!r:.60}")
    columns = {}
    for key, values in covariates.items():
        if (name := getattr(key, "name", key)) not in symbols:
            raise ModelError(f"covariates names {name!r}, but the law's symbols are {sorted(symbols)}")
        symbol = symbols[name]
        # A typed formula takes a plain symbol as positive.
        plain = symbol.is_real is None and (symbol, FREE) in open_parameters(model)
        signed = NONPOSITIVE if symbol.is_nonpositive else REAL
        domain = NONNEGATIVE if symbol.is_nonnegative or plain else signed
        hint = "" if domain is REAL else ", as its symbol is not declared real,"
        columns[symbol] = column(values, f"the covariate {name}", length, REAL)
        column(columns[symbol], f"the covariate {name}{hint}", length, domain)
    return columns


def _suspects(formulas: sp.Tuple, covariates: Collection[sp.Symbol]) -> Iterator[tuple[sp.Symbol, Effect]]:
    """Symbols that multiply a covariate, are its exponent or are raised to it; the innermost first."""
    for part in sorted(sp.ordered(formulas.atoms(sp.Mul, sp.Pow)), key=lambda part: len(part.free_symbols)):
        if not (held := frozenset(part.free_symbols.intersection(covariates))):
            continue
        if part.is_Pow and part.base.is_Symbol and part.exp.has(*held):
            yield part.base, Effect(1, held)
        elif part.is_Mul or part.base.has(*held):
            for factor in sp.Mul.make_args(part if part.is_Mul else part.exp):
                yield factor, Effect(0, held)


def effects_of(
    law: Lifetime, covariates: Collection[sp.Symbol], unknowns: Collection[sp.Symbol]
) -> dict[sp.Symbol, Effect]:
    """The unknowns with a neutral value, at which the law is still a law. A fit starts from there."""
    t, parameters = sp.Dummy(positive=True), list(open_parameters(law))
    formulas = sp.Tuple(expand_equivalents(law._density(t)), *(value for value, _ in parameters))

    def is_law(density: sp.Expr, *values: sp.Expr) -> bool:
        pairs = zip(values, parameters, strict=True)
        vanished = any(value == 0 and domain.low == 0 and domain.open_below for value, (_, domain) in pairs)
        return density.has(t) and not (vanished or density.is_zero or density.has(sp.nan, sp.zoo))

    effects: dict[sp.Symbol, Effect] = {}
    while True:
        for symbol, effect in _suspects(formulas, covariates):
            if symbol not in unknowns:
                continue
            try:
                rest = formulas.xreplace({symbol: sp.Integer(effect.neutral)})
            except (TypeError, ValueError):  # a comparison with NaN
                continue
            if is_law(*rest):
                effects[symbol], formulas = effect, rest
                break
        else:
            return effects


def refuse_confounded(
    columns: Mapping[sp.Symbol, Array], effects: Sequence[Effect | None], hessian: Array, peaked: bool
) -> None:
    """Name the columns whose effects make a likelihood flat. ``effects`` has an entry for each unknown."""
    suspects: set[sp.Symbol] = set()
    if columns and np.isfinite(hessian).all():
        units = np.sqrt(abs(hessian.diagonal()))
        units[units == 0] = 1
        curvatures, axes = np.linalg.eigh(hessian / units / units[:, None])
        moving = abs(axes[:, abs(curvatures) < 1e-9]).sum(axis=1) > 1e-4
        pairs = zip(effects, moving, strict=True)
        suspects = suspects.union(*(effect.covariates for effect, moves in pairs if effect and moves))
    for symbol, values in columns.items():
        if not np.ptp(values) and (symbol in suspects or not (suspects or peaked)):
            raise ModelError(
                f"the covariate {symbol} is constant, {values[0]:g} in every row, so its effect cannot be "
                "estimated; leave it out, or fix its parameter as a number"
            )
    if suspects:
        raise ModelError(
            f"the effects of the covariates {', '.join(sorted(map(str, suspects)))} cannot be estimated: the "
            "columns are collinear, or have failures at too few values for their parameters; leave one out, "
            "or fix a parameter as a number"
        )
