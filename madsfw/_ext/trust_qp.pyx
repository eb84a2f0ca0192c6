"""A primal-dual interior-point method for small quadratic programs with quadratic constraints.

**Problem.** Write a_j ≤ 0 < b_j for ``least`` and ``most``, and l, u for the bounds on s, (n,).
With a slack p_j ≥ 0 and an excess e_j ≥ 0 for each constraint j ≥ 1, ``solve`` minimises

    q_0(s) + Σ (b_j e_j − a_j p_j)   subject to   q_j(s) + p_j − e_j = 0,   l ≤ s ≤ u,

the smooth form of an ℓ1 penalty. For a barrier parameter τ, the central path has

    ∇q_0 + Σ y_j ∇q_j − z_l + z_u = 0,
    p_j (y_j − a_j) = e_j (b_j − y_j) = τ,   (s − l) z_l = (u − s) z_u = τ.

**Newton step.** Eliminating all but s leaves one system of order n. With H_j the Hessians, y_0 = 1,

    w_j = 1 / (p_j / (y_j − a_j) + e_j / (b_j − y_j) + 1e-10),
    r_j = q_j + τ / (y_j − a_j) − τ / (b_j − y_j),

it is

    (Σ y_j H_j + Σ w_j ∇q_j ∇q_jᵀ + diag(z_l / (s − l) + z_u / (u − s)) + δI) Δs
        = −∇q_0 − Σ (y_j + w_j r_j) ∇q_j + τ / (s − l) − τ / (u − s),

and Δy_j = w_j (r_j + ∇q_j·Δs). Where the program is not convex, δ grows eightfold until the
Cholesky factorisation succeeds. The primal and the dual variables each take the longest step, up
to 1, that goes at most 0.995 of the way to a boundary.

**Barrier parameter.** With G the mean of the complementarity products, α the shorter of the last
two step lengths, and V = max |q_j + p_j − e_j|,

    τ = max(G max(0.02, (1 − α)² / 2), final_gap),   and at least V² / 1000 while G > V / 1000.

**End.** When G < 10 final_gap, V < 1e-11 and |Δs|_∞ < 1e-6, or after 80 iterations. There is no
line search, so the answer is the last iterate that, to within 1e4 final_gap, did not raise the
penalty function. For a program that is not convex it is at best a local solution.

Sources: Nocedal and Wright, *Numerical Optimization*, 2006, chapter 19; Gould, Orban and Toint,
*An interior-point ℓ1-penalty method for nonlinear optimization*, 2003.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from scipy.linalg.cython_blas cimport dgemv, dsyrk
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

cdef int MAX_ITERATIONS = 80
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
    double final_gap,
):
    """Minimise q₀(s) + Σ max(least_j q_j(s), most_j q_j(s)) over ``lower < s < upper``.

    q_j(s) = values_j + gradients_j·s + ½ sᵀ hessians_j s, with no Hessian beyond those given.
    An inequality has ``least`` 0 and an equality ``-most``; ``most`` is the exact penalty, so that
    a program with no feasible point still has an answer. All should be scaled near 1. Returns s,
    the multipliers y and q(s), in which row 0 is the objective's. ``gradients`` has shape (m, n)
    and ``hessians`` (k, n, n); the other arrays have an entry for each row or for each variable.

    The barrier parameter τ falls to ``final_gap``: near 0 that gives the minimiser, and with no
    objective a larger one gives the analytic centre.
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
            above = 0.05 * min(upper[i] - lower[i], 2)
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
            if merit <= best + 1e4 * final_gap:
                best = merit
                for i in range(n):
                    best_s[i] = s[i]
                for j in range(rows):
                    best_y[j], best_q[j] = y[j], q[j]
            if merit != merit or (gap < 10 * final_gap and mismatch < 1e-11 and moved < 1e-6):
                break
            above = 1 - (primal if primal < dual else dual)
            target = larger(gap * larger(0.02, 0.5 * above * above), final_gap)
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
                total = sqrt(stiffness[j])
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


# The exact penalty on a constraint that is scaled, like the objective, to vary by about 1.
cdef double PENALTY = 1e3
# In the same units, as good as infinitely far.
cdef double FAR = 8


