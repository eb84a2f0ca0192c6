"""The variables of a parameter file: their types, bounds and starting points."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import MAX_VARIABLES
from madsfw.definition.translation import Translation
from madsfw.errors import InputError
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.formats.nomad import vectors
from madsfw.formats.nomad.data import Data, is_cache, parse_cache
from madsfw.formats.nomad.parameters import Entry, Parameters
from madsfw.formats.points import read_points
from madsfw.mads.history import History
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin, Step
from madsfw.tables.sheets import Document

_TYPES = {"R": "REAL", "I": "INTEGER", "B": "BINARY", "C": "CATEGORICAL"}


def read_dimension(parameters: Parameters) -> int:
    entry = parameters.required("DIMENSION")
    n = entry.whole(entry.word(), 1)
    if n > MAX_VARIABLES:
        raise entry.error(f"is {n}, and the limit is {MAX_VARIABLES}")
    return n


class Variables:
    """A fixed variable has equal bounds here."""

    def __init__(
        self, parameters: Parameters, n: int, outputs: OutputKinds, cached: Data, goal: Translation
    ) -> None:
        self._parameters, self._outputs = parameters, outputs
        self.n, self.goal = n, goal
        types = self._read_types()
        self.granularity = vectors.read_vector(parameters, "GRANULARITY", 0, n)
        #: By variable, the line that makes it so.
        self.categorical = vectors.listed(parameters, "CAT_GROUP", n)
        self.periodic = vectors.listed(parameters, "PERIODIC_VARIABLE", n)
        for i in np.flatnonzero(types == "C").tolist():
            self.categorical.setdefault(i, parameters.all("BB_INPUT_TYPE")[-1])
        self.integrality = types != "R"
        self.integrality[[i for i in self.categorical if not self.granularity[i]]] = True
        self.granularity[self.integrality & (self.granularity < 1)] = 0
        self.lower = self._read_bound("LOWER_BOUND", -np.inf)
        self.upper = self._read_bound("UPPER_BOUND", np.inf)
        self.lower[types == "B"], self.upper[types == "B"] = 0, 1
        self.ranges = self.upper - self.lower
        #: The evaluations of ``CACHE_FILE``, and of any cache file that is named as ``X0``.
        self.earlier = list(cached)
        self.starts = self._read_starts()
        self._fix_at_values()
        if not len(self.starts):
            self.starts = self._best_earlier()
        self._fix_at_start()
        for start, i in np.argwhere(np.isnan(self.starts)):
            raise InputError(f"{parameters.path}: X0 gives start {start} no variable {i}.")

    @property
    def bounds(self) -> list[list[float]]:
        return np.column_stack([self.lower, self.upper]).tolist()

    def _best_earlier(self) -> Floats:
        """One row for the point that would be the answer to the earlier evaluations; or no row."""
        space = Space(None, self.bounds, self.integrality, self.granularity)
        history = History(space, self._outputs.unrelaxable, 0.0, objectives=self.goal.objectives)
        for x, outcome in self.earlier:
            history.add(x, self.goal.outcome(outcome), Origin(Step.GIVEN))
        return history.full_X[[] if history.best is None else [history.best]]

    def _read_types(self) -> np.ndarray:
        types = np.full(self.n, "R")
        for entry in self._parameters.all("BB_INPUT_TYPE"):
            for i, word in vectors.assignments(entry, vectors.split(entry), self.n).items():
                letter = word[0].upper()
                if not _TYPES.get(letter, "").startswith(word.upper()):
                    raise entry.error(f"has the unknown type {word!r}; choose from: R, I, B, C")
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
        file = Document(path, "start file")
        if not is_cache(file.text):
            return list(np.array(read_points(file, self.n)))
        self.earlier += parse_cache(file.text, f"The cache file {path}", self.n, self._outputs)
        return []

    def _fix_at_values(self) -> None:
        for entry in self._parameters.all("FIXED_VARIABLE"):
            if not _names_indices_only(entry):
                words = vectors.entry_words(self._parameters, entry)
                for i, word in vectors.assignments(entry, words, self.n).items():
                    self._fix(entry, i, entry.number(word))

    def _fix_at_start(self) -> None:
        for entry in filter(_names_indices_only, self._parameters.all("FIXED_VARIABLE")):
            for i in vectors.indices(entry, entry.words[0], self.n):
                if not len(self.starts) or np.isnan(self.starts[0, i]):
                    raise entry.error("gives no value, and neither X0 nor CACHE_FILE has one")
                self._fix(entry, i, self.starts[0, i])

    def _fix(self, entry: Entry, i: int, value: float) -> None:
        if not self.lower[i] <= value <= self.upper[i]:
            raise entry.error(f"puts variable {i} at {value:g}, outside its bounds")
        self.lower[i] = self.upper[i] = self.starts[:, i] = value


def _names_indices_only(entry: Entry) -> bool:
    return len(entry.words) == 1 and vectors.is_indices(entry.words[0])
