"""Common-cause groups: events that can also occur together, for one shared reason.

A group of n alike members is replaced by independent events, one for each subset of the members. A member
occurs when any of the events whose subset holds it does. The model's factors give the share of a member's
total that falls to one subset of each size.

References
----------
.. [1] A. Mosleh, D. M. Rasmuson and F. M. Marshall, "Guidelines on Modeling Common-Cause Failures in
       Probabilistic Risk Assessment", NUREG/CR-5485, 1998.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.faults.events import Event, OnDemand
from symreliab.faults.proof_tests import ProofTested, hazard_share
from symreliab.faults.units import AlternatingRenewal, Phase, RepairableUnit, Schedule
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime
from symreliab.modelling.domains import PROBABILITY
from symreliab.modelling.model import Model, Signature
from symreliab.modelling.types import Scalar, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data

#: The most events that one group may add to a tree. Twelve members with every subset take 4,083.
SUBSET_LIMIT = 4096
#: Published alpha and phi factors are rounded, so their sum may miss one by this much.
SUM_TOLERANCE = 0.01


class CommonCause(Model):
    r"""A group of alike events of a fault tree that can occur together.

    Each member's own chance or hazard is its total Q. Of that, one particular set of k of the n members gets

    .. math::

        Q_k = \frac{\rho_1 \cdots \rho_k\,(1 - \rho_{k+1})}{\binom{n-1}{k-1}}\,Q \quad\text{or}\quad
        Q_k = \frac{k\,\alpha_k}{\binom{n-1}{k-1} \sum_j j\,\alpha_j}\,Q

    by multiple Greek letters, where :math:`\rho_1 = 1` and :math:`\rho_{n+1} = 0`, or by alpha factors.
    Give exactly one of ``beta``, ``mgl``, ``alpha`` and ``phi``.

    Parameters
    ----------
    events : list of Symbol
        The members, which must have equal models in the tree.
    beta : number or expression, optional
        The share that strikes all the members at once. The rest strikes each alone.
    mgl : list, optional
        The multiple Greek letters beta, gamma, delta and so on. Those that are left out are zero.
    alpha : list, optional
        For k from 1, the share of failure events that involve k members, for tests that are not staggered.
    phi : list, optional
        For k from 1, the share :math:`Q_k / Q` itself, as in the Open-PSA format.
    divides : {"hazard", "probability"}, optional
        What is divided when the members depend on time. Open-PSA files divide the probability at each time.
        The two agree while that probability is small.

    Examples
    --------
    >>> a, b = sp.symbols("a b")
    >>> tree = sr.FaultTree(a & b, {a: 0.01, b: 0.01}, common_causes=[sr.CommonCause([a, b], beta=0.1)])
    >>> tree.minimal_cut_sets()[0]
    frozenset({[a b]})
    >>> round(float(tree.probability()), 9)
    0.001080919
    """

    domains = {"factors": PROBABILITY}
    _nested = ("factors",)

    def __init__(
        self,
        events: Iterable[sp.Symbol],
        *,
        beta: Scalar | None = None,
        mgl: Iterable[Scalar] | None = None,
        alpha: Iterable[Scalar] | None = None,
        phi: Iterable[Scalar] | None = None,
        divides: str = "hazard",
    ) -> None:
        members = tuple(events) if isinstance(events, Iterable) else ()
        are_symbols = all(isinstance(member, sp.Symbol) for member in members)
        if not are_symbols or len(members) < 2 or len(set(members)) < len(members):
            raise ModelError(f"events must be a list of two or more different symbols, got {events!r:.80}")
        offered = {"beta": None if beta is None else [beta], "mgl": mgl, "alpha": alpha, "phi": phi}
        given = {name: value for name, value in offered.items() if value is not None}
        if len(given) != 1:
            raise ModelError("give exactly one of beta, mgl, alpha and phi")
        if not isinstance(divides, str) or divides not in ("hazard", "probability"):
            raise ModelError(f"divides must be 'hazard' or 'probability', got {divides!r:.60}")
        ((method, listed),) = given.items()
        if isinstance(listed, (str, Mapping)) or not isinstance(listed, Iterable):
            raise ModelError(f"{method} must be a list of factors, got {listed!r:.60}")
        label = method if method == "beta" else f"each of {method}"
        factors = tuple(PROBABILITY.expression(factor, label) for factor in listed)
        most = len(members) - (method == "mgl")
        if not 1 <= len(factors) <= most:
            raise ModelError(
                f"{method} must hold from 1 to {most} factors for {len(members)} events, got {len(factors)}"
            )
        members = tuple(sorted(members, key=sp.default_sort_key))
        self._store(members=Data(members), method=method, factors=factors, divides=divides)
        self._check()

    def _check(self) -> None:
        total = sp.Add(*self.factors)
        if self.method in ("alpha", "phi") and total.is_number and abs(float(total) - 1) > SUM_TOLERANCE:
            raise ModelError(f"{self.method} must sum to 1, got a sum of {float(total):.6g}")
        subsets = sum(math.comb(len(self.events), size) for size in self.shares() if size > 1)
        if subsets > SUBSET_LIMIT:
            raise ModelError(
                f"a group of {len(self.events)} events with these factors has more than "
                f"{SUBSET_LIMIT} subsets that fail together; use beta, or fewer factors"
            )

    @property
    def events(self) -> tuple[sp.Symbol, ...]:
        """The members."""
        return self.members.content

    def shares(self) -> dict[int, sp.Expr]:
        r"""For each k, the share :math:`Q_k / Q` of one particular set of k members, unless it is zero."""
        count, factors = len(self.events), self.factors
        if self.method == "beta":
            shares = {1: 1 - factors[0], count: factors[0]}
        elif self.method == "phi":
            shares = dict(enumerate(factors, 1))
        elif self.method == "alpha":
            total = sp.Add(*(k * factor for k, factor in enumerate(factors, 1)))
            shares = {k: k * x / (math.comb(count - 1, k - 1) * total) for k, x in enumerate(factors, 1)}
        else:
            shares, reach = {}, sp.S.One
            for k, letter in enumerate([*factors, 0], 1):
                shares[k] = reach * (1 - letter) / math.comb(count - 1, k - 1)
                reach *= letter
        return {size: share for size, share in shares.items() if not share.is_zero}

    def _call(self) -> Signature:
        keywords = {self.method: self.factors[0] if self.method == "beta" else list(self.factors)}
        if self.divides != "hazard":
            keywords["divides"] = self.divides
        return "CommonCause", [list(self.events)], keywords

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], object]]]:
        for size, share in self.shares().items():
            yield f"share of one set of {size}", lambda share=share: share  # type: ignore[misc]


class ThinnedLife(Lifetime):
    """An event that follows a law with the probability ``share``, and otherwise never occurs."""

    domains = {"share": PROBABILITY}

    def __init__(self, whole: Lifetime, share: sp.Expr) -> None:
        self._store(whole=whole, share=share)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return 1 - self.share + self.share * self.whole._sf(t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self.share * self.whole._cdf(t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self.share * self.whole._density(t)

    def _atoms(self) -> Atoms:
        return tuple((time, self.share * mass) for time, mass in self.whole._atoms())

    def _sample(self, generator: np.random.Generator, count: int) -> Array:
        lives = self.whole._sample(generator, count)
        return np.where(generator.random(count) < float(self.share), lives, np.inf)


class ThinnedUnit(RepairableUnit):
    """An event that follows a repairable unit with the probability ``share``, and otherwise never occurs."""

    domains = {"share": PROBABILITY}

    def __init__(self, whole: RepairableUnit, share: sp.Expr) -> None:
        self._store(whole=whole, share=share)

    @property
    def _life(self) -> Lifetime:
        return self.whole._life

    @property
    def _schedules(self) -> tuple[Schedule, ...]:
        return self.whole._schedules

    def _up(self, t: sp.Expr) -> sp.Expr:
        return 1 - self.share + self.share * self.whole._up(t)

    def _down(self, t: sp.Expr) -> sp.Expr:
        return self.share * self.whole._down(t)

    def _rate(self, t: sp.Expr) -> sp.Expr:
        return self.share * self.whole._rate(t)

    def _between_tests(self, phases: Sequence[Phase], kind: str) -> Value:
        value = self.whole._between_tests(phases, kind)
        share = float(self.share) if isinstance(value, np.ndarray) else self.share
        return share * value + (1 - share) * int(kind == "works")

    def steady_availability(self) -> sp.Expr:
        """The long-run share of time up."""
        return 1 - self.share + self.share * self.whole.steady_availability()

    def steady_unavailability(self) -> sp.Expr:
        """The long-run share of time down."""
        return self.share * self.whole.steady_unavailability()

    def steady_frequency(self) -> sp.Expr:  # type: ignore[override]
        """The long-run number of failures per unit time."""
        return self.share * self.whole.steady_frequency()


def _share_of(model: Event, share: sp.Expr, divides: str) -> Event:
    """The event that stands for a share of another."""
    if isinstance(model, OnDemand):
        return OnDemand(share * model.probability)
    if share.is_zero:
        return OnDemand(0)
    if divides == "probability":
        return ThinnedLife(model, share) if isinstance(model, Lifetime) else ThinnedUnit(model, share)
    if isinstance(model, Lifetime):
        return hazard_share(model, share)
    life = hazard_share(model._life, share)
    if isinstance(model, ProofTested):
        return model._with(life)
    return AlternatingRenewal(up=life, down=model.down)


class Expansion(NamedTuple):
    """The independent events of a tree: one for each event as given, and then the common ones."""

    names: tuple[sp.Symbol, ...]
    models: tuple[Event, ...]
    #: For each common event, the positions of the members that it strikes.
    subsets: tuple[tuple[int, ...], ...]


def as_groups(value: object) -> tuple[CommonCause, ...]:
    """The argument ``common_causes``, checked."""
    groups = tuple(value) if isinstance(value, Iterable) else (value,)
    if not all(isinstance(group, CommonCause) for group in groups):
        raise ModelError(f"common_causes must be a list of CommonCause, got {value!r:.80}")
    return groups


def expanded(events: Mapping[sp.Symbol, Event], groups: Sequence[CommonCause]) -> Expansion:
    """The independent events that stand for some events and their groups."""
    positions = {name: position for position, name in enumerate(events)}
    names, models = list(events), list(events.values())
    subsets: list[tuple[int, ...]] = []
    grouped: set[sp.Symbol] = set()
    for group in groups:
        first = group.events[0]
        for member in group.events:
            if member not in events:
                raise ModelError(f"the member {member} of a common-cause group has no model in events")
            if member in grouped:
                raise ModelError(f"the event {member} is in two common-cause groups, but may be in only one")
            if events[member] != events[first]:
                raise ModelError(
                    f"the members of a common-cause group must have equal models, but {first} and {member} "
                    "differ; for unlike members, add the common cause to the tree as an event of its own"
                )
        grouped.update(group.events)
        for size, share in ({1: sp.S.Zero} | group.shares()).items():
            model = _share_of(events[first], share, group.divides)
            for subset in combinations(group.events, size):
                if size == 1:
                    models[positions[subset[0]]] = model
                    continue
                names.append(sp.Symbol(f"[{' '.join(member.name for member in subset)}]"))
                models.append(model)
                subsets.append(tuple(positions[member] for member in subset))
    if len(set(names)) < len(names):
        raise ModelError("an event has the name of a common cause, such as [a b]; give it another name")
    return Expansion(tuple(names), tuple(models), tuple(subsets))
