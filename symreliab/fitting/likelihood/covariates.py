"""Covariates, the symbols of a law that are columns of the data, and the parameters that act on them.

A parameter such as b in exp(b / T) has a neutral value, at which its covariate drops out of the law. A fit
starts from the neutral values, so the units of the covariates do not matter.
"""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symreliab.fitting.data.columns import column
from symreliab.fitting.likelihood.parameters import NONPOSITIVE, Name, open_parameters
from symreliab.fitting.likelihood.predictors import PredictorFinder
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import FREE, NONNEGATIVE, REAL, Domain
from symreliab.modelling.model import Model
from symreliab.modelling.tables import as_dict
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.nodes.equivalent import expand_equivalents

#: A curvature below this, in a Hessian scaled to a unit diagonal, is that of a flat direction.
FLAT_CURVATURE = 1e-9
#: A parameter takes part in a flat direction if its component there is larger than rounding can explain.
LEAST_COMPONENT = 1e-4
#: A covariate whose size is this many times its range is nearly collinear with a constant.
FAR_FROM_ZERO = 1000


class Effect(NamedTuple):
    """A parameter's value at which some covariates drop out of the law."""

    neutral: int
    covariates: frozenset[sp.Symbol]


def is_far_from_zero(values: Array) -> bool:
    """Whether a column varies only in its last digits, as dates and serial numbers do."""
    return bool(0 < FAR_FROM_ZERO * np.ptp(values) < abs(values).min())


def _warn_of_replaced_parameters(model: Model, taken: Collection[sp.Symbol]) -> None:
    """Warn if a table's column is named like a symbol that looks like a parameter.

    Such a symbol is a whole parameter of a named law, or is one of several columns and has no coefficient.
    """
    law = model if isinstance(model, Lifetime) else model.lifetime
    doubtful = {value for value, domain in open_parameters(model) if value in taken and domain is not FREE}
    if len(taken) > 1:
        effects = effects_of(law, taken, model.free_symbols.difference(taken))
        doubtful |= set(taken).difference(*(effect.covariates for effect in effects.values()))
    if doubtful:
        names = ", ".join(sorted(map(str, doubtful)))
        warnings.warn(
            f"the table of covariates has columns named like the law's symbols {names}, so these are read "
            "from the table and not estimated. If one is a parameter, drop its column. If all are "
            "covariates, pass them as a dict, which gives no warning",
            stacklevel=5,
        )


def _columns_of_table(model: Model, table: Mapping[Name, ArrayLike]) -> dict[Name, ArrayLike]:
    """The columns of a data frame that are named like the model's symbols. It may have others."""
    symbols = {symbol.name: symbol for symbol in model.free_symbols}
    shared = {getattr(key, "name", key): table[key] for key in table if getattr(key, "name", key) in symbols}
    if not shared:
        raise ModelError(f"no column of covariates is named like a symbol of the law, {sorted(symbols)}")
    _warn_of_replaced_parameters(model, [symbols[name] for name in shared])
    return as_dict(shared, "covariates")


def _covariate_domain(model: Model, symbol: sp.Symbol) -> Domain:
    # A typed formula takes a symbol without assumptions as positive.
    taken_as_positive = symbol.is_real is None and (symbol, FREE) in open_parameters(model)
    if symbol.is_nonnegative or taken_as_positive:
        return NONNEGATIVE
    if symbol.is_nonpositive:
        return NONPOSITIVE
    return REAL


def checked_covariates(
    model: Model, covariates: Mapping[Name, ArrayLike] | None, length: int
) -> dict[sp.Symbol, Array]:
    """The user's columns of covariates, by the model's own symbols."""
    if covariates is None:
        return {}
    symbols = {symbol.name: symbol for symbol in model.free_symbols}
    if hasattr(covariates, "columns"):
        covariates = _columns_of_table(model, covariates)
    elif getattr(covariates, "name", None) in symbols:  # a single pandas column
        covariates = {covariates.name: covariates}  # type: ignore[attr-defined, dict-item]
    covariates = as_dict(covariates, "covariates")
    if not isinstance(covariates, Mapping):
        raise ModelError(f"covariates must be a dict from symbols to columns, got {covariates!r:.60}")
    columns = {}
    for key, values in covariates.items():
        name = getattr(key, "name", key)
        if name not in symbols:
            raise ModelError(f"covariates names {name!r}, but the law's symbols are {sorted(symbols)}")
        symbol = symbols[name]
        columns[symbol] = column(values, f"the covariate {name}", length, REAL)
        label = f"the covariate {name}, as its symbol is not declared real,"
        column(columns[symbol], label, length, _covariate_domain(model, symbol))
    return columns


