# The solver of a Subproblem. It is part of subproblem.pyx, since each module lengthens the build.

from libc.math cimport INFINITY, copysign, isfinite, sqrt

from madsfw._ext.simd cimport kernels, polytope_t, project_work, simd_t

cdef double LEAST_SLOPE = 1e-300
cdef double DIFFERENCE_STEP = 1e-7
cdef double FIRST_RADIUS = 0.1
cdef double LEAST_RADIUS = 1e-6
cdef enum:
    TRIALS = 16
    # Trials before the first are plain gradient steps; those from the second on are random.
    WITH_MOMENTUM = 5
    RANDOM = 8


cdef class Batch:
    """Points in the unit box, the same points in the subproblem's box, and their values."""

    cdef double[:, ::1] unit, points, values

    def __init__(self, int n, int m, Py_ssize_t count):
        self.unit = np.zeros((n, padded(count)))
        self.points = np.empty((n, padded(count)))
        self.values = np.empty((1 + m, padded(count)))


cdef class Solver:
    """Descends from the best of some starts, by violation first and by objective second.

    Each round takes differences at the best point, tries gradient steps of several lengths and
    random steps, projects them on the linearised constraints, and corrects those that end
    infeasible. The gradient steps reach corners of the feasible set exactly, and the random ones
    cross the jumps and plateaus of σ.
    """

    cdef Subproblem problem
    cdef const simd_t *simd
    cdef polytope_t polytope
    cdef const double[::1] lower, span
    cdef Batch differences, trials
    cdef double[:, ::1] slopes, origins, targets, unit_box, archive
    cdef double[::1] best, best_values, previous, work
    cdef double best_violation
    cdef Py_ssize_t used
    cdef int n, m

    def __init__(self, Subproblem problem not None, lower, upper, str path=None):
        self.problem, self.simd = problem, kernels(path)
        self.lower, self.span = lower, upper - lower
        n, m = self.n, self.m = len(lower), problem.constraints
        self.differences, self.trials = Batch(n, m, n), Batch(n, m, TRIALS)
        # The spare rows give the arrays an address when there is no constraint.
        self.slopes, self.targets = np.zeros((2 + m, n)), np.zeros((1 + m, TRIALS))
        self.origins, self.unit_box = np.empty((n, TRIALS)), np.array([np.zeros(n), np.ones(n)])
        self.best, self.previous, self.best_values = np.zeros(n), np.zeros(n), np.empty(1 + m)
        self.polytope = polytope_t(
            self.n, self.m, &self.slopes[1, 0], &self.unit_box[0, 0], &self.unit_box[1, 0]
        )
        self.work = np.empty(project_work(&self.polytope))

    def solve(self, starts, const double[:, :, ::1] noise):
        """A row for each trial point: its violation, its objective, and its place in the unit box.

        ``starts`` is a batch in the unit box. ``noise`` has normal numbers of shape
        (rounds, ``RANDOM_TRIALS``, n).
        """
        cdef Batch first = Batch(self.n, self.m, starts.shape[1])
        np.asarray(first.unit)[:] = starts[:, np.arange(first.unit.shape[1]) % starts.shape[1]]
        archive = np.empty((first.unit.shape[1] + noise.shape[0] * 2 * TRIALS, 2 + self.n))
        self.archive, self.used = archive, 0
        self.best_violation = self.best_values[0] = INFINITY
        self.problem.reserve(max(first.unit.shape[1], self.differences.unit.shape[1], TRIALS))
        with nogil:
            self.evaluate(first)
            if self.record(first):
                self.descend(noise)
        return archive[: self.used]

    cdef int descend(self, const double[:, :, ::1] noise) except -1 nogil:
        cdef double radius = FIRST_RADIUS, moved
        cdef bint improved = True
        cdef Py_ssize_t round, i, j, k
        self.previous[:] = self.best
        for round in range(noise.shape[0]):
            if improved:
                self.differentiate()
            self.aim(radius, noise[round])
            self.previous[:] = self.best
            for k in range(TRIALS):
                for i in range(self.n):
                    self.origins[i, k] = self.best[i]
                for j in range(self.m):
                    self.targets[j, k] = inside(self.best_values[1 + j])
            improved = self.try_projected(self.origins)
            if self.aim_inside():
                improved |= self.try_projected(self.trials.unit)
            moved = distance(self.best, self.previous)
            radius = min(max(moved, 0.25 * radius), 0.5)
            if radius < LEAST_RADIUS:
                break
        return 0

    cdef int differentiate(self) except -1 nogil:
        """The slopes of all values at the best point, by steps into the box."""
        cdef Py_ssize_t i, j, k
        cdef double slope
        for i in range(self.n):
            for k in range(self.differences.unit.shape[1]):
                self.differences.unit[i, k] = self.best[i]
            self.differences.unit[i, i] += copysign(DIFFERENCE_STEP, 0.5 - self.best[i])
        self.evaluate(self.differences)
        for j in range(1 + self.m):
            for i in range(self.n):
                slope = self.differences.values[j, i] - self.best_values[j]
                slope /= self.differences.unit[i, i] - self.best[i]
                self.slopes[j, i] = slope if isfinite(slope) else 0
        return 0

    cdef void aim(self, double radius, const double[:, ::1] noise) noexcept nogil:
        """Place the trials around the best point, before any projection."""
        cdef double steepness = 0, downhill, onward, scatter, step
        cdef Py_ssize_t i, k
        for i in range(self.n):
            steepness += self.slopes[0, i] * self.slopes[0, i]
        steepness = max(sqrt(steepness), LEAST_SLOPE)
        for k in range(TRIALS):
            onward = scatter = 0
            if k < WITH_MOMENTUM:
                downhill = 16.0 / 4.0 ** k
            elif k < RANDOM:
                downhill, onward = 0.5, 2.0 ** (k - WITH_MOMENTUM)
            else:
                downhill, scatter = 0.5 * (k % 2), 2.0 ** (1 - (k - RANDOM) // 2) / sqrt(self.n)
            for i in range(self.n):
                step = -downhill * (self.slopes[0, i] / steepness)
                if k >= RANDOM:
                    step += scatter * noise[k - RANDOM, i]
                step = radius * step + onward * (self.best[i] - self.previous[i])
                self.trials.unit[i, k] = self.best[i] + step

    cdef bint aim_inside(self) noexcept nogil:
        """Take the trials' own constraint values as the next targets; True if any is violated."""
        cdef bint violated = False
        cdef Py_ssize_t j, k
        for j in range(self.m):
            for k in range(TRIALS):
                self.targets[j, k] = inside(self.trials.values[1 + j, k])
                violated |= self.trials.values[1 + j, k] > 0
        return violated

    cdef int try_projected(self, const double[:, ::1] origins) except -1 nogil:
        self.simd.project(&self.polytope, &origins[0, 0], &self.targets[0, 0], TRIALS,
                          &self.trials.unit[0, 0], &self.work[0])
        self.evaluate(self.trials)
        return self.record(self.trials)

    cdef int evaluate(self, Batch batch) except -1 nogil:
        cdef Py_ssize_t i, k
        for i in range(self.n):
            for k in range(batch.unit.shape[1]):
                batch.points[i, k] = self.lower[i] + self.span[i] * batch.unit[i, k]
        return self.problem.fill(batch.points, batch.values)

    cdef bint record(self, Batch batch) noexcept nogil:
        """Archive the points that have finite values; True if one of them is the best so far."""
        cdef bint improved = False
        cdef double violation, objective
        cdef Py_ssize_t i, j, k
        for k in range(batch.unit.shape[1]):
            violation, objective = 0, batch.values[0, k]
            for j in range(1, 1 + self.m):
                if not batch.values[j, k] <= 0:
                    violation += batch.values[j, k] * batch.values[j, k]
            if not isfinite(violation + objective):
                continue
            self.archive[self.used, 0], self.archive[self.used, 1] = violation, objective
            for i in range(self.n):
                self.archive[self.used, 2 + i] = batch.unit[i, k]
            self.used += 1
            if violation < self.best_violation or (
                violation == self.best_violation and objective < self.best_values[0]
            ):
                improved, self.best_violation = True, violation
                for i in range(self.n):
                    self.best[i] = batch.unit[i, k]
                for j in range(1 + self.m):
                    self.best_values[j] = batch.values[j, k]
        return improved


RANDOM_TRIALS = TRIALS - RANDOM


def evaluations_per_round(int n):
    """The most that one round of the solver evaluates."""
    return padded(n) + 2 * TRIALS


cdef inline double inside(double value) noexcept nogil:
    """A constraint's value, raised so that a step which cancels it ends just inside."""
    return value + 0.1 * max(value, 0.0) + 1e-10


cdef double distance(const double[::1] a, const double[::1] b) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(a.shape[0]):
        total += (a[i] - b[i]) * (a[i] - b[i])
    return sqrt(total)
