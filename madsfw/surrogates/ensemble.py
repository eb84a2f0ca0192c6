"""The weighted ensemble of Audet, Le Digabel and Saltet, with its uncertainty."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from madsfw._ext.predict import Criteria, Predictor
from madsfw._ext.simd import PATHS
from madsfw.base.arrays import Floats
from madsfw.base.checks import option
from madsfw.errors import InputError
from madsfw.registry import unknown
from madsfw.surrogates import weighting as rules
from madsfw.surrogates.base import CannotFitError, Surrogate
from madsfw.surrogates.models import Term
from madsfw.surrogates.plugins import Dropped, ExternalTerm
from madsfw.surrogates.process import ProcessModel
from madsfw.surrogates.sample import Sample
from madsfw.surrogates.scaling import Scaling
from madsfw.surrogates.sets import build_models
from madsfw.surrogates.uncertainty import build_uncertainty

#: A thread is worth starting for this many points.
_POINTS_PER_THREAD = 2048


class Ensemble(Surrogate):
    """Models weighted by their leave-one-out error, whose disagreement is the uncertainty.

    Parameters
    ----------
    models
        The name of a list, or a list of names, mappings of options, classes and objects.
    weighting, uncertainty
        Each a name, a mapping of options with a ``name``, or an object.
    local_alpha
        Scale σ by each output's spread near the best point, and not over all the points.
    stretch
        Whether the models measure distances in the length scales that a Gaussian process finds for
        the objective.
    threads
        How many threads may share a large batch of predictions.
    instructions
        ``"avx512"``, ``"avx2"`` or ``"portable"``; by default the fastest that the processor has.
    """

    #: On the class, for pickles from before there was a process.
    _process: ProcessModel | None = None
    _stretch: Floats | None = None

    def __init__(
        self,
        *,
        models: Any = "paper",
        weighting: Any = "select",
        uncertainty: Any = "smooth",
        local_alpha: bool = False,
        stretch: bool = False,
        threads: int = 1,
        instructions: str | None = None,
    ) -> None:
        self._models, self.model_names = build_models(models)
        self._weighting = rules.build_weighting(weighting)
        self._measures = build_uncertainty(uncertainty)
        if isinstance(self._weighting, rules.Best) and any(m.pairwise for m in self._measures):
            raise InputError(
                "weighting=best leaves one model, and a pairwise uncertainty needs two; "
                "choose uncertainty=std, or the weighting select, wta1 or wta3."
            )
        if instructions is not None and instructions not in PATHS:
            raise unknown("instruction set for this processor", instructions, PATHS)
        self._local_alpha, self._path = bool(local_alpha), instructions
        self._threads = option("threads", threads, 1, whole=True)
        self._stretches = bool(stretch)
        if stretch or any(measure.of_process for measure in self._measures):
            self._process = ProcessModel()

    @property
    def weights(self) -> Floats:
        """A row for each of ``model_names`` and a column per output, which sums to 1."""
        self._fitted()
        return self._by_model(self._weights, 0.0)

    @property
    def errors(self) -> Floats:
        """The metric, laid out as ``weights``; NaN for a model that could not be fitted."""
        self._fitted()
        return self._by_model(self._errors, np.nan)

    def _by_model(self, rows: Floats, missing: float) -> Floats:
        table = np.full((len(self._models), rows.shape[1]), missing)
        table[list(self._terms)] = rows
        return table

    def _learn(self, scaling: Scaling) -> None:
        points = scaling.points
        if self._process is not None:
            stretch = self._process.fit(points, scaling.y.T).processes[0].stretch
            if self._stretches:
                self._stretch = stretch / np.sqrt(np.square(stretch).mean())
                points = points * self._stretch
        self._sample = Sample(points, scaling.y, scaling.best, self._path)
        solved = (model.solve(self._sample) for model in self._models)
        self._terms = {index: term for index, term in enumerate(solved) if term is not None}
        self._thresholds = scaling.thresholds
        self._steps = self._measures[0].stencil(scaling.points.shape[1])
        self._weigh()

    def _weigh(self) -> None:
        """Score the fitted models, and compile those that have a say."""
        terms, sample = list(self._terms.values()), self._sample
        if len(terms) < 2:
            self._scaling = None
            raise CannotFitError(
                f"Only {len(terms)} of the models could be fitted on these {sample.distinct} "
                "distinct points, and an ensemble needs 2."
            )
        loo = np.array([term.loo for term in terms])
        self._errors = rules.measure(self._weighting.metric, loo, sample, self._thresholds)
        measures = [self._measures[0], *[self._measures[1]] * (len(sample.y) - 1)]
        n_best = np.array([measure.n_best for measure in measures])
        weights = self._weighting.weights(self._errors, n_best)
        self._weights = weights / weights.sum(axis=0)

        panel = self._weights > 0
        if not all(measure.pairwise for measure in self._measures):
            # A spread needs several opinions even where one model has all the weight.
            lonely = [not measure.pairwise for measure in measures] & (panel.sum(axis=0) < 2)
            panel |= lonely & (rules.ranks(self._errors) < n_best)
        self._heard = np.flatnonzero(panel.any(axis=1))
        self._speakers = [terms[row] for row in self._heard]
        self._alpha = np.array([measure.alpha for measure in measures])
        if self._local_alpha:
            self._alpha *= _local_spread(sample)
        self._predictor = sample.predictor(
            self._speakers,
            self._weights[self._heard],
            panel[self._heard],
            self._thresholds,
            self._alpha,
            self._steps,
            (self._measures[0].kind, self._measures[1].kind),
        )

    def _evaluate(self, batch: Floats) -> tuple[Floats, Floats]:
        if self._compiled() is not None:
            return self._evaluate_compiled(batch)
        mean, sigma = self._evaluate_plugins(
            batch if self._stretch is None else batch * self._stretch[:, None]
        )
        rows = np.array([self._measures[j > 0].of_process for j in range(len(sigma))])
        if self._process is not None and rows.any():
            sigma[rows] = (self._process.deviations(batch.T) * self._alpha).T[rows]
        return mean, sigma

    def _evaluate_plugins(self, batch: Floats) -> tuple[Floats, Floats]:
        while True:
            try:
                mean, sigma = self._predictor.predict(batch, self._external_rows(batch))
                self._fill_plugin_sigma(batch, sigma)
                return mean, sigma
            except Dropped as dropped:
                failed = dropped.args[0]
                self._terms = {i: term for i, term in self._terms.items() if term is not failed}
                self._weigh()

    def _evaluate_compiled(self, batch: Floats) -> tuple[Floats, Floats]:
        threads = min(self._threads, batch.shape[1] // _POINTS_PER_THREAD)
        if threads < 2:
            return self._predictor.predict(batch)
        with ThreadPoolExecutor(threads) as pool:
            parts = pool.map(self._predictor.predict, np.array_split(batch, threads, axis=1))
            means, sigmas = zip(*parts, strict=True)
        return np.hstack(means), np.hstack(sigmas)

    def _external_rows(self, batch: Floats) -> Floats | None:
        """For each plugin, its outputs and then its objective's changes over the stencil."""
        plugins = [term for term in self._speakers if isinstance(term, ExternalTerm)]
        if not plugins:
            return None
        n, count = batch.shape
        offsets = np.vstack([np.zeros(n), self._steps]).T
        around = (batch[:, None, :] + offsets[:, :, None]).reshape(n, -1)
        rows = []
        for term in plugins:
            values = self._values(term, around).reshape(len(term.loo), offsets.shape[1], count)
            rows += [values[:, 0], values[0, 1:] - values[0, 0]]
        return np.vstack(rows)

    def _fill_plugin_sigma(self, batch: Floats, sigma: Floats) -> None:
        def predict(points: Floats) -> Floats:
            columns = np.asarray(points, dtype=float).T
            values = [self._values(term, columns).T for term in self._speakers]
            return np.array(values) - self._thresholds

        objective, constraints = self._measures
        parts = [(objective, slice(1)), (constraints, slice(1, None))]
        for measure, rows in [(objective, slice(None))] if objective is constraints else parts:
            if measure.sigma is not None:
                given = measure.sigma(predict, batch.T, self._weights[self._heard])
                sigma[rows] = (given * self._alpha).T[rows]

    def _values(self, term: Term | ExternalTerm, batch: Floats) -> Floats:
        if isinstance(term, Term):
            return self._sample.values(term, batch)
        values = term.model.values(batch)
        if values is None:
            raise Dropped(term)
        return values

    def _criteria(self) -> Criteria:
        objective, constraints = self._measures
        return Criteria(self._fitted().best_value, False, objective.lambda_pi, constraints.lambda_p)

    def _compiled(self) -> Predictor | None:
        in_python = self._predictor.external_rows or any(m.sigma for m in self._measures)
        in_python = in_python or self._process is not None
        return None if in_python else self._predictor

    def _details(self) -> dict[str, Any]:
        weights = zip(self._terms, self._weights[:, 0].tolist(), strict=True)
        return {"weights": {self.model_names[i]: round(w, 6) for i, w in weights if w >= 1e-6}}


def _local_spread(sample: Sample) -> Floats:
    """Each output's standard deviation over the 2(n + 1) points closest to the best one."""
    closest = sample.squares[sample.best].argsort(kind="stable")[: 2 * sample.points.shape[1] + 2]
    return sample.y[:, closest].std(axis=1, ddof=1)
