"""A result folder belongs to one study, which its run.json records, and to one process at a time."""

import contextlib
import itertools
import json
import os
import reprlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bifur.atomic import write_atomically
from bifur.errors import ComputationError, InputError
from bifur.storage.locks import LOCK, InUse, held
from bifur.version import __version__

RECORD = "run.json"
_OWN_TABLES = ("network", "scan", "simulation")  # runs of different kinds in one folder may differ in these


class FolderTaken(InputError):
    """Another run has the folder."""


@contextlib.contextmanager
def claimed(folder: str | os.PathLike[str], kind: str, study: Mapping[str, Any]) -> Iterator[Path]:
    """Make and hold `folder` for a run of this kind ("diagram", "validation", "scan", "simulation").

    The same run may come back, to resume or to repeat itself, and so may another kind of run of the same
    study. A folder with other results is refused, with the difference named.
    """
    path = Path(folder)
    with _made_and_held(path):
        run = json.loads(json.dumps({"bifur": __version__, **study}))
        run.pop("title", None)
        before = _contents(path)
        runs = _runs_beside(path, before, kind, run)
        write_atomically(path / RECORD, json.dumps(runs | {kind: run}, indent=1))
        try:
            yield path
        finally:
            with contextlib.suppress(OSError, ComputationError):
                if _contents(path) == before:  # a run that left nothing gives up its claim
                    _withdraw(path, runs)


@contextlib.contextmanager
def _made_and_held(folder: Path) -> Iterator[None]:
    """A folder that is made here is removed again if it stays empty."""
    is_new = not os.path.exists(folder)
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(held(folder))
        except InUse:
            raise FolderTaken(
                f"Another run is writing to {folder}. Wait for it, or choose another folder."
            ) from None
        except (OSError, ValueError) as error:
            cause = "it is a file" if os.path.isfile(folder) else getattr(error, "strerror", error)
            raise InputError(f"Cannot write results to {folder}: {cause}.") from None
        try:
            yield
        finally:
            stack.close()
            with contextlib.suppress(OSError):
                if is_new and set(os.listdir(folder)) <= {LOCK}:
                    (folder / LOCK).unlink(missing_ok=True)
                    folder.rmdir()


@contextlib.contextmanager
def first_free(folder: Path, kind: str, study: Mapping[str, Any]) -> Iterator[Path]:
    """Claim the first of `folder`, `folder`-2, `folder`-3, … that no other run has."""
    with contextlib.ExitStack() as stack:
        for count in itertools.count(1):
            with contextlib.suppress(FolderTaken):
                path = stack.enter_context(claimed(f"{folder}-{count}" if count > 1 else folder, kind, study))
                break
        yield path


def _contents(folder: Path) -> set[str]:
    return {name for name in os.listdir(folder) if name != RECORD and not name.startswith(".")}


def _withdraw(folder: Path, runs: dict[str, Any]) -> None:
    if runs:
        write_atomically(folder / RECORD, json.dumps(runs, indent=1))
    else:
        (folder / RECORD).unlink()


def _runs_beside(folder: Path, names: set[str], kind: str, run: dict[str, Any]) -> dict[str, Any]:
    """The recorded runs that stay in the folder."""
    try:
        runs = json.loads((folder / RECORD).read_bytes())
        if not isinstance(runs, dict) or not all(
            isinstance(old, dict) and "bifur" in old for old in runs.values()
        ):
            raise ValueError
    except FileNotFoundError:
        runs = {}
    except (OSError, ValueError, RecursionError):
        raise FolderTaken(f"{folder / RECORD} is no record of a run. Choose another folder.") from None
    if not names:
        return {}  # the results were deleted, or the run was killed before it had any
    if kind not in runs:
        for name in sorted(names):
            if name.startswith((f"{kind}.", f"{kind}-")) and not name.endswith((".toml", ".ode", ".py")):
                raise FolderTaken(f"{folder} holds {name} from an unknown run. Choose another folder.")
    for other, earlier in runs.items():
        tables = list(earlier | run) if other == kind else [t for t in earlier | run if t not in _OWN_TABLES]
        old, new = ({name: side.get(name) for name in tables} for side in (earlier, run))
        if found := differences(old, new):
            raise FolderTaken(
                f"{folder} holds a {other} of a different study: {'; '.join(found[:5])}. "
                "Choose another folder, or delete this one."
            )
    return runs


def differences(old: Any, new: Any, key: str = "") -> list[str]:
    """Each key at which two studies differ, as in "population.J0 was -6.3 and is now -7.0"."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = [
            line
            for name in old | new
            for line in differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
        ]
        # The order of these names decides the axes of the result.
        if found or not key.endswith((".vary", ".over")):
            return found
        old, new = list(old), list(new)
    if old == new:
        return []
    before, after = (
        "not given" if value is None else "given" if isinstance(value, dict) else reprlib.repr(value)
        for value in (old, new)
    )
    return [f"{key} has changed" if before == after else f"{key} was {before} and is now {after}"]
