"""The one gate round SymPy's general algorithms, which may run for ever or be wrong."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import TypeVar

import mpmath
import sympy as sp
from sympy.core.cache import clear_cache

from symreliab.numeric.errors import ModelError

CALL_BUDGET = 600_000
BACKSTOP_SECONDS = 5.0
#: No exact number may be longer. One operation on such a number cannot be interrupted.
BIT_LIMIT = 200_000
#: SymPy changes the precision of mpmath's one global context as it works, so its threads take turns.
EXCLUSIVE = threading.RLock()

Result = TypeVar("Result")
_ONE_OFF_WORK = ("<module>", "_create_lookup_table")


_POINTS_LEFT: ContextVar[float] = ContextVar("points_left", default=math.inf)


@contextmanager
def precise_points(count: int) -> Iterator[None]:
    """Let kernels compute only so many points in mpmath. Near a pole, quadrature would ask for ever more."""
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


class _OutOfBudget(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def _power_bits(base: object, exponent: object) -> float:
    if not (isinstance(base, sp.Rational) and isinstance(exponent, sp.Rational)):
        return 0
    return (max(abs(base.p), base.q).bit_length() - 1) * (
        abs(exponent.p) if exponent.q < 10**4 else exponent.q
    )


def _factorial_bits(kind: object, n: object) -> float:
    return 8 * int(abs(n)) if isinstance(n, sp.Rational) and n.q <= 2 else 0


#: The single operations that can take hours, each with the length of its result given its arguments.
_LONG_OPERATIONS = {
    sp.Integer._eval_power.__code__: _power_bits,
    sp.Rational._eval_power.__code__: _power_bits,
    sp.factorial.eval.__code__: _factorial_bits,
    sp.gamma.eval.__code__: _factorial_bits,
}


class _Meter:
    """A trace hook that counts calls."""

    def __init__(self, calls: int, seconds: float) -> None:
        self.calls, self.deadline, self.paused = calls, time.thread_time() + seconds, False

    def count(self, frame: FrameType, event: str, argument: object) -> Callable | None:
        code = frame.f_code
        if self.paused:
            return None
        # What only the first call of a process does must not count, nor be left half done.
        if code.co_name in _ONE_OFF_WORK:
            self.paused, self.deadline = True, self.deadline - time.thread_time()
            return self.resume
        self.calls -= 1
        spent = self.calls < 0 or (self.calls % 256 == 0 and time.thread_time() > self.deadline)
        if code.co_name in ("_eval_power", "eval") and (bits := _LONG_OPERATIONS.get(code)):
            spent |= bits(*(frame.f_locals[name] for name in code.co_varnames[:2])) > BIT_LIMIT
        # An exception inside a generator's clean-up would be swallowed, and the hook with it.
        if spent and not code.co_flags & 0x20 and code.co_name != "__del__":
            raise _OutOfBudget
        return None

    def resume(self, frame: FrameType, event: str, argument: object) -> Callable:
        if event == "return":
            self.paused, self.deadline = False, self.deadline + time.thread_time()
        return self.resume


def attempt(
    work: Callable[[], Result | None],
    accept: Callable[[Result], bool],
    calls: int = CALL_BUDGET,
    seconds: float = BACKSTOP_SECONDS,
) -> Result | None:
    """The result of ``work`` if it ends within the budget and ``accept`` approves of it, else None.

    The budget counts Python calls through this thread's trace hook. That needs no signals, works in any
    thread, and does not depend on the machine's load. The thread's own clock is only a backstop.
    """
    with EXCLUSIVE:
        previous, precision = sys.gettrace(), mpmath.mp.prec
        if not isinstance(getattr(previous, "__self__", None), _Meter):
            clear_cache()  # or earlier work would make this work cheaper, and so decide its result
        try:
            try:
                sys.settrace(_Meter(calls, seconds).count)
                result = work()
            finally:
                sys.settrace(previous)
                if mpmath.mp.prec != precision:
                    mpmath.mp.prec = precision
        except (_OutOfBudget, Exception):  # SymPy reports "cannot" through many exception types
            return None
    return result if result is not None and accept(result) else None
