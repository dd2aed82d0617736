"""Where a study comes from: the package, a TOML file, an .ode file or a saved result."""

import os
from pathlib import Path
from typing import Any

from bifur.errors import InputError, suggestion
from bifur.schema.keys import read_tables
from bifur.schema.values import known_name
from bifur.studies.toml_text import parse_toml
from bifur.text_files import read_text


def shipped_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("shipped").glob("*.toml"))}


def study_path(source: str | os.PathLike[str]) -> Path:
    """A file of that name if there is one, else the shipped study."""
    shipped = shipped_studies()
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    if name := known_name(os.fspath(source), shipped):
        return shipped[name]
    if os.path.isdir(source):
        raise InputError(f"{source} is a folder. Name the study file in it.")
    path = Path(source)
    if os.path.isfile(f"{path}.toml"):
        raise InputError(f"There is no file {source}. Did you mean {path}.toml?")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"There is no file {source}.")
    raise InputError(f"{str(source)!r} is no file or shipped study. {suggestion(str(source), shipped)}")


def tables_in(path: Path) -> dict[str, Any]:
    """The study in a file, with the text of a model file added as model.ode, and its data as model.table_files."""
    suffix = path.suffix.lower()
    if suffix == ".ode":
        return {"model": _ode_texts(path) | {"file": path.name}}
    data = _saved_study(path) if suffix == ".nc" else read_text(path)
    try:
        tables = read_tables(parse_toml(data) if isinstance(data, str) else data)
        if suffix == ".nc" and "file" in tables.get("model", {}):
            raise InputError("The study in a result cannot refer to other files.")
        return with_model_text(tables, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def with_model_text(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    model = tables.get("model")
    if model is not None and sum(key in model for key in ("equations", "file", "ode")) != 1:
        raise InputError('[model] needs either equations = """…""" or file = "model.ode".')
    if model and "table_files" in model and "ode" not in model:
        raise InputError("model.table_files goes only with model.ode. Remove it.")
    if model and "file" in model:
        file = folder / model["file"]
        # Results hold this text and get passed on, so a study must not draw in any other kind of file.
        if file.suffix.lower() != ".ode":
            raise InputError(f"model.file must name an .ode file, not {file.name!r}.")
        model |= _ode_texts(file)
    return tables


def _ode_texts(path: Path) -> dict[str, Any]:
    from bifur.models.readers.table_files import read_table_files

    text = read_text(path)
    files = read_table_files(text, path.name, path.parent)
    return {"ode": text} | ({"table_files": files} if files else {})


def _saved_study(path: Path) -> dict[str, Any]:
    from bifur.storage.netcdf import read_result

    study = read_result(path).study
    if study is None:
        raise InputError(f"{path} was computed by a script, and holds no study.")
    return study
