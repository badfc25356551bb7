"""A law that is left unspecified."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Self, cast

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.abstract_functions import Unknown
from symreliab.symbolic.nodes.abstract_laws import Law
from symreliab.symbolic.nodes.integrals import integral


@lru_cache(maxsize=64)
def known_shape(law: Lifetime) -> str | None:
    """Return the shape of a law's hazard, or None if it depends on symbols that have no values yet."""
    try:
        return law.hazard_shape()
    except ModelError:
        return None


@builds("abstract")
class Abstract(Lifetime):
    """A law whose functions and moments are unknowns with its name. See ``Lifetime.abstract``."""

    _is_abstract = True

    def __init__(self, name: str, hazard: str | None = None) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError(f"name must be a non-empty string, got {name!r}")
        if not (hazard is None or (isinstance(hazard, str) and hazard in ("increasing", "decreasing"))):
            raise ModelError(f"hazard must be 'increasing', 'decreasing' or None, got {hazard!r:.60}")
        self._store(name=name, trend=hazard)

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        return "Lifetime.abstract", [self.name], {"hazard": self.trend} if self.trend else {}

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        if self.name not in laws:
            return self
        law = cast(Self, laws[self.name])._substituted({}, symbols)
        if self.trend and known_shape(law) not in (self.trend, "constant", None):
            raise ModelError(
                f"the hazard of {self.name} is declared {self.trend}, but the shape of the hazard of {law} "
                f"is {known_shape(law)!r}; give another law, or declare {self.name} without a shape"
            )
        return law

    def hazard_shape(self) -> str:
        """The shape that was declared for the hazard."""
        return self.trend or super().hazard_shape()

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        raise ModelError(f"sampling needs a definite law, but {self.name} is abstract")

    def _has_all_moments(self) -> bool:
        return True

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return Unknown(self.name, "sf", 0, t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return Unknown(self.name, "cdf", 0, t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return -sp.log(self._sf(t))

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return Unknown(self.name, "transform", 0, s)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        density = self._laplace(s)
        survival = self._moment(sp.S.One) if s == 0 else (1 - density) / s
        return density, survival

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return integral(self._sf(x), x, t, sp.oo) / self._sf(t)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return Unknown(self.name, "moment", 0, order)

    def _inverse_moment(self, order: sp.Expr) -> sp.Expr:
        return self._moment(-order)
