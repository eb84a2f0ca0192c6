"""Text from bytes, in whichever encoding a person or a program has saved it."""

import codecs
import re

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_SAMPLE = 4096


def wide_encoding(data: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that the data have, with a mark or without."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits and Latin letters in UTF-16 have a zero in every other byte.
    sample = data[:_SAMPLE]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if sample[offset::2].count(0) > len(sample) / 4 > sample[1 - offset :: 2].count(0):
            return encoding
    return None


def decoded(data: bytes, errors: str = "strict") -> str:
    """With ``\\n`` for every line ending. What is neither wide nor UTF-8 is Windows-1252."""
    if encoding := wide_encoding(data):
        text = data.decode(encoding, errors)
    else:
        # Byte by byte, because an editor or a library may have added legacy letters to UTF-8.
        text = _NOT_UTF8.sub(_as_legacy, data.decode("utf-8", "surrogateescape"))
    if "\r" in text:
        # Unlike a substitution, this makes no object for each line.
        text = re.sub(r"\r\r+", "\r", text).replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end have a mark in the middle too.
    return text.replace("\ufeff", "")


def printable(text: str) -> str:
    """Python keeps the bytes of a legacy file's name as surrogates, which nothing can show."""
    if text.isascii():
        return text
    return _NOT_UTF8.sub(_as_legacy, text).encode("utf-8", "replace").decode()


def _as_legacy(match: re.Match[str]) -> str:
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
