"""A regression of every output on all the data in the region where the noise matters.

The region is a level set: the points whose noisy outputs lie within 300 deviations of the centre's,
or on the feasible side. So it is as wide as the signal needs, and under strong noise it is the
whole domain.
"""

from dataclasses import dataclass, field

import numpy as np

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.mads.posterior import STANDARD_ERRORS, Estimate
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.neighbourhood import binary_constraints, quantified
from madsfw.search.common.program import Quadratics
from madsfw.surrogates.noisy_process import NoisyProcess, Sample

#: The region's height, in deviations of the noise.
REGION = 300
#: A Gaussian error is never this many times the typical one.
_OUTLYING = 10.0
#: The region holds at least so many times n + 1 points, and at most so many distinct points.
_LEAST_SIZE, MOST_POINTS = 4, 900
#: Beyond so many constraints, those that are farthest from active get no model.
_MOST_CONSTRAINTS = 12
#: Exact errors are costly, so the answer is sought among so many points.
_SHORTLIST = 60
#: A noisy equality holds if it is within its tolerance and this many standard errors of 0.
_EQUALITY_ERRORS = 2.0
#: The posterior takes the hyperparameters for known, and the answer is chosen where they flatter
#: it. With this factor two standard errors cover the truth about as often as they should.
_WIDENING = 1.25


@dataclass
class Memory:
    """What one fit leaves to the next: by output, the hyperparameters; and the points' unit."""

    logs: dict[int, Floats] = field(default_factory=dict)
    unit: Floats | None = None


