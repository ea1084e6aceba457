from libc.stdint cimport uint8_t

from smsod_edge._core.workspace cimport Carver
from .curvature cimport Curvature
from .jacobian cimport Jacobian
from .normal cimport NormalEquations


cdef struct Hinge:
    # A linear function of the step, whose value `over - under` costs one price above 0 and another below.
    # Its multiplier lies between the two prices, and is `above` the lower and `below` the upper.
    double over, under, above, below, multiplier
    double value, offset, weight
    double d_over, d_under, d_multiplier


cdef class Subproblem:
    cdef const Jacobian *jacobian
    cdef const Curvature *hessian
    cdef const uint8_t *equality
    cdef NormalEquations equations
    cdef int dim, rows
    # Set before `solve`.
    cdef double *slopes
    cdef double *kinks  # what each variable costs for each unit that it moves, either way
    cdef double *low
    cdef double *high
    cdef double *excesses  # of the constraints, at a step of 0
    # What it gives.
    cdef double *step
    cdef double *multipliers
    cdef bint is_elastic  # some constraint could not be met
    # Scratch.
    cdef Hinge *hinges  # the constraints, and then each variable's upper bound, lower bound and kink
    cdef int count
    cdef double *by_row
    cdef double *row_weights
    cdef double *smooth  # the gradient of the quadratic part
    cdef double *direction

    cdef void carve(
        self, Carver *carver, const Jacobian *jacobian, const Curvature *hessian, int envelope
    ) noexcept nogil
    cdef void solve(self, double slope, double length) noexcept nogil
    cdef void open_hinges(self, double slope, double length) noexcept nogil
    cdef double measure(self) noexcept nogil
    cdef void weigh(self, double stiffest) noexcept nogil
    cdef double find_direction(self, double centring) noexcept nogil
    cdef double gap_after(self, double length) noexcept nogil
    cdef void finish(self, double slope) noexcept nogil
