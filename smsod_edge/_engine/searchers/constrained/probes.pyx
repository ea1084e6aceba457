"""Finite differences of the objective and of every constraint, from the same evaluations.

Probing each variable alone shows which constraints read it. With Terms, later probes then move many variables
at once, so long as no two share a term or a curved constraint (Curtis, Powell and Reid). A linear one's
slopes are kept, so even a budget over all the variables costs nothing more.
"""
cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from smsod_edge._core.portable cimport clamp
from smsod_edge._core.vectors cimport copy
from smsod_edge._core.workspace cimport doubles, flags, take
from .jacobian cimport carve_jacobian

cdef enum:
    UNCOLOURED = 255  # and so the most colours


@cython.final
cdef class Probes:
    def __init__(self, Problem problem):
        self.problem = problem

    cdef void carve(
        self, Carver *carver, const SearchBox *box, const Sample *base, int dim, int entries
    ) noexcept nogil:
        cdef int rows = self.problem.constraint_count
        self.box, self.base = box, base
        self.state = <ProbesState *>take(carver, sizeof(ProbesState))
        carve_jacobian(&self.jacobian, carver, dim, rows, entries)
        self.gradient = doubles(carver, "gradient", dim)
        self.kinks = doubles(carver, "kinks", dim)
        self.first_side = doubles(carver, "first_side", rows)
        self.curved = flags(carver, "curved", rows)
        self.colour_of = flags(carver, "colours", dim)
        self.taken = flags(carver, NULL, rows + self.problem.term_count)
        self.unexplained = doubles(carver, NULL, rows)

    cdef void begin(self) noexcept nogil:
        self.state.has_pattern = self.state.overflowed = False
        self.jacobian.starts[0] = 0
        memset(self.curved, False, self.jacobian.rows)

    cdef int plan(self, double spacing, int sides) noexcept nogil:
        """Returns the number of evaluations."""
        self.state.spacing, self.state.sides = spacing, sides
        self.state.colours = self.colour()
        self.state.has_pattern = True
        return sides * (self.state.colours or self.jacobian.columns)

    cdef int next_cost(self) noexcept nogil:
        """Of another pass like the last, now that the pattern is known."""
        return self.state.sides * (self.colour() or self.jacobian.columns)

    cdef int colour(self) noexcept nogil:
        """Greedily, a colour at a time. Returns 0 if that would save less than half of the evaluations."""
        cdef int i, colour, left = self.jacobian.columns
        if not (self.state.has_pattern and self.problem.term_count):
            return 0
        memset(self.colour_of, UNCOLOURED, left)
        memset(self.taken, UNCOLOURED, self.jacobian.rows + self.problem.term_count)
        for colour in range(min(UNCOLOURED, self.jacobian.columns // 2)):
            for i in range(self.jacobian.columns):
                if self.colour_of[i] == UNCOLOURED and self.claims(i, colour, False):
                    self.claims(i, colour, True)
                    self.colour_of[i] = colour
                    left -= 1
            if left == 0:
                return colour + 1
        return 0

    cdef bint claims(self, int i, int colour, bint takes) noexcept nogil:
        """Whether all that reads a variable is still free in this colour."""
        cdef int k, place, variable = self.box.index[i]
        for k in range(self.jacobian.starts[i], self.jacobian.starts[i + 1]):
            place = self.jacobian.row_of[k]
            if self.curved[place] and takes:
                self.taken[place] = colour
            elif self.taken[place] == colour:
                return False
        for k in range(self.problem.term_starts[variable], self.problem.term_starts[variable + 1]):
            place = self.jacobian.rows + self.problem.term_ids[k]
            if takes:
                self.taken[place] = colour
            elif self.taken[place] == colour:
                return False
        return True

    cdef double offset(self, int i, int side) noexcept nogil:
        """Up first, unless a bound is in the way. The second side is as far down as there is room for."""
        cdef double x = self.base.x[i], low = self.box.low[i], high = self.box.high[i]
        cdef double step = max(self.state.spacing * (high - low), 64.0 * DBL_EPSILON * fabs(x))
        if (x + step > high and x - low > high - x) != side:
            step = -step
        return clamp(x + step, low, high) - x

    cdef void propose(self, int member, double *x) noexcept nogil:
        cdef int i, which = member // self.state.sides, side = member % self.state.sides
        copy(x, self.base.x, self.jacobian.columns)
        cdef int colours = self.state.colours
        for i in range(0 if colours else which, self.jacobian.columns if colours else which + 1):
            if not colours or self.colour_of[i] == which:
                x[i] = clamp(x[i] + self.offset(i, side), self.box.low[i], self.box.high[i])

    cdef void accept(self, int member, double value) noexcept nogil:
        cdef int i, which = member // self.state.sides, side = member % self.state.sides
        cdef int colours = self.state.colours
        for i in range(0 if colours else which, self.jacobian.columns if colours else which + 1):
            if not colours or self.colour_of[i] == which:
                self.difference(i, side, value)
        if side == 0:
            copy(self.first_side, self.box.constraints, self.jacobian.rows)
        if side == self.state.sides - 1 and self.state.colours:
            self.update_columns(which)
        elif side == self.state.sides - 1:
            self.find_column(which)

    cdef void difference(self, int i, int side, double value) noexcept nogil:
        cdef int k, variable = self.box.index[i]
        cdef const int32_t *starts = self.problem.term_starts
        cdef double rise = value - self.base.value[0], offset = self.offset(i, side)
        if self.problem.term_count:
            rise = 0.0
            for k in self.problem.term_ids[starts[variable]:starts[variable + 1]]:
                rise += self.box.terms[k] - self.base.terms[k]
        cdef double slope = rise * (self.box.high[i] - self.box.low[i]) / offset
        cdef bint usable = fabs(slope) < 1e150 and fabs(offset) > 1e-3 * fabs(self.offset(i, 0))
        if side == 0:
            self.gradient[i], self.kinks[i] = slope if usable else 0.0, 0.0
        elif usable:
            self.kinks[i] = max(0.5 * (slope - self.gradient[i]) * (1.0 if offset > 0.0 else -1.0), 0.0)
            self.gradient[i] = 0.5 * (slope + self.gradient[i])

    cdef inline double row_slope(self, int i, int row) noexcept nogil:
        cdef double other = self.box.constraints[row] if self.state.sides == 2 else self.base.constraints[row]
        cdef double span = self.offset(i, 0) - (self.offset(i, 1) if self.state.sides == 2 else 0.0)
        cdef double slope = (self.first_side[row] - other) * (self.box.high[i] - self.box.low[i]) / span
        return slope if fabs(slope) < 1e150 else 0.0

    cdef void find_column(self, int i) noexcept nogil:
        cdef Jacobian *jacobian = &self.jacobian
        cdef int row, k = jacobian.starts[i]
        for row in range(jacobian.rows):
            if self.first_side[row] == self.base.constraints[row] == self.box.constraints[row]:
                continue
            if k == jacobian.capacity:
                self.state.overflowed = True
                break
            jacobian.row_of[k], jacobian.values[k] = row, self.row_slope(i, row)
            k += 1
        jacobian.starts[i + 1] = k

    cdef void update_columns(self, int colour) noexcept nogil:
        """A curved row that moved, though none of these variables was thought to read it, has new readers."""
        cdef Jacobian *jacobian = &self.jacobian
        cdef int i, k, row
        for row in range(jacobian.rows):
            self.unexplained[row] = self.first_side[row] - self.base.constraints[row]
        for i in range(jacobian.columns):
            for k in range(jacobian.starts[i], jacobian.starts[i + 1] if self.colour_of[i] == colour else 0):
                row = jacobian.row_of[k]
                self.unexplained[row] = 0.0
                if self.curved[row]:
                    jacobian.values[k] = self.row_slope(i, row)
        for row in range(jacobian.rows):
            if 0.0 < fabs(self.unexplained[row]) < INFINITY:
                self.state.has_pattern = False
