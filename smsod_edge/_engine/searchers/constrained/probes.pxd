from libc.stdint cimport int32_t, uint8_t

from smsod_edge._core.problem cimport Problem
from smsod_edge._core.workspace cimport Carver
from ..searcher cimport SearchBox
from .jacobian cimport Jacobian


cdef struct Sample:  # a point with all that was read there
    double *x
    double *value
    double *constraints
    double *terms


cdef struct ProbesState:
    double spacing  # as a share of each range
    int32_t sides
    int32_t colours  # 0 while each variable is probed alone
    int32_t has_pattern  # the Jacobian's entries are known to be all that are not zero
    int32_t overflowed  # there was no room for them


cdef class Probes:
    cdef Problem problem
    cdef const SearchBox *box
    cdef const Sample *base
    cdef ProbesState *state
    cdef Jacobian jacobian
    cdef double *gradient
    cdef double *kinks  # half of the gap between the slopes on the two sides
    cdef double *first_side  # the constraints there
    cdef uint8_t *curved  # rows that have proved not to be linear
    cdef uint8_t *colour_of
    cdef uint8_t *taken
    cdef double *unexplained

    cdef void carve(
        self, Carver *carver, const SearchBox *box, const Sample *base, int dim, int entries
    ) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef int plan(self, double spacing, int sides) noexcept nogil
    cdef int next_cost(self) noexcept nogil
    cdef int colour(self) noexcept nogil
    cdef bint claims(self, int i, int colour, bint takes) noexcept nogil
    cdef double offset(self, int i, int side) noexcept nogil
    cdef void propose(self, int member, double *x) noexcept nogil
    cdef void accept(self, int member, double value) noexcept nogil
    cdef void difference(self, int i, int side, double value) noexcept nogil
    cdef double row_slope(self, int i, int row) noexcept nogil
    cdef void find_column(self, int i) noexcept nogil
    cdef void update_columns(self, int colour) noexcept nogil
