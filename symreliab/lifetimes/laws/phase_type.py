"""Phase-type laws, whose quantities are those of an absorbing Markov chain.

References
----------
Neuts (1981), Matrix-Geometric Solutions in Stochastic Models, chapter 2.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import NONNEGATIVE, PROBABILITY, REAL, check_total
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.nodes.chains import Absorbed, Resolvent, Transient, pack

#: A row of floats sums to zero if it does so within this share of its diagonal, for each of its entries.
ROW_TOLERANCE = 4e-16


def _rows(matrix: Iterable[Iterable[Scalar]] | sp.MatrixBase) -> list:
    return matrix.tolist() if hasattr(matrix, "tolist") else list(matrix)


class PhaseType(Lifetime):
    r"""The time until a Markov chain is absorbed.

    .. math:: \bar F(t) = \alpha\, e^{Tt}\, \mathbf 1

    Parameters
    ----------
    initial : sequence
        :math:`\alpha`, the probabilities of starting in each phase. They sum to one.
    generator : matrix
        T, the rates among the phases. What a row lacks of summing to zero is its rate of absorption.

    Examples
    --------
    >>> sr.PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -3]]).mean()
    5/6
    """

    domains = {"initial": PROBABILITY, "rates": NONNEGATIVE, "exits": NONNEGATIVE}
    _nested = tuple(domains)

    def __init__(
        self, *, initial: Iterable[Scalar], generator: Iterable[Iterable[Scalar]] | sp.MatrixBase
    ) -> None:
        try:
            start, rows = list(initial), [list(row) for row in _rows(generator)]
        except TypeError:
            raise ModelError("initial must be a sequence and generator a square matrix") from None
        if not start or {len(rows), *map(len, rows)} != {len(start)}:
            raise ModelError(f"generator must be a square matrix of the length of initial, {len(start)}")
        rates = tuple(
            tuple(
                sp.S.Zero if i == j else NONNEGATIVE.expression(rate, f"generator[{i}][{j}]")
                for j, rate in enumerate(row)
            )
            for i, row in enumerate(rows)
        )
        exits = []
        for i, row in enumerate(rates):
            diagonal = REAL.expression(rows[i][i], f"generator[{i}][{i}]")
            rate = sp.expand(-diagonal - sum(row))
            if rate.is_Float and diagonal.is_number and abs(rate) < ROW_TOLERANCE * len(row) * abs(diagonal):
                rate = sp.S.Zero
            exits.append(NONNEGATIVE.expression(rate, f"minus the sum of row {i} of generator"))
        self._store(
            initial=tuple(PROBABILITY.expression(p, "each of initial") for p in start),
            rates=rates,
            exits=tuple(exits),
        )
        self._check()

    def _check(self) -> None:
        check_total(self.initial, "initial")
        # Search backwards from the phases that have an exit.
        pending = [i for i, rate in enumerate(self.exits) if not rate.is_zero]
        stuck = set(range(len(self.exits))) - set(pending)
        while pending:
            target = pending.pop()
            sources = {i for i in stuck if not self.rates[i][target].is_zero}
            stuck -= sources
            pending += sources
        if stuck:
            raise ModelError(
                f"generator must let every phase reach absorption, but phase {min(stuck)} cannot"
            )

    @property
    def generator(self) -> sp.ImmutableMatrix:
        """The matrix T, whose diagonal is minus each phase's rate of leaving."""
        leaving = (sum(row) + rate for row, rate in zip(self.rates, self.exits, strict=True))
        return sp.ImmutableMatrix(sp.Matrix(self.rates) - sp.diag(*leaving))

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        return "PhaseType", [], {"initial": list(self.initial), "generator": self.generator.tolist()}

    def _chain(self, rewards: Sequence[sp.Expr] = (), initial: Sequence[sp.Expr] = ()) -> list[sp.Expr]:
        """Pack the chain for a node, with a reward for each phase. By default every reward is one."""
        return pack(initial or self.initial, self.rates, self.exits, rewards or [1] * len(self.exits))

    def _has_all_moments(self) -> bool:
        return True

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return Transient.build([], self._chain(), t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return Absorbed.build([], self._chain(), t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return Transient.build([], self._chain(self.exits), t)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return Resolvent.build([], [1, *self._chain(self.exits)], s)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return self._laplace(s), Resolvent.build([], [1, *self._chain()], s)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        remaining = [
            Resolvent.build([], [1, *self._chain(initial=row)], 0) for row in sp.eye(len(self.exits)).tolist()
        ]
        return Transient.build([], self._chain(remaining), t) / self._sf(t)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if not order.is_Integer:
            return super()._moment(order)
        return sp.factorial(order) * Resolvent.build([], [order, *self._chain()], 0)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        # All the chains take their steps together, and each drops out when it is absorbed.
        thresholds = np.cumsum(
            np.column_stack([np.array(self.rates, float), np.array(self.exits, float)]), axis=1
        )
        phase = generator.choice(len(self.exits), count, p=np.array(self.initial, float))
        values, running = np.zeros(count), np.arange(count)
        while running.size:
            leaving = thresholds[phase, -1]
            values[running] += generator.standard_exponential(running.size) / leaving
            phase = (thresholds[phase] <= (generator.random(running.size) * leaving)[:, None]).sum(axis=1)
            running, phase = running[phase < len(self.exits)], phase[phase < len(self.exits)]
        return values
