"""The package's errors and its one warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class ModelError(ValueError):
    """Bad input. The message names the argument, its value and the rule that it breaks."""


class NoSteadyStateError(ModelError):
    """The quantity oscillates or grows for ever, so it has no limit."""


class AccuracyWarning(UserWarning):
    """A number is less accurate than promised. The message gives the estimated error."""


#: An estimated relative error above this gives a warning. Estimates err on the safe side.
WARNING_LEVEL = 1e-8
COLLECTED_ERRORS: ContextVar[list[float] | None] = ContextVar("collected_errors", default=None)


@contextmanager
def collect_errors() -> Iterator[list[float]]:
    """Gather errors in a list in place of warnings. Unlike ``catch_warnings``, this is safe in threads."""
    errors: list[float] = []
    token = COLLECTED_ERRORS.set(errors)
    try:
        yield errors
    finally:
        COLLECTED_ERRORS.reset(token)


def warn_if_inaccurate(what: str, relative_error: float, level: float = WARNING_LEVEL) -> None:
    """Warn when an estimated relative error is past the promise; an unknown one counts as past it."""
    if relative_error <= level:
        return
    errors = COLLECTED_ERRORS.get()
    if errors is not None:
        errors.append(relative_error if relative_error > 0 else float("inf"))
    else:
        message = f"{what} has an estimated relative error of {relative_error:.1e}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
