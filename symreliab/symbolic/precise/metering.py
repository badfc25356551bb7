"""Stop work in SymPy or mpmath that takes too long.

A meter counts Python calls through the thread's trace hook. That needs no signals, works in any thread,
and does not depend on the machine's load. The thread's own clock is only a backstop.
"""

import inspect
import logging
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

import sympy as sp

logger = logging.getLogger(__name__)

Result = TypeVar("Result")
#: No exact number may be longer. One operation on such a number cannot be interrupted.
BIT_LIMIT = 200_000
#: Work that only the first call of a process does. It must not count, nor be left half done.
_ONE_OFF_WORK = ("<module>", "_create_lookup_table")


class _OutOfBudget(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def _power_bits(base: object, exponent: object) -> float:
    if not (isinstance(base, sp.Rational) and isinstance(exponent, sp.Rational)):
        return 0
    base_bits = max(abs(base.p), base.q).bit_length() - 1
    # For a high root, SymPy raises the base's factors to powers as large as the root's order.
    return base_bits * (abs(exponent.p) if exponent.q < 10**4 else exponent.q)


def _factorial_bits(kind: object, n: object) -> float:
    return 8 * int(abs(n)) if isinstance(n, sp.Rational) and n.q <= 2 else 0


#: The single operations that can take hours, each with the length of its result given its arguments.
_LONG_OPERATIONS = {
    sp.Integer._eval_power.__code__: _power_bits,
    sp.Rational._eval_power.__code__: _power_bits,
    sp.factorial.eval.__code__: _factorial_bits,
    sp.gamma.eval.__code__: _factorial_bits,
}


class Meter:
    """A trace hook that counts calls."""

    def __init__(self, calls: float, seconds: float) -> None:
        self.calls_left, self.calls_made = calls, 0
        self.deadline, self.paused = time.thread_time() + seconds, False

    def count(self, frame: FrameType, event: str, argument: object) -> Callable | None:
        code = frame.f_code
        if self.paused:
            return None
        if code.co_name in _ONE_OFF_WORK:
            self.paused, self.deadline = True, self.deadline - time.thread_time()
            return self.resume
        self.calls_made += 1
        is_spent = self.calls_made > self.calls_left
        if self.calls_made % 256 == 0:
            is_spent |= time.thread_time() > self.deadline
        if code.co_name in ("_eval_power", "eval") and code in _LONG_OPERATIONS:
            operands = (frame.f_locals[name] for name in code.co_varnames[:2])
            is_spent |= _LONG_OPERATIONS[code](*operands) > BIT_LIMIT
        # An exception inside a generator's clean-up would be swallowed, and the hook with it.
        if is_spent and not code.co_flags & inspect.CO_GENERATOR and code.co_name != "__del__":
            raise _OutOfBudget
        return None

    def resume(self, frame: FrameType, event: str, argument: object) -> Callable:
        if event == "return":
            self.paused, self.deadline = False, self.deadline + time.thread_time()
        return self.resume


def metered(work: Callable[[], Result], calls: float, seconds: float) -> Result | None:
    """The result of some work, or None if it passes a limit of calls or of processor seconds."""
    previous, meter = sys.gettrace(), Meter(calls, seconds)
    try:
        try:
            sys.settrace(meter.count)
            return work()
        finally:
            sys.settrace(previous)
    except _OutOfBudget:
        logger.debug("gave up after %d calls", meter.calls_made)
        return None
