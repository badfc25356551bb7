"""Systems with repairable and fatal failures (Su, Reliability Analysis of Partially Repairable Systems)."""

from collections.abc import Callable, Iterable
from functools import cached_property
from numbers import Integral

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model
from symreliab.modelling.types import Argument, Scalar, State, Value
from symreliab.numeric.errors import ModelError
from symreliab.states.definition import Activity, as_list
from symreliab.states.model import StateModel

WORKING = "working"


class RepairableMode(Model):
    r"""A way to fail, after which the system is inspected and then repaired.

    Parameters
    ----------
    rate : number or expression
        :math:`\lambda_{1i}`, the rate of this failure while the system works.
    inspection : Lifetime
        The law :math:`H_i` of the time to identify the failure.
    repair : Lifetime
        The law :math:`G_i` of the time to repair it.
    """

    domains = {"rate": NONNEGATIVE}

    def __init__(self, *, rate: Scalar, inspection: Lifetime, repair: Lifetime) -> None:
        self._store(
            rate=rate, inspection=as_lifetime(inspection, "inspection"), repair=as_lifetime(repair, "repair")
        )


class PartiallyRepairable(Model):
    r"""A system that starts out working, and has repairable failures until a fatal one ends its life.

    The formulas below use :math:`\Lambda_1 = \sum_i \lambda_{1i}`, :math:`\Lambda_2 = \sum_j \lambda_{2j}`,
    :math:`D(s) = s + \Lambda_1 + \Lambda_2 - \sum_i \lambda_{1i} h_i^*(s) g_i^*(s)` and
    :math:`B = 1 + \sum_i \lambda_{1i} (E[H_i] + E[G_i])`. Without a fatal mode it is an ordinary repairable
    system: its totals are infinite, and its means are those of the steady state.

    Parameters
    ----------
    modes : list of RepairableMode
        The repairable modes, which count from 0.
    fatal_rates : list
        :math:`\lambda_{2j}`, the rate of each fatal mode while the system works.

    Examples
    --------
    >>> a, c = sp.symbols("a c", positive=True)
    >>> mode = sr.RepairableMode(rate=a, inspection=sr.Exponential(rate=4), repair=sr.Exponential(rate=2))
    >>> sr.PartiallyRepairable(modes=[mode], fatal_rates=[c]).mean_availability()
    4/(3*a + 4)
    """

    domains = {"fatal_rates": NONNEGATIVE}
    _nested = ("fatal_rates",)

    def __init__(self, *, modes: Iterable[RepairableMode], fatal_rates: Iterable[Scalar]) -> None:
        if not isinstance(fatal_rates, Iterable):
            raise ModelError(f"fatal_rates must be a list of rates, got {fatal_rates!r:.60}")
        self._store(
            modes=as_list(modes, RepairableMode, "modes"),
            fatal_rates=tuple(NONNEGATIVE.expression(rate, "each of fatal_rates") for rate in fatal_rates),
        )

    def state_model(self) -> StateModel:
        """The diagram, with states "working", ("inspection", i), ("repair", i) and ("fatal", j)."""
        return self._diagram

    def time_to_fatal_failure(self) -> Lifetime:
        r"""The law of the system's life T, with mean :math:`B / \Lambda_2`."""
        return self._diagram.time_to(self._states("fatal"))

    def survival_transform(self, s: Argument) -> Value:
        r"""The transform of P(T > t).

        .. math:: \bar F^*(s) = (1 + \sum_i \lambda_{1i} [\bar H_i^*(s) + h_i^*(s) \bar G_i^*(s)]) / D(s)

        Parameters
        ----------
        s : number, array or expression
            Where to take the transform.
        """
        return self._diagram.transform([WORKING, *self._states("inspection"), *self._states("repair")], s)

    def time_to_first_failure(self) -> Lifetime:
        r"""The law of the time to any failure, with survival :math:`e^{-(\Lambda_1 + \Lambda_2) t}`."""
        return self._diagram.time_to(self._states("inspection") + self._states("fatal"))

    def availability(self, t: Argument) -> Value:
        r"""The probability that the system works at time t.

        .. math:: A(t) = P_{\text{working}}(t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._diagram.probability(WORKING, t)

    def availability_transform(self, s: Argument) -> Value:
        """The transform of the availability.

        .. math:: A^*(s) = 1 / D(s)

        Parameters
        ----------
        s : number, array or expression
            Where to take the transform.
        """
        return self._diagram.transform(WORKING, s)

    def mean_working_time(self) -> sp.Expr:
        r"""The expected time at work in the system's life.

        .. math:: 1 / \Lambda_2
        """
        return self._diagram.expected_time(WORKING)

    def mean_availability(self) -> sp.Expr:
        """The mean working time over the mean life.

        .. math:: 1 / B
        """
        return self._renewed.steady_probability(WORKING)

    def failure_frequency(self, mode: int, t: Argument) -> Value:
        r"""Failures of one mode per unit time at t.

        .. math:: \lambda_{1i} A(t)

        Parameters
        ----------
        mode : int
            The position of a repairable mode, from 0.
        t : number, array or expression
            The time.
        """
        return self._diagram.frequency(*self._failure(mode), t)

    def failure_frequency_transform(self, mode: int, s: Argument) -> Value:
        r"""The transform of one mode's failure frequency.

        .. math:: \lambda_{1i} / D(s)

        Parameters
        ----------
        mode : int
            The position of a repairable mode, from 0.
        s : number, array or expression
            Where to take the transform.
        """
        return self._diagram.frequency_transform(*self._failure(mode), s)

    def expected_failures(self, mode: int) -> sp.Expr:
        r"""The expected failures of one mode in the system's life.

        .. math:: \lambda_{1i} / \Lambda_2

        Parameters
        ----------
        mode : int
            The position of a repairable mode, from 0.
        """
        return self._diagram.expected_transitions(*self._failure(mode))

    def mean_failure_frequency(self, mode: int) -> sp.Expr:
        r"""The expected failures of one mode over the mean life.

        .. math:: \lambda_{1i} / B

        Parameters
        ----------
        mode : int
            The position of a repairable mode, from 0.
        """
        return self._renewed.steady_frequency(*self._failure(mode))

    def repair_frequency(self, mode: int, t: Argument) -> Value:
        r"""Repairs of one mode that begin per unit time at t.

        .. math:: \lambda_{1i} \int_0^t A(t - x)\,dH_i(x)

        Parameters
        ----------
        mode : int
            The position of a repairable mode, from 0.
        t : number, array or expression
            The time.
        """
        return self._diagram.frequency(*self._repair(mode), t)

    def repair_frequency_transform(self, mode: int, s: Argument) -> Value:
        r"""The transform of one mode's repair frequency.

        .. math:: \lambda_{1i} h_i^*(s) / D(s)

        Parameters
        ----------
        mode : int
            The position of a repairable mode, from 0.
        s : number, array or expression
            Where to take the transform.
        """
        return self._diagram.frequency_transform(*self._repair(mode), s)

    def expected_repairs(self, mode: int) -> sp.Expr:
        r"""The expected repairs of one mode in the system's life.

        .. math:: \lambda_{1i} / \Lambda_2

        Parameters
        ----------
        mode : int
            The position of a repairable mode, from 0.
        """
        return self._diagram.expected_transitions(*self._repair(mode))

    def mean_repair_frequency(self, mode: int) -> sp.Expr:
        r"""The expected repairs of one mode over the mean life.

        .. math:: \lambda_{1i} / B

        Parameters
        ----------
        mode : int
            The position of a repairable mode, from 0.
        """
        return self._renewed.steady_frequency(*self._repair(mode))

    def inspection_frequency(self, t: Argument) -> Value:
        r"""Inspections that begin per unit time at t.

        .. math:: \Lambda_1 A(t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self._diagram.frequency(WORKING, self._states("inspection"), t)

    def inspection_frequency_transform(self, s: Argument) -> Value:
        r"""The transform of the inspection frequency.

        .. math:: \Lambda_1 / D(s)

        Parameters
        ----------
        s : number, array or expression
            Where to take the transform.
        """
        return self._diagram.frequency_transform(WORKING, self._states("inspection"), s)

    def expected_inspections(self) -> sp.Expr:
        r"""The expected inspections in the system's life.

        .. math:: \Lambda_1 / \Lambda_2
        """
        return self._diagram.expected_transitions(WORKING, self._states("inspection"))

    def mean_inspection_frequency(self) -> sp.Expr:
        r"""The expected inspections over the mean life.

        .. math:: \Lambda_1 / B
        """
        return self._renewed.steady_frequency(WORKING, self._states("inspection"))

    def _drawn(self, fatal_rates: Iterable[sp.Expr]) -> StateModel:
        rates: dict[tuple[State, State], sp.Expr] = {
            (WORKING, ("inspection", i)): mode.rate for i, mode in enumerate(self.modes)
        }
        rates |= {(WORKING, ("fatal", j)): rate for j, rate in enumerate(fatal_rates)}
        activities = []
        for i, mode in enumerate(self.modes):
            activities.append(Activity(mode.inspection, {("inspection", i): ("repair", i)}))
            activities.append(Activity(mode.repair, {("repair", i): WORKING}))
        return StateModel(initial=WORKING, rates=rates, activities=activities)

    @cached_property
    def _diagram(self) -> StateModel:
        return self._drawn(self.fatal_rates)

    @cached_property
    def _renewed(self) -> StateModel:
        """The system replaced at once at each fatal failure. Its long-run rates are totals per mean life."""
        return self._drawn(())

    def _states(self, kind: str) -> list[State]:
        return [(kind, n) for n in range(len(self.fatal_rates if kind == "fatal" else self.modes))]

    def _failure(self, mode: int) -> tuple[State, State]:
        if isinstance(mode, bool) or not isinstance(mode, Integral) or not 0 <= int(mode) < len(self.modes):
            raise ModelError(
                f"mode must be a whole number from 0 to below {len(self.modes)}, got {mode!r:.60}"
            )
        return WORKING, ("inspection", int(mode))

    def _repair(self, mode: int) -> tuple[State, State]:
        return self._failure(mode)[1], ("repair", int(mode))

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        return "PartiallyRepairable", [], {"modes": list(self.modes), "fatal_rates": list(self.fatal_rates)}

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], Value]]]:
        s = self._variable("s")
        return (
            (f"availability transform({s})", lambda: self.availability_transform(s)),
            ("mean time to fatal failure", lambda: self.time_to_fatal_failure().mean()),
            ("mean time to first failure", lambda: self.time_to_first_failure().mean()),
            ("mean working time", self.mean_working_time),
            ("mean availability", self.mean_availability),
            ("expected inspections", self.expected_inspections),
            ("mean inspection frequency", self.mean_inspection_frequency),
        )
