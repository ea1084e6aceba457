"""A checked `Definition` as compiled code sees it, and a call of a compiled objective."""
from libc.stdint cimport uintptr_t

from smsod_edge._core.buffer cimport address
from smsod_edge._core.capsule cimport ObjectiveFunction, TermsFunction

# The length of a first trial step, as a share of the ranges.
cdef double NEAR_STEP = 0.066  # from a start that the user chose: few such trials upset a plant
cdef double OPEN_STEP = 0.2  # from the middle of the bounds, which promises nothing


cdef void *optional(object array) except? NULL:
    return NULL if array is None else address(array)


cdef class Problem:
    def __init__(self, definition):
        self.definition = definition
        self.n = len(definition.low)
        self.low = <double *>address(definition.low)
        self.high = <double *>address(definition.high)
        self.x0 = <double *>optional(definition.x0)
        self.integer = <uint8_t *>optional(definition.integer)
        self.free_count = len(definition.order)
        self.order = <int32_t *>address(definition.order)
        self.group_starts = <int32_t *>optional(definition.group_starts)
        if self.group_starts != NULL:
            self.group_count = len(definition.group_starts) - 1
        self.term_count = definition.term_count
        self.term_starts = <int32_t *>optional(definition.term_starts)
        self.term_ids = <int32_t *>optional(definition.term_ids)
        self.colours = <int32_t *>optional(definition.colours)
        self.equality = <uint8_t *>optional(definition.equality)
        if self.equality != NULL:
            self.constraint_count = len(definition.equality)
        self.splits_terms = self.term_count > 0 and self.constraint_count == 0
        self.steps = <double *>optional(definition.steps)
        if self.steps != NULL:
            self.step_count = len(definition.steps)
        self.drifting = definition.drifting

    cdef void first_guess(self, double *x) noexcept nogil:
        """The user's x0, or else the middle of the bounds."""
        cdef int i
        for i in range(self.n):
            x[i] = self.x0[i] if self.x0 != NULL else self.low[i] + 0.5 * (self.high[i] - self.low[i])

    cdef double first_step(self, int variable) noexcept nogil:
        """In the variable's own units."""
        cdef double share = NEAR_STEP if self.x0 != NULL else OPEN_STEP
        if self.steps != NULL:
            share = self.steps[variable if self.step_count > 1 else 0]
        return share * (self.high[variable] - self.low[variable])


def evaluate_compiled(uintptr_t function, uintptr_t data, x, terms):
    """One call without the GIL. Fills `terms` if that is an array, and otherwise returns the value."""
    cdef int n = len(x)
    cdef double *point = <double *>address(x)
    cdef double *out = NULL if terms is None else <double *>address(terms)
    cdef double value = 0.0
    with nogil:
        if out == NULL:
            value = (<ObjectiveFunction>function)(n, point, <void *>data)
        else:
            (<TermsFunction>function)(n, point, out, <void *>data)
    return value if terms is None else terms
