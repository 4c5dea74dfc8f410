"""Text as people save it. Imports nothing heavy."""

import codecs
from os import PathLike
from pathlib import Path

from lipbench.core.errors import InputError, require

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_text(path: str | PathLike[str]) -> str:
    """The file's text, with no byte-order mark and with "\\n" at the end of each line."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    return decode(data, str(path))


def decode(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, marked or not; anything else is read as Windows-1252."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not text, or is damaged {encoding.upper()}") from error
        # The Windows code pages agree on digits, punctuation, dashes and the no-break space.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # joined files have marks inside
    require("\0" not in text, f"{name} is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the mark, or else by where the zero bytes of ASCII characters fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\0") + b"\0"
    if head.count(0) == 1:
        return None
    zeros = [head[offset::4].count(0) / max(len(head[offset::4]), 1) for offset in range(4)]
    if len(data) % 4 == 0 and min(zeros[2:]) > 0.9:
        return "utf-32-le"
    if len(data) % 4 == 0 and min(zeros[:2]) > 0.9:
        return "utf-32-be"
    return "utf-16-le" if sum(zeros[1::2]) >= sum(zeros[::2]) else "utf-16-be"
