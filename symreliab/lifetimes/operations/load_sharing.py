"""Like parts that share a load, so that each failure changes the hazard of those that are left.

On the clock of one part's cumulative hazard H(t), the failures form a Markov chain. While n parts are alive,
the next fails at the rate n c(n). So the system's life is a sum of exponential times on that clock.

References
----------
Kamps (1995), "A concept of generalized order statistics", Journal of Statistical Planning and Inference 48,
1-23, where these failure times are the sequential order statistics.
"""

from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.base.quantities import where_nonzero
from symreliab.lifetimes.laws.phase_type import PhaseType
from symreliab.modelling.domains import COUNT, NONNEGATIVE, POSITIVE
from symreliab.modelling.model import Signature, assemble
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.nodes.crossings import FirstCrossing

#: The most failures that a system may need before it fails.
FAILURE_LIMIT = 100


class LoadSharing(Lifetime):
    """Like parts that share a load. ``factors`` holds c(n) from n = ``count`` down. See ``load_sharing``."""

    domains = {"factors": POSITIVE}
    _nested = ("factors",)

    def __init__(self, law: Lifetime, count: int, factors: tuple[sp.Expr, ...]) -> None:
        self._store(law=law, count=count, factors=factors)
        self._check()

    def _check(self) -> None:
        if self.law._has_atoms():
            raise ModelError(f"parts that share a load need a law with a hazard and no atoms, got {self.law}")

    def _call(self) -> Signature:
        factors = {self.count - failed: factor for failed, factor in enumerate(self.factors)}
        return "load_sharing", [self.law, self.count], {"needed": min(factors), "hazard_factor": factors}

    def _rates(self) -> list[sp.Expr]:
        return [(self.count - failed) * factor for failed, factor in enumerate(self.factors)]

    def _on_clock(self) -> PhaseType:
        """Return the law of the cumulative hazard at which the system fails."""
        rates, size = self._rates(), len(self.factors)
        moves = tuple(tuple(rates[i] if j == i + 1 else sp.S.Zero for j in range(size)) for i in range(size))
        zeros = (sp.S.Zero,) * (size - 1)
        return assemble(
            PhaseType, {"initial": (sp.S.One, *zeros), "rates": moves, "exits": (*zeros, rates[-1])}
        )

    def _at(self, function: Callable[[sp.Expr], sp.Expr], t: sp.Expr) -> sp.Expr:
        v = variable()
        return function(v).xreplace({v: self.law._cumulative_hazard(t)})

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._while_alive(t, self._at(self._on_clock()._sf, t), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._while_alive(t, self._at(self._on_clock()._cdf, t), 1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        on_clock = self._at(self._on_clock()._density, t)
        return self._while_alive(t, where_nonzero(self.law._hazard(t), lambda rate: rate * on_clock), 0)

    def _while_alive(self, t: sp.Expr, value: sp.Expr, afterwards: Scalar) -> sp.Expr:
        # A typed law's parameters may decide whether its support ends, which only that law can tell.
        return super()._while_alive(t, self.law._while_alive(t, value, afterwards), afterwards)

    def _lower(self) -> sp.Expr:
        return self.law._lower()

    def _upper(self) -> sp.Expr:
        return self.law._upper()

    def _has_all_moments(self) -> bool:
        return self.law._has_all_moments()

    @quantity(reading=NONNEGATIVE)
    def _age_at(self, reading: Time) -> Value:
        """The age at which the clock has a reading."""
        x = variable()
        return FirstCrossing.build([x], [self.law.cumulative_hazard(x) - reading])

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self._age_at(
            sum(generator.standard_exponential(count) / float(rate) for rate in self._rates())
        )


def load_sharing(
    law: Lifetime,
    count: int,
    *,
    needed: int = 1,
    hazard_factor: Callable[[int], Scalar] | Mapping[int, Scalar],
) -> Lifetime:
    r"""The life of like parts that share a load, of which some number must work.

    While n parts are alive, each has the hazard

    .. math:: c(n)\, h(t),

    where h is the hazard of ``law`` and t is the age of the system. With c = 1 the parts are independent.

    Parameters
    ----------
    law : Lifetime
        The law of one part under the factor 1.
    count : int
        The number of parts at the start.
    needed : int, optional
        The number that must work.
    hazard_factor : callable or dict
        c(n), positive, for each number n alive from ``needed`` to ``count``. A function is called with ints.

    Examples
    --------
    >>> b = sp.Symbol("b", positive=True)
    >>> sr.load_sharing(sr.Exponential(rate=b), 2, hazard_factor=lambda alive: sp.Rational(2, alive)).mean()
    1/b
    """
    part, size, least = as_lifetime(law, "law"), COUNT.number(count, "count"), COUNT.number(needed, "needed")
    if least > size:
        raise ModelError(f"needed must be at most count, {count}, got {needed}")
    if size - least >= FAILURE_LIMIT:
        raise ModelError(
            f"it takes {size - least + 1:.0f} failures to end this system, but load_sharing can follow at "
            f"most {FAILURE_LIMIT} failures"
        )
    numbers = range(int(size), int(least) - 1, -1)
    if isinstance(hazard_factor, Mapping) and hazard_factor.keys() >= set(numbers):
        given = [hazard_factor[alive] for alive in numbers]
    elif callable(hazard_factor):
        try:
            given = [hazard_factor(alive) for alive in numbers]
        except (LookupError, ZeroDivisionError) as error:
            raise ModelError(
                f"hazard_factor must have a value for each number alive from {needed} to {count}, but it "
                f"raised {error!r}"
            ) from error
    else:
        raise ModelError(
            "hazard_factor must be a function of the number alive, or a dict with a value for each number "
            f"from {needed} to {count}, got {hazard_factor!r:.80}"
        )
    factors = (POSITIVE.expression(x, f"hazard_factor({n})") for n, x in zip(numbers, given, strict=True))
    return LoadSharing(part, int(size), tuple(factors))
