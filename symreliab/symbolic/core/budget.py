"""The one gate round SymPy's general algorithms, which may run for ever or be wrong."""

import logging
import math
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import mpmath
import sympy as sp
from sympy.core.cache import clear_cache

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.precise.metering import Meter, metered

logger = logging.getLogger(__name__)

CALL_BUDGET = 600_000
BACKSTOP_SECONDS = 5.0
#: SymPy changes the precision of mpmath's one global context as it works, so its threads take turns.
EXCLUSIVE = threading.RLock()

Result = TypeVar("Result")
#: The exceptions by which the package's own nodes and rules tell SymPy that something cannot be done.
_REFUSALS = (ModelError, NotImplementedError, sp.PoleError, ArithmeticError)
#: The exceptions that are never a way of saying so, wherever they come from.
_NEVER_CAUGHT = (OSError, MemoryError, Warning)
_LIBRARIES = ("sympy", "mpmath", "flint")

_POINTS_LEFT: ContextVar[float] = ContextVar("points_left", default=math.inf)


@contextmanager
def precise_points(count: int) -> Iterator[None]:
    """Let kernels compute only so many points precisely. Near a pole, quadrature would ask for ever more."""
    token = _POINTS_LEFT.set(count)
    try:
        yield
    finally:
        _POINTS_LEFT.reset(token)


def spend_precise_points(count: int) -> None:
    """Refuse if that many points are more than are left."""
    _POINTS_LEFT.set(_POINTS_LEFT.get() - count)
    if _POINTS_LEFT.get() < 0:
        raise ModelError("the formula cancels at too many points")


def _means_cannot(error: Exception) -> bool:
    """Whether an exception is SymPy's way of giving up, rather than a fault of ours or a user's interruption.

    SymPy gives up through almost any type of exception, so what counts is whose code raised it.
    """
    if isinstance(error, _NEVER_CAUGHT):
        return False
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    packages = [str(frame.f_globals.get("__name__")).partition(".")[0] for frame in frames]
    package = next(name for name in reversed(packages) if name not in sys.stdlib_module_names)
    if package == "symreliab":
        is_not_a_number = isinstance(error, TypeError) and frames[-1].f_code.co_name == "__float__"
        return isinstance(error, (*_REFUSALS, RecursionError)) or is_not_a_number
    return package in _LIBRARIES


def attempt(
    work: Callable[[], Result | None],
    accept: Callable[[Result], bool],
    calls: int = CALL_BUDGET,
    seconds: float = BACKSTOP_SECONDS,
) -> Result | None:
    """The result of SymPy's ``work`` if it ends within the budget and is accepted, else None."""
    with EXCLUSIVE:
        precision = mpmath.mp.prec
        if not isinstance(getattr(sys.gettrace(), "__self__", None), Meter):
            # A cached result costs no calls, so earlier work could otherwise decide whether this succeeds.
            clear_cache()
        try:
            result = metered(work, calls, seconds)
        except Exception as error:
            if not _means_cannot(error):
                raise
            logger.debug("SymPy gave up with %r", error)
            return None
        finally:
            if mpmath.mp.prec != precision:
                mpmath.mp.prec = precision
    return result if result is not None and accept(result) else None
