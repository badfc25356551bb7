"""The law of a monotone function of a lifetime."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, variable
from symreliab.lifetimes.base.quantities import by_branch
from symreliab.lifetimes.operations.formula_laws import FormulaLaw, Trial, typed_in, values_of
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

#: The positions of the formulas in the body.
INVERSE, LEAST, GREATEST = range(1, 4)  # after the map itself


@builds("transformed")
class Mapped(FormulaLaw):
    """See ``Lifetime.transformed``. The body holds the map, its inverse, and the ends of its range."""

    _method = "transformed", "t"

    def __init__(self, law: Lifetime, expr: sp.Expr, t: sp.Symbol) -> None:
        x, formula = typed_in(expr, t, "t")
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
        """Points over the other law's support, and the map's finite values there."""
        low, high = (float(end.xreplace(trial)) for end in (self.law._lower(), self.law._upper()))
        points = low + (
            np.logspace(-12, 12, 961) if high == np.inf else (high - low) * np.linspace(0, 1, 801)[1:-1]
        )
        with np.errstate(all="ignore"):
            values = values_of(self._formula(x := variable()).xreplace(trial), x, points)
        return points[~np.isinf(values)], values[~np.isinf(values)]

    def _fault(self, trial: Trial) -> str | None:
        points, values = self._samples(trial)
        known = ~np.isnan(values)
        undefined = [
            x
            for x in points[~known][::50]
            if np.isnan(float(value_at(self._formula(y := variable()), {**trial, y: x})))
        ]
        if undefined or known.sum() < 2:
            return f"the map has no real value at t = {[*undefined, *points][0]:.6g}"
        points, values = points[known], values[known]
        if np.any(negative := values < -1e-12 * np.median(abs(values))):
            return f"a lifetime is not negative, but the map is at t = {points[negative.argmax()]:.6g}"
        steps = np.diff(values)
        moving = abs(steps) > 1e-9 * np.maximum(values[1:], values[:-1]) + 1e-15 * np.median(values)
        signs = np.sign(steps[moving])
        if not signs.size or np.any(turns := signs != signs[0]):
            where = f", but it turns near t = {points[1:][moving][turns.argmax()]:.3g}" if signs.size else ""
            return f"the map must be strictly monotone over the support{where}"
        if self.rises is not None and self.rises != (signs[0] > 0):
            return "the map must keep its direction when its symbols get values"
        return self._flat_part(trial, points)

    def _flat_part(self, trial: Trial, points: Array) -> str | None:
        formula = self._formula(x := variable()).xreplace(trial)
        if not formula.has(sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Abs, sp.Heaviside):
            return None
        flat = [
            point
            for point in points[::20]
            if value_at(formula, {x: point}) == value_at(formula, {x: point * 1.000001})
        ]
        return f"the map must be strictly monotone, but it is flat at t = {flat[0]:.3g}" if flat else None

    def _inverse(self, y: sp.Symbol, trials: list[Trial], rises: bool) -> sp.Expr:
        """A formula that undoes the map at the trial values, or else the node that does."""
        formula = self._formula(x := variable())
        plain, restore = assume_positive(formula)

        def undoes(candidate: sp.Expr, trial: Trial) -> bool:
            points = self._samples(trial)[0]
            points = (
                points[(points > 0.02) & (points < 8)]
                if points[-1] > 1e3 * points[0] > 0 and points[0] < 1
                else points
            )
            back = candidate.xreplace({y: formula})
            chosen = points[:: max(1, points.size // 5)]
            return all(abs(value_at(back, {**trial, x: point}) / point - 1) < 1e-9 for point in chosen)

        for candidate in () if plain.has(Deferred, sp.Piecewise) else isolate(plain, x, y):
            if all(undoes(candidate := tidy(candidate).xreplace(restore), trial) for trial in trials):
                return candidate
        start, end = self.law._lower(), self.law._upper()
        gap = sp.Piecewise((-1, x <= start), ((formula - y) * (1 if rises else -1), x < end), (1, True))
        return FirstCrossing.build([x], [(formula - y) * (1 if rises else -1), gap])

    def _in_range(self, t: sp.Expr, before: int, value: sp.Expr, beyond: int) -> sp.Expr:
        value = self._while_alive(t, value, beyond)
        return value if self._lower() == 0 else sp.Piecewise((before, t < self._lower()), (value, True))

    def _lower(self) -> sp.Expr:
        return self._formula(sp.S.Zero, LEAST)

    def _upper(self) -> sp.Expr:
        return self._formula(sp.S.Zero, GREATEST)

    def _beyond(self, t: sp.Expr) -> sp.Expr:
        """What to add to the survival function, so that each atom falls exactly at its image."""
        source = self._formula(t, INVERSE)
        return sp.Add(
            *(
                mass
                * (
                    sp.Piecewise((1, t < self._formula(time)), (0, True))
                    - sp.Piecewise((1, source < time if self.rises else source >= time), (0, True))
                )
                for time, mass in self.law._atoms()
            )
        )

    def _sf(self, t: sp.Expr) -> sp.Expr:
        tail = self.law._sf if self.rises else self.law._cdf
        return self._in_range(t, 1, tail(self._formula(t, INVERSE)) + self._beyond(t), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        tail = self.law._cdf if self.rises else self.law._sf
        return self._in_range(t, 0, tail(self._formula(t, INVERSE)) - self._beyond(t), 1)

    def _stretched(self, rate: sp.Expr, t: sp.Expr) -> sp.Expr:
        """A density or hazard at the inverse image of t, per unit of the new time."""
        slope = self._formula(y := variable(), INVERSE).diff(y).xreplace({y: t}) * (1 if self.rises else -1)
        return by_branch(rate, lambda part: part * slope)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._in_range(t, 0, self._stretched(self.law._density(self._formula(t, INVERSE)), t), 0)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        if not self.rises or self._atoms():
            return super()._hazard(t)
        return self._in_range(t, 0, self._stretched(self.law._hazard(self._formula(t, INVERSE)), t), sp.oo)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        if not self.rises or self._atoms():
            return super()._cumulative_hazard(t)
        return self._in_range(t, 0, self.law._cumulative_hazard(self._formula(t, INVERSE)), sp.oo)

    def _atoms(self) -> Atoms:
        return tuple((self._formula(time), mass) for time, mass in self.law._atoms())

    def _has_all_moments(self) -> bool:
        return not self._upper().has(sp.oo)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._formula(self.law._quantile(p)) if self.rises else super()._quantile(p)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        factor, power = self._formula(x := variable()).as_coeff_exponent(x)
        if not factor.has(x):
            moment = (
                self.law._moment(power * order) if self.rises else self.law._inverse_moment(-power * order)
            )
            return factor**order * moment
        if self.rises and not self.law._has_all_moments():  # the density would miss a share that never fails
            return super()._moment(order)
        return self.law._expectation(lambda x: self._formula(x) ** order)

    @quantity(x=AGE)
    def _image(self, x: Time) -> Value:
        return self._formula(x)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self._image(self.law._sample(generator, count))
