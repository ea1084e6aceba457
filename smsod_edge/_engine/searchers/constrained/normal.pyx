"""Solves the linear equations of an interior-point step, in work that follows the constraints' structure.

Variables are put in reverse Cuthill-McKee order, so that chains and blocks give a narrow Cholesky factor
(George and Liu, chapter 4). Whatever would fill it, such as a budget over all the variables or the Hessian's
pairs, is left to conjugate gradients, which the factor preconditions.
"""
cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from smsod_edge._core.vectors cimport add_scaled, copy, dot, fill
from smsod_edge._core.workspace cimport doubles, flags, ints
from .curvature cimport bend
from .jacobian cimport column_dot, multiply

cdef enum:
    ALWAYS_WHOLE = 60  # variables: so few are quicker to factorize whole than to iterate on
    MOST_ITERATIONS = 100

cdef double TOLERANCE = 1e-9  # of the first residual, since the weights span about as many orders
cdef double NEGLIGIBLE = 1e-6  # of the Hessian: a lighter row is left to the iterations


@cython.final
cdef class NormalEquations:
    cdef void carve(
        self, Carver *carver, const Jacobian *jacobian, const Curvature *hessian, int capacity
    ) noexcept nogil:
        cdef int dim = jacobian.columns
        self.jacobian, self.hessian, self.capacity = jacobian, hessian, capacity
        self.diagonal = doubles(carver, NULL, dim)
        self.row_starts = ints(carver, NULL, jacobian.rows + 2)
        self.column_of = ints(carver, NULL, jacobian.capacity)
        self.values = doubles(carver, NULL, jacobian.capacity)
        self.order = ints(carver, NULL, dim)
        self.place_of = ints(carver, NULL, dim)
        self.visited = flags(carver, NULL, jacobian.rows)
        self.first = ints(carver, NULL, dim)
        self.starts = ints(carver, NULL, dim + 1)
        self.factor = doubles(carver, NULL, capacity)
        self.residual = doubles(carver, NULL, dim)
        self.search = doubles(carver, NULL, dim)
        self.product = doubles(carver, NULL, dim)
        self.ordered = doubles(carver, NULL, dim)
        self.by_row = doubles(carver, NULL, jacobian.rows)

    cdef void arrange(self) noexcept nogil:
        """Leaves out ever shorter rows until the factor fits, as a diagonal one always does."""
        cdef int i, count, dim = self.jacobian.columns, long_rows = 0
        for i in range(dim):
            self.order[i] = self.place_of[i] = i
        self.transpose()
        for i in range(self.jacobian.rows):
            long_rows += self.row_starts[i + 1] - self.row_starts[i] > ALWAYS_WHOLE
        self.whole = dim <= ALWAYS_WHOLE and 2 * self.capacity >= dim * (dim + 1)
        self.longest = dim if long_rows > MOST_ITERATIONS // 5 else ALWAYS_WHOLE
        while not self.whole:
            memset(self.visited, False, self.jacobian.rows)
            memset(self.place_of, -1, dim * sizeof(int32_t))
            count = 0
            for i in range(dim):
                count = self.find_order(i, count) if self.place_of[i] < 0 else count
            for i in range(dim):
                self.place_of[i] = dim - 1 - self.place_of[i]
                self.order[self.place_of[i]] = i
            if self.envelope_fits():
                self.transpose()
                return
            self.longest //= 2
        self.envelope_fits()

    cdef void transpose(self) noexcept nogil:
        """Each row gets its entries by the variables' places, in rising order."""
        cdef const Jacobian *jacobian = self.jacobian
        cdef int32_t *ends = self.row_starts + 1
        cdef int i, k, row
        memset(self.row_starts, 0, (jacobian.rows + 2) * sizeof(int32_t))
        for k in range(jacobian.starts[jacobian.columns]):
            ends[jacobian.row_of[k] + 1] += 1
        for row in range(jacobian.rows):
            ends[row + 1] += ends[row]
        for i in range(jacobian.columns):
            for k in range(jacobian.starts[self.order[i]], jacobian.starts[self.order[i] + 1]):
                row = jacobian.row_of[k]
                self.column_of[ends[row]], self.values[ends[row]] = i, jacobian.values[k]
                ends[row] += 1

    cdef int find_order(self, int seed, int count) noexcept nogil:
        """Breadth first from a variable, through the rows kept. Returns how many now have a place."""
        cdef int head = count, row, column, k, j
        self.order[count], self.place_of[seed] = seed, count
        count += 1
        while head < count:
            column = self.order[head]
            for k in range(self.jacobian.starts[column], self.jacobian.starts[column + 1]):
                row = self.jacobian.row_of[k]
                if self.visited[row] or self.row_starts[row + 1] - self.row_starts[row] > self.longest:
                    continue
                self.visited[row] = True
                for j in range(self.row_starts[row], self.row_starts[row + 1]):
                    column = self.column_of[j]
                    if self.place_of[column] < 0:
                        self.order[count], self.place_of[column] = column, count
                        count += 1
            head += 1
        return count

    cdef bint envelope_fits(self) noexcept nogil:
        cdef int i, k, row, least, dim = self.jacobian.columns
        cdef int64_t size = 0
        for i in range(dim):
            self.first[i] = 0 if self.whole else i
        for row in range(self.jacobian.rows):
            if self.row_starts[row + 1] - self.row_starts[row] <= self.longest:
                least = dim
                for k in range(self.row_starts[row], self.row_starts[row + 1]):
                    least = min(least, self.place_of[self.column_of[k]])
                for k in range(self.row_starts[row], self.row_starts[row + 1]):
                    i = self.place_of[self.column_of[k]]
                    self.first[i] = min(self.first[i], least)
        self.starts[0] = 0
        for i in range(dim):
            size += i + 1 - self.first[i]
            if size > self.capacity:
                return False
            self.starts[i + 1] = <int32_t>size
        return True

    cdef inline double *line(self, int i) noexcept nogil:
        """Row i of the factor, from its first column."""
        return self.factor + self.starts[i]

    cdef void factorize(self) noexcept nogil:
        cdef const Curvature *hessian = self.hessian
        cdef int i, j, k, row, begin, end, first, shared, dim = self.jacobian.columns
        cdef double weight, scale
        cdef bint is_light
        cdef double *line
        fill(self.factor, 0.0, self.starts[dim])
        for row in range(self.jacobian.rows):
            begin, end, scale = self.row_starts[row], self.row_starts[row + 1], self.jacobian.scales[row]
            is_light = self.row_weights[row] < NEGLIGIBLE * hessian.base[0] * scale * scale
            if end - begin > self.longest or (is_light and not self.whole):
                continue
            for k in range(begin, end):
                i, weight = self.column_of[k], self.row_weights[row] * self.values[k]
                line, first = self.line(i), self.first[i]
                if i - self.column_of[begin] == k - begin:  # no gaps
                    add_scaled(line + (i - first - (k - begin)), weight, self.values + begin, k + 1 - begin)
                    continue
                for j in range(begin, k + 1):
                    line[self.column_of[j] - first] += weight * self.values[j]
        for i in range(dim):
            line, first = self.line(i), self.first[i]
            line[i - first] += hessian.base[0] + self.diagonal[self.order[i]]
            for k in range(hessian.pairs[0] if self.whole else 0):
                add_scaled(line, hessian.added[k * dim + i], hessian.added + k * dim, i + 1)
                add_scaled(line, -hessian.removed[k * dim + i], hessian.removed + k * dim, i + 1)
            for j in range(first, i):
                shared = max(first, self.first[j])
                weight = dot(line + (shared - first), self.line(j) + (shared - self.first[j]), j - shared)
                line[j - first] = (line[j - first] - weight) / self.line(j)[j - self.first[j]]
            # A pivot that rounding has eaten is put back at the size of that rounding.
            weight = line[i - first]
            line[i - first] = sqrt(max(weight - dot(line, line, i - first), 1e-15 * weight, 1e-300))

    cdef void precondition(self, double *solution, const double *vector) noexcept nogil:
        cdef int i, first, dim = self.jacobian.columns
        cdef double *x = self.ordered
        for i in range(dim):
            first = self.first[i]
            x[i] = (vector[self.order[i]] - dot(self.line(i), x + first, i - first)) / self.line(i)[i - first]
        for i in range(dim - 1, -1, -1):
            first = self.first[i]
            x[i] /= self.line(i)[i - first]
            add_scaled(x + first, -x[i], self.line(i), i - first)
            solution[self.order[i]] = x[i]

    cdef void solve(self, double *vector) noexcept nogil:
        """In place."""
        cdef int i, _, dim = self.jacobian.columns
        copy(self.residual, vector, dim)
        self.precondition(vector if self.whole else self.search, self.residual)
        if self.whole:
            return
        cdef double length, last_size, size = dot(self.search, self.residual, dim)
        cdef double first_length = dot(self.residual, self.residual, dim)
        fill(vector, 0.0, dim)
        for _ in range(MOST_ITERATIONS):
            bend(self.product, self.hessian, self.search, self.hessian.pairs[0])
            multiply(self.by_row, self.jacobian, self.search)
            for i in range(self.jacobian.rows):
                self.by_row[i] *= self.row_weights[i]
            for i in range(dim):
                self.product[i] += self.diagonal[i] * self.search[i]
                self.product[i] += column_dot(self.jacobian, i, self.by_row)
            length = size / dot(self.search, self.product, dim)
            if not 0.0 < length < 1e300:
                return
            add_scaled(vector, length, self.search, dim)
            add_scaled(self.residual, -length, self.product, dim)
            if dot(self.residual, self.residual, dim) < TOLERANCE * TOLERANCE * first_length:
                return
            self.precondition(self.product, self.residual)
            last_size, size = size, dot(self.product, self.residual, dim)
            for i in range(dim):
                self.search[i] = self.product[i] + size / last_size * self.search[i]
