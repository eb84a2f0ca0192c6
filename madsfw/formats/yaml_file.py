"""Reads a config file's YAML, keeping as typed the words that YAML 1.1 would turn into others."""

import re
import warnings
from typing import Any

import yaml

from madsfw.base.numerals import parse_number
from madsfw.errors import InputError
from madsfw.tables.labels import typed_label, typed_labels

MAX_DEPTH = 20
MAX_VALUES = 100_000
#: Of those, the most that aliases and ``${…}`` may add by repeating others.
MAX_REPEATED = 20_000

#: Keys whose value is text, and keys whose list holds text, whatever it looks like.
TEXT_KEYS = frozenset(
    {"command", "function", "file", "executable", "directory", "tmp_dir", "initial_data", "run_dir"}
    | {"variable_names", "constraint_names", "plugins", "templates", "files", "key", "pattern"}
    | {"stdin", "fail_if", "after", "sheet", "known"}
)
TEXT_LIST_KEYS = frozenset(
    {"command", "surrogate", "variable_names", "constraint_names", "plugins", "templates", "files"}
    | {"objectives", "steps", "fail_if", "known"}
)
#: Under these, a key is a name of the user's and means nothing else.
_BY_NAME = ("formulas", "data")
#: Only for these is 1:30 a number, of seconds.
_DURATIONS = ("timeout", "max_time")
#: Keys whose value is a number even in quotes.
_NUMBER_KEY = re.compile(
    r"max_(?:evals|calls|time|iterations|stall)|min_(?:frame|mesh)|(?:equality|constraint)_tol|"
    r"timeout|block_size|patience|seed|workers|batch_size|initial_samples|objectives|"
    r"lower|upper|step|size|block|ok_status|at_most|at_least|equal_to|target|h_max"
)
#: Where a word processor has put its own quotes around a word.
CURLY = re.compile(r"(?:^|(?<=[\[,:\s]))[“”‘’„«](?=\S)")

_STRAIGHT = "curly quotes are not quotes in YAML, so type ' in their place"
_TAG = "tag:yaml.org,2002:"
_UNTYPED = "!plain"
#: Stands for the key above one variable's own keys.
_VARIABLE = "!variable"
_DECIMAL = re.compile(r"[-+−–]?(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+−–]?\d+)?")
_REFERENCE = re.compile(r"\$\{[^${}]*?(\w+)(?:\.\d+|\[\d+\])*\s*\}")
#: Text from a web page has no-break spaces in its indents, and after a dash or a key.
_HARD_BLANKS = re.compile(r"^[ \xa0-]*(?:\w+\xa0*:[ \xa0]*)?", re.MULTILINE)
_PATH = re.compile(rf"{_TAG}python/object/apply:pathlib\.(?:_local\.)?\w*Path")


def load_yaml(text: str, subject: str) -> Any:
    """Plain lists, dicts and scalars. ``subject`` begins an error."""
    try:
        loader = _Loader(
            _HARD_BLANKS.sub(lambda match: match[0].replace("\xa0", " "), text), subject
        )
        root = loader.get_single_node()
        if root is None:
            return {}
        loader.check_size(root)
        return loader.value(root, "")
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}," if error.problem_mark else ""
        special = "'{'" in str(error.problem) or re.search("alias|anchor", str(error))
        hint = "; put quotes around a word that has braces, * or &" if special else ""
        if "escape" in str(error.problem):
            hint = "; put a pattern or a path with backslashes in single quotes"
        hint = "; indent with blanks, not tabs" if r"'\t'" in str(error.problem) else hint
        if error.problem_mark and CURLY.search(error.problem_mark.get_snippet() or ""):
            hint = f"; {_STRAIGHT}"
        raise InputError(f"{subject}{line} is not YAML: {error.problem}{hint}.") from None
    except yaml.YAMLError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{subject} cannot be read: {cause}.") from None


