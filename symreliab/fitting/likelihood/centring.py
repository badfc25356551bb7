"""Fit with covariates moved near zero, where they are dates, serial numbers or the like.

In A + g z with z near 20240101, the parameters A and g are so strongly correlated that float64 cannot tell
the Hessian from a singular one. But A + g z = A' + g (z - m) with A' = A + g m, so the same law is fitted to
the column z - m, and the intercept A is found from A' afterwards. This is the usual centring of a
regression. It applies wherever a change of one parameter makes up for a shift of the covariate.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from symreliab.fitting.likelihood.covariates import is_far_from_zero
from symreliab.fitting.likelihood.family import Family, compile_list, family_of
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name, open_parameters
from symreliab.fitting.likelihood.search import Centred, Maximum, maximise
from symreliab.modelling.domains import FREE
from symreliab.numeric.arrays import Array
from symreliab.symbolic.nodes.equivalent import expand_equivalents


def _formulas(family: Family) -> sp.Tuple:
    """The expressions through which the parameters and the covariates enter the model."""
    parameters = list(open_parameters(family.model))
    formulas = [value for value, domain in parameters if domain is not FREE]
    if len(formulas) < len(parameters):  # a typed law holds its symbols in its formula
        formulas.append(expand_equivalents(family.law._sf(sp.Dummy(positive=True))))
    return sp.Tuple(*(sp.powsimp(formula, combine="exp", deep=True) for formula in formulas))


@lru_cache(maxsize=64)
def _intercept(family: Family, covariate: sp.Symbol) -> tuple[sp.Symbol, sp.Expr] | None:
    """A parameter A and a slope g, if the covariate z and A occur only together, as A + g z."""
    formulas, unknowns = _formulas(family), set(family.unknowns.symbols)
    for symbol in family.unknowns.symbols:
        sums = [part for part in formulas.atoms(sp.Add) if part.has(symbol) and part.has(covariate)]
        innermost = [part for part in sums if not any(part != other and part.has(other) for other in sums)]
        if formulas.xreplace(dict.fromkeys(innermost, sp.Dummy())).has(symbol, covariate):
            continue
        slopes = {part.diff(covariate) / part.diff(symbol) for part in innermost}
        if len(slopes) == 1 and sp.Tuple(*slopes).free_symbols <= unknowns - {symbol}:
            return symbol, slopes.pop()
    return None


def _shifted_columns(likelihood: Likelihood) -> tuple[tuple[Array, ...], dict[sp.Symbol, sp.Expr]]:
    """The columns, moved near zero where they need and allow it, and A' - A for each intercept."""
    family = likelihood.family
    columns, changes = [], dict[sp.Symbol, sp.Expr]()
    for covariate, values in zip(family.covariates, likelihood.records.covariates, strict=True):
        found = _intercept(family, covariate) if is_far_from_zero(values) else None
        if found:
            symbol, slope = found
            # The column keeps its sign, since its symbol may be declared positive or negative.
            shift = np.sign(values[0]) * (abs(values).min() - np.ptp(values))
            changes[symbol] = changes.get(symbol, 0) + slope * sp.Rational(float(shift))
            values = values - shift
        columns.append(values)
    return tuple(columns), changes


def _centred_maximum(likelihood: Likelihood, start: Mapping[Name, float] | None) -> Maximum | None:
    """The maximum by way of centred columns, or None if they do not apply."""
    family, unknowns = likelihood.family, likelihood.unknowns
    columns, changes = _shifted_columns(likelihood)
    if not changes or sp.Tuple(*changes.values()).has(*changes):
        return None
    # A' may have either sign, whatever the sign and the bounds of A are.
    model = family.model.subs({symbol: sp.Symbol(symbol.name, real=True) for symbol in changes})
    centred_family = family_of(model, family.covariates)
    if centred_family.unknowns.names != unknowns.names:
        return None
    intercepts = tuple(unknowns.symbols.index(symbol) for symbol in changes)
    others = {name: n for n, name in enumerate(unknowns.names) if n not in intercepts}
    bounds = {}
    for name, n in others.items():
        if unknowns.closed[:, n].any():
            bounds[name] = tuple(np.where(unknowns.closed[:, n], unknowns.ends[:, n], [-np.inf, np.inf]))
    centred = replace(
        likelihood,
        family=centred_family,
        records=replace(likelihood.records, covariates=columns),
        unknowns=centred_family.unknowns.within(bounds),
    )
    best = maximise(centred, {name: x for name, x in unknowns.starts(start).items() if name in others})

    symbols = unknowns.symbols
    originals = sp.Matrix([symbol - changes.get(symbol, 0) for symbol in symbols])
    found = np.array(compile_list(symbols, [*originals, *originals.jacobian(symbols)])(*best.values), float)
    values, jacobian = found[: len(symbols)], found[len(symbols) :].reshape(len(symbols), -1)
    if np.any((values < unknowns.ends[0]) | (values > unknowns.ends[1])):
        return None  # the intercept lies on a bound, where it is correlated with nothing
    if best.covariance is None:
        return best._replace(values=values)
    for n in intercepts:
        jacobian[n] *= centred.unknowns.slopes(best.values) / unknowns.slopes(values)[n]
    covariance = jacobian @ best.covariance @ jacobian.T
    return Maximum(values, covariance, best.height, best.held, Centred(centred, best, jacobian, intercepts))


def maximum_likelihood(likelihood: Likelihood, start: Mapping[Name, float] | None) -> Maximum:
    """The maximum of a likelihood in the user's own parameters, or an error that says why there is none."""
    return _centred_maximum(likelihood, start) or maximise(likelihood, start)
