from madsfw._ext.simd cimport plan_t, simd_t, term_t


cdef class Predictor:
    cdef plan_t plan
    cdef term_t *terms
    cdef const simd_t *simd
    cdef tuple arguments
    cdef list owned
    cdef readonly int external_rows

    cdef const double *floats(self, array) except? NULL
    cdef const int *indices(self, array) except? NULL


cdef class Criteria:
    cdef readonly double best, lambda_pi, lambda_p
    cdef readonly bint gaussian

    cdef double chance(self, double gap, double sigma, double slope) noexcept nogil
    cdef double expected_improvement(self, double mean, double sigma) noexcept nogil
    cdef double improvement_chance(self, double mean, double sigma) noexcept nogil
    cdef double feasibility_chance(self, double mean, double sigma) noexcept nogil
