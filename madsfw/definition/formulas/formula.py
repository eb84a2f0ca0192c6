"""One formula: checked when it is made, and evaluated by simpleeval with NumPy's operators."""

import ast
import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from simpleeval import SimpleEval

from madsfw.definition.formulas.functions import FUNCTIONS, OPERATORS, entry, joined
from madsfw.errors import InputError

MAX_LENGTH, MAX_DEPTH = 5_000, 150
#: Every label in an array takes the room of the longest.
MAX_TEXT = 100

_TOKEN = re.compile(
    r"""(?P<text>"[^"\\\n]*"|'[^'\\\n]*')|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"""
    r"|(?P<name>[^\W\d]\w*)|\*\*|//|[<>=!]=|\S"
)
_WORDS = {"and", "or", "not", "if", "else", "in", "True", "False"}
#: As people write them, and as Python does.
_SIGNS = {"^": "**", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="}
_REMEDIES = {
    ".": "a formula has no attributes; write sqrt(x), not np.sqrt(x)",
    "=": "write == to compare, and give arguments without names",
}
_NODES = (
    *(ast.Name, ast.Constant, ast.UnaryOp, ast.BinOp, ast.BoolOp, ast.Compare, ast.IfExp),
    *(ast.Call, ast.Subscript, ast.Slice, ast.List, ast.Tuple, ast.Load, *OPERATORS),
)
_TOO_DEEP = f"it is nested over {MAX_DEPTH} deep, which is the limit"


class FormulaError(Exception):
    """A formula has no value at some point."""


class Formula:
    """``place`` says where the user wrote it, and begins every error."""

    def __init__(self, text: object, place: str) -> None:
        if isinstance(text, bool) or not isinstance(text, (str, int, float)):
            raise InputError(f"{place} must be a formula, not {text!r:.80}; put it in quotes.")
        self.text, self.place = " ".join(str(text).split()), place
        if len(self.text) > MAX_LENGTH:
            raise InputError(f"{place} has over {MAX_LENGTH:,} characters, which is the limit.")
        #: The user's names by those in the tree, since Python has its own use for ``lambda``.
        self._aliases: dict[str, str] = {}
        #: The same for formulas that differ only in their blanks.
        self.signature = " ".join(token[0] for token in _TOKEN.finditer(str(text)))
        self.tree = self._parsed(" ".join(map(self._translated, _TOKEN.finditer(str(text)))))
        #: Those of values, in the order in which they first come.
        self.names = list(dict.fromkeys(self._checked_names()))

    def __call__(self, values: Mapping[str, Any], node: ast.expr | None = None) -> Any:
        """A number, a label or an array; of the whole formula, or of one ``node`` of its tree."""
        try:
            with np.errstate(all="ignore"):
                result = _Evaluator(values).eval(self.text, node or self.tree)
                result = np.asarray(result) if not isinstance(result, Mapping) else result
        except (ArithmeticError, LookupError, TypeError, ValueError, MemoryError) as error:
            raise FormulaError(f"{self.text[:80]} has no value: {_cause(error)}") from None
        return result.item() if isinstance(result, np.ndarray) and not result.ndim else result

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.place}, {self.text[:80]!r}: {cause}.")

    def unknown(self, what: str, name: str, choices: Iterable[str]) -> InputError:
        choices = list(choices)
        close = difflib.get_close_matches(name, choices, n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        return self.refusal(
            f"the {what} {name} is unknown{hint}; there are {', '.join(choices)[:600]}"
        )

    def _translated(self, token: re.Match[str]) -> str:
        word = token[0]
        if token["name"] and word not in _WORDS:
            self._aliases[alias := f"n{len(self._aliases)}"] = word
            return alias
        if token["number"]:
            # Python takes no 0 before an integer, and no integer may grow without limit.
            return (
                word if not word.isdecimal() else str(int(word)) if len(word) < 16 else f"{word}."
            )
        if token["text"] and len(word) > MAX_TEXT + 2:
            raise self.refusal(f"a label has over {MAX_TEXT} characters, which is the limit")
        if word in _REMEDIES or word in ("#", "\\", '"', "'"):
            raise self.refusal(_REMEDIES.get(word, f"it cannot have {word} there"))
        return _SIGNS.get(word, word)

    def _parsed(self, source: str) -> ast.expr:
        try:
            return ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError) as error:
            deep = "too many nested" in str(error)
        except (RecursionError, MemoryError):
            deep = True
        raise self.refusal(
            _TOO_DEEP if deep else "it cannot be read; look for a missing sign or bracket"
        )

    def _checked_names(self) -> Iterable[str]:
        """Also gives the tree the user's names back."""
        waiting: list[tuple[ast.AST, int]] = [(self.tree, 1)]
        while waiting:
            node, depth = waiting.pop()
            if depth > MAX_DEPTH:
                raise self.refusal(_TOO_DEEP)
            if not isinstance(node, _NODES) or getattr(node, "value", None) is Ellipsis:
                raise self.refusal(
                    "it may have only arithmetic, comparisons, functions and indices"
                )
            children = list(ast.iter_child_nodes(node))
            if isinstance(node, ast.Name):
                node.id = self._aliases[node.id]
                yield node.id
            elif isinstance(node, ast.Call):
                if not isinstance(function := children.pop(0), ast.Name):
                    raise self.refusal(
                        "only a function can stand before a parenthesis; write * there"
                    )
                function.id = self._aliases[function.id]
                if function.id not in FUNCTIONS:
                    raise self.unknown("function", function.id, sorted(FUNCTIONS))
            waiting += [(child, depth + 1) for child in reversed(children)]


class _Evaluator(SimpleEval):
    """It knows only the nodes that a `Formula` admits, and takes conditions entry by entry."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(OPERATORS, FUNCTIONS, values)
        own: dict[type[ast.AST], Callable[[Any], Any]] = {
            ast.Compare: self._compare,
            ast.BoolOp: lambda node: reduce(OPERATORS[type(node.op)], map(self._eval, node.values)),
            ast.Subscript: lambda node: entry(self._eval(node.value), self._eval(node.slice)),
            ast.List: lambda node: joined(*map(self._eval, node.elts)),
            ast.Tuple: lambda node: joined(*map(self._eval, node.elts)),
        }
        inherited: dict[Any, Any] = vars(self)["nodes"]
        self.nodes = {kind: handler for kind, handler in inherited.items() if kind in _NODES} | own

    def _compare(self, node: ast.Compare) -> Any:
        sides = pairwise(map(self._eval, [node.left, *node.comparators]))
        results = (OPERATORS[type(op)](*pair) for op, pair in zip(node.ops, sides, strict=True))
        return reduce(np.logical_and, results)


def _cause(error: Exception) -> str:
    if sizes := re.search(r"shapes \((\d+),\) (?:and )?\((\d+),\)", str(error)):
        return f"it combines arrays of {sizes[1]} and {sizes[2]} values"
    if "truth value" in str(error):
        return "if takes one condition; for an array, write where(condition, a, b)"
    return re.sub(r"^<lambda>\(\)|^_?(\w+)\(\)", "a function", str(error)).rstrip(".")
