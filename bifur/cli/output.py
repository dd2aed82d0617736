"""What commands print, and where they write."""

import contextlib
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifur.cli.terminal import say
from bifur.cli.views import data_of, text_of

if TYPE_CHECKING:
    from bifur.studies.study import Study

_UNUSED_TABLES = {
    "diagram": ("network", "scan", "simulation"),
    "validation": ("scan", "simulation"),
    "scan": ("simulation",),
    "simulation": ("scan",),
}


@contextlib.contextmanager
def result_folder(study: "Study", kind: str, out: Path | None, as_json: bool) -> Iterator[Path | None]:
    """Hold the folder for a run's files, and say where it is. None with --json and no --out.

    `out` is refused at once if it holds another study's results. Without it, the folder is results/NAME, or
    results/NAME-2 and so on. Earlier files in the folder are of this study and may be replaced.
    """
    if out is None and as_json:
        yield None
        return
    from bifur.storage.folders import claimed, first_free

    run, default = run_of(kind, study.to_dict()), Path("results", study.name.strip(". ") or "study")
    with claimed(out, kind, run) if out else first_free(default, kind, run) as folder:
        yield folder
    say(f"The results are in {folder}")


def run_of(kind: str, study: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a study on which a result of this kind depends."""
    return {name: table for name, table in study.items() if name not in _UNUSED_TABLES.get(kind, ())}


@contextlib.contextmanager
def printed_after(result: Any, as_json: bool) -> Iterator[None]:
    """Print the result after the block that writes its files: even if the disk is full, it is not lost."""
    try:
        yield
    finally:
        print(json_text(data_of(result)) if as_json else text_of(result))


@contextlib.contextmanager
def printed_before(result: Any, as_json: bool) -> Iterator[None]:
    """Print the result at once. The block that writes its files runs even if the reader has had enough."""
    try:
        print(json_text(data_of(result)) if as_json else text_of(result), flush=True)
    except OSError:
        yield
        raise
    yield


def json_text(data: Mapping[str, Any]) -> str:
    """Strict JSON, in which NaN and infinity are null. NumPy's numbers and arrays may be among `data`."""
    return json.dumps(_plain(data), allow_nan=False)


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
