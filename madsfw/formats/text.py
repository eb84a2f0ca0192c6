"""The one place where users' text files are decoded."""

import codecs
import os
import re

from madsfw.errors import InputError

MAX_FILE_BYTES = 256 * 2**20

FilePath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVE_MARK, _OLD_WORKBOOK_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
#: Text that was copied from a page of Markdown. Its lines keep their numbers.
_FENCED = re.compile(r"(\s*)```\w*(\n.*\n)```\s*", re.DOTALL)
_SAMPLE = 4096
_DOS_END_OF_FILE = "\x1a"


def read_text(path: FilePath, what: str = "file") -> str:
    """The text of a file, however it was saved, with every line ending turned into ``\\n``.

    What is neither UTF-8 nor UTF-16 is read as Windows-1252. ``what`` names it in errors.
    """
    return decode(read_bytes(path, what), f"The {what} {path}")


def read_bytes(path: FilePath, what: str) -> bytes:
    """The content of a file that is within the limit."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"The {what} must be given as a path, not {path!r}.")
    subject = f"The {what} {os.fspath(path)}"
    try:
        with open(os.path.expanduser(path), "rb") as file:
            # A pipe has no size, so the read is limited too.
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > MAX_FILE_BYTES else file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{subject} does not exist.") from None
    except OSError as error:
        raise InputError(f"{subject} cannot be read: {error.strerror}.") from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise InputError(f"{subject} is over {MAX_FILE_BYTES >> 20} MiB, which is the limit.")
    return data


def is_archive(data: bytes) -> bool:
    """Whether this is a ZIP file, as an .xlsx workbook is."""
    return data.startswith(_ARCHIVE_MARK)


def decode(data: bytes, subject: str) -> str:
    """What `read_text` makes of a file's content. ``subject`` begins an error."""
    if is_archive(data):
        raise InputError(f"{subject} is a workbook or an archive; save it as text or CSV.")
    if data.startswith(_OLD_WORKBOOK_MARK):
        raise InputError(f"{subject} is an .xls workbook or has a password; save it as CSV.")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{subject} is cut short or damaged: {error}.") from None
    if "\0" in text:
        raise InputError(f"{subject} is not a text file.")
    # Files that were joined end to end have a mark in the middle too.
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE)
    fenced = _FENCED.fullmatch(text)
    return fenced[1] + fenced[2] if fenced else text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Digits and Latin letters in UTF-16 have a zero in every other byte.
    sample = data[:_SAMPLE]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if sample[offset::2].count(0) > len(sample) / 4:
            return data.decode(encoding)
    # Byte by byte, because an editor may have added legacy letters to a UTF-8 file.
    return _NOT_UTF8.sub(_as_legacy, data.decode("utf-8", errors="surrogateescape"))


def _as_legacy(match: re.Match[str]) -> str:
    return match[0].encode("utf-8", errors="surrogateescape").decode("cp1252", errors="replace")
