"""The candidates (ℓ, ν) among which ``models`` chooses by likelihood.

Each candidate costs a factorisation, so the likelihood is climbed over many fits, by a coordinate
search. A fit tries up to three pairs that outputs chose last time, and neighbours of one of these,
in ℓ and in ν by turns. With h the distance to the (n + 1)-th nearest point, the neighbours are

    in ℓ          (min(3ℓ, 1e4), ν) and (max(ℓ/3, 0.3h), ν);
                  also (max(ℓ/9, 0.5h), 0) if every kept pair has noise
    in ν > 0      (ℓ, 2ν) and (ℓ, ν/2), or (ℓ, 0) if ν ≤ 0.02h
    in ν = 0      (3ℓ, 0.3h) and (ℓ, 0.05h)

Noise and a short ℓ explain the same misfit, which is why two of the moves trade one for the other.
"""

from madsfw.base.arrays import Indices
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.quadratic.models import SPARE_POINTS, Hyperparameters, QuadraticModels

#: Before there is evidence, an output is taken to be nearly quadratic within the initial radius.
_FIRST = Hyperparameters(length=4.0, noise=0.0)
#: Each costs a factorisation in every fit.
_MOST_KEPT = 3
#: The factors of a move. That of ν is smaller, as its fourth power enters the kernel.
_LENGTH_FACTOR, _NOISE_FACTOR = 3, 2
#: At this ℓ an output is as good as quadratic.
_LONGEST = 1e4
#: The least ℓ / h, in a plain move and in one that drops the noise. Data cannot show a shorter one.
_SHORTEST, _SHORTEST_WITHOUT_NOISE = 0.3, 0.5
#: ν / h: the two levels at which noise is first tried, and the level at which it is as good as 0.
_STRONG_NOISE, _WEAK_NOISE, _NO_NOISE = 0.3, 0.05, 0.02


class HyperparameterSearch:
    """The pairs that served best last time, and whose turn it is to be varied."""

    def __init__(self) -> None:
        self._kept = [_FIRST]
        self._turn = 0

    def candidates(self, near: Neighbourhood) -> list[Hyperparameters]:
        p, n = near.steps.shape
        if p < n + SPARE_POINTS:
            return self._kept[:1]
        self._turn += 1
        varied = self._kept[self._turn // 2 % len(self._kept)]
        spacing = float(near.metric.length(near.steps[n]))
        moves = self._length_moves if self._turn % 2 else _noise_moves
        others = [Hyperparameters(*pair) for pair in moves(*varied, spacing)]
        return list(dict.fromkeys([*self._kept, *others]))

    def keep(self, models: QuadraticModels, outputs: Indices) -> None:
        """Keep what ``outputs`` chose, the most important first."""
        chosen = dict.fromkeys(models.choice[outputs].tolist())
        self._kept = [models.candidates[index] for index in chosen][:_MOST_KEPT]

    def _length_moves(
        self, length: float, noise: float, spacing: float
    ) -> list[tuple[float, float]]:
        moves = [
            (min(_LENGTH_FACTOR * length, _LONGEST), noise),
            (max(length / _LENGTH_FACTOR, _SHORTEST * spacing), noise),
        ]
        if all(kept.noise for kept in self._kept):
            moves.append((max(length / _LENGTH_FACTOR**2, _SHORTEST_WITHOUT_NOISE * spacing), 0.0))
        return moves


def _noise_moves(length: float, noise: float, spacing: float) -> list[tuple[float, float]]:
    if not noise:
        return [(_LENGTH_FACTOR * length, _STRONG_NOISE * spacing), (length, _WEAK_NOISE * spacing)]
    less = noise / _NOISE_FACTOR if noise > _NO_NOISE * spacing else 0.0
    return [(length, _NOISE_FACTOR * noise), (length, less)]
