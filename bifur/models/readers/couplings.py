"""XPPAUT's `special` arrays: sums over a run of variables, with weights from a table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bifur.models.readers.definitions import Formula
from bifur.models.readers.source import Span

_ARGUMENTS = {
    "conv": ("ends", "n", "m", "weights", "source"),
    "sparse": ("n", "m", "weights", "indices", "source"),
    "mmult": ("m", "n", "weights", "source"),
}
# With an f in front, each term is function(source, target) in place of the source.
FORMS = _ARGUMENTS | {f"f{form}": (*names, "target", "function") for form, names in _ARGUMENTS.items()}
_ENDS = {"e": "even", "0": "zero", "z": "zero", "p": "periodic"}  # XPPAUT reads the first letter


@dataclass(eq=False, kw_only=True)
class Coupling(Formula):
    form: str  # "sparse", "mmult", or the ends of a convolution
    size: int
    width: int  # terms in each element
    names: dict[str, Span]  # by the role of the argument

    @property
    def weights_needed(self) -> int:
        return self.width * (self.size if self.form in ("sparse", "mmult") else 1)

    def terms(self, i: int, indices: Sequence[int]) -> Iterator[tuple[int, int]]:
        """For element i: the place of each weight in its table, and how far its source is from the first."""
        n = self.size
        for column in range(self.width):
            entry, k = i * self.width + column, i + column - self.width // 2
            if self.form == "mmult":
                yield entry, column
            elif self.form == "sparse":
                if indices[entry] >= 0:
                    yield entry, indices[entry]
            elif self.form == "periodic":
                yield column, k % n
            elif self.form == "even" and abs(k) < 2 * n:
                yield column, abs(k) if abs(k) < n else abs(2 * n - 2 - abs(k))
            elif 0 <= k < n:
                yield column, k


def read_coupling(form: str, call: Span) -> Coupling:
    """`call` is the bracket after the name of one of FORMS."""
    roles, given = FORMS[form], list(call.find_all(r"[^\s(),]+"))
    if len(given) != len(roles) or not re.fullmatch(r"\([^()]*\)", call.text):
        raise call.error(f"Expected {form}({','.join(roles)}).")
    names = dict(zip(roles, given, strict=True))
    for count in (names["n"], names["m"]):
        if not re.fullmatch("[0-9]{1,9}", count.text) or not int(count.text):
            raise count.error("Expected a positive whole number.")
    size, width, form = int(names["n"].text), int(names["m"].text), form.removeprefix("f")
    if form == "conv":
        if (letter := names["ends"].text[0].lower()) not in _ENDS:
            raise names["ends"].error("The ends of a convolution are even, 0 or periodic.")
        form, width = _ENDS[letter], 2 * width + 1
    return Coupling(call, [], ("element",), form=form, size=size, width=width, names=names)
