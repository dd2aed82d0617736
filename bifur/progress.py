"""How a long computation tells its caller where it stands."""

from collections.abc import Callable

# Called with a task's name, the work done, and the total if it is known.
Progress = Callable[[str, float, float | None], None]


def silent(task: str, done: float, total: float | None) -> None:
    """The default: report nothing."""
