"""Keeps each network's state in a folder, so that an interrupted validation can resume."""

import contextlib
import io
import json
import logging
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bifur.atomic import write_atomically
from bifur.storage.folders import RECORD, claimed
from bifur.storage.locks import LOCK

Record = dict[str, Any]  # name → number or array

_PREFIX = "checkpoint-"
_MEMBER_COUNT = slice(-12, -10)  # its place in the record that ends a zip file

logger = logging.getLogger(__name__)


class Checkpoints:
    """One file for each job. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None = None, prefix: str = "") -> None:
        self._folder, self._prefix = folder, prefix

    def part(self, name: str) -> "Checkpoints":
        return Checkpoints(self._folder, f"{self._prefix}{name}-")

    def save(self, job: str, record: Record) -> None:
        if self._folder:
            content = io.BytesIO()
            np.savez(content, **record)
            write_atomically(self._path(job), content.getvalue())

    def load(self, job: str) -> Record:
        """Empty if there is no checkpoint or it is damaged; the job then starts again."""
        if not self._folder:
            return {}
        try:
            return _record_in(self._path(job).read_bytes())
        except FileNotFoundError:
            return {}
        except Exception:  # zipfile and NumPy fail on bad bytes in every way
            logger.warning("%s is damaged, so its network starts again.", self._path(job))
            return {}

    def _path(self, job: str) -> Path:
        return Path(self._folder or "", f"{_PREFIX}{self._prefix}{job.replace(' ', '-')}.npz")


def _record_in(content: bytes) -> Record:
    # NumPy may stop reading before a member's checksum, and zipfile does not notice that members are missing.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if archive.testzip() or len(archive.namelist()) != int.from_bytes(content[_MEMBER_COUNT], "little"):
            raise zipfile.BadZipFile
    with np.load(io.BytesIO(content), allow_pickle=False) as file:
        return dict(file)


@contextlib.contextmanager
def opened(folder: str | os.PathLike[str] | None, identity: Mapping[str, Any]) -> Iterator[Checkpoints]:
    """Hold the folder. One that belongs to another `identity` is refused, with the difference named."""
    if folder is None:
        yield Checkpoints()
        return
    with claimed(folder, "checkpoint", json.loads(json.dumps(identity))) as path:
        yield Checkpoints(path)


def discard(folder: Path) -> None:
    """Remove the checkpoints, and the folder if nothing else is in it."""
    with contextlib.suppress(OSError):
        for pattern in (f"{_PREFIX}*.npz", ".partial-*", RECORD, LOCK):
            for file in folder.glob(pattern):
                file.unlink()
        folder.rmdir()
