"""Short digests of Python values, by which another process can tell whether it has the same ones.

A digest never depends on an address, on the order of a set or a dictionary, or on where code stands
in its file. Text is hashed, since it may be a password.
"""

import dataclasses
import datetime
import dis
import enum
import functools
import hashlib
import math
import numbers
import os
import site
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from madsfw.base.checks import PLAIN_NUMBERS
from madsfw.base.numerals import format_number
from madsfw.evaluation.executable.program import Executable
from madsfw.evaluation.loading import Named

#: Plain data, whose change makes another problem; what merely may; and Python's bytecode.
DATA, WARN_ONLY, CODE = KINDS = "data", "hints", "code"
#: Between the spellings of a digest, of which one must agree.
OR = "|"

#: By kind, the digest of each part. A part is named as in Python, such as ``args[0]['mass']``.
Digests = dict[str, dict[str, str]]

#: A container with more items has one digest for all.
_MOST_ITEMS = 30
#: What lies beyond these is left out; of a larger array, an even sample is read.
_MOST_PARTS, _MOST_DEPTH, _MOST_ELEMENTS, _MOST_BYTES = 20_000, 20, 2**22, 2**26
#: Data that is computed anew on another machine may differ in the remaining bits.
_SURE_BITS = 32
_BY_REPR = (type(None), enum.Enum, numbers.Number, range, datetime.date, datetime.timedelta)


def fingerprint(name: str, value: Any, kind: str, folder: Path) -> Digests:
    """``kind`` is that of the value's plain data; paths may have moved along with ``folder``."""
    walk = _Walk(folder)
    walk.visit(name, value, kind)
    return walk.digests


