"""Solve the forward equations y' = y A(t) of a chain whose rates vary in time.

The time is cut wherever a rate jumps or turns, so that no step can pass over a phase. Each piece goes to one
of SciPy's stiff solvers: LSODA, or BDF with a sparse Jacobian for many states. A rate that is infinite at the
start of a piece, as that of a Weibull law can be, is followed in the logarithm of time. The error is
estimated by solving again with looser tolerances.
"""

import threading
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Function, Numbers, for_each_parameter_set, stack
from symreliab.numeric.errors import ModelError, warn_if_inaccurate

#: The relative tolerances of the result, and of the looser solution that checks it.
ODE_TOLERANCES = (1e-13, 4e-12)
#: The absolute tolerance at first and at the least, as shares of the probability that can still move.
ODE_FLOOR, LOWEST_ODE_FLOOR = 1e-24, 1e-120
#: The solver starts afresh, with a smaller absolute tolerance, when that probability has fallen by this
#: factor.
ODE_RESCALING = 1e-8
#: Below these it counts as gone: for a finite time, and for the limit at infinity.
VANISHED, SETTLED = 1e-180, 1e-30
#: The most steps in one solution, and the most states for which the Jacobian is dense.
ODE_STEP_LIMIT, DENSE_ODE_STATES = 200_000, 300
#: The limit at infinity is sought up to so many times the latest time in the model.
LONGEST_WAIT = 1e24
#: How many times the rates are sampled, evenly and again by decades, to find where they turn.
RATE_SAMPLES = 4001
#: Before SciPy 1.17, LSODA can solve only one problem at a time.
LSODA_LOCK = threading.RLock()


