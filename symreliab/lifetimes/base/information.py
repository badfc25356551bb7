"""Logarithms and powers of a density in the forms that integrate, and Fisher's information."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import sympy as sp

from symreliab.lifetimes.base.atoms import families_of, is_endless, over_atoms
from symreliab.lifetimes.base.quantities import Quantities, variable, where_nonzero
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.algebra import finished
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.inputs import as_symbol, assume_positive
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.limits import limit
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral

#: A term with a density below this as a factor is dropped, before the other factors can overflow.
NEGLIGIBLE_DENSITY = sp.Rational(1, 10**140)


def _positive_factors(density: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Split a density into bases and exponents. Factors of unknown sign stay together."""
    pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(density)]
    # A fractional power is real only if its base is positive.
    known, others = sp.sift(pairs, lambda pair: bool(pair[0].is_positive or not pair[1].is_integer), True)
    return [*known, (sp.Mul(*(base**exponent for base, exponent in others)), sp.S.One)]


def logarithm_of(density: sp.Expr) -> sp.Expr:
    """Take the logarithm of a density as a sum, in which nothing underflows."""
    return sp.Add(
        *(
            sp.expand_mul(exponent * sp.expand_log(sp.log(base)), deep=False)
            for base, exponent in _positive_factors(density)
        )
    )


def power_of(density: sp.Expr, order: sp.Expr) -> sp.Expr:
    """Raise a density to a power, factor by factor."""
    return sp.Mul(*(base ** (exponent * order) for base, exponent in _positive_factors(density)))


def unless_tiny(density: sp.Expr, term: sp.Expr) -> sp.Expr:
    """Return a term that has a density as a factor, or zero where that density is negligible."""
    return sp.Piecewise((term, sealed(density, always=True) > NEGLIGIBLE_DENSITY), (0, True))


def _require_regular(density: sp.Expr, x: sp.Symbol, symbol: sp.Symbol) -> None:
    """Refuse a parameter that moves a jump of the density, since the information is then not defined."""
    for point in (point for point in kinks_of(density, x) if point.has(symbol)):
        after, before = (limit(density, x, point, direction=side) for side in "+-")
        if not isinstance(after - before, sp.Piecewise) and not after.equals(before):
            raise ModelError(
                f"the law has no Fisher information about {symbol}, which moves a jump of the density"
            )


def _information_of_counts(law: Quantities, symbols: Sequence[sp.Symbol]) -> sp.ImmutableMatrix:
    """Return the Fisher information of a law on the whole numbers, or on their multiples."""
    if not law._is_discrete() or len(families_of(law._atoms())) > 1:
        raise ModelError("the Fisher information of a law with infinitely many atoms needs a single lattice")

    def entry(row: int, column: int) -> sp.Expr:
        def scores(part: sp.Expr) -> sp.Expr:
            return part * logarithm_of(part).diff(symbols[row]) * logarithm_of(part).diff(symbols[column])

        textbook = over_atoms(law._atoms(), lambda _, mass: where_nonzero(mass, scores))
        stable = over_atoms(law._atoms(), lambda _, mass: unless_tiny(mass, where_nonzero(mass, scores)))
        return finished(equivalent(textbook, stable))

    return sp.ImmutableMatrix(len(symbols), len(symbols), entry)


def information_matrix(law: Quantities, symbols: Sequence[sp.Symbol]) -> sp.ImmutableMatrix:
    """Return the Fisher information matrix. See ``Lifetime.fisher_information``."""
    if not isinstance(symbols, (list, tuple)) or not symbols:
        raise ModelError(f"symbols must be a list of the law's symbols, got {symbols!r:.60}")
    for symbol in symbols:
        if as_symbol(symbol, "each of symbols") not in law.free_symbols:
            raise ModelError(f"{symbol} is not a parameter of {law}")
        if any(time.has(symbol) for time, _ in families_of(law._atoms())):
            raise ModelError(f"the law has no Fisher information about {symbol}, which moves an atom")
    if is_endless(law._atoms()):
        return _information_of_counts(law, symbols)
    x = variable()
    given = sp.Tuple(close(law._density(x)), sp.Tuple(*symbols), *(mass for _, mass in law._atoms()))
    (density, names, *masses), restore = assume_positive(given)
    for name in names:
        _require_regular(density, x, name)

    def over_density(term: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return integral(where_nonzero(density, term), x, 0, sp.oo)

    def entry(first: sp.Symbol, second: sp.Symbol) -> sp.Expr:
        def scores(part: sp.Expr) -> sp.Expr:
            return part * logarithm_of(part).diff(first) * logarithm_of(part).diff(second)

        # The second derivative is the simpler to integrate, and equal unless the support moves.
        if not (masses or any(point.has(first, second) for point in kinks_of(density, x))):
            found = finished(over_density(lambda part: -part * logarithm_of(part).diff(first, second)))
            if not found.has(Deferred):
                return found
        atoms = sp.Add(*(mass.diff(first) * mass.diff(second) / mass for mass in masses))
        stable = over_density(lambda part: unless_tiny(part, scores(part)))
        return finished(atoms + equivalent(over_density(scores), stable))

    entries = {
        (i, j): entry(names[i], names[j]) for i, j in combinations_with_replacement(range(len(names)), 2)
    }
    return sp.ImmutableMatrix(len(names), len(names), lambda *at: entries[min(at), max(at)].xreplace(restore))
