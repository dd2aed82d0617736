"""The errors that bifur raises, and the checks that most inputs share."""

import difflib
import math
import numbers
from collections.abc import Iterable

_LARGEST_INTEGER = 2**63 - 1  # that a kernel or a result file holds


class BifurError(Exception):
    """Base of every error that bifur raises on purpose."""


class InputError(BifurError, ValueError):
    """The input is wrong; the message names the cause. Exit status 2 on the command line."""


class ComputationError(BifurError, RuntimeError):
    """A computation failed; the message says what to try. Exit status 1 on the command line."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or lists them if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).casefold()[:100], by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = list(by_folded.values())
    return f"Known names: {', '.join(names[:12]) or 'none'}{', …' if len(names) > 12 else ''}."


def finite_number(name: str, value: object) -> float:
    """`value` as a float, or an InputError that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}.")
    return number


def whole_number(name: str, value: object, low: int, high: int = _LARGEST_INTEGER) -> int:
    """`value` as an int in [low, high], or an InputError that names it."""
    if not isinstance(value, bool) and isinstance(value, numbers.Integral):
        if low <= int(value) <= high:
            return int(value)
        if int(value) > _LARGEST_INTEGER:
            raise InputError(f"{name} is too large.")
    bounds = f"from {low} to {high}" if high < _LARGEST_INTEGER else f"of at least {low}"
    raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")


def was_interrupted(error: BaseException | None) -> bool:
    """Ctrl-C inside an import or a compiled kernel can surface as the cause of another error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def is_fault(error: Exception) -> bool:
    """Whether an error is a slip of bifur's own, and not one that it raised on purpose or that the machine did."""
    return not isinstance(error, BifurError | MemoryError | OSError) and not was_interrupted(error)
