"""Products made of sockets, and what it costs to keep them running (Shu and Flowers)."""

from collections.abc import Callable, Iterable, Mapping

import sympy as sp

from symreliab.modelling.domains import COUNT, FRACTION, NONNEGATIVE, TIME
from symreliab.modelling.model import Model, Signature
from symreliab.modelling.quantity import after, quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.numeric.sequences import quantile_of_total
from symreliab.renewal.continuous import Process
from symreliab.renewal.equation import SummaryRows

#: The distribution of a count is not accurate enough for a higher confidence than this.
CONFIDENCE_LIMIT = 1 - 1e-9


class Socket(Model):
    """Positions in a product that hold the same kind of part.

    Parameters
    ----------
    process : RenewalProcess or DiscreteRenewalProcess
        How one position is renewed.
    cost : number or expression
        The price c of one part.
    count : int or expression
        The number n of such positions in one unit of the product.

    Examples
    --------
    >>> sr.Socket(sr.RenewalProcess(sr.Gamma(shape=2, rate=1)), cost=80, count=4).steady_cost_rate()
    160
    """

    domains = {"cost": NONNEGATIVE, "count": COUNT}
    _positional = 1

    def __init__(self, process: Process, *, cost: Scalar, count: Scalar = 1) -> None:
        if not isinstance(process, Process):
            raise ModelError(
                f"process must be a RenewalProcess or a DiscreteRenewalProcess, got {process!r:.80}"
            )
        self._store(process=process, cost=cost, count=count)

    @quantity(t=TIME)
    def rate(self, t: Time) -> Value:
        """Replacements per unit time in these positions, n m(t).

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        return self.count * self.process.rate(t)

    @quantity(t=TIME)
    def cumulative_cost(self, t: Time) -> Value:
        """The expected cost of parts up to t, n c M(t).

        Parameters
        ----------
        t : number, expression or array
            The time since the original part was installed.
        """
        return self.count * self.cost * self.process.expected_count(t)

    @quantity()
    def steady_cost_rate(self) -> sp.Expr:
        r"""The long-run cost of parts per unit time, :math:`n\, c\, m(\infty)`."""
        return self.count * self.cost * self.process.steady_rate()

    def _summary_rows(self) -> SummaryRows:
        return (("steady cost rate", self.steady_cost_rate),)


class Fleet(Model):
    r"""Units of a product, each made of independent sockets.

    Each quantity is the total, or with ``socket=i`` the share of the i-th socket.

    Parameters
    ----------
    sockets : list of Socket
        What one unit consists of.
    labor : number or expression
        The cost :math:`\ell` of each replacement, on top of the part.
    batches : dict, optional
        The number :math:`u_b` of units put into service at each time :math:`t_b`. By default ``{0: 1}``.

    Examples
    --------
    >>> socket = sr.Socket(sr.RenewalProcess(sr.Exponential(rate=0.5)), cost=80, count=4)
    >>> sr.Fleet([socket], batches={0: 10}).spares(2, confidence=0.99)
    55
    """

    domains = {"labor": NONNEGATIVE, "starts": NONNEGATIVE, "units": COUNT}
    _nested = ("starts", "units")

    def __init__(
        self,
        sockets: Iterable[Socket],
        *,
        labor: Scalar = 0,
        batches: Mapping[Scalar, Scalar] | None = None,
    ) -> None:
        parts = tuple(sockets) if isinstance(sockets, Iterable) else ()
        if not parts or not all(isinstance(socket, Socket) for socket in parts):
            raise ModelError(f"sockets must be a non-empty list of Socket, got {sockets!r:.80}")
        batches = {0: 1} if batches is None else batches
        if not isinstance(batches, Mapping) or not batches:
            raise ModelError(
                f"batches must be a non-empty dict from times to numbers of units, got {batches!r:.80}"
            )
        starts = tuple(NONNEGATIVE.expression(time, "each time in batches") for time in batches)
        self._store(
            sockets=parts,
            labor=labor,
            starts=starts,
            units=tuple(COUNT.expression(units, "each size in batches") for units in batches.values()),
        )

    def _call(self) -> Signature:
        return (
            "Fleet",
            [list(self.sockets)],
            {"labor": self.labor, "batches": dict(zip(self.starts, self.units, strict=True))},
        )

    def _chosen(self, socket: int | None) -> tuple[Socket, ...]:
        """Return the socket at a position, or all the sockets for None."""
        if socket is not None and (isinstance(socket, bool) or socket not in range(len(self.sockets))):
            raise ModelError(
                f"socket must be a position in sockets, from 0 to {len(self.sockets) - 1}, got {socket!r}"
            )
        return self.sockets if socket is None else (self.sockets[socket],)

    def _over_batches(
        self, t: sp.Expr, socket: int | None, formula: Callable[[Socket, sp.Expr], sp.Expr]
    ) -> sp.Expr:
        """Sum a quantity of one position over the chosen sockets, and over the batches in service."""

        def one_unit(age: sp.Expr) -> sp.Expr:
            return sp.Add(*(part.count * formula(part, age) for part in self._chosen(socket)))

        return sp.Add(
            *(units * after(start, t, one_unit) for start, units in zip(self.starts, self.units, strict=True))
        )

    @quantity(t=TIME)
    def rate(self, t: Time, *, socket: int | None = None) -> Value:
        r"""Replacements per unit time, :math:`\sum_b u_b \sum_i n_i\, m_i(t - t_b)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the start of the plan.
        socket : int, optional
            The position of one socket, for its share alone.
        """
        return self._over_batches(t, socket, lambda part, age: part.process.rate(age))

    @quantity(t=TIME)
    def expected_count(self, t: Time, *, socket: int | None = None) -> Value:
        r"""Replacements up to t, :math:`\sum_b u_b \sum_i n_i\, M_i(t - t_b)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the start of the plan.
        socket : int, optional
            The position of one socket, for its share alone.
        """
        return self._over_batches(t, socket, lambda part, age: part.process.expected_count(age))

    @quantity(t=TIME)
    def cumulative_cost(self, t: Time, *, socket: int | None = None) -> Value:
        r"""The expected cost up to t, :math:`\sum_b u_b \sum_i n_i (c_i + \ell) M_i(t - t_b)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the start of the plan.
        socket : int, optional
            The position of one socket, for its share alone.
        """
        return self._over_batches(
            t, socket, lambda part, age: (part.cost + self.labor) * part.process.expected_count(age)
        )

    @quantity()
    def steady_cost_rate(self, *, socket: int | None = None) -> sp.Expr:
        r"""The long-run cost per unit time, :math:`\sum_b u_b \sum_i n_i (c_i + \ell)\, m_i(\infty)`.

        Parameters
        ----------
        socket : int, optional
            The position of one socket, for its share alone.
        """
        return sum(self.units) * sp.Add(
            *(
                part.count * (part.cost + self.labor) * part.process.steady_rate()
                for part in self._chosen(socket)
            )
        )

    def spares(self, horizon: float, *, confidence: float = 0.95, socket: int | None = None) -> int:
        r"""The least stock k with :math:`P(N \le k) \ge` confidence, for N replacements by the horizon.

        It comes from the exact distribution of the count, not from a normal approximation.

        Parameters
        ----------
        horizon : float
            The time for which the stock must last.
        confidence : float, optional
            The chance that it does.
        socket : int, optional
            The position of one socket, for its share alone.
        """
        end, level = (NONNEGATIVE.number(horizon, "horizon"), FRACTION.number(confidence, "confidence"))
        if level > CONFIDENCE_LIMIT:
            raise ModelError(f"confidence must be at most 1 - 1e-9, got {confidence}")
        symbols = sp.Tuple(*self.starts, *self.units, *(part.count for part in self.sockets)).free_symbols
        if symbols:
            raise ModelError(f"spares needs numbers for {', '.join(sorted(map(str, symbols)))}")
        return quantile_of_total(
            [
                (part.process.count_distribution(end - float(start)), int(units * part.count))
                for start, units in zip(self.starts, self.units, strict=True)
                for part in self._chosen(socket)
                if start <= end
            ],
            level,
        )

    def _summary_rows(self) -> SummaryRows:
        yield from (
            (f"steady cost rate, socket {n}", lambda n=n: self.steady_cost_rate(socket=n))
            for n in range(len(self.sockets))
        )
        yield "steady cost rate", self.steady_cost_rate