def minimise(
    const double[::1] values,
    const double[:, ::1] gradients,
    const double[:, :, ::1] hessians,
    const unsigned char[::1] equality,
    const double[::1] lower,
    const double[::1] upper,
    const double[:, ::1] metric,
    double radius,
    int firm,
):
    """Scale the program of ``madsfw.search.common.program``, solve it, and scale back.

    Variables with equal limits are eliminated, the others divided by the radius, and each row by
    its variation. The ellipsoid becomes the row ½ sᵀMs − ½ ≤ 0. Its penalty is 1e4 times that of a
    constraint, and that of the last ``firm`` rows 30 times. A step that still leaves the ellipsoid
    is scaled back, and one within 1e-9 radii of a limit is put on it.

    Returns the step, (n,); the multipliers in the given units, (m,); and whether every scaled
    constraint holds to 1e-7.
    """
    cdef int rows = gradients.shape[0], n = gradients.shape[1], curved = hessians.shape[0]
    if (
        n == 0 or rows == 0 or curved > rows or not values.shape[0] == equality.shape[0] == rows
        or not lower.shape[0] == upper.shape[0] == hessians.shape[1] == hessians.shape[2] == n
        or not metric.shape[0] == metric.shape[1] == n
    ):
        raise ValueError("The shapes of the trust-region subproblem do not match.")

    cdef int i, k, j, free = 0, kept = 2, kept_curved = 2
    cdef Py_ssize_t[::1] index = np.empty(n + rows + 1, dtype=np.intp)
    cdef Py_ssize_t *moving = &index[0]
    cdef Py_ssize_t *source = &index[n]
    cdef double[::1] step = np.zeros(n), multipliers = np.zeros(rows)
    for i in range(n):
        if upper[i] - lower[i] > 1e-12 * radius:
            moving[free] = i
            free += 1
        else:
            step[i] = lower[i]
    # Row 0 is the objective and row 1 the ball.
    cdef double[:, ::1] by_row = np.zeros((4, rows + 1)), box = np.empty((2, free))
    cdef double[:, ::1] G = np.zeros((rows + 1, free))
    cdef double[:, :, ::1] H = np.zeros((max(curved, 1) + 1, free, free))
    cdef double[::1] v = by_row[0], least = by_row[1], most = by_row[2], sizes = by_row[3]
    cdef double value, slope, bend, size, held
    cdef int place
    cdef bint feasible = True

    for j in range(rows):
        place = kept if j else 0
        value, slope, bend = values[j], 0, 0
        for k in range(n):
            value += gradients[j, k] * step[k]
            if j < curved and step[k]:
                for i in range(n):
                    value += 0.5 * step[k] * hessians[j, k, i] * step[i]
        for i in range(free):
            held = gradients[j, moving[i]]
            if j < curved:
                for k in range(n):
                    held += hessians[j, moving[i], k] * step[k]
                for k in range(free):
                    H[place, i, k] = hessians[j, moving[i], moving[k]] * radius * radius
                    bend += H[place, i, k] * H[place, i, k]
            G[place, i] = held * radius
            slope += G[place, i] * G[place, i]
        size = sqrt(slope) + 0.5 * sqrt(bend)
        if j == 0:
            size = size if size else 1
        elif not (size > 1e-13 * fabs(value) and (equality[j] or value > -FAR * size)):
            # A constraint that is constant, or cannot become active, needs no place.
            feasible &= value <= 0 and not (equality[j] and value)
            continue
        # Far from feasibility only the direction matters, and a huge value would stall the method.
        v[place] = min(max(value / size, -FAR), FAR) if j else 0
        sizes[place], source[place] = size, j
        most[place] = 30 * PENALTY if j >= rows - firm else PENALTY
        least[place] = -PENALTY if equality[j] else 0
        for i in range(free):
            G[place, i] /= size
            if j < curved:
                for k in range(free):
                    H[place, i, k] /= size
        if j:
            kept += 1
            kept_curved += j < curved
    if free == 0:
        return np.asarray(step), np.asarray(multipliers), feasible

    v[1], most[1] = -0.5, 1e4 * PENALTY
    for i in range(free):
        box[0, i] = max(lower[moving[i]] / radius, -FAR * FAR)
        box[1, i] = min(upper[moving[i]] / radius, FAR * FAR)
        for k in range(free):
            H[1, i, k] = metric[moving[i], moving[k]]
    cdef double[::1] s, y, q
    s, y, q = solve(
        v[:kept], G[:kept], H[:kept_curved], least[:kept], most[:kept], box[0], box[1], 1e-13
    )

    size = radius / sqrt(max(2 * q[1] + 1, 1))
    for i in range(free):
        k = moving[i]
        step[k] = s[i] * size
        if step[k] < lower[k] + 1e-9 * radius:
            step[k] = lower[k]
        elif step[k] > upper[k] - 1e-9 * radius:
            step[k] = upper[k]
    for j in range(2, kept):
        multipliers[source[j]] = y[j] * sizes[0] / sizes[j]
        feasible &= (fabs(q[j]) if least[j] else q[j]) < 1e-7
    return np.asarray(step), np.asarray(multipliers), feasible
