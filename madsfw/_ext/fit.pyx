"""Fitting, leave-one-out predictions and their errors.

Outputs, bases and predictions have one row per function and one column per training point, which
BLAS reads as their transpose.
"""

import numpy as np

from libc.math cimport INFINITY, isnan
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm

from madsfw._ext.simd cimport (
    GAUSSIAN, LINEAR, MAX_LANES, basis_kind, basis_named, kernels, padded, simd_t,
)

cdef double NEGLIGIBLE = 1e-13
# A pivot this small, relative to its diagonal entry, is rounding: the term repeats earlier ones.
cdef double LEAST_PIVOT = 1e-14
cdef int BLOCK = 32


cdef void multiply(char *transposes, int rows, int columns, int inner, double scale,
                   const double *a, int lda, const double *b, int ldb,
                   double keep, double *c, int ldc) noexcept nogil:
    """c = scale a b + keep c."""
    dgemm(transposes, transposes + 1, &rows, &columns, &inner, &scale, <double *>a, &lda,
          <double *>b, &ldb, &keep, c, &ldc)


def radial(str basis, double shape, double[::1] squares, str path=None):
    """Replace squared distances by a radial function's values."""
    cdef const simd_t *simd = kernels(path)
    cdef basis_kind kind = basis_named(basis)
    if squares.shape[0]:
        with nogil:
            simd.radial(kind, shape, &squares[0], &squares[0], squares.shape[0])


def geometry(const double[:, ::1] points, str path=None):
    """Squared distances, each point's closest other, the distinct count and the mean distance."""
    cdef const simd_t *simd = kernels(path)
    cdef int p = points.shape[0], n = points.shape[1], distinct = 0, i, k, closest
    cdef const double[:, ::1] columns = np.ascontiguousarray(points.base.T)
    square_array, nearest_array = np.empty((p, p)), np.empty(p, np.intc)
    cdef double[:, ::1] squares = square_array
    cdef int[::1] nearest = nearest_array
    cdef double[::1] roots = np.empty(p), sums = np.zeros(p)
    cdef double least, total = 0.0
    with nogil:
        for i in range(p):
            simd.distances(&points[i, 0], &columns[0, 0], n, p, &squares[i, 0])
            simd.radial(LINEAR, 0.0, &squares[i, 0], &roots[0], i)
            for k in range(i):
                sums[k] += roots[k]
            least, closest = INFINITY, i
            for k in range(p):
                if squares[i, k] < least and k != i:
                    least, closest = squares[i, k], k
            nearest[i] = closest
            distinct += closest >= i or least >= NEGLIGIBLE * NEGLIGIBLE
        for k in range(p):
            total += sums[k]
    return square_array, nearest_array, distinct, total / max(distinct * (distinct - 1.0) / 2, 1)


def centres(const double[:, ::1] squares, int best, int count, str path=None):
    """Up to ``count`` points, chosen greedily to spread out with a pull towards ``best``."""
    cdef const simd_t *simd = kernels(path)
    cdef int p = squares.shape[0], taken = 1, i, pick
    chosen_array = np.full(max(count, 1), best, np.intc)
    cdef int[::1] chosen = chosen_array
    cdef double[::1] to_best = np.empty(p), to_centres = np.empty(p), to_pick = np.empty(p)
    cdef double pull = 0.0, score, top
    with nogil:
        simd.radial(LINEAR, 0.0, &squares[best, 0], &to_best[0], p)
        to_centres[:] = to_best
        while taken < count:
            top, pick = -INFINITY, 0
            for i in range(p):
                score = to_centres[i] - pull * to_best[i]
                if score > top:
                    top, pick = score, i
            if to_centres[pick] == 0:
                pull *= 0.99
                if pull < 1e-8:
                    break
                continue
            chosen[taken] = pick
            taken += 1
            simd.radial(LINEAR, 0.0, &squares[pick, 0], &to_pick[0], p)
            for i in range(p):
                to_centres[i] = min(to_centres[i], to_pick[i])
            if taken == 2:
                for i in range(p):
                    if to_best[i] > 0:
                        pull = max(pull, to_centres[i] / to_best[i])
    return chosen_array[:taken]


def monomials(const double[:, :] points, const int[::1] parent, const int[::1] factor):
    """Row i is row ``parent[i]`` times the variable ``factor[i]``; row 0 is 1."""
    array = np.ones((parent.shape[0], points.shape[0]))
    cdef double[:, ::1] rows = array
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(1, rows.shape[0]):
            for k in range(rows.shape[1]):
                rows[i, k] = rows[parent[i], k] * points[k, factor[i]]
    return array