class _Walk:
    def __init__(self, folder: Path) -> None:
        self.digests: Digests = {kind: {} for kind in KINDS}
        self._folder = folder
        self._parts = self._bytes = 0
        self._ancestors: list[int] = []
        self._code_seen: set[int] = set()

    def visit(self, name: str, value: Any, kind: str) -> None:
        self._parts += 1
        ancestors = self._ancestors
        if self._parts > _MOST_PARTS or len(ancestors) > _MOST_DEPTH or id(value) in ancestors:
            return
        ancestors.append(id(value))
        # A user's object may raise anything when it is looked at, and is then not compared.
        with suppress(Exception):
            self._describe(name, value, kind)
        ancestors.pop()

    def _describe(self, name: str, value: Any, kind: str) -> None:
        digests = self.digests[kind]
        if isinstance(value, (float, np.floating)):
            digests[name] = _number(float(value))
            self.digests[WARN_ONLY][name] = format_number(float(value))
        elif isinstance(value, (numbers.Integral, np.bool_)):
            digests[name] = self.digests[WARN_ONLY][name] = str(int(value))
        elif isinstance(value, _BY_REPR):
            digests[name] = value.name if isinstance(value, enum.Enum) else repr(value)
        elif isinstance(value, (str, os.PathLike)):
            self._text(name, os.fsdecode(value), kind)
        elif isinstance(value, (bytes, bytearray)):
            digests[name] = f"bytes {_digest(bytes(value))}"
        elif sparse.issparse(value):
            table = value.tocoo()
            self._array(name, np.array([table.row, table.col, table.data]), kind)
        elif _is_array(value):
            self._array(name, np.asanyarray(value), kind)
            if hasattr(value, "columns"):
                self.visit(f"{name}.columns", list(value.columns), kind)
        elif _is_users(_module_of(value)) and not _is_plain(value):
            # Even if it is a container, since its items may be read from a disk.
            self._object(name, value, kind)
        elif isinstance(value, Mapping):
            self._items(name, {f"[{self._key(key)}]": value[key] for key in list(value)}, kind)
        elif isinstance(value, Set):
            digests[name] = f"set {_digest(sorted(map(self._key, list(value))))}"
        elif isinstance(value, Sequence):
            self._sequence(name, value, kind)
        elif isinstance(value, SimpleNamespace):
            self._items(name, _dotted(vars(value)), kind)
        elif dataclasses.is_dataclass(value) and not isinstance(value, type):
            names = [field.name for field in dataclasses.fields(value) if field.compare]
            self._items(name, _dotted({key: getattr(value, key) for key in names}), kind)
            self._class(type(value))
        else:
            self._object(name, value, kind)

    def _key(self, key: Any) -> str:
        if isinstance(key, str):
            return repr(str(key)) if key.isidentifier() else _digest(str(key))
        return _digest(fingerprint("", key, DATA, self._folder)[DATA])

    def _text(self, name: str, text: str, kind: str) -> None:
        spellings = [text]
        if os.path.isfile(text):
            content = self.digests[WARN_ONLY][f"{name} (the file)"] = self._file(Path(text))
            spellings.append(content)
        elif os.path.isabs(text):
            # As likely a temporary folder, with a new name each time, as a case.
            kind = WARN_ONLY
        if os.path.isabs(text):
            with suppress(ValueError):  # Windows has no path from one drive to another.
                spellings.insert(1, os.path.relpath(text, self._folder))
        self.digests[kind][name] = OR.join(f"text {_digest(spelling)}" for spelling in spellings)

    def _file(self, path: Path) -> str:
        """Of a large file an even sample is read, and of many files only the first."""
        size, chunk, digests = path.stat().st_size, 2**20, []
        with path.open("rb") as file:
            for place in range(0, size, chunk * (size // _MOST_BYTES + 1)):
                if self._bytes < 4 * _MOST_BYTES:
                    file.seek(place)
                    digests.append(_digest(file.read(chunk)))
                    self._bytes += file.tell() - place
        return _digest((size, digests))

    def _sequence(self, name: str, items: Sequence[Any], kind: str) -> None:
        if isinstance(items, (list, tuple)) and items and _is_numeric(items):
            with suppress(ValueError, OverflowError):
                return self._array(name, np.array(items, dtype=float), kind)
        count = min(len(items), _MOST_PARTS)
        return self._items(name, {f"[{i}]": items[i] for i in range(count)}, kind)

    def _array(self, name: str, array: Any, kind: str) -> None:
        shape, step = array.shape, array.size // _MOST_ELEMENTS + 1
        if not shape and array.dtype.kind in "biufc":
            return self._describe(name, array.item(), kind)
        if array.dtype.kind not in "biufc":
            return self.visit(name, array.flat[:_MOST_PARTS].tolist(), kind)
        sample = array.flat[::step].astype(complex if array.dtype.kind == "c" else float)
        values = np.asarray(np.ma.filled(sample, np.nan)).ravel().view(float)
        # NaN and zero each have several bit patterns.
        values = np.where(np.isnan(values), np.nan, values + 0.0)
        fraction, exponent = np.frexp(values)
        with np.errstate(all="ignore"):
            rounded = np.ldexp(np.rint(fraction * 2.0**_SURE_BITS), exponent - _SURE_BITS)
        self.digests[kind][name] = f"array {_digest((shape, _digest(rounded.tobytes())))}"
        self.digests[WARN_ONLY][name] = f"array {_digest((shape, _digest(values.tobytes())))}"
        return None

    def _items(self, name: str, items: Mapping[str, Any], kind: str, sized: bool = True) -> None:
        """``items`` has what follows the container's name in the name of each."""
        if sized:
            self.digests[kind][name] = f"{len(items)} items {_digest(sorted(items))}"
        many, outer = len(items) > _MOST_ITEMS, self.digests
        if many:
            self.digests = {DATA: {}, WARN_ONLY: {}, CODE: outer[CODE]}
        for key in sorted(items):
            self.visit(name + key, items[key], kind)
        inner, self.digests = self.digests, outer
        if many and self._parts <= _MOST_PARTS:
            # Paths have several spellings, which one digest cannot keep.
            sure = {part: digest for part, digest in inner[DATA].items() if OR not in digest}
            rest = [digest.rpartition(OR)[2] for digest in inner[WARN_ONLY].values()]
            outer[DATA][f"{name}[...]"], outer[WARN_ONLY][f"{name}[...]"] = (
                _digest(sure),
                _digest(rest),
            )

    def _object(self, name: str, value: Any, kind: str) -> None:
        """Its state may be a time, a handle or a cache, so its digests only warn."""
        self.digests[kind][name] = "an object"
        parts: dict[str, Any] = {}
        if isinstance(value, Named):
            self._describe(name, value.target, WARN_ONLY)
        elif isinstance(value, Executable):
            for place, file in value.named_files().items():
                self.digests[WARN_ONLY][f"the file {place}"] = self._file(file)
        elif isinstance(value, FunctionType):
            self._function(name, value)
        elif isinstance(value, MethodType):
            parts = {"__func__": value.__func__, "__self__": value.__self__}
        elif isinstance(value, functools.partial):
            parts = {"func": value.func, "args": value.args, "keywords": value.keywords}
        elif isinstance(value, (type, ModuleType)):
            self.digests[WARN_ONLY][name] = value.__name__
            if isinstance(value, type):
                self._class(value)
        elif isinstance(value, Namespace) or _is_users(_module_of(value)):
            slots = [slot for cls in type(value).__mro__ for slot in getattr(cls, "__slots__", ())]
            parts = {slot: getattr(value, slot, None) for slot in slots if slot[:2] != "__"}
            parts |= getattr(value, "__dict__", {})
            self._class(type(value))
        else:
            # A library's object: a logger, a lock, an interpolant, a wrapper around a function.
            self.digests[WARN_ONLY][name] = str(getattr(value, "__name__", type(value).__name__))
            state = dict(getattr(value, "__dict__", {}))
            parts = {k: v for k, v in state.items() if isinstance(v, (np.ndarray, FunctionType))}
        self._items(name, _dotted(parts), WARN_ONLY, False)

    def _function(self, name: str, function: FunctionType) -> None:
        """Its code, its defaults, and what it reads from the scopes around it."""
        code = function.__code__
        self.digests[CODE][name] = _code_digest(code)
        parts = {"__defaults__": function.__defaults__, "__kwdefaults__": function.__kwdefaults__}
        parts = {key: value for key, value in parts.items() if value}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The variable has no value yet.
                parts[variable] = cell.cell_contents
        self._items(name, _dotted(parts), WARN_ONLY, False)
        if _is_library(code.co_filename) or id(code) in self._code_seen:
            return
        self._code_seen.add(id(code))
        steps = [step for part in _nested(code) for step in dis.get_instructions(part)]
        attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
        read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
        for variable in sorted(read & function.__globals__.keys()):
            value = function.__globals__[variable]
            if not isinstance(value, ModuleType):
                self.visit(f"{function.__module__}.{variable}", value, WARN_ONLY)
            elif _is_users(value):
                for attribute in sorted(attributes & vars(value).keys()):
                    self.visit(f"{value.__name__}.{attribute}", vars(value)[attribute], WARN_ONLY)

    def _class(self, kind: type) -> None:
        for base in kind.__mro__:
            if _is_users(sys.modules.get(base.__module__)) and id(base) not in self._code_seen:
                self._code_seen.add(id(base))
                for key, member in sorted(vars(base).items()):
                    member = getattr(member, "fget", getattr(member, "__func__", member))
                    if key in ("__call__", "__init__") or key[:2] != "__":
                        self.visit(f"{base.__name__}.{key}", member, WARN_ONLY)


def _number(value: float) -> str:
    whole = value.is_integer() and abs(value) < 2**53
    return str(int(value)) if whole else f"{value:.14g}"


def _is_numeric(items: Sequence[Any]) -> bool:
    """Whether it is a list of numbers, or of such lists, and so as good as an array."""
    rows = items if isinstance(items[0], (list, tuple)) else [items]
    return all(
        isinstance(row, (list, tuple)) and PLAIN_NUMBERS.issuperset(map(type, row)) for row in rows
    )


def _is_array(value: Any) -> bool:
    """False for an array that it would take long to read or to compute."""
    if isinstance(value, np.ndarray):
        return True
    if not hasattr(type(value), "__array__") or hasattr(value, "__dask_graph__"):
        return False
    return hasattr(value, "iloc") or math.prod(getattr(value, "shape", ())) <= _MOST_ELEMENTS


def _is_plain(value: Any) -> bool:
    containers = (dict, list, tuple, set, frozenset, SimpleNamespace)
    return isinstance(value, containers) or dataclasses.is_dataclass(type(value))


def _module_of(value: Any) -> ModuleType | None:
    return sys.modules.get(type(value).__module__)


def _dotted(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {f".{key}": value for key, value in attributes.items()}


def _is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return file is not None and not _is_library(file)


def _is_library(file: str) -> bool:
    return file.startswith(_library_folders())


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders += [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    return ("<frozen", *(f"{folder}{os.sep}" for folder in (*folders, Path(__file__).parents[1])))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _code_digest(code: CodeType) -> str:
    """Bytecode is what runs, also in a notebook, and it has no comments."""
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return _digest([(step.opname, _operand(step)) for step in steps])


def _operand(step: dis.Instruction) -> Any:
    if isinstance(step.argval, frozenset):
        return sorted(map(repr, step.argval))
    return None if isinstance(step.argval, CodeType) else step.argval


def _digest(value: Any) -> str:
    data = value if isinstance(value, bytes) else ascii(value).encode()
    return hashlib.sha256(data).hexdigest()[:16]
