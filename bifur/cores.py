"""How many threads a computation should use."""

import contextlib
import threading
from collections.abc import Iterator

_limit = threading.local()


def usable_cores() -> int:
    """The cores that this process may use, within a container's quota; 1 in a worker of a scan."""
    if getattr(_limit, "one", False):
        return 1
    from loky import cpu_count

    return int(cpu_count())


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    before, _limit.one = getattr(_limit, "one", False), True
    try:
        yield
    finally:
        _limit.one = before
