from libc.stdint cimport int32_t, uint8_t

from .grouper cimport Grouper


cdef struct RecursiveState:
    double base_score
    double roundoff  # of one score, relative to its size
    double jitter  # between repeated scores of one point
    # The span being bisected starts here; `ends` holds where it and those around it end.
    double left_effect
    double left_size
    int32_t left
    int32_t depth
    int32_t phase
    # Positions in `order`: the newest members of the group being grown, and the variables in none.
    int32_t frontier
    int32_t rest


cdef class Recursive(Grouper):
    cdef RecursiveState *state
    cdef double *base
    cdef double *moved
    cdef uint8_t *joins
    cdef double *scores
    cdef int32_t *ends
    cdef double *effects
    cdef double *sizes

    cdef int end_of_kin(self, int variable) noexcept nogil
    cdef void join(self, int variable) noexcept nogil
    cdef int resume(self) noexcept nogil
    cdef int calibrate(self) noexcept nogil
    cdef int bisect(self) noexcept nogil
    cdef int grow_group(self) noexcept nogil
    cdef void take_in_joiners(self) noexcept nogil
    cdef int end(self, int verdict) noexcept nogil
