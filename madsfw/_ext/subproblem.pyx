"""The subproblems SP1 to SP8 and their solver.

A batch has one column per point. Values have the objective as row 0, then constraints ≤ 0.
"""

import numpy as np

from libc.math cimport log

from madsfw._ext.predict cimport Criteria, Predictor
from madsfw._ext.simd cimport padded, predict_work

cdef double LEAST_CHANCE = 1e-300


cdef class Formula:
    """One of SP1 to SP8, from the mean and σ of ``outputs`` outputs to its values."""

    cdef Criteria criteria
    cdef int number
    cdef double lam, least_p
    cdef readonly int constraints

    def __init__(self, int number, double lam, double least_p, Criteria criteria not None,
                 int outputs):
        self.number, self.lam, self.least_p, self.criteria = number, lam, least_p, criteria
        self.constraints = outputs - 1 if number in (1, 3) else number == 2

    def __call__(self, const double[:, :] mean, const double[:, :] sigma):
        values = np.empty((1 + self.constraints, mean.shape[1]))
        self.fill(mean, sigma, values)
        return values

    cdef void fill(self, const double[:, :] mean, const double[:, :] sigma,
                   double[:, ::1] values) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double p
        for i in range(values.shape[1]):
            p = 1.0
            for j in range(1, mean.shape[0]):
                if self.number in (1, 3):
                    values[j, i] = mean[j, i] - self.lam * sigma[j, i]
                else:
                    p *= self.criteria.feasibility_chance(mean[j, i], sigma[j, i])
            if self.number == 2:
                # The logarithm keeps a slope where P is tiny.
                values[1, i] = log(self.least_p / max(p, LEAST_CHANCE))
            values[0, i] = self.objective(mean[0, i], sigma[0, i], p)

    cdef double objective(self, double mean, double sigma, double p) noexcept nogil:
        if self.number <= 2:
            return mean - self.lam * sigma
        if self.number == 8:
            return -self.criteria.improvement_chance(mean, sigma) * p
        cdef double ei = self.criteria.expected_improvement(mean, sigma), doubt = 4 * p * (1 - p)
        if self.number == 4:
            return -ei * p
        if self.number == 6:
            return -ei * p - self.lam * sigma * doubt
        if self.number == 7:
            return -ei * p - self.lam * (ei * doubt + p * sigma)
        return -ei * p - self.lam * sigma


cdef class Subproblem:
    """Values that a Python function gives for a batch."""

    cdef object function
    cdef readonly int constraints

    def __init__(self, function, int constraints):
        self.function, self.constraints = function, constraints

    def __call__(self, batch):
        cdef Py_ssize_t count = batch.shape[1], width = padded(max(count, 1))
        wide, values = np.zeros((len(batch), width)), np.empty((1 + self.constraints, width))
        wide[:, :count] = batch
        self.reserve(width)
        self.fill(wide, values)
        return values[:, :count]

    cdef reserve(self, Py_ssize_t width):
        """Make room for batches up to this width."""

    cdef int fill(self, const double[:, ::1] batch, double[:, ::1] values) except -1 nogil:
        with gil:
            np.asarray(values)[:] = self.function(np.asarray(batch))
        return 0


cdef class CompiledSubproblem(Subproblem):
    """A formula on an ensemble's kernel. ``offsets`` is added to the mean of each output."""

    cdef Predictor predictor
    cdef Formula formula
    cdef const double[::1] offsets
    cdef double[::1] work
    cdef double[:, ::1] mean, sigma

    def __init__(self, Predictor predictor not None, Formula formula not None, offsets):
        self.predictor, self.formula, self.offsets = predictor, formula, offsets
        self.constraints = formula.constraints
        self.work = np.empty(predict_work(&predictor.plan))

    cdef reserve(self, Py_ssize_t width):
        self.mean = np.empty((self.offsets.shape[0], width))
        self.sigma = np.empty((self.offsets.shape[0], width))

    cdef int fill(self, const double[:, ::1] batch, double[:, ::1] values) except -1 nogil:
        cdef Py_ssize_t width = batch.shape[1], i, j
        self.predictor.simd.predict(
            &self.predictor.plan, &batch[0, 0], NULL, width,
            &self.mean[0, 0], &self.sigma[0, 0], self.mean.shape[1], &self.work[0],
        )
        for j in range(self.offsets.shape[0]):
            for i in range(width):
                self.mean[j, i] += self.offsets[j]
        self.formula.fill(self.mean, self.sigma, values)
        return 0


include "subproblem_solver.pxi"
