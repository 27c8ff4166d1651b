"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path

from scenarios.errors import InputError

MAX_FILE_BYTES = 256 * 2**20  # a feeder of 100,000 buses takes about 30 MB
UNREADABLE = "\ufffd"

# Three bytes beyond ASCII that are no ruled line, one before a backslash, or one that Windows-1252 lacks.
_NOT_WESTERN = re.compile(rb"([\x80-\xff])(?!\1)[\x80-\x9f\xa1-\xff]{2}|[\x80-\xff]\\|[\x81\x8d\x8f\x90\x9d]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, lenient: bool = False) -> str:
    """The file's text, from UTF-8, -16, -32 or else Windows-1252, with `\\n` for every kind of line end.

    `lenient` is for formats whose meaning is all in ASCII. Their lines may differ in encoding, and one in a code page
    that we cannot tell, as of Chinese or Russian, has `UNREADABLE` for each of its other bytes.
    """
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_FILE_BYTES
            raw = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if too_large or len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
    try:
        text = _decode(raw, path, lenient).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not text in any encoding we know; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes, path: Path, lenient: bool) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if 0 in raw[:2]:  # UTF-16 without a mark
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        if lenient:
            return _decode_by_line(raw)
        if not raw.decode("utf-8", errors="ignore").isascii():  # Windows-1252 would garble these characters
            line = len(raw[: error.end].splitlines())
            raise InputError(
                f"{path}:{line}: the byte 0x{raw[error.start]:02X} is not UTF-8, though other text in the file is; "
                "retype that character, and save the file as UTF-8"
            ) from None
        return raw.decode("cp1252")


def _decode_by_line(raw: bytes) -> str:
    """No byte of a two-byte character is a quote, a percent sign or a line end, so comments and texts stay whole."""
    lines: list[str | bytes] = []
    for line in raw.splitlines(keepends=True):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line)
    is_western = not any(_NOT_WESTERN.search(line) for line in lines if isinstance(line, bytes))
    legacy = "cp1252" if is_western else "ascii"
    return "".join(line if isinstance(line, str) else line.decode(legacy, "replace") for line in lines)
