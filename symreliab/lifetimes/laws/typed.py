"""Laws that the user types as a density, a survival function or a hazard."""

from collections.abc import Callable, Mapping
from typing import Self

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import ATOM_INDEX, atoms_from
from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, HazardLaw, tabulated_integral, variable
from symreliab.lifetimes.base.underflow import past_cancellation
from symreliab.lifetimes.laws.rounding import jumps_of, rounding_jumps, with_exact_ends
from symreliab.lifetimes.laws.typed_base import PROBE_TIMES, Typed
from symreliab.modelling.domains import TIME
from symreliab.modelling.model import assemble
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Time, Value
from symreliab.symbolic.core.bodies import Body
from symreliab.symbolic.core.breakpoints import split_impulses
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.abstract_laws import Law
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.slopes import slope_of

#: A density's integral may miss one by this much, and a survival function may rise by as much. That allows
#: for constants that are typed with eight digits.
MASS_TOLERANCE = 1e-7
#: A survival function may miss one at the start, or fall below zero, by this much.
LEVEL_TOLERANCE = 1e-9


@builds("from_pdf")
class FromDensity(Typed):
    """The law with a typed density, in which a Dirac delta is an atom. See ``Lifetime.from_pdf``."""

    _method = "from_pdf"

    def _density(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        continuous_part, _ = split_impulses(self._formula(x), x)
        return continuous_part.xreplace({x: t})

    def _atoms(self) -> Atoms:
        x = variable()
        _, impulses = split_impulses(self._formula(x), x)
        return tuple(impulses)

    def _upper(self) -> sp.Expr:
        return sp.oo if self._atoms() else self._end

    def _sf(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return tabulated_integral(self._formula(x), x, t, sp.oo)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return tabulated_integral(self._formula(x), x, 0, t)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        by_density = t * self._sf(t) + integral(x * self._formula(x), x, 0, t)
        if self._sf(x).has(Deferred):  # The integral of the survival function would be a double integral.
            return by_density
        return equivalent(by_density, super()._restricted_mean(t))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        textbook = integral(x * self._formula(x), x, t, sp.oo) / self._sf(t) - t
        stable = integral((x - t) * self._formula(x), x, t, sp.oo) / self._sf(t)
        return equivalent(textbook, stable)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        x = variable()
        return integral(x**order * self._formula(x), x, 0, sp.oo)

    @quantity(t=TIME)
    def _mass_below(self, t: Time) -> Value:
        """The integral of the formula. Unlike ``cdf``, it is not clipped at one."""
        x = variable()
        return integral(self._formula(x), x, 0, t)

    def _fault(self, times: np.ndarray) -> str | None:
        fault = self._negative_value(times, "density")
        if fault:
            return fault
        total = self._mass_below(np.inf)
        if abs(total - 1) < MASS_TOLERANCE:
            return None
        hint = "; is there mass below zero?" if total < 1 else ""
        return f"the density must integrate to 1 over t > 0, but its integral is {total:.9g}{hint}"


def _hazard_of(survival: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Differentiate a survival function's logarithm factor by factor, so that exponentials cancel."""
    if survival.is_Piecewise:
        return sp.Piecewise(*((_hazard_of(value, x), test) for value, test in survival.args))
    if survival == 0:
        return sp.oo
    return sp.Add(*(-factor.diff(x) / factor for factor in sp.Mul.make_args(survival)))


class FromSurvival(Typed):
    """The law with a typed survival function, in which a jump is an atom. See ``Lifetime.from_sf``.

    The field ``joints`` lists the breakpoints at which the formula jumps only by the rounding of its floats.
    """

    _method = "from_sf"
    _before = 1

    def _keep(self, body: Body, values: tuple[sp.Expr, ...]) -> None:
        body = with_exact_ends(body, values)
        self._store(body=body, values=values, joints=rounding_jumps(body, values))

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        law = super()._substituted(laws, symbols)
        known = self.joints if law.body == self.body else ()
        joints = tuple(sp.ordered({*known, *rounding_jumps(law.body, law.values)}))
        return assemble(type(self), {**law._fields, "joints": joints})

    def _sf(self, t: sp.Expr) -> sp.Expr:
        if not t.is_Symbol:
            x = variable()
            return self._sf(x).xreplace({x: t})
        # A survival function is continuous from the right, whichever way its inequalities were typed.
        formula = self._formula(t)
        tests = {}
        for test in formula.atoms(sp.Le, sp.Ge, sp.Lt, sp.Gt):
            if test.has(t):
                holds_early = test.lts.has(t) and (test.lts - test.gts).has(t)
                tests[test] = test.strict if holds_early else test.weak
        return formula.xreplace(tests)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return sp.piecewise_fold(1 - self._sf(t))

    def _has_time_in_an_order(self) -> bool:
        """Return whether time is in a special function's order, by which there is no practical derivative."""
        kinds = (sp.lowergamma, sp.uppergamma, sp.expint, sp.besseli, sp.besselk, sp.besselj)
        formula = self.body.expressions[0]
        orders = [part.args[0] for part in formula.atoms(*kinds)]
        orders += [
            order for part in formula.atoms(sp.betainc, sp.betainc_regularized) for order in part.args[:2]
        ]
        return sp.Tuple(*orders).has(*self.body.variables)

    def _stairs(self) -> list[sp.Expr]:
        """Return the floors of the time in the body, which make the formula jump at evenly spaced times."""
        (x,), (formula,) = self.body.variables, self.body.expressions
        return [part for part in sp.ordered(formula.atoms(sp.floor)) if part.has(x)]

    def _stair_atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Return the family of atoms at the steps of a floor, unless the formula is continuous there."""
        (x,), (formula,) = self.body.variables, self.body.expressions
        stairs, n = self._stairs(), ATOM_INDEX
        if len(stairs) != 1 or (x / stairs[0].args[0]).has(x) or formula.has(sp.Mod, sp.frac):
            return []
        time = (n + 1) * x / stairs[0].args[0]
        before, after = (formula.xreplace({stairs[0]: k}).xreplace({x: time}) for k in (n, n + 1))
        if sp.expand(before - after) == 0:
            return []
        values = dict(zip(self.body.parameters, self.values, strict=True))
        return [(time.xreplace(values), (before - after).xreplace(values))]

    def _between_stairs(self, slope: Callable[[sp.Expr, sp.Symbol], sp.Expr], t: sp.Expr) -> sp.Expr:
        """Apply a derivative to the survival function, with each floor of the time held constant."""
        x = variable()
        survival = self._sf(x)
        held = {part: sp.Dummy(nonnegative=True) for part in survival.atoms(sp.floor) if part.has(x)}
        found = slope(survival.xreplace(held), x).xreplace({name: part for part, name in held.items()})
        return found.xreplace({x: t})

    def _density(self, t: sp.Expr) -> sp.Expr:
        if self._stairs():
            return self._between_stairs(lambda survival, x: sp.piecewise_fold(-survival.diff(x)), t)
        if not self._has_time_in_an_order():
            return super()._density(t)
        # The smaller of the two probabilities is differentiated numerically, since it has the more digits.
        x = variable()
        survival, failure = sealed(self._sf(x), always=True), sealed(self._cdf(x), always=True)
        slope = sp.Piecewise((slope_of(failure, x), survival > sp.S.Half), (-slope_of(survival, x), True))
        return slope.xreplace({x: t})

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        if self._has_time_in_an_order():
            return super()._hazard(t)
        return past_cancellation(self, t, self._between_stairs(_hazard_of, t), 1)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(self._sf(t))]
        has_sum = any(power == 1 and base.is_Add for base, power in factors)
        if all(base.is_positive for base, _ in factors) and not has_sum:
            formula = -sp.Add(*(power * sp.log(base) for base, power in factors))
        else:
            formula = super()._cumulative_hazard(t)
        return formula if self._has_time_in_an_order() else past_cancellation(self, t, formula, 0)

    def _atoms(self) -> Atoms:
        values = dict(zip(self.body.parameters, self.values, strict=True))
        atoms = []
        for point, drop in jumps_of(self.body):
            if point not in self.joints:
                mass = drop.xreplace(values)
                if mass != 0 and not mass.has(sp.nan, sp.zoo):
                    atoms.append((point.xreplace(values), mass))
        return atoms_from([*atoms, *self._stair_atoms()])

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if self._may_last_for_ever():
            return sp.oo
        x, by_survival = variable(), super()._moment(order)
        if self._stairs():
            return by_survival
        if self._atoms() or self._has_time_in_an_order() or self._formula(x).xreplace({x: sp.oo}) != 0:
            return by_survival
        # The density's form can close where the survival function's terms diverge one by one.
        return equivalent(integral(x**order * self._density(x), x, 0, sp.oo), by_survival)

    def _while_it_matters(self, times: np.ndarray) -> np.ndarray:
        """Drop the times by which a formula with a sum or an integral has died away. They are expensive."""
        if self.body.expressions[0].has(Deferred):
            for time in PROBE_TIMES[::10]:
                if abs(self._probe(time)) < LEVEL_TOLERANCE:
                    return times[times <= time]
        return times

    def _fault(self, times: np.ndarray) -> str | None:
        start = self._typed_value(0.0)
        if abs(start - 1) > LEVEL_TOLERANCE:
            hint = (
                "; that is mass at or below zero (for a share dead on arrival, mix in Deterministic(value=0))"
            )
            return f"the survival function must be 1 at t = 0, but is {start:.9g}{hint if start < 1 else ''}"
        times = self._while_it_matters(times)
        values = self._probe(times).copy()
        # Of the times at which float64 fails, the first, second, fourth and so on are computed with care.
        unknown = np.flatnonzero(np.isnan(values))
        for position in unknown[2 ** np.arange(unknown.size.bit_length()) - 1]:
            values[position] = self._typed_value(float(times[position]))
        times, values = times[~np.isnan(values)], values[~np.isnan(values)]
        rising, negative = np.diff(values) > MASS_TOLERANCE, values < -LEVEL_TOLERANCE
        if rising.any():
            return f"the survival function rises near t = {times[rising.argmax()]:.6g}"
        if negative.any():
            return f"the survival function is negative at t = {times[negative.argmax()]:.6g}"
        return None


@builds("from_hazard")
class FromHazard(Typed, HazardLaw):
    """The law with a typed hazard. See ``Lifetime.from_hazard``."""

    _method = "from_hazard"
    _beyond = sp.oo

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._formula(t)

    def _tail_depth(self, t: sp.Expr) -> sp.Expr:
        return t * self._formula(t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        x = variable()
        return tabulated_integral(self._formula(x).xreplace({sp.oo: sp.S.Zero}), x, 0, t)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return sp.oo if self._may_last_for_ever() else super()._moment(order)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return sp.oo if self._may_last_for_ever() else super()._mean_residual_life(t)

    def _atoms(self) -> Atoms:
        """Whatever is still alive at the end of the support fails there."""
        if self._end is sp.oo:
            return ()
        survivors = sp.exp(-self._cumulative_hazard(self._end))
        return ((self._end, survivors),) if survivors.is_positive else ()

    def _fault(self, times: np.ndarray) -> str | None:
        fault = self._negative_value(times, "hazard")
        if fault is None and not np.isfinite(self.cumulative_hazard(PROBE_TIMES[0])):
            return "the hazard is not integrable at t = 0"
        return fault
