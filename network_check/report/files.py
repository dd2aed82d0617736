"""The files of a report, and the care that they replace no other run's."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bifur.atomic import write_atomically
from bifur.errors import InputError
from bifur.results.cells import with_ascii_signs
from bifur.results.records import diagram_records
from bifur.results.tables import write_csv
from bifur.storage.folders import differences
from network_check.report import contents, page, recipe
from network_check.results import Validation
from network_check.results.views import TABLES, records

PAGE = "report.html"
# Not the folder's run.json: `bifur validate` holds that one's lock while it writes the report.
_RECORD = ".report.json"


def write_report(validation: Validation, directory: str | os.PathLike[str]) -> Path:
    """Write report.html, with PDF figures, CSV tables and a LaTeX table beside it. Returns the page's path.

    A report of the same run is replaced. A folder with any other is refused, and nothing is written.
    """
    if not isinstance(validation, Validation):
        raise InputError(f"A report needs the result of validate, not {type(validation).__name__}.")
    if not isinstance(directory, str | os.PathLike) or "\0" in os.fspath(directory):
        raise InputError(f"directory must be the path of a folder, not {directory!r}.")
    folder, run = Path(directory), _identity(validation)
    _refuse_other_runs(folder, [PAGE], run)

    parts = contents.parts_of(validation)
    sections = contents.sections(validation, parts)
    pictures = [b for section in sections for b in section.blocks if isinstance(b, contents.Picture)]
    files: dict[str, str | bytes] = {f"validation-{picture.name}.pdf": picture.pdf for picture in pictures}
    files["validation-verdicts.tex"] = page.latex_text(validation, parts)
    study = recipe.study_text(validation)
    files |= {recipe.STUDY_FILE: study} if study else {}
    tables = {f"validation-{name}.csv": rows for name, rows in _tables(validation, parts).items() if rows}
    beside = sorted([*files, *tables, *([] if study else [recipe.DIAGRAM_FILE])])
    files[PAGE] = page.html_text(validation, parts, sections, beside)

    _refuse_other_runs(folder, [PAGE, *beside], run)
    # First, so that a broken-off write can go on.
    write_atomically(folder / _RECORD, json.dumps(run, indent=1))
    for name, rows in tables.items():
        write_csv(rows, folder / name)
    if not study:
        validation.diagram.save(folder / recipe.DIAGRAM_FILE, overwrite=True)
    for name, content in files.items():  # the page comes last: if it is there, so is the rest
        write_atomically(folder / name, content)
    return folder / PAGE


def _tables(validation: Validation, parts: list[contents.Part]) -> dict[str, list[dict[str, Any]]]:
    found = {name: records(validation, name) for name in TABLES}
    found["verdicts"] = [{"number": number} | row for number, row in enumerate(found["verdicts"], 1)]
    found |= {name: diagram_records(validation.diagram, name) for name in ("points", "branches")}
    found["truncation"] = [
        part.held | row for part in parts for row in diagram_records(part.validation.diagram, "comparison")
    ]
    model = validation.diagram.model
    return {name: with_ascii_signs(rows, [model.name, *model.notes]) for name, rows in found.items()}


def _identity(validation: Validation) -> dict[str, Any]:
    """What was asked for. The same run on another machine differs in its last digits, so results stay out."""
    diagram = validation.diagram
    model = diagram.model._to_data()
    del model["guess"]
    return json.loads(
        json.dumps(
            recipe.run_tables(validation)
            | {
                "model": hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()[:16],
                "branches": sorted(branch.kind for branch in diagram.branches),
                "bifur": validation.versions.get("bifur"),
            }
        )
    )


def _refuse_other_runs(folder: Path, names: Sequence[str], run: dict[str, Any]) -> None:
    if any(os.path.isfile(path) for path in (folder, *folder.parents)):
        raise InputError(f"Cannot write a report to {folder}: a file is in the way. Name a folder.")
    taken = [name for name in names if os.path.lexists(folder / name)]
    if not taken:
        return
    try:
        earlier = json.loads((folder / _RECORD).read_bytes())
    except (OSError, ValueError, RecursionError):
        earlier = None
    if not isinstance(earlier, dict):
        raise InputError(f"{folder} holds {taken[0]} from an unknown run. Choose another folder.")
    if found := differences(earlier, run):
        raise InputError(
            f"{folder} holds the report of another run: {'; '.join(found[:5])}. "
            "Choose another folder, or delete this one."
        )
