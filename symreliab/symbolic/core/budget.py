"""The one gate round SymPy's general algorithms, which may run for ever or be wrong."""

import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

CALL_BUDGET = 600_000
BACKSTOP_SECONDS = 5.0


class _OutOfBudget(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def attempt(
    work: Callable[[], Any],
    accept: Callable[[Any], bool],
    calls: int = CALL_BUDGET,
    seconds: float = BACKSTOP_SECONDS,
) -> Any:
    """The result of ``work`` if it ends within the budget and ``accept`` approves of it, else None.

    The budget counts Python calls through this thread's trace hook. That needs no signals, works in any
    thread, and does not depend on the machine's load. The clock is only a backstop.
    """
    deadline = time.monotonic() + seconds

    def count(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal calls
        calls -= 1
        spent = calls < 0 or (calls % 1024 == 0 and time.monotonic() > deadline)
        # An exception inside a generator's clean-up would be swallowed, and the hook with it.
        if spent and not frame.f_code.co_flags & 0x20 and frame.f_code.co_name != "__del__":
            raise _OutOfBudget

    previous = sys.gettrace()
    try:
        try:
            sys.settrace(count)
            result = work()
        finally:
            sys.settrace(previous)
    except (_OutOfBudget, Exception):  # SymPy reports "cannot" through many exception types
        return None
    return result if result is not None and accept(result) else None
