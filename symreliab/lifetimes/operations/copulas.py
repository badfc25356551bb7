"""Systems whose parts depend on each other through a copula.

A copula of the distribution functions gives the chance that all the parts of a set have failed, and a
survival copula the chance that they all work. The chance that at least m of n such events occur follows from
those by inclusion and exclusion.

References
----------
Nelsen (2006), An Introduction to Copulas, second edition, Springer, section 2.10.
Feller (1968), An Introduction to Probability Theory and Its Applications, volume 1, section IV.5.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import combinations

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.lifetimes.base.lifetime import Lifetime, minus_log, variable
from symreliab.lifetimes.base.quantities import where_nonzero
from symreliab.lifetimes.base.underflow import past_underflow
from symreliab.lifetimes.laws.reading import with_powers_as_values
from symreliab.lifetimes.laws.typed_base import Trial, refuse_if_always_faulty, trial_values
from symreliab.lifetimes.operations.coherent import Coherent
from symreliab.modelling.domains import FREE
from symreliab.modelling.model import Signature, assemble
from symreliab.numeric.diagrams.building import threshold_diagram
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data, bind
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.sums import adopt

#: The most parts, and the most sets of them that inclusion and exclusion may need.
PART_LIMIT, SUBSET_LIMIT = 10, 64
#: A copula is checked on a grid of about this many points.
GRID_POINTS = 4096
#: On that grid a margin may be off, and a cell's probability may be negative, by this much through rounding.
COPULA_TOLERANCE = 1e-8
#: A chance below this counts as zero. At zero itself, the formula of a copula often has no value.
NO_CHANCE = sp.Float(1e-290)


def _change_from_one(formula: sp.Expr, changes: Mapping[sp.Symbol, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """Return a formula's value where its variables are 1, and how it changes when they change a little.

    The change is built from expm1 and log1p, so it keeps its digits however small it is.
    """
    if not formula.has(*changes):
        return formula, sp.S.Zero
    if formula in changes:
        return sp.S.One, changes[formula]
    if formula.is_Pow and formula.exp.has(*changes):
        return _change_from_one(sp.exp(formula.exp * sp.log(formula.base), evaluate=False), changes)
    parts = [_change_from_one(part, changes) for part in formula.args]
    (value, change), y = parts[0], sp.Dummy(real=True)

    def expm1(x: sp.Expr) -> sp.Expr:
        return sealed(sp.exp(y) - 1, always=True).xreplace({y: x})

    def log1p(x: sp.Expr) -> sp.Expr:
        return sealed(sp.log(1 + y), always=True).xreplace({y: x})

    if formula.is_Add:
        return sp.Add(*(part[0] for part in parts)), sp.Add(*(part[1] for part in parts))
    if formula.is_Mul:
        for other, other_change in parts[1:]:
            value, change = value * other, value * other_change + change * (other + other_change)
        return value, change
    if isinstance(formula, sp.exp):
        return sp.exp(value), sp.exp(value) * expm1(change)
    if isinstance(formula, sp.log):
        return sp.log(value), log1p(change / value)
    if formula.is_Pow and value == 0:
        return value, change**formula.exp
    if formula.is_Pow:
        return value**formula.exp, value**formula.exp * expm1(formula.exp * log1p(change / value))
    start = formula.func(*(part[0] for part in parts))
    if isinstance(formula, (sp.Min, sp.Max)):
        return start, formula.func(*(part[0] - start + part[1] for part in parts), evaluate=False)
    return start, formula.func(*(sp.Add(*part) for part in parts)) - start


class DependentSystem(Coherent):
    """A k-out-of-n system with a copula. ``of_survival`` says that it joins the survival functions."""

    domains = {"values": FREE}
    _nested = ("values",)

    def __init__(self, laws: tuple[Lifetime, ...], needed: int, copula: object, of_survival: bool) -> None:
        name, size = "survival_copula" if of_survival else "copula", len(laws)
        if not isinstance(copula, sp.Lambda) or len(copula.variables) != size:
            raise ModelError(
                f"{name} must be a sympy.Lambda of {size} variables, one for each part, got {copula!r:.80}"
            )
        shares = [variable() for _ in laws]
        formula, exponents = with_powers_as_values(adopt(copula(*shares)))
        body, values = bind(shares, [formula])
        # Rounded constants, such as exp(-3.5), keep the margins from being exactly uniform.
        at_ones = body.expressions[0].xreplace(dict.fromkeys(body.variables, sp.S.One))
        self._store(
            laws=laws,
            diagram=Data(threshold_diagram(needed, size)),
            needed=needed,
            body=body,
            values=tuple(value.xreplace(exponents) for value in values),
            of_survival=of_survival,
            is_rounded=copula.has(sp.Float) and at_ones != 1,
        )
        if (
            size > PART_LIMIT
            or sum(math.comb(size, j) for j in range(self._least(), size + 1)) > SUBSET_LIMIT
        ):
            raise ModelError(
                f"this system with a {name} is past the limit of {PART_LIMIT} parts, or of {SUBSET_LIMIT} "
                "terms of inclusion and exclusion; any system of up to 6 parts is within both"
            )
        self._check()

    def _name(self) -> str:
        return "survival_copula" if self.of_survival else "copula"

    def _call(self) -> Signature:
        name, arguments, _ = super()._call()
        shares = [self._variable(f"u{n + 1}") for n in range(len(self.laws))]
        return name, arguments, {self._name(): sp.Lambda(tuple(shares), self.body.at(*shares, *self.values))}

    def _check(self) -> None:
        if not is_abstract(self.body):
            symbols = list(sp.ordered(sp.Tuple(*self.values).free_symbols))
            refuse_if_always_faulty(trial_values(symbols), self._fault)

    def _fault(self, trial: Trial) -> str | None:
        """Say why the formula is no copula for these values of its symbols, or return None."""
        size, body = len(self.laws), self.body
        count = min(max(int(GRID_POINTS ** (1 / size)), 2), 40)
        # The points crowd at both ends, where a parameter out of its range shows first.
        axis = np.sin(np.pi / 2 * np.arange(1, count + 1) / count) ** 2
        function = lambdify(list(body.variables), body.at(*body.variables, *self.values).xreplace(trial))
        faulty = f"{self._name()} is no copula: "
        try:
            for position in range(size):
                margin = function(*(axis[:-1] if n == position else 1.0 for n in range(size)))
                if not np.all(abs(margin - axis[:-1]) < COPULA_TOLERANCE):
                    return faulty + f"it must equal its variable {position + 1} where all the others are 1"
            # Besides the whole cube, a small box at each end of its diagonal is checked, for the same reason.
            for scale in (1.0, 1e-3):
                grids = np.meshgrid(*[scale * axis] * size, indexing="ij")
                for flipped in (False, True) if scale < 1 else (False,):
                    values = function(*(1 - np.flip(grid) if flipped else grid for grid in grids))
                    cells = values if flipped else np.pad(values, (1, 0))
                    for direction in range(size):
                        cells = np.diff(cells, axis=direction)
                    if not np.all(cells.real > -COPULA_TOLERANCE * scale**2):
                        return (
                            faulty + "it gives some box a negative probability; is a parameter out of range?"
                        )
        except ModelError as error:
            return faulty + str(error)
        return None

    def _least(self) -> int:
        """Return how many of the copula's events decide: parts that work, or parts that have failed."""
        return self.needed if self.of_survival else len(self.laws) - self.needed + 1

    def _terms(self) -> list[tuple[int, tuple[int, ...], sp.Expr]]:
        """Return each set of parts with its weight, and with the copula's margin in the body's symbols."""
        shares, least, size = self.body.variables, self._least(), len(self.laws)
        terms = []
        for count in range(least, size + 1):
            weight = (-1) ** (count - least) * math.comb(count - 1, least - 1)
            for chosen in combinations(range(size), count):
                others = {shares[n]: sp.S.One for n in range(size) if n not in chosen}
                if count == 1 and not self.is_rounded:
                    margin = shares[chosen[0]]
                else:
                    margin = self.body.expressions[0].xreplace(others)
                terms.append((weight, chosen, margin))
        return terms

    def _at(self, formula: sp.Expr, chosen: Sequence[int], chances: Sequence[sp.Expr]) -> sp.Expr:
        """Put the parts' chances into a margin or its derivative, which is zero where one of them is."""
        body = self.body
        value = formula.xreplace(
            dict(zip((*body.variables, *body.parameters), (*chances, *self.values), strict=True))
        )
        if formula.is_polynomial(*body.variables):
            return value
        if any(chances[n] == 0 for n in chosen):
            return sp.S.Zero
        least = sealed(
            sp.Min(*(sealed(chances[n], always=True) for n in chosen), evaluate=False), always=True
        )
        guarded = sp.Piecewise((value, least > NO_CHANCE), (0, True))
        return guarded if value.has(sp.Piecewise) else equivalent(value, guarded)

    def _decided(self, chances: Sequence[sp.Expr]) -> sp.Expr:
        """Return the chance that enough of the copula's events occur."""
        return sp.Add(
            *(weight * self._at(margin, chosen, chances) for weight, chosen, margin in self._terms())
        )

    def _total(self) -> sp.Expr:
        """Return the total probability. A rounded copula gives its own, so that the rounding cancels."""
        if not self.is_rounded:
            return sp.S.One
        return self.body.at(*[sp.S.One] * len(self.laws), *self.values)

    def _works(self, ups: Sequence[sp.Expr], downs: Sequence[sp.Expr]) -> sp.Expr:
        return self._decided(ups) if self.of_survival else self._total() - self._decided(downs)

    def _chances(self, t: sp.Expr) -> list[sp.Expr]:
        return [law._sf(t) if self.of_survival else law._cdf(t) for law in self.laws]

    def _textbook_sf(self, t: sp.Expr) -> sp.Expr:
        # A typed law's own cdf may miss one by its rounding, which would be all that is left in the tail.
        ups = [law._sf(t) for law in self.laws]
        return self._while_alive(t, self._works(ups, [1 - up for up in ups]), 0)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        textbook, in_float64 = self._textbook_sf(t), self._under_integrals()
        # Parts in parallel outlive each one of them, so the form for integrals keeps all their digits.
        if self.needed == 1 and not self.of_survival and in_float64 is not self:
            return equivalent(textbook, in_float64._sf(t))
        return textbook

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        decided = self._decided(self._chances(t))
        return self._while_alive(t, self._total() - decided if self.of_survival else decided, 1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        chances, total = self._chances(t), sp.S.Zero
        for position, (law, share) in enumerate(zip(self.laws, self.body.variables, strict=True)):
            slopes = (
                weight * self._at(margin.rewrite(sp.Min, sp.Piecewise).diff(share), chosen, chances)
                for weight, chosen, margin in self._terms()
                if position in chosen
            )
            slope = sp.Add(*slopes)
            total += where_nonzero(law._density(t), partial(sp.Mul, slope))
        return self._while_alive(t, total, 0)

    def _under_integrals(self) -> Lifetime:
        # Only a polynomial copula is likely to give integrals with formulas, and the search for one is slow.
        formula = self.body.expressions[0]
        if formula.is_polynomial(*self.body.variables) or formula.has(sp.Piecewise, Deferred):
            return self
        return assemble(_IntegratedSystem, self._fields)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return Lifetime._moment(self._under_integrals(), order)

    def _central_moment(self, order: int) -> sp.Expr:
        return Lifetime._central_moment(self._under_integrals(), order)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return Lifetime._restricted_mean(self._under_integrals(), t)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return Lifetime._transforms(self._under_integrals(), s)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        if self._under_integrals() is self:
            return super()._laplace(s)
        by_cdf, survival = self._transforms(s)
        is_near_one = sealed(abs(s * survival), always=True) < sp.S.Half
        return equivalent(1 - s * survival, sp.Piecewise((1 - s * survival, is_near_one), (by_cdf, True)))

    def _unless_tiny(self, t: sp.Expr, formula: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Apply a formula to the survival function, in its textbook form once float64 cannot hold it."""
        survival, textbook = self._sf(t), self._textbook_sf(t)
        if survival == textbook:
            return formula(textbook)
        return past_underflow(self, t, formula(survival), formula(textbook))

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._unless_tiny(t, lambda survival: self._density(t) / survival)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self._unless_tiny(t, lambda survival: minus_log(survival, self._cdf(t)))

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return Lifetime._sample(self, generator, count)


class _IntegratedSystem(DependentSystem):
    """A dependent system in float64 alone, as its integrals need it.

    Its survival function has an error below 1e-16 of the greatest of the parts' own.
    """

    def _under_integrals(self) -> Lifetime:
        return self

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return sealed(super()._cdf(t), always=True)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        plain = sealed(self._textbook_sf(t), always=True)
        if self.of_survival:
            return plain
        ups = [variable() for _ in self.laws]
        changes = {share: -up for share, up in zip(self.body.variables, ups, strict=True)}
        fall = -sp.Add(
            *(weight * _change_from_one(margin, changes)[1] for weight, _, margin in self._terms())
        )
        # Some set of the needed parts must work. This bound keeps the rounding error of a part with a long
        # tail from swamping the system's shorter tail.
        bound = sp.Add(*(sp.Min(*chosen, evaluate=False) for chosen in combinations(ups, self.needed)))
        late = sp.Max(0, sp.Min(sealed(fall, always=True), bound, evaluate=False), evaluate=False)
        early = sp.Dummy(positive=True)
        is_early = sealed(sp.Max(*ups, evaluate=False), always=True) > sp.S.Half
        formula = sealed(sp.Piecewise((early, is_early), (late, True)), always=True)
        values = {up: law._sf(t) for up, law in zip(ups, self.laws, strict=True)}
        values.update(zip(self.body.parameters, self.values, strict=True))
        computation = formula.xreplace({**values, early: plain})
        return equivalent(plain, computation)
