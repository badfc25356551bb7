"""Laws that choose among times or among other laws."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from symreliab.lifetimes.base import Atoms, Lifetime, as_lifetime
from symreliab.modelling.domains import POSITIVE, PROBABILITY, check_total
from symreliab.modelling.quantity import Argument
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.sequences import whole_floor


class Deterministic(Lifetime):
    """A fixed duration: X = value.

    Parameters
    ----------
    value : number or expression
        The duration, positive.
    """

    domains = {"value": POSITIVE}

    def __init__(self, *, value: Argument) -> None:
        self._store(value=value)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, t < self.value), (0, True))

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, t < self.value), (1, True))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    _hazard = _cumulative_hazard = _density

    def _atoms(self) -> Atoms:
        return ((self.value, sp.S.One),)

    def _is_discrete(self) -> bool:
        return True

    _has_all_moments = _is_discrete

    def _upper(self) -> sp.Expr:
        return self.value

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.value

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((t, t < self.value), (self.value, True))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self.value - t

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.value**order

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr | None:
        return None if density else whole_floor(t / self.value)


class Mixture(Lifetime):
    r"""A law drawn at random from several: :math:`F(t) = \sum_i w_i F_i(t)`.

    Parameters
    ----------
    components : list of (weight, Lifetime)
        The weights sum to one.
    """

    domains = {"weights": PROBABILITY}
    _nested = ("weights",)

    def __init__(self, components: Iterable[tuple[Argument, Lifetime]]) -> None:
        try:
            weights, laws = zip(*components, strict=True)
        except (TypeError, ValueError):
            raise ModelError(
                f"components must be a list of (weight, law) pairs, got {components!r:.80}"
            ) from None
        pairs = [
            (PROBABILITY.expression(weight, "each weight"), as_lifetime(law, "each component"))
            for weight, law in zip(weights, laws, strict=True)
        ]
        check_total((weight for weight, _ in pairs), "the weights")
        weights, laws = zip(*(pair for pair in pairs if not pair[0].is_zero), strict=True)
        self._store(weights=weights, laws=laws)

    def _check(self) -> None:
        check_total(self.weights, "the weights")

    def _call(self) -> tuple[str, list[Any], dict[str, Any]]:
        return "Mixture", [list(zip(self.weights, self.laws, strict=True))], {}

    def _average(self, formula: Callable[[Lifetime], sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * formula(law) for weight, law in zip(self.weights, self.laws, strict=True)))

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._sf(t))

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._cdf(t))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._density(t))

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._laplace(s))

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if self._is_discrete():  # one pair of functions, not a pair for each atom
            return super()._transforms(s)
        return self._average(lambda law: law._transforms(s)[0]), self._average(
            lambda law: law._transforms(s)[1]
        )

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._restricted_mean(t))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._sf(t) * law.mean_residual_life(t)) / self._sf(t)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._moment(order))

    def _atoms(self) -> Atoms:
        return tuple(
            (time, weight * mass)
            for weight, law in zip(self.weights, self.laws, strict=True)
            for time, mass in law._atoms()
        )

    def _is_discrete(self) -> bool:
        return all(law._is_discrete() for law in self.laws)

    def _has_all_moments(self) -> bool:
        return all(law._has_all_moments() for law in self.laws)

    def _upper(self) -> sp.Expr:
        ends = [law._upper() for law in self.laws]
        return sp.oo if sp.oo in ends else sp.Max(*ends, evaluate=len(ends) < 6)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        chosen = generator.choice(len(self.laws), count, p=np.array(self.weights, float))
        values = np.empty(count)
        for position, law in enumerate(self.laws):
            values[chosen == position] = law._sample(generator, int((chosen == position).sum()))
        return values


class Discrete(Mixture):
    """A law on finitely many times: P(X = time) = p.

    Parameters
    ----------
    probabilities : dict
        The probability of each positive time. They sum to one.
    """

    def __init__(self, probabilities: Mapping[Argument, Argument]) -> None:
        if not isinstance(probabilities, Mapping) or not probabilities:
            raise ModelError(
                f"probabilities must be a dict from times to probabilities, got {probabilities!r:.80}"
            )
        super().__init__(
            (p, Deterministic(value=POSITIVE.expression(time, "each time")))
            for time, p in probabilities.items()
        )

    def _call(self) -> tuple[str, list[Any], dict[str, Any]]:
        return (
            "Discrete",
            [{law.value: weight for weight, law in zip(self.weights, self.laws, strict=True)}],
            {},
        )
