r"""The marginal cost K' / L' of a cycle, in the form that papers give it.

Let the decision x postpone one end m. A cycle that m no longer ends at time t then runs on, at the extra cost

    kappa(t) = sum over i != m of (c_i - c_m) h_i(t) + the repairs' cost rate - discount * c_m

per unit time. So the marginal cost is the average of kappa over the times at which cycles gain. Under a fixed
age, as in replacement first and last, all the gain is at x itself. Under replacement overtime it is spread
over one more working cycle after x.
"""

from collections.abc import Sequence

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.lifetimes.laws.named import Exponential, Gamma
from symreliab.lifetimes.operations.location_scale import Shifted
from symreliab.modelling.derivation import Abbreviation, named
from symreliab.policies.cycle_rules import Cycle
from symreliab.policies.race import Function, NotBefore, Race, depends, plainer, postponing_parameter
from symreliab.renewal.times import NextRenewal, NthRenewal
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.integrals import integral


def _postponed_end(cycle: Cycle, x: sp.Symbol) -> int | None:
    """The position of the end that x postpones, if x does nothing else."""
    moving = [n for n, law in enumerate(cycle.laws) if depends(law, x)]
    if len(moving) != 1 or depends((cycle.costs, cycle.downtimes, cycle.repairs, cycle.discount), x):
        return None
    return None if postponing_parameter(plainer(cycle.laws[moving[0]]), x) is None else moving[0]


def _per_time(cycle: Cycle, end: int, amounts: Sequence[sp.Expr], t: sp.Expr) -> sp.Expr:
    """How fast the mean present value of an amount that each end brings grows, as this end is postponed."""
    laws = [law._under_integrals() if isinstance(law, NthRenewal) else law for law in cycle.laws]
    rivals = [(amounts[n] - amounts[end]) * law._hazard(t) for n, law in enumerate(laws) if n != end]
    return sp.Add(*rivals) - cycle.discount * amounts[end]


def _extra_cost(cycle: Cycle, end: int, t: sp.Expr) -> sp.Expr:
    """The function kappa."""
    repairs = sp.Add(*(cost * law._hazard(t) for law, cost in cycle.repairs))
    return _per_time(cycle, end, cycle.costs, t) + repairs


def _gain_after(law: Lifetime) -> Function | None:
    """In proportion, the chance that a cycle gains at the time u after the decision, or for a count at u."""
    if isinstance(law, NextRenewal):
        return law.process.lifetime._sf
    if isinstance(law, Gamma):  # one more Poisson event
        return Gamma(shape=law.shape + 1, rate=law.rate)._density
    if isinstance(law, Shifted) and not law.law._atoms():
        return law.law._sf if isinstance(law.law, Exponential) else law.law._density
    return None


def structured_marginal(cycle: Cycle, x: sp.Symbol) -> sp.Expr | None:
    """The marginal cost of x, or None if it is not of one of the kinds above."""
    end = _postponed_end(cycle, x)
    if end is None:
        return None
    law, race = plainer(cycle.laws[end]), Race(cycle.laws, [x])
    counts_poisson_events = isinstance(law, Gamma) and law.shape == x
    if (x.is_integer or isinstance(law, Gamma)) and not (x.is_integer and counts_poisson_events):
        return None
    time = sp.S.Zero if x.is_integer else postponing_parameter(law, x)
    if isinstance(law, (Deterministic, NotBefore)):
        waits = [cycle.mean_downtime(n, cycle.discount) for n in range(len(cycle.laws))]
        marginal = _extra_cost(cycle, end, time) / (1 + _per_time(cycle, end, waits, time))
        # Once a rival has surely ended the cycle, going on changes nothing.
        latest = Race(cycle.without([end]).laws, [x]).latest
        return marginal if latest is sp.oo else sp.Piecewise((marginal, time < latest), (0, True))
    gain = _gain_after(law)
    rivals = [rival for n, rival in enumerate(cycle.laws) if n != end]
    if gain is None or any(cycle.downtimes) or any(rival._atoms() for rival in rivals):
        return None
    u = variable()

    def total(function: sp.Expr, *left_out: int) -> sp.Expr:
        weight = gain(u) * cycle.worth(u) * race.survival(time + u, end, *left_out)
        return integral(function * weight, u, 0, sp.oo)

    extra = sp.Add(*(cost * total(repair._hazard(time + u)) for repair, cost in cycle.repairs))
    for n, rival in enumerate(cycle.laws):
        if n != end:
            extra += (cycle.costs[n] - cycle.costs[end]) * total(rival._density(time + u), n)
    return extra / total(sp.S.One) - cycle.discount * cycle.costs[end]


def marginal_guide(cycle: Cycle, x: sp.Symbol, t: sp.Symbol) -> sp.Expr | None:
    """kappa(t), where the marginal cost is an average of it that must rise or fall as it does.

    That is so if the decision counts or waits for Poisson events, whose weights are totally positive in the
    decision and the time. It is also so for any working cycles, if only one hazard changes with age: the
    residual life then shortens in the hazard-rate order, or lengthens, and so do both integrals of the ratio.
    """
    end = _postponed_end(cycle, x)
    if end is None or any(cycle.downtimes):
        return None
    law = cycle.laws[end]
    is_poisson = isinstance(law, Shifted) and isinstance(law.law, Exponential)
    is_poisson |= isinstance(law, Gamma) and law.shape == x
    ageing = [rival for n, rival in enumerate(cycle.laws) if n != end and not isinstance(rival, Exponential)]
    if is_poisson or (isinstance(law, NextRenewal) and len(ageing) == 1 and not cycle.repairs):
        return _extra_cost(cycle, end, t)
    return None


def renewal_names(cycle: Cycle) -> list[Abbreviation]:
    """The usual names of the functions of a renewal process that ends the cycle, if only one does."""
    laws = [law for law in cycle.laws if isinstance(law, (NextRenewal, NthRenewal))]
    if len(laws) != 1:
        return []
    law, t = laws[0], sp.Symbol("t", positive=True)
    if isinstance(law, NextRenewal):
        return [Abbreviation("The renewal density", named("m", "m", t), law.process.rate(t), t)]
    meaning = "The survival function and the density of the time of a renewal"
    survival = Notation("Sbar[#0](#1)", r"\bar{S}_{#0}\left(#1\right)", law.count, t)
    density = Notation("s[#0](#1)", r"s_{#0}\left(#1\right)", law.count, t)
    return [
        Abbreviation(meaning, survival, law._under_integrals()._sf(t), t),
        Abbreviation(meaning, survival, law._sf(t), t),
        Abbreviation(meaning, density, law._density(t), t),
    ]
