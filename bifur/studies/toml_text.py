"""TOML as people type it: slips with one possible meaning are mended, and the rest are pointed at."""

import re
import tomllib
from typing import Any

from bifur.errors import InputError

# Strings and comments come first and pass unchanged, so valid TOML is never altered.
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|\#[^\n]*'''
    r"|[“„‘](?P<curly>[^“”„‘’'\"\\\n]*)[”“’]"
    r"|(?<![\w.-])(?P<spaced>\w+(?:[ \t]\w+){1,3})(?=[ \t]*=)"
    r"|(?P<sign>[+–-])[ \t]+(?=[0-9]|\.[0-9])"
    r"|(?P<word>[\w.+–-]+)(?P<key>(?=[ \t]*=))?",
    re.DOTALL,
)
_BARE_POINT = re.compile(r"([+-]?)([0-9]*)\.([0-9]*)([eE][+-]?[0-9]+)?")


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_TOKEN.sub(_mended, text))
    except RecursionError:
        raise InputError("Its lists or tables are nested too deeply.") from None
    except ValueError as error:
        raise InputError(_explained(str(error), text.split("\n"))) from None


def _mended(token: re.Match[str]) -> str:
    if token["spaced"]:  # delta J = 0.01
        return f'"{token["spaced"]}"'
    if token["sign"]:  # J0 = - 6.3
        return token["sign"].replace("–", "-")
    word = token["word"]
    if word is None:
        return token[0] if token["curly"] is None else f'"{token["curly"]}"'
    if token["key"] is not None:  # Greek keys need quotes
        return ".".join(part if part.isascii() else f'"{part}"' for part in word.split("."))
    if word.lower() in ("true", "false", "nan", "inf"):
        return word.lower()
    word = word.replace("–", "-")  # a word processor's dash
    if (number := _BARE_POINT.fullmatch(word)) and (number[2] or number[3]):  # .5 and 5.
        return f"{number[1]}{number[2] or 0}.{number[3] or 0}{number[4] or ''}"
    return word


def _explained(message: str, lines: list[str]) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place:
        return f"This is not valid TOML: {message}."
    line = lines[int(place[1]) - 1].strip()[:200]
    code, cause = line.partition("#")[0].strip(), f"{message[: place.start()]}."
    if re.search(r"=\s*\(", code):
        cause = "A range or a list takes square brackets: [0, 0.01]."
    elif code.count("{") > code.count("}"):
        cause = "A table in braces must end on the line where it begins."
    elif re.match(r"[^=]+:", code):
        cause = "Write = between a key and its value."
    elif re.search(r"=\s*[+-]?[\d.]+\s*[*/×^]", code):
        cause = "A value is a plain number, such as 2.5e-3, and not a formula."
    elif re.search(r"(?<![\w.])\d+,\d", code):
        cause += " If a number has a decimal comma, write a point: 0.38."
    elif "overwrite" in cause or "twice" in cause:
        cause = "This is given twice."
    elif bare := re.fullmatch(r"[^=]+=\s*([^\W\d][\w ./-]*)", code):
        cause = f'Text needs quotes: "{bare[1]}".'
    elif "\\" in code:
        cause += " Write a path with / in place of \\."
    return f"Line {place[1]} is not valid TOML. {cause}\n    {line}"