cdef bint factorise(const simd_t *simd, double *corner, int stride, int columns, int rows,
                    const double *least_pivot) noexcept nogil:
    """Turn the tall matrix [A; H] into [L; H L^-T], where A = LL'; False if A is singular.

    Halving the columns leaves nearly all the work to matrix products. At these sizes LAPACK's
    factorisation and triangular solve take several times as long.
    """
    if columns <= MAX_LANES:
        return simd.eliminate(corner, stride, columns, rows, least_pivot)
    cdef int left = <int>padded(columns // 2)
    cdef double *rest = corner + <Py_ssize_t>left * stride + left
    if not factorise(simd, corner, stride, left, rows, least_pivot):
        return False
    multiply("NT", rows - left, columns - left, left, -1, corner + left, stride, corner + left,
             stride, 1, rest, stride)
    return factorise(simd, rest, stride, columns - left, rows - left, least_pivot + left)


def least_squares(str basis, double shape, const double[:, ::1] squares, const int[::1] sites,
                  const double[:, ::1] polynomial, double site_ridge, double polynomial_ridge,
                  const double[:, ::1] y, str path=None):
    """Coefficients and leave-one-out predictions of a ridge regression; None if it is singular.

    With H'H + R = LL' and B = H L^-T, the fit is BB'y and the leverages are B's squared rows.
    """
    cdef const simd_t *simd = kernels(path)
    cdef basis_kind kind = basis_named(basis)
    cdef int outputs = y.shape[0], p = y.shape[1], k = sites.shape[0], i, j
    cdef int q = k + polynomial.shape[0], top = <int>padded(q), stride = top + <int>padded(p)
    coefficient_array, loo_array = np.empty((outputs, q)), np.empty((outputs, p))
    cdef double[:, ::1] coefficients = coefficient_array, loo = loo_array
    # A row per term: its column of H'H, then of H. Two more hold the pivots' limits and 1 - h.
    cdef double[:, ::1] work = np.zeros((q + 2, stride))
    cdef double *design = &work[0, top]
    cdef double *slack = &work[q + 1, 0]
    cdef double one = 1.0, zero = 0.0, value
    cdef bint regular
    with nogil:
        for j in range(k):
            simd.radial(kind, shape, &squares[sites[j], 0], &work[j, top], p)
        for j in range(k, q):
            memcpy(&work[j, top], &polynomial[j - k, 0], p * sizeof(double))
        dsyrk("L", "T", &q, &p, &one, design, &stride, &zero, &work[0, 0], &stride)
        for j in range(q):
            work[j, j] += site_ridge if j < k else polynomial_ridge
            work[q, j] = LEAST_PIVOT * work[j, j]
        regular = factorise(simd, &work[0, 0], stride, q, stride, &work[q, 0])
        if regular:
            multiply("TN", q, outputs, p, 1, design, stride, &y[0, 0], p, 0, &coefficients[0, 0], q)
            multiply("NN", p, outputs, q, 1, design, stride, &coefficients[0, 0], q,
                     0, &loo[0, 0], p)
            dtrsm("L", "L", "T", "N", &q, &outputs, &one, &work[0, 0], &stride,
                  &coefficients[0, 0], &q)
            for i in range(p):
                slack[i] = 1.0
            for j in range(q):
                subtract_squares(slack, &work[j, top], p)
            for j in range(outputs):
                for i in range(p):
                    value = y[j, i] - (y[j, i] - loo[j, i]) / slack[i]
                    loo[j, i] = INFINITY if isnan(value) else value
    return (coefficient_array, loo_array) if regular else None


cdef inline void subtract_squares(double *total, const double *values, int count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        total[i] -= values[i] * values[i]


def smoother_loo(double shape, const double[:, ::1] squares, const int[::1] nearest,
                 const double[:, ::1] y, str path=None):
    """Each point's Gaussian-weighted mean of the others, or the closest if none is in reach."""
    cdef const simd_t *simd = kernels(path)
    cdef int outputs = y.shape[0], p = y.shape[1], first = 0, rows, length, i, j
    # A last row of ones makes the same products give the sums of the weights.
    sum_array = np.zeros((outputs + 1, p))
    cdef double[:, ::1] sums = sum_array, values = np.ones((outputs + 1, p))
    cdef double[::1] block = np.empty(BLOCK * p)
    with nogil:
        memcpy(&values[0, 0], &y[0, 0], outputs * p * sizeof(double))
        while first < p:
            # The weights are symmetric: a block right of the diagonal serves rows and columns.
            rows, length = min(BLOCK, p - first), p - first
            for i in range(rows):
                memcpy(&block[i * length], &squares[first + i, first], length * sizeof(double))
                block[i * length + i] = INFINITY
            simd.radial(GAUSSIAN, shape, &block[0], &block[0], rows * length)
            multiply("TN", rows, outputs + 1, length, 1, &block[0], length, &values[0, first], p,
                     1, &sums[0, first], p)
            if length > rows:
                multiply("NN", length - rows, outputs + 1, rows, 1, &block[rows], length,
                         &values[0, first], p, 1, &sums[0, first + rows], p)
            first += rows
        for j in range(outputs):
            for i in range(p):
                if sums[outputs, i] > NEGLIGIBLE:
                    sums[j, i] /= sums[outputs, i]
                else:
                    sums[j, i] = y[j, nearest[i]]
    return sum_array[:outputs]


def order_errors(const double[:, :, ::1] loo, const double[:, ::1] y,
                 const double[::1] threshold, str path=None):
    """OECV per model and output: pairs out of order, or points on the wrong side of a threshold."""
    cdef const simd_t *simd = kernels(path)
    array = np.empty((loo.shape[0], y.shape[0]))
    cdef double[:, ::1] errors = array
    cdef Py_ssize_t p = y.shape[1], model, i, j, wrong
    cdef double level
    with nogil:
        for model in range(loo.shape[0]):
            errors[model, 0] = simd.discordant(&y[0, 0], &loo[model, 0, 0], p) / (p * p)
            for j in range(1, y.shape[0]):
                wrong, level = 0, threshold[j]
                for i in range(p):
                    wrong += (y[j, i] <= level) != (loo[model, j, i] <= level)
                errors[model, j] = <double>wrong / p
    return array
