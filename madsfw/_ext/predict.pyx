"""The mean and uncertainty of a fitted ensemble, and the criteria that follow from them.

Everything is standardised. A batch has one column per point.
"""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, sqrt

from madsfw._ext.simd cimport (
    DEVIATION, EXTERNAL, GAUSSIAN, NO_SIGMA, NONSMOOTH, SMOOTH, SMOOTHER, basis_named, kernels,
    padded, predict_work,
)

cdef dict SIGMAS = {None: NO_SIGMA, "smooth": SMOOTH, "nonsmooth": NONSMOOTH, "std": DEVIATION}
cdef double LEAST_SIGMA = 1e-13
cdef double LARGEST_TILT = 100.0


cdef tilt(term, step_dot, bint normalised):
    """The objective's coefficients for each step, such that a Gaussian needs no further exp.

    exp(-a |u + d - c|²) is exp(-a |u - c|²) times exp(2a d·c), which is known before u, times a
    factor that all sites share. None where exp(2a d·c) would cost range or accuracy.
    """
    exponents = term.shape * step_dot[:, term.sites]
    if np.abs(exponents).max() > LARGEST_TILT:
        return None
    factors = np.exp(exponents)
    tilted = factors * term.coefficients[0, : len(term.sites)]
    return np.concatenate([tilted, factors]) if normalised else tilted


cdef class Predictor:
    """Evaluates weighted terms, each of which has a say in at least one output.

    ``weights`` and ``panel`` have a row per term and a column per output.
    """

    def __cinit__(self, points, parent, factor, terms, const double[:, :] weights, panel,
                  thresholds, alpha, steps, objective_sigma, constraint_sigma, path):
        self.arguments = (points, parent, factor, terms, weights.base, panel, thresholds, alpha,
                          steps, objective_sigma, constraint_sigma, path)
        self.owned = []
        self.simd = kernels(path)
        cdef plan_t *plan = &self.plan
        plan.points, plan.n = points.shape
        plan.terms, plan.outputs, plan.steps = len(terms), weights.shape[1], len(steps)
        plan.objective_sigma = SIGMAS[objective_sigma]
        plan.constraint_sigma = SIGMAS[constraint_sigma]
        step_dot = 2 * steps @ points.T
        plan.point, plan.step = self.floats(points), self.floats(steps)
        plan.step_dot = self.floats(step_dot)
        plan.parent, plan.factor = self.indices(parent), self.indices(factor)
        plan.threshold, plan.alpha = self.floats(thresholds), self.floats(alpha)
        plan.term = self.terms = <term_t *>PyMem_Calloc(plan.terms, sizeof(term_t))
        if self.terms == NULL:
            raise MemoryError

        cdef const unsigned char[:, :] has_say = panel.view(np.uint8)
        cdef int[:, ::1] used = np.empty((plan.terms, plan.outputs), np.intc)
        cdef int[:, ::1] members = np.empty((plan.outputs, plan.terms), np.intc)
        cdef double[:, ::1] shares = np.empty((plan.outputs, plan.terms))
        cdef int[::1] sizes = np.zeros(plan.outputs, np.intc)
        cdef unsigned char[::1] is_site = np.zeros(plan.points, np.uint8)
        self.owned += [used, members, shares, sizes]
        plan.panel, plan.weight, plan.panel_size = &members[0, 0], &shares[0, 0], &sizes[0]

        cdef term_t *entry
        cdef int t, i, j
        for t, term in enumerate(terms):
            entry = self.terms + t
            entry.kind, entry.output_used = basis_named(term.basis), &used[t, 0]
            for j in range(plan.outputs):
                if has_say[t, j]:
                    used[t, entry.outputs_used] = j
                    members[j, sizes[j]] = t
                    shares[j, sizes[j]] = weights[t, j]
                    entry.outputs_used += 1
                    sizes[j] += 1
            if entry.outputs_used == 0:
                raise ValueError("Every term needs a say in some output.")
            if entry.kind == EXTERNAL:
                self.external_rows += plan.outputs + plan.steps
                continue
            entry.shape, entry.sites = term.shape, len(term.sites)
            entry.monomials = term.coefficients.shape[1] - entry.sites
            entry.site = self.indices(term.sites)
            entry.coefficients = self.floats(term.coefficients)
            plan.monomials = max(plan.monomials, entry.monomials)
            for i in range(entry.sites):
                is_site[entry.site[i]] = True
            if plan.steps and has_say[t, 0] and entry.kind in (GAUSSIAN, SMOOTHER):
                tilted = tilt(term, step_dot, entry.kind == SMOOTHER)
                if tilted is not None:
                    entry.tilted = self.floats(tilted)
        measured = is_site.base.nonzero()[0]
        plan.measured, plan.measured_point = len(measured), self.indices(measured)

    def __dealloc__(self):
        PyMem_Free(self.terms)

    def __reduce__(self):
        return Predictor, self.arguments

    cdef const double *floats(self, array) except? NULL:
        cdef const double[::1] flat = np.ascontiguousarray(array, np.float64).ravel()
        self.owned.append(flat.base)
        return &flat[0] if flat.shape[0] else NULL

    cdef const int *indices(self, array) except? NULL:
        cdef const int[::1] flat = np.ascontiguousarray(array, np.intc)
        self.owned.append(flat.base)
        return &flat[0] if flat.shape[0] else NULL

    def predict(self, batch, external=None):
        """The mean, measured from each output's threshold, and σ, with a row per output.

        ``external`` has, for each external term, its outputs and its changes over the steps.
        """
        cdef Py_ssize_t count = batch.shape[1], width = padded(max(count, 1))
        inputs = np.zeros((self.plan.n + self.external_rows, width))
        inputs[: self.plan.n, :count] = batch
        if self.external_rows:
            inputs[self.plan.n :, :count] = external
        results = np.empty((2, self.plan.outputs, width))
        cdef const double[:, ::1] rows = inputs
        cdef double[:, :, ::1] out = results
        cdef double[::1] work = np.empty(predict_work(&self.plan))
        cdef const double *given = &rows[self.plan.n, 0] if self.external_rows else NULL
        with nogil:
            self.simd.predict(&self.plan, &rows[0, 0], given, width,
                              &out[0, 0, 0], &out[1, 0, 0], width, &work[0])
        return results[0, :, :count], results[1, :, :count]


