"""A limit on the work of a kernel, so that no call hangs.

Work is counted in operations and not in seconds. So whether a problem is solved or refused does not depend on
the speed of the machine, or on what else it is doing.
"""


class TooMuchWork(Exception):
    """A computation is past its limit. The caller tries another method, or raises a ``ModelError``."""


class WorkCounter:
    """The work that a computation may still do, in units of its own choice."""

    def __init__(self, limit: float) -> None:
        self.left = limit

    def spend(self, amount: float) -> None:
        """Count some work, and raise ``TooMuchWork`` if that passes the limit."""
        self.left -= amount
        if self.left < 0:
            raise TooMuchWork
