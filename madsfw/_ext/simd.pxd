cdef extern from "simd_types.h" nogil:
    enum: MAX_LANES

    ctypedef enum basis_kind:
        NO_BASIS, GAUSSIAN, LINEAR, THIN_PLATE, SMOOTHER, NEAREST, EXTERNAL

    ctypedef enum sigma_kind:
        NO_SIGMA, SMOOTH, NONSMOOTH, DEVIATION

    ctypedef struct term_t:
        basis_kind kind
        double shape
        int sites, monomials, outputs_used
        const int *site
        const int *output_used
        const double *coefficients
        const double *tilted

    ctypedef struct plan_t:
        int n, points, outputs, terms, steps, monomials, measured
        sigma_kind objective_sigma, constraint_sigma
        const term_t *term
        const double *point
        const int *measured_point
        const int *parent
        const int *factor
        const double *step
        const double *step_dot
        const int *panel_size
        const int *panel
        const double *weight
        const double *threshold
        const double *alpha

    ctypedef struct polytope_t:
        int n, m
        const double *jacobian
        const double *lower
        const double *upper

    ctypedef struct simd_t:
        const char *name
        void (*radial)(basis_kind, double, const double *, double *, Py_ssize_t) noexcept nogil
        void (*distances)(const double *, const double *, int, Py_ssize_t, double *) noexcept nogil
        bint (*eliminate)(double *, Py_ssize_t, int, Py_ssize_t, const double *) noexcept nogil
        double (*discordant)(const double *, const double *, Py_ssize_t) noexcept nogil
        void (*predict)(const plan_t *, const double *, const double *, Py_ssize_t,
                        double *, double *, Py_ssize_t, double *) noexcept nogil
        void (*project)(const polytope_t *, const double *, const double *, Py_ssize_t,
                        double *, double *) noexcept nogil
        double (*multiply_add)(Py_ssize_t, double *) noexcept nogil

    size_t predict_work(const plan_t *)
    size_t project_work(const polytope_t *)


cdef const simd_t *kernels(str path) except NULL
cdef basis_kind basis_named(str name) except *


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return (count + MAX_LANES - 1) // MAX_LANES * MAX_LANES
