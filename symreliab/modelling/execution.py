"""Run pieces of work here or on an Executor, and hand their results back in order."""

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from symreliab.modelling.types import Seed
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate

#: How many pieces are with the executor at once. It bounds the memory of those that wait.
PENDING_LIMIT = 512
#: Runs shorter than this many seconds show no bar unless asked.
QUIET_TIME = 2.0
Result = TypeVar("Result")


def entropy_of(seed: Seed) -> list[int]:
    """One draw from a user's seed, from which each piece of work derives its own."""
    try:
        return np.random.default_rng(seed).integers(2**32, size=4).tolist()
    except (TypeError, ValueError):
        raise ModelError(f"seed must be an int, at least 0, or a NumPy Generator, got {seed!r:.60}") from None


def _with_errors(function: Callable[..., Result], arguments: tuple) -> tuple[Result, float]:
    """The result and its worst error, since a warning in another process would reach nobody."""
    with collect_errors() as errors:
        return function(*arguments), max(errors, default=0.0)


@dataclass(frozen=True)
class Execution:
    """Where work runs, and whether it shows a progress bar."""

    executor: Executor | None
    progress: bool | None

    def __post_init__(self) -> None:
        if not (self.executor is None or isinstance(self.executor, Executor)):
            raise ModelError(
                "executor must be a concurrent.futures Executor, such as ProcessPoolExecutor() or a Dask "
                f"client's get_executor(), got {self.executor!r:.60}"
            )
        if not (self.progress is None or isinstance(self.progress, bool)):
            raise ModelError(f"progress must be True, False or None, got {self.progress!r:.60}")

    def _results(
        self, function: Callable[..., Result], pieces: Iterable[tuple]
    ) -> Generator[tuple[Result, float]]:
        if self.executor is None:
            yield from (_with_errors(function, piece) for piece in pieces)
            return
        pending: deque[Future] = deque()
        try:
            for piece in pieces:
                pending.append(self.executor.submit(_with_errors, function, piece))
                if len(pending) == PENDING_LIMIT:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()

    def map(
        self, function: Callable[..., Result], pieces: Iterable[tuple], count: int, name: str
    ) -> Iterator[Result]:
        """``function(*piece)`` for each of ``count`` pieces."""
        from tqdm import tqdm

        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        bar = tqdm(
            total=count,
            desc=name,
            unit="chunk",
            leave=False,
            disable=not (watched if self.progress is None else self.progress),
            delay=0 if self.progress else QUIET_TIME,
        )
        worst = 0.0
        with bar, closing(self._results(function, pieces)) as results:
            for result, error in results:
                worst = max(worst, error)
                bar.update()
                yield result
        warn_if_inaccurate(f"a value in the {name}", worst, 0.0)
