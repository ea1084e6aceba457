"""The interface of every strategy: see the .pxd file."""


cdef class Strategy:
    """By itself the class serves a problem whose variables are all fixed."""

    def groups(self):
        """The groups given or found, as (variables, where each group starts), or None."""
        definition = self.problem.definition
        return None if definition.group_starts is None else (definition.order, definition.group_starts)

    cdef void plan(self, int64_t room) noexcept:
        pass

    cdef void carve(self, Carver *carver) noexcept nogil:
        pass

    cdef void begin(self) noexcept nogil:
        pass

    cdef bint ready(self) noexcept nogil:
        return self.budget.evals == 0

    cdef bint finished(self) noexcept nogil:
        return self.budget.evals > 0

    cdef void propose(self, double *x) noexcept nogil:
        self.problem.first_guess(x)

    cdef void accept(self, const double *x, const Outcome *outcome) noexcept nogil:
        pass

    cdef void hear(self, const double *x, const Outcome *outcome) noexcept nogil:
        pass

    cdef void displaced(self, double share) noexcept nogil:
        pass

    cdef double noise(self, double value) noexcept nogil:
        return 0.0

    cdef double *favourite(self) noexcept nogil:
        return NULL

    cdef void changed(self, const double *best) noexcept nogil:
        pass

    cdef exchange(self, Archive archive):
        pass
