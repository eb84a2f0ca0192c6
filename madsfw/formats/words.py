"""Splits a text of numbers that has no columns: NOMAD's files, and lists as programs print them."""

import re

from madsfw.tables.numbers import SPREADSHEET_ERROR

#: By the number of each line that is not empty, its words.
Lines = dict[int, list[str]]

_COMMENT = re.compile(rf"((?:{SPREADSHEET_ERROR}|[^#])*).*")
#: One number tight in parentheses is negative, by the accountants' rule; other brackets group.
_WORDS = {
    True: re.compile(r'\([^\s;()\[\]"]*[^\s;,()\[\]"]\)|[^\s;,()\[\]"]+(?:,[^\s;,()\[\]"]+)*'),
    False: re.compile(r'\([^\s;,()\[\]"]+\)|[^\s;,()\[\]"]+'),
}
#: What NumPy and R print around their numbers.
_CALL = re.compile(r"\bnp\.(?:float|int)\d+\(([^()]*)\)|\b(?:np\.)?array(?=\()|\bc(?=\()")


def split_words(text: str, commas_in_numbers: bool) -> Lines:
    """The words of each line, without its comment. Blanks and semicolons always separate."""
    lines = {}
    for number, line in enumerate(text.split("\n"), 1):
        content = _CALL.sub(r"\1", _COMMENT.sub(r"\1", line, count=1) if "#" in line else line)
        if words := _WORDS[commas_in_numbers].findall(content):
            lines[number] = words
    return lines
