"""A hash of a file's bytes at its end, where NetCDF readers do not look.

HDF5 has no checksum for text, and can loop for ever on a damaged heap. So the hash is of the bytes, and is
checked before HDF5 sees them.
"""

import hashlib

_MARK = b"\nbifur sha256 "
_LENGTH = len(_MARK) + 2 * hashlib.sha256().digest_size


def sealed(content: bytes) -> bytes:
    return content + _seal(content)


def is_sealed(content: bytes) -> bool:
    """Whether the bytes end in a seal. A ValueError if it is not theirs."""
    if not content[-_LENGTH:].startswith(_MARK):
        return False
    if content[-_LENGTH:] != _seal(memoryview(content)[:-_LENGTH]):
        raise ValueError("it fails its checksum")
    return True


def _seal(content: bytes | memoryview) -> bytes:
    return _MARK + hashlib.sha256(content).hexdigest().encode()