class Surface:
    """``deviations`` is 0 for an exact output. Unless ``fit``, the hyperparameters stay.

    If the noise is ``deterministic``, a point always gives the same values, so its repeats count
    once.
    """

    def __init__(
        self,
        state: State,
        centre: Estimate,
        deviations: Floats,
        memory: Memory,
        fit: bool,
        deterministic: bool,
    ) -> None:
        history, space, outputs = state.history, state.space, state.history.outputs
        self._state, self.origin, self.exact = state, history.X[centre.row], deviations == 0
        self._levels, self._deviations = centre.values, deviations
        rows = np.flatnonzero(history.ok)
        self._binary = binary_constraints(history.Z[rows], outputs, space.n) & self.exact
        rows = rows[quantified(history.Z[rows], outputs, self._binary)]
        heights = self.heights(history.Z[rows])
        least = np.sort(heights)[: _LEAST_SIZE * (space.n + 1)][-1]
        #: The greatest height in the region.
        self.ceiling = max(REGION, least)
        rows = rows[(heights <= self.ceiling) | (rows == centre.row)]
        spread = np.sqrt(np.square(space.offsets(history.X[rows], self.origin)).mean(axis=0))
        spread = np.maximum(spread, np.maximum(space.granularity, 1e-9 * state.scales.step))
        self.unit = spread if fit or memory.unit is None else memory.unit
        #: The first row of each distinct point, and the means there.
        self.rows, self._means, counts, scatters = self._merged(rows)
        if deterministic:
            counts = np.ones(len(counts))
        self._points, axes = self._features(history.X[self.rows])
        self.processes: dict[int, NoisyProcess] = {}
        for j in self._modelled():
            values = self._means[:, j], counts, scatters[:, j], deviations[j], centre.values[j]
            sample = Sample(self._points, *values)
            logs = memory.logs.get(j)
            self.processes[j] = NoisyProcess(sample, axes, logs, fit or logs is None)
        self.memory = Memory({j: each.logs for j, each in self.processes.items()}, self.unit)
        #: σ of each output.
        self.noise = np.nan_to_num(deviations)
        self.noise[list(self.processes)] = [each.noise for each in self.processes.values()]

    def heights(self, Z: Floats) -> Floats:
        """How far rows of outputs lie from the centre's, in deviations."""
        outputs = self._state.history.outputs
        gaps = np.abs(Z - self._levels)
        gaps[..., outputs.c] = (Z - np.maximum(self._levels, 0))[..., outputs.c]
        return np.max(gaps / np.where(self._deviations > 0, self._deviations, np.inf), axis=-1)

    def features(self, points: Floats) -> Floats:
        return self._features(points)[0]

    def means(self, points: Floats) -> Floats:
        """Every output; the centre's value for one that has no model."""
        Z, features = np.tile(self._levels, (len(points), 1)), self.features(points)
        for j, process in self.processes.items():
            Z[:, j] = process.mean(features)
        return Z

    def taylor(self, x: Floats) -> Quadratics:
        """The modelled outputs around ``x``, for steps in ``unit`` that hold the labels."""
        moving, u = np.flatnonzero(~self._state.space.unordered), self.features(x[None])[0]
        m, n, count = len(self.processes), len(x), len(moving)
        models = Quadratics(np.zeros(m), np.zeros((m, n)), np.zeros((m, n, n)))
        for k, process in enumerate(self.processes.values()):
            models.values[k], gradient, hessian = process.taylor(u)
            models.gradients[k, moving] = gradient[:count]
            models.hessians[k][np.ix_(moving, moving)] = hessian[:count, :count]
        return models

    def is_safe(self, points: Floats) -> Mask:
        """Whether the closest evaluation lies in the region, and broke no hidden constraint."""
        history = self._state.history
        good = history.ok & (self.heights(history.Z) <= self.ceiling)
        good &= ~(history.Z[:, self._binary] > 0).any(axis=1)
        if good.all():
            return np.ones(len(points), dtype=bool)
        these, known = self.features(points), self.features(history.X)
        return good[(np.square(known).sum(axis=1) - 2 * these @ known.T).argmin(axis=1)]

    def answer(self, measured: Floats | None) -> Estimate:
        """The best evaluated point at which every constraint holds with confidence.

        A regression over several basins may fit badly, so a point is passed over if its own values
        belie its estimate by far more than the noise that repeats have ``measured``.
        """
        history = self._state.history
        admitted = np.isfinite(history.h[self.rows]) | np.isin(self.rows, [*history.hard_violation])
        Z = self._means.copy()
        for j, process in self.processes.items():
            if not self.exact[j]:
                Z[:, j] = process.mean(self._points)
        if measured is not None:
            admitted &= self._means[:, 0] - Z[:, 0] <= _OUTLYING * measured[0]
        # At first every error is taken to be that of a mean of all the points.
        guess = np.broadcast_to(self.noise / np.sqrt(len(Z)), Z.shape)
        by_f = np.lexsort((Z[:, 0], violations(self._state, Z, guess), ~admitted))
        safely = np.lexsort((Z[:, 0], violations(self._state, Z, guess + self.noise), ~admitted))
        short = np.union1d(by_f[:_SHORTLIST], safely[: _SHORTLIST // 4])
        Z, errors = Z[short], np.tile(self.noise, (len(short), 1))
        for j, process in self.processes.items():
            if not self.exact[j]:
                variances = process.posterior(self._points[short])[1].diagonal()
                errors[:, j] = _WIDENING * np.sqrt(np.maximum(variances, 0))
        violated = violations(self._state, Z, errors)
        k = np.lexsort((Z[:, 0], violated, ~admitted[short]))[0]
        return Estimate(int(self.rows[short[k]]), Z[k], errors[k], float(violated[k]))

    def outliers(self) -> tuple[int, int]:
        """How many objectives the noise cannot explain, and how many of those the region left out.

        Only those count at whose points the regression is sure of a value within the region.
        """
        history, process = self._state.history, self.processes[0]
        rows = np.flatnonzero(history.ok)[-MOST_POINTS:]
        means, covariance = process.posterior(self.features(history.X[rows]))
        sure = covariance.diagonal() < process.noise_at(means)
        sure &= np.abs(means - self._levels[0]) < self.ceiling * self._deviations[0] / 2
        if sure.sum() < 2 * _OUTLYING:
            return 0, 0
        errors = (np.abs(history.f[rows] - means) / np.sqrt(process.noise_at(means)))[sure]
        far = rows[sure][errors > _OUTLYING * np.median(errors)]
        return len(far), int((self.heights(history.Z[far]) > self.ceiling).sum())

    def _merged(self, rows: Indices) -> tuple[Indices, Floats, Floats, Floats]:
        """The closest distinct points: their first rows, means and counts, and scatters."""
        history, space = self._state.history, self._state.space
        X, first, which = np.unique(history.X[rows], True, True, axis=0)
        counts = np.bincount(which).astype(float)
        means = np.zeros((len(X), history.outputs.size))
        np.add.at(means, which, history.Z[rows] / counts[which, None])
        means[:, self.exact] = history.Z[rows[first]][:, self.exact]
        distances = np.square(space.offsets(X, self.origin) / self.unit).sum(axis=1)
        kept = np.argsort(distances, kind="stable")[:MOST_POINTS]
        scatters = np.zeros_like(means)
        np.add.at(scatters, which, np.square(history.Z[rows] - means[which]))
        return rows[first[kept]], means[kept], counts[kept], scatters[kept]

    def _modelled(self) -> list[int]:
        """The objective, and the constraints that are active somewhere in the region."""
        outputs, Z = self._state.history.outputs, self._means
        reach = np.ptp(Z, axis=0) + 3 * np.nan_to_num(self._deviations) + TINY
        room = np.where(outputs.is_equality, -np.inf, -self._levels / reach)
        order: list[int] = np.argsort(room).tolist()
        near = [j for j in order if j and room[j] < 1 and not self._binary[j]]
        return [0, *sorted(near[:_MOST_CONSTRAINTS])]

    def _features(self, points: Floats) -> tuple[Floats, Indices]:
        """Steps in ``unit``, then an indicator for each label; and the variable of each column."""
        space = self._state.space
        columns = [(space.offsets(points, self.origin) / self.unit)[:, ~space.unordered]]
        axes = np.flatnonzero(~space.unordered).tolist()
        for i in np.flatnonzero(space.unordered):
            labels = np.unique(self._state.history.X[self.rows, i])
            columns.append(1.0 * (points[:, i, None] == labels) - (self.origin[i] == labels))
            axes += [int(i)] * len(labels)
        return np.hstack(columns), np.array(axes, dtype=np.intp)


def violations(state: State, Z: Floats, errors: Floats) -> Floats:
    """For each row, by how much the worst constraint fails to hold with confidence."""
    outputs = state.history.outputs
    margins = np.nan_to_num(errors) * np.where(
        outputs.is_equality, -_EQUALITY_ERRORS, STANDARD_ERRORS
    )
    return np.max(state.history.excess(Z) + margins[..., outputs.c_and_ceq], axis=-1, initial=0.0)
