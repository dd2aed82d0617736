"""Keeps two live runs out of one folder, and never lets a dead run keep a live one out.

The system's file lock does this where it works. On a cluster it may be missing, or hold within one node only.
So a run also keeps a marker in the folder. Its name says which process it is, for runs on the same machine, and
its content keeps changing, for runs on others. No two machines' clocks are compared.
"""

import contextlib
import errno
import hashlib
import itertools
import logging
import os
import re
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

LOCK = ".lock"
MARKERS = ".running-*"

_BEAT = 1.0  # seconds between changes of a marker
_PATIENCE = 10.0  # seconds without a change before its run counts as dead; a busy node may miss some beats
_START_SLACK = 2  # seconds; a process's start is derived from the boot time, which is rounded and drifts
_HELD = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)

logger = logging.getLogger(__name__)


class InUse(Exception):
    """A live run holds the folder."""


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Hold an existing folder, or raise `InUse`."""
    with _system_lock(folder / LOCK), _marker(folder) as own:
        # Each run shows itself before it looks, so of two that start together at least one sees the other.
        others = [marker for marker in folder.glob(MARKERS) if marker != own]
        if _soft_lock_is_live(folder / LOCK) or _any_live(others):
            raise InUse
        for marker in others:
            with contextlib.suppress(OSError):
                marker.unlink()
        yield


if sys.platform == "win32":
    import filelock

    @contextlib.contextmanager
    def _system_lock(path: Path) -> Iterator[None]:
        lock = filelock.FileLock(path, timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InUse from None
        except (OSError, NotImplementedError):
            logger.debug("%s cannot be locked.", path, exc_info=True)
        try:
            yield
        finally:
            lock.release()

else:
    import fcntl

    # Not filelock: its old versions report a missing lock service as a held lock, and its new ones fall back
    # to a soft lock that outlives a run killed on another node.
    @contextlib.contextmanager
    def _system_lock(path: Path) -> Iterator[None]:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in _HELD:
                    raise InUse from None
                logger.debug("%s cannot be locked: %s", path, error)  # ENOLCK, ENOTSUP, ENOSYS and the like
            yield
        finally:
            with contextlib.suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_UN)  # closing is not enough if a forked child has a copy
            os.close(descriptor)


@contextlib.contextmanager
def _marker(folder: Path) -> Iterator[Path]:
    start = int(psutil.Process().create_time())
    path = folder / MARKERS.replace("*", f"{_machine()}-{os.getpid()}-{start}-{secrets.token_hex(4)}")
    finished = threading.Event()

    def beat() -> None:
        for count in itertools.count():
            if finished.wait(_BEAT):
                return
            with contextlib.suppress(OSError):  # a full disk is reported by the write of a result
                path.write_bytes(b"%d" % count)

    path.touch()
    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield path
    finally:
        finished.set()
        heart.join()
        with contextlib.suppress(OSError):
            path.unlink()


def _machine() -> str:
    """The host's name in a form that fits any file name."""
    return hashlib.sha256(os.fsencode(socket.gethostname())).hexdigest()[:12]


def _started(pid: int) -> float | None:
    """When a process of this machine started; None if it is gone, or is not ours to see."""
    with contextlib.suppress(psutil.Error, OverflowError):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return process.create_time()
    return None


def _any_live(markers: list[Path]) -> bool:
    unknown = []
    for marker in markers:
        local = re.search(rf"-{_machine()}-(\d+)-(\d+)-", marker.name)
        if local and (start := _started(int(local[1]))) is None:
            continue
        if local and start and abs(start - int(local[2])) < _START_SLACK:
            return True
        unknown.append(marker)
    return bool(unknown) and _any_changes(unknown)


def _any_changes(markers: list[Path]) -> bool:
    logger.info("Watching for up to %g s whether another run still uses %s.", _PATIENCE, markers[0].parent)
    first: dict[Path, bytes] = {}
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline and any(map(os.path.exists, markers)):
        for marker in markers:
            with contextlib.suppress(OSError):
                content = marker.read_bytes()  # opening a file makes NFS refresh its cache
                if first.setdefault(marker, content) != content:
                    return True
        time.sleep(_BEAT / 4)
    return False


def _soft_lock_is_live(path: Path) -> bool:
    """Without file locks, a run of bifur 0.1.0 may have written its process and host into the lock file."""
    with contextlib.suppress(OSError, ValueError):
        pid, host = path.read_text(encoding="utf-8").split()[:2]
        if host == socket.gethostname() and (start := _started(int(pid))):
            return start < path.stat().st_mtime + _START_SLACK  # a later process only has the same number
    return False
