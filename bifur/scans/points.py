"""The records of a scan's finished points, one JSON file each, from which it resumes."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bifur.atomic import write_atomically


def store_point(folder: Path, index: int, record: Mapping[str, Any]) -> None:
    write_atomically(_path(folder, index), json.dumps({**record, "checksum": _checksum(record)}))


def stored_point(folder: Path, index: int) -> dict[str, Any] | None:
    """None if the point is to be computed again: it is absent, is damaged or may have crashed."""
    try:
        record = json.loads(_path(folder, index).read_bytes())
        if "checksum" in record:
            return record if record.pop("checksum") == _checksum(record) else None
    except (OSError, ValueError, TypeError, AttributeError, RecursionError):
        return None
    # Records without a checksum are older, and do not tell a crash from a failure that is final.
    return record if "regime" in record and "reason" not in record else None


def _checksum(record: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()


def _path(folder: Path, index: int) -> Path:
    return folder / "scan-points" / f"{index // 1000:03d}" / f"{index % 1000:03d}.json"
