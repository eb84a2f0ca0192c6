"""The variables of a parameter file: their types, bounds and starting points."""

import numpy as np

from madsfw.errors import InputError
from madsfw.evaluation.executable_outputs import Outputs
from madsfw.mads.checks import MAX_VARIABLES, Floats
from madsfw.storage.nomad import vectors
from madsfw.storage.nomad.data import Data, is_cache, parse_cache
from madsfw.storage.nomad.parameters import Entry, Parameters
from madsfw.storage.points import read_points
from madsfw.storage.text import read_text

_TYPES = {"R": "REAL", "I": "INTEGER", "B": "BINARY", "C": "CATEGORICAL"}


class Variables:
    """A fixed variable has equal bounds here."""

    def __init__(self, parameters: Parameters, outputs: Outputs) -> None:
        self._parameters, self._outputs = parameters, outputs
        dimension = parameters.required("DIMENSION")
        n = self.n = dimension.whole(dimension.word(), 1)
        if n > MAX_VARIABLES:
            raise dimension.error(f"is {n}, and the limit is {MAX_VARIABLES}")
        types = self._read_types()
        self.integrality = types != "R"
        self.granularity = vectors.read_vector(parameters, "GRANULARITY", 0, n)
        self.granularity[self.integrality & (self.granularity < 1)] = 0
        self.lower = self._read_bound("LOWER_BOUND", -np.inf)
        self.upper = self._read_bound("UPPER_BOUND", np.inf)
        self.lower[types == "B"], self.upper[types == "B"] = 0, 1
        self.ranges = self.upper - self.lower
        #: The evaluations in a cache file that is named as ``X0``.
        self.earlier: Data = []
        self.starts = self._read_starts()
        self._fix()
        for start, i in np.argwhere(np.isnan(self.starts)):
            raise InputError(f"{parameters.path}: X0 gives start {start} no variable {i}.")

    def best_start(self, data: Data) -> Floats | None:
        """The point of least violation, then of least objective, within the bounds."""
        ranked = [
            (np.square([*np.maximum(outcome.c, 0), *outcome.ceq]).sum(), outcome.f, row)
            for row, (x, outcome) in enumerate(data)
            if not outcome.error and np.all((self.lower <= x) & (x <= self.upper))
        ]
        return data[min(ranked)[2]][0] if ranked else None

    def _read_types(self) -> np.ndarray:
        types = np.full(self.n, "R")
        for entry in self._parameters.all("BB_INPUT_TYPE"):
            for i, word in vectors.assignments(entry, vectors.split(entry), self.n).items():
                letter = word[0].upper()
                if not _TYPES.get(letter, "").startswith(word.upper()):
                    raise entry.error(f"has the unknown type {word!r}; choose from: R, I, B")
                if letter == "C":
                    raise entry.error(f"makes variable {i} categorical, which is not supported")
                types[i] = letter
        return types

    def _read_bound(self, name: str, none: float) -> Floats:
        bound = vectors.read_vector(self._parameters, name, none, self.n)
        # To NOMAD an infinity of either sign means no bound.
        return np.where(np.isinf(bound), none, bound)

    def _read_starts(self) -> Floats:
        numbered: dict[int, Floats] = {}
        further: list[Floats] = []
        for entry in self._parameters.all("X0"):
            words = vectors.split(entry)
            if len(entry.words) == 1 and words and words[0] not in "([*":
                further += self._read_start_file(entry)
                continue
            explicit = len(words) > 2 and words[0].isdecimal()
            number = entry.whole(words.pop(0), 0) if explicit else 0
            values = vectors.assignments(entry, words, self.n)
            start = numbered.setdefault(number, np.full(self.n, np.nan))
            if not explicit and len(values) == self.n and not np.isnan(start).any():
                further.append(start := start.copy())
            start[list(values)] = [entry.number(word) for word in values.values()]
        starts = [numbered[number] for number in sorted(numbered)] + further
        return np.array(starts).reshape(-1, self.n)

    def _read_start_file(self, entry: Entry) -> list[Floats]:
        path = self._parameters.find(entry.word())
        text = read_text(path, "start file")
        if not is_cache(text):
            return list(np.array(read_points(path, self.n)))
        data = parse_cache(text, f"The cache file {path}", self.n, self._outputs)
        self.earlier += data
        best = self.best_start(data)
        return [] if best is None else [best]

    def _fix(self) -> None:
        for entry in self._parameters.all("FIXED_VARIABLE"):
            for i, value in self._fixed_values(entry).items():
                if not self.lower[i] <= value <= self.upper[i]:
                    raise entry.error(f"puts variable {i} at {value:g}, outside its bounds")
                self.lower[i] = self.upper[i] = self.starts[:, i] = value

    def _fixed_values(self, entry: Entry) -> dict[int, float]:
        if len(entry.words) == 1 and vectors.is_indices(entry.words[0]):
            chosen = vectors.indices(entry, entry.words[0], self.n)
            if not len(self.starts) or np.isnan(self.starts[0, chosen]).any():
                raise entry.error("gives no value, and there is none in X0 to take")
            return {i: self.starts[0, i] for i in chosen}
        words = vectors.entry_words(self._parameters, entry)
        return {i: entry.number(w) for i, w in vectors.assignments(entry, words, self.n).items()}