def _possible_effects(
    formulas: sp.Tuple, covariates: Collection[sp.Symbol]
) -> Iterator[tuple[sp.Symbol, Effect]]:
    """Factors that multiply a covariate, are its exponent or are raised to it, the innermost first."""
    for part in sorted(sp.ordered(formulas.atoms(sp.Mul, sp.Pow)), key=lambda part: len(part.free_symbols)):
        inside = frozenset(part.free_symbols.intersection(covariates))
        if not inside:
            continue
        if part.is_Mul:
            yield from ((factor, Effect(0, inside)) for factor in part.args)
        elif part.base.is_Symbol and part.exp.has(*inside):
            yield part.base, Effect(1, inside)
        elif part.base.has(*inside):
            yield from ((factor, Effect(0, inside)) for factor in sp.Mul.make_args(part.exp))


def _coefficients_of_predictors(
    formulas: sp.Tuple, covariates: Collection[sp.Symbol], unknowns: Collection[sp.Symbol]
) -> dict[sp.Symbol, Effect]:
    finder = PredictorFinder(unknowns, covariates)
    finder.replaced(formulas)
    columns = (pair for predictor in finder.predictors.values() for pair in predictor.items())
    return {symbol: Effect(0, frozenset(x.free_symbols)) for symbol, x in columns if x.free_symbols}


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

    def without(found: dict[sp.Symbol, Effect]) -> sp.Tuple | None:
        """The formulas with some effects at their neutral values, if that is still a law."""
        try:
            rest = formulas.xreplace({symbol: sp.Integer(effect.neutral) for symbol, effect in found.items()})
        except (TypeError, ValueError):  # a comparison with NaN
            return None
        return rest if is_law(*rest) else None

    # The coefficients of a long sum are removed in one step, or the work would grow with their square.
    effects = _coefficients_of_predictors(formulas, covariates, unknowns)
    rest = without(effects) if effects else None
    if rest is None:
        effects = {}
    else:
        formulas = rest
    # Each other effect is set to its neutral value before the next is sought, until none is left.
    while True:
        for symbol, effect in _possible_effects(formulas, covariates):
            rest = without({symbol: effect}) if symbol in unknowns else None
            if rest is not None:
                effects[symbol], formulas = effect, rest
                break
        else:
            return effects


def _flat_covariates(effects: Sequence[Effect | None], hessian: Array) -> set[sp.Symbol]:
    """The covariates whose parameters move along a direction in which the likelihood has no curvature."""
    if not np.isfinite(hessian).all():
        return set()
    scales = np.sqrt(abs(hessian.diagonal()))
    scales[scales == 0] = 1
    curvatures, axes = np.linalg.eigh(hessian / scales / scales[:, None])
    moving = abs(axes[:, abs(curvatures) < FLAT_CURVATURE]).sum(axis=1) > LEAST_COMPONENT
    flat: set[sp.Symbol] = set()
    for effect, moves in zip(effects, moving, strict=True):
        if effect and moves:
            flat |= effect.covariates
    return flat


def refuse_confounded(
    columns: Mapping[sp.Symbol, Array], effects: Sequence[Effect | None], hessian: Array, peaked: bool
) -> None:
    """Name the columns that explain why a search has failed. ``effects`` has an entry for each unknown."""
    if not columns:
        return
    flat = _flat_covariates(effects, hessian)
    for symbol, values in columns.items():
        suspected = symbol in flat or not (flat or peaked)
        if suspected and not np.ptp(values):
            raise ModelError(
                f"the covariate {symbol} is constant, {values[0]:g} in every row, so its effect cannot be "
                "estimated; leave it out, or fix its parameter as a number"
            )
        if suspected and is_far_from_zero(values):
            raise ModelError(
                f"the covariate {symbol} varies by only {np.ptp(values):g} about {values.mean():.15g}, too "
                "little to tell its effect from the other parameters of this formula; subtract a reference "
                f"value such as {values.min():.15g} from the column"
            )
    if flat:
        raise ModelError(
            f"the effects of the covariates {', '.join(sorted(map(str, flat)))} cannot be estimated: the "
            "columns are collinear, or have failures at too few values for their parameters; leave one out, "
            "or fix a parameter as a number"
        )
