"""A look at HDF5's global heaps, which hold all text and have no checksum, in a file that has no seal.

HDF5 walks a heap by the sizes of its objects. One wrong size can lead it to zeros, where it loops for ever.
"""

import re
import struct

_SIGNATURE = re.compile(rb"GCOL\x01\x00\x00\x00")
_HEAP = struct.Struct("<8xQ")  # its size, this header included
_OBJECT = struct.Struct("<H6xQ")  # its index and size; index 0 is the free space


def check_heaps(content: bytes) -> None:
    """A ValueError unless the objects of each heap stay inside it and lead to its end."""
    for match in _SIGNATURE.finditer(content):
        end = match.start() + _HEAP.unpack_from(content, match.start())[0]
        place = match.start() + _HEAP.size
        while place + _OBJECT.size <= end:
            index, size = _OBJECT.unpack_from(content, place)
            step = _OBJECT.size + size + -size % 8 if index else size
            place += step
            if not step or place > end:
                raise ValueError("the sizes of its texts do not add up")
