from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint8_t, uint64_t

from smsod_edge._core.gauge cimport Gauge
from smsod_edge._core.problem cimport Problem, ranked
from smsod_edge._core.workspace cimport Carver

cdef enum:
    AUDIT_EVALS = 9  # three trials of three


cdef class Audit:
    cdef Problem problem
    cdef double *scores

    cdef void carve(self, Carver *carver) noexcept nogil
    cdef void propose(
        self, double *x, int member, uint64_t key, const int32_t *order, const uint8_t *marks,
        double steps, bint in_pairs
    ) noexcept nogil
    cdef bint groups_interact(self, double context_score, Gauge gauge) noexcept nogil
    cdef int additive_power(self, double context_score) noexcept nogil


cdef inline double raised(double score, int halves) noexcept nogil:
    """To the power `halves` / 2, where 0 stands for the first power."""
    if halves == 0 or halves == 2:
        return score
    if halves == 1:
        return ranked(sqrt(score))
    return ranked(score * score * (1.0 if halves == 4 else score if halves == 6 else score * score))