class VaryingChain:
    """The equations for one set of parameters.

    ``layout`` is the number of states, the number of functions that are rates, and three tables. The entries
    of A are (row, column, function, sign). The initial values and the result's weights are (state, function).
    """

    def __init__(self, functions: Function, layout: tuple, values: Sequence[Numbers]) -> None:
        self.size, self.rate_count, entries, start, weights = layout
        self.rows, self.columns, self.slots, self.signs = np.array(entries, int).reshape(-1, 4).T
        self.weights = np.array(weights, int).reshape(-1, 2).T
        self.functions, self.values = functions, values
        states, slots = np.array(start, int).reshape(-1, 2).T
        self.start = np.bincount(states, self.at(np.ones(1))[0, slots], self.size)
        self.moving = np.unique(self.rows)
        self.steps = 0

    def at(self, times: Array) -> Array:
        """The functions, with a row for each time."""
        return stack(self.functions(times, *self.values), times.shape)

    def turns(self, low: float, high: float) -> list[float]:
        """Times near which a rate peaks, or starts or stops changing. A negative rate is refused."""
        shares = np.union1d(np.linspace(0, 1, RATE_SAMPLES), np.geomspace(1e-12, 1, RATE_SAMPLES))[1:-1]
        times = low + (high - low) * shares
        times = times[(times > low) & (times < high)]
        rates = self.at(times)[:, : self.rate_count]
        changes = np.diff(rates, axis=0)
        trends = np.where(abs(changes) > 1e-9 * abs(rates[1:]), np.sign(changes), 0)
        return times[1:-1][(trends[1:] != trends[:-1]).any(axis=1)].tolist()

    def _entries(self, time: float) -> Array:
        values = np.array(self.functions(np.float64(time), *self.values), float)
        rates = values[: self.rate_count]
        if not (np.isfinite(rates).all() and (rates >= -1e-14 * abs(rates).max(initial=0)).all()):
            raise ModelError(
                f"a rate must be finite and at least zero, but one is not at the time {time:.6g}"
            )
        return values[self.slots] * self.signs

    def _solver(self, y: Array, low: float, high: float, rtol: float, atol: float) -> tuple:
        """A solver for one piece, and the functions from time to its variable and back."""
        # At the very ends a rate may already belong to the next piece.
        inside = np.nextafter(low, high), np.nextafter(high, low)
        forward, backward, first = (lambda t: t - low), (lambda x: x + low), 0.0
        is_singular = low == 0 and not np.isfinite(self.at(np.zeros(1))[0, self.slots]).all()
        if is_singular:
            ages = high * 10.0 ** -np.arange(1.0, 250)
            hazards = ages * abs(self.at(ages)[:, : self.rate_count]).max(axis=1)
            negligible = np.flatnonzero(hazards <= 1e-25 * min(hazards[0], 1))
            if not negligible.size:
                raise ModelError("a rate rises so fast towards time zero that its integral cannot be found")
            forward, backward, first = np.log, np.exp, np.log(ages[negligible[0]])

        def entries(x: float) -> Array:
            time = min(max(backward(x), inside[0]), inside[1])
            return self._entries(time) * (time if is_singular else 1.0)

        def slope(x: float, y: Array) -> Array:
            return np.bincount(self.columns, entries(x) * y[self.rows], self.size)

        def jacobian(x: float, _: Array) -> object:
            if self.size > DENSE_ODE_STATES:
                return scipy.sparse.csc_matrix((entries(x), (self.columns, self.rows)), (self.size,) * 2)
            cells = np.bincount(self.columns * self.size + self.rows, entries(x), self.size**2)
            return cells.reshape(self.size, self.size)

        kind = scipy.integrate.BDF if self.size > DENSE_ODE_STATES else scipy.integrate.LSODA
        length = forward(high) - first
        fastest = abs(entries(first)).max(initial=0.0)
        steps = {"max_step": length / 4, "first_step": 1e-9 / (1 / length + fastest)}
        return (
            kind(slope, first, y, forward(high), rtol=rtol, atol=atol, jac=jacobian, **steps),
            forward,
            backward,
        )

    def _pieces(self, cuts: Array, end: float) -> Iterator[float]:
        """The ends of the pieces. No piece spans more than a few decades of the chain's own time."""
        low = 0.0
        for high in cuts[cuts < end].tolist() + [end]:
            while low < high:
                reach = min(high, 1e3 * low) if low else high
                while not low and reach > 1e-290:
                    fastest = abs(self.at(reach * np.array([0.01, 0.5]))[:, : self.rate_count]).max(initial=0)
                    if fastest * reach < 1e3:
                        break
                    reach /= 1e3
                yield from [*self.turns(low, reach), reach]
                low = reach

    def solve(self, times: Array, cuts: Array, rtol: float, floor: float) -> tuple[Array, Array]:
        """The result at sorted times, and the probability that could still move at each."""
        finite = times[np.isfinite(times)]
        is_endless = finite.size < times.size
        end = LONGEST_WAIT * max([1.0, *finite, *cuts]) if is_endless else times[-1]
        states, scales = np.tile(self.start, (times.size, 1)), np.ones(times.size)
        y, low, done, self.steps = self.start, 0.0, np.count_nonzero(times <= 0), 0
        for high in self._pieces(cuts, end):
            while low < high:
                mass = abs(y[self.moving]).sum()
                if mass < (SETTLED if done >= finite.size else VANISHED):
                    y = y.copy()
                    y[self.moving] = 0
                    states[done:] = y
                    return self._results(np.minimum(times, end), states), scales
                solver, forward, backward = self._solver(y, low, high, rtol, floor * mass)
                while solver.status == "running" and abs(solver.y[self.moving]).sum() > ODE_RESCALING * mass:
                    self._step(solver, backward)
                    reached = high if solver.status == "finished" else backward(solver.t)
                    if done < times.size and times[done] <= reached:
                        here = slice(done, np.searchsorted(times, reached, "right"))
                        states[here], scales[here] = solver.dense_output()(forward(times[here])).T, mass
                        done = here.stop
                if reached <= low:  # the chain empties faster than the time can be told apart
                    reached = np.nextafter(low, high)
                y, low = solver.y, reached
        if is_endless:
            raise ModelError("the model does not come to rest, so give a finite time")
        return self._results(times, states), scales

    def _step(self, solver: "scipy.integrate.OdeSolver", backward: Function) -> None:
        solver.step()
        self.steps += 1 + self.size // 30
        if solver.status == "failed" or self.steps > ODE_STEP_LIMIT:
            raise ModelError(
                f"the rates cannot be followed past the time {backward(solver.t):.6g} within the limit of "
                f"{ODE_STEP_LIMIT} steps; ask about an earlier time"
            )

    def _results(self, times: Array, states: Array) -> Array:
        chances, weights = states[:, self.weights[0]], self.at(times)[:, self.weights[1]]
        return np.where(chances == 0, 0.0, chances * weights).sum(axis=1)


def varying_transient(
    functions: Function, kinks: Function, layout: tuple, t: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The weighted sum of the states at time t. See ``VaryingChain``."""

    def solve(points: Array, values: Sequence[Numbers]) -> Array:
        chain = VaryingChain(functions, layout, values)
        times, places = np.unique(np.nan_to_num(points, nan=0.0, posinf=np.inf), return_inverse=True)
        cuts = np.array(kinks(*values), complex).reshape(-1)
        cuts = np.unique(cuts.real[(cuts.imag == 0) & (cuts.real > 0) & np.isfinite(cuts.real)])
        tight, loose = ODE_TOLERANCES
        floor = ODE_FLOOR
        found, scales = chain.solve(times, cuts, tight, floor)
        smallest = (abs(found) / scales)[found != 0].min(initial=1.0)
        if smallest * tight < floor:  # a result is too small for the first absolute tolerance
            floor = max(smallest * tight * 1e-6, LOWEST_ODE_FLOOR)
            found, _ = chain.solve(times, cuts, tight, floor)
        check, _ = chain.solve(times, cuts, loose, floor * loose / tight)
        errors = abs(found - check) / np.maximum(abs(found), VANISHED / tight)
        warn_if_inaccurate("a state model with varying rates", errors[np.isfinite(found)].max(initial=0.0))
        return np.where(np.isnan(points), np.nan, found[places])

    with LSODA_LOCK, np.errstate(all="ignore"):
        return for_each_parameter_set(solve, t, parameters)[()]
