"""A limit on the time that simulations may take in this process. It stops them between two ticks."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

DEADLINE = ContextVar("DEADLINE", default=math.inf)


class OutOfTime(Exception):
    """The limit has passed."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Inside another limit, the one that ends first holds."""
    token = DEADLINE.set(min(DEADLINE.get(), monotonic() + seconds))
    try:
        yield
    finally:
        DEADLINE.reset(token)


def require_time() -> None:
    if monotonic() >= DEADLINE.get():
        raise OutOfTime
