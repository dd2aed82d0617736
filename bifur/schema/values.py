"""Readers for the values of a study. Each takes the key's full name, for its messages, and the value."""

import math
import numbers
import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any

from bifur.errors import InputError, finite_number, suggestion, whole_number
from bifur.models.names import spelled_out
from bifur.text_files import plain_text

Reader = Callable[[str, Any], Any]


def known_name(given: object, known: Collection[str]) -> str | None:
    """The known name that `given` spells, whatever its case, spacing or alphabet: Δη is delta_eta."""

    def folded(name: object) -> str:
        return re.sub(r"[\s_–-]", "", spelled_out(str(name), ignore_case=True))

    return next((name for name in known if folded(name) == folded(given)), None)


def number(key: str, value: Any) -> float:
    if isinstance(value, str):
        typed = plain_text(value).strip().replace("–", "-")
        if re.fullmatch(r"[+-]?[\d.]*,\d+([eE][+-]?\d+)?", typed):
            raise InputError(f"{key} = {value!r} has a comma. Write decimals with a point, as in 0.38.")
        try:
            value = float(typed)
        except ValueError:
            raise _expected(key, "a number", value) from None
    return finite_number(key, value)


def positive(key: str, value: Any) -> float:
    if (result := number(key, value)) <= 0:
        raise InputError(f"{key} must be positive, not {result:g}.")
    return result


def whole(low: int) -> Reader:
    def read(key: str, value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,30}\s*", value):
            value = int(value)
        elif isinstance(value, str):
            value = number(key, value)
        if isinstance(value, float) and math.isfinite(value) and value.is_integer():
            value = int(value)
        return whole_number(key, value, low)

    return read


def flag(key: str, value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise _expected(key, "true or false", value)
    return word == "true"


def text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _expected(key, "text in quotes", value)
    return value


def formula(key: str, value: Any) -> float | str:
    """A number, in quotes or not; or else the text, which the circuit reads."""
    try:
        return number(key, value)
    except InputError:
        if isinstance(value, str):
            return value
        raise


def tables(readers: Mapping[str, Reader]) -> Reader:
    """A list of tables with these keys."""

    def read(key: str, value: Any) -> list[dict[str, Any]]:
        if not isinstance(value, list | tuple):
            raise InputError(f"{key} must be a list of tables. Head each with [[{key}]], in double brackets.")
        return [table(readers)(f"{key}[{index}]", item) for index, item in enumerate(value)]

    return read


def choice(*known: str) -> Reader:
    def read(key: str, value: Any) -> str:
        found = known_name(text(key, value), known)
        if found is None:
            raise InputError(f"{key} cannot be {reprlib.repr(value)}. {suggestion(value, known)}")
        return found

    return read


def listed(entry: Reader) -> Reader:
    """A list, of which a lone value is the shortest."""

    def read(key: str, value: Any) -> list[Any]:
        entries = [value] if isinstance(value, str | numbers.Real) else value
        if isinstance(entries, Mapping) or not isinstance(entries, Collection):
            raise _expected(key, "a list", value)
        return [entry(key, item) for item in entries]

    return read


def span(key: str, value: Any) -> list[float]:
    ends = listed(number)(key, value)
    if len(ends) != 2:
        hint = " Write decimals with a point." if len(ends) > 2 else ""
        raise InputError(f"{key} must be a range [low, high], not {reprlib.repr(value)}.{hint}")
    if ends[0] == ends[1]:
        raise InputError(f"The range of {key} is empty: both ends are {ends[0]:g}.")
    return ends


def named(entry: Reader) -> Reader:
    """A table whose keys the user chooses."""

    def read(key: str, value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise _expected(key, "a table such as { a = … }", value)
        return {text(key, name): entry(f"{key}.{name}", item) for name, item in value.items()}

    return read


def table(readers: Mapping[str, Reader], misplaced: Callable[[str], str] = lambda name: "") -> Reader:
    """A table with these keys, all optional. `misplaced` may say where an unknown key belongs."""

    def read(key: str, value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise _expected(key, "a table", value)
        where, found = f" in [{key}]" if key else "", {}
        for given, item in value.items():
            name = known_name(given, readers)
            if name is None:
                hint = misplaced(given) or suggestion(given, readers)
                raise InputError(f"Unknown key {reprlib.repr(given)}{where}. {hint}")
            if name in found:
                raise InputError(f"{name} is given twice{where}.")
            found[name] = readers[name](f"{key}.{name}" if key else name, item)
        return found

    return read


def _expected(key: str, wanted: str, value: object) -> InputError:
    return InputError(f"{key} must be {wanted}, not {reprlib.repr(value)}.")
