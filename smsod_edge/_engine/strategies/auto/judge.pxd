from libc.stdint cimport int32_t, int64_t, uint64_t

from smsod_edge._core.gauge cimport Gauge
from smsod_edge._core.problem cimport Budget, Problem
from smsod_edge._core.workspace cimport Archive
from ..strategy cimport Verdict
from .tally cimport Tally


cdef struct JudgeState:
    double score  # of the context
    double doubt  # that score's deviation, or +inf if luck may have chosen it
    double believed  # the answer's value
    int64_t regauge_at  # evaluations
    int64_t confirm_at
    int32_t confirming  # this check is to show whether the target is met
    int32_t nudged
    int32_t failures  # in a row, since the last check


cdef class Judge:
    cdef JudgeState state
    cdef Tally tally
    cdef Problem problem
    cdef Gauge gauge
    cdef const Budget *budget
    cdef const double *context
    cdef Verdict *verdict

    cdef void begin(self, const Budget *budget, const double *context, Verdict *verdict) noexcept nogil
    cdef exchange(self, Archive archive)
    cdef void believe(self, double value) noexcept nogil
    cdef bint breaks_ties(self, double value) noexcept nogil
    cdef bint gauge_is_due(self) noexcept nogil
    cdef bint should_confirm(self) noexcept nogil
    cdef void note(self, double value) noexcept nogil
    cdef bint wants_check(self) noexcept nogil
    cdef void open_check(self) noexcept nogil
    cdef int readings_wanted(self) noexcept nogil
    cdef bint count(self, double score) noexcept nogil
    cdef void revise_score(self) noexcept nogil
    cdef bint has_lost_context(self) noexcept nogil
    cdef bint wants_nudge(self) noexcept nogil
    cdef void nudge(self, double *x, uint64_t key) noexcept nogil
    cdef void accept_nudge(self, double score) noexcept nogil
