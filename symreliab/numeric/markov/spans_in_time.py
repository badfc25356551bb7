"""The reward in time of a chain in which activities run on through many states.

The terms are those of ``spans``. The reward's Laplace transform comes from state reduction, and is inverted
numerically. A sojourn's transform is a sum over the number of ticks of a Poisson clock, so the inversion
samples one function of time for each number, and not one for each pair of states.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Function, Numbers, for_each_parameter_set, stack
from symreliab.numeric.errors import ModelError
from symreliab.numeric.laplace.inversion import invert_laplace
from symreliab.numeric.markov.spans import Span, SpannedChain
from symreliab.numeric.markov.sparse_chain import EXIT, HOLDING, REWARD, START
from symreliab.numeric.markov.state_reduction import Rows, last_reward, remove_states
from symreliab.numeric.work import TooMuchWork, WorkCounter

TIMED_TICK_LIMIT = 1000
#: In numbers that are held at once, and in products.
TIMED_SPAN_MEMORY, TIMED_SPAN_WORK = 4e7, 3e11


def tick_chances(count: int, means: Array) -> Array:
    """The Poisson probabilities of the first so many counts, along a new first axis."""
    ticks = np.arange(count).reshape(-1, *[1] * means.ndim)
    logs = ticks * np.log(np.maximum(means, 1e-300)) - means - scipy.special.gammaln(ticks + 1)
    return np.exp(logs)


def span_refusal(size: int) -> ModelError:
    """The error for a span of this many states that is past the limits."""
    return ModelError(
        f"an activity runs on through {size} states, for too many of their moves to follow in time; "
        "ask for an earlier time, the steady state or a mean time, or give it a phase-type law"
    )


class TimedSpan:
    """The entries of a group's rows, as sums over its roles and ticks.

    ``weights(x)`` gives each role's smooth weight, and ``atoms`` the role, time and mass of the rest.
    """

    def __init__(
        self, span: Span, weights: Function, atoms: Sequence[tuple[int, float, float]], end: float
    ) -> None:
        self.span = span
        self.weights = weights
        self.atoms = [atom for atom in atoms if atom[1] <= end]
        ages = end * 2 ** np.arange(-80, 0.1, 0.125)
        shares = np.nan_to_num(weights(ages)[0] * ages)
        ticks = span.clock * min(1.1 * ages[shares >= 1e-15 * shares.max()].max(), end)
        self.count = int(ticks + 9 * np.sqrt(ticks)) + 25 if span.clock else 1
        size = len(span.outcomes) * self.count * span.starts.size * span.ends.size
        if self.count > TIMED_TICK_LIMIT or size > TIMED_SPAN_MEMORY:
            raise span_refusal(span.first.shape[1])
        powers = [span.first]
        for _ in range(self.count - 1):
            powers.append(powers[-1] @ span.jump[0])
        table = np.array([np.array(powers) @ outcome[0] for outcome in span.outcomes])
        starts, ends = np.nonzero(table.any(axis=(0, 1)))
        self.places = list(zip(span.starts[starts].tolist(), span.ends[ends].tolist(), strict=True))
        self.table = table[:, :, starts, ends].reshape(len(table) * self.count, -1).T

    def functions(self, x: Array) -> Array:
        """Each role's weight with each number of ticks."""
        return (self.weights(x)[:, None] * tick_chances(self.count, self.span.clock * x)).reshape(
            -1, *x.shape
        )

    def entries(self, s: Array, spectra: Array) -> Array:
        """The value at each of ``places``, given the transforms of the functions."""
        spectra = spectra.astype(complex, order="C").reshape(-1, self.count, s.size)
        for role, time, mass in self.atoms:
            chances = tick_chances(self.count, np.array([self.span.clock * time]))
            spectra[role] += mass * chances * np.exp(-s * time)
        return (self.table @ spectra.reshape(-1, s.size).view(float)).view(complex)


def timed_transform(plain: Sequence[tuple[int, int, float]], spans: Sequence[TimedSpan]) -> Function:
    """The transform of the rate of reward, as a function of s and the spectra of all the spans."""
    size = sum(len(span.places) for span in spans) + len(plain)
    work = WorkCounter(TIMED_SPAN_WORK)
    edges = np.cumsum([span.table.shape[1] for span in spans])

    def reduced(s: Array, spectra: Array) -> Array:
        entries = [*plain, (START, HOLDING, 1.0), (START, REWARD, 0.0)]
        for span, own in zip(spans, np.split(spectra, edges[:-1]), strict=True):
            entries += ((*place, x) for place, x in zip(span.places, span.entries(s, own), strict=True))
        rows: Rows = {}
        for state, column, value in entries:
            row = rows.setdefault(state, {})
            if column == HOLDING and state != START:
                column, value = EXIT, s * value
            if column != state:
                row[column] = row.get(column, 0) + value
        remove_states(rows)
        return last_reward(rows) + 0 * s

    def transform(s: Array, spectra: Sequence[Array]) -> Array:
        try:
            work.spend(s.size * size * (edges[-1] + 200))
            if s.size * edges[-1] > TIMED_SPAN_MEMORY / 2:
                raise TooMuchWork
        except TooMuchWork:
            raise span_refusal(max(span.span.first.shape[1] for span in spans)) from None
        blocks = np.array_split(np.arange(s.size), 1 + s.size * size // 4_000_000)
        table = np.array(spectra)
        return np.concatenate([reduced(s[block], table[:, block]) for block in blocks])

    return transform


def follow_spanned_chain(
    spanned: SpannedChain,
    order: int,
    relative: bool,
    cells: Function,
    weights: Function,
    kinks: Function,
    atoms: Function,
    impulses: Function,
    time: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """The rate of reward, a derivative of it or, for order -1, its integral.

    ``atoms`` gives each one's weight, time and mass in a flat list. The transform lacks ``impulses(s)``.
    """
    (_, rows, columns, slots, constants), _, groups = spanned
    chosen = (rows < 0) | (groups[rows] < 0)

    def solve(times: Array, values: Sequence[Numbers]) -> Numbers:
        parts = np.append(stack(cells(*values)), constants)[slots]
        plain = list(
            zip(rows[chosen].tolist(), columns[chosen].tolist(), parts[chosen].tolist(), strict=True)
        )
        fixed = np.reshape(atoms(*values), (-1, 3)).tolist()
        end = 1.6 * times[times < np.inf].max(initial=1e-100)

        def timed(group: int) -> TimedSpan:
            span = Span.of(spanned, parts[None], group)
            roles = range(group, group + len(span.outcomes))
            own = [(int(n) - group, at, mass) for n, at, mass in fixed if n in roles]
            return TimedSpan(
                span, lambda x: np.moveaxis(stack(weights(x, *values), x.shape)[..., roles], -1, 0), own, end
            )

        spans = [timed(group) for group in np.unique(groups[groups >= 0]).tolist()]
        transform = timed_transform(plain, spans)
        return invert_laplace(
            lambda s, *spectra: s**order * (transform(s, spectra) - impulses(s, *values)),
            lambda x: [row for span in spans for row in span.functions(x)],
            lambda: [*kinks(*values), *(at for _, at, _ in fixed)],
            lambda x: 0.0,
            lambda: 0.0,
            relative,
            False,
            times,
            (),
        )

    return for_each_parameter_set(solve, time, parameters)[()]
