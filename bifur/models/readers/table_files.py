"""The data files of XPPAUT's tables: where they may lie, and what they hold."""

import re
from collections.abc import Mapping
from pathlib import Path

from bifur.errors import InputError
from bifur.models.names import NAME
from bifur.models.readers.formulas import DECIMAL_COMMA, NUMBER, parse_number
from bifur.models.readers.source import Span
from bifur.models.readers.statements import statements
from bifur.models.readers.tables import Grid, read_grid
from bifur.text_files import MAX_BYTES, read_text

_ENTRY = re.compile(rf"([+-]?{NUMBER})[,;]?(?:\s*#.*|\s+[^\s\d.+-].*)?")  # words may follow, numbers not


def table_parts(rest: Span) -> tuple[Span, Span]:
    """The name in a table statement, and what follows it."""
    match = re.fullmatch(rf"({NAME})(?:\s+|(?=%))(.+)", rest.text)
    if not match:
        raise rest.error("Expected table name file, or table name % points low high formula.")
    return rest.group(match, 1), rest.group(match, 2)


def read_table_files(text: str, file_name: str, folder: Path) -> dict[str, str]:
    """The text of each data file that an .ode file in `folder` names."""
    texts: dict[str, str] = {}
    size = 0
    for statement in statements(Span.whole(text, file_name), []):
        if statement.command == "table":
            file = table_parts(statement.rest)[1]
            if file.text[0] not in "%@" and (name := _file_name(file)) not in texts:
                texts[name] = _read(file, folder)
                if (size := size + len(texts[name])) > MAX_BYTES:
                    raise file.error(f"Together, the data files pass the limit of {MAX_BYTES:,} characters.")
    return texts


def file_table(file: Span, texts: Mapping[str, str], notes: list[str]) -> tuple[Grid, list[float]]:
    """A data file has the number of points, the two ends and the values, each on a line."""
    name = _file_name(file)
    if name not in texts:
        raise file.error(
            f"The data file {name} does not come with this text. Save the text as an .ode file beside it, "
            "and name that as model.file in place of model.ode."
        )
    lines = list(Span.whole(texts[name], name).find_all(r"\S(?:.*\S)?"))
    if len(lines) < 3:
        raise file.error(f"{name} must start with three lines: the number of points, and the two ends.")
    mark = lines[0].text[0] if lines[0].text[0] in "is" else ""
    grid = read_grid(_entry(lines[0].part(len(mark)).stripped()), _entry(lines[1]), _entry(lines[2]), mark)
    values = lines[3 : 3 + grid.points]
    if len(values) < grid.points:
        raise lines[0].error(f"The table should have {grid.points} values, but has {len(values)}.")
    if len(lines) > 3 + grid.points:
        notes.append(f"{name} goes on after its {grid.points} values. As in XPPAUT, the rest is not read.")
    if values[-1].line > 3 + grid.points:
        notes.append(f"The empty lines in {name} are skipped here, but XPPAUT reads each as 0.")
    return grid, [parse_number(_entry(line)) or 0.0 for line in values]


def _file_name(file: Span) -> str:
    return file.text.split('"')[1] if file.text[0] == '"' else file.text.split()[0]


def _read(file: Span, folder: Path) -> str:
    name = _file_name(file)
    try:
        path = (folder / name).resolve()
        # Results hold this text and get passed on, so a model must not draw in files from elsewhere.
        if not path.is_relative_to(folder.resolve()):
            raise InputError(
                "A data file must lie in the model's folder or below it. Copy it there, and name the copy."
            )
        if not path.is_file():
            raise InputError(f"There is no data file {name} in the model's folder.")
        return read_text(path)
    except (InputError, OSError, RuntimeError, ValueError) as error:  # RuntimeError: a loop of links
        raise file.error(str(error)) from None


def _entry(line: Span) -> Span:
    if match := _ENTRY.fullmatch(line.text):
        return line.group(match, 1)
    comma = re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", line.text)
    raise line.error(DECIMAL_COMMA if comma else "Expected one number on this line.")
