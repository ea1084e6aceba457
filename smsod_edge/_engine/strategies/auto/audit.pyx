"""Tests whether the groups are independent where the search has got to.

Grouping looks at one place, and a maximum or a penalty can be dormant there. Groups that the user
gave may be only a good guess. Each trial moves a random half of the groups, the other half, and both.

Before grouping, the same trials on pairs of single variables show whether the score is a root of a sum.
"""
cimport cython
from libc.math cimport INFINITY, fabs

from smsod_edge._core.portable cimport clamp, power
from smsod_edge._core.random cimport Stream, below, bits, stream, uniform
from smsod_edge._core.workspace cimport doubles
from .rounds cimport OPENS_GROUP

cdef double FIRST_REACH = 0.3  # of each range. Later trials look closer, where a penalty may just have woken
cdef double NARROWING = 0.2
cdef double LEAST_COUPLING = 1e-4  # of the two halves' effects: a weaker link does not slow the groups down
cdef double ROUNDING = 1e-6  # of the score, which allows for objectives in 32-bit floats
cdef double SUM_ROUNDING = 1e-14  # of the score
cdef double CLEAR_LINK = 10.0  # deviations of one score, and so five of the sum of four


@cython.final
cdef class Audit:
    def __init__(self, Problem problem):
        self.problem = problem

    cdef void carve(self, Carver *carver) noexcept nogil:
        self.scores = doubles(carver, "audit_scores", AUDIT_EVALS)

    cdef void propose(
        self, double *x, int member, uint64_t key, const int32_t *order, const uint8_t *marks,
        double steps, bint in_pairs
    ) noexcept nogil:
        """x holds the context. No variable moves by more than this many first steps."""
        cdef Stream source = stream(key, member // 3, 0)
        cdef double low, high, span, step, reach = FIRST_REACH * power(NARROWING, member // 3)
        cdef int place, half = 1, moving = 1 + member % 3  # a bit for each half
        cdef int count = self.problem.free_count, first = -1, second = -1
        if in_pairs:
            first = below(&source, count)
            second, reach = (first + 1 + below(&source, count - 1)) % count, FIRST_REACH
        for place in range(count):
            if in_pairs:
                half = (place == first) + 2 * (place == second)
            elif marks[place] & OPENS_GROUP:
                half = 1 + (bits(&source) & 1)
            low, high = self.problem.low[order[place]], self.problem.high[order[place]]
            span = min(high - low, 2.0 * steps * self.problem.first_step(order[place]))
            step = reach * (uniform(&source) - 0.5) * span
            if moving & half:
                x[order[place]] = clamp(x[order[place]] + step, low, high)

    cdef bint groups_interact(self, double context_score, Gauge gauge) noexcept nogil:
        cdef int trial
        cdef double first, second, both
        for trial in range(AUDIT_EVALS // 3):
            first = self.scores[3 * trial] - context_score
            second = self.scores[3 * trial + 1] - context_score
            both = self.scores[3 * trial + 2] - context_score
            if INFINITY > fabs(both - first - second) > (
                LEAST_COUPLING * (fabs(first) + fabs(second)) + ROUNDING * fabs(context_score)
                + CLEAR_LINK * gauge.at(fabs(context_score) + fabs(both))
            ):
                return True
        return False

    cdef int additive_power(self, double context_score) noexcept nogil:
        """Twice the power of the score in which most pairs are independent, as in the square of an RMS."""
        cdef int halves, trial, best = 2, passed, most = 0
        cdef double first, second, both, neither
        cdef int[5] powers = [2, 4, 1, 6, 8]
        for halves in powers:
            passed, neither = 0, raised(context_score, halves)
            for trial in range(AUDIT_EVALS // 3):
                first = raised(self.scores[3 * trial], halves)
                second = raised(self.scores[3 * trial + 1], halves)
                both = raised(self.scores[3 * trial + 2], halves)
                passed += fabs(both - first - second + neither) < SUM_ROUNDING * fabs(first + second)
            if passed > most:
                best, most = halves, passed
        return best
