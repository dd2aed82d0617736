"""The one way to write a file: it appears whole or not at all."""

import contextlib
import os
import secrets
import time
from collections.abc import Iterator
from pathlib import Path

from bifur.errors import ComputationError

# Windows refuses to replace a file while a virus scanner, an indexer or a reader has it open, mostly for a moment.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0)  # seconds


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, which takes the place of `path` if the block succeeds.

    Missing folders are made. After an error, a full disk or a kill, `path` is as it was.
    """
    target = Path(os.path.abspath(path))
    temporary = target.with_name(f".partial-{secrets.token_hex(8)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())  # else a power cut could leave the new name on an empty file
        _replace(temporary, target)
    except OSError as error:
        raise ComputationError(
            f"Cannot write {path}: {error.strerror or error}. Earlier results are unchanged."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _replace(temporary: Path, target: Path) -> None:
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(pause)
    try:
        os.replace(temporary, target)
    except PermissionError as error:
        cause = f"{error.strerror or error} (another program may have it open)"
        raise PermissionError(error.errno, cause) from error


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write bytes, or text as UTF-8."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)
