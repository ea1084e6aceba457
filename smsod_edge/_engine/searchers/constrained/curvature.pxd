# The Lagrangian's Hessian by BFGS, kept as a multiple of the identity plus a sum of outer products
# (Nocedal and Wright, equation 7.30). Powell's damping (their Procedure 18.2) keeps it positive definite.
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memmove

from smsod_edge._core.vectors cimport add_scaled, copy, dot
from smsod_edge._core.workspace cimport Carver, doubles, ints


cdef struct Curvature:
    int dim
    int capacity  # pairs
    int32_t *pairs
    double *base  # the identity's multiple
    double *steps
    double *changes
    double *added  # the vectors of the outer products
    double *removed


cdef inline void carve_curvature(Curvature *hessian, Carver *carver, int dim, int capacity) noexcept nogil:
    hessian.dim, hessian.capacity = dim, capacity
    hessian.pairs = ints(carver, "pairs", 1)
    hessian.base = doubles(carver, "base_curvature", 1)
    hessian.steps = doubles(carver, "steps", <int64_t>capacity * dim)
    hessian.changes = doubles(carver, "changes", <int64_t>capacity * dim)
    hessian.added = doubles(carver, "added", <int64_t>capacity * dim)
    hessian.removed = doubles(carver, "removed", <int64_t>capacity * dim)


cdef inline void bend(
    double *product, const Curvature *hessian, const double *step, int pairs
) noexcept nogil:
    """The Hessian of the first so many pairs, times a step."""
    cdef int i, dim = hessian.dim
    cdef size_t at
    for i in range(dim):
        product[i] = hessian.base[0] * step[i]
    for i in range(pairs):
        at = <size_t>i * dim
        add_scaled(product, dot(hessian.added + at, step, dim), hessian.added + at, dim)
        add_scaled(product, -dot(hessian.removed + at, step, dim), hessian.removed + at, dim)


cdef inline void remember(const Curvature *hessian, const double *step, const double *change) noexcept nogil:
    cdef int dim = hessian.dim
    if hessian.pairs[0] == hessian.capacity:
        hessian.pairs[0] -= 1
        memmove(hessian.steps, hessian.steps + dim, <size_t>hessian.pairs[0] * dim * sizeof(double))
        memmove(hessian.changes, hessian.changes + dim, <size_t>hessian.pairs[0] * dim * sizeof(double))
    copy(hessian.steps + <size_t>hessian.pairs[0] * dim, step, dim)
    copy(hessian.changes + <size_t>hessian.pairs[0] * dim, change, dim)
    hessian.pairs[0] += 1


cdef inline void rebuild(const Curvature *hessian) noexcept nogil:
    cdef int pair, i, dim = hessian.dim
    cdef size_t at
    cdef double expected, seen, share, change
    for pair in range(hessian.pairs[0]):
        at = <size_t>pair * dim
        bend(hessian.removed + at, hessian, hessian.steps + at, pair)
        expected = dot(hessian.removed + at, hessian.steps + at, dim)
        seen = dot(hessian.changes + at, hessian.steps + at, dim)
        if not (1e-280 < expected < 1e280 and -1e280 < seen < 1e280):
            for i in range(dim):
                hessian.added[at + i] = hessian.removed[at + i] = 0.0
            continue
        share = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
        seen = sqrt(share * seen + (1.0 - share) * expected)
        for i in range(dim):
            change = share * hessian.changes[at + i] + (1.0 - share) * hessian.removed[at + i]
            hessian.added[at + i] = change / seen
            hessian.removed[at + i] /= sqrt(expected)
