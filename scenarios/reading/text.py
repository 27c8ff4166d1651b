"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from scenarios.reading.errors import InputError

MAX_FILE_BYTES = 256 * 2**20  # a feeder of 100,000 buses takes about 30 MB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, from UTF-8, -16, -32 or else Windows-1252, with `\\n` for every kind of line end."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_FILE_BYTES
            raw = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if too_large or len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
    try:
        text = _decode(raw, path).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not text in any encoding we know; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if 0 in raw[:2]:  # UTF-16 without a mark
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        if not raw.decode("utf-8", errors="ignore").isascii():  # Windows-1252 would garble these characters
            line = len(raw[: error.end].splitlines())
            raise InputError(
                f"{path}:{line}: the byte 0x{raw[error.start]:02X} is not UTF-8, though other text in the file is; "
                "retype that character, and save the file as UTF-8"
            ) from None
        return raw.decode("cp1252")
