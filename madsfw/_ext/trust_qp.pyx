"""A primal-dual interior-point method for small quadratic programs with quadratic constraints."""

import numpy as np

from libc.math cimport INFINITY, fabs
from scipy.linalg.cython_blas cimport dgemv, dsyrk
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

cdef int MAX_ITERATIONS = 80
cdef double FINAL_GAP = 1e-13
# Keeps the Newton matrix factorable when a constraint is tight; it does not move the solution.
cdef double DUAL_REGULARISATION = 1e-10


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double shorten(double step, double value, double change) noexcept nogil:
    """The step that keeps ``value`` positive."""
    return -0.995 * value / change if step * change < -0.995 * value else step


def solve(
    const double[::1] values,
    const double[:, ::1] gradients,
    const double[:, :, ::1] hessians,
    const double[::1] least,
    const double[::1] most,
    const double[::1] lower,
    const double[::1] upper,
):
    """Minimise q₀(s) + Σ max(least_j q_j(s), most_j q_j(s)) over ``lower < s < upper``.

    q_j(s) = values_j + gradients_j·s + ½ sᵀ hessians_j s, with no Hessian beyond those given.
    An inequality has ``least`` 0 and an equality ``-most``; ``most`` is the exact penalty, so that
    a program with no feasible point still has an answer. All should be scaled near 1. Returns s,
    the multipliers and q(s), in which row 0 is the objective's.
    """
    cdef int rows = gradients.shape[0], n = gradients.shape[1], curved = hessians.shape[0]
    if (
        n == 0 or rows == 0 or curved > rows
        or not values.shape[0] == least.shape[0] == most.shape[0] == rows
        or not lower.shape[0] == upper.shape[0] == hessians.shape[1] == hessians.shape[2] == n
    ):
        raise ValueError("The shapes of the quadratic program do not match.")

    cdef double[:, ::1] by_variable = np.zeros((8, n)), by_row = np.zeros((11, rows))
    cdef double[:, ::1] square = np.zeros((2 * n + 2 * rows, n))
    cdef double *s = &by_variable[0, 0]
    cdef double *best_s = &by_variable[1, 0]
    cdef double *ds = &by_variable[2, 0]
    cdef double *z_low = &by_variable[3, 0]
    cdef double *z_up = &by_variable[4, 0]
    cdef double *dz_low = &by_variable[5, 0]
    cdef double *dz_up = &by_variable[6, 0]
    # Each constraint reads q + slack − excess = 0, with multiplier y between least and most.
    cdef double *q = &by_row[0, 0]
    cdef double *y = &by_row[1, 0]
    cdef double *slack = &by_row[2, 0]
    cdef double *excess = &by_row[3, 0]
    cdef double *dy = &by_row[4, 0]
    cdef double *d_slack = &by_row[5, 0]
    cdef double *d_excess = &by_row[6, 0]
    cdef double *stiffness = &by_row[7, 0]
    cdef double *residual = &by_row[8, 0]
    cdef double *best_y = &by_row[9, 0]
    cdef double *best_q = &by_row[10, 0]
    cdef double *newton = &square[0, 0]
    cdef double *factor = &square[n, 0]
    cdef double *jacobian = &square[2 * n, 0]
    cdef double *weighted = &square[2 * n + rows, 0]
    cdef const double *hessian
    cdef int i, j, iteration, info, one = 1, stacked = curved * n
    cdef double unit = 1, zero = 0, shift = 0, best = INFINITY, primal = 0, dual = 0, moved = 1
    cdef double merit, gap, target, total, above, below, mismatch

    with nogil:
        for i in range(n):
            above = 0.05 * (upper[i] - lower[i])
            s[i] = larger(lower[i] + above, -larger(above - upper[i], 0))
            z_low[i], z_up[i] = 0.1 / (s[i] - lower[i]), 0.1 / (upper[i] - s[i])
        y[0] = 1

        for iteration in range(MAX_ITERATIONS):
            if curved:
                dgemv("T", &n, &stacked, &unit, <double *> &hessians[0, 0, 0], &n, s, &one,
                      &zero, jacobian, &one)
            for j in range(rows):
                total = values[j]
                for i in range(n):
                    above = jacobian[j * n + i] if j < curved else 0
                    total += (gradients[j, i] + 0.5 * above) * s[i]
                    jacobian[j * n + i] = gradients[j, i] + above
                q[j] = total

            merit, gap, mismatch = q[0], 0, 0
            for j in range(1, rows):
                if iteration == 0:
                    slack[j] = larger(-q[j], 0.3)
                    y[j] = 0 if least[j] < 0 else 0.1 / slack[j]
                    slack[j] = 0.1 / (y[j] - least[j])
                    excess[j] = 0.1 / (most[j] - y[j])
                merit += larger(least[j] * q[j], most[j] * q[j])
                gap += slack[j] * (y[j] - least[j]) + excess[j] * (most[j] - y[j])
                mismatch = larger(mismatch, fabs(q[j] + slack[j] - excess[j]))
            for i in range(n):
                gap += (s[i] - lower[i]) * z_low[i] + (upper[i] - s[i]) * z_up[i]
            gap /= 2 * (n + rows - 1)
            # There is no line search, so the best iterate is kept in case the last is not.
            if merit <= best + 1e-9:
                best = merit
                for i in range(n):
                    best_s[i] = s[i]
                for j in range(rows):
                    best_y[j], best_q[j] = y[j], q[j]
            if merit != merit or (gap < 10 * FINAL_GAP and mismatch < 1e-11 and moved < 1e-6):
                break
            above = 1 - (primal if primal < dual else dual)
            target = larger(gap * larger(0.02, 0.5 * above * above), FINAL_GAP)
            target = larger(target, 1e-3 * mismatch * mismatch if gap > 1e-3 * mismatch else 0)

            for i in range(n * n):
                newton[i] = 0
            for j in range(curved):
                hessian = &hessians[j, 0, 0]
                for i in range(n * n):
                    newton[i] += y[j] * hessian[i]
            for i in range(n):
                below, above = s[i] - lower[i], upper[i] - s[i]
                newton[i * n + i] += z_low[i] / below + z_up[i] / above
                ds[i] = target / below - target / above - jacobian[i]
            for j in range(1, rows):
                below, above = y[j] - least[j], most[j] - y[j]
                stiffness[j] = 1 / (slack[j] / below + excess[j] / above + DUAL_REGULARISATION)
                residual[j] = q[j] + target / below - target / above
                total = stiffness[j] ** 0.5
                for i in range(n):
                    weighted[j * n + i] = total * jacobian[j * n + i]
                    ds[i] -= (y[j] + stiffness[j] * residual[j]) * jacobian[j * n + i]
            dsyrk("L", "N", &n, &rows, &unit, weighted, &n, &unit, newton, &n)

            # Shift the diagonal until the matrix is positive definite, as descent needs.
            total, shift = larger(shift / 4, 1e-8), 0
            while shift < 1e30:
                for i in range(n * n):
                    factor[i] = newton[i]
                for i in range(n):
                    factor[i * n + i] += 1.5 * shift + 1e-12
                dpotrf("L", &n, factor, &n, &info)
                if info == 0:
                    break
                shift = total if shift == 0 else 8 * shift
            if info != 0:
                break
            dpotrs("L", &n, &one, factor, &n, ds, &n, &info)

            primal = dual = 1
            moved = 0
            for i in range(n):
                below, above = s[i] - lower[i], upper[i] - s[i]
                dz_low[i] = (target - z_low[i] * ds[i]) / below - z_low[i]
                dz_up[i] = (target + z_up[i] * ds[i]) / above - z_up[i]
                primal = shorten(shorten(primal, below, ds[i]), above, -ds[i])
                dual = shorten(shorten(dual, z_low[i], dz_low[i]), z_up[i], dz_up[i])
                moved = larger(moved, fabs(ds[i]))
            for j in range(1, rows):
                below, above = y[j] - least[j], most[j] - y[j]
                total = residual[j]
                for i in range(n):
                    total += jacobian[j * n + i] * ds[i]
                dy[j] = stiffness[j] * total
                d_slack[j] = (target - slack[j] * dy[j]) / below - slack[j]
                d_excess[j] = (target + excess[j] * dy[j]) / above - excess[j]
                primal = shorten(shorten(primal, slack[j], d_slack[j]), excess[j], d_excess[j])
                dual = shorten(shorten(dual, below, dy[j]), above, -dy[j])
            for i in range(n):
                s[i] += primal * ds[i]
                z_low[i] += dual * dz_low[i]
                z_up[i] += dual * dz_up[i]
            for j in range(1, rows):
                slack[j] += primal * d_slack[j]
                excess[j] += primal * d_excess[j]
                y[j] += dual * dy[j]

    return np.asarray(by_variable[1]), np.asarray(by_row[9]), np.asarray(by_row[10])
