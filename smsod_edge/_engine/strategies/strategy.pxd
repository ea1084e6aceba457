# A strategy decides who gets the next evaluation. Outcomes arrive in the order of the proposals,
# and `propose` is called only while `ready`, which it always is when no outcome is owed.
from libc.stdint cimport int32_t, int64_t, uint64_t

from smsod_edge._core.problem cimport Budget, Outcome, Problem
from smsod_edge._core.workspace cimport Archive, Carver


cdef struct Edit:
    # The variables order[first:end] are all in which two points can differ. With `order` NULL, any can.
    const int32_t *order
    int first
    int end


cdef struct Verdict:
    # A strategy's own answer. The engine takes the point if it is no worse, or if the strategy judges.
    const double *point  # NULL once the engine has seen it
    double value
    bint judges  # readings are noisy, so none becomes the answer by being the lowest
    bint unsure  # the answer may meet the target by luck, so the run goes on


cdef class Strategy:
    cdef Problem problem
    cdef Budget *budget
    cdef uint64_t key
    # This buffer still holds what was last proposed into it, so a strategy may edit it instead of filling
    # it. One that does so sets `edit` at every proposal.
    cdef const double *reused
    cdef Edit edit
    cdef Verdict verdict

    # Adapts to `room` bytes if it can, and otherwise to the least that it could work in.
    cdef void plan(self, int64_t room) noexcept
    cdef void carve(self, Carver *carver) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef bint ready(self) noexcept nogil
    cdef bint finished(self) noexcept nogil
    cdef void propose(self, double *x) noexcept nogil
    cdef void accept(self, const double *x, const Outcome *outcome) noexcept nogil
    # The outcome of a point that the strategy did not propose.
    cdef void hear(self, const double *x, const Outcome *outcome) noexcept nogil
    # An outcome is on its way for a point that is this share of a range from the one proposed.
    cdef void displaced(self, double share) noexcept nogil
    # The deviation between readings of one point, as far as it is known.
    cdef double noise(self, double value) noexcept nogil
    # For a strategy that takes turns with another: the point that it has got to, or is to begin from.
    cdef double *favourite(self) noexcept nogil
    # The objective has changed. Outcomes still owed will never arrive.
    cdef void changed(self, const double *best) noexcept nogil
    # Saves or restores whatever the named arrays of `carve` do not hold.
    cdef exchange(self, Archive archive)


cdef inline Edit joined(Edit a, Edit b) noexcept nogil:
    if a.order == NULL or b.order == NULL:
        return Edit(NULL, 0, 0)
    return Edit(b.order, min(a.first, b.first), max(a.end, b.end))


cdef inline bint is_small(int edited, int n) noexcept nogil:
    """Whether copying that many variables one by one is quicker than copying them all."""
    return edited < n // 16  # a scattered copy costs about as much as that many in a run
