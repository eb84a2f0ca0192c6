"""The stationary correlations of ``madsfw.surrogates.process``, in that module's notation.

Each is q(t) exp(−t) for a polynomial q, so one vectorised exponential serves them all.
"""

import numpy as np

from scipy.linalg.cython_blas cimport dgemm

from madsfw._ext.simd cimport GAUSSIAN, LINEAR, kernels, simd_t

KERNELS = ("gaussian", "matern32", "matern52")


def correlate(str kernel, const double[:, ::1] A, const double[:, ::1] B, bint slopes=False):
    """r between the rows of A, (a, n), and of B, (b, n), as (a, b). With ``slopes``, also dr/ds."""
    cdef int kind = KERNELS.index(kernel), a = A.shape[0], b = B.shape[0], n = A.shape[1], i, j
    if B.shape[1] != n:
        raise ValueError("The points have different numbers of coordinates.")
    values, derivatives = np.zeros((a, b)), np.empty((a * slopes, b))
    if not a or not b:
        return (values, derivatives) if slopes else values
    cdef const simd_t *simd = kernels(None)
    cdef double[:, ::1] R = values, D = derivatives
    cdef double[::1] memory = np.zeros(2 * b)
    cdef double *norms = &memory[0]
    cdef double *decay = norms + b
    cdef double *t
    cdef double own, square, factor = (1.0, 3.0, 5.0)[kind], minus_two = -2, zero = 0
    with nogil:
        if n:
            dgemm("T", "N", &b, &a, &n, &minus_two, <double *> &B[0, 0], &n,
                  <double *> &A[0, 0], &n, &zero, &R[0, 0], &b)
        for j in range(b):
            for i in range(n):
                norms[j] += B[j, i] * B[j, i]
        for i in range(a):
            t, own = &R[i, 0], 0
            for j in range(n):
                own += A[i, j] * A[i, j]
            for j in range(b):
                square = t[j] + own + norms[j]
                t[j] = factor * square if square > 0 else 0
            if kind:
                simd.radial(LINEAR, 0.0, t, t, b)
            simd.radial(GAUSSIAN, 1.0, t, decay, b)
            if slopes:
                for j in range(b):
                    D[i, j] = -decay[j] * (1 if kind == 0 else 1.5 if kind == 1 else (1 + t[j]) / 1.2)
            if kind == 2:
                for j in range(b):
                    t[j] = decay[j] * (1 + t[j] * (1 + t[j] * (1.0 / 3)))
            else:
                for j in range(b):
                    t[j] = decay[j] * (1 + kind * t[j])
    return (values, derivatives) if slopes else values
