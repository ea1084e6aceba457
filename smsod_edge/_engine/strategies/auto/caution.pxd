# How far from the context a search may go while trials cost something. It widens as visits succeed.
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint64_t

from smsod_edge._core.portable cimport clamp, power
from smsod_edge._core.problem cimport Problem
from smsod_edge._core.random cimport Stream, stream, uniform

cdef enum:
    FULL_REACH = 16  # first steps, which span any range at the usual step
    PARDONED = 2  # failures in a visit, however short
    TRIALS_A_FAILURE = 8  # a visit that fails more often than this has gone too far
    MOST_RETREATS = 20
    SCOUTING_EVALS = 10  # a variable, and twice that beside
    DEAREST = 10  # times the start's cost: a dearer trial counts as this much


cdef struct Caution:
    # In first steps, or +inf for no limit.
    double local_reach
    double global_reach
    double start_score
    double overspent  # in this visit, beside what staying at the start would have cost
    int32_t tried
    int32_t failed
    int32_t retreats  # of the global reach


cdef inline bint is_careful(const Caution *caution) noexcept nogil:
    return caution.global_reach < INFINITY


cdef inline void take_care(Caution *caution) noexcept nogil:
    if not is_careful(caution):
        caution.local_reach = caution.global_reach = 1.0


cdef inline void draw_at_random(
    const Caution *caution, Problem problem, double *x, uint64_t key, int attempt
) noexcept nogil:
    """Anywhere within the bounds, except that a careful search leaves x by a third more at each attempt."""
    cdef Stream source = stream(key, attempt + 1, 0)
    cdef double low, high, steps = caution.global_reach * power(1.3, min(attempt - 1, 200))
    cdef int i
    for i in range(problem.n):
        low, high = problem.low[i], problem.high[i]
        if is_careful(caution):
            low = max(low, x[i] - steps * problem.first_step(i))
            high = min(high, x[i] + steps * problem.first_step(i))
        x[i] = min(low + uniform(&source) * (high - low), high)


cdef inline void note_trial(Caution *caution, double score) noexcept nogil:
    caution.tried += caution.tried < 1 << 30
    caution.failed += score == INFINITY and caution.tried < 1 << 30
    caution.overspent += min(score - caution.start_score, DEAREST * fabs(caution.start_score))


cdef inline bint went_too_far(const Caution *caution, bint counts_cost) noexcept nogil:
    if counts_cost and caution.overspent > DEAREST * fabs(caution.start_score):
        return True
    return caution.failed > PARDONED + caution.tried // TRIALS_A_FAILURE


cdef inline double scouting_length(const Caution *caution, int dim) noexcept nogil:
    """A visit within a reach is short, so that the reach soon widens, and longer once it has met a limit."""
    return SCOUTING_EVALS * (dim + 2.0) * (1 << caution.retreats)


cdef inline void close_visit(Caution *caution, bint local, bint counts_cost) noexcept nogil:
    """The reach doubles until it meets a limit. It then falls well back, and returns only by degrees."""
    cdef double factor = 2.0 if local or caution.retreats == 0 else 1.15
    if went_too_far(caution, counts_cost):
        factor = 0.4
    if is_careful(caution) and local:
        caution.local_reach = clamp(factor * caution.local_reach, 1.0, 1e6)
    elif is_careful(caution):
        caution.retreats = min(caution.retreats + (factor < 1.0), MOST_RETREATS)
        caution.global_reach = clamp(factor * caution.global_reach, 1e-6, 1e6)
    caution.tried = caution.failed = 0
    caution.overspent = 0.0
