"""How the names in a model may be spelled, and why t is not one of them."""

import unicodedata
from collections.abc import Collection, Mapping

from bifur.errors import InputError, finite_number

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{SUPERSCRIPTS}][^\W{SUPERSCRIPTS}]*"  # a regular expression; x² is a power, not a name

EXPLICIT_TIME = (
    "The equations depend on the time t, but only autonomous systems have equilibria. "
    "For a periodic force, append an oscillator and write u for cos(omega*t) and w for sin(omega*t):\n"
    "        u' = u*(1 - u^2 - w^2) - omega*w\n"
    "        w' = w*(1 - u^2 - w^2) + omega*u\n"
    "    Start it at u = 1, w = 0. Here t is used:"
)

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
