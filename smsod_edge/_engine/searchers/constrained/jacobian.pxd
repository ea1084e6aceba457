# The constraints' slopes, column by column with the zeros left out. Variables are in shares of their ranges.
from libc.math cimport sqrt
from libc.stdint cimport int32_t

from smsod_edge._core.vectors cimport fill
from smsod_edge._core.workspace cimport Carver, doubles, ints


cdef struct Jacobian:
    int columns
    int rows
    int capacity  # entries
    int32_t *starts
    int32_t *row_of
    double *values
    double *scales  # 1 / each row's length


cdef inline void carve_jacobian(
    Jacobian *jacobian, Carver *carver, int columns, int rows, int capacity
) noexcept nogil:
    jacobian.columns, jacobian.rows, jacobian.capacity = columns, rows, capacity
    jacobian.starts = ints(carver, "column_starts", columns + 1)
    jacobian.row_of = ints(carver, "entry_rows", capacity)
    jacobian.values = doubles(carver, "entries", capacity)
    jacobian.scales = doubles(carver, "row_scales", rows)


cdef inline void multiply(double *product, const Jacobian *jacobian, const double *step) noexcept nogil:
    cdef int column, k
    fill(product, 0.0, jacobian.rows)
    for column in range(jacobian.columns):
        for k in range(jacobian.starts[column], jacobian.starts[column + 1]):
            product[jacobian.row_of[k]] += jacobian.values[k] * step[column]


cdef inline double column_dot(const Jacobian *jacobian, int column, const double *weights) noexcept nogil:
    cdef int k
    cdef double total = 0.0
    for k in range(jacobian.starts[column], jacobian.starts[column + 1]):
        total += jacobian.values[k] * weights[jacobian.row_of[k]]
    return total


cdef inline void measure_rows(const Jacobian *jacobian) noexcept nogil:
    """A row with no slope gets a scale of 0, since no step can help it."""
    cdef int k
    fill(jacobian.scales, 0.0, jacobian.rows)
    for k in range(jacobian.starts[jacobian.columns]):
        jacobian.scales[jacobian.row_of[k]] += jacobian.values[k] * jacobian.values[k]
    for k in range(jacobian.rows):
        jacobian.scales[k] = 1.0 / sqrt(jacobian.scales[k]) if 1e-200 < jacobian.scales[k] < 1e200 else 0.0
