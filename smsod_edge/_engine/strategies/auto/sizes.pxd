# How much memory the searches of "auto" can use. Measuring leaves the search that is passed unbound.
from libc.stdint cimport int64_t

from smsod_edge._core.problem cimport Problem
from ...searchers.lbfgs cimport history_for
from ...searchers.models.surface cimport FEW_VARIABLES, WIDEST_SURFACE, rows_for
from .arms cimport LOCAL, NEAR, SURFACE
from .group_search cimport GroupSearch
from .portfolio cimport LARGE, shape_of

cdef enum:
    # Bytes.
    LEAST_ARENA = 7664  # every arm can search a few variables in this
    LONG_RUN_ROOM = 200_000  # for the large populations of long runs
    POPULATION_ROOM = 800  # a variable, for L-SHADE and smSoD in all but large groups
    SPARE_FOR_OPTIMA = 4_000_000  # old optima get a part of this, and only where memory is plentiful
    SURFACE_ROOM = 1_600_000  # with terms, for the surfaces of all the groups together
    WIDEST_NOTE = 100  # variables, fixed ones included, of the points that are kept for a surface
    # What a search should have room for.
    LEAST_PAIRS = 4  # of L-BFGS. With these the least CMA-ES fits too, which every arm falls back on
    DECENT_PAIRS = 8
    AMPLE_PAIRS = 60
    AMPLE_MEMBERS = 100


cdef inline int64_t needs(GroupSearch search, int arm, int dim, int population, int term_room) noexcept nogil:
    return search.overhead(dim, term_room) + search.arms.slot_size(arm, dim, population)


cdef inline int64_t ample_search(GroupSearch search, int dim, int widest_covariance) noexcept nogil:
    """One in which no arm is much cramped."""
    cdef int pairs = max(min(12 * dim + 10, AMPLE_PAIRS), history_for(dim))  # tiny groups need less
    cdef int64_t covariance = needs(search, NEAR, min(dim, widest_covariance), AMPLE_MEMBERS, dim)
    cdef int64_t populations = POPULATION_ROOM * dim if shape_of(dim) < LARGE else 0
    return max(needs(search, LOCAL, dim, pairs, dim), covariance) + populations


cdef inline int64_t ample_arena(GroupSearch search, int widest_covariance) noexcept:
    """With terms, all the groups are searched side by side. Any run may turn out to need surfaces."""
    cdef Problem problem = search.problem
    cdef int group, dim = problem.free_count, largest = 0 if problem.group_count else dim
    cdef int64_t size, wanted = 0 if problem.group_count else ample_search(search, dim, widest_covariance)
    for group in range(problem.group_count):
        dim = problem.group_starts[group + 1] - problem.group_starts[group]
        size, largest = ample_search(search, dim, widest_covariance), max(largest, dim)
        wanted = wanted + size if problem.splits_terms else max(wanted, size)
    dim = problem.free_count if problem.free_count <= WIDEST_SURFACE else min(largest, FEW_VARIABLES)
    size = needs(search, SURFACE, dim, rows_for(dim), dim)
    if problem.splits_terms:
        return max(wanted, min(problem.group_count * size, SURFACE_ROOM))
    return max(wanted + LONG_RUN_ROOM, size)


cdef inline int64_t search_size(
    GroupSearch search, int dim, int term_room, int64_t arena_size, bint modelling
) noexcept nogil:
    """A unit's share of the arena. If that is too little to search well, fewer searches open."""
    cdef int64_t share = <int64_t>(<double>arena_size * dim / search.problem.free_count)
    cdef int64_t decent = needs(search, LOCAL, dim, min(dim + LEAST_PAIRS, DECENT_PAIRS), term_room)
    if modelling and dim <= FEW_VARIABLES:
        decent = max(decent, needs(search, SURFACE, dim, rows_for(dim), term_room))
    return min(max(share, decent + 7), arena_size) // 8 * 8


cdef inline int rows_of_notes(Problem problem, int64_t spare) noexcept nogil:
    """They take at most half of the memory that is spare."""
    cdef int n = problem.n, rows = rows_for(min(problem.free_count, WIDEST_SURFACE))
    cdef bint useful = problem.free_count <= WIDEST_SURFACE and problem.constraint_count == 0
    return rows if useful and n <= WIDEST_NOTE and 16 * (n + 5) * rows < spare else 0
