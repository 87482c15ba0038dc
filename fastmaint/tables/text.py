"""Reading a user's file, however their editor or spreadsheet saved it."""

import codecs
import contextlib
import logging
import os
from pathlib import Path

from fastmaint.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

log = logging.getLogger("fastmaint")


def located(folder: Path, name: str | os.PathLike[str]) -> Path:
    """A file that a study names, which may have been written on Windows."""
    path = folder / os.fspath(name)
    return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            data = file.read(limit + 1) if size <= limit else b""
    except (OSError, ValueError) as error:
        escaped = "" if str(path).isprintable() else "; in a study, write a path with / and not \\"
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read: {cause}{escaped}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than {limit >> 20} MiB, the most for this kind of file")
    return data


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves give away, by a byte-order mark or by their zeros."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def readable(name: str, data: bytes, encoding: str | None = None) -> str:
    """A file's text. One that is not Unicode is taken for Western, as its bytes cannot say."""
    encoding = _marked_encoding(data) or encoding
    try:
        return _decode(data, encoding or "utf-8")
    except LookupError:
        raise InputError(f'encoding is {encoding!r}, but must be a name such as "cp1250"') from None
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    # A code page hardly ever forms a UTF-8 letter by chance, so such a file is UTF-8 with a flaw.
    rest = data.decode(errors="replace")
    if encoding is None and len(data) - len(rest) < rest.count("\ufffd"):
        with contextlib.suppress(UnicodeDecodeError):
            content = _decode(data, "cp1252")
            log.warning(
                "fastmaint: line %d of %s is not UTF-8, so the file is read as Windows-1252; "
                "if its letters come out wrong, save it as UTF-8",
                line,
                name,
            )
            return content
    raise InputError(f"line {line} of {name} is not {encoding or 'UTF-8'} text; save it as UTF-8")


def _decode(data: bytes, encoding: str) -> str:
    """The text with plain line ends, and without the marks that some tools leave at either end."""
    text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
