"""The one place that decodes the text files that users write."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from bifur.errors import InputError

MAX_BYTES = 1_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u205f\u3000\f\v" + "".join(map(chr, range(0x2000, 0x200B))), " ")
    | dict.fromkeys("\r\x85\u2028\u2029", "\n")
    | dict.fromkeys("\ufeff\u200b\u2060\u00ad\u200e\u200f", "")  # invisible marks
    | {"\u2212": "-"}
)


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a study or .ode file, as `plain_text` leaves it.

    Reads UTF-8, UTF-16 and UTF-32. No file says which legacy code page it is in, so bytes of one pass
    only in comments, where the choice changes nothing.
    """
    data = _read_bytes(Path(path))
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{path} is cut short or is not a text file. Save it as UTF-8.") from None
    text = plain_text(text).rstrip("\x1a")  # DOS editors end a file with Ctrl-Z
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    for number, line in enumerate(text.split("\n"), start=1):
        if Path(path).suffix.lower() == ".ode" and line.strip().lower() in ("d", "done"):
            break  # all after it is a comment
        stray = re.search("[\udc80-\udcff]", line)
        if stray and not _in_comment(line[: stray.start()], Path(path).suffix):
            raise InputError(
                f"{path}, line {number}: the byte 0x{ord(stray[0]) - 0xDC00:02X} is not UTF-8, and its "
                "meaning depends on the code page in which the file was saved. Save the file as UTF-8."
            )
    return re.sub("[\udc80-\udcff]", "\ufffd", text)


def plain_text(text: str) -> str:
    """`text` with composed accents, \\n for line ends, and ASCII for special spaces and the minus sign."""
    return unicodedata.normalize("NFC", re.sub("\r\r?\n", "\n", text).translate(_PLAIN))


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a directory, not a file.")
        if status.st_size <= MAX_BYTES:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)  # a pipe reports no size
            if len(data) <= MAX_BYTES:
                return data
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes.")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _in_comment(line_so_far: str, suffix: str) -> bool:
    if suffix.lower() == ".ode" and line_so_far.lstrip().startswith(('"', "%")):
        return True
    # A # inside a quoted value starts no comment. The prime of x' opens no quotation.
    # No possessive repeat: Python 3.11.2, which Debian 12 ships, matches this one wrongly.
    return re.match(r"""(?:[^#"']|"(?:[^"\\]|\\.)*"|(?<=\w)'|(?<!\w)'[^']*')*#""", line_so_far) is not None
