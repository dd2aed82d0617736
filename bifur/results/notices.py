"""A diagram's warnings, as records. Code asks for their kind and facts, and only people read their words."""

from collections.abc import Iterable
from typing import Any, Self


class Notice(str):
    """A sentence that keeps what it was made from, as plain data.

    Attributes:
        kind: a short key such as "unconverged"; empty if an old file kept only the words.
        facts: name → a number, text, or a list or dictionary of these.
    """

    kind: str
    facts: dict[str, Any]

    def __new__(cls, text: str, kind: str = "", /, **facts: Any) -> Self:
        notice = super().__new__(cls, text)
        notice.kind, notice.facts = kind, facts
        return notice


def as_notice(warning: str) -> Notice:
    """A script may have put plain text among a diagram's warnings."""
    return warning if isinstance(warning, Notice) else Notice(warning)


def of_kind(warnings: Iterable[str], kind: str) -> list[Notice]:
    return [notice for notice in map(as_notice, warnings) if notice.kind == kind]
