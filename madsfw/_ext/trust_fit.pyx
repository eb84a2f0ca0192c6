"""Fits the Gaussian processes of ``madsfw.search.quadratic.models``, in that module's notation.

The steps differ in length by orders of magnitude, so equation i is divided by |s_i|². With
D = diag(1 / |s_i|²) and the Cholesky factorisation DKD = CCᵀ, the gradient solves the least-squares
problem

    minimise | [C⁻¹DS; ρI] g − [C⁻¹Dy; 0] |,

by a QR factorisation of the (p + n, n) matrix, whose triangle has RᵀR = A. The least value is
σ√N, and α = DC⁻ᵀC⁻¹D(y − Sg). The log-likelihood that is returned is

    log prior − N log σ − Σ log C_ii − Σ log |R_jj|,

which exceeds the one stated in ``models`` by Σ log |s_i|², the same for all candidates and outputs.
The outputs share both factorisations, so a candidate costs O(p³ + p²(n + m)).
"""

import numpy as np

from libc.math cimport INFINITY, fabs, log, sqrt
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm, dtrsv
from scipy.linalg.cython_lapack cimport dgeqr2, dorm2r, dpotrf


def fit(
    const double[:, ::1] steps,
    const double[:, ::1] changes,
    const double[:, ::1] candidates,
    const double[::1] prior,
    int curved,
):
    """Fit each row of ``changes``, (m, p), at the nonzero ``steps``, (p, n).

    Each row of ``candidates``, (c, 3), holds ℓ, ν and the log of their prior probability.
    ``prior``, (4,), holds the kernel's weights: of the Hessian's diagonal, of its isotropic part,
    of degree 4, and of all higher degrees.

    Returns, for each output under its likeliest candidate: that candidate's index, (m,); the
    log-likelihood, (m,); σ, (m,); g, (m, n); α, (m, p); and H for the first ``curved`` outputs,
    (curved, n, n). Last comes Rᵀ for each candidate, (c, n, n).
    """
    cdef int p = steps.shape[0], n = steps.shape[1], outputs = changes.shape[0]
    cdef int count = candidates.shape[0]
    if (
        0 in (p, n, outputs, count) or changes.shape[1] != p or candidates.shape[1] != 3
        or prior.shape[0] != 4 or not 0 <= curved <= outputs
    ):
        raise ValueError("The shapes of the steps, changes and candidates do not match.")

    cdef int tall = p + n, wide = n + outputs
    cdef Py_ssize_t[::1] choice = np.zeros(outputs, dtype=np.intp)
    cdef double[::1] curvature = np.zeros(outputs), best = np.full(outputs, -INFINITY)
    cdef double[:, ::1] gradients = np.zeros((outputs, n)), weights = np.zeros((outputs, p))
    cdef double[:, :, ::1] hessians = np.zeros((curved, n, n)), triangles = np.zeros((count, n, n))
    cdef double[::1] memory = np.empty(
        3 * p * p + 2 * p * n + 2 * tall * wide + p + n + wide
    )
    cdef double *pairs = &memory[0]
    cdef double *sparse = pairs + p * p
    cdef double *kernel = sparse + p * p
    cdef double *shares = kernel + p * p
    cdef double *scaled = shares + p * n
    cdef double *whitened = scaled + p * n
    cdef double *packed = whitened + tall * wide
    cdef double *inverse = packed + tall * wide
    cdef double *reflectors = inverse + p
    cdef double *work = reflectors + n
    cdef double *d = <double *> &steps[0, 0]
    cdef int i, j, k, c, info, one = 1, spare = max(p - n, 1)
    cdef double unit = 1, zero = 0, two = 2, farthest = 0
    cdef double total, t, reach, noise, volume, size, likelihood
    cdef double diagonal = prior[0], trace = prior[1], quartic = prior[2], higher = prior[3]

    with nogil:
        for i in range(p):
            total = 0
            for k in range(n):
                total += d[i * n + k] * d[i * n + k]
            # Each equation is divided by |d|², so that points at all scales are of one size.
            inverse[i] = 1 / total
            farthest = max(farthest, total)
            for k in range(n):
                shares[i * n + k] = d[i * n + k] * d[i * n + k] * inverse[i]
        dsyrk("L", "T", &p, &n, &diagonal, shares, &n, &zero, sparse, &p)
        dsyrk("L", "T", &p, &n, &unit, d, &n, &zero, pairs, &p)

        for c in range(count):
            reach, noise = 1 / candidates[c, 0] ** 2, candidates[c, 1] ** 4
            for j in range(p):
                for i in range(j + 1, p):
                    t = pairs[j * p + i]
                    # The centre's own noise enters every difference.
                    kernel[j * p + i] = sparse[j * p + i] + trace + (
                        inverse[i] * inverse[j]
                        * (noise + t * t * (1 + t * reach * (1 + quartic * t * reach)))
                    )
                t = reach / inverse[j]
                total = sparse[j * p + j] + trace + 1 + t * (1 + t * (quartic + higher * t))
                kernel[j * p + j] = (total + 2 * noise * inverse[j] * inverse[j]) * (1 + 1e-11)
            # The factor on the diagonal lets repeated points through. A candidate that still has
            # no factorisation is passed over.
            dpotrf("L", &p, kernel, &p, &info)
            if info != 0:
                continue
            for k in range(wide):
                for i in range(p):
                    total = d[i * n + k] if k < n else changes[k - n, i]
                    whitened[k * tall + i] = total * inverse[i]
                # A slight ridge stands for the flat prior and keeps unexplored directions solvable.
                for i in range(n):
                    whitened[k * tall + p + i] = 1e-6 / sqrt(farthest) if i == k else 0
            dtrsm("L", "L", "N", "N", &p, &wide, &unit, kernel, &p, whitened, &tall)
            for i in range(tall * wide):
                packed[i] = whitened[i]
            dgeqr2(&tall, &n, packed, &tall, reflectors, work, &info)
            dorm2r("L", "T", &tall, &outputs, &n, packed, &tall, reflectors, packed + n * tall,
                   &tall, work, &info)
            volume = 0
            for i in range(p):
                volume += log(kernel[i * p + i])
            for j in range(n):
                volume += log(fabs(packed[j * tall + j]))
                for i in range(j + 1):
                    triangles[c, j, i] = packed[j * tall + i]

            for k in range(outputs):
                total = 0
                for i in range(n, tall):
                    total += packed[(n + k) * tall + i] * packed[(n + k) * tall + i]
                size = sqrt(total / spare)
                likelihood = candidates[c, 2] - spare * log(size + 1e-300) - volume
                if not likelihood > best[k]:
                    continue
                best[k], choice[k], curvature[k] = likelihood, c, size
                for j in range(n):
                    gradients[k, j] = packed[(n + k) * tall + j]
                dtrsv("U", "N", "N", &n, packed, &tall, &gradients[k, 0], &one)
                for i in range(p):
                    weights[k, i] = whitened[(n + k) * tall + i]
                for j in range(n):
                    for i in range(p):
                        weights[k, i] -= whitened[j * tall + i] * gradients[k, j]
                dtrsv("L", "T", "N", &p, kernel, &p, &weights[k, 0], &one)

        for k in range(outputs):
            if k < curved:
                for i in range(p):
                    for j in range(n):
                        scaled[i * n + j] = d[i * n + j] * weights[k, i] * inverse[i]
                dgemm("N", "T", &n, &n, &p, &two, scaled, &n, d, &n, &zero, &hessians[k, 0, 0], &n)
                for j in range(n):
                    total = 0
                    for i in range(p):
                        total += weights[k, i] * (diagonal * shares[i * n + j] + trace)
                    hessians[k, j, j] += 2 * total
            for i in range(p):
                weights[k, i] *= inverse[i]

    return (
        np.asarray(choice), np.asarray(best), np.asarray(curvature), np.asarray(gradients),
        np.asarray(weights), np.asarray(hessians), np.asarray(triangles),
    )