def typed_as_written(written: Any, resolved: Any, key: str = "") -> Any:
    """``resolved``, in which text from the environment is typed as if it stood in the file."""
    if key == "args":
        return resolved
    if isinstance(written, dict) and isinstance(resolved, dict):
        return {k: typed_as_written(written.get(k), v, str(k)) for k, v in resolved.items()}
    if isinstance(written, list) and key not in TEXT_LIST_KEYS:
        return [typed_as_written(*pair, key) for pair in zip(written, resolved, strict=True)]
    if not (isinstance(written, str) and "${" in written and isinstance(resolved, str)):
        return resolved
    if _NUMBER_KEY.fullmatch(key) and _DECIMAL.fullmatch(word := resolved.strip()):
        return int(word) if word.isdecimal() else parse_number(word)
    return resolved if key in TEXT_KEYS else typed_label(resolved)


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str, subject: str) -> None:
        super().__init__(text)
        self._subject = subject
        self._depth = self._written = 0
        #: By the name of a key, the values that it has anywhere in the file.
        self._by_name: dict[str, list[yaml.Node]] = {}
        self._extents: dict[int, tuple[int, int] | None] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        self._depth, self._written = self._depth + 1, self._written + 1
        self._check_limits(self._written, self._depth, event.start_mark.line)
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if isinstance(event, yaml.ScalarEvent) and event.tag is None and event.style is None:
            if CURLY.match(node.value):
                raise self._refusal(node.start_mark.line, f"in {node.value}, {_STRAIGHT}")
            # Its type waits for its key to be known.
            node.tag = node.tag if node.tag == f"{_TAG}merge" else _UNTYPED
        elif isinstance(event, yaml.MappingStartEvent):
            self._note_keys(node)
        return node

    def _note_keys(self, node: yaml.MappingNode) -> None:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._refusal(key.start_mark.line, "a key must be a word; put it in quotes")
            if key.value in seen and key.value != "<<":
                raise self._refusal(key.start_mark.line, f"the key {key.value} is there twice")
            seen.add(key.value)
            self._by_name.setdefault(key.value, []).append(value)

    def check_size(self, root: yaml.Node) -> None:
        """Refuse what a few lines make huge by repeating each other, before it is built."""
        if self._extent(root, 1)[0] - self._written > MAX_REPEATED:
            raise InputError(
                f"{self._subject} repeats over {MAX_REPEATED:,} values through aliases or ${{…}}, "
                "which is the limit."
            )

    def _extent(self, node: yaml.Node, level: int) -> tuple[int, int]:
        """The number of values that a node stands for, and how deep they lie in it."""
        line = node.start_mark.line
        if id(node) not in self._extents:
            self._check_limits(0, level, line)
            self._extents[id(node)] = None
            parts = [self._extent(part, level + 1) for part in self._parts(node)]
            depth = 1 + max((depth for _, depth in parts), default=0)
            self._extents[id(node)] = 1 + sum(size for size, _ in parts), depth
        extent = self._extents[id(node)]
        if extent is None:
            raise self._refusal(line, "an alias is inside the value that it stands for")
        self._check_limits(0, level + extent[1] - 1, line)
        return extent

    def _parts(self, node: yaml.Node) -> list[yaml.Node]:
        if isinstance(node, yaml.MappingNode):
            return [part for pair in node.value for part in pair]
        if isinstance(node, yaml.SequenceNode):
            return node.value
        # A reference is charged for every key of its name, but one that it lies within itself.
        named = (v for name in _REFERENCE.findall(node.value) for v in self._by_name.get(name, ()))
        return [value for value in named if self._extents.get(id(value), ()) is not None]

    def _check_limits(self, values: int, depth: int, line: int) -> None:
        if depth > MAX_DEPTH:
            raise self._refusal(line, f"it is nested over {MAX_DEPTH} deep, which is the limit")
        if values > MAX_VALUES:
            raise self._refusal(
                line, f"it has over {MAX_VALUES:,} values, which is the limit; x0 can be a file"
            )

    def value(self, node: yaml.Node, key: str, listed: bool = False) -> Any:
        """``key`` is the nearest one above the node, and ``listed`` whether a list lies between."""
        if isinstance(node, yaml.MappingNode):
            self.flatten_mapping(node)
            if listed and key in TEXT_LIST_KEYS and _is_placeholder(node):
                return f"{{{node.value[0][0].value}}}"
            # Under these two, a key is a variable's name and means nothing else.
            if key == "variables":
                return {k.value: self.value(v, _VARIABLE) for k, v in node.value}
            if key in _BY_NAME:
                return {_key(k): self.value(v, "") for k, v in node.value}
            if key == "when":
                return {
                    k.value: self._option("choices", v)
                    if isinstance(v, yaml.SequenceNode)
                    else self._value_of_variable(v)
                    for k, v in node.value
                }
            if key == "cases":
                return {k.value: self._case(v) for k, v in node.value}
            if key == "case_weights":
                return {k.value: self.value(v, "") for k, v in node.value}
            if key == "x0":
                return {k.value: self._value_of_variable(v) for k, v in node.value}
            if key == _VARIABLE:
                return {k.value.lower(): self._option(k.value.lower(), v) for k, v in node.value}
            if key == "args":
                return {_key(k): self.value(v, key) for k, v in node.value}
            return {_key(k): self.value(v, k.value.lower()) for k, v in node.value}
        if isinstance(node, yaml.SequenceNode):
            if _PATH.fullmatch(node.tag):
                # As Hydra stores a path.
                return re.sub("^//", "/", "/".join(str(part.value) for part in node.value))
            if key == "cases":
                return list(map(self._case, node.value))
            return [self.value(item, key, listed=True) for item in node.value]
        if node.tag != _UNTYPED and not (
            _NUMBER_KEY.fullmatch(key) and _DECIMAL.fullmatch(node.value)
        ):
            return self._constructed(node)
        if key in (TEXT_LIST_KEYS if listed else TEXT_KEYS):
            return node.value if listed or self._type(node) != "null" else None
        return self._scalar(node, key)

    def _case(self, node: yaml.Node) -> Any:
        """Its parameters may have any names. One such as no or 007 is a label."""
        if not isinstance(node, yaml.MappingNode):
            return self.value(node, "")
        self.flatten_mapping(node)
        values = {k.value: (self._value_of_variable(v), self.value(v, "")) for k, v in node.value}
        return {
            name: number if type(number) is float or isinstance(number, list) else label
            for name, (label, number) in values.items()
        }

    def _option(self, key: str, node: yaml.Node) -> Any:
        """The value of one of a variable's keys."""
        if key != "choices" or not isinstance(node, yaml.SequenceNode):
            return self.value(node, key)
        if all(item.tag == _UNTYPED for item in node.value):
            return typed_labels([item.value for item in node.value])
        return [self._value_of_variable(item) for item in node.value]

    def _value_of_variable(self, node: yaml.Node) -> Any:
        """It may be a label, so 1e3 stays as typed; a variable that wants a number reads it."""
        if isinstance(node, yaml.SequenceNode):
            return [self._value_of_variable(item) for item in node.value]
        typed = node.tag == _UNTYPED and node.value.isascii()
        return typed_label(node.value) if typed else self.value(node, "")

    def _scalar(self, node: yaml.Node, key: str) -> Any:
        word, kind = node.value, self._type(node)
        value: Any
        if _DECIMAL.fullmatch(word):
            # A zero in front does not make a number octal.
            digits = re.sub("[−–]", "-", word.replace("_", ""))
            value = int(digits) if digits.lstrip("+-").isdecimal() else parse_number(digits)
            surprising = "_" in word or bool(re.match(r"0\d", word))
        elif kind not in ("null", "bool", "int", "float") or (
            ":" in word and key not in _DURATIONS
        ):
            return word
        else:
            value = self._constructed(yaml.ScalarNode(_TAG + kind, word, node.start_mark))
            surprising = kind in ("bool", "int") and word.lower() != str(value).lower()
        if surprising and key == "args":
            warnings.warn(
                f"{self._subject} has {word} in args, which YAML reads as {value}; put it in "
                f"quotes if it is text, or write {str(value).lower()}.",
                stacklevel=2,
            )
        return value

    def _type(self, node: yaml.Node) -> str:
        return self.resolve(yaml.ScalarNode, node.value, (True, False)).removeprefix(_TAG)

    def _constructed(self, node: yaml.Node) -> Any:
        try:
            return self.construct_object(node)
        except (ValueError, KeyError, AttributeError, IndexError):
            kind = node.tag.removeprefix(_TAG)
            raise self._refusal(node.start_mark.line, f"{node.value!r} is no {kind}") from None

    def _refusal(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._subject}, line {line + 1}: {cause}.")


def _key(node: yaml.Node) -> str | int:
    """A key as typed, so that an output may be called NO; a whole number loses nothing as one."""
    whole = node.tag == _UNTYPED and re.fullmatch(r"0|-?[1-9][0-9]{0,17}", node.value)
    return int(node.value) if whole else node.value


def _is_placeholder(node: yaml.MappingNode) -> bool:
    """Without quotes, {input} is a mapping with one empty key."""
    return [value.value for _, value in node.value] == [""]
