"""How the names in a model may be spelled."""

import unicodedata
from collections.abc import Collection, Mapping

from bifur.errors import InputError, finite_number

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{SUPERSCRIPTS}][^\W{SUPERSCRIPTS}]*"  # a regular expression; x² is a power, not a name

TIME = "t"  # in a model whose rates use it, a parameter
TIME_IN_OBSERVABLE = "An observable cannot depend on the time t."

_LETTERS = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu"),
    *("nu", "xi", "omicron", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"),
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _LETTERS, strict=True))
GREEK |= {letter.upper(): word.capitalize() for letter, word in GREEK.items()}
_SPELLED_OUT = str.maketrans(GREEK)


def normalised(name: str, ignore_case: bool = False) -> str:
    """One spelling for names that look alike, such as the micro sign and the letter μ."""
    name = unicodedata.normalize("NFKC", name)
    return name.casefold() if ignore_case else name


def spelled_out(name: str, ignore_case: bool = False) -> str:
    """`name` with words for its Greek letters: σ_0 → sigma_0."""
    return normalised(name, ignore_case).translate(_SPELLED_OUT)


def match_name(name: str, known: Collection[str], ignore_case: bool = False) -> str | None:
    """The one known name that `name` spells, if there is just one."""
    if not isinstance(name, str):
        raise InputError(f"A name must be a string, not {name!r}.")
    if name in known:
        return name
    for form in (normalised, spelled_out):
        matches = [other for other in known if form(other, ignore_case) == form(name, ignore_case)]
        if len(matches) == 1:
            return matches[0]
    return None


def named_numbers(what: str, values: Mapping[str, float] | None) -> dict[str, float]:
    """A user's `parameters` or `guess`, checked."""
    if values is None:
        return {}
    if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
        raise InputError(f"{what} must map names to numbers, as in {{'a': 1.5}}, not {values!r}.")
    return {name: finite_number(f"{name} in {what}", value) for name, value in values.items()}
