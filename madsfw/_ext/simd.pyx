"""Chooses among the compiled copies of the vector kernels."""

cdef extern from "simd_paths.h":
    enum: MAX_PATHS
    int supported_paths(const simd_t **)

cdef const simd_t *supported[MAX_PATHS]

PATHS = tuple([supported[i].name.decode() for i in range(supported_paths(supported))])

cdef dict BASES = {
    "none": NO_BASIS,
    "gaussian": GAUSSIAN,
    "linear": LINEAR,
    "thin_plate": THIN_PLATE,
    "smoother": SMOOTHER,
    "nearest": NEAREST,
    "external": EXTERNAL,
}


cdef const simd_t *kernels(str path) except NULL:
    """The kernels of the named path; None is the fastest."""
    return supported[0 if path is None else <int>PATHS.index(path)]


cdef basis_kind basis_named(str name) except *:
    return BASES[name]


def multiply_add(Py_ssize_t repeats, str path=None):
    """Keep the arithmetic units busy, and return the number of flops done."""
    cdef double sink = 0.5
    return kernels(path).multiply_add(repeats, &sink)
