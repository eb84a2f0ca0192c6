"""The one place where users' text files are decoded."""

import os
import re

from madsfw.base.decoding import decoded
from madsfw.errors import InputError

MAX_FILE_BYTES = 256 * 2**20

FilePath = str | os.PathLike[str]

_ARCHIVE_MARK, _OLD_WORKBOOK_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: Text that was copied from a page of Markdown. Its lines keep their numbers.
_FENCED = re.compile(r"(\s*)```\w*(\n.*\n)```\s*", re.DOTALL)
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
        text = decoded(data).removesuffix(_DOS_END_OF_FILE)
    except UnicodeDecodeError as error:
        raise InputError(f"{subject} is cut short or damaged: {error}.") from None
    if "\0" in text:
        raise InputError(f"{subject} is not a text file.")
    fenced = _FENCED.fullmatch(text)
    return fenced[1] + fenced[2] if fenced else text
