"""A file's text, in whichever encoding and with whichever line ends it was saved."""

import codecs
import os
import re
from pathlib import Path

from mpisim.errors import InputError

MAX_BYTES = 256 * 2**20

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\x1f\x8b": "a gzip archive",
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]+")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_text(path: str | os.PathLike[str]) -> str:
    """Return the text with "\\n" line ends and no byte-order mark."""
    return decode(read_bytes(path), path)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).open("rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, path)
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file inside it.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {reason}. Check the path and its permissions.") from None
    # A pipe tells its size only by being read.
    _check_size(len(content), path)
    return content


def decode(content: bytes, path: str | os.PathLike[str]) -> str:
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            raise InputError(f"{path}: this is {kind}, not text. Unpack it, or save it as plain text.")
    # DOS editors end a file with Ctrl-Z, and joined files carry a mark in the middle.
    text = _characters(content, path).rstrip("\x1a").replace("\ufeff", "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path}: line {line}: holds the byte {ord(control[0]):#04x}, so this is a binary file, "
            "not text. Save it as plain text in UTF-8."
        )
    return text


def _check_size(size: int, path: str | os.PathLike[str]) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_BYTES // 2**20} MiB. Keep only the part that you need."
        )


def _characters(content: bytes, path: str | os.PathLike[str]) -> str:
    declared = _declared_encoding(content)
    try:
        return content.decode(declared) if declared else _utf8_or_windows(content)
    except UnicodeDecodeError:
        expected = declared.upper() if declared else "UTF-8, UTF-16 or Windows-1252"
        raise InputError(
            f"{path}: not valid {expected}: binary, or damaged. Save it again as UTF-8."
        ) from None


def _utf8_or_windows(content: bytes) -> str:
    """Read as Windows-1252 only the bytes that are not UTF-8: a file edited in two programs holds both."""
    text = content.decode("utf-8", "surrogateescape")
    return _NOT_UTF8.sub(lambda run: run[0].encode("utf-8", "surrogateescape").decode("windows-1252"), text)


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark gives itself away: every other byte of Latin text is zero.
    even, odd = content[0:4096:2], content[1:4096:2]
    for zeros, letters, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None
