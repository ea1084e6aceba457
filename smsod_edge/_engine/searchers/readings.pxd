# A store of points and their readings, in a fixed number of rows.
from libc.stdint cimport int32_t, int64_t

from smsod_edge._core.vectors cimport copy
from smsod_edge._core.workspace cimport Carver, doubles, ints


cdef struct Readings:
    int dim
    int capacity
    int32_t *size  # rows in use
    double *points
    double *means  # +inf for a point that failed
    double *counts
    double *times  # the evaluation that gave the latest reading
    double *believed  # the value as the last model saw it
    double *spikes  # how far that model found the reading to be off, if far more than noise explains


cdef inline void carve_readings(Readings *readings, Carver *carver, int dim, int capacity) noexcept nogil:
    readings.dim, readings.capacity = dim, capacity
    readings.size = ints(carver, "readings", 1)
    readings.points = doubles(carver, "points", <int64_t>capacity * dim)
    readings.means = doubles(carver, "means", capacity)
    readings.counts = doubles(carver, "counts", capacity)
    readings.times = doubles(carver, "times", capacity)
    readings.believed = doubles(carver, "believed", capacity)
    readings.spikes = doubles(carver, "spikes", capacity)


cdef inline double *point_of(const Readings *readings, int i) noexcept nogil:
    return readings.points + i * readings.dim


cdef inline int row_of(const Readings *readings, const double *x) noexcept nogil:
    """The row that holds this point, or -1."""
    cdef int i, j
    for i in range(readings.size[0]):
        j = 0
        while j < readings.dim and point_of(readings, i)[j] == x[j]:
            j += 1
        if j == readings.dim:
            return i
    return -1


cdef inline void write_row(
    Readings *readings, int i, const double *x, double value, double time
) noexcept nogil:
    copy(point_of(readings, i), x, readings.dim)
    readings.means[i] = readings.believed[i] = value
    readings.counts[i], readings.times[i], readings.spikes[i] = 1.0, time, 0.0
    readings.size[0] = max(readings.size[0], i + 1)


cdef inline void keep_among_best(Readings *readings, const double *x, double value) noexcept nogil:
    """In a full store, the worst reading gives way."""
    cdef int i, place = readings.size[0]
    cdef double worst = value
    for i in range(readings.capacity if place == readings.capacity else 0):
        if readings.means[i] > worst:
            place, worst = i, readings.means[i]
    if place < readings.capacity:
        write_row(readings, place, x, value, 0.0)
