"""What a call's own folder is given, and how the command finds its files from there."""

import os
import re
import shutil
import stat
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from madsfw.errors import InputError
from madsfw.evaluation.executable.command import Command, named_in
from madsfw.evaluation.executable.template import Template

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_SCRIPT_SUFFIXES = frozenset(
    ".py .sh .bash .csh .pl .rb .jl .r .m .js .jar .lua .tcl .ps1 .bat .cmd".split()  # noqa: SIM905
)
_OPTION_AND_VALUE = re.compile(r"([\w-]+=)?(.*)", re.DOTALL)


class Contents:
    """The templates and files of a call's folder, each by its place in that folder.

    What lies under ``directory`` keeps its relative path, and anything else its name.
    """

    def __init__(
        self,
        commands: Sequence[Command],
        directory: Path,
        templates: list[str],
        files: list[str],
        outputs: Collection[Path],
        own_folder: bool,
    ) -> None:
        self._directory, self._outputs = Path(os.path.abspath(directory)), outputs
        #: By place, where each file or folder comes from.
        self._sources: dict[Path, Path] = {}
        self.templates: dict[Path, Template] = {}
        for source in map(self._find, templates):
            if self._place(source) in outputs:
                raise InputError(f"The template {source} cannot also be an output's file.")
            self.templates[self._add(source, self._place(source))] = Template.read(source)
        for source in map(self._find, files):
            self._check_listed(source)
            for path in _tree(source):
                self._add(path, self._place(source) / path.relative_to(source))
        self._places = {source: place for place, source in self._sources.items()}
        #: Each step's program; if it is not in the call's folder, by its absolute path.
        self.programs = [self._places.get(self._find(c.program), Path(c.program)) for c in commands]
        self.arguments = [
            [self._from_folder(word) if own_folder else word for word in command.arguments]
            for command in commands
        ]

    def place_of(self, name: str) -> Path:
        """Where in a call's folder a template or a file is, or else its absolute path."""
        return self._places.get(self._find(name), self._find(name))

    def files(self) -> dict[str, Path]:
        """The sources that are files, by their places."""
        return {place.as_posix(): path for place, path in self._sources.items() if path.is_file()}

    def check_apart_from(self, folder: Path) -> None:
        """Refuse to copy a folder in which the calls' folders are made."""
        for source in self._sources.values():
            if source in (folder, *folder.parents):
                raise InputError(
                    f"The calls' folders are made in {folder}, so {source} cannot be among the "
                    "files; list what the program needs of it."
                )

    def copy_to(self, folder: Path) -> None:
        """Copies and not links, since a program may write to them."""
        for place, source in self._sources.items():
            target = folder / place
            if source.is_dir():
                target.mkdir(parents=True, exist_ok=True)
            # An output of an earlier simulation must not pass for this call's.
            elif place not in self.templates and place not in self._outputs:
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(source, target)
                target.chmod(target.stat().st_mode | stat.S_IWUSR)

    def _from_folder(self, word: str) -> str:
        """An argument whose relative paths still hold in the call's folder."""
        match = _OPTION_AND_VALUE.fullmatch(word)
        assert match is not None
        for option, name in (("", word), match.groups("")):
            source = Path(os.path.abspath(self._directory / name))
            inside = source.is_relative_to(self._directory)
            if place := self._places.get(source):
                return word if inside and not os.path.isabs(name) else f"{option}{place}"
            if os.path.isabs(name) or not os.path.isfile(source):
                continue
            # A script stays beside what it imports; another file may be one that is written.
            if not inside or _is_script(source):
                return f"{option}{source}"
            self._add(source, self._place(source))
            return word
        # A shell's code cannot be rewritten safely, so the scripts that it names come along.
        for name in named_in(word):
            source = Path(os.path.abspath(self._directory / name))
            inside = not os.path.isabs(name) and source.is_relative_to(self._directory)
            if inside and os.path.isfile(source) and _is_script(source):
                self._add(source, self._place(source))
        return word

    def _find(self, name: str) -> Path:
        return Path(os.path.abspath(self._directory / os.path.expanduser(name)))

    def _place(self, source: Path) -> Path:
        inside = source.is_relative_to(self._directory)
        return source.relative_to(self._directory) if inside else Path(source.name)

    def _add(self, source: Path, place: Path) -> Path:
        if (other := self._sources.setdefault(place, source)) != source:
            raise InputError(f"Both {other} and {source} would be {place} in a call's folder.")
        return place

    def _check_listed(self, source: Path) -> None:
        if not os.path.exists(source):
            raise InputError(f"{source}, given in files, does not exist.")
        if not (source.is_file() or source.is_dir()):
            raise InputError(f"{source}, given in files, is a device or a pipe, and no file.")
        if self._directory.is_relative_to(source):
            raise InputError(
                f"{source}, given in files, holds the whole problem and may hold its runs; list "
                "what the program needs of it."
            )


def as_paths(key: str, given: Paths | None) -> list[str]:
    """One path or a list of them."""
    items = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if given is None:
        return []
    # YAML reads a folder such as 0 as a number.
    if not all(type(item) is int or isinstance(item, (str, os.PathLike)) for item in items):
        raise InputError(f"{key} must be a list of paths, not {given!r}.")
    return [str(item) for item in items]


def _tree(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """A file, or a folder and all in it. Links are followed, unless they lead nowhere or back."""
    if not os.path.exists(path) or (real := path.resolve()) in above:
        return
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}, given in files, cannot be read.")
    if path.is_file():
        yield path
    elif path.is_dir():
        yield path
        for child in sorted(path.iterdir()):
            yield from _tree(child, (*above, real))


def _is_script(path: Path) -> bool:
    if path.suffix.lower() in _SCRIPT_SUFFIXES:
        return True
    # Not by its permissions: on some file systems every file is executable.
    try:
        with path.open("rb") as file:
            return file.read(4).startswith((b"#!", b"\x7fELF"))
    except OSError:
        return False
