"""A file's text, in whichever encoding and with whichever line ends it was saved."""

import codecs
import logging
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
_WORD_ENDS = re.compile(r'[ \t\r\n,;|"]')
_CONTROLS = [*map(chr, (*range(0x09), *range(0x0E, 0x1B), *range(0x1C, 0x20)))]
_NAME_THE_ENCODING = 'set encoding, as in "cp1250", "cp1251", "gbk" or "shift_jis"'


def read_text(path: str | os.PathLike[str]) -> str:
    """Return the text with "\\n" line ends and no byte-order mark."""
    text, doubt = decode(read_bytes(path), path)
    if doubt:
        logging.getLogger("mpisim").warning(
            "%s: %s", path, doubt.replace(_NAME_THE_ENCODING, "save it as UTF-8")
        )
    return text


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


def decode(
    content: bytes, path: str | os.PathLike[str], encoding: str | None = None
) -> tuple[str, str | None]:
    """Return the text, and a note if its letters may be wrong."""
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            raise InputError(f"{path}: this is {kind}, not text. Unpack it, or save it as plain text.")
    text, doubt = _characters(content, path, encoding)
    # DOS editors end a file with Ctrl-Z, and joined files carry a mark in the middle.
    text = text.rstrip("\x1a").replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # A search for each is many times faster than one pattern for all.
    if found := [index for index in map(text.find, _CONTROLS) if index >= 0]:
        line = text.count("\n", 0, min(found)) + 1
        raise InputError(
            f"{path}: line {line}: holds the byte {ord(text[min(found)]):#04x}, so this is a binary file, "
            "not text. Save it as plain text in UTF-8."
        )
    return text, doubt


def _check_size(size: int, path: str | os.PathLike[str]) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_BYTES // 2**20} MiB. Keep only the part that you need."
        )


def _characters(content: bytes, path: str | os.PathLike[str], encoding: str | None) -> tuple[str, str | None]:
    declared = _declared_encoding(content)
    if encoding is not None and declared is None:
        return _as_told(content, path, encoding)
    try:
        return (content.decode(declared), None) if declared else _utf8_or_windows(content)
    except UnicodeDecodeError:
        if declared:
            problem = f"not valid {declared.upper()}: binary, or damaged. Save it again as UTF-8."
        else:
            problem = (
                "not valid UTF-8, UTF-16 or Windows-1252: binary, or in another code page. "
                f"Save it as UTF-8, or for a table {_NAME_THE_ENCODING}."
            )
        raise InputError(f"{path}: {problem}") from None


def _as_told(content: bytes, path: str | os.PathLike[str], encoding: str) -> tuple[str, str | None]:
    codec = re.sub(r"(?i)^windows-?(?=\d+$)", "cp", encoding)
    try:
        text = content.decode(codec)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line}: not valid {encoding}. Correct encoding, or save the file as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: unknown encoding {encoding!r}. Leave it out, or {_NAME_THE_ENCODING}."
        ) from None
    as_utf8 = text if content.isascii() else content.decode("utf-8", "surrogateescape")
    if as_utf8 != text and not _NOT_UTF8.search(as_utf8):
        return (
            text,
            f"was read as {encoding}, but is valid UTF-8 too. If its letters are wrong, remove encoding",
        )
    return text, None


def _utf8_or_windows(content: bytes) -> tuple[str, str | None]:
    """Read as Windows-1252 only the bytes that are not UTF-8: a file edited in two programs holds both."""
    try:
        return content.decode("utf-8"), None
    except UnicodeDecodeError as error:
        first = error.start
    text = content.decode("utf-8", "surrogateescape")
    text = _NOT_UTF8.sub(lambda run: run[0].encode("utf-8", "surrogateescape").decode("windows-1252"), text)
    at = len(content[:first].decode("utf-8"))
    word = _WORD_ENDS.split(text[max(0, at - 20) : at])[-1] + _WORD_ENDS.split(text[at : at + 20])[0]
    return text, f"is not UTF-8, and was read as Windows-1252. If {word!r} is wrong, {_NAME_THE_ENCODING}"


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
