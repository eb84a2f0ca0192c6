"""Finds where a shell would read a label as code."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from madsfw.evaluation.executable.template import Parts, Placeholder, Template

_SHELLS = r"(?:r?ba|d?a|m?k|z|t?c|fi)?sh"
#: Programs that hand the word after -c to a shell, and those that hand it all their words.
_WITH_OPTION = re.compile(rf"{_SHELLS}|su|runuser|flock|script")
_WITH_ALL_WORDS = ("ssh", "cmd", "powershell", "pwsh", "watch")
_SCRIPT = re.compile(rf"\A\ufeff?#!.*\b{_SHELLS}\b")
#: A label is safe in any place if it has only these, and within quotes if it has none of those.
_INERT = re.compile(r"[\w@%+=:,./-]+")
_ACTIVE = {"'": re.compile(r"['\n]"), '"': re.compile(r'["$`\\\n]')}
#: Stands for a placeholder while the quotes of a script are paired.
_MARK = "\0"
_QUOTED = re.compile(
    r"""\\.|(?<!\S)\#[^\n]*|(?P<single>'[^']*')|(?P<double>"(?:\\.|[^"\\])*")"""
    r"""|<<-?\s*['"]?(?P<end>\w+)[^\n]*(?P<here>\n.*?\n)\s*(?P=end)$""",
    re.DOTALL | re.MULTILINE,
)


def code_words(words: Sequence[str]) -> list[int]:
    """Which words of a command a shell runs as code, as it does the script of sh -c."""
    for i, name in enumerate(Path(word).stem for word in words):
        if name in _WITH_ALL_WORDS:
            return list(range(i + 1, len(words)))
        if _WITH_OPTION.fullmatch(name):
            options = (j for j in range(i + 1, len(words)) if _is_option_c(words[j]))
            if (first := next(options, None)) is not None:
                return list(_operands(words, first))[:1]
    return []


def is_script(template: Template, place: Path, words: Sequence[str]) -> bool:
    """Whether a shell runs a template, by its name, its first line, or what the command does."""
    if re.fullmatch(rf"\.(?:{_SHELLS}|bat|cmd|ps1|sbatch)", place.suffix.lower()):
        return True
    runs = rf"(?:\b{_SHELLS}|\bsource|(?<!\S)\.)\s+(?:[-+]\S+\s+|pipefail\s+|<\s*)*['\"]?(?:\S*/)?"
    named = re.search(runs + re.escape(place.name) + r"(?![\w.])", " ".join(words))
    return bool(named or _SCRIPT.match(template.text))


def is_inert(label: str, quote: str = "") -> bool:
    return not _ACTIVE[quote].search(label) if quote else bool(_INERT.fullmatch(label))


def quoted_placeholders(script: Parts) -> Iterator[tuple[Placeholder, str]]:
    """Each with the quote that it stands in, if any. A here-document acts as double quotes do."""
    text = "".join(p.replace(_MARK, " ") if isinstance(p, str) else _MARK for p in script)
    quotes: dict[int, str] = {}
    for match in _QUOTED.finditer(text):
        for group, quote in (("single", "'"), ("double", '"'), ("here", '"')):
            # Within a substitution, or after eval or another shell, quotes protect nothing.
            line = text[text.rfind("\n", 0, match.start()) + 1 : match.end()]
            if match[group] and not re.search(rf"\$\(|`|\b(?:eval|ssh|{_SHELLS})\s", line):
                quotes |= dict.fromkeys(range(*match.span(group)), quote)
    places = (match.start() for match in re.finditer(_MARK, text))
    for part, place in zip((p for p in script if not isinstance(p, str)), places, strict=True):
        yield part, quotes.get(place, "")


def _is_option_c(word: str) -> bool:
    return bool(re.fullmatch(r"-[A-Za-z]*c[A-Za-z]*|--command", word))


def _operands(words: Sequence[str], option: int) -> Iterator[int]:
    """The words after ``option`` that are neither options nor the values of -o and -O."""
    for j in range(option + 1, len(words)):
        is_option = re.fullmatch(r"[-+][-\w]*", words[j])
        if not (is_option or re.fullmatch(r"[-+][A-Za-z]*[oO][A-Za-z]*", words[j - 1])):
            yield j
