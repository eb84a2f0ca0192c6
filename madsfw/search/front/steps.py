"""Trust-region steps from the points of the front, each with a radius of its own.

The ``site`` of most promise gets models, and the subproblem is solved for several aims: past the
site itself, into the gaps beside it, and toward the ends. If the best of these falls well short of
another site's promise, that one is tried too. So a gap that cannot be filled, as in a disconnected
front, soon stops drawing evaluations.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import TINY
from madsfw.search.common.metric import Metric
from madsfw.search.common.neighbourhood import Neighbourhood, quantified
from madsfw.search.common.scales import MIN_RADIUS
from madsfw.search.front.improvement import HypervolumeImprovement
from madsfw.search.front.site import GRACE, Site, Trial
from madsfw.search.front.subproblem import Subproblem, aims_from
from madsfw.search.quadratic.geometry import Poisedness, geometry_points
from madsfw.search.quadratic.hidden_constraints import separating_planes
from madsfw.search.quadratic.hyperparameters import HyperparameterSearch
from madsfw.search.quadratic.models import QuadraticModels

#: The most sites that get models for one step, and the share of the next promise that will do.
_MOST_SITES, _ENOUGH = 3, 0.5
#: The chance that a member is drawn whatever its promise, which new data may have outdated; and the
#: least radius that it then has.
_REVISIT, _REVISIT_RADIUS = 0.1, 0.3
#: The factor on the radius where the models offer no gain.
_AFTER_NO_STEP = 0.7
#: A step that the models take for infeasible, by this share of a variation, counts with a share.
_INFEASIBLE, _DOUBTFUL = 1e-3, 0.04
#: Of the aims, so many are solved a second time.
_REFINED = 2
_UNKNOWN_SLOPE, _SAME = 1e12, 1e-9


class Steps:
    def __init__(self) -> None:
        self._sites: dict[int, Site] = {}
        self._trials: dict[bytes, Trial] = {}
        self._hyperparameters = HyperparameterSearch()
        self._labels: set[bytes] = set()

    def note(self, state: State, row: int, gain: HypervolumeImprovement, potential: float) -> None:
        """Take in an evaluation, whoever proposed it. ``potential`` is its gain if feasible."""
        history, space = state.history, state.space
        trial = self._trials.pop(history.X[row].tobytes(), None)
        usable = np.isfinite(history.h[row]) or row in history.hard_violation
        usable = usable and bool(quantified(history.F[row], history.outputs))
        if trial is not None and (parent := self._sites.get(trial.centre)) is not None:
            site = parent.after(history, trial, row if usable else None, gain, potential)
        else:
            site = Site.found(potential, history.h[row] == 0)
        labels = history.X[row, space.unordered].tobytes()
        fresh = labels not in self._labels or history.origins[row].step == Step.DISCRETE
        if usable and space.any_unordered and fresh:
            self._labels.add(labels)
            site.grace = GRACE
        if usable and (site.promise > 0 or site.grace or row == history.best):
            self._sites[row] = site

    def propose(self, state: State, gain: HypervolumeImprovement, count: int) -> Proposal | None:
        self._trials = {key: trial for key, trial in self._trials.items() if key in state.pending}
        for trial in self._trials.values():
            gain.count_on(trial.predicted[: len(gain.unit)])
        best: Trial | None = None
        centres = self._centres(state, gain)
        for centre, following in zip(centres[:_MOST_SITES], [*centres[1:], None], strict=False):
            site, found = self._sites[centre], self._step(state, gain, centre, count)
            if isinstance(found, Proposal):
                return found
            site.promise = 0.0 if found is None else found.gain
            if found is not None and (best is None or found.gain > best.gain):
                best = found
            rival = 0.0 if following is None else self._sites[following].promise
            if best is not None and best.gain >= _ENOUGH * rival:
                break
        if best is None:
            return None
        self._trials[best.x.tobytes()] = best
        return Proposal(best.x, Step.TRUST_REGION, projected=True)

    def _centres(self, state: State, gain: HypervolumeImprovement) -> list[int]:
        """The sites to try, in order."""
        history, sites = state.history, self._sites
        if not len(gain.rows):
            assert history.best is not None
            site = sites.setdefault(history.best, Site())
            return [history.best] * (site.radius > MIN_RADIUS)
        members = set(gain.rows.tolist())
        self._sites = sites = {
            row: site
            for row, site in sites.items()
            if row in members or site.grace or (history.h[row] > 0 and site.promise > 0)
        }
        rows = sorted(sites, key=lambda row: (not sites[row].grace, -sites[row].promise))
        rows = [
            row for row in rows[: _MOST_SITES + 1] if sites[row].promise > 0 or sites[row].grace
        ]
        if not rows or state.rng.random() < _REVISIT:
            drawn = int(state.rng.choice(gain.rows))
            site = sites.setdefault(drawn, Site())
            site.radius = max(site.radius, _REVISIT_RADIUS)
            rows = [drawn, *(row for row in rows if row != drawn)]
        return rows

    def _step(
        self, state: State, gain: HypervolumeImprovement, centre: int, count: int
    ) -> Trial | Proposal | None:
        site, n = self._sites[centre], state.space.n
        if site.radius < MIN_RADIUS:
            site.grace = 0
            return None
        near = Neighbourhood(state, centre, Metric(state.scales.step))
        models, covariance, noise = None, _UNKNOWN_SLOPE * np.eye(n), 0.0
        if len(near.steps):
            models = QuadraticModels(near, self._hyperparameters.candidates(near))
            order = np.argsort(
                -models.curvature / (models.quadratics.variation(site.radius) + TINY)
            )
            self._hyperparameters.keep(models, order)
            covariance, noise = models.gradient_covariance(order[0]), models.noise[order[0]]
        planes = self._planes(state, near, site.radius)
        granularity = state.space.granularity / near.metric.scale
        poisedness = Poisedness(covariance, near.metric, near.box, granularity, site.radius, noise)
        doubtful = poisedness.badly_poised or (site.suspect and not poisedness.fully_linear)
        site.suspect = False
        if doubtful and (points := geometry_points(state, near, poisedness, planes, None, count)):
            return Proposal(points, Step.GEOMETRY, projected=True)
        if models is None:
            return None
        problem, k = Subproblem(state, near, models, gain, planes, site.radius), len(gain.unit)
        graced, site.grace = site.grace > 0, max(site.grace - 1, 0)
        aims = aims_from(gain, gain.scaled(near.values[:k]), state.rng)
        steps = [problem.rough(aim) for aim in aims]
        gains = np.array([gain.of(models.quadratics(step)[:k]) for step in steps])
        for i in np.argsort(-gains, kind="stable")[:_REFINED]:
            x, predicted = problem.refined(aims[i], steps[i], site.errors)
            worth, length = gain.of(predicted[:k]), float(np.linalg.norm(near.step(x)))
            if (state.history.excess(predicted) > _INFEASIBLE * problem.variations[k:]).any():
                worth *= _DOUBTFUL
            # Another centre's mesh may have led to the same point, but for rounding.
            apart = np.abs(near.all_steps - near.step(x)).max(axis=1).min() > _SAME
            if (worth > 0 or graced) and apart and state.is_new(x):
                return Trial(x, centre, length, predicted, max(worth, graced))
        site.radius *= _AFTER_NO_STEP
        site.suspect = True
        return None

    def _planes(self, state: State, near: Neighbourhood, radius: float) -> Floats:
        # Failures may be scattered, where a plane would mislead, so they get one half the time.
        hidden = [(near.all_steps, near.failed)] * bool(
            near.failed.any() and state.rng.random() < 0.5
        )
        planes = [
            plane
            for steps, bad in near.binary_samples + hidden
            for plane in separating_planes(steps, bad, near.metric, radius, state.rng)
        ]
        return np.reshape(planes, (-1, state.space.n + 1))
