"""The law of a monotone function of a lifetime, by the change-of-variables formula.

The function is called the map. Its inverse is found by the rules for equations, or else numerically.
"""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, variable
from symreliab.lifetimes.base.quantities import by_branch
from symreliab.lifetimes.laws.typed_base import Trial
from symreliab.lifetimes.operations.formula_laws import FormulaLaw, typed_in, values_of
from symreliab.modelling.domains import AGE
from symreliab.modelling.model import assemble
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.asymptotics.regions import value_at
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.formulas.equations.solve import isolate
from symreliab.symbolic.formulas.tidying import tidy
from symreliab.symbolic.limits import limit
from symreliab.symbolic.nodes.crossings import FirstCrossing

#: The positions in the body of the formulas that follow the map itself.
INVERSE, LEAST, GREATEST = 1, 2, 3
#: A relative change of the map below this is noise. An inverse must give a point back as closely.
RELATIVE_NOISE = 1e-9
#: As shares of the map's median, the steps that are rounding error, and the negative values that are.
STEP_NOISE, NEGATIVE_NOISE = 1e-15, 1e-12
#: The map is flat if it has the same value at a point and at this multiple of it.
NEIGHBOUR = 1.000001


@builds("transformed")
class Mapped(FormulaLaw):
    """The law of a typed map of another law. See ``Lifetime.transformed``.

    The body holds the map, its inverse, and the ends of its range.
    """

    _method = "transformed", "t"

    def __init__(self, law: Lifetime, expr: sp.Expr, t: sp.Symbol) -> None:
        x, formula = typed_in(expr, t, "t")
        # A draft that holds the map alone is checked first, and is sampled for its direction and inverse.
        draft = assemble(Mapped, {})
        draft._keep(law, x, [formula], rises=None)
        draft._check()
        trials = [trial for trial in draft._trials() if draft._fault(trial) is None]
        directions = {bool(np.nansum(np.sign(np.diff(draft._samples(trial)[1]))) > 0) for trial in trials}
        if len(directions) > 1:
            raise ModelError(f"{expr} rises or falls as its symbols vary; declare their signs")
        rises = directions.pop()
        ends = [
            limit(formula, x, law._lower(), direction="+"),
            limit(formula, x, law._upper(), direction="-"),
        ]
        inverse = draft._inverse(x, trials[:4], rises)
        self._keep(law, x, [formula, inverse, *(ends if rises else ends[::-1])], rises=rises)

    def _judged(self) -> sp.Tuple:
        return sp.Tuple(*self.values, self.law._lower(), self.law._upper())

    def _samples(self, trial: Trial) -> tuple[Array, Array]:
        """Return points across the other law's support, and the map's values there, without infinities."""
        low, high = (float(end.xreplace(trial)) for end in (self.law._lower(), self.law._upper()))
        if high == np.inf:
            points = low + np.logspace(-12, 12, 961)
        else:
            points = low + (high - low) * np.linspace(0, 1, 801)[1:-1]
        x = variable()
        with np.errstate(all="ignore"):
            values = values_of(self._formula(x).xreplace(trial), x, points)
        return points[~np.isinf(values)], values[~np.isinf(values)]

    def _fault(self, trial: Trial) -> str | None:
        points, values = self._samples(trial)
        x, known = variable(), ~np.isnan(values)
        # A NaN may come from an overflow, so a few such points are computed again in high precision.
        for point in points[~known][::50]:
            if np.isnan(float(value_at(self._formula(x), {**trial, x: point}))):
                return f"the map has no real value at t = {point:.6g}"
        if known.sum() < 2:
            return f"the map has no real value at t = {points[0]:.6g}"
        points, values = points[known], values[known]
        negative = values < -NEGATIVE_NOISE * np.median(abs(values))
        if negative.any():
            return f"a lifetime cannot be negative, but the map is at t = {points[negative.argmax()]:.6g}"
        steps = np.diff(values)
        noise = RELATIVE_NOISE * np.maximum(values[1:], values[:-1]) + STEP_NOISE * np.median(values)
        moving = abs(steps) > noise
        signs = np.sign(steps[moving])
        if not signs.size:
            return "the map must be strictly monotone over the support"
        if np.any(signs != signs[0]):
            turn = points[1:][moving][np.argmax(signs != signs[0])]
            return f"the map must be strictly monotone over the support, but it turns near t = {turn:.3g}"
        if self.rises is not None and self.rises != (signs[0] > 0):
            return "the map must keep its direction when its symbols get values"
        return self._flat_part(trial, points)

    def _flat_part(self, trial: Trial, points: Array) -> str | None:
        """Say where a map with branches is constant, or return None."""
        x = variable()
        formula = self._formula(x).xreplace(trial)
        if formula.has(sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Abs, sp.Heaviside):
            for point in points[::20]:
                if value_at(formula, {x: point}) == value_at(formula, {x: point * NEIGHBOUR}):
                    return f"the map must be strictly monotone, but it is flat at t = {point:.3g}"
        return None

    def _gives_back(self, round_trip: sp.Expr, x: sp.Symbol, trial: Trial) -> bool:
        """Return whether a candidate inverse of the map, applied to the map, is x at about five points."""
        points, _ = self._samples(trial)
        if points[-1] > 1e3 * points[0] > 0 and points[0] < 1:
            # Over many decades the map may saturate, so only points of a moderate size are used.
            points = points[(points > 0.02) & (points < 8)]
        chosen = points[:: max(1, points.size // 5)]
        return all(abs(value_at(round_trip, {**trial, x: at}) / at - 1) < RELATIVE_NOISE for at in chosen)

    def _inverse(self, y: sp.Symbol, trials: list[Trial], rises: bool) -> sp.Expr:
        """Return a formula that undoes the map at the trial values, or else a node that does."""
        x = variable()
        formula = self._formula(x)
        positive, restore = assume_positive(formula)
        if not positive.has(Deferred, sp.Piecewise):
            for root in isolate(positive, x, y):
                candidate = tidy(root).xreplace(restore)
                if all(self._gives_back(candidate.xreplace({y: formula}), x, trial) for trial in trials):
                    return candidate
        excess = formula - y if rises else y - formula
        on_support = sp.Piecewise((-1, x <= self.law._lower()), (excess, x < self.law._upper()), (1, True))
        return FirstCrossing.build([x], [excess, on_support])

    def _lower(self) -> sp.Expr:
        return self._formula(sp.S.Zero, LEAST)

    def _upper(self) -> sp.Expr:
        return self._formula(sp.S.Zero, GREATEST)

    def _atom_correction(self, t: sp.Expr) -> sp.Expr:
        """Return what to add to the survival function, so that each atom falls exactly at its image."""
        source, correction = self._formula(t, INVERSE), sp.S.Zero
        for time, mass in self.law._atoms():
            is_counted = source < time if self.rises else source >= time
            wanted = sp.Piecewise((1, t < self._formula(time)), (0, True))
            correction += mass * (wanted - sp.Piecewise((1, is_counted), (0, True)))
        return correction

    def _sf(self, t: sp.Expr) -> sp.Expr:
        tail = self.law._sf if self.rises else self.law._cdf
        return self._within_support(t, 1, tail(self._formula(t, INVERSE)) + self._atom_correction(t), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        tail = self.law._cdf if self.rises else self.law._sf
        return self._within_support(t, 0, tail(self._formula(t, INVERSE)) - self._atom_correction(t), 1)

    def _stretched(self, rate: sp.Expr, t: sp.Expr) -> sp.Expr:
        """Convert a density or a hazard at the inverse image of t to a rate per unit of the new time."""
        y = variable()
        slope = self._formula(y, INVERSE).diff(y).xreplace({y: t}) * (1 if self.rises else -1)
        return by_branch(rate, lambda part: part * slope)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._within_support(t, 0, self._stretched(self.law._density(self._formula(t, INVERSE)), t), 0)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        if not self.rises or self._atoms():
            return super()._hazard(t)
        return self._within_support(
            t, 0, self._stretched(self.law._hazard(self._formula(t, INVERSE)), t), sp.oo
        )

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        if not self.rises or self._atoms():
            return super()._cumulative_hazard(t)
        return self._within_support(t, 0, self.law._cumulative_hazard(self._formula(t, INVERSE)), sp.oo)

    def _atoms(self) -> Atoms:
        return tuple((self._formula(time), mass) for time, mass in self.law._atoms())

    def _has_all_moments(self) -> bool:
        return not self._upper().has(sp.oo)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._formula(self.law._quantile(p)) if self.rises else super()._quantile(p)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        x = variable()
        factor, power = self._formula(x).as_coeff_exponent(x)
        if not factor.has(x):  # The moments of a power are moments of the other law.
            if self.rises:
                return factor**order * self.law._moment(power * order)
            return factor**order * self.law._inverse_moment(-power * order)
        if self.rises and not self.law._has_all_moments():  # The density would miss a share that never fails.
            return super()._moment(order)
        return self.law._expectation(lambda x: self._formula(x) ** order)

    @quantity(x=AGE)
    def _image(self, x: Time) -> Value:
        return self._formula(x)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self._image(self.law._sample(generator, count))
