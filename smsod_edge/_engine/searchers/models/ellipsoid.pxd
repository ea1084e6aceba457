# The region that a model is sampled in: the points centre + Σ z[j] axes[j] with |z| = 1.
from libc.math cimport sqrt

from smsod_edge._core.vectors cimport add_scaled, copy, dot, fill
from smsod_edge._core.workspace cimport Carver, doubles


cdef struct Ellipsoid:
    int dim
    double *centre
    double *axes  # one a row
    double *whitener  # row j gives z[j] from a point's offset
    double *spare


cdef inline void carve_ellipsoid(Ellipsoid *region, Carver *carver, int dim) noexcept nogil:
    region.dim = dim
    region.centre = doubles(carver, "centre", dim)
    region.axes = doubles(carver, "axes", dim * dim)
    region.whitener = doubles(carver, "whitener", dim * dim)
    region.spare = doubles(carver, NULL, dim * dim)


cdef inline void place(const Ellipsoid *region, double *x, const double *z) noexcept nogil:
    cdef int j
    fill(region.spare, 0.0, region.dim)
    for j in range(region.dim):
        add_scaled(region.spare, z[j], region.axes + j * region.dim, region.dim)
    for j in range(region.dim):
        x[j] = region.centre[j] + region.spare[j]


cdef inline void turn_rows(const Ellipsoid *region, double *rows, const double *rotation) noexcept nogil:
    cdef int i, j, dim = region.dim
    fill(region.spare, 0.0, dim * dim)
    for i in range(dim):
        for j in range(dim):
            add_scaled(region.spare + i * dim, rotation[i * dim + j], rows + j * dim, dim)
    copy(rows, region.spare, dim * dim)


cdef inline void turn(const Ellipsoid *region, const double *rotation) noexcept nogil:
    """The same region, along the directions that are the rows of `rotation`."""
    turn_rows(region, region.axes, rotation)
    turn_rows(region, region.whitener, rotation)


cdef inline void stretch_axis(const Ellipsoid *region, int axis, double factor) noexcept nogil:
    cdef int i
    for i in range(axis * region.dim, (axis + 1) * region.dim):
        region.axes[i] *= factor
        region.whitener[i] /= factor


cdef inline void stretch_rows(
    const Ellipsoid *region, double *rows, const double *direction, double factor
) noexcept nogil:
    cdef int j, dim = region.dim
    cdef double scale = (factor - 1.0) / dot(direction, direction, dim)
    fill(region.spare, 0.0, dim)
    for j in range(dim):
        add_scaled(region.spare, direction[j], rows + j * dim, dim)
    for j in range(dim):
        add_scaled(rows + j * dim, scale * direction[j], region.spare, dim)


cdef inline void stretch_along(const Ellipsoid *region, const double *z, double factor) noexcept nogil:
    stretch_rows(region, region.axes, z, factor)
    stretch_rows(region, region.whitener, z, 1.0 / factor)


cdef inline double extent(const Ellipsoid *region, int variable) noexcept nogil:
    """How far the region reaches in one variable."""
    cdef int j
    cdef double total = 0.0
    for j in range(region.dim):
        total += region.axes[j * region.dim + variable] * region.axes[j * region.dim + variable]
    return sqrt(total)


cdef inline double length_of_axis(
    const Ellipsoid *region, int axis, const double *low, const double *high
) noexcept nogil:
    """In shares of the variables' ranges."""
    cdef int i
    cdef double share, total = 1e-300
    for i in range(region.dim):
        share = region.axes[axis * region.dim + i] / (high[i] - low[i])
        total += share * share
    return sqrt(total)


cdef inline void stretch_variable(const Ellipsoid *region, int variable, double factor) noexcept nogil:
    cdef int j
    for j in range(region.dim):
        region.axes[j * region.dim + variable] *= factor
        region.whitener[j * region.dim + variable] /= factor
