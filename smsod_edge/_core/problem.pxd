from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t


cdef struct Outcome:
    double value  # +inf stands for NaN and both infinities
    double violation  # 0 for a feasible point
    const double *terms
    const double *constraints  # each at most 0, or equal to 0, when it is met


cdef struct Budget:
    int64_t evals
    int64_t max_evals  # INT64_MAX for no limit
    int64_t iterations
    double seconds
    double max_seconds  # +inf for no limit
    double evals_per_second
    double target  # -inf for none


cdef class Problem:
    cdef readonly object definition  # owns the arrays below
    cdef int n
    cdef const double *low
    cdef const double *high
    cdef const double *x0  # or NULL
    cdef const uint8_t *integer  # or NULL

    # The variables that are not fixed, group after group.
    cdef int free_count
    cdef const int32_t *order
    cdef int group_count  # 0 while the groups are unknown
    cdef const int32_t *group_starts

    # Variable v is read by the terms term_ids[term_starts[v]:term_starts[v + 1]].
    cdef int term_count  # 0 for a plain objective
    cdef const int32_t *term_starts
    cdef const int32_t *term_ids
    cdef const int32_t *colours  # variables of one colour share no term
    cdef bint splits_terms  # not under constraints, whose penalty couples the terms

    cdef int constraint_count
    cdef const uint8_t *equality
    cdef double equality_tolerance  # the engine sets it

    # The first moves from x0, as shares of the ranges: one for all the variables, one each, or NULL.
    cdef const double *steps
    cdef int step_count
    cdef bint drifting

    cdef void first_guess(self, double *x) noexcept nogil
    cdef double first_step(self, int variable) noexcept nogil


cdef inline double pace_stretch(const Budget *budget) noexcept nogil:
    """Seconds over which the pace is measured: long enough to smooth it, and short beside the limit."""
    return 0.02 * budget.max_seconds


cdef inline double evals_left(const Budget *budget) noexcept nogil:
    """What the tighter limit still allows, or +inf."""
    cdef double left = INFINITY
    if budget.max_evals < INT64_MAX:
        left = budget.max_evals - budget.evals
        # An early guess at the pace must not disturb a run that will end by its count.
        if budget.seconds < pace_stretch(budget):
            return left
    if budget.max_seconds < INFINITY and budget.evals_per_second > 0.0:
        left = min(left, max(budget.max_seconds - budget.seconds, 0.0) * budget.evals_per_second)
    return left


cdef inline double roundoff(double score) noexcept nogil:
    """An objective computed in 32-bit floats gives itself away. Small whole numbers are just exact."""
    if <float>score == score and (score * 1024.0 != floor(score * 1024.0) or fabs(score) > 1e4):
        return FLT_EPSILON
    return DBL_EPSILON


cdef inline double ranked(double value) noexcept nogil:
    """NaN and infinite values rank last."""
    return value if -INFINITY < value < INFINITY else INFINITY


cdef inline double feasible_first(const Outcome *outcome) noexcept nogil:
    """One score in which any feasible point beats any other, and less violation beats more."""
    if outcome.violation == 0.0 or outcome.value == INFINITY:
        return outcome.value
    return 1e200 * min(max(outcome.violation, 1e-50), 1e100)