cdef class Criteria:
    """EI, PI and P: those of a normal law, or the paper's sigmoid substitutes.

    ``best`` is the least feasible objective. While it is infinite, EI and PI are 1.
    """

    def __init__(self, double best, bint gaussian=False, double lambda_pi=1, double lambda_p=1):
        self.best, self.gaussian = best, gaussian
        self.lambda_pi, self.lambda_p = lambda_pi, lambda_p

    cdef double chance(self, double gap, double sigma, double slope) noexcept nogil:
        if self.gaussian:
            return 0.5 * erfc(-gap / sigma * M_SQRT1_2)
        return 1 / (1 + exp(-slope * gap / sigma))

    cdef double expected_improvement(self, double mean, double sigma) noexcept nogil:
        if self.best == INFINITY:
            return 1
        sigma = max(sigma, LEAST_SIGMA)
        cdef double gap = self.best - mean, bell = exp(-0.5 * (gap / sigma) * (gap / sigma))
        if self.gaussian:
            bell /= sqrt(2 * M_PI)
        return max(0.0, gap * self.chance(gap, sigma, 1) + sigma * bell)

    cdef double improvement_chance(self, double mean, double sigma) noexcept nogil:
        if sigma < LEAST_SIGMA:
            return mean < self.best
        return self.chance(self.best - mean, sigma, self.lambda_pi)

    cdef double feasibility_chance(self, double mean, double sigma) noexcept nogil:
        if sigma < LEAST_SIGMA:
            return mean <= 0
        return self.chance(-mean, sigma, self.lambda_p)

    def evaluate(self, const double[:, :] mean, const double[:, :] sigma):
        """Rows of EI, of PI, and of each constraint's P."""
        array = np.empty((mean.shape[0] + 1, mean.shape[1]))
        cdef double[:, ::1] out = array
        cdef Py_ssize_t i, j
        with nogil:
            for i in range(mean.shape[1]):
                out[0, i] = self.expected_improvement(mean[0, i], sigma[0, i])
                out[1, i] = self.improvement_chance(mean[0, i], sigma[0, i])
                for j in range(1, mean.shape[0]):
                    out[1 + j, i] = self.feasibility_chance(mean[j, i], sigma[j, i])
        return array
