"""Finite mixtures: laws that choose at random among other laws, or among fixed times."""

from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import atoms_from, families_of
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, as_lifetime, variable
from symreliab.lifetimes.base.underflow import past_underflow
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.modelling.domains import NONNEGATIVE, PROBABILITY, check_total
from symreliab.modelling.model import Signature
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.crossings import FirstCrossing
from symreliab.symbolic.nodes.equivalent import equivalent

#: The most times of a discrete law, and the most for which its quantile function is written out.
ATOM_LIMIT, WRITTEN_QUANTILE_LIMIT = 1000, 20
#: A mixture of more laws than this gets no form for past underflow, which grows as their number squared.
LOGARITHMIC_FORM_LIMIT = 12
#: SymPy compares all pairs of the arguments of ``Max``, which is slow from this many on.
MAX_EVALUATION_LIMIT = 6
#: In float64, exp(-x) is about to underflow at the first of these. The others bound the useful range.
UNDERFLOW_EXPONENT, TINY, HUGE = 700, 1e-300, 1e300


class Mixture(Lifetime):
    r"""A law drawn at random from several: :math:`F(t) = \sum_i w_i F_i(t)`.

    Parameters
    ----------
    components : list of (weight, Lifetime)
        The weights sum to one.

    Examples
    --------
    >>> weak, strong = sr.Exponential(rate=1), sr.Exponential(rate=sp.Rational(1, 100))
    >>> sr.Mixture([(sp.Rational(1, 10), weak), (sp.Rational(9, 10), strong)]).mean()
    901/10
    """

    domains = {"weights": PROBABILITY}
    _nested = ("weights",)

    def __init__(self, components: Iterable[tuple[Scalar, Lifetime]]) -> None:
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

    def _call(self) -> Signature:
        return "Mixture", [list(zip(self.weights, self.laws, strict=True))], {}

    def _average(self, formula: Callable[[Lifetime], sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * formula(law) for weight, law in zip(self.weights, self.laws, strict=True)))

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._sf(t))

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._cdf(t))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._density(t))

    def _among_survivors(self, t: sp.Expr, formula: Callable[[Lifetime], sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
        """Return the least cumulative hazard, and a sum weighted by survival relative to that law's."""
        # Sealed, so that the least of these huge numbers less itself is exactly zero.
        cumulative = {law: sealed(law.cumulative_hazard(t), always=True) for law in self.laws}
        least = sp.Min(*cumulative.values(), evaluate=False)

        def share(law: Lifetime) -> sp.Expr:
            excess = sealed(cumulative[law] - least)
            return sp.Piecewise((sp.exp(-excess) * formula(law), excess < UNDERFLOW_EXPONENT), (0, True))

        return least, self._average(share)

    def _past_underflow(self, t: sp.Expr, plain: sp.Expr, late: Callable[[], sp.Expr]) -> sp.Expr:
        """Compute a quantity in another way once the survival function is too small for float64."""
        if self._atoms() or self._upper() is not sp.oo or len(self.laws) > LOGARITHMIC_FORM_LIMIT:
            return plain
        return past_underflow(self, t, plain, late())

    def _given_survival(self, t: sp.Expr, formula: Callable[[Lifetime], sp.Expr]) -> sp.Expr:
        return self._among_survivors(t, formula)[1] / self._among_survivors(t, lambda law: sp.S.One)[1]

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._past_underflow(
            t, super()._hazard(t), lambda: self._given_survival(t, lambda law: law._hazard(t))
        )

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        def late() -> sp.Expr:
            least, share = self._among_survivors(t, lambda law: sp.S.One)
            return sp.Piecewise((least - sp.log(share), sealed(least) < HUGE), (least, True))

        return self._past_underflow(t, super()._cumulative_hazard(t), late)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._laplace(s))

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if self._is_discrete():  # One pair of transforms is cheaper than a pair for each atom.
            return super()._transforms(s)
        density = self._average(lambda law: law._transforms(s)[0])
        survival = self._average(lambda law: law._transforms(s)[1])
        return density, survival

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._restricted_mean(t))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        plain = self._average(lambda law: law._sf(t) * law.mean_residual_life(t)) / self._sf(t)
        return self._past_underflow(
            t, plain, lambda: self._given_survival(t, lambda law: law.mean_residual_life(t))
        )

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._moment(order))

    def _atoms(self) -> Atoms:
        return atoms_from(
            (time, weight * mass)
            for weight, law in zip(self.weights, self.laws, strict=True)
            for time, mass in families_of(law._atoms())
        )

    def _is_discrete(self) -> bool:
        return all(law._is_discrete() for law in self.laws)

    def _has_all_moments(self) -> bool:
        return all(law._has_all_moments() for law in self.laws)

    def _upper(self) -> sp.Expr:
        ends = [law._upper() for law in self.laws]
        return sp.oo if sp.oo in ends else sp.Max(*ends, evaluate=len(ends) < MAX_EVALUATION_LIMIT)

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
        The probability of each time. They sum to one.

    Examples
    --------
    >>> sr.Discrete({1: sp.Rational(1, 4), 3: sp.Rational(3, 4)}).mean()
    5/2
    """

    def __init__(self, probabilities: Mapping[Scalar, Scalar]) -> None:
        if not isinstance(probabilities, Mapping) or not probabilities:
            raise ModelError(
                f"probabilities must be a dict from times to probabilities, got {probabilities!r:.80}"
            )
        if len(probabilities) > ATOM_LIMIT:
            raise ModelError(
                f"a discrete law may have {ATOM_LIMIT} times, got {len(probabilities)}; group them"
            )
        pairs = [(NONNEGATIVE.expression(time, "each time"), p) for time, p in probabilities.items()]
        ordered = all(time.is_number for time, _ in pairs)
        pairs = sorted(pairs, key=lambda pair: float(pair[0])) if ordered else pairs
        super().__init__([(p, Deterministic(value=time)) for time, p in pairs])
        self._store(**self._fields, ordered=ordered)

    def _upper(self) -> sp.Expr:
        return self.laws[-1].value if self.ordered else super()._upper()

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        if not self.ordered:
            return super()._quantile(p)
        # The sums of the probabilities must not miss p by their rounding errors.
        level = p * (1 - sp.Rational(len(self.laws) + 4, 2**52))
        x = variable()
        crossing = FirstCrossing.build([x], [self._cdf(x) - level])
        computation = sp.Piecewise((crossing, p > TINY), (self.laws[0].value, True))
        if len(self.laws) > WRITTEN_QUANTILE_LIMIT:
            return computation
        tests = [*(p <= total for total in accumulate(self.weights[:-1])), True]
        return equivalent(
            sp.Piecewise(*zip((law.value for law in self.laws), tests, strict=True)), computation
        )

    def _call(self) -> Signature:
        return (
            "Discrete",
            [{law.value: weight for weight, law in zip(self.weights, self.laws, strict=True)}],
            {},
        )
