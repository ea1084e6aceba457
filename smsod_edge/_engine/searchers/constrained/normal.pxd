from libc.stdint cimport int32_t, uint8_t

from smsod_edge._core.workspace cimport Carver
from .curvature cimport Curvature
from .jacobian cimport Jacobian


cdef class NormalEquations:
    cdef const Jacobian *jacobian
    cdef const Curvature *hessian
    cdef int capacity  # of the envelope
    # Set before `factorize`: the matrix is the Hessian + diag(diagonal) + J' diag(row_weights) J.
    cdef const double *row_weights
    cdef double *diagonal
    # The Jacobian by rows, and the order of the variables.
    cdef int32_t *row_starts
    cdef int32_t *column_of
    cdef double *values
    cdef int32_t *order
    cdef int32_t *place_of
    cdef uint8_t *visited
    cdef int longest  # a row with more entries is left out of the factor
    cdef bint whole  # nothing is left out, the Hessian's pairs included
    # Row i of the factor has the columns first[i] to i, from factor[starts[i]].
    cdef int32_t *first
    cdef int32_t *starts
    cdef double *factor
    cdef double *residual
    cdef double *search
    cdef double *product
    cdef double *ordered
    cdef double *by_row

    cdef void carve(
        self, Carver *carver, const Jacobian *jacobian, const Curvature *hessian, int capacity
    ) noexcept nogil
    cdef void arrange(self) noexcept nogil
    cdef void transpose(self) noexcept nogil
    cdef int find_order(self, int seed, int count) noexcept nogil
    cdef bint envelope_fits(self) noexcept nogil
    cdef double *line(self, int i) noexcept nogil
    cdef void factorize(self) noexcept nogil
    cdef void precondition(self, double *solution, const double *vector) noexcept nogil
    cdef void solve(self, double *vector) noexcept nogil
